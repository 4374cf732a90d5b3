//! Proves each function's typings and invariants by the function's own recursion.
//!
//! A pure function has one lemma for each, such as `Φ (f x) <= Ψ x`. A computation's result cannot be
//! named, so it has one lemma for them all, which offers a cost and a result to any goal:
//!
//! ```text
//! (G : A -> Prop) -> ((c : Nat) -> (r : V) -> c + Φ r <= Ψ x -> … -> G (charge c (ret r))) -> G (f x)
//! ```

use std::rc::Rc;

use super::allowances::Allowance;
use super::goal::Goal;
use super::{Prover, abstracted, apply, at_most, declare};
use crate::infer::derivation::InstanceId;
use crate::infer::ir::{Accounting, Action, Arguments, Block, Call, End, FunctionId, Operand, Promise, Step};
use crate::infer::known;
use crate::infer::path::Path;
use crate::infer::refusal::Refusal;
use crate::kernel::{Arm, Declaration, Mode, Node, Term, Var, builtins};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Lemma {
    Typing(FunctionId, InstanceId),
    Invariant(FunctionId, usize),
    /// Of a pure function. That of a computation is part of its offer.
    Promise(FunctionId),
    /// All that is needed of a computation.
    Offer(FunctionId),
}

/// The proof of one lemma, while it is being built.
pub struct Frame<'a> {
    pub function: FunctionId,
    lemma: Lemma,
    pub variables: Vec<Term>,
    /// The proofs of those that it assumes, by their positions.
    pub preconditions: Vec<(usize, Var)>,
    goal: Goal,
    finish: Var,
    /// The cost that its typings speak of.
    counted: Var,
    /// The steps on the way here.
    pub trail: Vec<Taken<'a>>,
}

pub struct Taken<'a> {
    pub step: &'a Step,
    /// What the lemma of the computation that it calls offers.
    pub offered: Vec<(Lemma, Var)>,
    /// In a program with hypotheses, the cost that is counted for that computation, and why it may be.
    counted: Var,
    within: Var,
}

impl Taken<'_> {
    /// `None` unless the step runs a computation.
    pub fn allowance(&self) -> Option<Allowance> {
        let (continuation, counted) = match &self.step.action {
            Action::Call(call) => (call.continuation.as_ref()?, self.counted.term()),
            Action::Assume(assumption) => (&assumption.continuation, assumption.bound.as_ref()?[0].clone()),
            _ => return None,
        };
        Some(Allowance { actual: continuation.cost.term(), counted, proof: self.within.term() })
    }
}

impl Lemma {
    fn function(self) -> FunctionId {
        let (Lemma::Typing(function, _)
        | Lemma::Invariant(function, _)
        | Lemma::Promise(function)
        | Lemma::Offer(function)) = self;
        function
    }

    /// The lemmas of a group that are proved by one induction have the same block. Each cites only earlier blocks.
    fn block(self) -> usize {
        match self {
            Lemma::Invariant(..) | Lemma::Promise(_) | Lemma::Offer(_) => 0,
            Lemma::Typing(_, instance) => instance + 1,
        }
    }
}

impl<'a> Prover<'a> {
    pub(super) fn prove_group(&mut self, members: &[FunctionId]) -> Result<(), Refusal> {
        let of_member = |member: &FunctionId| match self.program.functions[*member].effect {
            None => {
                let promise = self.program.functions[*member].promise.as_ref().map(|_| Lemma::Promise(*member));
                self.parts(*member).into_iter().chain(promise).collect()
            }
            Some(_) => vec![Lemma::Offer(*member)],
        };
        let mut lemmas: Vec<_> = members.iter().flat_map(of_member).collect();
        lemmas.sort_by_key(|lemma| lemma.block());
        for block in lemmas.chunk_by(|a, b| a.block() == b.block()) {
            let name =
                |lemma: &Lemma| Var::untyped(&format!("{}.typing", self.program.functions[lemma.function()].name));
            let vars: Vec<_> = block.iter().map(name).collect();
            self.lemmas.extend(block.iter().copied().zip(vars.iter().map(Var::term)));
            let declarations =
                block.iter().zip(vars).map(|(lemma, var)| self.prove(*lemma, var)).collect::<Result<_, _>>()?;
            self.lemmas.extend(block.iter().copied().zip(declare(self.phase, declarations)?.iter().map(Term::global)));
        }
        Ok(())
    }

    /// The typings and the invariants of a function that the certificate needs.
    pub(super) fn parts(&self, function: FunctionId) -> Vec<Lemma> {
        let typings =
            self.instances_of[self.program.group_of[function]].iter().map(|each| Lemma::Typing(function, *each));
        let invariants =
            self.needed.invariants.get(function).into_iter().flatten().map(|each| Lemma::Invariant(function, *each));
        typings.chain(invariants).collect()
    }

    /// What a lemma says of its function's parameters and result.
    fn statements(&mut self, frame: &Frame) -> Result<Vec<Term>, Refusal> {
        let function = &self.program.functions[frame.function];
        let inputs = frame.arguments(&function.inputs);
        let result = function.effect.as_ref().map_or(function.call.clone(), |effect| effect.value.term());
        let mut terms: Vec<_> = function.outputs.iter().map(|leaf| leaf.term_in(result.clone())).collect();
        if let Some((last, cost)) =
            terms.last_mut().zip(function.promise.as_ref().and_then(|promise| promise.cost.as_ref()))
        {
            *last = cost.term();
        }
        let outputs = Arguments { terms, ..Arguments::default() };
        let mut statements = Vec::new();
        for part in if function.effect.is_some() { self.parts(frame.function) } else { vec![frame.lemma] } {
            match part {
                Lemma::Typing(id, instance) => {
                    let cost = function.effect.as_ref().map(|_| frame.counted.term());
                    let claim = self.claim((instance, id), &inputs, &outputs, cost)?;
                    statements.push(at_most(claim.left, claim.right));
                }
                Lemma::Invariant(id, index) => {
                    let invariant = self.invariant(id, index)?.clone();
                    statements.push(self.statement(&invariant, &[&inputs.terms[..], &outputs.terms].concat())?);
                }
                Lemma::Promise(_) => {
                    statements.extend(function.promise.iter().map(|promise| promise.statement.clone()))
                }
                Lemma::Offer(_) => {}
            }
        }
        Ok(statements)
    }

    fn prove(&mut self, lemma: Lemma, var: Var) -> Result<Declaration, Refusal> {
        let function = &self.program.functions[lemma.function()];
        let variables: Vec<_> = function.variables.iter().map(|variable| variable.term.clone()).collect();
        let path = Path::new(self.measures, variables.len());
        let (goal, finish) = (Goal::new(), Var::untyped("finish"));
        let (mut binders, mut preconditions) = (function.params.clone(), Vec::new());
        for (index, precondition) in self.preconditions(lemma.function()) {
            let proof = Var::untyped("given");
            binders.push((proof.clone(), self.statement(&precondition, &variables)?));
            preconditions.push((index, proof));
        }
        let actual = function.effect.as_ref().filter(|_| !self.has_hypotheses);
        let counted = actual.map_or_else(|| Var::untyped("counted"), |effect| effect.cost.clone());
        let mut frame = Frame {
            function: lemma.function(),
            lemma,
            variables,
            preconditions,
            goal,
            finish,
            counted,
            trail: Vec::new(),
        };
        let body = self.block(&mut frame, &function.body, path)?;

        let mut facts = self.statements(&frame)?;
        let statement = match &function.effect {
            None => facts.swap_remove(0),
            Some(effect) => {
                let arrow = |rest, domain| Term::pi(Mode::Explicit, &Var::untyped("_"), domain, rest);
                let mut offer = facts.into_iter().rev().fold(frame.goal.at(effect.outcome.clone()), arrow);
                if let Some(Promise { cost, statement }) = &function.promise {
                    let nat = Term::global(&builtins().nat);
                    offer = cost.iter().fold(arrow(offer, statement.clone()), |rest, cost| {
                        Term::pi(Mode::Explicit, cost, nat.clone(), rest)
                    });
                }
                if self.has_hypotheses {
                    let within = known::WITHIN.call(self.ordered(&effect.cost.term(), &frame.counted.term()));
                    offer =
                        Term::pi(Mode::Explicit, &frame.counted, Term::global(&builtins().nat), arrow(offer, within));
                }
                let offer = Term::pi(Mode::Explicit, &effect.value, effect.value_type.clone(), offer);
                let offer = Term::pi(Mode::Explicit, &effect.cost, Term::global(&builtins().nat), offer);
                binders.push(frame.goal.binder(&effect.computation_type));
                binders.push((frame.finish.clone(), offer));
                frame.goal.at(function.call.clone())
            }
        };
        let explicit = || binders.iter().map(|(var, ty)| (Mode::Explicit, var, ty));
        let measure = function.clock.clone().map(|clock| abstracted(explicit(), statement.clone(), clock).1);
        let (ty, body) = abstracted(explicit(), statement, body);
        Ok(Declaration { var, ty, body, measure })
    }

    fn taking(&self, step: &'a Step) -> Taken<'a> {
        let parts = match &step.action {
            Action::Call(call) if call.continuation.is_some() && !call.is_payment() => self.parts(call.callee),
            _ => Vec::new(),
        };
        let offered = parts.into_iter().map(|part| (part, Var::untyped("fact"))).collect();
        Taken { step, offered, counted: Var::untyped("counted"), within: Var::untyped("within") }
    }

    /// For a proof outside the function's own lemma, after these steps.
    pub(super) fn frame_after(&self, function: FunctionId, variables: Vec<Term>, steps: &[&'a Step]) -> Frame<'a> {
        let trail = steps.iter().map(|step| self.taking(step)).collect();
        let (lemma, goal, finish) = (Lemma::Offer(function), Goal::new(), Var::untyped("finish"));
        Frame {
            function,
            lemma,
            variables,
            preconditions: Vec::new(),
            goal,
            finish,
            counted: Var::untyped("counted"),
            trail,
        }
    }

    fn block(&mut self, frame: &mut Frame<'a>, block: &'a Block, path: Path<'a>) -> Result<Term, Refusal> {
        let height = frame.trail.len();
        frame.trail.extend(block.steps.iter().map(|step| self.taking(step)));
        let mut proof = match &block.end {
            End::Impossible => Term::new(Node::Impossible),
            End::Return { id, outputs, value, cost } => self.finish(frame, *id, path, outputs, [cost, value])?,
            End::Split(split) => {
                let mut arms = Vec::new();
                for branch in &split.branches {
                    let body = self.block(frame, &branch.body, path.learning(&branch.learnt))?;
                    let (fields, evidence) = (branch.fields.clone(), branch.evidence.clone());
                    arms.push(Arm { charge: None, fields, evidence, body });
                }
                let scrutinee = match self.families.and_then(|families| families.contest(split, &path)) {
                    Some(sizes) => Term::call(&builtins().le, self.polynomials(&sizes, &frame.variables)?),
                    None => split.scrutinee.clone(),
                };
                Term::matching(split.family.clone(), scrutinee, split.ty.clone(), arms)
            }
        };
        while frame.trail.len() > height
            && let Some(Taken { step, offered, counted, within }) = frame.trail.pop()
        {
            match &step.action {
                Action::Assume(assumption) => proof = frame.goal.assuming(assumption, self.direction, &within, proof),
                Action::Generalize(general) => {
                    let binders = general.opened.iter().map(|(var, ty, _)| (Mode::Explicit, var, ty));
                    let (ty, body) = abstracted(binders, frame.goal.at(general.computation.clone()), proof);
                    proof = apply(Term::new(Node::Ascribe(body, ty)), general.opened.iter().map(|each| each.2.clone()));
                }
                Action::Call(call) if !call.is_payment() => {
                    let Some(after) = &call.continuation else {
                        if let [promise] = &call.promise[..]
                            && proof.mentions(promise)
                        {
                            let kept = self.use_lemma(frame, (step.id, call), Lemma::Promise(call.callee), [])?;
                            proof = replaced(&proof, promise, &kept);
                        }
                        continue;
                    };
                    let allowed = [counted, within].into_iter().filter(|_| self.has_hypotheses);
                    let facts: Vec<_> = allowed
                        .chain(call.promise.iter().cloned())
                        .chain(offered.into_iter().map(|each| each.1))
                        .collect();
                    let rest = frame.goal.calling(after, &facts, proof);
                    proof = self.use_lemma(frame, (step.id, call), Lemma::Offer(call.callee), rest)?;
                }
                _ => {}
            }
        }
        Ok(proof)
    }

    fn finish(
        &mut self,
        frame: &Frame,
        id: usize,
        path: Path<'a>,
        outputs: &Arguments,
        [cost, value]: [&Term; 2],
    ) -> Result<Term, Refusal> {
        let ending = self.families.map(|families| &families.endings[&id]);
        if let Some((ending, contradiction)) = ending.and_then(|ending| Some((ending, ending.contradiction.as_ref()?)))
        {
            return self.absurdity(frame, ending, contradiction);
        }
        let is_offer = matches!(frame.lemma, Lemma::Offer(_));
        let (mut proofs, mut counted) = (Vec::new(), cost.clone());
        if is_offer && self.has_hypotheses {
            let allowance = self.allowance(frame, path.clone(), cost)?;
            proofs = vec![allowance.counted.clone(), allowance.proof];
            counted = allowance.counted;
        }
        if let (Some(Action::Keep(kept)), Lemma::Offer(_) | Lemma::Promise(_)) =
            (frame.trail.last().map(|last| &last.step.action), frame.lemma)
        {
            proofs.extend(kept.iter().cloned());
        }
        for part in if is_offer { self.parts(frame.function) } else { vec![frame.lemma] } {
            match (part, ending) {
                (Lemma::Typing(_, instance), _) => {
                    proofs.push(self.conclude(frame, instance, id, path.clone(), outputs, &counted)?)
                }
                (Lemma::Invariant(_, index), Some(ending)) => {
                    let kept = ending.invariants[index]
                        .as_ref()
                        .ok_or_else(|| Refusal::unproved("an invariant is not kept"))?;
                    proofs.push(self.consequence(frame, ending, kept)?);
                }
                _ => {}
            }
        }
        Ok(if is_offer {
            apply(frame.finish.term(), [cost.clone(), value.clone()].into_iter().chain(proofs))
        } else {
            proofs.swap_remove(0)
        })
    }

    /// The proof of a callee's typing or invariant, at the call in this step.
    pub(super) fn cite_call(&mut self, frame: &Frame, step: usize, part: Lemma) -> Result<Term, Refusal> {
        let taken = frame.taken(step)?;
        match (taken.offered.iter().find(|each| each.0 == part), &taken.step.action) {
            (Some((_, fact)), _) => Ok(fact.term()),
            (None, Action::Call(call)) => match call.accounting {
                Accounting::For(earlier) => self.cite_call(frame, earlier, part),
                _ => self.use_lemma(frame, (step, call), part, []),
            },
            _ => Err(Refusal::unproved("a call is missing")),
        }
    }

    pub(super) fn use_lemma(
        &mut self,
        frame: &Frame,
        (step, call): (usize, &Call),
        lemma: Lemma,
        more: impl IntoIterator<Item = Term>,
    ) -> Result<Term, Refusal> {
        // Only a wrong derivation lacks the lemma, and then the kernel refuses.
        let head = self.lemmas.get(&lemma).cloned().unwrap_or_else(|| Term::new(Node::Impossible));
        let applied = apply(head, call.params.iter().cloned().chain(self.admission(frame, step)?).chain(more));
        Ok(match &call.descent {
            Some(proof) if lemma.block() == frame.lemma.block() => Term::new(Node::Descend(applied, proof.clone())),
            _ => applied,
        })
    }
}

fn replaced(term: &Term, var: &Var, other: &Term) -> Term {
    match term.node() {
        Node::Var(own) if own == var => other.clone(),
        _ => term.map(&mut |part| replaced(part, var, other)),
    }
}

impl<'a> Frame<'a> {
    pub fn arguments(&self, variables: &[usize]) -> Arguments {
        let operands: Rc<[Operand]> = variables.iter().copied().map(Operand::Var).collect();
        Arguments { operands, terms: variables.iter().map(|variable| self.variables[*variable].clone()).collect() }
    }

    pub fn taken(&self, step: usize) -> Result<&Taken<'a>, Refusal> {
        self.trail.iter().find(|taken| taken.step.id == step).ok_or_else(|| Refusal::unproved("a step is missing"))
    }
}
