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
mod introductions;
pub mod library;
mod matching;
mod terms;
mod weaken;

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Kind};
use crate::elab::{Elab, Scope};
use crate::kernel::{Global, Machine, Name, Node, Term, Value};
use crate::syntax::tree::{Item, ItemKind};

/// The names that Giralf gives a meaning of its own.
pub const WORDS: [&str; 5] = ["spend", "store", "get", "pay", "charge"];

struct Checker<'e> {
    elab: &'e mut Elab,
    /// The definitions being checked.
    members: Vec<(Name, Rc<Signature>)>,
    block: block::Block,
    /// The translation will be thrown away; only the credits that it needs are wanted.
    is_trial: bool,
    /// The maps between data types that are being defined, innermost last.
    maps: Vec<data_maps::DataMap>,
}

impl Checker<'_> {
    fn new(elab: &mut Elab, members: Vec<(Name, Rc<Signature>)>) -> Checker<'_> {
        let block = block::Block::new(credits::Wallet::empty(), true);
        Checker { elab, members, block, is_trial: false, maps: Vec::new() }
    }
}

/// How one Giralf program calls another.
struct Signature {
    /// Takes the parameters in the order written, and then the credits.
    curried: Term,
    parameters: Vec<Parameter>,
}

#[derive(Clone, Copy)]
enum Parameter {
    Structural,
    Linear,
    /// A list that comes after this many hidden parameters, by which its credits exceed those written.
    RoomyList(usize),
}

impl Signature {
    fn curried_type(&self, machine: &Machine) -> Value {
        match self.curried.node() {
            Node::Global(global, _) => machine.eval(&global.ty),
            _ => machine.type_of(&machine.eval(&self.curried)).unwrap_or(Value::Invalid),
        }
    }
}

struct Known {
    signature: Rc<Signature>,
    source: Vec<Item>,
}

thread_local! {
    /// A global lasts for ever and is never reused, so an entry cannot go stale.
    static DEFINITIONS: RefCell<FxHashMap<Global, Known>> = RefCell::default();
}

fn signature_of(global: Global) -> Option<Rc<Signature>> {
    DEFINITIONS.with_borrow(|known| Some(known.get(&global)?.signature.clone()))
}

/// The items that a Giralf definition was made from.
pub fn source(global: Global) -> Option<Vec<Item>> {
    DEFINITIONS.with_borrow(|known| Some(known.get(&global)?.source.clone()))
}

/// Records the generated definitions that one rests on, so that its source can be pasted whole.
pub fn prepend_source(global: Global, helpers: Vec<Item>) {
    DEFINITIONS.with_borrow_mut(|known| known.get_mut(&global).map(|known| drop(known.source.splice(0..0, helpers))));
}

fn members(item: &Item) -> &[Item] {
    if let ItemKind::Mutual(members) = &item.kind { members } else { std::slice::from_ref(item) }
}

/// Whether an item is a Giralf definition, or a `mutual` block that has one.
pub fn accepts(item: &Item) -> bool {
    members(item).iter().any(|member| matches!(member.kind, ItemKind::Giralf(_)))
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
    let mut globals = Vec::new();
    for (global, curried, signature) in definitions::define(scope, &written, item.span)? {
        DEFINITIONS.with_borrow_mut(|known| {
            known.insert(global.clone(), Known { signature: Rc::new(signature), source: vec![item.clone()] })
        });
        globals.extend([global, curried]);
    }
    globals.iter().for_each(|global| scope.add(global));
    Ok(globals)
}
