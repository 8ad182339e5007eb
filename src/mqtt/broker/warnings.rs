//! What the log says of clients. No client can fill it, or write lines of its own.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

const REPEAT_AFTER: Duration = Duration::from_secs(3600);
/// Of a client id or a topic.
const CHARACTERS_SHOWN: usize = 80;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Problem {
    WrongLogin,
    TooManyClients,
    TooManyNewcomers,
    BadPacket,
    PacketTooLarge,
    PacketTooSlow,
    SessionsFull,
    SessionEnded,
    RetainedFull,
    MessagesDropped,
}

impl Problem {
    /// The client, its address or the topic follows it.
    #[rustfmt::skip]
    fn text(self) -> &'static str {
        match self {
            Problem::WrongLogin       => "refuses a wrong user name or password from",
            Problem::TooManyClients   => "has as many clients as it takes, and refuses",
            Problem::TooManyNewcomers => "has too many connections that do not log in, and closes one from",
            Problem::BadPacket        => "got a packet that is not valid MQTT, and disconnects",
            Problem::PacketTooLarge   => "got a packet that is too large, and disconnects",
            Problem::PacketTooSlow    => "has waited too long for the rest of a large packet from",
            Problem::SessionsFull     => "has no room for more subscriptions or other session state of",
            Problem::SessionEnded     => "is short of room, and ends the session of",
            Problem::RetainedFull     => "has no room for more retained messages, and keeps none on",
            Problem::MessagesDropped  => "drops the oldest messages for a client that is slow or away:",
        }
    }
}

/// When each problem was last logged.
#[derive(Default)]
pub(super) struct Warnings(BTreeMap<Problem, Instant>);

impl Warnings {
    pub(super) fn warn(&mut self, problem: Problem, subject: &str, now: Instant) {
        if let Some(logged_at) = self.0.get(&problem)
            && now < *logged_at + REPEAT_AFTER
        {
            return;
        }
        self.0.insert(problem, now);
        let subject: String = subject.chars().take(CHARACTERS_SHOWN).collect();
        tracing::warn!(
            "the embedded broker {} {subject:?}; this is logged once an hour at most",
            problem.text()
        );
    }
}
