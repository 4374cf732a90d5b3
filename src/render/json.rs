//! Events as the objects that `--json` prints.

use serde_json::{Value, json};

use super::problem::kind_name;
use super::{Look, answer, bound, fracture};
use crate::session::{Answer, Event, Problem, Reply, Severity};

/// An event as one line of JSON, or `None` if `--json` leaves it out. Its terms parse back if the session's layout is
/// [`Plain`](crate::Layout::Plain).
pub fn json(event: &Event) -> Option<String> {
    match event {
        Event::Problem(found) => Some(problem(found).to_string()),
        Event::Reply(answered) => Some(reply(answered).to_string()),
        Event::Running(_) | Event::Defined { .. } => None,
    }
}

fn problem(problem: &Problem) -> Value {
    let help = problem.help.as_ref().map_or(String::new(), |help| format!("\nhelp: {help}"));
    let (start, end) = (problem.place.start(), problem.place.end());
    json!({
        "severity": if problem.severity == Severity::Error { "error" } else { "warning" },
        "kind": kind_name(problem.kind),
        "file": problem.place.source.name,
        "line": start.line,
        "column": start.column,
        "end_line": end.line,
        "end_column": end.column,
        "message": problem.message.clone() + &help,
    })
}

fn reply(reply: &Reply) -> Value {
    let mut object = match &reply.answer {
        Answer::Value { phase, value, cost } => json!({"phase": phase.name(), "value": value, "cost": cost}),
        Answer::Type(ty) => json!({"type": ty}),
        Answer::Axioms { axioms, .. } => json!({"axioms": axioms}),
        Answer::Fracture(parts) => fracture::fields(parts),
        Answer::Theorem(theorem) => json!({"name": theorem.name, "statement": theorem.statement}),
        Answer::Bound(found) => bound::fields(found),
        Answer::Profile(profile) => bound::profile_fields(profile),
        Answer::Goals(goals) => json!({"goals": goals.iter().map(|goal| &goal.message).collect::<Vec<_>>()}),
        Answer::Holes(holes) => json!({"goals": holes.iter().map(answer::hole).collect::<Vec<_>>()}),
        Answer::Doc { signature, doc } => json!({"signature": signature, "doc": doc}),
        Answer::Phase(phase) => json!({"phase": phase.name()}),
        Answer::Settings { values, .. } => {
            json!({"settings": values.iter().map(|row| (row.name, &*row.value)).collect::<Value>()})
        }
        Answer::Time(seconds) => json!({"seconds": seconds}),
        Answer::Loaded(path) | Answer::Saved(path) => json!({"path": path}),
        Answer::Nothing => json!({}),
        other => json!({"text": answer::text(other, &reply.style, Look::default())}),
    };
    object["command"] = json!(reply.command);
    object["file"] = json!(reply.place.source.name);
    object["line"] = json!(reply.place.source.line(reply.place.range.start).0);
    object
}
