//! What checking tells besides its result: warnings and, for an editor, notes on places in the text.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Elab, Local, Scope, short_name};
use crate::diagnostic::{Diagnostic, Goal};
use crate::kernel::{Global, Mode, Name, Value, Var};
use crate::syntax::tree::{ExprKind, Ident, Item, ItemKind, Operator, Quantifier, Span};

/// Shared by the copies of a scope. The session installs one, and empties it after each entry.
#[derive(Clone, Default)]
pub struct Recorder(Rc<Record>);

#[derive(Default)]
struct Record {
    warnings: RefCell<Vec<Diagnostic>>,
    notes: Option<RefCell<Vec<Note>>>,
}

/// Printing is slow and most notes are never read, so each is worded when it is asked for.
pub type Lazy<T> = Rc<dyn Fn() -> T>;

#[derive(Clone)]
pub struct Note {
    pub span: Span,
    pub kind: NoteKind,
}

#[derive(Clone)]
pub enum NoteKind {
    /// A use of a name, or its binder. For a global, `name` is the full name.
    Name { name: Name, referent: Referent, site: Option<Site>, ty: Lazy<String> },
    /// At a hole, or before a tactic.
    Goal(Lazy<Goal>),
    /// What a Giralf program holds here.
    Credits(String),
    /// On a variable's binder: a pattern for each constructor of its type.
    Split(Lazy<Vec<String>>),
}

#[derive(Clone)]
pub enum Referent {
    Local,
    /// One of the definitions or types that are being checked.
    Member,
    Global(Global),
    /// A field of this record.
    Field(Global),
}

/// Where a name was introduced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    /// For a name of the prelude, the file in which the span counts.
    pub prelude_file: Option<&'static str>,
    pub span: Span,
}

impl Site {
    pub(super) fn at(span: Span) -> Option<Site> {
        (span != Span::default()).then_some(Site { prelude_file: None, span })
    }
}

/// Where a global's name stands in its item, and those of its constructors or fields.
pub(super) struct Sites {
    own: Span,
    members: Vec<(Name, Span)>,
    /// Those that an argument can name: its own, and then those of its members.
    parameters: Vec<Ident>,
}

fn parameters(item: &Item) -> Vec<Ident> {
    let (binders, ty, members) = match &item.kind {
        ItemKind::Definition(definition) => (&definition.binders, definition.ty.as_ref(), &[][..]),
        ItemKind::Axiom { binders, ty, .. } => (binders, Some(ty), &[][..]),
        ItemKind::Data(data) => (&data.params, Some(&data.ty), &data.constructors[..]),
        ItemKind::Record(record) => (&record.params, None, &record.fields[..]),
        _ => return Vec::new(),
    };
    let mut found: Vec<Ident> = binders.iter().map(|binder| binder.name.clone()).collect();
    for mut ty in ty.into_iter().chain(members.iter().map(|member| &member.ty)) {
        while let ExprKind::Quantified(Quantifier::Function, _, result) | ExprKind::Binary(Operator::Arrow, _, result) =
            &*ty.kind
        {
            if let ExprKind::Quantified(_, binders, _) = &*ty.kind {
                found.extend(binders.iter().map(|binder| binder.name.clone()));
            }
            ty = result;
        }
    }
    found
}

/// A variable that each alternative of a pattern binds is one variable, and counts as bound by the first.
fn join_alternatives(notes: &mut [Note]) {
    fn variable(note: &mut Note) -> Option<((u32, Name), &mut Site)> {
        let NoteKind::Name { name, referent: Referent::Local, site: Some(site), .. } = &mut note.kind else {
            return None;
        };
        Some(((note.span.start, name.clone()), site))
    }
    let (mut by_use, mut earlier) = (FxHashMap::default(), FxHashMap::default());
    for (at, site) in notes.iter_mut().filter_map(variable) {
        let other = *by_use.entry(at).or_insert(*site);
        let [first, second] = if other.span.start < site.span.start { [other, *site] } else { [*site, other] };
        if first != second {
            earlier.insert(second.span.start, first);
        }
    }
    for (_, site) in notes.iter_mut().filter_map(variable) {
        while let Some(first) = earlier.get(&site.span.start) {
            *site = *first;
        }
    }
}

impl Recorder {
    pub fn with_notes() -> Recorder {
        Recorder(Rc::new(Record { notes: Some(RefCell::default()), ..Record::default() }))
    }

    pub fn keeps_notes(&self) -> bool {
        self.0.notes.is_some()
    }

    pub fn warn(&self, warning: Diagnostic) {
        self.0.warnings.borrow_mut().push(warning);
    }

    /// In the order of the text. A term may be checked several times, and each warning is given once.
    pub fn take_warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = self.0.warnings.take();
        warnings.sort_by(|a, b| (a.span.start, &a.message).cmp(&(b.span.start, &b.message)));
        warnings.dedup_by(|a, b| a.span == b.span && a.message == b.message);
        warnings
    }

    /// `kind` is called only if notes are kept.
    pub fn note(&self, span: Span, kind: impl FnOnce() -> NoteKind) {
        if let Some(notes) = self.0.notes.as_ref().filter(|_| span != Span::default()) {
            let note = Note { span, kind: kind() };
            notes.borrow_mut().push(note);
        }
    }

    /// In the order of the text. Of several notes of one kind at one place, the last is kept.
    pub fn take_notes(&self) -> Vec<Note> {
        let mut notes = self.0.notes.as_ref().map(RefCell::take).unwrap_or_default();
        join_alternatives(&mut notes);
        let mut seen = rustc_hash::FxHashSet::default();
        notes.reverse();
        notes.retain(|note| seen.insert((note.span.start, note.span.end, std::mem::discriminant(&note.kind))));
        notes.sort_by_key(|note| note.span.start);
        notes
    }
}

impl Scope {
    pub(super) fn attach_sites(&mut self, item: &Item, globals: &[Global]) {
        for member in item.members() {
            let Some(name) = member.name() else { continue };
            let Some(global) = globals.iter().find(|global| global.name == name.name) else { continue };
            let parts = match &member.kind {
                ItemKind::Data(data) => &data.constructors[..],
                ItemKind::Record(record) => &record.fields,
                _ => &[],
            };
            let members = parts.iter().map(|part| (part.name.name.clone(), part.name.span)).collect();
            self.attach(global, Sites { own: name.span, members, parameters: parameters(member) });
        }
    }

    /// Where a global was written, unless it was generated.
    pub fn site(&self, global: &Global) -> Option<Site> {
        let owner = || match global.constructor() {
            Some(constructor) => Some(constructor.data.clone()),
            None => self.lookup(global.name.rsplit_once('.')?.0).filter(|owner| owner.members().contains(global)),
        };
        match self.attached::<Sites>(global) {
            Some(sites) => Some(Site { prelude_file: super::prelude::file_of(global), span: sites.own }),
            None => self.member_site(&owner()?, short_name(global)),
        }
    }

    fn member_site(&self, owner: &Global, name: &str) -> Option<Site> {
        let span = self.attached::<Sites>(owner)?.members.iter().find(|member| *member.0 == *name)?.1;
        Some(Site { prelude_file: super::prelude::file_of(owner), span })
    }
}

impl Elab {
    /// Puts off work on values until a note is read. By then the unknowns have their solutions.
    fn later<T>(&self, work: impl Fn(&Elab) -> T + 'static) -> Lazy<T> {
        let reader = self.reader.get_or_init(|| Rc::new(self.detached())).clone();
        Rc::new(move || work(&reader))
    }

    fn name_note(&self, name: &Name, referent: Referent, site: Option<Site>, ty: Value) -> NoteKind {
        NoteKind::Name { name: name.clone(), referent, site, ty: self.later(move |elab| elab.show_alone(&ty)) }
    }

    pub(super) fn note_variable(&self, span: Span, name: &Name, referent: Referent, site: Span, ty: &Value) {
        self.scope.recorder.note(span, || self.name_note(name, referent, Site::at(site), ty.clone()));
    }

    /// Notes that the dotted name at `span` starts with this variable.
    pub fn note_local(&self, span: Span, local: &Local) {
        let first = Span { end: span.end.min(span.start + local.name.len() as u32), ..span };
        self.note_variable(first, &local.name, Referent::Local, local.site, &local.ty);
    }

    /// Notes that the text at `span` names one of the programs that are being checked.
    pub fn note_member(&self, span: Span, name: &Name) {
        self.note_variable(span, name, Referent::Member, Span::default(), &Value::Invalid);
    }

    /// Notes that the text at `span` names this global.
    pub fn note_global(&self, span: Span, global: &Global) {
        self.scope.recorder.note(span, || {
            self.name_note(
                &global.name,
                Referent::Global(global.owned()),
                self.scope.site(global),
                self.eval(&global.ty),
            )
        });
    }

    pub(super) fn note_field(&self, span: Span, record: &Global, name: &Name, ty: &Value) {
        let site = || self.scope.member_site(record, name);
        self.scope.recorder.note(span, || self.name_note(name, Referent::Field(record.owned()), site(), ty.clone()));
    }

    /// Notes the names of the arguments in the call at `span`, whose head has just been noted and has this type.
    pub(super) fn note_parameters<'n>(&self, span: Span, names: impl Iterator<Item = &'n Ident>, ty: &Value) {
        let Some(notes) = &self.scope.recorder.0.notes else { return };
        let head =
            notes.borrow().last().filter(|head| span.to(head.span) == span && span.start <= head.span.start).cloned();
        for Ident { span, name } in names {
            let site = head.as_ref().and_then(|head| self.parameter_site(&notes.borrow(), head, name));
            let (ty, wanted) = (ty.clone(), name.clone());
            let ty = self.later(move |elab| {
                let parameters = elab.machine.scoped(|| elab.machine.open_telescope(&ty, &[]).0);
                let found =
                    parameters.into_iter().find(|(_, var)| var.name == wanted).and_then(|(_, var)| var.ty.clone());
                found.map_or_else(|| "_".to_owned(), |ty| elab.show_alone(&ty))
            });
            self.scope.recorder.note(*span, || NoteKind::Name {
                name: name.clone(),
                referent: Referent::Local,
                site,
                ty,
            });
        }
    }

    /// The first binder of this name after the name of the function, or else one that it takes from around it.
    fn parameter_site(&self, notes: &[Note], head: &Note, parameter: &Name) -> Option<Site> {
        let NoteKind::Name { referent, site: Some(site), .. } = &head.kind else { return None };
        let binders: Vec<Span> = match referent {
            Referent::Global(global) | Referent::Field(global) => {
                let sites = self.scope.attached::<Sites>(global.constructor().map_or(global, |it| &it.data))?;
                sites.parameters.iter().filter(|it| it.name == *parameter).map(|it| it.span).collect()
            }
            Referent::Local | Referent::Member => {
                let binds = |note: &&Note| matches!(&note.kind, NoteKind::Name { name, site, .. } if name == parameter && *site == Site::at(note.span));
                notes.iter().filter(binds).map(|note| note.span).collect()
            }
        };
        let span = binders.into_iter().min_by_key(|span| (span.start < site.span.start, span.start))?;
        Some(Site { span, ..*site })
    }

    /// Notes the goal that the hole or the tactic at `span` faces.
    pub fn note_goal(&self, span: Span, goal: &Value) {
        self.scope.recorder.note(span, || {
            let state = self.goal_state(goal);
            NoteKind::Goal(self.later(move |elab| elab.word_goal(&state)))
        });
    }

    /// Says where the innermost local was written.
    pub fn locate(&mut self, site: Span) {
        let Some(local) = self.locals.last_mut() else { return };
        local.site = site;
        if let Some(local) = self.locals.last().filter(|local| !local.name.starts_with('(') && &*local.name != "_") {
            self.note_variable(site, &local.name, Referent::Local, site, &local.ty);
            self.scope.recorder.note(site, || {
                let (name, ty) = (local.name.clone(), local.ty.clone());
                NoteKind::Split(self.later(move |elab| elab.cases_of(&name, &ty)))
            });
        }
    }

    /// The patterns that could replace a variable. Their own variables are its name with a number.
    fn cases_of(&self, name: &str, ty: &Value) -> Vec<String> {
        let ty = self.force(ty);
        if let Value::Sigma(_) = ty {
            return vec![format!("({name}1, {name}2)")];
        }
        if let Some(record) = ty.head_global().filter(|family| family.data().is_some_and(|data| data.is_record)) {
            let fields = record.fields().iter().zip(1..).map(|(field, at)| format!("{} := {name}{at}", field.name));
            let fields = fields.collect::<Vec<_>>().join(", ");
            return vec![if fields.is_empty() { "()".to_owned() } else { format!("{{ {fields} }}") }];
        }
        let Some(subject) = self.machine.subject(Var::typed("_", ty.clone()).to_value(), &ty) else {
            return Vec::new();
        };
        let crate::kernel::Family::Data(family) = &subject.family else { return Vec::new() };
        self.possible_arms(&subject)
            .into_iter()
            .map(|arm| split_pattern(&family.constructors()[arm], name, &[]))
            .collect()
    }
}

/// A constructor with new variables, named after the one that it replaces.
pub fn split_pattern(constructor: &Global, replaced: &str, taken: &[Name]) -> String {
    let mut fresh =
        (1..).map(|number| format!("{replaced}{number}")).filter(|name| taken.iter().all(|other| **other != **name));
    let explicit = constructor.fields().iter().filter(|field| field.mode != Mode::Implicit);
    let fields: Vec<String> = explicit.filter_map(|_| fresh.next()).collect();
    let builtins = crate::kernel::builtins();
    match (short_name(constructor), &fields[..]) {
        _ if *constructor == builtins.zero => "0".to_owned(),
        (_, [before]) if constructor.constructor().is_some_and(|info| info.data == builtins.nat) => {
            format!("{before} + 1")
        }
        ("nil", []) => "[]".to_owned(),
        ("cons", [head, tail]) => format!("{head} :: {tail}"),
        (name, _) => fields.iter().fold(name.to_owned(), |text, field| format!("{text} {field}")),
    }
}
