//! Names the parts that this build has, and lists the Calf files that ship inside it, so that a new one needs no
//! registration.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    name_the_parts();
    note_tail_calls();
    embed_calf_files()
}

/// `cfg(program)` holds where the terminal's clients are built, and `cfg(cbc)` where CBC is the solver.
fn name_the_parts() {
    println!("cargo::rustc-check-cfg=cfg(program, cbc)");
    let is_wasm = env::var("CARGO_CFG_TARGET_FAMILY").is_ok_and(|families| families.contains("wasm"));
    if is_wasm || env::var_os("CARGO_CFG_CALF_CORE").is_some() {
        return;
    }
    println!("cargo::rustc-cfg=program");
    if env::var_os("CARGO_FEATURE_PURE_SOLVER").is_none() {
        println!("cargo::rustc-cfg=cbc");
    }
}

/// `cfg(tail_calls)` holds where the optimizer turns the last call of a function into a jump, which the bytecode
/// machine uses to go from one instruction to the next.
fn note_tail_calls() {
    println!("cargo::rustc-check-cfg=cfg(tail_calls)");
    let is = |name: &str, values: [&str; 2]| env::var(name).is_ok_and(|value| values.contains(&value.as_str()));
    if is("OPT_LEVEL", ["2", "3"]) && is("CARGO_CFG_TARGET_ARCH", ["x86_64", "aarch64"]) {
        println!("cargo::rustc-cfg=tail_calls");
    }
}

fn embed_calf_files() -> io::Result<()> {
    let mut paths = Vec::new();
    for folder in ["prelude", "scripts"] {
        println!("cargo::rerun-if-changed={folder}");
        collect(folder, &mut paths)?;
    }
    paths.sort();
    let row = |path| format!("({path:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?}))),\n");
    let rows: String = paths.iter().map(row).collect();
    let out = env::var_os("OUT_DIR").ok_or_else(|| io::Error::other("Cargo sets OUT_DIR"))?;
    fs::write(Path::new(&out).join("embedded.rs"), format!("&[\n{rows}]"))
}

fn collect(folder: &str, paths: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = format!("{folder}/{}", entry.file_name().to_string_lossy());
        if entry.file_type()?.is_dir() {
            collect(&path, paths)?;
        } else if path.ends_with(".calf") {
            paths.push(path);
        }
    }
    Ok(())
}
