//! Errors and warnings, with the source that they point at.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::Look;
use crate::diagnostic::Kind;
use crate::session::{Position, Problem, Severity, Source};

/// Bytes of a long line that an excerpt keeps around the place of an error.
const EXCERPT_BYTES: usize = 400;
/// A longer span is marked on its first line only.
const EXCERPT_LINES: usize = 6;

pub fn text(problem: &Problem, look: Look) -> String {
    let (summary, detail) = problem.message.split_once('\n').unwrap_or((&problem.message, ""));
    let level = if problem.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let mut report = Group::with_title(level.primary_title(summary).id(kind_name(problem.kind)));
    let labels = problem.labels.iter().map(|(place, text)| (place, Some(text.as_str())));
    let mut excerpts: Vec<Excerpt> = Vec::new();
    let marks = std::iter::once((&problem.place, None)).chain(labels);
    for (place, label) in marks.filter(|(place, _)| !place.source.text.is_empty()) {
        let next = Excerpt::new(&place.source, place.range.clone(), label);
        match excerpts.iter_mut().find(|excerpt| excerpt.is_near(&next)) {
            Some(excerpt) => excerpt.absorb(next),
            None => excerpts.push(next),
        }
    }
    // The renderer would count a column from the start of a clipped line.
    let clipped = excerpts.first().filter(|first| first.is_clipped()).map(Excerpt::address);
    report = report.elements(excerpts.into_iter().map(Excerpt::into_snippet));
    report = report.elements(clipped.map(|address| Level::NOTE.message(format!("at {address}, in a very long line"))));
    if !detail.trim().is_empty() {
        report = report.element(Level::NOTE.no_name().message(aligned(&dedent(detail))));
    }
    report = report.elements(problem.help.iter().map(|help| Level::HELP.message(help)));
    let renderer = if look.color { Renderer::styled() } else { Renderer::plain() };
    renderer.term_width(look.columns.unwrap_or(140).max(60)).render(&[report]) + "\n"
}

/// Starts two terms that are to be compared in the same column, on each of their lines.
fn aligned(detail: &str) -> String {
    let pair = [["expected: ", "found: "], ["left: ", "right: "]].into_iter().find(|pair| detail.starts_with(pair[0]));
    let Some(captions) = pair else { return detail.to_owned() };
    let margin = captions[0].len().max(captions[1].len());
    let line = |line: &str| {
        let caption = captions.into_iter().find(|caption| line.starts_with(caption)).unwrap_or("");
        format!("{caption:margin$}{}", &line[caption.len()..])
    };
    detail.lines().map(line).collect::<Vec<_>>().join("\n")
}

fn dedent(text: &str) -> String {
    let indentation = |line: &str| line.len() - line.trim_ascii_start().len();
    let margin = text.lines().filter(|line| !line.trim().is_empty()).map(indentation).min().unwrap_or(0);
    text.lines().map(|line| line.get(margin..).unwrap_or("")).collect::<Vec<_>>().join("\n")
}

/// A few lines of one source with their marks. The primary mark has no label.
struct Excerpt<'s> {
    source: &'s Source,
    window: Range<usize>,
    marks: Vec<(Range<usize>, Option<&'s str>)>,
}

impl<'s> Excerpt<'s> {
    fn new(source: &'s Source, mut mark: Range<usize>, label: Option<&'s str>) -> Self {
        let ((first, first_line), (last, _)) = (source.line(mark.start), source.line(mark.end));
        if last - first >= EXCERPT_LINES || mark.len() > EXCERPT_BYTES * EXCERPT_LINES {
            mark.end = first_line.end.min(boundary(&source.text, mark.start + EXCERPT_BYTES));
        }
        let start = first_line.start.max(boundary(&source.text, mark.start.saturating_sub(EXCERPT_BYTES)));
        let end = source.line(mark.end).1.end.min(boundary(&source.text, mark.end + EXCERPT_BYTES));
        Excerpt { source, window: start..end, marks: vec![(mark, label)] }
    }

    fn is_near(&self, other: &Excerpt) -> bool {
        let extent = self.window.end.max(other.window.end) - self.window.start.min(other.window.start);
        std::ptr::eq(self.source, other.source) && extent < 20 * EXCERPT_BYTES
    }

    fn absorb(&mut self, other: Excerpt<'s>) {
        self.window = self.window.start.min(other.window.start)..self.window.end.max(other.window.end);
        self.marks.extend(other.marks);
    }

    fn is_clipped(&self) -> bool {
        self.window.start > self.source.line(self.marks[0].0.start).1.start
    }

    fn address(&self) -> String {
        let Position { line, column } = self.source.position(self.marks[0].0.start);
        format!("{}:{line}:{column}", self.source.name)
    }

    fn into_snippet(self) -> Snippet<'s, annotate_snippets::Annotation<'s>> {
        let (start, path) = (self.window.start, (!self.is_clipped()).then_some(&*self.source.name));
        let marks = self.marks.into_iter().map(|(range, label)| {
            let kind = if label.is_some() { AnnotationKind::Context } else { AnnotationKind::Primary };
            kind.span(range.start - start..range.end - start).label(label)
        });
        Snippet::source(&self.source.text[self.window])
            .path(path)
            .line_start(self.source.line(start).0)
            .annotations(marks)
    }
}

/// The nearest character boundary at or before an offset.
fn boundary(text: &str, offset: usize) -> usize {
    (0..=offset.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0)
}

pub fn kind_name(kind: Kind) -> String {
    format!("{kind:?}").to_lowercase()
}
