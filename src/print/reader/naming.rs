//! Chooses the names of variables and globals so that none is captured.

use rustc_hash::{FxHashMap, FxHashSet};

use super::known;
use super::{Names, Reader};
use crate::kernel::{Global, Name, Node, Term, Var, limits};
use crate::known::Known;
use crate::syntax::tree::ExprKind;
use crate::syntax::{Bounds, parse_expr};

/// Names that the elaborator gives a meaning without looking them up, and that a binder must leave free.
const BUILT_IN: [&str; 6] = ["Type", "Comp", "Prop", "charge", "Spec", "Prelude"];

/// Longer chains of projections are not worth a pattern.
const MAX_STEPS: usize = 32;

/// A variable, or a component of one that a tuple pattern could name.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Path {
    pub root: u64,
    steps: Vec<usize>,
}

impl Path {
    pub fn whole(var: &Var) -> Path {
        Path { root: var.id, steps: Vec::new() }
    }

    pub fn of(mut term: &Term) -> Option<(&Var, Path)> {
        let mut steps = Vec::new();
        loop {
            match term.node() {
                Node::Project(None, index, inner) if steps.len() < MAX_STEPS => {
                    steps.push(*index);
                    term = inner;
                }
                Node::Var(var) => {
                    steps.reverse();
                    return Some((var, Path { root: var.id, steps }));
                }
                _ => return None,
            }
        }
    }

    pub fn component(&self, index: usize) -> Path {
        Path { root: self.root, steps: self.steps.iter().cloned().chain([index]).collect() }
    }

    /// The paths that this one is a component of, outermost first.
    pub fn ancestors(&self) -> impl Iterator<Item = Path> {
        (0..self.steps.len()).map(|length| Path { root: self.root, steps: self.steps[..length].to_vec() })
    }

    pub fn is_within(&self, outer: &Path) -> bool {
        self.root == outer.root && self.steps.starts_with(&outer.steps)
    }
}

/// What the user called a path. A variable that a tuple pattern took apart has that pattern as its name.
pub enum Written {
    Name(Name),
    Pair,
    Nothing,
}

pub fn written(var: &Var, path: &Path) -> Written {
    let named =
        |name: &Name| if name.is_empty() || &**name == "_" { Written::Nothing } else { Written::Name(name.clone()) };
    if !var.name.starts_with('(') {
        return if path.steps.is_empty() { named(&var.name) } else { Written::Nothing };
    }
    let Ok(whole) = parse_expr(&var.name, 0, Bounds::DEFAULT) else { return Written::Nothing };
    let mut parts = std::slice::from_ref(&whole);
    for step in &path.steps {
        if let [only] = parts {
            match &*only.kind {
                ExprKind::Tuple(elements) if !elements.is_empty() => parts = elements,
                _ => return Written::Nothing,
            }
        }
        parts = if *step == 0 { &parts[..1] } else { &parts[1..] };
    }
    match (&*parts[0].kind, parts.len()) {
        (ExprKind::Var(name), 1) => named(name),
        (ExprKind::Tuple(elements), 1) if !elements.is_empty() => Written::Pair,
        (_, 1) => Written::Nothing,
        _ => Written::Pair,
    }
}

/// What a term mentions, found before any of it is read.
#[derive(Default)]
pub struct Survey {
    used: FxHashSet<Path>,
    projected: FxHashSet<Path>,
    binders: FxHashSet<u64>,
    variables: FxHashMap<u64, Var>,
    /// The names of those variables.
    written: FxHashSet<Name>,
    globals: FxHashSet<Global>,
    budget: usize,
}

impl Survey {
    pub fn of(terms: &[&Term], budget: usize) -> Survey {
        let mut survey = Survey { budget, ..Survey::default() };
        terms.iter().for_each(|term| survey.visit(term));
        survey
    }

    fn visit(&mut self, term: &Term) {
        if self.budget == 0 || !limits::tick() {
            self.budget = 0;
            return;
        }
        self.budget -= 1;
        if let Some((var, path)) = Path::of(term) {
            self.variables.entry(var.id).or_insert_with(|| var.clone());
            self.written.insert(var.name.clone());
            self.projected.extend(path.ancestors());
            self.used.insert(path);
            return;
        }
        match term.node() {
            Node::Global(global, _) | Node::Con(global, _) => self.globals.extend([global.clone()]),
            Node::Pi(_, var, ..) | Node::Lam(_, var, _) | Node::Sigma(var, ..) | Node::Let(var, ..) => {
                self.binders.extend([var.id])
            }
            Node::Match(matching) => {
                self.binders.extend(matching.arms.iter().flat_map(|arm| arm.binders()).map(|var| var.id))
            }
            _ => {}
        }
        term.children(&mut |child, _| self.visit(child));
    }

    /// Errs towards yes if the term was too large to survey.
    pub fn mentions(&self, var: &Var) -> bool {
        self.budget == 0 || self.variables.contains_key(&var.id)
    }

    /// Whether a binder of this path is better written as a pair pattern.
    pub fn splits(&self, var: &Var, path: &Path) -> bool {
        match written(var, path) {
            Written::Pair => true,
            Written::Name(_) => false,
            Written::Nothing => self.projected.contains(path) && !self.used.contains(path),
        }
    }

    fn needs_name(&self, path: &Path) -> bool {
        self.budget == 0
            || self.projected.contains(path)
            || path.ancestors().chain([path.clone()]).any(|outer| self.used.contains(&outer))
    }
}

/// The names in use at the place being read.
#[derive(Default)]
pub struct Naming {
    given: FxHashMap<Path, Name>,
    taken: FxHashSet<Name>,
    /// The first suffix worth trying for each name, so that a long run of equal names stays linear.
    suffixes: FxHashMap<Name, usize>,
    trail: Vec<Binding>,
}

struct Binding {
    path: Path,
    hidden: Option<Name>,
    name: Name,
    base: Name,
    suffix: Option<usize>,
}

pub fn short_name(global: &Global) -> &str {
    global.name.rsplit('.').next().unwrap_or(&global.name)
}

impl Naming {
    /// Names the free variables. Of several with one name, the newest keeps it, as it hides the others.
    pub fn new(survey: &Survey, names: &dyn Names) -> Naming {
        let mut naming = Naming::default();
        for (name, term) in names.variables() {
            if let Some((_, path)) =
                Path::of(term).filter(|(var, _)| survey.mentions(var) && !survey.binders.contains(&var.id))
            {
                naming.taken.insert(name.clone());
                naming.given.entry(path).or_insert_with(|| name.clone());
            }
        }
        let mut free: Vec<&Var> = survey.variables.values().filter(|var| !survey.binders.contains(&var.id)).collect();
        free.sort_by_key(|var| std::cmp::Reverse(var.id));
        for var in free {
            naming.name_free(var, Path::whole(var));
        }
        naming
    }

    fn name_free(&mut self, var: &Var, path: Path) {
        let mut name = match written(var, &path) {
            _ if self.given.contains_key(&path) => return,
            Written::Pair => return (0..2).for_each(|index| self.name_free(var, path.component(index))),
            Written::Name(name) => name.to_string(),
            Written::Nothing => "x".to_owned(),
        };
        while self.taken.contains(name.as_str()) {
            name.push('\'');
        }
        self.taken.insert(name.as_str().into());
        self.given.insert(path, name.into());
    }

    pub fn get(&self, path: &Path) -> Option<&Name> {
        self.given.get(path)
    }

    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn restore(&mut self, mark: usize) {
        for Binding { path, hidden, name, base, suffix } in self.trail.drain(mark..).rev() {
            self.taken.remove(&name);
            match hidden {
                Some(hidden) => self.given.insert(path, hidden),
                None => self.given.remove(&path),
            };
            match suffix {
                Some(suffix) => self.suffixes.insert(base, suffix),
                None => self.suffixes.remove(&base),
            };
        }
    }

    fn bind(&mut self, path: Path, base: Name, is_reserved: impl Fn(&str) -> bool) -> Name {
        let spell = |number: usize| if number == 0 { base.clone() } else { format!("{base}{number}").into() };
        let mut number = self.suffixes.get(&base).cloned().unwrap_or(0);
        while self.taken.contains(&spell(number)) || is_reserved(&spell(number)) {
            number += 1;
        }
        let name = spell(number);
        let suffix = self.suffixes.insert(base.clone(), number + 1);
        self.taken.insert(name.clone());
        let hidden = self.given.insert(path.clone(), name.clone());
        self.trail.push(Binding { path, hidden, name: name.clone(), base, suffix });
        name
    }

    /// Gives a second variable the name of the first, for as long as the reader lasts.
    pub fn alias(&mut self, var: &Var, name: Name) {
        self.given.insert(Path::whole(var), name);
    }
}

/// The first part of each name under which a mentioned global may be printed.
pub fn reserved_names(survey: &Survey) -> FxHashSet<Name> {
    let parts =
        |global: &Global| [global.name.split('.').next().unwrap_or_default(), short_name(global)].map(Name::from);
    survey.globals.iter().flat_map(parts).chain(BUILT_IN.map(Name::from)).collect()
}

fn is_constructor(names: &dyn Names, name: &str) -> bool {
    names.resolves_to(name).is_some_and(|global| global.constructor().is_some())
}

impl Reader<'_> {
    /// Brings a path into scope. One that is neither named nor used gets no name.
    pub fn bind_path(&mut self, var: &Var, path: &Path) -> Option<Name> {
        let base = match written(var, path) {
            Written::Name(name) => name,
            _ if !self.survey.needs_name(path) => return None,
            _ => {
                let mut letters = ["x", "y", "z", "u", "v", "w"].into_iter();
                letters.find(|letter| !self.naming.taken.contains(*letter)).unwrap_or("x").into()
            }
        };
        // A variable's name must not read as a qualified name, nor, in a pattern, as a constructor.
        let base = if base.contains('.') { base.replace('.', "_").into() } else { base };
        self.shown.remove(path);
        // A name with a number added must not be one that the user has given to something else.
        let is_users =
            |name: &str| *name != *base && (self.names.is_variable(name) || self.survey.written.contains(name));
        let is_reserved =
            |name: &str| self.reserved.contains(name) || is_users(name) || is_constructor(self.names, name);
        Some(self.naming.bind(path.clone(), base.clone(), is_reserved))
    }

    pub fn bind(&mut self, var: &Var) -> Name {
        self.bind_path(var, &Path::whole(var)).unwrap_or_else(|| "_".into())
    }

    pub fn global_name(&self, global: &Global) -> Name {
        let is_hidden = |name: &str| {
            let first = name.split('.').next().unwrap_or(name);
            self.naming.taken.contains(first) || self.names.is_variable(first)
        };
        let short = short_name(global);
        if global.constructor().is_some() || self.is_equation(global) {
            let rival = self.names.resolves_to(short).filter(|other| other != global && other.constructor().is_none());
            if rival.is_none() && !is_hidden(short) && !self.names.is_explicit() {
                return short.into();
            }
        }
        let is_shadowed =
            is_hidden(&global.name) || self.names.resolves_to(&global.name).is_some_and(|other| other != *global);
        match self.prelude_name(global) {
            Some(Known(name)) if is_shadowed => format!("Prelude.{name}").into(),
            Some(known::INJ_C) if self.names.resolves_to("inj").is_none_or(|inj| self.names.is_prelude(&inj)) => {
                "inj".into()
            }
            _ => self.names.distinct_name(global, is_shadowed).unwrap_or_else(|| global.name.clone()),
        }
    }

    pub fn charge_name(&self) -> Name {
        self.names.resolves_to("Prelude.charge").map_or_else(|| "charge".into(), |charge| self.global_name(&charge))
    }

    fn is_equation(&self, global: &Global) -> bool {
        matches!(global.role(), Some(crate::kernel::Role::Equation))
            && self.names.resolves_to(short_name(global)).as_ref() == Some(global)
    }

    pub fn prelude_name<'g>(&self, global: &'g Global) -> Option<Known<'g>> {
        self.names.is_prelude(global).then_some(Known(&global.name))
    }
}
