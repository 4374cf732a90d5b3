//! Every call from the driver into the kernel and the elaborator.

use super::session::Failure;
use super::settings::{Phase, SETTINGS, Settings};
use crate::diagnostic::{Diagnostic, Kind};
use crate::elab::query;
use crate::kernel::limits::{self, Fault, Limits};
use crate::print::layout::Style;
use crate::syntax::tree::{Expr, Ident, Item, Name, Span};

pub use crate::elab::Scope;

pub fn new_scope(phase: Phase, allow_redefinition: bool) -> Scope {
    let mut scope = Scope::new();
    scope.allow_redefinition = allow_redefinition;
    set_phase(&mut scope, phase);
    scope
}

pub fn phase(scope: &Scope) -> Phase {
    match scope.phase {
        crate::kernel::Phase::Abs => Phase::Abs,
        crate::kernel::Phase::NotAbs => Phase::NotAbs,
        crate::kernel::Phase::Beh => Phase::Beh,
        _ => Phase::None,
    }
}

pub fn set_phase(scope: &mut Scope, phase: Phase) {
    scope.phase = match phase {
        Phase::Abs => crate::kernel::Phase::Abs,
        Phase::NotAbs => crate::kernel::Phase::NotAbs,
        Phase::Beh => crate::kernel::Phase::Beh,
        Phase::None => crate::kernel::Phase::None,
    };
}

pub fn import(scope: &mut Scope, module: &Scope) {
    scope.import(module);
}

pub fn names(scope: &Scope) -> Vec<Name> {
    scope.names()
}

/// Starts the clock and clears the fault, before each item or command.
pub fn begin(settings: &Settings, stack_bytes: usize) {
    limits::begin(Limits {
        timeout: settings.timeout,
        memory_bytes: settings.memory_mib.saturating_mul(1 << 20),
        // The rest is for the callers, and for code that recurses without polling, such as destructors.
        stack_bytes: stack_bytes / 16 * 15,
        numeral_bits: settings.numeral_bits as u64,
        polynomial_terms: settings.polynomial_terms,
    });
}

/// The limit that the work since `begin` ran into, if any.
pub fn fault(settings: &Settings, span: Span) -> Option<Box<Diagnostic>> {
    let fault = limits::fault()?;
    let mut error = Diagnostic::new(Kind::Limit, span, fault.to_string());
    let name = match fault {
        Fault::Interrupted | Fault::Stack => "",
        Fault::Timeout => "timeout",
        Fault::Memory => "memory",
        Fault::Numeral => "numerals",
        Fault::Polynomial => "polynomials",
    };
    error.help = SETTINGS.iter().find(|setting| setting.name == name).map(|setting| {
        format!("the limit is {} ({}); `:set {name} N` changes it", (setting.show)(settings), setting.meaning)
    });
    Some(error)
}

/// Any item but an import.
pub fn item(scope: &mut Scope, item: &Item) -> Result<(), Failure> {
    Ok(crate::elab::item(scope, item).map(drop)?)
}

/// The normal form without its outer charge, and that charge.
pub fn eval(scope: &Scope, term: &Expr, style: &Style) -> Result<(Expr, Expr), Failure> {
    Ok(query::eval(scope, term, style)?)
}

pub fn type_of(scope: &Scope, term: &Expr) -> Result<Expr, Failure> {
    Ok(query::type_of(scope, term)?)
}

pub fn print(scope: &Scope, name: &Ident) -> Result<Vec<Item>, Failure> {
    match crate::giralf::source(query::global(scope, name)?) {
        Some(source) => Ok(source),
        None => Ok(vec![query::print(scope, name)?]),
    }
}

/// The names of the axioms that a definition rests on.
pub fn axioms(scope: &Scope, name: &Ident) -> Result<Vec<String>, Failure> {
    Ok(query::global(scope, name)?.axioms().iter().map(|axiom| axiom.name.to_string()).collect())
}
