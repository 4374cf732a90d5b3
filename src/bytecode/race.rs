//! An eager run is several times as fast as a lazy one, unless it computes much that is not needed, and nothing tells
//! beforehand which it will be. So the two take turns, and the first result counts.

use super::evaluator::{Evaluator, Purpose, Run};
use super::state::Stop;
use crate::kernel::limits::{self, Fault};
use crate::kernel::{Machine, Term, Value};

/// The steps of a lazy turn. A short run ends within the first few, before anything is compiled for the eager one.
const TURN: u64 = 1 << 12;
const HEAD_START: u64 = 4 * TURN;
/// So many eager steps count as one lazy step.
const EAGER_SHARE: u64 = 64;
/// Memory counts as steps too, so that the run that needs less of it gets ahead. The eager one has this much for free.
const EAGER_BYTES: u64 = 1 << 26;

/// Takes the lazy evaluator and the eager one. Gives the value of a closed term, and the work that it took, in lazy steps.
pub fn race(
    evaluators: &mut [Option<Evaluator>; 2],
    machine: &Machine,
    term: &Term,
    purpose: Purpose,
) -> (Option<Value>, u64) {
    let mut runs = evaluators.each_mut().map(|evaluator| Some(evaluator.as_mut()?.begin(term, purpose)));
    let mut work = [0, 0];
    loop {
        let is_eager = match &runs {
            [Some(lazy), Some(eager)] => {
                let excess = eager.footprint().saturating_sub(EAGER_BYTES);
                HEAD_START + work[1] + excess / 32 < work[0] + lazy.footprint() / 16
            }
            [lazy, _] => lazy.is_none(),
        };
        let (index, share) = if is_eager { (1, EAGER_SHARE) } else { (0, 1) };
        let Some(run) = &mut runs[index] else { return (None, work[0] + work[1]) };
        let outcome = run.advance(machine, TURN * share);
        work[index] = run.steps() / share;
        match outcome {
            Ok(value) => return (Some(value), work[0] + work[1]),
            Err(Stop::TurnIsOver) => {}
            Err(Stop::OutOfMemory) if runs.iter().all(Option::is_some) => {
                let [lazy, eager] = runs.each_ref().map(|run| run.as_ref().map(Run::footprint));
                runs[usize::from(lazy <= eager)] = None;
            }
            Err(Stop::OutOfMemory) => {
                limits::raise(Fault::Memory);
                runs = [None, None];
            }
            // What stops the eager run may not be needed.
            Err(_) if is_eager => runs[1] = None,
            Err(_) => runs = [None, None],
        }
    }
}
