//! The case studies constrain their code: a wrong program still has its type, and a theorem about it fails.

use std::collections::BTreeSet;

use crate::support::{calf, files, root, run};

/// A script, a piece of one of its programs, what replaces that piece, and the theorem that must then fail.
/// For an operation of an abstraction, that is the operation itself, which holds its own proof.
#[rustfmt::skip]
const MUTANTS: &[[&str; 4]] = &[
    ["queue/costless", "(front, n :: back))", "(n :: front, back))", "enqueue"],
    ["queue/physicist", "ret (front, n :: back)", "charge 1; ret (front, n :: back)", "push_conserves"],
    ["queue/physicist", "(x, inj (ret (front, [])))", "(x, inj (ret ([], [])))", "pop_front_spec"],
    ["queue/sequential", "=> (reverse back, [])", "=> (back, [])", "dequeue"],
    ["queue/banker", "reverse_onto back (x :: done)", "reverse_onto back done", "reverse_onto_spec"],
    ["queue/banker", "x <- spend 1 paid;", "x <- spend 1 paid; charge 1;", "reverse_onto_spec"],
    ["queue/quotient", "lists (banked_enqueue n q)", "lists (banked_enqueue 0 q)", "tilted_enqueue"],
    ["dynamic_array", "max 1 (2 * b.capacity)", "b.capacity + 1", "push_amortized"],
    ["dynamic_array", "then write x b room", "then write 0 b room", "push_amortized"],
    ["implicit_counter", "d0 (get 0 (start rest))", "d2 (get 0 (start rest))", "start_reads_zero"],
    ["implicit_counter", "d1 higher => d2 (get", "d1 higher => d0 (get", "increment_counts"],
    ["implicit_counter", "d1 higher => d0 (get", "d1 higher => d2 (get", "decrement_counts"],
    ["implicit_counter", "else decrement width c", "else c", "follow_counts"],
    ["giralf_sort", "if x <= y then ret x :: ret y", "if y <= x then ret x :: ret y", "insert_sorts"],
    ["giralf_sort", "=> insert r x sorted", "=> insert r 0 sorted", "isort_keeping_sorts"],
    ["insertion_sort", "then ret (x :: y :: ys)", "then ret (x :: ys)", "insert_le"],
    ["insertion_sort", "=> charge 1; if", "=> charge 2; if", "insert_le"],
    ["merge_sort", "(y :: odds rest); merge a b", "(y :: odds rest); ret (a ++ b)", "msort_rounds"],
    ["ordered/insertion_sort", "then ret (x :: y :: l)", "then ret (y :: x :: l)", "insert_sorts"],
    ["ordered/merge_sort", "| a, [] => ret a", "| a, [] => ret []", "merge_sorts"],
    ["ordered/merge_sort", "first <- o.compare x y;", "o.compare x y; first <- o.compare x y;", "merge_cost"],
    ["parallel/tree_sum", "ret (a + n + b)", "ret (a + b)", "total_sums"],
    ["parallel/tree_sum", "par both", "par work", "total_span"],
    ["parallel/merge_sort", "merge o a b)", "ret (a ++ b))", "parallel_sort_sorts"],
    ["parallel/merge_sort", "par both", "par work", "span_of_rounds"],
    ["euclid", "then ret a else", "then ret b else", "euclid_finds_gcd"],
    ["euclid", "(charge 1; euclid", "(charge 2; euclid", "euclid_digits"],
    ["heaps/skew", "ret (node m x a)", "ret (node a x m)", "merge_light"],
    ["heaps/skew", "if x <= y then", "if y <= x then", "merge_ordered"],
    ["heaps/skew", "merge (node leaf x leaf) h", "merge (node leaf 0 leaf) h", "insert_keys"],
    ["heaps/skew", "merge (node leaf x leaf) h", "ret (node h x leaf)", "insert_ordered"],
    ["heaps/skew", "=> merge l r", "=> merge l leaf", "delete_min_keys"],
    ["heaps/skew", "=> merge l r", "=> merge l l", "delete_min_keys"],
    ["heaps/pairing", "nil => ret (root x a)", "nil => ret (root x nil)", "meld_pairs_size"],
    ["heaps/pairing", "if x <= y then", "if y <= x then", "meld_ordered"],
    ["heaps/pairing", "meld (root x nil) h", "meld (root 0 nil) h", "insert_keys"],
    ["heaps/pairing", "meld (root x nil) h", "match h with | empty => ret (root x nil) | root y b => ret (root x (tree y b nil)) end", "insert_ordered"],
    ["heaps/pairing", "=> meld_pairs children", "=> ret empty", "delete_min_keys"],
    ["trees/red_black", "if x <= y then red_left", "if y <= x then red_left", "descend_in_order"],
    ["trees/red_black", "(rotated a x b y m z right)", "(rotated a y b x m z right)", "descend_in_order"],
    ["trees/red_black_join", "clash a y b x r", "clash a x b y r", "red_left_keys"],
    ["trees/splay", "(ta, x, node {b} {c} (store _ (tb, y,", "(ta, y, node {b} {c} (store _ (tb, x,", "splay_in_order"],
    ["trees/splay", "(l, ret x, node {0}", "(l, ret 0, node {0}", "insert_at_root_spec"],
];

/// These hold no program of their own that a written theorem is about.
const NOT_STUDIES: [&str; 6] = ["inference/", "queue/interface", "sorting", "sorts_agree", "tour", "trees/in_order"];

/// The name that a line begins to define. An example has none.
fn item_name(line: &str) -> Option<&str> {
    let mut words = line.split_whitespace();
    match words.next().filter(|_| !line.starts_with(' '))? {
        "def" | "theorem" | "giralf" => words.next(),
        "example" => Some(""),
        _ => None,
    }
}

/// The first named item that the mutant's checker refuses, and the kind of the error.
fn first_failure([script, piece, replacement, theorem]: [&str; 4]) -> Option<(String, String)> {
    let path = root().join(format!("scripts/{script}.calf"));
    let text = std::fs::read_to_string(&path).unwrap();
    assert!(text.contains(piece), "{script} no longer holds `{piece}`");
    let mutant = text.replacen(piece, replacement, 1);
    let lines: Vec<&str> = mutant.lines().collect();
    let start = lines.iter().position(|line| item_name(line) == Some(theorem));
    let start = start.unwrap_or_else(|| panic!("{script} no longer defines `{theorem}`"));
    // What follows the theorem would only take time.
    let end = (start..lines.len()).find(|&at| lines[at].is_empty()).unwrap_or(lines.len());

    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("mutant.calf");
    std::fs::write(&copy, lines[..end].join("\n")).unwrap();
    let checked = run(calf().args(["--json", "--timeout", "600", "-I"]).arg(path.parent().unwrap()).arg(copy), "");
    checked.errors().iter().find_map(|error| {
        let name = lines[..error["line"].as_u64()? as usize].iter().rev().find_map(|line| item_name(line))?;
        (!name.is_empty()).then(|| (name.to_owned(), error["kind"].as_str().unwrap().to_owned()))
    })
}

#[test]
fn a_wrong_program_fails_a_theorem() {
    let survivor = |mutant: &[&str; 4]| match first_failure(*mutant) {
        Some((name, kind)) if name == mutant[3] && ["proof", "type"].contains(&&*kind) => None,
        other => Some(format!("{mutant:?} gives {other:?}")),
    };
    let survivors: Vec<_> = MUTANTS.iter().filter_map(survivor).collect();
    assert!(survivors.is_empty(), "{}", survivors.join("\n"));
}

#[test]
fn every_case_study_has_a_mutant() {
    let name = |path: &std::path::PathBuf| {
        path.strip_prefix(root().join("scripts")).unwrap().with_extension("").to_string_lossy().replace('\\', "/")
    };
    let is_study = |name: &String| !NOT_STUDIES.iter().any(|start| name.starts_with(start));
    let studies: BTreeSet<String> = files("scripts", "calf").iter().map(name).filter(is_study).collect();
    assert_eq!(studies, MUTANTS.iter().map(|mutant| mutant[0].to_owned()).collect());
}
