//! Which of a meter's twelve month slots are truly of the last twelve months.
//!
//! A slot has no year, and keeps the year before if the meter was off as its month began. That
//! shows only in its counter, since counters never fall.

use rust_decimal::Decimal;

/// Takes the slots' totals, newest first, and clears those that are left over. `present` is the
/// lifetime counter, and `before` one that is known to be older than all the slots.
pub(super) fn clear_left_over(
    totals: &mut [Option<Decimal>],
    present: Decimal,
    before: Option<Decimal>,
) {
    let mut highest = before.unwrap_or_default();
    // Such a counter is from before a reset, or is no counter at all.
    if highest > present {
        highest = Decimal::ZERO;
    }
    let mut highest_left_over = Decimal::ZERO;
    for slot in totals.iter_mut().rev() {
        let Some(total) = *slot else {
            continue;
        };
        if total > present {
            *slot = None;
        } else if total < highest {
            highest_left_over = highest_left_over.max(total);
            *slot = None;
        } else {
            highest = total;
        }
    }
    // The oldest slots have none before them, but cannot be below one of the year before.
    for slot in totals {
        if slot.is_some_and(|total| total < highest_left_over) {
            *slot = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `-` is a slot with no total. The lifetime counter is at 100.
    fn kept(totals: &str, before: Option<i32>) -> String {
        let mut slots: Vec<Option<Decimal>> =
            totals.split(' ').map(|word| word.parse().ok()).collect();
        clear_left_over(&mut slots, 100.into(), before.map(Decimal::from));
        let mut words = Vec::new();
        for slot in slots {
            words.push(slot.map_or("-".into(), |total| total.to_string()));
        }
        words.join(" ")
    }

    #[test]
    fn only_totals_that_can_be_of_the_last_year_are_kept() {
        assert_eq!(kept("100 80 80 - 60", None), "100 80 80 - 60");
        assert_eq!(kept("30 80 70", None), "- 80 70");
        assert_eq!(kept("90 30 20 60", None), "90 - - 60");
        assert_eq!(kept("90 30 70 10", None), "90 - 70 -");
        assert_eq!(kept("90 80 10", Some(60)), "90 80 -");
        assert_eq!(kept("20 10 900 800", Some(700)), "20 10 - -");
    }
}
