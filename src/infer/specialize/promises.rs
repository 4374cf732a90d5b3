//! Follows closures through data that cannot be unfolded, by what is promised of their cost.
//!
//! Every closure that lies in data is promised to cost no more than one constant, the largest that any needs. A
//! closure that is passed or returned by itself comes with a number of its own, which is a size like any other. Each
//! function is given the promises of its arguments, and its lemma gives that of its result.

use num_bigint::BigUint;

use super::body::{Builder, Stop};
use super::calls::may_hold_code;
use super::{Header, Hypothesis, Source, Specializer};
use crate::elab::build::{apply, arm, refl};
use crate::infer::ir::{Action, Call, Promise, ROOT};
use crate::infer::known;
use crate::infer::refusal::Obstacle;
use crate::infer::shape::{dependencies, tuple_fields};
use crate::kernel::{Declaration, Family, Machine, Mode, Node, Sort, Term, Value, Var, define, limits};

/// What the closures in data are promised to cost.
#[derive(Default)]
pub struct Stored {
    pub allowed: BigUint,
    /// The most that one has been found to need.
    pub needed: BigUint,
    /// By data type, the predicate that says so of all the closures in a value.
    predicates: Vec<(Value, Term)>,
}

impl Stored {
    pub fn allowing(allowed: BigUint) -> Stored {
        Stored { allowed, ..Stored::default() }
    }

    fn is_predicate(&self, statement: &Value) -> bool {
        let is_head = |predicate: &Term| {
            let head = if let Node::App(head, _) = predicate.node() { head } else { predicate };
            matches!(head.node(), Node::Global(global, _) if statement.head_global().as_ref() == Some(global))
        };
        self.predicates.iter().any(|each| is_head(&each.1))
    }

    /// `None` if the type holds no closure that can be spoken of.
    fn statement(&mut self, machine: &Machine, ty: &Value, value: &Value) -> Option<Term> {
        if !limits::tick() || !may_hold_code(machine, ty) {
            return None;
        } else if machine.sort_of(ty) == Sort::Comp {
            return bounded_everywhere(machine, ty, machine.quote(value), Term::number(self.allowed.clone()));
        }
        let Some(fields) = tuple_fields(machine, ty, value) else {
            return Some(apply(self.predicate(machine, &machine.force(ty))?, [machine.quote(value)]));
        };
        let field = |(index, (record, ty))| (ty, machine.project(value.clone(), record, index));
        Some(self.conjunction(machine, fields.into_iter().enumerate().map(field).collect()))
    }

    fn conjunction(&mut self, machine: &Machine, values: Vec<(Value, Value)>) -> Term {
        let statements = values.iter().rev().filter_map(|(ty, value)| self.statement(machine, ty, value));
        statements.fold(Term::global(&known::TRUE.global()), |rest, first| known::AND.call([first, rest]))
    }

    fn predicate(&mut self, machine: &Machine, ty: &Value) -> Option<Term> {
        if let Some(known) = self.predicates.iter().find(|known| machine.conv(&known.0, ty)) {
            return Some(known.1.clone());
        }
        let data =
            ty.head_global().filter(|head| head.data().is_some_and(|data| data.is_plain() && data.indices == 0))?;
        let (context, own, value) =
            (dependencies(machine, [ty.clone()]), Var::untyped("bounded"), Var::typed("value", ty.clone()));
        let in_context = |head: Term| apply(head, context.iter().map(|each| each.0.term()));
        let (subject, place) = (machine.subject(value.to_value(), ty)?, self.predicates.len());
        self.predicates.push((ty.clone(), in_context(own.term())));
        let mut arms = Vec::new();
        for constructor in data.constructors().iter() {
            let (fields, _) =
                machine.scoped(|| machine.open_telescope(&machine.member_type(&subject, constructor), &[]));
            let typed = fields.iter().filter_map(|(_, field)| Some((field.ty.clone()?, field.to_value())));
            let body = self.conjunction(machine, typed.collect());
            arms.push(arm(fields.into_iter().map(|field| field.1).collect::<Vec<_>>(), body));
        }
        let body = Term::matching(Family::Data(data), value.term(), machine.quote(ty), arms);
        let binders = [&context[..], &[(value, machine.quote(ty))]].concat();
        let (sort, body) = closed(&binders, Term::sort(Sort::Prop), body);
        let defined = define(machine.phase(), &[Declaration { var: own, ty: sort, body, measure: None }]).ok();
        self.predicates.remove(place);
        let predicate = in_context(Term::global(&defined?.pop()?));
        self.predicates.push((ty.clone(), predicate.clone()));
        Some(predicate)
    }

    pub fn promise(&mut self, machine: &Machine, ty: &Value, value: &Value) -> Option<Promise> {
        if machine.sort_of(ty) != Sort::Comp {
            return Some(Promise { cost: None, statement: self.statement(machine, ty, value)? });
        }
        let cost = Var::typed("allowed", machine.builtins.nat_type());
        Some(Promise {
            statement: bounded_everywhere(machine, ty, machine.quote(value), cost.term())?,
            cost: Some(cost),
        })
    }
}

/// A type and a body, both put under some parameters.
pub fn closed(binders: &[(Var, Term)], ty: Term, body: Term) -> (Term, Term) {
    binders.iter().rev().fold((ty, body), |(ty, body), (var, domain)| {
        (Term::pi(Mode::Explicit, var, domain.clone(), ty), Term::lam(Mode::Explicit, var, body))
    })
}

/// `(x : X) -> Bounded (function x) cost`, if the type is `F` or that of a function into it.
pub fn bounded_everywhere(machine: &Machine, ty: &Value, function: Term, cost: Term) -> Option<Term> {
    let (binders, result) = machine.open_telescope(ty, &[]);
    let (_, mut values) = machine.force(&result).as_call().filter(|call| known::F.is(&call.0))?;
    let call = apply(function, binders.iter().map(|binder| binder.1.term()));
    let claim = known::BOUNDED.call([machine.quote(&values.pop()?), call, cost]);
    binders.iter().rev().try_fold(claim, |rest, (mode, var)| {
        (*mode == Mode::Explicit).then_some(Term::pi(Mode::Explicit, var, machine.quote(var.ty.as_ref()?), rest))
    })
}

impl Specializer {
    /// Adds to a function's parameters the promises of the others, and gives each with its proof.
    pub(super) fn ask_for_promises(&mut self, source: &mut Source) -> Vec<(Promise, Var)> {
        let (machine, Some(stored), Some(root)) = (&self.machine, &mut self.stored, self.headers.get(ROOT)) else {
            return Vec::new();
        };
        let hypotheses: Vec<_> = source.params.iter().flat_map(|param| Hypothesis::of(machine, &param.0)).collect();
        let continuation = source.result.as_ref().and_then(|result| result.continuation()).cloned();
        let is_spoken_for = |var: &Var| {
            root.source.params.iter().any(|param| param.0 == *var)
                || continuation.as_ref() == Some(var)
                || hypotheses.iter().any(|hypothesis| hypothesis.is_about_part_of(var))
        };
        let open = source.params.iter().filter(|param| !is_spoken_for(&param.0));
        let promises: Vec<_> =
            open.filter_map(|(var, _)| stored.promise(machine, var.ty.as_ref()?, &var.to_value())).collect();
        let nat = Term::global(&machine.builtins.nat);
        let ask = |promise: Promise| {
            let proof = Var::typed("promise", machine.eval(&promise.statement));
            source.params.extend(promise.cost.iter().map(|cost| (cost.clone(), nat.clone())));
            source.params.push((proof.clone(), promise.statement.clone()));
            (promise, proof)
        };
        promises.into_iter().map(ask).collect()
    }
}

impl Builder<'_> {
    /// The parts of the promises that have been made on this path, each with its proof.
    pub(super) fn promised(&self) -> Vec<(Value, Term)> {
        let (machine, Some(stored)) = (self.machine, &self.specializer.stored) else { return Vec::new() };
        let made = self.header.asked.iter().map(|asked| &asked.1).chain(&self.promises);
        let mut pending: Vec<_> = made.filter_map(|proof| Some((proof.ty.clone()?, proof.term()))).collect();
        let mut parts = Vec::new();
        while let Some((statement, proof)) = pending.pop().filter(|_| limits::tick()) {
            let statement = if stored.is_predicate(&statement) { machine.force(&statement) } else { statement };
            match statement.as_call().filter(|call| known::AND.is(&call.0)) {
                Some((_, halves)) => {
                    let arguments = || halves.iter().map(|half| machine.quote(half)).chain([proof.clone()]);
                    pending.extend(
                        halves.iter().cloned().zip([known::LEFT, known::RIGHT].map(|half| half.call(arguments()))),
                    );
                }
                None => parts.push((statement, proof)),
            }
        }
        parts
    }

    /// A call's arguments, followed by the promises that its callee asks for.
    pub(super) fn with_promises(&mut self, header: &Header, arguments: &[Value]) -> Result<Vec<Value>, Stop> {
        let (machine, mut all) = (self.machine, arguments.to_vec());
        for (promise, _) in &header.asked {
            let actual = header.source.params.iter().map(|param| param.0.clone()).zip(arguments.iter().cloned());
            let (cost, proof) = self.keep(promise, &machine.substitute(&promise.statement, actual))?;
            all.extend(cost.into_iter().chain([machine.eval(&Term::new(Node::Proof(proof)))]));
        }
        Ok(all)
    }

    /// Takes note of what a callee promises of this result, and gives the cost that it names.
    pub(super) fn receive(
        &mut self,
        header: &Header,
        arguments: &[Value],
        result: &Value,
        call: &mut Call,
    ) -> Option<Value> {
        let (machine, (subject, promise)) = (self.machine, header.promise.as_ref()?);
        let cost = promise.cost.as_ref().map(|_| Var::typed("allowed", machine.builtins.nat_type()));
        let actual = header.source.params.iter().map(|param| param.0.clone()).zip(arguments.iter().cloned());
        let named = promise.cost.clone().zip(cost.as_ref().map(Var::to_value));
        let actual = actual.chain(named).chain([(subject.clone(), result.clone())]);
        let proof = Var::typed("promise", machine.substitute(&promise.statement, actual));
        call.promise = cost.iter().cloned().chain([proof.clone()]).collect();
        self.promises.push(proof);
        cost.as_ref().map(Var::to_value)
    }

    /// The step that keeps the function's own promise of its result, and the cost that it names.
    pub(super) fn deliver(&mut self, result: &Value) -> Result<Option<(Action, Option<Value>)>, Stop> {
        let Some((subject, promise)) = &self.header.promise else { return Ok(None) };
        let statement = self.machine.substitute(&promise.statement, [(subject.clone(), result.clone())]);
        let (cost, proof) = self.keep(promise, &statement)?;
        Ok(Some((Action::Keep(cost.iter().map(|cost| self.quote(cost)).chain([proof]).collect()), cost)))
    }

    fn keep(&mut self, promise: &Promise, statement: &Value) -> Result<(Option<Value>, Term), Stop> {
        if promise.cost.is_none() {
            return Ok((None, self.prove_stored(statement)?));
        }
        let Bound { binders, cost, proof, .. } = self.bound_for(statement)?;
        Ok((Some(cost), under(&binders, proof)))
    }

    fn broken(&self) -> Stop {
        self.blocked(Obstacle::Unsupported)
    }

    fn prove_stored(&mut self, statement: &Value) -> Result<Term, Stop> {
        let machine = self.machine;
        let is_data = |builder: &Self, statement: &Value| {
            builder.specializer.stored.as_ref().is_some_and(|stored| stored.is_predicate(statement))
        };
        let statement = if is_data(self, statement) { machine.force(statement) } else { statement.clone() };
        match statement.as_call() {
            _ if !limits::tick() => Err(self.broken()),
            Some((head, _)) if known::TRUE.is(&head) => Ok(Term::global(&known::TRUTH.global())),
            Some((head, halves)) if known::AND.is(&head) => {
                let proofs = halves.iter().map(|half| self.prove_stored(half)).collect::<Result<Vec<_>, _>>()?;
                Ok(known::BOTH.call(halves.iter().map(|half| self.quote(half)).chain(proofs)))
            }
            Some((head, arguments)) if is_data(self, &statement) => {
                // Reading the value makes the calls that it comes from, and they make their promises.
                let apply_to = |ty: Value, argument: &Value| match machine.force(&ty) {
                    Value::Pi(pi) => machine.instantiate(&pi.codomain, argument.clone()),
                    other => other,
                };
                let (value, context) = arguments.split_last().ok_or_else(|| self.broken())?;
                if let Value::Pi(pi) = machine.force(&context.iter().fold(machine.eval(&head.ty), apply_to)) {
                    self.scrutinee(value, &pi.domain)?;
                }
                let found = self.promised().into_iter().find(|made| machine.conv(&made.0, &statement));
                found.map(|made| made.1).ok_or_else(|| self.broken())
            }
            _ => {
                let Bound { binders, subject, cost, proof } = self.bound_for(&statement)?;
                let (broken, number) = (self.broken(), machine.force(&cost).as_number());
                let (Some(stored), Some(number)) = (&mut self.specializer.stored, number) else { return Err(broken) };
                // If it needs more than is allowed, the program is read again, and this proof is never checked.
                stored.needed = stored.needed.clone().max(number);
                let allowed = Term::number(stored.allowed.clone());
                let arguments =
                    subject.iter().chain([&cost]).map(|each| self.quote(each)).chain([allowed, proof, refl()]);
                Ok(under(&binders, known::BOUNDED_WEAKEN.call(arguments)))
            }
        }
    }

    /// A cost at which `(x : X) -> Bounded (f x) _` holds.
    fn bound_for(&mut self, statement: &Value) -> Result<Bound, Stop> {
        let (machine, mut binders, mut claim) = (self.machine, Vec::new(), statement.clone());
        while let Value::Pi(pi) = &claim {
            let var = Var::typed(&pi.codomain.var.name, pi.domain.clone());
            claim = machine.instantiate(&pi.codomain, var.to_value());
            binders.push(var);
        }
        let Some(Ok([value_type, computation, _])) = claim.as_call().map(|call| <[Value; 3]>::try_from(call.1)) else {
            return Err(self.broken());
        };
        let (hypotheses, call) = (self.hypotheses(), machine.force(&computation));
        let (cost, proof) = match hypotheses.iter().find_map(|each| each.applied_to(machine, &call)) {
            Some(known) => known,
            None => self.infer_bound(&value_type, &computation).ok_or_else(|| self.broken())?,
        };
        let written = machine.quote(&cost);
        if binders.iter().any(|binder| written.mentions(binder)) {
            return Err(self.broken());
        }
        Ok(Bound { binders, subject: [value_type, computation], cost, proof })
    }

    /// By an inference of its own, in which what is known of the closures that it runs is assumed.
    fn infer_bound(&mut self, value_type: &Value, computation: &Value) -> Option<(Value, Term)> {
        let machine = self.machine;
        let (ty, body) = (known::F.call([self.quote(value_type)]), self.quote(computation));
        let values = [machine.eval(&ty), machine.eval(&body)];
        let captured = dependencies(machine, values.clone());
        let given = self.header.source.params.iter().filter_map(|(var, _)| Some((var.ty.clone()?, var.term())));
        let mut assumed = Vec::new();
        for (statement, proof) in given.chain(self.promised()) {
            let var = Var::typed("h", statement);
            let is_about = |each: &Hypothesis| captured.iter().any(|closure| each.is_about_part_of(&closure.0));
            if Hypothesis::of(machine, &var).iter().any(is_about)
                && !captured.iter().any(|each| proof.mentions(&each.0) && matches!(proof.node(), Node::Var(_)))
            {
                assumed.push((var, proof));
            }
        }
        let params = dependencies(machine, values.into_iter().chain(assumed.iter().map(|each| each.0.to_value())));
        let (ty, body) = closed(&params, ty, body);
        let declaration = Declaration { var: Var::untyped("closure"), ty, body, measure: None };
        let closure = define(machine.phase(), &[declaration]).ok()?.pop()?;
        let certificate = crate::infer::bound_of_closure(closure, &self.specializer.reading)?;
        let argument = |var: &Var| {
            assumed.iter().find(|each| each.0 == *var).map_or(var.term(), |each| Term::new(Node::Proof(each.1.clone())))
        };
        let [cost, proof] = [&certificate.cost, &certificate.bound]
            .map(|head| Term::call(head, params.iter().map(|param| argument(&param.0))));
        Some((machine.eval(&machine.normalize(&machine.eval(&cost))), proof))
    }
}

/// A proof of `Bounded computation cost`, for any values of some variables.
struct Bound {
    binders: Vec<Var>,
    /// The type of its values, and the computation.
    subject: [Value; 2],
    cost: Value,
    proof: Term,
}

fn under(binders: &[Var], body: Term) -> Term {
    binders.iter().rev().fold(body, |body, var| Term::lam(Mode::Explicit, var, body))
}
