//! The line itself: who hears a frame, the time that bytes take, echo and faults.

use super::device::Device;
use super::faults::{Company, Fault, Faults, Hazards};
use super::{other_master, with_checksum};
use crate::protocol::Family;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Notify;
use tokio::time::Instant;

/// USB adapters pass bytes on in packets of about this size.
const PACKET: usize = 62;
const REQUESTS_KEPT: usize = 4096;
const CRC_LENGTH: usize = 2;
/// Of an M23x's status, with and without the request code before it.
const STATUS_LENGTHS: Range<usize> = 4..6;
const LATE_BY_MS: Range<u64> = 300..2500;
const SPLIT_BY: Duration = Duration::from_millis(60);
/// An overtaken reply lets a sync probe and the repeated request go by, or is lost after this time.
const OVERTAKEN_BY: u8 = 2;
const HELD_AT_MOST: Duration = Duration::from_secs(5);

/// Bytes on their way to the master, in order, each with its time of arrival.
#[derive(Default)]
pub(super) struct Pending(pub(super) VecDeque<(Instant, Vec<u8>)>);

/// What the adapter passes back of each request.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Echo {
    None,
    Whole,
    Head,
    Tail,
    Damaged,
}

pub(super) struct SecondClient {
    period: Duration,
    pub(super) next: Instant,
}

/// A reply that a gateway keeps back.
struct Held {
    reply: Vec<u8>,
    since: Instant,
    overtaken_by: u8,
}

/// A write that a meter has carried out.
#[cfg(test)]
#[derive(Debug)]
pub(crate) struct Written {
    pub(crate) serial: u32,
    pub(crate) body: Vec<u8>,
    pub(crate) at: Instant,
}

/// The meters of one line, and all that its wires and gateway do to their frames.
pub(super) struct World {
    baud: u32,
    pub(super) turnaround: Duration,
    pub(super) echo: Echo,
    pub(super) zeros: u8,
    pub(super) zeros_only_after_status: bool,
    pub(super) second_client: Option<SecondClient>,
    /// Wakes the connections when that starts.
    pub(super) client_started: Arc<Notify>,
    pub(super) devices: Vec<Device>,
    /// The meters that a swap puts in their place.
    pub(super) other_line: Vec<Device>,
    pub(super) hazards: Hazards,
    pub(super) requests: VecDeque<Vec<u8>>,
    /// Replies still on their way when a connection closed. The next one gets them.
    pub(super) orphans: Pending,
    held: Option<Held>,
    #[cfg(test)]
    pub(super) written: Vec<Written>,
}

impl World {
    pub(super) fn new(baud: u32) -> World {
        World {
            baud: baud.max(1),
            turnaround: Duration::from_millis(10),
            echo: Echo::None,
            zeros: 0,
            zeros_only_after_status: false,
            second_client: None,
            client_started: Arc::default(),
            devices: Vec::new(),
            other_line: Vec::new(),
            hazards: Hazards::default(),
            requests: VecDeque::new(),
            orphans: Pending::default(),
            held: None,
            #[cfg(test)]
            written: Vec::new(),
        }
    }

    pub(super) fn start_second_client(&mut self, period: Duration) {
        let period = period.max(Duration::from_millis(1));
        self.second_client = Some(SecondClient {
            period,
            next: Instant::now(),
        });
        self.client_started.notify_waiters();
    }

    /// Notes a request of ours, and draws its faults.
    pub(super) fn accept(&mut self, request: &[u8]) -> Faults {
        if self.requests.len() == REQUESTS_KEPT {
            self.requests.pop_front();
        }
        self.requests.push_back(request.to_vec());
        let company = if self.second_client.is_some() {
            Company::SecondClient
        } else {
            Company::Alone
        };
        self.hazards.next(company)
    }

    /// Whatever was on its way stays with its own serial server.
    pub(super) fn swap_lines(&mut self, pending: &mut Pending) {
        if !self.other_line.is_empty() {
            std::mem::swap(&mut self.devices, &mut self.other_line);
            *pending = Pending::default();
            self.orphans = Pending::default();
            self.held = None;
        }
    }

    /// Puts a request on the wire, after so much `silence`, and queues all that comes back.
    pub(super) fn exchange(
        &mut self,
        request: &[u8],
        silence: Duration,
        faults: &Faults,
        pending: &mut Pending,
    ) {
        let mut time = Instant::now();
        let request_end = time + self.duration(request.len());
        let echo = self.echo_of(request, faults);
        self.transmit(&echo, &mut time, pending);
        time = time.max(request_end);
        for device in &mut self.devices {
            let is_addressed = request.starts_with(&device.address_bytes());
            if is_addressed && faults.has(Fault::Expire) {
                device.forget_session();
            }
            if is_addressed && faults.has(Fault::Refuse) {
                device.refuse_next_request();
            }
        }
        self.let_another_master_ask(request, faults, &mut time, pending);
        if let Some(late) = self.release_held() {
            self.transmit(&late, &mut time, pending);
        }
        if faults.has(Fault::Usurp) {
            return;
        }
        time += self.turnaround_for(request);
        let reply = self.reply(request, silence);
        self.deliver(reply, faults, time, pending);
    }

    /// The second client's turn has come. It waits for the line, as its server makes it.
    pub(super) fn serve_second_client(&mut self, pending: &mut Pending) {
        let Some(client) = &mut self.second_client else {
            return;
        };
        client.next = Instant::now() + client.period;
        let requests: Vec<Vec<u8>> = self
            .devices
            .iter()
            .map(other_master::routine_request)
            .collect();
        let mut time = Instant::now();
        for request in requests {
            time += self.duration(request.len()) + self.turnaround;
            let reply = self.reply(&request, Duration::MAX);
            self.deliver(reply, &Faults::default(), time, pending);
            time = pending.0.back().map_or(time, |(last, _)| *last);
        }
    }

    fn let_another_master_ask(
        &mut self,
        ours: &[u8],
        faults: &Faults,
        time: &mut Instant,
        pending: &mut Pending,
    ) {
        let asks = [Fault::Master, Fault::Client, Fault::Usurp]
            .into_iter()
            .any(|fault| faults.has(fault));
        let Some(theirs) = other_master::request_like(ours) else {
            return;
        };
        if !asks {
            return;
        }
        if faults.has(Fault::Master) {
            *time += self.turnaround / 2;
            self.transmit(&theirs, time, pending);
        }
        *time += self.turnaround;
        let reply = self.reply(&theirs, Duration::MAX);
        let zeros = self.zeros_after(&reply, faults);
        self.transmit(&[reply, zeros].concat(), time, pending);
    }

    fn release_held(&mut self) -> Option<Vec<u8>> {
        let mut held = self.held.take()?;
        if held.since.elapsed() > HELD_AT_MOST {
            return None;
        }
        if held.overtaken_by == OVERTAKEN_BY {
            return Some(held.reply);
        }
        held.overtaken_by += 1;
        self.held = Some(held);
        None
    }

    fn deliver(
        &mut self,
        mut reply: Vec<u8>,
        faults: &Faults,
        mut time: Instant,
        pending: &mut Pending,
    ) {
        let zeros = self.zeros_after(&reply, faults);
        self.hazards.damage(faults, &mut reply);
        if reply.is_empty() {
            return;
        }
        if faults.has(Fault::Overtake) {
            self.held = Some(Held {
                reply: [reply, zeros].concat(),
                since: Instant::now(),
                overtaken_by: 0,
            });
            return;
        }
        if faults.has(Fault::Late) || faults.has(Fault::Disconnect) {
            time += Duration::from_millis(self.hazards.random.u64(LATE_BY_MS));
        }
        if faults.has(Fault::Split) {
            let head: Vec<u8> = reply
                .drain(..self.hazards.random.usize(..=reply.len()))
                .collect();
            self.transmit(&head, &mut time, pending);
            time += SPLIT_BY;
        }
        self.transmit(&reply, &mut time, pending);
        // Half the adapters pass the zeros on with the frame, and half after it.
        match pending.0.back_mut() {
            Some((_, last)) if !zeros.is_empty() && self.hazards.random.bool() => {
                last.extend(zeros)
            }
            _ => {
                for zero in zeros {
                    self.transmit(&[zero], &mut time, pending);
                }
            }
        }
    }

    fn zeros_after(&mut self, reply: &[u8], faults: &Faults) -> Vec<u8> {
        let is_spared = self.zeros_only_after_status && !STATUS_LENGTHS.contains(&reply.len());
        let mut count = if is_spared {
            0
        } else {
            usize::from(self.zeros)
        };
        if faults.has(Fault::Tail) {
            count += self.hazards.random.usize(1..=3);
        }
        if reply.is_empty() {
            Vec::new()
        } else {
            vec![0; count]
        }
    }

    fn echo_of(&mut self, request: &[u8], faults: &Faults) -> Vec<u8> {
        let mut echo = request.to_vec();
        if faults.has(Fault::PartEcho) {
            let tail = echo.split_off(self.hazards.random.usize(1..request.len()));
            return if self.hazards.random.bool() {
                echo
            } else {
                tail
            };
        }
        match self.echo {
            Echo::None => echo.clear(),
            Echo::Whole => {}
            Echo::Head => echo.truncate(request.len() - 1),
            Echo::Tail => echo = echo.split_off(1),
            Echo::Damaged => {
                if let Some(byte) = echo.get_mut(self.hazards.random.usize(..request.len())) {
                    *byte ^= 0x80;
                }
            }
        }
        echo
    }

    /// Without its silence before it, a frame is the tail of the last one to a meter. Meters that
    /// answer at once drown each other out.
    fn reply(&mut self, request: &[u8], silence: Duration) -> Vec<u8> {
        let frame = request
            .get(..request.len() - CRC_LENGTH)
            .unwrap_or_default();
        let mut on_wire: Option<Vec<u8>> = None;
        for device in &mut self.devices {
            if silence < frame_gap(device, self.baud) {
                continue;
            }
            let Some(reply) = device.answer(frame) else {
                continue;
            };
            #[cfg(test)]
            self.written.extend(Written::by(device, frame, &reply));
            let reply = with_checksum(reply);
            on_wire = Some(match on_wire {
                Some(other) => other
                    .iter()
                    .zip(reply)
                    .map(|(first, second)| first & second)
                    .collect(),
                None => reply,
            });
        }
        on_wire.unwrap_or_default()
    }

    /// A meter starts to think only when its silence has shown that the frame is over.
    fn turnaround_for(&self, request: &[u8]) -> Duration {
        let addressed = self
            .devices
            .iter()
            .find(|device| request.starts_with(&device.address_bytes()));
        let longer_silence = addressed.map_or(Duration::ZERO, |device| {
            frame_gap(device, self.baud) - standard_gap(device, self.baud)
        });
        self.turnaround + longer_silence
    }

    /// A pause this long inside a request tears it in two for every meter.
    pub(super) fn longest_frame_gap(&self) -> Duration {
        self.devices
            .iter()
            .map(|device| frame_gap(device, self.baud))
            .max()
            .unwrap_or_default()
    }

    /// Nothing overtakes what is already on its way.
    fn transmit(&self, bytes: &[u8], time: &mut Instant, pending: &mut Pending) {
        for packet in bytes.chunks(PACKET) {
            let start = pending.0.back().map_or(*time, |(last, _)| *last.max(time));
            *time = start + self.duration(packet.len());
            pending.0.push_back((*time, packet.to_vec()));
        }
    }

    pub(super) fn duration(&self, bytes: usize) -> Duration {
        byte_times(bytes, self.baud)
    }
}

/// A start bit, eight data bits and a stop bit each.
fn byte_times(bytes: usize, baud: u32) -> Duration {
    Duration::from_secs(bytes as u64 * 10) / baud
}

/// The silence that ends a frame for this meter.
fn frame_gap(device: &Device, baud: u32) -> Duration {
    standard_gap(device, baud) * device.meter.timeout_multiplier
}

/// Table 1.1 of the M23x manual, or the five byte times of the M20x manuals.
fn standard_gap(device: &Device, baud: u32) -> Duration {
    match device.family() {
        Family::M20x => byte_times(5, baud),
        Family::M23x => Duration::from_millis(48_000u64.div_ceil(baud.into()).max(2)),
    }
}

#[cfg(test)]
impl Written {
    /// `frame` and `reply` are without their CRC.
    fn by(device: &Device, frame: &[u8], reply: &[u8]) -> Option<Written> {
        let body = &frame[device.address_bytes().len()..];
        let is_carried_out = match device.family() {
            Family::M23x => body[0] == 0x03 && reply.last() == Some(&0x00),
            Family::M20x => matches!(body[0], 0x00..=0x1F | 0x70..=0x7F),
        };
        is_carried_out.then(|| Written {
            serial: device.meter.serial,
            body: body.to_vec(),
            at: Instant::now(),
        })
    }
}
