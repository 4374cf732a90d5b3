//! What counts as a size, which is read off the measure, and where the sized parts of a result lie.

use super::Measure;
use super::terms::{Parameter, application, is_number, leading_lambdas, list_length};
use crate::elab::Elab;
use crate::kernel::{Arm, Family, Global, Node, Sort, Term, Value, Var, limits};

/// How many pairs and constructors a part of a result may lie within.
const DEEPEST_PART: usize = 6;

pub(super) struct Sizes {
    /// Each term in the measures that is the size of one parameter, with that parameter.
    sizes: Vec<(Var, Term)>,
}

/// A value within a result.
#[derive(Clone)]
struct Part {
    term: Term,
    ty: Value,
    depth: usize,
}

/// Makes a proposition about the sizes of some parts.
type Claim<'c> = dyn Fn(&[Term]) -> Term + 'c;

impl Sizes {
    pub fn new(elab: &Elab, measures: &[Measure]) -> Sizes {
        let mut sizes = Sizes { sizes: Vec::new() };
        for component in measures.iter().flatten() {
            let (parameters, number) = leading_lambdas(component, usize::MAX);
            sizes.read_measure(elab, number, &parameters);
        }
        sizes
    }

    fn read_measure(&mut self, elab: &Elab, number: &Term, parameters: &[Parameter]) {
        let (head, arguments) = application(number);
        let is_numeric = |term: &Term| elab.machine.type_of(&elab.eval(term)).is_none_or(|ty| is_number(elab, &ty));
        if matches!(head.node(), Node::Global(..)) && arguments.iter().all(|argument| is_numeric(&argument.1)) {
            return arguments.iter().for_each(|argument| self.read_measure(elab, &argument.1, parameters));
        }
        let measured = parameters.iter().rev().find(|parameter| number.mentions(&parameter.1));
        self.sizes.extend(measured.map(|parameter| (parameter.1.clone(), number.clone())));
    }

    /// The measure's own size for this type, or else a list's length.
    pub fn of(&self, elab: &Elab, term: &Term, ty: &Value) -> Option<Term> {
        let fits = |var: &Var| var.ty.as_ref().is_some_and(|own| elab.machine.rigidly(|| elab.machine.conv(own, ty)));
        match self.sizes.iter().find(|size| fits(&size.0)) {
            Some((var, size)) => Some(elab.quote(&elab.machine.substitute(size, [(var.clone(), elab.eval(term))]))),
            None => list_length(elab, term.clone(), ty),
        }
    }

    /// Whether the function is one that the measure takes sizes with.
    pub fn is_measured_by(&self, function: &Global) -> bool {
        self.sizes.iter().any(|size| matches!(application(&size.1).0.node(), Node::Global(own, _) if own == function))
    }

    pub fn has_sized_parts(&self, elab: &Elab, ty: &Value) -> bool {
        let (found, value) = (std::cell::Cell::new(false), Var::typed("value", ty.clone()));
        self.claim_about(elab, &value, &|parts| {
            found.set(found.get() || !parts.is_empty());
            value.term()
        });
        found.get()
    }

    /// The claim, made of the parts of a value. It looks inside tuples, and inside data such as `Option` by a match.
    pub fn claim_about(&self, elab: &Elab, value: &Var, claim: &Claim) -> Term {
        let whole = Part { term: value.term(), ty: value.ty.clone().unwrap_or(Value::Invalid), depth: 0 };
        self.about_parts(elab, &[whole], Vec::new(), claim)
    }

    fn about_parts(&self, elab: &Elab, pending: &[Part], mut sizes: Vec<Term>, claim: &Claim) -> Term {
        let Some((Part { term, ty, depth }, rest)) = pending.split_first().filter(|_| limits::tick()) else {
            return claim(&sizes);
        };
        let size = self.of(elab, term, ty);
        if size.is_some() || *depth == DEEPEST_PART || elab.machine.sort_of(ty) != Sort::Type {
            sizes.extend(size);
            return self.about_parts(elab, rest, sizes, claim);
        }
        let within = |parts: Vec<(Term, Value)>| {
            let parts = parts.into_iter().map(|(term, ty)| Part { term, ty, depth: depth + 1 });
            self.about_parts(elab, &parts.chain(rest.iter().cloned()).collect::<Vec<_>>(), sizes.clone(), claim)
        };
        let Some((family, constructors)) = alternatives(elab, ty) else {
            return within((0..).map_while(|index| elab.project_at(term, ty, index)).collect());
        };
        let arm = |constructor: &Value| {
            let fields: Vec<_> =
                elab.machine.open_telescope(constructor, &[]).0.into_iter().map(|field| field.1).collect();
            let body = within(fields.iter().filter_map(|field| Some((field.term(), field.ty.clone()?))).collect());
            Arm { fields, body, ..Arm::impossible() }
        };
        Term::matching(family, term.clone(), elab.quote(ty), constructors.iter().map(arm).collect())
    }
}

/// The types of the constructors of plain data that is neither recursive nor indexed, and holds something.
fn alternatives(elab: &Elab, ty: &Value) -> Option<(Family, Vec<Value>)> {
    let subject = elab.machine.subject(Value::Invalid, ty)?;
    let Family::Data(family) = &subject.family else { return None };
    let data = family.data().filter(|data| data.is_plain() && !data.is_record && data.indices == 0)?;
    let fields = || data.constructors.iter().flat_map(|constructor| constructor.fields());
    let types = data.constructors.iter().map(|constructor| elab.machine.member_type(&subject, constructor));
    (fields().next().is_some() && fields().all(|field| !field.is_recursive))
        .then(|| (subject.family.clone(), types.collect()))
}
