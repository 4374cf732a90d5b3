//! The meaning of a declared type `D`, or of one that is defined by recursion: `D.Value`, `D.potential` and
//! `D.of_value`, which are defined on first use.

use rustc_hash::FxHashSet;

use super::semantics::{Gap, Meaning, Outcome, Semantics, applied, pair, total, type_of};
use crate::elab::build::{apply, arm, cases, half, pair_type};
use crate::giralf::known;
use crate::kernel::{
    self, DataDeclaration, Declaration, Global, Machine, Mode, Node, OpenData, Sort, Term, Value, Var, builtins,
};

const SUFFIXES: [&str; 3] = ["Value", "potential", "of_value"];

/// What an argument of a helper is: one of the type's own, or a part of the meaning of a computation type.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Plain,
    Type,
    Values,
    Potential,
    Embed,
}

#[derive(Clone)]
pub struct Helpers {
    /// In the order of `SUFFIXES`.
    pub heads: [Term; 3],
    /// Each takes all the parts of each parameter's meaning, as it must if the type holds a lazy pair or a function.
    takes_all: bool,
    has_suspended: bool,
    /// The type's arguments, and in terms of them the lists of itself that it holds.
    binders: Vec<Var>,
    nested_lists: Vec<Meaning>,
}

impl Helpers {
    fn pending(member: &Member, takes_all: bool) -> Helpers {
        let (heads, binders) =
            (member.vars.each_ref().map(Var::term), member.binders.iter().map(|binder| binder.1.clone()));
        Helpers { heads, takes_all, has_suspended: false, binders: binders.collect(), nested_lists: Vec::new() }
    }

    /// How a helper takes an argument, if it does.
    fn mode(&self, helper: usize, role: Role) -> Option<Mode> {
        match (helper, role) {
            (0, Role::Plain | Role::Values) | (1, Role::Potential) | (2, Role::Embed) => Some(Mode::Explicit),
            (1 | 2, Role::Plain | Role::Values) | (2, Role::Type) => Some(Mode::Implicit),
            _ => self.takes_all.then_some(Mode::Explicit),
        }
    }

    fn applied(&self, arguments: &[(Role, Term)]) -> [Term; 3] {
        [0, 1, 2].map(|helper| {
            let taken = arguments.iter().filter_map(|(role, term)| Some((self.mode(helper, *role)?, term.clone())));
            self.heads[helper].clone().app(taken)
        })
    }
}

/// The functions that are being defined together.
#[derive(Default)]
pub struct Pending {
    vars: Vec<Var>,
    declarations: Vec<Declaration>,
    lists: Vec<Meaning>,
}

/// The typed variables that occur free in the terms or in each other's types, oldest first.
pub fn free_variables(machine: &Machine, terms: &[&Term]) -> Vec<Var> {
    let (mut pending, mut seen, mut free): (Vec<Term>, _, _) =
        (terms.iter().copied().cloned().collect(), FxHashSet::default(), Vec::new());
    while let Some(term) = pending.pop() {
        term.any(&mut |part| {
            match part.node() {
                Node::Pi(_, var, ..) | Node::Lam(_, var, _) | Node::Sigma(var, ..) | Node::Let(var, ..) => {
                    seen.extend([var.id])
                }
                Node::Match(code) => seen.extend(code.arms.iter().flat_map(|arm| arm.binders()).map(|var| var.id)),
                Node::Var(var) if var.ty.is_some() && seen.insert(var.id) => {
                    pending.push(machine.quote(&type_of(var)));
                    free.push(var.clone());
                }
                _ => {}
            }
            false
        });
    }
    free.sort_by_key(|var| var.id);
    free
}

/// `var binders : ty := body`
pub fn declaration(machine: &Machine, var: &Var, binders: &[(Mode, Var)], ty: Term, body: Term) -> Declaration {
    let (ty, body) = binders.iter().rev().fold((ty, body), |(ty, body), (mode, var)| {
        (Term::pi(*mode, var, machine.quote(&type_of(var)), ty), Term::lam(*mode, var, body))
    });
    Declaration { var: var.clone(), ty, body, measure: None }
}

/// What tells the lists with functions of their own apart. Those of a `PList2` serve for any credits on its first element.
pub(super) fn list_key(element: &Meaning, amounts: Option<&[Term; 2]>) -> Term {
    match amounts {
        Some([_, step]) => known::PLIST2.call([total([]), step.clone(), element.ty.clone()]),
        None => known::LIST_C.call([element.ty.clone()]),
    }
}

/// Gives such a function the credits of the first element, if it takes them.
pub(super) fn starting_at(function: Term, amounts: Option<&[Term; 2]>) -> Term {
    apply(function, amounts.map(|amounts| amounts[0].clone()))
}

impl Pending {
    /// A list of a type that is being defined gets functions of its own, so that the kernel sees the calls descend.
    pub fn list(&mut self, machine: &Machine, element: &Meaning, amounts: Option<&[Term; 2]>) -> Option<[Term; 3]> {
        let owner = self.vars.iter().find(|var| element.embed.mentions(var))?.name.clone();
        let owner = owner.rsplit_once('.').map_or(&*owner, |parts| parts.0);
        let values = known::LIST.call([element.values.clone()]);
        let [list, first, rest] = [Var::typed("l", machine.eval(&values)), Var::untyped("v"), Var::untyped("rest")];
        // The credits of the first element of a `PList2`, which grow along it.
        let held = amounts.map(|amounts| (Var::typed("c", builtins().nat_type()), amounts));
        let mut define = |suffix: &str, [each, result, base]: [Term; 3], step: &dyn Fn(Term, Term) -> Term| {
            let var = Var::untyped(&format!("{owner}.{suffix}{}", "'".repeat(self.declarations.len() / 2)));
            let mut context = free_variables(
                machine,
                &[&each, &values, &result].into_iter().chain(amounts.map(|amounts| &amounts[1])).collect::<Vec<_>>(),
            );
            context.retain(|var| held.as_ref().is_none_or(|held| held.0 != *var));
            let at = |amount: Option<Term>| apply(var.term(), context.iter().map(Var::term).chain(amount));
            let onward = at(held.as_ref().map(|(held, amounts)| total([amounts[1].clone(), held.term()])));
            let step = step(machine.quote(&machine.eval(&applied(&each, first.term()))), applied(&onward, rest.term()));
            let arms = vec![arm([], base), arm([first.clone(), rest.clone()], step)];
            let binders = context.iter().chain(held.as_ref().map(|held| &held.0)).chain([&list]);
            let binders: Vec<_> = binders.map(|var| (Mode::Explicit, var.clone())).collect();
            let body = cases(&known::LIST.global(), list.term(), values.clone(), arms);
            self.declarations.push(declaration(machine, &var, &binders, result, body));
            at(None)
        };
        let own = held.as_ref().map(|held| held.0.term());
        let potential = [element.potential.clone(), known::COST.call([]), total([])];
        let potential = define("potentials", potential, &|a, b| total(own.clone().into_iter().chain([a, b])));
        let (embed, ty) = (element.embed.clone(), element.ty.clone());
        let embed = match &held {
            None => define("of_values", [embed, known::LIST_C.call([ty]), known::LIST_C_NIL.con([])], &|a, b| {
                known::LIST_C_CONS.con([a, b])
            }),
            Some((held, amounts)) => {
                let whole = known::PLIST2.call([held.term(), amounts[1].clone(), ty.clone()]);
                let cons = |a, b| known::PLIST2_CONS.con([known::SAVE.call([held.term(), ty.clone(), a]), b]);
                define("of_values", [embed, whole, known::PLIST2_NIL.con([])], &cons)
            }
        };
        let ty = list_key(element, amounts);
        self.lists.push(Meaning { ty, values: values.clone(), potential: potential.clone(), embed: embed.clone() });
        let [potential, embed] = [potential, embed].map(|function| starting_at(function, amounts));
        Some([values, potential, embed])
    }
}

/// A type whose helpers are being defined, at variables for its arguments.
struct Member {
    former: Global,
    vars: [Var; 3],
    binders: Vec<(Role, Var)>,
    /// How many of the binders come from parameters, rather than indices.
    params: usize,
    ty: Value,
}

impl Member {
    fn binders(&self, helpers: &Helpers, helper: usize, count: usize) -> Vec<(Mode, Var)> {
        self.binders[..count]
            .iter()
            .filter_map(|(role, var)| Some((helpers.mode(helper, *role)?, var.clone())))
            .collect()
    }
}

fn roles(count: usize) -> &'static [Role] {
    if count == 0 { &[Role::Plain] } else { &[Role::Type, Role::Values, Role::Potential, Role::Embed] }
}

impl Semantics<'_> {
    pub(super) fn declared(&mut self, former: &Global, arguments: &[Value], written: &Term) -> Outcome<[Term; 3]> {
        let helpers = match self.helpers.get(former).cloned().or_else(|| self.defined_earlier(former)) {
            Some(helpers) => helpers,
            None => self.define_helpers(former, written)?,
        };
        self.helpers.insert(former.clone(), helpers.clone());
        self.has_suspended |= helpers.has_suspended;
        let (machine, mut kind, mut given) = (self.machine, self.machine.eval(&former.ty), Vec::new());
        for argument in arguments {
            let Value::Pi(pi) = machine.force(&kind) else { return Err(Gap::Type(written.clone())) };
            let parts = self.instantiate(&pi.domain, argument)?;
            given.extend(roles(parts.len()).iter().copied().zip([machine.quote(argument)].into_iter().chain(parts)));
            kind = machine.instantiate(&pi.codomain, argument.clone());
        }
        for list in &helpers.nested_lists {
            let given = || helpers.binders.iter().cloned().zip(given.iter().map(|argument| argument.1.clone()));
            let [ty, values, potential, embed] = list.parts().map(|part| self.replaced(&part, given()));
            self.nested_lists.insert(0, Meaning { ty, values, potential, embed });
        }
        let mut parts = helpers.applied(&given);
        // Unfolded, a type that is not recursive lets the kernel see the calls on a type inside it descend.
        if given.iter().any(|(_, part)| self.pending.vars.iter().any(|var| part.mentions(var))) {
            for part in &mut parts[1..] {
                let unfolded =
                    |v| machine.unfold_once(&machine.eval(&applied(part, v))).map(|body| machine.quote(&body));
                let var = Var::untyped("v");
                *part = unfolded(var.term()).map_or_else(|| part.clone(), |body| Term::lam(Mode::Explicit, &var, body));
            }
        }
        Ok(parts)
    }

    /// For each type that has helpers, the potential of a value and the member that it stands for, both unfolded one
    /// step. If the one is the cost of the other, then by induction it always is.
    pub fn induction_steps(&mut self, costless: &Var) -> Outcome<Vec<[Term; 2]>> {
        self.hypothesis = Some(costless.clone());
        let steps = self.helpers.keys().cloned().collect::<Vec<_>>().into_iter().map(|former| {
            let member = self.member(&former);
            let value = Var::typed("v", self.machine.eval(&self.of(&member.ty)?.values));
            match former.data() {
                Some(_) => self.by_constructor(&member, &value),
                None => self
                    .unfolded(&member)
                    .map(|body| [body.potential, body.embed].map(|part| self.at(&part, &value.term()))),
            }
        });
        let steps = steps.collect();
        self.hypothesis = None;
        steps
    }

    /// So that theorems about different programs speak of the same values.
    fn defined_earlier(&self, former: &Global) -> Option<Helpers> {
        self.scope.attached::<Helpers>(former).map(|helpers| (*helpers).clone())
    }

    fn member(&mut self, former: &Global) -> Member {
        let own = self.machine.scoped(|| self.machine.open_telescope(&self.machine.eval(&former.ty), &[]).0);
        let (mut binders, mut params) = (Vec::new(), 0);
        for (position, (_, var)) in own.iter().enumerate() {
            let parts = self.introduce(var);
            binders.extend(roles(parts.len()).iter().copied().zip([var.clone()].into_iter().chain(parts)));
            if former.data().is_none_or(|data| position < data.params) {
                params = binders.len();
            }
        }
        let vars = SUFFIXES.map(|suffix| self.unused_variable(former, suffix));
        let ty = Value::call(former, own.iter().map(|binder| binder.1.to_value()));
        Member { former: former.clone(), vars, binders, params, ty }
    }

    fn define_helpers(&mut self, former: &Global, written: &Term) -> Outcome<Helpers> {
        let block = match (former.data(), former.definition().and_then(|found| found.recursion.clone())) {
            (Some(data), _) if data.equations().is_empty() => data.block.to_vec(),
            (_, Some(recursion)) => recursion.block.to_vec(),
            _ => return Err(Gap::Type(written.clone())),
        };
        let is_family = |member: &&Global| self.family_binders(&self.machine.eval(&member.ty)).is_some();
        let block: Vec<Global> = block.iter().filter(is_family).cloned().collect();
        let members: Vec<Member> = block.iter().map(|member| self.member(member)).collect();
        let (outer, had_suspended) = (std::mem::take(&mut self.pending), std::mem::take(&mut self.has_suspended));
        let outcome = match former.data().map(|_| self.define_block(&members, false)) {
            Some(Err(Gap::Refused(..))) => self.define_block(&members, true),
            Some(outcome) => outcome,
            None => self.define_apart(&members).or_else(|_| self.define_together(&members)),
        };
        self.pending = outer;
        self.has_suspended |= had_suspended;
        if outcome.is_err() {
            self.helpers.retain(|known, _| !block.contains(known));
        }
        outcome.ok().and_then(|()| self.helpers.get(former).cloned()).ok_or_else(|| Gap::Type(written.clone()))
    }

    fn define_block(&mut self, members: &[Member], takes_all: bool) -> Outcome<()> {
        for member in members {
            self.helpers.insert(member.former.clone(), Helpers::pending(member, takes_all));
        }
        let values = self.declare_values(members)?;
        self.publish(members, 0, values.iter());

        self.pending =
            Pending { vars: members.iter().map(|member| member.vars[2].clone()).collect(), ..Pending::default() };
        let mut declarations = Vec::new();
        for member in members {
            declarations.extend(self.functions(member)?);
        }
        declarations.append(&mut self.pending.declarations);
        let functions = self.define(&declarations)?;
        self.publish(members, 1, functions.iter().step_by(2));
        self.publish(members, 2, functions.iter().skip(1).step_by(2));
        let defined = || declarations.iter().map(|each| each.var.clone()).zip(functions.iter().map(Term::global));
        for list in std::mem::take(&mut self.pending.lists) {
            let [ty, values, potential, embed] = list.parts().map(|part| self.replaced(&part, defined()));
            let (free, list) = (free_variables(self.machine, &[&embed]), Meaning { ty, values, potential, embed });
            let owners = members
                .iter()
                .filter(|member| free.iter().all(|var| member.binders.iter().any(|binder| binder.1 == *var)));
            for owner in owners {
                self.helpers.entry(owner.former.clone()).and_modify(|known| known.nested_lists.push(list.clone()));
            }
        }
        self.keep(members, values.into_iter().chain(functions));
        Ok(())
    }

    /// Each helper follows the type's own recursion.
    fn define_apart(&mut self, members: &[Member]) -> Outcome<()> {
        let machine = self.machine;
        for member in members {
            self.helpers.insert(member.former.clone(), Helpers::pending(member, false));
        }
        let mut defined = Vec::new();
        for helper in 0..SUFFIXES.len() {
            let mut declarations = Vec::new();
            for member in members {
                let (whole, body) = (self.of(&member.ty)?, self.unfolded(member)?);
                if self.has_suspended {
                    return Err(Gap::Type(whole.ty));
                }
                let mut binders = member.binders(&self.helpers[&member.former], helper, member.binders.len());
                let value = Var::typed("v", machine.eval(&whole.values));
                let (ty, body) = match helper {
                    0 => (Term::sort(Sort::Type), body.values),
                    1 => (known::COST.call([]), self.at(&body.potential, &value.term())),
                    _ => (whole.ty, self.at(&body.embed, &value.term())),
                };
                binders.extend((helper > 0).then_some((Mode::Explicit, value)));
                declarations.push(declaration(machine, &member.vars[helper], &binders, ty, body));
            }
            let made = self.define(&declarations)?;
            self.publish(members, helper, made.iter());
            defined.extend(made);
        }
        self.keep(members, defined.into_iter());
        Ok(())
    }

    /// The values of a lazy pair mention a potential and an embedding, so one recursion must give all three.
    fn define_together(&mut self, members: &[Member]) -> Outcome<()> {
        let machine = self.machine;
        let mut helpers = Helpers::pending(&members[0], true);
        let binders = |member: &Member| {
            member.binders.iter().map(|binder| (Mode::Explicit, binder.1.clone())).collect::<Vec<_>>()
        };
        let parts = |member: &Member, head: Term| {
            let whole = head.app(binders(member).iter().map(|(mode, var)| (*mode, var.term())));
            [half(&whole, 0), half(&half(&whole, 1), 0), half(&half(&whole, 1), 1)]
        };
        let vars: Vec<Var> = members.iter().map(|member| self.unused_variable(&member.former, "meaning")).collect();
        for (member, var) in members.iter().zip(&vars) {
            let abstracted = |body| {
                member.binders.iter().rev().fold(body, |body, binder| Term::lam(Mode::Explicit, &binder.1, body))
            };
            helpers.heads = parts(member, var.term()).map(abstracted);
            self.helpers.insert(member.former.clone(), helpers.clone());
        }
        let mut declarations = Vec::new();
        for (member, var) in members.iter().zip(&vars) {
            let (body, values) = (self.unfolded(member)?, Var::untyped("V"));
            let from_values = |values: Term, to| Term::pi(Mode::Explicit, &Var::untyped("_"), values, to);
            let functions = pair_type(
                &from_values(values.term(), known::COST.call([])),
                &from_values(values.term(), machine.quote(&member.ty)),
            );
            let ty = Term::new(Node::Sigma(values, Term::sort(Sort::Type), functions));
            declarations.push(declaration(
                machine,
                var,
                &binders(member),
                ty,
                pair(body.values, pair(body.potential, body.embed)),
            ));
        }
        let mut defined = self.define(&declarations)?;
        for (position, member) in members.iter().enumerate() {
            let bodies = parts(member, Term::global(&defined[position]));
            let mut types = vec![Term::sort(Sort::Type)];
            for (helper, body) in bodies.into_iter().enumerate() {
                let binders = member.binders(&helpers, helper, member.binders.len());
                let made =
                    self.define(&[declaration(machine, &member.vars[helper], &binders, types[helper].clone(), body)])?;
                if helper == 0 {
                    let values = Term::call(&made[0], binders.iter().map(|binder| binder.1.term()));
                    let from_values = |to| Term::pi(Mode::Explicit, &Var::untyped("_"), values.clone(), to);
                    types.extend([known::COST.call([]), machine.quote(&member.ty)].map(from_values));
                }
                self.publish(std::slice::from_ref(member), helper, made.iter());
                defined.extend(made);
            }
        }
        self.keep(members, defined.into_iter());
        Ok(())
    }

    fn keep(&mut self, members: &[Member], defined: impl Iterator<Item = Global>) {
        defined.for_each(|helper| self.scope.add_helper(&helper));
        for member in members {
            let helpers = Helpers { has_suspended: self.has_suspended, ..self.helpers[&member.former].clone() };
            self.scope.attach(&member.former, helpers.clone());
            self.helpers.insert(member.former.clone(), helpers);
        }
    }

    fn unused_variable(&self, former: &Global, suffix: &str) -> Var {
        Var::untyped(&super::unused_name(&self.scope, &format!("{}.{suffix}", former.name)))
    }

    fn publish<'g>(&mut self, members: &[Member], helper: usize, globals: impl Iterator<Item = &'g Global>) {
        for (member, defined) in members.iter().zip(globals) {
            self.helpers.entry(member.former.clone()).and_modify(|known| known.heads[helper] = Term::global(defined));
        }
    }

    pub(super) fn define(&self, declarations: &[Declaration]) -> Outcome<Vec<Global>> {
        kernel::define(self.machine.phase(), declarations).map_err(|error| refused(&declarations[0].var, &error))
    }

    fn declare_values(&mut self, members: &[Member]) -> Outcome<Vec<Global>> {
        let (machine, mut types) = (self.machine, Vec::new());
        self.pending = Pending::default();
        for member in members {
            let helpers = self.helpers[&member.former].clone();
            let binders = member.binders(&helpers, 0, member.binders.len());
            let kind =
                declaration(machine, &member.vars[0], &binders, Term::sort(Sort::Type), Term::new(Node::Impossible)).ty;
            types.push(DataDeclaration {
                var: member.vars[0].clone(),
                params: member.binders(&helpers, 0, member.params).into_iter().map(|binder| binder.1).collect(),
                ty: kind,
                is_record: false,
                constructors: self.constructors(member)?,
            });
        }
        let declared =
            OpenData::begin(machine.phase(), &types).and_then(|open| open.finish(&vec![Vec::new(); types.len()]));
        declared.map_err(|error| refused(&types[0].var, &error))
    }

    /// The meaning of the body of a definition.
    fn unfolded(&mut self, member: &Member) -> Outcome<Meaning> {
        let machine = self.machine;
        let body = member.former.definition().map_or(Value::Invalid, |definition| machine.eval(&definition.body));
        let own = member.binders.iter().filter(|binder| matches!(binder.0, Role::Plain | Role::Type));
        self.of(&own
            .zip(member.former.modes())
            .fold(body, |body, (binder, mode)| machine.apply(body, mode, binder.1.to_value())))
    }

    fn constructors(&mut self, member: &Member) -> Outcome<Vec<(kernel::Name, Term)>> {
        let machine = self.machine;
        let subject =
            machine.subject(Value::Invalid, &member.ty).ok_or_else(|| Gap::Type(machine.quote(&member.ty)))?;
        let mut constructors = Vec::new();
        for constructor in member.former.data().into_iter().flat_map(|data| data.constructors.to_vec()) {
            let (fields, result) = machine.open_telescope(&machine.member_type(&subject, &constructor), &[]);
            let mut ty = self.of(&result)?.values;
            for (mode, field) in fields.iter().rev() {
                ty = match mode {
                    Mode::Linear => Term::pi(Mode::Explicit, field, self.of(&type_of(field))?.values, ty),
                    _ => Term::pi(*mode, field, machine.quote(&type_of(field)), ty),
                };
            }
            let name = constructor.name.rsplit('.').next().unwrap_or_default();
            constructors.push((name.into(), ty));
        }
        Ok(constructors)
    }

    /// The potential and the embedding.
    fn functions(&mut self, member: &Member) -> Outcome<[Declaration; 2]> {
        let (machine, helpers) = (self.machine, self.helpers[&member.former].clone());
        let whole = self.of(&member.ty)?;
        let value = Var::typed("v", machine.eval(&whole.values));
        let [potential, embed] = self.by_constructor(member, &value)?;
        Ok([(1, known::COST.call([]), potential), (2, whole.ty, embed)].map(|(helper, ty, body)| {
            let mut binders = member.binders(&helpers, helper, member.binders.len());
            binders.push((Mode::Explicit, value.clone()));
            declaration(machine, &member.vars[helper], &binders, ty, body)
        }))
    }

    fn by_constructor(&mut self, member: &Member, value: &Var) -> Outcome<[Term; 2]> {
        let (machine, gap) = (self.machine, || Gap::Type(Term::global(&member.former)));
        let subject = machine.subject(Value::Invalid, &member.ty).ok_or_else(gap)?;
        let values = machine.subject(Value::Invalid, &type_of(value)).ok_or_else(gap)?;
        let mut arms = [Vec::new(), Vec::new()];
        for (index, constructor) in member.former.data().ok_or_else(gap)?.constructors.iter().enumerate() {
            machine.scoped(|| {
                let (mut fields, mut held, mut embedded) = (Vec::new(), Vec::new(), Vec::new());
                for (mode, field) in machine.open_arm(&subject, index, false, &[]).ok_or_else(gap)?.fields {
                    if mode == Mode::Linear {
                        let meaning = self.of(&type_of(&field))?;
                        fields.push(Var::untyped(&field.name));
                        let part = fields[fields.len() - 1].term();
                        held.push(self.at(&meaning.potential, &part));
                        embedded.push(self.at(&meaning.embed, &part));
                    } else {
                        embedded.push(field.term());
                        fields.push(field);
                    }
                }
                arms[0].push(arm(fields.clone(), total(held)));
                arms[1].push(arm(fields, Term::con(constructor, embedded)));
                Ok(())
            })?;
        }
        Ok(arms.map(|arms| Term::matching(values.family.clone(), value.term(), machine.quote(&values.ty), arms)))
    }
}

pub(super) fn refused(var: &Var, error: &kernel::Error) -> Gap {
    Gap::Refused(var.name.to_string(), error.message.to_string())
}
