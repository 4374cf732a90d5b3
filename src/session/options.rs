//! What a client chooses when it makes a session.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::settings::{Phase, Settings};
use crate::print::layout::Style;

/// Subterms of one term that an error message shows.
const MESSAGE_NODES: usize = 400;

/// How a session starts. Take the default, and change its fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The phase in which the prompt and each file start.
    pub phase: Phase,
    /// Further folders in which `import` looks.
    pub include: Vec<PathBuf>,
    /// The time for one item or command; a minute by default.
    pub timeout: Option<Duration>,
    /// Whether terms are written with `->` and `-o`, and not their Unicode forms.
    pub ascii: bool,
    /// How the terms in results are broken into lines.
    pub layout: Layout,
    /// The size of the calling thread's stack, which bounds recursion. The default, 1 MiB, suits only small inputs.
    pub stack_bytes: usize,
    /// A ceiling on the memory limit, which `:set memory` cannot raise.
    pub memory_bytes: usize,
    /// Stops the work in hand.
    pub interrupt: Interrupt,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            phase: Phase::None,
            include: Vec::new(),
            timeout: Some(Duration::from_secs(60)),
            ascii: false,
            layout: Layout::Text { columns: None, elided: false },
            stack_bytes: 1 << 20,
            memory_bytes: usize::MAX,
            interrupt: Interrupt::default(),
        }
    }
}

/// How the terms in results are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// For programs: in ASCII, on one line and whole, so that each parses back.
    Plain,
    /// For people.
    Text {
        /// The width at which lines break, unless `:set width` gives one; 100 by default.
        columns: Option<usize>,
        /// Whether a result is cut short after as many subterms as `:set elide` allows.
        elided: bool,
    },
}

impl Layout {
    fn width(self, settings: &Settings) -> usize {
        let columns = if let Layout::Text { columns, .. } = self { columns } else { None };
        settings.width.or(columns).unwrap_or(100).max(20)
    }

    pub(super) fn style(self, settings: &Settings) -> Style {
        let Layout::Text { elided, .. } = self else { return Style::PLAIN };
        let max_nodes = if elided { settings.elide } else { usize::MAX };
        Style { ascii: settings.ascii, width: self.width(settings), max_nodes }
    }

    pub(super) fn message_style(self, settings: &Settings) -> Style {
        // Terms in messages follow a label such as "expected:".
        let width = self.width(settings) - 16;
        Style { ascii: settings.ascii || self == Layout::Plain, width, max_nodes: MESSAGE_NODES }
    }
}

/// A flag that another thread or a signal handler sets to stop a session's work. Its clones share it.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(pub(super) Arc<AtomicBool>);

impl Interrupt {
    /// Makes the item or command in hand fail with a `limit` error, and skips the rest of its text.
    pub fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lets work go on again.
    pub fn clear(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether it has been set since it was last cleared.
    pub fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
