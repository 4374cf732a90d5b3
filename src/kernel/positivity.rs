//! Rule *positivity*: the places where the types being declared, or a parameter of one, may occur. Whatever is not
//! listed here, or cannot be read, is refused.

use super::{Closure, Frame, Global, Head, Machine, Mode, Node, Value, Var, tick};

pub(super) enum Target<'a> {
    Block(&'a [Global]),
    /// A parameter of a type in the block, with which of the block's parameters are taken to be positive.
    Parameter(&'a Var, &'a [Global], &'a [Vec<bool>]),
}

pub(super) struct Positivity<'a> {
    pub machine: &'a Machine,
    pub target: Target<'a>,
}

impl Machine {
    /// Whether the later parameters' types mention this one only as the domain of a family, as in `X -> Type`, and
    /// the indices' types not at all. A constructor compares its indices, and so all that their types range over.
    pub(super) fn only_indexes_families(&self, vars: &[(Mode, Var)], param: usize, params: usize) -> bool {
        let Some((_, own)) = vars.get(param) else { return false };
        let test = Positivity { machine: self, target: Target::Parameter(own, &[], &[]) };
        let is_family = |ty: &Value| {
            let (domains, result) = self.scoped(|| self.open_telescope(ty, &[]));
            let is_plain = |ty: &Value| ty.same(&own.to_value()) || !test.occurs(ty);
            self.force(&result).as_sort().is_some()
                && domains.iter().all(|(_, var)| var.ty.as_ref().is_some_and(is_plain))
        };
        let mut later = vars.iter().enumerate().skip(param + 1);
        later.all(|(at, (_, var))| var.ty.as_ref().is_some_and(|ty| !test.occurs(ty) || at < params && is_family(ty)))
    }
}

impl Positivity<'_> {
    pub fn occurs(&self, value: &Value) -> bool {
        self.machine.quote(value).any(&mut |term| match (&self.target, term.node()) {
            (Target::Block(block), Node::Global(global, _)) => block.contains(global),
            (Target::Parameter(param, ..), Node::Var(var)) => *param == var,
            _ => term.is_invalid(),
        })
    }

    fn is_absent_from(&self, frames: &[Frame]) -> bool {
        !frames.iter().filter_map(Frame::argument).any(|argument| self.occurs(argument))
    }

    fn opened(&self, closure: &Closure) -> Value {
        self.machine.instantiate(closure, Value::Var(Var::untyped("x")))
    }

    /// Whether the target occurs only strictly positively in a type, or in a family of types.
    pub fn allows(&self, ty: &Value) -> bool {
        if !self.occurs(ty) {
            return true;
        }
        let forced = self.machine.force_keep(ty);
        match &forced {
            _ if !tick() => false,
            Value::Var(_) | Value::Sort(_) => true,
            Value::Pi(pi) => !self.occurs(&pi.domain) && self.allows(&self.opened(&pi.codomain)),
            Value::Sigma(sigma) => self.allows(&sigma.domain) && self.allows(&self.opened(&sigma.codomain)),
            Value::Lam(closure) => self.allows(&self.opened(closure)),
            Value::Under(under) => self.machine.under(under.phase, || self.allows(ty)),
            Value::Spine(spine) => match (&spine.head, &self.target) {
                (Head::Global(global, _), Target::Block(block)) if block.contains(global) => {
                    self.is_absent_from(&spine.frames)
                }
                (Head::Var(_), _) => self.is_absent_from(&spine.frames),
                (Head::Global(global, _), _) => match self.positive_parameters(global) {
                    Some(positive) => spine.frames.iter().enumerate().all(|(position, frame)| {
                        let is_positive = positive.get(position) == Some(&true);
                        frame.argument().is_some_and(|argument| {
                            if is_positive { self.allows(argument) } else { !self.occurs(argument) }
                        })
                    }),
                    None => self.allows_credit(&forced) || !self.occurs(&forced),
                },
                _ => !self.occurs(&forced),
            },
            Value::Absurd | Value::Invalid => false,
            _ => !self.occurs(&forced),
        }
    }

    /// A credit's map is natural in its type; another abstraction's need not be.
    fn allows_credit(&self, ty: &Value) -> bool {
        self.machine.abstraction(Value::Invalid, ty).is_some_and(|abstraction| {
            self.machine.credit_of(&abstraction).is_some_and(|cost| !self.occurs(&cost))
                && self.allows(&abstraction.arguments[0])
        })
    }

    /// Whether a side of an equation means the same in every algebra of the constructors: it is put together from
    /// variables and terms that are free of the block, and never looks at the block's types.
    pub fn allows_side(&self, side: &Value) -> bool {
        if !self.occurs(side) {
            return true;
        }
        let forced = self.machine.force_keep(side);
        let all = |parts: &[Value]| parts.iter().all(|part| self.allows_side(part));
        match &forced {
            _ if !tick() => false,
            Value::Con(con) => all(&con.fields),
            Value::Tuple(tuple) => all(&tuple.fields),
            Value::Charge(charged) => !self.occurs(&charged.cost) && self.allows_side(&charged.body),
            Value::Lam(closure) => self.allows_side(&self.opened(closure)),
            Value::Absurd | Value::Invalid => false,
            _ => match self.machine.as_inj(&forced) {
                Some(inner) => {
                    self.machine.type_of(&forced).is_some_and(|ty| self.allows_credit(&ty)) && self.allows_side(&inner)
                }
                None => forced.is_proof() || !self.occurs(&forced),
            },
        }
    }

    fn positive_parameters(&self, data: &Global) -> Option<Vec<bool>> {
        if let Target::Parameter(_, block, positive) = self.target
            && let Some(index) = block.iter().position(|member| member == data)
        {
            return Some(positive[index].clone());
        }
        data.data()?.positive.get().cloned()
    }
}
