//! Checks a script against its marks. A mark is a comment that applies to the lines after it, up to the
//! next blank line or mark. Everything unmarked must check.
//!
//! | Mark | Meaning |
//! | --- | --- |
//! | `--! error KIND\|KIND` | the item is refused, with one of these kinds |
//! | `--! warning` | the item is accepted, with a warning |
//! | `--! says TEXT`, `--! omits TEXT` | the JSON that it prints holds this text, or does not; spaces do not count |
//! | `--! shows FIELD=JSON` | the command's JSON has this field; spaces in strings do not count |
//! | `--! then ITEM` | the item checks after the command, with `$field` replaced by that field |
//! | `--! rejected KIND\|KIND` | the file is refused, first with one of these kinds |

use std::ops::Range;
use std::path::Path;

use serde_json::Value;

use crate::support::{calf, root, run};

struct Mark<'t> {
    word: &'t str,
    text: &'t str,
    /// Line numbers, counted from 1.
    lines: Range<usize>,
}

fn mark(line: &str) -> Option<(&str, &str)> {
    line.strip_prefix("--! ").map(|mark| mark.split_once(' ').unwrap_or((mark, "")))
}

fn marks<'t>(lines: &[&'t str]) -> Vec<Mark<'t>> {
    let from = |start: usize, stops: &dyn Fn(&str) -> bool| {
        (start..lines.len()).find(|&at| stops(lines[at])).unwrap_or(lines.len())
    };
    let covered = |(index, line): (usize, &&'t str)| {
        let (word, text) = mark(line)?;
        let start = from(index, &|line| mark(line).is_none());
        let end = from(start, &|line| line.trim().is_empty() || mark(line).is_some());
        Some(Mark { word, text, lines: start + 1..end + 1 })
    };
    lines.iter().enumerate().filter_map(covered).collect()
}

fn line(object: &Value) -> usize {
    object["line"].as_u64().unwrap() as usize
}

fn describe(error: &Value) -> String {
    format!("line {}: {}: {}", line(error), error["kind"], error["message"].as_str().unwrap())
}

/// The errors of one run, and all that it printed.
fn check(script: &Path, folder: &Path) -> Result<(Vec<Value>, Vec<Value>), String> {
    let tests = root().join("tests/calf");
    let done = run(
        calf()
            .args(["--json", "--timeout", "120", "-I"])
            .arg(folder)
            .arg("-I")
            .arg(folder.join(".."))
            .arg("-I")
            .arg(tests)
            .arg(script),
        "",
    );
    let errors = done.errors();
    if done.status != Some(i32::from(!errors.is_empty())) || done.stderr.contains("panicked") {
        return Err(format!("exit {:?} with {} errors: {}", done.status, errors.len(), done.stderr));
    }
    let is_stray = |error: &&Value| {
        Path::new(error["file"].as_str().unwrap()) != script || describe(error).contains("internal error")
    };
    if let Some(error) = errors.iter().find(is_stray) {
        return Err(format!("{}: {}", error["file"], describe(error)));
    }
    Ok((errors, done.objects()))
}

fn expect_kind(mark: &Mark, error: Option<&Value>) -> Result<(), String> {
    let error =
        error.ok_or_else(|| format!("line {}: accepted, but must be refused ({})", mark.lines.start, mark.text))?;
    let matches = mark.text.split('|').any(|kind| error["kind"] == kind);
    if matches { Ok(()) } else { Err(format!("expected {}, got {}", mark.text, describe(error))) }
}

fn compare_errors(errors: &[Value], marks: &[Mark]) -> Result<(), String> {
    let expected = || marks.iter().filter(|mark| mark.word == "error");
    for mark in expected() {
        expect_kind(mark, errors.iter().find(|error| mark.lines.contains(&line(error))))?;
    }
    let stray = errors.iter().find(|error| !expected().any(|mark| mark.lines.contains(&line(error))));
    stray.map_or(Ok(()), |error| Err(describe(error)))
}

fn compare_fields(mut wanted: &str, result: &Value) -> Result<(), String> {
    let squeezed =
        |value: &Value| value.as_str().map_or(value.clone(), |text| text.split_whitespace().collect::<String>().into());
    while let Some((name, rest)) = wanted.split_once('=') {
        let mut values = serde_json::Deserializer::from_str(rest).into_iter::<Value>();
        let value = values.next().and_then(Result::ok).ok_or_else(|| format!("a mark is not JSON: {rest}"))?;
        if squeezed(&result[name.trim()]) != squeezed(&value) {
            return Err(format!("line {}: {name} is {}, not {value}", line(result), result[name.trim()]));
        }
        wanted = &rest[values.byte_offset()..];
    }
    Ok(())
}

fn compare_output(mark: &Mark, objects: &[Value]) -> Result<(), String> {
    let mut here: Vec<Value> = objects.iter().filter(|object| mark.lines.contains(&line(object))).cloned().collect();
    here.iter_mut().for_each(|object| object["file"] = Value::Null);
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let printed = serde_json::to_string(&here).unwrap();
    let holds = match mark.word {
        "warning" => here.iter().any(|object| object["severity"] == "warning"),
        word => !here.is_empty() && squeezed(&printed).contains(&squeezed(mark.text)) == (word == "says"),
    };
    holds
        .then_some(())
        .ok_or_else(|| format!("line {}: `{} {}` fails of {printed}", mark.lines.start, mark.word, mark.text))
}

fn filled(item: &str, result: &Value) -> Result<String, String> {
    let mut pieces = item.split('$');
    let first = pieces.next().unwrap().to_owned();
    pieces.try_fold(first, |text, piece| {
        let (name, rest) =
            piece.split_at(piece.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(piece.len()));
        let field = result[name].as_str().ok_or_else(|| format!("line {}: no {name}", line(result)))?;
        Ok(format!("{text}({}){rest}", field.replace('\n', " ")))
    })
}

pub fn verify(script: &Path) -> Result<(), String> {
    let text = std::fs::read_to_string(script).unwrap();
    let lines: Vec<_> = text.lines().collect();
    let (marks, folder) = (marks(&lines), script.parent().unwrap());
    let (errors, objects) = check(script, folder)?;
    if let Some(mark) = marks.iter().find(|mark| mark.word == "rejected") {
        return expect_kind(mark, errors.first());
    }
    compare_errors(&errors, &marks)?;
    // A follow-up goes on its command's own line, so that the other line numbers still hold.
    let mut extended: Vec<String> = lines.iter().map(|&line| line.to_owned()).collect();
    for mark in marks.iter().filter(|mark| mark.word != "error") {
        let result = objects.iter().find(|object| line(object) == mark.lines.start && object.get("command").is_some());
        let result = result.ok_or_else(|| format!("line {}: the command printed nothing", mark.lines.start));
        match mark.word {
            "warning" | "says" | "omits" => compare_output(mark, &objects)?,
            "shows" => compare_fields(mark.text, result?)?,
            "then" => extended[mark.lines.start - 1] += &format!(" {}", filled(mark.text, result?)?),
            other => return Err(format!("there is no mark `{other}`")),
        }
    }
    if extended == lines {
        return Ok(());
    }
    let scratch = tempfile::tempdir().unwrap();
    let copy = scratch.path().join(script.file_name().unwrap());
    std::fs::write(&copy, extended.join("\n")).unwrap();
    compare_errors(&check(&copy, folder)?.0, &marks)
}
