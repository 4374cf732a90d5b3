//! Inlay hints: the answer beside each command, and the inferred bound beside each costed definition.

use std::collections::{HashMap, HashSet, VecDeque};

use lsp_types::{InlayHint, InlayHintLabel, InlayHintParams, InlayHintTooltip, MarkupContent, MarkupKind};

use super::transport::Refusal;
use super::workspace::{Open, Workspace};
use crate::assist::{self, Costed};
use crate::render::{self, Look};
use crate::session::commands::infer::Bound;
use crate::session::{Answer, Document, Event};

const LONGEST_LABEL: usize = 80;

/// The bounds of one document. Only those that a client has asked for are searched for, and each only once until
/// its definition is checked again.
#[derive(Default)]
pub struct Bounds {
    /// By the revision of the entry, and the name.
    found: HashMap<(u64, String), Option<Bound>>,
    wanted: VecDeque<Costed>,
}

impl Bounds {
    pub fn is_pending(&self) -> bool {
        !self.wanted.is_empty()
    }

    /// Forgets what a check of the document has outdated, and finds again the definitions that are still wanted.
    pub fn follow(&mut self, document: &Document) {
        let revisions: HashSet<_> = document.entries().map(|entry| entry.revision).collect();
        self.found.retain(|(revision, _), _| revisions.contains(revision));
        let wanted: HashSet<_> = self.wanted.drain(..).map(|costed| costed.name).collect();
        if !wanted.is_empty() {
            self.wanted.extend(assist::costed(document).filter(|costed| wanted.contains(&costed.name)));
        }
    }

    fn get(&self, costed: &Costed) -> Option<&Option<Bound>> {
        self.found.get(&(costed.revision, costed.name.clone()))
    }
}

/// The bound of a definition, searched for now if need be.
pub fn bound_of(open: &mut Open, costed: &Costed) -> Result<Option<Bound>, Refusal> {
    if let Some(known) = open.bounds.get(costed) {
        return Ok(known.clone());
    }
    let bound = assist::bound(&open.document, costed).map_err(|_| Refusal::outdated())?;
    open.bounds.found.insert((costed.revision, costed.name.clone()), bound.clone());
    Ok(bound)
}

/// Searches for one of the bounds that are wanted, and says whether that gave a hint to show.
pub fn infer_next(open: &mut Open) -> bool {
    let Some(costed) = open.bounds.wanted.pop_front() else { return false };
    let outcome = bound_of(open, &costed);
    if outcome.is_err() {
        open.bounds.wanted.push_front(costed);
    }
    matches!(outcome, Ok(Some(_)))
}

pub fn hints(workspace: &mut Workspace, params: InlayHintParams) -> Result<Vec<InlayHint>, Refusal> {
    let open = workspace.checked(&params.text_document.uri)?;
    let shown = open.text.offsets(params.range);
    let is_shown = |offset: usize| (shown.start..=shown.end).contains(&offset);
    let mut hints = Vec::new();
    for entry in open.document.entries().filter(|entry| is_shown(entry.range.end)) {
        hints.extend(entry.events.iter().filter_map(|event| answer_hint(open, entry.range.end, event)));
    }
    let queued: HashSet<_> = open.bounds.wanted.iter().map(|costed| costed.at).collect();
    for costed in assist::costed(&open.document).filter(|costed| is_shown(costed.at)) {
        match open.bounds.get(&costed) {
            Some(Some(bound)) => {
                hints.push(hint(open, costed.at, &assist::bound_label(bound), &assist::bound_detail(bound)))
            }
            None if !queued.contains(&costed.at) => open.bounds.wanted.push_back(costed),
            _ => {}
        }
    }
    hints.sort_by_key(|hint| hint.position);
    Ok(hints)
}

fn answer_hint(open: &Open, at: usize, event: &Event) -> Option<InlayHint> {
    let answer = assist::answer(event)?;
    let whole = render::text(event, Look::default())?;
    let label = match answer {
        Answer::Bound(_) | Answer::Profile(_) => whole.lines().next()?.to_owned(),
        _ => whole.split_whitespace().collect::<Vec<_>>().join(" "),
    };
    Some(hint(open, at, &format!("⇒ {label}"), &whole))
}

fn hint(open: &Open, at: usize, label: &str, detail: &str) -> InlayHint {
    let cut = label.char_indices().nth(LONGEST_LABEL).map(|(end, _)| format!("{}…", &label[..end]));
    let tooltip = MarkupContent { kind: MarkupKind::Markdown, value: format!("```\n{detail}\n```") };
    InlayHint {
        position: open.text.range(at..at).end,
        label: InlayHintLabel::String(cut.unwrap_or_else(|| label.to_owned())),
        tooltip: Some(InlayHintTooltip::MarkupContent(tooltip)),
        padding_left: Some(true),
        padding_right: None,
        kind: None,
        text_edits: None,
        data: None,
    }
}
