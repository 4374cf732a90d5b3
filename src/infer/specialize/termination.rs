//! Keeps a definition's reasons for terminating through evaluation, since its lemmas must give them again.

use super::Specializer;
use super::body::{Builder, State, Stop};
use crate::elab::build::{apply, equation, refl};
use crate::infer::ir::{Action, Generalization, Relation};
use crate::infer::known;
use crate::infer::refusal::Obstacle;
use crate::infer::shape::NUMBER;
use crate::kernel::{Frame, Head, Machine, Mode, Node, Sort, Spine, Term, Value, Var};

/// A call that lowers a lexicographic measure is wrapped in a function of the new counters, whose arguments cite this.
pub(super) fn is_counter_gap(term: &Term) -> bool {
    matches!(term.node(), Node::Global(global, _) if known::COUNTER_GAP.is(global))
}

fn is_gap_proof(term: &Term) -> bool {
    match term.node() {
        Node::Proof(inner) | Node::App(inner, _) => is_gap_proof(inner),
        _ => is_counter_gap(term),
    }
}

/// The parameters of that function. They are numbers, but for the equations that it matches on or passes to the call.
fn parameters(machine: &Machine, function: &Value, count: usize) -> Vec<Var> {
    let mut vars: Vec<_> = (0..count).map(|_| Var::typed("counter", machine.builtins.nat_type())).collect();
    let mut body = vars.iter().fold(function.clone(), |body, var| machine.apply(body, Mode::Explicit, var.to_value()));
    let mut give_type = |value: &Value, ty: Value| {
        let term = machine.quote(value);
        let term = if let Node::Proof(inner) = term.node() { inner } else { &term };
        let place = vars.iter().position(|var| matches!(term.node(), Node::Var(own) if own == var));
        if let Some(place) = place.filter(|_| machine.sort_of(&ty) == Sort::Prop) {
            vars[place] = Var::typed("same", ty);
        }
    };
    while let Some(Head::Case(case)) = body.head() {
        give_type(&case.scrutinee, machine.eval_in(&case.env, &case.code.ty));
        body = machine.arm(&case.clone(), 0, Vec::new());
    }
    if let Some((worker, arguments)) = body.as_call() {
        arguments.iter().try_fold(machine.eval(&worker.ty), |ty, argument| {
            let Value::Pi(pi) = machine.force(&ty) else { return None };
            give_type(argument, pi.domain.clone());
            Some(machine.instantiate(&pi.codomain, argument.clone()))
        });
    }
    vars
}

impl Specializer {
    pub(super) fn marked(&self, term: &Term) -> Term {
        match term.node() {
            Node::Descend(call, proof) => {
                apply(self.descent.term(), [Term::new(Node::Proof(self.marked(proof))), self.marked(call)])
            }
            Node::App(function, arguments)
                if matches!(function.node(), Node::Lam(..)) && arguments.iter().any(|each| is_gap_proof(&each.1)) =>
            {
                let parts = [function].into_iter().chain(arguments.iter().map(|argument| &argument.1));
                apply(self.recount.term(), parts.map(|part| self.marked(part)))
            }
            _ => term.map(&mut |part| self.marked(part)),
        }
    }

    pub(super) fn unmarked(&self, term: &Term) -> Term {
        let is = |head: &Term, mark: &Var| matches!(head.node(), Node::Var(var) if var == mark);
        match term.node() {
            Node::App(head, arguments) if is(head, &self.descent) || is(head, &self.recount) => {
                let rest = arguments.iter().skip(usize::from(is(head, &self.descent)));
                let mut rest = rest.map(|(mode, argument)| (*mode, self.unmarked(argument)));
                let whole = rest.next().map_or(term.clone(), |(_, inner)| inner.app(rest));
                if is(head, &self.recount) { self.machine.quote(&self.machine.eval(&whole)) } else { whole }
            }
            _ => term.map(&mut |part| self.unmarked(part)),
        }
    }

    /// The proof and the call, if this is a marked one.
    pub(super) fn descent_of(&self, spine: &Spine) -> Option<(Value, Value)> {
        match (&spine.head, &spine.frames[..]) {
            (Head::Var(var), [Frame::Apply(_, proof), Frame::Apply(_, call), rest @ ..]) if *var == self.descent => {
                Some((proof.clone(), self.machine.eliminate(call.clone(), rest.iter().cloned())))
            }
            _ => None,
        }
    }
}

impl Builder<'_> {
    /// Enters the function around a call that lowers a lexicographic measure. The new counters stay variables, since
    /// the kernel sees only a variable fall.
    pub(super) fn recount(&mut self, state: &mut State, frames: &[Frame]) -> Result<(), Stop> {
        // What the first call taught the kernel would hide the descent of a second.
        if state.has_recounted {
            return Err(self.blocked(Obstacle::Lexicographic));
        }
        let machine = self.machine;
        let given: Option<Vec<_>> = frames.iter().map(|frame| frame.argument().cloned()).collect();
        let Some([function, values @ ..]) = given.as_deref() else { return Err(self.blocked(Obstacle::Unsupported)) };
        let (mut current, mut opened, mut equations) = (function.clone(), Vec::new(), Vec::new());
        for (var, value) in parameters(machine, function, values.len()).into_iter().zip(values) {
            let ty = var.ty.clone().unwrap_or(Value::Invalid);
            if self.is_exact() && machine.conv(&ty, &machine.builtins.nat_type()) {
                self.operand(value, NUMBER)?;
                equations.push([var.to_value(), value.clone()]);
            }
            current = machine.apply(current, Mode::Explicit, var.to_value());
            opened.push((var, self.quote(&ty), self.quote(value)));
        }
        opened.iter().for_each(|each| self.bind_leaves(&each.0));
        let mut guards = Vec::new();
        for sides in equations {
            let (sides, proof) = (self.arguments(&sides.map(|side| (side, NUMBER)))?, Var::untyped("same"));
            let nat = Term::global(&machine.builtins.nat);
            opened.push((proof.clone(), equation(nat, sides.terms[0].clone(), sides.terms[1].clone()), refl()));
            guards.push((sides, proof));
        }
        (state.current, state.has_recounted) = (current, true);
        let computation = self.whole(state, state.current.clone());
        self.emit(self.variables.len(), Action::Generalize(Box::new(Generalization { opened, computation })));
        guards.into_iter().for_each(|(sides, proof)| self.guard(Relation::Equal, sides, proof.term()));
        Ok(())
    }
}
