//! The outermost former of a type, by which its maps and their law are built.

use super::analysis::Analysis;
use super::known;
use super::maps::Obstacle;
use super::parts::is_phased_declaration;
use super::reach;
use crate::giralf::library::{as_debit, as_seal};
use crate::kernel::{Family, Global, Head, Match, Mode, Node, Sort, Subject, Value, Var, limits};

pub enum Former {
    /// The same in both phases.
    Constant,
    /// A credit too, which then has its amount.
    Abstraction(Subject, Option<Value>),
    Seal(Value),
    /// With the type of the result at the variable.
    Function(Mode, Var, Value),
    /// A record, or a pair if there is none; and how many fields it has.
    Tuple(Option<Global>, usize),
    /// A type that is computed from a value.
    Cases(std::rc::Rc<Match>),
    /// A `List` or a `ListC` whose elements need no recursion.
    List(Value),
    Data(Global, Subject),
    /// A recursive data type or a type that is defined by recursion, with its arguments.
    Recursive(Global, Vec<Value>),
}

impl Analysis {
    pub fn former(&self, ty: &Value) -> Result<Former, Obstacle> {
        let machine = &self.machine;
        if !limits::tick() {
            return Err(Obstacle::Opaque);
        } else if !self.varies(ty) || machine.sort_of(ty) == Sort::Prop {
            return Ok(Former::Constant);
        } else if let Some(subject) = machine.abstraction(Value::Invalid, ty) {
            let credit = machine.credit_of(&subject);
            return Ok(Former::Abstraction(subject, credit));
        } else if let Some(inner) = as_seal(machine, ty) {
            self.has_passed_seal.set(true);
            return Ok(Former::Seal(inner));
        }
        if let Some(noted) = self.unmapped.borrow_mut().as_mut().filter(|_| self.obstacle(ty).is_some()) {
            if !noted.iter().any(|other| self.is_same_type(other, ty)) {
                noted.push(ty.clone());
            }
            return Ok(Former::Constant);
        }
        self.obstacle(ty).map_or(Ok(()), Err)?;
        let forced = machine.force_keep(ty);
        match (&forced, forced.head()) {
            (Value::Pi(pi), _) => {
                let var = Var::typed(&pi.codomain.var.name, pi.domain.clone());
                let result = machine.instantiate(&pi.codomain, var.to_value());
                Ok(Former::Function(pi.codomain.mode, var, result))
            }
            (Value::Sigma(_), _) => Ok(Former::Tuple(None, 2)),
            (_, Some(Head::Case(_))) => match machine.quote(&forced).node() {
                Node::Match(code) if matches!(code.family, Family::Data(_)) => Ok(Former::Cases(code.clone())),
                _ => Err(Obstacle::Dependent),
            },
            _ => {
                let (former, arguments) = forced.as_call().ok_or(Obstacle::Opaque)?;
                match former.data() {
                    Some(data) if data.is_record => Ok(Former::Tuple(Some(former.clone()), former.fields().len())),
                    Some(_) if is_list(&former) && !self.needs_induction(&arguments[0]) => {
                        Ok(Former::List(arguments[0].clone()))
                    }
                    Some(_) if !reach::is_recursive(&former) => self.data(ty),
                    None if !is_phased_declaration(&former) && !reach::is_recursive(&former) => Err(Obstacle::Opaque),
                    _ => Ok(Former::Recursive(former, arguments)),
                }
            }
        }
    }

    /// Why a type has no map, if its outermost former is the reason.
    pub fn obstacle(&self, ty: &Value) -> Option<Obstacle> {
        match self.machine.force_keep(ty) {
            Value::Pi(_) if as_debit(&self.machine, ty).is_some() => Some(Obstacle::Debit),
            Value::Pi(pi) if self.varies(&pi.domain) => Some(Obstacle::Function),
            Value::Under(_) => Some(Obstacle::Phase),
            forced => self.only_owes(&forced).then_some(Obstacle::Debit),
        }
    }

    pub fn data(&self, ty: &Value) -> Result<Former, Obstacle> {
        self.instance(ty).map(|(family, subject)| Former::Data(family, subject)).ok_or(Obstacle::Opaque)
    }

    /// Whether the map of a type goes through a declared type, so that conversion alone does not show its law.
    pub fn needs_induction(&self, ty: &Value) -> bool {
        let machine = &self.machine;
        let inside = |closure| self.needs_induction(&machine.instantiate(closure, Var::untyped("x").to_value()));
        let forced = machine.force_keep(ty);
        match (&forced, forced.as_call()) {
            _ if !limits::tick() || !self.varies(ty) => false,
            (Value::Pi(parts) | Value::Sigma(parts), _) => {
                self.needs_induction(&parts.domain) || inside(&parts.codomain)
            }
            (Value::Lam(closure), _) => inside(closure),
            (_, Some((former, mut arguments))) => {
                arguments.dedup_by(|a, b| a.same(b));
                is_phased_declaration(&former)
                    || reach::is_recursive(&former) && !is_list(&former)
                    || arguments.iter().any(|argument| self.needs_induction(argument))
            }
            _ => match machine.quote(&forced).node() {
                Node::Match(code) => code.arms.iter().any(|arm| self.needs_induction(&machine.eval(&arm.body))),
                _ => false,
            },
        }
    }
}

fn is_list(former: &Global) -> bool {
    known::LIST.is(former) || known::LIST_C.is(former)
}
