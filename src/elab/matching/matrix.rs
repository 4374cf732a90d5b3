//! The clause matrix, on which Calf and Giralf both compile their matches (as in Maranget's "Compiling pattern
//! matching to good decision trees"). It says what to examine next and which clause is reached. Its user emits the code.

use crate::diagnostic::{Kind, Result};
use crate::elab::patterns::{Test, wildcard};
use crate::elab::{Elab, Local, build, known};
use crate::kernel::{Arm, Family, Machine, Mode, Name, Node, Subject, Term, Value, Var};
use crate::syntax::tree::{Pattern, PatternKind, Span};

#[derive(Clone)]
pub struct Scrutinee {
    pub term: Term,
    pub ty: Value,
    /// Only for showing goals; the kernel decides linearity.
    pub is_linear: bool,
}

#[derive(Clone)]
pub struct Row {
    pub patterns: Vec<Pattern>,
    pub span: Span,
}

/// A pattern's variable, and what it stands for.
#[derive(Clone)]
pub struct Binding {
    name: Name,
    site: Span,
    pub value: Scrutinee,
}

/// A row on its way through the tree.
#[derive(Clone)]
struct Clause {
    row: usize,
    patterns: Vec<Pattern>,
    bindings: Vec<Binding>,
}

#[derive(Clone)]
pub struct Matrix {
    pub columns: Vec<Scrutinee>,
    clauses: Vec<Clause>,
    /// The scrutinees as they were given, to say which case is missing.
    given: Vec<Term>,
    /// The form chosen for each column so far.
    chosen: Vec<(Term, Term)>,
}

pub enum Next {
    /// No clause is left.
    Missing,
    /// The first clause matches whatever is left.
    Leaf { row: usize, bindings: Vec<Binding> },
    /// The first clause examines this column.
    Column(usize),
}

/// What one clause's pattern says of a column that has a given constructor.
pub enum View {
    Variable(Option<Name>),
    Parts(Vec<Pattern>),
    Other,
}

/// The patterns that a pattern offers, with no alternatives left at their heads.
pub(super) fn alternatives(pattern: &Pattern) -> Vec<Pattern> {
    let (mut found, mut pending) = (Vec::new(), vec![pattern]);
    while let Some(pattern) = pending.pop() {
        match &*pattern.kind {
            PatternKind::Or(inner) => pending.extend(inner.iter().rev()),
            _ => found.push(pattern.clone()),
        }
    }
    found
}

impl Matrix {
    pub fn new(elab: &Elab, columns: Vec<Scrutinee>, rows: &[Row]) -> Result<Matrix> {
        if let Some(row) = rows.iter().find(|row| row.patterns.len() != columns.len()) {
            let message = format!("this clause has {} patterns, not {}", row.patterns.len(), columns.len());
            return Err(elab.error(Kind::Type, row.span, message));
        }
        let clause =
            |(row, found): (usize, &Row)| Clause { row, patterns: found.patterns.clone(), bindings: Vec::new() };
        let (clauses, given) = (rows.iter().enumerate().map(clause), columns.iter().map(|column| column.term.clone()));
        Ok(Matrix { clauses: clauses.collect(), given: given.collect(), columns, chosen: Vec::new() })
    }

    /// The rows that are left, in order.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.clauses.iter().map(|clause| clause.row)
    }

    /// Each clause's pattern for a column.
    pub fn patterns(&self, column: usize) -> impl Iterator<Item = &Pattern> {
        self.clauses.iter().map(move |clause| &clause.patterns[column])
    }

    /// Drops all the rows but one.
    pub fn keep_row(&mut self, row: usize) {
        self.clauses.retain(|clause| clause.row == row);
    }

    /// `test` reads a pattern at a type. A column that is to be examined has no alternatives at its head.
    pub fn next(&mut self, elab: &Elab, test: &dyn Fn(&Pattern, &Value) -> Result<Test>) -> Result<Next> {
        let Some(first) = self.clauses.first() else { return Ok(Next::Missing) };
        let mut bindings = first.bindings.clone();
        for (column, (pattern, value)) in first.patterns.iter().zip(&self.columns).enumerate() {
            let has_alternatives = matches!(*pattern.kind, PatternKind::Or(_));
            if !has_alternatives && let Test::Variable(name) = test(pattern, &value.ty)? {
                bindings.extend(name.map(|name| Binding { name, site: pattern.span, value: value.clone() }));
                continue;
            }
            self.expand(column);
            return if has_alternatives { self.next(elab, test) } else { Ok(Next::Column(column)) };
        }
        let mut seen = rustc_hash::FxHashSet::default();
        if let Some(repeated) = bindings.iter().find(|binding| !seen.insert(&binding.name)) {
            return Err(elab.error(
                Kind::Scope,
                repeated.site,
                format!("`{}` is bound twice in one pattern", repeated.name),
            ));
        }
        Ok(Next::Leaf { row: first.row, bindings })
    }

    /// Gives each alternative in a column a clause of its own.
    fn expand(&mut self, column: usize) {
        for clause in std::mem::take(&mut self.clauses) {
            if !matches!(*clause.patterns[column].kind, PatternKind::Or(_)) {
                self.clauses.push(clause);
                continue;
            }
            for alternative in alternatives(&clause.patterns[column]) {
                let mut copy = clause.clone();
                copy.patterns[column] = alternative;
                self.clauses.push(copy);
            }
        }
    }

    /// Puts its parts in place of a column. A clause stays if it has patterns for them, or a variable for the whole.
    pub fn replace(&mut self, column: usize, parts: Vec<Scrutinee>, views: impl IntoIterator<Item = View>) {
        let (count, whole) = (parts.len(), self.columns[column].clone());
        self.columns.splice(column..=column, parts);
        for (mut clause, view) in std::mem::take(&mut self.clauses).into_iter().zip(views) {
            let patterns = match view {
                View::Other => continue,
                View::Parts(patterns) => patterns,
                View::Variable(name) => {
                    let site = clause.patterns[column].span;
                    clause.bindings.extend(name.map(|name| Binding { name, site, value: whole.clone() }));
                    vec![wildcard(); count]
                }
            };
            clause.patterns.splice(column..=column, patterns);
            self.clauses.push(clause);
        }
    }

    /// A pair or a record is its projections, so it needs no match. There is a test for each clause.
    pub fn project<'t>(&mut self, elab: &Elab, column: usize, count: usize, tests: impl Iterator<Item = &'t Test>) {
        let Scrutinee { term, ty, is_linear } = self.columns[column].clone();
        let parts: Vec<_> = (0..count).filter_map(|index| elab.project_at(&term, &ty, index)).collect();
        let components = parts.iter().map(|part| part.0.clone()).collect();
        self.choose(column, Term::new(Node::Tuple(elab.force(&ty).head_global(), components)));
        let view = |test: &Test| match test {
            Test::Components(components) => View::Parts(components.clone()),
            _ => test.view(None),
        };
        self.replace(
            column,
            parts.into_iter().map(|(term, ty)| Scrutinee { term, ty, is_linear }).collect(),
            tests.map(view),
        );
    }

    /// Remembers that a column has this form in the present arm.
    pub fn choose(&mut self, column: usize, pattern: Term) {
        self.chosen.push((self.columns[column].term.clone(), pattern));
    }

    /// A term of any type, if the present case cannot occur: a column has no constructor that can, or the
    /// arithmetic that is known is contradictory.
    pub fn refute(&self, elab: &mut Elab, span: Span) -> Option<Term> {
        for column in &self.columns {
            let Some(subject) = elab.machine.subject(elab.eval(&column.term), &column.ty) else { continue };
            if elab.possible_arms(&subject).is_empty() {
                let arms = vec![Arm::impossible(); subject.points() + subject.equations()];
                return Some(Term::matching(subject.family, column.term.clone(), elab.quote(&column.ty), arms));
            }
        }
        let falsehood = known::FALSE;
        let proof = elab.arith(&falsehood.value([]), span).ok().or_else(|| elab.refute_matched_numbers(span))?;
        Some(Term::matching(
            Family::Data(falsehood.global()),
            Term::new(Node::Proof(proof)),
            falsehood.call([]),
            Vec::new(),
        ))
    }

    /// The patterns of the present case, unless nothing has been examined.
    pub(super) fn case(&self, elab: &Elab) -> Option<String> {
        if self.chosen.iter().all(|(_, form)| matches!(form.node(), Node::Tuple(..)))
            && self.given.iter().all(|given| !matches!(given.node(), Node::Con(..) | Node::Number(_)))
        {
            return None;
        }
        let unknown = Var::untyped("…");
        let show = |given| crate::print::text(&self.as_pattern(elab, given, &unknown), &elab.scope);
        Some(self.given.iter().map(show).collect::<Vec<_>>().join(", ").replace('…', "_"))
    }

    /// A scrutinee with the constructors chosen so far, and `unknown` for the rest.
    fn as_pattern(&self, elab: &Elab, term: &Term, unknown: &Var) -> Term {
        let parts = || term.map(&mut |part| self.as_pattern(elab, part, unknown));
        let is_it = |other: &Term| match (term.node(), other.node()) {
            (Node::Var(left), Node::Var(right)) => left == right,
            _ => term.same(other),
        };
        match term.node() {
            _ if let Some((_, chosen)) = self.chosen.iter().rfind(|entry| is_it(&entry.0)) => {
                self.as_pattern(elab, chosen, unknown)
            }
            Node::Con(..) | Node::Tuple(..) | Node::Number(_) | Node::Global(..) => parts(),
            Node::App(head, _) if matches!(head.node(), Node::Global(global, _) if global.primitive().is_some()) => {
                elab.quote(&elab.force(&elab.eval(&parts())))
            }
            _ => unknown.term(),
        }
    }
}

impl Test {
    /// The view of a constructor, given the clause's patterns for its fields if the clause names it.
    pub fn view(&self, fields: Option<Vec<Pattern>>) -> View {
        match (self, fields) {
            (Test::Variable(name), _) => View::Variable(name.clone()),
            (_, Some(patterns)) => View::Parts(patterns),
            _ => View::Other,
        }
    }
}

impl Elab {
    /// Once `n % 2` is known to be `k + 2`, it computes to that, and `arith` no longer sees the remainder. So this
    /// gives it such equations as hypotheses, on a machine that has not learnt them.
    fn refute_matched_numbers(&mut self, span: Span) -> Option<Term> {
        let is_number = |(left, right): &(Value, Value)| {
            !matches!(left, Value::Var(_)) && matches!(right, Value::Nat(_) | Value::Big(_) | Value::Polynomial(_))
        };
        let (numbers, others): (Vec<_>, Vec<_>) = self.machine.known().into_iter().partition(is_number);
        if numbers.is_empty() {
            return None;
        }
        let forgetful = Machine::new(self.machine.phase(), Some(self.unknowns.clone()));
        others.iter().for_each(|(left, right)| _ = forgetful.learn(left, right));
        let machine = std::mem::replace(&mut self.machine, forgetful.into());
        let proof = self.scoped(|inner| {
            let builtins = &machine.builtins;
            let equations =
                numbers.into_iter().map(|(left, right)| builtins.equation(builtins.nat_type(), left, right));
            let facts: Vec<_> = equations.map(|ty| (inner.bind(&"_".into(), ty.clone(), Mode::Explicit), ty)).collect();
            let proof = inner.arith(&known::FALSE.value([]), span)?;
            Ok(facts.iter().rfold(proof, |rest, (fact, ty)| build::let_in(fact, inner.quote(ty), build::refl(), rest)))
        });
        self.machine = machine;
        proof.ok()
    }

    /// The constructors that the indices, and what is known of the value, leave possible.
    pub fn possible_arms(&self, subject: &Subject) -> Vec<usize> {
        let is_possible =
            |index: &usize| self.machine.scoped(|| self.machine.open_arm(subject, *index, false, &[]).is_some());
        (0..subject.points()).filter(is_possible).collect()
    }

    /// Brings a pattern's variable into scope, as a name for this term.
    pub fn push_binding(&mut self, Binding { name, site, value }: Binding, term: Term) {
        let term = self.inferable(term, &value.ty);
        self.locals.push(Local { name, term, ty: value.ty, is_linear: value.is_linear, site });
        self.locate(site);
    }
}
