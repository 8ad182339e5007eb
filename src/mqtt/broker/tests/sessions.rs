//! Logins, takeovers, wills, and what outlives a connection.

use super::*;
use crate::config_file::Secret;

#[test]
fn only_the_whole_login_is_admitted_and_a_stranger_takes_over_nothing() {
    let mut rig = Rig::new();
    rig.router = Router::new(Some(crate::config::Login {
        username: Secret("me".into()),
        password: Secret("hunter2".into()),
    }));
    let mut right = hello("client");
    right.login = Some(Login::new("me", "hunter2"));
    let client = rig.connect(right);
    for (username, password) in [("", ""), ("me", ""), ("me", "hunter"), ("you", "hunter2")] {
        let mut wrong = hello("client");
        wrong.login = Some(Login::new(username, password));
        let stranger = rig.open();
        let answer = rig.greet(stranger, wrong);
        assert_eq!(answer.code, ConnectReturnCode::BadUserNamePassword);
        assert!(rig.router.is_closed(stranger));
    }
    assert!(!rig.router.is_closed(client));
}

#[test]
fn older_versions_get_their_own_connack() {
    #[rustfmt::skip]
    let cases: [(&[u8], &[u8]); 5] = [
        (b"\x10\x0F\0\x04MQTT\x04\0\0\0\0\x03a/b", b"\x20\x02\0\0"),
        (b"\x10\x0F\0\x04MQTT\x04\0\0\0\0\x03a/b", b"\x20\x02\x01\0"), // its session is there
        (b"\x10\x11\0\x06MQIsdp\x03\0\0\0\0\x03a/b", b"\x20\x02\0\0"), // 3.1 has no such flag
        (b"\x10\x0C\0\x04MQTT\x04\0\0\0\0\0", b"\x20\x02\0\x02"),      // a session with no id
        (b"\x10\x0C\0\x04MQTT\x06\x02\0\0\0\0", b"\x20\x02\0\x01"),    // an unknown level
    ];
    let mut rig = Rig::new();
    for (connect, connack) in cases {
        let client = rig.open();
        assert_eq!(rig.exchange(client, connect), connack);
    }
}

#[test]
fn a_client_is_told_its_assigned_id_and_the_limits() {
    let mut rig = Rig::new();
    let client = rig.open();
    let answer = rig.greet(client, hello("").expiring_after(u32::MAX));
    let properties = answer.properties.unwrap();
    assert_eq!(properties.session_expiry_interval, Some(86_400));
    assert_eq!(properties.max_packet_size, Some(1_048_576));

    let again = rig.open();
    let id = properties.assigned_client_identifier.unwrap();
    assert!(rig.greet(again, hello(&id)).session_present);
    rig.assert_disconnected(client, 0x8E);
}

#[test]
fn a_session_ends_with_its_expiry_a_day_at_most_or_a_clean_start() {
    for (expiry, away, is_present) in [
        (0, 0, false),
        (60, 59, true),
        (60, 60, false),
        (u32::MAX, 86_400, false),
    ] {
        let mut rig = Rig::new();
        let client = rig.connect(hello("client").expiring_after(expiry));
        rig.cut(client);
        rig.wait(away);
        let again = rig.open();
        assert_eq!(
            rig.greet(again, hello("client")).session_present,
            is_present
        );
    }
    let mut rig = Rig::new();
    rig.connect(hello("client").expiring_after(60));
    let mut clean = hello("client");
    clean.connect.clean_start = true;
    let again = rig.open();
    assert!(!rig.greet(again, clean).session_present);
}

#[test]
fn a_client_that_is_back_gets_the_unacknowledged_again_and_then_what_it_missed() {
    let mut rig = Rig::new();
    let reader = rig.subscriber(hello("reader").expiring_after(60), "t", QoS::ExactlyOnce);
    let writer = rig.connect(hello("writer"));
    rig.publish(writer, message("t", QoS::ExactlyOnce, "received"));
    rig.publish(writer, message("t", QoS::AtLeastOnce, "lost"));
    let first = rig.messages(reader);
    rig.send(reader, Packet::PubRec(PubRec::new(first[0].pkid, None)));
    rig.cut(reader);
    rig.publish(writer, message("t", QoS::AtMostOnce, "not kept"));
    rig.publish(writer, message("t", QoS::AtLeastOnce, "missed"));

    let reader = rig.resume(hello("reader"));
    let packets = rig.read(reader);
    let [_, release, Packet::Publish(again), Packet::Publish(missed)] = &packets[..] else {
        panic!("{packets:?}");
    };
    assert_eq!(*release, Packet::PubRel(PubRel::new(first[0].pkid, None)));
    assert_eq!(again.pkid, first[1].pkid);
    assert!(again.dup);
    assert_eq!(missed.payload, "missed");
    assert!(!missed.dup);
}

#[test]
fn only_a_normal_disconnect_cancels_the_will() {
    #[rustfmt::skip]
    let cases: [(&[u8], usize); 6] = [
        (b"\xE0\0", 0), (b"\xE0\x01\0", 0), (b"\xE0\x02\0\0", 0),
        (b"\xE0\x01\x04", 1), (b"\xE0\x02\x80\0", 1),
        // It may not ask only now for its session to be kept.
        (b"\xE0\x07\0\x05\x11\0\0\0\x09", 1),
    ];
    for (disconnect, wills) in cases {
        let mut rig = Rig::new();
        let reader = rig.subscriber(hello("reader"), "will", QoS::AtMostOnce);
        let client = rig.connect(hello("client").with_will(0));
        rig.offer(client, disconnect);
        assert!(rig.router.is_closed(client));
        assert_eq!(rig.messages(reader).len(), wills, "{disconnect:02X?}");
    }
}

#[test]
fn a_will_waits_for_its_delay_or_the_end_of_the_session_and_a_return_cancels_it() {
    let mut rig = Rig::new();
    let reader = rig.subscriber(hello("reader"), "will", QoS::AtMostOnce);
    for (delay, expiry) in [(10, 60), (60, 10)] {
        for _ in 0..2 {
            let client = rig.connect(hello("client").with_will(delay).expiring_after(expiry));
            rig.cut(client);
            rig.wait(9);
            assert_eq!(rig.messages(reader), []);
        }
        rig.wait(1);
        assert_eq!(payloads(&rig.messages(reader)), ["gone"]);
    }
}

#[test]
fn silence_for_one_and_a_half_keep_alives_ends_a_connection() {
    let mut rig = Rig::new();
    let mut lively = hello("client");
    lively.connect.keep_alive = 10;
    let client = rig.connect(lively);
    rig.wait(14);
    assert_eq!(rig.exchange(client, b"\xC0\0"), b"\xD0\0");
    rig.wait(14);
    assert!(!rig.router.is_closed(client));
    rig.wait(1);
    rig.assert_disconnected(client, 0x8D);
}
