//! Recursion on a tuple that is built only to be matched, as in `match (a, b) with`.
//!
//! The kernel gives no size to a component of such a tuple, so the variable takes the projection's place.

use crate::kernel::{Node, Term, Var, limits};

/// The term with each projection of a `let`-bound tuple replaced, if it is a variable or a component of one.
pub(super) fn project(term: &Term) -> Term {
    Tuples::default().rewrite(term)
}

#[derive(Default)]
struct Tuples {
    definitions: Vec<(Var, Term)>,
}

impl Tuples {
    fn rewrite(&mut self, term: &Term) -> Term {
        match term.node() {
            Node::Let(var, _, value, _) => self.definitions.push((var.clone(), value.clone())),
            Node::Project(..) => match self.resolve(term) {
                Some(component) if is_path(&component) => return self.rewrite(&component),
                _ => {}
            },
            _ => {}
        }
        term.map(&mut |child| self.rewrite(child))
    }

    /// What a `let` variable or a component of one stands for.
    fn resolve(&self, term: &Term) -> Option<Term> {
        match term.node() {
            _ if !limits::tick() => None,
            Node::Var(var) => Some(self.definitions.iter().rev().find(|entry| entry.0 == *var)?.1.clone()),
            Node::Ascribe(inner, _) => Some(inner.clone()),
            Node::Project(_, index, tuple) => {
                let mut tuple = tuple.clone();
                while !matches!(tuple.node(), Node::Tuple(..)) {
                    tuple = self.resolve(&tuple)?;
                }
                let Node::Tuple(_, components) = tuple.node() else { return None };
                components.get(*index).cloned()
            }
            _ => None,
        }
    }
}

fn is_path(mut term: &Term) -> bool {
    while let Node::Project(_, _, tuple) = term.node() {
        term = tuple;
    }
    matches!(term.node(), Node::Var(_))
}
