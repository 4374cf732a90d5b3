//! Makes a program linear. An ordinary function may use a list twice or not at all, so such a list is
//! shared or read to its end; and wherever a list is used, it may let credits go.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::Outcome;
use super::lists::Translator;
use super::program::{Argument, Function, Interface, Local, Operation, Program, Supply};
use super::shape::{Form, Shape};
use crate::kernel::{Node, Term, Var};

/// Each variable of the original program that is still held, with the variable that now stands for it.
type Live = Vec<(u64, Local)>;

/// A step that waits for what follows it.
enum Prefix {
    Let(Local, Operation),
    Open(Local, Vec<Local>),
    Ignore(Local),
}

pub fn linearize(
    translator: &mut Translator,
    own: &Interface,
    supply: &mut Supply,
    program: Program,
) -> Outcome<Program> {
    let live = own.locals().map(|local| (local.var.id, local.clone())).collect();
    let parameters = own.locals().map(|local| local.var.id).collect();
    Linearizer { translator, supply, parameters, parts: FxHashSet::default(), built: FxHashSet::default() }
        .program(program, live)
}

struct Linearizer<'a, 's> {
    translator: &'a mut Translator<'s>,
    supply: &'a mut Supply,
    parameters: FxHashSet<u64>,
    /// The parts of the parameters.
    parts: FxHashSet<u64>,
    /// What the program builds itself, and so can build with just the credits that are wanted.
    built: FxHashSet<u64>,
}

fn uses_of(program: &Program) -> FxHashSet<u64> {
    let mut uses = FxHashSet::default();
    program.collect_uses(&mut uses);
    uses
}

/// Whether a variable is an argument of the recursive call that the next steps lead to.
fn is_passed_to_itself(local: &Local, mut rest: &Program) -> bool {
    while let Program::Let(_, operation, next) = rest {
        if let Operation::Call(None, arguments) = operation {
            return arguments.iter().filter_map(Argument::local).any(|passed| passed.var == local.var);
        }
        rest = next;
    }
    false
}

impl Linearizer<'_, '_> {
    fn is_from_parameter(&self, local: &Local) -> bool {
        self.parameters.contains(&local.var.id) || self.parts.contains(&local.var.id)
    }

    fn program(&mut self, program: Program, mut live: Live) -> Outcome<Program> {
        let (mut prefix, uses) = (Vec::new(), uses_of(&program));
        for (_, unused) in live.extract_if(.., |held| !uses.contains(&held.0)).collect::<Vec<_>>() {
            let (read, shape) = (self.translator.read()?, Shape::plain(unused.shape.ty.clone()));
            let list = self.weakened(unused, false, &mut prefix);
            let contents = self.apply(read, list, &shape, &mut prefix)?;
            prefix.push(Prefix::Ignore(contents));
        }
        let nothing = FxHashSet::default();
        let body = match program {
            Program::Return(local) => {
                let result = self.take(&local, &mut live, &nothing, &mut prefix)?;
                Program::Return(self.weakened(result, false, &mut prefix))
            }
            Program::Spend(cost, rest) => Program::Spend(cost, Box::new(self.program(*rest, live)?)),
            Program::Let(local, operation, rest) => {
                let is_passed = matches!(operation, Operation::Build(..)) && is_passed_to_itself(&local, &rest);
                let operation = self.operation(operation, is_passed, &mut live, uses_of(&rest), &mut prefix)?;
                if let Operation::Build(..) = operation {
                    self.built.insert(local.var.id);
                }
                live.push((local.var.id, local.clone()));
                Program::Let(local, operation, Box::new(self.program(*rest, live)?))
            }
            Program::Bind(local, var, rest) => {
                let local = self.take(&local, &mut live, &nothing, &mut prefix)?;
                Program::Bind(local, var, Box::new(self.program(*rest, live)?))
            }
            Program::Open(local, cases) => {
                let (local, mut opened) = (self.take(&local, &mut live, &nothing, &mut prefix)?, Vec::new());
                for (fields, body) in cases {
                    if self.is_from_parameter(&local) {
                        self.parts.extend(fields.iter().map(|field| field.var.id));
                    }
                    let live = live.iter().cloned().chain(fields.iter().map(|field| (field.var.id, field.clone())));
                    let body = self.program(body, live.collect())?;
                    opened.push((fields, body));
                }
                Program::Open(local, opened)
            }
            Program::Branch(mut branch) => {
                for case in branch.cases.iter_mut().flatten() {
                    case.body = self.program(case.body.clone(), live.clone())?;
                }
                Program::Branch(branch)
            }
        };
        Ok(prefix.into_iter().rev().fold(body, |rest, step| match step {
            Prefix::Let(local, operation) => Program::Let(local, operation, Box::new(rest)),
            Prefix::Open(local, fields) => Program::Open(local, vec![(fields, rest)]),
            Prefix::Ignore(local) => Program::Bind(local, Var::untyped("_"), Box::new(rest)),
        }))
    }

    fn operation(
        &mut self,
        mut operation: Operation,
        is_passed: bool,
        live: &mut Live,
        mut later: FxHashSet<u64>,
        prefix: &mut Vec<Prefix>,
    ) -> Outcome<Operation> {
        let is_recursive = matches!(operation, Operation::Call(None, _));
        let mut uses = FxHashSet::default();
        operation.collect_uses(&mut uses);
        let used: Vec<&mut Local> = match &mut operation {
            Operation::Ret(_) => Vec::new(),
            Operation::Build(_, fields) => fields.iter_mut().collect(),
            Operation::Project(_, local) | Operation::Weaken { list: local, .. } => vec![local],
            Operation::Call(_, arguments) => arguments
                .iter_mut()
                .filter_map(|argument| if let Argument::Linear(local) = argument { Some(local) } else { None })
                .collect(),
            Operation::Lazy(halves) => {
                let mut captured = Live::new();
                for (id, held) in live.clone().into_iter().filter(|held| uses.contains(&held.0)) {
                    captured.push((id, self.take_by_id(id, &held, live, &later, prefix)?));
                }
                for half in halves.iter_mut() {
                    *half = self.program(half.clone(), captured.clone())?;
                }
                Vec::new()
            }
        };
        // From the last use to the first, so that each knows whether another is still to be served.
        let ids: Vec<u64> = used.iter().map(|local| local.var.id).collect();
        for (position, local) in used.into_iter().enumerate().rev() {
            let is_repeated = ids[..position].contains(&local.var.id) && later.insert(local.var.id);
            let taken = self.take(local, live, &later, prefix)?;
            if is_repeated {
                later.remove(&local.var.id);
            }
            let may_descend =
                is_recursive && self.is_from_parameter(&taken) || is_passed && self.parts.contains(&taken.var.id);
            *local = self.weakened(taken, may_descend, prefix);
        }
        Ok(operation)
    }

    fn take(
        &mut self,
        local: &Local,
        live: &mut Live,
        later: &FxHashSet<u64>,
        prefix: &mut Vec<Prefix>,
    ) -> Outcome<Local> {
        self.take_by_id(local.var.id, local, live, later, prefix)
    }

    /// Uses a variable up, or a share of it if it is needed later.
    fn take_by_id(
        &mut self,
        id: u64,
        local: &Local,
        live: &mut Live,
        later: &FxHashSet<u64>,
        prefix: &mut Vec<Prefix>,
    ) -> Outcome<Local> {
        let place = live.iter().position(|held| held.0 == id).ok_or("a computation is used twice")?;
        let held = live.remove(place).1;
        if !later.contains(&id) {
            return Ok(held);
        }
        let (share, list) = (self.translator.share()?, &local.shape);
        let ty = Term::new(Node::Sigma(Var::untyped("_"), list.ty.clone(), list.ty.clone()));
        let both = Shape { form: Form::Pair, ty, family: None, parts: Rc::new([list.clone(), list.clone()]) };
        let held = self.weakened(held, false, prefix);
        let pair = self.apply(share, held, &both, prefix)?;
        let name = if &*local.var.name == "result" { "l" } else { &local.var.name };
        let [now, kept] = [(); 2].map(|()| self.supply.local(name, list));
        prefix.push(Prefix::Open(pair, vec![now.clone(), kept.clone()]));
        live.push((id, kept));
        Ok(now)
    }

    fn apply(
        &mut self,
        function: Rc<Function>,
        list: Local,
        result: &Shape,
        prefix: &mut Vec<Prefix>,
    ) -> Outcome<Local> {
        if list.shape.form != Form::List {
            return Err("a computation is not used exactly once".into());
        }
        let (element, result) = (list.shape.parts[0].ty.clone(), self.supply.unnamed("result", result));
        let arguments = vec![Argument::Structural(element), Argument::Linear(list)];
        prefix.push(Prefix::Let(result.clone(), Operation::Call(Some(function), arguments)));
        Ok(result)
    }

    fn weakened(&mut self, list: Local, may_descend: bool, prefix: &mut Vec<Prefix>) -> Local {
        if !list.shape.is_list() || self.built.contains(&list.var.id) {
            return list;
        }
        let weaker = self.supply.unnamed(&list.var.name, &list.shape);
        prefix.push(Prefix::Let(weaker.clone(), Operation::Weaken { list, may_descend }));
        weaker
    }
}
