//! The base functions of a signature: its polynomials, multiplied by its templates.

use super::Families;
use crate::infer::derivation::Direction;
use crate::infer::derived::{Derived, Fold, Operation};
use crate::infer::growth::{Order, SIZE};
use crate::infer::ir::{FunctionId, VarId};
use crate::infer::measure::{Form, MAX_BASIS, Product};
use crate::infer::refusal::Refusal;

const HIGH_DEGREE: usize = 3;

/// A base function that is being built.
#[derive(Clone)]
struct Partial {
    product: Product,
    degree: usize,
    /// The first logarithm or power in a product adds nothing to its degree, so `n log n` has degree 1.
    is_transcendental: bool,
}

impl Families<'_> {
    /// The derived factors of a product come after those of the inputs.
    pub fn input_basis(
        &self,
        function: FunctionId,
        plain: Vec<Product>,
        degree: usize,
        ceiling: usize,
    ) -> Result<Vec<Product>, Refusal> {
        let measures = self.measures;
        let start =
            |product: Product| Partial { degree: measures.total_degree(&product), product, is_transcendental: false };
        let mut basis: Vec<Partial> = plain.into_iter().map(start).collect();
        // At a high degree, each template multiplies a large program, so only those that may be needed are kept.
        let is_needed = |template: &&VarId| match measures.meaning(**template) {
            _ if ceiling < SIZE * HIGH_DEGREE => true,
            Some(Derived::Apply(operation, _)) if operation.is_logarithm() => !ceiling.is_multiple_of(SIZE),
            Some(Derived::Apply(Operation::Minimum, _)) => false,
            Some(Derived::Apply(Operation::Difference, ends)) => {
                ends[1].as_constant().is_none() || measures.is_transcendental(**template)
            }
            _ => true,
        };
        for template in self.templates[function].iter().filter(is_needed) {
            let is_transcendental = measures.is_transcendental(*template);
            for partial in basis.clone() {
                // A size that a constant bounds may stand by itself at any degree.
                let is_free = self.is_bounded(*template) && partial.product.iter().all(Option::is_none);
                for k in 1..=self.most_factors(function, *template, &partial, degree).max(is_free.into()) {
                    let raised = partial.degree + k - usize::from(is_transcendental && !partial.is_transcendental);
                    basis.extend((raised <= degree || is_free && k == 1).then(|| Partial {
                        product: [&partial.product[..], &[Some(measures.named(Form::Derived(*template, k)))]].concat(),
                        degree: raised,
                        is_transcendental: is_transcendental || partial.is_transcendental,
                    }));
                }
            }
            if basis.len() > MAX_BASIS {
                return Err(Refusal::TooLarge);
            }
        }
        Ok(basis.into_iter().map(|partial| partial.product).collect())
    }

    fn is_bounded(&self, template: VarId) -> bool {
        self.measures.estimate_product(&[Some(self.measures.named(Form::Derived(template, 1)))]).order()
            == Order::default()
    }

    /// The highest binomial of a template that may multiply a base function.
    fn most_factors(&self, function: FunctionId, template: VarId, partial: &Partial, degree: usize) -> usize {
        let measures = self.measures;
        let is_power = |variable| {
            measures.involves(variable, &|each| matches!(each, Derived::Apply(operation, _) if operation.is_power()))
        };
        let is_amortized = |variable| {
            matches!(measures.meaning(variable), Some(Derived::Fold(Fold::Rank | Fold::Spine | Fold::Flank(_), ..)))
        };
        let mut factors = partial.product.iter().flatten().filter_map(|measure| match *measures.form(*measure) {
            Form::Derived(variable, _) => Some(variable),
            _ => None,
        });
        if self.family.is_amortized() {
            // Only a count of operations multiplies a logarithm, which keeps the trees' own programs linear.
            let has_tree = self.trees(self.inputs(function)).iter().any(|tree| partial.product[tree.0].is_some());
            let is_alone = partial.product.iter().all(Option::is_none);
            let is_shared = factors.any(|factor| is_amortized(factor) || measures.is_transcendental(factor));
            return usize::from(if is_amortized(template) { is_alone } else { !has_tree && !is_shared });
        }
        if is_power(template) {
            usize::from(!partial.is_transcendental)
        } else if measures.is_transcendental(template) {
            match (factors.any(is_power), self.has_nested_logarithms) {
                (false, true) => degree + 1,
                _ => usize::from(!partial.is_transcendental),
            }
        } else if matches!(measures.meaning(template), Some(Derived::Apply(Operation::Remainder, _)))
            && self.is_bounded(template)
        {
            0
        } else if self.is_bounded(template) && self.direction == Direction::Lower {
            // Whether a size is 0 is of use only by itself.
            usize::from(partial.degree == 0)
        } else {
            degree
        }
    }

    pub fn output_basis(&self, function: FunctionId, degree: usize) -> Vec<Product> {
        let plain = vec![None; self.program.functions[function].outputs.len()];
        let templates = self.output_templates(function).into_iter().filter(|_| degree > 0);
        let templates = templates.filter_map(|template| self.measures.as_derived(&template));
        templates.map(|each| [&plain[..], &[Some(self.measures.named(Form::Derived(each, 1)))]].concat()).collect()
    }
}
