//! Tuples, lists, functions and debits.

use super::Checker;
use super::block::Block;
use super::credits::token_variable;
use super::known;
use super::library::{CreditList, as_data, as_seal, pack};
use super::matching::{column, name_of};
use super::terms::{Position, Typed};
use super::weaken::absorber;
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Global, Mode, Node, Term, Value, Var, builtins};
use crate::syntax::tree::{Arg, Expr, ExprKind, FunBinder, Operator};

/// The last of `count` fields takes all the components that are left.
fn spread(components: &[Expr], count: usize) -> Vec<Arg> {
    let mut fields = components.to_vec();
    if count >= 2 && components.len() > count {
        let rest = fields.split_off(count - 1);
        fields.push(Expr::new(rest[0].span.to(rest[rest.len() - 1].span), ExprKind::Tuple(rest)));
    }
    fields.into_iter().map(|value| Arg { implicit: false, value }).collect()
}

/// Where the seal goes that a function's body leaves when it lets credits go.
enum Sealing {
    /// The result type is this one, sealed.
    Lax(Value),
    /// The result type absorbs a seal, by this map.
    Absorbs(Term),
    /// The domain is decidable, so this map moves a seal out of the power.
    Commutes(Term),
    None,
}

impl Checker<'_> {
    fn unexpected(&self, what: &str, at: Position) -> Box<Diagnostic> {
        match at.expected {
            Some(ty) => self.elab.error(
                Kind::Type,
                at.span,
                format!("mismatched types\nexpected: {}\nfound: {what}", self.elab.show(ty)),
            ),
            None => self
                .elab
                .error(Kind::Type, at.span, format!("cannot infer the type of {what}"))
                .help("add a type annotation"),
        }
    }

    fn constructors(&self, at: Position) -> Vec<Global> {
        let data = at.expected.and_then(|ty| self.elab.force(ty).head_global()?.data());
        data.filter(|data| !data.is_record).map(|data| data.constructors.clone()).unwrap_or_default()
    }

    pub fn tuple(&mut self, components: &[Expr], at: Position) -> Result<Typed> {
        let Some(expected) = at.expected else {
            let (terms, types): (Vec<_>, Vec<_>) =
                components.iter().map(|part| self.infer(part)).collect::<Result<_>>()?;
            let ty = types.into_iter().rev().reduce(|rest, first| known::TENSOR.value([first, rest]));
            return Ok((pack(terms), ty.unwrap_or_else(|| known::TOP.value([]))));
        };
        let machine = self.elab.machine.clone();
        if let (Some(halves), [_, _, ..]) = (as_data::<2>(&machine, expected, known::WITH), components) {
            return self.lazy_pair(&spread(components, 2), &halves, at);
        } else if as_data::<0>(&machine, expected, known::ONE).is_some() && components.is_empty() {
            return Ok((Term::new(Node::Tuple(Some(known::ONE.global()), Vec::new())), expected.clone()));
        }
        let Ok([only]) = <[_; 1]>::try_from(self.constructors(at)) else { return Err(self.unexpected("a tuple", at)) };
        let fields = spread(components, only.fields().iter().filter(|field| field.mode != Mode::Implicit).count());
        self.construct(only, fields.iter().collect(), false, at)
    }

    /// Only one half runs, so each gets the same credits.
    fn lazy_pair(&mut self, halves: &[Arg], types: &[Value; 2], at: Position) -> Result<Typed> {
        let is_sealed = self.block.is_sealed;
        let pair = self.allot(at.is_last, at.span, &|checker, wallet| {
            let half = |(half, ty): (&Arg, &Value)| {
                checker.block(Block::new(wallet.clone(), is_sealed), ty, half.value.span, |checker| {
                    checker.tail(&half.value, ty)
                })
            };
            Ok(Term::new(Node::Tuple(
                Some(known::WITH.global()),
                halves.iter().zip(types).map(half).collect::<Result<_>>()?,
            )))
        })?;
        let ty = known::WITH.value(types.clone());
        if !is_sealed {
            return Ok((pair, ty));
        }
        self.run(known::SEAL_PAIR.call(types.iter().map(|ty| self.elab.quote(ty)).chain([pair])), ty, at.span)
    }

    fn list_constructor(&self, name: &str, at: Position) -> Result<Global> {
        let found =
            self.constructors(at).into_iter().find(|constructor| constructor.name.rsplit('.').next() == Some(name));
        found.ok_or_else(|| self.unexpected("a list", at))
    }

    pub fn list(&mut self, elements: &[Expr], at: Position) -> Result<Typed> {
        if elements.is_empty() {
            return self.construct(self.list_constructor("nil", at)?, Vec::new(), false, at);
        }
        let cons =
            |tail, head: &Expr| Expr::new(head.span.to(at.span), ExprKind::Binary(Operator::Cons, head.clone(), tail));
        self.value(
            &elements.iter().rev().fold(Expr::new(at.span, ExprKind::List(Vec::new())), cons),
            at.expected,
            at.is_last,
        )
    }

    pub fn cons(&mut self, head: &Expr, tail: &Expr, at: Position) -> Result<Typed> {
        let machine = self.elab.machine.clone();
        let Some(expected) = at.expected else {
            // Only in a `PList` or a `ListC` does the tail have the type of the whole.
            let (rest, ty) = self.infer(tail)?;
            let first = match (CreditList::of(&machine, &ty), as_data(&machine, &ty, known::LIST_C)) {
                (Some(list), Some(_)) => self
                    .check(head, &list.element)
                    .and_then(|term| self.store(&list.linear, term, &list.element, head.span))?,
                (None, Some([element])) => self.check(head, &element)?,
                _ => return Err(self.unexpected("a list", at)),
            };
            return Ok((known::LIST_C_CONS.con([first, rest]), ty));
        };
        let fields = spread(&[head.clone(), tail.clone()], 2);
        self.construct(
            self.list_constructor("cons", at)?,
            fields.iter().collect(),
            CreditList::of(&machine, expected).is_some(),
            at,
        )
    }

    /// The expected type is that of the body.
    pub fn get(&mut self, amount: &Value, body: &Expr, at: Position) -> Result<Typed> {
        let result = self.goal(at);
        let debit = self.allot(at.is_last, at.span, &|checker, wallet| {
            let token = token_variable(&checker.elab.machine, amount);
            let body = checker.block(Block::new(wallet, true), &result, body.span, |checker| {
                checker.deposit(amount, token.term(), at.span);
                checker.tail(body, &result)
            })?;
            Ok(Term::lam(Mode::Linear, &token, body))
        })?;
        Ok((debit, known::DEBIT.value([amount.clone(), result])))
    }

    pub fn function(&mut self, binders: &[FunBinder], body: &Expr, at: Position) -> Result<Typed> {
        let machine = self.elab.machine.clone();
        let (Some((binder, rest)), Some(ty), Some(Value::Pi(pi))) =
            (binders.split_first(), at.expected, at.expected.map(|ty| machine.force(ty)))
        else {
            return Err(self.unexpected("a function", at));
        };
        let (mode, is_skipped) = (pi.codomain.mode, pi.codomain.mode == Mode::Implicit && !binder.implicit);
        if let Some(annotation) = binder.ty.as_ref().filter(|_| !is_skipped) {
            let written = self.elab.check_type(annotation).map(|checked| machine.eval(&checked.0))?;
            if !self.elab.unify(&written, &pi.domain) {
                return Err(self.elab.mismatch(annotation.span, &written, &pi.domain));
            }
        }
        let rest = if is_skipped { binders } else { rest };
        let body =
            if rest.is_empty() { body.clone() } else { Expr::new(at.span, ExprKind::Fun(rest.to_vec(), body.clone())) };
        let var = Var::new(&name_of(&binder.pattern), Some(pi.domain.clone()), None);
        let result = machine.instantiate(&pi.codomain, var.to_value());
        let sealing = self.sealing(mode, &var, &result);
        let (goal, is_sealed) =
            (if let Sealing::Lax(inner) = &sealing { inner } else { &result }, !matches!(sealing, Sealing::None));

        let body = self.allot(at.is_last && is_sealed, at.span, &|checker, wallet| {
            checker.block(Block::new(wallet, is_sealed), goal, body.span, |checker| {
                checker.elab.push_named(&"_".into(), &var, mode);
                if !is_skipped {
                    checker.destructure(&binder.pattern, column(&var, mode == Mode::Linear))?;
                }
                checker.tail(&body, goal)
            })
        })?;
        match sealing {
            Sealing::Lax(_) | Sealing::None => Ok((Term::lam(mode, &var, body), ty.clone())),
            Sealing::Absorbs(absorb) => Ok((Term::lam(mode, &var, absorb.app([(Mode::Linear, body)])), ty.clone())),
            Sealing::Commutes(commute) => {
                self.run(commute.app([(Mode::Linear, Term::lam(mode, &var, body))]), ty.clone(), at.span)
            }
        }
    }

    fn sealing(&self, mode: Mode, var: &Var, result: &Value) -> Sealing {
        let machine = &self.elab.machine;
        if let Some(inner) = as_seal(machine, result) {
            return Sealing::Lax(inner);
        } else if let Some(absorb) = absorber(machine, result) {
            return Sealing::Absorbs(absorb);
        }
        let family = Term::lam(Mode::Explicit, var, machine.quote(result));
        let domain = var
            .ty
            .as_ref()
            .filter(|_| mode != Mode::Linear && self.block.is_sealed)
            .and_then(|ty| machine.force(ty).as_call());
        match domain.as_ref().map(|(former, arguments)| (former.clone(), &arguments[..])) {
            Some((former, [])) if former == builtins().bool => Sealing::Commutes(known::SEAL_CHOICE.call([family])),
            Some((former, [_, test, truth]))
                if former == builtins().eq && machine.rigidly(|| machine.conv(truth, &builtins().truth(true))) =>
            {
                Sealing::Commutes(known::SEAL_PREMISE.call([machine.quote(test), family]))
            }
            _ => Sealing::None,
        }
    }
}
