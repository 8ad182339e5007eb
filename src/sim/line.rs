//! The line itself: who hears a frame, what comes back, and when.

use super::adapter::Adapter;
use super::device::Device;
use super::encoding::{CRC_LENGTH, with_checksum};
use super::faults::{Fault, FaultSource, Faults, Masters};
use super::in_transit::InTransit;
use super::other_master::{self, SecondClient};
use super::timing::Baud;
#[cfg(test)]
use super::written::Written;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use tokio::sync::Notify;
use tokio::time::Instant;

const TURNAROUND: Duration = Duration::from_millis(10);
const REQUESTS_KEPT: usize = 4096;
const LATE_BY_MS: Range<u64> = 300..2500;
const SPLIT_BY: Duration = Duration::from_millis(60);
/// Enough for any meter to see that a new frame starts.
pub(super) const LONG_SILENCE: Duration = Duration::MAX;

/// A line, as its connections and its owner share it.
#[derive(Clone)]
pub(super) struct SharedLine(Arc<Mutex<Line>>);

impl SharedLine {
    pub(super) fn new(baud: u32) -> SharedLine {
        SharedLine(Arc::new(Mutex::new(Line::new(baud))))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Line> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The meters of one line, and all that its wires and gateway do to their frames.
///
/// It never waits. It works out a whole exchange at once, and queues each part with the time at
/// which a connection is to pass it on.
pub(super) struct Line {
    pub(super) baud: Baud,
    /// From the end of a request to the start of its reply.
    pub(super) turnaround: Duration,
    pub(super) adapter: Adapter,
    pub(super) second_client: Option<SecondClient>,
    /// Wakes the connections when that starts.
    pub(super) client_started: Arc<Notify>,
    pub(super) devices: Vec<Device>,
    /// The meters that a swap puts in their place.
    pub(super) other_line: Vec<Device>,
    pub(super) fault_source: FaultSource,
    /// The newest frames from the master.
    pub(super) requests: VecDeque<Vec<u8>>,
    /// Replies still on their way when a connection closed. The next one gets them.
    pub(super) undelivered: InTransit,
    #[cfg(test)]
    pub(super) written: Vec<Written>,
}

impl Line {
    fn new(baud: u32) -> Line {
        Line {
            baud: Baud::new(baud),
            turnaround: TURNAROUND,
            adapter: Adapter::default(),
            second_client: None,
            client_started: Arc::default(),
            devices: Vec::new(),
            other_line: Vec::new(),
            fault_source: FaultSource::default(),
            requests: VecDeque::new(),
            undelivered: InTransit::default(),
            #[cfg(test)]
            written: Vec::new(),
        }
    }

    pub(super) fn start_second_client(&mut self, period: Duration) {
        self.second_client = Some(SecondClient::new(period));
        self.client_started.notify_waiters();
    }

    pub(super) fn second_client_due(&self) -> Option<Instant> {
        self.second_client.as_ref().map(|client| client.due)
    }

    /// Notes a request of ours, and draws its faults.
    pub(super) fn accept(&mut self, request: &[u8]) -> Faults {
        if self.requests.len() == REQUESTS_KEPT {
            self.requests.pop_front();
        }
        self.requests.push_back(request.to_vec());
        let masters = match self.second_client {
            Some(_) => Masters::Two,
            None => Masters::One,
        };
        self.fault_source.next(masters)
    }

    /// Whatever was on its way stays with its own serial server.
    pub(super) fn swap_lines(&mut self, in_transit: &mut InTransit) {
        if self.other_line.is_empty() {
            return;
        }
        std::mem::swap(&mut self.devices, &mut self.other_line);
        in_transit.clear();
        self.undelivered.clear();
        self.adapter.drop_held();
    }

    /// Puts a request on the wire, after so much `silence`, and queues all that comes back.
    pub(super) fn exchange(
        &mut self,
        request: &[u8],
        silence: Duration,
        faults: &Faults,
        in_transit: &mut InTransit,
    ) {
        let start = Instant::now();
        let request_end = start + self.baud.time_for(request.len());
        let random = &mut self.fault_source.random;
        let echo = self.adapter.echo_of(request, faults, random);
        let echo_end = in_transit.send(&echo, start, self.baud);
        let mut time = request_end.max(echo_end);

        self.apply_meter_faults(request, faults);
        if faults.needs_another_master()
            && let Some(theirs) = other_master::request_like(request)
        {
            time = self.let_another_master_ask(&theirs, faults, time, in_transit);
        }
        if let Some(held) = self.adapter.release_held() {
            time = in_transit.send(&held, time, self.baud);
        }
        if faults.has(Fault::Usurp) {
            return;
        }

        time += self.turnaround_for(request);
        let reply = self.reply(request, silence);
        self.deliver(reply, faults, time, in_transit);
    }

    /// The second client's turn has come. It waits for the line, as its server makes it.
    pub(super) fn serve_second_client(&mut self, in_transit: &mut InTransit) {
        let Some(client) = &mut self.second_client else {
            return;
        };
        let requests = client.take_turn(&self.devices);
        let mut time = Instant::now();
        for request in requests {
            time += self.baud.time_for(request.len()) + self.turnaround;
            let reply = self.reply(&request, LONG_SILENCE);
            self.deliver(reply, &Faults::default(), time, in_transit);
            time = in_transit.last_due().unwrap_or(time);
        }
    }

    /// A pause this long inside a request tears it in two for every meter.
    pub(super) fn longest_frame_gap(&self) -> Duration {
        let mut longest = Duration::ZERO;
        for device in &self.devices {
            longest = longest.max(self.baud.frame_gap(device));
        }
        longest
    }

    fn apply_meter_faults(&mut self, request: &[u8], faults: &Faults) {
        for device in &mut self.devices {
            if !device.has_address_of(request) {
                continue;
            }
            if faults.has(Fault::Expire) {
                device.forget_session();
            }
            if faults.has(Fault::Refuse) {
                device.refuse_next_request();
            }
        }
    }

    /// Returns when the line is free again.
    fn let_another_master_ask(
        &mut self,
        request: &[u8],
        faults: &Faults,
        mut time: Instant,
        in_transit: &mut InTransit,
    ) -> Instant {
        if faults.has(Fault::Master) {
            time = in_transit.send(request, time + self.turnaround / 2, self.baud);
        }
        let mut reply = self.reply(request, LONG_SILENCE);
        let random = &mut self.fault_source.random;
        let zeros = self.adapter.zeros_for(&reply, faults, random);
        reply.extend(zeros);
        in_transit.send(&reply, time + self.turnaround, self.baud)
    }

    /// Queues a reply that starts at `time`, as its faults leave it.
    fn deliver(
        &mut self,
        mut reply: Vec<u8>,
        faults: &Faults,
        mut time: Instant,
        in_transit: &mut InTransit,
    ) {
        let random = &mut self.fault_source.random;
        let zeros = self.adapter.zeros_for(&reply, faults, random);
        faults.damage(&mut reply, random);
        if reply.is_empty() {
            return;
        }
        if faults.has(Fault::Overtake) {
            self.adapter.hold([reply, zeros].concat());
            return;
        }
        if faults.has(Fault::Late) || faults.has(Fault::Disconnect) {
            time += Duration::from_millis(random.u64(LATE_BY_MS));
        }
        if faults.has(Fault::Split) {
            let rest = reply.split_off(random.usize(..=reply.len()));
            time = in_transit.send(&reply, time, self.baud) + SPLIT_BY;
            reply = rest;
        }
        time = in_transit.send(&reply, time, self.baud);
        if zeros.is_empty() {
            return;
        }

        // Half the adapters pass the zeros on with the frame, and half after it.
        let come_with_frame = random.bool();
        if come_with_frame {
            in_transit.extend_last(&zeros);
        } else {
            for zero in zeros {
                time = in_transit.send(&[zero], time, self.baud);
            }
        }
    }

    /// What the meters put on the wire, which is empty if none replies.
    fn reply(&mut self, request: &[u8], silence: Duration) -> Vec<u8> {
        let Some((frame, _crc)) = request.split_last_chunk::<CRC_LENGTH>() else {
            return Vec::new();
        };
        let mut replies = Vec::new();
        for device in &mut self.devices {
            // Without its silence before it, a frame is the tail of the last one to a meter.
            if silence < self.baud.frame_gap(device) {
                continue;
            }
            let Some(reply) = device.answer(frame) else {
                continue;
            };
            #[cfg(test)]
            self.written.extend(Written::by(device, frame, &reply));
            replies.push(with_checksum(reply));
        }
        replies.into_iter().reduce(collide).unwrap_or_default()
    }

    /// A meter starts to think only when its silence has shown that the frame is over.
    fn turnaround_for(&self, request: &[u8]) -> Duration {
        let mut devices = self.devices.iter();
        let Some(device) = devices.find(|device| device.has_address_of(request)) else {
            return self.turnaround;
        };
        let longer_by = self.baud.frame_gap(device) - self.baud.standard_gap(device.family());
        self.turnaround + longer_by
    }
}

/// Meters that reply at once drown each other out: a zero bit of either wins.
fn collide(first: Vec<u8>, second: Vec<u8>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (one, other) in first.into_iter().zip(second) {
        bytes.push(one & other);
    }
    bytes
}
