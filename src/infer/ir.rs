//! First-order code, reduced to what matters for sizes and costs.
//!
//! Tuples are flattened, so a variable is a number or a value of a data type. Beside each piece is the
//! kernel term that it stands for, from which the certificate is built.

use std::rc::Rc;

use super::derived::Operation;
use super::graph::components;
use super::linear::Ratio;
use super::shape::{Leaf, ShapeId, Shapes};
use crate::kernel::{Family, Name, Place, Term, Var};

pub type FunctionId = usize;

/// An index into a function's `variables`.
pub type VarId = usize;

/// The function to be bounded is the first.
pub const ROOT: FunctionId = 0;

pub struct Program {
    pub shapes: Shapes,
    pub functions: Vec<Function>,
    /// The functions that call each other. Callees come first.
    pub groups: Vec<Vec<FunctionId>>,
    pub group_of: Vec<usize>,
}

/// A definition at particular types and function arguments, and one half of it if it is a lazy pair.
pub struct Function {
    pub name: Name,
    pub place: Place,
    /// What `call` depends on, with the types.
    pub params: Vec<(Var, Term)>,
    /// The definition applied to the parameters.
    pub call: Term,
    /// Absent for a pure function.
    pub effect: Option<Effect>,
    /// What falls at each recursive call, if the recursion is not structural.
    pub clock: Option<Term>,
    /// What it promises of the closures in its result.
    pub promise: Option<Promise>,
    pub inputs: Vec<VarId>,
    pub outputs: Vec<Leaf>,
    pub variables: Vec<Variable>,
    /// The variables for values that could not be followed.
    pub unknown: Vec<VarId>,
    pub body: Block,
}

#[derive(Clone)]
pub struct Promise {
    /// The cost, if the value is itself a closure. That of a result is the function's last output.
    pub cost: Option<Var>,
    pub statement: Term,
}

/// A computation is a charge on a value of its type.
pub struct Effect {
    pub computation_type: Term,
    pub value_type: Term,
    pub cost: Var,
    pub value: Var,
    /// The computation that charges `cost` and gives `value`.
    pub outcome: Term,
}

#[derive(Clone)]
pub struct Variable {
    pub shape: ShapeId,
    pub term: Term,
}

#[derive(Clone, Debug)]
pub enum Operand {
    Var(VarId),
    /// A constructor's index and its leaves.
    Con(usize, Rc<[Operand]>),
    /// A sum of multiples of products.
    Number(Rc<[(Ratio, Vec<Operand>)]>),
    /// `choose n k`
    Choose(Rc<Operand>, usize),
    /// Only in code that was read exactly.
    Apply(Operation, Rc<[Operand]>),
}

/// Operands, and the terms that they stand for.
#[derive(Clone, Default)]
pub struct Arguments {
    pub operands: Rc<[Operand]>,
    pub terms: Vec<Term>,
}

pub struct Block {
    pub steps: Vec<Step>,
    pub end: End,
}

pub struct Step {
    /// Unique in the program.
    pub id: usize,
    /// The variables before this one exist when the step is taken.
    pub horizon: VarId,
    pub action: Action,
}

#[derive(Clone)]
pub enum Action {
    Charge(Rc<[Operand]>),
    Call(Box<Call>),
    /// The first number is at most the second.
    Order {
        sides: Arguments,
        proof: Term,
        is_descent: bool,
    },
    /// Only in code that was read exactly.
    Guard(Guard),
    /// A computation is run that is known only by a hypothesis on its cost.
    Assume(Box<Assumption>),
    /// The next step charges what the hypothesis allows the computation at this step.
    Allowed(usize),
    /// Just before a return: the cost, if the function's promise names one, and the proof of that promise.
    Keep(Vec<Term>),
    /// Only in a lower bound, as the first step of a branch.
    Contest(Box<Contest>),
    /// The rest of the path is proved for variables in the place of some values.
    Generalize(Box<Generalization>),
    /// The larger of two parallel costs is the one that was just paid. The proof compares the two terms.
    Larger {
        sides: [Term; 2],
        proof: Term,
    },
}

#[derive(Clone)]
pub struct Generalization {
    /// Each variable, with its type and its value.
    pub opened: Vec<(Var, Term, Term)>,
    /// What is left to run, in terms of the variables.
    pub computation: Term,
}

/// The larger of two parallel costs is at least either, so a lower bound may choose the side that it counts by any
/// test. It asks which side has the larger sizes, in the place of the test that its `Split` holds.
#[derive(Clone)]
pub struct Contest {
    /// The charges and calls of each side.
    pub sides: Rc<[Vec<Action>; 2]>,
    pub winner: usize,
    pub evidence: Var,
}

/// What a test has shown of two numbers.
#[derive(Clone)]
pub struct Guard {
    pub relation: Relation,
    pub sides: Arguments,
    pub proof: Term,
    /// Whether it says that the measure falls.
    pub is_descent: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    AtMost,
    Equal,
    Unequal,
}

#[derive(Clone)]
pub struct Assumption {
    pub computation: Term,
    pub value_type: Term,
    /// The cost, and the proof of `Bounded computation cost` or `BoundedBelow`. A lower bound can do without.
    pub bound: Option<[Term; 2]>,
    pub continuation: Continuation,
}

#[derive(Clone)]
pub struct Call {
    pub callee: FunctionId,
    /// One for each of the callee's `params`.
    pub params: Vec<Term>,
    pub inputs: Arguments,
    pub outputs: Vec<VarId>,
    /// The proof that the clock falls.
    pub descent: Option<Term>,
    /// Absent for a pure call.
    pub continuation: Option<Continuation>,
    pub accounting: Accounting,
    /// What stands for the same of the callee's promise.
    pub promise: Vec<Var>,
}

/// Where a call's cost is paid.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Accounting {
    Here,
    /// It runs in parallel with other work, and is paid for only if its side costs more.
    Later,
    /// This is no new call, but the payment for the one at this step.
    For(usize),
}

#[derive(Clone)]
pub struct Continuation {
    pub cost: Var,
    pub value: Var,
    /// The caller's whole computation, with `hole` in place of the call.
    pub context: Term,
    pub hole: Var,
    /// The call's type, the call and its outcome, if a proof of termination needs to know that they are equal.
    pub equation: Option<[Term; 3]>,
    /// If the code names this very call's result: the statement that `value` is that, and a function from the
    /// equation to its proof. The kernel learns this one even if the call unfolds.
    pub naming: Option<[Term; 2]>,
}

pub enum End {
    /// `id` is unique among those of steps and returns.
    Return {
        id: usize,
        outputs: Arguments,
        value: Term,
        cost: Term,
    },
    Split(Split),
    Impossible,
}

pub struct Split {
    pub family: Family,
    pub scrutinee: Term,
    pub ty: Term,
    pub branches: Vec<Branch>,
}

pub struct Branch {
    pub fields: Vec<Var>,
    pub evidence: Option<Var>,
    /// What this branch knows of earlier variables.
    pub learnt: Vec<(VarId, Operand)>,
    pub body: Block,
}

impl Operand {
    /// Visits this operand and every one inside it.
    fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Operand)) {
        visit(self);
        match self {
            Operand::Var(_) => {}
            Operand::Con(_, parts) | Operand::Apply(_, parts) => parts.iter().for_each(|part| part.walk(visit)),
            Operand::Number(terms) => terms.iter().flat_map(|term| &term.1).for_each(|factor| factor.walk(visit)),
            Operand::Choose(top, _) => top.walk(visit),
        }
    }

    pub fn variables(&self) -> Vec<VarId> {
        let mut found = Vec::new();
        self.walk(&mut |part| found.extend(if let Operand::Var(variable) = part { Some(variable) } else { None }));
        found
    }

    pub fn applications(&self) -> Vec<(Operation, &[Operand])> {
        let mut found = Vec::new();
        self.walk(&mut |part| {
            if let Operand::Apply(operation, operands) = part {
                found.push((*operation, &operands[..]));
            }
        });
        found
    }

    pub fn successor(self) -> Operand {
        Operand::Number(Rc::new([(Ratio::ONE, vec![self]), (Ratio::ONE, Vec::new())]))
    }
}

impl Program {
    pub fn new(shapes: Shapes, functions: Vec<Function>) -> Program {
        let callees = functions.iter().map(|function| function.calls().map(|call| call.callee).collect());
        let groups = components(&callees.collect::<Vec<_>>());
        let mut group_of = vec![0; functions.len()];
        for (group, members) in groups.iter().enumerate() {
            members.iter().for_each(|member| group_of[*member] = group);
        }
        Program { shapes, functions, groups, group_of }
    }
}

impl Call {
    pub fn is_payment(&self) -> bool {
        matches!(self.accounting, Accounting::For(_))
    }

    pub fn results(&self) -> Rc<[Operand]> {
        self.outputs.iter().copied().map(Operand::Var).collect()
    }
}

impl Block {
    /// Visits this block and every block inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Block)) {
        visit(self);
        if let End::Split(split) = &self.end {
            split.branches.iter().for_each(|branch| branch.body.walk(visit));
        }
    }
}

impl Function {
    pub fn steps(&self) -> Vec<&Step> {
        let mut steps = Vec::new();
        self.body.walk(&mut |block| steps.extend(&block.steps));
        steps
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.steps()
            .into_iter()
            .filter_map(|step| if let Action::Call(call) = &step.action { Some(&**call) } else { None })
    }
}
