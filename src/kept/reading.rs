//! The way in for whoever reads kept history, with or without a running bridge.

use super::events::Selection;
use super::files::Access;
use super::spans::overlap;
use super::{Contents, Disk, KeptError, MeterId, Series, Span, Spans, Tenure};
use crate::meter::history::{Caveats, Record};
use crate::point::Event;
use crate::registry::{Registry, lock};
use jiff::tz::TimeZone;
use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::timeout;

/// The most events in one list.
const MOST_EVENTS: usize = 10_000;
/// A list waits no longer than this for the disk, and then has only the events of this run.
const EVENTS_WAIT: Duration = Duration::from_secs(2);

/// The kept history. Clones share it, and that of a running bridge follows its reloads.
///
/// The default one keeps nothing, as a bridge without `keep_history`: each answer is then empty.
#[derive(Clone, Default)]
pub(crate) struct Kept(Arc<Mutex<Option<Disk>>>);

/// What is kept of one physical meter, for the time in which it had the name that was asked for.
pub(crate) struct Part {
    pub(crate) tenure: Tenure,
    /// As much of the span asked for as may be this meter's. Around a replacement it overlaps the
    /// next part's, from this meter's last answer to that one's first.
    pub(crate) span: Span,
    /// As the meter gave them, before ratios. Oldest first, with the gaps between them.
    pub(crate) records: Vec<Record>,
    /// Where the meter may have more. If this is empty, it need not be asked.
    pub(crate) missing: Spans,
}

impl Kept {
    /// For a process that is not the bridge. It takes no lock and changes no file.
    pub(crate) fn read_only(state_dir: &Path) -> Kept {
        let kept = Kept::default();
        kept.set(Some(Disk::new(state_dir, Access::ReadOnly)));
        kept
    }

    pub(crate) fn set(&self, disk: Option<Disk>) {
        *lock(&self.0) = disk;
    }

    /// The meter that last answered under each name, also under one that the settings no longer
    /// have. They are in the order of their names.
    pub(crate) async fn meters(&self) -> Result<Vec<Tenure>, KeptError> {
        self.run(|contents| {
            let mut by_name = BTreeMap::new();
            for tenure in contents.names()?.all() {
                by_name.insert(tenure.name.clone(), tenure.clone());
            }
            Ok(by_name.into_values().collect())
        })
        .await
    }

    /// A part for each physical meter that had the name within the span, oldest first. With none,
    /// nothing is kept of it.
    ///
    /// The span has the intervals that lie in it, and the counters of each midnight in it. So the
    /// counters at a month's end take a span that ends after that midnight.
    pub(crate) async fn parts(
        &self,
        name: &str,
        series: Series,
        span: Span,
        zone: &TimeZone,
    ) -> Result<Vec<Part>, KeptError> {
        let name = name.to_owned();
        let zone = zone.clone();
        self.run(move |contents| {
            let names = contents.names()?;
            let mut parts = Vec::new();
            for tenure in names.all().iter().filter(|tenure| *tenure.name == name) {
                let own = overlap(&span, &names.span_of(tenure));
                if !own.is_empty() {
                    parts.push(Part::read(contents, tenure, series, own, &zone)?);
                }
            }
            Ok(parts)
        })
        .await
    }

    /// As of the last midnight whose counters are kept, or later.
    pub(crate) async fn caveats(
        &self,
        meter: &MeterId,
        zone: &TimeZone,
    ) -> Result<Caveats, KeptError> {
        let meter = meter.clone();
        let zone = zone.clone();
        self.run(move |contents| contents.caveats(&meter, &zone))
            .await
    }

    /// The registry's events, and then earlier ones that are kept. Newest first.
    pub(crate) async fn events(
        &self,
        registry: &Registry,
        meter: Option<&str>,
        most: usize,
    ) -> Vec<Event> {
        let most = most.min(MOST_EVENTS);
        let mut events = registry.recent_events(meter, most);
        if events.len() == most {
            return events;
        }
        let selection = Selection {
            meter: meter.map(String::from),
            most,
        };
        let reading = self.run(|contents| contents.events(selection));
        let Ok(Ok(kept)) = timeout(EVENTS_WAIT, reading).await else {
            return events;
        };
        let listed: HashSet<String> = events.iter().map(|event| event.id.clone()).collect();
        let roster = registry.roster();
        let host_zone = TimeZone::system();
        for kept in kept {
            let zone = match roster.get(kept.meter()) {
                Some(meter) => &meter.settings.access.zone,
                None => &host_zone,
            };
            let event = kept.into_event(zone);
            if !listed.contains(&event.id) {
                events.push(event);
            }
        }
        events.truncate(most);
        events
    }

    pub(super) async fn run<T: Default + Send + 'static>(
        &self,
        work: impl FnOnce(&mut Contents) -> Result<T, KeptError> + Send + 'static,
    ) -> Result<T, KeptError> {
        let disk = lock(&self.0).clone();
        match disk {
            Some(disk) => disk.run(work).await,
            None => Ok(T::default()),
        }
    }
}

impl Part {
    pub(super) fn read(
        contents: &mut Contents,
        tenure: &Tenure,
        series: Series,
        span: Span,
        zone: &TimeZone,
    ) -> Result<Part, KeptError> {
        let rounded = series.round(&span, zone);
        let joined = contents.joined(&tenure.meter, series, &rounded, zone)?;
        Ok(Part {
            tenure: tenure.clone(),
            missing: joined.missing(&rounded),
            records: joined.records.into_list(series, &rounded, zone),
            span,
        })
    }
}
