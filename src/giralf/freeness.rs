//! Whether a Calf computation is free under `Abs`, so that a Giralf program may run it and stay so.
//!
//! The kernel's evaluator gives the specification, and every place in it that is run is looked at. There may be
//! no charge there, and no computation but the linear ones, which were paid for when they were made.

use rustc_hash::FxHashSet;

use crate::kernel::{Global, Machine, Mode, Node, Phase, Sort, Term, Value, Var, limits};

/// What in a specification may cost.
pub enum Expense {
    Charge(Term),
    /// A computation of which nothing is known.
    Unknown(Term),
}

struct Audit {
    machine: Machine,
    /// The variables that may be run.
    free: FxHashSet<u64>,
    /// The definitions that are free when their arguments are, or are assumed so while their own calls are looked at.
    cleared: FxHashSet<Global>,
}

/// The variables are the term's linear arguments.
pub fn audit(term: &Term, linear: &[Var]) -> Result<(), Expense> {
    let free = linear.iter().map(|var| var.id).collect();
    let mut audit = Audit { machine: Machine::new(Phase::Abs, None), free, cleared: FxHashSet::default() };
    audit.specification(&audit.machine.eval(term))
}

impl Audit {
    fn specification(&mut self, computation: &Value) -> Result<(), Expense> {
        self.run(&self.machine.normalize(computation))
    }

    fn run(&mut self, term: &Term) -> Result<(), Expense> {
        match term.node() {
            _ if !limits::tick() => Err(Expense::Unknown(term.clone())),
            Node::Charge(cost, _) => Err(Expense::Charge(cost.clone())),
            Node::Var(var) if self.free.contains(&var.id) => Ok(()),
            Node::Impossible => Ok(()),
            Node::Lam(mode, var, body) => {
                self.free.extend((*mode == Mode::Linear).then_some(var.id));
                self.run(body)
            }
            Node::Assume(_, inner) | Node::Project(_, _, inner) => self.run(inner),
            Node::Tuple(_, fields) => fields.iter().try_for_each(|field| self.run(field)),
            Node::Con(constructor, fields) => {
                let mut linear = constructor.fields().iter().zip(fields).filter(|field| field.0.mode == Mode::Linear);
                linear.try_for_each(|field| self.run(field.1))
            }
            Node::Match(code) => {
                let subject = self.machine.subject(Value::Invalid, &self.machine.eval(&code.ty));
                let subject = subject.ok_or_else(|| Expense::Unknown(code.scrutinee.clone()))?;
                if subject.sort() == Sort::Comp {
                    self.run(&code.scrutinee)?;
                }
                let crate::kernel::Family::Data(family) = &subject.family else { return Ok(()) };
                let constructors = family.data().map(|data| data.constructors.to_vec()).unwrap_or_default();
                constructors.iter().zip(&code.arms).try_for_each(|(constructor, arm)| {
                    let linear =
                        constructor.fields().iter().zip(&arm.fields).filter(|field| field.0.mode == Mode::Linear);
                    self.free.extend(linear.map(|field| field.1.id));
                    self.run(&arm.body)
                })
            }
            Node::Global(callee, _) => self.call(callee, &[]),
            Node::App(head, arguments) => match head.node() {
                Node::Global(callee, _) => self.call(callee, arguments),
                _ => {
                    self.run(head)?;
                    arguments
                        .iter()
                        .filter(|argument| argument.0 == Mode::Linear)
                        .try_for_each(|argument| self.run(&argument.1))
                }
            },
            _ => Err(Expense::Unknown(term.clone())),
        }
    }

    /// A definition that is left folded, because it is recursive. It may run any computation that it is given.
    fn call(&mut self, callee: &Global, arguments: &[(Mode, Term)]) -> Result<(), Expense> {
        let unknown = || Expense::Unknown(Term::global(callee));
        let (machine, definition) = (&self.machine, callee.definition().ok_or_else(unknown)?);
        let (parameters, _) = machine.scoped(|| machine.open_telescope(&machine.eval(&callee.ty), &[]));
        let is_run: Vec<bool> = parameters
            .iter()
            .map(|(_, var)| var.ty.as_ref().is_some_and(|ty| machine.sort_of(ty) == Sort::Comp))
            .collect();
        let is_withheld = |position: usize| is_run[position] && parameters[position].0 != Mode::Linear;
        if (arguments.len()..parameters.len()).any(is_withheld) {
            return Err(unknown());
        }
        if self.cleared.insert(callee.clone()) {
            let apply = |body, (mode, var): &(Mode, Var)| machine.apply(body, *mode, var.to_value());
            let body = parameters.iter().fold(machine.eval(&definition.body), apply);
            self.free.extend(parameters.iter().zip(&is_run).filter(|each| *each.1).map(|each| each.0.1.id));
            self.specification(&body)?;
        }
        let is_run = |(position, (mode, _)): &(usize, &(Mode, Term))| {
            *mode == Mode::Linear || is_run.get(*position) == Some(&true)
        };
        arguments.iter().enumerate().filter(is_run).try_for_each(|(_, argument)| self.run(&argument.1))
    }
}
