//! The induction principle of a function: a theorem that recurses just as the function does, so that the
//! kernel accepts it for the same reason.

use super::call_tree::{Call, Leaf, Tree, Walk};
use crate::elab::build::apply;
use crate::elab::{Bound, Elab, Recursive, Written, lams, pis};
use crate::kernel::{self, Arm, Declaration, Global, Mode, Node, Sort, Term, Value, Var};
use crate::tactic::shape;

/// `(fixed parameters) -> (motive) -> (a case for each leaf) -> (the other parameters) -> motive …`
pub struct Principle {
    pub global: Global,
    pub function: Global,
    /// For each parameter, whether every case and every recursive call leaves it as it is.
    pub is_fixed: Vec<bool>,
    pub cases: Vec<Case>,
}

/// The arguments of a case, in order, and what the parameters are in terms of them.
pub struct Case {
    pub variables: Vec<Var>,
    pub conditions: usize,
    pub hypotheses: usize,
    pub arguments: Vec<Term>,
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
    /// The components of the measure, as terms in the parameters.
    measure: &'a [Term],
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
pub fn select<'i, T>(items: &'i [T], is_fixed: &'i [bool], wanted: bool) -> impl Iterator<Item = &'i T> {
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
            conditions.chain(leaf.calls.iter().filter(is_usable).flat_map(|call| self.hypotheses(leaf, call)))
        {
            binders.push((Mode::Explicit, Var::untyped("h"), statement));
            arguments.push(proof);
        }
        let (conditions, hypotheses) = (leaf.conditions.len(), binders.len() - variables.len() - leaf.conditions.len());
        self.statements.push(pis(&binders, self.motive_at(&leaf.arguments)));
        self.cases.push(Case { variables, conditions, hypotheses, arguments: leaf.arguments.clone() });
        apply(self.case_variables[self.cases.len() - 1].term(), arguments)
    }

    /// That a component of the measure falls at the call by at least the gap.
    fn falls(&self, component: &Term, gap: u64, leaf: &Leaf, call: &Call) -> Value {
        let machine = &self.elab.machine;
        let [after, before] = [&call.arguments, &leaf.arguments].map(|arguments| {
            let values = arguments.iter().map(|argument| machine.eval(argument));
            machine.substitute(component, self.parameters.iter().cloned().zip(values))
        });
        shape::at_most(machine, &machine.add(after, Value::Nat(gap)), &before)
    }

    /// If the fall of a lexicographic measure is a premise, there is a hypothesis for each component that may fall.
    fn hypotheses(&self, leaf: &Leaf, call: &Call) -> Vec<(Term, Term)> {
        if self.measure.len() < 2 || self.reliance == Reliance::Whole {
            return vec![self.hypothesis(leaf, call, Vec::new())];
        }
        let premises = |last: usize| {
            let premise = |(index, component): (usize, &Term)| {
                let falls = self.falls(component, (index == last).into(), leaf, call);
                (Mode::Explicit, Var::typed("falls", falls.clone()), self.elab.quote(&falls))
            };
            self.measure[..=last].iter().enumerate().map(premise).collect()
        };
        (0..self.measure.len()).map(|last| self.hypothesis(leaf, call, premises(last))).collect()
    }

    /// The induction hypothesis for a call, and its proof.
    fn hypothesis(&self, leaf: &Leaf, call: &Call, premises: Vec<Bound>) -> (Term, Term) {
        let machine = &self.elab.machine;
        let mut binders: Vec<Bound> = call.variables.iter().map(bound).chain(premises).collect();
        let before = select(self.parameters, self.is_fixed, true).chain([&self.motive]).chain(&self.case_variables);
        let changed = select(&call.written, self.is_fixed, false).cloned();
        let mut proof = apply(self.itself.term(), before.map(Var::term).chain(changed));
        if let [measure] = self.measure {
            let descent = call.descent.clone().filter(|_| self.reliance == Reliance::Whole).unwrap_or_else(|| {
                let (premise, falls) = (Var::untyped("falls"), self.falls(measure, 1, leaf, call));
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

/// The term inside its leading functions and phases, and the binders of those functions.
fn inside(mut term: &Term) -> (&Term, Vec<&Var>) {
    let mut binders = Vec::new();
    while let Node::Lam(_, _, body) | Node::Assume(_, body) = term.node() {
        binders.extend(if let Node::Lam(_, var, _) = term.node() { Some(var) } else { None });
        term = body;
    }
    (term, binders)
}

/// The body to follow, and the components of its measure. What the kernel has of a lexicographic one is unreadable.
fn code(elab: &Elab, function: &Global) -> Option<(Term, Vec<Term>)> {
    let definition = function.definition()?;
    Some(match elab.scope.attached::<Written>(function).filter(|written| written.measure.len() > 1) {
        Some(written) => (written.body.clone(), written.measure.clone()),
        None => (definition.body.clone(), definition.recursion.as_ref()?.measure.iter().cloned().collect()),
    })
}

pub fn derive(outer: &Elab, function: &Global) -> Option<Principle> {
    let (definition, (body, measure)) = (function.definition()?, code(outer, function)?);
    let arity = if measure.len() > 1 { inside(&body).1.len() } else { definition.arity };
    let elab = &Elab::new(&outer.scope);
    let machine = &elab.machine;
    machine.enter(outer.machine.phase());
    let mut names = Vec::new();
    body.any(&mut |part| {
        names.extend(if let Node::Lam(_, var, _) = part.node() { Some(var.name.clone()) } else { None });
        names.len() >= arity
    });
    let telescope = machine.scoped(|| machine.open_telescope(&machine.eval(&function.ty), &names)).0;
    let parameters: Vec<Var> = telescope.into_iter().take(arity).map(|binder| binder.1).collect();
    let others = definition.recursion.as_ref()?.block.iter().filter(|other| *other != function);
    let others: Vec<_> = others.filter_map(|other| Some((other.clone(), code(elab, other)?.0))).collect();
    let tree = Walk { elab, function, parameters: &parameters, others: &others }.tree(&body);
    let mut all = Vec::new();
    leaves(&tree, &mut all);
    let is_fixed = fixed_parameters(elab, &parameters, &all);
    let at_parameters = |component: &Term| {
        let (number, binders) = inside(component);
        machine
            .quote(&machine.substitute(number, binders.into_iter().cloned().zip(parameters.iter().map(Var::to_value))))
    };
    let measure: Vec<Term> = measure.iter().map(at_parameters).collect();
    let binders = |wanted| shape::binders(machine, select(&parameters, &is_fixed, wanted));
    [Reliance::Whole, Reliance::WithoutProofs, Reliance::WithoutResults].into_iter().find_map(|reliance| {
        let mut builder = Builder {
            elab,
            parameters: &parameters,
            is_fixed: &is_fixed,
            measure: &measure,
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
        let statement = builder.motive_at(&parameters.iter().map(Var::term).collect::<Vec<_>>());
        let global = if measure.len() > 1 {
            let theorem = Recursive { itself: &builder.itself, parameters: &all, statement, body, measure: &measure };
            theorem.define(&elab.scope, machine.phase())?
        } else {
            let (ty, measure) = (pis(&all, statement), measure.first().map(|measure| lams(&all, measure.clone())));
            let declaration = Declaration { var: builder.itself, ty, body: lams(&all, body), measure };
            kernel::define(machine.phase(), &[declaration]).ok()?.pop()?
        };
        Some(Principle { global, function: function.clone(), is_fixed: is_fixed.clone(), cases: builder.cases })
    })
}
