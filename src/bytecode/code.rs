//! The instructions, and the tables of a compiled program.

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::heap::{Header, Kind, Word};
use crate::kernel::{Global, Primitive, builtins};

/// A place in the current frame.
pub type Slot = u32;
/// A place in the code.
pub type Label = u32;

/// A stretch of [`Program::operands`].
#[derive(Clone, Copy)]
pub struct Operands {
    pub start: u32,
    pub count: u32,
}

/// An instruction that looks at a number or at value data forces its operand in place, since those hold no charge.
/// Anything else is forced by `Force`, which charges its cost each time. A call's frame starts at `at`, and its
/// result, which is forced, is left there.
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
        right: Slot,
    },
    /// Goes on if `left <= right`, or if they are equal, as the operation says.
    Compare {
        operation: Primitive,
        left: Slot,
        right: Slot,
        otherwise: Label,
    },
    Charge {
        from: Slot,
    },
    ChargeNumeral {
        amount: u64,
    },
    /// Exchanges the cost register with a number.
    SwapCost {
        with: Slot,
    },
    Build {
        to: Slot,
        header: Header,
        fields: Operands,
    },
    /// Runs the thunk just built, unless that turns out to take long.
    Speculate {
        at: Slot,
        function: u32,
    },
    Project {
        to: Slot,
        from: Slot,
        index: u32,
    },
    /// Goes on at 0.
    Predecessor {
        to: Slot,
        from: Slot,
        positive: Label,
    },
    /// Jumps to the constructor's arm, with its fields from `to` on.
    Switch {
        to: Slot,
        from: Slot,
        arms: Operands,
    },
    Jump {
        target: Label,
    },
    Call {
        at: Slot,
        function: u32,
        arguments: Operands,
        is_tail: bool,
    },
    Apply {
        at: Slot,
        closure: Slot,
        arguments: Operands,
        is_tail: bool,
    },
    Return {
        from: Slot,
    },
    /// Ends a thunk's run. The frame holds the thunk, the cost before it, and its result.
    Settle,
    Halt,
    /// Something that only the plain evaluator may decide.
    GiveUp,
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

pub const PROOF: Word = Header::new(Kind::Data, 0, 0, 0).as_constant();
pub const ERASED: Word = Header::new(Kind::Data, 0, 0, 1).as_constant();
/// The true code of an `inj` or a `seal`, without the rest.
pub const TRUE_CODE: Header = Header::new(Kind::Data, 0, 1, 1);
pub const TRUTH: [Word; 2] =
    [Header::new(Kind::Data, 0, 0, 2).as_constant(), Header::new(Kind::Data, 1, 0, 3).as_constant()];

/// The code starts with these: `Halt`, `Settle`, and then for each count of arguments up to
/// [`MOST_ARGUMENTS`], what applies a call's result to that many more.
pub const HALT: Label = 0;
pub const SETTLE: Label = 1;
pub const MOST_ARGUMENTS: u32 = 8;

pub struct Function {
    /// Absent until it is first called.
    pub entry: Option<Label>,
    pub source: Option<Global>,
    /// Counts what a closure captures too.
    pub arity: usize,
}

pub struct Program {
    pub code: Vec<Op>,
    /// For each instruction, the first slot that holds nothing of use.
    pub free_slots: Vec<Slot>,
    pub operands: Vec<u32>,
    pub functions: Vec<Function>,
    pub numerals: Vec<BigUint>,
    pub shapes: Vec<Shape>,
    /// No frame is larger, even with a closure's arguments laid out after it.
    pub room: usize,
    pub by_global: FxHashMap<Global, u32>,
    by_shape: FxHashMap<Shape, usize>,
}

impl Program {
    pub fn new() -> Program {
        let mut program = Program {
            code: vec![Op::Halt, Op::Settle],
            free_slots: vec![0; 2],
            operands: (0..MOST_ARGUMENTS).collect(),
            functions: Vec::new(),
            numerals: Vec::new(),
            shapes: Vec::new(),
            room: 4 * MOST_ARGUMENTS as usize,
            by_global: FxHashMap::default(),
            by_shape: FxHashMap::default(),
        };
        for count in 1..=MOST_ARGUMENTS {
            program.code.push(Op::Apply {
                at: count + 1,
                closure: count,
                arguments: Operands { start: 0, count },
                is_tail: true,
            });
            program.free_slots.push(count + 1);
        }
        let truth = [&builtins().false_, &builtins().true_].map(|value| Shape::Constructor(value.clone()));
        for shape in [Shape::Proof, Shape::Erased].into_iter().chain(truth) {
            program.shape(shape);
        }
        program
    }

    pub fn shape(&mut self, shape: Shape) -> usize {
        *self.by_shape.entry(shape).or_insert_with_key(|shape| {
            self.shapes.push(shape.clone());
            self.shapes.len() - 1
        })
    }

    pub fn list(&mut self, items: &[u32]) -> Operands {
        self.operands.extend(items);
        Operands { start: (self.operands.len() - items.len()) as u32, count: items.len() as u32 }
    }

    #[inline(always)]
    pub fn listed(&self, operands: Operands) -> &[u32] {
        &self.operands[operands.start as usize..][..operands.count as usize]
    }

    /// Whether every number still fits in the field of a header that holds it.
    pub fn fits(&self) -> bool {
        self.functions.len().max(self.shapes.len()).max(self.room) < Header::FIELD_LIMIT
    }
}
