//! `:help`. Its topics are the sections of the manual, so that the two cannot disagree.

use colored::Colorize;

use super::{COMMANDS, Command, Outcome, closest};
use crate::diagnostic::{Diagnostic, Kind};
use crate::driver::output::Reply;
use crate::driver::session::Session;
use crate::syntax::script::Fragment;

const MANUAL: [&str; 2] = [include_str!("../../../docs/language.md"), include_str!("../../../docs/commands.md")];

/// Each second-level section, under the first word of its heading.
fn sections() -> impl Iterator<Item = (String, &'static str)> {
    MANUAL
        .into_iter()
        .flat_map(|page| page.split("\n## ").skip(1))
        .map(|section| (section.split(|c: char| !c.is_alphanumeric()).next().unwrap_or("").to_lowercase(), section))
}

pub fn topics() -> impl Iterator<Item = String> {
    sections().map(|(topic, _)| topic)
}

fn usage(command: &Command) -> String {
    format!(":{} {}", command.name, command.usage)
}

pub fn help(session: &mut Session, argument: Fragment) -> Outcome {
    let wanted = argument.text.trim_start_matches(':').to_lowercase();
    let width = session.style().width.min(100);
    if wanted.is_empty() {
        let rows = COMMANDS
            .iter()
            .map(|command| format!("  {} {}\n", format!("{:<29}", usage(command)).bold(), command.summary));
        let topics = wrap(&format!("Topics: {}", topics().collect::<Vec<_>>().join(", ")), width, 0);
        let opening = "Type a term to evaluate it, an item such as `def two : Nat := 2`, or a command:";
        return Ok(Reply::new(format!("{opening}\n\n{}\n{topics}", rows.collect::<String>())));
    }
    let command = COMMANDS.iter().find(|command| command.name == wanted);
    let mention = format!("`:{wanted}");
    let section = sections().find(|(topic, _)| *topic == wanted || topic.strip_suffix('s') == Some(&wanted));
    let section =
        section.or_else(|| sections().filter(|(_, text)| command.is_some() && text.contains(&mention)).last());
    let summary = command.map(|command| format!("{}  {}", usage(command).trim_end().bold(), command.summary));
    let parts: Vec<_> = summary.into_iter().chain(section.map(|(_, text)| plain(text, width))).collect();
    if parts.is_empty() && session.scope().lookup(argument.text).is_some() {
        return super::browse::doc(session, argument);
    }
    if parts.is_empty() {
        let known = topics().chain(COMMANDS.iter().map(|command| command.name.to_owned()));
        let help = match closest(&wanted, known) {
            Some(near) => format!("did you mean `:help {near}`?"),
            None => format!("`:help` lists the topics, and `:doc {}` looks up a name", argument.text),
        };
        let error = Diagnostic::new(Kind::Scope, argument.span(), format!("there is no help on `{}`", argument.text));
        return Err(error.help(help).into());
    }
    Ok(Reply::new(parts.join("\n\n")))
}

/// Markdown as a terminal shows it: code indented, prose refilled, and each table row a short paragraph.
fn plain(section: &str, width: usize) -> String {
    let (heading, body) = section.split_once('\n').unwrap_or((section, ""));
    let mut blocks = vec![heading.bold().to_string()];
    for (index, part) in body.split("```").enumerate() {
        if index % 2 == 1 {
            blocks.push(part.lines().skip(1).map(|line| format!("    {line}")).collect::<Vec<_>>().join("\n"));
            continue;
        }
        for paragraph in part.split("\n\n").map(str::trim).filter(|paragraph| !paragraph.is_empty()) {
            let entries: Vec<String> = match paragraph.as_bytes()[0] {
                b'|' => table(paragraph, width),
                b'-' => paragraph[1..].split("\n-").map(|point| wrap(&format!("-{point}"), width, 2)).collect(),
                _ => vec![wrap(paragraph, width, 0)],
            };
            blocks.push(entries.join("\n"));
        }
    }
    blocks.join("\n\n")
}

/// Two columns: each row's first cell, and then its others.
fn table(markdown: &str, width: usize) -> Vec<String> {
    const MARGIN: usize = 30;
    let cells = |row: &str| -> Vec<String> {
        row.replace("\\|", "\0").split('|').skip(1).map(|cell| cell.trim().replace('\0', "|")).collect()
    };
    let headings = markdown.lines().next().map_or(Vec::new(), cells);
    let row = |cells: Vec<String>| {
        let titled = |(heading, cell): (&String, &String)| {
            if cells.len() > 3 && heading != "Meaning" { format!("{heading}: {cell}.") } else { cell.clone() }
        };
        let rest: Vec<_> =
            headings.iter().zip(&cells).skip(1).filter(|(_, cell)| !cell.is_empty()).map(titled).collect();
        let first = format!("  {}  ", cells[0].replace('`', ""));
        let new_line = format!("\n{:MARGIN$}", "");
        let gap = MARGIN.checked_sub(first.chars().count()).map_or(new_line.clone(), |gap| " ".repeat(gap));
        let rest = wrap(&rest.join(" "), width.saturating_sub(MARGIN).max(MARGIN), 0).replace('\n', &new_line);
        format!("{}{gap}{rest}", first.bold()).trim_end().to_owned()
    };
    markdown.lines().skip(2).map(cells).map(row).collect()
}

/// Fills lines, and indents all but the first.
pub fn wrap(text: &str, width: usize, indent: usize) -> String {
    let (mut filled, mut column) = (String::new(), 0);
    for word in text.split_whitespace() {
        let length = word.chars().count();
        if column > indent && column + 1 + length > width {
            filled += &format!("\n{:indent$}", "");
            column = indent;
        } else if column > 0 {
            filled.push(' ');
            column += 1;
        }
        filled += word;
        column += length;
    }
    filled
}
