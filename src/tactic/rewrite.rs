//! Rewriting with equations.

use super::Fact;
use super::known;
use super::matching::{Bindings, Key};
use super::prover::Prover;
use super::scheme::Scheme;
use super::shape::{Shape, bound_by, is_closed, is_sealed, shape, visit_open};
use crate::kernel::{Atoms, Machine, Mode, Node, Poly, Sort, Term, Value, Var, limits};

/// An equation to be used from left to right.
#[derive(Clone)]
pub struct Rule {
    pub scheme: Scheme,
    pub ty: Value,
    pub left: Value,
    pub keys: Vec<Key>,
}

/// A value seen as `context[from]`, with a proof that `from = to`.
pub struct Rewrite {
    hole: Var,
    context: Term,
    ty: Value,
    pub from: Value,
    pub to: Value,
    proof: Term,
}

/// What to put in place of a subterm, given the variables bound around it.
type Replacement<'r> = dyn Fn(&Term, &[Var]) -> Option<Term> + 'r;

impl Rule {
    /// Whether its left side is a sum or a product, which evaluation is free to rearrange.
    pub fn is_polynomial(&self, machine: &Machine) -> bool {
        matches!(machine.force(&self.left), Value::Polynomial(_))
    }
}

impl Rewrite {
    pub fn new(hole: Var, context: Term, [ty, from, to]: [Value; 3], proof: Term) -> Rewrite {
        Rewrite { hole, context, ty, from, to, proof }
    }

    pub fn result(&self, machine: &Machine) -> Value {
        machine.substitute(&self.context, [(self.hole.clone(), self.to.clone())])
    }

    fn arguments(&self, machine: &Machine) -> [Term; 5] {
        let [ty, from, to] = [&self.ty, &self.from, &self.to].map(|value| machine.quote(value));
        [ty, Term::lam(Mode::Explicit, &self.hole, self.context.clone()), from, to, self.proof.clone()]
    }

    /// Where a type was rewritten: turns a member of the result into a member of the original.
    pub fn transport(&self, machine: &Machine, sort: Sort, member: Term) -> Term {
        let name = if sort == Sort::Prop { known::REWRITE } else { known::REWRITE_TYPE };
        name.call(self.arguments(machine).into_iter().chain([member]))
    }

    /// Where the type of a term was rewritten: the same term at the result.
    pub fn forward(&self, machine: &Machine, member: Fact) -> Fact {
        let name = if machine.sort_of(&member.ty) == Sort::Prop { known::REWRITE } else { known::REWRITE_TYPE };
        let [ty, context, from, to, proof] = self.arguments(machine);
        let back = known::REVERSE.call([ty.clone(), from.clone(), to.clone(), proof]);
        Fact { proof: name.call([ty, context, to, from, back, member.proof]), ty: self.result(machine) }
    }

    /// Where a number was rewritten: the proof that it equals the result.
    pub fn equation(&self, machine: &Machine) -> Term {
        known::REWRITE_NUMBER.call(self.arguments(machine))
    }
}

/// What is left of a sum when a part is taken out.
fn without(machine: &Machine, whole: &Value, part: &Value) -> Option<Value> {
    let (rest, missing, atoms): (Poly, Poly, Atoms) = machine.difference(whole, part);
    missing.is_zero().then(|| machine.number_of(&rest, &atoms))
}

/// Whether the type of a call or a constructor, or of a later argument, depends on this argument.
fn is_pinned(machine: &Machine, call: &Term, argument: &Term) -> bool {
    let (ty, position) = match call.node() {
        Node::App(head, arguments) => {
            (machine.type_of(&machine.eval(head)), arguments.iter().position(|other| other.1.same(argument)))
        }
        Node::Con(constructor, fields) => {
            let params = constructor.constructor().and_then(|own| own.data.data()).map_or(0, |data| data.params);
            (
                Some(machine.eval(&constructor.ty)),
                fields.iter().position(|other| other.same(argument)).map(|index| index + params),
            )
        }
        _ => return false,
    };
    let (Some(mut ty), Some(position)) = (ty, position) else { return false };
    let mut var = Var::untyped("x");
    for _ in 0..=position {
        let Value::Pi(pi) = machine.force(&ty) else { return false };
        var = Var::typed("x", pi.domain.clone());
        ty = machine.instantiate(&pi.codomain, var.to_value());
    }
    machine.quote(&ty).mentions(&var)
}

impl Prover<'_> {
    pub fn rules(&self, schemes: impl IntoIterator<Item = Scheme>) -> Vec<Rule> {
        let rule = |scheme: Scheme| {
            let Shape::Equal([ty, left, _]) = shape(self.machine, &scheme.conclusion) else { return None };
            Some(Rule { keys: Key::all(self.machine, &left), scheme, ty, left })
        };
        schemes.into_iter().filter_map(rule).collect()
    }

    /// The rules that `simp` rewrites with. Equations between numbers among the hypotheses are left to `arith`.
    pub fn simp_rules(&self) -> Vec<Rule> {
        let mut schemes = self.schemes(self.hypotheses.iter().filter(|_| self.rewrites_with_hypotheses));
        schemes.retain(|scheme| !self.is_arithmetic(&shape(self.machine, &scheme.conclusion)));
        [self.rules(self.schemes(&self.given).into_iter().chain(schemes)), self.library.rules.clone()].concat()
    }

    /// Finds an acceptable instance of a rule in the term, and abstracts every occurrence of its left side.
    pub fn rewrite(&self, term: &Term, rules: &[&Rule], accept: &dyn Fn(&Value, &Value) -> bool) -> Option<Rewrite> {
        let machine = self.machine;
        let mut found = None;
        visit_open(term, &mut Vec::new(), &mut |part, binders| {
            let key = Key::of_term(machine, part);
            let mut candidates = rules.iter().filter(|rule| rule.keys.contains(&key)).peekable();
            if candidates.peek().is_some() && is_closed(part, binders) {
                let target = machine.eval(part);
                found = candidates.find_map(|rule| {
                    let (equation, proof) = self.apply_rule(rule, &target, &key, accept)?;
                    let hole = Var::typed("z", equation[0].clone());
                    let context = self.replace(term, &mut Vec::new(), &hole, &|part, binders| {
                        let is_candidate = Key::of_term(machine, part) == key && is_closed(part, binders);
                        is_candidate.then(|| self.with_hole(part, &key, &equation[1], &hole))?
                    });
                    context.mentions(&hole).then(|| Rewrite::new(hole, context, equation, proof))
                });
            }
            found.is_some()
        });
        found
    }

    fn apply_rule(
        &self,
        rule: &Rule,
        target: &Value,
        key: &Key,
        accept: &dyn Fn(&Value, &Value) -> bool,
    ) -> Option<([Value; 3], Term)> {
        let machine = self.machine;
        let mut bindings = Bindings::new(machine, &rule.scheme.holes);
        bindings.bind(&rule.left, target);
        self.complete(&rule.scheme, &mut bindings).then_some(())?;
        let Shape::Equal([ty, from, to]) = shape(machine, &bindings.apply(&rule.scheme.conclusion)) else {
            return None;
        };
        // Conversion compares only members of one type.
        let has_type = machine.type_of(target).is_none_or(|found| machine.subtype(&found, &ty));
        (has_type && self.occurrence(target, key, &from).is_some() && accept(&from, &to)).then_some(())?;
        let Fact { proof, .. } = self.instance(&rule.scheme, &bindings)?;
        self.note_use(&rule.scheme);
        Some(([ty, from, to], proof))
    }

    /// If the target is the part, or a sum that holds it, what is added to the part.
    fn occurrence(&self, target: &Value, key: &Key, part: &Value) -> Option<Value> {
        let machine = self.machine;
        if *key == Key::Global(machine.builtins.add.clone()) && matches!(machine.force(part), Value::Polynomial(_)) {
            return without(machine, target, part);
        }
        machine.conv(target, part).then_some(Value::Nat(0))
    }

    /// The term with the hole for the part, if it is the part or a sum that holds it.
    fn with_hole(&self, term: &Term, key: &Key, part: &Value, hole: &Var) -> Option<Term> {
        let (machine, target) = (self.machine, self.machine.eval(term));
        machine
            .type_of(&target)
            .zip(hole.ty.as_ref())
            .is_none_or(|(found, ty)| machine.subtype(&found, ty))
            .then_some(())?;
        Some(match self.occurrence(&target, key, part)? {
            Value::Nat(0) => hole.term(),
            rest => Term::call(&machine.builtins.add, [hole.term(), machine.quote(&rest)]),
        })
    }

    /// Puts a term with the hole in place of each outermost subterm that has one, unless a type depends on it.
    pub fn replace(&self, term: &Term, binders: &mut Vec<Var>, hole: &Var, new: &Replacement) -> Term {
        if let Some(replaced) = limits::tick().then(|| new(term, binders)).flatten() {
            return replaced;
        }
        if is_sealed(term) || matches!(term.node(), Node::Var(_)) {
            return term.clone();
        }
        let outside = binders.len();
        binders.extend(bound_by(term));
        let replaced = term.map(&mut |child| {
            let replaced = self.replace(child, binders, hole, new);
            if replaced.mentions(hole) && is_pinned(self.machine, term, child) { child.clone() } else { replaced }
        });
        binders.truncate(outside);
        replaced
    }

    /// Looks in the value as it is written, and then in its normal form.
    pub fn rewrite_value(
        &self,
        value: &Value,
        rules: &[&Rule],
        accept: &dyn Fn(&Value, &Value) -> bool,
    ) -> Option<Rewrite> {
        if rules.is_empty() {
            return None;
        }
        self.rewrite(&self.machine.quote(value), rules, accept)
            .or_else(|| self.rewrite(&self.machine.normalize(value), rules, accept))
    }
}
