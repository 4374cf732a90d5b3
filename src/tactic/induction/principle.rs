//! Induction principles. Each is an ordinary recursive definition, made when it is first needed.

use std::rc::Rc;

use crate::elab::build::{apply, half};
use crate::elab::{Bound, Recursive, Scope, lams, pis};
use crate::kernel::{
    self, Arm, Declaration, Error, Family, Global, Machine, Mode, Sort, Subject, Term, Value, Var, limits,
};
use crate::tactic::known;
use crate::tactic::shape::binders;

/// `(parameters) -> (motive) -> (a case for each constructor) -> (indices) -> (x) -> motive indices x`.
/// A case takes the charge if the type is a `Comp`, then the fields, then the hypotheses.
pub struct Principle {
    pub global: Global,
    /// For each constructor, the number of its hypotheses.
    pub hypotheses: Vec<usize>,
    /// For each constructor, the fields that hold members of the type inside lists or options.
    pub containers: Vec<Vec<usize>>,
}

/// A type has a principle for each of the two sorts of goal, and the scope keeps them apart by their types.
struct Cached<const IS_PROOF: bool>(Rc<Principle>);

fn cached<const IS_PROOF: bool>(scope: &Scope, family: &Global) -> Result<Rc<Principle>, Box<Error>> {
    let make = || {
        let derived = |nesting| derive(&Machine::new(family.phase, None), family.clone(), IS_PROOF, nesting);
        let made = derived(IS_PROOF.then_some(scope)).or_else(|_| derived(None));
        made.map(|made| Cached::<IS_PROOF>(made.into()))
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
fn recursive_part(
    machine: &Machine,
    whole: &Subject,
    params: usize,
    field: Term,
    ty: &Value,
) -> Option<(Vec<Bound>, Vec<Term>)> {
    let phase = machine.phase();
    let (vars, mut ty) = machine.open_telescope(ty, &[]);
    let mut part = field.app(vars.iter().map(|(mode, var)| (*mode, var.term())));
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

/// Makes the hypothesis about a field, and its proof.
struct Hypotheses<'h> {
    machine: &'h Machine,
    whole: &'h Subject,
    params: usize,
    motive: Term,
    /// The principle, applied to all that its recursion leaves alone.
    recursion: &'h dyn Fn(Vec<Term>) -> Term,
}

impl Hypotheses<'_> {
    fn direct(&self, field: Term, ty: &Value) -> Option<(Term, Term)> {
        let (vars, at) = self.machine.scoped(|| recursive_part(self.machine, self.whole, self.params, field, ty))?;
        Some((pis(&vars, apply(self.motive.clone(), at.clone())), lams(&vars, (self.recursion)(at))))
    }

    /// That the motive holds of all the members of the type inside lists, options and pairs.
    fn nested(&self, field: Term, ty: &Value) -> Option<(Term, Term)> {
        let machine = self.machine;
        let inside = |part: Term, ty: &Value| self.direct(part.clone(), ty).or_else(|| self.nested(part, ty));
        let forced = limits::tick().then(|| machine.force(ty))?;
        if let Value::Sigma(_) = forced {
            let component =
                |index| inside(half(&field, index), &machine.field_type(&machine.eval(&field), ty, index)?.1);
            return (0..2).filter_map(component).reduce(|(p, left), (q, right)| {
                (known::AND.call([p.clone(), q.clone()]), known::BOTH.call([p, q, left, right]))
            });
        }
        let (all, intro, element) = match forced.as_call()? {
            (former, mut arguments) if known::LIST.is(&former) => (known::ALL, known::ALL_INTRO, arguments.pop()?),
            (former, mut arguments) if known::OPTION.is(&former) => {
                (known::OPTION_ALL, known::OPTION_ALL_INTRO, arguments.pop()?)
            }
            _ => return None,
        };
        let (each, ty) = (Var::typed("x", element.clone()), machine.quote(&element));
        let (statement, proof) = inside(each.term(), &element)?;
        let [property, proof] = [statement, proof].map(|body| Term::lam(Mode::Explicit, &each, body));
        Some((all.call([ty.clone(), property.clone(), field.clone()]), intro.call([ty, property, proof, field])))
    }
}

/// With a scope to check them in, there are also hypotheses about nested members, which follow the others.
fn derive(machine: &Machine, family: Global, is_proof: bool, nesting: Option<&Scope>) -> Result<Principle, Box<Error>> {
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
    let (mut arms, mut counts, mut containers) = (Vec::new(), Vec::new(), Vec::new());
    let subject = target.ty.as_ref().and_then(|ty| machine.subject(target.to_value(), ty));
    for (subject, (constructor, case)) in subject.iter().cycle().zip(constructors.iter().zip(&cases)) {
        let (fields, result) =
            machine.scoped(|| machine.open_telescope(&machine.member_type(subject, constructor), &[]));
        let fields: Vec<Var> = fields.into_iter().map(|field| field.1).collect();
        let charge = (subject.sort() == Sort::Comp).then(|| Var::typed("c", machine.builtins.nat_type()));
        let recursion = |at: Vec<Term>| apply(itself.term(), fixed().chain(at));
        let about = Hypotheses { machine, whole: subject, params, motive: motive.term(), recursion: &recursion };
        let mut parts: Vec<_> =
            fields.iter().filter_map(|field| about.direct(field.term(), field.ty.as_ref()?)).collect();
        let nested =
            |(position, field): (usize, &Var)| Some((position, about.nested(field.term(), field.ty.as_ref()?)?));
        let (positions, nested): (Vec<_>, Vec<_>) =
            fields.iter().enumerate().filter(|_| nesting.is_some()).filter_map(nested).unzip();
        parts.extend(nested);
        containers.push(positions);

        let built = Term::con(constructor, fields.iter().map(Var::term).collect());
        let built = charge.iter().fold(built, |built, charge| Term::charge(charge.term(), built));
        let indices = machine
            .force(&result)
            .as_call()
            .map_or(Vec::new(), |call| call.1[params..].iter().map(|index| machine.quote(index)).collect());
        let mut premises = binders(machine, charge.iter().chain(&fields));
        premises.extend(parts.iter().map(|part| (Mode::Explicit, Var::untyped("ih"), part.0.clone())));
        all.push((
            Mode::Explicit,
            case.clone(),
            pis(&premises, apply(motive.term(), indices.into_iter().chain([built]))),
        ));

        let calls = parts.iter().map(|part| part.1.clone());
        let body = apply(case.term(), charge.iter().chain(&fields).map(Var::term).chain(calls));
        counts.push(parts.len());
        arms.push(Arm { charge, fields, evidence: None, body });
    }
    all.extend(varying.iter().cloned());
    let statement = apply(motive.term(), varying.iter().map(|binder| binder.1.term()));
    let body = Term::matching(Family::Data(family.clone()), target.term(), varying[varying.len() - 1].2.clone(), arms);
    let theorem =
        Recursive { itself: &itself, parameters: &all, statement: statement.clone(), body: body.clone(), measure: &[] };
    let nesting = nesting.filter(|_| containers.iter().any(|positions| !positions.is_empty()));
    let global = match nesting.and_then(|scope| theorem.define(scope, family.phase)) {
        Some(global) => global,
        None => {
            let declaration =
                Declaration { var: itself, ty: pis(&all, statement), body: lams(&all, body), measure: None };
            kernel::define(family.phase, &[declaration])?.remove(0)
        }
    };
    Ok(Principle { global, hypotheses: counts, containers })
}
