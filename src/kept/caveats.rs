//! The kept [`Caveats`] of a meter. Each is a line, in the file of the month in which it was read.
//! They outlast the meter's own journals, which hold ten records.

use super::files::{Files, Month};
use super::meter_time::MeterTime;
use super::text::{AsText, to_line};
use super::{KeptError, MeterId};
use crate::meter::history::{Caveats, ClockChange, OwnRatio};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

const SUFFIX: &str = ".caveats";

/// This type is stored: a variant may be added, but none changed.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Line {
    /// The last one stands.
    OwnRatio {
        ratio: AsText<Decimal>,
        on_display: bool,
    },
    Reset(AsText<MeterTime>),
    ClockChange {
        from: AsText<MeterTime>,
        to: AsText<MeterTime>,
    },
}

pub(super) fn read(
    files: &mut Files,
    meter: &MeterId,
    zone: &TimeZone,
) -> Result<Caveats, KeptError> {
    let folder = meter.folder();
    let mut caveats = Caveats::default();
    for file in files.list(folder)? {
        if !file.ends_with(SUFFIX) {
            continue;
        }
        for text in files.read(&format!("{folder}/{file}"))? {
            if let Ok(line) = serde_json::from_str::<Line>(&text) {
                line.add_to(&mut caveats, zone);
            }
        }
    }
    Ok(caveats)
}

/// Writes those that are not kept yet.
pub(super) fn add(
    files: &mut Files,
    meter: &MeterId,
    found: &Caveats,
    zone: &TimeZone,
    now: Timestamp,
) -> Result<(), KeptError> {
    let kept = read(files, meter, zone)?;
    let name = format!("{}/{}{SUFFIX}", meter.folder(), Month::of(now, zone));
    for line in new_lines(found, &kept, zone) {
        files.add(name.clone(), to_line(&line));
    }
    files.flush(&name)
}

fn new_lines(found: &Caveats, kept: &Caveats, zone: &TimeZone) -> Vec<Line> {
    let stored = |moment| AsText(MeterTime::at(moment, zone));
    let mut lines = Vec::new();
    if let Some(own) = found.own_ratio
        && found.own_ratio != kept.own_ratio
    {
        lines.push(Line::OwnRatio {
            ratio: AsText(own.ratio),
            on_display: own.is_on_display,
        });
    }
    for reset in &found.resets {
        if !kept.resets.contains(reset) {
            lines.push(Line::Reset(stored(*reset)));
        }
    }
    for change in &found.clock_changes {
        if !kept.clock_changes.contains(change) {
            lines.push(Line::ClockChange {
                from: stored(change.from),
                to: stored(change.to),
            });
        }
    }
    lines
}

impl Line {
    fn add_to(self, caveats: &mut Caveats, zone: &TimeZone) {
        let placed = |time: AsText<MeterTime>| Some(time.0.place(zone)?.timestamp());
        match self {
            Line::OwnRatio { ratio, on_display } => {
                caveats.own_ratio = Some(OwnRatio {
                    ratio: ratio.0,
                    is_on_display: on_display,
                });
            }
            Line::Reset(time) => caveats.resets.extend(placed(time)),
            Line::ClockChange { from, to } => {
                if let (Some(from), Some(to)) = (placed(from), placed(to)) {
                    caveats.clock_changes.push(ClockChange { from, to });
                }
            }
        }
    }
}
