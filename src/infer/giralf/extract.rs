//! The skeletal translation of terms. A definition's body is evaluated as far as it goes without
//! entering a recursive function, and each step that is left becomes a step of the program.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Outcome;
use super::instance::Instance;
use super::lists::Translator;
use super::program::{Argument, Branch, Case, Function, Interface, Local, Operation, Parameter, Program, Supply};
use super::shape::{Form, Shape};
use crate::giralf::sound::semantics::type_of;
use crate::kernel::{self, Family, Frame, Head, Machine, Mode, Node, Phase, Primitive, Sort, Term, Value, Var, limits};

/// What follows a branch is copied into each case, so a program can outgrow its source.
const MAX_STEPS: usize = 1500;

type Then<'t, 'a, 's, T> = &'t dyn Fn(&mut Extractor<'a, 's>, T) -> Outcome<Program>;

fn parameter(machine: &Machine, (mode, hint, ty): (Mode, &str, &Value), supply: &mut Supply) -> Parameter {
    let shape = Shape::of(machine, ty);
    let name = supply.name(if hint.starts_with(char::is_alphabetic) { hint } else { hint_for(&shape) });
    let var = Var::typed(&name, ty.clone());
    let local = (shape.form != Form::Plain).then(|| Local { var: var.clone(), ..supply.unnamed(&name, &shape) });
    let mode = if mode == Mode::Implicit && local.is_some() { Mode::Explicit } else { mode };
    Parameter { mode, var, ty: shape.ty, local }
}

pub fn interface(machine: &Machine, instance: &Instance, supply: &mut Supply) -> Outcome<Interface> {
    let original = &instance.original;
    let definition = original.definition().ok_or_else(|| format!("`{}` has no definition", original.name))?;
    let mut parameters = Vec::<Parameter>::new();
    let renamed = |parameters: &[Parameter], term: &Term| {
        machine.substitute(
            term,
            instance.captured.iter().cloned().zip(parameters.iter().map(|taken| taken.var.to_value())),
        )
    };
    for var in &instance.captured {
        let ty = renamed(&parameters, &machine.quote(&type_of(var)));
        parameters.push(parameter(machine, (Mode::Explicit, &var.name, &ty), supply));
    }
    let instance = instance.capturing(machine, parameters.iter().map(|taken| taken.var.clone()).collect());

    let (mut ty, mut body, mut arguments) = (machine.eval(&original.ty), &definition.body, Vec::new());
    while let Value::Pi(pi) = machine.force(&ty) {
        let (mode, mut hint) = (pi.codomain.mode, &pi.codomain.var.name);
        if let Node::Lam(_, var, rest) = body.node() {
            (hint, body) = (&var.name, rest);
        }
        let argument = instance.fixed(arguments.len()).cloned().unwrap_or_else(|| {
            parameters.push(parameter(machine, (mode, hint, &pi.domain), supply));
            parameters[parameters.len() - 1].var.term()
        });
        ty = machine.instantiate(&pi.codomain, machine.eval(&argument));
        arguments.push((mode, argument));
    }
    let (result, locals) =
        (Shape::of(machine, &ty), || parameters.iter().filter_map(|taken| Some((taken, taken.local.as_ref()?))));
    let depends = |ty: &Term| locals().any(|(taken, _)| ty.mentions(&taken.var));
    if locals().any(|(taken, local)| taken.mode != Mode::Linear && !local.shape.is_value()) {
        return Err(format!("`{}` takes a computation that it may run many times", original.name));
    } else if depends(&result.ty) || parameters.iter().any(|taken| depends(&taken.ty)) {
        return Err(format!("a type in `{}` depends on a list", original.name));
    }
    supply.slots += result.size() + 1;
    Ok(Interface { call: Term::global(original).app(arguments), instance, parameters, result })
}

fn hint_for(shape: &Shape) -> &'static str {
    match shape.form {
        Form::Plain => "x",
        Form::List | Form::ListC => "l",
        _ => "a",
    }
}

pub fn program(translator: &mut Translator, own: &Interface, supply: &mut Supply) -> Outcome<Program> {
    let machine = translator.machine.clone();
    let (original, arguments) = machine.eval(&own.call).as_call().ok_or("it is no definition")?;
    let body = original.definition().map_or(Value::Invalid, |definition| machine.eval(&definition.body));
    let modes = if let Node::App(_, given) = own.call.node() {
        given.iter().map(|given| given.0).collect()
    } else {
        Vec::new()
    };
    let body =
        modes.into_iter().zip(arguments).fold(body, |body, (mode, argument)| machine.apply(body, mode, argument));
    let locals = own.locals().map(|local| (local.var.id, local.clone())).collect();
    let mut extractor = Extractor { translator, machine, own, supply, locals, known: Vec::new(), steps: 0 };
    let taken: Vec<_> = own.locals().map(|local| (local.clone(), Rc::from(""))).collect();
    extractor.unpack_all(&taken, Vec::new(), &|extractor, _| extractor.finish(&body, &own.result))
}

struct Extractor<'a, 's> {
    translator: &'a mut Translator<'s>,
    machine: Rc<Machine>,
    own: &'a Interface,
    supply: &'a mut Supply,
    locals: FxHashMap<u64, Local>,
    /// On this path: the variables that were taken apart and the pure calls that were made, with their results.
    known: Vec<(Value, Value)>,
    steps: usize,
}

impl<'a, 's> Extractor<'a, 's> {
    fn refuse<T>(&self, what: &str) -> Outcome<T> {
        Err(format!("`{}` {what}", self.own.name()))
    }

    fn step(&mut self) -> Outcome<()> {
        self.steps += 1;
        if self.steps > MAX_STEPS || !limits::tick() { self.refuse("is too large") } else { Ok(()) }
    }

    fn local(&mut self, name: Option<&str>, shape: &Shape) -> Local {
        let local = match name {
            Some(name) if name.starts_with(char::is_alphabetic) => self.supply.local(name, shape),
            Some(_) => self.supply.local(hint_for(shape), shape),
            None => self.supply.unnamed("result", shape),
        };
        self.locals.insert(local.var.id, local.clone());
        local
    }

    fn as_local(&self, value: &Value) -> Option<Local> {
        if let Value::Var(var) = value { self.locals.get(&var.id).cloned() } else { None }
    }

    fn recall(&self, value: &Value) -> Option<Value> {
        let is_same = |key: &Value| match (key.as_call(), value.as_call()) {
            (Some((f, left)), Some((g, right))) => {
                f == g && left.len() == right.len() && left.iter().zip(&right).all(|(a, b)| self.machine.conv(a, b))
            }
            _ => key.same(value),
        };
        self.known.iter().rev().find(|known| is_same(&known.0)).map(|known| known.1.clone())
    }

    fn knowing(&mut self, key: Value, value: Value, then: Then<'_, 'a, 's, Value>) -> Outcome<Program> {
        self.known.push((key, value.clone()));
        let program = then(self, value);
        self.known.pop();
        program
    }

    fn emit(&mut self, shape: &Shape, operation: Operation, then: Then<'_, 'a, 's, Local>) -> Outcome<Program> {
        let local = self.local(None, shape);
        Ok(Program::Let(local.clone(), operation, Box::new(then(self, local)?)))
    }

    fn finish(&mut self, value: &Value, shape: &Shape) -> Outcome<Program> {
        self.lower(value, shape, &|_, result| Ok(Program::Return(result)))
    }

    /// Puts a value of this shape in a linear variable.
    fn lower(&mut self, value: &Value, shape: &Shape, then: Then<'_, 'a, 's, Local>) -> Outcome<Program> {
        if shape.form == Form::Plain {
            return self.structural(value, &|this, term| this.emit(shape, Operation::Ret(term), then));
        }
        self.expose(value, &|this, value| match (&value, this.as_local(&value)) {
            // Taking a result apart lets the lists in it be weakened.
            (_, Some(local)) if local.shape.form == Form::Run && local.shape.size() + shape.size() > 0 => {
                this.open(&local, None, &|this, (index, fields)| this.build(shape, index, &fields, Vec::new(), then))
            }
            (_, Some(local)) if local.shape.is_like(shape) => then(this, local),
            (Value::Con(con), _) if shape.form != Form::Opaque => {
                let index = con.tag.constructor().map_or(0, |constructor| constructor.index);
                this.build(shape, index, &con.fields, Vec::new(), then)
            }
            (Value::Tuple(pair), _) if shape.form == Form::Lazy => {
                let halves =
                    [this.finish(&pair.fields[0], &shape.parts[0])?, this.finish(&pair.fields[1], &shape.parts[1])?];
                this.emit(shape, Operation::Lazy(Box::new(halves)), then)
            }
            (_, None) if shape.form == Form::Pair => {
                let fields = [0, 1].map(|side| this.machine.project(value.clone(), None, side));
                this.build(shape, 0, &fields, Vec::new(), then)
            }
            (_, None) if shape.form == Form::List => {
                let (load, element) = (this.translator.load()?, this.machine.eval(&shape.parts[0].ty));
                this.call(Some(load), &[element, value.clone()], Vec::new(), &|this, list| {
                    this.lower(&list, shape, then)
                })
            }
            _ => this.refuse("runs a computation that Giralf's inference does not cover"),
        })
    }

    fn build(
        &mut self,
        shape: &Shape,
        index: usize,
        fields: &[Value],
        done: Vec<Local>,
        then: Then<'_, 'a, 's, Local>,
    ) -> Outcome<Program> {
        match (fields.get(done.len()), shape.contents(index).fields.get(done.len())) {
            (Some(field), Some((part, _))) => self.lower(field, part, &|this, local| {
                this.build(shape, index, fields, done.iter().cloned().chain([local]).collect(), then)
            }),
            _ => self.emit(shape, Operation::Build(index, done), then),
        }
    }

    /// The term with what is known put in its place.
    fn updated(&self, term: &Term) -> Term {
        let may_be_known = match term.node() {
            Node::Var(_) => true,
            Node::App(head, _) => matches!(head.node(), Node::Global(global, _) if global.definition().is_some()),
            _ => false,
        };
        match may_be_known.then(|| self.recall(&self.machine.eval(term))).flatten() {
            Some(known) if limits::tick() => self.updated(&self.machine.quote(&known)),
            _ => term.map(&mut |part| self.updated(part)),
        }
    }

    /// A value as a structural term. A list that it mentions is read first.
    fn structural(&mut self, value: &Value, then: Then<'_, 'a, 's, Term>) -> Outcome<Program> {
        self.step()?;
        let term = self.machine.quote(&self.machine.eval(&self.updated(&self.machine.quote(value))));
        let mut mentioned = None;
        term.any(&mut |part| {
            mentioned = if let Node::Var(var) = part.node() { self.locals.get(&var.id).cloned() } else { None };
            mentioned.is_some()
        });
        match mentioned {
            None => then(self, term),
            Some(list) if list.shape.form == Form::List => {
                let (read, element) = (self.translator.read()?, self.machine.eval(&list.shape.parts[0].ty));
                self.call(Some(read), &[element, list.var.to_value()], Vec::new(), &|this, copy| {
                    this.structural(&this.machine.substitute(&term, [(list.var.clone(), copy)]), then)
                })
            }
            Some(_) => self.refuse("mentions a computation in a value"),
        }
    }

    /// Takes steps until the value is a constructor, a linear variable, or a structural term that is stuck.
    fn expose(&mut self, value: &Value, then: Then<'_, 'a, 's, Value>) -> Outcome<Program> {
        self.step()?;
        let machine = self.machine.clone();
        let spine = match value {
            Value::Var(_) => {
                return match self.recall(value) {
                    Some(known) => self.expose(&known, then),
                    None => then(self, value.clone()),
                };
            }
            Value::Charge(charged) => {
                let Some(cost) = machine.force(&charged.cost).as_number() else {
                    return self.refuse("makes a charge that is not a numeral");
                };
                return Ok(Program::Spend(cost.into(), Box::new(self.expose(&charged.body, then)?)));
            }
            Value::Spine(spine) => spine,
            _ => return then(self, value.clone()),
        };
        let resume = |this: &mut Self, head: Value, from: usize| {
            this.expose(&machine.eliminate(head, spine.frames[from..].iter().cloned()), then)
        };
        match &spine.head {
            Head::Case(case) => self.cases(case, &|this, arm| resume(this, arm, 0)),
            Head::Var(var) => match (self.recall(&var.to_value()), self.as_local(&var.to_value()), &spine.frames[0]) {
                (Some(known), ..) => resume(self, known, 0),
                (_, Some(pair), Frame::Project(_, side)) if pair.shape.form == Form::Lazy => {
                    let (side, shape) = (*side as usize, pair.shape.clone());
                    let half = |this: &mut Self, half: Local| resume(this, half.var.to_value(), 1);
                    self.emit(&shape.parts[side], Operation::Project(side, pair), &half)
                }
                _ => then(self, value.clone()),
            },
            Head::Global(global, _) if global.primitive() == Some(Primitive::Inj) => {
                match (spine.frames.iter().map_while(Frame::argument).collect::<Vec<_>>().get(..4), machine.phase()) {
                    (Some(&[.., concrete]), Phase::NotAbs) => resume(self, concrete.clone(), 4),
                    (Some(&[.., map, _]), Phase::Abs | Phase::Beh) => resume(self, map.clone(), 3),
                    _ => then(self, value.clone()),
                }
            }
            Head::Global(global, _) => {
                let arguments: Vec<Value> = spine.frames.iter().map_while(Frame::argument).cloned().collect();
                let found = Instance::of(&machine, global, &arguments);
                let is_own = found.is_same(&machine, &self.own.instance);
                let instance = if is_own { &self.own.instance } else { &found };
                let callee = if is_own { Ok(None) } else { self.translator.callee(instance).map(Some) };
                let Some((callee, interface)) = callee.as_ref().ok().map(|callee| (callee, self.interface_of(callee)))
                else {
                    return match machine.unfold_once(value) {
                        Some(unfolded) => self.expose(&unfolded, then),
                        None if machine.type_of(value).is_some_and(|ty| machine.sort_of(&ty) == Sort::Comp) => {
                            Err(callee.err().unwrap_or_default())
                        }
                        None => then(self, value.clone()),
                    };
                };
                let count =
                    interface.parameters.len() + instance.fixed.iter().flatten().count() - instance.captured.len();
                let is_pure = interface.result.is_value();
                let Some(arguments) = arguments.get(..count) else { return self.refuse("passes on a function") };
                let (key, arguments) = (Value::call(global, arguments.iter().cloned()), &instance.passed(arguments));
                match self.recall(&key) {
                    Some(result) => resume(self, result, count),
                    None if is_pure => self.call(callee.clone(), arguments, Vec::new(), &|this, result| {
                        this.knowing(key.clone(), result, &|this, result| resume(this, result, count))
                    }),
                    None => {
                        self.call(callee.clone(), arguments, Vec::new(), &|this, result| resume(this, result, count))
                    }
                }
            }
            _ => then(self, value.clone()),
        }
    }

    fn interface_of<'f>(&self, callee: &'f Option<Rc<Function>>) -> &'f Interface
    where
        'a: 'f,
    {
        callee.as_ref().map_or(self.own, |function| &function.interface)
    }

    fn call(
        &mut self,
        callee: Option<Rc<Function>>,
        arguments: &[Value],
        done: Vec<Argument>,
        then: Then<'_, 'a, 's, Value>,
    ) -> Outcome<Program> {
        let (interface, machine) = (self.interface_of(&callee), self.machine.clone());
        let instance = |shape: &Shape| {
            let given = || interface.parameters.iter().map(|taken| taken.var.clone()).zip(arguments.iter().cloned());
            shape.map_types(&|ty| machine.quote(&machine.substitute(ty, given())))
        };
        let next = |this: &mut Self, argument| {
            this.call(callee.clone(), arguments, done.iter().cloned().chain([argument]).collect(), then)
        };
        match interface.parameters.get(done.len()).map(|taken| (&taken.local, &arguments[done.len()])) {
            Some((None, value)) => self.structural(value, &|this, term| next(this, Argument::Structural(term))),
            Some((Some(taken), value)) => {
                self.lower(value, &instance(&taken.shape), &|this, local| next(this, Argument::Linear(local)))
            }
            None => {
                let operation = Operation::Call(callee.clone(), done);
                self.emit(&instance(&interface.result), operation, &|this, result| this.unpack(&result, "", then))
            }
        }
    }

    /// The value of a new variable. Only lists and computations stay whole.
    fn unpack(&mut self, local: &Local, name: &str, then: Then<'_, 'a, 's, Value>) -> Outcome<Program> {
        let key = local.var.to_value();
        match local.shape.form {
            Form::Plain => {
                let name = self.supply.name(if name.starts_with(char::is_alphabetic) { name } else { "x" });
                let var = Var::typed(&name, self.machine.eval(&local.shape.ty));
                Ok(Program::Bind(local.clone(), var.clone(), Box::new(then(self, var.to_value())?)))
            }
            Form::Pair => {
                self.open(local, None, &|this, (_, fields)| this.knowing(key.clone(), Value::tuple(None, fields), then))
            }
            _ => then(self, key),
        }
    }

    fn unpack_all(
        &mut self,
        locals: &[(Local, kernel::Name)],
        done: Vec<Value>,
        then: Then<'_, 'a, 's, Vec<Value>>,
    ) -> Outcome<Program> {
        let Some((local, name)) = locals.get(done.len()) else { return then(self, done) };
        self.unpack(local, name, &|this, value| {
            this.unpack_all(locals, done.iter().cloned().chain([value]).collect(), then)
        })
    }

    /// Matches on a linear variable. The arms, if there are any, give the fields their names.
    fn open(
        &mut self,
        local: &Local,
        arms: Option<&[kernel::Arm]>,
        then: Then<'_, 'a, 's, (usize, Vec<Value>)>,
    ) -> Outcome<Program> {
        let mut cases = Vec::new();
        for index in 0..local.shape.constructors() {
            let mut fields = Vec::new();
            for (position, (shape, _)) in local.shape.contents(index).fields.iter().enumerate() {
                let name =
                    arms.and_then(|arms| arms[index].fields.get(position)).map_or("".into(), |var| var.name.clone());
                let is_shown = shape.form != Form::Plain && local.shape.form != Form::Run;
                fields.push((self.local(is_shown.then_some(&name), shape), name));
            }
            let body = self.unpack_all(&fields, Vec::new(), &|this, values| then(this, (index, values)))?;
            cases.push((fields.into_iter().map(|field| field.0).collect(), body));
        }
        Ok(Program::Open(local.clone(), cases))
    }

    /// Continues with the body of each arm that can be taken.
    fn cases(&mut self, case: &kernel::Case, then: Then<'_, 'a, 's, Value>) -> Outcome<Program> {
        let machine = self.machine.clone();
        let (Family::Data(family), ty) = (case.code.family.clone(), machine.eval_in(&case.env, &case.code.ty)) else {
            return match [Phase::NotAbs, Phase::Abs].into_iter().position(|phase| machine.holds(phase)) {
                Some(arm) => then(self, machine.arm(case, arm, [case.scrutinee.clone()])),
                None => self.refuse("takes an abstraction apart"),
            };
        };
        let constructors = family.constructors();
        match Shape::of(&machine, &ty).form {
            Form::Plain => return self.branch(case, &case.scrutinee, &ty, then),
            Form::Opaque => return self.refuse(&format!("matches on a `{}`", family.name)),
            _ => {}
        }
        self.expose(&case.scrutinee, &|this, value| match (&value, this.as_local(&value)) {
            (Value::Con(con), _) => {
                let index = con.tag.constructor().map_or(0, |constructor| constructor.index);
                then(this, machine.arm(case, index, con.fields.iter().cloned()))
            }
            (_, Some(local)) if local.shape.family.as_ref() == Some(&family) => {
                this.open(&local, Some(&case.code.arms), &|this, (index, fields)| {
                    let pattern = Value::con(&constructors[index], fields.iter().cloned());
                    this.knowing(value.clone(), pattern, &|this, _| {
                        then(this, machine.arm(case, index, fields.clone()))
                    })
                })
            }
            _ if machine.sort_of(&ty) == Sort::Comp => this.refuse("runs a computation whose cost is not known"),
            _ => this.branch(case, &value, &ty, then),
        })
    }

    fn branch(
        &mut self,
        case: &kernel::Case,
        value: &Value,
        ty: &Value,
        then: Then<'_, 'a, 's, Value>,
    ) -> Outcome<Program> {
        let machine = self.machine.clone();
        self.structural(value, &|this, scrutinee| {
            let value = machine.eval(&scrutinee);
            if let Value::Con(con) = machine.scrutinize(&value)
                && let Some(constructor) = con.tag.constructor()
            {
                return then(this, machine.arm(case, constructor.index, con.fields.iter().cloned()));
            }
            let Some(subject) = machine.subject(value, ty).filter(|subject| subject.equations() == 0) else {
                return this.refuse("matches on a quotient");
            };
            // `if h : b` has one name for the evidence of both branches.
            let named = case.code.arms.iter().find_map(|arm| arm.evidence.as_ref());
            let shared_evidence = named.map(|var| Var::untyped(&this.supply.name(&var.name)));
            let mut cases = Vec::new();
            for (index, arm) in case.code.arms.iter().enumerate() {
                let names: Vec<_> = arm.fields.iter().map(|field| this.supply.name(&field.name).into()).collect();
                let evidence = arm.evidence.as_ref().and(shared_evidence.clone());
                cases.push(machine.scoped(|| {
                    let Some(open) = machine.open_arm(&subject, index, false, &names) else { return Outcome::Ok(None) };
                    let bound = open.fields.iter().map(|field| &field.1).chain(&evidence).map(Var::to_value);
                    let body = then(this, machine.arm(case, index, bound))?;
                    Ok(Some(Case { fields: open.fields, evidence, body }))
                })?);
            }
            Ok(Program::Branch(Box::new(Branch { family: subject.family, scrutinee, ty: machine.quote(ty), cases })))
        })
    }
}
