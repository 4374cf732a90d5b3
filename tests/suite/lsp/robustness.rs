//! What must not stop the server, hold it up, or make it write.

use serde_json::{Value, json};

use super::{Client, Editor, MAIN, range_of};
use crate::library::MIXTURE;

/// With no time limit, only an interrupt ends `spin 60 0`.
pub const ENDLESS: &str = ":set timeout none\ndef spin : Nat -> Nat -> Nat\n  | 0, k => k + 1\n  \
                       | n + 1, k => if spin n k == spin n (k + 1) then 0 else k + 1\n:eval spin 2 0\n";

const METHODS: [&str; 11] = [
    "hover",
    "definition",
    "references",
    "documentHighlight",
    "prepareRename",
    "documentSymbol",
    "completion",
    "semanticTokens/full",
    "semanticTokens/range",
    "inlayHint",
    "codeAction",
];

#[test]
fn bad_messages_are_answered_and_the_server_goes_on() {
    let mut editor = Editor::new("def n : Nat := 1");
    let client = &mut editor.client;
    for (body, code) in [("{nonsense", -32700), ("[1]", -32600), ("{}", -32600), (r#"{"id":1.5,"method":"x"}"#, -32600)]
    {
        client.send(body);
        assert_eq!(client.receive(|message| message["error"].is_object())["error"]["code"], code, "{body}");
    }
    client.write(b"\xFF\xFE stray\r\nContent-Length: many\r\n\r\nContent-Length: 2\r\n\r\n\xFF\xFF and more");
    assert_eq!(client.request("no/such/method", json!({}))["error"]["code"], -32601);
    assert_eq!(client.request("textDocument/hover", json!({"position": "here"}))["error"]["code"], -32602);
    client.notify("textDocument/didChange", json!(7));
    client.start_edit("never opened.calf", Value::Null, "");
    let far = json!({"line": u32::MAX, "character": u32::MAX});
    assert_eq!(client.edit(MAIN, json!({"start": far, "end": far}), " + true").len(), 1);
    assert!(editor.hover("Nat").contains("Type"));

    assert_eq!(editor.client.request("shutdown", Value::Null).get("result"), Some(&Value::Null));
    editor.client.notify("exit", Value::Null);
    assert!(editor.client.server.wait().unwrap().success());
}

#[test]
fn every_request_is_answered_at_every_position_of_a_broken_text() {
    let text =
        "import é\r\ndef f : Nat -> F Nat\u{2028}| 0 => ?😀\r| e\u{301} => f (\n:evl\n:quit\nmutual /- open\u{1A}";
    let mut editor = Editor::new(text);
    for (line, character) in (0..7).flat_map(|line| (0..32).map(move |character| (line, character))) {
        let mut params = editor.params("f");
        params["position"] = json!({"line": line, "character": character});
        params["range"]["end"] = params["position"].clone();
        for method in METHODS {
            let response = editor.client.request(&format!("textDocument/{method}"), params.clone());
            assert!(
                response["error"].is_null() || response["error"]["code"] == -32803,
                "{method} {params}: {response}"
            );
        }
    }
}

#[test]
fn an_edit_or_a_cancellation_interrupts_a_check() {
    let mut editor = Editor::new(ENDLESS);
    editor.client.start_edit(MAIN, range_of(ENDLESS, "spin ^2"), "60");
    editor.text = ENDLESS.replace("spin 2", "spin 60");
    let [cancelled, outdated] = [(); 2].map(|()| editor.client.ask("textDocument/hover", editor.params("spin")));
    std::thread::sleep(std::time::Duration::from_millis(200));
    editor.client.notify("$/cancelRequest", json!({"id": cancelled}));
    assert!(editor.client.response(cancelled)["error"].is_object());
    editor.replace("60", "true");
    assert_eq!(editor.client.response(outdated)["error"]["code"], -32801);
    assert_eq!(editor.kinds(), ["type"]);
}

#[test]
fn opening_a_file_writes_nothing() {
    let mut editor = Editor::new("def n : Nat := length [1]\n:save copy.calf\n:eval n");
    assert_eq!(editor.kinds(), [""; 0]);
    assert_eq!(editor.hints(), ["⇒ 1"]);
    assert_eq!(editor.client.folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_text_that_is_no_file_is_checked() {
    let mut client = Client::start(json!({}));
    let item = json!({"uri": "untitled:Untitled-1", "languageId": "calf", "version": 1, "text": "def n : Nat := true"});
    client.notify("textDocument/didOpen", json!({"textDocument": item}));
    let published = client.receive(|message| message["params"]["uri"] == item["uri"]);
    assert_eq!(published["params"]["diagnostics"][0]["code"], "type");
}

/// Each round has an error and then mends it, and asks for all that an editor does.
#[test]
fn memory_is_flat_over_edits() {
    let text = format!("def base : Nat := 0\n{MIXTURE}\ndef paid (t : Tree) : F Unit := charge base; left t\n");
    let mut editor = Editor::new(&text.replace(":infer touch", ""));
    let mut live_after = |rounds: std::ops::Range<usize>| {
        for round in rounds {
            editor.replace("| leaf : Tree", "| leaf : Tre e");
            editor.replace("| leaf : Tre e", "| leaf : Tree");
            editor.replace(&format!(":= {round}\n"), &format!(":= {}\n", round + 1));
            assert!(editor.kinds().is_empty() && editor.hints().iter().any(|hint| hint.starts_with("cost ≤")));
            METHODS
                .iter()
                .filter(|it| **it != "prepareRename")
                .for_each(|method| drop(editor.ask(method, "; ^left t")));
        }
        editor.client.live_bytes()
    };
    // The count is exact to within about 128 KiB.
    let (warm, later) = (live_after(0..10), live_after(10..110));
    assert!(later < warm + (192 << 10), "{warm} bytes, then {later}");
}
