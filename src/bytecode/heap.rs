//! The heap, and its copying collector (Cheney's) with two generations.

use std::cell::Cell;
use std::sync::atomic::Ordering;

use super::code::INLINE;
use super::word::{Header, Kind, Word, ZERO, address, is_object, object};
use crate::kernel::limits;

pub type Cells = [Cell<Word>];

pub fn cells(words: &mut [Word]) -> &Cells {
    Cell::from_mut(words).as_slice_of_cells()
}

/// The nursery starts so small that a short run touches little memory, and grows to what the cache still holds.
const FIRST_NURSERY: usize = 1 << 10;
const LARGEST_NURSERY: usize = 1 << 18;
/// Fresh pages are slow to get, so spaces of up to so many words are made roomy, and are kept for the next collection.
const MODEST: usize = 1 << 23;

/// The nursery comes first, and then the old objects. Only a thunk is ever changed, so no other old object can point
/// to a young one.
#[derive(Default)]
pub struct Heap {
    pub words: Vec<Word>,
    /// Where the next young object goes.
    pub free: usize,
    pub nursery: usize,
    /// The end of the old objects, and how far that may move before they are collected too.
    pub end: usize,
    limit: usize,
    /// The old thunks that were overwritten with their results since the last collection.
    pub settled: Vec<Word>,
    spare: Vec<Word>,
}

impl Heap {
    pub fn has_room(&self, size: usize) -> bool {
        self.free + size < self.nursery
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

    /// The header and the fields of an object, if the word is one of this kind.
    pub fn contents(&self, word: Word, kind: Kind) -> Option<(Header, &[Word])> {
        (is_object(word) && self.header(word).is(kind)).then(|| (self.header(word), self.fields(word)))
    }

    /// Keeps what the stack and the constants reach, and leaves room for an object of this size, if the limit on memory
    /// allows. Below `floor`, the stack is as the last collection left it.
    pub fn collect(&mut self, stack: &mut [Word], floor: usize, constants: &mut [Word], size: usize) -> Option<()> {
        let nursery = (8 * self.nursery).clamp(FIRST_NURSERY, LARGEST_NURSERY);
        if nursery.max(size + 1) > self.nursery || self.end + self.free > self.limit {
            return self.collect_all([stack, constants], nursery.max(4 * size));
        }
        let words = cells(&mut self.words);
        let mut copier = Copier { from: words, to: words, bound: self.nursery, end: self.end };
        let results = self.settled.drain(..).map(|thunk| &words[address(thunk) + 1]);
        copier.copy_from(cells(&mut stack[floor..]).iter().chain(cells(constants)).chain(results));
        (self.free, self.end) = (0, copier.end);
        Some(())
    }

    fn collect_all(&mut self, [stack, constants]: [&mut [Word]; 2], nursery: usize) -> Option<()> {
        let used = self.end - self.nursery + self.free;
        let mut kept = std::mem::take(&mut self.spare);
        // An instruction may read more fields than the last object has.
        let needed = 2 * nursery + used + INLINE;
        if kept.len() < needed {
            // The system gives zeros without touching them, so only what is used costs memory.
            let room = (2 * used + 2 * nursery).min(MODEST);
            drop(kept);
            let length = if afford::<Word>(needed + 4 * room).is_some() { needed + room } else { needed };
            afford::<Word>(length)?;
            kept = vec![0; length];
        }
        let mut copier = Copier { from: cells(&mut self.words), to: cells(&mut kept), bound: usize::MAX, end: nursery };
        copier.copy_from(cells(stack).iter().chain(cells(constants)));
        (self.free, self.nursery, self.end) = (0, nursery, copier.end);
        self.settled.clear();
        let old = std::mem::replace(&mut self.words, kept);
        self.spare =
            Some(old).filter(|old| old.len() <= MODEST && afford::<Word>(4 * old.len()).is_some()).unwrap_or_default();
        let live = self.end - nursery;
        self.limit = self.end + live + live.min(MODEST) + stack.len() / 2 + 2 * nursery;
        if self.words.len() > 2 * self.limit + MODEST {
            self.words.truncate(self.limit + INLINE);
            self.words.shrink_to_fit();
        }
        // With less room than this, the next collection of all would come too soon to pay for itself.
        let grown = grow(&mut self.words, self.limit.min(self.end + live + nursery) + INLINE, ZERO);
        self.limit = self.limit.min(self.words.len() - INLINE);
        grown
    }
}

/// Copies the objects below `bound` to the end of a space, which may lie in the same words.
struct Copier<'a> {
    from: &'a Cells,
    to: &'a Cells,
    bound: usize,
    end: usize,
}

impl<'a> Copier<'a> {
    fn copy_from(&mut self, roots: impl Iterator<Item = &'a Cell<Word>>) {
        let mut scanned = self.end;
        for root in roots {
            self.evacuate(root);
        }
        while scanned < self.end {
            let header = Header(self.to[scanned].get());
            if !header.is(Kind::Digits) {
                for field in &self.to[scanned + 1..][..header.size()] {
                    self.evacuate(field);
                }
            }
            scanned += 1 + header.size();
        }
    }

    /// Copies the object that a place points to, unless that has been done, and points the place to the copy.
    #[inline(always)]
    fn evacuate(&mut self, place: &Cell<Word>) {
        while place.get() & 3 == 0 && address(place.get()) < self.bound {
            let (word, old) = (place.get(), &self.from[address(place.get())..]);
            let header = Header(old[0].get());
            if header.is(Kind::Result) && old[2].get() == ZERO {
                place.set(old[1].get());
                continue;
            }
            if !header.is(Kind::Moved) {
                copy(&self.to[self.end..], &old[..=header.size()]);
                old[0].set((self.end as u64) << 3 | Kind::Moved as u64);
                self.end += 1 + header.size();
            }
            return place.set(old[0].get() & !7 | word & 7);
        }
    }
}

/// Most objects are so short that only a loop which is unrolled costs less than the copy.
#[inline(always)]
pub fn copy(to: &Cells, from: &Cells) {
    let to = &to[..from.len()];
    for index in 0..=INLINE {
        let (Some(to), Some(from)) = (to.get(index), from.get(index)) else { return };
        to.set(from.get());
    }
    std::hint::cold_path();
    to.iter().zip(from).for_each(|(to, from)| to.set(from.get()));
}

/// One allocation here may be larger than all that is in use, so the limit and the system are asked first.
fn afford<T>(count: usize) -> Option<()> {
    let needed = limits::ALLOCATED.load(Ordering::Relaxed).saturating_add(count * size_of::<T>());
    let is_refused = || count > 1 << 20 && std::hint::black_box(&mut Vec::<T>::new()).try_reserve_exact(count).is_err();
    // Some is left over, since to reach the limit would stop the other run too.
    (needed <= limits::current().memory_bytes / 16 * 15 && !is_refused()).then_some(())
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
