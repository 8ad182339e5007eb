//! The reads of one poll. A reading that would be news is read twice before it is believed.

use super::guard::CounterGuard;
use super::journals::JournalWatch;
use super::recorder::Recorder;
use crate::bus::Line;
use crate::meter::{DirectClient, Meter, MeterError, RetryPolicy};
use crate::point::{Group, PointSet, Reading};
use tokio::time::Instant;

/// A meter, with what the bridge knows of its past.
pub(super) struct Reader {
    pub(super) meter: Meter,
    pub(super) recorder: Recorder,
    journals: JournalWatch,
    guard: CounterGuard,
    /// When it last let go of a meter, to accept another in its place.
    forgot_at: Option<Instant>,
}

/// What a poll came to, beside its error.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) read: PointSet,
    pub(super) got_value: bool,
    pub(super) replaced: bool,
}

impl Reader {
    pub(super) fn new(meter: Meter, recorder: Recorder) -> Reader {
        Reader {
            meter,
            recorder,
            journals: JournalWatch::default(),
            guard: CounterGuard::default(),
            forgot_at: None,
        }
    }

    /// Whether another meter may answer than the one that was here at that time.
    pub(super) fn is_replaced_since(&self, time: Instant) -> bool {
        self.forgot_at.is_some_and(|forgot_at| forgot_at >= time)
    }

    pub(super) async fn read(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
        journals: &[&str],
        retry: RetryPolicy,
        progress: &mut Progress,
    ) -> Result<(), MeterError> {
        self.identify(line, retry, progress).await?;
        // Journals go first, so that values are published the moment that they arrive.
        let client = DirectClient::new(&mut self.meter, line);
        self.journals
            .check(client, journals, retry, &mut self.recorder)
            .await?;
        let Reader {
            meter,
            recorder,
            guard,
            ..
        } = self;
        let settings = recorder.settings.clone();
        let (mut doubted, serial_number) = (Vec::new(), meter.serial_number().cloned());
        let deliver = |readings: Vec<Reading>| {
            progress.got_value |= readings.iter().any(|reading| reading.value.is_some());
            let (sure, unsure): (Vec<_>, Vec<_>) =
                readings
                    .into_iter()
                    .partition(|Reading { point, value }| match point.group() {
                        Group::Energy => guard.expects(*point, value.as_ref(), &settings.access),
                        Group::Flag => !recorder.checkpoint().is_news(*point, value.as_ref()),
                        _ => point.name() != "serial_number" || *value == serial_number,
                    });
            doubted.extend(unsure);
            believe(sure, guard, recorder, progress);
        };
        let outcome = meter.read(line, wanted, retry, deliver).await;
        if !doubted.is_empty()
            && outcome
                .as_ref()
                .err()
                .is_none_or(MeterError::concerns_one_request)
        {
            self.read_again(line, doubted, retry, progress).await?;
        }
        outcome
    }

    async fn identify(
        &mut self,
        line: &mut Line,
        retry: RetryPolicy,
        progress: &mut Progress,
    ) -> Result<(), MeterError> {
        let mut outcome = self.meter.connect(line, retry).await.map(drop);
        // Only a poll accepts a new meter, since it also forgets the old one's values.
        if outcome == Err(MeterError::Replaced) {
            self.meter.forget();
            self.forgot_at = Some(Instant::now());
            outcome = self.meter.connect(line, retry).await.map(drop);
        }
        let answering = match &outcome {
            Err(MeterError::AnotherMeter {
                found,
                expected_here: true,
                ..
            }) if self.recorder.checkpoint().serial_number.is_some() => Some(found.clone()),
            _ => self
                .meter
                .serial_number()
                .filter(|_| outcome.is_ok())
                .map(ToString::to_string),
        };
        if answering.is_some_and(|serial_number| self.recorder.note_serial_number(&serial_number)) {
            (self.journals, self.guard, progress.replaced) =
                (JournalWatch::default(), CounterGuard::default(), true);
        }
        outcome
    }

    /// A counter is believed if its second reading follows from the old value or from the first.
    async fn read_again(
        &mut self,
        line: &mut Line,
        doubted: Vec<Reading>,
        retry: RetryPolicy,
        progress: &mut Progress,
    ) -> Result<(), MeterError> {
        if doubted
            .iter()
            .any(|reading| reading.point.group() != Group::Flag)
        {
            self.meter.lose_contact();
            self.identify(line, retry, progress).await?;
        }
        let mut first = CounterGuard::default();
        doubted
            .iter()
            .for_each(|Reading { point, value }| first.believe(*point, value.as_ref()));
        let mut second = self
            .meter
            .read_all(line, &doubted.iter().map(|reading| reading.point).collect())
            .await?;
        let settings = self.recorder.settings.clone();
        second.retain(|reading @ Reading { point, value }| {
            if self.guard.expects(*point, value.as_ref(), &settings.access) {
                return true;
            }
            let first_had_value = doubted
                .iter()
                .any(|earlier| earlier.point == *point && earlier.value.is_some());
            let confirmed = doubted.contains(reading)
                || (first_had_value && first.expects(*point, value.as_ref(), &settings.access));
            if let (true, Some(value)) =
                (confirmed && point.name() == "active_energy_import", value)
            {
                tracing::warn!(
                    "meter {:?}: {point} has fallen or jumped to {value}, and reads so twice",
                    settings.name
                );
            }
            confirmed
        });
        believe(second, &mut self.guard, &mut self.recorder, progress);
        Ok(())
    }
}

fn believe(
    readings: Vec<Reading>,
    guard: &mut CounterGuard,
    recorder: &mut Recorder,
    progress: &mut Progress,
) {
    for Reading { point, value } in &readings {
        guard.believe(*point, value.as_ref());
        progress.read.insert(*point);
    }
    recorder.record(readings);
}
