//! A client that borrows only the line from a bus, and brings its own passwords and session.

use super::request::MeterRequest;
use crate::bus::{Line, Presence, Tapped};
use crate::config::MeterAccess;
use crate::meter::{Meter, MeterError};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use tokio::sync::Mutex;

/// What one command of a person knows of a meter. It starts from nothing, as if it had opened the
/// port, so its level 2 password and what it learns with that never reach the polls.
///
/// - Once its client has gone, no request begins, and one that has begun sends no write.
/// - A meter has one session, whoever has opened it. So neither the guest nor the polls keep one at
///   level 2 across the other's turn: a write could then go out at level 1, and mean something else.
pub(crate) struct Guest {
    pub(super) access: MeterAccess,
    client: Presence,
    state: Mutex<State>,
    /// Whether the bus has begun the latest request.
    has_begun: AtomicBool,
}

struct State {
    meter: Meter,
    /// `None` unless its exchanges are being listed.
    tapped: Option<Vec<Tapped>>,
}

impl Guest {
    pub(crate) fn new(access: MeterAccess, client: Presence) -> Arc<Guest> {
        let state = State {
            meter: Meter::new(access.clone()),
            tapped: None,
        };
        Arc::new(Guest {
            access,
            client,
            state: Mutex::new(state),
            has_begun: AtomicBool::new(false),
        })
    }

    /// Lists its own exchanges from now on, and none of the polls.
    pub(crate) async fn start_tap(&self) {
        self.state.lock().await.tapped = Some(Vec::new());
    }

    /// Ends the list, and returns it.
    pub(crate) async fn take_tapped(&self) -> Vec<Tapped> {
        self.state.lock().await.tapped.take().unwrap_or_default()
    }

    pub(super) fn note_queued(&self) {
        self.has_begun.store(false, Ordering::Relaxed);
    }

    pub(super) fn has_begun(&self) -> bool {
        self.has_begun.load(Ordering::Relaxed)
    }

    /// `polled` is the same meter, as the polls know it.
    pub(super) async fn serve(&self, request: MeterRequest, polled: &mut Meter, line: &mut Line) {
        if self.client.is_gone() {
            request.refuse(MeterError::Cancelled);
            return;
        }
        self.has_begun.store(true, Ordering::Relaxed);
        polled.logout(line).await;
        // `raw` can send a login, or anything else that the polls should not build on.
        if request.is_write(self.access.model.family()) {
            polled.lose_contact();
        }

        let mut state = self.state.lock().await;
        if state.tapped.is_some() {
            line.start_tap();
        }
        line.set_client(Some(self.client.clone()));
        request.serve(&mut state.meter, line).await;
        line.set_client(None);
        state.meter.logout(line).await;
        polled.note_turn_of(&state.meter);
        if let Some(tapped) = &mut state.tapped {
            tapped.extend(line.take_tapped());
        }
    }
}
