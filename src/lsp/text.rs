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

    pub fn edited(&self, changes: Vec<TextDocumentContentChangeEvent>) -> Text {
        Text::new(changes.into_iter().fold(self.raw.clone(), |mut raw, change| {
            let Some(range) = change.range else { return change.text };
            let starts = line_starts(&raw);
            let [start, end] = [range.start, range.end].map(|position| raw_offset(&raw, &starts, position));
            raw.replace_range(start.min(end)..start.max(end), &change.text);
            raw
        }))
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
