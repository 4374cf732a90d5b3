//! Reads a Giralf typing off the summaries of the code that the bound was found for.
//!
//! A Giralf program has only the sums of its own whole annotations, so those are all that its callers are given.

use rustc_hash::FxHashSet;

use super::Outcome;
use super::columns::{Column, Columns, Floors};
use super::counterpart::Counterpart;
use super::lists::Translator;
use super::placement::place;
use super::program::{Interface, Program, Typing};
use crate::infer::derivation::Direction;
use crate::infer::ir::{self, ROOT};
use crate::infer::linear::Ratio;
use crate::infer::measure::{Measures, Table};
use crate::infer::refusal::Refusal;
use crate::infer::relevance::Relevance;
use crate::infer::shape::Shapes;
use crate::infer::specialize::{Detail, Reading, specialize};
use crate::infer::summary::{Costs, Summaries};
use crate::infer::target::Target;
use crate::infer::value_type::ValueTypes;
use crate::kernel::{Phase, Term};

/// Lists hold linear and quadratic credits.
pub const DEGREE: usize = 2;

pub struct Code<'a> {
    program: &'a ir::Program,
    shapes: Shapes,
    relevance: Relevance,
}

impl<'a> Code<'a> {
    pub fn new(program: &'a ir::Program) -> Code<'a> {
        Code { program, shapes: program.shapes.separated(), relevance: Relevance::for_credits(program) }
    }
}

/// The function's typing, and every annotation in its body in the same terms.
pub fn find(translator: &Translator, own: &Interface, body: &Program, slots: usize) -> Outcome<(Typing, Typing)> {
    let copy_in = |code: &ir::Program| {
        (0..code.functions.len()).find_map(|id| Counterpart::of(&translator.machine, code, id, own))
    };
    // Under `Beh` the bound's code has no charges, but a Giralf program still spends.
    let found = match copy_in(translator.code.program).filter(|_| translator.machine.phase() != Phase::Beh) {
        Some(function) => fitting(translator, &translator.code, &function, body, slots),
        None => observed(translator, own).and_then(|(code, given)| {
            let function = copy_in(&code).unwrap_or_else(|| Counterpart::given(&code, ROOT, own, &given));
            fitting(translator, &Code::new(&code), &function, body, slots)
        }),
    };
    found.map_err(|_| format!("no linear and quadratic credits on lists pay for `{}`", own.name()))
}

/// Code whose root is a function that the bound's code has unfolded, with the root's parameters.
fn observed(translator: &Translator, own: &Interface) -> Result<(ir::Program, Vec<Term>), Refusal> {
    let (machine, types) = (&*translator.machine, ValueTypes::in_scope(&translator.scope));
    let params = own.parameters.iter().map(|taken| (taken.mode, taken.var.clone(), taken.ty.clone())).collect();
    let target = Target::observing((machine, &types), &own.instance.original, params, [&own.call, &own.result.ty])?;
    let source = target.source(machine, &types);
    let phase = if machine.phase() == Phase::Beh { Phase::Abs } else { machine.phase() };
    let reading = Reading {
        phase,
        detail: Detail::Polynomial,
        direction: Direction::Upper,
        types,
        depth: 0,
        weights: Vec::new(),
    };
    Ok((specialize(&source, &reading)?, target.params.iter().map(|param| param.1.term()).collect()))
}

/// A potential pays for a path as a whole, but a credit cannot be spent before a match releases it, nor pass through
/// a structural value. So an annotation that does not fit is asked for again, or its cost parameter is given up.
fn fitting(
    translator: &Translator,
    code: &Code,
    function: &Counterpart,
    body: &Program,
    slots: usize,
) -> Result<(Typing, Typing), Refusal> {
    let table = Table::default();
    let measures = Measures::new(&code.shapes, &code.relevance, &table);
    let mut summaries = Summaries::new(code.program, &measures);
    fix_callees(&mut summaries, translator, function)?;
    let cost_free = summaries.generate(function.id, DEGREE, Costs::Free, Some(function.id))?;
    let cost_aware = summaries.generate(function.id, DEGREE, Costs::Counted, Some(function.id))?;
    let mut columns =
        Columns { function, body, summaries: &summaries, cost_free, cost_aware, floors: Floors::default() };
    loop {
        let typing = columns.typing()?;
        let placed = |column: Column, signature: &Vec<Ratio>| {
            place(function.own, body, slots, &typing, signature, column.is_none()).map_err(|floor| (column, floor))
        };
        let cost_free = typing.cost_free.iter().map(|(slot, signature)| Ok((*slot, placed(Some(*slot), signature)?)));
        let of_body = cost_free.collect::<Result<_, _>>().and_then(|cost_free| {
            Ok(Typing { cost_aware: typing.cost_aware.as_ref().map(|own| placed(None, own)).transpose()?, cost_free })
        });
        match of_body {
            Ok(of_body) => return Ok((typing, of_body)),
            Err((column, floor)) => columns.floors.entry(column).or_default().push(floor),
        }
    }
}

/// Fixes the typings of the translated functions that this one calls, directly or from code that is unfolded in it.
fn fix_callees(summaries: &mut Summaries, translator: &Translator, function: &Counterpart) -> Result<(), Refusal> {
    let (code, mut pending, mut seen) = (summaries.program, vec![function.id], FxHashSet::from_iter([function.id]));
    while let Some(caller) = pending.pop() {
        for id in code.functions[caller].calls().map(|call| call.callee).filter(|id| seen.insert(*id)) {
            let mut translated = translator.translated();
            match translated
                .find_map(|each| Some((Counterpart::of(&translator.machine, code, id, &each.interface)?, each)))
            {
                Some((callee, translated)) => {
                    fix(summaries, &callee, &translated.typing, Costs::Counted)?;
                    fix(summaries, &callee, &translated.typing, Costs::Free)?;
                }
                None => pending.push(id),
            }
        }
    }
    Ok(())
}

fn fix(summaries: &mut Summaries, function: &Counterpart, typing: &Typing, costs: Costs) -> Result<(), Refusal> {
    let context = (summaries.program, summaries.measures);
    summaries.fix((function.id, DEGREE, costs), |signature, system| {
        let annotations = typing.any_instance(system, function.own, costs == Costs::Counted);
        function.equate(context, (signature, system), Some, &annotations);
    })
}
