//! Typed constants for the prelude names that Rust code relies on.

/// The name of something that the prelude defines. `elab::prelude` turns it into a global or a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Known<'n>(pub &'n str);

/// Declares a [`Known`] constant for each name, and a test that the prelude defines them all.
macro_rules! known_names {
    ($($constant:ident = $name:literal),* $(,)?) => {
        $(pub const $constant: $crate::known::Known = $crate::known::Known($name);)*

        #[cfg(test)]
        #[test]
        fn the_prelude_defines_these_names() {
            $crate::assert_in_prelude(&[$($constant),*]);
        }
    };
}

pub(crate) use known_names;
