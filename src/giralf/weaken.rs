//! Letting credits go inside a type, and the types that absorb the seal which that leaves.

use super::Checker;
use super::credits::is_zero;
use super::known;
use super::library::{CreditList, as_credit, as_data, as_hom, as_lax, as_seal};
use crate::diagnostic::Result;
use crate::kernel::{Machine, Mode, Phase, Term, Value, Var, limits};
use crate::known::Known;
use crate::syntax::tree::Span;

/// The whole types, for errors.
pub struct Use<'u> {
    found: &'u Value,
    expected: &'u Value,
    pub span: Span,
}

/// A lax homomorphism, or nothing between equal types.
type Weakening = Option<Term>;

impl Checker<'_> {
    /// Uses a term at the expected type.
    pub fn fit(&mut self, (term, found): (Term, Value), expected: &Value, span: Span) -> Result<Term> {
        match self.weakening(&found, expected, &Use { found: &found, expected, span })? {
            Some(map) => Ok(self.run(map.app([(Mode::Linear, term)]), expected.clone(), span)?.0),
            None => Ok(term),
        }
    }

    fn weakening(&mut self, from: &Value, to: &Value, whole: &Use) -> Result<Weakening> {
        let machine = &*self.elab.machine.clone();
        // Under a phase, types with different credits are equal, yet the rules of Giralf stay the same.
        if !limits::tick() || machine.phase() == Phase::None && machine.rigidly(|| machine.conv(from, to)) {
            return Ok(None);
        }
        if let (Some((held, a)), Some((needed, b))) = (as_credit(machine, from), as_credit(machine, to)) {
            let (inner, (amounts, is_exact)) = (self.part(&a, &b, whole)?, self.lowering(&held, &needed, whole)?);
            return Ok((inner.is_some() || !is_exact)
                .then(|| known::WEAKEN_CREDIT.call(amounts.into_iter().chain(self.or_keep(inner, &a)))));
        }
        if let (Some(a), Some(b)) = (CreditList::of(machine, from), CreditList::of(machine, to))
            && (a.quadratic.is_some() || b.quadratic.is_some())
        {
            return self.quadratic_list(&a, &b, [from, to], whole);
        }
        if let (Some([a]), Some([b])) = (as_data(machine, from, known::LIST_C), as_data(machine, to, known::LIST_C)) {
            return Ok(self.part(&a, &b, whole)?.map(|element| known::WEAKEN_LIST.call(element)));
        }
        for (former, map) in [
            (known::TENSOR, known::WEAKEN_TENSOR),
            (known::SUM_C, known::WEAKEN_SUM),
            (known::WITH, known::WEAKEN_WITH),
        ] {
            if let (Some([a, c]), Some([b, d])) = (as_data(machine, from, former), as_data(machine, to, former)) {
                return self.pair(map, [&a, &b], [&c, &d], whole);
            }
        }
        if let (Some((a, c)), Some((b, d))) = (as_lax(machine, from), as_lax(machine, to)) {
            return self.pair(known::WEAKEN_LAX, [&b, &a], [&c, &d], whole);
        }
        if let (Some([x, a]), Some([y, b])) =
            (as_data(machine, from, known::COPOWER), as_data(machine, to, known::COPOWER))
            && self.elab.unify(&x, &y)
        {
            let var = Var::typed("x", x.clone());
            let [from, to] = [&a, &b].map(|family| machine.apply(family.clone(), Mode::Explicit, var.to_value()));
            let map = self.weakening(&from, &to, whole)?.map(|map| Term::lam(Mode::Explicit, &var, map));
            return Ok(map
                .map(|map| known::WEAKEN_COPOWER.call([x, a, b].iter().map(|part| machine.quote(part)).chain([map]))));
        }
        if let (Value::Pi(a), Value::Pi(b)) = (machine.force_keep(from), machine.force_keep(to))
            && a.codomain.mode != Mode::Linear
            && b.codomain.mode != Mode::Linear
            && self.elab.unify(&a.domain, &b.domain)
        {
            let var = Var::typed("x", a.domain.clone());
            let [before, after] = [&a, &b].map(|pi| machine.instantiate(&pi.codomain, var.to_value()));
            if let Some(absorb) = absorber(machine, &after) {
                let family = |ty| Term::lam(Mode::Explicit, &var, machine.quote(ty));
                let parts = [
                    machine.quote(&a.domain),
                    family(&before),
                    family(&after),
                    Term::lam(Mode::Explicit, &var, absorb),
                ];
                let map = self.weakening(&before, &after, whole)?.map(|map| Term::lam(Mode::Explicit, &var, map));
                return Ok(map.map(|map| known::WEAKEN_POWER.call(parts.into_iter().chain([map]))));
            }
        }
        if self.elab.unify(from, to) {
            return Ok(None);
        }
        match self.element_map(from, to) {
            Some(map) => Ok(Some(map)),
            None => self
                .data_map(from, to, whole)?
                .map(Some)
                .ok_or_else(|| self.elab.mismatch(whole.span, whole.found, whole.expected)),
        }
    }

    /// The two types and the map between them, as the combinators take them.
    pub fn part(&mut self, from: &Value, to: &Value, whole: &Use) -> Result<Option<[Term; 3]>> {
        Ok(self.weakening(from, to, whole)?.map(|map| [self.elab.quote(from), self.elab.quote(to), map]))
    }

    pub fn or_keep(&self, part: Option<[Term; 3]>, ty: &Value) -> [Term; 3] {
        part.unwrap_or_else(|| [self.elab.quote(ty), self.elab.quote(ty), known::KEEP.call([self.elab.quote(ty)])])
    }

    fn pair(&mut self, map: Known, first: [&Value; 2], second: [&Value; 2], whole: &Use) -> Result<Weakening> {
        let (left, right) = (self.part(first[0], first[1], whole)?, self.part(second[0], second[1], whole)?);
        let changes = left.is_some() || right.is_some();
        Ok(changes.then(|| map.call(self.or_keep(left, first[0]).into_iter().chain(self.or_keep(right, second[0])))))
    }

    /// The two amounts, their difference and its proof; and whether the amounts are the same.
    pub fn lowering(&mut self, held: &Value, needed: &Value, whole: &Use) -> Result<([Term; 4], bool)> {
        let Some(cover) = self.cover_annotation(held, needed, whole.span)? else {
            let mut error = self.shortage(whole.span, "not enough credits inside this term's type", held, needed);
            error.message +=
                &format!("\nexpected: {}\nfound: {}", self.elab.show(whole.expected), self.elab.show(whole.found));
            return Err(error);
        };
        let machine = &self.elab.machine;
        let is_exact = is_zero(machine, &cover.surplus) && machine.conv(held, needed);
        Ok(([machine.quote(held), machine.quote(needed), machine.quote(&cover.surplus), cover.proof], is_exact))
    }

    /// A `PList` on either side is a `PList2` with no quadratic credits.
    fn quadratic_list(
        &mut self,
        from: &CreditList,
        to: &CreditList,
        types: [&Value; 2],
        whole: &Use,
    ) -> Result<Weakening> {
        let element = self.part(&from.element, &to.element, whole)?;
        let [held, needed] = [from, to].map(|list| list.quadratic.clone().unwrap_or(Value::Nat(0)));
        let (quadratic, linear) =
            (self.lowering(&held, &needed, whole)?, self.lowering(&from.linear, &to.linear, whole)?);
        if element.is_none() && linear.1 && quadratic.1 && from.quadratic.is_some() == to.quadratic.is_some() {
            return Ok(None);
        }
        let map = known::WEAKEN_LIST2
            .call(linear.0.into_iter().chain(quadratic.0).chain(self.or_keep(element, &from.element)));
        let quote = |value| self.elab.quote(value);
        Ok(Some(match (&from.quadratic, &to.quadratic) {
            (None, _) => known::FROM_LINEAR.call([quote(&from.linear), quote(&from.element), quote(types[1]), map]),
            (_, None) => known::INTO_LINEAR.call([quote(&to.linear), quote(&to.element), quote(types[0]), map]),
            _ => map,
        }))
    }
}

/// A homomorphism `Seal A -o A`, if the type has one.
pub fn absorber(machine: &Machine, ty: &Value) -> Option<Term> {
    limits::tick().then_some(())?;
    let quote = |value: &Value| machine.quote(value);
    if let Some(inner) = as_seal(machine, ty) {
        Some(known::ABSORB_SEAL.call([quote(&inner)]))
    } else if let Some((domain, codomain)) = as_hom(machine, ty) {
        Some(known::ABSORB_HOM.call([quote(&domain), quote(&codomain), absorber(machine, &codomain)?]))
    } else if let Some([left, right]) = as_data(machine, ty, known::WITH) {
        Some(known::ABSORB_WITH.call([
            quote(&left),
            quote(&right),
            absorber(machine, &left)?,
            absorber(machine, &right)?,
        ]))
    } else if let Value::Pi(pi) = machine.force_keep(ty) {
        let var = Var::typed("x", pi.domain.clone());
        let result = machine.instantiate(&pi.codomain, var.to_value());
        let pointwise = [quote(&result), absorber(machine, &result)?].map(|body| Term::lam(Mode::Explicit, &var, body));
        Some(known::ABSORB_POWER.call([quote(&pi.domain)].into_iter().chain(pointwise)))
    } else {
        None
    }
}
