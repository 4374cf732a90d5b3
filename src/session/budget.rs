//! The limits on one item or command, and the errors for going over them.

use super::Session;
use super::settings::SETTINGS;
use crate::diagnostic::{Diagnostic, Kind};
use crate::kernel::limits::{self, Fault, Limits};
use crate::syntax::Bounds;
use crate::syntax::tree::Span;

/// The rest of the stack is for the callers, and for code that recurses without polling, such as destructors.
fn usable(stack_bytes: usize) -> usize {
    stack_bytes - (stack_bytes / 16).max(1 << 20).min(stack_bytes / 2)
}

impl Session {
    /// Starts the clock and clears the fault, before each item or command.
    pub(super) fn begin(&mut self) {
        self.scope_mut().style = self.options.layout.message_style(self.settings());
        self.start_limits();
    }

    /// As `begin`, for work that words no message.
    pub(crate) fn start_limits(&self) {
        let settings = self.settings();
        limits::watch(self.options.interrupt.0.clone());
        limits::begin(Limits {
            timeout: settings.timeout,
            memory_bytes: settings.memory_mib.saturating_mul(1 << 20).min(self.options.memory_bytes),
            stack_bytes: usable(self.options.stack_bytes),
            numeral_bits: settings.numeral_bits as u64,
            polynomial_terms: settings.polynomial_terms,
        });
    }

    /// How large a text may be parsed.
    pub(super) fn bounds(&self) -> Bounds {
        Bounds { nesting: self.settings().nesting, tokens: self.settings().tokens, is_limited: true }
    }

    /// The limit that the work since `begin` ran into, if any.
    pub(super) fn fault(&self, span: Span) -> Option<Box<Diagnostic>> {
        let fault = limits::fault()?;
        let error = Diagnostic::new(Kind::Limit, span, fault.to_string());
        let name = match fault {
            Fault::Timeout => "timeout",
            Fault::Memory => "memory",
            Fault::Numeral => "numerals",
            Fault::Polynomial => "polynomials",
            _ => return Some(error),
        };
        let ceiling = self.options.memory_bytes >> 20;
        if fault == Fault::Memory && self.settings().memory_mib >= ceiling {
            return Some(error.help(format!("the limit is {ceiling} MiB, and this system allows no more")));
        }
        let setting = SETTINGS.iter().find(|setting| setting.name == name)?;
        let value = (setting.show)(self.settings());
        Some(error.help(format!("the limit is {value} ({}); `:set {name} N` changes it", setting.meaning)))
    }
}
