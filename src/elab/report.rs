//! The wording of the elaborator's and the kernel's errors.

use super::context::Elab;
use super::scope::Scope;
use crate::diagnostic::{Diagnostic, Kind};
use crate::kernel::{Error, ErrorKind, Node, Phase, Place, Sort, Term, Value, limits};
use crate::print;
use crate::syntax::tree::Span;

/// A refusal by the kernel, placed within `item` even if it arose in a term from elsewhere.
pub fn kernel_diagnostic(scope: &Scope, error: &Error, item: Span) -> Box<Diagnostic> {
    if let Some(fault) = crate::kernel::limits::fault() {
        return Diagnostic::new(Kind::Limit, item, fault.to_string());
    }
    let kind = match error.kind {
        ErrorKind::Scope => Kind::Scope,
        ErrorKind::Type => Kind::Type,
        ErrorKind::Universe => Kind::Universe,
        ErrorKind::Phase => Kind::Phase,
        ErrorKind::Linearity => Kind::Linearity,
        ErrorKind::Termination => Kind::Termination,
        ErrorKind::Positivity => Kind::Positivity,
        ErrorKind::Coverage => Kind::Coverage,
        ErrorKind::Hole => Kind::Hole,
        ErrorKind::Limit => Kind::Limit,
    };
    let within =
        |Place { start, end }| (item.start <= start && start < end && end <= item.end).then_some(Span { start, end });
    let texts = print::texts(&error.terms.iter().map(|(_, term)| term).collect::<Vec<_>>(), scope);
    let details: String =
        error.terms.iter().zip(texts).map(|((caption, _), text)| format!("\n{caption}: {text}")).collect();
    let mut diagnostic = Diagnostic::new(kind, within(error.place).unwrap_or(item), error.message.clone() + &details);
    diagnostic.labels.extend(error.related.and_then(|(place, text)| Some((within(place)?, text.to_string()))));
    match kind {
        Kind::Termination => diagnostic.help("call it on a part of a matched argument, or give a `measure`"),
        Kind::Linearity => {
            diagnostic.help("a linear variable is used exactly once in each branch, in a place that keeps its cost")
        }
        _ => diagnostic,
    }
}

impl Elab {
    /// After a limit is met every result is meaningless, so the limit is the error.
    pub fn error(&self, kind: Kind, span: Span, message: impl Into<String>) -> Box<Diagnostic> {
        self.strays.take();
        self.blockers.replace(self.shown_unknowns.take());
        match limits::fault() {
            Some(fault) => Diagnostic::new(Kind::Limit, span, fault.to_string()),
            None => Diagnostic::new(kind, span, message),
        }
    }

    pub(super) fn unexpected(&self, span: Span, what: &str, expected: &Value) -> Box<Diagnostic> {
        let error =
            self.error(Kind::Type, span, format!("mismatched types\nexpected: {}\nfound: {what}", self.show(expected)));
        match self.machine.abstraction(Value::Invalid, expected) {
            Some(_) if self.machine.phase() == Phase::None => {
                error.help("an abstraction is built by `inj`, or seen through under a phase")
            }
            _ => error,
        }
    }

    /// The weakest further phase in which two values are equal.
    fn phase_that_equates(&self, left: &Value, right: &Value) -> Option<Phase> {
        let machine = &self.machine;
        let phases = [Phase::Abs, Phase::NotAbs, Phase::Beh].into_iter();
        phases
            .filter(|phase| machine.phase().and(*phase) != Phase::Contradiction && !machine.holds(*phase))
            .find(|phase| machine.under(*phase, || machine.rigidly(|| machine.conv(left, right))))
    }

    pub fn mismatch(&self, span: Span, found: &Value, expected: &Value) -> Box<Diagnostic> {
        let obstacle = self.machine.obstacle.take();
        let [wanted, given] = self.show_apart([expected, found].map(|ty| self.quote(ty)));
        let reason = obstacle.map_or(String::new(), |obstacle| format!("\n{obstacle}"));
        let message = format!("mismatched types\nexpected: {wanted}\nfound: {given}{reason}");
        let is_linear = |ty| matches!(self.force(ty), Value::Pi(pi) if pi.codomain.mode == crate::kernel::Mode::Linear);
        let help = match (self.force(found), self.phase_that_equates(found, expected)) {
            (Value::Under(under), _) => Some(format!("this can be used only under {}", under.phase.name())),
            (_, Some(phase)) => Some(format!("this holds only under {}", phase.name())),
            (Value::Pi(_), _) if is_linear(expected) && !is_linear(found) => {
                Some("a homomorphism is expected; declare the function with `-o`".into())
            }
            _ => None,
        };
        let mut error = self.error(Kind::Type, span, message);
        error.help = help;
        error
    }

    /// Why two sides that should be equal by computation are not.
    pub fn unequal(&self, span: Span, headline: &str, [ty, left, right]: [&Value; 3]) -> Box<Diagnostic> {
        let [first, second] = self.show_apart([left, right].map(|side| self.machine.normalize_for_display(side)));
        let is_computation = self.machine.sort_of(ty) == Sort::Comp && self.machine.phase() != Phase::NotAbs;
        let help = match self.phase_that_equates(left, right) {
            Some(Phase::Beh) if is_computation => {
                Some("the behavior is the same but the cost differs: this holds only under Beh".into())
            }
            Some(phase) => Some(format!("this holds only under {}", phase.name())),
            None => is_computation
                .then(|| "the behavior differs, or computation alone does not show that it is the same".into()),
        };
        let mut error = self.error(Kind::Type, span, format!("{headline}\nleft: {first}\nright: {second}"));
        error.help = help;
        error
    }

    /// Replaces each variable that the arms have defined, if its definition passes the test.
    pub fn as_known(&self, term: &Term, test: &dyn Fn(&Term) -> bool) -> Term {
        fn replace(elab: &Elab, term: &Term, test: &dyn Fn(&Term) -> bool) -> Term {
            let Node::Var(var) = term.node() else { return term.map(&mut |child| replace(elab, child, test)) };
            let known = elab
                .machine
                .definition_of(var)
                .map(|known| elab.quote(&known))
                .filter(|known| limits::tick() && test(known));
            known.map_or_else(|| term.clone(), |known| replace(elab, &known, test))
        }
        // Evaluation removes the redexes that the replacement makes.
        self.quote(&self.eval(&replace(self, term, test)))
    }
}
