//! Reads the cost of an open computation off its normal form, as a term of type `Nat`.

use std::cell::Cell;

use super::analysis::{Analysis, is_valid};
use super::reach;
use crate::kernel::{Arm, Case, Field, Head, Mode, Name, Node, Phase, Role, Sort, Term, Value, limits};

/// Independent matches multiply, and a cost with more cases than this would tell a reader nothing.
const MAX_CASES: u32 = 512;

struct Meter<'a> {
    analysis: &'a Analysis,
    has_thunks: bool,
    cases: Cell<u32>,
}

impl Analysis {
    /// Gives nothing if the cost comes from a recursion or a thunk, and so has no closed form.
    pub fn cost_of(&self, phase: Phase, computation: &Term, has_thunks: bool) -> Option<Term> {
        let meter = Meter { analysis: self, has_thunks, cases: Cell::new(0) };
        let cost =
            self.machine.under(phase, || Some(self.simplified(&meter.cost(&self.machine.eval(computation))?)))?;
        (is_valid(&cost) && !cost.mentions(&self.costless) && self.costs_exactly(phase, computation, &cost))
            .then_some(cost)
    }

    /// Whether the kernel finds a computation equal to this charge on what is left of it without its charges.
    pub fn costs_exactly(&self, phase: Phase, computation: &Term, cost: &Term) -> bool {
        let machine = &self.machine;
        machine.under(phase, || {
            let rest = without_charges(&self.simplified(computation));
            machine.conv(&machine.eval(computation), &machine.eval(&Term::charge(cost.clone(), rest)))
        })
    }
}

/// Those in a value stay, since they are not run.
pub fn without_charges(normal: &Term) -> Term {
    match normal.node() {
        _ if !limits::tick() => normal.clone(),
        Node::Charge(_, body) => without_charges(body),
        Node::Con(constructor, fields) => {
            let run = |(field, term): (&Field, &Term)| {
                if field.mode == Mode::Linear { without_charges(term) } else { term.clone() }
            };
            Term::con(constructor, constructor.fields().iter().zip(fields).map(run).collect())
        }
        Node::Match(code) => {
            let arms = code.arms.iter().map(|arm| Arm { body: without_charges(&arm.body), ..arm.clone() });
            Term::matching(code.family.clone(), code.scrutinee.clone(), code.ty.clone(), arms.collect())
        }
        _ => normal.clone(),
    }
}

impl Meter<'_> {
    fn cost(&self, computation: &Value) -> Option<Term> {
        let machine = &self.analysis.machine;
        limits::tick().then_some(())?;
        let (charge, rest) = machine.force(computation).uncharged();
        let add = |left, right| Term::call(&machine.builtins.add, [left, right]);
        let charge = machine.normalize(&charge);
        if let Value::Con(con) = &rest {
            let mut linear = con.tag.fields().iter().zip(&con.fields).filter(|(field, _)| field.mode == Mode::Linear);
            return linear.try_fold(charge, |total, (_, field)| Some(add(total, self.cost(field)?)));
        }
        match machine.blocker(&rest) {
            _ if self.is_free(&rest) => Some(charge),
            Some(case) => Some(add(charge, self.by_cases(&case, &rest)?)),
            None => None,
        }
    }

    fn by_cases(&self, case: &Case, computation: &Value) -> Option<Term> {
        let machine = &self.analysis.machine;
        let ty = machine.eval_in(&case.env, &case.code.ty);
        let subject = machine.subject(case.scrutinee.clone(), &ty)?;
        let is_value = subject.sort() == Sort::Type && subject.equations() == 0;
        (is_value || subject.sort() == Sort::Comp && self.is_free(&machine.force(&case.scrutinee))).then_some(())?;
        let arm = |index: usize| {
            (self.cases.replace(self.cases.get() + 1) < MAX_CASES).then_some(())?;
            let names: Vec<Name> = case.code.arms.get(index)?.fields.iter().map(|field| field.name.clone()).collect();
            let Some(open) = machine.open_arm(&subject, index, true, &names) else { return Some(Arm::impossible()) };
            if let Some(charge) = &open.charge {
                machine.learn(&charge.to_value(), &Value::Nat(0));
            }
            let fields: Vec<_> = open.fields.into_iter().map(|(_, field)| field).collect();
            let body = self.cost_in_arm(computation, &fields, is_value)?;
            Some(Arm { charge: None, fields, evidence: None, body })
        };
        let arms: Vec<Arm> = (0..subject.points()).map(|index| machine.scoped(|| arm(index))).collect::<Option<_>>()?;
        let mut live = arms.iter().filter(|arm| !arm.is_impossible());
        let is_closed = |arm: &Arm| !arm.fields.iter().any(|field| arm.body.mentions(field));
        if let Some(first) = live.next().filter(|arm| is_closed(arm))
            && live.all(|arm| is_closed(arm) && machine.conv(&machine.eval(&arm.body), &machine.eval(&first.body)))
        {
            return Some(first.body.clone());
        }
        is_value
            .then(|| Term::matching(subject.family, machine.normalize(&case.scrutinee), machine.normalize(&ty), arms))
    }

    /// The linear fields of a computation that costs nothing cost nothing themselves.
    fn cost_in_arm(&self, computation: &Value, fields: &[crate::kernel::Var], is_value: bool) -> Option<Term> {
        let machine = &self.analysis.machine;
        let is_computation = |ty: &Value| machine.sort_of(ty) == Sort::Comp;
        for field in fields.iter().filter(|field| !is_value && field.ty.as_ref().is_some_and(is_computation)) {
            let costless = machine.apply(self.analysis.costless.to_value(), Mode::Explicit, Value::Nat(field.id));
            machine.learn(&field.to_value(), &costless);
        }
        Some(self.analysis.simplified(&self.cost(computation)?))
    }

    /// Whether a forced computation surely costs nothing: no charge can be reached from it in this phase.
    fn is_free(&self, forced: &Value) -> bool {
        let (machine, costless) = (&self.analysis.machine, &self.analysis.costless);
        if matches!(forced, Value::Var(var) if var == costless)
            || matches!(forced.head(), Some(Head::Var(var)) if var == costless)
        {
            return true;
        }
        let may_cost = |term: &Term| match term.node() {
            Node::Global(global, _) => matches!(global.role(), Some(Role::Axiom)),
            node => matches!(node, Node::Charge(..)),
        };
        let expand = |global| reach::body(global).iter().map(|body| self.analysis.simplified(body)).collect();
        !self.has_thunks && !reach::reaches(&machine.normalize(forced), &may_cost, &expand)
    }
}
