//! Nested patterns, among them those that release credits.

use super::Checker;
use super::block::{Block, Ending, Step};
use super::credits::token_variable;
use super::library::{CreditList, as_credit, call, credits_type};
use crate::diagnostic::{Kind, Result};
use crate::elab::{Local, Scrutinee, Test, place};
use crate::kernel::{Arm, Family, Global, Mode, Name, Node, Subject, Term, Value, Var};
use crate::syntax::tree::{Expr, Ident, Pattern, PatternKind, Span};

pub struct Row<'e> {
    pub patterns: Vec<Pattern>,
    pub body: &'e Expr,
}

#[derive(Clone)]
struct Clause {
    row: usize,
    patterns: Vec<Pattern>,
    bindings: Vec<(Name, Scrutinee)>,
}

/// How to build again a linear variable that has been taken apart, for a clause that names it whole.
#[derive(Clone)]
enum Whole {
    Constructor(Global, Vec<Scrutinee>),
    Stored(Value, Scrutinee),
}

#[derive(Clone)]
struct Problem {
    columns: Vec<Scrutinee>,
    clauses: Vec<Clause>,
    consumed: Vec<(Var, Whole)>,
    /// The constructors chosen so far, for a message.
    path: Vec<Value>,
    span: Span,
}

/// Where straight-line matching stops.
enum Narrowed {
    /// This row matches, and its variables are in scope.
    Row(usize),
    /// The column has several constructors that can occur, or none.
    Split(Problem, usize, Subject),
}

fn wildcard() -> Pattern {
    Pattern::new(Span::default(), PatternKind::Wildcard)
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
    fn new(columns: Vec<Scrutinee>, rows: impl Iterator<Item = Vec<Pattern>>, span: Span) -> Problem {
        let clauses = rows.enumerate().map(|(row, patterns)| Clause { row, patterns, bindings: Vec::new() }).collect();
        Problem { columns, clauses, consumed: Vec::new(), path: Vec::new(), span }
    }

    /// Puts its parts in place of a column. A clause stays if it has patterns for them or a variable for the whole.
    fn replace(&mut self, position: usize, parts: Vec<Scrutinee>, views: Vec<View>, whole: Option<Whole>) {
        let (count, replaced) = (parts.len(), self.columns[position].clone());
        self.columns.splice(position..=position, parts);
        if let (Node::Var(var), Some(whole), true) = (replaced.term.node(), whole, replaced.is_linear) {
            self.consumed.push((var.clone(), whole));
        }
        for (mut clause, view) in std::mem::take(&mut self.clauses).into_iter().zip(views) {
            let patterns = match view {
                View::Other => continue,
                View::Parts(patterns) => patterns,
                View::Variable(name) => {
                    clause.bindings.extend(name.map(|name| (name, replaced.clone())));
                    vec![wildcard(); count]
                }
            };
            clause.patterns.splice(position..=position, patterns);
            self.clauses.push(clause);
        }
    }
}

/// What one clause's pattern says of a column that has a given constructor.
enum View {
    Variable(Option<Name>),
    Parts(Vec<Pattern>),
    Other,
}

impl Checker<'_> {
    /// Matches a pattern that cannot fail, and leaves its variables in scope.
    pub fn destructure(&mut self, pattern: &Pattern, scrutinee: Scrutinee) -> Result<()> {
        let scrutinee = self.named(scrutinee, pattern);
        match self.narrow(Problem::new(vec![scrutinee], [vec![pattern.clone()]].into_iter(), pattern.span))? {
            Narrowed::Row(_) => Ok(()),
            Narrowed::Split(..) => {
                Err(self.elab.error(Kind::Coverage, pattern.span, "this pattern may not match").help("use `match`"))
            }
        }
    }

    /// Ends the block with a match.
    pub fn select(&mut self, scrutinees: Vec<Scrutinee>, rows: &[Row], goal: &Value, span: Span) -> Result<Ending> {
        if let Some(row) = rows.iter().find(|row| row.patterns.len() != scrutinees.len()) {
            let message = format!("this clause has {} patterns, not {}", row.patterns.len(), scrutinees.len());
            return Err(self.elab.error(Kind::Type, row.patterns.first().map_or(span, |first| first.span), message));
        }
        let first = rows.first().map_or_else(|| vec![wildcard(); scrutinees.len()], |row| row.patterns.clone());
        let columns =
            scrutinees.into_iter().zip(&first).map(|(scrutinee, pattern)| self.named(scrutinee, pattern)).collect();
        let mut reached = vec![false; rows.len()];
        let ending = self.solve(
            Problem::new(columns, rows.iter().map(|row| row.patterns.clone()), span),
            rows,
            &mut reached,
            goal,
        )?;
        // A type that is known only in part can rule a clause out, but a clause that nothing reaches goes unchecked.
        match rows.iter().zip(reached).find(|row| !row.1) {
            Some((row, _)) => Err(self
                .elab
                .error(Kind::Coverage, row.patterns[0].span, "this case cannot occur")
                .help("leave it out")),
            None => Ok(ending),
        }
    }

    fn named(&mut self, scrutinee: Scrutinee, pattern: &Pattern) -> Scrutinee {
        if let Node::Var(_) = scrutinee.term.node() {
            return scrutinee;
        }
        let term = self.elab.marked(scrutinee.term, &scrutinee.ty);
        let value = (!scrutinee.is_linear).then(|| self.elab.eval(&term));
        let var = Var::new(&name_of(pattern), Some(scrutinee.ty), value);
        self.step(Step::Let(var.clone(), term), pattern.span);
        column(&var, scrutinee.is_linear)
    }

    fn solve(&mut self, problem: Problem, rows: &[Row], reached: &mut [bool], goal: &Value) -> Result<Ending> {
        let (problem, position, subject) = match self.narrow(problem)? {
            Narrowed::Split(problem, position, subject) => (problem, position, subject),
            Narrowed::Row(row) => {
                reached[row] = true;
                return self.tail(rows[row].body, goal);
            }
        };
        let (wallet, mut arms) = (self.take_all(), Vec::new());
        for index in 0..subject.points() {
            arms.push(self.scoped(|checker| {
                let mut inner = problem.clone();
                let Some(fields) = checker.enter(&mut inner, position, &subject, index)? else {
                    return Ok(Arm::impossible());
                };
                let span = inner.clauses.first().map_or(problem.span, |first| rows[first.row].body.span);
                let block = Block::new(wallet.clone(), checker.block.is_sealed);
                let body = checker.block(block, goal, span, |checker| checker.solve(inner, rows, reached, goal))?;
                Ok(Arm { charge: None, fields, evidence: None, body })
            })?);
        }
        let scrutinee = problem.columns[position].term.clone();
        Ok(Ending::Branches(
            Term::matching(subject.family, scrutinee, self.elab.quote(&subject.ty), arms).placed(place(problem.span)),
        ))
    }

    fn narrow(&mut self, mut problem: Problem) -> Result<Narrowed> {
        'step: loop {
            let Some(first) = problem.clauses.first().cloned() else { return self.refute(problem) };
            let mut bindings = first.bindings;
            for (position, pattern) in first.patterns.iter().enumerate() {
                let scrutinee = problem.columns[position].clone();
                if stored(pattern).is_some() {
                    self.release(&mut problem, position, pattern)?;
                    continue 'step;
                }
                match self.test(pattern, &scrutinee.ty)? {
                    Test::Variable(name) => {
                        bindings.extend(name.map(|name| (name, scrutinee)));
                        continue;
                    }
                    Test::Components(components) => {
                        let mut parts = Vec::new();
                        for number in 1..=components.len() {
                            let (term, ty) = self.elab.project(
                                scrutinee.term.clone(),
                                &scrutinee.ty,
                                &number.to_string(),
                                pattern.span,
                            )?;
                            parts.push(Scrutinee { term, ty, is_linear: scrutinee.is_linear });
                        }
                        let views = self.views(&problem, position, None)?;
                        problem.replace(position, parts, views, None);
                    }
                    _ => {
                        let subject = self.subject(&scrutinee, pattern.span)?;
                        let [index] = self.possible(&subject)[..] else {
                            return Ok(Narrowed::Split(problem, position, subject));
                        };
                        let mut arms = vec![Arm::impossible(); subject.points()];
                        arms[index].fields = self.enter(&mut problem, position, &subject, index)?.unwrap_or_default();
                        let (family, ty) = (subject.family, self.elab.quote(&subject.ty));
                        self.step(
                            Step::Open { family, scrutinee: scrutinee.term, ty, arms, position: index },
                            pattern.span,
                        );
                    }
                }
                continue 'step;
            }
            self.bind_all(bindings, &problem)?;
            return Ok(Narrowed::Row(first.row));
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

    fn possible(&self, subject: &Subject) -> Vec<usize> {
        let machine = &self.elab.machine;
        (0..subject.points())
            .filter(|index| machine.scoped(|| machine.open_arm(subject, *index, false, &[]).is_some()))
            .collect()
    }

    /// With no clause left, some column must have no constructor that can occur.
    fn refute(&self, problem: Problem) -> Result<Narrowed> {
        let subjects = problem
            .columns
            .iter()
            .enumerate()
            .filter_map(|(at, column)| Some((at, self.subject(column, problem.span).ok()?)));
        if let Some((position, subject)) = subjects.into_iter().find(|found| self.possible(&found.1).is_empty()) {
            return Ok(Narrowed::Split(problem, position, subject));
        }
        let cases: Vec<_> = problem.path.iter().map(|pattern| self.elab.show(pattern)).collect();
        let message = if cases.is_empty() {
            "this match needs arms".into()
        } else {
            format!("a case is missing: {}", cases.join(", then "))
        };
        Err(self.elab.error(Kind::Coverage, problem.span, message))
    }

    fn views(&self, problem: &Problem, position: usize, constructor: Option<Global>) -> Result<Vec<View>> {
        let ty = &problem.columns[position].ty;
        let view = |pattern: &Pattern| {
            Ok(match (self.test(pattern, ty)?, constructor.clone()) {
                (Test::Variable(name), _) => View::Variable(name),
                (Test::Components(components), _) => View::Parts(components),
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
        problem.clauses.iter().map(|clause| view(&clause.patterns[position])).collect()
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
        if subject.points() > 1 {
            problem.path.push(arm.pattern);
        }
        problem.replace(position, parts.clone(), views, Some(Whole::Constructor(constructor, parts)));
        Ok(Some(arm.fields.into_iter().map(|field| field.1).collect()))
    }

    fn release(&mut self, problem: &mut Problem, position: usize, pattern: &Pattern) -> Result<()> {
        let (machine, paid) = (self.elab.machine.clone(), problem.columns[position].clone());
        let Some((amount, contents)) = as_credit(&machine, &paid.ty).filter(|_| paid.is_linear) else {
            return Err(self.elab.error(
                Kind::Type,
                pattern.span,
                format!("there are no credits to release\ntype: {}", self.elab.show(&paid.ty)),
            ));
        };
        let view = |clause: &Clause| match (stored(&clause.patterns[position]), &*clause.patterns[position].kind) {
            (Some(inner), _) => Ok(View::Parts(vec![inner.clone()])),
            (_, PatternKind::Name(name)) => Ok(View::Variable(Some(name.clone()))),
            (_, PatternKind::Wildcard) => Ok(View::Variable(None)),
            _ => Err(self.elab.error(
                Kind::Type,
                clause.patterns[position].span,
                "this pattern does not fit the `store` above it",
            )),
        };
        let views = problem.clauses.iter().map(view).collect::<Result<_>>()?;
        let var = Var::new(&name_of(pattern), Some(contents), None);
        self.release_into(paid.term, &amount, &var, pattern.span);
        problem.replace(position, vec![column(&var, true)], views, Some(Whole::Stored(amount, column(&var, true))));
        Ok(())
    }

    /// Opens a `Credit amount A`: its credits join those held, and the variable names its contents.
    pub fn release_into(&mut self, paid: Term, amount: &Value, contents: &Var, span: Span) {
        let token = token_variable(&self.elab.machine, amount);
        let [credits, ty] = [amount, &column(contents, true).ty].map(|value| self.elab.quote(value));
        let opened = call("Tensor", [credits_type(credits.clone()), ty.clone()]);
        self.open(
            "Tensor",
            call("Internal.release", [credits, ty, paid]),
            opened,
            vec![token.clone(), contents.clone()],
            span,
        );
        self.deposit(amount, token.term(), span);
    }

    fn bind_all(&mut self, bindings: Vec<(Name, Scrutinee)>, problem: &Problem) -> Result<()> {
        for (position, (name, scrutinee)) in bindings.iter().enumerate() {
            if bindings[..position].iter().any(|earlier| earlier.0 == *name) {
                return Err(self.elab.error(
                    Kind::Scope,
                    problem.span,
                    format!("`{name}` is bound twice in one pattern"),
                ));
            }
            let term = self.rebuild(scrutinee, problem)?;
            let term = self.elab.inferable(term, &scrutinee.ty);
            self.elab.locals.push(Local {
                name: name.clone(),
                term,
                ty: scrutinee.ty.clone(),
                is_linear: scrutinee.is_linear,
                site: Span::default(),
            });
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
