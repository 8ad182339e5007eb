//! What an M20x keeps, beside what every meter has.

use super::firmware::Firmware;
use super::journals::{Event, Journals};
use super::settings::Settings;
use crate::protocol::Model;
use crate::sim::incident::{Incident, start_of_power_cut};
use jiff::civil::DateTime;

/// An M20x's settings and journals. It has no sessions, so no request depends on the one before.
pub(in crate::sim) struct State {
    pub(in crate::sim) firmware: Firmware,
    pub(in crate::sim) settings: Settings,
    pub(super) journals: Journals,
}

impl State {
    pub(in crate::sim) fn new(model: Model) -> State {
        State {
            firmware: Firmware::usual_for(model),
            settings: Settings::default(),
            journals: Journals::default(),
        }
    }

    pub(in crate::sim) fn record(&mut self, incident: Incident, time: DateTime) {
        let journals = &mut self.journals;
        match incident {
            Incident::PowerCut => {
                journals.add(Event::POWER_OFF, start_of_power_cut(time));
                journals.add(Event::POWER_ON, time);
            }
            Incident::CoverOpened | Incident::CaseOpened => journals.add(Event::COVER_OPENED, time),
            Incident::CoverClosed => journals.add(Event::COVER_CLOSED, time),
            // It has no journal for that.
            Incident::Magnet => {}
        }
    }
}
