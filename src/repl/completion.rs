//! What Tab offers.

use rustyline::completion::{FilenameCompleter, Pair};

use crate::driver::commands::{self, Argument, COMMANDS, help};
use crate::driver::engine::{self, Scope};
use crate::driver::modules::shipped_modules;
use crate::driver::settings::{Phase, SETTINGS};
use crate::syntax::operators::NOTATIONS;
use crate::syntax::tokens::{ITEM_KEYWORDS, TACTICS, TERM_KEYWORDS, is_name_char};

/// Besides these, a backslash before an operator's ASCII spelling gives its Unicode one.
const SYMBOLS: &str = "to → <- ← gets ← lolli ⊸ leadsto ⇝ fun λ exists ∃ not ¬ neg ¬ and ∧ or ∨ le ≤ ge ≥ ne ≠ times × \
    otimes ⊗ rtimes ⋊ sqsubseteq ⊑ top ⊤ credit ▷ debit ◁ Nat ℕ N ℕ \
    alpha α beta β gamma γ delta δ epsilon ε zeta ζ eta η theta θ iota ι kappa κ lambda λ mu μ nu ν xi ξ pi π rho ρ \
    sigma σ tau τ upsilon υ phi φ chi χ psi ψ omega ω \
    Gamma Γ Delta Δ Theta Θ Lambda Λ Xi Ξ Pi Π Sigma Σ Phi Φ Psi Ψ Omega Ω \
    0 ₀ 1 ₁ 2 ₂ 3 ₃ 4 ₄ 5 ₅ 6 ₆ 7 ₇ 8 ₈ 9 ₉";

/// The offset from which `before`, the text up to the cursor, is replaced, and the candidates.
pub fn complete(scope: &Scope, before: &str) -> (usize, Vec<Pair>) {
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
        Argument::Module => among(before, rest, shipped_modules().map(|(name, _)| name)),
        Argument::Setting => among(before, rest, SETTINGS.iter().map(|setting| setting.name.to_owned())),
        Argument::Topic => {
            among(before, rest, help::topics().chain(COMMANDS.iter().map(|command| command.name.to_owned())))
        }
        Argument::Command => {
            let (start, candidates) = complete(scope, rest);
            (before.len() - rest.len() + start, candidates)
        }
        Argument::Code | Argument::Text => symbols(before).unwrap_or_else(|| {
            let word = &before[before.trim_end_matches(|c| is_name_char(c) || c == '.').len()..];
            let keywords =
                ITEM_KEYWORDS.iter().chain(&TERM_KEYWORDS).chain(&TACTICS).map(|&keyword| keyword.to_owned());
            among(before, word, engine::names(scope).iter().map(ToString::to_string).chain(keywords))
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
    let words: Vec<_> = SYMBOLS.split_whitespace().collect();
    let named = words.chunks(2).map(|pair| (pair[0], pair[1]));
    let operators = NOTATIONS.iter().filter(|row| row.ascii != row.unicode).map(|row| (row.ascii, row.unicode));
    let table: Vec<_> = named.chain(operators).collect();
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
