//! The earliest time at which an incoming message can have reached the bridge.
//!
//! rumqttc reads nothing while it waits to write, and does not show its socket. So the time is
//! worked out from its turns: a turn that waits with nothing to write has found the socket empty.

use super::signal::NO_PACKET_ID;
use crate::registry::lock;
use rumqttc::Outgoing;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::task::coop::has_budget_remaining;
use tokio::time::{Instant, timeout};

/// A turn that could both read and write picks one at random. So many writes in a row show that
/// there was nothing to read when they began, which lets commands through on a saturated link.
const WRITES_IN_A_ROW: u32 = 64;
/// A waiting turn is looked at this often.
const LOOK_EVERY: Duration = Duration::from_millis(250);
/// A longer time between two looks shows that the whole bridge has stood still.
const LONGEST_GAP: Duration = Duration::from_millis(500);
/// Timers may run before sockets after that, so waiting proves nothing at first.
const RECOVERY: Duration = Duration::from_millis(250);

/// Dates incoming messages, so that a command that was held up can expire. When in doubt it gives
/// too early a time. The client and its event loop share it.
#[derive(Clone)]
pub(super) struct Arrivals {
    state: Arc<Mutex<State>>,
}

struct State {
    /// No unread byte arrived before this.
    caught_up: Instant,
    /// When each request that is still to be written was queued.
    queued: VecDeque<Instant>,
    /// Since when the broker has owed an answer and given none. The link may be held up both ways.
    unanswered: Option<Instant>,
    writes_in_a_row: u32,
    first_of_the_writes: Instant,
    last_look: Instant,
    /// Until then, an empty socket proves nothing. See [`RECOVERY`].
    recovered_at: Instant,
}

/// One call of the event loop.
pub(super) struct Turn {
    began: Instant,
    waited: bool,
}

/// Whether a turn has written anything, reported or not.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Work {
    Wrote,
    OnlyRead,
}

/// What a turn has reported.
pub(super) enum Traffic {
    /// One of the client's requests has been written.
    Request {
        wants_answer: bool,
    },
    Ping,
    /// Anything else that the event loop writes by itself.
    Reply,
    /// To a message or a ping.
    Answer,
    Incoming,
}

impl Traffic {
    pub(super) fn outgoing(packet: &Outgoing) -> Traffic {
        match packet {
            Outgoing::Publish(id) => Traffic::Request {
                wants_answer: *id != NO_PACKET_ID,
            },
            Outgoing::Subscribe(_) | Outgoing::Unsubscribe(_) => Traffic::Request {
                wants_answer: false,
            },
            Outgoing::PingReq => Traffic::Ping,
            _ => Traffic::Reply,
        }
    }
}

impl Arrivals {
    pub(super) fn new() -> Arrivals {
        let now = Instant::now();
        let state = State {
            caught_up: now,
            queued: VecDeque::new(),
            unanswered: None,
            writes_in_a_row: 0,
            first_of_the_writes: now,
            last_look: now,
            recovered_at: now,
        };
        Arrivals {
            state: Arc::new(Mutex::new(state)),
        }
    }

    /// For the message that the last turn has reported.
    pub(super) fn earliest(&self) -> Instant {
        let state = lock(&self.state);
        match state.unanswered {
            Some(since) => since.min(state.caught_up),
            None => state.caught_up,
        }
    }

    /// Every request to the event loop must go through here. Returns whether it was taken.
    pub(super) async fn queue(&self, request: impl Future<Output = bool>) -> bool {
        lock(&self.state).queued.push_back(Instant::now());
        let is_taken = request.await;
        if !is_taken {
            lock(&self.state).queued.pop_back();
        }
        is_taken
    }

    /// Makes one call of the event loop, and watches whether it has to wait.
    pub(super) async fn time<T>(&self, call: impl Future<Output = T>) -> (T, Turn) {
        let mut turn = Turn {
            began: Instant::now(),
            waited: false,
        };
        let mut call = pin!(call);
        loop {
            let watched = poll_fn(|context| {
                let polled = call.as_mut().poll(context);
                // A task that has used up its share is told to wait, whatever the socket holds.
                if polled.is_pending() && has_budget_remaining() {
                    turn.waited = true;
                    lock(&self.state).note_waiting();
                }
                polled
            });
            if let Ok(output) = timeout(LOOK_EVERY, watched).await {
                return (output, turn);
            }
        }
    }

    pub(super) fn note_turn(&self, turn: Turn, work: Work, traffic: Traffic) {
        let mut state = lock(&self.state);
        let now = state.look();
        let listened_until = match state.queued.front() {
            Some(queued) if work == Work::Wrote => *queued,
            _ => now,
        };
        if turn.waited && listened_until > turn.began {
            state.note_empty(listened_until);
        }
        match traffic {
            Traffic::Request { wants_answer } => {
                state.queued.pop_front();
                state.count_write(turn.began);
                if wants_answer {
                    state.unanswered.get_or_insert(now);
                }
            }
            Traffic::Ping => {
                state.unanswered.get_or_insert(now);
            }
            Traffic::Reply => {}
            Traffic::Answer => {
                state.unanswered = None;
                state.writes_in_a_row = 0;
            }
            Traffic::Incoming => state.writes_in_a_row = 0,
        }
    }
}

impl State {
    /// Notices whether the bridge has stood still, and returns the time.
    fn look(&mut self) -> Instant {
        let now = Instant::now();
        if now > self.last_look + LONGEST_GAP {
            self.recovered_at = now + RECOVERY;
        }
        self.last_look = now;
        now
    }

    fn note_waiting(&mut self) {
        let now = self.look();
        if self.queued.is_empty() {
            self.note_empty(now);
        }
    }

    /// The socket held nothing unread at that time.
    fn note_empty(&mut self, time: Instant) {
        if time >= self.recovered_at {
            self.caught_up = self.caught_up.max(time);
        }
    }

    fn count_write(&mut self, began: Instant) {
        if self.writes_in_a_row == 0 {
            self.first_of_the_writes = began;
        }
        self.writes_in_a_row += 1;
        if self.writes_in_a_row == WRITES_IN_A_ROW {
            self.note_empty(self.first_of_the_writes);
            self.writes_in_a_row = 0;
        }
    }
}
