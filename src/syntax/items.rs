//! Builds items.

use super::parser::{Builder, Pair, Pairs, Parts, Rule};
use super::tokens::documentation;
use super::tree::{
    Binder, Body, Data, Definition, DefinitionKeyword, Expr, ExprKind, Giralf, Ident, Item, ItemKind, Member,
    Quantifier, Record,
};
use crate::diagnostic::Result;

impl Builder<'_> {
    /// The item's documentation stands before its text, so `script.rs` adds that.
    pub fn item(&self, pair: Pair) -> Result<Item> {
        let (span, rule, text, start) = (self.span(&pair), pair.as_rule(), pair.as_str(), pair.as_span().start());
        let mut parts = pair.into_inner();
        let kind = match rule {
            Rule::import => ItemKind::Import(self.ident(&parts.part())),
            Rule::example => {
                let name = Ident { span: self.place(start..start + "example".len()), name: "example".into() };
                self.definition(DefinitionKeyword::Example, name, parts)?
            }
            Rule::definition => {
                let keyword = if text.starts_with("def") { DefinitionKeyword::Def } else { DefinitionKeyword::Theorem };
                self.definition(keyword, self.ident(&parts.part()), parts)?
            }
            Rule::data | Rule::record => {
                let name = self.ident(&parts.part());
                let params = self.binders(parts.part())?;
                let sort = self.optional_term(&mut parts, Rule::annotation)?;
                let ty = sort.unwrap_or_else(|| Expr::new(name.span, ExprKind::Var("Type".into())));
                let members = parts.map(|member| self.member(member)).collect::<Result<_>>()?;
                match rule {
                    Rule::data => ItemKind::Data(Data { name, params, ty, constructors: members }),
                    _ => ItemKind::Record(Record { name, params, sort: ty, fields: members }),
                }
            }
            Rule::axiom => {
                let (name, binders, ty) = self.declaration(&mut parts)?;
                ItemKind::Axiom { name, binders, ty }
            }
            Rule::giralf => ItemKind::Giralf(Giralf {
                name: self.ident(&parts.part()),
                binders: self.binders(parts.part())?,
                credits: self.optional_term(&mut parts, Rule::credits)?,
                ty: self.term(parts.part())?,
                measure: self.optional_term(&mut parts, Rule::measure)?,
                body: self.term(parts.part())?,
            }),
            _ => unreachable!("the grammar has no other item"),
        };
        Ok(Item::new(span, kind))
    }

    fn definition(&self, keyword: DefinitionKeyword, name: Ident, mut parts: Pairs) -> Result<ItemKind> {
        let binders = self.binders(parts.part())?;
        let ty = self.optional_term(&mut parts, Rule::annotation)?;
        let measure = self.optional_term(&mut parts, Rule::measure)?;
        let body = match self.optional_term(&mut parts, Rule::term)? {
            Some(term) => Body::Term(term),
            None => Body::Clauses(self.clauses(parts)?),
        };
        Ok(ItemKind::Definition(Definition { keyword, name, binders, ty, measure, body }))
    }

    /// `name binders : T`
    pub fn declaration(&self, parts: &mut Pairs) -> Result<(Ident, Vec<Binder>, Expr)> {
        Ok((self.ident(&parts.part()), self.binders(parts.part())?, self.term(parts.part())?))
    }

    fn member(&self, pair: Pair) -> Result<Member> {
        let bar = pair.as_span().start();
        let mut parts = pair.into_inner();
        // The comment may stand on either side of the bar.
        let after_bar = parts.peek().map_or(bar, |name| name.as_span().start());
        let doc = documentation(&self.text[self.code[..bar].trim_ascii_end().len()..after_bar]);
        let (name, binders, mut ty) = self.declaration(&mut parts)?;
        if let Some(first) = binders.first() {
            ty = Expr::new(first.name.span.to(ty.span), ExprKind::Quantified(Quantifier::Function, binders, ty));
        }
        Ok(Member { name, doc, ty })
    }

    pub fn binders(&self, pair: Pair) -> Result<Vec<Binder>> {
        let mut binders = Vec::new();
        for group in pair.into_inner() {
            let (span, implicit) = (self.span(&group), group.as_rule() == Rule::implicit_binder);
            let mut parts = group.into_inner();
            let names: Vec<_> = std::iter::from_fn(|| parts.optional(Rule::name)).collect();
            let ty =
                self.optional_term(&mut parts, Rule::term)?.unwrap_or_else(|| Expr::new(span, ExprKind::Underscore));
            binders.extend(names.iter().map(|name| Binder { name: self.ident(name), implicit, ty: ty.clone() }));
        }
        Ok(binders)
    }
}
