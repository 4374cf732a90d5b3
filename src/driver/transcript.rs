//! The steps that built a scope, and how they become a script again.

use std::path::Path;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::modules::{Location, Modules};
use super::session::State;
use super::sources::Sources;
use crate::syntax::tokens::{TokenKind, Tokens};
use crate::syntax::tree::{DefinitionKeyword, Item, ItemKind, Name, Span};

pub enum Step {
    /// An item, or a command that affects later items, as the user wrote it.
    Written {
        span: Span,
        doc: Option<String>,
        names: Vec<Name>,
    },
    /// The theorem that `:qed` put together.
    Proved {
        text: String,
        name: Name,
    },
    Import {
        name: Name,
        location: Location,
        module: Rc<State>,
    },
    /// `shown` is the path as it was given, and `steps` are the file's own.
    Load {
        location: Location,
        shown: Location,
        steps: Vec<Rc<Step>>,
    },
}

/// The names that an item defines, without constructors and fields.
pub fn declared_names(item: &Item) -> Vec<Name> {
    let name = match &item.kind {
        ItemKind::Mutual(items) => return items.iter().flat_map(declared_names).collect(),
        ItemKind::Import(_) => return Vec::new(),
        ItemKind::Definition(definition) if definition.keyword == DefinitionKeyword::Example => return Vec::new(),
        ItemKind::Definition(definition) => &definition.name,
        ItemKind::Data(data) => &data.name,
        ItemKind::Record(record) => &record.name,
        ItemKind::Axiom { name, .. } => name,
        ItemKind::Giralf(giralf) => &giralf.name,
    };
    vec![name.name.clone()]
}

impl Step {
    pub fn names(&self) -> &[Name] {
        match self {
            Step::Written { names, .. } => names,
            Step::Proved { name, .. } => std::slice::from_ref(name),
            Step::Import { .. } | Step::Load { .. } => &[],
        }
    }

    /// The text that repeats this step in `script`, or at the prompt.
    pub fn text(&self, sources: &Sources, modules: &Modules, script: Option<&Location>) -> String {
        match self {
            Step::Written { span, doc, .. } => {
                let text = sources.locate(*span).map_or("", |(source, range)| &source.text[range]);
                let doc = doc.as_ref().map_or(String::new(), |doc| format!("/-- {doc} -/\n"));
                doc + text
            }
            Step::Proved { text, .. } => text.clone(),
            Step::Import { name, location, .. }
                if modules.resolve(script, name).is_some_and(|found| found.identity() == *location) =>
            {
                format!("import {name}")
            }
            Step::Import { location, .. } | Step::Load { location, .. } => {
                let folder = script
                    .and_then(Location::folder)
                    .and_then(|folder| Path::new(".").join(folder).canonicalize().ok());
                match (location, folder) {
                    (Location::Disk(path), Some(folder)) => {
                        format!(":load {}", path.strip_prefix(folder).unwrap_or(path).display())
                    }
                    _ => format!(":load {location}"),
                }
            }
        }
    }
}

/// Joins the steps into a script. A file may not define a name twice, so a definition that was later
/// replaced is left out, or renamed if something came to depend on it.
pub fn script(steps: &[Rc<Step>], text: impl Fn(&Step) -> String) -> String {
    let mut texts: Vec<String> = steps.iter().map(|step| text(step)).collect();
    let mut taken: FxHashSet<String> = texts.iter().flat_map(|text| words(text).map(str::to_owned)).collect();
    // Going backwards, a replaced definition that only replaced ones use is left out as well.
    for (index, step) in steps.iter().enumerate().rev() {
        let replaced_at = |name| (index + 1..steps.len()).find(|&later| steps[later].names().contains(name));
        let replaced: Vec<_> = step.names().iter().filter_map(|name| Some((name, replaced_at(name)?))).collect();
        // A data type may be used through its constructors alone.
        let declares_type = words(&texts[index]).any(|word| word == "data" || word == "record");
        let is_used = |&(name, until): &(&Name, usize)| {
            let between = &texts[index + 1..until];
            between.iter().any(|text| (declares_type && !text.is_empty()) || words(text).any(|word| refers(word, name)))
        };
        if !replaced.is_empty() && replaced.len() == step.names().len() && !replaced.iter().any(is_used) {
            texts[index].clear();
            continue;
        }
        for (name, until) in replaced {
            let fresh = (1..).map(|count| format!("{name}_{count}")).find(|fresh| taken.insert(fresh.clone()));
            for position in index..until {
                if matches!(*steps[position], Step::Written { .. } | Step::Proved { .. }) {
                    texts[position] = rename(&texts[position], name, fresh.as_deref().unwrap_or(name));
                }
            }
        }
    }
    texts.retain(|text| !text.is_empty());
    texts.join("\n\n") + "\n"
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    Tokens::new(text).filter(|token| token.kind == TokenKind::Word).map(|token| &text[token.range])
}

fn refers(word: &str, name: &str) -> bool {
    word.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn rename(text: &str, old: &str, new: &str) -> String {
    let mut renamed = String::new();
    let mut copied = 0;
    for token in Tokens::new(text) {
        let is_command = text[..token.range.start] == *":";
        if token.kind == TokenKind::Word && !is_command && refers(&text[token.range.clone()], old) {
            renamed += &text[copied..token.range.start];
            renamed += new;
            copied = token.range.start + old.len();
        }
    }
    renamed + &text[copied..]
}
