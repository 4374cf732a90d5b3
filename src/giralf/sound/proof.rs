//! Proves that a translated program runs within its credits, by following its own recursion.
//!
//! Each linear variable is the embedding of a value, and a term's budget is the potential of the variables in
//! it. Building a constructor or moving credits gives a value again. Any other step has a lemma, which offers a
//! cost and a value to the rest of the term. A definition gets its lemma on first use. `continuations.rs` keeps the
//! rest of the term from being written out at each step.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::continuations::Continuations;
use super::declared::{declaration, refused};
use super::descents::{self, Descents};
use super::semantics::{Gap, Meaning, Outcome, Semantics, applied, nothing, pair, total, type_of};
use crate::elab::build::{apply, arm, half, let_in};
use crate::giralf::known;
use crate::giralf::library::as_seal;
use crate::kernel::{
    self, Arm, Arrow, Declaration, Family, Global, Match, Mode, Node, Phase, Sort, Subject, Term, Value, Var, builtins,
    check_closed, limits,
};
use crate::known::Known;

/// A term that runs nothing, and the value of which it is the embedding.
struct Atom {
    term: Term,
    value: Term,
}

/// A term, and the proof that it runs within the potential of its variables.
struct Run {
    term: Term,
    /// The same term, with names for its continuations.
    short: Term,
    proof: Term,
}

impl Run {
    fn new(term: Term, proof: Term) -> Run {
        Run { short: term.clone(), term, proof }
    }

    /// The shortest form that the kernel finds linear in these variables. A case that cannot occur absorbs a
    /// variable without mentioning it, which a name would hide.
    fn linear_in(&self, linear: &[Held]) -> Term {
        if linear.iter().all(|held| self.short.mentions(&held.var)) { self.short.clone() } else { self.term.clone() }
    }
}

enum Evaluation {
    Atom(Atom),
    Run(Run),
    /// A match on an atom. Its arms can be proved within any budget that covers them.
    Split(Rc<Match>, Atom),
}

/// A linear variable: the embedding of a value.
#[derive(Clone)]
struct Held {
    var: Var,
    meaning: Meaning,
    value: Term,
}

/// A run whose result the rest of a term goes on with.
struct Hoisted {
    run: Run,
    result: Held,
    value: Var,
}

enum Elimination {
    Apply(Term),
    Project(Option<Global>, usize),
}

pub struct Prover<'a> {
    pub semantics: Semantics<'a>,
    lemmas: FxHashMap<Global, Term>,
    held: FxHashMap<u64, Held>,
    /// For each parameter that is a computation to run many times, the proof that it needs no credits.
    thunks: FxHashMap<u64, Term>,
    hoisted: Vec<Hoisted>,
    continuations: Continuations,
    descents: Descents,
}

/// Proofs are left out: they use nothing, and are most of a translated program.
fn visit_variables(term: &Term, visit: &mut dyn FnMut(&Var)) {
    match term.node() {
        Node::Var(var) => visit(var),
        Node::Proof(_) => {}
        _ => term.children(&mut |part, _| visit_variables(part, visit)),
    }
}

fn spine(term: &Term) -> (&Term, Vec<Elimination>) {
    let (head, mut frames) = match term.node() {
        Node::App(inner, _) | Node::Project(_, _, inner) => spine(inner),
        _ => return (term, Vec::new()),
    };
    match term.node() {
        Node::App(_, arguments) => {
            frames.extend(arguments.iter().map(|argument| Elimination::Apply(argument.1.clone())))
        }
        Node::Project(record, index, _) => frames.push(Elimination::Project(record.clone(), *index)),
        _ => {}
    }
    (head, frames)
}

impl<'a> Prover<'a> {
    pub fn new(semantics: Semantics<'a>) -> Prover<'a> {
        let by_hand = [
            (known::SPEND, known::SPEND_RUNS),
            (known::BOUNDED_RUN, known::BOUNDED_RUNS),
            (known::WASTE, known::WASTE_RUNS),
            (known::SPLIT, known::SPLIT_RUNS),
        ];
        let lemmas = by_hand.into_iter().map(|(combinator, lemma)| (combinator.global(), lemma.call([]))).collect();
        let (held, thunks, hoisted) = Default::default();
        Prover {
            semantics,
            lemmas,
            held,
            thunks,
            hoisted,
            continuations: Continuations::new(),
            descents: Descents::new(),
        }
    }

    /// It takes the definition's arguments: a value for a linear one, and with a type its meaning.
    pub fn lemma(&mut self, definition: &Global) -> Outcome<Term> {
        if let Some(lemma) = self.lemmas.get(definition) {
            return Ok(lemma.clone());
        }
        let found = definition.definition().ok_or_else(|| Gap::Unpaid(Term::global(definition)))?;
        let block =
            found.recursion.as_ref().map_or_else(|| vec![definition.clone()], |recursion| recursion.block.to_vec());
        let vars: Vec<_> = block.iter().map(|member| Var::untyped(&format!("{}.sound", member.name))).collect();
        self.lemmas.extend(block.iter().cloned().zip(vars.iter().map(Var::term)));
        let declarations = block.iter().zip(&vars).map(|(member, var)| self.prove(member, var));
        let declarations = declarations.collect::<Outcome<Vec<_>>>()?;
        let proved = kernel::define(Phase::NotAbs, &declarations).map_err(|error| refused(&vars[0], &error))?;
        self.lemmas.extend(block.into_iter().zip(proved.iter().map(Term::global)));
        Ok(self.lemmas[definition].clone())
    }

    /// Whether a parameter that is not linear may be run. One written `U A` is only passed along.
    fn is_thunk(&self, ty: &Value) -> bool {
        self.semantics.machine.sort_of(ty) == Sort::Comp && !ty.head_global().is_some_and(|head| known::U.is(&head))
    }

    fn prove(&mut self, definition: &Global, var: &Var) -> Outcome<Declaration> {
        let machine = self.semantics.machine;
        let (parameters, result) = machine.open_telescope(&machine.eval(&definition.ty), &[]);
        let (mut binders, mut linear) = (Vec::new(), Vec::new());
        for (mode, parameter) in &parameters {
            if *mode == Mode::Linear {
                let (value, held) = self.hold_fresh(parameter)?;
                binders.push(value);
                linear.push(held);
                continue;
            }
            binders.push(parameter.clone());
            binders.extend(self.semantics.introduce(parameter));
            if self.is_thunk(&type_of(parameter)) {
                let is_free = self.semantics.of(&type_of(parameter))?.runs_within(parameter.term(), total([]));
                binders.push(Var::typed("free", machine.eval(&is_free)));
                self.thunks.insert(parameter.id, binders[binders.len() - 1].term());
            }
        }
        let at_parameters = |head: Term| head.app(parameters.iter().map(|(mode, var)| (*mode, var.term())));
        let called = at_parameters(Term::global(definition));
        let body =
            definition.definition().map_or(Value::Invalid, |found| machine.eval(&self.descents.marked(&found.body)));
        let (body, budget) = (self.semantics.reduced(&at_parameters(machine.quote(&body))), self.budget(&called, None));
        let statement = self.semantics.of(&result)?.runs_within(called, budget.clone());
        let (statement, arguments) =
            (self.naming(&linear, statement), binders.iter().map(Var::term).collect::<Vec<_>>());
        let binders: Vec<_> = binders.into_iter().map(|var| (Mode::Explicit, var)).collect();
        let claim = |statement: Term, proof| declaration(machine, var, &binders, statement, proof);

        let written = self.semantics.scope.lookup(&var.name).filter(|_| is_verified_by_hand(definition));
        let written = written.map(|theorem| claim(statement.clone(), Term::call(&theorem, arguments)));
        if let Some(written) = written.filter(|claim| check_closed(Phase::NotAbs, &claim.body, &claim.ty).is_ok()) {
            return Ok(written);
        }
        match self.within(&body, &result, &budget) {
            Ok(proof) => {
                let over_binders = |body| binders.iter().rfold(body, |body, (mode, var)| Term::lam(*mode, var, body));
                let measure = descents::measure(definition, &parameters).map(|amount| self.semantics.reduced(&amount));
                let proof = self.descents.unmarked(&self.naming(&linear, proof));
                Ok(Declaration { measure: measure.map(over_binders), ..claim(statement, proof) })
            }
            Err(Gap::Abstraction(_) | Gap::Unpaid(_)) if is_verified_by_hand(definition) => {
                let wanted = claim(Term::new(Node::Under(Phase::NotAbs, statement, Arrow::Forall)), nothing()).ty;
                Err(Gap::Unproved(definition.name.to_string(), self.semantics.reduced(&wanted)))
            }
            Err(gap) => Err(gap),
        }
    }

    fn hold(&mut self, var: &Var, value: Term) -> Outcome<Held> {
        let held = Held { var: var.clone(), meaning: self.semantics.of(&type_of(var))?, value };
        self.held.insert(var.id, held.clone());
        Ok(held)
    }

    /// Also gives the variable for the value.
    fn hold_fresh(&mut self, var: &Var) -> Outcome<(Var, Held)> {
        let values = self.semantics.of(&type_of(var))?.values;
        let value = Var::typed(&var.name, self.semantics.machine.eval(&values));
        Ok((value.clone(), self.hold(var, value.term())?))
    }

    /// Defines linear variables as the embeddings of their values.
    fn naming(&self, linear: &[Held], body: Term) -> Term {
        linear.iter().rev().fold(body, |body, Held { var, meaning, value }| {
            Term::new(Node::Let(var.clone(), meaning.ty.clone(), self.semantics.at(&meaning.embed, value), body))
        })
    }

    /// The potential of the linear variables in a term.
    fn budget(&self, term: &Term, except: Option<&Var>) -> Term {
        let (mut seen, mut amounts) = (FxHashSet::from_iter(except.map(|var| var.id)), Vec::new());
        visit_variables(term, &mut |var| {
            if let Some(held) = self.held.get(&var.id).filter(|_| seen.insert(var.id)) {
                amounts.push(self.semantics.at(&held.meaning.potential, &held.value));
            }
        });
        total(amounts)
    }

    /// Proves that a term runs within a budget, which is evidently no less than its own.
    fn within(&mut self, term: &Term, ty: &Value, budget: &Term) -> Outcome<Term> {
        let outer = std::mem::replace(&mut self.continuations, Continuations::new());
        let run = self.sequence(term, ty, budget);
        let own = std::mem::replace(&mut self.continuations, outer);
        Ok(own.around(run?.proof))
    }

    /// The same, for a term that is typed with no more equations than the one around it.
    fn sequence(&mut self, term: &Term, ty: &Value, budget: &Term) -> Outcome<Run> {
        let outer = std::mem::take(&mut self.hoisted);
        let (step, meaning) = (self.step(term, ty)?, self.semantics.of(ty)?);
        let hoisted = std::mem::replace(&mut self.hoisted, outer);
        let mut rest = match step {
            Evaluation::Split(code, scrutinee) if hoisted.is_empty() => {
                return self.cases(&code, scrutinee, ty, Some(budget));
            }
            Evaluation::Split(code, scrutinee) => self.cases(&code, scrutinee, ty, None)?,
            Evaluation::Run(run) => run,
            Evaluation::Atom(Atom { term, value }) => {
                Run::new(term, known::RUNS_VALUE.call(meaning.parts().into_iter().chain([value])))
            }
        };
        for step in hoisted.into_iter().rev() {
            rest = self.bind(step, rest, &meaning);
        }
        let given = [rest.short.clone(), self.budget(&rest.term, None), budget.clone(), builtins().refl_term()];
        let proof = known::RUNS_RAISE.call(meaning.parts().into_iter().chain(given).chain([rest.proof]));
        Ok(Run { proof, ..rest })
    }

    fn bind(&mut self, Hoisted { run, result, value }: Hoisted, rest: Run, meaning: &Meaning) -> Run {
        let linear = std::slice::from_ref(&result);
        let body = rest.linear_in(linear);
        let budgets = [self.budget(&run.term, None), self.budget(&rest.term, Some(&result.var))];
        let is_held = |var: &Var| self.held.contains_key(&var.id);
        let next = self.continuations.name(self.semantics.machine, &result.var, body, &meaning.ty, &is_held);
        let onward = Term::lam(Mode::Explicit, &value, self.naming(linear, rest.proof));
        let types = result.meaning.parts().into_iter().chain(meaning.parts());
        let arguments = types.chain([run.short.clone(), next.clone()]).chain(budgets).chain([run.proof, onward]);
        Run {
            proof: known::RUNS_BIND.call(arguments),
            term: rest.term.replacing(&FxHashMap::from_iter([(result.var.id, run.term)])),
            short: next.app([(Mode::Linear, run.short)]),
        }
    }

    fn atom(&mut self, term: &Term, ty: &Value) -> Outcome<Atom> {
        let step = self.step(term, ty)?;
        self.settle(step, ty)
    }

    fn settle(&mut self, step: Evaluation, ty: &Value) -> Outcome<Atom> {
        let run = match step {
            Evaluation::Atom(atom) => return Ok(atom),
            Evaluation::Run(run) => run,
            Evaluation::Split(code, scrutinee) => self.cases(&code, scrutinee, ty, None)?,
        };
        let (value, result) = self.hold_fresh(&Var::typed("result", ty.clone()))?;
        let atom = Atom { term: result.var.term(), value: value.term() };
        self.hoisted.push(Hoisted { run, result, value });
        Ok(atom)
    }

    fn step(&mut self, term: &Term, ty: &Value) -> Outcome<Evaluation> {
        match term.node() {
            _ if !limits::tick() => Err(Gap::Unpaid(term.clone())),
            Node::Var(var) if self.held.contains_key(&var.id) => {
                Ok(Evaluation::Atom(Atom { term: term.clone(), value: self.held[&var.id].value.clone() }))
            }
            _ if self.is_lazy(ty) => self.suspend(term, ty).map(Evaluation::Atom),
            Node::Con(constructor, fields) => self.construct(constructor, fields, ty).map(Evaluation::Atom),
            Node::Match(code) => Ok(Evaluation::Split(code.clone(), self.scrutinee(code)?)),
            _ => self.application(term, ty),
        }
    }

    fn is_lazy(&self, ty: &Value) -> bool {
        let forced = self.semantics.machine.force_keep(ty);
        matches!(forced, Value::Pi(_))
            || forced.head_global().is_some_and(|head| head.data().is_some_and(|data| data.is_record))
    }

    /// A lazy pair or a function holds the potential of its variables, which covers each use of it.
    fn suspend(&mut self, term: &Term, ty: &Value) -> Outcome<Atom> {
        let (machine, held) = (self.semantics.machine, self.budget(term, None));
        let covers = if let Value::Pi(pi) = machine.force_keep(ty) {
            let (mode, var) = (pi.codomain.mode, Var::typed("x", pi.domain.clone()));
            let argument = (mode == Mode::Linear).then(|| self.hold_fresh(&var)).transpose()?;
            let budget = total([held.clone(), self.budget(&var.term(), None)]);
            let used = self.semantics.reduced(&term.clone().app([(mode, var.term())]));
            let proof = self.within(&used, &machine.instantiate(&pi.codomain, var.to_value()), &budget)?;
            match argument {
                Some((value, argument)) => Term::lam(Mode::Explicit, &value, self.naming(&[argument], proof)),
                None => Term::lam(Mode::Explicit, &var, proof),
            }
        } else {
            let mut covers = nothing();
            for (record, index, field) in self.semantics.fields(ty).into_iter().rev() {
                let used = self.semantics.reduced(&Term::new(Node::Project(record, index, term.clone())));
                covers = pair(self.within(&used, &field, &held)?, covers);
            }
            covers
        };
        Ok(Atom { term: term.clone(), value: pair(term.clone(), pair(held, covers)) })
    }

    /// The data type of a type's values, unless they are tuples or a single field.
    fn values_of(&mut self, ty: &Value) -> Outcome<Option<Subject>> {
        let machine = self.semantics.machine;
        let is_tuple =
            |head: Global| [known::F, known::TOP, known::TENSOR, known::COPOWER].iter().any(|name| name.is(&head));
        if machine.force(ty).head_global().is_some_and(is_tuple) {
            return Ok(None);
        }
        Ok(machine.subject(Value::Invalid, &machine.eval(&self.semantics.of(ty)?.values)))
    }

    fn construct(&mut self, constructor: &Global, fields: &[Term], ty: &Value) -> Outcome<Atom> {
        let (machine, gap) = (self.semantics.machine, || Gap::Type(Term::global(constructor)));
        let subject = machine.subject(Value::Invalid, ty).ok_or_else(gap)?;
        let (mut rest, mut terms, mut values) = (machine.member_type(&subject, constructor), Vec::new(), Vec::new());
        for field in fields {
            let Value::Pi(pi) = machine.force_keep(&rest) else { return Err(gap()) };
            let Atom { term, value } = match pi.codomain.mode {
                Mode::Linear => self.atom(field, &pi.domain)?,
                _ => Atom { term: field.clone(), value: field.clone() },
            };
            rest = machine.instantiate(&pi.codomain, machine.eval(field));
            terms.push(term);
            values.push(value);
        }
        let value = match self.values_of(ty)?.map(|values| values.family) {
            Some(Family::Data(family)) => {
                let index = constructor.constructor().ok_or_else(gap)?.index;
                Term::con(&family.data().ok_or_else(gap)?.constructors[index], values)
            }
            _ => values.into_iter().reduce(pair).unwrap_or_else(nothing),
        };
        Ok(Atom { term: Term::con(constructor, terms), value })
    }

    fn scrutinee(&mut self, code: &Match) -> Outcome<Atom> {
        match code.family {
            Family::Data(_) if code.family.sort() == Sort::Comp => {
                self.atom(&code.scrutinee, &self.semantics.machine.eval(&code.ty))
            }
            Family::Data(_) => Ok(Atom { term: code.scrutinee.clone(), value: code.scrutinee.clone() }),
            _ => Err(Gap::Abstraction(code.ty.clone())),
        }
    }

    /// With no budget, the proof is for the match's own.
    fn cases(&mut self, code: &Match, scrutinee: Atom, ty: &Value, budget: Option<&Term>) -> Outcome<Run> {
        let (machine, whole) = (self.semantics.machine, self.semantics.machine.eval(&code.ty));
        let subject = machine.subject(machine.eval(&code.scrutinee), &whole).filter(|subject| subject.equations() == 0);
        let subject = subject.ok_or_else(|| Gap::Type(code.ty.clone()))?;
        let with_arms = |arms| Term::matching(code.family.clone(), scrutinee.term.clone(), code.ty.clone(), arms);
        let term = with_arms(code.arms.clone());
        let budget = budget.cloned().unwrap_or_else(|| self.budget(&term, None));
        let is_linear = subject.sort() == Sort::Comp;
        let Some(values) = (if is_linear { self.values_of(&whole)? } else { Some(subject.clone()) }) else {
            let (arm, proof) = self.only_case(&subject, &code.arms[0], &scrutinee.value, ty, &budget)?;
            return Ok(Run { term, short: with_arms(vec![arm]), proof });
        };
        let mut arms = Vec::new();
        for (index, old) in code.arms.iter().enumerate() {
            arms.push(machine.scoped(|| {
                let Some((opened, body)) = self.semantics.enter(&subject, index, old) else {
                    return Ok(Arm::impossible());
                };
                let (mut fields, mut linear) = (Vec::new(), Vec::new());
                for (mode, field) in opened {
                    let held = (mode == Mode::Linear).then(|| self.hold_fresh(&field)).transpose()?;
                    fields.push(held.as_ref().map_or(field, |held| held.0.clone()));
                    linear.extend(held.map(|held| held.1));
                }
                let proof = self.within(&body, ty, &budget)?;
                Ok(Arm { evidence: old.evidence.clone(), ..arm(fields, self.naming(&linear, proof)) })
            })?);
        }
        Ok(Run::new(term, Term::matching(values.family, scrutinee.value, machine.quote(&values.ty), arms)))
    }

    /// A match on a type whose values are tuples, so that the fields are their components. Gives the arm in short.
    fn only_case(
        &mut self,
        subject: &Subject,
        old: &Arm,
        value: &Term,
        ty: &Value,
        budget: &Term,
    ) -> Outcome<(Arm, Term)> {
        let (machine, gap) = (self.semantics.machine, || Gap::Type(old.body.clone()));
        let Family::Data(family) = &subject.family else { return Err(gap()) };
        let mut rest = machine.member_type(subject, &family.constructors()[0]);
        let (mut fields, mut linear, mut structural) = (Vec::new(), Vec::new(), Vec::new());
        for (index, field) in old.fields.iter().enumerate() {
            let Value::Pi(pi) = machine.force_keep(&rest) else { return Err(gap()) };
            let part = if old.fields.len() == 1 { value.clone() } else { self.semantics.reduced(&half(value, index)) };
            let var = Var::typed(&field.name, pi.domain.clone());
            match pi.codomain.mode {
                Mode::Linear => linear.push(self.hold(&var, part)?),
                _ => structural.push((var.clone(), part)),
            }
            rest = machine.instantiate(&pi.codomain, var.to_value());
            fields.push(var);
        }
        let body = self.semantics.replaced(&old.body, old.fields.iter().cloned().zip(fields.iter().map(Var::term)));
        let run = self.sequence(&body, ty, budget)?;
        // The kernel sees that a constructor is rebuilt, and so no larger, only if it has the very variables of the match.
        let named = |body: Term, (var, part): (Var, Term)| match part.node() {
            Node::Var(_) => body.replacing(&FxHashMap::from_iter([(var.id, part)])),
            _ => let_in(&var, machine.quote(&type_of(&var)), part, body),
        };
        Ok((arm(fields, run.linear_in(&linear)), structural.into_iter().rfold(self.naming(&linear, run.proof), named)))
    }

    fn application(&mut self, term: &Term, ty: &Value) -> Outcome<Evaluation> {
        let (call, descent) = self.descents.parts(term).unzip();
        let (machine, (head, frames)) = (self.semantics.machine, spine(call.as_ref().unwrap_or(term)));
        let mut frames = frames.into_iter();
        let (mut step, mut ty) = match head.node() {
            Node::Var(var) if self.held.contains_key(&var.id) => (self.step(head, ty)?, type_of(var)),
            Node::Var(var) if self.thunks.contains_key(&var.id) => {
                (Evaluation::Run(Run::new(head.clone(), self.thunks[&var.id].clone())), type_of(var))
            }
            Node::Global(callee, _) => {
                let (parameters, _) = machine.scoped(|| machine.open_telescope(&machine.eval(&callee.ty), &[]));
                let argument = |frame| if let Elimination::Apply(argument) = frame { Some(argument) } else { None };
                let arguments: Vec<Term> = frames.by_ref().take(parameters.len()).map_while(argument).collect();
                self.call(callee, &arguments, descent)?
            }
            _ => return Err(Gap::Unpaid(term.clone())),
        };
        for frame in frames {
            // Under `NotAbs` a sealed function is the function, with the same values.
            while let Some(inner) = as_seal(machine, &ty) {
                ty = inner;
            }
            let function = self.settle(step, &ty)?;
            let (run, result) = self.eliminate(function, &ty, frame)?;
            (step, ty) = (Evaluation::Run(run), result);
        }
        Ok(step)
    }

    fn eliminate(&mut self, function: Atom, ty: &Value, frame: Elimination) -> Outcome<(Run, Value)> {
        let machine = self.semantics.machine;
        let value = Term::new(Node::Ascribe(function.value, self.semantics.of(ty)?.values));
        let covers = half(&half(&value, 1), 1);
        let function = Term::new(Node::Ascribe(function.term, machine.quote(ty)));
        match (frame, machine.force_keep(ty)) {
            (Elimination::Apply(argument), Value::Pi(pi)) => {
                let Atom { term, value } = match pi.codomain.mode {
                    Mode::Linear => self.atom(&argument, &pi.domain)?,
                    _ => Atom { term: argument.clone(), value: argument.clone() },
                };
                let run = Run::new(function.app([(pi.codomain.mode, term)]), applied(&covers, value));
                Ok((run, machine.instantiate(&pi.codomain, machine.eval(&argument))))
            }
            (Elimination::Project(record, index), _) => {
                let (_, result) =
                    machine.field_type(&Value::Invalid, ty, index).ok_or_else(|| Gap::Type(machine.quote(ty)))?;
                let proof = half(&(0..index).fold(covers, |rest, _| half(&rest, 1)), 0);
                Ok((Run::new(Term::new(Node::Project(record, index, function)), proof), result))
            }
            _ => Err(Gap::Type(machine.quote(ty))),
        }
    }

    /// A definition at all its arguments; and the type of the result. `descent` proves that the measure falls.
    fn call(&mut self, callee: &Global, arguments: &[Term], descent: Option<Term>) -> Outcome<(Evaluation, Value)> {
        let machine = self.semantics.machine;
        let (mut ty, mut typed) = (machine.eval(&callee.ty), Vec::new());
        for argument in arguments {
            let Value::Pi(pi) = machine.force_keep(&ty) else { return Err(Gap::Type(machine.quote(&ty))) };
            ty = machine.instantiate(&pi.codomain, machine.eval(argument));
            typed.push((pi.codomain.mode, argument, pi.domain.clone()));
        }
        if let (true, [.., (_, sealed, sealed_type), (_, next, _)]) = (known::SEAL_BIND.is(callee), &typed[..]) {
            let result = self.atom(sealed, sealed_type)?;
            let rest = self.semantics.reduced(&(*next).clone().app([(Mode::Linear, result.term)]));
            return Ok((self.step(&rest, &ty)?, ty));
        }
        let (mut terms, mut values, mut given) = (Vec::new(), Vec::new(), Vec::new());
        for (mode, argument, domain) in typed {
            if mode == Mode::Linear {
                let atom = self.atom(argument, &domain)?;
                terms.push((mode, atom.term));
                values.push(atom.value.clone());
                given.push(atom.value);
                continue;
            }
            let argument = &match argument.node() {
                Node::Proof(_) => self.continuations.name_proof(machine, argument, &domain),
                _ => argument.clone(),
            };
            terms.push((mode, argument.clone()));
            given.push(argument.clone());
            given.extend(self.semantics.instantiate(&domain, &machine.eval(argument))?);
            if self.is_thunk(&domain) {
                given.push(self.within(argument, &domain, &total([]))?);
            }
        }
        let term = Term::global(callee).app(terms);
        let step = match moved(callee, values) {
            Some(value) => Evaluation::Atom(Atom { term, value }),
            None => {
                let descending = |call, proof| Term::new(Node::Descend(call, proof));
                Evaluation::Run(Run::new(term, descent.into_iter().fold(apply(self.lemma(callee)?, given), descending)))
            }
        };
        Ok((step, ty))
    }
}

/// Whether a definition is a user's own Calf, rather than a combinator or the translation of a Giralf program.
fn is_verified_by_hand(definition: &Global) -> bool {
    !crate::giralf::is_program(definition)
        && !definition.name.starts_with("Internal.")
        && !crate::elab::prelude::owns(definition)
}

/// The value that a combinator gives, if it only moves credits or seals.
fn moved(callee: &Global, mut values: Vec<Term>) -> Option<Term> {
    let is_any = |names: &[Known]| names.iter().any(|name| name.is(callee));
    if is_any(&[known::NO_CREDITS, known::JOIN]) {
        Some(nothing())
    } else if is_any(&[known::STORE, known::PURE, known::SEAL_PAIR]) {
        values.pop()
    } else {
        values.pop().filter(|_| is_any(&[known::RELEASE])).map(|contents| pair(nothing(), contents))
    }
}
