//! What the parts of a fracture share: the views of a type in each phase, and the helpers that are defined.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::reach;
use super::recursion::Helper;
use crate::elab::Scope;
use crate::elab::build::arm;
use crate::giralf::sound::{declaration, free_variables, unused_name};
use crate::kernel::{
    Arm, Case, Closure, Family, Global, Machine, Mode, Name, Node, Phase, Primitive, Sort, Subject, Term, Value, Var,
    check_closed, limits,
};

pub struct Analysis {
    pub machine: Machine,
    pub scope: Rc<RefCell<Scope>>,
    /// Those that helpers have taken.
    pub names: Rc<RefCell<FxHashSet<String>>>,
    pub helpers: RefCell<Vec<Helper>>,
    /// The helpers that the kernel has accepted. Only those that are shown enter the scope.
    pub defined: RefCell<Vec<Global>>,
    /// The values, the potential and the embedding of each variable that is a computation type.
    pub parameters: RefCell<FxHashMap<u64, [Term; 3]>>,
    /// For each function that embeds the values of a list, the potential as a function of the same arguments.
    pub list_potentials: RefCell<FxHashMap<Global, Term>>,
    /// Stands for some computation that costs nothing.
    pub costless: Var,
    /// While this is present, a part that has no map is left as it is, and noted here.
    pub unmapped: RefCell<Option<Vec<Value>>>,
    /// A map has gone through a seal. One inside a part that has no map does not count.
    pub has_passed_seal: Cell<bool>,
}

/// A match on a value, with the fields of each case and what was found in it.
pub struct Cases<T> {
    family: Family,
    scrutinee: Term,
    ty: Term,
    arms: Vec<Option<(Vec<Var>, T)>>,
}

impl<T> Cases<T> {
    pub fn term(&self, body: impl Fn(&T) -> Term) -> Term {
        let built = |(fields, found): &(Vec<Var>, T)| arm(fields.clone(), body(found));
        let arms = self.arms.iter().map(|case| case.as_ref().map_or_else(Arm::impossible, built)).collect();
        Term::matching(self.family.clone(), self.scrutinee.clone(), self.ty.clone(), arms)
    }
}

impl Analysis {
    pub fn new(scope: &Scope) -> Analysis {
        let (names, helpers, defined, parameters) = Default::default();
        let (machine, scope) = (Machine::new(Phase::None, None), Rc::new(RefCell::new(scope.clone())));
        Analysis {
            machine,
            scope,
            names,
            helpers,
            defined,
            parameters,
            list_potentials: RefCell::default(),
            costless: Var::untyped("costless"),
            unmapped: RefCell::default(),
            has_passed_seal: Cell::new(false),
        }
    }

    /// One that assumes nothing, and defines into the same scope.
    pub fn sharing(other: &Analysis) -> Analysis {
        Analysis { scope: other.scope.clone(), names: other.names.clone(), ..Analysis::new(&other.scope.borrow()) }
    }

    pub fn helper_variable(&self, name: &str) -> Var {
        let mut name = unused_name(&self.scope.borrow(), name);
        while !self.names.borrow_mut().insert(name.clone()) {
            name = unused_name(&self.scope.borrow(), &format!("{name}'"));
        }
        Var::untyped(&name)
    }

    /// Whether the kernel accepts a term at a type, for all values of their variables.
    pub fn checks(&self, phase: Phase, term: &Term, ty: &Term) -> bool {
        let binders: Vec<_> =
            free_variables(&self.machine, &[term, ty]).into_iter().map(|var| (Mode::Explicit, var)).collect();
        let closed = declaration(&self.machine, &self.costless, &binders, ty.clone(), term.clone());
        check_closed(phase, &closed.body, &closed.ty).is_ok()
    }

    pub fn reduced(&self, term: &Term) -> Term {
        self.machine.quote(&self.machine.eval(term))
    }

    /// Whether two types are equal in no phase, whichever is in force.
    pub fn is_same_type(&self, left: &Value, right: &Value) -> bool {
        let [left, right] = [left, right].map(|ty| self.machine.quote(ty));
        let machine = Machine::new(Phase::None, None);
        machine.conv(&machine.eval(&left), &machine.eval(&right))
    }

    pub fn view(&self, phase: Phase, value: &Value) -> Term {
        self.machine.under(phase, || self.machine.normalize(value))
    }

    pub fn concrete(&self, value: &Value) -> Term {
        self.view(Phase::NotAbs, value)
    }

    pub fn simplified(&self, term: &Term) -> Term {
        self.machine.normalize(&self.machine.eval(term))
    }

    /// Whether a type holds an abstraction, a credit, a seal or a phase, at any depth.
    pub fn varies(&self, ty: &Value) -> bool {
        self.holds(ty, &reach::is_phased)
    }

    pub fn holds_seal(&self, ty: &Value) -> bool {
        self.holds(
            ty,
            &|part| matches!(part.node(), Node::Global(global, _) if global.primitive() == Some(Primitive::SealType)),
        )
    }

    /// Searches the value, since a credit names its contents twice and so the normal form of nested credits
    /// is exponential.
    fn holds(&self, ty: &Value, test: &dyn Fn(&Term) -> bool) -> bool {
        let machine = &self.machine;
        let inside = |closure: &Closure| self.holds(&machine.instantiate(closure, Var::untyped("x").to_value()), test);
        let forced = machine.force_keep(ty);
        match (&forced, forced.as_call()) {
            _ if !limits::tick() => true,
            (Value::Pi(parts) | Value::Sigma(parts), _) => self.holds(&parts.domain, test) || inside(&parts.codomain),
            (Value::Lam(closure), _) => inside(closure),
            (_, Some((former, mut arguments))) => {
                arguments.dedup_by(|a, b| a.same(b));
                reach::declares(&Term::global(&former), test) || arguments.iter().any(|part| self.holds(part, test))
            }
            _ => reach::declares(&machine.normalize(&forced), test),
        }
    }

    /// How a function on this type takes its argument, if it is to preserve costs where it can.
    pub fn mode(&self, ty: &Value) -> Mode {
        if self.machine.sort_of(ty) == Sort::Comp { Mode::Linear } else { Mode::Explicit }
    }

    /// Views a type as an instance of a data type or a record.
    pub fn instance(&self, ty: &Value) -> Option<(Global, Subject)> {
        let subject = self.machine.subject(Var::typed("_", ty.clone()).to_value(), ty)?;
        let Family::Data(family) = &subject.family else { return None };
        Some((family.clone(), subject))
    }

    /// The body of a definition at these arguments.
    pub fn unfolded(&self, former: &Global, arguments: impl IntoIterator<Item = Value>) -> Option<Value> {
        let apply = |body, (mode, argument)| self.machine.apply(body, mode, argument);
        Some(former.modes().zip(arguments).fold(self.machine.eval(&former.definition()?.body), apply))
    }

    /// Does the work in each case of a stuck match on a value, knowing which case it is. One that cannot occur has no entry.
    pub fn in_each_case<T>(&self, case: &Case, mut work: impl FnMut() -> Option<T>) -> Option<Cases<T>> {
        let machine = &self.machine;
        let subject = machine.subject(case.scrutinee.clone(), &machine.eval_in(&case.env, &case.code.ty))?;
        (subject.sort() == Sort::Type && subject.equations() == 0 && limits::tick()).then_some(())?;
        let mut arm = |index: usize, old: &Arm| {
            let names: Vec<Name> = old.fields.iter().map(|field| field.name.clone()).collect();
            let Some(open) = machine.open_arm(&subject, index, false, &names) else { return Some(None) };
            Some(Some((open.fields.into_iter().map(|field| field.1).collect(), work()?)))
        };
        let arms = case.code.arms.iter().enumerate().map(|(index, old)| machine.scoped(|| arm(index, old)));
        let (scrutinee, ty) = (machine.quote(&subject.value), machine.quote(&subject.ty));
        Some(Cases { arms: arms.collect::<Option<_>>()?, family: subject.family, scrutinee, ty })
    }

    /// For each parameter of a data type, whether every recursive occurrence passes it on unchanged.
    pub fn uniform_parameters(&self, family: &Global) -> Vec<bool> {
        let Some(data) = family.data() else { return self.kept_arguments(family) };
        let mut uniform = vec![true; data.params];
        for constructor in &data.constructors {
            let (binders, _) =
                self.machine.scoped(|| self.machine.open_telescope(&self.machine.eval(&constructor.ty), &[]));
            for ty in binders.iter().filter_map(|(_, var)| var.ty.as_ref()) {
                note_changes(&self.machine.quote(ty), family, &binders, &mut uniform);
            }
        }
        uniform
    }

    /// The same for a definition by recursion.
    fn kept_arguments(&self, former: &Global) -> Vec<bool> {
        let (machine, Some(definition)) = (&self.machine, former.definition()) else { return Vec::new() };
        let (binders, _) = machine.scoped(|| machine.open_telescope(&machine.eval(&former.ty), &[]));
        let body = binders
            .iter()
            .fold(machine.eval(&definition.body), |body, (mode, var)| machine.apply(body, *mode, var.to_value()));
        let mut uniform = vec![reach::block_of(former).len() == 1; binders.len()];
        note_changes(&machine.quote(&body), former, &binders, &mut uniform);
        uniform
    }
}

/// Clears the flag of each argument that some use of the former in the term does not pass on.
fn note_changes(term: &Term, former: &Global, binders: &[(Mode, Var)], uniform: &mut [bool]) {
    term.any(&mut |part| {
        if let Node::App(head, arguments) = part.node()
            && matches!(head.node(), Node::Global(global, _) if global == former)
        {
            for ((flag, (_, argument)), (_, parameter)) in uniform.iter_mut().zip(arguments).zip(binders) {
                *flag &= matches!(argument.node(), Node::Var(var) if var == parameter);
            }
        }
        false
    });
}

pub fn abstracted(parameters: &[(Mode, Var)], body: &Term) -> Term {
    parameters.iter().rev().fold(body.clone(), |body, (mode, var)| Term::lam(*mode, var, body))
}

/// A name for a parameter that will appear free.
pub fn generic_name(parameter: &Var, position: usize) -> Name {
    let is_plain = &*parameter.name != "_" && !parameter.name.starts_with('(');
    if is_plain { parameter.name.clone() } else { format!("x{}", position + 1).into() }
}

pub fn is_valid(term: &Term) -> bool {
    !term.any(&mut Term::is_invalid)
}

pub fn project(record: Option<Global>, index: usize, tuple: &Term) -> Term {
    Term::new(Node::Project(record, index, tuple.clone()))
}

/// A `let` that evaluation removes before anything is checked, so it needs no type.
pub fn binding(var: &Var, value: Term, body: Term) -> Term {
    Term::new(Node::Let(var.clone(), Term::new(Node::Impossible), value, body))
}
