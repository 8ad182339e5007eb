//! A bus task over the simulator, on paused time.

use super::*;
use crate::config::tests::settings_with;
use crate::point::{Point, Quality, Snapshot};
use crate::sim::Simulator;
use tokio::sync::watch;
use tokio::time::sleep;

pub(crate) struct Bus {
    pub(crate) sim: Simulator,
    pub(crate) snapshots: Vec<watch::Receiver<Snapshot>>,
    pub(crate) reports: mpsc::UnboundedReceiver<Report>,
    task: tokio::task::JoinHandle<()>,
}

impl Drop for Bus {
    fn drop(&mut self) {
        self.task.abort();
    }
}

pub(crate) async fn wait(seconds: u64) {
    sleep(Duration::from_secs(seconds)).await;
}

pub(crate) fn simulator(meters: &[&str]) -> Simulator {
    let sim = Simulator::new(9600);
    meters.iter().for_each(|meter| sim.add_meter(&format!("{meter},zone=+03:00")).unwrap());
    sim
}

impl Bus {
    /// Meters as the simulator takes them, under a mapping's text, or the default one if it is empty.
    pub(crate) fn start(meters: &[&str], mapping: &str) -> Bus {
        let sim = simulator(meters);
        Bus::resume(crate::meter::tests::line_to(&sim), sim, meters, mapping, Memory::default())
    }

    pub(crate) fn resume(line: Line, sim: Simulator, meters: &[&str], mapping: &str, memory: Memory) -> Bus {
        let mut text = "time_zone = '+03:00'\n[[bus]]\nport = '/dev/null'\n".to_string();
        for meter in meters {
            let (model, address) = meter.split(',').next().unwrap().split_once(':').unwrap();
            let name = if mapping.is_empty() { "default" } else { "mapping.toml" };
            text += &format!(
                "[[bus.meter]]\nname = 'm{address}'\nmodel = '{model}'\naddress = {address}\nmappings = '{name}'\n"
            );
        }
        let settings = settings_with(&text, mapping).unwrap();
        let (polled, snapshots) =
            settings.meters().map(|meter| PolledMeter::new(meter.clone(), memory.clone())).unzip();
        let (report, reports) = mpsc::unbounded_channel();
        Bus { sim, snapshots, reports, task: tokio::spawn(BusTask::new(line, polled, report).run()) }
    }

    pub(crate) fn control(&self, command: &str) {
        self.sim.control(command).unwrap();
    }

    pub(crate) fn quality(&self, meter: usize, point: &str) -> Quality {
        self.snapshots[meter].borrow().quality(Point::known(point), Instant::now())
    }

    pub(crate) fn value(&self, meter: usize, point: &str) -> Option<String> {
        self.quality(meter, point).fresh().map(|value| value.to_string())
    }

    pub(crate) fn online(&self, meter: usize) -> Option<bool> {
        self.snapshots[meter].borrow().online
    }

    /// The events since the last call, and the last memory that came with them.
    pub(crate) fn take_events(&mut self) -> (Vec<Event>, Option<Memory>) {
        let reports: Vec<Report> = std::iter::from_fn(|| self.reports.try_recv().ok()).collect();
        let memory = reports.iter().rev().find_map(|report| report.memory.clone());
        (reports.into_iter().flat_map(|report| report.events).collect(), memory)
    }

    /// Each event's type, and `active` if it has that.
    pub(crate) fn events(&mut self) -> Vec<String> {
        let describe = |event: &Event| match event.details.get("active") {
            Some(active) => format!("{} {active}", event.event_type),
            None => event.event_type.clone(),
        };
        self.take_events().0.iter().map(describe).collect()
    }
}

pub(crate) const EACH_SECOND: &str = "[[poll]]\nevery = '1s'\npoints = ['voltage_l1']\n";

#[tokio::test(start_paused = true)]
async fn periods_do_not_drift() {
    let mapping = format!("{EACH_SECOND}[[poll]]\nevery = '7s'\npoints = ['active_energy_import']");
    let bus = Bus::start(&["236:47"], &mapping);
    sleep(Duration::from_millis(3_499_900)).await;
    let requests = bus.sim.take_requests();
    assert_eq!(requests.iter().filter(|frame| frame[1..4] == [0x08, 0x11, 0x11]).count(), 3500);
    assert_eq!(requests.iter().filter(|frame| frame[1] == 0x05).count(), 500);
}

#[tokio::test(start_paused = true)]
async fn both_families_share_a_bus_under_the_default_mapping() {
    let bus = Bus::start(
        &["236:47,steady=yes", "206:38395790,steady=yes", "230:12,steady=yes", "200:411486,steady=yes"],
        "",
    );
    wait(20).await;
    let volts: Vec<_> = (0..4).map(|meter| bus.value(meter, "voltage_l1").unwrap()).collect();
    assert_eq!(volts, ["230.12", "230.1", "230.12", "230.1"]);
    assert_eq!(bus.value(0, "magnetic_field").unwrap(), "false");
    assert_eq!(bus.quality(2, "magnetic_field"), Quality::Absent);
    assert!(bus.snapshots.iter().all(|snapshot| snapshot.borrow().problem.is_none()));
}

#[tokio::test(start_paused = true)]
async fn a_meter_goes_offline_after_three_seconds_and_comes_back() {
    let bus = Bus::start(&["236:47"], EACH_SECOND);
    sleep(Duration::from_millis(5500)).await;
    bus.control("47 online=no");
    wait(2).await;
    assert_eq!(bus.online(0), Some(true));
    wait(2).await;
    assert_eq!(bus.online(0), Some(false));
    assert!(matches!(bus.quality(0, "voltage_l1"), Quality::Stale(_)));
    wait(600).await;
    assert!(bus.sim.take_requests().len() < 150, "a dead meter is backed off");
    bus.control("47 online=yes");
    wait(11).await;
    assert_eq!((bus.online(0), bus.value(0, "voltage_l1").is_some()), (Some(true), true));
}

#[tokio::test(start_paused = true)]
async fn a_flag_gives_one_event_for_each_change() {
    let mut bus = Bus::start(&["236:47,error_e48=yes", "206:7000"], "");
    wait(20).await;
    assert_eq!(bus.events(), ["error_e48 true"]);
    bus.control("47 magnetic_field=yes");
    wait(6).await;
    bus.control("7000 reverse_energy=yes");
    wait(20).await;
    assert_eq!(bus.events(), ["magnetic_field true", "reverse_energy true"]);
    bus.control("47 magnetic_field=no");
    wait(20).await;
    assert_eq!(bus.events(), ["magnetic_field false"]);
}

#[tokio::test(start_paused = true)]
async fn a_restart_repeats_no_event_and_reports_what_changed_meanwhile() {
    let meters = ["236:47,error_e01=yes,error_e02=yes"];
    let mut bus = Bus::start(&meters, "");
    wait(10).await;
    let (sim, memory) = (bus.sim.clone(), bus.take_events().1.unwrap());
    drop(bus);
    sim.control("47 error_e02=no").unwrap();
    let mut bus = Bus::resume(crate::meter::tests::line_to(&sim), sim, &meters, "", memory);
    wait(10).await;
    assert_eq!(bus.events(), ["error_e02 false"]);
}

#[tokio::test(start_paused = true)]
async fn an_aligned_poll_is_read_at_start_and_then_on_the_meters_clock() {
    crate::clock::set("2026-12-20T23:47:10+03:00");
    let mapping = "[[poll]]\nevery = '30m'\nalign = true\npoints = 'clock'\n[[poll]]\nat = '0:05'\npoints = 'frequency'";
    let mut bus = Bus::start(&["236:47"], mapping);
    let mut times = Vec::new();
    while times.len() < 5 {
        bus.reports.recv().await;
        times.push(crate::clock::now().strftime("%M:%S").to_string());
    }
    assert_eq!(times, ["47:10", "00:00", "05:00", "30:00", "00:00"]);
}

/// The read commands of the manuals. M23x `06` is left out: a wrong count raises an error in the meter.
#[tokio::test(start_paused = true)]
async fn polling_every_point_through_every_fault_sends_no_request_that_changes_a_meter() {
    for model in crate::protocol::Model::ALL {
        let everything = format!("{}\n[[poll]]\nevery = '20s'\npoints = '*'", crate::mapping::BUILT_IN[0].1);
        let bus = Bus::start(&[&format!("{model}:47")], &everything);
        bus.control("noise=0.1");
        wait(200).await;
        let requests = bus.sim.take_requests();
        assert!(requests.len() > 50);
        for frame in requests {
            let harmless = match model.family() {
                crate::protocol::Family::M20x => matches!(frame[4], 0x20..=0x3A | 0x60..=0x6F | 0x80..=0x86),
                crate::protocol::Family::M23x => {
                    matches!(frame[1..], [0x01, 0x01, ..] | [0x04 | 0x05 | 0x08 | 0x15..=0x18, ..])
                }
            };
            assert!(harmless, "{model} was sent {frame:02X?}");
        }
    }
}

const JOURNALS: &str = "[[poll]]\nevery = '10s'\npoints = ['terminal_cover_opened']\njournals = ['power', 'cover', 'magnetic_field', 'programming']";

#[tokio::test(start_paused = true)]
async fn each_new_journal_record_is_one_event_with_the_meters_time() {
    for meter in ["236:47", "230:47", "206:47"] {
        crate::clock::set("2026-12-20T12:00:00+03:00");
        let mut bus =
            Bus::start(&[&format!("{meter},zone=+03:00,drift=-3600,event=cover,event=power:2")], JOURNALS);
        wait(25).await;
        assert!(
            bus.events().iter().all(|event| !event.starts_with("journal")),
            "{meter}: earlier records are no news"
        );
        bus.control("47 event=cover");
        wait(20).await;
        let (events, _) = bus.take_events();
        let found: Vec<_> = events
            .iter()
            .map(|event| format!("{} {}", event.event_type, event.details["meter_time"]))
            .collect();
        assert_eq!(found, ["journal_cover \"2026-12-20T11:00:25+03:00\""], "{meter}: the flag was still set");
    }
}

#[tokio::test(start_paused = true)]
async fn a_record_whose_end_is_filled_in_later_is_no_second_event() {
    let mut bus = Bus::start(&["236:47,event=cover,event=power"], JOURNALS);
    wait(15).await;
    bus.events();
    bus.control("47 event=close event=power");
    wait(30).await;
    assert_eq!(bus.events(), ["journal_power"]);
}

#[tokio::test(start_paused = true)]
async fn a_journal_that_wraps_between_two_polls_gives_every_record_that_it_still_has() {
    for (firmware, added, expected, lost) in
        [("86", 5, 5, false), ("old", 9, 9, false), ("86", 10, 10, true), ("old", 13, 10, true)]
    {
        let mut bus =
            Bus::start(&[&format!("236:47,firmware={firmware},drift=-600,event=power:8")], JOURNALS);
        wait(15).await;
        bus.events();
        bus.control(&format!("47 drift=0 event=power:{added}"));
        wait(30).await;
        let events = bus.take_events().0;
        assert_eq!(events.len(), expected, "{added} on firmware {firmware}");
        assert!(
            events.is_sorted_by(|a, b| a.details["meter_time"].as_str() < b.details["meter_time"].as_str())
        );
        assert_eq!(events[0].details.contains_key("earlier_records_lost"), lost);
    }
}

#[tokio::test(start_paused = true)]
async fn both_rings_of_the_cover_journal_are_watched() {
    let mut bus = Bus::start(&["236:47"], JOURNALS);
    wait(15).await;
    bus.control("47 event=cover event=case");
    wait(10).await;
    let covers: Vec<_> =
        bus.take_events().0.iter().filter_map(|event| event.details.get("cover").cloned()).collect();
    assert_eq!(covers, ["terminal", "case"]);
}

#[tokio::test(start_paused = true)]
async fn a_declared_point_is_polled_from_the_family_that_has_its_request() {
    let mapping = "[[point]]\nname = 'decivolts'\nrequest = '08 16 11'\nreply_length = 9\noffset = 3\nencoding = 'mercury3'\nfactor = 0.1\n\
                   [[poll]]\nevery = '1s'\npoints = ['decivolts', 'frequency']";
    let bus = Bus::start(&["236:47,steady=yes", "206:7000"], mapping);
    wait(5).await;
    let point = crate::mapping::tests::merged(&[mapping]).unwrap().declared[0].fields[0].point;
    let quality = |meter: usize| bus.snapshots[meter].borrow().quality(point, Instant::now());
    assert_eq!((quality(0).fresh().unwrap().to_string(), quality(1)), ("2312.3".into(), Quality::Absent));
    // To an M20x, 08 would be a change of speed.
    assert!(bus.sim.take_requests().iter().all(|frame| frame[0] == 47 || frame[4] != 0x08));
}
