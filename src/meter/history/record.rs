//! The records of a meter's history, and the rows as which they are printed or published.

use crate::point::{LocalTime, Value};
use crate::protocol::{Entry, Interval, POWERS};
use jiff::Timestamp;
use serde_json::{Map, Value as Json, json};

/// Spreadsheets address columns by position, so these stay behind all the powers.
const LAST_COLUMNS: [&str; 3] = ["start", "end", "tariff"];

/// One record, in primary values.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Record {
    Interval(Interval),
    /// A span of a load profile that has no interval.
    Gap {
        time: LocalTime,
        minutes: i64,
        start: LocalTime,
        end: LocalTime,
    },
    Journal {
        journal: &'static str,
        entry: Entry,
    },
    /// The counters at the start of a day or a month. With none, the meter has no record of it.
    Counters {
        time: Option<LocalTime>,
        counters: Vec<Counter>,
    },
}

/// An archived counter, under the name of the lifetime counter that it is a copy of.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Counter {
    pub(crate) name: &'static str,
    pub(crate) value: Value,
}

impl Record {
    /// By its `time`.
    pub(crate) fn is_before(&self, moment: Timestamp) -> bool {
        let time = match self {
            Record::Interval(interval) => Some(interval.time),
            Record::Gap { time, .. } => Some(*time),
            Record::Journal { entry, .. } => Some(entry.time),
            Record::Counters { time, .. } => *time,
        };
        time.is_none_or(|time| time.timestamp() < moment)
    }

    /// The columns that any of the rows has. With no rows, that is `time` alone.
    pub(crate) fn columns(rows: &[Map<String, Json>]) -> Vec<&str> {
        let mut columns = vec!["time"];
        for key in rows.iter().flat_map(Map::keys) {
            let key = key.as_str();
            if !columns.contains(&key) && !LAST_COLUMNS.contains(&key) {
                columns.push(key);
            }
        }
        for key in LAST_COLUMNS {
            if rows.iter().any(|row| row.contains_key(key)) {
                columns.push(key);
            }
        }
        columns
    }

    /// The cells in the order of their columns, with `time` first.
    pub(crate) fn to_row(&self) -> Map<String, Json> {
        let mut row = Map::new();
        match self {
            Record::Interval(interval) => {
                let status = if interval.unverified {
                    "unverified"
                } else if interval.incomplete {
                    "incomplete"
                } else {
                    "ok"
                };
                row.insert("time".into(), json!(interval.time));
                row.insert("minutes".into(), json!(interval.minutes));
                row.insert("status".into(), json!(status));
                for (name, power) in POWERS.into_iter().zip(interval.powers) {
                    if let Some(power) = power {
                        row.insert(name.into(), json!(Value::Number(power)));
                    }
                }
                row.insert("start".into(), json!(interval.start()));
                row.insert("end".into(), json!(interval.end()));
                if let Some(tariff) = interval.tariff {
                    row.insert("tariff".into(), json!(tariff));
                }
            }
            Record::Gap {
                time,
                minutes,
                start,
                end,
            } => {
                row.insert("time".into(), json!(time));
                row.insert("minutes".into(), json!(minutes));
                row.insert("status".into(), json!("gap"));
                row.insert(POWERS[0].into(), Json::Null);
                row.insert("start".into(), json!(start));
                row.insert("end".into(), json!(end));
            }
            Record::Journal { journal, entry } => {
                row.insert("time".into(), json!(entry.time));
                row.insert("journal".into(), json!(journal));
                row.insert("end_time".into(), json!(entry.end));
                row.extend(entry.details.clone());
            }
            Record::Counters { time, counters } => {
                let status = if counters.is_empty() { "gap" } else { "ok" };
                row.insert("time".into(), json!(time));
                row.insert("status".into(), json!(status));
                for counter in counters {
                    row.insert(counter.name.into(), json!(counter.value));
                }
            }
        }
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jiff::tz::TimeZone;

    #[test]
    fn each_kind_of_row_has_its_keys_in_order() {
        let time = LocalTime::at(jiff::Timestamp::UNIX_EPOCH, &TimeZone::UTC);
        let interval = Interval {
            time,
            stamp: crate::protocol::Stamp::End,
            tariff: None,
            minutes: 30,
            incomplete: false,
            unverified: false,
            powers: [Some(1.into()), None, Some(2.into()), None],
        };
        let entry = Entry {
            time,
            end: None,
            details: Map::new(),
        }
        .with("action", "on");
        let counter = Counter {
            name: "active_energy_import",
            value: Value::fixed(1, 0),
        };
        for (record, keys) in [
            (
                Record::Interval(interval),
                "time minutes status active_power_import reactive_power_import start end",
            ),
            (
                Record::Gap {
                    time,
                    minutes: 60,
                    start: time,
                    end: time.plus_minutes(60),
                },
                "time minutes status active_power_import start end",
            ),
            (
                Record::Journal {
                    journal: "power",
                    entry,
                },
                "time journal end_time action",
            ),
            (
                Record::Counters {
                    time: Some(time),
                    counters: vec![counter],
                },
                "time status active_energy_import",
            ),
        ] {
            let row = record.to_row();
            assert!(row.keys().eq(keys.split(' ')), "{row:?}");
        }
    }
}
