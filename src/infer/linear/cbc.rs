//! CBC as a back end.
//!
//! It is entered at Clp, its simplex solver. `Cbc_solve` always installs a handler for Ctrl-C, which swallows the
//! signal, and only Clp's own interface can turn that off.

use std::ffi::{c_double, c_int, c_void};
use std::ptr::null;
use std::sync::{Mutex, PoisonError};

// These crates link the libraries.
#[cfg(feature = "bundled-cbc")]
use cbc_src as _;
use coin_cbc as _;

use super::backend::{Answer, Solver};
use super::{Linear, System};

unsafe extern "C" {
    fn Clp_newModel() -> *mut c_void;
    fn Clp_deleteModel(model: *mut c_void);
    fn Clp_setLogLevel(model: *mut c_void, level: c_int);
    fn Clp_loadProblem(
        model: *mut c_void,
        columns: c_int,
        rows: c_int,
        starts: *const c_int,
        indices: *const c_int,
        values: *const c_double,
        column_floors: *const c_double,
        column_ceilings: *const c_double,
        weights: *const c_double,
        row_floors: *const c_double,
        row_ceilings: *const c_double,
    );
    fn Clp_initialSolveWithOptions(model: *mut c_void, options: *mut c_void) -> c_int;
    fn Clp_status(model: *mut c_void) -> c_int;
    fn Clp_getColSolution(model: *mut c_void) -> *const c_double;
    fn ClpSolve_new() -> *mut c_void;
    fn ClpSolve_delete(options: *mut c_void);
    fn ClpSolve_setSpecialOption(options: *mut c_void, which: c_int, value: c_int, extra: c_int);
}

/// The special option that, when set to 1, leaves the handler for Ctrl-C alone.
const NO_INTERRUPT_HANDLER: c_int = 2;

/// The libraries keep state in globals, so one thread uses them at a time.
static TURN: Mutex<()> = Mutex::new(());

pub struct Cbc;

impl Solver for Cbc {
    fn minimize(&self, system: &System, objective: &Linear) -> Answer {
        let mut columns = vec![Vec::new(); system.unknowns];
        for (place, row) in system.rows.iter().enumerate() {
            row.terms.iter().for_each(|(unknown, value)| columns[*unknown].push((place as c_int, value.to_f64())));
        }
        let (indices, values): (Vec<c_int>, Vec<f64>) = columns.iter().flatten().copied().unzip();
        let mut starts = vec![0];
        columns.iter().for_each(|column| starts.push(starts[starts.len() - 1] + column.len() as c_int));
        let floors: Vec<f64> = system.rows.iter().map(|row| -row.constant.to_f64()).collect();
        let weights = system.weights(objective);

        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the arrays have the lengths that the counts and `starts` give, and Clp copies them. A null bound
        // means the default. The solution has a number for each column, and is copied before its model is freed.
        unsafe {
            let (model, options) = (Clp_newModel(), ClpSolve_new());
            Clp_setLogLevel(model, 0);
            Clp_loadProblem(
                model,
                weights.len() as c_int,
                floors.len() as c_int,
                starts.as_ptr(),
                indices.as_ptr(),
                values.as_ptr(),
                null(),
                null(),
                weights.as_ptr(),
                floors.as_ptr(),
                null(),
            );
            ClpSolve_setSpecialOption(options, NO_INTERRUPT_HANDLER, 1, -1);
            Clp_initialSolveWithOptions(model, options);
            // An infeasible model still has column values, so the status comes first.
            let answer = match Clp_status(model) {
                0 if weights.is_empty() => Answer::Optimal(Vec::new()),
                0 => Answer::Optimal(std::slice::from_raw_parts(Clp_getColSolution(model), weights.len()).to_vec()),
                1 => Answer::Infeasible,
                2 => Answer::Unbounded,
                _ => Answer::GaveUp,
            };
            ClpSolve_delete(options);
            Clp_deleteModel(model);
            answer
        }
    }
}
