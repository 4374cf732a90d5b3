//! Finds the amounts, in whole credits: a cost-aware annotation, and a cost-free one for each credit
//! annotation of the result.
//!
//! A recursive call uses the function's typing at unknown multiples of the cost-free annotations,
//! which is linear only once those are known. So they are found from the lowest degree up; for the
//! degree in hand, the multiples are first read off from what the program asks of each call.

use super::Outcome;
use super::program::{Argument, Interface, Local, Operation, Program, Typing};
use super::shape::Annotation;
use crate::infer::linear::{Domain, Linear, Ratio, System};

/// The function's typing, and every annotation in its body in the same terms.
pub fn annotate(own: &Interface, program: &Program, slots: usize) -> Outcome<(Typing, Typing)> {
    let solver = Solver { own, program, slots };
    let mut typing = Typing::default();
    for degree in 0..=2 {
        for slot in solver.credits_of_result(degree) {
            if !typing.cost_free.iter().any(|known| known.0 == slot) {
                let found = solver.cost_free(slot, degree, &typing)?;
                typing.cost_free.extend(found);
            }
        }
    }
    typing.cost_free.sort_by_key(|column| column.0);
    let name = &own.name();
    let cost_aware = solver.solve(&[None], &typing, &|_, _, _| Ratio::ONE)?.and_then(|mut found| found.pop());
    typing.cost_aware =
        Some(cost_aware.ok_or_else(|| format!("no linear and quadratic credits on lists pay for `{name}`"))?);

    let fill = |column, signature| {
        solver
            .fill(column, signature, &typing)?
            .ok_or_else(|| format!("`{name}` would have to weaken the list it recurses on"))
    };
    let cost_free = typing.cost_free.iter().map(|(slot, signature)| Ok((*slot, fill(Some(*slot), signature)?)));
    let cost_free = cost_free.collect::<Outcome<_>>()?;
    let cost_aware = typing.cost_aware.as_ref().map(|signature| fill(None, signature)).transpose()?;
    Ok((typing, Typing { cost_aware, cost_free }))
}

/// The credit annotation of the result that a cost-free annotation is for; nothing for the cost-aware one.
type Column = Option<usize>;

/// How many times the annotation of one column, at the recursive call with this result, uses that of another.
type Multiples<'m> = &'m dyn Fn(Column, &Local, Column) -> Ratio;

struct Solver<'a> {
    own: &'a Interface,
    program: &'a Program,
    slots: usize,
}

fn total(unknowns: impl IntoIterator<Item = usize>) -> Linear {
    Linear::new(unknowns.into_iter().map(|unknown| (unknown, Ratio::ONE)).collect(), Ratio::ZERO)
}

fn minus(left: &Linear, right: &Linear) -> Linear {
    left.plus(&Ratio::whole(-1), right)
}

fn minimize(system: &System, objectives: &[Linear]) -> Outcome<Option<Vec<Ratio>>> {
    system.minimize(objectives, Domain::Whole).map_err(|_| "its credits are too many to find exactly".into())
}

impl Solver<'_> {
    fn credits_of_result(&self, degree: usize) -> Vec<usize> {
        let slots = self.own.result_slots().zip(self.own.result.annotations());
        slots.filter(|slot| slot.1 == Annotation::Credit(degree)).map(|slot| slot.0).collect()
    }

    fn system(&self, columns: usize) -> System {
        let mut system = System::default();
        (0..columns * self.slots).for_each(|_| _ = system.fresh());
        system
    }

    /// Adds the constraints of one column, on the unknowns from `offset`. Gives the results of the recursive calls.
    fn constrain(&self, system: &mut System, column: Column, offset: usize, recursion: Recursion) -> Vec<Local> {
        let mut walk = Walk { system, column, offset, recursion, recursive_results: Vec::new() };
        for slot in (0..=2).flat_map(|degree| self.credits_of_result(degree)) {
            walk.equate(&walk.at(slot), &Linear::constant(Ratio::whole(i64::from(column == Some(slot)))));
        }
        let result: Vec<_> = self.own.result_slots().map(|slot| walk.at(slot)).collect();
        walk.program(self.program, walk.at(self.own.credit_slot()), &result);
        walk.recursive_results
    }

    /// The cost-free annotation for a slot and those that it needs, or none if the result cannot carry such credits.
    fn cost_free(&self, slot: usize, degree: usize, known: &Typing) -> Outcome<Vec<(usize, Vec<Ratio>)>> {
        let start = self.own.result_slots().start;
        let (mut columns, mut demands) = (vec![Some(slot)], Vec::new());
        while let Some(&column) = columns.get(demands.len()) {
            let mut system = self.system(1);
            let calls = self.constrain(&mut system, column, 0, Recursion::Free);
            let asked = |degree| {
                let slots = self.credits_of_result(degree);
                total(calls.iter().flat_map(|call| slots.iter().map(|slot| call.first + slot - start)))
            };
            let Some(demand) = minimize(&system, &[asked(2), asked(1), asked(0)])? else { return Ok(Vec::new()) };
            for other in self.credits_of_result(degree) {
                let is_asked = calls.iter().any(|call| demand[call.first + other - start].is_positive());
                if is_asked && !columns.contains(&Some(other)) && !known.cost_free.iter().any(|known| known.0 == other)
                {
                    columns.push(Some(other));
                }
            }
            demands.push(demand);
        }
        let as_asked = |column, call: &Local, other: Column| {
            let demand = columns.iter().position(|found| *found == column).map(|position| &demands[position]);
            demand.zip(other).map_or(Ratio::ZERO, |(demand, other)| demand[call.first + other - start].clone())
        };
        // One call's result may be another's argument, and then nothing seems to be asked of it.
        let found = match self.solve(&columns, known, &as_asked)? {
            Some(found) => found,
            None => self.solve(&columns[..1], known, &|_, _, _| Ratio::ONE)?.unwrap_or_default(),
        };
        Ok(columns.into_iter().flatten().zip(found).collect())
    }

    /// The least signatures for columns that may use each other.
    fn solve(&self, columns: &[Column], known: &Typing, multiples: Multiples) -> Outcome<Option<Vec<Vec<Ratio>>>> {
        let mut system = self.system(columns.len());
        let pending: Vec<_> = columns.iter().enumerate().map(|(index, column)| (*column, index * self.slots)).collect();
        for &(column, offset) in &pending {
            self.constrain(&mut system, column, offset, Recursion::Solving { known, pending: &pending, multiples });
        }
        let everywhere =
            |slots: Vec<usize>| total(pending.iter().flat_map(|block| slots.iter().map(|slot| block.1 + slot)));
        let taken: Vec<_> = self.own.locals().flat_map(|local| local.slots().zip(local.shape.annotations())).collect();
        let of_kind = |kind| taken.iter().filter(move |slot| slot.1 == kind).map(|slot| slot.0);
        let objectives = [
            of_kind(Annotation::Credit(2)).collect(),
            of_kind(Annotation::Credit(1)).collect(),
            vec![self.own.credit_slot()],
            of_kind(Annotation::Credit(0)).chain(self.own.result_slots()).collect(),
        ];
        let solution = minimize(&system, &objectives.map(everywhere))?;
        let signature = |solution: &[Ratio], offset: usize| solution[offset..=offset + self.own.credit_slot()].to_vec();
        Ok(solution.map(|solution| pending.iter().map(|block| signature(&solution, block.1)).collect()))
    }

    /// The annotations of the body, now that the whole typing is known.
    fn fill(&self, column: Column, signature: &[Ratio], typing: &Typing) -> Outcome<Option<Vec<Ratio>>> {
        let mut system = self.system(1);
        self.constrain(&mut system, column, 0, Recursion::Known(typing));
        for (slot, amount) in signature.iter().enumerate() {
            let excess = minus(&Linear::unknown(slot), &Linear::constant(amount.clone()));
            system.require(excess.times(&Ratio::whole(-1)));
            system.require(excess);
        }
        minimize(&system, &[total(0..self.slots)])
    }
}

#[derive(Clone, Copy)]
enum Recursion<'a> {
    /// A recursive call gives whatever is asked of it.
    Free,
    Solving {
        known: &'a Typing,
        pending: &'a [(Column, usize)],
        multiples: Multiples<'a>,
    },
    Known(&'a Typing),
}

struct Walk<'a> {
    system: &'a mut System,
    column: Column,
    offset: usize,
    recursion: Recursion<'a>,
    recursive_results: Vec<Local>,
}

impl Walk<'_> {
    fn at(&self, slot: usize) -> Linear {
        Linear::unknown(self.offset + slot)
    }

    fn sums(&self, whole: &Local, sums: &[Vec<usize>]) -> Vec<Linear> {
        sums.iter().map(|sum| total(sum.iter().map(|slot| self.offset + whole.first + slot))).collect()
    }

    fn equate(&mut self, left: &Linear, right: &Linear) {
        self.system.require(minus(left, right));
        self.system.require(minus(right, left));
    }

    fn assign(&mut self, local: &Local, amounts: &[Linear]) {
        local.slots().zip(amounts).for_each(|(slot, amount)| self.equate(&self.at(slot), amount));
    }

    /// Relates a constructor's fields to the whole, and gives its price.
    fn relate(&mut self, whole: &Local, index: usize, fields: &[Local]) -> Linear {
        let contents = whole.shape.contents(index);
        fields.iter().zip(&contents.fields).for_each(|(field, part)| self.assign(field, &self.sums(whole, &part.1)));
        contents.price.map(|slot| self.at(whole.first + slot)).unwrap_or_default()
    }

    fn program(&mut self, program: &Program, held: Linear, result: &[Linear]) {
        let after = |walk: &mut Self, price: Linear, rest| {
            let left = minus(&held, &price);
            walk.system.require(left.clone());
            walk.program(rest, left, result);
        };
        match program {
            Program::Return(local) => self.assign(local, result),
            Program::Spend(cost, rest) if self.column.is_none() => after(self, Linear::constant(cost.clone()), rest),
            Program::Spend(_, rest) | Program::Bind(_, _, rest) => self.program(rest, held, result),
            Program::Let(local, operation, rest) => {
                let price = self.operation(local, operation);
                after(self, price, rest);
            }
            Program::Open(local, cases) => {
                for (index, (fields, body)) in cases.iter().enumerate() {
                    let released = self.relate(local, index, fields);
                    self.program(body, held.plus(&Ratio::ONE, &released), result);
                }
            }
            Program::Branch(branch) => {
                branch.cases.iter().flatten().for_each(|case| self.program(&case.body, held.clone(), result));
            }
        }
    }

    /// Gives the credits that the operation takes.
    fn operation(&mut self, result: &Local, operation: &Operation) -> Linear {
        match operation {
            Operation::Ret(_) => Linear::default(),
            Operation::Build(index, fields) => self.relate(result, *index, fields),
            Operation::Project(side, pair) => self.relate(pair, *side, std::slice::from_ref(result)),
            Operation::Lazy(halves) => {
                let captured = Linear::unknown(self.system.fresh());
                for (side, half) in halves.iter().enumerate() {
                    let amounts = self.sums(result, &result.shape.contents(side).fields[0].1);
                    self.program(half, captured.plus(&Ratio::ONE, &self.at(result.first + side)), &amounts);
                }
                captured
            }
            Operation::Weaken { list, may_descend } => {
                for (before, after) in list.slots().zip(result.slots()) {
                    self.system.require(minus(&self.at(before), &self.at(after)));
                    if *may_descend && matches!(self.recursion, Recursion::Known(_)) {
                        self.system.require(minus(&self.at(after), &self.at(before)));
                    }
                }
                Linear::default()
            }
            Operation::Call(callee, arguments) => {
                let slots = arguments.iter().filter_map(Argument::local).chain([result]).flat_map(Local::slots);
                self.call(callee.as_ref().map(|function| &function.typing), &slots.collect::<Vec<_>>(), result)
            }
        }
    }

    fn call(&mut self, callee: Option<&Typing>, slots: &[usize], result: &Local) -> Linear {
        let mut signature = vec![Linear::default(); slots.len() + 1];
        let mut add = |amount: &dyn Fn(usize) -> Linear| {
            signature.iter_mut().enumerate().for_each(|(slot, sum)| *sum = sum.plus(&Ratio::ONE, &amount(slot)));
        };
        let typing = match (callee, self.recursion) {
            (Some(typing), _) | (None, Recursion::Known(typing)) => typing,
            (None, Recursion::Free) => {
                self.recursive_results.push(result.clone());
                return Linear::default();
            }
            (None, Recursion::Solving { known, pending, multiples }) => {
                for &(other, offset) in pending {
                    add(&|slot| Linear::unknown(offset + slot).times(&multiples(self.column, result, other)));
                }
                known
            }
        };
        if let (None, Some(cost_aware)) = (self.column, &typing.cost_aware) {
            add(&|slot| Linear::constant(cost_aware[slot].clone()));
        }
        for (_, cost_free) in &typing.cost_free {
            let multiple = Linear::unknown(self.system.fresh());
            add(&|slot| multiple.times(&cost_free[slot]));
        }
        slots.iter().zip(&signature).for_each(|(slot, amount)| self.equate(&self.at(*slot), amount));
        signature.pop().unwrap_or_default()
    }
}
