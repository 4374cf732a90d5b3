//! What the prompt or a file has built so far, and the earlier states that `:undo` returns to.

use std::rc::Rc;

use rpds::{HashTrieSet, Vector};

use super::commands::prove::Proof;
use super::files::Location;
use super::settings::{Phase, Settings};
use super::transcript::Step;
use crate::elab::Scope;
use crate::syntax::tree::Name;

/// `:undo` goes back through this many reloads and resets. Each holds all that was checked before it.
const GENERATIONS_KEPT: usize = 4;

pub type Steps = Vector<Rc<Step>>;

/// Everything that `:undo` takes back. A copy shares nearly all of it.
#[derive(Clone)]
pub struct State {
    pub scope: Scope,
    pub settings: Settings,
    pub proof: Option<Rc<Proof>>,
    /// How the scope was built, for `:save` and `:reload`.
    pub steps: Steps,
    /// The names whose definitions in this file were refused.
    pub refused: HashTrieSet<Name>,
    /// How often the scope has been built again from nothing.
    pub generation: usize,
}

impl State {
    pub fn new(phase: Phase, settings: Settings, allow_redefinition: bool) -> State {
        let mut scope = Scope::new(&crate::language::LANGUAGE);
        scope.allow_redefinition = allow_redefinition;
        phase.enter(&mut scope);
        State { scope, settings, proof: None, steps: Steps::new(), refused: HashTrieSet::new(), generation: 0 }
    }

    pub fn record(&mut self, step: Step) {
        self.steps.push_back_mut(Rc::new(step));
    }
}

/// How much of what a frame does reaches the client.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Voice {
    /// A trial run, whose errors count for nothing.
    Silent,
    /// An import: errors, but no warnings and no replies.
    Errors,
    Replies,
}

/// The prompt, or one file while it is being checked.
pub struct Frame {
    pub state: State,
    /// Earlier states. `None` in a file that never says `:undo`, which then takes no snapshots.
    pub undo: Option<Vec<State>>,
    /// `None` at the prompt.
    pub file: Option<Location>,
    pub voice: Voice,
}

impl Frame {
    pub fn prompt(phase: Phase, settings: Settings, voice: Voice) -> Frame {
        Frame { state: State::new(phase, settings, true), undo: Some(Vec::new()), file: None, voice }
    }

    pub fn file(location: &Location, text: &str, phase: Phase, settings: Settings, voice: Voice) -> Frame {
        let undo = text.contains(":u").then(Vec::new);
        Frame { state: State::new(phase, settings, false), undo, file: Some(location.clone()), voice }
    }

    /// The present state, if `:undo` may ask for it.
    pub fn snapshot(&self) -> Option<State> {
        self.undo.is_some().then(|| self.state.clone())
    }

    /// Keeps for `:undo` the state that the present one has replaced.
    pub fn remember(&mut self, before: State) {
        let Some(undo) = &mut self.undo else { return };
        undo.push(before);
        let too_old = undo.partition_point(|state| state.generation + GENERATIONS_KEPT < self.state.generation);
        undo.drain(..too_old);
    }
}
