//! Compares two charges on one computation.
//!
//! A fact whose left side is more than a call, such as `(x <- e; charge (phi x); ret x) <~ …`, cannot be
//! substituted. But once its calls have been split into a charge and a result, it compares two numbers.

use crate::kernel::{Mode, Phase, Term, Value, Var};
use crate::tactic::Fact;
use crate::tactic::known;
use crate::tactic::prover::{Attempt, Prover};
use crate::tactic::scheme::Scheme;
use crate::tactic::shape::{Shape, as_returned, at_most, result_type, shape};
use crate::tactic::trace::Fate;

/// A proof of `charge spent (ret found) <~ charge allowed (ret promised)`.
struct Settled {
    result_type: Value,
    spent: Value,
    allowed: Value,
    found: Value,
    promised: Value,
    proof: Term,
    /// The fact that it comes from.
    origin: Term,
}

impl Settled {
    fn parts(&self) -> [&Value; 5] {
        [&self.result_type, &self.spent, &self.allowed, &self.found, &self.promised]
    }
}

impl Prover<'_> {
    fn settled(&self) -> Vec<Settled> {
        let (machine, mut settled) = (self.machine, Vec::new());
        let mut add = |scheme: &Scheme, [ty, left, right]: [&Value; 3], is_equation: bool| {
            let (result_type, (spent, found)) = (result_type(machine, ty)?, as_returned(machine, left)?);
            let (allowed, promised) = as_returned(machine, right)?;
            let mut proof = self.ground_instance(scheme)?.proof;
            if is_equation {
                proof = self.lemma(known::LE_OF_EQ, [ty, left, right], [proof]);
            }
            settled.push(Settled {
                result_type,
                spent,
                allowed,
                found,
                promised,
                proof,
                origin: scheme.origin().clone(),
            });
            Some(())
        };
        for scheme in self.schemes(self.facts()).iter().filter(|scheme| scheme.is_plain()) {
            match shape(machine, &scheme.conclusion) {
                Shape::CostLe([ty, left, right]) => drop(add(scheme, [&ty, &left, &right], false)),
                Shape::Equal([ty, left, right])
                    if result_type(machine, &ty).is_some() && !machine.conv(&left, &right) =>
                {
                    add(scheme, [&ty, &left, &right], true);
                    self.reversed(scheme).and_then(|back| add(&back, [&ty, &right, &left], true));
                }
                _ => {}
            }
        }
        settled
    }

    /// Whether some fact has come down to two costs.
    pub(super) fn compares_costs(&self) -> bool {
        !self.settled().is_empty()
    }

    /// The equations between results that the facts imply, and that evaluation does not know yet.
    pub(super) fn equal_results(&self) -> Vec<Fact> {
        let news = self.settled().into_iter().filter(|fact| !self.machine.conv(&fact.found, &fact.promised));
        let equation = |fact: Settled| Fact {
            proof: self.lemma(known::LE_RESULT, fact.parts(), [fact.proof.clone()]),
            ty: self.machine.builtins.equation(fact.result_type, fact.found, fact.promised),
        };
        news.map(equation).collect()
    }

    /// The inequalities between costs that the facts imply, which they do only under `NotAbs`.
    pub(super) fn known_costs(&self) -> Vec<Fact> {
        let inequality = |fact: Settled| {
            self.trace.note(&fact.origin, || Fate::Used);
            let proof = self.lemma(known::LE_COST, fact.parts(), [fact.proof.clone()]);
            Fact { proof, ty: at_most(self.machine, &fact.spent, &fact.allowed) }
        };
        if self.machine.holds(Phase::NotAbs) {
            self.settled().into_iter().map(inequality).collect()
        } else {
            Vec::new()
        }
    }

    /// Proves `charge spent body <~ charge allowed body` at the type.
    pub(super) fn compare_charges(&self, sides: [&Value; 4]) -> Attempt {
        let costs = self.known_costs();
        if costs.is_empty() {
            return self.compare_with(sides, None);
        }
        let mut informed = self.clone();
        informed.hypotheses.extend(costs);
        informed.compare_with(sides, Some(Vec::new()))
    }

    fn compare_with(&self, sides: [&Value; 4], unused: Option<Vec<Settled>>) -> Attempt {
        let (machine, [_, spent, allowed, _]) = (self.machine, sides);
        let fits = at_most(machine, spent, allowed);
        let mut unused = unused.unwrap_or_else(|| self.settled());
        // While a fact is left to assume, a long search for a proof without it would be wasted.
        let proof =
            if unused.is_empty() { Some(self.arith(&fits)?) } else { self.side_goal(|prover| prover.arith(&fits)) };
        if let Some(proof) = proof {
            return Ok(self.lemma(known::CHARGE_LE_CHARGE, sides, [proof]));
        }
        // The order tells how two costs compare only under `NotAbs`. Elsewhere the comparison may be
        // assumed all the same, if the goal allows at least as much as the fact does.
        let covered = |fact: &Settled| at_most(machine, &fact.allowed, allowed);
        let quickly = unused
            .iter()
            .enumerate()
            .find_map(|(position, fact)| Some((position, self.side_goal(|prover| prover.arith(&covered(fact)))?)));
        let at_length = || {
            unused.iter().enumerate().find_map(|(position, fact)| Some((position, self.arith(&covered(fact)).ok()?)))
        };
        let Some((position, within)) = quickly.or_else(|| self.is_thorough.then(at_length)?) else {
            unused.iter().for_each(|fact| self.trace.note(&fact.origin, || Fate::Uncovered(fact.allowed.clone())));
            return self.compare_with(sides, Some(Vec::new()));
        };
        let fact = unused.remove(position);
        self.trace.note(&fact.origin, || Fate::Used);
        let (assumed, mut inner) = (Var::typed("h", at_most(machine, &fact.spent, &fact.allowed)), self.clone());
        inner.assume(&assumed);
        let rest = Term::lam(Mode::Explicit, &assumed, inner.compare_with(sides, Some(unused))?);
        Ok(self.lemma(known::ASSUME_CHEAPER, fact.parts().into_iter().chain(sides), [fact.proof.clone(), within, rest]))
    }
}
