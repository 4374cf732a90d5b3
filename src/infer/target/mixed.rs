//! Sums and tensors with a lazy pair inside. A result of such a type is bounded whichever halves are run.

use super::{Part, Reader};
use crate::elab::build::{arm, bind, cases, half, pair_type, ret};
use crate::giralf::library::as_data;
use crate::giralf::sound::semantics::nothing;
use crate::infer::giralf::known;
use crate::infer::refusal::Refusal;
use crate::kernel::{Term, Value, Var};

impl Reader<'_> {
    pub(super) fn mixed_stand_in(&self, ty: &Value, value: Term) -> Result<(Term, Term), Refusal> {
        let forced = self.machine.force(ty);
        if let Some([left, right]) = as_data(self.machine, &forced, known::TENSOR) {
            let (left, right) = (self.stand_in(&left, half(&value, 0))?, self.stand_in(&right, half(&value, 1))?);
            return Ok((pair_type(&left.0, &right.0), known::TENSOR_PAIR.con([left.1, right.1])));
        }
        let [left, right] = as_data(self.machine, &forced, known::SUM_C).ok_or_else(|| self.refuse(ty))?;
        let var = Var::untyped("x");
        let (left, right) = (self.stand_in(&left, var.term())?, self.stand_in(&right, var.term())?);
        let sides = [known::SUM_C_INL.con([left.1]), known::SUM_C_INR.con([right.1])];
        let values = known::SUM.call([left.0, right.0]);
        Ok((
            values.clone(),
            cases(&known::SUM.global(), value, values, sides.map(|side| arm([var.clone()], side)).into()),
        ))
    }

    pub(super) fn mixed_parts(&self, computation: Term, ty: &Value, parts: &mut Vec<Part>) -> Result<(), Refusal> {
        let (forced, vars) = (self.machine.force(ty), ["a", "b"].map(Var::untyped));
        let (sum, tensor) =
            (as_data::<2>(self.machine, &forced, known::SUM_C), as_data(self.machine, &forced, known::TENSOR));
        let (mut left, mut right, sides) = (Vec::new(), Vec::new(), sum.as_ref().or(tensor.as_ref()));
        let sides = sides.ok_or_else(|| self.refuse(ty))?;
        self.parts(vars[0].term(), &sides[0], &mut left)?;
        self.parts(vars[1].term(), &sides[1], &mut right)?;
        let then = |part: &Part, rest| bind(&Var::untyped("_"), &part.value_type, part.computation.clone(), rest);
        let mut push = |family, arms| {
            let computation = cases(&family, computation.clone(), self.machine.quote(ty), arms);
            parts.push(Part { computation, value_type: known::UNIT.call([]) });
        };
        if sum.is_some() {
            for index in 0..left.len().max(right.len()) {
                let side =
                    |var: &Var, parts: &[Part]| arm([var.clone()], then(&parts[index % parts.len()], ret(nothing())));
                push(known::SUM_C.global(), vec![side(&vars[0], &left), side(&vars[1], &right)]);
            }
        } else if left.len() * right.len() <= MAX_CHOICES {
            for (first, second) in left.iter().flat_map(|first| right.iter().map(move |second| (first, second))) {
                push(known::TENSOR.global(), vec![arm(vars.clone(), then(first, then(second, ret(nothing()))))]);
            }
        } else {
            return Err(self.refuse(ty));
        }
        Ok(())
    }
}

/// The choices in a tensor multiply.
const MAX_CHOICES: usize = 256;
