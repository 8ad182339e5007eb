//! `write` and `raw`.

use crate::harness::*;
use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};

fn on(meters: &Meters, command: &str, more: &str) -> Finished {
    mercury(&format!(
        "{command} {} --model 236 --address 47 {more}",
        meters.port
    ))
}

fn writes(meters: &Meters) -> Vec<Vec<u8>> {
    meters
        .simulator
        .take_requests()
        .into_iter()
        .filter(|frame| matches!(frame[1], 0x03 | 0x07))
        .collect()
}

#[test]
fn write_shows_old_and_new_and_reads_back() {
    let meters = Meters::on_pty(&["236:47"]);
    assert_eq!(
        on(&meters, "write", "relay=off stored_ct_ratio=40 --yes").success(),
        "relay            on -> off\n\
         stored_ct_ratio  1 -> 40\n\
         stored_vt_ratio  1 (unchanged)\n\
         relay: written and read back as off\n\
         stored_ct_ratio, stored_vt_ratio: written and read back\n"
    );
}

#[test]
fn with_no_terminal_and_no_yes_nothing_is_sent() {
    let meters = Meters::on_tcp(&["236:47"]);
    for (command, more) in [
        ("write", "relay=off"),
        ("raw", "03 31 01"),
        ("raw", "06 02 00 00 04"),
    ] {
        assert_contains(&on(&meters, command, more).failure(), "add --yes");
    }
    assert!(meters.simulator.take_requests().is_empty());
}

#[test]
fn at_a_terminal_only_a_yes_writes() {
    let meters = Meters::on_tcp(&["236:47"]);
    for (answer, count) in [("\n", 0), ("n\n", 0), ("да\n", 1)] {
        let terminal = Pty::open();
        let mut keyboard = terminal.master;
        keyboard.write_all(answer.as_bytes()).unwrap();
        let run = finish(
            binary()
                .args(["write", &meters.port, "-m", "236", "-a", "47", "relay=off"])
                .stdin(terminal.slave),
        );
        assert_contains(&run.stderr, "serial number 38395047? [y/N]");
        assert_eq!((run.succeeded, writes(&meters).len()), (count == 1, count));
    }
}

#[test]
fn a_schedule_and_holidays_go_from_one_meter_to_another_in_the_form_that_read_prints() {
    let meters = Meters::on_tcp(&["236:47", "206:7000"]);
    let folder = Folder::new();
    meters.control("turnaround=0ms");
    let typed = folder.write(
        "typed",
        "jan-dec mon-fri 00:00 T2 07:00 T1 10:00 T3\r\njan-dec sat-sun,holiday 00:00 T2\r\n",
    );
    on(
        &meters,
        "write",
        &format!("tariff_schedule={} --yes", typed.display()),
    )
    .success();
    let printed = on(&meters, "read", "tariff_schedule holidays").success();
    assert_eq!(
        printed,
        "tariff_schedule  jan-dec mon-fri 00:00 T2 07:00 T1 10:00 T3\n                 \
         jan-dec sat-sun,holiday 00:00 T2\nholidays         jan 1 7\n"
    );
    let other = format!("{} --model 206 --address 7000", meters.port);
    let text = folder.write("text", &printed);
    let json = folder.write("json", on(&meters, "read", "--json holidays").success());
    let written = mercury(&format!(
        "write {other} --yes tariff_schedule=@{} holidays=@{}",
        text.display(),
        json.display()
    ))
    .success();
    assert_contains(
        &written,
        "tariff_schedule: written and read back\nholidays: written and read back",
    );
}

#[test]
fn a_file_with_two_entries_for_a_point_writes_nothing() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let file = folder.write("twice", "holidays  jan 1\nholidays  feb 23\n");
    let arguments = format!("holidays=@{} --yes", file.display());
    let message = on(&meters, "write", &arguments).failure();
    assert_contains(&message, "line 2: holidays is given twice");
    assert!(writes(&meters).is_empty());
}

#[test]
fn a_broadcast_needs_its_flag_and_reaches_every_meter() {
    let meters = Meters::on_tcp(&["236:47", "234:48", "206:7000"]);
    let write = |more: &str| mercury(&format!("write {} --yes {more}", meters.port));
    write("-m 236 -a 254 relay=off").failure();
    assert_contains(
        &write("-m 236 --broadcast address=5").failure(),
        "one meter at a time",
    );
    assert!(writes(&meters).is_empty());
    write("-m 236 --broadcast relay=off").success();
    write("-m 206 -a 7000 group_address=900").success();
    write("-m 206 -a 900 relay=off").failure();
    assert_eq!(
        mercury(&format!("read {} -m 206 -a 7000 relay", meters.port)).success(),
        "relay  on\n"
    );
    write("-m 206 --group 900 relay=off").success();
    for meter in ["-m 236 -a 47", "-m 234 -a 48", "-m 206 -a 7000"] {
        assert_eq!(
            mercury(&format!("read {} {meter} relay", meters.port)).success(),
            "relay  off\n"
        );
    }
}

#[test]
fn a_new_password_works_and_is_never_shown() {
    let meters = Meters::on_tcp(&["236:47"]);
    let run = on(&meters, "write", "-vv password=975319 --yes");
    assert!(
        run.succeeded
            && !format!("{}{}", run.stdout, run.stderr).contains("975319")
            && !run.stderr.contains("09 07 05")
    );
    assert_contains(&on(&meters, "read", "tariff").failure(), "password refused");
    on(&meters, "read", "--password 975319 tariff").success();
    assert_contains(
        &on(
            &meters,
            "write",
            "--password 975319 --admin-password 000000 relay=off --yes",
        )
        .failure(),
        "level 2 password",
    );
}

#[test]
fn raw_adds_address_session_and_crc() {
    let meters = Meters::on_pty(&["236:47", "206:7000"]);
    meters.control("echo=yes");
    assert_eq!(on(&meters, "raw", "08 11 11").success(), "00 E4 59\n");
    assert_eq!(
        on(&meters, "raw", "082700").success(),
        "00 00 00 00 00 00 00 00\n"
    );
    assert_contains(&on(&meters, "raw", "08 7F").failure(), "status 01");
    assert_eq!(on(&meters, "raw", "--yes 03 1C 16").success(), "00\n");
    assert_eq!(
        writes(&meters).len(),
        2,
        "once refused at level 1, once done at level 2"
    );
    assert_eq!(
        mercury(&format!("raw {} -m 206 -a 7000 29", meters.port)).success(),
        "03 05\n"
    );
    assert_eq!(
        mercury(&format!("raw {} -m 206 -a 7000 --yes 0A 03", meters.port)).success(),
        "acknowledged\n"
    );
    assert_contains(
        &mercury(&format!("raw {} -m 236 -a 0 --yes 03 1C 16", meters.port)).failure(),
        "address 0",
    );
}

#[test]
fn the_preview_shows_what_else_a_request_sets() {
    let meters = Meters::on_tcp(&["236:47", "206:7000,load_control=limits"]);
    assert_eq!(
        mercury(&format!(
            "write {} -m 206 -a 7000 --yes relay=on",
            meters.port
        ))
        .success(),
        "relay         on\n\
         load_control  limits -> on\n\
         relay: written and read back as on\n"
    );
    let shown = on(&meters, "write", "--yes --parity even baud=9600").success();
    assert_contains(&shown, "even (as on this line)");
    assert_contains(
        &shown,
        "open_admin_access    ? -> off (not given, and cannot be read)",
    );
    assert_eq!(writes(&meters).last().unwrap()[1..4], [0x03, 0x15, 0x20]);
}

#[test]
fn a_write_to_many_meters_shows_what_it_cannot_keep() {
    let meters = Meters::on_tcp(&["236:47"]);
    let write = |more: &str| mercury(&format!("write {} --yes {more}", meters.port));
    let run = write("-m 236 --broadcast display_applies_ratios=on");
    assert_contains(&run.stdout, "display_at_period_start  ? -> off (not given");
    assert_contains(
        &run.stderr,
        "bits of that request that have no name become 0",
    );
    assert_contains(
        &write("-m 206 --group 900 relay=on").success(),
        "load_control  ? -> on",
    );
    assert_contains(
        &write("-m 236 --broadcast summer_time_start=mar").failure(),
        "a whole hour",
    );
    assert_contains(
        &write("-m 236 --broadcast stored_ct_ratio=40").failure(),
        "give that too",
    );
}

#[test]
fn a_broadcast_logs_in_at_the_lowest_level_that_it_needs() {
    let meters = Meters::on_tcp(&["236:47"]);
    let consumer = [0xFE, 0x01, 1, 1, 2, 3, 4, 5, 6];
    let owner = [0xFE, 0x01, 2, 6, 5, 4, 3, 2, 1];
    for (assignments, login) in [
        ("correct_clock=now", consumer),
        ("correct_clock=now billing_day=2", owner),
    ] {
        let passwords = "--password 123456 --admin-password 654321";
        mercury(&format!(
            "write {} -m 236 --yes --broadcast {passwords} {assignments}",
            meters.port
        ))
        .success();
        assert_eq!(meters.simulator.take_requests()[0][..9], login);
    }
}

#[test]
fn a_limit_shows_its_primary_value_and_is_written_as_the_meter_holds_it() {
    let meters = Meters::on_tcp(&["236:47"]);
    assert_eq!(
        on(
            &meters,
            "write",
            "--yes --ct-ratio 200/5 limit_active_power=500"
        )
        .success(),
        "limit_active_power  15000.00 W (600000.00 W primary) -> 500 W (20000 W primary)\n\
         limit_active_power: written and read back as 500.00 W (20000.00 W primary)\n"
    );
    assert_eq!(writes(&meters)[0][1..6], [0x03, 0x2C, 0x00, 0xC3, 0x50]);
    let ratios = "--ct-ratio 40 --vt-ratio 100";
    let printed = on(
        &meters,
        "read",
        &format!("{ratios} limit_active_power quality_voltage_low"),
    )
    .success();
    assert_eq!(
        printed,
        "limit_active_power   500.00 W (2000000.00 W primary)\n\
         quality_voltage_low  209.00 V (20900.00 V primary)\n"
    );
    assert_eq!(
        on(
            &meters,
            "read",
            &format!("{ratios} --json limit_active_power")
        )
        .json()["limit_active_power"],
        500.0
    );
    let folder = Folder::new();
    let saved = folder.write("limits", printed);
    let again = on(
        &meters,
        "write",
        &format!("--yes limit_active_power=@{}", saved.display()),
    )
    .success();
    assert_contains(&again, "500 W (unchanged)");
}

#[test]
fn a_timeout_multiplier_can_be_set_used_and_set_back() {
    let meters = Meters::on_pty(&["236:47"]);
    assert_contains(
        &on(&meters, "write", "timeout_multiplier=20 --yes").success(),
        "read back as 20",
    );
    assert_contains(
        &on(&meters, "read", "tariff").failure(),
        "--timeout-multiplier",
    );
    assert_eq!(
        on(&meters, "read", "--timeout-multiplier 20 tariff").success(),
        "tariff  1\n"
    );
    on(
        &meters,
        "write",
        "--timeout-multiplier 20 timeout_multiplier=1 --yes",
    )
    .success();
    assert_eq!(on(&meters, "read", "tariff").success(), "tariff  1\n");
}

/// After an ordinary close the kernel would go on retransmitting the write.
#[test]
fn a_connection_that_swallows_a_write_is_reset() {
    let meters = Meters::on_tcp(&["206:7000"]);
    let gateway = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = format!("tcp://{}", gateway.local_addr().unwrap());
    let mut line = TcpStream::connect(meters.port.trim_start_matches("tcp://")).unwrap();
    let ending = std::thread::spawn(move || {
        let (mut client, _) = gateway.accept().unwrap();
        let mut replies = line.try_clone().unwrap();
        let mut back = client.try_clone().unwrap();
        std::thread::spawn(move || std::io::copy(&mut replies, &mut back));
        let mut frame = [0; 64];
        loop {
            let length = client.read(&mut frame).unwrap();
            if frame[4] == 0x71 {
                break;
            }
            line.write_all(&frame[..length]).unwrap();
        }
        std::io::copy(&mut client, &mut std::io::sink()).map_err(|error| error.kind())
    });
    assert_contains(
        &mercury(&format!("write {port} -m 206 -a 7000 relay=off --yes")).failure(),
        "may or may not",
    );
    assert_eq!(ending.join().unwrap(), Err(ErrorKind::ConnectionReset));
}
