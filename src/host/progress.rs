//! A spinner on standard error that shows that long work is still running.

use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_millis(700);
const FRAME: Duration = Duration::from_millis(150);

struct Spinner {
    since: Option<Instant>,
    visible: bool,
}

static SPINNER: Mutex<Spinner> = Mutex::new(Spinner { since: None, visible: false });

fn spinner() -> MutexGuard<'static, Spinner> {
    SPINNER.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Until this is called, nothing is ever drawn.
pub fn enable() {
    let animate = || {
        for frame in ['|', '/', '-', '\\'].iter().cycle() {
            std::thread::sleep(FRAME);
            let mut spinner = spinner();
            if let Some(elapsed) = spinner.since.map(|since| since.elapsed()).filter(|&elapsed| elapsed > PATIENCE) {
                let _ = write!(std::io::stderr(), "\r{frame} working for {} s; Ctrl-C stops\x1b[K", elapsed.as_secs());
                spinner.visible = true;
            }
        }
    };
    // Work goes on just as well without a spinner.
    let _ = std::thread::Builder::new().spawn(animate);
}

pub fn start() {
    spinner().since = Some(Instant::now());
}

/// Erases the spinner, which stays away until the next `start`.
pub fn stop() {
    hidden(|| ());
    spinner().since = None;
}

/// Erases the spinner for something else to be written. Its wait then starts again.
pub fn hidden<T>(write: impl FnOnce() -> T) -> T {
    let mut spinner = spinner();
    if std::mem::take(&mut spinner.visible) {
        let _ = write!(std::io::stderr(), "\r\x1b[K");
    }
    let result = write();
    spinner.since = spinner.since.map(|_| Instant::now());
    result
}
