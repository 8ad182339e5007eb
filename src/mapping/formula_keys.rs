//! From the keys of a block to a formula, whatever the kind of block.

use super::formula::{Content, Formula};
use super::scope::Scope;
use crate::config_file::{FileError, List, Number, Source, Spanned, Text};
use crate::point::{Group, Kind, Point, Value};
use rust_decimal::Decimal;

/// The one key that says what a block holds.
#[derive(Clone, Copy)]
pub(super) enum ContentKey<'a> {
    Point(&'a Spanned<Text>),
    /// May also be a command, which nothing polls.
    WritablePoint(&'a Spanned<Text>),
    Bits(&'a Spanned<List>),
    Sum(&'a Spanned<List>),
    Mean(&'a Spanned<List>),
    /// A constant, or nan for a value that is always missing.
    Number(&'a Spanned<toml::Value>),
    Text(&'a str),
}

impl Formula {
    /// A formula with no factor and no offset.
    pub(super) fn parse(
        source: &Source,
        key: ContentKey,
        scope: &Scope,
    ) -> Result<Formula, FileError> {
        let content = match key {
            ContentKey::Point(name) => {
                Content::Point(source.check(name, |name| scope.point(name))?)
            }
            ContentKey::WritablePoint(name) => {
                Content::Point(source.check(name, |name| writable_point(name, scope))?)
            }
            ContentKey::Bits(names) => Content::Bits(scope.listed(source, names)?),
            ContentKey::Sum(names) => Content::Sum(numeric_points(source, names, scope)?),
            ContentKey::Mean(names) => Content::Mean(numeric_points(source, names, scope)?),
            ContentKey::Number(value) => source.check(value, constant_number)?,
            ContentKey::Text(text) => Content::Constant(Value::text(text)),
        };
        Ok(Formula {
            content,
            factor: Decimal::ONE,
            offset: Decimal::ZERO,
        })
    }

    /// Takes a block's `factor` and `offset`, where it has them.
    pub(super) fn parse_scale(
        &mut self,
        source: &Source,
        factor: Option<&Spanned<Number>>,
        offset: Option<&Spanned<Number>>,
    ) -> Result<(), FileError> {
        if let Some(factor) = factor {
            if factor.0.is_zero() {
                return Err(source.error(factor, "a factor of 0 would turn every value into 0"));
            }
            self.factor = factor.0;
        }
        if let Some(offset) = offset {
            self.offset = offset.0;
        }
        Ok(())
    }
}

fn writable_point(name: &str, scope: &Scope) -> Result<Point, String> {
    let point = Point::find(name, scope.known)?;
    if point.group() == Group::Command {
        return Ok(point);
    }
    scope.point(name)
}

fn numeric_points(
    source: &Source,
    names: &Spanned<List>,
    scope: &Scope,
) -> Result<Vec<Point>, FileError> {
    let points = scope.listed(source, names)?;
    if points.is_empty() || points.iter().any(|point| point.kind() != Kind::Number) {
        return Err(source.error(names, "a sum or a mean takes points that are numbers"));
    }
    Ok(points)
}

fn constant_number(value: &toml::Value) -> Result<Content, String> {
    if value.as_float().is_some_and(f64::is_nan) {
        return Ok(Content::Nothing);
    }
    let number = Number::from_toml(value)?;
    Ok(Content::Constant(Value::Number(number)))
}
