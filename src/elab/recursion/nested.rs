//! Recursion through a higher-order function, as in `sum (map size kids)`.
//!
//! The function is copied for its argument, so `map size` becomes a helper `size.map` in a mutual block with
//! `size`, whose structural descent the kernel can see. A theorem `size.map.simp` then says that the two are equal.

use super::induction::{Fact, Lemma};
use super::terms::{
    Parameter, application, applied, as_arguments, free_variables, function_type, lambdas, mentions_any, type_term,
    with_typed_fields,
};
use super::with_body;
use crate::diagnostic::{Kind, Result};
use crate::elab::Elab;
use crate::elab::build::equation;
use crate::elab::short_name;
use crate::kernel::{Declaration, Global, Mode, Name, Node, Sort, Term, Value, Var, limits};
use crate::syntax::tree::{Span, TacticKind};

/// A function that passes on a new function at each step has no end of copies.
const MOST_COPIES: usize = 32;

/// A higher-order function, copied for some of its arguments.
struct Copy {
    var: Var,
    function: Global,
    /// The function's first arguments: those for which it is copied, and `None` for those that still vary.
    fixed: Vec<Option<Value>>,
    /// The local variables that the fixed arguments mention, and then all the arguments that vary.
    parameters: Vec<Parameter>,
    captured: usize,
    /// All the function's arguments, in terms of the parameters.
    arguments: Vec<(Mode, Term)>,
}

struct Specializer<'s> {
    elab: &'s Elab,
    members: Vec<Var>,
    /// The definition whose helpers are being made.
    owner: Name,
    copies: Vec<Copy>,
}

impl Elab {
    pub(super) fn define_nested(&mut self, block: &[Declaration], span: Span) -> Result<Vec<Global>> {
        let members = block.iter().map(|member| member.var.clone()).collect();
        let mut specializer = Specializer { elab: self, members, owner: "".into(), copies: Vec::new() };
        let (mut declarations, mut helpers) = (Vec::new(), Vec::new());
        for member in block {
            specializer.owner = member.var.name.clone();
            declarations.push(with_body(member, specializer.rewrite(&member.body)));
            while helpers.len() < specializer.copies.len() {
                helpers.push(specializer.declare(helpers.len()));
            }
        }
        if helpers.is_empty() {
            return Err(self.error(Kind::Termination, span, "no argument gets smaller"));
        }
        declarations.extend(helpers);
        let mut globals = self.submit(&declarations, span)?;
        let defined: Vec<_> = declarations.iter().map(|member| member.var.clone()).zip(globals.clone()).collect();
        let mut equations = Vec::new();
        // A copy uses later ones, whose equations its own needs.
        for copy in specializer.copies.iter().rev() {
            equations.extend(self.prove_as_written(copy, &defined, &equations, span));
        }
        globals.extend(equations);
        Ok(globals)
    }

    /// The theorem that a copy is the function that it was copied from.
    fn prove_as_written(&self, copy: &Copy, defined: &[(Var, Global)], known: &[Global], span: Span) -> Option<Global> {
        let resolved = |term: &Term| {
            let globals = defined.iter().map(|(var, global)| (var.clone(), self.eval(&Term::global(global))));
            self.quote(&self.machine.substitute(term, globals))
        };
        let (mut parameters, call) =
            (copy.parameters.clone(), Term::global(&copy.function).app(copy.arguments.clone()));
        let ty = self.machine.type_of(&self.eval(&call))?;
        if self.machine.sort_of(&ty) == Sort::Prop {
            return None;
        }
        let (helper, call) = (resolved(&copy.var.term().app(as_arguments(&parameters))), resolved(&call));
        let statement = equation(self.quote(&ty), helper, call.clone());
        parameters.iter_mut().for_each(|parameter| parameter.0 = Mode::Explicit);
        let fact = |theorem: &Global| Fact { proof: Term::global(theorem), statement: self.eval(&theorem.ty) };
        let facts: Vec<_> = known.iter().map(fact).collect();
        let simp = |facts: Vec<_>| TacticKind::Simp(facts.into_iter().map(|fact| (false, fact)).collect());
        let body =
            Lemma { parameters: &parameters, call: &call, statement: &statement }.prove(&self.scope, &facts, simp)?;
        let var = Var::untyped(&format!("{}.simp", copy.var.name));
        let ty = function_type(&self.machine, &parameters, statement);
        self.submit(&[Declaration { var, ty, body, measure: None }], span).ok()?.pop()
    }
}

impl Specializer<'_> {
    fn rewrite(&mut self, term: &Term) -> Term {
        if !mentions_any(term, &self.members) {
            return term.clone();
        }
        let (head, arguments) = application(term);
        let copy = if let Node::Global(function, _) = head.node() { self.copy_for(function, arguments) } else { None };
        let Some(copy) = copy.map(|index| &self.copies[index]) else {
            return with_typed_fields(self.elab, term).map(&mut |child| self.rewrite(child));
        };
        let helper = copy.var.term().app(as_arguments(&copy.parameters[..copy.captured]));
        let is_fixed = |position: usize| copy.fixed.get(position).is_some_and(Option::is_some);
        let varying: Vec<_> = arguments.iter().enumerate().filter(|entry| !is_fixed(entry.0)).collect();
        helper
            .app(varying.into_iter().map(|(_, (mode, argument))| (*mode, self.rewrite(argument))))
            .placed(term.place())
    }

    /// The copy that this call should use, if a function among its arguments makes recursive calls.
    fn copy_for(&mut self, function: &Global, arguments: &[(Mode, Term)]) -> Option<usize> {
        function.definition()?;
        let (fixed, machine) = (self.fixed_arguments(function, arguments)?, &self.elab.machine);
        let is_same = |pair: (&Option<Value>, &Option<Value>)| match pair {
            (Some(old), Some(new)) => machine.rigidly(|| machine.conv(old, new)),
            (old, new) => old.is_none() && new.is_none(),
        };
        let is_alike = |copy: &Copy| {
            copy.function == *function && copy.fixed.len() == fixed.len() && copy.fixed.iter().zip(&fixed).all(is_same)
        };
        if let Some(known) = self.copies.iter().position(is_alike) {
            return Some(known);
        }
        let copy = self.new_copy(function, fixed).filter(|_| self.copies.len() < MOST_COPIES)?;
        self.copies.push(copy);
        Some(self.copies.len() - 1)
    }

    /// The functions that make recursive calls, with the types before them and whatever their own types mention.
    fn fixed_arguments(&self, function: &Global, arguments: &[(Mode, Term)]) -> Option<Vec<Option<Value>>> {
        let elab = self.elab;
        let (mut general, mut actual) = (elab.eval(&function.ty), elab.eval(&function.ty));
        let (mut parameters, mut is_fixed, mut count) = (Vec::new(), Vec::new(), 0);
        for (_, argument) in arguments {
            let (Value::Pi(general_pi), Value::Pi(actual_pi)) = (elab.force(&general), elab.force(&actual)) else {
                break;
            };
            let (var, value) = (Var::typed("_", general_pi.domain.clone()), elab.eval(argument));
            let domain = elab.force(&actual_pi.domain);
            let recurses = self.recurses_on_parameter(&value, &domain);
            is_fixed.push(recurses || matches!(domain, Value::Sort(..)));
            count = if recurses { is_fixed.len() } else { count };
            general = elab.machine.instantiate(&general_pi.codomain, var.to_value());
            actual = elab.machine.instantiate(&actual_pi.codomain, value);
            parameters.push(var);
        }
        let chosen = (0..count).filter(|position| is_fixed[*position]).map(|position| parameters[position].to_value());
        let needed = free_variables(&elab.machine, chosen);
        let value = |position: usize| needed.contains(&parameters[position]).then(|| elab.eval(&arguments[position].1));
        (count > 0).then(|| (0..count).map(value).collect())
    }

    /// Whether the value is a function whose recursive calls depend on what it is given.
    fn recurses_on_parameter(&self, function: &Value, ty: &Value) -> bool {
        let (elab, horizon) = (self.elab, Var::horizon());
        let parameters = elab.machine.scoped(|| elab.machine.open_telescope(ty, &[]).0);
        let function = elab.quote(function);
        !parameters.is_empty()
            && mentions_any(&function, &self.members)
            && applied(elab, &function, &as_arguments(&parameters).collect::<Vec<_>>())
                .any(&mut |part| self.is_open_call(part, horizon))
    }

    /// Whether this applies a member of the block, or passes one on, together with data bound since `horizon`.
    fn is_open_call(&self, term: &Term, horizon: u64) -> bool {
        let (elab, (head, arguments)) = (self.elab, application(term));
        let is_data = |var: &Var| var.ty.as_ref().is_none_or(|ty| elab.machine.sort_of(ty) != Sort::Prop);
        let is_open = |(_, argument): &(Mode, Term)| {
            argument.any(&mut |part| matches!(part.node(), Node::Var(var) if var.id >= horizon && is_data(var)))
        };
        let passes_member = |(_, argument): &(Mode, Term)| {
            let argument = if let Node::Proof(proof) = argument.node() { proof } else { argument };
            matches!(argument.node(), Node::Var(_) | Node::App(..))
                && mentions_any(argument, &self.members)
                && elab.machine.type_of(&elab.eval(argument)).is_some_and(|ty| matches!(elab.force(&ty), Value::Pi(_)))
        };
        let is_member = matches!(head.node(), Node::Var(var) if self.members.contains(var));
        (is_member || arguments.iter().any(passes_member)) && arguments.iter().any(is_open)
    }

    fn new_copy(&self, function: &Global, fixed: Vec<Option<Value>>) -> Option<Copy> {
        let elab = self.elab;
        let locals = free_variables(&elab.machine, fixed.iter().flatten().cloned());
        let locals = locals.into_iter().filter(|var| !self.members.contains(var));
        let mut parameters: Vec<Parameter> = locals.map(|var| (Mode::Explicit, var)).collect();
        let (captured, mut arguments, mut ty) = (parameters.len(), Vec::new(), elab.eval(&function.ty));
        while let Value::Pi(pi) = elab.force(&ty)
            && limits::tick()
        {
            let value = fixed.get(arguments.len()).cloned().flatten().unwrap_or_else(|| {
                let var = Var::new(&pi.codomain.var.name, Some(pi.domain.clone()), None);
                parameters.push((pi.codomain.mode, var.clone()));
                var.to_value()
            });
            arguments.push((pi.codomain.mode, elab.quote(&value)));
            ty = elab.machine.instantiate(&pi.codomain, value);
        }
        let ty = elab.eval(&function_type(&elab.machine, &parameters, elab.quote(&ty)));
        let var = Var::typed(&self.name_for(function), ty);
        Some(Copy { var, function: function.clone(), fixed, parameters, captured, arguments })
    }

    fn name_for(&self, function: &Global) -> String {
        let stem = format!("{}.{}", self.owner, short_name(function));
        let is_free = |name: &String| {
            let taken = self.copies.iter().map(|copy| &copy.var).chain(&self.members).any(|var| *var.name == **name);
            !taken && self.elab.scope.defined(name).is_none()
        };
        std::iter::once(stem.clone()).chain((2..).map(|number| format!("{stem}{number}"))).find(is_free).unwrap_or(stem)
    }

    fn declare(&mut self, index: usize) -> Declaration {
        let (elab, copy) = (self.elab, &self.copies[index]);
        let (var, parameters) = (copy.var.clone(), copy.parameters.clone());
        let code = copy.function.definition().map_or_else(|| Term::new(Node::Impossible), |found| found.body.clone());
        let body = applied(elab, &code, &copy.arguments);
        let ty = type_term(&elab.machine, &var);
        Declaration { var, ty, body: lambdas(&parameters, self.rewrite(&body)), measure: None }
    }
}
