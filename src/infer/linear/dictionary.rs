//! The dual simplex method in exact arithmetic, on a dictionary to which rows are added one at a time.
//!
//! It solves the programs whose numbers are beyond floats, and answers the many tiny questions about what the
//! conditions on a path imply.

use std::rc::Rc;

use super::{Linear, Ratio, Unknown};
use crate::kernel::limits;

/// Each row has an unknown for its slack. These are numbered from here, after those of any system.
const FIRST_SLACK: Unknown = usize::MAX / 2;

/// A vertex: each basic unknown in terms of the others, which are 0 there.
#[derive(Clone, Default)]
pub struct Dictionary {
    basic: Vec<(Unknown, Rc<Linear>)>,
    /// In terms of the unknowns that are not basic. No coefficient is negative, so a feasible vertex is optimal.
    objective: Linear,
}

/// `form`, with `value` in place of an unknown that it mentions.
fn replaced(form: &Linear, unknown: Unknown, value: &Linear) -> Option<Linear> {
    let mut result = form.plus(form.coefficient(unknown)?, value);
    result.terms.retain(|term| term.0 != unknown);
    Some(result)
}

impl Dictionary {
    /// The objective may have no negative coefficient.
    pub fn minimizing(objective: Linear) -> Dictionary {
        Dictionary { basic: Vec::new(), objective }
    }

    /// Requires `row >= 0` and moves to the new optimum. If there is none, gives the rows that conflict, numbered
    /// in the order they were required. After a limit is hit, it gives none.
    pub fn require(&mut self, row: &Linear) -> Result<(), Vec<usize>> {
        let row =
            self.basic.iter().fold(row.clone(), |row, (unknown, value)| replaced(&row, *unknown, value).unwrap_or(row));
        self.basic.push((FIRST_SLACK + self.basic.len(), Rc::new(row)));
        // Taking the least unknown at each choice, which is Bland's rule, prevents cycling.
        while limits::tick() {
            let violated = (0..self.basic.len()).filter(|place| self.basic[*place].1.constant.is_negative());
            let Some(place) = violated.min_by_key(|place| self.basic[*place].0) else { return Ok(()) };
            let raising = self.basic[place].1.terms.iter().filter(|term| term.1.is_positive());
            let price = |(unknown, rate): &&(Unknown, Ratio)| {
                self.objective.coefficient(*unknown).map_or(Ratio::ZERO, |weight| weight / rate)
            };
            let Some((entering, rate)) = raising.min_by_key(price).cloned() else {
                let (own, row) = &self.basic[place];
                let unknowns = row.terms.iter().map(|term| term.0).chain([*own]);
                return Err(unknowns.filter_map(|unknown| unknown.checked_sub(FIRST_SLACK)).collect());
            };
            self.pivot(place, entering, &rate);
        }
        Err(Vec::new())
    }

    fn pivot(&mut self, place: usize, entering: Unknown, rate: &Ratio) {
        let (leaving, row) = &self.basic[place];
        let mut value = row.plus(&Ratio::whole(-1), &Linear::unknown(*leaving)).times(&(&Ratio::whole(-1) / rate));
        value.terms.retain(|term| term.0 != entering);
        for (_, other) in &mut self.basic {
            if let Some(changed) = replaced(other, entering, &value) {
                *other = Rc::new(changed);
            }
        }
        if let Some(changed) = replaced(&self.objective, entering, &value) {
            self.objective = changed;
        }
        self.basic[place] = (entering, Rc::new(value));
    }

    /// The values of the first `count` unknowns.
    pub fn vertex(&self, count: usize) -> Vec<Ratio> {
        let mut values = vec![Ratio::ZERO; count];
        for (unknown, row) in self.basic.iter().filter(|basic| basic.0 < count) {
            values[*unknown] = row.constant.clone();
        }
        values
    }
}
