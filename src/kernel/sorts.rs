//! The sort of a type, and the type of a stuck term, read off values.

use super::{Arrow, Env, Frame, Frames, Head, Machine, Mode, Sort, Value, Var, tick};

impl Machine {
    /// Answers `Type` when it cannot tell, since that sort permits the least.
    pub fn sort_of(&self, ty: &Value) -> Sort {
        self.sort_among(&[Sort::Prop, Sort::Comp], ty)
    }

    pub fn is_proposition(&self, ty: &Value) -> bool {
        self.sort_among(&[Sort::Prop], ty) == Sort::Prop
    }

    /// Looks no further than it takes to recognize the wanted sorts.
    fn sort_among(&self, wanted: &[Sort], ty: &Value) -> Sort {
        if let Some(sort @ (Sort::Prop | Sort::Comp)) = self.declared_sort(ty) {
            return sort;
        }
        let of_arrow = |arrow, codomain: &dyn Fn() -> Sort| match arrow {
            Arrow::Forall => Sort::Prop,
            Arrow::Unmarked => codomain(),
            Arrow::Pi if wanted.contains(&Sort::Comp) && codomain() == Sort::Comp => Sort::Comp,
            Arrow::Pi => Sort::Type,
        };
        match self.force(ty) {
            _ if !tick() => Sort::Type,
            Value::Pi(pi) if pi.codomain.mode == Mode::Linear => Sort::Comp,
            Value::Pi(pi) => of_arrow(pi.arrow, &|| {
                let var = Var::new(&pi.codomain.var.name, Some(pi.domain.clone()), None);
                self.sort_among(wanted, &self.instantiate(&pi.codomain, Value::Var(var)))
            }),
            Value::Under(under) => of_arrow(under.arrow, &|| {
                self.under(under.phase, || self.sort_among(wanted, &self.eval_in(&under.env, &under.body)))
            }),
            forced => match (forced.head(), self.blocker(&forced)) {
                (Some(Head::Case(_)), Some(case)) => {
                    let is_always = |sort: &Sort| {
                        self.in_every_case(&case, &|| {
                            matches!(self.force(ty), Value::Absurd) || self.sort_among(&[*sort], ty) == *sort
                        })
                    };
                    wanted.iter().copied().find(is_always).unwrap_or(Sort::Type)
                }
                _ => self.declared_sort(&forced).unwrap_or(Sort::Type),
            },
        }
    }

    /// Unfolds definitions at the head and looks through phases, but takes no arm of a `match` and uses
    /// nothing learnt. Equal propositions can have different forms, so what a type forces to may change with
    /// the phase or the context; the form that this finds does not.
    pub fn as_written(&self, value: &Value) -> Value {
        let mut value = value.clone();
        while tick() {
            value = match (&value, self.unfold_once(&value)) {
                (_, Some(body)) => body,
                (Value::Under(phased) | Value::Assume(phased), _) => self.eval_in(&phased.env, &phased.body),
                _ => break,
            };
        }
        value
    }

    /// The type of a function's result, if its type is written as a function type.
    pub(super) fn written_result(&self, ty: &Value, argument: Value) -> Option<Value> {
        let Value::Pi(pi) = self.as_written(ty) else { return None };
        Some(self.instantiate(&pi.codomain, argument))
    }

    /// The type, if it is written as a data type with its arguments.
    pub fn written_data(&self, ty: &Value) -> Option<Value> {
        Some(self.as_written(ty)).filter(|ty| ty.head_global().is_some_and(|head| head.data().is_some()))
    }

    fn declared_sort(&self, ty: &Value) -> Option<Sort> {
        if let Some(data) = ty.head_global().and_then(|global| global.data()) {
            return Some(data.sort);
        }
        self.force(&self.type_of(ty).filter(|_| !matches!(ty.head(), Some(Head::Case(_))))?).as_sort()
    }

    /// The type of a variable, a global or a checked match with what is applied to it. Its levels mean nothing.
    pub fn type_of(&self, value: &Value) -> Option<Value> {
        let spine = match value {
            Value::Var(var) => return var.ty.clone(),
            Value::Spine(spine) => spine,
            _ => return None,
        };
        let mut ty = match &spine.head {
            Head::Var(var) => var.ty.clone()?,
            Head::Global(global, level) => self.eval_in(&Env::shifted(*level), &global.ty),
            Head::Meta(meta, _) => self.solver.as_ref()?.type_of(*meta),
            Head::Case(case) => self.eval_in(&case.env, case.code.result.as_ref()?),
            Head::Proof(..) => return None,
        };
        for (position, frame) in spine.frames.iter().enumerate() {
            ty = match (frame, self.force(&ty)) {
                (Frame::Apply(_, argument), Value::Pi(pi)) => self.instantiate(&pi.codomain, argument.clone()),
                (Frame::Project(_, index), ty) => {
                    let tuple = Value::spine(spine.head.clone(), Frames::from(&spine.frames[..position]));
                    self.field_type(&tuple, &ty, *index as usize)?.1
                }
                _ => return None,
            };
        }
        Some(ty)
    }

    /// Whether a stuck term's type is a proposition or a record with no fields.
    pub(super) fn has_one_member(&self, stuck: &Value) -> bool {
        self.type_of(stuck).is_some_and(|ty| {
            let is_unit =
                |record: super::Global| record.data().is_some_and(|data| data.is_record) && record.fields().is_empty();
            self.force(&ty).head_global().is_some_and(is_unit) || self.is_proposition(&ty)
        })
    }
}
