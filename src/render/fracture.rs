//! The answer of `:fracture`, for people and as JSON.

use serde_json::{Value, json};

use crate::session::commands::fracture::Fracture;

pub fn text(fracture: &Fracture) -> String {
    fracture.table.clone()
}

pub fn fields(fracture: &Fracture) -> Value {
    json!({
        "concrete": fracture.concrete,
        "abstract": fracture.specification,
        "map": fracture.map,
        "values": fracture.values,
        "potential": fracture.potential,
        "law": fracture.law,
        "equations": fracture.equations,
    })
}
