//! Unknowns and their solutions: higher-order pattern unification, with postponement.

use std::cell::{Cell, RefCell};

use rustc_hash::{FxHashMap, FxHashSet};

use super::sharing::{quote_shared, share_unknowns, with_numerals_added};
use crate::kernel::{Env, Frame, Head, Machine, Moment, Node, Solver, Stamp, Term, Value, Var, limits};
use crate::syntax::tree::Span;

pub(super) struct Unknown {
    pub ty: Value,
    pub solution: Option<Term>,
    horizon: u64,
    /// Waits for a term that the user wrote, so unification must not guess it.
    is_reserved: bool,
    pub span: Span,
    /// The implicit parameter that it stands for, if any.
    pub name: Option<crate::kernel::Name>,
}

pub(super) struct Postponed {
    pub left: Value,
    pub right: Value,
    pub stamp: Stamp,
    pub span: Span,
}

enum Event {
    Solved(usize),
    Postponed,
}

#[derive(Default)]
pub(super) struct Unknowns {
    pub all: RefCell<Vec<Unknown>>,
    pub postponed: RefCell<Vec<Postponed>>,
    trail: RefCell<Vec<Event>>,
    unsolved: Cell<usize>,
    /// The elaborator's binders, so that a renaming of one can be undone.
    pub binders: RefCell<FxHashMap<u64, Var>>,
    /// The place to blame for an equation that is postponed now.
    pub span: Cell<Span>,
}

/// Binders are unique, so a variable is free unless the term binds it somewhere.
pub(super) fn free_variables(term: &Term) -> Vec<Var> {
    let (mut used, mut bound) = (Vec::new(), FxHashSet::default());
    term.any(&mut |part| {
        match part.node() {
            Node::Var(var) => used.push(var.clone()),
            Node::Pi(_, var, ..) | Node::Lam(_, var, _) | Node::Sigma(var, ..) | Node::Let(var, ..) => {
                _ = bound.insert(var.id)
            }
            Node::Match(code) => bound.extend(code.arms.iter().flat_map(|arm| arm.binders()).map(|var| var.id)),
            _ => {}
        }
        false
    });
    used.retain(|var| bound.insert(var.id));
    used
}

impl Unknowns {
    pub fn fresh(&self, ty: &Value, span: Span, name: Option<crate::kernel::Name>, is_reserved: bool) -> usize {
        let mut all = self.all.borrow_mut();
        all.push(Unknown { ty: ty.clone(), solution: None, horizon: Var::horizon(), is_reserved, span, name });
        self.unsolved.set(self.unsolved.get() + 1);
        all.len() - 1
    }

    pub fn assign(&self, machine: &Machine, meta: usize, solution: Term) {
        let was_solved = self.all.borrow_mut()[meta].solution.replace(solution).is_some();
        self.unsolved.set(self.unsolved.get() - usize::from(!was_solved));
        self.trail.borrow_mut().push(Event::Solved(meta));
        machine.unknowns_changed(false);
    }

    pub fn progress(&self) -> usize {
        self.trail.borrow().iter().rposition(|event| matches!(event, Event::Solved(_))).map_or(0, |last| last + 1)
    }

    /// Whether the term has an unsolved unknown that passes the test.
    pub fn mentions(&self, term: &Term, test: &dyn Fn(usize) -> bool) -> bool {
        term.any(&mut |part| match part.node() {
            Node::Meta(meta, _) => {
                self.solution(*meta).map_or_else(|| test(*meta), |solution| self.mentions(&solution, test))
            }
            _ => false,
        })
    }

    /// Makes a value headed by an unsolved unknown equal to another value.
    pub fn solve(&self, machine: &Machine, flexible: &Value, other: &Value) -> bool {
        let solved = match (flexible.head(), other.head()) {
            (Some(Head::Meta(a, _)), Some(Head::Meta(b, _))) if a == b => {
                matches!((flexible, other), (Value::Spine(x), Value::Spine(y)) if x.frames.is_empty() && y.frames.is_empty())
            }
            // The later unknown sees more, so it can always be stated with the earlier.
            (Some(Head::Meta(a, _)), Some(Head::Meta(b, _))) if a < b => {
                self.try_solve(machine, other, flexible) || self.try_solve(machine, flexible, other)
            }
            _ => self.try_solve(machine, flexible, other) || self.try_solve(machine, other, flexible),
        };
        solved || self.postpone(machine, flexible, other)
    }

    pub fn has_unknowns(&self, machine: &Machine, value: &Value) -> bool {
        self.unsolved.get() > 0 && self.mentions(&quote_shared(machine, value), &|_| true)
    }

    /// Sets an equation aside, if solving an unknown might make it hold.
    pub fn postpone(&self, machine: &Machine, left: &Value, right: &Value) -> bool {
        let waits = |value: &Value| {
            let (cost, body) = value.uncharged();
            (machine.is_neutral(&body) || matches!(body, Value::Polynomial(_))) && self.has_unknowns(machine, value)
                || self.has_unknowns(machine, &cost)
        };
        let is_worthwhile = waits(left) || waits(right);
        if is_worthwhile {
            let equation =
                Postponed { left: left.clone(), right: right.clone(), stamp: machine.stamp(), span: self.span.get() };
            self.postponed.borrow_mut().push(equation);
            self.trail.borrow_mut().push(Event::Postponed);
        }
        is_worthwhile
    }

    /// The unknown may mention only variables with smaller identities.
    pub fn horizon(&self, meta: usize) -> u64 {
        self.all.borrow().get(meta).map_or(0, |unknown| unknown.horizon)
    }

    fn try_solve(&self, machine: &Machine, flexible: &Value, other: &Value) -> bool {
        let Value::Spine(spine) = flexible else { return false };
        let Head::Meta(meta, env) = &spine.head else { return false };
        if self.all.borrow().get(*meta).is_none_or(|unknown| unknown.is_reserved) {
            return false;
        }
        let mut parameters = Vec::new();
        for frame in &spine.frames {
            match frame {
                Frame::Apply(mode, Value::Var(var)) if parameters.iter().all(|(_, other)| other != var) => {
                    parameters.push((*mode, var.clone()));
                }
                _ => return false,
            }
        }
        let abstracted = |body: Term| {
            let function = parameters.iter().rev().fold(body, |body, (mode, var)| Term::lam(*mode, var, body));
            self.moved_into_scope(machine, *meta, env, function)
        };
        let written = with_numerals_added(quote_shared(machine, other));
        let solution = abstracted(written).or_else(|| abstracted(machine.rigidly(|| machine.normalize(other))));
        let solution =
            solution.map(|term| share_unknowns(term, |unknown| quote_shared(machine, &self.type_of(unknown))));
        // A solution found inside a phase must say so, if the unknown's type is under that phase.
        let phased = |solution| match self.type_of(*meta) {
            Value::Under(under) => Term::new(Node::Assume(under.phase, solution)),
            _ => solution,
        };
        solution.map(|solution| self.assign(machine, *meta, phased(solution))).is_some()
    }

    /// Restates a term with only the variables that the unknown may mention.
    fn moved_into_scope(&self, machine: &Machine, meta: usize, env: &Env, mut term: Term) -> Option<Term> {
        let horizon = self.horizon(meta);
        let replaced: Vec<(u64, &Value)> = env.entries().filter(|entry| (1..horizon).contains(&entry.0)).collect();
        while limits::tick() && !term.is_invalid() && !self.mentions(&term, &|other| other == meta) {
            let (mut renamed, mut expanded) = (Vec::new(), Vec::new());
            for var in free_variables(&term) {
                let is_image = |entry: &&(u64, &Value)| matches!(entry.1, Value::Var(image) if *image == var);
                match replaced.iter().find(is_image).and_then(|entry| self.binders.borrow().get(&entry.0).cloned()) {
                    Some(original) => renamed.push((var, original.to_value())),
                    None if var.id < horizon && replaced.iter().all(|entry| entry.0 != var.id) => {}
                    None => expanded.push((var.clone(), var.value.clone().or_else(|| machine.definition_of(&var))?)),
                }
            }
            match (expanded.is_empty(), renamed.is_empty()) {
                (true, true) => return Some(term),
                (true, false) => return Some(machine.quote(&machine.substitute(&term, renamed))),
                (false, _) => term = machine.quote(&machine.substitute(&term, expanded)),
            }
        }
        None
    }
}

impl Solver for Unknowns {
    fn solution(&self, meta: usize) -> Option<Term> {
        self.all.borrow().get(meta)?.solution.clone()
    }

    fn type_of(&self, meta: usize) -> Value {
        self.all.borrow().get(meta).map_or(Value::Invalid, |unknown| unknown.ty.clone())
    }

    fn unsolved(&self, meta: usize, env: &Env, read: &dyn Fn(&Value) -> Term) -> Term {
        let mut replaced: Vec<(u64, Term)> = Vec::new();
        for (id, value) in env.entries().filter(|entry| (1..self.horizon(meta)).contains(&entry.0)) {
            if replaced.iter().all(|entry| entry.0 != id) {
                replaced.push((id, read(value)));
            }
        }
        Term::new(Node::Meta(meta, replaced))
    }

    fn equate(&self, machine: &Machine, moment: Moment, left: &Value, right: &Value) -> Option<bool> {
        self.equate_at(machine, moment, left, right)
    }

    fn checkpoint(&self) -> usize {
        self.trail.borrow().len()
    }

    fn roll_back(&self, machine: &Machine, checkpoint: usize) {
        let events = self.trail.borrow_mut().split_off(checkpoint);
        for event in events {
            match event {
                Event::Postponed => drop(self.postponed.borrow_mut().pop()),
                Event::Solved(meta) => {
                    let was_solved = self.all.borrow_mut()[meta].solution.take().is_some();
                    self.unsolved.set(self.unsolved.get() + usize::from(was_solved));
                    machine.unknowns_changed(true);
                }
            }
        }
    }
}
