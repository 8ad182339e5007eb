//! Who answers at an address.

use super::MeterError;
use crate::bus::{Connection, Doubt, Line};
use crate::point::Value;
use crate::protocol::{Address, Context, Reply, Request};
use std::time::Duration;
use tokio::time::Instant;

/// A person cannot move a cable from one meter to another in this time.
const FRESH_FOR: Duration = Duration::from_millis(200);

/// A meter's reply to the identification, and where and when it came.
pub(super) struct Identity {
    reply: Vec<u8>,
    connection: Option<Connection>,
    heard: Instant,
    /// How many requests the line had sent by then.
    requests: u64,
}

impl Identity {
    /// A reply that the line doubts, or that differs from the `known` one, must come twice.
    pub(super) async fn ask(
        line: &mut Line,
        address: Address,
        known: Option<&Identity>,
    ) -> Result<Identity, MeterError> {
        let first = Identity::ask_once(line, address).await?;
        let is_credible = match known {
            Some(known) => known.is_same_meter(&first),
            None => line.doubt(address) == Doubt::None,
        };
        if is_credible {
            return Ok(first);
        }
        let second = Identity::ask_once(line, address).await?;
        let is_known = known.is_some_and(|known| known.is_same_meter(&second));
        if is_known || second.is_same_meter(&first) {
            line.note_confirmed(&Request::identification(address), &second.reply);
            return Ok(second);
        }
        Err(MeterError::Unconfirmed)
    }

    async fn ask_once(line: &mut Line, address: Address) -> Result<Identity, MeterError> {
        match line.exchange(&Request::identification(address)).await? {
            Reply::Status(status) => Err(MeterError::Refused(status)),
            Reply::Data(reply) => Ok(Identity {
                reply,
                connection: line.connection(),
                heard: Instant::now(),
                requests: line.counters().requests,
            }),
        }
    }

    pub(super) fn is_same_meter(&self, other: &Identity) -> bool {
        self.reply == other.reply
    }

    pub(super) fn connection(&self) -> Option<Connection> {
        self.connection
    }

    /// Whether it is the last thing that the line has carried, and only just.
    pub(super) fn is_fresh(&self, line: &Line) -> bool {
        let is_last =
            self.connection == line.connection() && self.requests == line.counters().requests;
        is_last && self.heard.elapsed() < FRESH_FOR
    }

    pub(super) fn serial_number(&self, address: Address, context: &Context) -> Option<Value> {
        let identification = Request::identification(address);
        let table = address.family().reads();
        let row = table.iter().find(|read| read.body == identification.body)?;
        let first_reading = row.decode(&self.reply, context).next()?;
        first_reading.value
    }
}
