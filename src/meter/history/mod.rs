//! What a meter has stored: journals, load profiles, and daily and monthly counters.
//!
//! This code asks through a [`MeterClient`], so it reads the same whether it owns the line or takes
//! turns with the polls.

mod archive;
mod journal;
mod keyed;
mod layout;
mod m20x;
mod m23x;
mod profile;
mod query;
mod record;

pub(crate) use crate::protocol::Interval;
pub(crate) use m23x::journal::Shortcuts;
pub(crate) use profile::NewIntervals;
pub(crate) use query::Query;
pub(crate) use record::Record;

use super::{MeterClient, MeterError, RetryPolicy};
use crate::clock;
use crate::config_file::choice;
use crate::point::{LocalTime, Point, Reading, Value};
use crate::protocol::m23x::profile::Profile;
use crate::protocol::{Archive, Capabilities, Context, Read};

choice! {
    Kind { Profile = "profile", SecondProfile = "second-profile", Journal = "journal", Daily = "daily", Monthly = "monthly" }
}

/// What is known of a meter's support for a request.
#[derive(Clone, Copy, PartialEq)]
enum Support {
    /// It has answered its like, so silence is a lost reply.
    Proven,
    Unknown,
}

/// The stored records of one meter.
pub(crate) struct History<C> {
    client: C,
    capabilities: Capabilities,
    /// Told how many steps of how many are done.
    progress: Box<dyn FnMut(usize, usize) + Send>,
}

impl<C: MeterClient> History<C> {
    pub(crate) async fn open(mut client: C) -> Result<History<C>, MeterError> {
        let capabilities = client.identify().await?.capabilities;
        Ok(History {
            client,
            capabilities,
            progress: Box::new(|_, _| {}),
        })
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

    /// Oldest first.
    pub(crate) async fn records(&mut self, query: &Query) -> Result<Vec<Record>, MeterError> {
        let since = query.since;
        match query.kind {
            Kind::Profile => self.profile_records(Profile::Main, since).await,
            Kind::SecondProfile => self.profile_records(Profile::Second, since).await,
            Kind::Journal => self.journal_records(&query.journals, since).await,
            Kind::Daily => self.archive_records(Archive::Daily, since).await,
            Kind::Monthly => self.archive_records(Archive::Monthly, since).await,
        }
    }

    /// For a request that the meter is known to answer: a long read must outlast some lost replies.
    async fn ask_persistently(
        &mut self,
        body: &[u8],
        lengths: &[usize],
    ) -> Result<Vec<u8>, MeterError> {
        for _ in 0..2 {
            match self.client.ask(body, lengths, RetryPolicy::Normal).await {
                Err(error) if !matches!(error, MeterError::Unsupported(Some(_))) => {}
                outcome => return outcome,
            }
        }
        self.client.ask(body, lengths, RetryPolicy::Normal).await
    }

    /// `None` if the meter refuses or ignores the request.
    async fn attempt(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        support: Support,
        retry: RetryPolicy,
    ) -> Result<Option<Vec<u8>>, MeterError> {
        let outcome = match self.client.ask(body, lengths, retry).await {
            Err(MeterError::Unsupported(None)) if support == Support::Unknown => return Ok(None),
            Err(MeterError::Unsupported(Some(_))) => return Ok(None),
            Err(_) if retry == RetryPolicy::Persistent => {
                self.ask_persistently(body, lengths).await
            }
            outcome => outcome,
        };
        match outcome {
            Err(MeterError::Unsupported(_)) if retry == RetryPolicy::Persistent => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    fn decode(&self, read: &Read, data: &[u8]) -> Vec<Reading> {
        let primary = |reading| self.client.access().ratios.to_primary(reading);
        read.decode(data, &self.context()).map(primary).collect()
    }

    /// The meter's own time, by which it files its records.
    async fn meter_time(&mut self) -> Result<LocalTime, MeterError> {
        let row = self
            .capabilities
            .model
            .family()
            .reads()
            .iter()
            .find(|read| read.points.contains(Point::known("clock")));
        let Some(read) = row else {
            return Err(MeterError::Unsupported(None));
        };
        let data = self.ask_persistently(&read.body, &read.lengths).await?;
        let time = self
            .decode(read, &data)
            .into_iter()
            .find_map(|reading| match reading.value {
                Some(Value::Time(time)) => Some(time),
                _ => None,
            });
        Ok(time.unwrap_or_else(|| LocalTime::at(clock::now(), &self.client.access().zone)))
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
