//! What Tab offers.

use rustyline::completion::{FilenameCompleter, Pair};

use crate::session::Phase;
use crate::session::commands::{self, Argument, COMMANDS, help};
use crate::session::settings::SETTINGS;
use crate::syntax::tokens::{ITEM_KEYWORDS, TACTICS, TERM_KEYWORDS, is_name_char};
use crate::{render, shipped};

/// The offset from which `before`, the text up to the cursor, is replaced, and the candidates.
pub fn complete(names: &[String], before: &str) -> (usize, Vec<Pair>) {
    let line = before.rsplit('\n').next().unwrap_or(before).trim_start();
    let (argument, rest) =
        match line.strip_prefix(':').map(|command| command.split_once(char::is_whitespace).ok_or(command)) {
            Some(Err(name)) => return among(before, name, COMMANDS.iter().map(|command| command.name.to_owned())),
            Some(Ok((name, rest))) => {
                let command = commands::lookup(name.trim_end_matches('!'));
                (command.map_or(Argument::Code, |command| command.argument), rest.trim_start())
            }
            None => line
                .strip_prefix("import ")
                .map_or((Argument::Code, line), |rest| (Argument::Module, rest.trim_start())),
        };
    match argument {
        Argument::Path => FilenameCompleter::new().complete_path(before, before.len()).unwrap_or_default(),
        Argument::Phase => among(before, rest, Phase::ALL.map(|phase| phase.name().to_owned())),
        Argument::Module => among(before, rest, shipped::modules().map(|(name, _)| name)),
        Argument::Setting => among(before, rest, SETTINGS.iter().map(|setting| setting.name.to_owned())),
        Argument::Topic => {
            among(before, rest, help::topics().chain(COMMANDS.iter().map(|command| command.name.to_owned())))
        }
        Argument::Command => {
            let (start, candidates) = complete(names, rest);
            (before.len() - rest.len() + start, candidates)
        }
        Argument::Code | Argument::Text => symbols(before).unwrap_or_else(|| {
            let word = &before[before.trim_end_matches(|c| is_name_char(c) || c == '.').len()..];
            let keywords =
                ITEM_KEYWORDS.iter().chain(&TERM_KEYWORDS).chain(&TACTICS).map(|&keyword| keyword.to_owned());
            among(before, word, names.iter().cloned().chain(keywords))
        }),
    }
}

fn among(before: &str, word: &str, candidates: impl IntoIterator<Item = String>) -> (usize, Vec<Pair>) {
    let mut found: Vec<_> = candidates.into_iter().filter(|candidate| candidate.starts_with(word)).collect();
    found.sort();
    found.dedup();
    (
        before.len() - word.len(),
        found.into_iter().map(|name| Pair { display: name.clone(), replacement: name }).collect(),
    )
}

fn symbols(before: &str) -> Option<(usize, Vec<Pair>)> {
    let word_start = before.trim_end_matches(|c: char| !c.is_whitespace()).len();
    let table = render::escapes();
    // `\/\` and `\\/` hold a second backslash, so the earliest that leads somewhere is the escape.
    before[word_start..].match_indices('\\').map(|(at, _)| word_start + at).find_map(|start| {
        let typed = &before[start + 1..];
        let exact = table.iter().any(|&(name, _)| name == typed);
        let found: Vec<_> =
            table.iter().filter(|(name, _)| if exact { *name == typed } else { name.starts_with(typed) }).collect();
        let pair = |&&(name, symbol): &&(&str, &str)| Pair {
            display: format!("\\{name} {symbol}"),
            replacement: if found.len() == 1 { symbol.to_owned() } else { format!("\\{name}") },
        };
        (!found.is_empty()).then(|| (start, found.iter().map(pair).collect()))
    })
}
