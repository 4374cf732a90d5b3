//! A small client for the language server, shared by its tests and its benchmark.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

const PATIENCE: Duration = Duration::from_secs(240);

pub struct Client {
    pub folder: tempfile::TempDir,
    pub server: Child,
    /// What the server said that it can do.
    pub capabilities: Value,
    input: ChildStdin,
    output: Receiver<Value>,
    /// What came while something else was awaited.
    unread: Vec<Value>,
    /// The last id of a request, or version of a text.
    counter: i64,
}

fn read_message(output: &mut impl BufRead) -> Option<Value> {
    let mut header = String::new();
    while !header.ends_with("\r\n\r\n") {
        output.read_line(&mut header).ok().filter(|&read| read > 0)?;
    }
    let length = header.trim().strip_prefix("Content-Length: ").expect("only messages are written").parse().unwrap();
    serde_json::from_reader(output.take(length)).ok()
}

impl Client {
    /// Starts a server, whose workspace is a new folder.
    pub fn start(capabilities: Value) -> Client {
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_calf-repl"));
        // Hovers and hints get a share of the timeout, and must not be cut short on a slow machine.
        command
            .args(["--lsp", "--timeout", "4000"])
            .current_dir(&folder)
            .env("HOME", folder.path())
            .env_remove("XDG_CACHE_HOME");
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (input, mut replies) = (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let (sender, output) = channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut replies)).try_for_each(|it| sender.send(it))
        });
        let mut client =
            Client { folder, server, capabilities: Value::Null, input, output, unread: Vec::new(), counter: 0 };
        let ready = client.request("initialize", json!({"rootUri": client.uri(""), "capabilities": capabilities}));
        client.capabilities = ready["result"]["capabilities"].clone();
        client.notify("initialized", json!({}));
        client
    }

    pub fn uri(&self, name: &str) -> String {
        let path = self.folder.path().canonicalize().unwrap().join(Path::new(name));
        format!("file://{}", path.display()).replace(' ', "%20").replace('é', "%C3%A9")
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.input.write_all(bytes).unwrap();
    }

    pub fn send(&mut self, body: &str) {
        self.write(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    /// Sends a request, and gives its id.
    pub fn ask(&mut self, method: &str, params: Value) -> i64 {
        self.counter += 1;
        self.send(&json!({"jsonrpc": "2.0", "id": self.counter, "method": method, "params": params}).to_string());
        self.counter
    }

    pub fn response(&mut self, id: i64) -> Value {
        self.receive(|message| message["id"] == id && message["method"].is_null())
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        let id = self.ask(method, params);
        self.response(id)
    }

    pub fn receive(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            if let Some(index) = self.unread.iter().position(&is_wanted) {
                return self.unread.remove(index);
            }
            let message = self.output.recv_timeout(PATIENCE);
            self.unread.push(message.unwrap_or_else(|error| panic!("{error}, after {:#?}", self.unread)));
        }
    }

    pub fn open(&mut self, name: &str, text: &str) -> Vec<Value> {
        let version = self.next_version();
        let item = json!({"uri": self.uri(name), "languageId": "calf", "version": version, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": item}));
        self.diagnostics(name, Some(version))
    }

    /// Sends an edit, and gives the version that it makes. A null range is the whole text.
    pub fn start_edit(&mut self, name: &str, range: Value, text: &str) -> i64 {
        let version = self.next_version();
        let (document, change) =
            (json!({"uri": self.uri(name), "version": version}), json!({"range": range, "text": text}));
        self.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": [change]}));
        version
    }

    pub fn edit(&mut self, name: &str, range: Value, text: &str) -> Vec<Value> {
        let version = self.start_edit(name, range, text);
        self.diagnostics(name, Some(version))
    }

    /// The next complete diagnostics of a file, for this version of it if one is given. Earlier ones are passed over.
    pub fn diagnostics(&mut self, name: &str, version: Option<i64>) -> Vec<Value> {
        loop {
            let (diagnostics, found) = self.publication(name);
            if found.is_some() && version.is_none_or(|_| found == version) {
                return diagnostics;
            }
        }
    }

    /// The next diagnostics of a file, and their version if they are complete.
    pub fn publication(&mut self, name: &str) -> (Vec<Value>, Option<i64>) {
        let uri = self.uri(name);
        let params = &self.receive(|message| message["params"]["uri"] == uri)["params"];
        (params["diagnostics"].as_array().unwrap().clone(), params["version"].as_i64())
    }

    /// The hints of a whole file. A client that cannot refresh them waits for every bound.
    pub fn hints(&mut self, name: &str) -> Value {
        let range = json!({"start": {"line": 0, "character": 0}, "end": {"line": u32::MAX, "character": 0}});
        let params = json!({"textDocument": {"uri": self.uri(name)}, "range": range});
        self.request("textDocument/inlayHint", params)["result"].take()
    }

    /// The bytes of the server's heap that are in use.
    pub fn live_bytes(&mut self) -> u64 {
        self.request("calf/memory", Value::Null)["result"]["liveBytes"].as_u64().unwrap()
    }

    fn next_version(&mut self) -> i64 {
        self.counter += 1;
        self.counter
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

/// The range of the first `word` in a text. A `^` in `word` marks where the range starts.
pub fn range_of(text: &str, word: &str) -> Value {
    let found = text.find(&word.replace('^', "")).unwrap_or_else(|| panic!("`{word}` is not in the text"));
    let position = |offset: usize| {
        let line = text[..offset].rsplit('\n').next().unwrap();
        json!({"line": text[..offset].matches('\n').count(), "character": line.encode_utf16().count()})
    };
    json!({"start": position(found + word.find('^').unwrap_or(0)), "end": position(found + word.replace('^', "").len())})
}
