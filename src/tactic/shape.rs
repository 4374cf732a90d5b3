//! Recognising propositions, and walking terms.

use super::known;
use crate::elab::Bound;
use crate::kernel::{Closure, Machine, Mode, Node, Phase, Sort, Term, Value, Var, limits};

pub enum Shape {
    True,
    False,
    And(Value, Value),
    Or(Value, Value),
    Function(Value, Closure),
    Under(Phase),
    /// The type, and the two sides.
    Equal([Value; 3]),
    CostLe([Value; 3]),
    /// The type of results, the computation, and the predicate.
    Returns([Value; 3]),
    /// The type, and the predicate.
    Exists(Value, Value),
    Other,
}

pub fn shape(machine: &Machine, proposition: &Value) -> Shape {
    let forced = machine.force(proposition);
    match &forced {
        Value::Pi(pi) => return Shape::Function(pi.domain.clone(), pi.codomain.clone()),
        Value::Under(under) => return Shape::Under(under.phase),
        _ => {}
    }
    let Some((head, arguments)) = forced.as_call() else { return Shape::Other };
    match &arguments[..] {
        [ty, a, b] if head == machine.builtins.eq => Shape::Equal([ty, a, b].map(Value::clone)),
        [ty, a, b] if known::COST_LE.is(&head) => Shape::CostLe([ty, a, b].map(Value::clone)),
        [ty, e, p] if known::RETURNS.is(&head) => Shape::Returns([ty, e, p].map(Value::clone)),
        [ty, p] if known::EXISTS.is(&head) => Shape::Exists(ty.clone(), p.clone()),
        [a, b] if known::AND.is(&head) => Shape::And(a.clone(), b.clone()),
        [a, b] if known::OR.is(&head) => Shape::Or(a.clone(), b.clone()),
        [] if known::TRUE.is(&head) => Shape::True,
        [] if known::FALSE.is(&head) => Shape::False,
        _ => Shape::Other,
    }
}

/// The proposition `low <= high`.
pub fn at_most(machine: &Machine, low: &Value, high: &Value) -> Value {
    machine.builtins.is_true(Value::call(&machine.builtins.le, [low.clone(), high.clone()]))
}

/// The premise and conclusion of a function type that is a plain implication.
pub fn implication(machine: &Machine, form: &Shape) -> Option<(Value, Value)> {
    let Shape::Function(premise, codomain) = form else { return None };
    (machine.sort_of(premise) == Sort::Prop).then_some(())?;
    let evidence = Var::typed("h", premise.clone());
    let conclusion = machine.instantiate(codomain, evidence.to_value());
    (codomain.is_constant() || !machine.quote(&conclusion).mentions(&evidence)).then(|| (premise.clone(), conclusion))
}

/// The `c` and `x` of a computation that evaluates to `charge c (ret x)`.
pub fn as_returned(machine: &Machine, program: &Value) -> Option<(Value, Value)> {
    match machine.force(program).uncharged() {
        (cost, Value::Con(con)) if known::RET.is(&con.tag) => Some((cost, con.fields.first()?.clone())),
        _ => None,
    }
}

/// The `X` of `F X`.
pub fn result_type(machine: &Machine, ty: &Value) -> Option<Value> {
    machine.force(ty).as_call().filter(|call| known::F.is(&call.0))?.1.pop()
}

/// Stands for a proof in a type.
pub fn proof_value(machine: &Machine, proof: &Term) -> Value {
    machine.eval(&Term::new(Node::Proof(proof.clone())))
}

/// The function that puts its argument where `fill` does.
pub fn abstracted(machine: &Machine, mode: Mode, ty: &Value, fill: impl FnOnce(Value) -> Value) -> Term {
    let hole = Var::typed("z", ty.clone());
    Term::lam(mode, &hole, machine.quote(&fill(hole.to_value())))
}

pub fn is_closed(term: &Term, binders: &[Var]) -> bool {
    binders.is_empty() || !term.any(&mut |part| matches!(part.node(), Node::Var(var) if binders.contains(var)))
}

pub fn binders<'v>(machine: &Machine, vars: impl IntoIterator<Item = &'v Var>) -> Vec<Bound> {
    let ty = |var: &Var| machine.quote(var.ty.as_ref().unwrap_or(&Value::Invalid));
    vars.into_iter().map(|var| (Mode::Explicit, var.clone(), ty(var))).collect()
}

/// Whether the parts of a term must stay as they are: they hold only under a phase, or a proof among
/// them may speak of the others.
pub fn is_sealed(term: &Term) -> bool {
    let is_proof = |part: &Term| matches!(part.node(), Node::Proof(_));
    match term.node() {
        Node::Proof(_) | Node::Assume(..) | Node::Under(..) | Node::Meta(..) => true,
        Node::App(_, arguments) => arguments.iter().any(|argument| is_proof(&argument.1)),
        Node::Con(_, fields) | Node::Tuple(_, fields) => fields.iter().any(is_proof),
        Node::Match(code) => {
            code.arms.iter().any(|arm| arm.evidence.as_ref().is_some_and(|var| arm.body.mentions(var)))
        }
        _ => false,
    }
}

/// The variables that a term binds in any of its parts.
pub fn bound_by(term: &Term) -> Vec<Var> {
    match term.node() {
        Node::Pi(_, var, ..) | Node::Lam(_, var, _) | Node::Sigma(var, ..) | Node::Let(var, ..) => vec![var.clone()],
        Node::Match(code) => code.arms.iter().flat_map(|arm| arm.binders().cloned()).collect(),
        _ => Vec::new(),
    }
}

/// Visits the subterms outside sealed ones, outermost first, with the variables bound around each,
/// until the visitor says that it is done.
pub fn visit_open(term: &Term, binders: &mut Vec<Var>, visit: &mut dyn FnMut(&Term, &[Var]) -> bool) -> bool {
    let mut is_done = !limits::tick() || visit(term, binders);
    if !is_done && !is_sealed(term) {
        let outside = binders.len();
        binders.extend(bound_by(term));
        term.children(&mut |child, _| is_done = is_done || visit_open(child, binders, visit));
        binders.truncate(outside);
    }
    is_done
}

/// The type and the computation, if the term stands for the result of a bind that a measure depends on.
pub fn as_measured_result(term: &Term) -> Option<[&Term; 2]> {
    let Node::App(head, arguments) = term.node() else { return None };
    let (Node::Global(function, _), [(_, ty), (_, computation), _]) = (head.node(), &arguments[..]) else {
        return None;
    };
    known::RETURNED.is(function).then_some([ty, computation])
}
