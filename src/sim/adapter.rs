//! What an adapter or a gateway does to the bytes: echo, stray zeros, and replies kept back.

use super::faults::{Fault, Faults};
use super::telnet::ServerMode;
use fastrand::Rng;
use std::ops::RangeInclusive;
use std::time::Duration;
use tokio::time::Instant;

/// Of an M23x's status frame, without and with the request code.
const STATUS_LENGTHS: RangeInclusive<usize> = 4..=5;
const TAIL_ZEROS: RangeInclusive<usize> = 1..=3;
const DAMAGED_BIT: u8 = 0x80;
/// A held reply lets a sync probe and the repeated request go by, or is lost after this time.
const OVERTAKEN_BY: u8 = 2;
const HELD_AT_MOST: Duration = Duration::from_secs(5);

/// What the adapter passes back of each request.
#[derive(Clone, Copy, Default)]
pub(super) enum Echo {
    #[default]
    None,
    Whole,
    /// All but the last byte.
    Head,
    /// All but the first byte.
    Tail,
    /// One byte is wrong.
    Damaged,
}

/// Which replies the stray zeros follow.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum ZerosAfter {
    #[default]
    All,
    Status,
}

/// The hardware between the master and the meters. By default it adds nothing.
#[derive(Default)]
pub(super) struct Adapter {
    pub(super) echo: Echo,
    /// How many zero bytes follow a reply, as on a line with no bias.
    pub(super) zeros: u8,
    pub(super) zeros_after: ZerosAfter,
    pub(super) server_mode: ServerMode,
    held: Option<HeldReply>,
}

struct HeldReply {
    bytes: Vec<u8>,
    since: Instant,
    /// How many requests have gone by.
    overtaken_by: u8,
}

impl Adapter {
    /// `request` is a whole frame, so it has several bytes.
    pub(super) fn echo_of(&self, request: &[u8], faults: &Faults, random: &mut Rng) -> Vec<u8> {
        let mut echo = request.to_vec();
        if faults.has(Fault::PartEcho) {
            let tail = echo.split_off(random.usize(1..request.len()));
            let keeps_head = random.bool();
            return if keeps_head { echo } else { tail };
        }
        match self.echo {
            Echo::None => echo.clear(),
            Echo::Whole => {}
            Echo::Head => echo.truncate(request.len() - 1),
            Echo::Tail => echo = echo.split_off(1),
            Echo::Damaged => {
                let position = random.usize(..request.len());
                if let Some(byte) = echo.get_mut(position) {
                    *byte ^= DAMAGED_BIT;
                }
            }
        }
        echo
    }

    /// The stray zeros that follow a reply.
    pub(super) fn zeros_for(&self, reply: &[u8], faults: &Faults, random: &mut Rng) -> Vec<u8> {
        let mut count = 0;
        if self.zeros_after == ZerosAfter::All || STATUS_LENGTHS.contains(&reply.len()) {
            count += usize::from(self.zeros);
        }
        if faults.has(Fault::Tail) {
            count += random.usize(TAIL_ZEROS);
        }
        if reply.is_empty() {
            return Vec::new();
        }
        vec![0; count]
    }

    /// Keeps a reply back, in place of any other.
    pub(super) fn hold(&mut self, bytes: Vec<u8>) {
        self.held = Some(HeldReply {
            bytes,
            since: Instant::now(),
            overtaken_by: 0,
        });
    }

    /// Counts a request, and returns the held reply if that has now been overtaken often enough.
    pub(super) fn release_held(&mut self) -> Option<Vec<u8>> {
        let mut held = self.held.take()?;
        if held.since.elapsed() > HELD_AT_MOST {
            return None;
        }
        if held.overtaken_by == OVERTAKEN_BY {
            return Some(held.bytes);
        }
        held.overtaken_by += 1;
        self.held = Some(held);
        None
    }

    pub(super) fn drop_held(&mut self) {
        self.held = None;
    }
}
