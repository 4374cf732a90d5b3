//! Cuts a text into items and commands. Each is parsed alone, so an error never reaches the next.

use std::ops::Range;

use super::errors::{cut_short, describe, error, token_at, unclosed_comment};
use super::extent::{WordsInUse, end_of_entry, has_directive_form, names_on_line, starts_command};
use super::line_breaks::{blame_line_breaks, line_breaks};
use super::parser::{Bounds, parse_item, parse_variables};
use super::tokens::{ITEM_KEYWORDS, Token, TokenKind, Tokens, code, column, documentation};
use super::tree::{Directive, Ident, Item, ItemKind, Span};
use crate::diagnostic::{Diagnostic, Kind, Result};

/// Each level of `where` may check the levels inside it more than once.
const MAX_BLOCK_DEPTH: usize = 8;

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

/// An entry that has been cut out of the text, and not yet parsed.
enum Cut<'t> {
    Ready(Entry<'t>),
    Item(Piece<'t>),
    Mutual(Vec<Piece<'t>>),
    Variables(Fragment<'t>),
}

/// The text of one item.
struct Piece<'t> {
    /// The comments before it.
    preamble: &'t str,
    /// Up to its `where`.
    own: Fragment<'t>,
    helpers: Vec<Piece<'t>>,
    /// With its `where` block.
    span: Span,
}

impl Piece<'_> {
    fn parse(&self, bounds: Bounds) -> Result<Item> {
        let item = parse_item(self.own.text, self.own.base, bounds).map_err(|error| {
            let mut errors = vec![*error];
            // A text that is too large to parse may be too large for this as well.
            if errors[0].kind != Kind::Limit {
                blame_line_breaks(&line_breaks(self.own), &mut errors);
            }
            errors.remove(0)
        })?;
        let line_breaks = line_breaks(self.own);
        let helpers = parse_all(&self.helpers, bounds)?;
        Ok(Item { span: self.span, doc: documentation(self.preamble), helpers, line_breaks, ..item })
    }
}

fn parse_all(pieces: &[Piece], bounds: Bounds) -> Result<Vec<Item>> {
    pieces.iter().map(|piece| piece.parse(bounds)).collect()
}

/// The entries of a text, each with its span. They are parsed one at a time.
#[derive(Clone)]
pub struct Script<'t> {
    /// May change between entries.
    pub bounds: Bounds,
    text: &'t str,
    base: u32,
    position: usize,
    reach: fn(&str) -> Reach,
    /// Whether the next entry may be a command that is not in the first column.
    expects_entry: bool,
    declared: WordsInUse,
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
        let (span, cut) = self.cut()?;
        let entry = cut.and_then(|cut| {
            let kind = match cut {
                Cut::Ready(entry) => return Ok(entry),
                Cut::Item(piece) => return piece.parse(self.bounds).map(Entry::Item),
                Cut::Mutual(members) => ItemKind::Mutual(parse_all(&members, self.bounds)?),
                Cut::Variables(Fragment { text, base }) => {
                    ItemKind::Directive(Directive::Variables(parse_variables(text, base, self.bounds)?))
                }
            };
            Ok(Entry::Item(Item::new(span, kind)))
        });
        Some((span, entry))
    }
}

impl<'t> Script<'t> {
    /// `reach` is asked about each command's name, without its colon.
    pub fn new(text: &'t str, base: u32, reach: fn(&str) -> Reach) -> Self {
        let (bounds, declared) = (Bounds::DEFAULT, WordsInUse::default());
        Script { bounds, text, base, position: 0, reach, expects_entry: true, declared }
    }

    /// Moves past the next entry without parsing it.
    pub fn skip_entry(&mut self) -> Option<Span> {
        Some(self.cut()?.0)
    }

    fn cut(&mut self) -> Option<(Span, Result<Cut<'t>>)> {
        let before = self.position;
        let first = self.peek()?;
        let start = first.range.start;
        let word = &self.text[first.range.clone()];
        let anywhere = std::mem::take(&mut self.expects_entry);
        self.position = first.range.end;
        let cut = if first.kind == TokenKind::UnclosedComment {
            Err(unclosed_comment(self.fragment(first.range).base))
        } else if starts_command(self.text, start, anywhere) {
            Ok(Cut::Ready(self.command(start)))
        } else if word == "mutual" {
            self.block(first.range, 0, None).map(Cut::Mutual)
        } else if ITEM_KEYWORDS.contains(&word) {
            self.piece(before, start, 0).map(Cut::Item)
        } else if word == "end" || has_directive_form(self.text, first.range) {
            Ok(self.directive(word, start))
        } else {
            Ok(Cut::Ready(Entry::Bare(self.rest_of_entry(start))))
        };
        Some((self.fragment(start..self.position).span(), cut))
    }

    fn fragment(&self, range: Range<usize>) -> Fragment<'t> {
        Fragment { base: self.base + range.start as u32, text: &self.text[range] }
    }

    fn peek(&self) -> Option<Token> {
        code(self.text, self.position).next()
    }

    /// Moves past the last token of this entry, and returns the text from `start` to there.
    fn rest_of_entry(&mut self, start: usize) -> Fragment<'t> {
        self.position = end_of_entry(self.text, start, self.position, Some(&mut self.declared));
        self.fragment(start.min(self.position)..self.position)
    }

    fn directive(&mut self, word: &str, start: usize) -> Cut<'t> {
        if word == "variable" {
            return Cut::Variables(self.rest_of_entry(start));
        }
        let mut ranges = names_on_line(self.text, self.position).0;
        ranges.truncate(if word == "open" { usize::MAX } else { 1 });
        self.position = ranges.last().map_or(self.position, |last| last.end);
        let ident = |name: Fragment| Ident { span: name.span(), name: name.text.into() };
        let mut names: Vec<Ident> = ranges.into_iter().map(|range| ident(self.fragment(range))).collect();
        let directive = match word {
            "open" => Directive::Open(names),
            "namespace" => Directive::Namespace(names.remove(0)),
            "section" => Directive::Section(names.pop()),
            _ => Directive::End(names.pop()),
        };
        Cut::Ready(Entry::Item(Item::new(self.fragment(start..self.position).span(), ItemKind::Directive(directive))))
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

    /// The item whose keyword, at `start`, has just been passed. It stands inside `depth` blocks.
    fn piece(&mut self, before: usize, start: usize, depth: usize) -> Result<Piece<'t>> {
        self.position = end_of_entry(self.text, start, self.position, (depth == 0).then_some(&mut self.declared));
        let (own, mut helpers) = (self.fragment(start..self.position), Vec::new());
        if let Some(keyword) = self.peek().filter(|next| &self.text[next.range.clone()] == "where") {
            self.position = keyword.range.end;
            helpers = self.block(keyword.range, depth, Some(column(self.text, start)))?;
        }
        Ok(Piece {
            preamble: &self.text[before..start],
            own,
            helpers,
            span: self.fragment(start..self.position).span(),
        })
    }

    /// The items between a `mutual` or a `where` and its `end`. `margin` is the column of the item that has the `where`.
    fn block(&mut self, keyword: Range<usize>, depth: usize, margin: Option<usize>) -> Result<Vec<Piece<'t>>> {
        let opening = self.fragment(keyword.clone());
        if depth >= MAX_BLOCK_DEPTH {
            return Err(Diagnostic::new(
                Kind::Limit,
                opening.span(),
                format!("blocks are nested more than {MAX_BLOCK_DEPTH} deep"),
            ));
        }
        // If the helpers are indented, one that is not is the next item, and the `end` was forgotten.
        let text = self.text;
        let is_outdented = |at: usize| margin.is_some_and(|margin| column(text, at) <= margin);
        let is_indented = self.peek().is_some_and(|first| !is_outdented(first.range.start));
        let mut members = Vec::new();
        while let Some(Token { range, .. }) = self.peek() {
            let (word, before) = (&self.text[range.clone()], self.position);
            if word != "end"
                && (!ITEM_KEYWORDS.contains(&word) || word == "mutual" || is_indented && is_outdented(range.start))
            {
                break;
            }
            self.position = range.end;
            match word {
                "end" if members.is_empty() => {
                    return Err(error(opening.span(), format!("a `{}` block needs at least one item", opening.text)));
                }
                "end" => return Ok(members),
                _ => members.push(self.piece(before, range.start, depth + 1)?),
            }
        }
        // A fault in a member may be what hid the `end`.
        parse_all(&members, self.bounds)?;
        let last = Tokens::at(&self.text[..self.position], keyword.start).last().map_or(keyword, |token| token.range);
        let last = self.fragment(last).span();
        let unclosed =
            if self.peek().is_none() { cut_short(last, "`end`") } else { error(last, "expected `end` after this") };
        Err(unclosed.label(opening.span(), format!("this `{}` is open", opening.text)))
    }
}
