//! Completion, in the protocol's form.

use lsp_types::{CompletionItem, CompletionItemKind, CompletionParams, TextEdit};

use super::transport::Refusal;
use super::workspace::Workspace;
use crate::assist::{self, Candidate, Completions, Origin};
use crate::session::SymbolKind;

pub fn complete(workspace: &mut Workspace, params: CompletionParams) -> Result<Vec<CompletionItem>, Refusal> {
    let (open, offset) = workspace.at(&params.text_document_position)?;
    let Completions { range, candidates } = assist::complete(&open.document, open.text.normal(), offset);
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
