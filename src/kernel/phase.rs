//! What a context knows of the two propositions `Abs` and `Beh`.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Phase {
    #[default]
    None,
    NotAbs,
    Abs,
    /// Includes `Abs`.
    Beh,
    /// `Abs` with `NotAbs`: every equation holds.
    Contradiction,
}

impl Phase {
    /// What is known once both phases hold.
    pub fn and(self, other: Phase) -> Phase {
        match (self, other) {
            (Phase::None, phase) | (phase, Phase::None) => phase,
            (Phase::Abs, Phase::Beh) | (Phase::Beh, Phase::Abs) => Phase::Beh,
            _ if self == other => self,
            _ => Phase::Contradiction,
        }
    }

    pub fn implies(self, other: Phase) -> bool {
        self.and(other) == self
    }

    pub fn name(self) -> &'static str {
        match self {
            Phase::None => "no phase",
            Phase::NotAbs => "NotAbs",
            Phase::Abs => "Abs",
            Phase::Beh => "Beh",
            Phase::Contradiction => "Abs and NotAbs",
        }
    }
}
