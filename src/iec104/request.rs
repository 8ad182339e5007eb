//! The ASDUs that a master sends, and the replies that mirror them.

use super::fault::Fault;
use super::time_tag::TimeTag;
use crate::config::CommonAddress;

const SINGLE_COMMAND: u8 = 45;
const DOUBLE_COMMAND: u8 = 46;
const SINGLE_COMMAND_WITH_TIME: u8 = 58;
const DOUBLE_COMMAND_WITH_TIME: u8 = 59;
const INTERROGATION: u8 = 100;
const COUNTER_INTERROGATION: u8 = 101;
const CLOCK_SYNCHRONISATION: u8 = 103;
const TEST_WITH_TIME: u8 = 107;

const CLOCK_SYNCHRONISATION_BYTES: usize = 7;
/// A counter and a time.
const TEST_BYTES: usize = 9;

/// The second byte also has a bit that says nothing if there is one object.
const COUNT_BITS: u8 = 0x7F;
/// In the byte of the cause.
const TEST_BIT: u8 = 0x80;
const NEGATIVE_BIT: u8 = 0x40;

/// In the byte of a command.
const SELECT_BIT: u8 = 0x80;
const STATE_BITS: u8 = 0x03;
/// Qualifiers beyond "short pulse", "long pulse" and "persistent".
const RESERVED_QUALIFIER_BITS: u8 = 0x70;

pub(super) type Asdu = Vec<u8>;

/// The cause of transmission.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(clippy::enum_variant_names, reason = "they are the standard's")]
pub(super) enum Cause {
    Spontaneous = 3,
    Activation = 6,
    ActivationConfirmed = 7,
    Deactivation = 8,
    DeactivationConfirmed = 9,
    Terminated = 10,
    Interrogated = 20,
    CountersInterrogated = 37,
    UnknownType = 44,
    UnknownCause = 45,
    UnknownStation = 46,
    UnknownObject = 47,
}

/// An ASDU in the control direction. If its type is known, it has one object of the right length.
#[derive(Clone, Debug)]
pub(super) struct Request {
    type_id: u8,
    structure: u8,
    /// With the test and negative bits.
    cause: u8,
    pub(super) originator: u8,
    pub(super) station: CommonAddress,
    /// All that follows the header.
    objects: Vec<u8>,
    pub(super) address: u32,
    pub(super) service: Service,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Service {
    Interrogation {
        qualifier: u8,
    },
    CounterInterrogation {
        qualifier: u8,
    },
    /// Clock synchronisation and the test command, which are confirmed and do nothing.
    Confirmation,
    Switch(Switch),
    Unknown,
}

/// A single or a double command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Switch {
    pub(super) is_select: bool,
    /// `None` if its state or its qualifier is one that is not permitted.
    pub(super) order: Option<Order>,
    pub(super) time: Option<TimeTag>,
}

/// All in which an execute must agree with its select.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Order {
    pub(super) on: bool,
    type_id: u8,
    /// The command's byte, without the select bit.
    qualified_state: u8,
}

impl Request {
    pub(super) fn parse(asdu: &[u8]) -> Result<Request, Fault> {
        let [
            type_id,
            structure,
            cause,
            originator,
            low,
            high,
            ref objects @ ..,
        ] = *asdu
        else {
            return Err(Fault::MalformedAsdu);
        };
        let [first, second, third, ref element @ ..] = *objects else {
            return Err(Fault::MalformedAsdu);
        };
        let service = parse_service(type_id, element).ok_or(Fault::MalformedAsdu)?;
        if service != Service::Unknown && structure & COUNT_BITS != 1 {
            return Err(Fault::MalformedAsdu);
        }
        Ok(Request {
            type_id,
            structure,
            cause,
            originator,
            station: CommonAddress(u16::from_le_bytes([low, high])),
            objects: objects.into(),
            address: u32::from_le_bytes([first, second, third, 0]),
            service,
        })
    }

    /// A request with the negative bit has no cause at all.
    pub(super) fn has_cause(&self, cause: Cause) -> bool {
        self.cause & !TEST_BIT == cause as u8
    }

    pub(super) fn is_test(&self) -> bool {
        self.cause & TEST_BIT != 0
    }

    /// A broadcast as one of the stations gets it.
    pub(super) fn for_station(&self, station: CommonAddress) -> Request {
        Request {
            station,
            ..self.clone()
        }
    }

    pub(super) fn reply(&self, cause: Cause) -> Asdu {
        self.mirror(cause as u8)
    }

    pub(super) fn refusal(&self, cause: Cause) -> Asdu {
        self.mirror(cause as u8 | NEGATIVE_BIT)
    }

    fn mirror(&self, cause: u8) -> Asdu {
        let cause = cause | (self.cause & TEST_BIT);
        let mut asdu = vec![self.type_id, self.structure, cause, self.originator];
        asdu.extend(self.station.0.to_le_bytes());
        asdu.extend_from_slice(&self.objects);
        asdu
    }
}

/// `None` if the element has not the length that its type gives it.
fn parse_service(type_id: u8, element: &[u8]) -> Option<Service> {
    match type_id {
        SINGLE_COMMAND | DOUBLE_COMMAND => {
            let [byte] = element.try_into().ok()?;
            Some(parse_switch(type_id, byte, None))
        }
        SINGLE_COMMAND_WITH_TIME | DOUBLE_COMMAND_WITH_TIME => {
            let (byte, time) = element.split_first()?;
            let time = TimeTag(time.try_into().ok()?);
            Some(parse_switch(type_id, *byte, Some(time)))
        }
        INTERROGATION => {
            let [qualifier] = element.try_into().ok()?;
            Some(Service::Interrogation { qualifier })
        }
        COUNTER_INTERROGATION => {
            let [qualifier] = element.try_into().ok()?;
            Some(Service::CounterInterrogation { qualifier })
        }
        CLOCK_SYNCHRONISATION if element.len() != CLOCK_SYNCHRONISATION_BYTES => None,
        TEST_WITH_TIME if element.len() != TEST_BYTES => None,
        CLOCK_SYNCHRONISATION | TEST_WITH_TIME => Some(Service::Confirmation),
        _ => Some(Service::Unknown),
    }
}

fn parse_switch(type_id: u8, byte: u8, time: Option<TimeTag>) -> Service {
    Service::Switch(Switch {
        is_select: byte & SELECT_BIT != 0,
        order: parse_order(type_id, byte & !SELECT_BIT),
        time,
    })
}

fn parse_order(type_id: u8, qualified_state: u8) -> Option<Order> {
    if qualified_state & RESERVED_QUALIFIER_BITS != 0 {
        return None;
    }
    let on = match (type_id, qualified_state & STATE_BITS) {
        (SINGLE_COMMAND | SINGLE_COMMAND_WITH_TIME, 0) => false,
        (SINGLE_COMMAND | SINGLE_COMMAND_WITH_TIME, 1) => true,
        (DOUBLE_COMMAND | DOUBLE_COMMAND_WITH_TIME, 1) => false,
        (DOUBLE_COMMAND | DOUBLE_COMMAND_WITH_TIME, 2) => true,
        _ => return None,
    };
    Some(Order {
        on,
        type_id,
        qualified_state,
    })
}
