//! The M20x load profile, asked for by date.

use super::checks::proven_check;
use super::groups::{GROUPS_PER_DAY, Group, GroupReply, HALF_HOUR_MINUTES, groups_between};
use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::{MeterClient, MeterError};
use crate::protocol::Interval;
use crate::protocol::m20x::Edition;
use crate::protocol::m20x::history::{Check, half_hours, half_hours_lengths, half_hours_request};
use jiff::Timestamp;
use rust_decimal::Decimal;

/// Two days without a reply are the end of the meter's memory.
const UNANSWERED_GROUPS_AT_END: u8 = 2 * GROUPS_PER_DAY;
/// So many groups before the wanted ones may be read, only to learn the check.
const GROUPS_FOR_PROOF: u8 = 2 * GROUPS_PER_DAY;
/// The meter counts in 0.2 Wh, which in half an hour is 0.4 W.
const DECIWATTS_PER_COUNT: i64 = 4;

impl<C: MeterClient> History<C> {
    /// Only half-hours that have ended, each under the time at which it began.
    pub(in crate::meter::history) async fn half_hours(
        &mut self,
        since: Timestamp,
        until: Timestamp,
    ) -> Result<Vec<Interval>, MeterError> {
        let now = self.meter_time().await?;
        let first = self.client.access().zone.to_datetime(since);
        let mut groups = groups_between(first, now.civil());
        // The newest groups are read whatever is wanted. They prove the check, without which
        // records from beyond the meter's memory would be given as unverified.
        let older = groups.split_off(groups.len().min(GROUPS_FOR_PROOF.into()));
        for group in older {
            let start = self.context().recorded(group.start_of(0));
            if start.is_none_or(|start| start.timestamp() < until) {
                groups.push(group);
            }
        }
        let Some(&newest) = groups.first() else {
            return Ok(Vec::new());
        };
        let edition = self.edition_for_records().await?;
        let mut replies = self.read_groups(edition, &groups).await?;
        if replies.is_empty() {
            let request = half_hours_request(edition, newest.date, newest.number);
            return Err(self
                .explain_no_records(&request, half_hours_lengths(edition))
                .await);
        }
        let check = self.find_check(edition, &mut replies).await?;
        if check.is_none() && edition == Edition::Old {
            return Err(MeterError::NotUnderstood(
                "its schedule is of the old edition, but what it gives as half-hours may be the new edition's archives".into(),
            ));
        }
        let mut intervals = Vec::new();
        for reply in &replies {
            intervals.extend(self.intervals_in(reply, check));
        }
        intervals.retain(|interval| interval.time.plus_minutes(HALF_HOUR_MINUTES.into()) <= now);
        Ok(intervals)
    }

    /// The groups that the meter answers for, as far as the end of its memory.
    async fn read_groups(
        &mut self,
        edition: Edition,
        groups: &[Group],
    ) -> Result<Vec<GroupReply>, MeterError> {
        let mut replies: Vec<GroupReply> = Vec::new();
        let mut unanswered = 0;
        for (done, &group) in groups.iter().enumerate() {
            (self.progress)(done, groups.len());
            // A meter that has told its edition is expected to answer, until it has once not.
            let support = if unanswered == 0 {
                Support::Proven
            } else {
                Support::Unknown
            };
            match self.read_group(edition, group, &replies, support).await? {
                Some(reply) => {
                    replies.push(reply);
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

    async fn read_group(
        &mut self,
        edition: Edition,
        group: Group,
        earlier: &[GroupReply],
        support: Support,
    ) -> Result<Option<GroupReply>, MeterError> {
        let request = half_hours_request(edition, group.date, group.number);
        // Once the length is known, no reply has to wait for silence.
        let lengths = match earlier.last() {
            Some(reply) => vec![reply.data.len()],
            None => half_hours_lengths(edition).to_vec(),
        };
        let Some(data) = self.ask_for_records(&request, &lengths, support).await? else {
            return Ok(None);
        };
        Ok(Some(GroupReply {
            group,
            request,
            data,
        }))
    }

    /// A short span may hold too few valid entries to prove a check. Then older groups are added to
    /// the `replies`.
    async fn find_check(
        &mut self,
        edition: Edition,
        replies: &mut Vec<GroupReply>,
    ) -> Result<Option<Check>, MeterError> {
        let mut check = proven_check(edition, replies);
        let mut oldest = replies.last().map(|reply| reply.group);
        for _ in 0..GROUPS_FOR_PROOF {
            if check.is_some() {
                break;
            }
            oldest = oldest.and_then(Group::previous);
            let Some(group) = oldest else {
                break;
            };
            let reply = self
                .read_group(edition, group, replies, Support::Unknown)
                .await?;
            replies.extend(reply);
            check = proven_check(edition, replies);
        }
        Ok(check)
    }

    /// With no `check`, every entry that is not empty is given, as unverified.
    fn intervals_in(&self, reply: &GroupReply, check: Option<Check>) -> Vec<Interval> {
        let context = self.context();
        let mut intervals = Vec::new();
        for entry in half_hours(&reply.data) {
            if let Some(check) = check
                && !check.passes(&reply.request, entry)
            {
                continue;
            }
            let Some(time) = context.recorded(reply.group.start_of(entry.index)) else {
                continue;
            };
            let power = Decimal::new(i64::from(entry.energy()) * DECIWATTS_PER_COUNT, 1);
            intervals.push(Interval {
                time,
                stamp: crate::protocol::Stamp::Start,
                tariff: None,
                minutes: HALF_HOUR_MINUTES,
                incomplete: false,
                unverified: check.is_none(),
                powers: [Some(power), None, None, None],
            });
        }
        intervals
    }
}
