//! Times the language server from an edit to its diagnostics, through the protocol: `cargo bench --bench editor`.
//! After `--`, a word picks the parts to run: `long`, `memory`, or a part of a script's path.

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

/// The place after the keyword of each item.
fn items(text: &str) -> impl Iterator<Item = (usize, usize)> {
    text.lines().enumerate().filter_map(|(line, code)| {
        let keywords = ["def ", "theorem ", "giralf ", "data ", "record "];
        Some((line, keywords.into_iter().find(|it| code.starts_with(it))?.len()))
    })
}

fn stretch((line, column): (usize, usize), length: usize) -> Value {
    json!({"start": {"line": line, "character": column}, "end": {"line": line, "character": column + length}})
}

/// Breaks an item and mends it, so that it and all that depend on it are checked again. Gives the milliseconds from
/// the mending to the diagnostics in which its error has gone, and to the complete ones.
fn break_and_mend(client: &mut Client, name: &str, item: (usize, usize)) -> [f64; 2] {
    let is_its_error =
        |diagnostic: &Value| diagnostic["range"]["start"]["line"] == item.0 && diagnostic["code"] == "parse";
    assert!(client.edit(name, stretch(item, 0), "1 ").iter().any(is_its_error));
    let (start, mut own) = (Instant::now(), None);
    let last = milliseconds(|| {
        client.start_edit(name, stretch(item, 2), "");
        loop {
            let (diagnostics, version) = client.publication(name);
            if !diagnostics.iter().any(is_its_error) {
                own.get_or_insert(start.elapsed().as_secs_f64() * 1000.0);
            }
            if version.is_some() {
                return diagnostics;
            }
        }
    });
    [own.unwrap_or(last), last]
}

fn median_and_worst(times: impl Iterator<Item = f64>) -> String {
    let mut times: Vec<_> = times.collect();
    times.sort_by(f64::total_cmp);
    format!("{:.0} / {:.0}", times[times.len() / 2], times[times.len() - 1])
}

/// Prints a row of the manual's table.
fn case_study(name: &str, text: &str) {
    let mut client = among_scripts();
    let first = milliseconds(|| client.open(name, text));
    let edits: Vec<_> = items(text).map(|item| break_and_mend(&mut client, name, item)).collect();
    if !edits.is_empty() {
        let [own, last] = [0, 1].map(|column| median_and_worst(edits.iter().map(|times| times[column])));
        let comment = |item| milliseconds(|| client.edit(name, stretch(item, 0), "/- note -/ "));
        let (comments, study) = (median_and_worst(items(text).map(comment)), name.trim_start_matches("scripts/"));
        println!("| `{}` | {first:.0} | {own} | {last} | {comments} |", study.trim_end_matches(".calf"));
    }
}

/// Where the system tells.
fn resident_mib(client: &Client) -> Option<usize> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", client.server.id())).ok()?;
    Some(status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse::<usize>().ok()? / 1024)
}

/// Goes round the items of the tour, and waits for the inferred bounds after each edit that mends one.
fn memory() {
    const ROUNDS: usize = 16;
    let (name, text) = ("scripts/tour.calf", include_str!("../scripts/tour.calf"));
    let mut client = among_scripts();
    client.open(name, text);
    for round in 1..=ROUNDS {
        for item in items(text) {
            break_and_mend(&mut client, name, item);
            client.hints(name);
        }
        if round.is_power_of_two() {
            let resident = resident_mib(&client).map_or(String::new(), |mib| format!(", {mib} MiB resident"));
            let (edits, live) = (2 * round * items(text).count(), client.live_bytes() / 1024);
            println!("the tour after {edits:4} edits: {live} KiB in use{resident}");
        }
    }
}

fn main() {
    let word = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    if "long".contains(&word) {
        long_file();
    }
    println!("\nMilliseconds, as median / worst:\n");
    println!("| Script | First check | Edited item | Whole file | Comment |\n| --- | --- | --- | --- | --- |");
    for (name, text) in
        calf_repl::shipped_files().iter().filter(|(name, _)| name.starts_with("scripts/") && name.contains(&word))
    {
        case_study(name, text);
    }
    println!();
    if "memory".contains(&word) {
        memory();
    }
}
