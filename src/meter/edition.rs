//! Finding which edition of the command set an M20x has. It only reads.
//!
//! The length of a day of the schedule tells it. Silence cannot, since a lost reply is silence too.
//! Nor can `37 00`, which both editions answer with 24 bytes of different meaning.

use super::{MeterClient, MeterError, RetryPolicy};
use crate::protocol::ScheduleDay;
use crate::protocol::m20x::{Edition, calendar};

const JANUARY_MONDAY: ScheduleDay = ScheduleDay { month: 0, day: 0 };
const JULY_SUNDAY: ScheduleDay = ScheduleDay { month: 6, day: 6 };
/// How many rounds each day gets, so that lost replies do not pass for a missing command.
const ROUNDS: usize = 3;

/// Two days must agree, since a long reply that breaks off can pass the CRC of a short one.
/// The error is [`MeterError::Unsupported`] if the meter gives no day of a known length.
pub(crate) async fn find_edition(client: &mut impl MeterClient) -> Result<Edition, MeterError> {
    let first = edition_shown_by(client, JANUARY_MONDAY).await?;
    let second = edition_shown_by(client, JULY_SUNDAY).await?;
    if first != second {
        return Err(MeterError::NotUnderstood(
            "the days of its schedule differ in length, so its firmware's edition is unknown"
                .into(),
        ));
    }
    Ok(first)
}

async fn edition_shown_by(
    client: &mut impl MeterClient,
    day: ScheduleDay,
) -> Result<Edition, MeterError> {
    let request = calendar::day_request(day);
    let lengths = Edition::ALL.map(calendar::day_length);
    let mut failure = MeterError::Unsupported(None);
    for _ in 0..ROUNDS {
        let data = match client.ask(&request, &lengths, RetryPolicy::Normal).await {
            Ok(data) => data,
            Err(error) => {
                failure = error;
                continue;
            }
        };
        for edition in Edition::ALL {
            if data.len() == calendar::day_length(edition) {
                return Ok(edition);
            }
        }
    }
    Err(failure)
}
