//! The types whose values have sizes.

use super::graph::components;
use super::known;
use crate::kernel::{Global, Machine, Mode, Node, Sort, Term, Value, Var, builtins, limits};

pub type ShapeId = usize;

pub const NUMBER: ShapeId = 0;

/// How deep one type may lie inside another. It stops a type whose parameters grow as it recurses.
const MAX_NESTING: usize = 12;

/// A number or a value of a data type, found by projections from a field or a tuple.
#[derive(Clone)]
pub struct Leaf {
    /// Which field of its constructor it lies in, if any.
    pub field: usize,
    pub projections: Vec<(Option<Global>, usize)>,
    pub shape: ShapeId,
    /// If the leaf is the number that this function parameter gives for the value there.
    pub weight: Option<Weight>,
}

#[derive(Clone)]
pub struct Weight {
    pub function: Var,
    /// Whether it is summed over all the numbers below that value.
    pub is_summed: bool,
}

impl Weight {
    pub fn at(&self, value: Term) -> Term {
        if self.is_summed {
            known::SUM_BELOW.call([self.function.term(), value])
        } else {
            self.function.term().app([(Mode::Explicit, value)])
        }
    }
}

/// A data type with no indices and no equations, at particular parameters.
#[derive(Clone)]
pub struct DataShape {
    pub global: Global,
    pub is_list: bool,
    /// Whether it is in a tree's family only because it wraps that tree.
    pub is_wrapper: bool,
    pub ty: Term,
    pub params: Vec<Term>,
    /// The variables that the type depends on, with their types.
    pub context: Vec<(Var, Term)>,
    pub constructors: Vec<(Global, Vec<Leaf>)>,
    value: Value,
    /// The shapes that contain this one and that it contains. Empty if it is not recursive.
    family: Vec<ShapeId>,
}

#[derive(Clone, Default)]
pub struct Shapes {
    /// Those after `NUMBER`.
    known: Vec<DataShape>,
    /// Function parameters into `Nat`. Each gives the values of its domain one more leaf.
    weights: Vec<Var>,
}

impl DataShape {
    /// Whether its one parameter is `Nat`.
    pub fn holds_numbers(&self) -> bool {
        matches!(&self.params[..], [only] if matches!(only.node(), Node::Global(global, _) if *global == builtins().nat))
    }
}

impl Leaf {
    pub fn term_in(&self, whole: Term) -> Term {
        let part = self
            .projections
            .iter()
            .fold(whole, |tuple, (record, index)| Term::new(Node::Project(record.clone(), *index, tuple)));
        self.weight.iter().fold(part, |part, weight| weight.at(part))
    }

    pub fn value_in(&self, machine: &Machine, whole: Value) -> Value {
        let part = self
            .projections
            .iter()
            .fold(whole, |tuple, (record, index)| machine.project(tuple, record.clone(), *index));
        self.weight.iter().fold(part, |part, weight| machine.eval(&weight.at(machine.quote(&part))))
    }
}

/// The variables that some values mention, and those that their types mention, oldest first.
pub fn dependencies(machine: &Machine, values: impl IntoIterator<Item = Value>) -> Vec<(Var, Term)> {
    // Reading back makes a new variable for each binder.
    let horizon = Var::horizon();
    let mut pending: Vec<Term> = values.into_iter().map(|value| machine.quote(&value)).collect();
    let mut found: Vec<(Var, Term)> = Vec::new();
    while let Some(term) = pending.pop() {
        term.any(&mut |part| {
            if let Node::Var(var) = part.node()
                && let Some(ty) =
                    var.ty.as_ref().filter(|_| var.id < horizon && found.iter().all(|known| known.0 != *var))
            {
                let ty = machine.quote(ty);
                pending.push(ty.clone());
                found.push((var.clone(), ty));
            }
            false
        });
    }
    found.sort_by_key(|each| each.0.id);
    found
}

/// The record and the types of the fields, if the type is one of pairs or of records.
pub fn tuple_fields(machine: &Machine, ty: &Value, tuple: &Value) -> Option<Vec<(Option<Global>, Value)>> {
    let forced = machine.force(ty);
    let count = match forced.head_global() {
        Some(record) if record.data()?.is_record => record.fields().len(),
        _ => matches!(forced, Value::Sigma(_)).then_some(2)?,
    };
    (0..count).map(|index| machine.field_type(tuple, &forced, index)).collect()
}

/// The type of its argument, if a variable is a function from one value to `Nat`.
pub fn weighed_type(machine: &Machine, var: &Var) -> Option<Value> {
    let Value::Pi(pi) = machine.force(var.ty.as_ref()?) else { return None };
    let result = machine.instantiate(&pi.codomain, Var::typed("x", pi.domain.clone()).to_value());
    (pi.codomain.mode == Mode::Explicit && machine.conv(&result, &machine.builtins.nat_type()))
        .then(|| pi.domain.clone())
}

impl Shapes {
    pub fn weighing(weights: Vec<Var>) -> Shapes {
        Shapes { known: Vec::new(), weights }
    }

    pub fn data(&self, shape: ShapeId) -> &DataShape {
        &self.known[shape - 1]
    }

    pub fn ids(&self) -> impl Iterator<Item = ShapeId> {
        1..=self.known.len()
    }

    pub fn constructors(&self, shape: ShapeId) -> usize {
        self.data(shape).constructors.len()
    }

    pub fn leaves(&self, shape: ShapeId, constructor: usize) -> &[Leaf] {
        &self.data(shape).constructors[constructor].1
    }

    pub fn family(&self, shape: ShapeId) -> &[ShapeId] {
        &self.data(shape).family
    }

    /// Whether it is a data type that is not recursive.
    pub fn is_finite(&self, shape: ShapeId) -> bool {
        shape != NUMBER && self.family(shape).is_empty()
    }

    /// Whether its constructors hold nothing of any size, as with `Bool`.
    pub fn is_enumeration(&self, shape: ShapeId) -> bool {
        shape != NUMBER && self.data(shape).constructors.iter().all(|constructor| constructor.1.is_empty())
    }

    pub fn are_mutual(&self, outer: ShapeId, inner: ShapeId) -> bool {
        self.family(outer).contains(&inner)
    }

    /// The places and shapes of a constructor's recursive leaves.
    pub fn children(&self, shape: ShapeId, constructor: usize) -> Vec<(usize, ShapeId)> {
        let leaves = self.leaves(shape, constructor).iter().map(|leaf| leaf.shape).enumerate();
        leaves.filter(|leaf| self.are_mutual(shape, leaf.1)).collect()
    }

    /// Whether its values may branch.
    pub fn is_tree(&self, shape: ShapeId) -> bool {
        let branches =
            |member: &ShapeId| (0..self.constructors(*member)).any(|each| self.children(*member, each).len() > 1);
        shape != NUMBER && self.family(shape).iter().any(branches)
    }

    /// The constructor with no recursive leaf, if there is just one.
    pub fn sole_base(&self, shape: ShapeId) -> Option<usize> {
        let is_base = |index: &usize| self.children(shape, *index).is_empty();
        let mut bases = (0..self.constructors(shape)).filter(is_base);
        bases.next().filter(|_| bases.next().is_none())
    }

    /// The leaves of a value of any type.
    pub fn flatten(&mut self, machine: &Machine, ty: &Value) -> Vec<Leaf> {
        let known = self.known.len();
        let leaves = self.leaves_of(machine, ty, Var::horizon(), 0);
        if self.known.len() > known {
            self.find_families();
        }
        leaves
    }

    /// A leaf whose type depends on a variable from `horizon` on, that is on another leaf, has no size.
    fn leaves_of(&mut self, machine: &Machine, ty: &Value, horizon: u64, depth: usize) -> Vec<Leaf> {
        if !limits::tick() {
            return Vec::new();
        }
        let whole = |shape, weight| Leaf { field: 0, projections: Vec::new(), shape, weight };
        let weights = self
            .weights
            .iter()
            .filter(|each| weighed_type(machine, each).is_some_and(|domain| machine.conv(&domain, ty)));
        let forms = |function: &Var| {
            let is_counter = depth == 0 && machine.conv(ty, &machine.builtins.nat_type());
            [false, true]
                .map(|is_summed| Weight { function: function.clone(), is_summed })
                .into_iter()
                .take(1 + usize::from(is_counter))
        };
        let mut leaves: Vec<_> = weights.flat_map(forms).map(|weight| whole(NUMBER, Some(weight))).collect();
        let Some(fields) = tuple_fields(machine, ty, &Var::typed("tuple", ty.clone()).to_value()) else {
            leaves.extend(self.shape_of(machine, &machine.force(ty), horizon, depth).map(|shape| whole(shape, None)));
            return leaves;
        };
        // A record may be recursive only through a data type, which ends the search.
        for (index, (record, ty)) in fields.iter().enumerate().filter(|_| machine.sort_of(ty) == Sort::Type) {
            for mut leaf in self.leaves_of(machine, ty, horizon, depth) {
                leaf.projections.insert(0, (record.clone(), index));
                leaves.push(leaf);
            }
        }
        leaves
    }

    fn shape_of(&mut self, machine: &Machine, forced: &Value, horizon: u64, depth: usize) -> Option<ShapeId> {
        let (global, params) = forced.as_call()?;
        if global == machine.builtins.nat {
            return Some(NUMBER);
        }
        let data =
            global.data().filter(|data| data.is_plain() && data.indices == 0 && !data.constructors.is_empty())?;
        if let Some(known) =
            self.known.iter().position(|shape| shape.global == global && machine.conv(&shape.value, forced))
        {
            return Some(known + 1);
        }
        let context = dependencies(machine, self.weights.iter().map(Var::to_value).chain([forced.clone()]));
        let is_nested =
            self.known.iter().filter(|shape| shape.global == global && shape.constructors.is_empty()).count() > 3;
        if depth > MAX_NESTING || is_nested || context.iter().any(|(var, _)| var.id >= horizon) {
            return None;
        }
        self.known.push(DataShape {
            global: global.clone(),
            is_list: known::LIST.is(&global),
            is_wrapper: false,
            ty: machine.quote(forced),
            params: params.iter().map(|param| machine.quote(param)).collect(),
            context,
            constructors: Vec::new(),
            value: forced.clone(),
            family: Vec::new(),
        });
        let shape = self.known.len();
        let subject = machine.subject(Value::Invalid, forced)?;
        let mut constructors = Vec::new();
        for constructor in &data.constructors {
            let (fields, _) =
                machine.scoped(|| machine.open_telescope(&machine.member_type(&subject, constructor), &[]));
            let mut leaves = Vec::new();
            for (field, ty) in fields.iter().enumerate().filter_map(|(place, (_, var))| Some((place, var.ty.as_ref()?)))
            {
                let mut inside = self.leaves_of(machine, ty, horizon, depth + 1);
                // The weight of a tail would be written as that of an element.
                inside.retain(|leaf| leaf.weight.is_none() || !machine.conv(ty, forced));
                leaves.extend(inside.into_iter().map(|leaf| Leaf { field, ..leaf }));
            }
            constructors.push((constructor.clone(), leaves));
        }
        self.known[shape - 1].constructors = constructors;
        Some(shape)
    }

    /// Makes each type that only wraps one kind of tree, as `Option Tree` does, a member of that tree's family. It
    /// then has a size and ranks as the tree has. No shape may be added afterwards.
    pub fn adopt_wrappers(&mut self) {
        while let Some((wrapper, tree)) =
            (1..=self.known.len()).find_map(|shape| Some((shape, self.wrapped_tree(shape)?)))
        {
            self.known[wrapper - 1].is_wrapper = true;
            let family = [self.family(tree), &[wrapper]].concat();
            family.iter().for_each(|member| self.known[member - 1].family = family.clone());
        }
    }

    /// The same shapes, each in a family of its own, so that a list's length does not count what its elements hold.
    pub fn separated(&self) -> Shapes {
        let mut shapes = self.clone();
        self.ids().zip(&mut shapes.known).for_each(|(shape, data)| data.family.retain(|member| *member == shape));
        shapes
    }

    pub fn wrapped_tree(&self, shape: ShapeId) -> Option<ShapeId> {
        let constructors = if self.is_finite(shape) { &self.data(shape).constructors[..] } else { &[] };
        let leaves = constructors.iter().flat_map(|constructor| &constructor.1).map(|leaf| leaf.shape);
        let mut trees = leaves.filter(|leaf| self.is_tree(*leaf));
        trees.next().filter(|first| trees.all(|other| self.are_mutual(*first, other)))
    }

    fn find_families(&mut self) {
        let inside =
            |data: &DataShape| data.constructors.iter().flat_map(|each| &each.1).map(|leaf| leaf.shape).collect();
        let successors: Vec<Vec<_>> = [Vec::new()].into_iter().chain(self.known.iter().map(inside)).collect();
        for family in components(&successors) {
            if family.len() > 1 || successors[family[0]].contains(&family[0]) {
                family.iter().for_each(|member| self.known[member - 1].family = family.clone());
            }
        }
    }
}
