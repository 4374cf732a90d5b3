//! Finds the proof that the measure falls at each recursive call, in a body that has been elaborated without them.
//!
//! It walks down to each call, learning what the kernel will learn on the way. Beyond that it uses the left side
//! of `&&` and `||`, and the sizes of helpers' results.

use super::known::RETURNED;
use crate::elab::known::{BOOL_AND, BOOL_OR, F};
use std::rc::Rc;

use super::Measure;
use super::helpers::Helpers;
use super::induction::Fact;
use super::lexicographic::Lexicographic;
use super::search::{Bind, Search};
use super::sizes::Sizes;
use super::terms::{application, at_most, leading_lambdas, mentions_any, type_term, with_typed_fields};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::Elab;
use crate::elab::build::{arm, cases, let_in};
use crate::kernel::{Arm, Declaration, Family, Match, Mode, Node, Phase, Term, Value, Var};
use crate::syntax::tree::Span;

/// How the kernel is to be told of a descent.
pub(super) enum Justification<'j> {
    Measure,
    Lexicographic(&'j Lexicographic),
}

/// A recursive call.
pub(super) struct Call {
    pub caller: usize,
    pub callee: usize,
    pub arguments: Vec<(Mode, Term)>,
    /// The components of the callee's measure at these arguments.
    pub after: Vec<Term>,
    /// Proofs that the first components do not rise, and that the one after those falls.
    pub proofs: Vec<Term>,
}

struct Walk<'w> {
    members: Vec<Var>,
    measures: &'w [Measure],
    justification: &'w Justification<'w>,
    caller: usize,
    /// The components of the caller's measure.
    before: Vec<Term>,
    binds: Vec<Bind>,
    /// What the enclosing arms are about, as it is written, each with the variables of its pattern.
    matched: Vec<(Term, Vec<Var>)>,
    helpers: Helpers,
    item: Span,
}

/// The bodies of the block, with every recursive call justified.
pub(super) fn justify(
    elab: &mut Elab,
    block: &[Declaration],
    measures: &[Measure],
    justification: &Justification,
    item: Span,
) -> Result<Vec<Term>> {
    let members = block.iter().map(|member| member.var.clone()).collect();
    let helpers = Helpers::new(Sizes::new(elab, measures));
    let (before, binds, matched) = Default::default();
    let mut walk = Walk { members, measures, justification, caller: 0, before, binds, matched, helpers, item };
    let mut bodies = Vec::new();
    for (caller, member) in block.iter().enumerate() {
        walk.caller = caller;
        walk.before = measures[caller].iter().map(|part| leading_lambdas(part, usize::MAX).1.clone()).collect();
        bodies.push(walk.visit(elab, &member.body)?);
    }
    Ok(bodies)
}

impl Walk<'_> {
    fn visit(&mut self, elab: &mut Elab, term: &Term) -> Result<Term> {
        if !mentions_any(term, &self.members) {
            return Ok(term.clone());
        }
        elab.tick(self.item)?;
        let (head, arguments) = application(term);
        if let Some(callee) = self.members.iter().position(|var| matches!(head.node(), Node::Var(own) if own == var)) {
            return self.call(elab, callee, term);
        }
        if let Some(conditional) = self.as_conditional(elab, head, arguments) {
            return self.visit(elab, &conditional.placed(term.place()));
        }
        let term = &with_typed_fields(elab, term);
        elab.scoped(|inner| {
            match term.node() {
                Node::Match(code) => return Ok(self.visit_match(inner, code)?.placed(term.place())),
                Node::Let(var, ty, value, body) => {
                    let value = self.visit(inner, value)?;
                    bring_into_scope(inner, var);
                    return Ok(Term::at(
                        term.place(),
                        Node::Let(var.clone(), ty.clone(), value, self.visit(inner, body)?),
                    ));
                }
                Node::Lam(_, var, _) => bring_into_scope(inner, var),
                Node::Assume(phase, _) | Node::Under(phase, ..) => inner.machine.enter(*phase),
                _ => {}
            }
            let mut failure = Ok(());
            let rebuilt = term.map(&mut |child| match failure.is_ok().then(|| self.visit(inner, child)) {
                Some(Ok(visited)) => visited,
                Some(Err(error)) => {
                    failure = Err(error);
                    child.clone()
                }
                None => child.clone(),
            });
            failure.map(|()| rebuilt)
        })
    }

    /// `a && b` or `a || b` as the `if` that it unfolds to, so that the calls in `b` know the value of `a`.
    fn as_conditional(&self, elab: &Elab, head: &Term, arguments: &[(Mode, Term)]) -> Option<Term> {
        let (Node::Global(operator, _), [(_, left), (_, right)]) = (head.node(), arguments) else { return None };
        let builtins = &elab.machine.builtins;
        let truth = |holds| elab.quote(&builtins.truth(holds));
        let branches = match () {
            () if BOOL_AND.is(operator) => [truth(false), right.clone()],
            () if BOOL_OR.is(operator) => [right.clone(), truth(true)],
            () => return None,
        };
        let arms = branches.map(|body| arm([], body)).into();
        let bool = Term::global(&builtins.bool);
        let conditional = cases(&builtins.bool, left.clone(), bool.clone(), arms);
        mentions_any(right, &self.members).then(|| Term::new(Node::Ascribe(conditional, bool)))
    }

    fn visit_match(&mut self, elab: &mut Elab, code: &Rc<Match>) -> Result<Term> {
        let scrutinee = self.visit(elab, &code.scrutinee)?;
        let mut arms = Vec::new();
        for (index, arm) in code.arms.iter().enumerate() {
            arms.push(elab.scoped(|inner| {
                learn_arm(inner, code, index);
                arm.binders().for_each(|var| bring_into_scope(inner, var));
                match (&code.family, &arm.charge, &arm.fields[..]) {
                    (Family::Data(family), None, [result])
                        if F.is(family) && !mentions_any(&code.scrutinee, &self.members) =>
                    {
                        self.visit_bind(inner, &code.scrutinee, result, &arm.body)
                    }
                    _ => {
                        self.matched.push((inner.quote(&inner.eval(&code.scrutinee)), arm.fields.clone()));
                        let body = self.visit(inner, &arm.body);
                        self.matched.pop();
                        Ok(Arm { body: body?, ..arm.clone() })
                    }
                }
            })?);
        }
        Ok(Term::matching(code.family.clone(), scrutinee, code.ty.clone(), arms))
    }

    /// The arm of a bind does not learn where its variable came from. If a proof needs that, the variable is
    /// defined as the computation's result instead, which computes to the same.
    fn visit_bind(&mut self, elab: &mut Elab, computation: &Term, result: &Var, body: &Term) -> Result<Arm> {
        self.binds.push(Bind { computation: computation.clone(), result: result.clone(), is_needed: false });
        let body = self.visit(elab, body);
        if !self.binds.pop().is_some_and(|bind| bind.is_needed) {
            return Ok(arm([result.clone()], body?));
        }
        let (bound, ty) = (Var::new(&result.name, result.ty.clone(), None), type_term(&elab.machine, result));
        let returned = RETURNED.call([ty.clone(), computation.clone(), bound.term()]);
        Ok(arm([bound], let_in(result, ty, returned, body?)))
    }

    fn call(&mut self, elab: &mut Elab, callee: usize, term: &Term) -> Result<Term> {
        let (head, written) = application(term);
        let place = term.place();
        let span = if place.start < place.end { Span { start: place.start, end: place.end } } else { self.item };
        let mut after = Vec::new();
        for component in &self.measures[callee] {
            let (parameters, number) = leading_lambdas(component, usize::MAX);
            if written.len() < parameters.len() {
                return Err(elab.error(
                    Kind::Termination,
                    span,
                    "this recursive call does not show that the measure falls",
                ));
            }
            let values =
                parameters.into_iter().zip(written).map(|(parameter, given)| (parameter.1, elab.eval(&given.1)));
            after.push(elab.quote(&elab.machine.substitute(number, values)));
        }
        let arguments =
            written.iter().map(|(mode, argument)| Ok((*mode, self.visit(elab, argument)?))).collect::<Result<_>>()?;
        let proofs = self.descent(elab, &after, span).map_err(may_not_fall)?;
        let mut call = Call { caller: self.caller, callee, arguments, after, proofs };
        Ok(match self.justification {
            Justification::Lexicographic(order) => order.call(elab, call, term),
            Justification::Measure => {
                Term::new(Node::Descend(head.clone().app(call.arguments).placed(place), call.proofs.remove(0)))
            }
        }
        .placed(place))
    }

    /// Proofs that the measure falls at its first component that changes.
    fn descent(&mut self, elab: &mut Elab, after: &[Term], span: Span) -> Result<Vec<Term>> {
        let mut proofs = Vec::new();
        for (index, (new, old)) in after.iter().zip(self.before.clone()).enumerate() {
            let [stays, falls] = [0, 1].map(|gap| elab.eval(&at_most(elab, new.clone(), gap, old.clone())));
            match self.prove(elab, &falls, span) {
                Err(error) if error.kind == Kind::Proof && index + 1 < after.len() => {
                    proofs.push(self.prove(elab, &stays, span)?);
                }
                proof => {
                    proofs.push(proof?);
                    break;
                }
            }
        }
        Ok(proofs)
    }

    /// `arith`, with more and more facts about the results of helpers.
    fn prove(&mut self, elab: &mut Elab, goal: &Value, span: Span) -> Result<Term> {
        let mut outcome = elab.arith(goal, span);
        if !outcome.as_ref().is_err_and(|error| error.kind == Kind::Proof) {
            return outcome;
        }
        let mut search = Search::new(elab, &mut self.helpers, goal, &self.binds, &self.matched, &self.members);
        let mut facts = Vec::new();
        while outcome.as_ref().is_err_and(|error| error.kind == Kind::Proof)
            && let Some(fact) = search.next_fact(elab)
        {
            facts.push(fact);
            outcome = arith_with(elab, goal, &facts, span);
        }
        let proof = outcome?;
        for bind in &mut self.binds {
            bind.is_needed |= proof.mentions(&bind.result);
        }
        Ok(proof)
    }
}

/// The proof defines the facts that it uses.
fn arith_with(elab: &mut Elab, goal: &Value, facts: &[Fact], span: Span) -> Result<Term> {
    elab.scoped(|inner| {
        let names: Vec<_> =
            facts.iter().map(|fact| inner.bind(&"size".into(), fact.statement.clone(), Mode::Explicit)).collect();
        let proof = inner.arith(goal, span)?;
        let used = names.into_iter().zip(facts).filter(|(name, _)| proof.mentions(name));
        Ok(used.fold(proof.clone(), |body, (name, fact)| {
            let_in(&name, inner.quote(&fact.statement), fact.proof.clone(), body)
        }))
    })
}

pub fn may_not_fall(mut error: Box<Diagnostic>) -> Box<Diagnostic> {
    if error.kind == Kind::Proof {
        error.kind = Kind::Termination;
        error.message.insert_str(0, "the measure may not fall at this call\n");
    }
    error
}

/// The variable of a `fun` that a tactic has read back has no type, and is of no use to `arith`.
fn bring_into_scope(elab: &mut Elab, var: &Var) {
    if var.ty.is_some() {
        elab.push_local(var, Mode::Explicit);
    }
}

/// Learns what the kernel does in this arm, in terms of the arm's own variables.
fn learn_arm(elab: &Elab, code: &Match, index: usize) {
    let (machine, arm) = (&elab.machine, &code.arms[index]);
    let Family::Data(family) = &code.family else {
        return machine.enter(if index > 0 { Phase::Abs } else { Phase::None });
    };
    let subject = machine.subject(elab.eval(&code.scrutinee), &elab.eval(&code.ty));
    let constructor = family.constructors().into_iter().nth(index);
    let (Some(subject), Some(constructor), false) = (subject, &constructor, arm.is_impossible()) else { return };
    let mut ty = machine.member_type(&subject, constructor);
    for field in &arm.fields {
        let Value::Pi(pi) = machine.force_keep(&ty) else { return };
        ty = machine.instantiate(&pi.codomain, field.to_value());
    }
    for (known, found) in subject.arguments.iter().zip(machine.force(&ty).as_call().into_iter().flat_map(|call| call.1))
    {
        machine.learn(known, &found);
    }
    if subject.is_learnt(arm.charge.is_some()) {
        let pattern = machine.construct(constructor, arm.fields.iter().map(Var::to_value));
        let charged = arm.charge.iter().fold(pattern, |pattern, cost| Value::charge(cost.to_value(), pattern));
        machine.learn(&subject.value, &charged);
    }
}
