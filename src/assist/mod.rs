//! What an editor shows of a [`Document`], in no editor's protocol. The language server and the playground are both
//! built on it. Offsets count the bytes of [`Document::text`], and an [`Alignment`] carries them to an editor's.

mod alignment;
mod bounds;
mod clauses;
mod completion;
mod cursor;
mod findings;
mod split;

use std::ops::Range;

pub use alignment::Alignment;
pub use bounds::{Costed, bound, bound_detail, bound_label, costed, state_bound};
pub use completion::{Candidate, Completions, Origin, complete};
pub use cursor::{Focus, Hover, View, focus, hover};
pub(crate) use findings::findings_of;
pub use findings::{Finding, answer, findings};
pub use split::split;

use crate::session::{Answer, Document, Event, Phase, Severity};

/// A change to the document that the user may choose.
#[derive(Clone, Debug)]
pub struct Edit {
    /// What it does, for a menu.
    pub title: String,
    /// What it replaces.
    pub range: Range<usize>,
    /// What it puts there.
    pub replacement: String,
}

pub(crate) fn has_error(events: &[Event]) -> bool {
    events.iter().any(|event| matches!(event, Event::Problem(problem) if problem.severity == Severity::Error))
}

/// Runs a command that the user has not asked for, and so will not wait long for.
fn ask_briefly(document: &Document, offset: usize, phase: Option<Phase>, command: &str) -> Vec<Event> {
    const SHARE_OF_TIMEOUT: f64 = 0.05;
    let seconds = document.timeout().map_or(3.0, |timeout| timeout.as_secs_f64() * SHARE_OF_TIMEOUT);
    document.ask(offset, phase, &format!(":set timeout {seconds}\n{command}"))
}

fn answer_to(document: &Document, offset: usize, command: &str) -> Option<Answer> {
    match ask_briefly(document, offset, None, command).pop()? {
        Event::Reply(reply) => Some(reply.answer),
        _ => None,
    }
}
