//! The square that every member of a function type makes commute, and its conservation law.

use super::analysis::{Analysis, generic_name};
use super::known;
use super::maps::Obstacle;
use super::valuation::Valuation;
use crate::elab::build::{arm, cases};
use crate::giralf::sound::semantics::applied;
use crate::kernel::{Mode, Node, Phase, Term, Value, Var, limits};

pub struct Square {
    /// The parameters that are the same in both phases.
    pub constants: Vec<Var>,
    pub source: Side,
    pub target: Side,
    /// The result is sealed, so the specification need only cost at least as much.
    pub is_lax: bool,
    pub law: Result<Law, Lawless>,
}

/// Why a function type has no law to show.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lawless {
    NotLinear,
    SealedArgument,
    Absorbs,
    NoPotential,
    Unproved,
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
    /// With those two costs it is also proved as an identity of numbers, which no phase makes trivial.
    pub is_identity: bool,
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
        let (source, call) = self.uncurried(&parameters, &is_source, is_linear)?;

        let (source_side, is_source_sealed) = self.side(&source);
        let (target, is_lax) = self.side(&result);
        let run = |element: Term| {
            let argument = |(mode, var, _): &(Mode, Var, Value)| {
                (*mode, if *mode == Mode::Linear { element.clone() } else { var.term() })
            };
            Some(machine.quote(function.filter(|_| chosen(true).count() == 1)?).app(parameters.iter().map(argument)))
        };
        let law = match () {
            () if !is_linear => Err(Lawless::NotLinear),
            () if is_source_sealed => Err(Lawless::SealedArgument),
            () => self.law([&source, &result], &call(Var::typed("f", ty.clone()).term()), is_lax, &run),
        };
        let constants = chosen(false).map(|(_, var, _)| var.clone()).collect();
        Some(Square { constants, source: source_side, target, is_lax, law })
    }

    /// The type of all the sources together, and how a member becomes a homomorphism out of it if they are linear.
    fn uncurried<'a>(
        &'a self,
        parameters: &'a [(Mode, Var, Value)],
        is_source: &[bool],
        is_linear: bool,
    ) -> Option<(Value, impl Fn(Term) -> Term + 'a)> {
        let machine = &self.machine;
        let mut sources = parameters.iter().zip(is_source).filter(|each| *each.1).map(|each| each.0).rev();
        let (_, last, ty) = sources.next()?;
        let (mut whole, mut ty, mut pairs) = (last.clone(), machine.quote(ty), Vec::new());
        for (_, var, first) in sources {
            ty = match is_linear {
                true => known::TENSOR.call([machine.quote(first), ty]),
                false => Term::new(Node::Sigma(var.clone(), machine.quote(first), ty)),
            };
            let rest = std::mem::replace(&mut whole, Var::untyped("both"));
            pairs.push((whole.clone(), ty.clone(), [var.clone(), rest]));
        }
        let call = move |function: Term| {
            let call = function.app(parameters.iter().map(|(mode, var, _)| (*mode, var.term())));
            let unpacked = pairs.iter().fold(call, |body, (pair, ty, halves)| {
                cases(&known::TENSOR.global(), pair.term(), ty.clone(), vec![arm(halves.clone(), body)])
            });
            Term::lam(Mode::Linear, &whole, unpacked)
        };
        Some((machine.eval(&ty), call))
    }

    /// Also says whether the type holds a seal.
    fn side(&self, ty: &Value) -> (Side, bool) {
        let map = self.checked_map(ty).map(|map| map.function);
        let side = Side { concrete: self.concrete(ty), specification: self.view(Phase::Abs, ty), map };
        (side, self.holds_seal(ty))
    }

    /// `member` is any member of the function type, as a homomorphism between the two types.
    fn law(
        &self,
        [source, result]: [&Value; 2],
        member: &Term,
        is_lax: bool,
        run: &dyn Fn(Term) -> Option<Term>,
    ) -> Result<Law, Lawless> {
        let claim = self.claim([source, result], member, is_lax)?;
        self.proves(&claim).then_some(()).ok_or(Lawless::Unproved)?;
        let (argument, before) = (&claim.before.valuation, &claim.before.value);
        let over = |var: &Var, body| Term::lam(Mode::Explicit, var, body);
        let [true_cost, amortized_cost] =
            [Phase::NotAbs, Phase::Abs].map(|phase| self.own_cost(phase, argument, before, run));
        let is_identity = (true_cost.as_ref().and(amortized_cost.as_ref()))
            .zip(run(claim.before.member.clone()))
            .is_some_and(|(amortized_cost, call)| self.is_identity(&claim, result, call, amortized_cost));
        Ok(Law {
            statement: over(before, over(&claim.after.value, claim.relation.clone())),
            true_cost: true_cost.map(|cost| over(before, cost)),
            amortized_cost: amortized_cost.map(|cost| over(before, cost)),
            is_identity,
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
