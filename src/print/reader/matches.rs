//! Reads `fun` and `match`. A core match takes one constructor at a time; matches on the variables that a
//! pattern binds are folded back into that pattern.

use rustc_hash::FxHashMap;

use super::calls::Shape;
use super::known;
use super::naming::{Path, Written, short_name, written};
use super::{Read, Reader, build};
use crate::kernel::{Arm, Family, Global, Match, Mode, Node, Term, Var, builtins};
use crate::syntax::tree::{Clause, ExprKind, FunBinder, Pattern, PatternKind, Span};

/// Patterns are folded no deeper than this, since each level looks through the arms below it.
const MAX_REFINEMENTS: usize = 64;

#[derive(Clone)]
enum Head {
    Constructor(Global),
    /// `inj`, `spec` or `agree`.
    Side(&'static str),
}

/// One clause in the making: the variables that its patterns bind, and what each was matched against.
#[derive(Clone, Default)]
pub struct Row<'t> {
    variables: Vec<&'t Var>,
    refined: FxHashMap<Path, (Head, &'t Arm)>,
}

impl<'t> Row<'t> {
    pub fn new(columns: &[&'t Var]) -> Row<'t> {
        Row { variables: columns.to_vec(), refined: FxHashMap::default() }
    }

    pub fn refines(&self, var: &Var) -> bool {
        self.refined.keys().any(|path| path.root == var.id)
    }

    fn with(&self, path: Path, head: Head, arm: &'t Arm) -> Row<'t> {
        let mut row = self.clone();
        row.variables.extend(&arm.fields);
        row.refined.insert(path, (head, arm));
        row
    }
}

pub fn bare(mut term: &Term) -> &Term {
    while let Node::Proof(inner) | Node::Assume(_, inner) = term.node() {
        term = inner;
    }
    term
}

/// The arms that must be written.
fn live_arms(matching: &Match) -> Vec<(Head, &Arm)> {
    let heads: Vec<Head> = match &matching.family {
        Family::Data(family) => family.data().map_or_else(Vec::new, |data| {
            data.constructors.iter().chain(data.equations()).cloned().map(Head::Constructor).collect()
        }),
        Family::Abstraction | Family::AbstractionC => ["inj", "spec", "agree"].map(Head::Side).into(),
    };
    let is_refl =
        |term: &Term| matches!(bare(term).node(), Node::Con(constructor, _) if *constructor == builtins().refl);
    let is_live = |(head, arm): &(Head, &Arm)| {
        let is_evident = matches!(head, Head::Side("agree")) && is_refl(&arm.body);
        !is_evident && !matches!(bare(&arm.body).node(), Node::Impossible)
    };
    heads.into_iter().zip(&matching.arms).filter(is_live).collect()
}

/// Whether the term uses the path or something that holds it.
fn uses(term: &Term, path: &Path) -> bool {
    if let Some((_, used)) = Path::of(term) {
        return used.is_within(path) || path.is_within(&used);
    }
    let mut found = !crate::kernel::limits::tick();
    term.children(&mut |child, _| found = found || uses(child, path));
    found
}

impl Reader<'_> {
    /// Whether a match can be written as a pattern in `fun`, `let` or a bind.
    fn is_irrefutable(&self, matching: &Match) -> bool {
        let [(Head::Constructor(constructor), Arm { charge: None, .. })] = &live_arms(matching)[..] else {
            return false;
        };
        matches!(self.shape(constructor.clone()), Shape::Pair | Shape::Unit)
            || self.prelude_name(constructor) == Some(known::RET)
    }

    /// The place in the row's patterns that this match can be folded into.
    fn foldable(&self, row: &Row, matching: &Match, branching: bool) -> Option<Path> {
        let (var, path) = Path::of(bare(&matching.scrutinee))?;
        let is_plain = match &matching.family {
            Family::Data(family) => family.data()?.equations().is_empty(),
            Family::Abstraction | Family::AbstractionC => false,
        };
        let is_test = matching.family == Family::Data(builtins().bool.clone());
        let fits = row.refined.len() < MAX_REFINEMENTS
            && row.variables.contains(&var)
            && path.ancestors().all(|outer| self.survey.splits(var, &outer))
            && if branching { is_plain || row.refined.is_empty() } else { self.is_irrefutable(matching) }
            // `if` and a bind say it better, and keep the variable's name.
            && (!(is_test || self.is_irrefutable(matching))
                || row.refined.is_empty() && branching && !is_test
                || !matches!(written(var, &path), Written::Name(_)))
            && !live_arms(matching).is_empty()
            && !matching.arms.iter().any(|arm| {
                uses(&arm.body, &path) || arm.evidence.as_ref().is_some_and(|evidence| self.survey.mentions(evidence))
            });
        fits.then_some(path)
    }

    /// The clauses that a term comes to. Without `branching` there is just one.
    pub fn rows<'t>(&self, row: Row<'t>, body: &'t Term, branching: bool) -> Vec<(Row<'t>, &'t Term)> {
        if let Node::Match(matching) = bare(body).node()
            && !self.is_exhausted()
            && let Some(path) = self.foldable(&row, matching, branching)
        {
            let refine =
                |(head, arm): (Head, &'t Arm)| self.rows(row.with(path.clone(), head, arm), &arm.body, branching);
            return live_arms(matching).into_iter().flat_map(refine).collect();
        }
        vec![(row, body)]
    }

    /// Reads a row's body in the scope of its patterns, one for each column.
    pub fn clause(&mut self, columns: &[&Var], row: &Row, body: &Term) -> (Vec<Pattern>, Read) {
        self.scoped(|reader| {
            for column in columns {
                reader.bind_pattern(row, column, &Path::whole(column));
            }
            let body = reader.read(body);
            (columns.iter().map(|column| reader.pattern(row, column, &Path::whole(column))).collect(), body)
        })
    }

    fn bind_pattern(&mut self, row: &Row, var: &Var, path: &Path) {
        if let Some((_, arm)) = row.refined.get(path) {
            self.evidence.extend(arm.evidence.iter().map(|evidence| evidence.id));
            for field in arm.charge.iter().chain(&arm.fields) {
                self.bind_pattern(row, field, &Path::whole(field));
            }
        } else if self.survey.splits(var, path) {
            (0..2).for_each(|index| self.bind_pattern(row, var, &path.component(index)));
        } else {
            self.bind_path(var, path);
        }
    }

    fn pattern(&self, row: &Row, var: &Var, path: &Path) -> Pattern {
        if let Some((head, arm)) = row.refined.get(path) {
            let inner = self.constructor_pattern(row, head.clone(), arm);
            let Some(charge) = &arm.charge else { return inner };
            let arguments = vec![(false, self.pattern(row, charge, &Path::whole(charge))), (false, inner)];
            return build::pattern(PatternKind::Apply(build::ident("charge"), arguments));
        }
        if self.survey.splits(var, path) {
            return build::pair_pattern(
                self.pattern(row, var, &path.component(0)),
                self.pattern(row, var, &path.component(1)),
            );
        }
        let is_wanted = self.shown.contains(path) || matches!(written(var, path), Written::Name(_));
        let name = self.naming.get(path).filter(|_| is_wanted);
        build::pattern(name.map_or(PatternKind::Wildcard, |name| PatternKind::Name(name.clone())))
    }

    /// An implicit parameter or field is written only if its name is.
    fn is_needed(&self, row: &Row, var: &Var) -> bool {
        let path = Path::whole(var);
        self.shown.contains(&path) || row.refines(var) || self.survey.splits(var, &path)
    }

    /// For each variable, whether to write it: implicit ones go by position, so one brings those just before it.
    fn to_write(&self, row: &Row, variables: &[(Mode, &Var)]) -> Vec<bool> {
        let mut follows = false;
        let mut flags = vec![true; variables.len()];
        for (index, (mode, var)) in variables.iter().enumerate().rev() {
            follows = *mode == Mode::Implicit && (follows || self.is_needed(row, var));
            flags[index] = *mode != Mode::Implicit || follows;
        }
        flags
    }

    fn constructor_pattern(&self, row: &Row, head: Head, arm: &Arm) -> Pattern {
        let (name, shape, modes): (&str, Shape, Vec<Mode>) = match &head {
            Head::Side(name) => (name, Shape::Named, Vec::new()),
            Head::Constructor(global) if global.constructor().is_some() => (
                short_name(global),
                self.shape(global.clone()),
                global.fields().iter().map(|field| field.mode).collect(),
            ),
            Head::Constructor(equation) => {
                let modes: Vec<Mode> = equation.modes().collect();
                (short_name(equation), Shape::Named, modes[modes.len().saturating_sub(arm.fields.len())..].to_vec())
            }
        };
        let fields: Vec<(Mode, &Var)> =
            modes.into_iter().chain(std::iter::repeat(Mode::Explicit)).zip(&arm.fields).collect();
        let written = fields.iter().zip(self.to_write(row, &fields)).filter(|(_, write)| *write);
        let arguments: Vec<(bool, Pattern)> = written
            .map(|((mode, var), _)| (*mode == Mode::Implicit, self.pattern(row, var, &Path::whole(var))))
            .collect();
        let is = |builtin: &Global| matches!(&head, Head::Constructor(global) if global == builtin);
        build::pattern(match (shape, &arguments[..]) {
            (Shape::Nil, []) => PatternKind::List(Vec::new()),
            (Shape::Unit, []) => PatternKind::Tuple(Vec::new()),
            (Shape::Pair, [(_, first), (_, second)]) => return build::pair_pattern(first.clone(), second.clone()),
            (Shape::Cons, [(_, first), (_, rest)]) => match &*rest.kind {
                PatternKind::List(rest) => PatternKind::List(std::iter::once(first).chain(rest).cloned().collect()),
                _ => PatternKind::Cons(first.clone(), rest.clone()),
            },
            (_, []) if is(&builtins().zero) => PatternKind::Number(0u8.into()),
            (_, [(_, less)]) if is(&builtins().suc) => match &*less.kind {
                PatternKind::Number(number) => PatternKind::Number(number + 1u8),
                PatternKind::Plus(base, number) => PatternKind::Plus(base.clone(), number + 1u8),
                _ => PatternKind::Plus(less.clone(), 1u8.into()),
            },
            (_, []) => PatternKind::Name(name.into()),
            _ => PatternKind::Apply(build::ident(name), arguments),
        })
    }

    pub fn function(&mut self, term: &Term) -> Read {
        let mut parameters = Vec::new();
        let mut body = term;
        while let Node::Lam(mode, var, inner) = body.node() {
            parameters.push((*mode, var));
            body = inner;
        }
        let columns: Vec<&Var> = parameters.iter().map(|(_, var)| *var).collect();
        let (row, body) = self.rows(Row::new(&columns), body, false).swap_remove(0);
        let (patterns, body) = self.clause(&columns, &row, body);
        let written = parameters.iter().zip(patterns).zip(self.to_write(&row, &parameters)).filter(|(_, write)| *write);
        let binders: Vec<FunBinder> = written
            .map(|(((mode, _), pattern), _)| FunBinder { pattern, implicit: *mode == Mode::Implicit, ty: None })
            .collect();
        let clue = body.clue.map(|inner| inner + parameters.len());
        Read { expr: if binders.is_empty() { body.expr } else { build::node(ExprKind::Fun(binders, body.expr)) }, clue }
    }

    pub fn matching(&mut self, matching: &Match) -> Read {
        let arms = live_arms(matching);
        let subject = self.typed(&matching.scrutinee, &matching.ty);
        if let (true, [(_, otherwise), (_, then)]) =
            (matching.family == Family::Data(builtins().bool.clone()), &arms[..])
        {
            return self.conditional(subject, then, otherwise);
        }
        let column = Var::untyped("_");
        let is_irrefutable = self.is_irrefutable(matching);
        let refine =
            |(head, arm)| self.rows(Row::default().with(Path::whole(&column), head, arm), &arm.body, !is_irrefutable);
        let rows: Vec<_> = arms.into_iter().flat_map(refine).collect();
        let mut clauses: Vec<Clause> =
            rows.iter().map(|(row, body)| self.written_clause(&[&column], row, body)).collect();
        let kind = match clauses.pop_if(|_| is_irrefutable) {
            None => ExprKind::Match(vec![subject], clauses),
            Some(Clause { patterns, body, .. }) => match &*patterns[0].kind {
                PatternKind::Apply(_, result) if result.len() == 1 => match *result[0].1.kind {
                    PatternKind::Wildcard => ExprKind::Then(subject, body),
                    _ => ExprKind::Bind(result[0].1.clone(), subject, body),
                },
                _ => ExprKind::Let(patterns[0].clone(), None, subject, body),
            },
        };
        Read::new(build::node(kind), false)
    }

    pub fn written_clause(&mut self, columns: &[&Var], row: &Row, body: &Term) -> Clause {
        let (patterns, body) = self.clause(columns, row, body);
        Clause { span: Span::default(), patterns, body: body.expr }
    }

    fn conditional(&mut self, condition: crate::syntax::tree::Expr, then: &Arm, otherwise: &Arm) -> Read {
        let used: Vec<&Var> =
            then.evidence.iter().chain(&otherwise.evidence).filter(|var| self.survey.mentions(var)).collect();
        self.scoped(|reader| {
            let name = used.first().map(|first| reader.bind(first));
            if let (Some(name), Some(second)) = (&name, used.get(1)) {
                reader.naming.alias(second, name.clone());
            }
            let (then, otherwise) = (reader.expr(&then.body), reader.expr(&otherwise.body));
            let evidence = name.map(|name| build::ident(&name));
            Read::new(build::node(ExprKind::If { evidence, condition, then, otherwise }), false)
        })
    }
}
