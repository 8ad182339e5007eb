//! No bytes, in any order, panic the router or break its accounts.

use super::*;
use proptest::prelude::*;
use proptest::sample::{Index, select};

const CONNECTIONS: usize = 4;
const NAMES: [&str; 3] = ["", "a", "b"];
const TOPICS: [&str; 4] = ["a", "a/b", "$a", "я"];
const FILTERS: [&str; 5] = ["#", "a/+", "a", "$share/g/#", "#/"];
const QOS: [QoS; 3] = [QoS::AtMostOnce, QoS::AtLeastOnce, QoS::ExactlyOnce];
/// Within a connection's own buffer, beyond it, and enough to fill a queue.
const PAYLOAD_BYTES: [usize; 4] = [0, 10, 10 * KIB, 900 * KIB];

#[rustfmt::skip]
const OLDER_PACKETS: [&[u8]; 5] = [
    b"\x10\x13\0\x04MQTT\x04\x2C\0\x05\0\x01a\0\x01a\0\x01w",
    b"\x10\x0F\0\x06MQIsdp\x03\x02\0\0\0\x01b",
    b"\x82\x06\0\x01\0\x01#\x02",
    b"\x35\x06\0\x01a\0\x01x",
    b"\xA2\x05\0\x01\0\x01#",
];

#[derive(Clone, Debug)]
enum Step {
    Send(Vec<u8>),
    Publish {
        topic: &'static str,
        qos: QoS,
        retain: bool,
        payload_bytes: usize,
    },
    ReadAll,
    ReadSome,
    Wait(u64),
    Reconnect(Vec<u8>),
}

fn connect() -> impl Strategy<Value = Vec<u8>> {
    (select(&NAMES[..]), 0..3_u32).prop_map(|(name, seconds)| {
        bytes_of(
            &hello(name)
                .with_will(seconds / 2)
                .expiring_after(seconds * 5)
                .packet(),
        )
    })
}

fn subscribe() -> impl Strategy<Value = Vec<u8>> {
    (select(&FILTERS[..]), select(&QOS[..]))
        .prop_map(|(filter, qos)| bytes_of(&subscription(vec![Filter::new(filter, qos)], Some(1))))
}

fn valid_packet() -> impl Strategy<Value = Vec<u8>> {
    let acknowledgement = (select(&[0x40, 0x50, 0x62, 0x70][..]), 0..4_u8);
    prop_oneof![
        1 => connect(),
        4 => subscribe(),
        3 => acknowledgement.prop_map(|(first, id)| vec![first, 2, 0, id]),
        2 => select(&OLDER_PACKETS[..]).prop_map(Vec::from),
        1 => Just(b"\x33\x15\0\x01a\0\x01\x0E\x23\0\x01\x02\0\0\0\x02\x26\0\x01k\0\0x".to_vec()),
        1 => Just(b"\xE0\x07\0\x05\x11\0\0\0\x01".to_vec()),
    ]
}

fn damaged_packet() -> impl Strategy<Value = Vec<u8>> {
    (valid_packet(), any::<(Index, u8)>()).prop_map(|(mut bytes, (index, byte))| {
        *index.get_mut(&mut bytes) = byte;
        bytes
    })
}

/// Any first byte and body, with the right length.
fn framed_noise() -> impl Strategy<Value = Vec<u8>> {
    (any::<u8>(), prop::collection::vec(0..40_u8, 0..20))
        .prop_map(|(first, body)| [vec![first, u8::try_from(body.len()).unwrap()], body].concat())
}

prop_compose! {
    fn publish()(
        topic in select(&TOPICS[..]),
        qos in select(&QOS[..]),
        retain in any::<bool>(),
        payload_bytes in select(&PAYLOAD_BYTES[..]),
    ) -> Step {
        Step::Publish { topic, qos, retain, payload_bytes }
    }
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => valid_packet().prop_map(Step::Send),
        2 => damaged_packet().prop_map(Step::Send),
        1 => framed_noise().prop_map(Step::Send),
        1 => any::<Vec<u8>>().prop_map(Step::Send),
        10 => publish(),
        2 => Just(Step::ReadAll),
        2 => Just(Step::ReadSome),
        2 => (0..5_u64).prop_map(Step::Wait),
        5 => connect().prop_map(Step::Reconnect),
        2 => select(&OLDER_PACKETS[..2]).prop_map(|bytes| Step::Reconnect(bytes.into())),
        1 => damaged_packet().prop_map(Step::Reconnect),
    ]
}

fn take_step(rig: &mut Rig, id: &mut ConnectionId, step: Step) {
    match step {
        Step::Send(bytes) => {
            rig.offer(*id, &bytes);
        }
        Step::Publish {
            topic,
            qos,
            retain,
            payload_bytes,
        } => {
            let mut message = message(topic, qos, vec![0; payload_bytes]);
            message.retain = retain;
            rig.offer(*id, &bytes_of(&Packet::Publish(message)));
        }
        Step::ReadAll => {
            rig.read_bytes(*id);
        }
        Step::ReadSome => {
            let count = rig.router.output(*id, rig.now).len();
            rig.router.note_written(*id, count / 2);
        }
        Step::Wait(seconds) => rig.wait(seconds),
        Step::Reconnect(bytes) => {
            rig.cut(*id);
            *id = rig.open();
            rig.offer(*id, &bytes);
        }
    }
}

proptest! {
    #[test]
    fn the_accounts_hold_and_come_back_to_nothing(
        steps in prop::collection::vec((0..CONNECTIONS, step()), 0..150),
    ) {
        let mut rig = Rig::new();
        let mut ids: [ConnectionId; CONNECTIONS] = std::array::from_fn(|_| rig.connect(hello("")));
        for (index, step) in steps {
            take_step(&mut rig, &mut ids[index], step);
        }
        for id in ids {
            rig.cut(id);
        }
        rig.wait(86_400);
        prop_assert_eq!(rig.router.bytes_for_clients(), 0);
    }
}
