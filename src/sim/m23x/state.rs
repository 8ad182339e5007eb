//! What an M23x keeps, beside what every meter has.

use super::damage::Damage;
use super::disconnector::Disconnector;
use super::firmware::Firmware;
use super::journals::Journals;
use super::operations::Operations;
use super::reply::ReplyHeader;
use super::session::Session;
use super::settings::Settings;
use crate::protocol::Model;
use crate::sim::energy::Counters;
use crate::sim::incident::Incident;
use crate::sim::load::Moment;
use jiff::civil::{Date, DateTime};

/// All that an M23x's replies depend on, other than its `Meter`.
pub(in crate::sim) struct State {
    pub(in crate::sim) firmware: Firmware,
    /// Its variant has three bytes.
    pub(in crate::sim) has_short_variant: bool,
    pub(in crate::sim) session: Session,
    /// Technical losses lengthen the all-tariff reply.
    pub(in crate::sim) keeps_losses: bool,
    pub(in crate::sim) reply_header: ReplyHeader,
    /// The next request gets status 01, unless it is a login or an identification.
    pub(in crate::sim) refuses_next: bool,
    pub(in crate::sim) journals: Journals,
    pub(in crate::sim) damage: Damage,
    pub(super) main_profile_minutes: u8,
    pub(super) second_profile_minutes: u8,
    /// The slot that the profile's newest record had when the meter was made.
    pub(in crate::sim) first_profile_slot: u32,
    pub(in crate::sim) disconnector: Disconnector,
    pub(in crate::sim) operations: Operations,
    pub(in crate::sim) settings: Settings,
    pub(super) frozen: Option<Frozen>,
    /// The day of the clock's last correction.
    pub(super) corrected_on: Option<Date>,
}

/// The copy that `03 08` makes (3.10).
pub(super) struct Frozen {
    pub(super) time: DateTime,
    pub(super) moment: Moment,
    pub(super) counters: Counters,
}

impl State {
    pub(in crate::sim) fn new(model: Model) -> State {
        State {
            firmware: Firmware::usual_for(model),
            has_short_variant: false,
            session: Session::new(model),
            keeps_losses: false,
            reply_header: ReplyHeader::None,
            refuses_next: false,
            journals: Journals::default(),
            damage: Damage::default(),
            main_profile_minutes: 30,
            second_profile_minutes: 60,
            first_profile_slot: 100,
            disconnector: Disconnector::default(),
            operations: Operations::default(),
            settings: Settings::default(),
            frozen: None,
            corrected_on: None,
        }
    }

    pub(in crate::sim) fn record(&mut self, incident: Incident, time: DateTime) {
        self.journals.note_incident(self.firmware, incident, time);
        if matches!(incident, Incident::PowerCut) {
            self.session.close();
        }
    }
}
