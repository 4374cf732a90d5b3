//! Surface syntax to core terms. Nothing here is trusted: the kernel checks the result again.

mod application;
mod calc;
mod coerce;
mod context;
mod data;
mod definitions;
mod literals;
mod matching;
mod names;
mod operators;
mod patterns;
pub mod prelude;
pub mod query;
mod report;
mod scope;
mod terms;
mod unknowns;

pub use context::{Elab, Local, place};
pub use matching::{Row, Scrutinee};
pub use patterns::Test;
pub use report::kernel_diagnostic;
pub use scope::Scope;
pub use terms::{Bound, lams, pis};

use crate::diagnostic::{Diagnostic, Kind};
use crate::kernel::Global;
use crate::syntax::tree::{Item, ItemKind};

/// Checks an item and adds what it declares to the scope. A failed item changes nothing.
pub fn item(scope: &mut Scope, item: &Item) -> Result<Vec<Global>, Vec<Diagnostic>> {
    if crate::giralf::accepts(item) {
        return crate::giralf::item(scope, item);
    }
    let members = if let ItemKind::Mutual(members) = &item.kind { &members[..] } else { std::slice::from_ref(item) };
    let definitions: Option<Vec<_>> = members
        .iter()
        .map(|member| if let ItemKind::Definition(found) = &member.kind { Some(found) } else { None })
        .collect();
    let is_data = members.iter().all(|member| matches!(member.kind, ItemKind::Data(_) | ItemKind::Record(_)));
    let globals = match (&item.kind, definitions) {
        (_, Some(definitions)) => definitions::define(scope, &definitions, item.span)?,
        (ItemKind::Axiom { name, binders, ty }, _) => vec![definitions::postulate(scope, name, binders, ty, None)?],
        _ if is_data => data::declare(scope, members, item.span)?,
        _ => {
            let message = "a `mutual` block holds either definitions or data types, and nothing else";
            return Err(vec![*Diagnostic::new(Kind::Type, item.span, message)]);
        }
    };
    globals.iter().for_each(|global| scope.add(global));
    Ok(globals)
}
