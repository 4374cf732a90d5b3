//! The standard library, checked one item at a time as each is first used.
//!
//! Start-up therefore costs nothing however large the library grows, and nothing is taken on trust. The
//! index relies on the prelude's layout: an item starts in column 1, and its other lines do not.

use std::cell::{Cell, RefCell};

use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::{Scope, short_name};
use crate::diagnostic::Diagnostic;
use crate::kernel::{Global, Name, Primitive, builtins, limits};
use crate::shipped::FILES as EMBEDDED;
use crate::syntax::script::parse_items;
use crate::syntax::tokens::ITEM_KEYWORDS;
use crate::syntax::tree::{Item, ItemKind};

struct Source {
    path: &'static str,
    line: usize,
    text: &'static str,
    is_started: Cell<bool>,
}

#[derive(Default)]
struct Prelude {
    sources: Vec<Source>,
    /// The item that defines each name. A constructor's short name goes to the first that has it.
    index: FxHashMap<Name, usize>,
    checked: RefCell<FxHashMap<Name, Global>>,
    owned: RefCell<FxHashSet<Global>>,
}

thread_local! {
    static PRELUDE: Prelude = Prelude::new();
}

/// The prelude's global of this name, whatever the user has shadowed.
///
/// # Panics
/// If there is none: callers name only what the prelude defines, and the tests check all of it.
pub fn global(name: &str) -> Global {
    find(name).unwrap_or_else(|| panic!("the prelude does not define `{name}`"))
}

pub fn find(name: &str) -> Option<Global> {
    PRELUDE.with(|prelude| prelude.find(name))
}

/// Whether the global is the prelude's of this name. Checks nothing new.
pub fn is(global: &Global, name: &str) -> bool {
    *global.name == *name && owns(global)
}

pub fn owns(global: &Global) -> bool {
    PRELUDE.with(|prelude| prelude.owned.borrow().contains(global))
}

pub fn names() -> Vec<Name> {
    PRELUDE.with(|prelude| prelude.index.keys().chain(prelude.checked.borrow().keys()).cloned().collect())
}

/// Gives the axioms of `prelude/primitives.calf` their rules.
fn primitive(name: &str) -> Option<(Primitive, Vec<Global>)> {
    Some(match name {
        "Seal" => (Primitive::SealType, vec![]),
        "seal" => (Primitive::Seal, vec![]),
        "seal_bind" => (Primitive::SealBind, vec![global("Internal.seal_bind_law")]),
        "seal_pair" => (Primitive::SealPair, vec![global("Internal.seal_pair_law"), global("With")]),
        "wrap" => (Primitive::Wrap, vec![global("unwrap")]),
        "unwrap" => (Primitive::Unwrap, vec![]),
        "hom" => (Primitive::Hom, vec![]),
        "Algebra" | "CostLe" => (Primitive::Former, vec![]),
        _ => return None,
    })
}

fn first_word(text: &str) -> &str {
    text.trim_start().split([' ', '\n', ':', '(', '{']).next().unwrap_or_default()
}

impl Prelude {
    fn new() -> Prelude {
        let mut prelude = Prelude::default();
        let is_prelude = |path: &str| path.strip_prefix("prelude/").is_some_and(|file| !file.contains('/'));
        let mut files: Vec<_> = EMBEDDED.iter().filter(|file| is_prelude(file.0)).collect();
        files.sort_by_key(|file| file.0 != "prelude/core.calf");
        for (path, text) in files {
            let (mut open, mut offset) = (None, 0);
            for (number, line) in text.split_inclusive('\n').chain(["."]).enumerate() {
                if !line.starts_with([' ', '\r', '\n']) && line.trim_end() != "end" {
                    if let Some((start, line)) = open.take() {
                        prelude.index_item(Source {
                            path,
                            line,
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
            match limits::suspended(|| check(source.text)) {
                Ok(globals) => globals.into_iter().for_each(|global| self.publish(global)),
                Err(errors) => {
                    let before = errors.first().and_then(|error| source.text.get(..error.span.start as usize));
                    let line = source.line + before.map_or(0, |text| text.matches('\n').count());
                    panic!("{}:{line}: the prelude does not check: {}", source.path, errors[0].message);
                }
            }
        }
        self.checked.borrow().get(name).cloned()
    }
}

fn check(text: &str) -> Result<Vec<Global>, Vec<Diagnostic>> {
    let mut globals = Vec::new();
    for item in parse_items(text, 0) {
        let item: Item = item.map_err(|error| vec![*error])?;
        match &item.kind {
            ItemKind::Axiom { name, binders, ty } => {
                globals.push(super::definitions::postulate(&Scope::new(), name, binders, ty, primitive(&name.name))?);
            }
            _ => globals.extend(super::item(&mut Scope::new(), &item)?),
        }
    }
    Ok(globals)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_item_checks_and_no_name_is_defined_twice() {
        let work = || {
            super::names().iter().for_each(|name| assert!(super::find(name).is_some(), "{name} is not defined"));
            super::PRELUDE.with(|prelude| {
                for source in &prelude.sources {
                    assert!(source.is_started.get(), "{}:{} repeats a name", source.path, source.line);
                }
            });
        };
        std::thread::Builder::new().stack_size(1 << 28).spawn(work).unwrap().join().unwrap();
    }
}
