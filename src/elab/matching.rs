//! Compiles nested patterns to the kernel's one-level matches.

use std::cell::Cell;
use std::rc::Rc;

use super::context::{Elab, Local, place};
use super::known;
use super::patterns::{Test, names_in, variable_name, wildcard};
use super::scope::short_name;
use crate::diagnostic::{Kind, Result};
use crate::kernel::{Arm, Env, Family, Match, Mode, Name, Node, OpenArm, Phase, Sort, Subject, Term, Value, Var};
use crate::syntax::tree::{Pattern, PatternKind, Span};

#[derive(Clone)]
pub struct Scrutinee {
    pub term: Term,
    pub ty: Value,
    /// Only for showing goals; the kernel decides linearity.
    pub is_linear: bool,
}

pub struct Row {
    pub patterns: Vec<Pattern>,
    pub span: Span,
}

/// Elaborates the body of the row with this index, against a goal. A row may be reached more than once.
pub type Body<'b> = dyn FnMut(&mut Elab, usize, &Value) -> Result<Term> + 'b;

/// A row on its way through the tree.
#[derive(Clone)]
struct Clause {
    row: usize,
    patterns: Vec<Pattern>,
    bindings: Vec<(Name, Scrutinee)>,
}

#[derive(Clone)]
struct Problem {
    columns: Vec<Scrutinee>,
    clauses: Vec<Clause>,
    goal: Value,
    /// Variables that a computation has consumed, each with the term that builds it again.
    rebuilt: Vec<(Var, Term)>,
    /// The scrutinees as they were given, to say which case is missing.
    path: Vec<Term>,
    /// The constructor chosen for each variable so far.
    chosen: Vec<(Var, Term)>,
}

struct Compiler<'c, 'b> {
    body: &'c mut Body<'b>,
    reached: Vec<bool>,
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

fn is_variable(term: &Term) -> bool {
    matches!(term.node(), Node::Var(_))
}

fn replace<T: Clone>(items: &[T], position: usize, with: impl IntoIterator<Item = T>) -> Vec<T> {
    items[..position].iter().cloned().chain(with).chain(items[position + 1..].iter().cloned()).collect()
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

/// A scrutinee with the constructors chosen so far, and `…` for the rest.
fn as_pattern(elab: &Elab, term: &Term, chosen: &[(Var, Term)]) -> Term {
    let known = |term: &Term| match term.node() {
        Node::Var(var) => chosen.iter().find(|entry| entry.0 == *var).map(|entry| entry.1.clone()),
        _ => None,
    };
    match (term.node(), known(term)) {
        (_, Some(pattern)) => as_pattern(elab, &pattern, chosen),
        (Node::Con(..) | Node::Number(_) | Node::Global(..), _) => {
            term.map(&mut |field| as_pattern(elab, field, chosen))
        }
        (Node::App(head, _), _) if matches!(head.node(), Node::Global(global, _) if global.primitive().is_some()) => {
            elab.quote(&elab.force(&elab.eval(&term.map(&mut |part| as_pattern(elab, part, chosen)))))
        }
        _ => Var::untyped("…").term(),
    }
}

impl Elab {
    pub fn compile_match(
        &mut self,
        scrutinees: Vec<Scrutinee>,
        rows: Vec<Row>,
        goal: &Value,
        span: Span,
        body: &mut Body,
    ) -> Result<Term> {
        if let Some(row) = rows.iter().find(|row| row.patterns.len() != scrutinees.len()) {
            return Err(self.error(
                Kind::Type,
                row.span,
                format!("this clause has {} patterns, not {}", row.patterns.len(), scrutinees.len()),
            ));
        }
        let clause =
            |(row, found): (usize, &Row)| Clause { row, patterns: found.patterns.clone(), bindings: Vec::new() };
        let clauses = rows.iter().enumerate().map(clause).collect();
        let path = scrutinees.iter().map(|found| found.term.clone()).collect();
        let problem =
            Problem { columns: scrutinees, clauses, goal: goal.clone(), rebuilt: Vec::new(), path, chosen: Vec::new() };
        let mut compiler = Compiler { body, reached: vec![false; rows.len()], span };
        let term = compiler.share(self, problem, 0)?;
        // A clause that is never reached is not run, but a hole or an unknown name in it is still an error.
        for (index, row) in rows.iter().enumerate().filter(|row| !compiler.reached[row.0]) {
            let mut names = Vec::new();
            row.patterns.iter().for_each(|pattern| names_in(pattern, &mut names));
            let checked = self.scoped(|inner| {
                inner.machine.enter(Phase::Contradiction);
                names.iter().for_each(|name| drop(inner.bind(&name.0, Value::Absurd, Mode::Explicit)));
                (compiler.body)(inner, index, goal)
            });
            if let Some(error) = checked.err().filter(|error| matches!(error.kind, Kind::Scope | Kind::Limit)) {
                return Err(error);
            }
        }
        Ok(term.placed(place(span)))
    }

    /// Turns a proof about a computation without its charge into a proof about it with the charge, if
    /// the goal is `=` or `<~` between terms that are linear in it.
    pub fn lift(&self, goal: &Value, uncharged: &Value, cost: &Var, proof: Term) -> Option<Term> {
        let machine = &self.machine;
        match (self.force(goal), self.force(uncharged)) {
            (Value::Under(under), _) => Some(Term::new(Node::Assume(
                under.phase,
                machine.under(under.phase, || self.lift(goal, uncharged, cost, proof))?,
            ))),
            (Value::Pi(full), Value::Pi(bare)) if machine.conv(&full.domain, &bare.domain) => {
                let var = Var::new(&full.codomain.var.name, Some(full.domain.clone()), None);
                let [full_result, bare_result] =
                    [&full, &bare].map(|pi| machine.instantiate(&pi.codomain, var.to_value()));
                let body =
                    self.lift(&full_result, &bare_result, cost, proof.app([(full.codomain.mode, var.term())]))?;
                Some(Term::lam(full.codomain.mode, &var, body))
            }
            (full, bare) => {
                let ((relation, full), (_, bare)) = (full.as_call()?, bare.as_call()?);
                let lemma = match relation {
                    _ if full.len() != 3 || bare.len() != 3 || machine.sort_of(&full[0]) != Sort::Comp => return None,
                    _ if relation == machine.builtins.eq => known::CHARGE_EQUAL,
                    _ if known::COST_LE.is(&relation) => known::CHARGE_BELOW,
                    _ => return None,
                };
                let is_linear =
                    |side: usize| machine.conv(&full[side], &Value::charge(cost.to_value(), bare[side].clone()));
                let arguments = bare.iter().map(|part| self.quote(part)).chain([cost.term(), proof]);
                (is_linear(1) && is_linear(2)).then(|| lemma.call(arguments))
            }
        }
    }
}

impl Compiler<'_, '_> {
    /// Names each scrutinee that a clause might use more than once.
    fn share(&mut self, elab: &mut Elab, mut problem: Problem, column: usize) -> Result<Term> {
        let Some(scrutinee) = problem.columns.get(column).cloned() else { return self.compile(elab, problem) };
        let mut name = None;
        for clause in problem.clauses.iter().filter(|_| !is_variable(&scrutinee.term)) {
            if let Test::Variable(Some(_)) | Test::Components(_) =
                elab.test_of(&clause.patterns[column], &scrutinee.ty)?
            {
                name.get_or_insert_with(|| variable_name(&clause.patterns[column]));
            }
        }
        let Some(name) = name else { return self.share(elab, problem, column + 1) };
        elab.with_let(&name, scrutinee.term, &scrutinee.ty, |inner, var| {
            // The clauses decide where the name is visible.
            inner.locals.pop();
            problem.columns[column].term = var.term();
            self.share(inner, problem, column + 1)
        })
    }

    fn compile(&mut self, elab: &mut Elab, problem: Problem) -> Result<Term> {
        elab.tick(self.span)?;
        let Some(first) = problem.clauses.first() else { return self.refute(elab, &problem) };
        let mut bindings = first.bindings.clone();
        for (column, (pattern, scrutinee)) in first.patterns.iter().zip(&problem.columns).enumerate() {
            match elab.test_of(pattern, &scrutinee.ty)? {
                Test::Variable(name) => bindings.extend(name.map(|name| (name, scrutinee.clone()))),
                _ => return self.split(elab, &problem, column),
            }
        }
        if let Some(repeated) =
            bindings.iter().enumerate().find(|(index, entry)| bindings[..*index].iter().any(|other| other.0 == entry.0))
        {
            return Err(elab.error(
                Kind::Scope,
                self.span,
                format!("`{}` is bound twice in one pattern", repeated.1.0),
            ));
        }
        self.reached[first.row] = true;
        elab.scoped(|inner| {
            for (name, Scrutinee { term, ty, is_linear }) in bindings {
                let term = inner.inferable(rebuild(&term, &problem.rebuilt), &ty);
                inner.locals.push(Local { name, term, ty, is_linear, site: Span::default() });
            }
            (self.body)(inner, first.row, &problem.goal)
        })
    }

    /// With no clause left, some column must have no constructor that can occur.
    fn refute(&self, elab: &Elab, problem: &Problem) -> Result<Term> {
        let machine = &elab.machine;
        for column in &problem.columns {
            let Some(subject) = machine.subject(elab.eval(&column.term), &column.ty) else { continue };
            if (0..subject.points())
                .all(|index| machine.scoped(|| machine.open_arm(&subject, index, false, &[]).is_none()))
            {
                let arms = vec![Arm::impossible(); subject.points() + subject.equations()];
                return Ok(Term::matching(subject.family, column.term.clone(), elab.quote(&column.ty), arms));
            }
        }
        if problem.chosen.is_empty()
            && problem.path.iter().all(|given| !matches!(given.node(), Node::Con(..) | Node::Number(_)))
        {
            return Err(elab.error(
                Kind::Coverage,
                self.span,
                "a case is missing: computation does not rule out every constructor",
            ));
        }
        let cases: Vec<String> =
            problem.path.iter().map(|given| elab.show_term(&as_pattern(elab, given, &problem.chosen))).collect();
        let message = format!("a case is missing: {}", cases.join(", "));
        // The printer primes the placeholders to keep them apart.
        let message = message.split('…').map(|part| part.trim_start_matches('\'')).collect::<Vec<_>>().join("_");
        Err(elab.error(Kind::Coverage, self.span, message))
    }

    fn split(&mut self, elab: &mut Elab, problem: &Problem, column: usize) -> Result<Term> {
        let scrutinee = &problem.columns[column];
        let is_proof = elab.machine.sort_of(&problem.goal) == Sort::Prop;
        let mut tests = Vec::new();
        for pattern in problem.clauses.iter().map(|clause| &clause.patterns[column]) {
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
        let other =
            tests.iter().position(|(_, test)| !matches!(test, Test::Variable(_)) && kind(test) != kind(&tests[0].1));
        if let Some(other) = other {
            return Err(elab.error(
                Kind::Type,
                problem.clauses[other].patterns[column].span,
                "this pattern does not fit the ones above it",
            ));
        }
        let value = elab.eval(&scrutinee.term);
        let subject = match &tests[0].1 {
            Test::Components(components) => return self.project(elab, problem, column, components.len(), &tests),
            Test::Abstraction(..) => elab.machine.abstraction(value, &scrutinee.ty),
            _ => elab.machine.subject(value, &scrutinee.ty),
        };
        let subject = subject.ok_or_else(|| elab.unexpected(self.span, "a pattern", &scrutinee.ty))?;
        let is_hidden = subject.reads_its_type() && elab.machine.written_data(&scrutinee.ty).is_none();
        let ty = if is_hidden { elab.force(&scrutinee.ty) } else { scrutinee.ty.clone() };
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
        match elab.scoped(|inner| self.point(inner, problem, &Split { subject, ..*split }, index)) {
            Err(error) if error.kind != Kind::Coverage => Err(error),
            _ => Ok(()),
        }
    }

    /// A pair or a record is its projections, so it needs no match.
    fn project(
        &mut self,
        elab: &mut Elab,
        problem: &Problem,
        column: usize,
        count: usize,
        tests: &[(Option<Pattern>, Test)],
    ) -> Result<Term> {
        let scrutinee = &problem.columns[column];
        let parts = (0..count).filter_map(|index| elab.project_at(&scrutinee.term, &scrutinee.ty, index));
        let columns = replace(
            &problem.columns,
            column,
            parts.map(|(term, ty)| Scrutinee { term, ty, is_linear: scrutinee.is_linear }),
        );
        let clauses = problem.clauses.iter().zip(tests).map(|(clause, (_, test))| match test {
            Test::Components(components) => clause.specialized(column, components.clone(), None),
            _ => clause.specialized(column, vec![wildcard(); count], test.binding(scrutinee)),
        });
        self.compile(elab, Problem { columns, clauses: clauses.collect(), ..problem.clone() })
    }

    /// For each clause that names this arm, its patterns for the fields.
    fn fields_in(elab: &Elab, problem: &Problem, split: &Split, arm: usize) -> Result<Vec<Option<Vec<Pattern>>>> {
        let fields = |((_, test), clause): (&(Option<Pattern>, Test), &Clause)| match (test, &split.subject.family) {
            (Test::Abstraction(index, inner), _) if *index == arm => Ok(Some(vec![inner.clone()])),
            (Test::Data(index, given), Family::Data(family)) if *index == arm => {
                let member = family.members().into_iter().nth(arm);
                member.map(|member| elab.field_patterns(member, given, clause.patterns[split.column].span)).transpose()
            }
            _ => Ok(None),
        };
        split.tests.iter().zip(&problem.clauses).map(fields).collect()
    }

    fn point(&mut self, elab: &mut Elab, problem: &Problem, split: &Split, index: usize) -> Result<Arm> {
        let Split { column, subject, is_proof, tests } = split;
        let given = Self::fields_in(elab, problem, split, index)?;
        let stuck = if *is_proof { elab.machine.force_keep(&subject.value) } else { Value::Invalid };
        let names = field_names(&given, subject, index);
        let Some(OpenArm { charge, fields, pattern }) = elab.machine.open_arm(subject, index, *is_proof, &names) else {
            return Ok(Arm::impossible());
        };
        let mut next = Problem { clauses: Vec::new(), ..problem.clone() };
        let bare = pattern.uncharged().1;
        if let Node::Var(var) = problem.columns[*column].term.node() {
            next.chosen.push((var.clone(), elab.quote(&bare)));
        } else if let Some(given) = next.path.iter_mut().find(|given| given.same(&problem.columns[*column].term)) {
            *given = elab.quote(&bare);
        }
        let mut whole = problem.columns[*column].clone();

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
        next.columns = replace(&problem.columns, *column, elab.field_columns(binders, *is_proof));
        for ((clause, (cost, test)), given) in problem.clauses.iter().zip(*tests).zip(given) {
            let is_variable = matches!(test, Test::Variable(_));
            if let Some(patterns) = given.or_else(|| is_variable.then(|| vec![wildcard(); fields.len()])) {
                let cost = charge.as_ref().map(|_| cost.clone().unwrap_or_else(wildcard));
                next.clauses.push(clause.specialized(
                    *column,
                    cost.into_iter().chain(patterns).collect(),
                    test.binding(&whole),
                ));
            }
        }
        if next.clauses.is_empty() && !matches!(subject.family, Family::Data(_)) {
            let missing =
                elab.error(Kind::Coverage, self.span, format!("a case is missing: {}", ["inj", "spec"][index]));
            self.refute(elab, &next).map_err(|_| {
                missing.help("an abstraction needs both its true code, `inj`, and its specification, `spec`")
            })?;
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
        let columns = replace(&problem.columns, split.column, elab.field_columns(fields.iter().cloned(), true));
        let clauses = problem
            .clauses
            .iter()
            .zip(given)
            .filter_map(|(clause, given)| Some(clause.specialized(split.column, given?, None)));
        let next =
            Problem { columns, clauses: clauses.collect(), goal: goal.clone(), rebuilt: Vec::new(), ..problem.clone() };
        let body = match (goal.as_call(), subject.family.clone()) {
            (Some((_, sides)), family) if next.clauses.is_empty() => {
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

    /// The term with every mention of the variable made plain, even one through another variable.
    fn as_known_but(&self, term: &Term, var: &Var) -> Term {
        let own = self.machine.definition_of(var).map(|known| self.quote(&known));
        let charge =
            own.as_ref().and_then(|own| if let Node::Charge(cost, _) = own.node() { Some(cost.clone()) } else { None });
        let is_own = |known: &Term| match (known.node(), charge.as_ref().map(Term::node)) {
            (Node::Charge(cost, _), Some(Node::Var(charge))) => {
                matches!(cost.node(), Node::Var(other) if other == charge)
            }
            _ => false,
        };
        self.as_known(term, &|known| !is_own(known) && self.machine.depends_on(known, var))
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

impl Clause {
    fn specialized(&self, column: usize, patterns: Vec<Pattern>, binding: Option<(Name, Scrutinee)>) -> Clause {
        let bindings = self.bindings.iter().cloned().chain(binding).collect();
        Clause { row: self.row, patterns: replace(&self.patterns, column, patterns), bindings }
    }
}

impl Test {
    fn binding(&self, scrutinee: &Scrutinee) -> Option<(Name, Scrutinee)> {
        if let Test::Variable(Some(name)) = self { Some((name.clone(), scrutinee.clone())) } else { None }
    }
}
