//! A proof assistant for the cost of programs.
//!
//! Make a [`Session`], give it text, and read the [`Event`]s that come back. The library reads files only through
//! the [`Files`] that it is given, prints nothing, and installs no signal handler.
//!
//! ```
//! use std::collections::BTreeMap;
//! use std::rc::Rc;
//!
//! use calf_repl::{Answer, Event, Kind, Options, Session};
//!
//! let library = "def tick (n : Nat) : F Nat := charge 3; ret (n + 1)";
//! let files = BTreeMap::from([("clock.calf".into(), library.to_owned())]);
//! let mut session = Session::new(Rc::new(files), Options::default());
//! session.input("import clock");
//!
//! let [Event::Reply(reply)] = &session.input(":eval tick 1")[..] else { panic!() };
//! let Answer::Value { value, cost, .. } = &reply.answer else { panic!() };
//! assert_eq!((value.as_str(), cost.as_str()), ("ret 2", "3"));
//!
//! let [Event::Problem(problem)] = &session.input("def late := tock 1")[..] else { panic!() };
//! assert_eq!((problem.kind, problem.place.text()), (Kind::Scope, "tock"));
//! ```
//!
//! Checking recurses as deeply as its input does. Run it on a thread with a large stack, and give that size in
//! [`Options::stack_bytes`], as `examples/bounds.rs` does. [`render`] turns events into the REPL's text or its JSON.

#![warn(missing_docs)]
// What only the program's clients call is checked where they are built.
#![cfg_attr(not(program), allow(dead_code, unused_imports))]

mod allocator;
pub mod assist;
mod bytecode;
#[cfg(program)]
mod cli;
mod diagnostic;
mod elab;
mod fracture;
mod giralf;
#[cfg(program)]
mod host;
mod infer;
mod kernel;
#[cfg(test)]
mod kernel_tests;
mod known;
mod language;
#[cfg(program)]
mod lsp;
mod print;
pub mod render;
#[cfg(program)]
mod repl;
mod session;
mod shipped;
mod syntax;
mod tactic;
mod terms;

pub use allocator::CountingAllocator;
#[cfg(program)]
pub use cli::run;
pub use diagnostic::{Equation, Goal, Hypothesis, Kind};
pub use fracture::{CertifiedDebit, Diagram, Fracture, TableRow};
#[cfg(program)]
pub use host::Disk;
pub use session::commands::fracture::Theorem;
pub use session::commands::infer::{Bound, Formula, Potential, Profile, Sample};
pub use session::{
    Answer, Document, Entry, Event, Files, Fix, HelpPage, Interrupt, Interrupted, Layout, Location, ModuleSummary,
    Notes, Occurrence, Options, Phase, Place, Position, Problem, Progress, Reply, SearchResult, Session, SettingValue,
    Severity, Signature, Source, Symbol, SymbolKind, Verdict,
};
pub use syntax::normalize;

/// The prelude, the libraries and the scripts that ship inside this library: each path, with its text.
pub fn shipped_files() -> &'static [(&'static str, &'static str)] {
    shipped::FILES
}

/// The name of each command, without its colon.
pub fn command_names() -> impl Iterator<Item = &'static str> {
    session::commands::COMMANDS.iter().map(|command| command.name)
}
#[cfg(test)]
use language::assert_in_prelude;
