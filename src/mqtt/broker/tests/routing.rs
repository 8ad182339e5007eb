//! Who gets a message, how often, and with which flags and properties.

use super::*;

#[test]
fn overlapping_filters_give_one_copy_at_the_highest_qos_with_every_identifier() {
    let mut rig = Rig::new();
    let reader = rig.connect(hello("reader"));
    let wide = Filter::new("a/#", QoS::AtMostOnce);
    let narrow = Filter::new("a/+", QoS::AtLeastOnce);
    rig.send(reader, subscription(vec![wide], Some(7)));
    rig.send(reader, subscription(vec![narrow], Some(300)));
    let writer = rig.connect(hello("writer"));
    rig.publish(writer, message("a/b", QoS::ExactlyOnce, "x"));

    let got = rig.messages(reader);
    assert_eq!(got.len(), 1);
    assert_eq!(got[0].qos, QoS::AtLeastOnce);
    let properties = got[0].properties.as_ref().unwrap();
    assert_eq!(properties.subscription_identifiers, [7, 300]);
}

#[test]
fn no_local_and_retain_as_published_tell_a_live_command_from_a_retained_one() {
    let mut rig = Rig::new();
    let bridge = rig.connect(hello("bridge"));
    let filter = Filter {
        nolocal: true,
        preserve_retain: true,
        ..Filter::new("set/+", QoS::AtMostOnce)
    };
    rig.send(bridge, subscription(vec![filter], None));
    let plain = rig.subscriber(hello("plain"), "set/+", QoS::AtMostOnce);
    let writer = rig.connect(hello("writer"));
    rig.send(bridge, Packet::Publish(retained("set/a", "own")));
    rig.publish(writer, retained("set/a", "kept"));
    rig.publish(writer, message("set/a", QoS::AtLeastOnce, "live"));

    let got = rig.messages(bridge);
    assert_eq!(payloads(&got), ["kept", "live"]);
    assert!(got[0].retain);
    assert!(!got[1].retain);
    let got = rig.messages(plain);
    assert_eq!(payloads(&got), ["own", "kept", "live"]);
    assert!(got.iter().all(|message| !message.retain));
}

#[test]
fn retain_handling_says_which_subscribe_brings_retained_messages() {
    let mut rig = Rig::new();
    let client = rig.connect(hello("client"));
    rig.publish(client, retained("a", "x"));
    for (filter, rule, expected) in [
        ("a", RetainForwardRule::OnNewSubscribe, 1),
        ("a", RetainForwardRule::OnNewSubscribe, 0),
        ("a", RetainForwardRule::OnEverySubscribe, 1),
        ("+", RetainForwardRule::Never, 0),
        ("$share/g/a", RetainForwardRule::OnEverySubscribe, 0),
    ] {
        let filter = Filter {
            retain_forward_rule: rule,
            ..Filter::new(filter, QoS::AtMostOnce)
        };
        rig.send(client, subscription(vec![filter], None));
        assert_eq!(rig.messages(client).len(), expected);
    }
}

#[test]
fn a_message_retained_while_a_subscriber_is_still_reading_comes_once_and_last() {
    let mut rig = Rig::new();
    let writer = rig.connect(hello("writer"));
    for topic in ["a", "b", "c", "d"] {
        rig.publish(writer, retained(topic, topic));
    }
    let mut one_at_a_time = hello("reader");
    one_at_a_time.properties.receive_maximum = Some(1);
    let reader = rig.subscriber(one_at_a_time, "#", QoS::AtLeastOnce);
    let first = rig.messages(reader);
    assert_eq!(payloads(&first), ["a"]);

    rig.publish(writer, retained("b", "new"));
    rig.publish(writer, retained("c", ""));
    rig.acknowledge(reader, &first);
    assert_eq!(payloads(&rig.drain(reader)), ["d", "new", ""]);
}

#[test]
fn unsubscribing_ends_retained_and_live_messages() {
    let mut rig = Rig::new();
    let writer = rig.connect(hello("writer"));
    rig.publish(writer, retained("a", "old"));
    let reader = rig.subscriber(hello("reader"), "a", QoS::AtMostOnce);
    let answer = rig.exchange(reader, b"\xA2\x09\0\x05\0\0\x01a\0\x01b");
    let suback = b"\x90\x04\0\x01\0\0";
    let unsuback = b"\xB0\x05\0\x05\0\0\x11";
    assert_eq!(answer, [&suback[..], unsuback].concat());
    rig.publish(writer, retained("a", "new"));
    assert_eq!(rig.read(reader), []);
}

#[test]
fn a_repeated_publish_at_qos_2_is_passed_on_once_even_across_a_reconnect() {
    let mut rig = Rig::new();
    let reader = rig.subscriber(hello("reader"), "a", QoS::AtMostOnce);
    let pubrec = [Packet::PubRec(PubRec::new(1, None))];
    let mut writer = 0;
    for _ in 0..2 {
        writer = rig.connect(hello("writer").expiring_after(60));
        assert_eq!(
            rig.publish(writer, message("a", QoS::ExactlyOnce, "1")),
            pubrec
        );
    }
    assert_eq!(rig.exchange(writer, b"\x62\x02\0\x01"), b"\x70\x02\0\x01");
    assert_eq!(
        rig.exchange(writer, b"\x62\x02\0\x01"),
        b"\x70\x03\0\x01\x92"
    );
    rig.publish(writer, message("a", QoS::ExactlyOnce, "2"));
    assert_eq!(payloads(&rig.messages(reader)), ["1", "2"]);
}

#[test]
fn members_of_a_shared_subscription_take_turns_and_one_that_is_away_gets_none() {
    let mut rig = Rig::new();
    let members = ["a", "b", "c"].map(|name| {
        rig.subscriber(
            hello(name).expiring_after(60),
            "$share/g/t",
            QoS::AtLeastOnce,
        )
    });
    rig.cut(members[2]);
    let writer = rig.connect(hello("writer"));
    for payload in ["1", "2", "3", "4"] {
        rig.publish(writer, message("t", QoS::AtLeastOnce, payload));
    }
    assert_eq!(payloads(&rig.messages(members[0])), ["1", "3"]);
    assert_eq!(payloads(&rig.messages(members[1])), ["2", "4"]);
}

#[test]
fn an_alias_stands_for_its_topic_and_is_not_passed_on() {
    let mut rig = Rig::new();
    let reader = rig.subscriber(hello("reader"), "#", QoS::AtMostOnce);
    let writer = rig.connect(hello("writer"));
    rig.exchange(writer, b"\x30\x08\0\x01t\x03\x23\0\x051");
    rig.exchange(writer, b"\x30\x07\0\0\x03\x23\0\x052");
    let expected = ["1", "2"].map(|payload| message("t", QoS::AtMostOnce, payload));
    assert_eq!(rig.messages(reader), expected);

    rig.offer(writer, b"\x30\x07\0\0\x03\x23\0\x063");
    rig.assert_disconnected(writer, 0x82);
}

#[test]
fn a_message_expires_in_a_queue_and_when_retained_and_tells_the_time_left() {
    let mut rig = Rig::new();
    let away = rig.subscriber(hello("away").expiring_after(600), "#", QoS::AtLeastOnce);
    rig.cut(away);
    let writer = rig.connect(hello("writer"));
    for (topic, seconds) in [("short", 10), ("long", 100)] {
        let mut message = retained(topic, topic);
        message
            .properties
            .get_or_insert_default()
            .message_expiry_interval = Some(seconds);
        rig.publish(writer, message);
    }
    rig.wait(30);
    let back = rig.resume(hello("away"));
    let new = rig.subscriber(hello("new"), "#", QoS::AtLeastOnce);
    for reader in [back, new] {
        let got = rig.messages(reader);
        assert_eq!(payloads(&got), ["long"]);
        let properties = got[0].properties.as_ref().unwrap();
        assert_eq!(properties.message_expiry_interval, Some(70));
    }
}

#[test]
fn a_message_beyond_a_clients_packet_size_is_skipped_and_blocks_nothing() {
    let mut rig = Rig::new();
    let mut small = hello("small");
    small.properties.max_packet_size = Some(100);
    small.properties.receive_maximum = Some(1);
    let reader = rig.subscriber(small, "t", QoS::AtLeastOnce);
    let writer = rig.connect(hello("writer"));
    // With the header, the topic, the packet id and the properties' length: 101 and 100 bytes.
    rig.publish(writer, message("t", QoS::AtLeastOnce, [1; 93]));
    rig.publish(writer, message("t", QoS::AtLeastOnce, [2; 92]));
    assert_eq!(rig.messages(reader)[0].payload, [2; 92][..]);
}

#[test]
fn a_packet_against_the_protocol_ends_the_connection_with_its_reason() {
    #[rustfmt::skip]
    let cases: [(&[u8], u8); 8] = [
        (b"\x30\x04\0\x01#\0", 0x90),             // a wildcard in a topic
        (b"\x30\x04\0\x01\xFF\0", 0x81),          // not UTF-8
        (b"\x36\x06\0\x01t\0\x01\0", 0x81),       // QoS 3
        (b"\x30\x07\0\x01t\x03\x23\0\0", 0x94),   // alias 0
        (b"\x30\x06\0\x01t\x02\x0B\x01", 0x82),   // a subscription identifier from a client
        (b"\x80\x07\0\x01\0\0\x01t\0", 0x81),     // SUBSCRIBE without its flag
        (b"\x10\0", 0x82),                        // a second CONNECT
        (b"\x30\xFD\xFF\x3F", 0x95),              // 1 MiB and a byte
    ];
    for (bytes, reason) in cases {
        let mut rig = Rig::new();
        let client = rig.connect(hello("client"));
        rig.offer(client, bytes);
        rig.assert_disconnected(client, reason);
    }
}
