//! Where one physical meter's records come from.

use super::progress::Share;
use super::records::OwnRatio;
use crate::meter::history::{History, Kind, Query, Record};
use crate::meter::{MeterClient, MeterError};
use crate::point::{KnownPoint, PointSet, Reading, Value};
use crate::protocol::Family;
use jiff::Timestamp;
use std::ops::Range;
use std::sync::Arc;

/// The journals that tell whether a meter's other records can be taken as they are.
pub(super) const CLOCK_CHANGES: &str = "clock_change";
pub(super) const RESETS: &str = "energy_reset";

/// A meter on its line. Its records are before ratios.
pub(super) struct Source<C> {
    /// Until the meter is first asked.
    client: Option<C>,
    /// From then on. A meter that could not be reached is not tried again.
    contact: Result<Contact<C>, MeterError>,
    share: Arc<Share>,
}

/// A meter that has answered.
pub(super) struct Contact<C> {
    history: History<C>,
    pub(super) serial_number: Option<String>,
    pub(super) own_ratio: Option<OwnRatio>,
}

impl<C: MeterClient> Source<C> {
    pub(super) fn new(client: C, share: Arc<Share>) -> Source<C> {
        Source {
            client: Some(client),
            contact: Err(MeterError::Unsupported(None)),
            share,
        }
    }

    /// Set once the meter has had to be asked, and has answered.
    pub(super) fn contact(&mut self) -> Option<&mut Contact<C>> {
        self.contact.as_mut().ok()
    }

    /// The intervals that lie in a span, or the counters of the midnights in it.
    pub(super) async fn records(
        &mut self,
        kind: Kind,
        span: Range<Timestamp>,
    ) -> Result<Vec<Record>, MeterError> {
        let share = self.share.clone();
        let history = &mut self.connect().await?.history;
        // Beside a profile, the rest takes no time worth showing.
        history.set_progress(move |done, total| {
            if kind == Kind::Profile {
                share.reach(done, total);
            }
        });
        // Boxed, here and below: the compiler cannot lay out futures that nest so deeply.
        Box::pin(history.records(&Query::covering(kind, &span))).await
    }

    pub(super) async fn present_counters(&mut self) -> Result<Record, MeterError> {
        Box::pin(self.connect().await?.history.present_counters()).await
    }

    async fn connect(&mut self) -> Result<&mut Contact<C>, MeterError> {
        if let Some(client) = self.client.take() {
            self.contact = Box::pin(Contact::open(client)).await;
        }
        self.contact.as_mut().map_err(|error| error.clone())
    }
}

impl<C: MeterClient> Contact<C> {
    async fn open(mut client: C) -> Result<Contact<C>, MeterError> {
        let serial_number = client.identify().await?.serial_number;
        let own_ratio = read_own_ratio(&mut client).await;
        Ok(Contact {
            history: History::open(client).await?.before_ratios(),
            serial_number: serial_number.as_ref().map(Value::to_string),
            own_ratio,
        })
    }

    /// Empty if the meter lacks that journal, or cannot read it.
    pub(super) async fn journal(&mut self, name: &str) -> Result<Vec<Record>, MeterError> {
        let Ok(query) = Query::parse(self.history.access(), Kind::Journal, None, &[name]) else {
            return Ok(Vec::new());
        };
        self.history.set_progress(|_, _| {});
        match Box::pin(self.history.records(&query)).await {
            Err(MeterError::Unsupported(_) | MeterError::NotUnderstood(_)) => Ok(Vec::new()),
            outcome => outcome,
        }
    }
}

/// No figure depends on it, so a meter that does not tell it is read all the same.
async fn read_own_ratio(client: &mut impl MeterClient) -> Option<OwnRatio> {
    if client.access().model.family() != Family::M23x {
        return None;
    }
    let points = [
        KnownPoint::StoredCtRatio,
        KnownPoint::StoredVtRatio,
        KnownPoint::DisplayAppliesRatios,
    ];
    let points = PointSet::from_iter(points.map(KnownPoint::point));
    let mut readings = Vec::new();
    let _ = client.read_values(&points, &mut readings).await;
    let current = value_of(&readings, KnownPoint::StoredCtRatio)?.as_number()?;
    let voltage = value_of(&readings, KnownPoint::StoredVtRatio)?.as_number()?;
    let on_display = value_of(&readings, KnownPoint::DisplayAppliesRatios);
    Some(OwnRatio {
        ratio: current * voltage,
        is_on_display: on_display == Some(&Value::Switch(true)),
    })
}

fn value_of(readings: &[Reading], point: KnownPoint) -> Option<&Value> {
    let reading = readings.iter().find(|reading| reading.point == point)?;
    reading.value.as_ref()
}
