//! The second check of an item, which goes on where the first stopped.
//!
//! Most items pass a check that decides everything on the spot and stops at its first error, and tactics rely on
//! that to backtrack. An item that fails it is checked again, patiently. A term that fails is then replaced by a
//! placeholder. If it failed for want of a type that is still unknown, it is checked again once that is solved.
//! Otherwise its error is kept, so that one item can report several.

use super::context::{Elab, Local};
use super::{Answer, Scope};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Node, Phase, Solver, Term, Value};
use crate::syntax::tree::Expr;

/// An item reports no more errors than this.
const MAX_ERRORS: usize = 20;

/// A term whose check waits for an unknown, with the context in which it stands.
pub(super) struct Waiting {
    expr: Expr,
    ty: Value,
    placeholder: usize,
    /// The unknowns that its error showed.
    blockers: Vec<usize>,
    error: Diagnostic,
    locals: Vec<Local>,
    phase: Phase,
    known: Vec<(Value, Value)>,
    measure: Option<Value>,
}

/// How far checking had come when a term was begun.
#[derive(Clone, Copy)]
pub(super) struct Start {
    unknowns: usize,
    holes: usize,
    errors: usize,
    waiting: usize,
}

/// Runs the work, and if that fails in a way that patience could change, runs it again with patience.
pub(super) fn patiently<T>(scope: &mut Scope, work: impl Fn(&mut Scope) -> Answer<T>) -> Answer<T> {
    let errors = match work(scope) {
        Ok(result) => return Ok(result),
        Err(errors) => errors,
    };
    let is_final = |error: &Diagnostic| {
        matches!(error.kind, Kind::Hole | Kind::Limit | Kind::Termination | Kind::Positivity | Kind::Universe)
    };
    if errors.iter().all(is_final) || scope.enclosure.as_ref().is_some_and(|enclosure| enclosure.will_restart()) {
        return Err(errors);
    }
    scope.is_patient = true;
    let outcome = work(scope);
    scope.is_patient = false;
    outcome
}

impl Elab {
    pub(super) fn start(&self) -> Start {
        Start {
            unknowns: self.unknown_count(),
            holes: self.holes.len(),
            errors: self.errors.len(),
            waiting: self.waiting.len(),
        }
    }

    /// Whether a goal may hold the placeholder of a term that has failed.
    pub fn has_gap(&self, goal: &Value) -> bool {
        !self.errors.is_empty() && self.has_unknowns(goal)
    }

    /// Gives a placeholder for a term that failed, if checking is to go on.
    pub(super) fn set_aside(&mut self, error: Box<Diagnostic>, expr: &Expr, ty: &Value, start: Start) -> Result<Term> {
        let must_stop = matches!(error.kind, Kind::Limit | Kind::Termination) || self.errors.len() >= MAX_ERRORS;
        if !self.scope.is_patient || must_stop {
            return Err(error);
        }
        // An unknown that the term made for itself will never be solved, unless a part of the term was set aside.
        let has_gaps = self.errors.len() > start.errors || self.waiting.len() > start.waiting;
        let mut blockers = self.blockers.take();
        blockers.retain(|unknown| error.kind != Kind::Scope && (has_gaps || *unknown < start.unknowns));
        let placeholder = self.unknowns.fresh(ty, expr.span, None, true);
        if blockers.is_empty() {
            self.errors.push(*error);
        } else {
            if self.errors.is_empty() {
                self.holes.truncate(start.holes);
            }
            self.waiting.push(Waiting {
                expr: expr.clone(),
                ty: ty.clone(),
                placeholder,
                blockers,
                error: *error,
                locals: self.locals.clone(),
                phase: self.machine.phase(),
                known: self.machine.known(),
                measure: self.measure.clone(),
            });
        }
        Ok(Term::new(Node::Meta(placeholder, Vec::new())))
    }

    /// Checks each term that was set aside since `start`, and that no longer waits.
    pub(super) fn resume(&mut self, start: Start) -> Result<()> {
        let is_ready = |elab: &Elab, waiting: &Waiting| {
            waiting.blockers.iter().any(|unknown| elab.unknowns.solution(*unknown).is_some())
        };
        while let Some(next) = (start.waiting..self.waiting.len()).find(|index| is_ready(self, &self.waiting[*index])) {
            let waiting = self.waiting.remove(next);
            let outer = (
                std::mem::replace(&mut self.locals, waiting.locals),
                std::mem::replace(&mut self.measure, waiting.measure),
            );
            let term = self.scoped(|inner| {
                inner.machine.enter(waiting.phase);
                waiting.known.iter().for_each(|(left, right)| _ = inner.machine.learn(left, right));
                let term = inner.check(&waiting.expr, &waiting.ty)?;
                Ok(inner.inferable(inner.marked(term, &waiting.ty), &waiting.ty))
            });
            (self.locals, self.measure) = outer;
            self.unknowns.assign(&self.machine, waiting.placeholder, term?);
        }
        Ok(())
    }

    /// Fails if any term has failed, or waits still. One that waits for the type of a failed one has no error of its own.
    pub(super) fn require_no_gaps(&mut self) -> Result<()> {
        self.resume(Start { waiting: 0, ..self.start() })?;
        let first = self.errors.first().or(self.waiting.first().map(|waiting| &waiting.error));
        first.map_or(Ok(()), |error| Err(Box::new(error.clone())))
    }
}
