//! The paper's inference: lists carry linear and quadratic credits, and the typing is polymorphic in those of the result.
//!
//! A definition is translated to a skeletal Giralf program, made linear, and given the amounts of its `typing`.
//! The result goes through the Giralf checker like any other program. So does each function that it calls, once.

use std::rc::Rc;

use super::amounts::Annotated;
use super::faithful::{self, Condition};
use super::instance::Instance;
use super::known;
use super::program::{Erasure, Function, Program, Supply, Typing};
use super::shape::{Form, Shape};
use super::typing::{self, Code};
use super::{Outcome, extract, linearize, publish, source};
use crate::diagnostic::Kind;
use crate::elab::{Scope, prelude};
use crate::infer::ir;
use crate::infer::linear::Ratio;
use crate::kernel::{self, Declaration, Global, Machine, Sort, Term, Var, builtins, limits};
use crate::print::reader;
use crate::syntax::tree::Item;

/// The kernel takes time more than linear in the size of `f.faithful`, so a larger one is not attempted.
const MAX_PROOF_SIZE: usize = 4000;

/// A recursion that builds a new computation at each call would need an instance for each.
const MAX_OPEN_INSTANCES: usize = 24;

/// A function that has been translated, with what it takes to prove more of it.
struct Solved {
    function: Rc<Function>,
    program: Program,
    of_body: Typing,
    costs: Vec<Var>,
}

pub struct Translator<'s> {
    pub scope: Scope,
    pub machine: Rc<Machine>,
    name: &'s str,
    /// What the bound was found for.
    pub code: Code<'s>,
    callees: Vec<(Instance, Outcome<Rc<Function>>)>,
    open_instances: usize,
    /// Callees first.
    solved: Vec<Solved>,
    sources: Vec<Item>,
}

impl<'s> Translator<'s> {
    pub fn new(scope: &Scope, name: &'s str, code: &'s ir::Program) -> Translator<'s> {
        let (mut scope, machine) = (scope.clone(), Rc::new(Machine::new(scope.phase, None)));
        scope.allow_redefinition = true;
        Translator {
            scope,
            machine,
            name,
            code: Code::new(code),
            callees: Vec::new(),
            open_instances: 0,
            solved: Vec::new(),
            sources: Vec::new(),
        }
    }

    /// Defines `f.giralf` and `f.faithful`, and gives the first.
    pub fn root(&mut self, original: &Global) -> Outcome<Global> {
        let [program, theorem] = ["giralf", "faithful"].map(|part| format!("{}.{part}", self.name));
        let program = self.translate(&Instance::plain(original), &program, &theorem)?.giralf.clone();
        crate::giralf::set_source(&mut self.scope, &program, std::mem::take(&mut self.sources));
        Ok(program)
    }

    /// Defines `f.erased` and `f.erasure`.
    pub fn erasure(&mut self) -> Outcome<()> {
        for Solved { function, program, of_body, costs } in std::mem::take(&mut self.solved) {
            let annotated = Annotated { own: &function.interface, program: &program, typing: &of_body, costs: &costs };
            let name =
                function.giralf.name.replacen(&format!("{}.giralf", self.name), &format!("{}.erased", self.name), 1);
            let is_pure = function.interface.result.is_value();
            let erased =
                (!is_pure).then(|| self.define(faithful::erased(&self.machine, &annotated, &name))).transpose()?;
            let name = if name == format!("{}.erased", self.name) {
                format!("{}.erasure", self.name)
            } else {
                format!("Internal.{name}")
            };
            let theorem =
                self.define(faithful::theorem(&annotated, &function.giralf, Condition::Erased(erased.clone()), &name))?;
            function.erasure.get_or_init(|| Erasure { erased, theorem });
        }
        Ok(())
    }

    fn define(&mut self, declaration: Declaration) -> Outcome<Global> {
        let refused =
            |error: Box<kernel::Error>| format!("the kernel refuses `{}`: {}", declaration.var.name, error.message);
        let defined = kernel::define(self.scope.phase, std::slice::from_ref(&declaration)).map_err(refused)?.remove(0);
        publish(&mut self.scope, &defined);
        Ok(defined)
    }

    pub fn translated(&self) -> impl Iterator<Item = &Function> {
        self.solved.iter().map(|solved| &*solved.function)
    }

    fn supply(&self) -> Supply {
        let scope = self.scope.clone();
        Supply::new(Rc::new(move |name| scope.lookup(name).is_some()))
    }

    /// The translation of a function that another calls. If there is none, the caller unfolds it if it can.
    pub fn callee(&mut self, instance: &Instance) -> Outcome<Rc<Function>> {
        let (machine, original) = (self.machine.clone(), &instance.original);
        let is_it = |known: &Instance| known.captured == instance.captured && known.is_same(&machine, instance);
        if let Some(known) = self.callees.iter().find(|known| is_it(&known.0)) {
            return known.1.clone();
        }
        let result = machine.scoped(|| machine.open_telescope(&machine.eval(&original.ty), &[]).1);
        let is_recursive = original.definition().is_some_and(|definition| definition.recursion.is_some());
        let is_wanted = match machine.sort_of(&result) {
            Sort::Comp => is_recursive || !prelude::owns(original),
            _ => is_recursive && Shape::of(&machine, &result).form != Form::Plain,
        };
        if !is_wanted || self.open_instances >= MAX_OPEN_INSTANCES {
            return Err(format!("the cost of `{}` is not known", original.name));
        }
        // An instance may call another of the same definition, so its name is taken at once.
        let earlier = self.callees.iter().filter(|known| known.0.original.name == original.name).count();
        let (name, position) =
            (format!("{}.giralf.{}{}", self.name, original.name, "'".repeat(earlier)), self.callees.len());
        self.callees.push((instance.clone(), Err(format!("`{}` recurses through another function", original.name))));
        let is_instance = usize::from(!instance.fixed.is_empty());
        self.open_instances += is_instance;
        self.callees[position].1 = self.translate(instance, &name, &format!("Internal.{name}.faithful"));
        self.open_instances -= is_instance;
        self.callees[position].1.clone()
    }

    fn translate(&mut self, instance: &Instance, name: &str, theorem: &str) -> Outcome<Rc<Function>> {
        let original = &instance.original;
        let recursion = original.definition().and_then(|definition| definition.recursion.clone());
        if !limits::tick()
            || recursion.is_some_and(|recursion| recursion.measure.is_some() || recursion.block.len() > 1)
        {
            return Err(format!("`{}` recurses by a measure or mutually", original.name));
        }
        let mut supply = self.supply();
        let own = extract::interface(&self.machine, instance, &mut supply)?;
        let program = extract::program(self, &own, &mut supply)?;
        let program = linearize::linearize(self, &own, &mut supply, program)?;
        if faithful::sizes(&program).1 > MAX_PROOF_SIZE {
            return Err(format!("`{}` is too large", original.name));
        }
        let (typing, of_body) = typing::find(self, &own, &program, supply.slots)?;
        let cost = |number| Var::typed(&supply.name(&format!("p{number}")), builtins().nat_type());
        let costs: Vec<Var> = (1..=typing.cost_free.len()).map(cost).collect();
        let annotated = Annotated { own: &own, program: &program, typing: &of_body, costs: &costs };

        let item = source::definition(&annotated, name, &|term: &Term| reader::expr(term, &self.scope));
        let giralf = self.check(item, original)?;
        let faithful = self.define(faithful::theorem(&annotated, &giralf, Condition::Same, theorem))?;
        let function = Rc::new(Function { interface: own, typing, giralf, faithful, erasure: Default::default() });
        self.solved.push(Solved { function: function.clone(), program, of_body, costs });
        Ok(function)
    }

    fn check(&mut self, item: Item, original: &Global) -> Outcome<Global> {
        let globals = crate::giralf::item(&mut self.scope, &item).map_err(|errors| match errors[0].kind {
            Kind::Termination => format!("`{}` recurses on a list that it also uses in another way", original.name),
            _ => {
                format!("Giralf refuses `{}`: {}", original.name, errors[0].message.lines().next().unwrap_or_default())
            }
        })?;
        globals.iter().for_each(|global| self.scope.add_generated(global));
        self.sources.push(item);
        Ok(globals[0].clone())
    }

    /// A Giralf program from the prelude, with the Calf function that it is and the two theorems that say so.
    fn library(
        &self,
        [original, giralf, faithful, erasure]: [Global; 4],
        columns: &[(usize, &[i64])],
    ) -> Outcome<Function> {
        let machine = &self.machine;
        let mut interface = extract::interface(machine, &Instance::plain(&original), &mut self.supply())?;
        interface.call =
            machine.unfold_once(&machine.eval(&interface.call)).map_or(interface.call, |body| machine.quote(&body));
        let cost_free =
            columns.iter().map(|(slot, column)| (*slot, column.iter().copied().map(Ratio::whole).collect()));
        let typing = Typing { cost_aware: None, cost_free: cost_free.collect() };
        Ok(Function { interface, typing, giralf, faithful, erasure: Erasure { erased: None, theorem: erasure }.into() })
    }

    pub fn share(&self) -> Outcome<Rc<Function>> {
        let columns: [(_, &[_]); 4] = [
            (2, &[1, 0, 1, 0, 0, 0, 0]),
            (3, &[0, 1, 0, 1, 0, 0, 0]),
            (4, &[1, 0, 0, 0, 1, 0, 0]),
            (5, &[0, 1, 0, 0, 0, 1, 0]),
        ];
        let parts = [
            known::TWICE.global(),
            known::SHARE_LIST.global(),
            known::SHARE_PREPAY2.global(),
            known::SHARE_OF_LIST.global(),
        ];
        self.library(parts, &columns).map(Rc::new)
    }

    pub fn read(&self) -> Outcome<Rc<Function>> {
        let parts = [
            known::ONCE.global(),
            known::READ_LIST.global(),
            known::READ_PREPAY2.global(),
            known::READ_OF_LIST.global(),
        ];
        let mut function = self.library(parts, &[])?;
        function.interface.result = Shape::plain(function.interface.result.ty);
        Ok(Rc::new(function))
    }

    pub fn load(&self) -> Outcome<Rc<Function>> {
        let parts = [
            known::ONCE.global(),
            known::LOAD_LIST.global(),
            known::LOAD_PREPAY2.global(),
            known::LOAD_OF_LIST.global(),
        ];
        let mut function = self.library(parts, &[])?;
        function.interface.parameters.iter_mut().for_each(|taken| taken.local = None);
        Ok(Rc::new(function))
    }
}
