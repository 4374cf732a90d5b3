//! What items declare, and where.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::elab::Scope;
use crate::session::catalog::{self, Listing};
use crate::session::state::State;
use crate::session::{Place, Source, SymbolKind};
use crate::syntax::tree::{Expr, ExprKind, Item, Operator};

/// A name where it is declared.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Symbol {
    /// With its namespace. A constructor or a field follows its type, and has only its own name.
    pub name: String,
    /// What it names.
    pub kind: SymbolKind,
    /// The name as it is written.
    pub place: Place,
    /// Whether it is a definition whose written type ends in `F _`, so that it may have a bound.
    pub costed: bool,
}

/// What an item declares, and after that its helpers, each under the name of its owner.
pub fn listings(item: &Item) -> Vec<Listing> {
    let mut found = catalog::of_item(item.clone());
    for (member, owner) in item.members().iter().filter_map(|member| Some((member, &member.name()?.name))) {
        let helpers = member.helpers.iter().flat_map(listings).filter(|helper| helper.owner.is_none());
        found.extend(helpers.map(|helper| Listing { name: format!("{owner}.{}", helper.name).into(), ..helper }));
    }
    found
}

pub fn of_listings(listings: Vec<Listing>, scope: &Scope, source: &Arc<Source>) -> Vec<Symbol> {
    let symbol = |listing: Listing| {
        Some(Symbol {
            name: listing.name.to_string(),
            kind: listing.kind,
            place: Place { source: source.clone(), range: source.range(listing.span)? },
            costed: listing.kind == SymbolKind::Definition && listing.ty.as_ref().is_some_and(ends_in_a_computation),
        })
    };
    listings.into_iter().map(|listing| listing.qualified(|name| scope.qualify(name))).filter_map(symbol).collect()
}

fn ends_in_a_computation(mut ty: &Expr) -> bool {
    loop {
        match &*ty.kind {
            ExprKind::Quantified(_, _, result) | ExprKind::Binary(Operator::Arrow, _, result) => ty = result,
            ExprKind::App(head, _) => return matches!(&*head.kind, ExprKind::Var(name) if &**name == "F"),
            _ => return false,
        }
    }
}

/// The kinds are read from the sources, so that nothing of the prelude has to be checked for them.
pub fn in_scope(state: &State, prelude: &catalog::Prelude) -> Vec<(String, SymbolKind)> {
    let mut kinds = FxHashMap::default();
    for listing in prelude.listings().into_iter().chain(catalog::of_steps(&state.steps, true)) {
        kinds.extend(listing.owner.map(|owner| (format!("{owner}.{}", listing.name), listing.kind)));
        kinds.insert(listing.name.to_string(), listing.kind);
    }
    let with_kind = |name: &str| (name.to_owned(), kinds.get(name).copied().unwrap_or(SymbolKind::Definition));
    state.scope.names().iter().map(|name| with_kind(name)).collect()
}
