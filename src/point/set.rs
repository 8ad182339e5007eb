use super::Point;

/// A set of points, one bit each. It iterates in the catalogue's order.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct PointSet {
    /// Never ends in a zero word, so that equal sets compare equal.
    words: Vec<u64>,
}

fn position(point: Point) -> (usize, u64) {
    (usize::from(point.0 / 64), 1 << (point.0 % 64))
}

impl PointSet {
    pub(crate) fn insert(&mut self, point: Point) {
        let (index, bit) = position(point);
        self.words.resize(self.words.len().max(index + 1), 0);
        if let Some(word) = self.words.get_mut(index) {
            *word |= bit;
        }
    }

    pub(crate) fn contains(&self, point: Point) -> bool {
        let (index, bit) = position(point);
        self.word(index) & bit != 0
    }

    /// How many members sort before `point`, if it is one.
    pub(crate) fn rank(&self, point: Point) -> Option<usize> {
        let (index, bit) = position(point);
        let before: u32 = self
            .words
            .iter()
            .take(index)
            .map(|word| word.count_ones())
            .sum();
        let within = (self.word(index) & (bit - 1)).count_ones();
        self.contains(point).then_some((before + within) as usize)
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
        self.words
            .iter()
            .zip((0..=u16::MAX).step_by(64))
            .flat_map(|(&word, base)| {
                let mut rest = word;
                std::iter::from_fn(move || {
                    let bit = u16::try_from(rest.trailing_zeros())
                        .ok()
                        .filter(|bit| *bit < 64)?;
                    rest &= rest - 1;
                    Some(Point(base + bit))
                })
            })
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
        points.into_iter().for_each(|point| self.insert(point));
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
