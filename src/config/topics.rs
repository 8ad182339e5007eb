use super::BusSettings;
use crate::config_file::{FileError, Place};
use crate::mapping::Template;
use std::collections::HashMap;

/// Refuses topics on which two meters' values could not be told apart, and returns the status
/// topic, of which a connection has one.
pub(super) fn check_topics(
    section: &Place,
    buses: &[BusSettings],
) -> Result<Option<Template>, FileError> {
    let meters = || buses.iter().flat_map(|bus| &bus.meters);
    let mut owners = HashMap::new();
    for meter in meters() {
        for topic in meter
            .mapping
            .topics
            .iter()
            .filter(|topic| !topic.names_meter())
        {
            if let Some(other) = owners.insert(topic.template.to_string(), &meter.name) {
                let problem = format!(
                    "meters {other:?} and {:?} would share this topic; put {{meter}} in it",
                    meter.name
                );
                return Err(topic.place.error(problem));
            }
        }
    }
    let Some(first) = meters().next() else {
        return Ok(None);
    };
    match meters().find(|meter| meter.mapping.service.status != first.mapping.service.status) {
        Some(other) => Err(section.error(format_args!(
            "the mappings of {:?} and {:?} give the bridge different status topics, and a connection has one; \
                 set the same status under [mqtt] in both, or run a bridge for each platform",
            first.name, other.name
        ))),
        None => Ok(first.mapping.service.status.clone()),
    }
}
