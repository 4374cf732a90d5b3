//! Termination: by a measure with proofs, or by the size-change principle over structural descent,
//! which includes every lexicographic order. It also finds the guards that keep a call folded.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::cases::Subject;
use super::check::Checker;
use super::error::{Error, ErrorKind, Result};
use super::global::Global;
use super::limits;
use super::term::{Family, Match, Mode, Node, Place, Sort, Term, Var};
use super::value::Value;

/// A bound on a term's size: it is no larger than a parameter, or strictly smaller.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Size {
    parameter: usize,
    /// Which component of that parameter, if it is a tuple.
    path: Path,
    is_strict: bool,
    /// The size of a proof is the height of the least derivation of its proposition, so it belongs to
    /// the type as it was declared, and must not follow the proof into any other type.
    pub is_proof: bool,
    /// The match that exposed it.
    site: Option<usize>,
}

/// A sequence of projections, as digits; 0 is the whole.
type Path = usize;

/// A parameter or an argument, or a component of one.
type Position = (usize, Path);

const PATH_BASE: usize = 16;

fn deeper(path: Path, index: usize) -> Option<Path> {
    (index + 1 < PATH_BASE && path < PATH_BASE.pow(3)).then(|| path * PATH_BASE + index + 1)
}

/// A match in the body being checked.
struct Site {
    size: Option<Size>,
    /// The one field that is no larger than a parameter, when the scrutinee releases a credit.
    released: Option<(Size, usize)>,
    /// The slot that holds the scrutinee, or the credit that it releases, if that is a variable.
    slot: Option<usize>,
    /// While one of its arms is being checked: the constructor, and the slot of its first field.
    arm: Option<(Global, usize)>,
    may_teach_numbers: bool,
    is_descended: bool,
    code: Option<Rc<Match>>,
}

/// For each (caller's parameter, callee's parameter) that cannot grow, whether it must shrink.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Change {
    caller: usize,
    callee: usize,
    arcs: BTreeMap<(Position, Position), bool>,
}

#[derive(Default)]
pub(super) struct Calls {
    /// The definition whose body is being checked.
    current: Option<usize>,
    /// What is left of its type, if that is a proposition and has been written as a function type so far.
    statement: Option<Value>,
    /// The subterm at which the next parameter would be bound.
    next_parameter: Option<Term>,
    parameters: Vec<(Value, bool)>,
    /// For each definition of the block: its measure, and how many parameters that takes.
    pub measures: Vec<(Value, usize)>,
    sites: Vec<Site>,
    open_sites: Vec<usize>,
    changes: Vec<(Change, Place)>,
    pub is_recursive: bool,
}

impl Calls {
    pub fn is_open(&self) -> bool {
        self.current.is_some()
    }

    pub fn start(&mut self, index: usize, body: &Term, statement: Option<Value>) {
        let mut body = body;
        while let Node::Proof(inner) = body.node() {
            body = inner;
        }
        (self.current, self.statement, self.next_parameter) = (Some(index), statement, Some(body.clone()));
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

    pub fn enter_arm(&mut self, site: usize, subject: &Subject, index: usize, first_slot: usize) {
        let Family::Data(family) = &subject.family else { return };
        self.sites[site].arm = family.data().map(|data| (data.constructors[index].clone(), first_slot));
    }

    pub fn leave_arm(&mut self, site: usize) {
        self.sites[site].arm = None;
    }

    pub fn close_site(&mut self, site: usize, code: &Rc<Match>) {
        self.open_sites.pop();
        self.sites[site].code = Some(code.clone());
    }

    pub fn field_size(&self, site: usize, subject: &Subject, index: usize, position: usize) -> Option<Size> {
        if let Some((size, contents)) = self.sites[site].released {
            return (position == contents).then_some(Size { site: Some(site), ..size });
        }
        let size = Size { site: Some(site), ..self.sites[site].size? };
        let Family::Data(family) = &subject.family else { return Some(size) };
        let field = family.data()?.constructors[index].fields()[position].clone();
        (if size.is_proof { field.is_recursive } else { !field.is_proof }).then_some(Size { is_strict: true, ..size })
    }

    fn descend_through(&mut self, mut site: Option<usize>) {
        while let Some(index) = site {
            self.sites[index].is_descended = true;
            site =
                self.sites[index].size.or(self.sites[index].released.map(|found| found.0)).and_then(|size| size.site);
        }
    }

    /// Every cycle of calls that can repeat for ever must shrink some parameter each time round.
    pub fn require_descent(&self, block: &[Global]) -> Result<()> {
        let mut seen: FxHashSet<Change> = FxHashSet::default();
        let mut pending = self.changes.clone();
        pending.reverse();
        while let Some((change, place)) = pending.pop() {
            if !seen.insert(change.clone()) {
                continue;
            }
            let repeats = change.caller == change.callee && change.then(&change) == change;
            if !limits::tick() || repeats && !change.arcs.iter().any(|((from, to), shrinks)| from == to && *shrinks) {
                let name = &block[change.caller].name;
                return Err(match limits::fault() {
                    Some(fault) => Error::new(ErrorKind::Limit, place, fault.to_string()),
                    None => Error::new(
                        ErrorKind::Termination,
                        place,
                        format!("`{name}` may not terminate: no argument gets smaller"),
                    ),
                });
            }
            let onward = self.changes.iter().filter(|next| next.0.caller == change.callee);
            pending.splice(0..0, onward.map(|next| (change.then(&next.0), place)));
        }
        Ok(())
    }

    /// Marks the guards of the body just checked, and gives the parameters to wait for if they are not enough.
    pub fn mark_guards(&self, body: &Term, block: &[Global]) -> Vec<usize> {
        let mut body = body;
        while let Node::Lam(_, _, inner) | Node::Assume(_, inner) = body.node() {
            body = inner;
        }
        let calls = |term: &Term| {
            term.any(&mut |part| matches!(part.node(), Node::Global(global, _) if block.contains(global)))
        };
        if matches!(body.node(), Node::Proof(_)) {
            return Vec::new();
        }
        if !self.measures.is_empty() {
            let is_guarded = mark_tail(body, false, &|code, is_below_guard| {
                let is_bind = matches!(&code.family, Family::Data(data) if data.data().is_some_and(|data| data.sort == Sort::Comp));
                !(is_bind && is_below_guard) && code.arms.iter().any(|arm| calls(&arm.body))
            });
            return if is_guarded { Vec::new() } else { (0..self.parameters.len()).collect() };
        }
        let descended =
            || self.sites.iter().filter(|site| site.is_descended).filter_map(|site| Some((site, site.code.as_ref()?)));
        let addresses: FxHashSet<*const Match> = descended().map(|(_, code)| Rc::as_ptr(code)).collect();
        let is_guarded = mark_tail(body, false, &|code, _| addresses.contains(&std::ptr::from_ref(code)));
        let mut awaited: Vec<usize> = descended().filter_map(|(site, _)| Some(site.size?.parameter)).collect();
        awaited.retain(|_| !is_guarded);
        awaited
    }
}

/// Marks the matches in tail position that pass the test, and those above them. Says whether there are any.
fn mark_tail(term: &Term, is_below_guard: bool, test: &dyn Fn(&Match, bool) -> bool) -> bool {
    match term.node() {
        _ if !limits::tick() => false,
        Node::Let(_, _, _, body) | Node::Charge(_, body) => mark_tail(body, is_below_guard, test),
        Node::Match(code) => {
            let is_guard = test(code, is_below_guard);
            let below = code.arms.iter().filter(|arm| mark_tail(&arm.body, is_below_guard || is_guard, test)).count();
            code.guard.set(is_guard || below > 0);
            code.guard.get()
        }
        _ => false,
    }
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

fn unmarked(term: &Term) -> &Term {
    if let Node::Proof(inner) = term.node() { inner } else { term }
}

impl Checker {
    /// Gives the variable just bound its size, if the function is one of those that head the definition.
    pub fn note_parameter(&mut self, function: &Term, body: &Term, value: &Value) {
        let (true, Some(slot)) = (self.calls.pass_through(function, body), self.slots.last_mut()) else { return };
        let family = self.machine.force(&slot.ty).head_global();
        let is_proof = self.machine.sort_of(&slot.ty) == Sort::Prop;
        let rest = self.calls.statement.take().and_then(|ty| self.machine.written_result(&ty, value.clone()));
        self.calls.statement = rest;
        if !is_proof || self.calls.statement.is_some() && self.machine.written_data(&slot.ty).is_some() {
            slot.size =
                Some(Size { parameter: self.calls.parameters.len(), path: 0, is_strict: false, is_proof, site: None });
        }
        self.calls.parameters.push((value.clone(), family == Some(self.machine.builtins.nat.clone())));
    }

    pub fn open_site(&mut self, subject: &Subject, scrutinee: &Term) -> usize {
        let size = self.size_of(scrutinee).filter(|size| match subject.family {
            Family::Data(_) if subject.sort() == Sort::Prop => {
                size.is_proof && self.derives(scrutinee, &self.machine.force(&subject.ty))
            }
            Family::Data(_) => !size.is_proof,
            _ => !size.is_proof && self.machine.credit_of(subject).is_some(),
        });
        let may_teach_numbers = matches!(&subject.family, Family::Data(family)
            if *family == self.machine.builtins.nat || family.data().is_some_and(|data| data.indices > 0));
        let is_tuple =
            size.is_none() && subject.sort() == Sort::Comp && (subject.points(), subject.equations()) == (1, 0);
        let released =
            self.opened_credit(scrutinee).filter(|_| is_tuple).and_then(|(size, field)| Some((size, field?)));
        let whole = match scrutinee.node() {
            Node::App(_, arguments) if released.is_some() => arguments.last().map(|last| &last.1),
            _ => Some(scrutinee),
        };
        let slot = whole.and_then(|whole| self.slot_of(whole)).map(|found| found.0);
        self.calls.sites.push(Site {
            size,
            released,
            slot,
            arm: None,
            may_teach_numbers,
            is_descended: false,
            code: None,
        });
        self.calls.open_sites.push(self.calls.sites.len() - 1);
        self.calls.sites.len() - 1
    }

    /// Whether a proof that has a size was declared to prove this very proposition, and not just an equal one.
    fn derives(&self, proof: &Term, proposition: &Value) -> bool {
        let written = |ty: &Value| self.machine.written_data(ty);
        let both = self.declared_type(proof).as_ref().and_then(written).zip(written(proposition));
        both.is_some_and(|(declared, wanted)| self.machine.conv(&declared, &wanted))
    }

    fn declared_type(&self, proof: &Term) -> Option<Value> {
        match unmarked(proof).node() {
            _ if !limits::tick() => None,
            Node::Bound(index) => Some(self.slots[self.slots.len() - 1 - *index as usize].ty.clone()),
            Node::App(head, arguments) => arguments.iter().try_fold(self.declared_type(head)?, |ty, (_, argument)| {
                self.machine.written_result(&ty, self.eval(argument))
            }),
            _ => None,
        }
    }

    /// The variable that a term is, or that it rebuilds from the fields of a match, with that match.
    fn slot_of(&self, term: &Term) -> Option<(usize, Option<usize>)> {
        match term.node() {
            Node::Bound(index) => Some((self.slots.len() - 1 - *index as usize, None)),
            Node::Con(constructor, fields) if limits::tick() && !self.calls.open_sites.is_empty() => {
                let slots: Vec<usize> =
                    fields.iter().map(|field| Some(self.slot_of(unmarked(field))?.0)).collect::<Option<_>>()?;
                self.calls.open_sites.iter().rev().find_map(|&index| {
                    let site = &self.calls.sites[index];
                    let (matched, first) = site.arm.clone()?;
                    (site.released.is_none()
                        && matched == *constructor
                        && slots.iter().cloned().eq(first..first + slots.len()))
                    .then_some((site.slot?, Some(index)))
                })
            }
            // A credit that is stored again around its own contents.
            Node::App(head, arguments) => {
                let ((Mode::Linear, contents), earlier) = arguments.split_last()? else { return None };
                let slot = self.slot_of(contents)?.0;
                let holds_contents = |index: &&usize| {
                    let site = &self.calls.sites[**index];
                    site.released.zip(site.arm.clone()).is_some_and(|((_, field), (_, first))| first + field == slot)
                };
                let index = *self.calls.open_sites.iter().find(holds_contents)?;
                let var = Var::untyped("a").to_value();
                let stored = self.machine.apply(
                    self.eval(&head.clone().app(earlier.iter().cloned())),
                    Mode::Linear,
                    var.clone(),
                );
                self.only_stores(&stored, &var).then_some((self.calls.sites[index].slot?, Some(index)))
            }
            _ => None,
        }
    }

    /// Whether a computation is always the given one, up to charges and credits.
    fn only_stores(&self, stored: &Value, contents: &Value) -> bool {
        let machine = &self.machine;
        let body = machine.force(stored).uncharged().1;
        let credit = || {
            machine.abstraction(Value::Invalid, &machine.type_of(&body)?).and_then(|found| machine.credit_of(&found))
        };
        limits::tick()
            && (body.same(contents)
                || match machine.as_inj(&body) {
                    Some(inner) => credit().is_some() && self.only_stores(&inner, contents),
                    None => machine
                        .blocker(&body)
                        .is_some_and(|case| machine.in_every_case(&case, &|| self.only_stores(stored, contents))),
                })
    }

    pub fn size_of(&self, term: &Term) -> Option<Size> {
        match unmarked(term).node() {
            _ if !limits::tick() => None,
            Node::Bound(_) | Node::Con(..) => {
                let (slot, rebuilt) = self.slot_of(unmarked(term))?;
                let size = self.slots[slot].size.filter(|size| rebuilt.is_none() || !size.is_proof)?;
                Some(Size { site: rebuilt.or(size.site), ..size })
            }
            Node::Project(_, index, tuple) => {
                let size = self.size_of(tuple).filter(|size| !size.is_proof)?;
                // Only the parameter itself has these components; a part of it is merely no larger.
                let is_exact = !size.is_strict && size.site.is_none() && self.is_parameter(tuple);
                Some(Size { path: deeper(size.path, *index).filter(|_| is_exact).unwrap_or(size.path), ..size })
            }
            Node::Charge(_, body) | Node::Assume(_, body) => self.size_of(body).filter(|size| !size.is_proof),
            Node::App(head, _) => match self.size_of(head) {
                Some(size) => size.is_strict.then_some(size),
                None => self.opened_credit(term).and_then(|(size, field)| field.is_none().then_some(size)),
            },
            _ => None,
        }
    }

    /// For a homomorphism applied to a credit `p`: the size of `p`, if the result is the credit's contents
    /// up to a charge, as with `spend c p`, or else the field of the result that always holds them.
    fn opened_credit(&self, term: &Term) -> Option<(Size, Option<usize>)> {
        let Node::App(head, arguments) = term.node() else { return None };
        let ((Mode::Linear, paid), earlier) = arguments.split_last()? else { return None };
        let size = self.size_of(paid).filter(|size| !size.is_proof)?;
        let machine = &self.machine;
        let function = self.eval(&head.clone().app(earlier.iter().cloned()));
        let Value::Pi(pi) = machine.force_keep(&machine.type_of(&function)?) else { return None };
        let credit = machine.abstraction(Value::Invalid, &pi.domain)?;
        machine.credit_of(&credit)?;
        let place_in_arm = |index| {
            machine.scoped(|| {
                let arm = machine.open_arm(&credit, index, false, &[])?;
                let contents = arm.fields[0].1.to_value();
                Some(match machine.force(&machine.apply(function.clone(), Mode::Linear, arm.pattern)).uncharged().1 {
                    Value::Con(con) => con.fields.iter().position(|field| field.same(&contents)).map(Some),
                    other => other.same(&contents).then_some(None),
                })
            })
        };
        let place = place_in_arm(0)??;
        place_in_arm(1).is_none_or(|other| other == Some(place)).then_some((size, place))
    }

    /// Gives the checked proof, if the call is by a measure.
    pub fn note_call(
        &mut self,
        callee: usize,
        arguments: &[(Mode, Term)],
        types: &[Value],
        proof: Option<&Term>,
    ) -> Result<Option<Term>> {
        let Some(caller) = self.calls.current else { return Ok(None) };
        self.calls.is_recursive = true;
        if !self.calls.measures.is_empty() {
            return self.require_smaller_measure(caller, callee, arguments, proof).map(Some);
        }
        let mut arcs = BTreeMap::new();
        for (position, ((_, argument), ty)) in arguments.iter().zip(types).enumerate() {
            if !matches!(argument.node(), Node::Proof(_)) || self.derives(argument, ty) {
                self.compare_argument(argument, (position, 0), &mut arcs);
            }
            if self.machine.force(ty).head_global() == Some(self.machine.builtins.nat.clone()) {
                for (parameter, is_strict) in self.numbers_above(argument) {
                    let arc = arcs.entry(((parameter, 0), (position, 0))).or_insert(false);
                    if is_strict && !std::mem::replace(arc, true) {
                        for &index in &self.calls.open_sites {
                            self.calls.sites[index].is_descended |= self.calls.sites[index].may_teach_numbers;
                        }
                    }
                }
            }
        }
        self.calls.changes.push((Change { caller, callee, arcs }, self.place));
        Ok(None)
    }

    /// Whether a term that is no larger than a parameter is that parameter or a component of it.
    fn is_parameter(&self, term: &Term) -> bool {
        match term.node() {
            Node::Project(_, index, tuple) => deeper(0, *index).is_some() && self.is_parameter(tuple),
            Node::Bound(_) => self.calls.parameters.iter().any(|parameter| parameter.0.same(&self.eval(term))),
            _ => false,
        }
    }

    /// Relates an argument to the parameters, and so too each component of a tuple.
    fn compare_argument(
        &mut self,
        argument: &Term,
        position: Position,
        arcs: &mut BTreeMap<(Position, Position), bool>,
    ) {
        let is_proof = matches!(argument.node(), Node::Proof(_));
        if let Some(size) =
            self.size_of(argument).filter(|size| size.is_proof == is_proof && (!is_proof || position.1 == 0))
        {
            // A component is no larger than the tuples around it.
            for path in std::iter::successors(Some(size.path), |path| (*path > 0).then_some(path / PATH_BASE)) {
                arcs.insert(((size.parameter, path), position), size.is_strict);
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
        let builtins = self.machine.builtins.clone();
        let computes = number.any(&mut |part| match part.node() {
            Node::Global(global, _) => ![builtins.add.clone(), builtins.mul.clone()].contains(global),
            node => matches!(node, Node::Match(_)),
        });
        let numbers = self.calls.parameters.iter().enumerate().filter(|(_, parameter)| parameter.1 && !computes);
        let compared = numbers.filter_map(|(index, (value, _))| {
            let (excess, slack, _) = self.machine.difference(&self.eval(number), value);
            excess.is_zero().then(|| (index, slack.is_positive()))
        });
        compared.collect()
    }

    fn require_smaller_measure(
        &mut self,
        caller: usize,
        callee: usize,
        arguments: &[(Mode, Term)],
        proof: Option<&Term>,
    ) -> Result<Term> {
        let measure = |index: usize, values: Vec<Value>| {
            let (function, arity) = self.calls.measures[index].clone();
            let applied = |function, value: &Value| self.machine.apply(function, Mode::Explicit, value.clone());
            Some(values.get(..arity)?.iter().fold(function, applied))
        };
        let before = measure(caller, self.calls.parameters.iter().map(|parameter| parameter.0.clone()).collect());
        let after = measure(callee, arguments.iter().map(|argument| self.eval(&argument.1)).collect());
        let (Some(before), Some(after), Some(proof)) = (before, after, proof) else {
            return Err(self.error(ErrorKind::Termination, "this recursive call does not show that the measure falls"));
        };
        let builtins = self.machine.builtins.clone();
        let falls = Value::call(&builtins.le, [self.machine.add(after, Value::Nat(1)), before]);
        self.check(proof, &builtins.is_true(falls))
    }
}
