//! Builds the homomorphism that runs a specification to its end. A type that has one absorbs no charge, so that an
//! equation between its members gives one between their costs.

use rustc_hash::FxHashMap;

use super::analysis::Analysis;
use super::instances::{self, Block, Instances, Opened};
use super::square::Lawless;
use super::{known, reach};
use crate::elab::build::{arm, bind, ret};
use crate::giralf::sound::semantics::{nothing, type_of};
use crate::giralf::sound::{declaration, free_variables};
use crate::kernel::{Arm, Head, Mode, Phase, Sort, Term, Value, Var, limits};

struct Finisher<'a> {
    analysis: &'a Analysis,
    /// For each variable that is a computation type or a family of them, the hypothesis that it has one.
    assumed: FxHashMap<u64, Term>,
    instances: Instances<'a>,
    block: Block,
}

fn finished() -> Term {
    known::F.call([known::UNIT.call([])])
}

impl Analysis {
    /// A member of `ty -o F Unit` under `Abs`. A function, a lazy pair or a quotient in any part that is run has none.
    pub fn finisher(&self, ty: &Value) -> Result<Term, Lawless> {
        let machine = &self.machine;
        let hypothesis = |var: Var| {
            let (binders, sort) = machine.scoped(|| machine.open_telescope(&type_of(&var), &[]));
            (machine.force(&sort).as_sort() == Some(Sort::Comp)).then_some(())?;
            let instance = var.term().app(binders.iter().map(|(mode, var)| (*mode, var.term())));
            let ty = Term::pi(Mode::Linear, &Var::untyped("_"), instance, finished());
            Some((
                var.id,
                Var::typed("finish", machine.eval(&declaration(machine, &var, &binders, ty, nothing()).ty)).term(),
            ))
        };
        let assumed: FxHashMap<_, _> =
            free_variables(machine, &[&machine.quote(ty)]).into_iter().filter_map(hypothesis).collect();
        let instances = Instances::new(self, assumed.values().cloned().collect());
        let mut finisher = Finisher { analysis: self, assumed, instances, block: Block::default() };
        machine.under(Phase::Abs, || {
            let (member, mut declarations) = (Var::untyped("x"), Vec::new());
            let body = finisher.finish(ty, &member.term()).ok_or(Lawless::Absorbs)?;
            while let Some(Opened { former, mut binders, arguments }) = finisher.instances.open(declarations.len()) {
                let member = Var::typed("x", Value::call(&former, arguments.iter().cloned()));
                let body = match self.unfolded(&former, arguments) {
                    Some(body) => finisher.finish(&body, &member.term()),
                    None => finisher.by_constructor(&type_of(&member), &member.term()),
                };
                binders.push((Mode::Linear, member));
                let var = finisher.block.var(declarations.len());
                declarations.push(declaration(machine, &var, &binders, finished(), body.ok_or(Lawless::Absorbs)?));
            }
            let defined = instances::define(&declarations).ok_or(Lawless::Unproved)?;
            Ok(Term::lam(Mode::Linear, &member, defined(&body)))
        })
    }
}

impl Finisher<'_> {
    fn finish(&mut self, ty: &Value, member: &Term) -> Option<Term> {
        let (analysis, machine) = (self.analysis, &self.analysis.machine);
        let forced = machine.force(ty);
        limits::tick().then_some(())?;
        let function = match (&forced, forced.head()) {
            (Value::Var(var), _) | (_, Some(Head::Var(var))) => {
                machine.quote(&forced).replacing(&[(var.id, self.assumed.get(&var.id)?.clone())].into_iter().collect())
            }
            (_, Some(Head::Case(case))) => {
                let case = machine.blocker(&forced).unwrap_or_else(|| case.clone());
                return Some(analysis.in_each_case(&case, || self.finish(ty, member))?.term(Term::clone));
            }
            _ => {
                let (former, arguments) = forced.as_call()?;
                if !reach::is_recursive(&former) {
                    return self.by_constructor(&forced, member);
                }
                let (position, arguments) = self.instances.call(&former, &arguments)?;
                self.block.call(position, arguments)
            }
        };
        Some(function.app([(Mode::Linear, member.clone())]))
    }

    fn by_constructor(&mut self, ty: &Value, member: &Term) -> Option<Term> {
        let (machine, (family, subject)) = (&self.analysis.machine, self.analysis.instance(ty)?);
        family.data().filter(|data| !data.is_record && data.equations().is_empty())?;
        let mut case = |index| {
            let Some(open) = machine.open_arm(&subject, index, false, &[]) else { return Some(Arm::impossible()) };
            let mut body = ret(nothing());
            for (_, field) in open.fields.iter().filter(|field| field.0 == Mode::Linear) {
                body =
                    bind(&Var::untyped("_"), &known::UNIT.call([]), self.finish(&type_of(field), &field.term())?, body);
            }
            Some(arm(open.fields.into_iter().map(|field| field.1), body))
        };
        let arms = (0..subject.points()).map(|index| machine.scoped(|| case(index))).collect::<Option<_>>()?;
        Some(Term::matching(subject.family.clone(), member.clone(), machine.quote(ty), arms))
    }
}
