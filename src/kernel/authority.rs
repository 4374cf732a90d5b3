//! The two things that the kernel takes on trust from outside: the types of its primitives, and a fast evaluator for
//! closed programs. Both come through an [`Authority`], of which each thread has one.

use std::rc::Rc;

use super::{Global, Machine, Match, Primitive, Term, Value, builtins};

/// The loader of the prelude takes it before anything else is elaborated.
pub struct Authority(());

/// A primitive's rule, with the globals that it mentions.
pub struct Computation(pub(super) Primitive, pub(super) Vec<Global>);

pub trait Runner {
    /// The value, if it is closed and evaluates to numbers, constructors and tuples. Unless the whole of it is wanted,
    /// the runner may decline work that lazy evaluation could avoid.
    fn run(&mut self, machine: &Machine, value: &Value, wants_whole: bool) -> Option<Value>;
}

/// A match that a recursive call descends through, and the parameter that it takes apart.
pub struct Descent {
    pub code: Rc<Match>,
    pub parameter: Option<usize>,
}

/// Chooses when a checked body of a block unfolds, which affects no meaning.
type Guards = fn(&Term, &[Global], Option<&[Descent]>) -> Vec<usize>;

pub struct Helpers {
    pub runner: fn() -> Box<dyn Runner>,
    pub guards: Guards,
}

impl Authority {
    /// Gives nothing after the first time.
    pub fn claim(helpers: Helpers) -> Option<Authority> {
        builtins().helpers.set(helpers).ok().map(Authority)
    }

    pub fn computation(&self, primitive: Primitive, companions: Vec<Global>) -> Computation {
        Computation(primitive, companions)
    }
}

impl Machine {
    /// The forced value, if the fast evaluator finds it.
    pub fn run_closed(&self, value: &Value, wants_whole: bool) -> Option<Value> {
        let make = self.builtins.helpers.get().filter(|_| !self.is_contradictory())?.runner;
        let mut runner = self.runner.take().unwrap_or_else(make);
        let result = runner.run(self, value, wants_whole);
        self.runner.set(Some(runner));
        result.map(|result| self.force_keep(&result))
    }
}

#[cfg(test)]
impl Machine {
    pub fn use_runner(&self, runner: Box<dyn Runner>) {
        self.runner.set(Some(runner));
    }
}
