//! One path through a function, from its start to its result.

use std::rc::Rc;

use super::Families;
use super::conditions::Inequality;
use super::knowledge::{Fact, Knowledge, Origin};
use crate::infer::derived::Fold;
use crate::infer::ir::{Action, Block, Call, Contest, End, FunctionId, Operand, Program, Split, Step};
use crate::infer::measure::Measures;
use crate::infer::path::Path;
use crate::infer::polynomial::Polynomial;

pub struct Route<'a> {
    pub function: FunctionId,
    pub ending: usize,
    pub steps: Vec<&'a Step>,
    pub inputs: Rc<[Operand]>,
    pub outputs: Rc<[Operand]>,
    /// The constructors that its matches have found.
    pub patterns: Vec<&'a (usize, Operand)>,
    path: Path<'a>,
}

pub fn routes<'a>(program: &'a Program, measures: &'a Measures<'a>, id: FunctionId) -> Vec<Route<'a>> {
    let function = &program.functions[id];
    let inputs: Rc<[Operand]> = function.inputs.iter().copied().map(Operand::Var).collect();
    let start = Path::new(measures, function.variables.len());
    let mut pending: Vec<(&Block, Path, Vec<&Step>, Vec<_>)> = vec![(&function.body, start, Vec::new(), Vec::new())];
    let mut routes = Vec::new();
    while let Some((block, path, mut steps, patterns)) = pending.pop() {
        steps.extend(&block.steps);
        match &block.end {
            End::Impossible => {}
            End::Return { id: ending, outputs, .. } => {
                let (inputs, outputs) = (inputs.clone(), outputs.operands.clone());
                routes.push(Route { function: id, ending: *ending, steps, inputs, outputs, patterns, path })
            }
            End::Split(split) => pending.extend(split.branches.iter().rev().map(|branch| {
                let patterns = patterns.iter().copied().chain(&branch.learnt).collect();
                (&branch.body, path.learning(&branch.learnt), steps.clone(), patterns)
            })),
        }
    }
    routes
}

/// By callee, the path to each call of it. It ends at the call's step, and its outputs are the call's arguments.
pub fn approaches<'a>(program: &'a Program, measures: &'a Measures<'a>) -> Vec<Vec<Route<'a>>> {
    let mut approaches: Vec<Vec<Route>> = program.functions.iter().map(|_| Vec::new()).collect();
    for (id, function) in program.functions.iter().enumerate() {
        let inputs: Rc<[Operand]> = function.inputs.iter().copied().map(Operand::Var).collect();
        let mut pending = vec![(&function.body, Path::new(measures, function.variables.len()), Vec::new())];
        while let Some((block, path, mut guards)) = pending.pop() {
            for step in &block.steps {
                match &step.action {
                    Action::Guard(_) => guards.push(step),
                    Action::Call(call) if !call.is_payment() => approaches[call.callee].push(Route {
                        function: id,
                        ending: step.id,
                        steps: guards.clone(),
                        inputs: inputs.clone(),
                        outputs: call.inputs.operands.clone(),
                        patterns: Vec::new(),
                        path: path.clone(),
                    }),
                    _ => {}
                }
            }
            if let End::Split(split) = &block.end {
                pending.extend(
                    split.branches.iter().map(|each| (&each.body, path.learning(&each.learnt), guards.clone())),
                );
            }
        }
    }
    approaches
}

impl<'a> Route<'a> {
    pub fn calls(&self) -> impl Iterator<Item = (usize, &'a Call)> {
        self.steps
            .iter()
            .filter_map(|step| if let Action::Call(call) = &step.action { Some((step.id, &**call)) } else { None })
            .filter(|call| !call.1.is_payment())
    }

    /// A polynomial in the variables from 0, at these operands. Plain sizes never depend on an undecided case.
    pub fn value(&self, polynomial: &Polynomial, operands: &[Operand]) -> Polynomial {
        self.path.clone().substitute(polynomial, operands).unwrap_or_default()
    }

    pub fn number(&self, operand: &Operand) -> Polynomial {
        self.path.clone().number(operand).unwrap_or_default()
    }

    /// A polynomial in the function's inputs, as this path knows them.
    pub fn on_entry(&self, polynomial: &Polynomial) -> Polynomial {
        self.value(polynomial, &self.inputs)
    }

    fn instance(&self, invariant: &Inequality, inputs: &[Operand], outputs: &[Operand]) -> Inequality {
        let operands = [inputs, outputs].concat();
        Inequality { small: self.value(&invariant.small, &operands), large: self.value(&invariant.large, &operands) }
    }

    /// What a precondition says of the call that this path approaches.
    pub fn passed(&self, precondition: &Inequality) -> Inequality {
        self.instance(precondition, &self.outputs, &[])
    }

    /// What an invariant of its function says of this path.
    pub fn own(&self, invariant: &Inequality) -> Inequality {
        self.instance(invariant, &self.inputs, &self.outputs)
    }
}

impl<'a> Families<'a> {
    /// What its function's preconditions and the tests on a path say.
    pub(super) fn tested(&self, route: &Route<'a>) -> Knowledge<'a> {
        let mut knowledge = Knowledge::new(self.measures, self.family.is_amortized());
        for (index, precondition) in self.preconditions[route.function].iter().enumerate() {
            let Inequality { small, large } = route.instance(precondition, &route.inputs, &[]);
            knowledge.assume(Fact::new(&small, &large, Origin::Precondition { function: route.function, index }));
        }
        let counts = self.counts(route.function);
        for step in route.steps.iter().filter(|step| counts || self.measures.relevance.guard(step.id)) {
            if let Action::Guard(guard) = &step.action {
                let [left, right] = [0, 1].map(|side| route.number(&guard.sides.operands[side]));
                knowledge.assume(Fact { relation: guard.relation, left, right, origin: Origin::Guard(step.id) });
            }
        }
        knowledge
    }

    /// That, and the invariants that have been found so far.
    pub(super) fn knowledge(&self, route: &Route<'a>) -> Knowledge<'a> {
        let mut knowledge = self.tested(route);
        for step in &route.steps {
            if let Action::Contest(contest) = &step.action
                && let Some([first, second]) = self.contested(contest, &route.path)
            {
                let (small, large) = if contest.winner == 1 { (first, second) } else { (second.raised(1), first) };
                knowledge.assume(Fact::new(&small, &large, Origin::Guard(step.id)));
            }
        }
        for (step, call) in route.calls().filter(|call| self.measures.relevance.across(call.0).is_some()) {
            for (index, invariant) in self.invariants[call.callee].iter().enumerate() {
                let Inequality { small, large } = route.instance(invariant, &call.inputs.operands, &call.results());
                knowledge.assume(Fact::new(&small, &large, Origin::Invariant { step, callee: call.callee, index }));
            }
        }
        knowledge
    }

    /// The sizes that a split compares, if it chooses a side of a fork.
    pub fn contest(&self, split: &Split, path: &Path) -> Option<[Polynomial; 2]> {
        let Action::Contest(contest) = &split.branches.first()?.body.steps.first()?.action else { return None };
        self.contested(contest, path)
    }

    /// Of each side, the sum of its charges and of the sizes or heights that its calls are given.
    fn contested(&self, contest: &Contest, path: &Path) -> Option<[Polynomial; 2]> {
        let size = |action: &Action| match action {
            Action::Charge(cost) => path.clone().number(&cost[0]).ok(),
            Action::Call(call) => {
                let heights = self.folds(Fold::Height, self.inputs(call.callee));
                let sizes = if heights.is_empty() { self.input_sizes(call.callee) } else { heights };
                path.clone().substitute(&Polynomial::sum(sizes), &call.inputs.operands).ok()
            }
            _ => Some(Polynomial::default()),
        };
        let [first, second] =
            contest.sides.each_ref().map(|side| side.iter().map(size).collect::<Option<Vec<_>>>().map(Polynomial::sum));
        Some([first?, second?])
    }

    pub(super) fn is_recursive(&self, function: FunctionId) -> bool {
        self.routes[function].iter().any(|route| !self.recursive_calls(route).is_empty())
    }

    /// The calls on a path that lead back to its function.
    pub(super) fn recursive_calls(&self, route: &Route<'a>) -> Vec<&'a Call> {
        let group_of = &self.program.group_of;
        route.calls().map(|call| call.1).filter(|call| group_of[call.callee] == group_of[route.function]).collect()
    }
}
