//! What the parts of a fracture share: the views of a type in each phase, and the symbols that stand for
//! what only equations can define.

use std::cell::RefCell;

use super::reach;
use crate::elab::prelude;
use crate::kernel::{
    Closure, Family, Global, Machine, Mode, Name, Node, Phase, Primitive, Sort, Subject, Term, Value, Var, limits,
};

/// Mutually nested data types can have infinitely many instances, so only this many are explained.
const MAX_EXPLAINED: usize = 12;

pub struct Analysis {
    pub machine: Machine,
    /// Stands for the abstraction function of any data type. The surface has no anonymous recursion, and no
    /// name for a declared type as one phase sees it, so such a function is given by equations.
    pub map_symbol: Var,
    /// Stands for the potential of any data type, likewise.
    pub potential_symbol: Var,
    /// Stands for some computation that costs nothing.
    pub costless: Var,
    /// The data types for which a symbol has stood.
    pub to_explain: RefCell<Vec<Subject>>,
}

impl Analysis {
    pub fn new(map_symbol: &str, potential_symbol: &str) -> Analysis {
        Analysis {
            machine: Machine::new(Phase::None, None),
            map_symbol: Var::untyped(map_symbol),
            potential_symbol: Var::untyped(potential_symbol),
            costless: Var::untyped("costless"),
            to_explain: RefCell::default(),
        }
    }

    pub fn view(&self, phase: Phase, value: &Value) -> Term {
        self.machine.under(phase, || self.machine.normalize(value))
    }

    pub fn concrete(&self, value: &Value) -> Term {
        self.view(Phase::NotAbs, value)
    }

    pub fn simplified(&self, term: &Term) -> Term {
        self.machine.normalize(&self.machine.eval(term))
    }

    /// Whether a type holds an abstraction, a credit, a seal or a phase, at any depth.
    pub fn varies(&self, ty: &Value) -> bool {
        self.holds(ty, &reach::is_phased)
    }

    pub fn holds_seal(&self, ty: &Value) -> bool {
        self.holds(
            ty,
            &|part| matches!(part.node(), Node::Global(global, _) if global.primitive() == Some(Primitive::SealType)),
        )
    }

    /// Searches the value, since a credit names its contents twice and so the normal form of nested credits
    /// is exponential.
    fn holds(&self, ty: &Value, test: &dyn Fn(&Term) -> bool) -> bool {
        let machine = &self.machine;
        let inside = |closure: &Closure| self.holds(&machine.instantiate(closure, Var::untyped("x").to_value()), test);
        let forced = machine.force_keep(ty);
        match (&forced, forced.as_call()) {
            _ if !limits::tick() => true,
            (Value::Pi(parts) | Value::Sigma(parts), _) => self.holds(&parts.domain, test) || inside(&parts.codomain),
            (Value::Lam(closure), _) => inside(closure),
            (_, Some((former, mut arguments))) => {
                arguments.dedup_by(|a, b| a.same(b));
                reach::declares(&Term::global(&former), test) || arguments.iter().any(|part| self.holds(part, test))
            }
            _ => reach::declares(&machine.normalize(&forced), test),
        }
    }

    /// How a function on this type takes its argument, if it is to preserve costs where it can.
    pub fn mode(&self, ty: &Value) -> Mode {
        if self.machine.sort_of(ty) == Sort::Comp { Mode::Linear } else { Mode::Explicit }
    }

    /// The `A` of `Seal A`.
    pub fn unsealed(&self, ty: &Value) -> Option<Value> {
        let (former, mut arguments) = self.machine.force_keep(ty).as_call()?;
        arguments.pop().filter(|_| former.primitive() == Some(Primitive::SealType))
    }

    /// Views a type as an instance of a data type or a record.
    pub fn instance(&self, ty: &Value) -> Option<(Global, Subject)> {
        let subject = self.machine.subject(Var::typed("_", ty.clone()).to_value(), ty)?;
        let Family::Data(family) = &subject.family else { return None };
        Some((family.clone(), subject))
    }

    /// For each parameter of a data type, whether every recursive occurrence passes it on unchanged.
    pub fn uniform_parameters(&self, family: Global) -> Vec<bool> {
        let Some(data) = family.data() else { return Vec::new() };
        let mut uniform = vec![true; data.params];
        for constructor in &data.constructors {
            let (binders, _) =
                self.machine.scoped(|| self.machine.open_telescope(&self.machine.eval(&constructor.ty), &[]));
            let mut note = |part: &Term| {
                if let Node::App(head, arguments) = part.node()
                    && matches!(head.node(), Node::Global(global, _) if *global == family)
                {
                    for ((flag, (_, argument)), (_, parameter)) in uniform.iter_mut().zip(arguments).zip(&binders) {
                        *flag &= matches!(argument.node(), Node::Var(var) if var == parameter);
                    }
                }
                false
            };
            for ty in binders.iter().filter_map(|(_, var)| var.ty.as_ref()) {
                self.machine.quote(ty).any(&mut note);
            }
        }
        uniform
    }

    pub fn explain(&self, family: Global, subject: &Subject) {
        let uniform = self.uniform_parameters(family);
        let is_same = |other: &Subject| {
            let mut pairs = other.arguments.iter().zip(&subject.arguments).zip(&uniform);
            other.family == subject.family && pairs.all(|((a, b), is_uniform)| !is_uniform || self.machine.conv(a, b))
        };
        let mut list = self.to_explain.borrow_mut();
        if list.len() < MAX_EXPLAINED && !list.iter().any(is_same) {
            list.push(subject.clone());
        }
    }

    pub fn is_schematic(&self, term: &Term) -> bool {
        term.mentions(&self.map_symbol) || term.mentions(&self.potential_symbol)
    }
}

/// A name for a parameter that will appear free.
pub fn generic_name(parameter: &Var, position: usize) -> Name {
    let is_plain = &*parameter.name != "_" && !parameter.name.starts_with('(');
    if is_plain { parameter.name.clone() } else { format!("x{}", position + 1).into() }
}

pub fn is_valid(term: &Term) -> bool {
    !term.any(&mut Term::is_invalid)
}

pub fn library(name: &str) -> Option<Global> {
    prelude::find(name)
}

pub fn call(name: &str, arguments: impl IntoIterator<Item = Term>) -> Option<Term> {
    Some(Term::call(&library(name)?, arguments))
}

pub fn applied(function: &Term, argument: Term) -> Term {
    function.clone().app([(Mode::Explicit, argument)])
}

pub fn project(record: Option<Global>, index: usize, tuple: &Term) -> Term {
    Term::new(Node::Project(record, index, tuple.clone()))
}

/// A `let` that evaluation removes before anything is checked, so it needs no type.
pub fn binding(var: &Var, value: Term, body: Term) -> Term {
    Term::new(Node::Let(var.clone(), Term::new(Node::Impossible), value, body))
}
