//! What tells whether a meter's records can be taken as they are: the ratio that it holds, and
//! its journals of resets and of changes to its clock.

use super::{History, Kind, Query, Record};
use crate::meter::{MeterClient, MeterError};
use crate::point::{KnownPoint, PointSet, Reading, Value};
use crate::protocol::{Entry, Family};
use jiff::Timestamp;
use rust_decimal::Decimal;

const CLOCK_CHANGES: &str = "clock_change";
const RESETS: &str = "energy_reset";

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Caveats {
    pub(crate) own_ratio: Option<OwnRatio>,
    /// When the counters were cleared.
    pub(crate) resets: Vec<Timestamp>,
    pub(crate) clock_changes: Vec<ClockChange>,
}

/// The product of the transformer ratios that a meter holds, and never applies to its records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct OwnRatio {
    pub(crate) ratio: Decimal,
    pub(crate) is_on_display: bool,
}

/// What a clock showed before and after it was set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ClockChange {
    pub(crate) from: Timestamp,
    pub(crate) to: Timestamp,
}

impl<C: MeterClient> History<C> {
    /// As many as the meter gives now. A journal that fails is left out.
    pub(crate) async fn caveats(&mut self) -> Caveats {
        Caveats {
            own_ratio: self.own_ratio().await,
            resets: self.resets().await.unwrap_or_default(),
            clock_changes: self.clock_changes().await.unwrap_or_default(),
        }
    }

    /// No figure depends on it, so it is no error if the meter does not tell it.
    pub(crate) async fn own_ratio(&mut self) -> Option<OwnRatio> {
        if self.access().model.family() != Family::M23x {
            return None;
        }
        let points = [
            KnownPoint::StoredCtRatio,
            KnownPoint::StoredVtRatio,
            KnownPoint::DisplayAppliesRatios,
        ];
        let points = PointSet::from_iter(points.map(KnownPoint::point));
        let mut readings = Vec::new();
        let _ = self.client.read_values(&points, &mut readings).await;
        let current = value_of(&readings, KnownPoint::StoredCtRatio)?.as_number()?;
        let voltage = value_of(&readings, KnownPoint::StoredVtRatio)?.as_number()?;
        let on_display = value_of(&readings, KnownPoint::DisplayAppliesRatios);
        Some(OwnRatio {
            ratio: current * voltage,
            is_on_display: on_display == Some(&Value::Switch(true)),
        })
    }

    pub(crate) async fn resets(&mut self) -> Result<Vec<Timestamp>, MeterError> {
        let entries = self.entries_of(RESETS).await?;
        Ok(entries.iter().map(|entry| entry.time.timestamp()).collect())
    }

    pub(crate) async fn clock_changes(&mut self) -> Result<Vec<ClockChange>, MeterError> {
        let entries = self.entries_of(CLOCK_CHANGES).await?;
        Ok(entries.iter().filter_map(clock_change).collect())
    }

    /// Empty if the meter lacks that journal, or cannot read it.
    async fn entries_of(&mut self, journal: &str) -> Result<Vec<Entry>, MeterError> {
        let Ok(query) = Query::parse(self.access(), Kind::Journal, None, &[journal]) else {
            return Ok(Vec::new());
        };
        // Boxed: the compiler cannot lay out futures that nest so deeply.
        let records = match Box::pin(self.records(&query)).await {
            Err(MeterError::Unsupported(_) | MeterError::NotUnderstood(_)) => Vec::new(),
            outcome => outcome?,
        };
        let mut entries = Vec::new();
        for record in records {
            if let Record::Journal { entry, .. } = record {
                entries.push(entry);
            }
        }
        Ok(entries)
    }
}

fn value_of(readings: &[Reading], point: KnownPoint) -> Option<&Value> {
    let reading = readings.iter().find(|reading| reading.point == point)?;
    reading.value.as_ref()
}

fn clock_change(entry: &Entry) -> Option<ClockChange> {
    Some(ClockChange {
        from: entry.time.timestamp(),
        to: entry.details.get("new_time")?.as_str()?.parse().ok()?,
    })
}
