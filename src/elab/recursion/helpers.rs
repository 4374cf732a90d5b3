//! Finds and proves bounds on the size of a helper's result, such as `length (filter p l) <= length l`.
//!
//! Each conjecture is tried by induction along the helper's own recursion, with what has been proved of the
//! helpers that it calls.

use super::known::RETURNS;
use crate::elab::known::F;
use std::collections::VecDeque;

use super::conjectures::{Conjecture, Inputs};
use super::induction::{Fact, Lemma};
use super::sizes::Sizes;
use super::terms::{Parameter, application, applied, calls_in, free_variables, function_type, is_number};
use crate::elab::Elab;
use crate::kernel::{Global, Mode, Node, Term, Value, Var, limits};
use crate::syntax::tree::TacticKind;

/// How many helpers of helpers are followed, one inside another.
const DEEPEST_HELPER: usize = 3;

pub(super) struct Helpers {
    sizes: Sizes,
    pub all: Vec<Helper>,
}

/// A function at some types, with its other arguments made general.
pub(super) struct Helper {
    function: Global,
    /// For each argument, its value if that is kept.
    pub kept: Vec<Option<Value>>,
    pub parameters: Vec<Parameter>,
    pub call: Term,
    /// The type of what it returns, and whether it is a computation that returns that.
    pub result: Value,
    pub is_computation: bool,
    inputs: Inputs,
    untried: VecDeque<Conjecture>,
    pub proved: Vec<Bound>,
    /// What is known of the helpers that it calls, once that has been needed.
    background: Option<Vec<Fact>>,
}

pub(super) struct Bound {
    conjecture: Conjecture,
    /// A function from results to propositions, in terms of the parameters.
    pub property: Term,
    pub lemma: Fact,
}

impl Helpers {
    pub fn new(sizes: Sizes) -> Helpers {
        Helpers { sizes, all: Vec::new() }
    }

    /// The helper that a call is of, if its result has a size. The arguments that are kept may mention `scope`.
    pub fn index_of(&mut self, elab: &Elab, call: &Term, scope: &[Var]) -> Option<usize> {
        let (head, arguments) = application(call);
        let Node::Global(function, _) = head.node() else { return None };
        let helper = self.generalize(elab, function, arguments)?;
        let same = |pair: (&Value, &Value)| elab.machine.rigidly(|| elab.machine.conv(pair.0, pair.1));
        let is_alike = |known: &Helper| {
            known.function == helper.function && known.kept.iter().flatten().zip(helper.kept.iter().flatten()).all(same)
        };
        let needed = free_variables(&elab.machine, helper.kept.iter().flatten().cloned());
        if !needed.iter().all(|var| scope.contains(var)) {
            return None;
        }
        self.all.iter().position(is_alike).or_else(|| {
            self.all.push(helper);
            Some(self.all.len() - 1)
        })
    }

    /// Keeps the arguments that types depend on, other than numbers, and makes a parameter of each of the rest.
    fn generalize(&self, elab: &Elab, function: &Global, arguments: &[(Mode, Term)]) -> Option<Helper> {
        function.definition()?;
        let (mut kept, mut parameters, mut call) = (Vec::new(), Vec::new(), Term::global(function));
        let (mut ty, mut inputs) = (elab.eval(&function.ty), Inputs { sizes: Vec::new(), numbers: Vec::new() });
        for (mode, argument) in arguments {
            let Value::Pi(pi) = elab.force(&ty) else { return None };
            let var = Var::new(&pi.codomain.var.name, Some(pi.domain.clone()), None);
            let size = self.sizes.of(elab, &var.term(), &pi.domain);
            let is_depended_on = elab.quote(&elab.machine.instantiate(&pi.codomain, var.to_value())).mentions(&var);
            let is_kept = is_depended_on && size.is_none() && !is_number(elab, &pi.domain);
            let value = if is_kept { elab.eval(argument) } else { var.to_value() };
            inputs.sizes.extend(size);
            inputs.numbers.extend(is_number(elab, &pi.domain).then(|| var.term()));
            parameters.extend((!is_kept).then_some((Mode::Explicit, var)));
            kept.push(is_kept.then(|| value.clone()));
            call = call.app([(*mode, elab.quote(&value))]);
            ty = elab.machine.instantiate(&pi.codomain, value);
        }
        let returned = elab.force(&ty).as_call().filter(|call| F.is(&call.0)).and_then(|mut call| call.1.pop());
        let (is_computation, result) = (returned.is_some(), returned.unwrap_or(ty));
        let is_useful = self.sizes.has_sized_parts(elab, &result)
            && !self.sizes.is_measured_by(function)
            && !inputs.sizes.is_empty();
        let untried = Conjecture::all(&inputs).into();
        let (function, proved, background) = (function.clone(), Vec::new(), None);
        is_useful.then_some(Helper {
            function,
            kept,
            parameters,
            call,
            result,
            is_computation,
            inputs,
            untried,
            proved,
            background,
        })
    }

    /// Tries the helper's next conjecture, and says whether there was one.
    pub fn try_next(&mut self, elab: &Elab, index: usize, depth: usize) -> bool {
        let Some(conjecture) = self.all[index].untried.pop_front().filter(|_| limits::tick()) else { return false };
        let background = self.background(elab, index, depth);
        let helper = &self.all[index];
        if !helper.proved.iter().all(|bound| conjecture.adds_to(bound.conjecture)) {
            return true;
        }
        let result = Var::typed("result", helper.result.clone());
        let claim = |parts: &[Term]| conjecture.statement(elab, parts, &helper.inputs);
        let claim = self.sizes.claim_about(elab, &result, &claim);
        let property = Term::lam(Mode::Explicit, &result, claim);
        let statement = match helper.is_computation {
            true => RETURNS.call([elab.quote(&helper.result), helper.call.clone(), property.clone()]),
            false => applied(elab, &property, &[(Mode::Explicit, helper.call.clone())]),
        };
        let closer = if helper.is_computation { TacticKind::Cost } else { TacticKind::Arith };
        let lemma = Lemma { parameters: &helper.parameters, call: &helper.call, statement: &statement };
        if let Some(proof) = lemma.prove(&elab.scope, &background, closer) {
            let general = function_type(&elab.machine, &helper.parameters, statement);
            let lemma = Fact { statement: elab.eval(&general), proof: super::known::KEPT.call([general, proof]) };
            self.all[index].proved.push(Bound { conjecture, property, lemma });
        }
        true
    }

    /// Every bound that can be proved of the other helpers that this one calls.
    fn background(&mut self, elab: &Elab, index: usize, depth: usize) -> Vec<Fact> {
        let helper = &mut self.all[index];
        if let Some(facts) = &helper.background {
            return facts.clone();
        }
        helper.background = Some(Vec::new());
        let (function, call) = (helper.function.clone(), helper.call.clone());
        let Some(definition) = function.definition().filter(|_| depth < DEEPEST_HELPER) else { return Vec::new() };
        let body = applied(elab, &definition.body, application(&call).1);
        let scope = free_variables(&elab.machine, helper.kept.iter().flatten().cloned());
        let mut callees: Vec<_> = calls_in(&body).iter().filter_map(|call| self.index_of(elab, call, &scope)).collect();
        callees.sort_unstable();
        callees.dedup();
        let mut facts = Vec::new();
        for callee in callees.into_iter().filter(|callee| *callee != index) {
            while self.try_next(elab, callee, depth + 1) {}
            facts.extend(self.all[callee].proved.iter().map(|bound| bound.lemma.clone()));
        }
        self.all[index].background = Some(facts.clone());
        facts
    }
}
