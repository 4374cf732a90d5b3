//! Recursion that the kernel does not recognize as it is written, turned into recursion that it does.
//!
//! The kernel knows structural descent and one numeric measure. Everything here rewrites a block of elaborated
//! definitions into those terms, and the kernel then checks the result like any other.

mod conjectures;
mod descent;
mod helpers;
mod induction;
mod known;
mod lexicographic;
mod nested;
mod search;
mod sizes;
mod terms;
mod tuples;
mod written;

use self::descent::Justification;
pub use self::descent::may_not_fall;
use self::lexicographic::{Counters, Lexicographic};
use self::terms::{lambdas, leading_lambdas, list_length};
pub use self::written::{Recursive, Written};
use super::context::Elab;
use super::report::kernel_diagnostic;
use crate::diagnostic::{Kind, Result};
use crate::kernel::{self, Declaration, Global, Term};
use crate::syntax::tree::Span;

/// The components of a lexicographic measure, each a function of the definition's first parameters. It is empty
/// if the definition has no measure.
pub(super) type Measure = Vec<Term>;

impl Elab {
    /// Defines a block whose recursive calls carry no proofs yet. Any helpers follow the definitions.
    pub(super) fn define_recursively(
        &mut self,
        block: &[Declaration],
        measures: &[Measure],
        span: Span,
    ) -> Result<Vec<Global>> {
        if measures.iter().all(Vec::is_empty) {
            return self.first_of(
                |elab| elab.define_structurally(block, span),
                |elab| elab.define_by_list_length(block, span),
            );
        }
        if measures.iter().any(|measure| measure.len() != measures[0].len()) {
            let message = "the definitions of a block need measures with equally many components";
            return Err(self.error(Kind::Termination, span, message));
        }
        self.first_of(|elab| elab.define_by_measure(block, measures, span), |elab| elab.define_nested(block, span))
    }

    /// Falls back on the second method if the first finds no descent. The first one explains a failure of both.
    fn first_of<T>(
        &mut self,
        first: impl FnOnce(&mut Elab) -> Result<T>,
        second: impl FnOnce(&mut Elab) -> Result<T>,
    ) -> Result<T> {
        match first(self) {
            Err(refusal) if refusal.kind == Kind::Termination => {
                second(self).map_err(|error| if error.kind == Kind::Limit { error } else { refusal })
            }
            result => result,
        }
    }

    fn submit(&self, block: &[Declaration], span: Span) -> Result<Vec<Global>> {
        kernel::define(self.scope.phase, block).map_err(|error| kernel_diagnostic(&self.scope, &error, span))
    }

    fn define_structurally(&mut self, block: &[Declaration], span: Span) -> Result<Vec<Global>> {
        let block: Vec<_> = block.iter().map(|member| with_body(member, tuples::project(&member.body))).collect();
        self.first_of(|elab| elab.submit(&block, span), |elab| elab.define_nested(&block, span))
    }

    /// Without a `measure`, the length of each list parameter is tried in turn.
    fn define_by_list_length(&mut self, block: &[Declaration], span: Span) -> Result<Vec<Global>> {
        let mut outcome = Err(self.error(Kind::Termination, span, ""));
        let [only] = block else { return outcome };
        let (parameters, _) = leading_lambdas(&only.body, usize::MAX);
        for (position, (_, parameter)) in parameters.iter().enumerate() {
            let length = parameter.ty.as_ref().and_then(|ty| list_length(self, parameter.term(), ty));
            if let Some(length) = length.filter(|_| outcome.as_ref().is_err_and(|error| error.kind != Kind::Limit)) {
                outcome = self.define_by_measure(block, &[vec![lambdas(&parameters[..=position], length)]], span);
            }
        }
        outcome
    }

    fn define_by_measure(&mut self, block: &[Declaration], measures: &[Measure], span: Span) -> Result<Vec<Global>> {
        if measures[0].len() == 1 {
            let bodies = descent::justify(self, block, measures, &Justification::Measure, span)?;
            let measured = block.iter().zip(bodies).zip(measures).map(|((member, body), measure)| Declaration {
                measure: Some(measure[0].clone()),
                ..with_body(member, body)
            });
            return self.submit(&measured.collect::<Vec<_>>(), span);
        }
        let with = |elab: &mut Elab, counters| {
            let order = Lexicographic::new(elab, block, measures, counters);
            let bodies = descent::justify(elab, block, measures, &Justification::Lexicographic(&order), span)?;
            elab.submit(&order.declarations(elab, block, bodies), span)
        };
        with(self, Counters::ParametersWherePossible).or_else(|_| with(self, Counters::Added))
    }
}

fn with_body(member: &Declaration, body: Term) -> Declaration {
    Declaration { var: member.var.clone(), ty: member.ty.clone(), body, measure: None }
}
