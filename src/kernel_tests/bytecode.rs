//! The bytecode machine against the plain evaluator, on generated programs in each phase.

use fastrand::Rng;

use super::{Script, with_stack};
use crate::kernel::{Machine, Phase, Runner, Value};

const LIBRARY: &str = "
def upto : Nat -> List Nat | 0 => [] | n + 1 => n :: upto n
def fold {X : Type} (f : Nat -> X -> X) (z : X) : List Nat -> X | [] => z | x :: l => f x (fold f z l)
def again (e : F Nat) : Nat -> F Nat | 0 => ret 0 | n + 1 => x <- e; y <- again e n; ret (x + y)
def bump : F Nat -o F Nat := fun e => n <- e; charge 1; ret (n + 1)
def Paid : Comp := Potential Nat (fun n => n % 5)
def add3 (a b c : Nat) : Nat := a + 2 * b + 3 * c
data Six : Type where | six : Nat -> Nat -> Nat -> Nat -> Nat -> Nat -> Six
def rotate (a b c d e : Nat) : Nat -> Six | 0 => six a b c d e (a + e) | n + 1 => rotate e (a + 1) b c d n
def weigh : Six -> Nat | six a b c d e f => a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f
def stack (a b c d e : Nat) : Nat -> List Nat | 0 => [] | n + 1 => (a + b + c + d * e) :: stack e a b c d n
def first : List (F Nat) -> F Nat | [] => ret 0 | e :: _ => x <- e; y <- e; ret (x + y)
def shared : F Nat := again (charge 2; ret 1) 3
";

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Nat,
    Bool,
    List,
    Pair,
    Function,
    Computation,
    Lazy,
    Credit,
}

/// `~` and a letter stand for a term of that type, `~X` for one of the type of the form, and `$` and a letter bind a variable for all
/// that follows.
const FORMS: &[(Type, &[&str])] = &[
    (
        Type::Nat,
        &[
            "~N + ~N",
            "(0 + ~N) * ~N % 1000003",
            "~N - ~N",
            "~N / ~N",
            "~N % ~N",
            "2 ^ (~N % 70)",
            "suc ~N",
            "choose (~N % 9) 2",
        ],
    ),
    (
        Type::Nat,
        &["length ~L", "sum ~L", "(~P).1", "(~P).2", "~U ~N", "add3 ~N ~N ~N", "fold (fun $N $N => ~N) 1 (upto 3)"],
    ),
    (Type::Nat, &["weigh (rotate ~N ~N 1 2 ~N (~N % 7))", "weigh (six ~N 1 ~N 2 ~N ~N)", "sum (stack ~N 1 2 3 ~N 6)"]),
    (Type::Computation, &["first [~C, ~C]"]),
    (Type::Bool, &["~N <= ~N", "~N == ~N", "~B && ~B", "~B || ~B", "not ~B", "~N < ~N"]),
    (Type::List, &["~N :: ~L", "upto (~N % 6)", "reverse ~L", "~L ++ ~L", "map ~U ~L"]),
    (Type::Pair, &["(~N, ~N)"]),
    (Type::Function, &["fun $N => ~N", "Nat.add ~N", "add3 ~N ~N", "fold {Nat -> Nat} (fun n f m => f (n + m)) ~U ~L"]),
    (
        Type::Computation,
        &["ret ~N", "charge ~N; ~C", "(fun (e : F Nat) => $N <- e; ~C : F Nat -> F Nat) shared", "~C; ~C"],
    ),
    (
        Type::Computation,
        &["n <- ~C; m <- ~C; ret (n + 2 * m)", "again ~C (~N % 4)", "bump ~C", "(~Z).1", "(~Z).2", "spend 2 ~R"],
    ),
    (
        Type::Computation,
        &[
            "(a, b) <- par span ~C ~C; ret (a + 2 * b)",
            "out (inj ~C : Paid)",
            "let (a, b) := ((~C, ~C) : F Nat ** F Nat); b; a",
        ],
    ),
    (Type::Lazy, &["(~C, ~C)", "charge ~N; ~Z"]),
    (Type::Credit, &["save 2 ~C", "charge ~N; ~R"]),
];

const ANY_TYPE: &[&str] = &[
    "if ~B then ~X else ~X",
    "match ~N with | 0 => ~X | $N + 1 => ~X end",
    "match ~L with | [] => ~X | $N :: $L => ~X end",
    "let c := ~C; let $C := c; ~X",
    "let n := ~N; let $N := n; ~X",
    "let f := ~U; let $U := f; ~X",
    "let ($N, $N) := (1 + 2, 4); ~X",
];

impl Type {
    fn of(letter: char) -> Type {
        use Type::*;
        [Nat, Bool, List, Pair, Function, Computation, Lazy, Credit]["NBLPUCZR".find(letter).unwrap()]
    }

    /// The type, and its simplest member.
    fn spelling(self) -> (&'static str, &'static str) {
        match self {
            Type::Nat => ("Nat", "3"),
            Type::Bool => ("Bool", "true"),
            Type::List => ("List Nat", "[4, 1]"),
            Type::Pair => ("Nat * Nat", "(0, 7)"),
            Type::Function => ("Nat -> Nat", "Nat.mul 2"),
            Type::Computation => ("F Nat", "charge 1; ret 2"),
            Type::Lazy => ("F Nat & F Nat", "(ret 1, charge 3; ret 2)"),
            Type::Credit => ("Credit 2 (F Nat)", "save 2 (ret 5)"),
        }
    }
}

fn generate(random: &mut Rng, ty: Type, depth: u32, scope: &[Type]) -> String {
    let (name, simplest) = ty.spelling();
    let variable = random.choice(scope.iter().enumerate().filter(|(_, own)| **own == ty).collect::<Vec<_>>());
    match variable {
        Some((index, _)) if depth == 0 || random.u8(..6) == 0 => return format!("v{index}"),
        _ if depth == 0 && ty == Type::Nat => return random.u8(..9).to_string(),
        _ if depth == 0 => return format!("({simplest} : {name})"),
        _ => {}
    }
    let own = FORMS.iter().filter(|forms| forms.0 == ty).flat_map(|forms| forms.1);
    let forms: Vec<_> = if random.u8(..4) == 0 { ANY_TYPE.iter().collect() } else { own.collect() };
    let (mut text, mut scope, mut letters) = (String::new(), scope.to_vec(), random.choice(forms).unwrap().chars());
    while let Some(letter) = letters.next() {
        match letter {
            '~' => {
                let part = letters.next().filter(|letter| *letter != 'X').map_or(ty, Type::of);
                text += &generate(random, part, depth - 1, &scope);
            }
            '$' => {
                text += &format!("v{}", scope.len());
                scope.extend(letters.next().map(Type::of));
            }
            _ => text.push(letter),
        }
    }
    format!("({text} : {name})")
}

struct Declines;

impl Runner for Declines {
    fn run(&mut self, _: &Machine, _: &Value, _: bool) -> Option<Value> {
        None
    }
}

#[test]
fn generated_programs_have_one_value_and_one_cost_in_both_evaluators() {
    with_stack(|| {
        let (script, mut compared) = (Script::new(LIBRARY), 0);
        let seeds = if cfg!(debug_assertions) { 60 } else { 1500 };
        for seed in 0..seeds {
            let ty = [Type::Computation, Type::Nat, Type::Computation, Type::List][seed as usize % 4];
            let text = generate(&mut Rng::with_seed(seed), ty, 4, &[]);
            let term = script.elaborate(&text).0;
            for phase in [Phase::None, Phase::NotAbs, Phase::Abs, Phase::Beh] {
                let (fast, plain) = (Machine::new(phase, None), Machine::new(phase, None));
                plain.use_runner(Box::new(Declines));
                // The machine gives up on a cost that does not fit in its register.
                let Some(result) = fast.run_closed(&fast.eval(&term), true) else { continue };
                assert!(plain.conv(&plain.eval(&fast.quote(&result)), &plain.eval(&term)), "under {phase:?}: {text}");
                compared += 1;
            }
        }
        assert!(compared * 100 > seeds * 4 * 98, "only {compared} runs were compared");
    });
}

/// Requires that the machine runs the program by itself, and to this result.
fn runs_to(program: &str, expected: &str) {
    let (program, expected) = (program.to_owned(), expected.to_owned());
    with_stack(move || {
        let (script, machine) = (Script::new(LIBRARY), Machine::new(Phase::None, None));
        let result = machine.run_closed(&machine.eval(&script.elaborate(&program).0), true).unwrap();
        assert!(machine.conv(&result, &machine.eval(&script.elaborate(&expected).0)), "{program:.200}");
    });
}

#[test]
fn the_collector_keeps_what_is_in_use() {
    // Closures, large numbers and charged thunks all live through many collections.
    runs_to(
        "fold {F Nat} (fun n e => x <- again (charge 1; ret (n * 2 ^ 64)) 2; y <- e; ret (x + y)) (ret 0) (reverse (upto 30000))",
        "(charge 60000; ret (30000 * 29999 * 2 ^ 64) : F Nat)",
    );
    runs_to("sum (stack 1 1 1 1 (2 ^ 64) 50000)", "50000 * (2 ^ 64 + 3)");
}

#[test]
fn work_that_is_dropped_charges_nothing() {
    let long = "again (charge 1; ret 1) 100000";
    runs_to(&format!("(charge 3; first [charge 2; ret 1, {long}] : F Nat)"), "(charge 7; ret 2 : F Nat)");
    runs_to(&format!("(charge 3; first [{long}] : F Nat)"), "(charge 200003; ret 200000 : F Nat)");
}

#[test]
fn a_term_that_is_deeper_than_a_frame_runs() {
    let elements: Vec<String> = (0..1000).map(|n| format!("x + {n}")).collect();
    runs_to(&format!("let x := length (upto 2); sum [{}]", elements.join(", ")), "1000 * 999 / 2 + 2000");
    let statements = "x <- again (charge 1; ret x) 1; ".repeat(500);
    runs_to(&format!("(let x := 7; {statements} ret x : F Nat)"), "(charge 500; ret 7 : F Nat)");
}
