//! A declared type keeps its name in each phase, so a map between its two parts could not be told from the
//! identity. Each part therefore gets a declaration of its own, which holds no credit or abstraction.

use super::analysis::Analysis;
use super::known;
use super::maps::Obstacle;
use super::members::short;
use super::reach;
use crate::giralf::sound::semantics::type_of;
use crate::kernel::{
    self, Arrow, DataDeclaration, Declaration, Global, Mode, Node, OpenData, Phase, Sort, Term, Value, Var,
};

/// A type's declarations for `NotAbs` and for `Abs`.
#[derive(Clone, Default)]
struct Declarations([Option<Global>; 2]);

/// Whether a type that evaluation leaves folded differs between the phases.
pub fn is_phased_declaration(former: &Global) -> bool {
    let is_declared = match former.data() {
        Some(data) => data.sort != Sort::Prop,
        None => former.definition().is_some_and(|definition| definition.recursion.is_some()),
    };
    is_declared && reach::varies(former)
}

/// A recursive quotient could not be mapped to a copy of itself, so its abstract part is the type itself under `Abs`.
pub fn is_own_abstract_part(family: &Global) -> bool {
    reach::is_recursive_quotient(family) && reach::varies(family)
}

impl Analysis {
    /// The part of a type in a phase, in terms that mean the same in every phase.
    pub fn part(&self, phase: Phase, ty: &Value) -> Result<Term, Obstacle> {
        let ty = &if phase == Phase::NotAbs { self.with_representatives(ty) } else { ty.clone() };
        let keeps_unmapped = self.unmapped.borrow().is_some();
        self.relabeled(phase, &if keeps_unmapped { self.view_around(phase, ty) } else { self.view(phase, ty) }, &[])
    }

    /// The data type that has the constructors of this one in that part.
    pub fn family_in(&self, phase: Phase, family: &Global) -> Result<Global, Obstacle> {
        if known::PLIST2.is(family) {
            return Ok(known::LIST_C.global());
        } else if !is_phased_declaration(family) || phase != Phase::NotAbs && is_own_abstract_part(family) {
            return Ok(family.clone());
        }
        self.declared_part(phase, family)
    }

    /// Declares it on first use.
    pub fn declared_part(&self, phase: Phase, family: &Global) -> Result<Global, Obstacle> {
        let side = usize::from(phase != Phase::NotAbs);
        let known = || self.scope.borrow().attached::<Declarations>(family).and_then(|parts| parts.0[side].clone());
        known().or_else(|| self.declare_parts(phase, family).and_then(|()| known())).ok_or(Obstacle::Opaque)
    }

    /// `open` holds the variables for the parts that are being declared.
    fn relabeled(&self, phase: Phase, term: &Term, open: &[(Global, Var)]) -> Result<Term, Obstacle> {
        self.relabeled_with(phase, term, open, &[])
    }

    /// `declared` holds those parts themselves, once they have their constructors.
    fn relabeled_with(
        &self,
        phase: Phase,
        term: &Term,
        open: &[(Global, Var)],
        declared: &[(Global, Global)],
    ) -> Result<Term, Obstacle> {
        let head = if let Node::App(head, _) = term.node() { head } else { term };
        let former = if let Node::Global(former, _) = head.node() { Some(former) } else { None };
        let may_owe = former.is_some_and(|former| known::DEBIT.is(former) || is_phased_declaration(former));
        match term.node() {
            Node::Proof(_) => Ok(term.clone()),
            _ if may_owe && self.obstacle(&self.machine.eval(term)).is_some() => Ok(term.clone()),
            _ if phase != Phase::NotAbs && former.is_some_and(is_own_abstract_part) => {
                Ok(Term::new(Node::Under(Phase::Abs, term.clone(), Arrow::Pi)))
            }
            Node::App(head, arguments) if matches!(head.node(), Node::Global(former, _) if known::PLIST2.is(former)) => {
                let [_, _, (_, element)] = &arguments[..] else { return Err(Obstacle::Opaque) };
                Ok(known::LIST_C.call([self.relabeled_with(phase, element, open, declared)?]))
            }
            Node::App(head, arguments) if let Some(former) = former.filter(|_| may_owe) => {
                let owed = self.owed_parameters(former);
                let argument = |(index, (mode, argument)): (usize, &(Mode, Term))| match owed.get(index) {
                    Some(true) => Ok((*mode, argument.clone())),
                    _ => Ok((*mode, self.relabeled_with(phase, argument, open, declared)?)),
                };
                let arguments = arguments.iter().enumerate().map(argument).collect::<Result<Vec<_>, _>>()?;
                Ok(self.relabeled_with(phase, head, open, declared)?.app(arguments))
            }
            Node::Con(constructor, fields) if let Some(found) = constructor.constructor() => {
                let own = declared.iter().find(|member| member.0 == found.data).map(|member| Ok(member.1.clone()));
                let family = own.unwrap_or_else(|| self.family_in(phase, &found.data))?;
                let fields = fields.iter().map(|field| self.relabeled_with(phase, field, open, declared));
                Ok(Term::con(&family.constructors()[found.index], fields.collect::<Result<_, _>>()?))
            }
            Node::Global(former, _) => match open.iter().find(|member| member.0 == *former) {
                Some(member) => Ok(member.1.term()),
                None => self.family_in(phase, former).map(|part| Term::global(&part)),
            },
            _ => {
                let mut outcome = Ok(());
                let mut part = |part: &Term| {
                    self.relabeled_with(phase, part, open, declared).map_err(|obstacle| outcome = Err(obstacle))
                };
                let relabeled = term.map(&mut |child| part(child).unwrap_or_else(|()| child.clone()));
                outcome.map(|()| relabeled)
            }
        }
    }

    fn declare_parts(&self, phase: Phase, former: &Global) -> Option<()> {
        let is_shared = reach::holds_only_credits(former);
        let suffix = match phase {
            _ if is_shared => "Plain",
            Phase::NotAbs => "Concrete",
            _ => "Abstract",
        };
        let named = |member: Global| (self.helper_variable(&format!("{}.{suffix}", member.name)), member);
        let open: Vec<_> = reach::block_of(former).into_iter().map(named).map(|(var, member)| (member, var)).collect();
        // The declarations are to hold in every phase, whichever one the caller is in.
        let declared = Analysis::sharing(self).declare_block(phase, &open)?;
        for ((member, _), part) in open.iter().zip(declared) {
            let mut scope = self.scope.borrow_mut();
            let mut parts = scope.attached::<Declarations>(member).map(|parts| (*parts).clone()).unwrap_or_default();
            for side in (0..2).filter(|side| is_shared || *side == usize::from(phase != Phase::NotAbs)) {
                parts.0[side] = Some(part.clone());
            }
            scope.attach(member, parts);
            scope.add_helper(&part);
        }
        Some(())
    }

    fn declare_block(&self, phase: Phase, open: &[(Global, Var)]) -> Option<Vec<Global>> {
        let machine = &self.machine;
        let part = |value: &Value| self.relabeled(phase, &self.view(phase, value), open).ok();
        let (mut types, mut subjects, mut definitions) = (Vec::new(), Vec::new(), Vec::new());
        for (member, var) in open {
            let (kind, var) = (machine.eval(&member.ty), var.clone());
            let Some(data) = member.data() else {
                let body = self.view_around(phase, &machine.eval(&member.definition()?.body));
                let body = self.relabeled(phase, &body, open).ok()?;
                definitions.push(Declaration { var, ty: part(&kind)?, body, measure: None });
                continue;
            };
            let binders = machine.scoped(|| machine.open_telescope(&kind, &[]).0);
            let whole = Value::call(member, binders.iter().map(|binder| binder.1.to_value()));
            let subject = machine.subject(Value::Invalid, &whole)?;
            let constructor = |constructor: &Global| {
                let (fields, result) =
                    machine.scoped(|| machine.open_telescope(&machine.member_type(&subject, constructor), &[]));
                let field = |ty: Term, (mode, var): &(Mode, Var)| {
                    Some(Term::pi(
                        *mode,
                        var,
                        self.relabeled(phase, &self.view_around(phase, &type_of(var)), open).ok()?,
                        ty,
                    ))
                };
                Some((short(&constructor.name), fields.iter().rev().try_fold(part(&result)?, field)?))
            };
            types.push(DataDeclaration {
                constructors: data.constructors.iter().map(constructor).collect::<Option<_>>()?,
                var,
                params: binders[..data.params].iter().map(|binder| binder.1.clone()).collect(),
                ty: part(&kind)?,
                is_record: data.is_record,
            });
            subjects.push(subject);
        }
        if types.is_empty() {
            return kernel::define(Phase::None, &definitions).ok();
        }
        let data = OpenData::begin(Phase::None, &types).ok()?;
        let declared: Vec<_> = open.iter().map(|member| member.0.clone()).zip(data.types()).collect();
        let equations = declared.iter().zip(&subjects).map(|((member, _), subject)| {
            let restated = self
                .equations_in(phase, member, subject)
                .into_iter()
                .map(|(name, statement)| Some((name, self.relabeled_with(phase, &statement, open, &declared).ok()?)));
            restated.collect()
        });
        data.finish(&equations.collect::<Option<Vec<_>>>()?).ok()
    }
}
