//! Gathers lines into whole inputs.

use crate::diagnostic::Result;
use crate::host::Console;
use crate::session::Session;
use crate::session::commands::{self, Argument};
use crate::syntax::script::{Entry, Fragment, Script};
use crate::syntax::tokens::{TokenKind, Tokens};
use crate::syntax::tree::{Body, ItemKind};
use crate::syntax::{Bounds, normalize, parse_expr, parse_statement, parse_tactics};

/// What the lines so far still need.
#[derive(PartialEq, Eq)]
enum Need {
    Nothing,
    /// More lines, until a blank one.
    More,
    /// The end of a comment or of a `mutual` block, in which a blank line is just a line.
    Closing,
}

pub struct Input {
    name: &'static str,
    text: String,
    /// The lines of `text`, and those before it.
    held: usize,
    read: usize,
}

impl Input {
    pub fn new(name: &'static str) -> Input {
        Input { name, text: String::new(), held: 0, read: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.held == 0
    }

    pub fn lines_read(&self) -> usize {
        self.read
    }

    pub fn text(&self) -> &str {
        self.text.trim_end()
    }

    /// Adds a line, and says whether the input is now whole. In a paste or a pipe the line after it is often
    /// known already; if that is indented further, it continues this input.
    pub fn push(&mut self, line: &str, next: Option<&str>, proving: bool) -> bool {
        self.read += 1;
        if self.is_empty() && line.trim().is_empty() {
            return false;
        }
        self.text += &normalize(line.to_owned());
        self.text.push('\n');
        self.held += 1;
        if next.is_some_and(|next| self.is_continued_by(next)) || (line.ends_with([',', ';']) && !line.contains("--")) {
            return false;
        }
        match need(&self.text, proving) {
            Need::Nothing => true,
            Need::More => line.trim().is_empty(),
            Need::Closing => false,
        }
    }

    fn is_continued_by(&self, next: &str) -> bool {
        let indentation = |line: &str| line.len() - line.trim_start().len();
        let start = next.trim_start();
        let is_command = start.strip_prefix(':').is_some_and(|name| name.starts_with(char::is_alphabetic));
        start.starts_with('|') || (indentation(next) > indentation(&self.text) && !start.is_empty() && !is_command)
    }

    /// Whether the lines end in an item that is complete, though more clauses could follow.
    pub fn parses(&self) -> bool {
        matches!(Script::new(&self.text, 0, commands::reach).last(), Some((_, Ok(Entry::Item(_)))))
    }

    pub fn discard(&mut self) {
        self.text.clear();
        self.held = 0;
    }

    pub fn run(&mut self, session: &mut Session, console: &Console) {
        if !self.is_empty() {
            session.set_layout(console.layout());
            console.while_busy(|| session.input_from(self.name, self.read + 1 - self.held, self.text()));
        }
        self.discard();
    }
}

fn need(text: &str, proving: bool) -> Need {
    match Tokens::new(text).last().map(|token| token.kind) {
        Some(TokenKind::UnclosedComment) => return Need::Closing,
        Some(TokenKind::Doc) => return Need::More,
        _ => {}
    }
    let Some((span, last)) = Script::new(text, 0, commands::reach).last() else { return Need::Nothing };
    let more = match last {
        Err(error) if error.is_incomplete && is_block(&text[span.start as usize..]) => return Need::Closing,
        // After a mistake in one clause, the clauses that follow are not inputs of their own.
        Err(error) => error.is_incomplete || text.lines().skip(1).any(|line| line.trim_start().starts_with('|')),
        Ok(Entry::Item(item)) => match &item.kind {
            ItemKind::Definition(definition) => matches!(definition.body, Body::Clauses(_)) && item.helpers.is_empty(),
            kind => matches!(kind, ItemKind::Data(_) | ItemKind::Record(_)),
        },
        Ok(Entry::Bare(tactics)) if proving => is_unfinished(parse_tactics, tactics),
        Ok(Entry::Bare(term)) => is_unfinished(parse_expr, term),
        Ok(Entry::Command { name, argument }) => match commands::lookup(&name.text[1..]) {
            Some(command) if command.usage.is_empty() || argument.text.is_empty() => false,
            Some(command) if command.name == "prove" => is_unfinished(parse_statement, argument),
            Some(command) => command.argument == Argument::Code && is_unfinished(parse_expr, argument),
            None => false,
        },
    };
    if more { Need::More } else { Need::Nothing }
}

/// Whether the entry has items inside it, between which blank lines may stand.
fn is_block(entry: &str) -> bool {
    let mut words = crate::syntax::tokens::code(entry, 0).map(|token| &entry[token.range]);
    words.next().is_some_and(|first| {
        first == "mutual" || !matches!(first, "data" | "record") && words.any(|word| word == "where")
    })
}

fn is_unfinished<T>(parse: fn(&str, u32, Bounds) -> Result<T>, fragment: Fragment) -> bool {
    parse(fragment.text, 0, Bounds::DEFAULT).is_err_and(|error| error.is_incomplete)
}
