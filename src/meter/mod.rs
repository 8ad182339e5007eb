//! One meter: finding it, its session, what it supports, and the fewest requests for some points.

mod agreement;
mod ask;
mod client;
mod confirm;
mod connect;
mod direct;
mod edition;
mod error;
mod estimate;
mod fetch;
mod finding;
pub(crate) mod history;
mod identity;
mod knowledge;
mod lists;
mod login;
mod planner;
mod progress;
mod raw;
mod reading;
mod remembered;
mod retry;
pub(crate) mod scan;
mod search;
mod session;
mod support;
mod this_month;
mod totals;
mod trial;
pub(crate) mod writing;

pub(crate) use client::{Identification, MeterClient};
pub(crate) use direct::DirectClient;
pub(crate) use edition::find_edition;
pub(crate) use error::MeterError;
pub(crate) use estimate::Estimator;
pub(crate) use knowledge::wait_after_misses;
pub(crate) use lists::read_points;
pub(crate) use planner::{LineSpeed, TURNAROUND, exchange_time};
pub(crate) use remembered::{RememberedRequests, RememberedSupport};
pub(crate) use retry::RetryPolicy;
pub(crate) use support::Reach;
pub(crate) use trial::TrialPurpose;

use crate::bus::Line;
use crate::clock;
use crate::config::MeterAccess;
use crate::point::Value;
use crate::protocol::m23x::{self, Level};
use crate::protocol::{Address, Capabilities, Context, Family};
use confirm::Confirmed;
use connect::MissingVariant;
use remembered::Firmware;
use search::Search;
use session::Session;
use support::Support;
use tokio::time::Instant;

/// What is known of one meter. It owns no line: each request borrows one.
///
/// - It keeps to the first meter that answers. Any other is [`MeterError::Replaced`], until
///   [`forget`](Meter::forget) is called.
/// - All that it learns, from the session to the requests that work, is about that meter.
pub(crate) struct Meter {
    access: MeterAccess,
    /// Where the meter last answered.
    address: Option<Address>,
    /// Whether it has answered an identification since it was last given up on.
    present: bool,
    serial_number: Option<Value>,
    /// `None` until the meter has first been asked for its variant.
    capabilities: Option<Capabilities>,
    /// Set while the capabilities are only assumed.
    missing_variant: Option<MissingVariant>,
    /// The data bytes of its variant.
    variant_length: Option<usize>,
    firmware: Firmware,
    /// From an earlier run, until a meter has answered and it has been taken up or dropped.
    remembered: Option<Box<RememberedSupport>>,
    /// When it last gave data.
    last_answer: Option<Instant>,
    session: Session,
    support: Support,
    confirmed: Confirmed,
    /// `None` unless it has been searched for, since it did not answer.
    search: Option<Search>,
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
            missing_variant: None,
            variant_length: None,
            firmware: Firmware::NotAsked,
            remembered: None,
            last_answer: None,
            support: Support::default(),
            confirmed: Confirmed::default(),
            search: None,
        }
    }

    /// The serial number from the last identification.
    pub(crate) fn serial_number(&self) -> Option<&Value> {
        self.serial_number.as_ref()
    }

    /// The number of the address at which it was found.
    pub(crate) fn address(&self) -> Option<u32> {
        self.address.map(Address::number)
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

    /// Ends a session at level 2, which would otherwise stay open to anyone on the line.
    pub(crate) async fn logout(&mut self, line: &mut Line) {
        let Some(address) = self.address else {
            return;
        };
        if self.session.is_open_at(Level::Owner) {
            // If this is lost, the meter closes the session after four minutes.
            let _ = line.exchange(&m23x::logout(address)).await;
            self.session.close();
        }
    }

    /// Another `Meter` has just used this one's address.
    pub(crate) fn note_turn_of(&mut self, other: &Meter) {
        // A meter that was swapped in shows by its lack of a session, and the other has opened one.
        if other.serial_number.is_some() && other.serial_number != self.serial_number {
            self.lose_contact();
        }
        let has_sessions = self.access.model.family() == Family::M23x;
        if has_sessions && !other.session.is_open_at(Level::Consumer) {
            self.session.note_lapse();
        }
    }

    fn known_or_assumed_capabilities(&self) -> Capabilities {
        self.capabilities
            .unwrap_or(Capabilities::assumed(self.access.model))
    }

    /// What a reply of this meter is decoded with.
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
