//! The Calf files that ship inside the library: the prelude, the libraries and the scripts.

/// Every Calf file under `prelude/` and `scripts/`: its path in the package, and its text.
pub static FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

/// The files that are in scope without an `import`.
pub fn prelude() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().copied().filter(|(path, _)| path.strip_prefix("prelude/").is_some_and(|file| !file.contains('/')))
}

/// The libraries and scripts: the name by which each is imported, and its text.
pub fn modules() -> impl Iterator<Item = (String, &'static str)> {
    let name = |path: &str| path.trim_start_matches("prelude/").trim_end_matches(".calf").replace('/', ".");
    FILES.iter().map(move |&(path, text)| (name(path), text)).filter(|(name, _)| name.contains('.'))
}
