//! The language server: `calf-repl --lsp`. It keeps a [`Document`](crate::Document) for each open file.

mod actions;
mod completion;
mod diagnostics;
mod hints;
mod hover;
mod inbox;
mod navigation;
mod outline;
mod publisher;
mod rename;
mod requests;
mod server;
mod text;
mod tokens;
mod transport;
mod uris;
mod workspace;

use std::process::ExitCode;
use std::sync::Arc;

use crate::session::{Layout, Options};
use inbox::Inbox;
use server::Server;

/// The width of a hover.
const COLUMNS: usize = 80;

/// Serves one client on standard input and output. The checks run on the calling thread.
pub fn serve(options: Options) -> ExitCode {
    let options = Options { layout: Layout::Text { columns: Some(COLUMNS), elided: true }, ..options };
    let inbox = Arc::new(Inbox::new(options.interrupt.clone()));
    let filled = Arc::clone(&inbox);
    match std::thread::Builder::new().spawn(move || filled.fill()) {
        Ok(_) => Server::new(inbox, options).run(),
        Err(error) => {
            eprintln!("error: cannot start the language server: {error}");
            ExitCode::FAILURE
        }
    }
}
