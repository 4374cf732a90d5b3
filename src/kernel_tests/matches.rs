//! Matches with the wrong arms, binders, family or type.

use super::*;

#[test]
fn every_arm_that_can_occur_is_needed() {
    with_stack(|| {
        let script = Script::new("");
        let on_bool = |arms| script.check(&fun(|b| script.matching(b, "Bool", "Bool", arms)), "Bool -> Nat");
        let zero = || arm(|[]| number(0));
        assert_eq!(on_bool(vec![zero(), zero()]), Ok(()));
        assert_eq!(on_bool(vec![zero()]), Err(ErrorKind::Coverage));
        assert_eq!(on_bool(vec![zero(), Arm::impossible()]), Err(ErrorKind::Coverage));
        assert_eq!(on_bool(vec![zero(), arm(|[]| ascribe(impossible(), nat()))]), Err(ErrorKind::Coverage));
    });
}

#[test]
fn only_a_clash_of_plain_constructors_refutes_an_equation() {
    with_stack(|| {
        let script = Script::new("data Coin : Type where | heads : Coin | tails : Coin | flip : heads = tails");
        let refutes = |equation: &str| {
            let term = fun(|proof| script.matching(proof, "Eq", equation, vec![Arm::impossible()]));
            script.check(&term, &format!("({equation}) -> False"))
        };
        for equation in ["0 = 1", "[true] = [false]", "(0, true) = (0, false)"] {
            assert_eq!(refutes(equation), Ok(()), "{equation}");
        }
        let possible = [
            "0 = 0",
            "Coin.heads = Coin.tails",
            "True = (True /\\ True)",
            "(inl () : True \\/ True) = inr ()",
            "(inj 0 : Closed Nat) = inj 1",
            "(charge 1; ret 0 : F Nat) = ret 0",
            "(inl () : Top + Top) = inr ()",
            "(fun (e : Empty) => 0) = (fun (e : Empty) => 1)",
        ];
        for equation in possible {
            assert_eq!(refutes(equation), Err(ErrorKind::Coverage), "{equation}");
        }
    });
}

#[test]
fn an_arm_binds_exactly_what_its_constructor_holds() {
    with_stack(|| {
        let script = Script::new("");
        let on_nat = |successor| {
            let term = fun(|n| script.matching(n, "Nat", "Nat", vec![arm(|[]| number(0)), successor]));
            script.check(&term, "Nat -> Nat")
        };
        assert_eq!(on_nat(arm(|[before]| before)), Ok(()));
        assert_eq!(on_nat(arm(|[]| number(0))), Err(ErrorKind::Type));
        assert_eq!(on_nat(arm(|[_, extra]| extra)), Err(ErrorKind::Type));
        assert_eq!(on_nat(Arm { charge: Some(Var::untyped("c")), ..arm(|[before]| before) }), Err(ErrorKind::Type));
        assert_eq!(on_nat(Arm { evidence: Some(Var::untyped("h")), ..arm(|[before]| before) }), Ok(()));
    });
}

#[test]
fn only_a_proof_sees_the_charge_and_it_must() {
    with_stack(|| {
        let script = Script::new("");
        let on = |only, ty| script.check(&fun(|e| script.matching(e, "F", "F Nat", vec![only])), ty);
        let charged = |plain| Arm { charge: Some(Var::untyped("c")), ..plain };
        let returns = || arm(|[n]| script.con("F.ret", [n]));
        assert_eq!(on(returns(), "F Nat -o F Nat"), Ok(()));
        assert_eq!(on(charged(returns()), "F Nat -> F Nat"), Err(ErrorKind::Type));
        assert_eq!(on(Arm { evidence: Some(Var::untyped("h")), ..returns() }, "F Nat -> F Nat"), Err(ErrorKind::Type));
        assert_eq!(on(charged(arm(|[_]| refl())), "F Nat -> 0 = 0"), Ok(()));
        assert_eq!(on(arm(|[_]| refl()), "F Nat -> 0 = 0"), Err(ErrorKind::Type));
        assert_eq!(on(arm(|[n]| n), "F Nat -> Nat"), Err(ErrorKind::Type));
    });
}

#[test]
fn the_family_and_the_type_must_be_the_scrutinee_s() {
    with_stack(|| {
        let script = Script::new("");
        let empty = |family, ty, goal| script.check(&fun(|x| script.matching(x, family, ty, Vec::new())), goal);
        assert_eq!(empty("Empty", "Empty", "Empty -> False"), Ok(()));
        assert_eq!(empty("Empty", "Nat", "Nat -> False"), Err(ErrorKind::Type));
        assert_eq!(empty("Empty", "Empty", "Nat -> False"), Err(ErrorKind::Type));
        assert_eq!(empty("length", "Empty", "Empty -> False"), Err(ErrorKind::Type));
        let on_record = fun(|x| script.matching(x, "Unit", "Unit", vec![arm(|[]| number(0))]));
        assert_eq!(script.check(&on_record, "Unit -> Nat"), Err(ErrorKind::Type));
    });
}

#[test]
fn an_abstraction_needs_arms_that_agree() {
    with_stack(|| {
        let script = Script::new("def Same : Comp := AbstractionC Top Top (fun t => t)");
        let on = |family, ty: &str, arms, result: &str| {
            script.check(&fun(|q| Term::matching(family, q, script.term(ty), arms)), &format!("{ty} -> {result}"))
        };
        let closed = |arms| on(Family::Abstraction, "Closed Nat", arms, "Nat");
        let (zero, agree) = (|| arm(|[_]| number(0)), || arm(|[_]| refl()));
        assert_eq!(closed(vec![zero(), zero(), agree()]), Ok(()));
        assert_eq!(closed(vec![zero(), zero()]), Err(ErrorKind::Coverage));
        assert_eq!(closed(vec![zero(), zero(), Arm::impossible()]), Err(ErrorKind::Coverage));
        assert_eq!(closed(vec![zero(), Arm::impossible(), Arm::impossible()]), Err(ErrorKind::Coverage));
        assert_eq!(closed(vec![arm(|[n]| n), zero(), agree()]), Err(ErrorKind::Type));

        // Calling a computation's abstraction a value's would let its fields be dropped.
        let dropping = || vec![arm(|[_]| script.term("(() : Top)")), arm(|[_]| script.term("(() : Top)")), agree()];
        assert_eq!(on(Family::AbstractionC, "Same", vec![arm(|[t]| t), arm(|[t]| t), agree()], "Top"), Ok(()));
        assert_eq!(on(Family::AbstractionC, "Same", dropping(), "Top"), Err(ErrorKind::Linearity));
        assert_eq!(on(Family::Abstraction, "Same", dropping(), "Top"), Err(ErrorKind::Type));
    });
}

#[test]
fn a_quotient_needs_an_arm_for_each_equation() {
    with_stack(|| {
        let script = Script::new("data Coin : Type where | heads : Coin | tails : Coin | flip : heads = tails");
        let on = |tails, equation: Option<Arm>| {
            let arms = [arm(|[]| number(0)), arm(|[]| number(tails))].into_iter().chain(equation).collect();
            script.check(&fun(|coin| script.matching(coin, "Coin", "Coin", arms)), "Coin -> Nat")
        };
        assert_eq!(on(0, Some(arm(|[]| refl()))), Ok(()));
        assert_eq!(on(1, Some(arm(|[]| refl()))), Err(ErrorKind::Type));
        assert_eq!(on(1, Some(Arm::impossible())), Err(ErrorKind::Coverage));
        assert_eq!(on(1, None), Err(ErrorKind::Coverage));
    });
}

#[test]
fn a_field_of_a_proof_is_read_only_off_a_type_that_is_written_out() {
    with_stack(|| {
        let script = Script::new(
            "data Box : Bool -> Prop where | mk : (b : Bool) -> Box b
             def Named : Prop := Box true
             def Computed : Prop := if true then Box true else Box false",
        );
        let read =
            |ty| script.check(&fun(|box_| script.matching(box_, "Box", ty, vec![arm(|[b]| b)])), "Named -> Bool");
        assert_eq!(read("Box true"), Ok(()));
        assert_eq!(read("Named"), Ok(()));
        assert_eq!(read("Computed"), Err(ErrorKind::Type));
    });
}
