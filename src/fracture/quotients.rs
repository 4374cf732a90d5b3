//! The parts of a quotient are quotients too, and its maps take each equation to the one of the same name. A recursive
//! one is mapped from its representatives instead, which have no equations.

use super::analysis::Analysis;
use super::maps::{Direction, Obstacle};
use super::members::short;
use super::reach;
use crate::elab::build::arm;
use crate::giralf::sound::semantics::type_of;
use crate::kernel::{Arm, Arrow, Global, Name, Node, Phase, Subject, Term, Value, Var};

impl Analysis {
    /// The equations that a phase sees, by their short names.
    pub fn equations_in(&self, phase: Phase, family: &Global, subject: &Subject) -> Vec<(Name, Term)> {
        let restated = |equation: &Global| {
            let view = || self.view(phase, &self.machine.member_type(subject, equation));
            let statement = match (reach::is_abstract(equation), phase) {
                (true, Phase::NotAbs) => return None,
                // Its sides may make sense only there.
                (true, _) => Term::new(Node::Under(Phase::Abs, view(), Arrow::Forall)),
                (false, _) => view(),
            };
            Some((short(&equation.name), statement))
        };
        reach::equations(family).iter().filter(|_| !reach::is_recursive(family)).filter_map(restated).collect()
    }

    /// Puts its representatives in place of each recursive quotient that differs between the phases only by its arguments.
    pub fn with_representatives(&self, ty: &Value) -> Value {
        self.rewritten(ty, &mut |part| {
            let (family, arguments) = self.machine.force_keep(part).as_call()?;
            (reach::is_recursive_quotient(&family) && !reach::varies(&family) && self.varies(part)).then_some(())?;
            let arguments = arguments.iter().map(|argument| self.machine.quote(&self.with_representatives(argument)));
            Some(Term::call(&self.declared_part(Phase::NotAbs, &family).ok()?, arguments))
        })
    }

    /// The arms that show that a map from one form of a quotient to another respects the equations.
    pub fn equation_arms(
        &self,
        direction: Direction,
        subject: &Subject,
        [family, from, to]: [&Global; 3],
    ) -> Result<Vec<Arm>, Obstacle> {
        let machine = &self.machine;
        let equation_arm = |equation: &Global| {
            let counterpart = |family| {
                let is_it = |other: &Global| short(&other.name) == short(&equation.name);
                reach::equations(family).into_iter().find(is_it).ok_or(Obstacle::Quotient)
            };
            let statement = machine.member_type(subject, &counterpart(family)?);
            let (own, _) = machine.scoped(|| machine.open_telescope(&statement, &[]));
            let renamed = |var: &Var| if self.varies(&type_of(var)) { Var::untyped(&var.name) } else { var.clone() };
            let sources: Vec<Var> = own.iter().map(|field| renamed(&field.1)).collect();
            let parameters = subject.arguments.iter().take(family.data().map_or(0, |data| data.params));
            let parameters = parameters.map(|parameter| self.target_type(direction, parameter));
            let fields = own
                .iter()
                .zip(&sources)
                .map(|(field, source)| self.convert(direction, &type_of(&field.1), source.term()));
            let proof = Term::call(&counterpart(to)?, parameters.chain(fields).collect::<Result<Vec<_>, _>>()?);
            Ok(arm(sources, Term::new(Node::Proof(proof))))
        };
        reach::equations(from).iter().map(equation_arm).collect()
    }
}
