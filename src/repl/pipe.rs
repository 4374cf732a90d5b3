//! Input from a pipe or a redirected file.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use super::input::Input;
use crate::diagnostic::{Diagnostic, Kind};
use crate::driver::modules::MAX_FILE_BYTES;
use crate::driver::session::Session;
use crate::syntax::decode;
use crate::syntax::tree::Span;

const NAME: &str = "<stdin>";

/// How long to wait for a line that might continue an input. A program that sends one line and then waits
/// for the answer must get it.
const PATIENCE: Duration = Duration::from_millis(20);

/// A line, and whether more has arrived behind it already; or the place and cause of a failure.
type Line = Result<(String, bool), (usize, String)>;

pub fn read(session: &mut Session) {
    let (sender, lines) = sync_channel(1024);
    if let Err(error) = std::thread::Builder::new().spawn(move || send_lines(&sender)) {
        return refuse(session, (1, error.to_string()));
    }
    let mut input = Input::new(NAME);
    let mut next = None;
    while !session.is_finished()
        && let Some(line) = next.take().or_else(|| lines.recv().ok())
    {
        let (line, has_more) = match line {
            Ok(line) => line,
            Err(cause) => return refuse(session, cause),
        };
        next = if has_more { lines.recv().ok() } else { lines.recv_timeout(PATIENCE).ok() };
        let ahead = next.as_ref().and_then(|next| Some(next.as_ref().ok()?.0.as_str()));
        if input.push(&line, ahead, session.frame.state.proof.is_some()) {
            input.run(session);
        }
    }
    input.run(session);
}

fn refuse(session: &mut Session, (line, cause): (usize, String)) {
    let error = Diagnostic::new(Kind::Io, Span::default(), format!("cannot read standard input: {cause}"));
    session.output.unreadable(NAME, line, &error);
    session.errors.push(*error);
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
