//! The journals of table 5.2.

use super::state::error_numbers;
use crate::point::{LocalTime, Value};
use crate::protocol::field::set_names;
use crate::protocol::layout::{bcd, bcd_date, bcd_time};
use crate::protocol::{Context, Entry, Journal, Layout};
use std::sync::LazyLock;

/// Table 5.7.
const LOAD_CONTROL: &str = "configured relay_locked relay_unlocked off_remote on_remote on_allowed off_manual on_manual \
    off_power on_after_power off_current on_after_current off_voltage on_after_voltage off_magnetic_field \
    off_imbalance on_after_imbalance off_temperature on_after_temperature off_cover \
    off_energy_t1 off_energy_t2 off_energy_t3 off_energy_t4";

/// Depth, record length, bytes that never change, and the decoder.
type Shape = (u8, usize, usize, fn(&[u8], &Context) -> Option<Entry>);

const MOMENT: Shape = (10, 6, 6, |bytes, context| {
    stamp(bytes, context).map(Entry::at)
});
const SPAN: Shape = (10, 12, 6, span);
const QUALITY: Shape = (100, 12, 6, span);

#[rustfmt::skip]
pub(crate) static JOURNALS: LazyLock<Vec<Journal>> = LazyLock::new(|| {
    let one = |name: &str| vec![name.to_string()];
    let phases = |name: &str| (1..=3).map(|phase| format!("{name}_l{phase}")).collect::<Vec<_>>();
    let bounds = |name: &str, phase: &str| ["lowest", "low", "high", "highest"].map(|bound| format!("{name}_{bound}{phase}")).to_vec();
    // Each row names journals with consecutive numbers.
    let rows: [(u8, Vec<String>, Shape); 23] = [
        (0x01, one("power"), SPAN),
        (0x02, one("clock_change"), (10, 12, 12, clock_change)),
        (0x03, phases("voltage"), SPAN),
        (0x06, one("power_limit"), SPAN),
        (0x07, ["schedule_change", "holidays_change", "energy_reset", "profile_reset"].map(String::from).into(), MOMENT),
        (0x0B, (1..=4).map(|tariff| format!("energy_limit_t{tariff}")).collect(), MOMENT),
        (0x0F, ["power_limit_change", "energy_limit_change", "losses_change"].map(String::from).into(), MOMENT),
        (0x12, one("cover"), SPAN),
        // A day has one record, whose count and bits grow. Each growth is news.
        (0x13, one("programming"), (10, 12, 12, programming)),
        (0x14, one("self_test"), (10, 12, 12, self_test)),
        (0x15, one("peak_hours_change"), MOMENT),
        (0x16, one("maxima_reset"), MOMENT),
        (0x17, phases("current"), SPAN),
        (0x1A, one("magnetic_field"), SPAN),
        (0x20, bounds("quality_voltage", "_l1"), QUALITY),
        (0x24, bounds("quality_voltage", "_l2"), QUALITY),
        (0x28, bounds("quality_voltage", "_l3"), QUALITY),
        (0x2C, bounds("quality_frequency", ""), QUALITY),
        (0x30, phases("dips"), (100, 12, 7, dip)),
        (0x80, phases("reverse_current"), SPAN),
        (0x83, phases("current_without_voltage"), SPAN),
        (0x86, one("phase_order"), SPAN),
        (0x87, one("load_control"), (10, 12, 12, load_control)),
    ];
    let journals = rows.into_iter().flat_map(|(first, names, (depth, length, fixed, decode))| {
        names.into_iter().zip(first..).map(move |(name, number)| Journal { name, prefix: vec![0x04, number], depth, length, fixed, only: None, decode })
    });
    journals.collect()
});

/// Asks for the newest record, which comes with its number after it (5.2).
pub(crate) fn newest_record_request(journal: &Journal) -> Vec<u8> {
    journal.request(0xFF)
}

/// Asks for many records at once; batch 0 starts at the first slot (5.2).
pub(crate) fn journal_batch_request(journal: &Journal, batch: u8) -> Vec<u8> {
    journal.request(0xFE - batch)
}

/// Second, minute, hour, day, month and year. An empty slot is all zeros, which is no date.
fn stamp(bytes: &[u8], context: &Context) -> Option<LocalTime> {
    let &[second, minute, hour, day, month, year, ..] = bytes else {
        return None;
    };
    context.recorded(bcd_time([year, month, day, hour, minute, second])?)
}

fn span(bytes: &[u8], context: &Context) -> Option<Entry> {
    match (stamp(bytes, context), stamp(bytes.get(6..)?, context)) {
        (Some(time), end) => Some(Entry {
            end,
            ..Entry::at(time)
        }),
        (None, end) => Some(
            Entry {
                end,
                ..Entry::at(end?)
            }
            .with("start_missing", true),
        ),
    }
}

fn clock_change(bytes: &[u8], context: &Context) -> Option<Entry> {
    Some(Entry::at(stamp(bytes, context)?).with("new_time", stamp(bytes.get(6..)?, context)))
}

/// Figure 5.3: a date, a count, a bit for each parameter of request `03`, and a byte for `07`.
fn programming(bytes: &[u8], context: &Context) -> Option<Entry> {
    let bits = Layout::LittleEndian(7).integer(bytes.get(4..)?)?;
    let parameters = (0..56)
        .filter(|bit| bits >> bit & 1 == 1)
        .map(|parameter| format!("03 {parameter:02X}"));
    let commands: Vec<String> = parameters
        .chain((*bytes.get(11)? != 0).then(|| "07".into()))
        .collect();
    let day = context.recorded(bcd_date(bytes.get(..3)?)?.into())?;
    Some(
        Entry::at(day)
            .with("requests", bytes.get(3))
            .with("commands", commands.join(", ")),
    )
}

fn self_test(bytes: &[u8], context: &Context) -> Option<Entry> {
    let bits = Layout::LittleEndian(6).integer(bytes.get(6..)?)?;
    let mut errors: Vec<u8> = error_numbers()
        .zip(0..)
        .filter(|(_, bit)| bits >> bit & 1 == 1)
        .map(|(number, _)| number)
        .collect();
    errors.sort_unstable();
    let names: Vec<String> = errors
        .into_iter()
        .map(|number| format!("error_e{number:02}"))
        .collect();
    Some(Entry::at(stamp(bytes, context)?).with("errors", names))
}

/// Figure 5.5.
fn dip(bytes: &[u8], context: &Context) -> Option<Entry> {
    let hundredths = |at| {
        Some(Value::fixed(
            Layout::LittleEndian(2).integer(bytes.get(at..)?)?,
            2,
        ))
    };
    let entry = Entry::at(stamp(bytes.get(1..)?, context)?).with(
        "millisecond",
        bcd(*bytes.first()?).map(|tens| u16::from(tens) * 10),
    );
    Some(
        entry
            .with("kind", if *bytes.get(9)? == 0 { "swell" } else { "dip" })
            .with("seconds", hundredths(7))
            .with("percent", hundredths(10)),
    )
}

fn load_control(bytes: &[u8], context: &Context) -> Option<Entry> {
    let bits = Layout::LittleEndian(6).integer(bytes.get(6..)?)?;
    Some(Entry::at(stamp(bytes, context)?).with("actions", set_names(bits, LOAD_CONTROL)))
}

/// For each voltage band of table 5.4: its request, and a function that words the reply.
pub(crate) fn dip_statistics(
    phase: u8,
) -> impl Iterator<Item = (Vec<u8>, impl Fn(&[u8]) -> String)> {
    let bands = [
        "140%+", "111-140%", "85-90%", "70-85%", "40-70%", "10-40%", "5-10%", "0-5%",
    ];
    bands.into_iter().zip(0..).map(move |(band, number)| {
        let describe = move |data: &[u8]| {
            let limits = ["0.02", "0.1", "0.5", "1", "3", "20", "60", "180"];
            let counts = limits
                .iter()
                .zip(data.as_chunks().0)
                .map(|(limit, count)| format!(" <{limit}s:{}", u16::from_le_bytes(*count)));
            counts.fold(band.to_string(), |line, count| line + &count)
        };
        (vec![0x04, 0x2F + phase, 0xF9, number], describe)
    })
}
