//! Every call from the driver into the kernel and the elaborator.
//!
//! NOT CONNECTED YET: each body below stands in for one call to `kernel` or `elab`.

use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::session::Failure;
use super::settings::{Phase, Settings};
use crate::diagnostic::{Diagnostic, Kind};
use crate::syntax::tree::{Expr, Ident, Item, Name, Span};

pub static ALLOCATED: AtomicUsize = AtomicUsize::new(0);
pub static INTERRUPT: AtomicBool = AtomicBool::new(false);

#[derive(Clone)]
pub struct Scope(Phase);

fn unconnected<T>(span: Span) -> Result<T, Failure> {
    Err(Diagnostic::new(Kind::Type, span, "the elaborator is not connected").into())
}

pub fn new_scope(phase: Phase, _allow_redefinition: bool) -> Scope {
    Scope(phase)
}

pub fn phase(scope: &Scope) -> Phase {
    scope.0
}

pub fn set_phase(scope: &mut Scope, phase: Phase) {
    scope.0 = phase;
}

pub fn import(_scope: &mut Scope, _module: &Scope) {}

pub fn names(_scope: &Scope) -> Vec<Name> {
    Vec::new()
}

/// Starts the clock and clears the fault, before each item or command.
pub fn begin(_settings: &Settings, _stack_bytes: usize) {}

/// The limit that the work since `begin` ran into, if any.
pub fn fault(_settings: &Settings, _span: Span) -> Option<Box<Diagnostic>> {
    None
}

/// Any item but an import.
pub fn item(_scope: &mut Scope, item: &Item) -> Result<(), Failure> {
    unconnected(item.span)
}

/// The normal form without its outer charge, and that charge.
pub fn eval(_scope: &Scope, term: &Expr) -> Result<(Expr, Expr), Failure> {
    unconnected(term.span)
}

pub fn type_of(_scope: &Scope, term: &Expr) -> Result<Expr, Failure> {
    unconnected(term.span)
}

pub fn print(_scope: &Scope, name: &Ident) -> Result<Item, Failure> {
    unconnected(name.span)
}

/// The names of the axioms that a definition rests on.
pub fn axioms(_scope: &Scope, name: &Ident) -> Result<Vec<String>, Failure> {
    unconnected(name.span)
}
