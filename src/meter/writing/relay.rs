//! Whether a relay can switch, and whether it has (2023, 3.32 and 4.4.34).

use super::error::RELAY_LOCKED;
use super::finding::{Finding, PAUSES};
use super::optional::ask_optional;
use super::step::is_limits;
use super::switching::{Position, Switching, describe_contacts};
use super::{Change, InvalidWrite, Step, WriteError};
use crate::bus::Line;
use crate::meter::{DirectClient, Meter, MeterError, RetryPolicy};
use crate::point::{KnownPoint, Reading, Value};
use crate::protocol::{Capabilities, Model};

const ON: Value = Value::Switch(true);
const OFF: Value = Value::Switch(false);

impl Step {
    /// Whether it switches on a relay that is on under an M20x's limits, and so would only end their control.
    pub(crate) fn only_ends_limit_control(&self) -> bool {
        let Some(relay) = self.asked(KnownPoint::Relay) else {
            return false;
        };
        let stays_on = relay.old == Some(ON) && relay.new == ON;
        let was_under_limits = |change: &Change| change.old.as_ref().is_some_and(is_limits);
        stays_on && self.side_effects().any(was_under_limits)
    }
}

impl Meter {
    /// It reads little, since a remote command's time is short.
    pub(super) async fn check_relay(
        &mut self,
        line: &mut Line,
        change: &mut Change,
        capabilities: Capabilities,
    ) -> Result<(), WriteError> {
        let switching = Switching::of(change, capabilities);
        if switching.is_some_and(|switching| switching.is_manual) {
            change.old = self.read_one(line, KnownPoint::Relay).await?;
        }
        // Only that state shows a 206's relay, and lost replies must not hide it.
        if capabilities.model == Model::M206 && change.old.is_none() {
            let mut client = DirectClient::new(self, line);
            change.old = ask_optional(&mut client, KnownPoint::Relay).await?;
        }
        if !capabilities.has_relay_without_state() && change.old.is_none() {
            return Err(InvalidWrite::NoRelay.into());
        }
        if switching.is_some_and(|switching| switching.to == Position::Open) {
            self.check_lock(line, capabilities).await?;
        }
        Ok(())
    }

    /// A locked relay is told to open only if it is open already. A meter that noted the command
    /// might cut the power whenever the lock is released.
    async fn check_lock(
        &mut self,
        line: &mut Line,
        capabilities: Capabilities,
    ) -> Result<(), WriteError> {
        if !self.is_locked(line, capabilities).await? {
            return Ok(());
        }
        match self.read_detail(line, KnownPoint::ClosedContacts).await? {
            Some(contacts) if Position::Open.is_shown_by(&contacts, capabilities) => Ok(()),
            _ => Err(InvalidWrite::RelayLocked.into()),
        }
    }

    /// Adds to a step's cautions what may keep the relay from following.
    pub(in crate::meter) async fn inspect_relay(
        &mut self,
        line: &mut Line,
        step: &mut Step,
    ) -> Result<(), WriteError> {
        let capabilities = self.connect(line, RetryPolicy::Normal).await?.capabilities;
        let Some(change) = step.changes.first() else {
            return Ok(());
        };
        let Some(switching) = Switching::of(change, capabilities) else {
            return Ok(());
        };
        if let Some(state @ Value::Switch(_)) = &change.old
            && capabilities.relay_is_built_in
        {
            let contacts = self.read_detail(line, KnownPoint::ClosedContacts).await?;
            if let Some(contacts) = contacts
                && !Position::of(state).is_shown_by(&contacts, capabilities)
            {
                let contacts = describe_contacts(&contacts);
                step.cautions
                    .push(format!("relay reads as {state}, but {contacts}"));
            }
        }
        let obstacles = self.obstacles(line, switching, capabilities).await?;
        step.cautions.extend(obstacles);
        Ok(())
    }

    /// The meter's own record of the relay must agree, and so must the contacts where it tells them.
    pub(super) async fn read_back_relay(
        &mut self,
        line: &mut Line,
        switching: Switching,
        capabilities: Capabilities,
    ) -> Result<Finding, WriteError> {
        let wanted = switching.to.value();
        let applied = Finding::Applied(vec![Reading::new(
            KnownPoint::Relay.point(),
            wanted.clone(),
        )]);
        let mut tells_contacts = capabilities.relay_is_built_in;
        let mut state = None;
        let mut contacts = None;
        for pause in PAUSES {
            tokio::time::sleep(pause).await;
            state = self.read_one(line, KnownPoint::Relay).await?;
            if tells_contacts {
                contacts = self.read_contacts(line).await?;
                tells_contacts = contacts.is_some();
            }
            if state.as_ref().is_some_and(|state| *state != wanted) {
                continue;
            }
            // With no contacts to watch, waiting longer would show nothing more.
            let Some(contacts) = &contacts else { break };
            if switching.to.is_shown_by(contacts, capabilities) {
                return Ok(applied);
            }
        }

        let obstacles = self.obstacles(line, switching, capabilities).await?;
        let seen = if let Some(state) = &state
            && *state != wanted
        {
            format!("relay reads back as {state}")
        } else if let Some(contacts) = &contacts {
            describe_contacts(contacts)
        } else if !obstacles.is_empty() {
            "nothing shows that the contacts have moved".into()
        } else if state.is_some() {
            return Ok(applied);
        } else {
            return Ok(Finding::Unreadable);
        };
        let problem = [vec![seen], obstacles].concat().join("; ");
        if state == Some(wanted) {
            Ok(Finding::Hindered(problem))
        } else {
            Ok(Finding::Differs(problem))
        }
    }

    /// Adds the likely reason to a meter's refusal.
    pub(super) async fn explain_refusal(
        &mut self,
        line: &mut Line,
        switching: Switching,
        capabilities: Capabilities,
        refusal: MeterError,
    ) -> WriteError {
        match self.obstacles(line, switching, capabilities).await {
            Ok(obstacles) if !obstacles.is_empty() => WriteError::Obstructed { refusal, obstacles },
            _ => refusal.into(),
        }
    }

    /// What in the meter keeps its relay from following.
    async fn obstacles(
        &mut self,
        line: &mut Line,
        switching: Switching,
        capabilities: Capabilities,
    ) -> Result<Vec<String>, WriteError> {
        let mut obstacles = Vec::new();
        if self.is_locked(line, capabilities).await? {
            obstacles.push(RELAY_LOCKED.into());
        }
        let mode = self.read_detail(line, KnownPoint::DisconnectorMode).await?;
        if let Some(mode) = mode
            && let Some(obstacle) = switching.obstacle_in(&mode)
        {
            obstacles.push(obstacle);
        }
        let closes_by_hand = switching.is_manual && switching.to == Position::Closed;
        if closes_by_hand && self.is_held_open(line).await? {
            obstacles.push(
                "the button cannot close a relay that a command or a limit holds open; use relay=on".into(),
            );
        }
        Ok(obstacles)
    }

    /// Whether the relay is open, and a command or a limit keeps it so.
    async fn is_held_open(&mut self, line: &mut Line) -> Result<bool, WriteError> {
        let state = self.read_detail(line, KnownPoint::Relay).await?;
        if state != Some(OFF) {
            return Ok(false);
        }
        let causes = self.read_detail(line, KnownPoint::DisconnectedBy).await?;
        let forbidden = self
            .read_detail(line, KnownPoint::ReconnectForbidden)
            .await?;
        let has_cause = causes.is_some_and(|causes| causes.to_string() != "none");
        Ok(has_cause || forbidden == Some(ON))
    }

    async fn is_locked(
        &mut self,
        line: &mut Line,
        capabilities: Capabilities,
    ) -> Result<bool, WriteError> {
        if !capabilities.relay_is_built_in {
            return Ok(false);
        }
        let lock = self.read_detail(line, KnownPoint::LockedRelay).await?;
        Ok(lock == Some(ON))
    }

    /// It fails if a meter that has told its contacts stops doing so. One that has not is asked
    /// afresh, so that replies lost earlier cannot switch the check off.
    async fn read_contacts(&mut self, line: &mut Line) -> Result<Option<Value>, WriteError> {
        match self.read_one(line, KnownPoint::ClosedContacts).await? {
            Some(contacts) => Ok(Some(contacts)),
            None => {
                let mut client = DirectClient::new(self, line);
                Ok(ask_optional(&mut client, KnownPoint::ClosedContacts).await?)
            }
        }
    }

    /// A meter that refuses to tell it can still be switched.
    async fn read_detail(
        &mut self,
        line: &mut Line,
        point: KnownPoint,
    ) -> Result<Option<Value>, WriteError> {
        match self.read_one(line, point).await {
            Err(WriteError::Meter(MeterError::Refused(_) | MeterError::Unsupported(_))) => Ok(None),
            outcome => outcome,
        }
    }
}
