//! Solves the root's summary, and follows the solution down to a typing for every call.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::ir::{FunctionId, ROOT};
use super::linear::{Domain, Linear, Ratio, Unknown};
use super::measure::Product;
use super::path::Multiplier;
use super::refusal::Refusal;
use super::summary::{Costs, Source, Summaries, Summary};
use crate::kernel::limits;

/// The most typings that one certificate may prove.
const MAX_INSTANCES: usize = 5000;

/// A sum of positive multiples of base polynomials.
pub type Potential = Vec<(Product, Ratio)>;

/// `cost + outputs <= inputs`, or without the cost.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Typing {
    pub inputs: Potential,
    pub outputs: Potential,
}

pub type InstanceId = usize;

/// A typing of each function of a group, and the reasons that they hold.
pub struct Instance {
    pub group: usize,
    pub costs: Costs,
    pub typings: BTreeMap<FunctionId, Typing>,
    /// By step.
    pub reasons: FxHashMap<usize, Vec<Reason>>,
}

pub struct Reason {
    pub weight: Ratio,
    pub multiplier: Multiplier,
    pub ground: Ground,
}

#[derive(Clone, Copy)]
pub enum Ground {
    Own,
    Instance(InstanceId),
    /// `choose small k <= choose large k`
    Order(usize),
}

/// Each instance comes after those that it cites, so the root's is the last.
#[derive(Default)]
pub struct Derivation {
    pub instances: Vec<Instance>,
    known: FxHashMap<(Costs, BTreeMap<FunctionId, Typing>), InstanceId>,
}

impl Derivation {
    /// The least bound of this degree: the highest terms are made as small as they can be, then the next.
    pub fn solve(summaries: &mut Summaries, degree: usize) -> Result<Derivation, Refusal> {
        let summary = summaries.of(ROOT, degree, Costs::Counted)?;
        let system = &summary.projection.system;
        let total = |unknowns: Vec<Unknown>| {
            Linear::new(unknowns.into_iter().map(|each| (each, Ratio::ONE)).collect(), Ratio::ZERO)
        };
        let of_degree = |degree: usize| {
            let inputs = summary.signatures[&ROOT].inputs.iter();
            let inputs = inputs.filter(|input| summaries.measures.total_degree(&input.0) == degree);
            total(inputs.filter_map(|input| summary.projection.name(input.1)).collect())
        };
        // Among equal bounds, the one in the earliest arguments.
        let lateness = summary.signatures[&ROOT].inputs.iter().filter_map(|(product, unknown)| {
            let last = product.iter().rposition(Option::is_some)?;
            Some((summary.projection.name(*unknown)?, Ratio::whole(last as i64)))
        });
        let lateness = Linear::new(lateness.collect(), Ratio::ZERO);
        // The last objective only keeps needless typings out of the certificate.
        let ties = [lateness, total((0..system.unknowns()).collect())];
        let objectives: Vec<_> = (0..=degree).rev().map(of_degree).chain(ties).collect();
        let solution = system.minimize(&objectives, Domain::Rational)?.ok_or(Refusal::NoBound(ROOT))?;
        let mut derivation = Derivation::default();
        derivation.instantiate(&summary, &solution)?;
        Ok(derivation)
    }

    pub fn bound(&self) -> &Potential {
        &self.instances[self.instances.len() - 1].typings[&ROOT].inputs
    }

    /// An instance and the weight to give it, or nothing if the solution says nothing.
    fn instantiate(&mut self, summary: &Summary, solution: &[Ratio]) -> Result<Option<(InstanceId, Ratio)>, Refusal> {
        let value = |unknown: Unknown| {
            summary.projection.name(unknown).map(|name| &solution[name]).filter(|value| !value.is_zero())
        };
        // Cost-free typings that differ by a factor share one instance.
        let mut outputs = summary.signatures.values().flat_map(|signature| &signature.outputs);
        let weight = match (summary.costs, outputs.find_map(|output| value(output.1))) {
            (Costs::Counted, _) => Ratio::ONE,
            (Costs::Free, Some(first)) => first.clone(),
            (Costs::Free, None) => return Ok(None),
        };
        let potential = |terms: &[(Product, Unknown)]| -> Potential {
            terms.iter().filter_map(|(product, unknown)| Some((product.clone(), value(*unknown)? / &weight))).collect()
        };
        let typings = summary.signatures.iter().map(|(function, signature)| {
            (*function, Typing { inputs: potential(&signature.inputs), outputs: potential(&signature.outputs) })
        });
        let key = (summary.costs, typings.collect::<BTreeMap<_, _>>());
        if let Some(known) = self.known.get(&key) {
            return Ok(Some((*known, weight)));
        }
        if self.instances.len() > MAX_INSTANCES || !limits::tick() {
            return Err(Refusal::TooLarge);
        }

        let whole = summary.projection.extend(&solution.iter().map(|value| value / &weight).collect::<Vec<_>>());
        let mut reasons: FxHashMap<usize, Vec<Reason>> = FxHashMap::default();
        for (step, uses) in &summary.uses {
            for (multiplier, source) in uses {
                let found = match source {
                    Source::Own => Some((Ground::Own, Ratio::ONE)),
                    Source::Order(k, unknown) => Some((Ground::Order(*k), whole[*unknown].clone())),
                    Source::Copy(callee, offset) => {
                        let part = &whole[*offset..offset + callee.projection.system.unknowns()];
                        self.instantiate(callee, part)?.map(|(instance, weight)| (Ground::Instance(instance), weight))
                    }
                };
                if let Some((ground, weight)) = found.filter(|found| !found.1.is_zero()) {
                    reasons.entry(*step).or_default().push(Reason { weight, multiplier: multiplier.clone(), ground });
                }
            }
        }
        self.instances.push(Instance { group: summary.group, costs: summary.costs, typings: key.1.clone(), reasons });
        self.known.insert(key, self.instances.len() - 1);
        Ok(Some((self.instances.len() - 1, weight)))
    }
}
