//! A client with its own session, beside the polls.

use super::clients::{previewed, written};
use super::*;
use crate::bus::Presence;
use crate::meter::writing::{self, WriteError};
use crate::meter::{MeterClient, MeterError};
use crate::protocol::m23x::{Level, Password};

/// It has the level 2 password, which the polls lack. Its client is there while the sender is.
fn guest_of(bus: &Bus) -> (watch::Sender<()>, BusClient) {
    let mut access = bus.handles[0].settings.access.clone();
    access.admin_password = Some(Password::factory(Level::Owner));
    let (present, presence) = Presence::new();
    let guest = Guest::new(access, presence);
    (present, BusClient::for_guest(&bus.handles[0], &guest))
}

#[tokio::test(start_paused = true)]
async fn a_guest_writes_with_its_own_password_and_the_polls_lose_nothing() {
    let bus = Bus::start(&["236:47"], EACH_SECOND);
    wait(2).await;
    let (_present, mut client) = guest_of(&bus);
    let step = previewed(&mut client, "relay=off").await;
    writing::apply(&mut client, &step, None).await.unwrap();
    assert_eq!(written(&bus.sim), [[0x03, 0x31, 0x01]]);
    for _ in 0..50 {
        sleep(Duration::from_millis(100)).await;
        assert!(bus.value(0, "voltage_l1").is_some());
        assert!(bus.snapshots[0].borrow().problem.is_none());
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_that_has_begun_is_not_sent_once_its_client_has_gone() {
    let bus = Bus::start(&["236:47"], "[[poll]]\nevery = '1h'\npoints = 'relay'");
    wait(2).await;
    let (present, mut client) = guest_of(&bus);
    let step = previewed(&mut client, "relay=off").await;
    wait(2).await;
    bus.sim.take_requests();
    // The login goes unanswered, and the client leaves before it is tried again.
    bus.control("fault=lose");
    let leaving = async {
        sleep(Duration::from_millis(100)).await;
        assert_eq!(bus.sim.take_requests().len(), 1);
        drop(present);
    };
    let (outcome, ()) = tokio::join!(writing::apply(&mut client, &step, None), leaving);
    assert!(matches!(outcome, Err(WriteError::Meter(_))));
    assert_eq!(client.identify().await, Err(MeterError::Cancelled));
    wait(30).await;
    assert!(written(&bus.sim).is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_guests_write_goes_only_to_the_meter_that_it_has_previewed() {
    let bus = Bus::start(&["236:47,serial=11111047"], EACH_SECOND);
    bus.control("other_line=236:47,serial=22222047,open_session=yes");
    wait(2).await;
    let (_present, mut client) = guest_of(&bus);
    let step = previewed(&mut client, "relay=off").await;
    bus.control("fault=swap");
    assert!(writing::apply(&mut client, &step, None).await.is_err());
    wait(30).await;
    assert!(writing::apply(&mut client, &step, None).await.is_err());
    assert!(written(&bus.sim).is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_guests_login_does_not_hide_a_new_meter_from_the_polls() {
    let slow = "[[poll]]\nevery = '60s'\npoints = 'voltage_l1'";
    let mut bus = Bus::start(&["236:47,serial=11111047"], slow);
    wait(2).await;
    bus.take_events();
    bus.control("47 serial=22222047");
    let (_present, mut client) = guest_of(&bus);
    client.identify().await.unwrap();
    wait(120).await;
    assert_eq!(bus.events(), ["meter_replaced"]);
}
