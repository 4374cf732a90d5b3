//! The Giralf program that a bound gives: it holds the bound as its credits, and runs the function on them.
//!
//! This needs no analysis of its own, so it is there for every bound whose steps Giralf cannot follow.

use super::Outcome;
use super::known;
use crate::elab::build::arm;
use crate::elab::{Bound, Scope, lams, pis};
use crate::giralf::library::unit;
use crate::kernel::{self, Arrow, Declaration, Family, Global, Machine, Node, Phase, Term, Value, Var, builtins};
use crate::print::reader::{self, build};
use crate::syntax::tree::{Expr, ExprKind, PatternKind};

/// One computation that the theorem bounds. There are several if the result is a lazy pair.
struct Part {
    /// The type of its result, the computation and the bound.
    bounded: [Term; 3],
    proof: Term,
}

fn parts(machine: &Machine, statement: &Value, proof: Term) -> Option<Vec<Part>> {
    let (former, arguments) = statement.as_call()?;
    let quoted: Vec<Term> = arguments.iter().map(|argument| machine.quote(argument)).collect();
    if known::BOUNDED.is(&former) {
        return Some(vec![Part { bounded: quoted.try_into().ok()?, proof }]);
    }
    let [left, right] = <&[Value; 2]>::try_from(&arguments[..]).ok().filter(|_| known::AND.is(&former))?;
    let conjunct = |side: usize| {
        let fields = ["left", "right"].map(Var::untyped);
        let only = vec![arm(fields.to_vec(), fields[side].term())];
        Term::matching(Family::Data(former.clone()), proof.clone(), machine.quote(statement), only)
    };
    let mut found = parts(machine, left, conjunct(0))?;
    found.append(&mut parts(machine, right, conjunct(1))?);
    Some(found)
}

/// The parts as the halves of lazy pairs.
fn lazily(parts: &[Part], each: impl Fn(&Part) -> Term, both: impl Fn(Term, Term) -> Term) -> Term {
    parts.iter().rev().map(each).reduce(|rest, first| both(first, rest)).unwrap_or_else(unit)
}

fn lazy_pair(first: Term, second: Term) -> Term {
    Term::new(Node::Tuple(Some(known::WITH.global()), vec![first, second]))
}

fn result_type(parts: &[Part]) -> Term {
    lazily(parts, |part| known::F.call([part.bounded[0].clone()]), |first, second| known::WITH.call([first, second]))
}

fn translation(parts: &[Part], credits: &Term) -> Term {
    let run = |part: &Part| {
        known::BOUNDED_RUN.call(part.bounded.clone().into_iter().chain([part.proof.clone(), credits.clone()]))
    };
    match parts {
        [first, rest @ ..] if !rest.is_empty() => {
            let halves = lazy_pair(run(first), translation(rest, credits));
            known::SEAL_PAIR.call([result_type(&parts[..1]), result_type(rest), halves])
        }
        _ => lazily(parts, run, lazy_pair),
    }
}

pub fn derive(scope: &mut Scope, name: &str, theorem: &Global) -> Outcome<Global> {
    let machine = Machine::new(scope.phase, None);
    let (mut binders, mut statement) = (Vec::<Bound>::new(), machine.eval(&theorem.ty));
    while let Value::Pi(pi) = statement {
        let var = Var::typed(&pi.codomain.var.name, pi.domain.clone());
        statement = machine.instantiate(&pi.codomain, var.to_value());
        binders.push((pi.codomain.mode, var, machine.quote(&pi.domain)));
    }
    let arguments = || binders.iter().map(|binder| binder.1.term());
    let proof = Term::call(theorem, arguments());
    let parts =
        parts(&machine, &statement, proof.clone()).ok_or("credits pay only for an upper bound on the whole cost")?;
    let (credits, result) = (parts[0].bounded[2].clone(), result_type(&parts));
    let refused = |error: Box<kernel::Error>| format!("the kernel refuses the program: {}", error.message);

    let signature = [credits.clone(), result.clone()];
    let mut defined = crate::giralf::assemble(scope.phase, &format!("{name}.giralf"), &binders, signature, |token| {
        translation(&parts, &token)
    })
    .map_err(refused)?;
    let program = defined[0].clone();
    let run = Term::call(&program, arguments().chain([unit()]));
    let original = |part: &Part| part.bounded[1].clone();
    let erased = |part: &Part| known::F_RET.con([known::F_RESULT.call(part.bounded[..2].iter().cloned())]);
    for (suffix, phase, other) in [
        ("faithful", Phase::NotAbs, lazily(&parts, original, lazy_pair)),
        ("erasure", Phase::Abs, lazily(&parts, erased, lazy_pair)),
    ] {
        let statement = Term::new(Node::Under(
            phase,
            Term::call(&builtins().eq, [result.clone(), run.clone(), other]),
            Arrow::Forall,
        ));
        let body = lams(&binders, Term::new(Node::Assume(phase, builtins().refl_term())));
        let declaration = Declaration {
            var: Var::untyped(&format!("{name}.{suffix}")),
            ty: pis(&binders, statement),
            body,
            measure: None,
        };
        defined.extend(kernel::define(scope.phase, &[declaration]).map_err(refused)?);
    }
    defined.iter().for_each(|global| super::publish(scope, global));

    let show = |term: &Term| reader::expr(term, scope);
    let body = written_body(show(&proof), parts.len(), &show(&known::BOUNDED_RUN.call([])));
    let item = super::source::item(&program.name, &binders, Some(&credits), &result, body, &show);
    crate::giralf::set_source(scope, &program, vec![item]);
    Ok(program)
}

/// What one would write for the translation.
fn written_body(proof: Expr, count: usize, run: &Expr) -> Expr {
    let credits = super::source::applied(
        build::name("store"),
        [ExprKind::Underscore, ExprKind::Tuple(Vec::new())].map(build::node),
    );
    let run = |proof| super::source::applied(run.clone(), [proof, credits.clone()]);
    if count == 1 {
        return run(proof);
    }
    let names: Vec<String> = (1..=count).map(|number| format!("bound{number}")).collect();
    let pattern =
        PatternKind::Tuple(names.iter().map(|name| build::pattern(PatternKind::Name(name.as_str().into()))).collect());
    let halves = ExprKind::Tuple(names.iter().map(|name| run(build::name(name))).collect());
    build::node(ExprKind::Let(build::pattern(pattern), None, proof, build::node(halves)))
}
