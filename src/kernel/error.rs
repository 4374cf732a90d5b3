//! Why the kernel refused.

use super::{Place, Term, limits};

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
    /// After a fault nothing that was found means anything, so only the kind and the place count.
    pub(super) fn new(kind: ErrorKind, place: Place, message: impl Into<String>) -> Box<Error> {
        let kind = if limits::fault().is_some() { ErrorKind::Limit } else { kind };
        Box::new(Error { kind, place, message: message.into(), terms: Vec::new(), related: None })
    }

    pub(super) fn showing(mut self: Box<Self>, caption: &'static str, term: Term) -> Box<Error> {
        self.terms.push((caption, term));
        self
    }
}
