//! Tagged words, and the copying collector (Cheney's) for the objects that they point to.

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
    /// A thunk that was run: its result, and the cost that each use of it charges.
    Result = 5,
    Moved = 7,
}

/// The first word of an object. A constructor without fields is its header alone, tagged as a constant.
#[derive(Clone, Copy)]
pub struct Header(pub u64);

impl Header {
    /// Bounds a position, a size and an identity alike.
    pub const FIELD_LIMIT: usize = 1 << 20;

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

/// Small enough for the cache. The heap grows to a multiple of what survives.
const LEAST_WORDS: usize = 1 << 15;

#[derive(Default)]
pub struct Heap {
    pub words: Vec<Word>,
    /// Where the next object goes.
    pub free: usize,
    spare: Vec<Word>,
}

impl Heap {
    #[inline(always)]
    pub fn has_room(&self, size: usize) -> bool {
        self.free + size < self.words.len()
    }

    /// There must be room. Gives the object, whose fields the caller fills at once.
    #[inline(always)]
    pub fn allocate(&mut self, header: Header) -> (Word, &mut [Word]) {
        let start = self.free;
        self.free += header.size() + 1;
        let object = &mut self.words[start..self.free];
        object[0] = header.0;
        ((start as u64) << 3 | header.0 & SUSPENDED, &mut object[1..])
    }

    #[inline(always)]
    pub fn header(&self, object: Word) -> Header {
        Header(self.words[address(object)])
    }

    #[inline(always)]
    pub fn fields(&self, object: Word) -> &[Word] {
        &self.words[address(object) + 1..][..self.header(object).size()]
    }

    /// The object's header, if it is of this kind.
    #[inline(always)]
    pub fn object(&self, word: Word, kind: Kind) -> Option<Header> {
        is_object(word).then(|| self.header(word)).filter(|header| header.is(kind))
    }

    pub fn settle(&mut self, thunk: Word, result: Word, cost: Word) {
        self.words[address(thunk)..][..3].copy_from_slice(&[Header::new(Kind::Result, 0, 2, 0).0, result, cost]);
    }

    /// Keeps what the roots reach, and leaves room for an object of this size.
    #[cold]
    pub fn collect(&mut self, roots: [&mut [Word]; 2], size: usize) {
        let mut kept = std::mem::take(&mut self.spare);
        kept.clear();
        let root_count = roots[0].len() + roots[1].len();
        for root in roots.into_iter().flatten() {
            *root = self.evacuate(*root, &mut kept);
        }
        let mut scanned = 0;
        while let Some(&header) = kept.get(scanned) {
            let end = scanned + 1 + Header(header).size();
            for field in (scanned + 1..end).filter(|_| !Header(header).is(Kind::Digits)) {
                kept[field] = self.evacuate(kept[field], &mut kept);
            }
            scanned = end;
        }
        self.free = kept.len();
        let wanted = self.free * 5 / 2 + root_count / 2 + size + LEAST_WORDS;
        kept.reserve_exact(wanted - self.free);
        kept.resize(wanted, ZERO);
        // A large old space is given back rather than kept for next time.
        self.spare =
            Some(std::mem::replace(&mut self.words, kept)).filter(|old| old.len() < 1 << 20).unwrap_or_default();
    }

    #[inline]
    fn evacuate(&mut self, mut word: Word, kept: &mut Vec<Word>) -> Word {
        while word & 3 == 0 {
            let (header, start) = (self.header(word), address(word));
            if header.is(Kind::Moved) {
                return header.0 & !7 | word & 7;
            }
            if header.is(Kind::Result) && self.words[start + 2] == ZERO {
                word = self.words[start + 1];
                continue;
            }
            let moved = (kept.len() as u64) << 3;
            self.words[start..=start + header.size()].iter().for_each(|word| kept.push(*word));
            self.words[start] = moved | Kind::Moved as u64;
            return moved | word & 7;
        }
        word
    }
}
