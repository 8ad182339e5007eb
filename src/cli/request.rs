//! What a command can ask of a running bridge, and how the bridge carries that out.
//!
//! To add a request:
//!
//! 1. Give [`Request`] a variant that holds the command's arguments. Files are read and written by
//!    the command, never by the bridge, which is another user in another folder.
//! 2. Give it an arm in [`serve`]. The [`Call`] has the registry and the kept history. Print and
//!    tell progress through `Console::Caller`, and send what the command is to save as a
//!    `Message::Data`. Put work that only reads inside `Caller::while_present`, so that it ends with
//!    the command.
//! 3. In the command, call `socket::find`. With `Found::Bridge`, hand the request to a `Relay`. With
//!    `Found::NoBridge`, do the same work on lines of its own, through `Console::Terminal`.

use super::console::Console;
use super::context::Context;
use super::meter_choice::{MeterChoice, place_of};
use super::{Outcome, history, raw, read, report_work, verify, write};
use crate::capture::Transcript;
use crate::meter::MeterClient;
use crate::poll::{BusClient, Guest};
use crate::registry::MeterState;
use crate::socket::{Call, Message};
use crate::verify::plain_access;
use futures_util::future::BoxFuture;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

/// Only a command and a bridge of one version talk, so this may change with any release.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Request {
    OnMeter { meter: MeterChoice, work: MeterWork },
    Report(report_work::Work),
}

/// The commands that are for one meter.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum MeterWork {
    Read(read::Request),
    Write(write::Request),
    History(history::Request),
    Raw(raw::Request),
    Verify(verify::Request),
}

impl MeterWork {
    pub(super) async fn run(self, client: impl MeterClient, context: &Context) -> Outcome {
        match self {
            MeterWork::Read(request) => read::run(request, client, context).await,
            MeterWork::Write(request) => write::run(request, client, context).await,
            MeterWork::History(request) => history::run(request, client, context).await,
            MeterWork::Raw(request) => raw::run(request, client, context).await,
            MeterWork::Verify(request) => verify::run(request, client, context).await,
        }
    }
}

/// The handler of a bridge's socket.
pub(super) fn handle(request: Json, call: Call) -> BoxFuture<'static, Outcome> {
    Box::pin(async move {
        // The parser's own message could quote a password.
        let request = serde_json::from_value(request).map_err(|_| {
            "the running bridge does not understand this request; if it is of another build, restart it"
        })?;
        serve(request, &call).await
    })
}

async fn serve(request: Request, call: &Call) -> Outcome {
    match request {
        Request::OnMeter { meter, work } => serve_on_meter(&meter, work, call).await,
        Request::Report(work) => Box::pin(work.serve(call)).await,
    }
}

async fn serve_on_meter(choice: &MeterChoice, work: MeterWork, call: &Call) -> Outcome {
    let meter = find_meter(choice, call)?;
    let mut access = choice.access(&meter.settings)?;
    let mut recorded_as = None;
    if let MeterWork::Verify(request) = &work {
        access = plain_access(&access);
        recorded_as = request.recorded_as;
    }
    let context = Context {
        console: Console::Caller(call.caller.clone()),
        place: place_of(&meter.settings, &meter.handle.bus.line().port),
        settings: Some(meter.settings.clone()),
        events: Some(call.event_log(&meter.settings)),
    };
    let guest = Guest::new(access, call.caller.presence().clone());
    let client = BusClient::for_guest(&meter.handle, &guest);
    if let MeterWork::Write(_) | MeterWork::Raw(_) = work {
        // The guest sends nothing once the command has gone, so this ends by itself.
        return work.run(client, &context).await;
    }

    if recorded_as.is_some() {
        guest.start_tap().await;
    }
    let outcome = call.caller.while_present(work.run(client, &context)).await;
    if let Some(source) = recorded_as {
        let tapped = guest.take_tapped().await;
        let transcript = Transcript::new(&meter.settings.access, source, tapped);
        call.caller
            .send(Message::Data(serde_json::to_value(transcript)?));
    }
    outcome
}

fn find_meter(choice: &MeterChoice, call: &Call) -> Outcome<MeterState> {
    let roster = call.registry.roster();
    let meters = roster.values().map(|meter| (&*meter.settings.name, meter));
    Ok(choice.select(meters)?.clone())
}
