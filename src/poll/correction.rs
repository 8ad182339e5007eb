//! Keeps an M23x's clock on time, within the one correction of four minutes that it takes a day.

use super::findings::Findings;
use super::{Command, Remote};
use crate::clock;
use crate::point::{LocalTime, Point, Value};
use jiff::SignedDuration;
use std::time::Duration;
use tokio::time::Instant;

/// Drifts in seconds: the least that is corrected, the largest step, and the most that can be
/// drift at all. More is a wrong time zone or a dead battery, which a person should look at.
const LEAST: i64 = 5;
const STEP: i64 = 220;
const MOST: i64 = 900;
const LOOK_EVERY: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub(super) struct ClockKeeper {
    looked: Option<Instant>,
    complained: bool,
}

impl ClockKeeper {
    /// Sends a correction to the bus, if one is due.
    pub(super) async fn look(&mut self, remote: &Remote, findings: &mut Findings) {
        let meter = &remote.settings;
        let drift = findings.snapshot.borrow().quality(Point::known("clock_drift"), Instant::now()).fresh();
        let Some(drift) = drift.and_then(|drift| i64::try_from(drift.as_number()?).ok()) else { return };
        let time = LocalTime::at(clock::now(), &meter.access.zone).civil();
        let today = Some(time.date().to_string());
        // A correction cannot cross midnight, and the two clocks must agree on the day.
        if drift.abs() < LEAST
            || !(1..=22).contains(&time.hour())
            || findings.memory().clock_corrected == today
            || self.looked.is_some_and(|looked| looked.elapsed() < LOOK_EVERY)
        {
            return;
        }
        self.looked = Some(Instant::now());
        let obstacle = match clock::is_synchronised().await {
            false => Some("`timedatectl` does not report the host's clock as synchronised"),
            true if drift.abs() > MOST => {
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
            rest => {
                Value::Time(LocalTime::at(clock::now() + SignedDuration::from_secs(rest), &meter.access.zone))
            }
        };
        if let Ok(command) = Command::new(meter, vec![(Point::known("correct_clock"), target)], "automatic") {
            findings.memory_mut().clock_corrected = today;
            // Its outcome becomes an event.
            drop(remote.command(command.expiring_within(Duration::from_secs(15))));
        }
    }
}
