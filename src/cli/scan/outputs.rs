//! The outputs of the file that `scan --write` saves. A port that is in use would keep the bridge
//! from starting, so none of them has one.

use crate::cli::ports::{HTTP_PORT, MODBUS_PORT, MQTT_PORT};
use crate::config::own_host_names;
use serde_json::json;

/// So many ports are tried, from the usual one upwards.
const PORTS_TO_TRY: u16 = 20;

const OWN_BROKER: &str = r#"# url = "mqtt://192.168.1.10:1883"
# username = "mercury"
# password = "its password"
# home_assistant = true"#;

pub(super) struct Outputs {
    modbus_port: u16,
    http_port: u16,
    /// If its port is in use, this machine has a broker already.
    has_embedded_broker: bool,
}

impl Outputs {
    pub(super) fn choose(is_free: impl Fn(u16) -> bool) -> Outputs {
        let first_free = |usual: u16| {
            let mut ports = usual..usual + PORTS_TO_TRY;
            ports.find(|port| is_free(*port)).unwrap_or(usual)
        };
        Outputs {
            modbus_port: first_free(MODBUS_PORT),
            http_port: first_free(HTTP_PORT),
            has_embedded_broker: cfg!(feature = "broker") && is_free(MQTT_PORT),
        }
    }

    /// How they differ from the usual ones.
    pub(super) fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for (name, usual, port) in [
            ("Modbus TCP", MODBUS_PORT, self.modbus_port),
            ("the page", HTTP_PORT, self.http_port),
        ] {
            if port != usual {
                notes.push(format!(
                    "Port {usual} is in use, so {name} has port {port}."
                ));
            }
        }
        if cfg!(feature = "broker") && !self.has_embedded_broker {
            notes.push(format!(
                "Port {MQTT_PORT} is in use, so MQTT is off. The file has lines for your own broker."
            ));
        }
        notes
    }

    pub(super) fn sections(&self) -> String {
        let modbus_port = self.modbus_port;
        let http_port = self.http_port;
        let mqtt = self.mqtt_section();
        let hosts = json!(own_host_names());
        format!(
            r#"[modbus]
listen = "127.0.0.1:{modbus_port}"

{mqtt}

[http]
# To open the page from a phone, listen on 0.0.0.0:{http_port} and set a password.
listen = "127.0.0.1:{http_port}"
# The only names that the page answers to, beside IP addresses and localhost.
hosts = {hosts}
"#
        )
    }

    fn mqtt_section(&self) -> String {
        if !self.has_embedded_broker {
            return format!(
                "# For a broker of your own, remove the # before these.\n# [mqtt]\n{OWN_BROKER}"
            );
        }
        format!(
            r#"[mqtt]
# The embedded broker.
listen = "127.0.0.1:{MQTT_PORT}"
# For a broker of your own, remove the line above, and the # before these.
{OWN_BROKER}"#
        )
    }
}
