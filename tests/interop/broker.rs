//! The embedded broker, with mosquitto's clients. Where mosquitto itself can do the same, a test
//! runs against both brokers, so that what it expects is not only our reading of the specification.

use crate::harness::*;
use crate::peers::*;
use rustix::process::Signal;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

const VERSIONS: [&str; 3] = ["31", "311", "5"];

/// A bridge with one meter and the embedded broker.
struct Embedded {
    bridge: Process,
    port: u16,
    _meters: Meters,
    folder: Folder,
}

impl Embedded {
    fn start(more_keys: &str) -> Embedded {
        let meters = Meters::on_tcp(&["236:47"]);
        let folder = Folder::new();
        let mqtt = format!("[mqtt]\nlisten = '127.0.0.1:0'\nbridge_id = 'panel'\n{more_keys}");
        let bridge = folder.run(&bus(&meters.port, "house", "236:47", &mqtt));
        Embedded {
            port: bridge.port_of("MQTT broker"),
            bridge,
            _meters: meters,
            folder,
        }
    }
}

fn on_both_brokers(test: impl Fn(u16)) {
    test(Mosquitto::open().port);
    test(Embedded::start("").port);
}

fn client(program: &str, port: u16, options: &str) -> Command {
    let mut command = Command::new("stdbuf");
    command.args(["-oL", program, "-h", "127.0.0.1", "-p", &port.to_string()]);
    command.args(options.split_whitespace());
    command
}

fn send(port: u16, options: &str) {
    finish(&mut client("mosquitto_pub", port, options)).success();
}

/// What a subscriber prints before it ends by itself. `-W` only ends one that would fail.
fn receive(port: u16, options: &str) -> String {
    finish(client("mosquitto_sub", port, options).args(["-W", "60"])).success()
}

/// Returns once the subscription stands.
fn listen(port: u16, options: &str) -> Process {
    let subscriber = Process::start(client("mosquitto_sub", port, options).arg("-d"));
    subscriber.find("Subscribed");
    subscriber
}

#[test]
fn every_version_reaches_every_other_at_the_lower_qos() {
    on_both_brokers(|port| {
        for version in VERSIONS {
            let format = "-F got:%t:%q:%r:%p";
            let mut high = listen(port, &format!("-V {version} -i a/b -q 2 -t дом/+ {format}"));
            let mut low = listen(port, &format!("-V {version} -q 0 -t дом/# {format}"));
            for from in VERSIONS {
                for qos in 0..=2 {
                    send(port, &format!("-V {from} -q {qos} -t дом/свет -m {from}"));
                    assert_eq!(high.next("got:"), format!("дом/свет:{qos}:0:{from}"));
                    assert_eq!(low.next("got:"), format!("дом/свет:0:0:{from}"));
                }
            }
        }
    });
}

#[test]
fn a_retained_message_is_flagged_until_it_is_cleared_and_a_dollar_hides_from_wildcards() {
    on_both_brokers(|port| {
        for version in VERSIONS {
            for topic in ["$own/kept", "cleared/kept", "plain/kept"] {
                send(port, &format!("-V {version} -q 1 -r -t {topic} -m x"));
            }
            send(port, &format!("-V {version} -q 1 -r -t cleared/kept -n"));
            let first = format!("-V {version} -C 1 -F %t:%r");
            assert_eq!(
                receive(port, &format!("{first} -t +/kept")),
                "plain/kept:1\n"
            );
            assert_eq!(
                receive(port, &format!("{first} -t $own/#")),
                "$own/kept:1\n"
            );
        }
    });
}

#[test]
fn properties_reach_a_subscriber_of_version_5_and_are_left_out_for_an_older_one() {
    on_both_brokers(|port| {
        let format = "-F got:%C:%R:%D:%F:%P:%S:%p";
        let identifier = "-D subscribe subscription-identifier 300";
        let new = listen(port, &format!("-V 5 -t t {format} {identifier}"));
        let old = listen(port, "-V 311 -t t -F got:%p");
        send(
            port,
            "-V 5 -t t -m x -D publish content-type text -D publish response-topic back \
             -D publish correlation-data 42 -D publish payload-format-indicator 1 \
             -D publish user-property b 1 -D publish user-property a 2 -D publish topic-alias 1",
        );
        assert_eq!(new.find("got:"), "text:back:42:1:b:1 a:2:300:x");
        assert_eq!(old.find("got:"), "x");
    });
}

#[test]
fn a_will_is_published_for_a_killed_client_and_not_for_one_that_says_goodbye() {
    on_both_brokers(|port| {
        let mut watcher = listen(port, "-t will -F got:%p");
        for version in VERSIONS {
            let will = format!("-V {version} -t t --will-topic will --will-payload");
            receive(port, &format!("{will} polite -E"));
            listen(port, &format!("{will} killed")).signal(Signal::KILL);
            assert_eq!(watcher.next("got:"), "killed");
        }
    });
}

#[test]
fn a_persistent_session_gets_what_it_missed_in_order() {
    on_both_brokers(|port| {
        for version in VERSIONS {
            let session = format!("-V {version} -c -i keeper{version} -q 1 -t missed");
            receive(port, &format!("{session} -E"));
            for qos in 0..=2 {
                send(port, &format!("-q {qos} -t missed -m {qos}"));
            }
            assert_eq!(receive(port, &format!("{session} -C 2")), "1\n2\n");
        }
    });
}

#[test]
fn members_of_a_shared_subscription_take_turns() {
    on_both_brokers(|port| {
        let members = ["311", "5"]
            .map(|version| listen(port, &format!("-V {version} -t $share/g/job -F got:%p")));
        send(port, "-q 1 -t job -m 1");
        send(port, "-q 1 -t job -m 2");
        let mut got = members.map(|member| member.find("got:"));
        got.sort();
        assert_eq!(got, ["1", "2"]);
    });
}

#[test]
fn a_client_of_version_5_is_told_that_its_session_is_taken_over() {
    let broker = Embedded::start("");
    let first = listen(broker.port, "-V 5 -i twin -t t");
    send(broker.port, "-i twin -t t -m x");
    assert_eq!(first.find("Received DISCONNECT "), "(142)");
}

#[test]
fn a_packet_of_a_mebibyte_arrives_whole_and_a_larger_one_is_refused() {
    let broker = Embedded::start("");
    // The fixed header, the topic and the packet id take nine bytes.
    let payload = "0123456".repeat(200_000)[..(1 << 20) - 9].to_string();
    let fits = broker.folder.write("fits", &payload);
    send(broker.port, &format!("-q 1 -r -t t -f {}", fits.display()));
    for version in VERSIONS {
        assert!(receive(broker.port, &format!("-V {version} -C 1 -N -t t")) == payload);
    }
    let too_large = broker.folder.write("too-large", payload + "x");
    let options = format!("-i big -q 1 -t t -f {}", too_large.display());
    let _publisher = Process::start(&mut client("mosquitto_pub", broker.port, &options));
    broker.bridge.find("too large, and disconnects \"big\"");
}

#[test]
fn thousands_of_retained_messages_reach_a_new_subscriber() {
    const COUNT: usize = 5000;
    const CONNECT: &[u8] = b"\x10\x0C\0\x04MQTT\x04\x02\0\0\0\0";
    const PINGREQ: &[u8] = b"\xC0\0";
    let broker = Embedded::start("");
    let mut stream = CONNECT.to_vec();
    for index in 0..COUNT {
        stream.extend(format!("\x31\x0C\0\x09many/{index:04}x").bytes());
    }
    stream.extend(PINGREQ);
    let mut publisher = TcpStream::connect(("127.0.0.1", broker.port)).unwrap();
    publisher.write_all(&stream).unwrap();
    let mut connack_and_pingresp = [0; 6];
    publisher.read_exact(&mut connack_and_pingresp).unwrap();

    let expected: String = (0..COUNT)
        .map(|index| format!("many/{index:04}\n"))
        .collect();
    for version in VERSIONS {
        let options = format!("-V {version} -t many/# -C {COUNT} -F %t");
        assert!(receive(broker.port, &options) == expected);
    }
}

#[test]
fn a_stopped_and_a_departed_subscriber_cost_a_healthy_one_no_message() {
    const COUNT: usize = 30_000;
    let broker = Embedded::start("");
    receive(broker.port, "-c -i departed -q 1 -t flood -E");
    let stopped = listen(broker.port, "-q 1 -t flood");
    stopped.signal(Signal::STOP);
    let options = format!("-V 5 -q 1 -t flood -C {COUNT} -F got:%p");
    let mut healthy = listen(broker.port, &options);

    let mut publisher = Process::start(&mut client(
        "mosquitto_pub",
        broker.port,
        "-q 1 -t flood -l",
    ));
    for number in 0..COUNT {
        publisher.type_line(&number.to_string());
    }
    for number in 0..COUNT {
        assert_eq!(healthy.next("got:"), number.to_string());
    }
    broker.bridge.find("drops the oldest messages");
    assert_eq!(count_lines(&broker.bridge, "drops the oldest messages"), 1);
}

#[test]
fn idle_strangers_lock_nobody_out_and_wrong_logins_are_logged_once() {
    let broker = Embedded::start("username = 'me'\npassword = 'hunter2'");
    broker.bridge.find("connected to the MQTT broker");
    let mut idle = Vec::new();
    for _ in 0..400 {
        idle.push(TcpStream::connect(("127.0.0.1", broker.port)).unwrap());
    }
    for version in VERSIONS {
        let options = format!("-V {version} -u me -P wrong -t t -m x");
        let refusal = finish(&mut client("mosquitto_pub", broker.port, &options)).failure();
        assert_contains(&refusal.to_lowercase(), "bad user name or password");
    }
    let status = "-u me -P hunter2 -C 1 -t mercury/bridge/panel/status";
    assert_eq!(receive(broker.port, status), "online\n");
    assert_eq!(
        count_lines(&broker.bridge, "wrong user name or password"),
        1
    );
}

#[test]
fn subscribers_get_the_farewell_before_the_broker_ends() {
    let mut broker = Embedded::start("");
    let subscribers = VERSIONS.map(|version| subscribe(broker.port, &format!("-V {version}")));
    subscribers[0].find("mercury/house/availability online");
    assert!(broker.bridge.terminate().success());
    for subscriber in &subscribers {
        subscriber.find("mercury/bridge/panel/status offline");
    }
    assert_eq!(subscribers[2].find("Received DISCONNECT "), "(139)");
}
