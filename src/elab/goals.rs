//! Shows terms and goals to the user, with one name for each variable and one variable for each name.

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::{Elab, Local};
use super::scope::Scope;
use super::unknowns::free_variables;
use crate::diagnostic::{Diagnostic, Equation, Goal, Hypothesis, Kind};
use crate::kernel::{Global, Name, Node, Phase, Term, Value, Var, limits};
use crate::print;
use crate::print::layout::Style;
use crate::print::reader::Names;
use crate::syntax::tree::Span;

/// All that a goal shows, apart from the machine that knows it.
pub(super) struct GoalState {
    phase: Phase,
    locals: Vec<Local>,
    known: Vec<(Value, Value)>,
    target: Term,
}

/// The names of the globals, and of the locals at one place.
struct Naming<'e> {
    scope: &'e Scope,
    variables: Vec<(Name, Term)>,
    /// For each local, the name under which it is shown, if it has one of its own.
    shown: Vec<Option<Name>>,
    taken: FxHashSet<Name>,
    named: FxHashSet<u64>,
    is_explicit: bool,
}

fn is_anonymous(name: &str) -> bool {
    name == "_" || name.starts_with('(')
}

fn as_variable(term: &Term) -> Option<&Var> {
    if let Node::Var(var) = term.node() { Some(var) } else { None }
}

impl<'e> Naming<'e> {
    /// A local that can be written keeps its name. One that is hidden gets primes.
    fn new(scope: &'e Scope, locals: &[Local]) -> Naming<'e> {
        let (variables, taken, named) = Default::default();
        let mut naming = Naming { scope, variables, shown: vec![None; locals.len()], taken, named, is_explicit: false };
        let visible: FxHashMap<&Name, usize> = locals
            .iter()
            .enumerate()
            .filter(|(_, local)| !is_anonymous(&local.name))
            .map(|(at, local)| (&local.name, at))
            .collect();
        naming.taken.extend(visible.keys().map(|name| (*name).clone()));
        let mut order: Vec<usize> = (0..locals.len()).rev().collect();
        // Of several locals for one variable, the one with the variable's own name goes first.
        order.sort_by_key(|at| {
            let local = &locals[*at];
            let is_alias = as_variable(&local.term).is_some_and(|var| var.name != local.name);
            (visible.get(&local.name) != Some(at), is_anonymous(&local.name), is_alias)
        });
        for at in order {
            let (local, var) = (&locals[at], as_variable(&locals[at].term));
            let is_new = var.is_none_or(|var| !naming.named.contains(&var.id));
            let name = match var {
                _ if visible.get(&local.name) == Some(&at) => local.name.clone(),
                _ if !is_new => continue,
                _ if !is_anonymous(&local.name) => naming.fresh(&local.name),
                Some(var) if !var.name.starts_with('(') => naming.fresh(&var.name),
                _ => continue,
            };
            naming.shown[at] = Some(name.clone());
            if is_new {
                naming.named.extend(var.map(|var| var.id));
                naming.variables.push((name, local.term.clone()));
            }
        }
        naming
    }

    fn fresh(&mut self, wanted: &str) -> Name {
        let base = if wanted == "_" || wanted.is_empty() { "x" } else { wanted };
        let primed = (0..3).map(|count| format!("{base}{}", "'".repeat(count)));
        let mut candidates =
            primed.chain((self.taken.len()..).map(|number| format!("{base}'{number}"))).map(Name::from);
        candidates.find(|name| self.taken.insert(name.clone())).unwrap_or_else(|| base.into())
    }

    /// Names a variable that is not in the context, such as one that a tactic made.
    fn add_stray(&mut self, var: &Var) {
        if !var.name.starts_with('(') && self.named.insert(var.id) {
            let name = self.fresh(&var.name);
            self.variables.push((name, var.term()));
        }
    }
}

impl Names for Naming<'_> {
    fn resolves_to(&self, name: &str) -> Option<Global> {
        self.scope.resolves_to(name)
    }

    fn is_prelude(&self, global: &Global) -> bool {
        self.scope.is_prelude(global)
    }

    fn distinct_name(&self, global: &Global, is_hidden: bool) -> Option<Name> {
        self.scope.distinct_name(global, is_hidden)
    }

    fn style(&self) -> Style {
        self.scope.style
    }

    fn variables(&self) -> &[(Name, Term)] {
        &self.variables
    }

    fn is_explicit(&self) -> bool {
        self.is_explicit
    }

    fn is_variable(&self, name: &str) -> bool {
        self.taken.contains(name)
    }
}

impl Elab {
    pub fn show(&self, value: &Value) -> String {
        self.show_term(&self.quote(value))
    }

    /// All the terms that are shown for one error agree on their names.
    pub fn show_term(&self, term: &Term) -> String {
        self.show_with(&mut self.naming(&self.locals), term)
    }

    /// Shows two terms that differ. If they would read alike, their implicit arguments are shown too.
    pub fn show_apart(&self, terms: [Term; 2]) -> [String; 2] {
        let [first, second] = terms.each_ref().map(|term| self.show_term(term));
        if first != second {
            return [first, second];
        }
        let mut naming = Naming { is_explicit: true, ..self.naming(&self.locals) };
        terms.each_ref().map(|term| self.show_with(&mut naming, term))
    }

    /// As `show`, for a value that is part of no message.
    pub(super) fn show_alone(&self, value: &Value) -> String {
        print::text(&self.zonk(&self.quote(value)), &self.scope)
    }

    fn naming(&self, locals: &[Local]) -> Naming<'_> {
        let mut naming = Naming::new(&self.scope, locals);
        self.members.iter().for_each(|member| naming.add_stray(&member.var));
        self.strays.borrow().iter().for_each(|var| naming.add_stray(var));
        naming
    }

    fn show_with(&self, naming: &mut Naming, term: &Term) -> String {
        if limits::fault().is_some() {
            return String::new();
        }
        let term = self.zonk(term);
        term.any(&mut |part| {
            self.shown_unknowns.borrow_mut().extend(if let Node::Meta(unknown, _) = part.node() {
                Some(*unknown)
            } else {
                None
            });
            false
        });
        for var in free_variables(&term) {
            self.strays.borrow_mut().extend((!naming.named.contains(&var.id)).then(|| var.clone()));
            naming.add_stray(&var);
        }
        print::text(&term, naming)
    }

    pub(super) fn goal_state(&self, goal: &Value) -> GoalState {
        let is_named = |value: &Value| !matches!(value, Value::Var(var) if var.name.starts_with('_'));
        let known = self.machine.known().into_iter().filter(|known| is_named(&known.0)).collect();
        let target = self.as_known(&self.quote(goal), &|_| true);
        GoalState { phase: self.machine.phase(), locals: self.locals.clone(), known, target }
    }

    pub(super) fn word_goal(&self, state: &GoalState) -> Goal {
        let mut naming = self.naming(&state.locals);
        let mut mentioned = FxHashSet::default();
        let shown = std::mem::take(&mut naming.shown);
        let mut show = |term: &Term, mentioned: &mut FxHashSet<u64>| {
            mentioned.extend(free_variables(&self.zonk(term)).iter().map(|var| var.id));
            self.show_with(&mut naming, term)
        };
        let target = show(&state.target, &mut mentioned);
        let mut equations = Vec::new();
        for (left, right) in &state.known {
            let [left, right] = [left, right].map(|side| show(&self.quote(side), &mut mentioned));
            equations.push(Equation { left, right });
        }
        let mut hypotheses = Vec::new();
        for (local, name) in state.locals.iter().zip(shown).rev() {
            // A variable that cannot be written is listed only if something else mentions it.
            let is_mentioned = as_variable(&local.term).is_some_and(|var| mentioned.contains(&var.id));
            let is_listed = |name: &Name| !local.name.starts_with(['_', '(']) && (*name == local.name || is_mentioned);
            if let Some(name) = name.filter(is_listed) {
                let ty = show(&self.quote(&local.ty), &mut mentioned);
                hypotheses.push(Hypothesis { name: name.to_string(), ty, is_linear: local.is_linear });
            }
        }
        hypotheses.reverse();
        let phase = (state.phase != Phase::None).then(|| state.phase.name().to_owned());
        Goal { name: None, phase, hypotheses, equations, target }
    }

    /// An error that shows a goal under its headline, and then the lines that `after` words.
    pub fn goal_error(
        &self,
        kind: Kind,
        span: Span,
        headline: &str,
        goal: &Value,
        after: impl FnOnce() -> Vec<String>,
    ) -> Box<Diagnostic> {
        let goal = self.word_goal(&self.goal_state(goal));
        let lines = [vec![headline.to_owned(), goal.text(self.scope.style.ascii)], after()].concat();
        let mut error = self.error(kind, span, lines.join("\n"));
        error.goal = (error.kind == kind).then_some(goal);
        error
    }

    /// Reports an open goal, and gives a term to go on with.
    pub fn hole(&mut self, name: &str, goal: &Value, span: Span) -> Term {
        self.note_goal(span, goal);
        let mut report = self.goal_error(Kind::Hole, span, &format!("open hole `?{name}`"), goal, Vec::new);
        report.goal.iter_mut().for_each(|goal| goal.name = Some(name.to_owned()));
        self.holes.push(*report);
        self.placeholder(goal, span)
    }

    /// A term that unification never guesses, and that the kernel refuses.
    pub(super) fn placeholder(&self, ty: &Value, span: Span) -> Term {
        Term::new(Node::Meta(self.unknowns.fresh(ty, span, None, true), Vec::new()))
    }
}
