//! What `simp` tries last: cases on a disjunction or on a decidable premise, witnesses, and what the
//! rules make of the hypotheses.

use super::Fact;
use super::known;
use super::matching::{Bindings, Key};
use super::prover::{Attempt, Prover};
use super::rewrite::Rule;
use super::scheme::Scheme;
use super::shape::{Shape, abstracted, shape};
use crate::kernel::{Frame, Machine, Mode, Term, Value, Var};

/// The function and the two operands of a call.
fn operation(value: &Value) -> Option<(Value, [Value; 2])> {
    let Value::Spine(spine) = value else { return None };
    let [before @ .., Frame::Apply(Mode::Explicit, left), Frame::Apply(Mode::Explicit, right)] = &spine.frames[..]
    else {
        return None;
    };
    Some((Value::spine(spine.head.clone(), before.into()), [left.clone(), right.clone()]))
}

/// The operation, if the rule regroups `(a + b) + c` to the right.
fn regroups(machine: &Machine, rule: &Rule) -> Option<Key> {
    let Shape::Equal([_, from, to]) = shape(machine, &rule.scheme.conclusion) else { return None };
    let ((_, [left, _]), (_, [_, right])) = (operation(&from)?, operation(&to)?);
    let key = Key::of(machine, &from);
    [left, to, right].iter().all(|part| Key::of(machine, part) == key).then_some(key)
}

fn disjuncts(machine: &Machine, proposition: &Value, found: &mut Vec<Value>) {
    match shape(machine, proposition) {
        Shape::Or(left, right) | Shape::And(left, right) if crate::kernel::limits::tick() => {
            [left, right].iter().for_each(|side| disjuncts(machine, side, found));
        }
        _ => found.push(proposition.clone()),
    }
}

impl Prover<'_> {
    /// Each step but the last loses nothing, so the first that applies settles the matter.
    pub fn by_logic(&self, goal: &Value) -> Option<Attempt> {
        if !self.is_thorough || self.is_on_side_goal() {
            return None;
        }
        let mut informed = self.clone();
        if informed.simplify_facts() {
            return Some(informed.simp(goal));
        }
        let schemes: Vec<Scheme> =
            self.schemes(self.facts()).into_iter().filter(|scheme| scheme.holes.is_empty()).collect();
        let is_new = |statement: &Value| !self.is_spent(statement);
        let is_absurd = |scheme: &&Scheme| matches!(shape(self.machine, &scheme.conclusion), Shape::False);
        if let Some(absurd) = schemes.iter().filter(is_absurd).find_map(|scheme| self.ground_instance(scheme)) {
            return Some(Ok(self.lemma(known::EX_FALSO, [goal], [absurd.proof])));
        }
        let is_arithmetic = |statement: &Value| self.decision(statement).is_some();
        let has_cases = |scheme: &&Scheme| match shape(self.machine, &scheme.conclusion) {
            Shape::Or(..) => !is_arithmetic(&scheme.conclusion) || !is_arithmetic(goal),
            _ => scheme.is_conditional() && self.is_packed(&scheme.conclusion),
        };
        let fresh = schemes.iter().filter(has_cases).filter(|scheme| is_new(&scheme.conclusion));
        let case = fresh.filter_map(|scheme| self.ground_instance(scheme)).next().or_else(|| {
            let mut conditions = Vec::new();
            let guarded = schemes.iter().filter(|scheme| !is_arithmetic(&scheme.conclusion));
            guarded.flat_map(Scheme::premises).for_each(|premise| disjuncts(self.machine, premise, &mut conditions));
            if !is_arithmetic(goal) {
                disjuncts(self.machine, goal, &mut conditions);
            }
            conditions.iter().filter_map(|condition| self.decision(condition)).find(|fact| is_new(&fact.ty))
        });
        case.and_then(|fact| self.by_cases_on(fact, goal))
    }

    fn by_cases_on(&self, fact: Fact, goal: &Value) -> Option<Attempt> {
        let mut inner = self.in_a_case()?;
        inner.spent.push(fact.ty.clone());
        let Shape::Or(left, right) = shape(self.machine, &fact.ty) else {
            return Some(inner.knowing(vec![fact], &|prover| prover.simp(goal)));
        };
        let case = |side: &Value| {
            let var = Var::typed("h", side.clone());
            let assumed = [Fact::assumed(&var)];
            // As a rule, `x = y` would change the goal but not the facts that are to match it.
            let is_variable = |side: &Value| matches!(self.machine.force(side), Value::Var(_));
            let proof = match shape(self.machine, side) {
                Shape::Equal([_, a, b]) if is_variable(&a) && is_variable(&b) => {
                    inner.unpack(&assumed, &|prover| prover.simp(goal))
                }
                _ => inner.knowing(assumed.into(), &|prover| prover.simp(goal)),
            }?;
            Ok(Term::lam(Mode::Explicit, &var, proof))
        };
        let cases = case(&left).and_then(|first| Ok([fact.proof, first, case(&right)?]));
        Some(cases.map(|proofs| self.lemma(known::OR_ELIM, [&left, &right, goal], proofs)))
    }

    /// Proves `exists x, P x` by a value at which a part of `P x` is a fact, or an equation that solves for `x`.
    pub fn by_witness(&self, goal: &Value) -> Option<Term> {
        let machine = self.machine;
        let Shape::Exists(ty, predicate) = shape(machine, goal) else { return None };
        let hole = Var::typed("x", ty.clone());
        let at = |witness: Value| machine.apply(predicate.clone(), Mode::Explicit, witness);
        let mut parts = Vec::new();
        disjuncts(machine, &at(hole.to_value()), &mut parts);
        let known = self.plain_facts(self.facts());
        let mut pairs: Vec<[Value; 2]> = Vec::new();
        for part in parts {
            if let Shape::Equal([_, a, b]) = shape(machine, &part) {
                pairs.extend([[a.clone(), b.clone()], [b, a]]);
            }
            pairs.extend(known.iter().map(|fact| [part.clone(), fact.ty.clone()]));
        }
        pairs.iter().find_map(|[pattern, target]| {
            let mut bindings = Bindings::new(machine, std::slice::from_ref(&hole));
            bindings.bind(pattern, target);
            bindings.settle();
            let witness = bindings.get(&hole).filter(|witness| !machine.quote(witness).mentions(&hole))?;
            machine.conv(&bindings.apply(pattern), target).then_some(())?;
            let proof = self.side_goal(|prover| prover.simp(&at(witness.clone())))?;
            Some(self.lemma(known::WITNESS, [&ty, &predicate, witness], [proof]))
        })
    }

    /// Adds what the quantified rules make of each plain fact, and says whether anything is new.
    fn simplify_facts(&mut self) -> bool {
        let machine = self.machine;
        let rules = self.simp_rules();
        let associative: Vec<Key> = rules.iter().filter_map(|rule| regroups(machine, rule)).collect();
        let before = self.given.len();
        for fact in self.plain_facts(self.facts()) {
            let form = shape(machine, &fact.ty);
            let is_number = matches!(form, Shape::Equal(_)) && self.is_arithmetic(&form);
            let is_old = self.simplified.iter().any(|old| machine.conv(old, &fact.ty));
            if is_number || matches!(form, Shape::CostLe(_) | Shape::Returns(_)) || is_old {
                continue;
            }
            self.simplified.push(fact.ty.clone());
            let simplified = self.simplified(&fact);
            let extended = self.extended(simplified.as_ref().unwrap_or(&fact), &associative);
            for new in simplified.into_iter().chain(extended) {
                self.simplified.push(new.ty.clone());
                self.given.push(new);
            }
        }
        self.given.len() > before
    }

    fn simplified(&self, fact: &Fact) -> Option<Fact> {
        let (rewrites, _) = self.simplify(&fact.ty, &|rule| !rule.scheme.holes.is_empty()).ok()?;
        (!rewrites.is_empty())
            .then(|| rewrites.iter().fold(fact.clone(), |fact, rewrite| rewrite.forward(self.machine, fact)))
    }

    /// From `a ++ b = c`, the rule for `a ++ (b ++ rest)`, which is how the goal has it once it is regrouped.
    fn extended(&self, fact: &Fact, associative: &[Key]) -> Option<Fact> {
        let machine = self.machine;
        let Shape::Equal([ty, from, to]) = shape(machine, &fact.ty) else { return None };
        let forced = machine.force(&from);
        let (function, _) = operation(&forced).filter(|_| associative.contains(&Key::of(machine, &forced)))?;
        let rest = Var::typed("rest", ty.clone());
        let before = |left: Value| {
            machine
                .eliminate(function.clone(), [left, rest.to_value()].map(|value| Frame::Apply(Mode::Explicit, value)))
        };
        let [ty_term, from_term, to_term] = [&ty, &from, &to].map(|value| machine.quote(value));
        let context = abstracted(machine, Mode::Explicit, &ty, before);
        let proof =
            known::CONGRUENCE.call([ty_term.clone(), ty_term.clone(), context, from_term, to_term, fact.proof.clone()]);
        let each =
            self.simplified(&Fact { proof, ty: machine.builtins.equation(ty.clone(), before(from), before(to)) })?;
        Some(each.for_all(machine, &[rest]))
    }

    /// `P \/ Not P`, if the proposition is made of comparisons.
    fn decision(&self, proposition: &Value) -> Option<Fact> {
        let ty = known::OR.value([proposition.clone(), known::NOT.value([proposition.clone()])]);
        Some(Fact { proof: self.decide(proposition)?, ty })
    }
}
