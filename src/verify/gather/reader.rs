//! Sends rows of the command table as they are, past the planner and its guards.

use super::client::ReadOnlyClient;
use super::decode::add_reply;
use crate::clock;
use crate::config::MeterAccess;
use crate::meter::{Identification, MeterClient, MeterError, RetryPolicy};
use crate::point::{KnownPoint, Point, Value};
use crate::protocol::{Context, Read};
use crate::verify::evidence::Sample;
use std::collections::{HashMap, HashSet};
use std::time::Duration;
use tokio::time::{Instant, sleep};

/// A meter that has answered counts as gone after so long. A link may have to be opened anew.
const LONGEST_SILENCE: Duration = Duration::from_secs(20);
const RETRY_PAUSE: Duration = Duration::from_millis(500);

/// A meter that has answered.
pub(super) struct Reader<C> {
    client: C,
    pub(super) access: MeterAccess,
    pub(super) identification: Identification,
    /// Of each request that has been answered.
    reply_lengths: HashMap<Vec<u8>, usize>,
    /// These are not sent again, since a meter that ignores them is slow to show it.
    unsupported: HashSet<Vec<u8>>,
}

impl<C: MeterClient> Reader<C> {
    pub(super) async fn open(mut client: C) -> Result<Reader<C>, MeterError> {
        let mut outcome = client.identify().await;
        if matches!(outcome, Err(MeterError::Line(_) | MeterError::NotOpen)) {
            outcome = client.identify().await;
        }
        Ok(Reader {
            access: client.access().clone(),
            client,
            identification: outcome?,
            reply_lengths: HashMap::new(),
            unsupported: HashSet::new(),
        })
    }

    pub(super) fn client(&mut self) -> &mut C {
        &mut self.client
    }

    pub(super) fn client_until(&mut self, deadline: Instant) -> ReadOnlyClient<'_, C> {
        let inner = self.client();
        ReadOnlyClient { inner, deadline }
    }

    /// The setting cannot be read, but the line has seen the replies.
    pub(super) async fn repeats_request_code(&mut self) -> Result<bool, MeterError> {
        Ok(self.client.identify().await?.repeats_request_code)
    }

    /// The rows of the table that describe this meter.
    pub(super) fn rows(&self) -> Vec<&'static Read> {
        let mut rows = Vec::new();
        for read in self.access.model.family().reads() {
            if (read.applies)(&self.identification.capabilities) {
                rows.push(read.as_ref());
            }
        }
        rows
    }

    /// The row with the shortest reply that has the point.
    pub(super) fn row_of(&self, point: Point) -> Option<&'static Read> {
        let mut rows = self.rows();
        rows.retain(|read| read.points.contains(point));
        rows.into_iter()
            .min_by_key(|read| read.lengths.first().copied())
    }

    /// `None` if the meter is there, but this request has no good reply.
    pub(super) async fn ask(&mut self, read: &Read) -> Result<Option<Vec<u8>>, MeterError> {
        if self.unsupported.contains(&read.body) {
            return Ok(None);
        }
        let known_length = self.reply_lengths.get(&read.body).copied();
        let lengths = match known_length {
            Some(length) => vec![length],
            None => read.lengths.clone(),
        };
        let started = Instant::now();
        loop {
            let outcome = self
                .client()
                .ask(&read.body, &lengths, RetryPolicy::Normal)
                .await;
            match outcome {
                Ok(data) => {
                    self.reply_lengths.insert(read.body.clone(), data.len());
                    return Ok(Some(data));
                }
                Err(MeterError::Unsupported(_)) if known_length.is_none() => {
                    self.unsupported.insert(read.body.clone());
                    return Ok(None);
                }
                Err(error) if error.concerns_one_request() => return Ok(None),
                Err(MeterError::Line(_) | MeterError::NotOpen)
                    if started.elapsed() < LONGEST_SILENCE =>
                {
                    sleep(RETRY_PAUSE).await;
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn context(&self) -> Context<'_> {
        Context {
            capabilities: self.identification.capabilities,
            zone: &self.access.zone,
            now: clock::now(),
        }
    }

    pub(super) fn decode(&self, read: &Read, data: &[u8], sample: &mut Sample) {
        add_reply(sample, read, data, &self.context());
    }

    /// Whether the relay is on. `None` if the meter tells no state.
    pub(super) async fn relay(&mut self) -> Result<Option<bool>, MeterError> {
        let Some(read) = self.row_of(KnownPoint::Relay.point()) else {
            return Ok(None);
        };
        let Some(data) = self.ask(read).await? else {
            return Ok(None);
        };
        for field in &read.fields {
            if field.point == KnownPoint::Relay
                && let Some(Value::Switch(is_on)) = field.decode(&data, &self.context())
            {
                return Ok(Some(is_on));
            }
        }
        Ok(None)
    }

    /// The reply that holds the point.
    pub(super) async fn sample(&mut self, point: Point) -> Result<Option<Sample>, MeterError> {
        let Some(read) = self.row_of(point) else {
            return Ok(None);
        };
        let Some(data) = self.ask(read).await? else {
            return Ok(None);
        };
        let mut sample = Sample::default();
        self.decode(read, &data, &mut sample);
        Ok(Some(sample))
    }

    pub(super) async fn number(&mut self, point: Point) -> Result<Option<f64>, MeterError> {
        let Some(sample) = self.sample(point).await? else {
            return Ok(None);
        };
        Ok(sample.numbers.get(&point).copied())
    }
}
