//! Writes a bound that holds differences, logarithms, powers, heights or ranks.

use std::cmp::Reverse;

use super::{Factor, Formula, Writer};
use crate::infer::derivation::Potential;
use crate::infer::derived::{Derived, Fold, Operation, Rounding, Side};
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
        self.merge_maxima(&potential, &mut terms, &mut orders);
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

    /// `a + (b - a)` is written `max(a, b)`.
    fn merge_maxima(&mut self, potential: &Potential, terms: &mut [(Vec<Factor>, Ratio)], orders: &mut [String]) {
        let names = self.inputs;
        let mut differences: Vec<_> = potential
            .iter()
            .enumerate()
            .filter_map(|(place, term)| Some((place, self.lone_difference(&term.0)?)))
            .collect();
        differences.retain(|(_, [_, a])| a.as_constant().is_none());
        differences.sort_by_key(|(_, [_, a])| Reverse(a.terms().len()));
        for (place, [b, a]) in differences {
            let value = terms[place].1.clone();
            let mut parts = Vec::new();
            for (monomial, count) in a.terms() {
                let factors: Vec<_> = monomial.iter().flat_map(|atom| self.atom(atom, names)).collect();
                let amount = &value * count;
                parts.extend(
                    terms.iter().position(|term| term.0 == factors && term.1 >= amount).map(|other| (other, amount)),
                );
            }
            if parts.len() == a.terms().len() && !value.is_zero() {
                parts.into_iter().for_each(|(other, amount)| terms[other].1 = &terms[other].1 - &amount);
                orders[place] = self.polynomial(&self.measures.maximum(&a, &b), names);
                terms[place].0 = vec![Factor::Binomial(orders[place].clone(), 1)];
            }
        }
    }

    /// The sizes of which a polynomial is the largest.
    fn contenders(&self, polynomial: &Polynomial) -> Vec<Polynomial> {
        let split = polynomial.variables().into_iter().find_map(|variable| {
            let excess = self.measures.number(variable);
            let (operation, ends) = self.measures.as_application(&excess)?;
            (operation == Operation::Difference
                && polynomial.minus(&excess) == ends[1]
                && ends[1].as_constant().is_none())
            .then_some(ends)
        });
        split.map_or(vec![polynomial.clone()], |ends| [self.contenders(&ends[1]), self.contenders(&ends[0])].concat())
    }

    /// The sizes of which a polynomial is the smallest.
    fn limits(&self, polynomial: &Polynomial) -> Vec<Polynomial> {
        match self.measures.as_application(polynomial) {
            Some((Operation::Minimum, sides)) => sides.iter().flat_map(|side| self.limits(side)).collect(),
            _ => vec![polynomial.clone()],
        }
    }

    fn listed(&mut self, function: &str, sizes: &[Polynomial], names: &[String]) -> String {
        let texts: Vec<_> = sizes.iter().map(|size| self.polynomial(size, names)).collect();
        format!("{function}({})", texts.join(", "))
    }

    /// `log_ratio n p q`. To a whole base it is `⌈log (n + 1)⌉`, or the `⌊log m⌋` for `n = m / p`.
    fn log_ratio(&mut self, [n, p, q]: [&Polynomial; 3], names: &[String]) -> String {
        let tight = |text: String| if is_compound(&text) { format!("({text})") } else { text };
        let base = self.polynomial(p, names);
        if *q != Polynomial::one() {
            let base = format!("{base}/{}", self.polynomial(q, names));
            self.notation.insert(format!(
                "log_({base})(n) counts how often n can be divided by {base}, rounding down, before it is 0"
            ));
            return format!("log_({base})({})", self.polynomial(n, names));
        }
        let (argument, is_floor) = match self.measures.as_application(n) {
            Some((Operation::Quotient, parts)) if parts[1] == *p => (parts[0].clone(), true),
            Some((Operation::Difference, ends)) if ends[1] == Polynomial::one() => (ends[0].clone(), false),
            _ => (n.raised(1), false),
        };
        let argument = self.polynomial(&argument, names);
        let subscript: Option<String> =
            base.chars().map(|digit| "₀₁₂₃₄₅₆₇₈₉".chars().nth(digit.to_digit(10)? as usize)).collect();
        if self.ascii {
            return format!("{}log_{}({argument})", if is_floor { "" } else { "c" }, tight(base));
        }
        let (open, close) = if is_floor { ('⌊', '⌋') } else { ('⌈', '⌉') };
        let (base, space) =
            (subscript.unwrap_or_else(|| format!("_{}", tight(base))), if is_compound(&argument) { "" } else { " " });
        format!("{open}log{base}{space}{}{close}", tight(argument))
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
            Some(Derived::Count(list, threshold)) => {
                Factor::Binomial(format!("#({} < {})", names[list], self.polynomial(&threshold, names)), 1)
            }
            Some(Derived::Apply(operation, arguments)) => self.application(operation, &arguments, names),
        };
        if k == 1 { size } else { Factor::Binomial(bare(&size), k) }
    }

    fn fold(&mut self, fold: Fold, tree: &str) -> String {
        if fold == Fold::Height {
            return format!("height({tree})");
        } else if fold == Fold::Total {
            self.notation.insert("total adds up the sizes of the elements".to_owned());
            return format!("total({tree})");
        } else if fold == Fold::Spine {
            self.notation.insert("spine counts the nodes on the rightmost path of a tree".to_owned());
            return format!("spine({tree})");
        }
        let (name, log) = (self.symbol("rank", "Φ"), self.symbol("log2(size + 1)", "⌊log₂(size + 1)⌋"));
        let which = match fold {
            Fold::Flank(Side::Left) => "left ",
            Fold::Flank(Side::Right) => "right ",
            _ => "",
        };
        self.notation.insert(format!("{name} is the sum of {log} over the {which}subtrees of a tree"));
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
            Operation::Minimum => {
                self.listed("min", &[self.limits(&arguments[0]), self.limits(&arguments[1])].concat(), names)
            }
            Operation::Ceiling if self.ascii => format!("ceil({} / {})", tight(0), tight(1)),
            Operation::Ceiling => format!("⌈{} / {}⌉", tight(0), tight(1)),
            Operation::LogRatio => self.log_ratio([0, 1, 2].map(|place| &arguments[place]), names),
            Operation::Power(base) => format!("{base}^{}", tight(0)),
            Operation::PowerGap(a, b) => return Factor::Loose(format!("{a}^{0} - {b}^{0}", tight(0))),
            Operation::Root if self.ascii => format!("floor_sqrt({})", texts[0]),
            Operation::Root => format!("⌊√{}⌋", tight(0)),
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
        if let sizes @ [_, _, ..] = &self.contenders(polynomial)[..] {
            return self.listed("max", sizes, names);
        }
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
        let (measures, root) = (self.measures, self.symbol("sqrt ", "√"));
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
            Operation::Root => format!("{root}{}", inside(&open[0])),
            Operation::Power(base) | Operation::PowerGap(base, _)
                if let Some((Operation::Log(_), size)) = measures.as_application(&open[0]) =>
            {
                format!(
                    "{}^{:.2}",
                    inside(&size[0].without_constant()),
                    (f64::from(base).log2() * 100.0).ceil() / 100.0
                )
            }
            Operation::Quotient if open[1].is_zero() => inside(&open[0]),
            Operation::Quotient | Operation::Ceiling => format!("({} / {})", inside(&open[0]), inside(&open[1])),
            Operation::LogRatio
                if let Some((Operation::Quotient, parts)) = measures.as_application(&open[0])
                    && parts[1] == arguments[1] =>
            {
                format!("log {}", inside(&parts[0].without_constant()))
            }
            Operation::Log(_) | Operation::LogRatio => {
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
