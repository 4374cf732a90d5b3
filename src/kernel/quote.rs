//! Values back to named terms.

use std::cell::Cell;

use num_traits::One;

use super::{
    Arm, Case, Closure, Family, Frame, Head, Machine, Mode, Node, Phase, Phased, Polynomial, Spine, Term, Value, Var,
    tick,
};

impl Machine {
    /// Unfolds nothing, and checks where the value did. Under a binder it takes β-steps, which need not end.
    pub fn quote(&self, value: &Value) -> Term {
        self.quote_with(value, false, &Value::clone)
    }

    /// Parts beyond this many are unreadable.
    pub fn quote_within(&self, value: &Value, nodes: usize) -> Term {
        let left = Cell::new(nodes);
        let spend =
            |part: &Value| if left.replace(left.get().saturating_sub(1)) > 0 { part.clone() } else { Value::Invalid };
        self.quote_with(value, false, &spend)
    }

    /// Reads what `prepare` makes of each part. One that normalizes is called in that part's phase, and not on proofs'
    /// parts or the types that matches carry.
    pub fn quote_with(&self, value: &Value, normalizes: bool, prepare: &dyn Fn(&Value) -> Value) -> Term {
        Reader { machine: self, normalizes, prepare }.read(value)
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    machine: &'a Machine,
    normalizes: bool,
    prepare: &'a dyn Fn(&Value) -> Value,
}

/// Stands for `Value::Invalid` in a term. Like every unknown, the checker refuses it.
const INVALID: usize = usize::MAX;

impl Term {
    /// Whether this was read from a value that went wrong.
    pub fn is_invalid(&self) -> bool {
        matches!(self.node(), Node::Meta(INVALID, _))
    }
}

impl Reader<'_> {
    fn read(self, value: &Value) -> Term {
        let value = (self.prepare)(value);
        let all = |fields: &[Value]| fields.iter().map(|field| self.read(field)).collect();
        Term::new(match &value {
            _ if !tick() => Node::Meta(INVALID, Vec::new()),
            Value::Var(var) => Node::Var(var.clone()),
            Value::Spine(spine) => return self.spine(spine),
            Value::Sort(universe) => return Term::sort(universe.sort()),
            Value::Pi(pi) => {
                let (var, codomain) = self.closure(&pi.codomain, Some(&pi.domain));
                Node::Pi(pi.codomain.mode, var, self.read(&pi.domain), codomain, pi.arrow)
            }
            Value::Sigma(sigma) => {
                let (var, second) = self.closure(&sigma.codomain, Some(&sigma.domain));
                Node::Sigma(var, self.read(&sigma.domain), second)
            }
            Value::Lam(closure) => {
                let (var, body) = self.closure(closure, None);
                Node::Lam(closure.mode, var, body)
            }
            Value::Tuple(tuple) => Node::Tuple(tuple.tag.clone(), all(&tuple.fields)),
            Value::Con(con) => Node::Con(con.tag.clone(), all(&con.fields)),
            Value::Nat(number) => Node::Number((*number).into()),
            Value::Big(number) => Node::Number((**number).clone()),
            Value::Polynomial(polynomial) => return self.polynomial(polynomial),
            Value::Charge(charged) => Node::Charge(self.read(&charged.cost), self.read(&charged.body)),
            Value::Under(under) => Node::Under(under.phase, self.phased(under), under.arrow),
            Value::Assume(assumed) => Node::Assume(assumed.phase, self.phased(assumed)),
            Value::Absurd => Node::Impossible,
            Value::Invalid => Node::Meta(INVALID, Vec::new()),
        })
    }

    fn closure(self, closure: &Closure, ty: Option<&Value>) -> (Var, Term) {
        let var = Var::new(&closure.var.name, ty.cloned(), None);
        let body = self.read(&self.machine.instantiate(closure, var.to_value()));
        (var, body)
    }

    fn phased(self, phased: &Phased) -> Term {
        self.under(phased.phase, &self.machine.eval_in(&phased.env, &phased.body))
    }

    fn under(self, phase: Phase, value: &Value) -> Term {
        let read = || if self.machine.is_contradictory() { self.plainly(value) } else { self.read(value) };
        if self.normalizes { self.machine.under(phase, read) } else { self.read(value) }
    }

    fn plainly(self, value: &Value) -> Term {
        if self.normalizes { self.machine.quote(value) } else { self.read(value) }
    }

    fn spine(self, spine: &Spine) -> Term {
        let machine = self.machine;
        let frames = || spine.frames.iter().cloned();
        let mut term = match &spine.head {
            Head::Var(var) => var.term(),
            Head::Global(global, _) => Term::global(global),
            Head::Case(case) => return self.case(case, &spine.frames),
            Head::Proof(env, proof) => {
                let is_indexed = || proof.any(&mut |part| matches!(part.node(), Node::Bound(_)));
                let is_ready = spine.frames.is_empty() && env.entries().next().is_none() && !is_indexed();
                let proof = match is_ready {
                    true => proof.clone(),
                    false => self.plainly(&machine.eliminate(machine.eval_in(env, proof), frames())),
                };
                return if let Node::Proof(_) = proof.node() { proof } else { Term::new(Node::Proof(proof)) };
            }
            Head::Meta(meta, env) => match machine.solution(*meta) {
                Some(solution) => return self.read(&machine.eliminate(machine.eval_in(env, &solution), frames())),
                None if let Some(solver) = &machine.solver => solver.unsolved(*meta, env, &|part| self.read(part)),
                None => self.read(&Value::Invalid),
            },
        };
        let mut arguments = Vec::new();
        for frame in &spine.frames {
            match frame {
                Frame::Apply(mode, argument) => arguments.push((*mode, self.read(argument))),
                Frame::Project(record, index) => {
                    let tuple = term.app(std::mem::take(&mut arguments));
                    term = Term::new(Node::Project(record.clone(), *index as usize, tuple));
                }
            }
        }
        term.app(arguments)
    }

    /// A match has no type of its own to be applied at, so its arguments go into its arms.
    fn case(self, case: &Case, frames: &[Frame]) -> Term {
        let (machine, code) = (self.machine, &case.code);
        let points = code.family.points();
        let arm = |(index, arm): (usize, &Arm)| {
            let mut env = case.env.clone();
            let mut rename = |old: &Var| {
                let new = Var::new(&old.name, None, None);
                env = env.with(old, new.to_value());
                new
            };
            let charge = arm.charge.as_ref().map(&mut rename);
            let fields = arm.fields.iter().map(&mut rename).collect();
            let evidence = arm.evidence.as_ref().map(&mut rename);
            let frames = frames.iter().filter(|_| index < points).cloned();
            let body = machine.eliminate(machine.eval_in(&env, &arm.body), frames);
            let phase = if index > 0 && !matches!(code.family, Family::Data(_)) { Phase::Abs } else { Phase::None };
            Arm { charge, fields, evidence, body: self.under(phase, &body) }
        };
        let ty = self.plainly(&machine.eval_in(&case.env, &code.ty));
        let arms = code.arms.iter().enumerate().map(arm).collect();
        Term::matching(code.family.clone(), self.read(&case.scrutinee), ty, arms)
    }

    /// Highest degree first, and the constant last.
    fn polynomial(self, polynomial: &Polynomial) -> Term {
        let builtins = &self.machine.builtins;
        let binary = |operation, a, b| Term::global(operation).app([(Mode::Explicit, a), (Mode::Explicit, b)]);
        let atoms: Vec<Term> = polynomial.atoms.iter().map(|atom| self.read(atom)).collect();
        let mut terms: Vec<_> = polynomial.poly.0.iter().collect();
        terms.sort_by_key(|(monomial, _)| {
            std::cmp::Reverse(monomial.iter().map(|factor| u64::from(factor.1)).sum::<u64>())
        });
        let products = terms.into_iter().filter_map(|(monomial, coefficient)| {
            let factors = monomial.iter().map(|&(atom, power)| match power {
                1 => atoms[atom as usize].clone(),
                _ => binary(&builtins.pow, atoms[atom as usize].clone(), Term::number(power)),
            });
            let coefficient = (monomial.is_empty() || !coefficient.is_one()).then(|| Term::number(coefficient.clone()));
            coefficient.into_iter().chain(factors).reduce(|a, b| binary(&builtins.mul, a, b))
        });
        products.reduce(|a, b| binary(&builtins.add, a, b)).unwrap_or_else(|| Term::number(0u32))
    }
}
