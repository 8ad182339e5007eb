//! The two editions of the M20x command set.

/// Which manual a meter's schedule (`11`, `31`) and records (`37`) follow. That depends on its
/// firmware, and not on its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edition {
    /// The 203's manual: 8 switch points a day, and half-hours with a flag.
    Old,
    /// The 206's manual: 16 switch points, half-hours with a CRC, and archives by date.
    New,
}

impl Edition {
    /// In the order of their days' lengths.
    pub(crate) const ALL: [Edition; 2] = [Edition::Old, Edition::New];

    pub(crate) fn switch_points(self) -> usize {
        match self {
            Edition::Old => 8,
            Edition::New => 16,
        }
    }
}
