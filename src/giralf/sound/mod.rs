//! `f.sound`: under `NotAbs`, the true cost of a Giralf program and the potential of its result are within
//! its credits and the potential of its arguments.
//!
//! The type of `f` does not give this, since under `NotAbs` it says nothing of credits. So each program gets
//! a proof of its own, which the kernel checks.

mod continuations;
mod declared;
mod descents;
mod proof;
pub mod semantics;

pub use self::declared::{declaration, free_variables};
use self::proof::Prover;
use self::semantics::{
    Gap, Meaning, Outcome, Release, Semantics, applied, function, nothing, pair, times, total, type_of,
};
use super::library::{CreditList, as_credit, as_data, as_seal, pack};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::Scope;
use crate::elab::build::arm;
use crate::giralf::known;
use crate::kernel::{
    self, Arrow, Family, Global, Machine, Mode, Name, Node, Phase, Term, Value, Var, builtins, limits,
};
use crate::known::Known;
use crate::syntax::tree::Span;

/// The name, primed until it hides nothing that was written.
pub fn unused_name(scope: &Scope, name: &str) -> String {
    let mut name = name.to_owned();
    while scope.lookup(&name).is_some() && !scope.is_generated(&name) {
        name.push('\'');
    }
    name
}

/// Proves the theorem for a Giralf program, and adds what its statement needs to the scope.
pub fn theorem(
    scope: &mut Scope,
    program: &Global,
    span: Span,
    release: Release,
    show: &dyn Fn(&Term) -> String,
) -> Result<Global> {
    let name = &program.name;
    let Some(signature) = super::Signature::of(program) else {
        let error = Diagnostic::new(Kind::Type, span, format!("`{name}` is not a Giralf program"));
        return Err(error.help("`:infer` bounds the cost of a Calf function"));
    };
    if program.phase.implies(Phase::Abs) {
        let message = format!("`{name}` was defined under {}, where it has no true cost", program.phase.name());
        return Err(Diagnostic::new(Kind::Phase, span, message));
    }
    let machine = Machine::new(Phase::None, None);
    let mut prover = Prover::new(Semantics::new(&machine, scope.clone(), release));
    let theorem = prover.theorem(program, &signature.linear_names(&machine)).map_err(|gap| {
        if let Some(fault) = limits::fault() {
            return Diagnostic::new(Kind::Limit, span, fault.to_string());
        }
        let reason = match gap {
            Gap::Abstraction(ty) => {
                format!("it uses an abstraction, whose coherence holds only under `Abs`\ntype: {}", show(&ty))
            }
            Gap::Unproved(callee, statement) => {
                let message = format!(
                    "the true cost of `{name}` needs a theorem on that of `{callee}`\ntheorem {callee}.sound : {}",
                    show(&statement)
                );
                let help = "prove it and try again; what an abstraction's own arms prove holds only under `Abs`";
                return Diagnostic::new(Kind::Credit, span, message).help(help);
            }
            Gap::Type(ty) => format!("a type in it has no potential function\ntype: {}", show(&ty)),
            Gap::Unpaid(term) => format!("no credits pay for a computation in it\nterm: {}", show(&term)),
            Gap::Refused(lemma, reason) => format!("the kernel refuses `{}`: {reason}", lemma.replace("Internal.", "")),
        };
        Diagnostic::new(Kind::Credit, span, format!("the true cost of `{name}` has no theorem: {reason}"))
    })?;
    *scope = prover.semantics.scope;
    Ok(theorem)
}

/// A meaning as one would write it, and for each value the two equations that say it is the same.
struct Familiar {
    meaning: Meaning,
    same_member: Term,
    same_potential: Term,
}

/// A list of results is `prepay` of its values, and its potential is a polynomial in its length.
fn familiar(machine: &Machine, ty: &Value, general: &Meaning) -> Option<Familiar> {
    let list = CreditList::of(machine, ty)?;
    let element = machine.quote(&as_data::<1>(machine, &list.element, known::F)?[0]);
    let amounts: Vec<Term> = list.amounts().map(|amount| machine.quote(amount)).collect();
    let at_amounts =
        |name: Known| function("l", |l| name.call([element.clone()].into_iter().chain(amounts.clone()).chain([l])));
    let potential = function("l", |l| {
        let length = known::LENGTH.call([element.clone(), l]);
        let pairs = Term::call(&builtins().choose, [length.clone(), Term::number(2u8)]);
        total(amounts.iter().zip([length, pairs]).map(|(amount, count)| times(amount.clone(), count)))
    });
    let (embed, same_member, each) = match list.quadratic {
        Some(_) => (at_amounts(known::PREPAY2), at_amounts(known::VALUES_PREPAY2), total([])),
        None => (at_amounts(known::PREPAY), at_amounts(known::VALUES_PREPAY), amounts[0].clone()),
    };
    let same_potential = function("l", |l| match list.quadratic {
        Some(_) => {
            let (sum, own) = (Var::untyped("sum"), applied(&potential, l.clone()));
            let shifted = Term::lam(Mode::Explicit, &sum, machine.quote(&machine.eval(&total([own, sum.term()]))));
            let general = known::LIST_SUM.call([known::MAP.call([
                element.clone(),
                known::NAT.call([]),
                function("_", |_| total([])),
                l.clone(),
            ])]);
            let is_zero = known::SUM_CONSTANT.call([element.clone(), each, l]);
            known::CONG.call([known::NAT.call([]), known::NAT.call([]), shifted, general, total([]), is_zero])
        }
        None => known::SUM_CONSTANT.call([element.clone(), each, l]),
    });
    Some(Familiar { meaning: Meaning { potential, embed, ..general.clone() }, same_member, same_potential })
}

/// A sum with its like terms gathered, unless that would unfold what the user wrote.
fn gathered(machine: &Machine, amount: Term) -> Term {
    let may_unfold =
        |global: &Global| global.definition().is_some() && !known::LENGTH.is(global) && !known::COST.is(global);
    let is_written = amount.any(&mut |part| matches!(part.node(), Node::Global(global, _) if may_unfold(global)));
    if is_written { amount } else { machine.quote(&machine.force(&machine.eval(&amount))) }
}

/// `match proof with | refl => body end`, for a proof of `left = right`.
pub fn knowing(ty: Term, sides: [Term; 2], proof: Term, body: Term) -> Term {
    let equation = Term::call(&builtins().eq, [ty].into_iter().chain(sides));
    Term::matching(Family::Data(builtins().eq.clone()), proof, equation, vec![arm(Vec::new(), body)])
}

impl Prover<'_> {
    fn theorem(&mut self, program: &Global, names: &[Name]) -> Outcome<Global> {
        let (machine, lemma) = (self.semantics.machine, self.lemma(program)?);
        let (mut parameters, sealed) = machine.open_telescope(&machine.eval(&program.ty), &[]);
        let gap = || Gap::Type(Term::global(program));
        let (credits, packed) =
            parameters.pop().and_then(|paid| as_credit(machine, &type_of(&paid.1))).ok_or_else(gap)?;
        let mut binders = Vec::new();
        for (mode, var) in &parameters {
            binders.push((*mode, var.clone()));
            binders.extend(self.semantics.introduce(var).into_iter().map(|part| (Mode::Explicit, part)));
        }
        let structural: Vec<Term> = binders.iter().map(|binder| binder.1.term()).collect();

        let (mut rest, mut values, mut members, mut budget) =
            (packed.clone(), Vec::new(), Vec::new(), vec![machine.quote(&credits)]);
        let mut facts = Vec::new();
        for (position, name) in names.iter().enumerate() {
            let ty = match as_data(machine, &rest, known::TENSOR).filter(|_| position + 1 < names.len()) {
                Some([first, others]) => {
                    rest = others;
                    first
                }
                None => rest.clone(),
            };
            let general = self.semantics.of(&ty)?;
            let var = Var::typed(name, machine.eval(&general.values));
            let (at, familiar) =
                (|function: &Term| self.semantics.at(function, &var.term()), familiar(machine, &ty, &general));
            let meaning = familiar.as_ref().map_or(&general, |familiar| &familiar.meaning);
            members.push(at(&meaning.embed));
            budget.push(at(&meaning.potential));
            if let Some(Familiar { meaning, same_member, same_potential }) = &familiar {
                facts.push((general.ty.clone(), [at(&general.embed), at(&meaning.embed)], at(same_member)));
                facts.push((known::NAT.call([]), [at(&general.potential), at(&meaning.potential)], at(same_potential)));
            }
            values.push(var.term());
            binders.push((Mode::Explicit, var));
        }
        let paid = known::SAVE.call([machine.quote(&credits), machine.quote(&packed), pack(members)]);
        let run = Term::call(program, parameters.iter().map(|parameter| parameter.1.term()).chain([paid]));
        let values = values.into_iter().rev().reduce(|rest, first| pair(first, rest)).unwrap_or_else(nothing);
        let proof = lemma.app(structural.into_iter().chain([values]).map(|argument| (Mode::Explicit, argument)));
        let budget = gathered(machine, total(budget));
        let (statement, proof) = self.conclusion(&as_seal(machine, &sealed).ok_or_else(gap)?, run, budget, proof)?;
        let proof = facts.into_iter().fold(proof, |body, (ty, sides, fact)| knowing(ty, sides, fact, body));

        let var = Var::untyped(&format!("{}.sound", program.name));
        let [statement, proof] =
            [Node::Under(Phase::NotAbs, statement, Arrow::Forall), Node::Assume(Phase::NotAbs, proof)].map(Term::new);
        let defined = kernel::define(program.phase, &[declaration(machine, &var, &binders, statement, proof)]);
        defined.map_err(|error| declared::refused(&var, &error))?.pop().ok_or_else(gap)
    }

    /// The statement in the plainest words that the result's type allows, with its proof.
    fn conclusion(&mut self, result: &Value, run: Term, budget: Term, proof: Term) -> Outcome<(Term, Term)> {
        let (machine, general) = (self.semantics.machine, self.semantics.of(result)?);
        if as_data::<1>(machine, result, known::F).is_some() {
            let bounded = [general.values, run, budget];
            return Ok((
                known::BOUNDED.call(bounded.clone()),
                known::BOUNDED_OF_RUNS.call(bounded.into_iter().chain([proof])),
            ));
        }
        let Some(Familiar { meaning, same_member, same_potential }) = familiar(machine, result, &general) else {
            return Ok((general.runs_within(run, budget), proof));
        };
        let potential = function("l", |l| gathered(machine, self.semantics.at(&meaning.potential, &l)));
        let meaning = Meaning { potential, ..meaning };
        let rest = [
            meaning.potential.clone(),
            meaning.embed.clone(),
            run.clone(),
            budget.clone(),
            same_member,
            same_potential,
            proof,
        ];
        Ok((meaning.runs_within(run, budget), known::RUNS_SAME.call(general.parts().into_iter().chain(rest))))
    }
}
