//! Colours a line as it is typed.

use colored::Colorize;

use crate::syntax::tokens::{ITEM_KEYWORDS, TACTICS, TERM_KEYWORDS, TokenKind, Tokens};

const COST_WORDS: [&str; 5] = ["charge", "spend", "save", "store", "pay"];

pub fn highlight(line: &str) -> String {
    let mut coloured = String::new();
    let mut copied = 0;
    for token in Tokens::new(line) {
        let (start, text) = (token.range.start, &line[token.range.clone()]);
        let is_command = |colon: usize| {
            line[colon..].starts_with(':')
                && line[..colon].rsplit('\n').next().is_some_and(|before| before.trim().is_empty())
        };
        let after_colon = line[..start].ends_with(':') && is_command(start - 1);
        let styled = match token.kind {
            TokenKind::Comment | TokenKind::Doc | TokenKind::UnclosedComment => text.dimmed(),
            TokenKind::Symbol if is_command(start) => text.bold(),
            TokenKind::Symbol => text.normal(),
            TokenKind::Word if after_colon => text.bold(),
            TokenKind::Word if ITEM_KEYWORDS.contains(&text) || TERM_KEYWORDS.contains(&text) => text.magenta(),
            TokenKind::Word if COST_WORDS.contains(&text) => text.yellow(),
            TokenKind::Word if TACTICS.contains(&text) => text.blue(),
            TokenKind::Word if text.starts_with('?') => text.red(),
            TokenKind::Word if text.starts_with(|c: char| c.is_ascii_digit()) => text.green(),
            TokenKind::Word if text.starts_with(char::is_uppercase) => text.cyan(),
            TokenKind::Word => text.normal(),
        };
        coloured += &format!("{}{styled}", &line[copied..start]);
        copied = token.range.end;
    }
    coloured + &line[copied..]
}
