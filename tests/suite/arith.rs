//! `arith` against plain arithmetic, on seeded random formulas: what it proves holds on a grid, and
//! whatever it does not prove is false at the counterexample that it gives.

use std::rc::Rc;

use fastrand::Rng;

use crate::support::{calf, run};

const NAMES: [&str; 3] = ["a", "b", "c"];
const GRID: u128 = 9;

type Point = [u128; 3];

/// Source text, with its meaning.
struct Sample<T> {
    text: String,
    at: Rc<dyn Fn(Point) -> T>,
}

fn sample<T>(text: String, at: impl Fn(Point) -> T + 'static) -> Sample<T> {
    Sample { text, at: Rc::new(at) }
}

/// The template has `#` for each operand.
fn binary<A: 'static, T: 'static>(template: &str, x: Sample<A>, y: Sample<A>, meaning: fn(A, A) -> T) -> Sample<T> {
    let text = format!("({})", template.replacen('#', &x.text, 1).replacen('#', &y.text, 1));
    sample(text, move |point| meaning((x.at)(point), (y.at)(point)))
}

fn numeral(value: u128) -> Sample<u128> {
    sample(value.to_string(), move |_| value)
}

fn variable(index: usize) -> Sample<u128> {
    sample(NAMES[index].into(), move |point| point[index])
}

fn number(rng: &mut Rng, depth: u32) -> Sample<u128> {
    if depth == 0 {
        return if rng.u8(..4) == 0 { numeral(rng.u128(..10)) } else { variable(rng.usize(..3)) };
    }
    let [x, y] = [(); 2].map(|()| {
        let smaller = rng.u32(..depth);
        number(rng, smaller)
    });
    match rng.u8(..9) {
        0 | 1 => binary("# + #", x, y, |x, y| x + y),
        2 => binary("# - #", x, y, u128::saturating_sub),
        3 => binary("# * #", numeral(rng.u128(..8)), x, |k, x| k * x),
        4 => binary("# / #", x, numeral(rng.u128(..6)), |x, k| x.checked_div(k).unwrap_or(0)),
        5 => binary("# % #", x, numeral(rng.u128(..6)), |x, k| x.checked_rem(k).unwrap_or(x)),
        6 => binary("min # #", x, y, u128::min),
        7 => binary("max # #", x, y, u128::max),
        _ => {
            let condition = test(rng, 0, depth - 1);
            let text = format!("(if {} then {} else {} : Nat)", condition.text, x.text, y.text);
            sample(text, move |point| if (condition.at)(point) { (x.at)(point) } else { (y.at)(point) })
        }
    }
}

fn test(rng: &mut Rng, depth: u32, size: u32) -> Sample<bool> {
    if depth > 0 {
        let (x, y) = (test(rng, depth - 1, size), test(rng, 0, size));
        return match rng.u8(..3) {
            0 => binary("# && #", x, y, |x, y| x && y),
            1 => binary("# || #", x, y, |x, y| x || y),
            _ => binary("not # || #", x, y, |x, y| !x || y),
        };
    }
    let (x, y) = (number(rng, size), number(rng, size));
    match rng.u8(..6) {
        0 => binary("# <= #", x, y, |x, y| x <= y),
        1 => binary("# < #", x, y, |x, y| x < y),
        2 => binary("# >= #", x, y, |x, y| x >= y),
        3 => binary("# > #", x, y, |x, y| x > y),
        4 => binary("# == #", x, y, |x, y| x == y),
        _ => binary("# != #", x, y, |x, y| x != y),
    }
}

fn proposition(rng: &mut Rng, depth: u32) -> Sample<bool> {
    if depth == 0 {
        return match rng.u8(..8) {
            0 | 1 => binary("# = #", number(rng, 2), number(rng, 2), |x, y| x == y),
            2 => binary("# = #", test(rng, 0, 1), test(rng, 0, 1), |x, y| x == y),
            3 => test(rng, 1, 1),
            _ => test(rng, 0, 2),
        };
    }
    let (x, y) = (proposition(rng, depth - 1), proposition(rng, depth - 1));
    match rng.u8(..6) {
        0 => binary("# /\\ #", x, y, |x, y| x && y),
        1 | 2 => binary("# \\/ #", x, y, |x, y| x || y),
        3 => binary("Not # \\/ #", x, y, |x, y| !x || y),
        _ => binary("# -> #", x, y, |x, y| !x || y),
    }
}

/// Denies that narrow bands with large coefficients meet, so that rounding and splitting are needed.
fn bands(rng: &mut Rng) -> Sample<bool> {
    let side = |rng: &mut Rng| {
        (0..3).fold(numeral(rng.u128(..30)), |sum, index| {
            binary("# + #", sum, binary("# * #", numeral(rng.u128(..14)), variable(index), |k, x| k * x), |x, y| x + y)
        })
    };
    (0..3).fold(sample("False".into(), |_| false), |rest, _| {
        let (low, middle, width) = (side(rng), side(rng), rng.u128(..9));
        let text = format!("({0} <= {1} -> {1} <= {0} + {width} -> {2})", low.text, middle.text, rest.text);
        sample(text, move |point| {
            !((low.at)(point)..=(low.at)(point) + width).contains(&(middle.at)(point)) || (rest.at)(point)
        })
    })
}

/// Denies many inequalities that each mention every variable, which is the worst case for elimination.
fn dense(rng: &mut Rng) -> Sample<bool> {
    let side = |rng: &mut Rng, offset: u128| {
        (0..3).fold(numeral(offset), |sum, index| {
            binary("# + #", sum, binary("# * #", numeral(rng.u128(..60)), variable(index), |k, x| k * x), |x, y| x + y)
        })
    };
    let centre = [(); 3].map(|()| rng.u128(20..200));
    (0..40).fold(sample("False".into(), |_| false), |rest, _| {
        let (low, high) = (side(rng, 0), side(rng, 0));
        // Each passes close to a point that need not be whole.
        let [below, above] = [(high.at)(centre) / 10, (low.at)(centre) / 10 + rng.u128(..120)];
        let [low, high] =
            [(low, below), (high, above)].map(|(sum, offset)| binary("# + #", sum, numeral(offset), |x, y| x + y));
        binary("# -> #", binary("# <= #", low, high, |x, y| x <= y), rest, |x, y| !x || y)
    })
}

/// A variable that the message leaves out does not matter.
fn counterexample(message: &str) -> Point {
    let listed = message.lines().find_map(|line| line.strip_prefix("counterexample: ")).unwrap_or_default();
    NAMES.map(|name| {
        let value = listed.split(", ").find_map(|entry| entry.strip_prefix(name)?.strip_prefix(" = "));
        value.map_or(0, |digits| digits.parse().unwrap())
    })
}

fn agrees(seed: u64, count: usize, generate: fn(&mut Rng) -> Sample<bool>) {
    let mut rng = Rng::with_seed(seed);
    let samples: Vec<_> = (0..count).map(|_| generate(&mut rng)).collect();
    let lines: Vec<_> =
        samples.iter().map(|sample| format!("example (a b c : Nat) : {} := by arith", sample.text)).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("random.calf");
    std::fs::write(&path, lines.join("\n")).unwrap();
    let errors = run(calf().arg("--json").arg(&path), "").errors();
    for (index, (sample, line)) in samples.iter().zip(&lines).enumerate() {
        if let Some(error) = errors.iter().find(|error| error["line"] == index + 1) {
            let message = error["message"].as_str().unwrap();
            assert!(message.contains("does not follow") && !(sample.at)(counterexample(message)), "{line}\n{message}");
        } else {
            let mut grid = (0..GRID.pow(3)).map(|n| [n % GRID, n / GRID % GRID, n / GRID / GRID]);
            assert!(grid.all(|point| (sample.at)(point)), "{line}\nis false, but was proved");
        }
    }
    assert!((count / 20..count - count / 20).contains(&errors.len()), "{} of {count} were refused", errors.len());
}

#[test]
fn decides_random_formulas() {
    agrees(1, 200, |rng| proposition(rng, 2));
}

#[test]
fn decides_problems_that_need_whole_numbers() {
    agrees(2, 80, bands);
}

#[test]
fn decides_dense_problems() {
    agrees(3, 20, dense);
}
