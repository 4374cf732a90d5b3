//! What each command finds. Terms are strings, written as the session's [`Layout`](super::Layout) says.

use super::commands::fracture::Theorem;
use super::commands::infer::{Bound, Profile};
use super::event::Problem;
use super::settings::Phase;
use crate::fracture::Fracture;

/// The result of a command, as data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Answer {
    /// `:eval`
    Value {
        /// The phase in which the term ran.
        phase: Phase,
        /// Its normal form, without the outer charge.
        value: String,
        /// That charge.
        cost: String,
    },
    /// `:type`
    Type(String),
    /// `:print` and `:qed`: items as they would be written.
    Items(Vec<String>),
    /// `:axioms`
    Axioms {
        /// The definition that was asked about.
        name: String,
        /// The axioms that it rests on.
        axioms: Vec<String>,
    },
    /// `:fracture`
    Fracture(Box<Fracture>),
    /// `:sound`
    Theorem(Theorem),
    /// `:infer`
    Bound(Box<Bound>),
    /// `:profile`
    Profile(Box<Profile>),
    /// The goals that the proof in progress has left, each as a hole with its [`Problem::goal`].
    Goals(Vec<Problem>),
    /// `:goals` outside a proof: the holes that are open.
    Holes(Vec<Problem>),
    /// `:doc`
    Doc {
        /// The name with its type.
        signature: String,
        /// Its documentation comment.
        doc: Option<String>,
    },
    /// `:browse`
    Signatures(Vec<Signature>),
    /// `:browse modules`
    Modules(Vec<ModuleSummary>),
    /// `:search`
    Found {
        /// What was searched for.
        text: String,
        /// What is in scope, and then what each library would add.
        results: Vec<SearchResult>,
    },
    /// `:help` alone, to which the answer is every command and these topics.
    Topics(Vec<String>),
    /// `:help TOPIC`
    Help(HelpPage),
    /// `:phase`
    Phase(Phase),
    /// `:set`
    Settings {
        /// The setting that was named, or all of them.
        values: Vec<SettingValue>,
        /// Whether it was given a value.
        changed: bool,
    },
    /// `:time`, in seconds.
    Time(f64),
    /// `:load`, with the file's path.
    Loaded(String),
    /// `:reload`
    Reloaded,
    /// `:save`, with the file's path.
    Saved(String),
    /// `:undo`
    Undone,
    /// `:reset`
    Reset,
    /// `:abort`, with the theorem's name.
    Aborted(String),
    /// The command has nothing to tell.
    Nothing,
}

/// A name with its type.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Signature {
    /// As a declaration would start.
    pub text: String,
    /// Whether it is a constructor or a field of the type before it.
    pub is_member: bool,
}

/// A shipped library or script.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModuleSummary {
    /// The name by which it is imported.
    pub name: String,
    /// The first sentence of its opening comment.
    pub summary: String,
}

/// The matches of a search in one module.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SearchResult {
    /// The module to import, or `None` for what is in scope.
    pub module: Option<String>,
    /// Each name with its type.
    pub signatures: Vec<String>,
}

/// The manual on one command or topic.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HelpPage {
    /// The command of that name, if there is one.
    pub command: Option<&'static str>,
    /// A section in Markdown, whose first line is its heading.
    pub section: Option<&'static str>,
}

/// One row of `:set`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SettingValue {
    /// What follows `:set`.
    pub name: &'static str,
    /// As it would be typed.
    pub value: String,
    /// What it counts or switches.
    pub meaning: &'static str,
}
