//! The first-order function that a Giralf program stands for, and the base polynomials that its annotations weigh.
//!
//! A list's two annotations are the coefficients of `|l|` and `C(|l|, 2)`. A sum's are those of its cases, and a lazy
//! result's are those of the choice of a half. No other base polynomial has a coefficient.

use super::instance::Instance;
use super::program::Interface;
use super::shape::{Annotation, Form, Shape};
use crate::infer::ir::{FunctionId, Program, ROOT};
use crate::infer::linear::{Linear, Ratio, System, Unknown};
use crate::infer::measure::{self, Measure, Measures};
use crate::infer::shape::Leaf;
use crate::infer::summary::Signature;
use crate::kernel::{Machine, Node, Term};

pub struct Counterpart<'a> {
    pub id: FunctionId,
    pub own: &'a Interface,
    /// Nothing for an input that lies in a structural parameter.
    inputs: Vec<Option<Site<'a>>>,
}

/// A part of a parameter or of the result, with the number of its first annotation.
#[derive(Clone, Copy)]
struct Site<'a>(&'a Shape, usize);

/// The factors of a base polynomial: the cases that have a price, and the sizes, each with its annotation if any.
#[derive(Default)]
struct Factors {
    prices: Vec<usize>,
    sizes: Vec<Option<usize>>,
}

impl<'a> Site<'a> {
    fn part(self, index: usize) -> Option<Site<'a>> {
        Some(Site(self.0.parts.get(index)?, self.1 + self.0.range_of(index).start))
    }

    /// Giralf does not tell `F X` from `X`.
    fn value(self) -> Option<Site<'a>> {
        if self.0.form == Form::Run { self.part(0) } else { Some(self) }
    }

    fn leaf(self, leaf: &Leaf) -> Option<Site<'a>> {
        leaf.projections.iter().try_fold(self.value()?, |site, projection| site.part(projection.1)?.value())
    }

    /// Where a projection of a variable lies, if each site is that of the term beside it.
    fn of(term: &Term, given: &[(&Term, Option<Site<'a>>)]) -> Option<Site<'a>> {
        match term.node() {
            Node::Project(_, index, whole) => Site::of(whole, given)?.part(*index)?.value(),
            Node::Var(var) => given.iter().find(|each| each.0.mentions(var))?.1?.value(),
            _ => None,
        }
    }
}

impl<'a> Counterpart<'a> {
    /// `None` unless the function with this number is a copy of this one.
    pub fn of(machine: &Machine, code: &Program, id: FunctionId, own: &'a Interface) -> Option<Counterpart<'a>> {
        // The specializer makes a copy for each lazy argument, so none of them stands for the function.
        let takes_lazy = || own.locals().any(|local| local.shape.annotations().contains(&Annotation::Debit));
        if id == ROOT || *code.functions[id].name != *own.name() || takes_lazy() {
            return None;
        }
        let (global, arguments) = machine.eval(&code.functions[id].call).as_call()?;
        let found = Instance::of(machine, &global, &arguments);
        let given: Vec<_> = found.passed(&arguments).iter().map(|argument| machine.quote(argument)).collect();
        let is_copy = given.len() == own.parameters.len()
            && found.capturing(machine, own.instance.captured.clone()).is_same(machine, &own.instance);
        is_copy.then(|| Counterpart::given(code, id, own, &given))
    }

    /// `given` has a term for each parameter, and may end with the choice that the result is observed under.
    pub fn given(code: &Program, id: FunctionId, own: &'a Interface, given: &[Term]) -> Counterpart<'a> {
        let sites =
            own.parameters.iter().map(|taken| taken.local.as_ref().map(|local| Site(&local.shape, local.first)));
        let given: Vec<_> =
            given.iter().zip(sites.chain([Some(Site(&own.result, own.result_slots().start))])).collect();
        let function = &code.functions[id];
        let inputs = function.inputs.iter().map(|input| Site::of(&function.variables[*input].term, &given));
        Counterpart { id, own, inputs: inputs.collect() }
    }

    /// Requires each coefficient of the signature to be the sum of its annotations. `name` finds it in the system.
    pub fn equate(
        &self,
        (code, measures): (&Program, &Measures),
        (signature, system): (&Signature, &mut System),
        name: impl Fn(Unknown) -> Option<Unknown>,
        annotations: &[Linear],
    ) {
        let result = Site(&self.own.result, self.own.result_slots().start);
        let outputs: Vec<_> = code.functions[self.id].outputs.iter().map(|leaf| result.leaf(leaf)).collect();
        for (is_input, sites, terms) in [(true, &self.inputs, &signature.inputs), (false, &outputs, &signature.outputs)]
        {
            for (product, unknown) in terms {
                let mut factors = Factors::default();
                factors.prices.extend(is_input.then(|| self.own.credit_slot()));
                factors.gather(measures, product, sites, is_input);
                let slots = match factors.sizes[..] {
                    [] => factors.prices,
                    [Some(slot)] => vec![slot],
                    _ => Vec::new(),
                };
                let (minus, coefficient) = (Ratio::whole(-1), name(*unknown).map(Linear::unknown).unwrap_or_default());
                system
                    .require_zero(slots.iter().fold(coefficient, |rest, slot| rest.plus(&minus, &annotations[*slot])));
            }
        }
    }
}

impl Factors {
    fn gather(&mut self, measures: &Measures, product: &[Option<Measure>], sites: &[Option<Site>], is_input: bool) {
        for (measure, site) in product.iter().zip(sites).filter_map(|(measure, site)| Some(((*measure)?, *site))) {
            let degree = measures.degree(measure);
            match (&*measures.form(measure), site) {
                (measure::Form::Case(case), Some(site))
                    if matches!(site.0.form, Form::Sum | Form::Lazy) && case.constructor < 2 =>
                {
                    self.prices.extend((is_input || site.0.form == Form::Sum).then_some(site.1 + case.constructor));
                    let leaves = measures.shapes.leaves(case.shape, case.constructor).iter();
                    let sites: Vec<_> = leaves.map(|leaf| site.part(case.constructor)?.leaf(leaf)).collect();
                    self.gather(measures, &case.fields, &sites, is_input);
                }
                (measure::Form::Word(_, word), Some(site)) if site.0.is_list() && word.len() == degree => {
                    self.sizes.push(Some(site.1 + degree - 1))
                }
                _ => self.sizes.extend((degree > 0).then_some(None)),
            }
        }
    }
}
