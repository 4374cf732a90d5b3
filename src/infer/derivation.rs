//! Solves the root's summary, and follows the solution down to a typing for every call.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::growth::{Estimate, Order};
use super::ir::{FunctionId, ROOT};
use super::linear::{Domain, Linear, Projection, Ratio, SolveError, System, Unknown};
use super::measure::Product;
use super::multiples::FactUse;
use super::path::Multiplier;
use super::refusal::Refusal;
use super::summary::{Costs, Source, Summaries, Summary};
use crate::kernel::limits;

/// The most typings that one certificate may prove.
const MAX_INSTANCES: usize = 5000;

/// Every call of a function may need a different typing, and there can be exponentially many calls. Once
/// a function has this many typings, a further one is sought as a weighted sum of a few basic ones.
const FEW_INSTANCES: usize = 6;

/// Which side of the cost a bound lies on. In a lower bound, every typing is the reverse inequality.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Upper,
    Lower,
}

impl Direction {
    pub fn sign(self) -> i64 {
        if self == Direction::Upper { 1 } else { -1 }
    }
}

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
    Fact(FactUse),
}

/// Each instance comes after those that it cites, so the root's is the last.
pub struct Derivation {
    pub instances: Vec<Instance>,
}

pub fn total(unknowns: impl IntoIterator<Item = Unknown>) -> Linear {
    Linear::new(unknowns.into_iter().map(|unknown| (unknown, Ratio::ONE)).collect(), Ratio::ZERO)
}

/// What to minimize, in turn, to make a function's input potential least, or in a lower bound greatest.
fn objectives(summaries: &Summaries, summary: &Summary, function: FunctionId) -> Vec<Linear> {
    let inputs = summary.signatures[&function].inputs.iter();
    let inputs = inputs.filter_map(|(product, unknown)| Some((product, summary.projection.name(*unknown)?)));
    let mut by_order: BTreeMap<Order, Vec<(Unknown, Ratio)>> = BTreeMap::new();
    for (product, unknown) in inputs.clone() {
        // Among polynomials alone, every term of a degree weighs the same.
        let plain = || Estimate::of_degree(summaries.measures.total_degree(product));
        for (order, weight) in
            summaries.families.map_or_else(plain, |_| summaries.measures.estimate_product(product)).weights()
        {
            by_order.entry(order).or_default().push((unknown, weight * &Ratio::whole(summaries.direction.sign())));
        }
    }
    // Among equal bounds, the one in the earliest arguments.
    let lateness = inputs.clone().filter_map(|(product, unknown)| {
        Some((unknown, Ratio::whole(product.iter().rposition(Option::is_some)? as i64)))
    });
    // The last objective only keeps needless typings out of the certificate.
    let ties = [Linear::new(lateness.collect(), Ratio::ZERO), total(0..summary.projection.system.unknowns())];
    by_order.into_values().rev().map(|terms| Linear::new(terms, Ratio::ZERO)).chain(ties).collect()
}

impl Derivation {
    /// The least bound of this degree: the highest terms are made as small as they can be, then the next.
    pub fn solve(summaries: &mut Summaries, degree: usize) -> Result<Derivation, Refusal> {
        let summary = summaries.of(ROOT, degree, Costs::Counted)?;
        let (system, objectives) = (&summary.projection.system, objectives(summaries, &summary, ROOT));
        let solution = match system.minimize(&objectives, Domain::Rational) {
            // A lower bound may have any multiple of a base function that is always 0.
            Err(SolveError::Unbounded) => {
                let inputs: Vec<_> = summary.signatures[&ROOT]
                    .inputs
                    .iter()
                    .filter_map(|input| summary.projection.name(input.1))
                    .collect();
                system.without_rays(&inputs)?.minimize(&objectives, Domain::Rational)?
            }
            other => other?,
        };
        let mut builder =
            Builder { summaries, instances: Vec::new(), known: FxHashMap::default(), spans: FxHashMap::default() };
        builder.instantiate(&summary, &solution.ok_or(Refusal::NoBound(ROOT))?, None)?;
        Ok(Derivation { instances: builder.instances })
    }

    pub fn bound(&self) -> &Potential {
        &self.instances[self.instances.len() - 1].typings[&ROOT].inputs
    }

    /// The instances that the root's rests on, in order.
    pub fn needed(&self) -> impl Iterator<Item = InstanceId> {
        let mut is_needed: Vec<_> = (1..=self.instances.len()).map(|count| count == self.instances.len()).collect();
        for (id, instance) in self.instances.iter().enumerate().rev() {
            for reason in instance.reasons.values().flatten() {
                if let Ground::Instance(cited) = reason.ground {
                    is_needed[cited] |= is_needed[id];
                }
            }
        }
        (0..is_needed.len()).filter(move |id| is_needed[*id])
    }
}

struct Builder<'b, 'a> {
    summaries: &'b mut Summaries<'a>,
    instances: Vec<Instance>,
    known: FxHashMap<(Costs, BTreeMap<FunctionId, Typing>), InstanceId>,
    /// What `span` gave, by function and degree.
    spans: FxHashMap<(FunctionId, usize, Costs), Vec<InstanceId>>,
}

type WeightedSum = Vec<(InstanceId, Ratio)>;

impl Builder<'_, '_> {
    /// Instances that add up to a solution. If only one function's typing is `wanted`, they may exceed it.
    fn instantiate(
        &mut self,
        summary: &Summary,
        solution: &[Ratio],
        wanted: Option<FunctionId>,
    ) -> Result<WeightedSum, Refusal> {
        let value = |unknown: Unknown| {
            summary.projection.name(unknown).map(|name| &solution[name]).filter(|value| !value.is_zero())
        };
        // Cost-free typings that differ by a factor share one instance.
        let mut outputs = summary.signatures.values().flat_map(|signature| &signature.outputs);
        let weight = match (summary.costs, outputs.find_map(|output| value(output.1))) {
            (Costs::Counted, _) => Ratio::ONE,
            (Costs::Free, Some(first)) => first.clone(),
            (Costs::Free, None) => return Ok(Vec::new()),
        };
        let potential = |terms: &[(Product, Unknown)]| -> Potential {
            terms.iter().filter_map(|(product, unknown)| Some((product.clone(), value(*unknown)? / &weight))).collect()
        };
        let typings = summary.signatures.iter().map(|(function, signature)| {
            (*function, Typing { inputs: potential(&signature.inputs), outputs: potential(&signature.outputs) })
        });
        let key = (summary.costs, typings.collect::<BTreeMap<_, _>>());
        if let Some(known) = self.known.get(&key) {
            return Ok(vec![(*known, weight)]);
        }
        if self.instances.len() > MAX_INSTANCES || !limits::tick() {
            return Err(Refusal::TooLarge);
        }
        let count = self.instances.iter().filter(|instance| instance.group == summary.group).count();
        if let Some(function) =
            wanted.filter(|_| count >= FEW_INSTANCES && self.summaries.direction == Direction::Upper)
        {
            let parts = self.span(function, summary.degree, summary.costs)?;
            if let Some(sum) = self.combine(&parts, summary.costs, function, &key.1[&function]) {
                return Ok(sum.into_iter().map(|(instance, part)| (instance, &part * &weight)).collect());
            }
        }

        let whole = summary.projection.extend(&solution.iter().map(|value| value / &weight).collect::<Vec<_>>());
        let mut reasons: FxHashMap<usize, Vec<Reason>> = FxHashMap::default();
        for (step, uses) in &summary.uses {
            for (multiplier, source) in uses {
                let grounds = match source {
                    Source::Own => vec![(Ground::Own, Ratio::ONE)],
                    Source::Order(k, unknown) => vec![(Ground::Order(*k), whole[*unknown].clone())],
                    Source::Fact(fact, unknown) => vec![(Ground::Fact(*fact), whole[*unknown].clone())],
                    Source::Copy { callee, summary, offset } => {
                        let part = &whole[*offset..offset + summary.projection.system.unknowns()];
                        let sum = self.instantiate(summary, part, Some(*callee))?;
                        sum.into_iter().map(|(instance, weight)| (Ground::Instance(instance), weight)).collect()
                    }
                };
                for (ground, weight) in grounds.into_iter().filter(|found| !found.1.is_zero()) {
                    reasons.entry(*step).or_default().push(Reason { weight, multiplier: multiplier.clone(), ground });
                }
            }
        }
        self.instances.push(Instance { group: summary.group, costs: summary.costs, typings: key.1.clone(), reasons });
        self.known.insert(key, self.instances.len() - 1);
        Ok(vec![(self.instances.len() - 1, weight)])
    }

    /// The typings that most others are sums of: the least for the cost alone, and for each base
    /// polynomial of the output alone.
    fn span(&mut self, function: FunctionId, degree: usize, costs: Costs) -> Result<Vec<InstanceId>, Refusal> {
        if let Some(known) = self.spans.get(&(function, degree, costs)) {
            return Ok(known.clone());
        }
        let mut parts = if costs == Costs::Counted { self.span(function, degree, Costs::Free)? } else { Vec::new() };
        let summary = self.summaries.of(function, degree, costs)?;
        let outputs =
            summary.signatures[&function].outputs.iter().filter_map(|output| summary.projection.name(output.1));
        let demands: Vec<_> = match costs {
            Costs::Counted => vec![Linear::default()],
            Costs::Free => outputs.map(|output| Linear::new(vec![(output, Ratio::ONE)], Ratio::whole(-1))).collect(),
        };
        for demand in demands {
            let mut system = summary.projection.system.clone();
            system.require(demand);
            if let Ok(Some(solution)) =
                system.minimize(&objectives(self.summaries, &summary, function), Domain::Rational)
            {
                parts.extend(self.instantiate(&summary, &solution, None)?.into_iter().map(|part| part.0));
            }
        }
        self.spans.insert((function, degree, costs), parts.clone());
        Ok(parts)
    }

    /// A sum of these instances that takes no more than the typing, gives no less, and counts the cost as it does.
    fn combine(
        &self,
        parts: &[InstanceId],
        costs: Costs,
        function: FunctionId,
        typing: &Typing,
    ) -> Option<WeightedSum> {
        let mut system = System::default();
        let parts: Vec<_> = parts.iter().map(|id| (system.fresh(), (*id, &self.instances[*id]))).collect();
        let mut rows: BTreeMap<(bool, &Product), Linear> = BTreeMap::new();
        let weighted =
            parts.iter().map(|(weight, (_, instance))| (Linear::unknown(*weight), &instance.typings[&function]));
        for (weight, typing) in weighted.chain([(Linear::constant(Ratio::whole(-1)), typing)]) {
            for (is_output, potential) in [(false, &typing.inputs), (true, &typing.outputs)] {
                for (product, value) in potential {
                    let row = rows.entry((is_output, product)).or_default();
                    *row = row.plus(&if is_output { value.clone() } else { -value }, &weight);
                }
            }
        }
        rows.into_values().for_each(|row| system.require(row));
        if costs == Costs::Counted {
            let counted = total(parts.iter().filter(|part| part.1.1.costs == Costs::Counted).map(|part| part.0));
            system.require(counted.plus(&Ratio::ONE, &Linear::constant(Ratio::whole(-1))));
        }
        let projection = Projection::new(&system, &[])?;
        let weights = projection.extend(&projection.system.minimize(&[], Domain::Rational).ok()??);
        Some(parts.iter().map(|(weight, (id, _))| (*id, weights[*weight].clone())).collect())
    }
}
