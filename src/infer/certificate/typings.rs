//! States a typing, and gathers what proves it at the end of a path.

use super::Prover;
use super::allowances::larger;
use super::farkas::{Claim, Hypothesis};
use super::lemmas::{Frame, Lemma};
use super::sizes::{choose, multiple, sum};
use crate::infer::derivation::{Direction, Ground, InstanceId, Reason};
use crate::infer::ir::{Accounting, Action, Arguments, FunctionId, Step};
use crate::infer::known;
use crate::infer::linear::Ratio;
use crate::infer::measure::Form;
use crate::infer::path::Path;
use crate::infer::polynomial::Polynomial;
use crate::infer::refusal::Refusal;
use crate::infer::summary::Costs;
use crate::kernel::Term;

impl<'a> Prover<'a> {
    /// What makes a typing's coefficients whole.
    pub(super) fn scale(&self, instance: InstanceId, function: FunctionId) -> Ratio {
        let typing = &self.derivation.instances[instance].typings[&function];
        Ratio::common_denominator(typing.inputs.iter().chain(&typing.outputs).map(|term| &term.1))
    }

    pub(super) fn claim(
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
        let outputs = Arguments {
            operands: [&outputs.operands[..], &inputs.operands].concat().into(),
            terms: [&outputs.terms[..], &inputs.terms].concat(),
        };
        let spent = sum(cost.into_iter().chain(self.potential(&typing.outputs, &scale, &outputs.terms)?));
        let given = sum(self.potential(&typing.inputs, &scale, &inputs.terms)?);
        let (left, right) = if self.direction == Direction::Upper { (spent, given) } else { (given, spent) };
        let gain = &scale * &Ratio::whole(self.direction.sign());
        let gap = vec![
            (-&gain, typing.outputs.clone(), outputs.operands.clone()),
            (gain, typing.inputs.clone(), inputs.operands.clone()),
        ];
        Ok(Claim { left, right, gap, expanded: Polynomial::default() })
    }

    /// Proves one typing at the end of the path with this id.
    pub(super) fn conclude(
        &mut self,
        frame: &Frame,
        instance: InstanceId,
        id: usize,
        path: Path<'a>,
        outputs: &Arguments,
        cost: &Term,
    ) -> Result<Term, Refusal> {
        let inputs = frame.arguments(&self.program.functions[frame.function].inputs);
        let mut goal = self.claim((instance, frame.function), &inputs, outputs, Some(cost.clone()))?;
        let (scale, derived) = (self.scale(instance, frame.function), &self.derivation.instances[instance]);
        let reasons = |id: usize| derived.reasons.get(&id).into_iter().flatten();
        let mut hypotheses = Vec::new();
        for step in frame.trail.iter().map(|taken| taken.step) {
            if let (Action::Charge(cost), Costs::Counted) = (&step.action, derived.costs) {
                let amount =
                    vec![(vec![Some(self.measures.named(Form::Choose(1)))], Ratio::whole(self.direction.sign()))];
                goal.gap.push((-&scale, amount, cost.clone()));
            }
            if let (Action::Larger { sides, proof }, Costs::Counted, false) =
                (&step.action, derived.costs, self.has_hypotheses)
            {
                hypotheses.push(larger(sides, proof));
            }
            for reason in reasons(step.id) {
                hypotheses.extend(self.of_step(frame, instance, step, reason)?);
            }
        }
        for reason in reasons(id) {
            hypotheses.extend(self.of_ending(frame, id, reason)?);
        }
        hypotheses.iter_mut().for_each(|hypothesis| hypothesis.weight = &hypothesis.weight * &scale);
        self.inequality(path, &frame.variables, &goal, &hypotheses)
    }

    pub(super) fn of_step(
        &mut self,
        frame: &Frame,
        own: InstanceId,
        step: &Step,
        reason: &Reason,
    ) -> Result<Option<Hypothesis>, Refusal> {
        Ok(Some(match (&step.action, reason.ground) {
            (Action::Order { sides, proof, .. }, Ground::Order(k)) => {
                let binomial = Some(self.measures.named(Form::Choose(k)));
                let gap = vec![(vec![binomial, None], Ratio::whole(-1)), (vec![None, binomial], Ratio::ONE)];
                let mut hypothesis = binomials([0, 1].map(|side| sides.terms[side].clone()), k, proof.clone(), reason);
                hypothesis.claim.gap.push((Ratio::ONE, gap, sides.operands.clone()));
                hypothesis
            }
            (Action::Call(call), ground) => {
                let used = if let Ground::Instance(other) = ground { other } else { own };
                let made =
                    frame.taken(if let Accounting::For(earlier) = call.accounting { earlier } else { step.id })?;
                let cost = made.allowance().map(|each| if self.has_hypotheses { each.counted } else { each.actual });
                Hypothesis {
                    claim: self.claim((used, call.callee), &call.inputs, &frame.arguments(&call.outputs), cost)?,
                    proof: self.cite_call(frame, step.id, Lemma::Typing(call.callee, used))?,
                    weight: &reason.weight / &self.scale(used, call.callee),
                    multiplier: reason.multiplier.clone(),
                }
            }
            _ => return Ok(None),
        }))
    }

    pub(super) fn of_ending(
        &mut self,
        frame: &Frame,
        id: usize,
        reason: &Reason,
    ) -> Result<Option<Hypothesis>, Refusal> {
        let (Some(families), Ground::Fact(used)) = (self.families, reason.ground) else { return Ok(None) };
        let ending = &families.endings[&id];
        let sides = used.sides(&ending.facts);
        let sides =
            [self.polynomial(&sides.small, &frame.variables)?, self.polynomial(&sides.large, &frame.variables)?];
        let mut hypothesis = binomials(sides, used.k, self.used_fact(frame, ending, used)?, reason);
        hypothesis.claim.expanded = used.gap(&ending.facts, self.measures);
        Ok(Some(hypothesis))
    }
}

/// `choose small k <= choose large k`, with its gap left to be filled in.
fn binomials([small, large]: [Term; 2], k: usize, proof: Term, reason: &Reason) -> Hypothesis {
    let (left, right) = (choose(small.clone(), k), choose(large.clone(), k));
    let claim = Claim { left, right, gap: Vec::new(), expanded: Polynomial::default() };
    let proof = known::BINOMIAL_LE.call([Term::number(k), small, large, proof]);
    Hypothesis { claim, proof, weight: reason.weight.clone(), multiplier: reason.multiplier.clone() }
}
