//! The bounds that are inferred without being asked for.

use std::ops::Range;

use super::{Edit, answer_to, has_error};
use crate::session::commands::infer::Bound;
use crate::session::{Answer, Document, Interrupted};

const MOST_PLACES_TRIED: usize = 3;

/// A definition that checks and returns a computation, and so may have a bound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Costed {
    /// With its namespace.
    pub name: String,
    /// The end of the line that names it, where its bound is shown.
    pub at: usize,
    /// Its item.
    pub entry: Range<usize>,
    /// Its bound holds for as long as its item has this [revision](crate::Entry::revision).
    pub revision: u64,
}

/// Every such definition, in order.
pub fn costed(document: &Document) -> impl Iterator<Item = Costed> {
    let text = document.text();
    document.entries().filter(|entry| !has_error(&entry.events)).flat_map(move |entry| {
        entry.symbols.iter().filter(|symbol| symbol.costed).map(move |symbol| {
            let named = symbol.place.range.end;
            let at = text[named..entry.range.end].find('\n').map_or(entry.range.end, |length| named + length);
            Costed { name: symbol.name.clone(), at, entry: entry.range.clone(), revision: entry.revision }
        })
    })
}

/// The certified bound, if one is found in a few seconds.
pub fn bound(document: &Document, costed: &Costed) -> Result<Option<Bound>, Interrupted> {
    match answer_to(document, costed.at, &format!(":infer {}", costed.name)) {
        _ if document.is_interrupted() => Err(Interrupted),
        Some(Answer::Bound(bound)) => Ok(Some(*bound)),
        _ => Ok(None),
    }
}

/// A few words to stand beside the definition.
pub fn bound_label(bound: &Bound) -> String {
    format!("cost ≤ {}", bound.best.text)
}

/// The bound in full.
pub fn bound_detail(bound: &Bound) -> String {
    crate::render::bound_text(bound, crate::render::Look::default())
}

/// Adds a theorem after the definition that states its bound. The edit is offered only if it checks.
pub fn state_bound(document: &Document, costed: &Costed, bound: &Bound) -> Option<Edit> {
    let (name, text) = (&costed.name, document.text());
    let own_name = name.rsplit('.').next()?;
    let is_free =
        |suffix: &String| ["bounded", "cost"].iter().all(|it| !text.contains(&format!("{own_name}_{it}{suffix}")));
    let suffix = std::iter::once(String::new()).chain((2..).map(|number: usize| number.to_string())).find(is_free)?;
    let theorem = format!("{own_name}_bounded{suffix}");
    let (proof, statement) = bound.best.certificate.split_once(" : ")?;
    let cost = if proof.ends_with(".best_bound") { "best" } else { "cost" };
    let Answer::Items(printed) = answer_to(document, costed.at, &format!(":infer {name}\n:print {name}.{cost}"))?
    else {
        return None;
    };
    // A copy of the cost function keeps the statement as it is when the definition changes.
    let (inferred, kept) = (format!("{name}.{cost}"), format!("{own_name}_cost{suffix}"));
    let copy = printed.join("\n").replace(&inferred, &kept);
    let statement = statement.replace(&inferred, &kept);
    let replacement = format!("\n\n:infer {name}\n\n{copy}\n\ntheorem {theorem} : {statement} := {proof}");
    // Inside a section the definition's variables are passed for it, so the statement may have to wait for the `end`.
    let ends = document.entries().map(|entry| entry.range.clone());
    let ends = ends.filter(|entry| entry.start > costed.at && text[entry.clone()].starts_with("end"));
    let mut places = std::iter::once(costed.entry.clone()).chain(ends).take(MOST_PLACES_TRIED);
    let after = places.find(|entry| !has_error(&document.ask(entry.start, None, &replacement)))?.end;
    let end = text[after..].find('\n').map_or(text.len(), |length| after + length);
    Some(Edit { title: format!("State `{}` as a theorem", bound_label(bound)), range: end..end, replacement })
}
