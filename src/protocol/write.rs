//! A row of the write tables, and how values become the body of its request.

use super::field::Expected;
use super::layout::CENTURY;
use super::{Capabilities, Codec, Context, EncodeError, Field, Read};
use crate::point::{Assignment, Group, Point, Season, Value};
use jiff::civil::DateTime;
use std::ops::Range;

/// The word for the present time, and the only value of a command that takes none.
const NOW: &str = "now";
/// The years that a meter's clock can show.
const CLOCK_YEARS: Range<i16> = CENTURY..CENTURY + 100;

/// One row of a command table: a request that changes a meter, and the points that it sets.
#[derive(Clone, Debug)]
pub(crate) struct Write {
    /// The command, with its parameter number and anything else that never changes.
    pub(crate) prefix: Vec<u8>,
    /// The bytes after that, with zeros where the fields go.
    pub(crate) template: Vec<u8>,
    pub(crate) fields: Vec<Field>,
    /// The read that returns the same bytes. The write starts from them in place of the template,
    /// so that bits with no field stay as they are.
    pub(crate) starts_from: Option<&'static [u8]>,
    /// Other points that the request changes, each as it follows from the parameters.
    pub(crate) side_effects: Vec<Field>,
    /// A rule that spans the fields, on the finished parameters.
    pub(super) rule: fn(&[u8]) -> Result<(), &'static str>,
    /// For fields that cannot be read from the meter and need not be given.
    pub(crate) defaults: Vec<(Point, &'static str)>,
    /// Whether level 1 may send it. The M20x has no levels.
    pub(crate) for_consumer: bool,
    /// Whether sending it twice does no more than sending it once.
    pub(crate) idempotent: bool,
    /// Whether fields that are not given may be read from the meter and written back.
    pub(crate) completes: bool,
    pub(crate) effect: Effect,
    /// What a person should know before they confirm it.
    pub(crate) caution: Option<&'static str>,
    /// Which meters the row describes.
    pub(crate) applies: fn(&Capabilities) -> bool,
}

/// What goes into one request of a row.
#[derive(Default)]
pub(crate) struct Contents<'a> {
    /// The parameters as the meter holds them, if the row starts from a read.
    pub(crate) held: Option<&'a [u8]>,
    /// The values that were asked for.
    pub(crate) new: Vec<Assignment>,
    /// The meter's own values, which go back even if they are out of range.
    pub(crate) kept: Vec<Assignment>,
}

/// What a write does to the conversation itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Effect {
    None,
    /// The meter moves to the address in the first field.
    Moves,
    /// The meter may no longer be reached with the line's present settings.
    Retunes,
    /// It sends no reply.
    Restarts,
    /// It acknowledges with two zero bytes (3.35).
    RepliesWithWord,
}

impl Write {
    pub(super) fn new(prefix: &[u8], length: usize) -> Write {
        Write {
            prefix: prefix.to_vec(),
            template: vec![0; length],
            fields: Vec::new(),
            starts_from: None,
            side_effects: Vec::new(),
            rule: |_| Ok(()),
            defaults: Vec::new(),
            for_consumer: false,
            idempotent: true,
            completes: true,
            effect: Effect::None,
            caution: None,
            applies: |_| true,
        }
    }

    /// A write whose parameters are one field.
    pub(super) fn single(prefix: &[u8], name: &str, codec: Codec) -> Write {
        Write::new(prefix, codec.width()).field(name, 0, codec)
    }

    /// A write whose parameters are these fields, one after the other.
    pub(super) fn sequence<S: AsRef<str>>(
        prefix: &[u8],
        fields: impl IntoIterator<Item = (S, Codec)>,
    ) -> Write {
        let mut write = Write::new(prefix, 0);
        for (name, codec) in fields {
            let at = write.template.len();
            write.template.resize(at + codec.width(), 0);
            write = write.field(name.as_ref(), at, codec);
        }
        write
    }

    /// A command that takes no value. It is written as `name=now`.
    pub(super) fn action(body: &[u8], name: &str) -> Write {
        let codec = Codec::ReadWrite(0, decode_action, encode_action);
        Write::single(body, name, codec).once()
    }

    pub(super) fn field(mut self, name: &str, at: usize, codec: Codec) -> Write {
        self.fields.push(Field::named(name, at, codec));
        self
    }

    pub(super) fn starting_from(self, read: &'static [u8]) -> Write {
        Write {
            starts_from: Some(read),
            ..self
        }
    }

    pub(super) fn side_effect(mut self, name: &str, at: usize, codec: Codec) -> Write {
        self.side_effects.push(Field::named(name, at, codec));
        self
    }

    pub(super) fn rule(self, rule: fn(&[u8]) -> Result<(), &'static str>) -> Write {
        Write { rule, ..self }
    }

    pub(super) fn default(mut self, name: &str, value: &'static str) -> Write {
        self.defaults.push((Point::known(name), value));
        self
    }

    /// Level 1 may send it.
    pub(super) fn consumer(self) -> Write {
        Write {
            for_consumer: true,
            ..self
        }
    }

    /// It must not be sent twice.
    pub(super) fn once(self) -> Write {
        Write {
            idempotent: false,
            ..self
        }
    }

    /// A write that moves, retunes or restarts the meter is not sent twice.
    pub(super) fn effect(self, effect: Effect) -> Write {
        Write {
            effect,
            idempotent: effect == Effect::RepliesWithWord,
            ..self
        }
    }

    pub(super) fn caution(self, caution: &'static str) -> Write {
        Write {
            caution: Some(caution),
            ..self
        }
    }

    pub(super) fn only(self, applies: fn(&Capabilities) -> bool) -> Write {
        Write { applies, ..self }
    }

    pub(crate) fn sets(&self, point: Point) -> bool {
        self.fields.iter().any(|field| field.point == point)
    }

    /// Whether it replaces bits of a setting that have no name.
    pub(crate) fn covers_unnamed_bits(&self) -> bool {
        if self.starts_from.is_some() {
            return true;
        }
        self.fields
            .iter()
            .any(|field| field.point.group() == Group::Setting && field.has_unnamed_bits())
    }

    /// The row of the read that it starts from.
    pub(crate) fn source(&self, capabilities: &Capabilities) -> Option<&'static Read> {
        let body = self.starts_from?;
        capabilities
            .applicable_reads()
            .find(|read| read.body == body)
    }

    /// The parameters that would change nothing. They end the reply to that read.
    pub(crate) fn parameters_in<'a>(&self, reply: &'a [u8]) -> Option<&'a [u8]> {
        let start = reply.len().checked_sub(self.template.len())?;
        reply.get(start..)
    }

    /// Checks one value's range.
    pub(crate) fn check(
        &self,
        point: Point,
        value: &Value,
        context: &Context,
    ) -> Result<(), EncodeError> {
        match self.fields.iter().find(|field| field.point == point) {
            Some(field) => field.encode(value, &mut self.template.clone(), context),
            None => Ok(()),
        }
    }

    /// The request's body.
    pub(crate) fn body(
        &self,
        contents: &Contents,
        context: &Context,
    ) -> Result<Vec<u8>, EncodeError> {
        let mut parameters = contents.held.unwrap_or(&self.template).to_vec();
        for field in &self.fields {
            if let Some(value) = value_of(field.point, &contents.new) {
                field.encode(value, &mut parameters, context)?;
            } else if contents.held.is_none()
                && let Some(value) = value_of(field.point, &contents.kept)
            {
                field
                    .without_range()
                    .encode(value, &mut parameters, context)?;
            }
        }
        (self.rule)(&parameters).map_err(EncodeError::BadCombination)?;
        Ok([self.prefix.as_slice(), &parameters].concat())
    }

    /// The parameters of a request's body, if this row describes it.
    pub(crate) fn parameters<'a>(&self, body: &'a [u8]) -> Option<&'a [u8]> {
        let parameters = body.strip_prefix(self.prefix.as_slice())?;
        if parameters.len() != self.template.len() {
            return None;
        }
        Some(parameters)
    }
}

fn value_of(point: Point, assignments: &[Assignment]) -> Option<&Value> {
    let assignment = assignments
        .iter()
        .find(|assignment| assignment.point == point)?;
    Some(&assignment.value)
}

fn decode_action(_: &[u8], _: &Context) -> Option<Value> {
    Some(Value::text(NOW))
}

fn encode_action(value: &Value, _: &Context) -> Result<Vec<u8>, Expected> {
    if value.to_string().to_lowercase() != NOW {
        return Err(NOW.into());
    }
    Ok(Vec::new())
}

/// What a meter's clock is to show.
pub(super) struct WallTime {
    pub(super) time: DateTime,
    pub(super) season: Season,
}

/// For a time, or for `now`.
pub(super) fn wall_time(value: &Value, context: &Context) -> Result<WallTime, Expected> {
    let moment = if let Value::Time(time) = value {
        time.timestamp()
    } else if value.to_string() == NOW {
        // The meter starts at a whole second, so the nearest one is the best.
        context.now.round(jiff::Unit::Second).unwrap_or(context.now)
    } else {
        return Err("a time, or now".into());
    };
    let time = context.zone.to_datetime(moment);
    if !CLOCK_YEARS.contains(&time.year()) {
        return Err("a time from 2000 to 2099".into());
    }
    let is_winter = context.zone.to_offset_info(moment).dst().is_std();
    let season = if is_winter {
        Season::Winter
    } else {
        Season::Summer
    };
    Ok(WallTime { time, season })
}
