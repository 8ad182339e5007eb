//! Mapping files as people write them: what they resolve to, and how their faults are worded.

use super::*;
use crate::point::{Group, Snapshot, Value};
use std::time::Duration;
use tokio::time::Instant;

const POLL_ALL: &str = "\n[[poll]]\nevery = '1s'\npoints = '*'\n";

pub(crate) fn merged(files: &[&str]) -> Result<Mapping, FileError> {
    let names = ["a.toml", "b.toml"];
    Mapping::merge(
        &files
            .iter()
            .zip(names)
            .map(|(text, name)| Source::new(name, text))
            .collect::<Vec<_>>(),
    )
}

fn error(files: &[&str]) -> String {
    merged(files).unwrap_err().0
}

/// The words of one register, in hex, when `active_power` has this value.
fn words(options: &str, value: Option<&str>) -> String {
    let mapping = merged(&[&format!(
        "register = [{{ address = 0, point = 'active_power', {options} }}]{POLL_ALL}"
    )])
    .unwrap();
    let mut snapshot = Snapshot::new(mapping.polled.clone());
    let value = value.map(|value| Value::Number(value.parse().unwrap()));
    snapshot.record(
        Point::known("active_power"),
        value,
        Instant::now() + Duration::from_secs(60),
    );
    let mut words = Vec::new();
    let _ =
        mapping.registers.table(Table::Holding)[0].encode(&snapshot, Instant::now(), &mut words);
    words
        .iter()
        .map(|word| format!("{word:04X}"))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn each_order_lays_the_bytes_out_as_its_name_says() {
    for (order, of_32, of_64) in [
        ("abcd", "0A0B 0C0D", "0102 0304 0506 0708"),
        ("cdab", "0C0D 0A0B", "0708 0506 0304 0102"),
        ("badc", "0B0A 0D0C", "0201 0403 0605 0807"),
        ("dcba", "0D0C 0B0A", "0807 0605 0403 0201"),
    ] {
        assert_eq!(
            words(
                &format!("type = 'u32', order = '{order}'"),
                Some("168496141")
            ),
            of_32
        );
        assert_eq!(
            words(
                &format!("type = 'u64', order = '{order}'"),
                Some("72623859790382856")
            ),
            of_64
        );
    }
}

#[test]
fn numbers_are_scaled_exactly_and_rounded_to_nearest() {
    // The floats are from Python's struct module.
    assert_eq!(words("type = 'f32'", Some("230.12")), "4366 1EB8");
    assert_eq!(words("type = 'f64'", Some("230.12")), "406C C3D7 0A3D 70A4");
    assert_eq!(words("type = 'u16', factor = 100", Some("1.15")), "0073");
    assert_eq!(words("type = 'i16', factor = 0.1", Some("-25")), "FFFD");
    assert_eq!(
        words("type = 'string', length = 3", Some("-2.5")),
        "2D32 2E35 0000"
    );
}

#[test]
fn a_missing_or_unfit_value_is_the_types_sentinel() {
    for (format, sentinel) in [
        ("u16", "FFFF"),
        ("i16", "8000"),
        ("u32", "FFFF FFFF"),
        ("i32", "8000 0000"),
        ("u64", "FFFF FFFF FFFF FFFF"),
        ("i64", "8000 0000 0000 0000"),
        ("f32", "7FC0 0000"),
        ("f64", "7FF8 0000 0000 0000"),
    ] {
        assert_eq!(words(&format!("type = '{format}'"), None), sentinel);
    }
    assert_eq!(words("type = 'i16'", Some("32768")), "8000");
    assert_eq!(words("type = 'u32'", Some("-1")), "FFFF FFFF");
    assert_eq!(words("type = 'u32', sentinel = 0", None), "0000 0000");
    assert_eq!(words("type = 'string', length = 1", Some("123")), "0000");
}

#[test]
fn merged_files_give_a_point_its_shortest_period_and_join_equal_topics() {
    let mapping = merged(&[
        "[[poll]]\nevery = '10s'\npoints = ['frequency', 'tariff']\n\
         [[topic]]\ntopic = 't'\npoints = 'frequency'\nretain = true\nqos = 1",
        "[[poll]]\nevery = '1s'\npoints = 'frequency'\n\
         [[topic]]\ntopic = 't'\npoints = 'tariff'\nretain = false",
    ])
    .unwrap();
    let polls: Vec<_> = mapping
        .polls
        .iter()
        .map(|poll| {
            format!(
                "{:?} {:?} {:?}",
                poll.timing.period, poll.stale_after, poll.points
            )
        })
        .collect();
    assert_eq!(polls, ["1s 5s {frequency}", "10s 30s {tariff}"]);
    let [topic] = mapping.topics.as_slice() else {
        panic!("the topics did not join")
    };
    assert_eq!(
        (
            format!("{:?}", topic.points),
            topic.retain,
            topic.acknowledged
        ),
        ("{frequency, tariff}".into(), false, true)
    );
}

#[test]
fn faults_are_reported_with_file_and_line() {
    let register = |address, point| {
        format!("[[register]]\naddress = {address}\npoint = '{point}'\ntype = 'f32'\n")
    };
    assert_eq!(
        error(&["[[poll]]\nevery = '1s'\npoints = [\n'frequency',\n'voltag_l1']"]),
        "a.toml:5: unknown point \"voltag_l1\"; did you mean \"voltage_l1\"?"
    );
    assert_eq!(
        error(&["[[poll]]\nevry = '1s'"]),
        "a.toml:2: unknown key \"evry\"; did you mean \"every\"?"
    );
    assert_eq!(
        error(&[&register(0, "frequency")]),
        "a.toml:3: nothing polls frequency; add it to a [[poll]] block"
    );
    assert_eq!(
        error(&[
            &(register(10, "frequency") + POLL_ALL),
            &register(11, "tariff")
        ]),
        "b.toml:2: the register at 11 overlaps the one at 10 to 11, from a.toml:2"
    );
    for (text, expected) in [
        (register(65535, "frequency"), "runs past address 65535"),
        (register(0, "firmware"), "needs type = \"string\""),
        (
            "[[register]]\naddress = 0\ntype = 'bits'\npoints = ['frequency']".into(),
            "frequency is not a flag",
        ),
        (
            "[[register]]\naddress = 0\ntype = 'u16'\nvalue = 70000".into(),
            "a.toml:4: 70000 does not fit",
        ),
        (
            "[[register]]\naddress = 0\npoint = 'tariff'".into(),
            "a.toml:1: a register needs a type",
        ),
        (
            "[[point]]\nname = 'x'\nrequest = '03 31 01'\nreply_length = 2\nencoding = 'u8'".into(),
            "a.toml:3: a point may use read commands only",
        ),
        (
            "[[point]]\nname = 'x'\nrequest = '06 02 00 00 04'\nreply_length = 4\nencoding = 'u8'"
                .into(),
            "read commands only",
        ),
        (
            "[[point]]\nname = 'x'\nrequest = '08 05'\nreply_length = 2\nencoding = 'bcd3'".into(),
            "a.toml:4: 3 bytes at offset 0 do not fit",
        ),
        (
            "[[poll]]\nevery = '1s'\njournals = ['covr']".into(),
            "did you mean \"cover\"?",
        ),
        (
            "[[poll]]\nevery = '1s'\npoints = ['restart']".into(),
            "restart can only be written",
        ),
        ("[[topic]]\ntopic = 'a/#'".into(), "cannot hold '#'"),
        (
            "[[topic]]\ntopic = '{metre}'".into(),
            "{metre} is no placeholder",
        ),
        (
            "[[topic]]\ntopic = 'a'\nformat = 'value'".into(),
            "needs {point}",
        ),
        (
            "[[topic]]\ntopic = 'a'\ndeadband = 1".into(),
            "a.toml:3: deadband needs when",
        ),
        (
            "[[poll]]\nevery = 5\npoints = 'tariff'".into(),
            "a.toml:2: expected a time with its unit",
        ),
        (
            "[[poll]]\nevery = '7m'\nalign = true\npoints = 'tariff'".into(),
            "divide the day",
        ),
    ] {
        let found = error(&[&(text + POLL_ALL)]);
        assert!(found.contains(expected), "{found}");
    }
}

#[test]
fn the_default_mapping_serves_every_live_value_and_flag_from_a_poll_of_five_seconds() {
    let mapping = merged(&[BUILT_IN[0].1]).unwrap();
    let in_registers: PointSet = mapping
        .registers
        .table(Table::Holding)
        .iter()
        .flat_map(|register| register.points().to_vec())
        .collect();
    assert_eq!(mapping.polls[0].timing.period, Duration::from_secs(5));
    for point in Point::all() {
        let fast = matches!(point.group(), Group::Live | Group::Flag);
        assert!(!fast || mapping.polls[0].points.contains(point), "{point}");
        if fast || matches!(point.group(), Group::Energy | Group::State) {
            assert!(
                in_registers.contains(point) && mapping.topics[0].points.contains(point),
                "{point}"
            );
        }
    }
}

#[test]
fn a_written_register_gives_the_value_that_it_would_show() {
    for (options, words, expected) in [
        (
            "point = 'limit_active_power', type = 'u32', order = 'cdab', factor = 100",
            [0xE360, 0x0016],
            Some("15000"),
        ),
        (
            "point = 'limit_active_power', type = 'f32', order = 'badc'",
            [0x6643, 0xB81E],
            Some("230.12"),
        ),
        (
            "point = 'limit_active_power', type = 'i32', offset = 10",
            [0xFFFF, 0xFFFE],
            Some("-12"),
        ),
        (
            "point = 'limit_active_power', type = 'f32'",
            [0x7FC0, 0x0001],
            None,
        ),
        (
            "point = 'limit_active_power', type = 'u32'",
            [0xFFFF, 0xFFFF],
            None,
        ),
        ("point = 'relay', type = 'u32'", [0, 1], Some("on")),
        ("point = 'relay', type = 'u32'", [0, 2], None),
        (
            "point = 'clock', type = 'u32'",
            [0x6B27, 0xC340],
            Some("2026-12-20T12:00:00+00:00"),
        ),
    ] {
        let polls = "[[poll]]\nevery = '1s'\npoints = ['limit_*', 'relay', 'clock']";
        let mapping = merged(&[&format!(
            "register = [{{ address = 0, writable = true, {options} }}]\n{polls}"
        )])
        .unwrap();
        let register = &mapping.registers.table(Table::Holding)[0];
        let value = match register.written(register.points()[0], &words, &jiff::tz::TimeZone::UTC) {
            Some(Written::Value(value)) => Some(value.to_string()),
            Some(Written::Release) | None => None,
        };
        assert_eq!(value.as_deref(), expected, "{options}");
    }
}

#[test]
fn a_later_file_can_turn_the_sign_of_power() {
    let register = format!(
        "register = [{{ address = 0, point = 'active_power', type = 'i16', factor = 0.1 }}]{POLL_ALL}"
    );
    let mapping = merged(&[&register, "[modbus]\ninvert = 'active_power*'"]).unwrap();
    assert_eq!(
        mapping.registers.table(Table::Holding)[0]
            .formula
            .factor
            .to_string(),
        "-0.1"
    );
}

#[test]
fn faults_in_payloads_and_writable_registers_are_named() {
    for (block, expected) in [
        (
            "[[topic]]\ntopic = 'a'\npayload = '{\"m\":{meter}}'",
            "a.toml:3: this payload is not JSON",
        ),
        (
            "[[topic]]\ntopic = 'a'\npayload = '{value}'",
            "a.toml:3: {value} is no placeholder here",
        ),
        (
            "[[announce]]\ntopic = 'a'\npayload = ''\nkind = 'flag'",
            "points and kind need {point} in the topic",
        ),
        (
            "[mqtt]\nset = '{meter}/set_{point}'",
            "as a level of its own",
        ),
        (
            "[[register]]\naddress = 0\npoint = 'frequency'\ntype = 'u16'\nwritable = true",
            "frequency cannot be writable",
        ),
        (
            "[[register]]\naddress = 0\npoint = 'relay'\ntable = 'discrete'\nwritable = true",
            "no write for the discrete table",
        ),
        (
            "[[register]]\naddress = 0\nsum = ['relay']\ntype = 'u16'",
            "takes points that are numbers",
        ),
    ] {
        let error = error(&[&format!("{block}{POLL_ALL}")]);
        assert!(error.contains(expected), "{error}");
    }
}
