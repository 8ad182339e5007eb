//! `decode`: what a request and its reply mean, with no meter at hand.

use super::Outcome;
use super::output::{align, print};
use crate::clock;
use crate::protocol::{Model, explain, hex};
use jiff::tz::TimeZone;

/// Tried in this order when no model is given.
const DEFAULT_MODELS: [Model; 4] = [Model::M236, Model::M206, Model::M203, Model::M204];

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The request in hex, with its address; the CRC may be left out
    request: String,
    /// The reply, likewise
    reply: Option<String>,
    /// The meter's model [default: a 236 or a 206, whichever has the request]
    #[arg(long, short)]
    model: Option<Model>,
}

pub(super) fn run(arguments: &Arguments) -> Outcome {
    let request = hex::parse(&arguments.request)?;
    let reply = match &arguments.reply {
        Some(text) => Some(hex::parse(text)?),
        None => None,
    };
    let models = match arguments.model {
        Some(model) => vec![model],
        None => DEFAULT_MODELS.to_vec(),
    };
    let explanation = explain(
        &models,
        &request,
        reply.as_deref(),
        &TimeZone::system(),
        clock::now(),
    )
    .ok_or("this is no request of the manuals. Give it with its address, and check --model")?;
    let mut rows = Vec::new();
    for line in explanation.lines {
        rows.push(line.into_columns());
    }
    print(&align(rows))?;
    match explanation.fault {
        Some(fault) => Err(fault.into()),
        None => Ok(()),
    }
}
