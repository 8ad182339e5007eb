//! The event buffers, and what their records say.

use super::fields::time;
use crate::protocol::layout::{bcd_date, bcd_time};
use crate::protocol::{Context, Entry, Journal, Layout, Model};
use std::sync::LazyLock;

/// The records in each buffer.
const DEPTH: u8 = 64;
const QUALITY_JOURNALS: u8 = 8;

/// The first byte of a quality record has the hour, and whether the threshold was crossed.
const HOUR_BITS: u8 = 0x3F;
const CROSSED_BIT: u8 = 0x80;

/// Record 0 is the newest.
pub(crate) static JOURNALS: LazyLock<Vec<Journal>> = LazyLock::new(|| {
    let mut journals = vec![
        journal("power", &[0x34], 7, power),
        journal("cover", &[0x35], 7, cover),
        journal("programming", &[0x36], 8, programming),
        only_on_206(journal("load_control", &[0x3A], 7, load_control)),
    ];
    // The manual defines neither parameter of `39`. They are taken for a threshold and a record.
    for number in 0..QUALITY_JOURNALS {
        let name = format!("quality_{number}");
        journals.push(only_on_206(journal(&name, &[0x39, number], 6, quality)));
    }
    journals
});

fn journal(
    name: &str,
    prefix: &[u8],
    length: usize,
    decode: fn(&[u8], &Context) -> Option<Entry>,
) -> Journal {
    Journal {
        name: name.into(),
        prefix: prefix.into(),
        depth: DEPTH,
        length,
        fixed: length,
        ends_in_switch_off: false,
        only: None,
        decode,
    }
}

fn only_on_206(journal: Journal) -> Journal {
    Journal {
        only: Some(Model::M206),
        ..journal
    }
}

fn power(bytes: &[u8], context: &Context) -> Option<Entry> {
    action(bytes, context, &["on", "off"])
}

fn cover(bytes: &[u8], context: &Context) -> Option<Entry> {
    action(bytes, context, &["opened", "closed"])
}

fn load_control(bytes: &[u8], context: &Context) -> Option<Entry> {
    let names = [
        "off_power",
        "off_energy",
        "off_current",
        "off_remote",
        "on_manual",
        "on_remote",
        "on_automatic",
    ];
    action(bytes, context, &names)
}

/// A time, with a code in place of its weekday. The names are those of the codes from 0.
fn action(bytes: &[u8], context: &Context, names: &[&str]) -> Option<Entry> {
    let code = *bytes.first()?;
    let name = match names.get(usize::from(code)) {
        Some(name) => name.to_string(),
        None => format!("code {code:02X}"),
    };
    let moment = context.recorded(time(bytes)?)?;
    Some(Entry::at(moment).with("action", name))
}

/// A bit for each of the commands 70 to 7F, 10 to 17 and 00 to 0F, and the date.
fn programming(bytes: &[u8], context: &Context) -> Option<Entry> {
    let bits = Layout::BigEndian(5).integer(bytes)?;
    let codes = (0x00..=0x17).chain(0x70..=0x7F);
    let mut commands = Vec::new();
    for (bit, code) in codes.enumerate() {
        if bits >> bit & 1 == 1 {
            commands.push(format!("{code:02X}"));
        }
    }
    let date = bcd_date(bytes.get(5..)?)?;
    let day = context.recorded(date.into())?;
    Some(Entry::at(day).with("commands", commands.join(", ")))
}

fn quality(bytes: &[u8], context: &Context) -> Option<Entry> {
    let &[first, minute, second, day, month, year] = bytes else {
        return None;
    };
    let hour = first & HOUR_BITS;
    let moment = context.recorded(bcd_time([year, month, day, hour, minute, second])?)?;
    let action = if first & CROSSED_BIT != 0 {
        "crossed"
    } else {
        "returned"
    };
    Some(Entry::at(moment).with("action", action))
}
