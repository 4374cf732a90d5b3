//! `simp`: rewrite with the facts, then close by conversion, a fact, congruence or `arith`.

use super::known;
use super::parts::{paired_parts, part_type, with_part};
use super::prover::{Attempt, Failure, Obstacle, Prover};
use super::rewrite::{Rewrite, Rule};
use super::shape::{Shape, shape};
use super::trace::Limit;
use crate::kernel::{Machine, Mode, Node, Phase, Sort, Term, Value, Var, limits};

/// The proof of a type that was rewritten, from a proof of the result.
pub fn transported(machine: &Machine, rewrites: &[Rewrite], proof: Term) -> Term {
    rewrites.iter().rfold(proof, |proof, rewrite| rewrite.transport(machine, Sort::Prop, proof))
}

fn size(term: &Term) -> usize {
    let mut size = 0;
    term.any(&mut |_| {
        size += 1;
        false
    });
    size
}

impl Prover<'_> {
    pub fn simp(&self, goal: &Value) -> Attempt {
        self.on_leaves(goal, &|prover, goal| {
            if let Some(proof) = prover.at_once(goal) {
                return Ok(proof);
            }
            let (rewrites, result) = prover.simplify(goal, &|_| true)?;
            let proof = match shape(prover.machine, &result) {
                _ if rewrites.is_empty() => prover.close(goal)?,
                Shape::Function(..) | Shape::Under(_) => prover.simp(&result)?,
                _ => prover
                    .on_leaves(&result, &|prover, goal| prover.at_once(goal).map_or_else(|| prover.close(goal), Ok))?,
            };
            Ok(transported(prover.machine, &rewrites, proof))
        })
    }

    /// A proof by reflexivity, or by a fact just as it stands.
    pub fn at_once(&self, goal: &Value) -> Option<Term> {
        let machine = self.machine;
        match shape(machine, goal) {
            Shape::Equal([_, a, b]) if machine.conv(&a, &b) => Some(machine.builtins.refl_term()),
            Shape::CostLe([ty, a, b]) if machine.conv(&a, &b) => {
                Some(self.lemma(known::LE_OF_EQ, [&ty, &a, &a], [machine.builtins.refl_term()]))
            }
            _ => self.facts().find(|fact| machine.conv(&fact.ty, goal)).map(|fact| fact.proof.clone()),
        }
    }

    /// Rewrites a proposition with the chosen given facts for as long as that makes progress.
    pub fn simplify(
        &self,
        original: &Value,
        choose: &dyn Fn(&Rule) -> bool,
    ) -> Result<(Vec<Rewrite>, Value), Box<Failure>> {
        let machine = self.machine;
        let rules = self.simp_rules();
        let rules: Vec<&Rule> = rules.iter().filter(|rule| choose(rule) && !rule.is_polynomial(machine)).collect();
        let (mut rewrites, mut goal) = (Vec::<Rewrite>::new(), original.clone());
        let mut first_size = None;
        while limits::tick() {
            let undoes = |from: &Value, to: &Value| {
                rewrites.iter().any(|old| machine.conv(&old.from, to) && machine.conv(&old.to, from))
            };
            let outside = self.rewrite_value(&goal, &rules, &|from, to| !machine.conv(from, to) && !undoes(from, to));
            let inside = || self.is_thorough.then(|| self.rewrite_under_binders(&goal, &rules, false))?;
            let Some(rewrite) = outside.or_else(inside) else { break };
            goal = rewrite.result(machine);
            rewrites.push(rewrite);
            if self.at_once(&goal).is_some() {
                break;
            }
            let first_size = *first_size.get_or_insert_with(|| size(&machine.normalize(original)).max(100));
            if self.trace.reaches(rewrites.len(), Limit::REWRITES)
                || self.trace.reaches(size(&machine.quote(&goal)).saturating_sub(1) / first_size, Limit::GROWTH)
            {
                return Err(self.fail("the facts rewrite without end", original));
            }
        }
        Ok((rewrites, goal))
    }

    fn close(&self, goal: &Value) -> Attempt {
        let machine = self.machine;
        let form = shape(machine, goal);
        let mut failure = None;
        if self.is_arithmetic(&form) {
            match self.arith(goal) {
                Ok(proof) => return Ok(proof),
                Err(refused) => {
                    failure = (!matches!(form, Shape::Or(..)) || !refused.values.is_empty()).then_some(refused)
                }
            }
        }
        if let Some(proof) = self.by_fact(goal, &form) {
            return Ok(proof);
        }
        let by_cases = |obstacle: Option<Obstacle>| self.split(&obstacle?, &|prover| prover.simp(goal));
        let attempt = match form {
            Shape::CostLe([ty, a, b]) => {
                let equal = self.simp(&machine.builtins.equation(ty.clone(), a.clone(), b.clone()));
                Some(equal.map(|proof| self.lemma(known::LE_OF_EQ, [&ty, &a, &b], [proof])))
            }
            Shape::Equal([ty, a, b]) => self
                .pointwise(&ty, &a, &b)
                .or_else(|| by_cases(self.obstacle_at(&a).or_else(|| self.obstacle_at(&b))))
                .or_else(|| self.congruence(&ty, &a, &b).map(Ok))
                .or_else(|| by_cases(self.obstacle_in(goal))),
            Shape::Or(left, right) => {
                let side = |name, side: &Value| {
                    Some(Ok(self.lemma(name, [&left, &right], [self.side_goal(|prover| prover.simp(side))?])))
                };
                side(known::OR_LEFT, &left)
                    .or_else(|| side(known::OR_RIGHT, &right))
                    .or_else(|| by_cases(self.obstacle_in(goal)))
            }
            Shape::Exists(..) => self.by_witness(goal).map(Ok).or_else(|| by_cases(self.obstacle_in(goal))),
            _ => by_cases(self.obstacle_in(goal)),
        };
        let attempt = match attempt {
            Some(Ok(proof)) => return Ok(proof),
            // After a split, each case has had its turn at logic.
            Some(Err(failure)) if !failure.cases.is_empty() => Some(Err(failure)),
            failed => self.by_logic(goal).or(failed),
        };
        match (attempt, failure) {
            (Some(Ok(proof)), _) => Ok(proof),
            (_, Some(failure)) => Err(failure),
            (attempt, None) => match self.by_contradiction(goal) {
                Some(proof) => Ok(proof),
                None => attempt.unwrap_or_else(|| Err(self.fail("no rule applies to what is left", goal))),
            },
        }
    }

    /// The match that a value waits for.
    pub fn obstacle_at(&self, value: &Value) -> Option<Obstacle> {
        let case = self.machine.blocker(&self.machine.force(value))?;
        let ty = self.machine.eval_in(&case.env, &case.code.ty);
        Some(Obstacle::new(&case.code, case.scrutinee.clone(), ty))
    }

    /// Finds a fact whose conclusion is the goal, or equal to it, and proves its premises.
    fn by_fact(&self, goal: &Value, form: &Shape) -> Option<Term> {
        let machine = self.machine;
        let mut schemes = self.all_schemes();
        if let Shape::Equal(_) = form {
            schemes.extend(schemes.iter().filter_map(|scheme| self.reversed(scheme)).collect::<Vec<_>>());
        }
        schemes.sort_by_key(|scheme| scheme.is_conditional());
        let direct = schemes
            .iter()
            .find_map(|scheme| self.instance_at(scheme, &scheme.conclusion, goal).inspect(|_| self.note_use(scheme)));
        direct.map(|fact| fact.proof).or_else(|| {
            let forced = matches!(form, Shape::Other).then(|| machine.force(goal))?;
            schemes.iter().filter(|scheme| scheme.holes.is_empty()).find_map(|scheme| {
                paired_parts(machine, &forced, &machine.force(&scheme.conclusion))?;
                let (prop, known) = (Value::sort(Sort::Prop), &scheme.conclusion);
                let same = self.congruence(&prop, goal, known)?;
                Some(self.lemma(known::CAST, [goal, known], [same, self.instance_at(scheme, known, known)?.proof]))
            })
        })
    }

    /// Functions are equal if their results are, and likewise under a phase.
    fn pointwise(&self, ty: &Value, a: &Value, b: &Value) -> Option<Attempt> {
        let machine = self.machine;
        let pi = match machine.force(ty) {
            Value::Pi(pi) => pi,
            Value::Under(under) => {
                let body = machine.eval_in(&under.env, &under.body);
                let each = self.assuming(under.phase, || {
                    self.simp(&machine.builtins.equation(body.clone(), a.clone(), b.clone()))
                });
                let arguments =
                    [Term::new(Node::Assume(under.phase, machine.quote(&body))), machine.quote(a), machine.quote(b)];
                let name = match under.phase {
                    Phase::Abs => known::ABS_EXT,
                    Phase::NotAbs => known::NOTABS_EXT,
                    _ => known::BEH_EXT,
                };
                return Some(each.map(|each| name.call(arguments.into_iter().chain([each]))));
            }
            _ => return None,
        };
        let (mode, var) = (pi.codomain.mode, Var::new(&pi.codomain.var.name, Some(pi.domain.clone()), None));
        let result = machine.instantiate(&pi.codomain, var.to_value());
        let [left, right] = [a, b].map(|side| machine.apply(side.clone(), mode, var.to_value()));
        let each = self.simp(&machine.builtins.equation(result.clone(), left, right));
        let (name, family) = match mode {
            Mode::Linear => (known::HOM_EXT, machine.quote(&result)),
            _ => (known::FUNEXT, Term::lam(Mode::Explicit, &var, machine.quote(&result))),
        };
        let arguments = [machine.quote(&pi.domain), family, machine.quote(a), machine.quote(b)];
        Some(each.map(|each| name.call(arguments.into_iter().chain([Term::lam(Mode::Explicit, &var, each)]))))
    }

    /// Two values that are built alike are equal if their parts are.
    pub fn congruence(&self, ty: &Value, a: &Value, b: &Value) -> Option<Term> {
        let machine = self.machine;
        let (mut current, mut b) = (machine.force(a), machine.force(b));
        // A record is the record of its fields, and a charge goes into each.
        if let (Value::Tuple(tuple), _) | (_, Value::Tuple(tuple)) = (current.uncharged().1, b.uncharged().1) {
            let tag = tuple.tag.clone();
            let fields = |whole: Value| {
                (0..tuple.fields.len())
                    .map(|index| machine.project(whole.clone(), tag.clone(), index))
                    .collect::<Vec<_>>()
            };
            (current, b) =
                (Value::tuple(tuple.tag.clone(), fields(current)), Value::tuple(tuple.tag.clone(), fields(b)));
        }
        let mut rewrites = Vec::new();
        for (part, from, to) in paired_parts(machine, &current, &b)? {
            if machine.conv(&from, &to) {
                continue;
            }
            let inner = part_type(machine, &current, ty, part)?;
            let proof = self.simp(&machine.builtins.equation(inner.clone(), from.clone(), to.clone())).ok()?;
            let hole = Var::typed("z", inner.clone());
            let context =
                machine.builtins.equation(ty.clone(), with_part(machine, &current, part, hole.to_value()), b.clone());
            current = with_part(machine, &current, part, to.clone());
            rewrites.push(Rewrite::new(hole, machine.quote(&context), [inner, from, to], proof));
        }
        let done = Term::new(Node::Proof(machine.builtins.refl_term()));
        Some(transported(machine, &rewrites, done))
    }
}
