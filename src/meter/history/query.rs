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
use std::ops::Range;
use std::time::Duration;

/// An earlier year is taken for a slip, as in `20.12.26`.
const FIRST_YEAR_OF_FOUR_DIGITS: i16 = 1000;

/// Why a query is not understood.
#[derive(Debug, thiserror::Error)]
pub(crate) enum QueryError {
    #[error("expected a date such as 2026-12-01, a time, or an age such as 7d, found {0:?}")]
    Since(String),
    #[error("the time to read until must be later than the time to read since")]
    EmptySpan,
    #[error(transparent)]
    Journal(#[from] InputError),
}

/// The records of one kind within a span of time. Its journals are all of the meter's model.
pub(crate) struct Query {
    pub(super) kind: Kind,
    pub(super) since: Timestamp,
    /// The first moment that is not wanted.
    pub(super) until: Timestamp,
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
            until: Timestamp::MAX,
            journals,
        })
    }

    /// Leaves out the records from this time on, if one is given.
    pub(crate) fn until(self, text: Option<&str>, zone: &TimeZone) -> Result<Query, QueryError> {
        let Some(text) = text else {
            return Ok(self);
        };
        let until = parse_since(text, zone)?;
        if until <= self.since {
            return Err(QueryError::EmptySpan);
        }
        Ok(Query { until, ..self })
    }

    /// For the intervals that lie in a span, whichever end they are stamped with, or for the
    /// counters in it.
    pub(crate) fn covering(kind: Kind, span: &Range<Timestamp>) -> Query {
        let mut until = span.end;
        if matches!(kind, Kind::Profile | Kind::SecondProfile) {
            until = until.checked_add(Duration::from_secs(1)).unwrap_or(until);
        }
        Query {
            kind,
            since: span.start,
            until,
            journals: Vec::new(),
        }
    }

    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    pub(crate) fn span(&self) -> Range<Timestamp> {
        self.since..self.until
    }

    /// What to tell a person when the meter has no record that fits.
    pub(crate) fn nothing_found(&self, zone: &TimeZone) -> String {
        let kind = self.kind;
        let mut text = format!("the meter answers, and has no {kind} records");
        if self.since != Timestamp::UNIX_EPOCH {
            text += &format!(" since {}", LocalTime::at(self.since, zone));
        }
        if self.until != Timestamp::MAX {
            text += &format!(" before {}", LocalTime::at(self.until, zone));
        }
        text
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
