//! `raw`: any request, for what the other commands do not cover.

use super::Outcome;
use super::output::print;
use super::prompt::{Consent, confirm};
use super::target::Target;
use crate::meter::{DirectClient, MeterClient};
use crate::protocol::{Address, Reply, Request, Status, hex, is_channel_test, is_read};

/// In bytes, without address and CRC.
const LONGEST_BODY: usize = 250;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
    #[command(flatten)]
    target: Target,
    /// The command and its parameters, without address and CRC, as in 08 11 11
    #[arg(value_name = "HEX", required = true, help_heading = None)]
    bytes: Vec<String>,
}

/// Prints the reply's data in hex.
pub(super) async fn run(arguments: Arguments) -> Outcome {
    let Arguments { yes, target, bytes } = arguments;
    let body = hex::parse(&bytes.join(" "))?;
    if body.is_empty() || body.len() > LONGEST_BODY {
        return Err(format!("a request has 1 to {LONGEST_BODY} bytes").into());
    }
    let mut line = target.line()?;
    let mut meter = target.meter()?;
    let mut client = DirectClient::new(&mut meter, &mut line);
    let family = target.model.family();
    if !is_read(family, &body) && !is_channel_test(family, &body) {
        let addresses = &client.access().locator.addresses;
        confirm_possible_write(addresses, &body, Consent::from_yes_flag(yes))?;
    }
    let reply = client.raw(&body, None).await;
    let text = match reply.map_err(|error| target.blame(error))? {
        Reply::Data(data) if data.is_empty() => "acknowledged".into(),
        Reply::Data(data) => hex::format(&data),
        Reply::Status(Status::Ok) => "00".into(),
        Reply::Status(status) => {
            return Err(target.blame(format_args!("the meter refused: {status}")));
        }
    };
    print(&text)?;
    Ok(())
}

/// Shows the frame for each address that the meter may have, and asks whether to send it.
fn confirm_possible_write(addresses: &[Address], body: &[u8], consent: Consent) -> Outcome {
    for address in addresses {
        if address.number() == 0 {
            let problem = "only reads are sent to address 0, which any meter may take for its own";
            return Err(problem.into());
        }
        eprintln!("{}", Request::command(*address, body.to_vec()));
    }
    let question = "This is no known read, so it may change or harm the meter. Send it?";
    confirm(question, consent)
}
