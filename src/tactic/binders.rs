//! Rewriting where the instance mentions a bound variable. The rule becomes an equation between
//! functions of the arguments that do, and each instance becomes a call of that function.

use super::Fact;
use super::known;
use super::matching::{Bindings, Key};
use super::prover::Prover;
use super::rewrite::{Rewrite, Rule};
use super::shape::{Shape, is_closed, shape, visit_open};
use crate::kernel::{Machine, Mode, Sort, Term, Value, Var};

/// The values of the holes at which the pattern is the target.
fn matched<'m>(machine: &'m Machine, holes: &[Var], pattern: &Value, target: &Value) -> Option<Bindings<'m>> {
    let mut bindings = Bindings::new(machine, holes);
    bindings.bind(pattern, target);
    bindings.settle();
    (bindings.is_complete() && machine.conv(&bindings.apply(pattern), target)).then_some(bindings)
}

/// From an equation that holds for every value of the variable, the equation between the two functions.
fn extensional(machine: &Machine, var: &Var, ([ty, from, to], proof): ([Term; 3], Term)) -> ([Term; 3], Term) {
    let domain = machine.quote(var.ty.as_ref().unwrap_or(&Value::Invalid));
    let [family, from, to, each] = [ty.clone(), from, to, proof].map(|body| Term::lam(Mode::Explicit, var, body));
    let proof = known::FUNEXT.call([domain.clone(), family, from.clone(), to.clone(), each]);
    ([Term::pi(Mode::Explicit, var, domain, ty), from, to], proof)
}

impl Prover<'_> {
    /// Unless `may_permute`, a rule whose result is an instance of its left side is left out: it would loop.
    pub fn rewrite_under_binders(&self, value: &Value, rules: &[&Rule], may_permute: bool) -> Option<Rewrite> {
        let machine = self.machine;
        let in_term = |term: Term| {
            let mut found = None;
            visit_open(&term, &mut Vec::new(), &mut |part, binders| {
                let key = Key::of_term(machine, part);
                let mut candidates = rules.iter().filter(|rule| rule.keys.contains(&key)).peekable();
                if candidates.peek().is_some() && !is_closed(part, binders) {
                    found = candidates.find_map(|rule| {
                        let (vars, fact) = self.generic_instance(rule, &machine.eval(part), binders)?;
                        self.as_function(&term, key.clone(), &vars, fact, may_permute)
                    });
                }
                found.is_some()
            });
            found
        };
        (!rules.is_empty()).then(|| in_term(machine.quote(value)).or_else(|| in_term(machine.normalize(value))))?
    }

    /// The rule at the target, with a new variable for each argument that mentions one of the binders.
    fn generic_instance(&self, rule: &Rule, target: &Value, binders: &[Var]) -> Option<(Vec<Var>, Fact)> {
        let (machine, holes) = (self.machine, &rule.scheme.holes);
        let found = matched(machine, holes, &rule.left, target)?;
        let (mut generic, mut vars) = (Bindings::new(machine, holes), Vec::new());
        for hole in holes {
            let mut value = found.get(hole)?.clone();
            if !is_closed(&machine.quote(&value), binders) {
                // A linear variable could not be passed to the function.
                let ty = Some(generic.apply(hole.ty.as_ref()?)).filter(|ty| machine.sort_of(ty) != Sort::Comp)?;
                vars.push(Var::new(&hole.name, Some(ty), None));
                value = vars.last()?.to_value();
            }
            generic.bind(&hole.to_value(), &value);
        }
        Some((vars, self.instance(&rule.scheme, &generic)?))
    }

    fn as_function(&self, term: &Term, key: Key, vars: &[Var], fact: Fact, may_permute: bool) -> Option<Rewrite> {
        let machine = self.machine;
        let Shape::Equal([ty, from, to]) = shape(machine, &fact.ty) else { return None };
        if machine.conv(&from, &to) || !may_permute && matched(machine, vars, &from, &to).is_some() {
            return None;
        }
        let each = ([&ty, &from, &to].map(|value| machine.quote(value)), fact.proof);
        let (equation, proof) = vars.iter().rfold(each, |each, var| extensional(machine, var, each));
        let equation = equation.map(|term| machine.eval(&term));
        let hole = Var::typed("z", equation[0].clone());
        let call = |part: &Term, _: &[Var]| {
            let found =
                (Key::of_term(machine, part) == key).then(|| matched(machine, vars, &from, &machine.eval(part)))??;
            let arguments = vars.iter().map(|var| Some((Mode::Explicit, machine.quote(found.get(var)?))));
            Some(hole.term().app(arguments.collect::<Option<Vec<_>>>()?))
        };
        let context = self.replace(term, &mut Vec::new(), &hole, &call);
        context.mentions(&hole).then(|| Rewrite::new(hole, context, equation, proof))
    }
}
