//! A typed side table: what the parts of the language know about a global, beyond what the kernel does.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::rc::Rc;

use rpds::HashTrieMap;

use super::{Scope, prelude};
use crate::kernel::Global;

/// At most one value of each type for each global.
#[derive(Clone, Default)]
pub(super) struct Attachments(pub HashTrieMap<(TypeId, Global), Rc<dyn Any>>);

/// What has been derived from a data type on demand. Every scope that has the type shares it.
#[derive(Default)]
pub(super) struct Derived(RefCell<Vec<Rc<dyn Any>>>);

impl Attachments {
    pub fn insert<T: Any>(&mut self, global: &Global, value: T) {
        self.0.insert_mut((TypeId::of::<T>(), global.owned()), Rc::new(value));
    }

    pub fn get<T: Any>(&self, global: &Global) -> Option<Rc<T>> {
        self.0.get(&(TypeId::of::<T>(), global.clone()))?.clone().downcast().ok()
    }

    pub fn extend(&mut self, other: &Attachments) {
        other.0.iter().for_each(|(key, value)| self.0.insert_mut(key.clone(), value.clone()));
    }
}

impl Scope {
    /// Keeps a value with a global, in place of any other of its type. It travels with imports, and is freed with
    /// the last scope that has it.
    pub fn attach<T: Any>(&mut self, global: &Global, value: T) {
        self.lookups.attachment(TypeId::of::<T>(), global);
        self.attachments.insert(global, value);
    }

    pub fn attached<T: Any>(&self, global: &Global) -> Option<Rc<T>> {
        self.lookups.attachment(TypeId::of::<T>(), global);
        self.attachments.get(global).or_else(|| prelude::attached(global))
    }

    /// Makes a value from a data type just once, for as long as the type is in some scope. The value must depend on
    /// nothing else.
    pub fn derived<T: Any, E>(&self, family: &Global, make: impl FnOnce() -> Result<T, E>) -> Result<Rc<T>, E> {
        let cache = self.attached::<Derived>(family).unwrap_or_default();
        if let Some(known) = cache.0.borrow().iter().find_map(|value| value.clone().downcast().ok()) {
            return Ok(known);
        }
        let made = Rc::new(make()?);
        cache.0.borrow_mut().push(made.clone());
        Ok(made)
    }
}
