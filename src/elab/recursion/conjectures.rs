//! What the size of a helper's result might be, in terms of the sizes of its arguments.

use super::known::TRUE;
use super::terms::{at_most, sum};
use crate::elab::Elab;
use crate::elab::known::AND;
use crate::kernel::Term;

/// The sizes that a conjecture may speak of.
pub(super) struct Inputs {
    /// Those of the arguments that the measure could be taken of.
    pub sizes: Vec<Term>,
    /// The arguments that are numbers.
    pub numbers: Vec<Term>,
}

/// A claim about the parts of a result, such as the two lists of a partition.
#[derive(Clone, Copy)]
pub(super) enum Conjecture {
    /// Together they are no larger than the arguments.
    NoLarger,
    /// Together they are smaller, as when an `Option` holds what is left after a removal.
    Smaller,
    /// Together they are smaller, unless the arguments are empty.
    SmallerOrEmpty,
    OneLarger,
    /// Each is no larger than the arguments.
    EachNoLarger,
    /// Each is no larger than this argument.
    EachWithin(usize),
    /// Each is at most half as large as the arguments. The chosen one is rounded up, and the others down.
    Halves(Option<usize>),
    /// The first is no larger than this number.
    Takes(usize),
    /// The last is smaller than the arguments by this number.
    Drops(usize),
}

impl Conjecture {
    /// The likeliest first.
    pub fn all(inputs: &Inputs) -> Vec<Conjecture> {
        use Conjecture::*;
        let mut all = vec![NoLarger, Smaller, SmallerOrEmpty, OneLarger, EachNoLarger];
        all.extend((0..inputs.sizes.len()).filter(|_| inputs.sizes.len() > 1).map(EachWithin));
        all.extend((0..inputs.numbers.len()).flat_map(|number| [Takes(number), Drops(number)]));
        all.extend([None, Some(0), Some(1)].map(Halves));
        all
    }

    /// Whether it is worth proving once the other has been.
    pub fn adds_to(self, proved: Conjecture) -> bool {
        use Conjecture::*;
        !matches!(
            (self, proved),
            (OneLarger | EachNoLarger, NoLarger) | (SmallerOrEmpty, Smaller) | (Halves(Some(_)), Halves(None))
        )
    }

    pub fn statement(self, elab: &Elab, parts: &[Term], inputs: &Inputs) -> Term {
        let (total, given) = (sum(elab, parts.iter().cloned()), sum(elab, inputs.sizes.iter().cloned()));
        let minus = |amount: Term| Term::call(&elab.machine.builtins.sub, [given.clone(), amount]);
        let plus = |amount: u32| sum(elab, [given.clone(), Term::number(amount)]);
        let within = |part: &Term, bound: &Term| at_most(elab, part.clone(), 0, bound.clone());
        let claims: Vec<Term> = match self {
            _ if parts.is_empty() => Vec::new(),
            Conjecture::NoLarger => vec![within(&total, &given)],
            Conjecture::Smaller => vec![at_most(elab, total, 1, given)],
            Conjecture::SmallerOrEmpty => vec![within(&total, &minus(Term::number(1u32)))],
            Conjecture::OneLarger => vec![within(&total, &plus(1))],
            Conjecture::EachNoLarger => parts.iter().map(|part| within(part, &given)).collect(),
            Conjecture::EachWithin(input) => parts.iter().map(|part| within(part, &inputs.sizes[input])).collect(),
            Conjecture::Halves(larger) => {
                let half = |(index, part): (usize, &Term)| {
                    within(&sum(elab, [part.clone(), part.clone()]), &plus((larger == Some(index)).into()))
                };
                parts.iter().enumerate().map(half).collect()
            }
            Conjecture::Takes(number) => vec![within(&parts[0], &inputs.numbers[number])],
            Conjecture::Drops(number) => vec![within(&parts[parts.len() - 1], &minus(inputs.numbers[number].clone()))],
        };
        let both = |first, second| AND.call([first, second]);
        claims.into_iter().reduce(both).unwrap_or_else(|| Term::global(&TRUE.global()))
    }
}
