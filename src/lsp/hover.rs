//! What is at the cursor: the hover, and the goals and phases for a panel.

use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind, TextDocumentPositionParams};

use super::transport::Refusal;
use super::workspace::Workspace;
use crate::assist::{self, Focus};

pub fn hover(workspace: &mut Workspace, place: TextDocumentPositionParams) -> Result<Option<Hover>, Refusal> {
    let (open, offset) = workspace.at(&place)?;
    Ok(assist::hover(&open.document, offset).map(|hover| {
        let blocks = hover.code.iter().map(|code| format!("```calf\n{code}\n```"));
        let value = blocks.chain(hover.doc).collect::<Vec<_>>().join("\n\n");
        let contents = HoverContents::Markup(MarkupContent { kind: MarkupKind::Markdown, value });
        Hover { contents, range: Some(open.text.range(hover.range)) }
    }))
}

pub fn focus(workspace: &mut Workspace, place: TextDocumentPositionParams) -> Result<Focus, Refusal> {
    let (open, offset) = workspace.at(&place)?;
    Ok(assist::focus(&open.document, offset))
}
