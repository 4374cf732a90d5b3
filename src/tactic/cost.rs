//! `cost`: runs the left side of `e <~ e'` a step at a time, raising it by a fact wherever one fits,
//! until both sides are one computation with different charges.

use std::cell::Cell;

use super::Fact;
use super::matching::Key;
use super::parts::{Part, linear_parts, paired_parts, part_type, with_part};
use super::prover::{Attempt, Failure, Obstacle, Prover};
use super::scheme::Scheme;
use super::shape::{Shape, abstracted, lemma, prelude_type, shape};
use super::simp::transported;
use super::stepping::step;
use crate::elab::prelude;
use crate::kernel::{Family, Global, Head, Machine, Mode, Node, Phase, Primitive, Sort, Term, Value, Var, limits};

/// How many uses of facts may turn out to lead nowhere, and how many may follow one another.
const DEAD_ENDS: u32 = 48;
const LONGEST_CHAIN: u32 = 1000;
/// After this many steps with no fact to use, evaluation goes the rest of the way at once.
const LONGEST_RUN: u32 = 500;

#[derive(Clone, Copy, PartialEq)]
enum Relation {
    Equal,
    Below,
    /// `Bounded e c`, which says nothing of the result.
    Bounded,
}

/// A fact about the computations that match the pattern.
struct Upper {
    scheme: Scheme,
    relation: Relation,
    pattern: Value,
    keys: Vec<Key>,
}

#[derive(Clone)]
struct Goal {
    ty: Value,
    left: Value,
    right: Value,
    /// How many facts have been used on the way here.
    chain: u32,
}

/// The way down to a linear part: each enclosing value, outermost first.
type Path = Vec<(Value, Part)>;

#[derive(Clone, Copy)]
struct Search<'a> {
    prover: &'a Prover<'a>,
    dead_ends: &'a Cell<u32>,
}

impl Prover<'_> {
    pub fn cost(&self, goal: &Value) -> Attempt {
        Search { prover: self, dead_ends: &Cell::new(0) }.proposition(goal, 0)
    }
}

impl Goal {
    fn statement(&self) -> Value {
        prelude_type("CostLe", [self.ty.clone(), self.left.clone(), self.right.clone()])
    }

    fn from(&self, left: Value) -> Goal {
        Goal { left, chain: self.chain + 1, ..self.clone() }
    }
}

/// The `e` and `c` of `(e; ret ()) <~ (charge c; ret ())`.
fn as_bounded(machine: &Machine, left: &Value, right: &Value) -> Option<(Value, Value)> {
    let is_return = |value: &Value| match machine.force(value) {
        Value::Con(con) => {
            matches!(&con.fields[..], [only] if matches!(machine.force(only), Value::Tuple(unit) if unit.fields.is_empty()))
        }
        _ => false,
    };
    let (Value::Spine(spine), (cost, result)) = (left, machine.force(right).uncharged()) else { return None };
    let Head::Case(case) = &spine.head else { return None };
    let is_bind = matches!(&case.code.family, Family::Data(data) if prelude::is(data, "F")) && spine.frames.is_empty();
    let drops_result = || is_return(&machine.arm(case, 0, [Var::untyped("x").to_value()]));
    (is_bind && is_return(&result) && drops_result()).then(|| (case.scrutinee.clone(), cost))
}

fn positions(value: &Value, path: &mut Path, found: &mut Vec<(Path, Value)>, wanted: &dyn Fn(&Value) -> bool) {
    if wanted(value) {
        found.push((path.clone(), value.clone()));
    }
    for (part, inner) in linear_parts(value).into_iter().filter(|_| limits::tick()) {
        path.push((value.clone(), part));
        positions(&inner, path, found, wanted);
        path.pop();
    }
}

fn plug(machine: &Machine, path: &Path, inner: Value) -> Value {
    path.iter().rfold(inner, |inner, (outer, part)| with_part(machine, outer, *part, inner))
}

impl<'a> Search<'a> {
    fn proposition(self, goal: &Value, chain: u32) -> Attempt {
        self.prover.on_leaves(goal, &|prover, goal| match shape(prover.machine, goal) {
            Shape::CostLe([ty, left, right]) => Search { prover, ..self }.prove(&Goal { ty, left, right, chain }),
            _ => prover.simp(goal),
        })
    }

    fn uppers(self) -> Vec<Upper> {
        let machine = self.prover.machine;
        let upper = |scheme: Scheme| {
            let (relation, pattern) = match shape(machine, &scheme.conclusion) {
                Shape::Equal([ty, left, _]) if machine.sort_of(&ty) == Sort::Comp => (Relation::Equal, left),
                Shape::CostLe([_, left, right]) => match as_bounded(machine, &left, &right) {
                    Some((program, _)) => (Relation::Bounded, program),
                    None => (Relation::Below, left),
                },
                _ => return None,
            };
            Some(Upper { keys: Key::all(machine, &pattern), scheme, relation, pattern })
        };
        let mut uppers: Vec<_> = self.prover.schemes(self.prover.facts()).into_iter().filter_map(upper).collect();
        uppers.sort_by_key(|upper| upper.relation == Relation::Bounded);
        uppers
    }

    fn prove(self, goal: &Goal) -> Attempt {
        let (prover, machine) = (self.prover, self.prover.machine);
        if goal.chain > LONGEST_CHAIN || !limits::tick() {
            self.dead_ends.set(DEAD_ENDS);
            return Err(prover.fail("the facts apply without end", &goal.statement()));
        }
        let mut failure = None;
        let [left, right] = [&goal.left, &goal.right].map(|side| machine.force(side).uncharged().1);
        // Conversion would split every bind of a long program, only to fail at its end.
        if (machine.blocker(&left).is_none() || machine.is_neutral(&right)) && machine.conv(&left, &right) {
            match self.compare_charges(goal, machine.builtins.refl_term()) {
                Ok(proof) => return Ok(proof),
                Err(refused) => failure = Some(refused),
            }
        }
        let has_compared = failure.is_some();
        if let Some(proof) = self.by_facts(goal, &mut failure) {
            return Ok(proof);
        }
        match failure {
            Some(failure) if has_compared || self.dead_ends.get() >= DEAD_ENDS => Err(failure),
            Some(failure) => self.finish(goal).map_err(|_| failure),
            None => self.finish(goal),
        }
    }

    /// Keeps the first failure, which comes from the boldest use of the facts.
    fn by_facts(self, goal: &Goal, failure: &mut Option<Box<Failure>>) -> Option<Term> {
        let machine = self.prover.machine;
        let uppers = Some(self.uppers()).filter(|uppers| !uppers.is_empty())?;
        // What the right side waits for too is best left alone: a split cancels it.
        let shared = self.prover.obstacle_at(&goal.right).map(|obstacle| obstacle.value);
        let mut tried: Vec<(usize, Value)> = Vec::new();
        let mut goal = goal.clone();
        for steps in 0.. {
            let mut places = Vec::new();
            let wanted = |value: &Value| uppers.iter().any(|upper| upper.keys.contains(&Key::of(machine, value)));
            positions(&goal.left, &mut Vec::new(), &mut places, &wanted);
            for (path, program) in
                places.iter().filter(|place| shared.as_ref().is_none_or(|shared| !machine.conv(shared, &place.1)))
            {
                for (index, upper) in uppers.iter().enumerate() {
                    let is_new = || !tried.iter().any(|old| old.0 == index && machine.conv(&old.1, program));
                    if !upper.keys.contains(&Key::of(machine, program)) || !is_new() {
                        continue;
                    }
                    match self.raise(&goal, path, program, upper) {
                        None => continue,
                        Some(Ok(proof)) => return Some(proof),
                        Some(Err(refused)) => drop(failure.get_or_insert(refused)),
                    }
                    tried.push((index, program.clone()));
                    self.dead_ends.set(self.dead_ends.get() + 1);
                    (self.dead_ends.get() < DEAD_ENDS).then_some(())?;
                }
            }
            goal.left = match steps {
                ..LONGEST_RUN => step(machine, &goal.left)?,
                LONGEST_RUN => machine.force(&goal.left),
                _ => break,
            };
        }
        None
    }

    /// Uses a fact on the program at the end of the path, if it fits, and goes on from there.
    fn raise(self, goal: &Goal, path: &Path, program: &Value, upper: &Upper) -> Option<Attempt> {
        let (prover, machine) = (self.prover, self.prover.machine);
        let inner = path.iter().try_fold(goal.ty.clone(), |ty, (outer, part)| part_type(machine, outer, &ty, *part))?;
        (machine.sort_of(&inner) == Sort::Comp).then_some(())?;
        let Fact { proof, ty: statement } = prover.instance_at(&upper.scheme, &upper.pattern, program)?;
        let (Shape::Equal([ty, left, right]) | Shape::CostLe([ty, left, right])) = shape(machine, &statement) else {
            return None;
        };
        let context = || abstracted(machine, Mode::Linear, &inner, |hole| plug(machine, path, hole));
        if upper.relation == Relation::Bounded {
            let (cost, returned) = machine.force(&right).uncharged();
            let (Value::Con(ret), (_, parameters)) = (returned, machine.force(&inner).as_call()?) else { return None };
            let result = Var::typed(&format!("result{}", goal.chain + 1), parameters.first()?.clone());
            let stand_in = Value::charge(cost.clone(), Value::con(&ret.tag, [result.to_value()]));
            let rest = self.prove(&goal.from(plug(machine, path, stand_in)));
            let values = [&parameters[0], &goal.ty, program, &cost, &goal.right];
            return Some(rest.map(|rest| {
                prover.lemma(
                    "Internal.raise_bounded",
                    values,
                    [context(), proof, Term::lam(Mode::Explicit, &result, rest)],
                )
            }));
        }
        (machine.conv(&ty, &inner) && !machine.conv(&left, &right)).then_some(())?;
        let below = if upper.relation == Relation::Equal {
            prover.lemma("le_of_eq", [&ty, &left, &right], [proof])
        } else {
            proof
        };
        let rest = self.prove(&goal.from(plug(machine, path, right.clone())));
        Some(rest.map(|rest| {
            prover.lemma("Internal.raise", [&inner, &goal.ty, program, &right, &goal.right], [context(), below, rest])
        }))
    }

    /// Given a proof that the sides agree but for their outer charges.
    fn compare_charges(self, goal: &Goal, same: Term) -> Attempt {
        let (prover, machine) = (self.prover, self.prover.machine);
        let [(spent, left), (allowed, right)] = [&goal.left, &goal.right].map(|side| machine.force(side).uncharged());
        let fits = prover.compare_charges([&goal.ty, &spent, &allowed, &left]);
        let fits = fits.map_err(|failure| {
            Box::new(Failure {
                problem: "the charges may exceed the bound",
                goal: machine.normalize(&goal.statement()),
                ..*failure
            })
        })?;
        Ok(prover.lemma("Internal.charge_le", [&goal.ty, &spent, &allowed, &left, &right], [same, fits]))
    }

    /// No fact applies to the left side as it stands.
    fn finish(self, goal: &Goal) -> Attempt {
        let (prover, machine) = (self.prover, self.prover.machine);
        let goal = &Goal { left: machine.force(&goal.left), right: machine.force(&goal.right), ..goal.clone() };
        if let Some(attempt) = self.pointwise(goal) {
            return attempt;
        }
        let (left, right) = (goal.left.uncharged().1, goal.right.uncharged().1);
        let same = machine.builtins.equation(goal.ty.clone(), left.clone(), right.clone());
        let is_waiting = |side: &Value| machine.is_neutral(side) || machine.blocker(side).is_some();
        if is_waiting(&left) || is_waiting(&right) {
            let (rewrites, rest) =
                prover.simplify(&goal.statement(), &|rule| machine.sort_of(&rule.ty) != Sort::Comp)?;
            if !rewrites.is_empty() {
                // A large step along the chain, since rules that loop would be run again each time.
                return Ok(transported(machine, &rewrites, self.proposition(&rest, goal.chain + LONGEST_CHAIN / 40)?));
            }
        }
        let again = |prover: &Prover| Search { prover, ..self }.prove(&goal.from(goal.left.clone()));
        let results = prover.equal_results();
        let teaches = |fact: &Fact| {
            machine.scoped(|| {
                let Shape::Equal([_, a, b]) = shape(machine, &fact.ty) else { return false };
                !machine.learn(&a, &b) || machine.conv(&a, &b)
            })
        };
        if results.iter().any(teaches) {
            return prover.unpack(&results, &again);
        }
        let waited_for = || prover.obstacle_at(&left).or_else(|| prover.obstacle_at(&right));
        let last_call = || {
            let family = machine
                .force(&goal.ty)
                .head_global()
                .filter(|family| prelude::is(family, "F") && !is_waiting(&right))?;
            let names = vec![vec!["result".into()]];
            Some(Obstacle { family: Family::Data(family), names, value: left.clone(), ty: goal.ty.clone() })
        };
        let stuck_call = || is_waiting(&left).then(|| prover.decided_guard(&left).or_else(last_call))?;
        if let Some(obstacle) = waited_for().or_else(stuck_call)
            && let Some(attempt) = self.knowing_of(&obstacle.value).split(&obstacle, &again)
        {
            return attempt;
        }
        if let Some(Ok(proof)) = self.by_parts(goal, &left, &right) {
            return Ok(proof);
        }
        match prover.simp(&same) {
            Ok(same) => self.compare_charges(goal, same),
            Err(_) => prover.by_contradiction(&goal.statement()).ok_or_else(|| {
                let problem = if is_waiting(&left) {
                    "no fact bounds what the left side runs next"
                } else {
                    "the results may differ"
                };
                prover.fail(problem, &goal.statement())
            }),
        }
    }

    /// The prover with the instances of quantified facts that wait for this computation too.
    fn knowing_of(self, program: &Value) -> Prover<'a> {
        let (prover, machine) = (self.prover, self.prover.machine);
        let instance = |scheme: Scheme| {
            let Shape::CostLe([_, left, right]) = shape(machine, &scheme.conclusion) else { return None };
            (!scheme.holes.is_empty() || scheme.is_conditional()).then_some(())?;
            // A fact about a plain call has had its turn.
            let whole = as_bounded(machine, &left, &right).map_or_else(|| left.clone(), |bounded| bounded.0);
            (Key::of(machine, &machine.force(&whole)) != Key::of(machine, program)).then_some(())?;
            let first =
                prover.obstacle_at(&left).map_or_else(|| machine.force(&left).uncharged().1, |obstacle| obstacle.value);
            (Key::of(machine, &first) == Key::of(machine, program))
                .then(|| prover.instance_at(&scheme, &first, program))?
        };
        let mut extended = prover.clone();
        extended.hypotheses.extend(prover.schemes(prover.facts()).into_iter().filter_map(instance));
        extended
    }

    /// The order on functions, homomorphisms, lazy pairs and other records, and types under a phase.
    fn pointwise(self, goal: &Goal) -> Option<Attempt> {
        let (prover, machine) = (self.prover, self.prover.machine);
        let at = |ty: Value, look: &dyn Fn(Value) -> Value| {
            self.prove(&Goal {
                ty,
                left: look(goal.left.clone()),
                right: look(goal.right.clone()),
                chain: goal.chain + 1,
            })
        };
        let sides = || [&goal.left, &goal.right].map(|side| machine.quote(side));
        let forced = machine.force(&goal.ty);
        if let Value::Pi(pi) = &forced {
            let (mode, var) = (pi.codomain.mode, Var::new(&pi.codomain.var.name, Some(pi.domain.clone()), None));
            let result = machine.instantiate(&pi.codomain, var.to_value());
            let (name, family) = match mode {
                Mode::Linear => ("le_hom", machine.quote(&result)),
                _ => ("le_fun", Term::lam(Mode::Explicit, &var, machine.quote(&result))),
            };
            let each = at(result, &|side| machine.apply(side, mode, var.to_value()));
            let arguments = [machine.quote(&pi.domain), family].into_iter().chain(sides());
            return Some(each.map(|each| lemma(name, arguments.chain([Term::lam(Mode::Explicit, &var, each)]))));
        }
        if let Value::Under(under) = &forced {
            let body = machine.eval_in(&under.env, &under.body);
            let each = prover.assuming(under.phase, || at(body.clone(), &|side| side));
            let name = match under.phase {
                Phase::Abs => "le_abs",
                Phase::NotAbs => "le_notabs",
                _ => "Internal.le_beh",
            };
            let family = Term::new(Node::Assume(under.phase, machine.quote(&body)));
            return Some(each.map(|each| lemma(name, [family].into_iter().chain(sides()).chain([each]))));
        }
        if let Some(attempt) = self.by_halves(goal) {
            return Some(attempt);
        }
        let (with, halves) = forced.as_call()?;
        if !prelude::is(&with, "With") {
            return self.by_fields(goal, with);
        }
        let half = |index: usize| at(halves[index].clone(), &|side| machine.project(side, Some(with.clone()), index));
        Some(half(0).and_then(|first| {
            Ok(prover.lemma("le_with", halves.iter().chain([&goal.left, &goal.right]), [first, half(1)?]))
        }))
    }

    /// A record of computations is the image of nested lazy pairs under a homomorphism.
    fn by_fields(self, goal: &Goal, record: Global) -> Option<Attempt> {
        let machine = self.prover.machine;
        let last = record.fields().len().checked_sub(1).filter(|_| record.data().is_some_and(|data| data.is_record))?;
        let with = Some(prelude::global("With"));
        let types = (0..=last)
            .map(|index| Some(machine.field_type(&goal.left, &goal.ty, index)?.1))
            .collect::<Option<Vec<_>>>()?;
        let ty = types.into_iter().rev().reduce(|rest, first| prelude_type("With", [first, rest]))?;
        let [left, right] = [&goal.left, &goal.right].map(|side| {
            let field = |index| machine.project(side.clone(), Some(record.clone()), index);
            (0..last).rfold(field(last), |rest, index| Value::tuple(with.clone(), [field(index), rest]))
        });
        let rebuild = abstracted(machine, Mode::Linear, &ty, |pairs| {
            let rests = std::iter::successors(Some(pairs), |rest| Some(machine.project(rest.clone(), with.clone(), 1)));
            Value::tuple(
                Some(record),
                (0..=last)
                    .zip(rests)
                    .map(|(index, rest)| if index == last { rest } else { machine.project(rest, with.clone(), 0) }),
            )
        });
        let pairs = Goal { ty, left, right, chain: goal.chain + 1 };
        let [from, to, left, right] =
            [&pairs.ty, &goal.ty, &pairs.left, &pairs.right].map(|value| machine.quote(value));
        Some(self.prove(&pairs).map(|below| lemma("mono", [from, to, rebuild, left, right, below])))
    }

    /// Two seals are ordered if their halves are.
    fn by_halves(self, goal: &Goal) -> Option<Attempt> {
        let parts = |side: &Value| {
            let (cost, body) = side.uncharged();
            let (_, arguments) = body.as_call().filter(|call| call.0.primitive() == Some(Primitive::Seal))?;
            Some((cost, <[Value; 4]>::try_from(arguments).ok()?))
        };
        let ((c, [ty, a, b, p]), (d, [_, x, y, q])) = (parts(&goal.left)?, parts(&goal.right)?);
        let half = |left: &Value, right: &Value| {
            let (left, right) = (Value::charge(c.clone(), left.clone()), Value::charge(d.clone(), right.clone()));
            self.prove(&Goal { ty: ty.clone(), left, right, chain: goal.chain + 1 })
        };
        let halves = half(&a, &x).and_then(|first| Ok([first, self.prover.assuming(Phase::Abs, || half(&b, &y))?]));
        Some(halves.map(|halves| self.prover.lemma("Internal.seal_le", [&ty, &c, &d, &a, &b, &p, &x, &y, &q], halves)))
    }

    /// Raises one linear part of the left side to its counterpart. The last such part takes the charges.
    fn by_parts(self, goal: &Goal, left: &Value, right: &Value) -> Option<Attempt> {
        let (prover, machine) = (self.prover, self.prover.machine);
        let linear = linear_parts(left);
        let mut differing = paired_parts(machine, left, right)?;
        differing.retain(|(part, a, b)| linear.iter().any(|other| other.0 == *part) && !machine.conv(a, b));
        let (part, from, to) = differing.first()?.clone();
        let inner = part_type(machine, left, &goal.ty, part)?;
        let (spent, allowed) = (goal.left.uncharged().0, goal.right.uncharged().0);
        let (outside, from, to) = match differing.len() {
            1 => (Value::Nat(0), Value::charge(spent, from), Value::charge(allowed, to)),
            _ => (spent, from, to),
        };
        let fill = |inner| Value::charge(outside.clone(), with_part(machine, left, part, inner));
        let both = || {
            let below =
                self.prove(&Goal { ty: inner.clone(), left: from.clone(), right: to.clone(), chain: goal.chain + 1 })?;
            let proofs =
                [abstracted(machine, Mode::Linear, &inner, fill), below, self.prove(&goal.from(fill(to.clone())))?];
            Ok(prover.lemma("Internal.raise", [&inner, &goal.ty, &from, &to, &goal.right], proofs))
        };
        Some(both())
    }
}
