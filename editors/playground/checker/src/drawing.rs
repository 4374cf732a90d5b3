//! An event as the page draws it: see `Answer` in `protocol.ts`.

use calf_repl::render::{self, Look};
use calf_repl::{Answer, Diagram, Event, Fracture, Sample};
use serde_json::{Value, json};

pub fn lowercase(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

pub fn drawing(event: &Event) -> Option<Value> {
    let text = render::text(event, Look::default())?;
    Some(match event {
        Event::Problem(problem) => {
            let help = problem.help.as_ref().map(|help| format!("\nhelp: {help}")).unwrap_or_default();
            let (severity, kind) = (lowercase(problem.severity), lowercase(problem.kind));
            json!({"shape": "problem", "severity": severity, "kind": kind, "text": problem.message.clone() + &help})
        }
        Event::Reply(reply) => match &reply.answer {
            Answer::Value { value, cost, .. } => json!({"shape": "value", "value": value, "cost": cost}),
            Answer::Profile(profile) => {
                let samples: Vec<_> = profile.samples.iter().map(sample).collect();
                json!({"shape": "profile", "headline": text.lines().next(), "samples": samples})
            }
            Answer::Fracture(fracture) => fracture_drawing(fracture),
            _ => json!({"shape": "text", "text": text}),
        },
        _ => json!({"shape": "text", "text": text}),
    })
}

fn sample(sample: &Sample) -> Value {
    json!({"size": sample.size, "cost": sample.cost.to_string(), "bound": sample.bound.to_string()})
}

fn fracture_drawing(fracture: &Fracture) -> Value {
    let square = |it: &Diagram| json!({"corners": it.corners, "relation": if it.is_lax { "⊑" } else { "=" }});
    let rows = fracture.rows.iter().filter(|row| !row.text.is_empty());
    let rows = Value::from_iter(rows.map(|row| json!({"caption": row.caption, "text": row.text})));
    json!({"shape": "fracture", "square": fracture.square.as_ref().map(square), "rows": rows})
}
