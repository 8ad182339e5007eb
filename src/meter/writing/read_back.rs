//! Whether a meter now reads as a write has asked.

use super::WriteError;
use crate::bus::Line;
use crate::clock;
use crate::meter::{Meter, Reading};
use crate::point::{Group, PointSet, Value};
use crate::protocol::{Address, Effect, Expect, Request, Traits, Write};
use std::time::Duration;

/// How far a clock that was just set may read from its target, in seconds.
const CLOCK_TOLERANCE: i64 = 5;

/// What reading back showed.
pub(super) enum Finding {
    Applied(Vec<Reading>),
    Differs(String),
    Unreadable,
}

impl Meter {
    pub(super) async fn read_back(
        &mut self,
        line: &mut Line,
        write: &Write,
        request: &Request,
        (traits, sent_at): (Traits, jiff::Timestamp),
    ) -> Result<Finding, WriteError> {
        let parameters = write.parameters(&request.body).unwrap_or_default();
        let context = self.context(traits);
        let sent: Vec<Reading> =
            write.fields.iter().map(|field| (field.point, field.decode(parameters, &context))).collect();
        match (sent.first().map(|(point, value)| (point.name(), value)), &request.expect) {
            (_, Expect::AcknowledgementFrom(new)) => self.find_at(line, *new, sent).await,
            // At another speed or parity the meter can no longer be heard, which is no failure.
            _ if write.effect == Effect::Retunes => {
                Ok(self.compare(line, sent).await.unwrap_or(Finding::Unreadable))
            }
            (Some(("clock", Some(Value::Time(target)))), _) => {
                let readings = self.read_all(line, &sent.iter().map(|(point, _)| *point).collect()).await?;
                let expected = target.unix_seconds() + clock::now().duration_since(sent_at).as_secs();
                Ok(match readings.first() {
                    Some((_, Some(Value::Time(shown))))
                        if (shown.unix_seconds() - expected).abs() <= CLOCK_TOLERANCE =>
                    {
                        Finding::Applied(readings)
                    }
                    _ => Finding::Differs("its clock does not show the new time".into()),
                })
            }
            (Some(("clear_flags", Some(cleared))), _) => {
                // Clearing is itself a change of settings, and may raise that flag again.
                let asked = |flag: &&str| {
                    *flag != "programming_event" && cleared.to_string().split(',').any(|name| name == *flag)
                };
                let still: Vec<&str> = self.set_flags(line).await?.into_iter().filter(asked).collect();
                Ok(if still.is_empty() {
                    Finding::Applied(sent)
                } else {
                    Finding::Differs(format!("{} is still set", still.join(", ")))
                })
            }
            (Some(("remote_display", _)), _) => {
                let paired = Request::read(request.address, &[&[0x08, 0x2A], parameters].concat(), &[12]);
                Ok(match self.ask(line, &paired).await {
                    Ok(data) if data.ends_with(parameters) => Finding::Applied(sent),
                    _ => Finding::Differs("it does not answer to that display".into()),
                })
            }
            _ => self.compare(line, sent).await,
        }
    }

    /// A relay needs a moment, so a difference is read again before it stands.
    async fn compare(&mut self, line: &mut Line, mut sent: Vec<Reading>) -> Result<Finding, WriteError> {
        // An amount that is added has no reading to equal.
        sent.retain(|(point, value)| {
            point.group() != Group::Command
                && !value.as_ref().is_some_and(|value| value.to_string().starts_with('+'))
        });
        let points: PointSet = sent.iter().map(|(point, _)| *point).collect();
        let mut difference = String::new();
        for pause in [0, 300, 1000] {
            tokio::time::sleep(Duration::from_millis(pause)).await;
            let mut readings = self.read_all(line, &points).await?;
            readings.retain(|(_, value)| value.is_some());
            match readings.iter().find(|reading| !sent.contains(reading)) {
                Some((point, Some(value))) => difference = format!("{point} reads back as {value}"),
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
        if self.call_roll(line, new).await.is_ok_and(|(serial_number, _)| serial_number == self.serial_number)
        {
            self.address = Some(new);
            return Ok(Finding::Applied(sent));
        }
        Ok(Finding::Differs(format!("it does not answer at address {new}")))
    }
}
