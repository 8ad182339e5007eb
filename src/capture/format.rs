//! A capture as text: a header, and a line for each exchange.

use super::privacy::NOTICE;
use super::{Capture, Exchange};
use crate::bus::Heard;
use crate::protocol::{Family, Reply, Status, hex};
use std::fmt;

/// It ends in the version of the format.
pub(super) const FIRST_LINE: &str = "mercury-bridge capture 1";
/// Stands between a request and what followed it.
pub(super) const ARROW: &str = " -> ";
pub(super) const STATUS: &str = "status ";
pub(super) const SILENCE: &str = "silence";
pub(super) const UNREADABLE: &str = "unreadable";

const SECONDS_PER_MINUTE: i32 = 60;
const MINUTES_PER_HOUR: i32 = 60;

impl fmt::Display for Capture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{FIRST_LINE}")?;
        for line in NOTICE.lines() {
            writeln!(f, "# {line}")?;
        }
        writeln!(f, "program {}", self.program)?;
        writeln!(f, "model {}", self.model)?;
        writeln!(f, "zone {}", self.zone_name())?;
        let mut source = None;
        for exchange in &self.exchanges {
            if source != Some(exchange.source) {
                source = Some(exchange.source);
                writeln!(f, "\nsource {}", exchange.source)?;
            }
            let request = hex::format(&exchange.request);
            let heard = describe_heard(self.model.family(), exchange);
            writeln!(f, "{:.0} {request}{ARROW}{heard}", exchange.time)?;
        }
        Ok(())
    }
}

impl Capture {
    /// A zone with no name is given by its offset at the first exchange.
    fn zone_name(&self) -> String {
        if let Some(name) = self.zone.iana_name() {
            return name.into();
        }
        let start = self.exchanges.first().map(|exchange| exchange.time);
        let offset = self.zone.to_offset(start.unwrap_or_default());
        let sign = if offset.is_negative() { '-' } else { '+' };
        let all_minutes = offset.seconds().abs() / SECONDS_PER_MINUTE;
        let hours = all_minutes / MINUTES_PER_HOUR;
        let minutes = all_minutes % MINUTES_PER_HOUR;
        format!("{sign}{hours:02}:{minutes:02}")
    }
}

fn describe_heard(family: Family, exchange: &Exchange) -> String {
    match &exchange.heard {
        Heard::Reply(reply) => {
            let bytes = hex::format(&reply_bytes(family, &exchange.request, reply));
            match reply {
                Reply::Status(_) if family.has_statuses() => format!("{STATUS}{bytes}"),
                Reply::Status(_) | Reply::Data(_) => bytes,
            }
        }
        Heard::Silence => SILENCE.into(),
        Heard::Unreadable => UNREADABLE.into(),
    }
}

/// What lies between a reply's address and its CRC. An M20x repeats the command code first.
pub(super) fn reply_bytes(family: Family, request: &[u8], reply: &Reply) -> Vec<u8> {
    let mut bytes = Vec::new();
    if family == Family::M20x {
        bytes.extend(request.first());
    }
    match reply {
        Reply::Data(data) => bytes.extend(data),
        Reply::Status(status) if family.has_statuses() => bytes.push(status_byte(*status)),
        Reply::Status(_) => {}
    }
    bytes
}

/// Table 1.3.
fn status_byte(status: Status) -> u8 {
    match status {
        Status::Ok => 0,
        Status::Invalid => 1,
        Status::InternalError => 2,
        Status::LevelTooLow => 3,
        Status::AlreadyCorrected => 4,
        Status::NotOpen => 5,
    }
}
