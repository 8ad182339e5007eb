use crate::harness::*;

#[test]
fn every_example_and_mapping_is_valid() {
    let files = |folder| {
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file())
    };
    assert!(files("examples").count() >= 3);
    for example in files("examples") {
        let checked = finish(binary().arg("check").arg(&example));
        assert!(checked.succeeded && checked.stderr.is_empty(), "{}: {}", example.display(), checked.stderr);
    }
    for mapping in files("mappings") {
        let by_name = finish(binary().arg("map").arg(mapping.file_stem().unwrap())).success();
        assert_eq!(finish(binary().arg("map").arg(&mapping)).success(), by_name);
    }
}

#[test]
fn check_lists_the_meters_opens_no_port_and_warns_of_no_output() {
    let (meters, folder) = (Meters::on_tcp(&["236:47"]), Folder::new());
    let checked =
        finish(binary().arg("check").arg(folder.write("a.toml", bus(&meters.port, "house", "236:47", ""))));
    assert_contains(&checked.stderr, "warning: no output");
    assert_contains(&checked.success(), "house  Mercury 236  address 47");
    assert!(meters.simulator.take_requests().is_empty());
}

#[test]
fn a_fault_in_a_mapping_is_reported_with_its_file_and_line() {
    let folder = Folder::new();
    folder.write("mine.toml", "[[poll]]\nevery = '1s'\npoints = ['activ_power']");
    let settings = folder.write("a.toml", bus("/dev/ttyUSB0", "house", "236:47", "mappings = ['mine.toml']"));
    for command in ["check", "run"] {
        assert_contains(
            &finish(binary().arg(command).arg(&settings)).failure(),
            "mine.toml:3: unknown point \"activ_power\"; did you mean \"active_power\"?",
        );
    }
}

#[test]
fn the_environment_overrides_the_file() {
    let folder = Folder::new();
    let settings =
        folder.write("a.toml", bus("/dev/ttyUSB0", "house", "236:47", "[mqtt]\nurl = 'mqtt://one'"));
    let check = |name: &str| finish(binary().arg("check").arg(&settings).env(name, "mqtts://two"));
    assert_contains(&check("MERCURY_BRIDGE__MQTT__URL").success(), "two:8883 over TLS");
    assert_contains(&check("MERCURY_BRIDGE__MQTT__URI").failure(), "unknown field `uri`");
}
