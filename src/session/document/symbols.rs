//! What items declare, and where.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::elab::{Scope, query};
use crate::session::catalog::{self, Listing};
use crate::session::state::State;
use crate::session::{Place, Source, SymbolKind};
use crate::syntax::tokens::code;
use crate::syntax::tree::{Ident, Span};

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
    /// Whether it is a definition that checks and gives a computation, so that it may have a bound.
    pub costed: bool,
}

/// What an item that does not parse sets out to declare, so that it stays in an outline while it is being typed.
pub fn of_head(text: &str, base: u32) -> Option<Listing> {
    let mut words = code(text, 0).map(|token| token.range);
    let kind = match &text[words.next()?] {
        "def" => SymbolKind::Definition,
        "theorem" => SymbolKind::Theorem,
        "axiom" => SymbolKind::Axiom,
        "data" => SymbolKind::Data,
        "record" => SymbolKind::Record,
        "giralf" => SymbolKind::Giralf,
        _ => return None,
    };
    let name = words.next().filter(|name| text[name.clone()].starts_with(|c: char| c.is_alphabetic() || c == '_'))?;
    let span = Span { start: base + name.start as u32, end: base + name.end as u32 };
    Some(Listing::new(Ident { span, name: text[name].into() }, kind, Vec::new(), None))
}

pub fn of_listings(listings: Vec<Listing>, scope: &Scope, source: &Arc<Source>) -> Vec<Symbol> {
    let symbol = |listing: Listing| {
        Some(Symbol {
            name: listing.name.to_string(),
            kind: listing.kind,
            place: Place { source: source.clone(), range: source.range(listing.span)? },
            costed: listing.kind == SymbolKind::Definition
                && scope.defined(&listing.name).is_some_and(|global| query::is_costed(&global)),
        })
    };
    listings.into_iter().map(|listing| listing.qualified(|name| scope.qualify(name))).filter_map(symbol).collect()
}

/// The kinds are read from the sources, so that nothing of the prelude has to be checked for them.
pub fn in_scope(state: &State, prelude: &catalog::Prelude) -> Vec<(String, SymbolKind)> {
    let (mut kinds, mut names) = (FxHashMap::default(), state.scope.names());
    for listing in prelude.listings().into_iter().chain(catalog::of_steps(&state.steps, true)) {
        if let Some(owner) = listing.owner {
            let full = format!("{owner}.{}", listing.name);
            // A field is no global, and is found through its record.
            names.extend((listing.kind == SymbolKind::Field).then(|| full.as_str().into()));
            kinds.insert(full, listing.kind);
        }
        if listing.kind != SymbolKind::Field {
            kinds.insert(listing.name.to_string(), listing.kind);
        }
    }
    names.sort();
    names.dedup();
    let with_kind = |name: &str| (name.to_owned(), kinds.get(name).copied().unwrap_or(SymbolKind::Definition));
    names.iter().map(|name| with_kind(name)).collect()
}
