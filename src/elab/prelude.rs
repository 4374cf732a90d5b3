//! The standard library, checked one item at a time as each is first used.
//!
//! Start-up therefore costs nothing however large the library grows, and nothing is taken on trust. The
//! index relies on the prelude's layout: an item starts in column 1, and its other lines do not.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::attachments::{Attachments, Derived};
use super::known;
use super::scope::{Scope, short_name, splits};
use super::{Answer, Language};
use crate::bytecode::Bytecode;
use crate::kernel::{Authority, Computation, Global, Helpers, Name, Primitive, Term, Value, builtins, limits};
use crate::known::Known;
use crate::syntax::script::parse_items;
use crate::syntax::tokens::ITEM_KEYWORDS;
use crate::syntax::tree::{Item, ItemKind};

struct Source {
    path: &'static str,
    line: usize,
    offset: usize,
    text: &'static str,
    is_started: Cell<bool>,
}

struct Prelude {
    language: &'static Language,
    authority: Option<Authority>,
    sources: Vec<Source>,
    /// The item that defines each name. A constructor's short name goes to the first that has it.
    index: FxHashMap<Name, usize>,
    /// For `A`, the names that start with `A.`.
    members: OnceCell<FxHashMap<Name, Vec<Name>>>,
    attachments: RefCell<Attachments>,
    checked: RefCell<FxHashMap<Name, Global>>,
    owned: RefCell<FxHashSet<Global>>,
}

thread_local! {
    /// Globals cannot pass between threads. The store only grows, and no session can change what it holds.
    static PRELUDE: OnceCell<Prelude> = const { OnceCell::new() };
}

/// Indexes the prelude, if this thread has not yet.
pub(super) fn open(language: &'static Language) {
    PRELUDE.with(|prelude| _ = prelude.get_or_init(|| Prelude::new(language)));
}

fn with<T>(work: impl FnOnce(&Prelude) -> T) -> T {
    PRELUDE.with(|prelude| work(prelude.get().expect("making a scope opens the prelude")))
}

impl Known<'_> {
    /// The prelude's global, whatever the user has shadowed.
    ///
    /// # Panics
    /// If there is none. `known_names!` tests each name that it declares.
    pub fn global(self) -> Global {
        find(self.0).unwrap_or_else(|| panic!("the prelude does not define `{}`", self.0))
    }

    /// Checks nothing new.
    pub fn is(self, global: &Global) -> bool {
        *global.name == *self.0 && owns(global)
    }

    /// Applied to all the given arguments, implicit ones included.
    pub fn call(self, arguments: impl IntoIterator<Item = Term>) -> Term {
        Term::call(&self.global(), arguments)
    }

    /// A constructor with its fields.
    pub fn con(self, fields: impl IntoIterator<Item = Term>) -> Term {
        Term::con(&self.global(), fields.into_iter().collect())
    }

    pub fn value(self, arguments: impl IntoIterator<Item = Value>) -> Value {
        Value::call(&self.global(), arguments)
    }
}

/// Whether the prelude has this name. Checks nothing new.
pub fn declares(name: &str) -> bool {
    with(|prelude| prelude.index.contains_key(name) || prelude.checked.borrow().contains_key(name))
}

/// The names that start with `owner.`. Checks nothing new.
pub(super) fn members(owner: &str) -> Vec<Name> {
    with(|prelude| {
        let by_owner = prelude.members.get_or_init(|| {
            let mut members = FxHashMap::<Name, Vec<Name>>::default();
            for name in prelude.index.keys() {
                splits(name).for_each(|(owner, _)| members.entry(owner.into()).or_default().push(name.clone()));
            }
            members
        });
        by_owner.get(owner).cloned().unwrap_or_default()
    })
}

pub(super) fn attached<T: Any>(global: &Global) -> Option<Rc<T>> {
    with(|prelude| prelude.attachments.borrow().get(global))
}

/// The file that defines a global, if it is the prelude's.
pub(super) fn file_of(global: &Global) -> Option<&'static str> {
    with(|prelude| Some(prelude.sources[*prelude.index.get(&global.name).filter(|_| owns(global))?].path))
}

pub fn find(name: &str) -> Option<Global> {
    with(|prelude| prelude.find(name))
}

pub fn owns(global: &Global) -> bool {
    with(|prelude| prelude.owned.borrow().contains(global))
}

pub fn names() -> Vec<Name> {
    with(|prelude| prelude.index.keys().chain(prelude.checked.borrow().keys()).cloned().collect())
}

/// Gives the axioms of `prelude/primitives.calf` their rules.
fn primitive(name: &str) -> Option<Computation> {
    let (primitive, companions) = match name {
        "Seal" => (Primitive::SealType, vec![]),
        "seal" => (Primitive::Seal, vec![]),
        "seal_bind" => (Primitive::SealBind, vec![known::SEAL_BIND_LAW.global()]),
        "seal_pair" => (Primitive::SealPair, vec![known::SEAL_PAIR_LAW.global(), known::WITH.global()]),
        "wrap" => (Primitive::Wrap, vec![known::UNWRAP.global()]),
        "unwrap" => (Primitive::Unwrap, vec![]),
        "par" => (Primitive::Par, vec![known::RET.global()]),
        "hom" => (Primitive::Hom, vec![]),
        "Algebra" | "CostLe" => (Primitive::Former, vec![]),
        _ => return None,
    };
    with(|prelude| Some(prelude.authority.as_ref()?.computation(primitive, companions)))
}

/// The theorem `Internal.run_f`, if there is one, says how closed calls of the prelude's `f` are run.
fn faster(function: &Global) -> Option<Global> {
    owns(function).then(|| find(&format!("Internal.run_{}", function.name)))?
}

fn first_word(text: &str) -> &str {
    text.trim_start().split([' ', '\n', ':', '(', '{']).next().unwrap_or_default()
}

impl Prelude {
    fn new(language: &'static Language) -> Prelude {
        let (sources, index, members, attachments, checked, owned) = Default::default();
        let authority = Authority::claim(Helpers {
            runner: || Box::new(Bytecode::new(faster)),
            guards: super::guards::mark_guards,
        });
        let mut prelude = Prelude { language, authority, sources, index, members, attachments, checked, owned };
        let mut files = (language.prelude)();
        files.sort_by_key(|file| file.0 != "prelude/core.calf");
        for (path, text) in files {
            let (mut open, mut offset) = (None, 0);
            for (number, line) in text.split_inclusive('\n').chain(["."]).enumerate() {
                if !line.starts_with([' ', '\r', '\n']) && line.trim_end() != "end" {
                    if let Some((start, line)) = open.take() {
                        prelude.index_item(Source {
                            path,
                            line,
                            offset: start,
                            text: &text[start..offset],
                            is_started: Cell::new(false),
                        });
                    }
                    open = ITEM_KEYWORDS.contains(&first_word(line).trim_end()).then_some((offset, number + 1));
                }
                offset += line.len();
            }
        }
        builtins().all().into_iter().for_each(|global| prelude.publish(global));
        prelude
    }

    fn index_item(&mut self, source: Source) {
        let mut owner = None;
        let lines = source
            .text
            .lines()
            .take(if source.text.starts_with(['m', 'r']) || source.text.starts_with("data") { usize::MAX } else { 1 });
        for line in lines.map(str::trim_start) {
            let keyword = first_word(line);
            let mut names = Vec::new();
            if ITEM_KEYWORDS.contains(&keyword) && keyword != "mutual" {
                let name = first_word(&line[keyword.len()..]);
                owner = (keyword == "data").then_some(name);
                names.push(name.into());
            } else if let (Some(owner), Some(member)) = (owner, line.strip_prefix('|').map(first_word)) {
                names.extend([member.into(), format!("{owner}.{member}").into()]);
            }
            names.into_iter().for_each(|name| _ = self.index.entry(name).or_insert(self.sources.len()));
        }
        self.sources.push(source);
    }

    fn publish(&self, global: Global) {
        self.owned.borrow_mut().insert(global.clone());
        if global.data().is_some() {
            self.attachments.borrow_mut().insert(&global, Derived::default());
        }
        self.checked.borrow_mut().insert(global.name.clone(), global.clone());
        for member in &global.members() {
            self.publish(member.clone());
            let is_default = self.index.get(short_name(member)) == self.index.get(&member.name);
            if is_default && !global.data().is_some_and(|data| data.is_record) {
                self.checked.borrow_mut().entry(short_name(member).into()).or_insert(member.clone());
            }
        }
    }

    fn find(&self, name: &str) -> Option<Global> {
        if let Some(global) = self.checked.borrow().get(name) {
            return Some(global.clone());
        }
        let source = &self.sources[*self.index.get(name)?];
        if !source.is_started.replace(true) {
            let mut scope = Scope::new(self.language);
            match limits::suspended(|| check(&mut scope, source)) {
                Ok(globals) => {
                    self.attachments.borrow_mut().extend(&scope.attachments);
                    globals.into_iter().for_each(|global| self.publish(global));
                }
                Err(errors) => {
                    let before = errors
                        .first()
                        .and_then(|error| source.text.get(..(error.span.start as usize).saturating_sub(source.offset)));
                    let line = source.line + before.map_or(0, |text| text.matches('\n').count());
                    panic!("{}:{line}: the prelude does not check: {}", source.path, errors[0].message);
                }
            }
        }
        self.checked.borrow().get(name).cloned()
    }
}

fn check(scope: &mut Scope, source: &Source) -> Answer<Vec<Global>> {
    let mut globals = Vec::new();
    for item in parse_items(source.text, source.offset as u32) {
        let item: Item = item.map_err(|error| vec![*error])?;
        match &item.kind {
            ItemKind::Axiom { name, binders, ty } => {
                globals.push(super::definitions::postulate(scope, name, binders, ty, primitive(&name.name))?);
                scope.attach_sites(&item, &globals);
            }
            _ => globals.extend(super::item(scope, &item)?),
        }
    }
    Ok(globals)
}

/// Checks every item, and that no name is defined twice.
#[cfg(test)]
pub fn assert_sound() {
    names().iter().for_each(|name| assert!(find(name).is_some(), "{name} is not defined"));
    with(|prelude| {
        for source in &prelude.sources {
            assert!(source.is_started.get(), "{}:{} repeats a name", source.path, source.line);
        }
    });
}
