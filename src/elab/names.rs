//! What a name means: a local, a member of the block, a constructor of the expected type, or a global.

use super::context::{Elab, place};
use super::prelude;
use super::scope::short_name;
use crate::diagnostic::{Kind, Result};
use crate::kernel::{Arm, Family, Global, Mode, Node, Sort, Subject, Term, Value, Var, limits};
use crate::syntax::tree::Span;

/// What heads an application.
pub(super) enum Callee {
    Term(Term, Value),
    Constructor(Global),
    /// `Monoid.carrier`, which takes the record as its argument.
    Field(Global, usize),
}

pub(super) fn constructor_named(family: Global, name: &str) -> Option<Global> {
    let data = family.data().filter(|data| !data.is_record)?;
    data.constructors.iter().find(|&constructor| short_name(constructor) == name).cloned()
}

impl Elab {
    /// Whether a local or a member of the block has the name.
    pub fn is_bound(&self, name: &str) -> bool {
        self.locals.iter().any(|local| *local.name == *name)
            || self.members.iter().any(|member| *member.var.name == *name)
    }

    /// Whether the user has given the name a meaning of their own.
    pub fn is_shadowed(&self, name: &str) -> bool {
        self.is_bound(name) || self.scope.defined(name).is_some()
    }

    /// The type that a function of this type ends in, before the phase reduces it.
    pub(super) fn target(&self, ty: &Value) -> Value {
        match self.machine.force_keep(ty) {
            Value::Pi(pi) if limits::tick() => {
                self.target(&self.machine.instantiate(&pi.codomain, Var::untyped("x").to_value()))
            }
            other => other,
        }
    }

    /// The constructor that the expected type gives a name. `inj` is the constructor of an abstraction.
    fn by_expected_type(&self, name: &str, expected: &Value) -> Option<Global> {
        let builtins = self.machine.builtins.clone();
        let mut target = self.target(expected);
        if name == "inj" && self.is_unknown(&target) && self.machine.sort_of(&target) == Sort::Comp {
            return Some(builtins.inj_c.clone());
        }
        loop {
            match target.head_global()? {
                former if former == builtins.abstraction && name == "inj" => return Some(builtins.inj.clone()),
                former if former == builtins.abstraction_c && name == "inj" => return Some(builtins.inj_c.clone()),
                family if family.data().is_some() => return constructor_named(family, name),
                _ => target = self.target(&self.machine.phase_reduct(&target)?),
            }
        }
    }

    /// `funext` at an equation between homomorphisms, or between terms under a phase, is their own law.
    fn extensionality(&self, expected: &Value) -> Option<Global> {
        let (_, arguments) = self.target(expected).as_call().filter(|call| call.0 == self.machine.builtins.eq)?;
        match self.force(arguments.first()?) {
            Value::Pi(pi) if pi.codomain.mode == Mode::Linear => Some(prelude::global("hom_ext")),
            Value::Under(under) => prelude::find(&format!("{}_ext", under.phase.name().to_lowercase())),
            _ => None,
        }
    }

    pub(super) fn callee_of(&self, global: Global, span: Span) -> Result<Callee> {
        if !self.machine.holds(global.phase) {
            let phase = global.phase.name();
            let error = self.error(
                Kind::Phase,
                span,
                format!("`{}` was defined under {phase}, and can be used only there", global.name),
            );
            return Err(error.help(format!("state it as `{phase} -> …`, or switch with `:phase`")));
        }
        Ok(match global.constructor() {
            Some(_) => Callee::Constructor(global),
            None => Callee::Term(Term::global(&global).placed(place(span)), self.eval(&global.ty)),
        })
    }

    /// Resolves the longest known prefix of a dotted name, and gives the parts that are left to project.
    pub(super) fn resolve<'n>(
        &self,
        name: &'n str,
        expected: Option<&Value>,
        span: Span,
    ) -> Result<(Callee, Vec<&'n str>)> {
        let rest = |end: usize| name[end..].split('.').skip(1).collect();
        let first = name.split('.').next().unwrap_or(name);
        if let Some(local) = self.locals.iter().rev().find(|local| *local.name == *first) {
            return Ok((
                Callee::Term(Term::at(place(span), local.term.node().clone()), local.ty.clone()),
                rest(first.len()),
            ));
        }
        for end in name.match_indices('.').map(|found| found.0).chain([name.len()]).rev() {
            if let Some(callee) = self.resolve_exactly(&name[..end], expected.filter(|_| end == name.len()), span)? {
                return Ok((callee, rest(end)));
            }
        }
        let names = self.scope.names();
        let candidates = self.locals.iter().map(|local| &*local.name).chain(names.iter().map(|name| &**name));
        let mut error = self.error(Kind::Scope, span, format!("`{name}` is not defined"));
        error.help = match name {
            "spec" | "agree" => Some(format!("`{name}` is only a pattern; an abstraction is built by `inj`")),
            _ => Elab::suggestion(name, candidates.chain(self.members.iter().map(|member| &*member.var.name))),
        };
        Err(error)
    }

    fn resolve_exactly(&self, name: &str, expected: Option<&Value>, span: Span) -> Result<Option<Callee>> {
        let defined = self.scope.defined(name);
        let constructor = expected.and_then(|expected| self.by_expected_type(name, expected));
        if let Some(member) = self.members.iter().find(|member| *member.var.name == *name) {
            let ty = member.var.ty.clone().unwrap_or(Value::Invalid);
            return Ok(Some(Callee::Term(member.var.term().placed(place(span)), ty)));
        }
        // Of a definition and a constructor with one name, the later wins; the prelude's always loses.
        let is_latest =
            |found: &Global| defined.as_ref().is_none_or(|other| !prelude::owns(found) && other.number < found.number);
        if let Some(constructor) = constructor.filter(is_latest) {
            return self.callee_of(constructor, span).map(Some);
        }
        if self.scope.is_ambiguous(name) {
            return Err(self.error(
                Kind::Scope,
                span,
                format!("`{name}` is ambiguous: two imported modules define it"),
            ));
        }
        let sort =
            [("Type", Sort::Type), ("Comp", Sort::Comp), ("Prop", Sort::Prop)].into_iter().find(|sort| sort.0 == name);
        if let (Some((_, sort)), None) = (sort, &defined) {
            return Ok(Some(Callee::Term(Term::sort(sort).placed(place(span)), Value::sort(Sort::Type))));
        }
        if let Some(global) =
            defined.filter(|_| expected.is_some_and(|ty| !self.is_unknown(ty))).or_else(|| self.scope.lookup(name))
        {
            let variant = expected.filter(|_| prelude::is(&global, "funext")).and_then(|ty| self.extensionality(ty));
            return self.callee_of(variant.unwrap_or(global), span).map(Some);
        }
        // Printed proofs mention the principle that the `induction` tactic derives.
        let family = name.strip_suffix(".induction").and_then(|owner| self.scope.lookup(owner));
        if let Some(family) = family.filter(|family| family.data().is_some_and(|data| !data.is_record))
            && let Ok(principle) = crate::tactic::principle::principle(family, true)
        {
            return self.callee_of(principle.global.clone(), span).map(Some);
        }
        let field = name.rsplit_once('.').and_then(|(owner, field)| {
            let record = self.scope.lookup(owner).filter(|record| record.data().is_some())?;
            Some(Callee::Field(record.clone(), record.fields().iter().position(|found| *found.name == *field)?))
        });
        Ok(field)
    }

    /// Takes a field by name or by number, from a pair, a record or a proof with one constructor.
    pub fn project(&mut self, tuple: Term, ty: &Value, field: &str, span: Span) -> Result<(Term, Value)> {
        self.retry_postponed()?;
        let forced = self.force(ty);
        let family = forced.head_global().filter(|family| family.data().is_some());
        let names: Vec<&str> = match &forced {
            Value::Sigma(_) => vec!["fst", "snd"],
            _ => family.as_ref().map_or(&[][..], Global::fields).iter().map(|f| &*f.name).collect(),
        };
        let number = field.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let index =
            number.or_else(|| names.iter().position(|name| *name == field)).filter(|index| *index < names.len());
        let found = index.and_then(|index| self.project_at(&tuple, ty, index));
        found.map(|(term, ty)| (term.placed(place(span)), ty)).ok_or_else(|| match &forced {
            Value::Under(under) => self.only_under(under.phase, span),
            _ => {
                let mut error =
                    self.error(Kind::Type, span, format!("there is no field `{field}`\ntype: {}", self.show(ty)));
                error.help = match index {
                    Some(_) => Some("take it apart with `match` or `let`".into()),
                    None => Elab::suggestion(field, names.into_iter()),
                };
                error
            }
        })
    }

    pub(super) fn project_at(&self, tuple: &Term, ty: &Value, index: usize) -> Option<(Term, Value)> {
        let value = self.eval(tuple);
        if let Some((record, field_type)) = self.machine.field_type(&value, ty, index) {
            return Some((Term::new(Node::Project(record, index, self.inferable(tuple.clone(), ty))), field_type));
        }
        let subject =
            self.machine.subject(value, ty).filter(|subject| subject.points() == 1 && subject.sort() != Sort::Comp)?;
        self.project_by_matching(&subject, tuple, index)
    }

    fn project_by_matching(&self, subject: &Subject, tuple: &Term, index: usize) -> Option<(Term, Value)> {
        let Family::Data(family) = &subject.family else { return None };
        let member = self.machine.member_type(subject, &family.data()?.constructors[0]);
        let fields: Vec<Var> = self.machine.open_telescope(&member, &[]).0.into_iter().map(|field| field.1).collect();
        let declared = self.quote(fields.get(index)?.ty.as_ref()?);
        let mut earlier = Vec::new();
        for (position, field) in fields[..index].iter().enumerate().filter(|(_, field)| declared.mentions(field)) {
            earlier.push((field.clone(), self.eval(&self.project_by_matching(subject, tuple, position)?.0)));
        }
        let field_type = self.machine.substitute(&declared, earlier);
        let arm = Arm { charge: None, body: fields[index].term(), fields, evidence: None };
        let term = Term::matching(subject.family.clone(), tuple.clone(), self.quote(&subject.ty), vec![arm]);
        Some((self.inferable(self.marked(term, &field_type), &field_type), field_type))
    }

    pub(super) fn only_under(&self, phase: crate::kernel::Phase, span: Span) -> Box<crate::diagnostic::Diagnostic> {
        self.error(Kind::Phase, span, format!("this can be used only under {}", phase.name()))
    }
}
