//! A Giralf definition becomes two Calf definitions. The curried one takes its linear parameters one
//! by one, so that the kernel sees a recursive call descend; the other has the paper's type.

use std::rc::Rc;

use super::block::Block;
use super::credits::Wallet;
use super::known;
use super::library::{CreditList, credits_type, single_arm};
use super::signature::{CREDITS, SURPLUS, curried_name};
use super::{Checker, Parameter, Signature};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::{Bound, Elab, Scope, kernel_diagnostic, lams, pis, place};
use crate::kernel::{self, Declaration, Global, Mode, Phase, Sort, Term, Var, builtins};
use crate::syntax::tree::{Giralf, Span};

/// A definition up to its body.
struct Header {
    /// As written, but linear where the type is a computation's.
    binders: Vec<Bound>,
    credits: Term,
    result: Term,
    measure: Option<Term>,
    /// The binders of the curried definition, short of its credits.
    curried_binders: Vec<Bound>,
    parameters: Vec<Parameter>,
    curried: Var,
}

impl Header {
    fn measure_function(&self) -> Option<Term> {
        self.measure.clone().map(|measure| lams(&self.curried_binders, measure))
    }
}

/// For each definition, the Calf constant and then its curried form.
pub fn define(scope: &Scope, definitions: &[&Giralf], span: Span) -> std::result::Result<Vec<Global>, Vec<Diagnostic>> {
    let attempt = |accepts_surplus| Elab::run(scope, |elab| translate(elab, definitions, accepts_surplus, span));
    match attempt(false) {
        // Weakening a list hides that it is a tail. It is not needed if the function accepts any surplus.
        Err(errors) if errors.iter().all(|error| error.kind == Kind::Termination) => attempt(true).map_err(|_| errors),
        result => result,
    }
}

fn translate(elab: &mut Elab, definitions: &[&Giralf], accepts_surplus: bool, span: Span) -> Result<Vec<Global>> {
    let headers = definitions
        .iter()
        .map(|definition| elab.scoped(|elab| header(elab, definition, accepts_surplus)))
        .collect::<Result<Vec<_>>>()?;
    let member = |(definition, header): (&&Giralf, &Header)| {
        (
            definition.name.name.clone(),
            Rc::new(Signature { curried: header.curried.term(), parameters: header.parameters.clone() }),
        )
    };
    let members = definitions.iter().zip(&headers).map(member).collect();
    let mut checker = Checker::new(elab, members);
    for header in &headers {
        let measure = header.measure_function().map(|measure| checker.elab.eval(&measure));
        checker.measures.extend(measure.map(|measure| (header.curried.clone(), measure)));
    }
    let bodies = definitions.iter().zip(&headers).map(|(definition, header)| checker.body(definition, header));
    let mut declarations = Vec::new();
    for (body, header) in bodies.collect::<Result<Vec<_>>>()?.iter().zip(&headers) {
        let ty = curried_type(&header.curried_binders, &header.credits, &header.result);
        declarations.push(Declaration {
            var: header.curried.clone(),
            body: elab.finish(body)?,
            ty: elab.finish(&ty)?,
            measure: header.measure_function().map(|measure| elab.finish(&measure)).transpose()?,
        });
    }

    let scope = elab.scope.clone();
    let declare = |declarations: &[Declaration]| {
        kernel::define(scope.phase, declarations).map_err(|error| {
            let mut diagnostic = kernel_diagnostic(&scope, &error, span);
            if diagnostic.kind == Kind::Termination {
                diagnostic.message = diagnostic.message.replace("`Internal.", "`");
                diagnostic.help = Some(
                    "call it on a variable from the pattern of a matched parameter, or use `rec`, `para` or a `measure`".into(),
                );
            }
            diagnostic
        })
    };
    let mut defined = Vec::new();
    for ((curried, header), definition) in declare(&declarations)?.into_iter().zip(headers).zip(definitions) {
        let (ty, body) = packed(&header, &curried);
        let declaration = Declaration {
            var: Var::untyped(&definition.name.name),
            ty: elab.finish(&ty)?,
            body: elab.finish(&body)?,
            measure: None,
        };
        defined.extend(declare(&[declaration])?.into_iter().chain([curried]));
    }
    Ok(defined)
}

/// Defines a program that has only structural parameters and is translated already: `body` takes its credits.
/// Gives the Calf constant and its curried form.
pub fn assemble(
    phase: Phase,
    name: &str,
    binders: &[Bound],
    [credits, result]: [Term; 2],
    body: impl FnOnce(Term) -> Term,
) -> std::result::Result<Vec<Global>, Box<kernel::Error>> {
    let (token, var) = (Var::untyped("credits"), Var::untyped(&curried_name(name)));
    let (ty, body) =
        (curried_type(binders, &credits, &result), lams(binders, Term::lam(Mode::Linear, &token, body(token.term()))));
    let curried = kernel::define(phase, &[Declaration { var: var.clone(), ty, body, measure: None }])?;
    let (binders, parameters) = (binders.to_vec(), vec![Parameter::Structural; binders.len()]);
    let header =
        Header { curried_binders: binders.clone(), binders, credits, result, measure: None, parameters, curried: var };
    let (ty, body) = packed(&header, &curried[0]);
    Ok([kernel::define(phase, &[Declaration { var: Var::untyped(name), ty, body, measure: None }])?, curried].concat())
}

fn header(elab: &mut Elab, definition: &Giralf, accepts_surplus: bool) -> Result<Header> {
    let (machine, mut binders) = (elab.machine.clone(), elab.binders(&definition.binders)?);
    let credits = definition.credits.as_ref().map(|credits| elab.check(credits, &builtins().nat_type())).transpose()?;
    let (credits, result) =
        (credits.unwrap_or_else(|| Term::number(0u8)), elab.check(&definition.ty, &kernel::Value::sort(Sort::Comp))?);
    let measure = definition.measure.as_ref().map(|measure| elab.check(measure, &builtins().nat_type())).transpose()?;
    let (mut curried_binders, mut parameters) = (Vec::new(), Vec::new());
    for position in 0..binders.len() {
        let ((mode, var, written), name) = (binders[position].clone(), &definition.binders[position].name);
        let ty = machine.eval(&written);
        if machine.sort_of(&ty) != Sort::Comp || ty.head_global().is_some_and(|head| known::U.is(&head)) {
            parameters.push(Parameter::Structural);
            curried_binders.push((mode, var, written));
            continue;
        }
        let types = binders[position..].iter().map(|binder| &binder.2).chain([&credits, &result]).chain(&measure);
        if mode == Mode::Implicit {
            return Err(elab.error(
                Kind::Linearity,
                name.span,
                format!("`{}` is linear, so it cannot be implicit", name.name),
            ));
        } else if types.into_iter().any(|ty| elab.zonk(ty).mentions(&var)) {
            return Err(elab.error(
                Kind::Linearity,
                name.span,
                format!("`{}` is linear, so no type or amount may depend on it", name.name),
            ));
        }
        binders[position].0 = Mode::Linear;
        let Some(list) = CreditList::of(&machine, &ty).filter(|_| accepts_surplus) else {
            parameters.push(Parameter::Linear { surpluses: 0 });
            curried_binders.push((Mode::Linear, var, written));
            continue;
        };
        let surpluses: Vec<_> = list.amounts().map(|_| Var::typed(SURPLUS, builtins().nat_type())).collect();
        let richer = list.with_amounts(
            list.amounts().zip(&surpluses).map(|(amount, surplus)| machine.add(amount.clone(), surplus.to_value())),
        );
        parameters.push(Parameter::Linear { surpluses: surpluses.len() });
        curried_binders
            .extend(surpluses.into_iter().map(|surplus| (Mode::Explicit, surplus, Term::global(&builtins().nat))));
        curried_binders.push((Mode::Linear, Var::new(&var.name, Some(richer.clone()), None), machine.quote(&richer)));
    }
    let ty = machine.eval(&curried_type(&curried_binders, &credits, &result));
    let curried = Var::typed(&curried_name(&definition.name.name), ty);
    Ok(Header { binders, credits, result, measure, curried_binders, parameters, curried })
}

fn curried_type(binders: &[Bound], credits: &Term, result: &Term) -> Term {
    pis(
        binders,
        Term::pi(
            Mode::Linear,
            &Var::untyped(CREDITS),
            credits_type(credits.clone()),
            known::SEAL.call([result.clone()]),
        ),
    )
}

impl Checker<'_> {
    fn body(&mut self, definition: &Giralf, header: &Header) -> Result<Term> {
        let (held, goal) = (self.elab.eval(&header.credits), self.elab.eval(&header.result));
        self.measure = header.measure.as_ref().map(|measure| self.elab.eval(measure));
        let token = super::credits::token_variable(&self.elab.machine, &held);
        let body = self.block(Block::new(Wallet::empty(), true), &goal, definition.body.span, |checker| {
            let mut binders = header.curried_binders.iter();
            for (parameter, written) in header.parameters.iter().zip(&definition.binders) {
                if let Some((mode, var, _)) = binders.nth(parameter.surpluses()) {
                    checker.elab.push_local(var, *mode);
                    checker.elab.locate(written.name.span);
                }
            }
            checker.deposit(&held, token.term(), definition.name.span);
            checker.tail(&definition.body, &goal)
        })?;
        Ok(lams(&header.curried_binders, Term::lam(Mode::Linear, &token, body)).placed(place(definition.name.span)))
    }
}

/// The type `structural parameters -> Credit q (A1 ** … ** An) ~o B`, and the curried definition at that type.
fn packed(header: &Header, curried: &Global) -> (Term, Term) {
    let (linear, structural): (Vec<Bound>, Vec<Bound>) =
        header.binders.iter().cloned().partition(|binder| binder.0 == Mode::Linear);
    let (paid, token) = (Var::untyped("paid"), Var::untyped("credits"));
    let arguments = header.binders.iter().zip(&header.parameters).flat_map(|(binder, parameter)| {
        std::iter::repeat_n(Term::number(0u8), parameter.surpluses()).chain([binder.1.term()])
    });
    let mut body = Term::call(curried, arguments.chain([token.term()]));
    let (mut rest, mut ty) = linear
        .last()
        .map_or_else(|| (Var::untyped("nothing"), known::TOP.call([])), |last| (last.1.clone(), last.2.clone()));
    if linear.is_empty() {
        body = single_arm(known::TOP, rest.term(), ty.clone(), Vec::new(), body);
    }
    for (_, first, first_type) in linear.iter().rev().skip(1) {
        let both = Var::untyped("rest");
        ty = known::TENSOR.call([first_type.clone(), ty]);
        body = single_arm(
            known::TENSOR,
            both.term(),
            ty.clone(),
            vec![first.clone(), std::mem::replace(&mut rest, both)],
            body,
        );
    }
    let opened = known::TENSOR.call([credits_type(header.credits.clone()), ty.clone()]);
    let release = known::RELEASE.call([header.credits.clone(), ty.clone(), paid.term()]);
    let body = Term::lam(Mode::Linear, &paid, single_arm(known::TENSOR, release, opened, vec![token, rest], body));
    let lax = known::LAX.call([known::CREDIT.call([header.credits.clone(), ty]), header.result.clone()]);
    (pis(&structural, lax), lams(&structural, body))
}
