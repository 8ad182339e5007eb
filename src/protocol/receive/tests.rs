use super::*;
use crate::protocol::frame::seal;
use crate::protocol::{Address, hex};

fn frame(text: &str) -> Vec<u8> {
    seal(hex::parse(text).unwrap())
}

fn read(address: u8, body: &str, lengths: &[usize]) -> Request {
    Request::read(Address::M23x(address), &hex::parse(body).unwrap(), lengths)
}

fn judge(request: &Request, parts: &[&[u8]]) -> Verdict {
    Listener::new(request, Style::Plain, false, false).judge(&parts.concat()).verdict
}

fn data(verdict: Verdict) -> (String, Patience) {
    match verdict {
        Verdict::Reply { reply: Reply::Data(data), patience, .. } => (hex::format(&data), patience),
        other => panic!("no data: {other:?}"),
    }
}

#[test]
fn a_captured_frame_that_ends_in_zero_is_not_cut_short() {
    let captured = [0x00, 0x00, 0x01, 0x00, 0x01, 0xB4, 0x00];
    let request = read(0, "08 02", &[4]);
    assert!(!matches!(judge(&request, &[&captured[..6]]), Verdict::Reply { .. }));
    assert_eq!(data(judge(&request, &[&captured])), ("00 01 00 01".into(), Patience::None));
}

#[test]
fn the_echo_of_a_frequency_request_is_not_a_frequency() {
    let request = read(0x80, "08 16 40", &[3]);
    let echo = request.frame();
    for echo_free in [false, true] {
        let heard = Listener::new(&request, Style::Plain, echo_free, false).judge(&echo);
        assert_eq!(heard, Heard { echo: Some(0..6), verdict: Verdict::Silence });
    }
    assert_eq!(data(judge(&request, &[&echo, &frame("80 00 8B 13")])).0, "00 8B 13");
}

#[test]
fn no_part_of_an_echo_is_a_reply_at_any_address() {
    for address in 0..=240 {
        let request = read(address, "08 11 70", &[2]);
        let echo = request.frame();
        for length in 0..=echo.len() {
            assert!(!matches!(judge(&request, &[&echo[..length]]), Verdict::Reply { .. }));
        }
    }
}

#[test]
fn an_m20x_echo_followed_by_a_zero_is_not_a_reply() {
    let request = Request::read(Address::M20x(411_486), &[0x60], &[1]);
    assert_eq!(judge(&request, &[&request.frame(), &[0]]), Verdict::Silence);
}

#[test]
fn data_that_starts_with_the_requests_crc_is_read_on_a_line_without_echo() {
    let request = Request::read(Address::M20x(411_486), &[0x27], &[16]);
    let reply = seal([request.frame(), vec![0x11; 14]].concat());
    let heard = Listener::new(&request, Style::Plain, true, false).judge(&reply);
    assert_eq!(data(heard.verdict), (hex::format(&reply[5..21]), Patience::Timeout));
}

#[test]
fn a_shorter_legal_length_waits_for_silence() {
    let request = read(0x80, "05 00 06", &[80, 96]);
    let reply = |length| seal([vec![0x80], vec![7; length]].concat());
    assert_eq!(data(judge(&request, &[&reply(80)])).1, Patience::Pause);
    assert_eq!(data(judge(&request, &[&reply(96)])).1, Patience::None);
    assert!(matches!(
        judge(&request, &[&frame("80 05")]),
        Verdict::Reply { reply: Reply::Status(Status::NotOpen), patience: Patience::Pause, .. }
    ));
}

#[test]
fn chatter_and_other_meters_frames_are_passed_over() {
    let request = read(0x80, "08 11 11", &[3]);
    let verdict = judge(&request, &[b"IMEI 3520\r\n", &frame("2F 00 11 22"), &frame("80 00 40 5E"), &[0xFF]]);
    assert_eq!(data(verdict).0, "00 40 5E");
}

#[test]
fn another_masters_exchange_with_the_same_meter_spoils_ours() {
    let request = read(0x80, "08 11 01", &[3]);
    let theirs = frame("80 08 11 21");
    assert_eq!(data(judge(&request, &[&theirs])).1, Patience::Timeout);
    assert_eq!(judge(&request, &[&theirs, &frame("80 00 45 00")]), Verdict::Crowded);
}

#[test]
fn a_damaged_reply_and_one_of_the_wrong_length_are_told_apart() {
    let request = read(0x80, "08 11 11", &[3]);
    let mut damaged = frame("80 00 40 5E");
    damaged[2] ^= 1;
    assert_eq!(judge(&request, &[&damaged]), Verdict::Garbled);
    assert_eq!(judge(&request, &[&frame("80 01 02 03 04 05")]), Verdict::WrongLength);
}

#[test]
fn the_roll_call_shows_whether_the_request_code_is_repeated() {
    let request = Request::roll_call(Address::M23x(0x80));
    for (header, serial, expected) in [
        ("", "29", Style::Plain),
        ("", "08", Style::Plain),
        ("08", "29", Style::Code),
        ("88", "29", Style::Code),
        ("08 00", "29", Style::CodeAndStatus),
    ] {
        let reply = frame(&format!("80 {header} {serial} 5A 40 43 16 06 14"));
        let verdict = judge(&request, &[&reply]);
        assert!(matches!(verdict, Verdict::Reply { style, .. } if style == expected), "{verdict:?}");
        assert_eq!(data(verdict).0, format!("{serial} 5A 40 43 16 06 14"));
    }
}
