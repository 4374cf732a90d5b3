//! Proves one inequality at the end of a path, as a weighted sum of known ones.
//!
//! The weights come from the solution, so nothing is searched for. The kernel adds the inequalities up
//! and compares two polynomials.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::sizes::{multiple, sum};
use super::{Prover, abstracted, at_most, declare, refl};
use crate::infer::derivation::Potential;
use crate::infer::ir::Operand;
use crate::infer::known;
use crate::infer::linear::Ratio;
use crate::infer::measure::Measure;
use crate::infer::path::{Multiplier, Path, Undecided};
use crate::infer::polynomial::{Identity, Polynomial, Trace};
use crate::infer::refusal::Refusal;
use crate::kernel::{Declaration, Mode, Term, Var};

/// `left <= right`
pub struct Claim {
    pub left: Term,
    pub right: Term,
    /// `right - left` as multiples of potentials. The costs of calls are left out, since they cancel.
    pub gap: Vec<(Ratio, Potential, Rc<[Operand]>)>,
    /// A further part of it, already in the path's variables.
    pub expanded: Polynomial,
}

pub struct Hypothesis {
    pub claim: Claim,
    pub proof: Term,
    pub weight: Ratio,
    pub multiplier: Multiplier,
}

/// Two measures of one shape, and whether their product is the larger side of the law.
type Law = (Measure, Measure, bool);

/// The laws of products of measures, each proved by induction on first use.
#[derive(Default)]
pub struct Laws {
    proofs: FxHashMap<Law, Term>,
    /// Those being proved. They may cite each other at smaller values.
    open: Vec<(Law, Var)>,
}

impl Claim {
    fn gap(&self, path: &mut Path) -> Result<Polynomial, Undecided> {
        let mut parts = vec![self.expanded.clone()];
        for (factor, potential, operands) in &self.gap {
            for (product, value) in potential {
                parts.push(path.product(product, operands)?.scaled(&(factor * value)));
            }
        }
        Ok(Polynomial::sum(parts))
    }
}

/// What is left of the goal's gap after the hypotheses', and the multiple of each that was taken.
pub(super) fn remainder(
    path: &mut Path,
    goal: &Claim,
    hypotheses: &[Hypothesis],
) -> Result<(Polynomial, Vec<Polynomial>), Undecided> {
    let (mut parts, mut multiples) = (vec![goal.gap(path)?], Vec::new());
    for hypothesis in hypotheses {
        let multiple = path.multiplier(&hypothesis.multiplier)?.scaled(&hypothesis.weight);
        if !multiple.is_zero() {
            parts.push(hypothesis.claim.gap(path)?.times(&multiple).scaled(&Ratio::whole(-1)));
        }
        multiples.push(multiple);
    }
    Ok((Polynomial::sum(parts), multiples))
}

impl<'a> Prover<'a> {
    pub(super) fn inequality(
        &mut self,
        mut path: Path<'a>,
        variables: &[Term],
        goal: &Claim,
        hypotheses: &[Hypothesis],
    ) -> Result<Term, Refusal> {
        let (left_over, multiples) = match remainder(&mut path, goal, hypotheses) {
            Ok(found) => found,
            Err(Undecided(variable, shape)) => {
                return self.cases(shape, variables[variable].clone(), &mut |prover, constructor, leaves| {
                    prover.inequality(
                        path.choosing(variable, shape, constructor),
                        &[variables, &leaves].concat(),
                        goal,
                        hypotheses,
                    )
                });
            }
        };
        let mut trace = Trace::new();
        left_over.normalize(self.measures, Some(&mut trace));

        let mut cited = Vec::new();
        for (Hypothesis { claim, proof, .. }, multiple) in hypotheses.iter().zip(multiples) {
            cited.extend(
                (!multiple.is_zero()).then(|| (multiple, [claim.left.clone(), claim.right.clone(), proof.clone()])),
            );
        }
        for (identity, multiple) in trace {
            let (forward, backward) = multiple.by_sign();
            for (multiple, is_backward) in [(forward, false), (backward, true)] {
                if !multiple.is_zero() {
                    cited.push((multiple, self.cite(&identity, is_backward, variables)?));
                }
            }
        }
        if cited.is_empty() {
            return Ok(refl());
        }
        let scale = Ratio::common_denominator(cited.iter().flat_map(|each| each.0.terms()).map(|term| &term.1));
        let mut total = Term::global(&known::NO_FACTS.global());
        for (multiple, fact) in cited {
            let weight = self.polynomial(&multiple.scaled(&scale), variables)?;
            total = known::ADD_FACT.call([weight].into_iter().chain(fact).chain([total]));
        }
        let scale = Term::number((&scale - &Ratio::ONE).magnitude());
        Ok(known::CONCLUDE.call([scale, goal.left.clone(), goal.right.clone(), total, refl()]))
    }

    /// One direction of an identity: the smaller side, the larger, and the proof.
    fn cite(&mut self, identity: &Identity, is_backward: bool, variables: &[Term]) -> Result<[Term; 3], Refusal> {
        let (left, right) = identity.sides(self.measures);
        let (left, right) = (self.polynomial(&left, variables)?, self.polynomial(&right, variables)?);
        let proof = match identity {
            Identity::Absorb(top, k) => {
                let lemma = if is_backward { known::ABSORB_GE } else { known::ABSORB_LE }.global();
                Term::call(&lemma, [self.polynomial(top, variables)?, Term::number(*k)])
            }
            Identity::Multiply(variable, a, b) => {
                let context = &self.measures.shapes.data(self.measures.shape(*a)).context;
                let arguments = context.iter().map(|(var, _)| var.term()).chain([variables[*variable].clone()]);
                self.law((*a, *b, is_backward))?.app(arguments.map(|argument| (Mode::Explicit, argument)))
            }
        };
        Ok(if is_backward { [right, left, proof] } else { [left, right, proof] })
    }

    fn law(&mut self, law: Law) -> Result<Term, Refusal> {
        if !self.laws.proofs.contains_key(&law) {
            let var = Var::untyped(&format!("{}.law", self.name));
            self.laws.proofs.insert(law, var.term());
            self.laws.open.push((law, var));
            if self.laws.open.len() == 1 {
                let mut declarations = Vec::new();
                while let Some((law, var)) = self.laws.open.get(declarations.len()).cloned() {
                    declarations.push(self.prove_law(law, var)?);
                }
                for ((law, _), global) in
                    std::mem::take(&mut self.laws.open).into_iter().zip(declare(self.phase, declarations)?)
                {
                    self.laws.proofs.insert(law, Term::global(&global));
                }
            }
        }
        Ok(self.laws.proofs[&law].clone())
    }

    fn prove_law(&mut self, (a, b, is_backward): Law, var: Var) -> Result<Declaration, Refusal> {
        let measures = self.measures;
        let (shape, value) = (measures.shape(a), Var::untyped("value"));
        let product = multiple(&Ratio::ONE, [self.size(a, value.term())?, self.size(b, value.term())?]);
        let expanded: Potential =
            measures.multiply(a, b).into_iter().map(|(count, each)| (vec![Some(each)], count)).collect();
        let total = sum(self.potential(&expanded, &Ratio::ONE, &[value.term()])?);
        let sign = Ratio::whole(if is_backward { -1 } else { 1 });
        let twice: Rc<[Operand]> = Rc::new([Operand::Var(0), Operand::Var(0)]);
        let gap = vec![(-&sign, vec![(vec![Some(a), Some(b)], Ratio::ONE)], twice.clone()), (sign, expanded, twice)];
        let (left, right) = if is_backward { (total, product) } else { (product, total) };
        let goal = Claim { left, right, gap, expanded: Polynomial::default() };
        let body = self.cases(shape, value.term(), &mut |prover, constructor, leaves| {
            let path = Path::new(measures, 1).choosing(0, shape, constructor);
            prover.inequality(path, &[&[value.term()], &leaves[..]].concat(), &goal, &[])
        })?;
        let data = measures.shapes.data(shape);
        let binders = data.context.iter().map(|(var, ty)| (var, ty)).chain([(&value, &data.ty)]);
        let (ty, body) =
            abstracted(binders.map(|(var, ty)| (Mode::Explicit, var, ty)), at_most(goal.left, goal.right), body);
        Ok(Declaration { var, ty, body, measure: None })
    }
}
