//! Which records are wanted, as a person writes it.

use super::Kind;
use crate::clock;
use crate::config::MeterAccess;
use crate::config_file::parse_period;
use crate::point::LocalTime;
use crate::protocol::{InputError, Journal};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;

/// An earlier year is taken for a slip, as in `20.12.26`.
const FIRST_YEAR_OF_FOUR_DIGITS: i16 = 1000;

/// Why a query is not understood.
#[derive(Debug, thiserror::Error)]
pub(crate) enum QueryError {
    #[error("expected a date such as 2026-12-01, a time, or an age such as 7d, found {0:?}")]
    Since(String),
    #[error(transparent)]
    Journal(#[from] InputError),
}

/// The records of one kind from some time on. Its journals are all of the meter's model.
pub(crate) struct Query {
    pub(super) kind: Kind,
    pub(super) since: Timestamp,
    pub(super) journals: Vec<&'static Journal>,
}

impl Query {
    /// With no time or no journal given, all are meant.
    pub(crate) fn parse(
        access: &MeterAccess,
        kind: Kind,
        since: Option<&str>,
        patterns: &[&str],
    ) -> Result<Query, QueryError> {
        let since = match since {
            Some(text) => parse_since(text, &access.zone)?,
            None => Timestamp::UNIX_EPOCH,
        };
        let mut named = Vec::new();
        for pattern in patterns {
            named.extend(Journal::select(pattern, access.model.journals())?);
        }
        let mut journals: Vec<&Journal> = access.model.journals().collect();
        if !patterns.is_empty() {
            journals.retain(|journal| named.contains(journal));
        }
        Ok(Query {
            kind,
            since,
            journals,
        })
    }

    /// What to tell a person when the meter has no record that fits.
    pub(crate) fn nothing_found(&self, zone: &TimeZone) -> String {
        let kind = self.kind;
        if self.since == Timestamp::UNIX_EPOCH {
            return format!("the meter answers, and has no {kind} records");
        }
        let since = LocalTime::at(self.since, zone);
        format!("the meter answers, and has no {kind} records since {since}")
    }
}

/// A time with an offset; a date or a time in the meter's zone, also as `20.12.2026`; or an age.
pub(super) fn parse_since(text: &str, zone: &TimeZone) -> Result<Timestamp, QueryError> {
    let text = text.trim();
    if let Ok(moment) = text.parse() {
        return Ok(moment);
    }
    if let Some(moment) = parse_local_time(text, zone) {
        return Ok(moment);
    }
    parse_age(text).ok_or_else(|| QueryError::Since(text.into()))
}

fn parse_local_time(text: &str, zone: &TimeZone) -> Option<Timestamp> {
    let civil = match text.parse() {
        Ok(civil) => civil,
        Err(_) => parse_russian_date(text)?,
    };
    LocalTime::recorded(civil, zone, None).map(LocalTime::timestamp)
}

fn parse_russian_date(text: &str) -> Option<DateTime> {
    let date = Date::strptime("%d.%m.%Y", text).ok()?;
    if date.year() < FIRST_YEAR_OF_FOUR_DIGITS {
        return None;
    }
    Some(date.into())
}

/// The moment that lies so long ago.
fn parse_age(text: &str) -> Option<Timestamp> {
    let age = parse_period(text).ok()?;
    clock::now().checked_sub(age).ok()
}
