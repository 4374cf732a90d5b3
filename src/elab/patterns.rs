//! What one pattern asks of a value of a given type.

use num_traits::Zero;

use super::context::Elab;
use super::known;
use super::literals::explicit_fields;
use super::names::constructor_named;
use super::prelude;
use super::scope::short_name;
use crate::diagnostic::{Kind, Result};
use crate::kernel::{Global, Mode, Name, Role, Value};
use crate::print::layout::{self, Style};
use crate::syntax::tree::{Pattern, PatternKind, Span};

pub enum Test {
    Variable(Option<Name>),
    /// The components of a pair or a record, which are projected.
    Components(Vec<Pattern>),
    /// A constructor or an equation of a data type, by its arm. The flag marks an implicit field.
    Data(usize, Vec<(bool, Pattern)>),
    /// `inj`, `spec` or `agree`, by its arm.
    Abstraction(usize, Pattern),
    Charge(Pattern, Pattern),
}

/// The name for the variable that a pattern matches. A tuple's is its text, so that the printer can show
/// the projections under the user's names.
pub(super) fn variable_name(pattern: &Pattern) -> Name {
    fn is_plain(pattern: &Pattern) -> bool {
        match &*pattern.kind {
            PatternKind::Tuple(components) => !components.is_empty() && components.iter().all(is_plain),
            kind => matches!(kind, PatternKind::Name(_) | PatternKind::Wildcard),
        }
    }
    match &*pattern.kind {
        PatternKind::Name(name) => name.clone(),
        PatternKind::Tuple(_) if is_plain(pattern) => layout::pattern(pattern, &Style::PLAIN).into(),
        _ => "_".into(),
    }
}

pub fn wildcard() -> Pattern {
    Pattern::new(Span::default(), PatternKind::Wildcard)
}

/// Every name in a pattern that might be a variable.
pub(super) fn names_in(pattern: &Pattern, names: &mut Vec<(Name, Span)>) {
    match &*pattern.kind {
        PatternKind::Name(name) => names.push((name.clone(), pattern.span)),
        PatternKind::Apply(_, fields) => fields.iter().for_each(|field| names_in(&field.1, names)),
        PatternKind::Tuple(parts) | PatternKind::List(parts) => parts.iter().for_each(|part| names_in(part, names)),
        PatternKind::Cons(head, tail) => [head, tail].into_iter().for_each(|part| names_in(part, names)),
        PatternKind::Or(alternatives) => alternatives.iter().for_each(|part| names_in(part, names)),
        PatternKind::Record(fields) => fields.iter().for_each(|field| names_in(&field.1, names)),
        PatternKind::Plus(inner, _) => names_in(inner, names),
        PatternKind::Wildcard | PatternKind::Number(_) => {}
    }
}

/// The last of `count` fields takes all the components that are left.
fn spread(components: &[Pattern], count: usize) -> Option<Vec<Pattern>> {
    match components.len().checked_sub(count)? {
        0 => Some(components.to_vec()),
        _ if count < 2 => None,
        _ => {
            let (own, rest) = components.split_at(count - 1);
            let tail = Pattern::new(rest[0].span.to(rest[rest.len() - 1].span), PatternKind::Tuple(rest.to_vec()));
            Some(own.iter().cloned().chain([tail]).collect())
        }
    }
}

fn explicit(patterns: impl IntoIterator<Item = Pattern>) -> Vec<(bool, Pattern)> {
    patterns.into_iter().map(|pattern| (false, pattern)).collect()
}

impl Elab {
    /// A pattern on a value of unknown type gives it the type that its constructor has by default.
    fn default_pattern_type(&self, pattern: &Pattern, ty: &Value) {
        let family = match &*pattern.kind {
            _ if !self.is_unknown(ty) => return,
            PatternKind::Tuple(components) => return self.default_to_tuple(ty, components.is_empty(), pattern.span),
            PatternKind::Number(_) | PatternKind::Plus(..) => Some(self.machine.builtins.nat.clone()),
            PatternKind::List(_) | PatternKind::Cons(..) => Some(known::LIST.global()),
            PatternKind::Apply(head, _) => {
                self.scope.lookup(&head.name).and_then(|found| Some(found.constructor()?.data.clone()))
            }
            PatternKind::Record(fields) => {
                self.scope.record_with(&fields.iter().map(|field| &*field.0.name).collect::<Vec<_>>())
            }
            PatternKind::Name(_) | PatternKind::Wildcard | PatternKind::Or(_) => None,
        };
        family.map(|family| self.unify(ty, &self.with_unknown_arguments(family, pattern.span)));
    }

    /// The arm of a data type that a name, short or qualified, stands for.
    fn arm_named(&self, family: Global, name: &str) -> Option<(usize, Global)> {
        let data = family.data()?;
        let qualified = name.contains('.').then(|| self.scope.lookup(name));
        let is_named = |member: &Global| {
            qualified
                .as_ref()
                .map_or_else(|| !data.is_record && short_name(member) == name, |found| found.as_ref() == Some(member))
        };
        data.constructors.iter().chain(data.equations()).cloned().enumerate().find(|member| is_named(&member.1))
    }

    pub fn test_of(&self, pattern: &Pattern, ty: &Value) -> Result<Test> {
        self.tick(pattern.span)?;
        self.default_pattern_type(pattern, ty);
        let span = pattern.span;
        let forced = self.force(ty);
        let family = forced.head_global().filter(|family| family.data().is_some());
        let is_record = family.as_ref().and_then(Global::data).is_some_and(|data| data.is_record);
        let is_nat = family == Some(self.machine.builtins.nat.clone());
        let list = |name, fields: Vec<Pattern>| {
            Some(Test::Data(
                family.clone().and_then(|family| constructor_named(family, name))?.constructor()?.index,
                explicit(fields),
            ))
        };
        let test = match &*pattern.kind {
            PatternKind::Wildcard => Some(Test::Variable(None)),
            // A tuple's constructor is rarely written, so its name, such as `pair`, stays free for variables.
            PatternKind::Name(name)
                if family.as_ref().is_some_and(prelude::owns)
                    && self.only_constructor(ty).is_some_and(|only| explicit_fields(only) > 0) =>
            {
                Some(Test::Variable(Some(name.clone())))
            }
            PatternKind::Name(name) => match family.clone().and_then(|family| self.arm_named(family, name)) {
                Some((index, _)) => Some(Test::Data(index, Vec::new())),
                None => (!name.contains('.')).then(|| Test::Variable(Some(name.clone()))),
            },
            PatternKind::Number(number) if number.is_zero() => is_nat.then(|| Test::Data(0, Vec::new())),
            PatternKind::Number(number) => {
                is_nat.then(|| Test::Data(1, explicit([Pattern::new(span, PatternKind::Number(number - 1u32))])))
            }
            PatternKind::Plus(inner, number) if number.is_zero() => return self.test_of(inner, ty),
            PatternKind::Plus(inner, number) => {
                let before = Some(number - 1u32).filter(|rest| !rest.is_zero());
                let before = before
                    .map_or_else(|| inner.clone(), |rest| Pattern::new(span, PatternKind::Plus(inner.clone(), rest)));
                is_nat.then(|| Test::Data(1, explicit([before])))
            }
            PatternKind::List(elements) => match &elements[..] {
                [] => list("nil", Vec::new()),
                [head, tail @ ..] => {
                    list("cons", vec![head.clone(), Pattern::new(span, PatternKind::List(tail.to_vec()))])
                }
            },
            PatternKind::Or(_) => {
                return Err(self
                    .error(Kind::Type, span, "alternatives cannot be used here")
                    .help("write a case for each"));
            }
            PatternKind::Record(written) => match self.only_constructor(ty) {
                Some(only) => {
                    self.require_fields(written.iter().map(|field| &field.0), &only, ty)?;
                    let fields = only.fields().iter().map(|field| {
                        let given = written.iter().find(|given| given.0.name == field.name);
                        (field.mode == Mode::Implicit, given.map_or_else(wildcard, |given| given.1.clone()))
                    });
                    Some(if is_record {
                        Test::Components(fields.map(|field| field.1).collect())
                    } else {
                        Test::Data(0, fields.collect())
                    })
                }
                None => None,
            },
            PatternKind::Cons(head, tail) => list("cons", vec![head.clone(), tail.clone()]),
            PatternKind::Tuple(components) => match self.only_constructor(ty) {
                Some(only) if is_record => spread(components, only.fields().len()).map(Test::Components),
                Some(only) => spread(components, explicit_fields(only)).map(|fields| Test::Data(0, explicit(fields))),
                None => spread(components, 2).filter(|_| matches!(forced, Value::Sigma(_))).map(Test::Components),
            },
            PatternKind::Apply(head, fields) => {
                let arm = ["inj", "spec", "agree"].iter().position(|name| **name == *head.name);
                match (arm, family.clone().and_then(|family| self.arm_named(family, &head.name)), &fields[..]) {
                    (Some(arm), _, [(false, inner)]) if self.machine.abstraction(Value::Invalid, ty).is_some() => {
                        Some(Test::Abstraction(arm, inner.clone()))
                    }
                    (_, Some((_, only)), _) if is_record => (fields.len() == only.fields().len())
                        .then(|| Test::Components(fields.iter().map(|field| field.1.clone()).collect())),
                    (_, Some((index, _)), _) => Some(Test::Data(index, fields.clone())),
                    (_, _, [(false, cost), (false, rest)]) if &*head.name == "charge" => {
                        Some(Test::Charge(cost.clone(), rest.clone()))
                    }
                    _ => None,
                }
            }
        };
        if let (Some(Test::Data(index, _)), Some(family), true) = (&test, &family, self.scope.recorder.keeps_notes()) {
            let name = match &*pattern.kind {
                PatternKind::Name(_) => Some(span),
                PatternKind::Apply(head, _) if &*head.name != "Prelude.F.ret" => Some(head.span),
                _ => None,
            };
            name.into_iter().for_each(|span| self.note_global(span, &family.members()[*index]));
        }
        test.ok_or_else(|| self.misfit(pattern, ty, family))
    }

    fn misfit(&self, pattern: &Pattern, ty: &Value, family: Option<Global>) -> Box<crate::diagnostic::Diagnostic> {
        if let Value::Under(under) = self.force(ty) {
            return self.only_under(under.phase, pattern.span);
        }
        let mut error = self.error(
            Kind::Type,
            pattern.span,
            format!("this pattern does not fit the type\ntype: {}", self.show(ty)),
        );
        let constructors = family.as_ref().map(Global::constructors).unwrap_or_default();
        if self.machine.abstraction(Value::Invalid, ty).is_some() {
            error.help = Some("an abstraction is taken apart by the arms `inj`, `spec` and `agree`".into());
        } else if let PatternKind::Apply(head, _) = &*pattern.kind {
            error = error.suggest(head.span, &head.name, constructors.iter().map(short_name));
            let is_known = self.scope.lookup(&head.name).is_some() || ["spec", "agree"].contains(&&*head.name);
            if !is_known && error.kind == Kind::Type {
                (error.kind, error.message) =
                    (Kind::Scope, format!("`{}` is not a constructor\ntype: {}", head.name, self.show(ty)));
            }
        }
        error
    }

    /// One pattern for each field of a constructor or an equation; an implicit field may be left out.
    pub fn field_patterns(&self, member: Global, given: &[(bool, Pattern)], span: Span) -> Result<Vec<Pattern>> {
        let modes: Vec<Mode> = match member.role() {
            Some(Role::Constructor(constructor)) => constructor.fields.iter().map(|field| field.mode).collect(),
            _ => member.modes().skip(self.parameters_of_equation(member.clone())).collect(),
        };
        let mut given = given.iter().peekable();
        let patterns: Option<Vec<Pattern>> = modes
            .iter()
            .map(|mode| match given.next_if(|field| field.0 == (*mode == Mode::Implicit)) {
                Some(field) => Some(field.1.clone()),
                None => (*mode == Mode::Implicit).then(wildcard),
            })
            .collect();
        patterns.filter(|_| given.next().is_none()).ok_or_else(|| {
            let count = modes.iter().filter(|mode| **mode != Mode::Implicit).count();
            self.error(
                Kind::Type,
                span,
                format!("`{}` takes {count} explicit field{}", short_name(&member), if count == 1 { "" } else { "s" }),
            )
        })
    }

    fn parameters_of_equation(&self, equation: Global) -> usize {
        let machine = &self.machine;
        let family = machine.scoped(|| {
            let statement = machine.open_telescope(&machine.eval(&equation.ty), &[]).1;
            machine.force_keep(statement.as_call()?.1.first()?).head_global()
        });
        family.as_ref().and_then(Global::data).map_or(0, |data| data.params)
    }
}
