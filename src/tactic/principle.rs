//! Induction principles. Each is an ordinary recursive definition, made when it is first needed.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::elab::{Bound, lams, pis, prelude};
use crate::kernel::{self, Arm, Declaration, Error, Family, Global, Machine, Mode, Sort, Subject, Term, Value, Var};

/// `(parameters) -> (motive) -> (a case for each constructor) -> (indices) -> (x) -> motive indices x`.
/// A case takes the charge if the type is a `Comp`, then the fields, then the hypotheses.
pub struct Principle {
    pub global: Global,
    /// For each constructor, the number of its hypotheses.
    pub hypotheses: Vec<usize>,
}

thread_local! {
    static PRINCIPLES: RefCell<FxHashMap<(Global, bool), Rc<Principle>>> = RefCell::default();
}

/// The principle for proving propositions, or for building members of types.
pub fn principle(family: Global, is_proof: bool) -> Result<Rc<Principle>, Box<Error>> {
    if let Some(known) = PRINCIPLES.with_borrow(|known| known.get(&(family.clone(), is_proof)).cloned()) {
        return Ok(known);
    }
    let principle = Rc::new(derive(&Machine::new(family.phase, None), family.clone(), is_proof)?);
    PRINCIPLES.with_borrow_mut(|known| known.insert((family, is_proof), principle.clone()));
    Ok(principle)
}

fn binders<'v>(machine: &Machine, vars: impl IntoIterator<Item = &'v Var>) -> Vec<Bound> {
    let ty = |var: &Var| machine.quote(var.ty.as_ref().unwrap_or(&Value::Invalid));
    vars.into_iter().map(|var| (Mode::Explicit, var.clone(), ty(var))).collect()
}

fn applied(function: Term, arguments: impl IntoIterator<Item = Term>) -> Term {
    function.app(arguments.into_iter().map(|argument| (Mode::Explicit, argument)))
}

/// A smaller member of the type inside a field: the variables it depends on, and its indices and itself.
fn recursive_part(machine: &Machine, whole: &Subject, params: usize, field: &Var) -> Option<(Vec<Bound>, Vec<Term>)> {
    let phase = machine.phase();
    let (vars, mut ty) = machine.open_telescope(field.ty.as_ref()?, &[]);
    let mut part = field.term().app(vars.iter().map(|(mode, var)| (*mode, var.term())));
    while let Some(credit) = machine.abstraction(Value::Invalid, &ty) {
        let amount = machine.quote(&machine.credit_of(&credit)?);
        ty = credit.arguments[0].clone();
        part = Term::call(&prelude::global("spend"), [amount, machine.quote(&ty), part]);
    }
    let inner = machine
        .subject(Value::Invalid, &ty)
        .filter(|inner| inner.family == whole.family && machine.phase() == phase)?;
    inner.arguments.iter().zip(&whole.arguments[..params]).all(|(a, b)| machine.conv(a, b)).then_some(())?;
    let indices = inner.arguments[params..].iter().map(|index| machine.quote(index));
    Some((binders(machine, vars.iter().map(|var| &var.1)), indices.chain([part]).collect()))
}

fn derive(machine: &Machine, family: Global, is_proof: bool) -> Result<Principle, Box<Error>> {
    let (params, constructors) = (family.data().map_or(0, |data| data.params), family.constructors());
    let arguments: Vec<Var> =
        machine.open_telescope(&machine.eval(&family.ty), &[]).0.into_iter().map(|var| var.1).collect();
    let target = Var::typed("x", Value::call(&family, arguments.iter().map(Var::to_value)));
    let varying = binders(machine, arguments[params..].iter().chain([&target]));
    let motive_type = pis(&varying, Term::sort(if is_proof { Sort::Prop } else { Sort::Type }));
    let motive = Var::typed("motive", machine.eval(&motive_type));
    let itself = Var::untyped(&format!("{}.induction", family.name));
    let cases: Vec<Var> = constructors.iter().map(|_| Var::untyped("case")).collect();
    let fixed = || arguments[..params].iter().chain([&motive]).chain(&cases).map(Var::term);

    let mut all = binders(machine, arguments[..params].iter().chain([&motive]));
    let (mut arms, mut counts) = (Vec::new(), Vec::new());
    let subject = target.ty.as_ref().and_then(|ty| machine.subject(target.to_value(), ty));
    for (subject, (constructor, case)) in subject.iter().cycle().zip(constructors.iter().zip(&cases)) {
        let (fields, result) =
            machine.scoped(|| machine.open_telescope(&machine.member_type(subject, constructor), &[]));
        let fields: Vec<Var> = fields.into_iter().map(|field| field.1).collect();
        let charge = (subject.sort() == Sort::Comp).then(|| Var::typed("c", machine.builtins.nat_type()));
        let parts: Vec<_> = fields
            .iter()
            .filter_map(|field| machine.scoped(|| recursive_part(machine, subject, params, field)))
            .collect();

        let built = Term::con(constructor, fields.iter().map(Var::term).collect());
        let built = charge.iter().fold(built, |built, charge| Term::charge(charge.term(), built));
        let indices = machine
            .force(&result)
            .as_call()
            .map_or(Vec::new(), |call| call.1[params..].iter().map(|index| machine.quote(index)).collect());
        let mut premises = binders(machine, charge.iter().chain(&fields));
        let hypothesis = |(vars, at): &(Vec<Bound>, Vec<Term>)| {
            (Mode::Explicit, Var::untyped("ih"), pis(vars, applied(motive.term(), at.clone())))
        };
        premises.extend(parts.iter().map(hypothesis));
        all.push((
            Mode::Explicit,
            case.clone(),
            pis(&premises, applied(motive.term(), indices.into_iter().chain([built]))),
        ));

        let calls = parts.iter().map(|(vars, at)| lams(vars, applied(itself.term(), fixed().chain(at.clone()))));
        let body = applied(case.term(), charge.iter().chain(&fields).map(Var::term).chain(calls));
        counts.push(parts.len());
        arms.push(Arm { charge, fields, evidence: None, body });
    }
    all.extend(varying.iter().cloned());
    let ty = pis(&all, applied(motive.term(), varying.iter().map(|binder| binder.1.term())));
    let body = lams(
        &all,
        Term::matching(Family::Data(family.clone()), target.term(), varying[varying.len() - 1].2.clone(), arms),
    );
    let defined = kernel::define(family.phase, &[Declaration { var: itself, ty, body, measure: None }])?;
    Ok(Principle { global: defined[0].clone(), hypotheses: counts })
}
