//! Runs a function on generated inputs of growing size, to show how tight its bound is.

use num_bigint::BigUint;

use super::shape::tuple_fields;
use super::target::Target;
use super::{Analysis, Bound, Request};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Env, Family, Global, Machine, Node, Sort, Value, limits};

const SIZES: [u64; 10] = [0, 1, 2, 3, 4, 6, 8, 12, 16, 20];

/// How many inputs of each size and each random style are tried, besides the regular ones.
const RANDOM_INPUTS: u64 = 8;

/// No larger size is tried after a run that costs this much, or one whose bound does.
const ENOUGH_COST: u32 = 200_000;

/// The most constructors in one input. Nested types grow as a power of the size.
const MAX_NODES: usize = 20_000;

/// The costliest run at one size.
pub struct Sample {
    pub size: u64,
    pub cost: BigUint,
    /// The bound on that same input.
    pub bound: BigUint,
}

pub fn profile(request: &Request) -> Result<(Bound, Vec<Sample>)> {
    let (bound, samples) = Analysis::run(request, |analysis| {
        let bound = analysis.upper()?.best;
        let samples = samples(&analysis.machine, &analysis.target, &bound);
        Ok((bound, samples))
    })?;
    if samples.is_empty() {
        let message = format!("no inputs can be generated for `{}`", request.name.name);
        let error = Diagnostic::new(Kind::Infer, request.name.span, message);
        return Err(error.help("profile a definition that supplies its function and proof arguments"));
    }
    Ok((bound, samples))
}

fn samples(machine: &Machine, target: &Target, bound: &Bound) -> Vec<Sample> {
    let mut samples: Vec<Sample> = Vec::new();
    for size in SIZES {
        let regular = [Style::Rising, Style::Falling, Style::Level];
        let styles = regular.into_iter().chain((0..RANDOM_INPUTS).flat_map(|_| [Style::Random, Style::Patchy]));
        let runs = styles.zip(0..).filter_map(|(style, seed)| {
            let generator =
                Generator { machine, style, random: fastrand::Rng::with_seed(seed), size, made: 0, numbers: 0 };
            generator.run(target, bound.certificate.cost.clone())
        });
        samples.extend(runs.max_by(|a, b| a.cost.cmp(&b.cost).then(b.bound.cmp(&a.bound))));
        if samples.last().is_some_and(|last| last.bound > BigUint::from(ENOUGH_COST)) {
            break;
        }
    }
    samples
}

/// Worst cases are often sorted, lopsided or uniform, which random inputs almost never are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    Rising,
    Falling,
    Level,
    Random,
    Patchy,
}

struct Generator<'a> {
    machine: &'a Machine,
    style: Style,
    random: fastrand::Rng,
    size: u64,
    made: usize,
    /// How many numbers have been put inside the current argument.
    numbers: u64,
}

impl Generator<'_> {
    fn run(mut self, target: &Target, cost: Global) -> Option<Sample> {
        let machine = self.machine;
        let (mut env, mut arguments) = (Env::default(), Vec::new());
        for (_, var, ty) in &target.params {
            self.numbers = 0;
            let value = self.value(&machine.eval_in(&env, ty), false)?;
            env = env.with(var, value.clone());
            arguments.push(value);
        }
        let run = |part: &super::target::Part| {
            machine.force(&machine.eval_in(&env, &part.computation)).uncharged().0.as_number()
        };
        let bound = machine.force(&Value::call(&cost, arguments)).as_number()?;
        Some(Sample { size: self.size, cost: target.parts.iter().map(run).max()??, bound })
    }

    /// A number is the size itself, unless it is an element of something.
    fn value(&mut self, ty: &Value, is_element: bool) -> Option<Value> {
        let machine = self.machine;
        match machine.force(ty) {
            Value::Sort(universe) if universe.sort() == Sort::Type => Some(machine.builtins.nat_type()),
            forced if forced.head_global() == Some(machine.builtins.nat.clone()) => {
                self.numbers += 1;
                Some(Value::Nat(match self.style {
                    _ if !is_element => self.size,
                    Style::Rising => self.numbers - 1,
                    Style::Falling => self.size - self.numbers % (self.size + 1),
                    Style::Level => self.size,
                    Style::Random | Style::Patchy => self.random.u64(0..=self.size),
                }))
            }
            _ => match tuple_fields(machine, ty, &Value::Invalid) {
                Some(fields) => {
                    let values: Option<Vec<_>> = fields.iter().map(|field| self.value(&field.1, is_element)).collect();
                    Some(Value::tuple(machine.force(ty).head_global(), values?))
                }
                // Some costs arise only when one of several lists is empty.
                None if self.style == Style::Patchy && self.random.bool() => self.data(ty, 0, None),
                None => self.data(ty, self.size, None),
            },
        }
    }

    /// A value with about this many recursive constructors. `family` is the recursive type being built.
    fn data(&mut self, ty: &Value, nodes: u64, family: Option<&[Global]>) -> Option<Value> {
        let machine = self.machine;
        self.made += 1;
        let subject = machine.subject(Value::Invalid, ty).filter(|_| self.made < MAX_NODES && limits::tick())?;
        let Family::Data(global) = &subject.family else { return None };
        let data = global.data().filter(|data| data.sort == Sort::Type && data.indices == 0)?;
        let family = family.unwrap_or(&data.block);
        let is_recursive = |field: &Value| {
            let is_own =
                |part: &crate::kernel::Term| matches!(part.node(), Node::Global(other, _) if family.contains(other));
            // An element of a list of lists mentions `List` too, but is no larger than the list's parameter.
            let is_element =
                subject.arguments.iter().any(|param| machine.conv(param, field)) && family.contains(global);
            !is_element && machine.normalize(field).any(&mut |part| is_own(part))
        };
        let mut choices = Vec::new();
        for constructor in &data.constructors {
            let (fields, _) = machine.open_telescope(&machine.member_type(&subject, constructor), &[]);
            let fields: Vec<_> =
                fields.into_iter().filter_map(|field| field.1.ty.clone()).map(|ty| (is_recursive(&ty), ty)).collect();
            choices.push((constructor.clone(), fields));
        }
        let suits = |choice: &&(Global, Vec<(bool, Value)>)| choice.1.iter().any(|field| field.0) == (nodes > 0);
        let mut suitable: Vec<_> = choices.iter().filter(suits).collect();
        if suitable.is_empty() {
            suitable = choices.iter().collect();
        }
        let (constructor, fields) = *match self.style {
            Style::Rising => suitable.first()?,
            Style::Falling | Style::Level => suitable.last()?,
            Style::Random | Style::Patchy => self.random.choice(&suitable)?,
        };
        let (mut rest, mut children) = (nodes.saturating_sub(1), fields.iter().filter(|field| field.0).count() as u64);
        let mut values = Vec::new();
        for (is_recursive, ty) in fields {
            if !is_recursive || tuple_fields(machine, ty, &Value::Invalid).is_some() {
                let size = self.size;
                self.size = if *is_recursive { rest / 2 } else { size };
                values.push(self.value(ty, true)?);
                self.size = size;
                continue;
            }
            let share = match self.style {
                _ if children == 1 => rest,
                Style::Rising => 0,
                Style::Falling => rest,
                Style::Level => rest / children,
                Style::Random | Style::Patchy => self.random.u64(0..=rest),
            };
            (rest, children) = (rest - share, children - 1);
            values.push(self.data(ty, share, Some(family))?);
        }
        Some(Value::con(constructor, values))
    }
}
