//! The fast evaluator for closed programs. It is trusted, and apart from the kernel, which uses it only as a short cut:
//! whatever it gives up on is left to the plain evaluator. `docs/kernel.md` has the argument.

mod analysis;
mod code;
mod compile;
mod dispatch;
mod evaluator;
mod heap;
mod lower;
mod offers;
mod race;
mod reading;
mod state;
mod steps;
mod word;

use self::compile::Options;
use self::evaluator::{Evaluator, Purpose};
use self::offers::Offer;
use crate::kernel::{Global, Machine, Phase, Runner, Value, limits};

/// The elaborator keeps the plain result of a run with no more steps than this, since that keeps the user's names.
const SHORT_RUN: u64 = 1000;

/// The programs that one machine has run.
pub struct Bytecode {
    faster: fn(&Global) -> Option<Global>,
    /// A lazy one and an eager one for each phase.
    evaluators: Vec<(Phase, [Option<Evaluator>; 2])>,
    /// For tests: whether the only one is eager.
    alone: Option<bool>,
    /// Work that was of no use, by kind of offer. So many more are declined, which keeps the waste in proportion.
    debts: [u64; 2],
}

impl Bytecode {
    /// The function proposes, for a definition, a theorem that equates it with a faster one. It is not trusted.
    pub fn new(faster: fn(&Global) -> Option<Global>) -> Bytecode {
        Bytecode { faster, evaluators: Vec::new(), alone: None, debts: [0; 2] }
    }

    #[cfg(test)]
    pub fn alone(is_eager: bool) -> Bytecode {
        Bytecode { alone: Some(is_eager), ..Bytecode::new(|_| None) }
    }
}

impl Runner for Bytecode {
    fn run(&mut self, machine: &Machine, value: &Value, wants_whole: bool) -> Option<Value> {
        let kind = if wants_whole { Offer::Recursion } else { Offer::of(machine, value)? } as usize;
        if self.debts[kind] > 0 && !wants_whole {
            self.debts[kind] -= 1;
            return None;
        }
        let (term, size) = reading::closed_term(machine, value);
        self.debts[kind] = size;
        let (term, phase) = (term?, machine.phase());
        let purpose = match (machine.is_checking(), wants_whole) {
            (true, _) => Purpose::Checking,
            (false, true) => Purpose::Showing,
            (false, false) => Purpose::Elaborating,
        };
        let index = self.evaluators.iter().position(|own| own.0 == phase).unwrap_or_else(|| {
            let options =
                |is_eager| Options { phase, runs_true_code: !machine.is_checking(), is_eager, faster: self.faster };
            let evaluator = |is_eager: bool| (self.alone != Some(!is_eager)).then(|| Evaluator::new(options(is_eager)));
            self.evaluators.push((phase, [false, true].map(evaluator)));
            self.evaluators.len() - 1
        });
        let (result, work) = race::race(&mut self.evaluators[index].1, machine, &term, purpose);
        if limits::fault().is_some() {
            // A function that was being compiled is not whole.
            self.evaluators.clear();
            return None;
        }
        let result = result.filter(|_| purpose != Purpose::Elaborating || work > SHORT_RUN);
        self.debts[kind] = if result.is_some() { size.saturating_sub(work) } else { size + work / 2 };
        result
    }
}
