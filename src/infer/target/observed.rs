//! A call as a target that keeps the whole result, lazy pairs included: a last parameter says which halves are run.

use super::{Part, Reader, Target, as_lazy_pair};
use crate::elab::build::{arm, bind, cases, half, pair_type, ret};
use crate::giralf::library::as_data;
use crate::infer::giralf::known;
use crate::infer::positive::{Positive, constructor};
use crate::infer::refusal::Refusal;
use crate::infer::value_type::ValueTypes;
use crate::kernel::{Global, Machine, Mode, Node, Sort, Term, Value, Var};

impl Target {
    /// `call` is in terms of the parameters, and has type `ty`.
    pub fn observing(
        (machine, types): (&Machine, &ValueTypes),
        global: &Global,
        mut params: Vec<(Mode, Var, Term)>,
        [call, ty]: [&Term; 2],
    ) -> Result<Target, Refusal> {
        let reader = Reader { machine, types, global: global.clone(), show: &|_| String::new() };
        let (mut call, ty) = (call.clone(), machine.eval(ty));
        for (_, var, domain) in params.iter_mut().filter(|param| param.0 == Mode::Linear) {
            let (linear, computation) = (var.clone(), machine.eval(domain));
            *domain = reader.stand_in(&computation, var.term())?.0;
            *var = Var::typed(&var.name, machine.eval(domain));
            call = call.replacing(&[(linear.id, reader.stand_in(&computation, var.term())?.1)].into_iter().collect());
        }
        let choices = reader.observe(call.clone(), &ty, &Term::number(0u8))?.0;
        let choice = Var::typed("choice", machine.eval(&choices));
        let parts = vec![reader.observe(call, &ty, &choice.term())?.1];
        params.push((Mode::Explicit, choice, choices));
        Ok(Target { global: global.clone(), params, parts, selectors: Vec::new() })
    }
}

impl Reader<'_> {
    /// The type of the choices that a member of `ty` offers, and what is seen of it after one. A lazy pair gives a sum.
    fn observe(&self, member: Term, ty: &Value, choice: &Term) -> Result<(Term, Part), Refusal> {
        let (machine, [a, b, x, y]) = (self.machine, ["a", "b", "x", "y"].map(Var::untyped));
        if machine.sort_of(ty) != Sort::Comp {
            return Ok((known::UNIT.call([]), Part { computation: ret(member), value_type: machine.quote(ty) }));
        } else if let Some(positive) = Positive::of(machine, self.types, ty) {
            let computation = positive.values(member);
            return Ok((known::UNIT.call([]), Part { computation, value_type: positive.value_type }));
        }
        let then = |var, part: &Part, rest| bind(var, &part.value_type, part.computation.clone(), rest);
        let tagged =
            |side, part: &Part| then(&x, part, ret(Term::con(&constructor(known::SUM.global(), side), vec![x.term()])));
        let either = |family: Global, scrutinee, ty, [left, right]: [&Part; 2]| Part {
            computation: cases(
                &family,
                scrutinee,
                ty,
                vec![arm([a.clone()], tagged(0, left)), arm([b.clone()], tagged(1, right))],
            ),
            value_type: known::SUM.call([left.value_type.clone(), right.value_type.clone()]),
        };
        if let Some((with, halves)) = as_lazy_pair(machine, ty) {
            let project = |side| Term::new(Node::Project(Some(with.clone()), side, member.clone()));
            let left = self.observe(project(0), &halves[0], &a.term())?;
            let right = self.observe(project(1), &halves[1], &b.term())?;
            let choices = known::SUM.call([left.0, right.0]);
            return Ok((choices.clone(), either(known::SUM.global(), choice.clone(), choices, [&left.1, &right.1])));
        }
        let (forced, whole) = (machine.force(ty), machine.quote(ty));
        let sum = as_data::<2>(machine, &forced, known::SUM_C);
        let sides = sum.clone().or_else(|| as_data(machine, &forced, known::TENSOR)).ok_or_else(|| self.refuse(ty))?;
        let left = self.observe(a.term(), &sides[0], &half(choice, 0))?;
        let right = self.observe(b.term(), &sides[1], &half(choice, 1))?;
        let part = if sum.is_some() {
            either(known::SUM_C.global(), member, whole, [&left.1, &right.1])
        } else {
            let both =
                then(&x, &left.1, then(&y, &right.1, ret(Term::new(Node::Tuple(None, vec![x.term(), y.term()])))));
            let computation = cases(&known::TENSOR.global(), member, whole, vec![arm([a.clone(), b.clone()], both)]);
            Part { computation, value_type: pair_type(&left.1.value_type, &right.1.value_type) }
        };
        Ok((pair_type(&left.0, &right.0), part))
    }
}
