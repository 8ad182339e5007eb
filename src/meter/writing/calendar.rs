//! Writes a tariff schedule or holidays part by part, at the pace at which the meter stores them.

use super::optional::ask_optional;
use super::{Change, Confirmation, Delivery, InvalidWrite, Step, WriteError};
use crate::meter::lists::read_list;
use crate::meter::{MeterClient, MeterError};
use crate::point::{KnownPoint, Reading, Value};
use crate::protocol::{Family, Schedule, Status};
use std::time::Duration;
use tokio::time::{Instant, sleep};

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
        let outcome = write_part(client, body, pace, deadline).await;
        match outcome {
            Ok(()) => {}
            Err(error) if done == 0 => return Err(error),
            Err(error) => {
                return Err(WriteError::Partial {
                    done,
                    parts: bodies.len(),
                    cause: Box::new(error),
                });
            }
        }
    }
    let Some(change) = step.changes.first() else {
        return Ok(Confirmation::Acknowledged);
    };
    let read = read_stored(client, change, pace).await;
    let read =
        read.map_err(|error| WriteError::Unconfirmed(format!("reading it back failed: {error}")))?;
    let holds = match (&read, &change.new) {
        (None, _) => return Ok(Confirmation::Acknowledged),
        // A schedule that covers only some days leaves the others alone.
        (Some(Value::List(read)), Value::List(sent))
            if change.point.name() == "tariff_schedule" =>
        {
            let read = Schedule::parse(read).unwrap_or_default();
            let Ok(sent) = Schedule::parse(sent) else {
                return Ok(Confirmation::Acknowledged);
            };
            sent.0
                .iter()
                .all(|(day, plan)| read.0.get(day) == Some(plan))
        }
        (Some(read), sent) => read == sent,
    };
    if !holds {
        return Err(WriteError::Unconfirmed(format!(
            "{} reads back differently",
            change.point
        )));
    }
    Ok(Confirmation::ReadBack(vec![Reading {
        point: change.point,
        value: read,
    }]))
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
        if pace == Pace::Reported
            && let Err(error) = wait_until_stored(client).await
        {
            break Some(error);
        }
        let error = match client.write_part(body, deadline).await {
            Ok(Delivery::Acknowledged) => break None,
            Ok(Delivery::Unacknowledged(lost)) => {
                may_have_landed = true;
                MeterError::Line(lost)
            }
            Err(error) => error,
        };
        match error {
            _ if attempts == ATTEMPTS => break Some(error.into()),
            MeterError::Line(_) => {}
            // The manual does not say how a busy meter answers.
            MeterError::Refused(Status::Invalid | Status::InternalError) => sleep(BLIND_WAIT).await,
            _ => break Some(error.into()),
        }
    };
    match failure {
        Some(error) if may_have_landed => {
            return Err(WriteError::Unacknowledged(error.to_string()));
        }
        Some(error) => return Err(error),
        None => {}
    }
    if pace == Pace::Unreported && client.access().model.family() == Family::M23x {
        sleep(CHECKED_WAIT).await;
    }
    Ok(())
}

async fn read_stored(
    client: &mut impl MeterClient,
    change: &Change,
    pace: Pace,
) -> Result<Option<Value>, WriteError> {
    if pace == Pace::Reported {
        wait_until_stored(client).await?;
    }
    Ok(read_list(client, change.point).await?)
}

async fn wait_until_stored(client: &mut impl MeterClient) -> Result<(), WriteError> {
    let give_up_at = Instant::now() + LONGEST_WAIT;
    let is_storing = |operations: &Value| {
        operations
            .to_string()
            .split(',')
            .any(|name| STORING.contains(&name))
    };
    loop {
        let outcome = ask_optional(client, KnownPoint::BusyWith).await;
        let is_late = Instant::now() >= give_up_at;
        match outcome {
            Ok(Some(operations)) if !is_storing(&operations) => return Ok(()),
            // A meter may be too busy to answer.
            Err(error) if is_late || !(error.is_silence() || error.concerns_one_request()) => {
                return Err(error.into());
            }
            _ if is_late => {
                let seconds = LONGEST_WAIT.as_secs();
                return Err(InvalidWrite::StillBusy { seconds }.into());
            }
            _ => sleep(ASK_EVERY).await,
        }
    }
}
