//! Believes a reply that may have been meant for another request only when others bear it out.
//!
//! A reply gets a vote if no second frame came that could have been ours. It can still be a
//! stranger's that came while ours was lost, so it needs more votes than one.

use super::{Meter, MeterError};
use crate::bus::{Doubt, Line};
use crate::point::{Group, KnownPoint, Point, Reading, Value};
use crate::protocol::m23x::Level;
use crate::protocol::{Reply, Request};
use rust_decimal::Decimal;

/// How many votes a value needs.
#[derive(Clone, Copy)]
struct Quorum {
    /// More than any other value has.
    lead: usize,
    /// In all, unless two of them are the same to the byte. A stranger's reply can be close to
    /// ours, as one phase's voltage is to the next, so it takes several to find the middle one.
    varying: usize,
}

const SLIGHT_DOUBT: Quorum = Quorum {
    lead: 2,
    varying: 3,
};
/// Another master is known to get replies of this length, and this one is much as it was before.
const STRONG_DOUBT: Quorum = Quorum {
    lead: 2,
    varying: 5,
};
/// Likewise, for a value that is new.
const STRONG_DOUBT_OF_NEWS: Quorum = Quorum {
    lead: 8,
    varying: 8,
};
/// It gives up after so many exchanges for each vote that it needs.
const TRIES_PER_VOTE: usize = 4;
const REPLIES_KEPT: usize = 32;
/// Clocks that are read in one series differ by no more, in seconds.
const CLOCK_TOLERANCE: u8 = 10;
/// Likewise counters: one step of each of an M20x's tariffs, or two seconds at the highest load.
const COUNTER_TOLERANCE_WH: i64 = 50;

/// The last reply that was confirmed for each request, newest first.
#[derive(Default)]
pub(super) struct Confirmed(Vec<(Request, Vec<u8>)>);

impl Confirmed {
    fn get(&self, request: &Request) -> Option<&[u8]> {
        let (_, data) = self.0.iter().find(|(known, _)| known == request)?;
        Some(data)
    }

    fn insert(&mut self, request: &Request, data: &[u8]) {
        self.0.retain(|(known, _)| known != request);
        self.0.truncate(REPLIES_KEPT - 1);
        self.0.insert(0, (request.clone(), data.to_vec()));
    }
}

/// Replies that agree with each other, oldest first.
type Tally = Vec<Vec<u8>>;

impl Meter {
    /// `first` is the reply that the line has just given, and doubts.
    pub(super) async fn confirm(
        &mut self,
        line: &mut Line,
        request: &Request,
        level: Level,
        first: Vec<u8>,
    ) -> Result<Vec<u8>, MeterError> {
        let mut tallies: Vec<Tally> = Vec::new();
        let mut is_strongly_doubted = false;
        let mut quorum = SLIGHT_DOUBT;
        let mut reply = Some(first);
        let mut tries = 0;
        while tries < quorum.varying * TRIES_PER_VOTE {
            tries += 1;
            is_strongly_doubted |= line.doubt(request.address) == Doubt::Strong;
            if let Some(data) = reply
                && line.confirm_alone(request).await.is_ok()
            {
                quorum = match (is_strongly_doubted, self.is_as_before(request, &data)) {
                    (false, _) => SLIGHT_DOUBT,
                    (true, true) => STRONG_DOUBT,
                    (true, false) => STRONG_DOUBT_OF_NEWS,
                };
                if let Some(winner) = self.vote(request, data, &mut tallies, quorum) {
                    self.confirmed.insert(request, &winner);
                    return Ok(winner);
                }
            }
            reply = self.ask_again(line, request, level).await?;
        }
        Err(MeterError::Unconfirmed)
    }

    /// `None` if this exchange gives no data, but the next may.
    async fn ask_again(
        &mut self,
        line: &mut Line,
        request: &Request,
        level: Level,
    ) -> Result<Option<Vec<u8>>, MeterError> {
        match self.session.exchange(line, request, level, None).await {
            Ok(Reply::Data(data)) => Ok(Some(data)),
            Ok(Reply::Status(_)) => Ok(None),
            // Not even a sync probe gets through.
            Err(MeterError::Line(error)) if !error.sent => Err(error.into()),
            Err(MeterError::Line(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn is_as_before(&self, request: &Request, data: &[u8]) -> bool {
        match self.confirmed.get(request) {
            Some(before) => self.agree(request, before, data),
            None => false,
        }
    }

    /// Counts a vote, and returns the reply to believe if that completes the quorum.
    fn vote(
        &self,
        request: &Request,
        data: Vec<u8>,
        tallies: &mut Vec<Tally>,
        quorum: Quorum,
    ) -> Option<Vec<u8>> {
        let agrees = |tally: &Tally| {
            tally
                .last()
                .is_some_and(|newest| self.agree(request, newest, &data))
        };
        let mut own = match tallies.iter().position(agrees) {
            Some(index) => tallies.swap_remove(index),
            None => Tally::new(),
        };
        let is_repeated = own.contains(&data);
        own.push(data);
        let runner_up = tallies.iter().map(Tally::len).max().unwrap_or(0);
        if own.len() >= runner_up + quorum.lead {
            if own.len() >= quorum.varying {
                return self.middle_of(request, &own);
            }
            if is_repeated {
                return own.pop();
            }
        }
        tallies.push(own);
        None
    }

    /// The reply whose values lie nearest to the middle of all; of two such, the newer.
    fn middle_of(&self, request: &Request, tally: &Tally) -> Option<Vec<u8>> {
        let all: Vec<Vec<Reading>> = tally
            .iter()
            .map(|data| self.readings_in(request, data))
            .collect();
        let newest_first = tally.iter().zip(&all).rev();
        let (middle, _) =
            newest_first.min_by_key(|(_, readings)| distance_from_middle(readings, &all))?;
        Some(middle.clone())
    }

    /// Whether two replies can both answer the request, a moment apart.
    fn agree(&self, request: &Request, first: &[u8], second: &[u8]) -> bool {
        if first == second {
            return true;
        }
        let first_readings = self.readings_in(request, first);
        if first.len() != second.len() || first_readings.is_empty() {
            return false;
        }
        let second_readings = self.readings_in(request, second);
        let mut pairs = first_readings.iter().zip(&second_readings);
        pairs.all(|(first, second)| readings_agree(first, second))
    }

    /// None for a request that is no row of a table, such as one for a journal record.
    fn readings_in(&self, request: &Request, data: &[u8]) -> Vec<Reading> {
        let capabilities = self.known_or_assumed_capabilities();
        let table = request.address.family().reads();
        for read in table.iter().chain(&self.access.declared) {
            if read.body == request.body && (read.applies)(&capabilities) {
                return read.decode(data, &self.context(capabilities)).collect();
            }
        }
        Vec::new()
    }
}

fn number_of(reading: &Reading) -> Option<Decimal> {
    reading.value.as_ref().and_then(Value::as_number)
}

/// For each value, how many more replies lie on one side of it than on the other; summed.
fn distance_from_middle(readings: &[Reading], all: &[Vec<Reading>]) -> usize {
    let mut distance = 0;
    for (index, reading) in readings.iter().enumerate() {
        let own = number_of(reading);
        let others = all
            .iter()
            .filter_map(|other| other.get(index))
            .map(number_of);
        let above = others.clone().filter(|other| *other > own).count();
        let below = others.filter(|other| *other < own).count();
        distance += above.abs_diff(below);
    }
    distance
}

fn readings_agree(first: &Reading, second: &Reading) -> bool {
    let (Some(one), Some(other)) = (number_of(first), number_of(second)) else {
        return first.value == second.value;
    };
    let difference = (one - other).abs();
    let is_clock = first.point == KnownPoint::Clock || first.point == KnownPoint::ClockDrift;
    match first.point.group() {
        Group::Live | Group::Declared => similar(first.point, Some(one), Some(other)),
        Group::Energy => difference <= Decimal::new(COUNTER_TOLERANCE_WH, 3),
        _ if is_clock => difference <= CLOCK_TOLERANCE.into(),
        _ => difference.is_zero(),
    }
}

/// Whether two readings a moment apart can be of the same quantity, even if a load has switched.
pub(super) fn similar(point: Point, first: Option<Decimal>, second: Option<Decimal>) -> bool {
    let (Some(first), Some(second)) = (first, second) else {
        return first.is_none() && second.is_none();
    };
    let percent = match point.unit() {
        "V" | "Hz" => 3,
        _ => 25,
    };
    // Near zero, a share of the value is less than the meter's own noise.
    let noise = match point.unit() {
        "V" | "Hz" => Decimal::ZERO,
        "A" | "" => Decimal::new(5, 2),
        _ => Decimal::TWO,
    };
    let larger = first.abs().max(second.abs());
    (first - second).abs() <= larger * Decimal::new(percent, 2) + noise
}
