//! Runs the pest grammar on one item or term, and holds what the tree builders share.

use std::cell::Cell;
use std::ops::Range;

use pest::Parser;

use super::errors;
use super::tokens::{TokenKind, Tokens};
use super::tree::{Binder, Expr, Ident, Item, Span, Tactic};
use crate::diagnostic::{Diagnostic, Kind, Result};

#[derive(pest_derive::Parser)]
#[grammar = "syntax/grammar.pest"]
#[grammar = "syntax/tactics.pest"]
struct Grammar;

pub type Pair<'c> = pest::iterators::Pair<'c, Rule>;
pub type Pairs<'c> = pest::iterators::Pairs<'c, Rule>;

/// How large one item or term may be. Together these bound the depth of every tree.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub nesting: usize,
    pub tokens: usize,
}

impl Bounds {
    pub const DEFAULT: Bounds = Bounds { nesting: 10_000, tokens: 1_000_000 };
}

thread_local! {
    static BOUNDS: Cell<Bounds> = const { Cell::new(Bounds::DEFAULT) };
}

pub fn set_bounds(bounds: Bounds) {
    BOUNDS.set(bounds);
}

pub fn parse_expr(text: &str, base: u32) -> Result<Expr> {
    parse(Rule::whole_term, text, base, |builder, mut pairs| builder.term(pairs.part()))
}

pub fn parse_tactics(text: &str, base: u32) -> Result<Vec<Tactic>> {
    parse(Rule::whole_tactics, text, base, |builder, pairs| builder.tactics(pairs))
}

/// `name binders : P`, as `:prove` takes it.
pub fn parse_statement(text: &str, base: u32) -> Result<(Ident, Vec<Binder>, Expr)> {
    parse(Rule::whole_statement, text, base, |builder, mut pairs| builder.declaration(&mut pairs))
}

/// `name` or `name degree N`, as `:infer` takes it.
pub fn parse_request(text: &str, base: u32) -> Result<(Ident, Option<usize>)> {
    parse(Rule::whole_request, text, base, |builder, mut pairs| {
        let name = builder.ident(&pairs.part());
        let degree = pairs.next().map(|degree| {
            let too_large = |_| Diagnostic::new(Kind::Limit, builder.span(&degree), "this degree is too large");
            degree.as_str().parse().map_err(too_large)
        });
        Ok((name, degree.transpose()?))
    })
}

pub fn parse_item(text: &str, base: u32) -> Result<Item> {
    parse(Rule::whole_item, text, base, |builder, mut pairs| builder.item(pairs.part()))
}

/// An item of a `mutual` block, and whether the block's `end` follows it.
pub fn parse_mutual_member(text: &str, base: u32) -> Result<(Item, bool)> {
    parse(Rule::mutual_member, text, base, |builder, mut pairs| {
        Ok((builder.item(pairs.part())?, pairs.next().is_some()))
    })
}

fn parse<T>(rule: Rule, text: &str, base: u32, build: impl FnOnce(&Builder, Pairs) -> Result<T>) -> Result<T> {
    let code = blank_comments(text, base)?;
    let builder = Builder { text, code: &code, base, depth: Cell::new(0) };
    // The grammar accepts every text, so pest fails only when it runs out of stack.
    let pairs = Grammar::parse(rule, &code)
        .map_err(|_| Diagnostic::new(Kind::Limit, builder.place(0..0), "this input is nested too deeply"))?;
    match errors::first_missing(&builder, &pairs) {
        Some(error) => Err(error),
        None => build(&builder, pairs),
    }
}

/// Copies the tokens of `text` to the same offsets of a line of blanks, and checks the bounds.
fn blank_comments(text: &str, base: u32) -> Result<String> {
    let bounds = BOUNDS.get();
    let mut code = String::with_capacity(text.len());
    let (mut depth, mut count) = (0usize, 0);
    for token in Tokens::new(text) {
        let place = Span { start: base + token.range.start as u32, end: base + token.range.end as u32 };
        match token.kind {
            TokenKind::Comment | TokenKind::Doc => continue,
            TokenKind::UnclosedComment => return Err(errors::unclosed_comment(place.start)),
            TokenKind::Word | TokenKind::Symbol => count += 1,
        }
        match text.as_bytes()[token.range.start] {
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > bounds.nesting {
            return Err(too_deep(place));
        }
        if count > bounds.tokens {
            let message = format!("this item is more than {} tokens long", bounds.tokens);
            return Err(Diagnostic::new(Kind::Limit, place, message).help("`:set tokens N` changes this limit"));
        }
        while code.len() < token.range.start {
            code.push(' ');
        }
        code.push_str(&text[token.range]);
    }
    Ok(code)
}

fn too_deep(place: Span) -> Box<Diagnostic> {
    let message = format!("terms are nested more than {} deep", BOUNDS.get().nesting);
    Diagnostic::new(Kind::Limit, place, message).help("`:set nesting N` changes this limit")
}

/// Builds the tree of one parse. `code` is `text` with its comments blanked.
pub struct Builder<'c> {
    pub text: &'c str,
    pub code: &'c str,
    base: u32,
    depth: Cell<usize>,
}

impl Builder<'_> {
    /// Counts the nesting that needs no brackets too, as of `fun`, `if` and `match`.
    pub fn nested<T>(&self, place: Span, build: impl FnOnce() -> Result<T>) -> Result<T> {
        let depth = self.depth.get();
        if depth > BOUNDS.get().nesting {
            return Err(too_deep(place));
        }
        self.depth.set(depth + 1);
        let built = build();
        self.depth.set(depth);
        built
    }

    pub fn place(&self, range: Range<usize>) -> Span {
        Span { start: self.base + range.start as u32, end: self.base + range.end as u32 }
    }

    /// The span of a pair, without the blanks that its last token consumed.
    pub fn span(&self, pair: &Pair) -> Span {
        let span = pair.as_span();
        self.place(span.start()..span.start() + span.as_str().trim_ascii_end().len())
    }

    pub fn ident(&self, pair: &Pair) -> Ident {
        Ident { span: self.span(pair), name: pair.as_str().into() }
    }
}

pub trait Parts<'c> {
    /// The next pair, where the grammar promises one.
    fn part(&mut self) -> Pair<'c>;
    /// The next pair, if it comes from this rule.
    fn optional(&mut self, rule: Rule) -> Option<Pair<'c>>;
}

impl<'c> Parts<'c> for Pairs<'c> {
    fn part(&mut self) -> Pair<'c> {
        self.next().expect("the grammar gives this rule another part")
    }

    fn optional(&mut self, rule: Rule) -> Option<Pair<'c>> {
        if self.peek()?.as_rule() == rule { self.next() } else { None }
    }
}
