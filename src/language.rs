//! The whole language: what the elaborator is given of the parts that are built on it.

use crate::elab::Language;
use crate::{giralf, tactic};

pub static LANGUAGE: Language = Language {
    prelude: || crate::shipped::FILES.iter().copied().filter(|file| is_in_prelude(file.0)).collect(),
    tactics: tactic::run,
    arith: tactic::arith,
    induction: tactic::proof_principle,
    giralf: giralf::item,
};

fn is_in_prelude(path: &str) -> bool {
    path.strip_prefix("prelude/").is_some_and(|file| !file.contains('/'))
}

/// Runs a test on a thread with a large stack, with a scope that sees only the prelude.
#[cfg(test)]
pub fn with_scope(test: impl FnOnce(crate::elab::Scope) + Send + 'static) {
    let work = || test(crate::elab::Scope::new(&LANGUAGE));
    std::thread::Builder::new().stack_size(1 << 28).spawn(work).unwrap().join().unwrap();
}

#[cfg(test)]
pub fn assert_in_prelude(names: &'static [crate::known::Known]) {
    with_scope(move |_| names.iter().for_each(|name| drop(name.global())));
}

#[cfg(test)]
#[test]
fn every_item_of_the_prelude_checks_and_no_name_is_defined_twice() {
    with_scope(|_| crate::elab::prelude::assert_sound());
}
