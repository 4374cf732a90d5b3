//! Skeletal Giralf programs: every step has a name, and every annotation a number.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::instance::Instance;
use super::shape::{Annotation, Shape};
use crate::infer::linear::Ratio;
use crate::kernel::{Family, Global, Mode, Term, Var};

/// A variable that is linear in Giralf.
#[derive(Clone)]
pub struct Local {
    /// Its counterpart in the Calf program.
    pub var: Var,
    /// What stands for it in the Giralf program.
    pub giralf_var: Var,
    pub shape: Shape,
    /// The number of its first annotation.
    pub first: usize,
}

#[derive(Clone)]
pub enum Argument {
    Structural(Term),
    Linear(Local),
}

#[derive(Clone)]
pub enum Operation {
    Ret(Term),
    /// The constructor with this position.
    Build(usize, Vec<Local>),
    Lazy(Box<[Program; 2]>),
    Project(usize, Local),
    /// No function means the one being translated.
    Call(Option<Rc<Function>>, Vec<Argument>),
    /// A list with fewer credits. Weakening hides that a tail is smaller, so a recursive call may not need it.
    Weaken {
        list: Local,
        may_descend: bool,
    },
}

#[derive(Clone)]
pub enum Program {
    Return(Local),
    Spend(Ratio, Box<Program>),
    Let(Local, Operation, Box<Program>),
    /// Runs an `F X` whose result has no credits.
    Bind(Local, Var, Box<Program>),
    /// For each constructor, its fields and what follows.
    Open(Local, Vec<(Vec<Local>, Program)>),
    Branch(Box<Branch>),
}

/// A match on a structural value.
#[derive(Clone)]
pub struct Branch {
    pub family: Family,
    pub scrutinee: Term,
    pub ty: Term,
    /// Nothing for a case that cannot occur.
    pub cases: Vec<Option<Case>>,
}

#[derive(Clone)]
pub struct Case {
    pub fields: Vec<(Mode, Var)>,
    pub evidence: Option<Var>,
    pub body: Program,
}

pub struct Parameter {
    pub mode: Mode,
    pub var: Var,
    pub ty: Term,
    /// Present if the parameter is linear in Giralf.
    pub local: Option<Local>,
}

/// A function's annotations are numbered: its parameters', its result's, then the credits that it holds.
pub struct Interface {
    /// What it fixes is in terms of the parameters, and what it captures are the first of them.
    pub instance: Instance,
    /// The Calf function at the parameters.
    pub call: Term,
    pub parameters: Vec<Parameter>,
    pub result: Shape,
}

/// Annotations as `cost_aware + p1 * cost_free[0] + p2 * cost_free[1] + …`.
#[derive(Default)]
pub struct Typing {
    pub cost_aware: Option<Vec<Ratio>>,
    /// Each with the annotation of the result that it makes 1, leaving the result's other credits 0.
    pub cost_free: Vec<(usize, Vec<Ratio>)>,
}

/// A Calf function with its Giralf program, and the theorem that they agree.
pub struct Function {
    pub interface: Interface,
    pub typing: Typing,
    pub giralf: Global,
    pub faithful: Global,
    pub erasure: OnceCell<Erasure>,
}

/// That under `Abs` a Giralf program is its function without the charges.
pub struct Erasure {
    /// Absent for a pure function, which has none.
    pub erased: Option<Global>,
    pub theorem: Global,
}

impl Typing {
    /// Whether a cost parameter stands for this annotation of the result.
    pub fn has(&self, slot: usize) -> bool {
        self.cost_free.iter().any(|column| column.0 == slot)
    }
}

impl Local {
    pub fn slots(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.shape.size()
    }
}

impl Argument {
    pub fn local(&self) -> Option<&Local> {
        if let Argument::Linear(local) = self { Some(local) } else { None }
    }
}

impl Interface {
    pub fn name(&self) -> &str {
        &self.instance.original.name
    }

    pub fn locals(&self) -> impl Iterator<Item = &Local> {
        self.parameters.iter().filter_map(|parameter| parameter.local.as_ref())
    }

    pub fn result_slots(&self) -> std::ops::Range<usize> {
        let start = self.locals().map(|local| local.shape.size()).sum();
        start..start + self.result.size()
    }

    /// The annotations of the result that are credits of this degree.
    pub fn result_credits(&self, degree: usize) -> impl Iterator<Item = usize> {
        let slots = self.result_slots().zip(self.result.annotations());
        slots.filter(move |slot| slot.1 == Annotation::Credit(degree)).map(|slot| slot.0)
    }

    pub fn credit_slot(&self) -> usize {
        self.result_slots().end
    }
}

impl Operation {
    pub fn collect_uses(&self, uses: &mut FxHashSet<u64>) {
        match self {
            Operation::Ret(_) => {}
            Operation::Build(_, fields) => uses.extend(fields.iter().map(|field| field.var.id)),
            Operation::Lazy(halves) => halves.iter().for_each(|half| half.collect_uses(uses)),
            Operation::Project(_, local) | Operation::Weaken { list: local, .. } => uses.extend([local.var.id]),
            Operation::Call(_, arguments) => {
                uses.extend(arguments.iter().filter_map(|used| Some(used.local()?.var.id)))
            }
        }
    }
}

impl Program {
    /// The linear variables that it uses, those that it binds included.
    pub fn collect_uses(&self, uses: &mut FxHashSet<u64>) {
        match self {
            Program::Return(local) => uses.extend([local.var.id]),
            Program::Spend(_, rest) => rest.collect_uses(uses),
            Program::Let(_, operation, rest) => {
                operation.collect_uses(uses);
                rest.collect_uses(uses);
            }
            Program::Bind(local, _, rest) => {
                uses.insert(local.var.id);
                rest.collect_uses(uses);
            }
            Program::Open(local, cases) => {
                uses.insert(local.var.id);
                cases.iter().for_each(|case| case.1.collect_uses(uses));
            }
            Program::Branch(branch) => branch.cases.iter().flatten().for_each(|case| case.body.collect_uses(uses)),
        }
    }
}

/// Makes the variables of one function, with names that no other variable or definition has.
pub struct Supply {
    taken: FxHashSet<String>,
    is_defined: Rc<dyn Fn(&str) -> bool>,
    pub slots: usize,
}

impl Supply {
    pub fn new(is_defined: Rc<dyn Fn(&str) -> bool>) -> Supply {
        Supply { taken: crate::giralf::WORDS.iter().map(|word| word.to_string()).collect(), is_defined, slots: 0 }
    }

    pub fn name(&mut self, hint: &str) -> String {
        let is_name = hint.starts_with(char::is_alphabetic);
        let stem = if is_name { hint } else { "v" };
        let mut name = stem.to_owned();
        let stem = stem.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let mut number = 0;
        while self.taken.contains(&name) || (self.is_defined)(&name) {
            number += 1;
            name = format!("{stem}{number}");
        }
        self.taken.insert(name.clone());
        name
    }

    pub fn local(&mut self, hint: &str, shape: &Shape) -> Local {
        let name = self.name(hint);
        self.unnamed(&name, shape)
    }

    /// A variable that the source will not show by this name, or that already has it to itself.
    pub fn unnamed(&mut self, name: &str, shape: &Shape) -> Local {
        let first = self.slots;
        self.slots += shape.size();
        Local { var: Var::untyped(name), giralf_var: Var::untyped(name), shape: shape.clone(), first }
    }
}
