//! For a meter that was started without its checkpoint, which a disk gives back later.
//!
//! Its first look at a journal took all that was there for old, and so passed over what had accrued
//! while the bridge was down. It goes back for that, and what it meets again is not reported twice.

use super::job::Job;
use super::recorder::Recorder;
use super::{Checkpoint, MeterHandle, Report};
use crate::point::Event;
use std::collections::VecDeque;

/// Of one meter. An older record has most likely left its journal.
const RECORDS_REMEMBERED: usize = 256;

/// What a meter has reported since it was started with no checkpoint.
#[derive(Default)]
pub(crate) struct FreshStart {
    /// The first serial number and cursors that it noted, and every flag that it has seen set.
    first: Checkpoint,
    records: VecDeque<String>,
    /// The Unix time of the last profile interval that it has reported.
    last_interval: Option<i64>,
    has_recalled: bool,
    /// Whether the profile is to be fetched again from an earlier cursor.
    is_profile_rewound: bool,
}

/// A stored checkpoint, on its way into one that has been in use meanwhile.
#[derive(Clone)]
pub(crate) struct Recall {
    stored: Checkpoint,
    first: Checkpoint,
}

impl FreshStart {
    /// Must see every report, and takes out of it what has been reported before.
    pub(crate) fn review(&mut self, report: &mut Report) {
        for event in std::mem::take(&mut report.events) {
            if self.note_event(&event) {
                report.events.push(event);
            }
        }
        if self.is_profile_rewound {
            self.remove_repeated_intervals(report);
        }
        if let Some(last) = report.intervals.last() {
            self.last_interval = self.last_interval.max(Some(last.time.unix_seconds()));
        }
        if let Some(checkpoint) = &report.checkpoint {
            self.note_checkpoint(checkpoint);
        }
    }

    /// `None` after the first time: this run then knows all that a store could tell it.
    pub(crate) fn recall(&mut self, stored: Checkpoint) -> Option<Recall> {
        if self.has_recalled {
            return None;
        }
        self.has_recalled = true;
        self.is_profile_rewound = stored.profile.is_some() && stored.profile < self.first.profile;
        let first = self.first.clone();
        Some(Recall { stored, first })
    }

    /// Returns whether the event is news.
    fn note_event(&mut self, event: &Event) -> bool {
        let Some(time) = event.details.get("meter_time") else {
            return true;
        };
        let cover = event.details.get("cover");
        let record = format!("{} {time} {cover:?}", event.event_type);
        let earlier = self.records.iter().position(|other| *other == record);
        if self.has_recalled
            && let Some(index) = earlier
        {
            self.records.remove(index);
            return false;
        }
        self.records.push_front(record);
        self.records.truncate(RECORDS_REMEMBERED);
        true
    }

    fn remove_repeated_intervals(&mut self, report: &mut Report) {
        let (Some(first_cursor), Some(last)) = (self.first.profile, self.last_interval) else {
            return;
        };
        let reported = first_cursor + 1..=last;
        let intervals = &mut report.intervals;
        let fetched = intervals.len();
        intervals.retain(|interval| !reported.contains(&interval.time.unix_seconds()));
        // They all come in one report.
        self.is_profile_rewound = intervals.len() == fetched;
    }

    fn note_checkpoint(&mut self, checkpoint: &Checkpoint) {
        let first = &mut self.first;
        if first.serial_number.is_none() {
            first.serial_number = checkpoint.serial_number.clone();
        }
        first.profile = first.profile.or(checkpoint.profile);
        first.flags.extend(checkpoint.flags.clone());
        for (journal, keys) in &checkpoint.journals {
            if !first.journals.contains_key(journal) {
                first.journals.insert(journal.clone(), keys.clone());
            }
        }
    }
}

impl Recall {
    /// No cursor ends up behind the stored one.
    pub(crate) fn apply(&self, checkpoint: &mut Checkpoint) {
        let Recall { stored, first } = self;
        let was_replaced_in_this_run =
            first.serial_number.is_some() && first.serial_number != checkpoint.serial_number;
        if was_replaced_in_this_run {
            return;
        }
        // If that is another meter's, the next poll reports the replacement.
        if stored.serial_number.is_some() {
            checkpoint.serial_number = stored.serial_number.clone();
        }
        // The next poll reports those that have been cleared meanwhile.
        for flag in stored.flags.difference(&first.flags) {
            checkpoint.flags.insert(flag.clone());
        }
        for (journal, known) in &stored.journals {
            let has_missed_nothing = match first.journals.get(journal) {
                Some(seen_first) => seen_first.iter().all(|key| known.contains(key)),
                None => false,
            };
            if !has_missed_nothing {
                checkpoint.journals.insert(journal.clone(), known.clone());
            }
        }
        if stored.first_sight.is_some() {
            // The first look at the other journals is taken again, from the earlier time.
            checkpoint.first_sight = stored.first_sight;
            let journals = &mut checkpoint.journals;
            journals.retain(|journal, _| stored.journals.contains_key(journal));
        }
        let has_missed_intervals = first.profile.is_none() || stored.profile < first.profile;
        if stored.profile.is_some() && has_missed_intervals {
            checkpoint.profile = stored.profile;
        }
        checkpoint.profile = checkpoint.profile.max(stored.profile);
        if stored.clock_corrected > checkpoint.clock_corrected {
            checkpoint.clock_corrected = stored.clock_corrected.clone();
        }
    }

    pub(crate) fn send_to(self, meter: &MeterHandle) {
        meter.send(Job::Recall(Box::new(self)));
    }

    pub(super) fn record(&self, recorder: &mut Recorder) -> Report {
        self.apply(recorder.checkpoint_mut());
        recorder.report()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::meter::history::Interval;
    use crate::point::LocalTime;
    use jiff::{Timestamp, tz::TimeZone};
    use serde_json::{Value as Json, json};

    fn checkpoint(json: Json) -> Checkpoint {
        serde_json::from_value(json).unwrap()
    }

    fn report(json: Json) -> Report {
        Report {
            meter: "house".into(),
            events: Vec::new(),
            intervals: Vec::new(),
            checkpoint: Some(checkpoint(json)),
        }
    }

    /// The checkpoint of a run that has reported these, once it has recalled the stored one.
    fn merged(stored: Json, reported: &[Json]) -> Checkpoint {
        let mut start = FreshStart::default();
        let mut present = Checkpoint::default();
        for json in reported {
            start.review(&mut report(json.clone()));
            present = checkpoint(json.clone());
        }
        let recall = start.recall(checkpoint(stored)).unwrap();
        recall.apply(&mut present);
        present
    }

    #[test]
    fn a_cursor_goes_back_only_for_what_the_first_look_passed_over() {
        let stored = json!({"profile": 100, "journals": {"power": ["a"], "cover": ["x"]}});
        let reported = [
            json!({"profile": 100, "journals": {"power": ["a", "b"], "cover": ["x"]}}),
            json!({"profile": 200, "journals": {"power": ["a", "b"], "cover": ["x", "y"]}}),
        ];
        let expected = json!({"profile": 200, "journals": {"power": ["a"], "cover": ["x", "y"]}});
        assert_eq!(merged(stored, &reported), checkpoint(expected));
    }

    #[test]
    fn nothing_ends_up_behind_what_was_stored() {
        let stored = json!({"profile": 300, "clock_corrected": "2026-03-02"});
        let reported = [json!({"profile": 200, "clock_corrected": "2026-03-01"})];
        assert_eq!(merged(stored.clone(), &reported), checkpoint(stored));
    }

    #[test]
    fn a_stored_flag_counts_as_set_unless_this_run_has_reported_it() {
        let stored = json!({"flags": ["case_opened", "magnetic_field"]});
        let reported = [json!({"flags": ["magnetic_field"]}), json!({})];
        let expected = json!({"flags": ["case_opened"]});
        assert_eq!(merged(stored, &reported), checkpoint(expected));
    }

    #[test]
    fn a_replacement_is_left_for_the_next_poll_unless_this_run_has_reported_it() {
        let old = json!({"serial_number": "1"});
        let new = json!({"serial_number": "2"});
        let both = [old.clone(), new.clone()];
        assert_eq!(merged(old.clone(), &both[1..]), checkpoint(old.clone()));
        assert_eq!(merged(old, &both), checkpoint(new));
    }

    #[test]
    fn intervals_that_are_fetched_again_are_reported_once() {
        let mut start = FreshStart::default();
        start.review(&mut report(json!({"profile": 200})));
        start.review(&mut with_intervals(&[300]));
        start.recall(checkpoint(json!({"profile": 0})));
        let mut again = with_intervals(&[100, 200, 300, 400]);
        start.review(&mut again);
        let times = again.intervals.iter().map(|it| it.time.unix_seconds());
        assert_eq!(times.collect::<Vec<_>>(), [100, 200, 400]);
    }

    fn with_intervals(times: &[i64]) -> Report {
        let mut report = report(json!({"profile": times.last()}));
        for time in times {
            let time = LocalTime::at(Timestamp::from_second(*time).unwrap(), &TimeZone::UTC);
            report.intervals.push(Interval {
                time,
                stamp: crate::protocol::Stamp::End,
                tariff: None,
                minutes: 30,
                incomplete: false,
                unverified: false,
                powers: [None; 4],
            });
        }
        report
    }
}
