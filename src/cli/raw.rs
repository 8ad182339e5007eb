use super::Outcome;
use super::output::print;
use super::prompt::confirm;
use super::target::Target;
use crate::meter::{DirectClient, MeterClient};
use crate::protocol::{Reply, Request, Status, hex, is_channel_test, is_read};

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
    if !(1..=250).contains(&body.len()) {
        return Err("a request has 1 to 250 bytes".into());
    }
    let (mut line, mut meter) = target.open()?;
    let mut client = DirectClient::new(&mut meter, &mut line);
    let family = target.model.family();
    if !is_read(family, &body) && !is_channel_test(family, &body) {
        for address in &client.access().locator.addresses {
            if address.number() == 0 {
                return Err(
                    "only reads are sent to address 0, which any meter may take for its own".into(),
                );
            }
            eprintln!("{}", Request::command(*address, body.clone()));
        }
        confirm(
            "This is no known read, so it may change or harm the meter. Send it?",
            yes,
        )?;
    }
    match client
        .raw(&body, None)
        .await
        .map_err(|error| target.blame(error))?
    {
        Reply::Data(data) if data.is_empty() => Ok(print("acknowledged")?),
        Reply::Data(data) => Ok(print(&hex::format(&data))?),
        Reply::Status(Status::Ok) => Ok(print("00")?),
        Reply::Status(status) => Err(target.blame(format_args!("the meter refused: {status}"))),
    }
}
