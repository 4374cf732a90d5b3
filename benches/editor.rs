//! Times the language server from an edit to its diagnostics, through the protocol: `cargo bench --bench editor`.

#[path = "../tests/suite/lsp/client.rs"]
mod client;

use std::time::Instant;

use client::{Client, range_of};
use serde_json::{Value, json};

const FILE: &str = "edited.calf";
const LINES: usize = 20_000;
/// How many times as fast as the first check an edit of the long file must be.
const LEAST_SPEEDUP: f64 = 5.0;

fn milliseconds(check: impl FnOnce() -> Vec<Value>) -> f64 {
    let start = Instant::now();
    let errors: Vec<_> = check().into_iter().filter(|diagnostic| diagnostic["severity"] == 1).collect();
    assert!(errors.is_empty(), "{errors:?}");
    start.elapsed().as_secs_f64() * 1000.0
}

/// Ten lines: a constant, a function that charges it, and a proof about that function.
fn block(n: usize) -> String {
    format!(
        "def price{n} : Nat := 1\n\n\
         def walk{n} : List Nat -> F Nat\n  | [] => ret 0\n  | _ :: l => charge price{n}; walk{n} l\n\n\
         theorem cheap{n} : (l : List Nat) -> Bounded (walk{n} l) (price{n} * length l)\n  \
         | [] => by cost\n  | _ :: l => by cost [cheap{n} l]\n\n"
    )
}

fn long_file() {
    let blocks = LINES / 10;
    let text: String = (0..blocks).map(block).collect();
    let mut client = Client::start(json!({}));
    let first = milliseconds(|| client.open(FILE, &text));
    println!("{LINES} lines: first check {first:.0} ms");
    for (part, n) in [("top", 0), ("middle", blocks / 2), ("end", blocks - 1)] {
        let price = range_of(&text, &format!("def price{n} : Nat := ^1"));
        let edit = milliseconds(|| client.edit(FILE, price, "2"));
        println!("  edit at the {part:6} {edit:6.1} ms, {:.0} times as fast", first / edit);
        assert!(first / edit >= LEAST_SPEEDUP);
    }
}

/// A server whose folder holds the shipped files, since the scripts import their neighbours.
fn among_scripts() -> Client {
    let client = Client::start(json!({}));
    for (name, text) in calf_repl::shipped_files() {
        let path = client.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(&path, text)).unwrap();
    }
    client
}

/// Edits each item in turn by a space after its keyword, so that it and all that depend on it are checked again.
fn case_study(name: &str, text: &str) {
    let mut client = among_scripts();
    let first = milliseconds(|| client.open(name, text));
    let items = text.lines().enumerate().filter_map(|(line, code)| {
        let keyword =
            ["def ", "theorem ", "giralf ", "data ", "record "].into_iter().find(|it| code.starts_with(it))?;
        Some(json!({"line": line, "character": keyword.len()}))
    });
    let mut edits: Vec<_> =
        items.map(|at| milliseconds(|| client.edit(name, json!({"start": at, "end": at}), " "))).collect();
    edits.sort_by(f64::total_cmp);
    if let Some(slowest) = edits.last() {
        println!("{name:44} {first:8.0} {:8.1} {slowest:8.1}", edits[edits.len() / 2]);
    }
}

fn memory() {
    let (name, text) = ("scripts/trees/splay.calf", include_str!("../scripts/trees/splay.calf"));
    let mut client = among_scripts();
    client.open(name, text);
    for edits in 1..=1000 {
        client.edit(name, Value::Null, &text.replacen("\ndef ", &format!("\ndef /- {edits} -/ "), 1));
        if let Some(kib) = client.resident_kib().filter(|_| [10, 100, 1000].contains(&edits)) {
            println!("splay tree after {edits:4} edits: {} MiB resident", kib / 1024);
        }
    }
}

fn main() {
    long_file();
    println!("\n{:44} {:>8} {:>8} {:>8}", "milliseconds", "first", "median", "slowest");
    for (name, text) in calf_repl::shipped_files().iter().filter(|(name, _)| name.starts_with("scripts/")) {
        case_study(name, text);
    }
    println!();
    memory();
}
