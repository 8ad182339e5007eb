//! Where one physical meter's records come from: what is kept, and for the rest the meter.

use super::places::is_same;
use super::progress::Share;
use crate::kept::{Kept, Part, Series, Tenure};
use crate::meter::history::{Caveats, History, OwnRatio, Query, Record};
use crate::meter::{MeterClient, MeterError};
use crate::point::Value;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

/// The records of one physical meter, before ratios.
pub(super) struct Source<'a, C> {
    kept: Option<KeptMeter<'a>>,
    link: Link<C>,
    share: Arc<Share>,
}

/// Where a meter's records are in the kept history.
pub(super) struct KeptMeter<'a> {
    pub(super) kept: &'a Kept,
    pub(super) tenure: &'a Tenure,
    pub(super) zone: &'a TimeZone,
}

/// The way to the meter itself, which is taken only if something is not kept.
enum Link<C> {
    /// The meter is no longer there.
    None,
    Unused(C),
    Open(Contact<C>),
    /// It is not tried again.
    Failed(MeterError),
}

/// A meter that has answered.
pub(super) struct Contact<C> {
    history: History<C>,
    pub(super) serial_number: Option<String>,
    pub(super) own_ratio: Option<OwnRatio>,
}

impl<'a, C: MeterClient> Source<'a, C> {
    pub(super) fn new(kept: Option<KeptMeter<'a>>, client: Option<C>, share: Arc<Share>) -> Self {
        let link = client.map_or(Link::None, Link::Unused);
        Source { kept, link, share }
    }

    /// Set once the meter has had to be asked, and has answered.
    pub(super) fn contact(&mut self) -> Option<&mut Contact<C>> {
        match &mut self.link {
            Link::Open(contact) => Some(contact),
            _ => None,
        }
    }

    /// A disk that fails here has none.
    pub(super) async fn kept_caveats(&mut self) -> Caveats {
        let Some(KeptMeter { kept, tenure, zone }) = &self.kept else {
            return Caveats::default();
        };
        kept.caveats(&tenure.meter, zone).await.unwrap_or_default()
    }

    /// Adds the intervals that lie in a span, or the counters of the midnights in it. What is kept
    /// is added even if the meter then fails.
    pub(super) async fn records(
        &mut self,
        series: Series,
        span: Range<Timestamp>,
        records: &mut Vec<Record>,
    ) -> Result<(), MeterError> {
        let mut missing = Some(span.clone());
        if let Some(kept) = &self.kept
            && let Some(part) = kept.part(series, span).await
        {
            missing = part.missing.hull();
            *records = part.records;
        }
        let Some(missing) = missing else {
            return Ok(());
        };
        let read = self.read(series, missing).await?;
        let starts: HashSet<Timestamp> = read.iter().filter_map(start_of_interval).collect();
        records.retain(|kept| start_of_interval(kept).is_none_or(|start| !starts.contains(&start)));
        records.splice(..0, read);
        Ok(())
    }

    async fn read(
        &mut self,
        series: Series,
        span: Range<Timestamp>,
    ) -> Result<Vec<Record>, MeterError> {
        let share = self.share.clone();
        let Some(contact) = self.connect().await? else {
            return Ok(Vec::new());
        };
        // Beside a profile, the rest takes no time worth showing.
        contact.history.set_progress(move |done, total| {
            if series == Series::Profile {
                share.reach(done, total);
            }
        });
        let query = Query::covering(series.kind(), &span);
        // Boxed, here and below: the compiler cannot lay out futures that nest so deeply.
        Box::pin(contact.history.records(&query)).await
    }

    pub(super) async fn present_counters(&mut self) -> Result<Option<Record>, MeterError> {
        let Some(contact) = self.connect().await? else {
            return Ok(None);
        };
        Box::pin(contact.history.present_counters()).await.map(Some)
    }

    async fn connect(&mut self) -> Result<Option<&mut Contact<C>>, MeterError> {
        self.link = match std::mem::replace(&mut self.link, Link::None) {
            Link::Unused(client) => match Box::pin(Contact::open(client)).await {
                Ok(contact) if self.is_another(&contact) => Link::Failed(MeterError::Replaced),
                Ok(contact) => Link::Open(contact),
                Err(error) => Link::Failed(error),
            },
            other => other,
        };
        if let Link::Failed(error) = &self.link {
            return Err(error.clone());
        }
        Ok(self.contact())
    }

    /// As when a meter was replaced while no bridge ran.
    fn is_another(&self, contact: &Contact<C>) -> bool {
        let Some(kept) = &self.kept else {
            return false;
        };
        contact.serial_number.as_deref() != Some(kept.tenure.meter.serial_number())
    }
}

impl KeptMeter<'_> {
    /// `None` if the disk fails, or the meter did not have the name at that time.
    async fn part(&self, series: Series, span: Range<Timestamp>) -> Option<Part> {
        let parts = self.kept.parts(&self.tenure.name, series, span, self.zone);
        let mut parts = parts.await.ok()?.into_iter();
        parts.find(|part| is_same(&part.tenure, self.tenure))
    }
}

fn start_of_interval(record: &Record) -> Option<Timestamp> {
    match record {
        Record::Interval(interval) => Some(interval.start().timestamp()),
        _ => None,
    }
}

impl<C: MeterClient> Contact<C> {
    async fn open(mut client: C) -> Result<Contact<C>, MeterError> {
        let serial_number = client.identify().await?.serial_number;
        let mut history = History::open(client).await?.before_ratios();
        Ok(Contact {
            serial_number: serial_number.as_ref().map(Value::to_string),
            own_ratio: history.own_ratio().await,
            history,
        })
    }

    /// For reads that take no time worth showing.
    pub(super) fn without_progress(&mut self) -> &mut History<C> {
        self.history.set_progress(|_, _| {});
        &mut self.history
    }
}
