//! Runs one function's body symbolically, call by value, down each of its paths.

use std::rc::Rc;

use super::calls::{Plan, Slot, is_code};
use super::parallel::Fork;
use super::splits::Equation;
use super::{Detail, Header, Source, Specializer, effect};
use crate::elab::build::equation;
use crate::infer::ir::{Action, Block, Continuation, End, FunctionId, Step, VarId, Variable};
use crate::infer::known;
use crate::infer::positive::Positive;
use crate::infer::refusal::{Obstacle, Refusal};
use crate::infer::shape::NUMBER;
use crate::infer::value_type::ValueTypes;
use crate::kernel::{
    Case, Family, Frame, Global, Head, Machine, Mode, Node, Phase, Place, Primitive, Sort, Spine, Term, Value, Var,
    limits,
};

/// The code after a branch is copied into each arm, which is the more precise, but only this many
/// times in a row. A further branch becomes a function of its own.
const MAX_COPIES_OF_REST: usize = 3;

/// The most steps along one path.
const MAX_STEPS: usize = 200_000;

/// Which constructor a value has.
pub struct Question {
    pub value: Value,
    pub ty: Value,
    /// The match that asks, if any.
    pub case: Option<Rc<Case>>,
}

/// Why running stopped short.
pub enum Stop {
    Split(Question),
    Refused(Refusal),
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Stop {
        Stop::Refused(refusal)
    }
}

/// A linear position that is being run.
#[derive(Clone)]
pub(super) enum Hole {
    Scrutinee(Rc<Case>, Vec<Frame>),
    Field(Global, Vec<Value>, usize),
    Argument(Pending, usize),
    /// A side of `par`, which is not linear: it has a cost of its own.
    Fork(Box<Fork>),
}

/// A call whose linear arguments are being run.
#[derive(Clone)]
pub(super) struct Pending {
    plan: Rc<Plan>,
    frames: Vec<Frame>,
    descent: Option<Value>,
}

/// The computation that is left is `charge cost (holes[current])`.
#[derive(Clone)]
pub(super) struct State {
    pub cost: Value,
    pub holes: Vec<Hole>,
    pub current: Value,
    /// Whether `current` has been run to its end.
    pub is_done: bool,
    /// How many branches have copied the code that follows them.
    pub copies: usize,
    /// Whether a call has lowered a lexicographic measure.
    pub has_recounted: bool,
}

pub struct Builder<'a> {
    pub specializer: &'a mut Specializer,
    pub machine: &'a Machine,
    pub(super) header: &'a Header,
    pub variables: Vec<Variable>,
    pub unknown: Vec<VarId>,
    /// The variables on the current path, by the values that they stand for.
    pub known: Vec<(Value, VarId)>,
    /// What the matches on the current path have learnt of values that are not variables.
    pub(super) equations: Vec<Equation>,
    /// The sides of the fork for which a split has just been asked, in a lower bound.
    pub(super) contest: Option<Rc<[Vec<Action>; 2]>>,
    /// The proofs of what the calls on the current path have promised.
    pub(super) promises: Vec<Var>,
    /// The steps of the current block.
    pub steps: Vec<Step>,
    pub paths: usize,
    pub place: Place,
}

impl<'a> Builder<'a> {
    pub(super) fn new(specializer: &'a mut Specializer, machine: &'a Machine, header: &'a Header) -> Builder<'a> {
        let place = header.source.place;
        Builder {
            specializer,
            machine,
            header,
            variables: Vec::new(),
            unknown: Vec::new(),
            equations: Vec::new(),
            contest: None,
            promises: Vec::new(),
            known: Vec::new(),
            steps: Vec::new(),
            paths: 1,
            place,
        }
    }

    pub fn build(&mut self) -> Result<Block, Refusal> {
        let current = self.header.source.body.clone();
        self.assume_preconditions();
        self.block(State {
            cost: Value::Nat(0),
            holes: Vec::new(),
            current,
            is_done: false,
            copies: 0,
            has_recounted: false,
        })
    }

    pub fn quote(&self, value: &Value) -> Term {
        let term = self.machine.quote(value);
        if self.header.source.clock.is_some() || self.specializer.has_counters {
            self.specializer.unmarked(&term)
        } else {
            term
        }
    }

    pub fn emit(&mut self, horizon: VarId, action: Action) {
        self.steps.push(Step { id: self.specializer.next_id(), horizon, action });
    }

    fn types(&self) -> &ValueTypes {
        &self.specializer.reading.types
    }

    pub fn is_exact(&self) -> bool {
        self.specializer.reading.detail != Detail::Polynomial
    }

    pub(super) fn blocked(&self, obstacle: Obstacle) -> Stop {
        Refusal::at(self.place, obstacle).into()
    }

    /// Runs to the end of the path, or to a stop from which the state can be run again.
    pub(super) fn run(&mut self, state: &mut State) -> Result<End, Stop> {
        for _ in (0..MAX_STEPS).take_while(|_| limits::tick()) {
            if matches!(state.current, Value::Absurd) {
                return Ok(End::Impossible);
            } else if !state.is_done {
                self.step(state)?;
            } else if state.holes.is_empty() {
                return self.finish(state);
            } else {
                self.fill(state)?;
            }
        }
        Err(Refusal::TooLarge.into())
    }

    fn finish(&mut self, state: &State) -> Result<End, Stop> {
        let value = match &self.header.source.result {
            Some(result) => result
                .read(self.machine, self.types(), &state.current)
                .ok_or_else(|| self.blocked(Obstacle::Unsupported))?,
            None => state.current.clone(),
        };
        let (kept, allowed) = self.deliver(&value)?.unzip();
        let mut leaves: Vec<_> =
            self.header.outputs.iter().map(|leaf| (leaf.value_in(self.machine, value.clone()), leaf.shape)).collect();
        if let Some((last, allowed)) = leaves.last_mut().zip(allowed.flatten()) {
            last.0 = allowed;
        }
        let outputs = self.arguments(&leaves)?;
        kept.into_iter().for_each(|kept| self.emit(self.variables.len(), kept));
        Ok(End::Return {
            id: self.specializer.next_id(),
            outputs,
            value: self.quote(&value),
            cost: self.quote(&state.cost),
        })
    }

    fn step(&mut self, state: &mut State) -> Result<(), Stop> {
        state.current = self.machine.resolve(state.current.clone());
        let current = state.current.clone();
        // A pure body is run only through the matches that head it; `finish` reads the rest.
        let is_data_match =
            matches!(current.head(), Some(Head::Case(case)) if matches!(case.code.family, Family::Data(_)));
        match current {
            _ if self.header.source.result.is_none() && !is_data_match => state.is_done = true,
            Value::Charge(charged) => {
                if !self.machine.holds(Phase::Beh) {
                    let cost = self.operand(&charged.cost, NUMBER)?;
                    self.pay(state, Action::Charge(Rc::new([cost])));
                    state.cost = self.machine.add(state.cost.clone(), charged.cost.clone());
                }
                state.current = charged.body.clone();
            }
            Value::Con(con) => next_field(state, con.tag.clone(), con.fields.to_vec(), 0),
            Value::Spine(spine) => match (&spine.head, self.specializer.descent_of(&spine)) {
                (_, Some((proof, Value::Spine(call)))) => self.enter(state, &call, Some(proof))?,
                (Head::Var(var), _) if *var == self.specializer.recount => self.recount(state, &spine.frames)?,
                (Head::Case(case), _) => self.branch(state, case, &spine.frames)?,
                _ => self.enter(state, &spine, None)?,
            },
            Value::Assume(assumed) if self.machine.holds(assumed.phase) => {
                state.current = self.machine.eval_in(&assumed.env, &assumed.body)
            }
            Value::Var(var) => self.run_unknown(state, &var)?,
            Value::Absurd => state.current = Value::Absurd,
            _ => state.is_done = true,
        }
        Ok(())
    }

    fn take_arm(&mut self, state: &mut State, case: &Case, frames: &[Frame], index: usize, fields: Vec<Value>) {
        self.place = case.code.arms.get(index).map_or(self.place, |arm| arm.body.place().or(self.place));
        state.current = self.machine.eliminate(self.machine.arm(case, index, fields), frames.iter().cloned());
        state.is_done = false;
    }

    fn branch(&mut self, state: &mut State, case: &Rc<Case>, frames: &[Frame]) -> Result<(), Stop> {
        let machine = self.machine;
        self.place = case.code.scrutinee.place().or(self.place);
        let Family::Data(family) = &case.code.family else {
            if machine.phase() == Phase::None {
                return self.leave_to_kernel(state, Obstacle::Abstract);
            }
            self.take_arm(state, case, frames, usize::from(machine.holds(Phase::Abs)), vec![case.scrutinee.clone()]);
            return Ok(());
        };
        if family.data().is_some_and(|data| data.sort == Sort::Comp) {
            state.holes.push(Hole::Scrutinee(case.clone(), frames.to_vec()));
            state.current = case.scrutinee.clone();
            return Ok(());
        }
        // A match on a proof always steps, but the certificate must learn from it what the code did.
        let is_proof = family.data().is_some_and(|data| data.sort == Sort::Prop);
        let scrutinee = if is_proof { Value::Invalid } else { machine.scrutinize(&case.scrutinee) };
        match (&scrutinee, machine.predecessor(&scrutinee)) {
            (Value::Con(con), _) => self.take_arm(
                state,
                case,
                frames,
                con.tag.constructor().map_or(0, |each| each.index),
                con.fields.to_vec(),
            ),
            (Value::Nat(0), _) => self.take_arm(state, case, frames, 0, Vec::new()),
            (_, Some(before)) => self.take_arm(state, case, frames, 1, vec![before]),

            _ if let Some(question) = self.awaited_by_code(case) => return Err(Stop::Split(question)),
            _ if state.copies >= self.most_copies() && self.outline(state)? => {}
            _ => return Err(self.split_on(case)),
        }
        Ok(())
    }

    fn most_copies(&self) -> usize {
        if self.specializer.reading.detail == Detail::Inlined { 3 * MAX_COPIES_OF_REST } else { MAX_COPIES_OF_REST }
    }

    pub fn split_on(&self, case: &Rc<Case>) -> Stop {
        let ty = self.machine.eval_in(&case.env, &case.code.ty);
        Stop::Split(Question { value: case.scrutinee.clone(), ty, case: Some(case.clone()) })
    }

    /// For the rarer forms, which the kernel can reduce but not by one step at a time.
    fn leave_to_kernel(&mut self, state: &mut State, obstacle: Obstacle) -> Result<(), Stop> {
        let forced = self.machine.force(&state.current);
        match (forced.head(), state.current.head()) {
            (Some(Head::Case(after)), Some(Head::Case(before))) if Rc::ptr_eq(&after.code, &before.code) => {
                Err(self.blocked(obstacle))
            }
            (Some(Head::Global(after, _)), Some(Head::Global(before, _))) if after == before => {
                Err(self.blocked(obstacle))
            }
            (Some(Head::Var(_)), Some(Head::Var(_))) => Err(self.blocked(obstacle)),
            _ => {
                state.current = forced;
                Ok(())
            }
        }
    }

    /// Calls the branching computation in the hole as a function of its free variables, if it can be one.
    fn outline(&mut self, state: &mut State) -> Result<bool, Stop> {
        let (Some(Hole::Scrutinee(case, _)), None) = (state.holes.last(), &self.header.source.clock) else {
            return Ok(false);
        };
        if self.specializer.has_counters {
            return Ok(false);
        }
        let (machine, source) = (self.machine, &self.header.source);
        let result_type = machine.eval_in(&case.env, &case.code.ty);
        let result = Positive::of(machine, self.types(), &result_type)
            .filter(|result| !is_code(machine, &machine.eval(&result.value_type)));
        if result.is_none() {
            return Ok(false);
        }
        let params =
            self.specializer.with_hypotheses(self.specializer.captured([state.current.clone(), result_type.clone()]));
        let arguments: Vec<_> = params.iter().map(|param| param.0.to_value()).collect();
        let (name, origin, call, body) =
            (source.name.clone(), source.origin.clone(), state.current.clone(), state.current.clone());
        let part = Source {
            name,
            place: self.place,
            origin,
            params,
            hidden: Vec::new(),
            call,
            body,
            result_type,
            result,
            clock: None,
        };
        let callee = self.specializer.add(part)?;
        self.call_computation(state, callee, &arguments, None)?;
        Ok(true)
    }

    /// Starts on a variable, a primitive or a definition with what is applied to it.
    fn enter(&mut self, state: &mut State, spine: &Rc<Spine>, descent: Option<Value>) -> Result<(), Stop> {
        let (machine, call) = (self.machine, Value::Spine(spine.clone()));
        let global = match &spine.head {
            Head::Global(global, _) => global.clone(),
            Head::Var(var) => {
                return self.leave_to_kernel(state, Obstacle::Unsupported).or_else(|_| self.run_unknown(state, var));
            }
            _ => return Err(self.blocked(Obstacle::Unsupported)),
        };
        let Some(definition) = global.definition() else {
            return match (global.primitive(), &spine.frames[..]) {
                (Some(Primitive::Inj), [_, _, Frame::Apply(_, map), Frame::Apply(mode, inner), rest @ ..])
                    if machine.phase() != Phase::None =>
                {
                    let seen = if machine.holds(Phase::Abs) {
                        machine.apply(map.clone(), *mode, inner.clone())
                    } else {
                        inner.clone()
                    };
                    state.current = machine.eliminate(seen, rest.iter().cloned());
                    Ok(())
                }
                (Some(Primitive::Par), _) => self.fork(state, &call),
                (Some(_), _) => self.leave_to_kernel(
                    state,
                    if machine.phase() == Phase::None { Obstacle::Abstract } else { Obstacle::Unsupported },
                ),
                (None, _) if self.run_by_hypothesis(state)? => Ok(()),
                (None, _) => {
                    Err(Refusal::at(self.mention_of(global.clone()), Obstacle::Axiom(global.name.clone())).into())
                }
            };
        };
        if Positive::embedded(machine, self.types(), &call).is_some() {
            state.is_done = true;
            return Ok(());
        }
        let plan = Plan::new(self.specializer, global, &spine.frames);
        let result = plan.as_ref().ok().and_then(|plan| plan.result(self.specializer));
        let gives_data = result.as_ref().is_some_and(|result| !is_code(machine, &machine.eval(&result.value_type)));
        let is_inlined = definition.recursion.is_none()
            && match self.specializer.reading.detail {
                Detail::Polynomial => false,
                Detail::Exact => result.as_ref().is_some_and(|result| self.is_small_test(&definition.body, result)),
                Detail::Inlined => true,
            };
        let is_summarized = gives_data && !is_inlined && plan.as_ref().is_ok_and(|plan| !plan.takes_code);
        match machine.unfold_once(&call).filter(|_| !is_summarized) {
            Some(unfolded) => state.current = unfolded,
            // A lazy result runs when it is taken apart.
            None if result.is_none() && definition.recursion.is_some() && plan.is_ok() => state.is_done = true,
            None => {
                self.next_argument(state, Pending { plan: Rc::new(plan?), frames: spine.frames.to_vec(), descent }, 0)?
            }
        }
        Ok(())
    }

    /// Where the current definition mentions a global.
    fn mention_of(&self, global: Global) -> Place {
        let mut place = self.place;
        let mut is_it = |term: &Term| {
            let found = matches!(term.node(), Node::Global(other, _) if *other == global);
            place = if found { term.place().or(place) } else { place };
            found
        };
        let definition = self.header.source.origin.as_ref().and_then(Global::definition);
        if definition.is_some_and(|definition| definition.body.any(&mut is_it)) { place } else { self.place }
    }

    fn next_argument(&mut self, state: &mut State, pending: Pending, from: usize) -> Result<(), Stop> {
        let computed =
            (from..pending.frames.len()).find(|index| matches!(pending.plan.slots[*index], Slot::Computed(..)));
        if let Some((index, argument)) =
            computed.and_then(|index| Some((index, pending.frames[index].argument()?.clone())))
        {
            state.holes.push(Hole::Argument(pending, index));
            (state.current, state.is_done) = (argument, false);
            return Ok(());
        }
        let (callee, arguments) = self.specializer.callee(&pending.plan, &pending.frames, false)?;
        self.call_computation(state, callee, &arguments, pending.descent)
    }

    fn call_computation(
        &mut self,
        state: &mut State,
        callee: FunctionId,
        arguments: &[Value],
        descent: Option<Value>,
    ) -> Result<(), Stop> {
        let (machine, header) = (self.machine, self.specializer.headers[callee].clone());
        let mut call = self.prepare_call(callee, arguments, descent)?;
        let result = header.source.result.as_ref().ok_or_else(|| self.blocked(Obstacle::Unsupported))?;
        let general = effect(machine, result);
        let actual = || header.source.params.iter().map(|param| param.0.clone()).zip(arguments.iter().cloned());
        let value = Var::typed("result", machine.substitute(&general.value_type, actual()));
        let (horizon, mut continuation) = (self.variables.len(), self.continuation(state, &general.cost, &value));
        state.cost = machine.add(state.cost.clone(), general.cost.to_value());
        let called = std::mem::replace(&mut state.current, machine.substitute(&result.embed(value.term()), actual()));
        if call.descent.is_none() {
            let ty = machine.substitute(&general.computation_type, actual());
            self.tie_to_result(&mut continuation, [&ty, &called, &state.current]);
        }
        let allowed = self.receive(&header, arguments, &value.to_value(), &mut call);
        for (place, leaf) in header.outputs.iter().enumerate() {
            let allowed = allowed.clone().filter(|_| place + 1 == header.outputs.len());
            let output = allowed.unwrap_or_else(|| leaf.value_in(machine, value.to_value()));
            call.outputs.push(self.bind(output.clone(), leaf.shape));
            if continuation.naming.is_some() {
                self.known.push((machine.force(&output), self.variables.len() - 1));
            }
        }
        state.is_done = false;
        call.continuation = Some(continuation);

        self.emit_call(state, horizon, call);
        Ok(())
    }

    /// A later call may recurse on `F.result` of this one, which must then be known to be its value.
    fn tie_to_result(&self, continuation: &mut Continuation, [ty, call, done]: [&Value; 3]) {
        let (machine, mut heads) = (self.machine, Vec::new());
        continuation.context.any(&mut |part| {
            if let Node::App(head, arguments) = part.node()
                && matches!(head.node(), Node::Global(global, _) if known::RETURNED.is(global))
            {
                heads.extend(arguments.get(1).map(|named| machine.resolve(machine.eval(&named.1)).head_global()));
            }
            false
        });
        if heads.is_empty() {
            return;
        }
        let outcome = Value::charge(continuation.cost.to_value(), done.clone());
        continuation.equation = Some([ty, call, &outcome].map(|each| self.quote(each)));
        let value = &continuation.value;
        match value.ty.as_ref().filter(|_| heads.contains(&call.head_global())) {
            Some(value_type) => {
                let (value_type, call) = (self.quote(value_type), self.quote(call));
                let result = known::F_RESULT.call([value_type.clone(), call.clone()]);
                machine.learn(&value.to_value(), &machine.eval(&result));
                let lemma = known::RESULT_IS.call([value_type.clone(), call, continuation.cost.term(), value.term()]);
                continuation.naming = Some([equation(value_type, value.term(), result), lemma]);
            }
            None => _ = machine.learn(call, &outcome),
        }
    }

    /// What is left to do once the computation in the hole has charged `cost` and given `value`.
    pub(super) fn continuation(&self, state: &State, cost: &Var, value: &Var) -> Continuation {
        let hole = Var::untyped("call");
        let context = self.whole(state, hole.to_value());
        Continuation { cost: cost.clone(), value: value.clone(), context, hole, equation: None, naming: None }
    }

    /// The function's computation, with this one in the innermost hole.
    pub(super) fn whole(&self, state: &State, inner: Value) -> Term {
        let plug = |(inner, cost), hole: &Hole| hole.plug(self.machine, inner, cost);
        let (context, before) = state.holes.iter().rev().fold((inner, state.cost.clone()), plug);
        self.quote(&Value::charge(before, context))
    }

    /// Gives a finished computation to the innermost hole.
    fn fill(&mut self, state: &mut State) -> Result<(), Stop> {
        let (machine, done) = (self.machine, state.current.clone());
        let mut next = state.clone();
        match next.holes.pop() {
            None => {}
            Some(Hole::Fork(fork)) => self.join(&mut next, fork)?,
            Some(Hole::Field(constructor, mut fields, index)) => {
                fields[index] = done;
                next_field(&mut next, constructor, fields, index + 1);
            }
            Some(Hole::Argument(mut pending, index)) => {
                pending.frames[index] = Frame::Apply(Mode::Linear, done);
                self.next_argument(&mut next, pending, index + 1)?;
            }
            Some(Hole::Scrutinee(case, frames)) => match (&done, Positive::embedded(machine, self.types(), &done)) {
                (Value::Con(con), _) => self.take_arm(
                    &mut next,
                    &case,
                    &frames,
                    con.tag.constructor().map_or(0, |each| each.index),
                    con.fields.to_vec(),
                ),
                (_, Some((value, ty))) if !matches!(machine.scrutinize(&value), Value::Con(_)) => {
                    return Err(Stop::Split(Question { value, ty, case: None }));
                }
                (_, Some(_)) => next = State { current: machine.force(&done), is_done: false, ..state.clone() },
                (_, None) => return Err(self.blocked(Obstacle::Unsupported)),
            },
        }
        *state = next;
        Ok(())
    }
}

fn next_field(state: &mut State, constructor: Global, fields: Vec<Value>, from: usize) {
    let linear = (from..fields.len()).find(|index| constructor.fields()[*index].mode == Mode::Linear);
    state.is_done = linear.is_none();
    match linear {
        Some(index) => {
            state.current = fields[index].clone();
            state.holes.push(Hole::Field(constructor, fields, index));
        }
        None => state.current = Value::con(&constructor, fields),
    }
}

impl Hole {
    /// `cost` is what has been charged so far. It floats out of a linear hole.
    fn plug(&self, machine: &Machine, inner: Value, cost: Value) -> (Value, Value) {
        let whole = match self.clone() {
            Hole::Fork(fork) => return fork.plug(Value::charge(cost, inner)),
            Hole::Scrutinee(case, frames) => {
                let case = Case { scrutinee: inner, code: case.code.clone(), env: case.env.clone() };
                Value::spine(Head::Case(Rc::new(case)), frames.into())
            }
            Hole::Field(constructor, mut fields, index) => {
                fields[index] = inner;
                Value::con(&constructor, fields)
            }
            Hole::Argument(mut pending, index) => {
                pending.frames[index] = Frame::Apply(Mode::Linear, inner);
                machine.eliminate(Value::call(&pending.plan.global, []), pending.frames)
            }
        };
        (whole, cost)
    }
}
