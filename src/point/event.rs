//! Events, as every output gets them.

use super::LocalTime;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::{Map, Value as Json};
use std::sync::Arc;

/// Something that happened once at a meter. It serialises to the payload of the event topic.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Event {
    /// Made once, so a consumer can drop a redelivery.
    pub(crate) id: String,
    /// When the bridge noticed.
    pub(crate) time: LocalTime,
    /// The same to the millisecond, for platforms that key records by their time.
    #[serde(skip)]
    pub(crate) noticed: Timestamp,
    pub(crate) meter: Arc<str>,
    pub(crate) event_type: String,
    #[serde(flatten)]
    pub(crate) details: Map<String, Json>,
}

impl Event {
    pub(crate) fn new(
        meter: &Arc<str>,
        noticed: Timestamp,
        zone: &TimeZone,
        event_type: impl Into<String>,
    ) -> Event {
        Event {
            id: uuid::Uuid::new_v4().to_string(),
            time: LocalTime::at(noticed, zone),
            noticed,
            meter: meter.clone(),
            event_type: event_type.into(),
            details: Map::new(),
        }
    }

    pub(crate) fn with(mut self, key: &str, value: impl Serialize) -> Event {
        let value = serde_json::to_value(value).unwrap_or_default();
        self.details.insert(key.into(), value);
        self
    }
}
