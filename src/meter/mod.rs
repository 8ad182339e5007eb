//! One meter: finding it, its session, what it supports, and the fewest requests for some points.

mod client;
mod confirm;
mod direct;
mod error;
pub(crate) mod history;
mod identity;
mod lists;
mod planner;
mod raw;
mod reading;
mod retry;
pub(crate) mod scan;
mod session;
mod support;
mod totals;
pub(crate) mod writing;

pub(crate) use client::{Identification, MeterClient};
pub(crate) use direct::DirectClient;
pub(crate) use error::MeterError;
pub(crate) use lists::read_points;
pub(crate) use planner::{estimate, exchange_time};
pub(crate) use retry::RetryPolicy;

use crate::bus::{Doubt, Line};
use crate::clock;
use crate::config::MeterAccess;
use crate::point::Value;
use crate::protocol::m23x::{self, Level};
use crate::protocol::{Address, Capabilities, Context, Reply, Request, Status};
use confirm::Confirmed;
use identity::Identity;
use session::Session;
use support::Support;
use tokio::time::Instant;

/// How often a read is sent before its failure stands.
const ATTEMPTS: usize = 3;

pub(crate) struct Meter {
    access: MeterAccess,
    /// Where the meter last answered.
    address: Option<Address>,
    /// Whether it has answered an identification since it was last given up on.
    present: bool,
    serial_number: Option<Value>,
    capabilities: Option<Capabilities>,
    /// If the capabilities are only assumed: how often the meter has not told them, and when to ask again.
    capabilities_missing: Option<(u32, Instant)>,
    /// When it last gave data.
    last_answer: Option<Instant>,
    session: Session,
    support: Support,
    confirmed: Confirmed,
}

/// A meter that has been found, for one run of reads.
#[derive(Clone, Copy)]
pub(crate) struct Contact {
    address: Address,
    capabilities: Capabilities,
    /// The level that the reads are sent at. It rises with one that the meter keeps for its owner.
    level: Level,
}

impl Meter {
    pub(crate) fn new(access: MeterAccess) -> Meter {
        Meter {
            session: Session::new(&access),
            access,
            address: None,
            present: false,
            serial_number: None,
            capabilities: None,
            capabilities_missing: None,
            last_answer: None,
            support: Support::default(),
            confirmed: Confirmed::default(),
        }
    }

    /// The serial number from the last identification.
    pub(crate) fn serial_number(&self) -> Option<&Value> {
        self.serial_number.as_ref()
    }

    /// Has the next request start with an identification, since another meter may answer by then.
    pub(crate) fn lose_contact(&mut self) {
        self.present = false;
    }

    /// Forgets the meter that was here, and so accepts whichever answers next in its place.
    pub(crate) fn forget(&mut self) {
        *self = Meter {
            address: self.address,
            last_answer: self.last_answer,
            ..Meter::new(self.access.clone())
        };
    }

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
            capabilities: self
                .capabilities
                .unwrap_or(Capabilities::assumed(self.access.model)),
            level: Level::Consumer,
        };
        let is_probe_due = self
            .capabilities_missing
            .is_some_and(|(_, retry_at)| retry_at <= Instant::now());
        if self.capabilities.is_none() || is_probe_due {
            contact.capabilities = self.read_capabilities(line, &mut contact, retry).await?;
        }
        if self
            .capabilities
            .is_some_and(|before| before != contact.capabilities)
        {
            self.support = Support::default();
        }
        self.capabilities = Some(contact.capabilities);
        Ok(contact)
    }

    async fn locate(&mut self, line: &mut Line, retry: RetryPolicy) -> Result<Address, MeterError> {
        let candidates = self.address.map_or_else(
            || self.access.locator.addresses.clone(),
            |known| vec![known],
        );
        let mut failure = None;
        for address in candidates {
            match self.identify(line, address, retry).await {
                Ok((serial_number, identity)) => {
                    if self
                        .session
                        .identity
                        .as_ref()
                        .is_some_and(|known| !known.is_same_meter(&identity))
                    {
                        return Err(MeterError::Replaced);
                    }
                    self.serial_number = serial_number;
                    self.address = Some(address);
                    self.present = true;
                    self.session.close();
                    self.session.identity = Some(identity);
                    return Ok(address);
                }
                Err(error) if failure.as_ref().is_none_or(MeterError::is_silence) => {
                    failure = Some(error)
                }
                Err(_) => {}
            }
        }
        Err(failure.unwrap_or(MeterError::NotOpen))
    }

    async fn identify(
        &mut self,
        line: &mut Line,
        address: Address,
        retry: RetryPolicy,
    ) -> Result<(Option<Value>, Identity), MeterError> {
        // Twice, because a meter can ignore the first request after a pause.
        let identity = match self.session.identify(line, address).await {
            Err(MeterError::Line(_)) if !retry.stops_at_silence(self.last_answer) => {
                self.session.identify(line, address).await?
            }
            outcome => outcome?,
        };
        self.last_answer = Some(Instant::now());
        let found = identity.serial_number(
            address,
            &self.context(Capabilities::assumed(self.access.model)),
        );
        let locator = &self.access.locator;
        match &found {
            Some(serial) if !locator.admits(self.access.model, address, &serial.to_string()) => {
                let expected_here = self.address.is_some() || locator.addresses.len() == 1;
                Err(MeterError::AnotherMeter {
                    address,
                    found: serial.to_string(),
                    expected_here,
                })
            }
            _ => Ok((found, identity)),
        }
    }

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
        match self.ask(line, contact, &request, retry).await {
            Ok(variant) => {
                self.capabilities_missing = None;
                Ok(Capabilities::from_variant(model, &variant))
            }
            Err(error)
                if error.status().is_some() || matches!(error, MeterError::Unsupported(_)) =>
            {
                let times = self.capabilities_missing.map_or(0, |(times, _)| times + 1);
                self.capabilities_missing = Some((times, support::next_probe(times)));
                Ok(Capabilities::assumed(model))
            }
            Err(error) => Err(error),
        }
    }

    /// Sends a read until it is answered, logging in where the meter asks for it.
    async fn ask(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        request: &Request,
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        let (mut failures, mut refusals) = (0, 0);
        loop {
            let error = match self
                .session
                .exchange(line, request, contact.level, None)
                .await
            {
                Ok(Reply::Data(data)) => {
                    self.last_answer = Some(Instant::now());
                    if line.doubt(request.address) == Doubt::None {
                        return Ok(data);
                    }
                    match self.confirm(line, request, contact.level, data).await {
                        Ok(data) => return Ok(data),
                        Err(error) => {
                            self.present &= error != MeterError::Replaced;
                            return Err(error);
                        }
                    }
                }
                Ok(Reply::Status(Status::LevelTooLow))
                    if contact.level == Level::Consumer && self.session.may_be_owner() =>
                {
                    contact.level = Level::Owner;
                    continue;
                }
                Err(
                    MeterError::PasswordRefused(Level::Owner)
                    | MeterError::LoginIgnored(Level::Owner),
                ) => {
                    tracing::debug!(
                        "address {}: the level 2 password is refused",
                        request.address
                    );
                    contact.level = Level::Consumer;
                    return Err(MeterError::Unsupported(Some(Status::LevelTooLow)));
                }
                Ok(Reply::Status(status)) => MeterError::Refused(status),
                Err(error) => error,
            };
            self.present &= error != MeterError::Replaced;
            failures += 1;
            refusals += usize::from(error.may_mean_unsupported());
            if refusals == 2 {
                // Silence says "unsupported" only from a meter that still answers other requests.
                if line.resynchronise(request).await.is_err() {
                    line.resynchronise(request).await?;
                }
                return Err(MeterError::Unsupported(error.status()));
            }
            if failures == ATTEMPTS
                || !error.is_worth_retrying()
                || (retry.stops_at_silence(self.last_answer) && error.is_silence())
            {
                return Err(error);
            }
        }
    }

    /// Ends a session at level 2, which would otherwise stay open to anyone on the line.
    pub(crate) async fn logout(&mut self, line: &mut Line) {
        if let Some(address) = self
            .address
            .filter(|_| self.session.is_open_at(Level::Owner))
        {
            // If this is lost, the meter closes the session after four minutes.
            let _ = line.exchange(&m23x::logout(address)).await;
            self.session.close();
        }
    }

    fn context(&self, capabilities: Capabilities) -> Context<'_> {
        Context {
            capabilities,
            zone: &self.access.zone,
            now: clock::now(),
        }
    }
}

#[cfg(test)]
pub(crate) mod tests;
