//! Positive computation types: those whose members are a charge on a value, so that the type is
//! isomorphic to `F V` for a type `V` of values.

use std::rc::Rc;

use super::known;
use super::value_type::{Field, ValueType, ValueTypes};
use crate::elab::build::{apply, arm, bind, half, pair_type, ret};
use crate::kernel::{Family, Frame, Global, Head, Machine, Mode, Node, Term, Value, Var, limits};

#[derive(Clone)]
pub struct Positive {
    data: Global,
    pub ty: Term,
    pub value_type: Term,
    form: Form,
}

#[derive(Clone)]
enum Form {
    /// `F X`, whose values are `X`.
    Free,
    /// `ListC A`, whose values are lists.
    List(Box<Positive>),
    /// `A + B`, whose values are in the sum given.
    Sum(Global, Box<[Positive; 2]>),
    /// `A ** B`, or `X >< B` if there is no first part; the values are pairs.
    Pair(Option<Box<Positive>>, Box<Positive>),
    /// `Top`, whose value is in the record given.
    Top(Global),
    /// Any other data type, with the parameters of its value type.
    Declared(Rc<ValueType>, Vec<Term>),
    /// Those members of `F X` that end by calling this continuation. The values are its arguments, of which it takes
    /// this many.
    Continued(Var, usize),
}

pub fn constructor(data: Global, index: usize) -> Global {
    data.data().map_or(data, |data| data.constructors[index].clone())
}

impl Positive {
    pub fn of(machine: &Machine, types: &ValueTypes, ty: &Value) -> Option<Positive> {
        let forced = machine.force(ty);
        let (data, params) = forced.as_call().filter(|_| limits::tick())?;
        let part = |ty: &Value| Positive::of(machine, types, ty);
        let (value_type, form) = match &params[..] {
            [values] if known::F.is(&data) => (machine.quote(values), Form::Free),
            [element] if known::LIST_C.is(&data) => {
                let element = part(element)?;
                (known::LIST.call([element.value_type.clone()]), Form::List(element.into()))
            }
            [left, right] if known::SUM_C.is(&data) => {
                let (sum, sides) = (known::SUM.global(), [part(left)?, part(right)?]);
                (Term::call(&sum, sides.iter().map(|side| side.value_type.clone())), Form::Sum(sum, sides.into()))
            }
            [left, right] if known::TENSOR.is(&data) => {
                let (left, right) = (part(left)?, part(right)?);
                (pair_type(&left.value_type, &right.value_type), Form::Pair(Some(left.into()), right.into()))
            }
            [values, family] if known::COPOWER.is(&data) => {
                let var = Var::typed("x", values.clone());
                let rest = part(&machine.apply(family.clone(), Mode::Explicit, var.to_value()));
                let rest = rest.filter(|rest| !rest.ty.mentions(&var))?;
                (pair_type(&machine.quote(values), &rest.value_type), Form::Pair(None, rest.into()))
            }
            [] if known::TOP.is(&data) => {
                let unit = known::UNIT.global();
                (Term::global(&unit), Form::Top(unit))
            }
            _ => {
                let (declared, params) = ValueType::of(machine, types, data.clone(), &params)?;
                (Term::call(&declared.data, params.clone()), Form::Declared(declared, params))
            }
        };
        Some(Positive { data, ty: machine.quote(&forced), value_type, form })
    }

    /// `None` unless the variable is in `F`, or a function into it whose type is not dependent.
    pub fn continued(machine: &Machine, continuation: &Var) -> Option<Positive> {
        let (binders, result) = machine.open_telescope(continuation.ty.as_ref()?, &[]);
        let (data, _) = machine.force(&result).as_call().filter(|call| known::F.is(&call.0))?;
        let types = binders.iter().map(|binder| Some(machine.quote(binder.1.ty.as_ref()?)));
        let (types, ty) = (types.collect::<Option<Vec<_>>>()?, machine.quote(&result));
        let is_plain = |(mode, var): &(Mode, Var)| {
            *mode == Mode::Explicit && !types.iter().chain([&ty]).any(|ty| ty.mentions(var))
        };
        let value_type = types.iter().cloned().rev().reduce(|rest, first| pair_type(&first, &rest));
        let value_type = value_type.unwrap_or_else(|| Term::global(&known::UNIT.global()));
        let form = Form::Continued(continuation.clone(), binders.len());
        binders.iter().all(is_plain).then_some(Positive { data, ty, value_type, form })
    }

    pub fn continuation(&self) -> Option<&Var> {
        if let Form::Continued(continuation, _) = &self.form { Some(continuation) } else { None }
    }

    /// The computation that gives a value at no cost. The value's type must be inferable.
    pub fn embed(&self, value: Term) -> Term {
        let build = |index, fields| Term::con(&constructor(self.data.clone(), index), fields);
        match &self.form {
            Form::Free => build(0, vec![value]),
            Form::Continued(continuation, count) => {
                let rests = std::iter::successors(Some(value), |rest| Some(half(rest, 1))).take(*count).enumerate();
                apply(
                    continuation.term(),
                    rests.map(|(place, rest)| if place + 1 < *count { half(&rest, 0) } else { rest }),
                )
            }
            Form::Top(_) => build(0, Vec::new()),
            Form::Declared(declared, params) => Term::call(&declared.of_values, params.iter().cloned().chain([value])),
            Form::List(element) => {
                let parts = [element.value_type.clone(), element.ty.clone(), element.embedding(), value];
                known::LIST_C_OF_VALUES.call(parts)
            }
            Form::Pair(first, second) => {
                let first = first.as_ref().map_or(half(&value, 0), |first| first.embed(half(&value, 0)));
                build(0, vec![first, second.embed(half(&value, 1))])
            }
            Form::Sum(sum, sides) => {
                let inner = Var::untyped("x");
                let case = |index: usize| arm([inner.clone()], build(index, vec![sides[index].embed(inner.term())]));
                let arms = (0..2).map(case).collect();
                Term::matching(Family::Data(sum.clone()), value, self.value_type.clone(), arms)
            }
        }
    }

    fn embedding(&self) -> Term {
        let var = Var::untyped("x");
        Term::lam(Mode::Explicit, &var, self.embed(var.term()))
    }

    /// Runs a computation of this type and returns its value.
    pub fn values(&self, computation: Term) -> Term {
        let [a, b, x, y] = ["a", "b", "x", "y"].map(Var::untyped);
        let arms = match &self.form {
            Form::Free | Form::Continued(..) => return computation,
            Form::Declared(declared, params) => {
                return Term::call(&declared.values, params.iter().cloned().chain([computation]));
            }
            Form::List(element) => {
                let each = Term::lam(Mode::Linear, &a, element.values(a.term()));
                let parts = [element.value_type.clone(), element.ty.clone(), each, computation];
                return known::LIST_C_VALUES.call(parts);
            }
            Form::Top(unit) => vec![arm([], ret(Term::new(Node::Tuple(Some(unit.clone()), Vec::new()))))],
            Form::Pair(first, second) => {
                let both = ret(Term::new(Node::Tuple(None, vec![x.term(), y.term()])));
                let rest = bind(&y, &second.value_type, second.values(b.term()), both);
                vec![match first {
                    Some(first) => {
                        arm([a.clone(), b.clone()], bind(&x, &first.value_type, first.values(a.term()), rest))
                    }
                    None => arm([x.clone(), b.clone()], rest),
                }]
            }
            Form::Sum(sum, sides) => {
                let case = |(index, side): (usize, &Positive)| {
                    let tagged = ret(Term::con(&constructor(sum.clone(), index), vec![x.term()]));
                    arm([a.clone()], bind(&x, &side.value_type, side.values(a.term()), tagged))
                };
                sides.iter().enumerate().map(case).collect()
            }
        };
        Term::matching(Family::Data(self.data.clone()), computation, self.ty.clone(), arms)
    }

    /// The value and its type, if this is what `embed` makes of a value of a recursive type.
    pub fn embedded(machine: &Machine, types: &ValueTypes, computation: &Value) -> Option<(Value, Value)> {
        let (head, mut arguments) = computation.as_call()?;
        let value =
            arguments.pop().filter(|_| head.definition().is_some_and(|each| each.arity == arguments.len() + 1))?;
        if let Some(declared) = types.find(|declared| declared.of_values == head) {
            return Some((value, Value::call(&declared.data, arguments)));
        }
        let [value_type, ty, embedding] = arguments.try_into().ok().filter(|_| known::LIST_C_OF_VALUES.is(&head))?;
        let element = Positive::of(machine, types, &ty)?;
        let is_standard = machine.conv(&value_type, &machine.eval(&element.value_type))
            && machine.conv(&embedding, &machine.eval(&element.embedding()));
        is_standard.then_some((value, Value::call(&known::LIST.global(), [value_type])))
    }

    /// The value of a computation that is made only of constructors and embedded values.
    pub fn read(&self, machine: &Machine, types: &ValueTypes, computation: &Value) -> Option<Value> {
        if let Form::Continued(continuation, count) = &self.form {
            let Value::Spine(spine) = computation else {
                let is_run = matches!(computation, Value::Var(var) if var == continuation);
                return is_run.then(|| Value::tuple(Some(known::UNIT.global()), []));
            };
            let is_call =
                matches!(&spine.head, Head::Var(head) if head == continuation) && spine.frames.len() == *count;
            let arguments = spine.frames.iter().filter_map(Frame::argument).filter(|_| is_call).cloned();
            return arguments.rev().reduce(|rest, first| Value::tuple(None, [first, rest]));
        }
        let Value::Con(con) = computation else { return Some(Positive::embedded(machine, types, computation)?.0) };
        let index = con.tag.constructor().filter(|_| limits::tick())?.index;
        Some(match (&self.form, &con.fields[..]) {
            (Form::Free, [value]) => value.clone(),
            (Form::Top(unit), []) => Value::tuple(Some(unit.clone()), []),
            (Form::List(element), fields) => {
                let parts = fields.iter().zip([&**element, self]).map(|(field, part)| part.read(machine, types, field));
                Value::con(&constructor(known::LIST.global(), index), parts.collect::<Option<Vec<_>>>()?)
            }
            (Form::Declared(declared, _), fields) => {
                let parts = fields.iter().zip(&declared.fields[index]).map(|(value, field)| match field {
                    Field::Plain => Some(value.clone()),
                    Field::Recursive => self.read(machine, types, value),
                    Field::Computed(part) => part.read(machine, types, value),
                });
                Value::con(&constructor(declared.data.clone(), index), parts.collect::<Option<Vec<_>>>()?)
            }
            (Form::Sum(sum, sides), [inner]) => {
                Value::con(&constructor(sum.clone(), index), [sides[index].read(machine, types, inner)?])
            }
            (Form::Pair(first, second), [a, b]) => {
                let a = first.as_ref().map_or(Some(a.clone()), |first| first.read(machine, types, a))?;
                Value::tuple(None, [a, second.read(machine, types, b)?])
            }
            _ => return None,
        })
    }
}
