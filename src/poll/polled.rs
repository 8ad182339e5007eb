//! One meter under the scheduler: a poll, and what it changes in the snapshot.

use super::findings::Findings;
use super::health::Health;
use super::journals::JournalWatch;
use super::schedule::Slot;
use super::{Memory, Report};
use crate::bus::Line;
use crate::config::MeterSettings;
use crate::meter::{Meter, MeterError};
use crate::point::{PointSet, Snapshot};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;

pub(crate) struct PolledMeter {
    meter: Meter,
    /// One for each of the mapping's polls.
    slots: Vec<Slot>,
    health: Health,
    journals: JournalWatch,
    findings: Findings,
}

impl PolledMeter {
    pub(crate) fn new(
        settings: Arc<MeterSettings>,
        memory: Memory,
    ) -> (PolledMeter, watch::Receiver<Snapshot>) {
        let meter = PolledMeter {
            meter: Meter::new(settings.access.clone()),
            slots: settings.mapping.polls.iter().map(|poll| Slot::new(poll.timing)).collect(),
            health: Health::new(),
            journals: JournalWatch::default(),
            findings: Findings::new(settings, memory),
        };
        let receiver = meter.findings.snapshot.subscribe();
        (meter, receiver)
    }

    /// Shifts this meter's slower polls by whole fast periods, so that a bus's meters do not all
    /// ask for theirs in the same round.
    pub(super) fn stagger(&mut self, index: usize, count: usize) {
        let polls = &self.findings.settings.mapping.polls;
        let fastest = polls.first().map_or(Duration::ZERO, |poll| poll.timing.period);
        for (slot, poll) in self.slots.iter_mut().zip(polls) {
            let rounds = poll.timing.period.as_millis().checked_div(fastest.as_millis()).unwrap_or(0);
            slot.lead = fastest * u32::try_from(rounds * index as u128 / count as u128).unwrap_or(0);
        }
    }

    pub(super) fn is_live(&self) -> bool {
        self.health.is_live()
    }

    pub(super) fn is_untried(&self) -> bool {
        self.health.is_untried()
    }

    pub(super) fn due(&mut self, now: Instant) -> Instant {
        if !self.is_live() {
            return self.health.retry_at();
        }
        let zone = &self.findings.settings.access.zone;
        self.slots.iter_mut().map(|slot| slot.due(now, zone)).min().unwrap_or(now)
    }

    /// Reads, in one plan, every poll that is due. Also returns how many periods were missed.
    pub(super) async fn poll(&mut self, line: &mut Line) -> (Report, u64) {
        let settings = self.findings.settings.clone();
        let (zone, started, was_live) = (&settings.access.zone, Instant::now(), self.is_live());
        if !was_live {
            self.meter.lose_contact();
            self.slots.iter_mut().for_each(|slot| slot.poll_at_once(started));
        }
        let mut due: Vec<_> = self.slots.iter_mut().zip(&settings.mapping.polls).collect();
        due.retain_mut(|(slot, _)| slot.due(started, zone) <= started);
        let aligned = due.iter_mut().any(|(slot, _)| slot.is_on_the_clock(started, zone));
        let wanted = due.iter().fold(PointSet::default(), |all, (_, poll)| all.union(&poll.points));

        let before = line.counters();
        let (mut read, mut answered) = (PointSet::default(), false);
        let journals: Vec<&str> = due.iter().flat_map(|(_, poll)| poll.journals.iter().copied()).collect();
        // Journals go first, so that values are published the moment that they arrive.
        let mut outcome = self.journals.check(&mut self.meter, line, &journals, &mut self.findings).await;
        if outcome.is_ok() {
            let deliver = |readings: Vec<crate::meter::Reading>| {
                read.extend(readings.iter().map(|(point, _)| *point));
                answered |= readings.iter().any(|(_, value)| value.is_some());
                self.findings.record(readings);
            };
            outcome = self.meter.read(line, &wanted, deliver).await;
        }

        let mut missed = 0;
        if was_live || answered || outcome.is_ok() {
            for (slot, poll) in due {
                missed += slot.advance(
                    started,
                    poll.points.is_subset(&read) && (answered || outcome.is_ok()),
                    zone,
                ) * u64::from(was_live);
            }
        }
        match &outcome {
            Err(error) if !answered => self.health.note_failure(error),
            // A poll of points that the meter lacks sends nothing, and so proves nothing.
            _ if was_live && line.counters().requests == before.requests => {}
            _ => self.health.note_answer(),
        }
        self.log(line, outcome.as_ref().err());
        self.findings.snapshot.send_modify(|snapshot| {
            snapshot.counters.add_between(before, line.counters());
            snapshot.problem = outcome.as_ref().err().map(MeterError::to_string);
            snapshot.round += 1;
            if aligned && outcome.is_ok() {
                snapshot.aligned_round = snapshot.round;
            }
            if self.health.is_offline() {
                snapshot.go_offline(Instant::now());
            } else if self.health.is_live() {
                snapshot.online = Some(true);
            }
        });
        (self.findings.report(), missed)
    }

    /// Only changes are logged above debug level, so a dead meter costs one line.
    fn log(&self, line: &Line, error: Option<&MeterError>) {
        let MeterSettings { name, access, .. } = &*self.findings.settings;
        let (port, was_online) = (&line.settings().port, self.findings.snapshot.borrow().online);
        match error {
            Some(error) if self.health.is_offline() && was_online != Some(false) => {
                tracing::warn!("meter {name:?} is offline ({port}, {}): {error}", access.locator);
            }
            _ if self.is_live() && was_online != Some(true) => {
                let serial = self.meter.serial_number().map_or("unknown".into(), ToString::to_string);
                tracing::info!("meter {name:?} is online (serial number {serial})");
            }
            Some(error) => tracing::debug!("meter {name:?}: {error}"),
            None => {}
        }
    }
}
