//! A document's problems, in the protocol's form.

use lsp_types::{Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity, NumberOrString};

use super::text::Text;
use super::workspace::Buffers;
use crate::assist::{self, Finding};
use crate::session::{Entry, Location, Place, Severity};

const SOURCE: &str = "calf";

/// Those of one entry of a document whose own text is `checked`.
pub fn of(entry: &Entry, checked: &str, text: &Text, buffers: &Buffers) -> Vec<Diagnostic> {
    let explain = |place: &Place, message: &str| {
        // A shipped file has no copy to point at until someone asks for it.
        let is_shipped = matches!(place.source.location, Some(Location::Shipped(_)));
        let location = buffers.of_source(&place.source).filter(|_| !is_shipped)?.location(place);
        Some(DiagnosticRelatedInformation { location, message: message.to_owned() })
    };
    let explained = |finding: Finding| {
        let related = finding.related.iter().filter_map(|(place, message)| explain(place, message));
        Diagnostic { related_information: Some(related.collect()), ..diagnostic(text, &finding) }
    };
    assist::findings_of(checked, entry).map(explained).collect()
}

pub fn diagnostic(text: &Text, finding: &Finding) -> Diagnostic {
    let is_error = finding.severity == Severity::Error;
    Diagnostic {
        range: text.range(finding.range.clone()),
        severity: Some(if is_error { DiagnosticSeverity::ERROR } else { DiagnosticSeverity::WARNING }),
        code: Some(NumberOrString::String(finding.kind.clone())),
        source: Some(SOURCE.to_owned()),
        message: finding.message.clone(),
        ..Diagnostic::default()
    }
}

pub fn internal_error() -> Diagnostic {
    Diagnostic {
        severity: Some(DiagnosticSeverity::ERROR),
        source: Some(SOURCE.to_owned()),
        message: "internal error: this file is not checked, because of a bug in calf-repl".to_owned(),
        ..Diagnostic::default()
    }
}
