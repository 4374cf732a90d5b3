//! Times whole runs of the inference scripts, proofs included: `cargo bench --bench inference [-- BINARY]`.

use std::process::{Command, Stdio};
use std::time::Instant;

const SCRIPTS: [&str; 11] = [
    "infer_more/lists.calf",
    "infer_more/structures.calf",
    "infer/chain.calf",
    "bounds/logarithms.calf",
    "bounds/amortized.calf",
    "bounds/heights.calf",
    "bounds/guards.calf",
    "bounds/exponentials.calf",
    "bounds/functions.calf",
    "bounds/lower.calf",
    "bounds/least.calf",
];
const RUNS: usize = 11;

fn main() {
    let other = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let binary = other.as_deref().unwrap_or(env!("CARGO_BIN_EXE_calf-repl"));
    for script in SCRIPTS {
        let path = format!("{}/tests/calf/conformance/{script}", env!("CARGO_MANIFEST_DIR"));
        let run = |_| {
            let start = Instant::now();
            let status = Command::new(binary).arg(&path).stdout(Stdio::null()).status().expect("the program starts");
            status.success().then(|| start.elapsed())
        };
        // An older binary is timed on the scripts that it can check.
        let Some(mut times) = (0..RUNS).map(run).collect::<Option<Vec<_>>>() else {
            assert!(other.is_some(), "{script} does not check");
            println!("{script:<28} does not check");
            continue;
        };
        times.sort();
        println!("{script:<28} {:.3} s", times[RUNS / 2].as_secs_f64());
    }
}
