//! Composing homomorphisms nests their matches. This turns them inside out, so that the first thing a
//! function does is the first thing written.

use super::analysis::Analysis;
use super::known;
use crate::kernel::{Arm, Family, Head, Machine, Mode, Name, Phase, Sort, Term, Value, Var, limits};

/// Moving a match may copy what surrounds it, and the result is compared with the original case by case. A
/// function with more matches than this is left as it is.
const MAX_MATCHES: usize = 12;

struct Tidier<'a> {
    machine: &'a Machine,
    linear: Vec<Var>,
    matches: usize,
}

impl Analysis {
    /// A normal form in this phase. `result` names what the first `ret` pattern holds.
    pub fn tidied(&self, phase: Phase, value: &Value, result: Option<&str>) -> Term {
        let machine = &self.machine;
        machine.under(phase, || {
            let mut tidier = Tidier { machine, linear: Vec::new(), matches: 0 };
            let tidied = tidier.tidy(value, result);
            let is_good =
                tidier.matches == 0 || tidier.matches <= MAX_MATCHES && machine.conv(&machine.eval(&tidied), value);
            if is_good { tidied } else { machine.normalize(value) }
        })
    }
}

impl Tidier<'_> {
    fn tidy(&mut self, value: &Value, result: Option<&str>) -> Term {
        let forced = self.machine.force(value);
        match &forced {
            Value::Lam(closure) if limits::tick() => {
                let var = Var::new(&closure.var.name, None, None);
                self.linear.extend((closure.mode == Mode::Linear).then(|| var.clone()));
                Term::lam(closure.mode, &var, self.tidy(&self.machine.instantiate(closure, var.to_value()), result))
            }
            _ => self.split(&forced, result).unwrap_or_else(|| self.machine.normalize(&forced)),
        }
    }

    fn split(&mut self, forced: &Value, result: Option<&str>) -> Option<Term> {
        let machine = self.machine;
        let case = machine.blocker(forced).filter(|_| !self.linear.is_empty())?;
        let (scrutinee, ty) = (machine.force(&case.scrutinee), machine.eval_in(&case.env, &case.code.ty));
        let subject = machine.subject(scrutinee.clone(), &ty).filter(|subject| subject.family == case.code.family)?;
        // Any other computation might be run again further in, and would then lose its second charge.
        let is_movable =
            subject.sort() == Sort::Type || matches!(&scrutinee, Value::Var(var) if self.linear.contains(var));
        (is_movable && subject.equations() == 0).then_some(())?;
        (subject.points() == 1 || matches!(forced.uncharged().1.head(), Some(Head::Case(_)))).then_some(())?;
        self.matches += 1;
        (self.matches <= MAX_MATCHES).then_some(())?;
        let is_bind = matches!(&subject.family, Family::Data(family) if known::F.is(family));
        let mut arm = |index: usize, old: &Arm| {
            let name = |field: &Var| result.filter(|_| is_bind).map_or_else(|| field.name.clone(), Name::from);
            let names: Vec<Name> = old.fields.iter().map(name).collect();
            let Some(open) = machine.open_arm(&subject, index, true, &names) else { return Arm::impossible() };
            // The new match passes the scrutinee's charge on.
            if let Some(charge) = &open.charge {
                machine.learn(&charge.to_value(), &Value::Nat(0));
            }
            self.linear
                .extend(open.fields.iter().filter(|(mode, _)| *mode == Mode::Linear).map(|(_, field)| field.clone()));
            let fields = open.fields.into_iter().map(|(_, field)| field).collect();
            Arm { charge: None, fields, evidence: None, body: self.tidy(forced, None) }
        };
        let arms = case.code.arms.iter().enumerate().map(|(index, old)| machine.scoped(|| arm(index, old))).collect();
        Some(Term::matching(subject.family, machine.normalize(&scrutinee), machine.quote(&ty), arms))
    }
}
