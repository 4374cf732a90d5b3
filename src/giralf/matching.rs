//! Nested patterns, among them those that release credits.

use super::Checker;
use super::block::{Block, Ending, Statement};
use super::credits::token_variable;
use super::known;
use super::library::{CreditList, as_credit, credits_type};
use crate::diagnostic::{Kind, Result};
use crate::elab::{self, Binding, Comparison, Coverage, Matrix, Next, Scrutinee, Test, View, place, wildcard};
use crate::kernel::{Arm, Family, Global, Mode, Name, Node, Subject, Term, Value, Var};
use crate::syntax::tree::{Expr, Ident, Pattern, PatternKind, Span};

pub struct Alternative<'e> {
    pub patterns: Vec<Pattern>,
    pub body: &'e Expr,
}

/// How to build again a linear variable that has been taken apart, for a clause that names it whole.
#[derive(Clone)]
enum Whole {
    Constructor(Global, Vec<Scrutinee>),
    Stored(Value, Scrutinee),
}

#[derive(Clone)]
struct Problem {
    matrix: Matrix,
    consumed: Vec<(Var, Whole)>,
    span: Span,
}

/// Where straight-line matching stops.
enum Narrowed {
    /// This row matches, and its variables are in scope.
    Row(usize),
    /// The column has several constructors that can occur, or none.
    Split(usize, Subject),
    Compare(Comparison),
    Missing,
}

pub fn applied(head: &str, argument: Pattern) -> Pattern {
    let span = argument.span;
    Pattern::new(span, PatternKind::Apply(Ident { span, name: head.into() }, vec![(false, argument)]))
}

/// The `a` of `store a`.
fn stored(pattern: &Pattern) -> Option<&Pattern> {
    match &*pattern.kind {
        PatternKind::Apply(head, fields) if &*head.name == "store" && fields.len() == 1 => Some(&fields[0].1),
        _ => None,
    }
}

pub fn name_of(pattern: &Pattern) -> Name {
    match &*stored(pattern).unwrap_or(pattern).kind {
        PatternKind::Name(name) => name.clone(),
        _ => "_".into(),
    }
}

pub fn column(var: &Var, is_linear: bool) -> Scrutinee {
    Scrutinee { term: var.term(), ty: var.ty.clone().unwrap_or(Value::Invalid), is_linear }
}

impl Problem {
    /// Puts its parts in place of a column, and remembers how to build the column again.
    fn replace(&mut self, position: usize, parts: Vec<Scrutinee>, views: Vec<View>, whole: Whole) {
        let replaced = &self.matrix.columns[position];
        if let (Node::Var(var), true) = (replaced.term.node(), replaced.is_linear) {
            self.consumed.push((var.clone(), whole));
        }
        self.matrix.replace(position, parts, views);
    }
}

impl Checker<'_> {
    /// Matches a pattern that cannot fail, and leaves its variables in scope.
    pub fn destructure(&mut self, pattern: &Pattern, scrutinee: Scrutinee) -> Result<()> {
        let (scrutinee, span) = (self.named(scrutinee, pattern), pattern.span);
        let matrix = Matrix::new(self.elab, vec![scrutinee], &[elab::Row { patterns: vec![pattern.clone()], span }])?;
        match self.narrow(&mut Problem { matrix, consumed: Vec::new(), span })? {
            Narrowed::Row(_) => Ok(()),
            _ => Err(self.elab.error(Kind::Coverage, span, "this pattern may not match").help("use `match`")),
        }
    }

    /// Ends the block with a match.
    pub fn select(
        &mut self,
        scrutinees: Vec<Scrutinee>,
        rows: &[Alternative],
        goal: &Value,
        span: Span,
    ) -> Result<Ending> {
        let written = |row: &Alternative| {
            let span = row.patterns.first().map_or(span, |first| first.span.to(row.body.span));
            elab::Row { patterns: row.patterns.clone(), span }
        };
        let mut coverage = Coverage::new(rows.iter().map(written).collect(), span, "?case");
        let mut matrix = Matrix::new(self.elab, scrutinees, coverage.rows())?;
        for position in 0..matrix.columns.len() {
            let first = rows.first().map_or_else(wildcard, |row| row.patterns[position].clone());
            matrix.columns[position] = self.named(matrix.columns[position].clone(), &first);
        }
        let (problem, wallet) = (Problem { matrix, consumed: Vec::new(), span }, self.block.wallet.clone());
        let depth = self.elab.locals.len();
        let ending = self.solve(problem.clone(), rows, &mut coverage, goal)?;
        coverage.require_complete(self.elab)?;
        coverage.record(self.elab, &problem.matrix);
        let bound = self.elab.locals.split_off(depth);
        for (row, _) in coverage.unreached() {
            let (mut alone, warnings) = (problem.clone(), std::mem::take(&mut self.elab.reachability));
            alone.matrix.keep_row(row);
            let block = Block::new(wallet.clone(), self.block.is_sealed);
            let outcome = self.block(block, goal, span, |checker| checker.solve(alone, rows, &mut coverage, goal));
            self.elab.reachability = warnings;
            outcome.err().filter(|error| elab::counts_if_unreachable(error.kind)).map_or(Ok(()), Err)?;
        }
        self.elab.locals.extend(bound);
        Ok(ending)
    }

    fn named(&mut self, scrutinee: Scrutinee, pattern: &Pattern) -> Scrutinee {
        if let Node::Var(_) = scrutinee.term.node() {
            return scrutinee;
        }
        let term = self.elab.marked(scrutinee.term, &scrutinee.ty);
        let value = (!scrutinee.is_linear).then(|| self.elab.eval(&term));
        let var = Var::new(&name_of(pattern), Some(scrutinee.ty), value);
        self.step(Statement::Let(var.clone(), term), pattern.span);
        column(&var, scrutinee.is_linear)
    }

    fn solve(
        &mut self,
        mut problem: Problem,
        rows: &[Alternative],
        coverage: &mut Coverage,
        goal: &Value,
    ) -> Result<Ending> {
        let narrowed = self.narrow(&mut problem)?;
        if let Narrowed::Row(row) = narrowed {
            coverage.reach(&problem.matrix);
            return self.tail(rows[row].body, goal);
        }
        let wallet = self.take_all();
        let mut branch = |checker: &mut Self, inner: Problem| {
            let span = inner.matrix.rows().next().map_or(problem.span, |first| rows[first].body.span);
            let block = Block::new(wallet.clone(), checker.block.is_sealed);
            checker.block(block, goal, span, |checker| checker.solve(inner, rows, coverage, goal))
        };
        let (scrutinee, subject) = match &narrowed {
            Narrowed::Split(position, subject) => (problem.matrix.columns[*position].term.clone(), subject.clone()),
            Narrowed::Compare(comparison) => {
                let (term, ty) = (comparison.condition(&problem.matrix), self.elab.machine.builtins.bool_type());
                (term.clone(), self.subject(&Scrutinee { term, ty, is_linear: false }, problem.span)?)
            }
            _ => return Ok(Ending::Branches(coverage.uncovered(self.elab, &problem.matrix, goal)?)),
        };
        let mut arms = Vec::new();
        for index in 0..subject.points() {
            arms.push(self.scoped(|checker| {
                let mut inner = problem.clone();
                let fields = match &narrowed {
                    Narrowed::Split(position, _) => checker.enter(&mut inner, *position, &subject, index)?,
                    Narrowed::Compare(comparison) => {
                        inner.matrix = comparison.narrow(&inner.matrix, index == 1);
                        checker.elab.machine.open_arm(&subject, index, false, &[]).map(|_| Vec::new())
                    }
                    _ => None,
                };
                fields.map_or(Ok(Arm::impossible()), |fields| Ok(elab::build::arm(fields, branch(checker, inner)?)))
            })?);
        }
        let term = Term::matching(subject.family, scrutinee, self.elab.quote(&subject.ty), arms);
        Ok(Ending::Branches(term.placed(place(problem.span))))
    }

    /// Takes every step that needs no branch.
    fn narrow(&mut self, problem: &mut Problem) -> Result<Narrowed> {
        loop {
            // A `store` examines its column, like a tuple.
            let test = |pattern: &Pattern, ty: &Value| match stored(pattern) {
                Some(inner) => Ok(Test::Components(vec![inner.clone()])),
                None => self.test(pattern, ty),
            };
            let position = match problem.matrix.next(self.elab, &test)? {
                Next::Missing => return Ok(Narrowed::Missing),
                Next::Leaf { row, bindings } => return self.bind_all(bindings, problem).map(|()| Narrowed::Row(row)),
                Next::Column(position) => position,
            };
            let scrutinee = problem.matrix.columns[position].clone();
            let pattern = problem.matrix.patterns(position).next().cloned().unwrap_or_else(wildcard);
            if stored(&pattern).is_some() {
                self.release(problem, position, &pattern)?;
            } else if let Some(comparison) = Comparison::of(&problem.matrix, position) {
                return Ok(Narrowed::Compare(comparison));
            } else if let Test::Components(components) = self.test(&pattern, &scrutinee.ty)? {
                let tests = problem.matrix.patterns(position).map(|pattern| self.test(pattern, &scrutinee.ty));
                let tests = tests.collect::<Result<Vec<_>>>()?;
                problem.matrix.project(self.elab, position, components.len(), tests.iter());
            } else {
                let subject = self.subject(&scrutinee, pattern.span)?;
                let [index] = self.elab.possible_arms(&subject)[..] else {
                    return Ok(Narrowed::Split(position, subject));
                };
                let mut arms = vec![Arm::impossible(); subject.points()];
                arms[index].fields = self.enter(problem, position, &subject, index)?.unwrap_or_default();
                let (family, ty) = (subject.family, self.elab.quote(&subject.ty));
                self.step(
                    Statement::Open { family, scrutinee: scrutinee.term, ty, arms, position: index },
                    pattern.span,
                );
            }
        }
    }

    fn test(&self, pattern: &Pattern, ty: &Value) -> Result<Test> {
        let test = self.elab.test_of(pattern, ty).map_err(|error| match as_credit(&self.elab.machine, ty) {
            Some(_) => error.help("release the credits with the pattern `store a`"),
            None => error,
        })?;
        match test {
            Test::Abstraction(..) | Test::Charge(..) => {
                Err(self.elab.error(Kind::Type, pattern.span, "Giralf cannot look inside an abstraction or at a cost"))
            }
            test => Ok(test),
        }
    }

    fn subject(&self, scrutinee: &Scrutinee, span: Span) -> Result<Subject> {
        let subject = self.elab.machine.subject(self.elab.eval(&scrutinee.term), &scrutinee.ty);
        let message = || format!("Giralf cannot match on a quotient\ntype: {}", self.elab.show(&scrutinee.ty));
        subject.filter(|subject| subject.equations() == 0).ok_or_else(|| self.elab.error(Kind::Type, span, message()))
    }

    fn views(&self, problem: &Problem, position: usize, constructor: Option<Global>) -> Result<Vec<View>> {
        let ty = &problem.matrix.columns[position].ty;
        let view = |pattern: &Pattern| {
            Ok(match (self.test(pattern, ty)?, constructor.clone()) {
                (Test::Variable(name), _) => View::Variable(name),
                (Test::Data(index, given), Some(constructor))
                    if constructor.constructor().is_some_and(|info| info.index == index) =>
                {
                    let mut fields = self.elab.field_patterns(constructor, &given, pattern.span)?;
                    let is_list = matches!(*pattern.kind, PatternKind::Cons(..) | PatternKind::List(_));
                    if let Some(head) =
                        fields.first_mut().filter(|_| is_list && CreditList::of(&self.elab.machine, ty).is_some())
                    {
                        *head = applied("store", head.clone());
                    }
                    View::Parts(fields)
                }
                _ => View::Other,
            })
        };
        problem.matrix.patterns(position).map(view).collect()
    }

    /// Enters a constructor's arm, and gives its fields; or nothing if it cannot occur.
    fn enter(
        &mut self,
        problem: &mut Problem,
        position: usize,
        subject: &Subject,
        index: usize,
    ) -> Result<Option<Vec<Var>>> {
        let Family::Data(family) = &subject.family else { return Ok(None) };
        let Some(constructor) = family.data().map(|data| data.constructors[index].clone()) else { return Ok(None) };
        let views = self.views(problem, position, Some(constructor.clone()))?;
        let written =
            views.iter().find_map(|view| if let View::Parts(patterns) = view { Some(patterns) } else { None });
        let name = |(field, declared): (usize, &crate::kernel::Field)| match written
            .map(|patterns| name_of(&patterns[field]))
        {
            Some(name) if &*name != "_" => name,
            _ => declared.name.clone(),
        };
        let names: Vec<_> = constructor.fields().iter().enumerate().map(name).collect();
        let Some(arm) = self.elab.machine.open_arm(subject, index, false, &names) else { return Ok(None) };
        arm.fields.iter().for_each(|(mode, var)| self.elab.push_named(&"_".into(), var, *mode));
        let parts: Vec<_> = arm.fields.iter().map(|(mode, var)| column(var, *mode == Mode::Linear)).collect();
        problem.matrix.choose(position, self.elab.quote(&arm.pattern));
        problem.replace(position, parts.clone(), views, Whole::Constructor(constructor, parts));
        Ok(Some(arm.fields.into_iter().map(|field| field.1).collect()))
    }

    fn release(&mut self, problem: &mut Problem, position: usize, pattern: &Pattern) -> Result<()> {
        let (machine, paid) = (self.elab.machine.clone(), problem.matrix.columns[position].clone());
        let Some((amount, contents)) = as_credit(&machine, &paid.ty).filter(|_| paid.is_linear) else {
            return Err(self.elab.error(
                Kind::Type,
                pattern.span,
                format!("there are no credits to release\ntype: {}", self.elab.show(&paid.ty)),
            ));
        };
        let view = |written: &Pattern| match (stored(written), &*written.kind) {
            (Some(inner), _) => Ok(View::Parts(vec![inner.clone()])),
            (_, PatternKind::Name(name)) => Ok(View::Variable(Some(name.clone()))),
            (_, PatternKind::Wildcard) => Ok(View::Variable(None)),
            _ => Err(self.elab.error(Kind::Type, written.span, "this pattern does not fit the `store` above it")),
        };
        let views = problem.matrix.patterns(position).map(view).collect::<Result<_>>()?;
        let var = Var::new(&name_of(pattern), Some(contents), None);
        self.release_into(paid.term, &amount, &var, pattern.span);
        problem.replace(position, vec![column(&var, true)], views, Whole::Stored(amount, column(&var, true)));
        Ok(())
    }

    /// Opens a `Credit amount A`: its credits join those held, and the variable names its contents.
    pub fn release_into(&mut self, paid: Term, amount: &Value, contents: &Var, span: Span) {
        let token = token_variable(&self.elab.machine, amount);
        let [credits, ty] = [amount, &column(contents, true).ty].map(|value| self.elab.quote(value));
        let opened = known::TENSOR.call([credits_type(credits.clone()), ty.clone()]);
        self.open(
            known::TENSOR,
            known::RELEASE.call([credits, ty, paid]),
            opened,
            vec![token.clone(), contents.clone()],
            span,
        );
        self.deposit(amount, token.term(), span);
    }

    fn bind_all(&mut self, bindings: Vec<Binding>, problem: &Problem) -> Result<()> {
        for binding in bindings {
            let term = self.rebuild(&binding.value, problem)?;
            self.elab.push_binding(binding, term);
        }
        Ok(())
    }

    fn rebuild(&mut self, scrutinee: &Scrutinee, problem: &Problem) -> Result<Term> {
        let is_it = |var: &Var| matches!(scrutinee.term.node(), Node::Var(other) if other == var);
        match problem.consumed.iter().find(|entry| is_it(&entry.0)).map(|entry| &entry.1) {
            None => Ok(scrutinee.term.clone()),
            Some(Whole::Constructor(constructor, fields)) => Ok(Term::con(
                constructor,
                fields.iter().map(|field| self.rebuild(field, problem)).collect::<Result<_>>()?,
            )),
            Some(Whole::Stored(amount, contents)) => {
                let inner = self.rebuild(contents, problem)?;
                self.store(amount, inner, &contents.ty, problem.span)
            }
        }
    }
}
