//! `namespace`, `section`, `open` and `variable`.

use std::borrow::Cow;
use std::rc::Rc;

use super::scope::require_different;
use super::{Elab, Scope};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::Name;
use crate::syntax::tree::{Binder, Directive, Ident, Span};

/// What the directives so far have set. Nothing else changes it, and an import does not bring it along.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Sections {
    /// The name of the innermost namespace and a dot, or nothing.
    prefix: String,
    opened: Vec<Name>,
    variables: Vec<Variables>,
    /// The name of the innermost block, and what its `end` brings back.
    outer: Option<(Option<Name>, Rc<Sections>)>,
    depth: usize,
}

#[derive(Clone)]
struct Variables(Rc<[Binder]>);

impl PartialEq for Variables {
    fn eq(&self, other: &Variables) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

const MAX_DEPTH: usize = 100;

impl Sections {
    /// The full name of something that is declared here.
    pub fn qualify(&self, name: &str) -> Name {
        format!("{}{name}", self.prefix).into()
    }

    pub fn variables(&self) -> impl Iterator<Item = &Binder> {
        self.variables.iter().flat_map(|group| group.0.iter())
    }

    /// Whether an item means here what it says.
    pub fn leaves_items_alone(&self) -> bool {
        self.prefix.is_empty() && self.variables.is_empty()
    }

    /// The name in each enclosing namespace, innermost first.
    fn enclosed(&self, name: &str) -> impl Iterator<Item = String> {
        self.prefix.rmatch_indices('.').map(move |(at, _)| format!("{}{name}", &self.prefix[..=at]))
    }

    /// The shorter ways to write these names here.
    pub fn shortened(&self, names: &[Name]) -> Vec<Name> {
        let prefixes = self.enclosed("").chain(self.opened.iter().map(|opened| format!("{opened}.")));
        prefixes
            .flat_map(|prefix| names.iter().filter_map(move |name| name.strip_prefix(&prefix).map(Name::from)))
            .collect()
    }
}

impl Scope {
    /// The full name that a written one stands for: a helper's, one of an enclosing namespace, the script's own, or
    /// one that is open, in that order.
    pub fn full_name<'n>(&self, name: &'n str) -> Cow<'n, str> {
        if let Some(helper) = self.enclosure.as_ref().and_then(|enclosure| enclosure.helper(name, None)) {
            return helper.to_string().into();
        }
        let enclosed = self.sections.enclosed(name).find(|full| self.has(full));
        enclosed.or_else(|| self.opened_names(name).pop()).map_or(name.into(), Cow::Owned)
    }

    /// What a name may mean through an `open`, unless the script has that very name.
    pub(super) fn opened_names(&self, name: &str) -> Vec<String> {
        let candidates = self.sections.opened.iter().map(|opened| format!("{opened}.{name}"));
        candidates.filter(|full| (self.has(full) || self.is_in_module(full)) && !self.is_own(name)).collect()
    }

    /// Whether a written name stands for a definition that is being checked, and so is not in scope yet.
    pub fn denotes(&self, written: &str, full: &str) -> bool {
        let is_helper = || {
            self.enclosure
                .as_ref()
                .and_then(|enclosure| enclosure.helper(written, None))
                .is_some_and(|it| **it == *full)
        };
        let is_enclosed = || self.sections.enclosed(written).any(|candidate| candidate == full);
        full.ends_with(written) && (written == full || is_enclosed() || is_helper())
    }

    pub(super) fn follow(&mut self, directive: &Directive, span: Span) -> Result<()> {
        let mut next = Sections::clone(&self.sections);
        match directive {
            Directive::Namespace(name) => {
                next.prefix = format!("{}.", next.qualify(&name.name));
                self.nest(&mut next, Some(name), span)?;
            }
            Directive::Section(name) => self.nest(&mut next, name.as_ref(), span)?,
            Directive::End(name) => next = Rc::unwrap_or_clone(self.outer_sections(name.as_ref(), span)?),
            Directive::Open(names) => {
                for name in names {
                    next.opened.push(self.namespace(name)?);
                }
            }
            Directive::Variables(binders) => {
                next.variables.push(Variables(binders[..].into()));
                let all: Vec<Binder> = next.variables().cloned().collect();
                require_different(all.iter().map(|binder| &binder.name).filter(|name| &*name.name != "_"))?;
                let mut scope = self.clone();
                scope.enclosure = Some(Rc::new(super::enclosure::Enclosure::of_variables(&all)));
                Elab::run(&scope, |elab| elab.binders(&all)).map_err(|mut errors| errors.remove(0))?;
            }
        }
        self.sections = Rc::new(next);
        Ok(())
    }

    fn nest(&self, inner: &mut Sections, name: Option<&Ident>, span: Span) -> Result<()> {
        inner.outer = Some((name.map(|name| name.name.clone()), self.sections.clone()));
        inner.depth += 1;
        if inner.depth > MAX_DEPTH {
            return Err(Diagnostic::new(Kind::Limit, span, format!("sections are nested more than {MAX_DEPTH} deep")));
        }
        Ok(())
    }

    fn outer_sections(&self, written: Option<&Ident>, span: Span) -> Result<Rc<Sections>> {
        match (&self.sections.outer, written) {
            (None, _) => {
                Err(Diagnostic::new(Kind::Parse, span, "unexpected `end`: no `namespace` or `section` is open"))
            }
            (Some((name, _)), Some(written)) if name.as_ref() != Some(&written.name) => {
                let wanted = name.as_ref().map_or("end".to_owned(), |name| format!("end {name}"));
                Err(Diagnostic::new(
                    Kind::Scope,
                    written.span,
                    format!("`{}` is not the block that ends here", written.name),
                )
                .help(format!("write `{wanted}`"))
                .fix(format!("Write `{wanted}`"), span, wanted))
            }
            (Some((_, outer)), _) => Ok(outer.clone()),
        }
    }

    /// The full name of a namespace or a module to open.
    pub fn namespace(&self, name: &Ident) -> Result<Name> {
        let opened = self.sections.opened.iter().map(|opened| format!("{opened}.{}", name.name));
        let mut candidates = self.sections.enclosed(&name.name).chain([name.name.to_string()]).chain(opened);
        candidates.find(|full| self.can_open(full)).map(Name::from).ok_or_else(|| {
            let names = self.names();
            let owners = names.iter().filter_map(|name| Some(name.rsplit_once('.')?.0));
            Diagnostic::new(Kind::Scope, name.span, format!("there is no namespace or module `{}`", name.name))
                .suggest(name.span, &name.name, owners)
        })
    }
}
