//! An information object as a row of `map`.

use crate::iec104::type_ids;
use crate::mapping::{Content, Object};
use crate::point::{Language, Value};
use crate::table::Row;
use rust_decimal::Decimal;
use serde_json::json;

pub(super) fn describe_object(object: &Object, language: Language) -> Row {
    let formula = &object.formula;
    let point = match formula.content {
        Content::Point(point) => point.name(),
        _ => "",
    };
    // A master multiplies by the scale to get the unit.
    let scale = Decimal::ONE.checked_div(formula.factor);
    let types = type_ids(object.object_type);
    let row = json!({
        "table": "object",
        "address": object.address,
        "point": point,
        "type": object.object_type.to_string(),
        "type_id": types.interrogated,
        "spontaneous_type_id": types.spontaneous,
        "scale": scale.map(|scale| Value::Number(scale.normalize())),
        "unit": formula.points().first().map_or("", |point| point.unit()),
        "deadband": Value::Number(object.deadband),
        "access": if object.writable { "rw" } else { "r" },
        "description": object.description_in(language),
    });
    row.as_object().cloned().unwrap_or_default()
}
