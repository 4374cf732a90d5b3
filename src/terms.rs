//! What the rest of the program does with core terms and values, and the kernel does not need.

use std::cell::Cell;
use std::rc::Rc;

use crate::kernel::limits::Fault;
use crate::kernel::{
    Arm, Arrow, Builtins, Env, Error, Family, Global, Head, Machine, Match, Mode, Node, Sort, Subject, Term, Value,
    Var, limits,
};

impl Term {
    pub fn charge(cost: Term, body: Term) -> Term {
        Term::new(Node::Charge(cost, body))
    }

    /// Replaces all the variables at once, by their identities, and evaluates nothing.
    pub fn replacing(&self, replacements: &rustc_hash::FxHashMap<u64, Term>) -> Term {
        match self.node() {
            Node::Var(var) => replacements.get(&var.id).unwrap_or(self).clone(),
            _ => self.map(&mut |part| part.replacing(replacements)),
        }
    }

    pub fn pi(mode: Mode, var: &Var, domain: Term, codomain: Term) -> Term {
        Term::new(Node::Pi(mode, var.clone(), domain, codomain, Arrow::Unmarked))
    }

    /// Rebuilds a named term with each direct subterm replaced.
    pub fn map(&self, replace: &mut dyn FnMut(&Term) -> Term) -> Term {
        let node = match self.node() {
            Node::Var(_) | Node::Bound(_) | Node::Global(..) | Node::Sort(..) | Node::Number(_) | Node::Impossible => {
                return self.clone();
            }
            _ if !limits::tick() => Node::Impossible,
            Node::Pi(mode, var, domain, codomain, arrow) => {
                Node::Pi(*mode, var.clone(), replace(domain), replace(codomain), *arrow)
            }
            Node::Sigma(var, first, second) => Node::Sigma(var.clone(), replace(first), replace(second)),
            Node::Lam(mode, var, body) => Node::Lam(*mode, var.clone(), replace(body)),
            Node::App(head, args) => Node::App(replace(head), args.iter().map(|(m, arg)| (*m, replace(arg))).collect()),
            Node::Tuple(record, fields) => Node::Tuple(record.clone(), fields.iter().map(replace).collect()),
            Node::Con(constructor, fields) => Node::Con(constructor.clone(), fields.iter().map(replace).collect()),
            Node::Project(record, index, inner) => Node::Project(record.clone(), *index, replace(inner)),
            Node::Under(phase, inner, arrow) => Node::Under(*phase, replace(inner), *arrow),
            Node::Assume(phase, inner) => Node::Assume(*phase, replace(inner)),
            Node::Proof(inner) => Node::Proof(replace(inner)),
            Node::Match(old) => Node::Match(Rc::new(Match {
                family: old.family.clone(),
                scrutinee: replace(&old.scrutinee),
                ty: replace(&old.ty),
                arms: old.arms.iter().map(|arm| Arm { body: replace(&arm.body), ..arm.clone() }).collect(),
                guard: Cell::new(false),
                result: None,
            })),
            Node::Let(var, ty, value, body) => Node::Let(var.clone(), replace(ty), replace(value), replace(body)),
            Node::Ascribe(term, ty) => Node::Ascribe(replace(term), replace(ty)),
            Node::Charge(cost, body) => Node::Charge(replace(cost), replace(body)),
            Node::Descend(call, proof) => Node::Descend(replace(call), replace(proof)),
            Node::Meta(meta, old) => Node::Meta(*meta, old.iter().map(|(id, term)| (*id, replace(term))).collect()),
        };
        Term::at(self.place(), node)
    }
}

impl Global {
    /// The constructors of a data type.
    pub fn constructors(&self) -> Vec<Global> {
        self.data().map(|data| data.constructors.clone()).unwrap_or_default()
    }

    /// The constructors of a data type, and then its equations.
    pub fn members(&self) -> Vec<Global> {
        self.data().map(|data| [&data.constructors, data.equations()].concat()).unwrap_or_default()
    }
}

impl Subject {
    pub fn sort(&self) -> Sort {
        self.family.sort()
    }

    pub fn points(&self) -> usize {
        self.family.points()
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Fault::Interrupted => "interrupted",
            Fault::Timeout => "the time limit was reached",
            Fault::Memory => "the memory limit was reached",
            Fault::Stack => "the recursion is too deep",
            Fault::Numeral => "a number is too large",
            Fault::Level => "a universe is raised by too many levels",
            Fault::Polynomial => "a polynomial has too many terms",
        })
    }
}

impl Builtins {
    pub fn bool_type(&self) -> Value {
        Value::call(&self.bool, [])
    }

    /// The types and functions; constructors hang from their types.
    pub fn all(&self) -> Vec<Global> {
        let arithmetic = [
            self.add.clone(),
            self.mul.clone(),
            self.sub.clone(),
            self.div.clone(),
            self.rem.clone(),
            self.pow.clone(),
            self.le.clone(),
            self.nat_eq.clone(),
            self.choose.clone(),
        ];
        let others = [
            self.nat.clone(),
            self.bool.clone(),
            self.eq.clone(),
            self.abstraction.clone(),
            self.inj.clone(),
            self.abstraction_c.clone(),
            self.inj_c.clone(),
        ];
        arithmetic.into_iter().chain(others).collect()
    }

    /// A proof of which nothing is kept. It equals every other, but cannot be checked again.
    pub fn erased_proof(&self) -> Value {
        Value::spine(Head::Proof(Env::default(), Term::new(Node::Impossible)), Default::default())
    }
}

impl Machine {
    /// The normal form in the current phase. Proofs stay as they are.
    pub fn normalize(&self, value: &Value) -> Term {
        self.quote_with(value, true, &|part| self.force(part))
    }

    /// As `normalize`, but a proof that was made under binders is left out, since reading it could take long.
    pub fn normalize_for_display(&self, value: &Value) -> Term {
        self.quote_with(value, true, &|part| self.force_for_display(part))
    }

    pub fn force_for_display(&self, value: &Value) -> Value {
        let forced = self.force(value);
        match forced.head() {
            Some(Head::Proof(env, _)) if env.entries().next().is_some() => self.builtins.erased_proof(),
            _ => forced,
        }
    }

    /// The subject's type, written as its family with its arguments.
    pub fn as_family(&self, subject: &Subject) -> Value {
        if let Family::Data(_) = subject.family { self.force(&subject.ty) } else { self.force_keep(&subject.ty) }
    }

    /// The term with values in place of variables.
    pub fn substitute(&self, term: &Term, replacements: impl IntoIterator<Item = (Var, Value)>) -> Value {
        self.eval_in(&replacements.into_iter().fold(Env::default(), |env, (var, value)| env.with(&var, value)), term)
    }

    /// The product, not yet forced.
    pub fn mul(&self, left: Value, right: Value) -> Value {
        self.lazily(&self.builtins.mul, left, right)
    }
}

impl std::fmt::Debug for Global {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl std::fmt::Debug for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:?}: {}", self.kind, self.message)
    }
}
