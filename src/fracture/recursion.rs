//! The maps of recursive types, which are definitions of their own.

use super::analysis::{Analysis, generic_name};
use super::maps::{Converted, Direction, Obstacle};
use crate::giralf::sound::semantics::type_of;
use crate::giralf::sound::{declaration, free_variables};
use crate::kernel::{self, Declaration, Global, Mode, Phase, Sort, Term, Value, Var};

/// A type whose recursion keeps changing its fixed arguments has no end of instances.
const MAX_HELPERS: usize = 96;

/// A function for one direction at one instance of a recursive type.
pub struct Helper {
    direction: Direction,
    phase: Phase,
    former: Global,
    /// The arguments that the recursion keeps. The function takes the others.
    fixed: Vec<Option<Value>>,
    /// What those depend on.
    context: Vec<Var>,
    /// A variable until the kernel has accepted the definition.
    head: Term,
    declaration: Option<Declaration>,
    is_open: bool,
}

impl Analysis {
    pub fn call_helper(&self, direction: Direction, former: &Global, arguments: &[Value], source: Term) -> Converted {
        let machine = &self.machine;
        let (uniform, phase) =
            (self.uniform_parameters(former), if direction == Direction::Law { Phase::Abs } else { machine.phase() });
        let fixed: Vec<_> = arguments
            .iter()
            .zip(uniform.iter().chain([&false; 1].into_iter().cycle()))
            .map(|(argument, is_kept)| is_kept.then(|| argument.clone()))
            .collect();
        let kept = |fixed: &[Option<Value>]| {
            fixed.iter().flatten().map(|argument| machine.quote(argument)).collect::<Vec<_>>()
        };
        let context = free_variables(machine, &kept(&fixed).iter().collect::<Vec<_>>());
        // Each direction opens a type at variables of its own, so those count only by their order.
        let is_it = |helper: &Helper| {
            let renaming = || helper.context.iter().cloned().zip(context.iter().map(Var::to_value));
            let is_same =
                |(theirs, own): (&Term, &Value)| self.is_same_type(&machine.substitute(theirs, renaming()), own);
            let is_alike = |(theirs, own): (&Var, &Var)| is_same((&machine.quote(&type_of(theirs)), &type_of(own)));
            (helper.direction, helper.phase, &helper.former) == (direction, phase, former)
                && helper.context.len() == context.len()
                && helper.context.iter().zip(&context).all(is_alike)
                && kept(&helper.fixed).iter().zip(fixed.iter().flatten()).all(is_same)
        };
        let known = self.helpers.borrow().iter().position(is_it);
        let position =
            known.map_or_else(|| self.define_helper(direction, phase, former, &fixed, context.clone()), Ok)?;
        let helper = &self.helpers.borrow()[position];
        let changing = arguments.iter().zip(&fixed).filter(|each| each.1.is_none()).map(|each| machine.quote(each.0));
        let given = context.iter().map(Var::term).chain(changing).map(|argument| (Mode::Implicit, argument));
        let mode = self.source_mode(direction, &Value::call(former, arguments.iter().cloned()));
        Ok(helper.head.clone().app(given.chain([(mode, source)])))
    }

    fn source_mode(&self, direction: Direction, ty: &Value) -> Mode {
        if direction == Direction::Law { Mode::Explicit } else { self.mode(ty) }
    }

    /// The helpers that the first of a direction leads to are defined together with it.
    fn define_helper(
        &self,
        direction: Direction,
        phase: Phase,
        former: &Global,
        fixed: &[Option<Value>],
        context: Vec<Var>,
    ) -> Result<usize, Obstacle> {
        let is_sibling = |helper: &Helper| helper.is_open && (helper.direction, helper.phase) == (direction, phase);
        let (position, is_first) = (self.helpers.borrow().len(), !self.helpers.borrow().iter().any(is_sibling));
        if position >= MAX_HELPERS {
            return Err(Obstacle::Opaque);
        }
        let var = self.helper_variable(&format!("{}.{}", former.name, suffix(direction)));
        let (former, head) = (former.clone(), var.term());
        let helper =
            Helper { direction, phase, former, fixed: fixed.to_vec(), context, head, declaration: None, is_open: true };
        self.helpers.borrow_mut().push(helper);
        let defined = self.helper_declaration(position, &var).and_then(|declaration| {
            self.helpers.borrow_mut()[position].declaration = Some(declaration);
            if is_first { self.close_helpers(phase, &is_sibling) } else { Ok(()) }
        });
        if defined.is_err() {
            self.helpers.borrow_mut().truncate(position);
            self.names.borrow_mut().remove(&*var.name);
        }
        defined.map(|()| position)
    }

    fn helper_declaration(&self, position: usize, var: &Var) -> Result<Declaration, Obstacle> {
        let machine = &self.machine;
        let (direction, former, fixed, context) = {
            let helper = &self.helpers.borrow()[position];
            (helper.direction, helper.former.clone(), helper.fixed.clone(), helper.context.clone())
        };
        let mut binders: Vec<_> = context.into_iter().map(|var| (Mode::Implicit, var)).collect();
        let (mut kind, mut arguments) = (machine.eval(&former.ty), Vec::new());
        for (position, fixed) in fixed.into_iter().enumerate() {
            let Value::Pi(pi) = machine.force(&kind) else { return Err(Obstacle::Opaque) };
            let argument = fixed.unwrap_or_else(|| {
                let var = Var::typed(&generic_name(&pi.codomain.var, position), pi.domain.clone());
                binders.push((Mode::Implicit, var.clone()));
                var.to_value()
            });
            kind = machine.instantiate(&pi.codomain, argument.clone());
            arguments.push(argument);
        }
        let ty = Value::call(&former, arguments.iter().cloned());
        let source = Var::typed("_", machine.eval(&self.source_type(direction, &ty)?));
        let body = match self.unfolded(&former, arguments) {
            Some(body) => self.convert(direction, &body, source.term())?,
            None => self.convert_former(direction, &ty, self.data(&ty)?, source.term())?,
        };
        let result = match direction {
            Direction::Law => self.law_statement(&ty, source.term())?,
            _ => self.target_type(direction, &ty)?,
        };
        binders.push((self.source_mode(direction, &ty), source));
        let mut declaration = declaration(machine, var, &binders, result, body);
        declaration.ty = self.reduced(&declaration.ty);
        declaration.body = match direction {
            Direction::Through if machine.sort_of(&ty) == Sort::Comp => {
                self.tidied(Phase::None, &machine.eval(&declaration.body), None)
            }
            _ => self.reduced(&declaration.body),
        };
        Ok(declaration)
    }

    fn close_helpers(&self, phase: Phase, is_member: &dyn Fn(&Helper) -> bool) -> Result<(), Obstacle> {
        let mut helpers = self.helpers.borrow_mut();
        let mut members: Vec<_> = helpers.iter_mut().filter(|helper| is_member(helper)).collect();
        let declarations: Vec<_> = members.iter_mut().filter_map(|helper| helper.declaration.take()).collect();
        let defined = kernel::define(phase, &declarations).map_err(|_| Obstacle::Dependent)?;
        for (helper, global) in members.into_iter().zip(defined) {
            (helper.head, helper.is_open) = (Term::global(&global), false);
            self.defined.borrow_mut().push(global);
        }
        Ok(())
    }
}

fn suffix(direction: Direction) -> &'static str {
    match direction {
        Direction::In => "of_concrete",
        Direction::Out => "to_abstract",
        Direction::Through => "alpha",
        Direction::Law => "alpha_law",
    }
}
