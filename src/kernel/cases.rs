//! Entering the arms of a `match`: what each binds, and what it teaches.

use std::rc::Rc;

use super::{
    Case, Env, Family, Frame, Frames, Global, Head, Level, Machine, Match, Mode, Name, Phase, Primitive, Sort, Value,
    Var, saturated, tick,
};

/// How many stuck matches with several arms one comparison may split, one inside another.
const DEEPEST_SPLIT: u32 = 24;

/// A value with its type taken apart.
#[derive(Clone)]
pub struct Subject {
    pub family: Family,
    pub value: Value,
    pub ty: Value,
    /// The parameters and then the indices; for an abstraction, its two types and its map.
    pub arguments: Vec<Value>,
    level: Level,
}

pub struct OpenArm {
    pub charge: Option<Var>,
    pub fields: Vec<(Mode, Var)>,
    /// What the scrutinee is in this arm, charge included.
    pub pattern: Value,
}

impl Subject {
    /// The number of further arms that anything but a proof must have.
    pub fn equations(&self) -> usize {
        if let Family::Data(data) = &self.family { data.data().map_or(0, |data| data.equations().len()) } else { 1 }
    }

    /// A computation never learns what its scrutinee was, since that would reveal its cost.
    pub fn is_learnt(&self, is_proof: bool) -> bool {
        self.family.sort() == Sort::Type || self.family.sort() == Sort::Comp && is_proof
    }

    /// Whether evaluation consults the type: for the fields of a proof, or to know an abstraction's own `inj`.
    pub fn reads_its_type(&self) -> bool {
        match &self.family {
            Family::Data(data) => {
                self.family.sort() == Sort::Prop && data.fields().iter().any(|field| field.as_index.is_some())
            }
            _ => true,
        }
    }

    fn indices(&self) -> &[Value] {
        let Family::Data(data) = &self.family else { return &[] };
        &self.arguments[data.data().map_or(0, |data| data.params)..]
    }
}

fn field_var(names: &[Name], position: usize, default: &Name, ty: &Value) -> Var {
    Var::new(names.get(position).unwrap_or(default), Some(ty.clone()), None)
}

impl Machine {
    /// Views a value as a member of a data type or record, in the current phase.
    pub fn subject(&self, value: Value, ty: &Value) -> Option<Subject> {
        let forced = self.force(ty);
        let (global, arguments) = forced.as_call()?;
        let (data, &Head::Global(_, level)) = (global.data()?, forced.head()?) else { return None };
        let subject = Subject { family: Family::Data(global), value, ty: ty.clone(), arguments, level };
        (subject.arguments.len() == data.params + data.indices).then_some(subject)
    }

    /// Views a value as a member of an abstraction, whatever the phase makes of that type.
    pub fn abstraction(&self, value: Value, ty: &Value) -> Option<Subject> {
        let forced = self.force_keep(ty);
        let (Primitive::Abstraction, parts) = saturated::<3>(&forced)? else { return None };
        let is_value = forced.head_global() == Some(self.builtins.abstraction.clone());
        let family = if is_value { Family::Abstraction } else { Family::AbstractionC };
        let arguments = parts.map(Value::clone).into();
        Some(Subject { family, value, ty: ty.clone(), arguments, level: Level::default() })
    }

    /// Whether the subject's type is written as its family with its arguments. Then no phase, substitution or learnt
    /// equation makes it read as another one, though it may be equal to many.
    pub fn is_written(&self, subject: &Subject) -> bool {
        self.as_written(&subject.ty).head_global().is_some_and(|head| match &subject.family {
            Family::Data(family) => head == *family,
            Family::Abstraction => head == self.builtins.abstraction,
            Family::AbstractionC => head == self.builtins.abstraction_c,
        })
    }

    /// Whether an abstraction is `Credit c A`, and its `c`.
    pub fn credit_of(&self, abstraction: &Subject) -> Option<Value> {
        let (Family::AbstractionC, [concrete, specification, map]) =
            (abstraction.family.clone(), &abstraction.arguments[..])
        else {
            return None;
        };
        let var = Var::typed("a", concrete.clone());
        // Under Beh every charge is gone, and so is the difference between a credit and the identity.
        let (cost, rest) = self.force_keep(&self.apply(map.clone(), Mode::Linear, var.to_value())).uncharged();
        let is_charge = rest.same(&var.to_value()) && !self.quote(&cost).mentions(&var);
        (is_charge && self.rigidly(|| self.conv(concrete, specification))).then_some(cost)
    }

    /// The type of a constructor or an equation of the subject's type, after the parameters.
    pub fn member_type(&self, subject: &Subject, member: &Global) -> Value {
        let params = &subject.arguments[..subject.arguments.len() - subject.indices().len()];
        params.iter().fold(self.eval_in(&Env::shifted(subject.level), &member.ty), |ty, param| match ty {
            Value::Pi(pi) => self.instantiate(&pi.codomain, param.clone()),
            _ => Value::Invalid,
        })
    }

    /// The type of a field of a record or a pair.
    pub fn field_type(&self, tuple: &Value, ty: &Value, index: usize) -> Option<(Option<Global>, Value)> {
        if let Value::Sigma(sigma) = self.force(ty) {
            let second = || self.instantiate(&sigma.codomain, self.project(tuple.clone(), None, 0));
            return (index < 2).then(|| (None, if index == 0 { sigma.domain.clone() } else { second() }));
        }
        let subject = self.subject(tuple.clone(), ty)?;
        let Family::Data(record) = &subject.family else { return None };
        let mut rest = self.member_type(&subject, record.data().filter(|data| data.is_record)?.constructors.first()?);
        for position in 0..record.fields().len() {
            let Value::Pi(pi) = self.force_keep(&rest) else { return None };
            if position == index {
                return Some((Some(record.clone()), pi.domain.clone()));
            }
            rest = self.instantiate(&pi.codomain, self.project(tuple.clone(), Some(record.clone()), position));
        }
        None
    }

    /// Makes a variable for each argument of a function type, and enters the phases on the way.
    pub fn open_telescope(&self, ty: &Value, names: &[Name]) -> (Vec<(Mode, Var)>, Value) {
        let (mut vars, mut ty) = (Vec::new(), ty.clone());
        while tick() {
            match self.force_keep(&ty) {
                Value::Pi(pi) => {
                    let var = field_var(names, vars.len(), &pi.codomain.var.name, &pi.domain);
                    ty = self.instantiate(&pi.codomain, var.to_value());
                    vars.push((pi.codomain.mode, var));
                }
                Value::Under(under) => self.enter(under.phase),
                _ => break,
            }
        }
        (vars, ty)
    }

    fn inj(&self, subject: &Subject, inner: Value) -> Value {
        let inj =
            if subject.family == Family::Abstraction { self.builtins.inj.clone() } else { self.builtins.inj_c.clone() };
        Value::call(&inj, subject.arguments.iter().cloned().chain([inner]))
    }

    /// Whether a forced value is an `inj`, but not one of this abstraction. Under `Abs` two abstractions may be one
    /// type, and what one's `inj` holds is then nothing that the other's arm may be given.
    pub(super) fn is_foreign_inj(&self, forced: &Value, subject: &Subject) -> bool {
        let Some((Primitive::Inj, found)) = saturated::<4>(forced) else { return false };
        let own = if subject.family == Family::Abstraction { &self.builtins.inj } else { &self.builtins.inj_c };
        let is_own = forced.head_global().as_ref() == Some(own)
            && self.rigidly(|| subject.arguments.iter().zip(found).all(|(a, b)| self.conv(a, b)));
        !(is_own || self.refuse("a match does not step on the `inj` of another abstraction, even an equal one"))
    }

    fn abstraction_field(&self, subject: &Subject, side: usize, names: &[Name]) -> (Mode, Var) {
        let mode = if subject.family == Family::Abstraction { Mode::Explicit } else { Mode::Linear };
        (mode, field_var(names, 0, &["a", "b"][side].into(), &subject.arguments[side]))
    }

    fn learn_indices(&self, subject: &Subject, ty: &Value) -> bool {
        let Some(result) = self.subject(Value::Invalid, ty).filter(|result| result.family == subject.family) else {
            return true;
        };
        subject.indices().iter().zip(result.indices()).all(|(known, found)| self.learn(known, found))
    }

    /// Enters a constructor's arm, until the next `restore`. Gives nothing if the arm cannot occur.
    /// The names are for the fields.
    pub fn open_arm(&self, subject: &Subject, index: usize, is_proof: bool, names: &[Name]) -> Option<OpenArm> {
        let mut charge = None;
        let (fields, pattern) = match &subject.family {
            Family::Data(data) => {
                let constructor = data.data()?.constructors[index].clone();
                let (fields, result) = self.open_telescope(&self.member_type(subject, &constructor), names);
                self.learn_indices(subject, &result).then_some(())?;
                let mut pattern = self.construct(&constructor, fields.iter().map(|field| field.1.to_value()));
                if is_proof && subject.family.sort() == Sort::Comp {
                    let cost = charge.insert(Var::typed("c", self.builtins.nat_type()));
                    pattern = Value::charge(cost.to_value(), pattern);
                }
                (fields, pattern)
            }
            _ => {
                let field = self.abstraction_field(subject, index, names);
                let inner = field.1.to_value();
                if index == 1 {
                    self.enter(Phase::Abs);
                }
                let scrutinee = self.force(&subject.value);
                if index == 0 && subject.is_learnt(is_proof) && self.is_foreign_inj(&scrutinee, subject) {
                    self.assume_equal(&scrutinee, self.inj(subject, inner.clone()));
                }
                (vec![field], if index == 0 { self.inj(subject, inner) } else { inner })
            }
        };
        let is_possible =
            !self.is_contradictory() && (!subject.is_learnt(is_proof) || self.learn(&subject.value, &pattern));
        is_possible.then_some(OpenArm { charge, fields, pattern })
    }

    /// Enters the arm for an equation, until the next `restore`, and gives what it must prove: that the
    /// match, whose constructor arms are in `points`, has one result on both sides.
    pub fn open_equation(
        &self,
        subject: &Subject,
        index: usize,
        (points, env): (&Rc<Match>, &Env),
        result_type: &Value,
        names: &[Name],
    ) -> Option<(Vec<(Mode, Var)>, Value)> {
        let case = |scrutinee| Case { scrutinee, code: points.clone(), env: env.clone() };
        let (fields, side, results) = match &subject.family {
            Family::Data(data) => {
                let equation = data.data()?.equations()[index].clone();
                let (fields, statement) = self.open_telescope(&self.member_type(subject, &equation), names);
                let parts = self.force(&statement).as_call().and_then(|call| <[Value; 3]>::try_from(call.1).ok());
                let [ty, left, right] = parts.unwrap_or([Value::Invalid, Value::Invalid, Value::Invalid]);
                self.learn_indices(subject, &ty).then_some(())?;
                let result =
                    |side| Value::spine(Head::Case(Rc::new(case(self.representative(side, &ty)))), Frames::new());
                (fields, left.clone(), [result(&left), result(&right)])
            }
            _ => {
                self.enter(Phase::Abs);
                let (mode, var) = self.abstraction_field(subject, 0, names);
                let image = self.apply(subject.arguments[2].clone(), mode, var.to_value());
                let arm = |index, field| self.arm(&case(Value::Invalid), index, [field]);
                let results = [arm(0, var.to_value()), arm(1, image.clone())];
                (vec![(mode, var)], image, results)
            }
        };
        let [left, right] = results;
        let is_possible = !self.is_contradictory() && (!subject.is_learnt(false) || self.learn(&subject.value, &side));
        is_possible.then(|| (fields, self.builtins.equation(result_type.clone(), left, right)))
    }

    /// One side of an equation, as the constructor that a match sees. Any other term has many such forms, and
    /// the match is not yet known to agree on them, so it becomes a variable of which nothing can be learnt.
    fn representative(&self, side: &Value, ty: &Value) -> Value {
        match self.as_written(side) {
            Value::Charge(charged) if tick() => {
                Value::charge(charged.cost.clone(), self.representative(&charged.body, ty))
            }
            built @ Value::Con(_) => built,
            Value::Var(var) => Var::new(&var.name, Some(ty.clone()), None).to_value(),
            _ => Var::typed("side", ty.clone()).to_value(),
        }
    }

    /// The innermost stuck match that a forced value waits for, at its head or in a linear position.
    pub fn blocker(&self, forced: &Value) -> Option<Rc<Case>> {
        let linear = |value: &Value| self.blocker(&self.force_keep(value));
        match forced {
            _ if !tick() => None,
            Value::Charge(charged) => self.blocker(&charged.body),
            Value::Con(con) => {
                let fields = con.tag.fields().iter().zip(&con.fields);
                fields.filter(|(field, _)| field.mode == Mode::Linear).find_map(|(_, value)| linear(value))
            }
            Value::Spine(spine) => match &spine.head {
                Head::Case(case) => linear(&case.scrutinee).or_else(|| Some(case.clone())),
                Head::Proof(..) => None,
                _ => spine.frames.iter().find_map(|frame| match frame {
                    Frame::Apply(Mode::Linear, argument) => linear(argument),
                    _ => None,
                }),
            },
            _ => None,
        }
    }

    /// Whether the test holds for each form that a stuck match's scrutinee can have.
    pub fn in_every_case(&self, case: &Case, test: &dyn Fn() -> bool) -> bool {
        let stuck = self.force_keep(&case.scrutinee);
        let is_stuck = self.may_block(&stuck);
        let fresh = |name: &str| Value::Var(Var::untyped(name));
        let patterns: Vec<Value> = match &case.code.family {
            Family::Data(family) => match family.data() {
                Some(data) if data.constructors.is_empty() => return true,
                Some(data) if is_stuck && data.sort != Sort::Prop => {
                    let pattern = |constructor: &Global| {
                        let built =
                            self.construct(constructor, constructor.fields().iter().map(|field| fresh(&field.name)));
                        if data.sort == Sort::Comp { Value::charge(fresh("c"), built) } else { built }
                    };
                    data.constructors.iter().map(pattern).collect()
                }
                _ => return false,
            },
            _ => match self.abstraction(stuck.clone(), &self.eval_in(&case.env, &case.code.ty)) {
                Some(subject) if is_stuck && self.under(Phase::Abs, test) => vec![self.inj(&subject, fresh("a"))],
                _ => return false,
            },
        };
        let depth = self.open_splits.get();
        if depth >= DEEPEST_SPLIT * 64 || matches!(stuck.head(), Some(Head::Meta(..))) {
            return false;
        }
        self.open_splits.set(depth + if patterns.len() > 1 { 64 } else { 1 });
        let holds = patterns.into_iter().all(|pattern| {
            self.scoped(|| {
                self.assume_equal(&stuck, pattern);
                test()
            })
        });
        self.open_splits.set(depth);
        holds
    }
}
