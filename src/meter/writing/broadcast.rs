//! A write to every meter that listens to an address. None replies, so nothing can be read first
//! or after.

use super::address::refuse_address_zero;
use super::calendar::BLIND_WAIT;
use super::completion::PresentValues;
use super::plan::assumed_context;
use super::prepare::parity_of;
use super::{Action, InvalidWrite, Step, WriteError};
use crate::bus::Line;
use crate::clock;
use crate::config::MeterAccess;
use crate::meter::MeterError;
use crate::point::{KnownPoint, LocalTime};
use crate::protocol::m20x::{Edition, calendar};
use crate::protocol::m23x::{Encoding, Level, login, logout};
use crate::protocol::{Address, Effect, Family, Model, Request};

const GROUP_SCHEDULE: &str = "a group cannot be asked for its firmware's edition, so the layout is \
     that of --model: 16 switch points for a 206, and else 8. A meter of the other edition may \
     ignore or misread it. Read tariff_schedule from each meter afterwards";

/// Steps that are complete without a read. None of them changes an address or a password.
pub(crate) struct Broadcast<'a> {
    access: &'a MeterAccess,
    address: Address,
    pub(crate) steps: Vec<Step>,
}

impl<'a> Broadcast<'a> {
    /// Sends nothing.
    pub(crate) fn prepare(
        access: &'a MeterAccess,
        line: &Line,
        address: Address,
        mut steps: Vec<Step>,
    ) -> Result<Broadcast<'a>, InvalidWrite> {
        refuse_address_zero(&[address])?;
        let present = PresentValues {
            from_meter: Vec::new(),
            from_line: vec![parity_of(line)],
        };
        for step in &mut steps {
            match &step.action {
                Action::Row(write) if write.effect != Effect::Moves => {
                    step.complete(&present, &assumed_context(access))?;
                }
                Action::List(_) => {}
                Action::M20xSchedule(schedule) => {
                    let edition = assumed_edition(access.model);
                    step.action = Action::List(calendar::schedule_writes(schedule, edition)?);
                    step.cautions.push(GROUP_SCHEDULE.into());
                }
                Action::Row(_) | Action::Password(..) => {
                    return Err(InvalidWrite::NotForBroadcast);
                }
            }
            if let Some(change) = step.asked(KnownPoint::Clock)
                && change.new.to_string() == "now"
            {
                let now = LocalTime::at(clock::now(), &access.zone);
                step.cautions.push(format!(
                    "every clock will show {now}; if the meters keep another zone, give --time-zone"
                ));
            }
        }
        Ok(Broadcast {
            access,
            address,
            steps,
        })
    }

    pub(crate) async fn send(&self, line: &mut Line) -> Result<(), WriteError> {
        if self.has_sessions() {
            let login = self.login()?;
            line.announce(&login).await.map_err(MeterError::from)?;
        }
        if let Err(error) = self.send_steps(line).await {
            return Err(WriteError::Unacknowledged(error.to_string()));
        }
        Ok(())
    }

    fn has_sessions(&self) -> bool {
        self.address.family() == Family::M23x
    }

    async fn send_steps(&self, line: &mut Line) -> Result<(), WriteError> {
        for step in &self.steps {
            step.retime(line);
            match &step.action {
                // The body is made last, so that `now` is the moment of sending.
                Action::Row(write) => {
                    let body = write
                        .body(&step.contents(), &assumed_context(self.access))
                        .map_err(InvalidWrite::Encode)?;
                    self.announce(line, body).await?;
                }
                Action::List(parts) => self.announce_list(line, parts).await?,
                Action::M20xSchedule(_) | Action::Password(..) => {}
            }
        }
        if self.has_sessions() {
            self.announce(line, logout(self.address).body).await?;
        }
        Ok(())
    }

    async fn announce_list(&self, line: &mut Line, parts: &[Vec<u8>]) -> Result<(), MeterError> {
        for part in parts {
            self.announce(line, part.clone()).await?;
            if self.address.family() == Family::M23x {
                tokio::time::sleep(BLIND_WAIT).await;
            }
        }
        Ok(())
    }

    async fn announce(&self, line: &mut Line, body: Vec<u8>) -> Result<(), MeterError> {
        Ok(line.announce(&Request::command(self.address, body)).await?)
    }

    /// At the lowest level that every step is sure to be taken at.
    fn login(&self) -> Result<Request, InvalidWrite> {
        let mut level = Level::Consumer;
        for step in &self.steps {
            level = level.max(level_for(step));
        }
        let password = match (level, &self.access.admin_password) {
            (Level::Consumer, _) => &self.access.password,
            (Level::Owner, Some(password)) => password,
            (Level::Owner, None) => return Err(InvalidWrite::NoAdminPassword),
        };
        // With no reply there is no telling which encoding worked, so it is the model's usual one.
        let usual = Encoding::usual_for(self.access.model);
        let Some(bytes) = password.encodings(usual).first().copied() else {
            return Err(InvalidWrite::NoAdminPassword);
        };
        Ok(login(self.address, level, bytes))
    }
}

/// That of the model's manual.
fn assumed_edition(model: Model) -> Edition {
    if model == Model::M206 {
        Edition::New
    } else {
        Edition::Old
    }
}

/// Level 1 may change only the interface that it is on (2023, note 5 of table 3.1).
fn level_for(step: &Step) -> Level {
    if let Action::Row(write) = step.action
        && write.for_consumer
        && !write.sets(KnownPoint::SecondBaud.point())
    {
        return Level::Consumer;
    }
    Level::Owner
}
