//! Proves each function's typings by the function's own recursion.
//!
//! A pure function has one lemma for each typing, `Φ (f x) <= Ψ x`. A computation's result cannot be
//! named, so it has one lemma for all its typings, which offers a cost and a result to any goal:
//!
//! ```text
//! (G : A -> Prop) -> ((c : Nat) -> (r : V) -> c + Φ r <= Ψ x -> … -> G (charge c (ret r))) -> G (f x)
//! ```

use std::rc::Rc;

use super::farkas::{Claim, Hypothesis};
use super::sizes::{choose, multiple, sum};
use super::{Prover, abstracted, apply, at_most, declare};
use crate::elab::prelude;
use crate::infer::derivation::{Ground, InstanceId, Reason};
use crate::infer::ir::{Action, Arguments, Block, Call, End, FunctionId, Operand, Step};
use crate::infer::linear::Ratio;
use crate::infer::measure::Form;
use crate::infer::path::Path;
use crate::infer::refusal::Refusal;
use crate::infer::summary::Costs;
use crate::kernel::{Arm, Declaration, Mode, Node, Sort, Term, Var, builtins};

/// A function, and if it is pure, which of its typings.
pub type Lemma = (FunctionId, Option<InstanceId>);

/// The proof of one lemma, while it is being built.
struct Frame<'a> {
    lemma: Lemma,
    variables: Vec<Term>,
    goal: Var,
    finish: Var,
    /// The steps on the way here, each with the variables for what a computation's lemma offers.
    trail: Vec<(&'a Step, Vec<Var>)>,
}

impl<'a> Prover<'a> {
    pub(super) fn prove_group(&mut self, group: usize, members: &[FunctionId]) -> Result<(), Refusal> {
        let is_pure = |member: &&FunctionId| self.program.functions[**member].effect.is_none();
        let mut lemmas: Vec<Lemma> = Vec::new();
        for member in members.iter().filter(|_| !self.instances_of[group].is_empty()) {
            match is_pure(&member) {
                true => lemmas.extend(self.instances_of[group].iter().map(|instance| (*member, Some(*instance)))),
                false => lemmas.push((*member, None)),
            }
        }
        // A typing cites only earlier ones and itself, so each can be checked alone.
        lemmas.sort_by_key(|lemma| lemma.1);
        for block in lemmas.chunk_by(|a, b| a.1 == b.1) {
            let name = |lemma: &Lemma| Var::untyped(&format!("{}.typing", self.program.functions[lemma.0].name));
            let vars: Vec<_> = block.iter().map(name).collect();
            self.lemmas.extend(block.iter().cloned().zip(vars.iter().map(Var::term)));
            let declarations =
                block.iter().zip(vars).map(|(lemma, var)| self.prove(*lemma, var)).collect::<Result<_, _>>()?;
            self.lemmas.extend(block.iter().cloned().zip(declare(self.phase, declarations)?.iter().map(Term::global)));
        }
        Ok(())
    }

    /// What makes a typing's coefficients whole.
    pub(super) fn scale(&self, instance: InstanceId, function: FunctionId) -> Ratio {
        let typing = &self.derivation.instances[instance].typings[&function];
        Ratio::common_denominator(typing.inputs.iter().chain(&typing.outputs).map(|term| &term.1))
    }

    fn claim(
        &mut self,
        (instance, function): (InstanceId, FunctionId),
        inputs: &Arguments,
        outputs: &Arguments,
        cost: Option<Term>,
    ) -> Result<Claim, Refusal> {
        let scale = self.scale(instance, function);
        let instance = &self.derivation.instances[instance];
        let typing = &instance.typings[&function];
        let cost = cost.filter(|_| instance.costs == Costs::Counted).map(|cost| multiple(&scale, [cost]));
        Ok(Claim {
            left: sum(cost.into_iter().chain(self.potential(&typing.outputs, &scale, &outputs.terms)?)),
            right: sum(self.potential(&typing.inputs, &scale, &inputs.terms)?),
            gap: vec![
                (-&scale, typing.outputs.clone(), outputs.operands.clone()),
                (scale, typing.inputs.clone(), inputs.operands.clone()),
            ],
        })
    }

    fn instances(&self, function: FunctionId) -> &[InstanceId] {
        &self.instances_of[self.group_of[function]]
    }

    fn prove(&mut self, lemma: Lemma, var: Var) -> Result<Declaration, Refusal> {
        let function = &self.program.functions[lemma.0];
        let variables: Vec<_> = function.variables.iter().map(|variable| variable.term.clone()).collect();
        let path = Path::new(self.measures, variables.len());
        let mut frame =
            Frame { lemma, variables, goal: Var::untyped("Goal"), finish: Var::untyped("finish"), trail: Vec::new() };
        let body = self.block(&mut frame, &function.body, path)?;

        let inputs = frame.arguments(&function.inputs);
        let result = function.effect.as_ref().map_or(function.call.clone(), |effect| effect.value.term());
        let outputs = Arguments {
            terms: function.outputs.iter().map(|leaf| leaf.term_in(result.clone())).collect(),
            ..Arguments::default()
        };
        let mut facts = Vec::new();
        for instance in lemma.1.map_or_else(|| self.instances(lemma.0).to_vec(), |only| vec![only]) {
            let claim = self.claim(
                (instance, lemma.0),
                &inputs,
                &outputs,
                function.effect.as_ref().map(|effect| effect.cost.term()),
            )?;
            facts.push(at_most(claim.left, claim.right));
        }
        let mut binders = function.params.clone();
        let statement = match &function.effect {
            None => facts.swap_remove(0),
            Some(effect) => {
                let arrow = |rest, domain| Term::pi(Mode::Explicit, &Var::untyped("_"), domain, rest);
                let offer = facts.into_iter().rev().fold(apply(frame.goal.term(), [effect.outcome.clone()]), arrow);
                let offer = Term::pi(Mode::Explicit, &effect.value, effect.value_type.clone(), offer);
                let offer = Term::pi(Mode::Explicit, &effect.cost, Term::global(&builtins().nat), offer);
                binders.push((frame.goal.clone(), arrow(Term::sort(Sort::Prop), effect.computation_type.clone())));
                binders.push((frame.finish.clone(), offer));
                apply(frame.goal.term(), [function.call.clone()])
            }
        };
        let explicit = || binders.iter().map(|(var, ty)| (Mode::Explicit, var, ty));
        let measure = function.clock.clone().map(|clock| abstracted(explicit(), statement.clone(), clock).1);
        let (ty, body) = abstracted(explicit(), statement, body);
        Ok(Declaration { var, ty, body, measure })
    }

    fn block(&mut self, frame: &mut Frame<'a>, block: &'a Block, path: Path<'a>) -> Result<Term, Refusal> {
        let height = frame.trail.len();
        for step in &block.steps {
            let offered = match &step.action {
                Action::Call(call) if call.continuation.is_some() => self.instances(call.callee).len(),
                _ => 0,
            };
            frame.trail.push((step, (0..offered).map(|_| Var::untyped("fact")).collect()));
        }
        let mut proof = match &block.end {
            End::Impossible => Term::new(Node::Impossible),
            End::Return { outputs, value, cost } => match frame.lemma.1 {
                Some(instance) => self.conclude(frame, instance, path, outputs, cost)?,
                None => {
                    let mut arguments = vec![cost.clone(), value.clone()];
                    for instance in self.instances(frame.lemma.0).to_vec() {
                        arguments.push(self.conclude(frame, instance, path.clone(), outputs, cost)?);
                    }
                    apply(frame.finish.term(), arguments)
                }
            },
            End::Split(split) => {
                let mut arms = Vec::new();
                for branch in &split.branches {
                    let body = self.block(frame, &branch.body, path.learning(&branch.learnt))?;
                    arms.push(Arm {
                        charge: None,
                        fields: branch.fields.clone(),
                        evidence: branch.evidence.clone(),
                        body,
                    });
                }
                Term::matching(split.family.clone(), split.scrutinee.clone(), split.ty.clone(), arms)
            }
        };
        for (step, facts) in frame.trail.split_off(height).into_iter().rev() {
            let Action::Call(call) = &step.action else { continue };
            let Some(after) = &call.continuation else { continue };
            let binders = [&after.cost, &after.value].into_iter().chain(&facts);
            let finish = binders.rev().fold(proof, |body, var| Term::lam(Mode::Explicit, var, body));
            let goal = Term::lam(Mode::Explicit, &after.hole, apply(frame.goal.term(), [after.context.clone()]));
            proof = self.use_lemma(call, None, [goal, finish], true);
        }
        Ok(proof)
    }

    fn use_lemma(
        &self,
        call: &Call,
        instance: Option<InstanceId>,
        more: impl IntoIterator<Item = Term>,
        is_own: bool,
    ) -> Term {
        // Only a wrong derivation lacks the lemma, and then the kernel refuses.
        let lemma = self.lemmas.get(&(call.callee, instance)).cloned().unwrap_or_else(|| Term::new(Node::Impossible));
        let applied = apply(lemma, call.params.iter().cloned().chain(more));
        match &call.descent {
            Some(proof) if is_own => Term::new(Node::Descend(applied, proof.clone())),
            _ => applied,
        }
    }

    /// Proves one typing at the end of a path.
    fn conclude(
        &mut self,
        frame: &Frame,
        instance: InstanceId,
        path: Path<'a>,
        outputs: &Arguments,
        cost: &Term,
    ) -> Result<Term, Refusal> {
        let id = frame.lemma.0;
        let inputs = frame.arguments(&self.program.functions[id].inputs);
        let mut goal = self.claim((instance, id), &inputs, outputs, Some(cost.clone()))?;
        let (scale, derived) = (self.scale(instance, id), &self.derivation.instances[instance]);
        let binomial = |k| Some(self.measures.named(Form::Choose(k)));
        let mut hypotheses = Vec::new();
        for (step, facts) in &frame.trail {
            if let (Action::Charge(cost), Costs::Counted) = (&step.action, derived.costs) {
                goal.gap.push((-&scale, vec![(vec![binomial(1)], Ratio::ONE)], cost.clone()));
            }
            for Reason { weight, multiplier, ground } in derived.reasons.get(&step.id).into_iter().flatten() {
                let (claim, proof, weight) = match (&step.action, *ground) {
                    (Action::Order { sides, proof, .. }, Ground::Order(k)) => {
                        let [small, large] = [0, 1].map(|side| sides.terms[side].clone());
                        let gap =
                            vec![(vec![binomial(k), None], Ratio::whole(-1)), (vec![None, binomial(k)], Ratio::ONE)];
                        let gap = vec![(Ratio::ONE, gap, sides.operands.clone())];
                        let claim = Claim { left: choose(small.clone(), k), right: choose(large.clone(), k), gap };
                        let lemma = prelude::global("Internal.binomial_le");
                        (claim, Term::call(&lemma, [Term::number(k), small, large, proof.clone()]), weight.clone())
                    }
                    (Action::Call(call), _) => {
                        let used = if let Ground::Instance(other) = ground { *other } else { instance };
                        let cost = call.continuation.as_ref().map(|after| after.cost.term());
                        let claim =
                            self.claim((used, call.callee), &call.inputs, &frame.arguments(&call.outputs), cost)?;
                        let offered = self.instances(call.callee).iter().zip(facts).find(|fact| *fact.0 == used);
                        let proof = offered.map_or_else(
                            || self.use_lemma(call, Some(used), [], used == instance),
                            |fact| fact.1.term(),
                        );
                        (claim, proof, weight / &self.scale(used, call.callee))
                    }
                    _ => continue,
                };
                hypotheses.push(Hypothesis { claim, proof, weight: &weight * &scale, multiplier: multiplier.clone() });
            }
        }
        self.inequality(path, &frame.variables, &goal, &hypotheses)
    }
}

impl Frame<'_> {
    fn arguments(&self, variables: &[usize]) -> Arguments {
        let operands: Rc<[Operand]> = variables.iter().cloned().map(Operand::Var).collect();
        Arguments { operands, terms: variables.iter().map(|variable| self.variables[*variable].clone()).collect() }
    }
}
