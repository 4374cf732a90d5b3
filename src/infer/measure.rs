//! The base polynomials of each shape, here called measures.
//!
//! A value of a recursive type is read as the list of its nodes in preorder. A *word* is a sequence of
//! *letters*, each a constructor with measures of its other fields, and it measures the sum, over all
//! subsequences of nodes, of the letters' product. So on a list the word of `k` plain letters is
//! `choose (length l) k`. The product of two measures of one value is again a sum of measures.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::derived::{Derived, FIRST_DERIVED};
use super::ir::VarId;
use super::linear::Ratio;
use super::refusal::Refusal;
use super::relevance::Relevance;
use super::shape::{NUMBER, ShapeId, Shapes};

/// The most base polynomials that one signature or context may have.
pub const MAX_BASIS: usize = 1500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Measure(usize);

/// A measure of each of several values, multiplied; `None` is 1.
pub type Product = Vec<Option<Measure>>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Letter {
    pub shape: ShapeId,
    pub constructor: usize,
    pub fields: Product,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// `choose n k` of a number, for `k >= 1`.
    Choose(usize),
    /// Of a type that is not recursive: 0 unless the constructor is the letter's.
    Case(Letter),
    Word(ShapeId, Vec<Letter>),
    /// `choose size k`, for a derived size. It measures several values at once, so in a product it comes after the
    /// places of them all.
    Derived(VarId, usize),
}

pub struct Measures<'a> {
    pub shapes: &'a Shapes,
    pub relevance: &'a Relevance,
    table: &'a Table,
}

/// Each measure's form and degree, and the meaning of each derived size.
#[derive(Default)]
pub struct Table {
    forms: RefCell<Vec<(Rc<Form>, usize)>>,
    names: RefCell<FxHashMap<Rc<Form>, Measure>>,
    derived: RefCell<Vec<Derived>>,
    derived_names: RefCell<FxHashMap<Derived, VarId>>,
}

impl<'a> Measures<'a> {
    pub fn new(shapes: &'a Shapes, relevance: &'a Relevance, table: &'a Table) -> Measures<'a> {
        Measures { shapes, relevance, table }
    }

    pub fn named(&self, form: Form) -> Measure {
        if let Some(measure) = self.table.names.borrow().get(&form) {
            return *measure;
        }
        let degree = match &form {
            Form::Choose(k) | Form::Derived(_, k) => *k,
            Form::Case(letter) => self.total_degree(&letter.fields),
            Form::Word(_, letters) => letters.iter().map(|letter| 1 + self.total_degree(&letter.fields)).sum(),
        };
        let (measure, form) = (Measure(self.table.forms.borrow().len()), Rc::new(form));
        self.table.forms.borrow_mut().push((form.clone(), degree));
        self.table.names.borrow_mut().insert(form, measure);
        measure
    }

    pub fn variable_for(&self, derived: Derived) -> VarId {
        *self.table.derived_names.borrow_mut().entry(derived).or_insert_with_key(|derived| {
            self.table.derived.borrow_mut().push(derived.clone());
            FIRST_DERIVED + self.table.derived.borrow().len() - 1
        })
    }

    /// `None` for a variable of the program.
    pub fn meaning(&self, variable: VarId) -> Option<Derived> {
        Some(self.table.derived.borrow()[variable.checked_sub(FIRST_DERIVED)?].clone())
    }

    pub fn form(&self, measure: Measure) -> Rc<Form> {
        self.table.forms.borrow()[measure.0].0.clone()
    }

    pub fn degree(&self, measure: Measure) -> usize {
        self.table.forms.borrow()[measure.0].1
    }

    pub fn total_degree(&self, product: &[Option<Measure>]) -> usize {
        product.iter().flatten().map(|measure| self.degree(*measure)).sum()
    }

    pub fn shape(&self, measure: Measure) -> ShapeId {
        match &*self.form(measure) {
            Form::Choose(_) | Form::Derived(..) => NUMBER,
            Form::Case(Letter { shape, .. }) | Form::Word(shape, _) => *shape,
        }
    }

    fn word(&self, shape: ShapeId, letters: &[Letter]) -> Option<Measure> {
        (!letters.is_empty()).then(|| self.named(Form::Word(shape, letters.to_vec())))
    }

    /// The same word on another shape of its family.
    pub fn moved(&self, measure: Measure, shape: ShapeId) -> Measure {
        match &*self.form(measure) {
            Form::Word(_, letters) => self.named(Form::Word(shape, letters.clone())),
            _ => measure,
        }
    }

    /// The sum of this base polynomial and all that differ from it only in the constructors of enumerations.
    pub fn blurred(&self, product: &[Option<Measure>]) -> Product {
        let letter = |letter: &Letter| Letter { fields: self.blurred(&letter.fields), ..letter.clone() };
        let blur = |measure: Measure| match &*self.form(measure) {
            Form::Choose(_) | Form::Derived(..) => Some(measure),
            Form::Case(case) => (!self.shapes.is_enumeration(case.shape)).then(|| self.named(Form::Case(letter(case)))),
            Form::Word(shape, letters) => Some(self.named(Form::Word(*shape, letters.iter().map(letter).collect()))),
        };
        product.iter().map(|measure| measure.and_then(blur)).collect()
    }

    /// Whether this is the prelude's `length`.
    pub fn is_length(&self, measure: Measure) -> bool {
        let Form::Word(shape, letters) = &*self.form(measure) else { return false };
        let is_plain = matches!(&letters[..], [letter] if letter.fields.iter().all(Option::is_none));
        is_plain && self.shapes.data(*shape).is_list && self.shapes.family(*shape).len() == 1
    }

    /// The count `n` and the `k` for which this measure is `choose n k`.
    pub fn as_binomial(&self, measure: Measure) -> Option<(Measure, usize)> {
        match &*self.form(measure) {
            Form::Choose(k) => Some((self.named(Form::Choose(1)), *k)),
            Form::Word(shape, letters) if self.degree(measure) == letters.len() => {
                let is_uniform = letters.iter().all(|letter| *letter == letters[0]);
                Some((self.word(*shape, &letters[..1]).filter(|_| is_uniform)?, letters.len()))
            }
            _ => None,
        }
    }

    /// The inverse of `as_binomial`, for `k >= 1`.
    pub fn binomial(&self, count: Measure, k: usize) -> Measure {
        match &*self.form(count) {
            Form::Word(shape, letters) => self.named(Form::Word(*shape, vec![letters[0].clone(); k])),
            _ => self.named(Form::Choose(k)),
        }
    }

    /// A basis, up to a degree, for the functions of values of these shapes. A finite shape has no
    /// measure 1, which would be the sum of its cases, unless `with_one` asks for it.
    pub fn basis(&self, shapes: &[Option<ShapeId>], degree: usize, with_one: bool) -> Result<Vec<Product>, Refusal> {
        let mut products = vec![(Product::new(), 0)];
        for shape in shapes {
            let mut choices = Vec::new();
            if shape.is_none_or(|shape| with_one || !self.shapes.is_finite(shape)) {
                choices.push((None, 0));
            }
            if let Some(shape) = shape {
                choices.extend(self.of_shape(*shape, degree)?.into_iter().map(|each| (Some(each), self.degree(each))));
            }
            let extend = |(product, used): (Product, usize)| {
                let fitting = choices.iter().filter(move |choice| used + choice.1 <= degree);
                fitting.map(move |choice| ([&product[..], &[choice.0]].concat(), used + choice.1))
            };
            products = products.into_iter().flat_map(extend).take(MAX_BASIS + 1).collect();
            if products.len() > MAX_BASIS {
                return Err(Refusal::TooLarge);
            }
        }
        Ok(products.into_iter().map(|product| product.0).collect())
    }

    fn of_shape(&self, shape: ShapeId, degree: usize) -> Result<Vec<Measure>, Refusal> {
        if shape == NUMBER {
            return Ok((1..=degree).map(|k| self.named(Form::Choose(k))).collect());
        }
        if self.shapes.is_finite(shape) {
            return Ok(self.letters(shape, degree)?.into_iter().map(|letter| self.named(Form::Case(letter))).collect());
        }
        let mut alphabet = Vec::new();
        for member in self.shapes.family(shape).iter().filter(|_| degree > 0) {
            // The nodes at which a value ends are counted by the others, if they are all alike.
            let end = self.shapes.sole_base(*member);
            let is_redundant =
                |letter: &Letter| Some(letter.constructor) == end && letter.fields.iter().all(Option::is_none);
            alphabet.extend(self.letters(*member, degree - 1)?.into_iter().filter(|letter| !is_redundant(letter)));
        }
        let mut words = vec![(Vec::new(), 0)];
        let mut next = 0;
        while let Some((word, used)) = words.get(next).cloned() {
            for letter in &alphabet {
                let used = used + 1 + self.total_degree(&letter.fields);
                words.extend((used <= degree).then(|| ([&word[..], std::slice::from_ref(letter)].concat(), used)));
            }
            if words.len() > MAX_BASIS {
                return Err(Refusal::TooLarge);
            }
            next += 1;
        }
        Ok(words.iter().filter_map(|word| self.word(shape, &word.0)).collect())
    }

    fn letters(&self, shape: ShapeId, degree: usize) -> Result<Vec<Letter>, Refusal> {
        let mut letters = Vec::new();
        for constructor in 0..self.shapes.constructors(shape) {
            let leaves = self.shapes.leaves(shape, constructor).iter().enumerate();
            let measured: Vec<_> = leaves
                .map(|(place, leaf)| self.relevance.field(shape, constructor, place).then_some(leaf.shape))
                .collect();
            letters.extend(self.basis(&measured, degree, false)?.into_iter().map(|fields| Letter {
                shape,
                constructor,
                fields,
            }));
        }
        Ok(letters)
    }

    /// The measure of a constructor's application, as a sum of products over its leaves.
    pub fn unfold(&self, measure: Measure, constructor: usize) -> Vec<Product> {
        let form = self.form(measure);
        let (shape, word) = match &*form {
            Form::Case(letter) if letter.constructor == constructor => return vec![letter.fields.clone()],
            Form::Case(_) | Form::Choose(_) | Form::Derived(..) => return Vec::new(),
            Form::Word(shape, word) => (*shape, &word[..]),
        };
        let leaves = self.shapes.leaves(shape, constructor);
        let mut partial = vec![(vec![None; leaves.len()], word)];
        if (word[0].shape, word[0].constructor) == (shape, constructor) {
            partial.push((word[0].fields.clone(), &word[1..]));
        }
        for (place, leaf) in leaves.iter().enumerate().filter(|leaf| self.shapes.are_mutual(shape, leaf.1.shape)) {
            for (product, rest) in std::mem::take(&mut partial) {
                partial.extend((0..=rest.len()).map(|taken| {
                    let mut product = product.clone();
                    product[place] = self.word(leaf.shape, &rest[..taken]);
                    (product, &rest[taken..])
                }));
            }
        }
        partial.into_iter().filter(|(_, rest)| rest.is_empty()).map(|(product, _)| product).collect()
    }

    /// The product of two measures of one value, as a sum of measures.
    pub fn multiply(&self, left: Measure, right: Measure) -> Vec<(Ratio, Measure)> {
        match (&*self.form(left), &*self.form(right)) {
            (Form::Choose(i), Form::Choose(j)) => {
                let unions = *i.max(j)..=i + j;
                unions.map(|k| (&choose(k, *i) * &choose(*i, i + j - k), self.named(Form::Choose(k)))).collect()
            }
            (Form::Case(a), Form::Case(b)) => {
                self.merge(a, b).into_iter().map(|(count, letter)| (count, self.named(Form::Case(letter)))).collect()
            }
            (Form::Word(shape, a), Form::Word(_, b)) => self
                .interleave(a, b)
                .into_iter()
                .map(|(count, word)| (count, self.named(Form::Word(*shape, word))))
                .collect(),
            _ => Vec::new(),
        }
    }

    /// Two letters at one node.
    fn merge(&self, left: &Letter, right: &Letter) -> Vec<(Ratio, Letter)> {
        if (left.shape, left.constructor) != (right.shape, right.constructor) {
            return Vec::new();
        }
        let mut merged = vec![(Ratio::ONE, left.clone())];
        for (place, pair) in left.fields.iter().zip(&right.fields).enumerate() {
            let choices = match pair {
                (_, None) => continue,
                (None, Some(only)) => vec![(Ratio::ONE, *only)],
                (Some(a), Some(b)) => self.multiply(*a, *b),
            };
            for (count, letter) in std::mem::take(&mut merged) {
                merged.extend(choices.iter().map(|(times, measure)| {
                    let mut letter = letter.clone();
                    letter.fields[place] = Some(*measure);
                    (&count * times, letter)
                }));
            }
        }
        merged
    }

    /// The first node of the two subsequences belongs to one of them, to the other, or to both.
    fn interleave(&self, left: &[Letter], right: &[Letter]) -> Vec<(Ratio, Vec<Letter>)> {
        let (Some((a, after_a)), Some((b, after_b))) = (left.split_first(), right.split_first()) else {
            return vec![(Ratio::ONE, [left, right].concat())];
        };
        let mut starts = vec![(Ratio::ONE, a.clone(), after_a, right), (Ratio::ONE, b.clone(), left, after_b)];
        starts.extend(self.merge(a, b).into_iter().map(|(count, both)| (count, both, after_a, after_b)));
        let mut words: Vec<(Ratio, Vec<Letter>)> = Vec::new();
        for (count, first, left, right) in starts {
            for (times, mut word) in self.interleave(left, right) {
                word.insert(0, first.clone());
                match words.iter_mut().find(|known| known.1 == word) {
                    Some(known) => known.0 = &known.0 + &(&count * &times),
                    None => words.push((&count * &times, word)),
                }
            }
        }
        words
    }
}

fn choose(n: usize, k: usize) -> Ratio {
    choose_from(&Ratio::whole(n as i64), k)
}

pub fn choose_from(n: &Ratio, k: usize) -> Ratio {
    (0..k as i64).fold(Ratio::ONE, |count, i| &(&count * &(n - &Ratio::whole(i))) / &Ratio::whole(i + 1))
}
