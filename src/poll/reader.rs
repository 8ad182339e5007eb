//! The reads of one poll. A reading that is unexpected is read twice before it is accepted.

use super::counter_guard::CounterGuard;
use super::interim::InterimReports;
use super::journals::JournalWatch;
use super::recorder::Recorder;
use crate::bus::Line;
use crate::meter::{DirectClient, Meter, MeterError, Reach, RetryPolicy};
use crate::point::{Group, KnownPoint, Point, PointSet, Reading, Value};
use tokio::time::Instant;

/// A meter, with what the bridge knows of its past.
///
/// Three kinds of reading are unexpected: a counter that has fallen or jumped, a flag that has
/// changed, and another serial number. None reaches the recorder on the strength of one reply.
pub(super) struct Reader {
    pub(super) meter: Meter,
    pub(super) recorder: Recorder,
    pub(super) journals: JournalWatch,
    guard: CounterGuard,
    /// When it last let go of a meter, to accept another in its place.
    forgot_at: Option<Instant>,
}

/// What one turn reads.
pub(super) enum Work<'a> {
    Poll {
        points: &'a PointSet,
        journals: &'a [&'static str],
        reach: Reach,
    },
    /// One request that the meter may lack.
    Trial,
    /// The first look at one journal.
    Baseline,
}

/// What a poll came to, beside its error.
#[derive(Default)]
pub(super) struct Progress {
    /// The points whose readings were accepted, and those that wait for a trial.
    pub(super) read: PointSet,
    /// Whether any reply held a value, accepted or not.
    pub(super) got_value: bool,
    /// Whether another meter was found in this one's place.
    pub(super) replaced: bool,
}

impl Reader {
    pub(super) fn new(mut meter: Meter, recorder: Recorder) -> Reader {
        if let Some(support) = &recorder.checkpoint().support {
            meter.remember(support.clone());
        }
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

    /// Records each reading as it arrives. `progress` holds also if this fails half-way.
    pub(super) async fn read(
        &mut self,
        line: &mut Line,
        work: Work<'_>,
        retry: RetryPolicy,
        mut interim: Option<InterimReports>,
        progress: &mut Progress,
    ) -> Result<(), MeterError> {
        self.identify(line, retry, progress).await?;
        let client = DirectClient::new(&mut self.meter, line);
        match work {
            // Journals go first, so that values are published the moment that they arrive.
            Work::Poll { journals, .. } => {
                self.journals
                    .check(client, journals, retry, &mut self.recorder)
                    .await?;
            }
            Work::Baseline => {
                return match self
                    .journals
                    .read_baseline(client, &mut self.recorder)
                    .await
                {
                    // Most likely the meter lacks that journal.
                    Err(error) if error.concerns_one_request() => Ok(()),
                    outcome => outcome,
                };
            }
            Work::Trial => {}
        }

        let mapping = self.recorder.settings.mapping.clone();
        let serial_number = self.meter.serial_number().cloned();
        let mut unexpected = Vec::new();
        let deliver = |readings: Vec<Reading>, line: &Line| {
            let has_value = readings.iter().any(|reading| reading.value.is_some());
            progress.got_value |= has_value;
            let mut expected = Vec::new();
            for reading in readings {
                if is_expected(&reading, &serial_number, &self.guard, &self.recorder) {
                    expected.push(reading);
                } else {
                    unexpected.push(reading);
                }
            }
            accept(expected, &mut self.guard, &mut self.recorder, progress);
            // After an unexpected reading, the others may prove to be another meter's.
            if let Some(interim) = &mut interim
                && has_value
                && unexpected.is_empty()
            {
                interim.send_if_due(&mut self.recorder, &serial_number, line);
            }
        };
        let outcome = match work {
            Work::Poll { points, reach, .. } => {
                let reading = self.meter.read_within(line, points, reach, retry, deliver);
                match reading.await {
                    Ok(deferred) => {
                        progress.read.extend(deferred.iter());
                        Ok(())
                    }
                    Err(error) => Err(error),
                }
            }
            _ => self.meter.run_trial(line, &mapping.polls, deliver).await,
        };
        if let Some(first_sight) = &mut self.journals.first_sight {
            first_sight.note_clock(&self.recorder.snapshot.borrow());
        }

        let is_reachable = match &outcome {
            Ok(()) => true,
            Err(error) => error.concerns_one_request(),
        };
        if is_reachable && !unexpected.is_empty() {
            self.read_again(line, &unexpected, retry, progress).await?;
        }
        outcome
    }

    /// Makes contact, and notices if the meter has been replaced.
    async fn identify(
        &mut self,
        line: &mut Line,
        retry: RetryPolicy,
        progress: &mut Progress,
    ) -> Result<(), MeterError> {
        let mut error = self.meter.connect(line, retry).await.err();
        // Only a poll accepts a new meter, since it also forgets the old one's values.
        if error == Some(MeterError::Replaced) {
            self.meter.forget();
            self.forgot_at = Some(Instant::now());
            error = self.meter.connect(line, retry).await.err();
        }
        if let Some(serial_number) = self.who_answers(error.as_ref()) {
            let is_replaced = self.recorder.note_serial_number(&serial_number);
            if is_replaced {
                self.journals = JournalWatch::default();
                self.guard = CounterGuard::default();
                progress.replaced = true;
            }
        }
        if let Some(error) = error {
            return Err(error);
        }
        self.journals.note_sight(&mut self.recorder);
        Ok(())
    }

    /// The serial number to note, after an attempt at contact that ended with this error or none.
    fn who_answers(&self, error: Option<&MeterError>) -> Option<String> {
        let has_known_one = self.recorder.checkpoint().serial_number.is_some();
        match error {
            None => self.meter.serial_number().map(ToString::to_string),
            // It will not be polled, but the values of the one before it must go.
            Some(MeterError::AnotherMeter {
                found,
                expected_here: true,
                ..
            }) if has_known_one => Some(found.clone()),
            Some(_) => None,
        }
    }

    /// A counter is accepted if its second reading follows from the old value or from the first.
    /// For any other point, the second reading stands.
    async fn read_again(
        &mut self,
        line: &mut Line,
        first_readings: &[Reading],
        retry: RetryPolicy,
        progress: &mut Progress,
    ) -> Result<(), MeterError> {
        let is_flag = |reading: &Reading| reading.point.group() == Group::Flag;
        if !first_readings.iter().all(is_flag) {
            // They may be another meter's.
            self.meter.lose_contact();
            self.identify(line, retry, progress).await?;
        }
        let mut after_first = CounterGuard::default();
        let mut points = PointSet::default();
        for reading in first_readings {
            after_first.accept(reading);
            points.insert(reading.point);
        }
        let mut second_readings = Vec::new();
        let keep = |readings, _: &Line| second_readings.extend(readings);
        self.meter
            .read_within(line, &points, Reach::Likely, RetryPolicy::Normal, keep)
            .await?;
        second_readings.sort_by_key(|reading| reading.point);

        let access = &self.recorder.settings.access;
        let mut confirmed = Vec::new();
        for second in second_readings {
            if self.guard.expects(&second, access) {
                confirmed.push(second);
                continue;
            }
            let follows_first =
                has_value_of(first_readings, second.point) && after_first.expects(&second, access);
            if follows_first || first_readings.contains(&second) {
                self.warn_of_jump(&second);
                confirmed.push(second);
            }
        }
        accept(confirmed, &mut self.guard, &mut self.recorder, progress);
        Ok(())
    }

    /// Counters tend to jump together, so only the main one is logged.
    fn warn_of_jump(&self, reading: &Reading) {
        let point = reading.point;
        if point == KnownPoint::ActiveEnergyImport
            && let Some(value) = &reading.value
        {
            tracing::warn!(
                "meter {:?}: {point} has fallen or jumped to {value}, and reads so twice",
                self.recorder.settings.name
            );
        }
    }
}

fn is_expected(
    reading: &Reading,
    serial_number: &Option<Value>,
    guard: &CounterGuard,
    recorder: &Recorder,
) -> bool {
    if reading.point == KnownPoint::SerialNumber {
        return reading.value == *serial_number;
    }
    match reading.point.group() {
        Group::Energy => guard.expects(reading, &recorder.settings.access),
        Group::Flag => recorder.checkpoint().flag_change(reading).is_none(),
        _ => true,
    }
}

fn has_value_of(readings: &[Reading], point: Point) -> bool {
    readings
        .iter()
        .any(|reading| reading.point == point && reading.value.is_some())
}

fn accept(
    readings: Vec<Reading>,
    guard: &mut CounterGuard,
    recorder: &mut Recorder,
    progress: &mut Progress,
) {
    for reading in &readings {
        guard.accept(reading);
        progress.read.insert(reading.point);
    }
    recorder.record(readings);
}
