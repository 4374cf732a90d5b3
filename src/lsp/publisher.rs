//! Sends diagnostics. While a long check runs, a thread of its own sends what is known so far, so that no result waits
//! for a slow item after it. Only the complete list carries the version of the text.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use lsp_types::notification::PublishDiagnostics;
use lsp_types::{Diagnostic, PublishDiagnosticsParams, Uri};

use super::text::Moves;
use super::transport;

/// A check that ends this soon sends nothing but its complete list.
const HEAD_START: Duration = Duration::from_millis(10);
/// Between two lists, unless the second is the edited item's or the complete one.
const PAUSE: Duration = Duration::from_millis(100);
const STACK_BYTES: usize = 256 << 10;

/// A diagnostic, and the offset at which its entry starts.
type Anchored = (usize, Diagnostic);

/// What is known of one document's diagnostics, and what the client has been told.
pub struct Board {
    uri: Uri,
    version: i32,
    /// Of the entries that the check in hand has finished.
    fresh: Vec<Anchored>,
    /// Of the other entries, from an earlier check.
    earlier: VecDeque<Anchored>,
    /// Where the code of the latest edit ends, until a check has come that far.
    edited: Option<usize>,
    /// The last list that was sent for this text, and whether it was complete.
    sent: Option<(Vec<Diagnostic>, bool)>,
}

impl Board {
    pub fn new(uri: Uri, version: i32) -> Board {
        let sent = Some((Vec::new(), false));
        Board { uri, version, fresh: Vec::new(), earlier: VecDeque::new(), edited: None, sent }
    }

    /// Moves each diagnostic along with its text, and drops one whose text is gone.
    pub fn follow(&mut self, version: i32, moves: &Moves) {
        let uri = &self.uri;
        self.earlier.retain_mut(|(anchor, diagnostic)| {
            let related = diagnostic.related_information.iter_mut().flatten().map(|it| &mut it.location);
            for location in related.filter(|location| location.uri == *uri) {
                location.range = moves.range(location.range).unwrap_or(location.range);
            }
            *anchor = moves.offset(*anchor);
            moves.range(diagnostic.range).map(|range| diagnostic.range = range).is_some()
        });
        (self.version, self.edited, self.sent) = (version, moves.end_of_code(), None);
    }

    /// Makes this the complete list.
    pub fn replace(&mut self, diagnostic: Diagnostic) {
        self.earlier = VecDeque::from([(0, diagnostic)]);
        self.send(true);
    }

    fn send(&mut self, is_complete: bool) {
        let list: Vec<_> = self.fresh.iter().chain(&self.earlier).map(|(_, diagnostic)| diagnostic.clone()).collect();
        if self.sent.as_ref().is_none_or(|(sent, was_complete)| *sent != list || is_complete && !was_complete) {
            self.sent = Some((list.clone(), is_complete));
            let params = PublishDiagnosticsParams::new(self.uri.clone(), list, is_complete.then_some(self.version));
            transport::notify::<PublishDiagnostics>(params);
        }
    }
}

/// A check that is running.
struct Check {
    board: Board,
    started: Instant,
    last_sent: Option<Instant>,
    /// When to send what is known, if there is news.
    due: Option<Instant>,
}

#[derive(Default)]
pub struct Publisher {
    check: Mutex<Option<Check>>,
    news: Condvar,
}

impl Publisher {
    /// If there is no room for a thread, only complete lists are sent.
    pub fn start() -> Arc<Publisher> {
        let publisher = Arc::new(Publisher::default());
        let shared = Arc::clone(&publisher);
        let _ = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || shared.send_when_due());
        publisher
    }

    fn check(&self) -> MutexGuard<'_, Option<Check>> {
        self.check.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn send_when_due(&self) {
        let mut running = self.check();
        loop {
            let now = Instant::now();
            running = match running.as_mut().and_then(|check| Some((check.due?, check))) {
                None => self.news.wait(running).unwrap_or_else(PoisonError::into_inner),
                Some((due, _)) if now < due => {
                    self.news.wait_timeout(running, due - now).unwrap_or_else(PoisonError::into_inner).0
                }
                Some((_, check)) => {
                    check.board.send(false);
                    (check.due, check.last_sent) = (None, Some(Instant::now()));
                    running
                }
            };
        }
    }

    /// Runs a check, which calls [`Publisher::pass`] on its way. `is_complete` says whether it came to the end.
    pub fn during<T>(&self, board: &mut Board, check: impl FnOnce() -> T, is_complete: impl Fn(&T) -> bool) -> T {
        let lent = std::mem::replace(board, Board::new(board.uri.clone(), board.version));
        *self.check() = Some(Check { board: lent, started: Instant::now(), last_sent: None, due: None });
        let outcome = check();
        let Some(finished) = self.check().take() else { return outcome };
        *board = finished.board;
        if is_complete(&outcome) {
            board.earlier.clear();
            board.send(true);
        }
        board.earlier = board.fresh.drain(..).chain(board.earlier.drain(..)).collect();
        outcome
    }

    /// Puts the diagnostics of a finished entry in the place of all earlier ones up to its end.
    pub fn pass(&self, entry: &std::ops::Range<usize>, diagnostics: Vec<Diagnostic>) {
        let mut running = self.check();
        let Some(Check { board, started, last_sent, due }) = running.as_mut() else { return };
        let outdated = board.earlier.iter().take_while(|(anchor, _)| *anchor < entry.end).count();
        let is_news = !board.earlier.iter().take(outdated).map(|(_, diagnostic)| diagnostic).eq(&diagnostics);
        board.earlier.drain(..outdated);
        board.fresh.extend(diagnostics.into_iter().map(|diagnostic| (entry.start, diagnostic)));
        let is_edited = board.edited.take_if(|edited| *edited <= entry.end).is_some();
        if is_edited || is_news && due.is_none() {
            *due = Some(last_sent.filter(|_| !is_edited).map_or(*started + HEAD_START, |sent| sent + PAUSE));
            self.news.notify_one();
        }
    }
}
