//! A backlog on disk goes to a broker that has come back, while polling goes on.

use crate::harness::*;
use crate::peers::Mosquitto;
use std::time::Instant;

pub(crate) fn drain() {
    let (meters, folder, mut broker) = (
        Meters::on_tcp(&["236:47"]),
        Folder::new(),
        Mosquitto::open(),
    );
    broker.stop();
    let poll =
        "[[poll]]\nevery = '200ms'\npoints = ['voltage_l?', 'current_l?', 'active_power*']\n";
    let topics =
        (0..2000).map(|index| format!("[[topic]]\ntopic = '{{meter}}/{index}'\nbuffer = true\n"));
    folder.write("many.toml", poll.to_string() + &topics.collect::<String>());
    let settings = bus(
        &meters.port,
        "house",
        "236:47",
        &format!("mappings = 'many.toml'\n{HTTP}{}", broker.section()),
    );
    let status = |bridge: &Process| api(bridge.port_of("the status page"), "status");
    let mut bridge = folder.run(&settings);
    eventually("a backlog", || {
        (status(&bridge)["mqtt"]["waiting"].as_u64() >= Some(100_000)).then_some(())
    });
    bridge.terminate();

    folder.write("many.toml", poll);
    let bridge = folder.run(&settings);
    bridge.find("is online");
    let waiting = status(&bridge)["mqtt"]["waiting"].as_f64().unwrap();
    broker.start();
    bridge.find("connected to the MQTT broker");
    let (start, before) = (Instant::now(), status(&bridge)["buses"][0].clone());
    let after = eventually("the drain", || {
        Some(status(&bridge)).filter(|status| status["mqtt"]["waiting"] == 0)
    })["buses"][0]
        .clone();
    let [polls, missed] = ["polls", "missed_periods"]
        .map(|key| after[key].as_u64().unwrap() - before[key].as_u64().unwrap());
    println!(
        "{waiting} messages at {:.0} a second; {polls} polls meanwhile, {missed} missed",
        waiting / start.elapsed().as_secs_f64()
    );
}
