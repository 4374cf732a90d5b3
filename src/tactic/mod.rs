//! Tactics.

use crate::diagnostic::{Kind, Result};
use crate::elab::Elab;
use crate::kernel::{Term, Value};
use crate::syntax::tree::{Span, Tactic};

pub fn run(elab: &mut Elab, _tactics: &[Tactic], goal: &Value, span: Span) -> Result<Term> {
    arith(elab, goal, span)
}

pub fn arith(elab: &mut Elab, _goal: &Value, span: Span) -> Result<Term> {
    Err(elab.error(Kind::Proof, span, "no tactic proves this"))
}
