//! Runs the pest grammar on one item or term, and holds what the tree builders share.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;

use pest::Parser;

use super::tokens::{TokenKind, Tokens};
use super::tree::{Binder, Expr, Ident, Item, Pattern, Span, Tactic};
use super::{errors, room};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::limits;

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
    /// Whether the building of the tree polls the limits of the work in hand.
    pub is_limited: bool,
}

impl Bounds {
    pub const DEFAULT: Bounds = Bounds { nesting: 10_000, tokens: 1_000_000, is_limited: false };

    fn too_deep(self, place: Span) -> Box<Diagnostic> {
        let message = format!("terms are nested more than {} deep", self.nesting);
        Diagnostic::new(Kind::Limit, place, message).help("`:set nesting N` changes this limit")
    }
}

pub fn parse_expr(text: &str, base: u32, bounds: Bounds) -> Result<Expr> {
    parse(Rule::whole_term, text, base, bounds, |builder, mut pairs| builder.term(pairs.part()))
}

pub fn parse_tactics(text: &str, base: u32, bounds: Bounds) -> Result<Vec<Tactic>> {
    parse(Rule::whole_tactics, text, base, bounds, |builder, pairs| builder.tactics(pairs))
}

/// `name binders : P`, as `:prove` takes it.
pub fn parse_statement(text: &str, base: u32, bounds: Bounds) -> Result<(Ident, Vec<Binder>, Expr)> {
    parse(Rule::whole_statement, text, base, bounds, |builder, mut pairs| builder.declaration(&mut pairs))
}

/// `name` or `name degree N`, as `:infer` takes it.
pub fn parse_request(text: &str, base: u32) -> Result<(Ident, Option<usize>)> {
    parse(Rule::whole_request, text, base, Bounds::DEFAULT, |builder, mut pairs| {
        let name = builder.ident(&pairs.part());
        let degree = pairs.next().map(|degree| {
            let too_large = |_| Diagnostic::new(Kind::Limit, builder.span(&degree), "this degree is too large");
            degree.as_str().parse().map_err(too_large)
        });
        Ok((name, degree.transpose()?))
    })
}

pub fn parse_item(text: &str, base: u32, bounds: Bounds) -> Result<Item> {
    parse(Rule::whole_item, text, base, bounds, |builder, mut pairs| builder.item(pairs.part()))
}

/// `variable binders`
pub fn parse_variables(text: &str, base: u32, bounds: Bounds) -> Result<Vec<Binder>> {
    parse(Rule::whole_variables, text, base, bounds, |builder, mut pairs| builder.binders(pairs.part()))
}

fn out_of_stack(place: Span) -> Box<Diagnostic> {
    Diagnostic::new(Kind::Limit, place, "this input is nested too deeply")
}

fn parse<T>(
    rule: Rule,
    text: &str,
    base: u32,
    bounds: Bounds,
    build: impl FnOnce(&Builder, Pairs) -> Result<T>,
) -> Result<T> {
    let (code, tokens) = blank_comments(text, base, bounds)?;
    let (depth, nested_binds, result_prefix) = Default::default();
    let builder = Builder { text, code: &code, base, bounds, depth, nested_binds, result_prefix };
    // The grammar accepts every text, so pest fails only when it runs out of stack.
    let pairs = room::within(tokens, || Grammar::parse(rule, &code).ok());
    let pairs = pairs.ok_or_else(|| out_of_stack(builder.place(0..0)))?;
    match errors::first_missing(&builder, &pairs) {
        Some(error) => Err(error),
        None => build(&builder, pairs),
    }
}

/// Copies the tokens of `text` to the same offsets of a line of blanks, and checks the bounds. Counts the tokens, with
/// each dotted part as one more.
fn blank_comments(text: &str, base: u32, bounds: Bounds) -> Result<(String, usize)> {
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
            return Err(bounds.too_deep(place));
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
    let dots = code.matches('.').count();
    Ok((code, count + dots))
}

/// Builds the tree of one parse. `code` is `text` with its comments blanked.
pub struct Builder<'c> {
    pub text: &'c str,
    pub code: &'c str,
    base: u32,
    bounds: Bounds,
    depth: Cell<usize>,
    /// Each `(<- e)` that waits for the end of its statement, with the variable for its result.
    pub nested_binds: RefCell<Vec<(Pattern, Expr)>>,
    /// Starts the names of those variables, and no name in the text.
    pub result_prefix: OnceCell<String>,
}

impl Builder<'_> {
    /// Counts the nesting that needs no brackets too, as of `fun`, `if` and `match`.
    pub fn nested<T>(&self, place: Span, build: impl FnOnce() -> Result<T>) -> Result<T> {
        let depth = self.depth.get();
        if depth > self.bounds.nesting {
            return Err(self.bounds.too_deep(place));
        }
        self.require_room(place)?;
        self.depth.set(depth + 1);
        let built = build();
        self.depth.set(depth);
        built
    }

    /// Any limit but the stack's leaves its fault, for the session to word.
    pub fn require_room(&self, place: Span) -> Result<()> {
        let is_over = self.bounds.is_limited && (limits::stack_is_low() || !limits::tick());
        if is_over { Err(out_of_stack(place)) } else { Ok(()) }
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
