//! Names and applications: linear variables, the words of Giralf, constructors and other Giralf definitions.

use std::rc::Rc;

use super::credits::evident_difference;
use super::freeness::{self, Expense};
use super::known;
use super::library::{CreditList, as_credit, as_debit, as_hom, as_seal};
use super::terms::{Position, Typed};
use super::{Checker, Signature, WORDS};
use crate::diagnostic::{Kind, Result};
use crate::elab::{Local, may_not_fall, place};
use crate::kernel::{Global, Mode, Node, Sort, Term, Value, Var, builtins};
use crate::syntax::tree::{Arg, Expr, ExprKind, Span};

/// An application in progress.
pub struct Spine<'x> {
    written: std::iter::Peekable<std::vec::IntoIter<&'x Arg>>,
    pub given: Vec<(Mode, Term)>,
    /// The type of what the arguments so far are applied to.
    pub ty: Value,
}

impl<'x> Spine<'x> {
    pub fn new(ty: Value, written: impl IntoIterator<Item = &'x Arg>) -> Spine<'x> {
        Spine { written: written.into_iter().collect::<Vec<_>>().into_iter().peekable(), given: Vec::new(), ty }
    }
}

impl Checker<'_> {
    fn local(&self, name: &str) -> Option<&Local> {
        let first = name.split('.').next()?;
        self.elab.locals.iter().rev().find(|local| *local.name == *first)
    }

    fn definition(&self, name: &str) -> Option<Rc<Signature>> {
        let member =
            self.members.iter().find(|member| self.elab.scope.denotes(name, &member.0)).map(|member| member.1.clone());
        member.or_else(|| {
            Signature::of(&self.elab.scope.lookup(name).filter(|global| self.elab.machine.holds(global.phase))?)
                .map(Rc::new)
        })
    }

    fn note_definition(&self, span: Span, name: &str) {
        match self.members.iter().find(|member| self.elab.scope.denotes(name, &member.0)) {
            Some(member) => self.elab.note_member(span, &member.0),
            None => self.elab.scope.lookup(name).iter().for_each(|global| self.elab.note_global(span, global)),
        }
    }

    /// The word of Giralf that a term is, unless a variable or a Giralf definition has that name.
    pub fn word(&self, expr: &Expr) -> Option<&'static str> {
        let ExprKind::Var(name) = &*expr.kind else { return None };
        WORDS
            .into_iter()
            .find(|word| **word == **name)
            .filter(|_| self.local(name).is_none() && self.definition(name).is_none())
    }

    fn constructor_named(&self, name: &str, expected: Option<&Value>) -> Option<Global> {
        let of_expected = expected.and_then(|ty| self.elab.force(ty).head_global()?.data()).and_then(|data| {
            data.constructors.iter().find(|&constructor| constructor.name.rsplit('.').next() == Some(name)).cloned()
        });
        let data = |constructor: &Global| constructor.constructor()?.data.data();
        of_expected
            .or_else(|| self.elab.scope.lookup(name))
            .filter(|found| data(found).is_some_and(|data| data.sort == Sort::Comp && !data.is_record))
    }

    /// Whether a name heads a Giralf program.
    pub fn starts_computation(&self, expr: &Expr) -> bool {
        let ExprKind::Var(name) = &*expr.kind else { return false };
        match self.local(name) {
            Some(local) => local.is_linear,
            None => {
                self.word(expr).is_some()
                    || self.definition(name).is_some()
                    || self.constructor_named(name, None).is_some()
            }
        }
    }

    pub fn application(&mut self, expr: &Expr, at: Position) -> Result<Typed> {
        let (mut head, mut written): (&Expr, Vec<&Arg>) = (expr, Vec::new());
        while let ExprKind::App(inner, arguments) = &*head.kind {
            written.splice(0..0, arguments);
            head = inner;
        }
        let captured = match &*head.kind {
            ExprKind::Var(name) if self.local(name).is_none() && self.definition(name).is_some() => {
                self.elab.captured_arguments(name, head.span)?
            }
            _ => Vec::new(),
        };
        let written: Vec<&Arg> = captured.iter().chain(written).collect();
        let (typed, rest) = match &*head.kind {
            ExprKind::Var(_) if self.word(head).is_some() => self.keyword(head, written, at)?,
            ExprKind::Var(name) => match self.local(name).cloned() {
                Some(local) if local.is_linear => {
                    self.elab.note_local(head.span, &local);
                    let mut typed = (Term::at(place(head.span), local.term.node().clone()), local.ty);
                    for field in name.split('.').skip(1) {
                        typed = self.elab.project(
                            typed.0,
                            &typed.1,
                            field,
                            crate::elab::part_of(name, field, head.span),
                        )?;
                    }
                    (typed, written)
                }
                Some(_) => return Err(self.not_giralf(expr, at)),
                None => match (self.definition(name), self.constructor_named(name, at.expected)) {
                    (Some(signature), _) => {
                        self.note_definition(head.span, name);
                        self.call_definition(&signature, name, written, at.span)?
                    }
                    (_, Some(constructor)) => {
                        self.elab.note_global(head.span, &constructor);
                        return self.construct(constructor, written, false, at);
                    }
                    _ => return self.call_calf(expr, head, written, at),
                },
            },
            ExprKind::Project(tuple, field) => {
                let (term, ty) = self.infer(tuple)?;
                (self.elab.project(term, &ty, &field.name, field.span)?, written)
            }
            _ => (self.infer(head)?, written),
        };
        self.eliminate(typed, rest, at.span, &mut Vec::new())
    }

    /// A Calf computation may be run if its specification is free, since the program's then still is.
    fn call_calf(&mut self, expr: &Expr, head: &Expr, written: Vec<&Arg>, at: Position) -> Result<Typed> {
        let (term, ty) = if written.is_empty() { self.elab.infer(head)? } else { self.elab.infer_general(head)? };
        if self.elab.machine.sort_of(&ty) != Sort::Comp && !self.takes_linear(&ty) {
            return Err(self.not_giralf(expr, at));
        }
        let mut given = Vec::new();
        let typed = self.eliminate((term.clone(), ty), written, at.span, &mut given)?;
        if self.elab.machine.sort_of(&typed.1) != Sort::Comp {
            return Err(self.not_giralf(expr, at));
        }
        let mut linear = Vec::new();
        for (_, argument) in given.iter_mut().filter(|argument| argument.0 == Mode::Linear) {
            linear.push(Var::untyped("a"));
            *argument = linear[linear.len() - 1].term();
        }
        self.elab.retry_postponed()?;
        let Err(expense) = freeness::audit(&self.elab.zonk(&term.app(given)), &linear) else { return Ok(typed) };
        let show = |term: &Term| self.elab.show(&self.elab.eval(term));
        let reason = match &expense {
            Expense::Charge(cost) => format!("its specification charges: {}", show(cost)),
            Expense::Unknown(computation) => format!("its specification runs: {}", show(computation)),
        };
        let message =
            format!("a Giralf program may not run this Calf computation, since no credits pay for it\n{reason}");
        let help = "have it take the credits in a `Credit` argument, so that it is free under `Abs`; or define it with `giralf`";
        Err(self.elab.error(Kind::Credit, at.span, message).help(help))
    }

    fn takes_linear(&self, ty: &Value) -> bool {
        let machine = &self.elab.machine;
        machine.scoped(|| machine.open_telescope(ty, &[]).0.iter().any(|binder| binder.0 == Mode::Linear))
    }

    /// Whether a name is a Calf homomorphism.
    pub fn names_homomorphism(&self, expr: &Expr) -> bool {
        let ExprKind::Var(name) = &*expr.kind else { return false };
        let global =
            self.elab.scope.lookup(name).filter(|global| self.local(name).is_none() && global.definition().is_some());
        global.is_some_and(|global| self.takes_linear(&self.elab.eval(&global.ty)))
    }

    /// Applies a power or a homomorphism, and notes the arguments in `given`.
    fn eliminate(
        &mut self,
        mut typed: Typed,
        written: Vec<&Arg>,
        span: Span,
        given: &mut Vec<(Mode, Term)>,
    ) -> Result<Typed> {
        let mut spine = Spine::new(typed.1.clone(), written);
        while spine.written.peek().is_some() {
            let function = self.elab.inferable(typed.0, &typed.1);
            self.pass(&mut spine, span)?;
            given.extend(spine.given.iter().cloned());
            let applied = function.app(spine.given.drain(..));
            typed = match as_seal(&self.elab.machine, &spine.ty) {
                Some(result) => self.run(applied, result, span)?,
                None => (applied, spine.ty),
            };
            spine.ty = typed.1.clone();
        }
        Ok(typed)
    }

    /// Supplies the next argument: the one written, or an unknown for an implicit one that is not.
    pub fn pass(&mut self, spine: &mut Spine, span: Span) -> Result<()> {
        let Value::Pi(pi) = self.elab.force(&spine.ty) else {
            let span = spine.written.peek().map_or(span, |extra| extra.value.span);
            return Err(self.elab.error(
                Kind::Type,
                span,
                format!("this argument is one too many\nit is given to: {}", self.elab.show(&spine.ty)),
            ));
        };
        let mode = pi.codomain.mode;
        let term = match spine.written.next_if(|argument| argument.implicit == (mode == Mode::Implicit)) {
            Some(argument) if mode == Mode::Linear => self.check(&argument.value, &pi.domain)?,
            Some(argument) => {
                self.elab.check(&argument.value, &pi.domain).map(|term| self.elab.marked(term, &pi.domain))?
            }
            None if mode == Mode::Implicit => self.elab.fresh_meta(&pi.domain, span),
            None => {
                return Err(self.elab.error(
                    Kind::Type,
                    span,
                    format!("an argument is missing\ntype: {}", self.elab.show(&pi.domain)),
                ));
            }
        };
        self.supply(spine, term);
        Ok(())
    }

    pub fn supply(&self, spine: &mut Spine, term: Term) {
        let Value::Pi(pi) = self.elab.force(&spine.ty) else { return };
        let value = if pi.codomain.mode == Mode::Linear { Value::Invalid } else { self.elab.eval(&term) };
        spine.ty = self.elab.machine.instantiate(&pi.codomain, value);
        spine.given.push((pi.codomain.mode, term));
    }

    /// Gives the result, and the arguments that are left for it.
    fn call_definition<'x>(
        &mut self,
        signature: &Signature,
        name: &str,
        written: Vec<&'x Arg>,
        span: Span,
    ) -> Result<(Typed, Vec<&'x Arg>)> {
        let machine = self.elab.machine.clone();
        let mut spine = Spine::new(signature.curried_type(&machine), written);
        for parameter in &signature.parameters {
            self.pass_surplus(&mut spine, parameter.surpluses());
            self.pass(&mut spine, span)?;
        }
        let (credits, result) = as_hom(&machine, &spine.ty).unwrap_or((Value::Invalid, Value::Invalid));
        let needed = as_credit(&machine, &credits).map_or(Value::Invalid, |credit| credit.0);
        let descent = self.descent(signature, &spine.given, span)?;
        spine.given.push((Mode::Linear, self.take(&needed, &format!("to call `{name}`"), span)?));
        let sealed = signature.curried.clone().placed(place(span)).app(spine.given);
        let sealed = descent.into_iter().fold(sealed, |call, proof| Term::new(Node::Descend(call, proof)));
        Ok((self.run(sealed, as_seal(&machine, &result).unwrap_or(result), span)?, spine.written.collect()))
    }

    /// The proof that the measure falls, if this is a recursive call by one.
    fn descent(&mut self, callee: &Signature, arguments: &[(Mode, Term)], span: Span) -> Result<Option<Term>> {
        let is_callee = |each: &&(Var, Value)| matches!(callee.curried.node(), Node::Var(var) if *var == each.0);
        let (Some((_, measure)), Some(before)) = (self.measures.iter().find(is_callee), self.measure.clone()) else {
            return Ok(None);
        };
        let machine = self.elab.machine.clone();
        let after = arguments
            .iter()
            .fold(measure.clone(), |measure, (mode, term)| machine.apply(measure, *mode, machine.eval(term)));
        let after = machine.add(after, Value::Nat(1));
        let falls = builtins().is_true(Value::call(&builtins().le, [after.clone(), before.clone()]));
        let shown = self.just_shown(&after, &before);
        shown.map_or_else(|| crate::tactic::arith(self.elab, &falls, span), Ok).map(Some).map_err(may_not_fall)
    }

    /// Supplies the amounts by which the next argument, if it is a variable, has more credits than are asked for.
    fn pass_surplus(&mut self, spine: &mut Spine, count: usize) {
        let machine = &self.elab.machine;
        if count == 0 {
            return;
        }
        let bare = (0..count).fold(spine.ty.clone(), |ty, _| match machine.force(&ty) {
            Value::Pi(pi) => machine.instantiate(&pi.codomain, Value::Nat(0)),
            other => other,
        });
        let asked = as_hom(machine, &bare).and_then(|hom| CreditList::of(machine, &hom.0));
        let held = spine.written.peek().and_then(|argument| match &*argument.value.kind {
            ExprKind::Var(name) => CreditList::of(machine, &self.local(name)?.ty),
            _ => None,
        });
        for index in 0..count {
            let amount = |list: &Option<CreditList>| list.as_ref()?.amounts().nth(index).cloned();
            let surplus =
                amount(&held).zip(amount(&asked)).and_then(|(held, asked)| evident_difference(machine, &held, &asked));
            self.supply(spine, machine.quote(&surplus.unwrap_or(Value::Nat(0))));
        }
    }

    fn keyword<'x>(&mut self, head: &Expr, mut written: Vec<&'x Arg>, at: Position) -> Result<(Typed, Vec<&'x Arg>)> {
        let word = self.word(head).unwrap_or_default();
        let rest = written.split_off(written.len().min(if word == "pay" { 1 } else { 2 }));
        let at = if rest.is_empty() { at } else { Position { expected: None, is_last: false, ..at } };
        let typed = match (word, &written[..]) {
            ("charge", _) => {
                let error = self.elab.error(
                    Kind::Credit,
                    at.span,
                    "a Giralf program may not `charge`, since no credits pay for it",
                );
                return Err(error.help("write `spend`, and hold the credits"));
            }
            ("spend", [amount, body]) => {
                self.spend(&amount.value, at.span)?;
                self.value(&body.value, at.expected, at.is_last)?
            }
            ("store", [amount, body]) => {
                let (amount, contents) =
                    self.amount(&amount.value, at.expected.and_then(|ty| as_credit(&self.elab.machine, ty)))?;
                let (term, ty) = match contents {
                    Some(ty) => (self.check(&body.value, &ty)?, ty),
                    None => self.infer(&body.value)?,
                };
                (self.store(&amount, term, &ty, at.span)?, known::CREDIT.value([amount, ty]))
            }
            ("get", [amount, body]) => {
                let (amount, result) =
                    self.amount(&amount.value, at.expected.and_then(|ty| as_debit(&self.elab.machine, ty)))?;
                self.get(&amount, &body.value, Position { expected: result.as_ref(), ..at })?
            }
            ("pay", [debit]) => self.pay(&debit.value, at.span)?,
            _ => {
                let form = match word {
                    "pay" => "pay e".into(),
                    "spend" => "spend p; e".into(),
                    _ => format!("{word} p e"),
                };
                return Err(self.elab.error(Kind::Type, at.span, format!("`{word}` is written `{form}`")));
            }
        };
        Ok((typed, rest))
    }

    /// A written amount, which `_` takes from the expected type; and the rest of that type.
    fn amount(&mut self, written: &Expr, expected: Option<(Value, Value)>) -> Result<(Value, Option<Value>)> {
        if let (ExprKind::Underscore, Some((amount, rest))) = (&*written.kind, expected.clone()) {
            return Ok((amount, Some(rest)));
        }
        let amount = self.elab.check(written, &builtins().nat_type())?;
        Ok((self.elab.eval(&amount), expected.map(|expected| expected.1)))
    }

    pub fn spend(&mut self, amount: &Expr, span: Span) -> Result<()> {
        let amount = self.amount(amount, None)?.0;
        let token = self.take(&amount, "to spend", span)?;
        self.incur(&amount, token, span);
        Ok(())
    }

    pub fn store(&mut self, amount: &Value, contents: Term, ty: &Value, span: Span) -> Result<Term> {
        // Along a `PList2` the amount is an ever longer sum.
        let forced = self.elab.force(amount);
        let amount = if forced.as_number().is_some() { &forced } else { amount };
        let token = self.take(amount, "to store", span)?;
        Ok(known::STORE.call([self.elab.quote(amount), self.elab.quote(ty), token, contents]))
    }

    fn pay(&mut self, debit: &Expr, span: Span) -> Result<Typed> {
        let (term, ty) = self.infer(debit)?;
        let Some((amount, result)) = as_debit(&self.elab.machine, &ty) else {
            return Err(self.elab.error(
                Kind::Type,
                debit.span,
                format!("only a `Debit` can be paid\ntype: {}", self.elab.show(&ty)),
            ));
        };
        let token = self.take(&amount, "to pay this debit", span)?;
        self.run(self.elab.inferable(term, &ty).app([(Mode::Linear, token)]), result, span)
    }

    /// With `stores_head`, the first field's credits are stored without being written, as in `a :: l`.
    pub fn construct(
        &mut self,
        constructor: Global,
        written: Vec<&Arg>,
        stores_head: bool,
        at: Position,
    ) -> Result<Typed> {
        let (machine, family) = (self.elab.machine.clone(), constructor.constructor().map(|info| info.data.clone()));
        let subject = at
            .expected
            .filter(|ty| machine.force(ty).head_global() == family)
            .and_then(|ty| machine.subject(Value::Invalid, ty));
        let mut spine = Spine::new(
            subject
                .as_ref()
                .map_or_else(|| machine.eval(&constructor.ty), |known| machine.member_type(known, &constructor)),
            written,
        );
        for _ in 0..family.as_ref().and_then(Global::data).filter(|_| subject.is_none()).map_or(0, |data| data.params) {
            let Value::Pi(pi) = machine.force(&spine.ty) else { break };
            spine.ty = machine.instantiate(&pi.codomain, machine.eval(&self.elab.fresh_meta(&pi.domain, at.span)));
        }
        let head = as_hom(&machine, &spine.ty).and_then(|hom| as_credit(&machine, &hom.0)).filter(|_| stores_head);
        if let Some(((amount, element), written)) = head.and_then(|head| Some((head, spine.written.next()?))) {
            let contents = self.check(&written.value, &element)?;
            let paid = self.store(&amount, contents, &element, written.value.span)?;
            self.supply(&mut spine, paid);
        }
        while spine.given.len() < constructor.fields().len() || spine.written.peek().is_some() {
            self.learn_indices(&spine, constructor.clone(), at);
            self.pass(&mut spine, at.span)?;
        }
        Ok((Term::con(&constructor, spine.given.into_iter().map(|field| field.1).collect()), spine.ty))
    }

    /// Before the first linear field, lets the expected indices solve the implicit fields that they determine.
    fn learn_indices(&self, spine: &Spine, constructor: Global, at: Position) {
        let (done, rest) = constructor.fields().split_at(spine.given.len().min(constructor.fields().len()));
        let is_time = done.last().is_some_and(|field| field.mode != Mode::Linear)
            && rest.iter().all(|field| field.mode == Mode::Linear);
        if let Some(expected) = at.expected.filter(|_| is_time) {
            let result = rest.iter().try_fold(spine.ty.clone(), |ty, _| Some(as_hom(&self.elab.machine, &ty)?.1));
            result.map(|result| self.elab.unify(&result, expected));
        }
    }
}
