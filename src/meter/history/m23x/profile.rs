//! The M23x load profile: a ring that moves on even while the meter is off, and so holds stale
//! records. Only a record's own timestamp says when it is from.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::{MeterClient, MeterError};
use crate::protocol::Interval;
use crate::protocol::m23x::profile::{self, NEWEST_LENGTH, Profile, RECORD};
use jiff::Timestamp;

/// 255 bytes.
const LONGEST: u8 = 17;

/// How records are fetched.
enum Way {
    /// So many at a time, counting back from the newest.
    Relative(u8),
    /// One at a time from memory, where the newest is in this slot.
    Slots(u16),
}

impl<C: MeterClient> History<C> {
    /// Newest first. Reading in that direction, a record added meanwhile repeats one and hides none.
    pub(in crate::meter::history) async fn ring_intervals(
        &mut self,
        which: Profile,
        since: Timestamp,
    ) -> Result<Vec<Interval>, MeterError> {
        // Without the meter constant, the counts have no unit.
        self.capabilities
            .pulses
            .ok_or(MeterError::Unsupported(None))?;
        let head = self
            .ask_for_records(
                &profile::newest_request(which),
                &[NEWEST_LENGTH],
                Support::Unknown,
            )
            .await?
            .ok_or(MeterError::Unsupported(None))?;
        let (pointer, stamp) = head
            .split_first_chunk()
            .ok_or(MeterError::Unsupported(None))?;
        let Some(newest) = profile::interval(stamp, &self.context()) else {
            return Ok(Vec::new());
        };
        let slots = self.capabilities.profile_slots;
        let periods = (newest.time.unix_seconds() - since.as_second())
            .div_euclid(i64::from(newest.minutes) * 60);
        // One more than asked for, which shows that the start has been passed.
        let mut wanted = u16::try_from((periods + 2).max(0))
            .unwrap_or(slots)
            .min(slots);
        let (mut intervals, mut offset, mut way) = (Vec::new(), 0, Way::Relative(LONGEST));
        while offset < wanted {
            (self.progress)(offset.into(), wanted.into());
            let (body, count) = match way {
                Way::Relative(most) => {
                    let count = u8::try_from(wanted - offset).unwrap_or(most).min(most);
                    (profile::relative_request(which, offset, count), count)
                }
                Way::Slots(newest) => (profile::slot_request((newest + slots - offset) % slots), 1),
            };
            let support = if offset > 0 {
                Support::Proven
            } else {
                Support::Unknown
            };
            let Some(data) = self
                .ask_for_records(&body, &[usize::from(count) * RECORD], support)
                .await?
            else {
                way = match way {
                    Way::Relative(_) if count > 1 => Way::Relative(count / 2),
                    Way::Relative(_) if offset == 0 && which == Profile::Main => Way::Slots(
                        self.find_slot(u16::from_be_bytes(*pointer), &newest)
                            .await?,
                    ),
                    _ if offset == 0 => return Err(MeterError::Unsupported(None)),
                    _ => {
                        tracing::warn!(
                            "the meter gives no profile record beyond its newest {offset}"
                        );
                        break;
                    }
                };
                continue;
            };
            let context = self.context();
            let records: Vec<Option<Interval>> = data
                .chunks(RECORD)
                .map(|record| profile::interval(record, &context))
                .collect();
            offset += u16::from(count);
            // A clock that was set back leaves more records in a span than it has periods.
            if offset >= wanted
                && records.first().is_some_and(|oldest| {
                    oldest
                        .as_ref()
                        .is_some_and(|oldest| oldest.time.timestamp() >= since)
                })
            {
                wanted = (wanted + u16::from(LONGEST)).min(slots);
            }
            intervals.extend(records.into_iter().rev().flatten());
        }
        Ok(intervals)
    }

    /// The slot, of those that the pointer can mean, that holds the newest record.
    async fn find_slot(&mut self, pointer: u16, newest: &Interval) -> Result<u16, MeterError> {
        for slot in profile::pointed_slots(pointer, self.capabilities.profile_slots) {
            let data = self
                .ask_for_records(&profile::slot_request(slot), &[RECORD], Support::Unknown)
                .await?
                .unwrap_or_default();
            if profile::interval(&data, &self.context())
                .is_some_and(|found| found.time == newest.time)
            {
                return Ok(slot);
            }
        }
        Err(MeterError::Unsupported(None))
    }
}
