//! Takes a type apart into its concrete part, its abstract part, the map between them and its potential.
//! `docs/fracture.md` says what each part means.
//!
//! Nothing here is trusted. What is shown has been through the kernel, or is a definition that it accepted.

mod analysis;
mod bare;
mod conservation;
mod costs;
mod debits;
mod finish;
mod formers;
mod gluing;
mod instances;
mod known;
mod law;
mod lists;
mod maps;
mod members;
mod parts;
mod quotients;
mod reach;
mod recursion;
mod report;
mod square;
mod tidy;
mod valuation;

pub use self::report::{CertifiedDebit, Diagram, Fracture, TableRow};

use self::analysis::{Analysis, abstracted, generic_name};
use self::debits::Certified;
use self::maps::Obstacle;
use self::square::Square;
use crate::elab::{Scope, query};
use crate::giralf::sound::semantics::applied;
use crate::kernel::{Mode, Node, Phase, Sort, Term, Value, Var};
use crate::print::layout::Style;
use crate::syntax::tree::Expr;

/// A fracture as terms.
struct Parts {
    /// The type of a term. For a type or a family of types there is none.
    ty: Option<Term>,
    /// Those of a family. The parts are then those of the instance at them.
    parameters: Vec<(Mode, Var)>,
    /// As it was written.
    whole: Term,
    /// The normal forms under `NotAbs` and under `Abs`, each if the kernel accepts it in its phase.
    views: [Option<Term>; 2],
    /// The type itself, or that of the term.
    own_type: Value,
    map: Result<Map, Obstacle>,
    /// The maps of the debits that `map` does not cover.
    debits: Vec<Certified>,
    potential: Option<Potential>,
    /// What the map covers holds a seal, so a member may cost more than the map says.
    is_sealed: bool,
    square: Option<Square>,
}

struct Map {
    function: Term,
    source: Term,
    target: Term,
    /// The parts that it leaves as they are, since they have no map.
    unmapped: Vec<Value>,
}

struct Potential {
    values: Term,
    /// Absent if the map's cost has no closed form.
    function: Option<Term>,
}

/// Fractures a type or a term, with no regard to the scope's phase. The helpers that it shows enter the scope.
pub fn run(scope: &mut Scope, expr: &Expr, style: &Style) -> query::Answer<Fracture> {
    let (term, ty) = query::elaborate(scope, Phase::None, expr)?;
    let analysis = Analysis::new(scope);
    let parts = analysis.parts(&analysis.machine.eval(&term), &analysis.machine.eval(&ty), expr)?;
    let fracture = report::report(&parts, &analysis, style);
    query::require_valid(&parts.whole, expr.span).map_err(|error| vec![*error])?;
    *scope = analysis.scope.borrow().clone();
    Ok(fracture)
}

/// The potential of a member of an abstraction, if that has a closed form.
pub fn potential_of(scope: &Scope, member: &Term) -> Option<Term> {
    Analysis::new(scope).cost_of(Phase::Abs, member, false)
}

impl Analysis {
    fn parts(&self, value: &Value, ty: &Value, expr: &Expr) -> query::Answer<Parts> {
        let machine = &self.machine;
        let (parameters, result) = machine.scoped(|| machine.open_telescope(ty, &[]));
        let is_type = matches!(machine.force(&result), Value::Sort(..)) && !self.is_under_phase(ty);
        let names: Vec<_> =
            parameters.iter().enumerate().map(|(position, (_, var))| generic_name(var, position)).collect();
        let parameters = if is_type { machine.open_telescope(ty, &names).0 } else { Vec::new() };
        let written =
            parameters.iter().fold(value.clone(), |value, (mode, var)| machine.apply(value, *mode, var.to_value()));
        let own_type = self.unglued(if is_type { &written } else { ty });
        let value = if is_type { &own_type } else { &written };

        let mut views = [None, None];
        for (view, phase) in views.iter_mut().zip([Phase::NotAbs, Phase::Abs]) {
            let normal = self.tidied(phase, value, None);
            query::require_valid(&normal, expr.span).map_err(|error| vec![*error])?;
            *view = self.checks(phase, &abstracted(&parameters, &normal), &machine.quote(ty)).then_some(normal);
        }
        let map = self.checked_map(&own_type).or_else(|obstacle| self.partial_map(&own_type).ok_or(obstacle));
        let is_partial = map.as_ref().is_ok_and(|map| !map.unmapped.is_empty());
        self.unmapped.replace(is_partial.then(Vec::new));
        let potential = (machine.sort_of(&own_type) == Sort::Comp).then(|| self.potential(&own_type)).flatten();
        self.unmapped.take();
        let is_sealed = if is_partial { self.has_passed_seal.get() } else { self.holds_seal(&own_type) };
        Ok(Parts {
            debits: if is_partial || map.is_err() { self.certified_debits(&own_type) } else { Vec::new() },
            ty: (!is_type).then(|| machine.quote(ty)),
            whole: machine.quote(&written),
            parameters,
            views,
            map,
            potential,
            is_sealed,
            square: self.square(&own_type, (!is_type).then_some(value)),
            own_type,
        })
    }

    /// Whether a function type has a phase among its premises.
    fn is_under_phase(&self, ty: &Value) -> bool {
        self.machine.scoped(|| {
            self.machine.open_telescope(ty, &[]);
            self.machine.phase() != Phase::None
        })
    }

    fn checked_map(&self, ty: &Value) -> Result<Map, Obstacle> {
        let function = self.map(ty)?;
        if !self.varies(ty) {
            let (source, target) = (self.machine.quote(ty), self.machine.quote(ty));
            return Ok(Map { function, source, target, unmapped: Vec::new() });
        }
        self.is_lawful(ty, &function)?;
        Ok(Map {
            function,
            source: self.part(Phase::NotAbs, ty)?,
            target: self.part(Phase::Abs, ty)?,
            unmapped: Vec::new(),
        })
    }

    /// The map of what surrounds the parts that have none, if that holds anything.
    fn partial_map(&self, ty: &Value) -> Option<Map> {
        self.obstacle(ty).is_none().then(|| self.unmapped.replace(Some(Vec::new())))?;
        self.has_passed_seal.set(false);
        let (map, unmapped) = (self.checked_map(ty), self.unmapped.take()?);
        let charges =
            |map: &Map| reach::reaches(&map.function, &|part| matches!(part.node(), Node::Charge(..)), &reach::body);
        let reshapes = |map: &Map| !self.machine.conv(&self.machine.eval(&map.source), &self.machine.eval(&map.target));
        map.ok().filter(|map| charges(map) || reshapes(map)).map(|map| Map { unmapped, ..map })
    }

    fn potential(&self, ty: &Value) -> Option<Potential> {
        let valuation = self.valuation(ty)?;
        let values = self.simplified(&valuation.values);
        let var = Var::typed(&valuation.name, self.machine.eval(&values));
        let cost = self.cost_of(Phase::Abs, &applied(&valuation.image, var.term()), valuation.has_thunks());
        let ty = Term::pi(Mode::Explicit, &var, values.clone(), Term::global(&self.machine.builtins.nat));
        let function = cost
            .map(|cost| Term::lam(Mode::Explicit, &var, cost))
            .filter(|function| self.checks(Phase::None, function, &ty));
        self.checks(Phase::None, &values, &Term::sort(Sort::Type)).then_some(Potential { values, function })
    }
}
