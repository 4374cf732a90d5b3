//! `if`, and what its branches learn from the condition.

use super::context::Elab;
use super::matching::{Row, Scrutinee};
use super::{build, known};
use crate::diagnostic::Result;
use crate::kernel::{Arm, Mode, Node, Phase, Term, Value};
use crate::syntax::tree::{Ident, Pattern, PatternKind, Span};

impl Elab {
    /// Calls `branch` with `true`, then with `false`, in a context that knows the condition.
    pub fn compile_if(
        &mut self,
        condition: Term,
        evidence: Option<&Ident>,
        branch: &mut dyn FnMut(&mut Elab, bool) -> Result<Term>,
    ) -> Result<Term> {
        let builtins = self.machine.builtins.clone();
        let value = self.eval(&condition);
        let mut arms = vec![Arm::impossible(), Arm::impossible()];
        for holds in [true, false] {
            arms[usize::from(holds)] = self.scoped(|inner| {
                let is_dead = !inner.machine.learn(&value, &builtins.truth(holds));
                // A branch that relies on the condition cannot be checked without the contradiction.
                if is_dead && evidence.is_some_and(|name| name.span != Span::default()) {
                    inner.machine.enter(Phase::Contradiction);
                }
                let equation = builtins.equation(builtins.bool_type(), value.clone(), builtins.truth(holds));
                let evidence = evidence.map(|name| {
                    let var = inner.bind(&name.name, equation, Mode::Explicit);
                    inner.locate(name.span);
                    var
                });
                let arm = Arm { charge: None, fields: Vec::new(), evidence, body: branch(inner, holds)? };
                Ok(if is_dead { Arm::impossible() } else { arm })
            })?;
        }
        Ok(Term::matching(
            crate::kernel::Family::Data(builtins.bool.clone()),
            condition,
            Term::global(&builtins.bool),
            arms,
        ))
    }

    /// Checks a branch with the two sides made equal of each equation that the condition gives it.
    pub(super) fn with_equations(
        &mut self,
        condition: &Term,
        holds: bool,
        goal: &Value,
        branch: &mut dyn FnMut(&mut Elab) -> Result<Term>,
    ) -> Result<Term> {
        let mut equations = Vec::new();
        self.collect_equations(&self.zonk(condition), holds, build::refl(), &mut equations);
        let refl = Pattern::new(Span::default(), PatternKind::Name("refl".into()));
        let rows = vec![Row { patterns: vec![refl; equations.len()], span: Span::default() }];
        self.compile_match(equations, rows, goal, Span::default(), &mut |inner, _, _| branch(inner))
    }

    /// `proof` shows that the condition has this outcome.
    fn collect_equations(&self, condition: &Term, holds: bool, proof: Term, found: &mut Vec<Scrutinee>) {
        let Node::App(head, arguments) = condition.node() else { return };
        let (Node::Global(global, _), [(_, left), (_, right)]) = (head.node(), &arguments[..]) else { return };
        let by = |lemma: crate::known::Known| {
            Term::new(Node::Proof(lemma.call([left.clone(), right.clone(), proof.clone()])))
        };
        let (equality, connective) =
            if holds { (known::NAT_EQ, known::BOOL_AND) } else { (known::NAT_NE, known::BOOL_OR) };
        if equality.is(global) {
            let builtins = &self.machine.builtins;
            let ty = builtins.equation(builtins.nat_type(), self.eval(left), self.eval(right));
            found.push(Scrutinee {
                term: by(if holds { known::TEST_EQ } else { known::EQ_OF_NOT_NE }),
                ty,
                is_linear: false,
            });
        } else if connective.is(global) && crate::kernel::limits::tick() {
            let lemmas =
                if holds { [known::BOTH_LEFT, known::BOTH_RIGHT] } else { [known::NEITHER_LEFT, known::NEITHER_RIGHT] };
            [left, right]
                .into_iter()
                .zip(lemmas)
                .for_each(|(side, lemma)| self.collect_equations(side, holds, by(lemma), found));
        }
    }

    /// The evidence of an `else` branch, `b = false`, as a proof of `Not b`.
    pub(super) fn as_refutation(&self, evidence: &Term, found: &Value, expected: &Value) -> Option<Term> {
        let builtins = &self.machine.builtins;
        let (_, sides) = self.force(found).as_call().filter(|call| call.0 == builtins.eq && call.1.len() == 3)?;
        let test =
            self.machine.rigidly(|| self.machine.conv(&sides[0], &builtins.bool_type())).then(|| sides[1].clone())?;
        let denial = builtins.equation(builtins.bool_type(), test.clone(), builtins.truth(false));
        let fits =
            self.unify(found, &denial) && self.unify(&known::NOT.value([builtins.is_true(test.clone())]), expected);
        fits.then(|| known::NOT_OF_FALSE.call([self.quote(&test), evidence.clone()]))
    }
}
