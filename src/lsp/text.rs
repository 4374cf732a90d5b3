//! A text as the client holds it, and the protocol's positions in it: lines, and columns in UTF-16 units.

use std::ops::Range;

use lsp_types::{Position, TextDocumentContentChangeEvent};

use crate::assist::Alignment;
use crate::syntax::normalize;

pub struct Text {
    raw: String,
    line_starts: Vec<usize>,
    /// What the checker reads. Every offset that enters or leaves this type counts its bytes.
    normal: String,
    alignment: Alignment,
}

impl Text {
    pub fn new(raw: String) -> Text {
        let normal = normalize(raw.clone());
        Text { alignment: Alignment::new(&raw, &normal), line_starts: line_starts(&raw), raw, normal }
    }

    pub fn normal(&self) -> &str {
        &self.normal
    }

    pub fn edited(&self, changes: Vec<TextDocumentContentChangeEvent>) -> (Text, Vec<Splice>) {
        let (mut raw, mut splices) = (self.raw.clone(), Vec::new());
        for change in changes {
            let replaced = change.range.map_or(0..raw.len(), |range| {
                let starts = line_starts(&raw);
                let [start, end] = [range.start, range.end].map(|position| raw_offset(&raw, &starts, position));
                start.min(end)..start.max(end)
            });
            splices.extend(Splice::new(replaced.start, &raw[replaced.clone()], &change.text));
            raw.replace_range(replaced, &change.text);
        }
        (Text::new(raw), splices)
    }

    pub fn offset(&self, position: Position) -> usize {
        self.normal.floor_char_boundary(self.alignment.to_normal(raw_offset(&self.raw, &self.line_starts, position)))
    }

    pub fn offsets(&self, range: lsp_types::Range) -> Range<usize> {
        self.offset(range.start.min(range.end))..self.offset(range.end.max(range.start))
    }

    pub fn range(&self, offsets: Range<usize>) -> lsp_types::Range {
        let raw = self.alignment.to_raw(offsets);
        lsp_types::Range::new(self.raw_position(raw.start), self.raw_position(raw.end))
    }

    /// Insertions keep to the line ending that the text has.
    pub fn with_line_endings(&self, inserted: &str) -> String {
        let is_crlf = self.line_starts.get(1).is_some_and(|&second| self.raw[..second].ends_with("\r\n"));
        if is_crlf { inserted.replace('\n', "\r\n") } else { inserted.to_owned() }
    }

    fn raw_position(&self, offset: usize) -> Position {
        let offset = self.raw.floor_char_boundary(offset);
        let line = self.line_starts.partition_point(|&start| start <= offset) - 1;
        let before = &self.raw[self.line_starts[line]..offset];
        let column = if before.is_ascii() { before.len() } else { before.encode_utf16().count() };
        Position::new(line as u32, column as u32)
    }
}

/// Bytes of the client's text that were replaced by so many others.
pub struct Splice {
    removed: Range<usize>,
    inserted: usize,
}

impl Splice {
    /// Leaves out what stays at both ends, since a client may send whole lines or the whole text.
    fn new(start: usize, old: &str, new: &str) -> Option<Splice> {
        let before = old.bytes().zip(new.bytes()).take_while(|(a, b)| a == b).count();
        let (old, new) = (&old.as_bytes()[before..], &new.as_bytes()[before..]);
        let after = old.iter().rev().zip(new.iter().rev()).take_while(|(a, b)| a == b).count();
        let removed = start + before..start + before + old.len() - after;
        (old != new).then_some(Splice { removed, inserted: new.len() - after })
    }

    /// What is typed at the start of a stretch stays outside it.
    fn start(&self, at: usize) -> usize {
        if at < self.removed.end { at.min(self.removed.start) } else { at - self.removed.len() + self.inserted }
    }

    /// And so does what is typed at its end.
    fn end(&self, at: usize) -> usize {
        if at <= self.removed.start { at } else { self.start(at.max(self.removed.end)) }
    }
}

/// Where the places of a text are after an edit.
pub struct Moves<'t> {
    pub old: &'t Text,
    pub new: &'t Text,
    pub splices: Vec<Splice>,
}

impl Moves<'_> {
    pub fn offset(&self, offset: usize) -> usize {
        let raw = self.old.alignment.to_raw(offset..offset).start;
        self.new.alignment.to_normal(self.splices.iter().fold(raw, |at, splice| splice.start(at)))
    }

    /// `None` if all that it covered has been removed.
    pub fn range(&self, range: lsp_types::Range) -> Option<lsp_types::Range> {
        let [start, end] = [range.start, range.end].map(|at| raw_offset(&self.old.raw, &self.old.line_starts, at));
        let moved = self.splices.iter().try_fold(start..end, |range, splice| {
            let is_removed = splice.removed.contains(&range.start) && range.end <= splice.removed.end;
            let start = splice.start(range.start);
            (!is_removed).then(|| start..splice.end(range.end).max(start))
        })?;
        Some(lsp_types::Range::new(self.new.raw_position(moved.start), self.new.raw_position(moved.end)))
    }

    /// The offset after the last change, without the blanks before it.
    pub fn end_of_code(&self) -> Option<usize> {
        let (last, text) = (self.splices.last()?, &self.new.normal);
        let end = text.floor_char_boundary(self.new.alignment.to_normal(last.removed.start + last.inserted));
        Some(text[..end].trim_end().len())
    }
}

fn line_starts(raw: &str) -> Vec<usize> {
    let bytes = raw.as_bytes();
    let ends_line = |&at: &usize| bytes[at] == b'\n' || bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n');
    std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at + 1)).collect()
}

/// A position past the end of its line, or of the text, means that end.
fn raw_offset(raw: &str, line_starts: &[usize], position: Position) -> usize {
    let Some(&start) = line_starts.get(position.line as usize) else { return raw.len() };
    let mut units = 0;
    let reached = raw[start..].char_indices().find(|&(_, character)| {
        units += character.len_utf16();
        units > position.character as usize || matches!(character, '\r' | '\n')
    });
    reached.map_or(raw.len(), |(at, _)| start + at)
}
