//! The page's requests: see `Methods` in `protocol.ts`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use calf_repl::assist::{self, Edit, Finding, Origin};
use calf_repl::{Document, Layout, Options, Phase, Session};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::drawing::{drawing, lowercase};
use crate::offsets::{Extent, Offsets};

const MEMORY_BYTES: usize = 1 << 30;
const COLUMNS: usize = 64;

#[derive(Deserialize)]
#[serde(tag = "method", rename_all = "lowercase")]
pub enum Request {
    Check { text: String },
    Bound { name: String },
    Focus { at: usize },
    Hover { at: usize },
    Complete { text: String, at: usize },
    Prompt { input: String },
}

pub struct Checker {
    document: Document,
    offsets: Offsets,
    /// It starts from the end of the document, and is dropped when that changes.
    prompt: Option<Session>,
}

impl Default for Checker {
    fn default() -> Checker {
        let mut options = Options::default();
        options.layout = Layout::Text { columns: Some(COLUMNS), elided: true };
        options.memory_bytes = MEMORY_BYTES;
        options.stack_bytes =
            std::env::var("STACK_BYTES").ok().and_then(|bytes| bytes.parse().ok()).expect("the worker sets it");
        let no_files = Rc::new(BTreeMap::<PathBuf, String>::new());
        let document = Document::new(Path::new("playground.calf"), no_files, options);
        Checker { document, offsets: Offsets::default(), prompt: None }
    }
}

impl Checker {
    pub fn respond(&mut self, request: Request) -> Value {
        let Checker { document, offsets, .. } = &*self;
        match request {
            Request::Check { text } => self.check(&text),
            Request::Bound { name } => {
                let costed = assist::costed(document).find(|costed| costed.name == name);
                json!(
                    costed.and_then(|costed| assist::bound(document, &costed).ok()?).as_ref().map(assist::bound_label)
                )
            }
            Request::Focus { at } => json!(assist::focus(document, offsets.to_checker(at))),
            Request::Hover { at } => json!(assist::hover(document, offsets.to_checker(at)).map(|hover| {
                let Extent { from, to } = offsets.to_page(hover.range);
                json!({"from": from, "to": to, "code": hover.code, "doc": hover.doc})
            })),
            Request::Complete { text, at } => self.complete(&Offsets::new(&text), at),
            Request::Prompt { input } => self.prompt(&input),
        }
    }

    fn check(&mut self, text: &str) -> Value {
        (self.offsets, self.prompt) = (Offsets::new(text), None);
        self.document.update(text).expect("nothing sets the interrupt");
        let place = |offset: usize| self.offsets.to_page(offset..offset).to;
        let answers = self.document.entries().flat_map(|entry| {
            let shown = entry.events.iter().filter(|event| assist::answer(event).is_some()).filter_map(drawing);
            shown.map(move |answer| json!({"at": place(entry.range.end), "answer": answer}))
        });
        let costed = assist::costed(&self.document).map(|costed| json!({"name": costed.name, "at": place(costed.at)}));
        let problems = assist::findings(&self.document).into_iter().map(|finding| self.problem(finding));
        json!({"problems": Value::from_iter(problems), "answers": Value::from_iter(answers), "costed": Value::from_iter(costed)})
    }

    fn problem(&self, Finding { range, severity, kind, message, fixes, .. }: Finding) -> Value {
        let fixes = fixes.into_iter().map(|Edit { title, range, replacement }| {
            let Extent { from, to } = self.offsets.to_page(range);
            json!({"from": from, "to": to, "title": title, "replacement": replacement})
        });
        let (Extent { from, to }, fixes) = (self.offsets.to_page(range), Value::from_iter(fixes));
        json!({"from": from, "to": to, "severity": lowercase(severity), "kind": kind, "message": message, "fixes": fixes})
    }

    /// `typed` is the text as it is now, which the document may not have caught up with.
    fn complete(&self, typed: &Offsets, at: usize) -> Value {
        let found = assist::complete(&self.document, &typed.normal, typed.to_checker(at));
        let options = found.candidates.into_iter().map(|candidate| match candidate.origin {
            Origin::Escape(symbol) => json!({"label": candidate.label, "detail": symbol, "apply": symbol}),
            _ => json!({"label": candidate.label}),
        });
        json!({"from": typed.to_page(found.range).from, "options": Value::from_iter(options)})
    }

    fn prompt(&mut self, input: &str) -> Value {
        let session = self.prompt.get_or_insert_with(|| self.document.prompt(usize::MAX));
        let answers: Vec<_> = session.input(input).iter().filter_map(drawing).collect();
        let name = if session.is_proving() { "prove" } else { "calf" };
        let phase =
            if session.phase() == Phase::None { String::new() } else { format!("[{}]", session.phase().name()) };
        json!({"answers": answers, "prompt": format!("{name}{phase}>")})
    }
}
