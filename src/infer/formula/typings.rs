//! The potentials that were found for the functions that a bound rests on.

use super::{Formula, write};
use crate::infer::Request;
use crate::infer::derivation::{Derivation, Potential};
use crate::infer::ir::{Function, ROOT};
use crate::infer::shape::{NUMBER, ShapeId, Shapes};
use crate::infer::summary::{Costs, Summaries};
use crate::kernel::Node;

/// A function is given one potential, from which it pays its cost and may leave another in its result.
#[derive(Clone)]
pub struct Typing {
    pub function: String,
    /// The names that `given` has for the numbers and data among its arguments.
    pub inputs: Vec<String>,
    pub given: Formula,
    pub left: Option<Formula>,
}

/// Those of the functions other than the root whose potentials are not polynomials, callers first.
pub fn typings(summaries: &Summaries, derivation: &Derivation, request: &Request) -> Vec<Typing> {
    let (measures, program) = (summaries.measures, summaries.program);
    let is_derived = |potential: &Potential| potential.iter().any(|term| measures.has_derived_factor(&term.0));
    let instances = derivation.needed().map(|id| &derivation.instances[id]).filter(|each| each.costs == Costs::Counted);
    let mut typings: Vec<Typing> = Vec::new();
    for (id, typing) in instances.flat_map(|instance| &instance.typings).filter(|each| *each.0 != ROOT) {
        let function = &program.functions[*id];
        let is_own = function.name == program.functions[ROOT].name && typing.outputs.is_empty();
        if !is_own && (is_derived(&typing.inputs) || is_derived(&typing.outputs)) {
            let results: Vec<_> = function.outputs.iter().map(|leaf| super::leaf_name("result", leaf)).collect();
            let inputs = input_names(function, &program.shapes, request);
            let results = [results, inputs.clone()].concat();
            typings.retain(|known| *known.function != *function.name);
            typings.push(Typing {
                function: function.name.to_string(),
                given: write(measures, &typing.inputs, &inputs, request.ascii),
                inputs,
                left: (!typing.outputs.is_empty()).then(|| write(measures, &typing.outputs, &results, request.ascii)),
            });
        }
    }
    typings.reverse();
    typings
}

/// As the function's type names them, or else by what they are.
fn input_names(function: &Function, shapes: &Shapes, request: &Request) -> Vec<String> {
    let usual = |shape: ShapeId| match shape {
        NUMBER => "n".to_owned(),
        _ => shapes.data(shape).global.name.chars().take(1).flat_map(char::to_lowercase).collect(),
    };
    let mut names: Vec<String> = Vec::new();
    for variable in function.inputs.iter().map(|input| &function.variables[*input]) {
        let shown = super::input_name(&variable.term, request);
        let is_nameless = matches!(variable.term.node(), Node::Var(var) if !var.name.starts_with(char::is_alphabetic));
        let mut name = if is_nameless { usual(variable.shape) } else { shown };
        while names.contains(&name) {
            name.push('\'');
        }
        names.push(name);
    }
    names
}
