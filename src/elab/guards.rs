//! When a recursive call unfolds. Unfolding is always valid, so this is not trusted: a call waits only so that
//! evaluation ends on open terms.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use crate::kernel::{Descent, Family, Global, Match, Node, Sort, Term, limits};

/// Marks the guards of a checked body, and gives the parameters to wait for if they are not enough. A definition by
/// `measure` has no descents.
pub(super) fn mark_guards(mut body: &Term, block: &[Global], descents: Option<&[Descent]>) -> Vec<usize> {
    let mut arity = 0;
    while let Node::Lam(_, _, inner) | Node::Assume(_, inner) = body.node() {
        arity += usize::from(matches!(body.node(), Node::Lam(..)));
        body = inner;
    }
    let calls =
        |term: &Term| term.any(&mut |part| matches!(part.node(), Node::Global(global, _) if block.contains(global)));
    let Some(descents) = descents else {
        let is_guarded = mark_tail(body, false, &|code, is_below_guard| {
            let is_bind = matches!(code.family, Family::Data(_)) && code.family.sort() == Sort::Comp;
            !(is_bind && is_below_guard) && code.arms.iter().any(|arm| calls(&arm.body))
        });
        return if is_guarded || matches!(body.node(), Node::Proof(_)) { Vec::new() } else { (0..arity).collect() };
    };
    let addresses: FxHashSet<*const Match> = descents.iter().map(|descent| Rc::as_ptr(&descent.code)).collect();
    let is_guarded = mark_tail(body, false, &|code, _| addresses.contains(&std::ptr::from_ref(code)));
    let awaited = descents.iter().filter_map(|descent| descent.parameter);
    awaited.filter(|_| !is_guarded && !matches!(body.node(), Node::Proof(_))).collect()
}

/// Marks the matches in tail position that pass the test, and those above them. Says whether there are any.
fn mark_tail(term: &Term, is_below_guard: bool, test: &dyn Fn(&Match, bool) -> bool) -> bool {
    match term.node() {
        _ if !limits::tick() => false,
        Node::Let(_, _, _, body) | Node::Charge(_, body) => mark_tail(body, is_below_guard, test),
        Node::Match(code) => {
            let is_guard = test(code, is_below_guard);
            let below = code.arms.iter().filter(|arm| mark_tail(&arm.body, is_below_guard || is_guard, test)).count();
            code.guard.set(is_guard || below > 0);
            code.guard.get()
        }
        _ => false,
    }
}
