//! The M20x load profile, asked for by date.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::{MeterClient, MeterError};
use crate::protocol::Interval;
use crate::protocol::m20x::history::{Check, HALF_HOUR_LENGTHS, half_hours_request};
use jiff::civil::{Date, DateTime, Time};
use jiff::{SignedDuration, Timestamp};
use rust_decimal::Decimal;

/// Six months.
const DAYS_KEPT: usize = 184;
const GROUPS_PER_DAY: u8 = 6;
const HALF_HOURS_PER_GROUP: u8 = 8;
const HALF_HOUR_MINUTES: u8 = 30;
/// Two days without a reply are the end of the meter's memory.
const UNANSWERED_GROUPS_AT_END: u8 = 2 * GROUPS_PER_DAY;
/// The meter counts in 0.2 Wh, which in half an hour is 0.4 W.
const DECIWATTS_PER_COUNT: i64 = 4;
/// The bytes of a half-hour's energy. The rest of its entry vouches for it.
const ENERGY_LENGTH: usize = 2;
/// So many check bits do not match in one reply by chance.
const CONVINCING_BITS: usize = 32;

/// The eight half-hours that one request asks for.
#[derive(Clone, Copy)]
struct Group {
    date: Date,
    /// From 0, which starts at midnight.
    number: u8,
}

impl Group {
    /// When one of its half-hours begins. They count from 0.
    fn start_of(self, half_hour: u8) -> DateTime {
        let in_day = i64::from(self.number * HALF_HOURS_PER_GROUP) + i64::from(half_hour);
        let since_midnight = SignedDuration::from_mins(in_day * i64::from(HALF_HOUR_MINUTES));
        let midnight = self.date.to_datetime(Time::midnight());
        midnight.saturating_add(since_midnight)
    }
}

/// The data of a group, with the request that a 206's checks also cover.
struct GroupReply {
    group: Group,
    request: Vec<u8>,
    data: Vec<u8>,
}

impl<C: MeterClient> History<C> {
    /// Only half-hours that have ended, each under the time at which it began.
    pub(in crate::meter::history) async fn half_hours(
        &mut self,
        since: Timestamp,
    ) -> Result<Vec<Interval>, MeterError> {
        let now = self.meter_time().await?;
        let first = self.client.access().zone.to_datetime(since);
        let groups = groups_between(first, now.civil());
        let replies = self.read_groups(&groups).await?;
        if replies.is_empty() && !groups.is_empty() {
            return Err(MeterError::Unsupported(None));
        }
        let candidates = Check::candidates(self.capabilities.model);
        let Some(check) = choose_check(candidates, &replies) else {
            return Ok(Vec::new());
        };
        let mut intervals = Vec::new();
        for reply in &replies {
            intervals.extend(self.valid_half_hours(reply, check));
        }
        intervals.retain(|interval| interval.time.plus_minutes(HALF_HOUR_MINUTES.into()) <= now);
        Ok(intervals)
    }

    /// The groups that the meter answers for, as far as the end of its memory.
    async fn read_groups(&mut self, groups: &[Group]) -> Result<Vec<GroupReply>, MeterError> {
        let mut replies: Vec<GroupReply> = Vec::new();
        let mut unanswered = 0;
        for (done, &group) in groups.iter().enumerate() {
            (self.progress)(done, groups.len());
            let request = half_hours_request(self.capabilities.model, group.date, group.number);
            // Once the length is known, no reply has to wait for silence.
            let lengths = match replies.last() {
                Some(reply) => vec![reply.data.len()],
                None => HALF_HOUR_LENGTHS.to_vec(),
            };
            let support = if !replies.is_empty() && unanswered == 0 {
                Support::Proven
            } else {
                Support::Unknown
            };
            match self.ask_for_records(&request, &lengths, support).await? {
                Some(data) => {
                    replies.push(GroupReply {
                        group,
                        request,
                        data,
                    });
                    unanswered = 0;
                }
                None => unanswered += 1,
            }
            if unanswered == UNANSWERED_GROUPS_AT_END {
                break;
            }
        }
        Ok(replies)
    }

    fn valid_half_hours(&self, reply: &GroupReply, check: Check) -> Vec<Interval> {
        let context = self.context();
        let energies = check.half_hours(&reply.request, &reply.data);
        let mut intervals = Vec::new();
        for (half_hour, energy) in (0..HALF_HOURS_PER_GROUP).zip(energies) {
            let Some(energy) = energy else {
                continue;
            };
            let Some(time) = context.recorded(reply.group.start_of(half_hour)) else {
                continue;
            };
            let power = Decimal::new(i64::from(energy) * DECIWATTS_PER_COUNT, 1);
            intervals.push(Interval {
                time,
                minutes: HALF_HOUR_MINUTES,
                incomplete: false,
                powers: [Some(power), None, None, None],
            });
        }
        intervals
    }
}

/// The groups that have begun by `now` and have a half-hour from `first` on, newest first.
fn groups_between(first: DateTime, now: DateTime) -> Vec<Group> {
    let mut groups = Vec::new();
    let mut date = now.date();
    for _ in 0..DAYS_KEPT {
        for number in (0..GROUPS_PER_DAY).rev() {
            let group = Group { date, number };
            let has_begun = group.start_of(0) < now;
            let is_wanted = group.start_of(HALF_HOURS_PER_GROUP - 1) >= first;
            if has_begun && is_wanted {
                groups.push(group);
            }
        }
        let Ok(day_before) = date.yesterday() else {
            break;
        };
        date = day_before;
    }
    groups
}

/// The convention that fits best; of two such, the first. A CRC must fit beyond chance.
fn choose_check(candidates: Vec<Check>, replies: &[GroupReply]) -> Option<Check> {
    let mut best = *candidates.first()?;
    let mut most_bits = 0;
    for check in candidates {
        for reply in replies {
            let bits = matching_bits(check, reply);
            if bits > most_bits {
                best = check;
                most_bits = bits;
            }
        }
    }
    if best == Check::Flag || most_bits >= CONVINCING_BITS {
        return Some(best);
    }
    None
}

/// How many of a reply's check bits bear the convention out.
fn matching_bits(check: Check, reply: &GroupReply) -> usize {
    let entry_length = reply.data.len() / usize::from(HALF_HOURS_PER_GROUP);
    let bits_per_entry = entry_length.saturating_sub(ENERGY_LENGTH) * 8;
    let energies = check.half_hours(&reply.request, &reply.data);
    let valid_entries = energies.iter().flatten().count();
    valid_entries * bits_per_entry
}
