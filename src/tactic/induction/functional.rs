//! `induction (f a b) => t`. The principle is a theorem that recurses just as `f` does, so the kernel
//! accepts it for the same reason.

use super::call_tree::{Call, Leaf, Reader, Tree};
use super::{generalize, pass};
use crate::diagnostic::{Diagnostic, Result};
use crate::elab::build::apply;
use crate::elab::{Bound, Elab, Local, lams, pis};
use crate::kernel::{self, Arm, Declaration, Env, Global, Mode, Name, Node, Sort, Term, Value, Var};
use crate::syntax::tree::{Span, Tactic};
use crate::tactic::Fact;
use crate::tactic::script::{failed, run};
use crate::tactic::shape;
use crate::tactic::unpack::equality_tested;

/// `(fixed parameters) -> (motive) -> (a case for each leaf) -> (the other parameters) -> motive …`
struct Principle {
    global: Global,
    function: Global,
    /// For each parameter, whether every case and every recursive call leaves it as it is.
    is_fixed: Vec<bool>,
    cases: Vec<Case>,
}

/// The arguments of a case, in order, and what the parameters are in terms of them.
struct Case {
    variables: Vec<Var>,
    conditions: usize,
    hypotheses: usize,
    arguments: Vec<Term>,
}

/// How far the principle leans on the function's own text. Each is tried if the kernel refuses the last.
#[derive(Clone, Copy, PartialEq)]
enum Reliance {
    Whole,
    /// Each hypothesis has the fall of the measure as a premise.
    WithoutProofs,
    /// Calls that depend on what is computed give no hypothesis.
    WithoutResults,
}

struct Builder<'a> {
    elab: &'a Elab,
    parameters: &'a [Var],
    is_fixed: &'a [bool],
    /// The measure, as a term in the parameters.
    measure: Option<Term>,
    reliance: Reliance,
    motive: Var,
    itself: Var,
    /// One variable for each leaf; the first few have their statements.
    case_variables: Vec<Var>,
    statements: Vec<Term>,
    cases: Vec<Case>,
}

fn bound((var, ty): &(Var, Term)) -> Bound {
    (Mode::Explicit, var.clone(), ty.clone())
}

/// The items at the parameters that are fixed, or at the others.
fn select<'i, T>(items: &'i [T], is_fixed: &'i [bool], wanted: bool) -> impl Iterator<Item = &'i T> {
    items.iter().zip(is_fixed).filter(move |pair| *pair.1 == wanted).map(|pair| pair.0)
}

fn leaves<'t>(tree: &'t Tree, found: &mut Vec<&'t Leaf>) {
    match tree {
        Tree::Leaf(leaf) => found.push(leaf),
        Tree::Split { arms, .. } => arms.iter().flatten().for_each(|arm| leaves(&arm.1, found)),
    }
}

fn fixed_parameters(elab: &Elab, parameters: &[Var], leaves: &[&Leaf]) -> Vec<bool> {
    let mut is_fixed = Vec::new();
    for (position, parameter) in parameters.iter().enumerate() {
        let is_kept = |arguments: &Vec<Term>| matches!(arguments[position].node(), Node::Var(var) if var == parameter);
        let ty = elab.quote(parameter.ty.as_ref().unwrap_or(&Value::Invalid));
        let is_independent = !select(parameters, &is_fixed, false).any(|varying| ty.mentions(varying));
        let stays = |leaf: &&Leaf| is_kept(&leaf.arguments) && leaf.calls.iter().all(|call| is_kept(&call.arguments));
        is_fixed.push(is_independent && leaves.iter().all(stays));
    }
    is_fixed
}

impl Builder<'_> {
    fn motive_at(&self, arguments: &[Term]) -> Term {
        apply(self.motive.term(), select(arguments, self.is_fixed, false).cloned())
    }

    fn body(&mut self, tree: &Tree) -> Term {
        let (family, scrutinee, ty, arms) = match tree {
            Tree::Leaf(leaf) => return self.case(leaf),
            Tree::Split { family, scrutinee, ty, arms } => (family, scrutinee, ty, arms),
        };
        let mut arm = |(arm, tree): &(Arm, Tree)| Arm { body: self.body(tree), ..arm.clone() };
        let arms = arms.iter().map(|found| found.as_ref().map_or_else(Arm::impossible, &mut arm)).collect();
        Term::matching(family.clone(), scrutinee.clone(), ty.clone(), arms)
    }

    fn case(&mut self, leaf: &Leaf) -> Term {
        let fixed: Vec<&Var> = select(self.parameters, self.is_fixed, true).collect();
        let mut binders: Vec<Bound> = leaf.variables.iter().filter(|var| !fixed.contains(&&var.0)).map(bound).collect();
        let variables: Vec<Var> = binders.iter().map(|binder| binder.1.clone()).collect();
        let mut arguments: Vec<Term> = variables.iter().map(Var::term).collect();
        let is_usable = |call: &&Call| self.reliance != Reliance::WithoutResults || call.variables.is_empty();
        let conditions = leaf.conditions.iter().map(|known| (known.clone(), self.elab.machine.builtins.refl_term()));
        for (statement, proof) in
            conditions.chain(leaf.calls.iter().filter(is_usable).map(|call| self.hypothesis(leaf, call)))
        {
            binders.push((Mode::Explicit, Var::untyped("h"), statement));
            arguments.push(proof);
        }
        let (conditions, hypotheses) = (leaf.conditions.len(), binders.len() - variables.len() - leaf.conditions.len());
        self.statements.push(pis(&binders, self.motive_at(&leaf.arguments)));
        self.cases.push(Case { variables, conditions, hypotheses, arguments: leaf.arguments.clone() });
        apply(self.case_variables[self.cases.len() - 1].term(), arguments)
    }

    /// The induction hypothesis for a call, and its proof.
    fn hypothesis(&self, leaf: &Leaf, call: &Call) -> (Term, Term) {
        let machine = &self.elab.machine;
        let mut binders: Vec<Bound> = call.variables.iter().map(bound).collect();
        let before = select(self.parameters, self.is_fixed, true).chain([&self.motive]).chain(&self.case_variables);
        let changed = select(&call.written, self.is_fixed, false).cloned();
        let mut proof = apply(self.itself.term(), before.map(Var::term).chain(changed));
        if let Some(measure) = &self.measure {
            let descent = call.descent.clone().filter(|_| self.reliance == Reliance::Whole).unwrap_or_else(|| {
                let [after, before] = [&call.arguments, &leaf.arguments].map(|arguments| {
                    let values = arguments.iter().map(|argument| machine.eval(argument));
                    machine.substitute(measure, self.parameters.iter().cloned().zip(values))
                });
                let premise = Var::untyped("falls");
                let falls = shape::at_most(machine, &machine.add(after, Value::Nat(1)), &before);
                if falls.as_call().is_some_and(|(_, sides)| machine.conv(&sides[1], &sides[2])) {
                    return machine.builtins.refl_term();
                }
                binders.push((Mode::Explicit, premise.clone(), machine.quote(&falls)));
                premise.term()
            });
            proof = Term::new(Node::Descend(proof, descent));
        }
        (pis(&binders, self.motive_at(&call.arguments)), lams(&binders, proof))
    }
}

/// The term inside its leading functions and phases, and how many functions those are.
fn inside(mut term: &Term) -> (&Term, usize) {
    let mut count = 0;
    while let Node::Lam(_, _, body) | Node::Assume(_, body) = term.node() {
        count += usize::from(matches!(term.node(), Node::Lam(..)));
        term = body;
    }
    (term, count)
}

fn derive(outer: &Elab, function: &Global) -> Option<Principle> {
    let definition = function.definition()?;
    let elab = &Elab::new(&outer.scope);
    let machine = &elab.machine;
    machine.enter(outer.machine.phase());
    let mut names = Vec::new();
    definition.body.any(&mut |part| {
        names.extend(if let Node::Lam(_, var, _) = part.node() { Some(var.name.clone()) } else { None });
        names.len() >= definition.arity
    });
    let telescope = machine.scoped(|| machine.open_telescope(&machine.eval(&function.ty), &names)).0;
    let parameters: Vec<Var> = telescope.into_iter().take(definition.arity).map(|binder| binder.1).collect();
    let tree = Reader { elab, function, parameters: &parameters }.tree(inside(&definition.body).0);
    let mut all = Vec::new();
    leaves(&tree, &mut all);
    let is_fixed = fixed_parameters(elab, &parameters, &all);
    let measure = definition.recursion.as_ref()?.measure.as_ref().map(|measure| {
        let (body, count) = inside(measure);
        let env = parameters.iter().take(count).fold(Env::default(), |env, var| env.push(0, var.to_value()));
        machine.quote(&machine.eval_in(&env, body))
    });
    let binders = |wanted| shape::binders(machine, select(&parameters, &is_fixed, wanted));
    [Reliance::Whole, Reliance::WithoutProofs, Reliance::WithoutResults].into_iter().find_map(|reliance| {
        let mut builder = Builder {
            elab,
            parameters: &parameters,
            is_fixed: &is_fixed,
            measure: measure.clone(),
            reliance,
            motive: Var::untyped("motive"),
            itself: Var::untyped(&format!("{}.induction", function.name)),
            case_variables: all.iter().map(|_| Var::untyped("case")).collect(),
            statements: Vec::new(),
            cases: Vec::new(),
        };
        let body = builder.body(&tree);
        let mut all = binders(true);
        all.push((Mode::Explicit, builder.motive.clone(), pis(&binders(false), Term::sort(Sort::Prop))));
        all.extend(
            builder.case_variables.iter().zip(&builder.statements).map(|(var, ty)| bound(&(var.clone(), ty.clone()))),
        );
        all.extend(binders(false));
        let declaration = Declaration {
            ty: pis(&all, builder.motive_at(&parameters.iter().map(Var::term).collect::<Vec<_>>())),
            body: lams(&all, body),
            measure: measure.clone().map(|measure| lams(&all, measure)),
            var: builder.itself,
        };
        let global = kernel::define(machine.phase(), &[declaration]).ok()?.pop()?;
        Some(Principle { global, function: function.clone(), is_fixed: is_fixed.clone(), cases: builder.cases })
    })
}

/// The call of a recursive function that the value is, or abbreviates.
pub fn as_recursive_call(elab: &Elab, value: &Value) -> Option<(Global, Vec<Value>)> {
    let mut stages = std::iter::successors(Some(value.clone()), |stage| elab.machine.unfold_once(stage));
    stages.find_map(|stage| {
        stage.as_call().filter(|call| call.0.definition().is_some_and(|found| found.recursion.is_some()))
    })
}

/// The variable that an argument is. A proof may be any, since no statement can tell proofs apart.
fn as_variable(elab: &Elab, argument: &Value, ty: &Value) -> Option<Var> {
    let written = elab.zonk(&elab.quote(&elab.machine.resolve(argument.clone())));
    match written.node() {
        Node::Var(var) => Some(var.clone()),
        Node::Proof(proof) => match proof.node() {
            Node::Var(var) => Some(var.clone()),
            _ => Some(Var::typed("h", ty.clone())),
        },
        _ => None,
    }
}

/// The variables of the induction, and the rest of the context that has to move with them.
struct Context<'a> {
    /// The name of the variable at each parameter that is not fixed.
    names: Vec<Name>,
    reverted: Vec<Name>,
    principle: &'a Principle,
    tactics: &'a [Tactic],
    span: Span,
}

pub fn along(
    elab: &mut Elab,
    (function, given): (Global, Vec<Value>),
    tactics: &[Tactic],
    goal: &Value,
    span: Span,
) -> Result<Term> {
    let refuse = |elab: &Elab, problem: String| -> Box<Diagnostic> {
        failed(elab, span, &format!("`induction` failed: {problem}"), goal)
    };
    if elab.machine.sort_of(goal) != Sort::Prop {
        return Err(refuse(elab, "along a function it can only prove a proposition".into()));
    }
    let principle = derive(elab, &function)
        .ok_or_else(|| refuse(elab, format!("no principle follows from the recursion of `{}`", function.name)))?;
    let given = given.get(..principle.is_fixed.len());
    let given = given.ok_or_else(|| refuse(elab, format!("`{}` needs all its arguments", function.name)))?;
    let (mut ty, mut varying) = (elab.eval(&function.ty), Vec::<Var>::new());
    for (argument, is_fixed) in given.iter().zip(&principle.is_fixed) {
        let (domain, rest) = pass(elab, &ty, argument.clone());
        ty = rest;
        if !is_fixed {
            let var = as_variable(elab, argument, &domain).filter(|var| !varying.contains(var));
            varying.push(var.ok_or_else(|| {
                let problem =
                    format!("`{}` changes in the recursion, so it must be a variable of its own", elab.show(argument));
                refuse(elab, problem).help("state the theorem for any value in its place")
            })?);
        }
    }
    let mut arguments: Vec<Term> =
        select(given, &principle.is_fixed, true).map(|argument| elab.quote(argument)).collect();
    if let Some(var) =
        varying.iter().find(|var| arguments.iter().any(|argument| elab.machine.depends_on(&elab.zonk(argument), var)))
    {
        return Err(refuse(
            elab,
            format!("`{}` changes in the recursion, so no other argument may mention it", var.name),
        ));
    }
    let name_of = |var: &Var| {
        let local = elab.locals.iter().rev().find(|local| matches!(local.term.node(), Node::Var(own) if own == var));
        local.map_or_else(|| var.name.clone(), |local| local.name.clone())
    };
    let names = varying.iter().map(name_of).collect();
    let (kept, reverted, motive) = generalize(elab, &varying, goal);
    let context = Context {
        names,
        reverted: reverted.iter().map(|local| local.name.clone()).collect(),
        principle: &principle,
        tactics,
        span,
    };
    arguments.push(motive);
    let mut rest =
        arguments.iter().fold(elab.eval(&principle.global.ty), |ty, argument| pass(elab, &ty, elab.eval(argument)).1);
    let outside = std::mem::replace(&mut elab.locals, kept);
    let proved = principle.cases.iter().try_for_each(|case| {
        let (statement, after) = pass(elab, &rest, Value::Invalid);
        rest = after;
        elab.scoped(|inner| context.prove(inner, case, given, &statement)).map(|proof| arguments.push(proof))
    });
    elab.locals = outside;
    proved?;
    arguments.extend(select(given, &principle.is_fixed, false).map(|argument| elab.quote(argument)));
    Ok(Term::call(&principle.global, arguments.into_iter().chain(reverted.into_iter().map(|local| local.term))))
}

impl Context<'_> {
    /// The user's name for a parameter, and otherwise the function's, primed until it hides nothing.
    fn name_for(&self, elab: &Elab, case: &Case, var: &Var) -> Name {
        let mut varying = select(&case.arguments, &self.principle.is_fixed, false).zip(&self.names);
        if let Some((_, name)) = varying.find(|(argument, _)| matches!(argument.node(), Node::Var(own) if own == var)) {
            return name.clone();
        }
        self.unused(elab, if var.name.starts_with(['_', '(']) { "x" } else { &var.name })
    }

    fn unused(&self, elab: &Elab, wanted: &str) -> Name {
        let is_taken = |name: &String| {
            let locals = elab.locals.iter().map(|local| &local.name);
            locals.chain(&self.names).chain(&self.reverted).any(|taken| **taken == **name)
                || elab.scope.defined(name).is_some()
        };
        let mut primed = std::iter::successors(Some(wanted.to_string()), |name| Some(format!("{name}'")));
        primed.find(|name| !is_taken(name)).unwrap_or_default().into()
    }

    fn prove(&self, elab: &mut Elab, case: &Case, given: &[Value], statement: &Value) -> Result<Term> {
        let (mut goal, mut bound) = (statement.clone(), Vec::new());
        let mut intro = |elab: &mut Elab, name: Name| {
            let var = elab.bind(&name, pass(elab, &goal, Value::Invalid).0, Mode::Explicit);
            goal = pass(elab, &goal, var.to_value()).1;
            bound.push(var.clone());
            var
        };
        let mut values = Vec::new();
        for var in &case.variables {
            let name = self.name_for(elab, case, var);
            values.push((var.clone(), intro(elab, name).to_value()));
        }
        let mut conditions: Vec<Fact> = (0..case.conditions).map(|_| Fact::assumed(&intro(elab, "_".into()))).collect();
        conditions.splice(
            0..0,
            conditions.iter().filter_map(|test| equality_tested(&elab.machine, test)).collect::<Vec<_>>(),
        );
        for position in 0..case.hypotheses {
            let name = self.unused(elab, &super::hypothesis_name(position, case.hypotheses));
            intro(elab, name);
        }
        self.name_patterns(elab, case, given, values);
        let body = self.under(elab, &conditions, &goal)?;
        Ok(bound.iter().rfold(body, |body, var| Term::lam(Mode::Explicit, var, body)))
    }

    /// Lets the name of each variable that has been matched stand for its pattern.
    fn name_patterns(&self, elab: &mut Elab, case: &Case, given: &[Value], mut values: Vec<(Var, Value)>) {
        let is_fixed = &self.principle.is_fixed;
        let fixed = select(&case.arguments, is_fixed, true).zip(select(given, is_fixed, true));
        values.extend(fixed.filter_map(|(own, value)| {
            if let Node::Var(var) = own.node() { Some((var.clone(), value.clone())) } else { None }
        }));
        let (mut ty, mut names) = (elab.eval(&self.principle.function.ty), self.names.iter());
        for (argument, is_fixed) in case.arguments.iter().zip(is_fixed) {
            let value = elab.machine.substitute(argument, values.iter().cloned());
            let (domain, rest) = pass(elab, &ty, value.clone());
            ty = rest;
            if let Some(name) = (!is_fixed).then(|| names.next()).flatten()
                && !matches!(&value, Value::Var(var) if var.name == *name)
            {
                let term = elab.inferable(elab.quote(&value), &domain);
                elab.locals.push(Local {
                    name: name.clone(),
                    term,
                    ty: domain,
                    is_linear: false,
                    site: Span::default(),
                });
            }
        }
    }

    /// Matches on each condition, so that evaluation knows it as it does in the function's own arm.
    fn under(&self, elab: &mut Elab, conditions: &[Fact], goal: &Value) -> Result<Term> {
        let Some((condition, rest)) = conditions.split_first() else {
            return super::reintroduce(elab, &self.reverted, goal, &mut |inner, goal| {
                run(inner, self.tactics, goal, self.span)
            });
        };
        let (machine, ty) = (elab.machine.clone(), condition.ty.clone());
        let Some(subject) = machine.subject(Value::Invalid, &ty) else { return self.under(elab, rest, goal) };
        let mut arm = Arm::impossible();
        if let Some(open) = machine.open_arm(&subject, 0, true, &[]) {
            arm.fields = open.fields.into_iter().map(|field| field.1).collect();
            arm.body = self.under(elab, rest, goal)?;
        }
        Ok(Term::matching(subject.family, condition.proof.clone(), machine.quote(&ty), vec![arm]))
    }
}
