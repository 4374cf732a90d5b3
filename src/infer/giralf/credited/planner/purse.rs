//! Keeps the account that the Giralf checker will keep.
//!
//! Where the checker would not see from the polynomials alone that the credits suffice, the code cites a lemma.

use super::super::funding::{Rest, Search};
use super::super::known;
use super::super::plan::{Statement, with_names};
use super::body::{Place, Walk, at_call};
use super::is_free;
use crate::elab::build::{at_most, refl};
use crate::infer::certificate::{Entry, multiple, sum};
use crate::infer::ir::Call;
use crate::infer::linear::Ratio;
use crate::kernel::{Term, Value, Var, builtins};

/// What credits are taken for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Spend,
    Call,
    Return,
}

/// The smaller side, the larger, and the proof.
type Inequality = [Term; 3];

fn added([a, b, first]: Inequality, [c, d, second]: Inequality) -> Inequality {
    let [small, large] = [[&a, &c], [&b, &d]].map(|both| sum(both.map(Term::clone)));
    [small, large, known::SUM_LE.call([a, b, c, d, first, second])]
}

impl<'a> Walk<'_, '_, 'a> {
    pub fn cost_of(&self, ledger: usize) -> Option<Var> {
        self.planner.headers[self.routine].instances[ledger].1.clone()
    }

    /// The parts that some entries for each ledger come to.
    pub fn amount(&mut self, entries: &[Vec<Entry>]) -> Option<Value> {
        let mut summands = Vec::new();
        for (ledger, entries) in entries.iter().enumerate() {
            summands.extend(self.planner.scaled(self.id, self.cost_of(ledger).as_ref(), entries)?);
        }
        Some(self.machine.eval(&with_names(&sum(summands))))
    }

    pub fn evident_difference(&self, large: &Value, small: &Value) -> Option<Value> {
        let (surplus, shortfall, atoms) = self.machine.difference(large, small);
        shortfall.is_zero().then(|| self.machine.number_of(&surplus, &atoms))
    }

    /// Hands out some entries for each ledger, and gives the citation that this needs, if any.
    pub fn take(
        &mut self,
        place: &mut Place<'a>,
        entries: Vec<Vec<Entry>>,
        purpose: Purpose,
        rest: Rest<'a>,
    ) -> Option<Option<Statement>> {
        let spare = self.planner.headers[self.routine].spare.clone().filter(|_| purpose == Purpose::Return);
        let needed =
            spare.iter().fold(self.amount(&entries)?, |needed, spare| self.machine.add(needed, spare.to_value()));
        place.ledgers.iter_mut().zip(entries).for_each(|(ledger, entries)| ledger.taken.extend(entries));
        if let Some(left) = self.evident_difference(&place.held, &needed) {
            place.held = left;
            return Some(None);
        }
        let sides = [&needed, &place.held].map(|amount| self.machine.quote(amount));
        // Without a lemma, `arith` may still find a reason among the tests on the way.
        let fact = self.sufficiency(place, rest).map(|balance| self.in_credits(place, balance, &sides, purpose));
        place.held = Value::call(&builtins().sub, [place.held.clone(), needed]);
        place.differences.push(sides);
        Some(fact.map(|fact| Statement::Cite(self.fact("enough", place, fact))))
    }

    /// From the balance of the ledgers, the very comparison that the checker makes, and its proof.
    fn in_credits(
        &self,
        place: &Place,
        balance: Inequality,
        [needed, held]: &[Term; 2],
        purpose: Purpose,
    ) -> [Term; 2] {
        let restored = |[small, large]: &[Term; 2]| {
            sum([small.clone(), Term::call(&builtins().sub, [large.clone(), small.clone()])])
        };
        let undone = |sides: &[Term; 2]| {
            [sides[1].clone(), restored(sides), known::LE_SUB_ADD.call(sides.iter().rev().cloned())]
        };
        let spare = self.planner.headers[self.routine].spare.iter().filter(|_| purpose != Purpose::Return);
        let spare = spare.map(|spare| [Term::number(0u8), spare.term(), refl()]);
        let [_, _, proof] = place.differences.iter().map(undone).chain(spare).fold(balance, added);
        let parts = &self.planner.typings.parts;
        if *parts == Ratio::ONE {
            return [at_most(needed.clone(), held.clone()), proof];
        }
        // A call is also handed all that is left, as its spare parts.
        let (needed, proof) = match purpose {
            Purpose::Call => (
                restored(&[needed.clone(), held.clone()]),
                known::SURPLUS_LE.call([needed.clone(), held.clone(), proof]),
            ),
            _ => (needed.clone(), proof),
        };
        let statement = at_most(self.planner.credits(needed.clone()), self.planner.credits(held.clone()));
        [
            statement,
            known::WHOLE_PARTS_LE.call([Term::number((parts - &Ratio::ONE).magnitude()), needed, held.clone(), proof]),
        ]
    }

    /// That all the ledgers together have handed out no more than they were given.
    fn sufficiency(&mut self, place: &Place<'a>, rest: Rest<'a>) -> Option<Inequality> {
        let (machine, functions) = (self.planner.machine, &self.planner.accounts.program().functions);
        let result_of = |call: &Call| {
            let callee = Some(&functions[call.callee]).filter(|callee| is_free(callee))?;
            let [ty, run] =
                [&callee.effect.as_ref()?.value_type, &callee.call].map(|term| at_call(machine, callee, call, term));
            Some([ty.clone(), known::F_RESULT.call([ty, run])])
        };
        let mut parts = Vec::new();
        for (index, ledger) in place.ledgers.iter().enumerate() {
            let accounts = &mut self.planner.accounts;
            let [taken, given] = accounts.totals(self.id, ledger)?;
            let mut search = Search { accounts, function: self.id, ledger, result_of: &result_of, tries: 0 };
            let mut part = [taken, given, search.prove(place.evidence.clone(), rest)?];
            if let Some(cost) = self.cost_of(index) {
                let [taken, given] = [0, 1].map(|side| multiple(&Ratio::ONE, [cost.term(), part[side].clone()]));
                part = [taken, given, known::MULTIPLE_LE.call(part.into_iter().chain([cost.term()]))];
            }
            parts.push(part);
        }
        parts.into_iter().reduce(added)
    }
}
