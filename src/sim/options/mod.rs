//! The `key=value` words that describe and change simulated meters and their line.

mod line;
mod m20x;
mod m23x;
mod meter;
mod quirks;
mod words;

pub(super) use meter::device;

use super::line::Line;
use crate::config_file::parse_whole;

pub(super) fn help() -> String {
    format!("{}\n\n{}", meter::HELP, line::HELP)
}

/// Applies a command's options in order, up to the first that is wrong. They are a meter's if the
/// command starts with an address, and else the line's.
pub(super) fn control(line: &mut Line, command: &str) -> Result<(), String> {
    let words: Vec<&str> = command.split_whitespace().collect();
    match words.as_slice() {
        [address, options @ ..] if !address.contains('=') => control_meter(line, address, options),
        options => {
            for word in options {
                line::set(line, word)?;
            }
            Ok(())
        }
    }
}

fn control_meter(line: &mut Line, address: &str, options: &[&str]) -> Result<(), String> {
    let number = parse_whole(address)?;
    let mut devices = line.devices.iter_mut();
    let Some(device) = devices.find(|device| u64::from(device.meter.address) == number) else {
        return Err(format!("no simulated meter has address {address}"));
    };
    for word in options {
        meter::set(device, word)?;
    }
    Ok(())
}
