//! What a meter has stored: journals, load profiles, and daily and monthly counters.
//!
//! This code asks through an [`Asker`], so it reads the same whether it owns the line or takes
//! turns with the polls.

mod archive;
mod half_hours;
mod journal;
mod profile;
mod query;

pub(crate) use journal::Shortcuts;
pub(crate) use query::Query;

use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::Line;
use crate::clock;
use crate::config::MeterAccess;
use crate::config_file::choice;
use crate::point::{LocalTime, Point, Reading, Value};
use crate::protocol::m23x::profile::Profile;
use crate::protocol::{Archive, Capabilities, Context, Family, Interval, POWERS, Read, Request};
use jiff::Timestamp;
use serde_json::{Map, Value as Json, json};

choice! {
    Kind { Profile = "profile", SecondProfile = "second-profile", Journal = "journal", Daily = "daily", Monthly = "monthly" }
}

/// One record, with its `time` first.
pub(crate) type Row = Map<String, Json>;

/// Sends one read to a meter.
pub(crate) trait Asker: Send {
    fn ask(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        retry: RetryPolicy,
    ) -> impl Future<Output = Result<Vec<u8>, MeterError>> + Send;
}

pub(crate) struct Direct<'a> {
    meter: &'a mut Meter,
    line: &'a mut Line,
    contact: Contact,
}

impl Asker for Direct<'_> {
    async fn ask(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        let request = Request::read(self.contact.address, body, lengths);
        self.meter
            .ask(self.line, &mut self.contact, &request, retry)
            .await
    }
}

pub(crate) struct History<A> {
    asker: A,
    access: MeterAccess,
    capabilities: Capabilities,
    /// Told how many steps of how many are done.
    progress: Box<dyn FnMut(usize, usize) + Send>,
}

impl<'a> History<Direct<'a>> {
    pub(crate) async fn direct(
        meter: &'a mut Meter,
        line: &'a mut Line,
    ) -> Result<Self, MeterError> {
        let contact = meter.connect(line, RetryPolicy::Normal).await?;
        let capabilities = contact.capabilities;
        let access = meter.access.clone();
        Ok(History::new(
            Direct {
                meter,
                line,
                contact,
            },
            access,
            capabilities,
        ))
    }
}

impl<A: Asker> History<A> {
    pub(crate) fn new(asker: A, access: MeterAccess, capabilities: Capabilities) -> History<A> {
        History {
            asker,
            access,
            capabilities,

            progress: Box::new(|_, _| {}),
        }
    }

    pub(crate) fn on_progress(
        self,
        progress: impl FnMut(usize, usize) + Send + 'static,
    ) -> History<A> {
        History {
            progress: Box::new(progress),
            ..self
        }
    }

    /// Oldest first.
    pub(crate) async fn rows(&mut self, query: &Query) -> Result<Vec<Row>, MeterError> {
        let Query {
            kind,
            since,
            ref journals,
        } = *query;
        match kind {
            Kind::Profile => Ok(profile_rows(&self.intervals(Profile::Main, since).await?)),
            Kind::SecondProfile => Ok(profile_rows(&self.intervals(Profile::Second, since).await?)),
            Kind::Journal => self.journal_rows(journals, since).await,
            Kind::Daily => self.archive_rows(Archive::Daily, since).await,
            Kind::Monthly => self.archive_rows(Archive::Monthly, since).await,
        }
    }

    /// A load profile from `since` on, oldest first, in primary values.
    async fn intervals(
        &mut self,
        profile: Profile,
        since: Timestamp,
    ) -> Result<Vec<Interval>, MeterError> {
        let mut intervals = match self.capabilities.model.family() {
            Family::M23x => self.ring_intervals(profile, since).await?,
            Family::M20x if profile == Profile::Second => {
                return Err(MeterError::Unsupported(None));
            }
            Family::M20x => self.half_hours(since).await?,
        };
        intervals.retain(|interval| interval.time.timestamp() >= since);
        // They were read newest first, so of two with one time the later written stays.
        intervals.sort_by_key(|interval| interval.time);
        intervals.dedup_by_key(|interval| interval.time.unix_seconds());
        let scale = |power| {
            self.access
                .ratios
                .apply(Point::known("active_power"), Value::Number(power))
                .as_number()
        };
        intervals.iter_mut().for_each(|interval| {
            interval.powers = interval.powers.map(|power| power.and_then(scale))
        });
        Ok(intervals)
    }

    /// The intervals after the one at `cursor`, in Unix seconds, and the cursor for next time. With
    /// none, or one that a clock set far back will not reach soon, the present ones are no news.
    pub(crate) async fn intervals_after(
        &mut self,
        cursor: Option<i64>,
    ) -> Result<(Vec<Row>, i64), MeterError> {
        let now = self.meter_time().await?.unix_seconds();
        let cursor = cursor.filter(|cursor| *cursor < now + 86_400);
        let last = cursor.unwrap_or(now - 7200);
        let intervals = self
            .intervals(
                Profile::Main,
                Timestamp::from_second(last + 1).unwrap_or_default(),
            )
            .await?;
        // A stale record can be dated ahead, from before the clock was set back.
        let intervals: Vec<&Interval> = intervals
            .iter()
            .filter(|interval| interval.time.unix_seconds() <= now + 3600)
            .collect();
        let next = intervals
            .last()
            .map_or(last, |interval| interval.time.unix_seconds());
        Ok((
            intervals
                .into_iter()
                .filter(|_| cursor.is_some())
                .map(interval_row)
                .collect(),
            next,
        ))
    }

    /// For a request that the meter is known to answer: a long read must outlast some lost replies.
    async fn insist(&mut self, body: &[u8], lengths: &[usize]) -> Result<Vec<u8>, MeterError> {
        for _ in 0..2 {
            match self.asker.ask(body, lengths, RetryPolicy::Normal).await {
                Err(error) if !matches!(error, MeterError::Unsupported(Some(_))) => {}
                outcome => return outcome,
            }
        }
        self.asker.ask(body, lengths, RetryPolicy::Normal).await
    }

    /// `None` if the meter refuses or ignores the request.
    async fn attempt(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        has_worked: bool,
        retry: RetryPolicy,
    ) -> Result<Option<Vec<u8>>, MeterError> {
        let outcome = match self.asker.ask(body, lengths, retry).await {
            Err(MeterError::Unsupported(None)) if !has_worked => return Ok(None),
            Err(MeterError::Unsupported(Some(_))) => return Ok(None),
            Err(_) if retry == RetryPolicy::Persistent => self.insist(body, lengths).await,
            outcome => outcome,
        };
        match outcome {
            Err(MeterError::Unsupported(_)) if retry == RetryPolicy::Persistent => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    fn decode(&self, read: &Read, data: &[u8]) -> Vec<Reading> {
        let primary = |reading| self.access.ratios.to_primary(reading);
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
        let data = self.insist(&read.body, &read.lengths).await?;
        let time = self
            .decode(read, &data)
            .into_iter()
            .find_map(|reading| match reading.value {
                Some(Value::Time(time)) => Some(time),
                _ => None,
            });
        Ok(time.unwrap_or_else(|| LocalTime::at(clock::now(), &self.access.zone)))
    }

    fn context(&self) -> Context<'_> {
        Context {
            capabilities: self.capabilities,
            zone: &self.access.zone,
            now: clock::now(),
        }
    }
}

fn row(object: Json) -> Row {
    if let Json::Object(row) = object {
        row
    } else {
        Row::new()
    }
}

fn interval_row(interval: &Interval) -> Row {
    let status = if interval.incomplete {
        "incomplete"
    } else {
        "ok"
    };
    let mut row =
        row(json!({"time": interval.time, "minutes": interval.minutes, "status": status}));
    row.extend(
        POWERS
            .into_iter()
            .zip(interval.powers)
            .filter_map(|(name, power)| Some((name.into(), json!(Value::Number(power?))))),
    );
    row
}

/// A row for each interval, and one for each gap between two.
fn profile_rows(intervals: &[Interval]) -> Vec<Row> {
    let mut rows = Vec::new();
    for (interval, next) in intervals
        .iter()
        .zip(intervals.iter().skip(1).map(Some).chain([None]))
    {
        rows.push(interval_row(interval));
        let apart = next.map_or(0, |next| {
            (next.time.unix_seconds() - interval.time.unix_seconds()) / 60
        });
        let period = i64::from(interval.minutes.max(next.map_or(0, |next| next.minutes)));
        if apart > period {
            let time = interval.time.plus_minutes(period);
            rows.push(row(
                json!({"time": time, "minutes": apart - period, "status": "gap", POWERS[0]: null}),
            ));
        }
    }
    rows
}

#[cfg(test)]
mod tests;
