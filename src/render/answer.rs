//! The answers of the commands, for people.

use anstyle::AnsiColor;

use super::markdown::{plain, wrap};
use super::{Look, bound, fracture};
use crate::print::layout::Style;
use crate::session::commands::{self, COMMANDS, Command};
use crate::session::{Answer, HelpPage, ModuleSummary, Problem, SearchResult, SettingValue, Signature};

pub fn text(answer: &Answer, style: &Style, look: Look) -> String {
    let prose = style.width.min(100);
    match answer {
        Answer::Value { value, cost, .. } if cost == "0" => value.clone(),
        Answer::Value { value, cost, .. } => format!("{value}\n{}", look.cost(&format!("cost: {cost}"))),
        Answer::Type(ty) => ty.clone(),
        Answer::Items(items) => items.join("\n\n"),
        Answer::Axioms { name, axioms } if axioms.is_empty() => format!("{name} rests on no axioms"),
        Answer::Axioms { name, axioms } => format!("{name} rests on {}", axioms.join(", ")),
        Answer::Fracture(parts) => fracture::text(parts, style, look),
        Answer::Theorem(theorem) => match theorem.statement.contains('\n') {
            true => format!("{} :\n  {}", look.bold(&theorem.name), theorem.statement.replace('\n', "\n  ")),
            false => format!("{} : {}", look.bold(&theorem.name), theorem.statement),
        },
        Answer::Bound(found) => bound::text(found, look),
        Answer::Profile(profile) => bound::profile_text(profile, style, look),
        Answer::Goals(goals) if goals.is_empty() => {
            look.paint(AnsiColor::Green.on_default(), "no goals are left; `:qed` defines the theorem")
        }
        Answer::Goals(goals) => joined(goals, "\n\n", |goal| without_summary(&goal.message).to_owned()),
        Answer::Holes(holes) if holes.is_empty() => "no holes are open".to_owned(),
        Answer::Holes(holes) => joined(holes, "\n\n", hole),
        Answer::Doc { signature, doc } => {
            let paragraphs = doc.iter().flat_map(|doc| doc.split("\n\n"));
            paragraphs.fold(look.bold(signature), |text, paragraph| text + "\n\n" + &wrap(paragraph, prose, 0))
        }
        Answer::Signatures(rows) if rows.is_empty() => {
            "nothing is defined yet; try `:browse prelude` or `:browse modules`".to_owned()
        }
        Answer::Signatures(rows) => joined(rows, "\n", signature),
        Answer::Modules(modules) => joined(modules, "\n", |summary| module(summary, prose, look)),
        Answer::Found { text, results } if results.is_empty() => format!("nothing mentions `{text}`"),
        Answer::Found { results, .. } => joined(results, "\n", |result| matches(result, look)),
        Answer::Topics(topics) => overview(topics, prose, look),
        Answer::Help(page) => help(page, prose, look),
        Answer::Phase(phase) => format!("phase: {}", phase.name()),
        Answer::Settings { changed: true, .. } | Answer::Nothing => String::new(),
        Answer::Settings { values, .. } => {
            joined(values, "\n", |SettingValue { name, value, meaning }| format!("{name:<12} {value:<8} {meaning}"))
        }
        Answer::Time(seconds) => look.dim(&format!("time: {seconds:.3} s")),
        Answer::Loaded(path) => format!("loaded {path}"),
        Answer::Reloaded => "reloaded".to_owned(),
        Answer::Saved(path) => format!("saved {path}"),
        Answer::Undone => "undone".to_owned(),
        Answer::Reset => "every definition is forgotten".to_owned(),
        Answer::Aborted(name) => format!("gave up `{name}`"),
    }
}

fn joined<T>(rows: &[T], separator: &str, show: impl Fn(&T) -> String) -> String {
    rows.iter().map(show).collect::<Vec<_>>().join(separator)
}

fn without_summary(message: &str) -> &str {
    message.split_once('\n').map_or(message, |(_, detail)| detail)
}

pub fn hole(hole: &Problem) -> String {
    format!("{}: {}", hole.place, hole.message)
}

fn signature(Signature { text, is_member }: &Signature) -> String {
    if *is_member { format!("  | {}", text.replace('\n', "\n  ")) } else { text.clone() }
}

fn module(ModuleSummary { name, summary }: &ModuleSummary, width: usize, look: Look) -> String {
    let summary = wrap(summary, width.saturating_sub(4), 0).replace('\n', "\n    ");
    format!("{}\n    {summary}", look.bold(name)).trim_end().to_owned()
}

fn matches(SearchResult { module, signatures }: &SearchResult, look: Look) -> String {
    let heading = module.as_ref().map(|module| look.dim(&format!("-- after `import {module}`")) + "\n");
    heading.unwrap_or_default() + &signatures.join("\n")
}

fn usage(command: &Command) -> String {
    format!(":{} {}", command.name, command.usage)
}

fn overview(topics: &[String], width: usize, look: Look) -> String {
    let row = |command: &Command| format!("  {} {}", look.bold(&format!("{:<29}", usage(command))), command.summary);
    let topics = wrap(&format!("Topics: {}", topics.join(", ")), width, 0);
    let opening = "Type a term to evaluate it, an item such as `def two : Nat := 2`, or a command:";
    format!("{opening}\n\n{}\n\n{topics}", joined(COMMANDS, "\n", row))
}

fn help(page: &HelpPage, width: usize, look: Look) -> String {
    let summary = |command: &Command| format!("{}  {}", look.bold(usage(command).trim_end()), command.summary);
    let section = page.section.map(|section| plain(section, width, look));
    page.command.map(commands::named).map(summary).into_iter().chain(section).collect::<Vec<_>>().join("\n\n")
}
