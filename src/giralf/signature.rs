//! How one Giralf program calls another. It is read off the two definitions that each becomes, so it needs no table.

use crate::kernel::{Global, Machine, Mode, Name, Node, Term, Value};

/// The names of the curried definition's own parameters, which no user can write.
pub const CREDITS: &str = "(credits)";
pub const SURPLUS: &str = "(surplus)";

pub struct Signature {
    /// Takes the parameters in the order written, and then the credits.
    pub curried: Term,
    pub parameters: Vec<Parameter>,
}

#[derive(Clone, Copy)]
pub enum Parameter {
    Structural,
    /// It comes after this many hidden parameters, by which the credits of a list may exceed those written.
    Linear {
        surpluses: usize,
    },
}

impl Parameter {
    pub fn surpluses(self) -> usize {
        if let Parameter::Linear { surpluses } = self { surpluses } else { 0 }
    }
}

pub fn curried_name(name: &str) -> String {
    format!("Internal.{name}")
}

/// The mode and the name of each parameter that a checked type shows.
fn binders(ty: &Term) -> Vec<(Mode, Name)> {
    let binder =
        |ty: &Term| if let Node::Pi(mode, var, ..) = ty.node() { Some((*mode, var.name.clone())) } else { None };
    let mut types = vec![ty];
    while let Node::Pi(_, _, _, inner, _) = types[types.len() - 1].node() {
        types.push(inner);
    }
    types.into_iter().map_while(binder).collect()
}

impl Signature {
    /// Nothing, unless the global is a Giralf program.
    pub fn of(global: &Global) -> Option<Signature> {
        let name = curried_name(&global.name);
        let curried = global.uses().into_iter().find(|used| *used.name == name)?;
        let mut binders = binders(&curried.ty);
        binders.pop().filter(|last| &*last.1 == CREDITS)?;
        let (mut parameters, mut surpluses) = (Vec::new(), 0);
        for (mode, name) in binders {
            match mode {
                _ if &*name == SURPLUS => surpluses += 1,
                Mode::Linear => parameters.push(Parameter::Linear { surpluses: std::mem::take(&mut surpluses) }),
                _ => parameters.push(Parameter::Structural),
            }
        }
        Some(Signature { curried: Term::global(&curried), parameters })
    }

    pub fn curried_type(&self, machine: &Machine) -> Value {
        match self.curried.node() {
            Node::Global(global, _) => machine.eval(&global.ty),
            _ => machine.type_of(&machine.eval(&self.curried)).unwrap_or(Value::Invalid),
        }
    }

    pub fn linear_names(&self, machine: &Machine) -> Vec<Name> {
        let mut binders = binders(&machine.quote(&self.curried_type(machine)));
        binders.pop();
        binders.into_iter().filter(|binder| binder.0 == Mode::Linear).map(|binder| binder.1).collect()
    }
}
