//! Code actions, in the protocol's form.

use std::collections::HashMap;

use lsp_types::{CodeAction, CodeActionKind, CodeActionParams, TextEdit, WorkspaceEdit};

use super::transport::Refusal;
use super::workspace::{Open, Workspace};
use super::{diagnostics, hints};
use crate::assist::{self, Edit};

pub fn actions(workspace: &mut Workspace, params: CodeActionParams) -> Result<Vec<CodeAction>, Refusal> {
    let open = workspace.checked(&params.text_document.uri)?;
    let selected = open.text.offsets(params.range);
    let is_wanted = |kind: &CodeActionKind| {
        params.context.only.as_ref().is_none_or(|only| only.iter().any(|it| kind.as_str().starts_with(it.as_str())))
    };
    let mut actions = Vec::new();
    for finding in assist::findings(&open.document) {
        if finding.range.start <= selected.end
            && selected.start <= finding.range.end
            && is_wanted(&CodeActionKind::QUICKFIX)
        {
            let mended = Some(vec![diagnostics::diagnostic(&open.text, &finding)]);
            let fixes = finding.fixes.iter().map(|edit| action(open, edit, CodeActionKind::QUICKFIX));
            actions.extend(fixes.map(|fix| CodeAction {
                diagnostics: mended.clone(),
                is_preferred: Some(true),
                ..fix
            }));
        }
    }
    if is_wanted(&CodeActionKind::REFACTOR_REWRITE) {
        let rewrites = assist::split(&open.document, selected.start).into_iter().chain(theorem(open, selected.start)?);
        actions.extend(rewrites.map(|edit| action(open, &edit, CodeActionKind::REFACTOR_REWRITE)));
    }
    Ok(actions)
}

/// Offered from the start of a definition to the end of its first line, since some clients ask at every move.
fn theorem(open: &mut Open, offset: usize) -> Result<Option<Edit>, Refusal> {
    let is_here = |costed: &assist::Costed| (costed.entry.start..=costed.at).contains(&offset);
    let Some(costed) = assist::costed(&open.document).find(is_here) else { return Ok(None) };
    Ok(hints::bound_of(open, &costed)?.and_then(|bound| assist::state_bound(&open.document, &costed, &bound)))
}

fn action(open: &Open, edit: &Edit, kind: CodeActionKind) -> CodeAction {
    let change = TextEdit::new(open.text.range(edit.range.clone()), open.text.with_line_endings(&edit.replacement));
    CodeAction {
        title: edit.title.clone(),
        kind: Some(kind),
        edit: Some(WorkspaceEdit::new(HashMap::from([(open.uri.clone(), vec![change])]))),
        ..CodeAction::default()
    }
}
