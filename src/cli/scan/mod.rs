mod survey;

use super::Outcome;
use super::output::print;
use super::prompt::progress_bar;
use super::target::{await_modem, multiplier_parser};
use crate::bus::{Cause, Line};
use crate::config::{LineSettings, Parity, Port};
use crate::config_file::{parse_period, parse_whole};
use crate::meter::{RetryPolicy, scan};
use crate::protocol::m23x::Password;
use crate::protocol::{Address, Family, SerialNumber};
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;
use survey::Survey;

/// The speeds that meters take, likeliest first.
const BAUDS: [u64; 10] = [
    9600, 4800, 2400, 1200, 19_200, 38_400, 57_600, 115_200, 600, 300,
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A device path, tcp://host:port or listen://address:port
    port: Port,
    /// Print an array of objects
    #[arg(long)]
    json: bool,
    /// Write a settings file for what is found; it must not exist yet
    #[arg(long, value_name = "FILE")]
    write: Option<PathBuf>,
    #[command(flatten)]
    search: Search,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Search")]
pub(super) struct Search {
    /// A nameplate's number. A 200, 203 or 206 can be found in no other way
    #[arg(long = "serial", short, value_name = "N", value_delimiter = ',')]
    serials: Vec<SerialNumber>,
    /// The M23x addresses to sweep, such as 1-50,90; or none
    #[arg(long, default_value = "1-240", value_parser = parse_addresses)]
    addresses: Addresses,
    /// The speeds to try, such as 9600,2400
    #[arg(long, default_value = "9600", value_delimiter = ',')]
    baud: Vec<u64>,
    /// Try every speed that meters take
    #[arg(long, conflicts_with = "baud")]
    all_bauds: bool,
    /// none, even or odd
    #[arg(long, default_value_t = Parity::None)]
    parity: Parity,
    /// How long to wait at each address, such as 2s
    #[arg(long, value_parser = parse_period)]
    timeout: Option<Duration>,
    /// The meters' own timeout_multiplier, if it has been set above 1
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = multiplier_parser())]
    timeout_multiplier: u32,
    /// With listen://, the networks from which the modem may dial in
    #[arg(long, value_name = "NETWORK", value_delimiter = ',')]
    allow: Vec<String>,
    /// The level 1 password, if it is not the factory's
    #[arg(long, env = "MERCURY_PASSWORD", hide_env_values = true)]
    pub(super) password: Option<String>,
}

#[derive(Clone)]
struct Addresses(Vec<Address>);

fn parse_addresses(text: &str) -> Result<Addresses, String> {
    let mut addresses = Vec::new();
    for range in text.split(',').filter(|_| text != "none") {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (parse_whole(first)?, parse_whole(last)?);
        if first < 1 || first > last || last > 240 {
            return Err(format!("{range} is no range within 1-240"));
        }
        addresses
            .extend((first..=last).filter_map(|number| Address::new(Family::M23x, number).ok()));
    }
    Ok(Addresses(addresses))
}

pub(super) async fn run(arguments: Arguments) -> Outcome {
    if let Some(path) = arguments.write.as_ref().filter(|path| path.exists()) {
        return Err(format!("{} exists already; give another name", path.display()).into());
    }
    let survey = arguments.search.run(&arguments.port).await?;
    print(&if arguments.json {
        serde_json::to_string_pretty(&survey.rows())?
    } else {
        survey.table()
    })?;
    let settings = survey.settings(None)?;
    if let Some(path) = &arguments.write {
        let outputs = "\n[modbus]\nlisten = \"127.0.0.1:5020\"\n\n[mqtt]\n\
                       # The embedded broker. For an existing one, give url = \"mqtt://host:1883\" instead.\n\
                       listen = \"127.0.0.1:1883\"\n\n[http]\n\
                       # To open the page from a phone, listen on 0.0.0.0:8080 and set a password.\n\
                       listen = \"127.0.0.1:8080\"\n";
        let written = std::fs::File::create_new(path)
            .and_then(|mut file| file.write_all((settings + outputs).as_bytes()));
        written.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        eprintln!(
            "Wrote {0}. Start the bridge with: mercury-bridge run {0}",
            path.display()
        );
    }
    Ok(())
}

impl Search {
    pub(super) async fn run(&self, port: &Port) -> Outcome<Survey> {
        let password: Option<Password> = self.password.as_deref().map(str::parse).transpose()?;
        let bauds = if self.all_bauds {
            BAUDS.as_slice()
        } else {
            &self.baud
        };
        if bauds.len() > 1 && !matches!(port, Port::Serial(_)) {
            return Err(
                "the speed behind a serial server is set in the server, so only one can be tried from here"
                    .into(),
            );
        }
        let mut wanted: Vec<Address> = self
            .serials
            .iter()
            .flat_map(|serial| scan::addresses(*serial))
            .collect();
        let likely = wanted.len();
        wanted.extend(&self.addresses.0);
        let mut survey = Survey::new(port, self);
        for baud in bauds {
            let mut settings = await_modem(
                LineSettings::new(
                    port.clone(),
                    *baud,
                    self.parity,
                    true,
                    self.timeout_multiplier,
                )?,
                &self.allow,
            )?;
            // Nearly every address is silent, so a sweep cannot afford a network's full allowance.
            let local = LineSettings::new(
                Port::Serial(String::new()),
                *baud,
                self.parity,
                true,
                self.timeout_multiplier,
            )?;
            settings.timeout = self.timeout.unwrap_or(if matches!(port, Port::Listen(_)) {
                settings.timeout
            } else {
                local.timeout
            });
            let (mut line, bar) = (
                Line::new(settings),
                progress_bar(format!("Searching at {baud} baud")),
            );
            bar.set_length(wanted.len() as u64);
            for (index, address) in bar.wrap_iter(wanted.iter().enumerate()) {
                if survey.has(*address)
                    || wanted.iter().take(index).any(|earlier| earlier == address)
                {
                    continue;
                }
                let retry = if index < likely || index == 0 {
                    RetryPolicy::Persistent
                } else {
                    RetryPolicy::Normal
                };
                match scan::is_present(&mut line, *address, retry).await {
                    Ok(()) => {
                        bar.suspend(|| {
                            eprintln!("A meter answers at address {address}, at {baud} baud.")
                        });
                        survey.add(
                            scan::identify(&mut line, *address, password.as_ref()).await,
                            *baud,
                        );
                    }
                    Err(error) if error.cause.is_link_failure() => {
                        return Err(format!("{port}: {error}").into());
                    }
                    Err(error) => {
                        if matches!(error.cause, Cause::BadCrc | Cause::Noise) && bauds.len() == 1 {
                            bar.suspend(|| {
                                eprintln!(
                                    "Address {address} gives bytes with a bad CRC; two meters may share it."
                                )
                            });
                        }
                        survey.note(error.cause);
                    }
                }
            }
        }
        Ok(survey)
    }
}
