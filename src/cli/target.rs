//! The flags that say which line and which meter a command is for.

use super::Outcome;
use super::given_flags::GivenFlags;
use super::link_flags::LinkFlags;
use super::meter_choice::{AdminPassword, MeterChoice};
use crate::bus::Line;
use crate::config::{LineSettings, MeterAccess, Port, Ratios, parse_ratio, parse_zone};
use crate::config_file::{Number, parse_whole};
use crate::protocol::m23x::{Level, Password};
use crate::protocol::{Locator, Model, SerialNumber};
use clap::error::ErrorKind;
use jiff::tz::TimeZone;
use rust_decimal::Decimal;
use std::path::Path;

/// The flags that say what a settings file says. Each has the name of its key there.
const FLAGS_IN_SETTINGS: [&str; 12] = [
    "model",
    "address",
    "serial",
    "password",
    "ct_ratio",
    "vt_ratio",
    "time_zone",
    "baud",
    "parity",
    "timeout",
    "timeout_multiplier",
    "allow",
];

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Line")]
pub(super) struct LineFlags {
    /// The line's speed, also behind a serial server
    #[arg(long, default_value_t = 9600)]
    pub(super) baud: u64,
    #[command(flatten)]
    link: LinkFlags,
}

impl LineFlags {
    pub(super) fn settings(&self, port: &Port) -> Outcome<LineSettings> {
        self.link.line_settings(port, self.baud)
    }
}

// One meter on one line. This is no doc comment, since clap would take that for help text.
#[derive(clap::Args)]
pub(super) struct Target {
    #[command(flatten)]
    given: GivenFlags,
    /// A settings file; or a device path, tcp://host:port or listen://address:port
    #[arg(value_name = "SETTINGS|PORT")]
    port: Port,
    /// With a settings file, the meter's name in it [default: its only meter]
    #[arg(long, value_name = "NAME")]
    meter: Option<String>,
    /// With a port: 200, 201, 203, 206, 203.2TD, 204, 208, 230, 231, 234, 236 or 238
    #[arg(long, short)]
    model: Option<Model>,
    /// The meter's address, decimal or 0x hex
    #[arg(long, short, value_parser = parse_whole)]
    address: Option<u64>,
    /// The number on the nameplate, from which the address follows
    #[arg(long, short)]
    serial: Option<SerialNumber>,
    /// The level 1 password, if it is not the factory's
    #[arg(long, env = "MERCURY_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    /// The level 2 password, for writes and the few reads that need it
    #[arg(long, env = "MERCURY_ADMIN_PASSWORD", hide_env_values = true)]
    admin_password: Option<String>,
    /// The current transformers' ratio, such as 40 or 200/5
    #[arg(long, value_parser = ratio, default_value = "1")]
    ct_ratio: Decimal,
    /// The voltage transformers' ratio
    #[arg(long, value_parser = ratio, default_value = "1")]
    vt_ratio: Decimal,
    /// The zone that the meter's clock keeps [default: the host's]
    #[arg(long, value_parser = parse_zone)]
    time_zone: Option<TimeZone>,
    #[command(flatten)]
    line: LineFlags,
}

fn ratio(text: &str) -> Result<Decimal, String> {
    parse_ratio(Number::parse(text)?)
}

impl Target {
    /// `None` if a port stands in its place. Fails if a flag is for the other form.
    pub(super) fn settings_file(&self) -> Outcome<Option<&Path>> {
        let Some(file) = self.named_file() else {
            if self.meter.is_some() {
                let port = &self.port;
                return Err(format!(
                    "--meter names a meter of a settings file, and {port} is none. \
                     Give the file in its place, or --model with --address or --serial"
                )
                .into());
            }
            return Ok(None);
        };
        for key in FLAGS_IN_SETTINGS {
            if self.given.has(key) {
                let flag = key.replace('_', "-");
                return Err(format!(
                    "--{flag} cannot be given with a settings file: {key} comes from {}. \
                     Leave the flag out, and choose the meter with --meter",
                    file.display()
                )
                .into());
            }
        }
        Ok(Some(file))
    }

    /// Only a port comes with `--model`, so that tells the two apart where the name does not.
    fn named_file(&self) -> Option<&Path> {
        let Port::Serial(path) = &self.port else {
            return None;
        };
        let path = Path::new(path);
        if path
            .extension()
            .is_some_and(|extension| extension == "toml")
        {
            return Some(path);
        }
        if self.model.is_some() {
            return None;
        }
        let is_settings = match path.metadata() {
            Ok(found) => found.is_file(),
            Err(_) => !path.starts_with("/dev"),
        };
        is_settings.then_some(path)
    }

    pub(super) fn meter_choice(&self) -> MeterChoice {
        let admin_password = match self.admin_password.clone() {
            Some(password) if self.given.has("admin_password") => {
                Some(AdminPassword::Flag(password))
            }
            Some(password) => Some(AdminPassword::Environment(password)),
            None => None,
        };
        MeterChoice {
            name: self.meter.clone(),
            admin_password,
        }
    }

    /// clap cannot require it, since only the disk tells a port from a settings file.
    pub(super) fn model(&self) -> Outcome<Model> {
        let problem =
            "--model <MODEL> is required with a port. A settings file may stand in its place\n";
        let missing = || clap::Error::raw(ErrorKind::MissingRequiredArgument, problem);
        Ok(self.model.ok_or_else(missing)?)
    }

    pub(super) fn access(&self) -> Outcome<MeterAccess> {
        let model = self.model()?;
        if self.address.is_none() && self.serial.is_none() {
            return Err("give --address or --serial; `mercury-bridge scan` finds them".into());
        }
        self.access_at(Locator::new(model, self.address, self.serial)?)
    }

    /// As [`Target::access`], at another address than the flags give.
    pub(super) fn access_at(&self, locator: Locator) -> Outcome<MeterAccess> {
        let mut access = MeterAccess::new(self.model()?, locator);
        // Passwords are parsed here, since clap would repeat a bad value in its message.
        let admin_password = match &self.admin_password {
            Some(password) => password.parse()?,
            None => Password::factory(Level::Owner),
        };
        access.admin_password = Some(admin_password);
        if let Some(password) = &self.password {
            access.password = password.parse()?;
        }
        access.ratios = Ratios {
            current: self.ct_ratio,
            voltage: self.vt_ratio,
        };
        access.zone = self.zone();
        Ok(access)
    }

    pub(super) fn zone(&self) -> TimeZone {
        self.time_zone.clone().unwrap_or_else(TimeZone::system)
    }

    pub(super) fn line(&self) -> Outcome<Line> {
        Ok(Line::new(self.line.settings(&self.port)?))
    }

    /// The port and the meter on it, as errors name them.
    pub(super) fn place(&self) -> String {
        if let Some(model) = self.model
            && let Ok(locator) = Locator::new(model, self.address, self.serial)
        {
            return format!("{}, {locator}", self.port);
        }
        self.port.to_string()
    }
}
