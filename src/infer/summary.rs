//! The linear constraints of each group of mutually recursive functions, at each degree.
//!
//! A typing of a function says `cost + Φ(outputs) <= Ψ(inputs)`, and a cost-free one leaves out the
//! cost. Along each path, `Ψ - Φ`, less the charges, less what each call's typings use up, must have no
//! negative coefficient. A call may use a cost-free typing multiplied by any measures of the variables
//! that outlive it, which is how products of sizes get across the call.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::derivation::Direction;
use super::families::Families;
use super::ir::{Accounting, Action, Block, Call, End, FunctionId, Operand, Program, Step};
use super::linear::{Linear, Projection, Ratio, System, Unknown};
use super::measure::{Form, Measures, Product};
use super::multiples::{FactUse, useful_multiples};
use super::path::{Multiplier, Path, Undecided};
use super::polynomial::{Monomial, Polynomial};
use super::refusal::Refusal;
use crate::kernel::limits;

/// The most constraints that one attempt may generate.
const MAX_CONSTRAINTS: usize = 300_000;

/// A system that holds multiples of facts is reduced only if it has at most this many unknowns.
const MAX_ELIMINATED: usize = 60;

/// The most cases that the end of one path may split into.
const MAX_CASES: usize = 50_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Costs {
    Counted,
    Free,
}

pub struct Signature {
    pub inputs: Vec<(Product, Unknown)>,
    /// A derived size here may also mention the inputs, which are numbered after the outputs.
    pub outputs: Vec<(Product, Unknown)>,
}

pub struct Summary {
    pub group: usize,
    pub degree: usize,
    pub costs: Costs,
    pub signatures: BTreeMap<FunctionId, Signature>,
    pub projection: Projection,
    /// By step.
    pub uses: FxHashMap<usize, Vec<(Multiplier, Source)>>,
    /// The typing at each recursive call that was left open.
    pub open_calls: Vec<Signature>,
}

/// An inequality that a step makes available.
pub enum Source {
    /// The typing being derived, at a recursive call.
    Own,
    /// A copy of a summary, whose unknowns start at this offset.
    Copy { callee: FunctionId, summary: Rc<Summary>, offset: usize },
    /// An unknown multiple of `choose small k <= choose large k`.
    Order(usize, Unknown),
    /// An unknown multiple of a fact that holds at the end of a path.
    Fact(FactUse, Unknown),
}

pub struct Summaries<'a> {
    pub program: &'a Program,
    pub measures: &'a Measures<'a>,
    /// Absent if the potentials are polynomials.
    pub families: Option<&'a Families<'a>>,
    pub direction: Direction,
    /// No base function grows faster, apart from its powers.
    pub ceiling: usize,
    known: FxHashMap<(usize, usize, Costs), Rc<Summary>>,
    /// What callers are given in place of a function's summaries, at any degree.
    fixed: FxHashMap<(FunctionId, Costs), Rc<Summary>>,
    pub constraints: usize,
}

impl<'a> Summaries<'a> {
    pub fn new(program: &'a Program, measures: &'a Measures<'a>) -> Summaries<'a> {
        Summaries {
            program,
            measures,
            families: None,
            direction: Direction::Upper,
            ceiling: usize::MAX,
            known: FxHashMap::default(),
            fixed: FxHashMap::default(),
            constraints: 0,
        }
    }

    pub fn of(&mut self, function: FunctionId, degree: usize, costs: Costs) -> Result<Rc<Summary>, Refusal> {
        let key = (self.program.group_of[function], degree, costs);
        if let Some(summary) = self.fixed.get(&(function, costs)).or(self.known.get(&key)) {
            return Ok(summary.clone());
        }
        let summary = Rc::new(self.generate(function, degree, costs, None)?);
        self.known.insert(key, summary.clone());
        Ok(summary)
    }

    /// From now on, callers may use only those typings of a function that `describe` allows.
    pub fn fix(
        &mut self,
        (function, degree, costs): (FunctionId, usize, Costs),
        describe: impl FnOnce(&Signature, &mut System),
    ) -> Result<(), Refusal> {
        let mut system = System::default();
        let signature = self.signature(function, degree, &mut system)?;
        let kept: Vec<_> = (0..system.unknowns()).collect();
        describe(&signature, &mut system);
        let projection = Projection::new(&system, &kept).ok_or(Refusal::NoBound(function))?;
        let (group, signatures) = (self.program.group_of[function], [(function, signature)].into());
        let summary = Summary {
            group,
            degree,
            costs,
            signatures,
            projection,
            uses: FxHashMap::default(),
            open_calls: Vec::new(),
        };
        self.fixed.insert((function, costs), Rc::new(summary));
        Ok(())
    }

    /// The constraints of a function's group. Nothing is said of the typings at the calls of the `open` member.
    pub fn generate(
        &mut self,
        function: FunctionId,
        degree: usize,
        costs: Costs,
        open: Option<FunctionId>,
    ) -> Result<Summary, Refusal> {
        let group = self.program.group_of[function];
        let mut system = System::default();
        let mut signatures = BTreeMap::new();
        for member in &self.program.groups[group] {
            signatures.insert(*member, self.signature(*member, degree, &mut system)?);
        }
        let mut kept: Vec<_> = (0..system.unknowns()).collect();
        let (mut uses, mut open_calls) = (FxHashMap::default(), Vec::<Signature>::new());
        for (member, signature) in &signatures {
            let code = &self.program.functions[*member];
            let inputs = code.inputs.iter().cloned().map(Operand::Var).collect();
            let mut walk = Walk {
                summaries: self,
                system: &mut system,
                uses: &mut uses,
                open,
                open_calls: &mut open_calls,
                signatures: &signatures,
                function: *member,
                degree,
                costs,
                ledger: Vec::new(),
            };
            walk.enter(&Multiplier::new(), walk.gain(), &signature.inputs, &inputs, Some);
            let path = Path::new(walk.summaries.measures, code.variables.len());
            walk.block(&code.body, path)?;
        }
        kept.extend(open_calls.iter().flat_map(|call| call.inputs.iter().chain(&call.outputs)).map(|term| term.1));
        self.constraints += system.constraints();
        let is_bulky = self.families.is_some() && system.unknowns() > MAX_ELIMINATED;
        let projection = if is_bulky { Projection::pruned } else { Projection::new }(&system, &kept)
            .ok_or(Refusal::NoBound(function))?;
        Ok(Summary { group, degree, costs, signatures, projection, uses, open_calls })
    }

    fn signature(&self, id: FunctionId, degree: usize, system: &mut System) -> Result<Signature, Refusal> {
        let (function, relevance) = (&self.program.functions[id], self.measures.relevance);
        let inputs = function
            .inputs
            .iter()
            .map(|input| relevance.variable(id, *input).then_some(function.variables[*input].shape));
        let outputs =
            function.outputs.iter().enumerate().map(|(place, leaf)| relevance.output(id, place).then_some(leaf.shape));
        let mut inputs = self.measures.basis(&inputs.collect::<Vec<_>>(), degree, false)?;
        let mut outputs = self.measures.basis(&outputs.collect::<Vec<_>>(), degree, false)?;
        // A constant passes a call by itself.
        outputs.retain(|product| product.iter().any(Option::is_some));
        if let Some(families) = self.families {
            inputs = families.input_basis(id, inputs, degree, self.ceiling)?;
            inputs.retain(|product| {
                !self.measures.has_derived_factor(product)
                    || self.measures.estimate_product(product).order().quarters <= self.ceiling
            });
            outputs.extend(families.output_basis(id, degree));
        }
        let mut name = |basis: Vec<Product>| basis.into_iter().map(|product| (product, system.fresh())).collect();
        Ok(Signature { inputs: name(inputs), outputs: name(outputs) })
    }
}

/// A potential that is gained or spent on the way along a path.
struct Entry {
    multiplier: Multiplier,
    sign: Ratio,
    /// With no unknown, the coefficient is 1.
    terms: Vec<(Product, Option<Unknown>)>,
    operands: Rc<[Operand]>,
}

struct Walk<'w, 'a> {
    summaries: &'w mut Summaries<'a>,
    system: &'w mut System,
    uses: &'w mut FxHashMap<usize, Vec<(Multiplier, Source)>>,
    open: Option<FunctionId>,
    open_calls: &'w mut Vec<Signature>,
    signatures: &'w BTreeMap<FunctionId, Signature>,
    function: FunctionId,
    degree: usize,
    costs: Costs,
    ledger: Vec<Entry>,
}

impl<'a> Walk<'_, 'a> {
    /// The sign of what a function is given. In a lower bound, it must all be spent.
    fn gain(&self) -> i64 {
        self.summaries.direction.sign()
    }

    /// `rename` gives no name to an unknown that can only be 0.
    fn enter(
        &mut self,
        multiplier: &Multiplier,
        sign: i64,
        potential: &[(Product, Unknown)],
        operands: &Rc<[Operand]>,
        rename: impl Fn(Unknown) -> Option<Unknown>,
    ) {
        let terms = potential.iter().filter_map(|(product, unknown)| Some((product.clone(), Some(rename(*unknown)?))));
        let (multiplier, operands) = (multiplier.clone(), operands.clone());
        self.ledger.push(Entry { multiplier, sign: Ratio::whole(sign), terms: terms.collect(), operands });
    }

    fn block(&mut self, block: &Block, path: Path<'a>) -> Result<(), Refusal> {
        let height = self.ledger.len();
        for step in &block.steps {
            self.step(step)?;
        }
        match &block.end {
            End::Impossible => {}
            End::Return { id, outputs, .. } => {
                let signature = &self.signatures[&self.function];
                let inputs = self.summaries.program.functions[self.function].inputs.iter().copied().map(Operand::Var);
                let operands = outputs.operands.iter().cloned().chain(inputs).collect();
                self.enter(&Multiplier::new(), -self.gain(), &signature.outputs, &operands, Some);
                self.settle(*id, path)?;
            }
            End::Split(split) => {
                for branch in &split.branches {
                    self.block(&branch.body, path.learning(&branch.learnt))?;
                }
            }
        }
        self.ledger.truncate(height);
        Ok(())
    }

    fn step(&mut self, step: &Step) -> Result<(), Refusal> {
        let measures = self.summaries.measures;
        let choose = |k| Some(measures.named(Form::Choose(k)));
        match &step.action {
            Action::Charge(cost) if self.costs == Costs::Counted => {
                let terms = vec![(vec![choose(1)], None)];
                self.ledger.push(Entry {
                    multiplier: Vec::new(),
                    sign: Ratio::whole(-self.gain()),
                    terms,
                    operands: cost.clone(),
                });
            }
            Action::Charge(_)
            | Action::Guard(_)
            | Action::Assume(_)
            | Action::Allowed(_)
            | Action::Contest(_)
            | Action::Keep(_)
            | Action::Generalize(_)
            | Action::Larger { .. } => {}
            Action::Call(call) if call.is_payment() && self.costs == Costs::Free => {}
            Action::Order { sides, .. } => {
                for (multiplier, degree) in self.multipliers(step)? {
                    for k in 1..=self.degree - degree {
                        let unknown = self.system.fresh();
                        self.enter(&multiplier, 1, &[(vec![choose(k), None], unknown)], &sides.operands, Some);
                        self.enter(&multiplier, -1, &[(vec![None, choose(k)], unknown)], &sides.operands, Some);
                        self.uses.entry(step.id).or_default().push((multiplier.clone(), Source::Order(k, unknown)));
                    }
                }
            }
            Action::Call(call) => {
                let multipliers = self.multipliers(step)?;
                let is_used = !multipliers.is_empty();
                let is_deferred = call.accounting == Accounting::Later && self.costs == Costs::Counted;
                let costs = if call.continuation.is_some() && !is_deferred { self.costs } else { Costs::Free };
                let is_recursive = self.signatures.contains_key(&call.callee);
                if !is_used && costs == Costs::Free {
                    return Ok(());
                } else if is_recursive && self.open.is_some() {
                    return self.leave_open(call);
                } else if !is_recursive || is_deferred {
                    self.copy(step, call, Multiplier::new(), self.degree, costs)?;
                } else {
                    self.apply(call, &Multiplier::new(), &self.signatures[&call.callee], Some);
                    self.uses.entry(step.id).or_default().push((Multiplier::new(), Source::Own));
                }
                for (multiplier, degree) in multipliers.into_iter().filter(|each| is_recursive || !each.0.is_empty()) {
                    if let Some(rest) = self.degree.checked_sub(degree.max(1)) {
                        self.copy(step, call, multiplier, rest, Costs::Free)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Another member of the group is a part of the open one's body, and is used at its own typing alone.
    fn leave_open(&mut self, call: &Call) -> Result<(), Refusal> {
        if self.open == Some(call.callee) {
            let signature = self.summaries.signature(call.callee, self.degree, self.system)?;
            self.apply(call, &Multiplier::new(), &signature, Some);
            self.open_calls.push(signature);
        } else {
            self.apply(call, &Multiplier::new(), &self.signatures[&call.callee], Some);
        }
        Ok(())
    }

    /// The base polynomials of the variables that outlive a step, with their degrees.
    fn multipliers(&self, step: &Step) -> Result<Vec<(Multiplier, usize)>, Refusal> {
        let measures = self.summaries.measures;
        let Some(across) = measures.relevance.across(step.id) else { return Ok(Vec::new()) };
        let variables = &self.summaries.program.functions[self.function].variables;
        let shapes: Vec<_> = across.iter().map(|variable| Some(variables[*variable].shape)).collect();
        let named = |product: Product| {
            let factors = across.iter().zip(&product).filter_map(|(variable, measure)| Some((*variable, (*measure)?)));
            (factors.collect(), measures.total_degree(&product))
        };
        Ok(measures.basis(&shapes, self.degree, true)?.into_iter().map(named).collect())
    }

    fn copy(
        &mut self,
        step: &Step,
        call: &Call,
        multiplier: Multiplier,
        degree: usize,
        costs: Costs,
    ) -> Result<(), Refusal> {
        let summary = self.summaries.of(call.callee, degree, costs)?;
        let (signature, projection) = (&summary.signatures[&call.callee], &summary.projection);
        if costs == Costs::Free && signature.outputs.iter().all(|output| projection.name(output.1).is_none()) {
            return Ok(());
        }
        let offset = self.system.include(&projection.system);
        self.apply(call, &multiplier, signature, |unknown| Some(projection.name(unknown)? + offset));
        self.uses
            .entry(step.id)
            .or_default()
            .push((multiplier, Source::Copy { callee: call.callee, summary: summary.clone(), offset }));
        self.within_limits()
    }

    fn apply(
        &mut self,
        call: &Call,
        multiplier: &Multiplier,
        signature: &Signature,
        rename: impl Fn(Unknown) -> Option<Unknown>,
    ) {
        self.enter(multiplier, -self.gain(), &signature.inputs, &call.inputs.operands, &rename);
        let operands =
            call.outputs.iter().copied().map(Operand::Var).chain(call.inputs.operands.iter().cloned()).collect();
        self.enter(multiplier, self.gain(), &signature.outputs, &operands, &rename);
    }

    fn within_limits(&self) -> Result<(), Refusal> {
        let is_small = self.summaries.constraints + self.system.constraints() <= MAX_CONSTRAINTS;
        if is_small && limits::tick() { Ok(()) } else { Err(Refusal::TooLarge) }
    }

    /// Requires the balance at the end of a path, less some multiples of facts, to have no negative coefficient.
    fn settle(&mut self, id: usize, path: Path<'a>) -> Result<(), Refusal> {
        let ending = self.summaries.families.map(|families| &families.endings[&id]);
        if ending.is_some_and(|ending| ending.contradiction.is_some()) {
            return Ok(());
        }
        let mut cases = Vec::new();
        self.balances(path, &mut cases)?;
        if let Some(ending) = ending {
            let variables = self.summaries.program.functions[self.function].variables.len();
            let monomials = cases.iter().flat_map(BTreeMap::keys).cloned().collect();
            for multiple in useful_multiples(self.summaries.measures, &ending.facts, monomials, variables) {
                let unknown = self.system.fresh();
                cases.iter_mut().for_each(|rows| add(rows, &multiple.amount, Some(unknown)));
                self.uses.entry(id).or_default().push((multiple.multiplier, Source::Fact(multiple.fact, unknown)));
            }
        }
        for Row { terms, constant } in cases.into_iter().flat_map(BTreeMap::into_values) {
            self.system.require(Linear::new(terms, constant));
        }
        Ok(())
    }

    /// One for each choice of the constructors that the balance depends on.
    fn balances(&self, mut path: Path<'a>, cases: &mut Vec<Balance>) -> Result<(), Refusal> {
        self.within_limits()?;
        match self.balance(&mut path) {
            Ok(_) if cases.len() > MAX_CASES => return Err(Refusal::TooLarge),
            Ok(rows) => cases.push(rows),
            Err(Undecided(variable, shape)) => {
                for constructor in 0..self.summaries.program.shapes.constructors(shape) {
                    self.balances(path.choosing(variable, shape, constructor), cases)?;
                }
            }
        }
        Ok(())
    }

    fn balance(&self, path: &mut Path) -> Result<Balance, Undecided> {
        let mut rows = Balance::new();
        for entry in &self.ledger {
            let multiplier = path.multiplier(&entry.multiplier)?.scaled(&entry.sign);
            for (product, unknown) in entry.terms.iter().filter(|_| !multiplier.is_zero()) {
                let amount = path.product(product, &entry.operands)?.times(&multiplier);
                add(&mut rows, &amount.normalize(self.summaries.measures, None), *unknown);
            }
        }
        Ok(rows)
    }
}

/// A constraint that is being gathered.
#[derive(Default)]
struct Row {
    terms: Vec<(Unknown, Ratio)>,
    constant: Ratio,
}

/// The coefficient of each monomial.
type Balance = BTreeMap<Monomial, Row>;

fn add(balance: &mut Balance, amount: &Polynomial, factor: Option<Unknown>) {
    for (monomial, value) in amount.terms() {
        let row = balance.entry(monomial.clone()).or_default();
        match factor {
            Some(unknown) => row.terms.push((unknown, value.clone())),
            None => row.constant = &row.constant + value,
        }
    }
}
