//! Finds the `X` for which a computation type is `Potential X phi` or an abstraction of it, and how an `x : X`
//! looks in each phase. The potential is then the cost of the abstract view, which `costs.rs` reads off.

use super::analysis::{Analysis, binding, project};
use super::known;
use super::maps::Direction;
use super::reach;
use crate::giralf::library::as_seal;
use crate::giralf::sound::free_variables;
use crate::giralf::sound::semantics::{Meaning, Semantics, applied, function, nothing};
use crate::kernel::{Arm, Family, Global, Mode, Node, Phase, Sort, Subject, Term, Value, Var, builtins, limits};

pub struct Valuation {
    /// The type of values, as the true code sees it.
    pub values: Term,
    /// What to call a value: a name, a tuple pattern, or `_`.
    pub name: String,
    /// From a value to its element under `NotAbs`, which costs nothing.
    pub element: Term,
    /// From a value to its element under `Abs`, which costs its potential.
    pub image: Term,
    /// From a value to its member of the type itself, with its credits saved.
    pub member: Term,
    /// Some part is a function or a lazy pair, which can absorb a charge.
    pub has_negative: bool,
}

/// A field of a constructor: given by an index of the type, or free.
pub enum Slot {
    Given(Value),
    Free(Mode, Var),
}

/// The path to one of `count` components of a tuple that nests to the right.
fn component(tuple: &Term, index: usize, count: usize) -> Term {
    let rest = (0..index).fold(tuple.clone(), |rest, _| project(None, 1, &rest));
    if index + 1 == count { rest } else { project(None, 0, &rest) }
}

impl Analysis {
    pub fn valuation(&self, ty: &Value) -> Option<Valuation> {
        limits::tick().then_some(())?;
        if let Some(subject) = self.machine.abstraction(Value::Invalid, ty) {
            let inner = self.valuation(&subject.arguments[0])?;
            let map = self.view(Phase::Abs, &subject.arguments[2]);
            let name = self.name_in_type(ty).or_else(|| name_in_map(&map)).filter(|_| inner.name.contains('_'));
            let image = function("_", |value| map.app([(Mode::Linear, applied(&inner.image, value))]));
            let has_negative = inner.has_negative || self.is_negative(&subject.arguments[1]);
            let parts = subject.arguments.iter().map(|part| self.machine.quote(part));
            let member = function("_", |x| Term::call(&builtins().inj_c, parts.chain([applied(&inner.member, x)])));
            return Some(Valuation { image, member, has_negative, name: name.unwrap_or(inner.name), ..inner });
        }
        if let Some(contents) = as_seal(&self.machine, ty) {
            let inner = self.valuation(&contents)?;
            let member =
                function("_", |x| known::PURE.call([self.machine.quote(&contents), applied(&inner.member, x)]));
            return Some(Valuation { member, ..inner });
        }
        if self.unmapped.borrow().is_some() && self.obstacle(ty).is_some() {
            return Some(self.as_it_is(ty));
        }
        let closed_form = self.instance(ty).filter(|_| !self.is_negative(ty)).and_then(|(family, subject)| match () {
            () if reach::has_true_equations(&family) => None,
            () if reach::is_recursive(&family) => self.list(family, &subject),
            () => self.sum_of_products(family, &subject),
        });
        closed_form.or_else(|| self.by_helpers(ty))
    }

    /// A part that has no map is its own value, and what it holds is not counted.
    fn as_it_is(&self, ty: &Value) -> Valuation {
        let element = function("_", |value| applied(&self.costless.term(), value));
        let (values, name) = (self.concrete(ty), "_".to_owned());
        Valuation { values, name, image: element.clone(), member: element.clone(), element, has_negative: true }
    }

    fn is_negative(&self, ty: &Value) -> bool {
        let is_data = |family: Global| family.data().is_some_and(|data| !data.is_record);
        let abstractly = self.machine.under(Phase::Abs, || self.machine.force(ty));
        !matches!(abstractly, Value::Var(_)) && !abstractly.head_global().is_some_and(is_data)
    }

    /// The meaning that `:sound` gives a type, if it has no lazy part and the test holds. Only then do its helpers stay.
    pub fn meaning(&self, ty: &Value, test: impl FnOnce(&mut Semantics) -> bool) -> Option<Meaning> {
        let release = |member: &Term| self.cost_of(Phase::Abs, member, false);
        let mut semantics = Semantics::new(&self.machine, self.scope.borrow().clone(), &release);
        semantics.parameters = self.parameters.borrow().clone();
        for var in free_variables(&self.machine, &[&self.machine.quote(ty)]) {
            if !semantics.parameters.contains_key(&var.id) {
                semantics.introduce(&var);
            }
        }
        let meaning = semantics.of(ty).ok().filter(|_| !semantics.has_suspended && test(&mut semantics))?;
        (*self.scope.borrow_mut(), *self.parameters.borrow_mut()) = (semantics.scope, semantics.parameters);
        Some(meaning)
    }

    /// A type with no closed form has the values and the potential that `:sound` gives it.
    fn by_helpers(&self, ty: &Value) -> Option<Valuation> {
        let is_exact = |[potential, member]: &[Term; 2]| self.costs_exactly(Phase::Abs, member, potential);
        let meaning = self.meaning(ty, |semantics| {
            semantics.induction_steps(&self.costless).is_ok_and(|steps| steps.iter().all(is_exact))
        })?;
        let element = function("_", |value| applied(&self.costless.term(), value));
        let is_free = !self.varies(ty) && free_variables(&self.machine, &[&meaning.potential]).is_empty();
        let image = match is_free {
            true => element.clone(),
            false => function("_", |x| Term::charge(applied(&meaning.potential, x.clone()), applied(&element, x))),
        };
        let Meaning { values, embed: member, .. } = meaning;
        Some(Valuation { values, name: "_".to_owned(), element, image, member, has_negative: false })
    }

    /// The pattern in `Potential X (fun pattern => …)`.
    fn name_in_type(&self, ty: &Value) -> Option<String> {
        let mut ty = ty.clone();
        while ty.head_global() != Some(known::POTENTIAL.global()) && limits::tick() {
            ty = self.machine.unfold_once(&ty)?;
        }
        self.parameter_name(&self.machine.normalize(ty.as_call()?.1.get(1)?))
    }

    /// The fields of a constructor at this instance, unless being that constructor says something of the indices.
    pub fn slots(&self, subject: &Subject, constructor: Global) -> Option<Vec<Slot>> {
        let machine = &self.machine;
        let mut ty = machine.member_type(subject, &constructor);
        let (generic, result) = machine.scoped(|| machine.open_telescope(&ty, &[]));
        let results = machine.subject(Value::Invalid, &result)?.arguments;
        let mut slots = Vec::new();
        for ((mode, field), name) in generic.iter().zip(self.field_names(&constructor)) {
            let Value::Pi(pi) = machine.force_keep(&ty) else { return None };
            let given =
                results.iter().position(|result| result.same(&field.to_value())).map(|at| &subject.arguments[at]);
            let var = Var::new(&name, Some(pi.domain.clone()), None);
            ty = machine.instantiate(&pi.codomain, given.cloned().unwrap_or_else(|| var.to_value()));
            slots.push(given.map_or(Slot::Free(*mode, var), |given| Slot::Given(given.clone())));
        }
        machine.conv(&ty, &subject.ty).then_some(slots)
    }

    fn field(&self, mode: Mode, var: &Var) -> Option<Valuation> {
        let ty = var.ty.as_ref()?;
        if mode == Mode::Linear {
            let inner = self.valuation(ty)?;
            return Some(if &*var.name == "_" { inner } else { Valuation { name: var.name.to_string(), ..inner } });
        }
        // What a value holds is not potential: a thunk may be run any number of times.
        let through = |x: Term| {
            self.convert(Direction::Through, ty, x.clone()).unwrap_or_else(|_| applied(&self.costless.term(), x))
        };
        let (element, image) = (function("_", |value| value), function("_", through));
        let (name, values) = (var.name.to_string(), self.concrete(ty));
        let member = function("_", |x| match self.is_same_type(ty, &self.machine.eval(&values)) {
            true => x,
            false => self.convert(Direction::In, ty, x.clone()).unwrap_or(x),
        });
        Some(Valuation { values, name, element, image, member, has_negative: false })
    }

    /// The values of a constructor's free fields, as a tuple. `rest` is a field to leave out, at no cost.
    pub fn product(&self, constructor: Global, slots: &[Slot], rest: Option<&Var>) -> Option<Valuation> {
        let unit = Term::global(&known::UNIT.global());
        let mut parts = Vec::new();
        for slot in slots {
            match slot {
                Slot::Free(mode, var) if Some(var) != rest => parts.push((*mode, var, self.field(*mode, var)?)),
                _ => {}
            }
        }
        // `(x : X) >< Credit (phi x) Top` is `Potential X phi`: its values are `X`, not `X * Unit`.
        let is_unit = |values: &Term| matches!(values.node(), Node::Global(unit, _) if *unit == known::UNIT.global());
        let is_bare =
            matches!(&parts[..], [.., (Mode::Explicit, ..), (Mode::Linear, _, last)] if is_unit(&last.values));
        let kept = &parts[..parts.len() - usize::from(is_bare)];
        let build = |side: fn(&Valuation) -> &Term| {
            function("_", |tuple| {
                let fields = slots.iter().map(|slot| match slot {
                    Slot::Given(value) => self.machine.quote(value),
                    Slot::Free(_, var) if Some(var) == rest => self.costless.term(),
                    Slot::Free(_, var) => var.term(),
                });
                parts.iter().enumerate().rev().fold(
                    Term::con(&constructor, fields.collect()),
                    |body, (index, (_, var, part))| {
                        let value = if index < kept.len() { component(&tuple, index, kept.len()) } else { nothing() };
                        binding(var, applied(side(part), value), body)
                    },
                )
            })
        };
        let types = kept.iter().rev().map(|(_, var, part)| (*var, part.values.clone()));
        let values = types.reduce(|(_, rest), (var, first)| (var, Term::new(Node::Sigma(var.clone(), first, rest))));
        let names: Vec<&str> = kept.iter().map(|(_, _, part)| &*part.name).collect();
        let name = match names[..] {
            _ if names.iter().all(|name| *name == "_") => "_".to_owned(),
            [only] => only.to_owned(),
            _ => format!("({})", names.join(", ")),
        };
        Some(Valuation {
            values: values.map_or(unit, |(_, values)| values),
            name,
            element: build(|part| &part.element),
            image: build(|part| &part.image),
            member: build(|part| &part.member),
            has_negative: parts.iter().any(|(_, _, part)| part.has_negative),
        })
    }

    fn sum_of_products(&self, family: Global, subject: &Subject) -> Option<Valuation> {
        let product =
            |constructor: &Global| self.product(constructor.clone(), &self.slots(subject, constructor.clone())?, None);
        let mut variants: Vec<Valuation> = family.data()?.constructors.iter().map(product).collect::<Option<_>>()?;
        let Some(last) = variants.pop() else {
            let empty = known::EMPTY.global();
            let element = function("_", |value| {
                Term::matching(Family::Data(empty.clone()), value, Term::global(&empty), Vec::new())
            });
            let (values, name, image) = (Term::global(&empty), "_".to_owned(), element.clone());
            return Some(Valuation { values, name, member: element.clone(), element, image, has_negative: false });
        };
        let sum = known::SUM.global();
        Some(variants.into_iter().rev().fold(last, |right, left| {
            let values = Term::call(&sum, [left.values.clone(), right.values.clone()]);
            let cases = |side: fn(&Valuation) -> &Term| {
                let arm = |variant: &Valuation| {
                    let var = Var::untyped(&variant.name);
                    Arm { charge: None, evidence: None, body: applied(side(variant), var.term()), fields: vec![var] }
                };
                function("_", |value| {
                    Term::matching(Family::Data(sum.clone()), value, values.clone(), vec![arm(&left), arm(&right)])
                })
            };
            Valuation {
                element: cases(|variant| &variant.element),
                image: cases(|variant| &variant.image),
                member: cases(|variant| &variant.member),
                values,
                name: "_".to_owned(),
                has_negative: left.has_negative || right.has_negative,
            }
        }))
    }
}

/// The `p` of a map that starts `fun (ret p) => …`.
fn name_in_map(map: &Term) -> Option<String> {
    let Node::Lam(_, _, body) = map.node() else { return None };
    let Node::Match(matching) = body.node() else { return None };
    let [arm] = &matching.arms[..] else { return None };
    let [field] = &arm.fields[..] else { return None };
    (matching.family == Family::Data(known::F.global())).then(|| field.name.to_string())
}

impl Valuation {
    /// Whether a value may hold a computation, whose cost is then unknown.
    pub fn has_thunks(&self) -> bool {
        let is_computation = |part: &Term| match part.node() {
            Node::Global(global, _) => global.data().is_some_and(|data| data.sort == Sort::Comp),
            node => matches!(node, Node::Pi(Mode::Linear, ..) | Node::Var(_)),
        };
        self.values.any(&mut |part| is_computation(part))
    }
}
