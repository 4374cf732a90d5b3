//! Giralf programs before they are written out: straight-line code with its amounts and the facts that it cites.

use std::ops::Range;

use super::known;
use crate::elab::Bound;
use crate::elab::build::{arm, bind, cases, equation, refl, ret};
use crate::giralf::library::{credits_type, unit};
use crate::infer::ir::Continuation;
use crate::infer::target::Part;
use crate::kernel::{Declaration, Family, Global, Mode, Name, Node, Term, Var};

pub type RoutineId = usize;

pub struct Plan {
    /// The function whose bound this is.
    pub name: Name,
    /// The parameters of its bound, and what that bounds.
    pub params: Vec<Bound>,
    pub bounded: Part,
    /// The sizes that the amounts use and the bound does not.
    pub sizes: Vec<Global>,
    /// Lemmas that the kernel has yet to check.
    pub facts: Vec<Declaration>,
    /// Callees come first, and those that call each other are adjacent.
    pub routines: Vec<Routine>,
    pub root: RoutineId,
}

/// One function at one typing.
pub struct Routine {
    pub name: String,
    /// Routines that call each other have the same.
    pub block: usize,
    /// The function's parameters, and then the amounts.
    pub binders: Vec<Bound>,
    /// Those of them that the function only ends by running. The program returns instead, and does not take them.
    pub continuations: Vec<Var>,
    pub credits: Term,
    pub delivery: Delivery,
    pub clock: Option<Term>,
    /// The function applied to its parameters, and the type of that.
    pub original: [Term; 2],
    /// The computation of that type which charges `cost` and gives the delivery's value.
    pub outcome: Term,
    pub cost: Var,
    pub body: Code,
}

/// What a routine returns.
#[derive(Clone)]
pub struct Delivery {
    pub value: Var,
    pub value_type: Term,
    /// The statement that the value is the function's result, if a caller's termination rests on that.
    pub identity: Option<Term>,
    /// The credits that go with the value.
    pub credits: Option<Term>,
}

/// One of the plan's facts, applied.
#[derive(Clone)]
pub struct Citation {
    pub fact: usize,
    pub arguments: Vec<Term>,
}

pub struct Code {
    pub statements: Vec<Statement>,
    pub ending: Ending,
}

pub enum Statement {
    Cite(Citation),
    Spend(Term),
    Call(Box<Invocation>),
    Run(Box<Run>),
}

/// A computation that is known only by a `Bounded` hypothesis, run on as many credits as that allows.
pub struct Run {
    pub computation: Term,
    pub value_type: Term,
    /// The cost, and the proof of the hypothesis.
    pub bound: [Term; 2],
    /// Present if later facts must know that the value is `F.result` of the computation, which it is then defined as.
    pub same: Option<Var>,
    pub continuation: Continuation,
}

impl Run {
    pub fn result(&self) -> Term {
        known::F_RESULT.call([self.value_type.clone(), self.computation.clone()])
    }
}

pub struct Invocation {
    pub callee: RoutineId,
    /// One for each of the callee's binders.
    pub arguments: Vec<Term>,
    /// The callee's, at these arguments and for the continuation's value.
    pub delivery: Delivery,
    /// The proof of the delivery's identity.
    pub same: Var,
    pub descent: Option<Term>,
    pub continuation: Continuation,
}

pub enum Ending {
    /// Without a citation, any identity holds by computation.
    Return {
        value: Term,
        cost: Term,
        identity: Option<Citation>,
    },
    Split {
        family: Family,
        scrutinee: Term,
        ty: Term,
        cases: Vec<Option<Case>>,
    },
}

pub struct Case {
    pub constructor: Global,
    pub fields: Vec<Var>,
    pub evidence: Option<Var>,
    pub body: Code,
}

/// What the kernel has accepted of a plan so far.
#[derive(Default)]
pub struct Defined {
    pub facts: Vec<Global>,
    /// For each routine, the program and its curried form.
    pub programs: Vec<[Global; 2]>,
}

impl Plan {
    pub fn blocks(&self) -> impl Iterator<Item = Range<RoutineId>> {
        self.routines.chunk_by(|a, b| a.block == b.block).scan(0, |end, block| {
            *end += block.len();
            Some(*end - block.len()..*end)
        })
    }
}

impl Routine {
    /// Of one thing for each binder, those for the program's parameters.
    pub fn own<T>(&self, each: impl IntoIterator<Item = T>) -> impl Iterator<Item = (&Bound, T)> {
        self.binders.iter().zip(each).filter(|(binder, _)| !self.continuations.contains(&binder.1))
    }
}

impl Defined {
    pub fn cite(&self, citation: &Citation) -> Term {
        Term::call(&self.facts[citation.fact], citation.arguments.iter().cloned())
    }

    pub fn identity(&self, citation: Option<&Citation>) -> Term {
        citation.map_or_else(refl, |citation| self.cite(citation))
    }
}

impl Code {
    /// The last call, if the code only returns its result and neither has more to deliver.
    pub fn tail_call(&self, own: &Delivery) -> Option<&Invocation> {
        let (Some(Statement::Call(call)), Ending::Return { value, .. }) = (self.statements.last(), &self.ending) else {
            return None;
        };
        let is_result = matches!(value.node(), Node::Var(var) if *var == call.delivery.value);
        (is_result && own.is_bare() && call.delivery.is_bare()).then_some(call)
    }
}

/// `value = F.result computation`
pub fn is_result(value_type: &Term, value: Term, computation: Term) -> Term {
    equation(value_type.clone(), value, known::F_RESULT.call([value_type.clone(), computation]))
}

/// A term with each `x` of an `x <- e` as itself, where a proof of termination had made it `F.result e`.
pub fn with_names(term: &Term) -> Term {
    match term.node() {
        Node::App(head, arguments)
            if arguments.len() == 3 && matches!(head.node(), Node::Global(global, _) if known::RETURNED.is(global)) =>
        {
            with_names(&arguments[2].1)
        }
        _ => term.map(&mut with_names),
    }
}

fn copower(var: &Var, ty: &Term, rest: Term) -> Term {
    known::COPOWER.call([ty.clone(), Term::lam(Mode::Explicit, var, rest)])
}

impl Delivery {
    pub fn is_bare(&self) -> bool {
        self.identity.is_none() && self.credits.is_none()
    }

    /// The type of all that follows the value.
    fn beside(&self) -> Term {
        let last = self.credits.clone().map_or_else(|| known::TOP.call([]), credits_type);
        self.identity.iter().fold(last, |last, identity| copower(&Var::untyped("_"), identity, last))
    }

    pub fn ty(&self) -> Term {
        match self.is_bare() {
            true => known::F.call([self.value_type.clone()]),
            false => copower(&self.value, &self.value_type, self.beside()),
        }
    }

    /// A member of that type, in a phase that erases credits.
    pub fn pack(&self, value: Term, same: Term) -> Term {
        if self.is_bare() {
            return ret(value);
        }
        let beside = if self.identity.is_some() { known::COPOWER_PAIR.con([same, unit()]) } else { unit() };
        known::COPOWER_PAIR.con([value, beside])
    }

    /// Takes a member apart in such a phase, and goes on.
    pub fn unpack(&self, member: Term, same: &Var, rest: Term) -> Term {
        if self.is_bare() {
            return bind(&self.value, &self.value_type, member, rest);
        }
        let (pair, mut last) = (known::COPOWER.global(), Var::untyped("credits"));
        let mut rest = cases(&known::TOP.global(), last.term(), known::TOP.call([]), vec![arm([], rest)]);
        if self.identity.is_some() {
            let beside = Var::untyped("beside");
            rest = cases(&pair, beside.term(), self.beside(), vec![arm([same.clone(), last], rest)]);
            last = beside;
        }
        cases(&pair, member, self.ty(), vec![arm([self.value.clone(), last], rest)])
    }
}
