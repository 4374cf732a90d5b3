//! Names with their types and documentation as they were written. Reading them from the sources lets a
//! search cover the whole prelude and every shipped library without checking any of it.

use std::cell::OnceCell;
use std::rc::Rc;

use super::blocks::{Block, Blocks};
use super::modules::Module;
use super::state::Steps;
use super::transcript::Step;
use crate::shipped;
use crate::syntax::script::parse_items;
use crate::syntax::tree::{Binder, DefinitionKeyword, Expr, Ident, Item, ItemKind, Member, Name, Span};
use crate::syntax::{Bounds, parse_statement};

/// What a name is declared as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SymbolKind {
    /// `def`
    Definition,
    /// `theorem`
    Theorem,
    /// `axiom`
    Axiom,
    /// `data`
    Data,
    /// A case of a data type.
    Constructor,
    /// `record`
    Record,
    /// A part of a record.
    Field,
    /// `giralf`
    Giralf,
    /// `namespace`
    Namespace,
    /// `section`
    Section,
}

#[derive(Clone)]
pub struct Listing {
    pub name: Name,
    /// Of the name.
    pub span: Span,
    pub kind: SymbolKind,
    /// The type of which this is a constructor or a field.
    pub owner: Option<Name>,
    pub binders: Vec<Binder>,
    /// `None` where the source does not say, and only the elaborator knows.
    pub ty: Option<Expr>,
    pub doc: Option<String>,
    /// It may have more parameters than are written, from a `variable`.
    pub is_partial: bool,
    /// It stands in the `where` block of another.
    pub is_helper: bool,
}

impl Listing {
    pub fn new(Ident { span, name }: Ident, kind: SymbolKind, binders: Vec<Binder>, ty: Option<Expr>) -> Listing {
        Listing { name, span, kind, owner: None, binders, ty, doc: None, is_partial: false, is_helper: false }
    }

    pub fn answers_to(&self, name: &str) -> bool {
        let qualified = || name.strip_prefix(&**self.owner.as_ref()?)?.strip_prefix('.');
        *self.name == *name || qualified() == Some(&self.name)
    }

    /// Puts the namespace before its name, or before its owner's.
    pub fn qualified(mut self, qualify: impl Fn(&str) -> Name) -> Listing {
        let name = self.owner.as_mut().unwrap_or(&mut self.name);
        *name = qualify(name);
        self
    }
}

pub fn of_text(text: &str) -> Vec<Listing> {
    read(text, &mut Blocks::default())
}

/// Goes on through more of a text, in which these blocks are open.
fn read(text: &str, blocks: &mut Blocks) -> Vec<Listing> {
    let mut listings = Vec::new();
    for item in parse_items(text, 0).flatten() {
        let Block { prefix, has_variables, .. } = blocks.pass(&item);
        let qualified = of_item(item).into_iter().map(|it| it.qualified(|name| format!("{prefix}{name}").into()));
        listings
            .extend(qualified.map(|listing| Listing { is_partial: *has_variables || listing.is_helper, ..listing }));
    }
    listings.retain(|listing| !listing.owner.as_ref().unwrap_or(&listing.name).starts_with("Internal."));
    listings
}

/// What an item declares, each followed by its helpers, which go under its name.
pub fn of_item(mut item: Item) -> Vec<Listing> {
    let (owner, helpers) = (item.name().cloned(), std::mem::take(&mut item.helpers));
    let mut listings = of_declaration(item);
    if let Some(owner) = owner {
        let helpers = helpers.into_iter().flat_map(of_item).map(|helper| Listing { is_helper: true, ..helper });
        listings.extend(helpers.map(|helper| helper.qualified(|name| format!("{}.{name}", owner.name).into())));
    }
    listings
}

fn of_declaration(Item { doc, kind, .. }: Item) -> Vec<Listing> {
    let listing = |name, kind, binders, ty| Listing { doc: doc.clone(), ..Listing::new(name, kind, binders, ty) };
    match kind {
        ItemKind::Definition(definition) => {
            let kind = match definition.keyword {
                DefinitionKeyword::Def => SymbolKind::Definition,
                DefinitionKeyword::Theorem => SymbolKind::Theorem,
                DefinitionKeyword::Example => return Vec::new(),
            };
            vec![listing(definition.name, kind, definition.binders, definition.ty)]
        }
        ItemKind::Axiom { name, binders, ty } => vec![listing(name, SymbolKind::Axiom, binders, Some(ty))],
        ItemKind::Giralf(giralf) => vec![listing(giralf.name, SymbolKind::Giralf, Vec::new(), None)],
        ItemKind::Data(data) => {
            let owner = listing(data.name, SymbolKind::Data, data.params, Some(data.ty));
            with_members(owner, data.constructors, SymbolKind::Constructor, "constructor")
        }
        ItemKind::Record(record) => {
            let owner = listing(record.name, SymbolKind::Record, record.params, Some(record.sort));
            with_members(owner, record.fields, SymbolKind::Field, "field")
        }
        ItemKind::Mutual(items) => items.into_iter().flat_map(of_item).collect(),
        _ => Vec::new(),
    }
}

fn with_members(owner: Listing, members: Vec<Member>, kind: SymbolKind, role: &str) -> Vec<Listing> {
    let name = owner.name.clone();
    let members = members.into_iter().map(|member| Listing {
        owner: Some(name.clone()),
        doc: member.doc.or_else(|| Some(format!("A {role} of `{name}`."))),
        ..Listing::new(member.name, kind, Vec::new(), Some(member.ty))
    });
    std::iter::once(owner).chain(members).collect()
}

/// The names that no Calf source declares, each with its signature and its documentation.
const BUILT_IN: &[(&str, &str)] = &[
    ("Type : Type", "The sort of value types. Its level is inferred at each use."),
    ("Comp : Type", "The sort of computation types, whose members can be charged."),
    ("Prop : Type", "The sort of propositions. Any two proofs of one proposition are equal."),
    ("U : Comp -> Type", "A computation as a value. It may be left out wherever a `Type` is expected."),
    ("charge {A : Comp} (c : Cost) : A -o A", "Adds to the cost of a computation. `charge c; k` is `charge c k`."),
    ("Nat : Type", "The natural numbers, of any size. Sums and products are compared as polynomials."),
    ("zero : Nat", "The number 0."),
    ("suc : Nat -> Nat", "The next number. As a pattern it may be written `n + 1`."),
    ("choose : Nat -> Nat -> Nat", "The binomial coefficient: `choose n 2` is the number of pairs among `n` things."),
    ("Bool : Type", "`true` or `false`. As a proposition, `b` means `b = true`."),
    ("true : Bool", "A constructor of `Bool`."),
    ("false : Bool", "A constructor of `Bool`."),
    ("Eq {X : Type} (a b : X) : Prop", "Equality, written `a = b`."),
    ("refl {X : Type} {a : X} : a = a", "Proves an equation whose sides compute to the same term."),
    (
        "Abstraction (X Y : Type) (f : X -> Y) : Type",
        "A value type with two faces: it is `X` under `NotAbs`, and `Y` under `Abs`, where `inj a` is `f a`.",
    ),
    (
        "AbstractionC (A B : Comp) (alpha : A -o B) : Comp",
        "A computation type with the implementation `A` and the specification `B`. What `alpha` charges is the \
         potential. See `:help abstraction`.",
    ),
    (
        "inj {X Y : Type} {f : X -> Y} : X -> Abstraction X Y f",
        "Builds an `Abstraction` or an `AbstractionC` from its implementation.",
    ),
    (
        "Spec (T : Type) (e : T) : Type",
        "Written with a phase first: `Spec Abs T e` is `(x : T) * (Abs -> x = e)`, the members of `T` that are `e` \
         under that phase.",
    ),
];

/// The listings of the prelude, which is parsed when they are first asked for. Its copies share them.
#[derive(Clone, Default)]
pub struct Prelude(Rc<OnceCell<Vec<Listing>>>);

impl Prelude {
    pub fn listings(&self) -> Vec<Listing> {
        self.0.get_or_init(of_prelude).clone()
    }
}

fn of_prelude() -> Vec<Listing> {
    let built_in = BUILT_IN.iter().filter_map(|&(signature, doc)| {
        let (name, binders, ty) = parse_statement(signature, 0, Bounds::DEFAULT).ok()?;
        Some(Listing { doc: Some(doc.to_owned()), ..Listing::new(name, SymbolKind::Definition, binders, Some(ty)) })
    });
    built_in.chain(shipped::prelude().flat_map(|(_, text)| of_text(text))).collect()
}

/// What the steps define, oldest first. With `imports`, what they import as well.
pub fn of_steps(steps: &Steps, imports: bool) -> Vec<Listing> {
    let mut listings = Vec::new();
    gather(steps, imports.then_some(&mut Vec::new()), &mut listings);
    // A later definition hides an earlier one of the same name.
    let mut seen = rustc_hash::FxHashSet::default();
    listings.reverse();
    listings.retain(|listing| seen.insert((listing.owner.clone(), listing.name.clone())));
    listings.reverse();
    listings
}

fn gather(steps: &Steps, mut visited: Option<&mut Vec<Rc<Module>>>, listings: &mut Vec<Listing>) {
    let mut blocks = Blocks::default();
    for step in steps {
        match (&**step, visited.as_deref_mut()) {
            (Step::Load { steps, .. }, visited) => gather(steps, visited, listings),
            (Step::Import { module, .. }, Some(visited)) if !visited.iter().any(|seen| Rc::ptr_eq(seen, module)) => {
                visited.push(module.clone());
                gather(&module.state.steps, Some(visited), listings);
            }
            _ => listings.extend(read(&step.written().unwrap_or_default(), &mut blocks)),
        }
    }
}
