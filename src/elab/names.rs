//! What a name means: a local, a member of the block, a constructor of the expected type, or a global.

use super::context::{Elab, Local, Member, place};
use super::enclosure::Captures;
use super::known;
use super::prelude;
use super::recorder::Referent;
use super::scope::{Scope, short_name};
use crate::diagnostic::{Diagnostic, Kind, Result};
use crate::kernel::{Arm, Family, Global, Mode, Name, Node, Phase, Sort, Subject, Term, Value, Var, limits};
use crate::syntax::tree::{Arg, Expr, ExprKind, Ident, Span};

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

/// The place of a part of a dotted name.
pub fn part_of(name: &str, part: &str, span: Span) -> Span {
    let start = span.start + (part.as_ptr() as usize - name.as_ptr() as usize) as u32;
    // A symbol such as `ℕ`, or a generated name, is not as long as its text.
    if (span.end - span.start) as usize == name.len() { Span { start, end: start + part.len() as u32 } } else { span }
}

fn field_names(forced: &Value) -> Vec<Name> {
    match (forced, forced.head_global().filter(|family| family.data().is_some())) {
        (Value::Sigma(_), _) => vec!["fst".into(), "snd".into()],
        (_, family) => family.iter().flat_map(Global::fields).map(|field| field.name.clone()).collect(),
    }
}

pub(super) fn require_unambiguous(scope: &Scope, name: &str, span: Span) -> Result<()> {
    let Some(meanings) = scope.ambiguity(name) else { return Ok(()) };
    let list: Vec<String> = meanings.iter().map(|meaning| format!("`{meaning}`")).collect();
    let error = Diagnostic::new(Kind::Scope, span, format!("`{name}` is ambiguous: it may mean {}", list.join(" or ")));
    Err(meanings.iter().fold(error, |error, meaning| error.fix(format!("Write `{meaning}`"), span, &**meaning)))
}

impl Elab {
    /// Whether a local or a member of the block has the name.
    pub fn is_bound(&self, name: &str) -> bool {
        self.locals.iter().any(|local| *local.name == *name) || self.member_named(name, Span::default()).is_some()
    }

    fn member_named(&self, name: &str, span: Span) -> Option<&Member> {
        let helper = self.scope.enclosure.as_ref().and_then(|enclosure| enclosure.helper(name, Some(span)));
        let is_it = |full: &Name| helper.map_or_else(|| self.scope.denotes(name, full), |helper| helper == full);
        self.members.iter().find(|member| is_it(&member.var.name))
    }

    /// The local that a name means: an ordinary one, or the parameter for a variable that stands around the item.
    fn local_named(&self, name: &str, span: Span) -> Result<Option<&Local>> {
        let local = self.locals.iter().rfind(|local| *local.name == *name);
        let Some(enclosure) = &self.scope.enclosure else { return Ok(local) };
        match enclosure.variable(name, span) {
            Some(site) if local.is_none_or(|local| enclosure.is_variable(local.site, span)) => {
                self.captured(site, span).map(Some)
            }
            _ => Ok(local),
        }
    }

    fn captured(&self, site: Span, span: Span) -> Result<&Local> {
        self.locals.iter().rfind(|local| local.site == site).ok_or_else(|| {
            self.scope.enclosure.iter().for_each(|enclosure| enclosure.want(site));
            self.error(Kind::Scope, span, "this needs a variable that cannot be used here").label(site, "the variable")
        })
    }

    /// What `with_captures` passes, as written arguments, for a caller that reads its arguments itself.
    pub fn captured_arguments(&self, name: &str, span: Span) -> Result<Vec<Arg>> {
        let Some(enclosure) = &self.scope.enclosure else { return Ok(Vec::new()) };
        let own = enclosure.captures(|full| self.scope.denotes(name, full));
        let Some(captures) = own.or_else(|| self.scope.attached(&self.scope.lookup(name)?)) else {
            return Ok(Vec::new());
        };
        let mut arguments = Vec::new();
        for binder in captures.0.iter().map_while(|site| enclosure.variable_at(*site, span)) {
            let Ident { span: site, name: variable } = &binder.name;
            self.captured(*site, span)?;
            if self.local_named(variable, span)?.is_none_or(|local| local.site != *site) {
                let message =
                    format!("`{name}` takes the variable `{variable}`, which another of that name hides here");
                return Err(self.error(Kind::Scope, span, message).help("rename the other one"));
            }
            arguments.push(Arg { implicit: binder.implicit, value: Expr::new(span, ExprKind::Var(variable.clone())) });
        }
        Ok(arguments)
    }

    /// Applies a definition to the variables that it took from its surroundings, while those are still around.
    fn with_captures(&self, callee: Callee, name: &str, global: Option<&Global>, span: Span) -> Result<Callee> {
        let (Some(enclosure), Callee::Term(term, ty)) = (&self.scope.enclosure, &callee) else { return Ok(callee) };
        let captures = global.and_then(|global| self.scope.attached::<Captures>(global));
        // A quotient is a global already while its equations are checked.
        let is_own = global.is_none_or(|global| global.data().is_some());
        let Some(captures) = captures.or_else(|| enclosure.captures(|full| full == name).filter(|_| is_own)) else {
            return Ok(callee);
        };
        let (mut term, mut ty) = (term.clone(), ty.clone());
        for site in captures.0.iter().take_while(|site| enclosure.is_variable(**site, span)) {
            let Value::Pi(pi) = self.force(&ty) else { break };
            let local = self.captured(*site, span)?;
            let argument = self.marked(local.term.clone(), &local.ty);
            ty = self.machine.instantiate(&pi.codomain, self.eval(&argument));
            term = term.app([(pi.codomain.mode, argument)]);
        }
        Ok(Callee::Term(term, ty))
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
            Value::Pi(pi) if pi.codomain.mode == Mode::Linear => Some(known::HOM_EXT.global()),
            Value::Under(under) => match under.phase {
                Phase::Abs => Some(known::ABS_EXT.global()),
                Phase::NotAbs => Some(known::NOTABS_EXT.global()),
                Phase::Beh => Some(known::BEH_EXT.global()),
                _ => None,
            },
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

    /// As `callee_of`, for a global whose name is written at `span`.
    fn named_global(&self, global: Global, span: Span) -> Result<Option<Callee>> {
        self.note_global(span, &global);
        self.with_captures(self.callee_of(global.clone(), span)?, &global.name, Some(&global), span).map(Some)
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
        if let Some(local) = self.local_named(first, span)? {
            self.note_variable(part_of(name, first, span), &local.name, Referent::Local, local.site, &local.ty);
            let term = Term::at(place(span), local.term.node().clone());
            return Ok((Callee::Term(term, local.ty.clone()), rest(first.len())));
        }
        let resolve = |end: usize| {
            self.resolve_exactly(
                &name[..end],
                expected.filter(|_| end == name.len()),
                part_of(name, &name[..end], span),
            )
        };
        // `queue.size` is the field of a record `queue` if it can be, and otherwise a name in the module `queue`.
        let mut in_module = None;
        for end in name.match_indices('.').map(|found| found.0).chain([name.len()]).rev() {
            if self.scope.is_in_module(&name[..end]) {
                in_module = in_module.or(Some(end));
                continue;
            }
            let fields: Vec<&str> = rest(end);
            match resolve(end) {
                Ok(Some(callee)) if in_module.is_none() || self.has_field(&callee, fields[0]) => {
                    return Ok((callee, fields));
                }
                Err(error) if in_module.is_none() => return Err(error),
                _ => {}
            }
        }
        if let Some(end) = in_module
            && let Some(callee) = resolve(end)?
        {
            return Ok((callee, rest(end)));
        }
        Err(self.undefined(name, span))
    }

    fn has_field(&self, callee: &Callee, field: &str) -> bool {
        matches!(callee, Callee::Term(_, ty) if field_names(&self.force(&self.target(ty))).iter().any(|name| **name == *field))
    }

    fn undefined(&self, name: &str, span: Span) -> Box<Diagnostic> {
        let error = self.error(Kind::Scope, span, format!("`{name}` is not defined"));
        if self.scope.enclosure.as_ref().is_some_and(|enclosure| enclosure.will_restart()) {
            return error;
        }
        let names = self.scope.names();
        let is_qualified = |full: &&Name| full.strip_suffix(name).is_some_and(|owner| owner.ends_with('.'));
        let bound =
            self.locals.iter().map(|local| &local.name).chain(self.members.iter().map(|member| &member.var.name));
        match names.iter().filter(is_qualified).find(|full| self.scope.defined(full).is_some()) {
            _ if matches!(name, "spec" | "agree") => {
                error.help(format!("`{name}` is only a pattern; an abstraction is built by `inj`"))
            }
            Some(full) => error.help(format!("did you mean `{full}`?")).fix(format!("Write `{full}`"), span, &**full),
            None => error.suggest(span, name, bound.chain(&names).map(|name| &**name)),
        }
    }

    fn resolve_exactly(&self, name: &str, expected: Option<&Value>, span: Span) -> Result<Option<Callee>> {
        if let Some(Member { var, site, .. }) = self.member_named(name, span) {
            let ty = var.ty.clone().unwrap_or(Value::Invalid);
            self.note_variable(span, &var.name, Referent::Member, *site, &ty);
            return self
                .with_captures(Callee::Term(var.term().placed(place(span)), ty), &var.name, None, span)
                .map(Some);
        }
        if let Some(enclosure) = &self.scope.enclosure
            && let Some(full) = enclosure.helper(name, Some(span))
        {
            if let Some(helper) = self.scope.defined(full).filter(|_| self.scope.is_own(full)) {
                return self.named_global(helper, span);
            }
            enclosure.note_early_use();
            return Err(self.undefined(name, span).help("a recursive definition needs its type"));
        }
        let defined = self.scope.defined(name);
        let constructor = expected.and_then(|expected| self.by_expected_type(name, expected));
        // Of a definition and a constructor with one name, the later wins; the prelude's always loses.
        let is_latest =
            |found: &Global| defined.as_ref().is_none_or(|other| !prelude::owns(found) && other.number < found.number);
        if let Some(constructor) = constructor.filter(is_latest) {
            return self.named_global(constructor, span);
        }
        require_unambiguous(&self.scope, name, span)?;
        let sort =
            [("Type", Sort::Type), ("Comp", Sort::Comp), ("Prop", Sort::Prop)].into_iter().find(|sort| sort.0 == name);
        if let (Some((_, sort)), None) = (sort, &defined) {
            return Ok(Some(Callee::Term(Term::sort(sort).placed(place(span)), Value::sort(Sort::Type))));
        }
        if let Some(global) =
            defined.filter(|_| expected.is_some_and(|ty| !self.is_unknown(ty))).or_else(|| self.scope.lookup(name))
        {
            let variant = expected.filter(|_| known::FUNEXT.is(&global)).and_then(|ty| self.extensionality(ty));
            return self.named_global(variant.unwrap_or(global), span);
        }
        // Printed proofs mention the principle that the `induction` tactic derives.
        let family = name.strip_suffix(".induction").and_then(|owner| self.scope.lookup(owner));
        if let Some(family) = family.filter(|family| family.data().is_some_and(|data| !data.is_record))
            && let Some(principle) = (self.scope.language.induction)(&self.scope, &family)
        {
            return self.callee_of(principle, span).map(Some);
        }
        let field = name.rsplit_once('.').and_then(|(owner, field)| {
            let record = self.scope.lookup(owner).filter(|record| record.data().is_some())?;
            let index = record.fields().iter().position(|found| *found.name == *field)?;
            self.note_field(span, &record, &field.into(), &Value::Invalid);
            Some(Callee::Field(record, index))
        });
        Ok(field)
    }

    /// Takes a field by name or by number, from a pair, a record or a proof with one constructor.
    pub fn project(&mut self, tuple: Term, ty: &Value, field: &str, span: Span) -> Result<(Term, Value)> {
        self.retry_postponed()?;
        let forced = self.force(ty);
        let names = field_names(&forced);
        let number = field.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let index =
            number.or_else(|| names.iter().position(|name| **name == *field)).filter(|index| *index < names.len());
        if let Some((term, field_type)) = index.and_then(|index| self.project_at(&tuple, ty, index)) {
            if let (Some(record), None) = (forced.head_global(), number) {
                self.note_field(span, &record, &field.into(), &field_type);
            }
            return Ok((term.placed(place(span)), field_type));
        }
        let error = self.no_field(
            &Ident { span, name: field.into() },
            ty,
            names.iter().map(|name| &**name).filter(|_| index.is_none()),
        );
        Err(match &forced {
            Value::Under(under) => self.only_under(under.phase, span),
            _ if index.is_some() => error.help("take it apart with `match` or `let`"),
            _ => error,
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

    pub(super) fn only_under(&self, phase: Phase, span: Span) -> Box<Diagnostic> {
        self.error(Kind::Phase, span, format!("this can be used only under {}", phase.name()))
    }
}
