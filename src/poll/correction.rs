//! Keeps an M23x's clock on time, within the one correction of four minutes that it takes a day.

use super::clock_guard::LARGEST_DRIFT;
use super::recorder::Recorder;
use super::{Command, MeterHandle};
use crate::clock;
use crate::point::{Assignment, KnownPoint, LocalTime, Point, Value, ZoneHint};
use jiff::SignedDuration;
use std::time::Duration;
use tokio::time::Instant;

/// Drifts in seconds: the least that is corrected, and the largest step.
const LEAST: i64 = 5;
const STEP: i64 = 220;
const LOOK_EVERY: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub(super) struct ClockKeeper {
    looked: Option<Instant>,
    complained: bool,
    zone_doubted: bool,
}

impl ClockKeeper {
    /// Warns once if the meter seems to keep another time zone than its settings say.
    pub(super) fn watch_zone(&mut self, recorder: &Recorder) {
        let meter = &recorder.settings;
        if !self.zone_doubted
            && let Some(drift) = fresh_drift(recorder)
            && let Some(measured) = recorder
                .snapshot
                .borrow()
                .sample_time(KnownPoint::ClockDrift.point())
            && let Some(hint) = ZoneHint::find(drift, &meter.access.zone, measured.wall)
        {
            self.zone_doubted = true;
            tracing::warn!("meter {:?}: {hint}", meter.name);
        }
    }

    /// Sends a correction to the bus, if one is due.
    pub(super) async fn look(&mut self, handle: &MeterHandle, recorder: &mut Recorder) {
        let meter = &handle.settings;
        let Some(drift) = fresh_drift(recorder) else {
            return;
        };
        // That has a warning of its own.
        if ZoneHint::find(drift, &meter.access.zone, clock::now()).is_some() {
            return;
        }
        let time = LocalTime::at(clock::now(), &meter.access.zone).civil();
        let today = Some(time.date().to_string());
        // A correction cannot cross midnight, and the two clocks must agree on the day.
        if drift.abs() < LEAST
            || !(1..=22).contains(&time.hour())
            || recorder.checkpoint().clock_corrected == today
            || self
                .looked
                .is_some_and(|looked| looked.elapsed() < LOOK_EVERY)
        {
            return;
        }
        self.looked = Some(Instant::now());
        let obstacle = match clock::is_synchronised().await {
            false => Some("`timedatectl` does not report the host's clock as synchronised"),
            true if drift.abs() > LARGEST_DRIFT => {
                Some("that is too much for drift. Check time_zone, or set the clock")
            }
            true => None,
        };
        if let Some(obstacle) = obstacle {
            if !std::mem::replace(&mut self.complained, true) {
                tracing::warn!(
                    "meter {:?}: its clock is {drift} s off and is left alone: {obstacle}",
                    meter.name
                );
            }
            return;
        }
        let target = match drift - drift.clamp(-STEP, STEP) {
            0 => Value::text("now"),
            rest => Value::Time(LocalTime::at(
                clock::now() + SignedDuration::from_secs(rest),
                &meter.access.zone,
            )),
        };
        if let Ok(command) = Command::new(
            meter,
            vec![Assignment::new(KnownPoint::CorrectClock.point(), target)],
            "automatic",
        ) {
            recorder.checkpoint_mut().clock_corrected = today;
            // Its outcome becomes an event.
            drop(handle.command(command.expiring_within(Duration::from_secs(15))));
        }
    }
}

fn fresh_drift(recorder: &Recorder) -> Option<i64> {
    let drift = recorder
        .snapshot
        .borrow()
        .quality(Point::known("clock_drift"), Instant::now())
        .fresh()?;
    i64::try_from(drift.as_number()?).ok()
}
