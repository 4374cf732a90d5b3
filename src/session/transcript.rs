//! The steps that built a scope, and how they become a script again.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Session;
use super::blocks::{Block, Blocks};
use super::files::Location;
use super::modules::Module;
use super::sources::{Place, Source};
use super::state::Steps;
use crate::kernel::Global;
use crate::syntax::script::parse_items;
use crate::syntax::tokens::{TokenKind, Tokens};
use crate::syntax::tree::Name;

pub enum Step {
    /// An item, or a command that affects later items, as the user wrote it.
    Written {
        place: Place,
        doc: Option<String>,
        declared: Vec<Global>,
    },
    /// The theorem that `:qed` put together.
    Proved {
        text: String,
        declared: Vec<Global>,
    },
    Import {
        name: Name,
        module: Rc<Module>,
    },
    /// `shown` is the path as it was given, and `steps` are the file's own.
    Load {
        location: Location,
        shown: Location,
        source: Arc<Source>,
        steps: Steps,
    },
}

impl Step {
    /// What it defines, without constructors and fields.
    pub fn declared(&self) -> &[Global] {
        match self {
            Step::Written { declared, .. } | Step::Proved { declared, .. } => declared,
            Step::Import { .. } | Step::Load { .. } => &[],
        }
    }

    /// The identity of the file that it reads.
    pub fn file(&self) -> Option<&Location> {
        match self {
            Step::Import { module, .. } => Some(&module.identity),
            Step::Load { location, .. } => Some(location),
            Step::Written { .. } | Step::Proved { .. } => None,
        }
    }

    /// The text and the steps of the file that it reads.
    pub fn contents(&self) -> Option<(&Arc<Source>, &Steps)> {
        match self {
            Step::Import { module, .. } => Some((&module.source, &module.state.steps)),
            Step::Load { source, steps, .. } => Some((source, steps)),
            Step::Written { .. } | Step::Proved { .. } => None,
        }
    }

    /// What was written, unless the step reads a file.
    pub fn written(&self) -> Option<String> {
        match self {
            Step::Written { place, doc, .. } => {
                Some(doc.as_ref().map_or(String::new(), |doc| format!("/-- {doc} -/\n")) + place.text())
            }
            Step::Proved { text, .. } => Some(text.clone()),
            Step::Import { .. } | Step::Load { .. } => None,
        }
    }
}

impl Session {
    /// The text that repeats a step in the file `script`.
    pub(super) fn repeat(&self, step: &Step, script: &Location) -> String {
        let Some(location) = step.file() else { return step.written().unwrap_or_default() };
        if let Step::Import { name, .. } = step
            && self.resolve(Some(script), name).is_some_and(|found| found.identity(&*self.files) == *location)
        {
            return format!("import {name}");
        }
        let folder = script.folder().map(|folder| self.files.canonical(&Path::new(".").join(folder)));
        match (location, folder) {
            (Location::Disk(path), Some(folder)) => {
                format!(":load {}", path.strip_prefix(folder).unwrap_or(path).display())
            }
            _ => format!(":load {location}"),
        }
    }
}

/// Joins the steps into a script. A file may not define a name twice, so a definition that was later
/// replaced is left out, or renamed if something came to depend on it.
pub fn script(steps: &Steps, text: impl Fn(&Step) -> String) -> String {
    let mut texts: Vec<String> = steps.iter().map(|step| text(step)).collect();
    let mut taken: FxHashSet<String> = texts.iter().flat_map(|text| words(text).map(str::to_owned)).collect();
    let names: Vec<Vec<Name>> =
        steps.iter().map(|step| step.declared().iter().map(|global| global.name.clone()).collect()).collect();
    let blocks = blocks_of(&texts);
    // Going backwards, a replaced definition that only replaced ones use is left out as well.
    for (index, own) in names.iter().enumerate().rev() {
        let replaced_at = |name| (index + 1..steps.len()).find(|&later| names[later].contains(name));
        let replaced: Vec<_> = own.iter().filter_map(|name| Some((name, replaced_at(name)?))).collect();
        // A data type may be used through its constructors alone.
        let declares_type = words(&texts[index]).any(|word| word == "data" || word == "record");
        let is_used = |&(name, until): &(&Name, usize)| {
            let mentions =
                |at: usize| words(&texts[at]).any(|word| blocks[at].spellings(name).any(|it| refers(word, it)));
            (index + 1..until).any(|at| (declares_type && !texts[at].is_empty()) || mentions(at))
        };
        if !replaced.is_empty() && replaced.len() == own.len() && !replaced.iter().any(is_used) {
            texts[index].clear();
            continue;
        }
        for (name, until) in replaced {
            let is_free =
                |count: &usize| blocks[index].spellings(name).all(|old| taken.insert(format!("{old}_{count}")));
            let count = (1..).find(is_free).unwrap_or(0);
            for position in (index..until).filter(|&position| steps[position].file().is_none()) {
                for old in blocks[position].spellings(name) {
                    texts[position] = rename(&texts[position], old, &format!("{old}_{count}"));
                }
            }
        }
    }
    texts.retain(|text| !text.is_empty());
    texts.join("\n\n") + "\n"
}

/// The block that each text lies in.
fn blocks_of(texts: &[String]) -> Vec<Block> {
    let mut blocks = Blocks::default();
    let after = |text: &String| {
        parse_items(text, 0).flatten().for_each(|item| _ = blocks.pass(&item));
        blocks.current.clone()
    };
    texts.iter().map(after).collect()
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
