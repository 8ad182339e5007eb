//! Keeps an M23x's clock on time, within the one correction of four minutes that it takes a day.

use super::clock_guard::LARGEST_DRIFT_SECONDS;
use super::command::Command;
use super::handle::MeterHandle;
use super::recorder::Recorder;
use crate::clock;
use crate::point::{Assignment, KnownPoint, LocalTime, Value, ZoneHint};
use jiff::SignedDuration;
use jiff::tz::TimeZone;
use std::ops::RangeInclusive;
use std::time::Duration;
use tokio::time::Instant;

/// A smaller drift is left alone.
const LEAST_DRIFT_SECONDS: i64 = 5;
/// Safely within the meter's four minutes. A larger drift takes several days.
const LARGEST_STEP_SECONDS: i64 = 220;
/// A correction cannot cross midnight, and the two clocks must agree on the day.
const HOURS_OF_THE_DAY: RangeInclusive<i8> = 1..=22;
const ATTEMPT_EVERY: Duration = Duration::from_secs(3600);
/// A correction may name a time, which grows old while it waits for the bus.
const COMMAND_LIFETIME: Duration = Duration::from_secs(15);

/// Watches one meter's `clock_drift`. Each of its warnings is given once.
#[derive(Default)]
pub(super) struct ClockKeeper {
    last_attempt: Option<Instant>,
    has_warned_of_obstacle: bool,
    has_warned_of_zone: bool,
}

impl ClockKeeper {
    /// Warns if the meter seems to keep another time zone than its settings say.
    pub(super) fn watch_zone(&mut self, recorder: &Recorder) {
        if self.has_warned_of_zone {
            return;
        }
        let Some(drift) = fresh_drift(recorder) else {
            return;
        };
        let point = KnownPoint::ClockDrift.point();
        let Some(measured) = recorder.snapshot.borrow().sample_time(point) else {
            return;
        };
        let meter = &recorder.settings;
        if let Some(hint) = ZoneHint::find(drift, &meter.access.zone, measured.wall) {
            self.has_warned_of_zone = true;
            tracing::warn!("meter {:?}: {hint}", meter.name);
        }
    }

    /// Queues a correction on the meter's bus, if one is due.
    pub(super) async fn correct_if_due(&mut self, handle: &MeterHandle, recorder: &mut Recorder) {
        let meter = &handle.settings;
        let zone = &meter.access.zone;
        let Some(drift) = fresh_drift(recorder) else {
            return;
        };
        // A wrong zone has a warning of its own.
        let is_wrong_zone = ZoneHint::find(drift, zone, clock::now()).is_some();
        if is_wrong_zone || drift.abs() < LEAST_DRIFT_SECONDS {
            return;
        }
        let time = LocalTime::at(clock::now(), zone).civil();
        let today = time.date().to_string();
        let is_done_today = recorder.checkpoint().clock_corrected.as_ref() == Some(&today);
        if is_done_today || !HOURS_OF_THE_DAY.contains(&time.hour()) || self.has_tried_lately() {
            return;
        }
        self.last_attempt = Some(Instant::now());
        if let Some(obstacle) = obstacle(drift).await {
            if !self.has_warned_of_obstacle {
                self.has_warned_of_obstacle = true;
                tracing::warn!(
                    "meter {:?}: its clock is {drift} s off and is left alone: {obstacle}",
                    meter.name
                );
            }
            return;
        }
        let correction = Assignment::new(KnownPoint::CorrectClock.point(), target(drift, zone));
        let Ok(command) = Command::new(meter, vec![correction], "automatic") else {
            return;
        };
        recorder.checkpoint_mut().clock_corrected = Some(today);
        // It is queued at once, and its outcome becomes an event. This task is the one that will
        // carry it out, so it must not wait for that.
        let _outcome = handle.command(command.expiring_within(COMMAND_LIFETIME));
    }

    fn has_tried_lately(&self) -> bool {
        self.last_attempt
            .is_some_and(|attempt| attempt.elapsed() < ATTEMPT_EVERY)
    }
}

/// The seconds by which the meter's clock is ahead of the host's.
fn fresh_drift(recorder: &Recorder) -> Option<i64> {
    let snapshot = recorder.snapshot.borrow();
    let quality = snapshot.quality(KnownPoint::ClockDrift.point(), Instant::now());
    let seconds = quality.fresh()?.as_number()?;
    i64::try_from(seconds).ok()
}

/// Why the clock must be left alone, if it must.
async fn obstacle(drift: i64) -> Option<&'static str> {
    if !clock::is_synchronised().await {
        return Some("`timedatectl` does not report the host's clock as synchronised");
    }
    if drift.abs() > LARGEST_DRIFT_SECONDS {
        return Some("that is too much for drift. Check time_zone, or set the clock");
    }
    None
}

/// The time to correct the clock to: the host's, or as near to it as one step goes.
fn target(drift: i64, zone: &TimeZone) -> Value {
    let step = drift.clamp(-LARGEST_STEP_SECONDS, LARGEST_STEP_SECONDS);
    let drift_left = drift - step;
    if drift_left == 0 {
        return Value::text("now");
    }
    let time = clock::now() + SignedDuration::from_secs(drift_left);
    Value::Time(LocalTime::at(time, zone))
}
