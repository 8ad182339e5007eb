//! Reads the live values and the counters, again and again.

use super::reader::Reader;
use crate::meter::{MeterClient, MeterError};
use crate::point::{Group, KnownPoint};
use crate::protocol::{Family, Read};
use crate::verify::evidence::{Evidence, Round, Source, Tick};
use std::time::Duration;
use tokio::time::{Instant, sleep};

/// Between two readings of a value. A meter renews its values about once a second. The pauses are
/// uneven, so that a load that switches at a fixed rate is not always met in the same state.
const PAUSES_MS: [u64; 5] = [1010, 1370, 1130, 1590, 1250];
/// For how long the counter is watched.
pub(super) const WATCH: Duration = Duration::from_secs(30);
/// The watch is left out unless the load would move the counter by so many steps.
const STEPS_WORTH_WATCHING: f64 = 3.0;

pub(super) async fn read_round(reader: &mut Reader<impl MeterClient>) -> Result<Round, MeterError> {
    let family = reader.access.model.family();
    let mut round = Round::new();
    for read in reader.rows() {
        let Some(source) = source_of(read, family) else {
            continue;
        };
        if let Some(data) = reader.ask(read).await? {
            reader.decode(read, &data, round.entry(source).or_default());
        }
    }
    if family == Family::M20x {
        for read in reader.rows().into_iter().rev() {
            if source_of(read, family).is_some()
                && let Some(data) = reader.ask(read).await?
            {
                reader.decode(read, &data, round.entry(Source::SingleAgain).or_default());
            }
        }
    }
    Ok(round)
}

/// Waits after so many readings.
pub(super) async fn pause(readings: usize) {
    if let Some(milliseconds) = PAUSES_MS.get(readings % PAUSES_MS.len()) {
        sleep(Duration::from_millis(*milliseconds)).await;
    }
}

/// `None` for a row that has neither live values nor lifetime counters.
fn source_of(read: &Read, family: Family) -> Option<Source> {
    let first = read.fields.first()?;
    let group = first.point.group();
    if !matches!(group, Group::Live | Group::Energy) {
        return None;
    }
    let has_several_values = read.fields.iter().any(|field| field.at != first.at);
    if family == Family::M20x {
        Some(Source::Single)
    } else if read.lengths.len() > 1 {
        Some(Source::Accelerated)
    } else if group == Group::Live && has_several_values {
        Some(Source::Group)
    } else {
        Some(Source::Single)
    }
}

/// Follows the active power and its counter. Empty if the load is too small, or a phase exports.
pub(super) async fn watch_counter(
    reader: &mut Reader<impl MeterClient>,
    evidence: &Evidence,
) -> Result<Vec<Tick>, MeterError> {
    let least_watts =
        STEPS_WORTH_WATCHING * evidence.counter_step_wh() * 3600.0 / WATCH.as_secs_f64();
    let started = Instant::now();
    let mut ticks = Vec::new();
    while started.elapsed() <= WATCH {
        let watts = read_import(reader, evidence).await?;
        let counter = reader
            .number(KnownPoint::ActiveEnergyImport.point())
            .await?;
        if let (Some(watts), Some(kilowatt_hours)) = (watts, counter) {
            if watts < 0.0 || (ticks.is_empty() && watts < least_watts) {
                return Ok(Vec::new());
            }
            ticks.push(Tick {
                seconds: started.elapsed().as_secs_f64(),
                watts,
                watt_hours: kilowatt_hours * 1000.0,
            });
        }
        pause(ticks.len()).await;
    }
    Ok(ticks)
}

/// The sum of the phases, since the total may overflow. If a phase exports, its power alone.
async fn read_import(
    reader: &mut Reader<impl MeterClient>,
    evidence: &Evidence,
) -> Result<Option<f64>, MeterError> {
    let mut sum = 0.0;
    for phase in evidence.phases() {
        match reader.number(phase.active).await? {
            Some(watts) if watts >= 0.0 => sum += watts,
            other => return Ok(other),
        }
    }
    Ok(Some(sum))
}
