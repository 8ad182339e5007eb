//! All that one state directory keeps. Each call here may wait for the disk.

use super::caveats;
use super::events::{self, EventLists, Selection};
use super::files::{Access, Files, Month};
use super::names::Names;
use super::series::{Joined, SECOND, midnight};
use super::text::to_line;
use super::{Condition, Fetched, KeptError, KeptEvent, MeterId, Series, Span, Spans, Tenure};
use crate::meter::history::Caveats;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

/// Beside the present one.
const MONTHS_KEPT: i32 = 36;
const NAMES_FILE: &str = "meters";
/// Less of a profile than this waits for the next flush. Each flush writes a page at least.
const WORTH_A_WRITE: SignedDuration = SignedDuration::from_hours(4);
/// While the disk takes nothing, later events are dropped.
const MOST_WAITING_LINES: usize = 20_000;

/// The start of the oldest month that is kept.
pub(crate) fn oldest_kept(now: Timestamp, zone: &TimeZone) -> Timestamp {
    let this_month = zone.to_datetime(now).date().first_of_month();
    let oldest = this_month.saturating_sub(MONTHS_KEPT.months());
    midnight(oldest, zone).unwrap_or(now)
}

/// Reached through a [`Disk`](super::Disk).
pub(crate) struct Contents {
    files: Files,
    /// A report asks for them once for each meter.
    names: Option<(Version, Arc<Names>)>,
    events: EventLists,
    /// The oldest month that was left when old ones were last removed.
    cleared_until: Option<Month>,
}

/// What tells one writing of a file from another.
#[derive(PartialEq)]
struct Version {
    inode: u64,
    length: u64,
    modified: Option<SystemTime>,
}

impl Contents {
    pub(super) fn new(state_dir: &Path, access: Access, condition: Condition) -> Contents {
        Contents {
            files: Files::new(state_dir, access, condition),
            names: None,
            events: EventLists::default(),
            cleared_until: None,
        }
    }

    pub(super) fn names(&mut self) -> Result<Arc<Names>, KeptError> {
        let version = self.files.metadata(NAMES_FILE).map(|metadata| Version {
            inode: metadata.ino(),
            length: metadata.len(),
            modified: metadata.modified().ok(),
        });
        if let Some((read, names)) = &self.names
            && Some(read) == version.as_ref()
        {
            return Ok(names.clone());
        }
        let names = Arc::new(Names::from_lines(&self.files.read(NAMES_FILE)?));
        self.names = version.map(|version| (version, names.clone()));
        Ok(names)
    }

    /// Adds what has been seen, oldest first, to what the disk has now.
    pub(crate) fn save_tenures(&mut self, seen: Vec<Tenure>) -> Result<(), KeptError> {
        let mut names = Names::from_lines(&self.files.read(NAMES_FILE)?);
        for tenure in seen {
            names.note(tenure);
        }
        self.write_names(&names)
    }

    fn write_names(&mut self, names: &Names) -> Result<(), KeptError> {
        self.names = None;
        self.files.replace(NAMES_FILE, &names.to_lines())
    }

    /// The batches that may concern a span, and perhaps more.
    pub(super) fn joined(
        &mut self,
        meter: &MeterId,
        series: Series,
        span: &Span,
        zone: &TimeZone,
    ) -> Result<Joined, KeptError> {
        let mut joined = Joined::default();
        if span.is_empty() {
            return Ok(joined);
        }
        let months = Month::of(span.start, zone)..=Month::of(span.end - SECOND, zone);
        let suffix = format!(".{}", series.kind());
        let mut files = self.files.list(meter.folder())?;
        files.retain(|file| file.ends_with(&suffix));
        for (position, file) in files.iter().enumerate() {
            let Some(month) = Month::of_file(file) else {
                continue;
            };
            // The oldest file may say that the meter has nothing earlier.
            let may_reach_back = position == 0 && month > *months.end();
            if !months.contains(&month) && !may_reach_back {
                continue;
            }
            for line in self.files.read(&format!("{}/{file}", meter.folder()))? {
                if let Ok(batch) = serde_json::from_str(&line) {
                    joined.add(&batch, series, zone);
                }
            }
        }
        Ok(joined)
    }

    /// The part of a span that is not kept yet, and has not been tried today.
    pub(crate) fn worth_reading(
        &mut self,
        meter: &MeterId,
        series: Series,
        span: &Span,
        zone: &TimeZone,
        now: Timestamp,
    ) -> Result<Spans, KeptError> {
        let span = series.round(span, zone);
        let today = TimeZone::UTC.to_datetime(now).date();
        let joined = self.joined(meter, series, &span, zone)?;
        Ok(joined.worth_reading(&span, today))
    }

    /// Keeps as much of a read as is final.
    pub(crate) fn add(&mut self, meter: &MeterId, fetched: &Fetched) -> Result<(), KeptError> {
        if let Some(found) = &fetched.caveats {
            caveats::add(
                &mut self.files,
                meter,
                found,
                &fetched.zone,
                fetched.host_now,
            )?;
        }
        let folder = meter.folder();
        let kind = fetched.series.kind();
        let mut batches = fetched.batches();
        if fetched.series == Series::Profile
            && let Some(span) = fetched.span_of_records()
        {
            let kept = self.joined(meter, Series::Profile, &span, &fetched.zone)?;
            batches.extend(fetched.rewritten(&kept.records));
        }
        for filed in batches {
            let name = format!("{folder}/{}.{kind}", filed.month);
            self.files.add(name, to_line(&filed.batch));
        }
        let length = match fetched.wanted.hull() {
            Some(span) => span.end.duration_since(span.start),
            None => SignedDuration::ZERO,
        };
        if length >= WORTH_A_WRITE {
            self.files.flush(&format!("{folder}/"))?;
        }
        // A host with no clock of its own can start in any year.
        if fetched.clocks_agree() {
            self.remove_older_than(oldest_kept(fetched.host_now, &fetched.zone), &fetched.zone)?;
        }
        Ok(())
    }

    pub(super) fn caveats(
        &mut self,
        meter: &MeterId,
        zone: &TimeZone,
    ) -> Result<Caveats, KeptError> {
        caveats::read(&mut self.files, meter, zone)
    }

    fn remove_older_than(&mut self, oldest: Timestamp, zone: &TimeZone) -> Result<(), KeptError> {
        let oldest_month = Month::of(oldest, zone);
        if self.cleared_until.as_ref() >= Some(&oldest_month) {
            return Ok(());
        }
        for folder in self.files.list("")? {
            for file in self.files.list(&folder)? {
                if Month::of_file(&file).is_some_and(|month| month < oldest_month) {
                    self.files.remove(&folder, &file)?;
                }
            }
        }
        self.forget_meters_gone_before(oldest)?;
        self.events = EventLists::default();
        self.cleared_until = Some(oldest_month);
        Ok(())
    }

    /// One that still has records stays, since a wrong clock may have said when it was last seen.
    fn forget_meters_gone_before(&mut self, oldest: Timestamp) -> Result<(), KeptError> {
        let before = self.names()?;
        let mut names = Names::clone(&before);
        for tenure in before.all() {
            if tenure.last_seen.time < oldest && self.files.list(tenure.meter.folder())?.is_empty()
            {
                names.remove(&tenure.meter);
            }
        }
        if names.all().len() == before.all().len() {
            return Ok(());
        }
        self.write_names(&names)
    }

    pub(crate) fn add_events(&mut self, events: &[KeptEvent]) {
        let room = MOST_WAITING_LINES.saturating_sub(self.files.waiting_lines());
        for event in events.iter().take(room) {
            self.events.add(event, &mut self.files);
        }
    }

    pub(super) fn events(&mut self, selection: Selection) -> Result<Vec<KeptEvent>, KeptError> {
        self.events.list(selection, &mut self.files)
    }

    pub(crate) fn flush_events(&mut self) -> Result<(), KeptError> {
        self.files.flush(events::FOLDER)
    }

    pub(crate) fn flush(&mut self) -> Result<(), KeptError> {
        self.files.flush("")
    }

    /// Finds out whether the disk takes a new file.
    pub(crate) fn probe(&mut self) -> Result<(), KeptError> {
        self.files.probe()
    }
}
