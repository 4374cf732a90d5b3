//! Evaluation in small steps, so that `cost` sees every call before it unfolds.

use super::parts::{Part, linear_parts, with_part};
use crate::kernel::{Case, Family, Head, Machine, Phase, Value, limits};

/// A convertible value that is a little further along, or nothing if this one is stuck or finished.
pub fn step(machine: &Machine, value: &Value) -> Option<Value> {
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
