//! Finds, reads and checks files: those that are imported, loaded or named on the command line.

use std::fmt;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::engine;
use super::session::{Failure, Frame, Session, State, Voice};
use super::settings::Phase;
use super::sources::Source;
use super::transcript::Step;
use crate::diagnostic::{Diagnostic, Kind};
use crate::syntax::decode;
use crate::syntax::tree::{Ident, Span};

/// Every Calf file under `prelude/` and `scripts/`, by its path in the package.
pub static EMBEDDED: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

/// The folders of the package in which `import` looks last.
const EMBEDDED_ROOTS: [&str; 3] = ["prelude/", "prelude/lib/", ""];

pub const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_IMPORT_DEPTH: usize = 1000;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Location {
    Disk(PathBuf),
    Embedded { path: &'static str, text: &'static str },
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Location::Disk(path) => path.display().fmt(formatter),
            Location::Embedded { path, .. } => path.fmt(formatter),
        }
    }
}

/// Why a file cannot be read, and the line at fault.
pub struct Unreadable {
    pub line: usize,
    pub error: Box<Diagnostic>,
}

impl Location {
    pub fn embedded(wanted: &str) -> Option<Location> {
        EMBEDDED.iter().find(|(path, _)| *path == wanted).map(|&(path, text)| Location::Embedded { path, text })
    }

    /// The file that a user names. Where there is none, a shipped file of that path stands in.
    pub fn named(path: PathBuf, written: &str) -> Location {
        if path.exists() { Location::Disk(path) } else { Location::embedded(written).unwrap_or(Location::Disk(path)) }
    }

    /// The same for every path to one file.
    pub fn identity(&self) -> Location {
        match self {
            Location::Disk(path) => Location::Disk(path.canonicalize().unwrap_or_else(|_| path.clone())),
            embedded => embedded.clone(),
        }
    }

    pub fn folder(&self) -> Option<&Path> {
        match self {
            Location::Disk(path) => path.parent(),
            Location::Embedded { .. } => None,
        }
    }

    fn read(&self) -> Result<String, (usize, String)> {
        let path = match self {
            Location::Embedded { text, .. } => return decode(text.as_bytes()),
            Location::Disk(path) => path,
        };
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
        match read {
            Ok(length) if length as u64 > MAX_FILE_BYTES => {
                Err((1, format!("it is larger than {} MiB", MAX_FILE_BYTES >> 20)))
            }
            Ok(_) => decode(&bytes),
            Err(error) => Err((1, cause(&error))),
        }
    }
}

pub fn cause(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file or folder".to_owned(),
        io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
        io::ErrorKind::PermissionDenied => "permission is denied".to_owned(),
        _ => error.to_string(),
    }
}

struct Module {
    source: Rc<Source>,
    /// The kind of its first error, if it has any.
    outcome: Result<Rc<State>, Kind>,
}

pub struct Modules {
    search_paths: Vec<PathBuf>,
    /// Each module is checked once, so that two importers share its types.
    checked: FxHashMap<Location, Module>,
    /// The files being checked, outermost first, with their identities.
    open: Vec<(Location, Location)>,
}

impl Modules {
    pub fn new(search_paths: Vec<PathBuf>) -> Modules {
        Modules { search_paths, checked: FxHashMap::default(), open: Vec::new() }
    }

    /// Forgets the modules that failed, and all those on disk once any of them has changed.
    pub fn forget_stale(&mut self) {
        let on_disk = |location: &Location| matches!(location, Location::Disk(_));
        let changed = self.checked.iter().any(|(location, module)| {
            on_disk(location) && !location.read().is_ok_and(|text| text == module.source.text)
        });
        self.checked.retain(|location, module| module.outcome.is_ok() && !(changed && on_disk(location)));
    }

    pub fn resolve(&self, importer: Option<&Location>, module: &str) -> Option<Location> {
        let relative = module.replace('.', "/") + ".calf";
        let shipped = || EMBEDDED_ROOTS.iter().find_map(|root| Location::embedded(&format!("{root}{relative}")));
        // A shipped file imports only shipped files, so that it means the same in every folder.
        if let Some(Location::Embedded { path, .. }) = importer {
            let folder = path.rsplit_once('/').map_or("", |(folder, _)| folder);
            return Location::embedded(&format!("{folder}/{relative}")).or_else(shipped);
        }
        let beside = importer.and_then(Location::folder).unwrap_or(Path::new(""));
        let folders = std::iter::once(beside).chain(self.search_paths.iter().map(PathBuf::as_path));
        folders.map(|folder| folder.join(&relative)).find(|path| path.is_file()).map(Location::Disk).or_else(shipped)
    }
}

/// The shipped libraries and scripts: the name by which each is imported, and its text.
pub fn shipped_modules() -> impl Iterator<Item = (String, &'static str)> {
    let name = |path: &str| path.trim_start_matches("prelude/").trim_end_matches(".calf").replace('/', ".");
    EMBEDDED.iter().map(move |&(path, text)| (name(path), text)).filter(|(name, _)| name.contains('.'))
}

impl Session {
    /// `span` is the place that asks for the file.
    pub fn read(&mut self, location: &Location, span: Span) -> Result<Rc<Source>, Unreadable> {
        let refuse = |line, kind, message| Unreadable { line, error: Diagnostic::new(kind, span, message) };
        let identity = location.identity();
        if let Some(first) = self.modules.open.iter().position(|(open, _)| *open == identity) {
            let cycle: Vec<_> = self.modules.open[first..].iter().map(|(_, name)| name.to_string()).collect();
            return Err(refuse(1, Kind::Io, format!("import cycle: {} -> {location}", cycle.join(" -> "))));
        }
        if self.modules.open.len() >= MAX_IMPORT_DEPTH {
            return Err(refuse(1, Kind::Limit, format!("imports are nested more than {MAX_IMPORT_DEPTH} deep")));
        }
        let unreadable = |(line, cause)| refuse(line, Kind::Io, format!("cannot read `{location}`: {cause}"));
        let text = location.read().map_err(unreadable)?;
        let source = self.sources.add(location.to_string(), text, 1);
        source.ok_or_else(|| unreadable((1, "the session has read too much text".to_owned())))
    }

    /// Checks a file in a scope of its own. Returns what checked, and the kind of the first error.
    pub fn check(&mut self, location: &Location, source: &Source, phase: Phase, voice: Voice) -> (State, Option<Kind>) {
        let scope = engine::new_scope(phase, false);
        let state = State { scope, settings: self.settings().clone(), proof: None, steps: Vec::new() };
        let undo = source.text.contains(":u").then(Vec::new);
        let frame = Frame { state, undo, file: Some(location.clone()), voice: voice.min(self.frame.voice) };
        let known = self.errors.len();
        self.modules.open.push((location.identity(), location.clone()));
        let state = self.within(frame, |session| {
            session.run(source);
            session.finish();
        });
        self.modules.open.pop();
        let failure = self.errors.get(known).map(|error| error.kind);
        (state, failure.or(self.was_interrupted().then_some(Kind::Limit)))
    }

    pub fn module(&mut self, name: &Ident) -> Result<(Location, Rc<State>), Failure> {
        let location = self.modules.resolve(self.frame.file.as_ref(), &name.name).ok_or_else(|| not_found(name))?;
        let identity = location.identity();
        let outcome = match self.modules.checked.get(&identity) {
            Some(module) => module.outcome.clone(),
            None => {
                let source = self.read(&location, name.span).map_err(|unreadable| unreadable.error)?;
                let (state, failure) = self.check(&location, &source, Phase::None, Voice::Errors);
                let outcome = failure.map_or(Ok(Rc::new(state)), Err);
                self.modules.checked.insert(identity.clone(), Module { source, outcome: outcome.clone() });
                outcome
            }
        };
        let failed =
            |kind| Diagnostic::new(kind, name.span, format!("`{location}` does not check, so it is not imported"));
        Ok((identity, outcome.map_err(failed)?))
    }

    pub fn import(&mut self, name: &Ident) -> Result<(), Failure> {
        let (location, module) = self.module(name)?;
        engine::import(self.scope_mut(), &module.scope);
        self.frame.state.steps.push(Rc::new(Step::Import { name: name.name.clone(), location, module }));
        Ok(())
    }

    /// Brings a checked file's definitions into the current scope.
    pub fn adopt(&mut self, location: &Location, file: State) {
        engine::import(self.scope_mut(), &file.scope);
        let step = Step::Load { location: location.identity(), shown: location.clone(), steps: file.steps };
        self.frame.state.steps.push(Rc::new(step));
    }

    /// Checks a file and, only if all of it checks, adopts it.
    pub fn load(&mut self, location: &Location, span: Span, voice: Voice) -> Result<(), Failure> {
        let source = self.read(location, span).map_err(|unreadable| unreadable.error)?;
        match self.check(location, &source, self.first_phase, voice) {
            (file, None) => {
                self.adopt(location, file);
                Ok(())
            }
            (_, Some(kind)) => {
                let error = Diagnostic::new(kind, span, format!("`{location}` does not check, so nothing has changed"));
                Err(if self.frame.file.is_none() { error.help("mend the file, then `:reload`") } else { error }.into())
            }
        }
    }
}

fn not_found(name: &Ident) -> Box<Diagnostic> {
    let relative = name.name.replace('.', "/");
    let help = match super::commands::closest(&name.name, shipped_modules().map(|(name, _)| name)) {
        Some(near) => format!("did you mean `{near}`?"),
        None if name.name.ends_with(".calf") => "leave out `.calf`".to_owned(),
        None => format!("`{relative}.calf` is not beside this file, on a `-I` path, or among the shipped libraries"),
    };
    Diagnostic::new(Kind::Io, name.span, format!("cannot find the module `{}`", name.name)).help(help)
}
