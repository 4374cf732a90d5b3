//! Runs every example in the README and under `docs/`.
//!
//! A page's `calf` blocks and the prompt lines of its `console` blocks form one session. What follows a prompt
//! line or a `$ calf-repl` line is its output, in which a line `...` stands for any lines. With `BLESS=1`,
//! outputs that differ are rewritten.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::process::Command;

use crate::marks::verify;
use crate::support::{BINARY, calf, files, root, run};

/// Evaluated after each input, to cut the session's output into answers.
const SEPARATOR: &str = "918273645";

enum Part<'t> {
    Prose(&'t str),
    Definitions(String),
    Exchange { line: &'t str, input: &'t str, in_shell: bool, output: String },
}

fn typed(line: &str) -> Option<(&str, bool)> {
    if let Some(command) = line.strip_prefix("$ ") {
        return Some((command, true));
    }
    let (prompt, input) = line.split_once("> ")?;
    let name = prompt.split('[').next()?;
    (["calf", "prove"].contains(&name) && !prompt.contains(' ')).then_some((input, false))
}

fn parts(page: &str) -> Vec<Part<'_>> {
    let (mut parts, mut language) = (Vec::new(), None);
    for line in page.lines() {
        if let Some(tag) = line.strip_prefix("```") {
            language = if language.is_none() { Some(tag) } else { None };
            parts.push(Part::Prose(line));
            parts.extend((language == Some("calf")).then(|| Part::Definitions(String::new())));
            continue;
        }
        match (language, typed(line), parts.last_mut()) {
            (Some("console"), Some((input, in_shell)), _) => {
                parts.push(Part::Exchange { line, input, in_shell, output: String::new() })
            }
            (Some(_), _, Some(Part::Definitions(text) | Part::Exchange { output: text, .. })) => {
                *text += &format!("{line}\n")
            }
            _ => parts.push(Part::Prose(line)),
        }
    }
    parts
}

/// Both streams in the order in which a terminal would show them.
fn transcript(mut command: Command, input: &str) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    let (mut reader, writer) = std::io::pipe().unwrap();
    command.stdin(file.reopen().unwrap()).stdout(writer.try_clone().unwrap()).stderr(writer);
    let mut child = command.spawn().unwrap();
    drop(command);
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    child.wait().unwrap();
    text.replace("<stdin>", "<prompt>")
}

fn shell(line: &str) -> String {
    let mut command = Command::new("sh");
    command.current_dir(root()).env("CALF", BINARY).arg("-c").arg(line.replacen("calf-repl", "\"$CALF\"", 1));
    transcript(command, "")
}

/// Without what depends on how much was typed before: the line numbers of an error, and their margin.
fn comparable(text: &str) -> Vec<String> {
    let line = |line: &str| match line.trim_start().trim_start_matches(|c: char| c.is_ascii_digit()).trim_start() {
        rest if rest.starts_with("-->") => "-->".to_owned(),
        rest if rest.starts_with('|') => rest.to_owned(),
        _ => line.trim().to_owned(),
    };
    text.trim_end().lines().map(line).collect()
}

fn agrees(shown: &[String], actual: &[String]) -> bool {
    match shown.split_first() {
        None => actual.is_empty(),
        Some((first, rest)) if first == "..." => (0..=actual.len()).any(|skipped| agrees(rest, &actual[skipped..])),
        Some((first, rest)) => actual.first() == Some(first) && agrees(rest, &actual[1..]),
    }
}

fn check(path: &Path) -> Vec<String> {
    let page = std::fs::read_to_string(path).unwrap();
    let parts = parts(&page);
    let inputs = parts.iter().filter_map(|part| match part {
        Part::Definitions(text) => Some(text.as_str()),
        Part::Exchange { input, in_shell: false, .. } => Some(input),
        _ => None,
    });
    let is_session = parts.iter().any(|part| matches!(part, Part::Exchange { in_shell: false, .. }));
    let mut failures = Vec::new();
    let mut session = String::new();
    if is_session {
        session =
            transcript(calf(), &inputs.map(|input| format!("{input}\n\n:eval {SEPARATOR}\n")).collect::<String>());
    } else {
        let script = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&script, inputs.collect::<Vec<_>>().join("\n")).unwrap();
        failures.extend(verify(script.path()).err());
    }
    let separator = format!("{SEPARATOR}\n");
    let mut answers = session.split(&separator);
    let mut blessed = String::new();
    for part in &parts {
        match part {
            Part::Prose(line) => blessed += &format!("{line}\n"),
            Part::Definitions(text) => {
                let answer = answers.next().unwrap_or("");
                if is_session && answer.contains("error[") != text.contains("--! error") {
                    failures.push(format!("{text}{answer}"));
                }
                blessed += text;
            }
            Part::Exchange { line, input, in_shell, output } => {
                let actual = match in_shell {
                    true if cfg!(unix) && input.starts_with("calf-repl ") => shell(input),
                    true => output.clone(),
                    false => answers.next().unwrap_or("").to_owned(),
                };
                let same = agrees(&comparable(output), &comparable(&actual));
                failures.extend((!same).then(|| format!("{line}\n{actual}")));
                blessed +=
                    &format!("{line}\n{}", if same { output.clone() } else { format!("{}\n", actual.trim_end()) });
            }
        }
    }
    if std::env::var_os("BLESS").is_some() && blessed != page {
        std::fs::write(path, blessed).unwrap();
    }
    failures.into_iter().map(|failure| format!("{}: {failure}", path.display())).collect()
}

#[test]
fn every_example_in_the_manual_runs() {
    let pages = files("docs", "md").into_iter().chain([root().join("README.md")]);
    let failures: Vec<_> = pages.flat_map(|page| check(&page)).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_manual_names_every_command() {
    let manual = std::fs::read_to_string(root().join("docs/commands.md")).unwrap();
    let help = shell("calf-repl -e :help");
    let commands: Vec<_> = help.lines().filter_map(|line| line.strip_prefix("  :")?.split(' ').next()).collect();
    assert!(commands.len() > 15, "{help}");
    for command in commands {
        assert!(manual.contains(&format!("`:{command}")), "docs/commands.md leaves out :{command}");
    }
}

#[test]
fn every_result_of_the_paper_has_the_name_that_the_manual_gives_it() {
    let page = std::fs::read_to_string(root().join("docs/paper.md")).unwrap();
    let mut names_by_place = BTreeMap::<_, Vec<_>>::new();
    for line in page.lines() {
        if let ["", _, place, names, _, ""] = line.split('|').map(str::trim).collect::<Vec<_>>()[..]
            && place.starts_with('`')
        {
            names_by_place.entry(place.trim_matches('`')).or_default().extend(names.split('`').skip(1).step_by(2));
        }
    }
    assert!(names_by_place.len() > 10, "{names_by_place:?}");
    for (place, names) in names_by_place {
        let mut command = calf();
        match place {
            "prelude" => &mut command,
            library if library.starts_with("lib.") => command.args(["-e", &format!("import {library}")]),
            script => command.arg(script),
        };
        for name in &names {
            command.args(["-e", &format!(":print {name}")]);
        }
        let outcome = run(command.arg("--json"), "");
        // A script may hold errors on purpose; those are checked against its marks elsewhere.
        let errors: Vec<_> = outcome.errors().into_iter().filter(|error| error["file"] != place).collect();
        assert!(errors.is_empty(), "{place}: {errors:?}");
        let printed = outcome.objects().iter().filter(|object| object["command"] == "print").count();
        assert!(printed >= names.len(), "{place}: {}", outcome.stdout);
    }
}
