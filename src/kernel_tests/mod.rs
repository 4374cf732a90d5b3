//! Tests that go round the elaborator: terms that it would never produce, and seeded properties.
//! What can be said in Calf is in `tests/calf/kernel` and `tests/calf/soundness`.

mod arithmetic;
mod bytecode;
mod declarations;
mod matches;
mod normal_forms;
mod terms;

use crate::elab::{Scope, query};
use crate::kernel::{Arm, Declaration, Error, ErrorKind, Family, Global, Mode, Node, Phase, Sort, Term, Var, builtins};
use crate::syntax::{parse_expr, script::parse_items};

/// The prelude is checked on first use, which takes more stack than a test thread has.
fn with_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(1 << 28).spawn(test).unwrap().join().unwrap();
}

/// A scope in which to write, in Calf, the parts of a test that are not under test.
struct Script(Scope);

impl Script {
    fn new(text: &str) -> Script {
        let mut scope = Scope::new(&crate::language::LANGUAGE);
        for item in parse_items(text, 0) {
            let item = item.unwrap_or_else(|error| panic!("{}", error.message));
            crate::elab::item(&mut scope, &item).unwrap_or_else(|errors| panic!("{}", errors[0].message));
        }
        Script(scope)
    }

    fn global(&self, name: &str) -> Global {
        self.0.lookup(name).unwrap_or_else(|| panic!("{name} is not defined"))
    }

    /// The checked term, and its type.
    fn elaborate(&self, text: &str) -> (Term, Term) {
        let expr = parse_expr(text, 0, crate::syntax::Bounds::DEFAULT)
            .unwrap_or_else(|error| panic!("{text}: {}", error.message));
        query::elaborate(&self.0, Phase::None, &expr).unwrap_or_else(|errors| panic!("{text}: {}", errors[0].message))
    }

    fn term(&self, text: &str) -> Term {
        let machine = crate::kernel::Machine::new(Phase::None, None);
        machine.quote(&machine.eval(&self.elaborate(text).0))
    }

    fn con(&self, name: &str, fields: impl IntoIterator<Item = Term>) -> Term {
        Term::con(&self.global(name), fields.into_iter().collect())
    }

    /// A match on a member of the type that is written in Calf.
    fn matching(&self, scrutinee: Term, family: &str, ty: &str, arms: Vec<Arm>) -> Term {
        Term::matching(Family::Data(self.global(family)), scrutinee, self.term(ty), arms)
    }

    fn check(&self, term: &Term, ty: &str) -> Outcome {
        outcome(crate::kernel::check_closed(Phase::None, term, &self.term(ty)))
    }
}

type Result<T> = std::result::Result<T, Box<Error>>;
type Outcome = std::result::Result<(), ErrorKind>;

fn outcome<T>(result: Result<T>) -> Outcome {
    result.map(drop).map_err(|error| error.kind)
}

fn nat() -> Term {
    Term::global(&builtins().nat)
}

fn number(value: u32) -> Term {
    Term::number(value)
}

fn refl() -> Term {
    builtins().refl_term()
}

fn impossible() -> Term {
    Term::new(Node::Impossible)
}

fn universe() -> Term {
    Term::sort(Sort::Type)
}

fn fun(body: impl FnOnce(Term) -> Term) -> Term {
    let var = Var::untyped("x");
    Term::lam(Mode::Explicit, &var, body(var.term()))
}

fn arrow(domain: Term, codomain: Term) -> Term {
    Term::pi(Mode::Explicit, &Var::untyped("_"), domain, codomain)
}

fn apply(function: Term, argument: Term) -> Term {
    function.app([(Mode::Explicit, argument)])
}

fn ascribe(term: Term, ty: Term) -> Term {
    Term::new(Node::Ascribe(term, ty))
}

fn arm<const FIELDS: usize>(body: impl FnOnce([Term; FIELDS]) -> Term) -> Arm {
    let fields: [Var; FIELDS] = std::array::from_fn(|_| Var::untyped("field"));
    Arm { charge: None, body: body(fields.each_ref().map(Var::term)), fields: fields.into(), evidence: None }
}

/// Defines something whose body is given the variable for its recursive calls.
fn define(ty: Term, measure: Option<Term>, body: impl FnOnce(Term) -> Term) -> Result<Global> {
    let var = Var::untyped("f");
    let declaration = Declaration { body: body(var.term()), var, ty, measure };
    crate::kernel::define(Phase::None, &[declaration]).map(|globals| globals[0].clone())
}
