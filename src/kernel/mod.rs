//! The trusted kernel. It imports nothing from the rest of the crate, and it alone makes a [`Global`].
//! `docs/kernel.md` gives each rule with its justification.

mod arithmetic;
mod authority;
mod builtins;
mod cases;
mod check;
mod check_match;
mod conversion;
mod data;
mod define;
mod error;
mod eval;
mod force;
mod global;
mod levels;
pub mod limits;
mod linearity;
mod machine;
mod phase;
mod polynomial;
mod positivity;
mod primitive;
mod quote;
mod refine;
mod sizes;
mod sorts;
mod stuck;
mod term;
mod termination;
mod value;

use self::check::Checker;
use self::error::Result;
use self::global::{Data, Recursion};
use self::levels::Level;
use self::limits::tick;
use self::polynomial::Polynomial;
use self::primitive::saturated;
use self::sizes::Size;
use self::termination::Calls;
use self::value::{Frames, Phased, Quantified};

pub use authority::{Authority, Computation, Descent, Helpers, Runner};
pub use builtins::{Builtins, builtins};
pub use cases::{OpenArm, Subject};
pub use data::{DataDeclaration, OpenData};
pub use define::{Declaration, check_closed, define, postulate};
pub use error::{Error, ErrorKind};
pub use global::{Definition, Field, Global, Role};
pub use machine::{Machine, Moment, Solver, Stamp};
pub use phase::Phase;
pub use polynomial::{Atoms, Monomial, Poly};
pub use primitive::Primitive;
pub use term::{Arm, Arrow, Family, Match, Mode, Name, Node, Place, Sort, Term, Var};
pub use value::{Case, Closure, Env, Frame, Head, Spine, Value};
