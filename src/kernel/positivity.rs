//! Strict positivity, of the types being declared and of their parameters.

use super::global::Global;
use super::limits::tick;
use super::machine::Machine;
use super::term::{Node, Var};
use super::value::{Closure, Frame, Head, Value};

pub(super) enum Target<'a> {
    Block(&'a [Global]),
    /// A parameter of a type in the block, with which of the block's parameters are taken to be positive.
    Parameter(&'a Var, &'a [Global], &'a [Vec<bool>]),
}

pub(super) struct Positivity<'a> {
    pub machine: &'a Machine,
    pub target: Target<'a>,
}

impl Positivity<'_> {
    pub fn occurs(&self, value: &Value) -> bool {
        self.machine.quote(value).any(&mut |term| match (&self.target, term.node()) {
            (Target::Block(block), Node::Global(global, _)) => block.contains(global),
            (Target::Parameter(param, ..), Node::Var(var)) => *param == var,
            _ => false,
        })
    }

    fn is_absent_from(&self, frames: &[Frame]) -> bool {
        !frames.iter().filter_map(Frame::argument).any(|argument| self.occurs(argument))
    }

    fn allows_under(&self, closure: &Closure) -> bool {
        self.allows(&self.machine.instantiate(closure, Value::Var(Var::untyped("x"))))
    }

    /// Whether the target occurs only strictly positively in a type, or in a family of types.
    pub fn allows(&self, ty: &Value) -> bool {
        if !self.occurs(ty) {
            return true;
        }
        let machine = self.machine;
        let forced = machine.force_keep(ty);
        match &forced {
            _ if !tick() => false,
            Value::Var(_) => true,
            Value::Pi(pi) => !self.occurs(&pi.domain) && self.allows_under(&pi.codomain),
            Value::Sigma(sigma) => self.allows(&sigma.domain) && self.allows_under(&sigma.codomain),
            Value::Lam(closure) => self.allows_under(closure),
            Value::Under(under) => machine.under(under.phase, || self.allows(ty)),
            Value::Spine(spine) => match (&spine.head, &self.target) {
                (Head::Global(global, _), Target::Block(block)) if block.contains(global) => {
                    self.is_absent_from(&spine.frames)
                }
                (Head::Var(_), _) => self.is_absent_from(&spine.frames),
                (Head::Global(global, _), _) => {
                    match (self.positive_parameters(global.clone()), machine.abstraction(Value::Invalid, &forced)) {
                        (Some(positive), _) => {
                            spine.frames.iter().filter_map(Frame::argument).enumerate().all(|(position, argument)| {
                                if positive.get(position) == Some(&true) {
                                    self.allows(argument)
                                } else {
                                    !self.occurs(argument)
                                }
                            })
                        }
                        // A credit's map is natural in its type; another abstraction's need not be.
                        (None, Some(abstraction)) => {
                            machine.credit_of(&abstraction).is_some_and(|cost| !self.occurs(&cost))
                                && self.allows(&abstraction.arguments[0])
                        }
                        (None, None) => !self.occurs(&forced),
                    }
                }
                _ => !self.occurs(&forced),
            },
            _ => !self.occurs(&forced),
        }
    }

    fn positive_parameters(&self, data: Global) -> Option<Vec<bool>> {
        if let Target::Parameter(_, block, positive) = self.target
            && let Some(index) = block.iter().position(|member| *member == data)
        {
            return Some(positive[index].clone());
        }
        data.data()?.positive.get().cloned()
    }
}
