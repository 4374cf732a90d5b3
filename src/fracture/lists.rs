//! The values of a type that is shaped like a list, and their potential in closed form.

use super::analysis::{Analysis, abstracted};
use super::valuation::{Slot, Valuation};
use super::{known, reach};
use crate::elab::build::{apply, arm, cases};
use crate::giralf::sound::semantics::{applied, nothing, times, total as sum};
use crate::giralf::sound::{declaration, free_variables};
use crate::kernel::{self, Global, Mode, Phase, Subject, Term, Value, Var, builtins};

impl Analysis {
    /// The head of a list at this instance, and the instance of its tail.
    fn list_cell(&self, family: Global, subject: &Subject, cons: Global) -> Option<(Valuation, Subject)> {
        let slots = self.slots(subject, cons.clone())?;
        let variables =
            || slots.iter().filter_map(|slot| if let Slot::Free(mode, var) = slot { Some((*mode, var)) } else { None });
        let is_recursive =
            |var: &Var| var.ty.as_ref().is_some_and(|ty| reach::mentions_block(&self.machine.normalize(ty), &family));
        let recursive: Vec<_> = variables().filter(|(_, var)| is_recursive(var)).collect();
        let [(Mode::Linear, tail)] = recursive[..] else { return None };
        let (next_family, next) = self.instance(tail.ty.as_ref()?)?;
        let tail_type = self.machine.normalize(&next.ty);
        (next_family == family && !variables().any(|(_, var)| tail_type.mentions(var))).then_some(())?;
        Some((self.product(cons, &slots, Some(tail))?, next))
    }

    /// A type shaped like a list, whose indices grow by a fixed step and whose credits grow with them.
    pub fn list(&self, family: Global, subject: &Subject) -> Option<Valuation> {
        let machine = &self.machine;
        let is_empty = |constructor: &Global| {
            self.slots(subject, constructor.clone())
                .is_some_and(|slots| slots.iter().all(|slot| matches!(slot, Slot::Given(_))))
        };
        let Ok([first, second]) = <[_; 2]>::try_from(family.constructors()) else { return None };
        let (nil, cons) = if is_empty(&first) { (first, second) } else { (Some(second).filter(is_empty)?, first) };
        let (head, next) = self.list_cell(family.clone(), subject, cons.clone())?;
        let steps: Vec<Option<Value>> = (subject.arguments.iter().zip(&next.arguments))
            .map(|(here, there)| (!machine.conv(here, there)).then(|| self.minus(there.clone(), here.clone())))
            .collect();
        let at = |position: Value| {
            let moved = |(start, step): (&Value, &Option<Value>)| match step {
                Some(step) => machine.add(start.clone(), machine.mul(position.clone(), step.clone())),
                None => start.clone(),
            };
            Value::call(&family, subject.arguments.iter().zip(&steps).map(moved))
        };
        let element = Var::typed(&head.name, machine.eval(&head.values));
        let cost = |cell: &Valuation| {
            Some(machine.eval(&self.cost_of(Phase::Abs, &applied(&cell.image, element.term()), false)?))
        };
        let (start, position) = (cost(&head)?, Var::typed("k", machine.builtins.nat_type()));
        let mut slope = Value::Nat(0);
        if steps.iter().any(Option::is_some) {
            slope = self.minus(cost(&self.list_cell(family.clone(), &next, cons.clone())?.0)?, start.clone());
            // Two cells only suggest the pattern. One at an unknown position proves it.
            let (_, general) = self.instance(&at(position.to_value()))?;
            let (cell, after) = self.list_cell(family.clone(), &general, cons.clone())?;
            let expected = machine.add(start.clone(), machine.mul(position.to_value(), slope.clone()));
            let holds = self.slots(&general, nil.clone()).is_some()
                && machine.conv(&after.ty, &at(machine.add(position.to_value(), Value::Nat(1))))
                && machine.conv(&cost(&cell)?, &expected)
                && machine.conv(&machine.eval(&cell.values), &machine.eval(&head.values))
                && !machine.normalize(&slope).mentions(&element);
            holds.then_some(())?;
        }

        let (list, start, slope) = (Var::untyped("l"), machine.normalize(&start), machine.normalize(&slope));
        let total = list_potential(&head.values, (&element, &start), &slope, list.term());
        // With the cost of one cell at any position, this step proves the closed form by induction.
        let longer = list_potential(
            &head.values,
            (&element, &start),
            &slope,
            known::LIST_CONS.con([element.term(), list.term()]),
        );
        let step = sum([
            start.clone(),
            total.clone(),
            times(slope.clone(), known::LENGTH.call([head.values.clone(), list.term()])),
        ]);
        machine.conv(&machine.eval(&longer), &machine.eval(&step)).then_some(())?;
        let costless = applied(&self.costless.term(), list.term());
        let later = |list: Term| {
            let passed =
                times(times(slope.clone(), position.term()), known::LENGTH.call([head.values.clone(), list.clone()]));
            sum([list_potential(&head.values, (&element, &start), &slope, list), passed])
        };
        let member = self.list_member(&at(position.to_value()), &position, [nil, cons], &later);
        Some(Valuation {
            // The kernel refuses this stand-in, so the list then has no law.
            member: member.unwrap_or_else(|| self.costless.term()),
            values: known::LIST.call([head.values.clone()]),
            name: list.name.to_string(),
            element: Term::lam(Mode::Explicit, &list, costless.clone()),
            image: Term::lam(Mode::Explicit, &list, Term::charge(total, costless)),
            ..head
        })
    }

    /// Defines the member that a list of values stands for, given the type and the potential from a position on.
    fn list_member(
        &self,
        ty: &Value,
        position: &Var,
        [nil, cons]: [Global; 2],
        potential: &dyn Fn(Term) -> Term,
    ) -> Option<Term> {
        let (machine, (family, subject)) = (&self.machine, self.instance(ty)?);
        let (cell, _) = self.list_cell(family, &subject, cons)?;
        let empty = self.product(nil.clone(), &self.slots(&subject, nil)?, None)?;
        let values = known::LIST.call([cell.values]);
        let [own, first, rest] = ["of_list", "x", "rest"].map(Var::untyped);
        let list = Var::typed("l", machine.eval(&values));
        let (ty, potential) = (machine.quote(ty), potential(list.term()));
        let mut context = free_variables(machine, &[&ty, &potential, &self.reduced(&cell.member)]);
        context.retain(|var| var != position && *var != list);
        let from = |head: Term, position: Term| apply(head, context.iter().map(Var::term).chain([position]));
        let onward = applied(&from(own.term(), sum([position.term(), Term::number(1u8)])), rest.term());
        let step = applied(&cell.member, first.term()).replacing(&[(self.costless.id, onward)].into_iter().collect());
        let arms = vec![arm([], applied(&empty.member, nothing())), arm([first, rest], step)];
        let body = self.reduced(&cases(&known::LIST.global(), list.term(), values, arms));
        let binders: Vec<_> =
            context.iter().chain([position, &list]).map(|var| (Mode::Explicit, var.clone())).collect();
        let defined = kernel::define(Phase::None, &[declaration(machine, &own, &binders, ty, body)]).ok()?.pop()?;
        self.list_potentials.borrow_mut().insert(defined.clone(), abstracted(&binders, &potential));
        Some(from(Term::global(&defined), Term::number(0u8)))
    }

    fn minus(&self, left: Value, right: Value) -> Value {
        Value::call(&self.machine.builtins.sub, [left, right])
    }
}

/// What a list holds if its first element holds `start`, and each later one `slope` more than the one before.
fn list_potential(values: &Term, (element, start): (&Var, &Term), slope: &Term, list: Term) -> Term {
    let length = known::LENGTH.call([values.clone(), list.clone()]);
    let linear = if start.mentions(element) {
        let each = Term::lam(Mode::Explicit, element, start.clone());
        known::LIST_SUM.call([known::MAP.call([values.clone(), Term::global(&builtins().nat), each, list])])
    } else {
        times(start.clone(), length.clone())
    };
    sum([linear, times(slope.clone(), Term::call(&builtins().choose, [length, Term::number(2u8)]))])
}
