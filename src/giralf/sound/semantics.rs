//! The potential-based semantics of types: each computation type has values, each value stands for a
//! member of the type, and each has a potential. This extends the paper's semantics of AARA to declared types, to
//! families, and to lazy pairs and functions, whose value is the member itself with a potential that covers it.

use rustc_hash::FxHashMap;

use super::declared::{Helpers, Pending, list_key, starting_at};
use crate::elab::Scope;
use crate::elab::build::{arm, half};
use crate::giralf::known;
use crate::giralf::library::{as_credit, as_data, as_seal, unit};
use crate::kernel::{Arm, Family, Global, Head, Machine, Mode, Node, Sort, Term, Value, Var, builtins, limits};

/// Why a type has no semantics, or a program no theorem.
pub enum Gap {
    /// Its coherence was proved under `Abs`, which says nothing of true costs.
    Abstraction(Term),
    /// A Calf definition of this name needs this theorem, proved by hand.
    Unproved(String, Term),
    Type(Term),
    /// It runs this, which no credits pay for.
    Unpaid(Term),
    /// The kernel refused a generated declaration of this name, for this reason.
    Refused(String, String),
}

pub type Outcome<T> = Result<T, Gap>;

#[derive(Clone)]
pub struct Meaning {
    pub ty: Term,
    pub values: Term,
    /// `values -> Cost`
    pub potential: Term,
    /// `values -> ty`, which saves the credits.
    pub embed: Term,
}

impl Meaning {
    /// In the order in which the prelude's lemmas take them.
    pub fn parts(&self) -> [Term; 4] {
        [&self.ty, &self.values, &self.potential, &self.embed].map(Term::clone)
    }

    pub fn runs_within(&self, computation: Term, budget: Term) -> Term {
        let [ty, values, potential, embed] = self.parts();
        known::RUNS_WITHIN.call([ty, values, embed, potential, computation, budget])
    }
}

/// The potential that an abstraction's map releases from a member of its concrete type, if that has a closed form.
pub type Release<'a> = &'a dyn Fn(&Term) -> Option<Term>;

pub struct Semantics<'a> {
    pub machine: &'a Machine,
    /// Receives the helpers that are defined.
    pub scope: Scope,
    pub release: Release<'a>,
    /// For each variable that is a computation type or a family of them, by its identity.
    pub parameters: FxHashMap<u64, [Term; 3]>,
    pub(super) helpers: FxHashMap<Global, Helpers>,
    pub(super) pending: Pending,
    /// The lists that occur in the declared types met so far, and so have functions of their own; by `list_key`.
    pub(super) nested_lists: Vec<Meaning>,
    /// Some type had a lazy pair or a function in it, and so has no potential of its own.
    pub has_suspended: bool,
    /// While it is set, a member of a recursive or unknown type is taken to be its potential, charged on this function.
    pub(super) hypothesis: Option<Var>,
}

pub fn function(name: &str, body: impl FnOnce(Term) -> Term) -> Term {
    let var = Var::untyped(name);
    Term::lam(Mode::Explicit, &var, body(var.term()))
}

pub fn applied(function: &Term, argument: Term) -> Term {
    function.clone().app([(Mode::Explicit, argument)])
}

pub fn pair(first: Term, second: Term) -> Term {
    Term::new(Node::Tuple(None, vec![first, second]))
}

pub fn nothing() -> Term {
    Term::new(Node::Tuple(Some(known::UNIT.global()), Vec::new()))
}

pub fn total(amounts: impl IntoIterator<Item = Term>) -> Term {
    let is_zero = |term: &Term| matches!(term.node(), Node::Number(number) if *number == 0u8.into());
    let amounts = amounts.into_iter().filter(|amount| !is_zero(amount));
    amounts.reduce(|sum, next| Term::call(&builtins().add, [sum, next])).unwrap_or_else(|| Term::number(0u8))
}

pub fn times(factor: Term, amount: Term) -> Term {
    match factor.node() {
        Node::Number(number) if *number == 0u8.into() => factor,
        Node::Number(number) if *number == 1u8.into() => amount,
        _ => Term::call(&builtins().mul, [factor, amount]),
    }
}

pub fn type_of(var: &Var) -> Value {
    var.ty.clone().unwrap_or(Value::Invalid)
}

impl<'a> Semantics<'a> {
    pub fn new(machine: &'a Machine, scope: Scope, release: Release<'a>) -> Semantics<'a> {
        let (parameters, helpers, pending) = Default::default();
        Semantics {
            machine,
            scope,
            release,
            parameters,
            helpers,
            pending,
            has_suspended: false,
            hypothesis: None,
            nested_lists: Vec::new(),
        }
    }

    /// The term with its redexes contracted, so that the kernel can infer the type of every head.
    pub fn reduced(&self, term: &Term) -> Term {
        self.machine.quote(&self.machine.eval(term))
    }

    pub fn replaced(&self, term: &Term, replacements: impl IntoIterator<Item = (Var, Term)>) -> Term {
        let values = replacements.into_iter().map(|(var, term)| (var, self.machine.eval(&term)));
        self.machine.quote(&self.machine.substitute(term, values))
    }

    pub fn at(&self, function: &Term, value: &Term) -> Term {
        self.reduced(&applied(function, value.clone()))
    }

    pub fn of(&mut self, ty: &Value) -> Outcome<Meaning> {
        let written = self.machine.quote(ty);
        if !limits::tick() {
            return Err(Gap::Type(written));
        }
        let [values, potential, embed] = self.former(ty, &written)?.map(|part| self.reduced(&part));
        Ok(Meaning { ty: written, values, potential, embed })
    }

    /// The meaning of a type that is not taken apart.
    fn whole(&self, [values, potential, embed]: [Term; 3]) -> [Term; 3] {
        let Some(costless) = &self.hypothesis else { return [values, potential, embed] };
        let embed = function("v", |v| Term::charge(applied(&potential, v.clone()), applied(&costless.term(), v)));
        [values, potential, embed]
    }

    /// The values, the potential and the embedding.
    fn former(&mut self, ty: &Value, written: &Term) -> Outcome<[Term; 3]> {
        let machine = self.machine;
        if let Some((amount, contents)) = as_credit(machine, ty) {
            let (amount, inner) = (machine.quote(&amount), self.of(&contents)?);
            let potential = function("v", |v| total([amount.clone(), self.at(&inner.potential, &v)]));
            let embed = function("v", |v| known::SAVE.call([amount, inner.ty, applied(&inner.embed, v)]));
            return Ok([inner.values, potential, embed]);
        } else if let Some(contents) = as_seal(machine, ty) {
            let inner = self.of(&contents)?;
            let embed = function("v", |v| known::PURE.call([inner.ty, applied(&inner.embed, v)]));
            return Ok([inner.values, inner.potential, embed]);
        } else if let Some(subject) = machine.abstraction(Value::Invalid, ty) {
            return self.abstraction(&subject.arguments, written);
        }
        let forced = machine.force_keep(ty);
        match (&forced, forced.head()) {
            (Value::Pi(_), _) => self.suspended(&forced, written),
            (Value::Var(var), _) | (_, Some(Head::Var(var))) => {
                let parts = self.parameters.get(&var.id).ok_or_else(|| Gap::Type(written.clone()))?;
                Ok(self.whole(parts.clone().map(|part| self.replaced(&machine.quote(&forced), [(var.clone(), part)]))))
            }
            (_, Some(Head::Case(_))) => self.by_cases(&machine.quote(&forced)),
            _ => {
                let (former, arguments) = forced.as_call().ok_or_else(|| Gap::Type(written.clone()))?;
                if former.data().is_some_and(|data| data.is_record) {
                    return self.suspended(&forced, written);
                }
                match self.standard(&forced)? {
                    Some(parts) => Ok(parts),
                    None => self.declared(&former, &arguments, written).map(|parts| self.whole(parts)),
                }
            }
        }
    }

    fn abstraction(&mut self, parts: &[Value], written: &Term) -> Outcome<[Term; 3]> {
        let inner = self.of(&parts[0])?;
        let var = Var::typed("v", self.machine.eval(&inner.values));
        let parts = parts.iter().map(|part| self.machine.quote(part));
        let member = Term::call(&builtins().inj_c, parts.chain([self.at(&inner.embed, &var.term())]));
        let potential = (self.release)(&member).ok_or_else(|| Gap::Type(written.clone()))?;
        Ok([inner.values, Term::lam(Mode::Explicit, &var, potential), Term::lam(Mode::Explicit, &var, member)])
    }

    /// The prelude's data types, whose values are the prelude's too.
    fn standard(&mut self, ty: &Value) -> Outcome<Option<[Term; 3]>> {
        let (machine, zero) = (self.machine, function("_", |_| Term::number(0u8)));
        Ok(Some(if let Some([result]) = as_data(machine, ty, known::F) {
            [machine.quote(&result), zero, function("x", |x| known::F_RET.con([x]))]
        } else if let Some([]) = as_data(machine, ty, known::TOP) {
            [known::UNIT.call([]), zero, function("_", |_| unit())]
        } else if let Some([left, right]) = as_data(machine, ty, known::TENSOR) {
            let sides = [self.of(&left)?, self.of(&right)?];
            let each = |part: fn(&Meaning) -> &Term, v: Term| [0, 1].map(|at| self.at(part(&sides[at]), &half(&v, at)));
            [
                Term::new(Node::Sigma(Var::untyped("_"), sides[0].values.clone(), sides[1].values.clone())),
                function("v", |v| total(each(|side| &side.potential, v))),
                function("v", |v| known::TENSOR_PAIR.con(each(|side| &side.embed, v))),
            ]
        } else if let Some([first, family]) = as_data(machine, ty, known::COPOWER) {
            let var = Var::typed("x", first.clone());
            let rest = self.of(&machine.apply(family, Mode::Explicit, var.to_value()))?;
            let second = |part: &Term, v: &Term| self.replaced(&applied(part, half(v, 1)), [(var.clone(), half(v, 0))]);
            [
                Term::new(Node::Sigma(var.clone(), machine.quote(&first), rest.values.clone())),
                function("v", |v| second(&rest.potential, &v)),
                function("v", |v| known::COPOWER_PAIR.con([half(&v, 0), second(&rest.embed, &v)])),
            ]
        } else if let Some([left, right]) = as_data(machine, ty, known::SUM_C) {
            let sides = [self.of(&left)?, self.of(&right)?];
            let values = known::SUM.call(sides.iter().map(|side| side.values.clone()));
            let cases = |body: &dyn Fn(usize, Term) -> Term| {
                let var = Var::untyped("x");
                let arms = [0, 1].map(|side| arm(vec![var.clone()], body(side, var.term())));
                function("v", |v| Term::matching(Family::Data(known::SUM.global()), v, values.clone(), arms.into()))
            };
            let tags = [known::SUM_C_INL.global(), known::SUM_C_INR.global()];
            [
                values.clone(),
                cases(&|side, x| applied(&sides[side].potential, x)),
                cases(&|side, x| Term::con(&tags[side], vec![applied(&sides[side].embed, x)])),
            ]
        } else if let Some([element]) = as_data(machine, ty, known::LIST_C) {
            let element = self.of(&element)?;
            self.list(&element, None)
        } else if let Some([linear, quadratic, element]) = as_data(machine, ty, known::PLIST2) {
            let element = self.of(&element)?;
            self.list(&element, Some([machine.quote(&linear), machine.quote(&quadratic)]))
        } else {
            return Ok(None);
        }))
    }

    /// A `ListC`, or a `PList2` with these amounts.
    fn list(&mut self, element: &Meaning, amounts: Option<[Term; 2]>) -> [Term; 3] {
        let parts = self.pending.list(self.machine, element, amounts.as_ref());
        let key = self.machine.eval(&list_key(element, amounts.as_ref()));
        let own = self.nested_lists.iter().find(|list| self.machine.conv(&self.machine.eval(&list.ty), &key));
        let started = |function: &Term| starting_at(function.clone(), amounts.as_ref());
        let own = own.map(|list| [list.values.clone(), started(&list.potential), started(&list.embed)]);
        self.whole(parts.or(own).unwrap_or_else(|| standard_list(element, amounts)))
    }

    /// A type that is computed from a value.
    fn by_cases(&mut self, stuck: &Term) -> Outcome<[Term; 3]> {
        let (machine, gap) = (self.machine, || Gap::Type(stuck.clone()));
        let Node::Match(code) = stuck.node() else { return Err(gap()) };
        let subject = machine.subject(machine.eval(&code.scrutinee), &machine.eval(&code.ty));
        let subject = subject.filter(|subject| subject.equations() == 0).ok_or_else(gap)?;
        let mut arms = [Vec::new(), Vec::new(), Vec::new()];
        for (index, old) in code.arms.iter().enumerate() {
            let parts = machine.scoped(|| {
                let Some((fields, body)) = self.enter(&subject, index, old) else {
                    return Ok([(); 3].map(|()| Arm::impossible()));
                };
                let meaning = self.of(&machine.eval(&body))?;
                let fields: Vec<_> = fields.into_iter().map(|field| field.1).collect();
                let parts = [meaning.values, meaning.potential, meaning.embed];
                Ok(parts.map(|body| Arm { fields: fields.clone(), body, ..old.clone() }))
            })?;
            arms.iter_mut().zip(parts).for_each(|(arms, arm)| arms.push(arm));
        }
        let [values, potential, embed] =
            arms.map(|arms| Term::matching(code.family.clone(), code.scrutinee.clone(), code.ty.clone(), arms));
        Ok([values, function("v", |v| applied(&potential, v)), function("v", |v| applied(&embed, v))])
    }

    /// Enters an arm that can occur, and gives its fields, now with types, and its body in terms of them.
    pub(super) fn enter(
        &self,
        subject: &crate::kernel::Subject,
        index: usize,
        arm: &Arm,
    ) -> Option<(Vec<(Mode, Var)>, Term)> {
        let names: Vec<_> = arm.fields.iter().map(|field| field.name.clone()).collect();
        let open = self.machine.open_arm(subject, index, false, &names).filter(|_| !arm.is_impossible())?;
        let renamed = arm.fields.iter().cloned().zip(open.fields.iter().map(|field| field.1.term()));
        let body = self.replaced(&arm.body, renamed);
        Some((open.fields, body))
    }

    fn suspended(&mut self, ty: &Value, written: &Term) -> Outcome<[Term; 3]> {
        let (machine, member, held) = (self.machine, Var::untyped("a"), Var::untyped("k"));
        self.has_suspended = true;
        let covers = match ty {
            Value::Pi(pi) if pi.codomain.mode == Mode::Linear => {
                let (from, to) = (self.of(&pi.domain)?, self.of(&machine.instantiate(&pi.codomain, Value::Invalid))?);
                let var = Var::untyped("v");
                let used = member.term().app([(Mode::Linear, applied(&from.embed, var.term()))]);
                let budget = total([held.term(), applied(&from.potential, var.term())]);
                Term::pi(Mode::Explicit, &var, from.values, to.runs_within(used, budget))
            }
            Value::Pi(pi) => {
                let var = Var::typed(&pi.codomain.var.name, pi.domain.clone());
                let to = self.of(&machine.instantiate(&pi.codomain, var.to_value()))?;
                let used = member.term().app([(pi.codomain.mode, var.term())]);
                Term::pi(Mode::Explicit, &var, machine.quote(&pi.domain), to.runs_within(used, held.term()))
            }
            _ => {
                let mut covers = known::UNIT.call([]);
                for (record, index, field) in self.fields(ty).into_iter().rev() {
                    let used = Term::new(Node::Project(record, index, member.term()));
                    covers = Term::new(Node::Sigma(
                        Var::untyped("_"),
                        self.of(&field)?.runs_within(used, held.term()),
                        covers,
                    ));
                }
                covers
            }
        };
        let covers = Term::lam(Mode::Explicit, &member, Term::lam(Mode::Explicit, &held, covers));
        Ok([
            known::SUSPENDED.call([written.clone(), covers]),
            function("v", |v| half(&half(&v, 1), 0)),
            function("v", |v| half(&v, 0)),
        ])
    }

    /// The fields of a record of computations: the record, the position and the type.
    pub(super) fn fields(&self, ty: &Value) -> Vec<(Option<Global>, usize, Value)> {
        let field = |index| self.machine.field_type(&Value::Invalid, ty, index).map(|(record, ty)| (record, index, ty));
        (0..).map_while(field).collect()
    }

    /// The arguments of a family of computation types, if this is the type of one.
    pub(super) fn family_binders(&self, kind: &Value) -> Option<Vec<(Mode, Var)>> {
        let (binders, result) = self.machine.scoped(|| self.machine.open_telescope(kind, &[]));
        (self.machine.force(&result).as_sort() == Some(Sort::Comp)).then_some(binders)
    }

    /// Gives a variable for a computation type three more, for its meaning. Any other variable gets none.
    pub fn introduce(&mut self, var: &Var) -> Vec<Var> {
        let Some(binders) = self.family_binders(&type_of(var)) else { return Vec::new() };
        let machine = self.machine;
        let at_binders = |var: &Var| var.term().app(binders.iter().map(|(mode, var)| (*mode, var.term())));
        let over_binders = |name: &str, ty: Term| {
            let ty =
                binders.iter().rev().fold(ty, |ty, (mode, var)| Term::pi(*mode, var, machine.quote(&type_of(var)), ty));
            Var::typed(&format!("{}_{name}", var.name), machine.eval(&ty))
        };
        let values = over_binders("values", Term::sort(Sort::Type));
        let from_values = |to| Term::pi(Mode::Explicit, &Var::untyped("_"), at_binders(&values), to);
        let potential = over_binders("potential", from_values(known::COST.call([])));
        let embed = over_binders("embed", from_values(at_binders(var)));
        let parts = [values, potential, embed];
        self.parameters.insert(var.id, parts.each_ref().map(Var::term));
        parts.into()
    }

    /// What to pass for the variables that `introduce` gives a parameter of this kind.
    pub(super) fn instantiate(&mut self, kind: &Value, argument: &Value) -> Outcome<Vec<Term>> {
        let Some(binders) = self.family_binders(kind) else { return Ok(Vec::new()) };
        let machine = self.machine;
        let meaning = self
            .of(&binders.iter().fold(argument.clone(), |ty, (mode, var)| machine.apply(ty, *mode, var.to_value())))?;
        let abstracted = |body| binders.iter().rev().fold(body, |body, (mode, var)| Term::lam(*mode, var, body));
        Ok([meaning.values, meaning.potential, meaning.embed].map(abstracted).into())
    }
}

fn standard_list(element: &Meaning, amounts: Option<[Term; 2]>) -> [Term; 3] {
    let [ty, values, potential, embed] = element.parts();
    let potential = function("l", |l| {
        let length = known::LENGTH.call([values.clone(), l.clone()]);
        let pairs = Term::call(&builtins().choose, [length.clone(), Term::number(2u8)]);
        let own =
            amounts.clone().into_iter().flatten().zip([length, pairs]).map(|(amount, count)| times(amount, count));
        total(own.chain([known::LIST_SUM.call([known::MAP.call([values.clone(), known::NAT.call([]), potential, l])])]))
    });
    let embed = function("l", |l| match amounts {
        Some([linear, quadratic]) => known::PLIST2_OF_VALUES.call([values.clone(), ty, linear, quadratic, embed, l]),
        None => known::LIST_C_OF_VALUES.call([values.clone(), ty, embed, l]),
    });
    [known::LIST.call([values]), potential, embed]
}
