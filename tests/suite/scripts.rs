//! Every Calf file of the project checks, or fails exactly as its marks say.

use crate::marks::verify;
use crate::support::files;

fn verify_all(folder: &str) {
    let scripts = files(folder, "calf");
    assert!(!scripts.is_empty(), "{folder} holds no scripts");
    let failure = |script: &std::path::PathBuf| verify(script).err().map(|why| format!("{}: {why}", script.display()));
    let failures: Vec<_> = scripts.iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{} of {} failed:\n{}", failures.len(), scripts.len(), failures.join("\n"));
}

#[test]
fn test_scripts_meet_their_marks() {
    verify_all("tests/calf");
}

#[test]
fn case_studies_check() {
    verify_all("scripts");
}

#[test]
fn libraries_check() {
    verify_all("prelude/lib");
}
