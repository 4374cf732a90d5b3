//! The command line.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{ColorChoice, CommandFactory, Parser, ValueHint};
use clap_complete::Shell;

use super::modules::{Location, Modules, Unreadable};
use super::output::Output;
use super::session::{Session, Voice};
use super::settings::{Phase, Settings, seconds};
use crate::repl;
use crate::syntax::tree::Span;

/// Deep recursion in the user's programs is recursion here. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 1 << 31;
const LEAST_STACK_BYTES: usize = 16 << 20;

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
    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    completions: Option<Shell>,
}

/// Runs `calf-repl` on this process's arguments and standard streams.
pub fn run() -> ExitCode {
    let arguments = &Arguments::parse();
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
    // Where address space is capped, a smaller stack only lowers the limit on recursion.
    let sizes = std::iter::successors(Some(STACK_BYTES.min(share_of_address_space())), |bytes| Some(bytes / 2));
    let finished = sizes.take_while(|&bytes| bytes >= LEAST_STACK_BYTES).find_map(|bytes| {
        std::thread::scope(|scope| {
            let worker =
                std::thread::Builder::new().stack_size(bytes).spawn_scoped(scope, move || work(arguments, bytes));
            worker.ok().map(|worker| worker.join())
        })
    });
    let problem = match finished {
        Some(Ok(status)) => return ExitCode::from(status),
        Some(Err(_)) => "internal error; run again with RUST_BACKTRACE=1 to see where",
        None => "there is not enough memory to start",
    };
    let _ = writeln!(std::io::stderr(), "error: {problem}");
    ExitCode::from(2)
}

/// How many bytes the stack, and likewise the heap, may take under a cap on address space. The rest is for
/// what the heap overshoots by before the limit is noticed: a failed allocation cannot be survived.
fn share_of_address_space() -> usize {
    #[cfg(unix)]
    {
        let mut cap = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the call only writes to `cap`.
        if unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut cap) } == 0 {
            return usize::try_from(cap.rlim_cur).unwrap_or(usize::MAX) / 3;
        }
    }
    usize::MAX
}

fn work(arguments: &Arguments, stack_bytes: usize) -> u8 {
    let color = match arguments.color {
        ColorChoice::Auto => None,
        choice => Some(choice == ColorChoice::Always),
    };
    let memory_mib = Settings::DEFAULT.memory_mib.min(share_of_address_space() >> 20);
    let settings = Settings {
        memory_mib,
        timeout: arguments.timeout.or(Settings::DEFAULT.timeout),
        ascii: arguments.ascii,
        ..Settings::DEFAULT
    };
    let (output, modules) = (Output::new(arguments.json, color), Modules::new(arguments.include.clone()));
    // Freeing everything that was checked would only delay the exit.
    let session = Box::leak(Box::new(Session::new(output, modules, settings, arguments.phase, stack_bytes)));
    let prompts = arguments.interactive || (arguments.files.is_empty() && arguments.eval.is_empty());
    if prompts {
        repl::catch_interrupts();
    }
    let mut readable = true;
    for path in &arguments.files {
        readable &= session.is_finished() || check_file(session, path);
    }
    for (index, input) in arguments.eval.iter().enumerate() {
        session.input("<argument>", input.clone(), index + 1);
    }
    if prompts && !session.is_finished() && repl::run(session) == repl::Ending::Conversation {
        return 0;
    }
    session.finish();
    if !readable || session.output.broken { 2 } else { u8::from(!session.errors.is_empty()) }
}

/// Whatever checks is kept for `-e` and the prompt. Returns whether the file could be read.
fn check_file(session: &mut Session, path: &std::path::Path) -> bool {
    let location = Location::named(path.to_owned(), &path.to_string_lossy());
    session.last_loaded = Some(location.clone());
    match session.read(&location, Span::default()) {
        Ok(source) => {
            let (file, _) = session.check(&location, &source, session.first_phase, Voice::Replies);
            session.adopt(&location, file);
            true
        }
        Err(Unreadable { line, error }) => {
            session.output.unreadable(&location.to_string(), line, &error);
            false
        }
    }
}
