//! `arith`: arithmetic on `Nat`, by refuting the hypotheses together with the goal's negation.

mod claim;
mod consequences;
mod form;
mod laws;
mod multiples;
mod nonlinear;
mod omega;
mod read;
mod refine;
mod search;
mod simplex;

use num_bigint::BigInt;
use num_traits::{One, Zero};

use self::claim::{Claim, Draft};
use self::consequences::Consequences;
use self::form::Form;
pub use self::laws::as_logarithm;

use self::read::{Domain, Reader, domain};
use self::refine::{Refinement, Unrefined};
use self::search::Unrefuted;
use super::prover::{Attempt, Failure, Obstacle, Prover, is_recursive};
use super::shape::{Shape, shape};
use super::trace::Limit;
use crate::kernel::{Mode, Node, Term, Value, Var, limits};
use crate::tactic::known;

/// How many rounds of learning about powers and products a premise gets.
const QUICK_REFINEMENTS: usize = 6;

impl Prover<'_> {
    pub fn arith(&self, goal: &Value) -> Attempt {
        self.on_leaves(goal, &|prover, goal| prover.arith_leaf(goal))
    }

    /// Whether `arith` can do more with such a goal than find the hypotheses absurd.
    pub fn is_arithmetic(&self, goal: &Shape) -> bool {
        match goal {
            Shape::Equal([ty, ..]) => domain(self.machine, ty) != Domain::Other,
            other => matches!(other, Shape::False | Shape::Or(..)),
        }
    }

    /// Proves anything, if the hypotheses are absurd.
    pub fn by_contradiction(&self, goal: &Value) -> Option<Term> {
        let absurd = self.side_goal(|prover| prover.arith(&known::FALSE.value([])))?;
        Some(self.lemma(known::EX_FALSO, [goal], [absurd]))
    }

    fn arith_leaf(&self, goal: &Value) -> Attempt {
        let machine = self.machine;
        let form = shape(machine, goal);
        if let Shape::Equal([_, a, b]) = &form
            && machine.conv(a, b)
        {
            return Ok(machine.builtins.refl_term());
        }
        let mut reader = Reader::new(machine);
        let (conclude, (denial, denied)) = reader.denial(goal);
        let mut claims = self.claims(&mut reader);
        claims.push(denied);
        claims.extend(reader.definitions());
        let proved =
            |reader: &Reader, refutation| build(reader, &conclude.apply([Draft::assuming(denial, refutation)]));

        let mut consequences = Consequences::new(self);
        let mut outcome = Err(Unrefuted::OutOfSteps);
        for round in 0.. {
            let before = claims.len();
            if !consequences.add_round(round, &mut reader, &mut claims) {
                break;
            }
            if round == 0 || claims.len() > before {
                outcome = search::refute(&claims, reader.unknowns.len(), &mut { Limit::INEQUALITIES.most });
            }
            if let Ok(refutation) = outcome {
                return Ok(proved(&reader, refutation));
            }
        }

        if let Some(proof) = self.at_once(goal).or_else(|| self.either_side(&form, &reader, goal)) {
            return Ok(proof);
        }
        // The solver has split the conditionals that are atoms, but not those inside atoms.
        let opaque = reader.atoms.values.iter().filter(|atom| !reader.is_defined(atom)).chain(&reader.propositions);
        let waiting: Vec<Value> = opaque.chain((!self.is_arithmetic(&form)).then_some(goal)).cloned().collect();
        let by_cases = |find: &dyn Fn(&Value) -> Option<Obstacle>| {
            self.split(&waiting.iter().find_map(find)?, &|prover| prover.arith(goal))
        };
        // Splitting a tree may go on and on, so what is known of powers and products comes first.
        let obstacle = waiting.iter().find_map(|atom| self.match_in(atom));
        let by_match = || self.split(obstacle.as_ref()?, &|prover| prover.arith(goal));
        let is_deferred = obstacle.as_ref().is_some_and(|obstacle| is_recursive(&obstacle.family));
        if !is_deferred && let Some(attempt) = by_match() {
            return attempt;
        }
        claims.drain(consequences.multiples);
        let rounds = if self.is_on_side_goal() { QUICK_REFINEMENTS } else { Limit::REFINEMENTS.most };
        let steps = Limit::REFINED_INEQUALITIES.most * rounds / Limit::REFINEMENTS.most;
        let refinement = Refinement { reader: &mut reader, nonlinear: consequences.nonlinear, rounds, steps };
        let outcome = match outcome {
            Err(Unrefuted::Satisfied(_)) if self.is_comparing_atoms => Err(Unrefined::Stuck),
            Err(Unrefuted::Satisfied(model)) => refinement.run(claims, model),
            _ => Err(Unrefined::Limit(Limit::INEQUALITIES)),
        };
        if is_deferred
            && outcome.is_err()
            && let Some(attempt) = by_match()
        {
            return attempt;
        }
        let failure = match outcome {
            Ok(refutation) => return Ok(proved(&reader, refutation)),
            Err(Unrefined::Limit(limit)) => {
                if !self.is_on_side_goal() {
                    self.trace.meet(limit);
                }
                self.fail("it gave up", goal)
            }
            // Values would say nothing of a disjunction that the solver has not been given.
            Err(_) if !self.is_arithmetic(&form) || reader.decided(goal).is_none() => {
                self.fail("the goal is not arithmetic, and the hypotheses are consistent", goal)
            }
            Err(Unrefined::Satisfied(model)) => self.refuted(goal, &reader, &model),
            Err(Unrefined::Stuck) => self.fail("it does not follow from what is known of powers", goal),
        };
        // The failure before a recursion is unfolded is the one that speaks of the goal as it was written.
        let unfolded =
            by_cases(&|atom| self.decided_guard(atom)).or_else(|| by_cases(&|atom| self.guessed_guard(atom)));
        unfolded.and_then(Result::ok).ok_or(failure)
    }

    /// A proof that the proposition holds or fails, if it is made of comparisons.
    pub fn decide(&self, proposition: &Value) -> Option<Term> {
        let reader = Reader::new(self.machine);
        Some(build(&reader, &reader.decided(proposition)?))
    }

    /// A disjunction that is not all arithmetic.
    fn either_side(&self, form: &Shape, reader: &Reader, goal: &Value) -> Option<Term> {
        let (Shape::Or(left, right), None) = (form, reader.decided(goal)) else { return None };
        let side = |name, side: &Value| Some(self.lemma(name, [left, right], [self.arith(side).ok()?]));
        side(known::OR_LEFT, left).or_else(|| side(known::OR_RIGHT, right))
    }

    /// What the facts say as they stand, and what the enclosing matches have taught.
    fn claims(&self, reader: &mut Reader) -> Vec<Claim> {
        let machine = self.machine;
        let mut claims: Vec<Claim> =
            self.facts().map(|fact| reader.holds(&fact.ty, Draft::Term(fact.proof.clone()))).collect();
        // Evaluation has used what is known of variables, and that may have cost another equation its proof.
        let is_informative =
            |(left, right): &(Value, Value)| !matches!(left, Value::Var(_)) && machine.conv(left, right);
        for (left, right) in machine.known().into_iter().filter(is_informative) {
            let proof = Draft::Refl;
            let is_number = |value: &Value| match machine.force(value) {
                Value::Nat(_) | Value::Big(_) | Value::Polynomial(_) => true,
                other => machine.type_of(&other).is_some_and(|ty| domain(machine, &ty) == Domain::Nat),
            };
            match reader.truth(&right) {
                Some(truth) => claims.push(reader.test(&left, truth, proof)),
                None if is_number(&right) || is_number(&left) => claims.push(reader.equal(&left, &right, proof)),
                None => {}
            }
        }
        claims
    }

    fn refuted(&self, goal: &Value, reader: &Reader, model: &[BigInt]) -> Box<Failure> {
        let is_power = |number: &Value| number.head_global().is_some_and(|head| head == self.machine.builtins.pow);
        let is_linear = |unknown: usize| reader.poly(unknown).as_atom().is_some() && !is_power(&reader.value(unknown));
        let mut failure = match (0..model.len()).all(is_linear) {
            true => self.fail("it does not follow by linear arithmetic", goal),
            false => self.fail("it does not follow by arithmetic", goal),
        };
        if !self.is_on_side_goal() {
            // The operands of an operation say more than the operation does.
            let is_opaque = |unknown: &usize| {
                let number = reader.value(*unknown);
                is_linear(*unknown) && !reader.is_defined(&number) && as_logarithm(&number).is_none()
            };
            let shown = |unknown: usize| (self.machine.normalize(&reader.value(unknown)), model[unknown].clone());
            failure.values = (0..model.len()).filter(is_opaque).map(shown).collect();
            failure.is_counterexample = reader.propositions.is_empty()
                && self.unknown_costs == 0
                && failure.values.iter().all(|(atom, _)| matches!(atom.node(), Node::Var(_)));
        }
        failure
    }
}

/// Builds the term, naming each atom once so that the kernel checks it once.
fn build(reader: &Reader, draft: &Draft) -> Term {
    let mut builder = Builder { reader, names: vec![None; reader.atoms.values.len()] };
    let body = builder.term(draft);
    let nat = Term::global(&reader.machine.builtins.nat);
    builder.names.into_iter().zip(&reader.atoms.values).fold(body, |body, (name, atom)| match name {
        Some(name) => Term::new(Node::Let(name, nat.clone(), reader.machine.quote(atom), body)),
        None => body,
    })
}

struct Builder<'a> {
    reader: &'a Reader<'a>,
    names: Vec<Option<Var>>,
}

impl Builder<'_> {
    fn term(&mut self, draft: &Draft) -> Term {
        match draft {
            _ if !limits::tick() => Term::new(Node::Impossible),
            Draft::Term(term) => term.clone(),
            Draft::Refl => self.reader.machine.builtins.refl_term(),
            Draft::Value(value) => self.reader.machine.quote(value),
            Draft::Sum(form) => self.sum(form),
            Draft::Assumed(var) => var.term(),
            Draft::Lemma(name) => name.call([]),
            Draft::Apply(call) => {
                let arguments: Vec<_> = call.1.iter().map(|argument| (Mode::Explicit, self.term(argument))).collect();
                self.term(&call.0).app(arguments)
            }
            Draft::Assuming(function) => {
                function.0.iter().rfold(self.term(&function.1), |body, var| Term::lam(Mode::Explicit, var, body))
            }
        }
    }

    fn sum(&mut self, form: &Form) -> Term {
        let builtins = self.reader.machine.builtins.clone();
        let number = |number: &BigInt| Term::number(number.magnitude().clone());
        let mut products = Vec::new();
        for (unknown, coefficient) in &form.terms {
            let factors = self.reader.unknowns[*unknown].iter().map(|&(atom, power)| match power {
                1 => self.atom(atom as usize),
                _ => Term::call(&builtins.pow, [self.atom(atom as usize), Term::number(power)]),
            });
            let coefficient = (!coefficient.is_one()).then(|| number(coefficient));
            products.extend(coefficient.into_iter().chain(factors).reduce(|a, b| Term::call(&builtins.mul, [a, b])));
        }
        products.extend((!form.constant.is_zero()).then(|| number(&form.constant)));
        products.into_iter().reduce(|a, b| Term::call(&builtins.add, [a, b])).unwrap_or_else(|| Term::number(0u8))
    }

    fn atom(&mut self, atom: usize) -> Term {
        match &self.reader.atoms.values[atom] {
            Value::Var(var) => var.term(),
            _ => self.names[atom].get_or_insert_with(|| Var::untyped("atom")).term(),
        }
    }
}
