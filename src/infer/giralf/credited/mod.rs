//! The Giralf program that the solution behind a bound describes.
//!
//! Each typing `cost + Φ(result) <= Ψ(arguments)` of a function becomes a program that holds `Ψ` as credits, follows
//! the function's body, and returns `Φ` of them beside its result. It takes one `Cost` for each cost-free typing that
//! is added to that one. `planner` reads these programs off the solution, `source` writes them for the Giralf checker,
//! and `agreement` proves the two conditions on an inference.

mod agreement;
mod facts;
mod funding;
mod known;
mod plan;
mod planner;
mod source;
mod typings;

pub use self::plan::Plan;
pub use self::planner::plan;

use self::plan::Defined;
use super::{Outcome, publish};
use crate::elab::Scope;
use crate::kernel::{self, Declaration, Global, Phase};
use crate::syntax::tree::{Item, ItemKind, Span};

fn define(phase: Phase, declarations: &[Declaration]) -> Outcome<Vec<Global>> {
    let refused =
        |error: Box<kernel::Error>| format!("the kernel refuses `{}`: {}", declarations[0].var.name, error.message);
    kernel::define(phase, declarations).map_err(refused)
}

/// Checks the programs of a plan and their theorems. The scope changes only if all of them hold.
pub fn derive(outer: &mut Scope, plan: &Plan) -> Outcome<Global> {
    let mut scope = outer.clone();
    scope.allow_redefinition = true;
    let mut defined = Defined::default();
    for fact in &plan.facts {
        defined.facts.extend(define(scope.phase, std::slice::from_ref(fact))?);
    }
    for helper in plan.sizes.iter().chain(&defined.facts) {
        if scope.is_written(&helper.name) {
            return Err(format!("`{}` is already defined", helper.name));
        }
        scope.add_generated(helper);
    }
    let mut items = Vec::new();
    for block in plan.blocks() {
        let members: Vec<_> = block.clone().map(|id| source::item(&scope, plan, &defined, id)).collect();
        let item = match <[Item; 1]>::try_from(members) {
            Ok([only]) => only,
            Err(members) => Item::new(Span::default(), ItemKind::Mutual(members)),
        };
        let globals = crate::giralf::item(&mut scope, &item)
            .map_err(|errors| format!("Giralf refuses `{}`: {}", plan.routines[block.start].name, errors[0].message))?;
        globals.iter().for_each(|global| scope.add_generated(global));
        defined.programs.extend(globals.chunks(2).map(|pair| [pair[0].clone(), pair[1].clone()]));
        items.push(item);
    }
    for (suffix, phase) in [("faithful", Phase::NotAbs), ("erasure", Phase::Abs)] {
        let theorem = agreement::theorem(scope.phase, plan, &defined, suffix, phase)?;
        publish(&mut scope, &theorem);
    }
    let program = defined.programs[plan.root][0].clone();
    crate::giralf::set_source(&mut scope, &program, items);
    scope.allow_redefinition = outer.allow_redefinition;
    *outer = scope;
    Ok(program)
}
