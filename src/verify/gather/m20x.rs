//! Reads what only an M20x leaves open: the edition of its records, and the year of its slots.

use super::reader::Reader;
use crate::meter::{MeterClient, MeterError};
use crate::point::KnownPoint;
use crate::protocol::m20x::{Edition, history};
use crate::protocol::{Archive, Read};
use crate::verify::evidence::{MonthPair, Sample};
use jiff::ToSpan;
use jiff::civil::Date;

/// The new edition takes the old one's lower groups for requests for its archives.
const GROUP_THAT_TELLS_EDITIONS_APART: u8 = 2;
const MONTH_SLOTS: i32 = 12;

/// Asks for some of yesterday's half-hours in the manner of each edition.
pub(super) async fn read_record_editions(
    reader: &mut Reader<impl MeterClient>,
    today: Date,
) -> Result<Vec<Edition>, MeterError> {
    let yesterday = today.saturating_sub(1.day());
    let mut answered = Vec::new();
    for edition in Edition::ALL {
        let body = history::half_hours_request(edition, yesterday, GROUP_THAT_TELLS_EDITIONS_APART);
        let read = Read::new(&body, history::half_hours_lengths(edition));
        if reader.ask(&read).await?.is_some() {
            answered.push(edition);
        }
    }
    Ok(answered)
}

/// The months that have both a slot and a record by date. Only for the new edition.
pub(super) async fn read_month_pairs(
    reader: &mut Reader<impl MeterClient>,
    today: Date,
) -> Result<Vec<MonthPair>, MeterError> {
    let mut pairs = Vec::new();
    for age in 0..MONTH_SLOTS {
        let date = today.first_of_month().saturating_sub(age.months());
        let dated = history::archive(date, Archive::Monthly);
        let Some(record) = reader.ask(&dated).await? else {
            break;
        };
        if history::archive_date(&record) != Some(date) {
            continue;
        }
        let slot = history::active_slot(date);
        let Some(counters) = reader.ask(&slot).await? else {
            break;
        };
        if let Some(by_date) = total(reader, &dated, &record)
            && let Some(in_slot) = total(reader, &slot, &counters)
        {
            pairs.push(MonthPair { in_slot, by_date });
        }
    }
    Ok(pairs)
}

fn total(reader: &Reader<impl MeterClient>, read: &Read, data: &[u8]) -> Option<f64> {
    if history::has_blank_counters(data) {
        return None;
    }
    let mut sample = Sample::default();
    reader.decode(read, data, &mut sample);
    let point = KnownPoint::ActiveEnergyImport.point();
    sample.numbers.get(&point).copied()
}
