//! The normal form of a checked, closed term, for showing.

use std::cell::Cell;
use std::time::Duration;

use crate::kernel::limits::{self, Fault, Limits};
use crate::kernel::{Machine, Phase, Term, Value, Var};

/// A function's body may be typed by a false hypothesis, and then need not have a normal form.
const TIME_FOR_FUNCTIONS: Duration = Duration::from_secs(3);
const STACK_FOR_FUNCTIONS: usize = 256 << 20;

/// The term without its outer charge, and that charge. If the bodies of the functions in it take too long, they are
/// left out.
pub(super) fn normal_form(phase: Phase, term: &Term) -> [Term; 2] {
    let machine = Machine::new(phase, None);
    let value = machine.eval(term);
    let (cost, value) = machine.run_closed(&value, true).unwrap_or_else(|| machine.force(&value)).uncharged();
    let (cost, omitted, has_function) = (machine.normalize(&cost), Var::untyped("…"), Cell::new(false));
    let outline = machine.quote_with(&value, true, &|part| match machine.force_for_display(part) {
        Value::Lam(closure) => {
            has_function.set(true);
            machine.eval(&Term::lam(closure.mode, &closure.var, omitted.term()))
        }
        other => other,
    });
    if !has_function.get() || limits::fault().is_some() {
        return [outline, cost];
    }
    let usual = limits::current();
    let timeout = Some(usual.timeout.map_or(TIME_FOR_FUNCTIONS, |timeout| timeout.min(TIME_FOR_FUNCTIONS)));
    limits::begin(Limits { timeout, stack_bytes: (usual.stack_bytes / 2).min(STACK_FOR_FUNCTIONS), ..usual });
    let (whole, fault) = (machine.normalize_for_display(&value), limits::fault());
    limits::begin(usual);
    match fault {
        Some(Fault::Interrupted) => limits::raise(Fault::Interrupted),
        None if !whole.any(&mut Term::is_invalid) => return [whole, cost],
        _ => {}
    }
    [outline, cost]
}
