//! What a meter has stored: journals, load profiles, and daily and monthly counters.
//!
//! This code asks through a [`MeterClient`], so it reads the same whether it owns the line or takes
//! turns with the polls.

mod archive;
mod ask;
mod caveats;
mod journal;
mod keyed;
mod m20x;
mod m23x;
mod profile;
mod query;
mod record;
mod slots;

pub(crate) use crate::protocol::Interval;
pub(crate) use caveats::{Caveats, ClockChange, OwnRatio};
pub(crate) use keyed::{Baseline, Change};
pub(crate) use m23x::journal::MissingRequests;
pub(crate) use profile::{NewIntervals, with_gaps};
pub(crate) use query::{Query, QueryError};
pub(crate) use record::{Counter, Record};

use super::{MeterClient, MeterError};
use crate::clock;
use crate::config::{MeterAccess, Ratios};
use crate::config_file::choice;
use crate::point::{KnownPoint, LocalTime, Reading, Value};
use crate::protocol::m23x::profile::Profile;
use crate::protocol::{Archive, Capabilities, Context, Read};
use rust_decimal::Decimal;

choice! {
    Kind { Profile = "profile", SecondProfile = "second-profile", Journal = "journal", Daily = "daily", Monthly = "monthly" }
}

/// The stored records of one meter. It only reads, a short request at a time, and gives primary
/// values.
pub(crate) struct History<C> {
    client: C,
    capabilities: Capabilities,
    ratios: Ratios,
    /// Told how many steps of how many are done.
    progress: Box<dyn FnMut(usize, usize) + Send>,
    /// The most that an M23x is asked for in one request.
    intervals_at_once: u8,
}

impl<C: MeterClient> History<C> {
    pub(crate) async fn open(mut client: C) -> Result<History<C>, MeterError> {
        let capabilities = client.identify().await?.capabilities;
        Ok(History {
            ratios: client.access().ratios,
            client,
            capabilities,
            progress: Box::new(|_, _| {}),
            intervals_at_once: m23x::LARGEST_BATCH,
        })
    }

    /// Shorter replies take longer in all, but hold the line for less time each.
    pub(crate) fn limit_intervals_at_once(&mut self, most: u8) {
        self.intervals_at_once = self.intervals_at_once.min(most);
    }

    pub(crate) fn on_progress(
        self,
        progress: impl FnMut(usize, usize) + Send + 'static,
    ) -> History<C> {
        History {
            progress: Box::new(progress),
            ..self
        }
    }

    /// As [`History::on_progress`], for one that has already read something.
    pub(crate) fn set_progress(&mut self, progress: impl FnMut(usize, usize) + Send + 'static) {
        self.progress = Box::new(progress);
    }

    /// Makes it give the meter's own values, as its display shows them.
    pub(crate) fn before_ratios(self) -> History<C> {
        let ratios = Ratios {
            current: Decimal::ONE,
            voltage: Decimal::ONE,
        };
        History { ratios, ..self }
    }

    pub(crate) fn access(&self) -> &MeterAccess {
        self.client.access()
    }

    /// Oldest first.
    pub(crate) async fn records(&mut self, query: &Query) -> Result<Vec<Record>, MeterError> {
        let Query { since, until, .. } = *query;
        let mut records = match query.kind {
            Kind::Profile => self.profile_records(Profile::Main, since, until).await?,
            Kind::SecondProfile => self.profile_records(Profile::Second, since, until).await?,
            Kind::Journal => self.journal_records(&query.journals, since).await?,
            Kind::Daily => self.archive_records(Archive::Daily, since, until).await?,
            Kind::Monthly => self.archive_records(Archive::Monthly, since, until).await?,
        };
        records.retain(|record| record.is_before(until));
        Ok(records)
    }

    /// The readings in a reply, in primary values.
    fn decode(&self, read: &Read, data: &[u8]) -> Vec<Reading> {
        let primary = |reading| self.ratios.to_primary(reading);
        read.decode(data, &self.context()).map(primary).collect()
    }

    /// The meter's own time, by which it files its records.
    pub(crate) async fn meter_time(&mut self) -> Result<LocalTime, MeterError> {
        let table = self.capabilities.model.family().reads();
        let clock_point = KnownPoint::Clock.point();
        let Some(read) = table.iter().find(|read| read.points.contains(clock_point)) else {
            return Err(MeterError::Unsupported(None));
        };
        let data = self.ask_persistently(&read.body, &read.lengths).await?;
        for reading in self.decode(read, &data) {
            if let Some(Value::Time(time)) = reading.value {
                return Ok(time);
            }
        }
        // Its clock holds no valid time, so ours has to do.
        Ok(LocalTime::at(clock::now(), &self.client.access().zone))
    }

    fn context(&self) -> Context<'_> {
        Context {
            capabilities: self.capabilities,
            zone: &self.client.access().zone,
            now: clock::now(),
        }
    }
}

#[cfg(test)]
mod tests;
