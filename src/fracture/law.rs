//! Proves that a map is the one that its type holds: under `Abs`, putting a concrete element into the type
//! and reading it as an abstract one gives what the map gives.

use super::analysis::Analysis;
use super::known;
use super::maps::{Converted, Direction, Field, Obstacle};
use crate::elab::build::{equation, refl};
use crate::giralf::sound::free_variables;
use crate::giralf::sound::semantics::type_of;
use crate::kernel::{Mode, Phase, Term, Value, Var};

impl Analysis {
    /// Whether the kernel accepts the map at its type, and the proof of its law.
    pub fn is_lawful(&self, ty: &Value, map: &Term) -> Result<(), Obstacle> {
        let (from, to, mode) = (self.part(Phase::NotAbs, ty)?, self.part(Phase::Abs, ty)?, self.mode(ty));
        let source = Var::typed("x", self.machine.eval(&from));
        let [_, through_type, _] = self.sides(ty, source.term())?;
        let shown = self.reduced(&map.clone().app([(mode, source.term())]));
        let law = Term::pi(Mode::Explicit, &source, from.clone(), equation(to.clone(), through_type, shown));
        let proof = Term::lam(Mode::Explicit, &source, self.convert(Direction::Law, ty, source.term())?);
        let parameters = free_variables(&self.machine, &[&self.machine.quote(ty)]);
        let holds = free_variables(&self.machine, &[map]).iter().all(|var| parameters.contains(var))
            && self.checks(Phase::None, map, &Term::pi(mode, &source, from, to))
            && self.checks(Phase::Abs, &self.reduced(&proof), &self.reduced(&law));
        if holds { Ok(()) } else { Err(Obstacle::Dependent) }
    }

    /// The abstract part, and in it the two sides of the law at a concrete element.
    pub fn sides(&self, ty: &Value, source: Term) -> Result<[Term; 3], Obstacle> {
        let member = self.convert(Direction::In, ty, source.clone())?;
        let through_type = self.machine.under(Phase::Abs, || self.convert(Direction::Out, ty, member))?;
        Ok([self.part(Phase::Abs, ty)?, through_type, self.convert(Direction::Through, ty, source)?])
    }

    pub fn law_statement(&self, ty: &Value, source: Term) -> Converted {
        self.sides(ty, source).map(|[ty, left, right]| equation(ty, left, right))
    }

    /// The law of a function, from that of its result at the variable.
    pub fn pointwise(
        &self,
        ty: &Value,
        source: Term,
        (mode, var, result): (Mode, &Var, &Value),
        proof: Term,
    ) -> Converted {
        let ([_, left, right], result) = (self.sides(ty, source)?, self.part(Phase::Abs, result)?);
        let (lemma, result) = match mode {
            Mode::Linear => (known::HOM_EXT, result),
            _ => (known::FUNEXT, Term::lam(Mode::Explicit, var, result)),
        };
        Ok(lemma.call([self.machine.quote(&type_of(var)), result, left, right, Term::lam(Mode::Explicit, var, proof)]))
    }

    /// The law of a constructor or a tuple, from those of its fields.
    pub fn congruence(&self, ty: &Value, fields: Vec<Field>, build: &dyn Fn(Vec<Term>) -> Term) -> Converted {
        let whole = self.part(Phase::Abs, ty)?;
        let sides =
            fields.iter().map(|field| self.sides(&field.ty, field.source.clone())).collect::<Result<Vec<_>, _>>()?;
        let start = build(sides.iter().map(|sides| sides[1].clone()).collect());
        let (mut current, mut proof): (Vec<Term>, _) = (sides.iter().map(|sides| sides[1].clone()).collect(), refl());
        for (position, (field, [part, left, right])) in fields.into_iter().zip(sides).enumerate() {
            if !self.needs_induction(&field.ty) {
                continue;
            }
            let hole = Var::untyped("x");
            current[position] = hole.term();
            let motive =
                Term::lam(Mode::Explicit, &hole, equation(whole.clone(), start.clone(), build(current.clone())));
            current[position] = right.clone();
            proof = known::SUBST.call([
                part,
                motive,
                left,
                right,
                self.convert(Direction::Law, &field.ty, field.source)?,
                proof,
            ]);
        }
        Ok(proof)
    }
}
