//! The flags that say which line and which meter a command is for.

use super::link_flags::LinkFlags;
use super::{Failure, Outcome};
use crate::bus::Line;
use crate::config::{LineSettings, MeterAccess, Port, Ratios, parse_ratio, parse_zone};
use crate::config_file::{Number, parse_whole};
use crate::meter::Meter;
use crate::protocol::m23x::{Level, Password};
use crate::protocol::{Locator, Model, SerialNumber};
use jiff::tz::TimeZone;
use rust_decimal::Decimal;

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
    /// A device path, tcp://host:port or listen://address:port
    pub(super) port: Port,
    /// 200, 201, 203, 206, 203.2TD, 204, 208, 230, 231, 234, 236 or 238
    #[arg(long, short)]
    pub(super) model: Model,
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
    pub(super) fn access(&self) -> Outcome<MeterAccess> {
        if self.address.is_none() && self.serial.is_none() {
            return Err("give --address or --serial; `mercury-bridge scan` finds them".into());
        }
        self.access_at(Locator::new(self.model, self.address, self.serial)?)
    }

    /// As [`Target::access`], at another address than the flags give.
    pub(super) fn access_at(&self, locator: Locator) -> Outcome<MeterAccess> {
        let mut access = MeterAccess::new(self.model, locator);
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

    pub(super) fn meter(&self) -> Outcome<Meter> {
        Ok(Meter::new(self.access()?))
    }

    pub(super) fn line(&self) -> Outcome<Line> {
        Ok(Line::new(self.line.settings(&self.port)?))
    }

    /// Says where a failure happened.
    pub(super) fn blame(&self, error: impl std::fmt::Display) -> Failure {
        match Locator::new(self.model, self.address, self.serial) {
            Ok(locator) => format!("{}, {locator}: {error}", self.port).into(),
            Err(_) => format!("{}: {error}", self.port).into(),
        }
    }
}
