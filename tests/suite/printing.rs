//! Whatever is printed elaborates back to a convertible term.

use fastrand::Rng;

use crate::support::{Run, calf, run};

const DECLARATIONS: &str = "
data Tree (X : Type) : Type where | leaf : Tree X | node : Tree X -> X -> Tree X -> Tree X
record Point : Type where | across : Nat | up : List Nat
def Bag : Type := Abstraction (List Nat) Nat length
def count : Bag -> Nat | inj l => length l | spec n => n
";

/// Few, so that binders shadow each other and the prelude's `sum` and `map`.
const NAMES: [&str; 5] = ["x", "y", "x1", "sum", "map"];

#[derive(Clone, PartialEq)]
enum Ty {
    Nat,
    Bool,
    Point,
    Bag,
    List(Box<Ty>),
    Tree(Box<Ty>),
    Pair(Box<Ty>, Box<Ty>),
    Sum(Box<Ty>, Box<Ty>),
    Function(Box<Ty>, Box<Ty>),
    F(Box<Ty>),
    Credit(Box<Ty>),
    Tensor(Box<Ty>, Box<Ty>),
    With(Box<Ty>, Box<Ty>),
}

impl Ty {
    fn text(&self) -> String {
        match self {
            Ty::Nat => "Nat".into(),
            Ty::Bool => "Bool".into(),
            Ty::Point => "Point".into(),
            Ty::Bag => "Bag".into(),
            Ty::List(x) => format!("(List {})", x.text()),
            Ty::Tree(x) => format!("(Tree {})", x.text()),
            Ty::Pair(x, y) => format!("({} * {})", x.text(), y.text()),
            Ty::Sum(x, y) => format!("(Sum {} {})", x.text(), y.text()),
            Ty::Function(x, y) => format!("({} -> {})", x.text(), y.text()),
            Ty::F(x) => format!("(F {})", x.text()),
            Ty::Credit(a) => format!("(Credit 2 {})", a.text()),
            Ty::Tensor(a, b) => format!("({} ** {})", a.text(), b.text()),
            Ty::With(a, b) => format!("({} & {})", a.text(), b.text()),
        }
    }

    fn is_computation(&self) -> bool {
        matches!(self, Ty::F(_) | Ty::Credit(_) | Ty::Tensor(..) | Ty::With(..))
    }
}

struct Generator {
    rng: Rng,
    /// Innermost last.
    context: Vec<(&'static str, Ty)>,
}

impl Generator {
    fn value_type(&mut self, depth: u32) -> Ty {
        let part = |generator: &mut Self| Box::new(generator.value_type(depth - 1));
        match self.rng.u8(..if depth == 0 { 5 } else { 12 }) {
            0 | 1 => Ty::Nat,
            2 => Ty::Bool,
            3 => Ty::Point,
            4 => Ty::Bag,
            5 | 6 => Ty::List(part(self)),
            7 => Ty::Tree(part(self)),
            8 => Ty::Pair(part(self), part(self)),
            9 => Ty::Sum(part(self), part(self)),
            10 => Ty::Function(part(self), part(self)),
            _ => self.computation_type(depth - 1),
        }
    }

    fn computation_type(&mut self, depth: u32) -> Ty {
        let part = |generator: &mut Self| Box::new(generator.computation_type(depth - 1));
        match self.rng.u8(..if depth == 0 { 1 } else { 5 }) {
            0 | 1 => Ty::F(Box::new(self.value_type(depth))),
            2 => Ty::Credit(part(self)),
            3 => Ty::Tensor(part(self), part(self)),
            _ => Ty::With(part(self), part(self)),
        }
    }

    fn typed(&mut self, ty: &Ty, depth: u32) -> String {
        format!("({} : {})", self.term(ty, depth), ty.text())
    }

    /// Distinct names for the given types, and a term in their scope.
    fn under<const N: usize>(&mut self, bound: [&Ty; N], ty: &Ty, depth: u32) -> ([&'static str; N], String) {
        let (first, size) = (self.rng.usize(..NAMES.len()), self.context.len());
        let names: [&str; N] = std::array::from_fn(|index| NAMES[(first + index) % NAMES.len()]);
        self.context.extend(names.into_iter().zip(bound.map(Ty::clone)));
        let body = self.term(ty, depth);
        self.context.truncate(size);
        (names, body)
    }

    fn variable(&mut self, wanted: impl Fn(&Ty) -> bool) -> Option<(&'static str, Ty)> {
        let is_visible = |index: usize| self.context[index + 1..].iter().all(|later| later.0 != self.context[index].0);
        let fitting: Vec<_> =
            (0..self.context.len()).filter(|&index| is_visible(index) && wanted(&self.context[index].1)).collect();
        self.rng.choice(fitting).map(|index| self.context[index].clone())
    }

    fn term(&mut self, ty: &Ty, depth: u32) -> String {
        if self.rng.u32(..depth + 1) == 0
            && let Some((name, _)) = self.variable(|found| found == ty)
        {
            return name.to_owned();
        }
        let eliminated = (depth > 0 && self.rng.bool()).then(|| self.elimination(ty, depth - 1)).flatten();
        format!("({})", eliminated.unwrap_or_else(|| self.introduction(ty, depth)))
    }

    fn elimination(&mut self, ty: &Ty, depth: u32) -> Option<String> {
        let (subject, from) = match self.variable(|_| true).filter(|_| self.rng.u8(..4) > 0) {
            Some((name, from)) => (name.to_owned(), from),
            None => {
                let from = self.value_type(1);
                (self.typed(&from, depth), from)
            }
        };
        Some(match &from {
            Ty::Bool => format!("if {subject} then {} else {}", self.term(ty, depth), self.term(ty, depth)),
            Ty::Nat => {
                let ([less], body) = self.under([&from], ty, depth);
                format!("match {subject} with | {less} + 2 => {body} | _ => {} end", self.term(ty, depth))
            }
            Ty::List(element) => {
                let ([head, tail], body) = self.under([element, &from], ty, depth);
                format!("match {subject} with | [] => {} | {head} :: {tail} => {body} end", self.term(ty, depth))
            }
            Ty::Tree(element) => {
                let ([item, right], body) = self.under([element, &from], ty, depth);
                format!("match {subject} with | node leaf {item} {right} => {body} | _ => {} end", self.term(ty, depth))
            }
            Ty::Sum(left, right) => {
                let (([x], first), ([y], second)) = (self.under([left], ty, depth), self.under([right], ty, depth));
                format!("match {subject} with | inl {x} => {first} | inr {y} => {second} end")
            }
            Ty::Pair(left, right) => {
                let ([x, y], body) = self.under([left, right], ty, depth);
                format!("let ({x}, {y}) := {subject}; {body}")
            }
            Ty::F(result) if ty.is_computation() => {
                let ([x], body) = self.under([result], ty, depth);
                format!("{x} <- {subject}; {body}")
            }
            _ => {
                let (value, inner) = match &from {
                    Ty::Point => (format!("{subject}.across"), Ty::Nat),
                    Ty::Bag => (format!("count {subject}"), Ty::Nat),
                    Ty::Function(domain, result) => {
                        (format!("{subject} {}", self.term(domain, depth)), (**result).clone())
                    }
                    Ty::With(_, right) => (format!("{subject}.2"), (**right).clone()),
                    Ty::Credit(inner) => (format!("spend 2 {subject}"), (**inner).clone()),
                    _ => return None,
                };
                let ([x], body) = self.under([&inner], ty, depth);
                format!("let {x} := {value}; {body}")
            }
        })
    }

    fn introduction(&mut self, ty: &Ty, depth: u32) -> String {
        let (inner, naturals) = (depth.saturating_sub(1), Ty::List(Box::new(Ty::Nat)));
        match (ty, if depth == 0 { 0 } else { self.rng.u8(..4) }) {
            (Ty::Nat, 0) => self.rng.u8(..4).to_string(),
            (Ty::Nat, 1) => {
                let list = Ty::List(Box::new(self.value_type(0)));
                format!("length {}", self.typed(&list, inner))
            }
            (Ty::Nat | Ty::Bool, 1..) => {
                let operators = if *ty == Ty::Nat { ["+", "*", "-", "/", "%"] } else { ["<=", "<", "==", "!=", ">"] };
                let operator = operators[self.rng.usize(..operators.len())];
                format!("{} {operator} {}", self.term(&Ty::Nat, inner), self.term(&Ty::Nat, inner))
            }
            (Ty::Bool, _) => self.rng.bool().to_string(),
            (Ty::Point, _) => {
                format!("{{ across := {}, up := {} }}", self.term(&Ty::Nat, inner), self.term(&naturals, inner))
            }
            (Ty::Bag, _) => format!("inj {}", self.term(&naturals, inner)),
            (Ty::List(_), 0) => "[]".into(),
            (Ty::List(element), 1) => format!("{} :: {}", self.term(element, inner), self.term(ty, inner)),
            (Ty::List(_), 2) => format!("{} ++ {}", self.typed(ty, inner), self.term(ty, inner)),
            (Ty::List(element), _) => {
                let from = self.value_type(0);
                let ([x], body) = self.under([&from], element, inner);
                let list = self.term(&Ty::List(Box::new(from.clone())), inner);
                format!("Prelude.map {{{}}} {{{}}} (fun {x} => {body}) {list}", from.text(), element.text())
            }
            (Ty::Tree(_), 0) => "leaf".into(),
            (Ty::Tree(element), _) => format!("node {} {} leaf", self.term(ty, inner), self.term(element, inner)),
            (_, 1) if ty.is_computation() => format!("charge {}; {}", self.term(&Ty::Nat, inner), self.term(ty, inner)),
            (Ty::Pair(left, right) | Ty::Tensor(left, right) | Ty::With(left, right), _) => {
                format!("{}, {}", self.term(left, inner), self.term(right, inner))
            }
            (Ty::Sum(left, _), 0 | 1) => format!("inl {}", self.term(left, inner)),
            (Ty::Sum(_, right), _) => format!("inr {}", self.term(right, inner)),
            (Ty::Function(domain, result), _) => {
                let ([x], body) = self.under([domain], result, inner);
                format!("fun {x} => {body}")
            }
            (Ty::F(result), _) => format!("ret {}", self.term(result, inner)),
            (Ty::Credit(contents), _) => format!("save 2 {}", self.term(contents, inner)),
        }
    }

    /// A function of three variables, so that its normal form has stuck parts, and its type.
    fn program(&mut self) -> (String, String) {
        let [a, b, c] = [self.value_type(2), self.value_type(1), self.computation_type(1)];
        let result = if self.rng.bool() { self.value_type(2) } else { self.computation_type(2) };
        let (names, body) = self.under([&a, &b, &c], &result, 4);
        (format!("fun {} => {body}", names.join(" ")), [a, b, c, result].map(|ty| ty.text()).join(" -> "))
    }
}

fn check(script: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("printed.calf");
    std::fs::write(&path, script).unwrap();
    let result = run(calf().arg("--json").arg(&path), "");
    let errors = result.errors();
    let report = |error: &serde_json::Value| {
        let line = script.lines().nth(error["line"].as_u64().unwrap() as usize - 1).unwrap_or_default();
        format!("{line}\ncolumn {}: {}", error["column"], error["message"].as_str().unwrap())
    };
    assert!(
        errors.is_empty(),
        "{} errors\n{}",
        errors.len(),
        errors.iter().take(5).map(report).collect::<Vec<_>>().join("\n\n")
    );
    result
}

#[test]
fn printed_terms_elaborate_back() {
    const PROGRAMS: usize = 80;
    for (seed, phase) in (1..).zip(["none", "abs", "notabs", "beh"]) {
        let mut generator = Generator { rng: Rng::with_seed(seed), context: Vec::new() };
        let programs: Vec<_> = (0..PROGRAMS).map(|_| generator.program()).collect();
        let mut script = DECLARATIONS.to_owned();
        for (index, (term, ty)) in programs.iter().enumerate() {
            script += &format!("def t{index} : {ty} := {term}\n");
        }
        script += &format!(":phase {phase}\n");
        let commands: String =
            (0..PROGRAMS).map(|index| format!(":eval t{index}\n:type t{index}\n:print t{index}\n")).collect();
        let mut answers = check(&format!("{script}{commands}")).objects();
        // A generated match on a known value may have a clause that is never reached.
        answers.retain(|answer| answer["command"] != "phase" && answer["message"] != "this clause is never reached");
        assert_eq!(answers.len(), 3 * PROGRAMS);
        for (index, answer) in answers.chunks(3).enumerate() {
            let field = |position: usize, name: &str| answer[position][name].as_str().unwrap().replace('\n', " ");
            let copy = field(2, "text").replacen("def t", "def copy", 1);
            script += &format!("example : t{index} = (({}) : {}) := refl\n", field(0, "value"), field(1, "type"));
            script += &format!("{copy}\nexample : t{index} = copy{index} := refl\n");
        }
        check(&script);
    }
}
