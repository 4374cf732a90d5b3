//! Where a document names a namespace or a section. Neither is a global, so both are read from the directives.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Document, Occurrence};
use crate::elab::Scope;
use crate::session::state::Steps;
use crate::session::transcript::Step;
use crate::session::{Location, Place, SymbolKind};
use crate::syntax::script::parse_items;
use crate::syntax::tree::{Directive, Ident, ItemKind};

/// What the `namespace`, `section` and `end` lines of a document and of its imports say.
#[derive(Default)]
pub struct Outline {
    /// Each `namespace` line's word for a namespace, by its full name.
    openings: FxHashMap<String, Vec<Place>>,
    /// The words of all those lines, with their full names and, for a section, the word that opens it.
    words: Vec<(Place, String, Option<Place>)>,
}

/// The directive that an entry is. Its spans count from the start of the file.
fn directive(text: &str, start: usize) -> Option<Directive> {
    ["namespace", "section", "end", "open"].iter().find(|word| text.starts_with(**word))?;
    let ItemKind::Directive(directive) = parse_items(text, start as u32).next()?.ok()?.kind else { return None };
    Some(directive)
}

fn bytes(name: &Ident) -> Range<usize> {
    name.span.start as usize..name.span.end as usize
}

/// The parts of a name that ends at `end`, from the last, each with the start of `full` that it stands for.
fn parts<'n>(written: &'n str, mut end: usize, full: &'n str) -> impl Iterator<Item = (Range<usize>, &'n str)> {
    let owners = std::iter::successors(Some(full), |name| Some(name.rsplit_once('.')?.0));
    written.rsplit('.').zip(owners).map_while(move |(part, owner)| {
        let range = end - part.len()..end;
        end = range.start.saturating_sub(1);
        (owner.rsplit('.').next() == Some(part)).then_some((range, owner))
    })
}

impl Outline {
    fn read(&mut self, steps: &Steps, seen: &mut FxHashSet<Location>) {
        // For each open block, the prefix around it and, if it is a section, its name.
        let (mut prefix, mut open) = (String::new(), Vec::<(String, Option<Place>)>::new());
        for step in steps {
            let Step::Written { place, .. } = &**step else {
                if let Some((_, inner)) = step.file().filter(|file| seen.insert((*file).clone())).and(step.contents()) {
                    self.read(inner, seen);
                }
                continue;
            };
            let at = |range| Place { source: place.source.clone(), range };
            match directive(place.text(), place.range.start) {
                Some(Directive::Namespace(name)) => {
                    let full = format!("{prefix}{}", name.name);
                    for (range, owner) in parts(&name.name, bytes(&name).end, &full) {
                        self.openings.entry(owner.to_owned()).or_default().push(at(range.clone()));
                        self.words.push((at(range), owner.to_owned(), None));
                    }
                    open.push((std::mem::replace(&mut prefix, full + "."), None));
                }
                Some(Directive::Section(name)) => {
                    let word = name.map(|name| at(bytes(&name)));
                    self.words.extend(word.clone().map(|it| (it.clone(), it.text().to_owned(), Some(it))));
                    open.push((prefix.clone(), word));
                }
                Some(Directive::End(name)) => {
                    let (outer, section) = open.pop().unwrap_or_default();
                    let inner = std::mem::replace(&mut prefix, outer);
                    match name {
                        Some(name) if section.is_some() => {
                            self.words.push((at(bytes(&name)), name.name.to_string(), section))
                        }
                        Some(name) => {
                            let words = parts(&name.name, bytes(&name).end, inner.trim_end_matches('.'));
                            self.words.extend(words.map(|(range, owner)| (at(range), owner.to_owned(), None)));
                        }
                        None => {}
                    }
                }
                _ => {}
            }
        }
    }
}

impl Document {
    fn outline(&self) -> &Outline {
        self.outline.get_or_init(|| {
            let mut outline = Outline::default();
            outline.read(&self.state_at(usize::MAX).steps, &mut FxHashSet::default());
            outline.words.retain(|(place, ..)| Arc::ptr_eq(&place.source, &self.source));
            outline
        })
    }

    /// The words with which this document and its imports open the namespace of this full name.
    pub fn openings(&self, namespace: &str) -> &[Place] {
        self.outline().openings.get(namespace).map_or(&[], Vec::as_slice)
    }

    /// The words in the entry at an offset that name a namespace or a section, in order. They are in its directive,
    /// or before a dot in one of its [`Document::occurrences`].
    pub fn block_names(&self, offset: usize) -> Vec<Occurrence> {
        let Some(index) = self.index_at(offset) else { return Vec::new() };
        self.block_names_among(index, &self.state_after(index).scope, &self.occurrences(offset))
    }

    /// What an `open` names: each name's bytes, and the name in full.
    pub(super) fn opened(&self, index: usize, before: &Scope) -> Vec<(Range<usize>, String)> {
        let range = self.checked[index].entry.range.clone();
        let Some(Directive::Open(names)) = directive(&self.text()[range.clone()], range.start) else {
            return Vec::new();
        };
        names.iter().filter_map(|name| Some((bytes(name), before.namespace(name).ok()?.to_string()))).collect()
    }

    pub(super) fn block_names_among(&self, index: usize, before: &Scope, names: &[Occurrence]) -> Vec<Occurrence> {
        let (entry, text, opened) = (&self.checked[index].entry.range, self.text(), self.opened(index, before));
        let namespace = |(range, name): (Range<usize>, &str)| {
            let definition = Some(self.openings(name).first()?.clone());
            Some(Occurrence { range, name: name.to_owned(), kind: Some(SymbolKind::Namespace), definition })
        };
        let mut found = Vec::new();
        for (place, name, section) in self.outline().words.iter().filter(|it| entry.contains(&it.0.range.start)) {
            let (range, kind) = (place.range.clone(), Some(SymbolKind::Section));
            found.extend(match section {
                Some(_) => Some(Occurrence { range, name: name.clone(), kind, definition: section.clone() }),
                None => namespace((range, name)),
            });
        }
        for (range, full) in &opened {
            found.extend(parts(&text[range.clone()], range.end, full).filter_map(namespace));
        }
        for Occurrence { range, name, kind, .. } in names.iter().filter(|name| name.kind.is_some()) {
            let Some(((written, _), (owner, _))) = text[range.clone()].rsplit_once('.').zip(name.rsplit_once('.'))
            else {
                continue;
            };
            let qualifiers = |owner| parts(written, range.start + written.len(), owner);
            // A member's type is no namespace, even if there is one of its name, and a constructor may leave it out.
            let is_member = matches!(kind, Some(SymbolKind::Constructor | SymbolKind::Field));
            let (owner, skipped) = match owner.rsplit_once('.') {
                Some((outer, _)) if is_member && qualifiers(owner).next().is_none() => (outer, 0),
                _ => (owner, usize::from(is_member)),
            };
            found.extend(qualifiers(owner).skip(skipped).filter_map(namespace));
        }
        found.sort_by_key(|name| name.range.start);
        found.dedup_by_key(|name| name.range.start);
        found
    }
}
