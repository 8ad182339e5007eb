//! Whether a meter now reads as a write has asked.

use super::finding::{Finding, PAUSES};
use super::relay::Switching;
use super::step::is_limits;
use super::time::Target;
use super::{Step, WriteError};
use crate::bus::Line;
use crate::meter::{Contact, Meter, MeterError, RetryPolicy};
use crate::point::{Group, KnownPoint, PointSet, Reading, Value};
use crate::protocol::{Address, Effect, Expect, Field, Request, Write};

impl Meter {
    pub(super) async fn read_back(
        &mut self,
        line: &mut Line,
        step: &Step,
        write: &Write,
        request: &Request,
        contact: &mut Contact,
        sent_at: jiff::Timestamp,
    ) -> Result<Finding, WriteError> {
        let capabilities = contact.capabilities;
        let Some(asked) = step.changes.first() else {
            return Ok(Finding::Unreadable);
        };
        if let Some(switching) = Switching::of(asked, capabilities) {
            return self.read_back_relay(line, switching, capabilities).await;
        }
        let parameters = write.parameters(&request.body).unwrap_or_default();
        let context = self.context(capabilities);
        let decode = |field: &Field| Reading {
            point: field.point,
            value: field.without_range().decode(parameters, &context),
        };
        let sent: Vec<Reading> = write.fields.iter().map(decode).collect();
        match (
            sent.first().map(|first| (first.point.name(), &first.value)),
            &request.expect,
        ) {
            (_, Expect::AcknowledgementFrom(new)) => self.find_at(line, *new, sent).await,
            // At another speed or parity the meter can no longer be heard, which is no failure.
            _ if write.effect == Effect::Retunes => Ok(match self.compare(line, sent).await {
                // A multiplier that reads as sent says nothing of the speed beside it.
                Ok(Finding::Applied(_)) if step.asks_for_unreadable() => Finding::Unreadable,
                outcome => outcome.unwrap_or(Finding::Unreadable),
            }),
            (Some(("clock", _)), _) => {
                self.read_back_clock(line, Target::new(&asked.new, sent_at))
                    .await
            }
            (Some(("correct_clock", _)), _) => {
                self.read_back_correction(line, Target::new(&asked.new, sent_at))
                    .await
            }
            (Some(("load_control", Some(mode))), _) if !is_limits(mode) => {
                let state = Value::Switch(mode.to_string() == "on");
                let relay = Reading::new(KnownPoint::Relay.point(), state);
                self.compare_both(line, sent, vec![relay]).await
            }
            (Some(("clear_flags", Some(cleared))), _) => {
                // Clearing is itself a change of settings, and may raise that flag again.
                let asked = |flag: &&str| {
                    *flag != "programming_event"
                        && cleared.to_string().split(',').any(|name| name == *flag)
                };
                let still: Vec<&str> = self
                    .set_flags(line)
                    .await?
                    .into_iter()
                    .filter(asked)
                    .collect();
                Ok(if still.is_empty() {
                    Finding::Applied(sent)
                } else {
                    Finding::Differs(format!("{} is still set", still.join(", ")))
                })
            }
            (Some(("remote_display", _)), _) => {
                let paired = Request::remote_display(request.address, parameters);
                Ok(
                    match self.ask(line, contact, &paired, RetryPolicy::Normal).await {
                        Ok(data) if data.ends_with(parameters) => Finding::Applied(sent),
                        // The 2023 edition lacks this read.
                        Err(MeterError::Unsupported(_)) => Finding::Unreadable,
                        _ => Finding::Differs("it does not answer to that display".into()),
                    },
                )
            }
            _ => {
                let implied = step
                    .side_effects()
                    .map(|change| Reading::new(change.point, change.new.clone()));
                self.compare_both(line, sent, implied.collect()).await
            }
        }
    }

    /// What follows from a write must not differ either, though it need not be readable.
    async fn compare_both(
        &mut self,
        line: &mut Line,
        sent: Vec<Reading>,
        implied: Vec<Reading>,
    ) -> Result<Finding, WriteError> {
        match self.compare(line, implied).await? {
            differs @ Finding::Differs(_) => Ok(differs),
            _ => self.compare(line, sent).await,
        }
    }

    async fn compare(
        &mut self,
        line: &mut Line,
        mut sent: Vec<Reading>,
    ) -> Result<Finding, WriteError> {
        // An amount that is added has no reading to equal.
        sent.retain(|Reading { point, value }| {
            point.group() != Group::Command
                && !value
                    .as_ref()
                    .is_some_and(|value| value.to_string().starts_with('+'))
        });
        let points: PointSet = sent.iter().map(|reading| reading.point).collect();
        let mut difference = String::new();
        for pause in PAUSES {
            tokio::time::sleep(pause).await;
            let mut readings = self.read_all(line, &points).await?;
            readings.retain(|reading| reading.value.is_some());
            match readings.iter().find(|reading| !sent.contains(reading)) {
                Some(Reading {
                    point,
                    value: Some(value),
                }) => difference = format!("{point} reads back as {value}"),
                _ if readings.is_empty() => return Ok(Finding::Unreadable),
                _ => return Ok(Finding::Applied(readings)),
            }
        }
        Ok(Finding::Differs(difference))
    }

    async fn find_at(
        &mut self,
        line: &mut Line,
        new: Address,
        sent: Vec<Reading>,
    ) -> Result<Finding, WriteError> {
        if self
            .identify(line, new, RetryPolicy::Normal)
            .await
            .is_ok_and(|(serial_number, _)| serial_number == self.serial_number)
        {
            self.address = Some(new);
            return Ok(Finding::Applied(sent));
        }
        Ok(Finding::Differs(format!(
            "it does not answer at address {new}"
        )))
    }
}
