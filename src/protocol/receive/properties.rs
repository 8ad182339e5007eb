//! No reply, with any zeros or part of the echo around it, is taken for a different reply.

use super::*;
use crate::protocol::frame::seal;
use crate::protocol::{Address, Model, Read, Status};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use std::collections::BTreeMap;

/// A request from the tables, and a reply that its meter could give.
#[derive(Debug)]
struct Exchange {
    request: Request,
    header: ReplyHeader,
    reply: Reply,
    frame: Vec<u8>,
}

/// Random data would hardly ever be ambiguous, so these make it so.
#[derive(Clone, Copy, Debug)]
enum Shape {
    Status,
    Data,
    CrcEndsInZero,
    CrcIsZero,
}

fn exchange() -> impl Strategy<Value = Exchange> {
    let model = select(&[Model::M236, Model::M236, Model::M206][..]);
    let header = select(
        &[
            ReplyHeader::Plain,
            ReplyHeader::Plain,
            ReplyHeader::Code,
            ReplyHeader::CodeAndStatus,
        ][..],
    );
    let shape = select(
        &[
            Shape::Status,
            Shape::Data,
            Shape::CrcEndsInZero,
            Shape::CrcIsZero,
        ][..],
    );
    let data = vec(prop_oneof![any::<u8>(), 0..6u8], 255);
    let choices = (
        model,
        header,
        shape,
        any::<u32>(),
        any::<[Index; 3]>(),
        data,
    );
    choices.prop_map(
        |(model, header, shape, number, [kind, row, length], data)| {
            let (address, header) = match model.family() {
                Family::M20x => (Address::M20x(number), ReplyHeader::Plain),
                Family::M23x => (Address::M23x(u8::try_from(number % 241).unwrap()), header),
            };
            let request = choose_request(address, kind, row);
            let length = *length.get(request.data_lengths());
            build(request, header, shape, &data[..length])
        },
    )
}

/// By length first, or the hundreds of energy rows would crowd out the short replies.
fn choose_request(address: Address, kind: Index, row: Index) -> Request {
    let mut by_lengths: BTreeMap<&[usize], Vec<&Read>> = BTreeMap::new();
    for read in address.family().reads() {
        if !Request::read(address, &read.body, &[]).is_identification() {
            by_lengths.entry(&read.lengths).or_default().push(read);
        }
    }
    let kinds: Vec<Vec<&Read>> = by_lengths.into_values().collect();
    let alike = kind.get(&kinds);
    let read = row.get(alike);
    Request::read(address, &read.body, &read.lengths)
}

fn build(request: Request, header: ReplyHeader, shape: Shape, data: &[u8]) -> Exchange {
    let is_m20x = request.address.family() == Family::M20x;
    let mut frame = request.address.bytes();
    if is_m20x || header != ReplyHeader::Plain {
        frame.push(request.body[0]);
    }
    if matches!(shape, Shape::Status) && !is_m20x {
        let byte = (data[0] & 0xF0) | (data[1] % 6);
        frame.push(byte);
        let reply = Reply::Status(Status::from_byte(byte).unwrap());
        return Exchange {
            request,
            header,
            reply,
            frame: seal(frame),
        };
    }
    if header == ReplyHeader::CodeAndStatus {
        frame.push(0x00);
    }
    let start = frame.len();
    frame.extend(data);
    let mut fixed = 0;
    if is_m20x && request.body[0] == 0x86 {
        frame[start] = request.body[1];
        fixed = 1;
    }
    // Data that ends in one or both bytes of its own CRC makes as many bytes of the true CRC zero.
    let zeros = match shape {
        Shape::CrcEndsInZero => 1,
        Shape::CrcIsZero => 2,
        Shape::Status | Shape::Data => 0,
    };
    let end = frame.len();
    frame.truncate(end - zeros.min(data.len() - fixed));
    frame = seal(frame);
    frame.truncate(end);
    Exchange {
        request,
        header,
        reply: Reply::Data(frame[start..].to_vec()),
        frame: seal(frame),
    }
}

/// Which side of a cut through the request comes back.
#[derive(Clone, Copy, Debug)]
enum Kept {
    Start,
    End,
}

fn kept() -> impl Strategy<Value = Kept> {
    select(&[Kept::Start, Kept::End][..])
}

/// What of the request comes back: nothing, a start, an end or all, with zeros around it.
fn echo(sent: &[u8], cut: Index, kept: Kept, [zeros_before, zeros_after]: [usize; 2]) -> Vec<u8> {
    let (start, end) = sent.split_at(cut.index(sent.len() + 1));
    let mut bytes = vec![0; zeros_before];
    match kept {
        Kept::Start => bytes.extend(start),
        Kept::End => bytes.extend(end),
    }
    bytes.extend(vec![0; zeros_after]);
    bytes
}

fn zeros() -> impl Strategy<Value = usize> {
    prop_oneof![4 => 0..3usize, 1 => 3..20usize, 1 => 20..100usize]
}

proptest! {
    #![proptest_config(Config { cases: 10_000, rng_seed: RngSeed::Fixed(47), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_reply_with_zeros_or_a_part_echo_around_it_is_taken_for_another(
        exchange in exchange(),
        (cut, kept, before) in (any::<Index>(), kept(), [0..2usize, 0..3usize]),
        after in zeros(),
        known in select(&[Echo::Possible, Echo::Absent][..]),
    ) {
        let Exchange { request, header, reply, frame } = exchange;
        let parser = ReplyParser::new(&request, header, known);
        let echo = echo(parser.sent(), cut, kept, before);
        let received = [echo.as_slice(), &frame, &vec![0; after]].concat();
        // The bytes come in any pieces, and a verdict that needs no quiet ends the exchange.
        let frame_end = echo.len() + frame.len();
        let in_frame = [1, 4, 5, 6].map(|length| frame_end.min(echo.len() + length));
        for length in in_frame.into_iter().chain(frame_end - 3..received.len().min(frame_end + 4)).chain([received.len()]) {
            let is_all = length == received.len();
            let Verdict::Reply(candidate) = parser.parse(&received[..length]).verdict else {
                // An M20x's reply can be its request and a zero, which only the line's past tells from an echo.
                prop_assert!(!is_all || frame.starts_with(parser.sent()), "not found in {received:02X?}");
                continue;
            };
            if candidate.quiet != QuietTime::None && !is_all {
                continue;
            }
            let is_echo_and_zeros = candidate.span.start < echo.len() && candidate.reply.is_none();
            match &candidate.reply {
                Some(taken) => prop_assert_eq!(taken, &reply, "in {:02X?}", received),
                None => prop_assert!(is_echo_and_zeros || candidate.frame.readings(&request, header).contains(&reply)),
            }
        }
    }

    #[test]
    fn no_part_of_an_echo_with_any_zeros_is_taken_for_a_reply(
        exchange in exchange(),
        (cut, kept, before, after) in (any::<Index>(), kept(), 0..2usize, zeros()),
        known in select(&[Echo::Possible, Echo::Absent][..]),
    ) {
        let parser = ReplyParser::new(&exchange.request, exchange.header, known);
        let received = echo(parser.sent(), cut, kept, [before, after]);
        match parser.parse(&received).verdict {
            Verdict::Silence => {}
            Verdict::Reply(Candidate { reply: None, .. }) if known == Echo::Absent => {}
            other => prop_assert!(false, "{other:?} in {received:02X?}"),
        }
    }
}
