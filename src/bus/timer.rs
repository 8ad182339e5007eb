//! How long to go on listening for a reply. It reads no clock and no port.
//!
//! A frame has no length byte and no end mark, and adapters and networks deliver it in pieces. So
//! the wait depends on what the bytes look like so far. The parser says that with a [`QuietTime`].
//!
//! | So far | Quiet time | The wait ends |
//! |---|---|---|
//! | A reply that can be nothing else | `None` | At once |
//! | A reply that may be the start of a longer one, has another frame behind it, or lacks the zeros that this line adds | `Pause` | One pause after the last byte |
//! | No reply, or a frame that may be a request | `Timeout` | One pause after the last byte, but not before the reply is overdue |
//!
//! The timeout is the longest that a reply takes to begin, and the pause is the longest silence
//! inside one. Both are settings of the line. Each new byte starts the pause again, so a reply that
//! has begun may end after it is overdue. The cutoff ends the wait on a line that never falls silent.

use crate::config::LineSettings;
use crate::protocol::{QuietTime, Request, Verdict};
use std::time::Duration;
use tokio::time::Instant;

/// A line that trickles bytes gets so many pauses beyond the reply's own time, and no more.
const MOST_PAUSES: u32 = 8;
/// More bytes than this hold no reply that could be trusted.
const MOST_BYTES: usize = 4096;

/// The times of one exchange. They are fixed when the request is sent.
pub(super) struct ReplyTimer {
    /// When the whole reply should have come.
    overdue: Instant,
    /// When the exchange ends, even if bytes keep coming.
    cutoff: Instant,
    /// The longest silence inside a reply.
    pause: Duration,
}

/// What has arrived so far.
pub(super) struct Progress<'a> {
    /// All the bytes since the request, with its echo if the line has one.
    pub(super) received: &'a [u8],
    /// What the parser makes of them.
    pub(super) verdict: &'a Verdict,
    /// When the last of them came. With none, when the request's last byte leaves the wire.
    pub(super) last_byte: Instant,
}

impl ReplyTimer {
    /// `sent` is when the request's last byte leaves the wire.
    pub(super) fn new(settings: &LineSettings, request: &Request, sent: Instant) -> ReplyTimer {
        // A serial server may hold a reply back until it has all of it.
        let reply_time = settings.transfer(request.longest_reply());
        let overdue = sent + settings.timeout + reply_time;
        ReplyTimer {
            overdue,
            cutoff: overdue + reply_time + settings.pause * MOST_PAUSES,
            pause: settings.pause,
        }
    }

    /// Until when to wait for more bytes, or `None` if the verdict stands.
    pub(super) fn listen_until(&self, progress: &Progress, now: Instant) -> Option<Instant> {
        if now >= self.cutoff || progress.received.len() > MOST_BYTES {
            return None;
        }
        let after_pause = progress.last_byte + self.pause;
        let until = match needed_quiet(progress) {
            QuietTime::None => return None,
            QuietTime::Pause => after_pause,
            QuietTime::Timeout => after_pause.max(self.overdue),
        };
        Some(until.min(self.cutoff))
    }
}

/// The silence after which the verdict can be believed.
fn needed_quiet(progress: &Progress) -> QuietTime {
    let Verdict::Reply(candidate) = progress.verdict else {
        return QuietTime::Timeout;
    };
    // As the meter's transmitter turns off, it may leave zeros or one glitch on the line. More is
    // the start of another frame.
    let behind = progress.received.iter().skip(candidate.span.end);
    let is_followed = behind.filter(|byte| **byte != 0).count() > 1;
    if candidate.quiet == QuietTime::None && is_followed {
        return QuietTime::Pause;
    }
    candidate.quiet
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Families, Parity, Port};
    use crate::protocol::{Address, Echo, ReplyHeader, ReplyParser, seal};

    /// The milliseconds after the request until which it listens, for bytes that came at `at`.
    fn wait(received: &[u8], at: u64) -> Option<u128> {
        // A timeout of 200 ms and a pause of 100 ms. The reply's six bytes take 6 ms.
        let settings = LineSettings::new(
            Port::Serial("none".into()),
            9600,
            Parity::None,
            Families::M23xOnly,
            1,
        )
        .unwrap();
        let request = Request::read(Address::M23x(47), &[0x08, 0x11, 0x11], &[3]);
        let verdict = ReplyParser::new(&request, ReplyHeader::Plain, Echo::Absent)
            .parse(received)
            .verdict;
        let sent = Instant::now();
        let now = sent + Duration::from_millis(at);
        let progress = Progress {
            received,
            verdict: &verdict,
            last_byte: now,
        };
        let until = ReplyTimer::new(&settings, &request, sent).listen_until(&progress, now)?;
        Some((until - sent).as_millis())
    }

    #[test]
    fn a_whole_reply_ends_the_exchange_unless_another_frame_follows() {
        let voltage = seal(vec![47, 0x00, 0x40, 0x5E]);
        assert_eq!(wait(&voltage, 20), None);
        assert_eq!(wait(&[voltage.as_slice(), &[0, 0, 0]].concat(), 20), None);
        assert_eq!(
            wait(&[voltage.as_slice(), &[47, 0x11]].concat(), 20),
            Some(120)
        );
    }

    #[test]
    fn a_status_waits_out_a_split() {
        assert_eq!(wait(&seal(vec![47, 0x05]), 20), Some(120));
    }

    #[test]
    fn a_reply_that_has_begun_may_end_after_the_timeout_but_not_trickle_for_ever() {
        assert_eq!(wait(&[], 0), Some(206));
        assert_eq!(wait(&[47, 0x00], 20), Some(206));
        assert_eq!(wait(&[47, 0x00], 200), Some(300));
        assert_eq!(wait(&[47, 0x00], 1000), Some(1012));
        assert_eq!(wait(&[47, 0x00], 1013), None);
    }
}
