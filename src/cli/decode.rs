use super::Outcome;
use super::output::{align, print};
use crate::clock;
use crate::protocol::{Model, explain, hex};
use jiff::tz::TimeZone;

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
    let reply = arguments.reply.as_deref().map(hex::parse).transpose()?;
    let models = arguments.model.map_or(
        vec![Model::M236, Model::M206, Model::M203, Model::M204],
        |model| vec![model],
    );
    let explanation = explain(
        &models,
        &request,
        reply.as_deref(),
        &TimeZone::system(),
        clock::now(),
    )
    .ok_or("this is no request of the manuals. Give it with its address, and check --model")?;
    print(&align(
        explanation.lines.into_iter().map(Vec::from).collect(),
    ))?;
    explanation.fault.map_or(Ok(()), |fault| Err(fault.into()))
}
