//! What happens at each limit. The rig checks the accounts after every step.

use super::*;

/// A message of about 1 KiB whose payload starts with its number.
fn numbered(number: usize) -> Publish {
    message("t", QoS::AtLeastOnce, format!("{number:<1024}"))
}

fn numbers(messages: &[Publish]) -> Vec<usize> {
    let texts = payloads(messages);
    texts
        .iter()
        .map(|text| text.trim().parse().unwrap())
        .collect()
}

fn is_held(rig: &mut Rig, id: ConnectionId) -> bool {
    rig.run();
    rig.router.input_room(id) == 0
}

#[test]
fn idle_newcomers_give_way_and_are_closed_after_ten_seconds() {
    let mut rig = Rig::new();
    let idle: Vec<ConnectionId> = (0..256).map(|_| rig.open()).collect();
    let client = rig.connect(hello("client"));
    assert!(rig.router.is_closed(idle[0]));
    assert!(!rig.router.is_closed(idle[1]));
    rig.wait(10);
    assert!(rig.router.is_closed(idle[255]));
    assert!(!rig.router.is_closed(client));
}

#[test]
fn a_full_broker_still_takes_a_takeover_and_a_client_of_this_host() {
    let mut rig = Rig::new();
    for index in 0..256 {
        rig.connect(hello(&index.to_string()));
    }
    let late = rig.open();
    let answer = rig.greet(late, hello("late"));
    assert_eq!(answer.code, ConnectReturnCode::QuotaExceeded);
    rig.connect(hello("0"));
    let own = rig.open_from(Origin::ThisHost);
    assert_eq!(
        rig.greet(own, hello("own")).code,
        ConnectReturnCode::Success
    );
}

#[test]
fn unfinished_large_packets_delay_another_for_three_seconds_and_a_small_one_not_at_all() {
    const START_OF_1_MIB: &[u8] = b"\x30\xFC\xFF\x3F";
    const START_OF_LARGE_CONNECT: &[u8] = b"\x10\xFC\xFF\x07";
    let mut rig = Rig::new();
    for _ in 0..50 {
        let stranger = rig.open();
        rig.offer(stranger, START_OF_LARGE_CONNECT);
    }
    let writer = rig.connect(hello("writer"));
    let large = message("t", QoS::AtLeastOnce, vec![0; 53 * KIB]);
    assert_eq!(rig.publish(writer, large.clone()).len(), 1);

    let stalled = ["a", "b", "c", "d"].map(|name| rig.connect(hello(name)));
    for client in stalled {
        rig.offer(client, START_OF_1_MIB);
    }
    assert_eq!(rig.publish(writer, numbered(0)).len(), 1);
    let bytes = bytes_of(&Packet::Publish(large));
    let taken = rig.offer(writer, &bytes);
    assert_eq!(taken, 8 * KIB);
    rig.wait(3);
    assert_eq!(rig.exchange(writer, &bytes[taken..]), b"\x40\x02\0\x01");
    rig.assert_disconnected(stalled[0], 0x97);
}

#[test]
fn a_client_that_reads_no_replies_is_no_longer_read() {
    let mut rig = Rig::new();
    let client = rig.connect(hello("client"));
    assert!(rig.offer(client, &b"\xC0\0".repeat(MIB)) <= 8 * KIB);
}

#[test]
fn a_publisher_waits_for_a_subscriber_that_keeps_reading_which_loses_nothing() {
    const COUNT: usize = 20_000;
    let mut rig = Rig::new();
    let reader = rig.subscriber(hello("reader"), "t", QoS::AtLeastOnce);
    let mut lively = hello("writer");
    lively.connect.keep_alive = 1;
    let writer = rig.connect(lively);
    let mut got = Vec::new();
    for number in 0..COUNT {
        while is_held(&mut rig, writer) {
            rig.now += Duration::from_millis(600);
            let messages = rig.messages(reader);
            rig.acknowledge(reader, &messages);
            got.extend(numbers(&messages));
        }
        rig.publish(writer, numbered(number));
    }
    got.extend(numbers(&rig.drain(reader)));
    assert!(got.into_iter().eq(0..COUNT));
}

#[test]
fn a_stalled_subscriber_holds_a_publisher_once_and_then_loses_its_oldest_messages() {
    const COUNT: usize = 10_000;
    let mut rig = Rig::new();
    let stalled = rig.subscriber(hello("stalled"), "t", QoS::AtLeastOnce);
    let healthy = rig.subscriber(hello("healthy"), "t", QoS::AtLeastOnce);
    let writer = rig.connect(hello("writer"));
    let mut seconds_held = 0;
    for number in 0..COUNT {
        while is_held(&mut rig, writer) {
            rig.wait(1);
            seconds_held += 1;
        }
        rig.publish(writer, numbered(number));
        assert_eq!(numbers(&rig.drain(healthy)), [number]);
    }
    assert_eq!(seconds_held, 3);
    let got = numbers(&rig.drain(stalled));
    assert!((2000..4096).contains(&got.len()), "{}", got.len());
    assert_eq!(got.last(), Some(&(COUNT - 1)));
}

#[test]
fn departed_subscribers_share_the_limit_and_cost_a_present_one_nothing() {
    let mut rig = Rig::new();
    let topics = ["a", "b", "c", "d", "e", "f", "g", "h"];
    for topic in topics {
        let away = rig.subscriber(hello(topic).expiring_after(60), topic, QoS::AtLeastOnce);
        rig.cut(away);
    }
    let present = rig.subscriber(hello("present"), "t", QoS::AtLeastOnce);
    let writer = rig.connect(hello("writer"));
    for number in 0..500 {
        rig.publish(writer, numbered(number));
    }
    for _ in 0..20 {
        for topic in topics {
            rig.publish(writer, message(topic, QoS::AtLeastOnce, vec![0; 256 * KIB]));
        }
    }
    assert_eq!(rig.drain(present).len(), 500);
    let back = rig.resume(hello("a"));
    assert!((4..16).contains(&rig.drain(back).len()));
}

#[test]
fn a_client_that_reads_and_never_acknowledges_loses_its_session_when_room_runs_out() {
    let mut rig = Rig::new();
    let hoarder = rig.subscriber(hello("hoarder").expiring_after(60), "t", QoS::AtLeastOnce);
    let writer = rig.connect(hello("writer"));
    let large = message("t", QoS::AtLeastOnce, vec![0; 1000 * KIB]);
    for _ in 0..3 {
        rig.publish(writer, large.clone());
        rig.read_bytes(hoarder);
        rig.wait(3);
    }
    for index in 0..14 {
        let other = rig.subscriber(hello(&index.to_string()), "u", QoS::AtLeastOnce);
        rig.publish(
            writer,
            message("u", QoS::AtLeastOnce, large.payload.clone()),
        );
        rig.read_bytes(other);
        rig.send(
            other,
            Packet::Unsubscribe(Unsubscribe {
                pkid: 1,
                ..Unsubscribe::new("u", None)
            }),
        );
    }
    rig.assert_disconnected(hoarder, 0x97);
    let again = rig.open();
    assert!(!rig.greet(again, hello("hoarder")).session_present);
}

#[test]
fn a_large_message_and_the_retained_ones_are_held_once_for_all_subscribers() {
    let mut rig = Rig::new();
    let writer = rig.connect(hello("writer"));
    for index in 0..5000 {
        rig.publish(writer, retained(&index.to_string(), [0; KIB]));
    }
    let mut readers = Vec::new();
    for index in 0..100 {
        let reader = rig.subscriber(hello(&index.to_string()), "#", QoS::AtLeastOnce);
        rig.router.output(reader, rig.now);
        readers.push(reader);
    }
    rig.publish(writer, message("t", QoS::AtLeastOnce, vec![0; 1000 * KIB]));
    assert!(rig.router.bytes_for_clients() < 2 * MIB);
    rig.wait(600);
    assert_eq!(rig.drain(readers[99]).len(), 5001);
}

#[test]
fn a_full_retained_store_refuses_new_topics_and_still_takes_changes() {
    let mut rig = Rig::new();
    let writer = rig.connect(hello("writer"));
    rig.publish(writer, retained("status", "online"));
    let accepted = [Packet::PubAck(PubAck::new(1, None))];
    let mut count = 0;
    for bytes in [512 * KIB, KIB, 1] {
        while rig.publish(writer, retained(&count.to_string(), vec![0; bytes])) == accepted {
            count += 1;
        }
    }
    let reader = rig.subscriber(hello("reader"), "new/topic", QoS::AtMostOnce);
    let at_qos_1 = bytes_of(&Packet::Publish(retained("new/topic", "refused")));
    assert_eq!(rig.exchange(writer, &at_qos_1), b"\x40\x03\0\x01\x97");
    let mut at_qos_0 = message("new/topic", QoS::AtMostOnce, "passed on");
    at_qos_0.retain = true;
    rig.publish(writer, at_qos_0);
    assert_eq!(payloads(&rig.messages(reader)), ["passed on"]);
    assert_eq!(
        rig.publish(writer, retained("status", [b'x'; KIB])),
        accepted
    );
}

#[test]
fn subscriptions_beyond_a_sessions_room_are_refused() {
    let mut rig = Rig::new();
    let client = rig.connect(hello("client"));
    let mut codes = Vec::new();
    for index in 0..40 {
        let filter = Filter::new(format!("{index:<60000}"), QoS::AtLeastOnce);
        let suback = rig.exchange(client, &bytes_of(&subscription(vec![filter], None)));
        codes.push(*suback.last().unwrap());
    }
    assert_eq!(codes[..34], [1; 34]);
    assert_eq!(codes[34..], [0x97; 6]);
}

#[test]
fn the_session_that_has_been_away_longest_makes_room() {
    let mut rig = Rig::new();
    for index in 0..120 {
        let client = rig.connect(hello(&format!("{index:<60000}")).expiring_after(600));
        rig.cut(client);
        rig.wait(1);
    }
    for (index, is_present) in [(119, true), (30, true), (0, false)] {
        let client = rig.open();
        let answer = rig.greet(client, hello(&format!("{index:<60000}")));
        assert_eq!(answer.session_present, is_present);
    }
}
