//! Completion, in the protocol's form.

use std::path::{Path, PathBuf};

use lsp_types::{CompletionItem, CompletionItemKind, CompletionParams, TextEdit};

use super::navigation::calf_files;
use super::transport::Refusal;
use super::workspace::Workspace;
use crate::assist::{self, Candidate, Completions, Origin};
use crate::session::SymbolKind;
use crate::syntax::tokens::is_name_char;

pub fn complete(workspace: &mut Workspace, params: CompletionParams) -> Result<Vec<CompletionItem>, Refusal> {
    let include = workspace.options.include.clone();
    let (open, offset) = workspace.at(&params.text_document_position)?;
    let Completions { range, mut candidates } = assist::complete(&open.document, open.text.normal(), offset);
    if open.text.normal()[..range.start].trim_end_matches(' ').rsplit('\n').next().map(str::trim) == Some("import") {
        let modules =
            open.path.parent().into_iter().chain(include.iter().map(PathBuf::as_path)).flat_map(modules_under);
        candidates.extend(modules.map(|label| Candidate { label, origin: Origin::Module }));
    }
    let range = open.text.range(range);
    let item = |Candidate { label, origin }| {
        let symbol = if let Origin::Escape(symbol) = origin { Some(symbol.to_owned()) } else { None };
        CompletionItem {
            text_edit: Some(TextEdit::new(range, symbol.clone().unwrap_or_else(|| label.clone())).into()),
            label,
            detail: symbol,
            kind: Some(kind(origin)),
            ..CompletionItem::default()
        }
    };
    Ok(candidates.into_iter().map(item).collect())
}

fn modules_under(folder: &Path) -> impl Iterator<Item = String> {
    calf_files(vec![folder.to_owned()]).into_iter().filter_map(move |file| {
        let within = file.strip_prefix(folder).ok()?.with_extension("");
        let parts: Option<Vec<_>> =
            within.iter().map(|part| part.to_str().filter(|it| it.chars().all(is_name_char))).collect();
        Some(parts?.join("."))
    })
}

fn kind(origin: Origin) -> CompletionItemKind {
    match origin {
        Origin::Escape(_) => CompletionItemKind::OPERATOR,
        Origin::Keyword => CompletionItemKind::KEYWORD,
        Origin::Module => CompletionItemKind::MODULE,
        Origin::Nearby => CompletionItemKind::VARIABLE,
        Origin::Global(SymbolKind::Theorem | SymbolKind::Axiom) => CompletionItemKind::CONSTANT,
        Origin::Global(SymbolKind::Data | SymbolKind::Record) => CompletionItemKind::STRUCT,
        Origin::Global(SymbolKind::Constructor) => CompletionItemKind::CONSTRUCTOR,
        Origin::Global(SymbolKind::Field) => CompletionItemKind::FIELD,
        Origin::Global(_) => CompletionItemKind::FUNCTION,
    }
}
