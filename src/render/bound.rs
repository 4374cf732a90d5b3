//! The answers of `:infer` and `:profile`, for people and as JSON.

use num_traits::ToPrimitive;
use serde_json::{Value, json};

use super::Look;
use crate::print::layout::Style;
use crate::session::commands::infer::{Bound, Potential, Profile, Sample};

/// The columns that the longest bar of a profile takes.
const BAR_WIDTH: usize = 48;

fn headline(name: &str, arguments: &[String], side: &str, bound: &str, look: Look) -> String {
    let call = arguments.iter().fold(name.to_owned(), |call, argument| format!("{call} {argument}"));
    format!("{call} costs at {side} {}", look.bold(bound))
}

pub fn text(bound: &Bound, look: Look) -> String {
    let detail = |caption: &str, text: &str| format!("\n  {} {text}", look.dim(&format!("{caption:<10}")));
    let (best, side) = (&bound.best, if bound.is_lower { "least" } else { "most" });
    let mut text = headline(&bound.name, &best.arguments, side, &best.text, look);
    let others =
        bound.polynomial.iter().flat_map(|polynomial| &polynomial.legend).filter(|line| !best.legend.contains(line));
    best.legend.iter().chain(others).for_each(|line| text += &detail("where", line));
    best.expanded.iter().for_each(|expanded| text += &detail("expanded", expanded));
    text += &detail("growth", &best.growth);
    for Potential { function, inputs, given, left } in &bound.potentials {
        let left = left.as_ref().map(|left| format!(", and leaves {left}")).unwrap_or_default();
        text += &detail("potential", &format!("{function}({}) takes {given}{left}", inputs.join(", ")));
    }
    bound.polynomial.iter().for_each(|polynomial| text += &detail("polynomial", &polynomial.text));
    text += &match &bound.giralf {
        Some(Ok(ty)) => detail("credits", &format!("{}.giralf : {ty}", bound.name)),
        Some(Err(reason)) => detail("credits", &format!("no Giralf program: {reason}")),
        None => String::new(),
    };
    [best]
        .into_iter()
        .chain(&bound.polynomial)
        .fold(text, |text, formula| text + &detail("certified", &formula.certificate))
}

pub fn fields(bound: &Bound) -> Value {
    let (name, best) = (&bound.name, &bound.best);
    let potential = |Potential { function, inputs, given, left }: &Potential| json!({"function": function, "inputs": inputs, "given": given, "left": left});
    let potentials: Vec<_> = bound.potentials.iter().map(potential).collect();
    if bound.is_lower {
        return json!({"name": name, "lower": best.text, "potentials": potentials, "certified": true});
    }
    let polynomial = bound.polynomial.as_ref().unwrap_or(best);
    json!({
        "name": name,
        "best": best.text,
        "potentials": potentials,
        "bound": polynomial.text,
        "degree": polynomial.degree,
        "certified": true,
        "giralf": bound.giralf.as_ref().and_then(|giralf| giralf.as_ref().ok()),
        "constraints": polynomial.constraints,
    })
}

pub fn profile_text(profile: &Profile, style: &Style, look: Look) -> String {
    let headline = headline(&profile.name, &profile.arguments, "most", &profile.bound, look);
    format!("{headline}\n{}", plot(&profile.samples, style, look))
}

pub fn profile_fields(profile: &Profile) -> Value {
    let row = |Sample { size, cost, bound }: &Sample| json!({"size": size, "cost": cost.to_string(), "bound": bound.to_string()});
    let samples: Vec<_> = profile.samples.iter().map(row).collect();
    json!({"name": profile.name, "bound": profile.bound, "samples": samples})
}

fn plot(samples: &[Sample], style: &Style, look: Look) -> String {
    let (used, spare) = (style.symbol("#", "█"), style.symbol(".", "░"));
    let longest = samples.iter().map(|sample| &sample.bound).max().cloned().unwrap_or_default().max(1u8.into());
    let digits = longest.to_string().len().max("bound".len());
    let mut text =
        look.dim(&format!("size  {:>digits$}  {:>digits$}  {used} costliest run, {spare} slack", "cost", "bound"));
    for Sample { size, cost, bound } in samples {
        let [filled, whole] =
            [cost, bound].map(|amount| (amount * BAR_WIDTH / &longest).to_usize().unwrap_or(BAR_WIDTH));
        let bar = look.cost(&used.repeat(filled)) + &look.dim(&spare.repeat(whole.saturating_sub(filled)));
        text += format!("\n{size:>4}  {cost:>digits$}  {bound:>digits$}  {bar}").trim_end();
    }
    text
}
