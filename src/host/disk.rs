//! The files of the machine.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use crate::session::{Files, MAX_FILE_BYTES};

/// The real file system.
#[derive(Clone, Copy, Debug, Default)]
pub struct Disk;

impl Files for Disk {
    /// Stops just past the size that a session takes, since a device may never end.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        fs::File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn is_file(&self, path: &Path) -> bool {
        path.is_file()
    }

    fn exists(&self, path: &Path) -> bool {
        path.exists()
    }

    fn canonical(&self, path: &Path) -> PathBuf {
        path.canonicalize().unwrap_or_else(|_| path.to_owned())
    }

    fn home(&self) -> Option<PathBuf> {
        std::env::home_dir()
    }

    /// An existing file is replaced in one step, so that a failed write loses nothing.
    fn write(&self, path: &Path, text: &str, overwrite: bool) -> io::Result<()> {
        if !overwrite || !path.exists() {
            return fs::File::create_new(path)?.write_all(text.as_bytes());
        }
        let path = path.canonicalize()?;
        let metadata = path.metadata()?;
        if !metadata.is_file() || metadata.permissions().readonly() {
            return Err(io::Error::other("it is not a writable file"));
        }
        let draft = path.with_extension(format!("{}.tmp", std::process::id()));
        let written = fs::write(&draft, text)
            .and_then(|()| fs::set_permissions(&draft, metadata.permissions()))
            .and_then(|()| fs::rename(&draft, &path));
        written.inspect_err(|_| drop(fs::remove_file(&draft)))
    }
}
