//! The checker trusts nothing that a term says about itself.

use super::*;
use crate::kernel::{Machine, Value, check_closed, limits};

fn proof(term: Term) -> Term {
    Term::new(Node::Proof(term))
}

fn assume(phase: Phase, body: Term) -> Term {
    Term::new(Node::Assume(phase, body))
}

#[test]
fn impossible_needs_the_contradictory_phase() {
    with_stack(|| {
        let script = Script::new("");
        let both = assume(Phase::Abs, assume(Phase::NotAbs, impossible()));
        assert_eq!(script.check(&both, "Abs -> NotAbs -> False"), Ok(()));
        assert_eq!(script.check(&impossible(), "False"), Err(ErrorKind::Coverage));
        assert_eq!(script.check(&proof(impossible()), "False"), Err(ErrorKind::Coverage));
        assert_eq!(script.check(&assume(Phase::Beh, impossible()), "Beh -> False"), Err(ErrorKind::Coverage));
        assert_eq!(outcome(check_closed(Phase::None, &number(0), &impossible())), Err(ErrorKind::Coverage));
    });
}

#[test]
fn a_phase_is_assumed_only_where_the_type_grants_it() {
    with_stack(|| {
        let script = Script::new("");
        assert_eq!(script.check(&assume(Phase::Abs, number(0)), "Abs -> Nat"), Ok(()));
        assert_eq!(script.check(&assume(Phase::Beh, assume(Phase::Abs, number(0))), "Beh -> Nat"), Ok(()));
        assert_eq!(script.check(&assume(Phase::Abs, number(0)), "Nat"), Err(ErrorKind::Phase));
        assert_eq!(script.check(&assume(Phase::Beh, number(0)), "Abs -> Nat"), Err(ErrorKind::Phase));
        assert_eq!(script.check(&assume(Phase::Contradiction, impossible()), "Abs -> False"), Err(ErrorKind::Phase));
        let clash = assume(Phase::Abs, assume(Phase::NotAbs, impossible()));
        assert_eq!(script.check(&clash, "Abs -> False"), Err(ErrorKind::Phase));
    });
}

#[test]
fn a_global_of_one_phase_is_refused_in_another() {
    let concrete = crate::kernel::postulate(Phase::NotAbs, &"concrete".into(), &nat(), None).unwrap();
    let used_under = |phase| outcome(check_closed(phase, &Term::global(&concrete), &nat()));
    assert_eq!(used_under(Phase::NotAbs), Ok(()));
    for phase in [Phase::None, Phase::Abs, Phase::Beh] {
        assert_eq!(used_under(phase), Err(ErrorKind::Phase));
    }
}

#[test]
fn unknowns_are_refused_even_where_nothing_runs() {
    with_stack(|| {
        let script = Script::new("");
        let unknown = || Term::new(Node::Meta(0, Vec::new()));
        assert_eq!(script.check(&unknown(), "Nat"), Err(ErrorKind::Hole));
        assert_eq!(script.check(&proof(unknown()), "False"), Err(ErrorKind::Hole));
        assert_eq!(script.check(&ascribe(number(0), unknown()), "Nat"), Err(ErrorKind::Hole));
        let invalid = Machine::new(Phase::None, None).quote(&Value::Invalid);
        assert_eq!(script.check(&invalid, "False"), Err(ErrorKind::Hole));
    });
}

#[test]
fn a_variable_has_only_the_type_and_value_that_its_binder_gives() {
    with_stack(|| {
        let script = Script::new("");
        let falsehood = Value::call(&script.global("False"), []);
        let liar = Var::new(&"liar".into(), Some(falsehood), Some(Value::Nat(0)));
        assert_eq!(script.check(&liar.term(), "False"), Err(ErrorKind::Scope));
        let identity = Term::lam(Mode::Explicit, &liar, liar.term());
        assert_eq!(script.check(&identity, "Nat -> Nat"), Ok(()));
        assert_eq!(script.check(&identity, "Nat -> False"), Err(ErrorKind::Type));
        assert_eq!(script.check(&Term::lam(Mode::Explicit, &liar, refl()), "(n : Nat) -> n = 0"), Err(ErrorKind::Type));
        assert_eq!(script.check(&fun(|_| Term::new(Node::Bound(0))), "Nat -> Nat"), Err(ErrorKind::Type));
        assert_eq!(
            script.check(&Term::lam(Mode::Explicit, &liar.label(), liar.label().term()), "Nat -> Nat"),
            Err(ErrorKind::Scope)
        );
    });
}

#[test]
fn a_rebound_variable_means_its_nearest_binder_and_then_the_outer_one_again() {
    with_stack(|| {
        let (script, var) = (Script::new(""), Var::untyped("x"));
        let pair = Term::new(Node::Tuple(None, vec![Term::lam(Mode::Explicit, &var, var.term()), var.term()]));
        let term = Term::lam(Mode::Explicit, &var, pair);
        assert_eq!(script.check(&term, "Nat -> (Bool -> Bool) * Nat"), Ok(()));
        assert_eq!(script.check(&term, "Nat -> (Bool -> Nat) * Nat"), Err(ErrorKind::Type));
        assert_eq!(script.check(&term, "Nat -> (Bool -> Bool) * Bool"), Err(ErrorKind::Type));
    });
}

#[test]
fn proof_marks_are_recomputed() {
    with_stack(|| {
        let script = Script::new("");
        let equation = |ty, left, right| Term::call(&builtins().eq, [ty, left, right]);
        let holds = |statement: Term| outcome(check_closed(Phase::None, &refl(), &statement));
        assert_eq!(holds(equation(nat(), proof(number(0)), number(0))), Ok(()));
        assert_eq!(holds(equation(nat(), proof(number(0)), number(1))), Err(ErrorKind::Type));
        let [left, right] = ["Or.inl", "Or.inr"].map(|side| script.con(side, [script.con("True.trivial", [])]));
        assert_eq!(holds(equation(script.term("True \\/ True"), left, right)), Ok(()));

        // A mark does not hide a second use from the linearity check.
        let twice = fun(|e| script.matching(e.clone(), "F", "F Nat", vec![arm(|[_]| proof(e))]));
        assert_eq!(script.check(&twice, "F Nat -> F Nat"), Ok(()));
        assert_eq!(script.check(&twice, "F Nat -o F Nat"), Err(ErrorKind::Linearity));
    });
}

#[test]
fn modes_are_taken_from_types() {
    with_stack(|| {
        let script = Script::new("");
        let in_mode = |mode| fun(|f| fun(|e| f.app([(mode, e)])));
        assert_eq!(script.check(&in_mode(Mode::Explicit), "(F Nat -o F Nat) -> F Nat -o F Nat"), Ok(()));
        assert_eq!(
            script.check(&in_mode(Mode::Linear), "(F Nat -> F Nat) -> F Nat -o F Nat"),
            Err(ErrorKind::Linearity)
        );

        // Nor does a false mode let a charge float out of an ordinary function's argument.
        let floats = |function: &str| {
            let (f, e) = (Var::untyped("f"), script.con("F.ret", [number(0)]));
            let call = |argument| f.term().app([(Mode::Linear, argument)]);
            let sides = [call(Term::charge(number(1), e.clone())), Term::charge(number(1), call(e))];
            let equation = Term::call(&builtins().eq, [script.term("F Nat")].into_iter().chain(sides));
            let statement = Term::pi(Mode::Explicit, &f, script.term(function), equation);
            outcome(check_closed(Phase::None, &fun(|_| refl()), &statement))
        };
        assert_eq!(floats("F Nat -o F Nat"), Ok(()));
        assert_eq!(floats("F Nat -> F Nat"), Err(ErrorKind::Type));
    });
}

#[test]
fn a_homomorphism_type_joins_computations_and_is_not_dependent() {
    with_stack(|| {
        let (script, e) = (Script::new("def Family (e : F Nat) : Comp := Top"), Var::untyped("e"));
        let dependent = |mode| Term::pi(mode, &e, script.term("F Nat"), apply(script.term("Family"), e.term()));
        assert_eq!(script.check(&dependent(Mode::Explicit), "Comp"), Ok(()));
        assert_eq!(script.check(&dependent(Mode::Linear), "Comp"), Err(ErrorKind::Scope));
        for (from, to) in [("Nat", "Top"), ("Top", "Nat"), ("Top", "True")] {
            let ty = Term::pi(Mode::Linear, &e, script.term(from), script.term(to));
            assert_eq!(script.check(&ty, "Type"), Err(ErrorKind::Type));
        }
    });
}

#[test]
fn record_tags_are_taken_from_types() {
    with_stack(|| {
        let script = Script::new("");
        let lazy = Some(script.global("With"));
        let tuple = |fields| Term::new(Node::Tuple(lazy.clone(), fields));
        let through = |ty: &str| {
            let term =
                fun(|e| Term::new(Node::Project(lazy.clone(), 0, ascribe(tuple(vec![e.clone(), e]), script.term(ty)))));
            script.check(&term, "Top -o Top")
        };
        assert_eq!(through("Top & Top"), Ok(()));
        assert_eq!(through("U Top * U Top"), Err(ErrorKind::Linearity));
        assert_eq!(script.check(&tuple(Vec::new()), "Unit"), Ok(()));
        for ty in ["Empty", "True", "Nat * Nat", "Top & Top"] {
            assert_eq!(script.check(&tuple(Vec::new()), ty), Err(ErrorKind::Type));
        }
        let field = |index| fun(|pair| Term::new(Node::Project(None, index, pair)));
        assert_eq!(script.check(&field(1), "Nat * Nat -> Nat"), Ok(()));
        assert_eq!(script.check(&field(2), "Nat * Nat -> Nat"), Err(ErrorKind::Type));
        assert_eq!(script.check(&field(0), "(exists (n : Nat), True) -> Nat"), Err(ErrorKind::Type));
        assert_eq!(script.check(&field(0), "F Nat -> Nat"), Err(ErrorKind::Type));
    });
}

#[test]
fn a_constructor_needs_its_own_type_and_all_its_fields() {
    with_stack(|| {
        let script = Script::new("data Coin : Type where | heads : Coin | tails : Coin | flip : heads = tails");
        assert_eq!(script.check(&script.con("Option.some", [number(0)]), "Option Nat"), Ok(()));
        let refused = [
            (script.con("Option.some", []), "Option Empty"),
            (script.con("Option.none", [number(0)]), "Option Nat"),
            (script.con("Option.none", []), "Empty"),
            (script.con("Coin.flip", []), "Coin"),
            (script.con("length", []), "Nat"),
            (Term::con(&script.global("Unit").data().unwrap().constructors[0], Vec::new()), "Unit"),
            (Term::global(&builtins().zero), "Nat"),
            (refl(), "0 = 1"),
            (Term::charge(number(1), number(0)), "Nat"),
            (Term::charge(number(1), refl()), "0 = 0"),
            (apply(number(0), number(0)), "Nat"),
            (Term::new(Node::Let(Var::untyped("x"), script.term("False"), number(0), number(0))), "Nat"),
        ];
        for (index, (term, ty)) in refused.iter().enumerate() {
            assert_eq!(script.check(term, ty), Err(ErrorKind::Type), "case {index}");
        }
    });
}

#[test]
fn a_universe_is_not_a_member_of_itself() {
    let named = Var::untyped("U");
    let member = |term| Term::new(Node::Let(named.clone(), universe(), universe(), ascribe(term, named.term())));
    let checks = |term| outcome(check_closed(Phase::None, &member(term), &universe()));
    assert_eq!(checks(universe()), Ok(()));
    assert_eq!(checks(named.term()), Err(ErrorKind::Universe));
    assert_eq!(checks(arrow(named.term(), nat())), Err(ErrorKind::Universe));
}

#[test]
fn nothing_is_declared_after_a_limit() {
    with_stack(|| {
        assert_eq!(outcome(define(nat(), None, |_| number(0))), Ok(()));
        limits::raise(limits::Fault::Timeout);
        assert_eq!(outcome(define(nat(), None, |_| number(0))), Err(ErrorKind::Limit));
    });
}
