//! Reading one row of a command table, with the checks that some rows need.

use super::agreement::{number_of, similar};
use super::remembered::Firmware;
use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::{Cause, Line};
use crate::point::{KnownPoint, PointSet, Reading};
use crate::protocol::m23x::profile::{self, Profile};
use crate::protocol::{Read, Request};
use std::sync::Arc;

impl Meter {
    /// The readings in a row's reply, before ratios. The row is then known to work.
    pub(super) async fn fetch(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        read: &Arc<Read>,
        retry: RetryPolicy,
    ) -> Result<Vec<Reading>, MeterError> {
        let mut capabilities = contact.capabilities;
        if read.needs_period {
            capabilities.profile_minutes = self.read_profile_minutes(line, contact, retry).await?;
        }
        let known = self.support.knowledge(read);
        // Padding shifts every field, so a length from an earlier run is not taken on trust.
        let known_length = if read.padded && known.is_only_remembered() {
            None
        } else {
            known.length()
        };
        let data = match known_length {
            Some(length) => {
                let request = Request::read(contact.address, &read.body, &[length]);
                self.ask_one_round(line, contact, &request, retry).await?
            }
            None => self.ask_for_row(line, contact, read, retry).await?,
        };
        let readings: Vec<Reading> = read.decode(&data, &self.context(capabilities)).collect();
        let is_first_reply = known_length.is_none() || known.is_only_remembered();
        if read.unconfirmed && is_first_reply {
            self.check_guessed_layout(line, contact, &readings).await?;
        }
        self.support.note_reply(read, data.len());
        self.note_firmware(&readings);
        Ok(readings)
    }

    /// The first version stays. If the firmware is updated, the next run then learns afresh.
    fn note_firmware(&mut self, readings: &[Reading]) {
        if matches!(self.firmware, Firmware::Version(_)) {
            return;
        }
        for reading in readings {
            if reading.point == KnownPoint::Firmware
                && let Some(version) = &reading.value
            {
                self.firmware = Firmware::Version(version.to_string());
            }
        }
    }

    /// The period of the main load profile, which ends the reply about its newest record.
    async fn read_profile_minutes(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        retry: RetryPolicy,
    ) -> Result<Option<u8>, MeterError> {
        let body = profile::newest_request(Profile::Main);
        let request = Request::read(contact.address, &body, &[profile::NEWEST_LENGTH]);
        let newest = self.ask(line, contact, &request, retry).await?;
        Ok(newest.last().copied())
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
            // This may be a padded reply that has lost its last byte.
            Ok(data) if data.len() == bare_length && may_be_padded(&data) => {
                let again = self.ask(line, contact, request, retry).await?;
                if again != data {
                    return Err(MeterError::Unconfirmed);
                }
                Ok(data)
            }
            // Both lengths fit. The shorter is right if the reply starts with no padding.
            Err(error) if error.cause() == Some(&Cause::Ambiguous) => {
                let request = Request::read(request.address, &request.body, &[bare_length]);
                let bare = self.ask(line, contact, &request, retry).await?;
                if may_be_padded(&bare) {
                    return Err(error);
                }
                Ok(bare)
            }
            outcome => outcome,
        }
    }

    /// Checks a reply whose layout is a guess against the reads that the manual documents. If they
    /// disagree, its row is unsupported.
    async fn check_guessed_layout(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        guessed: &[Reading],
    ) -> Result<(), MeterError> {
        let capabilities = contact.capabilities;
        let mut unchecked: PointSet = guessed.iter().map(|reading| reading.point).collect();
        for read in contact.address.family().reads() {
            let is_documented = (read.applies)(&capabilities) && !read.unconfirmed;
            if !is_documented || !read.points.is_subset(&unchecked) {
                continue;
            }
            let request = Request::read(contact.address, &read.body, &read.lengths);
            let data = match self.ask(line, contact, &request, RetryPolicy::Normal).await {
                Ok(data) => data,
                Err(MeterError::Unsupported(_)) => Vec::new(),
                Err(error) => return Err(error),
            };
            let documented: Vec<Reading> =
                read.decode(&data, &self.context(capabilities)).collect();
            for guess in guessed {
                if read.points.contains(guess.point) && !is_borne_out(guess, &documented) {
                    return Err(MeterError::Unsupported(None));
                }
            }
            unchecked = unchecked.without(&read.points);
        }
        Ok(())
    }
}

fn may_be_padded(data: &[u8]) -> bool {
    data.first() == Some(&0)
}

fn is_borne_out(guess: &Reading, documented: &[Reading]) -> bool {
    let same_point = documented.iter().find(|other| other.point == guess.point);
    similar(
        guess.point,
        number_of(guess),
        same_point.and_then(number_of),
    )
}
