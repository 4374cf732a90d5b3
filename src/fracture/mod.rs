//! Takes a type apart into its concrete part, its abstract part, the map between them and its potential.
//! `docs/fracture.md` says what each part means.
//!
//! Nothing here is trusted. Whatever is a closed term goes back through the kernel before it is shown.

mod analysis;
mod costs;
mod drawing;
mod maps;
mod members;
mod positive;
pub mod reach;
mod report;
mod square;
mod tidy;

pub use self::report::Report;

use self::analysis::{Analysis, applied, generic_name};
use self::maps::Obstacle;
use self::members::Explanation;
use self::square::Square;
use crate::elab::{Scope, query};
use crate::kernel::{Global, Mode, Node, Phase, Sort, Term, Value, Var, check_closed};
use crate::print::layout::Style;
use crate::print::reader::Names;
use crate::syntax::tree::Expr;

struct Fracture {
    subject: Subject,
    concrete: Term,
    specification: Term,
    /// The kernel has accepted each of those two parts in its phase.
    is_checked: bool,
    /// Of the type, or of the term's type.
    map: Result<Part, Obstacle>,
    /// The type holds a seal, so its members may cost more abstractly than the map says.
    is_sealed: bool,
    potential: Option<Potential>,
    square: Option<Square>,
    explanations: Vec<Explanation>,
}

enum Subject {
    /// A type, or a family of types with its parameters. The parts are then those of the instance at them.
    Type { parameters: Vec<(Mode, Var)> },
    /// `recursive` is the definition at its head, if its normal forms leave that folded.
    Term { ty: Term, recursive: Option<Global> },
}

struct Part {
    term: Term,
    /// The kernel has accepted it. Otherwise it mentions a symbol that only equations define.
    is_checked: bool,
}

struct Potential {
    /// Absent if some part of the type has no type of values.
    values: Option<Term>,
    /// Absent if the map's cost has no closed form.
    function: Option<Part>,
}

/// Fractures a type or a term, with no regard to the scope's phase.
pub fn run(scope: &Scope, expr: &Expr, style: &Style) -> query::Answer<Report> {
    let (term, ty) = query::elaborate(scope, Phase::None, expr)?;
    let unused = |ascii, unicode| {
        let mut name = style.symbol(ascii, unicode).to_owned();
        while scope.resolves_to(&name).is_some() {
            name.push('\'');
        }
        name
    };
    let analysis = Analysis::new(&unused("alpha", "α"), &unused("Phi", "Φ"));
    let fracture = analysis.fracture(&analysis.machine.eval(&term), &analysis.machine.eval(&ty));
    for part in [&fracture.concrete, &fracture.specification] {
        query::require_valid(part, expr.span).map_err(|error| vec![*error])?;
    }
    Ok(report::report(&fracture, &analysis, scope, style))
}

fn abstracted(parameters: &[(Mode, Var)], body: &Term) -> Term {
    parameters.iter().rev().fold(body.clone(), |body, (mode, var)| Term::lam(*mode, var, body))
}

impl Analysis {
    fn fracture(&self, value: &Value, ty: &Value) -> Fracture {
        let machine = &self.machine;
        let (parameters, result) = machine.scoped(|| machine.open_telescope(ty, &[]));
        let is_type = matches!(machine.force(&result), Value::Sort(..)) && !self.is_under_phase(ty);
        let names: Vec<_> =
            parameters.iter().enumerate().map(|(position, (_, var))| generic_name(var, position)).collect();
        let parameters = if is_type { machine.open_telescope(ty, &names).0 } else { Vec::new() };
        let value =
            parameters.iter().fold(value.clone(), |value, (mode, var)| machine.apply(value, *mode, var.to_value()));
        let own_type = if is_type { &value } else { ty };
        let (concrete, specification) =
            (self.tidied(Phase::NotAbs, &value, None), self.tidied(Phase::Abs, &value, None));
        let whole_type = machine.quote(ty);
        let is_checked = [(Phase::NotAbs, &concrete), (Phase::Abs, &specification)]
            .into_iter()
            .all(|(phase, part)| check_closed(phase, &abstracted(&parameters, part), &whole_type).is_ok());
        let square = self.square(own_type, (!is_type).then_some(&value));
        let map = self.checked_map(&parameters, own_type);
        let potential =
            (machine.sort_of(own_type) == Sort::Comp).then(|| self.potential(&parameters, own_type)).flatten();
        let subject = match is_type {
            true => Subject::Type { parameters },
            false => {
                let is_recursive = |global: &Global| global.definition().is_some_and(|found| found.recursion.is_some());
                Subject::Term {
                    ty: machine.quote(ty),
                    recursive: machine.force(&value).head_global().filter(is_recursive),
                }
            }
        };
        let is_sealed = self.holds_seal(own_type);
        Fracture {
            subject,
            concrete,
            specification,
            is_checked,
            map,
            is_sealed,
            potential,
            square,
            explanations: self.explanations(),
        }
    }

    /// Whether a function type has a phase among its premises.
    fn is_under_phase(&self, ty: &Value) -> bool {
        self.machine.scoped(|| {
            self.machine.open_telescope(ty, &[]);
            self.machine.phase() != Phase::None
        })
    }

    /// Has the kernel check a function, unless it is schematic.
    fn part(&self, parameters: &[(Mode, Var)], term: Term, mode: Mode, from: Term, to: Term) -> Option<Part> {
        if self.is_schematic(&term) {
            return Some(Part { term, is_checked: false });
        }
        let ty =
            parameters.iter().rev().try_fold(Term::pi(mode, &Var::untyped("_"), from, to), |ty, (mode, var)| {
                Some(Term::pi(*mode, var, self.machine.quote(var.ty.as_ref()?), ty))
            })?;
        check_closed(Phase::None, &abstracted(parameters, &term), &ty).ok().map(|_| Part { term, is_checked: true })
    }

    fn checked_map(&self, parameters: &[(Mode, Var)], ty: &Value) -> Result<Part, Obstacle> {
        let (from, to) = (self.concrete(ty), self.view(Phase::Abs, ty));
        self.part(parameters, self.map(ty)?, self.mode(ty), from, to).ok_or(Obstacle::Dependent)
    }

    fn potential(&self, parameters: &[(Mode, Var)], ty: &Value) -> Option<Potential> {
        let positive = self.positive(ty).filter(|positive| !(positive.is_partial && positive.has_negative))?;
        let values = self.simplified(&positive.values);
        let var = Var::typed(&positive.name, self.machine.eval(&values));
        let cost = self.cost_of(Phase::Abs, &applied(&positive.image, var.term()), positive.has_thunks());
        let nat = Term::global(&self.machine.builtins.nat);
        let function =
            cost.map(|cost| Term::lam(Mode::Explicit, &var, cost)).and_then(|term| match positive.is_partial {
                true => Some(Part { term, is_checked: false }),
                false => self.part(parameters, term, Mode::Explicit, values.clone(), nat),
            });
        Some(Potential { values: (!positive.is_partial).then_some(values), function })
    }
}

/// Whether a function is `fun x => symbol x`, which the equations for that symbol say better.
fn is_symbol(function: &Term, symbol: &Var) -> bool {
    let Node::Lam(_, _, body) = function.node() else { return false };
    matches!(body.node(), Node::App(head, _) if matches!(head.node(), Node::Var(var) if var == symbol))
}
