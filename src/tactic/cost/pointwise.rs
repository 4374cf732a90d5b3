//! The cost order on functions, records, seals and calls, part by part.

use super::{Goal, Search, Side};
use crate::kernel::{Global, Mode, Node, Phase, Primitive, Term, Value, Var};
use crate::tactic::known;
use crate::tactic::parts::{linear_parts, paired_parts, part_type, with_part};
use crate::tactic::prover::Attempt;
use crate::tactic::shape::abstracted;

impl Search<'_> {
    /// The order on functions, homomorphisms, lazy pairs and other records, and types under a phase.
    pub(super) fn pointwise(self, goal: &Goal) -> Option<Attempt> {
        let (prover, machine) = (self.prover, self.prover.machine);
        let at = |ty: Value, look: &dyn Fn(Value) -> Value| {
            self.prove(&Goal { ty, left: look(goal.left.clone()), right: look(goal.right.clone()), ..goal.next() })
        };
        let sides = || [&goal.left, &goal.right].map(|side| machine.quote(side));
        let forced = machine.force(&goal.ty);
        if let Value::Pi(pi) = &forced {
            let (mode, var) = (pi.codomain.mode, Var::new(&pi.codomain.var.name, Some(pi.domain.clone()), None));
            let result = machine.instantiate(&pi.codomain, var.to_value());
            let (name, family) = match mode {
                Mode::Linear => (known::LE_HOM, machine.quote(&result)),
                _ => (known::LE_FUN, Term::lam(Mode::Explicit, &var, machine.quote(&result))),
            };
            let each = at(result, &|side| machine.apply(side, mode, var.to_value()));
            let arguments = [machine.quote(&pi.domain), family].into_iter().chain(sides());
            return Some(each.map(|each| name.call(arguments.chain([Term::lam(Mode::Explicit, &var, each)]))));
        }
        if let Value::Under(under) = &forced {
            let body = machine.eval_in(&under.env, &under.body);
            let each = prover.assuming(under.phase, || at(body.clone(), &|side| side));
            let name = match under.phase {
                Phase::Abs => known::LE_ABS,
                Phase::NotAbs => known::LE_NOTABS,
                _ => known::LE_BEH,
            };
            let family = Term::new(Node::Assume(under.phase, machine.quote(&body)));
            return Some(each.map(|each| name.call([family].into_iter().chain(sides()).chain([each]))));
        }
        if let Some(attempt) = self.by_halves(goal) {
            return Some(attempt);
        }
        let (with, halves) = forced.as_call()?;
        if !known::WITH.is(&with) {
            return self.by_fields(goal, with);
        }
        let half = |index: usize| at(halves[index].clone(), &|side| machine.project(side, Some(with.clone()), index));
        Some(half(0).and_then(|first| {
            Ok(prover.lemma(known::LE_WITH, halves.iter().chain([&goal.left, &goal.right]), [first, half(1)?]))
        }))
    }

    /// A record of computations is the image of nested lazy pairs under a homomorphism.
    fn by_fields(self, goal: &Goal, record: Global) -> Option<Attempt> {
        let machine = self.prover.machine;
        let last = record.fields().len().checked_sub(1).filter(|_| record.data().is_some_and(|data| data.is_record))?;
        let with = Some(known::WITH.global());
        let types = (0..=last)
            .map(|index| Some(machine.field_type(&goal.left, &goal.ty, index)?.1))
            .collect::<Option<Vec<_>>>()?;
        let ty = types.into_iter().rev().reduce(|rest, first| known::WITH.value([first, rest]))?;
        let [left, right] = [&goal.left, &goal.right].map(|side| {
            let field = |index| machine.project(side.clone(), Some(record.clone()), index);
            (0..last).rfold(field(last), |rest, index| Value::tuple(with.clone(), [field(index), rest]))
        });
        let rebuild = abstracted(machine, Mode::Linear, &ty, |pairs| {
            let rests = std::iter::successors(Some(pairs), |rest| Some(machine.project(rest.clone(), with.clone(), 1)));
            Value::tuple(
                Some(record),
                (0..=last)
                    .zip(rests)
                    .map(|(index, rest)| if index == last { rest } else { machine.project(rest, with.clone(), 0) }),
            )
        });
        let pairs = Goal { ty, left, right, ..goal.next() };
        let [from, to, left, right] =
            [&pairs.ty, &goal.ty, &pairs.left, &pairs.right].map(|value| machine.quote(value));
        Some(self.prove(&pairs).map(|below| known::MONO.call([from, to, rebuild, left, right, below])))
    }

    /// Two seals are ordered if their halves are.
    fn by_halves(self, goal: &Goal) -> Option<Attempt> {
        let parts = |side: &Value| {
            let (cost, body) = side.uncharged();
            let (_, arguments) = body.as_call().filter(|call| call.0.primitive() == Some(Primitive::Seal))?;
            Some((cost, <[Value; 4]>::try_from(arguments).ok()?))
        };
        let ((c, [ty, a, b, p]), (d, [_, x, y, q])) = (parts(&goal.left)?, parts(&goal.right)?);
        let half = |left: &Value, right: &Value| {
            let (left, right) = (Value::charge(c.clone(), left.clone()), Value::charge(d.clone(), right.clone()));
            self.prove(&Goal { ty: ty.clone(), left, right, ..goal.next() })
        };
        let halves = half(&a, &x).and_then(|first| Ok([first, self.prover.assuming(Phase::Abs, || half(&b, &y))?]));
        Some(halves.map(|halves| self.prover.lemma(known::SEAL_LE, [&ty, &c, &d, &a, &b, &p, &x, &y, &q], halves)))
    }

    /// Raises one linear part of the left side to its counterpart. The last such part takes the charges.
    pub(super) fn by_parts(self, goal: &Goal, left: &Value, right: &Value) -> Option<Attempt> {
        let (prover, machine) = (self.prover, self.prover.machine);
        let linear = linear_parts(left);
        let mut differing = paired_parts(machine, left, right)?;
        differing.retain(|(part, a, b)| linear.iter().any(|other| other.0 == *part) && !machine.conv(a, b));
        let (part, from, to) = differing.first()?.clone();
        let inner = part_type(machine, left, &goal.ty, part)?;
        let (spent, allowed) = (goal.left.uncharged().0, goal.right.uncharged().0);
        let (outside, from, to) = match differing.len() {
            1 => (Value::Nat(0), Value::charge(spent, from), Value::charge(allowed, to)),
            _ => (spent, from, to),
        };
        let fill = |inner| Value::charge(outside.clone(), with_part(machine, left, part, inner));
        let both = || {
            let below =
                self.prove(&Goal { ty: inner.clone(), left: from.clone(), right: to.clone(), ..goal.next() })?;
            let proofs = [
                abstracted(machine, Mode::Linear, &inner, fill),
                below,
                self.prove(&goal.with(Side::Left, fill(to.clone())))?,
            ];
            Ok(prover.lemma(known::RAISE, [&inner, &goal.ty, &from, &to, &goal.right], proofs))
        };
        Some(both())
    }
}
