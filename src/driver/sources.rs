//! Every text that a session has read, each in its own range of span offsets.

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use crate::syntax::tree::Span;

/// Lower offsets belong to the prelude and to generated trees, which have no place to show.
const FIRST_BASE: u32 = 1 << 24;

pub struct Source {
    pub name: String,
    pub text: String,
    pub base: u32,
    /// Input at the prompt is numbered through the whole session.
    first_line: usize,
    line_starts: OnceCell<Vec<usize>>,
}

impl Source {
    /// The bytes of this source that a span covers, if it lies here.
    pub fn range(&self, span: Span) -> Option<Range<usize>> {
        let start = span.start.checked_sub(self.base)? as usize;
        let end = (span.end.max(span.start) - self.base) as usize;
        let range = start..end.min(self.text.len());
        self.text.get(range.clone()).map(|_| range)
    }

    /// The number of the line that holds this byte, and that line's bytes without its end.
    pub fn line(&self, offset: usize) -> (usize, Range<usize>) {
        let starts = self
            .line_starts
            .get_or_init(|| std::iter::once(0).chain(self.text.match_indices('\n').map(|(at, _)| at + 1)).collect());
        let index = starts.partition_point(|&start| start <= offset) - 1;
        (self.first_line + index, starts[index]..starts.get(index + 1).map_or(self.text.len(), |next| next - 1))
    }

    /// The line and the column, in characters. Both count from 1.
    pub fn position(&self, offset: usize) -> (usize, usize) {
        let (number, line) = self.line(offset);
        (number, self.text[line.start..offset].chars().count() + 1)
    }
}

#[derive(Default)]
pub struct Sources(Vec<Rc<Source>>);

impl Sources {
    /// Fails when the offsets run out, after 4 GiB of text.
    pub fn add(&mut self, name: String, text: String, first_line: usize) -> Option<Rc<Source>> {
        let base = self.0.last().map_or(FIRST_BASE, |last| last.base + last.text.len() as u32 + 1);
        base.checked_add(u32::try_from(text.len() + 1).ok()?)?;
        self.0.push(Rc::new(Source { name, text, base, first_line, line_starts: OnceCell::new() }));
        self.0.last().cloned()
    }

    pub fn locate(&self, span: Span) -> Option<(&Source, Range<usize>)> {
        let source = &self.0[self.0.partition_point(|source| source.base <= span.start).checked_sub(1)?];
        Some((source, source.range(span)?))
    }
}
