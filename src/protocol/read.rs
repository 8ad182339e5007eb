//! A row of the read tables, and the methods that the tables are written with.

use super::field::{Codec, Field};
use super::{Capabilities, Context};
use crate::point::{PointSet, Reading};
use std::sync::Arc;

/// One row of a command table: a request, and the points in its reply.
#[derive(Clone, Debug)]
pub(crate) struct Read {
    /// The command code and its parameters.
    pub(crate) body: Vec<u8>,
    /// The data lengths that real meters give, ascending.
    pub(crate) lengths: Vec<usize>,
    pub(crate) fields: Vec<Field>,
    /// The points of all the fields. [`Read::add`] keeps the two in step.
    pub(crate) points: PointSet,
    /// Which meters the row describes.
    pub(crate) applies: fn(&Capabilities) -> bool,
    /// Set where no source gives the layout, so a first reply is checked against other reads.
    pub(crate) unconfirmed: bool,
    /// Set where a longer reply has padding before the fields, not more fields after them.
    pub(crate) padded: bool,
    /// Set where the values count in the load profile's period, which must be read first.
    pub(crate) needs_period: bool,
}

impl Read {
    pub(crate) fn new(body: &[u8], lengths: &[usize]) -> Read {
        Read {
            body: body.to_vec(),
            lengths: lengths.to_vec(),
            fields: Vec::new(),
            points: PointSet::default(),
            applies: |_| true,
            unconfirmed: false,
            padded: false,
            needs_period: false,
        }
    }

    pub(crate) fn only(mut self, applies: fn(&Capabilities) -> bool) -> Read {
        self.applies = applies;
        self
    }

    pub(super) fn field(mut self, name: &str, at: usize, codec: Codec) -> Read {
        self.add(Field::named(name, at, codec));
        self
    }

    pub(crate) fn add(&mut self, field: Field) {
        self.points.insert(field.point);
        self.fields.push(field);
    }

    /// How many bytes of a reply come before its fields.
    pub(crate) fn padding(&self, length: usize) -> usize {
        match self.lengths.first() {
            Some(shortest) if self.padded => length.saturating_sub(*shortest),
            _ => 0,
        }
    }

    /// A reply's data from its first field on.
    pub(super) fn without_padding<'a>(&self, data: &'a [u8]) -> &'a [u8] {
        data.get(self.padding(data.len())..).unwrap_or_default()
    }

    /// Fields of one kind that follow each other.
    pub(super) fn run<S: AsRef<str>>(
        mut self,
        names: impl IntoIterator<Item = S>,
        mut at: usize,
        codec: &Codec,
    ) -> Read {
        for name in names {
            self = self.field(name.as_ref(), at, codec.clone());
            at += codec.width();
        }
        self
    }

    /// One value that is both a single-phase meter's total and its first phase.
    pub(super) fn total_and_l1(self, name: &str, at: usize, codec: &Codec) -> Read {
        self.field(name, at, codec.clone())
            .field(&format!("{name}_l1"), at, codec.clone())
    }

    /// Flags from bit 0 of the byte at `at`, running on into the bytes after it.
    pub(super) fn bits<S: AsRef<str>>(
        mut self,
        names: impl IntoIterator<Item = S>,
        at: usize,
    ) -> Read {
        for (name, index) in names.into_iter().zip(0u8..) {
            let byte = at + usize::from(index / 8);
            let bit = index % 8;
            self = self.field(name.as_ref(), byte, Codec::Bit(bit));
        }
        self
    }

    /// The points that a reply with so many data bytes holds.
    pub(crate) fn points_within(&self, length: usize) -> PointSet {
        self.fields_within(length)
            .map(|field| field.point)
            .collect()
    }

    fn fields_within(&self, length: usize) -> impl Iterator<Item = &Field> {
        self.fields
            .iter()
            .filter(move |field| field.end() <= length)
    }

    /// Each point that the reply is long enough to hold, with its value if it has one.
    pub(crate) fn decode<'a>(
        &'a self,
        data: &'a [u8],
        context: &'a Context,
    ) -> impl Iterator<Item = Reading> + 'a {
        let data = self.without_padding(data);
        self.fields_within(data.len()).map(|field| Reading {
            point: field.point,
            value: field.decode(data, context),
        })
    }
}

/// Rows are equal if they send the same and yield the same, which is what a reload asks.
impl PartialEq for Read {
    fn eq(&self, other: &Read) -> bool {
        self.body == other.body && self.lengths == other.lengths && self.fields == other.fields
    }
}

pub(super) fn table(rows: impl IntoIterator<Item = Read>) -> Vec<Arc<Read>> {
    rows.into_iter().map(Arc::new).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Layout;

    fn row(at: usize, step: &str) -> Read {
        let codec = Codec::Number {
            layout: Layout::BigEndian(2),
            step: step.parse().unwrap(),
            range: 0..=0xFFFF,
        };
        Read::new(&[0x08, 0x11, 0x70], &[4]).field("temperature", at, codec)
    }

    #[test]
    fn rows_differ_if_a_value_or_its_digits_would() {
        assert_eq!(row(0, "0.1"), row(0, "0.1"));
        assert_ne!(row(0, "0.1"), row(2, "0.1"));
        assert_ne!(row(0, "0.1"), row(0, "0.2"));
        assert_ne!(row(0, "0.1"), row(0, "0.10"));
    }
}
