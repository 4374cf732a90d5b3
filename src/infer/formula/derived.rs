//! Writes a bound that holds differences, logarithms, powers, heights or ranks.

use std::cmp::Reverse;

use super::{Factor, Formula, Writer};
use crate::infer::derivation::Potential;
use crate::infer::derived::{Derived, Fold, Operation, Rounding};
use crate::infer::ir::VarId;
use crate::infer::linear::Ratio;
use crate::infer::measure::{Form, Measure, Product};
use crate::infer::polynomial::{Atom, Polynomial};

impl Writer<'_> {
    pub(super) fn with_derived(mut self, potential: &Potential) -> Formula {
        let (measures, names) = (self.measures, self.inputs);
        let mut potential = potential.clone();
        potential.sort_by_key(|term| Reverse(measures.estimate_product(&term.0).order()));
        let mut terms: Vec<_> =
            potential.iter().map(|(product, value)| (self.product(product, names), value.clone())).collect();
        let mut orders: Vec<_> = potential.iter().map(|term| self.order_of(&term.0)).collect();
        for (place, (product, value)) in potential.iter().enumerate() {
            // `a + (b - a)` is the larger of the two.
            let Some([b, a]) = self.lone_difference(product).filter(|ends| ends[1].as_constant().is_none()) else {
                continue;
            };
            let [b, a] = [b, a].map(|end| self.polynomial(&end, names));
            let is_other = |term: &(Vec<Factor>, Ratio)| self.factors(&term.0) == [a.clone()] && term.1 >= *value;
            if let Some(other) = terms.iter().position(is_other) {
                terms[other].1 = &terms[other].1 - value;
                terms[place].0 = vec![Factor::Binomial(format!("max({a}, {b})"), 1)];
                orders[place] = format!("max({a}, {b})");
            }
        }
        self.merge_powers(&potential, &mut terms);
        let written: Vec<_> = (0..terms.len()).filter(|place| !terms[*place].1.is_zero()).collect();
        let covers = |large: &Product, small: &Product| {
            measures.estimate_product(small).order() < measures.estimate_product(large).order()
                && measures.roots_of_product(small).iter().all(|root| measures.roots_of_product(large).contains(root))
        };
        let mut leading: Vec<&str> = Vec::new();
        for place in
            written.iter().filter(|place| !potential.iter().any(|other| covers(&other.0, &potential[**place].0)))
        {
            leading.extend((!leading.contains(&&*orders[*place])).then_some(&*orders[*place]));
        }
        let binomial = match written[..] {
            [only] => match &terms[only] {
                (factors, Ratio::ONE) if matches!(factors[..], [Factor::Loose(_)]) => bare(&factors[0]),
                (factors, value) => self.sum([(self.factors(factors), value.clone())].into_iter()),
            },
            _ => self.sum(written.iter().map(|place| (self.factors(&terms[*place].0), terms[*place].1.clone()))),
        };
        let growth = leading.join(" + ");
        let growth = growth
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'))
            .filter(|inner| !inner.contains('('))
            .unwrap_or(&growth);
        Formula {
            binomial,
            expanded: None,
            growth: format!("O({growth})"),
            legend: self.legend,
            notation: self.notation,
        }
    }

    /// `m·(3^n - 1) + m` is written `m·3^n`.
    fn merge_powers(&mut self, potential: &Potential, terms: &mut [(Vec<Factor>, Ratio)]) {
        for (place, (product, value)) in potential.iter().enumerate() {
            let Some((last, rest)) = product.split_last() else { continue };
            let Some([power, one]) = self.lone_difference(&vec![*last]) else { continue };
            let beside = potential.iter().position(|term| term.0 == rest);
            if let (Some(beside), Some((Operation::Power(_), _))) = (beside, self.measures.as_application(&power)) {
                terms[place].0.pop();
                terms[place].0.push(Factor::Binomial(self.polynomial(&power, self.inputs), 1));
                terms[beside].1 = &terms[beside].1 - &(value * &one.constant_term());
            }
        }
    }

    fn lone_difference(&self, product: &Product) -> Option<[Polynomial; 2]> {
        let [only] = product.iter().flatten().collect::<Vec<_>>()[..] else { return None };
        let Form::Derived(variable, 1) = *self.measures.form(*only) else { return None };
        let Some(Derived::Apply(Operation::Difference, ends)) = self.measures.meaning(variable) else { return None };
        ends.try_into().ok()
    }

    /// `choose size k`
    pub(super) fn derived(&mut self, variable: VarId, k: usize, names: &[String]) -> Factor {
        let size = match self.measures.meaning(variable) {
            None => Factor::Binomial(names[variable].clone(), 1),
            Some(Derived::Fold(fold, tree, _)) => Factor::Binomial(self.fold(fold, &names[tree]), 1),
            Some(Derived::Apply(operation, arguments)) => self.application(operation, &arguments, names),
        };
        if k == 1 { size } else { Factor::Binomial(bare(&size), k) }
    }

    fn fold(&mut self, fold: Fold, tree: &str) -> String {
        if fold == Fold::Height {
            return format!("height({tree})");
        } else if fold == Fold::Spine {
            self.notation.insert("spine counts the nodes on the rightmost path of a tree".to_owned());
            return format!("spine({tree})");
        }
        let (name, log) = (self.symbol("rank", "Φ"), self.symbol("log2(size + 1)", "⌊log₂(size + 1)⌋"));
        self.notation.insert(format!("{name} is the sum of {log} over the subtrees of a tree"));
        format!("{name}({tree})")
    }

    fn application(&mut self, operation: Operation, arguments: &[Polynomial], names: &[String]) -> Factor {
        // A logarithm is 0 at both 0 and 1, so it cannot tell `(n - 1) + 1` from `n`.
        if let (Operation::Log(_), [argument]) = (operation, arguments)
            && let Some((Operation::Difference, ends)) = self.measures.as_application(&argument.raised(-1))
            && ends[1].constant_term() == Ratio::ONE
        {
            return self.application(
                operation,
                &[self.measures.difference(&ends[0], &ends[1].without_constant())],
                names,
            );
        }
        let texts: Vec<_> = arguments.iter().map(|argument| self.polynomial(argument, names)).collect();
        let tight = |place: usize| {
            if is_compound(&texts[place]) { format!("({})", texts[place]) } else { texts[place].clone() }
        };
        let text = match operation {
            Operation::Difference => return Factor::Loose(format!("{} - {}", texts[0], tight(1))),
            Operation::Quotient => return Factor::Loose(format!("{} / {}", tight(0), tight(1))),
            Operation::Remainder => return Factor::Loose(format!("{} % {}", tight(0), tight(1))),
            Operation::Minimum => format!("min({}, {})", texts[0], texts[1]),
            Operation::Power(base) => format!("{base}^{}", tight(0)),
            Operation::Log(Rounding::Down) if self.ascii => format!("log2({})", texts[0]),
            Operation::Log(Rounding::Up) if self.ascii => format!("clog2({})", texts[0]),
            Operation::Log(rounding) => {
                let (open, close) = if rounding == Rounding::Down { ('⌊', '⌋') } else { ('⌈', '⌉') };
                format!("{open}log₂{}{}{close}", if is_compound(&texts[0]) { "" } else { " " }, tight(0))
            }
        };
        Factor::Binomial(text, 1)
    }

    fn atom(&mut self, atom: &Atom, names: &[String]) -> Vec<Factor> {
        match atom {
            Atom::Binomial(top, k) => vec![Factor::Binomial(self.polynomial(top, names), *k)],
            Atom::Size(variable, measure) => match names.get(*variable) {
                Some(name) => self.measure(*measure, name),
                None => vec![self.derived(*variable, self.measures.degree(*measure), names)],
            },
        }
    }

    /// The constant comes last.
    fn polynomial(&mut self, polynomial: &Polynomial, names: &[String]) -> String {
        let mut terms: Vec<(Vec<Factor>, Ratio)> = Vec::new();
        for (monomial, value) in polynomial.terms() {
            terms.push((monomial.iter().flat_map(|atom| self.atom(atom, names)).collect(), value.clone()));
        }
        terms.sort_by_key(|term| term.0.is_empty());
        match &terms[..] {
            [(factors, Ratio::ONE)] if factors.len() == 1 && matches!(factors[0], Factor::Loose(_)) => {
                bare(&factors[0])
            }
            _ => self.sum(terms.iter().map(|(factors, value)| (self.factors(factors), value.clone()))),
        }
    }

    /// A base function's order of growth, with no constants and no rounding.
    fn order_of(&mut self, product: &Product) -> String {
        let mut factors = Vec::new();
        for (place, measure) in product.iter().enumerate().filter_map(|(place, measure)| Some((place, (*measure)?))) {
            let (text, power) = match *self.measures.form(measure) {
                Form::Derived(variable, k) => (self.order_of_size(variable), k),
                _ => self.order_of_measure(measure, place),
            };
            let text = if text.starts_with("log") && power > 1 { format!("({text})") } else { text };
            factors.extend(
                self.powers(&[(Factor::Binomial(text, 1), power)].into()).into_iter().filter(|text| !text.is_empty()),
            );
        }
        self.sum([(factors, Ratio::ONE)].into_iter())
    }

    fn order_of_measure(&mut self, measure: Measure, place: usize) -> (String, usize) {
        let (count, k) = self.measures.as_binomial(measure).unwrap_or((measure, 1));
        let mut factors = self.measure(count, &self.inputs[place]);
        factors.retain(|factor| !matches!(factor, Factor::Test(_)));
        (self.factors(&factors).join(self.symbol(" * ", "·")), k)
    }

    fn order_of_size(&mut self, variable: VarId) -> String {
        let Some(Derived::Apply(operation, arguments)) = self.measures.meaning(variable) else {
            return bare(&self.derived(variable, 1, self.inputs));
        };
        let open: Vec<_> = arguments.iter().map(Polynomial::without_constant).collect();
        let mut inside = |argument: &Polynomial| match self.measures.as_derived(argument) {
            Some(inner) => self.order_of_size(inner),
            None if argument.terms().len() == 1 => self.polynomial(argument, self.inputs),
            None => format!("({})", self.polynomial(argument, self.inputs)),
        };
        match operation {
            Operation::Difference | Operation::Minimum if open[0].is_zero() => String::new(),
            Operation::Minimum if open[1].is_zero() => String::new(),
            Operation::Difference if open[1].is_zero() => inside(&open[0]),
            Operation::Difference => format!("({} - {})", inside(&open[0]), inside(&open[1])),
            Operation::Log(_) => {
                let monomials = open[0].terms().iter().map(|term| (term.0.clone(), Ratio::ONE));
                format!("log {}", inside(&Polynomial::new(monomials.collect())))
            }
            _ => bare(&self.application(operation, &open, self.inputs)),
        }
    }
}

/// A lone size, with no parentheses.
fn bare(factor: &Factor) -> String {
    let (Factor::Test(text) | Factor::Binomial(text, _) | Factor::Sum(text, _) | Factor::Loose(text)) = factor;
    text.clone()
}

/// Whether it has an operator outside all brackets.
fn is_compound(text: &str) -> bool {
    let mut depth = 0;
    text.chars().any(|character| {
        depth += i32::from("(⌊⌈".contains(character)) - i32::from(")⌋⌉".contains(character));
        depth == 0 && " ·".contains(character)
    })
}
