//! What is shown of the declarations that a fracture rests on: the helpers that were defined for it, the
//! definitions inside which the phases differ, and the members of a declared type that has no map.

use rustc_hash::FxHashSet;

use super::analysis::Analysis;
use super::reach;
use crate::elab::prelude;
use crate::kernel::{Global, Name, Node, Phase, Subject, Term, Value, limits};

/// A type that rests on more declarations than this is not explained by listing them.
const MAX_LISTED: usize = 16;

pub struct Members {
    pub family: Global,
    pub ty: Term,
    /// The concrete and the abstract type of each field or constructor for which they differ.
    pub differing: Vec<(Name, [Term; 2])>,
    /// The statements of a quotient's equations.
    pub equations: Vec<(Name, Term)>,
}

pub fn short(name: &str) -> Name {
    name.rsplit('.').next().unwrap_or(name).into()
}

/// The globals that pass the test, among those that the terms mention or that such globals do; oldest first.
fn reached(terms: &[&Term], test: &dyn Fn(&Global) -> bool) -> Vec<Global> {
    let (mut pending, mut seen, mut found) = (Vec::new(), FxHashSet::default(), Vec::new());
    for term in terms {
        let note = |part: &Term| if let Node::Global(global, _) = part.node() { Some(global.clone()) } else { None };
        let cell = std::cell::RefCell::new(&mut pending);
        reach::reaches(term, &|part| (cell.borrow_mut().extend(note(part)), false).1, &|_| Vec::new());
    }
    while let Some(global) = pending.pop().filter(|_| limits::tick()) {
        if seen.insert(global.number) && test(&global) {
            pending.extend(global.uses());
            pending.extend(reach::block_of(&global));
            found.push(global.owned());
        }
    }
    found.sort_by_key(|global| global.number);
    found
}

impl Analysis {
    /// The generated definitions that the terms need. Those of this fracture enter the scope here.
    pub fn helpers_of(&self, terms: &[&Term]) -> Vec<Global> {
        let is_helper = |global: &Global| {
            let scope = self.scope.borrow();
            let is_declared = global.constructor().is_none() && scope.defined(&global.name).as_ref() == Some(global);
            self.defined.borrow().contains(global) || is_declared && scope.is_generated(&global.name)
        };
        let helpers = reached(terms, &is_helper);
        helpers.iter().for_each(|helper| self.scope.borrow_mut().add_helper(helper));
        helpers
    }

    /// The Giralf programs and the recursive definitions in the terms, which evaluation leaves folded though they
    /// differ between the phases.
    pub fn phased_definitions(&self, terms: &[&Term]) -> Vec<Global> {
        let is_phased = |global: &Global| {
            let body =
                global.definition().filter(|_| !global.name.starts_with("Internal.")).map(|found| found.body.clone());
            body.is_some_and(|body| reach::reaches(&body, &reach::is_phased, &reach::body))
        };
        let is_folded = |global: &Global| {
            let is_program = self.machine.sort_of(&self.machine.eval(&global.ty)) != crate::kernel::Sort::Prop;
            is_program && (reach::is_recursive(global) || crate::giralf::is_program(global))
        };
        reached(terms, &is_phased).into_iter().filter(is_folded).take(MAX_LISTED).collect()
    }

    /// The instances of declared types in a type that differ between the phases, or are quotients.
    pub fn members_in(&self, ty: &Value) -> Vec<Members> {
        let (machine, mut subjects) = (&self.machine, Vec::<(Global, Subject)>::new());
        let mut pending = vec![ty.clone()];
        while let Some(ty) = pending.pop().filter(|_| limits::tick() && subjects.len() < MAX_LISTED) {
            let Some((former, mut arguments)) = machine.force_keep(&ty).as_call() else { continue };
            let is_new = !prelude::owns(&former) && subjects.iter().all(|known| known.0 != former);
            subjects.extend(self.instance(&ty).filter(|_| is_new && self.varies(&ty)));
            arguments.dedup_by(|a, b| a.same(b));
            pending.extend(arguments.into_iter().filter(|argument| self.varies(argument)));
        }
        subjects.iter().map(|(family, subject)| self.members(family, subject)).collect()
    }

    fn members(&self, family: &Global, subject: &Subject) -> Members {
        let machine = &self.machine;
        let typed = |member: &Global| (short(&member.name), machine.member_type(subject, member));
        let mut members: Vec<(Name, Value)> = family.constructors().iter().map(typed).collect();
        if let Some((_, constructor)) = members.pop_if(|_| family.data().is_some_and(|data| data.is_record)) {
            let (fields, _) = machine.scoped(|| machine.open_telescope(&constructor, &[]));
            members.extend(fields.iter().filter_map(|(_, field)| Some((field.name.clone(), field.ty.clone()?))));
        }
        let views = members
            .into_iter()
            .map(|(name, ty)| (name, [Phase::NotAbs, Phase::Abs].map(|phase| self.view(phase, &ty))));
        let equations =
            family.data().map(|data| data.equations().iter().map(typed).collect::<Vec<_>>()).unwrap_or_default();
        Members {
            family: family.owned(),
            ty: machine.quote(&subject.ty),
            differing: views.filter(|(_, [a, b])| !machine.conv(&machine.eval(a), &machine.eval(b))).collect(),
            equations: equations.into_iter().map(|(name, statement)| (name, machine.quote(&statement))).collect(),
        }
    }
}
