//! The JSON Schema of each value type: its usual spellings, which is what an editor should offer.

use super::{List, Number, Period, Secret, Spanned, Text, Whole};
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::Value as Json;

/// Implements `JsonSchema` in place, with no definition of its own.
macro_rules! schema {
    ($name:ty, $schema:tt) => {
        impl schemars::JsonSchema for $name {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!($schema)
            }
        }
    };
}

pub(crate) use schema;

/// Stands for a key that takes text, a number or a boolean.
pub(crate) enum Scalar {}

schema!(Scalar, {"type": ["string", "number", "boolean"]});
schema!(Text, {"type": ["string", "integer"]});
schema!(Secret, {"type": ["string", "integer"]});
schema!(Whole, {"type": ["integer", "string"], "minimum": 0});
schema!(Number, {"type": ["number", "string"]});
schema!(Period, {"type": "string", "examples": ["200ms", "5s", "30m", "1d"]});
schema!(List, {"type": ["array", "string"], "items": {"type": "string"}});

impl<T: JsonSchema> JsonSchema for Spanned<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> std::borrow::Cow<'static, str> {
        T::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        T::json_schema(generator)
    }
}

/// Draft 7, which TOML editors read, and without the `null` that TOML lacks.
pub(crate) fn schema_of<T: JsonSchema>() -> Schema {
    let mut settings = SchemaSettings::draft07();
    settings.inline_subschemas = true;
    settings
        .with_transform(RecursiveTransform(remove_null))
        .into_generator()
        .into_root_schema_for::<T>()
}

fn remove_null(schema: &mut Schema) {
    for key in ["type", "enum"] {
        if let Some(Json::Array(choices)) = schema.get_mut(key) {
            choices.retain(|choice| !choice.is_null() && choice != "null");
        }
    }
    schema.remove("default");
}
