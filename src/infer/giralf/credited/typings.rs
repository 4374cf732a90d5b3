//! Which typings of a solution become programs, and the parts in which their rational coefficients are counted.

use std::collections::{BTreeMap, BTreeSet};

use crate::infer::certificate::Accounts;
use crate::infer::derivation::{Derivation, Ground, InstanceId, Reason};
use crate::infer::ir::{Action, Call, FunctionId, Program, Step};
use crate::infer::linear::Ratio;
use crate::infer::summary::Costs;

pub struct Typings<'a> {
    program: &'a Program,
    derivation: &'a Derivation,
    /// Each instance that counts costs, with the cost-free ones of which some call adds a multiple to it.
    pub added: BTreeMap<InstanceId, BTreeSet<InstanceId>>,
    /// For each cost-free instance, the multiple of it that one of its `Cost` stands for.
    units: BTreeMap<InstanceId, Ratio>,
    /// How many parts make a credit.
    pub parts: Ratio,
    /// The functions whose programs prove that they return the function's result.
    pub identified: BTreeSet<FunctionId>,
}

/// The steps of a function that run a computation.
pub fn effects(program: &Program, function: FunctionId) -> impl Iterator<Item = (&Step, &Call)> {
    program.functions[function].steps().into_iter().filter_map(|step| match &step.action {
        Action::Call(call) if call.continuation.is_some() => Some((step, &**call)),
        _ => None,
    })
}

impl<'a> Typings<'a> {
    pub fn new(accounts: &Accounts<'a>) -> Typings<'a> {
        let (program, derivation) = (accounts.program(), accounts.derivation());
        let root = derivation.instances.len() - 1;
        let (added, units) = (BTreeMap::from([(root, BTreeSet::new())]), BTreeMap::new());
        let mut typings = Typings { program, derivation, added, units, parts: Ratio::ONE, identified: BTreeSet::new() };
        // An instance cites only itself and earlier ones.
        (0..=root).rev().for_each(|id| typings.spread(id));
        let free: BTreeSet<_> = typings.added.values().flatten().copied().collect();
        for id in free {
            typings.units.insert(id, Ratio::common_denominator(&typings.coefficients(id)));
        }
        let counted: Vec<_> = typings.added.keys().flat_map(|id| typings.coefficients(*id)).collect();
        typings.parts = Ratio::common_denominator(&counted);

        let calls = |function| effects(program, function).map(|effect| effect.1);
        let is_named = |call: &&Call| {
            accounts.has_invariants(call.callee)
                || call.continuation.as_ref().is_some_and(|after| after.equation.is_some())
        };
        let mut pending: Vec<_> = (0..program.functions.len()).flat_map(calls).filter(is_named).collect();
        while let Some(call) = pending.pop() {
            if typings.identified.insert(call.callee) {
                pending.extend(calls(call.callee));
            }
        }
        typings
    }

    pub fn members(&self, instance: InstanceId) -> &'a [FunctionId] {
        &self.program.groups[self.derivation.instances[instance].group]
    }

    fn calls(&self, instance: InstanceId) -> Vec<&'a Step> {
        self.members(instance).iter().flat_map(|member| effects(self.program, *member)).map(|each| each.0).collect()
    }

    pub fn is_counted(&self, instance: InstanceId) -> bool {
        self.derivation.instances[instance].costs == Costs::Counted
    }

    /// The typings of the callee that an instance uses at a call.
    pub fn cited(&self, instance: InstanceId, step: &Step) -> impl Iterator<Item = (InstanceId, &'a Reason)> + use<'a> {
        let reasons = self.derivation.instances[instance].reasons.get(&step.id).into_iter().flatten();
        reasons.filter_map(move |reason| match reason.ground {
            Ground::Own => Some((instance, reason)),
            Ground::Instance(other) => Some((other, reason)),
            _ => None,
        })
    }

    /// The one among them that pays for the call.
    pub fn paying(&self, instance: InstanceId, step: &Step) -> Option<InstanceId> {
        let counted: Vec<_> = self.cited(instance, step).filter(|each| self.is_counted(each.0)).collect();
        let [(paying, reason)] = counted[..] else { return None };
        (reason.weight == Ratio::ONE && reason.multiplier.is_empty()).then_some(paying)
    }

    /// The instance, and then those that are added to it.
    pub fn with_added(&self, instance: InstanceId) -> Vec<InstanceId> {
        [instance].into_iter().chain(self.added.get(&instance).into_iter().flatten().copied()).collect()
    }

    /// Passes the cost-free typings that an instance's calls use on to the instances that pay for those calls.
    fn spread(&mut self, instance: InstanceId) {
        let mut spread = 0;
        while self.added.contains_key(&instance) && spread <= self.added[&instance].len() {
            let own = self.with_added(instance);
            spread = own.len();
            for step in self.calls(instance) {
                let cited = own.iter().flat_map(|each| self.cited(*each, step)).map(|each| each.0);
                let free: Vec<_> = cited.filter(|each| !self.is_counted(*each)).collect();
                if let Some(paying) = self.paying(instance, step) {
                    self.added.entry(paying).or_default().extend(free);
                }
            }
        }
    }

    /// A function's steps and paths, times the terms of its potentials at an instance.
    pub fn size(&self, function: FunctionId, instance: InstanceId) -> usize {
        let typings =
            self.with_added(instance).into_iter().map(|each| &self.derivation.instances[each].typings[&function]);
        let terms: usize = typings.map(|typing| typing.inputs.len() + typing.outputs.len()).sum();
        let mut places = 0;
        self.program.functions[function].body.walk(&mut |block| places += block.steps.len() + 1);
        places * terms.max(1)
    }

    /// All that an instance's unit must make whole.
    fn coefficients(&self, instance: InstanceId) -> Vec<Ratio> {
        let typings = self.derivation.instances[instance].typings.values();
        let own = typings.flat_map(|typing| typing.inputs.iter().chain(&typing.outputs)).map(|term| term.1.clone());
        let cited = self.calls(instance).into_iter().flat_map(|step| self.cited(instance, step));
        own.chain(cited.filter_map(|(other, reason)| Some(&reason.weight / self.units.get(&other)?))).collect()
    }

    /// What an instance's potentials are multiplied by, to be counted in parts of a credit.
    pub fn unit(&self, instance: InstanceId) -> Ratio {
        self.units.get(&instance).unwrap_or(&self.parts).clone()
    }
}
