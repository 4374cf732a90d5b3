//! What the facts imply about the atoms at hand. The costlier kinds come in later rounds, which are
//! reached only if the earlier ones were not enough.

use super::claim::{Claim, Draft};
use super::multiples::multiply;
use super::nonlinear::Nonlinear;
use super::read::{Domain, Reader, domain};
use super::search::{self, Unrefuted};
use crate::kernel::{Node, Term, Value, limits};
use crate::tactic::Fact;
use crate::tactic::matching::{Bindings, Key};
use crate::tactic::parts::paired_parts;
use crate::tactic::prover::Prover;
use crate::tactic::scheme::Scheme;
use crate::tactic::shape::{is_closed, shape, visit_open};
use crate::tactic::trace::Limit;

/// The most consequences of each kind that one round adds.
const MOST: usize = 100;
/// The most pairs of atoms to compare by congruence.
const MOST_PAIRS: usize = 20;

pub struct Consequences<'a> {
    prover: &'a Prover<'a>,
    /// The statements that have been added.
    stated: Vec<Value>,
    pub nonlinear: Nonlinear,
    /// Where among the claims the multiples are.
    pub multiples: std::ops::Range<usize>,
}

impl<'a> Consequences<'a> {
    pub fn new(prover: &'a Prover<'a>) -> Consequences<'a> {
        Consequences { prover, stated: Vec::new(), nonlinear: Nonlinear::default(), multiples: 0..0 }
    }

    /// Says whether there is such a round.
    pub fn add_round(&mut self, round: usize, reader: &mut Reader, claims: &mut Vec<Claim>) -> bool {
        let prover = self.prover;
        match round {
            0 => {}
            1 => self.rewrite(prover.schemes(&prover.given), reader, claims),
            2 | 3 => {
                self.instantiate(&prover.all_schemes(), reader, claims);
                self.rewrite(prover.schemes(prover.facts()), reader, claims);
            }
            4 => {
                self.nonlinear.note_products(reader, 0);
                self.multiples = claims.len()..claims.len();
                multiply(reader, claims, false);
                self.multiples.end = claims.len();
            }
            5 if !prover.is_on_side_goal() => self.identify(reader, claims),
            _ => return false,
        }
        claims.extend(reader.definitions());
        true
    }

    fn is_new(&self, statement: &Value) -> bool {
        !self.stated.iter().any(|old| self.prover.machine.conv(old, statement))
    }

    fn add(&mut self, fact: Fact, reader: &mut Reader, claims: &mut Vec<Claim>) {
        if self.is_new(&fact.ty) {
            claims.push(reader.holds(&fact.ty, Draft::Term(fact.proof)));
            claims.extend(reader.definitions());
            self.stated.push(fact.ty);
        }
    }

    /// Equates each unknown with what each rule makes of it, and so on for the unknowns that this brings in.
    fn rewrite(&mut self, schemes: Vec<Scheme>, reader: &mut Reader, claims: &mut Vec<Claim>) {
        let (prover, machine) = (self.prover, self.prover.machine);
        let mut rules = prover.rules(schemes);
        rules.extend(prover.library.rules.iter().cloned());
        rules.retain(|rule| !rule.is_polynomial(machine));
        let first_new = reader.unknowns.len();
        let (mut unknown, most) = (0, self.stated.len() + MOST + reader.unknowns.len());
        while !rules.is_empty() && unknown < reader.unknowns.len() && self.stated.len() < most && limits::tick() {
            let number = reader.value(unknown);
            unknown += 1;
            if reader.is_defined(&number) {
                continue;
            }
            let term = machine.normalize(&number);
            let mut keys = Vec::new();
            visit_open(&term, &mut Vec::new(), &mut |part, _| {
                keys.push(Key::of_term(machine, part));
                false
            });
            for rule in rules.iter().filter(|rule| rule.keys.iter().any(|key| keys.contains(key))) {
                // A plain equation between numbers has been read already.
                let is_read = rule.scheme.is_plain() && domain(machine, &rule.ty) == Domain::Nat;
                // A rule whose result holds its left side would apply to its own results for ever.
                let accept = |from: &Value, to: &Value| {
                    !(is_read && machine.conv(from, &number)
                        || machine.conv(from, to)
                        || unknown > first_new && self.holds(to, from))
                };
                if let Some(rewrite) = prover.rewrite(&term, &[rule], &accept) {
                    let ty =
                        machine.builtins.equation(machine.builtins.nat_type(), number.clone(), rewrite.result(machine));
                    self.add(Fact { proof: rewrite.equation(machine), ty }, reader, claims);
                }
            }
        }
    }

    fn holds(&self, whole: &Value, part: &Value) -> bool {
        let (machine, key) = (self.prover.machine, Key::of(self.prover.machine, part));
        visit_open(&machine.quote(whole), &mut Vec::new(), &mut |term, binders| {
            Key::of_term(machine, term) == key && is_closed(term, binders) && machine.conv(&machine.eval(term), part)
        })
    }

    /// Instantiates quantified facts wherever the calls in them match calls among the atoms.
    fn instantiate(&mut self, schemes: &[Scheme], reader: &mut Reader, claims: &mut Vec<Claim>) {
        let (prover, machine) = (self.prover, self.prover.machine);
        let is_usable =
            |scheme: &&Scheme| !scheme.holes.is_empty() && prover.is_arithmetic(&shape(machine, &scheme.conclusion));
        let schemes: Vec<&Scheme> = schemes.iter().filter(is_usable).collect();
        if schemes.is_empty() {
            return;
        }
        let atoms = reader.atoms.values.iter().chain(&reader.propositions);
        let targets: Vec<Value> = atoms.flat_map(|atom| self.calls(atom)).map(|call| machine.eval(&call)).collect();
        for scheme in schemes {
            let mut triggers = self.calls(&scheme.conclusion);
            triggers.retain(|trigger| !is_closed(trigger, &scheme.holes));
            let mut found = Vec::new();
            self.extend(Bindings::new(machine, &scheme.holes), &triggers, &targets, &mut found);
            for mut bindings in found {
                if prover.complete(scheme, &mut bindings)
                    && let Some(fact) = prover.conditional_instance(scheme, &bindings)
                {
                    prover.note_use(scheme);
                    self.add(fact, reader, claims);
                }
            }
        }
    }

    /// The calls in a value, other than those of type formers, sums, products and comparisons.
    fn calls(&self, value: &Value) -> Vec<Term> {
        let (machine, mut calls) = (self.prover.machine, Vec::new());
        let builtins = machine.builtins.clone();
        visit_open(&machine.normalize(value), &mut Vec::new(), &mut |part, binders| {
            let is_logical = matches!(Key::of_term(machine, part), Key::Global(head)
                if head.data().is_some() || [builtins.add.clone(), builtins.le.clone(), builtins.nat_eq.clone()].contains(&head));
            if matches!(part.node(), Node::App(..) | Node::Project(..)) && !is_logical && is_closed(part, binders) {
                calls.push(part.clone());
            }
            false
        });
        calls
    }

    /// The ways of matching some of the triggers until no hole is left in any.
    fn extend<'m>(&self, bindings: Bindings<'m>, triggers: &[Term], targets: &[Value], found: &mut Vec<Bindings<'m>>) {
        let machine = self.prover.machine;
        for (position, trigger) in triggers.iter().enumerate().filter(|(_, trigger)| bindings.is_open_in(trigger)) {
            let pattern = machine.eval(trigger);
            for target in targets.iter().filter(|target| Key::of(machine, target) == Key::of(machine, &pattern)) {
                let mut extended = bindings.clone();
                extended.bind(&pattern, target);
                extended.settle();
                if found.len() >= MOST || !machine.conv(&extended.apply(&pattern), target) {
                    continue;
                }
                match triggers.iter().any(|trigger| extended.is_open_in(trigger)) {
                    true => self.extend(extended, &triggers[position + 1..], targets, found),
                    false => found.push(extended),
                }
            }
        }
    }

    /// Equates calls of one function whose arguments are provably equal.
    fn identify(&mut self, reader: &mut Reader, claims: &mut Vec<Claim>) {
        let (mut prover, machine) = (self.prover.clone(), self.prover.machine);
        prover.is_comparing_atoms = true;
        let atoms: Vec<Value> = reader.atoms.values.iter().filter(|atom| !reader.is_defined(atom)).cloned().collect();
        let pairs = atoms.iter().enumerate().flat_map(|(position, a)| atoms[..position].iter().map(move |b| (a, b)));
        for (a, b) in pairs.filter(|(a, b)| paired_parts(machine, a, b).is_some()).take(MOST_PAIRS) {
            if may_differ(a, b, reader, claims) {
                continue;
            }
            let nat = machine.builtins.nat_type();
            let ty = machine.builtins.equation(nat.clone(), a.clone(), b.clone());
            if let Some(proof) =
                prover.side_goal(|prover| prover.congruence(&nat, a, b).ok_or_else(|| prover.fail("", &ty)))
            {
                self.add(Fact { proof, ty }, reader, claims);
            }
        }
    }
}

/// Whether two calls have arguments that are plain arithmetic, and that the claims allow to differ. That is far
/// cheaper to find out than that their equality has no proof.
fn may_differ(a: &Value, b: &Value, reader: &mut Reader, claims: &mut Vec<Claim>) -> bool {
    let parts = paired_parts(reader.machine, a, b).unwrap_or_default();
    parts.iter().any(|(_, x, y)| {
        if !reader.is_plain_number(x) || !reader.is_plain_number(y) {
            return false;
        }
        let unequal = reader.unequal(x, y, Draft::Refl);
        claims.extend(reader.definitions());
        let all = [&claims[..], &[unequal]].concat();
        matches!(
            search::refute(&all, reader.unknowns.len(), &mut { Limit::INEQUALITIES.most }),
            Err(Unrefuted::Satisfied(_))
        )
    })
}
