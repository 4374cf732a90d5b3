//! Compares two charges on one computation.
//!
//! A fact whose left side is more than a call, such as `(x <- e; charge (phi x); ret x) <~ …`, cannot be
//! substituted. But once its calls have been split into a charge and a result, it compares two numbers.

use super::Fact;
use super::prover::{Attempt, Prover};
use super::shape::{Shape, lemma, shape};
use crate::elab::prelude;
use crate::kernel::{Mode, Term, Value, Var};

/// A proof of `charge spent (ret found) <~ charge allowed (ret promised)`.
struct Settled {
    /// The type of the results, then `spent`, `allowed`, `found` and `promised`.
    parts: [Value; 5],
    proof: Term,
}

impl Prover<'_> {
    fn settled(&self) -> Vec<Settled> {
        let machine = self.machine;
        let returned = |side: &Value| match machine.force(side).uncharged() {
            (cost, Value::Con(con)) if prelude::is(&con.tag, "F.ret") => Some((cost, con.fields[0].clone())),
            _ => None,
        };
        let settled = |fact: Fact| {
            let Shape::CostLe([ty, left, right]) = shape(machine, &fact.ty) else { return None };
            let ((spent, found), (allowed, promised)) = (returned(&left)?, returned(&right)?);
            Some(Settled {
                parts: [machine.force(&ty).as_call()?.1.pop()?, spent, allowed, found, promised],
                proof: fact.proof,
            })
        };
        self.plain_facts(self.facts()).into_iter().filter_map(settled).collect()
    }

    /// The equations between results that the facts imply, and that evaluation does not know yet.
    pub fn equal_results(&self) -> Vec<Fact> {
        let news = self.settled().into_iter().filter(|fact| !self.machine.conv(&fact.parts[3], &fact.parts[4]));
        let equation = |Settled { parts, proof }| {
            let [ty, _, _, found, promised] = parts.clone();
            Fact {
                proof: self.lemma("le_result", &parts, [proof]),
                ty: self.machine.builtins.equation(ty, found, promised),
            }
        };
        news.map(equation).collect()
    }

    /// Proves `charge spent body <~ charge allowed body` at the type.
    pub fn compare_charges(&self, sides: [&Value; 4]) -> Attempt {
        self.compare_with(sides, None)
    }

    fn compare_with(&self, sides: [&Value; 4], unused: Option<Vec<Settled>>) -> Attempt {
        let (machine, [ty, spent, allowed, body]) = (self.machine, sides);
        let at_most =
            |a: &Value, b: &Value| machine.builtins.is_true(Value::call(&machine.builtins.le, [a.clone(), b.clone()]));
        let failure = match self.arith(&at_most(spent, allowed)) {
            Ok(fits) => return Ok(self.lemma("charge_le_charge", sides, [fits])),
            Err(failure) => failure,
        };
        // The order tells how two costs compare only under `NotAbs`. Elsewhere the comparison may be
        // assumed all the same, if the goal allows at least as much as the fact does.
        let mut unused = unused.unwrap_or_else(|| self.settled());
        let is_within = |(position, fact): (usize, &Settled)| {
            Some((position, self.side_goal(|prover| prover.arith(&at_most(&fact.parts[2], allowed)))?))
        };
        let Some((position, within)) = unused.iter().enumerate().find_map(is_within) else { return Err(failure) };
        let Settled { parts, proof } = unused.remove(position);
        let assumed = Var::typed("h", at_most(&parts[1], &parts[2]));
        let mut inner = self.clone();
        inner.hypotheses.push(Fact { proof: assumed.term(), ty: at_most(&parts[1], &parts[2]) });
        let rest = Term::lam(Mode::Explicit, &assumed, inner.compare_with(sides, Some(unused))?);
        let values = parts.iter().chain([ty, spent, allowed, body]).map(|value| machine.quote(value));
        Ok(lemma("Internal.assume_cheaper", values.chain([proof, within, rest])))
    }
}
