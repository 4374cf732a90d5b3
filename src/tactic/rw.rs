//! The facts and rules that a script names, and `rw` and `unfold`, which use each just once.

use super::Fact;
use super::automatic::hypotheses;
use super::known;
use super::prover::Prover;
use super::rewrite::Rewrite;
use super::script::failed;
use super::shape::{Shape, shape};
use super::unknown_arguments::generalized;
use super::unpack::Depth;
use crate::diagnostic::{Kind, Result};
use crate::elab::Elab;
use crate::kernel::{Node, Sort, Term, Value, Var};
use crate::syntax::tree::{Expr, ExprKind, Ident, Span};

/// Elaborates a fact, or gives nothing for the name of a definition, which evaluation unfolds anyway.
fn fact(elab: &mut Elab, expr: &Expr) -> Result<Option<Fact>> {
    let first = elab.unknown_count();
    let (proof, ty) = elab.infer_general(expr)?;
    match (elab.machine.sort_of(&ty), proof.node()) {
        (Sort::Prop, _) => Ok(Some(generalized(elab, Fact { proof, ty }, first))),
        (_, Node::Global(global, _)) if global.definition().is_some() => Ok(None),
        _ => Err(elab.error(
            Kind::Type,
            expr.span,
            format!("a fact must be a proof\nfound a term of type: {}", elab.show(&ty)),
        )),
    }
}

pub fn facts<'e>(elab: &mut Elab, written: impl IntoIterator<Item = (bool, &'e Expr)>) -> Result<Vec<Fact>> {
    let mut facts = Vec::new();
    for (is_reversed, expr) in written {
        let Some(fact) = fact(elab, expr)? else { continue };
        facts.push(if is_reversed { reversed(elab, &fact, expr.span)? } else { fact });
    }
    Ok(facts)
}

/// The same quantified equation, from right to left.
fn reversed(elab: &Elab, fact: &Fact, span: Span) -> Result<Fact> {
    let machine = &elab.machine;
    let (mut binders, mut ty) = (Vec::new(), fact.ty.clone());
    while let Shape::Function(domain, codomain) = shape(machine, &ty) {
        let var = Var::new(&codomain.var.name, Some(domain.clone()), None);
        ty = machine.instantiate(&codomain, var.to_value());
        binders.push((codomain.mode, var, machine.quote(&domain)));
    }
    let mut instance = fact.proof.clone().app(binders.iter().map(|binder| (binder.0, binder.1.term())));
    if let Shape::And(..) = shape(machine, &ty) {
        let mut prover = Prover::new(machine, Vec::new(), Vec::new());
        prover.is_thorough = true;
        if let Some(equation) =
            prover.plain_facts([&Fact { proof: instance.clone(), ty: ty.clone() }]).into_iter().next()
            && matches!(shape(machine, &equation.ty), Shape::Equal([sort, ..]) if sort.as_sort().is_some())
        {
            (instance, ty) = (equation.proof, equation.ty);
        }
    }
    let Shape::Equal(parts) = shape(machine, &ty) else {
        return Err(elab.error(
            Kind::Proof,
            span,
            format!("only an equation can be reversed\ntype: {}", elab.show(&fact.ty)),
        ));
    };
    let [ty, a, b] = parts.map(|part| machine.quote(&part));
    let proof = crate::elab::lams(&binders, known::REVERSE.call([ty.clone(), a.clone(), b.clone(), instance]));
    let statement = crate::elab::pis(&binders, Term::call(&machine.builtins.eq, [ty, b, a]));
    Ok(Fact { ty: machine.eval(&statement), proof: Term::new(Node::Ascribe(proof, statement)) })
}

pub fn unfold(elab: &Elab, name: &Ident, goal: &Value) -> Result<Value> {
    let found = elab.scope.lookup(&name.name);
    let global = found.ok_or_else(|| elab.error(Kind::Scope, name.span, format!("`{}` is not defined", name.name)))?;
    elab.note_global(name.span, &global);
    let definition = global
        .definition()
        .ok_or_else(|| failed(elab, name.span, &format!("`{}` has no body to unfold", name.name), goal))?;
    let is_named = |term: &Term| matches!(term.node(), Node::Global(other, _) if *other == global);
    fn replace(term: &Term, is_named: &dyn Fn(&Term) -> bool, body: &Term) -> Term {
        if is_named(term) { body.clone() } else { term.map(&mut |child| replace(child, is_named, body)) }
    }
    let views = [elab.quote(goal), elab.machine.normalize(goal)];
    let view = views.iter().find(|view| view.any(&mut |part| is_named(part)));
    let view =
        view.ok_or_else(|| failed(elab, name.span, &format!("`{}` does not occur in the goal", name.name), goal))?;
    Ok(elab.eval(&replace(view, &is_named, &elab.quote(&elab.eval(&definition.body)))))
}

/// Uses each rule once on the goal, or on the type of the hypothesis with this name.
pub fn rewritten(
    elab: &mut Elab,
    written: &[(bool, Expr)],
    ty: &Value,
    name: Option<&Ident>,
) -> Result<(Vec<Rewrite>, Value)> {
    let (machine, mut ty, mut rewrites) = (elab.machine.clone(), ty.clone(), Vec::new());
    for (is_reversed, expr) in written {
        let Some(fact) = facts(elab, [(*is_reversed, expr)])?.pop() else {
            if let ExprKind::Var(name) = &*expr.kind {
                ty = unfold(elab, &Ident { span: expr.span, name: name.clone() }, &ty)?;
            }
            continue;
        };
        let mut prover = Prover::new(&machine, Vec::new(), hypotheses(elab, Depth::Pairs));
        let mut has_rules = false;
        let found = [false, true].into_iter().find_map(|is_thorough| {
            prover.is_thorough = is_thorough;
            machine.rigidly(|| {
                let rules = prover.rules(prover.schemes([&fact]));
                let rules: Vec<_> = rules.iter().collect();
                has_rules = !rules.is_empty();
                let inside = || is_thorough.then(|| prover.rewrite_under_binders(&ty, &rules, true))?;
                prover.rewrite_value(&ty, &rules, &|_, _| true).or_else(inside)
            })
        });
        let rewrite = found.ok_or_else(|| {
            let place = name.map_or("the goal".into(), |name| format!("`{}`", name.name));
            let problem = match has_rules {
                true => format!("{place} has no instance of the left side whose premises hold"),
                false => "this is not an equation".into(),
            };
            let message = format!("`rw` failed: {problem}\nrule: {}", elab.show(&fact.ty));
            match name {
                Some(name) => {
                    elab.error(Kind::Proof, expr.span, format!("{message}\n{} : {}", name.name, elab.show(&ty)))
                }
                None => failed(elab, expr.span, &message, &ty),
            }
        })?;
        ty = rewrite.result(&machine);
        rewrites.push(rewrite);
    }
    Ok((rewrites, ty))
}
