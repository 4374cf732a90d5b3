//! What an editor needs of raw text: a class for each token, and the symbols that a backslash gives.

use std::ops::Range;

use crate::syntax::operators::NOTATIONS;
use crate::syntax::tokens::{DIRECTIVES, ITEM_KEYWORDS, TACTICS, TERM_KEYWORDS, TokenKind, Tokens};

const COST_WORDS: [&str; 5] = ["charge", "spend", "save", "store", "pay"];

/// Besides these, a backslash before an operator's ASCII spelling gives its Unicode one.
const SYMBOLS: &str = "to → <- ← gets ← lolli ⊸ leadsto ⇝ fun λ exists ∃ not ¬ neg ¬ and ∧ or ∨ le ≤ ge ≥ ne ≠ times × \
    otimes ⊗ rtimes ⋊ sqsubseteq ⊑ top ⊤ credit ▷ debit ◁ Nat ℕ N ℕ \
    alpha α beta β gamma γ delta δ epsilon ε zeta ζ eta η theta θ iota ι kappa κ lambda λ mu μ nu ν xi ξ pi π rho ρ \
    sigma σ tau τ upsilon υ phi φ chi χ psi ψ omega ω \
    Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π Sigma Σ Phi Φ Psi Ψ Omega Ω \
    0 ₀ 1 ₁ 2 ₂ 3 ₃ 4 ₄ 5 ₅ 6 ₆ 7 ₇ 8 ₈ 9 ₉";

/// What a token is, as far as its spelling tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// `-- …` or `/- … -/`
    Comment,
    /// `/-- … -/`
    Doc,
    /// A command's colon or its name.
    Command,
    /// A word of the syntax of items or terms.
    Keyword,
    /// A word that spends or moves cost, such as `charge`.
    Cost,
    /// The name of a tactic.
    Tactic,
    /// `?name`
    Hole,
    /// A numeral.
    Number,
    /// A name that starts with a capital.
    Type,
    /// Any other name.
    Name,
    /// An operator or punctuation.
    Symbol,
}

/// The bytes and the class of each token. The text need not parse.
pub fn classify(text: &str) -> Vec<(Range<usize>, Class)> {
    let starts_command = |colon: usize| {
        text[colon..].starts_with(':')
            && text[..colon].chars().rev().take_while(|&c| c != '\n').all(char::is_whitespace)
    };
    let starts_line = |at: usize| at == 0 || text[..at].ends_with('\n');
    let class = |kind, range: &Range<usize>| match kind {
        TokenKind::Comment | TokenKind::UnclosedComment => Class::Comment,
        TokenKind::Doc => Class::Doc,
        TokenKind::Symbol if starts_command(range.start) && text[range.end..].starts_with(char::is_alphabetic) => {
            Class::Command
        }
        TokenKind::Symbol => Class::Symbol,
        TokenKind::Word if text[..range.start].ends_with(':') && starts_command(range.start - 1) => Class::Command,
        TokenKind::Word if DIRECTIVES.contains(&&text[range.clone()]) && starts_line(range.start) => Class::Keyword,
        TokenKind::Word => class_of_word(&text[range.clone()]),
    };
    Tokens::new(text).map(|token| (token.range.clone(), class(token.kind, &token.range))).collect()
}

fn class_of_word(word: &str) -> Class {
    match word {
        _ if ITEM_KEYWORDS.contains(&word) || TERM_KEYWORDS.contains(&word) => Class::Keyword,
        _ if COST_WORDS.contains(&word) => Class::Cost,
        _ if TACTICS.contains(&word) => Class::Tactic,
        _ if word.starts_with('?') => Class::Hole,
        _ if word.starts_with(|c: char| c.is_ascii_digit()) => Class::Number,
        _ if word.starts_with(char::is_uppercase) => Class::Type,
        _ => Class::Name,
    }
}

/// The words of items, terms and tactics.
pub fn keywords() -> impl Iterator<Item = &'static str> {
    ITEM_KEYWORDS.into_iter().chain(DIRECTIVES).chain(TERM_KEYWORDS).chain(TACTICS)
}

/// What may follow a backslash, such as `alpha` or `-o`, each with the symbol that it gives.
pub fn escapes() -> Vec<(&'static str, &'static str)> {
    let words: Vec<_> = SYMBOLS.split_whitespace().collect();
    let named = words.chunks(2).map(|pair| (pair[0], pair[1]));
    let operators = NOTATIONS.iter().filter(|row| row.ascii != row.unicode).map(|row| (row.ascii, row.unicode));
    named.chain(operators).collect()
}
