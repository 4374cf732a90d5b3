//! Compiles nested patterns to the kernel's one-level matches.

mod coverage;
mod lift;
mod matrix;
mod numerals;

use std::cell::Cell;
use std::rc::Rc;

pub use self::coverage::{Coverage, Reachability};
pub use self::matrix::{Binding, Matrix, Next, Row, Scrutinee, View};
pub use self::numerals::Comparison;
use super::context::{Elab, Local, place};
use super::patterns::{Test, names_in, variable_name, wildcard};
use super::scope::short_name;
use crate::diagnostic::{Kind, Result};
use crate::kernel::{Arm, Env, Family, Match, Mode, Name, Node, OpenArm, Phase, Sort, Subject, Term, Value, Var};
use crate::syntax::tree::{Clause, Pattern, PatternKind, Span};

/// Elaborates the body of the row with this index, against a goal. A row may be reached more than once.
pub type Body<'b> = dyn FnMut(&mut Elab, usize, &Value) -> Result<Term> + 'b;

#[derive(Clone)]
struct Problem {
    matrix: Matrix,
    goal: Value,
    /// Variables that a computation has consumed, each with the term that builds it again.
    rebuilt: Vec<(Var, Term)>,
}

struct Compiler<'c, 'b> {
    body: &'c mut Body<'b>,
    coverage: Coverage,
    span: Span,
}

/// A column that is being split.
struct Split<'s> {
    column: usize,
    subject: Subject,
    is_proof: bool,
    /// For each clause: its pattern for the charge, and its test.
    tests: &'s [(Option<Pattern>, Test)],
}

/// A clause that is never reached lacks what the clauses above it would teach, and is never run. So only the errors
/// that it would have anywhere count.
pub fn counts_if_unreachable(kind: Kind) -> bool {
    matches!(kind, Kind::Type | Kind::Scope | Kind::Limit)
}

fn is_variable(term: &Term) -> bool {
    matches!(term.node(), Node::Var(_))
}

fn rebuild(term: &Term, rebuilt: &[(Var, Term)]) -> Term {
    match term.node() {
        _ if rebuilt.is_empty() => term.clone(),
        Node::Var(var) => rebuilt
            .iter()
            .find(|entry| entry.0 == *var)
            .map_or_else(|| term.clone(), |entry| rebuild(&entry.1, rebuilt)),
        _ => term.map(&mut |child| rebuild(child, rebuilt)),
    }
}

impl Elab {
    /// For tactics, and for a pattern that stands alone.
    pub fn compile_match(
        &mut self,
        scrutinees: Vec<Scrutinee>,
        rows: Vec<Row>,
        goal: &Value,
        span: Span,
        body: &mut Body,
    ) -> Result<Term> {
        Compiler { body, coverage: Coverage::new(rows, span, "exact ?case"), span }.run(self, scrutinees, goal)
    }

    pub(super) fn compile_clauses(
        &mut self,
        scrutinees: Vec<Scrutinee>,
        clauses: &[Clause],
        goal: &Value,
        span: Span,
    ) -> Result<Term> {
        let rows = clauses.iter().map(|clause| Row { patterns: clause.patterns.clone(), span: clause.span }).collect();
        let body = &mut |inner: &mut Elab, row: usize, goal: &Value| inner.check(&clauses[row].body, goal);
        Compiler { body, coverage: Coverage::new(rows, span, "?case"), span }.run(self, scrutinees, goal)
    }

    /// Checks a term that will be thrown away. Only some kinds of error count.
    fn check_unused(&mut self, counts: fn(Kind) -> bool, check: impl FnOnce(&mut Elab) -> Result<()>) -> Result<()> {
        let (warnings, earlier) = (std::mem::take(&mut self.reachability), self.errors.len());
        let outcome = self.scoped(check);
        self.reachability = warnings;
        let later = self.errors.split_off(earlier);
        self.errors.extend(later.into_iter().filter(|error| counts(error.kind)));
        outcome.or_else(|error| if counts(error.kind) { Err(error) } else { Ok(()) })
    }
}

impl Compiler<'_, '_> {
    fn run(mut self, elab: &mut Elab, scrutinees: Vec<Scrutinee>, goal: &Value) -> Result<Term> {
        let matrix = Matrix::new(elab, scrutinees, self.coverage.rows())?;
        let problem = Problem { matrix, goal: goal.clone(), rebuilt: Vec::new() };
        let term = self.share(elab, problem.clone(), 0)?;
        self.coverage.require_complete(elab)?;
        self.coverage.record(elab, &problem.matrix);
        for (row, can_match) in self.coverage.unreached() {
            let mut alone = problem.clone();
            alone.matrix.keep_row(row);
            match can_match {
                true => elab.check_unused(counts_if_unreachable, |inner| self.share(inner, alone, 0).map(drop))?,
                false => self.check_names(elab, row, goal)?,
            }
        }
        Ok(term.placed(place(self.span)))
    }

    /// A clause that no value fits has no context to be checked in, but a hole or an unknown name is still an error.
    fn check_names(&mut self, elab: &mut Elab, row: usize, goal: &Value) -> Result<()> {
        let mut names = Vec::new();
        self.coverage.rows()[row].patterns.iter().for_each(|pattern| names_in(pattern, &mut names));
        let checked = elab.scoped(|inner| {
            inner.machine.enter(Phase::Contradiction);
            names.iter().for_each(|name| drop(inner.bind(&name.0, Value::Absurd, Mode::Explicit)));
            (self.body)(inner, row, goal)
        });
        checked.err().filter(|error| matches!(error.kind, Kind::Scope | Kind::Limit)).map_or(Ok(()), Err)
    }

    /// Names each scrutinee that a clause might use more than once.
    fn share(&mut self, elab: &mut Elab, mut problem: Problem, column: usize) -> Result<Term> {
        let Some(scrutinee) = problem.matrix.columns.get(column).cloned() else { return self.compile(elab, problem) };
        let mut name = None;
        for pattern in
            problem.matrix.patterns(column).filter(|_| !is_variable(&scrutinee.term)).flat_map(matrix::alternatives)
        {
            if let Test::Variable(Some(_)) | Test::Components(_) = elab.test_of(&pattern, &scrutinee.ty)? {
                name.get_or_insert_with(|| variable_name(&pattern));
            }
        }
        let Some(name) = name else { return self.share(elab, problem, column + 1) };
        elab.with_let(&name, scrutinee.term, &scrutinee.ty, |inner, var| {
            // The clauses decide where the name is visible.
            inner.locals.pop();
            problem.matrix.columns[column].term = var.term();
            self.share(inner, problem, column + 1)
        })
    }

    fn compile(&mut self, elab: &mut Elab, mut problem: Problem) -> Result<Term> {
        elab.tick(self.span)?;
        match problem.matrix.next(elab, &|pattern, ty| elab.test_of(pattern, ty))? {
            Next::Missing => self.coverage.uncovered(elab, &problem.matrix, &problem.goal),
            Next::Column(column) => match Comparison::of(&problem.matrix, column) {
                Some(comparison) => self.compare(elab, &problem, &comparison),
                None => self.split(elab, &problem, column),
            },
            Next::Leaf { row, bindings } => elab.scoped(|inner| {
                self.coverage.reach(&problem.matrix);
                for binding in bindings {
                    let term = rebuild(&binding.value.term, &problem.rebuilt);
                    inner.push_binding(binding, term);
                }
                (self.body)(inner, row, &problem.goal)
            }),
        }
    }

    fn compare(&mut self, elab: &mut Elab, problem: &Problem, comparison: &Comparison) -> Result<Term> {
        let condition = comparison.condition(&problem.matrix);
        let refines = elab.scope.is_patient || elab.machine.sort_of(&problem.goal) == Sort::Prop;
        elab.compile_if(condition.clone(), None, &mut |inner, holds| {
            let mut branch = |inner: &mut Elab| {
                self.compile(inner, Problem { matrix: comparison.narrow(&problem.matrix, holds), ..problem.clone() })
            };
            match inner.machine.scrutinize(&inner.eval(&condition)) {
                Value::Con(known) if (known.tag == inner.machine.builtins.true_) != holds => {
                    Ok(Term::new(Node::Impossible))
                }
                _ if refines => inner.with_equations(&condition, holds, &problem.goal, &mut branch),
                _ => branch(inner),
            }
        })
    }

    fn split(&mut self, elab: &mut Elab, problem: &Problem, column: usize) -> Result<Term> {
        let scrutinee = &problem.matrix.columns[column];
        let is_proof = elab.machine.sort_of(&problem.goal) == Sort::Prop;
        let mut tests = Vec::new();
        for pattern in problem.matrix.patterns(column) {
            tests.push(match elab.test_of(pattern, &scrutinee.ty)? {
                Test::Charge(cost, rest) => match elab.test_of(&rest, &scrutinee.ty)? {
                    test @ Test::Data(..) if is_proof && elab.machine.sort_of(&scrutinee.ty) == Sort::Comp => {
                        (Some(cost), test)
                    }
                    _ if is_proof => {
                        return Err(elab.error(
                            Kind::Type,
                            pattern.span,
                            "`charge c` must be followed by a constructor of a computation type",
                        ));
                    }
                    _ => {
                        return Err(elab.error(
                            Kind::Linearity,
                            pattern.span,
                            "only a proof may look at a computation's cost",
                        ));
                    }
                },
                test => (None, test),
            });
        }
        let kind = |test: &Test| std::mem::discriminant(test);
        let is_misfit = |test: &Test| !matches!(test, Test::Variable(_)) && kind(test) != kind(&tests[0].1);
        if let Some((_, pattern)) = tests.iter().zip(problem.matrix.patterns(column)).find(|each| is_misfit(&each.0.1))
        {
            return Err(elab.error(Kind::Type, pattern.span, "this pattern does not fit the ones above it"));
        }
        let value = elab.eval(&scrutinee.term);
        let subject = match &tests[0].1 {
            Test::Components(components) => {
                let mut next = problem.clone();
                next.matrix.project(elab, column, components.len(), tests.iter().map(|test| &test.1));
                return self.compile(elab, next);
            }
            Test::Abstraction(..) => elab.machine.abstraction(value, &scrutinee.ty),
            _ => elab.machine.subject(value, &scrutinee.ty),
        };
        let subject = subject.ok_or_else(|| elab.unexpected(self.span, "a pattern", &scrutinee.ty))?;
        let is_hidden = subject.reads_its_type() && !elab.machine.is_written(&subject);
        let ty = if is_hidden { elab.machine.as_family(&subject) } else { scrutinee.ty.clone() };
        let (family, ty) = (subject.family.clone(), elab.quote(&ty));
        let split = Split { column, subject, is_proof, tests: &tests };
        let mut code = Match {
            family,
            scrutinee: scrutinee.term.clone(),
            ty,
            arms: Vec::new(),
            guard: Cell::new(false),
            result: None,
        };
        for index in 0..split.subject.points() {
            let arm = elab.scoped(|inner| self.point(inner, problem, &split, index))?;
            if arm.is_impossible() && !is_proof {
                self.check_dead_arm(elab, problem, &split, index)?;
            }
            code.arms.push(arm);
        }
        if !is_proof && split.subject.equations() > 0 {
            let points = Rc::new(code.clone());
            for index in 0..split.subject.equations() {
                code.arms.push(elab.scoped(|inner| self.equation(inner, problem, &split, index, &points))?);
            }
        }
        Ok(Term::new(Node::Match(Rc::new(code))))
    }

    /// An arm that only the scrutinee's value rules out, as in `match 3 with …`, must still have its type.
    fn check_dead_arm(&mut self, elab: &mut Elab, problem: &Problem, split: &Split, index: usize) -> Result<()> {
        if !split.tests.iter().any(|test| matches!(test.1, Test::Data(arm, _) if arm == index)) {
            return Ok(());
        }
        let mut subject = split.subject.clone();
        subject.value = Var::typed("_", subject.ty.clone()).to_value();
        let missing = self.coverage.missing.len();
        let arm = |inner: &mut Elab| self.point(inner, problem, &Split { subject, ..*split }, index).map(drop);
        let outcome = elab.check_unused(|kind| kind != Kind::Coverage, arm);
        self.coverage.missing.truncate(missing);
        outcome
    }

    /// For each clause that names this arm, its patterns for the fields.
    fn fields_in(elab: &Elab, problem: &Problem, split: &Split, arm: usize) -> Result<Vec<Option<Vec<Pattern>>>> {
        let fields = |((_, test), pattern): (&(Option<Pattern>, Test), &Pattern)| match (test, &split.subject.family) {
            (Test::Abstraction(index, inner), _) if *index == arm => Ok(Some(vec![inner.clone()])),
            (Test::Data(index, given), Family::Data(family)) if *index == arm => {
                let member = family.members().into_iter().nth(arm);
                member.map(|member| elab.field_patterns(member, given, pattern.span)).transpose()
            }
            _ => Ok(None),
        };
        split.tests.iter().zip(problem.matrix.patterns(split.column)).map(fields).collect()
    }

    fn point(&mut self, elab: &mut Elab, problem: &Problem, split: &Split, index: usize) -> Result<Arm> {
        let Split { column, subject, is_proof, tests } = split;
        let given = Self::fields_in(elab, problem, split, index)?;
        let stuck = if *is_proof { elab.machine.force_keep(&subject.value) } else { Value::Invalid };
        let names = field_names(&given, subject, index);
        let Some(OpenArm { charge, fields, pattern }) = elab.machine.open_arm(subject, index, *is_proof, &names) else {
            return Ok(Arm::impossible());
        };
        let (mut next, bare) = (problem.clone(), pattern.uncharged().1);
        next.matrix.choose(*column, elab.quote(&bare));
        let whole = &mut next.matrix.columns[*column];

        let mut is_lifted = false;
        if let (Some(cost), Value::Var(var), true) = (&charge, &stuck, tests.iter().all(|test| test.0.is_none())) {
            let goal = elab.as_known_but(&elab.quote(&problem.goal), var);
            let uncharged = elab.machine.substitute(&goal, [(var.clone(), bare.clone())]);
            is_lifted = elab.machine.rigidly(|| elab.lift(&problem.goal, &uncharged, cost, var.term())).is_some();
            if is_lifted {
                next.goal = uncharged;
                let renamed =
                    elab.locals.iter().filter(|local| matches!(local.term.node(), Node::Var(named) if named == var));
                let renamed: Vec<Local> = renamed.filter(|local| elab.is_visible(local)).cloned().collect();
                for local in renamed {
                    elab.locals.push(Local { term: elab.inferable(elab.quote(&bare), &local.ty), ..local });
                }
            }
        }
        if is_lifted || subject.sort() == Sort::Comp && !is_proof {
            match whole.term.node() {
                Node::Var(var) => next.rebuilt.push((var.clone(), elab.inferable(elab.quote(&bare), &whole.ty))),
                _ => whole.term = elab.quote(&bare),
            }
        }

        let binders = charge.iter().map(|cost| (Mode::Explicit, cost.clone())).chain(fields.iter().cloned());
        let view = |((cost, test), given): (&(Option<Pattern>, Test), Option<Vec<Pattern>>)| {
            let cost = charge.as_ref().map(|_| cost.clone().unwrap_or_else(wildcard));
            test.view(given.map(|patterns| cost.into_iter().chain(patterns).collect()))
        };
        next.matrix.replace(*column, elab.field_columns(binders, *is_proof), tests.iter().zip(given).map(view));
        let is_missing = next.matrix.rows().next().is_none() && !matches!(subject.family, Family::Data(_));
        if is_missing && next.matrix.refute(elab, self.span).is_none() {
            return Err(elab
                .error(Kind::Coverage, self.span, format!("a case is missing: {}", ["inj", "spec"][index]))
                .help("an abstraction needs both its true code, `inj`, and its specification, `spec`"));
        }
        let uncharged = next.goal.clone();
        let mut body = self.compile(elab, next)?;
        if let Some(cost) = charge.as_ref().filter(|_| is_lifted) {
            let proof = Term::new(Node::Ascribe(body.clone(), elab.quote(&uncharged)));
            body = elab.machine.rigidly(|| elab.lift(&problem.goal, &uncharged, cost, proof)).unwrap_or(body);
        }
        Ok(Arm { charge, fields: fields.into_iter().map(|field| field.1).collect(), evidence: None, body })
    }

    fn equation(
        &mut self,
        elab: &mut Elab,
        problem: &Problem,
        split: &Split,
        index: usize,
        points: &Rc<Match>,
    ) -> Result<Arm> {
        let subject = &split.subject;
        let given = Self::fields_in(elab, problem, split, subject.points() + index)?;
        let names = field_names(&given, subject, subject.points() + index);
        let Some((fields, goal)) =
            elab.machine.open_equation(subject, index, (points, &Env::default()), &problem.goal, &names)
        else {
            return Ok(Arm::impossible());
        };
        let mut next = Problem { matrix: problem.matrix.clone(), goal: goal.clone(), rebuilt: Vec::new() };
        let views = given.into_iter().map(|given| given.map_or(View::Other, View::Parts));
        next.matrix.replace(split.column, elab.field_columns(fields.iter().cloned(), true), views);
        let body = match (goal.as_call(), subject.family.clone()) {
            (Some((_, sides)), family) if next.matrix.rows().next().is_none() => {
                if !elab.unify(&sides[1], &sides[2]) {
                    let equation = if let Family::Data(family) = family {
                        family.data().map(|data| data.equations()[index].clone())
                    } else {
                        None
                    };
                    let name = equation.as_ref().map_or("agree", short_name);
                    let headline =
                        format!("the arm `{name}` is needed, since the results do not compute to the same thing");
                    let mut error = elab.unequal(self.span, &headline, [&sides[0], &sides[1], &sides[2]]);
                    error.kind =
                        if equation.is_some() && error.kind == Kind::Type { Kind::Coverage } else { error.kind };
                    return Err(error);
                }
                elab.machine.builtins.refl_term()
            }
            _ => self.compile(elab, next)?,
        };
        Ok(Arm {
            charge: None,
            fields: fields.into_iter().map(|field| field.1).collect(),
            evidence: None,
            body: Term::new(Node::Proof(body)),
        })
    }
}

impl Elab {
    /// Makes an arm's variables known to tactics, under no name, and gives their columns.
    fn field_columns(&mut self, fields: impl Iterator<Item = (Mode, Var)>, is_proof: bool) -> Vec<Scrutinee> {
        let column = |(mode, var): (Mode, Var)| {
            self.push_named(&"_".into(), &var, mode);
            Scrutinee {
                term: var.term(),
                ty: var.ty.clone().unwrap_or(Value::Invalid),
                is_linear: mode == Mode::Linear && !is_proof,
            }
        };
        fields.map(column).collect()
    }

    fn is_visible(&self, local: &Local) -> bool {
        self.locals
            .iter()
            .rev()
            .find(|other| other.name == local.name)
            .is_some_and(|other| other.term.same(&local.term))
    }
}

/// Each field is named after the first pattern that names it.
fn field_names(given: &[Option<Vec<Pattern>>], subject: &Subject, arm: usize) -> Vec<Name> {
    let constructor =
        if let Family::Data(family) = &subject.family { family.constructors().into_iter().nth(arm) } else { None };
    let count = given
        .iter()
        .flatten()
        .map(Vec::len)
        .next()
        .or(constructor.as_ref().map(|constructor| constructor.fields().len()))
        .unwrap_or(0);
    let name = |position: usize| {
        let patterns = given.iter().flatten().map(|patterns| &patterns[position]);
        let is_constant = |pattern: &&Pattern| matches!(&*pattern.kind, PatternKind::Name(name) if ["true", "false"].contains(&&**name));
        let written = patterns.filter(|pattern| !is_constant(pattern)).map(variable_name).find(|name| &**name != "_");
        let implicit = constructor
            .as_ref()
            .map(|constructor| &constructor.fields()[position])
            .filter(|field| field.mode == Mode::Implicit);
        written.or(implicit.map(|field| field.name.clone())).unwrap_or_else(|| "_".into())
    };
    (0..count).map(name).collect()
}
