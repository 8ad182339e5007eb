use super::{Codec, Context, Field, Traits};
use crate::point::{Point, Value};
use jiff::civil::DateTime;

/// One row of a command table: a request that changes a meter, and the points that it sets.
#[derive(Clone, Debug)]
pub(crate) struct Write {
    /// The command, with its parameter number and anything else that never changes.
    pub(crate) prefix: Vec<u8>,
    /// The bytes after that, with zeros where the fields go.
    pub(crate) template: Vec<u8>,
    pub(crate) fields: Vec<Field>,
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
    pub(crate) applies: fn(&Traits) -> bool,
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
        fields.into_iter().fold(Write::new(prefix, 0), |mut write, (name, codec)| {
            let at = write.template.len();
            write.template.resize(at + codec.width(), 0);
            write.field(name.as_ref(), at, codec)
        })
    }

    /// A command that takes no value. It is written as `name=now`.
    pub(super) fn action(body: &[u8], name: &str) -> Write {
        let now = |_: &[u8], _: &Context| Some(Value::text("now"));
        let check = |value: &Value, _: &Context| match value.to_string().to_lowercase().as_str() {
            "now" => Ok(Vec::new()),
            _ => Err("now".into()),
        };
        Write::single(body, name, Codec::Both(0, now, check)).once()
    }

    pub(super) fn field(mut self, name: &str, at: usize, codec: Codec) -> Write {
        self.fields.push(Field { point: Point::known(name), at, codec });
        self
    }

    pub(super) fn default(mut self, name: &str, value: &'static str) -> Write {
        self.defaults.push((Point::known(name), value));
        self
    }

    pub(super) fn consumer(self) -> Write {
        Write { for_consumer: true, ..self }
    }

    pub(super) fn once(self) -> Write {
        Write { idempotent: false, ..self }
    }

    pub(super) fn effect(self, effect: Effect) -> Write {
        Write { effect, idempotent: effect == Effect::RepliesWithWord, ..self }
    }

    pub(super) fn caution(self, caution: &'static str) -> Write {
        Write { caution: Some(caution), ..self }
    }

    pub(super) fn only(self, applies: fn(&Traits) -> bool) -> Write {
        Write { applies, ..self }
    }

    pub(crate) fn sets(&self, point: Point) -> bool {
        self.fields.iter().any(|field| field.point == point)
    }

    /// The request's body for these values. Fields without a value stay zero.
    pub(crate) fn body(&self, values: &[(Point, Value)], context: &Context) -> Result<Vec<u8>, String> {
        let mut parameters = self.template.clone();
        for field in &self.fields {
            if let Some((_, value)) = values.iter().find(|(point, _)| *point == field.point) {
                field.encode(value, &mut parameters, context)?;
            }
        }
        Ok([self.prefix.as_slice(), &parameters].concat())
    }

    /// The parameters of a request's body, if this row describes it.
    pub(crate) fn parameters<'a>(&self, body: &'a [u8]) -> Option<&'a [u8]> {
        body.strip_prefix(self.prefix.as_slice()).filter(|parameters| parameters.len() == self.template.len())
    }
}

/// What a meter's clock is to show, and whether that is winter time, for a time or for `now`.
pub(super) fn wall_time(value: &Value, context: &Context) -> Result<(DateTime, bool), String> {
    let moment = match value {
        Value::Time(time) => time.timestamp(),
        // The meter starts at a whole second, so the nearest one is the best.
        _ if value.to_string() == "now" => context.now.round(jiff::Unit::Second).unwrap_or(context.now),
        _ => return Err("a time, or now".into()),
    };
    let (time, winter) =
        (context.zone.to_datetime(moment), context.zone.to_offset_info(moment).dst().is_std());
    if (2000..2100).contains(&time.year()) {
        Ok((time, winter))
    } else {
        Err("a time from 2000 to 2099".into())
    }
}
