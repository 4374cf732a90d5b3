//! Times whole runs of the program: synthetic workloads, programs beside Coq's, then every script.
//!
//! `cargo bench --bench speed [-- SCALE]` prints the median wall time of five runs of each.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const RUNS: usize = 5;

/// Many small data types, functions with implicit arguments, and proofs by induction: 15 lines a copy.
fn library(scale: usize) -> String {
    const COPY: &str = "\
data Seq# (X : Type) : Type where
  | stop# : Seq# X
  | more# : X -> Seq# X -> Seq# X
def join# {X : Type} : Seq# X -> Seq# X -> Seq# X
  | stop#, t => t
  | more# x s, t => more# x (join# s t)
def each# {X Y : Type} (f : X -> Y) : Seq# X -> Seq# Y
  | stop# => stop#
  | more# x s => more# (f x) (each# f s)
theorem regroup# {X : Type} (t u : Seq# X) : (s : Seq# X) -> join# (join# s t) u = join# s (join# t u)
  | stop# => refl
  | more# x s => cong (more# x) (regroup# t u s)
theorem spread# {X Y : Type} (f : X -> Y) (t : Seq# X) : (s : Seq# X) -> each# f (join# s t) = join# (each# f s) (each# f t)
  | stop# => refl
  | more# x s => cong (more# (f x)) (spread# f t s)
";
    (0..200 * scale).map(|copy| COPY.replace('#', &copy.to_string())).collect()
}

/// Conversion under binders: a million as a Church numeral, multiplied out in two orders.
fn church(scale: usize) -> String {
    let mut text = String::from("def Numeral : Type := (N : Type) -> (N -> N) -> N -> N\n");
    text += "def times : Numeral -> Numeral -> Numeral := fun a b N s => a N (b N s)\n";
    let numeral = |count: usize| format!("fun N s z => {}z{}", "s (".repeat(count), ")".repeat(count));
    let products = [
        ("ten", "times two five"),
        ("ten'", "times five two"),
        ("thousand", "times ten (times ten ten)"),
        ("thousand'", "times (times ten' ten') ten'"),
        ("left", "times scale (times thousand thousand)"),
        ("right", "times (times thousand' thousand') scale"),
    ];
    let numerals = [("two", numeral(2)), ("five", numeral(5)), ("scale", numeral(scale))];
    for (name, body) in numerals.into_iter().chain(products.map(|(name, body)| (name, body.to_string()))) {
        let _ = writeln!(text, "def {name} : Numeral := {body}");
    }
    text + "example : left = right := refl\n"
}

/// Running a costed program: insertion sort on its worst input, two million comparisons.
fn sorting(scale: usize) -> String {
    let size = (4_000_000 * scale).isqrt();
    let comparisons = size * (size - 1) / 2;
    format!(
        "def countdown : Nat -> List Nat | 0 => [] | n + 1 => n :: countdown n
def place (x : Nat) : List Nat -> F (List Nat)
  | [] => ret [x]
  | y :: l => charge 1; if x <= y then ret (x :: y :: l) else (rest <- place x l; ret (y :: rest))
def sort : List Nat -> F (List Nat) | [] => ret [] | x :: l => sorted <- sort l; place x sorted
example : (sort (countdown {size}); ret () : F Unit) = (charge {comparisons}; ret ()) := refl
"
    )
}

/// A costed recursion that is a million calls deep.
fn deep(scale: usize) -> String {
    format!(
        "def countdown : Nat -> List Nat | 0 => [] | n + 1 => n :: countdown n
def count : List Nat -> F Nat | [] => ret 0 | _ :: l => charge 1; n <- count l; ret (n + 1)
:eval count (countdown {})
",
        1_000_000 * scale
    )
}

/// The median time in seconds, unless the program cannot be started.
fn time(program: &str, script: &Path) -> Option<f64> {
    let run = || {
        let start = Instant::now();
        let status = Command::new(program).arg(script).stdout(Stdio::null()).status().ok()?;
        assert!(status.success(), "{} does not check", script.display());
        Some(start.elapsed())
    };
    let mut times = (0..RUNS).map(|_| run()).collect::<Option<Vec<Duration>>>()?;
    times.sort();
    Some(times[RUNS / 2].as_secs_f64())
}

fn report(name: &str, script: &Path) -> f64 {
    let seconds = time(env!("CARGO_BIN_EXE_calf-repl"), script).unwrap();
    println!("{seconds:>7.3} s  {name}");
    seconds
}

/// Each program has a twin for Coq's bytecode machine, which is run in the folder since Coq writes beside it.
fn compare_with_coq(folder: &Path) {
    for script in scripts_in(Path::new("benches/programs")).iter().filter(|path| path.extension().unwrap() == "calf") {
        let (own, twin) = (report(&script.to_string_lossy(), script), folder.join("twin.v"));
        std::fs::copy(script.with_extension("v"), &twin).unwrap();
        if let Some(coq) = time("coqc", &twin) {
            println!("{coq:>7.3} s  in Coq: {:.1} times as long", coq / own);
        }
    }
}

fn scripts_in(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.into_iter().flat_map(|path| if path.is_dir() { scripts_in(&path) } else { vec![path] }).collect()
}

fn main() {
    let scale = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(1).max(1);
    let folder = tempfile::tempdir().unwrap();
    let workloads = [
        ("startup", "def one : Nat := 1\n".to_string()),
        ("library", library(scale)),
        ("church", church(scale)),
        ("sorting", sorting(scale)),
        ("deep", deep(scale)),
    ];
    for (name, text) in workloads {
        let script = folder.path().join(format!("{name}.calf"));
        std::fs::write(&script, text).unwrap();
        report(name, &script);
    }
    compare_with_coq(folder.path());
    for script in scripts_in(Path::new("scripts")) {
        report(&script.to_string_lossy(), &script);
    }
}
