//! Colours a line as it is typed.

use anstyle::{AnsiColor, Style};

use crate::render::{Class, Look, classify};

pub fn highlight(line: &str, look: Look) -> String {
    let mut coloured = String::new();
    let mut copied = 0;
    for (range, class) in classify(line) {
        let style = match class {
            Class::Comment | Class::Doc => Style::new().dimmed(),
            Class::Command => Style::new().bold(),
            Class::Keyword => AnsiColor::Magenta.on_default(),
            Class::Cost => AnsiColor::Yellow.on_default(),
            Class::Tactic => AnsiColor::Blue.on_default(),
            Class::Hole => AnsiColor::Red.on_default(),
            Class::Number => AnsiColor::Green.on_default(),
            Class::Type => AnsiColor::Cyan.on_default(),
            Class::Name | Class::Symbol => Style::new(),
        };
        coloured += &line[copied..range.start];
        copied = range.end;
        coloured += &look.paint(style, &line[range]);
    }
    coloured + &line[copied..]
}
