//! Requests to whole stations, which are answered one station at a time.

use super::outstation::Outstation;
use super::request::{Asdu, Cause, Request, Service};
use super::station::Selection;
use crate::config::CommonAddress;
use std::collections::VecDeque;
use std::net::IpAddr;
use tokio::time::Instant;

/// The qualifier of a general interrogation. The others ask for groups.
const WHOLE_STATION: u8 = 20;
const READ_ALL_COUNTERS: u8 = 0x05;
/// It is answered like a read. The other qualifiers ask for groups, or for a reset.
const FREEZE_ALL_COUNTERS: u8 = 0x45;

/// Those of one connection that wait for their answers, oldest first.
#[derive(Default)]
pub(super) struct Interrogations(VecDeque<Waiting>);

struct Waiting {
    request: Request,
    /// `None` if the request asks for no values.
    selection: Option<Selection>,
    /// Of a broadcast: the stations before this one have answered.
    next_station: CommonAddress,
}

impl Interrogations {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Queues the request, or gives its only reply.
    pub(super) fn take(&mut self, request: Request, outstation: &Outstation) -> Option<Asdu> {
        let is_deactivation = request.has_cause(Cause::Deactivation)
            && matches!(request.service, Service::Interrogation { .. });
        if !request.has_cause(Cause::Activation) && !is_deactivation {
            return Some(request.refusal(Cause::UnknownCause));
        }
        let is_known = match request.station {
            CommonAddress::BROADCAST => !outstation.stations().is_empty(),
            station => outstation.stations().contains_key(&station),
        };
        if !is_known {
            return Some(request.refusal(Cause::UnknownStation));
        }
        if request.address != 0 {
            return Some(request.refusal(Cause::UnknownObject));
        }
        if is_deactivation {
            return Some(self.cancel(&request));
        }
        let selection = match request.service {
            Service::Interrogation {
                qualifier: WHOLE_STATION,
            } => Some(Selection::General),
            Service::CounterInterrogation {
                qualifier: READ_ALL_COUNTERS | FREEZE_ALL_COUNTERS,
            } => Some(Selection::Counters),
            Service::Confirmation => None,
            _ => return Some(request.refusal(Cause::ActivationConfirmed)),
        };
        self.0.push_back(Waiting {
            request,
            selection,
            next_station: CommonAddress(0),
        });
        None
    }

    /// The whole answer of the next station. `None` if nothing waits.
    pub(super) fn answer_next(
        &mut self,
        outstation: &mut Outstation,
        peer: IpAddr,
        now: Instant,
    ) -> Option<Vec<Asdu>> {
        let mut waiting = self.0.pop_front()?;
        let selection = waiting.selection;
        if waiting.request.station != CommonAddress::BROADCAST {
            return Some(answer(&waiting.request, selection, outstation, peer, now));
        }
        let Some((&station, _)) = outstation.stations().range(waiting.next_station..).next() else {
            return Some(Vec::new());
        };
        let request = waiting.request.for_station(station);
        // No station has the highest address, which is that of the broadcast.
        waiting.next_station = CommonAddress(station.0 + 1);
        self.0.push_front(waiting);
        Some(answer(&request, selection, outstation, peer, now))
    }

    fn cancel(&mut self, request: &Request) -> Asdu {
        let count_before = self.0.len();
        self.0.retain(|waiting| {
            waiting.request.station != request.station || waiting.request.service != request.service
        });
        if self.0.len() == count_before {
            return request.refusal(Cause::DeactivationConfirmed);
        }
        request.reply(Cause::DeactivationConfirmed)
    }
}

fn answer(
    request: &Request,
    selection: Option<Selection>,
    outstation: &mut Outstation,
    peer: IpAddr,
    now: Instant,
) -> Vec<Asdu> {
    // A reload may have come while the request waited.
    if !outstation.stations().contains_key(&request.station) {
        return vec![request.refusal(Cause::UnknownStation)];
    }
    let mut asdus = vec![request.reply(Cause::ActivationConfirmed)];
    let Some(selection) = selection else {
        return asdus;
    };
    let cause = if selection == Selection::Counters {
        Cause::CountersInterrogated
    } else {
        Cause::Interrogated
    };
    outstation.look(request.station, now);
    let batch = outstation.take_batch(request.station, selection, peer);
    asdus.extend(batch.interrogated(cause, request.originator));
    asdus.push(request.reply(Cause::Terminated));
    asdus
}
