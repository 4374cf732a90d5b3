//! Linear forms, over the integers for `arith` and over the rationals for inference.

/// The exact numbers that a form may have as coefficients.
pub trait Coefficient: Clone {
    fn zero() -> Self;
    fn one() -> Self;
    fn is_zero(&self) -> bool;
    fn plus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
}

/// A constant plus multiples of unknowns, which are positions in a solution.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear<N> {
    /// Sorted by unknown, with no coefficient 0.
    pub terms: Vec<(usize, N)>,
    pub constant: N,
}

impl<N: Coefficient> Linear<N> {
    /// The terms may come in any order, and repeat an unknown.
    pub fn new(mut terms: Vec<(usize, N)>, constant: N) -> Self {
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 = kept.1.plus(&next.1);
            }
            same
        });
        terms.retain(|term| !term.1.is_zero());
        Linear { terms, constant }
    }

    pub fn constant(constant: impl Into<N>) -> Self {
        Linear { terms: Vec::new(), constant: constant.into() }
    }

    pub fn unknown(unknown: usize) -> Self {
        Linear { terms: vec![(unknown, N::one())], constant: N::zero() }
    }

    /// `self + factor * other`
    pub fn plus(&self, factor: &N, other: &Self) -> Self {
        let scaled = other.terms.iter().map(|(unknown, coefficient)| (*unknown, factor.times(coefficient)));
        let constant = self.constant.plus(&factor.times(&other.constant));
        Linear::new(self.terms.iter().cloned().chain(scaled).collect(), constant)
    }

    pub fn times(&self, factor: &N) -> Self {
        Linear::constant(N::zero()).plus(factor, self)
    }

    pub fn value(&self, solution: &[N]) -> N {
        let used = self.terms.iter().filter(|term| !solution[term.0].is_zero());
        used.fold(self.constant.clone(), |sum, (unknown, coefficient)| {
            sum.plus(&coefficient.times(&solution[*unknown]))
        })
    }

    pub fn coefficient(&self, unknown: usize) -> Option<&N> {
        self.terms.binary_search_by_key(&unknown, |term| term.0).ok().map(|place| &self.terms[place].1)
    }
}
