//! Giralf: programs that may only spend the credits they hold.
//!
//! The checker follows the graded typing rules, and translates as it goes: a program of type `B` that
//! holds `q` credits becomes a Calf term of type `Seal B`, linear in the program's variables and in one
//! of type `Credit q Top`. The translation is built from the combinators of `prelude/giralf.calf` and
//! contains no `charge`, so its abstract cost is zero. The kernel checks it, linearity and termination
//! included.

mod block;
mod calls;
mod credits;
mod data_maps;
mod definitions;
mod folds;
mod freeness;
mod introductions;
mod known;
pub mod library;
mod matching;
mod signature;
pub mod sound;
mod terms;
mod weaken;

use std::rc::Rc;

pub use self::definitions::assemble;
use self::signature::{Parameter, Signature};
use crate::diagnostic::{Diagnostic, Kind};
use crate::elab::{Elab, Scope};
use crate::kernel::{Global, Name, Value, Var};
use crate::syntax::tree::{Item, ItemKind};

/// The names that Giralf gives a meaning of its own.
pub const WORDS: [&str; 5] = ["spend", "store", "get", "pay", "charge"];

struct Checker<'e> {
    elab: &'e mut Elab,
    /// The definitions being checked.
    members: Vec<(Name, Rc<Signature>)>,
    /// The curried form of each that has a measure, and that measure as a function of its parameters.
    measures: Vec<(Var, Value)>,
    /// The measure of the definition whose body is being checked.
    measure: Option<Value>,
    block: block::Block,
    /// The translation will be thrown away; only the credits that it needs are wanted.
    is_trial: bool,
    /// The maps between data types that are being defined, innermost last.
    maps: Vec<data_maps::DataMap>,
}

impl Checker<'_> {
    fn new(elab: &mut Elab, members: Vec<(Name, Rc<Signature>)>) -> Checker<'_> {
        let block = block::Block::new(credits::Wallet::empty(), true);
        Checker { elab, members, measures: Vec::new(), measure: None, block, is_trial: false, maps: Vec::new() }
    }
}

/// The items that a Giralf definition was made from, the generated ones that it rests on included.
struct Source(Vec<Item>);

pub fn source(scope: &Scope, global: &Global) -> Option<Vec<Item>> {
    scope.attached::<Source>(global).map(|source| source.0.clone())
}

pub fn set_source(scope: &mut Scope, global: &Global, items: Vec<Item>) {
    scope.attach(global, Source(items));
}

pub fn is_program(global: &Global) -> bool {
    Signature::of(global).is_some()
}

fn members(item: &Item) -> &[Item] {
    if let ItemKind::Mutual(members) = &item.kind { members } else { std::slice::from_ref(item) }
}

/// Checks a Giralf item and adds what it declares to the scope. A failed item changes nothing.
pub fn item(scope: &mut Scope, item: &Item) -> Result<Vec<Global>, Vec<Diagnostic>> {
    let mut written = Vec::new();
    for member in members(item) {
        let ItemKind::Giralf(definition) = &member.kind else {
            return Err(vec![*Diagnostic::new(
                Kind::Type,
                member.span,
                "Giralf definitions can be mutual only with each other",
            )]);
        };
        written.push(definition);
    }
    scope.require_distinct(written.iter().map(|definition| &definition.name)).map_err(|error| vec![*error])?;
    let globals = definitions::define(scope, &written, item.span)?;
    globals.iter().step_by(2).for_each(|program| set_source(scope, program, vec![item.clone()]));
    crate::elab::add_all(scope, item, &globals);
    Ok(globals)
}
