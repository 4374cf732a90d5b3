//! What checking an entry finds at each place in it. Nothing is kept: the entry is elaborated again when asked.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Document, Entry, Symbol};
use crate::diagnostic::Goal;
use crate::elab::recorder::{self, Referent, Site};
use crate::elab::{self, Recorder, Scope, query};
use crate::kernel::{Global, Machine, Phase, Role, Sort};
use crate::session::commands::{self, Argument};
use crate::session::transcript::Step;
use crate::session::{Location, Place, Source, SymbolKind};
use crate::shipped;
use crate::syntax::parse_expr;
use crate::syntax::script::{self, Script};
use crate::syntax::tree::{ItemKind, Span};

/// A name where it is used or bound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Occurrence {
    /// Its bytes in [`Document::text`].
    pub range: Range<usize>,
    /// In full, however it is written here.
    pub name: String,
    /// `None` for a variable.
    pub kind: Option<SymbolKind>,
    /// The name where it is bound. For one that a command derives, such as `f.cost`, that is where `f` is.
    /// `None` for what is built in.
    pub definition: Option<Place>,
}

/// What is known at one offset.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Notes {
    /// The name there, or that of a namespace or a section.
    pub occurrence: Option<Occurrence>,
    /// Its type.
    pub ty: Option<String>,
    /// If it is a variable where it is bound, a pattern for each of its cases.
    pub cases: Vec<String>,
    /// The innermost hole or tactic around the offset, with its goal.
    pub goal: Option<(Range<usize>, Goal)>,
    /// The innermost Giralf term around the offset, with the credits that are held before it.
    pub credits: Option<(Range<usize>, String)>,
}

/// What a document declares, by full name. The spans that its globals remember are those of an earlier text.
pub type Declarations = FxHashMap<String, Symbol>;

/// The symbols of an entry, with its type's name before that of each constructor or field.
fn declarations(entry: &Entry) -> impl Iterator<Item = (String, &Symbol)> {
    entry.symbols.iter().scan("", |owner, symbol| {
        if matches!(symbol.kind, SymbolKind::Constructor | SymbolKind::Field) {
            return Some((format!("{owner}.{}", symbol.name), symbol));
        }
        *owner = &symbol.name;
        Some((symbol.name.clone(), symbol))
    })
}

impl Document {
    /// The entry that holds this offset or ends at it.
    pub fn entry_at(&self, offset: usize) -> Option<&Entry> {
        Some(&self.checked[self.index_at(offset)?].entry)
    }

    pub(super) fn index_at(&self, offset: usize) -> Option<usize> {
        let index = self.checked.partition_point(|checked| checked.entry.range.start <= offset).checked_sub(1)?;
        (offset <= self.checked[index].entry.range.end).then_some(index)
    }

    /// The names in the entry at an offset, in order. Of an entry that has errors, some may be missing.
    pub fn occurrences(&self, offset: usize) -> Vec<Occurrence> {
        let Some(index) = self.index_at(offset) else { return Vec::new() };
        let before = self.state_after(index).scope;
        self.resolve(index, &before, &self.record(index, &before))
    }

    /// What is known at an offset.
    pub fn notes(&self, offset: usize) -> Notes {
        let Some(index) = self.index_at(offset) else { return Notes::default() };
        let touches = |range: &Range<usize>| (range.start..=range.end).contains(&offset);
        let before = self.state_after(index).scope;
        let recorded = self.record(index, &before);
        let mut names = self.resolve(index, &before, &recorded);
        names.extend(self.block_names_among(index, &before, &names));
        let occurrence = names.into_iter().rfind(|name| touches(&name.range));
        let mut around: Vec<_> = recorded.into_iter().filter(|(range, _)| touches(range)).collect();
        around.sort_by_key(|(range, _)| std::cmp::Reverse(range.len()));
        let mut notes = Notes { occurrence, ..Notes::default() };
        self.session.start_limits();
        for (range, kind) in around {
            let is_on_name = notes.occurrence.as_ref().is_some_and(|name| name.range == range);
            match kind {
                recorder::NoteKind::Name { ty, .. } if is_on_name => notes.ty = Some(ty()),
                recorder::NoteKind::Split(cases) if is_on_name => notes.cases = cases(),
                recorder::NoteKind::Goal(goal) => notes.goal = Some((range, goal())),
                recorder::NoteKind::Credits(held) => notes.credits = Some((range, held)),
                _ => {}
            }
        }
        notes
    }

    /// The start of the file that the `import` at an offset reads.
    pub fn imported_at(&self, offset: usize) -> Option<Place> {
        let index = self.index_at(offset)?;
        let before = self.state_after(index).steps.len();
        let (source, _) = Step::contents(self.checked[index].after.as_ref()?.steps.get(before)?)?;
        Some(Place { source: source.clone(), range: 0..0 })
    }

    /// Whether the [`Interrupt`](crate::Interrupt) is set, so that what was last asked may be incomplete.
    pub fn is_interrupted(&self) -> bool {
        self.session.options.interrupt.is_set()
    }

    /// Of a command, only the term is elaborated, and nothing is run.
    fn record(&self, index: usize, before: &Scope) -> Vec<(Range<usize>, recorder::NoteKind)> {
        let (mut scope, range) = (before.clone(), self.checked[index].entry.range.clone());
        let (recorder, bounds) = (Recorder::with_notes(), self.session.bounds());
        scope.recorder = recorder.clone();
        scope.style = self.session.options.layout.message_style(self.session.settings());
        self.session.start_limits();
        let mut script =
            Script::new(&self.source.text[range.clone()], self.source.base + range.start as u32, commands::reach);
        script.bounds = bounds;
        let elaborate = || match script.next()?.1.ok()? {
            _ if let Some(proof) = self.checked[index].after.as_ref().and_then(|after| after.proof.as_ref())
                && proof.continues_in(&self.source, &range) =>
            {
                elab::item(&mut scope, &proof.theorem()).ok().map(drop)
            }
            script::Entry::Item(item) if !matches!(item.kind, ItemKind::Import(_)) => {
                elab::item(&mut scope, &item).ok().map(drop)
            }
            script::Entry::Command { name, argument } => {
                commands::find(name)
                    .ok()
                    .filter(|command| command.argument == Argument::Code || command.name == "doc")?;
                query::type_of(&scope, &parse_expr(argument.text, argument.base, bounds).ok()?).ok().map(drop)
            }
            _ => None,
        };
        // Whatever goes wrong is among the entry's events already.
        let _ = catch_unwind(AssertUnwindSafe(elaborate));
        let placed = |note: recorder::Note| Some((self.source.range(note.span)?, note.kind));
        let inside = |(at, _): &(Range<usize>, _)| range.start <= at.start && at.end <= range.end;
        recorder.take_notes().into_iter().filter_map(placed).filter(inside).collect()
    }

    fn resolve(
        &self,
        index: usize,
        before: &Scope,
        recorded: &[(Range<usize>, recorder::NoteKind)],
    ) -> Vec<Occurrence> {
        self.session.start_limits();
        let entry = &self.checked[index].entry;
        let declaration = |range, (name, symbol): (String, &Symbol)| Occurrence {
            range,
            name,
            kind: Some(symbol.kind),
            definition: Some(symbol.place.clone()),
        };
        let used = recorded.iter().filter_map(|(range, kind)| {
            let recorder::NoteKind::Name { name, referent, site, .. } = kind else { return None };
            let written = &self.source.text[range.clone()];
            // The elaborator also resolves names that it has made up for a notation.
            written.rsplit('.').next().filter(|word| Some(*word) == name.rsplit('.').next())?;
            let occurrence = self.refer(before, range.clone(), name, referent, *site);
            let is_bound_by = |(full, symbol): &(String, &Symbol)| {
                let is_here =
                    |place: &Place| Arc::ptr_eq(&place.source, &self.source) && place.range == symbol.place.range;
                occurrence.definition.as_ref().map_or(matches!(referent, Referent::Member) && **full == **name, is_here)
            };
            Some(declarations(entry).find(is_bound_by).map_or(occurrence, |own| declaration(range.clone(), own)))
        });
        let opened_types = self.opened(index, before).into_iter().filter_map(|(range, name)| {
            let global = before.lookup(&name).filter(|global| global.data().is_some())?;
            Some(self.refer(before, range, &global.name, &Referent::Global(global.owned()), before.site(&global)))
        });
        let declared = declarations(entry).map(|own| declaration(own.1.place.range.clone(), own));
        let mut found: Vec<_> = declared.chain(used).chain(opened_types).collect();
        found.sort_by_key(|occurrence| occurrence.range.start);
        found.dedup_by_key(|occurrence| occurrence.range.start);
        found
    }

    fn refer(
        &self,
        scope: &Scope,
        range: Range<usize>,
        name: &str,
        referent: &Referent,
        site: Option<Site>,
    ) -> Occurrence {
        let (name, kind, owner) = match referent {
            Referent::Local => (name.to_owned(), None, None),
            Referent::Member => (name.to_owned(), Some(SymbolKind::Definition), None),
            Referent::Global(global) => (name.to_owned(), Some(kind_of(global)), Some(global)),
            Referent::Field(record) => (format!("{}.{name}", record.name), Some(SymbolKind::Field), Some(record)),
        };
        let own = owner.and_then(|owner| self.own_symbol(scope, owner, &name));
        let derived_from = || {
            let source = scope.lookup(owner?.name.rsplit_once('.')?.0)?;
            let own = self.own_symbol(scope, &source, &source.name).map(|symbol| symbol.place.clone());
            own.or_else(|| self.place_of(scope.site(&source)?))
        };
        let definition = own.map(|symbol| symbol.place.clone()).or_else(|| self.place_of(site?)).or_else(derived_from);
        Occurrence { range, kind: own.map(|symbol| symbol.kind).or(kind), name, definition }
    }

    /// The symbol of this name, if `global` is this document's.
    fn own_symbol(&self, scope: &Scope, global: &Global, name: &str) -> Option<&Symbol> {
        let all = || self.entries().flat_map(declarations).map(|(name, symbol)| (name, symbol.clone())).collect();
        let is_own = scope.is_own(&global.name) && scope.defined(&global.name).as_ref() == Some(global);
        self.declarations.get_or_init(all).get(name).filter(|_| is_own)
    }

    /// Where something now is that was at this span of an earlier text.
    fn moved(&self, span: Span) -> Option<Place> {
        self.checked.iter().find_map(|checked| {
            let (within, start) = (checked.memo.as_ref()?.within(span)?, checked.entry.range.start);
            Some(Place { source: self.source.clone(), range: start + within.start..start + within.end })
        })
    }

    fn place_of(&self, Site { prelude_file, span }: Site) -> Option<Place> {
        let Some(path) = prelude_file else {
            let is_current = |place: &Place| {
                Arc::ptr_eq(&place.source, &self.source) || place.source.location.as_ref() != Some(&self.location)
            };
            return self.session.sources.locate(span).filter(is_current).or_else(|| self.moved(span));
        };
        let (_, text) = shipped::FILES.iter().find(|(shipped, _)| *shipped == path)?;
        let source = Source::file(&Location::Shipped(path), (*text).to_owned());
        Some(Place { range: source.range(span)?, source: Arc::new(source) })
    }
}

fn kind_of(global: &Global) -> SymbolKind {
    let machine = Machine::new(Phase::None, None);
    match global.role() {
        Some(Role::Constructor(_) | Role::Equation) => SymbolKind::Constructor,
        Some(Role::Data(data)) if data.is_record => SymbolKind::Record,
        Some(Role::Data(_)) => SymbolKind::Data,
        Some(Role::Axiom) => SymbolKind::Axiom,
        _ if machine.sort_of(&machine.eval(&global.ty)) == Sort::Prop => SymbolKind::Theorem,
        _ => SymbolKind::Definition,
    }
}
