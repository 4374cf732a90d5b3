//! Lays out surface trees as text that parses back to the same tree, with few parentheses.

mod items;
mod terms;
#[cfg(test)]
mod tests;

use std::cell::Cell;

use pretty::{Arena, DocAllocator, DocBuilder};

use crate::kernel::limits;
use crate::syntax::tree::{Binder, Expr, Item, Pattern};

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub ascii: bool,
    /// Lines are broken to this many columns, where the term allows it.
    pub width: usize,
    /// After this many subterms the rest is shown as an ellipsis, and no longer parses.
    pub max_nodes: usize,
}

impl Style {
    /// ASCII on one line with nothing left out, as JSON fields hold terms.
    pub const PLAIN: Style = Style { ascii: true, width: usize::MAX / 4, max_nodes: usize::MAX };

    /// For terms inside messages, unless the session says otherwise.
    pub const MESSAGE: Style = Style { ascii: false, width: 90, max_nodes: 400 };

    /// Whichever spelling of a symbol this style uses.
    pub fn symbol(&self, ascii: &'static str, unicode: &'static str) -> &'static str {
        if self.ascii { ascii } else { unicode }
    }
}

pub fn expr(expr: &Expr, style: &Style) -> String {
    render(style, |printer| printer.term(expr))
}

pub fn item(item: &Item, style: &Style) -> String {
    render(style, |printer| printer.item(item))
}

/// `name binders : ty`
pub fn signature(name: &str, binders: &[Binder], ty: Option<&Expr>, style: &Style) -> String {
    render(style, |printer| printer.signature(name, None, binders, ty))
}

pub fn pattern(pattern: &Pattern, style: &Style) -> String {
    render(style, |printer| printer.term(&terms::as_term(pattern)))
}

fn render(style: &Style, build: impl for<'a> FnOnce(&Printer<'a>) -> Doc<'a>) -> String {
    let arena = Arena::new();
    let printer = Printer { arena: &arena, style: *style, nodes: Cell::new(0), depth: Cell::new(0) };
    let text = build(&printer).group().pretty(style.width).to_string();
    text.lines().map(str::trim_end).collect::<Vec<_>>().join("\n")
}

type Doc<'a> = DocBuilder<'a, Arena<'a>>;

/// Deeper terms are not indented or grouped any further, or their margins would grow quadratically.
const MAX_INDENTED_DEPTH: usize = 30;

struct Printer<'a> {
    arena: &'a Arena<'a>,
    style: Style,
    nodes: Cell<usize>,
    depth: Cell<usize>,
}

impl<'a> Printer<'a> {
    fn text(&self, text: &str) -> Doc<'a> {
        self.arena.text(text.to_owned())
    }

    fn symbol(&self, ascii: &'static str, unicode: &'static str) -> Doc<'a> {
        self.arena.text(self.style.symbol(ascii, unicode))
    }

    fn is_deep(&self) -> bool {
        self.depth.get() > MAX_INDENTED_DEPTH
    }

    /// A space, or a new line if the enclosing group does not fit.
    fn line(&self) -> Doc<'a> {
        if self.is_deep() { self.arena.space() } else { self.arena.line() }
    }

    /// A space, or a new line if the next word does not fit.
    fn soft_line(&self) -> Doc<'a> {
        self.group(self.line())
    }

    fn group(&self, doc: Doc<'a>) -> Doc<'a> {
        if self.is_deep() { doc } else { doc.group() }
    }

    /// `head body`, with the body indented on the next line if the two do not fit.
    fn hang(&self, head: Doc<'a>, body: Doc<'a>) -> Doc<'a> {
        self.group(head.append(self.line().append(body).nest(2)))
    }

    fn enclose(&self, open: &'static str, inner: Doc<'a>, close: &'static str) -> Doc<'a> {
        self.arena.text(open).append(inner.nest(open.len() as isize)).append(close)
    }

    fn is_exhausted(&self) -> bool {
        // After a fault the driver discards the text.
        self.nodes.get() >= self.style.max_nodes || !limits::tick()
    }

    fn ellipsis(&self) -> Doc<'a> {
        self.symbol("...", "…")
    }

    /// Joins the elements' layouts, and stops with one ellipsis when the budget runs out.
    fn join<T>(
        &self,
        elements: impl IntoIterator<Item = T>,
        separator: Doc<'a>,
        layout: impl Fn(T) -> Doc<'a>,
    ) -> Doc<'a> {
        let mut docs = Vec::new();
        for element in elements {
            if self.is_exhausted() {
                docs.push(self.ellipsis());
                break;
            }
            docs.push(layout(element));
        }
        let mut docs = docs.into_iter().rev();
        let last = docs.next().unwrap_or_else(|| self.arena.nil());
        // Nesting to the right keeps the renderer's work list short.
        docs.fold(last, |rest, doc| doc.append(separator.clone().append(rest)))
    }
}
