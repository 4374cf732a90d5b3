//! Keeps what was typed in a file that several prompts may share.

use std::path::PathBuf;
use std::{fs, io};

use rustyline::history::{FileHistory, History};

use crate::host::Console;

/// The file, for as long as it can be written.
pub struct HistoryFile(Option<PathBuf>);

impl HistoryFile {
    /// History is a convenience, so to have no folder for it is no reason to bother anyone.
    pub fn load(history: &mut FileHistory) -> HistoryFile {
        let folder = directories::ProjectDirs::from("", "", "calf-repl").map(|folders| folders.data_dir().to_owned());
        let file = HistoryFile(folder.filter(|folder| fs::create_dir_all(folder).is_ok()).map(|it| it.join("history")));
        // There may be none yet. Any other trouble shows at the first attempt to save.
        let _ = file.mend();
        let _ = file.0.as_ref().map(|path| history.load(path));
        file
    }

    /// Adds the entries that are new, or says once that it cannot.
    pub fn save(&mut self, history: &mut FileHistory, console: &Console) {
        let Some(path) = &self.0 else { return };
        if let Err(error) = history.append(path).or_else(|_| self.mend().map_err(Into::into).and(history.append(path)))
        {
            console.aside(&format!("warning: the history is not being saved to `{}`: {error}", path.display()));
            self.0 = None;
        }
    }

    /// The line editor reads the file before it adds to it, and refuses all of it for one byte that is not UTF-8.
    fn mend(&self) -> io::Result<()> {
        let Some(path) = &self.0 else { return Ok(()) };
        match String::from_utf8(fs::read(path)?) {
            Ok(_) => Ok(()),
            Err(damaged) => fs::write(path, &*String::from_utf8_lossy(damaged.as_bytes())),
        }
    }
}
