//! Sets of moments, as the spans that they are made of.

use jiff::Timestamp;
use std::ops::Range;

/// From its start, up to but not including its end.
pub(crate) type Span = Range<Timestamp>;

/// The spans are in order. None is empty, and no two touch.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Spans(Vec<Span>);

impl Spans {
    pub(crate) fn of(span: Span) -> Spans {
        let mut spans = Spans::default();
        spans.add(span);
        spans
    }

    #[cfg(test)]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Span> {
        self.0.iter()
    }

    /// From the first start to the last end.
    pub(crate) fn hull(&self) -> Option<Span> {
        Some(self.0.first()?.start..self.0.last()?.end)
    }

    pub(super) fn add(&mut self, span: Span) {
        if span.is_empty() {
            return;
        }
        let first_touched = self.0.partition_point(|old| old.end < span.start);
        let past_touched = self.0.partition_point(|old| old.start <= span.end);
        let mut joined = span;
        for old in self.0.drain(first_touched..past_touched) {
            joined = joined.start.min(old.start)..joined.end.max(old.end);
        }
        self.0.insert(first_touched, joined);
    }

    pub(super) fn add_all(&mut self, other: &Spans) {
        for span in other.iter() {
            self.add(span.clone());
        }
    }

    pub(super) fn without(&self, other: &Spans) -> Spans {
        let mut rest = Spans::default();
        for span in self.iter() {
            let mut start = span.start;
            for cut in other.iter() {
                rest.add(start..cut.start.min(span.end));
                start = start.max(cut.end);
            }
            rest.add(start..span.end);
        }
        rest
    }

    pub(super) fn shared_with(&self, other: &Spans) -> Spans {
        self.without(&self.without(other))
    }
}

/// It is empty if they have no moment in common.
pub(super) fn overlap(one: &Span, other: &Span) -> Span {
    one.start.max(other.start)..one.end.min(other.end)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spans(seconds: &[[i64; 2]]) -> Spans {
        let mut spans = Spans::default();
        for &[start, end] in seconds {
            spans.add(Timestamp::from_second(start).unwrap()..Timestamp::from_second(end).unwrap());
        }
        spans
    }

    #[test]
    fn spans_that_touch_become_one() {
        let joined = spans(&[[5, 7], [1, 2], [9, 9], [2, 3], [4, 8]]);
        assert_eq!(joined.iter().count(), 2);
        assert_eq!(joined, spans(&[[1, 3], [4, 8]]));
    }

    #[test]
    fn spans_are_cut_by_others() {
        let whole = spans(&[[0, 10], [20, 30]]);
        let cuts = spans(&[[2, 4], [8, 22], [40, 50]]);
        assert_eq!(whole.without(&cuts), spans(&[[0, 2], [4, 8], [22, 30]]));
        assert_eq!(
            whole.shared_with(&cuts),
            spans(&[[2, 4], [8, 10], [20, 22]])
        );
    }
}
