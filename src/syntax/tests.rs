use std::fmt::Debug;

use super::script::{Entry, Reach, Script, parse_items};
use super::*;
use crate::diagnostic::Kind;

/// A tree without its spans.
pub fn shape(tree: &impl Debug) -> String {
    let text = format!("{tree:?}");
    let mut pieces = text.split("Span {");
    let first = pieces.next().unwrap_or_default();
    pieces.fold(first.to_owned(), |shape, piece| shape + piece.split_once('}').unwrap().1)
}

#[test]
fn terms_group_as_documented() {
    for (written, explicit) in [
        ("a - b - c * d ^ e ^ f", "(a - b) - (c * (d ^ (e ^ f)))"),
        ("A -o B -> C ~o D", "A ⊸ (B → (C ⇝ D))"),
        ("a -offset", "a - offset"),
        ("a < b = c \\/ d /\\ e", "((a < b) = c) ∨ (d ∧ e)"),
        ("a = (b : T) -> P", "(a = (b : T)) -> P"),
        ("P /\\ (x : X) -> Q -> R", "P /\\ ((x : X) -> (Q -> R))"),
        ("A * (x : X) * B * C + D", "(A * ((x : X) * (B * C))) + D"),
        ("¬ a = b /\\ c", "Not (a = b) /\\ c"),
        ("¬Abs → ▷ 1 ⊤ ⊗ ◁ 2 (F ℕ)", "NotAbs -> (Credit 1 Top ** Debit 2 (F Nat))"),
        ("if a then b else c; d", "(if a then b else c); d"),
        ("λx => a; b", "fun x => (a; b)"),
        ("f fun x => x + 1", "f (fun x => (x + 1))"),
        ("let f := fun x => x; f 1", "let f := (fun x => x); f 1"),
        ("by have h : P := by intro x; arith; exact h", "by have h : P := (by intro x; arith); exact h"),
        ("a = b <-> c \\/ d -> e", "((a = b) ↔ (c ∨ d)) -> e"),
        ("have h : P := by arith; k", "let h : P := (by arith); k"),
        ("have h; (have h : T)", "(have) h; ((have) h : T)"),
        ("let f (x : X) : Y := e; k", "let f := fun (x : X) => (e : Y); k"),
        ("g; f (<- a (<- b)) [(<- c)]", "g; result1 <- b; result2 <- a result1; result3 <- c; f result2 [result3]"),
        ("ret (<- a) = ret (<- b)", "(result1 <- a; ret result1) = (result1 <- b; ret result1)"),
        ("if (<- a) then (<- b) else c", "result1 <- a; if result1 then (result2 <- b; result2) else c"),
        ("a /- one /- two -/ -/ + -- three\n b", "a + b"),
    ] {
        assert_eq!(
            shape(&parse_expr(written, 0, Bounds::DEFAULT).unwrap()),
            shape(&parse_expr(explicit, 0, Bounds::DEFAULT).unwrap()),
            "{written}"
        );
    }
}

#[test]
fn errors_name_tokens_and_places() {
    for (text, message, at) in [
        ("def a := (1 + 2\n\ndef b := 1", "expected `)`, but the input stops here", "2"),
        ("def a := if b then c; d else e", "expected `else`, found `;`", ";"),
        ("def rec := 1", "expected a name, found the keyword `rec`", "rec"),
        ("def a := by arith; smip", "expected a tactic, found `smip`", "smip"),
        ("def a := 1 )", "unexpected `)`", ")"),
        ("def a : T | x * y => 1", "expected a pattern", "x * y"),
        ("def a := b = c = d", "comparisons and equations cannot be chained", "="),
        ("mutual def a := 1", "expected `end`, but the input stops here", "1"),
        ("/- def a := 1", "this comment is never closed", "/-"),
    ] {
        let error = parse_items(text, 0).next().unwrap().unwrap_err();
        assert_eq!((&*error.message, &text[error.span.start as usize..error.span.end as usize]), (message, at));
    }
}

#[test]
fn a_script_recovers_at_each_entry() {
    let text = "def a := (\n:eval f.def\n  x example := 1\n:load data/a--b.calf -- why\n\
                mutual def b := ) def c := match x with end end";
    let reach = |name: &str| if name == "load" { Reach::Line } else { Reach::Code };
    let entries: Vec<_> = Script::new(text, 0, reach)
        .map(|(_, entry)| match entry {
            Ok(Entry::Command { argument, .. }) => argument.text,
            Ok(_) => "item",
            Err(_) => "error",
        })
        .collect();
    assert_eq!(entries, ["error", "f.def\n  x", "item", "data/a--b.calf", "error"]);
}

#[test]
fn excess_is_a_limit() {
    let nested = format!("{}1{}", "(".repeat(1_000_000), ")".repeat(1_000_000));
    assert_eq!(parse_expr(&nested, 0, Bounds::DEFAULT).unwrap_err().kind, Kind::Limit);
    assert_eq!(
        parse_expr(&format!("{}1", "fun x => ".repeat(100_000)), 0, Bounds::DEFAULT).unwrap_err().kind,
        Kind::Limit
    );
}

#[test]
fn every_encoding_gives_the_same_text() {
    let clean = "def é := 1\ndef b := é\n";
    let utf16 = |order: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for bytes in [
        format!("\u{FEFF}{clean}").into_bytes(),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        clean.replace(' ', "\u{A0}").into_bytes(),
        clean.replace('é', "e\u{301}").into_bytes(),
        utf16(u16::to_le_bytes, &format!("\u{FEFF}{clean}")),
        utf16(u16::to_be_bytes, clean),
    ] {
        assert_eq!(decode(&bytes).as_deref(), Ok(clean));
    }
    assert_eq!(decode(b"\n-- caf\xE9").unwrap_err().0, 2);
    assert!(decode(b"\x7FELF\x02\0\0").unwrap_err().1.contains("binary"));
}

#[test]
fn the_builder_stops_when_the_stack_is_low() {
    use crate::kernel::limits::{self, Limits};

    let bounds = Bounds { nesting: usize::MAX, tokens: usize::MAX, is_limited: true };
    limits::begin(Limits { stack_bytes: 0, ..limits::current() });
    assert_eq!(parse_expr("a :: b :: c", 0, bounds).unwrap_err().kind, Kind::Limit);
}
