//! Carries offsets between the page, which counts UTF-16 units of its own text, and the checker.

use std::ops::Range;

use calf_repl::assist::Alignment;
use serde::Serialize;

#[derive(Serialize)]
pub struct Extent {
    pub from: usize,
    pub to: usize,
}

#[derive(Default)]
pub struct Offsets {
    /// The byte at which the character of each unit starts, and then the length of the text.
    bytes: Vec<usize>,
    alignment: Alignment,
    pub normal: String,
}

impl Offsets {
    pub fn new(text: &str) -> Offsets {
        let units = text.char_indices().flat_map(|(at, character)| std::iter::repeat_n(at, character.len_utf16()));
        let normal = calf_repl::normalize(text.to_owned());
        Offsets { bytes: units.chain([text.len()]).collect(), alignment: Alignment::new(text, &normal), normal }
    }

    pub fn to_checker(&self, unit: usize) -> usize {
        let byte = self.bytes.get(unit).or(self.bytes.last()).copied().unwrap_or(0);
        self.normal.floor_char_boundary(self.alignment.to_normal(byte))
    }

    pub fn to_page(&self, range: Range<usize>) -> Extent {
        let raw = self.alignment.to_raw(range);
        let [from, to] = [raw.start, raw.end].map(|byte| self.bytes.partition_point(|&start| start < byte));
        Extent { from, to }
    }
}
