//! Checks that the meters' mappings can share one MQTT connection.

use super::meter::MeterSettings;
use crate::config_file::{FileError, Place};
use crate::mapping::Template;
use std::collections::HashMap;

/// Refuses topics on which two meters' values could not be told apart.
pub(super) fn check_topics(meters: &[&MeterSettings]) -> Result<(), FileError> {
    let mut owners = HashMap::new();
    for meter in meters {
        for topic in &meter.mapping.topics {
            if topic.names_meter() {
                continue;
            }
            let earlier = owners.insert(topic.template.to_string(), &meter.name);
            if let Some(other) = earlier {
                return Err(topic.place.error(format_args!(
                    "meters {other:?} and {:?} would share this topic; put {{meter}} in it",
                    meter.name
                )));
            }
        }
    }
    Ok(())
}

/// The status topic, of which a connection has one.
pub(super) fn status_topic(
    section: &Place,
    meters: &[&MeterSettings],
) -> Result<Option<Template>, FileError> {
    let Some((first, others)) = meters.split_first() else {
        return Ok(None);
    };
    let status = &first.mapping.service.status;
    for other in others {
        if other.mapping.service.status != *status {
            return Err(section.error(format_args!(
                "the mappings of {:?} and {:?} give the bridge different status topics, \
                 and a connection has one; set the same status under [mqtt] in both, \
                 or run a bridge for each platform",
                first.name, other.name
            )));
        }
    }
    Ok(status.clone())
}
