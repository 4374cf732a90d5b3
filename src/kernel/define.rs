//! Adding definitions and axioms to the environment.

use super::levels::level_arity;
use super::{
    Checker, Computation, Definition, ErrorKind, Global, Mode, Name, Node, Phase, Recursion, Result, Role, Term, Value,
    Var,
};

pub struct Declaration {
    /// Gives the name, and stands for the definition in the bodies of its block.
    pub var: Var,
    pub ty: Term,
    pub body: Term,
    /// A `fun` from the first parameters to `Nat`.
    pub measure: Option<Term>,
}

fn arity(mut body: &Term) -> usize {
    let mut count = 0;
    while let Node::Lam(_, _, inner) | Node::Assume(_, inner) = body.node() {
        count += usize::from(matches!(body.node(), Node::Lam(..)));
        body = inner;
    }
    count
}

/// Checks definitions that may call each other, and adds them all or none.
pub fn define(phase: Phase, declarations: &[Declaration]) -> Result<Vec<Global>> {
    let mut checker = Checker::new(phase);
    let mut block = Vec::new();
    for declaration in declarations {
        block.push(Global::new(&declaration.var.name, checker.check_type(&declaration.ty)?.0, phase));
    }
    let levels_in_types = checker.levelled.len();
    let mut measures = Vec::new();
    for (Declaration { measure, .. }, global) in declarations.iter().zip(&block) {
        measures.extend(measure.as_ref().map(|measure| checker.check_measure(measure, global)).transpose()?);
    }
    let is_mixed = !measures.is_empty() && measures.len() < block.len();
    let message = "either every definition of a block has a measure, or none has";
    checker.forbid(is_mixed, ErrorKind::Termination, message)?;
    checker.calls.measures = measures.iter().map(|measure| (checker.eval(measure), arity(measure))).collect();
    checker.block = declarations.iter().map(|declaration| Some(declaration.var.clone())).zip(block.clone()).collect();

    let mut bodies = Vec::new();
    for (index, (declaration, global)) in declarations.iter().zip(&block).enumerate() {
        let ty = checker.eval(&global.ty);
        checker.calls.start(index, &declaration.body, ty.clone(), checker.machine.is_proposition(&ty));
        let body = checker.check(&declaration.body, &ty)?;
        let descents = measures.is_empty().then(|| checker.calls.descents());
        let helpers = checker.machine.builtins.helpers.get();
        let mut unfolds_on = helpers.map_or(Vec::new(), |helpers| (helpers.guards)(&body, &block, descents.as_deref()));
        unfolds_on.retain(|parameter| *parameter < arity(&body));
        bodies.push((body, unfolds_on));
    }
    checker.calls.require_descent(&block)?;
    checker.finish()?;

    let mut measures = measures.into_iter();
    let mut roles = Vec::new();
    for (global, (body, unfolds_on)) in block.iter().zip(bodies) {
        let recursion = Recursion { block: block.clone(), measure: measures.next(), unfolds_on };
        let recursion = checker.calls.is_recursive.then_some(recursion);
        roles.push(global.assign(Role::Definition(Definition { arity: arity(&body), body, recursion }.into())));
    }
    Ok(checker.release(&block, roles, levels_in_types))
}

/// Assumes a member of a type. A primitive's type is trusted to be the one that its rule needs.
pub fn postulate(phase: Phase, name: &Name, ty: &Term, primitive: Option<Computation>) -> Result<Global> {
    let mut checker = Checker::new(phase);
    let global = Global::new(name, checker.check_type(ty)?.0, phase);
    checker.finish()?;
    // Nothing is known of an axiom, so nothing says that it is the same at two levels.
    let levels_in_types = if primitive.is_some() { checker.levelled.len() } else { 0 };
    match primitive {
        Some(Computation(primitive, companions)) => global.make_primitive(primitive, companions),
        None => drop(global.assign(Role::Axiom)),
    }
    Ok(checker.release(&[global], Vec::new(), levels_in_types).remove(0))
}

/// Checks a closed term without adding anything, and gives the form in which to run it.
pub fn check_closed(phase: Phase, term: &Term, ty: &Term) -> Result<Term> {
    let mut checker = Checker::new(phase);
    let ty = checker.check_type(ty)?.0;
    let term = checker.check(term, &checker.eval(&ty))?;
    checker.finish().map(|()| term)
}

impl Checker {
    /// Lets other declarations use the globals. The first so many universes that were met are in their types.
    pub fn release(&self, members: &[Global], roles: Vec<Role>, levels_in_types: usize) -> Vec<Global> {
        // A proof is the same point at every level.
        let is_proof =
            |global: &Global| global.constructor().is_none() && self.machine.is_proposition(&self.eval(&global.ty));
        let has_levels = !self.levelled.is_empty() || self.partial_uses > 0;
        let data: Vec<&Global> = members.iter().filter(|global| has_levels && !is_proof(global)).collect();
        let arities: Option<Vec<usize>> = data.iter().map(|global| level_arity(&global.ty)).collect();
        let arities = arities.filter(|_| self.levelled.len() == levels_in_types && self.partial_uses == 0);
        for (index, global) in data.iter().enumerate() {
            global.depends_on_level.set(arities.is_none());
            global.level_arity.set(arities.as_ref().map_or(0, |arities| arities[index]));
        }
        members.iter().for_each(|global| global.has_levels.set(has_levels));
        Global::release(members, roles, self.uses.iter().cloned().collect())
    }

    /// A measure takes parameters that the type is written with. It may not look at a linear one, whose charges
    /// the function is assumed to pass on while it is being checked.
    fn check_measure(&mut self, measure: &Term, global: &Global) -> Result<Term> {
        self.place = measure.place();
        self.scoped(|inner| {
            let (mut body, mut ty, mut binders) = (measure, inner.eval(&global.ty), Vec::new());
            while let (Node::Lam(_, var, rest), Value::Pi(pi), Value::Pi(_)) =
                (body.node(), inner.machine.as_written(&ty), inner.machine.force(&ty))
            {
                let is_linear = pi.codomain.mode == Mode::Linear && rest.mentions(var);
                inner.forbid(is_linear, ErrorKind::Termination, "a measure cannot mention a linear parameter")?;
                let value = inner.bind_fresh(var, &pi.domain, None);
                (body, ty) = (rest, inner.machine.instantiate(&pi.codomain, value));
                binders.push(var.label());
            }
            let number = inner.check(body, &inner.machine.builtins.nat_type())?;
            Ok(binders.iter().rev().fold(number, |body, var| Term::lam(Mode::Explicit, var, body)))
        })
    }
}
