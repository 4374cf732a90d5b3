//! `rec` and `para`. The step runs once for each element, so it holds that element's credits and no others.

use super::Checker;
use super::block::Block;
use super::credits::Wallet;
use super::known;
use super::library::{CreditList, as_data};
use super::matching::{Alternative, column, name_of};
use super::terms::{Position, Typed};
use crate::diagnostic::{Kind, Result};
use crate::kernel::{Mode, Term, Value, Var, builtins};
use crate::syntax::tree::{Clause, Expr, Ident, PatternKind, Span};

struct Cases<'e> {
    base: &'e Expr,
    /// Each has a pattern for the element and one for the recursive result.
    steps: Vec<Alternative<'e>>,
    span: Span,
}

impl Checker<'_> {
    fn cases<'e>(&self, clauses: &'e [Clause], span: Span) -> Result<Cases<'e>> {
        let (mut base, mut steps) = (None, Vec::new());
        for clause in clauses {
            match clause.patterns.iter().map(|pattern| &*pattern.kind).collect::<Vec<_>>()[..] {
                [PatternKind::List(elements)] if elements.is_empty() && base.is_none() => base = Some(&clause.body),
                [PatternKind::Cons(element, result)] => {
                    steps.push(Alternative { patterns: vec![element.clone(), result.clone()], body: &clause.body })
                }
                _ => {
                    return Err(self.elab.error(
                        Kind::Type,
                        clause.span,
                        "a fold has one case `[]`, and otherwise cases `a :: b`",
                    ));
                }
            }
        }
        match base {
            Some(base) if !steps.is_empty() => Ok(Cases { base, steps, span }),
            _ => {
                let case = if base.is_some() { "a :: b" } else { "[]" };
                let error = self.elab.error(Kind::Coverage, span, format!("a case is missing: {case}"));
                let Some(last) = clauses.last() else { return Err(error) };
                let end = Span { start: last.span.end, ..last.span };
                Err(error.fix("Add the missing cases", end, format!("\n  | {case} => ?case")))
            }
        }
    }

    /// The list, as a `PList2` or else as a `PList`.
    fn credit_list(&mut self, expr: &Expr, is_quadratic: bool) -> Result<(Term, CreditList)> {
        let (machine, (mut term, mut ty)) = (self.elab.machine.clone(), self.infer(expr)?);
        if let (None, Some([element])) = (CreditList::of(&machine, &ty), as_data(&machine, &ty, known::LIST_C)) {
            term = known::WITHOUT_CREDITS.call([machine.quote(&element), term]);
            ty = known::PLIST2.value([Value::Nat(0), Value::Nat(0), element]);
        }
        let Some(mut list) = CreditList::of(&machine, &ty) else {
            let message = format!("only a list of computations can be folded\ntype: {}", self.elab.show(&ty));
            return Err(self.elab.error(Kind::Type, expr.span, message));
        };
        list.quadratic = is_quadratic.then(|| list.quadratic.take().unwrap_or(Value::Nat(0)));
        Ok((self.fit((term, ty), &list.with_amounts(list.amounts().cloned()), expr.span)?, list))
    }

    fn base(&mut self, cases: &Cases, wallet: Wallet, goal: &Value) -> Result<Term> {
        self.block(Block::new(wallet, true), goal, cases.base.span, |checker| checker.tail(cases.base, goal))
    }

    /// `fun credits element result => …`
    fn fold_step(
        &mut self,
        cases: &Cases,
        (wallet, token): (Wallet, Var),
        types: [&Value; 2],
        goal: &Value,
    ) -> Result<Term> {
        let vars =
            [0, 1].map(|side| Var::new(&name_of(&cases.steps[0].patterns[side]), Some(types[side].clone()), None));
        let columns = vars.iter().map(|var| column(var, true)).collect();
        let span = cases.steps[0].body.span;
        let body = self.block(Block::new(wallet, true), goal, span, |checker| {
            checker.select(columns, &cases.steps, goal, cases.span)
        })?;
        Ok([&token, &vars[0], &vars[1]].iter().rev().fold(body, |body, var| Term::lam(Mode::Linear, var, body)))
    }

    pub fn fold(&mut self, list: &Expr, clauses: &[Clause], at: Position) -> Result<Typed> {
        let (machine, cases, goal) = (self.elab.machine.clone(), self.cases(clauses, at.span)?, self.goal(at));
        let (term, list) = self.credit_list(list, false)?;
        let base = self.base(&cases, Wallet::empty(), &goal)?;
        let step = self.fold_step(&cases, Wallet::with_token(&machine, &list.linear), [&list.element, &goal], &goal)?;
        let indices = [&list.linear, &list.element, &goal].map(|value| machine.quote(value));
        self.run(known::FOLD.call(indices.into_iter().chain([base, step, term])), goal, at.span)
    }

    pub fn fold_into(
        &mut self,
        list: &Expr,
        index: &Ident,
        family: &Expr,
        clauses: &[Clause],
        span: Span,
    ) -> Result<Typed> {
        let (machine, cases) = (self.elab.machine.clone(), self.cases(clauses, span)?);
        let (term, list) = self.credit_list(list, true)?;
        let quadratic = list.quadratic.clone().unwrap_or(Value::Nat(0));
        let [family, base, step] = self.scoped(|checker| {
            let index = checker.elab.bind(&index.name, builtins().nat_type(), Mode::Explicit);
            let goal = checker.computation_type(family)?;
            let further = machine
                .substitute(&machine.quote(&goal), [(index.clone(), machine.add(quadratic.clone(), index.to_value()))]);
            let base = checker.base(&cases, Wallet::empty(), &goal)?;
            let step = checker.fold_step(
                &cases,
                Wallet::with_token(&machine, &index.to_value()),
                [&list.element, &further],
                &goal,
            )?;
            Ok([machine.quote(&goal), base, step].map(|body| Term::lam(Mode::Explicit, &index, body)))
        })?;
        let result = machine.apply(machine.eval(&family), Mode::Explicit, list.linear.clone());
        let arguments = [
            machine.quote(&quadratic),
            machine.quote(&list.element),
            family,
            base,
            step,
            machine.quote(&list.linear),
            term,
        ];
        self.run(known::FOLD2.call(arguments), result, span)
    }

    pub fn para(&mut self, list: &Expr, clauses: &[Clause], at: Position) -> Result<Typed> {
        let (machine, cases, goal) = (self.elab.machine.clone(), self.cases(clauses, at.span)?, self.goal(at));
        let (term, list) = self.credit_list(list, false)?;
        let sealed = self.allot(at.is_last, at.span, &|checker, threaded| {
            let (wallet, token) = threaded.renewed(&machine, &Value::Nat(0));
            let base = Term::lam(Mode::Linear, &token, checker.base(&cases, wallet, &goal)?);
            let owed = known::DEBIT.value([threaded.held.clone(), goal.clone()]);
            let choice = known::WITH.value([owed, list.with_amounts([list.linear.clone()])]);
            let step =
                checker.fold_step(&cases, threaded.renewed(&machine, &list.linear), [&list.element, &choice], &goal)?;
            let indices = [&list.linear, &threaded.held, &list.element, &goal].map(|value| machine.quote(value));
            Ok(known::PARA.call(indices.into_iter().chain([base, step, term.clone(), threaded.token()])))
        })?;
        self.run(sealed, goal, at.span)
    }
}
