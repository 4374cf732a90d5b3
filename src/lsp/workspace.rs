//! The open documents, and the files that the checker sees: their unsaved texts, and otherwise the disk.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use lsp_server::ErrorCode;
use lsp_types::notification::PublishDiagnostics;
use lsp_types::{
    DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams, PublishDiagnosticsParams,
    TextDocumentPositionParams, Uri,
};
use serde_json::Value;

use super::hints::Bounds;
use super::publisher::{Board, Publisher};
use super::text::{Moves, Text};
use super::tokens::Meanings;
use super::transport::{self, Refusal};
use super::{diagnostics, uris};
use crate::host::{Disk, memory};
use crate::session::{Document, Entry, Files, Location, Options, Place, Source};

/// The texts of the open files, by canonical path. It has no way to write a file.
#[derive(Default)]
pub struct Buffers(RefCell<HashMap<PathBuf, Buffer>>);

#[derive(Clone)]
pub struct Buffer {
    pub uri: Uri,
    pub text: Rc<Text>,
}

impl Buffer {
    pub fn location(&self, place: &Place) -> lsp_types::Location {
        lsp_types::Location::new(self.uri.clone(), self.text.range(place.range.clone()))
    }
}

impl Buffers {
    fn get(&self, path: &Path) -> Option<Buffer> {
        self.0.borrow().get(&self.canonical(path)).cloned()
    }

    /// Canonical. A text that is no file gets a name that no import can spell.
    pub fn path_of(&self, uri: &Uri) -> PathBuf {
        let nameless = || Path::new(".").join(format!("<{}>", uri.as_str().replace('/', " ")));
        self.canonical(&uris::path(uri).unwrap_or_else(nameless))
    }

    /// The files as they would be with other texts at these canonical paths.
    pub fn with_texts<'t>(&self, texts: impl Iterator<Item = (&'t Path, &'t str)>) -> Buffers {
        let buffer = |(path, text): (&Path, &str)| {
            Some((path.to_owned(), Buffer { uri: uris::uri(path)?, text: Rc::new(Text::new(text.to_owned())) }))
        };
        Buffers(RefCell::new(self.0.borrow().clone().into_iter().chain(texts.filter_map(buffer)).collect()))
    }

    /// A file as the client has it, or would if it opened it.
    pub fn of_path(&self, path: &Path) -> Option<Buffer> {
        self.get(path).or_else(|| {
            let saved = String::from_utf8(Disk.read(path).ok()?).ok()?;
            // An editor does not count the byte-order mark of a file that it opens.
            let text = Text::new(saved.trim_start_matches('\u{FEFF}').to_owned());
            Some(Buffer { uri: uris::uri(path)?, text: Rc::new(text) })
        })
    }

    pub fn of_source(&self, source: &Source) -> Option<Buffer> {
        let path = match source.location.as_ref()? {
            Location::Disk(path) => path.clone(),
            Location::Shipped(name) => uris::copy_path(name)?,
        };
        let as_checked = || Some(Buffer { uri: uris::uri(&path)?, text: Rc::new(Text::new(source.text.clone())) });
        self.of_path(&path).filter(|buffer| buffer.text.normal() == source.text).or_else(as_checked)
    }
}

impl Files for Buffers {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.get(path).map_or_else(|| Disk.read(path), |buffer| Ok(buffer.text.normal().into()))
    }

    fn is_file(&self, path: &Path) -> bool {
        self.get(path).is_some() || Disk.is_file(path)
    }

    /// A file that has never been saved has only its folder on the disk.
    fn canonical(&self, path: &Path) -> PathBuf {
        match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) if !path.exists() => Disk.canonical(folder).join(name),
            _ => Disk.canonical(path),
        }
    }

    fn home(&self) -> Option<PathBuf> {
        Disk.home()
    }
}

pub struct Open {
    pub uri: Uri,
    /// Canonical.
    pub path: PathBuf,
    pub text: Rc<Text>,
    pub document: Document,
    pub bounds: Bounds,
    pub meanings: Meanings,
    board: Board,
    is_checked: bool,
}

pub struct Workspace {
    pub buffers: Rc<Buffers>,
    /// The folders in which other files may use a name.
    pub roots: Vec<PathBuf>,
    pub capabilities: Value,
    /// The one that was last edited comes first.
    open: Vec<Open>,
    pub options: Options,
    publisher: Arc<Publisher>,
}

impl Workspace {
    pub fn new(options: Options) -> Workspace {
        Workspace {
            buffers: Rc::default(),
            roots: Vec::new(),
            capabilities: Value::Null,
            open: Vec::new(),
            options,
            publisher: Publisher::start(),
        }
    }

    /// Whether the client's capability at this JSON pointer is on.
    pub fn client_has(&self, capability: &str) -> bool {
        self.capabilities.pointer(capability) == Some(&Value::Bool(true))
    }

    pub fn is_interrupted(&self) -> bool {
        self.options.interrupt.is_set()
    }

    pub fn documents(&self) -> &[Open] {
        &self.open
    }

    /// A document for which a bound is still wanted.
    pub fn lacking_bounds(&mut self) -> Option<&mut Open> {
        self.open.iter_mut().find(|open| open.bounds.is_pending())
    }

    pub fn new_document(&self, path: &Path) -> Document {
        Document::new(path, self.buffers.clone(), self.options.clone())
    }

    pub fn open(&mut self, DidOpenTextDocumentParams { text_document: item }: DidOpenTextDocumentParams) {
        self.open.retain(|open| open.uri != item.uri);
        let path = self.buffers.path_of(&item.uri);
        self.put_first(Open {
            document: self.new_document(&path),
            text: Rc::new(Text::new(item.text)),
            board: Board::new(item.uri.clone(), item.version),
            uri: item.uri,
            path,
            bounds: Bounds::default(),
            meanings: Meanings::default(),
            is_checked: false,
        });
    }

    pub fn change(&mut self, params: DidChangeTextDocumentParams) -> Result<(), Refusal> {
        let mut open = self.open.remove(self.index(&params.text_document.uri)?);
        let (text, splices) = open.text.edited(params.content_changes);
        open.board.follow(params.text_document.version, &Moves { old: &open.text, new: &text, splices });
        self.put_first(Open { text: Rc::new(text), ..open });
        Ok(())
    }

    pub fn close(&mut self, DidCloseTextDocumentParams { text_document: item }: DidCloseTextDocumentParams) {
        self.open.retain(|open| open.uri != item.uri);
        self.buffers.0.borrow_mut().retain(|_, buffer| buffer.uri != item.uri);
        transport::notify::<PublishDiagnostics>(PublishDiagnosticsParams::new(item.uri, Vec::new(), None));
        self.touch();
    }

    fn put_first(&mut self, open: Open) {
        self.buffers
            .0
            .borrow_mut()
            .insert(open.path.clone(), Buffer { uri: open.uri.clone(), text: open.text.clone() });
        self.open.insert(0, open);
        self.touch();
    }

    /// Some file has changed. Each document finds out for itself whether that matters to it.
    pub fn touch(&mut self) {
        self.open.iter_mut().for_each(|open| open.is_checked = false);
    }

    pub fn next_unchecked(&self) -> Option<Uri> {
        self.open.iter().find(|open| !open.is_checked).map(|open| open.uri.clone())
    }

    fn index(&self, uri: &Uri) -> Result<usize, Refusal> {
        let unknown = || Refusal::new(ErrorCode::InvalidParams, format!("{} is not open", uri.as_str()));
        self.open.iter().position(|open| open.uri == *uri).ok_or_else(unknown)
    }

    /// The document as it was last checked, which may be behind its text.
    pub fn unchecked(&mut self, uri: &Uri) -> Result<&mut Open, Refusal> {
        let index = self.index(uri)?;
        Ok(&mut self.open[index])
    }

    /// The document, once it has caught up with its text and its diagnostics are out.
    pub fn checked(&mut self, uri: &Uri) -> Result<&mut Open, Refusal> {
        let index = self.index(uri)?;
        let open = &mut self.open[index];
        if !std::mem::replace(&mut open.is_checked, true) {
            // The prelude's files are not modules, and do not check as such.
            let is_shown = uris::original(&open.path).is_none();
            let finished = |checked: &str, entry: &Entry| {
                if is_shown {
                    self.publisher.pass(&entry.range, diagnostics::of(entry, checked, &open.text, &self.buffers));
                }
            };
            let update = AssertUnwindSafe(|| open.document.update_with(open.text.normal(), finished));
            match self.publisher.during(&mut open.board, || catch_unwind(update), |it| matches!(it, Ok(Ok(_)))) {
                Ok(Ok(_)) => {
                    open.bounds.follow(&open.document);
                    // Spares that outlast a check lie ever more scattered, and each keeps its page resident.
                    crate::allocator::release_spares();
                    memory::release();
                }
                Ok(Err(_)) => {
                    open.is_checked = false;
                    return Err(Refusal::outdated());
                }
                Err(_) => {
                    open.document = Document::new(&open.path, self.buffers.clone(), self.options.clone());
                    (open.bounds, open.meanings) = Default::default();
                    open.board.replace(diagnostics::internal_error());
                }
            }
        }
        Ok(open)
    }

    /// The checked document, and the offset of a position in it.
    pub fn at(&mut self, place: &TextDocumentPositionParams) -> Result<(&mut Open, usize), Refusal> {
        let open = self.checked(&place.text_document.uri)?;
        let offset = open.text.offset(place.position);
        Ok((open, offset))
    }
}
