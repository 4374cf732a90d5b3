//! Error messages as people read them. After a change of wording, `INSTA_UPDATE=always` rewrites the snapshots.

use crate::support::{calf, files, run};

#[test]
fn errors_read_as_recorded() {
    let scripts = files("tests/errors", "calf");
    assert!(!scripts.is_empty());
    for script in scripts {
        let folder = script.parent().unwrap();
        let done = run(calf().current_dir(folder).arg(script.file_name().unwrap()), "");
        assert_eq!(done.status, Some(1), "{}", script.display());
        insta::with_settings!({ snapshot_path => folder, prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(script.file_stem().unwrap().to_str().unwrap(), done.stderr);
        });
    }
}
