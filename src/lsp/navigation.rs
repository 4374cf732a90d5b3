//! Definitions and references.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::path::{Path, PathBuf};

use lsp_types::{DocumentHighlight, DocumentHighlightParams, Location, ReferenceParams, TextDocumentPositionParams};

use super::transport::Refusal;
use super::uris;
use super::workspace::{Buffer, Open, Workspace};
use crate::session::{self, Document, Files, Occurrence, Place, SymbolKind};

/// The search for other files gives up on a folder such as a user's whole home.
const MOST_ENTRIES_SEARCHED: usize = 50_000;

pub fn definition(workspace: &mut Workspace, at: TextDocumentPositionParams) -> Result<Option<Location>, Refusal> {
    let (open, offset) = workspace.at(&at)?;
    let found = open.document.notes(offset).occurrence.and_then(|occurrence| occurrence.definition);
    let Some(place) = found.or_else(|| open.document.imported_at(offset)) else { return Ok(None) };
    if let Some(session::Location::Shipped(name)) = place.source.location {
        let written = uris::write_copy(name, &place.source.text);
        written.map_err(|error| Refusal::failed(format!("cannot make a copy of {name} to show: {error}")))?;
    }
    Ok(workspace.buffers.of_source(&place.source).map(|buffer| buffer.location(&place)))
}

/// Canonical, and `None` for a shipped file.
pub fn path_of(place: &Place, files: &dyn Files) -> Option<PathBuf> {
    let Some(session::Location::Disk(path)) = &place.source.location else { return None };
    Some(files.canonical(path))
}

fn is_same(left: &Place, right: &Place, files: &dyn Files) -> bool {
    left.range == right.range
        && (left.source.location == right.source.location
            || path_of(left, files).is_some_and(|path| Some(path) == path_of(right, files)))
}

/// What a name refers to, told by where it is defined.
pub struct Target {
    pub definition: Place,
    /// Canonical, and `None` for a shipped file.
    pub path: Option<PathBuf>,
    /// `None` for a variable.
    pub kind: Option<SymbolKind>,
    name: String,
    /// The last part of the name, which every way to write it has.
    pub word: String,
    /// For a namespace, every word that opens it in the document or its imports.
    pub openings: Vec<Place>,
}

impl Target {
    pub fn at(workspace: &mut Workspace, at: &TextDocumentPositionParams) -> Result<Option<Target>, Refusal> {
        let (open, offset) = workspace.at(at)?;
        let found = open.document.notes(offset).occurrence;
        let Some(Occurrence { definition: Some(definition), kind, name, .. }) = found else { return Ok(None) };
        let openings = if kind == Some(SymbolKind::Namespace) { open.document.openings(&name) } else { &[] }.to_vec();
        let path = path_of(&definition, &*workspace.buffers);
        let word = definition.text().rsplit('.').next().unwrap_or_default().to_owned();
        Ok(Some(Target { definition, path, kind, name, word, openings }))
    }

    fn is_defined_at(&self, place: &Place, files: &dyn Files) -> bool {
        is_same(place, &self.definition, files)
    }

    /// Whether it is a namespace or a section.
    fn is_block(&self) -> bool {
        matches!(self.kind, Some(SymbolKind::Namespace | SymbolKind::Section))
    }

    /// Files that know nothing of each other may each have a namespace of one name.
    fn block_spellings(&self, document: &Document, files: &dyn Files) -> Vec<Range<usize>> {
        let is_known = |place: &Place| self.openings.iter().any(|own| is_same(own, place, files));
        let shares_it = document.openings(&self.name).iter().any(is_known);
        let is_meant = |name: &Occurrence| match name.kind {
            Some(SymbolKind::Namespace) => shares_it && name.name == self.name,
            _ => name.definition.as_ref().is_some_and(|place| self.is_defined_at(place, files)),
        };
        let entries = document.entries().filter(|entry| document.text()[entry.range.clone()].contains(&self.word));
        let names = entries.flat_map(|entry| document.block_names(entry.range.start));
        names.filter(is_meant).map(|name| name.range).collect()
    }

    /// Where a document spells the target's word and means the target.
    pub fn spellings(&self, document: &Document, files: &dyn Files) -> Vec<Range<usize>> {
        if self.is_block() {
            return self.block_spellings(document, files);
        }
        let text = document.text();
        let spelling = |occurrence: Occurrence| {
            // Under a type's name there may also be a namespace, which is not renamed with it.
            let is_part = matches!(occurrence.kind, Some(SymbolKind::Constructor | SymbolKind::Field))
                || self.kind == Some(SymbolKind::Definition)
                    && occurrence.definition.as_ref().is_some_and(|place| !place.text().contains('.'));
            let is_member = is_part
                && self.kind.is_some()
                && occurrence.name.rsplit_once('.').is_some_and(|(owner, _)| owner == self.name);
            occurrence.definition.filter(|place| is_member || self.is_defined_at(place, files))?;
            let mut end = occurrence.range.end;
            // `Colour.red`, and a name that a command derives such as `f.cost`, have the word before their last part.
            for part in text[occurrence.range].rsplit('.') {
                if part == self.word {
                    return Some(end - part.len()..end);
                }
                end = end.saturating_sub(part.len() + 1);
            }
            None
        };
        let entries = document.entries().filter(|entry| text[entry.range.clone()].contains(&self.word));
        entries.flat_map(|entry| document.occurrences(entry.range.start)).filter_map(spelling).collect()
    }

    /// Calls `visit` on each file that spells the target, whether it is open or not.
    pub fn search(
        &self,
        workspace: &mut Workspace,
        from: &lsp_types::Uri,
        mut visit: impl FnMut(&Buffer, &Document, Vec<Range<usize>>) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        let (buffers, here) = (workspace.buffers.clone(), workspace.unchecked(from)?.path.clone());
        for path in self.candidates(workspace, &here) {
            let Some(buffer) = buffers.of_path(&path).filter(|it| self.may_be_in(&path, it.text.normal())) else {
                continue;
            };
            let mut closed = workspace.new_document(&path);
            let document = if workspace.unchecked(&buffer.uri).is_ok() {
                &workspace.checked(&buffer.uri)?.document
            } else {
                closed.update(buffer.text.normal()).map_err(|_| Refusal::outdated())?;
                &closed
            };
            let found = self.spellings(document, &*buffers);
            if !found.is_empty() {
                visit(&buffer, document, found)?;
            }
        }
        Ok(())
    }

    /// Outside its own file, a variable can only be the name of an argument.
    fn may_be_in(&self, path: &Path, text: &str) -> bool {
        let names_an_argument = |at: usize| {
            text[..at].trim_end().ends_with('(') && text[at + self.word.len()..].trim_start().starts_with(":=")
        };
        let is_anywhere =
            self.kind.is_some_and(|kind| kind != SymbolKind::Section) || self.path.as_deref() == Some(path);
        text.match_indices(&self.word).any(|(at, _)| is_anywhere || names_an_argument(at))
    }

    fn candidates(&self, workspace: &mut Workspace, here: &Path) -> BTreeSet<PathBuf> {
        let mut roots = workspace.roots.clone();
        if !roots.iter().any(|root| here.starts_with(workspace.buffers.canonical(root))) {
            roots.extend(here.parent().map(Path::to_owned));
        }
        let mut paths: BTreeSet<_> = calf_files(roots).iter().map(|path| workspace.buffers.canonical(path)).collect();
        paths.extend(workspace.documents().iter().map(|open| open.path.clone()).chain(self.path.clone()));
        paths
    }
}

/// Nearer files first. Hidden folders are left out, and links to folders are not followed.
pub fn calf_files(roots: Vec<PathBuf>) -> Vec<PathBuf> {
    let (mut folders, mut files, mut allowance) = (VecDeque::from(roots), Vec::new(), 0..MOST_ENTRIES_SEARCHED);
    while let Some(folder) = folders.pop_front() {
        for (entry, _) in folder.read_dir().into_iter().flatten().flatten().zip(&mut allowance) {
            let path = entry.path();
            if path.extension().is_some_and(|extension| extension == "calf") && path.is_file() {
                files.push(path);
            } else if entry.file_type().is_ok_and(|kind| kind.is_dir())
                && !entry.file_name().as_encoded_bytes().starts_with(b".")
            {
                folders.push_back(path);
            }
        }
    }
    files
}

pub fn references(workspace: &mut Workspace, params: ReferenceParams) -> Result<Vec<Location>, Refusal> {
    let (at, mut locations) = (params.text_document_position, Vec::new());
    let Some(target) = Target::at(workspace, &at)? else { return Ok(locations) };
    target.search(workspace, &at.text_document.uri, |buffer, _, found| {
        locations.extend(found.into_iter().map(|range| Location::new(buffer.uri.clone(), buffer.text.range(range))));
        Ok(())
    })?;
    if !params.context.include_declaration
        && let Some(buffer) = workspace.buffers.of_source(&target.definition.source)
    {
        let declared = buffer.location(&target.definition);
        locations.retain(|location| location.uri != declared.uri || location.range.end != declared.range.end);
    }
    Ok(locations)
}

pub fn highlights(
    workspace: &mut Workspace,
    params: DocumentHighlightParams,
) -> Result<Vec<DocumentHighlight>, Refusal> {
    let (at, buffers) = (params.text_document_position_params, workspace.buffers.clone());
    let Some(target) = Target::at(workspace, &at)? else { return Ok(Vec::new()) };
    let Open { document, text, .. } = workspace.checked(&at.text_document.uri)?;
    let highlight = |range| DocumentHighlight { range: text.range(range), kind: None };
    Ok(target.spellings(document, &*buffers).into_iter().map(highlight).collect())
}
