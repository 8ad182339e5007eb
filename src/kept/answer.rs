//! A query of a meter's history, answered from what is kept and only for the rest from the meter.

use super::reading::Part;
use super::series::{Records, SECOND};
use super::{Kept, MeterId, Series, Span};
use crate::clock;
use crate::config::Ratios;
use crate::meter::MeterError;
use crate::meter::history::{History, Query, Record};
use crate::point::{KnownPoint, Value};
use crate::poll::BusClient;
use crate::registry::MeterState;

/// The records that a query asks for, in primary values and oldest first.
pub(crate) struct Answer {
    pub(crate) records: Vec<Record>,
    /// Set if the meter may have more, and could not be asked. It is for a person, in ASCII.
    pub(crate) note: Option<&'static str>,
}

const ONLY_KEPT: &str = "the meter cannot be read now, so these are only the records that are kept";

impl Kept {
    /// As [`History::records`], and like that of the one meter that has the name now.
    pub(crate) async fn answer(
        &self,
        meter: &MeterState,
        query: &Query,
        progress: impl FnMut(usize, usize) + Send + 'static,
    ) -> Result<Answer, MeterError> {
        let mut note = None;
        let Some(series) = Series::of(query.kind()) else {
            let records = read(meter, query, progress).await?;
            return Ok(Answer { records, note });
        };
        let Some(part) = self.present_part(meter, series, query.span()).await else {
            let records = read(meter, query, progress).await?;
            return Ok(Answer { records, note });
        };
        let access = &meter.settings.access;
        let mut rest = Ok(Vec::new());
        if let Some(missing) = missing_by_now(&part) {
            let is_offline = meter.snapshot.borrow().online == Some(false);
            if is_offline && !part.records.is_empty() {
                note = Some(ONLY_KEPT);
            } else {
                rest = read(meter, &Query::covering(query.kind(), &missing), progress).await;
            }
        }
        let rest = match rest {
            Ok(records) => records,
            Err(error) if part.records.is_empty() => return Err(error),
            Err(_) => {
                note = Some(ONLY_KEPT);
                Vec::new()
            }
        };
        let mut joined = Records::default();
        for record in part.records {
            joined.add(to_primary(record, access.ratios));
        }
        for record in rest {
            joined.add(record);
        }
        let mut records = joined.into_list(series, &part.span, &access.zone);
        let asked = query.span();
        records.retain(|record| !record.is_before(asked.start) && record.is_before(asked.end));
        Ok(Answer { records, note })
    }

    /// `None` if nothing of this meter is kept, or can be read.
    async fn present_part(&self, meter: &MeterState, series: Series, span: Span) -> Option<Part> {
        let settings = meter.settings.clone();
        let serial_number = meter.snapshot.borrow().serial_number.clone();
        // A query goes by the meter's stamp, which may be an interval's end.
        let span = span.start.checked_sub(SECOND).ok()?..span.end;
        let reading = self.run(move |contents| {
            let names = contents.names()?;
            let Some(tenure) = names.present(&settings.name) else {
                return Ok(None);
            };
            if let Some(answering) = serial_number
                && MeterId::new(settings.access.model, &answering).as_ref() != Some(&tenure.meter)
            {
                return Ok(None);
            }
            Part::read(contents, tenure, series, span, &settings.access.zone).map(Some)
        });
        reading.await.ok()?
    }
}

/// One span that holds all that the meter may have and the part lacks.
fn missing_by_now(part: &Part) -> Option<Span> {
    let now = clock::now();
    let first = part.missing.iter().next()?;
    let last = part.missing.iter().take_while(|span| span.start <= now);
    Some(first.start..last.last()?.end)
}

async fn read(
    meter: &MeterState,
    query: &Query,
    progress: impl FnMut(usize, usize) + Send + 'static,
) -> Result<Vec<Record>, MeterError> {
    let history = History::open(BusClient::new(&meter.handle)).await?;
    history.on_progress(progress).records(query).await
}

/// A kept record as a read of the meter gives it.
pub(crate) fn to_primary(mut record: Record, ratios: Ratios) -> Record {
    // Both ratios apply to every power and to every energy.
    let scaled_like = KnownPoint::ActivePower.point();
    match &mut record {
        Record::Interval(interval) => {
            for power in interval.powers.iter_mut().flatten() {
                let primary = ratios.apply(scaled_like, Value::Number(*power));
                *power = primary.as_number().unwrap_or(*power);
            }
        }
        Record::Counters { counters, .. } => {
            for counter in counters {
                counter.value = ratios.apply(scaled_like, counter.value.clone());
            }
        }
        Record::Gap { .. } | Record::Journal { .. } => {}
    }
    record
}
