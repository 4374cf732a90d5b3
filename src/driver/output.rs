//! Writes results and diagnostics, as text for people or as one JSON object a line.

use std::io::{self, IsTerminal, Write};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use colored::Colorize;
use serde_json::{Map, Value, json};

use super::progress;
use super::settings::Settings;
use super::sources::{Source, Sources};
use crate::diagnostic::{Diagnostic, Kind};
use crate::print::layout::Style;
use crate::syntax::tree::Span;

/// Subterms of one term that an error message shows.
const MESSAGE_NODES: usize = 400;
/// Bytes of a long line that an excerpt keeps around the place of an error.
const EXCERPT_BYTES: usize = 400;
/// A longer span is marked on its first line only.
const EXCERPT_LINES: usize = 6;

/// What a command answers: text for people, and the fields of its JSON object.
#[derive(Default)]
pub struct Reply {
    text: String,
    fields: Map<String, Value>,
}

impl Reply {
    /// A reply without fields has the one field `text`.
    pub fn new(text: impl Into<String>) -> Reply {
        Reply { text: text.into(), fields: Map::new() }
    }

    pub fn field(mut self, name: &str, value: impl Into<Value>) -> Reply {
        self.fields.insert(name.to_owned(), value.into());
        self
    }

    /// Keeps the JSON object but shows people nothing, unless `shown`.
    pub fn shown_if(self, shown: bool) -> Reply {
        if shown { self } else { Reply { text: String::new(), ..self } }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

pub struct Output {
    pub json: bool,
    /// Whether diagnostics are coloured. Replies follow the `colored` crate's switch.
    color: bool,
    terminal: bool,
    columns: Option<usize>,
    /// The reader of standard output has gone, so there is no point in going on.
    pub closed: bool,
    /// Standard output failed for another reason, such as a full disk.
    pub broken: bool,
}

pub fn is_dumb_terminal() -> bool {
    std::env::var_os("TERM").is_some_and(|name| name == "dumb")
}

impl Output {
    /// `color` is `None` to colour whichever stream is a capable terminal.
    pub fn new(json: bool, color: Option<bool>) -> Output {
        let wanted = !is_dumb_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let colors = |terminal: bool| !json && color.unwrap_or(wanted && terminal);
        let (terminal, errors_on_terminal) = (io::stdout().is_terminal(), io::stderr().is_terminal());
        colored::control::set_override(colors(terminal));
        if errors_on_terminal && terminal && !is_dumb_terminal() {
            progress::enable();
        }
        let mut output =
            Output { json, color: colors(errors_on_terminal), terminal, columns: None, closed: false, broken: false };
        output.measure();
        output
    }

    /// Reads the terminal's width again, which may have changed since the last input.
    pub fn measure(&mut self) {
        let size = terminal_size::terminal_size_of(io::stdout());
        self.columns = size.map(|(width, _)| usize::from(width.0));
    }

    fn width(&self, settings: &Settings) -> usize {
        settings.width.or(self.columns).unwrap_or(100).max(20)
    }

    pub fn style(&self, settings: &Settings) -> Style {
        if self.json {
            return Style::PLAIN;
        }
        let max_nodes = if self.terminal { settings.elide } else { usize::MAX };
        Style { ascii: settings.ascii, width: self.width(settings), max_nodes }
    }

    pub fn message_style(&self, settings: &Settings) -> Style {
        // Terms in messages follow a label such as "expected:".
        Style { ascii: settings.ascii || self.json, width: self.width(settings) - 16, max_nodes: MESSAGE_NODES }
    }

    pub fn line(&mut self, text: &str) {
        progress::stop();
        if let Err(error) = writeln!(io::stdout(), "{text}") {
            if error.kind() != io::ErrorKind::BrokenPipe && !self.closed {
                self.broken = true;
                self.aside(&format!("error: cannot write the output: {error}"));
            }
            self.closed = true;
        }
    }

    /// A remark on standard error, which is never part of the results.
    pub fn aside(&self, text: &str) {
        progress::stop();
        // With standard error gone there is nowhere left to complain.
        let _ = writeln!(io::stderr(), "{text}");
    }

    /// Shows a file's command above its answer, to someone who is watching and may not have the file open.
    pub fn echo(&mut self, sources: &Sources, command: Span) {
        if let Some((source, range)) = sources.locate(command).filter(|_| self.terminal && !self.json) {
            let first_line = source.text[range].lines().next().unwrap_or("");
            let shown: String = first_line.chars().take(self.columns.unwrap_or(0).max(80) - 2).collect();
            self.line(&format!("> {shown}").dimmed().to_string());
            progress::start();
        }
    }

    pub fn reply(&mut self, sources: &Sources, command: &str, span: Span, reply: Reply) {
        let Reply { text, mut fields } = reply;
        if !self.json {
            if !text.is_empty() {
                self.line(&text);
            }
            return;
        }
        if fields.is_empty() && !text.is_empty() {
            fields.insert("text".to_owned(), text.into());
        }
        let (file, line) =
            sources.locate(span).map_or(("", 1), |(source, range)| (&source.name, source.line(range.start).0));
        fields.extend(
            [("command", json!(command)), ("file", json!(file)), ("line", json!(line))]
                .map(|(name, value)| (name.to_owned(), value)),
        );
        self.line(&Value::Object(fields).to_string());
    }

    pub fn diagnostic(&mut self, sources: &Sources, severity: Severity, diagnostic: &Diagnostic) {
        let place = sources.locate(diagnostic.span);
        if self.json {
            let (file, start, end) = place.map_or(("", (1, 1), (1, 1)), |(source, range)| {
                (&source.name, source.position(range.start), source.position(range.end))
            });
            self.json_diagnostic(severity, diagnostic, file, start, end);
        } else {
            self.aside(&self.render(sources, severity, diagnostic));
        }
    }

    /// An error about a whole file, of which there is no text to show.
    pub fn unreadable(&mut self, file: &str, line: usize, diagnostic: &Diagnostic) {
        if self.json {
            self.json_diagnostic(Severity::Error, diagnostic, file, (line, 1), (line, 1));
        } else {
            self.diagnostic(&Sources::default(), Severity::Error, diagnostic);
        }
    }

    fn json_diagnostic(
        &mut self,
        severity: Severity,
        diagnostic: &Diagnostic,
        file: &str,
        start: (usize, usize),
        end: (usize, usize),
    ) {
        let help = diagnostic.help.as_ref().map_or(String::new(), |help| format!("\nhelp: {help}"));
        let object = json!({
            "severity": if severity == Severity::Error { "error" } else { "warning" },
            "kind": kind_name(diagnostic.kind),
            "file": file,
            "line": start.0,
            "column": start.1,
            "end_line": end.0,
            "end_column": end.1,
            "message": diagnostic.message.clone() + &help,
        });
        self.line(&object.to_string());
    }

    fn render(&self, sources: &Sources, severity: Severity, diagnostic: &Diagnostic) -> String {
        let (summary, detail) = diagnostic.message.split_once('\n').unwrap_or((&diagnostic.message, ""));
        let level = if severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let mut report = Group::with_title(level.primary_title(summary).id(kind_name(diagnostic.kind)));
        let labels = diagnostic.labels.iter().map(|(span, text)| (*span, Some(text.as_str())));
        let mut excerpts: Vec<Excerpt> = Vec::new();
        for (span, label) in std::iter::once((diagnostic.span, None)).chain(labels) {
            let Some((source, range)) = sources.locate(span) else { continue };
            let next = Excerpt::new(source, range, label);
            match excerpts.iter_mut().find(|excerpt| excerpt.is_near(&next)) {
                Some(excerpt) => excerpt.absorb(next),
                None => excerpts.push(next),
            }
        }
        // The renderer would count a column from the start of a clipped line.
        let clipped = excerpts.first().filter(|first| first.is_clipped()).map(Excerpt::address);
        report = report.elements(excerpts.into_iter().map(Excerpt::into_snippet));
        report =
            report.elements(clipped.map(|address| Level::NOTE.message(format!("at {address}, in a very long line"))));
        if !detail.trim().is_empty() {
            report = report.element(Level::NOTE.no_name().message(aligned(&dedent(detail))));
        }
        report = report.elements(diagnostic.help.iter().map(|help| Level::HELP.message(help)));
        let renderer = if self.color { Renderer::styled() } else { Renderer::plain() };
        renderer.term_width(self.columns.unwrap_or(140).max(60)).render(&[report]) + "\n"
    }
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
        let (line, column) = self.source.position(self.marks[0].0.start);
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

fn kind_name(kind: Kind) -> String {
    format!("{kind:?}").to_lowercase()
}
