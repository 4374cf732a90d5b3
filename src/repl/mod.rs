//! The prompt: on a terminal with line editing, or read from a pipe as if typed.

mod completion;
mod editor;
mod highlight;
mod input;
mod pipe;

use std::io::IsTerminal;
use std::sync::atomic::Ordering;

use crate::driver::session::Session;
use crate::kernel::limits::INTERRUPT;

#[derive(PartialEq, Eq)]
pub enum Ending {
    /// A person has seen each error and chosen to leave, so the exit status is 0.
    Conversation,
    Script,
}

/// On a terminal, makes Ctrl-C stop the work in hand and not the program.
pub fn catch_interrupts() {
    if std::io::stdin().is_terminal() {
        // Without a handler Ctrl-C ends the program, which is all that can be done.
        let _ = ctrlc::set_handler(|| INTERRUPT.store(true, Ordering::Relaxed));
    }
}

pub fn run(session: &mut Session) -> Ending {
    if std::io::stdin().is_terminal() && editor::converse(session).is_ok() {
        return Ending::Conversation;
    }
    pipe::read(session);
    Ending::Script
}
