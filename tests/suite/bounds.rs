//! Generated programs of each kind that is not polynomial: every run lies between the inferred bounds.

use fastrand::Rng;

use crate::support::{calf, run};

const LIBRARY: &str = "
data Tree : Type where | tip : Tree | node : Tree -> Nat -> Tree -> Tree
def upto : Nat -> List Nat | 0 => [] | n + 1 => n * 7 % 11 :: upto n
def graft (x : Nat) : Tree -> Tree
  | tip => node tip x tip | node l y r => if x <= y then node (graft x l) y r else node l y (graft x r)
def grow : List Nat -> Tree | [] => tip | x :: xs => graft x (grow xs)
def step (x : Nat) : F Nat := charge (x % 3); ret x
theorem step_bounded (x : Nat) : Bounded (step x) 2 := Internal.charge_within Nat x (x % 3) 2 (mod_lt x 2)
";

/// Definitions that end in `f`, and its arguments in terms of the numbers `N` and `M`.
struct Program {
    source: String,
    arguments: &'static str,
    /// What its best bound must hold.
    sign: &'static str,
}

fn logarithmic(random: &mut Rng) -> Program {
    let (cost, divisor, floor) = (random.u8(1..5), random.u8(2..5), random.u8(..3));
    let rest = match random.bool() {
        true => format!("charge {cost}; f (n / {divisor})"),
        false => format!("charge ({cost} * n); f (n / 2); f (n - n / 2)"),
    };
    let floor = floor + u8::from(rest.contains('*'));
    let source = format!("def f (n : Nat) : F Unit measure n := if n <= {floor} then ret () else ({rest})");
    Program { source, arguments: "(3 * N + M)", sign: "log" }
}

fn guarded(random: &mut Rng) -> Program {
    let (cost, stride, margin) = (["1", "3", "(n - i)"][random.usize(..3)], random.u8(1..4), random.u8(..3));
    let body = format!("if i + {margin} < n then (charge {cost}; f (i + {stride}) n) else ret ()");
    Program { source: format!("def f (i n : Nat) : F Unit measure n - i := {body}"), arguments: "M N", sign: " - " }
}

fn descending(random: &mut Rng) -> Program {
    let [left, right, end] = [1..4, 1..4, 0..3].map(|range| random.u8(range));
    let source = format!(
        "def f (x : Nat) : Tree -> F Unit | tip => charge {end}; ret ()
           | node l y r => if x <= y then (charge {left}; f x l) else (charge {right}; f x r)"
    );
    Program { source, arguments: "M (grow (upto N))", sign: "height" }
}

fn exponential(random: &mut Rng) -> Program {
    let (cost, end) = (random.u8(1..4), random.u8(..3));
    let more = ["", "; f n", "; f (n + 1)"][random.usize(..3)];
    let source =
        format!("def f : Nat -> F Unit | n + 2 => charge {cost}; f (n + 1); f n{more} | _ => charge {end}; ret ()");
    Program { source, arguments: "(N % 8)", sign: "^" }
}

fn higher_order(random: &mut Rng) -> Program {
    let calls = "g x; ".repeat(random.usize(1..4));
    let source = format!(
        "def f (g : Nat -> F Nat) (c : Cost) (h : (x : Nat) -> Bounded (g x) c) : List Nat -> F Unit
           | [] => ret () | x :: xs => charge {}; {calls}f g c h xs",
        random.u8(..3)
    );
    Program { source, arguments: "step 2 step_bounded (upto N)", sign: "c * " }
}

fn parallel(random: &mut Rng) -> Program {
    let (both, sign) = [("work", "|t|"), ("span", "height")][random.usize(..2)];
    let source = format!(
        "def f : Tree -> F Unit | tip => ret () | node l _ r => par {both} (f l) (charge {}; f r); charge {}; ret ()",
        random.u8(..3),
        random.u8(1..3)
    );
    Program { source, arguments: "(grow (upto N))", sign }
}

/// A counter that runs up or down, and whose every round ends in a larger charge.
fn resetting(random: &mut Rng) -> Program {
    let (period, cost) = (random.u8(2..7), random.u8(1..4));
    let step = match random.usize(..3) {
        0 => format!("if c + 1 >= {period} then (charge {}; go n 0) else go n (c + 1)", cost * period),
        1 => format!("if c == 0 then (charge {}; go n {}) else go n (c - 1)", cost * period, period - 1),
        _ => {
            format!("if c % {period} == {} then (charge {}; go n (c + 1)) else go n (c + 1)", period - 1, cost * period)
        }
    };
    let source = format!(
        "def go : Nat -> Nat -> F Unit | 0, _ => ret () | n + 1, c => {step}
         def f (n : Nat) : F Unit := go n {}",
        random.u8(..period)
    );
    Program { source, arguments: "N", sign: "n" }
}

fn in_step(random: &mut Rng) -> Program {
    let cost = random.u8(1..4);
    let (test, sign) = [("a == 0 && b == 0", "max"), ("a == 0 || b == 0", "min")][random.usize(..2)];
    let source = format!(
        "def f (a b : Nat) : F Unit measure a + b := if {test} then ret () else (charge {cost}; f (a - 1) (b - 1))"
    );
    Program { source, arguments: "N M", sign }
}

fn merge_sort(random: &mut Rng) -> Program {
    let halves = ["(take (length l / 2) l, drop (length l / 2) l)", "deal l", "pile l [] []"][random.usize(..3)];
    let source = format!(
        "def merge : List Nat -> List Nat -> F (List Nat)
           | [], b => ret b | a, [] => ret a
           | x :: a, y :: b =>
               charge {}; if x <= y then ret (x :: (<- merge a (y :: b))) else ret (y :: (<- merge (x :: a) b))
         def deal : List Nat -> List Nat * List Nat | [] => ([], []) | x :: l => let (a, b) := deal l; (x :: b, a)
         def pile : List Nat -> List Nat -> List Nat -> List Nat * List Nat
           | [], a, b => (a, b) | x :: l, a, b => pile l (x :: b) a
         def go : Nat -> List Nat -> F (List Nat)
           | 0, l => ret l
           | k + 1, l => if length l <= 1 then ret l else (let p := {halves}; merge (<- go k p.1) (<- go k p.2))
         def f (l : List Nat) : F (List Nat) := go (length l) l",
        random.u8(1..4)
    );
    Program { source, arguments: "(upto N)", sign: "log2" }
}

fn continued(random: &mut Rng) -> Program {
    let [before, after, last] = [0..3, 1..4, 0..3].map(|range| random.u8(range));
    let (rest, sign) = match random.bool() {
        true => (format!("go l (fun a => go r (fun b => charge {after}; k (a + b)))"), "|t|"),
        false => (format!("if x <= 5 then go l (fun a => charge {after}; k (a + x)) else go r k"), "height"),
    };
    let source = format!(
        "def go : Tree -> (Nat -> F Nat) -> F Nat | tip, k => k 0 | node l x r, k => charge {before}; {rest}
         def f (t : Tree) : F Nat := go t (fun r => charge {last}; ret r)"
    );
    Program { source, arguments: "(grow (upto N))", sign }
}

fn stored(random: &mut Rng) -> Program {
    let stage = format!("(fun x => (charge {}; ret (x + 1) : F Nat))", random.u8(1..5));
    let stages = [format!("replicate (length l) {stage}"), format!("map (fun _ => {stage}) l ++ [{stage}]")];
    let source = format!(
        "def run : List (Nat -> F Nat) -> Nat -> F Nat | [], x => ret x | g :: gs, x => y <- g x; run gs y
         def f (l : List Nat) : F Nat := run ({}) 0",
        stages[random.usize(..2)]
    );
    Program { source, arguments: "(upto N)", sign: "|l|" }
}

/// A pairing heap, with its own cost for a link.
fn amortized(random: &mut Rng) -> Program {
    let source = format!(
        "data Heap : Type where | empty : Heap | heap : Nat -> List Heap -> Heap
         def link : Heap -> Heap -> F Heap
           | empty, h => ret h | h, empty => ret h
           | heap x a, heap y b =>
               charge {}; if x <= y then ret (heap x (heap y b :: a)) else ret (heap y (heap x a :: b))
         def pairs : List Heap -> F Heap
           | [] => ret empty | [h] => ret h | a :: b :: rest => p <- link a b; q <- pairs rest; link p q
         def fill : List Nat -> F Heap | [] => ret empty | x :: l => h <- fill l; link (heap x []) h
         def drain : List Nat -> Heap -> F Unit | _ :: l, heap _ hs => h <- pairs hs; drain l h | _, _ => ret ()
         def f (l : List Nat) : F Unit := h <- fill l; drain l h",
        random.u8(1..4)
    );
    Program { source, arguments: "(upto N)", sign: "log2" }
}

/// A quotient and a remainder that loops spend, or a loop that steps by a variable.
fn dividing(random: &mut Rng) -> Program {
    let cost = random.u8(1..4);
    let (body, sign) = [
        (":= tick (n / m * m); tick (n % m)", "n"),
        (":= tick (n % m)", "%"),
        ("measure n := if 0 < m && m <= n then (tick 1; f (n - m) m) else ret ()", "n / m"),
        ("measure n := if n == 0 then ret () else (tick 1; f (n - (m + 1)) m)", "ceil"),
    ][random.usize(..4)];
    let source = format!(
        "def tick : Nat -> F Unit | 0 => ret () | n + 1 => charge {cost}; tick n\ndef f (n m : Nat) : F Unit {body}"
    );
    Program { source, arguments: "N M", sign }
}

fn shrinking(random: &mut Rng) -> Program {
    let (cost, whole) = (random.u8(1..4), 2 * random.u8(1..5) + 1);
    let next = match random.usize(..4) {
        0 => format!("f ({} * n / {whole}) m", random.u8(1..whole)),
        1 => "f (n / (m + 2)) m".to_owned(),
        2 => "f (m % n) n".to_owned(),
        _ => "f (n / 2) m; f (n / 2) m; f (n / 2) m".to_owned(),
    };
    let source = format!("def f (n m : Nat) : F Unit measure n := if n == 0 then ret () else (charge {cost}; {next})");
    Program { source, arguments: "(2 * N) (5 * M)", sign: "log" }
}

fn rooted(random: &mut Rng) -> Program {
    let (cost, test, start) = (random.u8(1..4), ["<", "<="][random.usize(..2)], random.u8(..3));
    let source = format!(
        "def go : Nat -> Nat -> Nat -> F Unit
           | 0, _, _ => ret () | c + 1, i, n => if i * i {test} n then (charge {cost}; go c (i + 1) n) else ret ()
         def f (n : Nat) : F Unit := go (n + 1) {start} n"
    );
    Program { source, arguments: "(3 * N + M)", sign: "sqrt" }
}

fn resumed(random: &mut Rng) -> Program {
    let [inner, outer, period] = [1..4, 0..3, 2..5].map(|range| random.u8(range));
    let source = format!(
        "def skip (i j n : Nat) : F Nat measure n - j :=
           if j < n && 0 < (i + j) % {period} then (charge {inner}; skip i (j + 1) n) else ret j
         def go (i j n : Nat) : F Unit measure n - i :=
           if i < n then (charge {outer}; k <- skip i j n; go (i + 1) k n) else ret ()
         def f (j n : Nat) : F Unit := go 0 j n"
    );
    Program { source, arguments: "M N", sign: "n - j" }
}

/// Closures that a costly recursion returns, in a list or composed.
fn returned(random: &mut Rng) -> Program {
    let [build, cost, limit] = [0..3, 1..4, 0..11].map(|range| random.u8(range));
    let source = match random.bool() {
        true => format!(
            "def make : List Nat -> F (List (Nat -> F Nat))
               | [] => ret []
               | a :: l => charge {build}; r <- make l; if a <= {limit} then ret ((fun x => charge {cost}; ret x) :: r) else ret r
             def run : List (Nat -> F Nat) -> F Unit | [] => ret () | g :: gs => g 0; run gs
             def f (l : List Nat) : F Unit := gs <- make l; run gs"
        ),
        false => format!(
            "def make : List Nat -> F (Nat -> F Nat)
               | [] => ret (fun x => ret x) | a :: l => charge {build}; g <- make l; ret (fun x => charge {cost}; g (x + a))
             def f (l : List Nat) : F Nat := g <- make l; g 0"
        ),
    };
    Program { source, arguments: "(upto N)", sign: "|l|" }
}

/// A hypothesis whose cost is a function, perhaps under `par`.
fn weighted(random: &mut Rng) -> Program {
    let both = ["g x; f g c h l", "par work (g x) (f g c h l); ret ()", "par span (g x) (f g c h l); ret ()"]
        [random.usize(..3)];
    let source = format!(
        "theorem step_exact (x : Nat) : Bounded (step x) (x % 3) := le_refl
         def f (g : Nat -> F Nat) (c : Nat -> Cost) (h : (x : Nat) -> Bounded (g x) (c x)) : List Nat -> F Unit
           | [] => ret () | x :: l => charge {}; {both}",
        random.u8(..3)
    );
    Program { source, arguments: "step (fun x => x % 3) step_exact (upto N)", sign: "c(l[i])" }
}

fn filtered(random: &mut Rng) -> Program {
    let (low, high) = [("x < p", "p <= x"), ("x <= p", "p < x"), ("x < p", "p < x")][random.usize(..3)];
    let source = format!(
        "def f : List Nat -> F Unit
           | [] => ret ()
           | p :: l => charge ({} * length l); f (filter (fun x => {low}) l); f (filter (fun x => {high}) l)",
        random.u8(1..4)
    );
    Program { source, arguments: "(upto N)", sign: "C(|l|, 2)" }
}

fn skew_heap(random: &mut Rng) -> Program {
    let source = format!(
        "def meld : Nat -> Tree -> Tree -> F Tree
           | c + 1, node a x b, node d y e =>
               charge {};
               if x <= y then (m <- meld c b (node d y e); ret (node m x a))
               else (m <- meld c (node a x b) e; ret (node m y d))
           | _, tip, t => ret t | _, t, _ => ret t
         def f (c : Nat) : List Nat -> F Tree | [] => ret tip | x :: l => t <- f c l; meld c (node tip x tip) t",
        random.u8(1..4)
    );
    Program { source, arguments: "30 (upto N)", sign: "log2" }
}

fn check(generate: fn(&mut Rng) -> Program, seeds: u64) {
    for mut random in (0..seeds).map(Rng::with_seed) {
        let Program { source, arguments, sign } = generate(&mut random);
        let mut script = format!("{LIBRARY}{source}\n:infer f\n:infer f lower\n");
        for size in [0, 1, 2, 3, 5, 12, 23] {
            let given = arguments.replace('N', &size.to_string()).replace('M', &random.u8(..8).to_string());
            script += &format!(":eval f.lower {given}\n:eval f {given}\n:eval f.best {given}\n");
        }
        let objects = run(calf().args(["--json", "-e", &script]), "").objects();
        // A certificate that the kernel refuses is an error or a warning.
        let complaint = objects.iter().find(|object| object.get("severity").is_some());
        assert!(complaint.is_none(), "{complaint:?}\n{script}");
        let best = objects.iter().find_map(|object| object["best"].as_str()).unwrap();
        assert!(best.contains(sign), "{best}\n{script}");
        let runs: Vec<_> = objects.iter().filter(|object| object["command"] == "eval").collect();
        assert_eq!(runs.len(), 21);
        for three in runs.chunks(3) {
            let number = |place: usize, field: &str| three[place][field].as_str().unwrap().parse::<u64>().unwrap();
            assert!([number(0, "value"), number(1, "cost"), number(2, "value")].is_sorted(), "{three:?}\n{script}");
        }
    }
}

#[test]
fn logarithms() {
    check(logarithmic, 6);
}

#[test]
fn guards() {
    check(guarded, 6);
}

#[test]
fn heights() {
    check(descending, 4);
}

#[test]
fn exponentials() {
    check(exponential, 5);
}

#[test]
fn hypotheses() {
    check(higher_order, 3);
}

#[test]
fn work_and_span() {
    check(parallel, 5);
}

#[test]
fn amortized_logarithms() {
    check(amortized, 2);
}

#[test]
fn counters_that_reset() {
    check(resetting, 8);
}

#[test]
fn minima_and_maxima() {
    check(in_step, 4);
}

#[test]
fn merge_sorts() {
    check(merge_sort, 4);
}

#[test]
fn continuations() {
    check(continued, 4);
}

#[test]
fn closures_in_data() {
    check(stored, 4);
}

#[test]
fn quotients_by_a_variable() {
    check(dividing, 6);
}

#[test]
fn other_bases() {
    check(shrinking, 6);
}

#[test]
fn roots() {
    check(rooted, 3);
}

#[test]
fn loops_that_resume() {
    check(resumed, 2);
}

#[test]
fn closures_as_results() {
    check(returned, 4);
}

#[test]
fn costs_that_are_functions() {
    check(weighted, 4);
}

#[test]
fn two_filters() {
    check(filtered, 3);
}

#[test]
fn skew_heaps() {
    check(skew_heap, 1);
}
