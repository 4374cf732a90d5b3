//! Writes events to the standard streams, as text for people or as one JSON object a line.

use std::cell::Cell;
use std::io::{self, IsTerminal, Write};

use super::{memory, progress};
use crate::diagnostic::Kind;
use crate::render::{self, Look};
use crate::session::{Event, Layout, Place, Problem, Severity};

pub struct Console {
    pub json: bool,
    is_terminal: bool,
    colors_results: bool,
    colors_errors: bool,
    columns: Cell<Option<usize>>,
    /// Someone is typing, so each definition is acknowledged.
    pub is_conversation: Cell<bool>,
    /// Standard output takes no more, because its reader has gone or because it is broken.
    is_closed: Cell<bool>,
    /// It failed for a reason such as a full disk.
    is_broken: Cell<bool>,
}

fn variable(name: &str) -> Option<std::ffi::OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

fn is_dumb_terminal() -> bool {
    variable("TERM").is_some_and(|name| name == "dumb")
}

/// What the environment says about colour, unless it leaves that to the kind of stream.
pub fn color_from_environment() -> Option<bool> {
    if variable("NO_COLOR").is_some() {
        Some(false)
    } else if variable("CLICOLOR_FORCE").is_some_and(|value| value != "0") {
        Some(true)
    } else if is_dumb_terminal() || variable("CLICOLOR").is_some_and(|value| value == "0") {
        Some(false)
    } else {
        None
    }
}

impl Console {
    /// `color` is `None` to follow the environment, or else to colour whichever stream is a terminal.
    pub fn new(json: bool, color: Option<bool>) -> Console {
        let colors = |is_terminal: bool| !json && color.or_else(color_from_environment).unwrap_or(is_terminal);
        let (is_terminal, errors_on_terminal) = (io::stdout().is_terminal(), io::stderr().is_terminal());
        if errors_on_terminal && is_terminal && !is_dumb_terminal() {
            progress::enable();
        }
        Console {
            json,
            is_terminal,
            colors_results: colors(is_terminal),
            colors_errors: colors(errors_on_terminal),
            columns: Cell::new(None),
            is_conversation: Cell::new(false),
            is_closed: Cell::new(false),
            is_broken: Cell::new(false),
        }
    }

    /// Reads the terminal's width again, which may have changed since the last input.
    pub fn layout(&self) -> Layout {
        if self.is_terminal {
            self.columns.set(terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| usize::from(width.0)));
        }
        if self.json { Layout::Plain } else { Layout::Text { columns: self.columns.get(), elided: self.is_terminal } }
    }

    /// For standard output.
    pub fn look(&self) -> Look {
        Look { color: self.colors_results, columns: self.columns.get() }
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.get()
    }

    pub fn is_broken(&self) -> bool {
        self.is_broken.get()
    }

    /// Shows a spinner whenever `work` is silent for long.
    pub fn while_busy<T>(&self, work: impl FnOnce() -> T) -> T {
        progress::start();
        let result = work();
        progress::stop();
        memory::release();
        result
    }

    pub fn show(&self, event: &Event) {
        let is_wanted = match event {
            // For someone who is watching, and may not have the file open.
            Event::Running(_) => self.is_terminal,
            _ => self.is_conversation.get() || !render::is_acknowledgement(event),
        };
        if self.json {
            render::json(event).inspect(|object| self.line(object));
        } else if let Event::Problem(_) = event {
            render::text(event, Look { color: self.colors_errors, ..self.look() }).inspect(|text| self.aside(text));
        } else if is_wanted {
            render::text(event, self.look()).inspect(|text| self.line(text));
        }
        memory::release();
    }

    /// A problem with input that no session has been given.
    pub fn complain(&self, severity: Severity, kind: Kind, (name, line): (&str, usize), message: String) {
        self.show(&Event::Problem(Problem::new(severity, kind, Place::outside(name, line), message)));
    }

    /// Says that an input, and all after it, is passed over.
    pub fn warn_of_quit(&self, place: (&str, usize)) {
        let message = "after `:quit`, the rest of the input is not checked".to_owned();
        self.complain(Severity::Warning, Kind::Parse, place, message);
    }

    pub fn line(&self, text: &str) {
        if self.is_closed() {
            return;
        }
        if let Err(error) = progress::hidden(|| writeln!(io::stdout(), "{text}")) {
            self.is_closed.set(true);
            if error.kind() != io::ErrorKind::BrokenPipe {
                self.is_broken.set(true);
                self.aside(&format!("error: cannot write the output: {error}"));
            }
        }
    }

    /// A remark on standard error, which is never part of the results.
    pub fn aside(&self, text: &str) {
        // With standard error gone there is nowhere left to complain.
        let _ = progress::hidden(|| writeln!(io::stderr(), "{text}"));
    }
}
