//! `f.giralf` and `f.faithful`.
//!
//! A definition is translated to a skeletal Giralf program, made linear, and annotated by linear
//! programming. The result is written out as source and goes through the Giralf checker like any other
//! program. Each function that it calls gets the same treatment, once.

mod amounts;
mod annotate;
mod extract;
mod faithful;
mod linearize;
mod program;
mod shape;
mod source;

use std::rc::Rc;
use std::time::Duration;

use rustc_hash::FxHashMap;

use self::amounts::Annotated;
use self::program::{Function, Supply, Typing};
use self::shape::{Form, Shape};
use super::linear::Ratio;
use crate::diagnostic::Kind;
use crate::elab::{Scope, prelude};
use crate::kernel::limits::{Fault, Limits};
use crate::kernel::{self, Global, Machine, Node, Sort, Term, Var, builtins, limits};
use crate::print::layout::{self, Style};
use crate::print::reader;
use crate::syntax::script::parse_items;
use crate::syntax::tree::Item;

/// The kernel compares programs by unfolding every definition that is not recursive, so a tower of such
/// definitions is refused if that would leave more than this many calls.
const MAX_UNFOLDED_CALLS: u64 = 64;

/// The kernel takes time more than linear in the size of `f.faithful`, so a larger one is not attempted.
const MAX_PROOF_SIZE: usize = 4000;

/// The bound is proved already, and is not kept waiting longer than this.
const PATIENCE: Duration = Duration::from_secs(5);

/// The error says why Giralf cannot express the function.
type Outcome<T> = Result<T, String>;

/// Defines `f.giralf` and `f.faithful` for a function whose bound has this degree, and gives the first.
/// On failure neither is left in scope, since an earlier pair would describe another function or phase.
pub fn derive(scope: &mut Scope, original: Global, degree: usize) -> Outcome<Global> {
    let name = &*original.name;
    let [program, theorem] = ["giralf", "faithful"].map(|part| format!("{name}.{part}"));
    for stale in [&program, &theorem] {
        scope.remove(stale);
    }
    if degree > 2 {
        return Err("a list carries credits of degree 2 at most".into());
    } else if unfolded_calls(original.clone(), &mut FxHashMap::default()) > MAX_UNFOLDED_CALLS {
        return Err(format!("`{name}` unfolds to too many calls"));
    }
    let mut translator = Translator {
        scope: scope.clone(),
        machine: Rc::new(Machine::new(scope.phase, None)),
        name,
        functions: FxHashMap::default(),
        sources: Vec::new(),
    };
    translator.scope.allow_redefinition = true;
    let function = patiently(|| translator.translate(original.clone(), &program, &theorem))?;
    translator.sources.pop();
    crate::giralf::prepend_source(function.giralf.clone(), translator.sources);
    translator.scope.allow_redefinition = scope.allow_redefinition;
    *scope = translator.scope;
    Ok(function.giralf.clone())
}

/// Runs the work under limits of its own, so that meeting one loses only that work.
fn patiently<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let outer = limits::current();
    if let Some(fault) = limits::fault() {
        return Err(fault.to_string());
    }
    limits::begin(Limits { timeout: Some(outer.timeout.map_or(PATIENCE, |timeout| timeout.min(PATIENCE))), ..outer });
    let (outcome, fault) = (work(), limits::fault());
    if fault != Some(Fault::Interrupted) {
        limits::begin(outer);
    }
    fault.map_or(outcome, |fault| Err(fault.to_string()))
}

/// `known` holds the answers so far, by the globals' numbers.
fn unfolded_calls(global: Global, known: &mut FxHashMap<u64, u64>) -> u64 {
    let Some(definition) = global.definition().filter(|_| !prelude::owns(&global)) else { return 0 };
    let mut total = 0u64;
    known.insert(global.number, 1);
    definition.body.any(&mut |part| {
        if let Node::Global(callee, _) = part.node() {
            total = total.saturating_add(
                known.get(&callee.number).cloned().unwrap_or_else(|| unfolded_calls(callee.clone(), known)),
            );
        }
        false
    });
    let seen_from_outside = if definition.recursion.is_some() && total <= MAX_UNFOLDED_CALLS { 1 } else { total };
    known.insert(global.number, seen_from_outside);
    seen_from_outside
}

struct Translator<'s> {
    scope: Scope,
    machine: Rc<Machine>,
    name: &'s str,
    functions: FxHashMap<Global, Outcome<Rc<Function>>>,
    sources: Vec<Item>,
}

impl Translator<'_> {
    fn supply(&self) -> Supply {
        let scope = self.scope.clone();
        Supply::new(Rc::new(move |name| scope.lookup(name).is_some()))
    }

    /// The translation of a function that another calls. If there is none, the caller unfolds it if it can.
    fn callee(&mut self, original: Global) -> Outcome<Rc<Function>> {
        if let Some(known) = self.functions.get(&original) {
            return known.clone();
        }
        let machine = self.machine.clone();
        let result = machine.scoped(|| machine.open_telescope(&machine.eval(&original.ty), &[]).1);
        let is_recursive = original.definition().is_some_and(|definition| definition.recursion.is_some());
        let is_wanted = match machine.sort_of(&result) {
            Sort::Comp => is_recursive || !prelude::owns(&original),
            _ => is_recursive && Shape::of(&machine, &result).form != Form::Plain,
        };
        let mut name = format!("{}.giralf.{}", self.name, original.name);
        while self.functions.values().flatten().any(|function| *function.giralf.name == name) {
            name.push('\'');
        }
        let outcome = match is_wanted {
            true => self.translate(original.clone(), &name, &format!("Internal.{name}.faithful")),
            false => Err(format!("the cost of `{}` is not known", original.name)),
        };
        self.functions.insert(original, outcome.clone());
        outcome
    }

    fn translate(&mut self, original: Global, name: &str, theorem: &str) -> Outcome<Rc<Function>> {
        let recursion = original.definition().and_then(|definition| definition.recursion.clone());
        if !limits::tick()
            || recursion.is_some_and(|recursion| recursion.measure.is_some() || recursion.block.len() > 1)
        {
            return Err(format!("`{}` recurses by a measure or mutually", original.name));
        }
        let mut supply = self.supply();
        let own = extract::interface(&self.machine, original.clone(), &mut supply)?;
        let program = extract::program(self, &own, &mut supply)?;
        let program = linearize::linearize(self, &own, &mut supply, program)?;
        if faithful::sizes(&program).1 > MAX_PROOF_SIZE {
            return Err(format!("`{}` is too large", original.name));
        }
        let (typing, of_body) = annotate::annotate(&own, &program, supply.slots)?;
        let costs = (1..=typing.cost_free.len())
            .map(|number| Var::typed(&supply.name(&format!("p{number}")), builtins().nat_type()));
        let annotated = Annotated { own: &own, program: &program, typing: of_body, costs: costs.collect() };

        let text = source::definition(&annotated, name, &|term: &Term| {
            layout::expr(&reader::expr(term, &self.scope), &Style::PLAIN)
        });
        let giralf = self.check(&text, original.clone())?;
        let faithful = kernel::define(self.scope.phase, &[faithful::theorem(&annotated, giralf.clone(), theorem)]);
        let faithful = faithful
            .map_err(|error| format!("the Giralf program was not shown to be `{}`: {}", original.name, error.message))?
            .remove(0);
        self.scope.add_generated(&faithful);
        Ok(Rc::new(Function { interface: own, typing, giralf, faithful }))
    }

    fn check(&mut self, text: &str, original: Global) -> Outcome<Global> {
        let refused = |kind, message: &str| match kind {
            Kind::Termination => format!("`{}` recurses on a list that it also uses in another way", original.name),
            _ => format!(
                "Giralf refuses the translation of `{}`: {}",
                original.name,
                message.lines().next().unwrap_or_default()
            ),
        };
        let item = parse_items(text, 0)
            .next()
            .ok_or_else(|| refused(Kind::Parse, ""))?
            .map_err(|error| refused(error.kind, &error.message))?;
        let globals = crate::giralf::item(&mut self.scope, &item)
            .map_err(|errors| refused(errors[0].kind, &errors[0].message))?;
        self.sources.push(item);
        Ok(globals[0].clone())
    }

    /// A Giralf program from the prelude, with the Calf function that it is and the theorem that says so.
    fn library(&self, [original, giralf, faithful]: [&str; 3], columns: &[(usize, &[i64])]) -> Outcome<Function> {
        let interface = extract::interface(&self.machine, prelude::global(original), &mut self.supply())?;
        let cost_free =
            columns.iter().map(|(slot, column)| (*slot, column.iter().cloned().map(Ratio::whole).collect())).collect();
        let typing = Typing { cost_aware: None, cost_free };
        Ok(Function { interface, typing, giralf: prelude::global(giralf), faithful: prelude::global(faithful) })
    }

    fn share(&self) -> Outcome<Rc<Function>> {
        let columns: [(_, &[_]); 4] = [
            (2, &[1, 0, 1, 0, 0, 0, 0]),
            (3, &[0, 1, 0, 1, 0, 0, 0]),
            (4, &[1, 0, 0, 0, 1, 0, 0]),
            (5, &[0, 1, 0, 0, 0, 1, 0]),
        ];
        self.library(["Internal.twice", "share_list", "Internal.share_prepay2"], &columns).map(Rc::new)
    }

    fn read(&self) -> Outcome<Rc<Function>> {
        let mut function = self.library(["Internal.once", "read_list", "Internal.read_prepay2"], &[])?;
        function.interface.result = Shape::plain(function.interface.result.ty);
        Ok(Rc::new(function))
    }

    fn load(&self) -> Outcome<Rc<Function>> {
        let mut function = self.library(["Internal.once", "load_list", "Internal.load_prepay2"], &[])?;
        function.interface.parameters.iter_mut().for_each(|taken| taken.local = None);
        Ok(Rc::new(function))
    }
}
