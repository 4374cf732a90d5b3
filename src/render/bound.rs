//! The answers of `:infer` and `:profile`, for people and as JSON.

use num_traits::ToPrimitive;
use serde_json::{Value, json};

use super::Look;
use crate::print::layout::Style;
use crate::session::commands::infer::{Bound, Profile, Sample};

/// The columns that the longest bar of a profile takes.
const BAR_WIDTH: usize = 48;

fn headline(name: &str, arguments: &[String], bound: &str, look: Look) -> String {
    let call = arguments.iter().fold(name.to_owned(), |call, argument| format!("{call} {argument}"));
    format!("{call} costs at most {}", look.bold(bound))
}

pub fn text(bound: &Bound, look: Look) -> String {
    let detail = |caption: &str, text: &str| format!("\n  {} {text}", look.dim(&format!("{caption:<10}")));
    let mut text = headline(&bound.name, &bound.arguments, &bound.bound, look);
    bound.legend.iter().for_each(|line| text += &detail("where", line));
    bound.expanded.iter().for_each(|expanded| text += &detail("expanded", expanded));
    text += &detail("growth", &bound.growth);
    text += &match &bound.giralf {
        Ok(ty) => detail("credits", &format!("{}.giralf : {ty}", bound.name)),
        Err(reason) => detail("credits", &format!("no Giralf program: {reason}")),
    };
    text + &detail("certified", &bound.certificate)
}

pub fn fields(bound: &Bound) -> Value {
    json!({
        "name": bound.name,
        "bound": bound.bound,
        "degree": bound.degree,
        "certified": true,
        "giralf": bound.giralf.as_ref().ok(),
        "constraints": bound.constraints,
    })
}

pub fn profile_text(profile: &Profile, style: &Style, look: Look) -> String {
    let headline = headline(&profile.name, &profile.arguments, &profile.bound, look);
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
