//! The values of a user's computation type `D`: a data type `D.Values` with the same constructors,
//! with `D.of_values : D.Values -> D` and `D.values : D -o F D.Values`.

use std::cell::RefCell;
use std::rc::Rc;

use super::positive::{Positive, arm, bind, constructor, ret};
use crate::elab::prelude;
use crate::kernel::{
    DataDeclaration, Declaration, Family, Global, Machine, Mode, OpenData, Phase, Sort, Term, Value, Var, define,
};

pub struct Twin {
    original: Global,
    phase: Phase,
    /// The parameters that are computation types, for which the twin was made. It takes the others too.
    fixed: Vec<Option<Value>>,
    pub data: Global,
    pub of_values: Global,
    pub values: Global,
    /// By constructor.
    pub fields: Vec<Vec<Field>>,
}

pub enum Field {
    Plain,
    Recursive,
    Computed(Positive),
}

thread_local! {
    /// A type keeps its twin, so that the bounds of different functions speak of the same values.
    static TWINS: RefCell<Vec<Rc<Twin>>> = const { RefCell::new(Vec::new()) };
    /// The types whose twins are being made. Meeting one again means recursion through another type.
    static OPEN: RefCell<Vec<Global>> = const { RefCell::new(Vec::new()) };
}

impl Twin {
    pub fn globals(&self) -> [Global; 3] {
        [self.data.clone(), self.of_values.clone(), self.values.clone()]
    }

    pub fn find(test: impl Fn(&Twin) -> bool) -> Option<Rc<Twin>> {
        TWINS.with_borrow(Vec::clone).into_iter().find(|twin| test(twin))
    }

    /// The twin of a data type at some parameters, and the parameters to give to it.
    pub fn of(machine: &Machine, original: Global, params: &[Value]) -> Option<(Rc<Twin>, Vec<Term>)> {
        original.data().filter(|data| {
            data.sort == Sort::Comp && !data.is_record && data.indices == 0 && data.equations().is_empty()
        })?;
        let (vars, _) = machine.open_telescope(&machine.eval(&original.ty), &[]);
        let is_fixed = |var: &Var| var.ty.as_ref().is_some_and(|ty| machine.force(ty).as_sort() == Some(Sort::Comp));
        let fixed: Vec<_> =
            vars.iter().zip(params).map(|(var, param)| is_fixed(&var.1).then(|| param.clone())).collect();
        let is_it = |twin: &Twin| {
            let mut pairs = twin.fixed.iter().flatten().zip(fixed.iter().flatten());
            (&twin.original, twin.phase) == (&original, machine.phase()) && pairs.all(|(a, b)| machine.conv(a, b))
        };
        let twin = Twin::find(is_it).or_else(|| {
            OPEN.with_borrow_mut(|open| (!open.contains(&original)).then(|| open.push(original.clone())))?;
            let made = Twin::make(machine, original, &fixed).map(Rc::new);
            OPEN.with_borrow_mut(Vec::pop);
            TWINS.with_borrow_mut(|twins| twins.extend(made.clone()));
            made
        })?;
        Some((
            twin,
            params.iter().zip(&fixed).filter(|each| each.1.is_none()).map(|each| machine.quote(each.0)).collect(),
        ))
    }

    fn make(machine: &Machine, original: Global, fixed: &[Option<Value>]) -> Option<Twin> {
        let (mut ty, mut params, mut arguments) = (machine.eval(&original.ty), Vec::new(), Vec::new());
        for fixed in fixed {
            let Value::Pi(pi) = machine.force(&ty) else { return None };
            let var = Var::typed(&pi.codomain.var.name, pi.domain.clone());
            arguments.push(fixed.clone().unwrap_or_else(|| var.to_value()));
            ty = machine.instantiate(&pi.codomain, arguments.last()?.clone());
            params.extend(fixed.is_none().then(|| (var, machine.quote(&pi.domain))));
        }
        let whole = Value::call(&original, arguments);
        let subject = machine.subject(Value::Invalid, &whole)?;
        let mut constructors = Vec::new();
        for constructor in &original.data()?.constructors {
            let classify = |(mode, var): (Mode, Var)| {
                let field = match var.ty.as_ref()? {
                    _ if mode != Mode::Linear => Field::Plain,
                    ty if machine.conv(ty, &whole) => Field::Recursive,
                    ty => Field::Computed(Positive::of(machine, ty)?),
                };
                Some((mode, var, field))
            };
            let fields = machine.open_telescope(&machine.member_type(&subject, constructor), &[]).0;
            constructors.push(fields.into_iter().map(classify).collect::<Option<Vec<_>>>()?);
        }
        let maker = Maker { machine, original: original.clone(), whole: machine.quote(&whole), params, constructors };
        let data = maker.declare_type()?;
        let (of_values, values) = (maker.define_of_values(data.clone())?, maker.define_values(data.clone())?);
        let fields =
            maker.constructors.into_iter().map(|fields| fields.into_iter().map(|field| field.2).collect()).collect();
        Some(Twin { original, phase: machine.phase(), fixed: fixed.to_vec(), data, of_values, values, fields })
    }
}

struct Maker<'a> {
    machine: &'a Machine,
    original: Global,
    whole: Term,
    params: Vec<(Var, Term)>,
    constructors: Vec<Vec<(Mode, Var, Field)>>,
}

impl Maker<'_> {
    fn var(&self, suffix: &str) -> Var {
        Var::untyped(&format!("{}.{suffix}", self.original.name))
    }

    fn at_params(&self, head: Term, mode: Mode) -> Term {
        head.app(self.params.iter().map(|param| (mode, param.0.term())))
    }

    fn over_params(&self, mode: Mode, ty: Term) -> Term {
        self.params.iter().rev().fold(ty, |ty, (var, domain)| Term::pi(mode, var, domain.clone(), ty))
    }

    fn declare_type(&self) -> Option<Global> {
        let var = self.var("Values");
        let itself = self.at_params(var.term(), Mode::Explicit);
        let mut constructors = Vec::new();
        for (constructor, fields) in self.original.data()?.constructors.iter().zip(&self.constructors) {
            let ty = fields.iter().rev().try_fold(itself.clone(), |rest, (mode, var, field)| {
                Some(match field {
                    Field::Plain => Term::pi(*mode, var, self.machine.quote(var.ty.as_ref()?), rest),
                    Field::Recursive => Term::pi(Mode::Explicit, var, itself.clone(), rest),
                    Field::Computed(part) => Term::pi(Mode::Explicit, var, part.value_type.clone(), rest),
                })
            })?;
            constructors.push((format!("{}.{}", var.name, constructor.name.rsplit('.').next()?).into(), ty));
        }
        let params = self.params.iter().map(|param| param.0.clone()).collect();
        let ty = self.over_params(Mode::Explicit, Term::sort(Sort::Type));
        let declaration = DataDeclaration { var, params, ty, is_record: false, constructors };
        OpenData::begin(self.machine.phase(), &[declaration]).ok()?.finish(&[Vec::new()]).ok()?.pop()
    }

    /// A function that matches on its argument, with one body for each constructor.
    fn define(
        &self,
        var: Var,
        (mode, family): (Mode, Global),
        [from, to]: [Term; 2],
        bodies: Vec<Term>,
    ) -> Option<Global> {
        let argument = Var::untyped("x");
        let fields = self.constructors.iter().map(|fields| fields.iter().map(|field| &field.1).collect::<Vec<_>>());
        let arms = fields.zip(bodies).map(|(fields, body)| arm(&fields, body)).collect();
        let body =
            Term::lam(mode, &argument, Term::matching(Family::Data(family), argument.term(), from.clone(), arms));
        let body = self.params.iter().rev().fold(body, |body, param| Term::lam(Mode::Implicit, &param.0, body));
        let ty = self.over_params(Mode::Implicit, Term::pi(mode, &argument, from, to));
        define(self.machine.phase(), &[Declaration { var, ty, body, measure: None }]).ok()?.pop()
    }

    fn define_of_values(&self, data: Global) -> Option<Global> {
        let itself = self.var("of_values");
        let embed = |(_, var, field): &(Mode, Var, Field)| match field {
            Field::Plain => var.term(),
            Field::Recursive => self.at_params(itself.term(), Mode::Implicit).app([(Mode::Explicit, var.term())]),
            Field::Computed(part) => part.embed(var.term()),
        };
        let bodies = self.constructors.iter().enumerate();
        let bodies = bodies.map(|(index, fields)| {
            Term::con(&constructor(self.original.clone(), index), fields.iter().map(embed).collect())
        });
        let types = [self.at_params(Term::global(&data), Mode::Explicit), self.whole.clone()];
        self.define(itself.clone(), (Mode::Explicit, data), types, bodies.collect())
    }

    fn define_values(&self, data: Global) -> Option<Global> {
        let (itself, twin) = (self.var("values"), self.at_params(Term::global(&data), Mode::Explicit));
        let mut bodies = Vec::new();
        for (index, fields) in self.constructors.iter().enumerate() {
            // Each result takes the name of the field that it comes from.
            let built =
                ret(Term::con(&constructor(data.clone(), index), fields.iter().map(|field| field.1.term()).collect()));
            bodies.push(fields.iter().rev().fold(built, |rest, (_, var, field)| match field {
                Field::Plain => rest,
                Field::Recursive => bind(
                    var,
                    &twin,
                    self.at_params(itself.term(), Mode::Implicit).app([(Mode::Linear, var.term())]),
                    rest,
                ),
                Field::Computed(part) => bind(var, &part.value_type, part.values(var.term()), rest),
            }));
        }
        let types = [self.whole.clone(), Term::call(&prelude::global("F"), [twin])];
        self.define(itself, (Mode::Linear, self.original.clone()), types, bodies)
    }
}
