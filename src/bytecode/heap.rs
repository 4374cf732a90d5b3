//! Tagged words, and the copying collector (Cheney's) for the objects that they point to.

use std::sync::atomic::Ordering;

use super::code::INLINE;
use crate::kernel::limits::{self, Fault};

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

/// The header and the fields of an object, if the word is one of this kind.
#[inline(always)]
pub fn contents(words: &[Word], word: Word, kind: Kind) -> Option<(Header, &[Word])> {
    let (header, rest) = words.get(address(word)..).filter(|_| is_object(word))?.split_first()?;
    let header = Some(Header(*header)).filter(|header| header.is(kind))?;
    Some((header, rest.get(..header.size())?))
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

/// Besides a multiple of what survives, the heap has this room at first, and at most this, which the cache can hold.
const FIRST_WORDS: usize = 1 << 10;
const LEAST_WORDS: usize = 1 << 17;

#[derive(Default)]
pub struct Heap {
    pub words: Vec<Word>,
    /// Where the next object goes.
    pub free: usize,
    spare: Vec<Word>,
}

impl Heap {
    /// An object may be written with more fields than it has.
    pub fn has_room(&self, size: usize) -> bool {
        self.free + size + INLINE < self.words.len()
    }

    /// There must be room.
    pub fn allocate(&mut self, header: Header, fields: &[Word]) -> Word {
        let start = self.free;
        self.free += header.size() + 1;
        self.words[start] = header.0;
        self.words[start + 1..self.free].copy_from_slice(fields);
        object(start, header)
    }

    pub fn header(&self, object: Word) -> Header {
        Header(self.words[address(object)])
    }

    pub fn fields(&self, object: Word) -> &[Word] {
        &self.words[address(object) + 1..][..self.header(object).size()]
    }

    /// Keeps what the roots reach, and leaves room for an object of this size, if the limit on memory allows.
    #[cold]
    pub fn collect(&mut self, roots: [&mut [Word]; 2], size: usize) -> Option<()> {
        let mut kept = std::mem::take(&mut self.spare);
        if kept.len() < self.free {
            // The system gives zeros without touching them, so only what survives costs memory.
            afford::<Word>(self.free)?;
            kept = vec![0; self.free];
        }
        let (root_count, mut end) = (roots[0].len() + roots[1].len(), 0);
        for root in roots.into_iter().flatten() {
            *root = evacuate(*root, &mut self.words, &mut kept, &mut end);
        }
        let mut scanned = 0;
        while scanned < end {
            let header = Header(kept[scanned]);
            for field in (scanned + 1..=scanned + header.size()).filter(|_| !header.is(Kind::Digits)) {
                kept[field] = evacuate(kept[field], &mut self.words, &mut kept, &mut end);
            }
            scanned += 1 + header.size();
        }
        let least = (2 * self.words.len()).clamp(FIRST_WORDS, LEAST_WORDS);
        let old = std::mem::replace(&mut self.words, kept);
        // A large old space is given back rather than kept for next time.
        (self.free, self.spare) = (end, Some(old).filter(|old| old.len() < 1 << 20).unwrap_or_default());
        let wanted = end * 5 / 2 + root_count / 2 + size + least;
        if self.words.len() > 2 * wanted {
            self.words.truncate(wanted);
            self.words.shrink_to_fit();
        }
        grow(&mut self.words, wanted, ZERO)
    }
}

/// Copies an object to the end of the new space, unless it is there already.
#[inline(always)]
fn evacuate(mut word: Word, old: &mut [Word], new: &mut [Word], end: &mut usize) -> Word {
    while word & 3 == 0 {
        let start = address(word);
        let header = Header(old[start]);
        if header.is(Kind::Moved) {
            return header.0 & !7 | word & 7;
        }
        if header.is(Kind::Result) && old[start + 2] == ZERO {
            word = old[start + 1];
            continue;
        }
        let moved = (*end as u64) << 3;
        copy(&mut new[*end..], &old[start..=start + header.size()]);
        *end += 1 + header.size();
        old[start] = moved | Kind::Moved as u64;
        return moved | word & 7;
    }
    word
}

/// Most objects are so short that a loop or a call would cost more than the copy.
#[inline(always)]
pub fn copy(to: &mut [Word], from: &[Word]) {
    match *from {
        [] => {}
        [a] => to[0] = a,
        [a, b] => (to[1], to[0]) = (b, a),
        [a, b, c] => (to[2], to[1], to[0]) = (c, b, a),
        [a, b, c, d] => (to[3], to[2], to[1], to[0]) = (d, c, b, a),
        _ => to[..from.len()].copy_from_slice(from),
    }
}

/// One allocation here may be larger than all that is in use, so the limit and the system are asked first.
fn afford<T>(count: usize) -> Option<()> {
    let needed = limits::ALLOCATED.load(Ordering::Relaxed).saturating_add(count * size_of::<T>());
    let is_refused = || count > 1 << 20 && std::hint::black_box(&mut Vec::<T>::new()).try_reserve_exact(count).is_err();
    if needed > limits::current().memory_bytes || is_refused() {
        limits::raise(Fault::Memory);
        return None;
    }
    Some(())
}

/// Makes it at least this long, if the limit on memory allows.
pub fn grow<T: Copy>(items: &mut Vec<T>, length: usize, filler: T) -> Option<()> {
    if length > items.capacity() {
        let capacity = length.max(items.capacity() / 2 * 3);
        afford::<T>(capacity)?;
        items.reserve_exact(capacity - items.len());
    }
    items.resize(length.max(items.len()), filler);
    Some(())
}
