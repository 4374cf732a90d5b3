//! Decides a conjunction of linear inequalities over the natural numbers, by Pugh's Omega test.
//!
//! A refutation uses three rules: add inequalities, divide one and round, and split `0 <= f` into
//! `f <= 0` and `1 <= f`. Equations are solved by changes of variable that are invertible over the
//! integers. Those preserve sums and divisors, so they leave no trace in the refutation.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

use super::form::{Form, Terms};
use crate::kernel::limits;

/// Why some `0 <= f` holds. A sum of premises is a [`Form`] whose unknowns are their positions.
pub enum Premise {
    /// The inequality at this position of the input.
    Given(usize),
    /// This unknown is not negative.
    Natural(usize),
    /// A sum of premises, divided by a divisor of its coefficients.
    Rounded(Form, BigInt),
    /// Not a fact: only a form to split on.
    Guessed(Form),
    /// One side of a [`Split`].
    Assumed,
}

/// For the premise `on`, whose form is `f`: the premise `tight` says `f <= 0` and is refuted, so the
/// premise `slack`, `1 <= f`, holds from here on.
pub struct Split {
    pub on: usize,
    pub tight: usize,
    pub refutation: Refutation,
    pub slack: usize,
}

pub struct Refutation {
    pub splits: Vec<Split>,
    /// A sum of premises that is a negative number.
    pub sum: Form,
}

pub enum Stop {
    Refuted(Refutation),
    OutOfSteps,
}

/// `0 <= form`, because `scale * form` is the sum `reason` of premises.
#[derive(Clone)]
struct Inequality {
    form: Form,
    reason: Form,
    scale: BigInt,
}

/// The strongest row for each direction.
type Inequalities = BTreeMap<Terms, Inequality>;

/// How to extend a solution of the remaining rows to an unknown that was removed.
enum Removal {
    /// Any value that keeps these forms from being negative.
    Between(usize, Vec<Form>),
    /// The old unknown is the new one plus this form.
    Shifted(usize, Form),
}

pub struct Omega<'a> {
    pub premises: Vec<Premise>,
    unknowns: usize,
    steps: &'a mut usize,
}

impl Inequality {
    fn combine(&self, factor: &BigInt, other: &Inequality, other_factor: &BigInt) -> Inequality {
        let scale = self.scale.lcm(&other.scale);
        let (mine, theirs) = (factor * &scale / &self.scale, other_factor * &scale / &other.scale);
        let reason = self.reason.combine(&mine, &other.reason, &theirs);
        Inequality { form: self.form.combine(factor, &other.form, other_factor), reason, scale }
    }

    fn weight(&self, unknown: usize) -> BigInt {
        self.form.coefficient(unknown).map_or_else(BigInt::zero, BigInt::abs)
    }

    /// The sum with a row that bounds the unknown from the other side, in which it cancels.
    fn cancel(&self, other: &Inequality, unknown: usize) -> Inequality {
        let (mine, theirs) = (self.weight(unknown), other.weight(unknown));
        let common = mine.gcd(&theirs);
        self.combine(&(theirs / &common), other, &(mine / common))
    }

    fn refutes(self) -> Stop {
        Stop::Refuted(Refutation { splits: Vec::new(), sum: self.reason.divided(&self.reason.content()) })
    }
}

impl<'a> Omega<'a> {
    /// Each new row uses up one of the steps.
    pub fn new(unknowns: usize, steps: &'a mut usize) -> Omega<'a> {
        Omega { premises: Vec::new(), unknowns, steps }
    }

    /// Finds natural numbers at which no form is negative.
    pub fn solve<'f>(&mut self, forms: impl Iterator<Item = &'f Form>) -> Result<Vec<BigInt>, Stop> {
        let mut rows = Inequalities::new();
        let mut occurs = vec![false; self.unknowns];
        for (position, form) in forms.enumerate() {
            form.terms.iter().for_each(|term| occurs[term.0] = true);
            let row = self.premise(form.clone(), Premise::Given(position));
            self.insert(&mut rows, row)?;
        }
        for unknown in (0..self.unknowns).filter(|unknown| occurs[*unknown]) {
            let row = self.premise(Form::unknown(unknown), Premise::Natural(unknown));
            self.insert(&mut rows, row)?;
        }
        self.satisfy(rows)
    }

    fn premise(&mut self, form: Form, premise: Premise) -> Inequality {
        self.premises.push(premise);
        Inequality { form, reason: Form::unknown(self.premises.len() - 1), scale: BigInt::one() }
    }

    fn insert(&mut self, rows: &mut Inequalities, mut row: Inequality) -> Result<(), Stop> {
        *self.steps = self.steps.checked_sub(1).filter(|_| limits::tick()).ok_or(Stop::OutOfSteps)?;
        let divisor = row.form.content();
        if divisor.is_zero() {
            return if row.form.constant.is_negative() { Err(row.refutes()) } else { Ok(()) };
        }
        if !divisor.is_one() {
            let (form, scale) = (row.form.divided(&divisor), &row.scale * &divisor);
            row = if row.form.constant.is_multiple_of(&divisor) {
                Inequality { form, reason: row.reason, scale }
            } else {
                self.premise(form, Premise::Rounded(row.reason, scale))
            };
        }
        if rows.get(&row.form.terms).is_some_and(|old| old.form.constant <= row.form.constant) {
            return Ok(());
        }
        if let Some(opposite) = rows.get(&row.form.negated().terms)
            && (&opposite.form.constant + &row.form.constant).is_negative()
        {
            return Err(row.combine(&BigInt::one(), opposite, &BigInt::one()).refutes());
        }
        rows.insert(row.form.terms.clone(), row);
        Ok(())
    }

    fn satisfy(&mut self, mut rows: Inequalities) -> Result<Vec<BigInt>, Stop> {
        let mut removals = Vec::new();
        let mut model = loop {
            if let Some((unknown, equation)) = simplest_equation(&rows) {
                removals.push(self.use_equation(&mut rows, unknown, &equation)?);
                continue;
            }
            let Some((unknown, is_exact)) = easiest_unknown(&rows, self.unknowns) else {
                break vec![BigInt::zero(); self.unknowns];
            };
            let (lower, upper) = take_bounds(&mut rows, unknown);
            if !is_exact {
                break self.eliminate_inexactly(rows, unknown, lower, upper)?;
            }
            self.add_shadow(&mut rows, unknown, &lower, &upper)?;
            removals.push(Removal::Between(unknown, lower.into_iter().chain(upper).map(|row| row.form).collect()));
        };
        for removal in removals.iter().rev() {
            match removal {
                Removal::Between(unknown, forms) => drop(place(&mut model, *unknown, forms)),
                Removal::Shifted(unknown, shift) => {
                    let shift = shift.value(&model);
                    model[*unknown] += shift;
                }
            }
        }
        Ok(model)
    }

    /// Removes the unknown if its coefficient is 1, and otherwise takes a step of Euclid's algorithm.
    fn use_equation(
        &mut self,
        rows: &mut Inequalities,
        unknown: usize,
        equation: &[Inequality; 2],
    ) -> Result<Removal, Stop> {
        let [above, below] = equation;
        let pivot = above.weight(unknown);
        let (lower, upper) = take_bounds(rows, unknown);
        if pivot.is_one() {
            self.add_shadow(rows, unknown, &lower, std::slice::from_ref(below))?;
            self.add_shadow(rows, unknown, std::slice::from_ref(above), &upper)?;
            return Ok(Removal::Between(unknown, vec![above.form.clone(), below.form.clone()]));
        }
        let others = above.form.terms.iter().filter(|term| term.0 != unknown);
        let shift = Form::new(others.map(|term| (term.0, -term.1.div_floor(&pivot))).collect(), BigInt::zero());
        for mut row in lower.into_iter().chain(upper) {
            let coefficient = row.form.coefficient(unknown).cloned().unwrap_or_default();
            row.form = row.form.combine(&BigInt::one(), &shift, &coefficient);
            self.insert(rows, row)?;
        }
        Ok(Removal::Shifted(unknown, shift))
    }

    fn add_shadow(
        &mut self,
        rows: &mut Inequalities,
        unknown: usize,
        lower: &[Inequality],
        upper: &[Inequality],
    ) -> Result<(), Stop> {
        lower.iter().try_for_each(|low| upper.iter().try_for_each(|high| self.insert(rows, low.cancel(high, unknown))))
    }

    /// The bounds may leave a gap that holds no integer. Then a solution lies close to some bound, so
    /// the bounds of one side are moved inwards a unit at a time, trying each position as an equation.
    fn eliminate_inexactly(
        &mut self,
        rest: Inequalities,
        unknown: usize,
        lower: Vec<Inequality>,
        upper: Vec<Inequality>,
    ) -> Result<Vec<BigInt>, Stop> {
        let forms: Vec<Form> = lower.iter().chain(&upper).map(|row| row.form.clone()).collect();
        let total = |near, far| distances(unknown, near, far).into_iter().sum::<BigInt>();
        let (mut near, far) =
            if total(&lower, &upper) <= total(&upper, &lower) { (lower, upper) } else { (upper, lower) };
        let mut remaining = distances(unknown, &near, &far);
        let mut splits = Vec::new();
        loop {
            let mut shadow = rest.clone();
            match self.add_shadow(&mut shadow, unknown, &near, &far).and_then(|()| self.satisfy(shadow)) {
                Ok(mut model) => {
                    if place(&mut model, unknown, &forms) {
                        return Ok(model);
                    }
                }
                Err(Stop::Refuted(last)) => {
                    splits.extend(last.splits);
                    return Err(Stop::Refuted(Refutation { splits, sum: last.sum }));
                }
                Err(stop) => return Err(stop),
            }
            // Once every bound has moved its full distance, the gap always holds an integer.
            let moved = remaining.iter().position(Signed::is_positive).ok_or(Stop::OutOfSteps)?;
            remaining[moved] -= 1;
            let Inequality { form, reason, scale } = near[moved].clone();
            let on = self.premises.len();
            self.premises.push(Premise::Rounded(reason, scale));
            let tight = self.premise(form.negated(), Premise::Assumed);
            let mut rows = rest.clone();
            let filled =
                near.iter().chain(&far).chain([&tight]).try_for_each(|row| self.insert(&mut rows, row.clone()));
            let refutation = match filled.and_then(|()| self.satisfy(rows)) {
                Err(Stop::Refuted(refutation)) => refutation,
                outcome => return outcome,
            };
            splits.push(Split { on, tight: on + 1, refutation, slack: self.premises.len() });
            near[moved] = self.premise(form.decremented(), Premise::Assumed);
        }
    }
}

/// How far each near bound must move before a rational solution implies a whole one.
fn distances(unknown: usize, near: &[Inequality], far: &[Inequality]) -> Vec<BigInt> {
    let widest = far.iter().map(|row| row.weight(unknown)).max().unwrap_or_else(BigInt::one);
    near.iter().map(|row| Integer::div_ceil(&((row.weight(unknown) - 1u8) * (&widest - 1u8)), &widest)).collect()
}

/// The unknown with the smallest coefficient in any equation, and that equation's two rows: first the
/// one in which the coefficient is positive.
fn simplest_equation(rows: &Inequalities) -> Option<(usize, [Inequality; 2])> {
    let equations = rows.values().filter(|row| row.form.terms[0].1.is_negative()).filter_map(|row| {
        let negated = row.form.negated();
        let opposite = rows.get(&negated.terms).filter(|opposite| opposite.form.constant == negated.constant)?;
        Some((row.form.terms.iter().min_by_key(|term| term.1.magnitude())?, row, opposite))
    });
    let ((unknown, coefficient), row, opposite) = equations.min_by_key(|(term, ..)| term.1.magnitude())?;
    let (above, below) = if coefficient.is_positive() { (row, opposite) } else { (opposite, row) };
    Some((*unknown, [above.clone(), below.clone()]))
}

/// The unknown whose elimination makes the fewest rows, and whether it loses nothing over the integers.
fn easiest_unknown(rows: &Inequalities, unknowns: usize) -> Option<(usize, bool)> {
    let mut counts = vec![[0isize; 2]; unknowns];
    let mut widths = vec![[1u64; 2]; unknowns];
    for (unknown, coefficient) in rows.keys().flatten() {
        let side = usize::from(coefficient.is_negative());
        counts[*unknown][side] += 1;
        widths[*unknown][side] = widths[*unknown][side].max(coefficient.bits());
    }
    let difficulty = |unknown: &usize| {
        let ([lower, upper], [lower_bits, upper_bits]) = (counts[*unknown], widths[*unknown]);
        (lower_bits.min(upper_bits), lower * upper - lower - upper)
    };
    let easiest = (0..unknowns).filter(|unknown| counts[*unknown] != [0, 0]).min_by_key(difficulty)?;
    Some((easiest, difficulty(&easiest).0 == 1))
}

fn take_bounds(rows: &mut Inequalities, unknown: usize) -> (Vec<Inequality>, Vec<Inequality>) {
    let (mut lower, mut upper) = (Vec::new(), Vec::new());
    rows.retain(|_, row| {
        let Some(coefficient) = row.form.coefficient(unknown) else { return true };
        if coefficient.is_positive() { &mut lower } else { &mut upper }.push(row.clone());
        false
    });
    (lower, upper)
}

/// Gives the unknown the least value that the forms allow, and tells whether there is one.
fn place(model: &mut [BigInt], unknown: usize, forms: &[Form]) -> bool {
    model[unknown] = BigInt::zero();
    let (mut lower, mut upper) = (Vec::new(), Vec::new());
    for form in forms {
        match form.coefficient(unknown) {
            Some(coefficient) if coefficient.is_positive() => lower.push(-form.value(model).div_floor(coefficient)),
            Some(coefficient) => upper.push(form.value(model).div_floor(&-coefficient)),
            None => {}
        }
    }
    let (least, greatest) = (lower.into_iter().max(), upper.into_iter().min());
    model[unknown] = least.or(greatest.clone()).unwrap_or_default();
    greatest.is_none_or(|greatest| model[unknown] <= greatest)
}
