//! Believes a reply that may have been meant for another request only when others bear it out.
//!
//! A reply gets a vote if no second frame came that could have been ours. It can still be a
//! stranger's that came while ours was lost, so it needs more votes than one.

use super::{Meter, MeterError};
use crate::bus::{Doubt, Line};
use crate::point::{Group, Point, Value};
use crate::protocol::m23x::Level;
use crate::protocol::{Capabilities, Reply, Request};
use rust_decimal::Decimal;

/// By how many votes a reply must lead every other.
const LEAD: usize = 2;
/// Likewise for a new value, of a length that another master is known to ask for.
const STRONG_LEAD: usize = 8;
/// It gives up after so many exchanges for each vote that it needs.
const TRIES_PER_VOTE: usize = 4;
const REPLIES_KEPT: usize = 32;
/// Clocks that are read in one series differ by no more, in seconds.
const CLOCK_TOLERANCE: u8 = 10;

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

/// How far two readings a moment apart may differ.
#[derive(Clone, Copy)]
pub(super) enum Tolerance {
    /// They can be of the same quantity, even if a load has switched.
    Loose,
    /// If one is right, the other is as good.
    Tight,
}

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
        let mut tries_left = LEAD * TRIES_PER_VOTE;
        let mut is_strongly_doubted = false;
        let mut reply = Some(first);
        while tries_left > 0 {
            tries_left -= 1;
            if !is_strongly_doubted && line.doubt(request.address) == Doubt::Strong {
                is_strongly_doubted = true;
                tries_left += (STRONG_LEAD - LEAD) * TRIES_PER_VOTE;
            }
            if let Some(data) = reply
                && line.confirm_alone(request).await.is_ok()
            {
                let is_repeated = tallies
                    .iter()
                    .flatten()
                    .any(|other| self.agree(request, other, &data, Tolerance::Tight));
                let lead = self.vote(request, &data, &mut tallies);
                let before = self.confirmed.get(request);
                let is_as_before = before
                    .is_some_and(|before| self.agree(request, before, &data, Tolerance::Loose));
                let needed = if is_strongly_doubted && !is_as_before {
                    STRONG_LEAD
                } else {
                    LEAD
                };
                if is_repeated && lead >= needed {
                    self.confirmed.insert(request, &data);
                    return Ok(data);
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

    /// Counts a vote, and returns by how many that reply now leads.
    fn vote(&self, request: &Request, data: &[u8], tallies: &mut Vec<Tally>) -> usize {
        let agrees = |tally: &Tally| {
            tally
                .last()
                .is_some_and(|newest| self.agree(request, newest, data, Tolerance::Loose))
        };
        let mut own = match tallies.iter().position(agrees) {
            Some(index) => tallies.swap_remove(index),
            None => Tally::new(),
        };
        own.push(data.to_vec());
        let runner_up = tallies.iter().map(Tally::len).max().unwrap_or(0);
        let lead = own.len().saturating_sub(runner_up);
        tallies.push(own);
        lead
    }

    /// Whether two replies can both answer the request, a moment apart.
    fn agree(&self, request: &Request, first: &[u8], second: &[u8], tolerance: Tolerance) -> bool {
        if first == second {
            return true;
        }
        let capabilities = self
            .capabilities
            .unwrap_or(Capabilities::assumed(self.access.model));
        let mut rows = request
            .address
            .family()
            .reads()
            .iter()
            .chain(&self.access.declared);
        let row = rows.find(|read| read.body == request.body && (read.applies)(&capabilities));
        let Some(read) = row else { return false };
        if first.len() != second.len() {
            return false;
        }
        let context = self.context(capabilities);
        let mut pairs = read
            .decode(first, &context)
            .zip(read.decode(second, &context));
        pairs.all(|(first, second)| {
            values_agree(
                first.point,
                first.value.as_ref(),
                second.value.as_ref(),
                tolerance,
            )
        })
    }
}

fn values_agree(
    point: Point,
    first: Option<&Value>,
    second: Option<&Value>,
    tolerance: Tolerance,
) -> bool {
    let numbers = first
        .and_then(Value::as_number)
        .zip(second.and_then(Value::as_number));
    let Some((first, second)) = numbers else {
        return first == second;
    };
    let difference = (first - second).abs();
    match point.group() {
        Group::Live | Group::Declared => similar(point, Some(first), Some(second), tolerance),
        // One step of an M20x's sum of tariffs, or two seconds at the highest load.
        Group::Energy => difference <= Decimal::new(5, 2),
        _ if matches!(point.name(), "clock" | "clock_drift") => {
            difference <= CLOCK_TOLERANCE.into()
        }
        _ => difference.is_zero(),
    }
}

/// Whether two readings a moment apart can be of the same quantity.
pub(super) fn similar(
    point: Point,
    first: Option<Decimal>,
    second: Option<Decimal>,
    tolerance: Tolerance,
) -> bool {
    let (Some(first), Some(second)) = (first, second) else {
        return first.is_none() && second.is_none();
    };
    let is_steady = matches!(point.unit(), "V" | "Hz");
    let per_mille = match (tolerance, is_steady) {
        (Tolerance::Loose, true) => 30,
        (Tolerance::Loose, false) => 250,
        (Tolerance::Tight, true) => 2,
        (Tolerance::Tight, false) => 20,
    };
    // Near zero, a share of the value is less than the meter's own noise.
    let noise = match point.unit() {
        "V" | "Hz" => Decimal::ZERO,
        "A" | "" => Decimal::new(5, 2),
        _ => Decimal::TWO,
    };
    (first - second).abs() <= first.abs().max(second.abs()) * Decimal::new(per_mille, 3) + noise
}
