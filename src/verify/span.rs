//! Compares values that were read at different moments, by the range that each has moved in.

/// Two spans count as the same only if their widths together are within this share of the value.
const STEADY_SHARE: f64 = 0.3;

/// The lowest and the highest of some readings. `low` is never above `high`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Span {
    pub(super) low: f64,
    pub(super) high: f64,
}

/// How far two true values may differ: by a share of the larger, and by a fixed amount.
#[derive(Clone, Copy)]
pub(super) struct Tolerance {
    pub(super) share: f64,
    pub(super) amount: f64,
}

/// What one comparison says about the way in which the bridge reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Finding {
    Confirms,
    Contradicts,
    Unclear,
}

impl Finding {
    /// What most of those say that say anything.
    pub(super) fn majority(findings: &[Finding]) -> Finding {
        let count = |kind| findings.iter().filter(|found| **found == kind).count();
        match count(Finding::Confirms).cmp(&count(Finding::Contradicts)) {
            std::cmp::Ordering::Greater => Finding::Confirms,
            std::cmp::Ordering::Less => Finding::Contradicts,
            std::cmp::Ordering::Equal => Finding::Unclear,
        }
    }

    /// An agreement confirms nothing if a wrong reading would have agreed too.
    pub(super) fn unconfirmed(self) -> Finding {
        match self {
            Finding::Confirms => Finding::Unclear,
            other => other,
        }
    }
}

impl Span {
    pub(super) const ZERO: Span = Span::at(0.0);

    pub(super) const fn at(value: f64) -> Span {
        Span {
            low: value,
            high: value,
        }
    }

    pub(super) fn around(values: &[f64]) -> Option<Span> {
        values.iter().copied().map(Span::at).reduce(Span::cover)
    }

    pub(super) fn cover(self, other: Span) -> Span {
        Span {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    pub(super) fn magnitude(self) -> Span {
        Span {
            low: self.gap(Span::ZERO),
            high: self.low.abs().max(self.high.abs()),
        }
    }

    pub(super) fn plus(self, other: Span) -> Span {
        Span {
            low: self.low + other.low,
            high: self.high + other.high,
        }
    }

    /// For magnitudes.
    pub(super) fn times(self, other: Span) -> Span {
        Span {
            low: self.low * other.low,
            high: self.high * other.high,
        }
    }

    /// For magnitudes. The divisor must be above zero.
    pub(super) fn over(self, divisor: Span) -> Span {
        Span {
            low: self.low / divisor.high,
            high: self.high / divisor.low,
        }
    }

    /// The root of the sum of the squares, for magnitudes.
    pub(super) fn hypot(self, other: Span) -> Span {
        Span {
            low: self.low.hypot(other.low),
            high: self.high.hypot(other.high),
        }
    }

    /// A value that moves may have gone as far again between its readings, so it contradicts
    /// another only from beyond that.
    pub(super) fn compare(self, other: Span, tolerance: Tolerance) -> Finding {
        let larger = self.cover(other).magnitude().high;
        let allowed = larger * tolerance.share + tolerance.amount;
        let movement = self.width() + other.width();
        let gap = self.gap(other);
        if gap > allowed + movement {
            Finding::Contradicts
        } else if gap <= allowed && movement <= larger * STEADY_SHARE + tolerance.amount {
            Finding::Confirms
        } else {
            Finding::Unclear
        }
    }

    pub(super) fn differs_from(self, other: Span, tolerance: Tolerance) -> bool {
        self.compare(other, tolerance) == Finding::Contradicts
    }

    pub(super) fn exceeds(self, other: Span, tolerance: Tolerance) -> bool {
        self.low > other.high && self.differs_from(other, tolerance)
    }

    /// About its middle.
    pub(super) fn widened_to(self, width: f64) -> Span {
        let margin = (width - self.width()).max(0.0) / 2.0;
        Span {
            low: self.low - margin,
            high: self.high + margin,
        }
    }

    pub(super) fn width(self) -> f64 {
        self.high - self.low
    }

    /// Zero if they overlap.
    fn gap(self, other: Span) -> f64 {
        let above = self.low - other.high;
        let below = other.low - self.high;
        above.max(below).max(0.0)
    }
}
