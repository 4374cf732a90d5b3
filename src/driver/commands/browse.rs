//! The commands that find names and explain them.

use colored::Colorize;

use super::help::{help, wrap};
use super::lookup::name;
use super::{Outcome, required};
use crate::driver::catalog::{self, Listing};
use crate::driver::engine::{self, Scope};
use crate::driver::modules::shipped_modules;
use crate::driver::output::Reply;
use crate::driver::session::Session;
use crate::print::layout::{self, Style};
use crate::syntax::script::Fragment;
use crate::syntax::tokens::{ITEM_KEYWORDS, TACTICS, TERM_KEYWORDS, is_name_char};
use crate::syntax::tree::{Expr, ExprKind, Operator, Span};

/// Everything in scope. A name hides the same name earlier in the list.
fn in_scope(session: &Session) -> Vec<Listing> {
    let mut listings = catalog::of_prelude();
    listings.extend(catalog::of_steps(session, &session.frame.state.steps, true));
    listings
}

fn signature(scope: Option<&Scope>, listing: &Listing, style: &Style) -> String {
    let name = Expr::new(Span::default(), ExprKind::Var(listing.name.clone()));
    match (&listing.ty, scope.filter(|_| listing.ty.is_none()).and_then(|scope| engine::type_of(scope, &name).ok())) {
        (None, Some(ty)) => layout::signature(&listing.name, &[], Some(&ty), style),
        (ty, _) => layout::signature(&listing.name, &listing.binders, ty.as_ref(), style),
    }
}

pub fn doc(session: &mut Session, argument: Fragment) -> Outcome {
    let topic = match argument.text {
        "Abs" | "Beh" | "NotAbs" | "¬Abs" => Some("phases"),
        "rec" | "para" | "into" | "giralf" => Some("giralf"),
        "by" => Some("tactics"),
        "measure" => Some("recursion"),
        word if ITEM_KEYWORDS.contains(&word) => Some("items"),
        word if TERM_KEYWORDS.contains(&word) || Operator::spelled(word).is_some() => Some("terms"),
        _ => None,
    };
    if let Some(text) = topic {
        return help(session, Fragment { text, ..argument });
    }
    let name = name("doc", argument)?;
    let style = session.style();
    // Several types may have a constructor of this name; the one meant is the one that the name resolves to.
    let meant = session.scope().lookup(&name.name).filter(|global| global.constructor().is_some());
    let meant = meant.map_or(name.name.clone(), |constructor| constructor.name.clone());
    let mut listings = in_scope(session);
    let position =
        [meant, name.name.clone()].iter().find_map(|name| listings.iter().rposition(|it| it.answers_to(name)));
    let listing = match position.map(|position| listings.swap_remove(position)) {
        Some(listing) => listing,
        None if TACTICS.contains(&&*name.name) => {
            return help(session, Fragment { text: "tactics", ..argument });
        }
        None => {
            let ty = engine::type_of(session.scope(), &Expr::new(name.span, ExprKind::Var(name.name.clone())))?;
            Listing { name: name.name, owner: None, binders: Vec::new(), ty: Some(ty), doc: None }
        }
    };
    let signature = signature(Some(session.scope()), &listing, &style);
    let paragraphs = listing.doc.iter().flat_map(|doc| doc.split("\n\n"));
    let text = paragraphs.fold(signature.bold().to_string(), |text, paragraph| {
        text + "\n\n" + &wrap(paragraph, style.width.min(100), 0)
    });
    Ok(Reply::new(text).field("signature", signature).field("doc", listing.doc))
}

pub fn browse(session: &mut Session, argument: Fragment) -> Outcome {
    let (listings, scope) = match argument.text {
        "" => (catalog::of_steps(session, &session.frame.state.steps, false), session.scope().clone()),
        "prelude" => (catalog::of_prelude(), engine::new_scope(session.phase(), false)),
        "modules" => {
            let width = session.style().width.min(100);
            let row = |(name, text): (String, &str)| {
                let opening: Vec<_> = text.lines().map_while(|line| line.strip_prefix("-- ")).collect();
                let opening = opening.join(" ");
                let summary = wrap(opening.split_inclusive(". ").next().unwrap_or(""), width.saturating_sub(4), 0);
                format!("{}\n    {}", name.bold(), summary.replace('\n', "\n    ")).trim_end().to_owned()
            };
            return Ok(Reply::new(shipped_modules().map(row).collect::<Vec<_>>().join("\n")));
        }
        _ => {
            let (_, module) = session.module(&name("browse", argument)?)?;
            (catalog::of_steps(session, &module.steps, false), module.scope.clone())
        }
    };
    let row = |listing: &Listing| {
        let signature = signature(Some(&scope), listing, &session.style());
        if listing.owner.is_some() { format!("  | {}", signature.replace('\n', "\n  ")) } else { signature }
    };
    let rows: Vec<_> = listings.iter().map(row).collect();
    let nothing = "nothing is defined yet; try `:browse prelude` or `:browse modules`";
    Ok(Reply::new(if rows.is_empty() { nothing.to_owned() } else { rows.join("\n") }))
}

pub fn search(session: &mut Session, argument: Fragment) -> Outcome {
    let wanted = required("search", argument)?.text.trim_matches('"').to_lowercase();
    // Notation, as in `Nat -> Bool`, means something only in its order.
    let has_notation = wanted.contains(|c: char| !is_name_char(c) && !" .".contains(c));
    let words: Vec<_> = wanted.split_whitespace().map(str::to_owned).collect();
    let words = if has_notation { vec![words.join(" ")] } else { words };
    let matches = |listing: &&Listing| {
        let spellings = [true, false].map(|ascii| signature(None, listing, &Style { ascii, ..Style::PLAIN }));
        let text = format!("{} {}", spellings.join(" "), listing.doc.as_deref().unwrap_or("")).to_lowercase();
        words.iter().all(|word| text.contains(word))
    };
    let (style, visible) = (session.style(), in_scope(session));
    let mut found: Vec<_> = visible.iter().filter(matches).collect();
    found.sort_by_key(|listing| !listing.name.to_lowercase().contains(&wanted));
    let mut rows: Vec<_> = found.iter().map(|listing| signature(Some(session.scope()), listing, &style)).collect();
    for (module, text) in shipped_modules().filter(|(module, _)| module.starts_with("lib.")) {
        let listings = catalog::of_text(text);
        let hidden =
            listings.iter().filter(matches).filter(|listing| found.iter().all(|seen| seen.name != listing.name));
        let hidden: Vec<_> = hidden.map(|listing| signature(None, listing, &style)).collect();
        if !hidden.is_empty() {
            rows.push(format!("-- after `import {module}`").dimmed().to_string());
            rows.extend(hidden);
        }
    }
    Ok(Reply::new(if rows.is_empty() { format!("nothing mentions `{}`", argument.text) } else { rows.join("\n") }))
}
