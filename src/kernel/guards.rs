//! When a recursive call unfolds. Unfolding is always valid; it waits only so that evaluation ends on open terms.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::global::Global;
use super::limits;
use super::term::{Family, Match, Node, Sort, Term};
use super::termination::Calls;

impl Calls {
    /// Marks the guards of the body just checked, and gives the parameters to wait for if they are not enough.
    pub fn mark_guards(&self, body: &Term, block: &[Global]) -> Vec<usize> {
        let mut body = body;
        while let Node::Lam(_, _, inner) | Node::Assume(_, inner) = body.node() {
            body = inner;
        }
        let calls = |term: &Term| {
            term.any(&mut |part| matches!(part.node(), Node::Global(global, _) if block.contains(global)))
        };
        if matches!(body.node(), Node::Proof(_)) {
            return Vec::new();
        }
        if !self.measures.is_empty() {
            let is_guarded = mark_tail(body, false, &|code, is_below_guard| {
                let is_bind = matches!(code.family, Family::Data(_)) && code.family.sort() == Sort::Comp;
                !(is_bind && is_below_guard) && code.arms.iter().any(|arm| calls(&arm.body))
            });
            return if is_guarded { Vec::new() } else { (0..self.parameters.len()).collect() };
        }
        let descended =
            || self.sites.iter().filter(|site| site.is_descended).filter_map(|site| Some((site, site.code.as_ref()?)));
        let addresses: FxHashSet<*const Match> = descended().map(|(_, code)| Rc::as_ptr(code)).collect();
        let is_guarded = mark_tail(body, false, &|code, _| addresses.contains(&std::ptr::from_ref(code)));
        let mut awaited: Vec<usize> = descended().filter_map(|(site, _)| Some(site.size?.parameter)).collect();
        awaited.retain(|_| !is_guarded);
        awaited
    }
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
