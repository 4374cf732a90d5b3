//! Reads pure values as operands. A value that cannot be followed becomes a variable of unknown size,
//! which is safe: no potential can be had from it.

use std::rc::Rc;

use num_traits::ToPrimitive;

use super::body::{Builder, Question, Stop};
use super::calls::Plan;
use crate::infer::ir::{Accounting, Action, Arguments, Call, FunctionId, Guard, Operand, Relation, VarId, Variable};
use crate::infer::known;
use crate::infer::linear::Ratio;
use crate::infer::refusal::Refusal;
use crate::infer::shape::{NUMBER, ShapeId};
use crate::kernel::{
    Arm, Atoms, Case, Family, Frame, Global, Head, Machine, Node, Primitive, Sort, Spine, Term, Value, Var, limits,
};
use crate::known::Known;
use crate::tactic::prove_arith;

/// Once a function has this many paths, a branch inside a pure value makes no more.
pub const MAX_PURE_PATHS: usize = 200;

/// The highest power or binomial that is followed.
const MAX_EXPONENT: usize = 16;

/// Whether two stuck values are plainly the same.
fn same_stuck(machine: &Machine, left: &Value, right: &Value) -> bool {
    let (Value::Spine(a), Value::Spine(b)) = (left, right) else { return left.same(right) };
    let same_head = match (&a.head, &b.head) {
        (Head::Var(x), Head::Var(y)) => x == y,
        (Head::Global(f, _), Head::Global(g, _)) => f == g,
        _ => false,
    };
    let same_frame = |frames: (&Frame, &Frame)| match frames {
        (Frame::Apply(_, x), Frame::Apply(_, y)) => machine.conv(x, y),
        (Frame::Project(_, i), Frame::Project(_, j)) => i == j,
        _ => false,
    };
    left.same(right) || same_head && a.frames.len() == b.frames.len() && a.frames.iter().zip(&b.frames).all(same_frame)
}

impl Builder<'_> {
    pub fn bind(&mut self, value: Value, shape: ShapeId) -> VarId {
        self.variables.push(Variable { shape, term: self.quote(&value) });
        self.known.push((value, self.variables.len() - 1));
        self.variables.len() - 1
    }

    fn give_up(&mut self, value: &Value, shape: ShapeId) -> Operand {
        self.unknown.push(self.variables.len());
        Operand::Var(self.bind(value.clone(), shape))
    }

    pub fn bind_leaves(&mut self, var: &Var) {
        let specializer = &mut *self.specializer;
        for leaf in var.ty.as_ref().map(|ty| specializer.shapes.flatten(&specializer.machine, ty)).unwrap_or_default() {
            self.bind(leaf.value_in(self.machine, var.to_value()), leaf.shape);
        }
    }

    pub(super) fn find(&self, stuck: &Value, shape: ShapeId) -> Option<VarId> {
        let is_it = |known: &&(Value, VarId)| {
            self.variables[known.1].shape == shape && same_stuck(self.machine, &known.0, stuck)
        };
        self.known.iter().rev().find(is_it).map(|known| known.1)
    }

    /// The numbers that a match on an indexed family may tell more about.
    pub fn open_numbers(&self) -> Vec<(Var, VarId)> {
        let open = self.known.iter().filter_map(|(value, variable)| match value {
            Value::Var(var) if self.machine.definition_of(var).is_none() => Some((var.clone(), *variable)),
            _ => None,
        });
        open.filter(|each| self.variables[each.1].shape == NUMBER).collect()
    }

    pub fn refined_numbers(&mut self, open: Vec<(Var, VarId)>) -> Vec<(VarId, Operand)> {
        let machine = self.machine;
        let refined = open.into_iter().filter_map(|(var, variable)| Some((variable, machine.definition_of(&var)?)));
        refined.filter_map(|(variable, value)| Some((variable, self.operand(&value, NUMBER).ok()?))).collect()
    }

    /// The variables for the sums of weights below a number, which a match on that number tells more about.
    pub fn sums_below(&self, number: &Value) -> Vec<(Value, VarId)> {
        let is_below = |value: &Value| self.sum_limit(value).is_some_and(|limit| self.machine.conv(&limit, number));
        self.known.iter().filter(|each| is_below(&each.0)).cloned().collect()
    }

    /// `None` unless the value is a sum of weights.
    fn sum_limit(&self, value: &Value) -> Option<Value> {
        let has_weights = !self.specializer.reading.weights.is_empty();
        has_weights.then(|| value.as_call())?.filter(|call| known::SUM_BELOW.is(&call.0))?.1.pop()
    }

    pub fn refined_sums(&mut self, sums: &[(Value, VarId)]) -> Vec<(VarId, Operand)> {
        sums.iter().filter_map(|(value, variable)| Some((*variable, self.operand(value, NUMBER).ok()?))).collect()
    }

    /// Records that a compound number has been matched as `before + 1`.
    pub fn follow_predecessor(&mut self, before: &Var, sum: &Operand, value: &Value) {
        let Some(variable) = self.find(&before.to_value(), NUMBER) else { return };
        let terms = vec![self.quote(&self.machine.add(before.to_value(), Value::Nat(1))), self.quote(value)];
        let proof = known::CALC_EQ_LE.call(terms.iter().cloned().chain([self.machine.builtins.refl_term()]));
        let sides = Arguments { operands: Rc::new([Operand::Var(variable).successor(), sum.clone()]), terms };
        self.emit(self.variables.len(), Action::Order { sides, proof, is_descent: false });
    }

    pub fn arguments(&mut self, values: &[(Value, ShapeId)]) -> Result<Arguments, Stop> {
        let operands = values.iter().map(|(value, shape)| self.operand(value, *shape)).collect::<Result<_, _>>()?;
        Ok(Arguments { operands, terms: values.iter().map(|value| self.quote(&value.0)).collect() })
    }

    pub fn operand(&mut self, value: &Value, shape: ShapeId) -> Result<Operand, Stop> {
        let machine = self.machine;
        if !limits::tick() {
            return Err(Refusal::TooLarge.into());
        }
        if self.sum_limit(value).is_some_and(|limit| {
            std::iter::successors(Some(limit), |n| machine.predecessor(&machine.force(n))).nth(MAX_EXPONENT).is_some()
        }) {
            // It would unfold to a term for each number below its limit.
            return Ok(self.give_up(value, shape));
        }
        let forced = machine.scrutinize(value);
        if matches!(forced, Value::Absurd) && !matches!(value, Value::Absurd) {
            return Err(self.unreachable(value, shape));
        }
        if shape != NUMBER {
            let Value::Con(con) = &forced else { return self.stuck(&forced, shape) };
            let index = con.tag.constructor().map_or(0, |constructor| constructor.index);
            let leaves = self.specializer.shapes.leaves(shape, index).to_vec();
            let operands = leaves
                .iter()
                .map(|leaf| self.operand(&leaf.value_in(machine, con.fields[leaf.field].clone()), leaf.shape));
            return Ok(Operand::Con(index, operands.collect::<Result<_, _>>()?));
        }
        let mut atoms = Atoms::default();
        let polynomial = machine.polynomial(value, &mut atoms);
        let mut terms = Vec::new();
        for (monomial, coefficient) in &polynomial.0 {
            let mut factors = Vec::new();
            for (atom, power) in monomial {
                if *power as usize > MAX_EXPONENT {
                    return Ok(self.give_up(value, NUMBER));
                }
                factors.extend(vec![self.stuck(&atoms.values[*atom as usize], NUMBER)?; *power as usize]);
            }
            terms.push((Ratio::from(coefficient.clone()), factors));
        }
        Ok(match &terms[..] {
            [(Ratio::ONE, factors)] if factors.len() == 1 => factors[0].clone(),
            _ => Operand::Number(terms.into()),
        })
    }

    /// Ends the path, since evaluating this value reaches an impossible arm. Such a number is both 0 and 1.
    fn unreachable(&self, value: &Value, shape: ShapeId) -> Stop {
        let mut number = self.quote(value);
        if shape != NUMBER {
            let data = self.specializer.shapes.data(shape);
            let zero = |(constructor, _): &(Global, _)| Arm {
                fields: constructor.fields().iter().map(|field| Var::untyped(&field.name)).collect(),
                body: Term::number(0u8),
                ..Arm::impossible()
            };
            number = Term::matching(
                Family::Data(data.global.clone()),
                number,
                data.ty.clone(),
                data.constructors.iter().map(zero).collect(),
            );
        }
        let refl = self.machine.builtins.refl_term();
        let proof = Term::new(Node::Proof(known::UNREACHABLE.call([number, refl.clone(), refl])));
        Stop::Split(Question {
            value: self.machine.eval(&proof),
            ty: Value::call(&known::FALSE.global(), []),
            case: None,
        })
    }

    /// Whether a path may be split where this match is.
    pub fn is_on_values(&self, case: &Case) -> bool {
        let Family::Data(family) = &case.code.family else { return false };
        family.data().is_some_and(|data| data.sort == Sort::Type || data.constructors.is_empty())
    }

    fn stuck(&mut self, value: &Value, shape: ShapeId) -> Result<Operand, Stop> {
        if let Some(variable) = self.find(value, shape) {
            return Ok(Operand::Var(variable));
        }
        let Value::Spine(spine) = value else { return Ok(self.give_up(value, shape)) };
        // To follow a sum of weights as a call would ask for the sum below its result, without end.
        if self.sum_limit(value).is_some() {
            return Ok(self.give_up(value, shape));
        }
        if let Some(operand) = self.exact_operation(value)? {
            return Ok(operand);
        }
        let followed = match (&spine.head, self.specializer.descent_of(spine)) {
            (_, Some((proof, Value::Spine(call)))) => self.call_pure(spine, &call, Some(proof)),
            (Head::Case(case), _) if self.paths < MAX_PURE_PATHS && self.is_on_values(case) => Err(self.split_on(case)),
            (Head::Global(global, _), _) if global.definition().is_some() => self.call_pure(spine, spine, None),
            (Head::Global(global, _), _) if shape == NUMBER => {
                return self.arithmetic(value, global.clone(), &spine.frames);
            }
            _ => Ok(()),
        };
        match followed {
            Ok(()) | Err(Stop::Refused(Refusal::Code(..))) => {}
            Err(stop) => return Err(stop),
        }
        Ok(self.find(value, shape).map_or_else(|| self.give_up(value, shape), Operand::Var))
    }

    /// Binds every leaf of a pure call's result. `written` is the call as it stands in the code.
    fn call_pure(&mut self, written: &Spine, call: &Spine, descent: Option<Value>) -> Result<(), Stop> {
        let Head::Global(global, _) = &call.head else { return Ok(()) };
        let projections = call.frames.iter().rev().take_while(|frame| frame.argument().is_none()).count();
        let frames = &call.frames[..call.frames.len() - projections];
        let plan = Rc::new(Plan::new(self.specializer, global.clone(), frames)?);
        let (callee, arguments) = self.specializer.callee(&plan, frames, true)?;
        let mut call = self.prepare_call(callee, &arguments, descent)?;
        let whole = Value::spine(
            written.head.clone(),
            written.frames[..written.frames.len().saturating_sub(projections)].into(),
        );
        let (header, horizon) = (self.specializer.headers[callee].clone(), self.variables.len());
        call.outputs = header
            .outputs
            .iter()
            .map(|leaf| self.bind(leaf.value_in(self.machine, whole.clone()), leaf.shape))
            .collect();
        self.receive(&header, &arguments, &whole, &mut call);
        self.emit(horizon, Action::Call(Box::new(call)));
        Ok(())
    }

    /// A call with no outputs yet.
    pub fn prepare_call(
        &mut self,
        callee: FunctionId,
        arguments: &[Value],
        descent: Option<Value>,
    ) -> Result<Call, Stop> {
        let (machine, header) = (self.machine, self.specializer.headers[callee].clone());
        let arguments = &self.with_promises(&header, arguments)?;
        let mut inputs: Vec<_> = header
            .inputs
            .iter()
            .map(|leaf| (leaf.value_in(machine, arguments[leaf.field].clone()), leaf.shape))
            .collect();
        let actual = header.source.params.iter().map(|param| param.0.clone()).zip(arguments.iter().cloned());
        let clock = header.source.clock.as_ref().map(|clock| machine.substitute(&machine.quote(clock), actual));
        let descent = descent.map(|proof| self.quote(&proof));
        let inputs = match (clock, &descent, &self.header.source.clock) {
            (Some(after), Some(proof), Some(before)) if self.is_exact() => {
                let inputs = self.arguments(&inputs)?;
                let sides = self.arguments(&[(machine.add(after, Value::Nat(1)), NUMBER), (before.clone(), NUMBER)])?;
                let guard = Guard { relation: Relation::AtMost, sides, proof: proof.clone(), is_descent: true };
                self.emit(self.variables.len(), Action::Guard(guard));
                inputs
            }
            (Some(after), Some(proof), Some(before)) => {
                let inputs = self.arguments(&inputs)?;
                self.count_down(inputs, header.has_clock_input, (&after, before), proof)?
            }
            (clock, ..) => {
                inputs.extend(clock.filter(|_| header.has_clock_input).map(|clock| (clock, NUMBER)));
                self.arguments(&inputs)?
            }
        };
        let params = arguments.iter().map(|argument| self.quote(argument)).collect();
        Ok(Call {
            callee,
            params,
            inputs,
            outputs: Vec::new(),
            descent,
            continuation: None,
            accounting: Accounting::Here,
            promise: Vec::new(),
        })
    }

    /// Records that the clock falls at a recursive call, and passes it on if it is an input of its own.
    fn count_down(
        &mut self,
        mut inputs: Arguments,
        is_input: bool,
        (after, before): (&Value, &Value),
        proof: &Term,
    ) -> Result<Arguments, Stop> {
        let large = match self.header.has_clock_input {
            true => Operand::Var(self.header.inputs.len()),
            false => self.operand(before, NUMBER)?,
        };
        let small = if is_input {
            self.variables.push(Variable { shape: NUMBER, term: self.quote(after) });
            let fresh = Operand::Var(self.variables.len() - 1);
            inputs.operands = inputs.operands.iter().cloned().chain([fresh.clone()]).collect();
            inputs.terms.push(self.quote(after));
            fresh
        } else {
            self.operand(after, NUMBER)?
        };

        let terms = vec![self.quote(&self.machine.add(after.clone(), Value::Nat(1))), self.quote(before)];
        let sides = Arguments { operands: Rc::new([small.successor(), large]), terms };
        self.emit(self.variables.len(), Action::Order { sides, proof: proof.clone(), is_descent: true });
        Ok(inputs)
    }

    /// A stuck operation on numbers, with what is known of its size.
    fn arithmetic(&mut self, value: &Value, operation: Global, frames: &[Frame]) -> Result<Operand, Stop> {
        let (machine, [Frame::Apply(_, left), Frame::Apply(_, right)]) = (self.machine, frames) else {
            return Ok(self.give_up(value, NUMBER));
        };
        let numeral = machine.force(right).as_number();
        let cite = |lemma: Known, arguments: [&Value; 2]| lemma.call(arguments.map(|each| machine.quote(each)));
        // Each is the smaller side, the larger, and the proof.
        let mut facts: Vec<(Value, Value, Term)> = Vec::new();
        let mut note = |small: &Value, large: &Value, proof| facts.push((small.clone(), large.clone(), proof));
        match operation.primitive() {
            Some(Primitive::Choose) => {
                if let Some(k @ 2..=MAX_EXPONENT) = numeral.and_then(|k| k.to_usize()) {
                    return Ok(Operand::Choose(Rc::new(self.operand(left, NUMBER)?), k));
                }
            }
            Some(Primitive::Sub) => {
                note(value, left, cite(known::DIFFERENCE_LE, [left, right]));
                let restored = machine.add(value.clone(), right.clone());
                let is_exact =
                    machine.builtins.is_true(Value::call(&machine.builtins.le, [restored.clone(), left.clone()]));
                match machine.force(right).as_call() {
                    Some((inner, parts)) if inner == operation && machine.conv(&parts[0], left) => {
                        note(value, &parts[1], cite(known::MINIMUM_LE, [left, &parts[1]]));
                    }
                    // The tests on the way here may show that the subtraction does not stop at 0.
                    _ => {
                        prove_arith(machine, &is_exact, &[]).into_iter().for_each(|proof| note(&restored, left, proof))
                    }
                }
            }
            Some(Primitive::Div) if numeral.is_some() => {
                note(&machine.mul(right.clone(), value.clone()), left, cite(known::WHOLE_PART_LE, [left, right]));
            }
            Some(Primitive::Div) => note(value, left, cite(known::QUOTIENT_LE, [left, right])),
            Some(Primitive::Rem) => {
                note(value, left, cite(known::REMAINDER_LE, [left, right]));
                if let Some(before) = machine.predecessor(&machine.force(right)) {
                    note(value, &before, cite(known::MOD_LT, [left, &before]));
                }
            }
            _ => {}
        }
        if facts.is_empty() {
            return Ok(self.give_up(value, NUMBER));
        }
        // Whatever may stop comes before the variable is bound, or its facts would be lost on the second run.
        self.arguments(&[(left.clone(), NUMBER), (right.clone(), NUMBER)])?;
        let result = self.bind(value.clone(), NUMBER);
        for (small, large, proof) in facts {
            let (sides, proof) =
                (self.arguments(&[(small, NUMBER), (large, NUMBER)])?, self.specializer.unmarked(&proof));
            self.emit(self.variables.len(), Action::Order { sides, proof, is_descent: false });
        }
        Ok(Operand::Var(result))
    }
}
