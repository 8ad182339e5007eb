//! `raw`: any request, for what the other commands do not cover.

use super::Outcome;
use super::context::Context;
use super::prompt::Consent;
use super::target::Target;
use crate::meter::{MeterClient, MeterError};
use crate::poll::{CommandError, Remarks};
use crate::protocol::{self, Address, Reply, Status, hex, is_channel_test, is_read};
use serde::{Deserialize, Serialize};
use serde_json::Map;

/// In bytes, without address and CRC.
const LONGEST_BODY: usize = 250;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    pub(super) target: Target,
    /// The command and its parameters, without address and CRC, as in 08 11 11
    #[arg(value_name = "HEX", required = true, help_heading = None)]
    bytes: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    body: Vec<u8>,
}

impl Arguments {
    pub(super) fn request(&self) -> Outcome<Request> {
        let body = hex::parse(&self.bytes.join(" "))?;
        check_length(&body)?;
        Ok(Request { body })
    }

    pub(super) fn consent(&self) -> Consent {
        Consent::from_yes_flag(self.yes)
    }
}

fn check_length(body: &[u8]) -> Outcome {
    if body.is_empty() || body.len() > LONGEST_BODY {
        return Err(format!("a request has 1 to {LONGEST_BODY} bytes").into());
    }
    Ok(())
}

/// Prints the reply's data in hex.
pub(super) async fn run(
    request: Request,
    mut client: impl MeterClient,
    context: &Context,
) -> Outcome {
    let Request { body } = request;
    // A bridge has the request from a socket.
    check_length(&body)?;
    let family = client.access().model.family();
    let reply = if is_read(family, &body) || is_channel_test(family, &body) {
        client
            .raw(&body, None)
            .await
            .map_err(|error| context.blame(error))?
    } else {
        send_possible_write(&body, &mut client, context).await?
    };
    let text = match reply {
        Reply::Data(data) if data.is_empty() => "acknowledged".into(),
        Reply::Data(data) => hex::format(&data),
        Reply::Status(Status::Ok) => "00".into(),
        Reply::Status(status) => {
            return Err(context.blame(format_args!("the meter refused: {status}")));
        }
    };
    context.console.print(&text)?;
    Ok(())
}

/// Asks first, and in a running bridge records the outcome.
async fn send_possible_write(
    body: &[u8],
    client: &mut impl MeterClient,
    context: &Context,
) -> Outcome<Reply> {
    let mut values = Map::new();
    // The meter may have any of these addresses.
    for address in &client.access().locator.addresses {
        let request = request_to(*address, body)?;
        context.console.note(&request.to_string());
        values.insert("raw".into(), masked_body(&request).into());
    }
    let question = "This is no known read, so it may change or harm the meter. Send it?";
    context.confirm_write(question, &values).await?;

    // An M20x is otherwise not asked who it is, and the settings may name its serial number.
    if context.settings.is_some()
        && let Err(error) = client.identify().await
    {
        let failure = context.blame(&error);
        context.record_unsent(values, context.command_error(error.into()));
        return Err(failure);
    }
    let event = context.begin_event(values);
    let reply = client.raw(body, None).await;
    if let Some(event) = event {
        event.finish(result_of(&reply, context), Remarks::default());
    }
    reply.map_err(|error| context.blame(error))
}

fn request_to(address: Address, body: &[u8]) -> Outcome<protocol::Request> {
    if address.number() == 0 {
        let problem = "only reads are sent to address 0, which any meter may take for its own";
        return Err(problem.into());
    }
    Ok(protocol::Request::command(address, body.to_vec()))
}

/// In hex, with stars for each byte of a password.
fn masked_body(request: &protocol::Request) -> String {
    let length = request.body.len();
    let shown = request.public_length().unwrap_or(length).min(length);
    let (public, secret) = request.body.split_at(shown);
    hex::format(public) + &" **".repeat(secret.len())
}

fn result_of(reply: &Result<Reply, MeterError>, context: &Context) -> Result<(), CommandError> {
    match reply {
        Ok(Reply::Data(_) | Reply::Status(Status::Ok)) => Ok(()),
        Ok(Reply::Status(status)) => {
            Err(context.command_error(MeterError::Refused(*status).into()))
        }
        Err(MeterError::Line(loss)) if loss.sent => Err(CommandError::Uncertain(loss.to_string())),
        Err(error) => Err(context.command_error(error.clone().into())),
    }
}
