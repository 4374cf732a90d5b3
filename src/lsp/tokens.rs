//! Semantic highlighting: each token by its spelling, and each name by what it refers to.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use lsp_types::{
    Position, SemanticToken, SemanticTokenType, SemanticTokens, SemanticTokensLegend, SemanticTokensParams,
    SemanticTokensRangeParams,
};

use super::transport::Refusal;
use super::workspace::{Open, Workspace};
use crate::render::{Class, classify};
use crate::session::{Document, Occurrence, SymbolKind};

const TYPES: [SemanticTokenType; 11] = [
    SemanticTokenType::COMMENT,
    SemanticTokenType::KEYWORD,
    SemanticTokenType::MACRO,
    SemanticTokenType::DECORATOR,
    SemanticTokenType::NUMBER,
    SemanticTokenType::TYPE,
    SemanticTokenType::FUNCTION,
    SemanticTokenType::METHOD,
    SemanticTokenType::ENUM_MEMBER,
    SemanticTokenType::PROPERTY,
    SemanticTokenType::VARIABLE,
];

pub fn legend() -> SemanticTokensLegend {
    SemanticTokensLegend { token_types: TYPES.to_vec(), token_modifiers: Vec::new() }
}

pub fn of_document(workspace: &mut Workspace, params: SemanticTokensParams) -> Result<SemanticTokens, Refusal> {
    let open = workspace.checked(&params.text_document.uri)?;
    Ok(tokens(open, 0..usize::MAX))
}

pub fn of_range(workspace: &mut Workspace, params: SemanticTokensRangeParams) -> Result<SemanticTokens, Refusal> {
    let open = workspace.checked(&params.text_document.uri)?;
    let wanted = open.text.offsets(params.range);
    Ok(tokens(open, wanted))
}

/// `meaning` is given for a name that was resolved, and holds `None` for a variable.
fn token_type(class: Class, meaning: Option<Option<SymbolKind>>) -> Option<SemanticTokenType> {
    Some(match (class, meaning) {
        (Class::Comment | Class::Doc, _) => SemanticTokenType::COMMENT,
        (Class::Keyword | Class::Command, _) => SemanticTokenType::KEYWORD,
        (Class::Number, _) => SemanticTokenType::NUMBER,
        (Class::Symbol | Class::Hole, _) | (Class::Name, None) => return None,
        (_, Some(None)) => SemanticTokenType::VARIABLE,
        (Class::Cost, _) => SemanticTokenType::DECORATOR,
        (Class::Tactic, None) => SemanticTokenType::MACRO,
        (_, Some(Some(SymbolKind::Constructor))) => SemanticTokenType::ENUM_MEMBER,
        (_, Some(Some(SymbolKind::Field))) => SemanticTokenType::PROPERTY,
        (_, Some(Some(SymbolKind::Theorem | SymbolKind::Axiom))) => SemanticTokenType::METHOD,
        (Class::Type, _) | (_, Some(Some(SymbolKind::Data | SymbolKind::Record))) => SemanticTokenType::TYPE,
        _ => SemanticTokenType::FUNCTION,
    })
}

/// What the names of each entry are, by its revision and their offsets in it. Finding that out means elaborating the
/// entry again, and clients ask after every edit.
#[derive(Default)]
pub struct Meanings(HashMap<u64, Vec<(usize, Option<SymbolKind>)>>);

impl Meanings {
    /// By their offsets in the document.
    fn within(&mut self, document: &Document, wanted: &Range<usize>) -> HashMap<usize, Option<SymbolKind>> {
        let revisions: HashSet<_> = document.entries().map(|entry| entry.revision).collect();
        self.0.retain(|revision, _| revisions.contains(revision));
        let mut found = HashMap::new();
        for entry in document.entries().filter(|entry| overlap(&entry.range, wanted)) {
            let start = entry.range.start;
            let relative = |name: Occurrence| (name.range.start - start, name.kind);
            let find = || document.occurrences(start).into_iter().map(relative).collect();
            let names = self.0.remove(&entry.revision).unwrap_or_else(find);
            if document.is_interrupted() {
                break;
            }
            found.extend(names.iter().map(|&(offset, kind)| (start + offset, kind)));
            self.0.insert(entry.revision, names);
        }
        found
    }
}

fn overlap(left: &Range<usize>, right: &Range<usize>) -> bool {
    left.start < right.end && right.start < left.end
}

fn tokens(open: &mut Open, wanted: Range<usize>) -> SemanticTokens {
    let text = open.text.normal();
    let meanings = open.meanings.within(&open.document, &wanted);
    let (mut data, mut last) = (Vec::new(), Position::default());
    for (token, class) in classify(text).into_iter().filter(|(token, _)| overlap(token, &wanted)) {
        let found = token_type(class, meanings.get(&token.start).copied());
        let Some(index) = TYPES.iter().position(|each| Some(each) == found.as_ref()) else { continue };
        // Few clients take a token of several lines.
        let mut start = token.start;
        for line in text[token].split('\n') {
            let range = open.text.range(start..start + line.len());
            start += line.len() + 1;
            if range.start < range.end {
                let delta_line = range.start.line - last.line;
                data.push(SemanticToken {
                    delta_line,
                    delta_start: range.start.character - if delta_line == 0 { last.character } else { 0 },
                    length: range.end.character - range.start.character,
                    token_type: index as u32,
                    token_modifiers_bitset: 0,
                });
                last = range.start;
            }
        }
    }
    SemanticTokens { result_id: None, data }
}
