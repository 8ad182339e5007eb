//! Whether a meter now reads as a write has asked.

use super::finding::{Finding, PAUSES};
use super::step::is_limits;
use super::switching::Switching;
use super::time::Target;
use super::{Step, WriteError};
use crate::bus::Line;
use crate::meter::{Contact, Meter, MeterError, RetryPolicy};
use crate::point::{Group, KnownPoint, PointSet, Reading, Value};
use crate::protocol::{Address, Capabilities, Effect, Expect, Request, Write};
use jiff::Timestamp;

/// A request that has gone out, with the step and the row that it was made from.
pub(super) struct SentWrite<'a> {
    pub(super) step: &'a Step,
    pub(super) write: &'a Write,
    pub(super) request: Request,
    pub(super) sent_at: Timestamp,
}

impl SentWrite<'_> {
    fn parameters(&self) -> &[u8] {
        self.write
            .parameters(&self.request.body)
            .unwrap_or_default()
    }
}

impl Meter {
    pub(super) async fn read_back(
        &mut self,
        line: &mut Line,
        sent: &SentWrite<'_>,
        contact: &mut Contact,
    ) -> Result<Finding, WriteError> {
        let capabilities = contact.capabilities;
        let Some(asked) = sent.step.changes.first() else {
            return Ok(Finding::Unreadable);
        };
        if let Some(switching) = Switching::of(asked, capabilities) {
            return self.read_back_relay(line, switching, capabilities).await;
        }
        let written = self.values_in(sent, capabilities);
        if let Expect::AcknowledgementFrom(new) = sent.request.expect {
            return Ok(self.read_back_address(line, new, written).await);
        }
        if sent.write.effect == Effect::Retunes {
            return Ok(self.read_back_interface(line, sent.step, written).await);
        }

        // The first field tells the rows apart that need a read-back of their own.
        let Some(first) = written.first().cloned() else {
            return self.read_back_setting(line, sent.step, written).await;
        };
        let target = Target::new(&asked.new, sent.sent_at);
        match (first.point.as_known(), first.value) {
            (Some(KnownPoint::Clock), _) => self.read_back_clock(line, target).await,
            (Some(KnownPoint::CorrectClock), _) => self.read_back_correction(line, target).await,
            (Some(KnownPoint::LoadControl), Some(mode)) if !is_limits(&mode) => {
                let state = Value::Switch(mode.to_string() == "on");
                let relay = Reading::new(KnownPoint::Relay.point(), state);
                self.compare_both(line, written, vec![relay]).await
            }
            (Some(KnownPoint::ClearFlags), Some(cleared)) => {
                self.read_back_flags(line, &cleared, written).await
            }
            (Some(KnownPoint::RemoteDisplay), _) => {
                Ok(self.read_back_display(line, sent, contact, written).await)
            }
            _ => self.read_back_setting(line, sent.step, written).await,
        }
    }

    /// The value that the request carries in each of its fields.
    fn values_in(&self, sent: &SentWrite, capabilities: Capabilities) -> Vec<Reading> {
        let context = self.context(capabilities);
        let mut values = Vec::new();
        for field in &sent.write.fields {
            values.push(Reading {
                point: field.point,
                value: field.without_range().decode(sent.parameters(), &context),
            });
        }
        values
    }

    /// If the meter answers at its new address, it is reached there from now on.
    async fn read_back_address(
        &mut self,
        line: &mut Line,
        new: Address,
        written: Vec<Reading>,
    ) -> Finding {
        let identified = self.identify(line, new, RetryPolicy::Normal).await;
        if let Ok(found) = identified
            && found.serial_number == self.serial_number
        {
            self.address = Some(new);
            return Finding::Applied(written);
        }
        Finding::Differs(format!("it does not answer at address {new}"))
    }

    async fn read_back_interface(
        &mut self,
        line: &mut Line,
        step: &Step,
        written: Vec<Reading>,
    ) -> Finding {
        match self.compare(line, written).await {
            // A multiplier that reads as sent says nothing of the speed beside it.
            Ok(Finding::Applied(_)) if step.asks_for_unreadable() => Finding::Unreadable,
            Ok(finding) => finding,
            // At another speed or parity the meter can no longer be heard, which is no failure.
            Err(_) => Finding::Unreadable,
        }
    }

    async fn read_back_flags(
        &mut self,
        line: &mut Line,
        cleared: &Value,
        written: Vec<Reading>,
    ) -> Result<Finding, WriteError> {
        let cleared = cleared.to_string();
        let mut still_set = Vec::new();
        for flag in self.read_raised_flags(line).await? {
            // Clearing is itself a change of settings, and may raise that flag again.
            if flag == KnownPoint::ProgrammingEvent {
                continue;
            }
            if cleared.split(',').any(|name| name == flag.name()) {
                still_set.push(flag.name());
            }
        }
        if still_set.is_empty() {
            return Ok(Finding::Applied(written));
        }
        let names = still_set.join(", ");
        Ok(Finding::Differs(format!("{names} is still set")))
    }

    /// Asks as the remote display would, which only a meter that is paired with it answers.
    async fn read_back_display(
        &mut self,
        line: &mut Line,
        sent: &SentWrite<'_>,
        contact: &mut Contact,
        written: Vec<Reading>,
    ) -> Finding {
        let display = sent.parameters();
        let request = Request::remote_display(sent.request.address, display);
        match self.ask(line, contact, &request, RetryPolicy::Normal).await {
            Ok(data) if data.ends_with(display) => Finding::Applied(written),
            // The 2023 edition lacks this read.
            Err(MeterError::Unsupported(_)) => Finding::Unreadable,
            _ => Finding::Differs("it does not answer to that display".into()),
        }
    }

    async fn read_back_setting(
        &mut self,
        line: &mut Line,
        step: &Step,
        written: Vec<Reading>,
    ) -> Result<Finding, WriteError> {
        let mut implied = Vec::new();
        for change in step.side_effects() {
            implied.push(Reading::new(change.point, change.new.clone()));
        }
        self.compare_both(line, written, implied).await
    }

    /// What follows from a write must not differ either, though it need not be readable.
    async fn compare_both(
        &mut self,
        line: &mut Line,
        written: Vec<Reading>,
        implied: Vec<Reading>,
    ) -> Result<Finding, WriteError> {
        if let Finding::Differs(problem) = self.compare(line, implied).await? {
            return Ok(Finding::Differs(problem));
        }
        self.compare(line, written).await
    }

    /// Reads the points until they are as expected, once after each of the [`PAUSES`].
    async fn compare(
        &mut self,
        line: &mut Line,
        mut expected: Vec<Reading>,
    ) -> Result<Finding, WriteError> {
        expected.retain(can_be_read_back);
        let points: PointSet = expected.iter().map(|reading| reading.point).collect();
        let mut last_difference = String::new();
        for pause in PAUSES {
            tokio::time::sleep(pause).await;
            let mut readings = self.read_all(line, &points).await?;
            readings.retain(|reading| reading.value.is_some());
            if readings.is_empty() {
                return Ok(Finding::Unreadable);
            }
            match first_difference(&readings, &expected) {
                Some(difference) => last_difference = difference,
                None => return Ok(Finding::Applied(readings)),
            }
        }
        Ok(Finding::Differs(last_difference))
    }
}

/// A command has no reading, and an amount that is added has none to equal.
fn can_be_read_back(written: &Reading) -> bool {
    if written.point.group() == Group::Command {
        return false;
    }
    match &written.value {
        Some(value) => !value.to_string().starts_with('+'),
        None => true,
    }
}

fn first_difference(readings: &[Reading], expected: &[Reading]) -> Option<String> {
    for reading in readings {
        if let Some(value) = &reading.value
            && !expected.contains(reading)
        {
            return Some(format!("{} reads back as {value}", reading.point));
        }
    }
    None
}
