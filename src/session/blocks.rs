//! Follows the namespaces and sections of a text that is read without being checked.

use crate::syntax::tree::{Directive, Item, ItemKind, Name};

#[derive(Default)]
pub struct Blocks {
    pub current: Block,
    outer: Vec<Block>,
}

#[derive(Clone, Default)]
pub struct Block {
    /// The namespace and a dot, or nothing.
    pub prefix: String,
    pub has_variables: bool,
    opened: Vec<Name>,
}

impl Blocks {
    /// Moves past an item, and gives the block that follows it.
    pub fn pass(&mut self, item: &Item) -> &Block {
        let ItemKind::Directive(directive) = &item.kind else { return &self.current };
        match directive {
            Directive::Namespace(name) => {
                self.outer.push(self.current.clone());
                self.current.prefix += &format!("{}.", name.name);
            }
            Directive::Section(_) => self.outer.push(self.current.clone()),
            Directive::End(_) => self.current = self.outer.pop().unwrap_or_default(),
            Directive::Variables(_) => self.current.has_variables = true,
            Directive::Open(names) => self.current.opened.extend(names.iter().map(|name| name.name.clone())),
        }
        &self.current
    }
}

impl Block {
    /// The ways to write a full name here.
    pub fn spellings<'n>(&self, name: &'n str) -> impl Iterator<Item = &'n str> {
        let may_be_left_out = move |&dot: &usize| {
            self.prefix.starts_with(&name[..=dot]) || self.opened.iter().any(|opened| **opened == name[..dot])
        };
        let dots = name.match_indices('.').map(|(dot, _)| dot);
        std::iter::once(name).chain(dots.filter(may_be_left_out).map(|dot| &name[dot + 1..]))
    }
}
