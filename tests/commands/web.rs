//! The routes and their keys, which users' scripts depend on.

use crate::harness::*;
use rustix::process::Signal;
use serde_json::json;
use std::io::Write;
use std::net::TcpStream;

fn serve(meters: &Meters, folder: &Folder, keys: &str) -> (Process, u16) {
    folder.write("quick.toml", QUICK);
    let more = format!("unit_id = 1\nmappings = ['default', 'quick.toml']\n{HTTP}{keys}");
    let bridge = folder.run(&bus(&meters.port, "Щит 1", "236:47", &more));
    bridge.find("is online");
    let port = bridge.port_of("the status page");
    (bridge, port)
}

const METER: &str = "meters/%D0%A9%D0%B8%D1%82%201";

#[test]
fn the_api_shows_what_is_in_memory_and_keeps_stale_values_apart() {
    let meters = Meters::on_tcp(&["236:47,case_opened=yes"]);
    let folder = Folder::new();
    let (bridge, port) = serve(&meters, &folder, "");
    let event = eventually("the event", || {
        api(port, "events?language=ru").get(0).cloned()
    });
    assert_eq!(
        [&event["meter"], &event["event_type"], &event["title"]],
        ["Щит 1", "case_opened", "Вскрытие корпуса"]
    );
    let mut meter = api(port, METER);
    assert_eq!(
        meter["points"]["voltage_l1"],
        json!({"value": 230.12, "decimals": 2, "unit": "V", "title": "Voltage L1"})
    );
    let points = meter["points"].take();
    assert!(points.get("reverse_energy").is_none());
    let age = meter["age"].take();
    assert!(age.is_u64());
    assert!(meter["time"].take().is_string());
    assert!(meter["time_zone"].take().is_string());
    assert_eq!(meter["journals"].take()[0], "power");
    assert_eq!(meter["recent_loss"].take()["lost"], 0);
    let expected = json!({
        "name": "Щит 1", "model": "236", "port": meters.port, "address": 47, "unit_id": 1,
        "serial_number": "38395047", "online": true, "age": null, "problem": null, "points": null,
        "another_master": false, "troubles": ["alarm"], "alarms": ["case_opened"], "wiring": [],
        "recent_loss": null, "time": null, "time_zone": null, "ct_ratio": 1, "vt_ratio": 1,
        "journals": null,
    });
    assert_eq!(meter, expected);
    assert_eq!(
        api(port, "meters")[0]["points"]["case_opened"]["value"],
        true
    );
    assert_eq!(api(port, "meters?search=x"), json!([]));
    assert_eq!(
        api(port, &format!("{METER}/registers"))[0]["words"],
        json!([0x4366, 0x1EB8])
    );
    assert_eq!(
        api(port, &format!("{METER}/power"))[0]["active_power"],
        4500.0
    );
    assert_eq!(
        api(port, &format!("{METER}/voltage"))[0]["voltage_l2"],
        231.23
    );
    let registers = api(port, &format!("{METER}/registers"));
    let decoded = |address: u16| {
        let mut rows = registers.as_array().unwrap().iter();
        rows.find(|row| row["address"] == address).unwrap()["value"].clone()
    };
    assert_eq!(decoded(0), 230.12);
    assert_eq!(decoded(100), 12345.67);
    assert_eq!(decoded(210), "38395047");
    assert_eq!(decoded(1004), 305_419_896);
    let health = r#"{"status":"ok","meters":1,"meters_online":1,"mqtt_connected":null}"#;
    assert_eq!(http(port, "GET /healthz"), (200, health.into()));
    let metrics = http(port, "GET /metrics").1;
    assert_contains(
        &metrics,
        "mercury_reading{meter=\"Щит 1\",point=\"voltage_l1\",unit=\"V\"} 230.12\n",
    );
    assert_contains(
        &metrics,
        "mercury_energy_total{meter=\"Щит 1\",point=\"active_energy_import\",unit=\"kWh\"} 12345.670\n",
    );
    assert_contains(
        &metrics,
        "mercury_flag{meter=\"Щит 1\",point=\"case_opened\"} 1\n",
    );

    meters.control("47 online=no");
    bridge.find("is offline");
    let meter = eventually("the outage", || {
        Some(api(port, METER)).filter(|meter| meter["online"] == false)
    });
    let voltage = &meter["points"]["voltage_l1"];
    assert_eq!(
        (
            voltage.get("value"),
            &voltage["stale_value"],
            &meter["problem"]["kind"]
        ),
        (None, &json!(230.12), &json!("silence"))
    );
    assert_eq!(
        api(port, &format!("{METER}/registers"))[0]["words"],
        json!(null)
    );
    let bus = &api(port, "status")["buses"][0];
    assert!(bus["timeouts"].as_u64() > Some(0) && bus["last_failure"]["kind"] == "silence");
    assert_contains(&http(port, "GET /healthz").1, "degraded");
    assert!(!http(port, "GET /metrics").1.contains("mercury_reading"));
    let (status, body) = http(port, &format!("GET /api/{METER}/read?points=frequency"));
    assert_eq!(status, 502);
    assert_contains(&body, r#""problem":{"kind":"silence""#);
}

#[test]
fn the_api_reads_on_demand_and_only_reads() {
    let meters = Meters::on_tcp(&["236:47,load=4000"]);
    let folder = Folder::new();
    meters.control("47 event=cover");
    let (_bridge, port) = serve(&meters, &folder, "");
    let read = api(
        port,
        &format!("{METER}/read?points=profile_period,voltage_l?"),
    );
    assert_eq!(
        [&read["profile_period"], &read["voltage_l2"]],
        [&json!(30), &json!(231.23)]
    );
    let profile = api(port, &format!("{METER}/history/profile"));
    assert!((47..=48).contains(&profile.as_array().unwrap().len()));
    // The simulator gives its load as the mean for the hour after noon.
    assert!(
        profile.as_array().unwrap().iter().any(|row| row["time"]
            .as_str()
            .unwrap()
            .contains("T12:30")
            && row["active_power_import"] == 4000)
    );
    assert_eq!(
        api(
            port,
            &format!("{METER}/history/journal?journal=cover&since=1h")
        )[0]["journal"],
        "cover"
    );
    for (request, status) in [
        ("GET /api/meters/nobody", 404),
        ("GET /nothing", 404),
        ("GET /api/meters?limit=-1", 400),
        ("POST /api/METER", 405),
        ("GET /api/METER/read", 400),
        ("GET /api/METER/read?points=*", 400),
        ("GET /api/METER/read?points=password", 400),
        ("GET /api/METER/read?points=holidays", 400),
        ("GET /api/METER/history/hourly", 400),
        ("GET /api/METER/history/daily?since=soon", 400),
    ] {
        let (found, body) = http(port, &request.replace("METER", METER));
        assert!(
            found == status && body.starts_with(r#"{"error":"#),
            "{request}: {found} {body}"
        );
    }
}

#[test]
fn only_four_requests_read_meters_at_a_time_and_a_hang_up_frees_a_place() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let (_bridge, port) = serve(&meters, &folder, "");
    let long_read =
        format!("GET /api/{METER}/history/profile?since=80d HTTP/1.1\r\nHost: x\r\n\r\n");
    let mut crowd = Vec::new();
    for _ in 0..8 {
        let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
        stream.write_all(long_read.as_bytes()).unwrap();
        crowd.push(stream);
    }
    let status = || http(port, &format!("GET /api/{METER}/read?points=frequency")).0;
    eventually("a refusal", || (status() == 429).then_some(()));
    meters.control("47 magnetic_field=yes");
    eventually("a poll", || api(port, "events").get(0).cloned());
    drop(crowd);
    eventually("a free place", || (status() == 200).then_some(()));
}

#[test]
fn a_long_read_tells_its_progress_until_its_client_hangs_up() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let (_bridge, port) = serve(&meters, &folder, "");
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let path = format!("{METER}/history/profile?since=80d&progress=mine");
    write!(stream, "GET /api/{path} HTTP/1.1\r\nHost: x\r\n\r\n").unwrap();
    let steps = eventually("some progress", || {
        Some(api(port, "progress/mine")).filter(|steps| steps["done"].as_u64() > Some(0))
    });
    assert!(steps["done"].as_u64() < steps["total"].as_u64());
    assert_eq!(api(port, "progress/another"), json!(null));
    drop(stream);
    eventually("its end", || {
        api(port, "progress/mine").is_null().then_some(())
    });
}

#[test]
fn a_password_guards_all_but_the_health_check() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let (_bridge, port) = serve(&meters, &folder, "password = 'se:cret'");
    for path in ["/", "/app.js", "/api/meters", "/metrics"] {
        // None, `any:se` and `any:se:cret`.
        for (login, status) in [("", 401), ("YW55OnNl", 401), ("YW55OnNlOmNyZXQ=", 200)] {
            let (found, body) = http(port, &format!("GET {path}\nAuthorization: Basic {login}"));
            assert!(
                found == status && !body.contains("se:cret"),
                "{path} {login}: {found}"
            );
        }
    }
    assert_eq!(http(port, "GET /healthz").0, 200);
}

#[test]
fn a_space_at_the_end_of_a_password_file_is_warned_of_and_kept() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    folder.write("secret", "se \n");
    let (bridge, port) = serve(&meters, &folder, "password_file = 'secret'");
    bridge.find("the password in secret ends with a space");
    // `any:se`, and the same with a space.
    for (login, status) in [("YW55OnNl", 401), ("YW55OnNlIA==", 200)] {
        let request = format!("GET /\nAuthorization: Basic {login}");
        assert_eq!(http(port, &request).0, status);
    }
}

#[test]
fn with_hosts_a_foreign_name_is_refused_on_every_route_and_before_the_password() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let (_bridge, port) = serve(&meters, &folder, "hosts = 'pi.example.net'\npassword = 'a'");
    for (request, status) in [
        ("GET /healthz", 200),
        ("GET /healthz\nHost: PI.example.net.:8080", 200),
        ("GET /healthz\nHost: [::1]:8080", 200),
        ("GET http://pi.example.net:8080/healthz", 200),
        ("GET /\nHost: localhost", 401),
        ("GET /\nHost: other.example", 403),
        ("GET /healthz\nHost: other.example", 403),
        ("GET /metrics\nHost: other.example", 403),
        ("GET /nothing\nHost: other.example", 403),
        ("GET /healthz\nHost: щит", 403),
        ("GET /healthz\nHost: localhost\r\nHost: other.example", 403),
        ("GET http://other.example/healthz\nHost: localhost", 403),
        ("GET http://localhost/healthz\nHost: other.example", 403),
    ] {
        assert_eq!(http(port, request).0, status, "{request}");
    }
    let (_, body) = http(port, "GET /\nHost: <b>\"x");
    let refusal: serde_json::Value = serde_json::from_str(&body).unwrap();
    let error = refusal["error"].as_str().unwrap();
    assert_contains(error, "'<b>\"x'");
    assert_contains(error, "hosts under [http]");
}

#[test]
fn a_reload_sets_changes_and_removes_hosts() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let settings = bus(&meters.port, "house", "236:47", HTTP);
    let mut bridge = folder.run(&settings);
    let port = bridge.port_of("the status page");
    let status = || http(port, "GET /\nHost: pi").0;
    assert_eq!(status(), 200);
    for (keys, expected) in [
        ("hosts = []", 403),
        ("hosts = ['pi']", 200),
        ("hosts = ['other']", 403),
        ("", 200),
    ] {
        folder.write("bridge.toml", format!("{settings}{keys}"));
        bridge.signal(Signal::HUP);
        bridge.next("reloaded");
        assert_eq!(status(), expected, "{keys}");
    }
}

#[test]
fn a_clock_that_is_whole_hours_off_points_to_time_zone_in_the_log_and_the_api() {
    let meters = Meters::on_tcp(&["236:47,drift=-10790"]);
    let folder = Folder::new();
    let (bridge, port) = serve(&meters, &folder, "");
    bridge.find("about 3 h behind, so it may be right in another time zone. Check time_zone");
    assert_eq!(
        api(port, METER)["zone_hint"],
        json!({"minutes": -180, "time_zone": "+00:00"})
    );
}

#[test]
fn a_second_client_is_named_in_the_log_and_the_api() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let (bridge, port) = serve(&meters, &folder, "");
    assert_eq!(api(port, "status")["buses"][0]["another_master"], false);
    meters.control("second_client=700ms");
    bridge.find("another master is using this line");
    eventually("the API to say so", || {
        (api(port, "status")["buses"][0]["another_master"] == true).then_some(())
    });
    assert_eq!(api(port, METER)["another_master"], true);
}
