//! The M20x load profile, asked for by date.

use crate::meter::history::History;
use crate::meter::history::ask::Support;
use crate::meter::{MeterClient, MeterError};
use crate::protocol::Interval;
use crate::protocol::m20x::history::{Check, HALF_HOUR_LENGTHS, half_hours_request};
use jiff::Timestamp;
use jiff::civil::{Date, Time};
use rust_decimal::Decimal;

/// Six months.
const DEPTH: usize = 184;

/// A day and a group of its half-hours, the request for them, and the reply.
type Reply = ((Date, u8), Vec<u8>, Vec<u8>);

impl<C: MeterClient> History<C> {
    /// Only half-hours that have ended, each under the time at which it began.
    pub(in crate::meter::history) async fn half_hours(
        &mut self,
        since: Timestamp,
    ) -> Result<Vec<Interval>, MeterError> {
        let (model, now) = (self.capabilities.model, self.meter_time().await?);
        let (first, today) = (
            self.client.access().zone.to_datetime(since),
            now.civil().date(),
        );
        let days = std::iter::successors(Some(today), |day| day.yesterday().ok()).take(DEPTH);
        let groups = days.flat_map(|day| (0..6u8).rev().map(move |group| (day, group)));
        let begins = |(day, group): &(Date, u8), index: u8| {
            Some(
                day.to_datetime(
                    Time::new(
                        (group * 4 + index / 2).cast_signed(),
                        (index % 2 * 30).cast_signed(),
                        0,
                        0,
                    )
                    .ok()?,
                ),
            )
        };
        let groups: Vec<_> = groups
            .filter(|group| begins(group, 0) < Some(now.civil()) && begins(group, 7) >= Some(first))
            .collect();
        let mut replies: Vec<Reply> = Vec::new();
        let mut ignored = 0;
        for (done, group) in groups.iter().enumerate() {
            (self.progress)(done, groups.len());
            let request = half_hours_request(model, group.0, group.1);
            // Once the length is known, no reply has to wait for silence.
            let lengths = replies
                .last()
                .map_or(HALF_HOUR_LENGTHS.to_vec(), |(.., data)| vec![data.len()]);
            let support = if !replies.is_empty() && ignored == 0 {
                Support::Proven
            } else {
                Support::Unknown
            };
            match self.ask_for_records(&request, &lengths, support).await? {
                Some(data) => {
                    replies.push((*group, request, data));
                    ignored = 0;
                }
                None => ignored += 1,
            }
            // Two days without a reply are the end of its memory.
            if ignored == 12 {
                break;
            }
        }
        if replies.is_empty() && !groups.is_empty() {
            return Err(MeterError::Unsupported(None));
        }
        let Some(check) = choose_check(Check::candidates(model), &replies) else {
            return Ok(Vec::new());
        };
        let context = self.context();
        let intervals = replies.iter().flat_map(|(group, request, data)| {
            let context = &context;
            check
                .half_hours(request, data)
                .into_iter()
                .zip(0..)
                .filter_map(move |(energy, index)| {
                    // 0.2 Wh in half an hour is 0.4 W.
                    let power = Decimal::new(i64::from(energy?) * 4, 1);
                    Some(Interval {
                        time: context.recorded(begins(group, index)?)?,
                        minutes: 30,
                        incomplete: false,
                        powers: [Some(power), None, None, None],
                    })
                })
        });
        Ok(intervals
            .filter(|interval| interval.time.plus_minutes(30) <= now)
            .collect())
    }
}

/// The convention that some reply bears out beyond chance, with 32 matching bits.
fn choose_check(candidates: Vec<Check>, replies: &[Reply]) -> Option<Check> {
    let bits = |check: &Check| {
        let matches = replies.iter().map(|(_, request, data)| {
            check.half_hours(request, data).iter().flatten().count() * (data.len() - 16)
        });
        matches.max().unwrap_or(0)
    };
    candidates
        .into_iter()
        .rev()
        .max_by_key(bits)
        .filter(|check| *check == Check::Flag || bits(check) >= 32)
}
