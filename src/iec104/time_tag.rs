//! CP56Time2a: a local time to the millisecond, in seven bytes that name no zone.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

const CENTURY: i16 = 2000;
/// In the byte of the minute.
const INVALID: u8 = 0x80;
/// In the byte of the hour.
const SUMMER_TIME: u8 = 0x80;
/// In the byte of the day.
const WEEKDAY_SHIFT: u8 = 5;
const MINUTE_BITS: u8 = 0x3F;
const HOUR_BITS: u8 = 0x1F;
const DAY_BITS: u8 = 0x1F;
const MONTH_BITS: u8 = 0x0F;
const YEAR_BITS: u8 = 0x7F;
const MILLISECONDS_PER_SECOND: u16 = 1000;
const NANOSECONDS_PER_MILLISECOND: i32 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct TimeTag(pub(super) [u8; 7]);

impl TimeTag {
    /// A time outside this century, as on a host whose clock was never set, is marked invalid.
    pub(super) fn new(time: Timestamp, zone: &TimeZone) -> TimeTag {
        let local = zone.to_datetime(time);
        let whole_seconds = u16::from(local.second().cast_unsigned()) * MILLISECONDS_PER_SECOND;
        let [low, high] = (whole_seconds + local.millisecond().cast_unsigned()).to_le_bytes();
        let mut minute = local.minute().cast_unsigned();
        let mut hour = local.hour().cast_unsigned();
        if zone.to_offset_info(time).dst().is_dst() {
            hour |= SUMMER_TIME;
        }
        let weekday = local.weekday().to_monday_one_offset().cast_unsigned();
        let day = local.day().cast_unsigned() | (weekday << WEEKDAY_SHIFT);
        let month = local.month().cast_unsigned();
        let year = match u8::try_from(local.year() - CENTURY) {
            Ok(year @ 0..=99) => year,
            _ => {
                minute |= INVALID;
                0
            }
        };
        TimeTag([low, high, minute, hour, day, month, year])
    }

    /// `None` if it is marked invalid, or is no time.
    pub(super) fn time(self, zone: &TimeZone) -> Option<Timestamp> {
        let [low, high, minute, hour, day, month, year] = self.0;
        if minute & INVALID != 0 {
            return None;
        }
        let milliseconds = u16::from_le_bytes([low, high]);
        let local = DateTime::new(
            CENTURY + i16::from(year & YEAR_BITS),
            (month & MONTH_BITS).cast_signed(),
            (day & DAY_BITS).cast_signed(),
            (hour & HOUR_BITS).cast_signed(),
            (minute & MINUTE_BITS).cast_signed(),
            i8::try_from(milliseconds / MILLISECONDS_PER_SECOND).ok()?,
            i32::from(milliseconds % MILLISECONDS_PER_SECOND) * NANOSECONDS_PER_MILLISECOND,
        );
        // One hour of the autumn comes twice, first in summer time.
        let candidates = zone.to_ambiguous_timestamp(local.ok()?);
        if hour & SUMMER_TIME != 0 {
            candidates.earlier().ok()
        } else {
            candidates.later().ok()
        }
    }
}
