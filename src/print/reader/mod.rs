//! Reads named core terms back as surface trees, which elaborate to the same term given its type.
//!
//! The reader has no types to hand. It works upwards instead: each subterm reports whether its own text
//! determines its type, and only where nothing does is an implicit argument or an ascription written.

pub mod build;
mod calls;
mod implicit;
mod items;
mod known;
mod matches;
mod naming;
mod rewritten;
mod types;

use rustc_hash::FxHashSet;

pub use self::items::{axiom, clauses, data, definition};
use self::naming::{Naming, Path, Survey, Written};
use crate::kernel::{Global, Name, Node, Sort, Term, Var, limits};
use crate::print::layout::Style;
use crate::syntax::tree::{Expr, ExprKind, Operator, PatternKind};

/// What the names of globals mean where a term is printed.
pub trait Names {
    fn resolves_to(&self, name: &str) -> Option<Global>;
    fn is_prelude(&self, global: &Global) -> bool;
    /// Another name for a global whose own name is hidden, or would be taken for something else.
    fn distinct_name(&self, global: &Global, is_hidden: bool) -> Option<Name>;
    /// For terms in messages.
    fn style(&self) -> Style;

    /// The names of the variables in scope, and of their components.
    fn variables(&self) -> &[(Name, Term)] {
        &[]
    }

    /// Whether to write every implicit argument, and each constructor with the name of its type.
    fn is_explicit(&self) -> bool {
        false
    }

    fn is_variable(&self, _name: &str) -> bool {
        false
    }
}

pub fn expr(term: &Term, names: &dyn Names) -> Expr {
    Reader::new(&[term], names, None).expr(term)
}

/// Reads about this many subterms, and leaves out long proofs. The result is for people only.
pub fn abridged(terms: &[&Term], names: &dyn Names, size: usize) -> Vec<Expr> {
    let mut reader = Reader { is_message: true, ..Reader::new(terms, names, Some(size)) };
    let read = |term: &&Term| {
        reader.budget = Some(size);
        reader.expr(term)
    };
    terms.iter().map(read).collect()
}

/// The same as [`expr`] unless the term has more than this many subterms.
pub fn truncated(term: &Term, names: &dyn Names, size: usize) -> Expr {
    Reader::new(&[term], names, Some(size)).expr(term)
}

/// In an abridged term, a proof with more subterms than this is shown as `_`.
const MAX_ABRIDGED_PROOF: usize = 16;

/// Whether a term's text determines its type: `Some(0)` if it does, and `Some(n)` for a `fun` of `n`
/// parameters whose body does.
type Clue = Option<usize>;

struct Read {
    expr: Expr,
    clue: Clue,
}

impl Read {
    fn new(expr: Expr, is_evident: bool) -> Read {
        Read { expr, clue: is_evident.then_some(0) }
    }

    fn evident(kind: ExprKind) -> Read {
        Read::new(build::node(kind), true)
    }

    fn is_evident(&self) -> bool {
        self.clue == Some(0)
    }
}

struct Reader<'a> {
    names: &'a dyn Names,
    survey: Survey,
    naming: Naming,
    reserved: FxHashSet<Name>,
    /// The paths whose names have been printed since they were bound.
    shown: FxHashSet<Path>,
    /// The evidence of the enclosing arms, where the surface has no way to bind it.
    evidence: FxHashSet<u64>,
    /// The bound variables that are known to stand for value types.
    value_types: FxHashSet<u64>,
    /// How many more subterms to read, if the result may be abridged.
    budget: Option<usize>,
    /// Brevity matters more than elaborating back.
    is_message: bool,
}

impl<'a> Reader<'a> {
    fn new(terms: &[&Term], names: &'a dyn Names, budget: Option<usize>) -> Reader<'a> {
        // The survey also walks what will be hidden, so it gets more room.
        let survey = Survey::of(terms, budget.map_or(usize::MAX, |budget| budget.saturating_mul(50)));
        let (naming, reserved) = (Naming::new(&survey, names), naming::reserved_names(&survey));
        let (shown, evidence, value_types) = Default::default();
        Reader { names, survey, naming, reserved, shown, evidence, value_types, budget, is_message: false }
    }

    fn expr(&mut self, term: &Term) -> Expr {
        self.read(term).expr
    }

    fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.naming.mark();
        let result = body(self);
        self.naming.restore(mark);
        result
    }

    fn is_exhausted(&self) -> bool {
        self.budget == Some(0) || !limits::tick()
    }

    /// Reads a term whose type the elaborator will know.
    fn read(&mut self, term: &Term) -> Read {
        if self.is_exhausted() {
            return Read::new(build::name(self.names.style().symbol("...", "…")), true);
        }
        self.budget = self.budget.map(|budget| budget - 1);
        if let Some((var, path)) = Path::of(term)
            && let Some(read) = self.variable(var, &path)
        {
            return read;
        }
        match term.node() {
            Node::Var(var) => Read::new(build::name(&var.name), true),
            Node::Bound(index) => Read::new(build::name(&format!("#{index}")), true),
            Node::Global(..) => self.call(term, &[], true),
            Node::App(head, args) => self.call(head, args, true),
            Node::Sort(sort, _) => Read::new(build::name(sort_name(*sort)), true),
            Node::Pi(..) => Read::new(self.function_type(term), true),
            Node::Sigma(..) => Read::new(self.pair_type(term), true),
            Node::Under(phase, body, _) => {
                let prefixes = build::phase_names(*phase).iter().rev();
                Read::new(prefixes.fold(self.expr(body), |body, name| build::node(ExprKind::Under(*name, body))), true)
            }
            Node::Lam(..) => self.function(term),
            Node::Tuple(..) | Node::Con(..) => self.construction(term),
            Node::Project(record, index, inner) => self.projection(record.clone(), *index, inner),
            Node::Match(matching) => self.matching(matching),
            Node::Let(var, ty, value, body) => self.binding(var, ty, value, body),
            Node::Ascribe(inner, ty) => Read::new(self.typed(inner, ty), true),
            Node::Number(number) => Read::evident(ExprKind::Number(number.clone())),
            Node::Charge(cost, body) => {
                let charge = build::apply(build::name(&self.charge_name()), vec![build::explicit(self.expr(cost))]);
                let body = self.read(body);
                let is_evident = body.is_evident();
                Read::new(build::node(ExprKind::Then(charge, body.expr)), is_evident)
            }
            Node::Proof(proof) if self.is_message && is_larger(proof, MAX_ABRIDGED_PROOF) => {
                Read::evident(ExprKind::Underscore)
            }
            Node::Proof(inner) | Node::Descend(inner, _) => self.read(inner),
            Node::Assume(_, inner) => Read::new(self.expr(inner), false),
            Node::Impossible => Read::evident(ExprKind::Underscore),
            Node::Meta(..) if term.is_invalid() => Read::evident(ExprKind::Underscore),
            Node::Meta(number, _) => Read::evident(ExprKind::Hole(number.to_string().into())),
        }
    }

    /// Reads a term whose type the elaborator must infer.
    fn subject(&mut self, term: &Term) -> Expr {
        match term.node() {
            _ if self.is_exhausted() => self.expr(term),
            Node::App(head, args) => self.call(head, args, false).expr,
            Node::Proof(inner) | Node::Descend(inner, _) if !self.is_message => self.subject(inner),
            _ => self.expr(term),
        }
    }

    /// Reads a term, with its type if it needs one.
    fn typed(&mut self, term: &Term, ty: &Term) -> Expr {
        let read = self.read(term);
        if read.is_evident() { read.expr } else { build::node(ExprKind::Ascribe(read.expr, self.expr(ty))) }
    }

    fn variable(&mut self, var: &Var, path: &Path) -> Option<Read> {
        if self.evidence.contains(&var.id) {
            return Some(Read::new(build::name(&self.global_name(&crate::kernel::builtins().refl)), false));
        }
        if let Some(name) = self.naming.get(path) {
            self.shown.insert(path.clone());
            return Some(Read::new(build::name(name), true));
        }
        if !matches!(naming::written(var, path), Written::Pair) {
            return None;
        }
        let (first, second) = (self.variable(var, &path.component(0))?, self.variable(var, &path.component(1))?);
        Some(Read::evident(ExprKind::Tuple(match &*second.expr.kind {
            ExprKind::Tuple(rest) => std::iter::once(first.expr).chain(rest.iter().cloned()).collect(),
            _ => vec![first.expr, second.expr],
        })))
    }

    fn projection(&mut self, record: Option<Global>, index: usize, inner: &Term) -> Read {
        let named = record.filter(|record| self.prelude_name(record) != Some(known::WITH));
        let field = match named.as_ref().and_then(|record| record.fields().get(index)) {
            Some(field) => build::ident(&field.name),
            None => build::ident(&(index + 1).to_string()),
        };
        Read::evident(ExprKind::Project(self.subject(inner), field))
    }

    fn binding(&mut self, var: &Var, ty: &Term, value: &Term, body: &Term) -> Read {
        let value = self.read(value);
        let ty = (!value.is_evident()).then(|| self.expr(ty));
        self.scoped(|reader| {
            let name = reader.bind(var);
            let pattern = build::pattern(if &*name == "_" { PatternKind::Wildcard } else { PatternKind::Name(name) });
            let body = reader.read(body);
            let is_evident = body.is_evident();
            Read::new(build::node(ExprKind::Let(pattern, ty, value.expr, body.expr)), is_evident)
        })
    }

    fn infix(&mut self, operator: Operator, left: &Term, right: &Term) -> Expr {
        build::binary(operator, self.expr(left), self.expr(right))
    }
}

fn sort_name(sort: Sort) -> &'static str {
    match sort {
        Sort::Prop => "Prop",
        Sort::Comp => "Comp",
        Sort::Type => "Type",
    }
}

fn is_larger(term: &Term, size: usize) -> bool {
    let mut count = 0;
    term.any(&mut |_| {
        count += 1;
        count > size
    })
}
