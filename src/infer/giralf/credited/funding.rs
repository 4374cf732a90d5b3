//! Proves that a program holds what it is about to hand out.
//!
//! The solution balances each path only at its end. So a step may be paid by a fact that comes after it, such as that
//! the measure falls. The proof then follows the rest of the body, and leaves out whatever later results would fund.

use super::known;
use crate::elab::build::{let_in, refl};
use crate::infer::certificate::{Accounts, Evidence, Ledger};
use crate::infer::ir::{Action, Call, End, FunctionId, Operand, Step};
use crate::kernel::{Arm, Node, Term, limits};

/// The most places that one proof tries.
const MAX_TRIES: usize = 200;

/// What is left of a block.
#[derive(Clone, Copy)]
pub struct Rest<'a> {
    pub steps: &'a [Step],
    pub end: &'a End,
}

pub struct Search<'s, 'a> {
    pub accounts: &'s mut Accounts<'a>,
    pub function: FunctionId,
    pub ledger: &'s Ledger,
    /// The type of a call's result and a term for it, if there is one.
    pub result_of: &'s dyn Fn(&Call) -> Option<[Term; 2]>,
    pub tries: usize,
}

impl<'a> Search<'_, 'a> {
    pub fn prove(&mut self, evidence: Evidence<'a>, rest: Rest<'a>) -> Option<Term> {
        self.tries += 1;
        if self.tries > MAX_TRIES || !limits::tick() {
            return None;
        }
        self.accounts.balance(self.function, self.ledger, &evidence).or_else(|| self.look_ahead(evidence, rest))
    }

    fn look_ahead(&mut self, mut evidence: Evidence<'a>, rest: Rest<'a>) -> Option<Term> {
        let Some((step, steps)) = rest.steps.split_first() else { return self.at_end(evidence, rest.end) };
        let is_funded =
            |operand: &Operand| operand.variables().iter().all(|variable| !evidence.unfunded.contains(variable));
        let (is_usable, made, after) = match &step.action {
            Action::Call(call) => {
                let is_usable = call.continuation.is_none() && call.inputs.operands.iter().all(is_funded);
                (is_usable, call.outputs.clone(), call.continuation.as_ref().map(|after| (after, call)))
            }
            Action::Order { sides, .. } => (is_funded(&sides.operands[1]), sides.operands[0].variables(), None),
            _ => (false, Vec::new(), None),
        };
        evidence.steps.push(step);
        let rest = Rest { steps, ..rest };
        if is_usable {
            return self.prove(evidence, rest);
        }
        evidence.ignored.push(step.id);
        evidence.unfunded.extend(made);
        evidence.results.extend(after.map(|_| (step.id, refl())));
        let proof = self.look_ahead(evidence, rest)?;
        if let Action::Assume(run) = &step.action {
            let result = known::F_RESULT.call([run.value_type.clone(), run.computation.clone()]);
            return Some(let_in(&run.continuation.value, run.value_type.clone(), result, proof));
        }
        match after.filter(|after| proof.mentions(&after.0.value)) {
            Some((after, call)) => (self.result_of)(call).map(|[ty, result]| let_in(&after.value, ty, result, proof)),
            None => Some(proof),
        }
    }

    fn at_end(&mut self, evidence: Evidence<'a>, end: &'a End) -> Option<Term> {
        let split = match end {
            End::Impossible => return Some(Term::new(Node::Impossible)),
            End::Return { id, .. } => {
                return self.accounts.balance(self.function, self.ledger, &Evidence { ending: Some(*id), ..evidence });
            }
            End::Split(split) => split,
        };
        let mut arms = Vec::new();
        for branch in &split.branches {
            let mut inner = Evidence { path: evidence.path.learning(&branch.learnt), ..evidence.clone() };
            let unfunded = branch.learnt.iter().filter(|learnt| evidence.unfunded.contains(&learnt.0));
            inner.unfunded.extend(unfunded.flat_map(|learnt| learnt.1.variables()));
            let body = match (&branch.body.steps[..], &branch.body.end) {
                ([], End::Impossible) => Term::new(Node::Impossible),
                (steps, end) => self.prove(inner, Rest { steps, end })?,
            };
            arms.push(Arm { charge: None, fields: branch.fields.clone(), evidence: branch.evidence.clone(), body });
        }
        Some(Term::matching(split.family.clone(), split.scrutinee.clone(), split.ty.clone(), arms))
    }
}
