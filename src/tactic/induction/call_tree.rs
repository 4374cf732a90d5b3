//! The shape of a function's recursion: the matches that lead to its recursive calls, and the calls in each case.

use std::rc::Rc;

use crate::elab::Elab;
use crate::kernel::{Arm, Env, Family, Global, Machine, Match, Name, Node, Sort, Subject, Term, Value, Var, limits};
use crate::tactic::known;
use crate::tactic::shape::as_measured_result;

/// Each call of another function of the block that is followed multiplies the cases.
const MOST_FOLLOWED: usize = 4;

pub enum Tree {
    /// Each arm that can occur has its binders, and no body yet.
    Split {
        family: Family,
        scrutinee: Term,
        ty: Term,
        arms: Vec<Option<(Arm, Tree)>>,
    },
    Leaf(Leaf),
}

pub struct Leaf {
    /// The parameters and pattern variables that no match has replaced, each with its type in this case.
    pub variables: Vec<(Var, Term)>,
    /// What each parameter is in this case.
    pub arguments: Vec<Term>,
    /// The equations that the matches have taught about anything but a variable.
    pub conditions: Vec<Term>,
    pub calls: Vec<Call>,
}

pub struct Call {
    /// What the call is quantified over: results that are bound on the way to it, and proofs that it is passed.
    pub variables: Vec<(Var, Term)>,
    /// As the function writes them, which is what shows that they are smaller.
    pub written: Vec<Term>,
    /// As they are in this case.
    pub arguments: Vec<Term>,
    /// The function's own proof that its measure falls, if that needs nothing else.
    pub descent: Option<Term>,
}

/// A part of the body that is still to be searched.
#[derive(Clone)]
struct Part {
    term: Term,
    env: Env,
    /// The variables that only running the program gives a value, such as the result of a bind.
    results: Vec<Var>,
    /// Whether it is reached only for some values of those.
    is_conditional: bool,
    /// The other functions of the block whose bodies it lies in.
    within: Vec<Global>,
}

#[derive(Clone, Default)]
struct Branch {
    pending: Vec<Part>,
    /// The recursive calls, each with its proof of descent.
    calls: Vec<(Part, Option<Term>)>,
    variables: Vec<Var>,
    evidence: Vec<Var>,
    conditions: Vec<Value>,
    /// How many calls of the block's other functions have been followed.
    followed: usize,
}

pub struct Walk<'a> {
    /// It knows only what the function's own matches teach.
    pub elab: &'a Elab,
    pub function: &'a Global,
    pub parameters: &'a [Var],
    /// The other functions of its `mutual` block, each with its body.
    pub others: &'a [(Global, Term)],
}

impl Part {
    fn at(&self, term: &Term) -> Part {
        Part { term: term.clone(), ..self.clone() }
    }

    /// The body may name its binders by variables or by indices.
    fn under<'v>(&self, body: &Term, values: impl IntoIterator<Item = (&'v Var, Value)>) -> Part {
        let env = values.into_iter().fold(self.env.clone(), |env, (binder, value)| env.with(binder, value));
        Part { env, ..self.at(body) }
    }

    fn read(&self, machine: &Machine, term: &Term) -> Term {
        machine.quote(&machine.eval_in(&self.env, term))
    }
}

/// The body of a function that is applied to these values.
fn entered(mut function: Part, mut values: impl Iterator<Item = Value>) -> Part {
    loop {
        function = match function.term.node() {
            Node::Assume(_, body) => function.at(body),
            Node::Lam(_, var, body) if let Some(value) = values.next() => function.under(body, [(var, value)]),
            _ => return function,
        };
    }
}

fn names(arm: &Arm) -> Vec<Name> {
    arm.fields.iter().map(|field| field.name.clone()).collect()
}

impl Walk<'_> {
    pub fn tree(&self, body: &Term) -> Tree {
        let (env, results, within) = Default::default();
        let whole = Part { term: body.clone(), env, results, is_conditional: false, within };
        let pending = vec![entered(whole, self.parameters.iter().map(Var::to_value))];
        self.search(Branch { pending, variables: self.parameters.to_vec(), ..Branch::default() })
    }

    fn is_function(&self, term: &Term) -> bool {
        matches!(term.node(), Node::Global(global, _) if global == self.function)
    }

    fn recurses(&self, term: &Term) -> bool {
        term.any(&mut |part| self.is_function(part) || self.as_other(part).is_some())
    }

    fn as_other(&self, term: &Term) -> Option<&(Global, Term)> {
        self.others.iter().find(|other| matches!(term.node(), Node::Global(global, _) if *global == other.0))
    }

    fn search(&self, mut branch: Branch) -> Tree {
        let machine = &*self.elab.machine;
        while let Some(part) = branch.pending.pop().filter(|_| limits::tick()) {
            let (term, descent) = match part.term.node() {
                _ if !self.recurses(&part.term) => continue,
                Node::Descend(call, proof) => (call, Some(proof.clone())),
                _ => (&part.term, None),
            };
            let mut next = Vec::new();
            match term.node() {
                Node::Proof(_) => {}
                Node::Match(code) if self.recurses(&code.scrutinee) => {
                    // The calls in the scrutinee are made whichever arm is taken.
                    let scrutinee = machine.eval_in(&part.env, &code.scrutinee);
                    next.push(part.at(&code.scrutinee));
                    next.extend(self.arms_as_parts(&part, code, scrutinee));
                }
                Node::Match(code) => {
                    let scrutinee = machine.eval_in(&part.env, &code.scrutinee);
                    match self.splittable(&part, code, &scrutinee) {
                        Some(subject) => return self.split(&branch, &part, code, &subject),
                        None => next.extend(self.arms_as_parts(&part, code, scrutinee)),
                    }
                }
                Node::Let(var, _, value, body) => {
                    // The hypotheses are then about the one result that the computation has.
                    let result =
                        as_measured_result(value).map(|arguments| known::F_RESULT.call(arguments.map(Term::clone)));
                    let defined = machine.eval_in(&part.env, result.as_ref().unwrap_or(value));
                    next.extend([part.at(value), part.under(body, [(var, defined)])]);
                }
                Node::Lam(_, var, body) => next.push(self.binding(&part, body, [var], vec![Var::untyped(&var.name)])),
                Node::Pi(_, var, domain, body, _) | Node::Sigma(var, domain, body) => {
                    let typed = Var::typed(&var.name, machine.eval_in(&part.env, domain));
                    next.extend([part.at(domain), self.binding(&part, body, [var], vec![typed])]);
                }
                Node::App(head, arguments) => {
                    next.extend(arguments.iter().map(|argument| part.at(&argument.1)));
                    let values = arguments.iter().map(|argument| machine.eval_in(&part.env, &argument.1));
                    match self.as_other(head) {
                        _ if self.is_function(head) => branch.calls.push((part.at(term), descent)),
                        Some((other, _)) if part.within.contains(other) || branch.followed == MOST_FOLLOWED => {}
                        Some((other, body)) => {
                            let mut inner = Part { env: Env::default(), ..part.at(body) };
                            inner.within.push(other.clone());
                            branch.followed += 1;
                            next.push(entered(inner, values));
                        }
                        None => next.push(entered(part.at(head), values)),
                    }
                }
                _ => term.children(&mut |child, _| next.push(part.at(child))),
            }
            branch.pending.extend(next.into_iter().rev());
        }
        Tree::Leaf(self.leaf(&branch))
    }

    fn binding<'v>(
        &self,
        part: &Part,
        body: &Term,
        binders: impl IntoIterator<Item = &'v Var>,
        vars: Vec<Var>,
    ) -> Part {
        let mut inner = part.under(body, binders.into_iter().zip(vars.iter().map(Var::to_value)));
        inner.results.extend(vars);
        inner
    }

    fn subject(&self, part: &Part, code: &Match, scrutinee: Value) -> Option<Subject> {
        let machine = &self.elab.machine;
        matches!(code.family, Family::Data(_))
            .then(|| machine.subject(scrutinee, &machine.eval_in(&part.env, &code.ty)))?
    }

    /// A bind is no case of the induction, and nor is a match on what one returns.
    fn splittable(&self, part: &Part, code: &Match, scrutinee: &Value) -> Option<Subject> {
        let written = self.elab.quote(scrutinee);
        let is_bind = matches!(&code.family, Family::Data(family) if known::F.is(family));
        let is_known = !is_bind && !part.results.iter().any(|result| written.mentions(result));
        is_known.then(|| self.subject(part, code, scrutinee.clone()))?
    }

    /// The arms of a match that is not split, with its fields as results.
    fn arms_as_parts(&self, part: &Part, code: &Rc<Match>, scrutinee: Value) -> Vec<Part> {
        let machine = &*self.elab.machine;
        let subject = self.subject(part, code, scrutinee);
        let constructors = if let Family::Data(family) = &code.family { family.constructors() } else { Vec::new() };
        let is_bind = subject.as_ref().is_some_and(|subject| subject.sort() == Sort::Comp && constructors.len() == 1);
        let arm = |(index, arm): (usize, &Arm)| {
            let mut vars: Vec<Var> = arm.binders().map(|binder| Var::untyped(&binder.name)).collect();
            if let (Some(subject), Some(constructor), None) = (&subject, constructors.get(index), &arm.charge) {
                let ty = machine.member_type(subject, constructor);
                let fields = machine.scoped(|| machine.open_telescope(&ty, &names(arm))).0;
                vars.iter_mut().zip(fields).for_each(|(var, field)| *var = field.1);
            }
            Part {
                is_conditional: part.is_conditional || !is_bind,
                ..self.binding(part, &arm.body, arm.binders(), vars)
            }
        };
        code.arms.iter().take(constructors.len().max(2)).enumerate().map(arm).collect()
    }

    fn split(&self, branch: &Branch, part: &Part, code: &Match, subject: &Subject) -> Tree {
        let machine = &*self.elab.machine;
        let arm = |(index, arm): (usize, &Arm)| {
            machine.scoped(|| {
                let known = machine.known().len();
                let open = machine.open_arm(subject, index, true, &names(arm))?;
                let fields: Vec<Var> = open.fields.into_iter().map(|field| field.1).collect();
                let equation = machine.builtins.equation(subject.ty.clone(), subject.value.clone(), open.pattern);
                let evidence = arm.evidence.as_ref().map(|old| Var::typed(&old.name, equation));
                let mut inner = branch.clone();
                inner.variables.extend(open.charge.iter().chain(&fields).cloned());
                inner.evidence.extend(evidence.clone());
                inner.conditions.extend(machine.known().into_iter().skip(known).filter_map(|(left, right)| {
                    let ty = match &left {
                        Value::Var(_) => return None,
                        Value::Polynomial(_) => machine.builtins.nat_type(),
                        _ => machine.type_of(&left).unwrap_or_else(|| subject.ty.clone()),
                    };
                    Some(machine.builtins.equation(ty, left, right))
                }));
                let charge = open.charge.iter().filter(|_| arm.charge.is_some());
                let bound = charge.chain(&fields).chain(&evidence).map(Var::to_value);
                inner.pending.extend((!arm.is_impossible()).then(|| part.under(&arm.body, arm.binders().zip(bound))));
                Some((Arm { charge: open.charge, fields, evidence, body: arm.body.clone() }, self.search(inner)))
            })
        };
        Tree::Split {
            family: code.family.clone(),
            scrutinee: machine.quote(&subject.value),
            ty: machine.quote(&subject.ty),
            arms: code.arms.iter().take(subject.points()).enumerate().map(arm).collect(),
        }
    }

    fn resolved(&self, term: &Term) -> Term {
        self.elab.as_known(term, &|_| true)
    }

    fn typed(&self, var: &Var) -> Option<(Var, Term)> {
        Some((var.clone(), self.resolved(&self.elab.quote(var.ty.as_ref()?))))
    }

    fn leaf(&self, branch: &Branch) -> Leaf {
        let machine = &*self.elab.machine;
        let still_holds =
            |condition: &&Value| condition.as_call().is_some_and(|(_, sides)| machine.conv(&sides[1], &sides[2]));
        let conditions: Vec<Term> =
            branch.conditions.iter().filter(still_holds).map(|known| self.resolved(&machine.quote(known))).collect();
        let calls: Vec<Call> =
            branch.calls.iter().filter_map(|(part, descent)| self.call(part, descent.as_ref())).collect();
        let is_mentioned = |var: &&Var| {
            calls.iter().flat_map(|call| &call.arguments).chain(&conditions).any(|term| term.mentions(var))
        };
        let free = branch.variables.iter().filter(|var| machine.definition_of(var).is_none());
        let variables = free.chain(branch.evidence.iter().filter(is_mentioned)).filter_map(|var| self.typed(var));
        let variables = in_order(variables.collect());
        let arguments = self.parameters.iter().map(|parameter| self.resolved(&parameter.term())).collect();
        Leaf { variables, arguments, conditions, calls }
    }

    /// Gives nothing if the call depends on a variable of unknown type, or lacks arguments.
    fn call(&self, part: &Part, descent: Option<&Term>) -> Option<Call> {
        let (machine, Node::App(_, given)) = (&*self.elab.machine, part.term.node()) else { return None };
        let (mut ty, mut written, mut proofs) = (machine.eval(&self.function.ty), Vec::new(), Vec::new());
        for (_, argument) in given.get(..self.parameters.len())? {
            let Value::Pi(pi) = machine.force(&ty) else { return None };
            let mut argument = part.read(machine, argument);
            // The function's proof may rest on what it had learnt, so the hypothesis takes any.
            if let Node::Proof(proof) = argument.node() {
                argument = match proof.node() {
                    Node::Var(var)
                        if self.parameters.get(written.len()) == Some(var) && self.has_type(var, &pi.domain) =>
                    {
                        var.term()
                    }
                    _ => {
                        proofs.push(Var::typed("h", pi.domain.clone()));
                        proofs.last()?.term()
                    }
                };
            }
            ty = machine.instantiate(&pi.codomain, machine.eval(&argument));
            written.push(argument);
        }
        let mut variables: Vec<(Var, Term)> = proofs.iter().filter_map(|proof| self.typed(proof)).collect();
        for result in part.results.iter().rev() {
            if written.iter().chain(variables.iter().map(|known| &known.1)).any(|term| term.mentions(result)) {
                variables.insert(0, self.typed(result)?);
            }
        }
        let is_closed = |proof: &Term| {
            part.results
                .iter()
                .all(|result| variables.iter().any(|known| known.0 == *result) || !proof.mentions(result))
        };
        let descent = descent.filter(|_| !part.is_conditional).map(|proof| part.read(machine, proof)).filter(is_closed);
        Some(Call { arguments: written.iter().map(|term| self.resolved(term)).collect(), variables, written, descent })
    }

    /// Whether the type is the variable's own, without what the matches have taught.
    fn has_type(&self, var: &Var, ty: &Value) -> bool {
        let plain = Machine::new(self.elab.machine.phase(), None);
        var.ty.as_ref().is_some_and(|own| plain.conv(own, ty))
    }
}

/// Puts each variable after those that its type mentions.
fn in_order(mut waiting: Vec<(Var, Term)>) -> Vec<(Var, Term)> {
    let mut ordered = Vec::new();
    while !waiting.is_empty() {
        let is_ready = |(_, ty): &(Var, Term)| !waiting.iter().any(|other| ty.mentions(&other.0));
        ordered.push(waiting.remove(waiting.iter().position(is_ready).unwrap_or(0)));
    }
    ordered
}
