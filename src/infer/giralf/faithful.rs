//! Proves that under `NotAbs` a Giralf program is the Calf program that it came from, and that under `Abs`
//! it is that program without its charges.
//!
//! A program is read twice: in Calf, and as what its Giralf translation computes once credits are
//! erased. With each Giralf variable the embedding of its Calf counterpart, the two readings agree by
//! computation, except at a call, where the callee's theorem is used. The kernel checks that the
//! readings are indeed the two definitions.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::amounts::Annotated;
use super::known;
use super::program::{Argument, Branch, Erasure, Function, Local, Operation, Parameter, Program};
use super::shape::{Form, Shape, constructed, lazy_pair};
use crate::elab::build::{arm, let_in};
use crate::giralf::library::{pack, single_arm, unit};
use crate::giralf::sound::declaration;
use crate::infer::linear::Ratio;
use crate::kernel::{Arm, Arrow, Declaration, Family, Global, Machine, Mode, Node, Phase, Term, Var, builtins};

/// The paper's two conditions on an inference.
pub enum Condition {
    Same,
    /// With the function without its charges, unless it is pure.
    Erased(Option<Global>),
}

fn own_arguments(annotated: &Annotated) -> Vec<Argument> {
    let argument = |taken: &Parameter| {
        taken.local.clone().map_or_else(|| Argument::Structural(taken.var.term()), Argument::Linear)
    };
    annotated.own.parameters.iter().map(argument).collect()
}

/// The Calf function without its charges.
pub fn erased(machine: &Machine, annotated: &Annotated, name: &str) -> Declaration {
    let var = Var::untyped(name);
    let prover = Prover::new(annotated, Phase::Abs, var.term(), Some(var.term()), name);
    let binders: Vec<_> = annotated.own.parameters.iter().map(|taken| (taken.mode, taken.var.clone())).collect();
    let body = machine.quote(&machine.eval(&prover.original(annotated.program)));
    declaration(machine, &var, &binders, annotated.own.result.ty.clone(), body)
}

pub fn theorem(annotated: &Annotated, giralf: &Global, condition: Condition, name: &str) -> Declaration {
    let (phase, erased) = match condition {
        Condition::Same => (Phase::NotAbs, None),
        Condition::Erased(erased) => (Phase::Abs, erased.as_ref().map(Term::global)),
    };
    let (prover, own) = (Prover::new(annotated, phase, Term::global(giralf), erased, name), annotated.own);
    let (costs, result) = (annotated.costs.iter().map(Var::term).collect(), annotated.amounts(own.result_slots()));
    let arguments = own_arguments(annotated);
    let translated = prover.translated_call(None, costs, &arguments, &|local| prover.embedded(local));
    let embedded = own.result.embed(phase, &result, prover.original_call(None, &arguments));
    let statement = Term::call(&builtins().eq, [annotated.result_type(), translated, embedded]);
    let proof = prover.with_embeddings(own.locals(), prover.proof(annotated.program, (&own.result, &result)));

    let (mut ty, mut body) =
        (Term::new(Node::Under(phase, statement, Arrow::Forall)), Term::new(Node::Assume(phase, proof)));
    let costs = annotated.costs.iter().map(|var| (Mode::Explicit, var, known::COST.call([])));
    let parameters = own.parameters.iter().map(|taken| (non_linear(taken.mode), &taken.var, taken.ty.clone()));
    for (mode, var, domain) in costs.chain(parameters).rev() {
        (ty, body) = (Term::pi(mode, var, domain, ty), Term::lam(mode, var, body));
    }
    Declaration { var: prover.own_theorem, ty, body, measure: None }
}

/// The size of a program, and that of its proof, each of whose steps states again what follows it.
pub fn sizes(program: &Program) -> (usize, usize) {
    let (parts, is_stated): (Vec<&Program>, bool) = match program {
        Program::Return(_) => (Vec::new(), false),
        Program::Spend(_, rest) => (vec![rest], true),
        Program::Let(_, Operation::Lazy(halves), rest) => (vec![&halves[0], &halves[1], rest], true),
        Program::Let(_, operation, rest) => (vec![rest], matches!(operation, Operation::Call(..))),
        Program::Bind(_, _, rest) => (vec![rest], false),
        Program::Open(local, cases) => (cases.iter().map(|case| &case.1).collect(), !local.shape.is_value()),
        Program::Branch(branch) => (branch.cases.iter().flatten().map(|case| &case.body).collect(), false),
    };
    let (size, proof) = parts.into_iter().map(sizes).fold((1, 0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
    (size, proof + if is_stated { size } else { 0 })
}

fn non_linear(mode: Mode) -> Mode {
    if mode == Mode::Linear { Mode::Explicit } else { mode }
}

fn ascribed(term: Term, ty: Term) -> Term {
    Term::new(Node::Ascribe(term, ty))
}

fn branching(branch: &Branch, read: &dyn Fn(&Program) -> Term) -> Term {
    let arms = branch.cases.iter().map(|case| match case {
        None => Arm::impossible(),
        Some(case) => {
            let fields = case.fields.iter().map(|field| field.1.clone());
            Arm { evidence: case.evidence.clone(), ..arm(fields, read(&case.body)) }
        }
    });
    Term::matching(branch.family.clone(), branch.scrutinee.clone(), branch.ty.clone(), arms.collect())
}

/// Takes a Calf variable apart, with these arms.
fn opening(local: &Local, mut arms: Vec<Arm>, fields: &[Local]) -> Term {
    match &local.shape.family {
        Some(family) => Term::matching(Family::Data(family.clone()), local.var.term(), local.shape.ty.clone(), arms),
        None => fields.iter().enumerate().rev().fold(arms.swap_remove(0).body, |body, (side, field)| {
            let_in(&field.var, field.shape.ty.clone(), Term::new(Node::Project(None, side, local.var.term())), body)
        }),
    }
}

/// The shape of a program's result, with its annotations.
type Goal<'g> = (&'g Shape, &'g [Term]);

struct Prover<'a> {
    annotated: &'a Annotated<'a>,
    phase: Phase,
    giralf: Term,
    /// What the Calf reading calls in place of the function itself.
    own_erased: Option<Term>,
    own_theorem: Var,
    /// What the variables that only name something stand for.
    definitions: RefCell<FxHashMap<u64, Term>>,
}

impl<'a> Prover<'a> {
    fn new(annotated: &'a Annotated, phase: Phase, giralf: Term, own_erased: Option<Term>, name: &str) -> Prover<'a> {
        Prover {
            annotated,
            phase,
            giralf,
            own_erased,
            own_theorem: Var::untyped(name),
            definitions: RefCell::default(),
        }
    }

    /// Under `Abs`, neither reading has the charge.
    fn spending(&self, cost: &Ratio, rest: Term) -> Term {
        if self.phase == Phase::Abs { rest } else { Term::charge(Term::number(cost.magnitude()), rest) }
    }

    fn erasure<'f>(&self, callee: &'f Function) -> Option<&'f Erasure> {
        callee.erasure.get().filter(|_| self.phase == Phase::Abs)
    }

    fn embed(&self, local: &Local, member: Term) -> Term {
        local.shape.embed(self.phase, &self.annotated.amounts(local.slots()), member)
    }

    fn embedded(&self, local: &Local) -> Term {
        self.embed(local, local.var.term())
    }

    fn with_embeddings<'l>(&self, locals: impl IntoIterator<Item = &'l Local>, body: Term) -> Term {
        locals.into_iter().fold(body, |body, local| {
            let_in(&local.giralf_var, self.annotated.type_of(local), self.embedded(local), body)
        })
    }

    /// The Calf reading.
    fn original(&self, program: &Program) -> Term {
        match program {
            Program::Return(local) => local.var.term(),
            Program::Spend(cost, rest) => self.spending(cost, self.original(rest)),
            Program::Let(local, operation, rest) => {
                let_in(&local.var, local.shape.ty.clone(), self.original_step(local, operation), self.original(rest))
            }
            Program::Bind(local, var, rest) => {
                let_in(var, local.shape.ty.clone(), local.var.term(), self.original(rest))
            }
            Program::Open(local, cases) => {
                let arms =
                    cases.iter().map(|(fields, body)| arm(fields.iter().map(|f| f.var.clone()), self.original(body)));
                opening(local, arms.collect(), &cases[0].0)
            }
            Program::Branch(branch) => branching(branch, &|body| self.original(body)),
        }
    }

    fn original_step(&self, result: &Local, operation: &Operation) -> Term {
        match operation {
            Operation::Ret(value) => value.clone(),
            Operation::Build(index, fields) => {
                let fields = fields.iter().map(|field| field.var.term()).collect();
                match &result.shape.family {
                    Some(family) => constructed(family.clone(), *index, fields),
                    None => Term::new(Node::Tuple(None, fields)),
                }
            }
            Operation::Lazy(halves) => Term::new(Node::Tuple(
                result.shape.family.clone(),
                halves.iter().map(|half| self.original(half)).collect(),
            )),
            Operation::Project(side, pair) => {
                Term::new(Node::Project(pair.shape.family.clone(), *side, pair.var.term()))
            }
            Operation::Weaken { list, .. } => list.var.term(),
            Operation::Call(callee, arguments) => self.original_call(callee.as_deref(), arguments),
        }
    }

    fn original_call(&self, callee: Option<&Function>, arguments: &[Argument]) -> Term {
        let interface = callee.map_or(self.annotated.own, |function| &function.interface);
        let given = interface.parameters.iter().zip(arguments.iter().map(original_argument));
        let erased =
            callee.map_or(self.own_erased.clone(), |callee| self.erasure(callee)?.erased.as_ref().map(Term::global));
        match erased {
            Some(erased) => erased.app(given.map(|(taken, argument)| (taken.mode, argument))),
            None => interface.call.replacing(&given.map(|(taken, argument)| (taken.var.id, argument)).collect()),
        }
    }

    /// The Giralf reading.
    fn translated(&self, program: &Program) -> Term {
        let type_of = |local| self.annotated.type_of(local);
        match program {
            Program::Return(local) => local.giralf_var.term(),
            Program::Spend(cost, rest) => self.spending(cost, self.translated(rest)),
            Program::Let(local, operation, rest) => {
                let_in(&local.giralf_var, type_of(local), self.translated_step(local, operation), self.translated(rest))
            }
            Program::Bind(local, var, rest) => {
                single_arm(known::F, local.giralf_var.term(), type_of(local), vec![var.clone()], self.translated(rest))
            }
            Program::Open(local, cases) if local.shape.form == Form::Run => {
                let_in(&cases[0].0[0].giralf_var, type_of(local), local.giralf_var.term(), self.translated(&cases[0].1))
            }
            Program::Open(local, cases) => {
                let arms = cases
                    .iter()
                    .map(|(fields, body)| arm(fields.iter().map(|f| f.giralf_var.clone()), self.translated(body)));
                Term::matching(
                    Family::Data(local.shape.annotated_family()),
                    local.giralf_var.term(),
                    type_of(local),
                    arms.collect(),
                )
            }
            Program::Branch(branch) => branching(branch, &|body| self.translated(body)),
        }
    }

    fn translated_step(&self, result: &Local, operation: &Operation) -> Term {
        match operation {
            Operation::Ret(value) => constructed(known::F.global(), 0, vec![value.clone()]),
            Operation::Build(_, fields) if result.shape.form == Form::Run => fields[0].giralf_var.term(),
            Operation::Build(index, fields) => constructed(
                result.shape.annotated_family(),
                *index,
                fields.iter().map(|field| field.giralf_var.term()).collect(),
            ),
            Operation::Lazy(halves) => lazy_pair([0, 1].map(|side| self.translated(&halves[side]))),
            Operation::Project(side, pair) => {
                Term::new(Node::Project(pair.shape.family.clone(), *side, pair.giralf_var.term()))
                    .app([(Mode::Linear, unit())])
            }
            Operation::Weaken { list, .. } => match self.lowering(list, result) {
                None => list.giralf_var.term(),
                Some(amounts) => {
                    let element = list.shape.parts[0].annotated(&[]);
                    let keep = [element.clone(), element.clone(), known::KEEP.call([element])];
                    known::LOWER_LIST2.call(keep.into_iter().chain(amounts).chain([list.giralf_var.term()]))
                }
            },
            Operation::Call(callee, arguments) => {
                let costs = self.annotated.costs_of_call(callee.as_deref(), result);
                self.translated_call(callee.as_deref(), costs, arguments, &|local| local.giralf_var.term())
            }
        }
    }

    /// The amounts that `lower_list2` takes, unless the weakening changes nothing.
    fn lowering(&self, list: &Local, weaker: &Local) -> Option<[Term; 4]> {
        let [linear, quadratic] = self.annotated.surplus(list, weaker)?;
        Some([self.annotated.amount(weaker.first + 1), quadratic, self.annotated.amount(weaker.first), linear])
    }

    fn translated_call(
        &self,
        callee: Option<&Function>,
        mut structural: Vec<Term>,
        arguments: &[Argument],
        linear: &dyn Fn(&Local) -> Term,
    ) -> Term {
        structural.extend(arguments.iter().filter(|argument| argument.local().is_none()).map(original_argument));
        let packed = pack(arguments.iter().filter_map(Argument::local).map(linear).collect());
        let head = callee.map_or_else(|| self.giralf.clone(), |function| Term::global(&function.giralf));
        head.app(structural.into_iter().map(|argument| (Mode::Explicit, argument)).chain([(Mode::Linear, packed)]))
    }

    /// The type of the two readings, the Giralf reading, and the embedding of the Calf reading.
    fn sides(&self, program: &Program, (shape, amounts): Goal) -> [Term; 3] {
        [
            shape.annotated(amounts),
            self.translated(program),
            shape.embed(self.phase, amounts, ascribed(self.original(program), shape.ty.clone())),
        ]
    }

    fn charged(&self, cost: Term, rest: &Program, goal: Goal) -> Term {
        known::CHARGE_EQUAL.call(self.sides(rest, goal).into_iter().chain([cost, self.proof(rest, goal)]))
    }

    fn proof(&self, program: &Program, goal: Goal) -> Term {
        match program {
            Program::Return(_) => Term::con(&builtins().refl, Vec::new()),
            Program::Spend(_, rest) if self.phase == Phase::Abs => self.proof(rest, goal),
            Program::Spend(cost, rest) => self.charged(Term::number(cost.magnitude()), rest, goal),
            Program::Let(local, operation, rest) => {
                let original = self.original_step(local, operation);
                let Some(agreement) = self.agreement(local, operation) else {
                    self.definitions.borrow_mut().insert(local.var.id, original.clone());
                    return let_in(
                        &local.var,
                        local.shape.ty.clone(),
                        original,
                        self.with_embeddings([local], self.proof(rest, goal)),
                    );
                };
                let onward = self.with_embeddings([local], self.proof(rest, goal));
                let [ty, translated, embedded] = self.sides(rest, goal);
                let of_result = |body| Term::lam(Mode::Explicit, &local.var, body);
                let types = [local.shape.ty.clone(), self.annotated.type_of(local), ty];
                let contexts = [
                    of_result(self.embedded(local)),
                    Term::lam(Mode::Explicit, &local.giralf_var, translated),
                    of_result(embedded),
                ];
                let step = [self.translated_step(local, operation), original, agreement, of_result(onward)];
                known::SAME_STEP.call(types.into_iter().chain(contexts).chain(step))
            }
            Program::Bind(local, var, rest) => {
                self.definitions.borrow_mut().insert(var.id, local.var.term());
                let_in(var, local.shape.ty.clone(), local.var.term(), self.proof(rest, goal))
            }
            Program::Open(local, cases) => {
                let arms = cases.iter().map(|(fields, body)| {
                    let charge = (!local.shape.is_value()).then(|| Var::untyped("c"));
                    let proof = charge
                        .as_ref()
                        .map_or_else(|| self.proof(body, goal), |cost| self.charged(cost.term(), body, goal));
                    Arm {
                        charge,
                        ..arm(fields.iter().map(|field| field.var.clone()), self.with_embeddings(fields, proof))
                    }
                });
                opening(local, arms.collect(), &cases[0].0)
            }
            Program::Branch(branch) => branching(branch, &|body| self.proof(body, goal)),
        }
    }

    /// A constructor in terms of the patterns' own variables, so that the kernel sees when it is one rebuilt.
    fn spelled_out(&self, term: &Term) -> Term {
        let is_simple = |defined: &Term| matches!(defined.node(), Node::Var(_) | Node::Con(..));
        match term.node() {
            Node::Var(var) => {
                let defined = self.definitions.borrow().get(&var.id).cloned().filter(is_simple);
                defined.map_or_else(|| term.clone(), |defined| self.spelled_out(&defined))
            }
            Node::Con(..) => term.map(&mut |field| self.spelled_out(field)),
            _ => term.clone(),
        }
    }

    /// The proof that the two readings of a step agree, unless they do by computation.
    fn agreement(&self, result: &Local, operation: &Operation) -> Option<Term> {
        match operation {
            Operation::Ret(_) | Operation::Build(..) | Operation::Project(..) => None,
            Operation::Weaken { list, .. } => {
                let lemma = match (list.shape.is_value(), self.phase) {
                    (true, Phase::Abs) => known::LOWER_OF_LIST,
                    (false, Phase::Abs) => known::LOWER_OF_LIST_C,
                    (true, _) => known::LOWER_PREPAY2,
                    (false, _) => known::LOWER_PREPAY_EACH,
                };
                let element = [list.shape.parts[0].ty.clone()].into_iter();
                Some(lemma.call(element.chain(self.lowering(list, result)?).chain([list.var.term()])))
            }
            Operation::Lazy(halves) => {
                let half = |side: usize| {
                    let (shape, sums) = result.shape.contents(side).fields.swap_remove(0);
                    let amounts: Vec<_> = sums.iter().map(|sum| self.annotated.amount(result.first + sum[0])).collect();
                    self.sides(&halves[side], (&shape, &amounts))
                        .into_iter()
                        .chain([self.proof(&halves[side], (&shape, &amounts))])
                };
                Some(known::SAME_HALVES.call(half(0).chain(half(1))))
            }
            Operation::Call(callee, arguments) => {
                let theorem = callee.as_ref().map_or_else(
                    || self.own_theorem.term(),
                    |function| {
                        Term::global(self.erasure(function).map_or(&function.faithful, |erasure| &erasure.theorem))
                    },
                );
                let given = self.annotated.costs_of_call(callee.as_deref(), result).into_iter();
                let arguments = arguments.iter().map(|argument| match argument {
                    Argument::Linear(local) => self.spelled_out(&local.var.term()),
                    Argument::Structural(term) => term.clone(),
                });
                Some(theorem.app(given.chain(arguments).map(|term| (Mode::Explicit, term))))
            }
        }
    }
}

fn original_argument(argument: &Argument) -> Term {
    match argument {
        Argument::Structural(term) => term.clone(),
        Argument::Linear(local) => local.var.term(),
    }
}
