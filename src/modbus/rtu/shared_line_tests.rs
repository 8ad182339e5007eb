//! The framer on a busy line, with made-up time. Frames are built here from the specification,
//! with a CRC of their own.

use super::framer::{Framer, Request, Start};
use super::timing::Timing;
use crate::config::{Parity, RtuLine, RtuPort};
use fastrand::Rng;
use std::time::Duration;
use tokio::time::Instant;

const REQUESTS: usize = 100_000;
const OUR_UNITS: [u8; 3] = [1, 17, 247];
const NEIGHBOURS: [u8; 4] = [2, 3, 16, 100];
const FUNCTIONS: [u8; 19] = [
    1, 2, 3, 4, 5, 6, 7, 8, 0x0B, 0x0C, 0x0F, 0x10, 0x11, 0x14, 0x15, 0x16, 0x17, 0x18, 0x2B,
];
const OUR_FUNCTIONS: [u8; 9] = [1, 2, 3, 4, 5, 6, 0x0F, 0x10, 0x2B];
/// The least that a master waits for an answer.
const MASTER_TIMEOUT: Duration = Duration::from_millis(150);
const LUMP_PERIOD_MS: u64 = 16;

fn is_ours(unit: u8) -> bool {
    OUR_UNITS.contains(&unit)
}

/// By appendix B of the serial line specification.
pub(super) fn with_crc(body: &[u8]) -> Vec<u8> {
    let mut crc: u16 = 0xFFFF;
    for byte in body {
        crc ^= u16::from(*byte);
        for _ in 0..8 {
            let carries = crc & 1 == 1;
            crc >>= 1;
            if carries {
                crc ^= 0xA001;
            }
        }
    }
    [body, &crc.to_le_bytes()].concat()
}

fn counted(data: &[u8]) -> Vec<u8> {
    [&[u8::try_from(data.len()).unwrap()], data].concat()
}

struct Exchange {
    request: Vec<u8>,
    reply: Vec<u8>,
}

struct Line {
    framer: Framer,
    now: Instant,
    random: Rng,
    has_echo: bool,
    /// What has gone over the wire with no pause that a host could see.
    burst: Vec<u8>,
}

impl Line {
    fn new(seed: u64) -> Line {
        let timing = Timing::of(&RtuLine {
            port: RtuPort::Serial("line".into()),
            baud: 9600,
            parity: Parity::None,
            stop_bits: 1,
        });
        let now = Instant::now();
        Line {
            framer: Framer::new(timing, Start::Certain, now),
            now,
            random: Rng::with_seed(seed),
            has_echo: seed.is_multiple_of(2),
            burst: Vec::new(),
        }
    }

    /// Stops early if the framer wants to speak.
    fn wait(&mut self, time: Duration) -> Option<Request> {
        let end = self.now + time;
        while let Some(check) = self.framer.next_check()
            && check <= end
        {
            self.now = self.now.max(check);
            if let Some(request) = self.framer.note_quiet(self.now, &is_ours) {
                return Some(request);
            }
        }
        self.now = end;
        None
    }

    fn wait_in_silence(&mut self, time: Duration) {
        let request = self.wait(time);
        assert!(request.is_none(), "out of turn: {request:02X?}");
    }

    fn deliver(&mut self, lump: &[u8]) {
        self.framer.receive(lump, self.now, self.now, &is_ours);
        self.framer.take_heard();
    }

    /// Hands the burst over as an adapter would, in lumps that take no notice of frames.
    fn flush(&mut self) {
        let burst = std::mem::take(&mut self.burst);
        let longest = *self.random.choice(&[3, 16, 64, 600]).unwrap();
        let mut rest = burst.as_slice();
        while !rest.is_empty() {
            let length = self.random.usize(1..=longest).min(rest.len());
            let (lump, later) = rest.split_at(length);
            let pause = self.random.u64(0..=LUMP_PERIOD_MS);
            self.wait_in_silence(Duration::from_millis(pause));
            self.deliver(lump);
            rest = later;
        }
    }

    fn time_out(&mut self) {
        self.flush();
        self.wait_in_silence(MASTER_TIMEOUT);
    }

    fn bytes(&mut self, count: usize) -> Vec<u8> {
        (0..count).map(|_| self.random.u8(..)).collect()
    }

    /// Half of those that have room hold a request of ours, CRC and all.
    fn data(&mut self, count: usize) -> Vec<u8> {
        let mut data = self.bytes(count);
        let bait = match self.random.u8(..4) {
            0 => with_crc(&[1, 5, 0, 0, 0, 0]),
            1 => with_crc(&[17, 3, 0, 0, 0, 2]),
            _ => return data,
        };
        if let Some(room) = count.checked_sub(bait.len()) {
            let start = self.random.usize(..=room);
            data[start..start + bait.len()].copy_from_slice(&bait);
        }
        data
    }

    fn exchange(&mut self, unit: u8, function: u8) -> Exchange {
        let most = if self.random.u8(..20) == 0 { 120 } else { 12 };
        let quantity = self.random.u8(1..=most);
        let range = [self.bytes(2), vec![0, quantity]].concat();
        let words = counted(&self.data(usize::from(quantity) * 2));
        let bits = counted(&self.data(usize::from(quantity).div_ceil(8)));
        let four = self.bytes(4);
        let six = self.bytes(6);
        let identity = [0x0E, 1, 1, 0, 0, 2, 0, 1, b'X', 1];
        let [request, reply] = match function {
            1 | 2 => [range, bits],
            3 | 4 => [range, words],
            5 | 6 | 8 => [four.clone(), four],
            7 => [vec![], vec![quantity]],
            0x0B => [vec![], four],
            0x0C | 0x11 => [vec![], words],
            0x0F => [[range.clone(), bits].concat(), range],
            0x10 => [[range.clone(), words].concat(), range],
            0x14 | 0x15 => [words.clone(), words],
            0x16 => [six.clone(), six],
            0x17 => [[range.clone(), range, words.clone()].concat(), words],
            0x18 => [self.bytes(2), [vec![0], words].concat()],
            _ => [vec![0x0E, 1, 0], [identity.to_vec(), words].concat()],
        };
        let mut reply = [vec![unit, function], reply].concat();
        if self.random.u8(..10) == 0 {
            reply = vec![unit, function | 0x80, self.random.u8(1..=6)];
        }
        Exchange {
            request: with_crc(&[vec![unit, function], request].concat()),
            reply: with_crc(&reply),
        }
    }

    fn our_exchange(&mut self) -> Exchange {
        let unit = *self.random.choice(&OUR_UNITS).unwrap();
        let function = *self.random.choice(&OUR_FUNCTIONS).unwrap();
        self.exchange(unit, function)
    }

    fn damage(&mut self, mut frame: Vec<u8>) -> Vec<u8> {
        let index = self.random.usize(..frame.len());
        frame[index] ^= 1 << self.random.u8(..8);
        frame
    }

    /// Adds something that is not for us. Says how sure the start of the next frame is then.
    fn add_other_traffic(&mut self, start: Start) -> Start {
        let unit = *self.random.choice(&NEIGHBOURS).unwrap();
        let function = *self.random.choice(&FUNCTIONS).unwrap();
        let Exchange { request, reply } = self.exchange(unit, function);
        match self.random.u8(..16) {
            0 => {
                let count = self.random.usize(1..=12);
                let noise = self.bytes(count);
                self.burst.extend(noise);
                return Start::Doubtful;
            }
            1 => {
                let reply = self.damage(reply);
                self.burst.extend([request, reply].concat());
                return Start::Doubtful;
            }
            2 => {
                self.burst.extend(request);
                self.time_out();
            }
            3 => {
                let ours = self.our_exchange().request;
                let damaged = self.damage(ours);
                self.burst.extend(damaged);
                self.time_out();
            }
            4 => {
                let broadcast = self.exchange(0, 0x10).request;
                self.burst.extend(broadcast);
                self.time_out();
            }
            _ => {
                self.burst.extend([request, reply].concat());
                return start;
            }
        }
        Start::Certain
    }

    fn answer(&mut self, reply: Vec<u8>) {
        self.framer.note_sent(&reply, self.now);
        if self.has_echo {
            self.burst.extend(reply);
        }
    }
}

#[test]
fn the_crc_here_is_that_of_the_specification() {
    assert_eq!(with_crc(&[0x02, 0x07]), [0x02, 0x07, 0x41, 0x12]);
}

#[test]
fn among_other_traffic_each_intact_request_of_ours_is_found_and_nothing_else() {
    const LINES: u64 = 10;
    for seed in 0..LINES {
        let mut line = Line::new(seed);
        for round in 0..REQUESTS as u64 / LINES {
            let mut start = Start::Certain;
            for _ in 0..line.random.u8(..3) {
                start = line.add_other_traffic(start);
            }
            let Exchange { request, reply } = line.our_exchange();
            line.burst.extend(&request);
            let burst = line.burst.clone();
            line.flush();
            let found = line.wait(MASTER_TIMEOUT);
            let case = || format!("seed {seed}, round {round}: {burst:02X?}");
            let found = found.unwrap_or_else(|| panic!("no answer, {}", case()));
            assert_eq!(found.frame, request, "{}", case());
            // A zero after a whole frame passes as its last byte, so noise may go unnoticed.
            if start == Start::Certain {
                assert_eq!(found.start, start, "{}", case());
            }
            line.answer(reply);
            if start == Start::Doubtful || line.random.bool() {
                line.time_out();
            }
        }
    }
}

#[test]
fn a_request_in_a_neighbours_reply_is_not_ours_however_the_reply_is_cut() {
    let bait = with_crc(&[1, 5, 0, 0, 0, 0]);
    let reply = with_crc(&[&[2, 3, 12, 7, 7], &bait[..], &[7, 7]].concat());
    for first in 1..reply.len() {
        for second in first + 1..=reply.len() {
            for is_cut_short in [false, true] {
                let mut line = Line::new(0);
                line.deliver(&with_crc(&[2, 3, 0, 0, 0, 6]));
                line.deliver(&reply[..first]);
                line.wait_in_silence(Duration::from_millis(LUMP_PERIOD_MS));
                line.deliver(&reply[first..second]);
                if is_cut_short {
                    // With a pause before it and a silence after it, it looks like any request.
                    if let Some(request) = line.wait(MASTER_TIMEOUT) {
                        assert_eq!(reply[first..second], bait);
                        assert_eq!(request.start, Start::Doubtful);
                    }
                } else if second < reply.len() {
                    line.wait_in_silence(Duration::from_millis(LUMP_PERIOD_MS));
                    line.deliver(&reply[second..]);
                }
                line.wait_in_silence(MASTER_TIMEOUT);
            }
        }
    }
}

#[test]
fn a_request_behind_noise_is_doubtful() {
    let write = with_crc(&[1, 5, 0, 0, 0, 0]);
    for noise in 0..=u8::MAX {
        let mut line = Line::new(0);
        line.deliver(&[&[noise], &write[..]].concat());
        let found = line.wait(MASTER_TIMEOUT).unwrap();
        assert_eq!(found.frame, write);
        assert_eq!(found.start, Start::Doubtful);
    }
}

#[test]
fn an_answer_waits_for_three_and_a_half_characters() {
    let mut line = Line::new(0);
    line.deliver(&with_crc(&[1, 3, 0xFC, 2, 0, 1]));
    line.wait_in_silence(Duration::from_micros(3600));
    assert!(line.wait(Duration::from_micros(100)).is_some());
}
