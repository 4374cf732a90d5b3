//! What the server answers.

use std::fs;

use serde_json::{Value, json};

use super::{Client, Editor, MAIN, assert_holds, column, offset, range_of};

const TOUR: &str = include_str!("../../../scripts/tour.calf");
const WALK: &str = "def walk : List Nat -> F Nat\n  | [] => ret 0\n  | _ :: l => charge 3; walk l\n";

#[test]
fn positions_count_the_text_as_the_client_holds_it() {
    let text = "\u{FEFF}def cafe\u{301} : Nat := /- 😀\u{A0}\u{200B}\u{1112}\u{1161}\u{11AB} -/ lost\r\n\
                \r\ndef é2 (e\u{301}te\u{301} : Nat) : Bool := e\u{301}te\u{301}\r\n";
    let mut editor = Editor::new(text);
    assert_eq!(editor.diagnostics[0]["range"], range_of(text, "lost"));
    assert_eq!(editor.diagnostics[1]["range"], range_of(text, ":= ^e\u{301}te\u{301}"));
    assert_eq!(editor.ask("definition", ":= ^e\u{301}t")["range"], range_of(text, "e\u{301}te\u{301}"));
    editor.replace("lost", "1");
    editor.replace("Bool := ", "Nat := café + ");
    assert_eq!(editor.kinds(), [""; 0]);
    assert_eq!(editor.ask("definition", "café")["range"], range_of(text, "cafe\u{301}"));
}

#[test]
fn one_item_has_several_diagnostics() {
    let editor = Editor::new("def f : Nat -> Nat\n  | 0 => true\n  | 1 => missing\n  | _ => ?rest\n");
    assert_eq!(editor.kinds(), ["type", "scope", "hole"]);
}

#[test]
fn unsaved_imports_count() {
    let client = Client::start(json!({}));
    fs::write(client.folder.path().join("saved.calf"), "def one : Nat := 1").unwrap();
    let editor = Editor::with(client, "import saved\nimport unsaved\ndef sum_up : Nat := one + two");
    assert_eq!(editor.kinds()[0], "io");
    let mut client = editor.client;
    client.open("unsaved.calf", "def two : Nat := 2");
    assert_eq!(client.diagnostics(MAIN, None), [Value::Null; 0]);
    client.open("saved.calf", "def one : Bool := true");
    assert_eq!(client.diagnostics(MAIN, None)[0]["code"], "type");
    client.edit("saved.calf", Value::Null, "def one : Nat := true");
    let broken = client.diagnostics(MAIN, None);
    assert_eq!(broken[0]["range"]["start"]["line"], 0);
    assert_holds(&Value::from(broken).to_string(), &[&client.uri("saved.calf")]);
    client.notify("textDocument/didClose", json!({"textDocument": {"uri": client.uri("saved.calf")}}));
    assert_eq!(client.diagnostics(MAIN, None), [Value::Null; 0]);
}

#[test]
fn hover_shows_types_documentation_goals_and_parts() {
    let mut editor = Editor::new(&format!("{TOUR}\ntheorem t (n : Nat) : n = n /\\ n <= n := (?left, by arith)"));
    assert_holds(&editor.hover("Model ^alpha"), &["alpha : Batched ⊸ Model", "What a batched queue means."]);
    assert_holds(&editor.hover("(length ^back)"), &["back : List Nat"]);
    assert_holds(&editor.hover("empty : ^Queue"), &["concrete", "F (List Nat × List Nat)", "potential", "length back"]);
    assert_holds(&editor.hover("?left"), &["n : Nat\n⊢ n = n"]);
    assert_holds(&editor.hover("arith)"), &["⊢ n ≤ n"]);
    assert_eq!(editor.ask("hover", "A tour"), Value::Null);

    let focus = editor.client.request("calf/focus", editor.params("squareC"))["result"].clone();
    assert_eq!(column(&focus["views"], "phase"), ["notabs", "abs", "beh"]);
    assert_holds(&column(&focus["views"], "text")[0], &["n :: back"]);
    assert_holds(&column(&focus["views"], "text")[1], &["charge 1; ret (l ++ [n])"]);
}

#[test]
fn hover_shows_the_credits_in_a_giralf_body() {
    let mut editor = Editor::new("giralf work (n : Nat) with 5 : F Nat := spend 2; spend 3; ret n");
    assert_eq!(editor.kinds(), [""; 0]);
    assert_holds(&editor.hover("spend 2"), &["credits", "5"]);
    assert_holds(&editor.hover("spend 3"), &["credits", "3"]);
}

#[test]
fn definitions_are_found_in_imports_and_in_the_prelude() {
    let client = Client::start(json!({}));
    let library = "-- é\r\ndata Colour : Type where\r\n  | red : Colour\r\n";
    fs::write(client.folder.path().join("paint.calf"), format!("\u{FEFF}{library}")).unwrap();
    let mut editor = Editor::with(client, "import paint\ndef f : Colour -> Nat\n  | red => length [1]");
    let uri = editor.client.uri("paint.calf");
    assert_eq!(editor.ask("definition", "red"), json!({"uri": uri, "range": range_of(library, "red")}));
    assert_eq!(editor.ask("definition", "paint")["uri"], uri);

    let found = editor.ask("definition", "length");
    let prelude = fs::read_to_string(found["uri"].as_str().unwrap().strip_prefix("file://").unwrap()).unwrap();
    assert!(prelude[..offset(&prelude, &found["range"]["end"])].ends_with("def length"));
}

#[test]
fn references_and_renaming_reach_files_that_are_not_open() {
    let client = Client::start(json!({}));
    let user = "import main\ndef again (l : List Nat) : F Nat := walk l\ndef other (walk : Nat) : Nat := walk";
    let text = format!("{WALK}:infer walk\n:eval walk.cost [1] -- walk\n");
    fs::write(client.folder.path().join("un café.calf"), user).unwrap();
    let mut editor = Editor::with(client, &text);
    assert_eq!(editor.ask("references", "walk").as_array().unwrap().len(), 5);

    let edit = editor.rename("walk", "stroll")["result"].clone();
    let elsewhere = &edit["changes"][editor.client.uri("un café.calf")];
    assert_eq!(*elsewhere, json!([{"range": range_of(user, "walk"), "newText": "stroll"}]));
    editor.apply(&edit);
    assert_eq!(editor.text, text.replacen("walk", "stroll", 4));

    let edit = editor.rename(":: ^l", "rest");
    editor.apply(&edit["result"]);
    assert_holds(&editor.text, &["_ :: rest => charge 3; stroll rest"]);
    for (word, name) in [("stroll", "length"), ("stroll", "rest"), ("stroll", "if"), ("rest", "nil"), ("List", "Row")] {
        assert!(editor.rename(word, name)["error"].is_object(), "{word} to {name}");
    }
}

#[test]
fn types_members_and_helpers_can_be_renamed() {
    let mut editor = Editor::new(
        "record Box : Type where\n  | wide : Nat\n  | fits : wide <= wide\n\
         data Colour : Type where\n  | red : Colour\n\
         def area (b : Box) : Nat := b.wide * Box.wide { wide := 1, fits := by arith }\n\
         namespace Geo\ndef twice (n : Nat) : Nat := again n\n  where\n  def again (k : Nat) : Nat := k + k\n  end\nend Geo\n\
         def shade : Colour -> Nat\n  | Colour.red => Geo.twice.again 1\n",
    );
    for (word, name) in [
        ("wide", "broad"),
        ("Box", "Crate"),
        ("Colour", "Hue"),
        ("red", "rose"),
        ("again", "more"),
        ("twice", "double"),
    ] {
        let (expected, edit) = (editor.text.replace(word, name), editor.rename(word, name));
        editor.apply(edit.get("result").unwrap_or_else(|| panic!("{word}: {edit}")));
        assert_eq!((&editor.text, editor.kinds()), (&expected, Vec::new()));
    }
}

#[test]
fn the_outline_nests_members_and_keeps_what_fails() {
    let mut editor =
        Editor::new("data T : Type where\n  | a : T\n  | b : T\ndef f : T := 1\ntheorem t : a = a := refl");
    let outline = editor.ask("documentSymbol", "T");
    assert_eq!(column(&outline, "name"), ["T", "f", "t"]);
    assert_eq!(column(&outline[0]["children"], "name"), ["a", "b"]);
}

#[test]
fn completion_offers_names_commands_and_symbols() {
    let mut editor =
        Editor::new("def first : Nat := 1\ndef f (count : Nat) : Nat := (fi \\alp \n:ev \ndef later : Nat := 1");
    let names = column(&editor.ask("completion", "(fi^ "), "label");
    for (name, is_offered) in [("first", true), ("count", true), ("reverse", true), ("match", true), ("later", false)] {
        assert_eq!(names.contains(&name.to_owned()), is_offered, "{name}");
    }
    assert!(column(&editor.ask("completion", ":ev^ "), "label").contains(&"eval".to_owned()));
    let edit = json!({"range": range_of(&editor.text, "\\alp"), "newText": "α"});
    assert_eq!(editor.ask("completion", "\\alp^ ")[0]["textEdit"], edit);
}

#[test]
fn names_are_coloured_by_what_they_mean() {
    let mut editor =
        Editor::new("/- 😀\n-/ def f (cost : Nat) : List Nat := cons cost (f2 nil)\ntheorem t : 1 <= 2 := by arith");
    editor.replace("f2", "reverse");
    let legend = &editor.client.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"].clone();
    let data: Vec<u64> = serde_json::from_value(editor.ask("semanticTokens/full", "f")["data"].take()).unwrap();
    let (mut line, mut character, mut found) = (0, 0, String::new());
    for token in data.chunks(5) {
        (line, character) = (line + token[0], token[1] + if token[0] == 0 { character } else { 0 });
        let [start, end] =
            [0, token[2]].map(|it| offset(&editor.text, &json!({"line": line, "character": character + it})));
        found += &format!("{}={} ", &editor.text[start..end], legend[token[3] as usize].as_str().unwrap());
    }
    let expected =
        ["/- 😀=comment -/=comment def=keyword f=function cost=variable Nat=type", "cons=enumMember", "t=method"];
    assert_holds(&found, &expected);
    assert_holds(&found, &["reverse=function", "arith=macro", "2=number"]);
}

#[test]
fn hints_give_bounds_and_answers_and_follow_edits() {
    let mut editor = Editor::new(&format!("def price : Nat := 3\n{}:eval walk [1, 2]\n", WALK.replace('3', "price")));
    assert_eq!(editor.hints(), ["cost ≤ 3·|l|", "⇒ ret 0 cost: 6"]);
    editor.replace("3", "4");
    assert_eq!(editor.hints(), ["cost ≤ 4·|l|", "⇒ ret 0 cost: 8"]);
}

#[test]
fn a_client_that_can_refresh_does_not_wait_for_bounds() {
    let mut editor = Editor::with(Client::start(json!({"workspace": {"inlayHint": {"refreshSupport": true}}})), WALK);
    assert_eq!(editor.hints(), [""; 0]);
    editor.client.receive(|message| message["method"] == "workspace/inlayHint/refresh");
    assert_eq!(editor.hints(), ["cost ≤ 3·|l|"]);
}

#[test]
fn missing_cases_are_added() {
    let mut editor = Editor::new(
        "def f : List Nat -> Bool -> Nat\r\n  | [], true => 0\r\n\
         def g (n : Nat) : Nat := (match n with | 0 => 1 end) + 1\r\n\
         theorem t (l : List Nat) : l = l := by\r\n  induction l with\r\n  | [] => refl\r\n  end\r\n",
    );
    while let Some(missing) = editor.diagnostics.iter().find(|it| it["code"] == "coverage") {
        let [start, end] = ["start", "end"].map(|side| offset(&editor.text, &missing["range"][side]));
        editor.act(&format!("{}^{}", &editor.text[..start], &editor.text[start..end]), "Add the missing");
    }
    assert_eq!(editor.kinds(), ["hole"; 4], "{}", editor.text);
    assert!(!editor.text.replace("\r\n", "").contains('\n'));
}

#[test]
fn a_variable_is_split_into_its_cases() {
    let mut editor =
        Editor::new("def f : Nat -> List Nat -> Nat\n  | x, l => if true || false then length l else x\n:eval f 1 []");
    editor.act("x, ^l", "Split");
    assert_eq!(editor.kinds(), [""; 0], "{}", editor.text);
    assert_holds(
        &editor.text,
        &["\n  | x, [] => if true || false then length ([] : List Nat) else x\n  | x, ", "else x\n:eval"],
    );
}

#[test]
fn a_suggestion_is_accepted() {
    let mut editor = Editor::new("def n : Nat := lenght [1]\n:evl n");
    editor.act("lenght", "Write");
    editor.act(":evl", "Write");
    assert_eq!(editor.text, "def n : Nat := length [1]\n:eval n");
}

#[test]
fn a_bound_is_stated_as_a_theorem() {
    let mut editor = Editor::new(WALK);
    editor.act("walk", "State");
    assert_eq!(editor.kinds(), [""; 0], "{}", editor.text);
    assert_holds(&editor.text, &["theorem walk_bounded", "Bounded (walk l)"]);
    // The theorem says the bound itself, so it notices when the function gets dearer.
    editor.replace("charge 3", "charge 4");
    assert_eq!(editor.diagnostics.len(), 1);
}

#[test]
fn an_item_that_does_not_parse_keeps_its_place_in_the_outline_and_its_hovers() {
    let mut editor = Editor::new(&format!("{WALK}theorem half (l : List Nat) : walk l = ("));
    assert_eq!(column(&editor.ask("documentSymbol", "walk"), "name"), ["walk", "half"]);
    assert_holds(&editor.hover(": ^walk l ="), &["walk : List Nat → F Nat"]);
    assert_holds(&editor.hover("charge"), &["charge (c : Cost)"]);
}

#[test]
fn every_kind_of_computation_gets_its_bound() {
    let mut editor = Editor::new(
        "data Chain : Comp where | stop : Chain | link : Chain -o Chain\n\
         def touch : Chain -o Chain | stop => stop | link rest => charge 1; link (touch rest)\n\
         def either (n : Nat) : F Nat & F Nat := (charge n; ret 1, ret 2)\n",
    );
    assert_eq!(editor.hints(), ["cost ≤ |c|", "cost ≤ n"]);
}
