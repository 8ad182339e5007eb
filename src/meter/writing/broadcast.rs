//! A write to every meter that listens to an address. None replies, so nothing can be read first
//! or after.

use super::calendar::BLIND_WAIT;
use super::prepare::{parity_of, refuse_address_zero};
use super::step::Known;
use super::{Action, InvalidWrite, Step, WriteError};
use crate::bus::Line;
use crate::clock;
use crate::config::MeterAccess;
use crate::meter::MeterError;
use crate::point::{KnownPoint, LocalTime, Point};
use crate::protocol::m23x::{Encoding, Level, login, logout};
use crate::protocol::{Address, Capabilities, Context, Effect, Family, Request};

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
        let known = Known {
            from_meter: Vec::new(),
            from_line: vec![parity_of(line)],
        };
        for step in &mut steps {
            match step.action {
                Action::Row(write) if write.effect != Effect::Moves => {
                    step.complete(&known, &context(access))?
                }
                Action::List(_) => {}
                _ => {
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
        let has_sessions = self.address.family() == Family::M23x;
        if has_sessions {
            line.announce(&self.login()?)
                .await
                .map_err(MeterError::from)?;
        }
        let outcome = self.send_steps(line).await;
        outcome.map_err(|error| WriteError::Unacknowledged(error.to_string()))
    }

    async fn send_steps(&self, line: &mut Line) -> Result<(), WriteError> {
        let has_sessions = self.address.family() == Family::M23x;
        for step in &self.steps {
            step.retime(line);
            match &step.action {
                // The body is made last, so that `now` is the moment of sending.
                Action::Row(write) => {
                    let body = write.body(&step.contents(), &context(self.access));
                    self.announce(line, body.map_err(InvalidWrite::Encode)?)
                        .await?
                }
                Action::List(parts) => {
                    for part in parts {
                        self.announce(line, part.clone()).await?;
                        if has_sessions {
                            tokio::time::sleep(BLIND_WAIT).await;
                        }
                    }
                }
                Action::Password(..) => {}
            }
        }
        if has_sessions {
            self.announce(line, logout(self.address).body).await?;
        }
        Ok(())
    }

    async fn announce(&self, line: &mut Line, body: Vec<u8>) -> Result<(), MeterError> {
        Ok(line.announce(&Request::command(self.address, body)).await?)
    }

    /// At the lowest level that every step is sure to be taken at.
    fn login(&self) -> Result<Request, InvalidWrite> {
        let level = self
            .steps
            .iter()
            .map(level_for)
            .max()
            .unwrap_or(Level::Consumer);
        let password = match level {
            Level::Consumer => Some(&self.access.password),
            Level::Owner => self.access.admin_password.as_ref(),
        };
        // With no reply there is no telling which encoding worked, so it is the model's usual one.
        let usual = Encoding::usual_for(self.access.model);
        let bytes = password.and_then(|password| password.encodings(usual).first().copied());
        Ok(login(
            self.address,
            level,
            bytes.ok_or(InvalidWrite::NoAdminPassword)?,
        ))
    }
}

/// Level 1 may change only the interface that it is on (2023, note 5 of table 3.1).
fn level_for(step: &Step) -> Level {
    match step.action {
        Action::Row(write) if write.for_consumer && !write.sets(Point::known("second_baud")) => {
            Level::Consumer
        }
        _ => Level::Owner,
    }
}

fn context(access: &MeterAccess) -> Context<'_> {
    Context {
        capabilities: Capabilities::assumed(access.model),
        zone: &access.zone,
        now: clock::now(),
    }
}
