//! The square that every member of a function type makes commute, and its conservation law.

use super::analysis::{Analysis, generic_name};
use super::known;
use super::maps::Obstacle;
use super::reach;
use super::valuation::Valuation;
use crate::giralf::sound::semantics::applied;
use crate::kernel::{Global, Mode, Node, Phase, Sort, Term, Value, Var, limits};

pub struct Square {
    /// The parameters that are the same in both phases.
    pub constants: Vec<Var>,
    pub source: Side,
    pub target: Side,
    /// The result is sealed, so the specification need only cost at least as much.
    pub is_lax: bool,
    pub law: Option<Law>,
}

pub struct Side {
    pub concrete: Term,
    pub specification: Term,
    pub map: Result<Term, Obstacle>,
}

pub struct Law {
    /// From the values of the argument and of the result to the equation, or to the inequality.
    pub statement: Term,
    /// Of a given function, each from the values of its argument.
    pub true_cost: Option<Term>,
    pub amortized_cost: Option<Term>,
}

impl Analysis {
    /// `function` is a member of the type, if one is being fractured.
    pub fn square(&self, ty: &Value, function: Option<&Value>) -> Option<Square> {
        let machine = &self.machine;
        let (mut parameters, mut result) = (Vec::new(), ty.clone());
        while let Value::Pi(pi) = machine.force_keep(&result)
            && limits::tick()
        {
            let var = Var::typed(&generic_name(&pi.codomain.var, parameters.len()), pi.domain.clone());
            result = machine.instantiate(&pi.codomain, var.to_value());
            parameters.push((pi.codomain.mode, var, pi.domain.clone()));
        }
        let mut is_source: Vec<bool> =
            parameters.iter().map(|(mode, _, ty)| *mode == Mode::Linear || self.varies(ty)).collect();
        if !is_source.contains(&true) {
            *is_source.last_mut()? = true;
        }
        let chosen =
            |wanted: bool| parameters.iter().zip(&is_source).filter(move |(_, is)| **is == wanted).map(|pair| pair.0);
        let is_linear = chosen(true).all(|(mode, ..)| *mode == Mode::Linear);
        let mut sources = chosen(true).rev().map(|(_, var, ty)| (var, machine.quote(ty)));
        let last = sources.next()?.1;
        let source = machine.eval(&sources.try_fold(last, |rest, (var, first)| match is_linear {
            true => Some(known::TENSOR.call([first, rest])),
            false => Some(Term::new(Node::Sigma(var.clone(), first, rest))),
        })?);

        let (source_side, is_source_sealed) = self.side(&source);
        let (target, is_lax) = self.side(&result);
        // A thunk may be run twice or dropped, and a sealed argument may hide any amount of lost potential.
        let absorbs = || machine.under(Phase::Abs, || self.absorbs_charges(&result, &mut Vec::new()));
        let is_conserved = is_linear && !is_source_sealed && !absorbs();
        let run = |element: Term| {
            let argument = |(mode, var, _): &(Mode, Var, Value)| {
                (*mode, if *mode == Mode::Linear { element.clone() } else { var.term() })
            };
            Some(machine.quote(function.filter(|_| chosen(true).count() == 1)?).app(parameters.iter().map(argument)))
        };
        let law = is_conserved.then(|| self.law(&source, &result, is_lax, &run)).flatten();
        let constants = chosen(false).map(|(_, var, _)| var.clone()).collect();
        Some(Square { constants, source: source_side, target, is_lax, law })
    }

    /// Whether two members of a type that differ by a charge may be equal, so that a square says nothing of costs.
    /// A function, a lazy pair or a quotient in any part that is run may absorb one.
    fn absorbs_charges(&self, ty: &Value, seen: &mut Vec<Global>) -> bool {
        let machine = &self.machine;
        let forced = machine.force(ty);
        let is_computation = |ty: &Value| {
            machine.scoped(|| {
                let kind = machine.type_of(ty).map(|kind| machine.open_telescope(&kind, &[]).1);
                kind.is_some_and(|kind| machine.force(&kind).as_sort() == Some(Sort::Comp))
            })
        };
        match (machine.quote(&forced).node(), forced.as_call()) {
            _ if !limits::tick() => true,
            (Node::Var(_) | Node::Impossible, _) => false,
            (Node::Match(code), _) => code.arms.iter().any(|arm| self.absorbs_charges(&machine.eval(&arm.body), seen)),
            (_, Some((former, arguments))) if seen.contains(&former) => {
                arguments.iter().any(|part| is_computation(part) && self.absorbs_charges(part, seen))
            }
            (_, Some((former, arguments))) => {
                seen.extend(reach::is_recursive(&former).then(|| former.clone()));
                self.parts_run(&former, &forced, arguments)
                    .is_none_or(|parts| parts.iter().any(|part| self.absorbs_charges(part, seen)))
            }
            _ => true,
        }
    }

    /// The types of what is run with a member of an inductive type, or of one that is defined by recursion.
    fn parts_run(&self, former: &Global, ty: &Value, arguments: Vec<Value>) -> Option<Vec<Value>> {
        let machine = &self.machine;
        if let Some(definition) = former.definition() {
            let apply = |body, (mode, argument)| machine.apply(body, mode, argument);
            return Some(vec![former.modes().zip(arguments).fold(machine.eval(&definition.body), apply)]);
        }
        former.data().filter(|data| !data.is_record && data.equations().is_empty())?;
        let subject = machine.subject(Value::Invalid, ty)?;
        let fields = |constructor: &Global| {
            machine.scoped(|| machine.open_telescope(&machine.member_type(&subject, constructor), &[]).0)
        };
        let fields = former.constructors().iter().flat_map(fields).collect::<Vec<_>>();
        Some(
            fields.into_iter().filter(|field| field.0 == Mode::Linear).filter_map(|field| field.1.ty.clone()).collect(),
        )
    }

    /// Also says whether the type holds a seal.
    fn side(&self, ty: &Value) -> (Side, bool) {
        let map = self.checked_map(ty).map(|map| map.function);
        let side = Side { concrete: self.concrete(ty), specification: self.view(Phase::Abs, ty), map };
        (side, self.holds_seal(ty))
    }

    fn law(&self, source: &Value, result: &Value, is_lax: bool, run: &dyn Fn(Term) -> Option<Term>) -> Option<Law> {
        let (machine, builtins) = (&self.machine, self.machine.builtins.clone());
        let open = |ty: &Value| {
            let valuation = self.valuation(ty).filter(|valuation| !valuation.has_negative)?;
            let var = Var::typed(&valuation.name, machine.eval(&valuation.values));
            let potential = self.cost_of(Phase::Abs, &applied(&valuation.image, var.term()), valuation.has_thunks())?;
            Some((valuation, var, potential))
        };
        let ((argument, before, held), (_, after, left)) = (open(source)?, open(result)?);
        let cost = |name: &str| Var::typed(name, builtins.nat_type()).term();
        let sides =
            [[cost("true_cost"), left], [held, cost("amortized_cost")]].map(|terms| Term::call(&builtins.add, terms));
        let relation = match is_lax {
            true => Term::call(&builtins.le, sides),
            false => Term::call(&builtins.eq, [Term::global(&builtins.nat)].into_iter().chain(sides)),
        };
        let sort = if is_lax { Term::global(&builtins.bool) } else { Term::sort(Sort::Prop) };
        self.checks(Phase::None, &relation, &sort).then_some(())?;
        let over = |var: &Var, body| Term::lam(Mode::Explicit, var, body);
        Some(Law {
            statement: over(&before, over(&after, relation)),
            true_cost: self.own_cost(Phase::NotAbs, &argument, &before, run).map(|cost| over(&before, cost)),
            amortized_cost: self.own_cost(Phase::Abs, &argument, &before, run).map(|cost| over(&before, cost)),
        })
    }

    /// What a function charges in one phase, beyond what its argument does.
    fn own_cost(
        &self,
        phase: Phase,
        argument: &Valuation,
        value: &Var,
        run: &dyn Fn(Term) -> Option<Term>,
    ) -> Option<Term> {
        let machine = &self.machine;
        let element = applied(if phase == Phase::Abs { &argument.image } else { &argument.element }, value.term());
        let bare = machine.under(phase, || machine.quote(&machine.force(&machine.eval(&element)).uncharged().1));
        // A parameter may be a function that costs anything.
        let call = run(bare.clone())?;
        let is_thunk = |ty: &Value| self.mode(ty) == Mode::Linear;
        let has_thunks = argument.has_thunks()
            || call.any(&mut |part| matches!(part.node(), Node::Var(var) if var != value && var.ty.as_ref().is_some_and(is_thunk)));
        let (total, own) = (self.cost_of(phase, &call, has_thunks)?, self.cost_of(phase, &bare, has_thunks)?);
        Some(self.simplified(&Term::call(&machine.builtins.sub, [total, own])))
    }
}
