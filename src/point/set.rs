//! Sets of points, small and quick enough to be combined in every poll.

use super::Point;

const WORD_BITS: u16 = 64;

/// A set of points, one bit each. It iterates in the catalogue's order.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct PointSet {
    /// Never ends in a zero word, so that equal sets compare equal.
    words: Vec<u64>,
}

/// The index of the word that holds the point.
fn word_index(point: Point) -> usize {
    usize::from(point.0 / WORD_BITS)
}

/// The point's bit in that word.
fn bit(point: Point) -> u64 {
    1 << (point.0 % WORD_BITS)
}

/// The members that one word holds, lowest first.
struct WordMembers {
    /// The number of the point that bit 0 stands for.
    first: u16,
    remaining: u64,
}

impl Iterator for WordMembers {
    type Item = Point;

    fn next(&mut self) -> Option<Point> {
        if self.remaining == 0 {
            return None;
        }
        let lowest = u16::try_from(self.remaining.trailing_zeros()).ok()?;
        self.remaining &= !(1 << lowest);
        Some(Point(self.first + lowest))
    }
}

impl PointSet {
    pub(crate) fn insert(&mut self, point: Point) {
        let index = word_index(point);
        if self.words.len() <= index {
            self.words.resize(index + 1, 0);
        }
        if let Some(word) = self.words.get_mut(index) {
            *word |= bit(point);
        }
    }

    pub(crate) fn contains(&self, point: Point) -> bool {
        self.word(word_index(point)) & bit(point) != 0
    }

    /// How many members sort before `point`, if it is one.
    pub(crate) fn rank(&self, point: Point) -> Option<usize> {
        if !self.contains(point) {
            return None;
        }
        let index = word_index(point);
        let lower_bits = bit(point) - 1;
        let mut rank = (self.word(index) & lower_bits).count_ones();
        for word in self.words.iter().take(index) {
            rank += word.count_ones();
        }
        Some(rank as usize)
    }

    pub(crate) fn len(&self) -> usize {
        self.words
            .iter()
            .map(|word| word.count_ones() as usize)
            .sum()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Point> + '_ {
        let firsts = (0..=u16::MAX).step_by(WORD_BITS.into());
        let words = self.words.iter().copied().zip(firsts);
        words.flat_map(|(remaining, first)| WordMembers { first, remaining })
    }

    pub(crate) fn filter(&self, keep: impl Fn(Point) -> bool) -> PointSet {
        self.iter().filter(|point| keep(*point)).collect()
    }

    pub(crate) fn union(&self, other: &PointSet) -> PointSet {
        self.combine(other, |ours, theirs| ours | theirs)
    }

    pub(crate) fn intersection(&self, other: &PointSet) -> PointSet {
        self.combine(other, |ours, theirs| ours & theirs)
    }

    pub(crate) fn without(&self, other: &PointSet) -> PointSet {
        self.combine(other, |ours, theirs| ours & !theirs)
    }

    pub(crate) fn intersects(&self, other: &PointSet) -> bool {
        self.words
            .iter()
            .zip(&other.words)
            .any(|(ours, theirs)| ours & theirs != 0)
    }

    pub(crate) fn is_subset(&self, other: &PointSet) -> bool {
        self.words
            .iter()
            .enumerate()
            .all(|(index, word)| word & !other.word(index) == 0)
    }

    fn word(&self, index: usize) -> u64 {
        self.words.get(index).copied().unwrap_or(0)
    }

    fn combine(&self, other: &PointSet, merge: impl Fn(u64, u64) -> u64) -> PointSet {
        let length = self.words.len().max(other.words.len());
        let mut words: Vec<u64> = (0..length)
            .map(|index| merge(self.word(index), other.word(index)))
            .collect();
        while words.last() == Some(&0) {
            words.pop();
        }
        PointSet { words }
    }
}

impl Extend<Point> for PointSet {
    fn extend<I: IntoIterator<Item = Point>>(&mut self, points: I) {
        for point in points {
            self.insert(point);
        }
    }
}

impl FromIterator<Point> for PointSet {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let mut set = PointSet::default();
        set.extend(points);
        set
    }
}

impl std::fmt::Debug for PointSet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_keep_their_order_and_rank_across_words() {
        let set: PointSet = [130, 3, 64, 63].map(Point).into_iter().collect();
        assert_eq!(
            set.iter().map(|point| point.0).collect::<Vec<_>>(),
            [3, 63, 64, 130]
        );
        assert_eq!(set.rank(Point(130)), Some(3));
        assert_eq!(set.rank(Point(4)), None);
        let low: PointSet = [3, 63, 64].map(Point).into_iter().collect();
        assert!(set.without(&PointSet::from_iter([Point(130)])) == low);
    }
}
