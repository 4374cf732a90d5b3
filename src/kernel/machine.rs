//! The state of evaluation: the phase, and what the enclosing `match` arms have taught.
//!
//! Knowledge grows on the way into a term and is dropped on the way out. A value made with less
//! knowledge stays right with more, so a cache is good for as long as the knowledge it used is held.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::levels::Constraints;
use super::refine::Rule;
use super::{Builtins, Env, Level, Phase, Runner, Term, Value, Var, builtins};

/// The elaborator's unknowns. The checker's machine has no solver, so none of this is trusted.
pub trait Solver {
    fn solution(&self, meta: usize) -> Option<Term>;
    fn type_of(&self, meta: usize) -> Value;
    /// An unsolved unknown as a term, with those of the environment's variables that it may mention.
    fn unsolved(&self, meta: usize, env: &Env, read: &dyn Fn(&Value) -> Term) -> Term;
    /// Settles a comparison by solving unknowns, or leaves it to conversion.
    fn equate(&self, machine: &Machine, moment: Moment, left: &Value, right: &Value) -> Option<bool>;
    fn checkpoint(&self) -> usize;
    fn roll_back(&self, machine: &Machine, checkpoint: usize);
}

/// The points in a comparison at which a solver is asked.
#[derive(Clone, Copy)]
pub enum Moment {
    Unforced,
    /// Two calls of one function, whose arguments are not written alike.
    SameCall,
    Forced,
    /// What is left of two numbers that do not cancel.
    Remainders,
    /// Two stuck terms that differ.
    Stuck,
    Failed,
    /// Two stuck matches on one thing, whose types may differ.
    LookUp,
}

pub struct Machine {
    pub builtins: Rc<Builtins>,
    phase: Cell<Phase>,
    steps: RefCell<Vec<Step>>,
    /// Names the present state of knowledge. No two machines share one, so a value may pass between them.
    epoch: Cell<u64>,
    /// When an unknown was last solved, and when a solution was last withdrawn.
    solved_at: Cell<u64>,
    withdrawn_at: Cell<u64>,
    pub(super) definitions: RefCell<FxHashMap<u64, Value>>,
    pub(super) rules: RefCell<Vec<Rc<Rule>>>,
    pub(super) constants: RefCell<FxHashMap<u64, Value>>,
    pub(super) levels: Option<RefCell<Constraints>>,
    pub(super) solver: Option<Rc<dyn Solver>>,
    pub(super) solving: Cell<bool>,
    pub(super) open_splits: Cell<u32>,
    /// Set while two binds are being compared by their arms alone.
    pub(super) is_in_arms: Cell<bool>,
    /// The last reason why a rule did not apply. It only explains errors.
    pub obstacle: Cell<Option<&'static str>>,
    pub(super) runner: Cell<Option<Box<dyn Runner>>>,
    pub(super) comparisons: Cell<u64>,
    pub(super) equal_nodes: RefCell<FxHashMap<(usize, usize), EqualNodes>>,
}

type EqualNodes = (Stamp, [Rc<dyn std::any::Any>; 2]);

struct Step {
    born: u64,
    previous_epoch: u64,
    change: Change,
}

pub(super) enum Change {
    /// Holds the phase to return to.
    Phase(Phase),
    Variable(Var),
    Rule,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark(usize);

/// The state of knowledge in which something was computed.
#[derive(Clone, Copy)]
pub struct Stamp {
    pub(super) epoch: u64,
    depth: u32,
    phase: Phase,
}

impl Machine {
    pub fn new(phase: Phase, solver: Option<Rc<dyn Solver>>) -> Machine {
        let epoch = Var::next_id();
        Machine {
            builtins: builtins(),
            phase: Cell::new(phase),
            steps: RefCell::default(),
            epoch: Cell::new(epoch),
            solved_at: Cell::new(0),
            withdrawn_at: Cell::new(epoch),
            definitions: RefCell::default(),
            rules: RefCell::default(),
            constants: RefCell::default(),
            levels: None,
            solving: Cell::new(solver.is_some()),
            solver,
            open_splits: Cell::new(0),
            is_in_arms: Cell::new(false),
            obstacle: Cell::new(None),
            comparisons: Cell::new(0),
            runner: Cell::new(None),
            equal_nodes: RefCell::default(),
        }
    }

    pub fn phase(&self) -> Phase {
        self.phase.get()
    }

    /// Whether this is the checker's own machine, on whose answers soundness rests.
    pub fn is_checking(&self) -> bool {
        self.levels.is_some()
    }

    pub(super) fn solution(&self, meta: usize) -> Option<Term> {
        self.solver.as_ref()?.solution(meta)
    }

    pub fn holds(&self, phase: Phase) -> bool {
        self.phase().implies(phase)
    }

    pub fn is_contradictory(&self) -> bool {
        self.phase() == Phase::Contradiction
    }

    pub fn mark(&self) -> Mark {
        Mark(self.steps.borrow().len())
    }

    /// Forgets everything learnt since the mark.
    pub fn restore(&self, mark: Mark) {
        while self.mark() > mark {
            let Some(step) = self.steps.borrow_mut().pop() else { return };
            match step.change {
                Change::Phase(previous) => self.phase.set(previous),
                Change::Variable(var) => drop(self.definitions.borrow_mut().remove(&var.id)),
                Change::Rule => drop(self.rules.borrow_mut().pop()),
            }
            let has_solved = self.solved_at.get() > step.previous_epoch;
            self.epoch.set(if has_solved { Var::next_id() } else { step.previous_epoch });
        }
    }

    /// Assumes a phase, until the next `restore`.
    pub fn enter(&self, phase: Phase) {
        if !self.holds(phase) {
            self.record(Change::Phase(self.phase.replace(self.phase().and(phase))));
        }
    }

    /// Runs the work, then forgets what it learnt.
    pub fn scoped<T>(&self, work: impl FnOnce() -> T) -> T {
        let mark = self.mark();
        let result = work();
        self.restore(mark);
        result
    }

    pub fn under<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        self.scoped(|| {
            self.enter(phase);
            work()
        })
    }

    pub(super) fn record(&self, change: Change) {
        let born = Var::next_id();
        self.steps.borrow_mut().push(Step { born, previous_epoch: self.epoch.replace(born), change });
    }

    /// Every equation that the enclosing arms have taught, oldest first. Each holds by `refl`.
    pub fn known(&self) -> Vec<(Value, Value)> {
        let rules = self.rules.borrow();
        let mut rules = rules.iter();
        let equation = |step: &Step| match &step.change {
            Change::Phase(_) => None,
            Change::Variable(var) => Some((Value::Var(var.clone()), self.definition_of(var)?)),
            Change::Rule => rules.next().map(|rule| (rule.left.clone(), rule.right.clone())),
        };
        self.steps.borrow().iter().filter_map(equation).collect()
    }

    /// What the enclosing arms have shown a variable to be.
    pub fn definition_of(&self, var: &Var) -> Option<Value> {
        self.definitions.borrow().get(&var.id).cloned()
    }

    pub(super) fn knows_nothing(&self) -> bool {
        self.steps.borrow().is_empty()
    }

    pub(super) fn epoch(&self) -> u64 {
        self.epoch.get()
    }

    pub fn stamp(&self) -> Stamp {
        Stamp { epoch: self.epoch(), depth: self.steps.borrow().len() as u32, phase: self.phase() }
    }

    /// Whether all that the arms had taught at the stamp is still known.
    pub fn knows_as_much(&self, stamp: Stamp) -> bool {
        let last = stamp.depth.checked_sub(1);
        last.is_none_or(|last| self.steps.borrow().get(last as usize).is_some_and(|step| step.born <= stamp.epoch))
    }

    /// Whether a result from the stamp may be used now. One from a weaker phase would be right too, but
    /// it may have taken an `inj` arm where the `spec` arm is wanted.
    pub(super) fn still_knows(&self, stamp: Stamp) -> bool {
        self.knows_as_much(stamp) && stamp.phase == self.phase() && stamp.epoch >= self.withdrawn_at.get()
    }

    /// The solver calls this when it solves an unknown, or withdraws solutions.
    pub fn unknowns_changed(&self, withdrawn: bool) {
        self.epoch.set(Var::next_id());
        self.solved_at.set(self.epoch());
        if withdrawn {
            self.withdrawn_at.set(self.epoch());
        }
    }

    /// Runs the work without solving or postponing anything.
    pub fn rigidly<T>(&self, work: impl FnOnce() -> T) -> T {
        let solving = self.solving.replace(false);
        let result = work();
        self.solving.set(solving);
        result
    }

    pub(super) fn require_level(&self, low: Level, high: Level) {
        if let Some(levels) = &self.levels {
            levels.borrow_mut().require(low, high);
        }
    }
}
