//! Surface syntax to core terms. Nothing here is trusted: the kernel checks the result again.

mod application;
mod attachments;
pub mod build;
mod calc;
mod coerce;
mod conditions;
mod context;
mod data;
mod definitions;
mod enclosure;
mod evaluate;
mod goals;
mod guards;
mod identical;
mod known;
mod language;
mod literals;
mod matching;
mod names;
mod operators;
mod patience;
mod patterns;
pub mod prelude;
pub mod query;
pub mod reach;
pub mod recorder;
mod recursion;
mod report;
mod scope;
mod sections;
mod sharing;
mod terms;
mod unify;
mod unknowns;

pub use context::{Elab, Local, place};
pub use language::Language;
pub use matching::{Binding, Comparison, Coverage, Matrix, Next, Row, Scrutinee, View, counts_if_unreachable};
pub use names::part_of;
pub use patterns::{Test, wildcard};
pub use query::Answer;
pub use recorder::Recorder;
pub use recursion::{Recursive, Written, may_not_fall};
pub use report::kernel_diagnostic;
pub use scope::{Journal, Scope, Trace, short_name};
pub use terms::{Bound, lams, pis};

use crate::diagnostic::{Diagnostic, Kind};
use crate::kernel::Global;
use crate::syntax::blame_line_breaks;
use crate::syntax::tree::{Item, ItemKind};

/// Checks an item and adds what it declares to the scope. A failed item changes nothing.
pub fn item(scope: &mut Scope, item: &Item) -> Answer<Vec<Global>> {
    let outcome = match &item.kind {
        ItemKind::Directive(directive) => {
            scope.follow(directive, item.span).map(|()| Vec::new()).map_err(|error| vec![*error])
        }
        _ if scope.sections.leaves_items_alone() && item.members().iter().all(|member| member.helpers.is_empty()) => {
            declare(scope, item)
        }
        _ => enclosure::declare_enclosed(scope, item),
    };
    outcome.map_err(|mut errors| {
        blame_layout(item, &mut errors);
        errors
    })
}

fn blame_layout(item: &Item, errors: &mut Vec<Diagnostic>) {
    for member in item.members() {
        blame_line_breaks(&member.line_breaks, errors);
        member.helpers.iter().for_each(|helper| blame_layout(helper, errors));
    }
}

/// Checks an item that has its full name and all its parameters.
fn declare(scope: &mut Scope, item: &Item) -> Answer<Vec<Global>> {
    let is_giralf = item.members().iter().any(|member| matches!(member.kind, ItemKind::Giralf(_)));
    let globals = if is_giralf {
        (scope.language.giralf)(scope, item)?
    } else {
        patience::patiently(scope, |scope| declare_calf(scope, item))?
    };
    if !is_giralf {
        add_all(scope, item, &globals);
    }
    scope.attach_sites(item, &globals);
    Ok(globals)
}

/// Adds the globals of an item. Those that it does not name leave their names free.
pub fn add_all(scope: &mut Scope, item: &Item, globals: &[Global]) {
    for global in globals {
        match item.members().iter().filter_map(Item::name).any(|name| name.name == global.name) {
            true => scope.add(global),
            false => scope.add_generated(global),
        }
    }
}

fn declare_calf(scope: &mut Scope, item: &Item) -> Answer<Vec<Global>> {
    let members = item.members();
    let definitions: Option<Vec<_>> = members
        .iter()
        .map(|member| if let ItemKind::Definition(found) = &member.kind { Some(found) } else { None })
        .collect();
    let is_data = members.iter().all(|member| matches!(member.kind, ItemKind::Data(_) | ItemKind::Record(_)));
    match (&item.kind, definitions) {
        (_, Some(definitions)) => definitions::define(scope, &definitions, item.span),
        (ItemKind::Axiom { name, binders, ty }, _) => Ok(vec![definitions::postulate(scope, name, binders, ty, None)?]),
        _ if is_data => data::declare(scope, members, item.span),
        _ => {
            let message = "a `mutual` block holds either definitions or data types, and nothing else";
            Err(vec![*Diagnostic::new(Kind::Type, item.span, message)])
        }
    }
}
