//! The prompt: on a terminal with line editing, or read from a pipe as if typed.

mod completion;
mod editor;
mod highlight;
mod history;
mod input;
mod pipe;

use std::io::IsTerminal;

use crate::host::Console;
use crate::session::{Interrupt, Session};

pub enum Ending {
    /// A person has seen each error and chosen to leave, so the exit status is 0.
    Conversation,
    /// `is_whole` is false if some of the input was never run.
    Script { is_whole: bool },
}

/// On a terminal, makes Ctrl-C stop the work in hand and not the program.
pub fn catch_interrupts(interrupt: Interrupt) {
    if std::io::stdin().is_terminal() {
        // Without a handler Ctrl-C ends the program, which is all that can be done.
        let _ = ctrlc::set_handler(move || interrupt.set());
    }
}

pub fn run(session: &mut Session, console: &Console) -> Ending {
    // The first input is parsed, to see whether it is whole, before the session has run anything.
    session.start_limits();
    if std::io::stdin().is_terminal() && editor::converse(session, console).is_ok() {
        return Ending::Conversation;
    }
    Ending::Script { is_whole: pipe::read(session, console) }
}
