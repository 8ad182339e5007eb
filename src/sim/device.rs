//! The state of one simulated meter, whichever protocol it speaks.

use super::load::{Load, Moment};
use super::{m20x, m23x};
use crate::clock;
use crate::protocol::{Family, Model};
use jiff::SignedDuration;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use std::time::Duration;
use tokio::time::Instant;

/// How much of the M23x command set a meter has.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Firmware {
    /// Single values only.
    Basic,
    /// Groups too, but no accelerated reads and no event flags.
    Old,
    /// The accelerated read, with so many data bytes.
    Accelerated(usize),
}

pub(super) struct Device {
    pub(super) model: Model,
    pub(super) address: u32,
    pub(super) serial: u32,
    pub(super) online: bool,
    /// Ignores the first request after a pause.
    pub(super) drowsy: bool,
    pub(super) load: Load,
    /// A+, A-, R+ and R- of each tariff, in Wh.
    pub(super) energy: [[f64; 4]; 4],
    /// The relay's state as the firmware keeps it. The contacts may differ.
    pub(super) relay_on: bool,
    /// The lock keeps the contacts closed.
    pub(super) relay_locked: bool,
    /// Contacts that do not move, as the byte of M23x `08 2E 06`.
    pub(super) stuck_contacts: Option<u8>,
    pub(super) timeout_multiplier: u32,
    pub(super) zone: TimeZone,
    pub(super) drift: SignedDuration,
    /// Its clock reads as no time at all until it is set.
    pub(super) clock_is_invalid: bool,
    /// E-01 in bit 0.
    pub(super) errors: u64,
    /// The M23x event word, with the two flags of the 206 from bit 16.
    pub(super) events: u32,
    pub(super) m20x: m20x::State,
    pub(super) m23x: m23x::State,
    /// What its clock showed when it was made.
    pub(super) made: DateTime,
    /// For how many days before that it has records.
    pub(super) days_kept: i64,
    /// From when until when it had no power.
    pub(super) outage: Option<(DateTime, DateTime)>,
    #[cfg(test)]
    pub(super) truth: Vec<(Instant, std::collections::HashMap<String, f64>)>,
    started: Instant,
    last_request: Option<Instant>,
}

impl Device {
    pub(super) fn new(model: Model, address: u32) -> Device {
        let single_phase = model.single_phase();
        Device {
            model,
            address,
            serial: if model.family() == Family::M20x {
                address
            } else {
                38_395_000 + address
            },
            online: true,
            drowsy: false,
            load: Load {
                watts: if single_phase { 1200.0 } else { 4500.0 },
                steady: false,
                swapped: false,
                reversed: 0,
                single_phase,
                seed: f64::from(address % 97),
            },
            energy: [
                [8_214_560.0, 12_340.0, 1_630_250.0, 45_670.0],
                [4_131_110.0, 0.0, 702_480.0, 21_090.0],
                [0.0; 4],
                [0.0; 4],
            ],
            relay_on: true,
            relay_locked: false,
            stuck_contacts: None,
            timeout_multiplier: 1,
            zone: TimeZone::system(),
            drift: SignedDuration::ZERO,
            clock_is_invalid: false,
            errors: 0,
            events: 0,
            m20x: m20x::State::default(),
            m23x: m23x::State::new(model),
            made: TimeZone::system().to_datetime(clock::now()),
            days_kept: 100,
            outage: None,
            #[cfg(test)]
            truth: Vec::new(),
            started: Instant::now(),
            last_request: None,
        }
    }

    /// The reply to a frame, both without their CRC, if it is for this meter and gets one.
    pub(super) fn answer(&mut self, frame: &[u8]) -> Option<Vec<u8>> {
        let (prefix, body) = frame.split_at_checked(self.address_bytes().len())?;
        let universal = self.model.family() == Family::M23x && prefix == [0];
        let shared = if self.model.family() == Family::M23x {
            prefix == [0xFE]
        } else {
            self.m20x.group() == Some(prefix)
        };
        let own = prefix == self.address_bytes();
        // Nothing is written at the universal address.
        if !self.online || !(own || shared || (universal && body.first() != Some(&0x03))) {
            return None;
        }
        let idle = self.count_energy();
        #[cfg(test)]
        self.note_truth();
        if self.drowsy && idle.is_none_or(|idle| idle > Duration::from_millis(900)) {
            return None;
        }
        let reply = match self.model.family() {
            Family::M20x => m20x::answer(self, body)?,
            Family::M23x => m23x::answer(self, body)?,
        };
        // A meter that has just moved replies from its new address.
        (own || universal)
            .then(|| [if own { self.address_bytes() } else { vec![0] }, reply].concat())
    }

    pub(super) fn address_bytes(&self) -> Vec<u8> {
        let bytes = self.address.to_be_bytes();
        if self.model.family() == Family::M20x {
            bytes.to_vec()
        } else {
            vec![bytes[3]]
        }
    }

    /// That of the main interface.
    pub(super) fn timeout_multiplier(&self) -> u32 {
        self.timeout_multiplier
    }

    pub(super) fn feeds_load(&self) -> bool {
        match self.stuck_contacts {
            Some(contacts) => contacts & 0b111 != 0,
            None => self.relay_on || self.relay_locked,
        }
    }

    pub(super) fn now(&self) -> Moment {
        let load = Load {
            watts: if self.feeds_load() {
                self.load.watts
            } else {
                0.0
            },
            ..self.load.clone()
        };
        load.at(self.started.elapsed().as_secs_f64())
    }

    pub(super) fn clock(&self) -> DateTime {
        let drift = self
            .drift
            .saturating_sub(self.m23x.operations.still_to_correct());
        self.zone.to_datetime(
            clock::now()
                .checked_add(drift)
                .unwrap_or_else(|_| clock::now()),
        )
    }

    /// From 0: the day rate from 07:00 to 23:00, else the night rate.
    pub(super) fn tariff(&self) -> u8 {
        self.m20x.fixed_tariff.unwrap_or(u8::from(
            !self.load.steady && !(7..23).contains(&self.clock().hour()),
        ))
    }

    pub(super) fn set_clock(&mut self, time: DateTime) {
        self.clock_is_invalid = false;
        self.m23x.operations.drop_correction();
        self.drift += time.duration_since(self.clock());
    }

    pub(super) fn remembers(&self, time: DateTime) -> bool {
        self.made.duration_since(time).as_hours() < self.days_kept * 24
    }

    pub(super) fn was_off(&self, time: DateTime) -> bool {
        self.outage
            .is_some_and(|(from, until)| (from..until).contains(&time))
    }

    /// The profile of every past day: it climbs by a twentieth of the load each hour.
    pub(super) fn mean_power(&self, time: DateTime) -> f64 {
        self.load.watts.abs() * (0.4 + 0.05 * f64::from(time.hour()))
    }

    /// The counters at a past midnight: each day before today added a four-hundredth of them.
    pub(super) fn counters_at(&self, midnight: DateTime) -> Option<[[f64; 4]; 4]> {
        let days = i32::try_from(self.clock().duration_since(midnight).as_hours() / 24).ok()?;
        let share = 1.0 - f64::from(days + 1) / 400.0;
        (self.remembers(midnight)
            && midnight <= self.clock()
            && !self.was_off(midnight)
            && share > 0.0)
            .then(|| {
                self.energy
                    .map(|tariff| tariff.map(|counter| counter * share))
            })
    }

    /// Records an incident as the meter would, in its journal and its flags.
    pub(super) fn incident(&mut self, kind: &str, time: DateTime) -> Option<()> {
        let terminal = if self.m23x.is_modern() {
            m23x::TERMINAL_COVER
        } else {
            0x12
        };
        let (journal, flag, buffer) = match kind {
            "power" => (0x01, 1, 0x34),
            "magnet" => (0x1A, 3, 0),
            "cover" => (terminal, 4, 0x35),
            "case" => (0x12, 5, 0x35),
            "close" => {
                self.m23x.journals.finish(terminal, time);
                self.m20x.record(0x35, 1, time);
                return Some(());
            }
            _ => return None,
        };
        if kind == "power" {
            let off = time.saturating_sub(SignedDuration::from_secs(1));
            self.m23x.journals.finish(journal, off);
            self.m23x.session = None;
            self.m20x.record(buffer, 1, off);
        }
        self.m23x.journals.add(journal, time, None);
        self.m20x.record(buffer, 0, time);
        self.events |= 1 << flag;
        Some(())
    }

    /// One kind of energy over all tariffs, in Wh.
    pub(super) fn total_energy(&self, kind: usize) -> f64 {
        self.energy
            .iter()
            .filter_map(|tariff| tariff.get(kind))
            .sum()
    }

    /// Books the energy since the last request, and returns how long ago that was.
    fn count_energy(&mut self) -> Option<Duration> {
        let idle = self.last_request.replace(Instant::now())?.elapsed();
        let (total, hours, tariff) = (
            self.now().total(),
            idle.as_secs_f64() / 3600.0,
            self.tariff(),
        );
        if let Some([import, export, reactive, _]) = self
            .energy
            .get_mut(usize::from(tariff))
            .filter(|_| !self.load.steady)
        {
            *import += total.watts.max(0.0) * hours;
            *export -= total.watts.min(0.0) * hours;
            *reactive += total.vars * hours;
        }
        Some(idle)
    }
}

#[cfg(test)]
impl Device {
    fn note_truth(&mut self) {
        let moment = self.now();
        let mut truth = std::collections::HashMap::from([
            ("frequency".to_string(), moment.hertz),
            ("temperature".to_string(), moment.celsius),
            ("relay".to_string(), f64::from(u8::from(self.relay_on))),
            ("tariff".to_string(), f64::from(self.tariff() + 1)),
        ]);
        for (phase, suffix) in std::iter::once(&moment.total())
            .chain(&moment.phases)
            .zip(["", "_l1", "_l2", "_l3"])
        {
            let values = [
                ("voltage", phase.volts),
                ("current", phase.amperes()),
                ("active_power", phase.watts),
                ("reactive_power", phase.vars),
                ("voltage_thd", phase.thd),
            ];
            truth.extend(values.map(|(name, value)| (format!("{name}{suffix}"), value)));
        }
        for (watt_hours, suffix) in [
            (self.total_energy(0), ""),
            (self.energy[0][0], "_t1"),
            (self.energy[1][0], "_t2"),
        ] {
            truth.insert(format!("active_energy_import{suffix}"), watt_hours / 1000.0);
        }
        self.truth.push((Instant::now(), truth));
    }
}
