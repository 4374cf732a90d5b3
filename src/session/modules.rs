//! Finds, reads and checks files: those that are imported, loaded or named by the client.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::files::{Files, Location, ReadError};
use super::report::Failure;
use super::state::{Frame, State, Steps, Voice};
use super::transcript::Step;
use super::{Phase, Session, Source};
use crate::diagnostic::{Diagnostic, Kind};
use crate::shipped;
use crate::syntax::tokens::is_name_char;
use crate::syntax::tree::{Ident, Span};

/// The folders of the package in which `import` looks last.
const SHIPPED_ROOTS: [&str; 3] = ["prelude/", "prelude/lib/", ""];

const MAX_IMPORT_DEPTH: usize = 1000;

/// Why a file cannot be read, and the line at fault.
pub struct Unreadable {
    pub line: usize,
    pub error: Box<Diagnostic>,
}

/// A file that has checked as an import.
pub struct Module {
    pub identity: Location,
    pub source: Arc<Source>,
    pub state: State,
}

#[derive(Clone, Default)]
pub struct Modules {
    /// Each module is checked once, so that two importers share its types. One that failed has the kind of its
    /// first error.
    checked: FxHashMap<Location, Result<Rc<Module>, Kind>>,
    /// The files being checked, outermost first.
    open: Vec<OpenFile>,
}

#[derive(Clone)]
struct OpenFile {
    identity: Location,
    shown: Location,
}

impl Modules {
    /// Until [`Modules::leave`], to read this file again is a cycle.
    pub fn enter(&mut self, file: &Location, files: &dyn Files) {
        self.open.push(OpenFile { identity: file.identity(files), shown: file.clone() });
    }

    pub fn leave(&mut self) {
        self.open.pop();
    }

    /// The modules that have been checked, whether or not they passed.
    pub fn identities(&self) -> impl Iterator<Item = &Location> {
        self.checked.keys()
    }

    /// Forgets the modules that failed or have changed, and those that rest on them.
    pub fn forget_stale(&mut self, files: &dyn Files) {
        let mut freshness = Freshness { files, known: FxHashMap::default() };
        self.checked.retain(|_, module| module.as_ref().is_ok_and(|module| freshness.of_module(module)));
    }
}

/// Finds out which modules would still check as they did.
struct Freshness<'f> {
    files: &'f dyn Files,
    known: FxHashMap<Location, bool>,
}

impl Freshness<'_> {
    fn of_module(&mut self, module: &Module) -> bool {
        if let Some(&is_fresh) = self.known.get(&module.identity) {
            return is_fresh;
        }
        let is_fresh = self.of_file(&module.identity, &module.source, &module.state.steps);
        self.known.insert(module.identity.clone(), is_fresh);
        is_fresh
    }

    fn of_file(&mut self, location: &Location, source: &Source, steps: &Steps) -> bool {
        if let Location::Shipped(_) = location {
            return true;
        }
        location.read(self.files).is_ok_and(|text| text == source.text)
            && steps.iter().all(|step| match &**step {
                Step::Import { module, .. } => self.of_module(module),
                Step::Load { location, source, steps, .. } => self.of_file(location, source, steps),
                Step::Written { .. } | Step::Proved { .. } => true,
            })
    }
}

impl Session {
    pub(super) fn resolve(&self, importer: Option<&Location>, module: &str) -> Option<Location> {
        let relative = module.replace('.', "/") + ".calf";
        let shipped = || SHIPPED_ROOTS.iter().find_map(|root| Location::shipped(&format!("{root}{relative}")));
        // A shipped file imports only shipped files, so that it means the same in every folder.
        if let Some(Location::Shipped(path)) = importer {
            let folder = path.rsplit_once('/').map_or("", |(folder, _)| folder);
            return Location::shipped(&format!("{folder}/{relative}")).or_else(shipped);
        }
        let beside = importer.and_then(Location::folder).unwrap_or(Path::new(""));
        let folders = std::iter::once(beside).chain(self.options.include.iter().map(PathBuf::as_path));
        let found = folders.map(|folder| folder.join(&relative)).find(|path| self.files.is_file(path));
        found.map(Location::Disk).or_else(shipped)
    }

    /// `span` is the place that asks for the file.
    pub(super) fn read(&mut self, location: &Location, span: Span) -> Result<Arc<Source>, Unreadable> {
        let refuse = |line, kind, message| Unreadable { line, error: Diagnostic::new(kind, span, message) };
        let identity = location.identity(&*self.files);
        if let Some(first) = self.modules.open.iter().position(|open| open.identity == identity) {
            let cycle: Vec<_> = self.modules.open[first..].iter().map(|open| open.shown.to_string()).collect();
            return Err(refuse(1, Kind::Io, format!("import cycle: {} -> {location}", cycle.join(" -> "))));
        }
        if self.modules.open.len() >= MAX_IMPORT_DEPTH {
            return Err(refuse(1, Kind::Limit, format!("imports are nested more than {MAX_IMPORT_DEPTH} deep")));
        }
        let unreadable =
            |ReadError { line, cause }| refuse(line, Kind::Io, format!("cannot read `{location}`: {cause}"));
        let text = location.read(&*self.files).map_err(unreadable)?;
        let source = self.sources.add(Source::file(location, text));
        source.ok_or_else(|| unreadable(ReadError { line: 1, cause: "the session holds too much text".to_owned() }))
    }

    /// Checks a file in a scope of its own. Returns what checked, and the kind of the first error.
    pub(super) fn check(
        &mut self,
        file: &Location,
        source: &Source,
        phase: Phase,
        voice: Voice,
    ) -> (State, Option<Kind>) {
        let frame = Frame::file(file, &source.text, phase, self.settings().clone(), voice.min(self.frame.voice));
        let run = |session: &mut Session| {
            session.run(source);
            session.close_frame();
        };
        self.modules.enter(file, &*self.files);
        let (state, error) = self.watch(|session| session.within(frame, run));
        self.modules.leave();
        let failure = error.as_ref().map(|error| error.kind).or(self.was_interrupted.then_some(Kind::Limit));
        self.first_error = self.first_error.take().or(error);
        (state, failure)
    }

    pub(super) fn module(&mut self, name: &Ident) -> Result<Rc<Module>, Failure> {
        let location = self.resolve(self.frame.file.as_ref(), &name.name).ok_or_else(|| not_found(name))?;
        let identity = location.identity(&*self.files);
        let outcome = match self.modules.checked.get(&identity) {
            Some(outcome) => outcome.clone(),
            None => {
                let source = self.read(&location, name.span).map_err(|unreadable| unreadable.error)?;
                let (state, failure) = self.check(&location, &source, Phase::None, Voice::Errors);
                let outcome = failure.map_or(Ok(Rc::new(Module { identity: identity.clone(), source, state })), Err);
                self.modules.checked.insert(identity, outcome.clone());
                outcome
            }
        };
        let failed =
            |kind| Diagnostic::new(kind, name.span, format!("`{location}` does not check, so it is not imported"));
        Ok(outcome.map_err(failed)?)
    }

    pub(super) fn import(&mut self, name: &Ident) -> Result<(), Failure> {
        let module = self.module(name)?;
        let before = self.scope().clone();
        self.scope_mut().import(&module.state.scope, Some(&name.name));
        self.warn_of_hiding(&before, name.span);
        self.frame.state.record(Step::Import { name: name.name.clone(), module });
        Ok(())
    }

    /// Brings a checked file's definitions into the current scope.
    pub(super) fn adopt(&mut self, location: &Location, source: Arc<Source>, file: State) {
        // What a file loads can be named by its module, as what it imports can. The prompt's files are the user's own.
        let path = location.to_string();
        let stem = Path::new(&path).file_stem().and_then(|stem| stem.to_str());
        let module = stem.filter(|stem| self.frame.file.is_some() && stem.chars().all(is_name_char));
        self.scope_mut().import(&file.scope, module);
        let (location, shown) = (location.identity(&*self.files), location.clone());
        self.frame.state.record(Step::Load { location, shown, source, steps: file.steps });
    }

    /// Checks a file and, only if all of it checks, adopts it.
    pub(super) fn load(&mut self, location: &Location, span: Span, voice: Voice) -> Result<(), Failure> {
        let source = self.read(location, span).map_err(|unreadable| unreadable.error)?;
        let (file, failure) = self.check(location, &source, self.options.phase, voice);
        if let Some(kind) = failure {
            let error = Diagnostic::new(kind, span, format!("`{location}` does not check, so nothing has changed"));
            let at_prompt = self.frame.file.is_none();
            return Err(if at_prompt { error.help("mend the file, then `:reload`") } else { error }.into());
        }
        let before = self.scope().clone();
        self.adopt(location, source, file);
        // At the prompt, the file is the one that the user is working on.
        if self.frame.file.is_some() {
            self.warn_of_hiding(&before, span);
        }
        Ok(())
    }
}

fn not_found(name: &Ident) -> Box<Diagnostic> {
    let relative = name.name.replace('.', "/");
    let help = match super::commands::closest(&name.name, shipped::modules().map(|(name, _)| name)) {
        Some(near) => format!("did you mean `{near}`?"),
        None if name.name.ends_with(".calf") => "leave out `.calf`".to_owned(),
        None => format!("`{relative}.calf` is not beside this file, on a `-I` path, or among the shipped libraries"),
    };
    Diagnostic::new(Kind::Io, name.span, format!("cannot find the module `{}`", name.name)).help(help)
}
