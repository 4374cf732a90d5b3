//! The typing rules. The checker reads a named term and returns the indexed term that the environment
//! keeps, with levels, modes and proof marks of its own.

use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::linearity::Linearity;
use super::{
    Arrow, Calls, Env, Error, ErrorKind, Family, Global, Level, Machine, Mode, Node, Phase, Place, Result, Size, Sort,
    Subject, Term, Value, Var, limits,
};

const NO_LEVELS: &str = "no universe levels fit: a universe would have to contain itself";

/// A checked term with its type.
type Typed = Result<(Term, Value)>;

pub(super) struct Checker {
    pub machine: Machine,
    pub env: Env,
    pub slots: Vec<Slot>,
    positions: FxHashMap<u64, usize>,
    /// The globals being declared, each with the variable that stands for it.
    pub block: Vec<(Option<Var>, Global)>,
    pub calls: Calls,
    pub linearity: Linearity,
    /// The output's nodes whose level is still a variable.
    pub levelled: Vec<Term>,
    /// How often a global was given too few arguments to hide its levels.
    pub partial_uses: usize,
    pub uses: FxHashSet<Global>,
    pub place: Place,
}

pub(super) struct Slot {
    id: u64,
    shadows: Option<usize>,
    pub ty: Value,
    pub size: Option<Size>,
}

impl Checker {
    pub fn new(phase: Phase) -> Checker {
        let mut machine = Machine::new(phase, None);
        machine.levels = Some(Default::default());
        Checker {
            machine,
            env: Env::default(),
            slots: Vec::new(),
            positions: FxHashMap::default(),
            block: Vec::new(),
            calls: Calls::default(),
            linearity: Linearity::default(),
            levelled: Vec::new(),
            partial_uses: 0,
            uses: FxHashSet::default(),
            place: Place::default(),
        }
    }

    pub fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Box<Error> {
        Error::new(kind, self.place, message)
    }

    pub fn forbid(&self, is_wrong: bool, kind: ErrorKind, message: &str) -> Result<()> {
        if is_wrong { Err(self.error(kind, message)) } else { Ok(()) }
    }

    pub fn type_error(&self, message: &str, ty: &Value) -> Box<Error> {
        self.error(ErrorKind::Type, message).showing("type", self.machine.quote(ty))
    }

    pub fn eval(&self, term: &Term) -> Value {
        self.machine.eval_in(&self.env, term)
    }

    fn fresh_level(&self) -> Level {
        self.machine.levels.as_ref().map(|levels| levels.borrow_mut().fresh()).unwrap_or_default()
    }

    /// Solves the levels and writes them into the output. Nothing is declared after a fault.
    pub fn finish(&self) -> Result<()> {
        let solution = self.machine.levels.as_ref().and_then(|levels| levels.borrow().solve());
        let Some(solution) = solution.filter(|_| limits::fault().is_none()) else {
            return self.forbid(true, ErrorKind::Universe, NO_LEVELS);
        };
        for term in &self.levelled {
            if let Node::Sort(_, level) | Node::Global(_, level) = term.node() {
                level.set(solution.of(level.get()));
            }
        }
        Ok(())
    }

    pub fn bind(&mut self, var: &Var, value: Value, ty: Value, size: Option<Size>) {
        let shadows = self.positions.insert(var.id, self.slots.len());
        self.slots.push(Slot { id: var.id, shadows, ty, size });
        self.env = self.env.clone().push(0, value);
    }

    pub fn bind_fresh(&mut self, var: &Var, ty: &Value, size: Option<Size>) -> Value {
        let value = Value::Var(Var::new(&var.name, Some(ty.clone()), None));
        self.bind(var, value.clone(), ty.clone(), size);
        value
    }

    /// Runs the work, then forgets the variables it bound and what it learnt.
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Checker) -> T) -> T {
        let (env, depth, mark) = (self.env.clone(), self.slots.len(), self.machine.mark());
        let result = work(self);
        for slot in self.slots.drain(depth..).rev() {
            match slot.shadows {
                Some(position) => self.positions.insert(slot.id, position),
                None => self.positions.remove(&slot.id),
            };
        }
        self.env = env;
        self.machine.restore(mark);
        result
    }

    fn at<T>(&mut self, term: &Term, work: impl FnOnce(&mut Checker) -> Result<T>) -> Result<T> {
        let outer = self.place;
        self.place = term.place().or(outer);
        self.forbid(!limits::tick(), ErrorKind::Limit, "")?;
        let result = work(self)?;
        self.place = outer;
        Ok(result)
    }

    pub fn output(&self, node: Node) -> Term {
        Term::at(self.place, node)
    }

    pub fn check(&mut self, term: &Term, ty: &Value) -> Result<Term> {
        let checked = self.check_unmarked(term, ty)?;
        let may_be_proof =
            !matches!(checked.node(), Node::Proof(_) | Node::Impossible | Node::Number(_) | Node::Pi(..));
        Ok(if may_be_proof && self.machine.is_proposition(ty) { Term::new(Node::Proof(checked)) } else { checked })
    }

    /// What is inside a proof needs no mark of its own.
    fn check_inside(&mut self, arrow: Arrow, body: &Term, ty: &Value) -> Result<Term> {
        if arrow == Arrow::Forall { self.check_unmarked(body, ty) } else { self.check(body, ty) }
    }

    fn check_unmarked(&mut self, term: &Term, ty: &Value) -> Result<Term> {
        self.at(term, |checker| match term.node() {
            Node::Proof(inner) => checker.check_unmarked(inner, ty),
            Node::Impossible if checker.machine.is_contradictory() => Ok(term.clone()),
            Node::Lam(_, var, body) => checker.check_function(term, var, body, ty),
            Node::Assume(phase, body) => checker.check_assumption(term, *phase, body, ty),
            Node::Tuple(_, fields) => checker.check_tuple(fields, ty),
            Node::Con(constructor, fields) => checker.check_constructor(constructor, fields, ty),
            Node::Match(code) => checker.check_match(code, ty),
            Node::Charge(cost, body) => {
                let body = checker.check(body, ty)?;
                checker.charge(cost, body, ty)
            }
            Node::Let(var, annotation, value, body) => {
                Ok(checker.with_let(var, annotation, value, |inner| Ok((inner.check(body, ty)?, ())))?.0)
            }
            _ => {
                let (checked, found) = checker.infer(term)?;
                checker.expect(&found, ty)?;
                Ok(checked)
            }
        })
    }

    fn expect(&self, found: &Value, expected: &Value) -> Result<()> {
        self.machine.obstacle.take();
        if self.machine.subtype(found, expected) {
            return Ok(());
        }
        let lines: Vec<_> = ["mismatched types"].into_iter().chain(self.machine.obstacle.take()).collect();
        let error = self.error(ErrorKind::Type, lines.join("\n"));
        Err(error.showing("expected", self.machine.quote(expected)).showing("found", self.machine.quote(found)))
    }

    fn check_function(&mut self, term: &Term, var: &Var, body: &Term, ty: &Value) -> Result<Term> {
        let Value::Pi(pi) = self.machine.force(ty) else {
            return Err(self.type_error("a function is not expected here", ty));
        };
        let body = self.scoped(|inner| {
            let value = inner.bind_fresh(var, &pi.domain, None);
            inner.note_parameter(term, body, &value);
            inner.check_inside(pi.arrow, body, &inner.machine.instantiate(&pi.codomain, value))
        })?;
        if pi.codomain.mode == Mode::Linear {
            self.linearity.require(&body, 0, &var.name, self.place)?;
        }
        Ok(self.output(Node::Lam(pi.codomain.mode, var.label(), body)))
    }

    fn check_assumption(&mut self, term: &Term, phase: Phase, body: &Term, ty: &Value) -> Result<Term> {
        let arrow = match self.machine.force(ty) {
            Value::Under(under) if under.phase == phase => under.arrow,
            // The phase adds nothing, so the caller's mark is the body's.
            _ if self.machine.holds(phase) => Arrow::Forall,
            _ => return Err(self.error(ErrorKind::Phase, format!("{} may not be assumed here", phase.name()))),
        };
        self.calls.pass_through(term, body);
        let body = self.scoped(|inner| {
            inner.machine.enter(phase);
            inner.check_inside(arrow, body, ty)
        })?;
        Ok(self.output(Node::Assume(phase, body)))
    }

    fn check_tuple(&mut self, fields: &[Term], ty: &Value) -> Result<Term> {
        if let (Value::Sigma(sigma), [first, second]) = (self.machine.force(ty), fields) {
            let first = self.check(first, &sigma.domain)?;
            let second = self.check(second, &self.machine.instantiate(&sigma.codomain, self.eval(&first)))?;
            return Ok(self.output(Node::Tuple(None, vec![first, second])));
        }
        if let Some(subject) = self.machine.subject(Value::Invalid, ty)
            && let Family::Data(record) = &subject.family
            && let Some(data) = record.data().filter(|data| data.is_record)
        {
            let (fields, _) = self.check_fields(&subject, &data.constructors[0], fields)?;
            return Ok(self.output(Node::Tuple(Some(record.clone()), fields)));
        }
        Err(self.type_error("a tuple is not expected here", ty))
    }

    fn check_constructor(&mut self, constructor: &Global, fields: &[Term], ty: &Value) -> Result<Term> {
        self.use_global(constructor)?;
        let family = constructor.constructor().map(|info| &info.data);
        let data = family.and_then(Global::data).filter(|data| !data.is_record);
        let is_own = |subject: &Subject| matches!(&subject.family, Family::Data(own) if Some(own) == family);
        let subject = self.machine.subject(Value::Invalid, ty).filter(|subject| data.is_some() && is_own(subject));
        let Some(subject) = subject else {
            let name = &constructor.name;
            return Err(self.type_error(&format!("`{name}` is not a constructor of the expected type"), ty));
        };
        let (fields, found) = self.check_fields(&subject, constructor, fields)?;
        // The parameters came from the expected type, so only the indices can differ.
        if data.is_some_and(|data| data.indices > 0) {
            self.expect(&found, ty)?;
        }
        Ok(self.output(Node::Con(constructor.clone(), fields)))
    }

    fn check_fields(&mut self, of: &Subject, constructor: &Global, fields: &[Term]) -> Result<(Vec<Term>, Value)> {
        if fields.len() != constructor.fields().len() {
            return Err(self
                .error(ErrorKind::Type, format!("`{}` has {} fields", constructor.name, constructor.fields().len())));
        }
        let (mut checked, mut ty) = (Vec::with_capacity(fields.len()), self.machine.member_type(of, constructor));
        for field in fields {
            let (_, field, _, rest) = self.check_argument(&ty, field)?;
            checked.push(field);
            ty = rest;
        }
        Ok((checked, ty))
    }

    /// Gives the argument's mode, the argument, its type, and the type of the result.
    pub fn check_argument(&mut self, function: &Value, argument: &Term) -> Result<(Mode, Term, Value, Value)> {
        let Value::Pi(pi) = self.machine.force(function) else {
            return Err(self.type_error("this is not a function", function));
        };
        let argument = self.check(argument, &pi.domain)?;
        let value = if pi.codomain.is_constant() { Value::Invalid } else { self.eval(&argument) };
        Ok((pi.codomain.mode, argument, pi.domain.clone(), self.machine.instantiate(&pi.codomain, value)))
    }

    fn charge(&mut self, cost: &Term, body: Term, ty: &Value) -> Result<Term> {
        if self.machine.sort_of(ty) != Sort::Comp {
            return Err(self.type_error("only a computation can be charged", ty));
        }
        let cost = self.check(cost, &self.machine.builtins.nat_type())?;
        Ok(self.output(Node::Charge(cost, body)))
    }

    fn with_let<T>(
        &mut self,
        var: &Var,
        annotation: &Term,
        value: &Term,
        body: impl FnOnce(&mut Checker) -> Result<(Term, T)>,
    ) -> Result<(Term, T)> {
        let annotation = self.check_type(annotation)?.0;
        let ty = self.eval(&annotation);
        let value = self.check(value, &ty)?;
        let size = self.size_of(&value).filter(|size| !size.is_proof);
        let (body, extra) = self.scoped(|inner| {
            inner.bind(var, inner.eval(&value), ty, size);
            body(inner)
        })?;
        Ok((self.output(Node::Let(var.label(), annotation, value, body)), extra))
    }

    pub fn check_type(&mut self, term: &Term) -> Result<(Term, Sort, Level)> {
        let (checked, ty) = self.infer(term)?;
        match self.machine.force(&ty) {
            Value::Sort(universe) if universe.sort() == Sort::Prop => Ok((checked, Sort::Prop, Level::default())),
            Value::Sort(universe) => Ok((checked, universe.sort(), universe.level())),
            _ => self.at(term, |checker| Err(checker.type_error("this is not a type", &ty))),
        }
    }

    fn use_global(&mut self, global: &Global) -> Result<()> {
        if !global.is_released() && self.block.iter().all(|member| member.1 != *global) {
            return Err(self.error(ErrorKind::Scope, format!("the declaration of `{}` was not finished", global.name)));
        }
        if !self.machine.holds(global.phase) {
            let message =
                format!("`{}` was defined under {}, and can be used only there", global.name, global.phase.name());
            return Err(self.error(ErrorKind::Phase, message));
        }
        if global.is_released() && !self.uses.contains(global) {
            self.uses.insert(global.owned());
        }
        Ok(())
    }

    fn infer_global(&mut self, global: &Global, arguments: usize) -> Typed {
        self.use_global(global)?;
        if global.constructor().is_some() {
            return Err(self.error(ErrorKind::Type, format!("the constructor `{}` needs its fields", global.name)));
        }
        self.partial_uses += usize::from(arguments < global.level_arity.get());
        let shift = if global.has_levels.get() { self.fresh_level() } else { Level::default() };
        let kept = if global.depends_on_level.get() { shift } else { Level::default() };
        let term = self.output(Node::Global(global.clone(), Cell::new(kept)));
        if global.depends_on_level.get() {
            self.levelled.push(term.clone());
        }
        Ok((term, self.machine.eval_in(&Env::shifted(shift), &global.ty)))
    }

    pub fn infer(&mut self, term: &Term) -> Typed {
        self.at(term, |checker| checker.infer_node(term))
    }

    /// The member of the block that a variable stands for.
    pub fn member(&self, term: &Term) -> Option<usize> {
        let Node::Var(var) = term.node() else { return None };
        let found = self.block.iter().position(|member| member.0.as_ref() == Some(var));
        found.filter(|_| !self.positions.contains_key(&var.id))
    }

    fn infer_node(&mut self, term: &Term) -> Typed {
        match term.node() {
            Node::Var(_) if self.member(term).is_some() => self.infer_application(term, &[], None),
            Node::Var(var) => match self.positions.get(&var.id) {
                Some(&position) if var.id != 0 => {
                    let index = (self.slots.len() - 1 - position) as u32;
                    Ok((self.output(Node::Bound(index)), self.slots[position].ty.clone()))
                }
                _ => Err(self.error(ErrorKind::Scope, format!("`{}` is not in scope", var.name))),
            },
            Node::Global(..) => self.infer_application(term, &[], None),
            Node::Sort(Sort::Prop, _) => Ok((Term::sort(Sort::Prop), Value::sort(Sort::Type))),
            Node::Sort(sort, _) => {
                let level = self.fresh_level();
                let output = self.output(Node::Sort(*sort, Cell::new(level)));
                self.levelled.push(output.clone());
                Ok((output, Value::universe(Sort::Type, level.next())))
            }
            Node::Pi(mode, var, domain, codomain, arrow) => {
                self.infer_quantifier(Some((*mode, *arrow)), var, domain, codomain)
            }
            Node::Sigma(var, first, second) => self.infer_quantifier(None, var, first, second),
            Node::Under(phase, body, arrow) => {
                let (body, sort, level) = self.scoped(|inner| {
                    inner.machine.enter(*phase);
                    inner.check_type(body)
                })?;
                let (arrow, sort) = self.mark_arrow(*arrow, sort, self.machine.phase().and(*phase))?;
                Ok((self.output(Node::Under(*phase, body, arrow)), Value::universe(sort, level)))
            }
            Node::App(head, args) => self.infer_application(head, args, None),
            Node::Descend(call, proof) => match call.node() {
                Node::App(head, args) => self.infer_application(head, args, Some(proof)),
                _ => self.infer_application(call, &[], Some(proof)),
            },
            Node::Project(_, index, tuple) => {
                let (tuple, ty) = self.infer(tuple)?;
                let field = self.machine.field_type(&self.eval(&tuple), &ty, *index);
                let (record, field_type) = field.ok_or_else(|| self.type_error("there is no such field", &ty))?;
                Ok((self.output(Node::Project(record, *index, tuple)), field_type))
            }
            Node::Ascribe(inner, written) => {
                let written = self.check_type(written)?.0;
                let ty = self.eval(&written);
                let inner = self.check(inner, &ty)?;
                // The mark hides the proof from rule *sizes*, which would read it at the type it was declared with.
                Ok((if self.loses_size(&inner, &ty) { self.output(Node::Ascribe(inner, written)) } else { inner }, ty))
            }
            Node::Let(var, annotation, value, body) => self.with_let(var, annotation, value, |inner| inner.infer(body)),
            Node::Charge(cost, body) => {
                let (body, ty) = self.infer(body)?;
                Ok((self.charge(cost, body, &ty)?, ty))
            }
            Node::Proof(inner) => self.infer(inner),
            Node::Number(_) => Ok((term.clone(), self.machine.builtins.nat_type())),
            // With no type to go by, a match can only be a type.
            Node::Match(code) => {
                let level = self.fresh_level();
                let checked = self.check_match(code, &Value::universe(Sort::Type, level))?;
                let sort = self.machine.sort_of(&self.eval(&checked));
                Ok((checked, Value::universe(sort, level)))
            }
            Node::Impossible if self.machine.is_contradictory() => Ok((term.clone(), Value::sort(Sort::Prop))),
            Node::Impossible => Err(self.error(ErrorKind::Coverage, "this case can occur")),
            Node::Meta(..) => Err(self.error(ErrorKind::Hole, "this term is not finished")),
            Node::Lam(..) | Node::Tuple(..) | Node::Con(..) | Node::Assume(..) | Node::Bound(_) => {
                Err(self.error(ErrorKind::Type, "the type of this term cannot be inferred"))
            }
        }
    }

    /// Rule *arrows*: the mark of an arrow into a codomain of this sort, and the arrow's own sort.
    fn mark_arrow(&self, written: Arrow, codomain: Sort, phase: Phase) -> Result<(Arrow, Sort)> {
        match if written == Arrow::Unmarked { Arrow::into_sort(codomain) } else { written } {
            Arrow::Forall if codomain == Sort::Prop || phase == Phase::Contradiction => Ok((Arrow::Forall, Sort::Prop)),
            Arrow::Forall => Err(self.error(ErrorKind::Universe, "an implication must end in a proposition")),
            _ => Ok((Arrow::Pi, if codomain == Sort::Comp { Sort::Comp } else { Sort::Type })),
        }
    }

    /// A function type, or a pair type if there is no arrow.
    fn infer_quantifier(&mut self, arrow: Option<(Mode, Arrow)>, var: &Var, domain: &Term, codomain: &Term) -> Typed {
        let is_linear = matches!(arrow, Some((Mode::Linear, _)));
        let (domain, from, low) = self.check_type(domain)?;
        let (codomain, to, high) = self.scoped(|inner| {
            // A label matches no variable, so a homomorphism's result type cannot mention its argument.
            inner.bind_fresh(&if is_linear { var.label() } else { var.clone() }, &inner.eval(&domain), None);
            inner.check_type(codomain)
        })?;
        let is_misplaced = is_linear && (from, to) != (Sort::Comp, Sort::Comp);
        self.forbid(is_misplaced, ErrorKind::Type, "both sides of `-o` must be computation types")?;
        let (node, sort) = match arrow {
            Some((mode, written)) => {
                let (arrow, sort) = self.mark_arrow(written, to, self.machine.phase())?;
                (Node::Pi(mode, var.label(), domain, codomain, arrow), sort)
            }
            None => (Node::Sigma(var.label(), domain, codomain), Sort::Type),
        };
        let level = self.fresh_level();
        if sort != Sort::Prop {
            self.machine.require_level(low, level);
            self.machine.require_level(high, level);
        }
        Ok((self.output(node), Value::universe(sort, level)))
    }

    fn infer_application(&mut self, head: &Term, args: &[(Mode, Term)], descent: Option<&Term>) -> Typed {
        let callee = self.member(head);
        let (function, mut ty) = match (callee, head.node()) {
            (Some(callee), _) => self.infer_global(&self.block[callee].1.clone(), args.len())?,
            (_, Node::Global(global, _)) => {
                let is_hidden_call = self.calls.is_open() && !global.is_released();
                self.forbid(is_hidden_call, ErrorKind::Scope, "a recursive call must name its definition's variable")?;
                self.at(head, |checker| checker.infer_global(global, args.len()))?
            }
            _ => self.infer(head)?,
        };
        let (mut checked, mut typed) = (Vec::with_capacity(args.len()), Vec::new());
        for (_, argument) in args {
            let (mode, argument, domain, rest) = self.check_argument(&ty, argument)?;
            typed.extend(callee.map(|_| (argument.clone(), domain)));
            checked.push((mode, argument));
            ty = rest;
        }
        let proof = callee.map(|callee| self.note_call(callee, &typed, descent)).transpose()?.flatten();
        let call = if checked.is_empty() { function } else { function.app(checked).placed(self.place) };
        Ok((proof.into_iter().fold(call, |call, proof| self.output(Node::Descend(call, proof))), ty))
    }
}
