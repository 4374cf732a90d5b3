//! The interface through which a session reaches files, and the names that it knows them by.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::{fmt, io};

use crate::shipped;
use crate::syntax::decode;

pub const MAX_FILE_BYTES: u64 = 256 << 20;

/// Where `import`, `:load` and `:save` find and put files. Only `read` must be given.
pub trait Files {
    /// The bytes of a file, which may be UTF-8, UTF-16 or UTF-32.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// Whether `import` may take this path for a module.
    fn is_file(&self, path: &Path) -> bool {
        self.read(path).is_ok()
    }

    /// Whether anything has this path, even a folder or a pipe.
    fn exists(&self, path: &Path) -> bool {
        self.is_file(path)
    }

    /// The same for every path to one file.
    fn canonical(&self, path: &Path) -> PathBuf {
        without_detours(path)
    }

    /// The folder for which `~` stands.
    fn home(&self) -> Option<PathBuf> {
        None
    }

    /// Unless `overwrite` is set, fails with [`io::ErrorKind::AlreadyExists`] where there is such a file.
    fn write(&self, path: &Path, text: &str, overwrite: bool) -> io::Result<()> {
        let _ = (path, text, overwrite);
        Err(io::Error::new(io::ErrorKind::Unsupported, "files cannot be written here"))
    }
}

/// Files in memory, by their paths. An empty map leaves only the shipped libraries to import.
impl Files for BTreeMap<PathBuf, String> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        Ok(self.get(&without_detours(path)).ok_or(io::ErrorKind::NotFound)?.clone().into_bytes())
    }
}

fn without_detours(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if plain.file_name().is_some() => _ = plain.pop(),
            _ => plain.push(component),
        }
    }
    plain
}

/// Where a file is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    /// Among the session's [`Files`].
    Disk(PathBuf),
    /// Among the [`shipped_files`](crate::shipped_files), at this path.
    Shipped(&'static str),
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Location::Disk(path) => path.display().fmt(formatter),
            Location::Shipped(path) => path.fmt(formatter),
        }
    }
}

/// Why a file cannot be read, and the line at fault.
pub(super) struct ReadError {
    pub line: usize,
    pub cause: String,
}

impl Location {
    pub(super) fn shipped(wanted: &str) -> Option<Location> {
        shipped::FILES.iter().find(|(path, _)| *path == wanted).map(|&(path, _)| Location::Shipped(path))
    }

    /// The file that a user names. Where there is none, a shipped file of that path stands in.
    pub(super) fn named(files: &dyn Files, path: PathBuf, written: &str) -> Location {
        Location::shipped(written).filter(|_| !files.exists(&path)).unwrap_or(Location::Disk(path))
    }

    /// The same for every path to one file.
    pub(super) fn identity(&self, files: &dyn Files) -> Location {
        match self {
            Location::Disk(path) => Location::Disk(files.canonical(path)),
            shipped => shipped.clone(),
        }
    }

    pub(super) fn folder(&self) -> Option<&Path> {
        match self {
            Location::Disk(path) => path.parent(),
            Location::Shipped(_) => None,
        }
    }

    pub(super) fn read(&self, files: &dyn Files) -> Result<String, ReadError> {
        let whole = |cause| ReadError { line: 1, cause };
        let bytes = match self {
            Location::Disk(path) => files.read(path).map_err(|error| whole(cause(&error)))?,
            Location::Shipped(wanted) => {
                shipped::FILES.iter().find(|(path, _)| path == wanted).map_or("", |(_, text)| text).into()
            }
        };
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(whole(format!("it is larger than {} MiB", MAX_FILE_BYTES >> 20)));
        }
        decode(&bytes).map_err(|(line, cause)| ReadError { line, cause })
    }
}

pub(super) fn cause(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file or folder".to_owned(),
        io::ErrorKind::IsADirectory => "it is a folder".to_owned(),
        io::ErrorKind::PermissionDenied => "permission is denied".to_owned(),
        _ => error.to_string(),
    }
}
