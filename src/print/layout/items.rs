//! The layout of items and tactics.

use pretty::DocAllocator;

use super::terms::as_term;
use super::{Doc, Printer};
use crate::syntax::operators::Level;
use crate::syntax::tree::{
    Binder, Body, Definition, DefinitionKeyword, Directive, Expr, ExprKind, Ident, Item, ItemKind, Member, Tactic,
    TacticArm, TacticKind,
};

impl<'a> Printer<'a> {
    pub fn item(&self, item: &Item) -> Doc<'a> {
        let body = match &item.kind {
            ItemKind::Import(module) => self.text("import ") + self.text(&module.name),
            ItemKind::Definition(definition) => self.definition(definition),
            ItemKind::Data(data) => {
                self.members(self.signature("data", Some(&data.name), &data.params, Some(&data.ty)), &data.constructors)
            }
            ItemKind::Record(record) => {
                let head = self.signature("record", Some(&record.name), &record.params, Some(&record.sort));
                self.members(head, &record.fields)
            }
            ItemKind::Axiom { name, binders, ty } => self.signature("axiom", Some(name), binders, Some(ty)),
            ItemKind::Giralf(giralf) => {
                let head = self.signature("giralf", Some(&giralf.name), &giralf.binders, None);
                let credits = giralf
                    .credits
                    .as_ref()
                    .map(|credits| self.text("with ") + self.closed(credits).nest(2) + self.soft_line());
                let result = self.soft_line().append(credits) + ": " + self.term(&giralf.ty).nest(2);
                let measure = giralf.measure.as_ref().map(|measure| self.text(" measure ") + self.closed(measure));
                self.hang(head + result.append(measure).nest(4) + " :=", self.term(&giralf.body))
            }
            ItemKind::Mutual(items) => {
                self.text("mutual") + self.indented_lines(items, |item| self.item(item)) + self.arena.hardline() + "end"
            }
            ItemKind::Directive(directive) => self.directive(directive),
        };
        let helpers = (!item.helpers.is_empty()).then(|| {
            self.text(" where")
                + self.indented_lines(&item.helpers, |item| self.item(item))
                + self.arena.hardline()
                + "end"
        });
        self.documentation(item.doc.as_deref()) + body.append(helpers)
    }

    fn directive(&self, directive: &Directive) -> Doc<'a> {
        let (keyword, names) = match directive {
            Directive::Variables(binders) => return self.signature("variable", None, binders, None),
            Directive::Namespace(name) => ("namespace", std::slice::from_ref(name)),
            Directive::Section(name) => ("section", name.as_slice()),
            Directive::End(name) => ("end", name.as_slice()),
            Directive::Open(names) => ("open", &names[..]),
        };
        names.iter().fold(self.text(keyword), |doc, name| doc + " " + self.text(&name.name))
    }

    fn documentation(&self, doc: Option<&str>) -> Doc<'a> {
        doc.map_or(self.arena.nil(), |doc| {
            let lines = self.arena.intersperse(doc.lines().map(|line| self.text(line)), self.arena.hardline());
            self.enclose("/-- ", lines, " -/") + self.arena.hardline()
        })
    }

    fn indented_lines<T>(&self, elements: &[T], layout: impl Fn(&T) -> Doc<'a>) -> Doc<'a> {
        self.join(elements, self.arena.nil(), |element| self.arena.hardline() + layout(element)).nest(2)
    }

    pub fn signature(&self, keyword: &str, name: Option<&Ident>, binders: &[Binder], ty: Option<&Expr>) -> Doc<'a> {
        let name = name.map(|name| self.text(" ") + self.text(&name.name));
        let binders = (!binders.is_empty()).then(|| self.text(" ") + self.binders(binders).nest(4));
        let ty = ty.map(|ty| self.group(self.line() + ": " + self.term(ty).nest(2)).nest(4));
        self.text(keyword).append(name).append(binders).append(ty)
    }

    fn definition(&self, definition: &Definition) -> Doc<'a> {
        let (keyword, name) = match definition.keyword {
            DefinitionKeyword::Def => ("def", Some(&definition.name)),
            DefinitionKeyword::Theorem => ("theorem", Some(&definition.name)),
            DefinitionKeyword::Example => ("example", None),
        };
        let measure = definition.measure.as_ref().map(|measure| self.text(" measure ") + self.closed(measure));
        let head = self.signature(keyword, name, &definition.binders, definition.ty.as_ref()).append(measure);
        match &definition.body {
            Body::Clauses(clauses) => head + self.indented_lines(clauses, |clause| self.clause(clause)),
            Body::Term(term) => match &*term.kind {
                ExprKind::By(tactics) => self.hang(head + " := by", self.tactics(tactics)),
                _ => self.hang(head + " :=", self.term(term)),
            },
        }
    }

    fn members(&self, head: Doc<'a>, members: &[Member]) -> Doc<'a> {
        let member = |member: &Member| {
            let head = self.text("| ") + self.text(&member.name.name) + self.annotation(Some(&member.ty));
            self.documentation(member.doc.as_deref()) + head
        };
        head + " where" + self.indented_lines(members, member)
    }

    pub fn tactics(&self, tactics: &[Tactic]) -> Doc<'a> {
        self.group(self.join(tactics, self.text(";") + self.line(), |tactic| self.tactic(tactic)))
    }

    fn tactic(&self, tactic: &Tactic) -> Doc<'a> {
        let directed = |facts: &[(bool, Expr)]| facts.to_vec();
        let forward = |facts: &[Expr]| facts.iter().map(|fact| (false, fact.clone())).collect();
        match &tactic.kind {
            TacticKind::Refl => self.text("refl"),
            TacticKind::Assumption => self.text("assumption"),
            TacticKind::Exact(term) => self.text("exact ") + self.closed(term).nest(2),
            TacticKind::Apply(term) => self.text("apply ") + self.closed(term).nest(2),
            TacticKind::Intro(patterns) => patterns
                .iter()
                .fold(self.text("intro"), |doc, pattern| doc + " " + self.at(Level::Atom, &as_term(pattern))),
            TacticKind::Have { name, ty, value } => {
                let head = self.text("have ") + self.text(&name.name) + self.annotation(ty.as_ref());
                self.hang(head + " :=", self.closed(value))
            }
            TacticKind::Unfold(names) => {
                names.iter().fold(self.text("unfold"), |doc, name| doc + " " + self.text(&name.name))
            }
            TacticKind::Rewrite(facts) if facts.is_empty() => self.text("rw []"),
            TacticKind::Rewrite(facts) => self.with_facts("rw", directed(facts)),
            TacticKind::RewriteAt { rules, names } => {
                let head = if rules.is_empty() { self.text("rw []") } else { self.with_facts("rw", directed(rules)) };
                names.iter().fold(head + " at", |doc, name| doc + " " + self.text(&name.name))
            }
            TacticKind::Obtain { pattern, value } => {
                self.hang(self.text("obtain ") + self.closed(&as_term(pattern)) + " :=", self.closed(value))
            }
            TacticKind::InductionAll { target, tactics } => {
                self.hang(self.text("induction ") + self.closed(target) + " =>", self.tactics(tactics))
            }
            TacticKind::Simp(facts) => self.with_facts("simp", directed(facts)),
            TacticKind::Arith(facts) => self.with_facts("arith", forward(facts)),
            TacticKind::Cost(facts) => self.with_facts("cost", forward(facts)),
            TacticKind::Cases { equation, target, arms } => {
                let equation = equation.as_ref().map(|name| self.text(&name.name) + " : ");
                self.tactic_arms(self.text("cases ").append(equation) + self.closed(target), arms)
            }
            TacticKind::Induction { target, arms } => {
                self.tactic_arms(self.text("induction ") + self.closed(target), arms)
            }
        }
    }

    fn with_facts(&self, name: &str, facts: Vec<(bool, Expr)>) -> Doc<'a> {
        if facts.is_empty() {
            return self.text(name);
        }
        let facts = self.join(facts, self.text(",") + self.soft_line(), |(reversed, fact)| match reversed {
            true => self.symbol("<- ", "← ") + self.term(&fact),
            false => self.term(&fact),
        });
        self.text(name) + " " + self.enclose("[", facts, "]").nest(2)
    }

    fn tactic_arms(&self, head: Doc<'a>, arms: &[TacticArm]) -> Doc<'a> {
        self.block(head + " with", arms, |arm| {
            let pattern = self.text("| ") + self.term(&as_term(&arm.pattern));
            let head = arm.hypotheses.iter().fold(pattern, |doc, name| doc + ", " + self.text(&name.name));
            self.hang(head + " =>", self.tactics(&arm.tactics)).nest(2)
        })
    }
}
