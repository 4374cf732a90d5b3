//! Compiles matches.

use super::{Compiler, Exit, Place};
use crate::bytecode::analysis::{as_arithmetic, spine};
use crate::bytecode::code::{Arms, Label, Op, PROOF, Slot};
use crate::kernel::{Arm, Family, Global, Match, Node, Phase, Primitive, Sort, Term, builtins};

impl Compiler<'_> {
    pub(super) fn matching(&mut self, code: &Match, exit: Exit) -> Option<Slot> {
        let (to, points) = (self.free, code.family.points());
        let Some(arms) = code.arms.get(..points).filter(|arms| arms.iter().all(|arm| arm.charge.is_none())) else {
            return self.give_up();
        };
        let mut ends = Vec::new();
        match (&code.family, as_arithmetic(&code.scrutinee), arms) {
            (Family::Data(family), ..) if code.family.sort() == Sort::Prop => {
                return self.match_proof(family, code, exit);
            }
            (_, Some((operation @ (Primitive::Le | Primitive::NatEq), left, right)), [no, yes])
                if matches!(code.family, Family::Data(_)) =>
            {
                let (left, right) = (self.inspected(left), self.inspected(right));
                let jump = self.emit(Op::Compare { operation, left, right, otherwise: 0 });
                self.arm(yes, to, false, exit, Some(&mut ends));
                self.land(jump);
                self.arm(no, to, false, exit, None);
            }
            (Family::Data(family), _, [zero, successor]) if *family == builtins().nat => {
                let from = self.inspected(&code.scrutinee);
                let jump = self.emit(Op::Predecessor { to, from, positive: 0 });
                self.arm(zero, to, false, exit, Some(&mut ends));
                self.land(jump);
                self.arm(successor, to, true, exit, None);
            }
            (Family::Data(_), ..) => {
                let is_value = code.family.sort() == Sort::Type;
                let from = if is_value { self.inspected(&code.scrutinee) } else { self.forced(&code.scrutinee) };
                let table = Arms { start: self.program.labels.len() as u32, count: points as u32 };
                self.program.labels.extend(std::iter::repeat_n(0, points));
                self.emit(Op::Switch { to, from, arms: table });
                for (index, arm) in arms.iter().enumerate() {
                    self.program.labels[table.start as usize + index] = self.code.len() as Label;
                    self.arm(arm, to, false, exit, Some(&mut ends).filter(|_| index + 1 < points));
                }
            }
            (_, _, [concrete, specification]) => {
                let from = match self.options.phase {
                    Phase::None => self.true_code(&code.scrutinee)?,
                    _ => self.stored(&code.scrutinee, false),
                };
                self.emit(Op::Move { to, from });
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

    /// The fields are in the slots from `to` on. Unless the arm is the last, its jump to the end is noted.
    fn arm(&mut self, arm: &Arm, to: Slot, is_forced: bool, exit: Exit, ends: Option<&mut Vec<usize>>) {
        let depth = self.scope.len();
        self.scope.extend(arm.fields.iter().zip(to..).map(|(var, slot)| (var.id, Place::Slot { slot, is_forced })));
        self.scope.extend(arm.evidence.iter().map(|var| (var.id, Place::Word(PROOF))));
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
        self.scope.extend(arm.binders().map(|var| var.id).zip(places));
        self.finish_in(to, &arm.body, exit)
    }

    /// With no phase: what an `inj` or a `seal` holds.
    pub(super) fn true_code(&mut self, term: &Term) -> Option<Slot> {
        let (to, from) = (self.free, self.forced(term));
        self.emit(Op::Project { to, from, index: 0 });
        if self.options.runs_true_code { Some(to) } else { self.give_up() }
    }
}
