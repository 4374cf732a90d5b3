//! The instructions, and the tables of a compiled program.

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::heap::{Header, Kind, Word};
use crate::kernel::{Global, Primitive, builtins};

/// A place in the current frame.
pub type Slot = u32;
/// A place in the code.
pub type Label = u32;

/// No frame has more slots than a byte can count.
pub const FRAME: usize = 256;

/// How many fields or arguments an instruction names. Any more are in place already, in the slots after those.
pub const INLINE: usize = 4;
/// Filled up with slots that do not matter.
pub type Slots = [u8; INLINE];

/// A stretch of [`Program::labels`], with one for each constructor.
#[derive(Clone, Copy)]
pub struct Arms {
    pub start: u32,
    pub count: u32,
}

impl Arms {
    #[inline(always)]
    pub fn label(self, labels: &[Label], constructor: Header) -> Option<usize> {
        let label = labels.get(self.start as usize + constructor.position())?;
        (constructor.position() < self.count as usize).then_some(*label as usize)
    }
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
    /// The right operand is a small number.
    ArithmeticWith {
        operation: Primitive,
        to: Slot,
        left: Slot,
        right: Word,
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
        fields: Slots,
    },
    /// Begins a term that may not be needed, and keeps the cost so far in a slot. If the term takes long, now or as it
    /// did before, the machine goes to the code that builds a thunk of this function instead.
    Try {
        at: Slot,
        function: u32,
        otherwise: Label,
    },
    /// Puts the cost back, and in its slot the result from the next one, with any cost of its own.
    Tried {
        at: Slot,
        end: Label,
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
        arms: Arms,
    },
    Jump {
        target: Label,
    },
    Call {
        at: Slot,
        function: u32,
        arguments: Slots,
    },
    TailCall {
        function: u32,
        arguments: Slots,
    },
    Apply {
        at: Slot,
        closure: Slot,
        arguments: Slots,
        count: u8,
        is_tail: bool,
    },
    /// If the caller would at once take this object apart, returns to that arm and builds nothing. Otherwise goes on.
    ReturnFields {
        header: Header,
        fields: Slots,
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

impl Op {
    /// Where it may jump to, unless it is a `Switch`.
    pub fn jump(&mut self) -> Option<&mut Label> {
        match self {
            Op::Compare { otherwise: label, .. }
            | Op::Predecessor { positive: label, .. }
            | Op::Try { otherwise: label, .. }
            | Op::Tried { end: label, .. }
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

pub const PROOF: Word = Header::new(Kind::Data, 0, 0, 0).as_constant();
pub const ERASED: Word = Header::new(Kind::Data, 0, 0, 1).as_constant();
/// The true code of an `inj` or a `seal`, without the rest.
pub const TRUE_CODE: Header = Header::new(Kind::Data, 0, 1, 1);
pub const TRUTH: [Word; 2] =
    [Header::new(Kind::Data, 0, 0, 2).as_constant(), Header::new(Kind::Data, 1, 0, 3).as_constant()];

/// The code starts with these: `Halt`; what forces slot 0 and returns; `Settle`; and then for each count of arguments
/// up to [`INLINE`], what applies a call's result to that many more.
pub const HALT: Label = 0;
pub const FORCE: Label = 1;
pub const SETTLE: Label = 3;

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
    pub labels: Vec<Label>,
    pub functions: Vec<Function>,
    pub numerals: Vec<BigUint>,
    pub shapes: Vec<Shape>,
    pub by_global: FxHashMap<Global, u32>,
    by_shape: FxHashMap<Shape, usize>,
}

impl Program {
    pub fn new() -> Program {
        let mut program = Program {
            code: vec![Op::Halt, Op::Force { to: 0, from: 0 }, Op::Return { from: 0 }, Op::Settle],
            free_slots: vec![1, 1, 1, 3],
            labels: Vec::new(),
            functions: Vec::new(),
            numerals: Vec::new(),
            shapes: Vec::new(),
            by_global: FxHashMap::default(),
            by_shape: FxHashMap::default(),
        };
        for count in 1..=INLINE as Slot {
            let (at, arguments) = (count + 1, [0, 1, 2, 3]);
            program.code.push(Op::Apply { at, closure: count, arguments, count: count as u8, is_tail: true });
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

    /// Whether every number still fits in the field of a header that holds it.
    pub fn fits(&self) -> bool {
        self.functions.len().max(self.shapes.len()) < Header::FIELD_LIMIT
    }
}
