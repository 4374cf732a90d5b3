//! Rule *recursion*: by a measure with proofs, or by the size-change principle over structural descent, which
//! includes every lexicographic order.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashSet;

use super::sizes::{Order, PATH_BASE, Position, Site, deeper};
use super::{Checker, Error, ErrorKind, Global, Mode, Node, Place, Result, Size, Term, Value, limits};

/// For each (caller's parameter, callee's parameter) that cannot grow, whether it must shrink.
type Arcs = BTreeMap<(Position, Position), bool>;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Change {
    caller: usize,
    callee: usize,
    arcs: Arcs,
}

#[derive(Default)]
pub(super) struct Calls {
    /// The definition whose body is being checked.
    current: Option<usize>,
    /// What is left of its type, while that is written as a function type. An equal type may have another form, so
    /// only these parameters are the ones that each call gives.
    signature: Option<Value>,
    is_theorem: bool,
    has_data: bool,
    /// Why something that looks smaller was not taken to be.
    pub hint: Option<&'static str>,
    /// The subterm at which the next parameter would be bound.
    next_parameter: Option<Term>,
    /// Each with whether it is a number.
    pub parameters: Vec<(Value, bool)>,
    /// For each definition of the block: its measure, and how many parameters that takes.
    pub measures: Vec<(Value, usize)>,
    pub sites: Vec<Site>,
    pub open_sites: Vec<usize>,
    /// The calls, as each order sees them.
    changes: [Vec<(Change, Place)>; 2],
    pub is_recursive: bool,
}

impl Calls {
    pub fn is_open(&self) -> bool {
        self.current.is_some()
    }

    pub fn start(&mut self, index: usize, body: &Term, ty: Value, is_theorem: bool) {
        let mut body = body;
        while let Node::Proof(inner) = body.node() {
            body = inner;
        }
        (self.current, self.signature, self.next_parameter) = (Some(index), Some(ty), Some(body.clone()));
        (self.is_theorem, self.has_data) = (is_theorem, self.has_data || !is_theorem);
        self.parameters.clear();
        self.sites.clear();
    }

    /// Says whether the term is one of the binders that head the definition.
    pub fn pass_through(&mut self, term: &Term, body: &Term) -> bool {
        let is_leading = self.next_parameter.as_ref().is_some_and(|next| next.same(term));
        if is_leading {
            let body = if let Node::Proof(inner) = body.node() { inner } else { body };
            self.next_parameter = matches!(body.node(), Node::Lam(..) | Node::Assume(..)).then(|| body.clone());
        }
        is_leading
    }

    /// A function that is not a proof may be assumed to pass charges on, which only shape allows.
    pub fn require_descent(&self, block: &[Global]) -> Result<()> {
        let cycle = |order: Order| endless_cycle(&self.changes[order as usize]);
        let failure = cycle(Order::Shape).filter(|_| self.has_data || cycle(Order::Height).is_some());
        let Some((caller, place)) = failure else { return Ok(()) };
        let name = &block[caller].name;
        let hint = self.hint.map(|hint| format!("\n{hint}")).unwrap_or_default();
        let message = format!("`{name}` may not terminate: no argument gets smaller{hint}");
        Err(Error::new(ErrorKind::Termination, place, message))
    }
}

/// The size-change principle (Lee, Jones and Ben-Amram): every cycle of calls that can repeat for ever must shrink
/// some parameter each time round. Gives the caller and the first call of one that does not.
fn endless_cycle(calls: &[(Change, Place)]) -> Option<(usize, Place)> {
    let mut seen: FxHashSet<Change> = FxHashSet::default();
    let mut pending: VecDeque<_> = calls.iter().cloned().collect();
    while let Some((change, place)) = pending.pop_front() {
        if !seen.insert(change.clone()) {
            continue;
        }
        let repeats = change.caller == change.callee && change.then(&change) == change;
        if !limits::tick() || repeats && !change.arcs.iter().any(|((from, to), shrinks)| from == to && *shrinks) {
            return Some((change.caller, place));
        }
        let onward = calls.iter().filter(|next| next.0.caller == change.callee);
        pending.extend(onward.map(|next| (change.then(&next.0), place)));
    }
    None
}

impl Change {
    fn then(&self, next: &Change) -> Change {
        let mut arcs = BTreeMap::new();
        for (&(from, middle), first) in &self.arcs {
            for (&(_, to), second) in next.arcs.range((middle, (0, 0))..(middle, (usize::MAX, 0))) {
                *arcs.entry((from, to)).or_insert(false) |= *first || *second;
            }
        }
        Change { caller: self.caller, callee: next.callee, arcs }
    }
}

impl Checker {
    /// Gives the variable just bound its size, if the function is one of those that head the definition.
    pub fn note_parameter(&mut self, function: &Term, body: &Term, value: &Value) {
        let (true, Some(slot)) = (self.calls.pass_through(function, body), self.slots.last_mut()) else { return };
        let family = self.machine.force(&slot.ty).head_global();
        let is_proof = self.machine.is_proposition(&slot.ty);
        self.calls.signature =
            self.calls.signature.take().and_then(|ty| self.machine.written_result(&ty, value.clone()));
        if self.calls.signature.is_none() {
            self.calls.hint = Some("a parameter counts only if the type shows it without taking a `match`");
            return;
        }
        if !is_proof || self.calls.is_theorem && self.machine.written_data(&slot.ty).is_some() {
            let parameter = self.calls.parameters.len();
            slot.size = Some(Size { parameter, path: 0, is_strict: false, is_proof, only_in: None, site: None });
        }
        self.calls.parameters.push((value.clone(), family == Some(self.machine.builtins.nat.clone())));
    }

    /// Gives the checked proof, if the call is by a measure.
    pub fn note_call(
        &mut self,
        callee: usize,
        arguments: &[(Term, Value)],
        proof: Option<&Term>,
    ) -> Result<Option<Term>> {
        let Some(caller) = self.calls.current else { return Ok(None) };
        self.calls.is_recursive = true;
        if !self.calls.measures.is_empty() {
            return self.require_fall([caller, callee], arguments, proof).map(Some);
        }
        let mut arcs = [Arcs::new(), Arcs::new()];
        for (position, (argument, ty)) in arguments.iter().enumerate() {
            if !matches!(argument.node(), Node::Proof(_)) || self.derives(argument, ty) {
                self.compare_argument(argument, (position, 0), &mut arcs);
            }
            if self.machine.force(ty).head_global() == Some(self.machine.builtins.nat.clone()) {
                for (parameter, is_strict) in self.numbers_above(argument) {
                    let [by_shape, by_height] =
                        arcs.each_mut().map(|arcs| arcs.entry(((parameter, 0), (position, 0))).or_insert(false));
                    *by_height |= is_strict;
                    if is_strict && !std::mem::replace(by_shape, true) {
                        for &index in &self.calls.open_sites {
                            self.calls.sites[index].is_descended |= self.calls.sites[index].may_teach_numbers;
                        }
                    }
                }
            }
        }
        for (changes, arcs) in self.calls.changes.iter_mut().zip(arcs) {
            changes.push((Change { caller, callee, arcs }, self.place));
        }
        Ok(None)
    }

    /// Relates an argument to the parameters, and so too each component of a tuple.
    fn compare_argument(&mut self, argument: &Term, position: Position, arcs: &mut [Arcs; 2]) {
        let is_proof = matches!(argument.node(), Node::Proof(_));
        if let Some(size) =
            self.size_of(argument).filter(|size| size.is_proof == is_proof && (!is_proof || position.1 == 0))
        {
            // A component is no larger than the tuples around it.
            for path in std::iter::successors(Some(size.path), |path| (*path > 0).then_some(path / PATH_BASE)) {
                for order in [Order::Shape, Order::Height].into_iter().filter(|order| size.holds_in(*order)) {
                    arcs[order as usize].insert(((size.parameter, path), position), size.is_strict);
                }
            }
            self.calls.descend_through(size.site.filter(|_| size.is_strict));
        }
        if let Node::Tuple(_, components) = argument.node() {
            for (index, component) in components.iter().enumerate() {
                if let Some(path) = deeper(position.1, index) {
                    self.compare_argument(component, (position.0, path), arcs);
                }
            }
        }
    }

    /// The parameters that the polynomials show to be at least this number, each with whether it is larger.
    fn numbers_above(&self, number: &Term) -> Vec<(usize, bool)> {
        let builtins = &self.machine.builtins;
        let computes = number.any(&mut |part| match part.node() {
            Node::Global(global, _) => ![&builtins.add, &builtins.mul].contains(&global),
            node => matches!(node, Node::Match(_)),
        });
        let numbers = self.calls.parameters.iter().enumerate().filter(|(_, parameter)| parameter.1 && !computes);
        let compared = numbers.filter_map(|(index, (value, _))| {
            let (excess, slack, _) = self.machine.difference(&self.eval(number), value);
            excess.is_zero().then(|| (index, slack.is_positive()))
        });
        compared.collect()
    }

    fn require_fall(&mut self, ends: [usize; 2], arguments: &[(Term, Value)], proof: Option<&Term>) -> Result<Term> {
        let measure = |index: usize, values: Vec<Value>| {
            let (function, arity) = self.calls.measures[index].clone();
            let applied = |function, value: &Value| self.machine.apply(function, Mode::Explicit, value.clone());
            Some(values.get(..arity)?.iter().fold(function, applied))
        };
        let before = measure(ends[0], self.calls.parameters.iter().map(|parameter| parameter.0.clone()).collect());
        let after = measure(ends[1], arguments.iter().map(|(argument, _)| self.eval(argument)).collect());
        let (Some(before), Some(after), Some(proof)) = (before, after, proof) else {
            return Err(self.error(ErrorKind::Termination, "this recursive call does not show that the measure falls"));
        };
        let falls = Value::call(&self.machine.builtins.le, [self.machine.add(after, Value::Nat(1)), before]);
        self.check(proof, &self.machine.builtins.is_true(falls))
    }
}
