//! The immediate parts of a value, for congruence and for monotonicity.

use std::rc::Rc;

use crate::kernel::{Case, Family, Frame, Head, Machine, Mode, Sort, Value, Var};

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Cost,
    /// What a charge is put on.
    Body,
    Field(usize),
    Argument(usize),
    /// What the last argument or projection is applied to.
    Function,
    Scrutinee,
}

fn is_computation(family: Family) -> bool {
    match family {
        Family::Data(data) => data.data().is_some_and(|data| data.sort == Sort::Comp),
        other => other == Family::AbstractionC,
    }
}

/// The parts whose charges the value preserves, provided that they are computations.
pub fn linear_parts(value: &Value) -> Vec<(Part, Value)> {
    match value {
        Value::Charge(charged) => vec![(Part::Body, charged.body.clone())],
        Value::Con(con) => {
            let fields = con.tag.fields().iter().zip(&con.fields).enumerate();
            fields
                .filter(|(_, field)| field.0.mode == Mode::Linear)
                .map(|(index, field)| (Part::Field(index), field.1.clone()))
                .collect()
        }
        Value::Spine(spine) => {
            let mut parts = Vec::new();
            match (&spine.head, spine.frames.split_last()) {
                (Head::Case(case), _) if is_computation(case.code.family.clone()) => {
                    parts.push((Part::Scrutinee, case.scrutinee.clone()))
                }
                (Head::Var(_) | Head::Global(..), Some((Frame::Apply(..), before))) => {
                    parts.push((Part::Function, Value::spine(spine.head.clone(), before.into())));
                }
                (Head::Var(_) | Head::Global(..), Some((Frame::Project(Some(record), _), before)))
                    if is_computation(Family::Data(record.clone())) =>
                {
                    parts.push((Part::Function, Value::spine(spine.head.clone(), before.into())));
                }
                _ => {}
            }
            for (index, frame) in spine.frames.iter().enumerate() {
                if let Frame::Apply(Mode::Linear, argument) = frame {
                    parts.push((Part::Argument(index), argument.clone()));
                }
            }
            parts
        }
        _ => Vec::new(),
    }
}

/// The parts of two forced values side by side, if they are built alike.
pub fn paired_parts(machine: &Machine, a: &Value, b: &Value) -> Option<Vec<(Part, Value, Value)>> {
    let fields = |a: &[Value], b: &[Value]| {
        a.iter().zip(b).enumerate().map(|(index, (x, y))| (Part::Field(index), x.clone(), y.clone())).collect()
    };
    match (a, b) {
        (Value::Charge(_), _) | (_, Value::Charge(_)) => {
            let ((c, x), (d, y)) = (a.uncharged(), b.uncharged());
            Some(vec![(Part::Body, x, y), (Part::Cost, c, d)])
        }
        (Value::Con(x), Value::Con(y)) if x.tag == y.tag => Some(fields(&x.fields, &y.fields)),
        (Value::Tuple(x), Value::Tuple(y)) => Some(fields(&x.fields, &y.fields)),
        (Value::Spine(x), Value::Spine(y)) if x.frames.len() == y.frames.len() => {
            let head = |head: &Head| Value::spine(head.clone(), Default::default());
            let is_named = |head: &Head| matches!(head, Head::Var(_) | Head::Global(..));
            (is_named(&x.head) && is_named(&y.head) && machine.conv(&head(&x.head), &head(&y.head))).then_some(())?;
            let mut parts = Vec::new();
            for (index, pair) in x.frames.iter().zip(&y.frames).enumerate() {
                match pair {
                    (Frame::Apply(_, p), Frame::Apply(_, q)) => {
                        parts.push((Part::Argument(index), p.clone(), q.clone()))
                    }
                    (Frame::Project(_, i), Frame::Project(_, j)) if i == j => {}
                    _ => return None,
                }
            }
            Some(parts)
        }
        _ => None,
    }
}

pub fn with_part(machine: &Machine, value: &Value, part: Part, new: Value) -> Value {
    let put = |fields: &[Value], index: usize| {
        let mut fields = fields.to_vec();
        fields[index] = new.clone();
        fields
    };
    match (part, value) {
        (Part::Cost, _) => Value::charge(new, value.uncharged().1),
        (Part::Body, _) => Value::charge(value.uncharged().0, new),
        (Part::Field(index), Value::Con(con)) => Value::con(&con.tag, put(&con.fields, index)),
        (Part::Field(index), Value::Tuple(tuple)) => Value::tuple(tuple.tag.clone(), put(&tuple.fields, index)),
        (Part::Function, Value::Spine(spine)) => machine.eliminate(new, spine.frames.last().cloned()),
        (Part::Argument(index), Value::Spine(spine)) => {
            let mut frames = spine.frames.clone();
            if let Frame::Apply(_, argument) = &mut frames[index] {
                *argument = new;
            }
            Value::spine(spine.head.clone(), frames)
        }
        (Part::Scrutinee, Value::Spine(spine)) => {
            let Head::Case(case) = &spine.head else { return Value::Invalid };
            let case = Case { scrutinee: new, code: case.code.clone(), env: case.env.clone() };
            Value::spine(Head::Case(Rc::new(case)), spine.frames.clone())
        }
        _ => Value::Invalid,
    }
}

/// The type of a part, unless the types of other parts or of the whole depend on that part.
pub fn part_type(machine: &Machine, value: &Value, ty: &Value, part: Part) -> Option<Value> {
    let free_domain = |function: Value| {
        let (Value::Pi(binder) | Value::Sigma(binder)) = machine.force(&function) else { return None };
        let var = Var::typed("x", binder.domain.clone());
        let is_used = || machine.quote(&machine.instantiate(&binder.codomain, var.to_value())).mentions(&var);
        (binder.codomain.is_constant() || !is_used()).then(|| binder.domain.clone())
    };
    let field = |constructor, fields: &[Value]| {
        let start = machine.member_type(&machine.subject(Value::Invalid, ty)?, constructor);
        let rest = fields.iter().try_fold(start, |ty, field| match machine.force(&ty) {
            Value::Pi(pi) => Some(machine.instantiate(&pi.codomain, field.clone())),
            _ => None,
        });
        free_domain(rest?)
    };
    match (part, value) {
        (Part::Cost, _) => Some(machine.builtins.nat_type()),
        (Part::Body, _) => Some(ty.clone()),
        (Part::Field(index), Value::Con(con)) => field(&con.tag, &con.fields[..index]),
        (Part::Field(index), Value::Tuple(tuple)) => match &tuple.tag {
            Some(record) => field(record.data()?.constructors.first()?, &tuple.fields[..index]),
            None if index == 0 => free_domain(ty.clone()),
            None => Some(machine.field_type(value, ty, index)?.1),
        },
        (Part::Function, Value::Spine(spine)) => {
            machine.type_of(&Value::spine(spine.head.clone(), spine.frames.split_last()?.1.into()))
        }
        (Part::Argument(index), Value::Spine(spine)) => {
            free_domain(machine.type_of(&Value::spine(spine.head.clone(), spine.frames[..index].into()))?)
        }
        (Part::Scrutinee, _) => match value.head()? {
            Head::Case(case) => Some(machine.eval_in(&case.env, &case.code.ty)),
            _ => None,
        },
        _ => None,
    }
}
