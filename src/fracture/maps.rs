//! Builds the abstraction function of a type.
//!
//! A type `T` lies between its two parts: a concrete element goes into `T` by `inj`, and an element of `T`
//! comes out as an abstract one by the maps that `T` holds. The abstraction function is the composite.

use super::analysis::{Analysis, binding, is_valid, project};
use super::formers::Former;
use super::parts::is_own_abstract_part;
use super::{known, reach};
use crate::elab::build::{arm, refl};
use crate::elab::prelude;
use crate::giralf::sound::semantics::type_of;
use crate::kernel::{Arm, Family, Global, Match, Mode, Name, Node, Phase, Sort, Subject, Term, Value, Var};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the concrete part into the type.
    In,
    /// From the type to the abstract part.
    Out,
    /// From the concrete part to the abstract part.
    Through,
    /// From the concrete part to a proof that `Through` is `Out` after `In`.
    Law,
}

/// Why a type has no abstraction function that can be written down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    Function,
    Debit,
    Phase,
    Dependent,
    Quotient,
    Opaque,
}

pub type Converted = Result<Term, Obstacle>;

/// A field of a constructor or a tuple.
pub struct Field {
    pub ty: Value,
    /// In the type that is converted from.
    pub source: Term,
}

impl Analysis {
    /// The abstraction function, in normal form.
    pub fn map(&self, ty: &Value) -> Converted {
        let map = self.machine.eval(&self.converter(Direction::Through, ty, self.mode(ty))?);
        let is_returner = |head: Global| known::F.is(&head);
        let is_returner =
            self.machine.under(Phase::NotAbs, || self.machine.force(ty).head_global().is_some_and(is_returner));
        let name = is_returner.then(|| self.valuation(ty)).flatten().map(|found| found.name).filter(|name| name != "_");
        Some(self.tidied(Phase::None, &map, name.as_deref())).filter(is_valid).ok_or(Obstacle::Dependent)
    }

    fn converter(&self, direction: Direction, ty: &Value, mode: Mode) -> Converted {
        let var = Var::untyped(&self.suggested_name(ty));
        Ok(Term::lam(mode, &var, self.convert(direction, ty, var.term())?))
    }

    /// The name that a value abstraction's own map gives its argument.
    fn suggested_name(&self, ty: &Value) -> String {
        let subject = self.machine.abstraction(Value::Invalid, ty).filter(|_| self.mode(ty) == Mode::Explicit);
        let name = subject.and_then(|subject| self.parameter_name(&self.machine.normalize(&subject.arguments[2])));
        name.unwrap_or_else(|| "_".to_owned())
    }

    pub fn parameter_name(&self, function: &Term) -> Option<String> {
        if let Node::Lam(_, var, _) = function.node() { Some(var.name.to_string()) } else { None }
    }

    pub fn source_type(&self, direction: Direction, ty: &Value) -> Converted {
        if direction == Direction::Out { Ok(self.machine.quote(ty)) } else { self.part(Phase::NotAbs, ty) }
    }

    pub fn target_type(&self, direction: Direction, ty: &Value) -> Converted {
        if direction == Direction::In { Ok(self.machine.quote(ty)) } else { self.part(Phase::Abs, ty) }
    }

    fn source_family(&self, direction: Direction, family: &Global) -> Result<Global, Obstacle> {
        match direction {
            Direction::Out => Ok(family.clone()),
            _ if reach::is_recursive_quotient(family) => self.declared_part(Phase::NotAbs, family),
            _ => self.family_in(Phase::NotAbs, family),
        }
    }

    fn target_family(&self, direction: Direction, family: &Global) -> Result<Global, Obstacle> {
        if direction == Direction::In { Ok(family.clone()) } else { self.family_in(Phase::Abs, family) }
    }

    pub fn convert(&self, direction: Direction, ty: &Value, source: Term) -> Converted {
        if direction == Direction::Law && !self.needs_induction(ty) {
            return Ok(refl());
        } else if direction == Direction::Out && self.machine.holds(Phase::Abs) && !self.needs_induction(ty) {
            return Ok(source);
        }
        self.convert_former(direction, ty, self.former(ty)?, source)
    }

    pub fn convert_former(&self, direction: Direction, ty: &Value, former: Former, source: Term) -> Converted {
        let machine = &self.machine;
        match former {
            Former::Constant | Former::List(_) if direction == Direction::Law => Ok(refl()),
            Former::Constant => Ok(source),
            Former::Abstraction(subject, credit) => self.convert_abstraction(direction, &subject, credit, source),
            Former::Seal(inner) => match (direction, self.convert(direction, &inner, source)?) {
                (Direction::In, converted) => Ok(known::PURE.call([machine.quote(&inner), converted])),
                // Programs never see the halves of a seal apart.
                (Direction::Out, _) if !machine.holds(Phase::Abs) => Err(Obstacle::Opaque),
                (_, converted) => Ok(converted),
            },
            Former::Function(mode, var, result) => {
                let converted = self.convert(direction, &result, source.clone().app([(mode, var.term())]))?;
                match direction {
                    Direction::Law => self.pointwise(ty, source, (mode, &var, &result), converted),
                    _ => Ok(Term::lam(mode, &var, converted)),
                }
            }
            Former::Tuple(record, count) => self.convert_tuple(direction, ty, record, count, source),
            Former::Cases(code) => self.convert_cases(direction, &code, source),
            Former::List(element) => {
                let (map, mode) = if machine.sort_of(ty) == Sort::Comp {
                    (known::MAP_C, Mode::Linear)
                } else {
                    (known::MAP, Mode::Explicit)
                };
                let types = [self.source_type(direction, &element)?, self.target_type(direction, &element)?];
                Ok(map.call(types.into_iter().chain([self.converter(direction, &element, mode)?, source])))
            }
            Former::Data(family, subject) => self.convert_data(direction, &family, &subject, source),
            Former::Recursive(former, _) if direction == Direction::Out && reach::is_recursive_quotient(&former) => {
                Ok(Term::new(Node::Assume(Phase::Abs, source)))
            }
            Former::Recursive(former, arguments) => self.call_helper(direction, &former, &arguments, source),
        }
    }

    fn convert_abstraction(
        &self,
        direction: Direction,
        subject: &Subject,
        credit: Option<Value>,
        source: Term,
    ) -> Converted {
        let machine = &self.machine;
        let [concrete, specification, map] = &subject.arguments[..] else { return Err(Obstacle::Opaque) };
        let mode = self.mode(&subject.ty);
        let out = |term: Term| self.convert(Direction::Out, specification, term);
        let mapped = |term: Term| machine.quote(map).app([(mode, term)]);
        match (direction, credit.map(|amount| machine.quote(&amount))) {
            (Direction::In, _) => {
                let inj = if mode == Mode::Linear { &machine.builtins.inj_c } else { &machine.builtins.inj };
                let parts = subject.arguments.iter().map(|part| machine.quote(part));
                // A function on an abstraction cannot be put in, so the law is then about whichever member is there.
                let member = self
                    .convert(direction, concrete, source)
                    .unwrap_or_else(|_| Var::typed("a", concrete.clone()).term());
                Ok(Term::call(inj, parts.chain([member])))
            }
            (Direction::Out, _) if machine.holds(Phase::Abs) => out(source),
            (Direction::Out, _) => {
                let (inner, outer) = (Var::untyped("a"), Var::untyped("b"));
                let agree = Term::new(Node::Proof(refl()));
                let arms = [(&inner, out(mapped(inner.term()))?), (&outer, out(outer.term())?), (&inner, agree)];
                let arms = arms.map(|(var, body)| arm(vec![var.clone()], body));
                Ok(Term::matching(subject.family.clone(), source, machine.quote(&subject.ty), arms.into()))
            }
            // A credit adds to what its contents hold, and only `Through` can pass a seal or name their map.
            (Direction::Through, Some(amount)) => Ok(Term::charge(amount, self.convert(direction, concrete, source)?)),
            (Direction::Through, None) => {
                let whole = self.convert(Direction::In, concrete, source.clone()).and_then(|inner| out(mapped(inner)));
                whole.or_else(|_| self.convert(direction, specification, self.concrete(map).app([(mode, source)])))
            }
            (Direction::Law, Some(amount)) => {
                let proof = self.convert(direction, concrete, source.clone())?;
                Ok(known::CHARGE_EQUAL.call(self.sides(concrete, source)?.into_iter().chain([amount, proof])))
            }
            (Direction::Law, None) => Ok(refl()),
        }
    }

    /// Types mention the members of a type itself, so a concrete value that they depend on goes into its type.
    fn depending(&self, direction: Direction, var: &Var, source: Term, body: Term) -> Converted {
        Ok(match direction {
            _ if !body.mentions(var) => body,
            Direction::Out => binding(var, source, body),
            _ => binding(var, self.convert(Direction::In, &type_of(var), source)?, body),
        })
    }

    /// Converts the fields and puts them together.
    fn rebuilt(
        &self,
        direction: Direction,
        ty: &Value,
        fields: Vec<Field>,
        build: &dyn Fn(Vec<Term>) -> Term,
    ) -> Converted {
        if direction == Direction::Law {
            return self.congruence(ty, fields, build);
        }
        fields
            .into_iter()
            .map(|field| self.convert(direction, &field.ty, field.source))
            .collect::<Result<_, _>>()
            .map(build)
    }

    fn convert_tuple(
        &self,
        direction: Direction,
        ty: &Value,
        record: Option<Global>,
        count: usize,
        source: Term,
    ) -> Converted {
        let whole = Var::typed("_", ty.clone());
        let from = record.as_ref().map(|record| self.source_family(direction, record)).transpose()?;
        let to = record.as_ref().map(|record| self.target_family(direction, record)).transpose()?;
        let field = |index| {
            let (_, ty) = self.machine.field_type(&whole.to_value(), ty, index).ok_or(Obstacle::Opaque)?;
            Ok(Field { ty, source: project(from.clone(), index, &source) })
        };
        let fields = (0..count).map(field).collect::<Result<_, _>>()?;
        let body = self.rebuilt(direction, ty, fields, &|fields| Term::new(Node::Tuple(to.clone(), fields)))?;
        if !body.mentions(&whole) || direction == Direction::Out {
            return Ok(binding(&whole, source, body));
        }
        // Only the fields that others depend on are needed, and each of those depends on none that follows it.
        let earlier = |index: usize| {
            let (_, field) = self.machine.field_type(&whole.to_value(), ty, index)?;
            self.convert(Direction::In, &field, project(from.clone(), index, &source)).ok()
        };
        let fields = (0..count).map(|index| earlier(index).unwrap_or_else(|| Term::new(Node::Impossible)));
        let member = Term::new(Node::Tuple(record, fields.collect()));
        Ok((0..count).fold(body, |body, _| binding(&whole, member.clone(), body)))
    }

    fn convert_cases(&self, direction: Direction, code: &Match, source: Term) -> Converted {
        let machine = &self.machine;
        let subject = machine.subject(machine.eval(&code.scrutinee), &machine.eval(&code.ty));
        let subject = subject.filter(|subject| subject.equations() == 0).ok_or(Obstacle::Dependent)?;
        let arm = |(index, old): (usize, &Arm)| {
            let names: Vec<Name> = old.fields.iter().map(|field| field.name.clone()).collect();
            let Some(open) = machine.open_arm(&subject, index, false, &names) else { return Ok(Arm::impossible()) };
            let fields: Vec<Var> = open.fields.into_iter().map(|field| field.1).collect();
            let ty = machine.substitute(&old.body, old.fields.iter().cloned().zip(fields.iter().map(Var::to_value)));
            Ok(Arm { fields, body: self.convert(direction, &ty, source.clone())?, ..old.clone() })
        };
        let arms = code.arms.iter().enumerate().map(|each| machine.scoped(|| arm(each))).collect::<Result<_, _>>()?;
        Ok(Term::matching(code.family.clone(), code.scrutinee.clone(), code.ty.clone(), arms))
    }

    fn convert_data(&self, direction: Direction, family: &Global, subject: &Subject, source: Term) -> Converted {
        let (from, to) = (self.source_family(direction, family)?, self.target_family(direction, family)?);
        let constructors =
            |family: &Global| family.data().map(|data| data.constructors.to_vec()).ok_or(Obstacle::Opaque);
        let arm = |index: usize, original: &Global, target: &Global| {
            let Some(open) = self.machine.open_arm(subject, index, false, &self.field_names(original)) else {
                return Ok(Arm::impossible());
            };
            let own: Vec<Var> = open.fields.into_iter().map(|field| field.1).collect();
            let renamed = |var: &Var| if self.varies(&type_of(var)) { Var::untyped(&var.name) } else { var.clone() };
            let sources: Vec<Var> = own.iter().map(renamed).collect();
            let fields = || {
                own.iter()
                    .zip(&sources)
                    .map(|(var, source)| Field { ty: type_of(var), source: source.term() })
                    .collect()
            };
            let build = |fields| match direction == Direction::Through && is_own_abstract_part(family) {
                true => Term::new(Node::Assume(Phase::Abs, Term::con(target, fields))),
                false => Term::con(target, fields),
            };
            let mut body = self.rebuilt(direction, &subject.ty, fields(), &build)?;
            let charge = (direction == Direction::Law && subject.sort() == Sort::Comp).then(|| Var::untyped("c"));
            if let Some(charge) = &charge {
                let member = Term::con(&from.constructors()[index], sources.iter().map(Var::term).collect());
                body =
                    known::CHARGE_EQUAL.call(self.sides(&subject.ty, member)?.into_iter().chain([charge.term(), body]));
            }
            for (var, source) in own.iter().zip(&sources).rev().filter(|(var, source)| var != source) {
                body = self.depending(direction, var, source.term(), body)?;
            }
            Ok(Arm { charge, ..arm(sources, body) })
        };
        let pairs = constructors(family)?.into_iter().zip(constructors(&to)?).enumerate();
        let arms = pairs.map(|(index, (original, target))| self.machine.scoped(|| arm(index, &original, &target)));
        let mut arms: Vec<Arm> = arms.collect::<Result<_, _>>()?;
        if direction != Direction::Law {
            arms.extend(self.equation_arms(direction, subject, [family, &from, &to])?);
        }
        Ok(Term::matching(Family::Data(from.clone()), source, self.source_type(direction, &subject.ty)?, arms))
    }

    /// The prelude's names for fields say nothing of the user's data, so the printer is left to choose.
    pub fn field_names(&self, constructor: &Global) -> Vec<Name> {
        let is_library = prelude::owns(constructor);
        constructor.fields().iter().map(|field| if is_library { "_".into() } else { field.name.clone() }).collect()
    }
}
