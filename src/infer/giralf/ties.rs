//! Which of two lists pays, where either could.
//!
//! Both typings are least, so nothing in the theory decides. Scripts rely on the choice, and these rules keep the one
//! that release 0.1.0 made.

use super::program::{Argument, Interface, Operation, Program, Typing};
use super::shape::Annotation;
use crate::infer::linear::Ratio;

/// The linear annotations of the lists that a function takes.
pub fn lists(own: &Interface) -> Vec<usize> {
    let taken = own.locals().flat_map(|local| local.slots().zip(local.shape.annotations()));
    taken.filter(|slot| slot.1 == Annotation::Credit(1)).map(|slot| slot.0).collect()
}

/// Whether each list gives credits to the result.
pub fn all_give(lists: &[usize], known: &Typing) -> bool {
    lists.iter().all(|slot| known.cost_free.iter().any(|column| column.1[*slot].is_positive()))
}

/// Whether the function holds credits for its result, as it must to end it with an element of its own.
pub fn holds_for_result(own: &Interface, known: &Typing) -> bool {
    known.cost_free.iter().any(|column| column.1[own.credit_slot()].is_positive())
}

/// Whether some path both spends and makes a recursive call with `[]` for a list.
pub fn spends_past_a_list(body: &Program) -> bool {
    Path::default().reaches_both(body)
}

#[derive(Clone, Default)]
struct Path {
    /// The first annotations of the lists that were built as `[]`.
    empty: Vec<usize>,
    spends: bool,
    goes_on: bool,
}

impl Path {
    fn reaches_both(mut self, program: &Program) -> bool {
        match program {
            Program::Return(_) => self.spends && self.goes_on,
            Program::Spend(cost, rest) => Path { spends: self.spends || cost.is_positive(), ..self }.reaches_both(rest),
            Program::Bind(_, _, rest) => self.reaches_both(rest),
            Program::Let(local, operation, rest) => {
                match operation {
                    Operation::Build(0, _) if local.shape.is_list() => self.empty.push(local.first),
                    Operation::Weaken { list, .. } if self.empty.contains(&list.first) => self.empty.push(local.first),
                    Operation::Call(None, arguments) => {
                        let mut passed = arguments.iter().filter_map(Argument::local);
                        self.goes_on |= passed.any(|list| self.empty.contains(&list.first));
                    }
                    Operation::Call(Some(callee), _) => {
                        self.spends |= callee.typing.cost_aware.iter().flatten().any(Ratio::is_positive)
                    }
                    _ => {}
                }
                self.reaches_both(rest)
            }
            Program::Open(_, cases) => cases.iter().any(|case| self.clone().reaches_both(&case.1)),
            Program::Branch(branch) => branch.cases.iter().flatten().any(|case| self.clone().reaches_both(&case.body)),
        }
    }
}
