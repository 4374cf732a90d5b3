//! What a match or a precondition says about numbers, and the operations on them that exact code keeps.

use std::rc::Rc;

use num_traits::ToPrimitive;

use super::body::{Builder, Stop};
use super::operands::MAX_PURE_PATHS;
use crate::infer::derived::{Operation, Rounding};
use crate::infer::ir::{Action, Arguments, Branch, Guard, Operand, Relation};
use crate::infer::known;
use crate::infer::positive::Positive;
use crate::infer::shape::NUMBER;
use crate::kernel::{Family, Head, Node, Primitive, Sort, Term, Value};
use crate::known::Known;

/// The most matches in a test that is copied into its callers.
const MAX_INLINED_MATCHES: usize = 3;

/// What a match takes apart.
pub enum Scrutinee {
    Opaque,
    Followed(Operand),
    /// `a <= b` or `a == b`
    Test(Relation, Arguments),
}

impl Builder<'_> {
    pub fn scrutinee(&mut self, value: &Value, ty: &Value) -> Result<Scrutinee, Stop> {
        let specializer = &mut *self.specializer;
        let Some(leaf) =
            specializer.shapes.flatten(&specializer.machine, ty).pop().filter(|leaf| leaf.weight.is_none())
        else {
            return Ok(Scrutinee::Opaque);
        };
        if !specializer.shapes.is_enumeration(leaf.shape) {
            return self.operand(value, leaf.shape).map(Scrutinee::Followed);
        }
        let forced = self.machine.force(value);
        match (self.find(&forced, leaf.shape), forced.head()) {
            (Some(variable), _) => Ok(Scrutinee::Followed(Operand::Var(variable))),
            _ if !self.is_exact() => Ok(Scrutinee::Opaque),
            // `&&`, `||` and `not` are matches, so their parts are tested one at a time.
            (_, Some(Head::Case(inner))) if self.paths < MAX_PURE_PATHS && self.is_on_values(inner) => {
                Err(self.split_on(inner))
            }
            _ => self.test(&forced),
        }
    }

    fn test(&mut self, forced: &Value) -> Result<Scrutinee, Stop> {
        let Some((head, sides)) = forced.as_call() else { return Ok(Scrutinee::Opaque) };
        let relation = match head.primitive() {
            Some(Primitive::Le) => Relation::AtMost,
            Some(Primitive::NatEq) => Relation::Equal,
            _ => return Ok(Scrutinee::Opaque),
        };
        let sides: Vec<_> = sides.into_iter().map(|side| (side, NUMBER)).collect();
        Ok(Scrutinee::Test(relation, self.arguments(&sides)?))
    }

    pub(super) fn guard(&mut self, relation: Relation, sides: Arguments, proof: Term) {
        self.emit(self.variables.len(), Action::Guard(Guard { relation, sides, proof, is_descent: false }));
    }

    /// Records what taking a branch says of a test, or of a compound number.
    pub fn learn_from(&mut self, scrutinee: &Scrutinee, value: &Value, index: usize, branch: &Branch) {
        let evidence = branch.evidence.as_ref().map_or(self.machine.builtins.refl_term(), |evidence| evidence.term());
        match (scrutinee, &branch.fields[..]) {
            (Scrutinee::Test(relation, sides), _) => self.learn_test(*relation, sides, index == 1, evidence),
            (Scrutinee::Followed(Operand::Con(..)) | Scrutinee::Opaque, _) => {}
            (Scrutinee::Followed(sum), fields) if self.is_exact() => {
                let pattern =
                    fields.first().map_or(Value::Nat(0), |before| self.machine.add(before.to_value(), Value::Nat(1)));
                if let Ok(operand) = self.operand(&pattern, NUMBER) {
                    let terms = vec![self.quote(value), self.quote(&pattern)];
                    self.guard(
                        Relation::Equal,
                        Arguments { operands: Rc::new([sum.clone(), operand]), terms },
                        evidence,
                    );
                }
            }
            (Scrutinee::Followed(sum), [before]) => self.follow_predecessor(before, sum, value),
            (Scrutinee::Followed(_), _) => {}
        }
    }

    fn learn_test(&mut self, relation: Relation, sides: &Arguments, holds: bool, evidence: Term) {
        let by = |lemma: Known| lemma.call(sides.terms.iter().cloned().chain([evidence.clone()]));
        match (relation, holds) {
            (Relation::AtMost, true) => self.guard(relation, sides.clone(), evidence),
            (Relation::AtMost, false) => {
                let next = Term::call(&self.machine.builtins.add, [sides.terms[1].clone(), Term::number(1u8)]);
                let operands = Rc::new([sides.operands[1].clone().successor(), sides.operands[0].clone()]);
                let terms = vec![next, sides.terms[0].clone()];
                self.guard(relation, Arguments { operands, terms }, by(known::NOT_LE));
            }
            (_, true) => self.guard(Relation::Equal, sides.clone(), by(known::TEST_EQ)),
            (_, false) => self.guard(Relation::Unequal, sides.clone(), by(known::TEST_NE)),
        }
    }

    /// Whether a body only tests or divides its arguments, and charges. Its caller then learns more by running it in place.
    pub(super) fn is_small_test(&self, body: &Term, result: &Positive) -> bool {
        let (machine, bool) = (self.machine, &self.machine.builtins.bool);
        let (mut matches, mut tests) =
            (0, machine.force(&machine.eval(&result.value_type)).head_global().as_ref() == Some(bool));
        let calls = body.any(&mut |part| match part.node() {
            Node::Match(code) => {
                matches += 1;
                tests |= matches!(&code.family, Family::Data(family) if family == bool);
                false
            }
            Node::Global(global, _) => {
                tests |= matches!(global.primitive(), Some(Primitive::Div | Primitive::Rem));
                global.definition().is_some() && machine.sort_of(&machine.eval(&global.ty)) == Sort::Comp
            }
            _ => false,
        });
        tests && !calls && matches <= MAX_INLINED_MATCHES
    }

    /// A parameter that proves a comparison holds on every path.
    pub fn assume_preconditions(&mut self) {
        let (machine, source) = (self.machine, &self.header.source);
        for (var, ty) in source.params.iter().filter(|_| self.is_exact()).collect::<Vec<_>>() {
            let equation = machine.force(&machine.eval(ty)).as_call().filter(|call| call.0 == machine.builtins.eq);
            let Some([_, test, truth]) = equation.as_ref().map(|call| &call.1[..]) else { continue };
            if let Ok(Scrutinee::Test(relation, sides)) = self.test(&machine.force(test))
                && let Value::Con(truth) = machine.force(truth)
            {
                self.learn_test(relation, &sides, truth.tag == machine.builtins.true_, var.term());
            }
        }
    }

    pub fn exact_operation(&mut self, stuck: &Value) -> Result<Option<Operand>, Stop> {
        let Some((head, mut arguments)) = stuck.as_call().filter(|_| self.is_exact()) else { return Ok(None) };
        let operation = match head.primitive() {
            Some(Primitive::Sub) => Operation::Difference,
            Some(Primitive::Div) => Operation::Quotient,
            Some(Primitive::Rem) => Operation::Remainder,
            Some(Primitive::Pow) => {
                match self.machine.force(&arguments.remove(0)).as_number().and_then(|base| base.to_u32()) {
                    Some(base @ 2..) => Operation::Power(base),
                    _ => return Ok(None),
                }
            }
            _ if known::LOG2.is(&head) => Operation::Log(Rounding::Down),
            _ if known::CLOG2.is(&head) => Operation::Log(Rounding::Up),
            _ => return Ok(None),
        };
        let operands = arguments.iter().map(|argument| self.operand(argument, NUMBER));
        Ok(Some(Operand::Apply(operation, operands.collect::<Result<_, _>>()?)))
    }
}
