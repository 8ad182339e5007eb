//! SIGHUP, and what systemd is told.

use crate::harness::*;
use rustix::process::Signal;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixDatagram;

/// The PDU that answers a read of one holding register.
fn register(stream: &mut TcpStream, unit: u8, address: u16) -> Vec<u8> {
    stream
        .write_all(
            &[
                &[0, 1, 0, 0, 0, 6, unit, 3][..],
                &address.to_be_bytes(),
                &[0, 1],
            ]
            .concat(),
        )
        .unwrap();
    let mut answer = [0; 16];
    let length = stream.read(&mut answer).unwrap();
    answer[7..length].to_vec()
}

#[test]
fn a_reload_changes_what_was_edited_and_nothing_else() {
    let line = Meters::on_pty(&["236:47,case_opened=yes", "230:12"]);
    let other = Meters::on_tcp(&["206:7000"]);
    let folder = Folder::new();
    let constant = |value: u8| {
        folder.write(
            "mine.toml",
            format!("{QUICK}[[register]]\naddress = 2000\ntype = 'u16'\nvalue = {value}"),
        )
    };
    let house = bus(&line.port, "house", "236:47", "unit_id = 1");
    let garage = meter("garage", "230:12", "unit_id = 2\nmappings = 'mine.toml'");
    let flat = bus(&other.port, "flat", "206:7000", "unit_id = 3");
    constant(1);
    let mut bridge = folder.run(&format!("{MODBUS}{house}{garage}"));
    let mut client = TcpStream::connect(("127.0.0.1", bridge.port_of("Modbus TCP"))).unwrap();
    bridge.find("\"garage\" is online");
    bridge.find("event case_opened");
    line.simulator.take_requests();
    let mut reload = |settings: String, expected: &str| {
        folder.write("bridge.toml", settings);
        bridge.signal(Signal::HUP);
        assert_contains(&(bridge.next("reloaded") + "."), expected);
    };

    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    constant(2);
    reload(
        format!("{MODBUS}{house}{garage}adress = 1"),
        "nothing has changed: ",
    );
    reload(
        format!(
            "{MODBUS}{house}[http]\nlisten = '{}'",
            taken.local_addr().unwrap()
        ),
        "Another program has this port",
    );
    assert_eq!(register(&mut client, 2, 2000), [3, 2, 0, 1]);

    reload(
        format!("{MODBUS}{HTTP}{house}{garage}{flat}"),
        "bridge.toml.",
    );
    assert_eq!(register(&mut client, 2, 2000), [3, 2, 0, 2]);
    assert_eq!(register(&mut client, 1, 0), [3, 2, 0x43, 0x66]);
    eventually("the new meter", || {
        (register(&mut client, 3, 0) == [3, 2, 0x43, 0x66]).then_some(())
    });
    assert!(
        !line
            .simulator
            .take_requests()
            .iter()
            .any(|frame| frame[..2] == [47, 1]),
        "no new login"
    );

    // The port is reopened, and what the meter has reported is not reported again.
    reload(
        format!(
            "{MODBUS}{HTTP}{}",
            house.replacen("[[bus.meter]]", "timeout = '1s'\n[[bus.meter]]", 1)
        ),
        "bridge.toml.",
    );
    assert_eq!(register(&mut client, 2, 2000), [0x83, 0x0A]);
    bridge.next("\"house\" is online");
    let port = bridge.port_of("the status page");
    assert_eq!(
        (
            api(port, "events").as_array().unwrap().len(),
            api(port, "status")["buses"].as_array().unwrap().len()
        ),
        (1, 1)
    );
    assert!(bridge.terminate().success());
}

#[test]
fn the_state_directory_moves_with_its_memory_until_mqtt_uses_it() {
    let meters = Meters::on_tcp(&["236:47,case_opened=yes"]);
    let folder = Folder::new();
    folder.write("quick.toml", QUICK);
    folder.write("file", "");
    std::fs::create_dir(folder.path().join("taken")).unwrap();
    let lock = std::fs::File::create(folder.path().join("taken/lock")).unwrap();
    lock.lock().unwrap();
    let more = format!("mappings = ['default', 'quick.toml']\n{HTTP}");
    let house = bus(&meters.port, "house", "236:47", &more);
    let mqtt = "[mqtt]\nlisten = '127.0.0.1:0'";
    let mut bridge = folder.run(&house);
    bridge.find("event case_opened");
    let accepted = "bridge.toml.";
    #[rustfmt::skip]
    let reloads = [
        ("state_dir = 'file/state'",                           "",   accepted),
        ("state_dir = 'taken'",                                mqtt, "is in use by another process"),
        ("state_dir = 'bridge.state'",                         "",   accepted),
        ("state_dir = 'moved'",                                "",   accepted),
        ("state_dir = 'moved/../moved'\noutbox_megabytes = 8", mqtt, accepted),
        ("state_dir = 'bridge.state'",                         mqtt, "take a restart"),
    ];
    for (keys, section, expected) in reloads {
        folder.write("bridge.toml", format!("{keys}\n{house}{section}"));
        bridge.signal(Signal::HUP);
        assert_contains(&(bridge.next("reloaded") + "."), expected);
    }
    assert!(bridge.terminate().success());

    let bridge = folder.run(&format!("state_dir = 'moved'\n{house}"));
    let port = bridge.port_of("the status page");
    eventually("the flag to be read again", || {
        (api(port, "meters/house")["points"]["case_opened"]["value"] == true).then_some(())
    });
    meters.control("47 magnetic_field=yes");
    bridge.find("event magnetic_field");
    assert_eq!(api(port, "events").as_array().unwrap().len(), 1);
}

#[test]
fn the_status_and_the_metrics_have_mqtt_for_as_long_as_the_settings_do() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    folder.write("quick.toml", QUICK);
    let more = format!("mappings = ['default', 'quick.toml']\n{HTTP}");
    let house = bus(&meters.port, "house", "236:47", &more);
    // It takes the connection, and never answers.
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut bridge = folder.run(&format!(
        "{house}[mqtt]\nurl = '{}'",
        broker.local_addr().unwrap()
    ));
    let port = bridge.port_of("the status page");
    let get = |path: &str| http(port, &format!("GET {path}")).1;
    bridge.find("is online");
    meters.control("47 magnetic_field=yes");
    eventually("the event to wait in the outbox", || {
        (api(port, "status")["mqtt"]["waiting"] == 1).then_some(())
    });
    let status = get("/api/status");
    assert_contains(&status, r#"],"mqtt":{"connected":false,"problem":"#);
    assert!(status.ends_with(r#","waiting":1,"dropped_readings":0,"dropped_events":0}}"#));
    assert_eq!(
        get("/healthz"),
        r#"{"status":"degraded","meters":1,"meters_online":1,"mqtt_connected":false}"#
    );
    assert!(get("/metrics").ends_with(
        "# HELP mercury_mqtt_connected 1 while the broker is connected.\n\
         # TYPE mercury_mqtt_connected gauge\n\
         mercury_mqtt_connected 0\n\
         # HELP mercury_outbox_messages Messages that wait for the broker.\n\
         # TYPE mercury_outbox_messages gauge\n\
         mercury_outbox_messages 1\n\
         # HELP mercury_outbox_dropped_total Messages dropped from a full outbox, by kind.\n\
         # TYPE mercury_outbox_dropped_total counter\n\
         mercury_outbox_dropped_total{kind=\"reading\"} 0\n\
         mercury_outbox_dropped_total{kind=\"event\"} 0\n"
    ));

    folder.write("bridge.toml", &house);
    bridge.signal(Signal::HUP);
    bridge.next("reloaded");
    assert!(get("/api/status").ends_with(r#"],"mqtt":null}"#));
    assert_eq!(
        get("/healthz"),
        r#"{"status":"ok","meters":1,"meters_online":1,"mqtt_connected":null}"#
    );
    assert!(!get("/metrics").contains("mqtt"));
}

#[test]
fn systemd_is_told_of_each_state_and_its_watchdog_is_fed() {
    let folder = Folder::new();
    let path = folder.path().join("notify");
    let systemd = UnixDatagram::bind(&path).unwrap();
    systemd
        .set_read_timeout(Some(std::time::Duration::from_secs(60)))
        .unwrap();
    let hear = |word: &str| {
        eventually(word, || {
            let mut message = [0; 200];
            let length = systemd.recv(&mut message).unwrap();
            str::from_utf8(&message[..length])
                .unwrap()
                .contains(word)
                .then_some(())
        });
    };
    let environment = format!(
        "export NOTIFY_SOCKET={} WATCHDOG_USEC=300000 WATCHDOG_PID=$$",
        path.display()
    );
    let mut bridge = folder.run_after(
        &environment,
        &bus("/dev/no-such-adapter", "house", "236:47", MODBUS),
    );
    for word in ["READY=1", "WATCHDOG=1", "WATCHDOG=1"] {
        hear(word);
    }
    bridge.signal(Signal::HUP);
    for word in ["RELOADING=1", "READY=1"] {
        hear(word);
    }
    bridge.signal(Signal::TERM);
    hear("STOPPING=1");
    assert!(bridge.wait().success());
}

#[test]
fn a_reload_disconnects_the_clients_that_it_takes_out_of_allow() {
    let folder = Folder::new();
    let house = bus("/dev/no-such-adapter", "house", "236:47", "unit_id = 1");
    let settings =
        |allow: &str| format!("{MODBUS}allow = '{allow}'\n{HTTP}allow = '{allow}'\n{house}");
    let mut bridge = folder.run(&settings("127.0.0.1"));
    let mut modbus = TcpStream::connect(("127.0.0.1", bridge.port_of("Modbus TCP"))).unwrap();
    let mut web = TcpStream::connect(("127.0.0.1", bridge.port_of("the status page"))).unwrap();
    let is_answered = |stream: &mut TcpStream, request: &[u8]| {
        stream.write_all(request).is_ok() && matches!(stream.read(&mut [0; 4096]), Ok(1..))
    };
    for (allow, is_served) in [("127.0.0.0/8", true), ("192.0.2.0/24", false)] {
        folder.write("bridge.toml", settings(allow));
        bridge.signal(Signal::HUP);
        bridge.next("reloaded");
        assert_eq!(
            is_answered(&mut web, b"HEAD / HTTP/1.1\r\nHost: bridge\r\n\r\n"),
            is_served
        );
        assert_eq!(
            is_answered(&mut modbus, &[0, 1, 0, 0, 0, 6, 1, 3, 0, 0, 0, 1]),
            is_served
        );
    }
}
