//! Recursion without its proofs, and data types that are unfinished or malformed.

use super::*;
use crate::bytecode::Bytecode;
use crate::kernel::{Authority, DataDeclaration, Helpers, Machine, Name, OpenData, Value, check_closed};

fn descend(call: Term, proof: Term) -> Term {
    Term::new(Node::Descend(call, proof))
}

/// `fun n => match n with 0 => 0 | before + 1 => step n before`
fn by_cases(step: impl FnOnce(Term, Term) -> Term) -> Term {
    fun(|n| {
        let arms = vec![arm(|[]| number(0)), arm(|[before]| step(n.clone(), before))];
        Term::matching(Family::Data(builtins().nat.clone()), n, nat(), arms)
    })
}

#[test]
fn a_measure_needs_a_proof_at_every_call() {
    let measured = |measure: Term, step: &dyn Fn(Term, Term, Term) -> Term| {
        outcome(define(arrow(nat(), nat()), Some(measure), |f| by_cases(|n, before| step(f, n, before))))
    };
    let size = || fun(|n| n);
    assert_eq!(measured(size(), &|f, _, before| descend(apply(f, before), refl())), Ok(()));
    assert_eq!(measured(size(), &|f, _, before| apply(f, before)), Err(ErrorKind::Termination));
    assert_eq!(measured(size(), &|f, n, _| descend(apply(f, n), refl())), Err(ErrorKind::Type));
    assert_eq!(measured(size(), &|f, n, _| descend(apply(f, n), impossible())), Err(ErrorKind::Coverage));
    assert_eq!(measured(size(), &|f, n, _| apply(descend(f, refl()), n)), Err(ErrorKind::Termination));
    assert_eq!(measured(number(1), &|f, _, before| descend(apply(f, before), refl())), Err(ErrorKind::Type));
    // One proof does not cover a second call inside the first.
    let nested = |f: Term, n, before| {
        let inner = Term::call(&builtins().mul, [number(0), apply(f.clone(), n)]);
        descend(apply(f, Term::call(&builtins().add, [before, inner])), refl())
    };
    assert_eq!(measured(size(), &nested), Err(ErrorKind::Termination));
}

#[test]
fn a_proof_of_descent_does_not_stand_in_for_structure() {
    let structural = |step: &dyn Fn(Term, Term, Term) -> Term| {
        outcome(define(arrow(nat(), nat()), None, |f| by_cases(|n, before| step(f, n, before))))
    };
    assert_eq!(structural(&|f, _, before| apply(f, before)), Ok(()));
    assert_eq!(structural(&|f, n, _| descend(apply(f, n), refl())), Err(ErrorKind::Termination));
    assert_eq!(structural(&|f, n, _| apply(Term::new(Node::Proof(f)), n)), Err(ErrorKind::Termination));
    assert_eq!(structural(&|f, n, _| apply(ascribe(f, arrow(nat(), nat())), n)), Err(ErrorKind::Termination));
}

#[test]
fn an_arm_that_cannot_occur_is_not_kept() {
    let with_junk = |f: Term| {
        let arms = vec![arm(|[]| number(7)), arm(|[_]| f.clone()), arm(|[]| f)];
        Term::matching(Family::Data(builtins().nat.clone()), number(0), nat(), arms)
    };
    let global = define(nat(), None, with_junk).unwrap();
    let definition = global.definition().unwrap();
    assert!(definition.recursion.is_none());
    assert!(!definition.body.any(&mut |part| matches!(part.node(), Node::Global(used, _) if *used == global)));
    assert!(Machine::new(Phase::None, None).conv(&Value::call(&global, []), &Value::Nat(7)));
}

fn declare(ty: Term, is_record: bool, constructors: impl FnOnce(Term) -> Vec<Term>) -> Result<OpenData> {
    let var = Var::untyped("D");
    let constructors = constructors(var.term()).into_iter().map(|ty| (Name::from("mk"), ty)).collect();
    OpenData::begin(Phase::None, &[DataDeclaration { var, params: Vec::new(), ty, is_record, constructors }])
}

fn two_points(sort: Sort) -> (OpenData, Global, [Term; 2]) {
    let open = declare(Term::sort(sort), false, |data| vec![data.clone(), data]).unwrap();
    let data = open.types()[0].clone();
    let points = [0, 1].map(|index| Term::con(&data.data().unwrap().constructors[index], Vec::new()));
    (open, data, points)
}

#[test]
fn an_unfinished_data_type_cannot_be_used() {
    let (open, data, [point, _]) = two_points(Sort::Type);
    let uses = || outcome(check_closed(Phase::None, &point, &Term::global(&data)));
    assert_eq!(uses(), Err(ErrorKind::Scope));
    assert_eq!(outcome(define(universe(), None, |_| Term::global(&data))), Err(ErrorKind::Scope));
    let holder = declare(universe(), false, |own| vec![arrow(Term::global(&data), own)]);
    assert_eq!(outcome(holder), Err(ErrorKind::Scope));
    let owner = open.finish(&[Vec::new()]).unwrap();
    assert_eq!(uses(), Ok(()));
    drop(owner);
    assert_eq!(uses(), Err(ErrorKind::Scope));
}

#[test]
fn a_declaration_lasts_as_long_as_one_that_mentions_it() {
    let (open, data, [point, _]) = two_points(Sort::Type);
    let owner = open.finish(&[Vec::new()]).unwrap();
    let user = define(Term::global(&data), None, |_| point).unwrap();
    drop(owner);
    assert!(data.data().is_some());
    drop(user);
    assert!(data.data().is_none());
}

#[test]
fn only_the_first_claim_of_the_authority_succeeds() {
    let helpers = || Helpers { runner: || Box::new(Bytecode::new(|_| None)), guards: |_, _, _| Vec::new() };
    let claims = std::thread::spawn(move || [(); 2].map(|()| Authority::claim(helpers()).is_some()));
    assert_eq!(claims.join().unwrap(), [true, false]);
}

#[test]
fn a_data_type_whose_equations_were_refused_cannot_be_used() {
    let (open, data, [point, _]) = two_points(Sort::Type);
    let foreign = Term::call(&builtins().eq, [nat(), number(0), number(1)]);
    assert_eq!(outcome(open.finish(&[vec![("bad".into(), foreign)]])), Err(ErrorKind::Type));
    assert_eq!(outcome(check_closed(Phase::None, &point, &Term::global(&data))), Err(ErrorKind::Scope));
}

#[test]
fn only_values_and_computations_have_equations() {
    let quotient = |sort| {
        let (open, data, [a, b]) = two_points(sort);
        outcome(open.finish(&[vec![("same".into(), Term::call(&builtins().eq, [Term::global(&data), a, b]))]]))
    };
    assert_eq!(quotient(Sort::Type), Ok(()));
    assert_eq!(quotient(Sort::Comp), Ok(()));
    assert_eq!(quotient(Sort::Prop), Err(ErrorKind::Type));
    let (open, data, _) = two_points(Sort::Type);
    assert_eq!(outcome(open.finish(&[vec![("point".into(), Term::global(&data))]])), Err(ErrorKind::Type));
}

#[test]
fn a_record_has_one_constructor_no_indices_and_is_no_proposition() {
    let holding = |data| vec![arrow(nat(), data)];
    assert_eq!(outcome(declare(universe(), true, holding)), Ok(()));
    assert_eq!(outcome(declare(universe(), true, |_| Vec::new())), Err(ErrorKind::Type));
    assert_eq!(outcome(declare(universe(), true, |data| vec![data.clone(), data])), Err(ErrorKind::Type));
    assert_eq!(outcome(declare(Term::sort(Sort::Prop), true, holding)), Err(ErrorKind::Type));
    assert_eq!(outcome(declare(Term::sort(Sort::Comp), true, holding)), Err(ErrorKind::Type));
    let indexed = declare(arrow(nat(), universe()), true, |data| vec![apply(data, number(0))]);
    assert_eq!(outcome(indexed), Err(ErrorKind::Type));
}

#[test]
fn a_data_type_ends_in_a_sort_and_its_constructors_in_itself() {
    assert_eq!(outcome(declare(universe(), false, |data| vec![data])), Ok(()));
    assert_eq!(outcome(declare(nat(), false, |_| Vec::new())), Err(ErrorKind::Type));
    assert_eq!(outcome(declare(universe(), false, |_| vec![nat()])), Err(ErrorKind::Type));
    assert_eq!(outcome(declare(arrow(nat(), universe()), false, |data| vec![data])), Err(ErrorKind::Type));
    let (var, params) = (Var::untyped("D"), vec![Var::untyped("X")]);
    let surplus = DataDeclaration { var, params, ty: universe(), is_record: false, constructors: Vec::new() };
    assert_eq!(outcome(OpenData::begin(Phase::None, &[surplus])), Err(ErrorKind::Type));
}
