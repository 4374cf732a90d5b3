//! The server on sections, helpers, named arguments, alternatives, records and `:prove`.

use std::fs;

use serde_json::{Value, json};

use super::{Client, Editor, MAIN, assert_holds, column, range_of};

#[test]
fn every_spelling_of_a_name_is_renamed() {
    let mut editor = Editor::new(
        "data Cell : Type where | cell : (payload : Nat) -> Cell\n\
         record Pt : Type where | across : Nat\n\
         def count (stride : Nat) : Nat -> Nat | 0 => 0 | n + 1 => stride + count (stride := stride) n\n\
         section\nvariable (weight : Nat)\ndef load : Nat := weight\nend\n\
         def both : Cell := let near (offset : Nat) := offset; cell (payload := load (weight := near (offset := 1)))\n\
         def either : Nat + Nat -> Nat | inl side | inr side => count (stride := side) 1\n\
         giralf peek (p : Pt) (owed : F Nat) : F Nat := x <- owed; ret (x + p.across)\n\
         :prove same (item : Nat) : either (inl item) = 0 -> either (inl item) = 0\nintro given\nexact given\n:qed\n\
         example := same 1\n",
    );
    assert_eq!(editor.kinds(), [""; 0]);
    assert_holds(&editor.hover("(^payload :="), &["payload : Nat"]);
    assert_holds(&editor.hover("exact"), &["given :", "⊢"]);
    for word in ["payload", "across", "stride", "weight", "offset", "side", "either", "owed", "same", "item", "given"] {
        let name = format!("new_{word}");
        let (expected, edit) = (editor.text.replace(word, &name), editor.rename(word, &name));
        editor.apply(edit.get("result").unwrap_or_else(|| panic!("{word}: {edit}")));
        assert_eq!((&editor.text, editor.kinds()), (&expected, Vec::new()));
    }
}

#[test]
fn a_parameter_is_renamed_where_another_file_names_it() {
    let client = Client::start(json!({}));
    let library = "def pad (width : Nat) : Nat := width";
    fs::write(client.folder.path().join("pads.calf"), library).unwrap();
    let mut editor = Editor::with(client, "import pads\ndef wide := pad (width := 80)");
    let uri = editor.client.uri("pads.calf");
    assert_eq!(editor.ask("definition", "width"), json!({"uri": uri, "range": range_of(library, "width")}));
    let changes = editor.rename("width", "size")["result"]["changes"].take();
    assert_eq!([uri, editor.client.uri(MAIN)].map(|file| changes[file].as_array().unwrap().len()), [2, 1]);
}

#[test]
fn a_section_variable_is_found_after_an_edit_above_it() {
    let mut editor = Editor::new("def a := 1\nsection\nvariable (weight : Nat)\ndef load : Nat := weight\nend\n");
    editor.replace("def a", "\n\ndef another");
    assert_eq!(editor.ask("definition", ":= ^weight")["range"], range_of(&editor.text, "weight"));
}

#[test]
fn a_helper_has_its_documentation() {
    let mut editor = Editor::new("def f : Nat := go where\n  /-- The loop. -/\n  def go : Nat := 1\nend");
    assert_holds(&editor.hover("go"), &["f.go : Nat", "The loop."]);
}

#[test]
fn completion_offers_fields_variables_helpers_and_modules() {
    let client = Client::start(json!({}));
    fs::write(client.folder.path().join("mine.calf"), "def gem := 1").unwrap();
    let mut editor = Editor::with(
        client,
        "import mi \nimport mine\nnamespace Geo\nrecord Pt : Type where | across : Nat\nend Geo\nopen G \n\
         section\nvariable (gone : Nat)\nend\nsection\nvariable (weight : Nat)\n\
         def f (p : Geo.Pt) : Nat := p.ac + mine.g + we where\n  def helper : Nat := 1\nend\nend",
    );
    for (word, name, is_offered) in [
        ("mi^ ", "mine", true),
        ("mine.g^ ", "mine.gem", true),
        ("G^ ", "Geo", true),
        ("p.ac^ ", "p.across", true),
        ("we^ ", "weight", true),
        ("we^ ", "helper", true),
        ("we^ ", "gone", false),
    ] {
        assert_eq!(column(&editor.ask("completion", word), "label").contains(&name.to_owned()), is_offered, "{name}");
    }
}

#[test]
fn a_split_means_what_its_clause_did() {
    for (text, word, expected) in [
        ("def f : Nat -> Nat | n => let n1 := 7; n + n1", "| ^n", "| n2 + 1 => let n1 := 7; (n2 + 1) + n1"),
        ("def f : Nat -> Nat | n => go n where def go (k : Nat) := k end", "| ^n", "=> go (n1 + 1) where def"),
        ("def f : Nat + Nat -> Nat | inl n | inr n => n", "inr ^n", "| inl 0 | inr 0 => 0 |"),
        ("def f : Nat -> Bool -> Bool | (0 | 1), b => b | _, _ => true", "), ^b", "| (0 | 1), true => true | _"),
        ("def f : Nat * Nat -> Nat * Nat | p => p", "| ^p", "| (p1, p2) => (p1, p2)"),
        ("record R : Type where | x : Nat\ndef f : R -> Nat | r => R.x r", "| ^r", "| { x := r1 } => R.x"),
    ] {
        let mut editor = Editor::new(text);
        editor.act(word, "Split");
        assert_eq!(editor.kinds(), [""; 0], "{}", editor.text);
        assert_holds(&editor.text, &[expected]);
    }
}

#[test]
fn a_parameter_is_split_at_a_hole() {
    for word in ["(^l :", "?goal"] {
        let mut editor = Editor::new("theorem t (l : List Nat) (n : Nat) : length l <= n := ?goal");
        editor.act(word, "Split `l`");
        assert_eq!(editor.kinds(), ["hole"; 2], "{}", editor.text);
        assert_holds(&editor.text, &[":= match l with\n  | [] => ?goal\n  | l1 :: l2 => ?goal\n  end"]);
    }
}

#[test]
fn missing_cases_are_added_inside_tuples_records_and_helpers() {
    for (text, word, expected) in [
        ("def f : List (Nat * Bool) -> Nat\n  | [] => 0\n  | (_, true) :: _ => 1", "f :", "\n  | (_, false) :: _ =>"),
        ("record R : Type where | b : Bool\ndef f : R -> Nat\n  | { b := true } => 1", "f :", "| { b := false } =>"),
        ("giralf g (l : PList 1 (F Nat)) : F Nat := rec l with | a :: b => x <- a; b end", "rec", "| [] => ?case"),
        ("def f := go where\n  def go : Bool -> Nat\n    | true => 1\nend", "go :", "\n    | false =>"),
    ] {
        let mut editor = Editor::new(text);
        editor.act(word, "Add the missing");
        assert_eq!(editor.kinds(), ["hole"], "{}", editor.text);
        assert_holds(&editor.text, &[expected]);
    }
}

#[test]
fn a_bound_is_stated_in_a_section_and_beside_a_taken_name() {
    let mut editor = Editor::new(
        "def Job : Comp := F Nat\ndef walk_cost := 0\nsection\nvariable (k : Nat)\n\
         def walk : List Nat -> Job | [] => ret k | _ :: l => charge 3; walk l\nend\n",
    );
    assert_eq!(editor.hints(), ["cost ≤ 3·|l|"]);
    editor.act("def ^walk :", "State");
    assert_eq!(editor.kinds(), [""; 0], "{}", editor.text);
    assert_holds(&editor.text, &["end\n\n:infer walk", "theorem walk_bounded2"]);
}

#[test]
fn an_edit_with_half_a_surrogate_pair_is_not_lost() {
    let mut editor = Editor::new("");
    let document = json!({"uri": editor.client.uri(MAIN), "version": 99});
    let params = json!({"textDocument": document, "contentChanges": [{"text": "/- HALF -/ def n : Nat := lost"}]});
    let message = json!({"jsonrpc": "2.0", "method": "textDocument/didChange", "params": params});
    editor.client.send(&message.to_string().replace("HALF", r"\ud83d\ud83d\ude00"));
    let found: Vec<Value> = editor.client.diagnostics(MAIN, Some(99));
    assert_eq!(found[0]["range"], range_of("/- ?😀 -/ def n : Nat := lost", "lost"));
}
