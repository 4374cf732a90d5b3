//! Coq as an oracle for the standard part of the theory: of generated data declarations (nested, mutual, indexed and
//! large), and of their eliminations into data, it accepts whatever the kernel accepts.

use std::io::Write;
use std::process::Command;

use fastrand::Rng;

use crate::support::{calf, run};

/// The same text in both languages.
#[derive(Clone, Default)]
struct Both {
    calf: String,
    coq: String,
}

const CONTAINERS: (&str, &str) = (
    "data Seq (X : Type) : Type where | stop : Seq X | more : X -> Seq X -> Seq X
data Two (X Y : Type) : Type where | two : X -> Y -> Two X Y
data Test (X : Type) : Type where | test : (X -> Bool) -> Test X
data Map (X Y : Type) : Type where | table : (X -> Y) -> Map X Y
data Ghost (X : Type) : Type where | ghost : Ghost X
data Some (X : Type) : Prop where | found : X -> Some X
data Same (X : Type) : Type -> Prop where | same : Same X X
data Always (X : Type) : (X -> Bool) -> Prop where | always : Always X (fun _ => true)
data Beside (X : Type) (A : X -> Type) : Type where | beside : (x : X) -> A x -> Beside X A
def Alias (X : Type) : Type := X
def Arrow (X Y : Type) : Type := X -> Y
",
    "Set Universe Polymorphism. Set Polymorphic Inductive Cumulativity. Unset Elimination Schemes.
Notation Nat := nat. Notation Bool := bool.
Inductive Seq (X : Type) : Type := stop | more : X -> Seq X -> Seq X.
Inductive Two (X Y : Type) : Type := two : X -> Y -> Two X Y.
Inductive Test (X : Type) : Type := test : (X -> Bool) -> Test X.
Inductive Map (X Y : Type) : Type := table : (X -> Y) -> Map X Y.
Inductive Ghost (X : Type) : Type := ghost.
Inductive Some (X : Type) : Prop := found : X -> Some X.
Inductive Same (X : Type) : Type -> Prop := same : Same X X.
Inductive Always (X : Type) : (X -> Bool) -> Prop := always : Always X (fun _ => true).
Notation Alias X := X (only parsing).
Definition Arrow (X Y : Type) : Type := X -> Y.
",
);

const FORMS: [&str; 11] = [
    "@ -> @",
    "Nat -> @",
    "Seq @",
    "Two @ @",
    "Test @",
    "Map @ @",
    "Ghost @",
    "Some @",
    "Same @ @",
    "Alias @",
    "Arrow @ @",
];

impl Both {
    fn alike(text: &str) -> Both {
        Both { calf: text.into(), coq: text.into() }
    }

    fn push(&mut self, calf: &str, coq: &str) {
        self.calf += calf;
        self.coq += coq;
    }
}

struct Block {
    random: Rng,
    names: Vec<String>,
    has_parameter: bool,
    index: Option<&'static str>,
    /// The variables in scope that are types, and those that are numbers.
    types: Vec<String>,
    numbers: Vec<String>,
}

impl Block {
    /// A type of the block, with its parameter unchanged if it is a constructor's result.
    fn member(&mut self, name: &str, is_result: bool) -> Both {
        let mut text = Both::alike(&format!("({name}"));
        if self.has_parameter {
            let parameter = if is_result || self.random.u8(..4) > 0 { Both::alike("X") } else { self.ty(1) };
            text.push(&format!(" {}", parameter.calf), &format!(" {}", parameter.coq));
        }
        let index = match self.index {
            Some("Nat") => Both::alike(self.random.choice(&self.numbers).unwrap()),
            Some(_) => self.ty(0),
            None => Both::default(),
        };
        text.push(&format!(" {})", index.calf), &format!(" {})", index.coq));
        text
    }

    fn ty(&mut self, depth: u32) -> Both {
        let (calf, coq) = match self.random.usize(..if depth == 0 { 5 } else { 20 }) {
            0..=2 => return Both::alike(self.random.choice(&self.types).unwrap()),
            3..=6 => {
                let name = self.random.choice(&self.names).unwrap().clone();
                return self.member(&name, false);
            }
            7 => ("Always @ (fun _ => true)", "Always @ (fun _ => true)"),
            // An exception. Coq sees the block in the domain of the `fun`, and refuses. The kernel keeps no such
            // domain, since a family that is free of the block cannot look at it; so Coq is given the pair that this is.
            8 => ("Beside @ (fun _ => @)", "Two @ @"),
            _ => self.random.choice(FORMS).map(|form| (form, form)).unwrap(),
        };
        let mut text = Both { calf: format!("({calf})"), coq: format!("({coq})") };
        while text.calf.contains('@') {
            let part = self.ty(depth - 1);
            text = Both { calf: text.calf.replacen('@', &part.calf, 1), coq: text.coq.replacen('@', &part.coq, 1) };
        }
        text
    }

    /// A constructor's type, each of its fields as Coq declares it, and the field that is its index, if one is.
    fn constructor(&mut self, name: &str) -> (Both, Vec<String>, Option<usize>) {
        self.types =
            ["Nat", "Bool", "True", "X"][..3 + usize::from(self.has_parameter)].iter().map(|&ty| ty.into()).collect();
        self.numbers = vec!["0".into()];
        let (mut text, mut fields, count) = (Both::default(), Vec::new(), self.random.usize(..3));
        for field in (0..count).map(|position| format!("f{position}")) {
            let ty = match self.random.u8(..8) {
                0 => Both::alike("Type"),
                1 => Both::alike("Prop"),
                2 => Both::alike("Nat"),
                _ => self.ty(2),
            };
            match &ty.calf[..] {
                "Type" | "Prop" => self.types.push(field.clone()),
                "Nat" => self.numbers.push(field.clone()),
                _ => {}
            }
            text.push(&format!("({field} : {}) -> ", ty.calf), &format!("forall {field} : {}, ", ty.coq));
            fields.push(format!("({field} : {})", ty.coq));
        }
        let result = self.member(name, true);
        text.push(&result.calf, &result.coq);
        let is_index = |position: &usize| {
            result.coq.split_whitespace().nth(1 + usize::from(self.has_parameter)) == Some(&format!("f{position})"))
        };
        (text, fields, (0..count).find(is_index))
    }
}

/// A declaration, and a function that takes its first type apart to give data. Each is one line.
fn generate(seed: u64) -> [Both; 2] {
    let mut random = Rng::with_seed(seed);
    let names: Vec<String> = (0..1 + usize::from(random.u8(..4) == 0)).map(|at| format!("D{seed}_{at}")).collect();
    let (has_parameter, index) = (random.bool(), random.choice([None, None, Some("Nat"), Some("Type")]).unwrap());
    let mut block =
        Block { random, names: names.clone(), has_parameter, index, types: Vec::new(), numbers: Vec::new() };
    let parameter = if has_parameter { "(X : Type)" } else { "" };
    let (mut declaration, mut arms) = (Both::default(), Both::default());
    let mut own = Vec::new();
    declaration.push("mutual", "Inductive");
    for (at, name) in names.iter().enumerate() {
        let sort = if block.random.bool() { "Type" } else { "Prop" };
        let head = format!("{name} {parameter} : {}{sort}", index.map(|ty| format!("{ty} -> ")).unwrap_or_default());
        declaration.push(&format!(" data {head} where"), &format!("{} {head} :=", if at > 0 { " with" } else { "" }));
        for constructor in (0..block.random.usize(..3)).map(|position| format!("c{seed}_{at}_{position}")) {
            let (ty, fields, as_index) = block.constructor(name);
            declaration.push(&format!(" | {constructor} : {}", ty.calf), &format!(" | {constructor} : {}", ty.coq));
            let arm = |blanks| format!(" | {constructor}{} => true", " _".repeat(blanks));
            if at == 0 {
                arms.push(&arm(fields.len()), &arm(fields.len() + usize::from(has_parameter)));
                own.push((fields, as_index.filter(|_| sort == "Prop")));
            }
        }
    }
    declaration.push(" end", ".");
    let index = index.map(|ty| format!("(i : {ty})")).unwrap_or_default();
    let arguments = format!("{} {}", if has_parameter { "X" } else { "" }, if index.is_empty() { "" } else { "i" });
    let signature = format!("open{seed} {parameter} {index} (d : {} {arguments}) : Bool := match d with", names[0]);
    let coq = match &mut own[..] {
        // An exception. The kernel reads such a field off the proposition, as Coq does only with a parameter; so Coq
        // is given the same fields, with that one as a parameter.
        [(fields, Some(as_index))] => {
            let (given, blanks) = (fields.remove(*as_index), " _".repeat(usize::from(has_parameter) + 1));
            let (head, rest) = (format!("P{seed} {parameter} {given}"), fields.join(" "));
            let (own, arm) =
                (format!("P{seed} {} f{as_index}", if has_parameter { "X" } else { "" }), " _".repeat(fields.len()));
            format!(
                "Inductive {head} : Prop := p{seed} {rest}. \
                Definition open{head} (d : {own}) : Bool := match d with p{seed}{blanks}{arm} => true end."
            )
        }
        _ => format!("Definition {signature}{} end.", arms.coq),
    };
    [declaration, Both { calf: format!("def {signature}{} end", arms.calf), coq }]
}

#[test]
fn coq_accepts_every_declaration_that_the_kernel_does() {
    if Command::new("coqc").arg("--version").output().is_err() {
        // Written past the test runner's capture, so that it is seen.
        return writeln!(std::io::stderr(), "SKIPPED: the comparison with Coq needs `coqc` (apt-get install coq)")
            .unwrap();
    }
    let seeds = std::env::var("ORACLE_SEEDS").map_or(3000, |seeds| seeds.parse().unwrap());
    let items: Vec<Both> = (0..seeds).flat_map(generate).collect();
    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("generated.calf");
    std::fs::write(&script, items.iter().fold(CONTAINERS.0.to_owned(), |text, item| text + &item.calf + "\n")).unwrap();

    let mut is_accepted = vec![true; items.len()];
    for error in run(calf().arg("--json").arg(&script), "").errors() {
        let item = error["line"].as_u64().unwrap() as usize - CONTAINERS.0.lines().count() - 1;
        assert!(error["kind"] != "parse" && error["kind"] != "limit", "{error}");
        // What takes a refused type apart is refused with it, though it gets no error of its own.
        is_accepted[item..=item | 1].fill(false);
    }
    let count = |kind| is_accepted.iter().skip(kind).step_by(2).filter(|is_accepted| **is_accepted).count();
    println!("of {seeds} declarations, {} are accepted, and {} of their eliminations", count(0), count(1));
    assert!((seeds as usize / 4..seeds as usize * 9 / 10).contains(&count(0)) && count(1) < count(0));

    let accepted: Vec<&Both> = items.iter().zip(is_accepted).filter(|item| item.1).map(|item| item.0).collect();
    let text = accepted.iter().fold(CONTAINERS.1.to_owned(), |text, item| text + &item.coq + "\n");
    std::fs::write(folder.path().join("generated.v"), &text).unwrap();
    let verdict = run(Command::new("coqc").current_dir(&folder).arg("generated.v"), "");
    let line = verdict.stderr.split("line ").last().and_then(|rest| rest.split(',').next()?.parse::<usize>().ok());
    // An elimination comes just after its declaration.
    let refused =
        line.map(|line| text.lines().skip(line - 2).take(2).collect::<Vec<_>>().join("\n")).unwrap_or_default();
    assert_eq!(verdict.status, Some(0), "{refused}\n{}", verdict.stderr);
}
