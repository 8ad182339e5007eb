//! The settings file as it is written. The doc comments here are the descriptions in its JSON
//! Schema, so they are worded for the user.

use super::line::Parity;
use crate::config_file::{List, Number, Period, Secret, Spanned, Text, Whole, choice};
use crate::point::Language;
use schemars::JsonSchema;
use serde::Deserialize;

/// Settings of mercury-bridge.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SettingsFile {
    /// Holds what is remembered of the meters, also without `[mqtt]`, and the messages that wait for the broker. Relative paths start at this file.
    pub(super) state_dir: Option<Text>,
    /// The most that undelivered messages may take; 64 by default.
    pub(super) outbox_megabytes: Option<Spanned<Whole>>,
    /// How long a buffered reading may wait in memory before it is stored; "5s" by default.
    pub(super) outbox_commit_every: Option<Period>,
    /// Keep the meters' load profiles, daily and monthly counters and events in `state_dir`, for 36 months. False by default.
    pub(super) keep_history: Option<bool>,
    /// The zone that the meters' clocks keep, such as "Europe/Moscow". The host's by default.
    pub(super) time_zone: Option<Spanned<Text>>,
    /// The language of titles. English by default; the page follows the browser.
    pub(super) language: Option<LanguageCode>,
    #[serde(default)]
    pub(super) bus: Vec<Spanned<BusBlock>>,
    pub(super) modbus: Option<Spanned<ModbusBlock>>,
    #[serde(default)]
    pub(super) modbus_rtu: Vec<Spanned<ModbusRtuBlock>>,
    pub(super) iec104: Option<Spanned<Iec104Block>>,
    pub(super) mqtt: Option<Spanned<MqttBlock>>,
    pub(super) http: Option<HttpBlock>,
}

/// The status page, its API and /metrics.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct HttpBlock {
    /// Address and port; "127.0.0.1:8080" by default.
    pub(super) listen: Option<Spanned<Text>>,
    /// Asked for with any user name.
    pub(super) password: Option<Spanned<Secret>>,
    pub(super) password_file: Option<Spanned<Text>>,
    pub(super) password_env: Option<Spanned<Text>>,
    /// The networks that may connect. Any by default.
    pub(super) allow: Option<Spanned<List>>,
    /// If set, the only names that the server answers to, beside IP addresses and localhost.
    pub(super) hosts: Option<Spanned<List>>,
}

/// One line with meters on it.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct BusBlock {
    /// A device path, tcp://host:port for a serial server, or listen://address:port for a modem.
    pub(super) port: Spanned<Text>,
    /// The speed of the line, also behind a serial server.
    pub(super) baud: Option<Spanned<Whole>>,
    pub(super) parity: Option<Parity>,
    /// How long to wait for a reply to begin.
    pub(super) timeout: Option<Spanned<Period>>,
    /// The silence before each request.
    pub(super) gap: Option<Spanned<Period>>,
    /// The longest pause inside a reply.
    pub(super) pause: Option<Spanned<Period>>,
    /// The meters' timeout multiplier, which scales the default timeout and gap.
    pub(super) timeout_multiplier: Option<Spanned<Whole>>,
    /// No poll on this bus runs more often, whatever its mapping says. Staleness follows.
    pub(super) min_period: Option<Spanned<Period>>,
    /// The networks from which a modem may dial in. Any by default.
    pub(super) allow: Option<Spanned<List>>,
    /// The mappings of its meters that name none; ["default"] by default.
    pub(super) mappings: Option<Spanned<List>>,
    /// A CSV file with more meters. Its columns are the keys of a meter.
    pub(super) meters_file: Option<Spanned<Text>>,
    /// A Modbus listener for this bus's meters alone.
    pub(super) modbus: Option<Spanned<ModbusBlock>>,
    #[serde(default)]
    pub(super) meter: Vec<Spanned<MeterBlock>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct MeterBlock {
    /// Names the meter in topics and logs.
    pub(super) name: Spanned<Text>,
    /// 200, 201, 203, 206, 203.2TD, 204, 208, 230, 231, 234, 236 or 238, or the whole nameplate.
    pub(super) model: Spanned<Text>,
    pub(super) address: Option<Spanned<Whole>>,
    /// The number on the nameplate, from which the address follows.
    pub(super) serial: Option<Spanned<Text>>,
    /// The Modbus unit, 1 to 247.
    pub(super) unit_id: Option<Spanned<Whole>>,
    /// Added to every Modbus address of this meter, so that several can share a unit.
    pub(super) register_offset: Option<Spanned<Whole>>,
    /// The IEC 104 common address, 1 to 65534; the unit_id by default.
    pub(super) common_address: Option<Spanned<Whole>>,
    /// Built-in names and file paths, merged in order.
    pub(super) mappings: Option<Spanned<List>>,
    /// The level 1 password, if it is not the factory's.
    pub(super) password: Option<Spanned<Secret>>,
    pub(super) password_file: Option<Spanned<Text>>,
    pub(super) password_env: Option<Spanned<Text>>,
    /// The level 2 password. Without it, the few points that need level 2 are left out.
    pub(super) admin_password: Option<Spanned<Secret>>,
    pub(super) admin_password_file: Option<Spanned<Text>>,
    pub(super) admin_password_env: Option<Spanned<Text>>,
    /// The current transformers' ratio, such as 40 or "200/5".
    pub(super) ct_ratio: Option<Spanned<Number>>,
    /// The voltage transformers' ratio, such as "10000/100".
    pub(super) vt_ratio: Option<Spanned<Number>>,
    /// What MQTT, Modbus and IEC 104 may change: "relay", "limits", "clock", "flags", or single points of those.
    pub(super) allow_writes: Option<Spanned<List>>,
    /// How long a command may wait to be sent; "10s" by default.
    pub(super) command_timeout: Option<Spanned<Period>>,
    /// Correct an M23x's clock daily, while the host's is synchronised.
    pub(super) correct_clock: Option<Spanned<bool>>,
    pub(super) time_zone: Option<Spanned<Text>>,
}

/// A Modbus TCP server.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ModbusBlock {
    /// Address and port; "127.0.0.1:5020" by default.
    pub(super) listen: Option<Spanned<Text>>,
    /// The unit that units 0 and 255 stand for when there are several meters.
    pub(super) default_unit: Option<Spanned<Whole>>,
    /// The networks that may connect, such as "192.168.1.0/24". Any by default.
    pub(super) allow: Option<Spanned<List>>,
    pub(super) max_connections: Option<Spanned<Whole>>,
    pub(super) idle_timeout: Option<Spanned<Period>>,
}

/// A Modbus RTU slave, with the units of the shared Modbus TCP server.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ModbusRtuBlock {
    /// A device path, or listen://address:port for RTU frames over TCP; "listen://127.0.0.1:5021" by default.
    pub(super) port: Option<Spanned<Text>>,
    /// 9600 by default.
    pub(super) baud: Option<Spanned<Whole>>,
    pub(super) parity: Option<Parity>,
    /// 1 or 2; 1 by default.
    pub(super) stop_bits: Option<Spanned<Whole>>,
    /// With listen://, the networks that may connect. Any by default.
    pub(super) allow: Option<Spanned<List>>,
    /// How long the master waits for an answer; "5s" by default. A write that takes longer gets none.
    pub(super) master_timeout: Option<Spanned<Period>>,
}

/// An IEC 60870-5-104 outstation, for the meters whose mappings have objects.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Iec104Block {
    /// Address and port; "127.0.0.1:2404" by default.
    pub(super) listen: Option<Spanned<Text>>,
    /// The networks that may connect. Any by default.
    pub(super) allow: Option<Spanned<List>>,
    /// The zone of time tags, in place of the top level's.
    pub(super) time_zone: Option<Spanned<Text>>,
    /// The most frames that are sent with no acknowledgement; 12 by default.
    pub(super) k: Option<Spanned<Whole>>,
    /// Acknowledge after so many frames at the latest; 8 by default.
    pub(super) w: Option<Spanned<Whole>>,
    /// How long to wait for an acknowledgement; "15s" by default.
    pub(super) t1: Option<Spanned<Period>>,
    /// Acknowledge after this time at the latest; "10s" by default.
    pub(super) t2: Option<Spanned<Period>>,
    /// Test a connection that has been silent for so long; "20s" by default.
    pub(super) t3: Option<Spanned<Period>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct MqttBlock {
    /// The broker: mqtt://host:1883, or mqtts://host:8883 for TLS.
    pub(super) url: Option<Spanned<Secret>>,
    /// Run the embedded broker on this address instead.
    pub(super) listen: Option<Spanned<Text>>,
    pub(super) username: Option<Secret>,
    pub(super) password: Option<Spanned<Secret>>,
    pub(super) password_file: Option<Spanned<Text>>,
    pub(super) password_env: Option<Spanned<Text>>,
    /// The certificates to trust, in PEM. The system's by default.
    pub(super) ca_file: Option<Spanned<Text>>,
    /// A client certificate, in PEM.
    pub(super) cert_file: Option<Spanned<Text>>,
    pub(super) key_file: Option<Spanned<Text>>,
    pub(super) version: Option<MqttVersion>,
    /// Stands for {prefix} in topics; "mercury" by default.
    pub(super) prefix: Option<Spanned<Text>>,
    /// Tells this bridge from others on the same broker.
    pub(super) bridge_id: Option<Spanned<Text>>,
    pub(super) client_id: Option<Text>,
    pub(super) keep_alive: Option<Spanned<Period>>,
    /// Announce the meters to Home Assistant.
    #[serde(default)]
    pub(super) home_assistant: bool,
    /// Its discovery prefix; "homeassistant" by default.
    pub(super) home_assistant_prefix: Option<Spanned<Text>>,
    /// The language of its titles, in place of the top level's.
    pub(super) language: Option<LanguageCode>,
}

choice! {
    MqttVersion {
        /// 5, falling back to 3.1.1.
        Auto = "auto",
        V5 = "5",
        V311 = "3.1.1",
    }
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
