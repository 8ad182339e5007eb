//! Whole settings files: what they resolve to, and their errors and warnings.

use super::*;

/// Resolves settings beside a `mapping.toml` with the given text.
pub(crate) fn settings_with(text: &str, mapping: &str) -> Result<Settings, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("mapping.toml"), mapping).unwrap();
    let settings = Settings::from_text(text, &folder.path().join("bridge.toml"));
    settings.map_err(|error| {
        error
            .0
            .replace(&format!("{}/", folder.path().display()), "")
    })
}

/// Six lines.
pub(crate) const ONE_METER: &str =
    "[[bus]]\nport = '/dev/ttyUSB0'\n[[bus.meter]]\nname = 'house'\nmodel = '236'\naddress = 47\n";

fn settings(more: &str) -> Result<Settings, String> {
    settings_with(
        &format!("{ONE_METER}{more}"),
        "[[poll]]\nevery = '1s'\npoints = 'tariff'\n[[topic]]\ntopic = 'all'",
    )
}

#[test]
fn clashes_are_reported_with_both_lines() {
    let second = |rest| format!("unit_id = 1\n[[bus.meter]]\nmodel = '230'\n{rest}");
    for (more, expected) in [
        (
            second("name = 'b'\naddress = 47"),
            "bridge.toml:11: duplicate address 47 on this bus: it is already used at bridge.toml:6",
        ),
        (
            second("name = 'b'\nserial = '38395047'"),
            "bridge.toml:11: duplicate address 47 on this bus: it is already used at bridge.toml:6",
        ),
        (
            second("name = 'b'\naddress = 1\nunit_id = 1"),
            "bridge.toml:12: duplicate unit_id 1: it is already used at bridge.toml:7. \
             Meters share a unit only if each has its own register_offset",
        ),
        (
            second("name = 'HOUSE'\naddress = 1"),
            "bridge.toml:10: duplicate name \"HOUSE\": it is already used at bridge.toml:4",
        ),
        (
            "[[bus]]\nport = '/dev/ttyUSB0'".into(),
            "bridge.toml:8: duplicate port /dev/ttyUSB0: it is already used at bridge.toml:2",
        ),
    ] {
        assert_eq!(settings(&more).unwrap_err(), expected);
    }
}

#[test]
fn faults_name_their_line_and_their_cure() {
    for (more, expected) in [
        (
            "unitid = 1",
            "bridge.toml:7: unknown key \"unitid\"; did you mean \"unit_id\"?",
        ),
        (
            "unit_id = 248",
            "bridge.toml:7: unit_id must be from 1 to 247, not 248",
        ),
        ("mappings = ['defualt']", "did you mean \"default\"?"),
        (
            "mappings = []",
            "bridge.toml:7: these mappings poll nothing",
        ),
        ("ct_ratio = 0", "bridge.toml:7: a transformer ratio must be"),
        ("time_zone = 'Moskva'", "bridge.toml:7: unknown time zone"),
        (
            "password = '111111'\npassword_env = 'HOME'",
            "bridge.toml:8: give a password in one way only",
        ),
        (
            "[[bus.meter]]\nname = 'b'\nmodel = '230'",
            "bridge.toml:7: a meter needs an address or a serial number",
        ),
        (
            "[[bus.meter]]\nname = 'b'\naddress = 3",
            "bridge.toml:7: this block needs the key \"model\"",
        ),
        (
            "[[bus.meter]]\nname = 'b'\nmodel = '230'\naddress = 0",
            "bridge.toml:10: every M23x meter answers address 0",
        ),
        (
            "[[bus]]\nport = '10.0.0.5:4001'",
            "bridge.toml:8: expected a device such as /dev/ttyUSB0, tcp://host:port or",
        ),
        (
            "[[bus]]\nport = '/dev/x'\nbaud = 9601",
            "bridge.toml:9: meters do not run at 9601 baud",
        ),
        ("[mqtt]", "bridge.toml:7: [mqtt] needs url"),
        (
            "[mqtt]\nurl = 'mqtt://a'\nca_file = 'mapping.toml'",
            "bridge.toml:9: certificates need a url that starts with mqtts://",
        ),
        (
            "mappings = 'mapping.toml'\n[[bus.meter]]\nname = 'b'\nmodel = 230\naddress = 1\nmappings = 'mapping.toml'\n[mqtt]\nurl = 'a'",
            "mapping.toml:5: meters \"house\" and \"b\" would share this topic",
        ),
    ] {
        let found = settings(more).unwrap_err();
        assert!(found.contains(expected), "{found}");
    }
}

#[test]
fn listeners_default_to_loopback_and_units_are_never_assigned() {
    let settings = settings("[modbus]").unwrap();
    assert_eq!(settings.modbus[0].listen.to_string(), "127.0.0.1:5020");
    assert_eq!(
        settings.modbus[0]
            .units
            .keys()
            .map(|unit| unit.0)
            .collect::<Vec<_>>(),
        [0, 255]
    );
}

#[test]
fn a_line_with_an_m20x_gets_six_byte_times_of_silence() {
    let gap = |more| settings(more).unwrap().buses[0].line.gap.as_micros();
    assert_eq!(gap(""), 5000);
    assert_eq!(
        gap("[[bus.meter]]\nname = 'b'\nmodel = 200\naddress = 411486"),
        6250
    );
}

#[test]
fn a_url_may_carry_the_login() {
    let mqtt = settings("[mqtt]\nurl = 'mqtts://me:p%40ss@broker.example'")
        .unwrap()
        .mqtt
        .unwrap();
    assert!(
        matches!(mqtt.broker, Broker::Remote { ref host, port: 8883, tls: Some(_) } if host == "broker.example")
    );
    assert_eq!(
        mqtt.login.map(|login| (login.username.0, login.password.0)),
        Some(("me".into(), "p@ss".into()))
    );
}

#[test]
fn the_default_bridge_id_is_stable_and_differs_between_files() {
    let text = format!("{ONE_METER}[mqtt]\nurl = 'localhost'");
    let id = |path: &str| {
        Settings::from_text(&text, Path::new(path))
            .unwrap()
            .mqtt
            .unwrap()
            .bridge_id
    };
    assert_eq!(id("/etc/a.toml"), id("/etc/a.toml"));
    assert_ne!(id("/etc/a.toml"), id("/etc/b.toml"));
}

#[test]
fn an_m20x_address_that_an_m23x_would_answer_is_warned_of() {
    for (address, warned) in [(411_486, true), (0x2F00_0001, true), (38_395_790, false)] {
        let warnings = settings(&format!(
            "[[bus.meter]]\nname = 'b'\nmodel = '200'\naddress = {address}"
        ))
        .unwrap()
        .warnings;
        assert_eq!(
            warnings
                .iter()
                .any(|warning| warning.contains("may take them for its own")),
            warned,
            "{address}"
        );
    }
}

#[test]
fn leave_to_write_is_checked() {
    for (more, expected) in [
        (
            "allow_writes = ['address']",
            "bridge.toml:7: expected relay, limits, clock, flags",
        ),
        ("correct_clock = true", "needs \"clock\" in allow_writes"),
        (
            "allow_writes = 'clock'\ncorrect_clock = true\nmappings = 'mapping.toml'",
            "a mapping that polls clock_drift",
        ),
        ("command_timeout = '0s'", "from 1 s to 5 min"),
    ] {
        assert!(settings(more).unwrap_err().contains(expected), "{more}");
    }
}

/// The warnings for a meter that is unit 1. `more` starts on line 9.
fn warnings(allow_writes: &str, more: &str) -> String {
    settings(&format!(
        "unit_id = 1\nallow_writes = [{allow_writes}]\n{more}"
    ))
    .unwrap()
    .warnings
    .join("\n")
}

#[test]
fn modbus_on_which_any_host_can_write_is_warned_of() {
    let warned = warnings("'relay', 'clock'", "[modbus]\nlisten = '0.0.0.0:502'");
    let expected = "bridge.toml:10: anyone who can reach 0.0.0.0:502 can switch the relay and set the clock of \
        \"house\", since Modbus has no login; set allow to the clients' addresses, listen on 127.0.0.1, or \
        remove allow_writes";
    assert!(warned.ends_with(expected), "{warned}");
    for (more, line) in [
        ("[bus.modbus]\nlisten = '192.0.2.1:502'", 10),
        ("[modbus]\nlisten = '[::]:502'", 10),
        ("[modbus]\nlisten = '[::]:502'\nallow = '0.0.0.0/0'", 11),
        (
            "[modbus]\nlisten = '[::]:502'\nallow = ['192.0.2.1', '::/0']",
            11,
        ),
        (
            "[modbus]\nlisten = '0.0.0.0:502'\nallow = ['0.0.0.0/1', '128.0.0.0/1']",
            11,
        ),
    ] {
        let warned = warnings("'relay'", more);
        assert!(
            warned.contains(&format!("bridge.toml:{line}: anyone who can reach")),
            "{more}: {warned}"
        );
    }
}

#[test]
fn modbus_that_is_closed_or_writes_nothing_is_not_warned_of() {
    for (allow_writes, more) in [
        ("'relay'", "[modbus]"),
        ("'relay'", "[modbus]\nlisten = '[::1]:502'"),
        (
            "'relay'",
            "[modbus]\nlisten = '0.0.0.0:502'\nallow = '192.168.1.0/24'",
        ),
        ("'relay'", "[bus.modbus]\n[modbus]\nlisten = '0.0.0.0:502'"),
        ("", "[modbus]\nlisten = '0.0.0.0:502'"),
        // The default map has no register for a limit.
        ("'limits'", "[modbus]\nlisten = '0.0.0.0:502'"),
    ] {
        assert_eq!(warnings(allow_writes, more), "", "{more}");
    }
}

#[test]
#[cfg(feature = "broker")]
fn the_warning_of_an_open_embedded_broker_names_what_can_be_written() {
    let open = "[mqtt]\nlisten = '0.0.0.0:1883'";
    let start = "bridge.toml:10: anyone who can reach 0.0.0.0:1883 can use the embedded broker";
    assert!(warnings("", open).ends_with(&format!("{start}; set username and password")));
    assert!(
        warnings("'relay'", open)
            .contains(&format!("{start}, and so switch the relay of \"house\""))
    );
    assert_eq!(
        warnings(
            "'relay'",
            &format!("{open}\nusername = 'me'\npassword = 'secret'")
        ),
        ""
    );
}

#[test]
fn commands_from_another_hosts_broker_with_no_login_are_warned_of() {
    let warned = warnings("'relay'", "[mqtt]\nurl = 'broker.example'");
    assert!(
        warned.contains("bridge.toml:9: the bridge uses broker.example:1883 with no login"),
        "{warned}"
    );
    assert!(warned.contains("switch the relay of \"house\""), "{warned}");
    assert_eq!(
        warnings("'relay'", "[mqtt]\nurl = 'me:secret@broker.example'"),
        ""
    );
    assert_eq!(warnings("'relay'", "[mqtt]\nurl = 'localhost'"), "");
    assert_eq!(warnings("", "[mqtt]\nurl = 'broker.example'"), "");
}

#[test]
#[cfg(feature = "broker")]
fn the_embedded_broker_takes_a_whole_login_or_none() {
    for (login, expected) in [
        ("username = 'me'", "a password"),
        ("username = 'me'\npassword = ''", "a password"),
        ("username = 'me'\npassword_file = '/dev/null'", "a password"),
        ("username = ''\npassword = 'secret'", "a username"),
    ] {
        let found = settings(&format!("[mqtt]\nlisten = 1883\n{login}")).unwrap_err();
        let expected = format!("bridge.toml:7: the embedded broker needs {expected}");
        assert!(found.starts_with(&expected), "{found}");
    }
}

#[test]
fn an_outside_broker_may_take_a_user_name_alone() {
    for password in ["", "password = ''"] {
        let more = format!("[mqtt]\nurl = 'localhost'\nusername = 'TOKEN'\n{password}");
        let login = settings(&more).unwrap().mqtt.unwrap().login.unwrap();
        assert_eq!(login.username.0, "TOKEN");
        assert_eq!(login.password.0, "");
    }
}

#[test]
fn no_error_repeats_a_password_from_an_address() {
    let keys = [
        "[mqtt]\nlisten = ADDRESS",
        "[mqtt]\nurl = 'localhost'\nlisten = ADDRESS",
        "[modbus]\nlisten = ADDRESS",
        "[modbus]\nallow = [ADDRESS]",
        "[http]\nlisten = ADDRESS",
        "[http]\nallow = ADDRESS",
    ];
    let with_login = [
        "me:hunter2@127.0.0.1:1883",
        "me:hunter2/ @x@127.0.0.1:1883",
        "tcp://me:hunter2@127.0.0.1:1883",
    ];
    let otherwise = ["tcp://127.0.0.1:1883?password=hunter2", "tcp://me:hunter2"];
    let assert_hidden = |key: &str, address: &str| {
        let more = key.replace("ADDRESS", &format!("'{address}'"));
        let found = settings(&more).unwrap_err();
        assert!(!found.contains("hunter2"), "{found}");
    };
    for address in with_login.iter().chain(&otherwise) {
        for key in keys {
            assert_hidden(key, address);
        }
        assert_hidden("[[bus]]\nport = ADDRESS", address);
    }
    for address in with_login {
        assert_hidden("[mqtt]\nurl = 'a'\nkeep_alive = ADDRESS", address);
        assert_hidden("[[bus]]\nport = 'a'\nmodbus = ADDRESS", address);
    }
}

#[test]
fn a_wrong_address_with_no_room_for_a_password_is_quoted() {
    for address in ["raspberrypi:502", "tcp://10.0.0.5:502", "10.0.0.0/8", "::1"] {
        let found = settings(&format!("[modbus]\nlisten = '{address}'")).unwrap_err();
        assert!(found.ends_with(&format!("found \"{address}\"")), "{found}");
    }
}

#[test]
fn a_prefix_may_start_with_a_dollar_unless_brokers_keep_that_word() {
    let with_prefix = |prefix| settings(&format!("[mqtt]\nurl = 'a'\nprefix = '{prefix}'"));
    for prefix in ["$devices/x", "$aws/rules/meters", "site/$meters"] {
        assert_eq!(with_prefix(prefix).unwrap().mqtt.unwrap().prefix, prefix);
    }
    for prefix in ["$SYS", "$share/group"] {
        let found = with_prefix(prefix).unwrap_err();
        assert!(
            found.starts_with("bridge.toml:9: brokers keep $"),
            "{found}"
        );
    }
    let found = settings("[mqtt]\nurl = 'a'\nbridge_id = '$x'").unwrap_err();
    assert!(found.contains("cannot hold '$'"), "{found}");
}

#[test]
fn a_mappings_topic_may_start_with_a_dollar() {
    let text = format!("{ONE_METER}mappings = ['default', 'mapping.toml']\n[mqtt]\nurl = 'a'");
    let topic = "$devices/x/events/{meter}";
    let settings = settings_with(&text, &format!("[[topic]]\ntopic = '{topic}'")).unwrap();
    let topics = &settings.buses[0].meters[0].mapping.topics;
    assert!(topics.iter().any(|each| each.template.to_string() == topic));
}

#[test]
fn an_ipv6_broker_has_a_host_that_both_resolves_and_serves_as_a_tls_name() {
    use rustls::pki_types::ServerName;
    use std::net::ToSocketAddrs;

    for (url, expected) in [
        ("mqtts://[::1]", "[::1]:8883"),
        ("mqtts://me:secret@[::1]:18883/", "[::1]:18883"),
    ] {
        let settings = settings(&format!("[mqtt]\nurl = '{url}'")).unwrap();
        let Broker::Remote { host, port, .. } = settings.mqtt.unwrap().broker else {
            panic!("{url} is no outside broker");
        };
        // rumqttc joins them in this way.
        let mut resolved = format!("{host}:{port}").to_socket_addrs().unwrap();
        assert_eq!(resolved.next().unwrap().to_string(), expected);
        let name = ServerName::try_from(host.as_str());
        assert!(matches!(name, Ok(ServerName::IpAddress(_))), "{host}");
    }
    for url in ["mqtt://[broker]", "mqtt://[::1", "mqtt://::1"] {
        let found = settings(&format!("[mqtt]\nurl = '{url}'")).unwrap_err();
        assert!(found.contains("expected a URL"), "{found}");
    }
}

#[test]
fn a_serial_server_keeps_the_brackets_of_its_ipv6_address() {
    for text in ["tcp://[::1]:4001", "tcp://[fe80::1%2]:4001"] {
        assert_eq!(text.parse::<Port>().unwrap().to_string(), text);
    }
}

#[test]
fn a_letter_that_only_looks_latin_is_pointed_out() {
    // Each `?` stands for the letter beside the text.
    for (text, letter, alphabet) in [
        ("p?ssword = '111111'", 'а', "Cyrillic"),
        ("'p?ssword' = '111111'", 'а', "Cyrillic"),
        ("?t_ratio = 40", 'С', "Cyrillic"),
        ("time_z?ne = '+3'", 'ο', "Greek"),
        ("un?t_id = 1", 'ı', "not a plain Latin letter"),
        ("[ｈｔｔ?]", 'ｈ', "not a plain Latin letter"),
        ("[m?dbus]", 'о', "Cyrillic"),
        (
            "[[bus]]\nport = 'a'\nmodbus = { list?n = 1 }",
            'е',
            "Cyrillic",
        ),
        ("[[bus]]\nport = 'a'\nparity = 'n?ne'", 'о', "Cyrillic"),
        ("correct_clock = tru?", 'е', "Cyrillic"),
        ("unit_id = 0?2F", 'х', "Cyrillic"),
        ("unit_id = '0?2F'", 'х', "Cyrillic"),
        ("mappings = 'def?ult'", 'а', "Cyrillic"),
        ("allow_writes = 'rel?y'", 'а', "Cyrillic"),
    ] {
        let found = settings(&text.replace('?', &letter.to_string())).unwrap_err();
        let expected = format!("its \"{letter}\" is {alphabet}: retype the word");
        assert!(found.contains(&expected), "{text}: {found}");
    }
}

#[test]
fn a_syntax_error_gets_the_advice_that_fits_it() {
    let quotes = "text goes in double quotes, as in every = \"5s\"";
    for (text, ending) in [
        ("адрес = 47", "keys are written in Latin letters"),
        ("command_timeout = 5с", quotes),
        ("password_file = пароль_a", quotes),
        ("mappings = [“default”]", "use straight ones (\")"),
        ("address = 48", "duplicate key"),
    ] {
        let found = settings(text).unwrap_err();
        assert!(found.ends_with(ending), "{text}: {found}");
    }
}

#[test]
fn a_windows_path_in_double_quotes_gets_its_advice_wherever_it_stands() {
    let advice = "put text with backslashes in single quotes";
    for text in [
        r#"mappings = "C:\Users\me\a.toml""#,
        r#"mappings = ["default", "C:\Users\me\a.toml"]"#,
        r#"mappings = ['a#"b', "D:\maps\a.toml"]"#,
        "mappings = [\n  \"C:\\Users\\me\\a.toml\",\n]",
        r#"other = { file = "C:\Users\me\a.toml" }"#,
        r#"mappings = ["maps\new.toml"]"#,
    ] {
        let found = settings(text).unwrap_err();
        assert!(found.ends_with(advice), "{text}: {found}");
    }
    let found = settings(r#"mappings = ['C:\a.toml' "b"] # "C:\""#).unwrap_err();
    assert!(!found.contains(advice), "{found}");
}

#[test]
fn meters_of_one_unit_may_not_overlap_or_pass_the_last_address() {
    let shed = |offset| {
        let keys = "name = 'shed'\nmodel = 230\naddress = 1\nunit_id = 1";
        settings(&format!(
            "unit_id = 1\n[[bus.meter]]\n{keys}\nregister_offset = {offset}"
        ))
    };
    // The default map has 0 to 67, 100 to 191, and so on up to 1017.
    assert_eq!(
        shed(100).unwrap_err(),
        "bridge.toml:13: \"shed\" overlaps \"house\", from bridge.toml:7, at address 100 of unit 1 \
         (holding table). The map of \"house\" takes 1018 addresses; leave so many between their \
         values of register_offset"
    );
    assert!(shed(1018).is_ok());
    assert!(shed(64_518).is_ok());
    assert_eq!(
        shed(64_519).unwrap_err(),
        "bridge.toml:13: with this meter's mappings, register_offset must be from 0 to 64518, not 64519"
    );
}

#[test]
fn a_bus_gives_its_mappings_to_the_meters_that_name_none() {
    let text = ONE_METER.replace("[[bus.meter]]", "mappings = 'compact'\n[[bus.meter]]")
        + "[[bus.meter]]\nname = 'shed'\nmodel = 230\naddress = 1\nmappings = 'default'";
    let settings = settings_with(&text, "").unwrap();
    let mut last_addresses = Vec::new();
    for meter in settings.meters() {
        let holding = meter
            .mapping
            .registers
            .table(crate::mapping::Table::Holding);
        last_addresses.push(holding.last().unwrap().address);
    }
    assert_eq!(last_addresses, [48, 1014]);
}

#[test]
fn min_period_slows_the_polls_of_its_own_bus_and_staleness_follows() {
    let mapping = "[[poll]]\nevery = '0s'\npoints = 'voltage_l1'\n\
                   [[poll]]\nevery = '5s'\nstale_after = '1h'\npoints = 'current_l1'\n\
                   [[poll]]\nevery = '20s'\nalign = true\npoints = 'frequency'\n\
                   [[poll]]\nevery = '10m'\npoints = 'clock'";
    let bus = |name: &str, keys: &str| {
        format!(
            "[[bus]]\nport = '/dev/{name}'\n{keys}\n[[bus.meter]]\nname = '{name}'\n\
             model = '236'\naddress = 1\nmappings = 'mapping.toml'\n"
        )
    };
    let text = bus("slow", "min_period = '130s'") + &bus("fast", "");
    let settings = settings_with(&text, mapping).unwrap();
    let mut seconds = Vec::new();
    for meter in settings.meters() {
        for poll in &meter.mapping.polls {
            seconds.push([poll.timing.period.as_secs(), poll.stale_after.as_secs()]);
        }
    }
    // 140 s does not divide the day.
    assert_eq!(
        seconds[..4],
        [[130, 390], [130, 3600], [160, 480], [600, 1800]]
    );
    assert_eq!(seconds[4..], [[0, 5], [5, 3600], [20, 60], [600, 1800]]);

    let error = settings_with(&bus("slow", "min_period = '2d'"), mapping).unwrap_err();
    assert!(error.to_string().contains("at most a day"), "{error}");
}
