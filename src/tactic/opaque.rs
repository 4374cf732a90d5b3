//! Keeps calls that may be slow to evaluate as unknown numbers, for a first try at a goal.

use super::Fact;
use super::prover::{Attempt, Prover};
use super::shape::{is_closed, is_sealed, visit_open};
use crate::elab::{lams, pis, prelude};
use crate::kernel::{Frame, Global, Head, Mode, Node, Term, Value, Var, limits};

/// A numeral from which a recursion on it, above all one that branches, takes long to unfold.
const LARGE: u8 = 12;
/// How many parts of a statement are looked at to see whether it has such a call.
const GLANCE: u32 = 200;

fn is_large(term: &Term) -> bool {
    match term.node() {
        Node::Number(number) => *number >= LARGE.into(),
        _ => false,
    }
}

/// Whether a large numeral is an argument of a definition, or a constant is mentioned. Evaluates nothing.
fn may_be_slow(value: &Value, is_in_call: bool, budget: &mut u32) -> bool {
    *budget = budget.saturating_sub(1);
    match value {
        _ if *budget == 0 => false,
        Value::Nat(number) => is_in_call && *number >= LARGE.into(),
        Value::Big(_) => is_in_call,
        Value::Spine(spine) => {
            let Head::Global(global, _) = &spine.head else { return false };
            let is_call = computes(global);
            let mut arguments = spine.frames.iter().filter_map(Frame::argument);
            is_call && spine.frames.is_empty()
                || arguments.any(|argument| may_be_slow(argument, is_in_call || is_call, budget))
        }
        _ => false,
    }
}

/// The prelude's definitions that are not recursive, such as `<` and `min`, only abbreviate.
fn computes(global: &Global) -> bool {
    global.definition().is_some_and(|definition| definition.recursion.is_some() || !prelude::owns(global))
}

/// Whether two calls are written alike.
fn is_same(a: &Term, b: &Term) -> bool {
    limits::tick()
        && match (a.node(), b.node()) {
            (Node::Var(a), Node::Var(b)) => a == b,
            (Node::Global(a, _), Node::Global(b, _)) => a == b,
            (Node::Number(a), Node::Number(b)) => a == b,
            (Node::App(f, a), Node::App(g, b)) => {
                a.len() == b.len() && is_same(f, g) && a.iter().zip(b).all(|(a, b)| is_same(&a.1, &b.1))
            }
            (Node::Con(f, a), Node::Con(g, b)) => f == g && a.iter().zip(b).all(|(a, b)| is_same(a, b)),
            _ => false,
        }
}

fn generalized(term: &Term, calls: &[(Term, Var)]) -> Term {
    match calls.iter().find(|call| is_same(&call.0, term)) {
        Some((_, var)) => var.term(),
        None if is_sealed(term) => term.clone(),
        None => term.map(&mut |child| generalized(child, calls)),
    }
}

impl Prover<'_> {
    /// The outermost numbers in the statements that may be slow to evaluate, each with a variable for it.
    fn slow_calls<'v>(&self, statements: impl Iterator<Item = &'v Value>) -> Vec<(Term, Var)> {
        let (machine, mut calls) = (self.machine, Vec::<(Term, Var)>::new());
        let nat = machine.builtins.nat_type();
        for statement in statements.filter(|statement| may_be_slow(statement, false, &mut { GLANCE })) {
            visit_open(&machine.quote(statement), &mut Vec::new(), &mut |part, binders| {
                let head = if let Node::App(head, _) = part.node() { head } else { part };
                let Node::Global(global, _) = head.node() else { return false };
                let is_slow = computes(global)
                    && (head.same(part) || part.any(&mut is_large))
                    && is_closed(part, binders)
                    && !calls.iter().any(|call| call.0.any(&mut |inner| is_same(inner, part)))
                    && machine.type_of(&machine.eval(part)).is_some_and(|ty| machine.conv(&ty, &nat));
                calls.extend(is_slow.then(|| (part.clone(), Var::typed("k", nat.clone()))));
                false
            });
        }
        calls
    }

    /// Proves the goal for any numbers in place of such calls, if there are some and that is enough.
    pub fn for_any_result(&self, goal: &Value, prove: impl FnOnce(&Prover, &Value) -> Attempt) -> Option<Term> {
        let machine = self.machine;
        let calls = self.slow_calls(self.facts().map(|fact| &fact.ty).chain([goal]));
        if calls.is_empty() {
            return None;
        }
        let nat = machine.quote(&machine.builtins.nat_type());
        let mut binders: Vec<_> = calls.iter().map(|call| (Mode::Explicit, call.1.clone(), nat.clone())).collect();
        let mut arguments: Vec<Term> = calls.iter().map(|call| call.0.clone()).collect();
        let mut inner = self.clone();
        for fact in inner.given.iter_mut().chain(&mut inner.hypotheses) {
            let statement = generalized(&machine.quote(&fact.ty), &calls);
            if calls.iter().any(|call| statement.mentions(&call.1)) {
                let var = Var::typed("h", machine.eval(&statement));
                arguments.push(std::mem::replace(fact, Fact::assumed(&var)).proof);
                binders.push((Mode::Explicit, var, statement));
            }
        }
        let goal = generalized(&machine.quote(goal), &calls);
        let proof = inner.side_goal(|prover| prove(prover, &machine.eval(&goal)))?;
        let general = Node::Ascribe(lams(&binders, proof), pis(&binders, goal));
        Some(Term::new(general).app(arguments.into_iter().map(|argument| (Mode::Explicit, argument))))
    }
}
