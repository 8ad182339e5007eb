//! Reads the meters of a report: all buses at once, and each bus's meters in turn.

use super::collect::collect;
use super::month::Span;
use super::places::{Occupant, Places};
use super::progress::{Progress, Share};
use super::records::{Device, MeterRecords};
use super::selection::RequestError;
use super::source::{KeptMeter, Source};
use super::{Kind, Month, Report, Request};
use crate::bus::Line;
use crate::clock;
use crate::config::{BusSettings, MeterSettings};
use crate::kept::{Kept, Tenure};
use crate::meter::{DirectClient, Meter, MeterClient};
use crate::poll::BusClient;
use crate::registry::{MeterState, Roster, lock};
use futures_util::future::join_all;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

/// The meters of one line, and the way to them.
pub(crate) enum Bus {
    /// The report opens the port itself, if it has to.
    Own(BusSettings),
    /// It takes turns with the polls of a running bridge.
    Polled(Vec<MeterState>),
}

impl Bus {
    /// Those of a running bridge.
    pub(crate) fn all_polled(roster: &Roster) -> Vec<Bus> {
        let mut by_port: HashMap<_, Vec<MeterState>> = HashMap::new();
        for meter in roster.values() {
            let port = &meter.handle.bus.line().port;
            by_port.entry(port).or_default().push(meter.clone());
        }
        by_port.into_values().map(Bus::Polled).collect()
    }

    fn meters(&self) -> Vec<Arc<MeterSettings>> {
        match self {
            Bus::Own(bus) => bus.meters.clone(),
            Bus::Polled(meters) => meters.iter().map(|one| one.settings.clone()).collect(),
        }
    }

    fn retain(&mut self, is_wanted: impl Fn(&MeterSettings) -> bool) {
        match self {
            Bus::Own(bus) => bus.meters.retain(|meter| is_wanted(meter)),
            Bus::Polled(meters) => meters.retain(|meter| is_wanted(&meter.settings)),
        }
    }
}

/// What the buses share while they are read.
struct Gathering {
    kind: Kind,
    month: Month,
    now: Timestamp,
    places: Places,
    progress: Arc<Progress>,
    report: Mutex<Report>,
}

/// A meter that cannot be read is no error: its rows say why. `on_progress` is told how many steps
/// of how many are done.
pub(crate) async fn gather(
    request: &Request,
    mut buses: Vec<Bus>,
    kept: Kept,
    on_progress: impl Fn(usize, usize) + Send + Sync + 'static,
) -> Result<Report, RequestError> {
    let now = clock::now();
    let places = Places::load(kept).await;
    let meters: Vec<_> = buses.iter().flat_map(Bus::meters).collect();
    let mut names: Vec<_> = meters.iter().map(|meter| meter.name.clone()).collect();
    let mut gone = places.latest.clone();
    gone.retain(|last| !names.contains(&last.name));

    let mut zones: Vec<_> = meters.iter().map(|meter| &meter.access.zone).collect();
    zones.extend(gone.iter().map(|last| &last.zone));
    let month = request.month_in(zones.into_iter(), now)?;
    gone.retain(|last| last.last_seen.time > month.span(&last.zone, now).start);

    names.extend(gone.iter().map(|last| last.name.clone()));
    let selected = request.select(&names)?;
    gone.retain(|last| selected.contains(&last.name));
    for bus in &mut buses {
        bus.retain(|meter| selected.contains(&meter.name));
    }

    let gathering = Gathering {
        kind: request.kind,
        month,
        now,
        places,
        progress: Progress::start(selected.len(), on_progress),
        report: Mutex::new(Report::new(request.kind, month)),
    };
    for last in &gone {
        gathering.read_gone_meter(last).await;
    }
    join_all(buses.into_iter().map(|bus| gathering.read_bus(bus))).await;
    let report = gathering.report.into_inner();
    let mut report = report.unwrap_or_else(PoisonError::into_inner);
    report.sort();
    Ok(report)
}

impl Gathering {
    async fn read_bus(&self, bus: Bus) {
        match bus {
            Bus::Own(bus) => {
                let mut line = Line::new(bus.line);
                for settings in bus.meters {
                    let mut meter = Meter::new(settings.access.clone());
                    let client = DirectClient::new(&mut meter, &mut line);
                    self.read_meter(&settings, client).await;
                    meter.logout(&mut line).await;
                }
            }
            Bus::Polled(meters) => {
                for meter in meters {
                    let client = BusClient::new(&meter.handle);
                    self.read_meter(&meter.settings, client).await;
                }
            }
        }
    }

    async fn read_meter(&self, settings: &MeterSettings, client: impl MeterClient) {
        let zone = &settings.access.zone;
        let span = self.month.span(zone, self.now);
        let share = self.progress.share();
        let mut unused_client = Some(client);
        let mut devices = Vec::new();
        for occupant in self.places.occupants(settings, span).await {
            let mut client = None;
            if occupant.is_present {
                client = unused_client.take();
            }
            devices.push(self.read_device(occupant, client, zone, span, &share).await);
        }
        lock(&self.report).add(&MeterRecords {
            name: settings.name.clone(),
            zone: zone.clone(),
            span,
            devices,
        });
        share.finish();
    }

    /// A name that the settings no longer have is in the report only if it has records.
    async fn read_gone_meter(&self, last: &Tenure) {
        let zone = &last.zone;
        let span = self.month.span(zone, self.now);
        let share = self.progress.share();
        let mut devices = Vec::new();
        for occupant in self.places.former_occupants(last, span).await {
            let client = None::<BusClient>;
            devices.push(self.read_device(occupant, client, zone, span, &share).await);
        }
        if devices
            .iter()
            .any(|device| device.has_records(self.kind, span))
        {
            lock(&self.report).add(&MeterRecords {
                name: last.name.clone(),
                zone: zone.clone(),
                span,
                devices,
            });
        }
        share.finish();
    }

    async fn read_device(
        &self,
        occupant: Occupant,
        client: Option<impl MeterClient>,
        zone: &TimeZone,
        span: Span,
        share: &Arc<Share>,
    ) -> Device {
        let mut device = occupant.device;
        let kept = occupant.tenure.as_ref().map(|tenure| KeptMeter {
            kept: &self.places.kept,
            tenure,
            zone,
        });
        let mut source = Source::new(kept, client, share.clone());
        Box::pin(collect(&mut source, &mut device, self.kind, span)).await;
        device
    }
}
