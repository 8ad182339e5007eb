//! The bytes that answer nothing: the silence before a request, and the signs of another master.

use super::peer::Asker;
use super::{Cause, Line, trace};
use crate::protocol::{Address, HeardFrame};
use std::time::Duration;
use tokio::time::Instant;

/// The shortest frame. Fewer stray bytes are a glitch or a modem's heartbeat.
const SHORTEST_FRAME: usize = 4;
/// After a whole frame, the next one of the same conversation starts within this time.
const BETWEEN_FRAMES: Duration = Duration::from_millis(40);
/// A line that has not fallen silent after two long frames, or after this time, never will.
const BYTES_BEFORE_SILENCE: usize = 600;
const TIME_BEFORE_SILENCE: Duration = Duration::from_secs(2);
/// No more bytes than this are collected before they are looked at.
const MOST_STRAYS: usize = 4096;
/// Another master is taken to be at work for so long after it was last heard. That covers one
/// that polls each hour.
const SHARED_FOR: Duration = Duration::from_secs(2 * 3600);

impl Line {
    /// Whether a meter has lately sent a frame that none of our requests explains.
    pub(crate) fn is_shared(&self) -> bool {
        match self.last_unasked {
            Some(heard) => heard.elapsed() < SHARED_FOR,
            None => false,
        }
    }

    /// For an idle line: ends when some bytes have come and been looked at. Cancel-safe.
    pub(crate) async fn listen(&mut self) {
        if !self.link.is_open() {
            return std::future::pending().await;
        }
        while self.strays.len() < MOST_STRAYS {
            // The first byte may take any time, and each further one a pause.
            let wait = if self.strays.is_empty() {
                SHARED_FOR
            } else {
                self.settings.pause
            };
            let until = self.last_byte.max(Instant::now()) + wait;
            match self.receive_strays(until).await {
                Ok(true) => {}
                Ok(false) => break,
                Err(cause) => {
                    self.count_failure(&cause);
                    break;
                }
            }
        }
        self.review_strays();
    }

    /// Meters see a new frame only after silence. It waits for at least so much of it.
    pub(super) async fn await_quiet(&mut self, least: Duration) -> Result<(), Cause> {
        let outcome = self.collect_until_quiet(least).await;
        self.review_strays();
        outcome
    }

    async fn collect_until_quiet(&mut self, least: Duration) -> Result<(), Cause> {
        let two_long_frames = self.settings.transfer(BYTES_BEFORE_SILENCE);
        let give_up = Instant::now() + least + two_long_frames.max(TIME_BEFORE_SILENCE);
        loop {
            let silence = least.max(self.silence_after_strays());
            let arrived = self.receive_strays(self.last_byte + silence).await?;
            if !arrived {
                return Ok(());
            }
            if Instant::now() > give_up || self.strays.len() > MOST_STRAYS {
                return Err(Cause::NeverSilent);
            }
        }
    }

    /// The silence which shows that whoever sent the stray bytes has finished.
    fn silence_after_strays(&self) -> Duration {
        let after_zeros = self.strays.iter().skip_while(|byte| **byte == 0);
        if after_zeros.count() < SHORTEST_FRAME {
            return Duration::ZERO;
        }
        let frames = self.frames_in(&self.strays);
        if let Some(last) = frames.last()
            && last.ends(&self.strays)
        {
            return BETWEEN_FRAMES.min(self.settings.pause);
        }
        // The rest of a split frame may still come.
        self.settings.pause
    }

    /// Returns true as soon as some bytes have come, or false at `until`.
    async fn receive_strays(&mut self, until: Instant) -> Result<bool, Cause> {
        let arrived = self.link.receive(&mut self.strays, until).await?;
        if arrived {
            self.last_byte = Instant::now();
        }
        Ok(arrived)
    }

    /// Learns what the collected bytes show, and forgets them.
    fn review_strays(&mut self) {
        let strays = std::mem::take(&mut self.strays);
        trace::stray(&self.settings.port, &strays);
        self.zeros.end_count(&strays);
        self.overhear(&strays);
    }

    /// Notes the meters' frames among bytes that were not taken for a reply.
    pub(super) fn overhear(&mut self, bytes: &[u8]) {
        for frame in self.frames_in(bytes) {
            let address = frame.sender();
            let asker = self.peer(address).overhear(frame);
            if asker == Asker::Ourselves {
                continue;
            }
            if !self.is_shared() {
                tracing::warn!(
                    "{}: another master is using this line, for the meter at address {address} has sent a reply \
                     that we did not ask for. Each value is now read several times before it is believed. \
                     Stop the other program, or let the serial server take one client only",
                    self.settings.port
                );
            }
            self.last_unasked = Some(Instant::now());
        }
    }

    /// The frames of meters that have answered on this line.
    fn frames_in(&self, bytes: &[u8]) -> Vec<HeardFrame> {
        HeardFrame::all_in(bytes, |address| self.has_answered(address))
    }

    fn has_answered(&self, address: Address) -> bool {
        match self.peers.get(&address) {
            Some(peer) => peer.attendance.has_answered(),
            None => false,
        }
    }
}
