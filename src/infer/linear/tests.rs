use super::backend::{Microlp, Solver};
use super::*;

const SOLVERS: &[&dyn Solver] = &[
    #[cfg(cbc)]
    &cbc::Cbc,
    &Microlp,
];

fn row(terms: &[(Unknown, i64)], constant: i64) -> Linear {
    Linear::new(terms.iter().map(|(unknown, value)| (*unknown, Ratio::whole(*value))).collect(), Ratio::whole(constant))
}

fn system(unknowns: usize, rows: impl IntoIterator<Item = Linear>) -> System {
    let mut system = System { unknowns, rows: Vec::new() };
    rows.into_iter().for_each(|row| system.require(row));
    system
}

fn random_system(random: &mut fastrand::Rng) -> System {
    let mut random_row = || {
        let terms: Vec<_> = (0..3).map(|_| (random.usize(0..8), random.i64(-2..4))).collect();
        row(&terms, random.i64(-3..2))
    };
    system(8, (0..9).map(|_| random_row()))
}

#[test]
fn every_solver_finds_the_exact_optimum_on_several_threads() {
    let compare = |seed| {
        let (mut random, objective) = (fastrand::Rng::with_seed(seed), row(&[(0, 3), (1, 1), (2, 2), (5, 1)], 0));
        let least = |solution: Option<Vec<Ratio>>| solution.map(|solution| objective.value(&solution));
        for _ in 0..100 {
            let system = random_system(&mut random);
            let exact = least(system.exact_optimum(&objective).unwrap());
            for solver in SOLVERS {
                let found = system.minimize_with(*solver, std::slice::from_ref(&objective), Domain::Rational);
                assert_eq!(least(found.unwrap()), exact, "{system:?}");
            }
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|seed| _ = scope.spawn(move || compare(seed))));
}

#[cfg(all(cbc, unix))]
#[test]
fn cbc_never_replaces_the_handler_for_interrupts() {
    let handler = || {
        let mut action = std::mem::MaybeUninit::<libc::sigaction>::zeroed();
        // SAFETY: with a null action this only writes the current one, and zeroes are a valid action anyway.
        unsafe {
            libc::sigaction(libc::SIGINT, std::ptr::null(), action.as_mut_ptr());
            action.assume_init().sa_sigaction
        }
    };
    let before = handler();
    let solving = std::thread::spawn(|| {
        let mut random = fastrand::Rng::with_seed(1);
        (0..300).for_each(|_| _ = cbc::Cbc.minimize(&random_system(&mut random), &Linear::unknown(0)));
    });
    while !solving.is_finished() {
        assert_eq!(handler(), before);
    }
}

#[test]
fn fractions_are_recovered_and_whole_answers_round_up() {
    let thirds = system(1, [row(&[(0, 3)], -1)]);
    for solver in SOLVERS {
        let least = |domain| thirds.minimize_with(*solver, &[Linear::unknown(0)], domain);
        assert_eq!(least(Domain::Rational), Ok(Some(vec![Ratio::fraction(1, 3)])));
        assert_eq!(least(Domain::Whole), Ok(Some(vec![Ratio::ONE])));
    }
}

#[test]
fn numbers_beyond_a_float_are_exact() {
    let huge = (1 << 60) + 1;
    let solution = system(1, [row(&[(0, 7)], -huge)]).minimize(&[Linear::unknown(0)], Domain::Rational);
    assert_eq!(solution, Ok(Some(vec![Ratio::fraction(huge.into(), 7)])));
}

#[test]
fn earlier_objectives_come_first() {
    let either = system(2, [row(&[(0, 100), (1, 1)], -100)]);
    let solution = either.minimize(&[Linear::unknown(0), Linear::unknown(1)], Domain::Rational);
    assert_eq!(solution, Ok(Some(vec![Ratio::ZERO, Ratio::whole(100)])));
}

#[test]
fn a_projection_keeps_the_optimum_and_extends_to_a_solution() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut solvable = 0;
    for _ in 0..200 {
        let whole = random_system(&mut random);
        let least = |system: &System, unknown: Option<Unknown>| {
            let objective = unknown.map(Linear::unknown).unwrap_or_default();
            let solution = system.minimize(std::slice::from_ref(&objective), Domain::Rational).unwrap()?;
            Some((objective.value(&solution), solution))
        };
        let found = Projection::new(&whole, &[0, 1]).and_then(|projection| {
            let (value, solution) = least(&projection.system, projection.name(0))?;
            assert!(whole.is_solved_by(&projection.extend(&solution)));
            solvable += 1;
            Some(value)
        });
        assert_eq!(found, least(&whole, Some(0)).map(|optimum| optimum.0));
    }
    assert!(solvable > 40);
}
