//! Core terms to bytecode, for one phase. Arguments and fields are suspended, as in the plain evaluator, unless they
//! are cheap, linear or certainly needed.

use super::analysis::{as_arithmetic, as_word, demands, parameters, proved_equal, spine, variables};
use super::code::{Function, Label, MOST_ARGUMENTS, Op, PROOF, Program, Shape, Slot, TRUE_CODE};
use super::heap::{Header, Kind, Word, ZERO};
use crate::kernel::{Arm, Family, Global, Match, Mode, Node, Phase, Primitive, Sort, Term, Var, builtins, limits};

#[derive(Clone, Copy)]
pub struct Options {
    pub phase: Phase,
    /// With no phase, run the true code of abstractions. That is their meaning only while `Abs` is open, which a
    /// hypothesis may rule out, so the checker does not ask for it.
    pub runs_true_code: bool,
    /// Proposes a theorem that equates a function with a faster one.
    pub faster: fn(&Global) -> Option<Global>,
}

#[derive(Clone, Copy)]
enum Place {
    Slot { slot: Slot, is_forced: bool },
    Word(Word),
    Unknown,
}

/// Where a result goes.
#[derive(Clone, Copy, PartialEq)]
enum Exit {
    Return,
    /// To the slot that is free when the term is started.
    Next,
}

/// Compiles one function.
struct Compiler<'p> {
    program: &'p mut Program,
    options: Options,
    code: Vec<(Op, Slot)>,
    /// By variable, outermost first.
    scope: Vec<(u64, Place)>,
    free: Slot,
}

impl Program {
    /// Compiles a closed term as a function of nothing.
    pub fn compile_term(&mut self, options: Options, term: &Term) -> u32 {
        let function = self.declare(0, None);
        Compiler::function(self, options, function, Vec::new(), term);
        function
    }

    pub fn compile_definition(&mut self, options: Options, function: u32) {
        let source = self.functions[function as usize].source.clone();
        let body = source.and_then(|global| {
            let own = global.definition()?.body.clone();
            let faster = (options.faster)(&global).and_then(|theorem| proved_equal(&global, &theorem, options.phase));
            Some(
                faster
                    .filter(|faster| {
                        parameters(faster, options.phase).0.len() == parameters(&own, options.phase).0.len()
                    })
                    .unwrap_or(own),
            )
        });
        let body = body.unwrap_or_else(|| Term::new(Node::Impossible));
        let (vars, body) = parameters(&body, options.phase);
        let scope = vars.iter().zip(0..).map(|(var, slot)| (var.id, Place::Slot { slot, is_forced: false })).collect();
        Compiler::function(self, options, function, scope, body);
    }

    fn declare(&mut self, arity: usize, source: Option<Global>) -> u32 {
        self.functions.push(Function { entry: None, source, arity });
        self.room = self.room.max(2 * arity + 4 * MOST_ARGUMENTS as usize);
        self.functions.len() as u32 - 1
    }
}

impl Compiler<'_> {
    fn function(program: &mut Program, options: Options, function: u32, scope: Vec<(u64, Place)>, body: &Term) {
        let free = program.functions[function as usize].arity as Slot;
        let mut compiler = Compiler { program, options, code: Vec::new(), scope, free };
        compiler.run(body, Exit::Return);
        let Compiler { program, code, .. } = compiler;
        let entry = program.code.len() as Label;
        program.functions[function as usize].entry = Some(entry);
        for (mut op, free) in code {
            match &mut op {
                Op::Compare { otherwise: label, .. }
                | Op::Predecessor { positive: label, .. }
                | Op::Jump { target: label } => *label += entry,
                Op::Switch { arms, .. } => {
                    program.operands[arms.start as usize..][..arms.count as usize]
                        .iter_mut()
                        .for_each(|label| *label += entry);
                }
                _ => {}
            }
            program.code.push(op);
            program.free_slots.push(free);
            program.room = program.room.max(2 * free as usize + 4 * MOST_ARGUMENTS as usize);
        }
    }

    fn emit(&mut self, op: Op) -> usize {
        self.code.push((op, self.free + 1));
        self.code.len() - 1
    }

    /// Makes an earlier jump come here.
    fn land(&mut self, jump: usize) {
        let here = self.code.len() as Label;
        if let Op::Compare { otherwise: label, .. }
        | Op::Predecessor { positive: label, .. }
        | Op::Jump { target: label } = &mut self.code[jump].0
        {
            *label = here;
        }
    }

    fn take_slot(&mut self) -> Slot {
        self.free += 1;
        self.free - 1
    }

    fn position(&self, variable: &Node, depth: u32) -> Option<usize> {
        match variable {
            Node::Bound(index) => self.scope.len().checked_sub(index.checked_sub(depth)? as usize + 1),
            Node::Var(var) => self.scope.iter().rposition(|(id, _)| *id == var.id),
            _ => None,
        }
    }

    fn place(&self, term: &Term) -> Place {
        let variable = self.position(term.node(), 0).map(|position| self.scope[position].1);
        variable.or_else(|| as_word(term, self.options.phase).map(Place::Word)).unwrap_or(Place::Unknown)
    }

    /// Runs a term, charging its cost, and leaves its result at the exit. No slot stays taken.
    fn run(&mut self, term: &Term, exit: Exit) {
        let (to, depth) = (self.free, self.scope.len());
        if let Some(from) = self.reduce(term, exit) {
            match exit {
                Exit::Return => _ = self.emit(Op::Return { from }),
                Exit::Next if from != to => _ = self.emit(Op::Move { to, from }),
                Exit::Next => {}
            }
        }
        self.free = to;
        self.scope.truncate(depth);
    }

    /// Runs a term, and gives a slot that holds its result. It takes one slot, whether or not that is the one.
    fn forced(&mut self, term: &Term) -> Slot {
        match self.place(term) {
            Place::Slot { slot, is_forced: true } => self.take_slot().min(slot),
            _ => {
                self.run(term, Exit::Next);
                self.take_slot()
            }
        }
    }

    /// As `forced`, for an instruction that forces its operand in place.
    fn inspected(&mut self, term: &Term) -> Slot {
        if let Place::Slot { slot, .. } = self.place(term) { self.take_slot().min(slot) } else { self.forced(term) }
    }

    /// As `forced`, but nothing is charged, and the result may be suspended. One that is likely to be needed is
    /// tried at once.
    fn stored(&mut self, term: &Term, is_likely_needed: bool) -> Slot {
        match term.node() {
            _ if !limits::tick() => self.forced(term),
            _ if !matches!(self.place(term), Place::Unknown) || self.is_cheap(term) => self.inspected(term),
            Node::Con(constructor, _)
                if constructor.constructor().is_some_and(|info| !info.has_linear_field)
                    && *constructor != builtins().suc =>
            {
                self.forced(term)
            }
            Node::Lam(..) | Node::Tuple(..) | Node::Number(_) => self.forced(term),
            _ => {
                let (at, function) = (self.free, self.close(Kind::Thunk, &[], term));
                if is_likely_needed || as_arithmetic(term).is_some() || matches!(term.node(), Node::Project(None, ..)) {
                    self.emit(Op::Speculate { at, function });
                }
                self.take_slot()
            }
        }
    }

    /// Arithmetic on numbers at hand, whose result is hardly larger than they are.
    fn is_cheap(&self, term: &Term) -> bool {
        let is_ready = |part| {
            matches!(self.place(part), Place::Word(_) | Place::Slot { is_forced: true, .. }) || self.is_cheap(part)
        };
        as_arithmetic(term).is_some_and(|(operation, left, right)| {
            !matches!(operation, Primitive::Mul | Primitive::Pow | Primitive::Choose)
                && limits::tick()
                && is_ready(left)
                && is_ready(right)
        })
    }

    /// Builds a closure or a thunk in the free slot, and gives its function.
    fn close(&mut self, kind: Kind, vars: &[&Var], body: &Term) -> u32 {
        let mut used = Vec::new();
        variables(body, self.options.phase, vars.len() as u32, &mut |node, depth| {
            used.extend(self.position(node, depth))
        });
        used.sort_unstable();
        used.dedup();
        let mut scope: Vec<_> = self.scope.iter().map(|(id, _)| (*id, Place::Unknown)).collect();
        let mut captured = Vec::new();
        for position in used {
            scope[position].1 = self.scope[position].1;
            if let Place::Slot { slot, .. } = &mut scope[position].1 {
                captured.push(std::mem::replace(slot, captured.len() as Slot));
            }
        }
        let given = vars.iter().zip(captured.len() as Slot..);
        scope.extend(given.map(|(var, slot)| (var.id, Place::Slot { slot, is_forced: false })));
        if kind == Kind::Thunk && captured.len() < 2 {
            captured.resize(2, captured.first().copied().unwrap_or(self.free));
        }
        let function = self.program.declare(captured.len() + vars.len(), None);
        Compiler::function(self.program, self.options, function, scope, body);
        self.build(self.free, Header::new(kind, 0, captured.len(), function as usize), &captured);
        function
    }

    fn build(&mut self, to: Slot, header: Header, fields: &[Slot]) -> Option<Slot> {
        let fields = self.program.list(fields);
        let is_constant = fields.count == 0 && header.is(Kind::Data);
        self.emit(if is_constant {
            Op::Load { to, word: header.as_constant() }
        } else {
            Op::Build { to, header, fields }
        });
        Some(to)
    }

    fn give_up(&mut self) -> Option<Slot> {
        self.emit(Op::GiveUp);
        None
    }

    /// Gives the slot of the result, unless the code has already left by the exit.
    fn reduce(&mut self, term: &Term, exit: Exit) -> Option<Slot> {
        let to = self.free;
        let op = match (term.node(), self.place(term)) {
            _ if !limits::tick() => return self.give_up(),
            (_, Place::Slot { slot, is_forced: true }) => return Some(slot),
            (_, Place::Slot { slot, .. }) => Op::Force { to, from: slot },
            (_, Place::Word(word)) => Op::Load { to, word },
            (Node::Number(number), _) => {
                self.program.numerals.push(number.clone());
                Op::LoadNumeral { to, index: self.program.numerals.len() as u32 - 1 }
            }
            (Node::Ascribe(inner, _) | Node::Descend(inner, _) | Node::Assume(_, inner), _) => {
                return self.reduce(inner, exit);
            }
            (Node::Charge(cost, body), _) => {
                self.charge(cost);
                return self.reduce(body, exit);
            }
            (Node::Let(var, _, value, body), _) => {
                self.bind(var, value);
                return self.finish_in(to, body, exit);
            }
            (Node::Lam(..), _) => {
                let (vars, body) = parameters(term, self.options.phase);
                self.close(Kind::Closure, &vars, body);
                return Some(to);
            }
            (Node::Con(constructor, fields), _) => return self.construct(constructor, fields, exit),
            (Node::Tuple(record, fields), _) => {
                let is_lazy = record.as_ref().and_then(Global::data).is_some_and(|data| data.sort == Sort::Comp);
                let fields: Vec<Slot> = fields.iter().map(|field| self.stored(field, !is_lazy)).collect();
                let shape = self.program.shape(Shape::Tuple(record.clone()));
                return self.build(to, Header::new(Kind::Data, 0, fields.len(), shape), &fields);
            }
            (Node::Project(_, index, tuple), _) => {
                let from = self.forced(tuple);
                self.emit(Op::Project { to, from, index: *index as u32 });
                Op::Force { to, from: to }
            }
            (Node::Match(code), _) => return self.matching(code, exit),
            (Node::App(..) | Node::Global(..), _) => return self.application(term, exit),
            _ => return self.give_up(),
        };
        self.emit(op);
        Some(to)
    }

    /// Runs a term above slots that are still in use, and brings its result down.
    fn finish_in(&mut self, to: Slot, term: &Term, exit: Exit) -> Option<Slot> {
        let from = self.free;
        self.run(term, exit);
        if exit == Exit::Next && from != to {
            self.emit(Op::Move { to, from });
        }
        None
    }

    fn bind(&mut self, var: &Var, value: &Term) {
        let place = match self.place(value) {
            Place::Unknown => Place::Slot { is_forced: self.is_cheap(value), slot: self.stored(value, false) },
            known => known,
        };
        self.scope.push((var.id, place));
    }

    fn charge(&mut self, cost: &Term) {
        let free = self.free;
        let op = match self.place(cost) {
            _ if self.options.phase == Phase::Beh => return,
            Place::Word(word) => Op::ChargeNumeral { amount: word >> 1 },
            _ => Op::Charge { from: self.inspected(cost) },
        };
        self.emit(op);
        self.free = free;
    }

    /// The charge of a linear field or argument floats out, so it is run at once.
    fn argument(&mut self, mode: Mode, term: &Term, is_likely_needed: bool) -> Slot {
        if mode == Mode::Linear { self.forced(term) } else { self.stored(term, is_likely_needed) }
    }

    fn construct(&mut self, constructor: &Global, fields: &[Term], exit: Exit) -> Option<Slot> {
        if let ([before], true) = (fields, *constructor == builtins().suc) {
            return self.reduce(&Term::call(&builtins().add, [before.clone(), Term::number(1u8)]), exit);
        }
        let Some(info) = constructor.constructor().filter(|info| info.index < Header::FIELD_LIMIT) else {
            return self.give_up();
        };
        let to = self.free;
        let fields: Vec<Slot> =
            info.fields.iter().zip(fields).map(|(field, term)| self.argument(field.mode, term, true)).collect();
        let shape = self.program.shape(Shape::Constructor(constructor.clone()));
        self.build(to, Header::new(Kind::Data, info.index, fields.len(), shape), &fields)
    }
}

/// Matches.
impl Compiler<'_> {
    fn matching(&mut self, code: &Match, exit: Exit) -> Option<Slot> {
        let (to, points) = (self.free, code.family.points());
        let Some(arms) = code.arms.get(..points).filter(|arms| arms.iter().all(|arm| arm.charge.is_none())) else {
            return self.give_up();
        };
        let mut ends = Vec::new();
        match (&code.family, as_arithmetic(&code.scrutinee), arms) {
            (Family::Data(family), ..) if code.family.sort() == Sort::Prop => {
                return self.match_proof(family, code, exit);
            }
            (_, Some((operation @ (Primitive::Le | Primitive::NatEq), left, right)), [no, yes])
                if matches!(code.family, Family::Data(_)) =>
            {
                let (left, right) = (self.inspected(left), self.inspected(right));
                let jump = self.emit(Op::Compare { operation, left, right, otherwise: 0 });
                self.arm(yes, to, false, exit, Some(&mut ends));
                self.land(jump);
                self.arm(no, to, false, exit, None);
            }
            (Family::Data(family), _, [zero, successor]) if *family == builtins().nat => {
                let from = self.inspected(&code.scrutinee);
                let jump = self.emit(Op::Predecessor { to, from, positive: 0 });
                self.arm(zero, to, false, exit, Some(&mut ends));
                self.land(jump);
                self.arm(successor, to, true, exit, None);
            }
            (Family::Data(_), ..) => {
                let is_value = code.family.sort() == Sort::Type;
                let from = if is_value { self.inspected(&code.scrutinee) } else { self.forced(&code.scrutinee) };
                let table = self.program.list(&vec![0; points]);
                self.emit(Op::Switch { to, from, arms: table });
                for (index, arm) in arms.iter().enumerate() {
                    self.program.operands[table.start as usize + index] = self.code.len() as Label;
                    self.arm(arm, to, false, exit, Some(&mut ends).filter(|_| index + 1 < points));
                }
            }
            (_, _, [concrete, specification]) => {
                let from = match self.options.phase {
                    Phase::None => self.true_code(&code.scrutinee)?,
                    _ => self.stored(&code.scrutinee, false),
                };
                self.emit(Op::Move { to, from });
                self.arm(
                    if self.options.phase.implies(Phase::Abs) { specification } else { concrete },
                    to,
                    false,
                    exit,
                    None,
                );
            }
            _ => return self.give_up(),
        }
        ends.into_iter().for_each(|jump| self.land(jump));
        None
    }

    /// The fields are in the slots from `to` on. Unless the arm is the last, its jump to the end is noted.
    fn arm(&mut self, arm: &Arm, to: Slot, is_forced: bool, exit: Exit, ends: Option<&mut Vec<usize>>) {
        let depth = self.scope.len();
        self.scope.extend(arm.fields.iter().zip(to..).map(|(var, slot)| (var.id, Place::Slot { slot, is_forced })));
        self.scope.extend(arm.evidence.iter().map(|var| (var.id, Place::Word(PROOF))));
        self.free = to + arm.fields.len() as Slot;
        self.finish_in(to, &arm.body, exit);
        self.scope.truncate(depth);
        if let (Some(ends), Exit::Next) = (ends, exit) {
            ends.push(self.emit(Op::Jump { target: 0 }));
        }
    }

    /// A proof is never run. Its one constructor's fields are read off its type, or are proofs again.
    fn match_proof(&mut self, family: &Global, code: &Match, exit: Exit) -> Option<Slot> {
        let (Some(data), [arm]) = (family.data().filter(|data| data.eliminates_into_data()), &code.arms[..]) else {
            return self.give_up();
        };
        let (head, arguments) = spine(&code.ty);
        let is_written = matches!(head.node(), Node::Global(global, _) if global == family);
        let (to, mut places) = (self.free, Vec::new());
        for field in family.fields() {
            places.push(match field.as_index.map(|index| arguments.get(data.params + index).filter(|_| is_written)) {
                None => Place::Word(PROOF),
                Some(Some((_, index))) => Place::Slot { slot: self.stored(index, false), is_forced: false },
                Some(None) => return self.give_up(),
            });
        }
        self.scope.extend(arm.binders().map(|var| var.id).zip(places));
        self.finish_in(to, &arm.body, exit)
    }

    /// With no phase: what an `inj` or a `seal` holds.
    fn true_code(&mut self, term: &Term) -> Option<Slot> {
        let (to, from) = (self.free, self.forced(term));
        self.emit(Op::Project { to, from, index: 0 });
        if self.options.runs_true_code { Some(to) } else { self.give_up() }
    }
}

/// Calls.
impl Compiler<'_> {
    fn application(&mut self, term: &Term, exit: Exit) -> Option<Slot> {
        let (head, arguments) = spine(term);
        let Node::Global(global, _) = head.node() else {
            let (to, closure) = (self.free, self.forced(head));
            return self.apply(to, closure, arguments, exit);
        };
        let definition = global.definition();
        let (vars, body) =
            definition.as_ref().map(|definition| parameters(&definition.body, self.options.phase)).unzip();
        let Some(arity) = vars.map(|vars| vars.len()).or(global.primitive().map(|_| global.modes().count())) else {
            return self.give_up();
        };
        let (to, (own, rest)) = (self.free, arguments.split_at(arity.min(arguments.len())));
        let last_exit = if rest.is_empty() { exit } else { Exit::Next };
        let result = match (global.primitive(), body) {
            (None, Some(body)) => self.call(global, (arity, body), own, last_exit),
            (Some(primitive), _) if own.len() == arity => self.primitive(global, primitive, own, last_exit),
            _ => {
                let missing: Vec<_> = global.modes().skip(own.len()).map(|mode| (mode, Var::untyped("x"))).collect();
                // The variables are named, so the arguments' indices stay right if they are stored first.
                let given: Vec<_> = own.iter().map(|(mode, _)| (*mode, Var::untyped("x"))).collect();
                let slots: Vec<Slot> = own.iter().map(|(mode, term)| self.argument(*mode, term, false)).collect();
                self.scope.extend(
                    given.iter().zip(slots).map(|((_, var), slot)| (var.id, Place::Slot { slot, is_forced: false })),
                );
                let whole = head.clone().app(given.iter().chain(&missing).map(|(mode, var)| (*mode, var.term())));
                self.finish_in(
                    to,
                    &missing.iter().rev().fold(whole, |body, (mode, var)| Term::lam(*mode, var, body)),
                    last_exit,
                )
            }
        };
        if rest.is_empty() {
            return result;
        }
        self.free = to + 1;
        self.apply(to, result.filter(|slot| *slot < to).unwrap_or(to), rest, exit)
    }

    /// A definition, with no more arguments than it has parameters.
    fn call(
        &mut self,
        global: &Global,
        (arity, body): (usize, &Term),
        arguments: &[(Mode, Term)],
        exit: Exit,
    ) -> Option<Slot> {
        let known = self.program.by_global.get(global).copied();
        let function =
            known.unwrap_or_else(|| self.program.declare(if arity == 0 { 2 } else { arity }, Some(global.clone())));
        self.program.by_global.insert(global.clone(), function);
        let at = self.free;
        if arity == 0 {
            self.emit(Op::LoadConstant { to: at, function });
            self.emit(Op::Force { to: at, from: at });
            return Some(at);
        }
        let mut slots = Vec::new();
        for ((mode, term), index) in arguments.iter().zip((0..arity as u32).rev()) {
            let is_needed =
                arguments.len() == arity && matches!(self.place(term), Place::Unknown) && demands(body, index);
            slots.push(if is_needed { self.forced(term) } else { self.argument(*mode, term, false) });
        }
        if slots.len() < arity {
            return self.build(at, Header::new(Kind::Closure, 0, slots.len(), function as usize), &slots);
        }
        let arguments = self.program.list(&slots);
        self.emit(Op::Call { at, function, arguments, is_tail: exit == Exit::Return });
        None
    }

    /// The slot `to` is taken, and may hold the closure.
    fn apply(&mut self, to: Slot, mut closure: Slot, arguments: &[(Mode, Term)], exit: Exit) -> Option<Slot> {
        let batches = arguments.len().div_ceil(MOST_ARGUMENTS as usize);
        for (index, batch) in arguments.chunks(MOST_ARGUMENTS as usize).enumerate() {
            let slots: Vec<Slot> = batch.iter().map(|(mode, term)| self.argument(*mode, term, false)).collect();
            let (at, arguments) = (self.free, self.program.list(&slots));
            let is_tail = exit == Exit::Return && index + 1 == batches;
            self.emit(Op::Apply { at, closure, arguments, is_tail });
            if !is_tail {
                self.emit(Op::Move { to, from: at });
            }
            (closure, self.free) = (to, to + 1);
        }
        None
    }

    /// Leaves the result in the free slot, or leaves by the exit. The rules are those of `kernel/primitive.rs`.
    fn primitive(
        &mut self,
        global: &Global,
        primitive: Primitive,
        arguments: &[(Mode, Term)],
        exit: Exit,
    ) -> Option<Slot> {
        let (to, phase) = (self.free, self.options.phase);
        let applied = |function: &(Mode, Term), mode, argument: &Term| {
            Term::new(Node::App(
                Term::new(Node::Ascribe(function.1.clone(), argument.clone())),
                vec![(mode, argument.clone())],
            ))
        };
        let reduct = match (primitive, arguments) {
            (operation, [left, right]) if operation.is_arithmetic() => {
                let (left, right) = (self.inspected(&left.1), self.inspected(&right.1));
                self.emit(Op::Arithmetic { operation, to, left, right });
                return Some(to);
            }
            (Primitive::Inj, [_, _, _, (mode, inner)]) if phase == Phase::None => {
                let inner = self.argument(*mode, inner, true);
                return self.build(to, TRUE_CODE, &[inner]);
            }
            (Primitive::Seal, [_, (_, inner), _, _]) if phase == Phase::None => {
                let inner = self.forced(inner);
                return self.build(to, TRUE_CODE, &[inner]);
            }
            (Primitive::SealBind, [_, _, sealed, next]) if phase == Phase::None => {
                let (slot, inner) = (self.true_code(&sealed.1)?, Var::untyped("a"));
                let closure = self.forced(&next.1);
                self.scope.push((inner.id, Place::Slot { slot, is_forced: false }));
                self.apply(to, closure, &[(Mode::Linear, inner.term())], exit);
                self.scope.pop();
                return None;
            }
            (Primitive::Inj, [_, _, map, (mode, inner)]) if phase.implies(Phase::Abs) => applied(map, *mode, inner),
            (Primitive::Seal, [_, _, (_, inner), _]) if phase.implies(Phase::Abs) => inner.clone(),
            (Primitive::Inj, [_, _, _, (_, inner)]) | (Primitive::Seal, [_, (_, inner), _, _]) => inner.clone(),
            (Primitive::SealBind, [_, _, sealed, next]) => applied(next, Mode::Linear, &sealed.1),
            (Primitive::SealPair, [_, _, (_, pair)]) if phase != Phase::None => pair.clone(),
            (Primitive::Hom, [_, _, function, _, _, argument]) => applied(function, Mode::Explicit, &argument.1),
            (Primitive::Par, [_, _, both, left, right]) => return self.parallel(global, &both.1, [&left.1, &right.1]),
            _ => return self.give_up(),
        };
        self.run(&reduct, exit);
        None
    }

    fn parallel(&mut self, par: &Global, both: &Term, sides: [&Term; 2]) -> Option<Slot> {
        let (to, Some(ret)) = (self.free, par.companion(0)) else { return self.give_up() };
        let [(first, x), (second, y)] = sides.map(|side| {
            let cost = self.take_slot();
            self.emit(Op::Load { to: cost, word: ZERO });
            self.emit(Op::SwapCost { with: cost });
            let (result, from) = (self.free, self.forced(side));
            self.emit(Op::Project { to: result, from, index: 0 });
            self.emit(Op::SwapCost { with: cost });
            (cost, result)
        });
        if self.options.phase != Phase::Beh {
            let closure = self.forced(both);
            let (at, arguments) = (self.free, self.program.list(&[first, second]));
            self.emit(Op::Apply { at, closure, arguments, is_tail: false });
            self.emit(Op::Charge { from: at });
        }
        let [pair, ret] = [Shape::Tuple(None), Shape::Constructor(ret.clone())].map(|shape| self.program.shape(shape));
        self.build(to, Header::new(Kind::Data, 0, 2, pair), &[x, y]);
        self.build(to, Header::new(Kind::Data, 0, 1, ret), &[to])
    }
}
