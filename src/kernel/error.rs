//! Why the kernel refused.

use super::term::{Place, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Scope,
    Type,
    Universe,
    Phase,
    Linearity,
    Termination,
    Positivity,
    Coverage,
    Hole,
    Limit,
}

pub struct Error {
    pub kind: ErrorKind,
    pub place: Place,
    pub message: String,
    /// Terms to show under the message, each with a caption.
    pub terms: Vec<(&'static str, Term)>,
    /// A second place that explains the first.
    pub related: Option<(Place, &'static str)>,
}

pub type Result<T> = std::result::Result<T, Box<Error>>;

impl Error {
    pub(super) fn new(kind: ErrorKind, place: Place, message: impl Into<String>) -> Box<Error> {
        Box::new(Error { kind, place, message: message.into(), terms: Vec::new(), related: None })
    }

    pub(super) fn showing(mut self: Box<Self>, caption: &'static str, term: Term) -> Box<Error> {
        self.terms.push((caption, term));
        self
    }
}

impl std::fmt::Debug for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:?}: {}", self.kind, self.message)
    }
}
