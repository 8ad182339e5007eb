//! What to tell whoever has asked for a report, beside the report.

use super::hourly::MeterHours;
use super::readings::MeterReadings;
use super::remark::{Status, reason};
use super::{Figures, Report};
use crate::point::Language;

impl Report {
    /// A line for each meter that has a remark or a marked hour.
    pub(crate) fn notes(&self) -> Vec<String> {
        match &self.figures {
            Figures::Readings(meters) => meters.iter().filter_map(note_on_readings).collect(),
            Figures::Hourly(meters) => meters.iter().filter_map(note_on_hours).collect(),
        }
    }

    /// Set if any meter could not be read, or has no figures.
    pub(crate) fn failure(&self) -> Option<String> {
        let failed: Vec<bool> = match &self.figures {
            Figures::Readings(meters) => meters.iter().map(MeterReadings::has_failed).collect(),
            Figures::Hourly(meters) => meters.iter().map(MeterHours::has_failed).collect(),
        };
        let count = failed.iter().filter(|has_failed| **has_failed).count();
        if count == 0 {
            return None;
        }
        let all = failed.len();
        Some(format!(
            "the report lacks figures for {count} of {all} meters"
        ))
    }
}

fn note_on_readings(meter: &MeterReadings) -> Option<String> {
    let mut remarks = Vec::new();
    for row in &meter.rows {
        remarks.extend(row.remarks.iter().cloned());
    }
    note(&meter.name, &reason(&remarks, Language::English))
}

fn note_on_hours(meter: &MeterHours) -> Option<String> {
    let mut text = reason(&meter.remarks, Language::English);
    let marked = meter.hours.iter().filter(|hour| hour.status != Status::Ok);
    let marked = marked.count();
    if marked > 0 {
        if !text.is_empty() {
            text += "; ";
        }
        text += &format!("marked hours: {marked} of {}", meter.hours.len());
    }
    note(&meter.name, &text)
}

fn note(name: &str, text: &str) -> Option<String> {
    if text.is_empty() {
        return None;
    }
    Some(format!("meter {name:?}: {text}"))
}
