//! A coarse scan of a text, which never fails. It finds comments for the parser, the starts of items
//! for error recovery, and colours for the prompt.

use std::ops::Range;

pub use super::tactic_tree::TACTICS;

pub const ITEM_KEYWORDS: [&str; 9] =
    ["def", "theorem", "example", "data", "record", "axiom", "giralf", "import", "mutual"];

/// These start an item only at the start of a line, and are names everywhere else.
pub const DIRECTIVES: [&str; 4] = ["namespace", "section", "open", "variable"];

pub const TERM_KEYWORDS: [&str; 19] = [
    "fun", "if", "then", "else", "let", "match", "with", "end", "where", "by", "exists", "calc", "measure", "rec",
    "para", "into", "Abs", "Beh", "NotAbs",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Comment,
    Doc,
    UnclosedComment,
    /// A keyword, a numeral, a hole, a projection, or a name with all its dotted parts.
    Word,
    /// Any other single character.
    Symbol,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub range: Range<usize>,
}

pub struct Tokens<'t> {
    text: &'t str,
    position: usize,
}

impl<'t> Tokens<'t> {
    pub fn new(text: &'t str) -> Self {
        Tokens::at(text, 0)
    }

    pub fn at(text: &'t str, position: usize) -> Self {
        Tokens { text, position }
    }
}

/// The tokens from an offset on, without the comments.
pub fn code(text: &str, position: usize) -> impl Iterator<Item = Token> + use<'_> {
    Tokens::at(text, position).filter(|token| !matches!(token.kind, TokenKind::Comment | TokenKind::Doc))
}

/// Whether a term can stop after this token.
pub fn ends_term(token: &str) -> bool {
    let is_word = token.starts_with(|c| is_name_char(c) || c == '?' || c == '.');
    matches!(token, ")" | "]" | "}" | "⊤" | "end")
        || is_word && !TERM_KEYWORDS.contains(&token) && !ITEM_KEYWORDS.contains(&token)
}

/// How many characters stand before an offset on its line.
pub fn column(text: &str, at: usize) -> usize {
    text[..at].chars().rev().take_while(|c| *c != '\n').count()
}

pub fn is_name_char(c: char) -> bool {
    if c.is_ascii() {
        c.is_ascii_alphanumeric() || c == '_' || c == '\''
    } else {
        c != 'λ' && (c.is_alphanumeric() || unicode_normalization::char::is_combining_mark(c))
    }
}

impl Iterator for Tokens<'_> {
    type Item = Token;

    fn next(&mut self) -> Option<Token> {
        let bytes = self.text.as_bytes();
        while bytes.get(self.position)?.is_ascii_whitespace() {
            self.position += 1;
        }
        let start = self.position;
        let rest = &self.text[start..];
        let (kind, length) = match rest.as_bytes() {
            [b'-', b'-', ..] => (TokenKind::Comment, rest.find('\n').unwrap_or(rest.len())),
            [b'/', b'-', ..] => block_comment(rest.as_bytes()),
            [b'?', ..] => (TokenKind::Word, 1 + word_length(&rest[1..])),
            _ => match word_length(rest) {
                0 => (TokenKind::Symbol, rest.chars().next()?.len_utf8()),
                length => (TokenKind::Word, length),
            },
        };
        self.position += length;
        Some(Token { kind, range: start..self.position })
    }
}

fn word_length(text: &str) -> usize {
    let continues = |at: usize, c: char| match c {
        '.' => text[at + 1..].starts_with(is_name_char),
        'λ' => text[..at].ends_with(|before: char| before == '_' || !before.is_ascii()),
        _ => is_name_char(c),
    };
    text.char_indices().find(|&(at, c)| !continues(at, c)).map_or(text.len(), |(at, _)| at)
}

fn block_comment(bytes: &[u8]) -> (TokenKind, usize) {
    let documents = bytes.starts_with(b"/--") && !bytes.starts_with(b"/--/");
    let (mut at, mut depth) = (2, 1usize);
    while depth > 0 {
        match &bytes[at..] {
            [b'/', b'-', ..] => (at, depth) = (at + 2, depth + 1),
            [b'-', b'/', ..] => (at, depth) = (at + 2, depth - 1),
            [] => return (TokenKind::UnclosedComment, at),
            _ => at += 1,
        }
    }
    (if documents { TokenKind::Doc } else { TokenKind::Comment }, at)
}

/// The last documentation comment in a stretch of source, without its delimiters and indentation.
pub fn documentation(text: &str) -> Option<String> {
    let comment = Tokens::new(text).filter(|token| token.kind == TokenKind::Doc).last()?.range;
    let (first, rest) = {
        let inner = text[comment.start + 3..comment.end - 2].trim();
        inner.split_once('\n').unwrap_or((inner, ""))
    };
    let indentation = |line: &str| line.len() - line.trim_ascii_start().len();
    let margin = rest.lines().filter(|line| !line.trim().is_empty()).map(indentation).min().unwrap_or(0);
    let rest = rest.lines().map(|line| line.get(margin..).unwrap_or(""));
    Some(std::iter::once(first).chain(rest).map(str::trim_end).collect::<Vec<_>>().join("\n"))
}
