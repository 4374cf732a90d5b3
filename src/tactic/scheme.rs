//! Facts with their quantifiers opened, and their instances.

use super::Fact;
use super::matching::Bindings;
use super::prover::Prover;
use super::shape::{Shape, proof_value, shape};
use crate::kernel::{Mode, Node, Phase, Sort, Term, Value, Var, limits};

#[derive(Clone)]
enum Step {
    Argument(Var),
    Premise(Value),
    Left,
    Right,
    /// Under `Beh`, reads `<~` as `=`.
    Behavior,
    Reverse,
}

/// One thing that a fact says, for all values of its holes at which its premises hold.
#[derive(Clone)]
pub struct Scheme {
    fact: Fact,
    steps: Vec<Step>,
    pub holes: Vec<Var>,
    pub conclusion: Value,
}

impl Scheme {
    pub fn is_conditional(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Premise(_)))
    }

    fn then(&self, step: Step, conclusion: Value) -> Scheme {
        let mut next = Scheme { conclusion, ..self.clone() };
        if let Step::Argument(hole) = &step {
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

    fn open(&self, scheme: Scheme, schemes: &mut Vec<Scheme>) {
        let machine = self.machine;
        match shape(machine, &scheme.conclusion) {
            _ if !limits::tick() => {}
            Shape::Function(domain, codomain) => {
                let var = Var::new(&codomain.var.name, Some(domain.clone()), None);
                let rest = machine.instantiate(&codomain, var.to_value());
                let step =
                    if machine.sort_of(&domain) == Sort::Prop { Step::Premise(domain) } else { Step::Argument(var) };
                self.open(scheme.then(step, rest), schemes);
            }
            Shape::And(left, right) => {
                self.open(scheme.then(Step::Left, left), schemes);
                self.open(scheme.then(Step::Right, right), schemes);
            }
            Shape::CostLe([ty, a, b]) if machine.holds(Phase::Beh) => {
                schemes.push(scheme.then(Step::Behavior, machine.builtins.equation(ty, a, b)));
                schemes.push(scheme);
            }
            Shape::Under(_) | Shape::True => {}
            _ => schemes.push(scheme),
        }
    }

    /// The equation read from right to left.
    pub fn reversed(&self, scheme: &Scheme) -> Option<Scheme> {
        let Shape::Equal([ty, a, b]) = shape(self.machine, &scheme.conclusion) else { return None };
        Some(scheme.then(Step::Reverse, self.machine.builtins.equation(ty, b, a)))
    }

    /// Finds values for the holes that are still open by matching premises with facts, and says whether
    /// every hole has one.
    pub fn complete(&self, scheme: &Scheme, bindings: &mut Bindings) -> bool {
        bindings.settle();
        for step in &scheme.steps {
            let Step::Premise(premise) = step else { continue };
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
        self.replay(scheme, bindings, &mut |premise| self.side_goal(|prover| prover.simp(premise)))
    }

    /// The scheme at these values, as an implication from its premises.
    pub fn conditional_instance(&self, scheme: &Scheme, bindings: &Bindings) -> Option<Fact> {
        let mut premises = Vec::new();
        let instance = self.replay(scheme, bindings, &mut |premise| {
            premises.push((Var::typed("h", premise.clone()), self.machine.quote(premise)));
            premises.last().map(|premise| premise.0.term())
        })?;
        if premises.is_empty() {
            return Some(instance);
        }
        let mode = Mode::Explicit;
        let (proof, ty) = premises
            .into_iter()
            .rfold((instance.proof, self.machine.quote(&instance.ty)), |(proof, ty), (var, premise)| {
                (Term::lam(mode, &var, proof), Term::pi(mode, &var, premise, ty))
            });
        Some(Fact { ty: self.machine.eval(&ty), proof: Term::new(Node::Ascribe(proof, ty)) })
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
                (Step::Argument(hole), Shape::Function(_, codomain)) => {
                    let value = bindings.get(hole)?;
                    (proof.app([(codomain.mode, machine.quote(value))]), machine.instantiate(&codomain, value.clone()))
                }
                (Step::Premise(_), Shape::Function(premise, codomain)) => {
                    let evidence = prove(&premise)?;
                    let rest = machine.instantiate(&codomain, proof_value(machine, &evidence));
                    (proof.app([(codomain.mode, evidence)]), rest)
                }
                (Step::Left, Shape::And(a, b)) => (self.lemma("Internal.left", [&a, &b], [proof]), a),
                (Step::Right, Shape::And(a, b)) => (self.lemma("Internal.right", [&a, &b], [proof]), b),
                (Step::Behavior, Shape::CostLe([ty, a, b])) => {
                    (self.lemma("eq_of_le", [&ty, &a, &b], [proof]), machine.builtins.equation(ty, a, b))
                }
                (Step::Reverse, Shape::Equal([ty, a, b])) => {
                    (self.lemma("Internal.reverse", [&ty, &a, &b], [proof]), machine.builtins.equation(ty, b, a))
                }
                _ => return None,
            };
            Some(Fact { proof, ty })
        })
    }

    /// The scheme's instance at which the pattern, a part of its conclusion, is the target.
    pub fn instance_at(&self, scheme: &Scheme, pattern: &Value, target: &Value) -> Option<Fact> {
        let mut bindings = Bindings::new(self.machine, &scheme.holes);
        bindings.bind(pattern, target);
        let fits = self.complete(scheme, &mut bindings) && self.machine.conv(&bindings.apply(pattern), target);
        fits.then(|| self.instance(scheme, &bindings))?
    }
}
