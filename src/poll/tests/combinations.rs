//! Every fault of a line in any combination, on every firmware, with sessions that lapse and
//! commands in between. `docs/reliability.md` says how to run it for longer.

use super::*;
use crate::point::to_f64;
use crate::sim::Written;
use fastrand::Rng;
use std::collections::HashMap;
use tracing_subscriber::fmt::format::Writer;

const EXCHANGES_IN_CI: usize = 60_000;
/// Each run has other meters, and each episode other conditions on the line.
const EPISODES_IN_A_RUN: usize = 12;
const EXCHANGES_IN_AN_EPISODE: usize = 400;
const COMMAND_TIMEOUT: Duration = Duration::from_secs(10);
/// A write that is sent just in time still has to cross the line.
const IN_FLIGHT: Duration = Duration::from_millis(250);
const OWN_SERIALS: u32 = 11_000_000;
const OTHER_SERIALS: u32 = 22_222_000;

const POINTS: [&str; 17] = [
    "voltage_l1",
    "voltage_l2",
    "voltage_l3",
    "current_l1",
    "current_l2",
    "current_l3",
    "active_power_l1",
    "active_power_l3",
    "reactive_power_l2",
    "frequency",
    "voltage_thd_l1",
    "temperature",
    "relay",
    "tariff",
    "active_energy_import",
    "active_energy_import_t1",
    "active_energy_import_t2",
];

#[derive(Debug, Default)]
struct Totals {
    exchanges: usize,
    values: usize,
    writes: usize,
    /// The commands by their result.
    results: HashMap<&'static str, usize>,
}

struct Subject {
    description: String,
    address: u32,
    serial: u32,
    is_m20x: bool,
    has_relay: bool,
    /// What it has really had since its last poll.
    truth: Vec<HashMap<String, f64>>,
    round: u64,
}

/// A command, and what became of it.
#[derive(Debug)]
struct Order {
    serial: u32,
    body: Vec<u8>,
    issued: Instant,
    finished: Instant,
    result: &'static str,
}

struct Run {
    seed: u64,
    random: Rng,
    bus: Bus,
    subjects: Vec<Subject>,
    has_second_client: bool,
    orders: Vec<tokio::task::JoinHandle<Order>>,
}

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn subject(random: &mut Rng, index: u32) -> Subject {
    let model = pick(
        random,
        &[
            "236", "236", "236", "234", "230", "231", "204", "208", "206", "203", "200",
        ],
    );
    let is_m20x = matches!(model, "200" | "203" | "206");
    let address = if is_m20x {
        0xFA00_0000 + random.u32(..1 << 20)
    } else {
        1 + index + 3 * random.u32(..80)
    };
    let serial = OWN_SERIALS + index;
    let firmware = pick(random, &["basic", "old", "78", "86", "95"]);
    let options = [
        format!("firmware={firmware}"),
        format!("unknown={}", pick(random, &["refuse", "silent"])),
        format!(
            "repeat={}",
            pick(random, &["no", "no", "no", "code", "status"])
        ),
        format!("losses={}", pick(random, &["no", "yes"])),
        format!("padding={}", pick(random, &["no", "yes"])),
        format!("drowsy={}", pick(random, &["no", "no", "no", "yes"])),
    ];
    let has_relay = if is_m20x {
        model != "200"
    } else {
        !matches!(firmware, "basic" | "old")
    };
    let description = format!("{model}:{address},{}", options.join(","));
    Subject {
        description,
        address,
        serial,
        is_m20x,
        has_relay,
        truth: Vec::new(),
        round: 0,
    }
}

impl Run {
    fn start(seed: u64) -> Run {
        crate::clock::set("2026-12-20T12:00:00+03:00");
        let mut random = Rng::with_seed(seed);
        let subjects: Vec<Subject> = (0..3).map(|index| subject(&mut random, index)).collect();
        let settings = |meter: &Subject| {
            let Subject {
                description,
                serial,
                ..
            } = meter;
            format!(
                "{description},serial={serial}\nserial = '{serial}'\nallow_writes = ['relay', 'limits']"
            )
        };
        let meters: Vec<String> = subjects.iter().map(settings).collect();
        let mapping = format!(
            "[[poll]]\nevery = '{}'\nstale_after = '1h'\npoints = {POINTS:?}\n\
             [[poll]]\nevery = '5s'\npoints = ['magnetic_field', 'error_*']",
            pick(&mut random, &["0s", "0s", "3s", "250s"])
        );
        let bus = Bus::start(
            &meters.iter().map(String::as_str).collect::<Vec<_>>(),
            &mapping,
        );
        for (meter, serial) in subjects.iter().zip(OTHER_SERIALS..) {
            bus.control(&format!(
                "other_line={},serial={serial},load=300,energy=5",
                meter.description
            ));
        }
        bus.control(&format!("seed={seed}"));
        Run {
            seed,
            random,
            bus,
            subjects,
            has_second_client: false,
            orders: Vec::new(),
        }
    }

    async fn episode(&mut self, totals: &mut Totals) {
        if self.bus.sim.first_serial() >= OTHER_SERIALS {
            self.bus.control("fault=swap");
        }
        if !self.has_second_client && self.random.u8(..20) == 0 {
            self.admit_second_client().await;
        }
        let conditions = format!(
            "echo={} zeros={} zeros_after={} chaos={}",
            pick(
                &mut self.random,
                &["no", "no", "yes", "head", "tail", "damaged"]
            ),
            pick(&mut self.random, &["0", "0", "0", "1", "1", "2", "3"]),
            pick(&mut self.random, &["all", "all", "status"]),
            pick(&mut self.random, &["0", "0.002", "0.01", "0.01", "0.03"]),
        );
        self.bus.control(&conditions);
        let end = totals.exchanges + EXCHANGES_IN_AN_EPISODE;
        while totals.exchanges < end {
            let report = self.bus.reports.recv().await.unwrap();
            totals.exchanges += self.bus.sim.take_requests().len();
            totals.values += self.check(&report, &conditions);
            if self.random.u8(..8) == 0
                && self.orders.last().is_none_or(|order| order.is_finished())
            {
                self.give_order();
            }
        }
    }

    /// Nothing guards against a client that has not been heard yet, so that time is not judged.
    async fn admit_second_client(&mut self) {
        self.bus.control("chaos=0");
        while self.orders.last().is_some_and(|order| !order.is_finished()) {
            wait(1).await;
        }
        self.bus.control(&format!(
            "second_client={}",
            pick(&mut self.random, &["700ms", "2s", "10s"])
        ));
        self.has_second_client = true;
        let give_up = Instant::now() + Duration::from_secs(600);
        while !self.bus.handles[0].bus.usage().shared {
            assert!(
                Instant::now() < give_up,
                "seed {}: the second client goes unnoticed",
                self.seed
            );
            wait(1).await;
        }
        self.bus.take_events();
        for (index, subject) in self.subjects.iter_mut().enumerate() {
            subject.round = self.bus.rounds(index);
        }
    }

    /// Every value must be one that its own meter really had during the poll that read it.
    fn check(&mut self, report: &Report, conditions: &str) -> usize {
        let expected =
            |event: &Event| matches!(event.event_type.as_str(), "command" | "meter_replaced");
        assert!(
            report.events.iter().all(expected),
            "seed {}: {:?}",
            self.seed,
            report.events
        );
        let is_reporter = |subject: &Subject| report.meter[1..] == subject.address.to_string();
        let index = self.subjects.iter().position(is_reporter).unwrap();
        let subject = &mut self.subjects[index];
        let snapshot = self.bus.snapshots[index].borrow();
        if snapshot.round == subject.round {
            return 0;
        }
        subject
            .truth
            .extend(self.bus.sim.take_truth(subject.serial));
        let mut checked = 0;
        for name in POINTS {
            let point = Point::known(name);
            let Some(value) = snapshot.quality(point, Instant::now()).fresh() else {
                continue;
            };
            if !snapshot.read_since(point, subject.round) {
                continue;
            }
            let number = value.as_number().unwrap();
            let last_digit = 10f64.powi(-i32::try_from(number.scale()).unwrap());
            let tolerance = match name {
                "relay" | "tariff" => 0.0,
                // An M20x's total is a sum of truncated tariffs.
                "active_energy_import" => 2.0 * last_digit,
                _ => last_digit,
            };
            assert!(
                subject
                    .truth
                    .iter()
                    .any(|moment| (moment[name] - to_f64(number)).abs() <= tolerance),
                "seed {}: {name} = {number} from {} with {conditions}",
                self.seed,
                subject.description
            );
            checked += 1;
        }
        subject.truth.clear();
        subject.round = snapshot.round;
        checked
    }

    fn give_order(&mut self) {
        let index = self.random.usize(..self.subjects.len());
        let subject = &self.subjects[index];
        // In tens of watts, and never the same twice.
        let limit = u16::try_from(self.orders.len() % 9000 + 1).unwrap();
        let (point, value, body) = match (
            subject.has_relay && self.random.bool(),
            self.random.bool(),
            subject.is_m20x,
        ) {
            (true, true, false) => ("relay", "on".into(), vec![0x03, 0x31, 0x00]),
            (true, false, false) => ("relay", "off".into(), vec![0x03, 0x31, 0x01]),
            (true, true, true) => ("relay", "on".into(), vec![0x71, 0x00]),
            (true, false, true) => ("relay", "off".into(), vec![0x71, 0xAA]),
            (false, _, false) => {
                let hundredths = (u32::from(limit) * 1000).to_be_bytes();
                (
                    "limit_active_power",
                    format!("{limit}0"),
                    [&[0x03, 0x2C], &hundredths[1..]].concat(),
                )
            }
            (false, _, true) => {
                let digits = crate::protocol::hex::parse(&format!("03{limit:04}")).unwrap();
                ("limit_active_power", format!("{limit}0"), digits)
            }
        };
        let handle = &self.bus.handles[index];
        let outcome =
            handle.command(Command::parse(&handle.settings, point, &value, "test").unwrap());
        let serial = subject.serial;
        let issued = Instant::now();
        self.orders.push(tokio::spawn(async move {
            let result = outcome.await.map_or_else(|error| error.word(), |_| "done");
            Order {
                serial,
                body,
                issued,
                finished: Instant::now(),
                result,
            }
        }));
    }

    async fn finish(self, totals: &mut Totals) {
        let orders = futures_util::future::try_join_all(self.orders)
            .await
            .unwrap();
        // Longer than any fault holds a request up.
        wait(60).await;
        let mut writes = self.bus.sim.take_writes();
        totals.writes += writes.len();
        for order in orders {
            let latest = order
                .finished
                .min(order.issued + COMMAND_TIMEOUT + IN_FLIGHT);
            let is_its_own = |write: &mut Written| {
                write.serial == order.serial
                    && write.body == order.body
                    && (order.issued..latest).contains(&write.at)
            };
            let landed = writes.extract_if(.., is_its_own).count();
            let is_relay = matches!(order.body[..], [0x03, 0x31, _] | [0x71, _]);
            let allowed = match order.result {
                // The relay may have been so already.
                "done" if is_relay => 0..=1,
                "done" => 1..=1,
                "uncertain" => 0..=1,
                _ => 0..=0,
            };
            assert!(
                allowed.contains(&landed),
                "seed {}: {order:02X?} landed {landed} times",
                self.seed
            );
            *totals.results.entry(order.result).or_default() += 1;
        }
        assert!(
            writes.is_empty(),
            "seed {}: late, or at another meter: {writes:02X?}",
            self.seed
        );
    }
}

fn from_environment(name: &str) -> Option<usize> {
    Some(std::env::var(name).ok()?.parse().unwrap())
}

/// Prints every frame with its paused time, for looking into a seed that fails.
fn trace_frames() -> tracing::subscriber::DefaultGuard {
    let time: fn(&mut Writer) -> std::fmt::Result =
        |writer| write!(writer, "{:.3}", crate::clock::now());
    let printer = tracing_subscriber::fmt()
        .with_max_level(tracing::Level::TRACE)
        .with_timer(time);
    tracing::subscriber::set_default(
        printer
            .with_ansi(false)
            .with_target(false)
            .with_test_writer()
            .finish(),
    )
}

#[test]
fn any_combination_of_faults_gives_no_wrong_value_and_no_wrong_write() {
    let exchanges = from_environment("SOAK_EXCHANGES").unwrap_or(EXCHANGES_IN_CI);
    let mut seeds = from_environment("SOAK_SEED").unwrap_or(1) as u64..;
    let mut totals = Totals::default();
    let _tracing = from_environment("SOAK_TRACE").map(|_| trace_frames());
    while totals.exchanges < exchanges {
        let seed = seeds.next().unwrap();
        // A runtime for each run, so that any one can be repeated alone.
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .start_paused(true)
            .build()
            .unwrap();
        runtime.block_on(async {
            let mut run = Run::start(seed);
            for _ in 0..EPISODES_IN_A_RUN {
                run.episode(&mut totals).await;
            }
            run.finish(&mut totals).await;
        });
    }
    println!("{totals:?}, up to seed {}", seeds.start - 1);
    assert!(
        totals.values > exchanges / 4 && totals.writes > exchanges / 500,
        "too little got through"
    );
}
