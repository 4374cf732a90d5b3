//! Names for the rest of a term after each of its steps, and for the proofs in those steps.
//!
//! The lemma for a step mentions what follows it, so written out a proof would be quadratic in the body. Each
//! continuation is defined once instead, from the name of the next. The definitions go at the start of the nearest
//! arm, whose equations their types may need, and take the variables bound since then as parameters.

use super::declared::{declaration, free_variables};
use super::semantics::type_of;
use crate::elab::build::let_in;
use crate::kernel::{Declaration, Machine, Mode, Node, Term, Value, Var};

pub struct Continuations {
    /// The variables before this one are in scope where the definitions go.
    horizon: u64,
    /// Each may use those before it.
    defined: Vec<Declaration>,
}

impl Continuations {
    pub fn new() -> Continuations {
        Continuations { horizon: Var::horizon(), defined: Vec::new() }
    }

    /// A short term for the homomorphism from `result` to `body`, which has the type `ty`.
    pub fn name(
        &mut self,
        machine: &Machine,
        result: &Var,
        body: Term,
        ty: &Term,
        is_linear: &dyn Fn(&Var) -> bool,
    ) -> Term {
        let ty = Term::pi(Mode::Linear, result, machine.quote(&type_of(result)), ty.clone());
        self.define(machine, ty, Term::lam(Mode::Linear, result, body), is_linear)
    }

    /// A short term for a proof, so that the kernel checks it once.
    pub fn name_proof(&mut self, machine: &Machine, proof: &Term, statement: &Value) -> Term {
        Term::new(Node::Proof(self.define(machine, machine.quote(statement), proof.clone(), &|_| false)))
    }

    fn define(&mut self, machine: &Machine, ty: Term, body: Term, is_linear: &dyn Fn(&Var) -> bool) -> Term {
        let parameters: Vec<_> = free_variables(machine, &[&body, &ty])
            .into_iter()
            .filter(|var| var.id >= self.horizon)
            .map(|var| (if is_linear(&var) { Mode::Linear } else { Mode::Explicit }, var))
            .collect();
        let name = Var::untyped("shared");
        self.defined.push(declaration(machine, &name, &parameters, ty, body));
        name.term().app(parameters.iter().map(|(mode, var)| (*mode, var.term())))
    }

    /// Defines the names for a proof that uses them.
    pub fn around(self, proof: Term) -> Term {
        self.defined.into_iter().rfold(proof, |proof, next| let_in(&next.var, next.ty, next.body, proof))
    }
}

#[cfg(test)]
mod tests {
    use crate::elab::Scope;
    use crate::kernel::Term;
    use crate::syntax::script::parse_items;

    fn nodes(term: &Term) -> usize {
        let mut count = 1;
        term.children(&mut |part, _| count += nodes(part));
        count
    }

    /// The size of the lemma for a program that spends, calls and binds this many times.
    fn proof_size(mut scope: Scope, steps: usize) -> usize {
        let body: String = (0..steps).map(|at| format!("spend 1; x{} <- tick x{at}; ", at + 1)).collect();
        let text = format!(
            "giralf tick (n : Nat) with 1 : F Nat := spend 1; ret (n + 1)
giralf long (x0 : Nat) with {} : F Nat := {body}ret x{steps}",
            2 * steps
        );
        for item in parse_items(&text, 0) {
            assert!(item.is_ok_and(|item| crate::elab::item(&mut scope, &item).is_ok()));
        }
        let (program, machine) =
            (scope.lookup("long").unwrap(), crate::kernel::Machine::new(crate::kernel::Phase::None, None));
        let mut prover = super::super::Prover::new(super::super::Semantics::new(&machine, scope, &|_| None));
        let Ok(lemma) = prover.lemma(&program) else { panic!("{steps} steps have no proof") };
        nodes(&machine.eval(&lemma).head_global().unwrap().definition().unwrap().body)
    }

    #[test]
    fn twice_the_body_has_twice_the_proof() {
        crate::language::with_scope(|scope| {
            let [short, long] = [10, 20].map(|steps| proof_size(scope.clone(), steps));
            assert!(10 * long <= 21 * short, "{short} nodes grew to {long}");
        });
    }
}
