//! Divides a path where running needs to know a value's constructor.

use std::rc::Rc;

use super::body::{Builder, Question, State, Stop};
use super::calls::may_hold_code;
use super::guards::Scrutinee;
use crate::infer::ir::{Action, Block, Branch, Contest, End, Operand, Split, VarId};
use crate::infer::refusal::{Obstacle, Refusal};
use crate::infer::shape::NUMBER;
use crate::kernel::{Case, Head, Sort, Value, Var, limits};

/// The most paths through one function.
const MAX_PATHS: usize = 3000;

/// Data that holds computations is unfolded only until a function has this many paths.
const MAX_UNFOLDING_PATHS: usize = 32;

/// That a value which is not a variable matched a pattern.
#[derive(Clone)]
pub(super) struct Equation {
    value: Value,
    pattern: Value,
    evidence: Var,
}

impl Builder<'_> {
    pub(super) fn block(&mut self, mut state: State) -> Result<Block, Refusal> {
        let mut stopped = self.revisit_equations().and_then(|()| self.run(&mut state));
        // Looking at the scrutinee may show that something inside it must be split first.
        loop {
            let question = match stopped {
                Ok(end) => return Ok(Block { steps: std::mem::take(&mut self.steps), end }),
                Err(Stop::Refused(refusal)) => return Err(refusal),
                Err(Stop::Split(question)) => question,
            };
            let scrutinee = if self.contest.is_some() {
                Ok(Scrutinee::Opaque)
            } else {
                self.scrutinee(&question.value, &question.ty)
            };
            stopped = match scrutinee {
                Err(inner) => Err(inner),
                Ok(scrutinee) => {
                    let steps = std::mem::take(&mut self.steps);
                    return Ok(Block { steps, end: End::Split(self.split(&state, &scrutinee, &question)?) });
                }
            };
        }
    }

    /// What must be split for the scrutinee, which is data that holds computations, to show its constructor. To split
    /// on the scrutinee itself would lose sight of them.
    pub(super) fn awaited_by_code(&self, case: &Case) -> Option<Question> {
        let machine = self.machine;
        if !self.specializer.opens_data || self.paths > MAX_UNFOLDING_PATHS {
            return None;
        }
        let ty = machine.eval_in(&case.env, &case.code.ty);
        let (mut question, mut is_inner) = (Question { value: case.scrutinee.clone(), ty, case: None }, false);
        while may_hold_code(machine, &question.ty) && limits::tick() {
            let mut stuck = machine.force(&question.value);
            if let (Value::Spine(call), Some(global)) = (stuck.clone(), stuck.head_global()) {
                let definition = global.definition()?;
                definition.recursion.as_ref().filter(|recursion| recursion.measure.is_none())?;
                stuck = machine.force(&machine.eliminate(machine.eval(&definition.body), call.frames.iter().cloned()));
            }
            let Some(Head::Case(inner)) = stuck.head() else { break };
            if !self.is_on_values(inner) {
                return None;
            }
            let ty = machine.eval_in(&inner.env, &inner.code.ty);
            question = Question { value: inner.scrutinee.clone(), ty, case: Some(inner.clone()) };
            is_inner = true;
        }
        is_inner.then_some(question)
    }

    /// A later match may let a value that was matched earlier compute to a constructor of its own. The kernel then
    /// follows that one, so the path matches on the evidence: it ends if they clash, and else learns that they agree.
    fn revisit_equations(&mut self) -> Result<(), Stop> {
        let machine = self.machine;
        let is_outdated = |equation: &Equation| {
            let now = machine.scrutinize(&equation.value);
            let is_constructor = matches!(now, Value::Con(_) | Value::Nat(_)) || machine.predecessor(&now).is_some();
            is_constructor && !machine.conv(&now, &equation.pattern)
        };
        let Some(place) = self.equations.iter().position(is_outdated) else { return Ok(()) };
        let evidence = self.equations.remove(place).evidence;
        evidence
            .ty
            .clone()
            .map_or(Ok(()), |ty| Err(Stop::Split(Question { value: evidence.to_value(), ty, case: None })))
    }

    fn split(&mut self, state: &State, scrutinee: &Scrutinee, question: &Question) -> Result<Split, Refusal> {
        let (machine, Question { value, ty, case }) = (self.machine, question);
        let subject = machine.subject(value.clone(), ty).ok_or(Refusal::at(self.place, Obstacle::Abstract))?;
        self.paths += subject.points().max(2) - 1;
        if self.paths > MAX_PATHS || !limits::tick() {
            return Err(Refusal::TooLarge);
        }
        let copies = state.copies + usize::from(!state.holes.is_empty() && subject.points() > 1);
        let mut branches = Vec::new();
        let is_compound = subject.sort() == Sort::Type && !matches!(machine.force(value), Value::Var(_));
        let (equations, contest) = (self.equations.clone(), self.contest.take());
        let promises = self.promises.len();
        let sums = self.sums_below(value);
        for index in 0..subject.points() {
            let (mark, known, open_numbers) = (machine.mark(), self.known.len(), self.open_numbers());
            let written = case.iter().flat_map(|case| case.code.arms.get(index)).flat_map(|arm| &arm.fields);
            let names: Vec<_> = written.map(|field| field.name.clone()).collect();
            let body = Block { steps: Vec::new(), end: End::Impossible };
            let mut branch = Branch { fields: Vec::new(), evidence: None, learnt: Vec::new(), body };
            if let Some(arm) = machine.open_arm(&subject, index, true, &names) {
                branch.fields = arm.fields.into_iter().map(|field| field.1).collect();
                let is_named =
                    case.as_ref().and_then(|case| case.code.arms.get(index)).is_some_and(|arm| arm.evidence.is_some());
                let evidence =
                    Var::typed("h", machine.builtins.equation(ty.clone(), value.clone(), arm.pattern.clone()));
                branch.evidence = (is_compound || is_named && is_running(state, question)).then(|| evidence.clone());
                if let Some(sides) = contest.clone() {
                    let contest = Contest { sides, winner: index, evidence: evidence.clone() };
                    self.emit(self.variables.len(), Action::Contest(Box::new(contest)));
                }
                if let Scrutinee::Followed(Operand::Var(variable)) = scrutinee {
                    branch.learnt = vec![(*variable, self.pattern(*variable, index, &branch.fields))];
                    branch.learnt.extend(self.refined_sums(&sums));
                } else {
                    branch.fields.iter().for_each(|field| self.bind_leaves(field));
                    self.learn_from(scrutinee, value, index, &branch);
                    branch.learnt = self.refined_numbers(open_numbers);
                }
                if is_compound {
                    self.equations.push(Equation { value: value.clone(), pattern: arm.pattern, evidence });
                }
                let mut state = State { copies, ..state.clone() };
                self.resume(&mut state, question, index, &branch);
                branch.body = self.block(state)?;
            }
            branches.push(branch);
            machine.restore(mark);
            self.known.truncate(known);
            self.promises.truncate(promises);
            self.equations.clone_from(&equations);
        }
        Ok(Split { family: subject.family, scrutinee: self.quote(value), ty: self.quote(ty), branches })
    }

    /// Enters the arm, if the match that asked is the one being run. Evaluation would put `refl` for the
    /// arm's evidence, which no longer checks once it is moved, so the evidence is kept as a variable.
    fn resume(&mut self, state: &mut State, question: &Question, index: usize, branch: &Branch) {
        let (machine, Value::Spine(spine), Some(asking)) = (self.machine, state.current.clone(), &question.case) else {
            return;
        };
        let Some(arm) = asking.code.arms.get(index).filter(|_| is_running(state, question)) else { return };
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
            let before = fields.first().map(|before| {
                self.bind_leaves(before);
                Operand::Var(self.variables.len() - 1)
            });
            return before.map_or(Operand::Number(Rc::new([])), Operand::successor);
        }
        let leaves = self.specializer.shapes.leaves(shape, constructor).to_vec();
        let machine = self.machine;
        let bound =
            leaves.iter().map(|leaf| self.bind(leaf.value_in(machine, fields[leaf.field].to_value()), leaf.shape));
        Operand::Con(constructor, bound.map(Operand::Var).collect())
    }
}

/// Whether the match that asks is the one being run, and not one inside a value.
fn is_running(state: &State, question: &Question) -> bool {
    matches!((state.current.head(), &question.case), (Some(Head::Case(case)), Some(asking)) if Rc::ptr_eq(case, asking))
}
