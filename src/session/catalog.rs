//! Names with their types and documentation as they were written. Reading them from the sources lets a
//! search cover the whole prelude and every shipped library without checking any of it.

use std::rc::Rc;

use super::modules::Module;
use super::state::Steps;
use super::transcript::Step;
use crate::kernel::Global;
use crate::shipped;
use crate::syntax::script::parse_items;
use crate::syntax::tree::{Binder, DefinitionKeyword, Expr, Ident, Item, ItemKind, Member, Name};
use crate::syntax::{Bounds, parse_statement};

pub struct Listing {
    pub name: Name,
    /// The type of which this is a constructor or a field.
    pub owner: Option<Name>,
    pub binders: Vec<Binder>,
    /// `None` where the source does not say, and only the elaborator knows.
    pub ty: Option<Expr>,
    pub doc: Option<String>,
}

impl Listing {
    pub fn answers_to(&self, name: &str) -> bool {
        let qualified = || name.strip_prefix(&**self.owner.as_ref()?)?.strip_prefix('.');
        *self.name == *name || qualified() == Some(&self.name)
    }

    /// Puts the namespace, which only the elaborator knows, before its name or its owner's.
    fn qualified(mut self, declared: &[Global]) -> Listing {
        let name = self.owner.as_mut().unwrap_or(&mut self.name);
        let in_namespace = |global: &&Global| global.name.strip_suffix(&**name).is_some_and(|it| it.ends_with('.'));
        if let Some(global) = declared.iter().find(|global| global.name == *name).or(declared.iter().find(in_namespace))
        {
            *name = global.name.clone();
        }
        self
    }
}

pub fn of_text(text: &str) -> Vec<Listing> {
    let is_internal = |listing: &Listing| listing.owner.as_ref().unwrap_or(&listing.name).starts_with("Internal.");
    parse_items(text, 0).flatten().flat_map(of_item).filter(|listing| !is_internal(listing)).collect()
}

fn of_item(Item { doc, kind, .. }: Item) -> Vec<Listing> {
    let listing = |name: Ident, binders, ty| Listing { name: name.name, owner: None, binders, ty, doc: doc.clone() };
    let with_members = |owner: Listing, members: Vec<Member>, role: &str| {
        let name = owner.name.clone();
        let members = members.into_iter().map(|member| Listing {
            name: member.name.name,
            owner: Some(name.clone()),
            binders: Vec::new(),
            ty: Some(member.ty),
            doc: member.doc.or_else(|| Some(format!("A {role} of `{name}`."))),
        });
        std::iter::once(owner).chain(members).collect()
    };
    match kind {
        ItemKind::Definition(definition) if definition.keyword == DefinitionKeyword::Example => Vec::new(),
        ItemKind::Definition(definition) => vec![listing(definition.name, definition.binders, definition.ty)],
        ItemKind::Axiom { name, binders, ty } => vec![listing(name, binders, Some(ty))],
        ItemKind::Giralf(giralf) => vec![listing(giralf.name, Vec::new(), None)],
        ItemKind::Data(data) => {
            with_members(listing(data.name, data.params, Some(data.ty)), data.constructors, "constructor")
        }
        ItemKind::Record(record) => {
            with_members(listing(record.name, record.params, Some(record.sort)), record.fields, "field")
        }
        ItemKind::Mutual(items) => items.into_iter().flat_map(of_item).collect(),
        _ => Vec::new(),
    }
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

pub fn of_prelude() -> Vec<Listing> {
    let built_in = BUILT_IN.iter().filter_map(|&(signature, doc)| {
        let (Ident { name, .. }, binders, ty) = parse_statement(signature, 0, Bounds::DEFAULT).ok()?;
        Some(Listing { name, owner: None, binders, ty: Some(ty), doc: Some(doc.to_owned()) })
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
    for step in steps {
        match (&**step, visited.as_deref_mut()) {
            (Step::Load { steps, .. }, visited) => gather(steps, visited, listings),
            (Step::Import { module, .. }, Some(visited)) if !visited.iter().any(|seen| Rc::ptr_eq(seen, module)) => {
                visited.push(module.clone());
                gather(&module.state.steps, Some(visited), listings);
            }
            _ => {
                let written = of_text(&step.written().unwrap_or_default());
                listings.extend(written.into_iter().map(|listing| listing.qualified(step.declared())));
            }
        }
    }
}
