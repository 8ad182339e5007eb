//! TLS to mosquitto, with certificates as people make them with openssl.

use crate::harness::*;
use crate::peers::*;
use std::process::Command;

const CONNECTED: &str = "connected to the MQTT broker";
const SERVER: &str = "allow_anonymous true\ncertfile broker.crt\nkeyfile broker.key";
const WANTS_CLIENT: &str = "cafile ca.crt\nrequire_certificate true";
const CLIENT: &str = "cert_file = 'client.crt'\nkey_file = 'client.key'";

/// Shell functions. `sign NAME SUBJECT OPTIONS…` is the recipe of `man mosquitto-tls`, by which
/// OpenSSL 3.0 makes version 1, and later ones version 3 with no subjectAltName.
const RECIPES: &str = r#"
request() { openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "$@"; }
authority() { request -x509 -days 2 -subj "/CN=$2" -keyout $1.key -out $1.crt; }
sign() {
  name=$1 subject=$2; shift 2
  openssl genrsa -out $name.key 2048
  openssl req -new -key $name.key -subj "/CN=$subject" -out $name.csr
  openssl x509 -req -in $name.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days 2 -out $name.crt "$@"
}
modern() {
  name=$1 names=$2; shift 2
  request -x509 -days 2 -subj /CN=127.0.0.1 -keyout $name.key -out $name.crt -CA ca.crt -CAkey ca.key \
    -addext basicConstraints=CA:FALSE -addext subjectAltName=$names "$@"
}
"#;

fn shell(folder: &Folder, script: &str) {
    let mut shell = Command::new("sh");
    shell.args(["-e", "-c", &format!("{RECIPES}{script}")]);
    finish(shell.current_dir(folder.path())).success();
}

/// A broker with the files that the script makes.
fn broker(script: &str, options: &str) -> Mosquitto {
    let folder = Folder::new();
    shell(&folder, script);
    Mosquitto::with(folder, &format!("{SERVER}\n{options}"))
}

/// A bridge beside the broker's files.
fn bridge(broker: &Mosquitto, meters: &Meters, keys: &str) -> Process {
    let url = format!("mqtts://127.0.0.1:{}", broker.port);
    let more = format!("{HTTP}[mqtt]\nurl = '{url}'\n{keys}");
    let settings = bus(&meters.port, "house", "236:47", &more);
    broker.folder.run(&settings)
}

/// The first thing that the bridge says of its broker, in the log and on the page.
#[track_caller]
fn assert_refused(broker: &Mosquitto, keys: &str, parts: &[&str]) {
    let meters = Meters::on_tcp(&["236:47"]);
    let bridge = bridge(broker, &meters, keys);
    let logged = bridge.find(&format!("MQTT broker 127.0.0.1:{}: ", broker.port));
    for part in parts {
        assert_contains(&logged, part);
    }
    let status = api(bridge.port_of("the status page"), "status");
    assert_eq!(status["mqtt"]["problem"], logged);
    bridge.find("\"house\" is online");
    assert_eq!(count_lines(&bridge, CONNECTED), 0);
}

#[track_caller]
fn assert_connects(broker: &Mosquitto, keys: &str) {
    let meters = Meters::on_tcp(&["236:47"]);
    assert_contains(&bridge(broker, &meters, keys).find("MQTT broker"), " at ");
}

/// The commands that docs/tls.md gives after these words.
fn documented(heading: &str) -> String {
    let page = std::fs::read_to_string("docs/tls.md").unwrap();
    let (_, section) = page.split_once(heading).unwrap();
    let (_, block) = section.split_once("```sh\n").unwrap();
    let (commands, _) = block.split_once("```").unwrap();
    format!("HOST=localhost NAMES=DNS:localhost,IP:127.0.0.1,IP:::1\n{commands}")
}

#[test]
fn the_documented_self_signed_certificate_works_and_no_other_passes_for_it() {
    let script = documented("**One certificate") + "authority twin localhost";
    let broker = broker(&script, "");
    assert_connects(&broker, "ca_file = 'broker.crt'");
    for keys in ["", "ca_file = 'twin.crt'"] {
        let parts = ["\"localhost\" is signed by itself", "ca_file"];
        assert_refused(&broker, keys, &parts);
    }
}

#[test]
fn the_documented_authority_works_also_at_an_ipv6_address() {
    let port = free_port();
    let options = format!("{WANTS_CLIENT}\nlistener {port} ::1\n{SERVER}\n{WANTS_CLIENT}");
    let broker = broker(&documented("**An authority"), &options);
    assert_connects(&broker, &format!("ca_file = 'ca.crt'\n{CLIENT}"));

    let meters = Meters::on_tcp(&["236:47"]);
    let more = format!("[mqtt]\nurl = 'mqtts://[::1]:{port}'\nca_file = 'ca.crt'\n{CLIENT}");
    let settings = bus(&meters.port, "house", "236:47", &more);
    let bridge = broker.folder.run(&settings);
    bridge.find(&format!("{CONNECTED} at [::1]:{port}"));
}

#[test]
fn the_certificates_of_mosquittos_manual_work() {
    let script = "authority ca Home; sign broker 127.0.0.1; sign client bridge";
    let broker = broker(script, WANTS_CLIENT);
    assert_connects(&broker, &format!("ca_file = 'ca.crt'\n{CLIENT}"));
    assert_connects(&broker, &format!("ca_file = 'broker.crt'\n{CLIENT}"));
    let parts = ["wants a client certificate", "cert_file"];
    assert_refused(&broker, "ca_file = 'ca.crt'", &parts);

    shell(&broker.folder, "authority same Home; authority other Work");
    let parts = ["is not signed by the key of the \"Home\""];
    assert_refused(&broker, "ca_file = 'same.crt'", &parts);
    assert_refused(&broker, "ca_file = 'other.crt'", &["\"Home\"", "ca_file"]);
    let keys = "ca_file = 'ca.crt'\ncert_file = 'other.crt'\nkey_file = 'other.key'";
    assert_refused(&broker, keys, &["does not know the authority", "cert_file"]);
}

#[test]
fn version_3_with_only_a_common_name_works() {
    let script = "authority ca Home; echo basicConstraints=CA:FALSE > ext
                  sign broker 127.0.0.1 -extfile ext";
    assert_connects(&broker(script, ""), "ca_file = 'ca.crt'");
}

#[test]
fn each_fault_of_the_brokers_certificate_is_named_and_pinning_it_is_a_way_out() {
    let cases = [
        (
            "sign broker pi.local",
            "host \"127.0.0.1\", but \"pi.local\"",
        ),
        // The common name counts only where there is no other.
        ("modern broker DNS:pi.local", "pi.local"),
        ("sign broker 127.0.0.1 -days -1", "expired on 20"),
        (
            "modern broker IP:127.0.0.1 -addext extendedKeyUsage=clientAuth",
            "is not meant for a server",
        ),
    ];
    for (script, fault) in cases {
        let broker = broker(&format!("authority ca Home; {script}"), "");
        let parts = ["the broker's certificate", fault];
        assert_refused(&broker, "ca_file = 'ca.crt'", &parts);
        assert_connects(&broker, "ca_file = 'broker.crt'");
    }
}

#[test]
fn a_pinned_certificate_cannot_sign_for_others() {
    for make in ["sign broker 127.0.0.1", "modern broker IP:127.0.0.1"] {
        let script = format!(
            "request -x509 -days 2 -subj /CN=pinned -addext basicConstraints=CA:FALSE \
             -keyout ca.key -out ca.crt; {make}"
        );
        let parts = ["the broker's certificate", "\"pinned\""];
        assert_refused(&broker(&script, ""), "ca_file = 'ca.crt'", &parts);
    }
}

#[test]
fn a_common_name_does_not_evade_an_authoritys_limits() {
    let script = "request -x509 -days 2 -subj /CN=Home -keyout ca.key -out ca.crt \
                  -addext 'nameConstraints=critical,permitted;DNS:example.net'
                  sign broker 127.0.0.1";
    let parts = ["the broker's certificate"];
    assert_refused(&broker(script, ""), "ca_file = 'ca.crt'", &parts);
}

#[test]
fn a_client_certificate_that_cannot_be_used_costs_only_mqtt_and_can_be_mended_while_it_runs() {
    let script = "authority ca Home; modern broker IP:127.0.0.1; sign client bridge
                  openssl pkey -in client.key -des3 -passout pass:secret -out locked.key
                  openssl x509 -in client.crt -outform der -out client.der";
    let broker = broker(script, WANTS_CLIENT);
    let keys = |certificate: &str, key: &str| {
        format!("ca_file = 'ca.crt'\ncert_file = '{certificate}'\nkey_file = '{key}'")
    };
    let parts = ["client.crt holds no certificate for the key", "broker.key"];
    assert_refused(&broker, &keys("client.crt", "broker.key"), &parts);
    let parts = ["client.der holds no certificate in PEM", "-inform der"];
    assert_refused(&broker, &keys("client.der", "client.key"), &parts);

    let meters = Meters::on_tcp(&["236:47"]);
    let bridge = bridge(&broker, &meters, &keys("client.crt", "locked.key"));
    bridge.find("locked.key is encrypted with a pass phrase");
    let settings = broker.folder.path().join("bridge.toml");
    let check = finish(binary().arg("check").arg(settings));
    assert_contains(&check.stderr, "locked.key is encrypted");
    shell(&broker.folder, "cp client.key locked.key");
    bridge.find(CONNECTED);
}

#[test]
fn the_wrong_scheme_for_a_port_is_named() {
    assert_refused(&Mosquitto::open(), "", &["does not seem to speak TLS"]);
    let broker = broker("authority broker 127.0.0.1", "");
    Site::new("").run(&broker.section()).find("wants mqtts://");
}
