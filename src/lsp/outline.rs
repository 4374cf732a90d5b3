//! The outline of a document: what it defines, with constructors and fields under their types.

use lsp_types::{DocumentSymbol, DocumentSymbolParams};

use super::transport::Refusal;
use super::workspace::Workspace;
use crate::session::SymbolKind;

pub fn outline(workspace: &mut Workspace, params: DocumentSymbolParams) -> Result<Vec<DocumentSymbol>, Refusal> {
    let open = workspace.checked(&params.text_document.uri)?;
    let mut outline: Vec<DocumentSymbol> = Vec::new();
    for entry in open.document.entries() {
        for symbol in &entry.symbols {
            let is_member = matches!(symbol.kind, SymbolKind::Constructor | SymbolKind::Field);
            let name = open.text.range(symbol.place.range.clone());
            #[expect(deprecated, reason = "the protocol's type has no constructor that leaves this field out")]
            let node = DocumentSymbol {
                name: symbol.name.clone(),
                detail: None,
                kind: kind(symbol.kind),
                tags: None,
                deprecated: None,
                range: if is_member { name } else { open.text.range(entry.range.clone()) },
                selection_range: name,
                children: None,
            };
            match outline.last_mut().filter(|_| is_member) {
                Some(parent) => parent.children.get_or_insert_default().push(node),
                None => outline.push(node),
            }
        }
    }
    Ok(outline)
}

fn kind(kind: SymbolKind) -> lsp_types::SymbolKind {
    match kind {
        SymbolKind::Theorem | SymbolKind::Axiom => lsp_types::SymbolKind::CONSTANT,
        SymbolKind::Data => lsp_types::SymbolKind::ENUM,
        SymbolKind::Constructor => lsp_types::SymbolKind::ENUM_MEMBER,
        SymbolKind::Record => lsp_types::SymbolKind::STRUCT,
        SymbolKind::Field => lsp_types::SymbolKind::FIELD,
        _ => lsp_types::SymbolKind::FUNCTION,
    }
}
