//! Finds the variables and fields whose sizes can matter. The others get no potential, which keeps the
//! number of base polynomials small: sorting never asks how large the elements are.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::ir::{Action, Block, Call, End, Function, FunctionId, Operand, Program, Step, VarId};
use super::known;
use super::shape::{NUMBER, ShapeId, Shapes};

/// Whether potential may depend on a choice among constructors that hold nothing of any size.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choices {
    Distinguished,
    Ignored,
    /// Only a `Sum` counts as a choice, since Giralf's sums hold credits.
    Sums,
}

/// By shape, constructor and leaf.
type Fields = FxHashSet<(ShapeId, usize, usize)>;

pub struct Relevance {
    /// Recursive leaves always matter, and are not listed.
    fields: Fields,
    variables: Vec<Vec<bool>>,
    outputs: Vec<Vec<bool>>,
    /// The functions that may charge.
    costly: Vec<bool>,
    /// For each call or ordering, the variables from before it that matter after it.
    across: FxHashMap<usize, Vec<VarId>>,
    /// The steps whose guards matter.
    guards: FxHashSet<usize>,
}

impl Relevance {
    pub fn new(program: &Program, choices: Choices) -> Relevance {
        Relevance::grown(program, choices, FxHashSet::default(), |_| false)
    }

    /// For Giralf, where each list and sum in a result may be asked for credits, and no sizes are multiplied.
    pub fn for_credits(program: &Program) -> Relevance {
        let shapes = &program.shapes;
        let holds_credits = |shape| shape != NUMBER && shapes.data(shape).is_list || is_sum(shapes, shape);
        let mut fields = FxHashSet::default();
        for (sum, side) in shapes.ids().filter(|shape| is_sum(shapes, *shape)).flat_map(|sum| [(sum, 0), (sum, 1)]) {
            let leaves = shapes.leaves(sum, side).iter().enumerate();
            fields.extend(leaves.filter(|leaf| holds_credits(leaf.1.shape)).map(|leaf| (sum, side, leaf.0)));
        }
        let mut found = Relevance::grown(program, Choices::Sums, fields, holds_credits);
        found.across.values_mut().for_each(Vec::clear);
        found
    }

    /// What matters to the cost, to these fields, and to the results of the shapes that are wanted.
    fn grown(program: &Program, choices: Choices, fields: Fields, is_wanted: impl Fn(ShapeId) -> bool) -> Relevance {
        let functions = &program.functions;
        let wanted = |function: &Function| function.outputs.iter().map(|leaf| is_wanted(leaf.shape)).collect();
        let found = Relevance {
            fields,
            variables: functions.iter().map(|function| vec![false; function.variables.len()]).collect(),
            outputs: functions.iter().map(wanted).collect(),
            costly: vec![false; functions.len()],
            across: FxHashMap::default(),
            guards: FxHashSet::default(),
        };
        let mut pass = Pass {
            program,
            choices,
            found,
            changed: true,
            current: 0,
            answers: FxHashSet::default(),
            elements: elements(program),
        };
        while std::mem::take(&mut pass.changed) {
            for (id, function) in functions.iter().enumerate().rev() {
                pass.current = id;
                let tests = function.calls().filter(|call| is_test(program, call));
                pass.answers = tests.flat_map(|call| call.outputs.iter().copied()).collect();
                pass.block(&function.body);
            }
        }
        pass.found
    }

    pub fn field(&self, shape: ShapeId, constructor: usize, leaf: usize) -> bool {
        self.fields.contains(&(shape, constructor, leaf))
    }

    pub fn variable(&self, function: FunctionId, variable: VarId) -> bool {
        self.variables[function][variable]
    }

    pub fn output(&self, function: FunctionId, place: usize) -> bool {
        self.outputs[function][place]
    }

    /// `None` if the step's results do not matter.
    pub fn across(&self, step: usize) -> Option<&[VarId]> {
        self.across.get(&step).map(Vec::as_slice)
    }

    pub fn guard(&self, step: usize) -> bool {
        self.guards.contains(&step)
    }

    /// Whether a function's cost or result matters.
    pub fn is_observed(&self, function: FunctionId) -> bool {
        self.costly[function] || self.outputs[function].contains(&true)
    }

    /// The data types that hold a field whose size matters, each with that field's shape.
    pub fn nestings<'a>(&'a self, program: &'a Program) -> impl Iterator<Item = (ShapeId, ShapeId)> {
        self.fields
            .iter()
            .map(|(shape, constructor, leaf)| (*shape, program.shapes.leaves(*shape, *constructor)[*leaf].shape))
    }

    pub fn same_as(&self, other: &Relevance, program: &Program) -> bool {
        let inputs_agree = |(id, function): (usize, &Function)| {
            function.inputs.iter().all(|input| self.variable(id, *input) == other.variable(id, *input))
        };
        self.fields == other.fields
            && self.outputs == other.outputs
            && program.functions.iter().enumerate().all(inputs_agree)
    }
}

struct Pass<'a> {
    program: &'a Program,
    choices: Choices,
    found: Relevance,
    changed: bool,
    current: FunctionId,
    /// The current function's variables that are answers of tests.
    answers: FxHashSet<VarId>,
    elements: Vec<FxHashSet<VarId>>,
}

fn is_sum(shapes: &Shapes, shape: ShapeId) -> bool {
    shapes.is_finite(shape) && known::SUM.is(&shapes.data(shape).global)
}

/// Whether a call's answer holds nothing of any size, and no answer has a cost of its own.
fn is_test(program: &Program, call: &Call) -> bool {
    let callee = &program.functions[call.callee];
    let is_work = |step: &Step| match &step.action {
        Action::Charge(_) => true,
        Action::Call(inner) => inner.continuation.is_some(),
        _ => false,
    };
    let recurses = |step: &Step| matches!(&step.action, Action::Call(inner) if inner.callee == call.callee);
    let mut varies = false;
    callee.body.walk(&mut |block| {
        let is_answer = matches!(block.end, End::Return { .. }) && !std::ptr::eq(block, &callee.body);
        varies |= is_answer && block.steps.iter().any(is_work) && !block.steps.iter().any(recurses);
    });
    !varies
        && callee
            .outputs
            .iter()
            .all(|output| !program.shapes.is_finite(output.shape) || program.shapes.is_enumeration(output.shape))
}

/// By function, the numbers that come out of data, or are not followed. A test on one, such as a sort makes, is
/// no reason to give potential to every element.
fn elements(program: &Program) -> Vec<FxHashSet<VarId>> {
    let mut elements = vec![FxHashSet::default(); program.functions.len()];
    let mut gives_one = vec![false; program.functions.len()];
    for id in program.groups.iter().flatten().copied() {
        let (function, found) = (&program.functions[id], &mut elements[id]);
        let is_number = |variable: &VarId| function.variables[*variable].shape == NUMBER;
        found.extend(function.unknown.iter().copied());
        function.body.walk(&mut |block| {
            let holds_one = |operands: &[Operand], found: &FxHashSet<VarId>| {
                let numbers = operands.iter().filter(|operand| !matches!(operand, Operand::Con(..)));
                numbers.flat_map(Operand::variables).any(|variable| is_number(&variable) && found.contains(&variable))
            };
            for step in &block.steps {
                if let Action::Call(call) = &step.action
                    && (gives_one[call.callee] || holds_one(&call.inputs.operands, found))
                {
                    found.extend(call.outputs.iter().copied().filter(is_number));
                }
            }
            match &block.end {
                End::Return { outputs, .. } => gives_one[id] |= holds_one(&outputs.operands, found),
                End::Split(split) => {
                    for (variable, pattern) in split.branches.iter().flat_map(|branch| &branch.learnt) {
                        if !is_number(variable) || found.contains(variable) {
                            found.extend(pattern.variables().into_iter().filter(is_number));
                        }
                    }
                }
                End::Impossible => {}
            }
        });
    }
    elements
}

type Needed = BTreeSet<VarId>;

fn raise(flag: &mut bool, changed: &mut bool) {
    *changed |= !std::mem::replace(flag, true);
}

impl<'a> Pass<'a> {
    fn function(&self) -> &'a Function {
        &self.program.functions[self.current]
    }

    /// The variables that matter on entry to the block.
    fn block(&mut self, block: &Block) -> Needed {
        let mut needed = Needed::new();
        match &block.end {
            End::Impossible => {}
            End::Return { outputs, .. } => {
                for (place, operand) in outputs.operands.iter().enumerate() {
                    if self.found.output(self.current, place) {
                        self.need(operand, self.function().outputs[place].shape, &mut needed);
                    }
                }
            }
            End::Split(split) => {
                for branch in &split.branches {
                    let mut inside = self.block(&branch.body);
                    for (variable, operand) in &branch.learnt {
                        let shape = self.function().variables[*variable].shape;
                        if self.supply(operand, shape, &mut inside) || self.steers(*variable) {
                            self.need(&Operand::Var(*variable), shape, &mut needed);
                        }
                    }
                    needed.extend(inside);
                }
            }
        }
        for step in block.steps.iter().rev() {
            match &step.action {
                Action::Charge(cost) => {
                    raise(&mut self.found.costly[self.current], &mut self.changed);
                    self.need(&cost[0], NUMBER, &mut needed);
                }
                Action::Assume(_)
                | Action::Generalize(_)
                | Action::Allowed(_)
                | Action::Contest(_)
                | Action::Keep(_)
                | Action::Larger { .. } => {}
                Action::Guard(guard) => {
                    let variables: Vec<_> = guard.sides.operands.iter().flat_map(Operand::variables).collect();
                    let mut elements = variables.iter().filter(|each| self.elements[self.current].contains(*each));
                    if self.is_observed()
                        && (guard.is_descent || elements.all(|each| self.found.variable(self.current, *each)))
                    {
                        self.found.guards.insert(step.id);
                        guard.sides.operands.iter().for_each(|side| self.need(side, NUMBER, &mut needed));
                    }
                }
                Action::Order { sides, is_descent, .. } => {
                    let feeds = self.supply(&sides.operands[0], NUMBER, &mut needed.clone());
                    if feeds || (*is_descent && self.is_observed()) {
                        self.found.across.insert(step.id, needed.range(..step.horizon).cloned().collect());
                        self.need(&sides.operands[1], NUMBER, &mut needed);
                    }
                }
                Action::Call(call) => {
                    let mut is_used = false;
                    for (place, output) in call.outputs.iter().enumerate().filter(|_| !call.is_payment()) {
                        if needed.remove(output) {
                            raise(&mut self.found.outputs[call.callee][place], &mut self.changed);
                            is_used = true;
                        }
                    }
                    if is_used {
                        self.found.across.insert(step.id, needed.range(..step.horizon).cloned().collect());
                    }
                    if self.found.costly[call.callee] {
                        raise(&mut self.found.costly[self.current], &mut self.changed);
                    } else if !is_used {
                        continue;
                    }
                    let callee = &self.program.functions[call.callee];
                    for (input, operand) in callee.inputs.iter().zip(call.inputs.operands.iter()) {
                        if self.found.variable(call.callee, *input) {
                            self.need(operand, callee.variables[*input].shape, &mut needed);
                        }
                    }
                }
            }
        }
        needed
    }

    fn is_observed(&self) -> bool {
        self.found.is_observed(self.current)
    }

    /// Whether matching on a variable is reason enough to give it potential. The answer of a test is
    /// not: it would drag in everything that the test looks at.
    fn steers(&self, variable: VarId) -> bool {
        let (shapes, shape) = (&self.program.shapes, self.function().variables[variable].shape);
        let is_told_apart = match self.choices {
            Choices::Distinguished => !self.answers.contains(&variable),
            Choices::Ignored => false,
            Choices::Sums => is_sum(shapes, shape),
        };
        self.is_observed() && (is_told_apart || !shapes.is_finite(shape))
    }

    fn need(&mut self, operand: &Operand, shape: ShapeId, needed: &mut Needed) {
        match operand {
            Operand::Var(variable) => {
                raise(&mut self.found.variables[self.current][*variable], &mut self.changed);
                needed.insert(*variable);
            }
            Operand::Number(terms) => {
                terms.iter().flat_map(|term| &term.1).for_each(|factor| self.need(factor, NUMBER, needed))
            }
            Operand::Choose(top, _) => self.need(top, NUMBER, needed),
            Operand::Apply(_, operands) => operands.iter().for_each(|operand| self.need(operand, NUMBER, needed)),
            Operand::Con(constructor, operands) => {
                let shapes = &self.program.shapes;
                for (place, leaf) in shapes.leaves(shape, *constructor).iter().enumerate() {
                    if shapes.are_mutual(shape, leaf.shape) || self.found.field(shape, *constructor, place) {
                        self.need(&operands[place], leaf.shape, needed);
                    }
                }
            }
        }
    }

    /// Takes the variables of a pattern out of those needed, and says whether there were any.
    fn supply(&mut self, pattern: &Operand, shape: ShapeId, needed: &mut Needed) -> bool {
        let mut any = false;
        match pattern {
            Operand::Var(variable) => any = needed.remove(variable),
            Operand::Number(terms) => {
                terms.iter().flat_map(|term| &term.1).for_each(|factor| any |= self.supply(factor, NUMBER, needed))
            }
            Operand::Choose(top, _) => any = self.supply(top, NUMBER, needed),
            Operand::Apply(..) => {}
            Operand::Con(constructor, patterns) => {
                let shapes = &self.program.shapes;
                for (place, leaf) in shapes.leaves(shape, *constructor).iter().enumerate() {
                    if self.supply(&patterns[place], leaf.shape, needed) {
                        any = true;
                        if !shapes.are_mutual(shape, leaf.shape) {
                            self.changed |= self.found.fields.insert((shape, *constructor, place));
                        }
                    }
                }
            }
        }
        any
    }
}
