//! The answer of `:fracture`, for people and as JSON.

use anstyle::AnsiColor;
use serde_json::{Value, json};

use super::{Look, square};
use crate::fracture::{CertifiedDebit, Diagram, Fracture};
use crate::print::layout::Style;

/// The width of the column of captions.
const MARGIN: usize = 11;

pub fn text(fracture: &Fracture, style: &Style, look: Look) -> String {
    let drawn = |diagram| square::drawn(diagram, style, style.width.saturating_sub(MARGIN));
    let mut lines = Vec::new();
    for row in &fracture.rows {
        let drawing = fracture.square.as_ref().filter(|_| row.caption == "square").map(drawn).unwrap_or_default();
        for (index, line) in drawing.iter().map(String::as_str).chain(row.text.lines()).enumerate() {
            let caption = if index == 0 { row.caption } else { "" };
            let padding = " ".repeat(MARGIN - caption.len());
            let caption = look.paint(AnsiColor::Cyan.on_default(), caption);
            lines.push(format!("{caption}{padding}{line}"));
        }
    }
    lines.join("\n")
}

pub fn fields(fracture: &Fracture) -> Value {
    let square = |square: &Diagram| {
        let relation = if square.is_lax { "<~" } else { "=" };
        json!({"corners": square.corners, "relation": relation, "before": square.before, "after": square.after})
    };
    let debit = |debit: &CertifiedDebit| json!({"debit": debit.debit, "source": debit.source, "map": debit.map});
    json!({
        "concrete": fracture.concrete,
        "abstract": fracture.specification,
        "map": fracture.map,
        "source": fracture.source,
        "target": fracture.target,
        "unmapped": fracture.unmapped,
        "debits": fracture.debits.iter().map(debit).collect::<Vec<_>>(),
        "values": fracture.values,
        "potential": fracture.potential,
        "law": fracture.law,
        "equations": fracture.equations,
        "square": fracture.square.as_ref().map(square),
        "rows": fracture.rows.iter().map(|row| [row.caption, &row.text]).collect::<Vec<_>>(),
    })
}
