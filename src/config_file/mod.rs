//! Reads settings and mapping files as people save and type them, and says where they are wrong.

mod advice;
mod choice;
mod decode;
mod error;
mod list;
mod repair;
mod scalar;
mod schema;
mod sheet;
mod source;
mod spanned;

pub(crate) use choice::choice;
pub(crate) use decode::text as decode_text;
pub(crate) use error::{FileError, Place};
pub(crate) use list::List;
pub(crate) use scalar::{Number, Period, Secret, Text, Whole, parse_period, parse_whole};
pub(crate) use schema::{Scalar, schema, schema_of};
pub(crate) use sheet::{Cell, Row, Sheet};
pub(crate) use source::{Source, read_text};
pub(crate) use spanned::Spanned;
