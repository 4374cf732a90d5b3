//! The prelude as Giralf sees it: terms built from its combinators, and its types recognised by shape.

pub use crate::elab::prelude::global;
use crate::elab::prelude::is;
use crate::kernel::{Arm, Family, Machine, Mode, Primitive, Term, Value, Var};

/// Applies a prelude definition to all its arguments, implicit ones included.
pub fn call(name: &str, arguments: impl IntoIterator<Item = Term>) -> Term {
    Term::call(&global(name), arguments)
}

pub fn unit() -> Term {
    Term::con(&global("Top.unit"), Vec::new())
}

/// `(a, b, …)` as a tensor, or `()`.
pub fn pack(parts: Vec<Term>) -> Term {
    parts
        .into_iter()
        .rev()
        .reduce(|rest, first| Term::con(&global("Tensor.pair"), vec![first, rest]))
        .unwrap_or_else(unit)
}

/// A match on a data type with one constructor.
pub fn single_arm(family: &str, scrutinee: Term, ty: Term, fields: Vec<Var>, body: Term) -> Term {
    Term::matching(
        Family::Data(global(family)),
        scrutinee,
        ty,
        vec![Arm { charge: None, fields, evidence: None, body }],
    )
}

/// `Credit amount Top`, the type of credits that a program holds.
pub fn credits_type(amount: Term) -> Term {
    call("Credit", [amount, call("Top", [])])
}

/// The arguments of a prelude data type.
pub fn as_data<const N: usize>(machine: &Machine, ty: &Value, name: &str) -> Option<[Value; N]> {
    machine.force_keep(ty).as_call().filter(|call| is(&call.0, name))?.1.try_into().ok()
}

/// The `c` and `A` of `Credit c A`.
pub fn as_credit(machine: &Machine, ty: &Value) -> Option<(Value, Value)> {
    let mut named = Some(ty.clone());
    // The name is tried first, since under `Beh` the shape no longer shows the amount.
    while let Some(ty) = named.map(|ty| machine.resolve(ty)).filter(|_| crate::kernel::limits::tick()) {
        if let Some(Ok([amount, contents])) =
            ty.as_call().filter(|call| is(&call.0, "Credit")).map(|call| <[_; 2]>::try_from(call.1))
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
    as_data::<0>(machine, &contents, "Top").map(|_| (amount, result))
}

/// `PList linear element`, or `PList2 linear quadratic element`.
pub struct CreditList {
    pub linear: Value,
    pub quadratic: Option<Value>,
    pub element: Value,
}

impl CreditList {
    pub fn of(machine: &Machine, ty: &Value) -> Option<CreditList> {
        if let Some([linear, quadratic, element]) = as_data(machine, ty, "PList2") {
            return Some(CreditList { linear, quadratic: Some(quadratic), element });
        }
        let [paid] = as_data(machine, ty, "ListC")?;
        as_credit(machine, &paid).map(|(linear, element)| CreditList { linear, quadratic: None, element })
    }

    pub fn amounts(&self) -> impl Iterator<Item = &Value> {
        [&self.linear].into_iter().chain(&self.quadratic)
    }

    /// The type of the same kind of list with these amounts.
    pub fn with_amounts(&self, amounts: impl IntoIterator<Item = Value>) -> Value {
        let former = global(if self.quadratic.is_some() { "PList2" } else { "PList" });
        Value::call(&former, amounts.into_iter().chain([self.element.clone()]))
    }
}
