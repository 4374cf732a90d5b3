//! URIs and paths, and the copies of shipped files that give a client something to open.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{fs, io};

use lsp_types::Uri;

use crate::host::Disk;
use crate::session::Files;
use crate::shipped;

/// The path of a `file:` URI.
pub fn path(uri: &Uri) -> Option<PathBuf> {
    uri.scheme().filter(|scheme| scheme.eq_lowercase("file"))?;
    let decoded = uri.path().as_estr().decode().into_string_lossy();
    // Windows has `/C:/folder`.
    Some(PathBuf::from(if cfg!(windows) { decoded.trim_start_matches('/') } else { &decoded }))
}

pub fn uri(path: &Path) -> Option<Uri> {
    let path = std::path::absolute(path).ok()?;
    let plain = path.to_str()?.trim_start_matches(r"\\?\").replace(std::path::MAIN_SEPARATOR, "/");
    let encode = |byte: u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' | b':' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    format!("file:///{}", plain.trim_start_matches('/').bytes().map(encode).collect::<String>()).parse().ok()
}

/// Named after the files' contents, so that two versions of the program do not share it.
static COPIES: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    shipped::FILES.hash(&mut hasher);
    let folders = directories::ProjectDirs::from("", "", env!("CARGO_PKG_NAME"))?;
    Some(folders.cache_dir().join(format!("sources-{:016x}", hasher.finish())))
});

/// The shipped file of which this canonical path is the copy.
pub fn original(path: &Path) -> Option<&'static str> {
    let within = path.strip_prefix(Disk.canonical(COPIES.as_ref()?)).ok()?;
    shipped::FILES.iter().map(|&(name, _)| name).find(|name| Path::new(name) == within)
}

/// Where the copy of a shipped file is, or would be.
pub fn copy_path(name: &str) -> Option<PathBuf> {
    Some(COPIES.as_ref()?.join(name))
}

/// Makes the read-only copy of a shipped file, unless it is there.
pub fn write_copy(name: &str, text: &str) -> io::Result<()> {
    let path = copy_path(name).ok_or_else(|| io::Error::other("there is no cache folder"))?;
    if fs::read(&path).is_ok_and(|bytes| bytes == text.as_bytes()) {
        return Ok(());
    }
    path.parent().map(fs::create_dir_all).transpose()?;
    let draft = path.with_extension(format!("{}.tmp", std::process::id()));
    fs::write(&draft, text)?;
    let mut permissions = draft.metadata()?.permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&draft, permissions)?;
    fs::rename(draft, path)
}
