//! A mapping file as it is written.
//!
//! The doc comments of the blocks and their keys are the descriptions in its JSON Schema.

use super::format::{Format, Order};
use super::registers::{OnStale, Table};
use super::topics::{Missing, PayloadFormat, When};
use crate::config_file::{
    FileError, List, Number, Period, Scalar, Source, Spanned, Text, Whole, choice,
};
use schemars::JsonSchema;
use serde::Deserialize;

/// Of each kind but registers, in one file.
const MOST_BLOCKS: usize = 2000;
/// One for each address.
const MOST_REGISTER_BLOCKS: usize = 65_536;

/// What to poll from a meter, and where to serve it.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct MappingFile {
    #[serde(default)]
    pub(super) point: Vec<Spanned<PointBlock>>,
    #[serde(default)]
    pub(super) poll: Vec<Spanned<PollBlock>>,
    #[serde(default)]
    pub(super) register: Vec<Spanned<RegisterBlock>>,
    #[serde(default)]
    pub(super) object: Vec<Spanned<ObjectBlock>>,
    #[serde(default)]
    pub(super) topic: Vec<Spanned<TopicBlock>>,
    #[serde(default)]
    pub(super) announce: Vec<Spanned<AnnounceBlock>>,
    #[serde(default)]
    pub(super) modbus: RegisterDefaults,
    #[serde(default)]
    pub(super) mqtt: ServiceBlock,
}

/// A point that the catalogue lacks.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PointBlock {
    /// Lower-case Latin letters, digits and underscores.
    pub(super) name: Spanned<Text>,
    /// A read command in hex, without address and CRC.
    pub(super) request: Spanned<Text>,
    /// The reply's data bytes, without address, CRC and the command code that an M20x repeats.
    pub(super) reply_length: Spanned<Whole>,
    /// Where the value starts in those bytes.
    pub(super) offset: Option<Spanned<Whole>>,
    pub(super) encoding: Spanned<Text>,
    /// The value is the encoded number times this.
    pub(super) factor: Option<Spanned<Number>>,
    pub(super) unit: Option<Spanned<Text>>,
    pub(super) title: Option<Text>,
}

/// Points that are read together.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PollBlock {
    /// The period. "0s" reads as fast as the line allows.
    pub(super) every: Option<Spanned<Period>>,
    /// Read at multiples of the period from the meter's midnight.
    #[serde(default)]
    pub(super) align: bool,
    /// Read daily at this time of the meter's day, such as "00:05".
    pub(super) at: Option<Spanned<Text>>,
    /// How long a value stays fresh. Three periods by default, and at least 5 s.
    pub(super) stale_after: Option<Spanned<Period>>,
    /// Point names and globs.
    pub(super) points: Option<Spanned<List>>,
    /// Publish each new interval of the load profile, also those from while the bridge was down.
    #[serde(default)]
    pub(super) profile: bool,
    /// Journals whose new records become events.
    pub(super) journals: Option<Spanned<List>>,
}

/// One value in the Modbus map.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RegisterBlock {
    /// Zero-based, as on the wire.
    pub(super) address: Spanned<Whole>,
    pub(super) point: Option<Spanned<Text>>,
    /// The flags of a "bits" register from bit 0, or of consecutive discrete inputs.
    pub(super) points: Option<Spanned<List>>,
    /// The sum of those of these points that the meter has.
    pub(super) sum: Option<Spanned<List>>,
    /// Their mean.
    pub(super) mean: Option<Spanned<List>>,
    /// A constant number or text; nan for a value that is always missing.
    #[schemars(with = "Option<Scalar>")]
    pub(super) value: Option<Spanned<toml::Value>>,
    #[serde(rename = "type")]
    pub(super) format: Option<Format>,
    pub(super) order: Option<Order>,
    /// The register holds the value times this.
    pub(super) factor: Option<Spanned<Number>>,
    /// Added after the factor.
    pub(super) offset: Option<Spanned<Number>>,
    /// Take writes, where the meter's allow_writes names the point.
    #[serde(default)]
    pub(super) writable: bool,
    /// How many registers a string takes.
    pub(super) length: Option<Spanned<Whole>>,
    pub(super) table: Option<Table>,
    pub(super) on_stale: Option<OnStale>,
    /// What stands for a missing value, in place of the type's own sentinel.
    pub(super) sentinel: Option<Spanned<Number>>,
    pub(super) description: Option<Text>,
    /// Stands for the description in a Russian tag list.
    pub(super) description_ru: Option<Text>,
}

/// Defaults for this file's registers.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RegisterDefaults {
    pub(super) order: Option<Order>,
    pub(super) table: Option<Table>,
    pub(super) on_stale: Option<OnStale>,
    /// Points whose sign is turned, in the registers of this file and of those before it.
    pub(super) invert: Option<Spanned<List>>,
}

/// One information object of IEC 60870-5-104.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ObjectBlock {
    /// The information object address, from 1.
    pub(super) address: Spanned<Whole>,
    pub(super) point: Option<Spanned<Text>>,
    /// The sum of those of these points that the meter has.
    pub(super) sum: Option<Spanned<List>>,
    /// Their mean.
    pub(super) mean: Option<Spanned<List>>,
    #[serde(rename = "type")]
    pub(super) object_type: ObjectType,
    /// The object holds the value times this.
    pub(super) factor: Option<Spanned<Number>>,
    /// The least change, after the factor, that is sent unasked. Any change by default.
    pub(super) deadband: Option<Spanned<Number>>,
    /// Take commands for the relay, where the meter's allow_writes names it.
    #[serde(default)]
    pub(super) writable: bool,
    pub(super) description: Option<Text>,
    /// Stands for the description in a Russian tag list.
    pub(super) description_ru: Option<Text>,
}

choice! {
    ObjectType { Single = "single", Float = "float", Counter = "counter" }
}

/// Values on an MQTT topic.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TopicBlock {
    /// May hold {prefix}, {bridge}, {meter}, {model} and {point}.
    pub(super) topic: Spanned<Text>,
    /// Names and globs, of the points that are polled.
    pub(super) points: Option<Spanned<List>>,
    pub(super) format: Option<PayloadFormat>,
    /// A template for the message, with {values} or {value}, {time} or {unix_ms}, and the topic's placeholders.
    pub(super) payload: Option<Spanned<Text>>,
    /// Flags and switches are 1 and 0.
    pub(super) numeric: Option<bool>,
    pub(super) when: Option<When>,
    /// With when = "change": the least change of a number that is published.
    pub(super) deadband: Option<Spanned<Number>>,
    /// With when = "change": publish this often even if nothing changes.
    pub(super) heartbeat: Option<Spanned<Period>>,
    pub(super) retain: Option<bool>,
    /// Keep these messages on disk until the broker has acknowledged them.
    pub(super) buffer: Option<bool>,
    pub(super) qos: Option<Spanned<Whole>>,
    /// With format = "value": what becomes of a retained value that is no longer fresh.
    pub(super) missing: Option<Missing>,
}

/// A fixed message for when the meter, or with {point} in the topic each point, comes or goes.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct AnnounceBlock {
    pub(super) topic: Spanned<Text>,
    /// With {point} in the topic it may also hold {unit}, {title}, {title_ru} and {order}.
    pub(super) payload: Spanned<Text>,
    pub(super) when: Option<Presence>,
    /// Names and globs, of the points that are polled.
    pub(super) points: Option<Spanned<List>>,
    /// Only points of this kind.
    pub(super) kind: Option<PointKind>,
    #[serde(default)]
    pub(super) retain: bool,
    /// Also send it first on each connection, whether or not the meter has answered.
    pub(super) before_backlog: Option<Spanned<bool>>,
}

choice! {
    Presence { Online = "online", Offline = "offline" }
}

choice! {
    PointKind { Number = "number", Flag = "flag", Switch = "switch", Text = "text" }
}

/// Replaces the topics that exist under any mapping. `false` switches one off.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ServiceBlock {
    #[schemars(with = "Option<Scalar>")]
    pub(super) availability: Option<Spanned<toml::Value>>,
    #[schemars(with = "Option<Scalar>")]
    pub(super) event: Option<Spanned<toml::Value>>,
    #[schemars(with = "Option<Scalar>")]
    pub(super) profile: Option<Spanned<toml::Value>>,
    #[schemars(with = "Option<Scalar>")]
    pub(super) set: Option<Spanned<toml::Value>>,
    #[schemars(with = "Option<Scalar>")]
    pub(super) result: Option<Spanned<toml::Value>>,
    #[schemars(with = "Option<Scalar>")]
    pub(super) status: Option<Spanned<toml::Value>>,
    /// A template around {event}.
    pub(super) event_payload: Option<Spanned<Text>>,
    /// Drop the [[topic]] and [[announce]] blocks of the files before this one.
    #[allow(rustdoc::broken_intra_doc_links, reason = "these are TOML headers")]
    #[serde(default)]
    pub(super) exclusive: bool,
}

/// A parsed file beside the text that its positions refer to.
pub(super) struct Parsed<'a> {
    pub(super) source: &'a Source,
    pub(super) file: MappingFile,
}

impl Parsed<'_> {
    pub(super) fn check_size(&self) -> Result<(), FileError> {
        let file = &self.file;
        self.check_count("point", file.point.len(), MOST_BLOCKS)?;
        self.check_count("poll", file.poll.len(), MOST_BLOCKS)?;
        self.check_count("object", file.object.len(), MOST_BLOCKS)?;
        self.check_count("topic", file.topic.len(), MOST_BLOCKS)?;
        self.check_count("announce", file.announce.len(), MOST_BLOCKS)?;
        self.check_count("register", file.register.len(), MOST_REGISTER_BLOCKS)
    }

    fn check_count(&self, block: &str, count: usize, limit: usize) -> Result<(), FileError> {
        if count > limit {
            return Err(self.source.start().error(format_args!(
                "{count} [[{block}]] blocks are more than the limit of {limit}"
            )));
        }
        Ok(())
    }
}
