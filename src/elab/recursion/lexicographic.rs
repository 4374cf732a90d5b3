//! Recursion by a lexicographic measure, as structural descent on one counter for each component.
//!
//! The kernel sees that `new` is below a numeric parameter `old` once it has learnt `old = new + gap + 1`. So a
//! call `f e` becomes `(fun new gap same => match same with | refl => f new end) e (old - e - 1) proof`, which
//! computes to `f e` again. A component that is not itself a parameter becomes one, of a helper `f.counted`.

use super::descent::Call;
use super::known::COUNTER_GAP;
use super::terms::{Parameter, as_arguments, function_type, lambdas, leading_lambdas, mentions_any, sum, type_term};
use super::{Measure, with_body};
use crate::elab::Elab;
use crate::elab::build::{arm, cases, equation, refl};
use crate::elab::known::F;
use crate::kernel::{Arm, Declaration, Family, Mode, Node, Term, Value, Var};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Counters {
    /// This stays closest to what was written, but can fail if a match has already split the parameter.
    ParametersWherePossible,
    Added,
}

pub(super) struct Lexicographic {
    members: Vec<Member>,
}

struct Member {
    /// The function that recurses: the definition itself, or its helper if counters were added.
    worker: Var,
    /// Those that the measure takes.
    parameters: Vec<Parameter>,
    counters: Vec<Counter>,
}

struct Counter {
    /// The component of the measure, in terms of the parameters.
    component: Term,
    source: Source,
}

enum Source {
    Parameter(usize),
    /// Two parameters of the helper: a number, and the proof that the component equals it.
    Added {
        number: Var,
        is_component: Var,
    },
}

/// The parameters of the function that a call is wrapped in, with their arguments.
#[derive(Default)]
struct Redex {
    parameters: Vec<Parameter>,
    arguments: Vec<(Mode, Term)>,
    /// The parameters that are equations for the kernel to learn.
    lessons: Vec<Var>,
}

impl Redex {
    fn bind(&mut self, name: &str, ty: Value, argument: Term) -> Var {
        let var = Var::typed(name, ty);
        self.parameters.push((Mode::Explicit, var.clone()));
        self.arguments.push((Mode::Explicit, argument));
        var
    }

    /// A variable for `value`, of which the kernel learns that it is at least `least_gap` below `counter`.
    /// The proof says so of `value`, and `same` that the counter equals `old`.
    fn below(
        &mut self,
        elab: &Elab,
        [value, old, counter]: [Term; 3],
        least_gap: u32,
        [proof, same]: [Term; 2],
    ) -> Var {
        let builtins = &elab.machine.builtins;
        let raised = sum(elab, [value.clone(), Term::number(least_gap)]);
        let new = self.bind("new", builtins.nat_type(), value);
        let gap = self.bind("gap", builtins.nat_type(), Term::call(&builtins.sub, [counter.clone(), raised.clone()]));
        let lesson = same_number(elab, counter.clone(), sum(elab, [new.term(), Term::number(least_gap), gap.term()]));
        let proof = COUNTER_GAP.call([raised, old, counter, proof, same]);
        let lesson = self.bind("same", elab.eval(&lesson), Term::new(Node::Proof(proof)));
        self.lessons.push(lesson);
        new
    }

    fn around(self, elab: &Elab, call: Term, ty: Term) -> Term {
        let learn = |body, lesson: &Var| learning(elab, lesson.term(), type_term(&elab.machine, lesson), body);
        let function = lambdas(&self.parameters, self.lessons.iter().fold(call, learn));
        Term::new(Node::Ascribe(function, function_type(&elab.machine, &self.parameters, ty))).app(self.arguments)
    }
}

fn same_number(elab: &Elab, left: Term, right: Term) -> Term {
    equation(Term::global(&elab.machine.builtins.nat), left, right)
}

/// `match proof with | refl => body end`
fn learning(elab: &Elab, proof: Term, statement: Term, body: Term) -> Term {
    cases(&elab.machine.builtins.eq, proof, statement, vec![arm([], body)])
}

impl Counter {
    /// The parameter that holds it, and the proof that its component equals that.
    fn parameter(&self) -> (Term, Term) {
        match &self.source {
            Source::Parameter(_) => (self.component.clone(), refl()),
            Source::Added { number, is_component } => (number.term(), is_component.term()),
        }
    }
}

impl Member {
    fn new(elab: &Elab, declaration: &Declaration, measure: &Measure, counters: Counters) -> Member {
        let parameters = leading_lambdas(&measure[0], usize::MAX).0;
        let counter = |component: &Term| {
            let component = leading_lambdas(component, usize::MAX).1.clone();
            let is_component = |(_, var): &Parameter| {
                matches!(component.node(), Node::Var(own) if own == var) && !declaration.ty.mentions(var)
            };
            let position = parameters.iter().position(is_component).filter(|_| counters != Counters::Added);
            let source = position.map(Source::Parameter).unwrap_or_else(|| {
                let number = Var::typed("counter", elab.machine.builtins.nat_type());
                let is_component =
                    Var::typed("counts", elab.eval(&same_number(elab, component.clone(), number.term())));
                Source::Added { number, is_component }
            });
            Counter { component, source }
        };
        let counters = measure.iter().map(counter).collect();
        let mut member = Member { worker: declaration.var.clone(), parameters, counters };
        if member.has_helper() {
            let result = (0..member.parameters.len()).fold(&declaration.ty, |ty, _| match ty.node() {
                Node::Pi(_, _, _, result, _) => result,
                _ => ty,
            });
            let ty = function_type(&elab.machine, &member.worker_parameters(), result.clone());
            member.worker = Var::typed(&format!("{}.counted", declaration.var.name), elab.eval(&ty));
        }
        member
    }

    fn has_helper(&self) -> bool {
        self.counters.iter().any(|counter| matches!(counter.source, Source::Added { .. }))
    }

    fn worker_parameters(&self) -> Vec<Parameter> {
        let added = self.counters.iter().flat_map(|counter| match &counter.source {
            Source::Parameter(_) => Vec::new(),
            Source::Added { number, is_component } => vec![number.clone(), is_component.clone()],
        });
        self.parameters.iter().cloned().chain(added.map(|var| (Mode::Explicit, var))).collect()
    }

    /// A component at some arguments. It keeps their text, in which recursive calls have been justified.
    fn component_at(&self, elab: &Elab, counter: &Counter, arguments: &[(Mode, Term)]) -> Term {
        let ty = function_type(&elab.machine, &self.parameters, Term::global(&elab.machine.builtins.nat));
        let function = Term::new(Node::Ascribe(lambdas(&self.parameters, counter.component.clone()), ty));
        function.app(arguments[..self.parameters.len()].iter().cloned())
    }
}

impl Lexicographic {
    pub fn new(elab: &Elab, block: &[Declaration], measures: &[Measure], counters: Counters) -> Lexicographic {
        let member = |(declaration, measure)| Member::new(elab, declaration, measure, counters);
        Lexicographic { members: block.iter().zip(measures).map(member).collect() }
    }

    /// The call in a form whose descent the kernel sees.
    pub fn call(&self, elab: &Elab, mut call: Call, written: &Term) -> Term {
        let (caller, callee) = (&self.members[call.caller], &self.members[call.callee]);
        let (mut redex, mut added, given) = (Redex::default(), Vec::new(), call.arguments.clone());
        for (index, (old, new)) in caller.counters.iter().zip(&callee.counters).enumerate() {
            let value = match new.source {
                Source::Parameter(position) => given[position].1.clone(),
                Source::Added { .. } => callee.component_at(elab, new, &given),
            };
            let (counter, same) = old.parameter();
            let falls = index + 1 == call.proofs.len();
            let is_kept =
                !falls && elab.machine.rigidly(|| elab.machine.conv(&elab.eval(&value), &elab.eval(&counter)));
            let passed = match call.proofs.get(index).filter(|_| !is_kept) {
                Some(proof) => {
                    let numbers = [value.clone(), old.component.clone(), counter];
                    redex.below(elab, numbers, falls.into(), [proof.clone(), same]).term()
                }
                None => value.clone(),
            };
            match new.source {
                Source::Parameter(position) => call.arguments[position].1 = passed,
                Source::Added { .. } => {
                    let statement = elab.eval(&same_number(elab, call.after[index].clone(), passed.clone()));
                    let proof = redex.bind("counts", statement, Term::new(Node::Proof(refl())));
                    added.extend([passed, proof.term()].map(|argument| (Mode::Explicit, argument)));
                }
            }
        }
        call.arguments.splice(callee.parameters.len()..callee.parameters.len(), added);
        let ty = elab.machine.type_of(&elab.eval(written)).unwrap_or(Value::Invalid);
        redex.around(elab, callee.worker.term().app(call.arguments).placed(written.place()), elab.quote(&ty))
    }

    /// The block with these bodies, and then its helpers.
    pub fn declarations(&self, elab: &Elab, block: &[Declaration], bodies: Vec<Term>) -> Vec<Declaration> {
        let workers: Vec<_> = self.members.iter().map(|member| member.worker.clone()).collect();
        let (mut definitions, mut helpers) = (Vec::new(), Vec::new());
        for ((member, declaration), body) in self.members.iter().zip(block).zip(bodies) {
            let inside = guarded(elab, leading_lambdas(&body, member.parameters.len()).1, &workers, false);
            let body = lambdas(&member.worker_parameters(), inside);
            if !member.has_helper() {
                definitions.push(with_body(declaration, body));
                continue;
            }
            let counted = member.counters.iter().filter(|counter| matches!(counter.source, Source::Added { .. }));
            let counted = counted.flat_map(|counter| [counter.component.clone(), refl()]);
            let arguments = as_arguments(&member.parameters).chain(counted.map(|argument| (Mode::Explicit, argument)));
            definitions.push(with_body(declaration, lambdas(&member.parameters, member.worker.term().app(arguments))));
            let ty = type_term(&elab.machine, &member.worker);
            helpers.push(Declaration { var: member.worker.clone(), ty, body, measure: None });
        }
        definitions.into_iter().chain(helpers).collect()
    }
}

/// A definition unfolds once the matches above its descents can step, and the kernel looks for those in tail
/// position only. A match on `refl` at the end of each path that recurses makes it wait for the same matches as
/// it would with a single measure.
fn guarded(elab: &Elab, term: &Term, workers: &[Var], is_below_match: bool) -> Term {
    let inside = |body: &Term| guarded(elab, body, workers, is_below_match);
    let node = match term.node() {
        _ if !mentions_any(term, workers) || matches!(term.node(), Node::Proof(_)) => return term.clone(),
        Node::Lam(mode, var, body) if !is_below_match => Node::Lam(*mode, var.clone(), inside(body)),
        Node::Let(var, ty, value, body) if !mentions_any(value, workers) => {
            Node::Let(var.clone(), ty.clone(), value.clone(), inside(body))
        }
        Node::Charge(cost, body) => Node::Charge(cost.clone(), inside(body)),
        Node::Ascribe(body, ty) => Node::Ascribe(inside(body), ty.clone()),
        Node::Match(code)
            if code.arms.iter().any(|arm| mentions_any(&arm.body, workers))
                && !(is_below_match && matches!(&code.family, Family::Data(family) if F.is(family))) =>
        {
            let arms = code
                .arms
                .iter()
                .map(|arm| Arm { body: guarded(elab, &arm.body, workers, true), ..arm.clone() })
                .collect();
            return Term::matching(code.family.clone(), code.scrutinee.clone(), code.ty.clone(), arms)
                .placed(term.place());
        }
        _ => {
            let trivial = same_number(elab, Term::number(0u32), Term::number(0u32));
            return learning(elab, refl(), trivial, term.clone());
        }
    };
    Term::at(term.place(), node)
}
