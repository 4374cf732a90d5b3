//! The prelude as Giralf sees it: terms built from its combinators, and its types recognised by shape.

use super::known;
use crate::elab::build::{arm, cases};
use crate::kernel::{Machine, Mode, Primitive, Term, Value, Var};
use crate::known::Known;

pub fn unit() -> Term {
    known::TOP_UNIT.con([])
}

/// `(a, b, …)` as a tensor, or `()`.
pub fn pack(parts: Vec<Term>) -> Term {
    parts.into_iter().rev().reduce(|rest, first| known::TENSOR_PAIR.con([first, rest])).unwrap_or_else(unit)
}

/// A match on a data type with one constructor.
pub fn single_arm(family: Known, scrutinee: Term, ty: Term, fields: Vec<Var>, body: Term) -> Term {
    cases(&family.global(), scrutinee, ty, vec![arm(fields, body)])
}

/// `Credit amount Top`, the type of credits that a program holds.
pub fn credits_type(amount: Term) -> Term {
    known::CREDIT.call([amount, known::TOP.call([])])
}

/// The arguments of a prelude data type.
pub fn as_data<const N: usize>(machine: &Machine, ty: &Value, former: Known) -> Option<[Value; N]> {
    machine.force_keep(ty).as_call().filter(|call| former.is(&call.0))?.1.try_into().ok()
}

/// The `c` and `A` of `Credit c A`.
pub fn as_credit(machine: &Machine, ty: &Value) -> Option<(Value, Value)> {
    let mut named = Some(ty.clone());
    // The name is tried first, since under `Beh` the shape no longer shows the amount.
    while let Some(ty) = named.map(|ty| machine.resolve(ty)).filter(|_| crate::kernel::limits::tick()) {
        if let Some(Ok([amount, contents])) =
            ty.as_call().filter(|call| known::CREDIT.is(&call.0)).map(|call| <[_; 2]>::try_from(call.1))
        {
            return Some((amount, contents));
        }
        named = machine.unfold_once(&ty);
    }
    let subject = machine.abstraction(Value::Invalid, ty)?;
    Some((machine.credit_of(&subject)?, subject.arguments[0].clone()))
}

/// The `A` of `Seal A`.
pub fn as_seal(machine: &Machine, ty: &Value) -> Option<Value> {
    machine.force_keep(ty).as_call().filter(|call| call.0.primitive() == Some(Primitive::SealType))?.1.pop()
}

/// The `A` and `B` of `A -o B`.
pub fn as_hom(machine: &Machine, ty: &Value) -> Option<(Value, Value)> {
    let Value::Pi(pi) = machine.force_keep(ty) else { return None };
    (pi.codomain.mode == Mode::Linear).then(|| (pi.domain.clone(), machine.instantiate(&pi.codomain, Value::Invalid)))
}

/// The `A` and `B` of `A ~o B`.
pub fn as_lax(machine: &Machine, ty: &Value) -> Option<(Value, Value)> {
    let (domain, codomain) = as_hom(machine, ty)?;
    Some((domain, as_seal(machine, &codomain)?))
}

/// The `c` and `A` of `Debit c A`.
pub fn as_debit(machine: &Machine, ty: &Value) -> Option<(Value, Value)> {
    let (payment, result) = as_lax(machine, ty)?;
    let (amount, contents) = as_credit(machine, &payment)?;
    as_data::<0>(machine, &contents, known::TOP).map(|_| (amount, result))
}

/// `PList linear element`, or `PList2 linear quadratic element`.
pub struct CreditList {
    pub linear: Value,
    pub quadratic: Option<Value>,
    pub element: Value,
}

impl CreditList {
    pub fn of(machine: &Machine, ty: &Value) -> Option<CreditList> {
        if let Some([linear, quadratic, element]) = as_data(machine, ty, known::PLIST2) {
            return Some(CreditList { linear, quadratic: Some(quadratic), element });
        }
        let [paid] = as_data(machine, ty, known::LIST_C)?;
        as_credit(machine, &paid).map(|(linear, element)| CreditList { linear, quadratic: None, element })
    }

    pub fn amounts(&self) -> impl Iterator<Item = &Value> {
        [&self.linear].into_iter().chain(&self.quadratic)
    }

    /// The type of the same kind of list with these amounts.
    pub fn with_amounts(&self, amounts: impl IntoIterator<Item = Value>) -> Value {
        let former = if self.quadratic.is_some() { known::PLIST2 } else { known::PLIST };
        former.value(amounts.into_iter().chain([self.element.clone()]))
    }
}
