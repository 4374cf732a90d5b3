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

const LAZY: usize = 0;
const EAGER: usize = 1;

/// Takes the lazy evaluator and the eager one. Gives the value of a closed term, and the work that it took, in lazy steps.
pub fn race(
    evaluators: &mut [Option<Evaluator>; 2],
    machine: &Machine,
    term: &Term,
    purpose: Purpose,
) -> (Option<Value>, u64) {
    let mut runs = evaluators.each_mut().map(|evaluator| Some(evaluator.as_mut()?.begin(term, purpose)));
    // A run that had to give up its memory starts again if the other fails.
    let (mut work, mut evicted, mut result) = ([0, 0], None, None);
    loop {
        let index = match &runs {
            [Some(lazy), Some(eager)] => {
                let excess = eager.footprint().saturating_sub(EAGER_BYTES);
                usize::from(HEAD_START + work[EAGER] + excess / 32 < work[LAZY] + lazy.footprint() / 16)
            }
            [lazy, _] => usize::from(lazy.is_none()),
        };
        let share = if index == EAGER { EAGER_SHARE } else { 1 };
        let Some(run) = &mut runs[index] else { break };
        let outcome = run.advance(machine, TURN * share);
        work[index] = run.steps() / share;
        match outcome {
            Ok(value) => {
                result = Some(value);
                break;
            }
            Err(Stop::TurnIsOver) => {}
            Err(Stop::OutOfMemory) if runs.iter().all(Option::is_some) => {
                let [lazy, eager] = runs.each_ref().map(|run| run.as_ref().map(Run::footprint));
                let larger = if lazy > eager { LAZY } else { EAGER };
                evicted = runs[larger].take().map(Run::abandon);
            }
            Err(Stop::OutOfMemory) if evicted.is_none() => {
                limits::raise(Fault::Memory);
                break;
            }
            Err(Stop::GiveUp) if index == LAZY => break,
            // What stops the eager run may not be needed.
            Err(_) => {
                runs[index].take().map(Run::abandon);
                if let Some(other) = evicted.take() {
                    runs[1 - index] = Some(other.begin(term, purpose));
                }
            }
        }
    }
    runs.into_iter().flatten().for_each(Run::end);
    (result, work[LAZY] + work[EAGER])
}
