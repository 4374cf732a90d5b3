//! A definition as it was written, kept beside what the kernel has for printing and for induction.

use super::Measure;
use super::terms::{function_type, lambdas, leading_lambdas, replaced};
use crate::elab::{Bound, Elab, Recorder, Scope};
use crate::kernel::{Declaration, Global, Node, Phase, Term, Var};
use crate::syntax::tree::Span;

/// Attached to each definition whose recursion was rewritten. Its terms have variables, not indices.
pub struct Written {
    pub body: Term,
    pub measure: Measure,
}

impl Written {
    /// For each definition of a block, given the globals that they became.
    pub(in crate::elab) fn of_block(block: &[Declaration], measures: Vec<Measure>, globals: &[Global]) -> Vec<Written> {
        let members: Vec<_> =
            block.iter().zip(globals).map(|(member, global)| (member.var.clone(), Term::global(global))).collect();
        let written =
            |(member, measure): (&Declaration, _)| Written { body: replaced(&member.body, &members), measure };
        block.iter().zip(measures).map(written).collect()
    }

    /// The components of the measure under one list of parameters, as the text has them.
    pub(in crate::elab) fn measure_as_tuple(&self) -> Option<Term> {
        let parameters = leading_lambdas(self.measure.first()?, usize::MAX).0;
        let components = self.measure.iter().rev().map(|component| leading_lambdas(component, usize::MAX).1.clone());
        let tuple = components.reduce(|rest, first| Term::new(Node::Tuple(None, vec![first, rest])))?;
        Some(lambdas(&parameters, tuple))
    }
}

/// A recursive theorem that a tactic has built. The variables of its parameters and its own need have no types.
pub struct Recursive<'r> {
    pub itself: &'r Var,
    pub parameters: &'r [Bound],
    pub statement: Term,
    pub body: Term,
    /// The components of a lexicographic measure, in terms of the parameters.
    pub measure: &'r [Term],
}

impl Recursive<'_> {
    /// Defines it as if a user had written it, so that its recursion may be of any kind that theirs may.
    pub fn define(self, scope: &Scope, phase: Phase) -> Option<Global> {
        let mut scope = scope.clone();
        (scope.phase, scope.recorder) = (phase, Recorder::default());
        let mut elab = Elab::new(&scope);
        let (mut typed, mut parameters) = (Vec::new(), Vec::new());
        for (mode, var, ty) in self.parameters {
            let new = match var.ty {
                Some(_) => var.clone(),
                None => Var::typed(&var.name, elab.eval(&replaced(ty, &typed))),
            };
            typed.push((var.clone(), new.term()));
            parameters.push((*mode, new));
        }
        let ty = function_type(&elab.machine, &parameters, replaced(&self.statement, &typed));
        let var = Var::typed(&self.itself.name, elab.eval(&ty));
        typed.push((self.itself.clone(), var.term()));
        let measure = self.measure.iter().map(|component| lambdas(&parameters, component.clone())).collect();
        let declaration =
            Declaration { var, ty, body: lambdas(&parameters, replaced(&self.body, &typed)), measure: None };
        elab.define_recursively(&[declaration], &[measure], Span::default()).ok()?.into_iter().next()
    }
}
