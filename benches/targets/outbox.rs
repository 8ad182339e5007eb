//! A backlog on disk goes to a broker that has come back, while polling goes on.

use crate::harness::*;
use crate::peers::Mosquitto;
use serde_json::Value;
use std::time::Instant;

const POLL: &str =
    "[[poll]]\nevery = '200ms'\npoints = ['voltage_l?', 'current_l?', 'active_power*']\n";
/// Each poll leaves a message for each of them, so that the backlog grows quickly.
const TOPICS: usize = 2000;
const BACKLOG_MESSAGES: u64 = 100_000;

pub(crate) fn drain() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let mut broker = Mosquitto::open();
    broker.stop();
    let outputs = format!("mappings = 'many.toml'\n{HTTP}{}", broker.section());
    let settings = bus(&meters.port, "house", "236:47", &outputs);
    leave_backlog(&folder, &settings);

    folder.write("many.toml", POLL);
    let mut bridge = folder.run(&settings);
    bridge.find("is online");
    let backlog = waiting(&status(&bridge));
    let full_size = folder.state_size();
    broker.start();
    bridge.find("connected to the MQTT broker");
    let start = Instant::now();
    let before = status(&bridge);
    let after = eventually("the drain", || {
        let status = status(&bridge);
        (waiting(&status) == 0).then_some(status)
    });
    let rate = backlog as f64 / start.elapsed().as_secs_f64();
    let polls = bus_counter(&after, "polls") - bus_counter(&before, "polls");
    let missed = bus_counter(&after, "missed_periods") - bus_counter(&before, "missed_periods");
    println!("{backlog} messages at {rate:.0} a second; {polls} polls meanwhile, {missed} missed");
    bridge.terminate();
    let empty_size = folder.state_size();
    println!("the state directory took {full_size} bytes, and then {empty_size}");
}

/// Runs the bridge, whose broker is away, until its outbox holds the backlog.
fn leave_backlog(folder: &Folder, settings: &str) {
    let mut mapping = POLL.to_string();
    for index in 0..TOPICS {
        mapping += &format!("[[topic]]\ntopic = '{{meter}}/{index}'\nbuffer = true\n");
    }
    folder.write("many.toml", mapping);
    let mut bridge = folder.run(settings);
    eventually("a backlog", || {
        let waiting = status(&bridge)["mqtt"]["waiting"].as_u64()?;
        (waiting >= BACKLOG_MESSAGES).then_some(())
    });
    bridge.terminate();
}

fn status(bridge: &Process) -> Value {
    api(bridge.port_of("the status page"), "status")
}

fn waiting(status: &Value) -> u64 {
    status["mqtt"]["waiting"].as_u64().unwrap()
}

fn bus_counter(status: &Value, name: &str) -> u64 {
    status["buses"][0][name].as_u64().unwrap()
}
