//! Whether a checked term preserves the charges of one of its variables.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::{Error, ErrorKind, Global, Match, Mode, Node, Place, Primitive, Result, Sort, Term, limits};

#[derive(Clone, Copy)]
enum Use {
    Absent,
    /// Absent, but the term ignores every charge, as the element of `One` does.
    Absorbed,
    Once(Place),
}

/// What is known of the matches and `let`s met so far, so that a long body is not read again for each variable.
#[derive(Default)]
pub(super) struct Linearity(RefCell<FxHashMap<*const Node, Rc<Summary>>>);

struct Summary {
    /// Keeps the address from being used again.
    _term: Term,
    /// A bit for each index that occurs outside proofs.
    free: BigUint,
    /// How it uses any other variable.
    other: OnceCell<Use>,
}

impl Linearity {
    /// Requires that the variable with this index be used linearly.
    pub fn require(&self, term: &Term, index: u32, name: &str, place: Place) -> Result<()> {
        Variable { known: self, name, place }.require(term, index)
    }

    /// The term's summary, if it is a match or a `let` in which this index does not occur.
    fn without(&self, term: &Term, index: u32) -> Option<Rc<Summary>> {
        self.summary(term).filter(|summary| !summary.free.bit(index.into()) && limits::fault().is_none())
    }

    fn summary(&self, term: &Term) -> Option<Rc<Summary>> {
        matches!(term.node(), Node::Match(_) | Node::Let(..)).then_some(())?;
        let (address, mut free) = (std::ptr::from_ref(term.node()), BigUint::ZERO);
        if !self.0.borrow().contains_key(&address) {
            term.children(&mut |child, bound| self.collect(child, bound, &mut free));
            self.0.borrow_mut().insert(address, Rc::new(Summary { _term: term.clone(), free, other: OnceCell::new() }));
        }
        self.0.borrow().get(&address).cloned()
    }

    fn collect(&self, term: &Term, depth: u32, free: &mut BigUint) {
        match term.node() {
            node if !limits::tick() || matches!(node, Node::Proof(_)) => {}
            Node::Bound(index) if *index >= depth => free.set_bit((index - depth).into(), true),
            _ if let Some(summary) = self.summary(term) => *free |= &summary.free >> depth,
            _ => term.children(&mut |child, bound| self.collect(child, depth + bound, free)),
        }
    }
}

#[derive(Clone, Copy)]
struct Variable<'a> {
    known: &'a Linearity,
    name: &'a str,
    place: Place,
}

fn is_computation(data: Option<Global>) -> bool {
    data.as_ref().and_then(Global::data).is_some_and(|data| data.sort == Sort::Comp)
}

impl Variable<'_> {
    fn error(self, place: Place, problem: &str) -> Box<Error> {
        let subject = if self.name == "_" { "a linear argument or field".into() } else { format!("`{}`", self.name) };
        Error::new(ErrorKind::Linearity, place.or(self.place), format!("{subject} {problem}"))
    }

    fn require(self, term: &Term, index: u32) -> Result<()> {
        match self.usage(term, index)? {
            Use::Absent => Err(self.error(self.place, "is never used, so its cost would be lost")),
            _ => Ok(()),
        }
    }

    /// Proofs may mention the variable, since they are never run.
    fn find(self, term: &Term, index: u32) -> Option<Place> {
        let mut found = None;
        match term.node() {
            _ if !limits::tick() => return Some(term.place()),
            Node::Bound(other) if *other == index => return Some(term.place()),
            node if matches!(node, Node::Proof(_)) || self.known.without(term, index).is_some() => {}
            _ => term.children(&mut |child, bound| found = found.or_else(|| self.find(child, index + bound))),
        }
        found
    }

    fn forbid(self, term: &Term, index: u32) -> Result<Use> {
        match self.find(term, index) {
            Some(place) => Err(self.error(place, "is linear, but is used where its cost could be dropped or repeated")),
            None => Ok(Use::Absent),
        }
    }

    /// For two parts that both run.
    fn both(self, first: Use, second: Use) -> Result<Use> {
        match (first, second) {
            (Use::Once(earlier), Use::Once(later)) => {
                let mut error = self.error(later, "is linear, but is used twice");
                error.related = Some((earlier, "it is also used here"));
                Err(error)
            }
            (used @ Use::Once(_), _) | (_, used @ Use::Once(_)) | (Use::Absent, used) | (used, _) => Ok(used),
        }
    }

    /// For parts of which only one runs.
    fn either<'t>(self, branches: impl Iterator<Item = (&'t Term, u32)>) -> Result<Use> {
        let (mut used, mut absent) = (None, None);
        for (branch, index) in branches {
            match self.usage(branch, index)? {
                Use::Once(place) => used = Some(place),
                Use::Absent => absent = Some(branch.place()),
                Use::Absorbed => {}
            }
        }
        match (used, absent) {
            (Some(place), Some(branch)) => {
                let mut error = self.error(branch, "is linear, but this branch does not use it");
                error.related = Some((place, "another branch uses it here"));
                Err(error)
            }
            (Some(place), None) => Ok(Use::Once(place)),
            (None, Some(_)) => Ok(Use::Absent),
            (None, None) => Ok(Use::Absorbed),
        }
    }

    fn arguments<'t>(self, start: Use, mut all: impl Iterator<Item = (Mode, &'t Term)>, index: u32) -> Result<Use> {
        all.try_fold(start, |so_far, (mode, argument)| {
            let own = if mode == Mode::Linear { self.usage(argument, index) } else { self.forbid(argument, index) };
            self.both(so_far, own?)
        })
    }

    fn usage(self, term: &Term, index: u32) -> Result<Use> {
        match self.known.without(term, index) {
            Some(summary) => Ok(*summary.other.get_or_init(|| self.by_form(term, index).unwrap_or(Use::Absent))),
            None => self.by_form(term, index),
        }
    }

    fn by_form(self, term: &Term, index: u32) -> Result<Use> {
        match term.node() {
            _ if !limits::tick() => Err(self.error(self.place, "")),
            Node::Bound(other) if *other == index => Ok(Use::Once(term.place())),
            Node::Impossible => Ok(Use::Absorbed),
            Node::Charge(cost, body) => self.forbid(cost, index).and_then(|_| self.usage(body, index)),
            Node::Assume(_, body) | Node::Descend(body, _) => self.usage(body, index),
            Node::Lam(_, _, body) => self.usage(body, index + 1),
            Node::Project(record, _, tuple) if is_computation(record.clone()) => self.usage(tuple, index),
            Node::Tuple(record, fields) if is_computation(record.clone()) => {
                self.either(fields.iter().map(|field| (field, index)))
            }
            Node::Con(constructor, fields) => {
                self.arguments(Use::Absent, constructor.fields().iter().map(|field| field.mode).zip(fields), index)
            }
            Node::App(head, arguments) => match (head.node(), &arguments[..]) {
                (Node::Global(global, _), [ty, first, second, proof, rest @ ..])
                    if global.primitive() == Some(Primitive::Seal) =>
                {
                    self.forbid(&ty.1, index)?;
                    self.forbid(&proof.1, index)?;
                    let halves = self.either([(&first.1, index), (&second.1, index)].into_iter())?;
                    self.arguments(halves, rest.iter().map(|(mode, term)| (*mode, term)), index)
                }
                _ => {
                    self.arguments(self.usage(head, index)?, arguments.iter().map(|(mode, term)| (*mode, term)), index)
                }
            },
            Node::Let(var, ty, value, body) => {
                if !matches!(value.node(), Node::Proof(_)) {
                    self.forbid(ty, index)?;
                }
                if self.find(value, index).is_none() {
                    return self.usage(body, index + 1);
                }
                Variable { name: &var.name, place: term.place().or(self.place), ..self }.require(body, 0)?;
                self.both(self.usage(value, index)?, self.usage(body, index + 1)?)
            }
            Node::Match(code) => self.matching(code, index),
            _ => self.forbid(term, index),
        }
    }

    fn matching(self, code: &Match, index: u32) -> Result<Use> {
        // A proof that is eliminated into data hands over its indices, which stand in this type.
        self.forbid(&code.ty, index)?;
        let is_linear = code.family.sort() == Sort::Comp
            && code.arms.iter().all(|arm| arm.charge.is_none() && arm.evidence.is_none());
        let scrutinee =
            if is_linear { self.usage(&code.scrutinee, index)? } else { self.forbid(&code.scrutinee, index)? };
        let arms =
            code.arms.iter().take(code.family.points()).map(|arm| (&arm.body, index + arm.binders().count() as u32));
        self.both(scrutinee, self.either(arms)?)
    }
}
