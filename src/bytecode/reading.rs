//! A closed value as a term to compile. Nothing is evaluated, and what the value shares is bound once.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::variables;
use crate::kernel::{Env, Frame, Head, Machine, Match, Node, Poly, Sort, Spine, Term, Value, Var, limits};

/// No more parts than this are read.
const LARGEST_TERM: u64 = 1 << 18;
/// The time to compile a term grows with the square of the names in scope.
const MOST_SHARED: usize = 1 << 10;

struct Reader<'m> {
    machine: &'m Machine,
    size: u64,
    /// By address: the parts that have been read, which are kept so that no other can get that address.
    seen: FxHashMap<usize, (Value, Var)>,
    /// The addresses that were met twice. It is only a guess for the next reading, which gives those parts names.
    shared: FxHashSet<usize>,
    is_naming: bool,
    /// Each mentions only those before it.
    named: Vec<(Var, Term)>,
}

/// The term, without proofs and types, if it needs no variable or unknown; and how many parts were read.
pub fn closed_term(machine: &Machine, value: &Value) -> (Option<Term>, u64) {
    let (seen, shared) = Default::default();
    let mut reader = Reader { machine, size: 0, seen, shared, is_naming: false, named: Vec::new() };
    // A value that is too deep to read is no fault.
    let term = limits::tentatively(u64::MAX, || {
        let term = reader.value(value)?;
        if reader.shared.is_empty() {
            return Some(term);
        }
        (reader.shared.len() <= MOST_SHARED).then_some(())?;
        (reader.size, reader.seen, reader.is_naming) = (0, FxHashMap::default(), true);
        let term = reader.value(value)?;
        Some(reader.named.drain(..).rfold(term, bind))
    });
    (term.flatten(), reader.size)
}

fn erased() -> Term {
    Term::sort(Sort::Type)
}

fn bind(body: Term, (var, value): (Var, Term)) -> Term {
    Term::new(Node::Let(var, erased(), value, body))
}

fn address(value: &Value) -> Option<usize> {
    fn if_shared<T>(part: &Rc<T>) -> Option<usize> {
        (Rc::strong_count(part) > 1).then(|| Rc::as_ptr(part).addr())
    }
    match value {
        Value::Spine(part) if !value.is_proof() => if_shared(part),
        Value::Lam(part) => if_shared(part),
        Value::Tuple(part) => if_shared(part),
        Value::Con(part) => if_shared(part),
        Value::Polynomial(part) => if_shared(part),
        Value::Charge(part) => if_shared(part),
        _ => None,
    }
}

impl Reader<'_> {
    fn count(&mut self, parts: usize) -> Option<()> {
        self.size += parts as u64;
        (self.size <= LARGEST_TERM && limits::tick()).then_some(())
    }

    fn value(&mut self, value: &Value) -> Option<Term> {
        self.count(1)?;
        if let (Value::Var(_), _) | (_, Some(Head::Meta(..))) = (value, value.head()) {
            let known = self.machine.resolve(value.clone());
            return if known.same(value) { None } else { self.value(&known) };
        }
        let Some(address) = address(value).filter(|address| !self.is_naming || self.shared.contains(address)) else {
            return self.form(value);
        };
        if let Some((_, name)) = self.seen.get(&address) {
            self.shared.insert(address);
            return Some(name.term());
        }
        let (term, name) = (self.form(value)?, Var::untyped("shared"));
        self.seen.insert(address, (value.clone(), name.clone()));
        if !self.is_naming {
            return Some(term);
        }
        self.named.push((name.clone(), term));
        Some(name.term())
    }

    fn all(&mut self, values: &[Value]) -> Option<Vec<Term>> {
        values.iter().map(|value| self.value(value)).collect()
    }

    fn form(&mut self, value: &Value) -> Option<Term> {
        Some(match value {
            Value::Spine(spine) => self.spine(spine)?,
            Value::Sort(_) | Value::Pi(_) | Value::Sigma(_) | Value::Under(_) => erased(),
            Value::Lam(closure) => {
                let function = Term::lam(closure.mode, &closure.var, closure.body.clone());
                self.bindings(&function, &closure.env)?.into_iter().fold(function, bind)
            }
            Value::Assume(assumed) => {
                let term = Term::new(Node::Assume(assumed.phase, assumed.body.clone()));
                self.bindings(&term, &assumed.env)?.into_iter().fold(term, bind)
            }
            Value::Tuple(tuple) => Term::new(Node::Tuple(tuple.tag.clone(), self.all(&tuple.fields)?)),
            Value::Con(con) => Term::con(&con.tag, self.all(&con.fields)?),
            Value::Nat(_) | Value::Big(_) => Term::number(value.as_number()?),
            Value::Polynomial(polynomial) => self.polynomial(&polynomial.poly, &polynomial.atoms)?,
            Value::Charge(charged) => Term::new(Node::Charge(self.value(&charged.cost)?, self.value(&charged.body)?)),
            Value::Absurd => Term::new(Node::Impossible),
            Value::Var(_) | Value::Invalid => return None,
        })
    }

    fn spine(&mut self, spine: &Spine) -> Option<Term> {
        let mut term = match &spine.head {
            Head::Var(_) | Head::Meta(..) => return None,
            Head::Proof(..) => return Some(Term::new(Node::Proof(erased()))),
            Head::Global(global, _) => Term::global(global),
            Head::Case(case) => {
                let on = |scrutinee| Term::new(Node::Match(Rc::new(Match { scrutinee, ..(*case.code).clone() })));
                let term = on(self.value(&case.scrutinee)?);
                self.bindings(&on(erased()), &case.env)?.into_iter().fold(term, bind)
            }
        };
        let mut arguments = Vec::new();
        for frame in &spine.frames {
            match frame {
                Frame::Apply(mode, argument) => arguments.push((*mode, self.value(argument)?)),
                Frame::Project(record, index) => {
                    term = Term::new(Node::Project(record.clone(), *index as usize, term.app(arguments.drain(..))));
                }
            }
        }
        Some(term.app(arguments))
    }

    fn polynomial(&mut self, poly: &Poly, atoms: &[Value]) -> Option<Term> {
        let (builtins, mut sum) = (self.machine.builtins.clone(), Term::number(0u8));
        for (monomial, coefficient) in &poly.0 {
            let mut product = Term::number(coefficient.clone());
            for (atom, power) in monomial {
                let factor = [self.value(&atoms[*atom as usize])?, Term::number(*power)];
                product = Term::call(&builtins.mul, [product, Term::call(&builtins.pow, factor)]);
            }
            sum = Term::call(&builtins.add, [sum, product]);
        }
        Some(sum)
    }

    /// What must be bound around a term, innermost first, for it to mean what it does in this environment.
    fn bindings(&mut self, term: &Term, env: &Env) -> Option<Vec<(Var, Term)>> {
        let (mut indices, mut names, mut uses) = (FxHashSet::default(), FxHashMap::default(), 0);
        variables(term, 0, &mut |node, depth| {
            uses += 1;
            match node {
                Node::Bound(index) => indices.extend(index.checked_sub(depth)),
                Node::Var(var) => _ = names.insert(var.id, var.clone()),
                _ => {}
            }
        });
        let (mut bindings, mut entries) = (Vec::new(), env.entries());
        let depth = indices.iter().max().map_or(0, |index| index + 1);
        self.count(uses + depth as usize)?;
        for index in 0..depth {
            let value = entries.next()?.1;
            bindings.push((Var::untyped("x"), if indices.contains(&index) { self.value(value)? } else { erased() }));
        }
        if !names.is_empty() {
            term.any(&mut |part| {
                let mut note = |var: &Var| _ = env.find(var.id).is_none() && names.remove(&var.id).is_some();
                match part.node() {
                    Node::Lam(_, var, _) | Node::Let(var, ..) => note(var),
                    Node::Match(code) => code.arms.iter().flat_map(|arm| arm.binders()).for_each(note),
                    _ => {}
                }
                false
            });
        }
        for var in names.into_values() {
            let value = self.value(env.find(var.id).or(var.value.as_ref()).unwrap_or(&Value::Var(var.clone())))?;
            bindings.push((var, value));
        }
        Some(bindings)
    }
}
