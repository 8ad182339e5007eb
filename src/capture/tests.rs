//! What a recording holds, and what it must not.

use super::parse::parse;
use super::privacy::{anonymise, stand_ins};
use super::{Recording, Source};
use crate::bus::{Heard, Tapped};
use crate::meter::MeterClient;
use crate::meter::tests::Rig;
use crate::point::{Kind, Point};
use crate::protocol::{Address, Locator, Model, Reply, Request, hex};
use jiff::Timestamp;
use tempfile::TempDir;

/// The text of the file that some work leaves.
pub(super) async fn record(rig: &mut Rig, work: impl AsyncFnOnce(&mut Rig)) -> String {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("a.capture");
    let access = rig.client().access().clone();
    let recording = Recording::start(&path, &access, Source::Simulated, &mut rig.line).unwrap();
    work(rig).await;
    recording.finish(&mut rig.line).unwrap();
    std::fs::read_to_string(path).unwrap()
}

/// Sends every request of the tables, and not only those that the planner would choose.
async fn ask_everything(rig: &mut Rig) {
    let family = rig.client().access().model.family();
    for read in family.reads() {
        // A refusal or silence is recorded too.
        let _ = rig.client().raw(&read.body, None).await;
    }
}

#[track_caller]
fn assert_lines(text: &str, endings: &[&str]) {
    for ending in endings {
        let is_there = text.lines().any(|line| line.ends_with(ending));
        assert!(is_there, "no {ending:?} in:\n{text}");
    }
}

#[track_caller]
fn assert_lacks(text: &str, parts: &[&str]) {
    for part in parts {
        let line = text.lines().find(|line| line.contains(part));
        assert_eq!(line, None, "{part} is left");
    }
}

#[tokio::test(start_paused = true)]
async fn no_byte_that_names_or_opens_an_m23x_is_left() {
    for (password, login) in [
        ("938475", "01 01 01 01 01 01 01 01 -> status 00"),
        ("ascii:938475", "01 01 31 31 31 31 31 31 -> status 00"),
    ] {
        let meter = format!("236,serial=38395747,setting=080B:50524942,password={password}");
        let mut rig = Rig::with(&meter, |access| access.password = "938475".parse().unwrap());
        assert_eq!(rig.read("location").await, "50 52 49 42");
        rig.meter.forget();
        let text = record(&mut rig, ask_everything).await;

        let serial_number = ["26 27 39 2F", "38395747"];
        let password = ["09 03 08 04", "39 33 38 34", "938475"];
        assert_lacks(&text, &serial_number);
        assert_lacks(&text, &password);
        assert_lacks(&text, &["50 52 49 42", "Z 2F "]);
        let replaced = [
            "08 00 -> 0C 22 38 4E 16 06 14",
            "08 05 -> 00 4E",
            "08 0B -> 00 00 00 00",
            login,
        ];
        assert_lines(&text, &replaced);
        assert_eq!(parse(&text).unwrap().to_string(), text);
    }
}

#[tokio::test(start_paused = true)]
async fn no_byte_that_names_an_m20x_is_left() {
    let mut rig = Rig::with("206", |access| {
        access.locator = Locator::new(Model::M206, Some(0xFA17_2B3C), None).unwrap();
    });
    let meter = "206:0xFA172B3C,serial=38395747,setting=20:0A1B2C3D";
    rig.sim.add_meter(meter).unwrap();
    assert_eq!(rig.read("group_address").await, 0x0A1B_2C3D.to_string());
    let text = record(&mut rig, ask_everything).await;

    let serial_number = hex::format(&38_395_747_u32.to_be_bytes());
    assert_lacks(&text, &[&serial_number, "FA 17 2B 3C", "0A 1B 2C 3D"]);
    assert_lines(&text, &["2F -> 2F 00 BC 61 4E", "20 -> 20 00 00 00 00"]);
    assert_eq!(parse(&text).unwrap().to_string(), text);
}

#[test]
fn each_point_that_sounds_private_has_a_stand_in_for_its_family() {
    let private = [
        "serial",
        "address",
        "location",
        "password",
        "modem_number",
        "remote_display",
    ];
    for model in Model::ALL {
        for point in model.points().iter() {
            let sounds_private = private.iter().any(|word| point.name().contains(word));
            if sounds_private && point.kind() != Kind::Flag {
                assert!(has_stand_in(model, point), "{point} of a {model}");
            }
        }
    }
}

fn has_stand_in(model: Model, point: Point) -> bool {
    stand_ins()
        .iter()
        .any(|row| row.family == model.family() && row.point == point)
}

fn tapped(address: u8, request: &str, data: &str) -> Tapped {
    Tapped {
        time: Timestamp::UNIX_EPOCH,
        request: Request::command(Address::M23x(address), hex::parse(request).unwrap()),
        heard: Heard::Reply(Reply::Data(hex::parse(data).unwrap())),
    }
}

fn shared(tapped: Vec<Tapped>) -> Vec<String> {
    let mut lines = Vec::new();
    for exchange in anonymise(tapped, Source::Real) {
        if let Heard::Reply(Reply::Data(data)) = exchange.heard {
            let request = hex::format(&exchange.request);
            lines.push(format!("{request}: {}", hex::format(&data)));
        }
    }
    lines
}

#[test]
fn a_neighbour_writes_and_reads_that_could_hold_anything_stay_out() {
    let lines = shared(vec![
        tapped(190, "08 00", "01 02 03 04 05 06 07"),
        tapped(90, "06 02 01 65 04", "00 81 68 03"),
        tapped(90, "08 27", "01 02 03"),
        tapped(90, "08 2A 00 81 68 03", "00 81 68 03"),
        tapped(90, "03 1F 01 01 01 01 01 01 01 09 03 08 04 07 05", "00"),
        tapped(90, "08 03", "02 03 05"),
    ]);
    assert_eq!(lines, ["08 03: 02 03 05"]);
}

#[test]
fn a_serial_number_is_replaced_where_no_table_expects_it_but_a_counter_stays() {
    let lines = shared(vec![
        tapped(90, "08 7E", "00 26 27 39 5A 00"),
        tapped(90, "08 00", "26 27 39 5A 16 06 14"),
        tapped(90, "08 0B", "00 00 3D 00"),
        tapped(90, "05 60 01", "00 00 3D 00 00 00 3C 00 00 00 3C 00"),
    ]);
    assert_eq!(lines[0], "08 7E: 00 0C 22 38 4E 00");
    assert_eq!(lines[3], "05 60 01: 00 00 3D 00 00 00 3C 00 00 00 3C 00");
}

#[tokio::test(start_paused = true)]
async fn refusals_and_silence_are_recorded() {
    let mut rig = Rig::new("230,firmware=basic");
    let text = record(&mut rig, async |rig| {
        rig.read("voltage_l?").await;
        rig.control("47 online=no");
        rig.try_read("frequency").await.unwrap_err();
    })
    .await;
    assert_lines(&text, &["08 16 11 -> status 01", "08 11 40 -> silence"]);
    assert_lines(&text, &["model 230", "zone +03:00", "source simulated"]);
}

#[tokio::test(start_paused = true)]
async fn a_troubled_line_leaves_only_the_meters_own_replies() {
    for trouble in [
        "echo=yes",
        "echo=damaged",
        "second_client=700ms",
        "fault=none,none,none,master,foreign,corrupt,late,client",
    ] {
        let mut rig = Rig::new("236");
        rig.control(trouble);
        let text = record(&mut rig, async |rig| {
            for _ in 0..20 {
                // Some reads fail on such a line.
                let _ = rig.try_read("voltage_l1").await;
            }
        })
        .await;
        // 230.12 V, which is what a steady meter has.
        assert_lines(&text, &["08 11 11 -> 00 E4 59"]);
        for exchange in parse(&text).unwrap().exchanges {
            let Heard::Reply(Reply::Data(data)) = exchange.heard else {
                continue;
            };
            match *exchange.request {
                [0x08, 0x00 | 0x12] => {}
                [0x08, 0x11, 0x11] => assert_eq!(data, [0x00, 0xE4, 0x59], "{trouble}"),
                _ => panic!("{trouble}: {text}"),
            }
        }
    }
}
