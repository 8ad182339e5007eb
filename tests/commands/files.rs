//! `check` and `map`, on settings and mappings as people write them.

use crate::harness::*;

#[test]
fn every_example_and_mapping_is_valid() {
    let files = |folder| {
        std::fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.is_file())
    };
    assert!(files("examples").count() >= 3);
    for example in files("examples") {
        let checked = finish(binary().arg("check").arg(&example));
        assert!(
            checked.succeeded && checked.stderr.is_empty(),
            "{}: {}",
            example.display(),
            checked.stderr
        );
    }
    for mapping in files("mappings") {
        let by_name = finish(binary().arg("map").arg(mapping.file_stem().unwrap())).success();
        assert_eq!(finish(binary().arg("map").arg(&mapping)).success(), by_name);
    }
}

#[test]
fn check_lists_the_meters_opens_no_port_and_warns_of_no_output() {
    let meters = Meters::on_tcp(&["236:47"]);
    let folder = Folder::new();
    let checked = finish(
        binary()
            .arg("check")
            .arg(folder.write("a.toml", bus(&meters.port, "house", "236:47", ""))),
    );
    assert_contains(&checked.stderr, "warning: no output");
    assert_contains(&checked.success(), "house  Mercury 236  address 47");
    assert!(meters.simulator.take_requests().is_empty());
}

#[test]
fn a_fault_in_a_mapping_is_reported_with_its_file_and_line() {
    let folder = Folder::new();
    folder.write(
        "mine.toml",
        "[[poll]]\nevery = '1s'\npoints = ['activ_power']",
    );
    let settings = folder.write(
        "a.toml",
        bus(
            "/dev/ttyUSB0",
            "house",
            "236:47",
            "mappings = ['mine.toml']",
        ),
    );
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
    let settings = folder.write(
        "a.toml",
        bus(
            "/dev/ttyUSB0",
            "house",
            "236:47",
            "[mqtt]\nurl = 'mqtt://one'",
        ),
    );
    let check = |name: &str| {
        finish(
            binary()
                .arg("check")
                .arg(&settings)
                .env(name, "mqtts://two"),
        )
    };
    assert_contains(
        &check("MERCURY_BRIDGE__MQTT__URL").success(),
        "two:8883 over TLS",
    );
    assert_contains(
        &check("MERCURY_BRIDGE__MQTT__URI").failure(),
        "unknown field `uri`",
    );
}

const CLEAN: &str = "[[bus]]\nport = '/dev/ttyUSB0'\n[[bus.meter]]\nname = 'Щиток'\nmodel = '236'\naddress = 47\nunit_id = 1\n\
                     ct_ratio = 2.5\nmappings = ['default']\n[[bus.meter]]\nname = 'flat'\nmodel = '206'\nserial = '00395790'\nunit_id = 2\n[modbus]\n";

fn check(contents: impl AsRef<[u8]>) -> Finished {
    let folder = Folder::new();
    finish(binary().arg("check").arg(folder.write("a.toml", contents)))
}

#[test]
fn files_as_people_save_and_type_them_give_the_clean_result() {
    let expected = check(CLEAN).success();
    assert_contains(&expected, "Щиток  Mercury 236  address 47");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{FEFF}{CLEAN}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let saved: [Vec<u8>; 5] = [
        format!("\u{FEFF}{CLEAN}").into(),
        CLEAN.replace('\n', "\r\n").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        encoding_rs::WINDOWS_1251.encode(CLEAN).0.into(),
    ];
    let typed = [
        ("'236'", "236"),
        ("'236'", "'Меркурий 236 ART-02 PQRS'"),
        ("'00395790'", "00395790"),
        ("47", "0x2F"),
        ("47", "'2Fh'"),
        ("'default'", "'Default'"),
        ("unit_id", "Unit_ID"),
        ("2.5", "2,5"),
        ("2.5", "'2,5'"),
    ];
    for contents in saved
        .into_iter()
        .chain(typed.map(|(clean, typed)| CLEAN.replace(clean, typed).into()))
    {
        assert_eq!(
            check(&contents).success(),
            expected,
            "{}",
            String::from_utf8_lossy(&contents)
        );
    }
}

#[test]
fn nothing_is_coerced_and_no_name_leaves_its_topic_level() {
    for (clean, typed, expected) in [
        (
            "47",
            "47.6",
            "a.toml:6: expected a whole number, found 47.6",
        ),
        ("47", "true", "a.toml:6: expected a whole number"),
        ("2.5", "'1,000'", "a.toml:8: 1,000 could mean 1.000 or 1000"),
        ("Щиток", "a/b", "a.toml:4: the name \"a/b\" cannot hold '/'"),
        ("Щиток", "a+", "cannot hold '+'"),
        ("Щиток", "#", "cannot hold '#'"),
    ] {
        assert_contains(&check(CLEAN.replace(clean, typed)).failure(), expected);
    }
}

#[test]
fn what_is_beyond_a_limit_is_refused_by_that_limit() {
    assert_contains(
        &check(vec![b' '; 17 << 20]).failure(),
        "larger than the limit of 16 MiB",
    );
    let crowd = format!(
        "[[bus]]\nport = 'x'\n{}",
        meter("m", "236:1", "").repeat(100_001)
    );
    assert_contains(
        &check(crowd).failure(),
        "100001 meters are more than the limit of 100000",
    );
}

#[test]
fn map_gives_a_tag_list_for_a_mapping_or_for_each_meter_of_the_settings() {
    let list = mercury("map default --format csv --unit-id 7").success();
    assert_contains(
        &list,
        "tag,unit_id,table,address,reference,length,point,type,order,scale,offset,unit,access,description,meter,identifier\n",
    );
    assert_contains(
        &list,
        "\nactive_energy_import,7,both,100,40101,4,active_energy_import,u64,abcd,0.001,0,kWh,r,Active energy import,,active_energy_import\n",
    );
    assert_contains(
        &list,
        "\nrelay_coil_0,7,coil,0,00001,1,relay,bit,abcd,1,0,,rw,Relay,,relay_coil_0\n",
    );
    assert_contains(
        &mercury("map sunspec --format csv").success(),
        ",40070,440071,1,model_phases,",
    );
    let folder = Folder::new();
    let mut command = binary();
    command
        .args(["map", "--format", "csv-ru", "--language", "ru"])
        .arg(folder.write("a.toml", CLEAN.replace("flat", "=1")));
    let list = finish(&mut command).success();
    assert_contains(
        &list,
        "\nЩиток_voltage_l1;1;both;0;40001;2;voltage_l1;f32;abcd;1;0;V;r;Напряжение L1;Щиток;shchitok_voltage_l1\n",
    );
    assert_contains(&list, "\n'=1_voltage_l1;2;");
}

#[test]
fn check_warns_when_the_environment_opens_modbus_to_writes() {
    let folder = Folder::new();
    let house = bus(
        "/dev/ttyUSB0",
        "house",
        "236:47",
        "unit_id = 1\nallow_writes = 'relay'",
    );
    let settings = folder.write("a.toml", format!("{MODBUS}{house}"));
    let checked = finish(
        binary()
            .env("MERCURY_BRIDGE__MODBUS__LISTEN", "0.0.0.0:502")
            .arg("check")
            .arg(settings),
    );
    assert_contains(
        &checked.stderr,
        "a.toml:1: anyone who can reach 0.0.0.0:502 (from MERCURY_BRIDGE__MODBUS__LISTEN) can switch the relay",
    );
}

#[test]
fn a_password_in_an_address_is_not_repeated_from_a_variable_or_an_argument() {
    let address = "tcp://me:hunter2@127.0.0.1:1";
    let folder = Folder::new();
    let settings = folder.write("a.toml", CLEAN);
    let mut check = binary();
    check.arg("check").arg(settings);
    check.env("MERCURY_BRIDGE__MODBUS__LISTEN", address);
    for refused in [finish(&mut check), mercury(&format!("scan {address}"))] {
        let error = refused.failure();
        assert_contains(&error, "with no user name or password in it");
        assert!(!error.contains("hunter2"), "{error}");
    }
}

#[test]
fn a_stray_space_in_a_password_is_named_and_the_password_is_not() {
    let folder = Folder::new();
    let check = |keys: &str, password: &str| {
        folder.write("secret", password);
        let settings = folder.write("a.toml", bus("/dev/ttyUSB0", "house", "236:47", keys));
        let checked = finish(binary().arg("check").arg(settings).env("SECRET", password));
        assert!(!checked.stderr.contains("hunter"), "{}", checked.stderr);
        checked
    };
    let mqtt = "[mqtt]\nurl = 'localhost'\nusername = 'me'";
    let from_file = format!("{mqtt}\npassword_file = 'secret'");
    for (password, fault) in [
        ("hunter \n", "ends with a space"),
        ("hunter\t\r\n", "ends with a space"),
        ("hunter\u{A0}", "ends with a space"),
        (" hunter\n", "starts with a space"),
        ("hunter\nmore\n", "holds a line break"),
    ] {
        let checked = check(&from_file, password);
        let expected = format!("a.toml:10: the password in secret {fault}");
        assert_contains(&checked.stderr, &expected);
        checked.success();
    }
    assert_eq!(check(&from_file, "hunter two\r\n").stderr, "");
    let from_variable = check(&format!("{mqtt}\npassword_env = 'SECRET'"), "hunter ");
    assert_contains(&from_variable.stderr, "in SECRET ends with a space");
    let of_meter = check("password_file = 'secret'", "hunter \n");
    assert_contains(&of_meter.failure(), "this one ends with a space");
}

#[test]
fn a_tag_list_has_each_meters_own_addresses_and_can_leave_out_what_it_lacks() {
    let tags = |flags| {
        let arguments = format!("map examples/spreadsheet/bridge.toml --format csv {flags}");
        mercury(arguments.trim()).success()
    };
    let second_phase = "\nflat 2_voltage_l2,1,both,58,40059,2,voltage_l2,f32,abcd,1,0,V,r,\
                        Voltage L2,flat 2,flat_2_voltage_l2\n";
    assert_contains(&tags(""), second_phase);
    let present = tags("--omit-absent");
    assert!(!present.contains("flat_2_voltage_l2"));
    for kept in ["flat_2_voltage_l1", "flat_2_online", "lifts_voltage_l2"] {
        assert_contains(&present, kept);
    }
    let of_model = mercury("map compact --model 206").success();
    assert!(of_model.contains("voltage_l1") && !of_model.contains("voltage_l2"));
    assert_contains(&mercury("map compact --omit-absent").failure(), "--model");
}
