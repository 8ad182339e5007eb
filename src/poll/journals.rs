//! New journal records, as events.

use super::recorder::Recorder;
use crate::meter::history::{Change, History, MissingRequests};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::point::Event;
use crate::protocol::Journal;
use std::collections::HashSet;
use std::time::Duration;
use tokio::time::Instant;

/// What a meter seemed to lack is tried again after this long, since noise can look like that.
const RETRY_AFTER: Duration = Duration::from_secs(1800);

/// What has been learnt of one meter's journals. The records that are known are in its checkpoint.
#[derive(Default)]
pub(super) struct JournalWatch {
    missing_requests: MissingRequests,
    /// Journals that have never been read, and have failed once.
    failed_once: HashSet<&'static str>,
    /// Those that have then failed again. The meter is taken to lack them.
    missing: HashSet<&'static str>,
    /// When it began to learn all this.
    since: Option<Instant>,
}

impl JournalWatch {
    /// The first look at a journal only notes what is there.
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
            *self = JournalWatch {
                since: Some(Instant::now()),
                ..JournalWatch::default()
            };
        }
        let model = client.access().model;
        let mut history = History::open(client).await?;
        for journal in model.journals() {
            let name = journal.name.as_str();
            if !names.contains(&name) || self.missing.contains(name) {
                continue;
            }
            match self.check_one(&mut history, journal, retry, recorder).await {
                Ok(()) => {}
                // Its records keep until the next look.
                Err(error) if error.concerns_one_request() => self.note_failure(name, recorder),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    async fn check_one(
        &mut self,
        history: &mut History<impl MeterClient>,
        journal: &Journal,
        retry: RetryPolicy,
        recorder: &mut Recorder,
    ) -> Result<(), MeterError> {
        let name = &journal.name;
        let known = recorder.checkpoint().journals.get(name).map(Vec::as_slice);
        let news = history
            .news(journal, known, &mut self.missing_requests, retry)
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
        let checkpoint = recorder.checkpoint_mut();
        checkpoint.journals.insert(name.clone(), news.keys);
        Ok(())
    }

    fn note_failure(&mut self, name: &'static str, recorder: &Recorder) {
        let has_been_read = recorder.checkpoint().journals.contains_key(name);
        if has_been_read {
            return;
        }
        if self.failed_once.contains(name) {
            self.missing.insert(name);
        } else {
            self.failed_once.insert(name);
        }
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
