//! The line itself: frames, the time that bytes take, echo and faults.

use super::faults::Fault;
use super::{Simulator, World, checksum, with_checksum};
use crate::alarm::Alarm;
use crate::protocol::Family;
use std::collections::VecDeque;
use std::io;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::Instant;

/// Bytes on their way to the master, in order, each with its time of arrival.
pub(super) type Pending = VecDeque<(Instant, Vec<u8>)>;

/// USB adapters pass bytes on in packets of about this size.
const PACKET: usize = 62;

/// Returns `Ok` when a fault has closed the connection.
pub(super) async fn serve(
    line: Simulator,
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
) -> io::Result<()> {
    let mut pending = std::mem::take(&mut line.world().orphans);
    let outcome = converse(&line, &mut stream, &mut pending).await;
    line.world().orphans.extend(pending);
    outcome
}

async fn converse(
    line: &Simulator,
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    pending: &mut Pending,
) -> io::Result<()> {
    let mut frame = Vec::new();
    let (mut last_heard, mut last_said) = (Instant::now(), None);
    let (mut buffer, mut alarm) = ([0; 512], Alarm::default());
    loop {
        let due = pending.front().map(|(due, _)| *due);
        let length = tokio::select! {
            length = stream.read(&mut buffer) => length?,
            () = alarm.until(due.unwrap_or(last_heard)), if due.is_some() => {
                last_said = Some(Instant::now());
                stream.write_all(&pending.pop_front().unwrap_or((last_heard, Vec::new())).1).await?;
                continue;
            }
        };
        if length == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if last_heard.elapsed() > Duration::from_millis(50) || frame.len() > 256 {
            frame.clear();
        }
        last_heard = Instant::now();
        frame.extend(buffer.iter().take(length));
        if frame.len() < 4 || checksum(&frame) != 0 {
            continue;
        }
        let fault = line.world().exchange(&std::mem::take(&mut frame), last_said, pending);
        match fault {
            Fault::Disconnect => return Ok(()),
            Fault::Hang => return tokio::io::copy(stream, &mut tokio::io::sink()).await.map(drop),
            _ => {}
        }
    }
}

impl World {
    fn exchange(&mut self, request: &[u8], last_said: Option<Instant>, pending: &mut Pending) -> Fault {
        self.requests.drain(..self.requests.len().saturating_sub(4095));
        self.requests.push_back(request.to_vec());
        let mut time = Instant::now();
        let hasty = last_said.is_some_and(|said| time < said + self.silence());
        if self.echo {
            self.transmit(request, &mut time, pending);
        } else {
            time += self.duration(request.len());
        }
        // Without silence before it, a frame is the tail of the last one to a meter.
        if hasty {
            return Fault::None;
        }
        let fault = self.faults.next();
        for device in &mut self.devices {
            let addressed = request.starts_with(&device.address_bytes());
            match fault {
                Fault::Expire if addressed => device.m23x.session = None,
                Fault::Refuse if addressed => device.m23x.refuse_next = Some(0x01),
                _ => {}
            }
        }
        if let (Fault::Master, Some(theirs)) = (fault, another_masters_request(request)) {
            time += self.turnaround / 2;
            self.transmit(&theirs, &mut time, pending);
            time += self.turnaround;
            let reply = self.reply(&theirs);
            self.transmit(&reply, &mut time, pending);
        }
        // It lets the marker and the repeated request go by.
        if let Some((late, _)) =
            self.faults.held.take_if(|(_, passed)| std::mem::replace(passed, *passed + 1) == 2)
        {
            self.transmit(&late, &mut time, pending);
        }
        let mut reply = self.reply(request);
        self.faults.damage(fault, &mut reply);
        time += self.turnaround;
        match fault {
            Fault::Late | Fault::Disconnect => {
                time += Duration::from_millis(self.faults.random.u64(300..2500))
            }
            Fault::Split => {
                let head: Vec<u8> = reply.drain(..self.faults.random.usize(..=reply.len())).collect();
                self.transmit(&head, &mut time, pending);
                time += Duration::from_millis(60);
            }
            _ => {}
        }
        self.transmit(&reply, &mut time, pending);
        fault
    }

    /// Meters that answer at once drown each other out.
    fn reply(&mut self, request: &[u8]) -> Vec<u8> {
        let frame = request.get(..request.len() - 2).unwrap_or_default();
        let replies = self.devices.iter_mut().filter_map(|device| device.answer(frame)).map(with_checksum);
        replies
            .reduce(|first, second| first.iter().zip(second).map(|(a, b)| a & b).collect())
            .unwrap_or_default()
    }

    /// Nothing overtakes what is already on its way.
    fn transmit(&self, bytes: &[u8], time: &mut Instant, pending: &mut Pending) {
        *time = pending.back().map_or(*time, |(last, _)| *last.max(time));
        for packet in bytes.chunks(PACKET) {
            *time += self.duration(packet.len());
            pending.push_back((*time, packet.to_vec()));
        }
    }

    fn duration(&self, bytes: usize) -> Duration {
        Duration::from_secs(bytes as u64 * 10) / self.baud
    }

    /// Table 1.1 of the M23x manual, or five byte times where there is only the other family.
    fn silence(&self) -> Duration {
        if self.devices.iter().all(|device| device.model.family() == Family::M20x) {
            return self.duration(5);
        }
        Duration::from_millis((48_000 / u64::from(self.baud)).max(2))
    }
}

/// A request to the same meter whose reply looks as much like ours as any can.
fn another_masters_request(ours: &[u8]) -> Option<Vec<u8>> {
    let theirs = match *ours {
        [address, 0x08, code @ (0x11 | 0x16), bwri, _, _] => {
            vec![address, 0x08, code, if bwri == 0x21 { 0x11 } else { 0x21 }]
        }
        [address, 0x05, _, tariff, _, _] => vec![address, 0x05, 0x00, u8::from(tariff != 1)],
        [address, 0x08, _, _, _] => vec![address, 0x08, 0x11, 0x70],
        [a, b, c, d, _, _, _] => vec![a, b, c, d, 0x29],
        _ => return None,
    };
    Some(with_checksum(theirs))
}
