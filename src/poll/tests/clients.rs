//! A client through the bus task, beside one that has the line to itself.

use super::*;
use crate::bus::Cause;
use crate::meter::history::{History, Query};
use crate::meter::tests::{line_to, points};
use crate::meter::writing::{self, Confirmation, Step, WriteError};
use crate::meter::{DirectClient, Meter, MeterClient, MeterError, read_points};
use crate::point::Assignment;

const NOON: &str = "2026-12-20T12:10:00+03:00";
const OWNER: &str = "admin_password = '222222'";
const RELAY: &str = "[[poll]]\nevery = '1s'\npoints = 'relay'";
const HOURLY: &str = "[[poll]]\nevery = '1h'\npoints = 'relay'";

fn owned(meter: &str) -> String {
    format!("{meter}\n{OWNER}")
}

pub(super) fn written(sim: &Simulator) -> Vec<Vec<u8>> {
    sim.take_writes()
        .into_iter()
        .map(|write| write.body)
        .collect()
}

pub(super) async fn previewed(client: &mut impl MeterClient, assignment: &str) -> Step {
    let (name, text) = assignment.split_once('=').unwrap();
    let point = Point::known(name);
    let value = writing::parse_value(point, text, &client.access().zone).unwrap();
    let mut steps = writing::plan(client.access(), vec![Assignment { point, value }]).unwrap();
    writing::preview(client, &mut steps).await.unwrap();
    writing::recheck(client, &steps).await.unwrap();
    steps.remove(0)
}

/// Does one of everything, and returns a line for each result.
async fn exercise(mut client: impl MeterClient, raw: &[u8]) -> Vec<String> {
    let mut results = Vec::new();
    for assignment in ["relay=off", "holidays=may 1 9"] {
        let step = previewed(&mut client, assignment).await;
        let old = step.changes[0].old.as_ref().unwrap();
        let outcome = writing::apply(&mut client, &step, None).await;
        let Confirmation::ReadBack(readings) = outcome.unwrap() else {
            panic!("{assignment} was not read back");
        };
        results.push(format!("{old} -> {}", readings[0].value.as_ref().unwrap()));
    }
    let wanted = points("frequency relay holidays tariff_schedule active_energy_import_t1");
    let mut readings = Vec::new();
    read_points(&mut client, &wanted, &mut readings)
        .await
        .unwrap();
    assert_eq!(readings.len(), 5);
    assert!(readings.iter().all(|reading| reading.value.is_some()));
    results.push(format!("{readings:?}"));
    results.push(format!("{:?}", client.identify().await.unwrap()));
    results.push(format!("{:?}", client.raw(raw, None).await.unwrap()));
    let access = client.access().clone();
    let mut history = History::open(client).await.unwrap();
    for kind in ["profile", "journal", "daily"] {
        let query = Query::parse(&access, kind.parse().unwrap(), Some("2026-12-19"), &[]).unwrap();
        let records = history.records(&query).await.unwrap();
        assert!(!records.is_empty(), "no {kind}");
        results.push(format!("{:?}", records.first()));
    }
    results
}

#[tokio::test(start_paused = true)]
async fn both_clients_give_the_same_results_and_send_the_same_writes() {
    for (model, serial_request) in [("236", [0x08, 0x00].as_slice()), ("206", &[0x2F])] {
        let description = owned(&format!("{model}:47,steady=yes,outage=3h..90m"));
        crate::clock::set(NOON);
        let bus = Bus::start(&[&description], RELAY);
        let through_bus = exercise(BusClient::new(&bus.handles[0]), serial_request).await;

        crate::clock::set(NOON);
        let sim = simulator(&[&description]);
        let mut line = line_to(&sim);
        let mut meter = Meter::new(bus.handles[0].settings.access.clone());
        let direct = exercise(DirectClient::new(&mut meter, &mut line), serial_request).await;

        assert_eq!(direct[0], "on -> off", "{model}");
        assert!(direct[1].ends_with("-> may 1 9"), "{model}: {}", direct[1]);
        assert_eq!(through_bus, direct, "{model}");
        assert_eq!(written(&bus.sim), written(&sim), "{model}");
    }
}

#[tokio::test(start_paused = true)]
async fn polls_keep_their_period_while_a_list_is_read_and_written() {
    let bus = Bus::start(&[&owned("236:47,busy=2s")], RELAY);
    let mut client = BusClient::new(&bus.handles[0]);
    let started = Instant::now();
    let step = previewed(&mut client, "tariff_schedule=jan-dec mon-fri 00:00 T2").await;
    writing::apply(&mut client, &step, None).await.unwrap();
    let seconds = started.elapsed().as_secs();
    assert!(seconds >= 8, "it took only {seconds} s");
    assert!(
        bus.rounds(0) >= seconds - 1,
        "{} polls in {seconds} s",
        bus.rounds(0)
    );
}

#[tokio::test(start_paused = true)]
async fn a_write_does_not_reach_a_meter_that_came_after_its_preview() {
    for assignment in ["relay=off", "holidays=may 1"] {
        let mut bus = Bus::start(&[&owned("236:47,serial=11111047")], RELAY);
        bus.control("other_line=236:47,serial=22222047");
        let mut client = BusClient::new(&bus.handles[0]);
        let step = previewed(&mut client, assignment).await;
        bus.control("fault=swap");
        wait(30).await;
        assert_eq!(bus.events(), ["meter_replaced"]);
        let outcome = writing::apply(&mut client, &step, None).await;
        assert!(matches!(
            outcome,
            Err(WriteError::Meter(MeterError::Replaced))
        ));
        assert!(bus.sim.take_writes().is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn nothing_is_written_after_its_deadline_or_for_a_client_that_has_gone() {
    let bus = Bus::start(&[&owned("236:47")], RELAY);
    let mut client = BusClient::new(&bus.handles[0]);
    let step = previewed(&mut client, "relay=off").await;
    let past = Some(Instant::now());
    let outcome = writing::apply(&mut client, &step, past).await;
    let Err(WriteError::Meter(error)) = outcome else {
        panic!("the write has not expired");
    };
    assert_eq!(error.cause(), Some(&Cause::Expired));
    let error = client.raw(&[0x03, 0x31, 0x01], past).await.unwrap_err();
    assert_eq!(error.cause(), Some(&Cause::Expired));

    // It is queued at the first poll of the future, which is then dropped.
    let abandoned = futures_util::FutureExt::now_or_never(client.apply_step(&step, None));
    assert!(abandoned.is_none());
    wait(5).await;
    assert!(bus.sim.take_writes().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_write_shows_without_waiting_for_its_poll() {
    let bus = Bus::start(&[&owned("236:47")], HOURLY);
    let mut client = BusClient::new(&bus.handles[0]);
    let step = previewed(&mut client, "relay=off").await;
    writing::apply(&mut client, &step, None).await.unwrap();
    wait(1).await;
    assert_eq!(bus.value(0, "relay").unwrap(), "off");
}

#[tokio::test(start_paused = true)]
async fn a_write_whose_bus_stops_is_uncertain() {
    let bus = Bus::start(&[&owned("236:47")], HOURLY);
    let mut client = BusClient::new(&bus.handles[0]);
    let step = previewed(&mut client, "relay=off").await;
    let stop = async {
        while bus.sim.take_writes().is_empty() {
            sleep(Duration::from_millis(1)).await;
        }
        bus.task.abort();
    };
    let (outcome, ()) = tokio::join!(writing::apply(&mut client, &step, None), stop);
    assert!(matches!(outcome, Err(WriteError::Uncertain(_))));
}
