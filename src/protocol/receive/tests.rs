//! The parser on chosen bytes: captures, echoes, noise and other masters.

use super::*;
use crate::protocol::frame::seal;
use crate::protocol::{Address, Status, hex};

fn frame(text: &str) -> Vec<u8> {
    seal(hex::parse(text).unwrap())
}

fn read(address: u8, body: &str, lengths: &[usize]) -> Request {
    Request::read(Address::M23x(address), &hex::parse(body).unwrap(), lengths)
}

fn verdict_on(request: &Request, parts: &[&[u8]]) -> Verdict {
    parse(request, Echo::Possible, &parts.concat()).verdict
}

fn parse(request: &Request, echo: Echo, bytes: &[u8]) -> ParseResult {
    ReplyParser::new(request, ReplyHeader::Plain, echo).parse(bytes)
}

fn candidate(verdict: Verdict) -> Candidate {
    match verdict {
        Verdict::Reply(candidate) => candidate,
        other => panic!("no reply: {other:?}"),
    }
}

fn data(verdict: Verdict) -> (String, QuietTime) {
    match candidate(verdict) {
        Candidate {
            reply: Some(Reply::Data(data)),
            quiet,
            ..
        } => (hex::format(&data), quiet),
        other => panic!("no data: {other:?}"),
    }
}

#[test]
fn a_captured_frame_that_ends_in_zero_is_not_cut_short() {
    let captured = [0x00, 0x00, 0x01, 0x00, 0x01, 0xB4, 0x00];
    let request = read(0, "08 02", &[4]);
    assert!(!matches!(
        verdict_on(&request, &[&captured[..6]]),
        Verdict::Reply(_)
    ));
    assert_eq!(
        data(verdict_on(&request, &[&captured])),
        ("00 01 00 01".into(), QuietTime::None)
    );
}

#[test]
fn the_echo_of_a_frequency_request_is_not_a_frequency() {
    let request = read(0x80, "08 16 40", &[3]);
    let echo = request.frame();
    for known in [Echo::Possible, Echo::Absent] {
        assert_eq!(
            parse(&request, known, &echo),
            ParseResult {
                echo: Some(0..6),
                verdict: Verdict::Silence
            }
        );
    }
    assert_eq!(
        data(verdict_on(&request, &[&echo, &frame("80 00 8B 13")])).0,
        "00 8B 13"
    );
}

#[test]
fn no_part_of_an_echo_is_a_reply_at_any_address() {
    for address in 0..=240 {
        let request = read(address, "08 11 70", &[2]);
        let echo = request.frame();
        for length in 0..=echo.len() {
            assert!(!matches!(
                verdict_on(&request, &[&echo[..length]]),
                Verdict::Reply(_)
            ));
        }
    }
}

#[test]
fn an_m20x_echo_followed_by_a_zero_is_not_a_reply() {
    let request = Request::read(Address::M20x(411_486), &[0x60], &[1]);
    assert_eq!(
        verdict_on(&request, &[&request.frame(), &[0]]),
        Verdict::Silence
    );
}

#[test]
fn data_that_starts_with_the_requests_crc_is_read_with_or_without_an_echo() {
    let request = Request::read(Address::M20x(411_486), &[0x27], &[16]);
    let reply = seal([request.frame(), vec![0x11; 14]].concat());
    assert_eq!(
        data(verdict_on(&request, &[&reply])).0,
        hex::format(&reply[5..21])
    );
    assert_eq!(
        data(verdict_on(&request, &[&request.frame(), &reply])).0,
        hex::format(&reply[5..21])
    );
}

#[test]
fn a_shorter_legal_length_waits_for_silence() {
    let request = read(0x80, "05 00 06", &[80, 96]);
    let reply = |length| seal([vec![0x80], vec![7; length]].concat());
    assert_eq!(
        data(verdict_on(&request, &[&reply(80)])).1,
        QuietTime::Pause
    );
    assert_eq!(data(verdict_on(&request, &[&reply(96)])).1, QuietTime::None);
    assert!(matches!(
        verdict_on(&request, &[&frame("80 05")]),
        Verdict::Reply(Candidate {
            reply: Some(Reply::Status(Status::NotOpen)),
            quiet: QuietTime::Pause,
            ..
        })
    ));
}

#[test]
fn chatter_and_other_meters_frames_are_passed_over() {
    let request = read(0x80, "08 11 11", &[3]);
    let verdict = verdict_on(
        &request,
        &[
            b"IMEI 3520\r\n",
            &frame("2F 00 11 22"),
            &frame("80 00 40 5E"),
            &[0xFF],
        ],
    );
    assert_eq!(data(verdict).0, "00 40 5E");
}

#[test]
fn another_masters_exchange_with_the_same_meter_shows_as_two_frames_that_fit() {
    let request = read(0x80, "08 11 01", &[3]);
    let theirs = frame("80 08 11 21");
    assert_eq!(data(verdict_on(&request, &[&theirs])).1, QuietTime::Timeout);
    let both = [theirs, frame("80 00 45 00")].concat();
    let [_, _, after] = parse(&request, Echo::Possible, &both).leftovers(&both);
    assert!(HeardFrame::all_in(after, |_| true)[0].could_answer(&request, ReplyHeader::Plain));
}

#[test]
fn a_damaged_reply_and_one_of_the_wrong_length_are_told_apart() {
    let request = read(0x80, "08 11 11", &[3]);
    let mut damaged = frame("80 00 40 5E");
    damaged[2] ^= 1;
    assert_eq!(verdict_on(&request, &[&damaged]), Verdict::Garbled);
    assert_eq!(
        verdict_on(&request, &[&frame("80 01 02 03 04 05")]),
        Verdict::WrongLength
    );
}

#[test]
fn the_identification_shows_whether_the_request_code_is_repeated() {
    let request = Request::identification(Address::M23x(0x80));
    for (header, serial, expected) in [
        ("", "29", ReplyHeader::Plain),
        ("", "08", ReplyHeader::Plain),
        ("08", "29", ReplyHeader::Code),
        ("88", "29", ReplyHeader::Code),
        ("08 00", "29", ReplyHeader::CodeAndStatus),
    ] {
        let reply = frame(&format!("80 {header} {serial} 5A 40 43 16 06 14"));
        let verdict = verdict_on(&request, &[&reply]);
        assert_eq!(candidate(verdict.clone()).header, expected);
        assert_eq!(data(verdict).0, format!("{serial} 5A 40 43 16 06 14"));
    }
}

#[test]
fn a_refusal_with_a_zero_behind_it_has_two_readings_and_so_none() {
    let request = read(0x2F, "08 11 61", &[2]);
    let doubtful = candidate(verdict_on(&request, &[&[0x2F, 0x01, 0xDC, 0x40, 0x00]]));
    assert_eq!((doubtful.reply, doubtful.quiet), (None, QuietTime::Pause));
    assert_eq!(
        doubtful.frame.readings(&request, ReplyHeader::Plain),
        [
            Reply::Status(Status::Invalid),
            Reply::Data(vec![0x01, 0xDC])
        ]
    );
}

#[test]
fn a_part_of_the_echo_and_nothing_else_is_silence() {
    for request in [
        read(0x2F, "08 16 A0", &[78, 86, 95]),
        Request::read(Address::M20x(411_486), &[0x81], &[10]),
    ] {
        let sent = request.frame();
        let mut damaged = sent.clone();
        damaged[2] ^= 0x80;
        for part in [
            &sent[..sent.len() - 1],
            &sent[..3],
            &sent[1..],
            &sent[sent.len() - 2..],
            &damaged,
        ] {
            for zeros in 0..3 {
                let parsed = parse(&request, Echo::Possible, &[part, &vec![0; zeros]].concat());
                assert_eq!(
                    (parsed.echo, parsed.verdict),
                    (Some(0..part.len()), Verdict::Silence),
                    "{part:02X?}"
                );
            }
        }
    }
}

#[test]
fn a_modems_chatter_is_no_damaged_reply() {
    assert_eq!(
        verdict_on(&read(0x80, "08 11 11", &[3]), &[b"RING\r\n"]),
        Verdict::Noise
    );
}

#[test]
fn a_206s_reply_about_another_parameter_is_not_taken() {
    let request = Request::read(Address::M20x(411_486), &[0x86, 0x00], &[4]);
    assert_eq!(
        data(verdict_on(
            &request,
            &[&frame("00 06 47 5E 86 00 00 01 72")]
        ))
        .0,
        "00 00 01 72"
    );
    assert_eq!(
        verdict_on(&request, &[&frame("00 06 47 5E 86 03 05 01 0A")]),
        Verdict::WrongLength
    );
}
