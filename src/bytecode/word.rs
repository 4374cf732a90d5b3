//! Tagged words, and the headers of the objects that they point to.

/// The low bits say what it is: `1` a number, `010` a constant, `000` an object, `100` a suspended object.
pub type Word = u64;

pub const LARGEST_SMALL: u64 = u64::MAX >> 1;
pub const ZERO: Word = small(0);
const CONSTANT: u64 = 2;
const SUSPENDED: u64 = 4;

pub const fn small(number: u64) -> Word {
    number << 1 | 1
}

pub const fn is_small(word: Word) -> bool {
    word & 1 == 1
}

pub const fn is_object(word: Word) -> bool {
    word & 7 == 0
}

pub const fn is_constant(word: Word) -> bool {
    word & 7 == CONSTANT
}

/// Whether it must be forced before it is looked at.
pub const fn is_suspended(word: Word) -> bool {
    word & 7 == SUSPENDED
}

pub const fn address(word: Word) -> usize {
    (word >> 3) as usize
}

/// The word for an object that starts here with this header.
pub const fn object(start: usize, header: Header) -> Word {
    (start as u64) << 3 | header.0 & SUSPENDED
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A constructor or a tuple, with its fields.
    Data = 0,
    /// A function, with what it captured and the arguments that it has so far.
    Closure = 1,
    /// The digits of a number that is not small.
    Digits = 3,
    /// A function with all its arguments, not yet run. It has room for two words at least.
    Thunk = 4,
    /// A term that was run: its result, and the cost that each use of it charges.
    Result = 5,
    Moved = 7,
}

/// The first word of an object. A constructor without fields is its header alone, tagged as a constant.
#[derive(Clone, Copy)]
pub struct Header(pub u64);

impl Header {
    /// Bounds a position, a size and an identity alike.
    pub const FIELD_LIMIT: usize = 1 << 20;

    pub const RESULT: Header = Header::new(Kind::Result, 0, 2, 0);

    pub const fn new(kind: Kind, position: usize, size: usize, identity: usize) -> Header {
        Header(kind as u64 | (position as u64) << 3 | (size as u64) << 23 | (identity as u64) << 43)
    }

    pub const fn as_constant(self) -> Word {
        self.0 | CONSTANT
    }

    pub fn is(self, kind: Kind) -> bool {
        self.0 & 7 == kind as u64
    }

    /// Which constructor of its type it is.
    pub fn position(self) -> usize {
        (self.0 >> 3) as usize % Header::FIELD_LIMIT
    }

    pub fn size(self) -> usize {
        (self.0 >> 23) as usize % Header::FIELD_LIMIT
    }

    /// Its function, or its entry among the program's shapes.
    pub fn identity(self) -> usize {
        (self.0 >> 43) as usize
    }
}
