//! Takes a command to its meter: through the bridge that runs on its settings, or over the port.

use super::console::{Console, Terminal};
use super::context::Context;
use super::link_flags::await_modem;
use super::meter_choice::{MeterChoice, place_of};
use super::prompt::Consent;
use super::record::RecordFlags;
use super::relay::Relay;
use super::request::{MeterWork, Request};
use super::signals::StopSignals;
use super::target::Target;
use super::{Outcome, history, raw, read, verify, write};
use crate::bus::Line;
use crate::config::{MeterAccess, Settings};
use crate::meter::{DirectClient, Meter};
use crate::socket::{self, Found};
use crate::verify::plain_access;

enum Route {
    Bridge(Box<Relay>, MeterChoice),
    Port(Box<OwnLine>),
}

/// A meter whose line the command has to itself.
struct OwnLine {
    access: MeterAccess,
    line: Line,
    context: Context,
}

pub(super) async fn read(arguments: read::Arguments) -> Outcome {
    let work = MeterWork::Read(arguments.request()?);
    let mut route = Route::find(&arguments.target, Consent::MustAsk).await?;
    if let Route::Port(own) = &mut route {
        own.access.declared.extend(arguments.declared_reads()?);
    }
    route.run(work).await
}

pub(super) async fn write(arguments: write::Arguments) -> Outcome {
    let request = arguments.request()?;
    if arguments.is_for_many() {
        return write::run_for_many(&arguments, &request).await;
    }
    let route = Route::find(&arguments.target, arguments.consent()).await?;
    route.run(MeterWork::Write(request)).await
}

pub(super) async fn history(arguments: history::Arguments) -> Outcome {
    let route = Route::find(&arguments.target, Consent::MustAsk).await?;
    route.run(MeterWork::History(arguments.request())).await
}

pub(super) async fn raw(arguments: raw::Arguments) -> Outcome {
    let work = MeterWork::Raw(arguments.request()?);
    let route = Route::find(&arguments.target, arguments.consent()).await?;
    route.run(work).await
}

pub(super) async fn verify(arguments: verify::Arguments) -> Outcome {
    let work = MeterWork::Verify(arguments.request());
    match Route::find(&arguments.target, Consent::MustAsk).await? {
        Route::Bridge(relay, meter) => {
            record_in_bridge(&arguments.record, *relay, Request::OnMeter { meter, work }).await
        }
        Route::Port(mut own) => {
            let mut meter = Meter::new(plain_access(&own.access));
            let context = own.context;
            let verifying = async move |line: &mut Line| {
                work.run(DirectClient::new(&mut meter, line), &context)
                    .await
            };
            arguments
                .record
                .around(&own.access, &mut own.line, verifying)
                .await
        }
    }
}

/// The bridge lists the exchanges, and the command saves them, as the user who runs it.
async fn record_in_bridge(flags: &RecordFlags, mut relay: Relay, request: Request) -> Outcome {
    if flags.source().is_some() {
        relay.signals = Some(StopSignals::new()?);
    }
    let Some(file) = flags.create_file()? else {
        return relay.run(&request).await;
    };
    let outcome = relay.run(&request).await;
    let transcript = serde_json::from_value(relay.data.take().unwrap_or_default());
    // That clears its progress bar.
    drop(relay);
    eprintln!("{}", file.save(&transcript.unwrap_or_default())?);
    outcome
}

impl Route {
    async fn find(target: &Target, consent: Consent) -> Outcome<Route> {
        let terminal = Terminal::new(consent);
        let Some(file) = target.settings_file()? else {
            return Ok(Route::Port(Box::new(OwnLine::from_flags(
                target, terminal,
            )?)));
        };
        let choice = target.meter_choice();
        match socket::find(file).await? {
            Found::Bridge(connection) => Ok(Route::Bridge(
                Box::new(Relay::new(connection, terminal)),
                choice,
            )),
            Found::NoBridge(settings) => {
                let own = OwnLine::from_settings(&settings, &choice, terminal)?;
                Ok(Route::Port(Box::new(own)))
            }
        }
    }

    async fn run(self, work: MeterWork) -> Outcome {
        match self {
            Route::Bridge(mut relay, meter) => relay.run(&Request::OnMeter { meter, work }).await,
            Route::Port(mut own) => {
                let mut meter = Meter::new(own.access);
                work.run(DirectClient::new(&mut meter, &mut own.line), &own.context)
                    .await
            }
        }
    }
}

impl OwnLine {
    fn from_flags(target: &Target, terminal: Terminal) -> Outcome<OwnLine> {
        Ok(OwnLine {
            access: target.access()?,
            line: target.line()?,
            context: Context {
                console: Console::Terminal(terminal),
                place: target.place(),
                settings: None,
                events: None,
            },
        })
    }

    fn from_settings(
        settings: &Settings,
        choice: &MeterChoice,
        terminal: Terminal,
    ) -> Outcome<OwnLine> {
        let mut meters = Vec::new();
        for bus in &settings.buses {
            for meter in &bus.meters {
                meters.push((&*meter.name, (bus, meter)));
            }
        }
        let (bus, meter) = choice.select(meters.into_iter())?;
        Ok(OwnLine {
            access: choice.access(meter)?,
            line: Line::new(await_modem(bus.line.clone())),
            context: Context {
                console: Console::Terminal(terminal),
                place: place_of(meter, &bus.line.port),
                settings: Some(meter.clone()),
                events: None,
            },
        })
    }
}
