//! The whole file that `scan --write` saves: its top keys and outputs, around the meters.

use super::outputs::Outputs;
use jiff::tz::TimeZone;
use serde_json::json;

/// The first of these that is set names the language of messages, by POSIX.
const LOCALE_VARIABLES: [&str; 3] = ["LC_ALL", "LC_MESSAGES", "LANG"];

/// `bus` is the text of the `[[bus]]` with its meters.
pub(super) fn text(bus: &str, outputs: &Outputs) -> String {
    let time_zone = time_zone_line(&TimeZone::system());
    let language = language_line(&locale());
    let outputs = outputs.sections();
    format!(
        r#"# The zone that the meters' clocks keep. Change it if it is not this machine's.
{time_zone}
# Of reports, of names in Home Assistant and of the page: "en" or "ru".
{language}
# Keeps load profiles, counters and events on disk, so that reports and plots are quick.
keep_history = true

{bus}
{outputs}"#
    )
}

/// A zone with no name may have summer time, which an offset would lose. So it stays the default.
fn time_zone_line(zone: &TimeZone) -> String {
    match zone.iana_name() {
        Some(name) => format!("time_zone = {}", json!(name)),
        None => r#"# time_zone = "Europe/Moscow""#.into(),
    }
}

/// English is not written, since the page would then stop following the browser.
fn language_line(locale: &str) -> &'static str {
    if locale.starts_with("ru") {
        return r#"language = "ru""#;
    }
    r#"# language = "ru""#
}

fn locale() -> String {
    for name in LOCALE_VARIABLES {
        let value = std::env::var(name).unwrap_or_default();
        if !value.is_empty() {
            return value;
        }
    }
    String::new()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Settings;
    use jiff::tz::offset;
    use std::path::Path;

    const BUS: &str =
        "[[bus]]\nport = '/dev/ttyUSB0'\n[[bus.meter]]\nname = 'a'\nmodel = '236'\naddress = 47\n";

    #[test]
    fn the_zone_and_the_language_are_the_hosts() {
        let moscow = TimeZone::get("Europe/Moscow").unwrap();
        assert_eq!(time_zone_line(&moscow), r#"time_zone = "Europe/Moscow""#);
        assert!(time_zone_line(&TimeZone::fixed(offset(3))).starts_with('#'));
        assert_eq!(language_line("ru_RU.UTF-8"), r#"language = "ru""#);
        assert!(language_line("en_GB.UTF-8").starts_with('#'));
    }

    fn with_own_broker(text: &str) -> Settings {
        let mut text = text.replace("listen = \"127.0.0.1:1883\"\n", "");
        for start in [
            "language",
            "[mqtt]",
            "url",
            "username",
            "password",
            "home_assistant",
        ] {
            text = text.replace(&format!("\n# {start}"), &format!("\n{start}"));
        }
        Settings::from_text(&text, Path::new("bridge.toml")).unwrap()
    }

    #[test]
    fn the_file_is_valid_with_its_commented_lines_in_use() {
        let outputs = Outputs::choose(|_| true);
        assert!(outputs.notes().is_empty());
        let settings = with_own_broker(&text(BUS, &outputs));
        assert!(settings.mqtt.unwrap().home_assistant.is_some());
    }

    #[test]
    fn no_output_gets_a_port_that_is_in_use() {
        let outputs = Outputs::choose(|port| ![1883, 5020, 8080, 8081].contains(&port));
        let text = text(BUS, &outputs);
        let settings = Settings::from_text(&text, Path::new("bridge.toml")).unwrap();
        assert_eq!(settings.modbus[0].listen.port(), 5021);
        assert_eq!(settings.http.unwrap().listen.port(), 8082);
        assert!(settings.mqtt.is_none());
        assert_eq!(
            outputs.notes()[1],
            "Port 8080 is in use, so the page has port 8082."
        );
        assert!(with_own_broker(&text).mqtt.is_some());
    }
}
