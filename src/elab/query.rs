//! The look-ups that add nothing to the scope: normal forms, types and declarations.

use super::{Elab, Scope, kernel_diagnostic, reach};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Arm, Global, Machine, Node, Phase, Role, Sort, Term, Var, check_closed, limits};
use crate::print::layout::Style;
use crate::print::reader;
use crate::syntax::tree::{DefinitionKeyword, Expr, ExprKind, Ident, Item, Span};

pub type Answer<T> = std::result::Result<T, Vec<Diagnostic>>;

/// A closed term in the form in which the kernel accepted it, and its type.
pub fn elaborate(scope: &Scope, phase: Phase, expr: &Expr) -> Answer<(Term, Term)> {
    let mut scope = scope.clone();
    scope.phase = phase;
    // A bare name keeps its implicit parameters, since nothing could fill them.
    let is_name = matches!(*expr.kind, ExprKind::Var(_));
    super::patience::patiently(&mut scope, |scope| {
        Elab::run(scope, |elab| {
            let (term, ty) = if is_name { elab.infer_general(expr)? } else { elab.synthesize(expr)? };
            let (term, ty) = (elab.finish(&term)?, elab.finish(&elab.quote(&ty))?);
            let checked =
                check_closed(phase, &term, &ty).map_err(|error| kernel_diagnostic(scope, &error, expr.span))?;
            Ok((checked, ty))
        })
    })
}

/// Reads no more of a term than the style will show.
pub fn read(term: &Term, scope: &Scope, style: &Style) -> Expr {
    match style.max_nodes {
        usize::MAX => reader::expr(term, scope),
        nodes => reader::truncated(term, scope, nodes.saturating_mul(4)),
    }
}

/// Refuses a normal form that evaluation could not finish.
pub fn require_valid(term: &Term, span: Span) -> Result<()> {
    let is_stuck = matches!(term.node(), Node::Impossible) || term.any(&mut Term::is_invalid);
    match limits::fault() {
        Some(fault) => Err(Diagnostic::new(Kind::Limit, span, fault.to_string())),
        None if is_stuck => Err(Diagnostic::new(Kind::Type, span, "evaluation reached a case that cannot occur")
            .help("the term rests on a false axiom; `:axioms` lists those of a definition")),
        None => Ok(()),
    }
}

/// The normal form without its outer charge, and that charge.
pub fn eval(scope: &Scope, expr: &Expr, style: &Style) -> Answer<(Expr, Expr)> {
    let (term, _) = elaborate(scope, scope.phase, expr)?;
    let [value, cost] = super::evaluate::normal_form(scope.phase, &term).map(|normal| {
        require_valid(&normal, expr.span).map(|()| read(&normal, scope, style)).map_err(|error| vec![*error])
    });
    Ok((value?, cost?))
}

pub fn type_of(scope: &Scope, expr: &Expr) -> Answer<Expr> {
    // A constructor alone is no term, as its type's parameters come from the context.
    let constructor = match &*expr.kind {
        ExprKind::Var(name) => scope.lookup(name).filter(|global| global.constructor().is_some()),
        _ => None,
    };
    let ty = match constructor {
        Some(constructor) => named(&constructor.ty),
        None => elaborate(scope, scope.phase, expr)?.1,
    };
    Ok(reader::expr(&ty, scope))
}

/// Whether it gives a computation, which may be charged.
pub fn is_costed(global: &Global) -> bool {
    let machine = Machine::new(Phase::None, None);
    let result = machine.open_telescope(&machine.eval(&global.ty), &[]).1;
    machine.sort_of(&result) == crate::kernel::Sort::Comp
}

pub fn global(scope: &Scope, name: &Ident) -> Result<Global> {
    super::names::require_unambiguous(scope, &name.name, name.span)?;
    scope.lookup(&name.name).ok_or_else(|| {
        Diagnostic::new(Kind::Scope, name.span, format!("`{}` is not defined", name.name)).suggest(
            name.span,
            &name.name,
            scope.names().iter().map(|name| &**name),
        )
    })
}

/// The declaration of a name, as the current phase sees it.
pub fn print(scope: &Scope, name: &Ident) -> Result<Item> {
    let global = global(scope, name)?;
    let item =
        declaration(global.clone(), if scope.phase.implies(global.phase) { scope.phase } else { global.phase }, scope);
    let note = match global.role() {
        Some(Role::Primitive(_)) => Some("Built into the kernel.".to_owned()),
        _ => (global.phase != Phase::None).then(|| format!("Only under {}.", global.phase.name())),
    };
    Ok(Item { doc: note, ..item })
}

/// A constructor or an equation gives the declaration of its type.
pub fn declaration(global: Global, phase: Phase, scope: &Scope) -> Item {
    let ty = named(&global.ty);
    match global.role() {
        Some(Role::Definition(definition)) => {
            let machine = Machine::new(phase, None);
            let is_theorem = machine.sort_of(&machine.eval(&global.ty)) == Sort::Prop;
            let is_changed =
                |term: &Term| reach::is_phased(term) || phase == Phase::Beh && matches!(term.node(), Node::Charge(..));
            // A definition that the phase leaves alone is shown as it was written.
            let is_reduced =
                phase != Phase::None && !is_theorem && reach::reaches(&definition.body, &is_changed, &reach::body);
            let measure = definition.recursion.as_ref().and_then(|recursion| recursion.measure.as_ref()).map(named);
            let (body, measure) = match scope.attached::<super::Written>(&global) {
                _ if is_reduced => (machine.normalize(&machine.eval(&definition.body)), measure),
                Some(written) => (written.body.clone(), written.measure_as_tuple()),
                None => (named(&definition.body), measure),
            };
            let keyword = if is_theorem { DefinitionKeyword::Theorem } else { DefinitionKeyword::Def };
            reader::definition(keyword, global, (&ty, &body, measure.as_ref()), scope)
        }
        Some(Role::Data(data)) => {
            let members = data.constructors.iter().chain(data.equations());
            reader::data(
                global,
                &ty,
                &members.map(|member| (member.clone(), named(&member.ty))).collect::<Vec<_>>(),
                scope,
            )
        }
        Some(Role::Constructor(constructor)) => declaration(constructor.data.clone(), phase, scope),
        _ => {
            let owner = global.name.rsplit_once('.').and_then(|(owner, _)| scope.lookup(owner));
            match owner.filter(|owner| owner.data().is_some_and(|data| data.equations().contains(&global))) {
                Some(quotient) => declaration(quotient, phase, scope),
                None => reader::axiom(global, &ty, scope),
            }
        }
    }
}

/// A checked term with variables in place of indices. Unlike evaluating and quoting, this keeps each `let`.
pub fn named(term: &Term) -> Term {
    fn under(binders: &mut Vec<Var>, labels: &[&Var], body: &Term) -> (Vec<Var>, Term) {
        let depth = binders.len();
        binders.extend(labels.iter().map(|label| Var::untyped(&label.name)));
        let body = rename(binders, body);
        (binders.split_off(depth), body)
    }

    fn rename(binders: &mut Vec<Var>, term: &Term) -> Term {
        let one = |binders: &mut Vec<Var>, label: &Var, body: &Term| {
            let (mut vars, body) = under(binders, &[label], body);
            (vars.swap_remove(0), body)
        };
        Term::new(match term.node() {
            _ if !limits::tick() => Node::Impossible,
            Node::Bound(index) => {
                binders.iter().rev().nth(*index as usize).cloned().map_or(Node::Impossible, Node::Var)
            }
            Node::Lam(mode, label, body) => {
                let (var, body) = one(binders, label, body);
                Node::Lam(*mode, var, body)
            }
            Node::Pi(mode, label, domain, codomain, arrow) => {
                let (var, codomain) = one(binders, label, codomain);
                Node::Pi(*mode, var, rename(binders, domain), codomain, *arrow)
            }
            Node::Sigma(label, first, second) => {
                let (var, second) = one(binders, label, second);
                Node::Sigma(var, rename(binders, first), second)
            }
            Node::Let(label, ty, value, body) => {
                let (var, body) = one(binders, label, body);
                Node::Let(var, rename(binders, ty), rename(binders, value), body)
            }
            Node::Match(matching) => {
                let (scrutinee, ty) = (rename(binders, &matching.scrutinee), rename(binders, &matching.ty));
                let arm = |arm: &Arm| {
                    let (mut fields, body) = under(binders, &arm.binders().collect::<Vec<_>>(), &arm.body);
                    let evidence = fields.pop_if(|_| arm.evidence.is_some());
                    let charge = arm.charge.is_some().then(|| fields.remove(0));
                    Arm { charge, fields, evidence, body }
                };
                return Term::matching(matching.family.clone(), scrutinee, ty, matching.arms.iter().map(arm).collect());
            }
            // The checker drops ascriptions, so a head that needed one is applied here and now.
            Node::App(head, _) | Node::Project(_, _, head)
                if !matches!(head.node(), Node::Bound(_) | Node::Global(..) | Node::App(..) | Node::Project(..)) =>
            {
                let machine = Machine::new(Phase::None, None);
                return machine.quote(&machine.eval(&term.map(&mut |child| rename(binders, child))));
            }
            _ => return term.map(&mut |child| rename(binders, child)),
        })
    }

    rename(&mut Vec::new(), term)
}
