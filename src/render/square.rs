//! Draws a commuting square in text.

use unicode_width::UnicodeWidthStr;

use crate::fracture::Diagram;
use crate::print::layout::Style;

const TOP_LABEL: &str = " true code ";
const BOTTOM_LABEL: &str = " specification ";
const LEFT_LABEL: &str = "before";
const RIGHT_LABEL: &str = "after";

/// A square is never drawn wider than this, whatever the terminal.
const MAX_WIDTH: usize = 110;

/// If the corners do not fit, letters stand for them.
pub fn drawn(diagram: &Diagram, style: &Style, width: usize) -> Vec<String> {
    let relation = if diagram.is_lax { style.symbol("<~", "⊑") } else { "=" };
    let lines = square(diagram.corners.each_ref().map(String::as_str), relation, style);
    if lines.iter().all(|line| line.width() <= width.min(MAX_WIDTH)) {
        return lines;
    }
    let letters = ["A", "B", "A'", "B'"];
    let legend = letters.iter().zip(&diagram.corners).map(|(letter, corner)| format!("{letter:6} = {corner}"));
    square(letters, relation, style).into_iter().chain(legend).collect()
}

/// The corners are in reading order. `relation` compares the path through the true code with the other.
fn square(corners: [&str; 4], relation: &str, style: &Style) -> Vec<String> {
    let [top_left, top_right, bottom_left, bottom_right] = corners;
    let left = top_left.width().max(bottom_left.width()).max(2 * LEFT_LABEL.len() + 3);
    let right = top_right.width().max(bottom_right.width());
    let gap = BOTTOM_LABEL.len() + 7;
    let (left_axis, right_axis) = (left / 2, left + gap + right / 2);
    let row = |from: &str, label: &str, to: &str| {
        let (start, end) = (left_axis - from.width() / 2, right_axis - to.width() / 2);
        let (shaft, label_start) = (style.symbol("-", "─"), left + (gap - label.len()) / 2);
        let before = shaft.repeat(label_start - start - from.width() - 1);
        let after = shaft.repeat(end - label_start - label.len() - 2);
        format!("{}{from} {before}{label}{after}{} {to}", " ".repeat(start), style.symbol(">", "▶"))
    };
    let sides = |mark: &str| format!("{}{mark}{}{mark}", " ".repeat(left_axis), " ".repeat(right_axis - left_axis - 1));
    let (bar, between) = (style.symbol("|", "│"), right_axis - left_axis - 1);
    vec![
        row(top_left, TOP_LABEL, top_right),
        sides(bar),
        format!("{LEFT_LABEL:>0$} {bar}{relation:^between$}{bar} {RIGHT_LABEL}", left_axis - 1),
        sides(style.symbol("v", "▼")),
        row(bottom_left, BOTTOM_LABEL, bottom_right),
    ]
}
