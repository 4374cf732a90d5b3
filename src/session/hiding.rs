//! Another file's `False` or `Bounded` must not change unseen what a statement says.

use super::state::Voice;
use super::{Location, Session};
use crate::diagnostic::{Diagnostic, Kind};
use crate::elab::{Scope, prelude};
use crate::kernel::Global;
use crate::syntax::tree::{Name, Span};

const SORTS: [&str; 3] = ["Type", "Comp", "Prop"];

/// What a name of the prelude means instead, if that comes from another file.
pub fn impostor(scope: &Scope, name: &str) -> Option<Global> {
    let is_standard = prelude::declares(name) || SORTS.contains(&name);
    is_standard.then(|| scope.defined(name))?.filter(|global| !scope.is_own(&global.name))
}

impl Session {
    /// Warns of the prelude's names that have been hidden since `before`, as by an `import` or an `open`.
    pub(super) fn warn_of_hiding(&mut self, before: &Scope, span: Span) {
        if self.frame.voice < Voice::Replies {
            return;
        }
        let is_shipped = |global: &Global| {
            let place = self.scope().site(global).and_then(|site| self.sources.locate(site.span));
            place.is_some_and(|place| matches!(place.source.location, Some(Location::Shipped(_))))
        };
        let is_news = |name: &Name| {
            impostor(self.scope(), name).is_some_and(|now| {
                !is_shipped(&now) && !self.scope().is_generated(&now.name) && before.defined(name) != Some(now)
            })
        };
        let mut hidden: Vec<Name> = prelude::names().into_iter().chain(SORTS.map(Name::from)).filter(is_news).collect();
        hidden.sort();
        hidden.dedup();
        // A type's constructors go without saying.
        let has_hidden_owner =
            |name: &str| name.rsplit_once('.').is_some_and(|(owner, _)| hidden.contains(&owner.into()));
        let shown: Vec<&str> = hidden.iter().map(|name| &**name).filter(|name| !has_hidden_owner(name)).collect();
        if shown.is_empty() {
            return;
        }
        let message = format!("this hides the prelude's `{}`", shown.join("`, `"));
        let help = shown.iter().find(|name| !SORTS.contains(name));
        let help = help.map(|name| format!("from here on, write `Prelude.{name}` for the prelude's"));
        self.warn(Diagnostic { help, ..*Diagnostic::new(Kind::Scope, span, message) });
    }
}
