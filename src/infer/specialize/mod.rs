//! Turns a computation, and all that it calls, into first-order code, as the current phase sees it.
//!
//! The code is run symbolically on the kernel's lazy values. Each definition is copied once for each
//! choice of its type and function arguments; what those arguments capture becomes a parameter.

mod body;
mod calls;
mod guards;
mod hypotheses;
mod operands;
mod parallel;
mod promises;
mod splits;
mod termination;

pub use hypotheses::Hypothesis;

use std::rc::Rc;

use super::derivation::Direction;
use super::ir::{Block, Effect, End, Function, FunctionId, Program, Promise, Variable};
use super::positive::Positive;
use super::refusal::{Obstacle, Refusal};
use super::shape::{Leaf, NUMBER, Shapes, dependencies};
use super::value_type::ValueTypes;
use crate::kernel::{Global, Machine, Name, Phase, Place, Term, Value, Var};
use calls::Key;
use promises::Stored;

/// The most functions that one program may have.
const MAX_FUNCTIONS: usize = 4000;

/// A closure that runs a stored one needs more whenever that is allowed more, so this is raised only so often.
const MAX_RAISES: usize = 2;

/// How much of the code is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// What polynomials can use: no tests, and only a bound on each difference, quotient and measure.
    Polynomial,
    Exact,
    /// Exact, and a definition that is not recursive is copied into its callers, as rotations must be.
    Inlined,
}

/// How the code is to be read.
#[derive(Clone)]
pub struct Reading {
    pub phase: Phase,
    pub detail: Detail,
    pub direction: Direction,
    pub types: Rc<ValueTypes>,
    /// How many continuations are being bounded, one for the sake of another.
    pub depth: usize,
    /// The function parameters whose results count as sizes of their arguments.
    pub weights: Vec<Var>,
}

/// What a function's body is built from, and what a call of it needs to know.
#[derive(Clone)]
pub struct Source {
    pub name: Name,
    pub place: Place,
    pub origin: Option<Global>,
    /// The variables that its fixed arguments mention, and then its own parameters.
    pub params: Vec<(Var, Term)>,
    /// Parameters that a bound may not depend on.
    pub hidden: Vec<Var>,
    pub call: Value,
    /// The call, unfolded once.
    pub body: Value,
    pub result_type: Value,
    pub result: Option<Positive>,
    pub clock: Option<Value>,
}

struct Header {
    source: Source,
    /// Each as a leaf of the parameter that is its `field`.
    inputs: Vec<Leaf>,
    /// Whether the clock is one more input, after those, or is itself a parameter.
    has_clock_input: bool,
    outputs: Vec<Leaf>,
    /// The promises that are its last parameters, each with its proof.
    asked: Vec<(Promise, Var)>,
    /// What it promises of its result, for which the variable stands.
    promise: Option<(Var, Promise)>,
}

/// How a definition is kept from being copied for each new function that it passes to itself.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Remedy {
    /// The argument in this place is a continuation.
    Continue(usize),
    /// It is told only the costs of its function arguments.
    Bound,
}

pub struct Specializer {
    /// Never learns anything, so that what it finds holds for every call.
    machine: Machine,
    reading: Reading,
    /// The function whose body is being run.
    current: FunctionId,
    /// The definitions that would need ever new copies.
    endless: Vec<(Name, Remedy)>,
    /// By function, the one for whose sake it was made.
    first_callers: Vec<FunctionId>,

    /// Whether a callee is also copied for data that holds computations.
    opens_data: bool,
    /// Present if such data is followed by promises instead.
    stored: Option<Stored>,
    shapes: Shapes,
    headers: Vec<Rc<Header>>,
    keys: Vec<(Key, FunctionId)>,
    steps: usize,
    /// Applied to a proof and a recursive call, it keeps the two together through evaluation.
    descent: Var,
    /// Applied to a function of the counters of a lexicographic measure and to their values, it keeps them apart.
    recount: Var,
    /// Whether any body has that mark.
    has_counters: bool,
}

/// The root is the program's first function.
pub fn specialize(root: &Source, reading: &Reading) -> Result<Program, Refusal> {
    let (mut opens_data, mut endless, mut first) = (false, Vec::<(Name, Remedy)>::new(), None);
    let (mut allowed, mut raises) = (None, 0);
    loop {
        let mut specializer = Specializer {
            machine: Machine::new(reading.phase, None),
            reading: reading.clone(),
            current: 0,
            endless: endless.clone(),
            first_callers: Vec::new(),

            opens_data,
            stored: allowed.clone().map(Stored::allowing),
            shapes: Shapes::weighing(reading.weights.clone()),
            headers: Vec::new(),
            keys: Vec::new(),
            steps: 0,
            descent: Var::untyped("descent"),
            recount: Var::untyped("recount"),
            has_counters: false,
        };
        let refusal = match (specializer.program(root), specializer.stored) {
            (Ok(_), Some(stored)) if stored.needed > stored.allowed && raises < MAX_RAISES => {
                (allowed, raises) = (Some(stored.needed), raises + 1);
                continue;
            }
            (Ok(_), Some(stored)) if stored.needed > stored.allowed => return Err(first.unwrap_or(Refusal::TooLarge)),
            (Ok(program), _) => return Ok(program),
            (Err(refusal), _) => refusal,
        };
        // Each remedy costs time or precision, so it waits until it is needed.
        match &refusal {
            Refusal::Code(_, Obstacle::Stored(_) | Obstacle::Parameter(..)) if !opens_data && allowed.is_none() => {
                opens_data = true
            }
            Refusal::Code(_, Obstacle::EndlessCopies(name, slot)) if endless.iter().all(|known| known.0 != *name) => {
                endless.push((name.clone(), slot.map_or(Remedy::Bound, Remedy::Continue)))
            }

            _ if endless.iter().any(|known| known.1 != Remedy::Bound) => {
                endless.iter_mut().for_each(|known| known.1 = Remedy::Bound)
            }
            _ if opens_data && reading.direction == Direction::Upper => {
                (opens_data, endless, allowed) = (false, Vec::new(), Some(0u8.into()))
            }
            _ => return Err(first.unwrap_or(refusal)),
        }
        first.get_or_insert(refusal);
    }
}

impl Specializer {
    fn program(&mut self, root: &Source) -> Result<Program, Refusal> {
        self.add(root.clone())?;
        let mut functions = Vec::new();
        while let Some(header) = self.headers.get(functions.len()).cloned() {
            self.current = functions.len();
            functions.push(self.function(&header)?);
        }
        Ok(Program::new(std::mem::take(&mut self.shapes), functions))
    }

    /// Whether the current function hands its own continuation to a recursion, which must then end by calling it.
    fn passes_continuation(&self, global: &Global, argument: &Value) -> bool {
        let continuation = self.headers[self.current].source.result.as_ref().and_then(Positive::continuation);
        global.definition().is_some_and(|definition| definition.recursion.is_some())
            && continuation.is_some_and(|own| self.machine.quote(argument).mentions(own))
    }

    /// The variables that a function must be given if its code mentions these values.
    fn captured(&self, values: impl IntoIterator<Item = Value>) -> Vec<(Var, Term)> {
        dependencies(&self.machine, values.into_iter().chain(self.reading.weights.iter().map(Var::to_value)))
    }

    fn remedy_for(&self, global: &Global) -> Option<Remedy> {
        self.endless.iter().find(|known| known.0 == global.name).map(|known| known.1)
    }

    fn next_id(&mut self) -> usize {
        self.steps += 1;
        self.steps - 1
    }

    fn add(&mut self, mut source: Source) -> Result<FunctionId, Refusal> {
        if self.headers.len() >= MAX_FUNCTIONS {
            return Err(Refusal::TooLarge);
        }
        let asked = self.ask_for_promises(&mut source);
        let mut inputs = Vec::new();
        for (field, (var, _)) in source.params.iter().enumerate().filter(|param| !source.hidden.contains(&param.1.0)) {
            let leaves = var.ty.as_ref().map(|ty| self.shapes.flatten(&self.machine, ty)).unwrap_or_default();
            inputs.extend(leaves.into_iter().map(|leaf| Leaf { field, ..leaf }));
        }
        let values =
            source.result.as_ref().map_or(source.result_type.clone(), |result| self.machine.eval(&result.value_type));
        let mut outputs = self.shapes.flatten(&self.machine, &values);
        let (result, stored) =
            (Var::typed("result", values.clone()), self.stored.as_mut().filter(|_| !self.headers.is_empty()));
        let promise = stored.and_then(|stored| stored.promise(&self.machine, &values, &result.to_value()));
        let promise = promise.filter(|promise| promise.cost.is_none() || source.result.is_some());
        if promise.as_ref().is_some_and(|promise| promise.cost.is_some()) {
            outputs.push(Leaf { field: 0, projections: Vec::new(), shape: NUMBER, weight: None });
        }
        let promise = promise.map(|promise| (result, promise));
        let has_clock_input = self.reading.detail == Detail::Polynomial
            && source.clock.as_ref().is_some_and(|clock| !matches!(clock, Value::Var(_)));
        self.first_callers.push(self.current);
        self.headers.push(Rc::new(Header { source, inputs, has_clock_input, outputs, asked, promise }));
        Ok(self.headers.len() - 1)
    }

    fn function(&mut self, header: &Header) -> Result<Function, Refusal> {
        let source = &header.source;
        let machine = Machine::new(self.machine.phase(), None);
        let effect = source.result.as_ref().map(|result| effect(&machine, result));
        let promise = header.promise.clone().map(|(subject, Promise { cost, statement })| {
            let result = effect.as_ref().map_or(source.call.clone(), |effect| effect.value.to_value());
            Promise { cost, statement: machine.quote(&machine.substitute(&statement, [(subject, result)])) }
        });
        let mut function = Function {
            promise,
            name: source.name.clone(),
            place: source.place,
            params: source.params.clone(),
            call: machine.quote(&source.call),
            effect,
            clock: source.clock.as_ref().map(|clock| machine.quote(clock)),
            inputs: (0..header.inputs.len() + usize::from(header.has_clock_input)).collect(),
            outputs: header.outputs.clone(),
            variables: Vec::new(),
            unknown: Vec::new(),
            body: Block { steps: Vec::new(), end: End::Impossible },
        };
        let mut builder = body::Builder::new(self, &machine, header);
        for leaf in &header.inputs {
            builder.bind(leaf.value_in(&machine, source.params[leaf.field].0.to_value()), leaf.shape);
        }
        if let Some(clock) = function.clock.clone().filter(|_| header.has_clock_input) {
            builder.variables.push(Variable { shape: NUMBER, term: clock });
        }
        function.body = builder.build()?;
        (function.variables, function.unknown) = (builder.variables, builder.unknown);
        Ok(function)
    }
}

fn effect(machine: &Machine, result: &Positive) -> Effect {
    let cost = Var::typed("cost", machine.builtins.nat_type());
    let value = Var::typed("result", machine.eval(&result.value_type));
    let outcome = Term::charge(cost.term(), result.embed(value.term()));
    Effect { computation_type: result.ty.clone(), value_type: result.value_type.clone(), cost, value, outcome }
}
