//! Input from a pipe or a redirected file.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use super::input::Input;
use crate::diagnostic::Kind;
use crate::host::Console;
use crate::session::{MAX_FILE_BYTES, Session, Severity};
use crate::syntax::decode;
use crate::syntax::tokens::{TokenKind, Tokens};

const NAME: &str = "<stdin>";

/// How long to wait for a line that might continue an input. A program that sends one line and then waits
/// for the answer must get it.
const PATIENCE: Duration = Duration::from_millis(20);
/// How long to wait for more before a run that ends early counts as whole.
const LAST_CALL: Duration = Duration::from_millis(200);

/// A line, and whether more has arrived behind it already; or the place and cause of a failure.
type Line = Result<(String, bool), (usize, String)>;

/// Returns whether all of the input was run.
pub fn read(session: &mut Session, console: &Console) -> bool {
    let (sender, lines) = sync_channel(1024);
    if let Err(error) = std::thread::Builder::new().spawn(move || send_lines(&sender)) {
        return refuse(console, (1, error.to_string()));
    }
    let mut input = Input::new(NAME);
    let mut next = None;
    while let Some(line) = next.take().or_else(|| lines.recv().ok()) {
        let (line, has_more) = match line {
            Ok(line) => line,
            Err(cause) => return refuse(console, cause),
        };
        next = if has_more { lines.recv().ok() } else { lines.recv_timeout(PATIENCE).ok() };
        let ahead = next.as_ref().and_then(|next| Some(next.as_ref().ok()?.0.as_str()));
        if input.push(&line, ahead, session.is_proving()) {
            input.run(session, console);
        }
        // The input may be endless, so it is not run to its end when nobody reads the answers. Its writer may be
        // waiting for the exit, so only what arrives promptly counts as passed over.
        if session.has_quit() || console.is_closed() {
            let mut rest = next.into_iter().chain(std::iter::from_fn(|| lines.recv_timeout(LAST_CALL).ok()));
            let skipped = rest.position(|line| line.ok().is_none_or(|(line, _)| is_code(&line)));
            if let Some(skipped) = skipped.filter(|_| session.has_quit()) {
                console.warn_of_quit((NAME, input.lines_read() + skipped + 1));
            }
            return skipped.is_none();
        }
    }
    input.run(session, console);
    true
}

fn is_code(line: &str) -> bool {
    Tokens::new(line).any(|token| token.kind != TokenKind::Comment)
}

fn refuse(console: &Console, (line, cause): (usize, String)) -> bool {
    console.complain(Severity::Error, Kind::Io, (NAME, line), format!("cannot read standard input: {cause}"));
    false
}

/// Stops at the end of the input, after an error, or when the session no longer listens.
fn send_lines(sender: &SyncSender<Line>) -> Option<()> {
    let mut stdin = BufReader::with_capacity(1 << 20, io::stdin().lock());
    let mut sent = 0;
    loop {
        let mut bytes = Vec::new();
        let mut rest = stdin.by_ref().take(MAX_FILE_BYTES);
        let mut read = rest.read_until(b'\n', &mut bytes);
        // UTF-16 cannot be cut at the byte of a line feed.
        if bytes.contains(&0) {
            read = rest.read_to_end(&mut bytes);
        }
        let text = match read {
            Ok(_) if bytes.is_empty() => return None,
            Ok(_) if rest.limit() == 0 => Err((1, "it is too large".to_owned())),
            Ok(_) => decode(&bytes),
            Err(error) => Err((1, error.to_string())),
        };
        match text {
            Ok(text) => {
                let mut lines = text.lines().peekable();
                while let Some(line) = lines.next() {
                    let has_more = lines.peek().is_some() || stdin.buffer().contains(&b'\n');
                    sender.send(Ok((line.to_owned(), has_more))).ok()?;
                    sent += 1;
                }
            }
            Err((line, cause)) => {
                let cause = cause.replace(&format!("line {line} "), &format!("line {} ", sent + line));
                return sender.send(Err((sent + line, cause))).ok();
            }
        }
    }
}
