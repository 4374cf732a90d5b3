//! The operations, and the tables of a compiled program.

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::dispatch::Instruction;
use super::lower::lower;
use super::word::{Header, Kind, Word};
use crate::kernel::{Global, Primitive, builtins};

/// A place in the current frame.
pub type Slot = u32;
/// A place in the code.
pub type Label = u32;

/// No frame has more slots than a byte can count.
pub const FRAME: usize = 256;
/// A frame starts with where to return to, and the most that the cost may be if the result is to go there as it is.
/// Its parameters follow.
pub const FIRST_PARAMETER: Slot = 2;

/// How many fields or arguments an operation names.
pub const INLINE: usize = 8;
/// How many arguments a closure is given at once.
pub const BATCH: usize = 4;

/// The first fields or arguments. Any more are in place already, in the slots after those that these would take.
#[derive(Clone, Copy, Default)]
pub struct Slots {
    pub names: [u8; INLINE],
    pub count: usize,
}

/// Where a result goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Exit {
    Return,
    /// To the slot that is free when the term is started, which is also where a call's frame begins.
    Next,
    /// For calls only: as `Next`, but the cost is kept with the result and not charged.
    Kept,
}

#[derive(Clone, Copy)]
pub enum Operand {
    Slot(Slot),
    /// A small number.
    Word(Word),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    AtMost,
    Below,
    Equal,
}

/// An operation that looks at a number or at value data forces its operand in place, since those hold no charge.
/// Anything else is forced by `Force` or `Apply`, which charge its cost each time. A function's result is forced.
#[derive(Clone, Copy)]
pub enum Op {
    Load {
        to: Slot,
        word: Word,
    },
    LoadNumeral {
        to: Slot,
        index: u32,
    },
    /// A definition without parameters, which is run once.
    LoadConstant {
        to: Slot,
        function: u32,
    },
    Move {
        to: Slot,
        from: Slot,
    },
    Force {
        to: Slot,
        from: Slot,
    },
    Arithmetic {
        operation: Primitive,
        to: Slot,
        left: Slot,
        right: Operand,
    },
    Compare {
        relation: Relation,
        left: Slot,
        right: Operand,
        otherwise: Label,
    },
    /// Goes on at `true`.
    Branch {
        from: Slot,
        otherwise: Label,
    },
    /// Goes on unless it is 0.
    Predecessor {
        to: Slot,
        from: Slot,
        otherwise: Label,
    },
    /// Goes on at this constructor, with its fields from `to` on.
    Match {
        to: Slot,
        from: Slot,
        header: Header,
        otherwise: Label,
    },
    /// Is followed by one `Jump` for each constructor, and takes one of them.
    Select {
        from: Slot,
        count: u32,
    },
    Jump {
        target: Label,
    },
    Charge {
        amount: Operand,
    },
    /// Exchanges the cost register with a number.
    SwapCost {
        with: Slot,
    },
    Build {
        to: Slot,
        header: Header,
        fields: Slots,
    },
    Project {
        to: Slot,
        from: Slot,
        index: u32,
    },
    Call {
        at: Slot,
        function: u32,
        arguments: Slots,
        exit: Exit,
    },
    Apply {
        at: Slot,
        closure: Slot,
        arguments: Slots,
        exit: Exit,
    },
    /// If the caller would at once take this object apart, returns to that arm and builds nothing. Otherwise goes on.
    ReturnFields {
        header: Header,
        fields: Slots,
    },
    Return {
        from: Slot,
    },
    /// Ends a thunk's run. The frame's parameters are the thunk and its result.
    Settle,
    Halt,
    /// Something that only the plain evaluator may decide.
    GiveUp,
}

impl Op {
    /// Where it may jump to, which is always further on.
    pub fn jump(&mut self) -> Option<&mut Label> {
        match self {
            Op::Compare { otherwise: label, .. }
            | Op::Branch { otherwise: label, .. }
            | Op::Predecessor { otherwise: label, .. }
            | Op::Match { otherwise: label, .. }
            | Op::Jump { target: label } => Some(label),
            _ => None,
        }
    }
}

/// What an object of kind `Data` stands for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Shape {
    Proof,
    /// A type, or something that exists only in another phase. It cannot be read back.
    Erased,
    Constructor(Global),
    Tuple(Option<Global>),
}

/// These two are less than any other constant.
pub const PROOF: Word = Header::new(Kind::Data, 0, 0, 0).as_constant();
pub const ERASED: Word = Header::new(Kind::Data, 0, 0, 1).as_constant();
/// No value is this word.
pub const UNLOADED: Word = Header::new(Kind::Data, 1, 0, 0).as_constant();
/// The true code of an `inj` or a `seal`, without the rest.
pub const TRUE_CODE: Header = Header::new(Kind::Data, 0, 1, 1);
pub const TRUTH: [Word; 2] =
    [Header::new(Kind::Data, 0, 0, 2).as_constant(), Header::new(Kind::Data, 1, 0, 3).as_constant()];

/// The code starts with these: `Halt`; a function that forces its parameter; `Settle`; and then for each count of
/// arguments up to [`BATCH`], what applies a call's result to that many more.
pub const HALT: Label = 0;
pub const FORCE: Label = 1;
pub const SETTLE: Label = 3;

pub struct Function {
    /// Absent until it is first called.
    pub entry: Option<Label>,
    /// Counts what a closure captures too.
    pub arity: usize,
    pub source: Option<Source>,
}

/// A definition, and how many of its first parameters are types, which are not passed.
pub type Source = (Global, usize);

#[derive(Default)]
pub struct Program {
    /// Each operation, with the first slot that holds nothing of use to it.
    pub code: Vec<(Op, Slot)>,
    /// The same, in the form that is run.
    pub instructions: Vec<Instruction>,
    pub functions: Vec<Function>,
    pub numerals: Vec<BigUint>,
    pub shapes: Vec<Shape>,
    pub by_source: FxHashMap<Source, u32>,
    pub by_entry: FxHashMap<Label, u32>,
    by_shape: FxHashMap<Shape, usize>,
}

impl Program {
    pub fn new() -> Program {
        let mut code =
            vec![(Op::Halt, 1), (Op::Force { to: 2, from: 2 }, 3), (Op::Return { from: 2 }, 3), (Op::Settle, 4)];
        for count in 1..=BATCH {
            let (closure, arguments) = (2 + count as Slot, Slots { names: [2, 3, 4, 5, 0, 0, 0, 0], count });
            code.push((Op::Apply { at: 0, closure, arguments, exit: Exit::Return }, closure + 1));
        }
        let mut program = Program::default();
        program.append(code);
        let truth = [&builtins().false_, &builtins().true_].map(|value| Shape::Constructor(value.clone()));
        for shape in [Shape::Proof, Shape::Erased].into_iter().chain(truth) {
            program.shape(shape);
        }
        program
    }

    /// Adds operations whose labels count from the first of them.
    pub fn append(&mut self, mut code: Vec<(Op, Slot)>) {
        let start = self.code.len();
        // No operation is the last, so each instruction can look at the next.
        code.push((Op::GiveUp, FIRST_PARAMETER));
        code.iter_mut().filter_map(|(op, _)| op.jump()).for_each(|label| *label += start as Label);
        self.code.extend(code);
        let lowered: Vec<_> = (start..self.code.len()).map(|pc| lower(self, pc)).collect();
        self.instructions.extend(lowered);
    }

    pub fn shape(&mut self, shape: Shape) -> usize {
        *self.by_shape.entry(shape).or_insert_with_key(|shape| {
            self.shapes.push(shape.clone());
            self.shapes.len() - 1
        })
    }

    /// Whether every number still fits in the field of a header or an operation that holds it.
    pub fn fits(&self) -> bool {
        self.functions.len().max(self.shapes.len()) < Header::FIELD_LIMIT && self.code.len() < 1 << 31
    }
}
