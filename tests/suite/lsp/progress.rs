//! The diagnostics that are sent while a check runs.

use serde_json::Value;

use super::robustness::ENDLESS;
use super::{Editor, MAIN, range_of};

impl Editor {
    /// Makes an edit whose check never ends, and waits for a partial list with just these words marked.
    fn expect_meanwhile(&mut self, old: &str, new: &str, marked: &[&str]) {
        self.client.start_edit(MAIN, range_of(&self.text, old), new);
        self.text = self.text.replacen(old, new, 1);
        let (diagnostics, version) = self.client.publication(MAIN);
        let ranges: Vec<_> = diagnostics.iter().map(|diagnostic| diagnostic["range"].clone()).collect();
        assert_eq!((ranges, version), (marked.iter().map(|word| range_of(&self.text, word)).collect(), None));
    }
}

#[test]
fn the_edited_item_does_not_wait_for_later_ones_whose_diagnostics_stay() {
    let text = format!(
        "def first : Nat := lost\r\n{}def last : Nat := /- 😀 -/ gone\ndef deleted : Nat := true\n",
        ENDLESS.replace("spin 2", "spin first")
    );
    let mut editor = Editor::new(&text);
    assert_eq!(editor.kinds(), ["scope", "scope", "type"]);
    editor.expect_meanwhile("lost", "\n\n  60", &["gone", "true"]);
    editor.expect_meanwhile("def first", "def new : Bool := 12345\ndef first", &["12345", "gone", "true"]);
    // An edit beyond the endless item is shown with the next list, and a whole text moves no more than it changes.
    editor.text = editor.text.replace("def deleted : Nat := true\n", "");
    editor.client.start_edit(MAIN, Value::Null, &editor.text);
    editor.expect_meanwhile("12345", "\nfalse", &["gone"]);
    editor.replace("  60", "  2");
    assert_eq!(editor.diagnostics[0]["range"], range_of(&editor.text, "gone"));
}

#[test]
fn many_errors_do_not_make_many_notifications() {
    let mut editor = Editor::new("");
    let text: String = (0..1000).map(|n| format!("def wrong{n} : Nat := true\n")).collect();
    let started = std::time::Instant::now();
    editor.client.start_edit(MAIN, Value::Null, &text);
    let lists = std::iter::repeat_with(|| editor.client.publication(MAIN));
    let (partial, (complete, _)) = lists.enumerate().find(|(_, (_, version))| version.is_some()).unwrap();
    assert_eq!(complete.len(), 1000);
    assert!(partial as u128 <= 2 + started.elapsed().as_millis() / 100, "{partial} partial lists");
}
