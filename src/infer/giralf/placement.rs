//! Carries one annotation of a function's typing through its body: each variable gets the least that its uses need.

use super::program::{Argument, Interface, Local, Operation, Program, Typing};
use crate::infer::linear::Ratio;
use crate::kernel::limits;

/// The most passes over a body.
const MAX_PASSES: usize = 100;

/// Every annotation of the body, where those of the interface are `signature`; or else what those must reach.
pub fn place(
    own: &Interface,
    body: &Program,
    slots: usize,
    typing: &Typing,
    signature: &[Ratio],
    is_counted: bool,
) -> Result<Vec<Ratio>, Vec<Ratio>> {
    let attempt = |from_quadratic: &[usize]| {
        let mut amounts = signature.to_vec();
        amounts.resize(slots, Ratio::ZERO);
        let (tails, excess, surplus) = (Vec::new(), Ratio::ZERO, Surplus::Absent);
        let mut placer = Placer { typing, is_counted, amounts, tails, from_quadratic, passes: 0, excess, surplus };
        placer.settle(own, body, signature).map(|()| placer.amounts).map_err(|needed| (needed, placer.tails))
    };
    attempt(&[]).or_else(|(needed, tails)| {
        tails.chunks(1).chain([&tails[..]]).find_map(|some| attempt(some).ok()).ok_or(needed)
    })
}

struct Placer<'a> {
    typing: &'a Typing,
    is_counted: bool,
    /// They only rise.
    amounts: Vec<Ratio>,
    /// The linear annotations of the tails that needed more than their lists had.
    tails: Vec<usize>,
    /// Those that are to get it from the list's quadratic credits, and not from its linear ones.
    from_quadratic: &'a [usize],
    passes: usize,
    /// How much more a call has than any typing of its callee.
    excess: Ratio,
    surplus: Surplus,
}

/// What a pass does where the argument of a recursive call has more than the function's typing takes.
///
/// If the body overdraws that typing, the surplus may only be the overdraft, which the next typing will take. To
/// place it would ask for credits that nothing needs, so it waits until all else is known to fit.
#[derive(Clone, Copy, PartialEq)]
enum Surplus {
    Absent,
    Waiting,
    Placed,
}

/// The credits that the costliest path must hold, and what each match on it could release to lessen that.
#[derive(Default)]
struct Need {
    credits: Ratio,
    releases: Vec<(usize, Ratio)>,
    /// Whether the path makes a recursive call, which would take any more that the function held.
    recurses: bool,
}

fn costliest(needs: impl Iterator<Item = Need>) -> Need {
    needs.max_by_key(|need| need.credits.clone()).unwrap_or_default()
}

impl Placer<'_> {
    fn settle(&mut self, own: &Interface, body: &Program, signature: &[Ratio]) -> Result<(), Vec<Ratio>> {
        let (before, result) = (self.amounts.clone(), own.result_slots().start);
        (self.passes, self.excess) = (self.passes + 1, Ratio::ZERO);
        self.surplus = Surplus::Absent;
        let mut need = self.program(body, result);
        if self.surplus == Surplus::Waiting && self.amounts == before {
            self.surplus = Surplus::Placed;
            need = self.program(body, result);
        }
        let held = &signature[own.credit_slot()];
        let lack = &need.credits - held;
        let overdrawn = |slot: usize| Some(&self.amounts[slot]).filter(|amount| **amount > signature[slot]).cloned();
        let mut needed: Vec<_> = (0..own.credit_slot()).map(|slot| overdrawn(slot).unwrap_or_default()).collect();
        let is_overdrawn = !self.amounts.starts_with(signature);
        // A result that owes more than the callee's must be paid for in advance.
        needed.push(if is_overdrawn && need.recurses { Ratio::ZERO } else { need.credits.max(held + &self.excess) });
        if self.excess.is_zero() && !is_overdrawn && self.passes < MAX_PASSES && limits::tick() {
            if self.amounts != before {
                return self.settle(own, body, signature);
            } else if !lack.is_positive() {
                return Ok(());
            }
            for (slot, most) in need.releases {
                self.amounts[slot] = &before[slot] + &most.min(lack.clone());
                match self.settle(own, body, signature) {
                    Ok(()) => return Ok(()),
                    Err(stored) if need.recurses => needed = stored,
                    Err(_) => {}
                }
                self.amounts.clone_from(&before);
            }
        }
        Err(needed)
    }

    fn raise(&mut self, slot: usize, amount: Ratio) {
        self.amounts[slot] = amount.max(self.amounts[slot].clone());
    }

    /// Makes an annotation the sum of some others, which are numbered from `first`.
    fn equate(&mut self, slot: usize, first: usize, others: &[usize]) {
        let sum = others.iter().fold(Ratio::ZERO, |sum, other| &sum + &self.amounts[first + other]);
        if others.len() > 1 && self.amounts[slot] > sum {
            self.tails.push(slot);
        }
        let payer = first + others[usize::from(others.len() > 1 && self.from_quadratic.contains(&slot))];
        self.raise(payer, &self.amounts[payer] + &(&self.amounts[slot] - &sum));
        self.raise(slot, sum);
    }

    /// Relates a constructor's fields to the whole, and gives the annotation that is its price.
    fn relate(&mut self, whole: &Local, index: usize, fields: &[Local]) -> Option<usize> {
        let contents = whole.shape.contents(index);
        for (field, (_, sums)) in fields.iter().zip(&contents.fields) {
            field.slots().zip(sums).rev().for_each(|(slot, sum)| self.equate(slot, whole.first, sum));
        }
        contents.price.map(|price| whole.first + price)
    }

    /// What is left of a need once the credits of an annotation are released.
    fn released(&self, mut need: Need, slot: Option<usize>) -> Need {
        if let Some(slot) = slot {
            need.credits = (&need.credits - &self.amounts[slot]).max(Ratio::ZERO);
            need.releases.push((slot, need.credits.clone()));
        }
        if need.credits.is_zero() { Need { recurses: need.recurses, ..Need::default() } } else { need }
    }

    /// The annotations of the result start at `result`.
    fn program(&mut self, program: &Program, result: usize) -> Need {
        match program {
            Program::Return(local) => {
                local.slots().for_each(|slot| self.equate(slot, result, &[slot - local.first]));
                Need::default()
            }
            Program::Spend(cost, rest) if self.is_counted => {
                let need = self.program(rest, result);
                Need { credits: &need.credits + cost, ..need }
            }
            Program::Spend(_, rest) | Program::Bind(_, _, rest) => self.program(rest, result),
            Program::Let(local, operation, rest) => {
                // The typing of a call waits until it is known what is needed of its result.
                if !matches!(operation, Operation::Call(..) | Operation::Lazy(_)) {
                    self.operation(local, operation);
                }
                let (later, now) = (self.program(rest, result), self.operation(local, operation));
                let releases = [later.releases, now.releases].concat();
                Need { credits: &later.credits + &now.credits, releases, recurses: later.recurses || now.recurses }
            }
            Program::Open(local, cases) => costliest(cases.iter().enumerate().map(|(index, (fields, body))| {
                self.relate(local, index, fields);
                let (need, price) = (self.program(body, result), self.relate(local, index, fields));
                self.released(need, price)
            })),
            Program::Branch(branch) => {
                costliest(branch.cases.iter().flatten().map(|case| self.program(&case.body, result)))
            }
        }
    }

    fn operation(&mut self, result: &Local, operation: &Operation) -> Need {
        let price = match operation {
            Operation::Ret(_) => None,
            Operation::Build(index, fields) => self.relate(result, *index, fields),
            Operation::Project(side, pair) => self.relate(pair, *side, std::slice::from_ref(result)),
            Operation::Weaken { list, may_descend } => {
                for (before, after) in list.slots().zip(result.slots()) {
                    self.raise(before, self.amounts[after].clone());
                    if *may_descend {
                        self.raise(after, self.amounts[before].clone());
                    }
                }
                None
            }
            Operation::Lazy(halves) => {
                return costliest(halves.iter().enumerate().map(|(side, half)| {
                    let need = self.program(half, result.first + result.shape.range_of(side).start);
                    self.released(need, Some(result.first + side))
                }));
            }
            Operation::Call(callee, arguments) => {
                let locals = arguments.iter().filter_map(Argument::local).chain([result]);
                let slots: Vec<_> = locals.flat_map(Local::slots).collect();
                let credits = self.call(callee.as_ref().map(|callee| &callee.typing), &slots, result);
                return Need { credits, releases: Vec::new(), recurses: callee.is_none() };
            }
        };
        Need { credits: price.map_or(Ratio::ZERO, |slot| self.amounts[slot].clone()), ..Need::default() }
    }

    /// Makes `slots`, the annotations of the arguments and the result, an instance of a typing. Gives what it holds.
    fn call(&mut self, callee: Option<&Typing>, slots: &[usize], result: &Local) -> Ratio {
        let typing = callee.unwrap_or(self.typing);
        let cost_aware = typing.cost_aware.as_ref().filter(|_| self.is_counted);
        let instance = |amounts: &[Ratio], place: usize| {
            let parts = typing.cost_free.iter().map(|(asked, column)| &amounts[slots[*asked]] * &column[place]);
            parts.fold(cost_aware.map_or(Ratio::ZERO, |column| column[place].clone()), |sum, part| &sum + &part)
        };
        // An argument that cannot be weakened leaves its surplus in the result, at the cheapest cost parameter.
        for (place, slot) in slots.iter().enumerate().rev() {
            let surplus = &self.amounts[*slot] - &instance(&self.amounts, place);
            if callee.is_none() && surplus.is_positive() && self.surplus != Surplus::Placed {
                self.surplus = Surplus::Waiting;
                continue;
            }
            let takers = typing.cost_free.iter().filter(|each| each.1[place].is_positive() && each.1[place] <= surplus);
            let takers = takers.filter(|_| !result.slots().contains(slot));
            match takers.min_by_key(|each| each.1.iter().fold(Ratio::ZERO, |sum, amount| &sum + amount)) {
                Some((asked, column)) => {
                    self.raise(slots[*asked], &self.amounts[slots[*asked]] + &(&surplus / &column[place]).floor())
                }
                None => self.excess = surplus.max(self.excess.clone()),
            }
        }
        slots.iter().enumerate().for_each(|(place, slot)| self.raise(*slot, instance(&self.amounts, place)));
        instance(&self.amounts, slots.len())
    }
}
