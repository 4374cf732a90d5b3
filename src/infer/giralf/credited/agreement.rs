//! `f.faithful` and `f.erasure`. Each rests on one lemma for each routine, by the routine's own recursion:
//!
//! ```text
//! (G : R -> A -> Prop) -> ((c : Nat) -> (r : V) -> G (charge c (pack r)) (charge c (ret r))) -> G (program x ()) (f x)
//! ```
//!
//! Under `Abs` the program's side has no `charge c`.

use super::facts::{given_equation, learning_equation};
use super::plan::{Code, Defined, Ending, Invocation, Plan, Routine, Run, Statement, is_result};
use super::{Outcome, define, known};
use crate::elab::build::{apply, bind, equation, let_in, refl, ret};
use crate::elab::{Bound, lams, pis};
use crate::giralf::library::unit;
use crate::infer::certificate::sum;
use crate::infer::target::Part;
use crate::kernel::{Arm, Arrow, Declaration, Global, Machine, Mode, Node, Phase, Sort, Term, Var, builtins};

struct Prover<'p> {
    plan: &'p Plan,
    defined: &'p Defined,
    phase: Phase,
    /// By routine.
    lemmas: Vec<Term>,
}

/// The lemma being proved.
struct Frame<'p> {
    routine: &'p Routine,
    goal: Var,
    finish: Var,
}

/// Some code as the phase sees it, and the proof from there on.
struct Proved {
    code: Term,
    proof: Term,
}

fn lambdas<'v>(vars: impl IntoIterator<Item = &'v Var, IntoIter: DoubleEndedIterator>, body: Term) -> Term {
    vars.into_iter().rev().fold(body, |body, var| Term::lam(Mode::Explicit, var, body))
}

fn arrow(var: &Var, domain: Term, codomain: Term) -> Term {
    Term::pi(Mode::Explicit, var, domain, codomain)
}

fn parameters(routine: &Routine) -> impl Iterator<Item = Term> {
    routine.binders.iter().map(|binder| binder.1.term())
}

fn in_phase(var: Var, binders: &[Bound], phase: Phase, [statement, proof]: [Term; 2]) -> Declaration {
    let ty = pis(binders, Term::new(Node::Under(phase, statement, Arrow::Forall)));
    Declaration { var, ty, body: lams(binders, Term::new(Node::Assume(phase, proof))), measure: None }
}

/// What a program for this computation is in a phase.
fn in_view(phase: Phase, value_type: &Term, computation: Term) -> Term {
    if phase == Phase::Abs { ret(known::F_RESULT.call([value_type.clone(), computation])) } else { computation }
}

/// The theorem that in this phase the root is its function, or under `Abs` that function's result alone.
pub fn theorem(outer: Phase, plan: &Plan, defined: &Defined, suffix: &str, phase: Phase) -> Outcome<Global> {
    let Part { computation, value_type } = &plan.bounded;
    let arguments = || plan.params.iter().map(|param| param.1.term());
    let claim = |program, original| {
        equation(known::F.call([value_type.clone()]), program, in_view(phase, value_type, original))
    };
    let machine = Machine::new(outer, None);
    let proof = if machine.under(phase, || machine.is_contradictory()) {
        Term::new(Node::Impossible)
    } else {
        let mut prover = Prover { plan, defined, phase, lemmas: Vec::new() };
        for block in plan.blocks() {
            let name = |id: usize| Var::untyped(&format!("{}.{suffix}", plan.routines[id].name));
            let vars: Vec<_> = block.clone().map(name).collect();
            prover.lemmas.extend(vars.iter().map(Var::term));
            let lemmas: Vec<_> = block.clone().zip(vars).map(|(id, var)| prover.lemma(id, var)).collect();
            prover.lemmas.splice(block, define(outer, &lemmas)?.iter().map(Term::global));
        }
        let [left, right, cost, value] = ["program", "original", "cost", "value"].map(Var::untyped);
        let goal = lambdas([&left, &right], claim(left.term(), right.term()));
        let finish = lambdas([&cost, &value], refl());
        apply(prover.lemmas[plan.root].clone(), arguments().chain([goal, finish]))
    };
    let run = Term::call(&defined.programs[plan.root][0], arguments().chain([unit()]));
    let (var, statement) = (Var::untyped(&format!("{}.{suffix}", plan.name)), claim(run, computation.clone()));
    Ok(define(outer, &[in_phase(var, &plan.params, phase, [statement, proof])])?.remove(0))
}

impl Prover<'_> {
    fn charged(&self, cost: Term, computation: Term) -> Term {
        if self.phase == Phase::Abs { computation } else { Term::charge(cost, computation) }
    }

    fn run(&self, routine: usize, arguments: impl Iterator<Item = Term>) -> Term {
        let arguments = self.plan.routines[routine].own(arguments).map(|argument| argument.1);
        Term::call(&self.defined.programs[routine][1], arguments.chain([unit()]))
    }

    fn lemma(&self, id: usize, var: Var) -> Declaration {
        let routine = &self.plan.routines[id];
        let (Routine { delivery, original: [original, original_type], .. }, [goal, finish, same, any]) =
            (routine, ["Goal", "finish", "same", "_"].map(Var::untyped));
        let packed = self.charged(routine.cost.term(), delivery.pack(delivery.value.term(), same.term()));
        let offer = apply(goal.term(), [packed, routine.outcome.clone()]);
        let offer = delivery.identity.iter().fold(offer, |offer, identity| arrow(&same, identity.clone(), offer));
        let offer = arrow(&delivery.value, delivery.value_type.clone(), offer);
        let offer = arrow(&routine.cost, Term::global(&builtins().nat), offer);
        let relation = arrow(&any, delivery.ty(), arrow(&any, original_type.clone(), Term::sort(Sort::Prop)));
        let conclusion = apply(goal.term(), [self.run(id, parameters(routine)), original.clone()]);
        let statement = arrow(&goal, relation, arrow(&finish, offer, conclusion));

        let frame = Frame { routine, goal, finish };
        let proof = lambdas([&frame.goal, &frame.finish], self.code(&frame, &routine.body, 0, &[]).proof);
        let binders: Vec<_> =
            routine.binders.iter().map(|(_, var, ty)| (Mode::Explicit, var.clone(), ty.clone())).collect();
        let measure = routine.clock.clone().map(|clock| lams(&binders, clock));
        Declaration { measure, ..in_phase(var, &binders, self.phase, [statement, proof]) }
    }

    /// The code from one statement on, after these costs.
    fn code(&self, frame: &Frame, code: &Code, from: usize, spent: &[Term]) -> Proved {
        let after = |cost: Term| self.code(frame, code, from + 1, &[spent, &[cost]].concat());
        match code.statements.get(from) {
            None => self.ending(frame, &code.ending, spent),
            Some(Statement::Cite(_)) => self.code(frame, code, from + 1, spent),
            Some(Statement::Spend(amount)) => {
                let rest = after(amount.clone());
                Proved { code: self.charged(amount.clone(), rest.code), ..rest }
            }
            Some(Statement::Run(run)) => self.hypothetical(frame, run, spent, after(run.continuation.cost.term())),
            Some(Statement::Call(call)) => {
                let is_tail = from + 1 == code.statements.len() && code.tail_call(&frame.routine.delivery).is_some();
                self.call(frame, call, is_tail, spent, after(call.continuation.cost.term()))
            }
        }
    }

    fn call(&self, frame: &Frame, call: &Invocation, is_tail: bool, spent: &[Term], rest: Proved) -> Proved {
        let Invocation { delivery, same, continuation: after, .. } = call;
        let going_on = |member| if is_tail { member } else { delivery.unpack(member, same, rest.code.clone()) };
        let member = Var::untyped("member");
        let context = self.charged(sum(spent.iter().cloned()), going_on(member.term()));
        let goal = given_equation(after, apply(frame.goal.term(), [context, after.context.clone()]));
        let offered = [&after.cost, &after.value].into_iter().chain(delivery.identity.as_ref().map(|_| same));
        let finish = lambdas(offered, learning_equation(after, rest.proof.clone()));
        let arguments = call.arguments.iter().cloned().chain([lambdas([&member, &after.hole], goal), finish]);
        let proof = apply(self.lemmas[call.callee].clone(), arguments.chain(after.equation.as_ref().map(|_| refl())));
        let proof = call.descent.iter().fold(proof, |proof, descent| Term::new(Node::Descend(proof, descent.clone())));
        Proved { code: going_on(self.run(call.callee, call.arguments.iter().cloned())), proof }
    }

    fn hypothetical(&self, frame: &Frame, run: &Run, spent: &[Term], rest: Proved) -> Proved {
        let (ty, after) = (&run.value_type, &run.continuation);
        let same = run.same.clone().unwrap_or_else(|| Var::untyped("same"));
        let identity = is_result(ty, after.value.term(), run.computation.clone());
        let named =
            |body| let_in(&after.value, ty.clone(), run.result(), let_in(&same, identity.clone(), refl(), body));
        let going_on = |computation| match run.same {
            Some(_) => bind(&Var::untyped("_"), ty, in_view(self.phase, ty, computation), named(rest.code.clone())),
            None => bind(&after.value, ty, in_view(self.phase, ty, computation), rest.code.clone()),
        };
        let context = self.charged(sum(spent.iter().cloned()), going_on(after.hole.term()));
        let goal = lambdas([&after.hole], apply(frame.goal.term(), [context, after.context.clone()]));
        let known = [ty.clone(), run.computation.clone(), after.value.term(), same.term()];
        let proof = known::BY_RESULT.call(known.into_iter().chain([goal, lambdas([&after.cost], rest.proof.clone())]));
        Proved { code: going_on(run.computation.clone()), proof: named(proof) }
    }

    fn ending(&self, frame: &Frame, ending: &Ending, spent: &[Term]) -> Proved {
        match ending {
            Ending::Return { value, cost, identity } => {
                let (delivery, same) = (&frame.routine.delivery, self.defined.identity(identity.as_ref()));
                let offered =
                    [cost.clone(), value.clone()].into_iter().chain(delivery.identity.as_ref().map(|_| same.clone()));
                Proved { proof: apply(frame.finish.term(), offered), code: delivery.pack(value.clone(), same) }
            }
            Ending::Split { family, scrutinee, ty, cases } => {
                let (codes, proofs) = cases
                    .iter()
                    .map(|case| {
                        let Some(case) = case else { return (Arm::impossible(), Arm::impossible()) };
                        let Proved { code, proof } = self.code(frame, &case.body, 0, spent);
                        let arm = |body| Arm {
                            charge: None,
                            fields: case.fields.clone(),
                            evidence: case.evidence.clone(),
                            body,
                        };
                        (arm(code), arm(proof))
                    })
                    .unzip();
                let [code, proof] =
                    [codes, proofs].map(|arms| Term::matching(family.clone(), scrutinee.clone(), ty.clone(), arms));
                Proved { code, proof }
            }
        }
    }
}
