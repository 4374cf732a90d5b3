//! Builds tactics.

use super::errors::error;
use super::parser::{Builder, Pair, Pairs, Parts, Rule};
use super::patterns::pattern;
use super::tree::{Expr, ExprKind, Tactic, TacticArm, TacticKind};
use crate::diagnostic::Result;

impl Builder<'_> {
    pub fn tactics(&self, pairs: Pairs) -> Result<Vec<Tactic>> {
        pairs.map(|pair| self.nested(self.span(&pair), || self.tactic(pair))).collect()
    }

    fn tactic(&self, pair: Pair) -> Result<Tactic> {
        let (span, rule, text) = (self.span(&pair), pair.as_rule(), pair.as_str());
        let mut parts = pair.into_inner();
        let kind = match rule {
            Rule::plain if text.starts_with("refl") => TacticKind::Refl,
            Rule::plain => TacticKind::Assumption,
            Rule::exact => TacticKind::Exact(self.term(parts.part())?),
            Rule::apply => TacticKind::Apply(self.term(parts.part())?),
            Rule::intro => {
                TacticKind::Intro(self.parameters(parts)?.into_iter().map(|binder| binder.pattern).collect())
            }
            Rule::have => {
                let (name, parameters) = (self.ident(&parts.part()), parts.optional(Rule::have_parameters));
                let (ty, value) = (self.optional_term(&mut parts, Rule::annotation)?, self.term(parts.part())?);
                match parameters {
                    Some(parameters) => {
                        let body = ty.map_or(value.clone(), |ty| Expr::new(value.span, ExprKind::Ascribe(value, ty)));
                        let function = ExprKind::Fun(self.parameters(parameters.into_inner())?, body);
                        TacticKind::Have { name, ty: None, value: Expr::new(span, function) }
                    }
                    None => TacticKind::Have { name, ty, value },
                }
            }
            Rule::unfold => TacticKind::Unfold(parts.map(|name| self.ident(&name)).collect()),
            Rule::obtain => {
                TacticKind::Obtain { pattern: pattern(&self.term(parts.part())?)?, value: self.term(parts.part())? }
            }
            Rule::rewrite => {
                let rules = self.facts(parts.clone())?;
                let names: Vec<_> = parts.skip(1).map(|name| self.ident(&name)).collect();
                if names.is_empty() { TacticKind::Rewrite(rules) } else { TacticKind::RewriteAt { rules, names } }
            }
            Rule::with_facts if text.starts_with("simp") => TacticKind::Simp(self.facts(parts)?),
            Rule::with_facts if text.starts_with("arith") => TacticKind::Arith(self.undirected_facts(parts)?),
            Rule::with_facts => TacticKind::Cost(self.undirected_facts(parts)?),
            Rule::cases => TacticKind::Cases {
                equation: parts.optional(Rule::name).map(|name| self.ident(&name)),
                target: self.term(parts.part())?,
                arms: self.arms(parts)?,
            },
            Rule::induction | Rule::short_induction => {
                let target = self.term(parts.part())?;
                match parts.peek().is_none_or(|next| next.as_rule() == Rule::tactic_arm) {
                    true => TacticKind::Induction { target, arms: self.arms(parts)? },
                    false => TacticKind::InductionAll { target, tactics: self.tactics(parts)? },
                }
            }
            _ => unreachable!("the grammar has no other tactic"),
        };
        Ok(Tactic { span, kind })
    }

    fn facts(&self, mut parts: Pairs) -> Result<Vec<(bool, Expr)>> {
        let mut facts = Vec::new();
        if let Some(mut written) = parts.next().map(Pair::into_inner) {
            while written.peek().is_some() {
                facts.push((written.optional(Rule::bind).is_some(), self.term(written.part())?));
            }
        }
        Ok(facts)
    }

    fn undirected_facts(&self, parts: Pairs) -> Result<Vec<Expr>> {
        let forward = |(reversed, fact): (bool, Expr)| match reversed {
            true => Err(error(fact.span, "only `rw` and `simp` take `<-`").help("`sym h` turns an equation round")),
            false => Ok(fact),
        };
        self.facts(parts)?.into_iter().map(forward).collect()
    }

    fn arms(&self, pairs: Pairs) -> Result<Vec<TacticArm>> {
        let arm = |pair: Pair| {
            let span = self.span(&pair);
            let mut parts = pair.into_inner();
            let pattern = self.alternatives(&mut parts)?;
            let hypotheses = std::iter::from_fn(|| parts.optional(Rule::name)).map(|name| self.ident(&name)).collect();
            Ok(TacticArm { span, pattern, hypotheses, tactics: self.tactics(parts)? })
        };
        pairs.map(arm).collect()
    }
}
