//! A wrong solution must end as an error, and never as a bound.

use super::*;
use crate::elab::{self, Scope};
use crate::syntax::script::parse_items;
use crate::syntax::tree::Span;
use linear::Ratio;

const SORT: &str = "
def insert (x : Nat) : List Nat -> F (List Nat)
  | [] => ret [x]
  | y :: ys => charge 1; if x <= y then ret (x :: y :: ys) else (rest <- insert x ys; ret (y :: rest))
def isort : List Nat -> F (List Nat)
  | [] => ret []
  | x :: xs => sorted <- isort xs; insert x sorted
def sort_doubled (l : List Nat) : F (List Nat) := isort (l ++ l)
";

/// The coefficients on the paying side of every typing.
fn payments(derivation: &mut Derivation) -> Vec<&mut Ratio> {
    let typings = derivation.instances.iter_mut().flat_map(|instance| instance.typings.values_mut());
    typings.flat_map(|typing| &mut typing.inputs).map(|term| &mut term.1).collect()
}

#[test]
fn the_kernel_refuses_every_corrupted_solution() {
    let work = || {
        let mut scope = Scope::new(&crate::language::LANGUAGE);
        parse_items(SORT, 0).for_each(|item| drop(elab::item(&mut scope, &item.unwrap()).unwrap()));
        let name = Ident { span: Span { start: 0, end: 0 }, name: "sort_doubled".into() };
        let (global, phase) = (scope.lookup(&name.name).unwrap(), Phase::None);
        let request = Request {
            name: &name,
            global: global.clone(),
            phase,
            max_degree: 2,
            ascii: true,
            types: ValueTypes::in_scope(&scope),
            show: &|_| "l".into(),
        };
        let bound = |inspect: &mut dyn FnMut(&mut Derivation)| {
            let inspect = std::cell::RefCell::new(inspect);
            Analysis::run(&request, |analysis| Ok(analysis.polynomial(&mut **inspect.borrow_mut()))).ok().unwrap()
        };

        let mut count = 0;
        let honest = bound(&mut |derivation| count = payments(derivation).len());
        assert_eq!(honest.ok().unwrap().formula.binomial, "4 * C(|l|, 2) + |l|");
        assert!(count >= 8);
        for place in 0..count {
            let mut skim = |derivation: &mut Derivation| {
                let payment = payments(derivation).swap_remove(place);
                *payment = &*payment * &Ratio::fraction(99, 100);
            };
            assert!(matches!(bound(&mut skim), Err(Refusal::Unproved(_))), "coefficient {place}");
        }
        let mut forget =
            |derivation: &mut Derivation| derivation.instances.iter_mut().for_each(|instance| instance.reasons.clear());
        assert!(matches!(bound(&mut forget), Err(Refusal::Unproved(_))));
    };
    std::thread::Builder::new().stack_size(1 << 28).spawn(work).unwrap().join().unwrap();
}
