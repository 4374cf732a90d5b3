//! Writes a solved program as Giralf source. Each linear variable is used once, so what defines it is
//! written where it is used.

use rustc_hash::FxHashMap;

use super::amounts::Annotated;
use super::program::{Argument, Branch, Case, Local, Operation, Program};
use super::shape::Form;
use crate::giralf::library::global;
use crate::kernel::{Family, Global, Mode, Term, builtins};

pub fn definition(annotated: &Annotated, name: &str, show: &dyn Fn(&Term) -> String) -> String {
    let mut writer = Writer { annotated, name, show, pending: FxHashMap::default() };
    let cost = show(&Term::global(&global("Cost")));
    let costs = annotated.costs.iter().map(|var| format!("({} : {cost})", var.name));
    let parameters = annotated.own.parameters.iter().map(|taken| {
        let ty = show(&taken.local.as_ref().map_or_else(|| taken.ty.clone(), |local| annotated.type_of(local)));
        let binder = format!("{} : {ty}", taken.var.name);
        if taken.mode == Mode::Implicit { format!("{{{binder}}}") } else { format!("({binder})") }
    });
    let binders = costs.chain(parameters).collect::<Vec<_>>().join(" ");
    let slot = annotated.own.credit_slot();
    let credits =
        if annotated.is_zero(slot) { String::new() } else { format!("with {}", show(&annotated.amount(slot))) };
    format!(
        "giralf {name} {binders} {credits} : {} := {}",
        show(&annotated.result_type()),
        writer.program(annotated.program)
    )
}

struct Writer<'a> {
    annotated: &'a Annotated<'a>,
    name: &'a str,
    show: &'a dyn Fn(&Term) -> String,
    pending: FxHashMap<u64, String>,
}

impl Writer<'_> {
    fn term(&self, term: &Term) -> String {
        format!("({})", (self.show)(term))
    }

    fn local(&self, local: &Local) -> String {
        self.pending.get(&local.var.id).map_or_else(|| local.var.name.to_string(), |text| format!("({text})"))
    }

    fn program(&mut self, program: &Program) -> String {
        match program {
            Program::Return(local) => self.local(local),
            Program::Spend(cost, rest) => format!("spend {cost}; {}", self.program(rest)),
            Program::Let(local, operation, rest) => {
                let text = self.operation(local, operation);
                self.pending.insert(local.var.id, text);
                self.program(rest)
            }
            Program::Bind(local, var, rest) => format!("{} <- {}; {}", var.name, self.local(local), self.program(rest)),
            Program::Open(local, cases) if local.shape.form == Form::Run => {
                self.pending.insert(cases[0].0[0].var.id, self.local(local));
                self.program(&cases[0].1)
            }
            Program::Open(local, cases) => {
                let (scrutinee, mut arms) = (self.local(local), Vec::new());
                for (index, (fields, body)) in cases.iter().enumerate() {
                    let (pattern, body) = pattern(local, index, fields, body);
                    arms.push((pattern, self.program(body)));
                }
                match &arms[..] {
                    [(pattern, body)] => format!("let {pattern} := {scrutinee}; {body}"),
                    _ => matching(&scrutinee, arms),
                }
            }
            Program::Branch(branch) => self.branch(branch),
        }
    }

    fn branch(&mut self, branch: &Branch) -> String {
        let scrutinee = self.term(&branch.scrutinee);
        let Family::Data(family) = &branch.family else { return scrutinee };
        if let (true, [Some(no), Some(yes)]) = (*family == builtins().bool, &branch.cases[..]) {
            let evidence =
                yes.evidence.as_ref().or(no.evidence.as_ref()).map_or(String::new(), |var| format!("{} :", var.name));
            return format!(
                "if {evidence} {scrutinee} then ({}) else ({})",
                self.program(&yes.body),
                self.program(&no.body)
            );
        }
        let constructors = family.constructors().into_iter();
        let cases =
            constructors.zip(&branch.cases).filter_map(|(constructor, case)| Some((constructor, case.as_ref()?)));
        matching(
            &scrutinee,
            cases.map(|(constructor, case)| (value_pattern(constructor, case), self.program(&case.body))).collect(),
        )
    }

    fn operation(&mut self, result: &Local, operation: &Operation) -> String {
        let price = |writer: &Self, side: usize| writer.term(&writer.annotated.amount(result.first + side));
        match operation {
            Operation::Ret(value) => format!("ret {}", self.term(value)),
            Operation::Build(index, fields) => {
                let fields: Vec<_> = fields.iter().map(|field| self.local(field)).collect();
                constructor(result.shape.form, *index, &fields, || format!("store {}", price(self, *index)))
            }
            Operation::Lazy(halves) => {
                let [left, right] =
                    [0, 1].map(|side| format!("get {} ({})", price(self, side), self.program(&halves[side])));
                format!("({left}, {right})")
            }
            Operation::Project(side, pair) => format!("pay ({}).{}", self.local(pair), side + 1),
            Operation::Weaken { list, .. } => self.local(list),
            Operation::Call(callee, arguments) => {
                let (name, interface) = match callee {
                    Some(function) => ((self.show)(&Term::global(&function.giralf)), &function.interface),
                    None => (self.name.to_owned(), self.annotated.own),
                };
                let costs = self.annotated.costs_of_call(callee.as_deref(), result);
                let arguments = arguments.iter().zip(&interface.parameters).map(|(argument, taken)| match argument {
                    Argument::Structural(term) if taken.mode == Mode::Implicit => format!("{{{}}}", (self.show)(term)),
                    Argument::Structural(term) => self.term(term),
                    Argument::Linear(local) => self.local(local),
                });
                let words = [name].into_iter().chain(costs.iter().map(|cost| self.term(cost))).chain(arguments);
                words.collect::<Vec<_>>().join(" ")
            }
        }
    }
}

fn matching(scrutinee: &str, arms: Vec<(String, String)>) -> String {
    let arms: Vec<_> = arms.iter().map(|(pattern, body)| format!("| {pattern} => {body}")).collect();
    format!("match {scrutinee} with {} end", arms.join(" "))
}

/// Terms and patterns are written alike, except that a term says how much it stores.
fn constructor(form: Form, index: usize, fields: &[String], store: impl Fn() -> String) -> String {
    match form {
        Form::List | Form::ListC if index == 0 => "[]".into(),
        Form::List | Form::ListC => fields.join(" :: "),
        Form::Sum => format!("{} ({} {})", ["inl", "inr"][index], store(), fields[0]),
        _ => format!("({})", fields.join(", ")),
    }
}

/// A constructor's pattern, which takes in the steps that only unpack its fields; and what is left of the body.
fn pattern<'p>(whole: &Local, index: usize, fields: &[Local], mut body: &'p Program) -> (String, &'p Program) {
    let mut parts = Vec::new();
    for field in fields {
        let (part, rest) = match body {
            Program::Bind(local, var, rest) if local.var == field.var => (format!("(ret {})", var.name), &**rest),
            Program::Open(local, cases) if local.var == field.var && cases.len() == 1 && !is_named(&cases[0]) => {
                pattern(local, 0, &cases[0].0, &cases[0].1)
            }
            _ => (field.var.name.to_string(), body),
        };
        parts.push(part);
        body = rest;
    }
    (constructor(whole.shape.form, index, &parts, || "store".into()), body)
}

/// Whether opening an `F` leaves a list whole, which then goes by the name of the `F`.
fn is_named((fields, _): &(Vec<Local>, Program)) -> bool {
    matches!(&fields[..], [only] if only.shape.is_list())
}

fn value_pattern(constructor: Global, case: &Case) -> String {
    let field = |(mode, var): &(Mode, crate::kernel::Var)| {
        if *mode == Mode::Implicit { format!("{{{}}}", var.name) } else { var.name.to_string() }
    };
    let fields: Vec<_> = case.fields.iter().map(field).collect();
    match constructor.constructor() {
        _ if constructor == builtins().zero => "0".into(),
        Some(info) if info.data == global("List") => self::constructor(Form::List, info.index, &fields, String::new),
        _ => format!("{} {}", constructor.name.rsplit('.').next().unwrap_or_default(), fields.join(" ")),
    }
}
