//! Interrogations, spontaneous values, and flag changes that wait.

use super::*;
use crate::registry::lock;

/// A time tag of the day and the hour of [`Site::start`].
fn tag(minute: u8, second: u16) -> String {
    let milliseconds = hex::format(&(second * 1000).to_le_bytes());
    format!("{milliseconds} {minute:02X} 0C 35 0C 1A")
}

fn volts(tenths: i64) -> Option<Value> {
    Some(Value::fixed(tenths, 1))
}

fn flag_change(byte: &str, second: u16) -> String {
    format!("1E 01 03 00 0100 020000 {byte} {}", tag(0, second))
}

impl Site {
    async fn read_flag(&self, active: bool) {
        self.read("case_opened", Some(Value::Flag(active))).await;
    }

    async fn read_energy(&self, watt_hours: i64) {
        self.read("active_energy_import", Some(Value::fixed(watt_hours, 3)))
            .await;
    }
}

/// The count and its quality, from a counter interrogation.
fn counter(master: &mut Master) -> String {
    master.asdus();
    let answer = master.ask(INTERROGATE_COUNTERS);
    assert_eq!(answer[2], "65 01 0A 00 0100 000000 05");
    answer[1]
        .strip_prefix("0F 01 25 00 0100 030000 ")
        .unwrap()
        .into()
}

#[tokio::test(start_paused = true)]
async fn an_interrogation_marks_what_is_unread_or_absent_and_echoes_the_originator() {
    let site = Site::start().await;
    site.read("voltage_l1", volts(2300)).await;
    site.read("relay", None).await;
    assert_eq!(
        site.started(1).ask("64 01 06 09 0100 000000 14"),
        [
            "64 01 07 09 0100 000000 14",
            "01 02 14 09 0100 020000 C0 04 00 00 80",
            "0D 01 14 09 0100 010000 00 00 66 43 00",
            "64 01 0A 09 0100 000000 14",
        ]
    );
}

#[tokio::test(start_paused = true)]
async fn each_station_answers_a_broadcast_under_its_own_address() {
    let site = Site::start().await;
    let answer = site.started(1).ask("64 01 06 00 FFFF 000000 14");
    assert_eq!(answer.len(), 8);
    assert_eq!(answer[3], "64 01 0A 00 0100 000000 14");
    assert_eq!(answer[4], "64 01 07 00 0200 000000 14");
}

#[tokio::test(start_paused = true)]
async fn a_request_that_is_not_served_is_mirrored_with_its_cause() {
    let site = Site::start().await;
    let mut master = site.started(1);
    for (request, cause) in [
        ("32 01 06 00 0100 010000 00 00 66 43 00", "6C"),
        ("64 01 03 00 0100 000000 14", "6D"),
        ("64 01 06 00 0300 000000 14", "6E"),
        ("64 01 06 00 0100 010000 14", "6F"),
        ("64 01 06 00 0100 000000 15", "47"),
        ("64 01 08 00 0100 000000 14", "49"),
        ("65 01 06 00 0100 000000 85", "47"),
        ("65 01 06 00 0100 000000 C5", "47"),
        ("67 01 06 00 0100 000000 00 00 00 0C 35 0C 1A", "07"),
        ("6B 01 06 00 0100 000000 34 12 00 00 00 0C 35 0C 1A", "07"),
    ] {
        let expected = format!("{}{cause}{}", &request[..6], &request[8..]);
        assert_eq!(master.ask(request), [expected]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_value_is_sent_when_it_has_crept_over_its_deadband_and_when_it_goes_stale() {
    let site = Site::start().await;
    site.read("voltage_l1", volts(2300)).await;
    let mut master = site.started(1);
    site.read("voltage_l1", volts(2304)).await;
    assert_eq!(master.asdus(), NOTHING);
    wait(2).await;
    site.read("voltage_l1", volts(2305)).await;
    let value = "24 01 03 00 0100 010000 00 80 66 43";
    assert_eq!(master.asdus(), [format!("{value} 00 {}", tag(0, 2))]);
    wait(60).await;
    settle().await;
    assert_eq!(master.asdus(), [format!("{value} 40 {}", tag(1, 2))]);
}

#[tokio::test(start_paused = true)]
async fn a_deadband_also_counts_from_what_an_interrogation_has_given() {
    let site = Site::start().await;
    site.read("voltage_l1", volts(2300)).await;
    site.read("voltage_l1", volts(2304)).await;
    let mut master = site.started(1);
    master.ask(INTERROGATE);
    site.read("voltage_l1", volts(2298)).await;
    assert_eq!(master.asdus().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_counter_beyond_32_bits_is_invalid() {
    let site = Site::start().await;
    let mut master = site.started(1);
    assert_eq!(counter(&mut master), "00 00 00 00 81");
    site.read_energy(2_147_483_647).await;
    assert_eq!(counter(&mut master), "FF FF FF 7F 02");
    site.read_energy(2_147_483_653).await;
    assert_eq!(counter(&mut master), "05 00 00 00 A3");
}

#[tokio::test(start_paused = true)]
async fn each_master_is_told_once_that_a_counter_is_another_meters_or_has_fallen() {
    let site = Site::start().await;
    site.read_energy(0x10).await;
    let mut master = site.started(1);
    site.snapshot.send_modify(Snapshot::clear);
    site.read_energy(0x20).await;
    assert!(master.asdus()[0].starts_with("25 01 03 00 0100 030000 20 00 00 00 40"));
    assert_eq!(counter(&mut master), "20 00 00 00 41");
    assert_eq!(counter(&mut master), "20 00 00 00 02");
    assert_eq!(counter(&mut site.started(2)), "20 00 00 00 41");
    site.read_energy(0x05).await;
    assert_eq!(counter(&mut master), "05 00 00 00 43");
}

#[tokio::test(start_paused = true)]
async fn flag_changes_wait_with_their_times_until_each_master_has_acknowledged_them() {
    let site = Site::start().await;
    for active in [false, true, false] {
        site.read_flag(active).await;
        wait(1).await;
    }
    let both = format!(
        "1E 02 03 00 0100 020000 01 {} 02 00 00 00 {}",
        tag(0, 1),
        tag(0, 2)
    );
    assert_eq!(site.started(1).frames().len(), 1);
    assert_eq!(site.started(1).asdus(), [both.as_str()]);
    assert_eq!(site.started(1).asdus(), NOTHING);
    assert_eq!(site.started(2).asdus(), [both]);
}

#[tokio::test(start_paused = true)]
async fn an_old_change_is_followed_by_the_news_that_its_flag_is_stale() {
    let site = Site::start().await;
    site.read_flag(false).await;
    site.read_flag(true).await;
    wait(90).await;
    let stale = format!("1E 01 03 00 0100 020000 41 {}", tag(1, 0));
    assert_eq!(site.started(1).asdus(), [flag_change("01", 0), stale]);
}

#[tokio::test(start_paused = true)]
async fn a_slow_master_gets_every_flag_change_and_the_latest_value_and_delays_nobody() {
    let mut site = Site::start().await;
    site.read_flag(false).await;
    let mut quick = site.started(1);
    site.settings.link.k = 1;
    let mut slow = site.started(2);
    for step in 1..=20 {
        site.read_flag(step % 2 == 1).await;
        site.read("voltage_l1", volts(2100 + 10 * step)).await;
        assert_eq!(quick.asdus().len(), 2);
        slow.frames();
    }
    slow.acknowledge();
    let late = slow.asdus();
    assert_eq!(late.len(), 2);
    assert!(late[0].starts_with("1E 13 03"));
    assert!(late[1].starts_with("24 01 03 00 0100 010000 00 00 66 43 00"));
}

#[tokio::test(start_paused = true)]
async fn beyond_ten_thousand_changes_the_oldest_are_dropped_and_counted() {
    let site = Site::start().await;
    for step in 0..=10_005 {
        site.read_flag(step % 2 == 1).await;
    }
    assert_eq!(lock(&site.outstation).dropped_changes, 5);
    assert_eq!(lock(&site.outstation).waiting_changes(), 10_000);
    let asdus = site.started(1).asdus();
    let changes: usize = asdus[..455]
        .iter()
        .map(|asdu| usize::from(bytes(asdu)[1]))
        .sum();
    assert_eq!(changes, 10_000);
    // The present state of both stations follows, in three types each.
    assert_eq!(asdus.len(), 455 + 6);
}

#[tokio::test(start_paused = true)]
async fn a_reload_keeps_only_the_changes_whose_address_still_means_the_same() {
    let mut site = Site::start().await;
    site.read_flag(false).await;
    site.read_flag(true).await;
    site.reload(&settings("command_timeout = '5s'", MAPPING))
        .await;
    assert_eq!(site.started(1).asdus()[0], flag_change("01", 0));
    let other_flag = MAPPING.replace("case_opened", "magnetic_field");
    site.reload(&settings("", &other_flag)).await;
    assert_eq!(site.started(2).asdus(), NOTHING);
}

#[tokio::test(start_paused = true)]
async fn an_object_that_a_reload_removes_is_sent_as_invalid() {
    let mut site = Site::start().await;
    site.read("voltage_l1", volts(2300)).await;
    let mut master = site.started(1);
    site.reload(&settings(
        "",
        &MAPPING.replace("address = 1,", "address = 9,"),
    ))
    .await;
    let removed = format!("24 01 03 00 0100 010000 00 00 66 43 80 {}", tag(0, 0));
    assert_eq!(master.asdus()[0], removed);
}
