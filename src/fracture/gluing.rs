//! Rewrites a type before it is taken apart: a glued type becomes the abstraction that it is isomorphic to, and
//! a part that has no map can be kept out of a view.

use super::analysis::Analysis;
use super::known;
use super::maps::Direction;
use crate::giralf::library::as_credit;
use crate::giralf::sound::free_variables;
use crate::kernel::{Arm, Closure, Family, Mode, Node, Phase, Primitive, Sort, Term, Value, Var, limits};

impl Analysis {
    pub fn unglued(&self, ty: &Value) -> Value {
        self.rewritten(ty, &mut |part| self.as_abstraction(part))
    }

    /// The view of a type in a phase, in which the parts that have no map stay as they are.
    pub fn view_around(&self, phase: Phase, ty: &Value) -> Term {
        let (machine, horizon, mut parts) = (&self.machine, Var::horizon(), Vec::new());
        // The body of a type that is defined by recursion binds variables that its debits may mention.
        let inside = |body: &Term| self.view_around(phase, &machine.eval(body));
        match machine.quote(ty).node() {
            Node::Lam(mode, var, body) => return Term::lam(*mode, var, inside(body)),
            Node::Match(code) if code.family.sort() == Sort::Type && matches!(code.family, Family::Data(_)) => {
                let arms = code.arms.iter().map(|arm| Arm { body: inside(&arm.body), ..arm.clone() }).collect();
                let [scrutinee, ty] = [&code.scrutinee, &code.ty].map(|part| self.view(phase, &machine.eval(part)));
                return Term::matching(code.family.clone(), scrutinee, ty, arms);
            }
            _ => {}
        }
        let rest = self.set_aside(ty, horizon, &mut parts);
        let view = self.view(phase, &rest);
        if parts.is_empty() { view } else { machine.quote(&machine.substitute(&view, parts)) }
    }

    /// Puts a variable in place of each part that has no map, if its own variables are older than the horizon.
    fn set_aside(&self, ty: &Value, horizon: u64, parts: &mut Vec<(Var, Value)>) -> Value {
        let machine = &self.machine;
        let hidden = |part: &Value, parts: &mut Vec<(Var, Value)>| {
            free_variables(machine, &[&machine.quote(part)]).iter().all(|var| var.id < horizon).then_some(())?;
            let var = Var::typed("D", Value::sort(machine.sort_of(part)));
            parts.push((var.clone(), part.clone()));
            Some(var.term())
        };
        self.rewritten(ty, &mut |part| {
            if self.obstacle(part).is_some() {
                return hidden(part, parts);
            }
            let (family, arguments) = machine.force_keep(part).as_call()?;
            let owed = Some(self.owed_parameters(&family)).filter(|owed| owed.contains(&true))?;
            let argument = |(index, argument): (usize, &Value)| match owed.get(index) {
                Some(true) => hidden(argument, parts),
                _ => Some(machine.quote(&self.set_aside(argument, horizon, parts))),
            };
            Some(Term::call(&family, arguments.iter().enumerate().map(argument).collect::<Option<Vec<_>>>()?))
        })
    }

    pub fn rewritten(&self, ty: &Value, rule: &mut dyn FnMut(&Value) -> Option<Term>) -> Value {
        self.rewrite(ty, rule).map_or_else(|| ty.clone(), |changed| self.machine.eval(&changed))
    }

    /// Nothing, if the rule applies nowhere.
    fn rewrite(&self, ty: &Value, rule: &mut dyn FnMut(&Value) -> Option<Term>) -> Option<Term> {
        let machine = &self.machine;
        if !limits::tick() {
            return None;
        } else if let Some(changed) = rule(ty) {
            return Some(changed);
        } else if let Some((amount, contents)) = as_credit(machine, ty) {
            return Some(known::CREDIT.call([machine.quote(&amount), self.rewrite(&contents, rule)?]));
        }
        let forced = machine.force_keep(ty);
        let open = |closure: &Closure, domain: Option<&Value>| {
            let var = Var::new(&closure.var.name, Some(domain.cloned().unwrap_or(Value::Invalid)), None);
            (machine.instantiate(closure, var.to_value()), var)
        };
        match &forced {
            Value::Pi(binder) | Value::Sigma(binder) => {
                let (body, var) = open(&binder.codomain, Some(&binder.domain));
                let [domain, body] = self.rewrite_all(&[binder.domain.clone(), body], rule)?.try_into().ok()?;
                Some(match forced {
                    Value::Pi(_) => Term::pi(binder.codomain.mode, &var, domain, body),
                    _ => Term::new(Node::Sigma(var, domain, body)),
                })
            }
            Value::Lam(closure) => {
                let (body, var) = open(closure, None);
                Some(Term::lam(closure.mode, &var, self.rewrite(&body, rule)?))
            }
            _ => {
                let (former, arguments) =
                    forced.as_call().filter(|call| call.0.data().is_some_and(|data| data.sort != Sort::Prop))?;
                Some(Term::call(&former, self.rewrite_all(&arguments, rule)?))
            }
        }
    }

    fn rewrite_all(&self, parts: &[Value], rule: &mut dyn FnMut(&Value) -> Option<Term>) -> Option<Vec<Term>> {
        let changed: Vec<_> = parts.iter().map(|part| self.rewrite(part, rule)).collect();
        let or_same = |(changed, part): (Option<Term>, &Value)| changed.unwrap_or_else(|| self.machine.quote(part));
        changed.iter().any(Option::is_some).then(|| changed.into_iter().zip(parts).map(or_same).collect())
    }

    /// `Glue X Y chi` is the abstraction of the concrete part of `X` by the abstract part of `Y`, along `chi`.
    fn as_abstraction(&self, ty: &Value) -> Option<Term> {
        let machine = &self.machine;
        let unfoldings =
            std::iter::successors(Some(ty.clone()), |ty| machine.unfold_once(ty).filter(|_| limits::tick()));
        let is_glue = |former: &_| known::GLUE.is(former) || known::GLUE_C.is(former);
        let (former, arguments) = unfoldings.filter_map(|ty| ty.as_call()).find(|call| is_glue(&call.0))?;
        let [concrete, specification, chi] = arguments.try_into().ok()?;
        let builtins = &machine.builtins;
        let (mode, closed, abstraction, inj) = match known::GLUE.is(&former) {
            true => (Mode::Explicit, known::CLOSED, &builtins.abstraction, &builtins.inj),
            false => (Mode::Linear, known::CLOSED_C, &builtins.abstraction_c, &builtins.inj_c),
        };
        let (concrete, specification) = (self.unglued(&concrete), self.unglued(&specification));
        let (from, to) = (self.part(Phase::NotAbs, &concrete).ok()?, self.view(Phase::Abs, &specification));
        let var = Var::untyped(&self.given_name(&chi));
        let image =
            self.reduced(&machine.quote(&chi).app([(mode, self.convert(Direction::In, &concrete, var.term()).ok()?)]));
        let contents = without_inj(&self.simplified(&image))?;

        let hidden = machine.eval(&closed.call([machine.quote(&specification)]));
        let parts = machine
            .abstraction(Value::Invalid, &hidden)?
            .arguments
            .iter()
            .map(|part| machine.quote(part))
            .collect::<Vec<_>>();
        let sides = [machine.quote(&hidden), image, Term::call(inj, parts.into_iter().chain([contents.clone()]))];
        let law = Term::pi(Mode::Explicit, &var, from.clone(), Term::call(&builtins.eq, sides));
        let map = self.view(Phase::Abs, &machine.eval(&Term::lam(mode, &var, contents)));
        self.checks(Phase::None, &Term::lam(Mode::Explicit, &var, builtins.refl_term()), &law)
            .then(|| Term::call(abstraction, [from, to, map]))
    }

    /// What `closed_map (fun n => …)` calls its argument.
    fn given_name(&self, chi: &Value) -> String {
        let function = chi.as_call().and_then(|mut call| call.1.pop()).unwrap_or_else(|| chi.clone());
        self.parameter_name(&self.machine.quote(&function)).unwrap_or_else(|| "_".to_owned())
    }
}

/// The `y` of a normal form that is `inj y` in every case.
fn without_inj(term: &Term) -> Option<Term> {
    match term.node() {
        _ if !limits::tick() => None,
        Node::Impossible => Some(term.clone()),
        Node::Charge(cost, body) => Some(Term::charge(cost.clone(), without_inj(body)?)),
        Node::App(head, arguments) => match head.node() {
            Node::Global(former, _) if former.primitive() == Some(Primitive::Inj) => Some(arguments.get(3)?.1.clone()),
            _ => None,
        },
        Node::Match(code) => {
            let arms = code.arms.iter().map(|arm| Some(Arm { body: without_inj(&arm.body)?, ..arm.clone() }));
            Some(Term::matching(
                code.family.clone(),
                code.scrutinee.clone(),
                code.ty.clone(),
                arms.collect::<Option<_>>()?,
            ))
        }
        _ => None,
    }
}
