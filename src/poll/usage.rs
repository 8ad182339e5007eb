//! How a line's time is spent, for the status page and for the log.

use crate::bus::Line;
use crate::config::Port;
use crate::point::{Counters, Problem};
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;

/// Since the bus started.
#[derive(Clone, Debug, Default)]
pub(crate) struct LineUse {
    pub(crate) counters: Counters,
    pub(crate) polls: u64,
    pub(crate) missed_periods: u64,
    pub(crate) busy: Duration,
    /// The busy share of the last ten seconds or so, once they have passed.
    pub(crate) load: Option<f64>,
    pub(crate) overloaded: bool,
    /// Whether another master has lately been heard.
    pub(crate) shared: bool,
    pub(crate) last_failure: Option<(Problem, Instant)>,
}

pub(super) struct Usage {
    pub(super) shown: watch::Sender<LineUse>,
    /// When the load's window began, and the busy time by then.
    window: (Instant, Duration),
    overload: Overload,
}

const WINDOW: Duration = Duration::from_secs(10);

impl Usage {
    pub(super) fn new() -> Usage {
        Usage {
            shown: watch::Sender::default(),
            window: (Instant::now(), Duration::ZERO),
            overload: Overload::new(),
        }
    }

    pub(super) fn note_poll(&mut self, missed: u64, failed: bool, port: &Port) {
        self.overload.note(missed, failed, port);
        self.shown.send_modify(|usage| {
            usage.polls += 1;
            usage.missed_periods += missed;
            usage.overloaded = self.overload.reported;
        });
    }

    /// After each turn of the task, idle ones too.
    pub(super) fn note_turn(&mut self, busy: Duration, line: &mut Line) {
        self.shown.send_modify(|usage| {
            (usage.busy, usage.counters) = (usage.busy + busy, line.counters());
            usage.shared = line.is_shared();
            if let Some(cause) = line.take_failure() {
                usage.last_failure = Some((
                    Problem {
                        kind: cause.kind(),
                        message: cause.to_string(),
                    },
                    Instant::now(),
                ));
            }
            let (since, before) = self.window;
            if since.elapsed() >= WINDOW {
                usage.load = Some(
                    (usage.busy - before)
                        .div_duration_f64(since.elapsed())
                        .min(1.0),
                );
                self.window = (Instant::now(), usage.busy);
            }
        });
    }
}

/// Tells the log, at a measured pace, that the line cannot keep the periods asked of it.
struct Overload {
    since: Instant,
    polls: u64,
    missed: u64,
    /// How many of the polls lost a reply.
    failed: u64,
    reported: bool,
}

impl Overload {
    fn new() -> Overload {
        Overload {
            since: Instant::now(),
            polls: 0,
            missed: 0,
            failed: 0,
            reported: false,
        }
    }

    fn note(&mut self, missed: u64, failed: bool, port: &Port) {
        self.failed += u64::from(failed);
        self.polls += 1;
        self.missed += missed;
        if self.since.elapsed() < WINDOW * if self.reported { 30 } else { 1 } {
            return;
        }
        let percent = 100 * self.missed / (self.polls + self.missed);
        let overloaded = percent >= 5 && self.missed > 2;
        if overloaded && !self.reported {
            let advice = match self.failed {
                0 => "Lengthen the periods, raise the baud rate or split the bus",
                _ => {
                    "Waiting for lost replies took part of its time, so look at the line's errors first"
                }
            };
            tracing::warn!(
                "{port} is overloaded: {percent}% of polls missed their period, so all its meters are read more slowly. {advice}"
            );
        } else if self.reported && !overloaded {
            tracing::info!("{port} keeps its periods again");
        }
        *self = Overload {
            reported: overloaded,
            ..Overload::new()
        };
    }
}
