//! New journal records, as events.

use super::recorder::Recorder;
use crate::meter::history::{History, Shortcuts};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use std::collections::HashSet;
use std::time::Duration;
use tokio::time::Instant;

/// What a meter seemed to lack is tried again after this long, since noise can look like that.
const RETRY_AFTER: Duration = Duration::from_secs(1800);

#[derive(Default)]
pub(super) struct JournalWatch {
    shortcuts: Shortcuts,
    /// Never read yet, and failed once; then twice.
    doubted: HashSet<&'static str>,
    missing: Vec<&'static str>,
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
        let journals = client
            .access()
            .model
            .journals()
            .filter(|journal| names.contains(&journal.name.as_str()));
        let mut history = History::open(client).await?;
        for journal in journals {
            let name = journal.name.as_str();
            if self.missing.contains(&name) {
                continue;
            }
            let known = recorder.checkpoint().journals.get(name);
            let news = match history
                .news(
                    journal,
                    known.map(Vec::as_slice),
                    &mut self.shortcuts,
                    retry,
                )
                .await
            {
                Ok(Some(news)) => news,
                Ok(None) => continue,
                Err(error)
                    if error.concerns_one_request()
                        && known.is_none()
                        && !self.doubted.insert(name) =>
                {
                    self.missing.push(name);
                    continue;
                }
                // Its records keep until the next look.
                Err(error) if error.concerns_one_request() => continue,
                Err(error) => return Err(error),
            };
            let mut overrun = news.overrun;
            for entry in news.entries {
                recorder.announce(&format!("journal_{name}"), |mut event| {
                    event = event.with("meter_time", entry.time);
                    event.details.extend(
                        entry
                            .end
                            .map(|end| ("meter_end_time".into(), end.to_string().into())),
                    );
                    event.details.extend(entry.details);
                    if std::mem::take(&mut overrun) {
                        event.with("earlier_records_lost", true)
                    } else {
                        event
                    }
                });
            }
            recorder
                .checkpoint_mut()
                .journals
                .insert(name.into(), news.keys);
        }
        Ok(())
    }
}
