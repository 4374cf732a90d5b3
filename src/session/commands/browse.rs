//! The commands that find names and explain them.

use super::help::help;
use super::lookup::name;
use super::{Outcome, required};
use crate::elab::{Scope, query};
use crate::print::layout::{self, Style};
use crate::session::catalog::{self, Listing};
use crate::session::hiding::impostor;
use crate::session::{Answer, ModuleSummary, SearchResult, Session, Signature, SymbolKind};
use crate::shipped;
use crate::syntax::script::Fragment;
use crate::syntax::tokens::{ITEM_KEYWORDS, TACTICS, TERM_KEYWORDS, Tokens, is_name_char};
use crate::syntax::tree::{Expr, ExprKind, Operator, Span};

/// Everything in scope. A name hides the same name earlier in the list.
fn in_scope(session: &Session) -> Vec<Listing> {
    let mut listings = session.prelude.listings();
    listings.extend(catalog::of_steps(&session.frame.state.steps, true));
    listings
}

fn signature(scope: Option<&Scope>, listing: &Listing, style: &Style) -> String {
    let name = Expr::new(Span::default(), ExprKind::Var(listing.name.clone()));
    let written = layout::signature(&listing.name, &listing.binders, listing.ty.as_ref(), style);
    let misleads = |scope: &Scope| {
        impostor(scope, &listing.name).is_none()
            && Tokens::new(&written).any(|word| impostor(scope, &written[word.range]).is_some())
    };
    let scope = scope
        .filter(|scope| listing.ty.is_none() || listing.owner.is_none() && (listing.is_partial || misleads(scope)));
    match scope.and_then(|scope| query::type_of(scope, &name).ok()) {
        Some(ty) => layout::signature(&listing.name, &[], Some(&ty), style),
        None => written,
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
    // Several types or namespaces may have a member of this name; the one meant is the one that it resolves to.
    let meant = session.scope().lookup(&name.name).map_or(name.name.clone(), |global| global.name.clone());
    let mut listings = in_scope(session);
    let position =
        [meant, name.name.clone()].iter().find_map(|name| listings.iter().rposition(|it| it.answers_to(name)));
    let listing = match position.map(|position| listings.swap_remove(position)) {
        Some(listing) => listing,
        None if TACTICS.contains(&&*name.name) => {
            return help(session, Fragment { text: "tactics", ..argument });
        }
        None => {
            let ty = query::type_of(session.scope(), &Expr::new(name.span, ExprKind::Var(name.name.clone())))?;
            Listing::new(name, SymbolKind::Definition, Vec::new(), Some(ty))
        }
    };
    Ok(Answer::Doc { signature: signature(Some(session.scope()), &listing, &style), doc: listing.doc })
}

pub fn browse(session: &mut Session, argument: Fragment) -> Outcome {
    let (listings, scope) = match argument.text {
        "" => (catalog::of_steps(&session.frame.state.steps, false), session.scope().clone()),
        "prelude" => {
            let mut scope = Scope::new(&crate::language::LANGUAGE);
            session.phase().enter(&mut scope);
            (session.prelude.listings(), scope)
        }
        "modules" => return Ok(Answer::Modules(shipped::modules().map(|(name, text)| summary(name, text)).collect())),
        _ => {
            let module = session.module(&name("browse", argument)?)?;
            (catalog::of_steps(&module.state.steps, false), module.state.scope.clone())
        }
    };
    let row = |listing: &Listing| Signature {
        text: signature(Some(&scope), listing, &session.style()),
        is_member: listing.owner.is_some(),
    };
    Ok(Answer::Signatures(listings.iter().filter(|listing| !listing.is_helper).map(row).collect()))
}

fn summary(name: String, text: &str) -> ModuleSummary {
    let opening = text.lines().map_while(|line| line.strip_prefix("-- ")).collect::<Vec<_>>().join(" ");
    ModuleSummary { name, summary: opening.split_inclusive(". ").next().unwrap_or("").trim_end().to_owned() }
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
    let signatures = found.iter().map(|listing| signature(Some(session.scope()), listing, &style)).collect();
    let mut results = vec![SearchResult { module: None, signatures }];
    for (module, text) in shipped::modules().filter(|(module, _)| module.starts_with("lib.")) {
        let listings = catalog::of_text(text);
        let hidden =
            listings.iter().filter(matches).filter(|listing| found.iter().all(|seen| seen.name != listing.name));
        let signatures = hidden.map(|listing| signature(None, listing, &style)).collect();
        results.push(SearchResult { module: Some(module), signatures });
    }
    results.retain(|result| !result.signatures.is_empty());
    Ok(Answer::Found { text: argument.text.to_owned(), results })
}
