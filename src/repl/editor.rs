//! The conversation on a terminal.

use std::borrow::Cow;

use anstyle::AnsiColor;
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
use super::history::HistoryFile;
use super::input::Input;
use crate::host::Console;
use crate::render::Look;
use crate::session::{Phase, Session};

const HISTORY_ENTRIES: usize = 5000;

struct Helper {
    names: Vec<String>,
    look: Look,
}

impl rustyline::Helper for Helper {}

impl rustyline::validate::Validator for Helper {}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        Ok(complete(&self.names, &line[..cursor]))
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        highlight(line, self.look).into()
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

/// The prompt without and with colour.
fn prompt(session: &Session, look: Look, continued: bool) -> (String, String) {
    let phase = session.phase();
    let mut text = if session.is_proving() { "prove" } else { "calf" }.to_owned();
    if phase != Phase::None {
        text += &format!("[{}]", phase.name());
    }
    text = if continued { format!("{:>1$}> ", "...", text.len()) } else { text + "> " };
    let color = match phase {
        Phase::None => AnsiColor::Green,
        Phase::Abs => AnsiColor::Blue,
        Phase::NotAbs => AnsiColor::Red,
        Phase::Beh => AnsiColor::Magenta,
    };
    (text.clone(), look.paint(color.on_default().bold(), &text))
}

/// Fails only if the terminal cannot be used at all.
pub fn converse(session: &mut Session, console: &Console) -> rustyline::Result<()> {
    let look = console.look();
    let config = Config::builder()
        .max_history_size(HISTORY_ENTRIES)?
        .completion_type(CompletionType::List)
        .color_mode(if look.color { ColorMode::Forced } else { ColorMode::Disabled });
    let mut editor: Editor<Helper, FileHistory> = Editor::with_config(config.build())?;
    editor.bind_sequence(KeyEvent::from('\t'), EventHandler::Conditional(Box::new(Indent)));
    let mut history = HistoryFile::load(editor.history_mut());
    console.is_conversation.set(true);
    if !console.json {
        let version = env!("CARGO_PKG_VERSION");
        console.line(&format!("calf-repl {version}. Type :help for help, or :load scripts/tour.calf for a tour."));
    }
    let mut input = Input::new("<prompt>");
    while !session.has_quit() && !console.is_closed() {
        editor.set_helper(Some(Helper { names: session.names(), look }));
        let typed =
            if console.json { editor.readline("") } else { editor.readline(&prompt(session, look, !input.is_empty())) };
        let typed = match typed {
            Ok(typed) => typed.replace("\r\n", "\n").replace('\r', "\n"),
            Err(ReadlineError::Interrupted) => {
                input.discard();
                continue;
            }
            Err(ReadlineError::Eof) if !input.is_empty() => {
                input.run(session, console);
                continue;
            }
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                console.aside("error: the terminal sent bytes that are not UTF-8, so the line is dropped");
                continue;
            }
            Err(_) => break,
        };
        let mut lines = typed.split('\n').peekable();
        while let Some(line) = lines.next() {
            // What is pasted or recalled from the history is whole, so its clauses need no blank line.
            let closes = typed.contains('\n') && lines.peek().is_none();
            let proving = session.is_proving();
            if input.push(line, lines.peek().copied(), proving) || (closes && input.parses()) {
                // Saved before it runs, so that it survives a kill.
                let _ = editor.add_history_entry(input.text());
                history.save(editor.history_mut(), console);
                input.run(session, console);
                if session.was_interrupted() || session.has_quit() {
                    break;
                }
            }
        }
    }
    Ok(())
}
