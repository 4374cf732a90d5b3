//! Checks files on all cores, and shows their results in order.

use std::cell::Cell;
use std::io;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use crate::allocator;
use crate::host::memory::{self, Allowance};
use crate::host::{Console, Disk};
use crate::session::{Event, Files, Interrupt, Options, Session, Verdict};

/// How far the files have been dealt with. The rest must be checked one at a time.
pub struct Progress {
    pub verdict: Verdict,
    pub files_done: usize,
    /// The events of the next file that have been shown already.
    pub events_shown: usize,
}

enum Message {
    Event(Box<Event>),
    Done(Verdict),
    /// The result might differ if this file ran alone: it writes a file, or lacks memory that others hold.
    NeedsSolitude,
}

/// The files that no worker has taken yet, each with the way to its results.
type Queue<'p> = Mutex<std::vec::IntoIter<(&'p PathBuf, Sender<Message>)>>;

pub fn check(paths: &[PathBuf], options: &Options, allowance: Allowance, console: &Console) -> Progress {
    // A pipe cannot be read a second time.
    let can_repeat = paths.iter().all(|path| path.is_file() || !path.exists());
    let workers = match paths.len() {
        2.. if can_repeat && !allowance.caps_reservations => {
            std::thread::available_parallelism().map_or(1, NonZero::get)
        }
        _ => 1,
    };
    let workers = workers.min(paths.len());
    if workers < 2 {
        return relay(Vec::new(), console);
    }
    let (senders, results): (Vec<_>, Vec<_>) = paths.iter().map(|_| channel()).unzip();
    let queue: Queue = Mutex::new(paths.iter().zip(senders).collect::<Vec<_>>().into_iter());
    // A worker's limit counts the whole heap but only its own stack.
    let stack_bytes = options.stack_bytes.min(options.memory_bytes / workers);
    let options = Options { interrupt: Interrupt::default(), stack_bytes, ..options.clone() };
    std::thread::scope(|scope| {
        let spawn = |_: &usize| {
            let builder = std::thread::Builder::new().stack_size(stack_bytes);
            builder.spawn_scoped(scope, || work(&queue, &options)).is_ok()
        };
        let progress = relay(if (0..workers).filter(spawn).count() > 0 { results } else { Vec::new() }, console);
        options.interrupt.set();
        progress
    })
}

fn relay(results: Vec<Receiver<Message>>, console: &Console) -> Progress {
    let mut progress = Progress { verdict: Verdict::Checked, files_done: 0, events_shown: 0 };
    for file in results {
        let verdict = loop {
            match file.recv() {
                Ok(Message::Event(event)) => console.show(&event),
                Ok(Message::Done(verdict)) => break verdict,
                Ok(Message::NeedsSolitude) | Err(_) => return progress,
            }
            progress.events_shown += 1;
        };
        progress =
            Progress { verdict: verdict.max(progress.verdict), files_done: progress.files_done + 1, events_shown: 0 };
    }
    progress
}

fn work(queue: &Queue, options: &Options) {
    memory::release_stack_as_heap_grows();
    let files = Rc::new(ReadOnly::default());
    let mut session = Session::new(files.clone(), options.clone());
    let next = || queue.lock().ok().filter(|_| !options.interrupt.is_set())?.next();
    while let Some((path, results)) = next() {
        let (sender, files) = (results.clone(), files.clone());
        // Once the results are no longer wanted, there is nobody to send them to.
        session.listen(move |event| {
            let lacks_memory = matches!(&event, Event::Problem(problem) if problem.lacks_memory);
            let needs_solitude = lacks_memory || files.was_asked_to_write.get();
            let _ = sender.send(if needs_solitude { Message::NeedsSolitude } else { Message::Event(Box::new(event)) });
        });
        session.check_file(path);
        let _ = results.send(Message::Done(session.verdict()));
        memory::release();
    }
    drop(session);
    allocator::release_spares();
}

/// The disk as a worker sees it. A later file may have read already what an earlier one is about to write.
#[derive(Default)]
struct ReadOnly {
    was_asked_to_write: Cell<bool>,
}

impl Files for ReadOnly {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        Disk.read(path)
    }

    fn is_file(&self, path: &Path) -> bool {
        Disk.is_file(path)
    }

    fn exists(&self, path: &Path) -> bool {
        Disk.exists(path)
    }

    fn canonical(&self, path: &Path) -> PathBuf {
        Disk.canonical(path)
    }

    fn home(&self) -> Option<PathBuf> {
        Disk.home()
    }

    fn write(&self, _: &Path, _: &str, _: bool) -> io::Result<()> {
        self.was_asked_to_write.set(true);
        Err(io::ErrorKind::Unsupported.into())
    }
}
