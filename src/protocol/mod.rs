//! Frames, encodings and the command tables of both meter families. No I/O happens here.

mod address;
mod field;
mod frame;
pub(crate) mod hex;
pub(crate) mod m20x;
pub(crate) mod m23x;
mod model;
mod read;
mod receive;
mod traits;

pub(crate) use address::{Address, Locator, SerialNumber};
pub(crate) use field::Context;
pub(crate) use frame::{Expect, Reply, Request, Status};
pub(crate) use model::{Family, Model};
pub(crate) use read::Read;
pub(crate) use receive::{Heard, Listener, Patience, Style, Verdict};
pub(crate) use traits::Traits;

use crate::point::PointSet;
use std::sync::Arc;

impl Family {
    /// Every request that yields points.
    pub(crate) fn reads(self) -> &'static [Arc<Read>] {
        match self {
            Family::M20x => &m20x::READS,
            Family::M23x => &m23x::READS,
        }
    }
}

impl Model {
    /// The points that the best-equipped meter of this model has.
    pub(crate) fn points(self) -> PointSet {
        let traits = Traits { measures_neutral: true, ..Traits::assumed(self) };
        let reads = self.family().reads().iter().filter(|read| (read.applies)(&traits));
        reads.fold(PointSet::default(), |all, read| all.union(&read.points))
    }
}

#[cfg(test)]
mod examples;
