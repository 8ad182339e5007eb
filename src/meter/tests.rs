//! A meter over the simulator, on paused time.

use super::*;
use crate::config::{Families, LineSettings, Parity, Port, Ratios};
use crate::point::{Point, PointSet, Reading};
use crate::protocol::{Family, Locator, Model, hex};
use crate::sim::Simulator;
use std::time::Duration;
use tokio::time::sleep;

/// One simulated meter, the line to it, and what the bridge knows of it.
pub(crate) struct Rig {
    pub(crate) sim: Simulator,
    pub(crate) line: Line,
    pub(crate) meter: Meter,
}

pub(crate) fn line_to(sim: &Simulator) -> Line {
    let settings = LineSettings::new(
        Port::Serial("simulated".into()),
        9600,
        Parity::None,
        Families::Any,
        1,
    )
    .unwrap();
    let sim = sim.clone();
    Line::over(settings, move || Some(sim.connect()))
}

pub(crate) fn points(patterns: &str) -> PointSet {
    let patterns: Vec<&str> = patterns.split_whitespace().collect();
    Point::select_all(&patterns, &Point::all().collect()).unwrap()
}

impl Rig {
    /// A steady meter at address 47, as in `Rig::new("236,load=100")`.
    pub(crate) fn new(description: &str) -> Rig {
        Rig::with(description, |_| {})
    }

    pub(crate) fn with(description: &str, adjust: impl FnOnce(&mut MeterAccess)) -> Rig {
        let (model, options) =
            description.split_at(description.find(',').unwrap_or(description.len()));
        let sim = Simulator::new(9600);
        sim.add_meter(&format!("{model}:47,steady=yes,zone=+03:00{options}"))
            .unwrap();
        let model: Model = model.parse().unwrap();
        let mut access = MeterAccess::new(model, Locator::new(model, Some(47), None).unwrap());
        access.zone = crate::config::parse_zone("+03:00").unwrap();
        access.admin_password = Some(crate::protocol::m23x::Password::factory(Level::Owner));
        adjust(&mut access);
        Rig {
            line: line_to(&sim),
            sim,
            meter: Meter::new(access),
        }
    }

    pub(crate) fn client(&mut self) -> DirectClient<'_> {
        DirectClient::new(&mut self.meter, &mut self.line)
    }

    pub(crate) async fn readings(&mut self, wanted: &PointSet) -> Result<Vec<Reading>, MeterError> {
        let mut readings = Vec::new();
        read_points(&mut self.client(), wanted, &mut readings).await?;
        Ok(readings)
    }

    pub(crate) async fn history(
        &mut self,
        kind: &str,
        since: &str,
    ) -> Result<Vec<serde_json::Value>, MeterError> {
        let query =
            history::Query::parse(&self.meter.access, kind.parse().unwrap(), Some(since), &[])
                .unwrap();
        let mut history = history::History::open(self.client()).await?;
        let mut rows = Vec::new();
        for record in history.records(&query).await? {
            rows.push(record.to_row().into());
        }
        Ok(rows)
    }

    pub(crate) fn control(&self, command: &str) {
        self.sim.control(command).unwrap();
    }

    /// The values, separated by spaces, with `-` for a point that the meter lacks.
    pub(crate) async fn try_read(&mut self, patterns: &str) -> Result<String, MeterError> {
        let mut texts = Vec::new();
        for reading in self.readings(&points(patterns)).await? {
            match reading.value {
                Some(value) => texts.push(value.to_string()),
                None => texts.push("-".to_string()),
            }
        }
        Ok(texts.join(" "))
    }

    pub(crate) async fn read(&mut self, patterns: &str) -> String {
        self.try_read(patterns).await.unwrap()
    }

    /// The bodies of the requests since the last call.
    pub(crate) fn requests(&self) -> Vec<String> {
        let address_length = match self.meter.access.model.family() {
            Family::M20x => 4,
            Family::M23x => 1,
        };
        let crc_length = 2;
        let mut bodies = Vec::new();
        for frame in self.sim.take_requests() {
            bodies.push(hex::format(
                &frame[address_length..frame.len() - crc_length],
            ));
        }
        bodies
    }

    /// The requests of a round once the meter's abilities are known.
    async fn settled_requests(&mut self, patterns: &str) -> Vec<String> {
        self.read(patterns).await;
        self.requests();
        self.read(patterns).await;
        self.requests()
    }
}

const ROUND: &str = "voltage_l? current_l? active_power* reactive_power* power_factor* frequency voltage_thd_* \
                     temperature active_energy_import* reactive_energy_import";

#[tokio::test(start_paused = true)]
async fn every_firmware_gives_the_same_values() {
    for variant in [
        "firmware=basic",
        "firmware=old",
        "firmware=old,unknown=silent",
        "firmware=78",
        "firmware=86",
        "firmware=95,losses=yes",
    ] {
        let mut rig = Rig::new(&format!("236,{variant}"));
        for _ in 0..2 {
            assert_eq!(
                rig.read("voltage_l? active_power* frequency temperature voltage_thd_l1 angle_* active_energy_import*").await,
                "230.12 231.23 229.34 4500.00 1350.00 1485.00 1665.00 50.01 27 2.01 119.80 240.10 120.30 \
                 12345.670 8214.560 4131.110 0.000 0.000 3703.701 4074.071 4567.898",
                "{variant}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_full_round_takes_three_exchanges_where_the_meter_has_accelerated_reads() {
    assert_eq!(
        Rig::new("236").settled_requests(ROUND).await,
        ["08 16 A0", "05 00 06", "05 60 00"]
    );
    assert_eq!(Rig::new("230").settled_requests(ROUND).await.len(), 14);
}

#[tokio::test(start_paused = true)]
async fn a_few_points_are_read_by_themselves() {
    assert_eq!(
        Rig::new("236").settled_requests("voltage_l2").await,
        ["08 11 12"]
    );
    assert_eq!(
        Rig::new("236")
            .settled_requests("voltage_l1 voltage_l2")
            .await,
        ["08 16 11"]
    );
    assert_eq!(
        Rig::new("236")
            .settled_requests("active_energy_import")
            .await,
        ["05 00 00"]
    );
    assert_eq!(
        Rig::new("206")
            .settled_requests("frequency tariff reverse_energy")
            .await,
        ["81"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_short_accelerated_reply_is_filled_up_by_other_reads() {
    assert_eq!(
        Rig::new("236,firmware=78").settled_requests(ROUND).await[3..],
        ["08 16 61", "08 11 70"]
    );
    assert_eq!(
        Rig::new("236,firmware=95").read("voltage_l1_l2").await,
        "399.54"
    );
    assert_eq!(
        Rig::new("236,firmware=86")
            .read("voltage_* current_* active_power*")
            .await
            .matches('-')
            .count(),
        4
    );
}

#[tokio::test(start_paused = true)]
async fn total_power_above_22_bits_is_right() {
    for variant in [
        "overflow=wrap",
        "overflow=saturate",
        "firmware=old",
        "firmware=basic",
    ] {
        for load in ["60000", "-60000", "41944"] {
            let mut rig = Rig::new(&format!("236,load={load},{variant}"));
            assert_eq!(
                rig.read("active_power").await,
                format!("{load}.00"),
                "{variant}"
            );
        }
    }
    // 60 kW and 15 kvar.
    assert_eq!(
        Rig::new("236,load=60000").read("apparent_power").await,
        "61846.58"
    );
}

#[tokio::test(start_paused = true)]
async fn a_single_phase_meter_fills_its_first_phase_and_the_totals() {
    let wanted = "voltage_l? current_n active_power* angle_l1_l2 active_energy_import active_energy_import_l?";
    assert_eq!(
        Rig::new("204").read(wanted).await,
        "230.12 - - 5.354 1200.00 1200.00 - - - 12345.670 12345.670 - -"
    );
    assert_eq!(
        Rig::new("206").read(wanted).await,
        "230.1 - - - 1200 1200 - - - 12345.67 12345.67 - -"
    );
}

#[tokio::test(start_paused = true)]
async fn a_single_phase_accelerated_read_is_used_only_after_single_reads_confirm_it() {
    let mut rig = Rig::new("208");
    rig.read(ROUND).await;
    assert!(rig.requests().contains(&"08 11 11".to_string()));
    rig.read(ROUND).await;
    assert_eq!(rig.requests(), ["08 16 A0", "05 00 06"]);
}

#[tokio::test(start_paused = true)]
async fn each_m20x_model_gives_what_it_has() {
    let wanted =
        "reactive_power power_factor frequency tariff relay battery_voltage serial_number firmware";
    assert_eq!(
        Rig::new("206,serial=4411486").read(wanted).await,
        "300 0.970 50.01 1 on 3.05 04411486 6.4"
    );
    assert_eq!(
        Rig::new("203,serial=4411486,relay=off").read(wanted).await,
        "- - 50.01 1 off 3.05 04411486 6.4"
    );
    assert_eq!(
        Rig::new("200,serial=411486").read(wanted).await,
        "- - - 1 - 3.05 411486 6.4"
    );
}

#[tokio::test(start_paused = true)]
async fn transformer_ratios_apply_to_what_passes_through_the_transformers() {
    let ratios = Ratios {
        current: 40.into(),
        voltage: 100.into(),
    };
    let mut rig = Rig::with("236,load=300", |access| access.ratios = ratios);
    assert_eq!(
        rig.read("voltage_l1 current_l1 active_power power_factor frequency active_energy_import")
            .await,
        "23012.00 16.120 1200000.00 0.970 50.01 49382680.000"
    );
}

#[tokio::test(start_paused = true)]
async fn a_serial_number_finds_its_meter_under_either_rule_and_no_other() {
    let by_serial = |access: &mut MeterAccess| {
        access.locator = Locator::new(Model::M236, None, "38395147".parse().ok()).unwrap();
    };
    // 147 without index D, 47 with it.
    assert_eq!(
        Rig::with("236,serial=38395147", by_serial)
            .read("serial_number")
            .await,
        "38395147"
    );
    let error = Rig::with("236,serial=11111047", by_serial)
        .try_read("frequency")
        .await
        .unwrap_err();
    assert!(
        error.to_string().contains("has serial number 11111047"),
        "{error}"
    );
}

#[tokio::test(start_paused = true)]
async fn either_password_encoding_works_with_no_setting() {
    for meter in [
        "236",
        "236,password=ascii:111111",
        "238",
        "238,password=111111",
    ] {
        assert_eq!(Rig::new(meter).read("frequency").await, "50.01", "{meter}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_wrong_password_is_tried_once_in_each_encoding_and_then_rests() {
    let mut rig = Rig::new("236,password=654321");
    let logins = |rig: &Rig| {
        rig.requests()
            .iter()
            .filter(|body| body.starts_with("01"))
            .count()
    };
    for _ in 0..5 {
        assert_eq!(
            rig.try_read("frequency").await,
            Err(MeterError::PasswordRefused(Level::Consumer))
        );
    }
    assert_eq!(logins(&rig), 2);
    rig.control("47 password=111111");
    sleep(Duration::from_secs(31)).await;
    assert_eq!(rig.read("frequency").await, "50.01");
}

#[tokio::test(start_paused = true)]
async fn an_echo_needs_no_setting_and_does_not_pass_for_a_meter() {
    for model in ["236", "206"] {
        let mut rig = Rig::new(model);
        rig.control("echo=yes");
        assert_eq!(rig.read("frequency tariff").await, "50.01 1");
        rig.control("47 online=no");
        assert_eq!(
            rig.try_read("frequency").await.unwrap_err().problem().kind,
            "echo_only"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_reply_split_by_a_pause_needs_no_second_request() {
    let mut rig = Rig::new("236");
    rig.settled_requests(ROUND).await;
    rig.control("fault=split,split,split");
    rig.read(ROUND).await;
    assert_eq!(rig.requests().len(), 3);
}

#[tokio::test(start_paused = true)]
async fn the_clock_is_read_in_the_meters_zone() {
    crate::clock::set("2026-12-20T09:00:00Z");
    assert_eq!(
        Rig::new("236,drift=-75").read("clock*").await,
        "2026-12-20T11:58:45+03:00 -75"
    );
}
