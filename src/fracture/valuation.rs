//! Finds the `X` for which a computation type is `Potential X phi` or an abstraction of it, and how an `x : X`
//! looks in each phase. The potential is then the cost of the abstract view, which `costs.rs` reads off.

use super::analysis::{Analysis, binding, project};
use super::known;
use super::maps::Direction;
use super::reach;
use crate::giralf::library::as_seal;
use crate::giralf::sound::free_variables;
use crate::giralf::sound::semantics::{Semantics, applied, function, nothing, times, total as sum};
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
    /// Some part is a function or a lazy pair, which can absorb a charge.
    pub has_negative: bool,
}

/// A field of a constructor: given by an index of the type, or free.
enum Slot {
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
            return Some(Valuation { image, has_negative, name: name.unwrap_or(inner.name), ..inner });
        }
        if let Some(inner) = as_seal(&self.machine, ty) {
            return self.valuation(&inner);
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
        Valuation { values, name, image: element.clone(), element, has_negative: true }
    }

    fn is_negative(&self, ty: &Value) -> bool {
        let is_data = |family: Global| family.data().is_some_and(|data| !data.is_record);
        let abstractly = self.machine.under(Phase::Abs, || self.machine.force(ty));
        !matches!(abstractly, Value::Var(_)) && !abstractly.head_global().is_some_and(is_data)
    }

    /// A type with no closed form has the values and the potential that `:sound` gives it.
    fn by_helpers(&self, ty: &Value) -> Option<Valuation> {
        let release = |member: &Term| self.cost_of(Phase::Abs, member, false);
        let mut semantics = Semantics::new(&self.machine, self.scope.borrow().clone(), &release);
        semantics.parameters = self.parameters.borrow().clone();
        for var in free_variables(&self.machine, &[&self.machine.quote(ty)]) {
            if !semantics.parameters.contains_key(&var.id) {
                semantics.introduce(&var);
            }
        }
        let meaning = semantics.of(ty).ok().filter(|_| !semantics.has_suspended)?;
        let is_exact = |[potential, member]: &[Term; 2]| self.costs_exactly(Phase::Abs, member, potential);
        semantics.induction_steps(&self.costless).ok().filter(|steps| steps.iter().all(is_exact))?;
        (*self.scope.borrow_mut(), *self.parameters.borrow_mut()) = (semantics.scope, semantics.parameters);
        let element = function("_", |value| applied(&self.costless.term(), value));
        let is_free = !self.varies(ty) && free_variables(&self.machine, &[&meaning.potential]).is_empty();
        let image = match is_free {
            true => element.clone(),
            false => function("_", |x| Term::charge(applied(&meaning.potential, x.clone()), applied(&element, x))),
        };
        Some(Valuation { values: meaning.values, name: "_".to_owned(), element, image, has_negative: false })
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
    fn slots(&self, subject: &Subject, constructor: Global) -> Option<Vec<Slot>> {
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
        let abstracted = |x: Term| {
            self.convert(Direction::Through, ty, x.clone()).unwrap_or_else(|_| applied(&self.costless.term(), x))
        };
        let (element, image) = (function("_", |value| value), function("_", abstracted));
        let name = var.name.to_string();
        Some(Valuation { values: self.concrete(ty), name, element, image, has_negative: false })
    }

    /// The values of a constructor's free fields, as a tuple. `rest` is a field to leave out, at no cost.
    fn product(&self, constructor: Global, slots: &[Slot], rest: Option<&Var>) -> Option<Valuation> {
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
            return Some(Valuation { values, name, element, image, has_negative: false });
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
                values,
                name: "_".to_owned(),
                has_negative: left.has_negative || right.has_negative,
            }
        }))
    }

    /// The head of a list at this instance, and the instance of its tail.
    fn list_cell(&self, family: Global, subject: &Subject, cons: Global) -> Option<(Valuation, Subject)> {
        let slots = self.slots(subject, cons.clone())?;
        let variables =
            || slots.iter().filter_map(|slot| if let Slot::Free(mode, var) = slot { Some((*mode, var)) } else { None });
        let is_recursive =
            |var: &Var| var.ty.as_ref().is_some_and(|ty| reach::mentions_block(&self.machine.normalize(ty), &family));
        let recursive: Vec<_> = variables().filter(|(_, var)| is_recursive(var)).collect();
        let [(Mode::Linear, tail)] = recursive[..] else { return None };
        let (next_family, next) = self.instance(tail.ty.as_ref()?)?;
        let tail_type = self.machine.normalize(&next.ty);
        (next_family == family && !variables().any(|(_, var)| tail_type.mentions(var))).then_some(())?;
        Some((self.product(cons, &slots, Some(tail))?, next))
    }

    /// A type shaped like a list, whose indices grow by a fixed step and whose credits grow with them.
    fn list(&self, family: Global, subject: &Subject) -> Option<Valuation> {
        let machine = &self.machine;
        let is_empty = |constructor: &Global| {
            self.slots(subject, constructor.clone())
                .is_some_and(|slots| slots.iter().all(|slot| matches!(slot, Slot::Given(_))))
        };
        let Ok([first, second]) = <[_; 2]>::try_from(family.constructors()) else { return None };
        let (nil, cons) = if is_empty(&first) { (first, second) } else { (Some(second).filter(is_empty)?, first) };
        let (head, next) = self.list_cell(family.clone(), subject, cons.clone())?;
        let steps: Vec<Option<Value>> = (subject.arguments.iter().zip(&next.arguments))
            .map(|(here, there)| (!machine.conv(here, there)).then(|| self.minus(there.clone(), here.clone())))
            .collect();
        let at = |position: Value| {
            let moved = |(start, step): (&Value, &Option<Value>)| match step {
                Some(step) => machine.add(start.clone(), machine.mul(position.clone(), step.clone())),
                None => start.clone(),
            };
            Value::call(&family, subject.arguments.iter().zip(&steps).map(moved))
        };
        let element = Var::typed(&head.name, machine.eval(&head.values));
        let cost = |cell: &Valuation| {
            Some(machine.eval(&self.cost_of(Phase::Abs, &applied(&cell.image, element.term()), false)?))
        };
        let (start, position) = (cost(&head)?, Var::typed("k", machine.builtins.nat_type()));
        let mut slope = Value::Nat(0);
        if steps.iter().any(Option::is_some) {
            slope = self.minus(cost(&self.list_cell(family.clone(), &next, cons.clone())?.0)?, start.clone());
            // Two cells only suggest the pattern. One at an unknown position proves it.
            let (_, general) = self.instance(&at(position.to_value()))?;
            let (cell, after) = self.list_cell(family.clone(), &general, cons)?;
            let expected = machine.add(start.clone(), machine.mul(position.to_value(), slope.clone()));
            let holds = self.slots(&general, nil).is_some()
                && machine.conv(&after.ty, &at(machine.add(position.to_value(), Value::Nat(1))))
                && machine.conv(&cost(&cell)?, &expected)
                && machine.conv(&machine.eval(&cell.values), &machine.eval(&head.values))
                && !machine.normalize(&slope).mentions(&element);
            holds.then_some(())?;
        }

        let (list, start, slope) = (Var::untyped("l"), machine.normalize(&start), machine.normalize(&slope));
        let total = list_potential(&head.values, (&element, &start), &slope, list.term());
        // With the cost of one cell at any position, this step proves the closed form by induction.
        let longer = list_potential(
            &head.values,
            (&element, &start),
            &slope,
            known::LIST_CONS.con([element.term(), list.term()]),
        );
        let step = sum([start, total.clone(), times(slope, known::LENGTH.call([head.values.clone(), list.term()]))]);
        machine.conv(&machine.eval(&longer), &machine.eval(&step)).then_some(())?;
        let costless = applied(&self.costless.term(), list.term());
        Some(Valuation {
            values: known::LIST.call([head.values.clone()]),
            name: list.name.to_string(),
            element: Term::lam(Mode::Explicit, &list, costless.clone()),
            image: Term::lam(Mode::Explicit, &list, Term::charge(total, costless)),
            ..head
        })
    }

    fn minus(&self, left: Value, right: Value) -> Value {
        Value::call(&self.machine.builtins.sub, [left, right])
    }
}

/// What a list holds if its first element holds `start`, and each later one `slope` more than the one before.
fn list_potential(values: &Term, (element, start): (&Var, &Term), slope: &Term, list: Term) -> Term {
    let length = known::LENGTH.call([values.clone(), list.clone()]);
    let linear = if start.mentions(element) {
        let each = Term::lam(Mode::Explicit, element, start.clone());
        known::LIST_SUM.call([known::MAP.call([values.clone(), Term::global(&builtins().nat), each, list])])
    } else {
        times(start.clone(), length.clone())
    };
    sum([linear, times(slope.clone(), Term::call(&builtins().choose, [length, Term::number(2u8)]))])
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
