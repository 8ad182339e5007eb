//! The far end of a line, which answers from a capture: by request, in whatever order it is asked.

use crate::bus::{Heard, Line, Stream};
use crate::capture::format::reply_bytes;
use crate::capture::{Capture, Exchange};
use crate::clock;
use crate::config::{Families, LineSettings, Parity, Port};
use crate::protocol::m23x::profile::RECORD_LENGTH;
use crate::protocol::{Address, Family, Reply, Request, Status, seal};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};

const CRC_LENGTH: usize = 2;
const BUFFER_LENGTH: usize = 4096;
const RELATIVE_READ: u8 = 0x16;
const MEMORY_READ: u8 = 0x06;
const EMPTY_RECORD: [u8; RECORD_LENGTH] = [0xFF; RECORD_LENGTH];

/// A meter that gives one answer to each request, however often the capture has it.
pub(super) struct ReplayedMeter {
    address: Address,
    /// By request.
    answers: BTreeMap<Vec<u8>, Exchange>,
    /// An M23x's profile records, by memory, and then by how far they lie before the newest.
    profiles: HashMap<u8, HashMap<usize, Vec<u8>>>,
}

/// A request for records of an M23x's profile (8).
struct RelativeRead {
    memory: u8,
    /// Of each record from the newest of all, in the order of the reply.
    distances: Vec<usize>,
}

impl RelativeRead {
    fn parse(request: &[u8]) -> Option<RelativeRead> {
        let &[RELATIVE_READ, memory, high, low, count] = request else {
            return None;
        };
        let newest = usize::from(u16::from_be_bytes([high, low]));
        let distances = (newest..newest + usize::from(count)).rev().collect();
        Some(RelativeRead { memory, distances })
    }
}

impl ReplayedMeter {
    pub(super) fn new(capture: &Capture, address: Address) -> ReplayedMeter {
        let mut meter = ReplayedMeter {
            address,
            answers: BTreeMap::new(),
            profiles: HashMap::new(),
        };
        for exchange in &capture.exchanges {
            meter.learn(exchange);
        }
        meter
    }

    fn learn(&mut self, exchange: &Exchange) {
        let earlier = self.answers.get(&exchange.request);
        if earlier.is_none_or(|earlier| worth(&exchange.heard) > worth(&earlier.heard)) {
            self.answers
                .insert(exchange.request.clone(), exchange.clone());
        }
        if let Some(read) = RelativeRead::parse(&exchange.request)
            && let Heard::Reply(Reply::Data(data)) = &exchange.heard
        {
            let records = self.profiles.entry(read.memory).or_default();
            for (distance, record) in read.distances.into_iter().zip(data.chunks(RECORD_LENGTH)) {
                records.entry(distance).or_insert(record.to_vec());
            }
        }
    }

    /// The requests that it answers with data.
    pub(super) fn requests_with_data(&self) -> Vec<Vec<u8>> {
        let mut requests = Vec::new();
        for (request, exchange) in &self.answers {
            if let Heard::Reply(Reply::Data(_)) = exchange.heard {
                requests.push(request.clone());
            }
        }
        requests
    }

    pub(super) fn into_line(self) -> Line {
        let port = Port::Serial("replayed".into());
        let settings = LineSettings::new(port, 9600, Parity::None, Families::Any, 1).unwrap();
        let meter = Arc::new(self);
        Line::over(settings, move || {
            let (near, far) = tokio::io::duplex(BUFFER_LENGTH);
            tokio::spawn(meter.clone().serve(far));
            Some(Stream::Memory(near, Arc::default()))
        })
    }

    /// In memory, each request arrives whole and alone.
    async fn serve(self: Arc<Self>, mut stream: DuplexStream) {
        let address = self.address.bytes();
        let mut frame = [0; BUFFER_LENGTH];
        while let Ok(length @ 1..) = stream.read(&mut frame).await {
            let request = &frame[address.len()..length - CRC_LENGTH];
            let Heard::Reply(reply) = self.answer(request) else {
                continue;
            };
            let bytes = reply_bytes(self.address.family(), request, &reply);
            let sent = stream
                .write_all(&seal([address.clone(), bytes].concat()))
                .await;
            if sent.is_err() {
                return;
            }
        }
    }

    /// Sets the host's clock to the time of the answer, which the meter's clock is compared with.
    fn answer(&self, request: &[u8]) -> Heard {
        let Some(exchange) = self.answers.get(request) else {
            return self.answer_unrecorded(request);
        };
        // An identification can come between a reply and its decoding.
        if request != Request::identification(self.address).body {
            clock::set(&exchange.time.to_string());
        }
        exchange.heard.clone()
    }

    /// As a meter that lacks the request.
    fn answer_unrecorded(&self, request: &[u8]) -> Heard {
        if self.address.family() == Family::M20x {
            return Heard::Silence;
        }
        match self.profile_records(request) {
            Some(data) => Heard::Reply(Reply::Data(data)),
            None => Heard::Reply(Reply::Status(Status::Invalid)),
        }
    }

    /// A profile can be asked for in batches of any size. Slots that were never read are empty.
    fn profile_records(&self, request: &[u8]) -> Option<Vec<u8>> {
        if request.first() == Some(&MEMORY_READ) {
            let requests = self.requests_with_data();
            let reads_memory = requests
                .iter()
                .any(|other| other.first() == request.first());
            return reads_memory.then_some(EMPTY_RECORD.to_vec());
        }
        let read = RelativeRead::parse(request)?;
        let records = self.profiles.get(&read.memory)?;
        let mut data = Vec::new();
        for distance in read.distances {
            match records.get(&distance) {
                Some(record) => data.extend(record),
                None => data.extend(EMPTY_RECORD),
            }
        }
        Some(data)
    }
}

/// How much an answer tells about its request. The first that tells the most is replayed.
#[derive(PartialEq, PartialOrd)]
enum Worth {
    /// The session had ended, so it says nothing.
    Lapse,
    NoReply,
    Refusal,
    Success,
}

fn worth(heard: &Heard) -> Worth {
    match heard {
        Heard::Reply(Reply::Data(_) | Reply::Status(Status::Ok)) => Worth::Success,
        Heard::Reply(Reply::Status(Status::NotOpen)) => Worth::Lapse,
        Heard::Reply(Reply::Status(_)) => Worth::Refusal,
        Heard::Silence | Heard::Unreadable => Worth::NoReply,
    }
}
