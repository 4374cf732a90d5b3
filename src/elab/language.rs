//! The parts of the language that are built on the elaborator, and that it reaches only through here.

use super::{Answer, Elab, Scope};
use crate::diagnostic::Result;
use crate::kernel::{Global, Term, Value};
use crate::syntax::tree::{Item, Span, Tactic};

pub struct Language {
    /// The path and the text of each file of the prelude.
    pub prelude: fn() -> Vec<(&'static str, &'static str)>,
    pub tactics: fn(&mut Elab, &[Tactic], &Value, Span) -> Result<Term>,
    pub arith: fn(&mut Elab, &Value, Span) -> Result<Term>,
    /// The induction principle of a data type, for propositions.
    pub induction: fn(&Scope, &Global) -> Option<Global>,
    /// Checks a Giralf definition, or a `mutual` block that has one, and adds it to the scope.
    pub giralf: fn(&mut Scope, &Item) -> Answer<Vec<Global>>,
}

impl Elab {
    pub fn run_tactics(&mut self, tactics: &[Tactic], goal: &Value, span: Span) -> Result<Term> {
        (self.scope.language.tactics)(self, tactics, goal, span)
    }

    /// Proves a goal by `arith`, from the hypotheses and from what the enclosing cases have shown.
    pub fn arith(&mut self, goal: &Value, span: Span) -> Result<Term> {
        (self.scope.language.arith)(self, goal, span)
    }
}
