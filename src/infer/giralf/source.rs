//! A solved program as a Giralf item. Each linear variable is used once, so what defines it goes where it is used.

use rustc_hash::FxHashMap;

use super::amounts::Annotated;
use super::known;
use super::program::{Argument, Branch, Case, Local, Operation, Program};
use super::shape::Form;
use crate::elab::Bound;
use crate::kernel::{Family, Global, Mode, Term, Var, builtins};
use crate::print::reader::build::{self, explicit, ident, name, node};
use crate::syntax::tree::{
    Arg, Binder, Clause, Expr, ExprKind, Giralf, Item, ItemKind, Operator, Pattern, PatternKind, Span,
};

/// Reads a structural term back.
type Show<'s> = &'s dyn Fn(&Term) -> Expr;

pub fn item(name: &str, binders: &[Bound], credits: Option<&Term>, result: &Term, body: Expr, show: Show) -> Item {
    let binder =
        |(mode, var, ty): &Bound| Binder { name: ident(&var.name), implicit: *mode == Mode::Implicit, ty: show(ty) };
    let binders = binders.iter().map(binder).collect();
    let definition =
        Giralf { name: ident(name), binders, credits: credits.map(show), ty: show(result), measure: None, body };
    Item::new(Span::default(), ItemKind::Giralf(definition))
}

pub fn definition(annotated: &Annotated, name: &str, show: Show) -> Item {
    let costs = annotated.costs.iter().map(|var| (Mode::Explicit, var.clone(), known::COST.call([])));
    let parameters = annotated.own.parameters.iter().map(|taken| {
        (
            taken.mode,
            taken.var.clone(),
            taken.local.as_ref().map_or_else(|| taken.ty.clone(), |local| annotated.type_of(local)),
        )
    });
    let slot = annotated.own.credit_slot();
    let credits = (!annotated.is_zero(slot)).then(|| annotated.amount(slot));
    let body = Builder { annotated, name, show, pending: FxHashMap::default() }.program(annotated.program);
    item(name, &costs.chain(parameters).collect::<Vec<_>>(), credits.as_ref(), &annotated.result_type(), body, show)
}

pub fn applied(head: Expr, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    build::apply(head, arguments.into_iter().map(explicit).collect())
}

fn variable(var: &Var) -> Pattern {
    build::pattern(if &*var.name == "_" { PatternKind::Wildcard } else { PatternKind::Name(var.name.clone()) })
}

fn applied_pattern(head: &str, field: Pattern) -> Pattern {
    build::pattern(PatternKind::Apply(ident(head), vec![(false, field)]))
}

fn matching(scrutinee: Expr, arms: Vec<(Pattern, Expr)>) -> Expr {
    let clause = |(pattern, body)| Clause { span: Span::default(), patterns: vec![pattern], body };
    node(ExprKind::Match(vec![scrutinee], arms.into_iter().map(clause).collect()))
}

struct Builder<'a> {
    annotated: &'a Annotated<'a>,
    name: &'a str,
    show: Show<'a>,
    pending: FxHashMap<u64, Expr>,
}

impl Builder<'_> {
    fn local(&self, local: &Local) -> Expr {
        self.pending.get(&local.var.id).cloned().unwrap_or_else(|| name(&local.var.name))
    }

    fn program(&mut self, program: &Program) -> Expr {
        match program {
            Program::Return(local) => self.local(local),
            Program::Spend(cost, rest) => {
                let spending = applied(name("spend"), [(self.show)(&Term::number(cost.magnitude()))]);
                node(ExprKind::Then(spending, self.program(rest)))
            }
            Program::Let(local, operation, rest) => {
                let value = self.operation(local, operation);
                self.pending.insert(local.var.id, value);
                self.program(rest)
            }
            Program::Bind(local, var, rest) => {
                node(ExprKind::Bind(variable(var), self.local(local), self.program(rest)))
            }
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
                match <[_; 1]>::try_from(arms) {
                    Ok([(pattern, body)]) => node(ExprKind::Let(pattern, None, scrutinee, body)),
                    Err(arms) => matching(scrutinee, arms),
                }
            }
            Program::Branch(branch) => self.branch(branch),
        }
    }

    fn branch(&mut self, branch: &Branch) -> Expr {
        let condition = (self.show)(&branch.scrutinee);
        let Family::Data(family) = &branch.family else { return condition };
        if let (true, [Some(no), Some(yes)]) = (*family == builtins().bool, &branch.cases[..]) {
            let evidence = yes.evidence.as_ref().or(no.evidence.as_ref()).map(|var| ident(&var.name));
            return node(ExprKind::If {
                evidence,
                condition,
                then: self.program(&yes.body),
                otherwise: self.program(&no.body),
            });
        }
        let cases = family.constructors().into_iter().zip(&branch.cases);
        let arm = |(constructor, case): (Global, &Option<Case>)| {
            case.as_ref().map(|case| (value_pattern(&constructor, case), self.program(&case.body)))
        };
        matching(condition, cases.filter_map(arm).collect())
    }

    fn operation(&mut self, result: &Local, operation: &Operation) -> Expr {
        let (show, annotated) = (self.show, self.annotated);
        let priced =
            |word, side: usize, body| applied(name(word), [show(&annotated.amount(result.first + side)), body]);
        match operation {
            Operation::Ret(value) => applied(name("ret"), [show(value)]),
            Operation::Build(index, fields) => {
                let mut fields: Vec<_> = fields.iter().map(|field| self.local(field)).collect();
                match result.shape.form {
                    Form::List | Form::ListC if *index == 0 => node(ExprKind::List(Vec::new())),
                    Form::List | Form::ListC => build::binary(Operator::Cons, fields.remove(0), fields.remove(0)),
                    Form::Sum => applied(name(SIDES[*index]), [priced("store", *index, fields.remove(0))]),
                    Form::Run => fields.remove(0),
                    _ => node(ExprKind::Tuple(fields)),
                }
            }
            Operation::Lazy(halves) => {
                node(ExprKind::Tuple([0, 1].map(|side| priced("get", side, self.program(&halves[side]))).into()))
            }
            Operation::Project(side, pair) => {
                applied(name("pay"), [node(ExprKind::Project(self.local(pair), ident(&(side + 1).to_string())))])
            }
            Operation::Weaken { list, .. } => self.local(list),
            Operation::Call(callee, arguments) => {
                let (head, interface) = match callee {
                    Some(function) => (show(&Term::global(&function.giralf)), &function.interface),
                    None => (name(self.name), annotated.own),
                };
                let costs = annotated.costs_of_call(callee.as_deref(), result);
                let arguments = arguments.iter().zip(&interface.parameters).map(|(argument, taken)| match argument {
                    Argument::Structural(term) => Arg { implicit: taken.mode == Mode::Implicit, value: show(term) },
                    Argument::Linear(local) => explicit(self.local(local)),
                });
                build::apply(head, costs.iter().map(|cost| explicit(show(cost))).chain(arguments).collect())
            }
        }
    }
}

const SIDES: [&str; 2] = ["inl", "inr"];

/// A constructor's pattern, which takes in the steps that only unpack its fields; and what is left of the body.
fn pattern<'p>(whole: &Local, index: usize, fields: &[Local], mut body: &'p Program) -> (Pattern, &'p Program) {
    let mut parts = Vec::new();
    for field in fields {
        let (part, rest) = match body {
            Program::Bind(local, var, rest) if local.var == field.var => {
                (applied_pattern("ret", variable(var)), &**rest)
            }
            Program::Open(local, cases) if local.var == field.var && cases.len() == 1 && !is_named(&cases[0]) => {
                pattern(local, 0, &cases[0].0, &cases[0].1)
            }
            _ => (variable(&field.var), body),
        };
        parts.push(part);
        body = rest;
    }
    let pattern = match whole.shape.form {
        Form::List | Form::ListC if index == 0 => build::pattern(PatternKind::List(Vec::new())),
        Form::List | Form::ListC => build::pattern(PatternKind::Cons(parts.remove(0), parts.remove(0))),
        Form::Sum => applied_pattern(SIDES[index], applied_pattern("store", parts.remove(0))),
        _ if parts.len() == 1 => parts.remove(0),
        _ => build::pattern(PatternKind::Tuple(parts)),
    };
    (pattern, body)
}

/// Whether opening an `F` leaves a list whole, which then goes by the name of the `F`.
fn is_named((fields, _): &(Vec<Local>, Program)) -> bool {
    matches!(&fields[..], [only] if only.shape.is_list())
}

fn value_pattern(constructor: &Global, case: &Case) -> Pattern {
    let mut fields: Vec<_> = case.fields.iter().map(|(mode, var)| (*mode == Mode::Implicit, variable(var))).collect();
    let short = constructor.name.rsplit('.').next().unwrap_or_default();
    build::pattern(match () {
        () if *constructor == builtins().zero => PatternKind::Number(0u8.into()),
        () if *constructor == builtins().suc => PatternKind::Plus(fields.remove(0).1, 1u8.into()),
        () if fields.is_empty() => PatternKind::Name(short.into()),
        () => PatternKind::Apply(ident(short), fields),
    })
}
