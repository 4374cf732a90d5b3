//! The surface tree: what the parser produces, the elaborator consumes and the printer lays out.

use std::rc::Rc;

use num_bigint::BigUint;

pub use super::tactic_tree::*;

pub type Name = Rc<str>;

/// A range of bytes in one source text. Generated trees use the default, empty span.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.end) }
    }
}

#[derive(Clone, Debug)]
pub struct Ident {
    pub span: Span,
    pub name: Name,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub span: Span,
    pub kind: Rc<ExprKind>,
}

impl Expr {
    pub fn new(span: Span, kind: ExprKind) -> Expr {
        Expr { span, kind: Rc::new(kind) }
    }
}

#[derive(Debug)]
pub enum ExprKind {
    /// A name with all the dotted parts that follow it (`isort.cost`, `q.1`, `m.carrier`). Only the
    /// elaborator can tell a qualifier from a projection. `Type`, `charge` and `ret` are plain names.
    Var(Name),
    Number(BigUint),
    Underscore,
    Hole(Name),
    App(Expr, Vec<Arg>),
    /// A field or a numbered component of something that is not a name: `(f x).1`.
    Project(Expr, Ident),
    /// `()` or `(a, b, …)`; never one element.
    Tuple(Vec<Expr>),
    List(Vec<Expr>),
    Record(Vec<(Ident, Expr)>),
    Ascribe(Expr, Expr),
    /// `(x := e)`, an argument given by its parameter's name.
    Named(Ident, Expr),
    /// `(p | q)`, which means something only as a pattern.
    Alternatives(Vec<Expr>),
    Fun(Vec<FunBinder>, Expr),
    Quantified(Quantifier, Vec<Binder>, Expr),
    Binary(Operator, Expr, Expr),
    /// `Abs -> T`
    Under(PhaseName, Expr),
    /// `Spec Abs T e`
    Spec(PhaseName, Expr, Expr),
    /// `p <- e; k`
    Bind(Pattern, Expr, Expr),
    /// `e; k`, including `charge c; k` and Giralf's `spend p; k`.
    Then(Expr, Expr),
    /// `let p := e; k` and `let p : T := e; k`
    Let(Pattern, Option<Expr>, Expr, Expr),
    If {
        evidence: Option<Ident>,
        condition: Expr,
        then: Expr,
        otherwise: Expr,
    },
    Match(Vec<Expr>, Vec<Clause>),
    Calc(Expr, Vec<CalcStep>),
    By(Vec<Tactic>),
    /// Giralf's `rec l with … end` and `rec l into r => B with … end`.
    Rec {
        list: Expr,
        family: Option<(Ident, Expr)>,
        clauses: Vec<Clause>,
    },
    /// Giralf's `para l with … end`.
    Para {
        list: Expr,
        clauses: Vec<Clause>,
    },
}

/// `f a` or `f {a}`.
#[derive(Clone, Debug)]
pub struct Arg {
    pub implicit: bool,
    pub value: Expr,
}

/// `(x : T)` or `{x : T}`. A group `(x y : T)` is one binder for each name. The name may be `_`.
#[derive(Clone, Debug)]
pub struct Binder {
    pub name: Ident,
    pub implicit: bool,
    pub ty: Expr,
}

/// One parameter of `fun`: `x`, `{x}`, `(x : T)`, `{x : T}` or a pattern such as `(a, b)` or `(ret x)`.
#[derive(Clone, Debug)]
pub struct FunBinder {
    pub pattern: Pattern,
    pub implicit: bool,
    pub ty: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    /// `(x : X) -> Y`
    Function,
    /// `(x : X) * Y`
    Pair,
    /// `(x : X) >< A`
    Copower,
    Exists,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PhaseName {
    Abs,
    NotAbs,
    Beh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Arrow,
    Hom,
    LaxHom,
    Iff,
    Or,
    And,
    Equal,
    CostLe,
    BoolOr,
    BoolAnd,
    NatEq,
    NatNe,
    Lt,
    Le,
    Gt,
    Ge,
    Cons,
    Append,
    /// Parsed to the left, as on `Nat`. On types the elaborator regroups a chain to the right, so the
    /// parser keeps a parenthesized left operand of `+` or `*` apart as `Ascribe(e, Underscore)`.
    Plus,
    Minus,
    Tensor,
    With,
    Copower,
    /// Grouped as `Plus` is.
    Times,
    Divide,
    Modulo,
    Power,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub span: Span,
    pub patterns: Vec<Pattern>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct CalcStep {
    pub span: Span,
    /// `Equal`, `CostLe`, `Le` or `Lt`.
    pub relation: Operator,
    pub right: Expr,
    pub proof: Expr,
}

#[derive(Clone, Debug)]
pub struct Pattern {
    pub span: Span,
    pub kind: Rc<PatternKind>,
}

impl Pattern {
    pub fn new(span: Span, kind: PatternKind) -> Pattern {
        Pattern { span, kind: Rc::new(kind) }
    }
}

#[derive(Debug)]
pub enum PatternKind {
    Wildcard,
    /// A variable, or a constructor without fields: the type decides.
    Name(Name),
    /// A head with at least one argument: `cons x v`, `node {i} {j} p`, `suc n`, `charge c (ret x)`,
    /// `inj a`, `store a`. The flag marks an implicit argument.
    Apply(Ident, Vec<(bool, Pattern)>),
    Number(BigUint),
    /// `p + 2`
    Plus(Pattern, BigUint),
    /// `()` or `(p, q, …)`; never one element.
    Tuple(Vec<Pattern>),
    List(Vec<Pattern>),
    Cons(Pattern, Pattern),
    /// `{ x := p }`; a field that is left out matches anything.
    Record(Vec<(Ident, Pattern)>),
    /// `(p | q)`
    Or(Vec<Pattern>),
}

#[derive(Clone, Debug)]
pub struct Item {
    pub span: Span,
    pub doc: Option<String>,
    pub kind: ItemKind,
    /// The items of its `where` block.
    pub helpers: Vec<Item>,
    /// The places where its layout suggests that a `;` was left out.
    pub line_breaks: Vec<LineBreak>,
}

impl Item {
    pub fn new(span: Span, kind: ItemKind) -> Item {
        Item { span, doc: None, kind, helpers: Vec::new(), line_breaks: Vec::new() }
    }

    /// The items of a `mutual` block, or else this item alone.
    pub fn members(&self) -> &[Item] {
        if let ItemKind::Mutual(members) = &self.kind { members } else { std::slice::from_ref(self) }
    }

    /// The name that it declares, if it declares just one.
    pub fn name(&self) -> Option<&Ident> {
        match &self.kind {
            ItemKind::Definition(Definition { keyword: DefinitionKeyword::Example, .. }) => None,
            ItemKind::Definition(Definition { name, .. })
            | ItemKind::Data(Data { name, .. })
            | ItemKind::Record(Record { name, .. })
            | ItemKind::Axiom { name, .. }
            | ItemKind::Giralf(Giralf { name, .. }) => Some(name),
            ItemKind::Import(_) | ItemKind::Mutual(_) | ItemKind::Directive(_) => None,
        }
    }

    /// Its name and the binders after it.
    pub fn header_mut(&mut self) -> Option<(&mut Ident, &mut Vec<Binder>)> {
        match &mut self.kind {
            ItemKind::Definition(Definition { name, binders, .. })
            | ItemKind::Data(Data { name, params: binders, .. })
            | ItemKind::Record(Record { name, params: binders, .. })
            | ItemKind::Axiom { name, binders, .. }
            | ItemKind::Giralf(Giralf { name, binders, .. }) => Some((name, binders)),
            ItemKind::Import(_) | ItemKind::Mutual(_) | ItemKind::Directive(_) => None,
        }
    }
}

/// Two things that look like statements or tactics, with no `;` between them.
#[derive(Clone, Copy, Debug)]
pub struct LineBreak {
    /// Where an error may come from reading the two as one.
    pub lines: Span,
    /// The last token of the first.
    pub after: Span,
}

/// An item that declares nothing, and changes how the items after it are read.
#[derive(Clone, Debug)]
pub enum Directive {
    Namespace(Ident),
    Section(Option<Ident>),
    End(Option<Ident>),
    Open(Vec<Ident>),
    Variables(Vec<Binder>),
}

#[derive(Clone, Debug)]
pub enum ItemKind {
    Import(Ident),
    Definition(Definition),
    Data(Data),
    Record(Record),
    Axiom { name: Ident, binders: Vec<Binder>, ty: Expr },
    Giralf(Giralf),
    Mutual(Vec<Item>),
    Directive(Directive),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefinitionKeyword {
    Def,
    Theorem,
    Example,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub keyword: DefinitionKeyword,
    /// For an `example`, the keyword itself.
    pub name: Ident,
    pub binders: Vec<Binder>,
    pub ty: Option<Expr>,
    pub measure: Option<Expr>,
    pub body: Body,
}

#[derive(Clone, Debug)]
pub enum Body {
    Term(Expr),
    Clauses(Vec<Clause>),
}

#[derive(Clone, Debug)]
pub struct Data {
    pub name: Ident,
    pub params: Vec<Binder>,
    /// `indices -> Sort`
    pub ty: Expr,
    pub constructors: Vec<Member>,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub name: Ident,
    pub params: Vec<Binder>,
    pub sort: Expr,
    pub fields: Vec<Member>,
}

/// A constructor or a field. Binders before its colon are folded into `ty`.
#[derive(Clone, Debug)]
pub struct Member {
    pub name: Ident,
    pub doc: Option<String>,
    pub ty: Expr,
}

#[derive(Clone, Debug)]
pub struct Giralf {
    pub name: Ident,
    pub binders: Vec<Binder>,
    pub credits: Option<Expr>,
    pub ty: Expr,
    pub measure: Option<Expr>,
    pub body: Expr,
}
