//! Which of the values that the kernel is about to unfold are worth running. The choice affects no result.

use crate::kernel::{Frame, Head, Machine, Node, Sort, Value};

#[derive(Clone, Copy)]
pub enum Offer {
    /// A call of a recursive definition.
    Recursion,
    /// A bind, or a call of a definition that starts with one. If it is run whole, what it hands from one step to the
    /// next never leaves the machine.
    Sequence,
}

impl Offer {
    pub fn of(machine: &Machine, value: &Value) -> Option<Offer> {
        let Value::Spine(spine) = value else { return None };
        let offer = match &spine.head {
            Head::Case(case) => {
                let is_call = matches!(case.scrutinee.head(), Some(Head::Global(..) | Head::Case(_)));
                let is_worth = is_call && case.code.family.sort() == Sort::Comp;
                (is_worth && !has_variable(machine, &case.scrutinee)).then_some(Offer::Sequence)?
            }
            Head::Global(global, _) => match global.definition()? {
                definition if definition.recursion.is_some() => Offer::Recursion,
                definition if spine.frames.len() < definition.arity => return None,
                definition => {
                    let mut body = &definition.body;
                    while let Node::Lam(_, _, rest) | Node::Let(_, _, _, rest) | Node::Charge(_, rest) = body.node() {
                        body = rest;
                    }
                    matches!(body.node(), Node::Match(code) if code.family.sort() == Sort::Comp)
                        .then_some(Offer::Sequence)?
                }
            },
            _ => return None,
        };
        (!has_variable(machine, value)).then_some(offer)
    }
}

/// A quick test that tells most open calls from closed ones.
fn has_variable(machine: &Machine, call: &Value) -> bool {
    let is_variable =
        |frame: &Frame| matches!(frame.argument(), Some(Value::Var(var)) if machine.definition_of(var).is_none());
    matches!(call, Value::Spine(spine) if spine.frames.iter().any(is_variable))
}
