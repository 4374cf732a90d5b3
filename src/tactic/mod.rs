//! Tactics. None is trusted: each builds a term, which the kernel checks.

mod arith;
mod automatic;
mod binders;
mod comparison;
mod cost;
mod defaults;
mod induction;
mod known;
pub mod linear;
mod logic;
mod matching;
mod opaque;
mod parts;
mod prover;
mod report;
mod rewrite;
mod rw;
mod scheme;
mod script;
mod shape;
mod simp;
mod trace;
mod unknown_arguments;
mod unpack;

use self::automatic::Automatic;
pub use self::induction::proof_principle;
pub use self::prover::Failure;
use self::prover::Prover;
pub use self::script::run;
use crate::diagnostic::Result;
use crate::elab::{Elab, lams, pis};
use crate::kernel::{Machine, Node, Term, Value, Var};
use crate::syntax::tree::Span;

/// A proof whose type the kernel can infer, and that type.
#[derive(Clone)]
pub struct Fact {
    pub proof: Term,
    pub ty: Value,
}

impl Fact {
    fn assumed(var: &Var) -> Fact {
        Fact { proof: var.term(), ty: var.ty.clone().unwrap_or(Value::Invalid) }
    }

    fn for_all(self, machine: &Machine, vars: &[Var]) -> Fact {
        if vars.is_empty() {
            return self;
        }
        let binders = shape::binders(machine, vars);
        let statement = pis(&binders, machine.quote(&self.ty));
        Fact { ty: machine.eval(&statement), proof: Term::new(Node::Ascribe(lams(&binders, self.proof), statement)) }
    }
}

/// `arith` on core values. It uses the facts and what the machine has learnt.
pub fn prove_arith(machine: &Machine, goal: &Value, facts: &[Fact]) -> std::result::Result<Term, Box<Failure>> {
    machine.rigidly(|| Prover::new(machine, facts.to_vec(), Vec::new()).arith(goal))
}

pub fn arith(elab: &mut Elab, goal: &Value, span: Span) -> Result<Term> {
    Automatic::Arith.run(elab, goal, Vec::new(), span)
}
