//! Finding a meter, and learning what it can do.

use super::identity::Identity;
use super::knowledge::wait_after_misses;
use super::support::Support;
use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::Line;
use crate::point::Value;
use crate::protocol::m23x::Level;
use crate::protocol::{Address, Capabilities, Request};
use tokio::time::Instant;

/// A meter has refused or ignored the request for its variant. Noise can look like that, so it is
/// asked again.
#[derive(Clone, Copy)]
pub(super) struct MissingVariant {
    /// How often in a row.
    misses: u32,
    retry_at: Instant,
}

/// A meter that has answered its identification, and that the settings allow.
pub(super) struct Identified {
    pub(super) serial_number: Option<Value>,
    identity: Identity,
}

impl Meter {
    /// Finds the meter, opens its session and learns its variant, as far as that is still to do.
    /// Once a meter has answered, any other is [`MeterError::Replaced`].
    pub(crate) async fn connect(
        &mut self,
        line: &mut Line,
        retry: RetryPolicy,
    ) -> Result<Contact, MeterError> {
        let address = match self.address {
            Some(address) if self.present => address,
            _ => self.locate(line, retry).await?,
        };
        let mut contact = Contact {
            address,
            capabilities: self.known_or_assumed_capabilities(),
            level: Level::Consumer,
        };
        self.check_remembered(line, &mut contact, retry).await?;
        if self.is_variant_due() {
            contact.capabilities = self.read_capabilities(line, &mut contact, retry).await?;
            self.set_capabilities(contact.capabilities);
        }
        Ok(contact)
    }

    /// Tries each address that the meter can have. Once it has answered, that is only one.
    async fn locate(&mut self, line: &mut Line, retry: RetryPolicy) -> Result<Address, MeterError> {
        let candidates = match self.address {
            Some(known) => vec![known],
            None => self.access.locator.addresses.clone(),
        };
        let mut failure: Option<MeterError> = None;
        let mark = line.mark_failures();
        for address in candidates {
            match self.identify(line, address, retry).await {
                Ok(found) => {
                    if failure.is_some() {
                        // The address before this one was only a guess.
                        line.excuse_failures(mark);
                    }
                    self.session.start_with(found.identity)?;
                    self.serial_number = found.serial_number;
                    self.address = Some(address);
                    self.present = true;
                    return Ok(address);
                }
                Err(error) => {
                    // Any other failure tells a person more than silence does.
                    let tells_more = match &failure {
                        Some(earlier) => earlier.is_silence() && !error.is_silence(),
                        None => true,
                    };
                    if tells_more {
                        failure = Some(error);
                    }
                }
            }
        }
        Err(failure.unwrap_or(MeterError::NotOpen))
    }

    /// Asks who is at an address. Fails if the settings name another meter.
    pub(super) async fn identify(
        &mut self,
        line: &mut Line,
        address: Address,
        retry: RetryPolicy,
    ) -> Result<Identified, MeterError> {
        let mut outcome = self.session.identify(line, address).await;
        // A meter can ignore the first request after a pause.
        let is_unanswered = matches!(outcome, Err(MeterError::Line(_)));
        if is_unanswered && !retry.stops_at_silence(self.last_answer) {
            outcome = self.session.identify(line, address).await;
        }
        let identity = outcome?;
        self.last_answer = Some(Instant::now());

        let context = self.context(Capabilities::assumed(self.access.model));
        let serial_number = identity.serial_number(address, &context);
        if let Some(found) = &serial_number {
            self.check_serial_number(address, found.to_string())?;
        }
        Ok(Identified {
            serial_number,
            identity,
        })
    }

    fn check_serial_number(&self, address: Address, found: String) -> Result<(), MeterError> {
        let locator = &self.access.locator;
        if locator.admits(self.access.model, address, &found) {
            return Ok(());
        }
        Err(MeterError::AnotherMeter {
            address,
            found,
            expected_here: self.address.is_some() || locator.addresses.len() == 1,
        })
    }

    fn is_variant_due(&self) -> bool {
        if self.capabilities.is_none() {
            return true;
        }
        self.missing_variant
            .is_some_and(|missing| missing.retry_at <= Instant::now())
    }

    /// Those of its model, if the meter does not give its variant.
    async fn read_capabilities(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        retry: RetryPolicy,
    ) -> Result<Capabilities, MeterError> {
        let model = self.access.model;
        let Some(request) = Request::variant(contact.address, model) else {
            return Ok(Capabilities::assumed(model));
        };
        match self.ask_variant(line, contact, &request, retry).await {
            Ok(variant) => {
                self.variant_length = Some(variant.len());
                self.missing_variant = None;
                Ok(Capabilities::from_variant(model, &variant))
            }
            Err(MeterError::Refused(_) | MeterError::Unsupported(_)) => {
                self.note_missing_variant();
                Ok(Capabilities::assumed(model))
            }
            Err(error) => Err(error),
        }
    }

    /// A length that is remembered spares the wait for a longer reply.
    async fn ask_variant(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        request: &Request,
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        if let Some(length) = self.variant_length.take()
            && request.data_lengths().contains(&length)
        {
            let exact = Request::read(request.address, &request.body, &[length]);
            match self.ask(line, contact, &exact, retry).await {
                Err(error) if error.concerns_one_request() => {}
                outcome => return outcome,
            }
        }
        self.ask(line, contact, request, retry).await
    }

    fn note_missing_variant(&mut self) {
        let earlier_misses = self.missing_variant.map_or(0, |missing| missing.misses);
        self.missing_variant = Some(MissingVariant {
            misses: earlier_misses + 1,
            retry_at: Instant::now() + wait_after_misses(earlier_misses),
        });
    }

    /// What was probed under other capabilities no longer holds.
    fn set_capabilities(&mut self, capabilities: Capabilities) {
        if self.capabilities.is_some_and(|old| old != capabilities) {
            self.support = Support::default();
        }
        self.capabilities = Some(capabilities);
    }
}
