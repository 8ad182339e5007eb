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

/// In place of a record's number, these ask for the newest record, and for the first batch.
const NEWEST_RECORD: u8 = 0xFF;
const FIRST_BATCH: u8 = 0xFE;
/// The bytes of a time in a record.
const STAMP_LENGTH: usize = 6;

/// What the journals of one kind have in common. The fields are those of [`Journal`].
#[derive(Clone, Copy)]
struct Shape {
    depth: u8,
    length: usize,
    fixed: usize,
    ends_in_switch_off: bool,
    decode: fn(&[u8], &Context) -> Option<Entry>,
}

#[rustfmt::skip]
impl Shape {
    const MOMENT: Shape = Shape { depth: 10, length: 6, fixed: 6, ends_in_switch_off: false, decode: moment };
    const SPAN: Shape = Shape { depth: 10, length: 12, fixed: 6, ends_in_switch_off: false, decode: span };
    /// Section 5.4.
    const ON_TO_OFF: Shape = Shape { ends_in_switch_off: true, ..Shape::SPAN };
    const QUALITY: Shape = Shape { depth: 100, length: 12, fixed: 6, ends_in_switch_off: false, decode: span };
    const DIP: Shape = Shape { depth: 100, length: 12, fixed: 7, ends_in_switch_off: false, decode: dip };
    const CLOCK_CHANGE: Shape = Shape { depth: 10, length: 12, fixed: 12, ends_in_switch_off: false, decode: clock_change };
    /// A day has one record, whose count and bits grow. Each growth is news.
    const PROGRAMMING: Shape = Shape { depth: 10, length: 12, fixed: 12, ends_in_switch_off: false, decode: programming };
    const SELF_TEST: Shape = Shape { depth: 10, length: 12, fixed: 12, ends_in_switch_off: false, decode: self_test };
    const LOAD_CONTROL: Shape = Shape { depth: 10, length: 12, fixed: 12, ends_in_switch_off: false, decode: load_control };
}

#[rustfmt::skip]
pub(crate) static JOURNALS: LazyLock<Vec<Journal>> = LazyLock::new(|| {
    let phases = |name: &str| [1, 2, 3].map(|phase| format!("{name}_l{phase}"));
    let tariffs = |name: &str| [1, 2, 3, 4].map(|tariff| format!("{name}_t{tariff}"));
    let bounds = |name: &str, phase: &str| ["lowest", "low", "high", "highest"].map(|bound| format!("{name}_{bound}{phase}"));
    let rows = [
        numbered(0x01, &["power"], Shape::ON_TO_OFF),
        numbered(0x02, &["clock_change"], Shape::CLOCK_CHANGE),
        numbered(0x03, &phases("voltage"), Shape::ON_TO_OFF),
        numbered(0x06, &["power_limit"], Shape::SPAN),
        numbered(0x07, &["schedule_change", "holidays_change", "energy_reset", "profile_reset"], Shape::MOMENT),
        numbered(0x0B, &tariffs("energy_limit"), Shape::MOMENT),
        numbered(0x0F, &["power_limit_change", "energy_limit_change", "losses_change"], Shape::MOMENT),
        numbered(0x12, &["cover"], Shape::SPAN),
        numbered(0x13, &["programming"], Shape::PROGRAMMING),
        numbered(0x14, &["self_test"], Shape::SELF_TEST),
        numbered(0x15, &["peak_hours_change"], Shape::MOMENT),
        numbered(0x16, &["maxima_reset"], Shape::MOMENT),
        numbered(0x17, &phases("current"), Shape::ON_TO_OFF),
        numbered(0x1A, &["magnetic_field"], Shape::SPAN),
        numbered(0x20, &bounds("quality_voltage", "_l1"), Shape::QUALITY),
        numbered(0x24, &bounds("quality_voltage", "_l2"), Shape::QUALITY),
        numbered(0x28, &bounds("quality_voltage", "_l3"), Shape::QUALITY),
        numbered(0x2C, &bounds("quality_frequency", ""), Shape::QUALITY),
        numbered(0x30, &phases("dips"), Shape::DIP),
        numbered(0x80, &phases("reverse_current"), Shape::SPAN),
        numbered(0x83, &phases("current_without_voltage"), Shape::SPAN),
        numbered(0x86, &["phase_order"], Shape::SPAN),
        numbered(0x87, &["load_control"], Shape::LOAD_CONTROL),
    ];
    rows.into_iter().flatten().collect()
});

/// Journals of one shape, with consecutive numbers.
fn numbered(first: u8, names: &[impl AsRef<str>], shape: Shape) -> Vec<Journal> {
    let mut journals = Vec::new();
    for (name, number) in names.iter().zip(first..) {
        journals.push(Journal {
            name: name.as_ref().into(),
            prefix: vec![0x04, number],
            depth: shape.depth,
            length: shape.length,
            fixed: shape.fixed,
            ends_in_switch_off: shape.ends_in_switch_off,
            only: None,
            decode: shape.decode,
        });
    }
    journals
}

/// Asks for the newest record, which comes with its number after it (5.2).
pub(crate) fn newest_record_request(journal: &Journal) -> Vec<u8> {
    journal.request(NEWEST_RECORD)
}

/// Asks for many records at once; batch 0 starts at the first slot (5.2).
pub(crate) fn journal_batch_request(journal: &Journal, batch: u8) -> Vec<u8> {
    journal.request(FIRST_BATCH - batch)
}

/// Second, minute, hour, day, month and year. An empty slot is all zeros, which is no date.
fn stamp(bytes: &[u8], context: &Context) -> Option<LocalTime> {
    let &[second, minute, hour, day, month, year, ..] = bytes else {
        return None;
    };
    context.recorded(bcd_time([year, month, day, hour, minute, second])?)
}

fn moment(bytes: &[u8], context: &Context) -> Option<Entry> {
    stamp(bytes, context).map(Entry::at)
}

/// A start and an end, either of which may be missing.
fn span(bytes: &[u8], context: &Context) -> Option<Entry> {
    let end = stamp(bytes.get(STAMP_LENGTH..)?, context);
    let mut entry = match stamp(bytes, context) {
        Some(start) => Entry::at(start),
        None => Entry::at(end?).with("start_missing", true),
    };
    entry.end = end;
    Some(entry)
}

fn clock_change(bytes: &[u8], context: &Context) -> Option<Entry> {
    let old_time = stamp(bytes, context)?;
    let new_time = stamp(bytes.get(STAMP_LENGTH..)?, context);
    Some(Entry::at(old_time).with("new_time", new_time))
}

/// Figure 5.3: a date, a count, a bit for each parameter of request `03`, and a byte for `07`.
fn programming(bytes: &[u8], context: &Context) -> Option<Entry> {
    const PARAMETERS: u8 = 56;
    let date = bcd_date(bytes.get(..3)?)?;
    let requests = *bytes.get(3)?;
    let bits = Layout::LittleEndian(7).integer(bytes.get(4..)?)?;
    let has_written_memory = *bytes.get(11)? != 0;
    let mut commands = Vec::new();
    for parameter in 0..PARAMETERS {
        if bits >> parameter & 1 == 1 {
            commands.push(format!("03 {parameter:02X}"));
        }
    }
    if has_written_memory {
        commands.push("07".into());
    }
    let entry = Entry::at(context.recorded(date.into())?)
        .with("requests", requests)
        .with("commands", commands.join(", "));
    Some(entry)
}

/// A time, and the status word.
fn self_test(bytes: &[u8], context: &Context) -> Option<Entry> {
    let bits = Layout::LittleEndian(6).integer(bytes.get(STAMP_LENGTH..)?)?;
    let mut errors = Vec::new();
    for (bit, number) in error_numbers().enumerate() {
        if bits >> bit & 1 == 1 {
            errors.push(format!("error_e{number:02}"));
        }
    }
    errors.sort_unstable();
    Some(Entry::at(stamp(bytes, context)?).with("errors", errors))
}

/// Figure 5.5.
fn dip(bytes: &[u8], context: &Context) -> Option<Entry> {
    let centiseconds = bcd(*bytes.first()?);
    let millisecond = centiseconds.map(|centiseconds| u16::from(centiseconds) * 10);
    let time = stamp(bytes.get(1..)?, context)?;
    let kind = if *bytes.get(9)? == 0 { "swell" } else { "dip" };
    let entry = Entry::at(time)
        .with("millisecond", millisecond)
        .with("kind", kind)
        .with("seconds", hundredths_at(7, bytes))
        .with("percent", hundredths_at(10, bytes));
    Some(entry)
}

fn hundredths_at(at: usize, bytes: &[u8]) -> Option<Value> {
    let hundredths = Layout::LittleEndian(2).integer(bytes.get(at..)?)?;
    Some(Value::fixed(hundredths, 2))
}

fn load_control(bytes: &[u8], context: &Context) -> Option<Entry> {
    let bits = Layout::LittleEndian(6).integer(bytes.get(STAMP_LENGTH..)?)?;
    Some(Entry::at(stamp(bytes, context)?).with("actions", set_names(bits, LOAD_CONTROL)))
}
