//! Reading a set of points: follow the plan, and plan again when a probe shows something new.

use super::agreement::similar;
use super::totals::{self, Totals};
use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::{Cause, Line};
use crate::point::{PointSet, Reading, Value};
use crate::protocol::m23x::profile::{self, Profile};
use crate::protocol::{Read, Request, hex};
use std::sync::Arc;

impl Meter {
    /// Reads the points, and hands over each reply's readings as it arrives. After an error,
    /// those not handed over are unknown.
    pub(crate) async fn read(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
        retry: RetryPolicy,
        mut deliver: impl FnMut(Vec<Reading>),
    ) -> Result<(), MeterError> {
        let mut contact = self.connect(line, retry).await?;
        let Contact {
            address,
            capabilities,
            ..
        } = contact;
        let ratios = self.access.ratios;
        let mut totals = Totals::new(wanted, capabilities);
        let mut hand_over = |mut readings: Vec<Reading>| {
            totals.pass(&mut readings);
            readings.retain(|reading| wanted.contains(reading.point));
            deliver(
                readings
                    .into_iter()
                    .map(|reading| ratios.to_primary(reading))
                    .collect(),
            );
        };
        let mut missing = totals::with_phases(wanted, &capabilities);
        let (mut failed, mut failure) = (Vec::<Arc<Read>>::new(), None);
        let mut given_up = Vec::new();
        'plan: loop {
            // A long round could otherwise outlast the wait before a request is probed again.
            let spent = [failed.as_slice(), &given_up].concat();
            for read in &self
                .support
                .plan(
                    &missing,
                    &capabilities,
                    line.settings(),
                    &self.access.declared,
                    &spent,
                )
                .reads
            {
                let proven = self.support.length(read).is_some();
                let outcome = self.fetch(line, &mut contact, read, retry).await;
                if let Err(MeterError::Unsupported(_)) = outcome {
                    self.support.note_unsupported(read);
                }
                match outcome {
                    Ok(mut readings) => {
                        readings.retain(|reading| missing.contains(reading.point));
                        missing = missing
                            .without(&readings.iter().map(|reading| reading.point).collect());
                        hand_over(readings);
                        if proven || read.lengths.len() == 1 {
                            continue;
                        }
                    }
                    Err(MeterError::Unsupported(_)) if self.support.is_given_up(read) => {
                        tracing::debug!(
                            "address {address} does not answer {}",
                            hex::format(&read.body)
                        );
                        given_up.push(read.clone());
                    }
                    Err(error)
                        if error.concerns_one_request()
                            && (error.status().is_some() || failed.len() < 3) =>
                    {
                        failed.push(read.clone());
                        failure = Some(error);
                    }
                    Err(error) => return Err(error),
                }
                continue 'plan;
            }
            break;
        }
        let unknown = missing.filter(|point| failed.iter().any(|read| read.points.contains(point)));
        hand_over(
            missing
                .without(&unknown)
                .iter()
                .map(Reading::absent)
                .collect(),
        );
        failure.filter(|_| !unknown.is_empty()).map_or(Ok(()), Err)
    }

    /// Reads as many of the points as one request yields, and at least one.
    pub(crate) async fn read_some(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
    ) -> Result<Vec<Reading>, MeterError> {
        let capabilities = self.connect(line, RetryPolicy::Normal).await?.capabilities;
        let plan = self.support.plan(
            wanted,
            &capabilities,
            line.settings(),
            &self.access.declared,
            &[],
        );
        let some = plan
            .reads
            .first()
            .map_or(wanted.clone(), |read| read.points.intersection(wanted));
        let readings = self.read_all(line, &some).await;
        self.logout(line).await;
        readings
    }

    /// Reads points that are no lists, in the catalogue's order.
    pub(crate) async fn read_all(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
    ) -> Result<Vec<Reading>, MeterError> {
        let mut all = Vec::new();
        let keep = |readings| all.extend(readings);
        self.read(line, wanted, RetryPolicy::Normal, keep).await?;
        all.sort_by_key(|reading| reading.point);
        Ok(all)
    }

    async fn fetch(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        read: &Arc<Read>,
        retry: RetryPolicy,
    ) -> Result<Vec<Reading>, MeterError> {
        let Contact {
            address,
            mut capabilities,
            ..
        } = *contact;
        if read.needs_period {
            let body = profile::newest_request(Profile::Main);
            let request = Request::read(address, &body, &[profile::NEWEST_LENGTH]);
            let newest = self.ask(line, contact, &request, retry).await?;
            capabilities.profile_minutes = newest.last().copied();
        }
        let known = self.support.length(read);
        let data = match known {
            Some(length) => {
                let request = Request::read(address, &read.body, &[length]);
                self.ask(line, contact, &request, retry).await?
            }
            None => self.ask_for_row(line, contact, read, retry).await?,
        };
        let readings: Vec<Reading> = read.decode(&data, &self.context(capabilities)).collect();
        if read.unconfirmed
            && known.is_none()
            && !self.single_reads_agree(line, contact, &readings).await?
        {
            return Err(MeterError::Unsupported(None));
        }
        self.support.note_reply(read, data.len());
        Ok(readings)
    }

    /// Asks for a row's reply, in any of its lengths.
    pub(super) async fn ask_for_row(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        read: &Read,
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        let request = Request::read(contact.address, &read.body, &read.lengths);
        if read.padded {
            return self
                .ask_with_or_without_padding(line, contact, &request, retry)
                .await;
        }
        self.ask(line, contact, &request, retry).await
    }

    /// For a reply that some firmware starts with a zero. One zero more or less at its end, added
    /// by the line or lost on it, would shift every field.
    async fn ask_with_or_without_padding(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        request: &Request,
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        let bare_length = request.data_lengths().first().copied().unwrap_or(0);
        match self.ask(line, contact, request, retry).await {
            Ok(data) if data.len() == bare_length && data.first() == Some(&0) => {
                let again = self.ask(line, contact, request, retry).await?;
                if again == data {
                    Ok(data)
                } else {
                    Err(MeterError::Unconfirmed)
                }
            }
            Err(error) if error.cause() == Some(&Cause::Ambiguous) => {
                let request = Request::read(request.address, &request.body, &[bare_length]);
                let bare = self.ask(line, contact, &request, retry).await?;
                if bare.first() == Some(&0) {
                    Err(error)
                } else {
                    Ok(bare)
                }
            }
            outcome => outcome,
        }
    }

    /// Checks a reply whose layout is a guess against the reads that the manual documents.
    async fn single_reads_agree(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        guessed: &[Reading],
    ) -> Result<bool, MeterError> {
        let Contact {
            address,
            capabilities,
            ..
        } = *contact;
        let mut unchecked: PointSet = guessed.iter().map(|reading| reading.point).collect();
        let rows = address
            .family()
            .reads()
            .iter()
            .filter(|read| (read.applies)(&capabilities) && !read.unconfirmed);
        for read in rows {
            if !read.points.is_subset(&unchecked) {
                continue;
            }
            let request = Request::read(address, &read.body, &read.lengths);
            let data = match self.ask(line, contact, &request, RetryPolicy::Normal).await {
                Err(MeterError::Unsupported(_)) => Vec::new(),
                other => other?,
            };
            let context = self.context(capabilities);
            let singles: Vec<Reading> = read.decode(&data, &context).collect();
            for guess in guessed {
                if !read.points.contains(guess.point) {
                    continue;
                }
                let single = singles.iter().find(|single| single.point == guess.point);
                let single = single.and_then(|single| single.value.as_ref()?.as_number());
                let guessed = guess.value.as_ref().and_then(Value::as_number);
                if !similar(guess.point, guessed, single) {
                    return Ok(false);
                }
            }
            unchecked = unchecked.without(&read.points);
        }
        Ok(true)
    }
}
