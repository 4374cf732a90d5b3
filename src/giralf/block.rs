//! Straight-line code. Costs commute, so each part of a term is translated to a pure Calf term, and
//! whatever it had to do first is recorded as a step of the enclosing block.

use super::Checker;
use super::credits::Wallet;
use super::known;
use crate::diagnostic::{Kind, Result};
use crate::elab::place;
use crate::kernel::{Arm, Family, Mode, Node, Term, Value, Var};
use crate::known::Known;
use crate::syntax::tree::Span;

pub struct Block {
    steps: Vec<(Statement, Span)>,
    pub wallet: Wallet,
    /// Whether its translation has type `Seal goal`. If not, it can let no credits go.
    pub is_sealed: bool,
}

pub enum Statement {
    Let(Var, Term),
    /// Runs a sealed computation.
    Run(Var, Term),
    /// A match in which only the arm at this position can occur; its body is what follows.
    Open {
        family: Family,
        scrutinee: Term,
        ty: Term,
        arms: Vec<Arm>,
        position: usize,
    },
}

pub enum Ending {
    /// The result. The credits that are left go to waste.
    Result(Term),
    /// A match whose arms are blocks, each of which took over the credits.
    Branches(Term),
}

impl Block {
    pub fn new(wallet: Wallet, is_sealed: bool) -> Block {
        Block { steps: Vec::new(), wallet, is_sealed }
    }
}

impl Checker<'_> {
    /// Translates a block of its own, which holds these credits and has this type.
    pub fn block(
        &mut self,
        inner: Block,
        goal: &Value,
        span: Span,
        work: impl FnOnce(&mut Self) -> Result<Ending>,
    ) -> Result<Term> {
        let outer = std::mem::replace(&mut self.block, inner);
        let term = self.scoped(|checker| work(checker).and_then(|ending| checker.close(ending, goal, span)));
        self.block = outer;
        Ok(term?.placed(place(span)))
    }

    /// Runs the work, then forgets the names it bound and what the machine learnt.
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (depth, mark) = (self.elab.locals.len(), self.elab.machine.mark());
        let result = work(self).and_then(|result| self.elab.retry_postponed().map(|()| result));
        self.elab.locals.truncate(depth);
        self.elab.machine.restore(mark);
        result
    }

    fn close(&mut self, ending: Ending, goal: &Value, span: Span) -> Result<Term> {
        let (goal, mut steps) = (self.elab.quote(goal), std::mem::take(&mut self.block.steps));
        let last = match ending {
            Ending::Branches(term) => term,
            Ending::Result(result) if !self.block.is_sealed => {
                if self.block.wallet.has_credits() {
                    self.require_seal(span, "credits are left over")?;
                }
                result
            }
            Ending::Result(result) => {
                let is_result = |step: &mut (Statement, Span)| matches!((&step.0, result.node()), (Statement::Run(run, _), Node::Var(var)) if run == var);
                let sealed = match steps.pop_if(is_result) {
                    Some((Statement::Run(_, sealed), _)) => sealed,
                    _ => known::PURE.call([goal.clone(), result]),
                };
                self.discard_credits(&goal, sealed)
            }
        };
        let type_of = |var: &Var| self.elab.quote(var.ty.as_ref().unwrap_or(&Value::Invalid));
        Ok(steps.into_iter().rev().fold(last, |rest, (step, span)| {
            let term = match step {
                Statement::Let(var, value) => Term::new(Node::Let(var.clone(), type_of(&var), value, rest)),
                Statement::Run(var, sealed) => {
                    known::SEAL_BIND.call([type_of(&var), goal.clone(), sealed, Term::lam(Mode::Linear, &var, rest)])
                }
                Statement::Open { family, scrutinee, ty, mut arms, position } => {
                    arms[position].body = rest;
                    Term::matching(family, scrutinee, ty, arms)
                }
            };
            term.placed(place(span))
        }))
    }

    pub fn step(&mut self, step: Statement, span: Span) {
        self.block.steps.push((step, span));
    }

    /// Takes apart a member of a prelude type with one constructor.
    pub fn open(&mut self, family: Known, scrutinee: Term, ty: Term, fields: Vec<Var>, span: Span) {
        let arms = vec![Arm { fields, ..Arm::impossible() }];
        self.step(Statement::Open { family: Family::Data(family.global()), scrutinee, ty, arms, position: 0 }, span);
    }

    /// The result of a computation of type `Seal ty`.
    pub fn run(&mut self, sealed: Term, ty: Value, span: Span) -> Result<(Term, Value)> {
        self.require_seal(span, "this may let credits go")?;
        let var = Var::typed("_", ty.clone());
        self.step(Statement::Run(var.clone(), sealed.placed(place(span))), span);
        Ok((var.term().placed(place(span)), ty))
    }

    fn require_seal(&self, span: Span, problem: &str) -> Result<()> {
        if self.block.is_sealed {
            return Ok(());
        }
        let error = self.elab.error(
            Kind::Credit,
            span,
            format!("{problem}, but the enclosing function must use its credits exactly"),
        );
        Err(error.help("a function may let credits go if its result is a `Debit`, if it is a `~o`, or if it takes a `Bool` or a comparison"))
    }
}
