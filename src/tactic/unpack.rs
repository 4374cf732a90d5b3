//! Hypotheses that say something only once they are matched on: `exists`, and equations between data.

use super::Fact;
use super::known;

use super::prover::{Attempt, Prover};
use super::scheme::Scheme;
use super::shape::{Shape, shape};

use crate::kernel::{Arm, Frame, Machine, Node, Sort, Term, Value, limits};

/// How far to look inside a value for proofs.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    Pairs,
    /// A record may hold many laws, and each slows every search.
    Records,
}

/// The most components of one value that are looked at.
const MOST_COMPONENTS: usize = 200;

/// The term itself if it is a proof, and otherwise the proofs among its components.
pub fn held_proofs(machine: &Machine, whole: Fact, depth: Depth) -> Vec<Fact> {
    let (mut pending, mut proofs) = (vec![whole], Vec::new());
    for _ in (0..MOST_COMPONENTS).take_while(|_| limits::tick()) {
        let Some(Fact { proof: term, ty }) = pending.pop() else { break };
        match machine.sort_of(&ty) {
            Sort::Prop => proofs.push(Fact { proof: term, ty }),
            Sort::Type if depth == Depth::Records || matches!(machine.force(&ty), Value::Sigma(_)) => {
                let value = machine.eval(&term);
                pending.extend((0..).map_while(|index| {
                    let (record, ty) = machine.field_type(&value, &ty, index)?;
                    Some(Fact { proof: Term::new(Node::Project(record, index, term.clone())), ty })
                }));
            }
            _ => {}
        }
    }
    proofs
}

/// From `(a == b) = true` where a side is a variable, `a = b`.
pub fn equality_tested(machine: &Machine, test: &Fact) -> Option<Fact> {
    let (builtins, Shape::Equal([_, left, right])) = (&machine.builtins, shape(machine, &test.ty)) else { return None };
    let (_, sides) = machine.force(&left).as_call().filter(|call| call.0 == builtins.nat_eq)?;
    let [a, b] =
        <[Value; 2]>::try_from(sides).ok().filter(|sides| sides.iter().any(|side| matches!(side, Value::Var(_))))?;
    machine.conv(&right, &builtins.truth(true)).then(|| Fact {
        proof: known::TEST_EQ.call([machine.quote(&a), machine.quote(&b), test.proof.clone()]),
        ty: builtins.equation(builtins.nat_type(), a, b),
    })
}

impl Prover<'_> {
    /// That the two variables which a test compares are equal, if the hypotheses leave them no room. A program may match
    /// on that equation, and what it does next is well typed only once they are the same.
    pub fn squeezed(&self, test: &Value) -> Option<Fact> {
        let (machine, builtins) = (self.machine, &self.machine.builtins);
        let (_, sides) = test.as_call().filter(|call| self.is_thorough && call.0 == builtins.le)?;
        let atoms = machine.difference(sides.first()?, sides.get(1)?).2.values;
        let [a @ Value::Var(_), b @ Value::Var(_)] = &atoms[..] else { return None };
        let ty = builtins.equation(builtins.nat_type(), a.clone(), b.clone());
        Some(Fact { proof: self.side_goal(|prover| prover.arith(&ty))?, ty })
    }

    /// Tries the goal as it stands, and then with every such hypothesis taken apart.
    pub fn with_unpacking(&self, goal: &Value, prove: fn(&Prover, &Value) -> Attempt) -> Attempt {
        self.on_leaves(goal, &|prover, goal| {
            prove(prover, goal).or_else(|failure| {
                let again = |packed: &[Fact]| prover.unpack(packed, &|prover| prove(prover, goal));
                let mut packed = prover.packed(prover.facts());
                let attempt = if packed.is_empty() { Err(failure) } else { again(&packed) };
                // Equations between numbers come last: their variables would vanish from a counterexample.
                attempt.or_else(|failure| {
                    let is_between_numbers = |fact: &Fact| match shape(prover.machine, &fact.ty) {
                        Shape::Equal([ty, ..]) => prover.machine.conv(&ty, &prover.machine.builtins.nat_type()),
                        _ => false,
                    };
                    let before = packed.len();
                    let plain = prover.plain_facts(prover.facts()).into_iter();
                    let equations = plain.map(|fact| equality_tested(prover.machine, &fact).unwrap_or(fact));
                    packed.extend(equations.filter(is_between_numbers));
                    (packed.len() > before).then(|| again(&packed).ok()).flatten().ok_or(failure)
                })
            })
        })
    }

    pub fn is_packed(&self, statement: &Value) -> bool {
        match shape(self.machine, statement) {
            form @ Shape::Equal(_) => !self.is_arithmetic(&form),
            form => matches!(form, Shape::Exists(..)),
        }
    }

    pub fn packed<'f>(&self, facts: impl IntoIterator<Item = &'f Fact>) -> Vec<Fact> {
        self.plain_facts(facts).into_iter().filter(|fact| self.is_packed(&fact.ty)).collect()
    }

    /// Goes on with more facts, each taken apart as far as it can be.
    pub fn knowing(&self, facts: Vec<Fact>, prove: &dyn Fn(&Prover) -> Attempt) -> Attempt {
        let (mut inner, packed) = (self.clone(), self.packed(&facts));
        inner.given.extend(facts);
        inner.unpack(&packed, prove)
    }

    /// The prover with the proofs that a call is passed as hypotheses.
    pub fn with_proofs_in(&self, call: &Value) -> Self {
        let (machine, mut inner) = (self.machine, self.clone());
        let Value::Spine(spine) = call else { return inner };
        for (position, frame) in spine.frames.iter().enumerate() {
            if let Frame::Apply(_, argument) = frame
                && argument.is_proof()
                && let Some(ty) = machine.type_of(&Value::spine(spine.head.clone(), spine.frames[..position].into()))
                && let Value::Pi(pi) = machine.force(&ty)
            {
                let proof = Term::new(Node::Ascribe(machine.quote(argument), machine.quote(&pi.domain)));
                inner.hypotheses.push(Fact { proof, ty: pi.domain.clone() });
            }
        }
        inner
    }

    /// The parts of the facts that have neither quantifiers nor premises.
    pub fn plain_facts<'f>(&self, facts: impl IntoIterator<Item = &'f Fact>) -> Vec<Fact> {
        let plain = self.schemes(facts).into_iter().filter(Scheme::is_plain);
        plain.filter_map(|scheme| self.ground_instance(&scheme)).collect()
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
