//! The function whose bound is asked for, applied to variables that hold only values.

mod mixed;
mod observed;

use super::known;
use super::positive::Positive;
use super::refusal::{Obstacle, Refusal, place_of};
use super::specialize::{Hypothesis, Source};
use super::value_type::ValueTypes;
use crate::elab::build::{arm, bind, half, pair_type, ret};
use crate::kernel::{Family, Global, Machine, Mode, Name, Node, Primitive, Sort, Term, Value, Var};

pub struct Target {
    pub global: Global,
    /// The parameters of `f.cost` and `f.bound`.
    pub params: Vec<(Mode, Var, Term)>,
    /// What is bounded: the call, or each half of a lazy pair.
    pub parts: Vec<Part>,
    /// With several parts, which one is run: the first whose `Bool` is true, or else the last.
    pub selectors: Vec<Var>,
}

/// A computation of type `F value_type`.
pub struct Part {
    pub computation: Term,
    pub value_type: Term,
}

struct Reader<'a> {
    machine: &'a Machine,
    types: &'a ValueTypes,
    global: Global,
    show: &'a dyn Fn(&Term) -> String,
}

/// The lazy product's record and its two types.
fn as_lazy_pair(machine: &Machine, ty: &Value) -> Option<(Global, Vec<Value>)> {
    machine.force(ty).as_call().filter(|call| known::WITH.is(&call.0))
}

impl Reader<'_> {
    fn refuse(&self, ty: &Value) -> Refusal {
        let is_modal =
            |global: Global| matches!(global.primitive(), Some(Primitive::Abstraction | Primitive::SealType));
        let normal = self.machine.normalize(ty);
        let needs_phase =
            normal.any(&mut |part| matches!(part.node(), Node::Global(global, _) if is_modal(global.clone())));
        let obstacle =
            if needs_phase { Obstacle::Abstract } else { Obstacle::Interface((self.show)(&self.machine.quote(ty))) };
        Refusal::at(place_of(self.global.clone()), obstacle)
    }

    /// The type of a computation's values, and the computation that gives `value` at no cost.
    fn stand_in(&self, ty: &Value, value: Term) -> Result<(Term, Term), Refusal> {
        if let Some((with, halves)) = as_lazy_pair(self.machine, ty) {
            let (first, second) =
                (self.stand_in(&halves[0], half(&value, 0))?, self.stand_in(&halves[1], half(&value, 1))?);
            return Ok((pair_type(&first.0, &second.0), Term::new(Node::Tuple(Some(with), vec![first.1, second.1]))));
        }
        match Positive::of(self.machine, self.types, ty) {
            Some(positive) => Ok((positive.value_type.clone(), positive.embed(value))),
            None => self.mixed_stand_in(ty, value),
        }
    }

    fn parts(&self, computation: Term, ty: &Value, parts: &mut Vec<Part>) -> Result<(), Refusal> {
        if let Some((with, halves)) = as_lazy_pair(self.machine, ty) {
            let project = |index| Term::new(Node::Project(Some(with.clone()), index, computation.clone()));
            return halves.iter().enumerate().try_for_each(|(index, ty)| self.parts(project(index), ty, parts));
        }
        let Some(positive) = Positive::of(self.machine, self.types, ty) else {
            return self.mixed_parts(computation, ty, parts);
        };
        parts.push(Part { computation: positive.values(computation), value_type: positive.value_type });
        Ok(())
    }

    /// The name in the type, or else in the body, or else one that suits the type; never one that is taken.
    fn name(&self, written: &Name, ty: &Value, earlier: &[(Mode, Var, Term)]) -> String {
        let definition = self.global.definition();
        let bodies =
            std::iter::successors(definition.as_ref().map(|definition| &definition.body), |body| match body.node() {
                Node::Lam(_, _, inner) => Some(inner),
                _ => None,
            });
        let in_body = bodies
            .filter_map(|body| if let Node::Lam(_, var, _) = body.node() { Some(&var.name) } else { None })
            .nth(earlier.len());
        let is_name = |name: &&Name| name.starts_with(char::is_alphabetic);
        let base =
            [Some(written), in_body].into_iter().flatten().find(is_name).map(|name| name.to_string()).unwrap_or_else(
                || {
                    let head = self.machine.force_keep(ty).head_global();
                    let initial =
                        head.and_then(|head| head.name.chars().next()).filter(|initial| initial.is_alphabetic());
                    initial.unwrap_or('x').to_lowercase().collect()
                },
            );
        let mut candidates = [base.clone()].into_iter().chain((2..).map(|number| format!("{base}{number}")));
        candidates.find(|name| earlier.iter().all(|param| *param.1.name != **name)).unwrap_or(base)
    }
}

impl Target {
    pub fn new(
        machine: &Machine,
        types: &ValueTypes,
        global: Global,
        show: &dyn Fn(&Term) -> String,
    ) -> Result<Target, Refusal> {
        let reader = Reader { machine, types, global: global.clone(), show };
        let (mut call, mut ty, mut params) = (Term::global(&global), machine.eval(&global.ty), Vec::new());
        while let Value::Pi(pi) = machine.force(&ty) {
            let (mode, name) = (pi.codomain.mode, reader.name(&pi.codomain.var.name, &pi.domain, &params));
            let is_data = machine.sort_of(&pi.domain) != Sort::Comp
                || matches!(machine.force(&pi.domain), Value::Pi(_))
                || mode != Mode::Linear && {
                    // A computation with a hypothesis on its cost is not one that gives a value for free.
                    let var = Var::typed(&name, pi.domain.clone());
                    let rest = machine.instantiate(&pi.codomain, var.to_value());
                    let (later, _) = machine.scoped(|| machine.open_telescope(&rest, &[]));
                    later.iter().flat_map(|each| Hypothesis::of(machine, &each.1)).any(|each| each.is_about(&var))
                };
            let domain =
                if is_data { machine.quote(&pi.domain) } else { reader.stand_in(&pi.domain, Term::number(0u8))?.0 };
            let var = Var::typed(&name, machine.eval(&domain));
            let argument = if is_data { var.term() } else { reader.stand_in(&pi.domain, var.term())?.1 };
            ty = machine.instantiate(&pi.codomain, machine.eval(&argument));
            call = call.app([(mode, argument)]);
            params.push((if mode == Mode::Linear { Mode::Explicit } else { mode }, var, domain));
        }
        if machine.sort_of(&ty) != Sort::Comp || global.constructor().is_some() {
            return Err(Refusal::at(place_of(global), Obstacle::Pure));
        }
        let mut parts = Vec::new();
        reader.parts(call, &ty, &mut parts)?;
        let selectors = (1..parts.len()).map(|_| Var::typed("side", machine.builtins.bool_type())).collect();
        Ok(Target { global, params, parts, selectors })
    }

    /// One computation that may run any part.
    pub fn whole(&self, machine: &Machine) -> Part {
        if let [Part { computation, value_type }] = &self.parts[..] {
            return Part { computation: computation.clone(), value_type: value_type.clone() };
        }
        let unit = known::UNIT.global();
        let run = |part: &Part| {
            bind(
                &Var::untyped("_"),
                &part.value_type,
                part.computation.clone(),
                ret(Term::new(Node::Tuple(Some(unit.clone()), Vec::new()))),
            )
        };
        let mut computation = run(&self.parts[self.selectors.len()]);
        for (selector, part) in self.selectors.iter().zip(&self.parts).rev() {
            let arms = [computation, run(part)].map(|body| arm([], body));
            let bool = machine.builtins.bool.clone();
            computation = Term::matching(Family::Data(bool.clone()), selector.term(), Term::global(&bool), arms.into());
        }
        Part { computation, value_type: Term::global(&unit) }
    }

    pub fn source(&self, machine: &Machine, types: &ValueTypes) -> Source {
        let whole = self.whole(machine);
        let (call, result_type) =
            (machine.eval(&whole.computation), Value::call(&known::F.global(), [machine.eval(&whole.value_type)]));
        let selectors = self.selectors.iter().map(|selector| (selector.clone(), Term::global(&machine.builtins.bool)));
        Source {
            name: self.global.name.clone(),
            place: place_of(self.global.clone()),
            origin: Some(self.global.clone()),
            params: self.params.iter().map(|(_, var, ty)| (var.clone(), ty.clone())).chain(selectors).collect(),
            hidden: self.selectors.clone(),
            body: call.clone(),
            call,
            result: Positive::of(machine, types, &result_type),
            result_type,
            clock: None,
        }
    }
}
