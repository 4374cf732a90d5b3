//! What `arith`, `simp` and `cost` share: the facts in hand, and the ways of taking a goal apart.

use std::cell::Cell;
use std::rc::Rc;

use num_bigint::BigInt;

use super::Fact;
use super::shape::{Shape, is_closed, lemma, shape, visit_open};
use crate::kernel::{Arm, Family, Machine, Match, Mode, Name, Node, Phase, Sort, Term, Value, Var, limits};

/// How many case splits may enclose one another, and how many side conditions.
const DEEPEST_SPLIT: u32 = 40;
const DEEPEST_SIDE_GOAL: u32 = 5;
/// Beyond this many splits, no recursion is unfolded by a split.
const DEEPEST_UNFOLDING: u32 = 8;
/// How many side conditions one tactic may try.
const SIDE_GOALS: u32 = 2000;

/// Where a tactic stopped.
pub struct Failure {
    pub problem: &'static str,
    pub goal: Term,
    /// The splits that led there, innermost first: each scrutinee with its pattern.
    pub cases: Vec<(Term, Term)>,
    /// Values of the atoms at which the hypotheses hold and the goal does not.
    pub counterexample: Vec<(Term, BigInt)>,
}

impl Failure {
    fn rename(&mut self, old: &Var, new: &Var) {
        fn renamed(term: &Term, old: &Var, new: &Var) -> Term {
            match term.node() {
                Node::Var(var) if var == old => new.term(),
                _ => term.map(&mut |child| renamed(child, old, new)),
            }
        }
        let cases = self.cases.iter_mut().flat_map(|(scrutinee, pattern)| [scrutinee, pattern]);
        let atoms = self.counterexample.iter_mut().map(|atom| &mut atom.0);
        cases.chain(atoms).chain([&mut self.goal]).for_each(|term| *term = renamed(term, old, new));
    }
}

pub type Attempt = Result<Term, Box<Failure>>;

#[derive(Clone)]
pub struct Prover<'a> {
    pub machine: &'a Machine,
    /// The facts that the user named. Only these rewrite unasked.
    pub given: Vec<Fact>,
    pub hypotheses: Vec<Fact>,
    splits: u32,
    /// How many computations have been split, which numbers their unknown costs.
    unknown_costs: u32,
    side_depth: u32,
    side_goals: Rc<Cell<u32>>,
}

/// A stuck scrutinee and its type.
pub struct Obstacle {
    pub family: Family,
    /// For each arm, the names of its fields.
    pub names: Vec<Vec<Name>>,
    pub value: Value,
    pub ty: Value,
}

impl Obstacle {
    pub fn new(code: &Match, value: Value, ty: Value) -> Obstacle {
        let names = code.arms.iter().map(|arm| arm.fields.iter().map(|field| field.name.clone()).collect());
        Obstacle { family: code.family.clone(), names: names.collect(), value, ty }
    }
}

impl<'a> Prover<'a> {
    pub fn new(machine: &'a Machine, given: Vec<Fact>, hypotheses: Vec<Fact>) -> Prover<'a> {
        Prover {
            machine,
            given,
            hypotheses,
            splits: 0,
            unknown_costs: 0,
            side_depth: 0,
            side_goals: Rc::new(Cell::new(SIDE_GOALS)),
        }
    }

    pub fn facts(&self) -> impl Iterator<Item = &Fact> {
        self.given.iter().chain(&self.hypotheses)
    }

    pub fn is_on_side_goal(&self) -> bool {
        self.side_depth > 0
    }

    /// Tries a goal whose failure is no error, unless too many have been tried.
    pub fn side_goal(&self, prove: impl FnOnce(&Prover) -> Attempt) -> Option<Term> {
        let left = self.side_goals.get().checked_sub(1).filter(|_| self.side_depth < DEEPEST_SIDE_GOAL)?;
        self.side_goals.set(left);
        prove(&Prover { side_depth: self.side_depth + 1, ..self.clone() }).ok()
    }

    pub fn fail(&self, problem: &'static str, goal: &Value) -> Box<Failure> {
        let goal = if self.is_on_side_goal() { Term::new(Node::Impossible) } else { self.machine.normalize(goal) };
        Box::new(Failure { problem, goal, cases: Vec::new(), counterexample: Vec::new() })
    }

    pub fn lemma<'v>(
        &self,
        name: &str,
        values: impl IntoIterator<Item = &'v Value>,
        proofs: impl IntoIterator<Item = Term>,
    ) -> Term {
        lemma(name, values.into_iter().map(|value| self.machine.quote(value)).chain(proofs))
    }

    /// Introduces the goal's variables, premises and phases, and proves each half of a conjunction.
    pub fn on_leaves(&self, goal: &Value, prove: &dyn Fn(&Prover, &Value) -> Attempt) -> Attempt {
        let machine = self.machine;
        if machine.is_contradictory() {
            return Ok(Term::new(Node::Impossible));
        }
        match shape(machine, goal) {
            _ if !limits::tick() => Err(self.fail("it met a limit", goal)),
            Shape::True => Ok(lemma("Internal.truth", [])),
            Shape::Function(domain, pi) => {
                let var = Var::new(&pi.var.name, Some(domain.clone()), None);
                let mut inner = self.clone();
                if machine.sort_of(&domain) == Sort::Prop {
                    inner.hypotheses.push(Fact { proof: var.term(), ty: domain });
                }
                let body = inner.on_leaves(&machine.instantiate(&pi, var.to_value()), prove)?;
                Ok(Term::lam(pi.mode, &var, body))
            }
            Shape::Under(phase) => self.assuming(phase, || self.on_leaves(goal, prove)),
            Shape::And(left, right) => {
                let proofs = [self.on_leaves(&left, prove)?, self.on_leaves(&right, prove)?];
                Ok(self.lemma("Internal.both", [&left, &right], proofs))
            }
            _ => prove(self, goal),
        }
    }

    pub fn assuming(&self, phase: Phase, prove: impl FnOnce() -> Attempt) -> Attempt {
        Ok(Term::new(Node::Assume(phase, self.machine.under(phase, prove)?)))
    }

    /// The first stuck match inside a value whose scrutinee can be named outside it.
    pub fn obstacle_in(&self, value: &Value) -> Option<Obstacle> {
        let machine = self.machine;
        let mut found = None;
        visit_open(&machine.normalize(value), &mut Vec::new(), &mut |term, binders| {
            if let Node::Match(code) = term.node()
                && !matches!(code.scrutinee.node(), Node::Match(_))
                && is_closed(&code.scrutinee, binders)
                && is_closed(&code.ty, binders)
            {
                let (value, ty) = (machine.eval(&code.scrutinee), machine.eval(&code.ty));
                found = (machine.sort_of(&ty) != Sort::Prop).then(|| Obstacle::new(code, value, ty));
            }
            found.is_some()
        });
        found.or_else(|| self.decided_guard(value))
    }

    /// The condition that keeps a recursive call folded, if the hypotheses decide it. Splitting any other
    /// could unfold the recursion for ever.
    pub fn decided_guard(&self, value: &Value) -> Option<Obstacle> {
        let machine = self.machine;
        let guard = |call: Value| {
            let (global, arguments) = call.as_call()?;
            let definition = global.definition().filter(|definition| definition.recursion.is_some())?;
            let body = arguments
                .into_iter()
                .fold(machine.eval(&definition.body), |body, argument| machine.apply(body, Mode::Explicit, argument));
            let obstacle = self
                .obstacle_at(&body)
                .filter(|obstacle| obstacle.family == Family::Data(machine.builtins.bool.clone()))?;
            let is = |truth| {
                machine.builtins.equation(obstacle.ty.clone(), obstacle.value.clone(), machine.builtins.truth(truth))
            };
            let is_decided =
                [true, false].into_iter().any(|truth| self.side_goal(|prover| prover.arith(&is(truth))).is_some());
            is_decided.then_some(obstacle)
        };
        let mut found = None;
        if !self.is_on_side_goal() && self.splits < DEEPEST_UNFOLDING {
            visit_open(&machine.normalize(value), &mut Vec::new(), &mut |term, binders| {
                if matches!(term.node(), Node::App(..)) && is_closed(term, binders) {
                    found = guard(machine.eval(term));
                }
                found.is_some()
            });
        }
        found
    }

    /// Proves a proposition for each form of the scrutinee. Gives nothing if it cannot be split.
    pub fn split(&self, obstacle: &Obstacle, prove: &dyn Fn(&Prover) -> Attempt) -> Option<Attempt> {
        let machine = self.machine;
        let subject = match obstacle.family {
            Family::Data(_) => machine.subject(obstacle.value.clone(), &obstacle.ty),
            _ => machine.abstraction(obstacle.value.clone(), &obstacle.ty),
        };
        let subject = subject.filter(|subject| subject.sort() != Sort::Prop && self.splits < DEEPEST_SPLIT)?;
        // A straight line of binds does not multiply the work.
        let inner = Prover {
            splits: self.splits + u32::from(subject.points() > 1),
            unknown_costs: self.unknown_costs + u32::from(subject.sort() == Sort::Comp),
            ..self.clone()
        };
        let scrutinee = machine.quote(&obstacle.value);
        let mut arms = Vec::new();
        for index in 0..subject.points() {
            let arm = machine.scoped(|| {
                let before = machine.mark();

                let Some(open) = machine.open_arm(&subject, index, true, &obstacle.names[index]) else {
                    return Some(Ok(Arm::impossible()));
                };
                if machine.mark() == before {
                    return None;
                }
                let fields = open.fields.into_iter().map(|field| field.1).collect();
                // A later split may decide a comparison the other way, and only the evidence shows the clash.
                let mut inner = inner.clone();
                let evidence = (subject.family == Family::Data(machine.builtins.bool.clone())).then(|| {
                    let ty =
                        machine.builtins.equation(obstacle.ty.clone(), obstacle.value.clone(), open.pattern.clone());
                    let evidence = Var::typed("h", ty.clone());
                    inner.hypotheses.push(Fact { proof: evidence.term(), ty });
                    evidence
                });
                Some(match prove(&inner) {
                    Ok(body) => Ok(Arm { charge: open.charge, fields, evidence, body }),
                    Err(mut failure) => {
                        failure.cases.push((scrutinee.clone(), machine.quote(&open.pattern)));
                        if let Some(charge) = &open.charge {
                            failure.rename(charge, &Var::untyped(&format!("cost{}", inner.unknown_costs)));
                        }
                        Err(failure)
                    }
                })
            });
            match arm? {
                Ok(arm) => arms.push(arm),
                Err(failure) => return Some(Err(failure)),
            }
        }
        Some(Ok(Term::matching(subject.family, scrutinee, machine.quote(&obstacle.ty), arms)))
    }
}
