//! What the server offers, and the function that answers each request.

use lsp_server::ErrorCode;
use lsp_types::request::{
    CodeActionRequest, Completion, DocumentHighlightRequest, DocumentSymbolRequest, GotoDefinition, HoverRequest,
    InlayHintRequest, PrepareRenameRequest, References, Rename, Request, SemanticTokensFullRequest,
    SemanticTokensRangeRequest,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::transport::Refusal;
use super::workspace::Workspace;
use super::{actions, completion, hints, hover, navigation, outline, rename, tokens};

/// Outside the standard: the goals and the phases at a position.
const FOCUS: &str = "calf/focus";
/// Outside the standard: how much of the heap is in use.
const MEMORY: &str = "calf/memory";

pub fn capabilities() -> Value {
    json!({
        "positionEncoding": "utf-16",
        "textDocumentSync": {"openClose": true, "change": lsp_types::TextDocumentSyncKind::INCREMENTAL, "save": true},
        "hoverProvider": true,
        "definitionProvider": true,
        "referencesProvider": true,
        "documentHighlightProvider": true,
        "renameProvider": {"prepareProvider": true},
        "documentSymbolProvider": true,
        "completionProvider": {"triggerCharacters": ["\\", "."]},
        "semanticTokensProvider": {"legend": tokens::legend(), "full": true, "range": true},
        "inlayHintProvider": true,
        "codeActionProvider": true,
    })
}

pub fn answer(workspace: &mut Workspace, method: &str, params: Value) -> Result<Value, Refusal> {
    match method {
        HoverRequest::METHOD => call(hover::hover, workspace, params),
        FOCUS => call(hover::focus, workspace, params),
        MEMORY => Ok(json!({"liveBytes": crate::allocator::live_bytes()})),
        GotoDefinition::METHOD => call(navigation::definition, workspace, params),
        References::METHOD => call(navigation::references, workspace, params),
        DocumentHighlightRequest::METHOD => call(navigation::highlights, workspace, params),
        PrepareRenameRequest::METHOD => call(rename::prepare_rename, workspace, params),
        Rename::METHOD => call(rename::rename, workspace, params),
        DocumentSymbolRequest::METHOD => call(outline::outline, workspace, params),
        Completion::METHOD => call(completion::complete, workspace, params),
        SemanticTokensFullRequest::METHOD => call(tokens::of_document, workspace, params),
        SemanticTokensRangeRequest::METHOD => call(tokens::of_range, workspace, params),
        InlayHintRequest::METHOD => call(hints::hints, workspace, params),
        CodeActionRequest::METHOD => call(actions::actions, workspace, params),
        _ => Err(Refusal::new(ErrorCode::MethodNotFound, format!("unknown request `{method}`"))),
    }
}

fn call<Params: DeserializeOwned, Outcome: Serialize>(
    handler: fn(&mut Workspace, Params) -> Result<Outcome, Refusal>,
    workspace: &mut Workspace,
    params: Value,
) -> Result<Value, Refusal> {
    Ok(serde_json::to_value(handler(workspace, serde_json::from_value(params)?)?)?)
}
