//! Believes a reply that may have been meant for another request only when others bear it out.
//!
//! A reply gets a vote if no second frame came that could have been ours. It can still be a
//! stranger's that came while ours was lost, so it needs more votes than one.

use super::agreement::{distance_from_middle, readings_agree};
use super::{Meter, MeterError};
use crate::bus::{Doubt, Line};
use crate::point::Reading;
use crate::protocol::m23x::Level;
use crate::protocol::{Reply, Request};

/// How many votes a value needs.
#[derive(Clone, Copy)]
struct Quorum {
    /// More than any other value has.
    lead: usize,
    /// In all, unless two of them are the same to the byte. A stranger's reply can be close to
    /// ours, as one phase's voltage is to the next, so it takes several to find the middle one.
    varying: usize,
}

/// The line doubts the reply, but not strongly.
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

/// The last reply that was confirmed for each request, newest first.
#[derive(Default)]
pub(super) struct Confirmed(Vec<ConfirmedReply>);

struct ConfirmedReply {
    request: Request,
    data: Vec<u8>,
}

impl Confirmed {
    fn get(&self, request: &Request) -> Option<&[u8]> {
        let reply = self.0.iter().find(|reply| reply.request == *request)?;
        Some(&reply.data)
    }

    fn insert(&mut self, request: &Request, data: &[u8]) {
        self.0.retain(|reply| reply.request != *request);
        self.0.truncate(REPLIES_KEPT - 1);
        let reply = ConfirmedReply {
            request: request.clone(),
            data: data.to_vec(),
        };
        self.0.insert(0, reply);
    }
}

/// Replies that agree with each other, oldest first.
type Tally = Vec<Vec<u8>>;

impl Meter {
    /// Repeats a request until a value has its quorum, and returns a reply with that value.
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
            if line.doubt(request.address) == Doubt::Strong {
                is_strongly_doubted = true;
            }
            let lone_reply = keep_if_alone(line, request, reply).await;
            if let Some(data) = lone_reply {
                quorum = if !is_strongly_doubted {
                    SLIGHT_DOUBT
                } else if self.is_as_before(request, &data) {
                    STRONG_DOUBT
                } else {
                    STRONG_DOUBT_OF_NEWS
                };
                let winner = self.vote(request, data, &mut tallies, quorum);
                if let Some(winner) = winner {
                    self.confirmed.insert(request, &winner);
                    line.note_confirmed(request, &winner);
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
        let mut own = self.take_tally_for(request, &data, tallies);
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

    /// Takes out the first tally whose newest reply agrees with this one, or starts another.
    fn take_tally_for(&self, request: &Request, data: &[u8], tallies: &mut Vec<Tally>) -> Tally {
        for (index, tally) in tallies.iter().enumerate() {
            if let Some(newest) = tally.last()
                && self.agree(request, newest, data)
            {
                return tallies.swap_remove(index);
            }
        }
        Tally::new()
    }

    /// The reply whose values lie nearest to the middle of all; of two such, the newer.
    fn middle_of(&self, request: &Request, tally: &Tally) -> Option<Vec<u8>> {
        let all: Vec<Vec<Reading>> = tally
            .iter()
            .map(|data| self.readings_in(request, data))
            .collect();
        let mut middle = None;
        let mut least_distance = usize::MAX;
        for (data, readings) in tally.iter().zip(&all) {
            let distance = distance_from_middle(readings, &all);
            if distance <= least_distance {
                least_distance = distance;
                middle = Some(data);
            }
        }
        middle.cloned()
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

/// Listens on after a reply, and drops it if a second frame comes that could have been ours.
async fn keep_if_alone(
    line: &mut Line,
    request: &Request,
    reply: Option<Vec<u8>>,
) -> Option<Vec<u8>> {
    let data = reply?;
    match line.confirm_alone(request).await {
        Ok(_) => Some(data),
        Err(_) => None,
    }
}
