//! The cases that a match lacks, and the clauses that no case reaches.

use rustc_hash::FxHashMap;

use super::matrix::{Matrix, Row};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::elab::{Elab, short_name};
use crate::kernel::{Term, Value};
use crate::syntax::tree::{PatternKind, Span};

/// After this many, the search for more missing cases stops.
const MAX_MISSING: usize = 40;

/// What has become of the rows of one match.
pub struct Coverage {
    rows: Vec<Row>,
    fates: Vec<Fate>,
    /// The patterns of each case that has no clause, if it has any.
    pub(super) missing: Vec<Option<String>>,
    span: Span,
    /// The body of a clause that a fix adds.
    filler: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// No case fits its patterns.
    Impossible,
    /// Where it fits, this earlier row does too.
    HiddenBy(usize),
    Reached,
}

/// A match may be checked in several cases of an outer one. A clause is unreachable only if it is so in all.
#[derive(Default)]
pub struct Reachability(FxHashMap<u32, Option<Diagnostic>>);

impl Reachability {
    pub fn warnings(self) -> impl Iterator<Item = Diagnostic> {
        self.0.into_values().flatten()
    }
}

impl Coverage {
    pub fn new(rows: Vec<Row>, span: Span, filler: &'static str) -> Coverage {
        Coverage { fates: vec![Fate::Impossible; rows.len()], rows, missing: Vec::new(), span, filler }
    }

    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Records that the matrix has come to its first row.
    pub fn reach(&mut self, matrix: &Matrix) {
        let mut rows = matrix.rows();
        let Some(first) = rows.next() else { return };
        self.fates[first] = Fate::Reached;
        for row in rows {
            if self.fates[row] == Fate::Impossible {
                self.fates[row] = Fate::HiddenBy(first);
            }
        }
    }

    /// The term for a case that has no clause. If the case can occur, it is remembered as missing.
    pub fn uncovered(&mut self, elab: &mut Elab, matrix: &Matrix, goal: &Value) -> Result<Term> {
        if let Some(refutation) = matrix.refute(elab, self.span) {
            return Ok(refutation);
        }
        self.missing.push(matrix.case(elab));
        if self.missing.len() >= MAX_MISSING {
            self.require_complete(elab)?;
        }
        Ok(elab.placeholder(goal, self.span))
    }

    pub fn require_complete(&self, elab: &Elab) -> Result<()> {
        let mut cases: Vec<&str> = self.missing.iter().flatten().map(String::as_str).collect();
        cases.dedup();
        let error = |what: &str| elab.error(Kind::Coverage, self.span, format!("a case is missing: {what}"));
        match self.rows.last() {
            _ if self.missing.is_empty() => Ok(()),
            _ if cases.is_empty() => Err(error("computation does not rule out every constructor")),
            // The pattern of a `let` or a `fun` is no clause.
            Some(last) if last.patterns.iter().all(|pattern| pattern.span != last.span) => {
                let clauses: String = cases.iter().map(|case| format!("\n  | {case} => {}", self.filler)).collect();
                let end = Span { start: last.span.end, ..last.span };
                Err(error(&cases.join("\nalso missing: ")).fix("Add the missing cases", end, clauses))
            }
            _ => Err(error(&cases.join("\nalso missing: "))),
        }
    }

    /// The rows that were not reached, each with whether some value fits it.
    pub fn unreached(&self) -> Vec<(usize, bool)> {
        let unreached = self.fates.iter().enumerate().filter(|(_, fate)| **fate != Fate::Reached);
        unreached.map(|(row, fate)| (row, *fate != Fate::Impossible)).collect()
    }

    /// Prepares a warning for each row that earlier ones hide. The matrix is the one that the match began with.
    pub fn record(&self, elab: &mut Elab, matrix: &Matrix) {
        for (row, fate) in
            self.rows.iter().zip(&self.fates).filter(|(row, _)| self.rows.len() > 1 && row.span != Span::default())
        {
            match fate {
                Fate::HiddenBy(earlier) if !elab.reachability.0.contains_key(&row.span.start) => {
                    let warning = hidden(elab, row, &self.rows[*earlier], matrix);
                    elab.reachability.0.insert(row.span.start, Some(*warning));
                }
                Fate::Reached => _ = elab.reachability.0.insert(row.span.start, None),
                _ => {}
            }
        }
    }
}

fn hidden(elab: &Elab, row: &Row, earlier: &Row, matrix: &Matrix) -> Box<Diagnostic> {
    let warning = Diagnostic::new(Kind::Coverage, row.span, "this clause is never reached");
    // A misspelt constructor is a variable, and so matches everything.
    for (pattern, column) in earlier.patterns.iter().zip(&matrix.columns) {
        let (PatternKind::Name(name), Some(family)) = (&*pattern.kind, elab.force(&column.ty).head_global()) else {
            continue;
        };
        let constructors = family.constructors();
        if constructors.iter().all(|constructor| *short_name(constructor) != **name) {
            let label = format!("`{name}` is a variable, so it matches everything");
            return warning.label(pattern.span, label).suggest(pattern.span, name, constructors.iter().map(short_name));
        }
    }
    warning.label(earlier.span, "an earlier clause takes its cases")
}
