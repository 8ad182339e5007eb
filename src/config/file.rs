//! The settings file as it is written.

use super::{MqttVersion, Parity};
use crate::point::Language;
use crate::source::{At, List, Number, Period, Secret, Text, Whole, choice};
use schemars::JsonSchema;
use serde::Deserialize;

/// Settings of mercury-bridge.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SettingsFile {
    /// Where undelivered events are kept. Relative paths start at this file.
    pub(super) state_dir: Option<Text>,
    /// The most that undelivered messages may take; 64 by default.
    pub(super) outbox_megabytes: Option<At<Whole>>,
    /// How long a buffered reading may wait in memory before it is stored; "5s" by default.
    pub(super) outbox_commit_every: Option<Period>,
    /// The zone that the meters' clocks keep, such as "Europe/Moscow". The host's by default.
    pub(super) time_zone: Option<At<Text>>,
    /// The language of titles. English by default; the page follows the browser.
    pub(super) language: Option<LanguageCode>,
    #[serde(default)]
    pub(super) bus: Vec<At<BusBlock>>,
    pub(super) modbus: Option<At<ModbusBlock>>,
    pub(super) mqtt: Option<At<MqttBlock>>,
    pub(super) http: Option<HttpBlock>,
}

/// The status page, its API and /metrics.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct HttpBlock {
    /// Address and port; "127.0.0.1:8080" by default.
    pub(super) listen: Option<At<Text>>,
    /// Asked for with any user name.
    pub(super) password: Option<At<Secret>>,
    pub(super) password_file: Option<At<Text>>,
    pub(super) password_env: Option<At<Text>>,
    /// The networks that may connect. Any by default.
    pub(super) allow: Option<At<List>>,
}

/// One line with meters on it.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct BusBlock {
    /// A device path, tcp://host:port for a serial server, or listen://address:port for a modem.
    pub(super) port: At<Text>,
    /// The speed of the line, also behind a serial server.
    pub(super) baud: Option<At<Whole>>,
    pub(super) parity: Option<Parity>,
    /// How long to wait for a reply to begin.
    pub(super) timeout: Option<At<Period>>,
    /// The silence before each request.
    pub(super) gap: Option<At<Period>>,
    /// The longest pause inside a reply.
    pub(super) pause: Option<At<Period>>,
    /// The meters' timeout multiplier, which scales the default timeout and gap.
    pub(super) timeout_multiplier: Option<At<Whole>>,
    /// The networks from which a modem may dial in. Any by default.
    pub(super) allow: Option<At<List>>,
    /// A Modbus listener for this bus's meters alone.
    pub(super) modbus: Option<At<ModbusBlock>>,
    #[serde(default)]
    pub(super) meter: Vec<At<MeterBlock>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct MeterBlock {
    /// Names the meter in topics and logs.
    pub(super) name: At<Text>,
    /// 200, 203, 206, 203.2TD, 204, 208, 230, 231, 234, 236 or 238, or the whole nameplate.
    pub(super) model: At<Text>,
    pub(super) address: Option<At<Whole>>,
    /// The number on the nameplate, from which the address follows.
    pub(super) serial: Option<At<Text>>,
    /// The Modbus unit, 1 to 247.
    pub(super) unit_id: Option<At<Whole>>,
    /// Built-in names and file paths, merged in order.
    pub(super) mappings: Option<At<List>>,
    /// The level 1 password, if it is not the factory's.
    pub(super) password: Option<At<Secret>>,
    pub(super) password_file: Option<At<Text>>,
    pub(super) password_env: Option<At<Text>>,
    /// The level 2 password. Without it, the few points that need level 2 are left out.
    pub(super) admin_password: Option<At<Secret>>,
    pub(super) admin_password_file: Option<At<Text>>,
    pub(super) admin_password_env: Option<At<Text>>,
    /// The current transformers' ratio, such as 40 or "200/5".
    pub(super) ct_ratio: Option<At<Number>>,
    /// The voltage transformers' ratio, such as "10000/100".
    pub(super) vt_ratio: Option<At<Number>>,
    /// What MQTT and Modbus may change: "relay", "limits", "clock", "flags", or single points of those.
    pub(super) allow_writes: Option<At<List>>,
    /// How long a command may wait to be sent; "10s" by default.
    pub(super) command_timeout: Option<At<Period>>,
    /// Correct an M23x's clock daily, while the host's is synchronised.
    pub(super) correct_clock: Option<At<bool>>,
    pub(super) time_zone: Option<At<Text>>,
}

/// A Modbus TCP server.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ModbusBlock {
    /// Address and port; "127.0.0.1:5020" by default.
    pub(super) listen: Option<At<Text>>,
    /// The unit that units 0 and 255 stand for when there are several meters.
    pub(super) default_unit: Option<At<Whole>>,
    /// The networks that may connect, such as "192.168.1.0/24". Any by default.
    pub(super) allow: Option<At<List>>,
    pub(super) max_connections: Option<At<Whole>>,
    pub(super) idle_timeout: Option<At<Period>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct MqttBlock {
    /// The broker: mqtt://host:1883, or mqtts://host:8883 for TLS.
    pub(super) url: Option<At<Secret>>,
    /// Run the embedded broker on this address instead.
    pub(super) listen: Option<At<Text>>,
    pub(super) username: Option<Secret>,
    pub(super) password: Option<At<Secret>>,
    pub(super) password_file: Option<At<Text>>,
    pub(super) password_env: Option<At<Text>>,
    /// The certificates to trust, in PEM. The system's by default.
    pub(super) ca_file: Option<At<Text>>,
    /// A client certificate, in PEM.
    pub(super) cert_file: Option<At<Text>>,
    pub(super) key_file: Option<At<Text>>,
    pub(super) version: Option<MqttVersion>,
    /// Stands for {prefix} in topics; "mercury" by default.
    pub(super) prefix: Option<At<Text>>,
    /// Tells this bridge from others on the same broker.
    pub(super) bridge_id: Option<At<Text>>,
    pub(super) client_id: Option<Text>,
    pub(super) keep_alive: Option<At<Period>>,
    /// Announce the meters to Home Assistant.
    #[serde(default)]
    pub(super) home_assistant: bool,
    /// Its discovery prefix; "homeassistant" by default.
    pub(super) home_assistant_prefix: Option<At<Text>>,
    /// The language of its titles, in place of the top level's.
    pub(super) language: Option<LanguageCode>,
}

choice! { LanguageCode { En = "en", Ru = "ru" } }

impl From<LanguageCode> for Language {
    fn from(code: LanguageCode) -> Language {
        match code {
            LanguageCode::En => Language::English,
            LanguageCode::Ru => Language::Russian,
        }
    }
}
