//! The prelude names that programs with potentials as credits rely on.

crate::known::known_names! {
    BOUNDED_RUN = "Bounded.run",
    BY_RESULT = "Internal.by_result",
    COPOWER = "Copower",
    COPOWER_PAIR = "Copower.pair",
    COST = "Cost",
    F = "F",
    F_RESULT = "F.result",
    F_RET = "F.ret",
    LE_SUB_ADD = "Internal.le_sub_add",
    MULTIPLE_LE = "Internal.multiple_le",
    RETURNED = "Internal.returned",
    SUM_LE = "Internal.sum_le",
    SURPLUS_LE = "Internal.surplus_le",
    TOP = "Top",
    U = "U",
    WHOLE_PARTS_LE = "Internal.whole_parts_le",
}
