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
    /// The goal at a hole or at a tactic that failed. The message shows it too.
    pub goal: Option<Goal>,
    pub fixes: Vec<Fix>,
    /// More input could mend it, so a prompt should read another line.
    pub is_incomplete: bool,
}

/// An edit that would mend a problem.
#[derive(Clone, Debug)]
pub struct Fix {
    pub title: String,
    /// What to replace; empty for an insertion.
    pub span: Span,
    pub replacement: String,
}

/// What is to be built at one place, and what is known there.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Goal {
    /// The name of the hole, if this is the goal of one.
    pub name: Option<String>,
    /// The phase that holds, if any does.
    pub phase: Option<String>,
    /// The variables in scope, oldest first.
    pub hypotheses: Vec<Hypothesis>,
    /// What the enclosing cases have shown.
    pub equations: Vec<Equation>,
    /// The type to build.
    pub target: String,
}

/// A variable of a [`Goal`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hypothesis {
    /// With primes added if a later variable hides it.
    pub name: String,
    /// Its type.
    pub ty: String,
    /// Whether it must be used exactly once.
    pub is_linear: bool,
}

/// Two terms that compute to the same thing at a [`Goal`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Equation {
    /// What was matched on.
    pub left: String,
    /// What it was found to be.
    pub right: String,
}

impl Goal {
    /// The phase, the hypotheses, the equations and the target, one a line.
    pub fn text(&self, ascii: bool) -> String {
        let mut lines: Vec<String> = self.phase.iter().map(|phase| format!("phase: {phase}")).collect();
        for Hypothesis { name, ty, is_linear } in &self.hypotheses {
            lines.push(format!("{name} : {ty}{}", if *is_linear { "  (linear)" } else { "" }));
        }
        lines.extend(self.equations.iter().map(|Equation { left, right }| format!("{left} is {right}")));
        lines.push(format!("{} {}", if ascii { "|-" } else { "⊢" }, self.target));
        lines.join("\n")
    }
}

/// Boxed, so that the success path of deep recursion stays small.
pub type Result<T> = std::result::Result<T, Box<Diagnostic>>;

impl Diagnostic {
    pub fn new(kind: Kind, span: Span, message: impl Into<String>) -> Box<Diagnostic> {
        let (labels, help, goal, fixes) = Default::default();
        Box::new(Diagnostic { kind, span, message: message.into(), labels, help, goal, fixes, is_incomplete: false })
    }

    pub fn label(mut self: Box<Self>, span: Span, text: impl Into<String>) -> Box<Self> {
        self.labels.push((span, text.into()));
        self
    }

    pub fn incomplete(mut self: Box<Self>) -> Box<Self> {
        self.is_incomplete = true;
        self
    }

    pub fn fix(mut self: Box<Self>, title: impl Into<String>, span: Span, text: impl Into<String>) -> Box<Self> {
        self.fixes.push(Fix { title: title.into(), span, replacement: text.into() });
        self
    }

    /// Offers the candidate that is nearest to the word at `span`, if one is near.
    pub fn suggest<'n>(
        self: Box<Self>,
        span: Span,
        word: &str,
        candidates: impl Iterator<Item = &'n str>,
    ) -> Box<Self> {
        let length = word.chars().count();
        let nearest = candidates.map(|candidate| (strsim::damerau_levenshtein(word, candidate), candidate)).min();
        match nearest.filter(|(distance, _)| *distance <= length.div_ceil(3) && *distance < length) {
            Some((_, best)) => self.help(format!("did you mean `{best}`?")).fix(format!("Write `{best}`"), span, best),
            None => self,
        }
    }

    pub fn help(mut self: Box<Self>, text: impl Into<String>) -> Box<Self> {
        self.help = Some(text.into());
        self
    }
}
