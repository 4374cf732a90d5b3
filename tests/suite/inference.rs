//! Inferred bounds against the costs of real runs, and the commands' own output.

use fastrand::Rng;

use crate::support::{calf, run};

/// Functions that the generated ones are made from. Each covers one feature of inference.
const LIBRARY: &str = "
data Tree : Type where | leaf : Tree | node : Tree -> Nat -> Tree -> Tree
def walk : List Nat -> F Unit | [] => ret () | _ :: xs => charge 1; walk xs
def spin : Nat -> F Unit | 0 => ret () | n + 1 => charge 1; spin n
def traverse {X Y : Type} (f : X -> F Y) : List X -> F (List Y)
  | [] => ret [] | x :: xs => y <- f x; ys <- traverse f xs; ret (y :: ys)
def concat : List (List Nat) -> F (List Nat)
  | [] => ret [] | l :: ls => rest <- concat ls; charge (length l); ret (l ++ rest)
def place (x : Nat) : Tree -> F Tree
  | leaf => ret (node leaf x leaf)
  | node l y r => charge 1; if x <= y then (t <- place x l; ret (node t y r)) else (t <- place x r; ret (node l y t))
def plant : List Nat -> F Tree | [] => ret leaf | x :: xs => t <- plant xs; place x t
def flatten : Tree -> List Nat | leaf => [] | node l x r => flatten l ++ x :: flatten r
def set_bits : List Bool -> F (List Nat)
  | [] => ret [] | true :: bs => charge 2; r <- set_bits bs; ret (1 :: r) | false :: bs => set_bits bs
";

/// Writes functions `f0`, `f1`, … of two lists, each recursive on the first and free to call the earlier ones.
struct Programs {
    random: Rng,
    earlier: usize,
    names: usize,
}

impl Programs {
    fn list(&mut self, lists: &[String]) -> String {
        let [a, b] = [(); 2].map(|()| lists[self.random.usize(..lists.len())].clone());
        match self.random.u8(..10) {
            0 => format!("({a} ++ {b})"),
            1 => format!("(3 :: {a})"),
            2 => format!("(reverse {a})"),
            _ => a,
        }
    }

    fn body(&mut self, mut lists: Vec<String>, may_recurse: bool, fuel: u8) -> String {
        let (a, b) = (self.list(&lists), self.list(&lists));
        if fuel == 0 {
            return format!("ret {a}");
        }
        self.names += 1;
        let (name, recurses) = (format!("v{}", self.names), may_recurse && self.random.u8(..fuel) == 0);
        let statement = match self.random.u8(..11) {
            _ if recurses => format!("{name} <- f{} xs b", self.earlier),
            0 | 1 if self.earlier > 0 => format!("{name} <- f{} {a} {b}", self.random.usize(..self.earlier)),
            2 => format!("{name} <- traverse (fun (n : Nat) => walk {a}; ret n) {b}"),
            3 => format!("ls <- traverse (fun (n : Nat) => ret [n, n]) {a}; {name} <- concat ({b} :: ls)"),
            4 => format!("t <- plant {a}; let {name} := flatten t"),
            5 => format!("{name} <- set_bits (map (fun (n : Nat) => n <= 2) {a})"),
            6 => format!("spin (length {a} / 2); let {name} := {b}"),
            7 => {
                let empty = self.body(lists.clone(), may_recurse, fuel - 1);
                lists.push(name.clone());
                let [small, large] = [(); 2].map(|()| self.body(lists.clone(), may_recurse, fuel - 1));
                return format!(
                    "match {a} with | [] => {empty} | n :: {name} => if n <= 2 then ({small}) else ({large}) end"
                );
            }
            _ => format!("charge {}; let {name} := {a}", self.random.u8(1..4)),
        };
        lists.push(name);
        format!("{statement}; {}", self.body(lists, may_recurse && !recurses, fuel - 1))
    }

    fn definition(&mut self) -> String {
        let [base, step] = [(vec!["b"], false, 1), (vec!["xs", "b"], true, 3)].map(|(lists, may_recurse, fuel)| {
            self.body(lists.into_iter().map(String::from).collect(), may_recurse, fuel)
        });
        self.earlier += 1;
        format!(
            "def f{} (a b : List Nat) : F (List Nat) := match a with | [] => {base} | _ :: xs => {step} end\n",
            self.earlier - 1
        )
    }

    fn input(&mut self) -> String {
        format!("{:?}", (0..self.random.usize(..5)).map(|_| self.random.u8(..6)).collect::<Vec<_>>())
    }
}

#[test]
fn no_run_costs_more_than_its_bound() {
    let (mut bounds, mut tight) = (0, 0);
    for seed in 0..24 {
        let mut programs = Programs { random: Rng::with_seed(seed), earlier: 0, names: 0 };
        let mut script = LIBRARY.to_owned();
        for index in 0..2 {
            script += &format!("{}:infer f{index} degree 3\n", programs.definition());
            for _ in 0..4 {
                let (a, b) = (programs.input(), programs.input());
                script += &format!(":eval f{index}.cost {a} {b}\n:eval f{index} {a} {b}\n");
            }
        }
        let file = tempfile::Builder::new().suffix(".calf").tempfile().unwrap();
        std::fs::write(&file, &script).unwrap();
        let (mut is_bounded, mut bound) = (false, None);
        for object in run(calf().arg("--json").arg(file.path()), "").objects() {
            let number = |field: &str| object[field].as_str().and_then(|text| text.parse::<u64>().ok());
            match (object["command"].as_str(), object["kind"].as_str()) {
                (Some("infer"), _) => (is_bounded, bounds) = (true, bounds + 1),
                (Some("eval"), _) if number("value").is_some() => bound = number("value"),
                (Some("eval"), _) if is_bounded => {
                    assert!(number("cost").unwrap() <= bound.unwrap(), "seed {seed}: {object}\n{script}");
                    tight += usize::from(number("cost") == bound);
                }
                (_, Some("infer")) if object["message"].as_str().unwrap().contains("up to degree 3") => {
                    is_bounded = false
                }
                // Where no bound was found, `f.cost` does not exist.
                _ => assert!(
                    !is_bounded && object["kind"] != "infer" && object["kind"] != "parse",
                    "seed {seed}: {object}\n{script}"
                ),
            }
        }
    }
    assert!(bounds >= 24 && tight >= 40, "{bounds} bounds were found, and met by {tight} runs");
}

#[test]
fn constraints_grow_linearly_with_the_depth_of_calls() {
    let mut script = format!("{LIBRARY}def g0 (l : List Nat) : F (List Nat) := walk l; ret l\n");
    (1..=100)
        .for_each(|n| script += &format!("def g{n} (l : List Nat) : F (List Nat) := m <- g{0} l; g{0} m\n", n - 1));
    let objects = run(calf().args(["--json", "-e", &script, "-e", ":infer g50", "-e", ":infer g100"]), "").objects();
    let inferred: Vec<_> = objects.iter().filter(|object| object["command"] == "infer").collect();
    assert_eq!(inferred[1]["bound"], format!("{} * |l|", 1u128 << 100));
    let [half, whole] = [0, 1].map(|index| inferred[index]["constraints"].as_u64().unwrap());
    assert!(whole <= 2 * half + half / 10, "{half} constraints at depth 50, and {whole} at depth 100");
}

#[test]
fn a_profile_finds_the_worst_case() {
    let objects = run(calf().args(["--json", "-e", LIBRARY, "-e", ":profile plant"]), "").objects();
    let samples = objects.last().unwrap()["samples"].as_array().unwrap();
    assert_eq!(samples.last().unwrap(), &serde_json::json!({"size": 20, "cost": "190", "bound": "190"}));
}

#[test]
fn the_table_of_classic_programs_is_true() {
    let manual = std::fs::read_to_string(crate::support::root().join("docs/inference.md")).unwrap();
    for script in crate::support::files("scripts/inference", "calf") {
        let objects = run(calf().arg("--json").arg(&script), "").objects();
        let bound = objects.iter().rfind(|object| object["command"] == "infer").unwrap()["bound"].as_str().unwrap();
        let name = script.file_name().unwrap().to_str().unwrap();
        let row = manual.lines().find(|line| line.starts_with('|') && line.contains(name)).unwrap_or_default();
        assert!(row.replace("\\|", "|").contains(&format!("`{bound}`")), "{name} gives {bound}");
    }
}
