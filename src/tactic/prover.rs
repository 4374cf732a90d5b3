//! What `arith`, `simp` and `cost` share: the facts in hand, and the ways of taking a goal apart.

use std::rc::Rc;

use num_bigint::BigInt;

use super::Fact;
use super::defaults::Library;
use super::known;

use super::scheme::Scheme;
use super::shape::{Shape, is_closed, result_type, shape, visit_open};
use super::trace::{Limit, Trace};
use super::unpack::{Depth, equality_tested, held_proofs};
use crate::kernel::{Arm, Family, Global, Machine, Match, Name, Node, Phase, Sort, Term, Value, Var, builtins, limits};
use crate::known::Known;

/// How many conditions of a recursion may be split inside one another when nothing decides them.
const DEEPEST_GUESS: u32 = 2;

/// Where a tactic stopped.
pub struct Failure {
    pub problem: &'static str,
    pub goal: Term,
    /// The splits that led there, innermost first: each scrutinee with its pattern.
    pub cases: Vec<(Term, Term)>,
    /// Values of the atoms at which the goal does not hold, and that `arith` could not rule out.
    pub values: Vec<(Term, BigInt)>,
    /// Whether those are values of variables, at which every hypothesis is known to hold.
    pub is_counterexample: bool,
    /// The premises of the goal that were assumed on the way there, innermost first.
    pub premises: Vec<Term>,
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
        let atoms = self.values.iter_mut().map(|atom| &mut atom.0);
        cases
            .chain(atoms)
            .chain(&mut self.premises)
            .chain([&mut self.goal])
            .for_each(|term| *term = renamed(term, old, new));
    }
}

pub type Attempt = Result<Term, Box<Failure>>;

#[derive(Clone)]
pub struct Prover<'a> {
    pub machine: &'a Machine,
    /// The facts that the user named, and what follows from them. They rewrite unasked.
    pub given: Vec<Fact>,
    pub hypotheses: Vec<Fact>,
    /// Whether to try the costlier methods too, as a tactic does once it has failed without them.
    pub is_thorough: bool,
    pub rewrites_with_hypotheses: bool,
    pub compares_by_cases: bool,
    /// What the default facts say: equations to rewrite with, and the rest.
    pub library: Rc<Library>,
    /// The statements that have been taken apart on the way here, and those that have been simplified.
    pub spent: Vec<Value>,
    pub simplified: Vec<Value>,
    /// The facts that are hypotheses already at these calls.
    pub instantiated: Vec<(Scheme, Value)>,
    /// The premises that are being proved, outermost first.
    pub premises: Vec<Value>,
    pub trace: Rc<Trace>,
    splits: usize,
    /// The fields that splits have brought in, each with how many constructors lie around it.
    depths: Vec<(Var, usize)>,
    /// Set where `arith` compares the arguments of two atoms, which it does too often to split trees or learn about powers.
    pub is_comparing_atoms: bool,
    guesses: u32,
    /// How many computations have been split, which numbers their unknown costs.
    pub unknown_costs: u32,
    side_depth: usize,
}

/// A stuck scrutinee and its type.
pub struct Obstacle {
    pub family: Family,
    /// For each arm, the names of its fields.
    pub names: Vec<Vec<Name>>,
    pub value: Value,
    pub ty: Value,
    /// Whether it is a condition of a recursion that nothing decides. A failure after such a split says little.
    pub is_guess: bool,
    /// Whether an arm has types that are right only once the two sides of the test are equal.
    pub refines_types: bool,
}

impl Obstacle {
    pub fn new(code: &Match, value: Value, ty: Value) -> Obstacle {
        let names = code.arms.iter().map(|arm| arm.fields.iter().map(|field| field.name.clone()).collect());
        let is_on_equation = |part: &Term| matches!(part.node(), Node::Match(inner) if inner.family == Family::Data(builtins().eq.clone()));
        let refines_types = code.arms.iter().any(|arm| arm.evidence.is_some() && arm.body.any(&mut { is_on_equation }));
        Obstacle { family: code.family.clone(), names: names.collect(), value, ty, is_guess: false, refines_types }
    }
}

/// Whether a member may hold others, as a list or a tree does. Numbers are left to `arith`.
pub fn is_recursive(family: &Family) -> bool {
    let Family::Data(family) = family else { return false };
    let holds_others = |constructor: &Global| constructor.fields().iter().any(|field| field.is_recursive);
    *family != builtins().nat && family.constructors().iter().any(holds_others)
}

impl<'a> Prover<'a> {
    pub fn new(machine: &'a Machine, given: Vec<Fact>, hypotheses: Vec<Fact>) -> Prover<'a> {
        Prover {
            machine,
            trace: Rc::new(Trace::new(&given)),
            given,
            hypotheses,
            is_thorough: false,
            rewrites_with_hypotheses: false,
            compares_by_cases: true,
            library: Rc::default(),
            spent: Vec::new(),
            simplified: Vec::new(),
            instantiated: Vec::new(),
            premises: Vec::new(),
            splits: 0,
            depths: Vec::new(),
            is_comparing_atoms: false,
            guesses: 0,
            unknown_costs: 0,
            side_depth: 0,
        }
    }

    pub fn facts(&self) -> impl Iterator<Item = &Fact> {
        self.given.iter().chain(&self.hypotheses)
    }

    /// The same prover, for a search of its own.
    pub fn afresh(&self) -> Prover<'a> {
        Prover { trace: Rc::new(Trace::new(&self.given)), ..self.clone() }
    }

    pub fn is_spent(&self, statement: &Value) -> bool {
        self.spent.iter().any(|old| self.machine.conv(old, statement))
    }

    /// Takes the variable as a hypothesis if it is a proof, and otherwise the proofs that it holds.
    pub fn assume(&mut self, var: &Var) {
        let (ty, depth) =
            (var.ty.clone().unwrap_or(Value::Invalid), if self.is_thorough { Depth::Records } else { Depth::Pairs });
        self.hypotheses.extend(held_proofs(self.machine, Fact { proof: var.term(), ty }, depth));
    }

    /// The prover for one of several cases, unless too many enclose one another.
    pub fn in_a_case(&self) -> Option<Prover<'a>> {
        (!self.trace.reaches(self.splits, Limit::SPLITS)).then(|| Prover { splits: self.splits + 1, ..self.clone() })
    }

    pub fn is_on_side_goal(&self) -> bool {
        self.side_depth > 0
    }

    /// Tries a goal whose failure is no error, unless too many have been tried.
    pub fn side_goal(&self, prove: impl FnOnce(&Prover) -> Attempt) -> Option<Term> {
        let (trace, tried) = (&self.trace, self.trace.side_goals.get());
        if trace.reaches(self.side_depth, Limit::PREMISE_DEPTH) || trace.reaches(tried, Limit::PREMISES) {
            return None;
        }
        trace.side_goals.set(tried + 1);
        prove(&Prover { side_depth: self.side_depth + 1, ..self.clone() }).ok()
    }

    pub fn fail(&self, problem: &'static str, goal: &Value) -> Box<Failure> {
        let goal = if self.is_on_side_goal() { Term::new(Node::Impossible) } else { self.shown(goal) };
        let (cases, values, premises) = Default::default();
        Box::new(Failure { problem, goal, cases, values, is_counterexample: false, premises })
    }

    /// The goal in normal form, unless that is as bare as `false = true`.
    fn shown(&self, goal: &Value) -> Term {
        let normal = self.machine.normalize(goal);
        if normal.any(&mut |part| matches!(part.node(), Node::Var(_))) { normal } else { self.machine.quote(goal) }
    }

    pub fn lemma<'v>(
        &self,
        name: Known,
        values: impl IntoIterator<Item = &'v Value>,
        proofs: impl IntoIterator<Item = Term>,
    ) -> Term {
        name.call(values.into_iter().map(|value| self.machine.quote(value)).chain(proofs))
    }

    /// Introduces the goal's variables, premises and phases, and proves each half of a conjunction.
    pub fn on_leaves(&self, goal: &Value, prove: &dyn Fn(&Prover, &Value) -> Attempt) -> Attempt {
        let machine = self.machine;
        if machine.is_contradictory() {
            return Ok(Term::new(Node::Impossible));
        }
        match shape(machine, goal) {
            _ if !limits::tick() => Err(self.fail("it met a limit", goal)),
            Shape::True => Ok(known::TRUTH.call([])),
            Shape::Function(domain, pi) => {
                let var = Var::new(&pi.var.name, Some(domain.clone()), None);
                let mut inner = self.clone();
                inner.assume(&var);
                let body =
                    inner.on_leaves(&machine.instantiate(&pi, var.to_value()), prove).map_err(|mut failure| {
                        if !self.is_on_side_goal() && machine.sort_of(&domain) == Sort::Prop {
                            failure.premises.push(machine.quote(&domain));
                        }
                        failure
                    })?;
                Ok(Term::lam(pi.mode, &var, body))
            }
            Shape::Under(phase) => self.assuming(phase, || self.on_leaves(goal, prove)),
            Shape::And(..) if let Some(known) = self.facts().find(|fact| machine.conv(&fact.ty, goal)) => {
                Ok(known.proof.clone())
            }
            Shape::And(left, right) => {
                let proofs = [self.on_leaves(&left, prove)?, self.on_leaves(&right, prove)?];
                Ok(self.lemma(known::BOTH, [&left, &right], proofs))
            }
            _ => prove(self, goal),
        }
    }

    pub fn assuming(&self, phase: Phase, prove: impl FnOnce() -> Attempt) -> Attempt {
        Ok(Term::new(Node::Assume(phase, self.machine.under(phase, prove)?)))
    }

    /// A stuck match inside a value, or else the condition that keeps a recursive call there folded.
    pub fn obstacle_in(&self, value: &Value) -> Option<Obstacle> {
        self.match_in(value).or_else(|| self.decided_guard(value)).or_else(|| self.guessed_guard(value))
    }

    /// The first stuck match inside a value whose scrutinee can be named outside it.
    pub fn match_in(&self, value: &Value) -> Option<Obstacle> {
        let machine = self.machine;
        let mut found = None;
        visit_open(&machine.normalize(value), &mut Vec::new(), &mut |term, binders| {
            if let Node::Match(code) = term.node()
                && !matches!(code.scrutinee.node(), Node::Match(_))
                && is_closed(&code.scrutinee, binders)
                && is_closed(&code.ty, binders)
            {
                let (value, ty) = (machine.eval(&code.scrutinee), machine.eval(&code.ty));
                let obstacle = Obstacle::new(code, value, ty);
                found =
                    Some(obstacle).filter(|found| machine.sort_of(&found.ty) != Sort::Prop && self.may_split(found));
            }
            found.is_some()
        });
        found
    }

    /// Splitting a tree unfolds an invariant at its children, whose own matches would be split next, and so on.
    fn may_split(&self, obstacle: &Obstacle) -> bool {
        !is_recursive(&obstacle.family)
            || !self.is_comparing_atoms && !self.trace.reaches(self.depth_of(&obstacle.value), Limit::CONSTRUCTORS)
    }

    fn depth_of(&self, value: &Value) -> usize {
        let found = self.depths.iter().find(|(field, _)| matches!(value, Value::Var(var) if var == field));
        found.map_or(0, |found| found.1)
    }

    /// The condition that keeps a recursive call folded, if the hypotheses decide it. Splitting any other
    /// could unfold the recursion for ever.
    pub fn decided_guard(&self, value: &Value) -> Option<Obstacle> {
        let builtins = &self.machine.builtins;
        self.guard_in(value, &|_, guard| {
            let is = |truth| builtins.equation(guard.ty.clone(), guard.value.clone(), builtins.truth(truth));
            self.is_test(guard)
                && !self.trace.reaches(self.splits, Limit::UNFOLDINGS)
                && [true, false].into_iter().any(|truth| self.side_goal(|prover| prover.arith(&is(truth))).is_some())
        })
    }

    /// Any such condition, for the first few. `arith` has better ways with a logarithm.
    pub fn guessed_guard(&self, value: &Value) -> Option<Obstacle> {
        (self.is_thorough && self.guesses < DEEPEST_GUESS && self.splits < Limit::UNFOLDINGS.most).then_some(())?;
        let guard = self.guard_in(value, &|call, _| super::arith::as_logarithm(call).is_none())?;
        Some(Obstacle { is_guess: true, ..guard })
    }

    /// What a recursive call is folded from, and the test or the bind that this waits for.
    pub fn folded(&self, call: &Value) -> Option<(Value, Obstacle)> {
        let (machine, Value::Spine(spine)) = (self.machine, call) else { return None };
        let definition = call.head_global()?.definition().filter(|definition| definition.recursion.is_some())?;
        let body = machine.eliminate(machine.eval(&definition.body), spine.frames.iter().cloned());
        let guard = self.obstacle_at(&body)?;
        (self.is_test(&guard) || result_type(machine, &guard.ty).is_some()).then_some((body, guard))
    }

    pub fn is_test(&self, obstacle: &Obstacle) -> bool {
        matches!(&obstacle.family, Family::Data(family) if *family == self.machine.builtins.bool)
    }

    fn guard_in(&self, value: &Value, accept: &dyn Fn(&Value, &Obstacle) -> bool) -> Option<Obstacle> {
        let (machine, mut found) = (self.machine, None);
        if !self.is_on_side_goal() {
            visit_open(&machine.normalize(value), &mut Vec::new(), &mut |term, binders| {
                if matches!(term.node(), Node::App(..)) && is_closed(term, binders) {
                    let call = machine.eval(term);
                    found = self.folded(&call).map(|folded| folded.1).filter(|guard| accept(&call, guard));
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
        let subject = subject
            .filter(|subject| subject.sort() != Sort::Prop && !self.trace.reaches(self.splits, Limit::SPLITS))?;
        // A straight line of binds does not multiply the work.
        let inner = Prover {
            splits: self.splits + usize::from(subject.points() > 1),
            guesses: self.guesses + u32::from(obstacle.is_guess),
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
                let fields: Vec<Var> = open.fields.into_iter().map(|field| field.1).collect();
                let mut inner = inner.clone();
                fields.iter().for_each(|field| inner.assume(field));
                inner.depths.extend(fields.iter().map(|field| (field.clone(), self.depth_of(&obstacle.value) + 1)));
                // A later split may decide a comparison the other way, and only the evidence shows the clash.
                let evidence = (subject.family == Family::Data(machine.builtins.bool.clone())).then(|| {
                    let ty =
                        machine.builtins.equation(obstacle.ty.clone(), obstacle.value.clone(), open.pattern.clone());
                    let evidence = Var::typed("h", ty.clone());
                    inner.hypotheses.push(Fact { proof: evidence.term(), ty });
                    evidence
                });
                let equal = evidence
                    .as_ref()
                    .filter(|_| self.is_thorough || obstacle.refines_types)
                    .and_then(|test| equality_tested(machine, &Fact::assumed(test)));
                let attempt = inner.unpack(equal.as_slice(), prove).or_else(|failure| {
                    let equal = inner.squeezed(&obstacle.value).filter(|_| evidence.is_some());
                    equal.and_then(|equal| inner.unpack(&[equal], prove).ok()).ok_or(failure)
                });
                Some(match attempt {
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
                Err(failure) => return (!obstacle.is_guess).then_some(Err(failure)),
            }
        }
        Some(Ok(Term::matching(subject.family, scrutinee, machine.quote(&obstacle.ty), arms)))
    }
}
