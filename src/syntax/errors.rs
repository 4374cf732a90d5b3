//! Words the grammar's `missing_…` rules as messages about tokens.

use super::parser::{Builder, Pair, Pairs, Rule};
use super::tokens::{TACTICS, TERM_KEYWORDS, TokenKind, Tokens};
use super::tree::Span;
use crate::diagnostic::{Diagnostic, Kind};

pub fn error(span: Span, message: impl Into<String>) -> Box<Diagnostic> {
    Diagnostic::new(Kind::Parse, span, message)
}

/// `expected` is wanted after the last token, at `span`.
pub fn cut_short(span: Span, expected: &str) -> Box<Diagnostic> {
    error(span, format!("expected {expected}, but the input stops here")).incomplete()
}

pub fn unclosed_comment(start: u32) -> Box<Diagnostic> {
    error(Span { start, end: start + 2 }, "this comment is never closed")
        .help("comments nest: each `/-` needs its own `-/`")
        .incomplete()
}

fn expected(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::missing_assign => "`:=`",
        Rule::missing_body => "`:=` or a clause that starts with `|`",
        Rule::missing_brace => "`}`",
        Rule::missing_bracket => "`,` or `]`",
        Rule::missing_colon => "`:` and a type",
        Rule::missing_comma => "`,`",
        Rule::missing_else => "`else`",
        Rule::missing_end => "`|` or `end`",
        Rule::missing_facts => "`[`",
        Rule::missing_maps_to => "`=>`",
        Rule::missing_name => "a name",
        Rule::missing_nothing => "nothing more",
        Rule::missing_number => "a number",
        Rule::missing_parenthesis => "`)`",
        Rule::missing_relation => "`=`, `<~`, `<=` or `<`",
        Rule::missing_semicolon => "`;` and the body of the `let`",
        Rule::missing_tactic => "a tactic",
        Rule::missing_term => "a term",
        Rule::missing_then => "`then`",
        Rule::missing_where => "`where`",
        Rule::missing_with => "`with`",
        _ => return None,
    })
}

pub fn first_missing(builder: &Builder, pairs: &Pairs) -> Option<Box<Diagnostic>> {
    let missing = pairs.clone().flatten().find(|pair| expected(pair.as_rule()).is_some())?;
    let (rule, at) = (missing.as_rule(), missing.as_span().start());
    let wanted = expected(rule)?;
    let found = token_at(builder.code, at);
    let mut diagnostic = if found.is_empty() {
        let last = Tokens::new(builder.code).last().map_or(0..0, |token| token.range);
        cut_short(builder.place(last), wanted)
    } else {
        let span = builder.place(at..at + found.len());
        let found = describe(found);
        match rule {
            Rule::missing_nothing => error(span, format!("unexpected {found}")),
            _ => error(span, format!("expected {wanted}, found {found}")),
        }
    };
    let closes = [Rule::missing_parenthesis, Rule::missing_bracket, Rule::missing_brace, Rule::missing_end];
    if let Some(opened) = parent(pairs, &missing).filter(|_| closes.contains(&rule)) {
        let start = opened.as_span().start();
        let opener = token_at(builder.code, start);
        diagnostic = diagnostic.label(builder.place(start..start + opener.len()), format!("this `{opener}` is open"));
    }
    diagnostic.help = advice(rule, found);
    Some(diagnostic)
}

fn parent<'c>(pairs: &Pairs<'c>, child: &Pair<'c>) -> Option<Pair<'c>> {
    pairs.clone().flatten().find(|pair| pair.clone().into_inner().any(|inner| inner == *child))
}

/// The word or the run of operator characters at an offset; empty at the end of the input.
pub fn token_at(code: &str, at: usize) -> &str {
    const JOINING: &[u8] = b":=<>-+*/\\|&~!";
    let Some(token) = Tokens::at(code, at).next() else { return "" };
    let rest = &code[token.range.start..];
    let run = rest.bytes().take_while(|byte| JOINING.contains(byte)).count();
    &rest[..if token.kind == TokenKind::Symbol && run > 0 { run } else { token.range.len() }]
}

pub fn describe(token: &str) -> String {
    match token.chars().next() {
        Some(c) if c.is_control() => format!("the control character U+{:04X}", c as u32),
        _ if TERM_KEYWORDS.contains(&token) => format!("the keyword `{token}`"),
        _ => match token.char_indices().nth(40) {
            Some((cut, _)) => format!("`{}...`", &token[..cut]),
            None => format!("`{token}`"),
        },
    }
}

fn advice(rule: Rule, found: &str) -> Option<String> {
    let text = match (rule, found) {
        (Rule::missing_tactic, _) => {
            let near = TACTICS.iter().find(|tactic| found.len() > 2 && strsim::osa_distance(tactic, found) <= 1);
            return Some(match near {
                Some(tactic) => format!("did you mean `{tactic}`?"),
                None => format!("the tactics are {}", TACTICS.join(", ")),
            });
        }
        (Rule::missing_else, ";" | "<-" | "←") => "a branch holds no bare `;`: put it in parentheses",
        (Rule::missing_facts, _) => "write the equations in brackets: `rw [h, <- g]`",
        (Rule::missing_semicolon, _) => "write `let x := e; body`",
        (Rule::missing_assign | Rule::missing_body, "=") => "a definition is written with `:=`",
        (Rule::missing_maps_to, _) => "write `fun x => e`, or `| pattern => e`",
        (Rule::missing_body, "") => "write `def name : Type := term`; `=` states an equation and defines nothing",
        (Rule::missing_name | Rule::missing_term, "measure" | "rec" | "para" | "into" | "where" | "Abs" | "Beh") => {
            "this word is reserved, so it cannot be a name"
        }
        (Rule::missing_term, "-") => "numbers are natural, so there is no negation",
        (_, "\\") => "a function is written `fun x => e`",
        (_, "∀") => "\"for all\" is written `(x : X) -> P`",
        (_, "\"") => "the language has no strings",
        (_, "#" | "//") => "a comment starts with `--`",
        (_, "−" | "–" | "—") => "this is a typographic dash; write `-`",
        (Rule::missing_nothing, ":") => "a command starts in the first column, and `(e : T)` needs its parentheses",
        (Rule::missing_nothing, ":=") => "an item starts with a keyword such as `def` or `theorem`",
        _ => return None,
    };
    Some(text.to_owned())
}
