//! Registers and exceptions, as mbpoll sees them.

use crate::harness::*;
use crate::peers::*;
use std::io::{Read, Write};

#[test]
fn mbpoll_reads_both_families_at_the_same_addresses_in_every_word_order() {
    let site = Site::new(
        "register = [
            { address = 2000, point = 'voltage_l1', type = 'f32', order = 'abcd' },
            { address = 2002, point = 'voltage_l1', type = 'f32', order = 'cdab' },
            { address = 2004, point = 'voltage_l1', type = 'f32', order = 'badc' },
            { address = 2006, point = 'voltage_l1', type = 'f32', order = 'dcba' },
        ]",
    );
    let bridge = site.run(MODBUS);
    let port = bridge.port_of("Modbus TCP");
    await_registers(port, "-a 1 -r 0 -c 3 -t 4:float -B", "230.12 231.23 229.34");
    await_registers(port, "-a 2 -r 0 -c 3 -t 3:float -B", "230.1 nan nan");
    await_registers(port, "-a 1 -r 20 -t 4:float -B", "60000");
    // 12,345,670 Wh.
    await_registers(
        port,
        "-a 1 -r 100 -c 4 -t 4:hex",
        "0x0000 0x0000 0x00BC 0x6146",
    );
    await_registers(
        port,
        "-a 2 -r 100 -c 4 -t 4:hex",
        "0x0000 0x0000 0x00BC 0x6146",
    );
    await_registers(port, "-a 1 -r 1004 -t 4:int -B", "305419896");
    await_registers(port, "-a 1 -r 2002 -t 4:float", "230.12");
    await_registers(
        port,
        "-a 1 -r 2000 -c 8 -t 4:hex",
        "0x4366 0x1EB8 0x1EB8 0x4366 0x6643 0xB81E 0xB81E 0x6643",
    );
    site.house.control("47 magnetic_field=yes");
    await_registers(port, "-a 1 -r 300", "8");
    await_registers(port, "-a 1 -r 2 -c 3 -t 1", "0 1 0");
}

#[test]
fn mbpoll_gets_each_exception_and_sees_a_meter_go_and_return() {
    let site = Site::new("");
    let bridge = site.run(MODBUS);
    let port = bridge.port_of("Modbus TCP");
    await_registers(port, "-a 1 -r 1000", "1");
    assert_exception(port, "-a 3 -r 0", "Gateway path unavailable");
    assert_exception(port, "-a 255 -r 0", "Gateway path unavailable");
    assert_exception(port, "-a 1 -r 5000", "Illegal data address");
    assert_exception(port, "-a 1 -r 201 -- 0", "Illegal function");
    // mbpoll will not ask for 126 registers.
    let mut socket = std::net::TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket
        .write_all(&[0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 126])
        .unwrap();
    let mut answer = [0; 9];
    socket.read_exact(&mut answer).unwrap();
    assert_eq!(answer, [0, 1, 0, 0, 0, 3, 1, 0x83, 3]);

    site.house.control("47 online=no");
    await_registers(port, "-a 1 -r 1000", "0");
    assert_exception(port, "-a 1 -r 0", "Target device failed to respond");
    assert_eq!(mbpoll(port, "-a 2 -r 0 -t 4:float -B").unwrap(), "230.1");
    site.house.control("47 online=yes");
    await_registers(port, "-a 1 -r 0 -t 4:float -B", "230.12");
}

#[test]
fn the_lines_that_the_demo_prints_work() {
    let demo = Process::start(binary().arg("demo"));
    let shell = |program: &str| {
        let mut command = std::process::Command::new("sh");
        command.arg("-c").arg(format!(
            "exec stdbuf -oL {program} {}",
            demo.find(&format!("  {program} "))
        ));
        command
    };
    Process::start(&mut shell("mosquitto_sub")).find("mercury/house/state {\"time\"");
    assert_contains(&finish(&mut shell("mbpoll")).success(), "[4]: \t2");
}

#[test]
fn a_bus_can_have_a_listener_and_unit_numbers_of_its_own() {
    let site = Site::new("");
    let own = |port: &str, name, model| {
        format!(
            "[[bus]]\nport = '{port}'\nmodbus.listen = '127.0.0.1:0'\n{}",
            meter(name, model, "unit_id = 1")
        )
    };
    let house = own(&site.house.port, "house", "236:47");
    let flat = own(&site.flat.port, "flat", "206:38395790");
    let mut bridge = site.folder.run(&(house + &flat));
    for volts in ["230.12", "230.1"] {
        await_registers(
            bridge.next("listens on 127.0.0.1:").parse().unwrap(),
            "-a 1 -r 0 -t 4:float -B",
            volts,
        );
    }
}

#[test]
fn a_read_across_compact_meters_outlasts_one_that_is_offline_and_large_ratios() {
    let meters = Meters::on_tcp(&["236:47,steady=yes,energy=900000", "206:1001,steady=yes"]);
    let shared = "mappings = 'compact'\nunit_id = 1";
    let ratios = "ct_ratio = '4000/5'\nvt_ratio = '110000/100'";
    let settings = [
        bus(
            &meters.port,
            "feeder",
            "236:47",
            &format!("{shared}\n{ratios}"),
        ),
        meter("dead", "236:48", &format!("{shared}\nregister_offset = 50")),
        meter(
            "flat",
            "206:1001",
            &format!("{shared}\nregister_offset = 100"),
        ),
    ];
    let folder = Folder::new();
    let bridge = folder.run(&format!("{}{MODBUS}", settings.concat()));
    let port = bridge.port_of("Modbus TCP");
    await_registers(port, "-a 1 -r 106 -t 4:float -B", "230.1");
    // 900,000 kWh times 800 times 1,100.
    await_registers(port, "-a 1 -r 36 -t 4:float -B", "7.92e+11");
    await_registers(port, "-a 1 -r 56 -t 4:float -B", "nan");
    let across = mbpoll(port, "-a 1 -r 0 -c 125 -t 4:hex").unwrap();
    let words: Vec<&str> = across.split(' ').collect();
    let online = [words[0], words[50], words[100]];
    assert_eq!(online, ["0x0001", "0x0000", "0x0001"]);
}
