//! `keep_history`, as the API shows it.

use crate::harness::*;
use rustix::process::Signal;
use serde_json::Value;

const KEEP: &str = "keep_history = true\n";
const PROFILE: &str = "meters/house/history/profile?since=6h&until=3h";

fn house(meters: &Meters) -> String {
    bus(&meters.port, "house", "236:47", HTTP)
}

fn count(rows: &Value) -> usize {
    rows.as_array().unwrap().len()
}

#[test]
fn records_and_events_outlast_a_restart_and_their_meter() {
    let meters = Meters::on_tcp(&["236:47,days=1,case_opened=yes"]);
    let folder = Folder::new();
    let settings = format!("{KEEP}{}", house(&meters));
    let mut bridge = folder.run(&settings);
    let port = bridge.port_of("the status page");
    let kept = folder.path().join("bridge.state/history/m23x-38395047");
    eventually("the profile on disk", || {
        let mut files = std::fs::read_dir(&kept).ok()?.flatten();
        files.find(|file| file.path().extension() == Some("profile".as_ref()))
    });
    let rows = api(port, "meters/house/history/profile?since=1d");
    let events = api(port, "events");
    assert_eq!(events[0]["event_type"], "case_opened");
    assert_eq!(api(port, "status")["history"]["connected"], true);
    bridge.terminate();

    meters.control("47 online=no");
    let bridge = folder.run(&settings);
    let port = bridge.port_of("the status page");
    let kept_rows = api(port, PROFILE);
    assert_eq!(count(&kept_rows), 6);
    assert!(rows.as_array().unwrap().contains(&kept_rows[0]));
    let listed = api(port, "events?meter=house");
    assert!(listed.as_array().unwrap().contains(&events[0]));
}

#[test]
fn a_reload_starts_and_stops_it_and_nothing_is_kept_without_it() {
    let meters = Meters::on_tcp(&["236:47,days=1"]);
    let folder = Folder::new();
    let history = folder.path().join("bridge.state/history");
    let bridge = folder.run(&house(&meters));
    let port = bridge.port_of("the status page");
    bridge.find("is online");
    assert!(api(port, "status").get("history").is_none());
    assert!(!history.exists());

    folder.write("bridge.toml", format!("{KEEP}{}", house(&meters)));
    bridge.signal(Signal::HUP);
    eventually("the names", || history.join("meters").metadata().ok());

    folder.write("bridge.toml", house(&meters));
    bridge.signal(Signal::HUP);
    eventually("the end of it", || {
        api(port, "status").get("history").is_none().then_some(())
    });
    assert!(history.join("meters").exists());
}

#[test]
fn a_directory_that_takes_no_history_costs_nothing_else() {
    let meters = Meters::on_tcp(&["236:47,days=1"]);
    let folder = Folder::new();
    std::fs::create_dir(folder.path().join("bridge.state")).unwrap();
    folder.write("bridge.state/history", "a file");
    let bridge = folder.run(&format!("{KEEP}{}", house(&meters)));
    let port = bridge.port_of("the status page");
    bridge.find("no history is kept for now");
    let status = api(port, "status");
    assert_eq!(status["history"]["problem_kind"], "store_path");
    assert_eq!(status["store"]["connected"], true);
    assert_eq!(count(&api(port, PROFILE)), 6);
}
