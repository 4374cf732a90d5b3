//! Evaluation in small steps, so that `cost` sees every call before it unfolds.

use crate::kernel::{Case, Family, Head, Machine, Mode, Phase, Sort, Term, Value, limits};
use crate::tactic::parts::{Part, linear_parts, part_type, with_part};
use crate::tactic::shape::abstracted;

/// After this many steps, evaluation goes the rest of the way at once.
const LONGEST_RUN: usize = 500;

/// The way down to a linear part: each enclosing value, outermost first.
pub type Path = Vec<(Value, Part)>;

/// A computation that is used linearly inside another.
pub struct Position {
    pub path: Path,
    pub program: Value,
}

/// The value, and what it is after each step.
pub fn stages<'m>(machine: &'m Machine, value: &Value) -> impl Iterator<Item = Value> + use<'m> {
    let (mut last, mut count) = (value.clone(), 0);
    std::iter::from_fn(move || {
        last = match count {
            0 => last.clone(),
            1..=LONGEST_RUN => step(machine, &last)?,
            _ if count == LONGEST_RUN + 1 => machine.force(&last),
            _ => return None,
        };
        count += 1;
        Some(last.clone())
    })
}

/// The linear parts that pass the test, outermost first.
pub fn positions(value: &Value, is_wanted: &dyn Fn(&Value) -> bool) -> Vec<Position> {
    fn collect(value: &Value, path: &mut Path, found: &mut Vec<Position>, is_wanted: &dyn Fn(&Value) -> bool) {
        if is_wanted(value) {
            found.push(Position { path: path.clone(), program: value.clone() });
        }
        for (part, inner) in linear_parts(value).into_iter().filter(|_| limits::tick()) {
            path.push((value.clone(), part));
            collect(&inner, path, found, is_wanted);
            path.pop();
        }
    }
    let mut found = Vec::new();
    collect(value, &mut Vec::new(), &mut found, is_wanted);
    found
}

impl Position {
    /// The whole, with another computation here.
    pub fn plug(&self, machine: &Machine, inner: Value) -> Value {
        self.path.iter().rfold(inner, |inner, (outer, part)| with_part(machine, outer, *part, inner))
    }

    /// The homomorphism that puts a computation of this type here.
    pub fn context(&self, machine: &Machine, ty: &Value) -> Term {
        abstracted(machine, Mode::Linear, ty, |hole| self.plug(machine, hole))
    }

    /// The type here, given that of the whole, if it is a computation type on which nothing depends.
    pub fn ty(&self, machine: &Machine, whole: &Value) -> Option<Value> {
        let ty = self.path.iter().try_fold(whole.clone(), |ty, (outer, part)| part_type(machine, outer, &ty, *part))?;
        (machine.sort_of(&ty) == Sort::Comp).then_some(ty)
    }
}

/// A convertible value that is a little further along, or nothing if this one is stuck or finished.
fn step(machine: &Machine, value: &Value) -> Option<Value> {
    if !limits::tick() {
        return None;
    }
    if let Some(body) = machine.unfold_once(value) {
        return Some(body);
    }
    let mut parts = linear_parts(value).into_iter().filter(|part| part.0 != Part::Function);
    let in_part = |(part, inner)| Some(with_part(machine, value, part, step(machine, &inner)?));
    if let Value::Charge(_) = value {
        return parts.find_map(in_part);
    }
    if let Some(stepped) = parts.find_map(in_part).or_else(|| step_head(machine, value)) {
        return Some(stepped);
    }
    // Without linear fields a constructor is finished, and with them it has only charges to give up.
    let forced = machine.force(value);
    let is_further = if let Value::Con(_) = value { matches!(forced, Value::Charge(_)) } else { !forced.same(value) };
    is_further.then_some(forced)
}

fn step_head(machine: &Machine, value: &Value) -> Option<Value> {
    let spine = match value {
        Value::Var(var) => return machine.definition_of(var),
        Value::Spine(spine) => spine,
        _ => return None,
    };
    let head = match &spine.head {
        Head::Var(var) => machine.definition_of(var)?,
        Head::Case(case) => choose_arm(machine, case)?,
        Head::Global(global, _) => {
            let body = machine.eliminate(machine.eval(&global.definition()?.body), spine.frames.iter().cloned());
            let is_known =
                |rule: &(Value, Value)| rule.0.head_global().as_ref() == Some(global) && machine.conv(&rule.0, value);
            let can_start = match body.head() {
                Some(Head::Case(case)) if case.code.guard.get() => choose_arm(machine, case).is_some(),
                _ => !matches!(body, Value::Lam(_)),
            };
            return (can_start && !machine.known().iter().any(is_known)).then_some(body);
        }
        Head::Proof(..) | Head::Meta(..) => return None,
    };
    Some(machine.eliminate(head, spine.frames.iter().cloned()))
}

fn choose_arm(machine: &Machine, case: &Case) -> Option<Value> {
    if !matches!(case.code.family, Family::Data(_)) && machine.phase() != Phase::None {
        return Some(machine.arm(case, usize::from(machine.holds(Phase::Abs)), [case.scrutinee.clone()]));
    }
    let (cost, body) = machine.scrutinize(&case.scrutinee).uncharged();
    let arm = match (&body, case.code.family.clone()) {
        (Value::Con(con), Family::Data(_)) => {
            machine.arm(case, con.tag.constructor()?.index, con.fields.iter().cloned())
        }
        (Value::Nat(0), _) => machine.arm(case, 0, []),
        (_, Family::Data(_)) => machine.arm(case, 1, [machine.predecessor(&body)?]),
        _ => machine.arm(case, 0, [machine.as_inj(&body)?]),
    };
    Some(Value::charge(cost, arm))
}
