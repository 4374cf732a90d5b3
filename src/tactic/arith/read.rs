//! Reads propositions as claims about unknowns. An unknown is a product of stuck terms.

use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::claim::{Claim, Draft, case};
use super::form::Form;
use crate::kernel::{Arm, Atoms, Family, Head, Machine, Monomial, Node, Poly, Term, Value, Var, limits};
use crate::known::Known;
use crate::tactic::known;
use crate::tactic::shape::{Shape, implication, shape};

pub struct Reader<'a> {
    pub machine: &'a Machine,
    pub atoms: Atoms,
    pub unknowns: Vec<Monomial>,
    positions: FxHashMap<Monomial, usize>,
    pub propositions: Vec<Value>,
    /// How many atoms have had their meaning stated.
    defined: usize,
}

#[derive(PartialEq)]
pub enum Domain {
    Nat,
    Bool,
    Other,
}

pub fn domain(machine: &Machine, ty: &Value) -> Domain {
    match machine.force(ty).head_global() {
        Some(global) if global == machine.builtins.nat => Domain::Nat,
        Some(global) if global == machine.builtins.bool => Domain::Bool,
        _ => Domain::Other,
    }
}

/// An unknown may yet be solved with it, and a checked term names it by an index.
fn may_use_evidence(arm: &Arm) -> bool {
    let is_unclear = |part: &Term| matches!(part.node(), Node::Meta(..) | Node::Bound(_));
    arm.evidence.as_ref().is_some_and(|evidence| arm.body.mentions(evidence) || arm.body.any(&mut { is_unclear }))
}

impl<'a> Reader<'a> {
    pub fn new(machine: &'a Machine) -> Reader<'a> {
        let (atoms, positions) = (Atoms::default(), FxHashMap::default());
        Reader { machine, atoms, unknowns: Vec::new(), positions, propositions: Vec::new(), defined: 0 }
    }

    pub fn form(&mut self, number: &Value) -> Form {
        let poly = self.machine.polynomial(number, &mut self.atoms);
        self.form_of(&poly)
    }

    pub fn form_of(&mut self, poly: &Poly) -> Form {
        let terms = poly.0.iter().filter(|term| !term.0.is_empty()).map(|(monomial, coefficient)| {
            let position = *self.positions.entry(monomial.clone()).or_insert_with(|| {
                self.unknowns.push(monomial.clone());
                self.unknowns.len() - 1
            });
            (position, BigInt::from(coefficient.clone()))
        });
        Form::new(terms.collect(), poly.constant_part().into())
    }

    pub fn poly(&self, unknown: usize) -> Poly {
        Poly([(self.unknowns[unknown].clone(), 1u8.into())].into())
    }

    /// The form times an atom.
    pub fn times(&mut self, form: &Form, factor: &Poly) -> Form {
        let start = self.form_of(factor).times(&form.constant);
        form.terms.iter().fold(start, |sum, (unknown, coefficient)| {
            sum.plus(coefficient, &self.form_of(&self.poly(*unknown).times(factor)))
        })
    }

    pub fn value(&self, unknown: usize) -> Value {
        self.machine.number_of(&self.poly(unknown), &self.atoms)
    }

    /// What a proof of the proposition claims.
    pub fn holds(&mut self, proposition: &Value, proof: Draft) -> Claim {
        let machine = self.machine;
        let form = shape(machine, proposition);
        match &form {
            _ if !limits::tick() => Claim::NOTHING,
            Shape::True => Claim::NOTHING,
            Shape::False => Claim::absurd(proof),
            Shape::And(p, q) => {
                let half = |name| Draft::lemma(name, [p.into(), q.into(), proof.clone()]);
                Claim::All(vec![self.holds(p, half(known::LEFT)), self.holds(q, half(known::RIGHT))])
            }
            Shape::Or(p, q) => {
                let cases = [p, q].map(|side| case(|[h]| vec![self.holds(side, h)]));
                Claim::any(Draft::lemma(known::OR_CASES, [p.into(), q.into(), proof]), cases)
            }
            Shape::Equal([ty, a, b]) if domain(machine, ty) == Domain::Nat => self.equal(a, b, proof),
            Shape::Equal([ty, a, b]) if domain(machine, ty) == Domain::Bool => match self.truth(b) {
                Some(truth) => self.test(a, truth, proof),
                None => self.both_tests(known::SAME_CASES, [a, b], true, proof),
            },
            _ => match implication(machine, &form) {
                Some((p, q)) if matches!(shape(machine, &q), Shape::False) => self.fails(&p, proof),
                Some((p, q)) => {
                    let cases = [case(|[h]| vec![self.fails(&p, h)]), case(|[h]| vec![self.holds(&q, h)])];
                    Claim::any(Draft::lemma(known::IMPLIES_CASES, [(&p).into(), (&q).into(), proof]), cases)
                }
                None => self.literal(proposition, true, proof),
            },
        }
    }

    /// What a proof of the proposition's negation claims.
    pub fn fails(&mut self, proposition: &Value, proof: Draft) -> Claim {
        let machine = self.machine;
        let form = shape(machine, proposition);
        match &form {
            _ if !limits::tick() => Claim::NOTHING,
            Shape::True => Claim::absurd(proof.apply([Draft::Lemma(known::TRUTH)])),
            Shape::False => Claim::NOTHING,
            Shape::And(p, q) => {
                let cases = [p, q].map(|side| case(|[h]| vec![self.fails(side, h)]));
                Claim::any(Draft::lemma(known::NOT_AND_CASES, [p.into(), q.into(), proof]), cases)
            }
            Shape::Or(p, q) => {
                let half = |name| Draft::lemma(name, [p.into(), q.into(), proof.clone()]);
                Claim::All(vec![self.fails(p, half(known::NOT_LEFT)), self.fails(q, half(known::NOT_RIGHT))])
            }
            Shape::Equal([ty, a, b]) if domain(machine, ty) == Domain::Nat => self.unequal(a, b, proof),
            Shape::Equal([ty, a, b]) if domain(machine, ty) == Domain::Bool => match self.truth(b) {
                Some(true) => self.test(a, false, Draft::lemma(known::NOT_TRUE, [a.into(), proof])),
                Some(false) => self.test(a, true, Draft::lemma(known::NOT_FALSE, [a.into(), proof])),
                None => self.both_tests(known::DIFFER_CASES, [a, b], false, proof),
            },
            _ => match implication(machine, &form) {
                Some((p, q)) => {
                    let only = case(|[h, k]| vec![self.holds(&p, h), self.fails(&q, k)]);
                    Claim::any(Draft::lemma(known::NOT_IMPLIES_CASES, [(&p).into(), (&q).into(), proof]), [only])
                }
                None => self.literal(proposition, false, proof),
            },
        }
    }

    fn literal(&mut self, proposition: &Value, holds: bool, proof: Draft) -> Claim {
        let known = self.propositions.iter().position(|other| self.machine.conv(other, proposition));
        let proposition = known.unwrap_or_else(|| {
            self.propositions.push(proposition.clone());
            self.propositions.len() - 1
        });
        Claim::Literal { proposition, holds, proof }
    }

    pub fn equal(&mut self, a: &Value, b: &Value, proof: Draft) -> Claim {
        let (a, b) = (self.form(a), self.form(b));
        let half = |name| Draft::lemma(name, [Draft::Sum(a.clone()), Draft::Sum(b.clone()), proof.clone()]);
        Claim::All(vec![Claim::bound(b.minus(&a), half(known::EQ_LE)), Claim::bound(a.minus(&b), half(known::EQ_GE))])
    }

    pub fn unequal(&mut self, a: &Value, b: &Value, proof: Draft) -> Claim {
        let (a, b) = (self.form(a), self.form(b));
        let cases = [b.minus(&a), a.minus(&b)].map(|gap| case(|[h]| vec![Claim::bound(gap.decremented(), h)]));
        Claim::any(Draft::lemma(known::NE_CASES, [Draft::Sum(a), Draft::Sum(b), proof]), cases)
    }

    pub fn truth(&self, test: &Value) -> Option<bool> {
        let (builtins, Value::Con(con)) = (self.machine.builtins.clone(), self.machine.force(test)) else {
            return None;
        };
        [builtins.false_.clone(), builtins.true_.clone()].contains(&con.tag).then_some(con.tag == builtins.true_)
    }

    fn both_tests(&mut self, name: Known<'static>, [a, b]: [&Value; 2], agree: bool, proof: Draft) -> Claim {
        let cases =
            [true, false].map(|truth| case(|[h, k]| vec![self.test(a, truth, h), self.test(b, truth == agree, k)]));
        Claim::any(Draft::lemma(name, [a.into(), b.into(), proof]), cases)
    }

    /// The condition and the branches of a stuck `if` that does not use its evidence.
    fn conditional(&self, forced: &Value) -> Option<[Value; 3]> {
        let (machine, Value::Spine(spine)) = (self.machine, forced) else { return None };
        let Head::Case(case) = &spine.head else { return None };
        let is_plain = case.code.family == Family::Data(machine.builtins.bool.clone())
            && case.code.arms.iter().all(|arm| !may_use_evidence(arm) && !arm.is_impossible());
        let branch = |index| machine.eliminate(machine.arm(case, index, []), spine.frames.iter().cloned());
        is_plain.then(|| [case.scrutinee.clone(), branch(1), branch(0)])
    }

    /// What a proof of `test = truth` claims.
    pub fn test(&mut self, test: &Value, truth: bool, proof: Draft) -> Claim {
        let (machine, builtins) = (self.machine, self.machine.builtins.clone());
        let forced = machine.force(test);
        match (self.truth(&forced), forced.as_call()) {
            _ if !limits::tick() => return Claim::NOTHING,
            (Some(found), _) if found == truth => return Claim::NOTHING,
            (Some(found), _) => {
                return Claim::absurd(Draft::lemma(if found { known::TRUE_NE_FALSE } else { known::CLASH }, [proof]));
            }
            (_, Some((head, sides))) if sides.len() == 2 && (head == builtins.le || head == builtins.nat_eq) => {
                let (a, b) = (self.form(&sides[0]), self.form(&sides[1]));
                let by = |name| Draft::lemma(name, [Draft::Sum(a.clone()), Draft::Sum(b.clone()), proof.clone()]);
                return match (head == builtins.le, truth) {
                    (true, true) => Claim::bound(b.minus(&a), proof),
                    (true, false) => Claim::bound(a.minus(&b).decremented(), by(known::NOT_LE)),
                    (false, true) => self.equal(&sides[0], &sides[1], by(known::TEST_EQ)),
                    (false, false) => self.unequal(&sides[0], &sides[1], by(known::TEST_NE)),
                };
            }
            _ => {}
        }
        if let Some([condition, yes, no]) = self.conditional(&forced) {
            let cases = [(true, &yes), (false, &no)].map(|(taken, branch)| {
                case(|[h, k]| vec![self.test(&condition, taken, h), self.test(branch, truth, k)])
            });
            let arguments = [&condition, &yes, &no, &builtins.truth(truth)].map(Draft::from);
            return Claim::any(Draft::lemma(known::TEST_CASES, arguments).apply([proof]), cases);
        }
        let proof = if truth { proof } else { Draft::lemma(known::FALSE_NOT_TRUE, [(&forced).into(), proof]) };
        self.literal(&builtins.is_true(forced), truth, proof)
    }

    /// The meanings of the differences, quotients, remainders and conditionals met since the last call.
    pub fn definitions(&mut self) -> Vec<Claim> {
        let mut claims = Vec::new();
        while let Some(atom) = self.atoms.values.get(self.defined).cloned().filter(|_| limits::tick()) {
            self.defined += 1;
            self.define(&atom, &mut claims);
        }
        claims
    }

    /// Whether the solver knows what the atom means.
    pub fn is_defined(&self, atom: &Value) -> bool {
        let builtins = self.machine.builtins.clone();
        atom.head_global()
            .is_some_and(|head| [builtins.sub.clone(), builtins.div.clone(), builtins.rem.clone()].contains(&head))
            || self.conditional(atom).is_some()
    }

    /// Whether it is a number made of variables by the operations that the solver knows.
    pub fn is_plain_number(&self, value: &Value) -> bool {
        let machine = self.machine;
        match machine.force(value) {
            Value::Nat(_) | Value::Big(_) => true,
            Value::Var(var) => var.ty.as_ref().is_some_and(|ty| domain(machine, ty) == Domain::Nat),
            Value::Polynomial(sum) => sum.atoms.iter().all(|atom| self.is_plain_number(atom)),
            other => {
                let is_plain =
                    |(_, operands): (_, Vec<Value>)| operands.iter().all(|operand| self.is_plain_number(operand));
                limits::tick() && self.is_defined(&other) && other.as_call().is_some_and(is_plain)
            }
        }
    }

    fn define(&mut self, atom: &Value, claims: &mut Vec<Claim>) {
        let (machine, builtins) = (self.machine, self.machine.builtins.clone());
        if let Some([condition, yes, no]) = self.conditional(atom) {
            let cases = [(true, &yes), (false, &no)].map(|(taken, branch)| {
                case(|[h, k]| vec![self.test(&condition, taken, h), self.equal(atom, branch, k)])
            });
            let arguments = [&builtins.nat_type(), &condition, &yes, &no].map(Draft::from);
            claims.push(Claim::any(Draft::lemma(known::IF_CASES, arguments), cases));
            // Bounds that hold in both cases save splitting each term of a long sum.
            let (own, yes, no) = (self.form(atom), self.form(&yes), self.form(&no));
            let (below, above) = yes.minus(&no).sides();
            let (least, most) = (yes.minus(&above), yes.minus(&below.negated()));
            let by = |name, bound: &Form| {
                let sums = [&yes, &no, bound].map(|form| Draft::Sum(form.clone()));
                Draft::lemma(name, [(&condition).into()]).apply(sums).apply([(); 2].map(|()| Draft::Refl))
            };
            claims.push(Claim::bound(most.minus(&own), by(known::IF_LE, &most)));
            return claims.push(Claim::bound(own.minus(&least), by(known::LE_IF, &least)));
        }
        let Some((head, Ok([a, b]))) =
            atom.as_call().map(|(head, arguments)| (head, <[Value; 2]>::try_from(arguments)))
        else {
            return;
        };
        if head == builtins.pow && machine.predecessor(&machine.force(&a)).is_some() {
            let proof = Draft::lemma(known::POW_POSITIVE, [(&a).into(), (&b).into(), Draft::Refl]);
            claims.push(Claim::bound(self.form(atom).decremented(), proof));
        }
        if !self.is_defined(atom) {
            return;
        }
        let (own, left, right) = (self.form(atom), self.form(&a), self.form(&b));
        let by = |name| Draft::lemma(name, [Draft::Sum(left.clone()), Draft::Sum(right.clone())]);
        if head == builtins.sub {
            let excess = left.minus(&right).minus(&own);
            claims.push(Claim::bound(left.minus(&own), by(known::SUB_LE)));
            claims.push(Claim::bound(excess.negated(), by(known::LE_SUB_ADD)));
            claims.extend(self.minimum(&own, &left, &b));
            let cases = [own.negated(), excess].map(|form| case(|[h]| vec![Claim::bound(form, h)]));
            return claims.push(Claim::any(by(known::SUB_CASES), cases));
        }
        let [quotient, remainder] = [builtins.div.clone(), builtins.rem.clone()]
            .map(|operation| Value::call(&operation, [a.clone(), b.clone()]));
        if head == builtins.div {
            // The remainder's definition speaks of both.
            return drop(self.form(&remainder));
        }
        claims.push(self.equal(&machine.add(machine.mul(b.clone(), quotient), remainder), &a, by(known::DIV_MOD)));
        let below = right.minus(&own).decremented();
        if right.terms.is_empty() {
            return claims.push(Claim::bound(below, by(known::INTERNAL_MOD_LT).apply([Draft::Refl])));
        }
        let zero = case(|[h]| vec![Claim::bound(right.negated(), h)]);
        let positive = case(|[h]| vec![Claim::bound(below, by(known::INTERNAL_MOD_LT).apply([h]))]);
        claims.push(Claim::any(
            Draft::lemma(known::LE_CASES, [Draft::Sum(right), Draft::Sum(Form::constant(0))]),
            [zero, positive],
        ));
    }

    /// `min p q` is `p - (p - q)`, and more generally `(d + p) - (p - q)` is at most `d + q`.
    fn minimum(&mut self, own: &Form, whole: &Form, taken: &Value) -> Option<Claim> {
        let (_, operands) = self.machine.force(taken).as_call().filter(|call| call.0 == self.machine.builtins.sub)?;
        let (p, q) = (self.form(operands.first()?), self.form(operands.get(1)?));
        let (missing, d) = whole.minus(&p).sides();
        let bound = d.minus(&own.minus(&q));
        (missing == Form::default())
            .then(|| Claim::bound(bound, Draft::lemma(known::MIN_LE, [d, p, q].map(Draft::Sum))))
    }

    /// A proof that the proposition holds or fails, if it is made of comparisons.
    pub fn decided(&self, proposition: &Value) -> Option<Draft> {
        let machine = self.machine;
        let form = shape(machine, proposition);
        let both = |name, p: &Value, q: &Value| {
            Some(Draft::lemma(name, [p.into(), q.into(), self.decided(p)?, self.decided(q)?]))
        };
        match &form {
            _ if !limits::tick() => None,
            Shape::True => Some(Draft::Lemma(known::DECIDE_TRUE)),
            Shape::False => Some(Draft::Lemma(known::DECIDE_FALSE)),
            Shape::And(p, q) => both(known::DECIDE_AND, p, q),
            Shape::Or(p, q) => both(known::DECIDE_OR, p, q),
            Shape::Equal([ty, a, b]) => match domain(machine, ty) {
                Domain::Nat => Some(Draft::lemma(known::DECIDE_NAT, [a.into(), b.into()])),
                Domain::Bool => Some(Draft::lemma(known::DECIDE_BOOL, [a.into(), b.into()])),
                Domain::Other => None,
            },
            _ => implication(machine, &form).and_then(|(p, q)| both(known::DECIDE_IMPLIES, &p, &q)),
        }
    }

    /// A lemma that proves the goal, and the case that it needs refuted.
    pub fn denial(&mut self, goal: &Value) -> (Draft, (Vec<Var>, Claim)) {
        let machine = self.machine;
        match shape(machine, goal) {
            Shape::Equal([ty, a, b]) if domain(machine, &ty) == Domain::Nat => {
                let sides = [&a, &b].map(|side| Draft::Sum(self.form(side)));
                return (Draft::lemma(known::EQ_BY_CONTRADICTION, sides), case(|[h]| vec![self.unequal(&a, &b, h)]));
            }
            Shape::Equal([ty, test, b]) if domain(machine, &ty) == Domain::Bool && self.truth(&b) == Some(true) => {
                if let Some((_, sides)) = machine.force(&test).as_call().filter(|call| call.0 == machine.builtins.le) {
                    let (a, b) = (self.form(&sides[0]), self.form(&sides[1]));
                    let denied = case(|[h]| vec![Claim::bound(a.minus(&b).decremented(), h)]);
                    return (Draft::lemma(known::LE_BY_CONTRADICTION, [Draft::Sum(a), Draft::Sum(b)]), denied);
                }
            }
            _ => {}
        }
        match self.decided(goal) {
            Some(decided) => {
                (Draft::lemma(known::BY_CONTRADICTION, [goal.into(), decided]), case(|[h]| vec![self.fails(goal, h)]))
            }
            None => (Draft::lemma(known::EX_FALSO, [goal.into()]), (Vec::new(), Claim::NOTHING)),
        }
    }
}
