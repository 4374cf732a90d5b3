//! Runs a list of tactics. Each takes the first goal; the goals that it leaves take the tactics after it.

use super::Fact;
use super::automatic::Automatic;
use super::induction::{in_every_case, induction};
use super::known;

use super::rw::{facts, rewritten, unfold};
use super::shape::{Shape, shape};

use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::{Elab, Local, Row, place};
use crate::kernel::{Mode, Node, Sort, Term, Value, Var, limits};
use crate::syntax::tree::{Expr, ExprKind, Ident, Pattern, PatternKind, Span, Tactic, TacticArm, TacticKind};

#[derive(Clone, Copy)]
struct Script<'t> {
    tactics: &'t [Tactic],
    /// How many goals wait behind the present one.
    waiting: usize,
    span: Span,
}

pub fn run(elab: &mut Elab, tactics: &[Tactic], goal: &Value, span: Span) -> Result<Term> {
    let mut script = Script { tactics, waiting: 0, span };
    let term = script.solve(elab, goal)?;
    match script.tactics.first() {
        Some(extra) => Err(elab.error(Kind::Proof, extra.span, "no goal is left for this tactic")),
        None => Ok(term),
    }
}

pub fn failed(elab: &Elab, span: Span, problem: &str, goal: &Value) -> Box<Diagnostic> {
    elab.goal_error(Kind::Proof, span, problem, goal, Vec::new)
}

fn by_reflexivity(elab: &Elab, goal: &Value) -> Option<Term> {
    match shape(&elab.machine, goal) {
        Shape::Equal([_, a, b]) => elab.unify(&a, &b).then(|| elab.machine.builtins.refl_term()),
        Shape::CostLe([ty, a, b]) => elab.unify(&a, &b).then(|| known::LE_REFL.call([elab.quote(&ty), elab.quote(&a)])),
        Shape::True => Some(known::TRUTH.call([])),
        _ => None,
    }
}

fn assumption(elab: &Elab, goal: &Value) -> Option<Term> {
    let machine = &elab.machine;
    let fits = |local: &&Local| machine.attempt(|| machine.subtype(&local.ty, goal));
    elab.locals.iter().rev().find(fits).map(|local| local.term.clone())
}

/// Several types share names such as `inl`; the goal says whose constructor is meant.
fn qualified(elab: &Elab, expr: &Expr, goal: &Value) -> Expr {
    let kind = match &*expr.kind {
        ExprKind::App(head, arguments) => Some(ExprKind::App(qualified(elab, head, goal), arguments.clone())),
        ExprKind::Var(name) if !elab.is_bound(name) => elab.force(goal).head_global().and_then(|family| {
            let constructor =
                family.constructors().into_iter().find(|own| own.name.rsplit('.').next() == Some(name))?;
            (elab.scope.lookup(&constructor.name)? == constructor).then(|| ExprKind::Var(constructor.name.clone()))
        }),
        _ => None,
    };
    kind.map_or_else(|| expr.clone(), |kind| Expr::new(expr.span, kind))
}

fn cases(
    elab: &mut Elab,
    equation: Option<&Ident>,
    target: &Expr,
    arms: &[TacticArm],
    goal: &Value,
    span: Span,
) -> Result<Term> {
    if let Some(name) = arms.iter().find_map(|arm| arm.hypotheses.first()) {
        return Err(elab
            .error(Kind::Proof, name.span, "`cases` gives no induction hypothesis")
            .help("use `induction`"));
    }
    let scrutinee = elab.scrutinee(target)?;
    let (value, ty) = (elab.eval(&scrutinee.term), scrutinee.ty.clone());
    let rows = arms.iter().map(|arm| Row { patterns: vec![arm.pattern.clone()], span: arm.span }).collect();
    elab.compile_match(vec![scrutinee], rows, goal, span, &mut |inner, row, goal| {
        let body = |inner: &mut Elab| run(inner, &arms[row].tactics, goal, arms[row].span);
        let Some(name) = equation else { return body(inner) };
        let builtins = inner.machine.builtins.clone();
        let statement = builtins.equation(ty.clone(), value.clone(), inner.machine.scrutinize(&value));
        inner.with_let(&name.name, builtins.refl_term(), &statement, |inner, _| {
            inner.locate(name.span);
            body(inner)
        })
    })
}

impl Script<'_> {
    fn solve(&mut self, elab: &mut Elab, goal: &Value) -> Result<Term> {
        if let Value::Under(under) = elab.force(goal) {
            return elab.assuming(under.phase, |inner| self.solve(inner, goal));
        }
        if elab.machine.is_contradictory() {
            self.tactics = &self.tactics[self.tactics.len().min(if self.waiting == 0 { usize::MAX } else { 1 })..];
            return Ok(Term::new(Node::Impossible));
        }
        let Some((tactic, rest)) = self.tactics.split_first() else { return self.leave(elab, goal) };
        self.tactics = rest;
        let span = tactic.span;
        if !limits::tick() {
            return Err(elab.error(Kind::Limit, span, ""));
        }
        elab.note_goal(span, goal);
        let term = match &tactic.kind {
            TacticKind::Refl => by_reflexivity(elab, goal).ok_or_else(|| {
                failed(
                    elab,
                    span,
                    "`refl` failed: the sides do not compute to the same thing",
                    &elab.eval(&elab.machine.normalize(goal)),
                )
            }),
            TacticKind::Assumption => assumption(elab, goal)
                .ok_or_else(|| failed(elab, span, "`assumption` failed: nothing in the context has this type", goal)),
            TacticKind::Exact(expr) => elab.check(expr, goal),
            TacticKind::Apply(expr) => self.apply(elab, expr, goal),
            TacticKind::Intro(patterns) => self.intro(elab, patterns, goal),
            TacticKind::Have { name, ty, value } => self.have(elab, name, ty.as_ref(), value, goal),
            TacticKind::Unfold(names) => {
                let unfolded = names.iter().try_fold(goal.clone(), |goal, name| unfold(elab, name, &goal))?;
                self.solve(elab, &unfolded)
            }
            TacticKind::Rewrite(rules) => self.rewrite(elab, rules, goal),
            TacticKind::RewriteAt { rules, names } => self.rewrite_at(elab, rules, names, goal),
            TacticKind::Obtain { pattern, value } => self.obtain(elab, pattern, value, goal),
            TacticKind::InductionAll { target, tactics } => in_every_case(elab, target, tactics, goal, span),
            TacticKind::Cases { equation, target, arms } => cases(elab, equation.as_ref(), target, arms, goal, span),
            TacticKind::Induction { target, arms } => induction(elab, target, arms, goal, span),
            TacticKind::Simp(written) => {
                let facts = facts(elab, written.iter().map(|(is_reversed, expr)| (*is_reversed, expr)))?;
                Automatic::Simp.run(elab, goal, facts, span)
            }
            TacticKind::Arith(written) => {
                let facts = facts(elab, written.iter().map(|expr| (false, expr)))?;
                Automatic::Arith.run(elab, goal, facts, span)
            }
            TacticKind::Cost(written) => {
                let facts = facts(elab, written.iter().map(|expr| (false, expr)))?;
                Automatic::Cost.run(elab, goal, facts, span)
            }
        };
        Ok(term?.placed(place(span)))
    }

    /// A `by` that stands in no source is a proof in progress at the prompt, whose goals stay open.
    fn leave(&self, elab: &mut Elab, goal: &Value) -> Result<Term> {
        match self.span == Span::default() {
            true => Ok(elab.hole("goal", goal, self.span)),
            false => Err(failed(elab, self.span, "the tactics leave this goal unproved", goal)),
        }
    }

    fn intro(&mut self, elab: &mut Elab, patterns: &[Pattern], goal: &Value) -> Result<Term> {
        let Some((pattern, rest)) = patterns.split_first() else { return self.solve(elab, goal) };
        let (domain, codomain) = match shape(&elab.machine, goal) {
            Shape::Under(phase) => return elab.assuming(phase, |inner| self.intro(inner, patterns, goal)),
            Shape::Function(domain, codomain) => (domain, codomain),
            _ => return Err(failed(elab, pattern.span, "`intro` failed: the goal takes no more arguments", goal)),
        };
        let name = if let PatternKind::Name(name) = &*pattern.kind { name } else { "_" };
        let var = Var::typed(name, domain);
        let result = elab.machine.instantiate(&codomain, var.to_value());
        // A pattern may reach its body more than once, each time with the same tactics ahead.
        let start = *self;
        let body = elab.scoped(|inner| {
            inner.with_pattern(pattern, &var, codomain.mode, &result, &mut |inner, goal| {
                *self = start;
                self.intro(inner, rest, goal)
            })
        })?;
        Ok(Term::lam(codomain.mode, &var, body))
    }

    fn have(&mut self, elab: &mut Elab, name: &Ident, ty: Option<&Expr>, value: &Expr, goal: &Value) -> Result<Term> {
        let (term, ty) = match ty {
            Some(ty) => {
                let ty = elab.check_type(ty)?.0;
                let ty = elab.eval(&ty);
                (elab.check(value, &ty)?, ty)
            }
            None => elab.infer_general(value)?,
        };
        elab.with_let(&name.name, term, &ty, |inner, _| {
            inner.locate(name.span);
            self.solve(inner, goal)
        })
    }

    fn apply(&mut self, elab: &mut Elab, expr: &Expr, goal: &Value) -> Result<Term> {
        let machine = elab.machine.clone();
        let (function, whole) = elab.infer_general(&qualified(elab, expr, goal))?;
        let (mut ty, mut arguments, mut needs) = (whole.clone(), Vec::new(), Vec::new());
        while !machine.attempt(|| machine.subtype(&ty, goal)) {
            let Shape::Function(domain, codomain) = shape(&machine, &ty) else {
                return Err(failed(
                    elab,
                    expr.span,
                    &format!("`apply` failed: the conclusion is not the goal\ntype: {}", elab.show(&whole)),
                    goal,
                ));
            };
            let unknown = elab.fresh_meta(&domain, expr.span);
            ty = machine.instantiate(&codomain, elab.eval(&unknown));
            // What other goals mention comes last, since proving them usually determines it.
            let is_late = machine.sort_of(&domain) != Sort::Prop && !codomain.is_constant();
            needs.push((is_late, arguments.len(), domain));
            arguments.push((codomain.mode, unknown));
        }
        elab.retry_postponed()?;
        needs.sort_by_key(|need| need.0);
        let is_open = |elab: &Elab, argument: &(Mode, Term)| elab.is_unknown(&elab.eval(&argument.1));
        let outer = self.waiting;
        for (position, (_, index, domain)) in needs.iter().enumerate() {
            if is_open(elab, &arguments[*index]) {
                self.waiting =
                    outer + needs[position + 1..].iter().filter(|need| is_open(elab, &arguments[need.1])).count();
                let term = self.solve(elab, domain)?;
                let term = elab.marked(term, domain);
                elab.unify(&elab.eval(&arguments[*index].1), &elab.eval(&term));
                arguments[*index].1 = term;
            }
        }
        self.waiting = outer;
        Ok(function.app(arguments))
    }

    fn obtain(&mut self, elab: &mut Elab, pattern: &Pattern, value: &Expr, goal: &Value) -> Result<Term> {
        let (scrutinee, start) = (elab.scrutinee(value)?, *self);
        let rows = vec![Row { patterns: vec![pattern.clone()], span: pattern.span }];
        elab.compile_match(vec![scrutinee], rows, goal, pattern.span, &mut |inner, _, goal| {
            *self = start;
            self.solve(inner, goal)
        })
    }

    fn rewrite(&mut self, elab: &mut Elab, written: &[(bool, Expr)], goal: &Value) -> Result<Term> {
        let sort = elab.machine.sort_of(goal);
        let (rewrites, goal) = rewritten(elab, written, goal, None)?;
        // Conversion is strong, so it must not take a goal that the next tactic was written for.
        let is_last = self.tactics.is_empty() || self.waiting > 0;
        let rest = match is_last.then(|| by_reflexivity(elab, &goal)).flatten() {
            Some(proof) => proof,
            None => self.solve(elab, &goal)?,
        };
        Ok(rewrites.iter().rfold(rest, |rest, rewrite| rewrite.transport(&elab.machine, sort, rest)))
    }

    /// Each name comes to stand for its hypothesis at the rewritten type.
    fn rewrite_at(&mut self, elab: &mut Elab, written: &[(bool, Expr)], names: &[Ident], goal: &Value) -> Result<Term> {
        let Some((name, rest)) = names.split_first() else { return self.solve(elab, goal) };
        let local = elab.locals.iter().rev().find(|local| local.name == name.name).cloned();
        let local =
            local.ok_or_else(|| elab.error(Kind::Scope, name.span, format!("`{}` is not a hypothesis", name.name)))?;
        let (rewrites, ty) = rewritten(elab, written, &local.ty, Some(name))?;
        let old = Fact { proof: local.term, ty: local.ty };
        let new = rewrites.iter().fold(old, |fact, rewrite| rewrite.forward(&elab.machine, fact));
        elab.with_let(&name.name, new.proof, &ty, |inner, _| self.rewrite_at(inner, written, rest, goal))
    }
}
