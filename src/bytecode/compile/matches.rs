//! Compiles matches.

use super::{Binding, Compiler, Place};
use crate::bytecode::analysis::{as_arithmetic, spine};
use crate::bytecode::code::{Exit, Op, PROOF, Relation, Slot};
use crate::bytecode::word::small;
use crate::kernel::{Arm, Family, Global, Match, Node, Phase, Primitive, Sort, Term, builtins, limits};

/// With more constructors than this, a table finds the one to test for.
const MOST_TESTS: usize = 3;

impl Compiler<'_> {
    pub(super) fn matching(&mut self, code: &Match, exit: Exit) -> Option<Slot> {
        let (to, points) = (self.free, code.family.points());
        let Some(arms) = code.arms.get(..points).filter(|arms| arms.iter().all(|arm| arm.charge.is_none())) else {
            return self.give_up();
        };
        let mut ends = Vec::new();
        match (&code.family, arms) {
            (Family::Data(family), _) if code.family.sort() == Sort::Prop => {
                return self.match_proof(family, code, exit);
            }
            (Family::Data(family), [no, yes]) if *family == builtins().bool => {
                let failures = self.test(&code.scrutinee);
                self.arm(yes, to, false, exit, Some(&mut ends));
                failures.into_iter().for_each(|jump| self.land(jump));
                self.arm(no, to, false, exit, None);
            }
            (Family::Data(family), [zero, successor]) if *family == builtins().nat => {
                let from = self.inspected(&code.scrutinee);
                let jump = self.emit(Op::Predecessor { to, from, otherwise: 0 });
                self.arm(successor, to, true, exit, Some(&mut ends));
                self.land(jump);
                self.arm(zero, to, false, exit, None);
            }
            (Family::Data(family), _) => self.match_data(family, code, exit, &mut ends),
            (_, [concrete, specification]) => {
                let from = match self.options.phase {
                    Phase::None => self.true_code(&code.scrutinee)?,
                    _ => self.stored(&code.scrutinee, false),
                };
                self.shift(to, from);
                self.arm(
                    if self.options.phase.implies(Phase::Abs) { specification } else { concrete },
                    to,
                    false,
                    exit,
                    None,
                );
            }
            _ => return self.give_up(),
        }
        ends.into_iter().for_each(|jump| self.land(jump));
        None
    }

    /// Tests for each constructor in turn, those with fields first. The last needs no test, unless it has fields.
    fn match_data(&mut self, family: &Global, code: &Match, exit: Exit, ends: &mut Vec<usize>) {
        let (to, data) = (self.free, family.data());
        let constructors = data.iter().flat_map(|data| &data.constructors);
        let headers = constructors.map(|constructor| self.header(constructor)).collect::<Option<Vec<_>>>();
        let mut cases: Vec<_> = headers.into_iter().flatten().zip(&code.arms).collect();
        let is_value = code.family.sort() == Sort::Type;
        let from = if is_value { self.inspected(&code.scrutinee) } else { self.forced(&code.scrutinee) };
        let (mut table, mut failure) = (Vec::new(), None);
        if cases.len() > MOST_TESTS {
            self.emit(Op::Select { from, count: cases.len() as u32 });
            table.extend(cases.iter().map(|_| self.emit(Op::Jump { target: 0 })));
        }
        cases.sort_by_key(|(header, arm)| (arm.is_impossible(), header.size() == 0));
        for (index, (header, arm)) in cases.iter().copied().enumerate() {
            failure.into_iter().chain(table.get(header.position()).copied()).for_each(|jump| self.land(jump));
            if index > 0 && index + 1 == cases.len() && header.size() == 0 {
                return self.arm(arm, to, false, exit, None);
            }
            self.free = to + header.size().max(1) as Slot;
            failure = Some(self.emit(Op::Match { to, from, header, otherwise: 0 }));
            self.arm(arm, to, false, exit, Some(ends));
        }
        failure.into_iter().for_each(|jump| self.land(jump));
        self.give_up();
    }

    /// Goes on if a `Bool` is true, and gives the jumps that are taken if it is false. No slot stays taken.
    fn test(&mut self, term: &Term) -> Vec<usize> {
        let free = self.free;
        let failures = match (term.node(), as_arithmetic(term)) {
            _ if !limits::tick() => vec![self.emit(Op::GiveUp)],
            _ if let Some(failures) = self.unfolded(term, Self::test) => failures,
            (Node::Con(truth, _), _) if *truth == builtins().true_ => Vec::new(),
            (Node::Con(truth, _), _) if *truth == builtins().false_ => vec![self.emit(Op::Jump { target: 0 })],
            (_, Some((operation @ (Primitive::Le | Primitive::NatEq), left, right))) => {
                let is_one = |term| matches!(self.place(term), Place::Word(word) if word == small(1));
                let (relation, left) = match (operation, as_arithmetic(left)) {
                    (Primitive::NatEq, _) => (Relation::Equal, left),
                    (_, Some((Primitive::Add, before, one))) if is_one(one) => (Relation::Below, before),
                    _ => (Relation::AtMost, left),
                };
                let (left, right) = (self.inspected(left), self.operand(right));
                vec![self.emit(Op::Compare { relation, left, right, otherwise: 0 })]
            }
            (Node::Match(code), _)
                if let (Family::Data(family), [no, yes]) = (&code.family, &code.arms[..])
                    && *family == builtins().bool =>
            {
                let (otherwise, mut failures) = (self.test(&code.scrutinee), self.test_arm(yes));
                if matches!(no.body.node(), Node::Con(truth, _) if *truth == builtins().false_) {
                    failures.extend(otherwise);
                } else {
                    let end = self.emit(Op::Jump { target: 0 });
                    otherwise.into_iter().for_each(|jump| self.land(jump));
                    failures.extend(self.test_arm(no));
                    self.land(end);
                }
                failures
            }
            _ => {
                let from = self.inspected(term);
                vec![self.emit(Op::Branch { from, otherwise: 0 })]
            }
        };
        self.free = free;
        failures
    }

    /// An arm of a match on `Bool` binds only its evidence.
    fn test_arm(&mut self, arm: &Arm) -> Vec<usize> {
        let depth = self.scope.len();
        self.scope.extend(arm.binders().map(|var| Binding::new(var, Place::Word(PROOF))));
        let failures = self.test(&arm.body);
        self.scope.truncate(depth);
        failures
    }

    /// The fields are in the slots from `to` on. Unless the arm is the last, its jump to the end is noted.
    fn arm(&mut self, arm: &Arm, to: Slot, is_forced: bool, exit: Exit, ends: Option<&mut Vec<usize>>) {
        let depth = self.scope.len();
        self.scope
            .extend(arm.fields.iter().zip(to..).map(|(var, slot)| Binding::new(var, Place::Slot { slot, is_forced })));
        self.scope.extend(arm.evidence.iter().map(|var| Binding::new(var, Place::Word(PROOF))));
        self.free = to + arm.fields.len() as Slot;
        self.finish_in(to, &arm.body, exit);
        self.scope.truncate(depth);
        if let (Some(ends), Exit::Next) = (ends, exit) {
            ends.push(self.emit(Op::Jump { target: 0 }));
        }
    }

    /// A proof is never run. Its one constructor's fields are read off its type, or are proofs again.
    fn match_proof(&mut self, family: &Global, code: &Match, exit: Exit) -> Option<Slot> {
        let (Some(data), [arm]) = (family.data().filter(|data| data.eliminates_into_data()), &code.arms[..]) else {
            return self.give_up();
        };
        let (head, arguments) = spine(&code.ty);
        let is_written = matches!(head.node(), Node::Global(global, _) if global == family);
        let (to, mut places) = (self.free, Vec::new());
        for field in family.fields() {
            places.push(match field.as_index.map(|index| arguments.get(data.params + index).filter(|_| is_written)) {
                None => Place::Word(PROOF),
                Some(Some((_, index))) => Place::Slot { slot: self.stored(index, false), is_forced: false },
                Some(None) => return self.give_up(),
            });
        }
        self.scope.extend(arm.binders().zip(places).map(|(var, place)| Binding::new(var, place)));
        self.finish_in(to, &arm.body, exit)
    }

    /// With no phase: what an `inj` or a `seal` holds.
    pub(super) fn true_code(&mut self, term: &Term) -> Option<Slot> {
        let (to, from) = (self.free, self.forced(term));
        self.emit(Op::Project { to, from, index: 0 });
        if self.options.runs_true_code { Some(to) } else { self.give_up() }
    }
}
