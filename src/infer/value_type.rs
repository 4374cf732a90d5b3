//! The values of a user's computation type `D`: a data type `D.Values` with the same constructors,
//! with `D.of_values : D.Values -> D` and `D.values : D -o F D.Values`.

use std::cell::RefCell;
use std::convert::Infallible;
use std::rc::Rc;

use super::known;
use super::positive::{Positive, constructor};
use crate::elab::Scope;
use crate::elab::build::{arm, bind, ret};
use crate::kernel::{
    DataDeclaration, Declaration, Family, Global, Machine, Mode, OpenData, Phase, Sort, Term, Value, Var, define,
};

pub struct ValueType {
    original: Global,
    phase: Phase,
    /// The parameters that are computation types, for which it was made. It takes the others too.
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

/// The value types that one inference has met.
pub struct ValueTypes {
    scope: Scope,
    known: RefCell<Vec<Rc<ValueType>>>,
    /// The types whose values are being declared. Meeting one again means recursion through another type.
    open: RefCell<Vec<Global>>,
}

/// A type keeps its value types, so that the bounds of different functions speak of the same values.
type Kept = RefCell<Vec<Rc<ValueType>>>;

impl ValueTypes {
    pub fn in_scope(scope: &Scope) -> Rc<ValueTypes> {
        Rc::new(ValueTypes { scope: scope.clone(), known: RefCell::default(), open: RefCell::default() })
    }

    fn kept_by(&self, original: &Global) -> Rc<Kept> {
        let Ok(kept) = self.scope.derived::<Kept, Infallible>(original, || Ok(Kept::default()));
        kept
    }

    pub fn find(&self, test: impl Fn(&ValueType) -> bool) -> Option<Rc<ValueType>> {
        self.known.borrow().iter().find(|each| test(each)).cloned()
    }
}

impl ValueType {
    pub fn globals(&self) -> [Global; 3] {
        [self.data.clone(), self.of_values.clone(), self.values.clone()]
    }

    /// The value type of a data type at some parameters, and the parameters to give to it.
    pub fn of(
        machine: &Machine,
        types: &ValueTypes,
        original: Global,
        params: &[Value],
    ) -> Option<(Rc<ValueType>, Vec<Term>)> {
        original.data().filter(|data| {
            data.sort == Sort::Comp && !data.is_record && data.indices == 0 && data.equations().is_empty()
        })?;
        let (vars, _) = machine.open_telescope(&machine.eval(&original.ty), &[]);
        let is_fixed = |var: &Var| var.ty.as_ref().is_some_and(|ty| machine.force(ty).as_sort() == Some(Sort::Comp));
        let fixed: Vec<_> =
            vars.iter().zip(params).map(|(var, param)| is_fixed(&var.1).then(|| param.clone())).collect();
        let is_it = |declared: &ValueType| {
            let mut pairs = declared.fixed.iter().flatten().zip(fixed.iter().flatten());
            (&declared.original, declared.phase) == (&original, machine.phase())
                && pairs.all(|(a, b)| machine.conv(a, b))
        };
        let kept = types.kept_by(&original);
        let earlier = || {
            let found = kept.borrow().iter().find(|each| is_it(each)).cloned();
            types.known.borrow_mut().extend(found.clone());
            found
        };
        let declared = types.find(is_it).or_else(earlier).or_else(|| {
            if types.open.borrow().contains(&original) {
                return None;
            }
            types.open.borrow_mut().push(original.clone());
            let made = ValueType::make(machine, types, original.owned(), &fixed).map(Rc::new);
            types.open.borrow_mut().pop();
            types.known.borrow_mut().extend(made.clone());
            kept.borrow_mut().extend(made.clone());
            made
        })?;
        Some((
            declared,
            params.iter().zip(&fixed).filter(|each| each.1.is_none()).map(|each| machine.quote(each.0)).collect(),
        ))
    }

    fn make(machine: &Machine, types: &ValueTypes, original: Global, fixed: &[Option<Value>]) -> Option<ValueType> {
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
                    ty => Field::Computed(Positive::of(machine, types, ty)?),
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
        Some(ValueType { original, phase: machine.phase(), fixed: fixed.to_vec(), data, of_values, values, fields })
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
            constructors.push((constructor.name.rsplit('.').next()?.into(), ty));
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
        let fields = self.constructors.iter().map(|fields| fields.iter().map(|field| field.1.clone()));
        let arms = fields.zip(bodies).map(|(fields, body)| arm(fields, body)).collect();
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
        let (itself, declared) = (self.var("values"), self.at_params(Term::global(&data), Mode::Explicit));
        let mut bodies = Vec::new();
        for (index, fields) in self.constructors.iter().enumerate() {
            // Each result takes the name of the field that it comes from.
            let built =
                ret(Term::con(&constructor(data.clone(), index), fields.iter().map(|field| field.1.term()).collect()));
            bodies.push(fields.iter().rev().fold(built, |rest, (_, var, field)| match field {
                Field::Plain => rest,
                Field::Recursive => bind(
                    var,
                    &declared,
                    self.at_params(itself.term(), Mode::Implicit).app([(Mode::Linear, var.term())]),
                    rest,
                ),
                Field::Computed(part) => bind(var, &part.value_type, part.values(var.term()), rest),
            }));
        }
        let types = [self.whole.clone(), known::F.call([declared])];
        self.define(itself, (Mode::Linear, self.original.clone()), types, bodies)
    }
}
