//! What is printed parses back to the same tree.

use fastrand::Rng;

use super::*;
use crate::syntax::operators::NOTATIONS;
use crate::syntax::script::parse_items;
use crate::syntax::tree::*;
use crate::syntax::{parse_expr, tests::shape};

struct Generator(Rng);

impl Generator {
    fn ident(&mut self) -> Ident {
        let names = ["x", "o", "α", "f'", "List", "cost", "charge", "x₁", "ending"];
        Ident { span: Span::default(), name: names[self.0.usize(..names.len())].into() }
    }

    fn some<T>(&mut self, least: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..least + self.0.usize(..3)).map(|_| make(self)).collect()
    }

    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.0.bool().then(|| make(self))
    }

    fn pattern(&mut self, depth: u32) -> Pattern {
        let kind = match self.0.u32(..if depth == 0 { 3 } else { 8 }) {
            0 => PatternKind::Wildcard,
            1 => PatternKind::Name(self.ident().name),
            2 => PatternKind::Number(7u32.into()),
            3 => PatternKind::Apply(self.ident(), self.some(1, |g| (g.0.bool(), g.pattern(depth - 1)))),
            4 => PatternKind::Plus(self.pattern(depth - 1), 2u32.into()),
            5 => PatternKind::Tuple(self.some(2, |g| g.pattern(depth - 1))),
            6 => PatternKind::List(self.some(0, |g| g.pattern(depth - 1))),
            _ => PatternKind::Cons(self.pattern(depth - 1), self.pattern(depth - 1)),
        };
        Pattern::new(Span::default(), kind)
    }

    fn clauses(&mut self, depth: u32) -> Vec<Clause> {
        self.some(0, |g| Clause { span: Span::default(), patterns: g.some(1, |g| g.pattern(2)), body: g.term(depth) })
    }

    fn tactics(&mut self, depth: u32) -> Vec<Tactic> {
        self.some(1, |g| {
            let kind = match g.0.u32(..if depth == 0 { 7 } else { 8 }) {
                0 => TacticKind::Refl,
                1 => TacticKind::Exact(g.term(depth)),
                2 => TacticKind::Intro(g.some(0, |g| g.pattern(1))),
                3 => TacticKind::Have { name: g.ident(), ty: g.maybe(|g| g.term(depth)), value: g.term(depth) },
                4 => TacticKind::Rewrite(g.some(0, |g| (g.0.bool(), g.term(depth)))),
                5 => TacticKind::Cost(g.some(0, |g| g.term(depth))),
                6 => TacticKind::Unfold(g.some(1, Self::ident)),
                _ => TacticKind::Cases {
                    equation: g.maybe(Self::ident),
                    target: g.term(depth),
                    arms: g.some(0, |g| TacticArm {
                        span: Span::default(),
                        pattern: g.pattern(1),
                        hypotheses: g.some(0, Self::ident),
                        tactics: g.tactics(depth - 1),
                    }),
                },
            };
            Tactic { span: Span::default(), kind }
        })
    }

    fn term(&mut self, depth: u32) -> Expr {
        let d = depth.saturating_sub(1);
        let phase = [PhaseName::Abs, PhaseName::Beh, PhaseName::NotAbs][self.0.usize(..3)];
        let kind = match self.0.u32(..if depth == 0 { 4 } else { 34 }) {
            0 | 1 => ExprKind::Var(self.ident().name),
            2 => ExprKind::Number(self.0.u64(..).into()),
            3 => ExprKind::Hole(self.ident().name),
            4 => ExprKind::App(self.term(d), self.some(1, |g| Arg { implicit: g.0.bool(), value: g.term(d) })),
            5 => {
                let subject = self.term(d);
                // The parser reads a name's fields as part of the name, and a number's as a fraction.
                if matches!(*subject.kind, ExprKind::Var(_) | ExprKind::Number(_)) {
                    return subject;
                }
                ExprKind::Project(subject, self.ident())
            }
            6 => ExprKind::Tuple(self.some(2, |g| g.term(d))),
            7 => ExprKind::List(self.some(0, |g| g.term(d))),
            8 => ExprKind::Record(self.some(0, |g| (g.ident(), g.term(d)))),
            9..12 => ExprKind::Ascribe(self.term(d / 2), self.term(d)),
            12 => {
                let binder = |g: &mut Self| match g.0.bool() {
                    true => FunBinder { pattern: g.pattern(2), implicit: false, ty: None },
                    false => FunBinder { pattern: g.pattern(0), implicit: g.0.bool(), ty: g.maybe(|g| g.term(d)) },
                };
                ExprKind::Fun(self.some(1, binder), self.term(d))
            }
            13..16 => ExprKind::Quantified(
                [Quantifier::Function, Quantifier::Pair, Quantifier::Copower, Quantifier::Exists][self.0.usize(..4)],
                self.some(1, |g| Binder { name: g.ident(), implicit: g.0.bool(), ty: g.term(d) }),
                self.term(d),
            ),
            16 => ExprKind::Under(phase, self.term(d)),
            17 => ExprKind::Spec(phase, self.term(d), self.term(d)),
            18 => ExprKind::Bind(self.pattern(2), self.term(d), self.term(d)),
            19 => ExprKind::Then(self.term(d), self.term(d)),
            20 => ExprKind::Let(self.pattern(2), self.maybe(|g| g.term(d)), self.term(d), self.term(d)),
            21 => ExprKind::If {
                evidence: self.maybe(Self::ident),
                condition: self.term(d),
                then: self.term(d),
                otherwise: self.term(d),
            },
            22 => ExprKind::Match(self.some(1, |g| g.term(d)), self.clauses(d)),
            23 => ExprKind::Calc(
                self.term(d),
                self.some(0, |g| CalcStep {
                    span: Span::default(),
                    relation: Operator::Le,
                    right: g.term(d),
                    proof: g.term(d),
                }),
            ),
            24 => ExprKind::By(self.tactics(d)),
            25 => ExprKind::Rec {
                list: self.term(d),
                family: self.maybe(|g| (g.ident(), g.term(d))),
                clauses: self.clauses(d),
            },
            _ => ExprKind::Binary(NOTATIONS[self.0.usize(..NOTATIONS.len())].operator, self.term(d), self.term(d)),
        };
        Expr::new(Span::default(), kind)
    }
}

#[test]
fn random_terms_parse_back() {
    for seed in 0..4000 {
        let term = Generator(Rng::with_seed(seed)).term(1 + seed as u32 % 4);
        let style = Style { ascii: seed % 3 == 0, width: [20, 80, 1000][seed as usize / 3 % 3], ..Style::PLAIN };
        let text = expr(&term, &style);
        let parsed = parse_expr(&text, 0, crate::syntax::Bounds::DEFAULT)
            .unwrap_or_else(|error| panic!("seed {seed}: {error:?}\n{text}"));
        assert_eq!(shape(&parsed), shape(&term), "seed {seed}:\n{text}");
    }
}

#[test]
fn items_print_as_they_are_written() {
    let source = "\
/-- A vector. -/
data Vec (X : Type) : Nat -> Type where
  /-- Empty. -/
  | nil : Vec X 0
  | cons : {n : Nat} -> X -> Vec X n -> Vec X (n + 1)
mutual
  def even : Nat -> Bool
    | 0 => true
    | suc n => odd n
  def odd (n : Nat) : Bool measure n := not (even n)
end
giralf total (p : Cost) (l : PList (p + 1) (F Nat)) with p : F Nat :=
  para l with
  | [] => ret 0
  | a :: b => spend 1; x <- a; y <- pay b.1; ret (x + y)
  end
example (a b : Nat) : (A * B) * C = A * B * C := by simp [<- h]
axiom oracle : Nat -> F Nat";
    let style = Style { width: 72, ..Style::PLAIN };
    let printed: Vec<_> = parse_items(source, 0).map(|parsed| item(&parsed.unwrap(), &style)).collect();
    assert_eq!(printed.join("\n"), source);
}

#[test]
fn a_huge_term_is_elided() {
    let list = parse_expr(&format!("[{}0]", "7, ".repeat(1000)), 0, crate::syntax::Bounds::DEFAULT).unwrap();
    assert_eq!(expr(&list, &Style { max_nodes: 4, ..Style::PLAIN }), "[7, 7, 7, ...]");
}
