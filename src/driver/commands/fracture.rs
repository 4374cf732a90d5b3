//! `:fracture`

use super::{Outcome, required};
use crate::driver::output::Reply;
use crate::driver::session::Session;
use crate::syntax::parse_expr;
use crate::syntax::script::Fragment;

pub fn fracture(session: &mut Session, argument: Fragment) -> Outcome {
    let term = parse_expr(required("fracture", argument)?.text, argument.base)?;
    let report = crate::fracture::run(session.scope(), &term, &session.style())?;
    Ok(Reply::new(report.text)
        .field("concrete", report.concrete)
        .field("abstract", report.specification)
        .field("map", report.map)
        .field("values", report.values)
        .field("potential", report.potential)
        .field("law", report.law)
        .field("equations", report.equations))
}
