//! The language server, through its protocol.

mod client;
mod features;
mod language;
mod namespaces;
mod progress;
mod robustness;

use client::{Client, range_of};
use serde_json::{Value, json};

const MAIN: &str = "main.calf";

/// A server with one open file, whose text it tracks.
struct Editor {
    client: Client,
    text: String,
    diagnostics: Vec<Value>,
}

impl Editor {
    fn new(text: &str) -> Editor {
        Editor::with(Client::start(json!({})), text)
    }

    fn with(mut client: Client, text: &str) -> Editor {
        Editor { diagnostics: client.open(MAIN, text), client, text: text.to_owned() }
    }

    /// Parameters that serve any request about `word`, which is found as by [`range_of`].
    fn params(&self, word: &str) -> Value {
        let range = range_of(&self.text, word);
        json!({
            "textDocument": {"uri": self.client.uri(MAIN)},
            "position": range["start"],
            "range": range,
            "context": {"diagnostics": [], "includeDeclaration": true, "triggerKind": 1},
        })
    }

    fn ask(&mut self, method: &str, word: &str) -> Value {
        let response = self.client.request(&format!("textDocument/{method}"), self.params(word));
        response.get("result").unwrap_or_else(|| panic!("{response}")).clone()
    }

    fn hover(&mut self, word: &str) -> String {
        self.ask("hover", word)["contents"]["value"].as_str().unwrap_or("").to_owned()
    }

    fn rename(&mut self, word: &str, name: &str) -> Value {
        let mut params = self.params(word);
        params["newName"] = name.into();
        self.client.request("textDocument/rename", params)
    }

    fn hints(&mut self) -> Vec<String> {
        column(&self.client.hints(MAIN), "label")
    }

    fn replace(&mut self, old: &str, new: &str) {
        self.diagnostics = self.client.edit(MAIN, range_of(&self.text, old), new);
        self.text = self.text.replacen(old, new, 1);
    }

    /// Applies the code action at `word` whose title starts so.
    fn act(&mut self, word: &str, title: &str) {
        let actions = self.ask("codeAction", word);
        let action = actions.as_array().unwrap().iter().find(|it| it["title"].as_str().unwrap().starts_with(title));
        self.apply(&action.unwrap_or_else(|| panic!("no `{title}` in {actions}"))["edit"]);
    }

    fn apply(&mut self, edit: &Value) {
        for change in edit["changes"][self.client.uri(MAIN)].as_array().unwrap().iter().rev() {
            let [start, end] = ["start", "end"].map(|side| offset(&self.text, &change["range"][side]));
            self.text.replace_range(start..end, change["newText"].as_str().unwrap());
        }
        self.diagnostics = self.client.edit(MAIN, Value::Null, &self.text);
    }

    fn kinds(&self) -> Vec<String> {
        column(&self.diagnostics.clone().into(), "code")
    }
}

fn offset(text: &str, position: &Value) -> usize {
    let [line, units] = ["line", "character"].map(|field| position[field].as_u64().unwrap() as usize);
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    start + String::from_utf16(&text[start..].encode_utf16().take(units).collect::<Vec<_>>()).unwrap().len()
}

fn column(rows: &Value, field: &str) -> Vec<String> {
    rows.as_array().unwrap().iter().map(|row| row[field].as_str().unwrap().to_owned()).collect()
}

#[track_caller]
fn assert_holds(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is not in:\n{text}"));
}
