//! The map of a debit. Its true code does not determine its specification, so its concrete part is more than its view
//! under `NotAbs`: the true code, the specification, and a certificate that the credits cover the difference.

use super::analysis::{Analysis, generic_name};
use super::maps::Direction;
use super::parts::is_phased_declaration;
use super::{known, reach};
use crate::elab::build::{equation, half, refl};
use crate::giralf::library::{as_debit, as_seal};
use crate::giralf::sound::semantics::{function, type_of};
use crate::kernel::{Arrow, Global, Mode, Node, Phase, Term, Value, Var, limits};

/// A type with more debits than this is not explained by listing them.
const MAX_DEBITS: usize = 16;

pub struct Certified {
    pub debit: Term,
    /// The true code, the specification and the certificate.
    pub source: Term,
    pub map: Term,
}

#[derive(Default)]
struct Search {
    debits: Vec<Value>,
    /// Something outside every debit differs between the phases.
    has_more: bool,
    seen: Vec<Global>,
}

impl Analysis {
    /// The outermost debits in a type, each with its map.
    pub fn certified_debits(&self, ty: &Value) -> Vec<Certified> {
        let mut search = Search::default();
        self.search(ty, &mut search);
        search.debits.iter().filter_map(|debit| self.certified(debit)).collect()
    }

    /// Whether this is a declared type in which only debits differ between the phases.
    pub fn only_owes(&self, forced: &Value) -> bool {
        forced.as_call().is_some_and(|call| is_phased_declaration(&call.0)) && {
            let mut search = Search::default();
            self.search(forced, &mut search);
            !search.has_more && !search.debits.is_empty()
        }
    }

    /// For each parameter of a data type, whether it is a type that occurs only inside debits, which no map enters.
    pub fn owed_parameters(&self, family: &Global) -> Vec<bool> {
        let (machine, Some(data)) = (&self.machine, family.data().filter(|_| is_phased_declaration(family))) else {
            return Vec::new();
        };
        let (binders, _) = machine.scoped(|| machine.open_telescope(&machine.eval(&family.ty), &[]));
        let generic = Value::call(family, binders.iter().map(|binder| binder.1.to_value()));
        let fields = self.field_types(&generic).unwrap_or_default();
        let is_hidden = |part: &Value| as_debit(machine, part).is_some() || self.is_same_type(part, &generic);
        let outside = |field: &Value| self.rewritten(field, &mut |part| is_hidden(part).then(|| known::UNIT.call([])));
        let is_owed = |var: &Var| {
            let mentions = |ty: &Value| machine.quote(ty).mentions(var);
            fields.iter().any(|field| mentions(field) && !mentions(&outside(field)))
                && !fields.iter().any(|field| mentions(&outside(field)))
        };
        binders
            .iter()
            .take(data.params)
            .map(|(_, var)| machine.force(&type_of(var)).as_sort().is_some() && is_owed(var))
            .collect()
    }

    fn search(&self, ty: &Value, search: &mut Search) {
        let machine = &self.machine;
        if !limits::tick() || !self.varies(ty) {
            return;
        } else if as_debit(machine, ty).is_some() {
            let is_new = !search.debits.iter().any(|known| self.is_same_type(known, ty));
            return search.debits.extend((is_new && search.debits.len() < MAX_DEBITS).then(|| ty.clone()));
        }
        let contents = machine.abstraction(Value::Invalid, ty).map(|subject| subject.arguments[0].clone());
        if let Some(contents) = contents.or_else(|| as_seal(machine, ty)) {
            search.has_more = true;
            return self.search(&contents, search);
        }
        let forced = machine.force_keep(ty);
        let parts = match (&forced, forced.as_call()) {
            (Value::Pi(pi), _) if self.varies(&pi.domain) => None,
            (Value::Pi(binder) | Value::Sigma(binder), _) => {
                let var = Var::typed(&generic_name(&binder.codomain.var, 0), binder.domain.clone());
                Some(vec![binder.domain.clone(), machine.instantiate(&binder.codomain, var.to_value())])
            }
            (_, Some((former, _))) if search.seen.contains(&former) => Some(Vec::new()),
            (_, Some((former, arguments))) if known::LIST_C.is(&former) || known::LIST.is(&former) => Some(arguments),
            (_, Some((former, arguments))) => {
                search.seen.extend(reach::is_recursive(&former).then(|| former.clone()));
                self.unfolded(&former, arguments).map(|body| vec![body]).or_else(|| self.field_types(&forced))
            }
            _ => machine.blocker(&forced).and_then(|case| {
                self.in_each_case(&case, || Some(()).inspect(|()| self.search(ty, search))).map(|_| Vec::new())
            }),
        };
        search.has_more |= parts.is_none();
        parts.iter().flatten().for_each(|part| self.search(part, search));
    }

    /// Those of every constructor of a data type without equations.
    fn field_types(&self, ty: &Value) -> Option<Vec<Value>> {
        let (machine, (family, subject)) = (&self.machine, self.instance(ty).filter(|found| found.1.equations() == 0)?);
        let fields = |constructor: &Global| {
            machine.scoped(|| machine.open_telescope(&machine.member_type(&subject, constructor), &[]).0)
        };
        Some(family.constructors().iter().flat_map(fields).map(|field| type_of(&field.1)).collect())
    }

    /// The certificate speaks of the parts of the contents if those have a map, and otherwise of their members.
    fn certified(&self, debit: &Value) -> Option<Certified> {
        let machine = &self.machine;
        let (amount, contents) = as_debit(machine, debit)?;
        let (amount, whole) = (machine.quote(&amount), machine.quote(&contents));
        let under_abs = |ty, arrow| Term::new(Node::Under(Phase::Abs, ty, arrow));
        let attempt = |[from, to]: [Term; 2], image: &dyn Fn(Term) -> Term, member: &dyn Fn(Term) -> Option<Term>| {
            let [code, model] = ["code", "model"].map(Var::untyped);
            let sides = [whole.clone(), image(code.term()), Term::charge(amount.clone(), model.term())];
            let covered = under_abs(known::COST_LE.call(sides), Arrow::Forall);
            let source = Term::new(Node::Sigma(code, from, Term::new(Node::Sigma(model, to, covered))));
            let triple = Var::typed("x", machine.eval(&source)).term();
            let [model, proof] = [0, 1].map(|index| half(&half(&triple, 1), index));
            let specification = Term::new(Node::Assume(Phase::Abs, model.clone()));
            let given = [amount.clone(), whole.clone(), member(half(&triple, 0))?, specification, proof];
            // The debit is to exist in no phase, and under `Abs` to be what the map gives.
            let made = known::DEBIT_CERTIFIED.call(given);
            let law = equation(whole.clone(), made.clone().app([(Mode::Linear, known::TOP_UNIT.con([]))]), model);
            let holds =
                self.checks(Phase::None, &made, &machine.quote(debit)) && self.checks(Phase::Abs, &refl(), &law);
            let map = function("(code, model, covered)", |triple| half(&half(&triple, 1), 0));
            holds.then(|| Certified { debit: machine.quote(debit), source, map })
        };
        let by_parts = || {
            let map = self.checked_map(&contents).ok().filter(|_| !self.holds_seal(&contents))?;
            let image = |code| self.reduced(&map.function.clone().app([(Mode::Linear, code)]));
            let member = |code| Some(self.reduced(&self.convert(Direction::In, &contents, code).ok()?));
            attempt([map.source.clone(), map.target.clone()], &image, &member)
        };
        by_parts().or_else(|| attempt([whole.clone(), under_abs(whole.clone(), Arrow::Pi)], &|code| code, &Some))
    }
}
