//! Records what checking an item looks up in a scope and what it changes there, so that the changes can be repeated
//! in any other scope that would give the same answers.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::rc::Rc;

use rpds::HashTrieMap;
use rustc_hash::FxHashSet;

use super::{Entry, Module, Scope};
use crate::elab::sections::Sections;
use crate::kernel::{Global, Name, Phase};

/// Where a scope and all its copies note their lookups, while a journal is open.
#[derive(Clone, Default)]
pub(in crate::elab) struct Lookups(Option<Rc<RefCell<Keys>>>);

/// To change something counts as looking it up.
#[derive(Default)]
struct Keys {
    names: FxHashSet<Name>,
    owners: FxHashSet<Name>,
    attachments: FxHashSet<(TypeId, Global)>,
    lists_names: bool,
}

impl Lookups {
    fn note(&self, add: impl FnOnce(&mut Keys)) {
        if let Some(keys) = &self.0 {
            add(&mut keys.borrow_mut());
        }
    }

    pub fn name(&self, name: &str) {
        self.note(|keys| _ = keys.names.contains(name) || keys.names.insert(name.into()));
    }

    pub fn members_of(&self, owner: &str) {
        self.note(|keys| _ = keys.owners.contains(owner) || keys.owners.insert(owner.into()));
    }

    pub fn attachment(&self, kind: TypeId, global: &Global) {
        self.note(|keys| _ = keys.attachments.insert((kind, global.owned())));
    }

    pub fn every_name(&self) {
        self.note(|keys| keys.lists_names = true);
    }
}

/// All that a scope holds under one name. The name has it all looked up at once, since the later of a definition
/// and a constructor wins.
#[derive(Clone, PartialEq)]
struct Meaning {
    entry: Option<Entry>,
    constructor: Option<Global>,
    record: Option<Global>,
    modules: Option<Vec<Rc<Module>>>,
}

/// Every update imports a module anew, but as long as it has not been checked again, it has the very same entries.
impl PartialEq for Module {
    fn eq(&self, other: &Module) -> bool {
        self.name == other.name && self.entries.ptr_eq(&other.entries)
    }
}

#[derive(Clone)]
struct Attachment(Rc<dyn Any>);

impl PartialEq for Attachment {
    fn eq(&self, other: &Attachment) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

/// What an item found under a key, and what it left there if that is different.
struct Access<K, V> {
    key: K,
    found: V,
    left: Option<V>,
}

impl<K, V: PartialEq> Access<K, V> {
    fn new(key: K, [before, after]: [&Scope; 2], read: impl Fn(&Scope, &K) -> V) -> Access<K, V> {
        let found = read(before, &key);
        Access { left: Some(read(after, &key)).filter(|left| *left != found), found, key }
    }
}

/// The lookups and the changes of one item.
pub struct Trace {
    phase: Phase,
    sections: Access<(), Rc<Sections>>,
    /// If a message may rest on the list of all names, the digest of that.
    listed: Option<u64>,
    names: Vec<Access<Name, Meaning>>,
    members: Vec<Access<Name, Vec<Name>>>,
    attachments: Vec<Access<(TypeId, Global), Option<Attachment>>>,
}

/// A scope as it was when it began to note its lookups.
pub struct Journal(Scope);

impl Journal {
    /// Names are listed only for the hints in messages, so that counts only if there was a message.
    pub fn finish(self, after: &mut Scope, has_messages: bool) -> Option<Trace> {
        after.lookups = Lookups::default();
        let keys = self.0.lookups.0.as_ref()?.take();
        let scopes = [&self.0, &*after];
        Some(Trace {
            listed: (keys.lists_names && has_messages).then(|| self.0.digest_of_names()),
            phase: self.0.phase,
            sections: Access::new((), scopes, |scope, ()| scope.sections.clone()),
            names: keys.names.into_iter().map(|name| Access::new(name, scopes, Scope::meaning)).collect(),
            members: keys.owners.into_iter().map(|owner| Access::new(owner, scopes, Scope::own_members)).collect(),
            attachments: keys.attachments.into_iter().map(|key| Access::new(key, scopes, Scope::attachment)).collect(),
        })
    }
}

impl Scope {
    pub fn start_journal(&mut self) -> Journal {
        self.lookups = Lookups(Some(Rc::default()));
        Journal(self.clone())
    }

    /// If each lookup of the trace has the same answer here, makes its changes. Says whether it did.
    pub fn replay(&mut self, trace: &Trace) -> bool {
        let agrees = self.phase == trace.phase
            && self.sections == trace.sections.found
            && trace.names.iter().all(|access| self.meaning(&access.key) == access.found)
            && trace.members.iter().all(|access| self.own_members(&access.key) == access.found)
            && trace.attachments.iter().all(|access| self.attachment(&access.key) == access.found)
            && trace.listed.is_none_or(|digest| digest == self.digest_of_names());
        if agrees {
            self.repeat(trace);
        }
        agrees
    }

    /// Makes the changes of a trace that is known to agree.
    pub fn repeat(&mut self, trace: &Trace) {
        if let Some(sections) = &trace.sections.left {
            self.sections = sections.clone();
        }
        for Access { key: name, left, .. } in &trace.names {
            let Some(Meaning { entry, constructor, record, .. }) = left else { continue };
            put(&mut self.entries, name, entry);
            put(&mut self.constructors, name, constructor);
            put(&mut self.records, name, record);
            if entry.is_some() {
                self.enrol(name);
            }
        }
        for Access { key, left, .. } in &trace.attachments {
            if let Some(Some(Attachment(value))) = left {
                self.attachments.0.insert_mut(key.clone(), value.clone());
            }
        }
    }

    fn meaning(&self, name: &Name) -> Meaning {
        Meaning {
            entry: self.entries.get(name).cloned(),
            constructor: self.constructors.get(name).cloned(),
            record: self.records.get(name).cloned(),
            modules: self.modules.get(name).cloned(),
        }
    }

    /// Two lists with one digest could at worst leave an outdated "did you mean".
    fn digest_of_names(&self) -> u64 {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        self.entries.keys().chain(self.constructors.keys()).fold(0, |sum, name| sum.wrapping_add(hasher.hash_one(name)))
    }

    fn own_members(&self, owner: &Name) -> Vec<Name> {
        self.members.get(owner).into_iter().flatten().cloned().collect()
    }

    fn attachment(&self, key: &(TypeId, Global)) -> Option<Attachment> {
        self.attachments.0.get(key).cloned().map(Attachment)
    }
}

fn put<V: Clone>(table: &mut HashTrieMap<Name, V>, name: &Name, value: &Option<V>) {
    match value {
        Some(value) => table.insert_mut(name.clone(), value.clone()),
        None if table.contains_key(name) => _ = table.remove_mut(name),
        None => {}
    }
}
