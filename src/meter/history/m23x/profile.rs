//! The M23x load profile: a ring that moves on even while the meter is off, and so holds stale
//! records. Only a record's own timestamp says when it is from.

use super::head::{Grid, Head};
use super::pass::{Addressing, LARGEST_BATCH, MISSING_SLOTS_AT_END, Pass, Slot};
use crate::meter::history::History;
use crate::meter::history::ask::{Answer, Support};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::m23x::profile::{self, Profile, RECORD_LENGTH};
use crate::protocol::{Interval, is_blank};
use jiff::Timestamp;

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
        let mut head = self.read_head(which).await?;
        if head.is_unused {
            return Ok(Vec::new());
        }
        let ring_slots = self.capabilities.profile_slots;
        let mut wanted = head.slots_since(since).min(ring_slots);
        let mut pass = Pass::new(which, self.intervals_at_once);
        while pass.offset() < wanted {
            (self.progress)(pass.offset().into(), wanted.into());
            self.read_next(&mut pass, &head, wanted).await?;
            if pass.missing_in_a_row == MISSING_SLOTS_AT_END {
                let given = pass.offset() - MISSING_SLOTS_AT_END;
                tracing::warn!("the meter gives no profile record beyond its newest {given}");
                break;
            }
            if head.grid.is_none()
                && let Some(record) = pass.newest_record()
            {
                head.grid = Some(Grid::new(record, head.now));
                wanted = head.slots_since(since).min(ring_slots);
            }
            // A clock that was set back leaves more records in a span than it has periods.
            if pass.offset() >= wanted && pass.ends_in_record_since(since) {
                wanted = (pass.offset() + u16::from(LARGEST_BATCH)).min(ring_slots);
            }
        }
        pass.into_intervals(head.grid.as_ref())
    }

    /// Sends one request. It adds slots to the pass, or changes how the next ones are asked for.
    async fn read_next(
        &mut self,
        pass: &mut Pass,
        head: &Head,
        wanted: u16,
    ) -> Result<(), MeterError> {
        let ring_slots = self.capabilities.profile_slots;
        let offset = pass.offset();
        let count = pass.count(wanted);
        let request = match pass.addressing {
            Addressing::Relative { .. } => profile::relative_request(pass.which, offset, count),
            Addressing::BySlot { newest_slot } => {
                profile::slot_request((newest_slot + ring_slots - offset) % ring_slots)
            }
        };
        let support = if offset > 0 {
            Support::Proven
        } else {
            Support::Unknown
        };
        let length = usize::from(count) * RECORD_LENGTH;
        let answer = self
            .ask_for_stored(&request, &[length], support, RetryPolicy::Persistent)
            .await?;
        match answer {
            Answer::Data(data) => {
                pass.largest_reply = pass.largest_reply.max(count);
                pass.missing_in_a_row = 0;
                // A reply has its oldest record first.
                for record in data.rchunks(RECORD_LENGTH) {
                    pass.slots.push(self.decode_profile_slot(record));
                }
            }
            Answer::Damaged => pass.note_damaged(count),
            Answer::Missing if offset == 0 && count == 1 => {
                pass.addressing = self
                    .fall_back_to_slots(pass.which, pass.addressing, head)
                    .await?;
            }
            Answer::Missing => pass.note_missing(count),
        }
        Ok(())
    }

    fn decode_profile_slot(&self, record: &[u8]) -> Slot {
        match profile::interval(record, &self.context()) {
            Some(interval) => Slot::Record(interval),
            None if is_blank(record) => Slot::Blank,
            None => Slot::Unreadable,
        }
    }

    /// The last resort, and only for the main profile. Of the slots that the pointer can mean, it
    /// takes the one that holds the newest record, or else the only one that may.
    async fn fall_back_to_slots(
        &mut self,
        which: Profile,
        failed: Addressing,
        head: &Head,
    ) -> Result<Addressing, MeterError> {
        if which != Profile::Main || matches!(failed, Addressing::BySlot { .. }) {
            return Err(MeterError::Unsupported(None));
        }
        let Some(pointer) = head.pointer else {
            return Err(unknown_pointer());
        };
        let mut possible = Vec::new();
        let mut is_answered = false;
        for slot in profile::pointed_slots(pointer, self.capabilities.profile_slots) {
            let request = profile::slot_request(slot);
            let answer = self
                .ask_for_stored(
                    &request,
                    &[RECORD_LENGTH],
                    Support::Unknown,
                    RetryPolicy::Persistent,
                )
                .await?;
            match answer {
                Answer::Missing => continue,
                Answer::Damaged => possible.push(slot),
                Answer::Data(data) => match profile::interval(&data, &self.context()) {
                    Some(found) if Some(found.time) == head.time => {
                        return Ok(Addressing::BySlot { newest_slot: slot });
                    }
                    None if head.time.is_none() => possible.push(slot),
                    _ => {}
                },
            }
            is_answered = true;
        }
        if !is_answered {
            return Err(MeterError::Unsupported(None));
        }
        match *possible {
            [newest_slot] => Ok(Addressing::BySlot { newest_slot }),
            _ => Err(unknown_pointer()),
        }
    }
}

fn unknown_pointer() -> MeterError {
    MeterError::NotUnderstood(
        "the load profile's pointer does not lead to its newest record".into(),
    )
}
