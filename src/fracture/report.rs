//! A fracture as text: rows for people, and terms that parse back for programs.

use unicode_width::UnicodeWidthStr;

use super::analysis::{Analysis, abstracted};
use super::debits::Certified;
use super::maps::Obstacle;
use super::members::Members;
use super::square::{Law, Lawless, Side, Square};
use super::{Map, Parts, Potential};
use crate::elab::{Scope, query};
use crate::giralf::sound::free_variables;
use crate::giralf::sound::semantics::type_of;
use crate::kernel::{Global, Node, Phase, Term, Var};
use crate::print::layout::{self, Style};
use crate::print::reader::{self, build};
use crate::syntax::tree::{Clause, Expr, ExprKind, PatternKind};

/// The columns that a client may use for captions.
const MARGIN: usize = 11;

/// The parts of a type or a term. Each has been checked by the kernel.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Fracture {
    /// The implementation.
    pub concrete: String,
    /// The abstract part.
    pub specification: String,
    /// The map from the one to the other.
    pub map: Option<String>,
    /// The type that the map is from. It is `concrete`, unless that keeps the name of a declared type.
    pub source: Option<String>,
    /// The type that the map is into.
    pub target: Option<String>,
    /// The parts that the map leaves as they are, since they have none.
    pub unmapped: Vec<String>,
    /// The debits in it that the map does not cover, each with a map of its own.
    pub debits: Vec<CertifiedDebit>,
    /// The type of values.
    pub values: Option<String>,
    /// What the map charges for each value.
    pub potential: Option<String>,
    /// The law of conservation that a function obeys.
    pub law: Option<String>,
    /// The functions that are shown case by case.
    pub equations: Vec<String>,
    /// The square that a function makes commute.
    pub square: Option<Diagram>,
    /// All of it as a table. The diagram goes above the text of the row `square`.
    pub rows: Vec<TableRow>,
}

/// The map of a debit, which needs more than its true code.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CertifiedDebit {
    /// The debit's type.
    pub debit: String,
    /// Its true code, its specification, and the certificate that its credits cover the difference.
    pub source: String,
    /// From those to the specification.
    pub map: String,
}

/// One row of a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableRow {
    /// Empty if the row goes on with the one before.
    pub caption: &'static str,
    /// One line or more.
    pub text: String,
}

/// A commuting square, with the true code above and the specification below.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagram {
    /// In reading order.
    pub corners: [String; 4],
    /// The specification need only cost at least as much.
    pub is_lax: bool,
    /// The map of the argument, if it has one.
    pub before: Option<String>,
    /// The map of the result, if it has one.
    pub after: Option<String>,
}

struct Writer<'a> {
    analysis: &'a Analysis,
    scope: Scope,
    style: Style,
    fracture: Fracture,
}

pub(super) fn report(parts: &Parts, analysis: &Analysis, style: &Style) -> Fracture {
    let shows_map = parts.ty.is_none() || parts.square.is_none();
    let map = parts.map.iter().flat_map(|map| [&map.function, &map.source, &map.target]);
    let potential = parts.potential.iter().flat_map(|potential| potential.function.iter().chain([&potential.values]));
    let sides = parts.square.iter().flat_map(|square| square.source.map.iter().chain(&square.target.map));
    let law = parts.square.iter().flat_map(|square| &square.law).map(|law| &law.statement);
    let debits = parts.debits.iter().filter(|_| shows_map).map(|debit| &debit.source);
    let helpers = analysis.helpers_of(&map.chain(potential).chain(sides).chain(law).chain(debits).collect::<Vec<_>>());

    let style = Style { width: style.width.saturating_sub(MARGIN).max(20), ..*style };
    let mut writer = Writer { analysis, scope: analysis.scope.borrow().clone(), style, fracture: Fracture::default() };
    writer.views(parts);
    writer.map_fields(parts);
    if shows_map {
        writer.map(parts);
    }
    parts.square.iter().for_each(|square| writer.square(square));
    // An embedding is defined together with its potential, but is no part of a fracture.
    helpers.iter().filter(|helper| !helper.name.contains(".of_value")).for_each(|helper| writer.helper(helper));
    if shows_map && parts.map.is_err() {
        analysis.members_in(&parts.own_type).iter().for_each(|members| writer.members(members));
    }
    writer.fracture
}

fn reason(obstacle: Obstacle) -> &'static str {
    match obstacle {
        Obstacle::Function => "the true code of a function on an abstraction does not determine its specification",
        Obstacle::Debit => "the true code of a debit does not determine its specification, which only bounds it",
        Obstacle::Phase => "what is under a phase exists in only one of the parts",
        Obstacle::Quotient => "a map out of a quotient needs a proof for each equation, and none was found",
        Obstacle::Dependent => "a type or a proof here depends on something that differs between the phases",
        Obstacle::Opaque => "a type here is not built from known formers",
    }
}

fn why_lawless(lawless: Lawless) -> &'static str {
    match lawless {
        Lawless::NotLinear => "the argument may be dropped, or run twice",
        Lawless::SealedArgument => "the argument is sealed, so it may hide any amount of lost potential",
        Lawless::Absorbs => "the result's specification has a part that may absorb a charge",
        Lawless::NoPotential => "the argument or the result has no potential in closed form",
        Lawless::Unproved => "no proof was found that the argument and the result hold exactly their potentials",
    }
}

fn is_internal(term: &Term) -> bool {
    term.any(&mut |part| matches!(part.node(), Node::Global(global, _) if global.name.starts_with("Internal.")))
}

/// Any proof but `refl` becomes `_`.
fn without_proofs(term: &Term) -> Term {
    match term.node() {
        Node::Proof(proof)
            if !matches!(proof.node(), Node::Var(_))
                && !matches!(proof.node(), Node::Con(_, fields) if fields.is_empty()) =>
        {
            Term::new(Node::Proof(Term::new(Node::Impossible)))
        }
        _ => term.map(&mut without_proofs),
    }
}

impl Writer<'_> {
    fn read(&self, term: &Term) -> Expr {
        query::read(term, &self.scope, &self.style)
    }

    fn show(&self, term: &Term) -> String {
        layout::expr(&self.read(term), &self.style)
    }

    fn one_line(&self) -> Style {
        Style { width: Style::PLAIN.width, ..self.style }
    }

    fn row(&mut self, caption: &'static str, text: String) {
        if !text.is_empty() {
            self.fracture.rows.push(TableRow { caption, text });
        }
    }

    /// `head text`, with the later lines of the text under its first.
    fn headed(&self, head: &str, expr: &Expr) -> String {
        let style = Style { width: self.style.width.saturating_sub(head.width()).max(20), ..self.style };
        format!("{head}{}", layout::expr(expr, &style).replace('\n', &format!("\n{}", " ".repeat(head.width()))))
    }

    fn named(&self, head: &str, term: &Term) -> String {
        self.headed(head, &self.read(&without_proofs(term)))
    }

    fn variables<'v>(&self, variables: impl Iterator<Item = &'v Var>) -> String {
        let typed = |var: &Var| format!("({} : {})", var.name, self.show(&self.analysis.machine.quote(&type_of(var))));
        variables.map(typed).collect::<Vec<_>>().join(" ")
    }

    /// A normal form that would show how the prelude or Giralf's translation works is left as it was written.
    fn views(&mut self, parts: &Parts) {
        parts.ty.iter().for_each(|ty| self.row("type", self.show(ty)));
        let shown: Vec<&Term> =
            parts.potential.iter().flat_map(|found| found.function.iter().chain([&found.values])).collect();
        let mut variables: Vec<Var> = parts.parameters.iter().map(|parameter| parameter.1.clone()).collect();
        let further = free_variables(&self.analysis.machine, &shown).into_iter().filter(|var| !variables.contains(var));
        variables.extend(further.collect::<Vec<_>>());
        self.row("for all", self.variables(variables.iter()));

        let (mut fields, mut folded) = (Vec::new(), Vec::new());
        for (caption, view) in ["concrete", "abstract"].into_iter().zip(&parts.views) {
            let shown = view
                .as_ref()
                .map(without_proofs)
                .filter(|view| !is_internal(view))
                .unwrap_or_else(|| parts.whole.clone());
            self.row(caption, self.named("", &shown));
            let exact = view.as_ref().filter(|view| !is_internal(view)).unwrap_or(&parts.whole);
            fields.push(self.show(&abstracted(&parts.parameters, exact)));
            folded.push(shown);
        }
        (self.fracture.concrete, self.fracture.specification) = (fields.remove(0), fields.remove(0));
        if parts.ty.is_some() || parts.map.is_err() {
            self.analysis
                .phased_definitions(&[&folded[0], &folded[1]])
                .iter()
                .for_each(|global| self.in_each_phase(global));
        }
    }

    fn in_each_phase(&mut self, global: &Global) {
        if let Some(source) = crate::giralf::source(&self.scope, global) {
            source.last().into_iter().for_each(|item| self.row("where", layout::item(item, &self.style)));
            return self.row("", "`spend` is a charge in the concrete part, and free in the abstract part".to_owned());
        }
        let Some(definition) = global.definition() else { return };
        for (caption, phase) in [("where", Phase::NotAbs), ("", Phase::Abs)] {
            let body =
                without_proofs(&self.analysis.tidied(phase, &self.analysis.machine.eval(&definition.body), None));
            if !is_internal(&body) {
                let equations = self.equations(&global.name, &body).join("\n").replace('\n', "\n  ");
                self.row(caption, format!("under {}:\n  {equations}", phase.name()));
            }
        }
    }

    /// The fields hold closed terms, so a family has none.
    fn map_fields(&mut self, parts: &Parts) {
        let (Ok(map), true) = (&parts.map, parts.parameters.is_empty()) else { return };
        let machine = &self.analysis.machine;
        let [function, source, target] = [&map.function, &map.source, &map.target].map(|term| Some(self.show(term)));
        self.fracture.unmapped = map.unmapped.iter().map(|part| self.show(&machine.quote(part))).collect();
        self.fracture.unmapped.dedup();
        (self.fracture.map, self.fracture.source, self.fracture.target) = (function, source, target);
    }

    fn map(&mut self, parts: &Parts) {
        match &parts.map {
            Ok(map) => self.found_map(map),
            Err(obstacle) => self.row("map", format!("none: {}", reason(*obstacle))),
        }
        parts.debits.iter().for_each(|debit| self.debit(debit));
        let is_sealed = parts.is_sealed;
        if let Some(Potential { values, function }) = &parts.potential {
            let (values, function) = (self.show(values), function.as_ref().map(|function| self.show(function)));
            self.row("values", values.clone());
            self.row(
                "potential",
                function.clone().unwrap_or_else(|| "the cost of the map, which has no closed form".into()),
            );
            if parts.ty.is_none() && parts.parameters.is_empty() && !is_sealed {
                (self.fracture.values, self.fracture.potential) = (Some(values), function);
            }
        }
        if is_sealed && parts.square.is_none() && parts.map.is_ok() {
            self.row("sealed", "a member's abstract cost may exceed what the map gives".to_owned());
        }
    }

    fn found_map(&mut self, map: &Map) {
        self.row("map", self.named("", &map.function));
        for part in &map.unmapped {
            let obstacle = self.analysis.obstacle(part).unwrap_or(Obstacle::Function);
            let ty = self.show(&self.analysis.machine.quote(part));
            let text = format!("what {ty} holds, which this map leaves as it is:\n{}", reason(obstacle));
            // A part that depends on a field is met once for each variable that has stood for that field.
            if self.fracture.rows.iter().all(|row| row.text != text) {
                self.row("besides", text);
            }
        }
    }

    fn debit(&mut self, Certified { debit, source, map }: &Certified) {
        let shown = CertifiedDebit { debit: self.show(debit), source: self.show(source), map: self.show(map) };
        let head = format!("{} has a map from its true code with a certificate:", shown.debit);
        self.row("debit", [head, self.named("from ", source), self.named("by   ", map)].join("\n"));
        self.fracture.debits.push(shown);
    }

    fn square(&mut self, square: &Square) {
        let (source, target) = (&square.source, &square.target);
        let corners = [&source.concrete, &target.concrete, &source.specification, &target.specification];
        let map = |side: &Side| side.map.as_ref().ok().map(|map| self.show(map));
        self.fracture.square = Some(Diagram {
            corners: corners.map(|corner| layout::expr(&self.read(&without_proofs(corner)), &self.one_line())),
            is_lax: square.is_lax,
            before: map(source),
            after: map(target),
        });
        let legend = [("before", source), ("after", target)].map(|(label, side)| match &side.map {
            Ok(map) => self.named(&format!("{label:6} = "), map),
            Err(_) => format!("{label:6} = the passage from a member's true code to its specification"),
        });
        self.row("for all", self.variables(square.constants.iter()));
        self.row("square", legend.join("\n"));
        match &square.law {
            Ok(law) => self.law(law),
            Err(lawless) => self.row("law", format!("none: {}", why_lawless(*lawless))),
        }
    }

    fn law(&mut self, law: &Law) {
        for clause in &reader::clauses(&law.statement, &self.scope) {
            let patterns: Vec<String> =
                clause.patterns.iter().map(|pattern| layout::pattern(pattern, &self.one_line())).collect();
            let statement = layout::expr(&clause.body, &self.style);
            self.row("law", format!("if the true code takes {}, then\n{statement}", patterns.join(" to ")));
        }
        self.fracture.law = Some(self.show(&law.statement));
        for (name, cost) in [("true_cost", &law.true_cost), ("amortized_cost", &law.amortized_cost)] {
            let equations = cost.as_ref().map(|cost| self.equations(name, cost)).unwrap_or_default();
            self.row("", equations.join("\n"));
        }
        if law.is_identity {
            self.row("", "with these costs it is an identity of numbers, in every phase".to_owned());
        }
    }

    /// A function as equations for a name, one for each clause.
    fn equations(&mut self, name: &str, function: &Term) -> Vec<String> {
        let equation = |clause: &Clause| {
            let arguments = clause.patterns.iter().map(|pattern| (false, pattern.clone())).collect();
            let left =
                layout::pattern(&build::pattern(PatternKind::Apply(build::ident(name), arguments)), &self.one_line());
            let is_sequence = matches!(*clause.body.kind, ExprKind::Then(..) | ExprKind::Bind(..) | ExprKind::Let(..));
            let grouped = build::node(ExprKind::Ascribe(clause.body.clone(), build::node(ExprKind::Underscore)));
            self.headed(&format!("{left} = "), if is_sequence { &grouped } else { &clause.body })
        };
        let equations: Vec<String> = reader::clauses(function, &self.scope).iter().map(equation).collect();
        self.fracture.equations.extend(equations.iter().cloned());
        equations
    }

    fn helper(&mut self, helper: &Global) {
        let caption = if self.fracture.rows.iter().any(|row| row.caption == "defining") { "" } else { "defining" };
        self.row(caption, layout::item(&query::declaration(helper.clone(), Phase::None, &self.scope), &self.style));
        let Some(definition) = helper.definition() else { return };
        let mut body = query::named(&definition.body);
        while let Node::Lam(crate::kernel::Mode::Implicit, _, inner) = body.clone().node() {
            body = inner.clone();
        }
        self.equations(&helper.name, &body);
    }

    fn members(&mut self, members: &Members) {
        let mut lines = Vec::new();
        for (name, views) in &members.differing {
            let sides = ["concrete", "abstract"].into_iter().zip(views);
            lines.extend(sides.map(|(side, view)| self.named(&format!("{side} {name} : "), view)));
        }
        lines.extend(members.equations.iter().map(|(name, statement)| self.named(&format!("{name} : "), statement)));
        if lines.is_empty() {
            self.row(
                "where",
                layout::item(&query::declaration(members.family.clone(), Phase::None, &self.scope), &self.style),
            );
        } else {
            self.row("where", format!("in {}:\n{}", self.show(&members.ty), lines.join("\n")));
        }
    }
}
