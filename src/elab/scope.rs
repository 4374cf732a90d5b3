//! The names in force at one point of a script.

use rpds::HashTrieMap;

use super::prelude;
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Global, Name, Phase};
use crate::syntax::tree::Ident;

/// Cheap to clone, so a copy serves as a snapshot.
#[derive(Clone, Default)]
pub struct Scope {
    entries: HashTrieMap<Name, Entry>,
    /// The latest constructor or equation with each short name.
    constructors: HashTrieMap<Name, Global>,
    pub phase: Phase,
    pub allow_redefinition: bool,
}

#[derive(Clone)]
struct Entry {
    global: Global,
    is_imported: bool,
    /// Two imports define the name differently.
    is_ambiguous: bool,
}

/// A constructor's name without its type's.
pub fn short_name(global: &Global) -> &str {
    global.name.rsplit('.').next().unwrap_or(&global.name)
}

impl Scope {
    /// Sees only the prelude.
    pub fn new() -> Scope {
        Scope::default()
    }

    /// Adds a global under its name, with its constructors and equations if it is a data type.
    pub fn add(&mut self, global: &Global) {
        self.entries
            .insert_mut(global.name.clone(), Entry { global: global.owned(), is_imported: false, is_ambiguous: false });
        let Some(data) = global.data() else { return };
        for member in data.constructors.iter().chain(data.equations()) {
            self.add(member);
            if !data.is_record {
                self.constructors.insert_mut(short_name(member).into(), member.owned());
            }
        }
    }

    /// Takes a name away, as when what it described has been replaced.
    pub fn remove(&mut self, name: &str) {
        self.entries.remove_mut(name);
    }

    /// A name of this script's own wins over an imported one, so a growing library breaks no script.
    pub fn import(&mut self, module: &Scope) {
        for (name, entry) in &module.entries {
            let is_ambiguous = match self.entries.get(name) {
                Some(present) if !present.is_imported && !self.allow_redefinition => continue,
                Some(present) if present.global == entry.global => present.is_ambiguous,
                Some(_) => !self.allow_redefinition,
                None => false,
            };
            let is_ambiguous = is_ambiguous || entry.is_ambiguous;
            self.entries
                .insert_mut(name.clone(), Entry { global: entry.global.clone(), is_imported: true, is_ambiguous });
        }
        for (name, constructor) in &module.constructors {
            self.constructors.insert_mut(name.clone(), constructor.clone());
        }
    }

    /// What the user or an import has defined under exactly this name.
    pub fn defined(&self, name: &str) -> Option<Global> {
        self.entries.get(name).map(|entry| entry.global.clone())
    }

    pub fn is_ambiguous(&self, name: &str) -> bool {
        self.entries.get(name).is_some_and(|entry| entry.is_ambiguous)
    }

    /// The global that a name means when there is no expected type to go by.
    pub fn lookup(&self, name: &str) -> Option<Global> {
        let own = self.defined(name).into_iter().chain(self.constructors.get(name).cloned());
        own.max_by_key(|global| global.number).or_else(|| prelude::find(name.strip_prefix("Prelude.").unwrap_or(name)))
    }

    /// The latest record whose fields are exactly these.
    pub(super) fn record_with(&self, names: &[&str]) -> Option<Global> {
        let fits = |global: &Global| {
            global.data().is_some_and(|data| data.is_record)
                && global.fields().len() == names.len()
                && global.fields().iter().all(|field| names.contains(&&*field.name))
        };
        self.entries.values().map(|entry| entry.global.clone()).filter(fits).max_by_key(|global| global.number)
    }

    /// Every name that a user may write, the prelude's included.
    pub fn names(&self) -> Vec<Name> {
        let own = self.entries.keys().chain(self.constructors.keys()).cloned();
        let mut names: Vec<Name> = own.chain(prelude::names()).filter(|name| !name.starts_with("Internal.")).collect();
        names.sort();
        names.dedup();
        names
    }

    /// Refuses a name that this script has defined already.
    pub fn require_fresh(&self, name: &Ident) -> Result<()> {
        match self.entries.get(&name.name) {
            Some(entry) if !entry.is_imported && !self.allow_redefinition => Err(defined_twice(name)),
            _ => Ok(()),
        }
    }

    /// As `require_fresh`, for names that are declared together.
    pub fn require_distinct<'n>(&self, names: impl Iterator<Item = &'n Ident>) -> Result<()> {
        let mut seen = rustc_hash::FxHashSet::default();
        for name in names {
            self.require_fresh(name)?;
            if !seen.insert(&name.name) {
                return Err(defined_twice(name));
            }
        }
        Ok(())
    }
}

fn defined_twice(name: &Ident) -> Box<Diagnostic> {
    Diagnostic::new(Kind::Scope, name.span, format!("`{}` is already defined", name.name))
}

impl crate::print::reader::Names for Scope {
    fn resolves_to(&self, name: &str) -> Option<Global> {
        self.lookup(name)
    }

    fn is_prelude(&self, global: Global) -> bool {
        prelude::owns(&global)
    }
}
