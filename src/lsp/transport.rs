//! Messages on standard input and output.
//!
//! `lsp_server` frames what is sent. Its reader is not used: it stops at the first bad message, and allocates
//! whatever length a header claims.

use std::io::{self, BufRead, Read, Write};

use lsp_server::{ErrorCode, Message, RequestId, Response};
use lsp_types::notification::Notification;
use serde_json::{Value, json};

const LENGTH_HEADER: &str = "content-length:";

/// A client that has stopped reading also closes our input, which is what ends the server.
pub fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut io::stdout().lock());
}

pub fn notify<N: Notification>(params: N::Params) {
    send(lsp_server::Notification::new(N::METHOD.to_owned(), params));
}

/// Why a request has no result.
pub struct Refusal {
    pub code: ErrorCode,
    pub message: String,
}

impl Refusal {
    pub fn new(code: ErrorCode, message: impl Into<String>) -> Refusal {
        Refusal { code, message: message.into() }
    }

    pub fn failed(message: impl Into<String>) -> Refusal {
        Refusal::new(ErrorCode::RequestFailed, message)
    }

    pub fn outdated() -> Refusal {
        Refusal::new(ErrorCode::ContentModified, "the text has changed")
    }
}

impl From<serde_json::Error> for Refusal {
    fn from(error: serde_json::Error) -> Refusal {
        Refusal::new(ErrorCode::InvalidParams, error.to_string())
    }
}

pub fn respond(id: RequestId, outcome: Result<Value, Refusal>) {
    send(match outcome {
        Ok(result) => Response::new_ok(id, result),
        Err(Refusal { code, message }) => Response::new_err(id, code as i32, message),
    });
}

/// The next well-formed message, or `None` at the end of the input. Any other is answered with an error.
pub fn receive(input: &mut impl BufRead) -> Option<Message> {
    loop {
        let mut body = Vec::new();
        let length = content_length(input)?;
        input.by_ref().take(length).read_to_end(&mut body).ok()?;
        match serde_json::from_slice::<Value>(&body).or_else(|_| serde_json::from_slice(&without_lone_surrogates(body)))
        {
            Err(error) => reject(&Value::Null, ErrorCode::ParseError, &error.to_string()),
            Ok(value) => {
                let id = value["id"].clone();
                match serde_json::from_value(value) {
                    Ok(Message::Notification(_)) if !id.is_null() => {
                        reject(&id, ErrorCode::InvalidRequest, "an id is a 32-bit integer or a string");
                    }
                    Ok(message) => return Some(message),
                    Err(_) => reject(&id, ErrorCode::InvalidRequest, "not a request, a response or a notification"),
                }
            }
        }
    }
}

/// JavaScript may send half of a surrogate pair, and to drop that edit would leave the two sides with different texts.
/// U+FFFD has the same length in UTF-16.
fn without_lone_surrogates(mut json: Vec<u8>) -> Vec<u8> {
    let unit_at = |json: &[u8], at: usize| {
        let digits = json.get(at..at + 6)?.strip_prefix(br"\u")?;
        u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
    };
    let mut at = 0;
    while at < json.len() {
        at += match (unit_at(&json, at), unit_at(&json, at + 6)) {
            (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => 12,
            (Some(0xD800..0xE000), _) => {
                json[at..at + 6].copy_from_slice(br"\uFFFD");
                6
            }
            _ => 1 + usize::from(json[at] == b'\\'),
        };
    }
    json
}

/// Reads up to the end of the next header that has a length. The length is looked for anywhere in a line, since
/// what is left of a message that was longer than it claimed comes before it.
fn content_length(input: &mut impl BufRead) -> Option<u64> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        if let Some((_, digits)) = line.rsplit_once(LENGTH_HEADER) {
            length = digits.trim().parse().ok();
        } else if line.trim().is_empty() && length.is_some() {
            return length;
        }
    }
}

/// Written by hand, since a `Response` cannot hold the null id of a message that was not understood.
fn reject(id: &Value, code: ErrorCode, message: &str) {
    let body = json!({"jsonrpc": "2.0", "id": id, "error": {"code": code as i32, "message": message}}).to_string();
    let mut output = io::stdout().lock();
    let _ = write!(output, "Content-Length: {}\r\n\r\n{body}", body.len()).and_then(|()| output.flush());
}
