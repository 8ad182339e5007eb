//! A write to one meter, from its preview to its event.

use super::preview::{describe_confirmation, show};
use crate::cli::context::Context;
use crate::cli::{Failure, Outcome};
use crate::meter::MeterClient;
use crate::meter::writing::{self, Confirmation, Origin, Step, WriteError};
use crate::point::Kind;
use crate::poll::{CommandError, Remarks};
use serde_json::{Map, Value as Json, json};
use tokio::time::Instant;

/// Why a write has ended early.
struct Stopped {
    for_user: Failure,
    for_event: CommandError,
}

impl Stopped {
    fn by(error: WriteError, context: &Context) -> Stopped {
        Stopped {
            for_user: context.blame(&error),
            for_event: context.command_error(error),
        }
    }
}

/// In a running bridge, every outcome is recorded but the user's own no.
pub(super) async fn write_one(
    mut steps: Vec<Step>,
    mut client: impl MeterClient,
    context: &Context,
) -> Outcome {
    let values = asked_values(&steps);
    let previewed = match writing::preview(&mut client, &mut steps).await {
        Ok(previewed) => previewed,
        Err(error) => {
            let stopped = Stopped::by(error, context);
            context.record_unsent(values, stopped.for_event);
            return Err(stopped.for_user);
        }
    };
    show(&steps, client.access().ratios, &context.console)?;
    let serial = match previewed.serial_number {
        Some(serial) => serial.to_string(),
        None => "unknown".into(),
    };
    let question = format!("Write this to the meter with serial number {serial}?");
    context.confirm_write(&question, &values).await?;

    let event = context.begin_event(values);
    let mut remarks = Remarks::default();
    let outcome = send(&steps, &mut client, context, &mut remarks).await;
    if let Some(event) = event {
        let result = match &outcome {
            Ok(()) => Ok(()),
            Err(stopped) => Err(stopped.for_event.clone()),
        };
        event.finish(result, remarks);
    }
    outcome.map_err(|stopped| stopped.for_user)
}

/// A step shows stars in place of a new password.
fn asked_values(steps: &[Step]) -> Map<String, Json> {
    let mut values = Map::new();
    for change in steps.iter().flat_map(|step| &step.changes) {
        if change.origin == Origin::Asked {
            values.insert(change.point.to_string(), json!(change.new));
        }
    }
    values
}

/// Stops at the first step that fails.
async fn send(
    steps: &[Step],
    client: &mut impl MeterClient,
    context: &Context,
    remarks: &mut Remarks,
) -> Result<(), Stopped> {
    let mut deadline = first_deadline(steps, context);
    if let Err(error) = writing::recheck(client, steps).await {
        return Err(Stopped::by(error, context));
    }
    let mut has_written = false;
    for step in steps {
        let names = step.names();
        let outcome = writing::apply(client, step, deadline.take()).await;
        if matches!(outcome, Ok(_) | Err(WriteError::Unconfirmed(_))) {
            remarks.note_side_effects(step);
        }
        let confirmation = match outcome {
            Ok(confirmation) => confirmation,
            Err(error) => {
                let for_user = context.blame(format_args!("{names}: {error}"));
                let mut for_event = context.command_error(error);
                if has_written {
                    for_event = CommandError::partial(&for_event);
                }
                return Err(Stopped {
                    for_user,
                    for_event,
                });
            }
        };
        has_written = true;
        if let Confirmation::UnderWay(progress) = &confirmation {
            remarks.note(progress);
        }
        let result = describe_confirmation(&confirmation, client.access().ratios);
        if let Err(error) = context.console.print(&format!("{names}: {result}")) {
            return Err(Stopped {
                for_event: CommandError::partial(&error),
                for_user: error.into(),
            });
        }
        if step.changes_access() && context.settings.is_some() {
            context.console.note(&format!(
                "note: change the settings file to match the new {names}, and reload the bridge"
            ));
        }
    }
    Ok(())
}

/// On a shared line, time counts from the user's yes, and each step that has to be read again
/// first adds a `command_timeout`. Later steps and the parts of a list have one each.
fn first_deadline(steps: &[Step], context: &Context) -> Option<Instant> {
    let first_change = steps.first()?.changes.first()?;
    if context.events.is_none() || first_change.point.kind() == Kind::List {
        return None;
    }
    let timeout = context.settings.as_ref()?.control.timeout;
    Some(Instant::now() + timeout * u32::try_from(steps.len()).ok()?)
}
