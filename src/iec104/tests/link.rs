//! Numbers, windows, timers and frames.

use super::*;
use crate::iec104::time_tag::TimeTag;

const TESTFR: &str = "68 04 43 00 00 00";
const TESTFR_CONFIRMED: &str = "68 04 83 00 00 00";
/// A reset of the process, which gets one refusal.
const RESET: &str = "69 01 06 00 0100 000000 01";

#[tokio::test(start_paused = true)]
async fn a_standby_gets_no_data_and_stays_for_as_long_as_it_answers_tests() {
    let site = Site::start().await;
    let mut standby = site.connect(1);
    site.read("voltage_l1", Some(Value::fixed(230, 0))).await;
    for _ in 0..100 {
        let start = Instant::now();
        standby.session.wait().await;
        assert_eq!(start.elapsed().as_secs(), 20);
        assert_eq!(standby.frames(), [TESTFR]);
        standby.send_frame(TESTFR_CONFIRMED).unwrap();
    }
    standby.send_frame(TESTFR).unwrap();
    assert_eq!(standby.frames(), [TESTFR_CONFIRMED]);
    wait(20).await;
    assert_eq!(standby.frames(), [TESTFR]);
    wait(15).await;
    assert_eq!(standby.session.advance(Instant::now()), Err(Fault::Timeout));
}

#[tokio::test(start_paused = true)]
async fn sending_stops_at_k_and_acknowledging_goes_on_at_w_and_t2_until_t1() {
    let site = Site::start().await;
    let mut master = site.started(1);
    for _ in 0..13 {
        master.send(RESET).unwrap();
    }
    let frames = master.frames();
    assert_eq!(frames[0], "68 04 01 00 10 00");
    assert_eq!(frames.len(), 1 + 12);
    master.received = 0;
    master.send(RESET).unwrap();
    wait(9).await;
    assert_eq!(master.frames(), NOTHING);
    wait(1).await;
    assert_eq!(master.frames(), ["68 04 01 00 1C 00"]);
    wait(5).await;
    assert_eq!(master.session.advance(Instant::now()), Err(Fault::Timeout));
}

#[tokio::test(start_paused = true)]
async fn a_stop_is_confirmed_after_the_acknowledgement_and_the_numbers_go_on() {
    let site = Site::start().await;
    let mut master = site.started(1);
    master.send(RESET).unwrap();
    assert_eq!(master.frames().len(), 1);
    master.send_frame(STOPDT).unwrap();
    assert_eq!(master.frames(), NOTHING);
    master.acknowledge();
    assert_eq!(master.frames(), ["68 04 23 00 00 00"]);
    master.send_frame(STARTDT).unwrap();
    master.send(RESET).unwrap();
    assert!(master.frames()[1].starts_with("68 0E 02 00 04 00"));
}

#[tokio::test(start_paused = true)]
async fn the_numbers_wrap_after_15_bits() {
    let site = Site::start().await;
    let mut master = site.started(1);
    for _ in 0..32_770 {
        master.send(RESET).unwrap();
        master.next_frame().unwrap();
    }
    assert_eq!(master.received, 2);
}

#[tokio::test(start_paused = true)]
async fn a_breach_of_the_protocol_ends_the_connection() {
    let site = Site::start().await;
    assert_eq!(site.connect(1).send(INTERROGATE), Err(Fault::Stopped));
    #[rustfmt::skip]
    let cases = [
        ("00 01 00 00 00 06", Fault::NoFrame),
        ("68 FE", Fault::NoFrame),
        ("68 04 0F 00 00 00", Fault::NoFrame),
        ("68 04 01 00 02 00", Fault::WrongAcknowledgement),
        ("68 0E 02 00 00 00 64 01 06 00 0100 000000 14", Fault::OutOfSequence { expected: 0, found: 1 }),
        ("68 0D 00 00 00 00 64 01 06 00 0100 000000", Fault::MalformedAsdu),
        ("68 0E 00 00 00 00 2D 02 06 00 0100 040000 81", Fault::MalformedAsdu),
    ];
    for (frame, fault) in cases {
        assert_eq!(site.started(1).send_frame(frame), Err(fault));
    }
}

#[tokio::test(start_paused = true)]
async fn a_master_that_asks_and_never_reads_is_cut_off() {
    let site = Site::start().await;
    let mut master = site.started(1);
    let fault = (0..5000).find_map(|_| master.send(INTERROGATE).err());
    assert_eq!(fault, Some(Fault::Flood));
    let mut master = site.connect(1);
    let fault = (0..12_000).find_map(|_| master.send_frame(TESTFR).err());
    assert_eq!(fault, Some(Fault::Flood));
}

#[test]
fn the_summer_bit_tells_the_two_halves_of_the_autumn_hour_apart() {
    let berlin = jiff::tz::TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    for (time, tag) in [
        ("2026-10-25T00:30:01.5Z", "DC 05 1E 82 F9 0A 1A"),
        ("2026-10-25T01:30:01.5Z", "DC 05 1E 02 F9 0A 1A"),
    ] {
        let time = time.parse().unwrap();
        assert_eq!(hex::format(&TimeTag::new(time, &berlin).0), tag);
        assert_eq!(TimeTag::new(time, &berlin).time(&berlin), Some(time));
    }
    let never_set = TimeTag::new(jiff::Timestamp::UNIX_EPOCH, &berlin);
    assert_eq!(never_set.time(&berlin), None);
}
