//! Builds the abstraction function of a type.
//!
//! A type `T` lies between its two parts: a concrete element goes into `T` by `inj`, and an element of `T`
//! comes out as an abstract one by the maps that `T` holds. The abstraction function is the composite.

use super::analysis::{Analysis, applied, binding, call, library, project};
use super::reach;
use crate::kernel::{Arm, Global, Mode, Name, Node, Phase, Sort, Subject, Term, Value, Var, limits};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// From the concrete part into the type.
    In,
    /// From the type to the abstract part.
    Out,
    /// From the concrete part to the abstract part.
    Through,
}

/// Why a type has no abstraction function that can be written down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    Function,
    Phase,
    Dependent,
    Opaque,
}

type Converted = Result<Term, Obstacle>;

impl Analysis {
    /// The abstraction function, in normal form.
    pub fn map(&self, ty: &Value) -> Converted {
        let map = self.machine.eval(&self.converter(Direction::Through, ty, self.mode(ty))?);
        let is_returner = self.machine.under(Phase::NotAbs, || self.machine.force(ty).head_global() == library("F"));
        let name =
            is_returner.then(|| self.positive(ty)).flatten().map(|positive| positive.name).filter(|name| name != "_");
        let map = self.tidied(Phase::None, &map, name.as_deref());
        if super::analysis::is_valid(&map) { Ok(map) } else { Err(Obstacle::Dependent) }
    }

    fn converter(&self, direction: Direction, ty: &Value, mode: Mode) -> Converted {
        let var = Var::untyped(&self.suggested_name(ty));
        Ok(Term::lam(mode, &var, self.convert(direction, ty, var.term())?))
    }

    /// The name that a value abstraction's own map gives its argument.
    fn suggested_name(&self, ty: &Value) -> String {
        match self.machine.abstraction(Value::Invalid, ty).map(|subject| self.machine.normalize(&subject.arguments[2]))
        {
            Some(map) if self.mode(ty) == Mode::Explicit => self.parameter_name(&map),
            _ => None,
        }
        .unwrap_or_else(|| "_".to_owned())
    }

    pub fn parameter_name(&self, function: &Term) -> Option<String> {
        if let Node::Lam(_, var, _) = function.node() { Some(var.name.to_string()) } else { None }
    }

    fn source_type(&self, direction: Direction, ty: &Value) -> Term {
        if direction == Direction::Out { self.machine.quote(ty) } else { self.concrete(ty) }
    }

    fn target_type(&self, direction: Direction, ty: &Value) -> Term {
        if direction == Direction::In { self.machine.quote(ty) } else { self.view(Phase::Abs, ty) }
    }

    pub fn convert(&self, direction: Direction, ty: &Value, source: Term) -> Converted {
        let machine = &self.machine;
        if !limits::tick() {
            return Err(Obstacle::Opaque);
        }
        if !self.varies(ty) || machine.sort_of(ty) == Sort::Prop {
            return Ok(source);
        }
        if let Some(subject) = machine.abstraction(Value::Invalid, ty) {
            return self.convert_abstraction(direction, &subject, source);
        }
        if let Some(inner) = self.unsealed(ty) {
            let converted = self.convert(direction, &inner, source)?;
            return match direction {
                Direction::Through => Ok(converted),
                Direction::In => call("pure", [machine.quote(&inner), converted]).ok_or(Obstacle::Opaque),
                // Programs never see the halves of a seal apart.
                Direction::Out => Err(Obstacle::Opaque),
            };
        }
        match machine.force_keep(ty) {
            Value::Pi(pi) if self.varies(&pi.domain) => Err(Obstacle::Function),
            Value::Pi(pi) => {
                let (mode, var) = (pi.codomain.mode, Var::typed(&pi.codomain.var.name, pi.domain.clone()));
                let result = machine.instantiate(&pi.codomain, var.to_value());
                Ok(Term::lam(mode, &var, self.convert(direction, &result, source.app([(mode, var.term())]))?))
            }
            Value::Sigma(_) => self.convert_fields(direction, ty, None, 2, source),
            Value::Under(_) => Err(Obstacle::Phase),
            _ => {
                let (family, subject) = self.instance(ty).ok_or(Obstacle::Opaque)?;
                self.convert_data(direction, family, &subject, source)
            }
        }
    }

    fn convert_abstraction(&self, direction: Direction, subject: &Subject, source: Term) -> Converted {
        let machine = &self.machine;
        let [concrete, specification, map] = &subject.arguments[..] else { return Err(Obstacle::Opaque) };
        let mode = self.mode(&subject.ty);
        let out = |term: Term| self.convert(Direction::Out, specification, term);
        let mapped = |term: Term| machine.quote(map).app([(mode, term)]);
        match direction {
            Direction::In => {
                let inj =
                    if mode == Mode::Linear { machine.builtins.inj_c.clone() } else { machine.builtins.inj.clone() };
                let parts = subject.arguments.iter().map(|part| machine.quote(part));
                Ok(Term::call(&inj, parts.chain([self.convert(direction, concrete, source)?])))
            }
            Direction::Out => {
                let (inner, outer) = (Var::untyped("a"), Var::untyped("b"));
                let arm = |var: &Var, body| Arm { charge: None, fields: vec![var.clone()], evidence: None, body };
                let agree = Term::new(Node::Proof(Term::con(&machine.builtins.refl, Vec::new())));
                let arms =
                    vec![arm(&inner, out(mapped(inner.term()))?), arm(&outer, out(outer.term())?), arm(&inner, agree)];
                Ok(Term::matching(subject.family.clone(), source, machine.quote(&subject.ty), arms))
            }
            Direction::Through => {
                // A credit adds to what its contents hold, and only `Through` can pass a seal or name their map.
                if let Some(credit) = machine.credit_of(subject) {
                    return Ok(Term::charge(machine.quote(&credit), self.convert(direction, concrete, source)?));
                }
                let whole = self.convert(Direction::In, concrete, source.clone()).and_then(|inner| out(mapped(inner)));
                whole.or_else(|_| self.convert(direction, specification, self.concrete(map).app([(mode, source)])))
            }
        }
    }

    pub fn convert_fields(
        &self,
        direction: Direction,
        ty: &Value,
        record: Option<Global>,
        count: usize,
        source: Term,
    ) -> Converted {
        let whole = Var::typed("_", ty.clone());
        let field = |index| {
            let (_, ty) = self.machine.field_type(&whole.to_value(), ty, index).ok_or(Obstacle::Opaque)?;
            self.convert(direction, &ty, project(record.clone(), index, &whole.term()))
        };
        let fields = (0..count).map(field).collect::<Result<_, _>>()?;
        Ok(binding(&whole, source, Term::new(Node::Tuple(record, fields))))
    }

    fn convert_data(&self, direction: Direction, family: Global, subject: &Subject, source: Term) -> Converted {
        let is_list = |name| library(name) == Some(family.clone());
        if let Some((_, map)) = [("List", "map"), ("ListC", "mapC")].into_iter().find(|(name, _)| is_list(name)) {
            let element = &subject.arguments[0];
            let mode = if subject.sort() == Sort::Comp { Mode::Linear } else { Mode::Explicit };
            let types = [self.source_type(direction, element), self.target_type(direction, element)];
            let arguments = types.into_iter().chain([self.converter(direction, element, mode)?, source]);
            return call(map, arguments).ok_or(Obstacle::Opaque);
        }
        // The concrete part of such a type is written as the type itself.
        if direction == Direction::In && !subject.arguments.iter().any(|argument| self.varies(argument)) {
            return Ok(source);
        }
        if reach::varies(family.clone()) || reach::is_recursive(family.clone()) || subject.equations() > 0 {
            self.explain(family, subject);
            return match direction {
                Direction::In => Err(Obstacle::Opaque),
                Direction::Out | Direction::Through => Ok(applied(&self.map_symbol.term(), source)),
            };
        }
        self.convert_members(direction, family, subject, source)
    }

    /// Converts each field of a record, or of each constructor.
    pub fn convert_members(&self, direction: Direction, family: Global, subject: &Subject, source: Term) -> Converted {
        let data = family.data().ok_or(Obstacle::Opaque)?;
        if data.is_record {
            return self.convert_fields(direction, &subject.ty, Some(family.clone()), family.fields().len(), source);
        }
        let arm = |(index, constructor): (usize, &Global)| {
            self.machine.scoped(|| {
                let Some(open) = self.machine.open_arm(subject, index, false, &self.field_names(constructor.clone()))
                else {
                    return Ok(Arm::impossible());
                };
                let fields: Vec<Var> = open.fields.into_iter().map(|(_, var)| var).collect();
                let convert = |var: &Var| self.convert(direction, var.ty.as_ref().ok_or(Obstacle::Opaque)?, var.term());
                let body = Term::con(constructor, fields.iter().map(convert).collect::<Result<_, _>>()?);
                Ok(Arm { charge: None, fields, evidence: None, body })
            })
        };
        let arms = data.constructors.iter().enumerate().map(arm).collect::<Result<_, _>>()?;
        Ok(Term::matching(subject.family.clone(), source, self.source_type(direction, &subject.ty), arms))
    }

    /// The prelude's names for fields say nothing of the user's data, so the printer is left to choose.
    pub fn field_names(&self, constructor: Global) -> Vec<Name> {
        let is_library = library(&constructor.name) == Some(constructor.clone());
        constructor.fields().iter().map(|field| if is_library { "_".into() } else { field.name.clone() }).collect()
    }
}
