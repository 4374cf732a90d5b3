//! The typing rule for `match`.

use std::cell::Cell;
use std::rc::Rc;

use super::levels::mentions_universe;
use super::{Arm, Checker, ErrorKind, Family, Match, Mode, Name, Node, Result, Sort, Subject, Term, Value, Var};

const LONGEST_ANNOTATION: usize = 256;
const KEEPS_COST: &str = "a match on a computation must give a computation or a proof, since it cannot drop the cost";

/// The match whose arms are being checked.
struct Split<'a> {
    subject: &'a Subject,
    goal: &'a Value,
    is_proof: bool,
    site: usize,
}

fn names(arm: &Arm) -> Vec<Name> {
    arm.fields.iter().map(|field| field.name.clone()).collect()
}

/// The arm as the environment keeps it.
fn relabelled(arm: &Arm, body: Term) -> Arm {
    let label = |var: &Option<Var>| var.as_ref().map(Var::label);
    let fields = arm.fields.iter().map(Var::label).collect();
    Arm { charge: label(&arm.charge), fields, evidence: label(&arm.evidence), body }
}

impl Checker {
    pub fn check_match(&mut self, code: &Match, goal: &Value) -> Result<Term> {
        let annotation = self.check_type(&code.ty)?.0;
        let ty = self.eval(&annotation);
        let scrutinee = self.check(&code.scrutinee, &ty)?;
        let subject = match code.family {
            Family::Data(_) => self.machine.subject(self.eval(&scrutinee), &ty),
            _ => self.machine.abstraction(self.eval(&scrutinee), &ty),
        };
        let subject = subject.filter(|subject| subject.family == code.family);
        let subject = subject.ok_or_else(|| self.type_error("this type does not have these constructors", &ty))?;
        let is_proof = self.allow_elimination(&subject, goal)?;
        let (points, equations) = (subject.family.points(), if is_proof { 0 } else { subject.equations() });
        self.forbid(code.arms.len() < points + equations, ErrorKind::Coverage, "a case is missing")?;

        let site = self.open_site(&subject, &scrutinee, is_proof);
        let result = if is_proof { None } else { self.annotation(goal) };
        let (split, family) = (Split { subject: &subject, goal, is_proof, site }, code.family.clone());
        let mut checked = Match { family, scrutinee, ty: annotation, arms: Vec::new(), guard: Cell::default(), result };
        for (index, arm) in code.arms[..points].iter().enumerate() {
            checked.arms.push(self.scoped(|inner| inner.check_arm(&split, index, arm))?);
        }
        if equations > 0 {
            let so_far = Rc::new(checked.clone());
            for (index, arm) in code.arms[points..points + equations].iter().enumerate() {
                checked.arms.push(self.scoped(|inner| inner.check_equation(&split, index, arm, &so_far))?);
            }
        }
        let checked = Rc::new(checked);
        self.calls.open_sites.pop();
        self.calls.sites[site].code = Some(checked.clone());
        Ok(self.output(Node::Match(checked)))
    }

    /// A type as a term of the present scope, if it is short and means the same whatever its levels.
    fn annotation(&self, ty: &Value) -> Option<Term> {
        let term = self.machine.quote_within(ty, LONGEST_ANNOTATION);
        let mut free: Vec<(Var, usize)> = Vec::new();
        let is_unreadable = term.any(&mut |part| {
            if let Node::Var(var) = part.node()
                && free.iter().all(|known| known.0 != *var)
            {
                let index = self.env.entries().position(|(_, value)| matches!(value, Value::Var(own) if own == var));
                free.extend(index.map(|index| (var.clone(), index)));
            }
            part.is_invalid()
        });
        let is_levelled = !matches!(term.node(), Node::Sort(..)) && mentions_universe(&term);
        let function = free.iter().rev().fold(term, |body, (var, _)| Term::lam(Mode::Explicit, var, body));
        let arguments = free.iter().map(|(_, index)| (Mode::Explicit, Term::new(Node::Bound(*index as u32))));
        (!is_unreadable && !is_levelled).then(|| function.app(arguments))
    }

    /// Says whether the match is a proof.
    fn allow_elimination(&self, subject: &Subject, goal: &Value) -> Result<bool> {
        let data = if let Family::Data(family) = &subject.family { family.data() } else { None };
        if data.as_ref().is_some_and(|data| data.is_record || data.equations.get().is_none()) {
            return Err(self.type_error("this type cannot be matched on", &subject.ty));
        }
        let result = self.machine.sort_of(goal);
        match (subject.family.sort(), result) {
            (Sort::Comp, Sort::Type) => Err(self.type_error(KEEPS_COST, goal)),
            (Sort::Prop, Sort::Type | Sort::Comp) if !data.as_ref().is_some_and(|data| data.eliminates_into_data()) => {
                let message = "this proof can be taken apart only to prove a proposition";
                Err(self.error(ErrorKind::Universe, message).showing("proposition", self.machine.quote(&subject.ty)))
            }
            // An equal type may have other arguments, and evaluation must find the same ones wherever it runs.
            (_, Sort::Type | Sort::Comp) if subject.reads_its_type() && !self.machine.is_written(subject) => {
                Err(self.type_error("to give data, this type must be written out with its arguments", &subject.ty))
            }
            _ => Ok(result == Sort::Prop),
        }
    }

    fn bind_field(&mut self, binder: &Var, field: &Var, size: Option<super::Size>) {
        self.bind(binder, field.to_value(), field.ty.clone().unwrap_or(Value::Invalid), size);
    }

    fn require_binders(&self, arm: &Arm, fields: usize, has_charge: bool, has_evidence: bool) -> Result<()> {
        self.forbid(arm.is_impossible(), ErrorKind::Coverage, "a case that can occur is missing")?;
        let fits = (arm.fields.len(), arm.charge.is_some()) == (fields, has_charge)
            && (has_evidence || arm.evidence.is_none());
        self.forbid(!fits, ErrorKind::Type, "an arm does not bind what its constructor holds")
    }

    fn check_arm(&mut self, &Split { subject, goal, is_proof, site }: &Split, index: usize, arm: &Arm) -> Result<Arm> {
        let Some(open) = self.machine.open_arm(subject, index, is_proof, &names(arm)) else {
            return Ok(Arm::impossible());
        };
        self.require_binders(arm, open.fields.len(), open.charge.is_some(), subject.is_learnt(is_proof))?;
        if let (Some(binder), Some(charge)) = (&arm.charge, &open.charge) {
            self.bind_field(binder, charge, None);
        }
        self.calls.enter_arm(site, subject, index, self.slots.len());
        for (position, (binder, (_, field))) in arm.fields.iter().zip(&open.fields).enumerate() {
            self.bind_field(binder, field, self.calls.field_size(site, subject, index, position));
        }
        if let Some(binder) = &arm.evidence {
            let equation = self.machine.builtins.equation(subject.ty.clone(), subject.value.clone(), open.pattern);
            self.bind_fresh(binder, &equation, None);
        }
        let body = self.check(&arm.body, goal)?;
        if !is_proof && subject.family.sort() == Sort::Comp {
            for (index, (mode, field)) in open.fields.iter().rev().enumerate() {
                if *mode == Mode::Linear {
                    self.linearity.require(&body, index as u32, &field.name, arm.body.place().or(self.place))?;
                }
            }
        }
        Ok(relabelled(arm, body))
    }

    fn check_equation(&mut self, split: &Split, index: usize, arm: &Arm, points: &Rc<Match>) -> Result<Arm> {
        let &Split { subject, goal, site, .. } = split;
        let opened = self.machine.open_equation(subject, index, (points, &self.env), goal, &names(arm));
        let Some((fields, statement)) = opened else { return Ok(Arm::impossible()) };
        self.require_binders(arm, fields.len(), false, false)?;
        self.calls.sites[site].arm = None;
        for (binder, (_, field)) in arm.fields.iter().zip(&fields) {
            // An equation's variables need not be smaller than the scrutinee; the `a` of a credit is no larger.
            let size =
                if let Family::Data(_) = &subject.family { None } else { self.calls.field_size(site, subject, 0, 0) };
            self.bind_field(binder, field, size);
        }
        Ok(relabelled(arm, self.check(&arm.body, &statement)?))
    }
}
