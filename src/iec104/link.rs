//! The link layer of one connection: numbers, windows and timers. It does no I/O and reads no clock.

use super::apci::{Frame, Function, Sequence};
use super::fault::Fault;
use crate::config::LinkParameters;
use std::collections::VecDeque;
use tokio::time::Instant;

/// No ASDU is taken while so many bytes wait for the socket. This also bounds one turn's work.
const OUTPUT_FULL: usize = 4 << 10;
/// Only the answers to a master that sends and never reads can pile up so far.
const MOST_OUTPUT: usize = 64 << 10;

/// Takes frames and the time, and gives bytes to send.
///
/// At most `k` frames are unacknowledged, and none is sent unless data transfer is started.
/// The numbers restart only with a new link.
pub(super) struct Link {
    pub(super) parameters: LinkParameters,
    transfer: Transfer,
    next_to_send: Sequence,
    next_to_receive: Sequence,
    /// Our frames that the master has not acknowledged, oldest first.
    in_flight: VecDeque<Sent>,
    /// The receipt of the latest acknowledged frame that had one.
    receipt: Option<u64>,
    /// The number that our last acknowledgement carried.
    acknowledged: Sequence,
    /// When the first frame after that came.
    owing_since: Option<Instant>,
    last_heard: Instant,
    /// When the test frame that awaits its answer was sent.
    test_sent: Option<Instant>,
    output: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq)]
enum Transfer {
    Stopped,
    Started,
    /// The stop is confirmed once all our frames are acknowledged.
    Stopping,
}

struct Sent {
    at: Instant,
    receipt: Option<u64>,
}

impl Link {
    pub(super) fn new(parameters: LinkParameters, now: Instant) -> Link {
        Link {
            parameters,
            transfer: Transfer::Stopped,
            next_to_send: Sequence::default(),
            next_to_receive: Sequence::default(),
            in_flight: VecDeque::new(),
            receipt: None,
            acknowledged: Sequence::default(),
            owing_since: None,
            last_heard: now,
            test_sent: None,
            output: Vec::new(),
        }
    }

    pub(super) fn is_started(&self) -> bool {
        self.transfer == Transfer::Started
    }

    /// Gives the frame's ASDU, if it has one.
    pub(super) fn receive<'a>(
        &mut self,
        frame: Frame<'a>,
        now: Instant,
    ) -> Result<Option<&'a [u8]>, Fault> {
        if self.output.len() > MOST_OUTPUT {
            return Err(Fault::Flood);
        }
        self.last_heard = now;
        match frame {
            Frame::Information {
                number,
                expected,
                asdu,
            } => {
                self.count_received(number, now)?;
                self.note_acknowledged(expected)?;
                return Ok(Some(asdu));
            }
            Frame::Supervisory { expected } => self.note_acknowledged(expected)?,
            Frame::Unnumbered(function) => self.obey(function),
        }
        if self.transfer == Transfer::Stopping && self.in_flight.is_empty() {
            self.transfer = Transfer::Stopped;
            self.send_function(Function::StopConfirmed);
        }
        Ok(None)
    }

    pub(super) fn can_send(&self) -> bool {
        let window_has_room = self.in_flight.len() < usize::from(self.parameters.k);
        self.is_started() && window_has_room && self.output.len() < OUTPUT_FULL
    }

    /// Only if [`Link::can_send`]. The receipt comes back from [`Link::take_receipt`].
    pub(super) fn send(&mut self, asdu: &[u8], receipt: Option<u64>, now: Instant) {
        let frame = Frame::Information {
            number: self.next_to_send,
            expected: self.next_to_receive,
            asdu,
        };
        frame.encode(&mut self.output);
        self.next_to_send = self.next_to_send.next();
        self.in_flight.push_back(Sent { at: now, receipt });
        self.acknowledged = self.next_to_receive;
        self.owing_since = None;
    }

    /// The latest receipt whose frame has been acknowledged since the last call.
    pub(super) fn take_receipt(&mut self) -> Option<u64> {
        self.receipt.take()
    }

    /// Does what the timers ask for.
    pub(super) fn keep_time(&mut self, now: Instant) -> Result<(), Fault> {
        if self.t1_ends().is_some_and(|end| now >= end) {
            return Err(Fault::Timeout);
        }
        if self.t2_ends().is_some_and(|end| now >= end) {
            self.acknowledge();
        }
        if self.t3_ends().is_some_and(|end| now >= end) {
            self.test_sent = Some(now);
            self.send_function(Function::Test);
        }
        Ok(())
    }

    /// When [`Link::keep_time`] next has something to do.
    pub(super) fn deadline(&self) -> Instant {
        let ends = [self.t1_ends(), self.t2_ends(), self.t3_ends()];
        // Either t1 or t3 always runs.
        ends.into_iter().flatten().min().unwrap_or(self.last_heard)
    }

    pub(super) fn output(&self) -> &[u8] {
        &self.output
    }

    /// Says that so many bytes of the output have been written.
    pub(super) fn consume_output(&mut self, length: usize) {
        self.output.drain(..length);
    }

    fn t1_ends(&self) -> Option<Instant> {
        let oldest_frame = self.in_flight.front().map(|sent| sent.at);
        let oldest = [oldest_frame, self.test_sent].into_iter().flatten().min()?;
        Some(oldest + self.parameters.t1)
    }

    fn t2_ends(&self) -> Option<Instant> {
        Some(self.owing_since? + self.parameters.t2)
    }

    fn t3_ends(&self) -> Option<Instant> {
        match self.test_sent {
            Some(_) => None,
            None => Some(self.last_heard + self.parameters.t3),
        }
    }

    fn count_received(&mut self, number: Sequence, now: Instant) -> Result<(), Fault> {
        if !self.is_started() {
            return Err(Fault::Stopped);
        }
        if number != self.next_to_receive {
            return Err(Fault::OutOfSequence {
                expected: self.next_to_receive.number(),
                found: number.number(),
            });
        }
        self.next_to_receive = number.next();
        self.owing_since.get_or_insert(now);
        if self.next_to_receive.since(self.acknowledged) >= usize::from(self.parameters.w) {
            self.acknowledge();
        }
        Ok(())
    }

    fn note_acknowledged(&mut self, expected: Sequence) -> Result<(), Fault> {
        let still_open = self.next_to_send.since(expected);
        let Some(count) = self.in_flight.len().checked_sub(still_open) else {
            return Err(Fault::WrongAcknowledgement);
        };
        for sent in self.in_flight.drain(..count) {
            self.receipt = sent.receipt.or(self.receipt);
        }
        Ok(())
    }

    fn obey(&mut self, function: Function) {
        match function {
            Function::Start => {
                self.transfer = Transfer::Started;
                self.send_function(Function::StartConfirmed);
            }
            Function::Stop => {
                self.transfer = Transfer::Stopping;
                if self.owing_since.is_some() {
                    self.acknowledge();
                }
            }
            Function::Test => self.send_function(Function::TestConfirmed),
            Function::TestConfirmed => self.test_sent = None,
            // An outstation never asks for these.
            Function::StartConfirmed | Function::StopConfirmed => {}
        }
    }

    fn acknowledge(&mut self) {
        let expected = self.next_to_receive;
        Frame::Supervisory { expected }.encode(&mut self.output);
        self.acknowledged = expected;
        self.owing_since = None;
    }

    fn send_function(&mut self, function: Function) {
        Frame::Unnumbered(function).encode(&mut self.output);
    }
}
