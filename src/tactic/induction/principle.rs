//! Induction principles. Each is an ordinary recursive definition, made when it is first needed.

use std::rc::Rc;

use crate::elab::build::apply;
use crate::elab::{Bound, Scope, lams, pis};
use crate::kernel::{self, Arm, Declaration, Error, Family, Global, Machine, Mode, Sort, Subject, Term, Value, Var};
use crate::tactic::known;
use crate::tactic::shape::binders;

/// `(parameters) -> (motive) -> (a case for each constructor) -> (indices) -> (x) -> motive indices x`.
/// A case takes the charge if the type is a `Comp`, then the fields, then the hypotheses.
pub struct Principle {
    pub global: Global,
    /// For each constructor, the number of its hypotheses.
    pub hypotheses: Vec<usize>,
}

/// A type has a principle for each of the two sorts of goal, and the scope keeps them apart by their types.
struct Cached<const IS_PROOF: bool>(Rc<Principle>);

fn cached<const IS_PROOF: bool>(scope: &Scope, family: &Global) -> Result<Rc<Principle>, Box<Error>> {
    let make = || {
        derive(&Machine::new(family.phase, None), family.clone(), IS_PROOF).map(|made| Cached::<IS_PROOF>(made.into()))
    };
    Ok(scope.derived(family, make)?.0.clone())
}

/// The principle for proving propositions, or for building members of types.
pub fn principle(scope: &Scope, family: &Global, is_proof: bool) -> Result<Rc<Principle>, Box<Error>> {
    if is_proof { cached::<true>(scope, family) } else { cached::<false>(scope, family) }
}

/// What `T.induction` names.
pub fn proof_principle(scope: &Scope, family: &Global) -> Option<Global> {
    Some(principle(scope, family, true).ok()?.global.clone())
}

/// A smaller member of the type inside a field: the variables it depends on, and its indices and itself.
fn recursive_part(machine: &Machine, whole: &Subject, params: usize, field: &Var) -> Option<(Vec<Bound>, Vec<Term>)> {
    let phase = machine.phase();
    let (vars, mut ty) = machine.open_telescope(field.ty.as_ref()?, &[]);
    let mut part = field.term().app(vars.iter().map(|(mode, var)| (*mode, var.term())));
    while let Some(credit) = machine.abstraction(Value::Invalid, &ty) {
        let amount = machine.quote(&machine.credit_of(&credit)?);
        ty = credit.arguments[0].clone();
        part = known::SPEND.call([amount, machine.quote(&ty), part]);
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
            (Mode::Explicit, Var::untyped("ih"), pis(vars, apply(motive.term(), at.clone())))
        };
        premises.extend(parts.iter().map(hypothesis));
        all.push((
            Mode::Explicit,
            case.clone(),
            pis(&premises, apply(motive.term(), indices.into_iter().chain([built]))),
        ));

        let calls = parts.iter().map(|(vars, at)| lams(vars, apply(itself.term(), fixed().chain(at.clone()))));
        let body = apply(case.term(), charge.iter().chain(&fields).map(Var::term).chain(calls));
        counts.push(parts.len());
        arms.push(Arm { charge, fields, evidence: None, body });
    }
    all.extend(varying.iter().cloned());
    let ty = pis(&all, apply(motive.term(), varying.iter().map(|binder| binder.1.term())));
    let body = lams(
        &all,
        Term::matching(Family::Data(family.clone()), target.term(), varying[varying.len() - 1].2.clone(), arms),
    );
    let defined = kernel::define(family.phase, &[Declaration { var: itself, ty, body, measure: None }])?;
    Ok(Principle { global: defined[0].clone(), hypotheses: counts })
}
