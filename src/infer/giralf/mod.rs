//! `f.giralf`, and the two conditions that make it an inference for `f`: `f.faithful` and `f.erasure`.
//!
//! Where credits on lists pay for `f`, `lists` finds the paper's typing. Otherwise `credited` writes programs that
//! hold the potentials of the bound, and as a last resort `bounded` runs `f` on `f.bound`.

mod amounts;
mod bounded;
mod columns;
mod counterpart;
mod credited;
mod extract;
mod faithful;
mod instance;
pub(super) mod known;
mod linearize;
mod lists;
mod placement;
mod program;
mod shape;
mod source;
mod ties;
mod typing;

use std::time::Duration;

use rustc_hash::FxHashMap;

pub(super) use self::credited::{Plan, plan};
use self::lists::Translator;
use self::shape::{Form, Shape};
use super::Bound;
use crate::elab::{Scope, prelude};
use crate::kernel::limits::{Fault, Limits};
use crate::kernel::{Global, Machine, Node, limits};

/// The kernel compares programs by unfolding every definition that is not recursive, so a tower of such
/// definitions is not translated step by step if that would leave more than this many calls.
const MAX_UNFOLDED_CALLS: u64 = 64;

/// The bound is proved already, and is not kept waiting longer than this for each attempt.
const PATIENCE: Duration = Duration::from_secs(5);

/// The error says why Giralf cannot express the function.
type Outcome<T> = Result<T, String>;

/// Defines `f.giralf` and its theorems, for a function with this bound.
/// On failure none is left in scope, since earlier ones would describe another function or phase.
pub fn derive(scope: &mut Scope, original: &Global, bound: &Bound) -> Outcome<Global> {
    for stale in ["giralf", "faithful", "erased", "erasure"].map(|part| format!("{}.{part}", original.name)) {
        if scope.is_generated(&stale) {
            scope.remove(&stale);
        }
    }
    if let Some(code) = bound.code.as_ref().filter(|_| bound.degree <= typing::DEGREE)
        && (bound.degree == 0 || takes_credits(scope, original))
        && unfolded_calls(original, &mut FxHashMap::default()) <= MAX_UNFOLDED_CALLS
    {
        let mut translator = Translator::new(scope, &original.name, code);
        if let Ok(program) = patiently(|| translator.root(original)) {
            // The program stands even if its second theorem takes too long.
            _ = patiently(|| translator.erasure());
            translator.scope.allow_redefinition = scope.allow_redefinition;
            *scope = translator.scope;
            return Ok(program);
        }
    }
    let credited = bound.plan.as_ref().map(|plan| patiently(|| credited::derive(scope, plan)));
    credited
        .and_then(Result::ok)
        .map_or_else(|| patiently(|| bounded::derive(scope, &original.name, &bound.certificate.bound)), Ok)
}

/// If no argument can hold credits, only a constant could be paid for, and the callees need not be translated in vain.
fn takes_credits(scope: &Scope, function: &Global) -> bool {
    let machine = Machine::new(scope.phase, None);
    let parameters = machine.open_telescope(&machine.eval(&function.ty), &[]).0;
    parameters.iter().filter_map(|(_, var)| var.ty.as_ref()).any(|ty| Shape::of(&machine, ty).form != Form::Plain)
}

/// A script's own definition keeps the name of a theorem on erasure, or of the function that it speaks of.
fn publish(scope: &mut Scope, global: &Global) {
    let is_optional = global.name.ends_with(".erasure") || global.name.ends_with(".erased");
    if !is_optional || scope.defined(&global.name).is_none() || scope.is_generated(&global.name) {
        scope.add_generated(global);
    }
}

/// Runs the work under limits of its own, so that meeting one loses only that work.
fn patiently<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let outer = limits::current();
    if let Some(fault) = limits::fault() {
        return Err(fault.to_string());
    }
    limits::begin(Limits { timeout: Some(outer.timeout.map_or(PATIENCE, |timeout| timeout.min(PATIENCE))), ..outer });
    let (outcome, fault) = (work(), limits::fault());
    if fault != Some(Fault::Interrupted) {
        limits::begin(outer);
    }
    fault.map_or(outcome, |fault| Err(fault.to_string()))
}

/// `known` holds the answers so far, by the globals' numbers.
fn unfolded_calls(global: &Global, known: &mut FxHashMap<u64, u64>) -> u64 {
    let Some(definition) = global.definition().filter(|_| !prelude::owns(global)) else { return 0 };
    let mut total = 0u64;
    known.insert(global.number, 1);
    definition.body.any(&mut |part| {
        if let Node::Global(callee, _) = part.node() {
            total = total
                .saturating_add(known.get(&callee.number).copied().unwrap_or_else(|| unfolded_calls(callee, known)));
        }
        false
    });
    let seen_from_outside = if definition.recursion.is_some() && total <= MAX_UNFOLDED_CALLS { 1 } else { total };
    known.insert(global.number, seen_from_outside);
    seen_from_outside
}
