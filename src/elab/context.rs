//! The elaborator's state: local names, unknowns, and open holes.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::matching::Reachability;
use super::patience::Waiting;
use super::scope::Scope;
use super::sharing::{quote_shared, unshared};
use super::unknowns::Unknowns;
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Head, Machine, Mode, Name, Node, Phase, Place, Solver, Sort, Term, Value, Var, limits};
use crate::syntax::tree::Span;

pub struct Elab {
    pub machine: Rc<Machine>,
    pub scope: Scope,
    /// Innermost last.
    pub locals: Vec<Local>,
    /// The definitions or data types being declared. They are no hypotheses.
    pub(super) members: Vec<Member>,
    /// The measure of the definition whose body this is.
    pub(super) measure: Option<Value>,
    /// The type of the two sides of the equation constructor with this span.
    pub(super) equation_hint: Option<(Span, Value)>,
    pub(super) unknowns: Rc<Unknowns>,
    /// One report for each hole met so far.
    pub holes: Vec<Diagnostic>,
    /// The errors that a patient check has gone past.
    pub(super) errors: Vec<Diagnostic>,
    pub(super) waiting: Vec<Waiting>,
    pub reachability: Reachability,
    /// The unknowns that the message being worded has shown, and those that the last error showed.
    pub(super) shown_unknowns: RefCell<Vec<usize>>,
    pub(super) blockers: RefCell<Vec<usize>>,
    /// The variables outside the context that the message being worded has shown.
    pub(super) strays: RefCell<Vec<Var>>,
    /// Words the notes, once checking is over.
    pub(super) reader: OnceCell<Rc<Elab>>,
    retried_at: usize,
}

/// A name for a term: usually a variable, but a pattern may name a projection or a rebuilt constructor.
#[derive(Clone)]
pub struct Local {
    pub name: Name,
    /// Its type can be inferred.
    pub term: Term,
    pub ty: Value,
    pub is_linear: bool,
    /// Where the name was written, if it was.
    pub site: Span,
}

pub(super) struct Member {
    pub var: Var,
    pub site: Span,
    /// A function of the first parameters, and how many those are.
    pub measure: Option<(Value, usize)>,
}

pub fn place(span: Span) -> Place {
    Place { start: span.start, end: span.end }
}

impl Elab {
    /// Starts in the scope's phase.
    pub fn new(scope: &Scope) -> Elab {
        let unknowns = Rc::new(Unknowns::default());
        Elab {
            machine: Rc::new(Machine::new(scope.phase, Some(unknowns.clone()))),
            scope: scope.clone(),
            locals: Vec::new(),
            members: Vec::new(),
            measure: None,
            equation_hint: None,
            unknowns,
            holes: Vec::new(),
            errors: Vec::new(),
            waiting: Vec::new(),
            reachability: Reachability::default(),
            shown_unknowns: RefCell::default(),
            blockers: RefCell::default(),
            strays: RefCell::default(),
            reader: OnceCell::new(),
            retried_at: 0,
        }
    }

    /// An elaborator that can show this one's values, and holds on to no recorder.
    pub(super) fn detached(&self) -> Elab {
        let mut detached =
            Elab { machine: self.machine.clone(), unknowns: self.unknowns.clone(), ..Elab::new(&self.scope) };
        detached.scope.recorder = Default::default();
        detached
    }

    /// Runs the work on a new elaborator. Any hole that it met makes it fail.
    pub fn run<T>(scope: &Scope, work: impl FnOnce(&mut Elab) -> Result<T>) -> std::result::Result<T, Vec<Diagnostic>> {
        let mut elab = Elab::new(scope);
        let outcome = work(&mut elab);
        let Elab { mut errors, mut holes, reachability, .. } = elab;
        match outcome {
            Ok(result) if errors.is_empty() && holes.is_empty() => {
                reachability.warnings().for_each(|warning| scope.recorder.warn(warning));
                return Ok(result);
            }
            // A measure cannot be shown to fall in a body that has gaps.
            Err(error) if error.kind == Kind::Termination && !errors.is_empty() => {}
            Err(error) if holes.is_empty() || error.kind != Kind::Hole => errors.push(*error),
            _ => {}
        }
        // A term may have been checked more than once.
        let (mut spans, mut goals) = (FxHashSet::default(), FxHashSet::default());
        errors.retain(|error| spans.insert((error.span.start, error.span.end)));
        errors.sort_by_key(|error| error.span.start);
        holes.retain(|hole| hole.span == Span::default() || goals.insert((hole.span.start, hole.message.clone())));
        errors.extend(holes);
        Err(errors)
    }

    /// Lets the name of a variable stand for the definition being declared.
    pub fn push_member(&mut self, var: &Var, site: Span) {
        self.members.push(Member { var: var.clone(), site, measure: None });
    }

    pub fn eval(&self, term: &Term) -> Value {
        self.machine.eval(term)
    }

    pub fn quote(&self, value: &Value) -> Term {
        self.machine.quote(value)
    }

    /// For a term that only the kernel will read.
    pub(super) fn quote_shared(&self, value: &Value) -> Term {
        quote_shared(&self.machine, value)
    }

    pub fn force(&self, value: &Value) -> Value {
        self.machine.force(value)
    }

    pub(super) fn tick(&self, span: Span) -> Result<()> {
        if limits::tick() { Ok(()) } else { Err(self.error(Kind::Limit, span, "")) }
    }

    /// Brings a typed variable into scope under its own name.
    pub fn push_local(&mut self, var: &Var, mode: Mode) {
        self.push_named(&var.name, var, mode);
    }

    pub fn push_named(&mut self, name: &Name, var: &Var, mode: Mode) {
        self.unknowns.binders.borrow_mut().insert(var.id, var.clone());
        let ty = var.ty.clone().unwrap_or(Value::Invalid);
        self.locals.push(Local {
            name: name.clone(),
            term: var.term(),
            ty,
            is_linear: mode == Mode::Linear,
            site: Span::default(),
        });
    }

    /// Makes a variable and brings it into scope.
    pub fn bind(&mut self, name: &Name, ty: Value, mode: Mode) -> Var {
        let var = Var::new(name, Some(ty), None);
        self.push_local(&var, mode);
        var
    }

    /// Runs the work, then forgets the names it bound and what the machine learnt.
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Elab) -> Result<T>) -> Result<T> {
        let (depth, mark) = (self.locals.len(), self.machine.mark());
        let result = work(self).and_then(|result| self.retry_postponed().map(|()| result));
        self.locals.truncate(depth);
        self.machine.restore(mark);
        result
    }

    /// Runs the work under a phase, and gives a member of `phase -> T`.
    pub fn assuming(&mut self, phase: Phase, work: impl FnOnce(&mut Elab) -> Result<Term>) -> Result<Term> {
        let body = self.scoped(|inner| {
            inner.machine.enter(phase);
            let body = work(inner)?;
            Ok(if inner.machine.is_contradictory() { Term::new(Node::Impossible) } else { body })
        })?;
        Ok(Term::new(Node::Assume(phase, body)))
    }

    pub fn fresh_meta(&self, ty: &Value, span: Span) -> Term {
        Term::new(Node::Meta(self.unknowns.fresh(ty, span, None, false), Vec::new()))
    }

    /// How many unknowns have been made; they are numbered in order.
    pub fn unknown_count(&self) -> usize {
        self.unknowns.all.borrow().len()
    }

    pub fn fresh_type(&self, span: Span) -> Value {
        self.eval(&self.fresh_meta(&Value::sort(Sort::Type), span))
    }

    /// Whether the value is an unsolved unknown, perhaps applied.
    pub fn is_unknown(&self, value: &Value) -> bool {
        matches!(self.machine.force_keep(value).head(), Some(Head::Meta(..)))
    }

    pub fn has_unknowns(&self, value: &Value) -> bool {
        self.unknowns.has_unknowns(&self.machine, value)
    }

    /// Makes two values equal, or else solves nothing. A part that waits for an unknown is postponed.
    pub fn unify(&self, left: &Value, right: &Value) -> bool {
        self.machine.attempt(|| self.machine.conv(left, right))
    }

    /// Tries the postponed equations again, for as long as unknowns get solved.
    pub fn retry_postponed(&mut self) -> Result<()> {
        while !self.unknowns.postponed.borrow().is_empty() && self.retried_at != self.unknowns.progress() {
            self.retried_at = self.unknowns.progress();
            for equation in self.unknowns.postponed.take() {
                self.unknowns.span.set(equation.span);
                // An equation from inside an arm may need what that arm taught. The kernel will decide it.
                if !self.unify(&equation.left, &equation.right) && self.machine.knows_as_much(equation.stamp) {
                    return Err(self.mismatch(equation.span, &equation.left, &equation.right));
                }
            }
        }
        Ok(())
    }

    /// The term with every solved unknown replaced. Unsolved ones stay.
    pub fn zonk(&self, term: &Term) -> Term {
        let is_solved =
            |head: &Term| matches!(head.node(), Node::Meta(meta, _) if self.unknowns.solution(*meta).is_some());
        match term.node() {
            Node::Meta(meta, replaced) if replaced.is_empty() && limits::tick() => self
                .unknowns
                .solution(*meta)
                .map_or_else(|| term.clone(), |solution| self.zonk(&solution).placed(term.place())),
            Node::App(head, _) | Node::Project(_, _, head) if is_solved(head) && limits::tick() => {
                self.zonk(&self.quote_shared(&self.eval(term)))
            }
            _ if is_solved(term) && limits::tick() => self.zonk(&self.quote_shared(&self.eval(term))),
            _ => unshared(term.map(&mut |child| self.zonk(child))),
        }
    }

    /// The term as the kernel takes it: with no unknown left.
    pub fn finish(&mut self, term: &Term) -> Result<Term> {
        self.retry_postponed()?;
        self.require_no_gaps()?;
        self.retry_postponed()?;
        if let Some(hole) = self.holes.first() {
            return Err(Box::new(hole.clone()));
        }
        if self.unknowns.all.borrow().is_empty() {
            return Ok(term.clone());
        }
        let term = self.zonk(term);
        let all = self.unknowns.all.borrow();
        let mut first = None;
        if all.iter().any(|unknown| unknown.solution.is_none()) {
            term.any(&mut |part| {
                first = if let Node::Meta(meta, _) = part.node() { all.get(*meta) } else { None };
                first.is_some()
            });
        }
        let Some(unknown) = first else { return Ok(term) };
        let what = unknown.name.as_ref().map_or("this".into(), |name| format!("the implicit argument `{name}`"));
        let message = format!("cannot infer {what}\ntype: {}", self.show(&unknown.ty));
        Err(self.error(Kind::Type, unknown.span, message).help("give it, or add a type annotation"))
    }

    /// The term in a form whose type the kernel can infer.
    pub fn inferable(&self, term: Term, ty: &Value) -> Term {
        match term.node() {
            Node::Var(_)
            | Node::Global(..)
            | Node::App(..)
            | Node::Project(..)
            | Node::Ascribe(..)
            | Node::Number(_) => term,
            Node::Sort(..) | Node::Pi(..) | Node::Sigma(..) | Node::Under(..) | Node::Descend(..) => term,
            _ => Term::at(term.place(), Node::Ascribe(term, self.quote_shared(ty))),
        }
    }

    /// Marks a proof, so that it compares equal to every other.
    pub fn marked(&self, term: Term, ty: &Value) -> Term {
        let is_plain = matches!(term.node(), Node::Proof(_) | Node::Number(_) | Node::Pi(..) | Node::Meta(..));
        if is_plain || self.machine.sort_of(ty) != Sort::Prop { term } else { Term::new(Node::Proof(term)) }
    }
}
