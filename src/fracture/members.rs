//! Explains a declared type member by member: its equations for the potential and the abstraction function,
//! and the members whose types differ between the phases.

use super::analysis::{Analysis, generic_name, is_valid};
use super::maps::Direction;
use super::reach;
use crate::kernel::{Arm, Family, Global, Mode, Name, Node, Phase, Primitive, Sort, Subject, Term, Value, Var};

pub struct Explanation {
    /// The type, with variables for its indices and for the parameters that its recursion changes.
    pub ty: Term,
    /// Functions that start by taking their argument apart.
    pub potential: Option<Term>,
    pub map: Option<Term>,
    /// The concrete and the abstract type of each field or constructor for which they differ.
    pub members: Vec<(Name, Term, Term)>,
    /// The statements of a quotient's equations.
    pub equations: Vec<(Name, Term)>,
}

fn short(name: &str) -> Name {
    name.rsplit('.').next().unwrap_or(name).into()
}

impl Analysis {
    /// Explaining one type may bring up others.
    pub fn explanations(&self) -> Vec<Explanation> {
        let subjects = (0..).map_while(|index| self.to_explain.borrow().get(index).cloned());
        subjects.filter_map(|subject| self.explanation(&subject)).collect()
    }

    fn explanation(&self, instance: &Subject) -> Option<Explanation> {
        let machine = &self.machine;
        let Family::Data(family) = &instance.family else { return None };
        let data = family.data()?;
        let (uniform, mut ty, mut kind) =
            (self.uniform_parameters(family.clone()), Value::call(family, []), machine.eval(&family.ty));
        for (position, given) in instance.arguments.iter().enumerate() {
            let Value::Pi(pi) = machine.force(&kind) else { return None };
            let name = generic_name(&pi.codomain.var, position);
            let argument = if uniform.get(position) == Some(&true) {
                given.clone()
            } else {
                Var::typed(&name, pi.domain.clone()).to_value()
            };
            (ty, kind) =
                (machine.apply(ty, pi.codomain.mode, argument.clone()), machine.instantiate(&pi.codomain, argument));
        }
        let (_, subject) = self.instance(&ty)?;

        let argument = Var::untyped("_");
        let function = |body: Term| Some(Term::lam(Mode::Explicit, &argument, body)).filter(is_valid);
        let has_potential = data.sort == Sort::Comp && !data.is_record;
        let potential =
            has_potential.then(|| self.potential_by_constructor(family.clone(), &subject, &argument)).flatten();
        // Where credits are all that a type holds, the map only charges the potential.
        let is_said = potential.is_some() && !self.reshapes(family.clone(), &subject);
        let map = self
            .convert_members(Direction::Through, family.clone(), &subject, argument.term())
            .ok()
            .filter(|_| !is_said);
        let statement =
            |equation: &Global| (short(&equation.name), machine.quote(&machine.member_type(&subject, equation)));
        Some(Explanation {
            ty: machine.quote(&ty),
            potential: potential.and_then(function),
            members: if map.is_some() && !data.is_record {
                Vec::new()
            } else {
                self.differing_members(family.clone(), &subject)
            },
            map: map
                .map(|map| self.tidied(Phase::None, &machine.eval(&Term::lam(self.mode(&ty), &argument, map)), None))
                .filter(is_valid),
            equations: data.equations().iter().map(statement).collect(),
        })
    }

    fn potential_by_constructor(&self, family: Global, subject: &Subject, argument: &Var) -> Option<Term> {
        let machine = &self.machine;
        let arm = |constructor: &Global| {
            let (fields, _) = machine.open_telescope(&machine.member_type(subject, constructor), &[]);
            let (fields, body) = self.potential_of_fields(&fields)?;
            Some(Arm { charge: None, fields, evidence: None, body })
        };
        let arms = family.constructors().into_iter().map(|constructor| machine.scoped(|| arm(&constructor)));
        Some(Term::matching(
            subject.family.clone(),
            argument.term(),
            machine.quote(&subject.ty),
            arms.collect::<Option<_>>()?,
        ))
    }

    /// Whether a constructor holds an abstraction that is not a credit.
    fn reshapes(&self, family: Global, subject: &Subject) -> bool {
        let is_other_abstraction = |term: &Term| {
            let Node::App(head, _) = term.node() else { return false };
            let is_abstraction =
                matches!(head.node(), Node::Global(former, _) if former.primitive() == Some(Primitive::Abstraction));
            let found =
                is_abstraction.then(|| self.machine.abstraction(Value::Invalid, &self.machine.eval(term))).flatten();
            found.is_some_and(|found| self.machine.credit_of(&found).is_none())
        };
        family.constructors().iter().any(|constructor| {
            let ty = self.machine.normalize(&self.machine.member_type(subject, constructor));
            reach::reaches(&ty, &is_other_abstraction, &|_| Vec::new())
        })
    }

    fn differing_members(&self, family: Global, subject: &Subject) -> Vec<(Name, Term, Term)> {
        let (machine, Some(data)) = (&self.machine, family.data()) else { return Vec::new() };
        let typed = |constructor: &Global| (short(&constructor.name), machine.member_type(subject, constructor));
        let mut members: Vec<(Name, Value)> = data.constructors.iter().map(typed).collect();
        if let Some((_, constructor)) = members.pop_if(|_| data.is_record) {
            let (fields, _) = machine.scoped(|| machine.open_telescope(&constructor, &[]));
            members.extend(fields.iter().filter_map(|(_, field)| Some((field.name.clone(), field.ty.clone()?))));
        }
        let views = members.into_iter().map(|(name, ty)| (name, self.concrete(&ty), self.view(Phase::Abs, &ty)));
        views.filter(|(_, concrete, spec)| !machine.conv(&machine.eval(concrete), &machine.eval(spec))).collect()
    }
}
