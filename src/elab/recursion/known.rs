//! The prelude names that the rewriting of recursion relies on.

crate::known::known_names! {
    COUNTER_GAP = "Internal.counter_gap",
    F_RESULT = "F.result",
    LENGTH = "length",
    RESULT_SATISFIES = "Internal.result_satisfies",
    KEPT = "Internal.kept",
    RETURNED = "Internal.returned",
    RETURNS = "Returns",
    TRUE = "True",
}
