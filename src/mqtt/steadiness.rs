//! Whether a connection can be trusted to be this bridge's alone. It reads no clock.
//!
//! Two bridges with one client id evict each other, and each would take the other's devices for
//! its own leftovers. Most brokers do not say why they close, so the pattern must tell.

use super::client::{Cause, Failure};
use std::time::Duration;

/// Longer than an evicted bridge waits before it connects again.
const STEADY_AFTER: Duration = Duration::from_secs(10);
/// The same, once a connection has ended as an eviction does. One that lasts so long was not
/// evicted.
const STEADY_AFTER_EVICTION: Duration = Duration::from_secs(60);
/// So many in a row are warned of. A broker's restart gives one.
const EVICTIONS_TO_WARN: u32 = 3;

#[derive(Default)]
pub(super) struct Steadiness {
    /// Connections in a row that the broker has closed soon and for no known reason.
    evictions: u32,
}

impl Steadiness {
    /// How long the next connection must last before anything is removed on it.
    pub(super) fn steady_after(&self) -> Duration {
        if self.evictions == 0 {
            STEADY_AFTER
        } else {
            STEADY_AFTER_EVICTION
        }
    }

    pub(super) fn note_end(&mut self, failure: &Failure, lasted: Duration) {
        if lasted >= STEADY_AFTER_EVICTION {
            self.evictions = 0;
        }
        match failure.cause {
            Cause::TakenOver => self.evictions = EVICTIONS_TO_WARN,
            Cause::HungUp if lasted < STEADY_AFTER_EVICTION => {
                self.evictions = self.evictions.saturating_add(1);
            }
            _ => {}
        }
    }

    /// A broker that cannot be reached explains what came before.
    pub(super) fn note_outage(&mut self) {
        self.evictions = 0;
    }

    pub(super) fn is_id_shared(&self) -> bool {
        self.evictions >= EVICTIONS_TO_WARN
    }
}
