//! A request that no table needs to describe.

use super::{Meter, MeterError, RetryPolicy};
use crate::bus::Line;
use crate::protocol::m23x::Level;
use crate::protocol::{Expect, Family, Reply, Request, Status, is_read};
use tokio::time::Instant;

impl Meter {
    /// Sends a body once, with address, session and CRC added. Level 2 is used only if the meter
    /// asks for it, and by then it has done nothing.
    pub(super) async fn raw(
        &mut self,
        line: &mut Line,
        body: &[u8],
        deadline: Option<Instant>,
    ) -> Result<Reply, MeterError> {
        let family = self.access.model.family();
        let address = match self.access.locator.addresses.as_slice() {
            // An M20x may answer nothing but this request, as with `53` at address 0.
            &[address] if family == Family::M20x => address,
            _ => match self.connect(line, RetryPolicy::Normal).await {
                Ok(contact) => contact.address,
                Err(error) => return Err(self.explain_absence(line, error).await),
            },
        };
        let request = Request {
            address,
            body: body.to_vec(),
            expect: expected_reply(family, body),
        };
        let session = &mut self.session;
        let mut reply = session
            .exchange(line, &request, Level::Consumer, deadline)
            .await;
        if let Ok(Reply::Status(Status::LevelTooLow)) = reply {
            reply = session
                .exchange(line, &request, Level::Owner, deadline)
                .await;
        }
        self.logout(line).await;
        reply
    }
}

/// Where a table knows the reply's length, the reply need not end by silence.
fn expected_reply(family: Family, body: &[u8]) -> Expect {
    let row = family.reads().iter().find(|read| read.body == body);
    match row {
        Some(read) if is_read(family, body) => Expect::Data(read.lengths.clone()),
        _ => Expect::Anything,
    }
}
