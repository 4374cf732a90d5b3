//! The options and limits that `:set` shows and changes, and the names of the phases.

use std::str::FromStr;
use std::time::Duration;

use super::options::Options;
use crate::elab::Scope;
use crate::kernel;
use crate::syntax::Bounds;

/// A view of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The whole program, with both faces of each abstraction.
    None,
    /// The specification.
    Abs,
    /// The implementation.
    NotAbs,
    /// The behaviour, without cost.
    Beh,
}

impl Phase {
    /// Every phase, in the order in which the manual lists them.
    pub const ALL: [Phase; 4] = [Phase::Abs, Phase::NotAbs, Phase::Beh, Phase::None];

    /// What follows `:phase`.
    pub fn name(self) -> &'static str {
        match self {
            Phase::None => "none",
            Phase::Abs => "abs",
            Phase::NotAbs => "notabs",
            Phase::Beh => "beh",
        }
    }

    pub(super) fn of(scope: &Scope) -> Phase {
        Phase::ALL.into_iter().find(|phase| phase.in_kernel() == scope.phase).unwrap_or(Phase::None)
    }

    pub(super) fn enter(self, scope: &mut Scope) {
        scope.phase = self.in_kernel();
    }

    fn in_kernel(self) -> kernel::Phase {
        match self {
            Phase::None => kernel::Phase::None,
            Phase::Abs => kernel::Phase::Abs,
            Phase::NotAbs => kernel::Phase::NotAbs,
            Phase::Beh => kernel::Phase::Beh,
        }
    }
}

impl FromStr for Phase {
    type Err = String;

    fn from_str(text: &str) -> Result<Phase, String> {
        let name = text.to_lowercase().replace('¬', "not").replace(' ', "");
        let found = Phase::ALL.into_iter().find(|phase| phase.name() == name);
        found.ok_or_else(|| format!("`{text}` is not a phase; the phases are abs, notabs, beh and none"))
    }
}

#[derive(Clone, PartialEq)]
pub struct Settings {
    pub timeout: Option<Duration>,
    pub memory_mib: usize,
    pub numeral_bits: usize,
    pub polynomial_terms: usize,
    pub nesting: usize,
    pub tokens: usize,
    pub ascii: bool,
    /// `None` follows the terminal.
    pub width: Option<usize>,
    pub elide: usize,
}

impl Settings {
    pub fn new(options: &Options) -> Settings {
        Settings {
            timeout: options.timeout,
            memory_mib: (options.memory_bytes >> 20).clamp(1, 2048),
            numeral_bits: 1 << 22,
            polynomial_terms: 100_000,
            nesting: Bounds::DEFAULT.nesting,
            tokens: Bounds::DEFAULT.tokens,
            ascii: options.ascii,
            width: None,
            elide: 2000,
        }
    }
}

pub struct Setting {
    pub name: &'static str,
    pub meaning: &'static str,
    pub show: fn(&Settings) -> String,
    pub change: fn(&mut Settings, &str) -> Result<(), String>,
}

/// A setting that holds a positive whole number.
macro_rules! count {
    ($name:literal, $field:ident, $meaning:literal) => {
        Setting {
            name: $name,
            meaning: $meaning,
            show: |settings| settings.$field.to_string(),
            change: |settings, text| count(text).map(|value| settings.$field = value),
        }
    };
}

pub static SETTINGS: &[Setting] = &[
    Setting {
        name: "timeout",
        meaning: "seconds for one item or command",
        show: |settings| settings.timeout.map_or("none".to_owned(), |limit| limit.as_secs_f64().to_string()),
        change: |settings, text| {
            settings.timeout = if text == "none" { None } else { Some(seconds(text)?) };
            Ok(())
        },
    },
    count!("memory", memory_mib, "MiB of heap and stack"),
    count!("numerals", numeral_bits, "bits in one number"),
    count!("polynomials", polynomial_terms, "terms in one polynomial"),
    count!("nesting", nesting, "terms inside one another"),
    count!("tokens", tokens, "tokens in one item"),
    count!("elide", elide, "subterms of a result that a terminal shows"),
    Setting {
        name: "width",
        meaning: "columns to which terms are broken, or auto",
        show: |settings| settings.width.map_or("auto".to_owned(), |width| width.to_string()),
        change: |settings, text| {
            settings.width = if text == "auto" { None } else { Some(count(text)?) };
            Ok(())
        },
    },
    Setting {
        name: "ascii",
        meaning: "on prints -> and -o, off prints their Unicode forms",
        show: |settings| if settings.ascii { "on" } else { "off" }.to_owned(),
        change: |settings, text| {
            settings.ascii = match text {
                "on" | "true" => true,
                "off" | "false" => false,
                _ => return Err(format!("expected `on` or `off`, found `{text}`")),
            };
            Ok(())
        },
    },
];

fn count(text: &str) -> Result<usize, String> {
    let value = text.parse::<u32>().ok().filter(|&value| value > 0).map(|value| value as usize);
    value.ok_or_else(|| format!("expected a whole number from 1 to {}, found `{text}`", u32::MAX))
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    // The bound keeps a deadline within what the clock can represent.
    let value = text.parse::<f64>().ok().filter(|&value| value > 0.0).map(|value| value.min(1e9));
    value.map(Duration::from_secs_f64).ok_or_else(|| format!("expected a positive number of seconds, found `{text}`"))
}
