//! The interface to a floating-point solver of linear programs, and its back end in pure Rust.

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::{Linear, System};

/// What a solver says of a program. None of it is trusted.
#[derive(Debug, PartialEq)]
pub enum Answer {
    Optimal(Vec<f64>),
    Infeasible,
    Unbounded,
    GaveUp,
}

pub trait Solver {
    fn minimize(&self, system: &System, objective: &Linear) -> Answer;
}

#[cfg(cbc)]
pub const DEFAULT: &dyn Solver = &super::cbc::Cbc;
#[cfg(not(cbc))]
pub const DEFAULT: &dyn Solver = &Microlp;

#[cfg_attr(all(cbc, not(test)), expect(dead_code, reason = "it is built with CBC too, so that tests compare them"))]
pub struct Microlp;

impl Solver for Microlp {
    fn minimize(&self, system: &System, objective: &Linear) -> Answer {
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let columns: Vec<_> =
            system.weights(objective).into_iter().map(|weight| problem.add_var(weight, (0.0, f64::INFINITY))).collect();
        for row in &system.rows {
            let terms: Vec<_> = row.terms.iter().map(|(unknown, value)| (columns[*unknown], value.to_f64())).collect();
            problem.add_constraint(&terms[..], ComparisonOp::Ge, -row.constant.to_f64());
        }
        match problem.solve().map(|outcome| outcome.into_solution()) {
            Ok(Ok(solution)) => Answer::Optimal(columns.iter().map(|column| solution.var_value(*column)).collect()),
            Err(microlp::Error::Infeasible) => Answer::Infeasible,
            Err(microlp::Error::Unbounded) => Answer::Unbounded,
            _ => Answer::GaveUp,
        }
    }
}

impl System {
    /// An objective's coefficient of every unknown.
    pub(super) fn weights(&self, objective: &Linear) -> Vec<f64> {
        let mut weights = vec![0.0; self.unknowns];
        objective.terms.iter().for_each(|(unknown, weight)| weights[*unknown] = weight.to_f64());
        weights
    }
}
