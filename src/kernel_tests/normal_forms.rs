//! Evaluation keeps types, and commutes with a change of phase, on random well-typed programs.

use fastrand::Rng;

use super::*;
use crate::kernel::{Machine, check_closed};

const DEFINITIONS: &str = "
def Doubled : Type := Abstraction Nat Nat (fun n => 2 * n)
def bump : Doubled -> Doubled | inj n => inj (n + 1) | spec m => m + 2
def view : Doubled -> Nat | inj n => 2 * n | spec m => m
def total : List Nat -> F Nat | [] => ret 0 | n :: l => charge 1; m <- total l; ret (n + m)
def lossy (c : Cost) : F Nat ~o F Nat := fun e => seal e (charge c e) (le_charge c e)
";

/// Each type's letter, its name, and its forms. In a form, `$T` is a term of the type `T`, and `@T` binds a
/// variable of that type for the rest of the form. The first form of each is the simplest.
const TYPES: &[(char, &str, &[&str])] = &[
    ('N', "Nat", &["2", "0", "$N + $N", "Nat.mul $N $N", "$N - $N", "length $L", "view $D", "let @N := $n; $N"]),
    ('B', "Bool", &["true", "$N <= $N", "$N == $N", "not $B", "$B && $B"]),
    ('L', "List Nat", &["[1]", "[]", "$N :: $L", "$L ++ $L", "reverse $L", "map (fun (@N : Nat) => $N) $l"]),
    ('D', "Doubled", &["inj 3", "inj $N", "bump $D"]),
    (
        'F',
        "F Nat",
        &[
            "ret 1",
            "ret $N",
            "charge $N $F",
            "@N <- $f; $F",
            "total $L",
            "spend 2 $C",
            "$W.1",
            "$W.2",
            "match $T with | (a, b) => x <- a; y <- b; ret (x + y) end",
        ],
    ),
    ('C', "Credit 2 (F Nat)", &["save 2 (ret 0)", "save 2 $F", "charge $N $C", "@N <- $f; $C"]),
    ('W', "F Nat & F Nat", &["(ret 0, ret 1)", "($F, $F)", "charge $N $W", "@N <- $f; $W"]),
    ('T', "F Nat ** F Nat", &["(ret 0, ret 1)", "($F, $F)", "charge $N $T"]),
    ('S', "Seal (F Nat)", &["pure (ret 0)", "pure $F", "lossy $N $F", "seal_bind $S (lossy $N)", "charge $N $S"]),
    ('P', "Seal (F Nat & F Nat)", &["pure (ret 0, ret 1)", "seal_pair ($S, $S)"]),
    ('O', "Abs -> F Nat", &["ret 0", "$F", "charge $N $O"]),
];

/// Forms of every type, written `$?`.
const BRANCHES: &[&str] = &[
    "if $B then $? else $?",
    "match $l with | [] => $? | @N :: @L => $? end",
    "match $n with | 0 => $? | @N + 1 => $? end",
];

struct Generator {
    rng: Rng,
    /// The type of each variable in scope; its name is its position.
    variables: Vec<char>,
}

impl Generator {
    fn term(&mut self, letter: char, depth: u32) -> String {
        let (_, name, forms) = TYPES.iter().find(|ty| ty.0 == letter).unwrap();
        let in_scope: Vec<usize> = (0..self.variables.len()).filter(|at| self.variables[*at] == letter).collect();
        let form = match self.rng.choice(in_scope) {
            Some(variable) if depth == 0 || self.rng.u8(..4) == 0 => return format!("v{variable}"),
            _ if depth == 0 => forms[0],
            _ if self.rng.u8(..6) == 0 => self.rng.choice(BRANCHES).unwrap(),
            _ => self.rng.choice(*forms).unwrap(),
        };
        let (outer, mut text, mut symbols) = (self.variables.clone(), String::new(), form.chars());
        while let Some(symbol) = symbols.next() {
            match (symbol, matches!(symbol, '$' | '@').then(|| symbols.next()).flatten()) {
                ('@', Some(bound)) => {
                    text += &format!("v{}", self.variables.len());
                    self.variables.push(bound);
                }
                (_, Some('?')) => text += &self.term(letter, depth - 1),
                // A small letter is a term outside the form's binders.
                (_, Some(part)) if part.is_lowercase() => {
                    let inner = std::mem::replace(&mut self.variables, outer.clone());
                    text += &self.term(part.to_ascii_uppercase(), depth - 1);
                    self.variables = inner;
                }
                (_, Some(part)) => text += &self.term(part, depth - 1),
                _ => text.push(symbol),
            }
        }
        self.variables = outer;
        format!("({text} : {name})")
    }
}

const PHASES: [Phase; 4] = [Phase::None, Phase::NotAbs, Phase::Abs, Phase::Beh];

#[test]
fn a_normal_form_checks_at_its_type_and_equals_its_term() {
    with_stack(|| {
        let script = Script::new(DEFINITIONS);
        let mut generator = Generator { rng: Rng::with_seed(5), variables: TYPES.iter().map(|ty| ty.0).collect() };
        let binders: String = TYPES.iter().enumerate().map(|(at, ty)| format!("(v{at} : {}) ", ty.1)).collect();
        for (letter, ..) in TYPES.iter().cycle().take(220) {
            let text = format!("fun {binders}=> {}", generator.term(*letter, 3));
            let (term, ty) = script.elaborate(&text);
            for phase in PHASES {
                let machine = Machine::new(phase, None);
                let normal = machine.normalize(&machine.eval(&term));
                let checked = check_closed(phase, &normal, &ty)
                    .unwrap_or_else(|error| panic!("{text}\nunder {}: {error:?}", phase.name()));
                assert!(machine.conv(&machine.eval(&checked), &machine.eval(&term)), "{text}\nunder {}", phase.name());
            }
        }
    });
}

#[test]
fn evaluating_commutes_with_changing_phase() {
    with_stack(|| {
        let script = Script::new(DEFINITIONS);
        let mut generator = Generator { rng: Rng::with_seed(6), variables: Vec::new() };
        let steps = PHASES.into_iter().flat_map(|weak| PHASES.map(|strong| (weak, strong)));
        let steps: Vec<_> = steps.filter(|(weak, strong)| strong != weak && strong.implies(*weak)).collect();
        for (letter, ..) in TYPES.iter().cycle().take(220) {
            let text = generator.term(*letter, 4);
            let (term, _) = script.elaborate(&text);
            // Under NotAbs, nothing of an `Abs -> T` is run.
            for &(weak, strong) in steps.iter().filter(|step| (*letter, step.1) != ('O', Phase::NotAbs)) {
                let (early, late) = (Machine::new(weak, None), Machine::new(strong, None));
                let shown = |term: &Term| crate::print::text(term, &script.0);
                let expected = shown(&late.normalize(&late.eval(&term)));
                let value = early.eval(&term);
                let normal = early.normalize(&value);
                let context = format!("{text}\nfrom {} to {}", weak.name(), strong.name());
                assert_eq!(shown(&late.normalize(&late.eval(&normal))), expected, "{context}");
                // The same value, whose caches were filled in the weaker phase, and then in the stronger.
                assert_eq!(shown(&early.under(strong, || early.normalize(&value))), expected, "{context}");
                assert_eq!(shown(&early.normalize(&value)), shown(&normal), "{context}");
            }
        }
    });
}
