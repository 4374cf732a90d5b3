//! The spelling, level and grouping of each operator. The parser and the printer share this table.

use super::tree::Operator;

/// How tightly a form binds, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Sequence,
    Arrow,
    Iff,
    Or,
    And,
    Relation,
    BoolOr,
    BoolAnd,
    Comparison,
    List,
    Sum,
    Computation,
    Product,
    Power,
    Application,
    Atom,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grouping {
    Left,
    Right,
    Neither,
}

impl Level {
    pub fn grouping(self) -> Grouping {
        match self {
            Level::Sum | Level::Product => Grouping::Left,
            Level::Iff | Level::Relation | Level::Comparison => Grouping::Neither,
            _ => Grouping::Right,
        }
    }
}

pub struct Notation {
    pub operator: Operator,
    pub ascii: &'static str,
    pub unicode: &'static str,
    pub level: Level,
}

const fn row(operator: Operator, ascii: &'static str, unicode: &'static str, level: Level) -> Notation {
    Notation { operator, ascii, unicode, level }
}

/// In the order of `Operator`'s variants.
pub static NOTATIONS: [Notation; 27] = [
    row(Operator::Arrow, "->", "→", Level::Arrow),
    row(Operator::Hom, "-o", "⊸", Level::Arrow),
    row(Operator::LaxHom, "~o", "⇝", Level::Arrow),
    row(Operator::Iff, "<->", "↔", Level::Iff),
    row(Operator::Or, "\\/", "∨", Level::Or),
    row(Operator::And, "/\\", "∧", Level::And),
    row(Operator::Equal, "=", "=", Level::Relation),
    row(Operator::CostLe, "<~", "⊑", Level::Relation),
    row(Operator::BoolOr, "||", "||", Level::BoolOr),
    row(Operator::BoolAnd, "&&", "&&", Level::BoolAnd),
    row(Operator::NatEq, "==", "==", Level::Comparison),
    row(Operator::NatNe, "!=", "≠", Level::Comparison),
    row(Operator::Lt, "<", "<", Level::Comparison),
    row(Operator::Le, "<=", "≤", Level::Comparison),
    row(Operator::Gt, ">", ">", Level::Comparison),
    row(Operator::Ge, ">=", "≥", Level::Comparison),
    row(Operator::Cons, "::", "∷", Level::List),
    row(Operator::Append, "++", "++", Level::List),
    row(Operator::Plus, "+", "+", Level::Sum),
    row(Operator::Minus, "-", "-", Level::Sum),
    row(Operator::Tensor, "**", "⊗", Level::Computation),
    row(Operator::With, "&", "&", Level::Computation),
    row(Operator::Copower, "><", "⋊", Level::Computation),
    row(Operator::Times, "*", "×", Level::Product),
    row(Operator::Divide, "/", "/", Level::Product),
    row(Operator::Modulo, "%", "%", Level::Product),
    row(Operator::Power, "^", "^", Level::Power),
];

impl Operator {
    pub fn notation(self) -> &'static Notation {
        &NOTATIONS[self as usize]
    }

    pub fn spelled(text: &str) -> Option<Operator> {
        NOTATIONS.iter().find(|row| row.ascii == text || row.unicode == text).map(|row| row.operator)
    }
}
