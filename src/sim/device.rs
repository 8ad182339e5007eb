//! A meter on a line: it picks out the frames that are for it, and passes them to its family.

use super::encoding::low_byte;
use super::incident::Incident;
use super::m23x::codes::{BROADCAST_ADDRESS, UNIVERSAL_ADDRESS, request};
use super::meter::Meter;
#[cfg(test)]
use super::truth::Truth;
use super::{m20x, m23x};
use crate::protocol::{Family, Model};
use jiff::civil::DateTime;
use std::time::Duration;

/// A drowsy meter is asleep after a pause longer than this.
const ASLEEP_AFTER: Duration = Duration::from_millis(900);

/// A [`Meter`] with the protocol that it speaks. Only this type chooses between the families.
///
/// It holds the state of both, so that any option is valid for any model. That of the other
/// family never shows in a reply.
pub(super) struct Device {
    pub(super) meter: Meter,
    pub(super) is_online: bool,
    pub(super) m20x: m20x::State,
    pub(super) m23x: m23x::State,
    #[cfg(test)]
    pub(super) truth: Truth,
}

/// The kinds of address that a meter acts on.
#[derive(Clone, Copy)]
enum Addressing {
    Own,
    /// Any M23x replies.
    Universal,
    /// The M23x broadcast or an M20x's group: all act, and none replies.
    Group,
}

impl Device {
    pub(super) fn new(model: Model, address: u32) -> Device {
        Device {
            meter: Meter::new(model, address),
            is_online: true,
            m20x: m20x::State::new(model),
            m23x: m23x::State::new(model),
            #[cfg(test)]
            truth: Truth::default(),
        }
    }

    pub(super) fn family(&self) -> Family {
        self.meter.model.family()
    }

    pub(super) fn address_bytes(&self) -> Vec<u8> {
        match self.family() {
            Family::M20x => self.meter.address.to_be_bytes().to_vec(),
            Family::M23x => vec![low_byte(self.meter.address)],
        }
    }

    /// Whether a frame starts with this meter's own address.
    pub(super) fn has_address_of(&self, frame: &[u8]) -> bool {
        frame.starts_with(&self.address_bytes())
    }

    /// The reply to a frame, both without their CRC, if it is for this meter and gets one.
    pub(super) fn answer(&mut self, frame: &[u8]) -> Option<Vec<u8>> {
        if !self.is_online {
            return None;
        }
        let (address, body) = frame.split_at_checked(self.address_bytes().len())?;
        let addressing = self.addressing(address, body)?;

        let pause = self.meter.count_energy().unwrap_or(Duration::MAX);
        #[cfg(test)]
        self.truth.note(&self.meter);
        if self.meter.quirks.is_drowsy && pause > ASLEEP_AFTER {
            return None;
        }

        let reply = match self.family() {
            Family::M20x => m20x::answer(&mut self.meter, &mut self.m20x, body)?,
            Family::M23x => m23x::answer(&mut self.meter, &mut self.m23x, body)?,
        };
        let sender = match addressing {
            // A meter that has just moved replies from its new address.
            Addressing::Own => self.address_bytes(),
            Addressing::Universal => vec![UNIVERSAL_ADDRESS],
            Addressing::Group => return None,
        };
        Some([sender, reply].concat())
    }

    /// Records an incident as the meter would, in its journal and its flags.
    pub(super) fn record(&mut self, incident: Incident, time: DateTime) {
        match self.family() {
            Family::M20x => self.m20x.record(incident, time),
            Family::M23x => self.m23x.record(incident, time),
        }
        if let Some(flag) = incident.flag() {
            self.meter.event_flags |= flag;
        }
    }

    /// Makes a read of a setting return this data.
    pub(super) fn preset(&mut self, request: &[u8], data: &[u8]) {
        match self.family() {
            Family::M20x => self.m20x.settings.set(request, data),
            Family::M23x => self.m23x.settings.set(request, data),
        }
    }

    /// An M20x has no sessions, and is not changed.
    pub(super) fn forget_session(&mut self) {
        self.m23x.session.close();
    }

    /// An M20x has no refusals, and is not changed.
    pub(super) fn refuse_next_request(&mut self) {
        self.m23x.refuses_next = true;
    }

    /// `None` for a frame that this meter ignores.
    fn addressing(&self, address: &[u8], body: &[u8]) -> Option<Addressing> {
        if address == self.address_bytes() {
            return Some(Addressing::Own);
        }
        match self.family() {
            Family::M20x if self.m20x.settings.is_group(address) => Some(Addressing::Group),
            Family::M20x => None,
            Family::M23x => match (address, body) {
                ([BROADCAST_ADDRESS], _) => Some(Addressing::Group),
                // Nothing is written at the universal address (table 1.2).
                ([UNIVERSAL_ADDRESS], [request::WRITE, ..]) => None,
                ([UNIVERSAL_ADDRESS], _) => Some(Addressing::Universal),
                _ => None,
            },
        }
    }
}
