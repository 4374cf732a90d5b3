//! The credits that a program holds. Each term takes what it needs from them and leaves the rest, so
//! the splits of the typing rules are found and never written.

use std::cell::RefCell;
use std::rc::Rc;

use super::Checker;
use super::known;
use super::library::credits_type;
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Head, Machine, Node, Term, Value, Var, builtins};
use crate::syntax::tree::Span;

/// A call may need one fact for its credits and one for its measure.
const RECENT_FACTS: usize = 2;

#[derive(Clone)]
pub struct Wallet {
    pub held: Value,
    /// A linear term of type `Credit held Top`. There need be none when nothing is held.
    token: Option<Term>,
    /// Present while a term is being tried, to learn how much it needs.
    loan: Option<Loan>,
}

#[derive(Clone)]
struct Loan {
    /// On the path to here.
    borrowed: Value,
    /// On any path so far.
    most: Rc<RefCell<Value>>,
}

/// That one amount covers another: the difference, and a proof of `held = needed + surplus`.
pub struct Cover {
    pub surplus: Value,
    pub proof: Term,
}

impl Wallet {
    pub fn empty() -> Wallet {
        Wallet { held: Value::Nat(0), token: None, loan: None }
    }

    /// Holds a new variable, which the caller binds.
    pub fn with_token(machine: &Machine, held: &Value) -> (Wallet, Var) {
        let token = token_variable(machine, held);
        (Wallet { held: held.clone(), token: Some(token.term()), loan: None }, token)
    }

    /// The same source of credits, for a block that gets them through a new variable, with more.
    pub fn renewed(&self, machine: &Machine, more: &Value) -> (Wallet, Var) {
        let (wallet, token) = Wallet::with_token(machine, &sum(machine, more, &self.held));
        (Wallet { loan: self.loan.clone(), ..wallet }, token)
    }

    pub fn has_credits(&self) -> bool {
        self.token.is_some() && self.loan.is_none()
    }

    pub fn token(&self) -> Term {
        self.token.clone().unwrap_or_else(|| known::NO_CREDITS.call([]))
    }
}

pub fn token_variable(machine: &Machine, amount: &Value) -> Var {
    Var::typed("_", machine.eval(&credits_type(machine.quote(amount))))
}

fn sum(machine: &Machine, left: &Value, right: &Value) -> Value {
    match (left, right) {
        (Value::Nat(0), other) | (other, Value::Nat(0)) => other.clone(),
        _ => machine.force(&machine.add(left.clone(), right.clone())),
    }
}

pub fn is_zero(machine: &Machine, amount: &Value) -> bool {
    matches!(machine.force(amount), Value::Nat(0))
}

/// `left - right`, if their polynomials show that nothing is cut off.
pub fn evident_difference(machine: &Machine, left: &Value, right: &Value) -> Option<Value> {
    let (surplus, shortfall, atoms) = machine.difference(left, right);
    shortfall.is_zero().then(|| machine.number_of(&surplus, &atoms))
}

fn difference(machine: &Machine, left: &Value, right: &Value) -> Value {
    evident_difference(machine, left, right)
        .unwrap_or_else(|| machine.force(&Value::call(&builtins().sub, [left.clone(), right.clone()])))
}

impl Checker<'_> {
    /// Nothing, if the amount held may be less than the amount needed.
    pub fn cover(&mut self, held: &Value, needed: &Value, span: Span) -> Result<Option<Cover>> {
        self.elab.retry_postponed()?;
        let machine = self.elab.machine.clone();
        if let Some(surplus) = evident_difference(&machine, held, needed) {
            return Ok(Some(Cover { surplus, proof: builtins().refl_term() }));
        }
        let surplus = difference(&machine, held, needed);
        if let Some(proof) = self.just_shown(needed, held) {
            return Ok(Some(Cover {
                surplus,
                proof: known::SURPLUS.call([machine.quote(needed), machine.quote(held), proof]),
            }));
        }
        // Differences inside differences are slow to compare, and more so with each level.
        let surplus = match machine.force(held).as_call() {
            Some((head, parts)) if head == builtins().sub && parts.len() == 2 => {
                difference(&machine, &parts[0], &machine.add(parts[1].clone(), needed.clone()))
            }
            _ => surplus,
        };
        let goal =
            builtins().equation(builtins().nat_type(), held.clone(), machine.add(needed.clone(), surplus.clone()));
        Ok(crate::tactic::arith(self.elab, &goal, span).ok().map(|proof| Cover { surplus, proof }))
    }

    /// A proof of `small <= large` from one of the last facts in scope alone. It spares `arith` the other facts, and
    /// the cases of every subtraction in the amounts.
    pub fn just_shown(&self, small: &Value, large: &Value) -> Option<Term> {
        let machine = &self.elab.machine;
        let at_most = |small: &Value, large: &Value| Value::call(&builtins().le, [small.clone(), large.clone()]);
        self.elab.locals.iter().rev().take(RECENT_FACTS).find_map(|local| {
            let (_, sides) = machine.force(&local.ty).as_call().filter(|call| call.0 == builtins().eq)?;
            let [_, test, truth] = &sides[..] else { return None };
            let [a, b] = <[Value; 2]>::try_from(test.as_call().filter(|call| call.0 == builtins().le)?.1).ok()?;
            let slack = evident_difference(
                machine,
                &machine.add(large.clone(), a.clone()),
                &machine.add(small.clone(), b.clone()),
            )?;
            let is_it = machine.rigidly(|| {
                machine.conv(truth, &builtins().truth(true))
                    && machine.conv(&at_most(&a, &machine.add(b.clone(), slack.clone())), &at_most(small, large))
            });
            let numbers = [&a, &b, &Value::Nat(0), &slack].into_iter().map(|number| machine.quote(number));
            is_it.then(|| known::SUM_LE.call(numbers.chain([local.term.clone(), builtins().refl_term()])))
        })
    }

    /// As `cover`, for two annotations, either of which may still have to be inferred.
    pub fn cover_annotation(&mut self, held: &Value, needed: &Value, span: Span) -> Result<Option<Cover>> {
        let (surplus, shortfall, atoms) = self.elab.machine.difference(held, needed);
        let is_unknown = |atom: Option<u32>| {
            atom.is_some_and(|atom| matches!(atoms.values[atom as usize].head(), Some(Head::Meta(..))))
        };
        if is_unknown(surplus.as_atom()) || is_unknown(shortfall.as_atom()) {
            self.elab.unify(held, needed);
        }
        self.cover(held, needed, span)
    }

    pub fn shortage(&self, span: Span, headline: &str, held: &Value, needed: &Value) -> Box<Diagnostic> {
        let [held, needed] = [held, needed].map(|amount| self.elab.show(&self.simplified(amount)));
        self.elab.error(Kind::Credit, span, format!("{headline}\nheld: {held}\nneeded: {needed}"))
    }

    /// Sums are gathered, unless that would unfold what the user wrote.
    fn simplified(&self, amount: &Value) -> Value {
        let is_defined = |term: &Term| matches!(term.node(), Node::Global(global, _) if global.definition().is_some());
        if self.elab.quote(amount).any(&mut |part| is_defined(part)) { amount.clone() } else { self.elab.force(amount) }
    }

    /// Takes credits out of those held, as a term of type `Credit needed Top`.
    pub fn take(&mut self, needed: &Value, purpose: &str, span: Span) -> Result<Term> {
        let machine = self.elab.machine.clone();
        self.elab.retry_postponed()?;
        if is_zero(&machine, needed) {
            return Ok(Wallet::empty().token());
        } else if self.elab.has_unknowns(needed) {
            return Err(self.elab.error(Kind::Type, span, format!("cannot infer how many credits it takes {purpose}")));
        }
        let (held, token) = (self.block.wallet.held.clone(), self.block.wallet.token());
        let Some(Cover { surplus, proof }) = self.cover(&held, needed, span)? else {
            let Some(loan) = &mut self.block.wallet.loan else {
                return Err(self.shortage(span, &format!("not enough credits {purpose}"), &held, needed));
            };
            loan.borrowed = sum(&machine, &loan.borrowed, &difference(&machine, needed, &held));
            loan.most.replace_with(|most| sum(&machine, most, &difference(&machine, &loan.borrowed, most)));
            self.block.wallet.held = difference(&machine, &held, needed);
            return Ok(token);
        };
        if is_zero(&machine, &surplus) && machine.conv(&held, needed) {
            return Ok(self.take_all().token());
        }
        let [taken, kept] = [needed, &surplus].map(|amount| token_variable(&machine, amount));
        let [held, needed, rest] = [&held, needed, &surplus].map(|amount| machine.quote(amount));
        let halves = known::TENSOR.call([credits_type(needed.clone()), credits_type(rest.clone())]);
        self.open(
            known::TENSOR,
            known::SPLIT.call([held, needed, rest, proof, token]),
            halves,
            vec![taken.clone(), kept.clone()],
            span,
        );
        (self.block.wallet.held, self.block.wallet.token) = (surplus, Some(kept.term()));
        Ok(taken.term())
    }

    pub fn take_all(&mut self) -> Wallet {
        let emptied = Wallet { loan: self.block.wallet.loan.clone(), ..Wallet::empty() };
        std::mem::replace(&mut self.block.wallet, emptied)
    }

    /// Adds a term of type `Credit amount Top` to the credits held.
    pub fn deposit(&mut self, amount: &Value, token: Term, span: Span) {
        let machine = self.elab.machine.clone();
        if is_zero(&machine, amount) {
            return self.incur(amount, token, span);
        }
        let wallet = &mut self.block.wallet;
        wallet.token = Some(match wallet.token.take() {
            Some(held) => known::JOIN.call([machine.quote(&wallet.held), machine.quote(amount), held, token]),
            None => token,
        });
        wallet.held = sum(&machine, &wallet.held, amount);
    }

    /// Turns credits into true cost.
    pub fn incur(&mut self, amount: &Value, token: Term, span: Span) {
        self.open(
            known::TOP,
            known::SPEND_TOKEN.call([self.elab.quote(amount), token]),
            known::TOP.call([]),
            Vec::new(),
            span,
        );
    }

    pub fn discard_credits(&mut self, goal: &Term, sealed: Term) -> Term {
        let Wallet { held, token: Some(token), .. } = self.take_all() else { return sealed };
        known::DISCARD.call([self.elab.quote(&held), goal.clone(), token, sealed])
    }

    /// Gives credits to a term whose parts are blocks, and which therefore cannot hand any back. The last
    /// term of a block gets all that is held. Any other is first tried on a loan, and gets what it borrowed.
    pub fn allot<T>(&mut self, is_last: bool, span: Span, term: &dyn Fn(&mut Self, Wallet) -> Result<T>) -> Result<T> {
        if is_last {
            let wallet = self.take_all();
            return term(self, wallet);
        }
        let (horizon, holes, most) = (Var::horizon(), self.elab.holes.len(), Rc::new(RefCell::new(Value::Nat(0))));
        let is_trial = std::mem::replace(&mut self.is_trial, true);
        let tried =
            term(self, Wallet { loan: Some(Loan { borrowed: Value::Nat(0), most: most.clone() }), ..Wallet::empty() });
        self.is_trial = is_trial;
        let (tried, needed, held) = (tried?, most.borrow().clone(), self.block.wallet.held.clone());
        self.elab.holes.truncate(holes);

        let is_in_scope =
            !self.elab.quote(&needed).any(&mut |part| matches!(part.node(), Node::Var(var) if var.id >= horizon));
        let wallet = if is_zero(&self.elab.machine, &needed) {
            Wallet::empty()
        } else if is_in_scope && (self.block.wallet.loan.is_some() || self.cover(&held, &needed, span)?.is_some()) {
            Wallet { token: Some(self.take(&needed, "here", span)?), held: needed, loan: None }
        } else {
            self.take_all()
        };
        // A trial's translation is thrown away, so repeating its parts would only take exponential time.
        if is_trial { Ok(tried) } else { term(self, wallet) }
    }
}
