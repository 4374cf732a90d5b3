//! Facts with their quantifiers opened, and their instances.

use super::Fact;
use super::known;
use super::matching::Bindings;
use super::prover::Prover;
use super::shape::{Shape, implication, proof_value, shape};
use super::trace::Fate;
use crate::kernel::{Phase, Sort, Term, Value, Var, limits};

#[derive(Clone)]
enum Elimination {
    Argument(Var),
    Premise(Value),
    Left,
    Right,
    /// Under `Beh`, reads `<~` as `=`.
    Behavior,
    Reverse,
    /// Reads `<->` as an equation between the two propositions.
    Equivalence,
}

/// One thing that a fact says, for all values of its holes at which its premises hold.
#[derive(Clone)]
pub struct Scheme {
    fact: Fact,
    steps: Vec<Elimination>,
    pub holes: Vec<Var>,
    pub conclusion: Value,
}

impl Scheme {
    pub fn premises(&self) -> impl Iterator<Item = &Value> {
        self.steps.iter().filter_map(|step| if let Elimination::Premise(premise) = step { Some(premise) } else { None })
    }

    pub fn is_conditional(&self) -> bool {
        self.premises().next().is_some()
    }

    /// Whether it has neither holes nor premises.
    pub fn is_plain(&self) -> bool {
        self.holes.is_empty() && !self.is_conditional()
    }

    /// The proof of the fact that it comes from.
    pub fn origin(&self) -> &Term {
        &self.fact.proof
    }

    /// Whether the two are the same part of the same fact.
    pub fn is(&self, other: &Scheme) -> bool {
        let path = |scheme: &Scheme| scheme.steps.iter().map(std::mem::discriminant).collect::<Vec<_>>();
        self.origin().same(other.origin()) && path(self) == path(other)
    }

    fn then(&self, step: Elimination, conclusion: Value) -> Scheme {
        let mut next = Scheme { conclusion, ..self.clone() };
        if let Elimination::Argument(hole) = &step {
            next.holes.push(hole.clone());
        }
        next.steps.push(step);
        next
    }
}

impl Prover<'_> {
    /// What the facts say in the current phase.
    pub fn schemes<'f>(&self, facts: impl IntoIterator<Item = &'f Fact>) -> Vec<Scheme> {
        let mut schemes = Vec::new();
        for fact in facts {
            let whole =
                Scheme { fact: fact.clone(), steps: Vec::new(), holes: Vec::new(), conclusion: fact.ty.clone() };
            self.open(whole, &mut schemes);
        }
        schemes
    }

    /// What the facts and the hypotheses say, and the default facts that are no rules.
    pub fn all_schemes(&self) -> Vec<Scheme> {
        let mut schemes = self.schemes(self.facts());
        schemes.extend(self.library.others.iter().cloned());
        schemes
    }

    fn open(&self, scheme: Scheme, schemes: &mut Vec<Scheme>) {
        let machine = self.machine;
        match shape(machine, &scheme.conclusion) {
            _ if !limits::tick() => {}
            Shape::Function(domain, codomain) => {
                let var = Var::new(&codomain.var.name, Some(domain.clone()), None);
                let rest = machine.instantiate(&codomain, var.to_value());
                let step = if machine.sort_of(&domain) == Sort::Prop {
                    Elimination::Premise(domain)
                } else {
                    Elimination::Argument(var)
                };
                self.open(scheme.then(step, rest), schemes);
            }
            Shape::And(left, right) => {
                if self.is_thorough
                    && let Some(equation) = self.as_equivalence(&left, &right)
                {
                    schemes.push(scheme.then(Elimination::Equivalence, equation));
                }
                self.open(scheme.then(Elimination::Left, left), schemes);
                self.open(scheme.then(Elimination::Right, right), schemes);
            }
            Shape::CostLe([ty, a, b]) if machine.holds(Phase::Beh) => {
                schemes.push(scheme.then(Elimination::Behavior, machine.builtins.equation(ty, a, b)));
                schemes.push(scheme);
            }
            Shape::Under(_) | Shape::True => {}
            _ => schemes.push(scheme),
        }
    }

    fn as_equivalence(&self, forth: &Value, back: &Value) -> Option<Value> {
        let machine = self.machine;
        let ((p, q), (r, s)) =
            (implication(machine, &shape(machine, forth))?, implication(machine, &shape(machine, back))?);
        (machine.conv(&p, &s) && machine.conv(&q, &r)).then(|| machine.builtins.equation(Value::sort(Sort::Prop), p, q))
    }

    /// The equation read from right to left.
    pub fn reversed(&self, scheme: &Scheme) -> Option<Scheme> {
        let Shape::Equal([ty, a, b]) = shape(self.machine, &scheme.conclusion) else { return None };
        Some(scheme.then(Elimination::Reverse, self.machine.builtins.equation(ty, b, a)))
    }

    /// Finds values for the holes that are still open by matching premises with facts, and says whether
    /// every hole has one.
    pub fn complete(&self, scheme: &Scheme, bindings: &mut Bindings) -> bool {
        bindings.settle();
        for step in &scheme.steps {
            let Elimination::Premise(premise) = step else { continue };
            if bindings.is_complete() {
                break;
            }
            let matched = self.facts().find_map(|fact| {
                let mut extended = bindings.clone();
                extended.bind(premise, &fact.ty);
                extended.settle();
                self.machine.conv(&extended.apply(premise), &fact.ty).then_some(extended)
            });
            if let Some(extended) = matched {
                *bindings = extended;
            }
        }
        bindings.is_complete()
    }

    /// The scheme at these values, if its premises can be proved.
    pub fn instance(&self, scheme: &Scheme, bindings: &Bindings) -> Option<Fact> {
        self.replay(scheme, bindings, &mut |premise| {
            self.prove_premise(premise).or_else(|| {
                self.trace.note(scheme.origin(), || Fate::Unproved(premise.clone()));
                None
            })
        })
    }

    /// A premise that is needed for its own proof is not tried again.
    fn prove_premise(&self, premise: &Value) -> Option<Term> {
        let is_circular = self.premises.iter().any(|outer| self.machine.conv(outer, premise));
        let mut inner = (!is_circular).then(|| self.clone())?;
        inner.premises.push(premise.clone());
        inner.side_goal(|prover| prover.simp(premise))
    }

    /// What a scheme with no holes says, if its premises can be proved.
    pub fn ground_instance(&self, scheme: &Scheme) -> Option<Fact> {
        self.instance(scheme, &Bindings::new(self.machine, &[]))
    }

    /// The scheme at these values, with a variable for the proof of each premise.
    pub fn assumed_instance(&self, scheme: &Scheme, bindings: &Bindings) -> Option<(Vec<Var>, Fact)> {
        let mut premises = Vec::new();
        let instance = self.replay(scheme, bindings, &mut |premise| {
            premises.push(Var::typed("h", premise.clone()));
            premises.last().map(Var::term)
        })?;
        Some((premises, instance))
    }

    /// The scheme at these values, as an implication from its premises.
    pub fn conditional_instance(&self, scheme: &Scheme, bindings: &Bindings) -> Option<Fact> {
        let (premises, instance) = self.assumed_instance(scheme, bindings)?;
        Some(instance.for_all(self.machine, &premises))
    }

    fn replay(
        &self,
        scheme: &Scheme,
        bindings: &Bindings,
        prove: &mut dyn FnMut(&Value) -> Option<Term>,
    ) -> Option<Fact> {
        let machine = self.machine;
        scheme.steps.iter().try_fold(scheme.fact.clone(), |Fact { proof, ty }, step| {
            let (proof, ty) = match (step, shape(machine, &ty)) {
                (Elimination::Argument(hole), Shape::Function(_, codomain)) => {
                    let value = bindings.get(hole)?;
                    (proof.app([(codomain.mode, machine.quote(value))]), machine.instantiate(&codomain, value.clone()))
                }
                (Elimination::Premise(_), Shape::Function(premise, codomain)) => {
                    let evidence = prove(&premise)?;
                    let rest = machine.instantiate(&codomain, proof_value(machine, &evidence));
                    (proof.app([(codomain.mode, evidence)]), rest)
                }
                (Elimination::Left, Shape::And(a, b)) => (self.lemma(known::LEFT, [&a, &b], [proof]), a),
                (Elimination::Right, Shape::And(a, b)) => (self.lemma(known::RIGHT, [&a, &b], [proof]), b),
                (Elimination::Equivalence, Shape::And(forth, back)) => {
                    let ty = self.as_equivalence(&forth, &back)?;
                    (self.lemma(known::EQUIVALENCE, &ty.as_call()?.1[1..], [proof]), ty)
                }
                (Elimination::Behavior, Shape::CostLe([ty, a, b])) => {
                    (self.lemma(known::EQ_OF_LE, [&ty, &a, &b], [proof]), machine.builtins.equation(ty, a, b))
                }
                (Elimination::Reverse, Shape::Equal([ty, a, b])) => {
                    (self.lemma(known::REVERSE, [&ty, &a, &b], [proof]), machine.builtins.equation(ty, b, a))
                }
                _ => return None,
            };
            Some(Fact { proof, ty })
        })
    }

    /// The scheme's instance at which the pattern, a part of its conclusion, is the target.
    pub fn instance_at(&self, scheme: &Scheme, pattern: &Value, target: &Value) -> Option<Fact> {
        let informed = scheme.is_conditional().then(|| self.with_proofs_in(target));
        let (prover, mut bindings) = (informed.as_ref().unwrap_or(self), Bindings::new(self.machine, &scheme.holes));
        bindings.bind(pattern, target);
        let is_complete = prover.complete(scheme, &mut bindings);
        let is_known = is_complete || !bindings.is_open_in(&self.machine.quote(pattern));
        (is_known && self.is_same(&bindings.apply(pattern), target)).then_some(())?;
        if !is_complete {
            let open = scheme.holes.iter().find(|hole| bindings.get(hole).is_none())?;
            self.trace.note(scheme.origin(), || Fate::Undetermined(open.name.clone()));
            return None;
        }
        prover.instance(scheme, &bindings)
    }

    pub fn note_use(&self, scheme: &Scheme) {
        self.trace.note(scheme.origin(), || Fate::Used);
    }
}
