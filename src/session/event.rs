//! What a session tells its client.

use super::answer::Answer;
use super::sources::Place;
use crate::diagnostic::{Goal, Kind};
use crate::print::layout::Style;

/// One thing that happened while a text ran.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// An error, an open hole or a warning.
    Problem(Problem),
    /// A command has finished.
    Reply(Reply),
    /// A command in a file is about to run.
    Running(Place),
    /// An item at the prompt has checked.
    Defined {
        /// The item.
        place: Place,
        /// What it defines, without constructors and fields.
        names: Vec<String>,
    },
}

/// Whether a problem makes its item fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The item or command changed nothing.
    Error,
    /// It went through, but may not mean what it seems to.
    Warning,
}

/// A diagnostic with its places.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem {
    /// Whether it is an error or a warning.
    pub severity: Severity,
    /// The rule that is broken.
    pub kind: Kind,
    /// What is at fault.
    pub place: Place,
    /// A one-line summary, then any detail on further lines.
    pub message: String,
    /// Other places that explain it.
    pub labels: Vec<(Place, String)>,
    /// What to do about it.
    pub help: Option<String>,
    /// The goal at a hole or at a tactic that failed. The message shows it too.
    pub goal: Option<Goal>,
    /// Edits, any one of which might mend it.
    pub fixes: Vec<Fix>,
    /// It is a limit on the heap or the stack, which other threads may have had a share in.
    pub(crate) lacks_memory: bool,
}

impl Problem {
    pub(crate) fn new(severity: Severity, kind: Kind, place: Place, message: String) -> Problem {
        let (labels, help, goal, fixes) = Default::default();
        Problem { severity, kind, place, message, labels, help, goal, fixes, lacks_memory: false }
    }
}

/// An edit that would mend a problem.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fix {
    /// What a menu calls it.
    pub title: String,
    /// What to replace; empty for an insertion.
    pub place: Place,
    /// What to write there.
    pub replacement: String,
}

/// The result of a command.
#[derive(Clone, Debug)]
pub struct Reply {
    /// The command's full name, without its colon. A bare term is `eval`.
    pub command: &'static str,
    /// The command with its argument.
    pub place: Place,
    /// What it found.
    pub answer: Answer,
    /// The style in which its terms are written, for the text around them to follow.
    pub(crate) style: Style,
}
