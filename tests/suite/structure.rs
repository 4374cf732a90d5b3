//! The rules about which part of the source may use what.

use std::collections::BTreeSet;

use crate::support::{files, root};

/// Each folder or file of `src/` may import only from the rows before its own.
const ROWS: &[&[&str]] = &[
    &["kernel", "known", "shipped"],
    &["syntax", "diagnostic", "terms", "bytecode"],
    &["print"],
    &["elab"],
    &["tactic"],
    &["giralf"],
    &["infer"],
    &["fracture"],
    &["language"],
    &["session"],
    &["render", "allocator"],
    &["assist", "host"],
    &["repl", "lsp"],
    &["cli"],
];

/// These are built only into the program. All the others are the library's core.
const PROGRAM: [&str; 4] = ["host", "repl", "lsp", "cli"];

struct File {
    path: String,
    part: String,
    /// Without its comments and its tests.
    code: String,
}

fn sources() -> Vec<File> {
    let file = |path: std::path::PathBuf| {
        let inner = path.strip_prefix(root().join("src")).unwrap().with_extension("");
        let part = inner.iter().next()?.to_str()?.to_owned();
        let text = std::fs::read_to_string(&path).unwrap();
        let product = text.split("\nmod tests {").next()?.lines().filter(|line| !line.trim_start().starts_with("//"));
        let is_product =
            inner.iter().all(|name| !name.to_string_lossy().ends_with("tests")) && part != "lib" && part != "main";
        is_product.then(|| File {
            path: path.display().to_string(),
            part,
            code: product.collect::<Vec<_>>().join("\n"),
        })
    };
    files("src", "rs").into_iter().filter_map(file).collect()
}

/// The first name of each path that starts at the crate's root.
fn imports(code: &str) -> BTreeSet<&str> {
    let mut found = BTreeSet::new();
    // A macro's `$crate` is resolved where the macro is used.
    for (start, _) in code.match_indices("crate::").filter(|(at, _)| !code[..*at].ends_with('$')) {
        let path = &code[start + "crate::".len()..];
        let mut depth = 0;
        let mut starts = vec![path];
        for (at, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (0, _) => break,
                (1, '{' | ',') => starts.push(path[at + 1..].trim_start()),
                _ => {}
            }
        }
        found.extend(starts.iter().filter_map(|start| start.split(|c: char| !c.is_alphanumeric() && c != '_').next()));
    }
    found.remove("");
    found
}

fn row(part: &str) -> Option<usize> {
    ROWS.iter().position(|row| row.contains(&part))
}

#[test]
fn grouped_and_inline_paths_are_seen() {
    let code = "use crate::{a, b::{x, y},\n c};\nfn f() { crate::d::g({ 1 }, z) }";
    assert_eq!(imports(code), BTreeSet::from(["a", "b", "c", "d"]));
}

#[test]
fn folders_import_one_way() {
    let mut faults = Vec::new();
    for File { path, part, code } in sources() {
        let own = row(&part).unwrap_or_else(|| panic!("`{part}` has no row"));
        for import in imports(&code).into_iter().filter(|import| *import != part) {
            // The parser reports diagnostics, and a diagnostic has the parser's span.
            let is_span =
                part == "diagnostic" && code.matches("crate::").count() == 1 && code.contains("::tree::Span;");
            let is_report = part == "syntax" && import == "diagnostic";
            if row(import).is_none_or(|other| other >= own) && !is_span && !is_report {
                faults.push(format!("{path} imports {import}"));
            }
        }
        // That way round the rule is not to be had.
        let depth = path.split("src").last().unwrap().matches(std::path::MAIN_SEPARATOR).count();
        if code.contains(&"super::".repeat(depth - usize::from(path.ends_with("mod.rs")))) {
            faults.push(format!("{path} leaves its folder through `super`"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn the_kernel_stays_small() {
    let files = crate::support::files("src/kernel", "rs");
    let lines: usize = files.iter().map(|file| std::fs::read_to_string(file).unwrap().lines().count()).sum();
    assert!((1..=6500).contains(&lines), "the kernel has {lines} lines");
}

#[test]
fn the_core_reads_no_disk_and_prints_nothing() {
    let forbidden =
        ["fs::", "std::env", "std::process", "stdout", "stderr", "stdin", "print!", "println!", "ctrlc", "colored"];
    let mut faults = Vec::new();
    for File { path, code, .. } in sources().into_iter().filter(|file| !PROGRAM.contains(&&*file.part)) {
        let starts_word = |at: usize| !code[..at].ends_with(|c: char| c.is_alphanumeric() && c != 'e');
        let used = forbidden.iter().filter(|word| code.match_indices(**word).any(|(at, _)| starts_word(at)));
        faults.extend(used.map(|word| format!("{path} uses {word}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
