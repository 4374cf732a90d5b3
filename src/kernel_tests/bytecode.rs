//! The bytecode machine against the plain evaluator, on generated programs in each phase.

use fastrand::Rng;

use super::{Script, with_stack};
use crate::bytecode::Bytecode;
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
data Wide : Type where
  | none : Wide | one : Nat -> Wide | other : Wide | both : Wide -> Wide -> Wide
  | ten : Nat -> Nat -> Nat -> Nat -> Nat -> Nat -> Nat -> Nat -> Nat -> Nat -> Wide
def worth : Wide -> Nat
  | none => 1 | one n => n | other => 2 | both a b => worth a + 3 * worth b
  | ten a b c d e f g h i j => a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h + 9 * i + 10 * j
def spin (a b c d e f g h i : Nat) : Nat -> Wide
  | 0 => ten a b c d e f g h i (a + i)
  | n + 1 => if n % 2 == 0 then spin i (a + 1) b c d e f g h n else both (spin b c d e f g h i a n) (one i)
def choice {X : Type} (c : Bool) (a b : X) : X := if c then a else b
def twice {X : Type} (f : X -> X) (x : X) : X := f (f x)
def later (n : Nat) : Nat -> F Nat := if n % 2 == 0 then (charge n; fun m => ret (m + 1)) else (fun m => charge m; ret n)
def each (f : Nat -> F Nat) : List Nat -> F Nat | [] => ret 0 | n :: l => x <- f n; y <- each f l; ret (x + y)
def total : List (F Nat) -> F Nat | [] => ret 0 | e :: l => x <- e; y <- total l; ret (x + y)
def slow : Nat -> Nat | 0 => 1 | n + 1 => slow n + slow n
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
    (
        Type::Nat,
        &["worth (spin ~N 1 2 3 4 5 6 ~N ~N (~N % 5))", "worth (both none (both other (one ~N)))", "min ~N ~N"],
    ),
    (Type::Nat, &["twice ~U ~N", "twice {Nat -> Nat} (twice {Nat}) ~U ~N % 97", "max ~N 2"]),
    (Type::Computation, &["first [~C, ~C]", "each (later ~N) (upto 3)", "first (map (later ~N) (upto 2))"]),
    (
        Type::Computation,
        &["total (map {Nat} {F Nat} (fun $N => ~C) (upto 3))", "let c := ~C; twice {F Nat} (fun $C => ~C) c"],
    ),
    (Type::Bool, &["~N != ~N", "~N > ~N", "2 ^ 64 * (0 + ~N) < 2 ^ 64 * (0 + ~N)", "3 <= ~N", "~N < 4", "2 == ~N"]),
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
    "choice ~B ~X ~X",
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

/// A machine whose closed programs are all run lazily, or all eagerly.
fn machine_alone(phase: Phase, is_eager: bool) -> Machine {
    let machine = Machine::new(phase, None);
    machine.use_runner(Box::new(Bytecode::alone(is_eager)));
    machine
}

/// Compares each way of running with the plain evaluator.
fn compare(seeds: u64, program: impl Fn(u64) -> String + Send + 'static) {
    with_stack(move || {
        let (script, mut compared) = (Script::new(LIBRARY), 0);
        for text in (0..seeds).map(program) {
            let term = script.elaborate(&text).0;
            for phase in [Phase::None, Phase::NotAbs, Phase::Abs, Phase::Beh] {
                let plain = Machine::new(phase, None);
                plain.use_runner(Box::new(Declines));
                let expected = plain.eval(&term);
                for is_eager in [false, true] {
                    let fast = machine_alone(phase, is_eager);
                    // The machine gives up on a cost that does not fit in its register.
                    let Some(result) = fast.run_closed(&fast.eval(&term), true) else { continue };
                    let is_same = plain.conv(&plain.eval(&fast.quote(&result)), &expected);
                    assert!(is_same, "under {phase:?}, eager: {is_eager}: {text}");
                    compared += 1;
                }
            }
        }
        assert!(compared * 100 > seeds * 8 * 95, "only {compared} of {} runs were compared", seeds * 8);
    });
}

#[test]
fn generated_programs_have_one_value_and_one_cost_in_all_evaluators() {
    compare(if cfg!(debug_assertions) { 60 } else { 1500 }, |seed| {
        let ty = [Type::Computation, Type::Nat, Type::Computation, Type::List][seed as usize % 4];
        generate(&mut Rng::with_seed(seed), ty, 4, &[])
    });
}

#[test]
fn generated_programs_keep_their_values_through_collections() {
    compare(if cfg!(debug_assertions) { 6 } else { 100 }, |seed| {
        let body = generate(&mut Rng::with_seed(seed), Type::Computation, 3, &[Type::Nat]);
        format!("let l := map {{Nat}} {{F Nat}} (fun v0 => {body}) (upto 300); (total l; total l : F Nat)")
    });
}

/// Requires that each of these machines runs the program by itself, and to this result.
fn is_run_by(machines: fn() -> Vec<Machine>, program: &str, expected: &str) {
    let (program, expected) = (program.to_owned(), expected.to_owned());
    with_stack(move || {
        let script = Script::new(LIBRARY);
        for machine in machines() {
            let result = machine.run_closed(&machine.eval(&script.elaborate(&program).0), true).unwrap();
            assert!(machine.conv(&result, &machine.eval(&script.elaborate(&expected).0)), "{program:.200}");
        }
    });
}

fn racing() -> Vec<Machine> {
    vec![Machine::new(Phase::None, None)]
}

fn eager() -> Vec<Machine> {
    vec![machine_alone(Phase::None, true)]
}

fn runs_to(program: &str, expected: &str) {
    is_run_by(
        || [machine_alone(Phase::None, false)].into_iter().chain(eager()).chain(racing()).collect(),
        program,
        expected,
    );
}

#[test]
fn the_collector_keeps_what_is_in_use() {
    // Closures, large numbers and charged thunks all live through many collections.
    runs_to(
        "fold {F Nat} (fun n e => x <- again (charge 1; ret (n * 2 ^ 64)) 2; y <- e; ret (x + y)) (ret 0) (upto 6000)",
        "(charge 12000; ret (6000 * 5999 * 2 ^ 64) : F Nat)",
    );
    runs_to("sum (stack 1 1 1 1 (2 ^ 64) 10000)", "10000 * (2 ^ 64 + 3)");
    // Thunks that have grown old are overwritten with young results.
    runs_to(
        "let l := map {Nat} {F Nat} (fun n => charge 1; ret n) (upto 30000); (charge (length l); total l; total l : F Nat)",
        "(charge 90000; ret (15000 * 29999) : F Nat)",
    );
}

#[test]
fn work_that_is_not_needed_charges_nothing() {
    let long = "again (charge 1; ret 1) 100000";
    runs_to(&format!("(charge 3; first [charge 2; ret 1, {long}] : F Nat)"), "(charge 7; ret 2 : F Nat)");
    runs_to(&format!("(charge 3; first [{long}] : F Nat)"), "(charge 200003; ret 200000 : F Nat)");
}

#[test]
fn work_that_is_not_needed_cannot_stop_a_run() {
    let busy = "length (upto 8000)";
    for unneeded in ["slow 100", "2 ^ 2 ^ 40", "choose (2 ^ 40) (2 ^ 30)"] {
        is_run_by(racing, &format!("sum (take 1 [{busy}, {unneeded}])"), "8000");
    }
}

#[test]
fn an_eager_run_makes_a_long_list_piece_by_piece() {
    is_run_by(eager, "length (take 200000 (upto (2 ^ 60)))", "200000");
    is_run_by(
        eager,
        "total (take 100000 (map (later 2) (upto (2 ^ 60)))); (ret 0 : F Nat)",
        "(charge 200000; ret 0 : F Nat)",
    );
}

#[test]
fn a_long_body_runs_without_a_call() {
    runs_to(
        &format!("(let x := length (upto 2); {} ret x : F Nat)", "charge x; ".repeat(300)),
        "(charge 600; ret 2 : F Nat)",
    );
}

#[test]
fn a_term_that_is_deeper_than_a_frame_runs() {
    let elements: Vec<String> = (0..1000).map(|n| format!("x + {n}")).collect();
    runs_to(&format!("let x := length (upto 2); sum [{}]", elements.join(", ")), "1000 * 999 / 2 + 2000");
    let statements = "x <- again (charge 1; ret x) 1; ".repeat(500);
    runs_to(&format!("(let x := 7; {statements} ret x : F Nat)"), "(charge 500; ret 7 : F Nat)");
}
