//! Hypotheses that say something only once they are matched on: `exists`, and equations between data.

use super::Fact;
use super::matching::Bindings;
use super::prover::{Attempt, Prover};
use super::shape::{Shape, shape};
use crate::elab::prelude;
use crate::kernel::{Arm, Sort, Term, Value};

impl Prover<'_> {
    /// Tries the goal as it stands, and then with every such hypothesis taken apart.
    pub fn with_unpacking(&self, goal: &Value, prove: fn(&Prover, &Value) -> Attempt) -> Attempt {
        self.on_leaves(goal, &|prover, goal| {
            prove(prover, goal).or_else(|failure| {
                let again = |packed: &[Fact]| prover.unpack(packed, &|prover| prove(prover, goal));
                let mut packed = prover.packed(prover.facts());
                let attempt = if packed.is_empty() { Err(failure) } else { again(&packed) };
                // Equations between numbers come last: their variables would vanish from a counterexample.
                attempt.or_else(|failure| {
                    let is_between_numbers = |fact: &Fact| {
                        matches!(shape(prover.machine, &fact.ty), Shape::Equal([ty, ..]) if prover.machine.conv(&ty, &prover.machine.builtins.nat_type()))
                    };
                    let before = packed.len();
                    packed.extend(prover.plain_facts(prover.facts()).into_iter().filter(is_between_numbers));
                    (packed.len() > before).then(|| again(&packed).ok()).flatten().ok_or(failure)
                })
            })
        })
    }

    fn packed<'f>(&self, facts: impl IntoIterator<Item = &'f Fact>) -> Vec<Fact> {
        let machine = self.machine;
        let is_packed = |fact: &Fact| match shape(machine, &fact.ty) {
            form @ Shape::Equal(_) => !self.is_arithmetic(&form),
            _ => machine.force(&fact.ty).head_global().is_some_and(|head| prelude::is(&head, "Exists")),
        };
        self.plain_facts(facts).into_iter().filter(is_packed).collect()
    }

    /// The parts of the facts that have neither quantifiers nor premises.
    pub fn plain_facts<'f>(&self, facts: impl IntoIterator<Item = &'f Fact>) -> Vec<Fact> {
        let plain =
            self.schemes(facts).into_iter().filter(|scheme| scheme.holes.is_empty() && !scheme.is_conditional());
        plain.filter_map(|scheme| self.instance(&scheme, &Bindings::new(self.machine, &[]))).collect()
    }

    /// Matches on proofs whose types have one constructor. What they hold is unpacked in turn.
    pub fn unpack(&self, facts: &[Fact], prove: &dyn Fn(&Prover) -> Attempt) -> Attempt {
        let machine = self.machine;
        let Some((fact, rest)) = facts.split_first() else { return prove(self) };
        let is_known = matches!(shape(machine, &fact.ty), Shape::Equal([_, a, b]) if machine.conv(&a, &b));
        let Some(subject) = machine.subject(Value::Invalid, &fact.ty).filter(|_| !is_known) else {
            return self.unpack(rest, prove);
        };
        let arm = machine.scoped(|| {
            let Some(open) = machine.open_arm(&subject, 0, true, &[]) else { return Ok(Arm::impossible()) };
            let fields: Vec<_> = open.fields.into_iter().map(|field| field.1).collect();
            let typed = fields.iter().filter_map(|field| Some(Fact { proof: field.term(), ty: field.ty.clone()? }));
            let held: Vec<Fact> = typed.filter(|field| machine.sort_of(&field.ty) == Sort::Prop).collect();
            let mut inner = self.clone();
            inner.hypotheses.extend(held.iter().cloned());
            let body = inner.unpack(&[inner.packed(&held), rest.to_vec()].concat(), prove);
            body.map(|body| Arm { charge: None, fields, evidence: None, body })
        })?;
        Ok(Term::matching(subject.family, fact.proof.clone(), machine.quote(&fact.ty), vec![arm]))
    }
}
