//! Takes one client's requests to the handler, and watches the client while a write waits.

use super::mbap::RegisterRead;
use crate::config::{ModbusSettings, UnitId};
use crate::modbus::clients::LastUse;
use crate::modbus::handler::{Handled, RequestHandler};
use crate::modbus::writes::Write;
use crate::output::inbox::Inbox;
use crate::registry::lock;
use futures_util::future::{BoxFuture, Either, FutureExt};
use std::future::{Ready, poll_fn, ready};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_modbus::server::Service;
use tokio_modbus::{ExceptionCode, Response, SlaveRequest};

/// The server's side of one connection.
///
/// It is called for one request at a time, which is the one that the inbox has last begun.
#[derive(Clone)]
pub(super) struct Connection {
    pub(super) handler: Arc<RequestHandler>,
    pub(super) settings: watch::Receiver<ModbusSettings>,
    pub(super) peer: IpAddr,
    pub(super) inbox: Arc<Mutex<Inbox>>,
    pub(super) last_use: LastUse,
}

/// A connection that is being closed gets no response.
type Outcome = Result<Option<Response>, ExceptionCode>;

/// Only a write has to wait, so only a write pays for a box.
type Answer = Either<Ready<Outcome>, BoxFuture<'static, Outcome>>;

fn at_once(outcome: Outcome) -> Answer {
    Either::Left(ready(outcome))
}

impl Service for Connection {
    type Request = SlaveRequest<'static>;
    type Response = Option<Response>;
    type Exception = ExceptionCode;
    type Future = Answer;

    fn call(&self, request: Self::Request) -> Answer {
        let now = Instant::now();
        self.last_use.set(now);
        match self.handle(&request, now) {
            Ok(Handled::Answered(response)) => at_once(Ok(Some(response))),
            Ok(Handled::Write(write)) => self.write(write),
            Err(code) => at_once(Err(code)),
        }
    }
}

impl Connection {
    pub(super) fn read(&self, read: &RegisterRead) -> Result<Response, ExceptionCode> {
        let now = Instant::now();
        self.last_use.set(now);
        let units = &self.settings.borrow().units;
        let unit = UnitId(read.unit);
        match self.handler.handle(units, unit, &read.request, now)? {
            Handled::Answered(response) => Ok(response),
            Handled::Write(_) => Err(ExceptionCode::IllegalFunction),
        }
    }

    fn handle(&self, request: &SlaveRequest, now: Instant) -> Result<Handled, ExceptionCode> {
        let units = &self.settings.borrow().units;
        let unit = UnitId(request.slave);
        self.handler.handle(units, unit, &request.request, now)
    }

    fn write(&self, write: Write) -> Answer {
        let mut inbox = lock(&self.inbox);
        if !self.is_allowed() {
            inbox.discard();
            return at_once(Ok(None));
        }
        if !inbox.is_open() {
            // The write has waited until its client hung up.
            return at_once(Err(write.cancel()));
        }
        match self.handler.submit(write, inbox.request_arrived()) {
            Ok(confirmation) => Either::Right(self.wait_for(confirmation)),
            Err(code) => at_once(Err(code)),
        }
    }

    /// After a reload, this connection's task may run before the one that closes it.
    fn is_allowed(&self) -> bool {
        let listener_is_kept = self.settings.has_changed().is_ok();
        listener_is_kept && self.settings.borrow().allow.allows(self.peer)
    }

    /// Reads on meanwhile, so that the requests behind a write get their true times. Gives the
    /// write up if the connection breaks, or a reload shuts the client out.
    fn wait_for(
        &self,
        confirmation: impl Future<Output = Result<Response, ExceptionCode>> + Send + 'static,
    ) -> BoxFuture<'static, Outcome> {
        let inbox = self.inbox.clone();
        let settings = self.settings.clone();
        let peer = self.peer;
        let outcome = async move {
            tokio::select! {
                biased;
                () = until_shut_out(settings, peer) => {}
                () = read_ahead_until_broken(&inbox) => {}
                response = confirmation => return response.map(Some),
            }
            lock(&inbox).discard();
            Ok(None)
        };
        outcome.boxed()
    }
}

async fn until_shut_out(mut settings: watch::Receiver<ModbusSettings>, peer: IpAddr) {
    // An error says that the listener has been removed, which shuts every client out.
    let _ = settings
        .wait_for(|settings| !settings.allow.allows(peer))
        .await;
}

async fn read_ahead_until_broken(inbox: &Mutex<Inbox>) {
    poll_fn(|context| lock(inbox).poll_read_ahead(context)).await;
}
