//! Writes a tariff schedule or holidays part by part, at the pace at which the meter stores them.

use super::optional::ask_optional;
use super::{Change, Confirmation, Delivery, InvalidWrite, Step, WriteError};
use crate::meter::edition::find_edition;
use crate::meter::lists::read_list;
use crate::meter::{MeterClient, MeterError};
use crate::point::{KnownPoint, Reading, Value};
use crate::protocol::{CalendarError, Family, Schedule, Status, m20x};
use std::time::Duration;
use tokio::time::{Instant, sleep};

/// How often a part is sent.
const ATTEMPTS: usize = 3;
/// The manual does not say how long a part takes to store.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const ASK_EVERY: Duration = Duration::from_millis(100);
/// The time that a part is given where the meter cannot say whether it is busy, and is read back.
const CHECKED_WAIT: Duration = Duration::from_millis(300);
/// The same where no read-back follows, or after a refusal.
pub(super) const BLIND_WAIT: Duration = Duration::from_secs(1);
/// The values of `busy_with` during which the schedule's memory is being written.
const STORING: [&str; 2] = ["schedule_write", "defaults"];

/// How to know that the meter is ready for the next part.
#[derive(Clone, Copy, PartialEq)]
enum Pace {
    /// It tells its long operations (2023, 4.4.28).
    Reported,
    Unreported,
}

/// The requests that write a schedule, in the layout in which the meter gives its own just now.
pub(super) async fn m20x_schedule_parts(
    client: &mut impl MeterClient,
    schedule: &Schedule,
) -> Result<Vec<Vec<u8>>, WriteError> {
    let edition = match find_edition(client).await {
        Ok(edition) => edition,
        Err(MeterError::Unsupported(_)) => return Err(InvalidWrite::EditionUnknown.into()),
        Err(error) => return Err(error.into()),
    };
    let parts =
        m20x::calendar::schedule_writes(schedule, edition).map_err(InvalidWrite::Calendar)?;
    Ok(parts)
}

pub(super) async fn apply_list(
    client: &mut impl MeterClient,
    step: &Step,
    bodies: &[Vec<u8>],
    deadline: Option<Instant>,
) -> Result<Confirmation, WriteError> {
    let pace = match ask_optional(client, KnownPoint::BusyWith).await? {
        Some(_) => Pace::Reported,
        None => Pace::Unreported,
    };
    for (done, body) in bodies.iter().enumerate() {
        let Err(error) = write_part(client, body, pace, deadline).await else {
            continue;
        };
        if done == 0 {
            return Err(error);
        }
        return Err(WriteError::Partial {
            done,
            parts: bodies.len(),
            cause: Box::new(error),
        });
    }
    let Some(change) = step.changes.first() else {
        return Err(WriteError::Unconfirmed(
            "there is no list to compare it with".into(),
        ));
    };
    match read_stored(client, change, pace).await {
        Ok(stored) => confirm(change, stored),
        Err(error) => Err(WriteError::read_back_failed(&error)),
    }
}

/// `stored` is `None` if the meter has refused or ignored the read.
fn confirm(change: &Change, stored: Option<Value>) -> Result<Confirmation, WriteError> {
    let point = change.point;
    let Some(stored) = stored else {
        // Only a meter that did not tell the list before the write has no read for it.
        if change.old.is_none() {
            return Ok(Confirmation::Acknowledged);
        }
        return Err(WriteError::Unconfirmed(format!(
            "it no longer tells its {point}"
        )));
    };
    match is_as_sent(&stored, change) {
        Ok(true) => Ok(Confirmation::ReadBack(vec![Reading::new(point, stored)])),
        Ok(false) => Err(WriteError::Unconfirmed(format!(
            "{point} reads back differently"
        ))),
        Err(problem) => Err(WriteError::Unconfirmed(format!(
            "{point} cannot be compared with what was sent: {problem}"
        ))),
    }
}

fn is_as_sent(stored: &Value, change: &Change) -> Result<bool, CalendarError> {
    if change.point == KnownPoint::TariffSchedule
        && let Value::List(stored) = stored
        && let Value::List(sent) = &change.new
    {
        let stored = Schedule::parse(stored)?;
        let sent = Schedule::parse(sent)?;
        // A schedule that covers only some days leaves the others alone.
        return Ok(sent
            .0
            .iter()
            .all(|(day, plan)| stored.0.get(day) == Some(plan)));
    }
    Ok(*stored == change.new)
}

async fn write_part(
    client: &mut impl MeterClient,
    body: &[u8],
    pace: Pace,
    deadline: Option<Instant>,
) -> Result<(), WriteError> {
    let mut attempts = 0;
    let mut may_have_landed = false;
    let failure = loop {
        attempts += 1;
        if let Err(error) = wait_until_stored(client, pace).await {
            break error;
        }
        let error = match client.write_part(body, deadline).await {
            Ok(Delivery::Acknowledged) => {
                if pace == Pace::Unreported && client.access().model.family() == Family::M23x {
                    sleep(CHECKED_WAIT).await;
                }
                return Ok(());
            }
            Ok(Delivery::Unacknowledged(loss)) => {
                may_have_landed = true;
                MeterError::Line(loss)
            }
            Err(error) => error,
        };
        if attempts == ATTEMPTS {
            break error.into();
        }
        match error {
            MeterError::Line(_) => {}
            // The manual does not say how a busy meter answers.
            MeterError::Refused(Status::Invalid | Status::InternalError) => sleep(BLIND_WAIT).await,
            _ => break error.into(),
        }
    };
    if may_have_landed {
        return Err(WriteError::Unacknowledged(failure.to_string()));
    }
    Err(failure)
}

async fn read_stored(
    client: &mut impl MeterClient,
    change: &Change,
    pace: Pace,
) -> Result<Option<Value>, WriteError> {
    wait_until_stored(client, pace).await?;
    Ok(read_list(client, change.point).await?)
}

/// Returns at once if the meter does not tell whether it is busy.
async fn wait_until_stored(client: &mut impl MeterClient, pace: Pace) -> Result<(), WriteError> {
    if pace == Pace::Unreported {
        return Ok(());
    }
    let give_up_at = Instant::now() + LONGEST_WAIT;
    loop {
        let outcome = ask_optional(client, KnownPoint::BusyWith).await;
        let is_late = Instant::now() >= give_up_at;
        match outcome {
            Ok(Some(operations)) if !is_storing(&operations) => return Ok(()),
            Ok(_) => {}
            Err(error) => {
                // A meter may be too busy to answer.
                let may_be_busy = error.is_silence() || error.concerns_one_request();
                if is_late || !may_be_busy {
                    return Err(error.into());
                }
            }
        }
        if is_late {
            let seconds = LONGEST_WAIT.as_secs();
            return Err(InvalidWrite::StillBusy { seconds }.into());
        }
        sleep(ASK_EVERY).await;
    }
}

fn is_storing(operations: &Value) -> bool {
    let names = operations.to_string();
    names.split(',').any(|name| STORING.contains(&name))
}
