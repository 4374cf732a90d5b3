//! A bound as people write it: in binomials, multiplied out, and as an order of growth.

mod derived;
mod typings;

use std::collections::{BTreeMap, BTreeSet};

pub use typings::{Typing, typings};

use super::Request;
use super::derivation::Potential;
use super::linear::Ratio;
use super::measure::{Form, Letter, Measure, Measures};
use super::shape::{Leaf, ShapeId};
use crate::kernel::{Node, Term};

#[derive(Clone)]
pub struct Formula {
    pub binomial: String,
    /// Absent if there is no binomial to multiply out.
    pub expanded: Option<String>,
    pub growth: String,
    /// What the sizes of the user's own types count.
    pub legend: BTreeSet<String>,
    /// What its symbols mean, whatever they are applied to.
    pub notation: BTreeSet<String>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Factor {
    /// 1 if the statement holds, and otherwise 0.
    Test(String),
    /// `choose size k`
    Binomial(String, usize),
    /// A sum over the nodes of a value, and its degree.
    Sum(String, usize),
    /// A sum or a difference, which needs parentheses beside another factor.
    Loose(String),
}

struct Writer<'a> {
    measures: &'a Measures<'a>,
    ascii: bool,
    legend: BTreeSet<String>,
    notation: BTreeSet<String>,
    /// The number of summation indices in use.
    indices: usize,
    /// The names of the inputs, which an index must not take.
    inputs: &'a [String],
}

/// The inputs are named in the order of the potential's products.
pub fn write(measures: &Measures, potential: &Potential, inputs: &[String], ascii: bool) -> Formula {
    let mut writer = Writer { measures, ascii, legend: BTreeSet::new(), notation: BTreeSet::new(), indices: 0, inputs };
    if potential.iter().any(|term| measures.has_derived_factor(&term.0)) {
        return writer.with_derived(potential);
    }
    let mut terms: Vec<_> = potential.iter().rev().collect();
    terms.sort_by_key(|term| std::cmp::Reverse(measures.total_degree(&term.0)));
    let terms: Vec<_> =
        terms.into_iter().map(|(product, value)| (writer.product(product, inputs), value.clone())).collect();
    let binomial = writer.sum(terms.iter().map(|(factors, value)| (writer.factors(factors), value.clone())));

    let mut powers: BTreeMap<Powers, Ratio> = BTreeMap::new();
    for (monomial, value) in terms.iter().flat_map(|(factors, value)| multiply_out(factors, value)) {
        let total = powers.entry(monomial).or_default();
        *total = &*total + &value;
    }
    let mut powers: Vec<_> = powers.into_iter().filter(|term| !term.1.is_zero()).collect();
    // Dictionary order on the factors, each repeated by its power, gives `a² + a·b + b²`.
    let spelt = |monomial: &Powers| {
        monomial.iter().flat_map(|(factor, power)| vec![factor.clone(); *power]).collect::<Vec<_>>()
    };
    powers.sort_by_cached_key(|term| (std::cmp::Reverse(degree(&term.0)), spelt(&term.0)));
    let has_binomial = terms.iter().flat_map(|term| &term.0).any(|factor| matches!(factor, Factor::Binomial(_, 2..)));
    let expanded = has_binomial
        .then(|| writer.sum(powers.iter().map(|(monomial, value)| (writer.powers(monomial), value.clone()))));

    let without_tests =
        |monomial: &Powers| monomial.clone().into_iter().filter(|each| !matches!(each.0, Factor::Test(_))).collect();
    let mut leading: Vec<Powers> = Vec::new();
    for monomial in powers.iter().map(|term| without_tests(&term.0)) {
        let covers = |larger: &Powers| Powers::iter(&monomial).all(|(factor, power)| larger.get(factor) >= Some(power));
        if !leading.iter().any(covers) {
            leading.push(monomial);
        }
    }
    let growth = if leading.is_empty() {
        "1".into()
    } else {
        writer.sum(leading.iter().map(|each| (writer.powers(each), Ratio::ONE)))
    };
    Formula { binomial, expanded, growth: format!("O({growth})"), legend: writer.legend, notation: writer.notation }
}

/// A call, which is the weight of an argument or a sum of weights, is written with parentheses.
pub fn input_name(term: &Term, request: &Request) -> String {
    match term.node() {
        Node::App(weight, arguments) if arguments.len() == 1 => {
            format!("{}({})", (request.show)(weight), (request.show)(&arguments[0].1))
        }
        Node::App(_, arguments) if let [(_, weight), (_, limit)] = &arguments[..] => {
            let (weight, limit) = ((request.show)(weight), (request.show)(limit));
            let index = if limit == "i" || weight == "i" { "j" } else { "i" };
            format!("{}({index} < {limit}: {weight}({index}))", if request.ascii { "sum" } else { "Σ" })
        }
        _ => (request.show)(term),
    }
}

/// A monomial, in which each binomial has `k = 1`.
type Powers = BTreeMap<Factor, usize>;

fn degree(monomial: &Powers) -> usize {
    let of_factor = |(factor, power): (&Factor, &usize)| match factor {
        Factor::Test(_) | Factor::Loose(_) => 0,
        Factor::Binomial(_, degree) | Factor::Sum(_, degree) => degree * power,
    };
    monomial.iter().map(of_factor).sum()
}

fn multiply_out(factors: &[Factor], coefficient: &Ratio) -> Vec<(Powers, Ratio)> {
    let mut terms = vec![(Powers::new(), coefficient.clone())];
    for factor in factors {
        let (base, k) = if let Factor::Binomial(size, k) = factor {
            (Factor::Binomial(size.clone(), 1), *k)
        } else {
            (factor.clone(), 1)
        };
        // `choose n k` is the product of `(n - i) / (i + 1)` for `i < k`.
        for i in 0..k as i128 {
            for (monomial, value) in std::mem::take(&mut terms) {
                let mut raised = monomial.clone();
                *raised.entry(base.clone()).or_default() += 1;
                terms.push((raised, &value * &Ratio::fraction(1, i + 1)));
                terms.extend((i > 0).then(|| (monomial, &value * &Ratio::fraction(-i, i + 1))));
            }
        }
    }
    terms
}

/// The name of a leaf inside the value or the field called `whole`.
fn leaf_name(whole: &str, leaf: &Leaf) -> String {
    let part = leaf.projections.iter().fold(whole.to_owned(), |name, (record, index)| match record {
        Some(record) => format!("{name}.{}", record.fields()[*index].name),
        None => format!("{name}.{}", index + 1),
    });
    leaf.weight.iter().fold(part, |part, weight| format!("{}({part})", weight.function.name))
}

impl Writer<'_> {
    fn symbol(&self, ascii: &'static str, unicode: &'static str) -> &'static str {
        if self.ascii { ascii } else { unicode }
    }

    fn sum(&self, terms: impl Iterator<Item = (Vec<String>, Ratio)>) -> String {
        let mut text = String::new();
        for (factors, value) in terms {
            text += match (text.is_empty(), value.is_negative()) {
                (true, false) => "",
                (true, true) => "-",
                (false, false) => " + ",
                (false, true) => " - ",
            };
            let numerator = value.magnitude().to_string();
            let number = (factors.is_empty() || numerator != "1").then_some(numerator);
            text += &number.into_iter().chain(factors).collect::<Vec<_>>().join(self.symbol(" * ", "·"));
            if !value.is_whole() {
                text += &format!("/{}", value.denominator());
            }
        }
        if text.is_empty() { "0".into() } else { text }
    }

    fn factors(&self, factors: &[Factor]) -> Vec<String> {
        let write = |factor: &Factor| match factor {
            Factor::Test(statement) => format!("[{statement}]"),
            Factor::Loose(text) => format!("({text})"),
            Factor::Binomial(size, 1) | Factor::Sum(size, _) => size.clone(),
            Factor::Binomial(size, k) => format!("C({size}, {k})"),
        };
        factors.iter().map(write).collect()
    }

    fn powers(&self, monomial: &Powers) -> Vec<String> {
        let superscript = |digit: char| digit.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize));
        let bases = self.factors(&monomial.keys().cloned().collect::<Vec<_>>());
        let raise = |(base, power): (String, &usize)| match power {
            1 => base,
            _ if self.ascii => format!("{base}^{power}"),
            _ => base + &power.to_string().chars().filter_map(superscript).collect::<String>(),
        };
        bases.into_iter().zip(monomial.values()).map(raise).collect()
    }

    fn product(&mut self, product: &[Option<Measure>], names: &[String]) -> Vec<Factor> {
        let mut factors = Vec::new();
        for (place, measure) in product.iter().enumerate().filter_map(|(place, measure)| Some((place, (*measure)?))) {
            match *self.measures.form(measure) {
                Form::Derived(variable, k) => factors.push(self.derived(variable, k, names)),
                _ => factors.extend(self.measure(measure, &names[place])),
            }
        }
        factors
    }

    fn measure(&mut self, measure: Measure, name: &str) -> Vec<Factor> {
        let measures = self.measures;
        match (&*measures.form(measure), measures.as_binomial(measure)) {
            (Form::Choose(k) | Form::Derived(_, k), _) => vec![Factor::Binomial(name.to_owned(), *k)],
            (Form::Case(letter), _) => self.letter(letter, name, measures.shapes.constructors(letter.shape) > 1),
            (Form::Word(shape, letters), Some((_, k))) => {
                vec![Factor::Binomial(self.count(*shape, &letters[0], name), k)]
            }
            (Form::Word(shape, letters), None) => {
                vec![Factor::Sum(self.over_nodes(*shape, letters, name), measures.degree(measure))]
            }
        }
    }

    fn constructor(&self, letter: &Letter) -> &str {
        let name = &self.measures.shapes.data(letter.shape).constructors[letter.constructor].0.name;
        name.rsplit('.').next().unwrap_or(name)
    }

    /// Whether the letter's constructor is the only one that is counted in values of the shape.
    fn is_only_node(&self, shape: ShapeId, letter: &Letter) -> bool {
        let shapes = self.measures.shapes;
        let has_end = shapes.sole_base(shape).is_some_and(|end| end != letter.constructor);
        shapes.family(shape).len() == 1 && shapes.constructors(shape) == 2 && has_end
    }

    /// The constructor, if the letter asks nothing else of a list's element.
    fn element_case(&self, shape: ShapeId, letter: &Letter) -> Option<Letter> {
        let ([Some(element), None], true) = (&letter.fields[..], self.measures.shapes.data(shape).is_list) else {
            return None;
        };
        match &*self.measures.form(*element) {
            Form::Case(case) if case.fields.iter().all(Option::is_none) => Some(case.clone()),
            _ => None,
        }
    }

    fn count(&mut self, shape: ShapeId, letter: &Letter, name: &str) -> String {
        if let Some(element) = self.element_case(shape, letter) {
            let size = format!("#{}({name})", self.constructor(&element));
            self.legend.insert(format!("{size} counts each `{}` in {name}", self.constructor(&element)));
            return size;
        } else if letter.fields.iter().any(Option::is_some) {
            return self.over_nodes(shape, std::slice::from_ref(letter), name);
        }
        let constructor = self.constructor(letter).to_owned();
        let size =
            if self.is_only_node(shape, letter) { format!("|{name}|") } else { format!("#{constructor}({name})") };
        if !(self.measures.shapes.data(shape).is_list && self.is_only_node(shape, letter)) {
            self.legend.insert(format!("{size} counts each `{constructor}` in {name}"));
        }
        size
    }

    fn over_nodes(&mut self, shape: ShapeId, letters: &[Letter], name: &str) -> String {
        let usual = "ijkmpqrs".chars().map(String::from).chain((8..).map(|number| format!("i{number}")));
        let indices: Vec<_> =
            usual.filter(|index| !self.inputs.contains(index)).skip(self.indices).take(letters.len()).collect();
        self.indices += letters.len();
        let mut factors = Vec::new();
        for (letter, index) in letters.iter().zip(&indices) {
            factors.extend(self.letter(letter, &format!("{name}[{index}]"), !self.is_only_node(shape, letter)));
        }
        self.indices -= letters.len();
        if !self.measures.shapes.data(shape).is_list {
            self.legend.insert(format!("{name}[i] is the i-th node of {name} in preorder"));
        }
        let body = self.sum([(self.factors(&factors), Ratio::ONE)].into_iter());
        format!("{}({}: {body})", self.symbol("sum", "Σ"), indices.join(" < "))
    }

    fn letter(&mut self, letter: &Letter, name: &str, tests_constructor: bool) -> Vec<Factor> {
        let data = self.measures.shapes.data(letter.shape);
        let (constructor, leaves) = &data.constructors[letter.constructor];
        let field_name = |leaf: &Leaf| {
            let field = match &*constructor.fields()[leaf.field].name {
                _ if data.is_list => name.to_owned(),
                own if own.starts_with(char::is_alphabetic) => format!("{name}.{own}"),
                _ if constructor.fields().len() == 1 => format!("{name}.{}", self.constructor(letter)),
                _ => format!("{name}.{}", leaf.field + 1),
            };
            leaf_name(&field, leaf)
        };
        let names: Vec<_> = leaves.iter().map(field_name).collect();
        let test = tests_constructor.then(|| Factor::Test(format!("{name} is {}", self.constructor(letter))));
        test.into_iter().chain(self.product(&letter.fields, &names)).collect()
    }
}
