//! Writes a fracture out: a table for people, and terms that parse back for programs.

use colored::Colorize;
use unicode_width::UnicodeWidthStr;

use super::analysis::Analysis;
use super::drawing::{self, LEFT_LABEL, RIGHT_LABEL};
use super::maps::Obstacle;
use super::members::Explanation;
use super::square::{Law, Square};
use super::{Fracture, Part, Potential, Subject, abstracted, is_symbol};
use crate::elab::{Scope, query};
use crate::kernel::{Phase, Term, Var};
use crate::print::layout::{self, Style};
use crate::print::reader;
use crate::syntax::tree::{Expr, ExprKind, Pattern, PatternKind, Span};

/// The width of the column of captions.
const MARGIN: usize = 11;
/// A square is never drawn wider than this, whatever the terminal.
const MAX_SQUARE_WIDTH: usize = 110;

/// The optional terms are present only if they are closed and the kernel has checked them.
#[derive(Default)]
pub struct Report {
    pub text: String,
    pub concrete: String,
    pub specification: String,
    pub map: Option<String>,
    pub values: Option<String>,
    pub potential: Option<String>,
    pub law: Option<String>,
    pub equations: Vec<String>,
}

struct Writer<'a> {
    analysis: &'a Analysis,
    scope: &'a Scope,
    style: Style,
    report: Report,
}

pub(super) fn report(fracture: &Fracture, analysis: &Analysis, scope: &Scope, style: &Style) -> Report {
    let style = Style { width: style.width.saturating_sub(MARGIN).max(20), ..*style };
    let mut writer = Writer { analysis, scope, style, report: Report::default() };
    writer.parts(fracture);
    if let Some(square) = &fracture.square {
        writer.square(square);
    }
    for explanation in &fracture.explanations {
        writer.explanation(explanation);
    }
    writer.report.text.truncate(writer.report.text.trim_end().len());
    writer.report
}

fn reason(obstacle: Obstacle) -> &'static str {
    match obstacle {
        Obstacle::Function => {
            "none: the true code of a function on an abstraction does not determine its specification"
        }
        Obstacle::Phase => "none: what is under a phase exists in only one of the parts",
        Obstacle::Dependent => "none that checks: a type here depends on a value that differs between the phases",
        Obstacle::Opaque => "none that can be written down: a type here is not built from known formers",
    }
}

impl Writer<'_> {
    fn show(&self, term: &Term) -> String {
        layout::expr(&query::read(term, self.scope, &self.style), &self.style)
    }

    fn one_line(&self) -> Style {
        Style { width: Style::PLAIN.width, ..self.style }
    }

    fn row(&mut self, caption: &str, text: &str) {
        for (index, line) in text.lines().enumerate() {
            let caption = if index == 0 { caption } else { "" };
            let padding = " ".repeat(MARGIN.saturating_sub(caption.width()).max(1));
            let caption = if caption.is_empty() { String::new() } else { caption.cyan().to_string() };
            self.report.text += &format!("{caption}{padding}{line}\n");
        }
    }

    /// `head text`, with the later lines of the text under its first.
    fn headed(&self, head: &str, expr: &Expr) -> String {
        let style = Style { width: self.style.width.saturating_sub(head.width()).max(20), ..self.style };
        format!("{head}{}", layout::expr(expr, &style).replace('\n', &format!("\n{}", " ".repeat(head.width()))))
    }

    fn named(&self, head: &str, term: &Term) -> String {
        self.headed(head, &query::read(term, self.scope, &self.style))
    }

    fn variables<'v>(&self, variables: impl Iterator<Item = &'v Var>) -> String {
        let typed =
            |var: &Var| Some(format!("({} : {})", var.name, self.show(&self.analysis.machine.quote(var.ty.as_ref()?))));
        variables.filter_map(typed).collect::<Vec<_>>().join(" ")
    }

    fn parts(&mut self, fracture: &Fracture) {
        let (parameters, recursive) = match &fracture.subject {
            Subject::Type { parameters } => (&parameters[..], None),
            Subject::Term { ty, recursive } => {
                self.row("type", &self.show(ty));
                (&[][..], recursive.clone())
            }
        };
        self.row("for all", &self.variables(parameters.iter().map(|(_, var)| var)));
        for (caption, phase, term) in
            [("concrete", Phase::NotAbs, &fracture.concrete), ("abstract", Phase::Abs, &fracture.specification)]
        {
            self.row(caption, &self.show(term));
            if let Some(definition) = recursive.clone().map(|global| query::declaration(global, phase, self.scope)) {
                self.row("", &layout::item(&definition, &self.style));
            }
        }
        if !fracture.is_checked {
            self.row("unchecked", "the kernel cannot check these normal forms again");
        }
        self.report.concrete = self.show(&abstracted(parameters, &fracture.concrete));
        self.report.specification = self.show(&abstracted(parameters, &fracture.specification));

        let closed =
            |writer: &Self, part: &Part| (part.is_checked && parameters.is_empty()).then(|| writer.show(&part.term));
        self.report.map = fracture.map.as_ref().ok().and_then(|map| closed(self, map));
        if matches!(fracture.subject, Subject::Term { .. }) && fracture.square.is_some() {
            return;
        }
        match &fracture.map {
            Ok(map) if is_symbol(&map.term, &self.analysis.map_symbol) => {
                self.row("map", "by constructor or field, as below")
            }
            Ok(map) => self.row("map", &self.show(&map.term)),
            Err(_) if fracture.square.is_some() => {}
            Err(obstacle) => self.row("map", reason(*obstacle)),
        }
        if let Some(potential) = &fracture.potential {
            self.potential(potential);
            if let (Some(values), Subject::Type { .. }, false) =
                (&potential.values, &fracture.subject, fracture.is_sealed)
            {
                self.report.values = parameters.is_empty().then(|| self.show(values));
                self.report.potential = potential.function.as_ref().and_then(|function| closed(self, function));
            }
        }
        if fracture.is_sealed && fracture.square.is_none() {
            self.row("sealed", "a member's abstract cost may exceed what the map gives");
        }
    }

    fn potential(&mut self, potential: &Potential) {
        if let Some(values) = &potential.values {
            self.row("values", &self.show(values));
        }
        let text = match &potential.function {
            Some(part) if is_symbol(&part.term, &self.analysis.potential_symbol) => {
                "by constructor, as below".to_owned()
            }
            Some(part) => self.show(&part.term),
            None => "the cost of the map, which has no closed form".to_owned(),
        };
        self.row("potential", &text);
    }

    fn square(&mut self, square: &Square) {
        let (source, target) = (&square.source, &square.target);
        let corners = [&source.concrete, &target.concrete, &source.specification, &target.specification];
        let texts = corners.map(|corner| layout::expr(&query::read(corner, self.scope, &self.style), &self.one_line()));
        let relation = if square.is_lax { self.style.symbol("<~", "⊑") } else { "=" };
        let mut lines = drawing::square(texts.each_ref().map(String::as_str), relation, &self.style);
        if lines.iter().any(|line| line.width() > self.style.width.min(MAX_SQUARE_WIDTH)) {
            let letters = ["A", "B", "A'", "B'"];
            lines = drawing::square(letters, relation, &self.style);
            lines.extend(
                letters.iter().zip(corners).map(|(letter, corner)| self.named(&format!("{letter:6} = "), corner)),
            );
        }
        for (label, side) in [(LEFT_LABEL, source), (RIGHT_LABEL, target)] {
            lines.push(match &side.map {
                Ok(map) => self.named(&format!("{label:6} = "), map),
                Err(_) => format!("{label:6} = the passage from a member's true code to its specification"),
            });
        }
        self.row("for all", &self.variables(square.constants.iter()));
        self.row("square", &lines.join("\n"));
        if let Some(law) = &square.law {
            self.law(law);
        }
    }

    fn law(&mut self, law: &Law) {
        let clauses = reader::clauses(&law.statement, self.scope);
        for clause in &clauses {
            let patterns: Vec<String> =
                clause.patterns.iter().map(|pattern| layout::pattern(pattern, &self.one_line())).collect();
            let statement = layout::expr(&clause.body, &self.style);
            self.row("law", &format!("if the true code takes {}, then\n{statement}", patterns.join(" to ")));
        }
        self.report.law = Some(self.show(&law.statement));
        for (name, cost) in [("true_cost", &law.true_cost), ("amortized_cost", &law.amortized_cost)] {
            let equations = cost.as_ref().map(|cost| self.equations(name, cost)).unwrap_or_default();
            self.row("", &equations.join("\n"));
        }
    }

    /// A function as equations for a name, one for each clause.
    fn equations(&mut self, name: &str, function: &Term) -> Vec<String> {
        let equation = |clause: &crate::syntax::tree::Clause| {
            let head = crate::syntax::tree::Ident { span: Span::default(), name: name.into() };
            let arguments = clause.patterns.iter().map(|pattern| (false, pattern.clone())).collect();
            let left =
                layout::pattern(&Pattern::new(Span::default(), PatternKind::Apply(head, arguments)), &self.one_line());
            let is_sequence = matches!(*clause.body.kind, ExprKind::Then(..) | ExprKind::Bind(..) | ExprKind::Let(..));
            let grouped = Expr::new(
                Span::default(),
                ExprKind::Ascribe(clause.body.clone(), Expr::new(Span::default(), ExprKind::Underscore)),
            );
            self.headed(&format!("{left} = "), if is_sequence { &grouped } else { &clause.body })
        };
        let equations: Vec<String> = reader::clauses(function, self.scope).iter().map(equation).collect();
        self.report.equations.extend(equations.iter().cloned());
        equations
    }

    fn explanation(&mut self, explanation: &Explanation) {
        let mut lines = Vec::new();
        let symbols = [&self.analysis.potential_symbol, &self.analysis.map_symbol];
        for (symbol, function) in symbols.into_iter().zip([&explanation.potential, &explanation.map]) {
            lines.extend(function.as_ref().map(|function| self.equations(&symbol.name, function)).unwrap_or_default());
        }
        if explanation.potential.is_some()
            && explanation.map.is_none()
            && explanation.members.is_empty()
            && explanation.equations.is_empty()
        {
            lines.push(format!("{} charges {} and changes nothing else", symbols[1].name, symbols[0].name));
        }
        for (name, concrete, specification) in &explanation.members {
            lines.push(self.named(&format!("concrete {name} : "), concrete));
            lines.push(self.named(&format!("abstract {name} : "), specification));
        }
        lines
            .extend(explanation.equations.iter().map(|(name, statement)| self.named(&format!("{name} : "), statement)));
        self.row("where", &format!("in {}:", self.show(&explanation.ty)));
        self.row("", &lines.join("\n"));
    }
}
