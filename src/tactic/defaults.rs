//! The default facts of `simp` and `cost`: for each function `f` that a goal may come to mention, the
//! theorems named `f.simp` and `f.simp_…`.

use rustc_hash::FxHashSet;

use super::Fact;
use super::prover::Prover;
use super::rewrite::Rule;
use super::scheme::Scheme;
use super::shape::{Shape, shape};
use crate::elab::{Elab, prelude};
use crate::kernel::{Global, Node, Sort, Term, Value, limits};

/// The globals in the statements, and in the definitions that those unfold to.
fn mentioned<'v>(elab: &Elab, statements: impl Iterator<Item = &'v Value>) -> Vec<Global> {
    let mut pending: Vec<Term> = statements.map(|statement| elab.quote(statement)).collect();
    let (mut seen, mut globals) = (FxHashSet::default(), Vec::new());
    while let Some(term) = pending.pop().filter(|_| limits::tick()) {
        match term.node() {
            Node::Proof(_) => {}
            Node::Global(global, _) if seen.insert(global.clone()) => {
                pending.extend(global.definition().map(|definition| definition.body.clone()));
                globals.push(global.clone());
            }
            _ => term.children(&mut |child, _| pending.push(child.clone())),
        }
    }
    globals
}

#[derive(Default)]
pub struct Library {
    pub rules: Vec<Rule>,
    pub others: Vec<Scheme>,
}

impl Library {
    pub fn new(elab: &Elab, prover: &Prover, goal: &Value) -> Library {
        let statements = || prover.facts().map(|fact| &fact.ty).chain([goal]);
        let mut facts = default_facts(elab, statements());
        // A script's own facts may bring in more functions, as `size.map.simp` does `map`.
        let is_own = |fact: &&Fact| matches!(fact.proof.node(), Node::Global(theorem, _) if !prelude::owns(theorem));
        if facts.iter().any(|fact| is_own(&fact)) {
            facts = default_facts(elab, statements().chain(facts.iter().filter(is_own).map(|fact| &fact.ty)));
        }
        let is_rule = |scheme: &Scheme| match shape(prover.machine, &scheme.conclusion) {
            Shape::Equal([_, _, to]) => !matches!(to, Value::Con(con) if con.tag == prover.machine.builtins.true_),
            _ => false,
        };
        let (rules, others): (Vec<_>, _) = prover.schemes(&facts).into_iter().partition(is_rule);
        Library { rules: prover.rules(rules), others }
    }
}

fn default_facts<'v>(elab: &Elab, statements: impl Iterator<Item = &'v Value>) -> Vec<Fact> {
    let is_default =
        |name: &str| name.rsplit_once('.').is_some_and(|(_, last)| last == "simp" || last.starts_with("simp_"));
    let names = mentioned(elab, statements).into_iter().flat_map(|function| elab.scope.members(&function.name));
    let theorems = names.filter(|name| is_default(name)).filter_map(|name| elab.scope.lookup(&name));
    let usable = theorems.filter(|theorem| elab.machine.holds(theorem.phase));
    let facts = usable.map(|theorem| Fact { proof: Term::global(&theorem), ty: elab.eval(&theorem.ty) });
    facts.filter(|fact| elab.machine.sort_of(&fact.ty) == Sort::Prop).collect()
}
