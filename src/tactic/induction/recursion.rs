//! The induction principle of a function: a theorem that recurses just as the function does, so that the
//! kernel accepts it for the same reason.

use super::call_tree::{Call, Leaf, Tree, Walk};
use crate::elab::build::apply;
use crate::elab::{Bound, Elab, lams, pis};
use crate::kernel::{self, Arm, Declaration, Env, Global, Mode, Node, Sort, Term, Value, Var};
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

pub fn derive(outer: &Elab, function: &Global) -> Option<Principle> {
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
    let tree = Walk { elab, function, parameters: &parameters }.tree(inside(&definition.body).0);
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
