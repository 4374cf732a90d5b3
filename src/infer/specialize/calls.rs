//! Sorts a call's arguments into those that are fixed and those that vary, and finds its function.

use std::rc::Rc;

use super::{Source, Specializer};
use crate::infer::ir::FunctionId;
use crate::infer::positive::Positive;
use crate::infer::refusal::{Obstacle, Refusal, place_of};
use crate::infer::shape::{dependencies, tuple_fields};
use crate::kernel::{Frame, Global, Head, Machine, Mode, Node, Sort, Spine, Term, Value, Var, limits};

/// The most copies of one definition. A recursion that builds a new function at each call has no end of them.
const MAX_COPIES: usize = 200;

pub enum Slot {
    /// A type, a function or a lazy computation: the callee is copied for it.
    Fixed,
    Projection,
    Data(Var),
    /// A linear argument, which is run first. The variable stands for its value.
    Computed(Var, Positive),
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

impl Plan {
    pub fn new(machine: &Machine, global: Global, frames: &[Frame]) -> Result<Plan, Refusal> {
        let result_type = machine.eval(&global.ty);
        let mut plan =
            Plan { global: global.clone(), slots: Vec::new(), general: Vec::new(), result_type, takes_code: false };
        for frame in frames {
            let (slot, general, rest) = match (frame, machine.force(&plan.result_type)) {
                (Frame::Apply(_, argument), Value::Pi(pi)) => {
                    let (mode, name) = (pi.codomain.mode, &pi.codomain.var.name);
                    let (slot, general) =
                        match (mode == Mode::Linear).then(|| Positive::of(machine, &pi.domain)).flatten() {
                            Some(positive) => {
                                let var = Var::typed(name, machine.eval(&positive.value_type));
                                let embedded = machine.eval(&positive.embed(var.term()));
                                (Slot::Computed(var, positive), embedded)
                            }
                            None if is_code(machine, &pi.domain) => {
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

    pub fn result(&self, machine: &Machine) -> Option<Positive> {
        Positive::of(machine, &self.result_type)
    }

    fn fixed(&self) -> impl Iterator<Item = &Value> {
        self.slots
            .iter()
            .zip(&self.general)
            .filter(|each| matches!(each.0, Slot::Fixed))
            .filter_map(|each| each.1.argument())
    }

    fn is_like(&self, other: &Plan, machine: &Machine) -> bool {
        let same_frame = |frames: (&Frame, &Frame)| match frames {
            (Frame::Project(_, a), Frame::Project(_, b)) => a == b,
            (a, b) => a.argument().is_some() && b.argument().is_some(),
        };
        self.general.len() == other.general.len()
            && self.general.iter().zip(&other.general).all(same_frame)
            && self.fixed().count() == other.fixed().count()
            && self.fixed().zip(other.fixed()).all(|(a, b)| machine.conv(a, b))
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
        let mut params = dependencies(machine, plan.fixed().cloned());
        let captured: Vec<_> = params.iter().map(|param| param.0.clone()).collect();
        let mut arguments: Vec<_> = captured.iter().map(Var::to_value).collect();
        for (slot, argument) in
            plan.slots.iter().zip(frames).filter_map(|(slot, frame)| Some((slot, frame.argument()?)))
        {
            let (var, value) = match slot {
                Slot::Data(var) => (var, argument.clone()),
                Slot::Computed(var, positive) => {
                    (var, positive.read(machine, argument).ok_or_else(|| blocked(Obstacle::Dependent))?)
                }
                Slot::Fixed | Slot::Projection => continue,
            };
            params.extend(var.ty.as_ref().map(|ty| (var.clone(), machine.quote(ty))));
            arguments.push(value);
        }

        let copies = || self.keys.iter().filter(|key| key.0.plan.global == global);
        if let Some((_, known)) = copies().find(|(key, _)| key.captured == captured && key.plan.is_like(plan, machine))
        {
            return Ok((*known, arguments));
        }
        let Some(definition) = global.definition().filter(|_| copies().count() < MAX_COPIES) else {
            return Err(blocked(Obstacle::EndlessCopies));
        };
        let clock = definition.recursion.as_ref().and_then(|recursion| recursion.measure.as_ref());
        let body = if clock.is_some() { self.marked(&definition.body) } else { definition.body.clone() };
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
            result: plan.result(machine).filter(|_| !is_pure),
            clock: clock.map(|clock| tick(machine.eval(clock))),
        })?;
        self.keys.push((Key { plan: plan.clone(), captured }, id));
        Ok((id, arguments))
    }

    fn marked(&self, term: &Term) -> Term {
        match term.node() {
            Node::Descend(call, proof) => self.descent.term().app(
                [Term::new(Node::Proof(self.marked(proof))), self.marked(call)].map(|part| (Mode::Explicit, part)),
            ),
            _ => term.map(&mut |part| self.marked(part)),
        }
    }

    pub(super) fn unmarked(&self, term: &Term) -> Term {
        match term.node() {
            Node::App(head, arguments) if matches!(head.node(), Node::Var(var) if *var == self.descent) => {
                let mut rest = arguments[1..].iter().map(|(mode, argument)| (*mode, self.unmarked(argument)));
                rest.next().map_or(term.clone(), |(_, call)| call.app(rest))
            }
            _ => term.map(&mut |part| self.unmarked(part)),
        }
    }

    /// The proof and the call, if this is a marked one.
    pub(super) fn descent_of(&self, spine: &Spine) -> Option<(Value, Value)> {
        match (&spine.head, &spine.frames[..]) {
            (Head::Var(var), [Frame::Apply(_, proof), Frame::Apply(_, call), rest @ ..]) if *var == self.descent => {
                Some((proof.clone(), self.machine.eliminate(call.clone(), rest.iter().cloned())))
            }
            _ => None,
        }
    }
}
