//! What a bridge does about an earlier run of its own, and about another bridge with its id.

use crate::harness::*;
use crate::peers::*;

#[test]
fn after_a_kill_no_old_value_stands_beside_online() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let mut subscriber = subscribe(broker.port, "");
    let bridge = site.run(&broker.section());
    subscriber.find("mercury/house/availability online");
    subscriber.find("mercury/flat/availability online");
    drop(bridge);
    subscriber.next("mercury/bridge/panel/status offline");

    site.house.control("47 online=no");
    let _bridge = site.run(&broker.section());
    subscriber.next("mercury/bridge/panel/status online");
    let lines = subscriber.lines();
    let status = lines
        .iter()
        .rposition(|line| line.ends_with("status online"));
    let mut before = lines[..status.unwrap()].iter();
    let last = before.rfind(|line| line.starts_with("mercury/house/availability"));
    assert_eq!(last.unwrap(), "mercury/house/availability offline");
}

/// A bridge with one meter, which Home Assistant has been told of.
fn announced(name: &str, keys: &str, broker: &Mosquitto, subscriber: &Process) -> Twin {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let more = format!("{HTTP}{}home_assistant = true\n{keys}", broker.section());
    let bridge = folder.run(&bus(&meters.port, name, "236:47", &more));
    subscriber.find(&format!("homeassistant/device/mercury_{name}_"));
    Twin {
        bridge,
        _meters: meters,
        _folder: folder,
    }
}

struct Twin {
    bridge: Process,
    _meters: Meters,
    _folder: Folder,
}

impl Twin {
    #[track_caller]
    fn assert_warns(&self, part: &str, kind: &str) {
        self.bridge.find(part);
        let status = api(self.bridge.port_of("the status page"), "status");
        assert_eq!(status["mqtt"]["warnings"][0]["kind"], kind);
    }
}

#[test]
fn two_bridges_with_one_id_name_the_cause_and_remove_nothing() {
    let broker = Mosquitto::open();
    let subscriber = subscribe(broker.port, "");
    let twins = ["a", "b"].map(|name| announced(name, "", &broker, &subscriber));
    for twin in &twins {
        twin.assert_warns("has the id \"mercury-panel\"", "shared_client_id");
    }
    assert_eq!(count_lines(&subscriber, "/config (null)"), 0);
}

#[test]
fn with_client_ids_of_their_own_they_stay_connected_and_still_remove_nothing() {
    for version in ["5", "3.1.1"] {
        let broker = Mosquitto::open();
        let subscriber = subscribe(broker.port, "");
        let twins = ["a", "b"].map(|name| {
            let keys = format!("client_id = '{name}'\nversion = '{version}'");
            announced(name, &keys, &broker, &subscriber)
        });
        for twin in &twins {
            twin.assert_warns("has the bridge_id \"panel\" too", "shared_bridge_id");
            assert_eq!(count_lines(&twin.bridge, "connection lost"), 0);
        }
        assert_eq!(count_lines(&subscriber, "/config (null)"), 0);
    }
}

#[test]
fn home_assistants_birth_is_heard_under_any_discovery_prefix() {
    let broker = Mosquitto::open();
    let site = Site::new("");
    let mut subscriber = subscribe(broker.port, "");
    let keys = "home_assistant = true\nhome_assistant_prefix = 'ha'";
    let _bridge = site.run(&(broker.section() + keys));
    subscriber.find("mercury/house/availability online");
    for topic in ["homeassistant/status", "ha/status"] {
        publish(broker.port, &format!("-t {topic}"), "online");
        subscriber.next(&format!("{topic} online"));
        subscriber.next("ha/device/mercury_house_");
        subscriber.next("mercury/house/availability online");
    }
}
