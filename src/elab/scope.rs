//! The names in force at one point of a script.

mod journal;

use std::rc::Rc;

use rpds::{HashTrieMap, List, RedBlackTreeSet};

use super::attachments::{Attachments, Derived};
use super::enclosure::Enclosure;
use super::sections::Sections;
use super::{Language, Recorder, prelude};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Global, Name, Phase};
use crate::print::layout::Style;
use crate::syntax::tree::{Ident, Span};
use journal::Lookups;
pub use journal::{Journal, Trace};

/// Cheap to clone, so a copy serves as a snapshot.
#[derive(Clone)]
pub struct Scope {
    entries: HashTrieMap<Name, Entry>,
    /// The latest constructor or equation with each short name, in the namespace of its type.
    constructors: HashTrieMap<Name, Global>,
    /// For `A` and for `A.b`, the name `A.b.c`.
    members: HashTrieMap<Name, RedBlackTreeSet<Name>>,
    /// The latest record with each set of fields.
    records: HashTrieMap<Name, Global>,
    /// The imported modules, under each ending of their names.
    modules: HashTrieMap<Name, Vec<Rc<Module>>>,
    pub(super) attachments: Attachments,
    /// Every read or change of the tables above is noted here, or a document would keep a stale result.
    pub(super) lookups: Lookups,
    pub(super) sections: Rc<Sections>,
    /// Set while an item is checked that may use `variable`s or a `where` block.
    pub(super) enclosure: Option<Rc<Enclosure>>,
    /// Set for the second check of an item that failed the first.
    pub(super) is_patient: bool,
    pub language: &'static Language,
    pub recorder: Recorder,
    /// For terms in messages.
    pub style: Style,
    pub phase: Phase,
    pub allow_redefinition: bool,
    /// Set while a command runs, since whatever that defines, it has named itself.
    pub is_generating: bool,
}

#[derive(Clone, PartialEq)]
struct Entry {
    global: Global,
    origin: Origin,
    /// The other globals that imports give this name.
    rivals: List<Global>,
    /// The numbers of the globals that had this name before, latest first.
    replaced: List<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Written,
    /// Made by a command or for another definition, so that the user did not choose its name.
    Generated,
    Imported,
}

/// Marks a global whose name no user chose. Unlike its [`Origin`], the mark goes along with an import.
struct Generated;

struct Module {
    name: Name,
    entries: HashTrieMap<Name, Entry>,
}

/// A constructor's name without its type's.
pub fn short_name(global: &Global) -> &str {
    global.name.rsplit('.').next().unwrap_or(&global.name)
}

/// Each way to cut a name at a dot.
pub(super) fn splits(name: &str) -> impl DoubleEndedIterator<Item = (&str, &str)> {
    name.match_indices('.').map(|(at, _)| (&name[..at], &name[at + 1..]))
}

fn field_set<'n>(names: impl Iterator<Item = &'n str>) -> Name {
    let mut names: Vec<&str> = names.collect();
    names.sort_unstable();
    names.join(" ").into()
}

impl Scope {
    /// Sees only the prelude.
    pub fn new(language: &'static Language) -> Scope {
        prelude::open(language);
        let (entries, constructors, members, records, modules) = Default::default();
        let (attachments, sections, enclosure, recorder) = Default::default();
        Scope {
            entries,
            constructors,
            members,
            records,
            modules,
            attachments,
            lookups: Lookups::default(),
            sections,
            enclosure,
            is_patient: false,
            language,
            recorder,
            style: Style::MESSAGE,
            phase: Phase::None,
            allow_redefinition: false,
            is_generating: false,
        }
    }

    /// Adds a global under its name, with its constructors and equations if it is a data type.
    pub fn add(&mut self, global: &Global) {
        if self.is_generating { self.add_generated(global) } else { self.add_as(global, Origin::Written) }
    }

    /// As `add`, for a name that the user did not choose. A later definition may take the name over.
    pub fn add_generated(&mut self, global: &Global) {
        self.warn_of_replacing(&global.name);
        self.attach(global, Generated);
        self.add_as(global, Origin::Generated);
    }

    /// As `add_generated`, for what may copy a user's type: only an expected type or a full name finds its members.
    pub fn add_helper(&mut self, global: &Global) {
        for each in [global.clone()].into_iter().chain(global.members()) {
            self.attach(&each, Generated);
            self.enter(&each, Origin::Generated, List::new());
        }
    }

    /// Whether a user wrote what has this name, here or in an import.
    pub fn is_written(&self, name: &str) -> bool {
        self.entry(name).is_some_and(|entry| self.attached::<Generated>(&entry.global).is_none())
    }

    fn warn_of_replacing(&self, name: &str) {
        if self.is_written(name) {
            let warning = Diagnostic::new(Kind::Scope, Span::default(), format!("this replaces the earlier `{name}`"));
            self.recorder
                .warn(*warning.help("what was stated before still speaks of the earlier one; rename it to keep both"));
        }
    }

    fn add_as(&mut self, global: &Global, origin: Origin) {
        self.enter(global, origin, List::new());
        let Some(data) = global.data() else { return };
        if self.attached::<Derived>(global).is_none() {
            self.attach(global, Derived::default());
        }
        if data.is_record {
            let fields = field_set(global.fields().iter().map(|field| &*field.name));
            self.lookups.name(&fields);
            self.records.insert_mut(fields, global.owned());
        }
        for member in global.members() {
            self.enter(&member, origin, List::new());
            if !data.is_record {
                let name = self.qualify(short_name(&member));
                self.lookups.name(&name);
                self.constructors.insert_mut(name, member.owned());
            }
        }
    }

    fn enter(&mut self, global: &Global, origin: Origin, rivals: List<Global>) {
        let name = &global.name;
        let replaced = match self.entry(name) {
            Some(present) if present.global == *global => present.replaced.clone(),
            Some(present) => present.replaced.push_front(present.global.number),
            None => List::new(),
        };
        self.entries.insert_mut(name.clone(), Entry { global: global.owned(), origin, rivals, replaced });
        self.enrol(name);
    }

    /// Makes a name a member of each of its owners.
    fn enrol(&mut self, name: &Name) {
        for (owner, _) in splits(name) {
            let members = self.members.get(owner).cloned().unwrap_or_default();
            self.members.insert_mut(owner.into(), members.insert(name.clone()));
        }
    }

    pub fn is_generated(&self, name: &str) -> bool {
        self.entry(name).is_some_and(|entry| entry.origin == Origin::Generated)
    }

    /// Takes a name away, as when what it described has been replaced.
    pub fn remove(&mut self, name: &str) {
        self.warn_of_replacing(name);
        self.forget(name);
    }

    /// As `remove`, where the user is defining the name again and needs no warning.
    pub(super) fn forget(&mut self, name: &str) {
        self.entries.remove_mut(name);
    }

    /// A name of this script's own wins over an imported one, so a growing library breaks no script. A module that
    /// has a name can also be reached through that.
    pub fn import(&mut self, module: &Scope, module_name: Option<&str>) {
        for (name, entry) in &module.entries {
            let mut rivals = match self.entry(name) {
                Some(present) if present.origin != Origin::Imported && !self.allow_redefinition => continue,
                Some(present) if present.global == entry.global => present.rivals.clone(),
                Some(present) if !self.allow_redefinition => present.rivals.push_front(present.global.clone()),
                _ => List::new(),
            };
            entry.rivals.iter().for_each(|rival| rivals.push_front_mut(rival.clone()));
            let mut seen = rustc_hash::FxHashSet::from_iter([&entry.global]);
            self.enter(
                &entry.global,
                Origin::Imported,
                rivals.iter().filter(|rival| seen.insert(rival)).cloned().collect(),
            );
        }
        for (name, constructor) in &module.constructors {
            self.constructors.insert_mut(name.clone(), constructor.clone());
        }
        for (fields, record) in &module.records {
            if self.records.get(fields).is_none_or(|present| present.number < record.number) {
                self.records.insert_mut(fields.clone(), record.clone());
            }
        }
        self.attachments.extend(&module.attachments);
        module.modules.values().flatten().for_each(|inner| self.add_module(inner));
        if let Some(name) = module_name {
            self.add_module(&Rc::new(Module { name: name.into(), entries: module.entries.clone() }));
        }
    }

    fn add_module(&mut self, module: &Rc<Module>) {
        for ending in splits(&module.name).map(|split| split.1).chain([&*module.name]) {
            let others = self.modules_named(ending).iter().filter(|other| other.name != module.name);
            let modules = others.chain([module]).cloned().collect();
            self.modules.insert_mut(ending.into(), modules);
        }
    }

    fn entry(&self, name: &str) -> Option<&Entry> {
        self.lookups.name(name);
        self.entries.get(name)
    }

    fn constructor(&self, name: &str) -> Option<&Global> {
        self.lookups.name(name);
        self.constructors.get(name)
    }

    fn modules_named(&self, name: &str) -> &[Rc<Module>] {
        self.lookups.name(name);
        self.modules.get(name).map_or(&[], Vec::as_slice)
    }

    /// What `module.name` may mean, the longest module name first.
    fn in_modules(&self, name: &str) -> Vec<Global> {
        let mut found: Vec<Global> = Vec::new();
        for (module, rest) in splits(name).rev() {
            let modules = self.modules_named(module);
            let is_exact = modules.iter().any(|candidate| *candidate.name == *module);
            for candidate in modules.iter().filter(|candidate| !is_exact || *candidate.name == *module) {
                found.extend(
                    candidate.entries.get(rest).map(|entry| entry.global.clone()).filter(|new| !found.contains(new)),
                );
            }
            if !found.is_empty() {
                break;
            }
        }
        found
    }

    /// Whether the script, an import or the prelude has exactly this name.
    pub(super) fn has(&self, name: &str) -> bool {
        self.entry(name).is_some() || self.constructor(name).is_some() || prelude::declares(name)
    }

    /// Whether the name means something only because it starts with the name of a module.
    pub(super) fn is_in_module(&self, name: &str) -> bool {
        !self.in_modules(name).is_empty() && !self.has(name)
    }

    pub(super) fn can_open(&self, name: &str) -> bool {
        !self.members(name).is_empty() || !self.modules_named(name).is_empty()
    }

    /// The full name of something that is declared here.
    pub fn qualify(&self, name: &str) -> Name {
        self.sections.qualify(name)
    }

    /// Whether this script itself wrote a definition of exactly this name.
    pub fn is_own(&self, name: &str) -> bool {
        self.entry(name).is_some_and(|entry| entry.origin == Origin::Written)
    }

    /// What the user or an import has defined under this name.
    pub fn defined(&self, name: &str) -> Option<Global> {
        let full = self.full_name(name);
        let opened = || if *full == *name { None } else { self.in_modules(&full).pop() };
        self.entry(&full).map(|entry| entry.global.clone()).or_else(opened)
    }

    /// If the name could mean several things, a name for each.
    pub fn ambiguity(&self, name: &str) -> Option<Vec<Name>> {
        let full = self.full_name(name);
        let mut meanings = match self.entry(&full) {
            Some(entry) if entry.rivals.is_empty() && *full == *name => return None,
            Some(entry) => entry.rivals.iter().chain([&entry.global]).cloned().collect(),
            None if self.is_in_module(&full) => self.in_modules(&full),
            None => Vec::new(),
        };
        let opened = self.opened_names(name);
        if opened.iter().any(|candidate| *candidate == *full) {
            let is_definition = |global: &Global| global.constructor().is_none();
            meanings.extend(opened.iter().filter_map(|candidate| self.exactly(candidate)).filter(is_definition));
        }
        meanings.sort_by_key(|global| global.number);
        meanings.dedup();
        let shown = |global: &Global| self.module_name_of(global).unwrap_or_else(|| global.name.clone());
        (meanings.len() > 1).then(|| meanings.iter().map(shown).collect())
    }

    /// The global that a name means when there is no expected type to go by.
    pub fn lookup(&self, name: &str) -> Option<Global> {
        self.exactly(&self.full_name(name))
    }

    fn exactly(&self, name: &str) -> Option<Global> {
        let own = self.entry(name).map(|entry| &entry.global).into_iter().chain(self.constructor(name));
        let own = own.max_by_key(|global| global.number).cloned();
        own.or_else(|| prelude::find(name.strip_prefix("Prelude.").unwrap_or(name)))
            .or_else(|| self.in_modules(name).pop())
    }

    /// The names that start with `owner.`, in order, the prelude's included.
    pub fn members(&self, owner: &str) -> Vec<Name> {
        self.lookups.members_of(owner);
        let own = self.members.get(owner).into_iter().flatten().filter(|name| self.entry(name).is_some());
        let mut names: Vec<Name> = own.cloned().chain(prelude::members(owner)).collect();
        names.sort();
        names.dedup();
        names
    }

    /// The latest record whose fields are exactly these.
    pub(super) fn record_with(&self, names: &[&str]) -> Option<Global> {
        let fields = field_set(names.iter().copied());
        self.lookups.name(&fields);
        self.records.get(&fields).cloned()
    }

    /// Every name that a user may write, the prelude's included.
    pub fn names(&self) -> Vec<Name> {
        self.lookups.every_name();
        let own = self.entries.keys().chain(self.constructors.keys()).cloned();
        let mut names: Vec<Name> = own.chain(prelude::names()).filter(|name| !name.starts_with("Internal.")).collect();
        names.extend(self.sections.shortened(&names));
        names.sort();
        names.dedup();
        names
    }

    /// `module.name`, for the module that defines an imported global.
    fn module_name_of(&self, global: &Global) -> Option<Name> {
        let defines = |module: &&Rc<Module>| {
            module
                .entries
                .get(&global.name)
                .is_some_and(|entry| entry.global == *global && entry.origin != Origin::Imported)
        };
        let module = self.modules.values().flatten().filter(defines).min_by_key(|module| &module.name)?;
        self.lookups.name(&module.name);
        Some(format!("{}.{}", module.name, global.name).into())
    }

    /// Refuses a name that this script has defined already.
    pub fn require_fresh(&self, name: &Ident) -> Result<()> {
        if self.is_own(&name.name) && !self.allow_redefinition { Err(defined_twice(name)) } else { Ok(()) }
    }

    /// As `require_fresh`, for names that are declared together.
    pub fn require_distinct<'n>(&self, names: impl Iterator<Item = &'n Ident>) -> Result<()> {
        let names: Vec<&Ident> = names.collect();
        names.iter().try_for_each(|name| self.require_fresh(name))?;
        require_different(names.into_iter())
    }
}

pub(super) fn require_different<'n>(mut names: impl Iterator<Item = &'n Ident>) -> Result<()> {
    let mut seen = rustc_hash::FxHashSet::default();
    names.find(|name| !seen.insert(&name.name)).map_or(Ok(()), |repeated| Err(defined_twice(repeated)))
}

fn defined_twice(name: &Ident) -> Box<Diagnostic> {
    Diagnostic::new(Kind::Scope, name.span, format!("`{}` is already defined", name.name))
}

impl crate::print::reader::Names for Scope {
    fn resolves_to(&self, name: &str) -> Option<Global> {
        self.lookup(name)
    }

    fn is_prelude(&self, global: &Global) -> bool {
        prelude::owns(global)
    }

    fn distinct_name(&self, global: &Global, is_hidden: bool) -> Option<Name> {
        let entry = self.entry(&global.name)?;
        let misleads =
            entry.origin == Origin::Imported && (!entry.rivals.is_empty() || prelude::declares(&global.name));
        let replaced = || {
            let later = entry.replaced.iter().position(|number| *number == global.number)?;
            Some(format!("{}#{}", global.name, entry.replaced.len() - later).into())
        };
        if is_hidden || misleads { self.module_name_of(global).or_else(replaced) } else { None }
    }

    fn style(&self) -> Style {
        self.style
    }
}
