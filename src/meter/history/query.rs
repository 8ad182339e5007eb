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

#[derive(Debug, thiserror::Error)]
pub(crate) enum QueryError {
    #[error("expected a date such as 2026-12-01, a time, or an age such as 7d, found {0:?}")]
    Since(String),
    #[error(transparent)]
    Journal(#[from] InputError),
}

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
        let since = since.map_or(Ok(Timestamp::UNIX_EPOCH), |text| {
            parse_since(text, &access.zone)
        })?;
        let named = patterns
            .iter()
            .map(|pattern| Journal::select(pattern, access.model.journals()));
        let named = named.collect::<Result<Vec<_>, _>>()?.concat();
        let journals = access
            .model
            .journals()
            .filter(|journal| patterns.is_empty() || named.contains(journal));
        Ok(Query {
            kind,
            since,
            journals: journals.collect(),
        })
    }
}

/// A time with an offset; a date or a time in the meter's zone, also as `20.12.2026`; or an age.
pub(super) fn parse_since(text: &str, zone: &TimeZone) -> Result<Timestamp, QueryError> {
    let text = text.trim();
    let russian = || {
        Date::strptime("%d.%m.%Y", text)
            .ok()
            .filter(|date| date.year() >= 1000)
            .map(DateTime::from)
    };
    let local = || {
        LocalTime::recorded(text.parse().ok().or_else(russian)?, zone, None)
            .map(LocalTime::timestamp)
    };
    let age = || clock::now().checked_sub(parse_period(text).ok()?).ok();
    let moment = text.parse().ok().or_else(local).or_else(age);
    moment.ok_or_else(|| QueryError::Since(text.into()))
}
