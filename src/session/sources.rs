//! The texts that a session has read, and places in them. Each text has its own range of span offsets.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock, Weak};

use super::files::Location;
use crate::syntax::tree::Span;

/// Lower offsets belong to the prelude and to generated trees, which have no place to show.
const FIRST_BASE: u32 = 1 << 24;

/// A file, or one input at the prompt.
pub struct Source {
    /// The path as it was given, or a name such as `<prompt>`.
    pub name: String,
    /// `None` for input at the prompt.
    pub location: Option<Location>,
    /// The text after [`normalize`](crate::normalize).
    pub text: String,
    pub(super) base: u32,
    /// Input at the prompt is numbered through the whole session.
    first_line: usize,
    line_starts: OnceLock<Vec<usize>>,
}

/// A line and a column, in characters. Both count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The first line is 1.
    pub line: usize,
    /// The first character is 1.
    pub column: usize,
}

impl Source {
    pub(super) fn input(name: &str, first_line: usize, text: String) -> Source {
        Source { name: name.to_owned(), location: None, text, base: 0, first_line, line_starts: OnceLock::new() }
    }

    pub(super) fn file(location: &Location, text: String) -> Source {
        Source { location: Some(location.clone()), ..Source::input(&location.to_string(), 1, text) }
    }

    /// The bytes of this source that a span covers, if it lies here.
    pub(super) fn range(&self, span: Span) -> Option<Range<usize>> {
        let start = span.start.checked_sub(self.base)? as usize;
        let end = (span.end.max(span.start) - self.base) as usize;
        let range = start..end.min(self.text.len());
        self.text.get(range.clone()).map(|_| range)
    }

    /// The number of the line that holds this byte, and that line's bytes without its end.
    pub(crate) fn line(&self, offset: usize) -> (usize, Range<usize>) {
        let starts = self
            .line_starts
            .get_or_init(|| std::iter::once(0).chain(self.text.match_indices('\n').map(|(at, _)| at + 1)).collect());
        let index = starts.partition_point(|&start| start <= offset) - 1;
        (self.first_line + index, starts[index]..starts.get(index + 1).map_or(self.text.len(), |next| next - 1))
    }

    pub(crate) fn position(&self, offset: usize) -> Position {
        let (line, bytes) = self.line(offset);
        Position { line, column: self.text[bytes.start..offset].chars().count() + 1 }
    }
}

/// A stretch of a source. It keeps that source alive.
#[derive(Clone)]
pub struct Place {
    /// The whole text.
    pub source: Arc<Source>,
    /// Bytes of that text.
    pub range: Range<usize>,
}

impl Place {
    /// A line of something whose text is not to be had.
    pub(crate) fn outside(name: &str, line: usize) -> Place {
        Place { source: Arc::new(Source::input(name, line, String::new())), range: 0..0 }
    }

    /// What is written there.
    pub fn text(&self) -> &str {
        &self.source.text[self.range.clone()]
    }

    /// Its first character.
    pub fn start(&self) -> Position {
        self.source.position(self.range.start)
    }

    /// Just past its last character.
    pub fn end(&self) -> Position {
        self.source.position(self.range.end)
    }
}

/// `file:line:column`
impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Position { line, column } = self.start();
        write!(formatter, "{}:{line}:{column}", self.source.name)
    }
}

impl fmt::Debug for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

/// The sources by their first offsets. One lasts as long as a step or a place refers to it.
#[derive(Clone, Default)]
pub struct Sources {
    by_base: BTreeMap<u32, Weak<Source>>,
    /// Offsets go round, so that a span that outlives its source names nothing for as long as possible.
    next: u32,
    /// How many sources were alive when the others were last cleared away.
    survivors: usize,
}

impl Sources {
    /// Fails when the sources that are alive leave no room among the 4 GiB of offsets.
    pub fn add(&mut self, source: Source) -> Option<Arc<Source>> {
        let size = u32::try_from(source.text.len() + 1).ok()?;
        if self.by_base.len() > 2 * self.survivors {
            self.by_base.retain(|_, source| source.strong_count() > 0);
            self.survivors = self.by_base.len();
        }
        let base = self.room(self.next.max(FIRST_BASE), size).or_else(|| self.room(FIRST_BASE, size))?;
        self.next = base + size;
        self.by_base.extract_if(base..self.next, |_, _| true).for_each(drop);
        let source = Arc::new(Source { base, ..source });
        self.by_base.insert(base, Arc::downgrade(&source));
        Some(source)
    }

    /// The first free range of this size from `base`, which no source straddles.
    fn room(&self, mut base: u32, size: u32) -> Option<u32> {
        for source in self.by_base.range(base..).filter_map(|(_, source)| source.upgrade()) {
            if source.base - base >= size {
                break;
            }
            base = source.base + source.text.len() as u32 + 1;
        }
        base.checked_add(size).map(|_| base)
    }

    pub fn locate(&self, span: Span) -> Option<Place> {
        let source = self.by_base.range(..=span.start).next_back()?.1.upgrade()?;
        Some(Place { range: source.range(span)?, source })
    }

    /// As `locate`, with a place in no file for a span that has none.
    pub fn place(&self, span: Span) -> Place {
        self.locate(span).unwrap_or_else(|| Place::outside("", 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_go_round_and_pass_over_what_is_alive() {
        let mut sources = Sources::default();
        let mut add = |next, text: &str| {
            sources.next = next;
            sources.add(Source::input("", 1, text.to_owned())).unwrap()
        };
        let kept = add(0, "kept");
        let late = add(u32::MAX - 3, "too long for the end");
        assert_eq!((kept.base, late.base), (FIRST_BASE, FIRST_BASE + 5));
        let span = Span { start: late.base + 4, end: late.base + 8 };
        assert_eq!(sources.place(span).text(), "long");
        drop(late);
        assert!(sources.locate(span).is_none());
    }
}
