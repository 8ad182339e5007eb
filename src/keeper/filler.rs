//! Reads what is not kept yet from the meters of one line, a stage of one meter at a time.

use super::idle::{IdleClient, Log};
use super::recorder::Recorder;
use super::stages::{STAGES, Stage};
use crate::clock;
use crate::kept::{Fetched, KeptError, MeterId, Series, Spans, clocks_agree, oldest_kept};
use crate::meter::history::{History, Query};
use crate::meter::{MeterClient, MeterError};
use crate::point::SampleTime;
use crate::registry::MeterState;
use jiff::{SignedDuration, Timestamp};
use std::sync::Arc;
use std::time::Duration;
use tokio::time::{Instant, sleep};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// After a failure. It doubles with each further one.
const FIRST_RETRY: Duration = Duration::from_secs(300);
const LONGEST_RETRY: Duration = Duration::from_secs(6 * 3600);
/// The most intervals in a reply. A command then waits no longer than behind a poll's request.
const INTERVALS_AT_ONCE: u8 = 6;
/// So much of the newest profile is read again each time. A meter whose clock has been set back
/// writes it anew.
const READ_AGAIN: SignedDuration = SignedDuration::from_hours(2);
/// If the host's clock is set by more than this, what was found missing no longer holds.
const LARGEST_CLOCK_STEP: SignedDuration = SignedDuration::from_hours(1);

/// It knows only when to look next. What is missing is always found from the files, so a restart,
/// a reload or a failure leaves nothing half done.
pub(super) struct Filler {
    meters: Vec<FilledMeter>,
    recorder: Arc<Recorder>,
    damage_seen: u64,
    last_look: SampleTime,
}

struct FilledMeter {
    state: MeterState,
    /// The physical meter that the timers are for.
    id: Option<MeterId>,
    /// One for each of [`STAGES`].
    timers: [Timer; STAGES.len()],
}

#[derive(Clone, Copy)]
struct Timer {
    due: Instant,
    retry_after: Duration,
}

#[derive(Debug, thiserror::Error)]
enum FillError {
    #[error(transparent)]
    Disk(#[from] KeptError),
    #[error(transparent)]
    Meter(#[from] MeterError),
}

impl Timer {
    fn due_now() -> Timer {
        Timer {
            due: Instant::now(),
            retry_after: FIRST_RETRY,
        }
    }

    fn note_success(&mut self, stage: &Stage) {
        self.due = Instant::now() + stage.every;
        self.retry_after = FIRST_RETRY;
    }

    fn note_failure(&mut self) {
        self.due = Instant::now() + self.retry_after;
        self.retry_after = LONGEST_RETRY.min(self.retry_after * 2);
    }
}

impl Filler {
    pub(super) fn new(meters: Vec<MeterState>, recorder: Arc<Recorder>) -> Filler {
        Filler {
            meters: meters.into_iter().map(FilledMeter::new).collect(),
            damage_seen: recorder.disk.condition.damage_found(),
            recorder,
            last_look: SampleTime::now(),
        }
    }

    /// Runs until it is dropped.
    pub(super) async fn run(mut self) {
        loop {
            self.notice_changes();
            let has_worked = self.fill_first_due().await;
            if !has_worked {
                sleep(LOOK_EVERY).await;
            }
        }
    }

    /// Makes everything due that a damaged file, a step of the clock or a new meter may concern.
    fn notice_changes(&mut self) {
        let now = SampleTime::now();
        let expected = self.last_look.wall + (now.monotonic - self.last_look.monotonic);
        let has_stepped = now.wall.duration_since(expected).abs() > LARGEST_CLOCK_STEP;
        self.last_look = now;
        let damage_found = self.recorder.disk.condition.damage_found();
        let has_new_damage = damage_found != self.damage_seen;
        self.damage_seen = damage_found;
        for meter in &mut self.meters {
            let id = self.recorder.kept_meter(&meter.state.settings.name);
            if has_stepped || has_new_damage || id != meter.id {
                meter.id = id;
                meter.timers.fill(Timer::due_now());
            }
        }
    }

    /// Says whether anything was due.
    async fn fill_first_due(&mut self) -> bool {
        // The meters hold their records meanwhile, so no memory has to.
        if self.recorder.disk.condition.has_failed() {
            return false;
        }
        let now = Instant::now();
        for (position, stage) in STAGES.iter().enumerate() {
            for meter in &mut self.meters {
                let (Some(id), Some(timer)) = (&meter.id, meter.timers.get_mut(position)) else {
                    continue;
                };
                if timer.due > now || meter.state.snapshot.borrow().online != Some(true) {
                    continue;
                }
                match fill(&meter.state, id, stage, &self.recorder).await {
                    Ok(()) => timer.note_success(stage),
                    Err(error) => {
                        let name = &meter.state.settings.name;
                        let kind = stage.series.kind();
                        tracing::debug!("meter {name:?}: no {kind} records to keep: {error}");
                        timer.note_failure();
                    }
                }
                return true;
            }
        }
        false
    }
}

impl FilledMeter {
    fn new(state: MeterState) -> FilledMeter {
        FilledMeter {
            state,
            id: None,
            timers: [Timer::due_now(); STAGES.len()],
        }
    }
}

async fn fill(
    meter: &MeterState,
    id: &MeterId,
    stage: &Stage,
    recorder: &Recorder,
) -> Result<(), FillError> {
    let disk = &recorder.disk;
    let now = clock::now();
    let zone = meter.settings.access.zone.clone();
    let Some(span) = stage.span(now, &zone) else {
        return Ok(());
    };
    let series = stage.series;
    let own_id = id.clone();
    let wanted = disk
        .run(move |contents| contents.worth_reading(&own_id, series, &span, &zone, now))
        .await?;
    let log = Log::default();
    let client = IdleClient::new(meter, log.clone(), disk.condition.clone());
    let Some(fetched) = fetch(client, &log, id, stage, wanted, now).await? else {
        return Ok(());
    };
    let own_id = id.clone();
    let outcome = disk.run(move |contents| contents.add(&own_id, &fetched));
    if let Err(error) = outcome.await {
        disk.condition.note_failure(&error);
    }
    Ok(())
}

/// `None` if nothing is wanted.
async fn fetch(
    mut client: IdleClient,
    log: &Log,
    id: &MeterId,
    stage: &Stage,
    wanted: Spans,
    host_now: Timestamp,
) -> Result<Option<Fetched>, MeterError> {
    let Some(mut span) = wanted.hull() else {
        return Ok(None);
    };
    let zone = client.access().zone.clone();
    // If the meter proves to have nothing older, no reader ever has to ask it for that.
    if span.start <= oldest_kept(host_now, &zone) {
        span.start = span.start.min(Timestamp::UNIX_EPOCH);
    }
    let model = client.access().model;
    let serial_number = client.identify().await?.serial_number;
    let answering = serial_number.and_then(|serial| MeterId::new(model, &serial));
    if answering.as_ref() != Some(id) {
        return Err(MeterError::Replaced);
    }
    let mut history = History::open(client).await?;
    history.limit_intervals_at_once(INTERVALS_AT_ONCE);
    let meter_now = history.meter_time().await?.timestamp();
    let is_newest_profile = stage.series == Series::Profile && span.end >= host_now;
    if is_newest_profile && clocks_agree(meter_now, host_now) {
        span.start = span.start.min(meter_now - READ_AGAIN);
    }
    let query = Query::covering(stage.series.kind(), &span);
    let records = history.records(&query).await?;
    let trouble = log.worst_trouble();
    // With each new midnight, so that a month is not kept without them.
    let mut caveats = None;
    if stage.has_newest_counters() {
        caveats = Some(history.caveats().await);
    }
    Ok(Some(Fetched {
        series: stage.series,
        wanted,
        records,
        caveats,
        trouble,
        zone,
        meter_now,
        host_now,
    }))
}
