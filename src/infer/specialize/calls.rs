//! Sorts a call's arguments into those that are fixed and those that vary, and finds its function.

use std::rc::Rc;

use super::hypotheses::{BoundedFunction, Hypothesis};
use super::termination::is_counter_gap;
use super::{Remedy, Source, Specializer};
use crate::infer::ir::{FunctionId, ROOT};
use crate::infer::positive::Positive;
use crate::infer::refusal::{Obstacle, Refusal, place_of};
use crate::infer::shape::tuple_fields;
use crate::kernel::{Frame, Global, Machine, Mode, Sort, Term, Value, Var, limits};

/// The most copies of one definition. A recursion that builds a new function at each call has no end of them.
const MAX_COPIES: usize = 200;

/// Functions that capture this many variables are taken to be growing without end, after as many copies.
const MAX_CAPTURED: usize = 24;

/// Fixed arguments that grow at this many calls in a row are taken to grow without end.
const MAX_GROWTH: usize = 4;

/// The most data types that are searched for a computation. It stops a type whose parameters grow as it recurses.
const MAX_TYPES: usize = 24;

pub enum Slot {
    /// A type, a function or a lazy computation: the callee is copied for it.
    Fixed,
    Projection,
    Data(Var),
    /// A linear argument, which is run first. The variable stands for its value.
    Computed(Var, Positive),
    /// A function of which the callee is told only a bound on the cost.
    Bounded(Box<BoundedFunction>),
    /// A function that the callee calls last on every path. That call counts as its return, and the caller goes on.
    Continuation(Var, Positive),
}

/// A call with its varying arguments replaced by variables.
pub struct Plan {
    pub global: Global,
    pub slots: Vec<Slot>,
    general: Vec<Frame>,
    result_type: Value,
    /// Whether a function or a computation is among the fixed arguments.
    pub takes_code: bool,
}

pub struct Key {
    plan: Rc<Plan>,
    captured: Vec<Var>,
}

/// Whether the members of a type are known only by what they do.
pub fn is_code(machine: &Machine, ty: &Value) -> bool {
    match machine.sort_of(ty) {
        Sort::Prop => false,
        Sort::Comp => true,
        Sort::Type => match tuple_fields(machine, ty, &Var::typed("tuple", ty.clone()).to_value()) {
            Some(fields) => limits::tick() && fields.iter().any(|field| is_code(machine, &field.1)),
            None => matches!(machine.force(ty), Value::Pi(_) | Value::Sort(..)),
        },
    }
}

/// Whether a value is data with computations in it, and is written out or built by a pure function.
fn holds_code(machine: &Machine, value: &Value, ty: &Value) -> bool {
    may_hold_code(machine, ty) && !matches!(machine.force(value), Value::Var(_))
}

pub fn may_hold_code(machine: &Machine, ty: &Value) -> bool {
    search_for_code(machine, ty, &mut Vec::new())
}

/// `seen` lists the data types that are being searched.
fn search_for_code(machine: &Machine, ty: &Value, seen: &mut Vec<Value>) -> bool {
    let forced = machine.force(ty);
    let is_data = |head: &Global| head.data().is_some_and(|data| data.sort == Sort::Type);
    let Some(data) = forced.head_global().filter(|head| is_data(head) && limits::tick()) else {
        let fields = tuple_fields(machine, ty, &Var::typed("tuple", ty.clone()).to_value());
        return match fields {
            Some(fields) => fields.iter().any(|field| search_for_code(machine, &field.1, seen)),
            None => machine.sort_of(ty) == Sort::Comp,
        };
    };
    if seen.iter().any(|known| machine.conv(known, &forced)) || seen.len() > MAX_TYPES {
        return false;
    }
    seen.push(forced.clone());
    let Some(subject) = machine.subject(Var::typed("data", ty.clone()).to_value(), &forced) else { return false };
    data.constructors().iter().any(|constructor| {
        let (fields, _) = machine.open_telescope(&machine.member_type(&subject, constructor), &[]);
        fields.iter().filter_map(|field| field.1.ty.as_ref()).any(|ty| search_for_code(machine, ty, seen))
    })
}

fn typed(machine: &Machine, var: &Var) -> Option<(Var, Term)> {
    var.ty.as_ref().map(|ty| (var.clone(), machine.quote(ty)))
}

impl Plan {
    pub fn new(specializer: &Specializer, global: Global, frames: &[Frame]) -> Result<Plan, Refusal> {
        let machine = &specializer.machine;
        let result_type = machine.eval(&global.ty);
        let mut plan =
            Plan { global: global.clone(), slots: Vec::new(), general: Vec::new(), result_type, takes_code: false };
        for frame in frames {
            let (slot, general, rest) = match (frame, machine.force(&plan.result_type)) {
                (Frame::Apply(_, argument), Value::Pi(pi)) => {
                    let (mode, name) = (pi.codomain.mode, &pi.codomain.var.name);
                    let (slot, general) = match (mode == Mode::Linear)
                        .then(|| Positive::of(machine, &specializer.reading.types, &pi.domain))
                        .flatten()
                    {
                        Some(positive) => {
                            let var = Var::typed(name, machine.eval(&positive.value_type));
                            let embedded = machine.eval(&positive.embed(var.term()));
                            (Slot::Computed(var, positive), embedded)
                        }
                        None if (specializer.remedy_for(&global) == Some(Remedy::Continue(plan.slots.len()))
                            || specializer.passes_continuation(&global, argument))
                            && let var = Var::typed(name, pi.domain.clone())
                            && let Some(result) = Positive::continued(machine, &var) =>
                        {
                            (Slot::Continuation(var.clone(), result), var.to_value())
                        }
                        None if specializer.remedy_for(&global) == Some(Remedy::Bound)
                            && let Some(bounded) = BoundedFunction::new(machine, name, &pi.domain) =>
                        {
                            let general = bounded.function.to_value();
                            (Slot::Bounded(Box::new(bounded)), general)
                        }
                        None if is_code(machine, &pi.domain)
                            || specializer.opens_data && holds_code(machine, argument, &pi.domain) =>
                        {
                            plan.takes_code |= !matches!(machine.force(&pi.domain), Value::Sort(..));
                            (Slot::Fixed, argument.clone())
                        }
                        None => {
                            let var = Var::typed(name, pi.domain.clone());
                            (Slot::Data(var.clone()), var.to_value())
                        }
                    };
                    (slot, Frame::Apply(mode, general.clone()), Some(machine.instantiate(&pi.codomain, general)))
                }
                (Frame::Project(_, index), ty) => {
                    let field = machine.field_type(&plan.call(machine), &ty, *index as usize);
                    (Slot::Projection, frame.clone(), field.map(|field| field.1))
                }
                _ => (Slot::Fixed, frame.clone(), None),
            };
            plan.slots.push(slot);
            plan.general.push(general);
            plan.result_type =
                rest.ok_or_else(|| Refusal::at(place_of(global.clone()), Obstacle::Dependent(global.name.clone())))?;
        }
        Ok(plan)
    }

    fn call(&self, machine: &Machine) -> Value {
        machine.eliminate(Value::call(&self.global, []), self.general.iter().cloned())
    }

    pub fn result(&self, specializer: &Specializer) -> Option<Positive> {
        let machine = &specializer.machine;
        let continued = self.slots.iter().find_map(|slot| match slot {
            Slot::Continuation(_, result) if machine.conv(&machine.eval(&result.ty), &self.result_type) => Some(result),
            _ => None,
        });
        continued.cloned().or_else(|| Positive::of(machine, &specializer.reading.types, &self.result_type))
    }

    fn fixed(&self) -> impl Iterator<Item = &Value> {
        self.slots
            .iter()
            .zip(&self.general)
            .filter(|each| matches!(each.0, Slot::Fixed))
            .filter_map(|each| each.1.argument())
    }

    /// The size of each fixed argument, and 0 for the others.
    fn weights(&self, machine: &Machine) -> Vec<usize> {
        let weight = |(slot, frame): (&Slot, &Frame)| {
            let mut nodes = 0;
            if let (Slot::Fixed, Some(argument)) = (slot, frame.argument()) {
                machine.quote(argument).any(&mut |_| {
                    nodes += 1;
                    false
                });
            }
            nodes
        };
        self.slots.iter().zip(&self.general).map(weight).collect()
    }

    /// `rename` is applied to the other's fixed arguments.
    fn is_like(&self, other: &Plan, machine: &Machine, rename: impl Fn(&Value) -> Value) -> bool {
        let same_frame = |frames: (&Frame, &Frame)| match frames {
            (Frame::Project(_, a), Frame::Project(_, b)) => a == b,
            (a, b) => a.argument().is_some() && b.argument().is_some(),
        };
        self.general.len() == other.general.len()
            && self.general.iter().zip(&other.general).all(same_frame)
            && self.fixed().count() == other.fixed().count()
            && self.fixed().zip(other.fixed()).all(|(a, b)| machine.conv(a, &rename(b)))
    }
}

impl Key {
    /// Whether its function serves this call, with the variables that the call captures in the place of its own.
    fn is_renaming_of(&self, plan: &Plan, captured: &[Var], machine: &Machine) -> bool {
        let own = || captured.iter().cloned().zip(self.captured.iter().map(Var::to_value));
        let rename = |value: &Value| machine.substitute(&machine.quote(value), own());
        let is_alike =
            |(a, b): (&Var, &Var)| a.ty.as_ref().zip(b.ty.as_ref()).is_some_and(|(a, b)| machine.conv(a, &rename(b)));
        self.captured.len() == captured.len()
            && self.captured.iter().zip(captured).all(is_alike)
            && self.plan.is_like(plan, machine, rename)
    }
}

impl Specializer {
    /// The function that a call runs, and the values of its parameters. Linear arguments must have been run.
    pub(super) fn callee(
        &mut self,
        plan: &Rc<Plan>,
        frames: &[Frame],
        is_pure: bool,
    ) -> Result<(FunctionId, Vec<Value>), Refusal> {
        let (machine, global) = (&self.machine, plan.global.clone());
        let blocked =
            |obstacle: fn(_) -> Obstacle| Refusal::at(place_of(global.clone()), obstacle(global.name.clone()));
        let endless = |slot| Refusal::at(place_of(global.clone()), Obstacle::EndlessCopies(global.name.clone(), slot));
        let mut params = self.captured(plan.fixed().cloned());
        if !plan.slots.iter().any(|slot| matches!(slot, Slot::Data(var) if !Hypothesis::of(machine, var).is_empty())) {
            params = self.with_hypotheses(params);
        }
        let captured: Vec<_> = params.iter().map(|param| param.0.clone()).collect();
        let mut arguments: Vec<_> = captured.iter().map(Var::to_value).collect();
        for (slot, argument) in
            plan.slots.iter().zip(frames).filter_map(|(slot, frame)| Some((slot, frame.argument()?)))
        {
            let (var, value) = match slot {
                Slot::Data(var) | Slot::Continuation(var, _) => (var, argument.clone()),
                Slot::Computed(var, positive) => (
                    var,
                    positive
                        .read(machine, &self.reading.types, argument)
                        .ok_or_else(|| blocked(Obstacle::Dependent))?,
                ),
                Slot::Bounded(bounded) => {
                    let supplied = self.supply(bounded, argument).ok_or_else(|| endless(None))?;
                    for (var, value) in supplied {
                        params.extend(typed(machine, &var));
                        arguments.push(value);
                    }
                    continue;
                }
                Slot::Fixed | Slot::Projection => continue,
            };
            params.extend(typed(machine, var));
            arguments.push(value);
        }

        let copies = || self.keys.iter().filter(|key| key.0.plan.global == global);
        let same = copies().find(|(key, _)| key.captured == captured && key.plan.is_like(plan, machine, Value::clone));
        let renamed = || {
            copies().find(|(key, _)| {
                (self.opens_data || self.stored.is_some()) && key.is_renaming_of(plan, &captured, machine)
            })
        };
        if let Some((_, known)) = same.or_else(renamed) {
            return Ok((*known, arguments));
        }
        if let Some(slots) = self.growing_slots(plan) {
            return Err(endless(if let [only] = slots[..] { Some(only) } else { None }));
        }
        let most = if captured.len() < MAX_CAPTURED { MAX_COPIES } else { MAX_CAPTURED };
        let Some(definition) = global.definition().filter(|_| copies().count() < most) else {
            return Err(endless(None));
        };
        let clock = definition.recursion.as_ref().and_then(|recursion| recursion.measure.as_ref());
        let is_counted = definition.recursion.is_some() && definition.body.any(&mut is_counter_gap);
        if is_counted && is_pure {
            return Err(Refusal::at(place_of(global), Obstacle::Lexicographic));
        }
        self.has_counters |= is_counted;
        let body = if clock.is_some() || is_counted { self.marked(&definition.body) } else { definition.body.clone() };
        let tick = |mut clock: Value| {
            for argument in plan.general.iter().filter_map(Frame::argument) {
                let Value::Lam(closure) = &clock else { break };
                clock = machine.instantiate(closure, argument.clone());
            }
            clock
        };
        let id = self.add(Source {
            name: global.name.clone(),
            place: place_of(global.clone()),
            origin: Some(global),
            params,
            hidden: Vec::new(),
            call: plan.call(machine),
            body: machine.eliminate(machine.eval(&body), plan.general.iter().cloned()),
            result_type: plan.result_type.clone(),
            result: plan.result(self).filter(|_| !is_pure),
            clock: clock.map(|clock| tick(machine.eval(clock))),
        })?;
        self.keys.push((Key { plan: plan.clone(), captured }, id));
        Ok((id, arguments))
    }

    /// The fixed arguments that have grown, if the copies that led to this call have each been larger than the last.
    fn growing_slots(&self, plan: &Plan) -> Option<Vec<usize>> {
        let callers = std::iter::successors(Some(self.current), |id| (*id != ROOT).then(|| self.first_callers[*id]));
        let copy = |id| self.keys.iter().find(|key| key.1 == id && key.0.plan.global == plan.global);
        let earlier: Vec<_> = callers.filter_map(copy).map(|key| &*key.0.plan).take(MAX_GROWTH).collect();
        let plans = [plan].into_iter().chain(earlier.iter().copied()).filter(|_| earlier.len() == MAX_GROWTH);
        let weights: Vec<_> = plans.map(|plan| plan.weights(&self.machine)).collect();
        let [newest, .., oldest] = &weights[..] else { return None };
        let grown = (0..newest.len()).filter(|slot| Some(&newest[*slot]) > oldest.get(*slot));
        weights.is_sorted_by(|a, b| a.iter().sum::<usize>() > b.iter().sum()).then(|| grown.collect())
    }
}
