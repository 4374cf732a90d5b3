//! What a certificate can say of the potential that has changed hands part of the way along a path.

use std::rc::Rc;

use super::farkas::{Claim, Hypothesis};
use super::lemmas::{Frame, Lemma};
use super::sizes::{multiple, sum};
use super::{Prover, lambdas};
use crate::elab::build::{arm, at_most, cases, equation};
use crate::infer::derivation::{Derivation, InstanceId, Potential};
use crate::infer::ir::{Action, Arguments, Call, FunctionId, Operand, Program, Step, VarId};
use crate::infer::known;
use crate::infer::linear::Ratio;
use crate::infer::measure::Form;
use crate::infer::path::{Multiplier, Path, Undecided};
use crate::infer::polynomial::Polynomial;
use crate::infer::refusal::Refusal;
use crate::kernel::{Global, Mode, Term, Var, builtins};

/// A finished certificate, whose sizes and lemmas can be cited.
pub struct Accounts<'a>(pub(super) Prover<'a>);

/// A multiple of the potential of some values. The weight makes its coefficients whole.
#[derive(Clone)]
pub struct Entry {
    pub weight: Ratio,
    pub multiplier: Multiplier,
    pub potential: Potential,
    pub values: Arguments,
}

/// The potential that one typing of a function has handed out and been given, in parts of size `1 / unit`.
#[derive(Clone)]
pub struct Ledger {
    pub instance: InstanceId,
    pub unit: Ratio,
    pub taken: Vec<Entry>,
    pub given: Vec<Entry>,
}

/// The part of a path whose facts may be cited.
#[derive(Clone)]
pub struct Evidence<'a> {
    pub path: Path<'a>,
    pub steps: Vec<&'a Step>,
    /// The ids of those whose facts are left out.
    pub ignored: Vec<usize>,
    /// The variables that carry no potential yet, so that no fact may draw on their sizes.
    pub unfunded: Vec<VarId>,
    /// For each call whose result is named: its step, and the proof that the name stands for `F.result` of the call.
    pub results: Vec<(usize, Term)>,
    /// The id of the return, if the path has reached it.
    pub ending: Option<usize>,
}

impl<'a> Accounts<'a> {
    pub fn program(&self) -> &'a Program {
        self.0.program
    }

    pub fn derivation(&self) -> &'a Derivation {
        self.0.derivation
    }

    /// Every size that has been defined so far.
    pub fn sizes(&self) -> &[Global] {
        &self.0.sizes.defined
    }

    /// What is known on entering a function.
    pub fn start(&self, function: FunctionId) -> Evidence<'a> {
        let path = Path::new(self.0.measures, self.0.program.functions[function].variables.len());
        Evidence {
            path,
            steps: Vec::new(),
            ignored: Vec::new(),
            unfunded: Vec::new(),
            results: Vec::new(),
            ending: None,
        }
    }

    fn variables(&self, function: FunctionId) -> Vec<Term> {
        self.0.program.functions[function].variables.iter().map(|variable| variable.term.clone()).collect()
    }

    /// A charge, as the potential of its amount.
    pub fn charge(&mut self, function: FunctionId, cost: &Rc<[Operand]>, weight: Ratio) -> Option<Entry> {
        let product = vec![Some(self.0.measures.named(Form::Choose(1)))];
        let amount = self.start(function).path.product(&product, cost).ok()?;
        let amount = Some(amount).filter(|amount| amount.terms().iter().all(|term| term.1.is_whole()))?;
        let terms = vec![self.0.polynomial(&amount, &self.variables(function)).ok()?];
        let values = Arguments { operands: cost.clone(), terms };
        Some(Entry { weight, multiplier: Vec::new(), potential: vec![(product, Ratio::ONE)], values })
    }

    pub fn factors(&mut self, function: FunctionId, multiplier: &Multiplier) -> Option<Vec<Term>> {
        let variables = self.variables(function);
        let size = |(variable, measure): &_| self.0.polynomial(&Polynomial::size(*variable, *measure), &variables).ok();
        multiplier.iter().map(size).collect()
    }

    /// The terms whose sum is the potential of these entries.
    pub fn summands(&mut self, function: FunctionId, entries: &[Entry]) -> Option<Vec<Term>> {
        let mut summands = Vec::new();
        for Entry { weight, multiplier, potential, values } in entries {
            let factors = self.factors(function, multiplier)?;
            for term in self.0.potential(potential, weight, &values.terms).ok()? {
                summands.push(multiple(&Ratio::ONE, factors.iter().cloned().chain([term])));
            }
        }
        Some(summands)
    }

    /// What has been taken, and what has been given.
    pub fn totals(&mut self, function: FunctionId, ledger: &Ledger) -> Option<[Term; 2]> {
        Some([sum(self.summands(function, &ledger.taken)?), sum(self.summands(function, &ledger.given)?)])
    }

    /// A proof that no more has been taken than given, if the solution's own multiples of the facts show it.
    pub fn balance(&mut self, function: FunctionId, ledger: &Ledger, evidence: &Evidence<'a>) -> Option<Term> {
        let frame = self.0.frame_after(function, self.variables(function), &evidence.steps);
        let reasons = |id: usize| self.0.derivation.instances[ledger.instance].reasons.get(&id).into_iter().flatten();
        let steps = evidence.steps.iter().filter(|step| !evidence.ignored.contains(&step.id));
        let of_steps: Vec<_> = steps.flat_map(|step| reasons(step.id).map(move |reason| (*step, reason))).collect();
        let of_ending: Vec<_> =
            evidence.ending.into_iter().flat_map(|id| reasons(id).map(move |reason| (id, reason))).collect();
        let mut hypotheses = Vec::new();
        for (step, reason) in of_steps {
            hypotheses.extend(self.0.of_step(&frame, ledger.instance, step, reason).ok()?);
        }
        for (id, reason) in of_ending {
            hypotheses.extend(self.0.of_ending(&frame, id, reason).ok()?);
        }
        hypotheses.retain(|hypothesis| {
            let factors = hypothesis.multiplier.iter().map(|(variable, measure)| Polynomial::size(*variable, *measure));
            let mut drawn =
                factors.chain([hypothesis.claim.expanded.by_sign().0]).flat_map(|each| self.0.measures.roots(&each));
            drawn.all(|variable| !evidence.unfunded.contains(&variable))
        });
        hypotheses.iter_mut().for_each(|hypothesis| hypothesis.weight = &hypothesis.weight * &ledger.unit);
        let sides = self.totals(function, ledger)?;
        let proof = self.0.balance(evidence.path.clone(), &frame.variables, (ledger, &sides), &hypotheses)?;
        let [taken, given] = sides;
        self.0.with_offers(&frame, &evidence.results, &at_most(taken, given), proof)
    }

    /// Whether the proofs of a function's callers may cite what its result is known to satisfy.
    pub fn has_invariants(&self, function: FunctionId) -> bool {
        self.0.needed.invariants.get(function).is_some_and(|invariants| !invariants.is_empty())
    }
}

impl Ledger {
    fn gap(&self, path: &mut Path) -> Result<Polynomial, Undecided> {
        let mut parts = Vec::new();
        for (sign, entries) in [(-1, &self.taken), (1, &self.given)] {
            for entry in entries {
                let factor = path.multiplier(&entry.multiplier)?.scaled(&(&entry.weight * &Ratio::whole(sign)));
                for (product, value) in &entry.potential {
                    parts.push(path.product(product, &entry.values.operands)?.scaled(value).times(&factor));
                }
            }
        }
        Ok(Polynomial::sum(parts))
    }
}

impl<'a> Prover<'a> {
    /// Gives a proof the facts that it cites of the results of computations, from the lemmas that offer them.
    fn with_offers(&mut self, frame: &Frame, results: &[(usize, Term)], goal: &Term, mut proof: Term) -> Option<Term> {
        for taken in frame.trail.iter().rev() {
            let facts: Vec<_> = taken.offered.iter().map(|offered| &offered.1).collect();
            let Action::Call(call) = &taken.step.action else { continue };
            let Some(after) = call.continuation.as_ref().filter(|_| facts.iter().any(|fact| proof.mentions(fact)))
            else {
                continue;
            };
            let (ty, named) = (self.machine.quote(after.value.ty.as_ref()?), after.value.term());
            let [run, cost, value, same, counted, within] =
                ["run", "cost", "value", "same", "counted", "within"].map(Var::untyped);
            let allowed = [&counted, &within].into_iter().filter(|_| self.has_hypotheses);
            let is_result = equation(ty.clone(), named.clone(), known::F_RESULT.call([ty.clone(), run.term()]));
            let claim = Term::lam(Mode::Explicit, &run, Term::pi(Mode::Explicit, &same, is_result, goal.clone()));
            let rest = cases(&builtins().eq, same.term(), equation(ty, named, value.term()), vec![arm([], proof)]);
            let finish = lambdas([&cost, &value].into_iter().chain(allowed).chain(facts).chain([&same]), rest);
            let known = results.iter().find(|result| result.0 == taken.step.id)?.1.clone();
            let call = &Call { descent: None, ..(**call).clone() };
            proof =
                self.use_lemma(frame, (taken.step.id, call), Lemma::Offer(call.callee), [claim, finish, known]).ok()?;
        }
        Some(proof)
    }

    fn balance(
        &mut self,
        mut path: Path<'a>,
        variables: &[Term],
        (ledger, sides): (&Ledger, &[Term; 2]),
        hypotheses: &[Hypothesis],
    ) -> Option<Term> {
        let [left, right] = sides.clone();
        let found = ledger.gap(&mut path).and_then(|expanded| {
            let goal = Claim { left, right, gap: Vec::new(), expanded };
            Ok((super::farkas::remainder(&mut path, &goal, hypotheses)?.0, goal))
        });
        match found {
            Ok((left_over, goal)) => {
                let is_covered = left_over.normalize(self.measures, None).by_sign().1.is_zero();
                is_covered.then(|| self.inequality(path, variables, &goal, hypotheses).ok())?
            }
            Err(Undecided(variable, shape)) => {
                let in_case = &mut |prover: &mut Self, constructor, leaves: Vec<Term>| {
                    let path = path.choosing(variable, shape, constructor);
                    let proof = prover.balance(path, &[variables, &leaves].concat(), (ledger, sides), hypotheses);
                    proof.ok_or_else(|| Refusal::unproved("a case is not covered"))
                };
                self.cases(shape, variables[variable].clone(), in_case).ok()
            }
        }
    }
}
