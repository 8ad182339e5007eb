//! Whether a relay can switch, and whether it has (2023, 3.32 and 4.4.34).

use super::error::RELAY_LOCKED;
use super::finding::{Finding, PAUSES};
use super::optional::ask_optional;
use super::step::is_limits;
use super::{Change, InvalidWrite, Step, WriteError};
use crate::bus::Line;
use crate::meter::{DirectClient, Meter, MeterError, RetryPolicy};
use crate::point::{KnownPoint, Reading, Value};
use crate::protocol::{Capabilities, Family};

/// What is asked of an M23x's relay.
#[derive(Clone, Copy)]
pub(super) struct Switching {
    closes: bool,
    /// As the button does it.
    manual: bool,
}

impl Switching {
    pub(super) fn of(change: &Change, capabilities: Capabilities) -> Option<Switching> {
        let manual = match (capabilities.model.family(), change.point.name()) {
            (Family::M23x, "relay") => false,
            (Family::M23x, "manual_relay") => true,
            _ => return None,
        };
        Some(Switching {
            closes: change.new == Value::Switch(true),
            manual,
        })
    }

    /// How a mode of table 3.4 stands in the way.
    fn obstacle_in(self, mode: &Value) -> Option<String> {
        let effect = match (
            u8::try_from(mode.as_number()?).ok()?,
            self.closes,
            self.manual,
        ) {
            (0, ..) => "the relay cannot be switched at all; mode 2 allows it both ways",
            (1 | 3 | 5 | 6, true, false) => {
                "a remote \"on\" only permits reconnection: the relay closes when someone presses the meter's \
                 button, or with manual_relay=on. In modes 2 and 4 it closes at once"
            }
            (3 | 4 | 6, false, true) => "the relay cannot be opened by hand; use relay=off",
            _ => return None,
        };
        Some(format!("in disconnector_mode {mode} {effect}"))
    }

    /// Whether a value of `closed_contacts` is the one asked for. Partly closed is neither.
    fn is_shown_by(self, contacts: &Value, capabilities: Capabilities) -> bool {
        let closed = contacts.to_string();
        let phases: &[&str] = if capabilities.single_phase {
            &["l1"]
        } else {
            &["l1", "l2", "l3"]
        };
        phases
            .iter()
            .all(|phase| closed.contains(phase) == self.closes)
    }
}

fn describe_contacts(contacts: &Value) -> String {
    match contacts.to_string().as_str() {
        "none" => "the relay's contacts are open".into(),
        phases => format!("the relay's contacts are closed on {phases}"),
    }
}

impl Step {
    /// Whether it switches on a relay that is on under an M20x's limits, and so would only end their control.
    pub(crate) fn only_ends_limit_control(&self) -> bool {
        let stays_on = |relay: &Change| {
            relay.new == Value::Switch(true) && relay.old == Some(Value::Switch(true))
        };
        self.asked(KnownPoint::Relay).is_some_and(stays_on)
            && self
                .side_effects()
                .any(|change| change.old.as_ref().is_some_and(is_limits))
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
        if switching.is_some_and(|switching| switching.manual) {
            change.old = self.read_one(line, KnownPoint::Relay).await?;
        }
        if !capabilities.has_relay && change.old.is_none() {
            return Err(InvalidWrite::NoRelay.into());
        }
        // A meter that noted the command might cut the power whenever the lock is released.
        if let Some(switching) = switching.filter(|switching| !switching.closes)
            && self.is_locked(line, capabilities).await?
        {
            let contacts = self.read_detail(line, KnownPoint::ClosedContacts).await?;
            if !contacts.is_some_and(|contacts| switching.is_shown_by(&contacts, capabilities)) {
                return Err(InvalidWrite::RelayLocked.into());
            }
        }
        Ok(())
    }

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
        if let Some(Value::Switch(closes)) = change.old
            && capabilities.relay_is_built_in
            && let Some(contacts) = self.read_detail(line, KnownPoint::ClosedContacts).await?
            && !(Switching {
                closes,
                ..switching
            })
            .is_shown_by(&contacts, capabilities)
        {
            step.cautions.push(format!(
                "relay reads as {}, but {}",
                Value::Switch(closes),
                describe_contacts(&contacts)
            ));
        }
        step.cautions
            .extend(self.obstacles(line, switching, capabilities).await?);
        Ok(())
    }

    /// The meter's own record of the relay must agree, and so must the contacts where it tells them.
    pub(super) async fn read_back_relay(
        &mut self,
        line: &mut Line,
        switching: Switching,
        capabilities: Capabilities,
    ) -> Result<Finding, WriteError> {
        let wanted = Value::Switch(switching.closes);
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
            let state_differs = state.as_ref().is_some_and(|state| *state != wanted);
            match &contacts {
                _ if state_differs => {}
                Some(contacts) if switching.is_shown_by(contacts, capabilities) => {
                    return Ok(applied);
                }
                Some(_) => {}
                None => break,
            }
        }
        let obstacles = self.obstacles(line, switching, capabilities).await?;
        let seen = match (&state, &contacts) {
            (Some(state), _) if *state != wanted => format!("relay reads back as {state}"),
            (_, Some(contacts)) => describe_contacts(contacts),
            (_, None) if !obstacles.is_empty() => {
                "nothing shows that the contacts have moved".into()
            }
            (Some(_), None) => return Ok(applied),
            (None, None) => return Ok(Finding::Unreadable),
        };
        let problem = [vec![seen], obstacles].concat().join("; ");
        Ok(if state == Some(wanted) {
            Finding::Hindered(problem)
        } else {
            Finding::Differs(problem)
        })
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
        obstacles.extend(mode.and_then(|mode| switching.obstacle_in(&mode)));
        if switching.manual
            && switching.closes
            && self.read_detail(line, KnownPoint::Relay).await? == Some(Value::Switch(false))
            && self.is_held_open(line).await?
        {
            obstacles.push(
                "the button cannot close a relay that a command or a limit holds open; use relay=on".into(),
            );
        }
        Ok(obstacles)
    }

    async fn is_held_open(&mut self, line: &mut Line) -> Result<bool, WriteError> {
        let causes = self.read_detail(line, KnownPoint::DisconnectedBy).await?;
        let forbidden = self
            .read_detail(line, KnownPoint::ReconnectForbidden)
            .await?;
        Ok(causes.is_some_and(|causes| causes.to_string() != "none")
            || forbidden == Some(Value::Switch(true)))
    }

    async fn is_locked(
        &mut self,
        line: &mut Line,
        capabilities: Capabilities,
    ) -> Result<bool, WriteError> {
        Ok(capabilities.relay_is_built_in
            && self.read_detail(line, KnownPoint::LockedRelay).await? == Some(Value::Switch(true)))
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
