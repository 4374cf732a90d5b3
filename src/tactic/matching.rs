//! Guesses values for the holes of a pattern. A guess may be wrong: callers confirm it by conversion.

use num_integer::Integer;
use num_traits::Zero;

use super::shape::is_closed;
use crate::kernel::{
    Atoms, Case, Family, Frame, Global, Head, Machine, Monomial, Node, Poly, Term, Value, Var, limits,
};

/// How many pairs of values one match may look at.
const EFFORT: u32 = 2000;

/// What a value starts with: a cheap test of whether a pattern could match it.
#[derive(Clone, PartialEq)]
pub enum Key {
    Variable(u64),
    Global(Global),
    Match(Family),
    Charge,
    Number,
    Tuple,
    Other,
}

impl Key {
    pub fn of(machine: &Machine, value: &Value) -> Key {
        match (value, value.head()) {
            (Value::Var(var), _) | (_, Some(Head::Var(var))) => Key::Variable(var.id),
            (_, Some(Head::Global(global, _))) => Key::global(machine, global.clone()),
            (_, Some(Head::Case(case))) => Key::Match(case.code.family.clone()),
            (Value::Polynomial(_), _) => Key::Global(machine.builtins.add.clone()),
            (Value::Con(con), _) => Key::Global(con.tag.clone()),
            (Value::Charge(_), _) => Key::Charge,
            (Value::Nat(_) | Value::Big(_), _) => Key::Number,
            (Value::Tuple(tuple), _) if !tuple.fields.is_empty() => Key::Tuple,
            _ => Key::Other,
        }
    }

    pub fn of_term(machine: &Machine, term: &Term) -> Key {
        match term.node() {
            Node::Var(var) => Key::Variable(var.id),
            Node::Global(global, _) | Node::Con(global, _) => Key::global(machine, global.clone()),
            Node::App(head, _) | Node::Project(_, _, head) => Key::of_term(machine, head),
            Node::Match(code) => Key::Match(code.family.clone()),
            Node::Charge(..) => Key::Charge,
            Node::Number(_) => Key::Number,
            Node::Tuple(_, fields) if !fields.is_empty() => Key::Tuple,
            _ => Key::Other,
        }
    }

    fn global(machine: &Machine, global: Global) -> Key {
        Key::Global(if global == machine.builtins.mul { machine.builtins.add.clone() } else { global })
    }

    /// The keys of a pattern as it unfolds.
    pub fn all(machine: &Machine, pattern: &Value) -> Vec<Key> {
        let stages = std::iter::successors(Some(pattern.clone()), |stage| machine.unfold_once(stage));
        stages
            .chain([machine.force(pattern)])
            .map(|stage| Key::of(machine, &stage))
            .filter(|key| *key != Key::Other)
            .collect()
    }
}

#[derive(Clone)]
pub struct Bindings<'a> {
    machine: &'a Machine,
    holes: Vec<(Var, Option<Value>)>,
    /// The variables bound around the values being compared, which no hole may capture.
    binders: Vec<Var>,
    /// Sums wait until the other places have been matched.
    sums: Vec<(Value, Value)>,
    effort: u32,
}

impl<'a> Bindings<'a> {
    pub fn new(machine: &'a Machine, holes: &[Var]) -> Bindings<'a> {
        let holes = holes.iter().map(|hole| (hole.clone(), None)).collect();
        Bindings { machine, holes, binders: Vec::new(), sums: Vec::new(), effort: EFFORT }
    }

    pub fn get(&self, hole: &Var) -> Option<&Value> {
        self.holes.iter().find(|entry| entry.0 == *hole)?.1.as_ref()
    }

    pub fn is_complete(&self) -> bool {
        self.holes.iter().all(|entry| entry.1.is_some())
    }

    pub fn is_open_in(&self, term: &Term) -> bool {
        self.holes.iter().any(|(hole, value)| value.is_none() && term.mentions(hole))
    }

    pub fn apply(&self, pattern: &Value) -> Value {
        if self.holes.is_empty() {
            return pattern.clone();
        }
        let bound = self.holes.iter().filter_map(|(hole, value)| Some((hole.clone(), value.clone()?)));
        self.machine.substitute(&self.machine.quote(pattern), bound)
    }

    /// Matches the sums that were set aside, and finds holes that stand only in the types of others.
    pub fn settle(&mut self) {
        while let Some((pattern, target)) = self.sums.pop() {
            self.bind_sum(&pattern, &target);
        }
        for position in (0..self.holes.len()).rev() {
            if let (hole, Some(value)) = self.holes[position].clone()
                && !self.is_complete()
                && let (Some(expected), Some(found)) = (&hole.ty, self.machine.type_of(&value))
            {
                self.bind(expected, &found);
            }
        }
    }

    pub fn bind(&mut self, pattern: &Value, target: &Value) {
        let machine = self.machine;
        if self.effort == 0 || self.is_complete() || !limits::tick() || pattern.is_proof() {
            return;
        }
        self.effort -= 1;
        if let Value::Var(var) = pattern
            && let Some(entry) = self.holes.iter_mut().find(|entry| entry.0 == *var)
        {
            if entry.1.is_none() && (self.binders.is_empty() || is_closed(&machine.quote(target), &self.binders)) {
                entry.1 = Some(target.clone());
            }
            return;
        }
        if Key::of(machine, pattern) == Key::Global(machine.builtins.add.clone()) {
            if self.binders.is_empty() {
                self.sums.push((pattern.clone(), target.clone()));
            }
            return;
        }
        if self.bind_parts(pattern, target) {
            return;
        }
        // As in conversion, the later definition may be stated with the earlier one.
        let unfolded = |value: &Value| Some((value.head_global()?.number, machine.unfold_once(value)?));
        match (unfolded(pattern), unfolded(target)) {
            (Some((age, pattern)), other) if other.as_ref().is_none_or(|other| other.0 <= age) => {
                self.bind(&pattern, target)
            }
            (_, Some((_, target))) => self.bind(pattern, &target),
            _ => {
                let (forced, target) = (machine.force(pattern), machine.force(target));
                if !self.bind_parts(&forced, &target)
                    && matches!(forced, Value::Var(_) | Value::Polynomial(_))
                    && !forced.same(pattern)
                {
                    self.bind(&forced, &target);
                }
            }
        }
    }

    /// Says whether the two have the same head.
    fn bind_parts(&mut self, pattern: &Value, target: &Value) -> bool {
        let machine = self.machine;
        match (pattern, target) {
            (Value::Con(a), Value::Con(b)) if a.tag == b.tag => {
                a.fields.iter().zip(&b.fields).for_each(|(p, t)| self.bind(p, t))
            }
            (Value::Tuple(a), _) => {
                for (index, field) in a.fields.iter().enumerate() {
                    self.bind(field, &machine.project(target.clone(), a.tag.clone(), index));
                }
            }
            (Value::Charge(a), Value::Charge(b)) => {
                self.bind(&a.body, &b.body);
                self.bind(&a.cost, &b.cost);
            }
            (Value::Lam(a), Value::Lam(b)) => {
                self.under_binders(1, |vars| [a, b].map(|closure| machine.instantiate(closure, vars[0].clone())));
            }
            (Value::Pi(a), Value::Pi(b)) | (Value::Sigma(a), Value::Sigma(b)) => {
                self.bind(&a.domain, &b.domain);
                self.under_binders(1, |vars| [a, b].map(|ty| machine.instantiate(&ty.codomain, vars[0].clone())));
            }
            (Value::Spine(a), Value::Spine(b)) if a.frames.len() <= b.frames.len() => {
                let (extra, frames) = b.frames.split_at(b.frames.len() - a.frames.len());
                match (&a.head, &b.head) {
                    (Head::Var(var), _) if self.holes.iter().any(|entry| entry.0 == *var) => {
                        self.bind(&var.to_value(), &Value::spine(b.head.clone(), extra.into()));
                    }
                    _ if !extra.is_empty() || Key::of(machine, pattern) != Key::of(machine, target) => return false,
                    (Head::Case(a), Head::Case(b)) => self.bind_cases(a, b),
                    _ => {}
                }
                for (p, t) in a.frames.iter().zip(frames) {
                    if let (Frame::Apply(_, p), Frame::Apply(_, t)) = (p, t) {
                        self.bind(p, t);
                    }
                }
            }
            _ => return false,
        }
        true
    }

    fn bind_cases(&mut self, pattern: &Case, target: &Case) {
        let machine = self.machine;
        self.bind(&pattern.scrutinee, &target.scrutinee);
        self.bind(&machine.eval_in(&pattern.env, &pattern.code.ty), &machine.eval_in(&target.env, &target.code.ty));
        for (index, arm) in pattern.code.arms.iter().enumerate() {
            self.under_binders(arm.fields.len(), |vars| {
                [pattern, target].map(|case| machine.arm(case, index, vars.to_vec()))
            });
        }
    }

    fn under_binders(&mut self, count: usize, open: impl FnOnce(&[Value]) -> [Value; 2]) {
        let outside = self.binders.len();
        self.binders.extend((0..count).map(|_| Var::untyped("x")));
        let [pattern, target] = open(&self.binders[outside..].iter().map(Var::to_value).collect::<Vec<_>>());
        self.bind(&pattern, &target);
        self.binders.truncate(outside);
    }

    /// Cancels what the sums share, pairs off the atoms with the same head, and gives the rest to a hole.
    fn bind_sum(&mut self, pattern: &Value, target: &Value) {
        let machine = self.machine;
        let (wanted, mut offered, atoms) = machine.difference(&self.apply(pattern), target);
        let value = |factor: &(u32, u32)| &atoms.values[factor.0 as usize];
        let key = |factor: &(u32, u32)| Key::of(machine, value(factor));
        let is_hole = |this: &Self, factor| matches!(value(factor), Value::Var(var) if this.holes.iter().any(|entry| entry.0 == *var));
        let (bare, rigid): (Vec<_>, Vec<_>) =
            wanted.0.iter().partition(|term| matches!(&term.0[..], [only] if is_hole(self, only)));
        for (monomial, _) in rigid {
            let fits = |other: &&Monomial| {
                other.len() == monomial.len()
                    && monomial.iter().zip(*other).all(|(p, t)| is_hole(self, p) || key(p) == key(t))
            };
            if let Some(other) = offered.0.keys().find(fits).cloned() {
                offered.0.remove(&other);
                monomial.iter().zip(&other).for_each(|(p, t)| self.bind(value(p), value(t)));
            }
        }
        for (position, (monomial, coefficient)) in bare.iter().enumerate() {
            let share = if position + 1 == bare.len() {
                offered.clone()
            } else {
                Poly(offered.0.pop_last().into_iter().collect())
            };
            if let Some(quotient) = divide(machine, share, coefficient, &atoms) {
                self.bind(value(&monomial[0]), &quotient);
            }
        }
    }
}

fn divide(machine: &Machine, mut poly: Poly, divisor: &num_bigint::BigUint, atoms: &Atoms) -> Option<Value> {
    for coefficient in poly.0.values_mut() {
        let (quotient, remainder) = coefficient.div_rem(divisor);
        *coefficient = remainder.is_zero().then_some(quotient)?;
    }
    Some(machine.number_of(&poly, atoms))
}
