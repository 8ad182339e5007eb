//! New journal records, as events.

use super::first_sight::FirstSight;
use super::moment::Moment;
use super::recorder::Recorder;
use crate::meter::history::{Baseline, Change, History, MissingRequests};
use crate::meter::{MeterClient, MeterError, RetryPolicy, wait_after_misses};
use crate::point::Event;
use crate::protocol::Journal;
use std::time::Duration;
use tokio::time::Instant;

/// The quicker requests that a meter seemed to lack are tried again after this long, since noise
/// can look like that.
const RETRY_AFTER: Duration = Duration::from_secs(1800);

/// What has been learnt of one meter's journals. The records that are known are in its checkpoint.
///
/// A journal is left out of the polls until its baseline has been read. The records from between
/// the meter's first sight and then are told by their times.
#[derive(Default)]
pub(super) struct JournalWatch {
    missing_requests: MissingRequests,
    /// When it began to learn those.
    since: Option<Instant>,
    /// `None` until the meter has answered.
    pub(super) first_sight: Option<FirstSight>,
    /// The journals that the meter's mapping polls.
    watched: Vec<Watched>,
}

struct Watched {
    journal: &'static Journal,
    /// How often its baseline could not be read. Most likely the meter lacks it.
    failures: u32,
    retry_at: Instant,
}

/// Whether a baseline has been tried before.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Attempt {
    First,
    Repeated,
}

impl JournalWatch {
    /// After each identification. The time is stored, since a restart may come before the baselines.
    pub(super) fn note_sight(&mut self, recorder: &mut Recorder) {
        if self.first_sight.is_some() {
            return;
        }
        let now = Moment::now();
        self.first_sight = Some(FirstSight::new(now));
        let settings = recorder.settings.clone();
        for journal in settings.access.model.journals() {
            let name = &journal.name;
            let polls = &settings.mapping.polls;
            if !polls
                .iter()
                .any(|poll| poll.journals.contains(name.as_str()))
            {
                continue;
            }
            self.watched.push(Watched {
                journal,
                failures: 0,
                retry_at: now.monotonic,
            });
        }
        if recorder.checkpoint().first_sight.is_none() && self.lacks_a_baseline(recorder) {
            recorder.checkpoint_mut().first_sight = Some(now.wall.as_second());
        }
    }

    fn lacks_a_baseline(&self, recorder: &Recorder) -> bool {
        let known = &recorder.checkpoint().journals;
        let mut names = self.watched.iter().map(|watched| &watched.journal.name);
        names.any(|name| !known.contains_key(name))
    }

    /// `None` if no baseline is due.
    pub(super) fn next_baseline(&mut self, recorder: &Recorder) -> Option<Attempt> {
        match self.due_for_baseline(recorder)?.failures {
            0 => Some(Attempt::First),
            _ => Some(Attempt::Repeated),
        }
    }

    fn due_for_baseline(&mut self, recorder: &Recorder) -> Option<&mut Watched> {
        let now = Instant::now();
        let known = &recorder.checkpoint().journals;
        self.watched
            .iter_mut()
            .filter(|watched| watched.retry_at <= now && !known.contains_key(&watched.journal.name))
            .min_by_key(|watched| watched.failures)
    }

    /// Takes the first look at one journal.
    pub(super) async fn read_baseline(
        &mut self,
        client: impl MeterClient,
        recorder: &mut Recorder,
    ) -> Result<(), MeterError> {
        let Some(first_sight) = self.first_sight else {
            return Ok(());
        };
        let Some(watched) = self.due_for_baseline(recorder) else {
            return Ok(());
        };
        // Both count only if this fails: otherwise the journal needs no baseline any more.
        watched.retry_at = Instant::now() + wait_after_misses(watched.failures);
        watched.failures += 1;
        let journal = watched.journal;

        let mut history = History::open(client).await?;
        let meter_time = history.meter_time().await?;
        let stored_sight = recorder.checkpoint().first_sight;
        let times = first_sight.new_times(stored_sight, meter_time, Moment::now());
        let baseline = Baseline::NewWithin(&times);
        self.check_one(
            &mut history,
            journal,
            baseline,
            RetryPolicy::Normal,
            recorder,
        )
        .await?;
        if !self.lacks_a_baseline(recorder) {
            recorder.checkpoint_mut_deferred().first_sight = None;
        }
        Ok(())
    }

    /// Looks at those of the named journals that have a baseline.
    pub(super) async fn check(
        &mut self,
        client: impl MeterClient,
        names: &[&str],
        retry: RetryPolicy,
        recorder: &mut Recorder,
    ) -> Result<(), MeterError> {
        if names.is_empty() {
            return Ok(());
        }
        if self.since.is_none_or(|since| since.elapsed() > RETRY_AFTER) {
            self.since = Some(Instant::now());
            self.missing_requests = MissingRequests::default();
        }
        let model = client.access().model;
        let mut history = History::open(client).await?;
        for journal in model.journals() {
            if !names.contains(&journal.name.as_str()) {
                continue;
            }
            let Some(known) = recorder.checkpoint().journals.get(&journal.name).cloned() else {
                continue;
            };
            let baseline = Baseline::Known(&known);
            let outcome = self
                .check_one(&mut history, journal, baseline, retry, recorder)
                .await;
            // After any other error, its records keep until the next look.
            if let Err(error) = outcome
                && !error.concerns_one_request()
            {
                return Err(error);
            }
        }
        Ok(())
    }

    async fn check_one(
        &mut self,
        history: &mut History<impl MeterClient>,
        journal: &Journal,
        baseline: Baseline<'_>,
        retry: RetryPolicy,
        recorder: &mut Recorder,
    ) -> Result<(), MeterError> {
        let name = &journal.name;
        let news = history
            .news(journal, baseline, &mut self.missing_requests, retry)
            .await?;
        let Some(news) = news else {
            return Ok(());
        };
        for (index, change) in news.entries.into_iter().enumerate() {
            let mut event = change_event(journal, change, recorder);
            if news.overrun && index == 0 {
                event = event.with("earlier_records_lost", true);
            }
            recorder.add_event(event);
        }
        let is_first_look = matches!(baseline, Baseline::NewWithin(_));
        let checkpoint = if is_first_look && !recorder.has_events() {
            recorder.checkpoint_mut_deferred()
        } else {
            recorder.checkpoint_mut()
        };
        checkpoint.journals.insert(name.clone(), news.keys);
        Ok(())
    }
}

fn change_event(journal: &Journal, change: Change, recorder: &Recorder) -> Event {
    match change {
        Change::Added(entry) => {
            let mut event = recorder
                .new_event(&journal.event_type())
                .with("meter_time", entry.time);
            if let Some(end) = entry.end {
                event = event.with("meter_end_time", end.to_string());
            }
            event.details.extend(entry.details);
            event
        }
        Change::SwitchedOff { time, on_since } => {
            let mut event = recorder
                .new_event(&journal.switch_off_event_type())
                .with("meter_time", time);
            if let Some(start) = on_since {
                event = event.with("meter_start_time", start);
            }
            event
        }
    }
}
