//! Cuts a text into items and commands. Each is parsed alone, so an error never reaches the next.

use std::ops::Range;

use super::errors::{cut_short, describe, error, token_at, unclosed_comment};
use super::parser::{parse_item, parse_mutual_member};
use super::tokens::{ITEM_KEYWORDS, Token, TokenKind, Tokens, documentation};
use super::tree::{Item, ItemKind, Span};
use crate::diagnostic::{Diagnostic, Result};

/// How far a command's argument reaches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// To the next item keyword or command.
    Code,
    /// To the end of the line: a path or free text, in which keywords mean nothing.
    Line,
    /// Nowhere: the command applies to the entry after it, which may start on the same line.
    NextEntry,
}

/// A stretch of source that is not parsed yet.
#[derive(Clone, Copy)]
pub struct Fragment<'t> {
    pub text: &'t str,
    pub base: u32,
}

impl Fragment<'_> {
    pub fn span(self) -> Span {
        Span { start: self.base, end: self.base + self.text.len() as u32 }
    }
}

pub enum Entry<'t> {
    Item(Item),
    /// `name` includes the colon.
    Command {
        name: Fragment<'t>,
        argument: Fragment<'t>,
    },
    /// Text that belongs to no item or command: a term at the prompt, and a mistake in a file.
    Bare(Fragment<'t>),
}

/// The entries of a text, each with its span. They are parsed one at a time.
pub struct Script<'t> {
    text: &'t str,
    base: u32,
    position: usize,
    reach: fn(&str) -> Reach,
    /// Whether the next entry may be a command that is not in the first column.
    expects_entry: bool,
}

/// The items of a text that holds no commands, each with its own result.
pub fn parse_items(text: &str, base: u32) -> impl Iterator<Item = Result<Item>> {
    Script::new(text, base, |_| Reach::Code).map(|(_, entry)| match entry? {
        Entry::Item(item) => Ok(item),
        Entry::Command { name: stray, .. } | Entry::Bare(stray) => Err(not_an_item(stray)),
    })
}

pub fn not_an_item(stray: Fragment) -> Box<Diagnostic> {
    let token = token_at(stray.text, 0);
    let span = Fragment { text: token, ..stray }.span();
    let help = match ITEM_KEYWORDS.iter().find(|keyword| strsim::osa_distance(keyword, token) == 1) {
        Some(keyword) => format!("did you mean `{keyword}`?"),
        None => format!("an item starts with one of {}; `:eval e` runs a term", ITEM_KEYWORDS.join(", ")),
    };
    error(span, format!("expected an item or a command, found {}", describe(token))).help(help)
}

impl<'t> Iterator for Script<'t> {
    type Item = (Span, Result<Entry<'t>>);

    fn next(&mut self) -> Option<Self::Item> {
        let before = self.position;
        let first = self.peek()?;
        let start = first.range.start;
        let word = &self.text[first.range.clone()];
        let anywhere = std::mem::take(&mut self.expects_entry);
        self.position = first.range.end;
        let entry = if first.kind == TokenKind::UnclosedComment {
            Err(unclosed_comment(self.fragment(first.range).base))
        } else if self.starts_command(start, anywhere) {
            Ok(self.command(start))
        } else if word == "mutual" {
            self.mutual(first.range).map(Entry::Item)
        } else if ITEM_KEYWORDS.contains(&word) {
            let item = self.rest_of_entry(start);
            let doc = documentation(&self.text[before..start]);
            parse_item(item.text, item.base).map(|item| Entry::Item(Item { doc, ..item }))
        } else {
            Ok(Entry::Bare(self.rest_of_entry(start)))
        };
        Some((self.fragment(start..self.position).span(), entry))
    }
}

impl<'t> Script<'t> {
    /// `reach` is asked about each command's name, without its colon.
    pub fn new(text: &'t str, base: u32, reach: fn(&str) -> Reach) -> Self {
        Script { text, base, position: 0, reach, expects_entry: true }
    }

    fn fragment(&self, range: Range<usize>) -> Fragment<'t> {
        Fragment { base: self.base + range.start as u32, text: &self.text[range] }
    }

    fn code(&self) -> impl Iterator<Item = Token> + use<'t> {
        Tokens::at(self.text, self.position).filter(|token| !matches!(token.kind, TokenKind::Comment | TokenKind::Doc))
    }

    fn peek(&self) -> Option<Token> {
        self.code().next()
    }

    fn starts_command(&self, at: usize, anywhere: bool) -> bool {
        let bytes = self.text.as_bytes();
        bytes[at] == b':'
            && (anywhere || at == 0 || bytes[at - 1] == b'\n')
            && self.text[at + 1..].starts_with(char::is_alphabetic)
    }

    /// Moves past the last token of this entry, and returns the text from `start` to there.
    fn rest_of_entry(&mut self, start: usize) -> Fragment<'t> {
        for token in self.code() {
            let ends = match token.kind {
                TokenKind::Word => ITEM_KEYWORDS.contains(&&self.text[token.range.clone()]),
                TokenKind::Symbol => self.starts_command(token.range.start, false),
                _ => true,
            };
            if ends {
                break;
            }
            self.position = token.range.end;
        }
        self.fragment(start.min(self.position)..self.position)
    }

    fn command(&mut self, start: usize) -> Entry<'t> {
        self.position = self.peek().map_or(self.position, |word| word.range.end);
        let name = self.fragment(start..self.position);
        let argument = match (self.reach)(&name.text[1..]) {
            Reach::Code => self.rest_of_entry(self.peek().map_or(self.position, |token| token.range.start)),
            Reach::Line => {
                let line = self.text[self.position..].lines().next().unwrap_or("");
                let comment = line.match_indices("--").find(|&(at, _)| line[..at].ends_with([' ', '\t']));
                let line = line[..comment.map_or(line.len(), |(at, _)| at)].trim_end();
                self.position += line.len();
                self.fragment(self.position - line.trim_start().len()..self.position)
            }
            Reach::NextEntry => {
                self.expects_entry = true;
                self.fragment(self.position..self.position)
            }
        };
        Entry::Command { name, argument }
    }

    fn mutual(&mut self, keyword: Range<usize>) -> Result<Item> {
        let opening = self.fragment(keyword.clone()).span();
        let (mut items, mut failure) = (Vec::new(), None);
        let mut last = opening;
        loop {
            let before = self.position;
            let first = self.peek().map(|token| token.range);
            let member = first.filter(|first| {
                let word = &self.text[first.clone()];
                word == "end" || (ITEM_KEYWORDS.contains(&word) && word != "mutual")
            });
            let Some(first) = member else {
                let unclosed = cut_short(last, "`end`").label(opening, "this `mutual` is open");
                return Err(failure.unwrap_or(unclosed));
            };
            self.position = first.end;
            if &self.text[first.clone()] == "end" {
                return Err(error(opening, "a `mutual` block needs at least one item"));
            }
            let member = self.rest_of_entry(first.start);
            let final_token = Tokens::new(member.text).last().map_or(0, |token| token.range.start);
            last = self.fragment(first.start + final_token..self.position).span();
            let closed = match parse_mutual_member(member.text, member.base) {
                Ok((item, closed)) => {
                    items.push(Item { doc: documentation(&self.text[before..first.start]), ..item });
                    closed
                }
                Err(error) => {
                    failure.get_or_insert(error);
                    has_spare_end(member.text)
                }
            };
            if closed {
                let span = self.fragment(keyword.start..self.position).span();
                return failure.map_or(Ok(Item { span, doc: None, kind: ItemKind::Mutual(items) }), Err);
            }
        }
    }
}

/// Guesses whether an item that does not parse is the last of its `mutual` block.
fn has_spare_end(text: &str) -> bool {
    let count = |words: &[&str]| Tokens::new(text).filter(|token| words.contains(&&text[token.range.clone()])).count();
    count(&["end"]) + count(&["giralf"]).min(count(&["with"])) > count(&["with", "calc"]) && text.ends_with("end")
}
