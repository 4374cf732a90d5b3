//! Finds the calls of helpers that a goal depends on, and offers facts about the sizes of their results.

use super::known::{F_RESULT, RESULT_SATISFIES};
use std::collections::VecDeque;

use super::helpers::{Bound, Helper, Helpers};
use super::induction::Fact;
use super::terms::{application, applied, calls_in, free_variables, mentions_any, type_term};
use crate::elab::Elab;
use crate::elab::build::{equation, refl};
use crate::kernel::{Mode, Node, Term, Value, Var};

/// An enclosing `result <- computation`.
#[derive(Clone)]
pub(super) struct Bind {
    pub computation: Term,
    pub result: Var,
    /// A proof needs to know that `result` is what `computation` returns.
    pub is_needed: bool,
}

/// A call of a helper on which a goal depends.
struct Use {
    helper: usize,
    /// For the helper's parameters.
    arguments: Vec<Term>,
    /// The variable that its result is bound to.
    result: Option<Var>,
    /// How many of the helper's bounds have been offered.
    offered: usize,
}

/// Offers facts about some calls, one at a time and from each call in turn.
pub(super) struct Search<'s> {
    helpers: &'s mut Helpers,
    uses: VecDeque<Use>,
    /// These come last, since they say nothing of a recursive helper.
    exact: Vec<Fact>,
}

impl Bind {
    /// The equation between the variable and the computation's result, if that computes.
    fn exact_result(&self, elab: &Elab) -> Option<Fact> {
        let ty = type_term(&elab.machine, &self.result);
        let is_recursive = |call: &Term| {
            matches!(application(call).0.node(), Node::Global(function, _)
                if function.definition().is_some_and(|found| found.recursion.is_some()))
        };
        let result = F_RESULT.call([ty.clone(), self.computation.clone()]);
        (!is_recursive(&self.computation))
            .then(|| Fact { proof: refl(), statement: elab.eval(&equation(ty, self.result.term(), result)) })
    }
}

impl<'s> Search<'s> {
    /// Follows the goal's variables back through the enclosing binds and matches. Recursive calls are left alone.
    pub fn new(
        elab: &Elab,
        helpers: &'s mut Helpers,
        goal: &Value,
        binds: &[Bind],
        matched: &[(Term, Vec<Var>)],
        members: &[Var],
    ) -> Search<'s> {
        let mut known: Vec<_> =
            elab.machine.known().iter().map(|(left, right)| [elab.quote(left), elab.quote(right)]).collect();
        let (mut pending, mut binds) = (vec![(elab.quote(goal), None)], binds.to_vec());
        let (mut search, mut matched) =
            (Search { helpers, uses: VecDeque::new(), exact: Vec::new() }, matched.to_vec());
        while let Some((term, result)) = pending.pop() {
            let vars = free_variables(&elab.machine, [elab.eval(&term)]);
            for bind in binds.extract_if(.., |bind| vars.contains(&bind.result)) {
                search.exact.extend(bind.exact_result(elab));
                pending.push((elab.quote(&elab.eval(&bind.computation)), Some(bind.result)));
            }
            // What the machine has learnt no longer shows a call that is not recursive.
            let sources = matched.extract_if(.., |(_, fields)| fields.iter().any(|field| vars.contains(field)));
            pending.extend(sources.map(|(scrutinee, _)| (scrutinee, None)));
            let equations = known.extract_if(.., |sides| sides.iter().any(|side| mentions_any(side, &vars)));
            pending.extend(equations.flatten().map(|side| (side, None)));
            for call in calls_in(&term).iter().filter(|call| !mentions_any(call, members) && is_in_scope(elab, call)) {
                search.add(elab, call, result.clone().filter(|_| call.same(&term)), &vars);
            }
        }
        search
    }

    fn add(&mut self, elab: &Elab, call: &Term, result: Option<Var>, scope: &[Var]) {
        let Some(helper) = self.helpers.index_of(elab, call, scope) else { return };
        let given = application(call).1.iter().zip(&self.helpers.all[helper].kept);
        let arguments: Vec<_> =
            given.filter(|(_, kept)| kept.is_none()).map(|((_, argument), _)| argument.clone()).collect();
        let is_same =
            |(old, new): (&Term, &Term)| elab.machine.rigidly(|| elab.machine.conv(&elab.eval(old), &elab.eval(new)));
        let is_known = |old: &Use| {
            old.helper == helper && old.result == result && old.arguments.iter().zip(&arguments).all(is_same)
        };
        if !self.uses.iter().any(is_known) {
            self.uses.push_back(Use { helper, arguments, result, offered: 0 });
        }
    }

    pub fn next_fact(&mut self, elab: &Elab) -> Option<Fact> {
        while let Some(mut found) = self.uses.pop_front() {
            let helper = &self.helpers.all[found.helper];
            if let Some(bound) = helper.proved.get(found.offered) {
                let fact = found.instance(elab, helper, bound);
                found.offered += 1;
                self.uses.push_back(found);
                return Some(fact);
            }
            if self.helpers.try_next(elab, found.helper, 0) {
                self.uses.push_back(found);
            }
        }
        self.exact.pop()
    }
}

impl Use {
    fn instance(&self, elab: &Elab, helper: &Helper, bound: &Bound) -> Fact {
        let here = |term: &Term| {
            let values =
                helper.parameters.iter().zip(&self.arguments).map(|(own, given)| (own.1.clone(), elab.eval(given)));
            elab.quote(&elab.machine.substitute(term, values))
        };
        let (call, property, ty) = (here(&helper.call), here(&bound.property), here(&elab.quote(&helper.result)));
        let mut proof =
            bound.lemma.proof.clone().app(self.arguments.iter().map(|argument| (Mode::Explicit, argument.clone())));
        let mut result = call.clone();
        if helper.is_computation {
            result = self.result.as_ref().map_or_else(|| F_RESULT.call([ty.clone(), call.clone()]), Var::term);
            proof = RESULT_SATISFIES.call([ty, call, property.clone(), proof]);
        }
        Fact { proof, statement: elab.eval(&applied(elab, &property, &[(Mode::Explicit, result)])) }
    }
}

/// Whether a term's free variables are all in scope, which those of a call under a binder are not.
fn is_in_scope(elab: &Elab, term: &Term) -> bool {
    let (horizon, is_local) = (Var::horizon(), |var: &Var| elab.locals.iter().any(|local| local.term.mentions(var)));
    !elab
        .quote(&elab.eval(term))
        .any(&mut |part| matches!(part.node(), Node::Var(var) if var.id < horizon && !is_local(var)))
}
