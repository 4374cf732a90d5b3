//! Keeps what is shared when a value becomes a term.
//!
//! A type such as that of `dup (dup (dup x))` is small in memory and exponentially large as a tree. Where that
//! happens, the parts that occur more than once are bound by `let`.

use std::rc::Rc;

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::build::let_in;
use super::unknowns::free_variables;
use crate::kernel::{Frame, Head, Machine, Node, Term, Value, Var, builtins, limits};

/// A smaller term is left as a tree, which is what tactics and the printer read best.
const LARGEST_TREE: usize = 2000;
/// A smaller solution is repeated and not named.
const LARGEST_COPY: usize = 100;
/// Marks a `let` for an unknown. No user can write this name, and the printer spells it with `_`.
const SHARED: &str = "shared.part";

/// As `Machine::quote`, in time and space that follow the size of the value in memory.
pub(super) fn quote_shared(machine: &Machine, value: &Value) -> Term {
    let tree = machine.quote_within(value, LARGEST_TREE);
    if !tree.any(&mut Term::is_invalid) {
        return tree;
    }
    let mut graph =
        Graph { machine, parts: Vec::new(), by_address: FxHashMap::default(), by_form: FxHashMap::default() };
    let whole = graph.add(value);
    graph.into_term(whole)
}

/// Adds up the numerals in `n + 1 + 1`, or the length of a long vector would be a chain as long as the vector.
pub(super) fn with_numerals_added(term: Term) -> Term {
    fn as_offset(term: &Term) -> Option<(&Term, &BigUint)> {
        let Node::App(head, arguments) = term.node() else { return None };
        let (Node::Global(global, _), [(_, base), (_, offset)]) = (head.node(), &arguments[..]) else { return None };
        if let Node::Number(offset) = offset.node() {
            (*global == builtins().add).then_some((base, offset))
        } else {
            None
        }
    }
    let Some((base, offset)) = as_offset(&term) else { return term };
    match (base.node(), as_offset(base)) {
        (Node::Number(number), _) => Term::number(number + offset),
        (_, Some((inner, more))) => Term::call(&builtins().add, [inner.clone(), Term::number(offset + more)]),
        _ => term,
    }
}

/// Names each unknown that a solution mentions twice, since its own solution may be large.
pub(super) fn share_unknowns(mut solution: Term, type_of: impl Fn(usize) -> Term) -> Term {
    let plain = |term: &Term| match term.node() {
        Node::Meta(unknown, replaced) if replaced.is_empty() && !term.is_invalid() => Some(*unknown),
        _ => None,
    };
    let mut counts = std::collections::BTreeMap::<usize, usize>::new();
    solution.any(&mut |part| {
        plain(part).into_iter().for_each(|unknown| *counts.entry(unknown).or_default() += 1);
        false
    });
    for (unknown, _) in counts.into_iter().filter(|(_, count)| *count > 1) {
        let var = Var::untyped(SHARED);
        let body = replaced(&solution, &|part| plain(part) == Some(unknown), &var.term());
        solution = let_in(&var, type_of(unknown), Term::new(Node::Meta(unknown, Vec::new())), body);
    }
    solution
}

/// Undoes a `let` of this file's making, if its value has turned out to be small.
pub(super) fn unshared(term: Term) -> Term {
    let Node::Let(var, _, value, body) = term.node() else { return term };
    let mut size = 0;
    let mut is_too_large = |_: &Term| {
        size += 1;
        size > LARGEST_COPY
    };
    if &*var.name != SHARED || value.any(&mut is_too_large) {
        return term;
    }
    replaced(body, &|part| matches!(part.node(), Node::Var(other) if other == var), value)
}

fn replaced(term: &Term, test: &dyn Fn(&Term) -> bool, with: &Term) -> Term {
    if test(term) { with.clone() } else { term.map(&mut |child| replaced(child, test, with)) }
}

/// The distinct parts of a value, each after those that it holds.
struct Graph<'m> {
    machine: &'m Machine,
    parts: Vec<Part>,
    /// Each value is kept, so that its address is not used again.
    by_address: FxHashMap<usize, (usize, Value)>,
    by_form: FxHashMap<(Form, Vec<usize>), usize>,
}

struct Part {
    value: Value,
    /// The part as a term, with anything in the places of its children.
    outline: Term,
    children: Vec<usize>,
    newest_variable: u64,
}

/// What two parts with the same children must agree on, to be the same.
#[derive(PartialEq, Eq, Hash)]
enum Form {
    Variable(u64),
    Global(u64),
    Unknown(usize),
    Numeral(u64),
    Application,
    Arrow(u64, u8),
    Pair,
    Unique(usize),
}

impl Graph<'_> {
    fn add(&mut self, value: &Value) -> usize {
        let address = match value {
            Value::Spine(spine) => Some(Rc::as_ptr(spine).addr()),
            Value::Pi(ty) | Value::Sigma(ty) => Some(Rc::as_ptr(ty).addr()),
            _ => None,
        };
        if let Some((known, _)) = address.and_then(|address| self.by_address.get(&address)) {
            return *known;
        }
        let resolved =
            if let Some(Head::Meta(..)) = value.head() { self.machine.resolve(value.clone()) } else { value.clone() };
        let (form, outline, children) = self.take_apart(&resolved);
        let index = *self.by_form.entry((form, children.clone())).or_insert(self.parts.len());
        if index == self.parts.len() {
            let inner = children.iter().map(|child| self.parts[*child].newest_variable);
            let newest_variable = inner.chain(free_variables(&outline).iter().map(|var| var.id)).max().unwrap_or(0);
            self.parts.push(Part { value: resolved, outline, children, newest_variable });
        }
        self.by_address.extend(address.map(|address| (address, (index, value.clone()))));
        index
    }

    /// Only parts that bind no variable are taken apart, so that every `let` can stand outside.
    fn take_apart(&mut self, value: &Value) -> (Form, Term, Vec<usize>) {
        let gap = || Term::new(Node::Impossible);
        match value {
            Value::Pi(ty) | Value::Sigma(ty) if limits::tick() => {
                let (mode, var) = (ty.codomain.mode, Var::new(&ty.codomain.var.name, Some(ty.domain.clone()), None));
                let children =
                    vec![self.add(&ty.domain), self.add(&self.machine.instantiate(&ty.codomain, var.to_value()))];
                match value {
                    _ if self.parts[children[1]].newest_variable >= var.id => {}
                    Value::Pi(_) => {
                        let outline = Term::new(Node::Pi(mode, var, gap(), gap(), ty.arrow));
                        return (Form::Arrow(mode as u64, ty.arrow as u8), outline, children);
                    }
                    _ => return (Form::Pair, Term::new(Node::Sigma(var, gap(), gap())), children),
                }
            }
            Value::Spine(spine) if matches!(spine.head, Head::Global(..) | Head::Var(_)) && limits::tick() => {
                let argument = |frame: &Frame| {
                    if let Frame::Apply(mode, argument) = frame { Some((*mode, argument.clone())) } else { None }
                };
                if let Some(arguments) =
                    spine.frames.iter().map(argument).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())
                {
                    let outline = gap().app(arguments.iter().map(|(mode, _)| (*mode, gap())));
                    let head = Value::spine(spine.head.clone(), Default::default());
                    return (
                        Form::Application,
                        outline,
                        [&head]
                            .into_iter()
                            .chain(arguments.iter().map(|each| &each.1))
                            .map(|child| self.add(child))
                            .collect(),
                    );
                }
            }
            _ => {}
        }
        let term = self.machine.quote(value);
        let form = match (term.node(), value) {
            (Node::Var(var), _) => Form::Variable(var.id),
            (Node::Global(global, _), _) => Form::Global(global.number),
            (Node::Meta(unknown, replaced), _) if replaced.is_empty() => Form::Unknown(*unknown),
            (_, Value::Nat(number)) => Form::Numeral(*number),
            _ => Form::Unique(self.parts.len()),
        };
        (form, term, Vec::new())
    }

    fn into_term(mut self, whole: usize) -> Term {
        self.parts.truncate(whole + 1);
        let mut uses = vec![0usize; self.parts.len()];
        uses[whole] = 1;
        for (index, part) in self.parts.iter().enumerate().rev() {
            if uses[index] > 0 {
                part.children.iter().for_each(|child| uses[*child] += 1);
            }
        }
        let (mut terms, mut lets) = (Vec::<Term>::new(), Vec::new());
        for (Part { value, outline, children, .. }, uses) in self.parts.into_iter().zip(uses) {
            let mut filling = children.iter().map(|child| terms[*child].clone());
            let mut term = if children.is_empty() {
                outline
            } else {
                outline.map(&mut |gap| filling.next().unwrap_or_else(|| gap.clone()))
            };

            let ty = || match value {
                Value::Pi(_) | Value::Sigma(_) => Some(Term::sort(self.machine.sort_of(&value))),
                _ => self.machine.type_of(&value).map(|ty| quote_shared(self.machine, &ty)),
            };
            // Even a small part is named: the kernel remembers comparisons by address, and a copy has a new one.
            if let Some(ty) = (uses > 1 && !children.is_empty()).then(ty).flatten() {
                let var = Var::untyped("shared");
                lets.push((var.clone(), ty, std::mem::replace(&mut term, var.term())));
            }
            terms.push(term);
        }
        let whole = terms.pop().unwrap_or_else(|| Term::new(Node::Impossible));
        lets.into_iter().rfold(whole, |body, (var, ty, value)| let_in(&var, ty, value, body))
    }
}
