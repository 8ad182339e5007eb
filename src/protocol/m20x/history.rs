//! Event buffers, half-hours and archives.

use super::fields::{tariffs, time};
use crate::protocol::frame::CRC;
use crate::protocol::layout::{bcd_date, date_to_bcd};
use crate::protocol::{Archive, Context, Entry, Journal, Layout, Model, Read};
use jiff::civil::Date;
use std::sync::LazyLock;

/// Record 0 is the newest.
pub(crate) static JOURNALS: LazyLock<Vec<Journal>> = LazyLock::new(|| {
    let journal = |name: &str, prefix: &[u8], length, only, decode| Journal {
        name: name.into(),
        prefix: prefix.into(),
        depth: 64,
        length,
        fixed: length,
        only,
        decode,
    };
    let mut journals = vec![
        journal("power", &[0x34], 7, None, |bytes, context| {
            action(bytes, context, "on off")
        }),
        journal("cover", &[0x35], 7, None, |bytes, context| {
            action(bytes, context, "opened closed")
        }),
        journal("programming", &[0x36], 8, None, programming),
        journal(
            "load_control",
            &[0x3A],
            7,
            Some(Model::M206),
            |bytes, context| {
                action(
                    bytes,
                    context,
                    "off_power off_energy off_current off_remote on_manual on_remote on_automatic",
                )
            },
        ),
    ];
    // The manual defines neither parameter of `39`. They are taken for a threshold and a record.
    journals.extend((0..8).map(|number| {
        journal(
            &format!("quality_{number}"),
            &[0x39, number],
            6,
            Some(Model::M206),
            quality,
        )
    }));
    journals
});

fn action(bytes: &[u8], context: &Context, names: &str) -> Option<Entry> {
    let code = *bytes.first()?;
    let name = names
        .split(' ')
        .nth(code.into())
        .map_or(format!("code {code:02X}"), String::from);
    Some(Entry::at(context.recorded(time(bytes)?)?).with("action", name))
}

/// A bit for each of the commands 70 to 7F, 10 to 17 and 00 to 0F, and the date.
fn programming(bytes: &[u8], context: &Context) -> Option<Entry> {
    let bits = Layout::BigEndian(5).integer(bytes)?;
    let used = (0x00..=0x17)
        .chain(0x70..=0x7F)
        .zip(0..)
        .filter(|(_, bit)| bits >> bit & 1 == 1);
    let commands: Vec<String> = used.map(|(code, _)| format!("{code:02X}")).collect();
    Some(
        Entry::at(context.recorded(bcd_date(bytes.get(5..)?)?.into())?)
            .with("commands", commands.join(", ")),
    )
}

fn quality(bytes: &[u8], context: &Context) -> Option<Entry> {
    let (hour, rest) = bytes.split_first()?;
    let entry = Entry::at(context.recorded(time(&[&[0, hour & 0x3F], rest].concat())?)?);
    Some(entry.with(
        "action",
        if hour & 0x80 != 0 {
            "crossed"
        } else {
            "returned"
        },
    ))
}

/// Asks for eight half-hours of a day; `group` is 0 to 5.
pub(crate) fn half_hours_request(model: Model, date: Date, group: u8) -> Vec<u8> {
    let [day, month, year] = date_to_bcd(date);
    vec![
        0x37,
        if model == Model::M206 {
            0x10 + group
        } else {
            group
        },
        day,
        month,
        year,
    ]
}

/// The 206 manual gives both 24 bytes and eight entries of four.
pub(crate) const HALF_HOUR_LENGTHS: [usize; 2] = [24, 32];

/// How the bytes after a half-hour's energy vouch for it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Check {
    /// The 203: zero if it is valid.
    Flag,
    /// The 206: a CRC over the request's parameters and the energy, which a record left from
    /// another day fails. The manual gives neither its byte order nor which number it starts with.
    Crc {
        high_first: bool,
        numbers_half_hours: bool,
    },
}

impl Check {
    pub(crate) fn candidates(model: Model) -> Vec<Check> {
        let crc = |high_first| {
            [false, true].map(|numbers_half_hours| Check::Crc {
                high_first,
                numbers_half_hours,
            })
        };
        if model == Model::M206 {
            [crc(false), crc(true)].concat()
        } else {
            vec![Check::Flag]
        }
    }

    /// The energy of each half-hour in a reply, in units of 0.2 Wh, if it is valid.
    pub(crate) fn half_hours(self, request: &[u8], data: &[u8]) -> Vec<Option<u16>> {
        let entry = |(entry, index): (&[u8], u8)| {
            let (energy, check) = entry.split_first_chunk()?;
            let valid = match (self, request) {
                (
                    Check::Crc {
                        high_first,
                        numbers_half_hours,
                    },
                    &[_, group, day, month, year],
                ) => {
                    let number = if numbers_half_hours {
                        (group & 0x0F) * 8 + index
                    } else {
                        group
                    };
                    let crc =
                        CRC.checksum(&[&[number, day, month, year], energy.as_slice()].concat());
                    if high_first {
                        crc.to_be_bytes()
                    } else {
                        crc.to_le_bytes()
                    }
                    .starts_with(check)
                }
                _ => check == [0],
            };
            Some(u16::from_be_bytes(*energy)).filter(|energy| valid && *energy != u16::MAX)
        };
        data.chunks((data.len() / 8).max(1))
            .zip(0..)
            .map(entry)
            .collect()
    }
}

/// The request for a 206's counters at the start of a day or month.
pub(crate) fn archive(date: Date, archive: Archive) -> Read {
    let number = match archive {
        Archive::Daily => 0,
        Archive::Monthly => 1,
    };
    let [day, month, year] = date_to_bcd(date);
    Read {
        lengths: vec![24],
        ..tariffs(&[0x37, number, day, month, year], "active_energy_import")
    }
}

/// The date that an archive's reply carries, which shows one left over from an earlier lap.
pub(crate) fn archive_date(data: &[u8]) -> Option<Date> {
    bcd_date(data.get(16..19)?)
}
