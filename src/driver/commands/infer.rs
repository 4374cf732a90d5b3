//! The commands that bound a function's cost.

use colored::Colorize;
use num_traits::ToPrimitive;
use serde_json::json;

use super::{Outcome, required};
use crate::diagnostic::{self, Diagnostic, Kind};
use crate::driver::output::Reply;
use crate::driver::session::{Failure, Session};
use crate::elab::query;
use crate::infer::profile::Sample;
use crate::infer::{self, Bound, Request};
use crate::kernel::{Global, Term};
use crate::print::layout::{self, Style};
use crate::print::reader;
use crate::syntax::parse_request;
use crate::syntax::script::Fragment;

/// The columns that the longest bar of a profile takes.
const BAR_WIDTH: usize = 48;

fn show(session: &Session, term: &Term) -> String {
    layout::expr(&reader::expr(term, session.scope()), &Style { width: usize::MAX, ..session.style() })
}

/// Gives the function, with the work's result.
fn on_request<T>(
    session: &Session,
    command: &str,
    argument: Fragment,
    work: fn(&Request) -> diagnostic::Result<T>,
) -> Result<(Global, T), Failure> {
    let (name, degree) = parse_request(required(command, argument)?.text, argument.base)?;
    let global = query::global(session.scope(), &name)?;
    if !session.scope().phase.implies(global.phase) {
        let message = format!("`{}` was defined under {}, and can be used only there", name.name, global.phase.name());
        return Err(Diagnostic::new(Kind::Phase, name.span, message).help("switch with `:phase`").into());
    }
    let result = work(&Request {
        name: &name,
        global: global.clone(),
        phase: session.scope().phase,
        max_degree: degree.unwrap_or(infer::DEFAULT_DEGREE),
        ascii: session.style().ascii,
        show: &|term| show(session, term),
    })?;
    Ok((global, result))
}

fn headline(name: &str, bound: &Bound) -> String {
    let call = bound.arguments.iter().fold(name.to_owned(), |call, argument| format!("{call} {argument}"));
    format!("{call} costs at most {}", bound.formula.binomial.bold())
}

fn detail(caption: &str, text: &str) -> String {
    format!("\n  {} {text}", format!("{caption:<10}").dimmed())
}

pub fn infer(session: &mut Session, argument: Fragment) -> Outcome {
    let (global, bound) = on_request(session, "infer", argument, infer::infer)?;
    let name = &*global.name;
    let (certificate, formula) = (&bound.certificate, &bound.formula);
    for global in certificate.helpers.iter().chain([&certificate.cost, &certificate.bound]) {
        session.scope_mut().add(global);
    }
    let giralf = infer::giralf::derive(session.scope_mut(), global.clone(), bound.degree);
    let type_of = |global: Global| show(session, &query::named(&global.ty));
    let giralf = giralf.map(type_of);

    let mut text = headline(name, &bound);
    formula.legend.iter().for_each(|line| text += &detail("where", line));
    formula.expanded.iter().for_each(|expanded| text += &detail("expanded", expanded));
    text += &detail("growth", &formula.growth);
    text += &match &giralf {
        Ok(ty) => detail("credits", &format!("{name}.giralf : {ty}")),
        Err(reason) => detail("credits", &format!("no Giralf program: {reason}")),
    };
    text += &detail("certified", &format!("{} : {}", certificate.bound.name, type_of(certificate.bound.clone())));
    Ok(Reply::new(text)
        .field("name", name)
        .field("bound", formula.binomial.clone())
        .field("degree", bound.degree)
        .field("certified", true)
        .field("giralf", giralf.ok())
        .field("constraints", bound.constraints))
}

pub fn profile(session: &mut Session, argument: Fragment) -> Outcome {
    let (global, (bound, samples)) = on_request(session, "profile", argument, infer::profile::profile)?;
    let name = &*global.name;
    let row = |sample: &Sample| json!({"size": sample.size, "cost": sample.cost.to_string(), "bound": sample.bound.to_string()});
    Ok(Reply::new(format!("{}\n{}", headline(name, &bound), plot(&samples, &session.style())))
        .field("name", name)
        .field("bound", bound.formula.binomial)
        .field("samples", samples.iter().map(row).collect::<Vec<_>>()))
}

fn plot(samples: &[Sample], style: &Style) -> String {
    let (used, spare) = (style.symbol("#", "█"), style.symbol(".", "░"));
    let longest = samples.iter().map(|sample| &sample.bound).max().cloned().unwrap_or_default().max(1u8.into());
    let digits = longest.to_string().len().max("bound".len());
    let mut text = format!("size  {:>digits$}  {:>digits$}  {used} costliest run, {spare} slack", "cost", "bound")
        .dimmed()
        .to_string();
    for Sample { size, cost, bound } in samples {
        let [filled, whole] =
            [cost, bound].map(|amount| (amount * BAR_WIDTH / &longest).to_usize().unwrap_or(BAR_WIDTH));
        let bar = format!("{}{}", used.repeat(filled).yellow(), spare.repeat(whole.saturating_sub(filled)).dimmed());
        text += format!("\n{size:>4}  {cost:>digits$}  {bound:>digits$}  {bar}").trim_end();
    }
    text
}
