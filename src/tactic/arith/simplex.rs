//! Branch and bound over an exact simplex method. Dense problems, on which elimination explodes, are easy
//! for it; but it may wander for ever along a narrow band, so it cannot replace the Omega test.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

use super::form::Form;
use super::omega::{Premise, Refutation, Split, Stop};
use crate::kernel::limits;

/// The most branches to try.
const BRANCHES: usize = 2000;

/// `scale * basic = form`. Every variable stands for the value of a premise, so none may be negative.
#[derive(Clone)]
struct Row {
    basic: usize,
    scale: BigInt,
    form: Form,
}

struct Simplex {
    premises: Vec<Premise>,
    unknowns: usize,
    branches: usize,
}

/// Finds natural numbers at which no form is negative. A refutation refers to the premises.
pub fn solve<'f>(forms: impl Iterator<Item = &'f Form>, unknowns: usize) -> (Result<Vec<BigInt>, Stop>, Vec<Premise>) {
    let mut simplex = Simplex { premises: (0..unknowns).map(Premise::Natural).collect(), unknowns, branches: BRANCHES };
    let rows = forms
        .enumerate()
        .map(|(position, form)| simplex.row(Premise::Given(position), BigInt::one(), form.clone()))
        .collect();
    (simplex.branch(rows), simplex.premises)
}

impl Simplex {
    fn row(&mut self, premise: Premise, scale: BigInt, form: Form) -> Row {
        self.premises.push(premise);
        Row { basic: self.premises.len() - 1, scale, form }
    }

    fn branch(&mut self, mut rows: Vec<Row>) -> Result<Vec<BigInt>, Stop> {
        let mut splits = Vec::new();
        loop {
            self.branches = self.branches.checked_sub(1).ok_or(Stop::OutOfSteps)?;
            match relax(&mut rows) {
                Err(Stop::Refuted(last)) => return Err(Stop::Refuted(Refutation { splits, sum: last.sum })),
                outcome => outcome?,
            }
            let solved = || rows.iter().filter(|row| row.basic < self.unknowns);
            let Some(Row { basic, scale, form }) =
                solved().find(|row| !row.form.constant.is_multiple_of(&row.scale)).cloned()
            else {
                let mut model = vec![BigInt::zero(); self.unknowns];
                solved().for_each(|row| model[row.basic] = &row.form.constant / &row.scale);
                return Ok(model);
            };
            let floor = form.constant.div_floor(&scale);
            let excess = form.minus(&Form::constant(&floor * &scale));
            let on = self.premises.len();
            self.premises.push(Premise::Guessed(Form::unknown(basic).minus(&Form::constant(floor))));
            let tight = self.row(Premise::Assumed, scale.clone(), excess.negated());
            let refutation = match self.branch(rows.iter().cloned().chain([tight]).collect()) {
                Err(Stop::Refuted(refutation)) => refutation,
                outcome => return outcome,
            };
            splits.push(Split { on, tight: on + 1, refutation, slack: self.premises.len() });
            rows.push(self.row(Premise::Assumed, scale.clone(), excess.minus(&Form::constant(scale))));
        }
    }
}

/// Pivots until no row is negative where the other variables are 0. Always choosing the first variable
/// (Bland's rule) rules out a cycle.
fn relax(rows: &mut [Row]) -> Result<(), Stop> {
    while let Some(position) =
        (0..rows.len()).filter(|row| rows[*row].form.constant.is_negative()).min_by_key(|row| rows[*row].basic)
    {
        let Row { basic, scale, form } = rows[position].clone();
        let leaving = Form { constant: BigInt::zero(), terms: vec![(basic, scale)] };
        let Some((entering, weight)) = form.terms.iter().find(|term| term.1.is_positive()).cloned() else {
            let sum = Form { constant: BigInt::zero(), terms: leaving.minus(&form).terms };
            return Err(Stop::Refuted(Refutation { splits: Vec::new(), sum }));
        };
        // This is 0, so any multiple of it may be added to a row.
        let vanishing = leaving.minus(&form);
        rows[position] = Row { basic: entering, scale: BigInt::one(), form: Form::unknown(entering) };
        for row in rows.iter_mut() {
            if let Some(coefficient) = row.form.coefficient(entering) {
                let (form, scale) = (row.form.combine(&weight, &vanishing, coefficient), &row.scale * &weight);
                let common = scale.gcd(&form.constant).gcd(&form.content());
                (row.form, row.scale) = (form.divided(&common), scale / common);
            }
        }
        limits::tick().then_some(()).ok_or(Stop::OutOfSteps)?;
    }
    Ok(())
}
