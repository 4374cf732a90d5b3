//! Items that stand inside something: a namespace, a section with variables, or another item's `where` block.
//!
//! Each becomes an ordinary item, with its full name and with a parameter for each variable around it that it names.
//! Which those are is found by checking it: a name that lacks its parameter asks for one, and the check starts again.
//! A variable is known by the place of its binder, so a later one of the same name cannot capture it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::{Answer, Scope, declare};
use crate::diagnostic::Diagnostic;
use crate::kernel::{Global, Name};
use crate::syntax::tree::{Binder, Item, ItemKind, Span};

/// Something that can be named within a stretch of text, or anywhere if none is given.
#[derive(Clone)]
struct Visible<T> {
    value: T,
    within: Option<Span>,
}

impl<T> Visible<T> {
    fn at(&self, place: Option<Span>) -> Option<&T> {
        let is_outside = |(within, place): (Span, Span)| place.start < within.start || within.end < place.end;
        (!self.within.zip(place).is_some_and(is_outside)).then_some(&self.value)
    }
}

/// What stands around an item, outermost first.
#[derive(Clone, Default)]
struct Surroundings {
    variables: Vec<Visible<Binder>>,
    /// The written and the full name of each helper, and of each item that has helpers.
    helpers: Vec<Visible<(Name, Name)>>,
}

/// An item under its full name.
#[derive(Clone)]
struct Enclosed {
    item: Item,
    around: Surroundings,
}

/// The places of the variables that a global takes as its first parameters.
pub(super) struct Captures(pub Vec<Span>);

/// What name resolution knows of the surroundings during one check, and what it asks for.
#[derive(Default)]
pub(super) struct Enclosure {
    around: Surroundings,
    /// For the items being checked.
    captures: Vec<(Name, Rc<Captures>)>,
    wanted: RefCell<Vec<Span>>,
    /// A helper, or an item that has helpers, was named before it was checked.
    is_early: Cell<bool>,
}

/// Text that was generated has no place, and sees everything.
fn place_of(span: Span) -> Option<Span> {
    (span != Span::default()).then_some(span)
}

impl Enclosure {
    pub fn of_variables(binders: &[Binder]) -> Enclosure {
        let variables = binders.iter().map(|binder| Visible { value: binder.clone(), within: None }).collect();
        Enclosure { around: Surroundings { variables, helpers: Vec::new() }, ..Enclosure::default() }
    }

    fn variables(&self, at: Span) -> impl DoubleEndedIterator<Item = &Binder> {
        let place = place_of(at);
        let is_before = move |binder: &&Binder| place.is_none_or(|place| binder.ty.span.end <= place.start);
        self.around.variables.iter().filter_map(move |variable| variable.at(place)).filter(is_before)
    }

    /// The place of the variable that a name means here.
    pub fn variable(&self, name: &str, at: Span) -> Option<Span> {
        self.variables(at).rfind(|binder| *binder.name.name == *name).map(|binder| binder.name.span)
    }

    pub fn is_variable(&self, site: Span, at: Span) -> bool {
        self.variable_at(site, at).is_some()
    }

    pub fn variable_at(&self, site: Span, at: Span) -> Option<&Binder> {
        self.variables(at).find(|binder| binder.name.span == site)
    }

    /// The full name of the helper that a name means here.
    pub fn helper(&self, name: &str, at: Option<Span>) -> Option<&Name> {
        let mut visible = self.around.helpers.iter().filter_map(|helper| helper.at(at.and_then(place_of)));
        visible.rfind(|(written, _)| **written == *name).map(|(_, full)| full)
    }

    pub fn captures(&self, is_it: impl Fn(&str) -> bool) -> Option<Rc<Captures>> {
        self.captures.iter().find(|(full, _)| is_it(full)).map(|(_, captures)| captures.clone())
    }

    pub fn want(&self, site: Span) {
        self.wanted.borrow_mut().push(site);
    }

    pub fn note_early_use(&self) {
        self.is_early.set(true);
    }

    /// Whether this check will be run again, so that its errors do not count.
    pub fn will_restart(&self) -> bool {
        self.is_early.get() || !self.wanted.borrow().is_empty()
    }
}

enum Refusal {
    /// The items name one that has not been checked, so they must wait for it or be checked with it.
    Early(Vec<Diagnostic>),
    Wrong(Vec<Diagnostic>),
}

/// Checks an item and adds it to the scope, with its helpers. If any fails, nothing changes.
pub(super) fn declare_enclosed(scope: &mut Scope, item: &Item) -> Answer<Vec<Global>> {
    let variables: Vec<Binder> = scope.sections.variables().cloned().collect();
    let around = Enclosure::of_variables(&variables).around;
    let group = item.members().iter().map(|member| Enclosed::new(member, &around, |name| scope.sections.qualify(name)));
    let (group, mut work) = (group.collect(), scope.clone());
    let globals = declare_group(&mut work, group, item.span)
        .map_err(|(Refusal::Early(errors) | Refusal::Wrong(errors))| errors)?;
    *scope = work;
    Ok(globals)
}

impl Enclosed {
    fn new(item: &Item, around: &Surroundings, qualify: impl Fn(&str) -> Name) -> Enclosed {
        let (mut item, mut around) = (item.clone(), around.clone());
        let (has_helpers, within) = (item.name().is_some() && !item.helpers.is_empty(), Some(item.span));
        if let Some((name, _)) = item.header_mut() {
            let written = name.name.clone();
            name.name = qualify(&written);
            around.helpers.extend(has_helpers.then(|| Visible { value: (written, name.name.clone()), within }));
        }
        Enclosed { item, around }
    }

    /// Takes the helpers out of the item, which goes on seeing them.
    fn take_helpers(&mut self) -> Vec<Enclosed> {
        let (helpers, within) = (std::mem::take(&mut self.item.helpers), Some(self.item.span));
        let Some((owner, binders)) = self.item.header_mut().filter(|_| !helpers.is_empty()) else { return Vec::new() };
        let qualify = |name: &str| Name::from(format!("{}.{name}", owner.name));
        let names = helpers.iter().filter_map(Item::name);
        self.around
            .helpers
            .extend(names.map(|name| Visible { value: (name.name.clone(), qualify(&name.name)), within }));
        self.around.variables.extend(binders.iter().map(|binder| Visible { value: binder.clone(), within }));
        helpers.iter().map(|helper| Enclosed::new(helper, &self.around, qualify)).collect()
    }

    /// The item with a parameter for each of these variables that stands around it.
    fn closed(&self, sites: &[Span]) -> (Item, Captures) {
        let (mut item, own) = (self.item.clone(), Some(self.item.span));
        let outside =
            self.around.variables.iter().filter(|variable| variable.within != own).map(|variable| &variable.value);
        let taken: Vec<Binder> = outside.filter(|binder| sites.contains(&binder.name.span)).cloned().collect();
        let captures = Captures(taken.iter().map(|binder| binder.name.span).collect());
        if let Some((_, binders)) = item.header_mut() {
            binders.splice(0..0, taken);
        }
        (item, captures)
    }
}

/// Checks items that may refer to each other, after as many of their helpers as need not be checked with them.
fn declare_group(scope: &mut Scope, mut group: Vec<Enclosed>, span: Span) -> Result<Vec<Global>, Refusal> {
    let mut waiting: Vec<Enclosed> = group.iter_mut().flat_map(Enclosed::take_helpers).collect();
    // At the prompt, an earlier definition of the same name must not stand in for one of these.
    if scope.allow_redefinition && !waiting.is_empty() {
        waiting.iter().chain(&group).filter_map(|each| each.item.name()).for_each(|name| scope.forget(&name.name));
    }
    let mut helpers = Vec::new();
    let mut attempt = |scope: &mut Scope, part: Vec<Enclosed>| {
        let mut work = scope.clone();
        match declare_group(&mut work, part, span) {
            Ok(globals) => helpers.extend(globals),
            Err(Refusal::Early(_)) => return Ok(false),
            Err(wrong) => return Err(wrong),
        }
        *scope = work;
        Ok(true)
    };
    loop {
        let count = waiting.len();
        for helper in std::mem::take(&mut waiting) {
            if !attempt(scope, vec![helper.clone()])? {
                waiting.push(helper);
            }
        }
        if waiting.len() == count {
            break;
        }
    }
    let mut globals = if waiting.is_empty() || waiting.len() > 1 && attempt(scope, waiting.clone())? {
        declare_closed(scope, &group, span)?
    } else {
        group.extend(waiting);
        declare_group(scope, group, span)?
    };
    globals.extend(helpers);
    Ok(globals)
}

/// Checks items that have no helpers left, with the variables that they turn out to name.
fn declare_closed(scope: &mut Scope, group: &[Enclosed], span: Span) -> Result<Vec<Global>, Refusal> {
    let mut around = Surroundings::default();
    for member in group {
        around.variables.extend(member.around.variables.iter().cloned());
        around.helpers.extend(member.around.helpers.iter().cloned());
    }
    // An inner name hides an outer one, whichever member brought it.
    around.variables.sort_by_key(|variable| variable.within.map(|within| within.start));
    around.helpers.sort_by_key(|helper| helper.within.map(|within| within.start));
    let mut sites = Vec::new();
    loop {
        let (mut items, mut captures) = (Vec::new(), Vec::new());
        for (item, taken) in group.iter().map(|member| member.closed(&sites)) {
            captures.extend(item.name().map(|name| (name.name.clone(), Rc::new(taken))));
            items.push(item);
        }
        let item = if items.len() == 1 { items.remove(0) } else { Item::new(span, ItemKind::Mutual(items)) };
        let enclosure = Rc::new(Enclosure { around: around.clone(), captures, ..Enclosure::default() });
        scope.enclosure = Some(enclosure.clone());
        let outcome = declare(scope, &item);
        scope.enclosure = None;
        let known = sites.len();
        enclosure.wanted.take().into_iter().for_each(|site| sites.extend((!sites.contains(&site)).then_some(site)));
        match outcome {
            Ok(globals) => {
                for global in &globals {
                    let captures =
                        enclosure.captures(|full| *full == *global.name).filter(|captures| !captures.0.is_empty());
                    captures.into_iter().for_each(|captures| scope.attach(global, Captures(captures.0.clone())));
                }
                return Ok(globals);
            }
            Err(errors) if enclosure.is_early.get() => return Err(Refusal::Early(errors)),
            Err(errors) if sites.len() == known => return Err(Refusal::Wrong(errors)),
            Err(_) => {}
        }
    }
}
