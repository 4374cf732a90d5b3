//! The conversation on a terminal.

use std::borrow::Cow;
use std::path::PathBuf;

use colored::Colorize;
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::history::FileHistory;
use rustyline::{
    Cmd, ColorMode, CompletionType, ConditionalEventHandler, Config, Context, Editor, Event, EventContext,
    EventHandler, KeyEvent, RepeatCount,
};

use super::completion::complete;
use super::highlight::highlight;
use super::input::Input;
use crate::driver::engine::Scope;
use crate::driver::session::{Session, Voice};
use crate::driver::settings::Phase;

const HISTORY_ENTRIES: usize = 5000;

struct Helper {
    scope: Scope,
}

impl rustyline::Helper for Helper {}

impl rustyline::validate::Validator for Helper {}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        Ok(complete(&self.scope, &line[..cursor]))
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        highlight(line).into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

/// Where there is nothing to complete, Tab indents. That also keeps the tabs of a paste, on a terminal that
/// does not mark pastes.
struct Indent;

impl ConditionalEventHandler for Indent {
    fn handle(&self, _: &Event, _: RepeatCount, _: bool, context: &EventContext) -> Option<Cmd> {
        let before = &context.line()[..context.pos()];
        let in_word = before.ends_with(|c: char| c.is_alphanumeric() || "_'.".contains(c));
        let in_symbol = before.rsplit(char::is_whitespace).next().is_some_and(|word| word.contains('\\'));
        (!in_word && !in_symbol && !before.trim_start().starts_with(':')).then(|| Cmd::Insert(1, "  ".to_owned()))
    }
}

fn history_file() -> Option<PathBuf> {
    let folder = directories::ProjectDirs::from("", "", "calf-repl")?.data_dir().to_owned();
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

/// The prompt without and with colour.
fn prompt(session: &Session, continued: bool) -> (String, String) {
    let phase = session.phase();
    let mut text = session.frame.state.proof.as_ref().map_or("calf", |_| "prove").to_owned();
    if phase != Phase::None {
        text += &format!("[{}]", phase.name());
    }
    text = if continued { format!("{:>1$}> ", "...", text.len()) } else { text + "> " };
    let styled = match phase {
        Phase::None => text.green(),
        Phase::Abs => text.blue(),
        Phase::NotAbs => text.red(),
        Phase::Beh => text.magenta(),
    };
    (text.clone(), styled.bold().to_string())
}

/// Fails only if the terminal cannot be used at all.
pub fn converse(session: &mut Session) -> rustyline::Result<()> {
    let colors = colored::control::SHOULD_COLORIZE.should_colorize();
    let config = Config::builder()
        .max_history_size(HISTORY_ENTRIES)?
        .completion_type(CompletionType::List)
        .color_mode(if colors { ColorMode::Forced } else { ColorMode::Disabled });
    let mut editor: Editor<Helper, FileHistory> = Editor::with_config(config.build())?;
    editor.bind_sequence(KeyEvent::from('\t'), EventHandler::Conditional(Box::new(Indent)));
    // History is a convenience: a missing, damaged or read-only file is no reason to bother anyone.
    let history = history_file();
    let _ = history.as_ref().map(|file| editor.load_history(file));
    session.frame.voice = Voice::Conversation;
    if !session.output.json {
        let version = env!("CARGO_PKG_VERSION");
        session
            .output
            .line(&format!("calf-repl {version}. Type :help for help, or :load scripts/tour.calf for a tour."));
    }
    let mut input = Input::new("<prompt>");
    while !session.is_finished() {
        editor.set_helper(Some(Helper { scope: session.scope().clone() }));
        let typed = if session.output.json {
            editor.readline("")
        } else {
            editor.readline(&prompt(session, !input.is_empty()))
        };
        let typed = match typed {
            Ok(typed) => typed.replace("\r\n", "\n").replace('\r', "\n"),
            Err(ReadlineError::Interrupted) => {
                input.discard();
                continue;
            }
            Err(ReadlineError::Eof) if !input.is_empty() => {
                input.run(session);
                continue;
            }
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                session.output.aside("error: the terminal sent bytes that are not UTF-8, so the line is dropped");
                continue;
            }
            Err(_) => break,
        };
        let mut lines = typed.split('\n').peekable();
        while let Some(line) = lines.next() {
            // What is pasted or recalled from the history is whole, so its clauses need no blank line.
            let closes = typed.contains('\n') && lines.peek().is_none();
            let proving = session.frame.state.proof.is_some();
            if input.push(line, lines.peek().copied(), proving) || (closes && input.parses()) {
                // Saved before it runs, so that it survives a kill.
                let _ = editor.add_history_entry(input.text());
                let _ = history.as_ref().map(|file| editor.append_history(file));
                input.run(session);
                if session.was_interrupted() {
                    break;
                }
            }
        }
    }
    Ok(())
}
