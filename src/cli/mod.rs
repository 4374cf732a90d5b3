//! The command line.

mod parallel;

use std::io::{IsTerminal, Write};
use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::process::ExitCode;
use std::rc::Rc;
use std::time::Duration;

use clap::{ColorChoice, CommandFactory, FromArgMatches, Parser, ValueHint};
use clap_complete::Shell;

use crate::host::memory::{self, Allowance};
use crate::host::{Console, Disk, color_from_environment};
use crate::repl::{self, Ending};
use crate::session::settings::seconds;
use crate::session::{Options, Phase, Session, Verdict};

const EXAMPLES: &str = "\
Examples:
  calf-repl                                start the REPL; there, :help lists the commands
  calf-repl scripts/tour.calf              run the tour, which is built in
  calf-repl queue.calf                     check a file and run its commands
  calf-repl sort.calf -e ':infer isort'    check a file, then infer a bound
  calf-repl -e 'charge 2; ret (1 + 1)'     evaluate a term and show its cost
  calf-repl -i queue.calf --phase abs      explore a file as its clients see it

Exit status: 0 if everything checked, 1 if anything did not, 2 for a wrong call or an unreadable file.";

/// A proof assistant for the cost of programs
#[derive(Parser)]
#[command(name = "calf-repl", version, after_help = EXAMPLES)]
struct Arguments {
    /// Files to check, running their commands
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,
    /// Start the REPL after the files and inputs
    #[arg(short, long)]
    interactive: bool,
    /// Run an item, a command or a term after the files; may be repeated
    #[arg(short, long, value_name = "INPUT", allow_hyphen_values = true)]
    eval: Vec<String>,
    /// Look for imports in this folder too; may be repeated
    #[arg(short = 'I', long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    include: Vec<PathBuf>,
    /// Start in this phase: abs, notabs, beh or none
    #[arg(long, value_name = "P", default_value = "none")]
    phase: Phase,
    /// Print one JSON object a line, and nothing else
    #[arg(long)]
    json: bool,
    /// Print -> and -o, not their Unicode forms
    #[arg(long)]
    ascii: bool,
    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,
    /// Give up on any one item or command after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Serve an editor, by the Language Server Protocol on standard input and output
    #[arg(long, conflicts_with_all = ["files", "interactive", "eval", "json"])]
    lsp: bool,
    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    completions: Option<Shell>,
}

/// Runs `calf-repl` on this process's arguments and standard streams.
pub fn run() -> ExitCode {
    // clap would take `CLICOLOR_FORCE=0` to force colour.
    let color = match color_from_environment() {
        Some(true) => ColorChoice::Always,
        None if std::io::stdout().is_terminal() => ColorChoice::Auto,
        _ => ColorChoice::Never,
    };
    let matches = Arguments::command().color(color).get_matches();
    let arguments = &Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if let Some(shell) = arguments.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Arguments::command(), "calf-repl", &mut script);
        let written = std::io::stdout().write_all(&script);
        return ExitCode::from(
            2 * u8::from(written.is_err_and(|error| error.kind() != std::io::ErrorKind::BrokenPipe)),
        );
    }
    // The session reports a panic as an error of the item that caused it.
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
    memory::explain_refusals();
    let allowance = Allowance::of_this_process();
    let finished = memory::on_large_stack(allowance.stack_bytes, |stack_bytes| {
        work(arguments, Allowance { stack_bytes, ..allowance })
    });
    let problem = match finished {
        Some(Ok(status)) => return status,
        Some(Err(_)) => "internal error; run again with RUST_BACKTRACE=1 to see where",
        None => "there is not enough memory to start",
    };
    let _ = writeln!(std::io::stderr(), "error: {problem}");
    ExitCode::from(2)
}

impl Arguments {
    fn options(&self, allowance: Allowance) -> Options {
        let defaults = Options::default();
        Options {
            phase: self.phase,
            include: self.include.clone(),
            timeout: self.timeout.or(defaults.timeout),
            ascii: self.ascii,
            stack_bytes: allowance.stack_bytes,
            memory_bytes: allowance.memory_bytes,
            ..defaults
        }
    }

    fn prompts(&self) -> bool {
        self.interactive || (self.files.is_empty() && self.eval.is_empty())
    }
}

fn work(arguments: &Arguments, allowance: Allowance) -> ExitCode {
    if arguments.lsp {
        return crate::lsp::serve(arguments.options(allowance));
    }
    let color = Some(arguments.color == ColorChoice::Always).filter(|_| arguments.color != ColorChoice::Auto);
    let console = Rc::new(Console::new(arguments.json, color));
    let options = Options { layout: console.layout(), ..arguments.options(allowance) };
    if arguments.prompts() {
        repl::catch_interrupts(options.interrupt.clone());
    }
    // An input or the prompt needs the files' definitions, and those cannot leave the thread that checked them.
    let apart = if arguments.prompts() || !arguments.eval.is_empty() { &[] } else { &arguments.files[..] };
    let progress = console.while_busy(|| parallel::check(apart, &options, allowance, &console));
    // Freeing everything that was checked would only delay the exit.
    let mut session = ManuallyDrop::new(Session::new(Rc::new(Disk), options));
    let (listener, mut repeats) = (console.clone(), 0..progress.events_shown);
    session.listen(move |event| {
        if repeats.next().is_none() {
            listener.show(&event);
        }
    });
    let mut verdict = console.while_busy(|| run_arguments(arguments, progress.files_done, &mut session, &console));
    if arguments.prompts() && !session.has_quit() {
        match repl::run(&mut session, &console) {
            Ending::Conversation => return ExitCode::SUCCESS,
            Ending::Script { is_whole: true } => {}
            Ending::Script { is_whole: false } => verdict = Verdict::Failed,
        }
    }
    session.finish();
    ExitCode::from(match verdict.max(progress.verdict).max(session.verdict()) {
        _ if console.is_broken() => 2,
        Verdict::Checked => 0,
        Verdict::Failed => 1,
        Verdict::Unreadable => 2,
    })
}

/// Runs the files that are left and then the inputs, even if nobody reads the output, since the exit status speaks
/// for all of them. The verdict is on what the session never saw.
fn run_arguments(arguments: &Arguments, files_done: usize, session: &mut Session, console: &Console) -> Verdict {
    const NAME: &str = "<argument>";
    for path in &arguments.files[files_done..] {
        session.check_file(path);
        if session.was_interrupted() {
            return Verdict::Failed;
        }
    }
    for (input, line) in arguments.eval.iter().zip(1..) {
        session.input_from(NAME, line, input);
        if session.has_quit() && line < arguments.eval.len() {
            console.warn_of_quit((NAME, line + 1));
            return Verdict::Failed;
        }
    }
    Verdict::Checked
}
