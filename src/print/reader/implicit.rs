//! Decides which implicit arguments the elaborator will find by itself, and so may be left out.

use super::Clue;
use crate::kernel::{Global, Mode, Node, Sort, Term, limits};

pub struct Recovery {
    /// For each argument, whether the other arguments or the expected type determine it.
    pub found: Vec<bool>,
    /// Some argument is determined by the expected type alone.
    pub needs_type: bool,
}

/// `clues` has an entry for each argument, a constructor's parameters included. With `expected` unset, the
/// type of the whole call is not known.
pub fn recover(global: Global, clues: &[Clue], expected: bool) -> Recovery {
    let mut domains = Vec::new();
    let mut rest = &global.ty;
    while domains.len() < clues.len() {
        match rest.node() {
            Node::Under(_, inner, _) => rest = inner,
            Node::Pi(mode, _, domain, codomain, _) => {
                domains.push((*mode, domain));
                rest = codomain;
            }
            _ => break,
        }
    }
    let mut found: Vec<bool> = (0..clues.len()).map(|index| index >= domains.len()).collect();
    for (index, (_, domain)) in domains.iter().enumerate() {
        if let Some(parameters) = clues[index] {
            mark_result(domain, index, parameters, &mut found[..index]);
        }
    }
    // Solving an argument solves what its type mentions.
    let close = |found: &mut [bool]| {
        for (index, (mode, domain)) in domains.iter().enumerate().rev() {
            if *mode == Mode::Implicit && found[index] {
                mark(domain, index, &mut found[..index]);
            }
        }
    };
    close(&mut found);
    let before = found.clone();
    if expected {
        mark(rest, domains.len(), &mut found[..domains.len()]);
        close(&mut found);
    }
    let parameters = parameter_count(global.clone());
    let is_open = |index: usize| index < parameters || domains[index].0 == Mode::Implicit;
    let needs_type =
        (0..domains.len()).any(|index| is_open(index) && !before[index] && (found[index] || index < parameters));
    Recovery { found, needs_type }
}

/// How many arguments of a constructor's type belong to its data type.
pub fn parameter_count(global: Global) -> usize {
    global.constructor().and_then(|constructor| constructor.data.data()).map_or(0, |data| data.params)
}

/// Marks what a function's result type mentions, once it has taken this many parameters.
fn mark_result(ty: &Term, depth: usize, parameters: usize, found: &mut [bool]) {
    match ty.node() {
        _ if parameters == 0 => mark(ty, depth, found),
        Node::Pi(_, _, _, codomain, _) => mark_result(codomain, depth + 1, parameters - 1, found),
        _ => {}
    }
}

/// Marks the arguments that occur in `ty` where unification can see them.
fn mark(ty: &Term, depth: usize, found: &mut [bool]) {
    match ty.node() {
        _ if !limits::tick() => {}
        Node::Bound(index) => {
            if let Some(slot) = depth.checked_sub(*index as usize + 1).and_then(|level| found.get_mut(level)) {
                *slot = true;
            }
        }
        Node::App(head, args) => match head.node() {
            Node::Global(global, _) if is_former(global.clone()) || is_offset(global.clone(), args) => {
                args.iter().for_each(|(_, arg)| mark(arg, depth, found))
            }
            Node::Bound(_) if args.iter().all(|(_, arg)| is_local(arg, depth - found.len())) => {
                mark(head, depth, found)
            }
            _ => {}
        },
        Node::Match(_) | Node::Project(..) | Node::Proof(_) | Node::Charge(..) => {}
        _ => ty.children(&mut |child, binders| mark(child, depth + binders as usize, found)),
    }
}

fn is_local(term: &Term, locals: usize) -> bool {
    matches!(term.node(), Node::Bound(index) if (*index as usize) < locals)
}

fn is_former(global: Global) -> bool {
    result_sort(global).is_some()
}

/// `n + 1`
fn is_offset(global: Global, args: &[(Mode, Term)]) -> bool {
    global == crate::kernel::builtins().add && args.iter().any(|(_, arg)| matches!(arg.node(), Node::Number(_)))
}

/// The sort of the types that this global makes, if it makes types.
pub fn result_sort(global: Global) -> Option<Sort> {
    let mut ty = &global.ty;
    loop {
        match ty.node() {
            Node::Pi(_, _, _, inner, _) | Node::Under(_, inner, _) => ty = inner,
            Node::Sort(sort, _) => return Some(*sort),
            _ => return None,
        }
    }
}
