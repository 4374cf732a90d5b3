//! Turns events into text for people and into JSON for programs. It writes nothing out.

mod answer;
mod bound;
mod fracture;
mod json;
mod markdown;
mod problem;
mod square;
mod tokens;

use anstyle::{AnsiColor, Style};

pub(crate) use bound::text as bound_text;
pub use json::json;
pub use tokens::{Class, classify, escapes, keywords};

use crate::session::{Answer, Event};

/// What the text is shown on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Look {
    /// Whether to use ANSI colours.
    pub color: bool,
    /// The width to which quoted source is clipped.
    pub columns: Option<usize>,
}

impl Look {
    pub(crate) fn paint(self, style: impl Into<Style>, text: &str) -> String {
        let style = style.into();
        if self.color && !text.is_empty() { format!("{style}{text}{style:#}") } else { text.to_owned() }
    }

    pub(crate) fn bold(self, text: &str) -> String {
        self.paint(Style::new().bold(), text)
    }

    pub(crate) fn dim(self, text: &str) -> String {
        self.paint(Style::new().dimmed(), text)
    }

    pub(crate) fn cost(self, text: &str) -> String {
        self.paint(AnsiColor::Yellow.on_default(), text)
    }
}

/// An event as the REPL shows it, or `None` if it shows nothing.
pub fn text(event: &Event, look: Look) -> Option<String> {
    let text = match event {
        Event::Problem(problem) => problem::text(problem, look),
        // A file's imports go without saying.
        Event::Reply(reply) if is_acknowledgement(event) && reply.place.source.location.is_some() => return None,
        Event::Reply(reply) => answer::text(&reply.answer, &reply.style, look),
        Event::Running(command) => {
            let first_line = command.text().lines().next().unwrap_or("");
            let shown: String = first_line.chars().take(look.columns.unwrap_or(0).max(80) - 2).collect();
            look.dim(&format!("> {shown}"))
        }
        Event::Defined { names, .. } if names.is_empty() => look.dim("checked"),
        Event::Defined { names, .. } => look.dim(&format!("defined {}", names.join(", "))),
    };
    Some(text).filter(|text| !text.is_empty())
}

/// Whether the event only says that an input has worked, which matters to nobody but a person at the prompt.
pub(crate) fn is_acknowledgement(event: &Event) -> bool {
    match event {
        Event::Reply(reply) => matches!(reply.answer, Answer::Loaded(_) | Answer::Reloaded),
        _ => matches!(event, Event::Defined { .. }),
    }
}
