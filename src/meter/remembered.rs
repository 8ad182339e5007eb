//! Which requests a meter answers, in the form that outlasts a restart.
//!
//! It only chooses requests and says how long a reply to expect. No value comes from it, and the
//! variant, which decides how replies are read, is asked for in each run.

use super::knowledge::Knowledge;
use super::support::Support;
use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::Line;
use crate::point::KnownPoint;
use crate::protocol::{Model, Prevalence, Read, hex};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use tokio::time::Instant;

/// It holds for one meter with one firmware. This is stored, so a field may be added but none may
/// change its meaning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RememberedSupport {
    serial_number: String,
    firmware: String,
    /// As the settings named it.
    model: String,
    variant_length: Option<usize>,
    pub(crate) requests: RememberedRequests,
}

/// Each list has words such as `0816A0:86`: a request, and a length of its reply. They are text
/// since a fleet keeps several copies for each meter.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RememberedRequests {
    answered: String,
    missing: String,
}

/// The version that a meter has told in this run.
#[derive(PartialEq)]
pub(super) enum Firmware {
    NotAsked,
    Untold,
    Version(String),
}

/// One word of a list.
struct Word {
    body: Vec<u8>,
    length: usize,
}

impl RememberedSupport {
    pub(crate) fn is_for(&self, model: Model) -> bool {
        self.model == model.name()
    }
}

impl RememberedRequests {
    fn of(support: &Support, model: Model) -> RememberedRequests {
        let mut answered = Vec::new();
        let mut missing = Vec::new();
        for (read, known) in support.all() {
            let is_built_in = model
                .family()
                .reads()
                .iter()
                .any(|row| Arc::ptr_eq(row, read));
            if !is_built_in || read.prevalence(model) == Prevalence::Every {
                continue;
            }
            if let Some(length) = known.length() {
                answered.push(word(read, length));
            } else if known.is_missing()
                && !known.needs_higher_level
                && let Some(&longest) = read.lengths.last()
            {
                missing.push(word(read, longest));
            }
        }
        RememberedRequests {
            answered: answered.join(" "),
            missing: missing.join(" "),
        }
    }

    /// A word that fits no row is passed over.
    pub(super) fn to_support(&self, model: Model) -> Support {
        let answered = parse(&self.answered);
        let missing = parse(&self.missing);
        let mut support = Support::default();
        for read in model.family().reads() {
            if read.prevalence(model) == Prevalence::Every {
                continue;
            }
            let fits = |word: &&Word| word.body == read.body && read.lengths.contains(&word.length);
            if let Some(word) = answered.iter().find(fits) {
                support.set(read, Knowledge::remembered_as_working(word.length));
            } else if missing.iter().any(|word| fits(&word)) {
                support.set(read, Knowledge::remembered_as_missing(Instant::now()));
            }
        }
        support
    }
}

fn word(read: &Read, length: usize) -> String {
    let body = hex::format(&read.body).replace(' ', "");
    format!("{body}:{length}")
}

fn parse(list: &str) -> Vec<Word> {
    let mut words = Vec::new();
    for text in list.split_whitespace() {
        if let Some((body, length)) = text.split_once(':')
            && let Ok(body) = hex::parse(body)
            && let Ok(length) = length.parse()
        {
            words.push(Word { body, length });
        }
    }
    words
}

impl Meter {
    /// For before the first request. It is used if the same meter answers with the same firmware.
    pub(crate) fn remember(&mut self, remembered: Box<RememberedSupport>) {
        self.remembered = Some(remembered);
    }

    /// What is known now, if that may have changed since the last call.
    pub(crate) fn take_support_to_remember(&mut self) -> Option<RememberedSupport> {
        let Firmware::Version(firmware) = &self.firmware else {
            return None;
        };
        if !self.support.has_changed {
            return None;
        }
        self.support.has_changed = false;
        let model = self.access.model;
        Some(RememberedSupport {
            serial_number: self.serial_number.as_ref()?.to_string(),
            firmware: firmware.clone(),
            model: model.name().into(),
            variant_length: self.variant_length,
            requests: RememberedRequests::of(&self.support, model),
        })
    }

    /// Takes up what was remembered, or drops it if it is about another meter or firmware.
    pub(super) async fn check_remembered(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        retry: RetryPolicy,
    ) -> Result<(), MeterError> {
        let Some(remembered) = self.remembered.clone() else {
            return Ok(());
        };
        let model = self.access.model;
        let serial_number = self.serial_number.as_ref().map(ToString::to_string);
        if remembered.is_for(model) && serial_number == Some(remembered.serial_number) {
            self.ask_firmware_once(line, contact, retry).await?;
            if self.firmware == Firmware::Version(remembered.firmware) {
                self.support = remembered.requests.to_support(model);
                self.variant_length = remembered.variant_length;
            }
        }
        self.remembered = None;
        Ok(())
    }

    /// Fails only if the meter is out of reach. Its reply is noted by [`Meter::fetch`].
    pub(super) async fn ask_firmware_once(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        retry: RetryPolicy,
    ) -> Result<(), MeterError> {
        if self.firmware != Firmware::NotAsked {
            return Ok(());
        }
        let model = self.access.model;
        for read in model.family().reads() {
            let has_version = read.points.contains(KnownPoint::Firmware.point());
            if !has_version || read.prevalence(model) != Prevalence::Every {
                continue;
            }
            if let Err(error) = self.fetch(line, contact, read, retry).await
                && !error.concerns_one_request()
            {
                return Err(error);
            }
        }
        if self.firmware == Firmware::NotAsked {
            self.firmware = Firmware::Untold;
        }
        Ok(())
    }
}
