//! The M23x load profile: a ring that moves on even while the meter is off, and so holds stale
//! records. Only a record's own timestamp says when it is from.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::{MeterClient, MeterError};
use crate::protocol::Interval;
use crate::protocol::m23x::profile::{self, NEWEST_LENGTH, Profile, RECORD_LENGTH};
use jiff::Timestamp;

/// The most records in one reply, which then has 255 bytes.
const LARGEST_BATCH: u8 = 17;
const SECONDS_PER_MINUTE: i64 = 60;

/// What a meter says about the newest record of a profile.
struct Head {
    /// Where in memory it is.
    pointer: u16,
    /// Its time and period, with no powers.
    newest: Interval,
}

/// How records are asked for. A meter that does not answer one way is asked in a simpler one.
#[derive(Clone, Copy)]
enum Addressing {
    /// Counting back from the newest, up to `batch` at a time.
    Relative { batch: u8 },
    /// One at a time from memory.
    BySlot { newest_slot: u16 },
}

impl Addressing {
    /// How many records the next request asks for, if so many are still wanted.
    fn count(self, remaining: u16) -> u8 {
        match self {
            Addressing::Relative { batch } => u8::try_from(remaining).unwrap_or(u8::MAX).min(batch),
            Addressing::BySlot { .. } => 1,
        }
    }
}

impl<C: MeterClient> History<C> {
    /// Newest first. In that direction, a record added meanwhile repeats one and hides none.
    pub(in crate::meter::history) async fn ring_intervals(
        &mut self,
        which: Profile,
        since: Timestamp,
    ) -> Result<Vec<Interval>, MeterError> {
        // Without the meter constant, the counts have no unit.
        if self.capabilities.pulses.is_none() {
            return Err(MeterError::Unsupported(None));
        }
        let Some(head) = self.read_head(which).await? else {
            return Ok(Vec::new());
        };
        let slots = self.capabilities.profile_slots;
        let mut wanted = records_since(&head.newest, since).min(slots);
        let mut addressing = Addressing::Relative {
            batch: LARGEST_BATCH,
        };
        let mut intervals = Vec::new();
        let mut offset = 0;
        while offset < wanted {
            (self.progress)(offset.into(), wanted.into());
            let count = addressing.count(wanted - offset);
            let Some(records) = self.read_records(which, addressing, offset, count).await? else {
                if count > 1 {
                    addressing = Addressing::Relative { batch: count / 2 };
                } else if offset == 0 {
                    addressing = self.fall_back_to_slots(which, addressing, &head).await?;
                } else {
                    tracing::warn!("the meter gives no profile record beyond its newest {offset}");
                    break;
                }
                continue;
            };
            offset += u16::from(count);
            // A clock that was set back leaves more records in a span than it has periods.
            if offset >= wanted
                && let Some(Some(oldest)) = records.first()
                && oldest.time.timestamp() >= since
            {
                wanted = (wanted + u16::from(LARGEST_BATCH)).min(slots);
            }
            intervals.extend(records.into_iter().rev().flatten());
        }
        Ok(intervals)
    }

    /// `None` if the profile has no record yet.
    async fn read_head(&mut self, which: Profile) -> Result<Option<Head>, MeterError> {
        let request = profile::newest_request(which);
        let reply = self
            .ask_for_records(&request, &[NEWEST_LENGTH], Support::Unknown)
            .await?;
        let data = reply.ok_or(MeterError::Unsupported(None))?;
        let Some((pointer, record)) = data.split_first_chunk() else {
            return Err(MeterError::Unsupported(None));
        };
        let Some(newest) = profile::interval(record, &self.context()) else {
            return Ok(None);
        };
        let pointer = u16::from_be_bytes(*pointer);
        Ok(Some(Head { pointer, newest }))
    }

    /// So many records, the newest of them `offset` before the last. They come oldest first, with
    /// `None` for an empty slot. `None` for the whole if the meter does not answer this request.
    async fn read_records(
        &mut self,
        which: Profile,
        addressing: Addressing,
        offset: u16,
        count: u8,
    ) -> Result<Option<Vec<Option<Interval>>>, MeterError> {
        let slots = self.capabilities.profile_slots;
        let request = match addressing {
            Addressing::Relative { .. } => profile::relative_request(which, offset, count),
            Addressing::BySlot { newest_slot } => {
                profile::slot_request((newest_slot + slots - offset) % slots)
            }
        };
        let support = if offset > 0 {
            Support::Proven
        } else {
            Support::Unknown
        };
        let length = usize::from(count) * RECORD_LENGTH;
        let Some(data) = self.ask_for_records(&request, &[length], support).await? else {
            return Ok(None);
        };
        let context = self.context();
        let mut records = Vec::new();
        for record in data.chunks(RECORD_LENGTH) {
            records.push(profile::interval(record, &context));
        }
        Ok(Some(records))
    }

    /// The last resort, and only for the main profile. Of the slots that the pointer can mean, it
    /// takes the one that holds the newest record.
    async fn fall_back_to_slots(
        &mut self,
        which: Profile,
        failed: Addressing,
        head: &Head,
    ) -> Result<Addressing, MeterError> {
        if which != Profile::Main || matches!(failed, Addressing::BySlot { .. }) {
            return Err(MeterError::Unsupported(None));
        }
        for slot in profile::pointed_slots(head.pointer, self.capabilities.profile_slots) {
            let request = profile::slot_request(slot);
            let reply = self
                .ask_for_records(&request, &[RECORD_LENGTH], Support::Unknown)
                .await?;
            if let Some(data) = reply
                && let Some(found) = profile::interval(&data, &self.context())
                && found.time == head.newest.time
            {
                return Ok(Addressing::BySlot { newest_slot: slot });
            }
        }
        Err(MeterError::Unsupported(None))
    }
}

/// How many records lie between `since` and the newest, and one more, which shows that the start
/// has been passed.
fn records_since(newest: &Interval, since: Timestamp) -> u16 {
    let span_seconds = newest.time.unix_seconds() - since.as_second();
    let period_seconds = i64::from(newest.minutes) * SECONDS_PER_MINUTE;
    let within_span = span_seconds.div_euclid(period_seconds) + 1;
    let count = (within_span + 1).max(0);
    u16::try_from(count).unwrap_or(u16::MAX)
}
