//! Facts about programs, and their instances at the calls that a program makes.

use super::Side;
use super::stepping::{positions, stages};
use crate::kernel::{Family, Head, Machine, Mode, Sort, Value, Var};
use crate::tactic::Fact;
use crate::tactic::known;
use crate::tactic::matching::{Bindings, Key};
use crate::tactic::prover::{Attempt, Prover};
use crate::tactic::scheme::Scheme;
use crate::tactic::shape::{Shape, as_returned, result_type, shape};

/// In the order in which they are tried.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    /// `a = b` or `a <~ b`, which puts one program in place of another.
    Order,
    /// `Bounded e c` or `BoundedBelow e c`, which says nothing of the result.
    Bound,
    /// `Returns e P`, which says nothing of the cost.
    Returns,
}

/// A fact about the computations that match the pattern.
pub struct ProgramFact {
    pub scheme: Scheme,
    pub relation: Relation,
    pattern: Value,
    keys: Vec<Key>,
}

/// The `e` of `e; ret ()`, if the other side is `charge c; ret ()`.
fn bounded_program(machine: &Machine, side: &Value, other: &Value) -> Option<Value> {
    let returns_unit = |program: &Value| {
        as_returned(machine, program)
            .filter(|(_, result)| matches!(machine.force(result), Value::Tuple(unit) if unit.fields.is_empty()))
    };
    let Value::Spine(spine) = side else { return None };
    let Head::Case(case) = &spine.head else { return None };
    (is_bind(side) && spine.frames.is_empty()).then(|| returns_unit(other))??;
    let (cost, _) = returns_unit(&machine.arm(case, 0, [Var::untyped("x").to_value()]))?;
    matches!(cost, Value::Nat(0)).then(|| case.scrutinee.clone())
}

fn is_bind(program: &Value) -> bool {
    matches!(program.head(), Some(Head::Case(case)) if matches!(&case.code.family, Family::Data(data) if known::F.is(data)))
}

/// What a sequence of binds runs first, as it is written.
fn first_call(program: &Value) -> Value {
    match program.head() {
        Some(Head::Case(case)) if is_bind(program) && crate::kernel::limits::tick() => {
            first_call(&case.scrutinee.uncharged().1)
        }
        _ => program.clone(),
    }
}

impl ProgramFact {
    fn new(machine: &Machine, scheme: Scheme, relation: Relation, pattern: Value) -> ProgramFact {
        ProgramFact { keys: Key::all(machine, &pattern), scheme, relation, pattern }
    }

    /// A cheap test of whether it could be about the program.
    pub fn may_fit(&self, machine: &Machine, program: &Value) -> bool {
        self.keys.contains(&Key::of(machine, program))
    }

    pub fn at(&self, prover: &Prover, program: &Value) -> Option<Fact> {
        self.may_fit(prover.machine, program).then(|| prover.instance_at(&self.scheme, &self.pattern, program))?
    }

    /// A consequence of the fact at the program, for all the arguments that matching leaves open and with
    /// its premises unproved.
    pub fn generally_at(
        &self,
        prover: &Prover,
        program: &Value,
        conclude: &dyn Fn(Fact) -> Option<Fact>,
    ) -> Option<Fact> {
        let machine = prover.machine;
        let (mut bindings, mut open) = (Bindings::new(machine, &self.scheme.holes), Vec::new());
        self.may_fit(machine, program).then(|| bindings.bind(&self.pattern, program))?;
        bindings.settle();
        (!bindings.is_open_in(&machine.quote(&self.pattern))
            && prover.is_same(&bindings.apply(&self.pattern), program))
        .then_some(())?;
        for hole in &self.scheme.holes {
            if bindings.get(hole).is_none() {
                open.push(Var::new(&hole.name, Some(bindings.apply(hole.ty.as_ref()?)), None));
                bindings.bind(&hole.to_value(), &open.last()?.to_value());
            }
        }
        let (premises, instance) = prover.assumed_instance(&self.scheme, &bindings)?;
        open.extend(premises);
        Some(conclude(instance)?.for_all(machine, &open))
    }
}

impl<'a> Prover<'a> {
    /// The facts that can replace a call on this side of a goal.
    pub(super) fn program_facts(&self, side: Side) -> Vec<ProgramFact> {
        let machine = self.machine;
        let read = |scheme: Scheme| {
            let (relation, pattern) = match shape(machine, &scheme.conclusion) {
                Shape::Equal([ty, left, _]) if machine.sort_of(&ty) == Sort::Comp => (Relation::Order, left),
                Shape::Returns([_, program, _]) => (Relation::Returns, program),
                Shape::CostLe([_, left, right]) => {
                    let (near, far) = if side == Side::Left { (left, right) } else { (right, left) };
                    match bounded_program(machine, &near, &far) {
                        Some(program) => (Relation::Bound, program),
                        // A bound from the other side would match every program that has returned.
                        None if bounded_program(machine, &far, &near).is_some() => return None,
                        None if side == Side::Right && matches!(near.uncharged().1, Value::Con(_)) => return None,
                        None => (Relation::Order, near),
                    }
                }
                _ => return None,
            };
            // Once a call has been split, such a fact is about two variables, and would match every charge.
            let is_split = || {
                pattern.as_call().is_some()
                    && matches!(as_returned(machine, &pattern), Some((Value::Var(_), Value::Var(_))))
            };
            (!scheme.is_plain() || !is_split()).then(|| ProgramFact::new(machine, scheme, relation, pattern))
        };
        let defaults = self.library.rules.iter().map(|rule| rule.scheme.clone());
        let mut facts: Vec<_> = self.all_schemes().into_iter().chain(defaults).filter_map(read).collect();
        facts.sort_by_key(|fact| fact.relation);
        facts
    }

    /// Adds a quantified fact at a call as a hypothesis, unless it is one already.
    fn add_instance(&mut self, scheme: &Scheme, call: &Value, instance: impl FnOnce(&Prover) -> Option<Fact>) {
        let is_old = |old: &(Scheme, Value)| old.0.is(scheme) && self.is_same(&old.1, call);
        if !scheme.is_plain()
            && !self.instantiated.iter().any(is_old)
            && let Some(instance) = instance(self)
        {
            self.trace.derive(scheme.origin(), &instance);
            self.hypotheses.push(instance);
            self.instantiated.push((scheme.clone(), call.clone()));
        }
    }

    /// The prover with what is known of the results of the calls that the program unfolds next, and
    /// perhaps their amortized bounds. Each instance is then evaluated and split along with the goal.
    pub(super) fn with_instances_along(&self, program: &Value, is_amortized: bool) -> Option<Prover<'a>> {
        let machine = self.machine;
        let wanted = |fact: ProgramFact| match fact.relation {
            _ if fact.scheme.is_plain() => None,
            Relation::Returns => Some(fact),
            _ => (is_amortized && is_bind(&fact.pattern))
                .then(|| ProgramFact::new(machine, fact.scheme, fact.relation, first_call(&fact.pattern))),
        };
        let facts: Vec<_> = self.program_facts(Side::Left).into_iter().filter_map(wanted).collect();
        let (mut informed, mut seen) = ((!facts.is_empty()).then(|| self.clone())?, Vec::<Value>::new());
        for stage in stages(machine, program) {
            for position in positions(&stage, &|call| facts.iter().any(|fact| fact.may_fit(machine, call))) {
                if seen.iter().all(|old| !old.same(&position.program)) {
                    informed.add_instances(&facts, &position.program);
                    seen.push(position.program);
                }
            }
        }
        Some(informed)
    }

    fn add_instances(&mut self, facts: &[ProgramFact], program: &Value) {
        let machine = self.machine;
        // Facts on results and costs are about whole calls, not the functions that they apply.
        if matches!(program, Value::Lam(_))
            || machine.type_of(program).is_some_and(|ty| result_type(machine, &ty).is_none())
        {
            return;
        }
        for fact in facts.iter().filter(|fact| fact.may_fit(machine, program)) {
            self.add_instance(&fact.scheme, program, |prover| fact.at(prover, program));
        }
    }

    /// The prover with the instance of every quantified fact about just this call.
    pub(super) fn with_all_about(&self, program: &Value) -> Prover<'a> {
        let mut informed = self.clone();
        for side in [Side::Left, Side::Right] {
            informed.add_instances(&self.program_facts(side), program);
        }
        informed
    }

    /// The prover with the instances of quantified facts that wait for this computation too.
    pub(super) fn knowing_of(&self, program: &Value) -> Prover<'a> {
        let machine = self.machine;
        let instance = |scheme: &Scheme| {
            let Shape::CostLe([_, left, right]) = shape(machine, &scheme.conclusion) else { return None };
            let (near, far) = if as_returned(machine, &left).is_some() { (right, left) } else { (left, right) };
            // A fact about a plain call has had its turn.
            let whole = bounded_program(machine, &near, &far).unwrap_or_else(|| near.clone());
            (Key::of(machine, &machine.force(&whole)) != Key::of(machine, program)).then_some(())?;
            let first =
                self.obstacle_at(&near).map_or_else(|| machine.force(&near).uncharged().1, |obstacle| obstacle.value);
            (Key::of(machine, &first) == Key::of(machine, program))
                .then(|| self.instance_at(scheme, &first, program))?
        };
        let mut informed = self.clone();
        self.schemes(self.facts())
            .iter()
            .for_each(|scheme| informed.add_instance(scheme, program, |_| instance(scheme)));
        informed
    }

    /// Goes on with what `Returns` says of the programs that have been run to their end, if that is new.
    pub(super) fn with_known_results(&self, prove: &dyn Fn(&Prover) -> Attempt) -> Option<Attempt> {
        let (machine, mut spent, mut properties) = (self.machine, Vec::new(), Vec::new());
        for scheme in self.schemes(self.facts()).iter().filter(|scheme| scheme.is_plain()) {
            if let Shape::Returns([ty, program, predicate]) = shape(machine, &scheme.conclusion)
                && let Some((cost, result)) = as_returned(machine, &program)
                && !self.is_spent(&scheme.conclusion)
                && let Some(fact) = self.ground_instance(scheme)
            {
                self.note_use(scheme);
                let proof = self.lemma(known::RETURNS_RESULT, [&ty, &predicate, &cost, &result], [fact.proof]);
                properties.push(Fact { proof, ty: machine.apply(predicate, Mode::Explicit, result) });
                spent.push(scheme.conclusion.clone());
            }
        }
        let mut informed = (!properties.is_empty()).then(|| self.clone())?;
        informed.spent.extend(spent);
        Some(informed.knowing(properties, prove))
    }
}
