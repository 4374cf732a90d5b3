//! The manual's Markdown as plain text.

use super::Look;

/// Markdown as a terminal shows it: code indented, prose refilled, and each table row a short paragraph.
pub fn plain(section: &str, width: usize, look: Look) -> String {
    let (heading, body) = section.split_once('\n').unwrap_or((section, ""));
    let mut blocks = vec![look.bold(heading)];
    for (index, part) in body.split("```").enumerate() {
        if index % 2 == 1 {
            blocks.push(part.lines().skip(1).map(|line| format!("    {line}")).collect::<Vec<_>>().join("\n"));
            continue;
        }
        for paragraph in part.split("\n\n").map(str::trim).filter(|paragraph| !paragraph.is_empty()) {
            let entries: Vec<String> = match paragraph.as_bytes()[0] {
                b'|' => table(paragraph, width, look),
                b'-' => paragraph[1..].split("\n-").map(|point| wrap(&format!("-{point}"), width, 2)).collect(),
                _ => vec![wrap(paragraph, width, 0)],
            };
            blocks.push(entries.join("\n"));
        }
    }
    blocks.join("\n\n")
}

/// Two columns: each row's first cell, and then its others.
fn table(markdown: &str, width: usize, look: Look) -> Vec<String> {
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
        format!("{}{gap}{rest}", look.bold(&first)).trim_end().to_owned()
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
