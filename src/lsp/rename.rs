//! Renaming, which is refused unless the result means what the text did.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use lsp_types::{RenameParams, TextDocumentPositionParams, TextEdit, WorkspaceEdit};

use super::navigation::{Target, path_of};
use super::transport::Refusal;
use super::uris;
use super::workspace::Workspace;
use crate::assist;
use crate::render::{Class, classify};
use crate::session::{Document, Entry, Severity, SymbolKind};
use crate::syntax::normalize;

fn renamable(workspace: &mut Workspace, at: &TextDocumentPositionParams) -> Result<Target, Refusal> {
    let target = Target::at(workspace, at)?.ok_or_else(|| Refusal::failed("there is no name here to rename"))?;
    let is_shipped = |place| path_of(place, &*workspace.buffers).is_none_or(|path| uris::original(&path).is_some());
    if target.openings.iter().chain([&target.definition]).any(is_shipped) {
        return Err(Refusal::failed(format!("`{}` ships with calf-repl, and cannot be renamed", target.word)));
    }
    Ok(target)
}

pub fn prepare_rename(
    workspace: &mut Workspace,
    at: TextDocumentPositionParams,
) -> Result<Option<lsp_types::Range>, Refusal> {
    let (target, buffers) = (renamable(workspace, &at)?, workspace.buffers.clone());
    let (open, offset) = workspace.at(&at)?;
    let mut spellings = target.spellings(&open.document, &*buffers).into_iter();
    Ok(spellings.find(|range| (range.start..=range.end).contains(&offset)).map(|range| open.text.range(range)))
}

pub fn rename(workspace: &mut Workspace, params: RenameParams) -> Result<WorkspaceEdit, Refusal> {
    let (at, name) = (params.text_document_position, normalize(params.new_name));
    let target = renamable(workspace, &at)?;
    let is_word = matches!(classify(&name)[..], [(ref all, Class::Name | Class::Type | Class::Tactic)] if all.len() == name.len());
    if !is_word
        || name.contains('.')
        || name == "_"
        || !name.starts_with(|first: char| first.is_alphabetic() || first == '_')
    {
        return Err(Refusal::failed(format!("`{name}` is not a name")));
    }
    let (mut changes, mut files, buffers) = (Vec::new(), Vec::new(), workspace.buffers.clone());
    target.search(workspace, &at.text_document.uri, |buffer, document, found| {
        let refuse = |reason: &str| Err(Refusal::failed(format!("{reason} in {}", buffer.uri.as_str())));
        let clashes = match target.kind {
            Some(SymbolKind::Section) => false,
            Some(SymbolKind::Namespace) => would_clash(document, &found, &name, false) || qualifies(document, &name),
            kind => would_clash(document, &found, &name, kind.is_none()),
        };
        if name != target.word && clashes {
            return refuse(&format!("`{name}` already means something"));
        }
        if may_hide(document, &target) {
            return refuse(&format!("first mend the errors around `{}`", target.word));
        }
        let mut text = document.text().to_owned();
        found.iter().rev().for_each(|range| text.replace_range(range.clone(), &name));
        files.push(Renamed { path: buffers.path_of(&buffer.uri), text, errors_before: error_count(document) });
        let edits = found.into_iter().map(|range| TextEdit::new(buffer.text.range(range), name.clone()));
        changes.push((buffer.uri.clone(), edits.collect()));
        Ok(())
    })?;
    require_no_new_errors(workspace, &files)?;
    Ok(WorkspaceEdit::new(HashMap::from_iter(changes)))
}

/// A file as it would be after the renaming.
struct Renamed {
    path: PathBuf,
    text: String,
    errors_before: usize,
}

fn error_count(document: &Document) -> usize {
    assist::findings(document).iter().filter(|finding| finding.severity == Severity::Error).count()
}

/// Catches any use that the checker has not noted as one.
fn require_no_new_errors(workspace: &Workspace, files: &[Renamed]) -> Result<(), Refusal> {
    let edited = Rc::new(workspace.buffers.with_texts(files.iter().map(|file| (&*file.path, &*file.text))));
    for Renamed { path, text, errors_before } in files {
        let mut document = Document::new(path, edited.clone(), workspace.options.clone());
        document.update(text).map_err(|_| Refusal::outdated())?;
        if error_count(&document) > *errors_before {
            return Err(Refusal::failed(format!("after this renaming, {} would not check", path.display())));
        }
    }
    Ok(())
}

/// Where some code has this word, alone or before a dot.
fn starts_of<'c>(code: &'c str, word: &'c str) -> impl Iterator<Item = usize> {
    let tokens = classify(code).into_iter().filter(|(_, class)| !matches!(class, Class::Comment | Class::Doc));
    tokens.filter(move |(token, _)| code[token.clone()].split('.').next() == Some(word)).map(|(token, _)| token.start)
}

/// Whether checking has stopped at an error before a word that may be the target.
fn may_hide(document: &Document, target: &Target) -> bool {
    let is_near = |entry: &Entry| match target.kind {
        Some(SymbolKind::Section) => false,
        Some(_) => true,
        None => entry.range.contains(&target.definition.range.start),
    };
    document.entries().filter(|entry| is_near(entry) && assist::has_error(&entry.events)).any(|entry| {
        let start = entry.range.start;
        let known = LazyCell::new(|| [document.occurrences(start), document.block_names(start)].concat());
        let mut spelt = starts_of(&document.text()[entry.range.clone()], &target.word);
        spelt.any(|start| known.iter().all(|name| name.range.start != entry.range.start + start))
    })
}

/// Whether the new name could capture another or be captured. It errs on the side of refusing.
fn would_clash(document: &Document, renamed: &[Range<usize>], name: &str, is_local: bool) -> bool {
    let text = document.text();
    let is_touched = |entry: &Range<usize>| renamed.iter().any(|range| entry.contains(&range.start));
    // A local variable may hide a definition that its item does not use, but in a pattern a constructor would win.
    let is_in_the_way = |kind| !is_local || kind == SymbolKind::Constructor;
    document
        .entries()
        .any(|entry| is_touched(&entry.range) && starts_of(&text[entry.range.clone()], name).next().is_some())
        || document.names(text.len()).into_iter().any(|(known, kind)| known == name && is_in_the_way(kind))
}

/// Whether a word already stands before a dot, or names a module, so that a namespace would join what it holds.
fn qualifies(document: &Document, word: &str) -> bool {
    let text = document.text();
    let is_owner = |name: &str| name.rsplit('.').skip(1).any(|part| part == word);
    let is_module = |line: &str| line.starts_with("import") && line.split(['.', ' ']).any(|part| part == word);
    starts_of(text, word).any(|start| text[start + word.len()..].starts_with('.'))
        || document.entries().any(|entry| is_module(&text[entry.range.clone()]))
        || document.names(text.len()).iter().any(|(known, _)| is_owner(known))
}
