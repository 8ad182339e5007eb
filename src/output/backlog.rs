//! How old the bytes in a socket can be. TCP does not say, so this goes by when it was last empty.

use super::pulse::Pulse;
use std::time::Duration;
use tokio::time::Instant;

/// A backlog of this many bytes may have filled the TCP window. Every window is larger.
pub(crate) const LARGE_BACKLOG: usize = 16 << 10;
/// A large backlog that lay unread for so long may go on in the client's own buffer, and the rest
/// of it is given as long to arrive.
const HOLD_UP: Duration = Duration::from_secs(1);

/// What is known of the bytes that still lie in a socket.
///
/// Its times may be too early, which at worst refuses a write. They are never too late.
pub(crate) struct Backlog {
    pulse: Pulse,
    /// None of the bytes arrived before this.
    since: Instant,
    /// Whether the socket was found empty, and the next byte will be read as it comes.
    is_watched: bool,
    /// How many bytes have been read since it was found empty.
    length: usize,
    /// Until then, an empty socket does not show that the backlog has ended.
    held_up_until: Instant,
}

impl Backlog {
    pub(crate) fn new(pulse: Pulse) -> Backlog {
        let now = pulse.now();
        Backlog {
            pulse,
            since: now,
            is_watched: false,
            length: 0,
            held_up_until: now,
        }
    }

    /// The earliest time at which the next byte can have arrived.
    pub(crate) fn since(&self) -> Instant {
        self.since
    }

    /// The socket is empty, and the task waits for its next byte.
    pub(crate) fn start_watching(&mut self) {
        self.note_empty();
        self.is_watched = true;
    }

    /// The task turns to something else. A socket that it has watched was empty until now.
    pub(crate) fn stop_watching(&mut self) {
        if self.is_watched {
            self.note_empty();
        }
        self.is_watched = false;
    }

    /// Counts bytes that have just been read, and gives the earliest time of their arrival.
    pub(crate) fn note_read(&mut self, length: usize) -> Instant {
        self.stop_watching();
        self.length = self.length.saturating_add(length);
        self.since
    }

    fn note_empty(&mut self) {
        let now = self.pulse.now();
        let was_held_up = self.length >= LARGE_BACKLOG && now >= self.since + HOLD_UP;
        if was_held_up {
            self.held_up_until = now + HOLD_UP;
        }
        self.length = 0;
        if now >= self.held_up_until {
            self.since = now;
        }
    }
}
