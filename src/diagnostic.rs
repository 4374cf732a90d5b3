//! A problem with its place, as every stage reports it and the driver renders it.

use crate::syntax::tree::Span;

/// The rule that a problem breaks. The manual's page on commands has a table of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Kind {
    Parse,
    Scope,
    Type,
    Universe,
    Phase,
    Linearity,
    Termination,
    Positivity,
    Coverage,
    Proof,
    Hole,
    Credit,
    Infer,
    Limit,
    Io,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub kind: Kind,
    pub span: Span,
    /// A one-line summary, then any detail (expected and found, a goal) on further lines.
    pub message: String,
    /// Other places in the same source that explain the problem.
    pub labels: Vec<(Span, String)>,
    pub help: Option<String>,
}

/// Boxed, so that the success path of deep recursion stays small.
pub type Result<T> = std::result::Result<T, Box<Diagnostic>>;

impl Diagnostic {
    pub fn new(kind: Kind, span: Span, message: impl Into<String>) -> Box<Diagnostic> {
        Box::new(Diagnostic { kind, span, message: message.into(), labels: Vec::new(), help: None })
    }

    pub fn label(mut self: Box<Self>, span: Span, text: impl Into<String>) -> Box<Self> {
        self.labels.push((span, text.into()));
        self
    }

    pub fn help(mut self: Box<Self>, text: impl Into<String>) -> Box<Self> {
        self.help = Some(text.into());
        self
    }
}
