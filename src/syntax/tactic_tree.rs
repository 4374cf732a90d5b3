//! The surface tree of tactics.

use super::tree::{Expr, Ident, Pattern, Span};

pub const TACTICS: [&str; 14] = [
    "refl",
    "assumption",
    "exact",
    "apply",
    "intro",
    "have",
    "obtain",
    "unfold",
    "rw",
    "cases",
    "induction",
    "simp",
    "arith",
    "cost",
];

#[derive(Clone, Debug)]
pub struct Tactic {
    pub span: Span,
    pub kind: TacticKind,
}

#[derive(Clone, Debug)]
pub enum TacticKind {
    Refl,
    Assumption,
    Exact(Expr),
    Apply(Expr),
    Intro(Vec<Pattern>),
    Have {
        name: Ident,
        ty: Option<Expr>,
        value: Expr,
    },
    Unfold(Vec<Ident>),
    /// Each rule with whether it is reversed (`<- h`).
    Rewrite(Vec<(bool, Expr)>),
    /// `rw [rules] at names`
    RewriteAt {
        rules: Vec<(bool, Expr)>,
        names: Vec<Ident>,
    },
    Obtain {
        pattern: Pattern,
        value: Expr,
    },
    /// `induction target => tactics`
    InductionAll {
        target: Expr,
        tactics: Vec<Tactic>,
    },
    Cases {
        equation: Option<Ident>,
        target: Expr,
        arms: Vec<TacticArm>,
    },
    Induction {
        target: Expr,
        arms: Vec<TacticArm>,
    },
    /// Each fact with whether it is reversed.
    Simp(Vec<(bool, Expr)>),
    Arith(Vec<Expr>),
    Cost(Vec<Expr>),
}

/// `| pattern, ih1, ih2 => tactics`
#[derive(Clone, Debug)]
pub struct TacticArm {
    pub span: Span,
    pub pattern: Pattern,
    pub hypotheses: Vec<Ident>,
    pub tactics: Vec<Tactic>,
}
