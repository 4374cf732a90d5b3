//! The families of potentials beyond polynomials.
//!
//! They change two things in the analysis. A function's potential may use some derived sizes of its arguments, its
//! `templates`. And at the end of each path, the linear program may add multiples of the facts that hold there:
//! the function's `preconditions`, the tests on the way, the `invariants` of the functions called, and the `laws` of
//! the derived sizes.

mod basis;
mod conditions;
mod division;
mod filters;
mod invariants;
mod knowledge;
mod laws;
mod preconditions;
mod resumption;
mod route;
mod templates;
mod traits;

use rustc_hash::FxHashMap;

pub use conditions::Inequality;
pub use filters::filters_twice;
pub use knowledge::{Consequence, Fact, Origin};
pub use laws::Law;
pub use traits::{halves_nested_data, has_rotations, may_be_exponential, swapped_side};

use super::derivation::Direction;
use super::derived::{Derived, Fold, Operation, Side};
use super::ir::{Action, FunctionId, Operand, Program, ROOT, VarId};
use super::measure::Measures;
use super::polynomial::Polynomial;
use super::shape::ShapeId;
use knowledge::Knowledge;
use route::Route;

/// What one attempt uses besides differences, minima and logarithms, which every attempt has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Heights,
    /// Heights, and the total size of what nested data holds.
    Totals,
    /// Heights, and how many numbers in a list are below a threshold.
    Counts,
    Ranks,
    /// The ranks of the children on this side alone.
    Flanks(Side),
    /// With this base.
    Powers(u32),
}

impl Family {
    fn is_amortized(self) -> bool {
        matches!(self, Family::Ranks | Family::Flanks(_))
    }

    fn has_powers(self) -> bool {
        matches!(self, Family::Powers(_))
    }

    /// The potentials that a tree may keep from one operation to the next.
    fn savings(self) -> Vec<Fold> {
        match self {
            Family::Ranks => vec![Fold::Rank, Fold::Spine],
            Family::Flanks(side) => vec![Fold::Flank(side)],
            _ => Vec::new(),
        }
    }
}

pub struct Families<'a> {
    pub program: &'a Program,
    pub measures: &'a Measures<'a>,
    family: Family,
    direction: Direction,
    has_heights: bool,
    /// Whether a recursion that halves calls something of logarithmic cost.
    has_nested_logarithms: bool,
    /// By function.
    routes: Vec<Vec<Route<'a>>>,
    /// By callee.
    approaches: Vec<Vec<Route<'a>>>,
    /// By function, in terms of its inputs.
    pub preconditions: Vec<Vec<Inequality>>,
    /// By function, in terms of its inputs.
    templates: Vec<Vec<VarId>>,
    /// By function, the templates of its result, in terms of its outputs and then its inputs.
    leftovers: Vec<Vec<VarId>>,
    /// By function, in terms of its inputs and then its outputs, as the variables from 0.
    pub invariants: Vec<Vec<Inequality>>,
    /// By the end of a path.
    pub endings: FxHashMap<usize, Ending>,
    /// By the step of a call whose callee has preconditions.
    pub entrances: FxHashMap<usize, Ending>,
}

/// What is known at the end of a path.
pub struct Ending {
    pub function: FunctionId,
    pub facts: Vec<Fact>,
    /// If no run takes this path.
    pub contradiction: Option<Consequence>,
    /// Each invariant of the function, on this path.
    pub invariants: Vec<Option<Consequence>>,
}

impl<'a> Families<'a> {
    pub fn new(program: &'a Program, measures: &'a Measures<'a>, family: Family, direction: Direction) -> Families<'a> {
        let count = program.functions.len();
        let mut families = Families {
            program,
            measures,
            family,
            direction,
            has_heights: false,
            has_nested_logarithms: false,
            routes: (0..count).map(|function| route::routes(program, measures, function)).collect(),
            approaches: route::approaches(program, measures),
            preconditions: vec![Vec::new(); count],
            entrances: FxHashMap::default(),
            templates: vec![Vec::new(); count],
            leftovers: vec![Vec::new(); count],
            invariants: vec![Vec::new(); count],
            endings: FxHashMap::default(),
        };
        families.has_heights = !family.is_amortized() && program.groups.iter().any(|group| families.descends(group));
        for group in program.groups.iter().rev() {
            families.find_preconditions(group);
        }
        for group in &program.groups {
            families.find_linear_invariants(group);
            families.propose_templates(group);
            group.iter().for_each(|member| families.propose_leftovers(*member));
            families.find_derived_invariants(group);
            // Work on a result of logarithmic size, at each halving, adds up to the square of a logarithm.
            let is_logarithmic = |member: &FunctionId| {
                let mut sizes = families.invariants[*member].iter().flat_map(|each| each.large.variables());
                !family.is_amortized() && !family.has_powers() && sizes.any(|size| measures.is_transcendental(size))
            };
            families.has_nested_logarithms |= group.iter().any(is_logarithmic);
        }
        families
    }

    /// Whether the linear program would have anything that the polynomial one lacks.
    pub fn adds_anything(&self) -> bool {
        let mut steps = self.routes.iter().flatten().flat_map(|route| &route.steps);
        // A polynomial can pay with either side of a minimum, so one helps only if the bound itself may hold it.
        let is_minimum =
            |template: &VarId| matches!(self.measures.meaning(*template), Some(Derived::Apply(Operation::Minimum, _)));
        !self.templates[ROOT].is_empty()
            || !self.templates.iter().flatten().all(is_minimum)
            || steps.any(|step| match &step.action {
                Action::Guard(guard) => !guard.is_descent && self.measures.relevance.guard(step.id),
                Action::Charge(cost) => !cost[0].applications().is_empty(),
                Action::Call(call) => self
                    .inputs(call.callee)
                    .iter()
                    .any(|input| call.inputs.operands[input.0].applications().into_iter().any(divides_by_variable)),
                _ => false,
            })
    }

    pub fn has_logarithms(&self) -> bool {
        let is_log = |derived: &Derived| matches!(derived, Derived::Apply(operation, _) if operation.is_logarithm());
        self.templates.iter().flatten().any(|template| self.measures.involves(*template, &is_log))
    }

    /// Works out what is known at the end of every path.
    pub fn conclude(&mut self) {
        let routes = self.routes.iter().flatten();
        self.endings = routes.map(|route| (route.ending, self.ending(route))).collect();
        let guarded = self.approaches.iter().enumerate().filter(|each| !self.preconditions[each.0].is_empty());
        let calls = guarded.flat_map(|(callee, approaches)| approaches.iter().map(move |approach| (callee, approach)));
        self.entrances = calls.map(|(callee, approach)| (approach.ending, self.entrance(callee, approach))).collect();
    }

    fn ending(&self, route: &Route<'a>) -> Ending {
        let (function, mut knowledge) = (route.function, self.knowledge(route));
        let contradiction = knowledge.contradiction();
        if contradiction.is_none() {
            self.derived_sizes(route).iter().for_each(|size| knowledge.meet(size));
            knowledge.settle_cases();
            self.note_shares(route, &mut knowledge);
            self.note_filters(route, &mut knowledge);
            self.note_extremes(route, &mut knowledge);
        }
        let holds = |invariant| {
            let Inequality { small, large } = route.own(invariant);
            knowledge.implies(&small, &large)
        };
        let invariants = self.invariants[function].iter().map(holds).collect();
        Ending { function, facts: knowledge.facts, contradiction, invariants }
    }

    /// That the recursive calls share out a size. This may follow only by rounding, which the linear program cannot do.
    fn note_shares(&self, route: &Route<'a>, knowledge: &mut Knowledge) {
        let calls = self.recursive_calls(route);
        if calls.len() > 1 && calls.iter().all(|call| call.callee == route.function) {
            for size in self.input_sizes(route.function) {
                let passed = Polynomial::sum(calls.iter().map(|call| route.value(&size, &call.inputs.operands)));
                match self.direction {
                    Direction::Upper => knowledge.note(&passed, &route.on_entry(&size)),
                    Direction::Lower => knowledge.note(&route.on_entry(&size), &passed),
                };
            }
        }
    }

    /// That the largest or smallest of some sizes falls, where that takes more cases than comparing two templates does.
    fn note_extremes(&self, route: &Route<'a>, knowledge: &mut Knowledge) {
        let (measures, calls) = (self.measures, self.recursive_calls(route));
        if calls.is_empty() || calls.iter().any(|call| call.callee != route.function) {
            return;
        }
        let is_compound = |size: &Polynomial| {
            size.variables()
                .iter()
                .any(|each| matches!(measures.meaning(*each), Some(Derived::Apply(Operation::Difference, _))))
        };
        for template in self.templates[route.function].iter().map(|each| measures.number(*each)) {
            let extreme = match measures.as_application(&template) {
                Some((Operation::Minimum, _)) if calls.len() > 1 => template,
                Some((Operation::Difference, ends)) if is_compound(&ends[1]) => template.plus(&ends[1]),
                _ => continue,
            };
            let passed = Polynomial::sum(calls.iter().map(|call| route.value(&extreme, &call.inputs.operands)));
            let given = route.on_entry(&extreme);
            _ = match self.direction {
                Direction::Upper => [1, 0].into_iter().any(|fall| knowledge.note(&passed.raised(fall), &given)),
                Direction::Lower => [0, 1].into_iter().any(|fall| knowledge.note(&given, &passed.raised(fall))),
            };
        }
    }

    /// Every derived size that the potentials and the charges on a path may hold.
    fn derived_sizes(&self, route: &Route<'a>) -> Vec<Polynomial> {
        let mut sizes = Vec::new();
        let mut of_function = |function: FunctionId, inputs: &[Operand], outputs: &[Operand]| {
            let number = |template: &VarId| self.measures.number(*template);
            sizes.extend(self.templates[function].iter().map(|each| route.value(&number(each), inputs)));
            sizes.extend(self.input_sizes(function).iter().map(|size| route.value(size, inputs)));
            let both = [outputs, inputs].concat();
            sizes.extend(self.output_templates(function).iter().map(|template| route.value(template, &both)));
            sizes.extend(self.sizes(self.outputs(function)).iter().map(|size| route.value(size, outputs)));
        };
        of_function(route.function, &route.inputs, &route.outputs);
        route.calls().for_each(|(_, call)| of_function(call.callee, &call.inputs.operands, &call.results()));
        for step in &route.steps {
            if let Action::Charge(cost) = &step.action {
                sizes.push(route.number(&cost[0]));
            }
        }
        sizes
    }

    /// The inputs whose sizes matter.
    fn inputs(&self, id: FunctionId) -> Vec<(VarId, ShapeId)> {
        let function = &self.program.functions[id];
        let inputs = function.inputs.iter().filter(|input| self.measures.relevance.variable(id, **input));
        inputs.map(|input| (*input, function.variables[*input].shape)).collect()
    }

    fn outputs(&self, id: FunctionId) -> Vec<(VarId, ShapeId)> {
        let outputs = self.program.functions[id].outputs.iter().map(|leaf| leaf.shape).enumerate();
        outputs.filter(|output| self.measures.relevance.output(id, output.0)).collect()
    }

    fn sizes(&self, values: Vec<(VarId, ShapeId)>) -> Vec<Polynomial> {
        let sizes = values.iter().map(|(variable, shape)| self.measures.size(*variable, *shape));
        sizes.filter(|size| !size.is_zero()).chain(self.totals(&values)).collect()
    }

    /// None, unless the attempt uses them.
    fn totals(&self, values: &[(VarId, ShapeId)]) -> Vec<Polynomial> {
        let nested = values.iter().filter(|value| self.family == Family::Totals && self.measures.is_nested(value.1));
        nested.map(|(variable, shape)| self.measures.fold(Fold::Total, *variable, *shape)).collect()
    }

    fn input_sizes(&self, function: FunctionId) -> Vec<Polynomial> {
        self.sizes(self.inputs(function))
    }

    fn trees(&self, mut values: Vec<(VarId, ShapeId)>) -> Vec<(VarId, ShapeId)> {
        values.retain(|value| self.program.shapes.is_tree(value.1));
        values
    }

    /// None, unless the attempt uses this fold.
    fn folds(&self, fold: Fold, values: Vec<(VarId, ShapeId)>) -> Vec<Polynomial> {
        let is_used = match fold {
            Fold::Height => self.has_heights,
            Fold::Siblings => self.family == Family::Ranks,
            _ => self.family.savings().contains(&fold),
        };
        let trees = self.trees(values).into_iter().filter(|_| is_used);
        trees.map(|(variable, shape)| self.measures.fold(fold, variable, shape)).collect()
    }

    /// In terms of the outputs and then the inputs.
    fn output_templates(&self, function: FunctionId) -> Vec<Polynomial> {
        let savings = self.family.savings().into_iter().flat_map(|fold| self.folds(fold, self.outputs(function)));
        savings.chain(self.leftovers[function].iter().map(|each| self.measures.number(*each))).collect()
    }
}

fn divides_by_variable((operation, operands): (Operation, &[Operand])) -> bool {
    matches!(operation, Operation::Quotient | Operation::Remainder) && !operands[1].variables().is_empty()
}

/// Each size alone, each two together, and all of them.
fn sums(sizes: &[Polynomial]) -> Vec<Polynomial> {
    let all = (sizes.len() > 2).then(|| Polynomial::sum(sizes.to_vec()));
    sizes.iter().cloned().chain(pairs(sizes).map(|(a, b)| a.plus(b))).chain(all).collect()
}

/// Each two items, the earlier first.
fn pairs<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items.iter().enumerate().flat_map(move |(place, second)| items[..place].iter().map(move |first| (first, second)))
}
