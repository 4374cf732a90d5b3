//! Finds the `X` for which a computation type is `Potential X phi` or an abstraction of it, and how an `x : X`
//! looks in each phase. The potential is then the cost of the abstract view, which `costs.rs` reads off.

use super::analysis::{Analysis, applied, binding, call, library, project};
use super::maps::Direction;
use super::reach;
use crate::kernel::{Arm, Family, Global, Mode, Node, Phase, Sort, Subject, Term, Value, Var, limits};

pub struct Positive {
    /// The type of values, as the true code sees it.
    pub values: Term,
    /// What to call a value: a name, a tuple pattern, or `_`.
    pub name: String,
    /// From a value to its element under `NotAbs`, which costs nothing.
    pub element: Term,
    /// From a value to its element under `Abs`, which costs its potential.
    pub image: Term,
    /// Some part has no type of values, and stands for itself in `values`.
    pub is_partial: bool,
    /// Some part is a function or a lazy pair, which can absorb a charge.
    pub has_negative: bool,
}

/// A field of a constructor: given by an index of the type, or free.
enum Slot {
    Given(Value),
    Free(Mode, Var),
}

fn function(body: impl FnOnce(Term) -> Term) -> Term {
    let var = Var::untyped("_");
    Term::lam(Mode::Explicit, &var, body(var.term()))
}

/// The path to one of `count` components of a tuple that nests to the right.
fn component(tuple: &Term, index: usize, count: usize) -> Term {
    let rest = (0..index).fold(tuple.clone(), |rest, _| project(None, 1, &rest));
    if index + 1 == count { rest } else { project(None, 0, &rest) }
}

impl Analysis {
    pub fn positive(&self, ty: &Value) -> Option<Positive> {
        limits::tick().then_some(())?;
        if let Some(subject) = self.machine.abstraction(Value::Invalid, ty) {
            let inner = self.positive(&subject.arguments[0])?;
            let map = self.view(Phase::Abs, &subject.arguments[2]);
            let name = self.name_in_type(ty).or_else(|| name_in_map(&map)).filter(|_| inner.name.contains('_'));
            let image = function(|value| map.app([(Mode::Linear, applied(&inner.image, value))]));
            let has_negative = inner.has_negative || self.is_negative(&subject.arguments[1]);
            return Some(Positive { image, has_negative, name: name.unwrap_or(inner.name), ..inner });
        }
        if let Some(inner) = self.unsealed(ty) {
            return self.positive(&inner);
        }
        let Some((family, subject)) = self.instance(ty).filter(|_| !self.is_negative(ty)) else {
            let is_variable = matches!(self.machine.force(ty), Value::Var(_));
            return Some(Positive { has_negative: !is_variable, ..self.symbolic(ty, is_variable || self.varies(ty)) });
        };
        let structural = match reach::is_recursive(family.clone()) {
            _ if subject.equations() > 0 => None,
            true => self.list(family.clone(), &subject),
            false => self.sum_of_products(family.clone(), &subject),
        };
        let varies = self.varies(ty);
        if varies && (structural.is_none() || reach::varies(family.clone())) {
            self.explain(family, &subject);
        }
        Some(structural.unwrap_or_else(|| self.symbolic(ty, varies)))
    }

    fn is_negative(&self, ty: &Value) -> bool {
        let is_data = |family: Global| family.data().is_some_and(|data| !data.is_record);
        let abstractly = self.machine.under(Phase::Abs, || self.machine.force(ty));
        !matches!(abstractly, Value::Var(_)) && !abstractly.head_global().is_some_and(is_data)
    }

    fn symbolic(&self, ty: &Value, has_potential: bool) -> Positive {
        let element = function(|value| applied(&self.costless.term(), value));
        let image = match has_potential {
            true => function(|x| Term::charge(applied(&self.potential_symbol.term(), x.clone()), applied(&element, x))),
            false => element.clone(),
        };
        Positive {
            values: self.concrete(ty),
            name: "_".to_owned(),
            element,
            image,
            is_partial: true,
            has_negative: false,
        }
    }

    /// The pattern in `Potential X (fun pattern => …)`.
    fn name_in_type(&self, ty: &Value) -> Option<String> {
        let mut ty = ty.clone();
        while ty.head_global() != library("Potential") && limits::tick() {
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
        for ((mode, field), name) in generic.iter().zip(self.field_names(constructor)) {
            let Value::Pi(pi) = machine.force_keep(&ty) else { return None };
            let given =
                results.iter().position(|result| result.same(&field.to_value())).map(|at| &subject.arguments[at]);
            let var = Var::new(&name, Some(pi.domain.clone()), None);
            ty = machine.instantiate(&pi.codomain, given.cloned().unwrap_or_else(|| var.to_value()));
            slots.push(given.map_or(Slot::Free(*mode, var), |given| Slot::Given(given.clone())));
        }
        machine.conv(&ty, &subject.ty).then_some(slots)
    }

    fn field(&self, mode: Mode, var: &Var) -> Option<Positive> {
        let ty = var.ty.as_ref()?;
        if mode == Mode::Linear {
            let inner = self.positive(ty)?;
            return Some(if &*var.name == "_" { inner } else { Positive { name: var.name.to_string(), ..inner } });
        }
        // What a value holds is not potential: a thunk may be run any number of times.
        let abstracted = |x: Term| {
            self.convert(Direction::Through, ty, x.clone()).unwrap_or_else(|_| applied(&self.map_symbol.term(), x))
        };
        let (element, image) = (function(|value| value), function(abstracted));
        let name = var.name.to_string();
        Some(Positive { values: self.concrete(ty), name, element, image, is_partial: false, has_negative: false })
    }

    /// The values of a constructor's free fields, as a tuple. `rest` is a field to leave out, at no cost.
    fn product(&self, constructor: Global, slots: &[Slot], rest: Option<&Var>) -> Option<Positive> {
        let unit = Term::global(&library("Unit")?);
        let mut parts = Vec::new();
        for slot in slots {
            match slot {
                Slot::Free(mode, var) if Some(var) != rest => parts.push((*mode, var, self.field(*mode, var)?)),
                _ => {}
            }
        }
        // `(x : X) >< Credit (phi x) Top` is `Potential X phi`: its values are `X`, not `X * Unit`.
        let is_unit =
            |values: &Term| matches!(values.node(), Node::Global(global, _) if Some(global.clone()) == library("Unit"));
        let is_bare =
            matches!(&parts[..], [.., (Mode::Explicit, ..), (Mode::Linear, _, last)] if is_unit(&last.values));
        let kept = &parts[..parts.len() - usize::from(is_bare)];
        let build = |side: fn(&Positive) -> &Term| {
            function(|tuple| {
                let fields = slots.iter().map(|slot| match slot {
                    Slot::Given(value) => self.machine.quote(value),
                    Slot::Free(_, var) if Some(var) == rest => self.costless.term(),
                    Slot::Free(_, var) => var.term(),
                });
                parts.iter().enumerate().rev().fold(
                    Term::con(&constructor, fields.collect()),
                    |body, (index, (_, var, part))| {
                        let nothing = || Term::new(Node::Tuple(library("Unit"), Vec::new()));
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
        Some(Positive {
            values: values.map_or(unit, |(_, values)| values),
            name,
            element: build(|part| &part.element),
            image: build(|part| &part.image),
            is_partial: parts.iter().any(|(_, _, part)| part.is_partial),
            has_negative: parts.iter().any(|(_, _, part)| part.has_negative),
        })
    }

    fn sum_of_products(&self, family: Global, subject: &Subject) -> Option<Positive> {
        let product =
            |constructor: &Global| self.product(constructor.clone(), &self.slots(subject, constructor.clone())?, None);
        let mut variants: Vec<Positive> = family.data()?.constructors.iter().map(product).collect::<Option<_>>()?;
        let Some(last) = variants.pop() else {
            let empty = library("Empty")?;
            let element =
                function(|value| Term::matching(Family::Data(empty.clone()), value, Term::global(&empty), Vec::new()));
            let (values, name, image) = (Term::global(&empty), "_".to_owned(), element.clone());
            return Some(Positive { values, name, element, image, is_partial: false, has_negative: false });
        };
        let sum = library("Sum")?;
        Some(variants.into_iter().rev().fold(last, |right, left| {
            let values = Term::call(&sum, [left.values.clone(), right.values.clone()]);
            let cases = |side: fn(&Positive) -> &Term| {
                let arm = |variant: &Positive| {
                    let var = Var::untyped(&variant.name);
                    Arm { charge: None, evidence: None, body: applied(side(variant), var.term()), fields: vec![var] }
                };
                function(|value| {
                    Term::matching(Family::Data(sum.clone()), value, values.clone(), vec![arm(&left), arm(&right)])
                })
            };
            Positive {
                element: cases(|variant| &variant.element),
                image: cases(|variant| &variant.image),
                values,
                name: "_".to_owned(),
                is_partial: left.is_partial || right.is_partial,
                has_negative: left.has_negative || right.has_negative,
            }
        }))
    }

    /// The head of a list at this instance, and the instance of its tail.
    fn list_cell(&self, family: Global, subject: &Subject, cons: Global) -> Option<(Positive, Subject)> {
        let slots = self.slots(subject, cons.clone())?;
        let variables =
            || slots.iter().filter_map(|slot| if let Slot::Free(mode, var) = slot { Some((*mode, var)) } else { None });
        let is_recursive = |var: &Var| {
            var.ty.as_ref().is_some_and(|ty| reach::mentions_block(&self.machine.normalize(ty), family.clone()))
        };
        let recursive: Vec<_> = variables().filter(|(_, var)| is_recursive(var)).collect();
        let [(Mode::Linear, tail)] = recursive[..] else { return None };
        let (next_family, next) = self.instance(tail.ty.as_ref()?)?;
        let tail_type = self.machine.normalize(&next.ty);
        (next_family == family && !variables().any(|(_, var)| tail_type.mentions(var))).then_some(())?;
        Some((self.product(cons, &slots, Some(tail))?, next))
    }

    /// A type shaped like a list, whose indices grow by a fixed step and whose credits grow with them.
    fn list(&self, family: Global, subject: &Subject) -> Option<Positive> {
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
        let cost = |cell: &Positive| {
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

        let (builtins, list) = (machine.builtins.clone(), Var::untyped("l"));
        let length = call("length", [head.values.clone(), list.term()])?;
        let start = machine.normalize(&start);
        let linear = if start.mentions(&element) {
            let each = Term::lam(Mode::Explicit, &element, start);
            call("sum", [call("map", [head.values.clone(), Term::global(&builtins.nat), each, list.term()])?])?
        } else {
            Term::call(&builtins.mul, [start, length.clone()])
        };
        let pairs = Term::call(&builtins.choose, [length, Term::number(2u8)]);
        let total = Term::call(&builtins.add, [linear, Term::call(&builtins.mul, [machine.normalize(&slope), pairs])]);
        let costless = applied(&self.costless.term(), list.term());
        Some(Positive {
            values: call("List", [head.values.clone()])?,
            name: list.name.to_string(),
            element: Term::lam(Mode::Explicit, &list, costless.clone()),
            image: Term::lam(Mode::Explicit, &list, Term::charge(total, costless)),
            ..head
        })
    }

    fn minus(&self, left: Value, right: Value) -> Value {
        Value::call(&self.machine.builtins.sub, [left, right])
    }

    /// The potential of a constructor's fields, each taken as its values.
    pub fn potential_of_fields(&self, fields: &[(Mode, Var)]) -> Option<(Vec<Var>, Term)> {
        let (mut patterns, mut total) = (Vec::new(), Term::number(0u8));
        for (mode, var) in fields {
            if *mode != Mode::Linear {
                patterns.push(var.clone());
                continue;
            }
            let is_own = |ty: &&Value| self.instance(ty).is_some_and(|(family, _)| reach::varies(family));
            let part = match var.ty.as_ref().filter(is_own).and_then(|ty| self.instance(ty)) {
                Some((family, subject)) => {
                    self.explain(family, &subject);
                    self.symbolic(&subject.ty, true)
                }
                None => self.field(*mode, var)?,
            };
            let pattern = Var::typed(&part.name, self.machine.eval(&part.values));
            let cost = self.cost_of(Phase::Abs, &applied(&part.image, pattern.term()), false)?;
            total = Term::call(&self.machine.builtins.add, [total, cost]);
            patterns.push(pattern);
        }
        Some((patterns, self.simplified(&total)))
    }
}

/// The `p` of a map that starts `fun (ret p) => …`.
fn name_in_map(map: &Term) -> Option<String> {
    let Node::Lam(_, _, body) = map.node() else { return None };
    let Node::Match(matching) = body.node() else { return None };
    let [arm] = &matching.arms[..] else { return None };
    let [field] = &arm.fields[..] else { return None };
    (matching.family == Family::Data(library("F")?)).then(|| field.name.to_string())
}

impl Positive {
    /// Whether a value may hold a computation, whose cost is then unknown.
    pub fn has_thunks(&self) -> bool {
        let is_computation = |part: &Term| match part.node() {
            Node::Global(global, _) => global.data().is_some_and(|data| data.sort == Sort::Comp),
            node => matches!(node, Node::Pi(Mode::Linear, ..) | Node::Var(_)),
        };
        !self.is_partial && self.values.any(&mut |part| is_computation(part))
    }
}
