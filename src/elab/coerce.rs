//! Fitting a term to the expected type.

use super::context::Elab;
use crate::diagnostic::Result;
use crate::kernel::{Mode, Node, Sort, Term, Value, Var, limits};
use crate::syntax::tree::Span;

impl Elab {
    /// Besides subtyping: a `Bool` stands for a proposition, a homomorphism for a function, and a term
    /// for itself under a phase.
    pub fn coerce(&mut self, term: Term, found: &Value, expected: &Value, span: Span) -> Result<Term> {
        self.unknowns.span.set(span);
        self.machine.obstacle.take();
        let Some(coerced) =
            self.try_coerce(&term, found, expected).or_else(|| self.as_refutation(&term, found, expected))
        else {
            let sides = self.force(expected).as_call().filter(|call| call.0 == self.machine.builtins.eq);
            return Err(match (term.node(), sides.as_ref().map(|call| &call.1[..])) {
                (Node::Con(constructor, _), Some([ty, left, right])) if *constructor == self.machine.builtins.refl => {
                    self.unequal(span, "the two sides do not compute to the same thing", [ty, left, right])
                }
                _ => self.mismatch(span, found, expected),
            });
        };
        self.retry_postponed()?;
        Ok(coerced)
    }

    fn try_coerce(&self, term: &Term, found: &Value, expected: &Value) -> Option<Term> {
        let machine = &self.machine;
        if machine.attempt(|| machine.subtype(found, expected)) {
            return Some(term.clone());
        }
        match (machine.force(found), machine.force(expected)) {
            _ if !limits::tick() => None,
            (found, Value::Sort(universe))
                if universe.sort() != Sort::Comp && found.head_global() == Some(machine.builtins.bool.clone()) =>
            {
                Some(self.proposition(term.clone()))
            }
            (_, Value::Under(under)) => {
                let body = machine.under(under.phase, || self.try_coerce(term, found, expected))?;
                Some(Term::new(Node::Assume(under.phase, body)))
            }
            (Value::Pi(from), Value::Pi(to))
                if to.codomain.mode != Mode::Linear || from.codomain.mode == Mode::Linear =>
            {
                let var = Var::new(&to.codomain.var.name, Some(to.domain.clone()), None);
                let mut body = None;
                machine.attempt(|| {
                    body = self.try_coerce(&var.term(), &to.domain, &from.domain).and_then(|argument| {
                        let result = machine.instantiate(&from.codomain, machine.eval(&argument));
                        let applied = self.inferable(term.clone(), found).app([(from.codomain.mode, argument)]);
                        self.try_coerce(&applied, &result, &machine.instantiate(&to.codomain, var.to_value()))
                    });
                    body.is_some()
                });
                Some(Term::lam(to.codomain.mode, &var, body?))
            }
            _ => None,
        }
    }

    /// `test = true`
    pub fn proposition(&self, test: Term) -> Term {
        let builtins = self.machine.builtins.clone();
        let place = test.place();
        Term::call(&builtins.eq, [Term::global(&builtins.bool), test, Term::con(&builtins.true_, Vec::new())])
            .placed(place)
    }
}
