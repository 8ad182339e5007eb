//! The relay's modes, lock and states (2023, 3.32 and 3.34).

use super::reply::Status;
use super::session::Level;
use crate::sim::meter::{ALL_CONTACTS, Meter, Relay};

pub(in crate::sim) const HIGHEST_MODE: u8 = 6;

// The data of `03 31`.
const REMOTE_ON: u8 = 0;
const REMOTE_OFF: u8 = 1;
const MANUAL_OFF: u8 = 2;
const MANUAL_ON: u8 = 3;

// The relay's bits in the reply to `08 18`.
const CONNECTED: [u8; 2] = [0x00, 0x00];
const READY_FOR_BUTTON: [u8; 2] = [0x00, 0x02];
const WAITS_FOR_REMOTE_ON: [u8; 2] = [0x08, 0x02];
const WAITS_FOR_PERMISSION: [u8; 2] = [0x08, 0x42];

const CONTACT_OF_L1: u8 = 0b001;

/// Who may switch the relay, and how: a row of table 3.4.
#[derive(Clone, Copy)]
pub(super) struct Mode(pub(super) u8);

impl Mode {
    fn allows_switching(self) -> bool {
        self.0 != 0
    }

    fn allows_manual_off(self) -> bool {
        !matches!(self.0, 3 | 4 | 6)
    }

    /// In the other modes a remote "on" only permits the button.
    fn closes_remotely(self) -> bool {
        matches!(self.0, 2 | 4)
    }
}

/// The firmware's control of the relay.
pub(in crate::sim) struct Disconnector {
    /// Without a relay of its own, a meter reports no closed contacts.
    pub(in crate::sim) is_built_in: bool,
    /// Whether the button may close the open relay.
    is_ready: bool,
}

impl Default for Disconnector {
    fn default() -> Disconnector {
        Disconnector {
            is_built_in: true,
            is_ready: false,
        }
    }
}

impl Disconnector {
    /// Carries out `03 31`.
    pub(super) fn switch(
        &mut self,
        relay: &mut Relay,
        mode: Mode,
        level: Level,
        code: u8,
    ) -> Status {
        if !mode.allows_switching() {
            return Status::Invalid;
        }
        // At level 1 every switch counts as a manual one (2023, table 3.6).
        let code = match (level, code) {
            (Level::Consumer, REMOTE_ON) => MANUAL_ON,
            (Level::Consumer, REMOTE_OFF) => MANUAL_OFF,
            _ => code,
        };
        match code {
            REMOTE_ON if mode.closes_remotely() => relay.is_on = true,
            REMOTE_ON => self.is_ready = true,
            REMOTE_OFF => {
                relay.is_on = false;
                self.is_ready = false;
            }
            MANUAL_ON => self.press_button(relay),
            MANUAL_OFF if mode.allows_manual_off() => {
                // It must not give the button a relay that a remote "off" has opened.
                if relay.is_on {
                    relay.is_on = false;
                    self.is_ready = true;
                }
            }
            _ => return Status::Invalid,
        }
        Status::Done
    }

    pub(in crate::sim) fn press_button(&self, relay: &mut Relay) {
        if self.is_ready {
            relay.is_on = true;
        }
    }

    /// The relay's bits in the reply to `08 18`.
    pub(super) fn state_bits(&self, relay: &Relay, mode: Mode) -> [u8; 2] {
        if relay.is_on {
            CONNECTED
        } else if self.is_ready {
            READY_FOR_BUTTON
        } else if mode.closes_remotely() {
            WAITS_FOR_REMOTE_ON
        } else {
            WAITS_FOR_PERMISSION
        }
    }

    /// The second byte of the reply to `08 2E 06`: a bit for each closed contact.
    pub(super) fn contacts(&self, meter: &Meter) -> u8 {
        if let Some(contacts) = meter.relay.stuck_contacts {
            contacts
        } else if !self.is_built_in || !meter.relay.feeds_load() {
            0
        } else if meter.load.single_phase {
            CONTACT_OF_L1
        } else {
            ALL_CONTACTS
        }
    }
}
