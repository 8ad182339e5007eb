//! The stages of a write that need the meter, as runs of a client's short requests.

use super::address::refuse_address_zero;
use super::calendar::{apply_list, m20x_schedule_parts};
use super::{Action, Change, Confirmation, InvalidWrite, Origin, Step, WriteError};
use crate::meter::lists::read_list;
use crate::meter::{Identification, MeterClient};
use crate::point::{KnownPoint, PointSet, Value};
use tokio::time::Instant;

/// Only reads. It fails if the steps cannot be carried out as they stand, and otherwise says which
/// meter they are prepared for.
pub(crate) async fn prepare(
    client: &mut impl MeterClient,
    steps: &mut [Step],
) -> Result<Identification, WriteError> {
    refuse_address_zero(&client.access().locator.addresses)?;
    let meter = client.identify().await?;
    for step in steps.iter_mut() {
        if let Action::M20xSchedule(schedule) = &step.action {
            // A schedule that this meter cannot take must fail before any step is sent.
            m20x_schedule_parts(client, schedule).await?;
        }
        if let Action::List(_) | Action::M20xSchedule(_) = step.action {
            for change in &mut step.changes {
                change.old = read_list(client, change.point).await?;
            }
        } else {
            client.prepare_step(step).await?;
        }
    }
    check_tariff(client, steps).await?;
    Ok(meter)
}

/// As [`prepare`], with the further reads that only a person's decision needs.
pub(crate) async fn preview(
    client: &mut impl MeterClient,
    steps: &mut [Step],
) -> Result<Identification, WriteError> {
    let outcome = prepare_and_inspect(client, steps).await;
    // Some reads need level 2, which must not stay open while a person thinks.
    client.logout().await;
    outcome
}

async fn prepare_and_inspect(
    client: &mut impl MeterClient,
    steps: &mut [Step],
) -> Result<Identification, WriteError> {
    let meter = prepare(client, steps).await?;
    for step in steps {
        client.inspect_relay(step).await?;
    }
    Ok(meter)
}

/// Fails if the steps would undo a change made since their preview, or do more than it showed.
pub(crate) async fn recheck(
    client: &mut impl MeterClient,
    steps: &[Step],
) -> Result<(), WriteError> {
    for shown in steps {
        if !matches!(shown.action, Action::Row(_)) {
            continue;
        }
        if let Err(error) = recheck_step(client, shown).await {
            client.logout().await;
            return Err(error);
        }
    }
    Ok(())
}

async fn recheck_step(client: &mut impl MeterClient, shown: &Step) -> Result<(), WriteError> {
    let mut fresh = shown.clone();
    client.prepare_step(&mut fresh).await?;
    for change in &fresh.changes {
        if !shows(shown, change) {
            return Err(InvalidWrite::ChangedSinceShown(change.point.to_string()).into());
        }
    }
    if fresh.held != shown.held {
        return Err(InvalidWrite::ChangedSinceShown(shown.names()).into());
    }
    Ok(())
}

fn shows(step: &Step, change: &Change) -> bool {
    step.changes
        .iter()
        .any(|shown| shown.point == change.point && shown.new == change.new)
}

/// Sends a step that this client has prepared, and reads it back. Nothing is sent, or sent again,
/// after the deadline.
pub(crate) async fn apply(
    client: &mut impl MeterClient,
    step: &Step,
    deadline: Option<Instant>,
) -> Result<Confirmation, WriteError> {
    let bodies = match &step.action {
        Action::List(bodies) => bodies.clone(),
        Action::M20xSchedule(schedule) => m20x_schedule_parts(client, schedule).await?,
        Action::Row(_) | Action::Password(..) => return client.apply_step(step, deadline).await,
    };
    refuse_address_zero(&client.access().locator.addresses)?;
    let outcome = apply_list(client, step, &bodies, deadline).await;
    client.logout().await;
    outcome
}

/// An M20x takes only a tariff that is in use when the request comes.
async fn check_tariff(client: &mut impl MeterClient, steps: &[Step]) -> Result<(), WriteError> {
    let mut used = None;
    for change in steps.iter().flat_map(|step| &step.changes) {
        if change.origin != Origin::Asked {
            continue;
        }
        if change.point == KnownPoint::UsedTariffs {
            used = Some(change.new.clone());
        }
        if change.point != KnownPoint::Tariff {
            continue;
        }
        if used.is_none() {
            used = read_used_tariffs(client).await?;
        }
        if let Some(used) = &used
            && used.as_number() < change.new.as_number()
        {
            return Err(InvalidWrite::TariffNotUsed(used.clone()).into());
        }
    }
    Ok(())
}

async fn read_used_tariffs(client: &mut impl MeterClient) -> Result<Option<Value>, WriteError> {
    let wanted = PointSet::from_iter([KnownPoint::UsedTariffs.point()]);
    let mut readings = Vec::new();
    client.read_values(&wanted, &mut readings).await?;
    Ok(readings.pop().and_then(|reading| reading.value))
}
