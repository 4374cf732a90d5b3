//! Divides a path where running needs to know a value's constructor.

use std::rc::Rc;

use super::body::{Builder, Question, State, Stop};
use crate::infer::ir::{Block, Branch, End, Operand, Split, VarId};
use crate::infer::refusal::{Obstacle, Refusal};
use crate::infer::shape::NUMBER;
use crate::kernel::{Head, Value, Var, limits};

/// The most paths through one function.
const MAX_PATHS: usize = 3000;

impl Builder<'_> {
    pub(super) fn block(&mut self, mut state: State) -> Result<Block, Refusal> {
        let mut stopped = self.run(&mut state);
        // Looking at the scrutinee may show that something inside it must be split first.
        loop {
            let question = match stopped {
                Ok(end) => return Ok(Block { steps: std::mem::take(&mut self.steps), end }),
                Err(Stop::Refused(refusal)) => return Err(refusal),
                Err(Stop::Split(question)) => question,
            };
            stopped = match self.scrutinee(&question.value, &question.ty) {
                Err(inner) => Err(inner),
                Ok(operand) => {
                    let steps = std::mem::take(&mut self.steps);
                    return Ok(Block { steps, end: End::Split(self.split(&state, operand, &question)?) });
                }
            };
        }
    }

    fn split(&mut self, state: &State, scrutinee: Option<Operand>, question: &Question) -> Result<Split, Refusal> {
        let (machine, Question { value, ty, case }) = (self.machine, question);
        let subject = machine.subject(value.clone(), ty).ok_or(Refusal::at(self.place, Obstacle::Abstract))?;
        self.paths += subject.points().max(2) - 1;
        if self.paths > MAX_PATHS || !limits::tick() {
            return Err(Refusal::TooLarge);
        }
        let copies = state.copies + usize::from(!state.holes.is_empty() && subject.points() > 1);
        let mut branches = Vec::new();
        for index in 0..subject.points() {
            let (mark, known, open_numbers) = (machine.mark(), self.known.len(), self.open_numbers());
            let written = case.iter().flat_map(|case| case.code.arms.get(index)).flat_map(|arm| &arm.fields);
            let names: Vec<_> = written.map(|field| field.name.clone()).collect();
            let body = Block { steps: Vec::new(), end: End::Impossible };
            let mut branch = Branch { fields: Vec::new(), evidence: None, learnt: Vec::new(), body };
            if let Some(arm) = machine.open_arm(&subject, index, true, &names) {
                branch.fields = arm.fields.into_iter().map(|field| field.1).collect();
                if let Some(Operand::Var(variable)) = scrutinee {
                    branch.learnt = vec![(variable, self.pattern(variable, index, &branch.fields))];
                } else {
                    branch.fields.iter().for_each(|field| self.bind_leaves(field));
                    if let (Some(sum), [before]) = (&scrutinee, &branch.fields[..]) {
                        self.follow_predecessor(before, sum, value);
                    }
                    branch.learnt = self.refined_numbers(open_numbers);
                }
                let mut state = State { copies, ..state.clone() };
                self.resume(&mut state, question, index, arm.pattern, &mut branch);
                branch.body = self.block(state)?;
            }
            branches.push(branch);
            machine.restore(mark);
            self.known.truncate(known);
        }
        Ok(Split { family: subject.family, scrutinee: self.quote(value), ty: self.quote(ty), branches })
    }

    /// Enters the arm, if the match that asked is the one being run. Evaluation would put `refl` for the
    /// arm's evidence, which no longer checks once it is moved, so the evidence is kept as a variable.
    fn resume(&mut self, state: &mut State, question: &Question, index: usize, pattern: Value, branch: &mut Branch) {
        let (machine, Value::Spine(spine), Some(asking)) = (self.machine, state.current.clone(), &question.case) else {
            return;
        };
        let Some(arm) =
            asking.code.arms.get(index).filter(|_| matches!(&spine.head, Head::Case(case) if Rc::ptr_eq(case, asking)))
        else {
            return;
        };
        let statement = machine.builtins.equation(question.ty.clone(), question.value.clone(), pattern);
        branch.evidence = arm.evidence.as_ref().map(|written| Var::typed(&written.name, statement));
        let binders = arm.binders().zip(branch.fields.iter().chain(&branch.evidence));
        let env = binders.fold(asking.env.clone(), |env, (written, var)| env.with(written, var.to_value()));
        self.place = arm.body.place().or(self.place);
        (state.current, state.is_done) =
            (machine.eliminate(machine.eval_in(&env, &arm.body), spine.frames.iter().cloned()), false);
    }

    /// Binds the leaves of a constructor's fields, and gives what the scrutinee then is.
    fn pattern(&mut self, scrutinee: VarId, constructor: usize, fields: &[Var]) -> Operand {
        let shape = self.variables[scrutinee].shape;
        if shape == NUMBER {
            let before = fields.first().map(|before| Operand::Var(self.bind(before.to_value(), NUMBER)));
            return before.map_or(Operand::Number(Rc::new([])), Operand::successor);
        }
        let leaves = self.specializer.shapes.leaves(shape, constructor).to_vec();
        let machine = self.machine;
        let bound =
            leaves.iter().map(|leaf| self.bind(leaf.value_in(machine, fields[leaf.field].to_value()), leaf.shape));
        Operand::Con(constructor, bound.map(Operand::Var).collect())
    }
}
