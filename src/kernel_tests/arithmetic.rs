//! The rules for numbers, against plain arithmetic on random expressions.

use fastrand::Rng;
use num_bigint::BigUint;
use num_traits::{One, ToPrimitive, Zero};

use super::*;
use crate::kernel::{Machine, Primitive, Value};

const VARIABLES: usize = 3;
type Assignment = [BigUint; VARIABLES];

#[derive(Debug)]
enum Expression {
    Variable(usize),
    Numeral(BigUint),
    Operation(Global, Box<[Expression; 2]>),
}

/// Mostly small, and sometimes beside the largest machine word.
fn numeral(rng: &mut Rng) -> BigUint {
    match rng.u8(..8) {
        0 => BigUint::from(u64::MAX - 1) + rng.u8(..4),
        1 => BigUint::from(u32::MAX) + rng.u8(..3),
        _ => rng.u8(..5).into(),
    }
}

fn operation(operation: Global, left: Expression, right: Expression) -> Expression {
    Expression::Operation(operation, Box::new([left, right]))
}

/// Small whatever the variables are, so fit to be an exponent.
fn bounded(rng: &mut Rng, any: Expression) -> Expression {
    let remainder = operation(builtins().rem.clone(), any, Expression::Numeral(3u8.into()));
    operation(builtins().add.clone(), remainder, Expression::Numeral(rng.u8(..4).into()))
}

fn expression(rng: &mut Rng, depth: u32) -> Expression {
    let all = builtins();
    if depth == 0 || rng.u8(..6) == 0 {
        return if rng.bool() {
            Expression::Variable(rng.usize(..VARIABLES))
        } else {
            Expression::Numeral(numeral(rng))
        };
    }
    let chosen = rng.choice([
        all.add.clone(),
        all.add.clone(),
        all.add.clone(),
        all.mul.clone(),
        all.mul.clone(),
        all.sub.clone(),
        all.div.clone(),
        all.rem.clone(),
        all.pow.clone(),
        all.choose.clone(),
    ]);
    let mut left = expression(rng, depth - 1);
    let right = match chosen.as_ref().and_then(Global::primitive) {
        Some(Primitive::Choose) if rng.bool() => {
            left = bounded(rng, left);
            let open = expression(rng, 0);
            bounded(rng, open)
        }
        Some(Primitive::Pow) if rng.bool() => {
            let open = expression(rng, 0);
            bounded(rng, open)
        }
        Some(Primitive::Pow | Primitive::Choose) => Expression::Numeral(rng.u8(..4).into()),
        _ => expression(rng, depth - 1),
    };
    operation(chosen.unwrap(), left, right)
}

impl Expression {
    fn plain(&self, assignment: &Assignment) -> BigUint {
        let (operation, [a, b]) = match self {
            Expression::Variable(index) => return assignment[*index].clone(),
            Expression::Numeral(numeral) => return numeral.clone(),
            Expression::Operation(operation, operands) => (operation, operands.each_ref().map(|e| e.plain(assignment))),
        };
        let minus = |a: &BigUint, b: BigUint| if *a > b { a - b } else { BigUint::zero() };
        match operation.primitive().unwrap() {
            Primitive::Add => a + b,
            Primitive::Mul => a * b,
            Primitive::Sub => minus(&a, b),
            Primitive::Div if b.is_zero() => b,
            Primitive::Div => a / b,
            Primitive::Rem if b.is_zero() => a,
            Primitive::Rem => a % b,
            Primitive::Pow => a.pow(b.to_u32().unwrap()),
            _ => (0..b.to_u32().unwrap()).fold(BigUint::one(), |so_far, i| so_far * minus(&a, i.into()) / (i + 1)),
        }
    }

    fn term(&self, vars: &[Var]) -> Term {
        match self {
            Expression::Variable(index) => vars[*index].term(),
            Expression::Numeral(numeral) => Term::number(numeral.clone()),
            Expression::Operation(operation, operands) => Term::call(operation, operands.iter().map(|e| e.term(vars))),
        }
    }
}

fn variables() -> [Var; VARIABLES] {
    std::array::from_fn(|_| Var::typed("n", builtins().nat_type()))
}

fn instance(term: &Term, vars: &[Var], assignment: &Assignment) -> Value {
    let machine = Machine::new(Phase::None, None);
    machine.force(&machine.substitute(term, vars.iter().cloned().zip(assignment.clone().map(Value::number))))
}

#[test]
fn numerals_and_normal_forms_agree_with_plain_arithmetic() {
    let (mut rng, vars, machine) = (Rng::with_seed(1), variables(), Machine::new(Phase::None, None));
    for _ in 0..1500 {
        let expression = expression(&mut rng, 3);
        let written = expression.term(&vars);
        let normal = machine.normalize(&machine.eval(&written));
        assert!(machine.conv(&machine.eval(&written), &machine.eval(&normal)), "{expression:?}");
        for _ in 0..3 {
            let assignment = std::array::from_fn(|_| numeral(&mut rng));
            let expected = Some(expression.plain(&assignment));
            for term in [&written, &normal] {
                assert_eq!(
                    instance(term, &vars, &assignment).as_number(),
                    expected,
                    "{expression:?} at {assignment:?}"
                );
            }
        }
    }
}

#[test]
fn comparisons_agree_with_plain_arithmetic() {
    let (mut rng, vars, machine) = (Rng::with_seed(2), variables(), Machine::new(Phase::None, None));
    for _ in 0..1000 {
        let sides = [expression(&mut rng, 2), expression(&mut rng, 2)];
        let assignment = std::array::from_fn(|_| numeral(&mut rng));
        let [a, b] = sides.each_ref().map(|side| side.plain(&assignment));
        for (test, expected) in [(builtins().le.clone(), a <= b), (builtins().nat_eq.clone(), a == b)] {
            let normal =
                machine.normalize(&machine.eval(&Term::call(&test, sides.iter().map(|side| side.term(&vars)))));
            let found = instance(&normal, &vars, &assignment);
            assert!(machine.conv(&found, &builtins().truth(expected)), "{test:?} {sides:?} at {assignment:?}");
        }
    }
}

#[test]
fn the_semiring_laws_hold_by_conversion() {
    let (mut rng, vars, machine) = (Rng::with_seed(3), variables(), Machine::new(Phase::None, None));
    let add = |a: &Value, b: &Value| machine.add(a.clone(), b.clone());
    let mul = |a: &Value, b: &Value| machine.mul(a.clone(), b.clone());
    for _ in 0..200 {
        let parts: [Expression; 3] = std::array::from_fn(|_| expression(&mut rng, 2));
        let [a, b, c] = &parts.each_ref().map(|part| machine.eval(&part.term(&vars)));
        assert!(machine.conv(&add(a, &add(b, c)), &add(&add(c, a), b)), "{parts:?}");
        assert!(machine.conv(&mul(a, &mul(b, c)), &mul(&mul(c, a), b)), "{parts:?}");
        assert!(machine.conv(&mul(a, &add(b, c)), &add(&mul(c, a), &mul(a, b))), "{parts:?}");
        assert!(!machine.conv(a, &add(a, &Value::Nat(1))), "{parts:?}");
    }
}

#[test]
fn what_is_learnt_from_an_equation_holds_of_each_solution() {
    let (mut rng, vars) = (Rng::with_seed(4), variables());
    let (mut refuted, mut confirmed) = (0, 0);
    for _ in 0..600 {
        let (machine, sides) = (Machine::new(Phase::None, None), [expression(&mut rng, 2), expression(&mut rng, 1)]);
        let [left, right] = sides.each_ref().map(|side| machine.eval(&side.term(&vars)));
        let is_possible = machine.learn(&left, &right);
        refuted += u32::from(!is_possible);
        let grid = (0..27u8).map(|point| [point % 3, point / 3 % 3, point / 9].map(BigUint::from));
        for solution in grid.filter(|point| sides[0].plain(point) == sides[1].plain(point)) {
            assert!(is_possible, "{sides:?} holds at {solution:?}");
            for (a, b) in machine.known() {
                let [a, b] = [a, b].map(|side| instance(&machine.quote(&side), &vars, &solution).as_number());
                assert!(a.is_some() && a == b, "{sides:?} at {solution:?}");
                confirmed += 1;
            }
        }
    }
    assert!(refuted > 50 && confirmed > 500, "{refuted} refuted, {confirmed} confirmed");
}
