//! Journals, archives, load profiles and calendars.

use super::{bytes, context};
use crate::protocol::Model::{M203, M206, M236};
use crate::protocol::calendar::{Holiday, SwitchPoint, TimeOfDay};
use crate::protocol::m20x::history::Check;
use crate::protocol::{Archive, Capabilities, Context, Model, Read, ScheduleDay, m20x, m23x};
use jiff::civil::date;

fn record(model: Model, prefix: &str, data: &str) -> String {
    let journal = model
        .journals()
        .find(|journal| journal.prefix == bytes(prefix))
        .unwrap();
    assert_eq!(journal.length, bytes(data).len());
    let Some(entry) = (journal.decode)(&bytes(data), &context(model)) else {
        return "empty".into();
    };
    let mut words = vec![journal.name.clone(), entry.time.to_string()];
    if let Some(end) = entry.end {
        words.push(end.to_string());
    }
    for (key, value) in &entry.details {
        words.push(format!("{key}={value}"));
    }
    words.join(" ").replace("+03:00", "").replace('"', "")
}

#[test]
#[rustfmt::skip]
fn the_m23x_manuals_journal_examples_decode() {
    for (prefix, data, expected) in [
        ("04 01", "01 53 07 01 02 08 09 50 12 01 02 08", "power 2008-02-01T07:53:01 2008-02-01T12:50:09"), // 5.4
        ("04 02", "53 23 10 23 01 08 59 23 10 23 01 08", "clock_change 2008-01-23T10:23:53 new_time=2008-01-23T10:23:59"), // 5.5
        ("04 06", "21 50 09 18 01 08 30 51 09 18 01 08", "power_limit 2008-01-18T09:50:21 2008-01-18T09:51:30"), // 5.6
        ("04 81", "06 58 07 20 09 18 58 51 10 03 10 18", "reverse_current_l2 2018-09-20T07:58:06 2018-10-03T10:51:58"),
        ("04 15", "07 19 16 17 01 08", "peak_hours_change 2008-01-17T16:19:07"), // 5.7
        ("04 09", "07 01 18 03 03 08", "energy_reset 2008-03-03T18:01:07"), // 5.8
        ("04 0A", "07 20 10 03 03 08", "profile_reset 2008-03-03T10:20:07"), // 5.9
        ("04 0B", "02 15 12 20 02 08", "energy_limit_t1 2008-02-20T12:15:02"), // 5.10
        ("04 12", "53 23 10 23 01 08 59 23 10 23 01 08", "cover 2008-01-23T10:23:53 2008-01-23T10:23:59"), // 5.11
        ("04 13", "01 08 18 05 41 10 00 00 00 00 02 00", "programming 2018-08-01T00:00:00 requests=5 commands=03 00, 03 06, 03 0C, 03 31"), // 5.12
        ("04 14", "44 24 11 25 01 08 00 00 00 00 02 00", "self_test 2008-01-25T11:24:44 errors=[error_e02]"), // 5.13
        ("04 14", "58 59 23 31 08 18 00 40 00 00 00 00", "self_test 2018-08-31T23:59:58 errors=[error_e47]"), // captured
        ("04 16", "01 20 10 20 01 08", "maxima_reset 2008-01-20T10:20:01"), // 5.14
        ("04 20", "43 09 15 18 01 08 30 10 15 18 01 08", "quality_voltage_lowest_l1 2008-01-18T15:09:43 2008-01-18T15:10:30"), // 5.15
        ("04 30", "53 31 48 13 10 11 17 02 00 00 27 34", "dips_l1 2017-11-10T13:48:31 millisecond=530 kind=swell seconds=0.02 percent=133.51"), // 5.16.1
        ("04 87", "11 11 11 11 11 11 22 22 22 22 22 22", // 5.19
         "load_control 2011-11-11T11:11:11 actions=[relay_locked,on_allowed,on_after_power,on_after_voltage,off_temperature,off_energy_t2,bit25,bit29,bit33,bit37,bit41,bit45]"),
        ("04 01", "00 00 00 00 00 00 00 00 00 00 00 00", "empty"),
    ] {
        assert_eq!(record(M236, prefix, data), expected);
    }
    let band = &m23x::dip_bands(1)[2]; // 5.16.2
    assert_eq!(band.request, bytes("04 30 F9 02"));
    let counts = bytes("00 00 03 00 03 00 00 00 00 00 04 00 00 00 00 00");
    assert_eq!(band.describe(&counts), "85-90% <0.02s:0 <0.1s:3 <0.5s:3 <1s:0 <3s:0 <20s:4 <60s:0 <180s:0");
}

/// `name=value` for each point that has a value.
fn values(read: &Read, data: &str) -> String {
    let mut pairs = Vec::new();
    for reading in read.decode(&bytes(data), &context(M236)) {
        if let Some(value) = reading.value {
            pairs.push(format!("{}={value}", reading.point));
        }
    }
    pairs.join(" ")
}

#[test]
fn the_archive_examples_of_section_5_17_2_decode() {
    let day = &m23x::archive(date(2019, 6, 23), Archive::Daily)[2];
    assert_eq!(day.body, bytes("18 00 23 06 19 02"));
    assert_eq!(
        values(day, "00 00 5E 7C FF FF FF FF 00 00 DC 02 00 00 9D 0D"),
        "active_energy_import_t2=31.838 reactive_energy_import_t2=0.732 reactive_energy_export_t2=3.485"
    );
    let month = &m23x::archive(date(2019, 2, 1), Archive::Monthly)[5];
    assert_eq!(month.body, bytes("18 03 01 02 19 00"));
    assert_eq!(
        values(month, "00 00 CE 09 00 00 00 00 00 00 00 00 00 00 12 01"),
        "quadrant1_reactive_energy=2.510 quadrant2_reactive_energy=0.000 quadrant3_reactive_energy=0.000 quadrant4_reactive_energy=0.274"
    );
}

#[test]
fn the_profile_examples_of_sections_7_and_8_decode() {
    assert_eq!(m23x::profile::slot_request(1), bytes("06 03 00 10 0F"));
    assert_eq!(
        m23x::profile::relative_request(m23x::profile::Profile::Main, 1, 1),
        bytes("16 03 00 01 01")
    );
    let context = Context {
        capabilities: Capabilities {
            pulses: Some(1000),
            ..context(M236).capabilities
        },
        ..context(M236)
    };
    let interval = m23x::profile::interval(
        &bytes("0A 10 00 05 03 08 1E 04 29 FF FF 00 00 00 00"),
        &context,
    )
    .unwrap();
    assert_eq!(interval.time.to_string(), "2008-03-05T10:00:00+03:00");
    assert_eq!(interval.minutes, 30);
    assert!(interval.incomplete);
    assert_eq!(
        interval.powers,
        [Some(10_500.into()), None, Some(0.into()), Some(0.into())]
    );
}

fn switch_point(hour: u8, minute: u8, tariff: u8) -> SwitchPoint {
    let time = TimeOfDay { hour, minute };
    SwitchPoint { time, tariff }
}

#[test]
fn the_calendar_examples_of_sections_6_32_and_6_33_decode() {
    assert_eq!(
        m23x::calendar::day_request(
            ScheduleDay { month: 9, day: 1 },
            m23x::calendar::Half::First
        ),
        bytes("08 22 02 00 02")
    );
    assert_eq!(
        m23x::calendar::day_plan(&bytes("00 40 00 27 00 69 00 2B 00 72 00 34 00 56 00 38")),
        [
            switch_point(0, 0, 2),
            switch_point(7, 0, 1),
            switch_point(9, 0, 3),
            switch_point(11, 0, 1),
            switch_point(18, 0, 3),
            switch_point(20, 0, 1),
            switch_point(22, 0, 2)
        ]
    );
    assert_eq!(m23x::calendar::holidays_request(11), bytes("08 23 0B"));
    assert_eq!(
        m23x::calendar::holidays(11, &[0x08, 0, 0, 0]).collect::<Vec<_>>(),
        [Holiday { month: 11, day: 4 }]
    );
}

/// Written out from the manuals' tables.
#[test]
fn m20x_records_decode() {
    assert_eq!(
        record(M203, "34", "01 18 30 05 14 02 25"),
        "power 2025-02-14T18:30:05 action=off"
    );
    assert_eq!(
        record(M203, "35", "00 18 30 05 14 02 25"),
        "cover 2025-02-14T18:30:05 action=opened"
    );
    assert_eq!(
        record(M203, "36", "00 02 02 01 04 14 02 25"),
        "programming 2025-02-14T00:00:00 commands=02, 08, 11, 71"
    );
    assert_eq!(
        record(M206, "39 00", "98 30 05 14 02 25"),
        "quality_0 2025-02-14T18:30:05 action=crossed"
    );
    assert_eq!(
        record(M206, "3A", "02 18 30 05 14 02 25"),
        "load_control 2025-02-14T18:30:05 action=off_current"
    );
    assert_eq!(
        m20x::calendar::day_request(ScheduleDay { month: 9, day: 6 }),
        [0x31, 0x90]
    );
    assert_eq!(
        m20x::calendar::day_plan(&bytes("40 00 07 30 E3 00 24 00")),
        [
            switch_point(0, 0, 2),
            switch_point(7, 30, 1),
            switch_point(23, 0, 4)
        ]
    );
    assert_eq!(
        m20x::history::half_hours_request(m20x::Edition::Old, date(2025, 2, 14), 5),
        bytes("37 05 14 02 25")
    );
    assert_eq!(
        m20x::history::half_hours_request(m20x::Edition::New, date(2025, 2, 14), 5),
        bytes("37 15 14 02 25")
    );
    assert_eq!(
        m20x::history::archive(date(2025, 2, 1), Archive::Monthly).body,
        bytes("37 01 01 02 25")
    );
    let data = bytes(&"C4 09 00 C4 09 01 ".repeat(4));
    let entries = m20x::history::half_hours(&data);
    assert_eq!(entries[0].energy(), 2500);
    assert!(Check::Flag.passes(&[], entries[0]));
    assert!(!Check::Flag.passes(&[], entries[1]));
}
