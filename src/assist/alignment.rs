//! Carries offsets between a text as an editor holds it and the normalized text that is checked.

use std::ops::Range;

use unicode_normalization::char::is_combining_mark;

use crate::syntax::normalize;

/// More characters than compose into one, not counting accents.
const LONGEST_CLUSTER: usize = 32;

/// Where a text differs from its [`normalize`]d form. Offsets are bytes.
#[derive(Default)]
pub struct Alignment {
    changes: Vec<Change>,
}

struct Change {
    raw: Range<usize>,
    normal: Range<usize>,
}

impl Alignment {
    /// `normal` is `normalize(raw)`.
    pub fn new(raw: &str, normal: &str) -> Alignment {
        let (mut changes, mut at_raw, mut at_normal) = (Vec::new(), 0, 0);
        loop {
            let shared = shared_prefix(&raw[at_raw..], &normal[at_normal..]);
            (at_raw, at_normal) = (at_raw + shared, at_normal + shared);
            if at_raw == raw.len() {
                return Alignment { changes };
            }
            let (raw_length, normal_length) = first_cluster(&raw[at_raw..], &normal[at_normal..]);
            changes.push(Change { raw: at_raw..at_raw + raw_length, normal: at_normal..at_normal + normal_length });
            (at_raw, at_normal) = (at_raw + raw_length, at_normal + normal_length);
        }
    }

    /// An offset inside a cluster that changed goes to the cluster's start.
    pub fn to_normal(&self, raw: usize) -> usize {
        match self.changes[..self.changes.partition_point(|change| change.raw.start <= raw)].last() {
            Some(change) if raw < change.raw.end => change.normal.start,
            Some(change) => change.normal.end + (raw - change.raw.end),
            None => raw,
        }
    }

    /// Invisible characters at either end are left outside the range.
    pub fn to_raw(&self, normal: Range<usize>) -> Range<usize> {
        let after = |count: usize, offset: usize| match self.changes[..count].last() {
            Some(change) if offset < change.normal.end && offset == change.normal.start => change.raw.start,
            Some(change) => change.raw.end + offset.saturating_sub(change.normal.end),
            None => offset,
        };
        let start = after(self.changes.partition_point(|change| change.normal.start <= normal.start), normal.start);
        let end = after(self.changes.partition_point(|change| change.normal.start < normal.end), normal.end);
        start..end.max(start)
    }
}

fn shared_prefix(left: &str, right: &str) -> usize {
    left.floor_char_boundary(left.bytes().zip(right.bytes()).take_while(|(left, right)| left == right).count())
}

/// The shortest start of `raw` that becomes a start of `normal`, and the length of what it becomes.
fn first_cluster(raw: &str, normal: &str) -> (usize, usize) {
    let splits = |&(at, next): &(usize, char)| !(is_combining_mark(next) || next == '\n' && raw[..at].ends_with('\r'));
    let ends = raw.char_indices().skip(1).filter(splits).map(|(at, _)| at).chain([raw.len()]);
    let mut clusters = ends.take(LONGEST_CLUSTER).map(|end| (end, normalize(raw[..end].to_owned())));
    let found = clusters.find(|(_, cluster)| normal.starts_with(cluster.as_str()));
    found.map_or((raw.ceil_char_boundary(1), normal.ceil_char_boundary(1)), |(end, cluster)| (end, cluster.len()))
}
