//! Finds where an item ends, from its tokens alone.

use std::ops::Range;

use super::tokens::{DIRECTIVES, ITEM_KEYWORDS, TERM_KEYWORDS, TokenKind, code, column, ends_term};

pub fn starts_command(text: &str, at: usize, anywhere: bool) -> bool {
    let bytes = text.as_bytes();
    bytes[at] == b':'
        && (anywhere || at == 0 || bytes[at - 1] == b'\n')
        && text[at + 1..].starts_with(char::is_alphabetic)
}

fn is_name(word: &str) -> bool {
    word.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && !TERM_KEYWORDS.contains(&word)
        && !ITEM_KEYWORDS.contains(&word)
}

/// The names that follow on the same line, and whether the line or the item ends with them.
pub fn names_on_line(text: &str, mut end: usize) -> (Vec<Range<usize>>, bool) {
    let mut names = Vec::new();
    for token in code(text, end) {
        let word = &text[token.range.clone()];
        if text[end..token.range.start].contains('\n') || ITEM_KEYWORDS.contains(&word) {
            break;
        } else if !is_name(word) {
            return (names, false);
        }
        end = token.range.end;
        names.push(token.range);
    }
    (names, true)
}

/// Whether a word and what follows it have the form of a directive.
pub fn has_directive_form(text: &str, word: Range<usize>) -> bool {
    let takes = |counts: Range<usize>| {
        let (names, is_all) = names_on_line(text, word.end);
        is_all && counts.contains(&names.len())
    };
    match &text[word.clone()] {
        "namespace" => takes(1..2),
        "section" => takes(0..2),
        "open" => takes(1..usize::MAX),
        "variable" => {
            let mut words = code(text, word.end).map(|token| &text[token.range]);
            matches!(words.next(), Some("(" | "{")) && matches!(words.find(|word| !is_name(word)), Some(":" | "}"))
        }
        _ => false,
    }
}

/// Which of the directives' words a script uses as names.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct WordsInUse([bool; DIRECTIVES.len()]);

/// Follows the constructs that are open in an item.
#[derive(Default)]
struct Nesting {
    brackets: usize,
    /// Each needs an `end`.
    blocks: usize,
    /// Those of the blocks that have not had their `with`.
    heads: usize,
    /// A `with` here gives a Giralf definition's credits.
    is_in_giralf_header: bool,
}

impl Nesting {
    fn pass(&mut self, word: &str, rest: &str) {
        match word {
            "(" | "[" | "{" => self.brackets += 1,
            ")" | "]" | "}" => self.brackets = self.brackets.saturating_sub(1),
            ":" if self.brackets == 0 && self.blocks == 0 && !rest.starts_with(':') => self.is_in_giralf_header = false,
            "match" | "rec" | "para" => (self.blocks, self.heads) = (self.blocks + 1, self.heads + 1),
            "with" if self.heads > 0 => self.heads -= 1,
            "with" if self.is_in_giralf_header => {}
            "with" | "calc" => self.blocks += 1,
            _ if word == "end" || word.starts_with("end.") => self.blocks = self.blocks.saturating_sub(1),
            _ => {}
        }
    }
}

/// The end of the last token of the entry that starts at `start`, which is known to reach to `position`.
/// `declared` is absent inside a block, where no directive can stand.
pub fn end_of_entry(text: &str, start: usize, position: usize, mut declared: Option<&mut WordsInUse>) -> usize {
    let keyword = text.get(start..position).unwrap_or_default();
    let takes_helpers = matches!(keyword, "def" | "theorem" | "example" | "giralf");
    let mut nesting = Nesting { is_in_giralf_header: keyword == "giralf", ..Nesting::default() };
    nesting.pass(keyword, "");
    let (mut previous, mut end) = (keyword, position);
    let mut in_use = declared.as_deref().copied().unwrap_or_default();
    for token in code(text, position) {
        let (word, at) = (&text[token.range.clone()], token.range.start);
        let directive = DIRECTIVES.iter().position(|directive| *directive == word);
        // A script that has such a word as a name may start a line of a term with it.
        let starts_directive = |index: usize| {
            let lines = text[end..at].matches('\n').count();
            lines > usize::from(in_use.0[index])
                && (nesting.brackets, nesting.blocks) == (0, 0)
                && (ends_term(previous) || previous == "where" || previous.is_empty())
                && (previous.is_empty() || column(text, at) <= column(text, start))
                && has_directive_form(text, token.range.clone())
        };
        let ends = match (token.kind, word) {
            (TokenKind::Word, "end") => nesting.blocks == 0 && (at > start || text[end..at].contains('\n')),
            (TokenKind::Word, "where") if takes_helpers => {
                code(text, token.range.end).next().is_none_or(|next| ITEM_KEYWORDS.contains(&&text[next.range]))
            }
            (TokenKind::Word, _) => {
                ITEM_KEYWORDS.contains(&word) || declared.is_some() && directive.is_some_and(starts_directive)
            }
            (TokenKind::Symbol, _) => starts_command(text, at, false),
            _ => true,
        };
        if ends {
            break;
        }
        if let Some(index) = directive {
            in_use.0[index] = true;
            if let Some(declared) = declared.as_mut().filter(|_| previous == keyword || previous == "|") {
                declared.0[index] = true;
            }
        }
        nesting.pass(word, &text[token.range.end..]);
        (previous, end) = (word, token.range.end);
    }
    end
}
